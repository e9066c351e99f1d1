"""What really happened: the deliveries, and the supplier's invoice."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import Doubt, InputError
from coopgames._support.progress import notice
from coopgames._support.text import counted, money, quoted
from coopgames.games._game import Game
from coopgames.settings._fields import Field
from coopgames.tables._lookup import match_names
from coopgames.tables._panel import locate
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._entries import read_entries
from coopgames.tables.shape._layouts import Known
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import total_rows
from coopgames.tables.shape._table import find_table

UNLISTED = ("planned", "nothing")
_AMOUNT_WORDS = ("amount", "total", "invoiced", "due", "value", "betrag", "montant", "importe")


@attrs.frozen
class Actual:
    """As the user gave it. Each is empty where the plan holds."""

    delivered: str = ""
    """The name of a table."""
    unlisted: str = ""
    """What came where that table has no row."""
    invoiced: str = ""
    """An amount with VAT, or the name of a table."""
    invoiced_is_file: bool = False


def read_date(typed: str) -> datetime.date:
    """The date of the documents: today, unless one is typed."""
    if not typed:
        return datetime.date.today()
    return Field(typed, key="--date", is_flag=True).day()


def read_delivered(
    actual: Actual, game: Game, products: Sequence[str], planned: Floats, month: Flags
) -> Floats:
    """What the table says was delivered: products × players × periods, like `planned`.

    `month` is true for each period that is invoiced. Planned amounts that the table has no row for
    count as planned or as 0, as `actual.unlisted` says. If it does not say, they count as 0, unless
    they are the majority: then it asks.
    """
    options = TableOptions(has_flags=False)
    table = find_table(open_grid(actual.delivered, options, "delivered"), options)
    entries = read_entries(table, options, Known(periods=game.periods))
    product_of_entry = np.zeros(len(entries.amounts), dtype=int)
    if entries.products and list(products) != ["Goods"]:
        product_of_entry = match_names(entries.products, products, "product")[
            entries.products.codes
        ]
    elif len(products) > 1:
        raise InputError(f"{table.source}: it does not say which product. Add a column 'product'.")
    player_of_entry = match_names(entries.players, game.players, game.player_noun)[
        entries.players.codes
    ]
    labels = entries.periods.column
    period_of_entry = locate(labels, game.periods, None)[labels.codes]
    cells = np.ravel_multi_index(
        (product_of_entry, player_of_entry, period_of_entry), planned.shape
    )
    delivered = add_up(entries, cells, planned.size, options).reshape(planned.shape)
    if in_other_months := int((~month[period_of_entry]).sum()):
        notice(f"{table.source}: left out {counted(in_other_months, 'row')} of other months.")

    listed = np.isin(np.arange(planned.size), cells).reshape(planned.shape)
    expected = (planned.round(6) > 0) & month
    absent = expected & ~listed
    if not absent.any():
        return delivered
    if actual.unlisted == "planned":
        return np.where(absent, planned, delivered)
    product, player, period = np.argwhere(absent)[0]
    example = (
        f"{quoted(products[product])} for {quoted(game.players[player])} in "
        f"{quoted(game.periods[period])}"
    )
    gap = (
        f"{table.source}: no row is there for {absent.sum():,} of the {expected.sum():,} planned "
        f"amounts, such as {example}."
    )
    if not actual.unlisted and 2 * absent.sum() > expected.sum():
        raise Doubt(
            f"{gap} Did those come as planned, or did nothing come? Say so with --unlisted.",
            [("unlisted", answer) for answer in UNLISTED],
        )
    notice(f"{gap} They count as not delivered; --unlisted changes that.")
    return delivered


def read_invoiced(actual: Actual, game: Game, month: Flags) -> float:
    """The supplier's amount: as typed, or the sum of the named table's rows for the month."""
    typed = actual.invoiced
    if actual.invoiced_is_file or Path(typed).suffix[1:].isalpha():
        return _sum_of_table(typed, game, month)
    # Like 1234.5 or 1,234.50, where the point can only be a decimal point.
    if re.fullmatch(r"\d+(\.\d\d?)?|\d{1,3}(,\d{3})+\.\d\d", typed):
        return Field(float(typed.replace(",", "")), key="--invoiced", is_flag=True).number()
    return Field(typed, key="--invoiced", is_flag=True).number()


def _sum_of_table(name: str, game: Game, month: Flags) -> float:
    """The sum of the column of amounts in a supplier's invoice, without its rows of totals.

    If it has a column of dates, only the rows in the `month`'s periods count.
    """
    options = TableOptions(has_flags=False)
    table = find_table(open_grid(name, options, "invoice"), options)
    roles = Roles(table, options)
    roles.choose_optional("period")
    numeric = [column for column in roles.free() if holds_numbers(column)]
    headed = [column for column in roles.headed("amount", _AMOUNT_WORDS) if column in numeric]
    amounts = roles.choose("amount", headed or numeric)
    labels = [column for column in table.columns if column not in numeric]
    body = table
    if labels:
        body = table.without(total_rows(table, labels)[0], "total")
    values = np.nan_to_num(
        read_numbers(body.current_versions([amounts]), None, table.grid.separator, True)[0]
    )
    for dates in body.current_versions(roles.of("period")):
        periods = locate(dates, game.periods, None)[dates.codes]
        values = values[month[periods]]
    if not len(values):
        raise InputError(f"{table.source}: no row is for this month. Give the amount instead.")
    notice(
        f"{table.source}: {counted(len(values), 'row')} under {quoted(amounts.title)} came to "
        f"{money(values.sum())}."
    )
    return float(values.sum())
