"""What a delivery costs under a supplier's terms: the definition that every solver follows.

A delivery costs its goods, each product's setup, the *delivery charge* and its trucks. The delivery
charge is the joint setup, with whatever tops the goods up to a minimum value or to free delivery.
*Placed* goods were ordered by an earlier plan. `orders` are always products × periods of units.

A tariff's `backlog` is None if its product may not be late.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats, Tiers
from coopgames_lot_sizing.terms._catalogue import Catalogue
from coopgames_lot_sizing.terms._tariff import Tariff


@attrs.frozen(eq=False)
class PlacedDeliveries:
    """What an earlier plan has ordered for each period's delivery, and paid the charges for."""

    has_goods: Flags
    """Whether anything is placed for the period."""
    value: Floats
    load: Floats
    """The room that it takes in trucks."""

    @classmethod
    def of(cls, units: Floats, value: Floats, sizes: Floats) -> "PlacedDeliveries":
        """From products × periods of units, their value by period, and each product's size."""
        return cls(units.sum(axis=0) > 0, value, sizes @ units)

    @classmethod
    def nothing(cls, periods: int) -> "PlacedDeliveries":
        """No placed goods in any of so many periods."""
        return cls(np.zeros(periods, dtype=bool), np.zeros(periods), np.zeros(periods))

    def from_period(self, first: int) -> "PlacedDeliveries":
        """The same, with nothing placed before period `first`."""
        has_goods = self.has_goods & (np.arange(len(self.has_goods)) >= first)
        return PlacedDeliveries(has_goods, self.value * has_goods, self.load * has_goods)


@attrs.frozen(eq=False, slots=False)
class Supplier:
    """The products' tariffs, and what they share in each delivery. Arrays are by period."""

    tariffs: Sequence[Tariff]
    joint_setup: Floats
    truck_capacity: Floats
    """Always finite and above 0. Without trucks it is 1, and `truck_cost` is 0."""
    truck_cost: Floats
    free_delivery: float = np.inf
    minimum_value: float = 0.0
    placed: PlacedDeliveries = attrs.field()
    """An order that joins one of these deliveries pays only for what it adds to the charges."""

    @placed.default
    def _nothing_placed(self) -> PlacedDeliveries:
        return PlacedDeliveries.nothing(len(self.joint_setup))

    @property
    def has_value_thresholds(self) -> bool:
        """Whether a delivery's charge depends on the value of its goods."""
        return self.free_delivery < np.inf or self.minimum_value > 0

    @property
    def couples_products(self) -> bool:
        """Whether several products share a charge, so that they cannot be planned one by one."""
        has_shared_charge = (
            self.joint_setup.any() or self.truck_cost.any() or self.has_value_thresholds
        )
        return len(self.tariffs) > 1 and bool(has_shared_charge)

    @property
    def has_extra_terms(self) -> bool:
        """Whether any term goes beyond pricing each product's order by its number of units.

        Those are charges that products share, thresholds on a delivery's value, cases, shelf lives
        and periods in which nothing can be delivered yet.
        """
        if self.couples_products or self.has_value_thresholds:
            return True
        return any(
            tariff.case or tariff.shelf_life or tariff.first_delivery for tariff in self.tariffs
        )

    @property
    def suits_passes(self) -> bool:
        """Whether one backward pass for each product can give a coalition's exact costs.

        It cannot if products share a charge, or if there are both cases and trucks.
        """
        if self.couples_products:
            return False
        has_cases = any(tariff.case for tariff in self.tariffs)
        return not (has_cases and self.truck_cost.any())

    @property
    def is_concave(self) -> bool:
        """Whether there are no trucks, thresholds, breaks, minimums or cases to spoil concavity."""
        if self.truck_cost.any() or self.has_value_thresholds:
            return False
        return all(tariff.is_concave for tariff in self.tariffs)

    @cached_property
    def catalogue(self) -> Catalogue:
        """The tariffs as arrays with a row for each product."""
        return Catalogue.of(self.tariffs)

    @property
    def sizes(self) -> Floats:
        """By product, the room that a unit takes in a truck."""
        return self.catalogue.sizes

    def trucks_beyond_prepaid(self, orders: Floats) -> Floats:
        """By period, how many trucks the orders add to those of the placed goods."""
        load = self.placed.load + self.sizes @ orders
        return self.trucks_for_load(load) - self.trucks_for_load(self.placed.load)

    def trucks_for_load(self, load: Floats, periods: slice = slice(None)) -> Floats:
        """The whole trucks that each period's load fills, or 0 where trucks cost nothing."""
        # The tolerance keeps a rounding error from starting another truck.
        trucks = np.ceil(load / self.truck_capacity[periods] * (1 - TOLERANCE))
        return trucks * (self.truck_cost[periods] > 0)

    def delivery_and_truck_costs(self, placed: PlacedDeliveries) -> Floats:
        """By period, the delivery charge and the trucks of placed orders on their own."""
        return self._charges_paid_for(placed) + self.truck_cost * self.trucks_for_load(placed.load)

    def _charges_paid_for(self, placed: PlacedDeliveries) -> Floats:
        """By period, the delivery charge of the placed goods on their own."""
        return self.charge_at_value(self.joint_setup, placed.value) * placed.has_goods

    def goods_costs(self, orders: Floats) -> Floats:
        """Products × periods: the value of each order's goods, plus its product's own setup."""
        return self.catalogue.values(orders) + self.setup_costs(orders)

    def setup_costs(self, orders: Floats) -> Floats:
        """Products × periods: each product's own setup, wherever it is ordered."""
        return self.catalogue.setups * (orders > 0)

    def charge_at_value(self, joint_setup: Floats, value: Floats) -> Floats:
        """What a delivery costs on top of goods of this value, trucks aside.

        The buyer either pays the joint setup and tops the goods up to the minimum value, or tops
        them up to the value from which delivery is free.
        """
        with_setup = joint_setup + np.maximum(self.minimum_value - value, 0.0)
        free_from = max(self.free_delivery, self.minimum_value)
        top_up_to_free = np.maximum(free_from - value, 0.0)
        return np.minimum(with_setup, top_up_to_free)

    def delivery_charges_beyond_prepaid(self, orders: Floats) -> Floats:
        """By period, what the `orders` add to the delivery charge.

        The result can be negative. An earlier plan may have paid a top-up to reach the minimum
        value, and new goods make that top-up needless.
        """
        value = self.catalogue.values(orders).sum(axis=0)
        charges = self.charge_at_value(self.joint_setup, self.placed.value + value)
        return (charges - self._charges_paid_for(self.placed)) * orders.any(axis=0)

    def delivery_costs(self, orders: Floats, periods: slice = slice(None)) -> Floats:
        """What each delivery costs in all, for products × periods of units.

        What was paid for placed goods is not counted again. The columns of `orders` are the
        `periods`. With a slice of one period, `orders` may have any number of columns, and each
        column is priced as another delivery in that period.
        """
        value = self.catalogue.values(orders, periods).sum(axis=0)
        setups = (self.catalogue.setups[:, periods] * (orders > 0)).sum(axis=0)
        load = self.placed.load[periods] + self.sizes @ orders
        charge = self.charge_at_value(self.joint_setup[periods], self.placed.value[periods] + value)
        fares = self.truck_cost[periods] * self.trucks_for_load(load, periods)
        paid_for_placed_goods = self.delivery_and_truck_costs(self.placed)[periods]
        added_charges = charge + fares - paid_for_placed_goods
        return value + setups + added_charges * orders.any(axis=0)

    def simplified(self) -> "Supplier":
        """This supplier without its `first_delivery` limits if they are needless, or else itself.

        A tariff's `first_delivery` is the first period in which its product can come. The limits
        are needless if no best plan would deliver earlier anyway. That holds under three
        conditions:

        - No product may be late. A valid game then has no needs before a first delivery.
        - The terms stay the same until the last first delivery.
        - Holding costs something until then, so that an earlier delivery only adds cost.

        The only gain is speed: a supplier without `has_extra_terms` is planned by quicker methods.
        So the limits are kept if other extra terms, such as cases, would remain.
        """
        tariffs = [attrs.evolve(tariff, first_delivery=0) for tariff in self.tariffs]
        unrestricted = attrs.evolve(self, tariffs=tariffs)
        latest_first_delivery = max(tariff.first_delivery for tariff in self.tariffs)
        has_steady_terms = _has_same_terms_until(latest_first_delivery, unrestricted)
        has_backlog = any(tariff.backlog is not None for tariff in tariffs)
        pays_holding = all((tariff.holding[:latest_first_delivery] > 0).all() for tariff in tariffs)
        never_delivers_early = has_steady_terms and pays_holding and not has_backlog
        if never_delivers_early and not unrestricted.has_extra_terms:
            return unrestricted
        return self

    def relaxations(self) -> list["Supplier"]:
        """Suppliers who never charge more than this one, and do not look at a delivery's value.

        With free delivery from F, a delivery pays the joint setup K or tops up to F. Let C be
        min(K, F). Then the charge has two lower bounds, and each gives a supplier. One is 0. The
        other is C·(1 − value/F): a setup of C, with a discount of C/F on all goods.
        """
        if self.free_delivery == np.inf:
            return [self._relaxed_with_setup(self.joint_setup)]
        capped_setup = np.minimum(self.joint_setup, self.free_delivery)
        without_setup = self._relaxed_with_setup(np.zeros_like(capped_setup))
        with_setup = self._relaxed_with_setup(capped_setup)
        discount = with_setup.joint_setup / (self.free_delivery or 1.0)  # if F is 0, so is C
        return [without_setup, with_setup.with_prices_scaled(1 - discount)]

    def _relaxed_with_setup(self, joint_setup: Floats) -> "Supplier":
        """A relaxation with this `joint_setup`, and no placed goods, minimum value or free
        delivery.

        The relaxation gives lower bounds, so it must never charge more than this supplier. In a
        period with placed goods, it therefore grants every saving that joining those goods could
        give:

        - The order pays no joint setup and no truck.
        - If the placed goods paid a charge under a threshold, the order's goods cost nothing. At
          best, all the money spent on new goods replaces money that was paid as a top-up.
        """
        joint_setup = np.where(self.placed.has_goods, 0.0, joint_setup)
        truck_cost = np.where(self.placed.has_goods, 0.0, self.truck_cost)
        plain = Supplier(self.tariffs, joint_setup, self.truck_capacity, truck_cost)
        has_paid_charge = self._charges_paid_for(self.placed) > 0  # by period
        if self.has_value_thresholds and has_paid_charge.any():
            price_factors = np.where(has_paid_charge, 0.0, 1.0)
            return plain.with_prices_scaled(price_factors)
        return plain

    def with_prices_scaled(self, factors: Floats) -> "Supplier":
        """A copy in which each period's prices of goods are multiplied by that period's factor.

        Base setups stay. A discount tier's setup is the base setup plus a *surcharge*: what the
        earlier units pay above that tier's price. The surcharge is a price of goods, so it is
        scaled.
        """
        factor_column = factors[:, None]  # for periods × tiers
        tariffs = []
        for tariff in self.tariffs:
            base_setups = tariff.tiers.base_setups[:, None]
            surcharges = tariff.tiers.setups - base_setups
            tiers = Tiers(
                setups=base_setups + factor_column * surcharges,
                unit_prices=factor_column * tariff.tiers.unit_prices,
            )
            tariffs.append(attrs.evolve(tariff, tiers=tiers))
        return attrs.evolve(self, tariffs=tariffs)

    def can_deliver(self, orders: Floats, needs: Floats, tolerance: float) -> bool:
        """Whether the orders meet the needs in time and fresh.

        `orders` and `needs` are products × periods. An amount may be off by the fraction
        `tolerance` of all its product's needs.
        """
        by_product = zip(self.tariffs, orders, needs, strict=True)
        return all(
            _meets_needs(tariff, units, wanted, tolerance) for tariff, units, wanted in by_product
        )

    def period_costs(self, orders: Floats, needs: Floats) -> Floats:
        """By period, the cost of the delivery, and the holding and lateness that follow from it."""
        balances = np.cumsum(orders - needs, axis=1)
        return self.delivery_costs(orders) + self.catalogue.keeping(balances).sum(axis=0)


def _has_same_terms_until(last_period: int, supplier: Supplier) -> bool:
    """Whether the charges and all offers are the same in every period up to and including this."""
    terms = [supplier.joint_setup, supplier.truck_capacity, supplier.truck_cost]
    for tariff in supplier.tariffs:
        terms += [tariff.offers.fixed, tariff.offers.rate, tariff.offers.min_units]
    return all((by_period[: last_period + 1] == by_period[0]).all() for by_period in terms)


def _meets_needs(tariff: Tariff, orders: Floats, needs: Floats, tolerance: float) -> bool:
    """Whether one product's orders come in time, and never for more than its shelf life covers.

    A product that may be late need only have come in full by the last period. Amounts may be off
    by the fraction `tolerance` of all the needs.
    """
    periods = len(needs)
    received = np.cumsum(orders)
    due = np.cumsum(needs)
    slack = tolerance * due[-1]

    shelf_life = tariff.shelf_life or periods
    last_fresh_period = np.minimum(np.arange(periods) + shelf_life - 1, periods - 1)
    would_spoil = received > due[last_fresh_period] + slack
    if would_spoil.any():
        return False
    falls_short = received < due - slack
    if tariff.backlog is not None:
        return not falls_short[-1]
    return not falls_short.any()
