"""Who owns what along a plan: deliveries meet the group's demand in the order of its periods."""

from functools import cached_property

import attrs
import numpy as np

from coopgames import ROUNDING
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import from_then_on
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.terms._tariff import Tariff


@attrs.frozen(eq=False, slots=False)
class Holdings:
    """One product. A period that is met in part is shared in proportion to its demand."""

    product: Product
    tariff: Tariff
    orders: Floats

    @cached_property
    def covered(self) -> Floats:
        """[r, t] is the part of period t's demand that has come before period r; r runs to T."""
        needs, received = self.product.group_needs, np.append(0.0, np.cumsum(self.orders))
        reach = received[:, None] - (np.cumsum(needs) - needs)
        dust = ROUNDING * received[-1]
        parts = np.where(reach >= needs - dust, 1.0, reach / np.where(needs > 0, needs, 1.0))
        return np.where((reach <= dust) & (needs > dust), 0.0, np.clip(parts, 0.0, 1.0))

    def _shared(self, parts: Floats) -> Floats:
        return self.product.needs @ parts.T

    @cached_property
    def received(self) -> Floats:
        """Each retailer's units before each period."""
        return self._shared(self.covered[:-1])

    @cached_property
    def bought(self) -> Floats:
        return self._shared(np.diff(self.covered, axis=0))

    @cached_property
    def stock(self) -> Floats:
        return self._shared(np.triu(self.covered[1:], k=1)) + self.product.opening_left

    @cached_property
    def late(self) -> Floats:
        """Each retailer's backlog at the end of each period."""
        return self._shared(np.tril(1 - self.covered[1:]))

    @property
    def holding_costs(self) -> Floats:
        return self.stock * self.tariff.holding

    @property
    def late_costs(self) -> Floats:
        return self.late * (0.0 if self.tariff.backlog is None else self.tariff.backlog)

    @cached_property
    def opening_costs(self) -> Floats:
        """What each retailer will pay from each period on to hold its opening stock."""
        return from_then_on(self.product.opening_left * self.tariff.holding)

    def left_to_order(self, members: Floats, start: int) -> tuple[Floats, float]:
        """A group's needs if it leaves at `start`, its backlog due at once; and its stock's
        cost.
        """
        needs, covered = members @ self.product.needs, self.covered[start]
        rest = needs * (1 - covered)
        rest[start], rest[:start] = rest[: start + 1].sum(), 0.0
        return rest, float((needs * covered)[start:] @ self.tariff.carrying[start, start:])

    def certified_share_bounds(self, prices: Floats) -> Floats:
        """From each period on: holding the stock, and the rest at `prices` less lateness paid."""
        carrying, covered = np.nan_to_num(self.tariff.carrying, posinf=0.0), self.covered[:-1]
        worth = covered * np.triu(carrying) + (1 - covered) * (prices - np.tril(carrying))
        return self._shared(worth) + self.opening_costs

    def at_prices(self, prices: Floats) -> Floats:
        """What each retailer's part of each order is worth, less the keeping billed apart."""
        net = np.maximum(prices - self.tariff.carrying, 0.0)
        return self._shared(np.diff(self.covered, axis=0) * net)
