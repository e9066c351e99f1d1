"""Keeping what was agreed: a game follows the plan of a stored result, and solves for none.

A `Record` reads that result. The plan is its `orders`, the units of each product that come in each
period. The plan *fits* a game if it meets that game's demand, and gives each retailer the units and
the group the costs that the result records. Its *gap* is the most that a better plan might save.

An *opening* is the stock, overdue demand and units on order that the retailers start with.
A game's `books` have what it takes over from earlier plans, and what its invoices need.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, TypeVar

import attrs
import numpy as np

from coopgames import Charge, Field, InputError
from coopgames_lot_sizing._charges import Purchase
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.months._books import AgreedBills, Books
from coopgames_lot_sizing.months._record import Record, read_record

PLAN_TOLERANCE = 1e-7
"""Two amounts of one plan are the same if they are this close, relative to all of their kind."""


class Follower(Protocol):
    """What a game needs in order to follow a plan."""

    players: tuple[str, ...]
    periods: tuple[str, ...]
    books: Books

    def with_orders(self, units: Floats, gap: float | None) -> Self | None:
        """This game along these orders, or None if they do not meet its demand.

        No plan is better by more than `gap`. If that is None, nothing is known of it.
        """

    def purchases(self) -> list[Purchase]:
        """Each product's units and costs along the plan."""

    def period_costs(self) -> Floats:
        """What the plan costs the group in each period."""

    def search_for_saving(self) -> float:
        """Prove the plan best as far as time allows. Returns what a better plan found saves."""


Game = TypeVar("Game", bound=Follower)


class _Comparison(NamedTuple):
    """Some amounts as a result recorded them, and as the game has them now."""

    description: str
    """The words for them in a message."""
    recorded: Floats
    current: Floats


def follow(game: Game, result: Field) -> Game | None:
    """The game along the plan of a stored `result`, or None if the result states no plan.

    Raises InputError if the plan no longer fits the game. If the inputs are unchanged, the result's
    gap and bounds are reused. If the inputs have changed, this also raises InputError when a plan
    that was proved best is now beaten by a cheaper one.
    """
    states_a_plan = result["details"]["orders"].given and result["details"]["stock"].given
    if not states_a_plan:
        return None
    record = _record_for(game, result)
    orders = record.by_product("orders")
    has_same_inputs = _has_same_inputs(game, record)
    _require_orders_still_possible(game, record, orders)
    known_gap = None
    if has_same_inputs:
        known_gap = record.plan_gap()
    followed = game.with_orders(orders, known_gap)
    if followed is None:
        raise _misfit_error(record, _why_unmet(game, orders))
    _require_same_units_and_money(followed, record)

    if has_same_inputs:  # the result's bounds on what each retailer would pay alone still hold
        followed.books = attrs.evolve(followed.books, alone_bounds=record.alone_bounds())
    else:
        _require_best_plan_to_stay_best(followed, record)
    return followed


def _require_best_plan_to_stay_best(followed: Follower, record: Record) -> None:
    """Raise InputError if the result's plan was proved best, but the game now has a cheaper one."""
    was_proved_best = record.plan_gap() == 0
    if not was_proved_best:
        return
    saving_of_better_plan = followed.search_for_saving()  # 0 if none is found
    if saving_of_better_plan:
        # In the whole message, "them" are the inputs that no longer fit the plan.
        difference = f"with them, another plan costs {saving_of_better_plan:,.2f} less"
        raise _misfit_error(record, difference)


def _require_orders_still_possible(game: Follower, record: Record, orders: Floats) -> None:
    """Raise InputError if products × periods of `orders` have one that it is too late to place."""
    if orders[_is_too_late_to_order(game)].any():
        raise _misfit_error(record, "it has a delivery that can no longer be ordered today")


def _require_same_units_and_money(followed: Follower, record: Record) -> None:
    """Raise InputError if the game, along the result's plan, differs from what that records."""
    difference = _difference_in_units(followed, record, periods_passed=0)
    if difference is None:
        difference = _difference_in_money(followed, record)
    if difference is not None:
        raise _misfit_error(record, difference)


def continue_agreed_plan(game: Game, record: Record) -> Game:
    """The game along the rest of an earlier result's plan, with its bills, if nothing has changed.

    Otherwise the game comes back as it is: if its forecast or terms differ, if a delivery can now
    come sooner than the result allowed, or if the rest of the plan or of the bills does not fit it.
    """
    periods_passed = record.position_of(game.periods[0])
    record = record.for_names(_product_names(game), game.players)
    if periods_passed is None or not _has_same_forecast_and_terms(game, record, periods_passed):
        return game
    if _can_order_sooner_now(game, record, periods_passed):  # then a new plan may save more
        return game

    followed = game.with_orders(_remaining_orders(game, record, periods_passed), record.plan_gap())
    if followed is None or _difference_in_units(followed, record, periods_passed):
        return game
    bills = _remaining_bills(followed, record, periods_passed)
    if bills is None:
        return game

    _note_plan_is_kept(record)
    agreed = AgreedBills(record.result["rule"].text(), bills)
    followed.books = attrs.evolve(followed.books, agreed=agreed)
    return followed


def _product_names(game: Follower) -> list[str]:
    return [product.name for product in game.books.inputs.products]


def _can_order_sooner_now(game: Follower, record: Record, periods_passed: int) -> bool:
    """Whether some product can now be delivered in an earlier period than the result allowed.

    The game starts once `periods_passed` of the result's periods have passed.
    """
    first_deliveries_then = record.integers_by_product(record["inputs"]["first_delivery"])
    for product, first_then in zip(game.books.inputs.products, first_deliveries_then, strict=True):
        first_now = periods_passed + product.opening.first_delivery_period
        if first_now < first_then:  # both are indices among the result's periods
            return True
    return False


def _remaining_orders(game: Follower, record: Record, periods_passed: int) -> Floats:
    """Products × the game's periods: the result's orders that are still to be placed.

    A product that the group needs no more of has none.
    """
    orders = record.by_product("orders")[:, periods_passed:]
    orders[_is_too_late_to_order(game)] = 0.0  # the mask is products × periods too
    for product_index, product in enumerate(game.books.inputs.products):
        if not product.group_needs.any():
            orders[product_index] = 0.0
    return orders


def _remaining_bills(game: Follower, record: Record, periods_passed: int) -> Floats | None:
    """Retailers × the game's periods: the bills that keep each retailer's payments as agreed.

    Under the stored result, a retailer pays its bills plus charges for orders from before that
    result. Under `game`, it pays the new bills plus charges for all orders that are placed by now.
    The new bills make these two sums equal. Returns None unless the new bills add up to the game's
    cost in every period.
    """
    agreed_payments = record.bills()
    for charge in record.earlier_charges():
        agreed_payments += charge.amounts
    payments_to_come = agreed_payments[:, periods_passed:]
    payments_for_placed_orders = game.books.earlier_payments()
    bills = payments_to_come - payments_for_placed_orders

    money_scale = np.abs(agreed_payments).sum()
    largest_imbalance = np.abs(bills.sum(axis=0) - game.period_costs()).max()
    if largest_imbalance > PLAN_TOLERANCE * money_scale:
        return None
    is_rounding_error = np.abs(bills) <= np.finfo(float).eps * money_scale
    bills[is_rounding_error] = 0.0
    return bills


def _note_plan_is_kept(record: Record) -> None:
    """Tell the user that the result's plan is kept, and whether it was never proved best."""
    record.result.notice("nothing has changed since this result, so its plan and bills are kept.")
    if record.plan_gap():
        record.result.notice(
            "that plan was not proved best. A higher time limit does not replace a plan that is "
            "kept."
        )


def _is_too_late_to_order(game: Follower) -> Flags:
    """Products × periods: whether the period lies before the product's first possible delivery."""
    periods = np.arange(len(game.periods))
    products = game.books.inputs.products
    return np.array([periods < product.opening.first_delivery_period for product in products])


def _record_for(game: Follower, result: Field) -> Record:
    """The result, read for the game's names. It must have the same products and as many periods."""
    products = _product_names(game)
    record = read_record(result, products)
    unshared_products = sorted(set(record.products) ^ set(products))
    if unshared_products:
        raise _misfit_error(record, f"only one of the two has the product {unshared_products[0]!r}")
    if len(record.periods) != len(game.periods):
        difference = f"it has {len(record.periods)} periods, not {len(game.periods)}"
        raise _misfit_error(record, difference)
    return record.for_names(products, game.players)


def _has_same_inputs(game: Follower, record: Record) -> bool:
    """Whether the digests show that the result has the game's forecast, terms and opening."""
    has_same_forecast_and_terms = _has_same_forecast_and_terms(game, record, periods_passed=0)
    stored_opening_digest = record["inputs"]["opening"].value
    has_same_opening = stored_opening_digest == game.books.inputs.opening_digest
    return has_same_forecast_and_terms and has_same_opening


def _has_same_forecast_and_terms(game: Follower, record: Record, periods_passed: int) -> bool:
    """Whether the periods that the result has left have the game's forecast and terms.

    It compares their digests, so it is False for a result that has none.
    """
    stored_digests = record["inputs"]["periods"].value  # one for each of the result's periods
    if not isinstance(stored_digests, list):
        return False
    return stored_digests[periods_passed:] == game.books.inputs.period_digests


def _misfit_error(record: Record, difference: str) -> InputError:
    """The error for a stored plan that does not fit the inputs, with the difference in words."""
    return record.result.error(
        f"the inputs no longer fit this plan: {difference}. Give the inputs that it was made "
        "from, or work out new bills."
    )


def _why_unmet(game: Follower, orders: Floats) -> str:
    """In words, why products × periods of `orders` do not meet the game's needs.

    It names the first product whose total is wrong. If all totals are right, the timing is wrong.
    """
    for product, product_orders in zip(game.books.inputs.products, orders, strict=True):
        ordered = product_orders.sum()
        needed = product.group_needs.sum()
        if abs(ordered - needed) > PLAN_TOLERANCE * needed:
            units = _units_of(product.name)
            return f"it orders {ordered:,.10g} {units} in all, but {needed:,.10g} are needed"
    return "its deliveries do not come when they are needed"


def _units_of(product: str) -> str:
    """The words "units of tea", or just "units" for a product without a name."""
    if product:
        return f"units of {product}"
    return "units"


def _difference_in_units(game: Follower, record: Record, periods_passed: int) -> str | None:
    """In words, the first place where a retailer's units differ from the result's, or None.

    The game starts once `periods_passed` of the result's periods have passed. The words are like
    "by it 'Ann' has 5 units of tea in stock after May, but now 7", where "it" is the result.
    """
    purchases = game.purchases()
    for comparison in _unit_comparisons(purchases, record):
        for product_index, purchase in enumerate(purchases):
            units_then = comparison.recorded[product_index, :, periods_passed:]
            units_now = comparison.current[product_index]
            product = purchase.product
            # A difference is judged against all the units that pass through the retailer's hands.
            units_handled = product.demand.sum(axis=1) + product.opening_stock
            cell = _earliest_difference(units_then, units_now, scale=units_handled[:, None])
            if cell is not None:
                player, period = cell
                return (
                    f"by it {game.players[player]!r} has {units_then[cell]:,.10g} "
                    f"{_units_of(product.name)} {comparison.description} {game.periods[period]}, "
                    f"but now {units_now[cell]:,.10g}"
                )
    return None


def _unit_comparisons(purchases: list[Purchase], record: Record) -> list[_Comparison]:
    """The stock, the late units and the deliveries, each as products × retailers × periods.

    Each has the words for a message, the result's units and the game's own. Those that a result of
    an older format does not record are left out.
    """
    stock = np.array([purchase.stock for purchase in purchases])
    comparisons = [_Comparison("in stock after", record.by_player("stock"), stock)]
    if not record.has_older_format:
        late = np.array([purchase.late for purchase in purchases])
        comparisons.append(_Comparison("late after", record.by_player("late"), late))
    says_who_ordered = record["bought"].given
    if says_who_ordered:
        recorded = record.by_player("bought") + record.by_player("on_order")
        received = [purchase.bought + purchase.product.on_order for purchase in purchases]
        comparisons.append(_Comparison("coming in", recorded, np.array(received)))
    return comparisons


def _difference_in_money(game: Follower, record: Record) -> str | None:
    """In words, the first cost that differs from what the result records, or None.

    It compares the total, and then what each retailer pays in each period. In the words that come
    back, "it" is the result.
    """
    cost = game.period_costs().sum()
    recorded_cost = record.result["total"].number(default=cost, signed=True)
    if abs(cost - recorded_cost) > PLAN_TOLERANCE * abs(recorded_cost):
        return f"it cost {recorded_cost:,.2f}, and would now cost {cost:,.2f}"
    for description, paid_then, paid_now in _money_comparisons(game, record):
        money_involved = np.abs(paid_then).sum() + abs(cost)  # to tell rounding errors by
        cell = _earliest_difference(paid_then, paid_now, scale=money_involved)
        if cell is not None:
            player, period = cell
            return (
                f"by it {game.players[player]!r} pays {paid_then[cell]:,.2f} for {description} in "
                f"{game.periods[period]}, but now {paid_now[cell]:,.2f}"
            )
    return None


def _money_comparisons(game: Follower, record: Record) -> list[_Comparison]:
    """Pair the result's costs with the game's, each as retailers × periods.

    The costs are those of holding and lateness, of goods, and of earlier orders. An old result may
    not record all three, and a cost that it lacks is left out.
    """
    purchases = game.purchases()
    comparisons = []
    if record.itemises_costs:
        recorded_keeping = record.money_by_player(record["keeping"])  # holding and lateness
        keeping = total(purchase.keeping for purchase in purchases)
        comparisons.append(_Comparison("holding and lateness", recorded_keeping, keeping))

        recorded_units = record.by_player("bought")  # products × retailers × periods
        recorded_goods = (recorded_units * record.unit_prices()[:, None, :]).sum(axis=0)
        goods = total(purchase.bought * purchase.prices for purchase in purchases)
        comparisons.append(_Comparison("goods", recorded_goods, goods))

    records_earlier_charges = not record.has_older_format
    if records_earlier_charges:
        shape = (len(game.players), len(game.periods))
        recorded_earlier = _total_amounts(record.earlier_charges(), shape)
        earlier = _total_amounts(game.books.earlier_charges, shape)
        comparisons.append(_Comparison("earlier orders", recorded_earlier, earlier))
    return comparisons


def _total_amounts(charges: Sequence[Charge], shape: tuple[int, int]) -> Floats:
    """The sum of the charges' amounts, or zeros of this shape if there are no charges."""
    return sum((charge.amounts for charge in charges), start=np.zeros(shape))


def _earliest_difference(
    recorded: Floats, current: Floats, scale: Floats | float
) -> tuple[int, int] | None:
    """The (retailer, period) of the earliest cell in which two tables differ, or None.

    Both are retailers × periods. A difference counts only if it is not negligible beside `scale`.
    """
    differs = np.abs(recorded - current) > PLAN_TOLERANCE * scale
    periods_that_differ = np.flatnonzero(differs.any(axis=0))
    if not periods_that_differ.size:
        return None
    period = int(periods_that_differ[0])
    retailers_that_differ = np.flatnonzero(differs[:, period])
    return int(retailers_that_differ[0]), period
