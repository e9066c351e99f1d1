import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from coopgames import TUGame, inspect, load
from helpers import members, random_values, seeds


@given(seeds)
def test_shape_agrees_with_the_definitions(seed):
    rng = np.random.default_rng(seed)
    rows = members(4)
    values = (rows @ rng.integers(1, 4, 4)) ** rng.choice([0.5, 1, 2])
    values[rng.integers(1, 16)] += rng.choice([0, 0.3, -0.3])
    pairs = list(itertools.product(range(16), repeat=2))
    gaps = np.array([values[s | t] + values[s & t] - values[s] - values[t] for s, t in pairs])
    disjoint = gaps[[not s & t for s, t in pairs]]
    found = inspect(TUGame.from_values(values))
    assert (found.convex, found.concave) == (gaps.min() > -1e-9, gaps.max() < 1e-9)
    assert found.superadditive == (disjoint.min() > -1e-9)
    assert found.subadditive == (disjoint.max() < 1e-9)


@pytest.mark.parametrize(("kind", "sign"), [("profit", 1), ("cost", -1)])
@pytest.mark.parametrize(("alone", "excess"), [(1e6, 1e-4), (100, 1e-8)])
def test_a_core_that_is_empty_only_by_the_tolerance_has_its_vertex(kind, sign, alone, excess):
    pair = 2 * alone + sign * (2 / 3 + excess)
    values = [alone] * 3 + [pair] * 3 + [3 * alone + sign]
    found = inspect(TUGame.from_values(values, order="size", kind=kind))
    assert found.least_core.empty is False
    assert found.core_vertices - alone == pytest.approx(np.full((1, 3), sign / 3))


@given(seeds)
def test_the_least_core_agrees_with_the_whole_lp_and_proves_emptiness(seed):
    values, kind = random_values(seed)
    game = TUGame.from_values(values, kind)
    sign = 1 if kind == "cost" else -1
    count = len(game.players)
    proper = np.hstack([sign * members(count), -np.ones((len(values), 1))])[1:-1]
    everyone = [[1] * count + [0]]
    best = linprog(
        [0] * count + [1], proper, sign * values[1:-1], everyone, values[-1:], (None, None)
    )
    core = inspect(game).least_core
    assert core.value == pytest.approx(best.fun, abs=1e-8)
    assert core.empty == (best.fun > 1e-8)
    if core.empty:
        weights = np.array(list(core.balanced.values()))
        assert weights @ [game.members(c) for c in core.balanced] == pytest.approx(np.ones(count))
        assert sign * (values[-1] - weights @ game.values(core.balanced)) > 1e-8


def test_the_period_of_an_empty_core_is_named():
    def stage(pair, everyone):
        pairs = dict.fromkeys(["A,B", "A,C", "B,C"], pair)
        return {"values": {"A": 0, "B": 0, "C": 0, **pairs, "A,B,C": everyone}}

    found = inspect(
        load({"game": "stages", "kind": "profit", "stages": [stage(0, 9), stage(1, 1)]})
    )
    assert not found.least_core.empty
    assert list(found.empty_periods) == ["2"]
