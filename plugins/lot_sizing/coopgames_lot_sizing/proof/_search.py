"""The exact search for the group that gains most by leaving, by branch and bound.

A retailer's *budget* is its bills from the start on, less the cost of holding its stock. The search
maximises a group's budgets less its least cost of ordering. A group's *excess* is its gain from
leaving. At each *node* of the search, a retailer is IN the group, OUT of it, or still FREE.

A node's bound comes from longest paths. Those need a *spread*, which divides each budget over the
products and periods (products × periods × retailers). A *pass* finds the longest paths for one
spread, and a subgradient step then moves the spread. The *step weights* say how readily each part
of a budget moves. The first spread follows the *dual prices*: the price of a unit in each period,
by the dual of the whole group's lot-sizing problem.

A *tier* is a setup cost with a unit price, and an order pays by the tier that is cheapest for it.
A retailer's *reach* for an order is the latest period in which its next order may come.

This module turns plans into the arrays of `_longest_path.py`, and importing it loads numba.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from coopgames import SearchResult
from coopgames_lot_sizing._costs import Flags, Floats, Integers, Tiers
from coopgames_lot_sizing._plan import Plan
from coopgames_lot_sizing.proof._longest_path import (
    FREE,
    IN,
    OUT,
    BestGroups,
    BranchingScores,
    Problem,
    bound_that_ends_search,
    tighten,
)
from coopgames_lot_sizing.proof._reach import reaches

_KEPT_GROUPS = 10
_HASH_SLOTS = 4093
_PASSES_PER_NODE = 150  # at a node, before branching
_PASSES_FOR_A_GUESS = 25
_WORK_BETWEEN_CLOCK_CHECKS = 2e8  # in arcs × retailers
_OVERALL_TO_LEAST_MEAN_RATIO = 1000
_MEAN_TO_BASE_WEIGHT_RATIO = 20

_REACHES_FROM_PERIOD_0: WeakKeyDictionary[Plan, Integers] = WeakKeyDictionary()
"""Each plan's reaches in the subgame of the first period, which later subgames reuse."""


class _Node(NamedTuple):
    """The groups that agree with `states`, a bound on their gain, and the spread to start from."""

    bound: float
    spread: Floats
    states: Integers


def _problem_of(plans: Sequence[Plan], start: int) -> Problem:
    """The arrays of the subgame from `start` on. A product with fewer tiers repeats its last."""
    # Only games whose order costs are all `Tiers` are searched.
    tiered_costs = [cast(Tiers, plan.product.costs.order) for plan in plans]
    most_tiers = max(costs.unit_prices.shape[1] for costs in tiered_costs)

    def widened(by_tier: Floats) -> Floats:
        """Periods from `start` × `most_tiers`, with the last tier repeated to fill the width."""
        columns = np.minimum(np.arange(most_tiers), by_tier.shape[1] - 1)
        return by_tier[start:].take(columns, axis=1)

    setups = np.array([widened(costs.setups) for costs in tiered_costs])
    unit_prices = np.array([widened(costs.unit_prices) for costs in tiered_costs])
    holding = np.array([plan.product.costs.holding[start:] for plan in plans])
    # The demand that is still to be ordered at `start`, as products × periods × retailers.
    needs = np.array([plan.needs_from(start)[:, start:].T for plan in plans], order="C")
    reused = None
    if start > 0:
        reused = _reaches_reused_from_period_0(plans, start)
    reach = reaches(needs, setups, unit_prices, holding, reused)
    return Problem(needs, setups, unit_prices, holding, reach)


def _reaches_reused_from_period_0(plans: Sequence[Plan], start: int) -> list[Integers]:
    """For each product, the reaches that the subgame from `start` shares with that from period 0.

    The stock at `start` runs out in some period. From that period on, both subgames have the same
    demand, and so the same reaches. Each array is periods × tiers × retailers, for just those
    periods. A reach is a period's number, and is shifted so that `start` is 0.
    """
    if plans[0] not in _REACHES_FROM_PERIOD_0:
        first_problem = _problem_of(plans, start=0)
        _REACHES_FROM_PERIOD_0.update(zip(plans, first_problem.reach, strict=True))
    reused = []
    for plan in plans:
        first_shared_period = plan.first_period_beyond_stock[start]
        shared_reaches = _REACHES_FROM_PERIOD_0[plan][first_shared_period:]
        reused.append(shared_reaches - start)
    return reused


def _least_unit_costs(problem: Problem) -> Floats:
    """Products × periods: the least that a unit for each period can cost, setups aside."""
    cheapest = problem.unit_prices.min(axis=2)
    for t in range(1, cheapest.shape[1]):
        from_stock = cheapest[:, t - 1] + problem.holding[:, t - 1]
        cheapest[:, t] = np.minimum(cheapest[:, t], from_stock)
    return cheapest


def _step_weights(needs: Floats, markups: Floats) -> Floats:
    """(Products · periods) × retailers: how readily each part of a budget moves in a step.

    `needs` is products × periods × retailers. `markups` is products × periods: what the dual prices
    charge a unit above its least cost, which pays for the setups. Budgets move most where they pay
    most markup. Each also gets a small base weight everywhere, so that every part can move.
    """
    retailers = needs.shape[2]
    markup_paid = (needs * markups[..., None]).reshape(-1, retailers)
    if not markup_paid.any():
        return np.ones_like(markup_paid)
    overall_mean = markup_paid.mean()
    # A retailer's mean has a floor, so that a retailer who pays no markup gets a base weight too.
    least_mean = overall_mean / _OVERALL_TO_LEAST_MEAN_RATIO
    mean_by_retailer = np.maximum(markup_paid.mean(axis=0), least_mean)
    base_weights = mean_by_retailer / _MEAN_TO_BASE_WEIGHT_RATIO
    return (markup_paid + base_weights) / overall_mean


def _no_groups_yet(retailers: int) -> BestGroups:
    """An empty record of the best groups and their gains, for the kernel to fill.

    `tried` is a hash table of the groups that were valued already.
    """
    return BestGroups(
        groups=np.zeros((_KEPT_GROUPS, retailers), dtype=bool),
        excesses=np.zeros(_KEPT_GROUPS),
        tried=np.zeros(_HASH_SLOTS, dtype=np.int64),
    )


def _best_gain(best_groups: BestGroups) -> float:
    """The largest gain of a group in the record, or 0 if the record is empty."""
    return float(best_groups.excesses.max())


def _best_group_or_none(best_groups: BestGroups) -> Flags | None:
    """The members of the group that gains most, or None if no group in the record gains."""
    if _best_gain(best_groups) == 0:
        return None
    return best_groups.groups[best_groups.excesses.argmax()]


def _zero_scores(retailers: int) -> BranchingScores:
    return BranchingScores(indecision=np.zeros(retailers), leaning=np.zeros(retailers))


def _can_close(bound: float, best_groups: BestGroups, tolerance: float) -> bool:
    """Whether no group under this bound is worth finding, given the `best_groups` so far."""
    return bound <= bound_that_ends_search(_best_gain(best_groups), tolerance)


class Search:
    """The search among retailers who leave at `start`. `plans` has one for each product."""

    def __init__(self, plans: Sequence[Plan], start: int) -> None:
        self._problem = _problem_of(plans, start)
        needs = self._problem.needs  # products × periods × retailers
        cheapest = _least_unit_costs(self._problem)  # products × periods, without setups
        # The dual prices, products × periods, with 0 for the NaN of a period without demand.
        prices = np.nan_to_num([plan.product.dual_prices[start:] for plan in plans])
        self._spread_at_dual_prices = needs * prices[..., None]
        # By retailer, the least that its needs can add to the cost of any group.
        self._least_own_costs = (needs * cheapest[..., None]).sum(axis=(0, 1))
        markups = np.maximum(prices - cheapest, 0)  # the part of a price that pays for setups
        self._step_weights = _step_weights(needs, markups)
        products, periods, tiers, retailers = self._problem.reach.shape
        most_arcs = products * tiers * periods**2  # an arc is one order for a run of periods
        work_per_pass = most_arcs * retailers
        self._passes_between_clock_checks = max(1, int(_WORK_BETWEEN_CLOCK_CHECKS / work_per_pass))

    def suspects(self, budgets: Floats, tolerance: float) -> tuple[Flags, float]:
        """Groups × retailers that seem to gain most by leaving, and a bound on every group's gain.

        This is the search without any branching: a few subgradient passes tighten the bound at its
        root, and record the best groups that they meet in `best_groups`.
        """
        root = self._root(budgets)
        best_groups = _no_groups_yet(len(budgets))
        unused_scores = _zero_scores(len(budgets))  # only branching reads them
        passes = min(_PASSES_FOR_A_GUESS, self._passes_between_clock_checks)
        weights = self._step_weights
        bound = tighten(
            self._problem,
            root.spread,
            weights,
            root.states,
            best_groups,
            unused_scores,
            tolerance,
            passes,
        )
        gains_by_leaving = best_groups.excesses > 0
        return best_groups.groups[gains_by_leaving], bound

    def run(self, budgets: Floats, tolerance: float, seconds: float) -> SearchResult:
        """The best group found, and a bound on every group's gain that holds if time runs out.

        The search is depth first. It *closes* a node, and does not branch on it, if the node is a
        single group or its bound cannot beat the best gain so far by about `tolerance`. The group
        is None if none was found to gain.
        """
        deadline = time.monotonic() + seconds
        best_groups = _no_groups_yet(retailers=len(budgets))
        open_nodes = [self._root(budgets)]
        closed_bound = 0.0  # the largest bound of a node that was not branched on
        while open_nodes and time.monotonic() < deadline:
            node = open_nodes.pop()
            node, branching_scores = self._tighten_and_record(
                node, budgets, best_groups, tolerance, deadline
            )
            is_single_group = FREE not in node.states
            if is_single_group or _can_close(node.bound, best_groups, tolerance):
                closed_bound = max(closed_bound, node.bound)
            else:
                open_nodes += self._children(node, branching_scores)

        open_bounds = [node.bound for node in open_nodes]
        bound = max(closed_bound, _best_gain(best_groups), *open_bounds)
        return SearchResult(_best_group_or_none(best_groups), bound)

    def _root(self, budgets: Floats) -> _Node:
        """The first node, with the budgets spread at the dual prices.

        A retailer whose budget does not cover even its cheapest units adds to no group's gain, so
        it is OUT from the start. The others are FREE.
        """
        most_gains = np.maximum(budgets - self._least_own_costs, 0)
        states = np.where(most_gains > 0, FREE, OUT).astype(np.int8)
        spread = self._adjusted_to_budgets(self._spread_at_dual_prices, budgets)
        return _Node(float(most_gains.sum()), spread, states)

    def _adjusted_to_budgets(self, spread: Floats, budgets: Floats) -> Floats:
        """A copy of a spread that adds up to each retailer's budget, as the bound requires.

        What is missing is added in proportion to the step weights, which are (products · periods) ×
        retailers.
        """
        missing = budgets - spread.sum(axis=(0, 1))
        additions = self._step_weights * (missing / self._step_weights.sum(axis=0))
        return spread + additions.reshape(spread.shape)

    def _tighten_and_record(
        self,
        node: _Node,
        budgets: Floats,
        best_groups: BestGroups,
        tolerance: float,
        deadline: float,
    ) -> tuple[_Node, BranchingScores]:
        """The node with its bound lowered by subgradient passes, and the scores to branch by.

        The passes run in batches, and stop once the node can be closed or time runs out. Groups
        that they meet are added to `best_groups`.
        """
        bound = node.bound
        spread = self._adjusted_to_budgets(node.spread, budgets)
        branching_scores = _zero_scores(len(budgets))
        # With no FREE retailer the node is a single group, for which one pass is exact.
        all_passes = _PASSES_PER_NODE if FREE in node.states else 1
        batch = min(all_passes, self._passes_between_clock_checks)
        for _ in range(0, all_passes, batch):
            if _can_close(bound, best_groups, tolerance) or time.monotonic() >= deadline:
                break
            # This moves `spread`, and updates `best_groups` and `branching_scores`, all in place.
            batch_bound = tighten(
                self._problem,
                spread,
                self._step_weights,
                node.states,
                best_groups,
                branching_scores,
                tolerance,
                batch,
            )
            bound = min(bound, batch_bound)
        return _Node(bound, spread, node.states), branching_scores

    def _children(self, node: _Node, branching_scores: BranchingScores) -> list[_Node]:
        """The two nodes in which one more retailer is IN and is OUT.

        That is the FREE retailer on which the passes were most undecided, weighted by how much of
        its budget can move. The side that it leans to comes last, so that it is searched first.
        """
        movable_budgets = self._step_weights.sum(axis=0)  # by retailer
        priorities = branching_scores.indecision * movable_budgets
        free_retailers = np.flatnonzero(node.states == FREE)
        retailer = free_retailers[priorities[free_retailers].argmax()]
        leans_to_joining = branching_scores.leaning[retailer] > 0
        if leans_to_joining:
            sides = (OUT, IN)
        else:
            sides = (IN, OUT)
        children = []
        for side in sides:
            states = node.states.copy()
            states[retailer] = side
            children.append(_Node(node.bound, node.spread, states))
        return children
