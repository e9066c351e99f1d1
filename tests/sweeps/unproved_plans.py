"""Verdicts on plans that are not proved best, against a plain program of each coalition.

The first search for each coalition's plan is cut short: it gives a poor plan, with a true bound.
"""

from collections import Counter
from contextlib import ExitStack
from unittest import mock

import attrs
import numpy as np
from communities import least_cost, random_community

import coopgames
import sweep
from coopgames._support.programs.whole import solve_integer
from coopgames.models._solver import Solver
from coopgames.stability import _leaving_plans
from helpers import members, random_tree
from models import lots_on_a_tree, subtree, under_terms
from sweep import Truth, amounts, pick
from sweeps import builders, whole_numbers

SHARE = 0.02


def hurried_searches(rng):
    """Patch the solver. A coalition's first timed search minimises costs that were shaken."""
    optimum = Solver.optimum
    searched = set()

    def hurried(solver, coalition, seconds=np.inf):
        best = optimum(solver, coalition, seconds)
        if seconds == np.inf or coalition.tobytes() in searched:
            return best
        searched.add(coalition.tobytes())
        program = solver.program(coalition)
        rises = np.abs(program.cost).max() * rng.choice([0, 0, 0.5, 5], len(program.cost))
        # Higher costs of amounts from 0 up cannot make the program unbounded.
        shaken = program.cost + rises * (program.bounds[0] >= 0)
        poor = solve_integer(attrs.evolve(program, cost=shaken), np.inf)
        cost = best.cost + program.cost @ (poor.point - best.point)
        bound = best.cost - pick(rng, 0.001, 0.2) * np.abs(program.cost).max()
        return attrs.evolve(best, point=poor.point, cost=cost, bound=bound, optimal=False)

    return mock.patch.object(Solver, "optimum", hurried)


def from_family(family):
    def draw(rng):
        count = int(rng.integers(2, 5))
        model, value = family(rng, count)
        return coopgames.from_model(model, list("ABCD"[:count])), value

    return draw


def community(rng):
    spec = random_community(rng, 3, 3, batteries=pick(rng, 1, 2), peak=pick(rng, 0, 0.15))
    names = list(spec["meters"])

    def value(group):
        return least_cost(spec, [names[i] for i in group], 0, spec["opening_charge"])

    return coopgames.load(spec), value


def lots_under_terms(rng):
    spec = sweep.terms(rng, 3) | {"truck": {"capacity": 3, "cost": 2}}
    demand = np.array(list(spec["demand"].values()))
    return coopgames.load(spec), lambda group: under_terms(spec, {"": demand[group].sum(axis=0)})


def lots_in_a_model(rng):
    """Lot sizing on a tree, with opening stock, fixed costs, and huge or tiny money."""
    tree = random_tree(rng.integers(2**32))
    spec = {"tree": tree, "setup": pick(rng, 0.7, 3), "unit": 1, "holding": 0.1}
    money = pick(rng, 1e-6, 1, 1e9)
    demand = np.array(amounts(rng, 3, len(tree)))
    opening = rng.choice([0, 0, 0.7], 3)
    fees = rng.choice([0, 0.1, 2], 3)
    everyone = np.arange(3)
    model = coopgames.Model()
    model.variables("fee", money * fees, lower=1, upper=1, player=everyone, period=0)
    root = next(iter(tree))
    held = {}
    for k, parent, chance in subtree(tree, root):
        scale = money * chance
        setup = model.variables(f"setup{k}", [scale * spec["setup"]], upper=1, whole=True, period=k)
        bought = model.variables(f"bought{k}", [scale] * 3, player=everyone, period=k)
        held[k] = model.variables(f"held{k}", [scale * 0.1] * 3, player=everyone, period=k)
        given = model.variables(f"given{k}", [0] * 3, lower=-np.inf, player=everyone, period=k)
        terms = [(1, bought), (-1, held[k]), (-1, given)]
        due = demand[:, k]
        if parent is None:
            due = due - opening
        else:
            terms.append((1, held[parent]))
        model.rows(f"need{k}", terms, due, due, player=everyone)
        model.rows(f"swap{k}", [(1, given[None])], 0, 0)
        model.rows(f"link{k}", [(1, bought[None]), (-200, setup)], upper=0)

    def value(group):
        lots = lots_on_a_tree(spec, demand[group].sum(axis=0), root, opening[group].sum())
        return money * (lots + fees[group].sum())

    return coopgames.from_model(model, list("ABC"), list(tree), tree=tree), value


def random_builder(rng):
    players = list("ABCD")
    design = builders.Design(rng, players)
    if rng.random() < 0.5:
        pick(rng, *design.sums()).spoiler = pick(rng, *builders.SPOILERS.values())
    game = coopgames.from_model(design.build, players)
    return game, lambda group: design.value([players[i] for i in group])


FAMILIES = {
    "depots": from_family(whole_numbers.depots),
    "vans": from_family(whole_numbers.vans),
    "workshops": from_family(whole_numbers.workshops),
    "community": community,
    "terms": lots_under_terms,
    "tree": lots_in_a_model,
    "builder": random_builder,
}


def hold_verdict(found, excesses, game, slack):
    """`excesses` is periods × coalitions. `slack` is the gain that may be overlooked."""
    assert found.verdict != "stable"
    for blocking in found.blocking:
        number = sum(2 ** game.players.index(name) for name in blocking.coalition)
        assert blocking.period == game.periods[0], "a later period depends on the plan"
        assert 0 < blocking.excess <= excesses[0, number] + slack.solver, "the gain"
    if found.verdict == "unstable" and found.complete:
        assert found.worst.excess >= excesses.max() - slack.solver, "the worst gain"
    if found.bound is not None:
        assert found.bound >= excesses.max() - slack.allowed, "the bound"
    if found.subgroup_bound is not None:
        assert found.subgroup_bound >= excesses[:, :-1].max() - slack.allowed, "the subgroup bound"
    for period in found.proved_periods:
        assert excesses[game.periods.index(period)].max() <= slack.allowed, "a proved period"


@attrs.frozen
class Slack:
    solver: float
    allowed: float


def claims_of(seed):
    rng = np.random.default_rng(seed)
    name = list(FAMILIES)[seed % len(FAMILIES)]
    game, value = FAMILIES[name](rng)
    count = len(game.players)
    counts = Counter()
    with ExitStack() as patches:
        patches.enter_context(hurried_searches(rng))
        seconds = pick(rng, 0.0, 5.0)
        patches.enter_context(mock.patch.object(_leaving_plans, "_SECONDS_AFTER_FINDING", seconds))
        costs = game.period_costs()
        scale = np.abs(costs).sum() or 1.0
        if not game.plan_gap():  # any gap is a true one for a best plan
            patches.enter_context(mock.patch.object(type(game), "plan_gap", lambda _: scale / 100))
        splits = [np.outer(rng.dirichlet([3] * count), costs)]
        safest = game.safest_bills()
        if safest is not None:
            splits.append(np.reshape(safest, (count, -1)))
        verdicts = []
        for bills in splits:
            method = pick(rng, "auto", "auto", "exhaustive")
            rounded = bool(rng.random() < 0.3)
            if rounded:
                bills = bills.round(2)
            found = coopgames.check(game, bills, method=method, rounded=rounded, time_limit=30)
            verdicts.append((bills, found))
    truth = Truth(game)
    truth.values[0, 1:] = [value(np.flatnonzero(row)) for row in members(count)[1:]]
    solver_slack = 1e-5 * np.abs(truth.values).max()
    for bills, found in verdicts:
        excesses = truth.sign * (truth.later @ bills.T @ truth.rows.T - truth.values)
        cents = 0.02 * bills.size * found.allowed_rounding
        hold_verdict(found, excesses, game, Slack(solver_slack, solver_slack + cents))
        counts[f"{name}: {found.verdict}"] += 1
    return counts
