"""What an order of one product costs under a supplier's terms.

A *tier* is an incremental discount, and a *break* an all-units discount. Each pair of a break and a
tier, counting "none" as the first of each, is an *offer*: one way to be charged for an order.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Floats, Tiers, summed_between


class Offers(NamedTuple):
    """Under each offer, an order of x > 0 units costs fixed + rate · max(x, min_units)."""

    fixed: Floats
    rate: Floats
    min_units: Floats


@attrs.frozen(eq=False, slots=False)
class Tariff:
    """One product's terms. Arrays are by period."""

    tiers: Tiers
    holding: Floats
    backlog: Floats | None
    """The cost of a unit that is late, or None if none may be."""
    minimum: Floats
    """The fewest units that an order pays for."""
    breaks: Sequence[tuple[Floats, Floats]] = ()
    """The units from which each break applies, and the fraction off."""
    size: float = 1.0
    """The room that a unit takes in a truck."""
    case: float = 0.0
    """Units are paid for in multiples of this, unless it is 0."""
    shelf_life: int | None = None
    first_delivery: int = 0
    """The index of the first period in which the product can be delivered."""

    @property
    def is_concave(self) -> bool:
        """Whether an order's cost is concave, as it is without breaks, minimums and cases."""
        return not (self.breaks or self.minimum.any() or self.case)

    @cached_property
    def offers(self) -> Offers:
        """The offers, as arrays of periods × breaks × tiers.

        Under an offer, x units cost fixed + rate · max(x, min_units). A buyer may pay for more than
        it takes, so every offer is open to every order, which costs the least of them all.
        """
        no_break = np.zeros_like(self.minimum)
        break_starts = np.column_stack([no_break, *(start for start, _ in self.breaks)])
        break_offs = np.column_stack([no_break, *(off for _, off in self.breaks)])
        min_units = self.rounded_up_to_cases(np.maximum(break_starts, self.minimum[:, None]))

        # From here on, arrays broadcast to periods × breaks × tiers.
        paid_part = 1 - break_offs[:, :, None]
        tier_intercepts = self.tiers.setups[:, None, :]
        tier_prices = self.tiers.unit_prices[:, None, :]
        # A tier's intercept is the true setup, plus a premium that the earlier units pay above that
        # tier's price. A break reduces the premium, but not the true setup.
        true_setup = self.tiers.base_setups[:, None, None]
        earlier_units_premium = tier_intercepts - true_setup
        fixed = true_setup + paid_part * earlier_units_premium
        rate = paid_part * tier_prices
        return Offers(fixed, rate, np.broadcast_to(min_units[:, :, None], fixed.shape))

    @property
    def offers_by_period(self) -> Offers:
        """The offers, as arrays of periods × offers."""
        fixed, rate, min_units = self.offers
        shape = (len(fixed), -1)
        return Offers(fixed.reshape(shape), rate.reshape(shape), min_units.reshape(shape))

    def rounded_up_to_cases(self, amounts: Floats) -> Floats:
        """The amounts rounded up to whole cases, if any. A rounding error starts no case."""
        if not self.case:
            return amounts
        return np.ceil(amounts / self.case * (1 - TOLERANCE)) * self.case

    def quotes(self, amounts: Floats) -> Floats:
        """Periods × offers: what each period's amount costs under each offer."""
        fixed, rate, min_units = self.offers_by_period
        units_paid_for = np.maximum(self.rounded_up_to_cases(amounts)[:, None], min_units)
        return (fixed + rate * units_paid_for) * (amounts[:, None] > 0)

    @cached_property
    def carrying(self) -> Floats:
        """[j, t] is the holding, or the lateness, of a unit delivered in j for period t.

        It is infinite for j > t if nothing may be late.
        """
        holding = summed_between(self.holding)  # [j, t] is h_j + … + h_{t−1}
        is_late = np.tri(len(holding), k=-1, dtype=bool)  # j > t
        if self.backlog is None:
            return np.where(is_late, np.inf, holding)
        # Being late from t until j adds up just as holding from t until j would.
        lateness = summed_between(self.backlog).T
        return np.where(is_late, lateness, holding)

    @cached_property
    def carrying_if_deliverable(self) -> Floats:
        """[j, t] is `carrying[j, t]`, or ∞ if goods from j would spoil by t or cannot come in j."""
        needed_in = np.arange(len(self.holding))
        delivered_in = needed_in[:, None]
        shelf_life = self.shelf_life or len(needed_in)  # without one, goods outlast the horizon
        is_spoilt = needed_in - delivered_in >= shelf_life
        is_too_soon = delivered_in < self.first_delivery
        return np.where(is_spoilt | is_too_soon, np.inf, self.carrying)
