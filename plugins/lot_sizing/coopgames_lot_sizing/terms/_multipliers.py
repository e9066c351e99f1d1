"""A delivery's charges as prices on each product, so that any group's cost can be bounded.

This is a Lagrangian relaxation, after which each product can be planned alone. Let a delivery cost
K, be free from the value F, and have the minimum value M. For a *rebate* μ from 0 to 1, its charge
at any value V is at least a(μ) − μ·V, where a(μ) = min(K + μ·M, μ·F). Trucks at the fare f cost at
least (1 − θ)·f + θ·f·load. The fixed parts a(μ) and (1 − θ)·f are shared out among the products as
further setups, and those are the *multipliers*. No delivery then pays more than it really does.
The *kink* of a(μ) is where its two lines, K + μ·M and μ·F, meet.

Goods that an earlier plan has *placed* count as one more product, which orders in just those
periods. They bring both thresholds nearer by their value.

An *offer* is one way to be charged for an order: x units cost fixed + max(min_charge, rate · x).
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms.passes._arrays import OrderCosts

_MOST_LENGTHENING = 30.0  # of a step, in times the trial step
# The rows of the multipliers.
_PRODUCT_ROWS = slice(None, -1)
_PLACED_ROW = -1


@attrs.frozen(eq=False, slots=False)
class Thresholds:
    """A supplier's `charge` K, `minimum` M and `free` F by period, less the value placed."""

    charge: Floats
    minimum: Floats
    free: Floats

    @classmethod
    def net_of_placed_goods(cls, supplier: Supplier) -> "Thresholds":
        """The supplier's charge, and what its placed goods lack of each threshold."""
        placed_value = supplier.placed.value
        free_from = max(supplier.free_delivery, supplier.minimum_value)
        return cls(
            charge=supplier.joint_setup,
            minimum=np.maximum(supplier.minimum_value - placed_value, 0.0),
            free=np.maximum(free_from - placed_value, 0.0),
        )

    @cached_property
    def fixed_part_at_full_rebate(self) -> Floats:
        """a(1), the charge on a delivery of next to nothing."""
        return np.minimum(self.charge + self.minimum, self.free)

    @cached_property
    def fixed_part_at_kink(self) -> Floats:
        """By period, a(μ) at its kink, which is at μ = K / (F − M).

        If the kink lies beyond μ = 1, or there is no kink, the result is a(1).
        """
        rebate = _ratio_or_zero(self.charge, self.free - self.minimum)
        lines_never_meet = self.free <= self.minimum
        rebate[lines_never_meet] = 1.0  # without a kink, the result is a(1)
        return np.minimum(self.charge + rebate * self.minimum, self.fixed_part_at_full_rebate)

    def rebates_for_fixed_part(self, shared_out: Floats) -> Floats:
        """By period, the least rebate μ at which a(μ) covers the setups that are `shared_out`.

        That takes both μ·F ≥ shared_out and K + μ·M ≥ shared_out.
        """
        for_free_line = _ratio_or_zero(shared_out, self.free)
        for_minimum_line = _ratio_or_zero(shared_out - self.charge, self.minimum)
        return np.clip(np.maximum(for_free_line, for_minimum_line), 0.0, 1.0)


class _Deliveries(NamedTuple):
    """What a plan's deliveries hold, which gives the direction of a subgradient step."""

    is_ordering: Flags
    """(Products + 1) × periods, with the placed goods in the last row."""
    value_of_new_goods: Floats
    """By period, the value of the new goods."""
    load: Floats
    """By period, all goods as a number of full trucks."""


@attrs.frozen(eq=False, slots=False)
class Multipliers:
    """The setups that stand in for the delivery charge, and those that stand in for the trucks.

    Both arrays are by period, with a row for each product and a last one for the placed goods.
    """

    supplier: Supplier
    thresholds: Thresholds
    delivery_setups: Floats
    truck_setups: Floats

    @classmethod
    def none(cls, supplier: Supplier) -> "Multipliers":
        """No setups at all: delivery is free, and a unit pays its part of a full truck."""
        product_count = len(supplier.tariffs)
        period_count = len(supplier.joint_setup)
        zeros = np.zeros((product_count + 1, period_count))  # the last row is the placed goods'
        thresholds = Thresholds.net_of_placed_goods(supplier)
        return cls(supplier, thresholds, delivery_setups=zeros, truck_setups=zeros)

    @cached_property
    def _freight_per_load(self) -> Floats:
        """By period, θ·f for one unit of load: the part of the fare that no setup covers."""
        by_load = self.supplier.truck_cost - self.truck_setups.sum(axis=0)
        return by_load / self.supplier.truck_capacity

    @property
    def are_all_zero(self) -> bool:
        """Whether no setups are shared out at all."""
        return not (self.delivery_setups.any() or self.truck_setups.any())

    def order_costs(self) -> OrderCosts:
        """Each product's costs of ordering by itself under these multipliers.

        An order pays the product's own setup and its multipliers. It also pays for its goods less
        the rebate, and freight for the space that its units take in a truck.
        """
        catalogue = self.supplier.catalogue
        fixed_part = self.delivery_setups.sum(axis=0)  # a(μ), by period
        rebates = self.thresholds.rebates_for_fixed_part(fixed_part)  # μ
        fraction_after_rebate = 1 - rebates[:, None]  # periods × 1, for every offer alike
        delivery_setups = self.delivery_setups[_PRODUCT_ROWS]
        truck_setups = self.truck_setups[_PRODUCT_ROWS]
        setups = catalogue.setups + delivery_setups + truck_setups
        # An offer that a product lacks has an infinite fixed cost, and ∞ · 0 would be NaN.
        is_offered = catalogue.fixed < np.inf
        fixed = (
            np.where(is_offered, catalogue.fixed, 0.0) * fraction_after_rebate + setups[:, :, None]
        )
        costs = OrderCosts.without_trucks(
            fixed=np.where(is_offered, fixed, np.inf),
            rate=catalogue.rate * fraction_after_rebate,
            min_charge=catalogue.min_charge * fraction_after_rebate,
            unit_freight=catalogue.sizes[:, None] * self._freight_per_load,
        )
        return costs.without_orders_where(catalogue.is_before_first_delivery)

    def bound_of_placed_goods(self) -> Floats:
        """By period, the placed goods' part of the lower bound on a plan's cost.

        It is their share of the fixed charges + the freight on their load − the charges that the
        earlier plan has paid. There is no rebate, since their value has lowered the thresholds.
        """
        placed = self.supplier.placed
        share_of_fixed_charges = self.delivery_setups[_PLACED_ROW] + self.truck_setups[_PLACED_ROW]
        freight = self._freight_per_load * placed.load
        already_paid = self.supplier.delivery_and_truck_costs(placed)
        return share_of_fixed_charges * placed.has_goods + freight - already_paid

    def after_step(self, orders: Floats, gain: float) -> "Multipliers | None":
        """New multipliers, by a subgradient step that aims to raise the bound by `gain`.

        `orders` is the products × periods that are best under the present ones. The result is None
        if no step changes anything.

        A step raises the multipliers of the products that order, and then lowers all of a period's
        multipliers so that their sum stays within what may be shared out. That undoes most of the
        rise. So a trial step measures the net move, and the real step is lengthened to make up.
        """
        deliveries = _deliveries_of(orders, self.supplier)
        # Each order is a 1 in the step's direction, so their count is its squared length.
        order_count = max(int(deliveries.is_ordering.sum()), 1)
        trial_size = gain / order_count
        trial = self._stepped(deliveries, trial_size)
        squared_distance = np.square(trial.delivery_setups - self.delivery_setups).sum()
        squared_distance += np.square(trial.truck_setups - self.truck_setups).sum()
        if not squared_distance:
            return None
        # The bound's slope is about move / trial_size. So the trial's gain is about
        # slope · move = squared_distance / trial_size, and the lengthening is gain / trial's gain.
        lengthening = min(gain * trial_size / squared_distance, _MOST_LENGTHENING)
        return self._stepped(deliveries, trial_size * lengthening)

    def _stepped(self, deliveries: _Deliveries, size: float) -> "Multipliers":
        """The multipliers after one subgradient step of this size.

        The delivery's setups and the trucks' setups each take a step of their own.
        """
        return attrs.evolve(
            self,
            delivery_setups=self._stepped_delivery_setups(deliveries, step_size=size),
            truck_setups=self._stepped_truck_setups(deliveries, step_size=size),
        )

    def _stepped_truck_setups(self, deliveries: _Deliveries, step_size: float) -> Floats:
        """The trucks' setups after one subgradient step, as (products + 1) × periods.

        A period's setups add up to (1 − θ)·f, so higher setups leave less freight θ·f on the load.
        The bound's slope in a setup is thus 1 if the product orders, less the load in full trucks:

            new setup = max(0, setup + step_size · is_ordering − cut),  cut = step_size · load.

        The cut is made larger if the setups' sum would still exceed the fare f.
        """
        raised = self.truck_setups + step_size * deliveries.is_ordering
        cut_to_fare = _cut_that_leaves_sum(raised, total=self.supplier.truck_cost)
        cut = np.maximum(step_size * deliveries.load, cut_to_fare)
        return np.maximum(raised - cut, 0.0)

    def _stepped_delivery_setups(self, deliveries: _Deliveries, step_size: float) -> Floats:
        """The delivery's setups after one subgradient step, as (products + 1) × periods.

            new setup = max(0, setup + step_size · is_ordering − cut).

        The *cut* is the step's downward term: higher setups need a larger rebate, which lowers the
        bound. The cut is made larger if the setups' sum would still exceed its upper limit a(1).
        """
        raised = self.delivery_setups + step_size * deliveries.is_ordering
        cut_for_rebate = self._cut_for_rebate(raised, step_size * deliveries.value_of_new_goods)
        cut_to_limit = _cut_that_leaves_sum(raised, total=self.thresholds.fixed_part_at_full_rebate)
        cut = np.maximum(cut_for_rebate, cut_to_limit)
        return np.maximum(raised - cut, 0.0)

    def _cut_for_rebate(self, setups_before_cut: Floats, step_times_goods_value: Floats) -> Floats:
        """By period, how much a subgradient step lowers each setup because of the rebate.

        The rebate takes μ·V off the bound, where V is the new goods' value. The setups add up to
        a(μ), so one more unit of setup raises μ by 1 / (the slope of a). The cut is therefore
        step_size · V / slope. The slope is F below the kink and M above it, and F ≥ M.

        So the cut aims to leave the setups' sum at the kink. But it is at least step_size · V / F,
        and at most step_size · V / M.
        """
        free_from_value = self.thresholds.free  # F; if it is 0, the setups' limit a(1) is 0 too
        minimum_value = self.thresholds.minimum  # M
        cut_if_below_kink = _ratio_or_zero(step_times_goods_value, free_from_value)
        cut_if_above_kink = _ratio_or_zero(step_times_goods_value, minimum_value)
        cut_if_above_kink[minimum_value == 0] = np.inf  # V / M for M = 0
        cut_to_kink = _cut_that_leaves_sum(
            setups_before_cut, total=self.thresholds.fixed_part_at_kink
        )
        return np.clip(cut_to_kink, cut_if_below_kink, cut_if_above_kink)


def _deliveries_of(orders: Floats, supplier: Supplier) -> _Deliveries:
    """What the deliveries hold, for products × periods of new orders.

    The products that count as ordering bear the fixed parts of a delivery's charges. A delivery
    with placed goods comes in any case, so there only the placed goods count as ordering. They are
    the last row of `is_ordering`.
    """
    placed = supplier.placed
    is_new_order = (orders > 0) & ~placed.has_goods
    return _Deliveries(
        is_ordering=np.vstack([is_new_order, placed.has_goods]),
        value_of_new_goods=supplier.catalogue.values(orders).sum(axis=0),
        load=(placed.load + supplier.catalogue.sizes @ orders) / supplier.truck_capacity,
    )


def _ratio_or_zero(amounts: Floats, divisors: Floats) -> Floats:
    """amounts / divisors, and 0 where the divisor is not positive."""
    return amounts / np.where(divisors > 0, divisors, np.inf)


def _cut_that_leaves_sum(setups: Floats, total: Floats) -> Floats:
    """For each period, the s at which the positive parts of setups − s add up to `total`.

    `setups` is rows × periods. If only the n largest stay positive, s is their excess over `total`
    divided by n. The true s is the largest of those.
    """
    largest_first = -np.sort(-setups, axis=0)
    counts = np.arange(1, len(setups) + 1)[:, None]
    cut_by_count = (np.cumsum(largest_first, axis=0) - total) / counts
    return cut_by_count.max(axis=0)
