"""The search over memberships, against the same rules on a table from brute force.

The games have ties, twins, empty cores, big Ms that leak, and variables with no bound.
"""

import itertools
import math
from collections import Counter
from unittest import mock

import numpy as np

import coopgames
from coopgames.stability import _searches
from coopgames.stability._most_stable import most_stable

SHARE = 0.005
RULES = [
    "nucleolus",
    "prenucleolus",
    "per-capita-nucleolus",
    "proportional-nucleolus",
    "equal-profit",
    "variance-core",
    "variance-least-core",
]


def with_twin(rng, rows):
    if rng.random() < 0.5:
        rows[-1] = rows[0]
    return rows


def members_of(model, count):
    return model.variables("member", lower=1, upper=1, player=np.arange(count))


def depots(rng, count):
    """Sites that are near for some and far for the rest often leave the core empty."""
    serving = with_twin(rng, rng.choice([0, 0, 0.1, 1, 9, 9], (count, 4)))
    rents = rng.choice([2, 2, 3.5], 4)
    big_m = rng.choice([1, count, 1e8, 1e12])
    everyone = np.arange(count)
    model = coopgames.Model()
    is_open = model.variables("open", rents, upper=1, whole=True)
    serve = model.variables("serve", serving, player=everyone[:, None])
    model.rows("served", [(1, serve)], 1, 1, player=everyone)
    if big_m == 1:
        for i in everyone:
            model.rows("link", [(1, serve[i]), (-1, is_open)], upper=0, player=i)
    else:
        model.rows("link", [(1, serve.T), (-big_m, is_open)], upper=0)
    choices = [list(c) for k in range(1, 5) for c in itertools.combinations(range(4), k)]

    def value(group):
        return min(rents[c].sum() + serving[np.ix_(group, c)].min(axis=1).sum() for c in choices)

    return model, value


def vans(rng, count):
    """Each shop may also send boxes by its own courier, who has no limit."""
    boxes = with_twin(rng, rng.choice([0.5, 3, 3, 4, 6, 9], count))
    courier = with_twin(rng, rng.choice([8, 14, 14, 40], count))
    money = rng.choice([1e-3, 1, 1e6])
    model = coopgames.Model()
    hired = model.variables("vans", [90 * money], whole=True)
    sent = model.variables("sent", courier * money, player=np.arange(count))
    terms = [(10, hired), (1, sent[None]), (-boxes, members_of(model, count)[None])]
    model.rows("room", terms, lower=0)

    def value(group):
        load = boxes[group].sum()
        fleets = range(math.ceil(load / 10) + 1)
        return money * min(90 * k + max(load - 10 * k, 0) * courier[group].min() for k in fleets)

    return model, value


def workshops(rng, count):
    """A profit game: pooled wood and steel make whole tables and chairs."""
    stocks = with_twin(rng, rng.choice([0, 1, 2, 2, 3.5, 5], (count, 2)))
    needs = np.array([[3, 1], [1, 2]])
    prices = rng.choice([4, 5, 5], 2)
    model = coopgames.Model("profit")
    made = model.variables("made", prices, whole=True)
    terms = [(needs, made[None]), (-stocks.T, members_of(model, count)[None].repeat(2, axis=0))]
    model.rows("stock", terms, upper=0)
    plans = np.array(list(itertools.product(range(5 * count), repeat=2)))

    def value(group):
        return (plans[(plans @ needs.T <= stocks[group].sum(axis=0)).all(axis=1)] @ prices).max()

    return model, value


def table_of(value, count, kind):
    groups = [np.flatnonzero(number >> np.arange(count) & 1) for number in range(1, 2**count)]
    names = [f"P{i}" for i in range(count)]
    return coopgames.TUGame.from_values([0, *map(value, groups)], kind, names)


def split_of(game, rule):
    try:
        return coopgames.allocate(game, rule, time_limit=1000)
    except coopgames.RuleError:
        return None


def hold_verdict(found, expected, scale):
    assert found.verdict == expected.verdict, "the verdict"
    worst = [[group.excess for group in one.blocking] for one in (found, expected)]
    assert np.allclose(*worst, rtol=0, atol=1e-7 * scale), "the worst gain"
    assert len(found.obstacles) == len(expected.obstacles), "whether the core is empty"


def hold_rules(game, table, rules):
    counts = Counter()
    scale = max(np.abs(table.values()).max(), 1e-9)
    for rule in rules:
        ours = split_of(game, rule)
        right = split_of(table, rule)
        assert (ours is None) == (right is None), f"whether {rule} gives a split"
        if ours is None:
            counts["undefined"] += 1
            continue
        assert np.allclose(ours.allocation, right.allocation, rtol=0, atol=1e-7 * scale), rule
        hold_verdict(ours.stability, right.stability, scale)
        counts[ours.stability.verdict] += 1
    return counts


def claims_of(seed, rules=RULES):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(6, 9))
    model, value = [depots, vans, workshops][seed % 3](rng, count)
    table = table_of(value, count, model.kind)
    with mock.patch.object(_searches, "_MOST_PLAYERS_ALWAYS_PRICED", 0):
        game = coopgames.from_model(model, table.players)
        counts = hold_rules(game, table, [*rules, "equal"])
        equal = np.full((count, 1), table.period_costs()[0] / count)
        nearest = most_stable(table, equal)
        assert np.allclose(most_stable(game, equal), nearest, 0, 1e-6 * equal.sum()), "most-stable"
    return counts
