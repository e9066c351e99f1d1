import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from coopgames import load
from coopgames_lot_sizing.fast import _batch
from helpers import excess_table, large_spec, members, random_spec, seeds, specs


@given(specs(stock=True))
def test_numpy_agrees_with_networkx(spec):
    game = load(spec)
    expected = -excess_table(game, np.zeros((len(game.players), len(game.periods))))
    assert game.evaluate_subgames(0, expected.shape[1]) == pytest.approx(expected)
    for start, row in enumerate(expected):
        assert game.subgame(start).evaluate(members(len(game.players)) > 0) == pytest.approx(row)


@given(seeds)
@settings(max_examples=40)
def test_the_kernel_agrees_with_numpy_and_the_whole_dag(seed):
    rng = np.random.default_rng(seed)
    game = load(random_spec(seed, players=9, periods=rng.integers(1, 25), stock=seed % 2))
    expected = game.evaluate_subgames(0, 512)
    alone = game.alone()
    start = int(rng.integers(len(game.periods)))
    rows = members(9) > 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_batch, "LEAST_WORK_FOR_KERNEL", 0)
        assert np.allclose(game.evaluate_subgames(256, 512), expected[:, 256:], rtol=1e-12)
        assert np.allclose(game.subgame(start).values(), expected[start], rtol=1e-12)
        assert np.allclose(game.subgame(start).evaluate(rows[5:]), expected[start, 5:], rtol=1e-12)
        assert game.alone() == pytest.approx(alone)
        values = game.subgame(0).values()
    for number in rng.integers(1, 512, 0 if seed % 2 else 5):
        graph = game.graph(np.array(game.players)[rows[number]])
        shortest = nx.shortest_path_length(graph, 0, len(game.periods), "weight")
        assert values[number] == pytest.approx(shortest)


def test_threads_do_not_change_a_single_bit(monkeypatch):
    game = load(large_spec(0, 17, 30, holding=0.37))
    many = game.subgame(2).values()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(game.subgame(2).values(), many)


def test_no_fault_in_the_cache_stops_a_run(tmp_path):
    (tmp_path / "trial.py").write_text(
        "from coopgames_lot_sizing.fast._compiling import compiled_kernel\n"
        "@compiled_kernel\ndef double(x):\n    return 2 * x\n"
    )

    def run(fault="pass"):
        script = f"import numba.core.caching as c; {fault}; import trial; print(trial.double(21))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", script]
        assert subprocess.check_output(command, cwd=tmp_path, env=environment).strip() == b"42"

    run("c.CacheImpl._locator_classes = []")
    run("c.IndexDataCacheFile._open_for_write = lambda *_: open('.', 'w')")
    run()
    for suffix in ("nbi", "nbc"):
        (stored,) = tmp_path.rglob(f"*.{suffix}")
        stored.write_bytes(b"")
        run()
        assert stored.stat().st_size
