"""Slips in going on from an earlier result, by which money or units would be counted wrongly.

The *account* has what a game takes over, and a `Record` reads the earlier result. This module
changes neither. It refuses what is surely wrong, and notes what may be meant.

A `panel` is the forecast of demand, as products × retailers × periods.
*Placed* orders are those of an earlier plan that are still to come.
"""

from collections.abc import Sequence

import numpy as np

from coopgames import TOLERANCE, Field, Panel
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.months._balance import balance_after
from coopgames_lot_sizing.months._record import Record
from coopgames_lot_sizing.reading._account import Account

_CENT = 0.01
_HALF_A_CENT = 0.005


def check_handover(settings: Field, forecast: Panel, account: Account, in_game: Flags) -> None:
    """Refuse or note slips in taking over a result: new names, wrong bills, things left out.

    `forecast` has the user's own names. `in_game` says for each retailer of the account whether the
    settings `only` and `without` keep it.
    """
    if not account.records:  # no earlier result is taken over
        return
    _check_for_renamed(account, forecast)
    if account.placed is None:
        return
    order_record = account.records[-1]  # the result that the placed orders come from
    if account.placed.is_paying().any():
        _require_bills_to_add_up(order_record)
    if not settings["opening_stock"].given:
        _note_stock_left_out(order_record, account.panel.periods)
    left_out = payers_left_out(account, in_game)
    if left_out:
        order_record.result.notice(
            f"the orders placed for {', '.join(left_out)} are left out, so nothing can be ordered "
            "or invoiced from these bills. To bill a retailer who leaves, take it out of the "
            "forecast instead."
        )


def payers_left_out(account: Account, in_game: Flags) -> list[str]:
    """The account's retailers who have a part in the placed orders, but are not in the game."""
    if account.placed is None:
        return []
    is_left_out = account.placed.involves_retailer() & ~in_game
    return [account.panel.players[index] for index in np.flatnonzero(is_left_out).tolist()]


def _require_bills_to_add_up(record: Record) -> None:
    """Raise InputError unless the result's bills match its costs, in all and in each period.

    Placed orders are invoiced as they were billed, so those bills must be what is due. Each bill
    may have been rounded to cents.
    """
    ending = "so its placed orders cannot be taken over. Mend them with `coopgames check --repair`."
    bills = record.bills()
    cost = record.result["total"].number(default=bills.sum(), signed=True)
    allowed_gap = _HALF_A_CENT * np.count_nonzero(bills) + TOLERANCE * abs(cost)
    if abs(bills.sum() - cost) > allowed_gap:
        raise record.result.error(
            f"its bills add up to {bills.sum():,.2f}, but its plan costs {cost:,.2f}, {ending}"
        )
    period = _first_unbalanced_period(record, bills, cost)
    if period is not None:
        raise record.result.error(f"its bills do not add up in {period}, {ending}")


def _first_unbalanced_period(record: Record, bills: Floats, total_cost: float) -> str | None:
    """The first period whose `bills` (retailers × periods) do not add up to its cost, or None.

    A period that the result itself lists as unbalanced comes first. In the others, each bill may be
    off by a cent, and the cost by half a cent plus the fraction `TOLERANCE` of `total_cost`.
    """
    listed_imbalances = record.result["stability"]["imbalances"]
    if listed_imbalances.value:
        return listed_imbalances.elements()[0]["period"].text()
    billed = bills.sum(axis=0)
    bill_counts = np.count_nonzero(bills, axis=0)
    allowed_gaps = _CENT * bill_counts + _HALF_A_CENT + TOLERANCE * abs(total_cost)
    least_costs, most_costs = _period_cost_bounds(record)
    is_unbalanced = (billed < least_costs - allowed_gaps) | (billed > most_costs + allowed_gaps)
    unbalanced_periods = np.flatnonzero(is_unbalanced).tolist()
    if unbalanced_periods:
        return record.periods[unbalanced_periods[0]]
    return None


def _period_cost_bounds(record: Record) -> tuple[Floats, Floats]:
    """The least and the most that the result's plan costs in each period.

    A result of an older format does not state those costs, so they are bounded. *Keeping* is the
    cost of holding and lateness. A period with no order costs at most its keeping. A period costs
    at least its goods and its keeping, unless an earlier order arrives in it: new goods may lift
    that order to free delivery, and the plan is credited with the saving.
    """
    if record["period_costs"].given:
        costs = record.money_by_period("period_costs")
        return costs, costs
    keeping = record.money_by_player(record["keeping"]).sum(axis=0)  # over the retailers
    orders = record.by_product("orders")  # products × periods
    goods = (orders * record.unit_prices()).sum(axis=0)
    on_order = record.by_player("on_order")  # products × retailers × periods
    earlier_order_arrives = on_order.any(axis=(0, 1))
    least = np.where(earlier_order_arrives, -np.inf, keeping + goods)
    has_order = orders.any(axis=0)
    most = np.where(has_order, np.inf, keeping)
    return least, most


def _note_stock_left_out(record: Record, periods: Sequence[str]) -> None:
    """Note the units that the result leaves in stock, for a user who gave no opening stock."""
    units = sum(_stock_left_by_product(record, periods).values())
    if units:
        record.result.notice(
            f"by this result {units:,g} units are in stock, and they are left out. To take them "
            "over, give it as --opening-stock too."
        )


def _stock_left_by_product(record: Record, periods: Sequence[str]) -> dict[str, float]:
    """The group's units of each product that the result leaves in stock when `periods` start.

    Products without stock are left out. It is empty if the periods do not go on from the result's.
    """
    periods_passed = record.position_of(periods[0])
    if periods_passed is None:
        return {}
    stock = balance_after(record, periods_passed).stock.sum(axis=1)
    return {name: units for name, units in zip(record.products, stock, strict=True) if units}


def _check_for_renamed(account: Account, forecast: Panel) -> None:
    """Refuse or note retailers and products that seem to be renamed since the earlier result.

    The sign is that a name in the account has left the forecast, while a new one has come. Under a
    new name, whatever is in stock or on order would be bought again.
    """
    record = account.main_record
    gone_players = set(account.panel.players) - set(forecast.players)
    new_players = set(forecast.players) - set(record.players)
    _report_renaming(record, "retailer", sorted(gone_players), sorted(new_players))

    products_in_stock = _stock_left_by_product(record, account.panel.periods)
    gone_products = {*account.panel.products, *products_in_stock} - set(forecast.products)
    new_products = set(forecast.products) - set(record.products)
    _report_renaming(record, "product", sorted(gone_products), sorted(new_products))


def _report_renaming(record: Record, noun: str, gone: Sequence[str], new: Sequence[str]) -> None:
    """Note that names may have changed, if some are `gone` from the forecast and others are `new`.

    If a gone name and a new one differ only in capitals, spaces, apostrophes or full stops, raise
    InputError instead. `noun` is "retailer" or "product".
    """
    if not gone or not new:
        return
    new_by_letters = {_bare_lower_case(name): name for name in new}
    for old_name in gone:
        letters = _bare_lower_case(old_name)
        if letters and letters in new_by_letters:
            raise record.result.error(
                f"it has the {noun} {old_name!r}, and the forecast has "
                f"{new_by_letters[letters]!r}. Write the name as it was, or its units "
                f"would be bought again. If this is another {noun}, give it a name of its own."
            )
    record.result.notice(
        f"the forecast no longer has {', '.join(gone)}, and now has {', '.join(new)}. If a {noun} "
        "has only changed its name, write the name as it was, or its units are bought again."
    )


def _bare_lower_case(name: str) -> str:
    """The name without capitals, spaces, apostrophes and full stops."""
    return "".join(letter for letter in name.casefold() if letter not in " '’.")
