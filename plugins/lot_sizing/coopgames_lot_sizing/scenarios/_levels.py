"""Least expected costs on a tree, by one backward pass over the units received so far.

Stock need not run out before an order, but some best order lasts exactly to a later node. So the
level is always the one that a group starts with, or its demand on the way to some node.
"""

from collections.abc import Iterator

import numpy as np

from coopgames import ROUNDING, Tree, check_time
from coopgames_lot_sizing._costs import Costs, Floats, Tiers

_CELLS = 2**23


def _backwards(
    tree: Tree, costs: Costs, due: Floats, levels: Floats
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each node, with the expected cost at each level after its order and before it.

    `due` is nodes × groups, and `levels` is levels × groups in falling order.
    """
    assert isinstance(costs.order, Tiers)
    near, later = ROUNDING * due.max(axis=0), dict[int, Floats]()
    for node in reversed(range(len(due))):
        check_time()
        stock = levels - due[node]
        after = costs.holding[node] * np.maximum(stock, 0.0) + later.pop(node, 0.0)
        after[stock < -near] = np.inf
        # The floor keeps the rounding errors of a prohibitive price from passing for a saving.
        before, floor = after, np.minimum.accumulate(after)
        for setup, unit in zip(costs.order.setups[node], costs.order.units[node], strict=True):
            ordering = np.minimum.accumulate(after + unit * stock) - unit * stock
            before = np.minimum(before, setup + np.maximum(ordering, floor))
        if node:
            parent = int(tree.parents[node])
            later[parent] = later.get(parent, 0.0) + tree.probabilities[node] * before
        yield node, after, before


def expected_costs(tree: Tree, costs: Costs, needs: Floats, stock: Floats) -> Floats:
    """Groups × nodes: the least cost from each node on, with `stock` in hand on reaching it."""
    values, count = np.empty(needs.shape), needs.shape[1]
    for rows in np.array_split(np.arange(len(needs)), 1 + len(needs) // (_CELLS // 64 // count)):
        due = tree.so_far(needs[rows]).T
        earlier = np.vstack([np.zeros(len(rows)), due[tree.parents[1:]]])
        levels = np.vstack([earlier + stock[rows].T, due])
        order = np.argsort(-levels, axis=0, kind="stable")
        places, groups = np.argsort(order, axis=0), np.arange(len(rows))
        for node, _, before in _backwards(tree, costs, due, np.take_along_axis(levels, order, 0)):
            values[rows, node] = before[places[node], groups]
    return values


class Choices:
    """The best orders of one group, at every node and level. A level goes by its position."""

    def __init__(self, tree: Tree, costs: Costs, needs: Floats) -> None:
        self._costs, self.due = costs, tree.so_far(needs)
        self.levels = np.unique(np.append(0.0, self.due))
        found = _backwards(tree, costs, self.due[:, None], self.levels[::-1, None])
        self._after = [after[::-1, 0] for _, after, _ in found][::-1]

    def best(self, node: int, level: int) -> list[int]:
        """The levels that a best order reaches, the lowest first."""
        amounts = self.levels[level:] - self.levels[level]
        through = self._costs.order(node, amounts) + self._after[node][level:]
        return (level + np.flatnonzero(through <= through.min() * (1 + ROUNDING))).tolist()

    def stock(self, node: int, reached: int) -> float:
        left = self.levels[reached] - self.due[node]
        return float(left) * bool(left > ROUNDING * self.levels[-1])

    def cost(self, node: int, level: int, reached: int) -> float:
        order = self._costs.order(node, self.levels[[reached]] - self.levels[level])
        return float(order[0] + self._costs.holding[node] * self.stock(node, reached))
