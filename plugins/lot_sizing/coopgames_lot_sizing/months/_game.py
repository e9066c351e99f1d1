"""The lot-sizing game as a real buying group plays it: with books, order dates and invoices.

Every game that is loaded on a line of periods is one of these. Its *books* have what it takes over
from earlier plans, and what invoices need. A product's plan is a list of *intervals*, each a run of
periods whose needs one order meets. Bills stay with the period of delivery, so a lead time only
gives the plan an order date.
"""

import datetime
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from coopgames import TOLERANCE, Charge, Field, InputError, Series
from coopgames_lot_sizing._charges import (
    Purchase,
    SharedCosts,
    charges,
    delivery_charge,
    holding_and_lateness_charge,
)
from coopgames_lot_sizing._costs import Floats, Tiers
from coopgames_lot_sizing._game import LotSizingGame
from coopgames_lot_sizing._network import Interval, intervals_of
from coopgames_lot_sizing._plan import Plan
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._rules import dual_price
from coopgames_lot_sizing._statements import Labeller, closing_note
from coopgames_lot_sizing.months._books import Books, account_details
from coopgames_lot_sizing.months._following import PLAN_TOLERANCE, follow
from coopgames_lot_sizing.months._invoicing import invoiced_charges

_SHORTEST_MONTH = datetime.timedelta(days=28)


def _label_before_the_first(periods: Sequence[str], steps: int) -> str:
    """The label of the period that lies so many `steps` before the first.

    It is a date if the periods are evenly spaced days or weeks, and otherwise words.
    """
    day = _day_before_the_first(periods, steps)
    if day is not None:
        return str(day)
    if steps == 1:
        return f"1 period before {periods[0]}"
    return f"{steps} periods before {periods[0]}"


def _as_dates(labels: Sequence[str]) -> list[datetime.date]:
    """The labels as dates if each is an ISO day, such as 2027-03-01 or 2027-W09-1. Else empty."""
    # `fromisoformat` would also take a whole week, such as 2027-W09, for its first day.
    if any(label.count("-") != 2 for label in labels):
        return []
    try:
        return [datetime.date.fromisoformat(label) for label in labels]
    except ValueError:
        return []


def _day_before_the_first(periods: Sequence[str], steps: int) -> datetime.date | None:
    """The date that lies so many `steps` before the first period.

    The length of a period is read from the first three labels, or two if there are no more.
    Returns None unless these are dates, evenly spaced and less than a month apart.

    >>> _day_before_the_first(["2027-03-01", "2027-03-08", "2027-03-15"], steps=1)
    datetime.date(2027, 2, 22)
    >>> _day_before_the_first(["2027-03-01", "Easter", "2027-03-15"], steps=1) is None
    True
    """
    days = _as_dates(periods[:3])
    spacings = {later - earlier for earlier, later in itertools.pairwise(days)}
    if len(spacings) != 1:
        return None
    spacing = spacings.pop()
    if spacing >= _SHORTEST_MONTH:
        return None
    try:
        return days[0] - steps * spacing
    except OverflowError:  # it would be before the year 1
        return None


def _as_purchase(plan: Plan) -> Purchase:
    """One product's plan as a purchase, with its orders' costs split into goods and setups.

    A period's price is the cost of its goods over their units. Without an order it is the list
    price, or 0 if the cost of an order is a Python function.
    """
    order_cost = plan.product.costs.order
    group_units = plan.orders  # by period
    is_ordered = group_units > 0
    setups = np.zeros(len(is_ordered))
    prices = np.zeros(len(is_ordered))
    if isinstance(order_cost, Tiers):  # its arrays are periods × tiers; the first has no discount
        list_prices = order_cost.unit_prices[:, 0]
        prices += list_prices
        setups += order_cost.setups[:, 0] * is_ordered
    cost_of_goods = plan.order_costs - setups
    prices[is_ordered] = cost_of_goods[is_ordered] / group_units[is_ordered]
    return Purchase(
        product=plan.product,
        bought=plan.bought,  # each retailer's part of the group's units
        prices=prices,
        goods_cost=cost_of_goods,
        setups=setups,
        stock=plan.stock,
        late=plan.product.cover.late,
        keeping=plan.holding_costs,  # holding only, as lateness is free in this model
    )


class GroupGame(LotSizingGame):
    """A lot-sizing game with `books`: lead times, earlier orders and what invoices state."""

    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str],
        products: list[Product],
        books: Books,
        intervals: list[list[Interval]] | None = None,
    ) -> None:
        super().__init__(players, periods, products, intervals)
        self.books = books

    def _along(self, intervals: list[list[Interval]]) -> Self:
        """The same game, following these intervals between orders for each product."""
        return type(self)(self.players, self.periods, self._products, self.books, intervals)

    def along(self, result: Field) -> Self | None:
        """This game along the plan of a stored result, or None if that states no plan."""
        return follow(self, result)

    def agreed_bills(self) -> tuple[str, Floats] | None:
        """The rule and the bills that are kept from an earlier result, or None if none are."""
        return self.books.agreed

    def with_orders(self, units: Floats, gap: float | None) -> Self | None:
        """This game along the orders in `units`, products × periods; None if they do not fit it.

        `gap` is the most that a better plan might save, if that is known. This game's own plans are
        exact, so orders with a gap above 0 cannot be one of them.
        """
        if gap:
            return None
        intervals_by_product = []
        for product, orders in zip(self._products, units, strict=True):
            intervals = intervals_of(orders, product.group_needs, PLAN_TOLERANCE)
            if intervals is None:  # some order does not last exactly until the next
                return None
            intervals_by_product.append(intervals)
        return self._along(intervals_by_product)  # a copy of this game that has this plan

    def search_for_saving(self) -> float:
        """What the best plan saves against the one that this game follows; 0 if that is as good."""
        cost = float(self.period_costs().sum())
        saving = cost - self._cost_of_best_plan()
        if saving > TOLERANCE * cost:
            return saving
        return 0.0

    def _cost_of_best_plan(self) -> float:
        """The least that the whole group can pay, for all products and periods.

        For each product, that is the cost of holding the stock that is there already
        (`cost_to_hold_stock`), plus the length of the shortest path through its periods (`to_go`),
        which is the least that all the rest can cost. Both are given from each period on.
        """
        first_period = 0
        cost = 0.0
        for plan, shortest_path in zip(self._plans, self._shortest_paths, strict=True):
            sunk_by_retailer = plan.cost_to_hold_stock[:, first_period]
            cost += sunk_by_retailer.sum() + shortest_path.to_go[first_period]
        return cost

    def purchases(self) -> list[Purchase]:
        """Each product's units and costs along the plan."""
        return [_as_purchase(plan) for plan in self._plans]

    def _shared_charges(self) -> SharedCosts:
        """The charges that products share in a delivery. Without a supplier's terms, none."""
        return []

    def charges(self, rule: str) -> Sequence[Charge]:
        """The itemised charges of the plan under this rule, then those for earlier orders."""
        return [
            *charges(self.purchases(), self._shared_charges(), rule),
            *self.books.earlier_charges,
        ]

    def charges_in(self, rule: str, bills: Floats) -> Sequence[Charge]:
        """The charges as invoices state them: in whole packs, and with VAT.

        The `rule` decides how the costs of delivery are shared. The framework passes `bills` to
        every game's `charges_in`, but this game does not need them.
        """
        if self.books.payers_left_out:
            raise InputError(
                f"Orders are placed already for {', '.join(self.books.payers_left_out)}, whom "
                "`without` or `only` leaves out, so no order or invoice would match the "
                "supplier's. To bill a retailer who leaves, take it out of the forecast instead."
            )
        purchases = self.purchases()
        delivery_and_truck_costs = self._shared_charges()
        delivery = delivery_charge(purchases, delivery_and_truck_costs, rule)
        stated = invoiced_charges(self.books, purchases, delivery, self._order_deadlines())
        return [*stated, holding_and_lateness_charge(purchases)]

    def note_on_bills(self) -> str | None:
        """A remark that the bills leave out orders that were placed earlier, if there are any."""
        if all(charge.quantities is None for charge in self.books.earlier_charges):
            return None
        return (
            "Orders that were placed earlier are invoiced when they come. They are left out of "
            "the comparison with going alone, on both sides."
        )

    def closing_note(self, player: int) -> str | None:
        """The sentence for the last invoice of a retailer who has left the group, or None."""
        return closing_note(self.books.physical_products, player)

    def _period_label(self, period: int) -> str:
        """The label of a period, whose number is negative if it lies before the first."""
        if period < 0:
            return _label_before_the_first(self.periods, -period)
        return self.periods[period]

    def _order_deadlines(self) -> dict[str, list[str | None]]:
        """By product, the label of the period in which each period's delivery must be ordered.

        A period without a delivery has None. A game without lead times gives an empty dict.
        """
        if not self.books.lead_times:
            return {}
        order_columns = [column for column in self._plan_columns() if column.label == "Order"]
        deadlines_by_product = {}
        for column, lead_time in zip(order_columns, self.books.lead_times, strict=True):
            product_name = column.group  # the plan's columns are grouped by product
            delivery_periods = np.flatnonzero(column.values).tolist()
            deadlines: list[str | None] = [None] * len(self.periods)
            for period in delivery_periods:
                deadlines[period] = self._period_label(period - lead_time)
            deadlines_by_product[product_name] = deadlines
        return deadlines_by_product

    def _plan_columns(self) -> Sequence[Series]:
        """The plan's columns without the dates to order by. A subclass may have other columns."""
        return super().plan()

    def plan(self) -> Sequence[Series]:
        """The plan's columns, and each product's dates to order by if there are lead times."""
        columns = list(self._plan_columns())
        for name, dates in self._order_deadlines().items():
            texts = np.array([date or "" for date in dates])
            columns.append(Series("Order by", texts, measure="text", group=name))
        return columns

    def _order_date_details(self) -> dict[str, Any]:
        """The keys of `details` on order dates and lead times. Empty if there are no lead times.

        Where lead times differ, a later game may take over only some products of a delivery. For
        that it needs the key `shares`: by retailer and product, the cost at the dual prices.
        """
        deadlines = self._order_deadlines()
        if not deadlines:
            return {}
        product_names = list(deadlines)
        lead_times = dict(zip(product_names, self.books.lead_times, strict=True))
        details: dict[str, Any]
        has_one_unnamed_product = "" in product_names
        if has_one_unnamed_product:  # its values are stored bare, and not by product
            details = {"order_by": deadlines[""], "lead_time": lead_times[""]}
        else:
            details = {"order_by": deadlines, "lead_time": lead_times}
        lead_times_differ = len(set(self.books.lead_times)) > 1
        if lead_times_differ:
            shares_by_product = self._dual_price_charges_by_product()  # each is retailers × periods
            details["shares"] = Labeller(self.players, product_names).by_player(shares_by_product)
        return details

    def _dual_price_charges_by_product(self) -> list[Floats]:
        """For each product, the retailers × periods that the rule `dual-price` bills for it."""
        return [dual_price(plan) for plan in self._plans]

    def details(self) -> dict[str, Any]:
        """What a result stores of the plan, with all that a later game needs to go on from it."""
        units_and_money = account_details(self.books, self.purchases(), self.period_costs())
        return super().details() | units_and_money | self._order_date_details()

    def _lead_series(self) -> list[Series]:
        """A column with each product's lead time, or none if there are no lead times."""
        if not self.books.lead_times:
            return []
        columns = []
        for product, lead_time in zip(self._products, self.books.lead_times, strict=True):
            values = np.full(len(self.periods), lead_time)
            # As a "price", it is averaged over the periods, and not added up.
            column = Series("Lead time in periods", values, measure="price", group=product.name)
            columns.append(column)
        return columns

    def stated_costs(self) -> Sequence[Series]:
        """The costs as they were read, by period, and then any lead times."""
        return [*super().stated_costs(), *self._lead_series()]
