"""Reading what really happened, as opposed to the plan: the deliveries, and the supplier's invoice.

`in_month` has a flag for each of the game's periods, which is true for those that are invoiced.
"""

import datetime
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, format_money, quoted
from coopgames.games._game import Game
from coopgames.invoices._invoice import DECIMALS_KEPT
from coopgames.settings._fields import Field
from coopgames.tables._axes import period_positions
from coopgames.tables._lookup import match_names
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._entries import Entries, read_entries
from coopgames.tables.shape._layouts import KnownLabels
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import total_rows
from coopgames.tables.shape._table import Table, find_table

UNLISTED = ("planned", "nothing")
_AMOUNT_WORDS = ("amount", "total", "invoiced", "due", "value", "betrag", "montant", "importe")
# Like 1234, 1234.5 or 1,234.50. A point in these can only be a decimal point.
_PLAIN_AMOUNT = re.compile(r"\d+(\.\d\d?)?|\d{1,3}(,\d{3})+\.\d\d")


@attrs.frozen
class Actual:
    """What the user says really happened. A field is empty where the plan holds."""

    delivered: str = ""
    """The name of a table of the units that each member got."""
    unlisted: str = ""
    """What came where that table has no row: one of `UNLISTED`."""
    invoiced: str = ""
    """What the supplier charged: an amount with VAT, or the name of a table."""
    invoiced_is_file: bool = False


class _Positions(NamedTuple):
    """For each entry of a table of deliveries, the index of its product, player and period."""

    products: Integers
    players: Integers
    periods: Integers


class _ListedDeliveries(NamedTuple):
    """What a table of deliveries says. The arrays are products × players × periods."""

    units: Floats
    has_row: Flags
    source: str
    """The table's name in messages."""


def read_date(typed: str) -> datetime.date:
    """The date of the documents: today, unless one is typed."""
    if not typed:
        return datetime.date.today()
    return Field(typed, key="--date", is_flag=True).day()


def read_delivered(
    actual: Actual, game: Game, products: Sequence[str], planned: Floats, in_month: Flags
) -> Floats:
    """The units delivered by the table `actual.delivered`, as products × players × periods.

    `planned` has the same shape. `actual.unlisted` says what came where the table has no row for a
    planned amount of this month:

    - With "planned", the planned amount came.
    - With "nothing", 0 came, and the user is told so.
    - A blank is like "nothing", unless most planned amounts lack a row. Then this raises `Doubt`,
      an error that asks the user to choose.
    """
    listed = _read_deliveries(actual.delivered, game, products, in_month)
    is_expected = (planned.round(DECIMALS_KEPT) > 0) & in_month
    is_missing = is_expected & ~listed.has_row
    if actual.unlisted == "planned":
        return np.where(is_missing, planned, listed.units)
    if is_missing.any():
        problem = _describe_missing(game, products, is_missing, is_expected)
        most_are_missing = 2 * is_missing.sum() > is_expected.sum()
        must_ask = most_are_missing and not actual.unlisted
        _ask_or_note_missing(f"{listed.source}: {problem}", must_ask)
    return listed.units


def _read_deliveries(
    name: str, game: Game, products: Sequence[str], in_month: Flags
) -> _ListedDeliveries:
    """Read the table of deliveries with this file name.

    The result covers all periods, but the user is told that rows of other months are left out.
    """
    options = TableOptions(user_can_give_flags=False)
    grid = open_grid(name, options, topic="delivered")  # `topic` is the sheet to prefer
    table = find_table(grid, options)
    entries = read_entries(table, options, KnownLabels(periods=game.periods))
    positions = _positions_of(entries, game, products, table.source)

    # Entries for the same cell are added up. `add_up` works on the cells of a flattened array.
    shape = (len(products), len(game.players), len(game.periods))
    flat_positions = np.ravel_multi_index(positions, shape)
    units = add_up(entries, flat_positions, math.prod(shape), options).reshape(shape)
    has_row = np.zeros(shape, dtype=bool)
    has_row[positions.products, positions.players, positions.periods] = True
    _note_rows_of_other_months(table.source, is_row_in_month=in_month[positions.periods])
    return _ListedDeliveries(units, has_row, table.source)


def _positions_of(entries: Entries, game: Game, products: Sequence[str], source: str) -> _Positions:
    """Where each entry of the table `source` belongs. A name that is not known raises InputError.

    A column holds each distinct name once, and its `codes` have the number of each entry's name.
    So only the distinct names are matched, and the codes then pick the match for each entry.
    """
    has_one_unnamed_product = list(products) == ["Goods"]  # the label that such a product gets
    if entries.products and not has_one_unnamed_product:
        product_by_code = match_names(entries.products, products, "product")
        product_indices = product_by_code[entries.products.codes]
    elif len(products) > 1:
        raise InputError(f"{source}: it does not say which product. Add a column 'product'.")
    else:
        product_indices = np.zeros(len(entries.amounts), dtype=int)
    player_by_code = match_names(entries.players, game.players, game.player_noun)
    return _Positions(
        products=product_indices,
        players=player_by_code[entries.players.codes],
        periods=_period_of_each_row(labels=entries.periods.column, game=game),
    )


def _period_of_each_row(labels: Column, game: Game) -> Integers:
    """For each cell of a column of periods, the index of that period in the game."""
    # `dates=None` leaves it open whether a date has the day or the month first.
    period_by_distinct_label = period_positions(labels, game.periods, dates=None)
    distinct_label_by_row = labels.codes
    return period_by_distinct_label[distinct_label_by_row]


def _note_rows_of_other_months(source: str, is_row_in_month: Flags) -> None:
    """Tell the user how many rows of the table `source` are left out, if any are."""
    other_row_count = int((~is_row_in_month).sum())
    if other_row_count:
        tell_user(f"{source}: left out {counted(other_row_count, 'row')} of other months.")


def _describe_missing(
    game: Game, products: Sequence[str], is_missing: Flags, is_expected: Flags
) -> str:
    """A sentence on how many of the planned amounts the table lacks, which names the first.

    Both arrays are products × players × periods.
    """
    product, player, period = np.argwhere(is_missing)[0]
    example = (
        f"{quoted(products[product])} for {quoted(game.players[player])} in "
        f"{quoted(game.periods[period])}"
    )
    return (
        f"no row is there for {is_missing.sum():,} of the {is_expected.sum():,} planned "
        f"amounts, such as {example}."
    )


def _ask_or_note_missing(problem: str, must_ask: bool) -> None:
    """Ask what came where the table has no row, or else just note that it counts as nothing."""
    if must_ask:
        raise Doubt(
            f"{problem} Did those come as planned, or did nothing come? Say so with --unlisted.",
            # Each answer is a setting and its value, which is "planned" or "nothing".
            answers=[("unlisted", value) for value in UNLISTED],
        )
    tell_user(f"{problem} They count as not delivered; --unlisted changes that.")


def read_invoiced(actual: Actual, game: Game, in_month: Flags) -> float:
    """The supplier's amount: as typed, or the sum of the named table's rows for the month."""
    typed = actual.invoiced
    extension = Path(typed).suffix.removeprefix(".")  # "csv" in "march.csv", but "50" in "12.50"
    if actual.invoiced_is_file or extension.isalpha():
        return _sum_of_table(typed, game, in_month)
    amount: float | str = typed
    if _PLAIN_AMOUNT.fullmatch(typed):  # such as "1234", "1234.5" or "1,234.50"
        amount = float(typed.replace(",", ""))  # any commas only separate thousands
    # `Field` checks the number. It accepts other text only with a currency sign, as in "£2.50".
    return Field(amount, key="--invoiced", is_flag=True).number()


def _sum_of_table(file_name: str, game: Game, in_month: Flags) -> float:
    """The sum of the column of amounts in a supplier's invoice, without its rows of totals.

    If it has a column of dates, only the rows of this month count. A note tells the user the sum.
    """
    options = TableOptions(user_can_give_flags=False)
    grid = open_grid(file_name, options, topic="invoice")  # `topic` is the sheet to prefer
    table = find_table(grid, options)
    roles = Roles(table, options)  # keeps track of what each column is found to hold
    roles.choose_optional("period")  # finds the column of dates, if there is one
    columns_without_role = roles.free()
    numeric_columns = [column for column in columns_without_role if holds_numbers(column)]
    amount_column = _choose_amount_column(roles, numeric_columns)
    date_columns = roles.of("period")  # one or none

    table_without_totals = _without_total_rows(table, numeric_columns)
    amounts = _amounts_in(table_without_totals, amount_column)
    if date_columns:
        (dates,) = table_without_totals.columns_in_kept_rows(date_columns)
        row_periods = _period_of_each_row(dates, game)
        amounts = amounts[in_month[row_periods]]
    if not len(amounts):
        raise InputError(f"{table.source}: no row is for this month. Give the amount instead.")
    tell_user(
        f"{table.source}: {counted(len(amounts), 'row')} under {quoted(amount_column.title)} came "
        f"to {format_money(amounts.sum())}."
    )
    return float(amounts.sum())


def _choose_amount_column(roles: Roles, numeric_columns: list[Column]) -> Column:
    """The column of numbers with a title like `Amount`, or else the only one. Asks if unclear."""
    titled_as_amount = roles.candidates_by_header(role="amount", vocabulary=_AMOUNT_WORDS)
    candidates = [column for column in titled_as_amount if column in numeric_columns]
    if not candidates:
        candidates = numeric_columns
    return roles.choose("amount", candidates)


def _without_total_rows(table: Table, numeric_columns: list[Column]) -> Table:
    """The table without the rows that one of its columns of text marks as totals."""
    label_columns = [column for column in table.columns if column not in numeric_columns]
    if not label_columns:
        return table
    is_total, _remark_on_totals = total_rows(table, label_columns)
    return table.without(is_total, reason="total")


def _amounts_in(body: Table, column: Column) -> Floats:
    """The column's numbers in the rows that `body` has kept of its table. A blank counts as 0."""
    body_columns = body.columns_in_kept_rows([column])
    # With `decimal=None` the decimal mark is inferred. `separator` is the one between cells.
    (amounts,) = read_numbers(
        body_columns, decimal=None, separator=body.grid.separator, signed=True
    )
    return np.nan_to_num(amounts)
