"""One product: its costs, its demand, and what its retailers start with.

A retailer's *own units* are its opening stock and what it has on order. Its *needs* are the demand
that they leave to be ordered. Nothing here knows of a plan.
"""

from functools import cached_property

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing._opening import Cover, Opening, cover
from coopgames_lot_sizing._prices import dual_prices


@attrs.frozen(eq=False, slots=False)
class Product:
    """Arrays are retailers × periods unless they say otherwise."""

    name: str
    costs: Costs
    forecast: Floats = attrs.field(converter=np.asfortranarray)
    """Stored period by period, because that is how the loops walk it."""
    opening: Opening

    @cached_property
    def cover(self) -> Cover:
        """What the retailers' own units leave to order, in stock and late."""
        return cover(self.forecast, self.opening)

    @cached_property
    def demand(self) -> Floats:
        """The forecast, with each retailer's overdue demand added to the first period."""
        if self.opening.overdue is None:
            return self.forecast
        demand = self.forecast.copy()
        demand[:, 0] += self.opening.overdue_by_retailer
        return demand

    @cached_property
    def needs(self) -> Floats:
        """The demand that the retailers' own units leave to be ordered."""
        return by_period(self.cover.queue, self.forecast.shape[1])

    @property
    def opening_stock(self) -> Floats:
        """Each retailer's stock before the first period."""
        return self.opening.stock

    @property
    def on_order(self) -> Floats:
        """Units that were ordered earlier, in the periods in which they come. Zeros if none are."""
        if self.opening.on_order is None:
            return np.broadcast_to(0.0, self.forecast.shape)
        return self.opening.on_order

    @property
    def starts_with_stock(self) -> bool:
        """Whether the retailers have any units of their own, in stock or on order."""
        return self.opening.on_order is not None or bool(self.opening.stock.any())

    @property
    def opening_left(self) -> Floats:
        """What remains of each retailer's own units at the end of each period."""
        return self.cover.left

    @cached_property
    def group_needs(self) -> Floats:
        """The whole group's needs, by period."""
        return self.needs.sum(axis=0)

    @cached_property
    def dual_prices(self) -> Floats:
        """α_t, the dual price of each period."""
        return dual_prices(self.costs, self.group_needs)


def by_period(queue: Floats, periods: int) -> Floats:
    """The queue with just one column for each period.

    A queue of demand may begin with extra columns of overdue demand. They join the first period's.

    >>> by_period(np.array([[1.0, 2.0, 3.0]]), periods=2)
    array([[3., 3.]])
    """
    overdue_columns = queue.shape[1] - periods
    if not overdue_columns:
        return queue
    merged = queue[:, overdue_columns:].copy()
    merged[:, 0] += queue[:, :overdue_columns].sum(axis=1)
    return merged
