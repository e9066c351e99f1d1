"""One product's demand and opening stock."""

from functools import cached_property

import attrs
import numpy as np

from coopgames import ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing._prices import dual_prices


def use_stock(demand: Floats, stock: Floats) -> tuple[Floats, Floats]:
    """Meet the first demands from stock. Returns the demand left and the stock left by period.

    >>> use_stock(np.array([[4.0, 4.0, 4.0]]), np.array([5.0]))
    (array([[0., 3., 4.]]), array([[1., 0., 0.]]))
    """
    if not stock.any():
        return demand, np.broadcast_to(0.0, demand.shape)
    balance = stock[:, None] - np.cumsum(demand, axis=1)
    # Stock from an earlier run covers whole periods. A rounding error must not cost a setup.
    balance[np.abs(balance) <= ROUNDING * stock[:, None]] = 0.0
    had_stock = np.column_stack([stock, balance[:, :-1]]) > 0
    return np.where(had_stock, np.maximum(-balance, 0.0), demand), np.maximum(balance, 0.0)


def use_arrivals(demand: Floats, stock: Floats, arrivals: Floats) -> tuple[Floats, Floats]:
    """As `use_stock`, with more stock arriving at the start of some periods."""
    needs, left = np.zeros(demand.shape), np.zeros(demand.shape)
    for t in range(demand.shape[1]):
        balance = stock + arrivals[:, t] - demand[:, t]
        balance[np.abs(balance) <= TOLERANCE * demand[:, t]] = 0.0
        needs[:, t], left[:, t] = np.maximum(-balance, 0.0), np.maximum(balance, 0.0)
        stock = left[:, t]
    return needs, left


@attrs.frozen(eq=False, slots=False)
class Product:
    """Each retailer's opening stock meets its own demand only: pooled, it can empty the core."""

    name: str
    costs: Costs
    demand: Floats = attrs.field(converter=np.asfortranarray)
    """Retailers × periods, stored period by period because that is how the loops walk it."""
    opening_stock: Floats
    on_order: Floats | None = None
    """Retailers × periods of units that were ordered earlier, and count as stock once they come."""
    first_delivery: int = 0
    """What is needed before this period can only come in it."""

    @cached_property
    def _after_stock(self) -> tuple[Floats, Floats]:
        if self.on_order is None:
            needs, left = use_stock(self.demand, self.opening_stock)
        else:
            needs, left = use_arrivals(self.demand, self.opening_stock, self.on_order)
        if first := self.first_delivery:
            needs = needs.copy()
            needs[:, first], needs[:, :first] = needs[:, : first + 1].sum(axis=1), 0.0
        return needs, left

    @property
    def starts_with_stock(self) -> bool:
        return self.on_order is not None or bool(self.opening_stock.any())

    @property
    def needs(self) -> Floats:
        """The demand that opening stock leaves to be ordered."""
        return self._after_stock[0]

    @property
    def opening_left(self) -> Floats:
        """What remains of each retailer's opening stock at the end of each period."""
        return self._after_stock[1]

    @cached_property
    def group_needs(self) -> Floats:
        return self.needs.sum(axis=0)

    @cached_property
    def prices(self) -> Floats:
        return dual_prices(self.costs, self.group_needs)
