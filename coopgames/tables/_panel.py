"""Amounts by product, player and period."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import counted, listing, quoted
from coopgames.tables._sources import open_grid
from coopgames.tables.cells._calendar import Calendar, build_calendar, match_periods
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._layout import read_entries
from coopgames.tables.shape._orientation import Known
from coopgames.tables.shape._table import find_table


@attrs.frozen(eq=False)
class Panel:
    """`values` is products × players × periods. Without products, the one product is ''."""

    products: tuple[str, ...]
    players: tuple[str, ...]
    periods: tuple[str, ...]
    values: Floats


def require_size(products: int, players: int, periods: int, source: str) -> None:
    for count, limit, noun in (
        (products, limits.PRODUCTS, "products"),
        (players, limits.PLAYERS, "players"),
        (periods, limits.PERIODS, "periods"),
        (products * players * periods, limits.CELLS, "amounts (players × periods × products)"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: {count:,} {noun} is over the limit of {limit:,}. Use fewer."
            )


def read_panel(
    source: Any, options: TableOptions, topic: str, periods: Sequence[str] | None = None
) -> Panel:
    """Read a long or wide table. `periods` fixes the labels and their order."""
    table = find_table(open_grid(source, options, topic), options)
    entries = read_entries(table, options, Known(periods=periods or ()), signed=False)
    if periods:
        calendar = Calendar(tuple(periods), locate(entries.periods, periods, options.dates), "")
    else:
        calendar = build_calendar(entries.periods, options)
    players, index = _names(entries.players)
    products, layer = _names(entries.products) if entries.products else (("",), 0)
    shape = len(products), len(players), len(calendar.labels)
    require_size(*shape, table.source)
    cells = (layer * shape[1] + index) * shape[2] + calendar.positions[entries.periods.codes]
    labels, step = calendar.labels, f" of {calendar.step}" if calendar.step else ""
    notice(
        f"{table.source}: read {entries.reading}: {counted(shape[1], 'player')}, "
        + (f"{counted(shape[0], 'product')}, " if entries.products else "")
        + f"{counted(shape[2], 'period')}{step} from {labels[0]} to {labels[-1]}."
    )
    if unlisted := sorted(set(range(shape[2])) - set(calendar.positions.tolist())):
        which = listing([labels[position] for position in unlisted], most=4)
        notice(f"{table.source}: nobody lists {which}. Such a period still passes, with 0 for all.")
    values = add_up(cells, entries.amounts, shape, table.source)
    _notice_a_hidden_total(players, values, table.source)
    return Panel(products, players, labels, values)


def _notice_a_hidden_total(players: Sequence[str], values: Floats, source: str) -> None:
    """A total under an unusual label would otherwise double the demand unseen."""
    largest = int(values.sum(axis=(0, 2)).argmax())
    if (
        len(players) > 2
        and values.any()
        and np.allclose(2 * values[:, largest], values.sum(axis=1), atol=0)
    ):
        name = quoted(players[largest])
        notice(f"{source}: {name} is the sum of all others. If it is a total, label it 'Total'.")


def add_up(cells: Integers, amounts: Floats, shape: tuple[int, ...], source: str) -> Floats:
    size = int(np.prod(shape))
    if repeats := len(cells) - int(np.count_nonzero(np.bincount(cells, minlength=size))):
        notice(
            f"{source}: added {counted(repeats, 'amount')} to others of the same player and period."
        )
    return np.bincount(cells, amounts, minlength=size).astype(float, copy=False).reshape(shape)


def locate(column: Column, periods: Sequence[str], dates: str | None) -> Integers:
    """The position of each distinct cell, all of which must be among `periods`."""
    positions = match_periods(column, periods, dates)
    if (positions < 0).any():
        code = int(positions.argmin())
        raise column.error(
            code,
            f"{quoted(as_text(column.distinct()[code]))} is not one of the periods, "
            f"{quoted(periods[0])} to {quoted(periods[-1])}. Correct it or delete it.",
        )
    return positions


def _names(column: Column) -> tuple[tuple[str, ...], Integers]:
    """The names in order of appearance, and the position of each entry among them."""
    position: dict[str, int] = {}
    codes = [position.setdefault(as_text(cell), len(position)) for cell in column.distinct()]
    alike: dict[str, str] = {}
    for name in position:
        bare = re.sub(r"[\s\0]+|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        if (twin := alike.setdefault(bare, name)) != name:
            problem = f"{quoted(name)} and {quoted(twin)} count as two names."
            notice(str(column.error(codes.index(position[name]), problem)))
            break
    return tuple(position), np.array(codes, dtype=np.int64)[column.codes]
