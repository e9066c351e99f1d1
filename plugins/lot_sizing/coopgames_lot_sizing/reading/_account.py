"""The one account that a game opens with: what is in stock, what is owed, and what is on order.

Each part comes from an earlier result, which a `Record` reads, or else from what the user typed or
counted. A *balance* is the stock and the overdue demand. A `Panel` is a forecast, as products ×
retailers × periods. Retailers and products that have left the forecast stay in the account for as
long as it has something of theirs.

*Placed* orders are those of an earlier plan that are still to come.
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.months._balance import (
    Balance,
    balance_after,
    count_periods_passed,
    may_have_unlisted_overdue_demand,
    reconstruct_overdue_demand,
)
from coopgames_lot_sizing.months._placed import PlacedOrders, placed_orders
from coopgames_lot_sizing.months._record import Record, is_result, read_record
from coopgames_lot_sizing.reading._orders import read_orders
from coopgames_lot_sizing.reading._stock import read_stock


class PackedUnits(NamedTuple):
    """The balance and the units on order, in the whole packs that were really handed out."""

    balance: Balance
    on_order: Floats | None


@attrs.frozen(eq=False)
class Account:
    """All that a game takes over at its start, for every retailer and product that has a part."""

    panel: Panel
    """The forecast, with a row for everyone and everything in the account."""
    balance: Balance
    on_order: Floats | None
    """Products × retailers × periods."""
    placed: PlacedOrders | None
    """The same orders with their money, if an earlier result tells it."""
    records: Sequence[Record]
    """The earlier results that were given: that of the stock, and then that of the orders."""
    calendar: Sequence[str]
    """The periods of the forecast, with those before them that are known."""
    units_in_whole_packs: PackedUnits | None = None
    """`balance` and `on_order` as they really are, if an earlier result was packed otherwise."""

    @property
    def main_record(self) -> Record:
        """The result that gave the stock, or else the orders. `records` must not be empty."""
        return self.records[0]

    @property
    def lists_whole_packs(self) -> bool:
        """Whether an earlier result says which whole packs were really handed out."""
        return self.units_in_whole_packs is not None

    def in_whole_packs(self) -> "Account":
        """This account with the balance and the units on order that were really handed out."""
        packed = self.units_in_whole_packs
        assert packed is not None, "no earlier result records whole packs"
        return attrs.evolve(self, balance=packed.balance, on_order=packed.on_order)


class _EarlierResult:
    """What a stored result hands on to a game with these periods. Each part is worked out once.

    The arrays follow the products and retailers for which the `record` is read.
    """

    def __init__(self, record: Record, today: Field, periods: Sequence[str]) -> None:
        self.record = record
        self._today = today
        self._periods = periods

    @cached_property
    def periods_passed(self) -> int:
        """How many of the result's periods lie before the game's first."""
        return count_periods_passed(self.record, self._periods)

    @cached_property
    def balance(self) -> Balance:
        """The stock and the overdue demand that the result leaves when the game starts."""
        return balance_after(self.record, self.periods_passed)

    @cached_property
    def placed(self) -> PlacedOrders:
        """The result's orders that are placed by today, and come in the game's periods."""
        return placed_orders(self.record, self._today, self._periods)

    @property
    def tells_placed_orders(self) -> bool:
        """Whether the result says who `bought` what, and has the dates by which to order."""
        return self.record["bought"].given and self.record.has_order_dates

    def notice(self, message: str) -> None:
        """Give the user a note that names this result as its place."""
        self.record.result.notice(message)

    def aligned_to(self, panel: Panel) -> "_EarlierResult":
        """The same result, read for the panel's products and retailers."""
        has_same_products = tuple(self.record.products) == tuple(panel.products)
        has_same_players = tuple(self.record.players) == tuple(panel.players)
        if has_same_products and has_same_players:
            return self
        record = self.record.for_names(panel.products, panel.players)
        return _EarlierResult(record, self._today, self._periods)

    def as_packed(self) -> "_EarlierResult":
        """The same result with the whole packs that were handed out, if it records any."""
        if not self.record["packs"].given:
            return self
        return _EarlierResult(self.record.as_packed(), self._today, self._periods)


def read_account(settings: Field, panel: Panel, whole_forecast: Panel) -> Account:
    """The stock, overdue demand and orders that the game opens with, from the settings.

    `panel` is the forecast for the game's periods. `whole_forecast` has the periods before the
    first too, if the user's table has them.

    The settings `opening_stock` and `on_order` may each give an earlier result. Those are
    `stock_result` and `order_result` here, and each is None if its setting gives none.

    An earlier plan may have given a retailer 2.5 bags, which were handed out as 3 whole packs. If a
    result lists such packs, the account has the stock and orders in whole packs too.
    """
    stock_result, order_result = _read_earlier_results(settings, panel)
    if order_result:
        panel = _with_rows_for_placed_orders(panel, order_result)
    if stock_result:
        panel = _with_rows_for_balance(panel, stock_result)

    balance = _read_balance(settings["opening_stock"], stock_result, panel, whole_forecast)
    units_on_order, priced_orders = _read_on_order(settings["on_order"], order_result, panel)
    _note_what_is_left_out(settings, stock_result, order_result, panel)

    records = _distinct_records(stock_result, order_result)
    calendar = _calendar_periods(whole_forecast, records)  # with earlier periods, where known
    account = Account(panel, balance, units_on_order, priced_orders, records, calendar)
    if any(record.lists_whole_packs for record in records):
        units_in_whole_packs = _read_units_in_whole_packs(account, stock_result, order_result)
        return attrs.evolve(account, units_in_whole_packs=units_in_whole_packs)
    return account


def _read_balance(
    opening_stock: Field, result: _EarlierResult | None, game_forecast: Panel, whole_forecast: Panel
) -> Balance:
    """The balance from the earlier `result`, if `opening_stock` gave one, or else as counted.

    The balance has the products and retailers of `game_forecast`. `whole_forecast` may start before
    the game, and then shows which past demand is still unmet.
    """
    if result:
        return _take_over_balance(result.aligned_to(game_forecast), whole_forecast)
    return Balance.of_stock(read_stock(opening_stock, game_forecast))


def _read_on_order(
    on_order: Field, result: _EarlierResult | None, panel: Panel
) -> tuple[Floats | None, PlacedOrders | None]:
    """The units on order, as products × retailers × periods, and the orders with their money.

    An earlier `result` tells both, and a table in the setting `on_order` only the units. What is
    not told is None.
    """
    if result:
        placed = result.aligned_to(panel).placed
        return placed.units, placed
    if on_order.given:
        return read_orders(on_order, panel), None
    return None, None


def _read_earlier_results(
    settings: Field, panel: Panel
) -> tuple[_EarlierResult | None, _EarlierResult | None]:
    """The results that `opening_stock` and `on_order` give, with None for one that gives none.

    If both name the same file, it is parsed once, and the two are the same object.
    """

    def read(setting: Field) -> _EarlierResult | None:
        if not is_result(setting):
            return None
        record = read_record(setting, panel.products)
        return _EarlierResult(record, settings["today"], panel.periods)

    stock_result = read(settings["opening_stock"])
    if stock_result and _name_the_same_file(settings["opening_stock"], settings["on_order"]):
        _list_file_among_inputs(settings["on_order"])
        return stock_result, stock_result
    return stock_result, read(settings["on_order"])


def _list_file_among_inputs(setting: Field) -> None:
    """Add the setting's file to the list of the game's inputs, without parsing the file.

    Stored studies have a digest of that list, so it must keep an entry for each setting.
    """
    setting.contents()  # reading a file adds it to the list


def _name_the_same_file(setting: Field, other: Field) -> bool:
    """Whether both settings are paths, and lead to one path from their folders."""
    if isinstance(setting.value, str | Path) and isinstance(other.value, str | Path):
        return setting.folder / setting.value == other.folder / other.value
    return False


def _distinct_records(
    stock_result: _EarlierResult | None, order_result: _EarlierResult | None
) -> list[Record]:
    """The records of the results that are given, that of the stock first, and each only once."""
    records = []
    if stock_result:
        records.append(stock_result.record)
    is_same_file = order_result is stock_result  # one file is parsed into one object
    if order_result and not is_same_file:
        records.append(order_result.record)
    return records


def _read_units_in_whole_packs(
    account: Account, stock_result: _EarlierResult | None, order_result: _EarlierResult | None
) -> PackedUnits:
    """The account's balance and units on order, in the whole packs that the results record.

    Where no result is given, the account's own figures stay. Each result is first aligned to the
    products and retailers of the account.
    """
    balance = account.balance
    if stock_result:
        packed_result = stock_result.aligned_to(account.panel).as_packed()
        balance = packed_result.balance
    on_order = account.on_order
    if order_result:
        packed_result = order_result.aligned_to(account.panel).as_packed()
        placed_orders_in_packs = packed_result.placed
        on_order = placed_orders_in_packs.units
    return PackedUnits(balance, on_order)


def _calendar_periods(forecast: Panel, records: Sequence[Record]) -> Sequence[str]:
    """The forecast's periods; or, if it has just one, those of an earlier result that has it.

    A single date does not tell how long a period is, but an earlier result does.
    """
    if len(forecast.periods) == 1:
        for record in records:
            if forecast.periods[0] in record.periods:
                return record.periods
    return forecast.periods


def _with_rows_for_placed_orders(panel: Panel, result: _EarlierResult) -> Panel:
    """The panel, with rows added for the products and retailers in the result's placed orders."""
    units_by_product = result.placed.units.sum(axis=(1, 2))  # over retailers and periods
    products = _names_where(result.record.products, units_by_product > 0)
    players = _names_where(result.record.players, result.placed.involves_retailer())
    return _with_rows_added(panel, products, players)


def _with_rows_for_balance(panel: Panel, result: _EarlierResult) -> Panel:
    """The panel, plus rows for overdue products and for retailers with stock or overdue demand."""
    panel = _with_overdue_products(panel, result)
    return _with_retailers_who_hold_or_are_owed_units(panel, result)


def _with_overdue_products(panel: Panel, result: _EarlierResult) -> Panel:
    """The panel, with rows added for the products of which the result leaves demand overdue.

    Stock of any other product that the panel lacks is left out, with a note.
    """
    products = result.record.products
    overdue_units = result.balance.overdue.sum(axis=(1, 2))  # over retailers and ages
    panel = _with_rows_added(panel, _names_where(products, overdue_units > 0), players=[])

    is_in_panel = np.isin(products, panel.products)
    is_in_stock = result.balance.stock.any(axis=1)  # over retailers
    _note_dropped_stock(result.record, _names_where(products, is_in_stock & ~is_in_panel))
    return panel


def _with_retailers_who_hold_or_are_owed_units(panel: Panel, result: _EarlierResult) -> Panel:
    """The panel, with rows added for retailers who hold stock or have overdue demand.

    Stock of a product that is not in the panel is ignored.
    """
    record = result.record
    product_is_in_panel = np.isin(record.products, panel.products)
    stock = result.balance.stock[product_is_in_panel]  # products × retailers
    has_stock = stock.sum(axis=0) > 0
    is_owed = result.balance.overdue.any(axis=(0, 2))  # over products and ages
    _note_holders_not_in_panel(record, _names_where(record.players, has_stock), panel)
    players = _names_where(record.players, has_stock | is_owed)
    return _with_rows_added(panel, products=[], players=players)


def _note_dropped_stock(record: Record, products: Sequence[str]) -> None:
    """Tell the user that the result's stock of these products is left out."""
    for product in products:
        record.result.notice(
            f"the forecast no longer has {product!r}, so what is in stock of it is left out."
        )


def _note_holders_not_in_panel(record: Record, holders: Sequence[str], panel: Panel) -> None:
    """Tell the user of each retailer that holds stock by the result, but is not in the panel."""
    for name in holders:
        if name not in panel.players:
            record["stock"][name].notice(
                "this retailer has no demand now, but keeps its stock and pays to hold it."
            )


def _names_where(names: Sequence[str], chosen: Flags) -> list[str]:
    return [name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]


def _with_rows_added(panel: Panel, products: Sequence[str], players: Sequence[str]) -> Panel:
    """The panel, with rows of no demand added at the end for those of these names that it lacks."""
    # The keys of a dict keep their order, and each name once.
    all_products = tuple(dict.fromkeys([*panel.products, *products]))
    all_players = tuple(dict.fromkeys([*panel.players, *players]))
    return select_rows(panel, all_products, all_players)


def select_rows(panel: Panel, products: Sequence[str], players: Sequence[str]) -> Panel:
    """The panel's rows for these names, in their order, with no demand for a name that it lacks."""
    if tuple(products) == tuple(panel.products) and tuple(players) == tuple(panel.players):
        return panel
    product_rows = _positions(products, panel.products)
    player_rows = _positions(players, panel.players)
    # A missing name has the position −1. So a last product and a last retailer of zeros are added.
    one_at_the_end = (0, 1)
    with_zeros = np.pad(panel.values, [one_at_the_end, one_at_the_end, (0, 0)])
    values = with_zeros[np.ix_(product_rows, player_rows)]  # each product for each retailer
    return attrs.evolve(panel, products=tuple(products), players=tuple(players), values=values)


def _positions(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """The index in `names` of each wanted name, or −1 for one that is not there."""
    position = {name: index for index, name in enumerate(names)}
    return [position.get(name, -1) for name in wanted]


def _take_over_balance(earlier: _EarlierResult, whole_forecast: Panel) -> Balance:
    """The earlier result's balance at the start of the game, with notes that tell the user of it.

    A result of an older format may leave demand overdue without listing it. That demand is added.
    """
    record = earlier.record
    periods_passed = earlier.periods_passed
    balance = earlier.balance
    if periods_passed:
        last = record.periods[periods_passed - 1]
        record.result.notice(f"opening stock is the stock at the end of period {last}.")
    else:
        first = record.periods[0]
        record.result.notice(
            f"both runs start in period {first}, so the opening stock is the same."
        )
    if may_have_unlisted_overdue_demand(record, periods_passed).any():
        balance = _with_reconstructed_overdue_demand(
            balance, record, periods_passed, whole_forecast
        )
    late_units = balance.overdue.sum()
    if late_units:
        record.result.notice(
            f"{late_units:,g} units that were late by then are due in the first period."
        )
    return balance


def _with_reconstructed_overdue_demand(
    balance: Balance, record: Record, periods_passed: int, forecast: Panel
) -> Balance:
    """The balance, with the overdue demand that a result of an older format does not list.

    That demand fell due before the result's first delivery, and is worked out from `forecast`.
    `periods_passed` counts the result's periods before the game's first. If the forecast lacks any
    of these periods, the balance is returned unchanged, and the user gets a note.
    """
    past_periods = record.periods[:periods_passed]
    if not set(past_periods) <= set(forecast.periods):
        # This follows the caller's note, which names the period that "then" refers to.
        record.result.notice(
            "nothing had come by then, and this result does not say what demand was waiting. If "
            f"some was, give a forecast from {record.periods[0]} on, with --first-period."
        )
        return balance
    demand = select_rows(forecast, record.products, record.players).values
    past_demand = demand[..., _positions(past_periods, forecast.periods)]
    overdue = reconstruct_overdue_demand(record, periods_passed, past_demand)
    # Both are products × retailers × the periods in which the demand was due.
    return attrs.evolve(balance, overdue=np.concatenate([balance.overdue, overdue], axis=-1))


def _note_what_is_left_out(
    settings: Field,
    stock_result: _EarlierResult | None,
    order_result: _EarlierResult | None,
    panel: Panel,
) -> None:
    """Tell a user who took over only a result's stock, or only its orders, what that leaves out."""
    can_tell_placed_orders = settings["today"].given  # an order is placed once its date has passed
    if stock_result and can_tell_placed_orders and not settings["on_order"].given:
        _note_orders_left_out(stock_result)
    if order_result and not stock_result:
        _note_late_units_left_out(order_result.record, first_period=panel.periods[0])


def _note_orders_left_out(earlier: _EarlierResult) -> None:
    """Note the units that the result has on order, for a user who took over only its stock."""
    if not earlier.tells_placed_orders:
        return
    units = earlier.placed.units.sum()
    if units:
        earlier.notice(
            f"by this result {units:,g} units are on order, and they are left out. To take them "
            "over, give this result as --on-order too."
        )


def _note_late_units_left_out(record: Record, first_period: str) -> None:
    """Note the units that the result has as late, for a user who took over only its orders."""
    periods_passed = record.position_of(first_period)
    if periods_passed is None:
        return
    units = balance_after(record, periods_passed).overdue.sum()
    if units:
        record.result.notice(
            f"by this result {units:,g} units were late, and they are left out. Add those that are "
            "still wanted to the first period's demand, or give this result as "
            "--opening-stock too."
        )
