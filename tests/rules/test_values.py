"""Banzhaf, Owen, Myerson, the prekernel and the power indices, by definition and by axiom."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from pytest import approx

from coopgames import InputError, RuleError, TUGame, allocate, load
from helpers import THREE, members, random_values, seeds


def static(seed, players=None):
    values, kind = random_values(seed, players)
    return TUGame.from_values(values, kind), values.astype(float)


def number(coalition):
    return sum(1 << i for i in coalition)


def mean_arrival(value, orders):
    shares, orders = {}, list(orders)
    for order in orders:
        for k, i in enumerate(order):
            shares[i] = shares.get(i, 0) + value(order[: k + 1]) - value(order[:k])
    return np.array([shares[i] for i in sorted(shares)]) / len(orders)


def names(groups):
    return [[str(i + 1) for i in group] for group in groups]


@given(seeds)
def test_banzhaf_is_the_mean_over_coalitions_and_scaled(seed):
    game, v = static(seed)
    n = len(game.players)
    raw = [np.mean([v[s | 1 << i] - v[s] for s in range(2**n) if not s >> i & 1]) for i in range(n)]
    result = allocate(game, "banzhaf")
    assert result.beside["raw"].ravel() == approx(raw)
    assert result.allocation == approx(np.array(raw) * v[-1] / sum(raw))


@given(seeds)
def test_two_players_who_merge_keep_their_raw_banzhaf_value(seed):
    game, v = static(seed, 4)
    merged = TUGame.from_values([v[(s >> 1) << 2 | 3 * (s & 1)] for s in range(8)], game.kind)
    apart, as_one = (allocate(g, "banzhaf").beside["raw"].ravel() for g in (game, merged))
    assert apart[:2].sum() == approx(as_one[0])


@given(seeds)
def test_owen_is_the_mean_over_orders_that_keep_unions_together(seed):
    game, v = static(seed)
    n = len(game.players)
    labels = np.random.default_rng(seed).integers(0, 3, n)
    unions = [np.flatnonzero(labels == k).tolist() for k in np.unique(labels)]
    orders = (
        order
        for order in itertools.permutations(range(n))
        if len(list(itertools.groupby(labels[list(order)]))) == len(unions)
    )
    shares = allocate(game, "owen", unions=names(unions)).allocation
    assert shares == approx(mean_arrival(lambda s: v[number(s)], orders))
    quotient = [
        v[number(np.flatnonzero(row[np.unique(labels, return_inverse=True)[1]]))]
        for row in members(len(unions))
    ]
    among = allocate(TUGame.from_values(quotient, game.kind), "shapley").allocation
    assert [shares[union].sum() for union in unions] == approx(among)
    assert allocate(game, "owen", unions=[]).allocation == approx(
        allocate(game, "shapley").allocation
    )


@given(seeds)
def test_myerson_is_the_shapley_value_of_connected_parts_and_fair_to_each_link(seed):
    game, v = static(seed)
    graph = nx.gnp_random_graph(len(game.players), 0.5, seed)

    def restricted(coalition):
        return sum(v[number(part)] for part in nx.connected_components(graph.subgraph(coalition)))

    def myerson(links):
        return allocate(game, "myerson", links=names(links)).allocation

    shares = myerson(graph.edges)
    table = [restricted(np.flatnonzero(row).tolist()) for row in members(len(graph))]
    assert shares == approx(mean_arrival(lambda s: table[number(s)], itertools.permutations(graph)))
    for part in nx.connected_components(graph):
        assert shares[list(part)].sum() == approx(v[number(part)])
    for link in list(graph.edges)[:2]:
        loss = shares - myerson(set(graph.edges) - {link})
        assert loss[link[0]] == approx(loss[link[1]], abs=1e-9)


@given(seeds)
def test_the_prekernel_balances_every_pairs_surpluses(seed):
    game, v = static(seed)
    rows, shares = members(len(game.players)), allocate(game, "prekernel").allocation
    excess = (rows @ shares - v) * (1 if game.kind == "cost" else -1)
    assert shares.sum() == approx(v[-1])
    for i, j in itertools.combinations(range(len(shares)), 2):
        over = [excess[rows[:, a] > rows[:, b]].max() for a, b in ((i, j), (j, i))]
        assert over[0] == approx(over[1], abs=1e-7)


def voting(weights, quota):
    named = {f"P{i}": weight for i, weight in enumerate(weights)}
    return load({"game": "weighted-voting", "weights": named, "quota": quota})


@given(seeds)
def test_power_indices_follow_their_definitions(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 7, rng.integers(2, 8))
    weights[0] += 1
    quota, rows = int(rng.integers(1, weights.sum() + 1)), members(len(weights))
    wins = rows[rows @ weights >= quota]
    critical = wins * ((wins @ weights)[:, None] - weights < quota)
    minimal, open_to_swings = wins[(critical == wins).all(axis=1)], critical[critical.any(axis=1)]
    points = {
        "banzhaf": critical,
        "public-good": minimal,
        "deegan-packel": minimal / minimal.sum(axis=1, keepdims=True),
        "johnston": open_to_swings / open_to_swings.sum(axis=1, keepdims=True),
    }
    for rule, table in points.items():
        shares = allocate(voting(weights.tolist(), quota), rule).allocation
        assert shares == approx(table.sum(axis=0) / table.sum()), rule
        assert all(shares[weights == w] == approx(shares[weights == w][0]) for w in weights)


@pytest.mark.parametrize("scale", [1, 0.1, 10**9 + 7])
@given(seeds)
def test_counting_votes_agrees_with_listing_coalitions(scale, seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 12, rng.integers(1, 10)) * scale + (scale > 1) * rng.integers(0, 9)
    game = voting(weights.round(1).tolist(), round(rng.uniform(0.1, 0.99) * weights.sum(), 2))
    listed = TUGame.from_values(game.values(), "profit")
    for rule in ("shapley", "banzhaf"):
        assert allocate(game, rule).allocation == approx(
            allocate(listed, rule).allocation, abs=1e-12
        )


@pytest.mark.parametrize("small", [26, 50, 199])
def test_one_large_voter_among_many_small_ones_has_the_power_that_the_formula_gives(small):
    weight, quota = 9, (small + 9) // 2 + 1
    game = voting([weight] + [1] * small, quota)
    assert allocate(game, "shapley").allocation[0] == approx(weight / (small + 1), rel=1e-12)
    swings = sum(math.comb(small, k) for k in range(quota - weight, quota))
    raw = allocate(game, "banzhaf").beside["raw"].ravel()
    assert raw[0] == approx(swings / 2**small, rel=1e-12)
    each = math.comb(small - 1, quota - 1) + math.comb(small - 1, quota - 1 - weight)
    assert raw[1:] == approx(each / 2**small, rel=1e-12)


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        ("banzhaf", {}),
        ("prekernel", {}),
        ("owen", {"unions": [["A", "C"]]}),
        ("myerson", {"links": [["A", "B"], ["B", "C"]]}),
    ],
)
def test_they_are_lifted_like_the_rest(rule, options):
    game = load(THREE)
    bills = allocate(game, rule, **options).allocation
    for start in range(3):
        owed = allocate(game.subgame(start), rule, **options).allocation
        assert bills[:, start:].sum(axis=1) == approx(owed)


def test_sampling_stops_at_the_standard_error_asked_for():
    game = static(3, 6)[0]
    exact = allocate(game, "shapley").allocation
    for wanted in (0.05, 0.01):
        result = allocate(game, "shapley", standard_error=wanted)
        errors = np.ravel(list(result.to_dict()["standard_errors"].values()))
        assert errors.max() <= wanted and np.abs(result.allocation - exact).max() < 5 * wanted
    assert errors.max() > 0.005


@pytest.mark.parametrize(
    ("rule", "options", "words"),
    [
        ("owen", {}, "needs the option unions"),
        ("owen", {"unions": [["1"], ["1", "2"]]}, "'1' is named twice"),
        ("owen", {"unions": ["1", "2"]}, "a list of lists"),
        ("myerson", {"links": [["1", "9"]]}, "no player '9'"),
        ("myerson", {"links": [["1"]]}, "Give two"),
        ("shapley", {"standard_error": 0}, "above 0"),
        ("shapley", {"sample": 9}, "Did you mean 'samples'"),
    ],
)
def test_bad_options_are_explained(rule, options, words):
    with pytest.raises(InputError, match=words):
        allocate(static(0, 3)[0], rule, **options)


def test_power_indices_refuse_a_game_that_is_not_simple():
    with pytest.raises(RuleError, match="simple games"):
        allocate(TUGame.from_values([0, 1, 1, 0, 0, 1, 1, 1], "profit"), "johnston")


def test_shapley_is_exact_when_values_come_in_blocks_of_many_sizes():
    costs = np.random.default_rng(0).uniform(1, 9, 17)
    game = load({"game": "airport", "costs": dict(enumerate(costs.tolist()))})
    expected = allocate(game, "littlechild-owen").allocation
    for same in (game, TUGame.from_values(game.values())):
        assert allocate(same, "shapley").allocation == approx(expected, rel=1e-10)
