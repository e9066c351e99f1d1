"""Prices that no group can undercut, whatever its demand, and how far any prices may overcharge.

The cost of an order of x units is bounded below by a line a + b·x, and that of a truck at the fare
F by (1 − θ)F + θF·load. Prices α are *sound* if, for every delivery, what they charge above the
variable costs (b, holding and freight) is no more than the fixed parts. That stays true for every
smaller demand. With backlog and joint setups the lines are the costs themselves.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._tariff import Tariff


@attrs.frozen(eq=False)
class Prices:
    """Prices for the demand, and the lines below the costs that show how sound they are."""

    unit_prices: Floats
    """Products × periods: α, the price of a unit of that period's needs."""
    slopes: Sequence[Floats]
    """For each product, b as periods × tiers."""
    part_by_load: Floats
    """θ in each period: the part of a truck's fare that goes by its load."""
    supplier: Supplier
    """The relaxation that they were found for."""

    def total_charge(self, needs: Floats) -> float:
        """What products × periods of `needs` cost in all at these prices."""
        return float((self.unit_prices * needs).sum())


def corners(tariff: Tariff, largest_order: float) -> tuple[Floats, Floats]:
    """The order sizes at which an order's cost bends or ends, and the costs at those sizes.

    A *tier* is an incremental discount, and a *break* is an all-units discount. Under one tier and
    one break, x units cost fixed + rate · max(x, min_units). That cost has three corners: at 0, at
    `min_units` and at the largest order.

    Both results are periods × (3 · breaks) × tiers.
    """
    fixed, rate, min_units = tariff.offers  # periods × breaks × tiers
    at_zero = np.zeros(min_units.shape)
    at_min_units = np.minimum(min_units, largest_order)
    at_largest = np.full(min_units.shape, largest_order)
    amounts = np.stack([at_zero, at_min_units, at_largest], axis=1)  # periods × 3 × breaks × tiers
    costs = fixed[:, None] + rate[:, None] * np.maximum(amounts, min_units[:, None])
    periods, breaks, tiers = fixed.shape
    shape = (periods, 3 * breaks, tiers)
    return amounts.reshape(shape), costs.reshape(shape)


def unit_freight_in_full_truck(supplier: Supplier) -> Floats:
    """Products × periods: a unit's part of the fare of a full truck."""
    return supplier.sizes[:, None] * supplier.truck_cost / supplier.truck_capacity


def overcharges_by_delivery(needs: Floats, prices: Prices) -> Floats:
    """How far the prices could overcharge any group for a delivery in each period; 0 if sound.

    Each product's prices may charge more than its own costs, which are its line a + b·x, holding
    and freight. The result is the sum of those excesses, less the fixed costs that the products
    share: the joint setup, and the part of a fare that does not go by load.
    """
    supplier = prices.supplier
    # `prices.part_by_load` is θ, and `prices.slopes` has each product's b.
    unit_freight = unit_freight_in_full_truck(supplier) * prices.part_by_load
    above_product_costs = np.zeros(needs.shape[1])
    for k, tariff in enumerate(supplier.tariffs):
        above_product_costs += _charged_above_product_cost(
            tariff, needs[k], prices.unit_prices[k], prices.slopes[k], unit_freight[k]
        )
    shared_fixed_costs = supplier.joint_setup + (1 - prices.part_by_load) * supplier.truck_cost
    return np.maximum(above_product_costs - shared_fixed_costs, 0.0)


def _charged_above_product_cost(
    tariff: Tariff, needs: Floats, prices: Floats, slopes: Floats, unit_freight: Floats
) -> Floats:
    """For each delivery j, what one product's prices charge beyond the line below its cost.

    Each discount tier m has its own line a_jm + b_jm·x, and `slopes[j, m]` is b_jm. The result is

        the largest over m of  max(0, Σ_t needs_t · max(0, prices_t − variable_jmt) − a_jm),

    where variable_jmt is b_jm, plus a unit's freight, plus its holding or lateness from j to t.
    """
    intercepts = _highest_intercepts(tariff, slopes, largest_order=float(needs.sum()))
    above_variable = np.empty(intercepts.shape)  # deliveries × tiers
    for tier, slope in enumerate(slopes.T):
        variable = tariff.carrying_if_deliverable + (slope + unit_freight)[:, None]  # [j, t]
        above_variable[:, tier] = np.maximum(prices - variable, 0.0) @ needs
    return np.maximum(above_variable - intercepts, 0.0).max(axis=1)


def _highest_intercepts(tariff: Tariff, slopes: Floats, largest_order: float) -> Floats:
    """Periods × tiers: the largest a that keeps a + b·x below the cost, for these `slopes` b.

    It is enough to test the *corners*, which are the amounts at which the cost bends or ends.
    """
    corner_amounts, corner_costs = corners(tariff, largest_order)  # periods × corners × tiers
    return (corner_costs - slopes[:, None, :] * corner_amounts).min(axis=1)


def ascended_prices(supplier: Supplier, needs: Floats, pro_rata_prices: Floats) -> Prices:
    """Sound prices by dual ascent, for a supplier with no minimum value and no free delivery.

    Each price starts at the least variable cost of its unit, and is raised until it has used up
    some delivery's fixed costs. A first round goes no further than the `pro_rata_prices`, so that
    early periods do not use up all the fixed costs. `needs` and `pro_rata_prices` are products ×
    periods.
    """
    # An order of x units costs at least fixed_costs + slopes · x. Both are products × periods.
    slopes = _least_prices_per_unit(supplier, needs)
    # The joint setup is shared among the products by their value at the pro-rata prices.
    fixed_costs = _setups_with_share_of_joint_setup(supplier, needs, pro_rata_prices)
    unit_costs = slopes + unit_freight_in_full_truck(supplier)
    ascent = _Ascent(supplier, needs, unit_costs, fixed_costs)
    ascent.raise_prices(caps=pro_rata_prices)
    ascent.raise_prices(caps=np.full(pro_rata_prices.shape, np.inf))

    slopes_by_tier = []  # all of a product's tiers get the same line
    for slope, tariff in zip(slopes, supplier.tariffs, strict=True):
        shape_of_tiers = tariff.tiers.unit_prices.shape
        slopes_by_tier.append(np.broadcast_to(slope[:, None], shape_of_tiers))
    return Prices(
        unit_prices=ascent.prices,
        slopes=slopes_by_tier,
        part_by_load=np.ones(needs.shape[1]),  # θ = 1: a truck is charged as its fare × its load
        supplier=supplier,
    )


def _setups_with_share_of_joint_setup(
    supplier: Supplier, needs: Floats, pro_rata_prices: Floats
) -> Floats:
    """Products × periods: a product's setup, plus a part of the joint setup.

    That part goes by the value of all the product's `needs` at the `pro_rata_prices`.
    """
    values = (pro_rata_prices * needs).sum(axis=1, keepdims=True)
    total_value = values.sum() or 1.0  # if it is 0, so is every part
    return supplier.catalogue.setups + supplier.joint_setup * values / total_value


class _Ascent:
    """Products × periods of `prices`, which are raised for as long as they stay sound.

    `unit_costs[k, j]` and `fixed_costs[k, j]` are the line below product k's cost in delivery j.
    """

    def __init__(
        self, supplier: Supplier, needs: Floats, unit_costs: Floats, fixed_costs: Floats
    ) -> None:
        self._needs = needs
        # [k, j, t] is about a unit of product k that is delivered in j for period t. Its carrying
        # cost is its holding or lateness, or ∞ if delivery j cannot serve period t.
        carrying_costs = np.array([tariff.carrying_if_deliverable for tariff in supplier.tariffs])
        self._variable_costs = carrying_costs + unit_costs[:, :, None]
        # [k, j] is what the prices have not used up yet. The given array is lowered in place.
        self._fixed_costs_left = fixed_costs
        # Each price starts at the least variable cost, where it uses up no fixed costs yet.
        least_variable_costs = self._variable_costs.min(axis=1)  # over the deliveries
        self._can_be_served = least_variable_costs < np.inf
        # A period that no delivery can serve gets its own unit cost, so that no price is infinite.
        self.prices = np.where(self._can_be_served, least_variable_costs, unit_costs)

    def raise_prices(self, caps: Floats) -> None:
        """Raise one period's prices after another, as far as is sound and at most to `caps`."""
        for period in np.flatnonzero(self._needs.any(axis=0)).tolist():
            self._raise_period(period, caps[:, period])

    def _raise_period(self, period: int, caps: Floats) -> None:
        """Raise each product's price in this period, and use up fixed costs to pay for the rise.

        A price draws on the fixed costs of delivery j only as far as it rises above the variable
        cost from j. So it can rise until the first delivery has none left, or to its cap.
        """
        is_priced = (self._needs[:, period] > 0) & self._can_be_served[:, period]
        products = np.flatnonzero(is_priced)
        old_prices = self.prices[products, period]
        units = self._needs[products, period, None]
        # As products × deliveries: the price above which a rise draws on that delivery's fixed
        # costs, and the price at which none are left. The old price has been paid for already.
        free_up_to = np.maximum(self._variable_costs[products, :, period], old_prices[:, None])
        exhausting_prices = free_up_to + self._fixed_costs_left[products] / units

        highest = np.minimum(exhausting_prices.min(axis=1), caps[products])
        new_prices = np.maximum(old_prices, highest)
        self.prices[products, period] = new_prices
        used = np.maximum(new_prices[:, None] - free_up_to, 0.0) * units
        self._fixed_costs_left[products] = np.maximum(self._fixed_costs_left[products] - used, 0.0)


def _least_prices_per_unit(supplier: Supplier, needs: Floats) -> Floats:
    """Products × periods: the mean price of a unit in one order for all of a product's needs.

    No smaller order has a lower mean price. A product without needs is priced for one unit.
    """
    catalogue = supplier.catalogue
    largest_orders = np.where(needs.any(axis=1), needs.sum(axis=1), 1.0)
    units = largest_orders[:, None, None]  # for products × periods × offers
    cost_by_offer = catalogue.fixed + np.maximum(catalogue.min_charge, catalogue.rate * units)
    return (cost_by_offer / units).min(axis=2)
