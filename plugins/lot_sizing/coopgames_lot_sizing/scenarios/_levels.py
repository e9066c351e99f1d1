"""Least expected costs on a tree, by one backward pass over the units received so far.

A *level* is a number of units received since the root. Stock need not run out before an order, but
some best order lasts exactly to a later node. So the level is always the one that a group starts
with, or its demand on the way to some node. With D_n the demand on the way to node n, the expected
costs at level y after and before n's order are

    after_n(y)  = h_n·(y − D_n) + Σ over children m of p_m·before_m(y),   for y ≥ D_n,
    before_n(y) = min over z ≥ y of c_n(z − y) + after_n(z).

This module sees groups' total demands, and no retailers or plans.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coopgames import ROUNDING, Tree, check_time
from coopgames_lot_sizing._costs import Costs, Floats, Integers, Tiers

_CELLS_PER_BATCH = 2**17  # groups × nodes in one pass


class _NodeCosts(NamedTuple):
    """Levels × groups: the expected cost from one node on, after its order and before it."""

    node: int
    after: Floats
    before: Floats


def _pass_backwards(tree: Tree, costs: Costs, due: Floats, levels: Floats) -> Iterator[_NodeCosts]:
    """Yield after_n and before_n for each node n, with every child before its parent.

    `due` is D, nodes × groups, and `levels` is levels × groups in falling order.
    """
    tiers = costs.order
    assert isinstance(tiers, Tiers)
    rounding_error = ROUNDING * due.max(axis=0)
    from_children: dict[int, Floats] = {}  # by node, Σ p_m·before_m over its children so far
    for node in reversed(range(len(due))):
        check_time()
        stock = levels - due[node]
        after = costs.holding[node] * np.maximum(stock, 0.0) + from_children.pop(node, 0.0)
        after[stock < -rounding_error] = np.inf  # demand must be met on time
        before = _before_order(after, stock, tiers.setups[node], tiers.unit_prices[node])
        if node > 0:
            parent = int(tree.parents[node])
            expected = tree.probabilities[node] * before
            from_children[parent] = from_children.get(parent, 0.0) + expected
        yield _NodeCosts(node, after, before)


def _before_order(after: Floats, stock: Floats, setups: Floats, unit_prices: Floats) -> Floats:
    """One node's before(y): the cheaper of not ordering, and ordering up to a higher level.

    `after`, `stock` and the result are levels × groups, and `stock` is y − D at the level y.
    `setups` and `unit_prices` are by price tier. In one tier, the best order from level y costs

        setup + min over z ≥ y of (after(z) + unit_price·stock(z)) − unit_price·stock(y).

    Levels fall along the first axis, so that minimum over z is a running minimum.
    """
    before = after
    cost_if_units_were_free = np.minimum.accumulate(after)
    for setup, unit_price in zip(setups, unit_prices, strict=True):
        stock_cost = unit_price * stock
        ordering = np.minimum.accumulate(after + stock_cost) - stock_cost
        # With a huge unit price, rounding errors could push `ordering` below this true bound.
        ordering = np.maximum(ordering, cost_if_units_were_free)
        before = np.minimum(before, setup + ordering)
    return before


def expected_costs(tree: Tree, costs: Costs, needs: Floats, stock: Floats) -> Floats:
    """Groups × nodes: the least cost from each node on, with `stock` in hand on reaching it.

    `needs` and `stock` are groups × nodes too. The groups are valued in batches that fit in memory.
    """
    groups, nodes = needs.shape
    groups_per_batch = _CELLS_PER_BATCH // nodes
    batch_count = 1 + groups // groups_per_batch
    values = np.empty(needs.shape)
    for rows in np.array_split(np.arange(groups), batch_count):
        values[rows] = _in_one_pass(tree, costs, needs[rows], stock[rows])
    return values


def _falling_levels(
    levels_on_arrival: Floats, levels_after_order: Floats
) -> tuple[Floats, Integers]:
    """Sort each group's levels: those on arrival at a node, and those that an order may reach.

    Both arguments are nodes × groups. Returns the table of levels × groups, with each column
    falling. Also returns, as nodes × groups, the row of that table which has the level on arrival.
    """
    levels = np.vstack([levels_on_arrival, levels_after_order])
    old_rows = np.argsort(-levels, axis=0, kind="stable")
    new_rows = np.argsort(old_rows, axis=0)  # the inverse of that permutation
    arrival_rows = new_rows[: len(levels_on_arrival)]
    return np.take_along_axis(levels, old_rows, axis=0), arrival_rows


def _in_one_pass(tree: Tree, costs: Costs, needs: Floats, stock: Floats) -> Floats:
    """Groups × nodes: the least cost from each node on, with `stock` in hand on reaching it.

    `needs` and `stock` are groups × nodes too. The pass takes a column for each group, so they are
    transposed for it.
    """
    group_count = len(needs)
    due = tree.so_far(needs).T  # D_n
    nothing_before_root = np.zeros(group_count)
    due_at_parent = np.vstack([nothing_before_root, due[tree.parents[1:]]])
    levels_on_arrival = due_at_parent + stock.T
    # `levels[arrival_rows[node, group], group]` is that group's level on arrival at that node.
    levels, arrival_rows = _falling_levels(levels_on_arrival, due)

    groups = np.arange(group_count)
    values = np.empty(needs.shape)
    for node_costs in _pass_backwards(tree, costs, due, levels):
        node = node_costs.node
        values[:, node] = node_costs.before[arrival_rows[node], groups]
    return values


class Choices:
    """The best orders of one group, at every node and level.

    The methods take and give a level as its index in `levels`, which rise.
    `needs_so_far` is D by node.
    """

    def __init__(self, tree: Tree, costs: Costs, needs: Floats) -> None:
        self._costs = costs
        self.needs_so_far = tree.so_far(needs)
        self.levels = np.unique(np.append(0.0, self.needs_so_far))
        self._after: dict[int, Floats] = {}
        """For each node, the expected cost after its order, by level."""
        # The pass wants falling levels, and a column for each group. Here there is one group.
        falling_levels = self.levels[::-1, None]
        for node, after, _ in _pass_backwards(
            tree, costs, self.needs_so_far[:, None], falling_levels
        ):
            self._after[node] = after[::-1, 0]

    def best_levels(self, node: int, level: int) -> list[int]:
        """The levels that a best order at this node reaches from `level`, the lowest first."""
        amounts = self.levels[level:] - self.levels[level]
        cost_by_amount = self._costs.order(node, amounts) + self._after[node][level:]
        is_best = cost_by_amount <= cost_by_amount.min() * (1 + ROUNDING)
        return (level + np.flatnonzero(is_best)).tolist()

    def closing_stock(self, node: int, reached: int) -> float:
        """The units left at the end of a node, at the level `reached`."""
        left = self.levels[reached] - self.needs_so_far[node]
        if left > ROUNDING * self.levels[-1]:
            return float(left)
        return 0.0

    def node_cost(self, node: int, level: int, reached: int) -> float:
        """What a node costs: the order from `level` up to `reached`, and holding what is left."""
        amount = self.levels[reached] - self.levels[level]
        ordering = self._costs.order(node, np.array([amount]))[0]
        return float(ordering + self._costs.holding[node] * self.closing_stock(node, reached))
