"""A cache serves only the game whose values it holds."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from coopgames import InputError, TUGame
from coopgames.games._spot_checks import SPOT_CHECKS
from helpers import ROOT

NAMES = "ABCDEF"


def priced(rate, players=NAMES, **options):
    return TUGame.from_function(players, lambda names: rate * len(names), cache="values", **options)


def test_a_function_that_counts_its_calls_beside_its_rate(folder):
    state = {"rate": 2, "calls": 0}

    def cost(names):
        state["calls"] += 1
        return state["rate"] * len(names)

    for _ in range(2):
        assert TUGame.from_function(NAMES, cost, cache="values").values()[-1] == 12
    assert state["calls"] == 63 + SPOT_CHECKS
    state["rate"] = 3
    with pytest.raises(InputError, match=r"12 there, 18 here"):
        TUGame.from_function(NAMES, cost, cache="values")


@pytest.mark.parametrize("player", NAMES)
def test_a_change_to_any_players_data_shows(folder, player):
    demand = dict.fromkeys(NAMES, 4.0)

    def cost(names):
        return sum(demand[name] for name in names) ** 0.5

    TUGame.from_function(NAMES, cost, cache="values").values(
        [[name] for name in NAMES] + [[*NAMES]]
    )
    demand[player] += 0.001
    with pytest.raises(InputError, match="another game"):
        TUGame.from_function(NAMES, cost, cache="values")


@pytest.mark.parametrize("combine", [sum, max])
@pytest.mark.parametrize("giant", NAMES)
def test_a_giant_does_not_hide_a_change_to_all_the_others(folder, giant, combine):
    demand = dict.fromkeys(NAMES, 1.0) | {giant: 1e15}

    def cost(names):
        return combine(demand[name] for name in names)

    TUGame.from_function(NAMES, cost, cache="values").values()
    demand.update({name: 2.0 for name in NAMES if name != giant})
    with pytest.raises(InputError, match="another game"):
        TUGame.from_function(NAMES, cost, cache="values")


def test_the_version_tells_what_no_sample_can(folder):
    priced(2, version="a").values()
    assert priced(2, version="a").value("A") == 2
    for other in ("b", None):
        with pytest.raises(InputError, match=r"its version \('a' there"):
            priced(2, version=other)


@pytest.mark.parametrize("second", [(3,), (2, "UVWXYZ")])
def test_two_games_on_one_new_cache_do_not_mix(folder, second):
    first, other, twin = priced(2), priced(*second), priced(2)
    first.value("A")
    with pytest.raises(InputError, match="another game"):
        other.values()
    assert twin.values().tolist() == first.values().tolist() == priced(2).values().tolist()
    assert len(Path("values").read_text().splitlines()) == 64


def test_games_that_agree_at_first_do_not_mix_later(folder):
    first, second = (
        TUGame.from_function(NAMES, lambda names, r=r: r * (len(names) - 1), cache="values")
        for r in (2, 3)
    )
    assert first.value("A") == second.value("B") == first.value("C") == 0
    assert second.value(["A", "B"]) == 3
    with pytest.raises(InputError, match="another game"):
        first.value(["C", "D"])


def test_a_game_does_not_write_into_the_cache_that_replaced_its_own(folder):
    old = priced(2)
    old.value("A")
    Path("values").unlink()
    priced(3).value("B")
    with pytest.raises(InputError, match="another game"):
        old.value("C")


def test_processes_do_not_mix(folder):
    script = (
        "import sys, coopgames\n"
        "rate = int(sys.argv[1])\n"
        "game = coopgames.TUGame.from_function('ABCDEF', lambda s: rate * len(s), cache='values')\n"
        "print(flush=True), input(), game.values()"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    runs = {r: subprocess.Popen([sys.executable, "-c", script, str(r)], **pipes) for r in (2, 3)}
    for run in runs.values():
        run.stdout.readline()
    for run in runs.values():
        run.stdin.write(b"\n")
        run.stdin.flush()
    [winner] = [rate for rate, run in runs.items() if b"another game" not in run.communicate()[1]]
    assert priced(winner).values().tolist() == [winner * c.bit_count() for c in range(64)]
    assert [path.name for path in folder.iterdir()] == ["values"]


def test_a_simulation_keeps_its_values_but_not_under_another_rate(folder, caplog):
    rng = np.random.default_rng(0)

    def simulated(rate):
        return TUGame.from_function(
            NAMES, lambda names: rate * len(names) + rng.normal(0, 0.01), cache="values"
        )

    assert simulated(2).values().tolist() == simulated(2).values().tolist()
    assert "only roughly" in caplog.text
    with pytest.raises(InputError, match="another game"):
        simulated(3)


@pytest.mark.parametrize(("name", "version"), [("twice", None), ("versioned", "March")])
def test_stored_caches_open_whole_whatever_code_gives_their_values(folder, name, version):
    stored = ROOT / f"tests/stored/1/{name}.cache"
    shutil.copy(stored, "values")
    assert priced(2, "ABC", version=version).values().tolist() == [0, 2, 2, 4, 2, 4, 4, 6]
    assert Path("values").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("rate", [2, 3])
def test_a_cache_that_an_earlier_release_mixed_serves_neither_game(folder, rate):
    shutil.copy(ROOT / "tests/stored/1/mixed.cache", "values")
    with pytest.raises(InputError, match="another game"):
        priced(rate, "ABC")


def test_a_disk_that_fills_up_is_reported_and_leaves_a_usable_file(folder, monkeypatch):
    real_write = os.write

    def write_to_nearly_full_disk(descriptor, data):
        if os.fstat(descriptor).st_size:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_write(descriptor, data[:20])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_to_nearly_full_disk)
        with pytest.raises(InputError, match="No space left"):
            priced(2).value("A")
    assert priced(2).value("A") == 2
