"""An optimal plan for one product, and who owns its stock."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing._network import Interval
from coopgames_lot_sizing._problem import Product


def from_then_on(amounts: Floats) -> Floats:
    """Sums from each period on, along the last axis."""
    return np.cumsum(amounts[..., ::-1], axis=-1)[..., ::-1]


def total(parts: Iterable[Floats]) -> Floats:
    """The sum over products, without a copy where there is only one."""
    first, *others = parts
    return sum(others, first)


@attrs.frozen(eq=False, slots=False)
class Plan:
    """Each retailer owns what was ordered for its own demand, as in (3)."""

    product: Product
    intervals: list[Interval]
    known_costs: dict[bytes, tuple[int, Floats | None]] = attrs.field(factory=dict, init=False)
    """The last few batches of coalitions that were valued."""

    @cached_property
    def _quantities(self) -> tuple[Floats, Floats]:
        needs = self.product.needs
        bought, held = np.zeros(needs.shape, order="F"), np.zeros(needs.shape, order="F")
        for order, end in self.intervals:
            for t in reversed(range(order, end - 1)):
                np.add(held[:, t + 1], needs[:, t + 1], out=held[:, t])
            bought[:, order] = held[:, order] + needs[:, order]
        return bought, held

    @property
    def bought(self) -> Floats:
        """Each retailer's part of each period's order."""
        return self._quantities[0]

    @cached_property
    def stock(self) -> Floats:
        """ŝ: each retailer's stock at the end of each period."""
        held, product = self._quantities[1], self.product
        return held + product.opening_left if product.starts_with_stock else held

    @cached_property
    def orders(self) -> Floats:
        return self.bought.sum(axis=0)

    @cached_property
    def order_costs(self) -> Floats:
        return self.product.costs.order(np.arange(len(self.orders)), self.orders)

    @cached_property
    def holding_costs(self) -> Floats:
        return self.stock * self.product.costs.holding

    @cached_property
    def uncovered(self) -> Integers:
        """For a group that leaves at the start of each period, the first it must order for."""
        first = np.arange(len(self.orders))
        for order, end in self.intervals:
            first[order + 1 : end] = end
        return first

    @cached_property
    def sunk(self) -> Floats:
        """What each retailer will pay to hold the stock it has at the start of each period."""
        holding = self.product.costs.holding
        costs = self._quantities[1] * holding
        for order, end in self.intervals:
            costs[:, order] = 0.0
            for t in reversed(range(order + 1, end - 1)):
                costs[:, t] += costs[:, t + 1]
        if self.product.starts_with_stock:
            costs += from_then_on(self.product.opening_left * holding)
        return costs

    def needs_from(self, start: int) -> Floats:
        """The demand that retailers who leave at `start` must still order."""
        needs = self.product.needs.copy()
        needs[:, : self.uncovered[start]] = 0.0
        return needs
