"""The optimal plans that a split's period totals could be paying for (Definition 2)."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from coopgames import GAP, InputError, check_time
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._network import Interval
from coopgames_lot_sizing._plan import from_then_on
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.fast._batch import backward_pass

_MOST_STEPS = 2_000_000
_Arcs = tuple[Interval, ...]  # the arc that each product is on


class _Optimal:
    """The arcs of one product that lie on a shortest path, and their costs period by period."""

    def __init__(self, product: Product) -> None:
        self._costs, self._demand = product.costs, product.group_needs
        self._to_go = backward_pass(product.costs, self._demand[:, None])[0][:, 0]
        self.arcs_from, self.period_costs = cache(self._arcs_from), cache(self._period_costs)

    def _arcs_from(self, node: int) -> list[Interval]:
        through = self._costs.intervals(self._demand, node) + self._to_go[node + 1 :]
        # An arc that ends on periods without demand is the same plan as a shorter one.
        distinct = np.append(True, self._demand[node + 1 :] > 0)
        tight = through <= self._to_go[node] * (1 + GAP)
        return [(node, node + 1 + k) for k in np.flatnonzero(tight & distinct).tolist()]

    def _period_costs(self, arc: Interval) -> Floats:
        order, end = arc
        ahead = from_then_on(self._demand[order:end])
        costs = np.append(ahead[1:], 0.0) * self._costs.holding[order:end]
        costs[0] += self._costs.order(order, ahead[:1])[0]
        return costs


def plans_costing(
    products: list[Product], costs: Floats, tolerance: Floats
) -> Iterator[list[list[Interval]]]:
    """Each choice of optimal plans, one for each product, whose period costs add up to `costs`."""
    optimal = [_Optimal(product) for product in products]
    target = costs - sum(p.opening_left.sum(axis=0) * p.costs.holding for p in products)
    steps = itertools.count()

    def fitting(period: int, before: _Arcs) -> Iterator[_Arcs]:
        options = [
            [arc] if arc[1] > period else choices.arcs_from(period)
            for choices, arc in zip(optimal, before, strict=True)
        ]
        for arcs in itertools.product(*options):
            check_time()
            if next(steps) > _MOST_STEPS:
                raise InputError(
                    "Too many optimal plans tie to tell which one these bills pay for. "
                    "Check the products one at a time."
                )
            pairs = zip(optimal, arcs, strict=True)
            cost = sum(choices.period_costs(arc)[period - arc[0]] for choices, arc in pairs)
            if abs(cost - target[period]) <= tolerance[period] and (period, arcs) not in dead:
                yield arcs

    dead: set[tuple[int, _Arcs]] = set()
    path: list[tuple[_Arcs, int]] = []  # with the number of plans found before each step
    stack, found = [fitting(0, ((0, 0),) * len(products))], 0
    while stack:
        arcs = next(stack[-1], None)
        if arcs is None:
            stack.pop()
            if path and (last := path.pop())[1] == found:
                dead.add((len(path), last[0]))
        elif len(stack) < len(target):
            path.append((arcs, found))
            stack.append(fitting(len(stack), arcs))
        else:
            found += 1
            by_product = zip(*[step for step, _ in path], arcs, strict=True)
            yield [
                [arc for arc in dict.fromkeys(used) if product.group_needs[arc[0] : arc[1]].any()]
                for product, used in zip(products, by_product, strict=True)
            ]
