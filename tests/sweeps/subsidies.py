"""The least subsidy and the happy nucleolus, against plain programs over the full table."""

from collections import Counter
from unittest import mock

import numpy as np
from scipy.optimize import linprog

import coopgames
from coopgames.stability import _searches
from helpers import members
from sweeps.whole_numbers import depots, table_of, vans, workshops

SHARE = 0.1
CLEAR = 1e-6


def true_subsidy(costs):
    """v(N) − max y(N), with y(S) ≤ v(S) for every S."""
    rows = members(len(costs).bit_length() - 1)[1:].astype(float)
    return costs[-1] + linprog(-rows[-1], rows, costs[1:], bounds=(None, None)).fun


def true_prenucleolus(costs, total):
    """Each round fixes the coalitions whose excess no best split can lower, by one LP for each."""
    players = len(costs).bit_length() - 1
    rows = members(players).astype(float)
    fixed = [rows[-1]]
    sums = [total]
    open_ones = list(range(1, len(costs) - 1))
    while open_ones:
        cuts = np.column_stack([rows[open_ones], -np.ones(len(open_ones))])
        equations = np.column_stack([fixed, np.zeros(len(fixed))])
        aim = np.append(np.zeros(players), 1)
        level = linprog(aim, cuts, costs[open_ones], equations, sums, (None, None)).fun
        most = costs + level
        best_splits = (rows[open_ones], most[open_ones], np.array(fixed), list(sums), (None, None))
        for k in open_ones:
            is_new = np.linalg.matrix_rank([*fixed, rows[k]]) > len(fixed)
            if is_new and linprog(rows[k], *best_splits).fun > most[k] - CLEAR / 10:
                fixed.append(rows[k])
                sums.append(most[k])
        open_ones = [k for k in open_ones if np.linalg.matrix_rank([*fixed, rows[k]]) > len(fixed)]
    return np.linalg.solve(fixed, sums)


def trucks(rng, players):
    """Loads that fill whole trucks: zeros, twins, ties and often an empty core."""
    loads = members(players) @ rng.choice([0, 1, 2, 2, 3], players)
    costs = np.ceil(loads / rng.choice([4, 5])) * rng.choice([0.7, 90, 3e4])
    costs[1:] += rng.choice([0, 0, 0, 0.1], len(costs) - 1)
    return costs


def hold_game(game, costs, counts):
    """`costs` has a row for each period's subgame. A profit is a negative cost."""
    sign = 1 if game.kind == "cost" else -1
    subsidies = np.array([true_subsidy(row) for row in costs])
    is_empty = subsidies > CLEAR
    found = coopgames.inspect(game)
    assert abs(found.least_subsidy - subsidies[0]) < CLEAR, "the least subsidy"

    result = coopgames.allocate(game, "happy-nucleolus")
    owed = sign * game.scenario_tree.remaining(result.bills)
    for row, subsidy, shares in zip(costs, subsidies, owed.T, strict=True):
        expected = true_prenucleolus(row, row[-1] - subsidy)
        assert np.allclose(shares, expected, 1e-8, CLEAR), "the happy nucleolus"
    assert bool(result.notes) == bool(result.stability.imbalances) == is_empty.any(), "the note"

    equal = coopgames.allocate(game, "equal")
    for claimant in (found, equal.stability, coopgames.repair(game, equal)):
        claimed = [obstacle.least_subsidy for obstacle in claimant.obstacles]
        assert len(claimed) == is_empty.sum(), "the empty periods"
        assert np.allclose(claimed, subsidies[is_empty], 1e-8, CLEAR), "each period's subsidy"
        if claimed:
            assert f"subsidy of {max(claimed):,.2f}" in str(claimant) or max(claimed) < 1
    counts["subsidy: needed" if is_empty.any() else "subsidy: none"] += 1


class OverTime(coopgames.DynamicGame):
    """Each row of `values` is one period's subgame."""

    def __init__(self, values, kind):
        players = "ABCDE"[: values.shape[1].bit_length() - 1]
        super().__init__(players, [str(t + 1) for t in range(len(values))], kind)
        self._values = values

    def period_costs(self):
        return -np.diff(self._values[:, -1], append=0.0)

    def subgame(self, start):
        return coopgames.TUGame.from_values(self._values[start], self.kind, self.players)


def hold_model(rng, counts):
    """A model with whole numbers, which the search over memberships answers."""
    count = 6
    model, value = [depots, vans, workshops][rng.integers(3)](rng, count)
    table = table_of(value, count, model.kind)
    sign = 1 if model.kind == "cost" else -1
    with mock.patch.object(_searches, "_MOST_PLAYERS_ALWAYS_PRICED", 0):
        game = coopgames.from_model(model, table.players)
        hold_game(game, sign * table.values()[None], counts)
        ranges = coopgames.inspect(game).core_ranges or {}
    expected = coopgames.inspect(table).core_ranges or {}
    assert ranges.keys() == expected.keys(), "whether there are ranges"
    assert np.allclose(list(ranges.values()), list(expected.values()), 0, CLEAR), "the ranges"
    counts["subsidy: by search"] += 1


def claims_of(seed):
    rng = np.random.default_rng(seed)
    counts = Counter(games=1)
    if seed % 13 == 12:
        hold_model(rng, counts)
        return counts
    players = int(rng.integers(2, 6))
    costs = np.array([trucks(rng, players) for _ in range(1 + seed % 3)])
    kind, sign = (("cost", 1), ("profit", -1))[seed % 2]
    game = OverTime(sign * costs, kind)
    if len(costs) == 1:
        game = game.subgame(0)
    hold_game(game, costs, counts)
    return counts
