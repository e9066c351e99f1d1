"""Amounts that are taken off the demand: returns, and the issues of a stock ledger.

It changes the signs of entries and nets the panel's values. It does not look at a table's shape.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.progress import notice
from coopgames._support.text import choices, counted, quoted
from coopgames._support.tolerance import NOISE
from coopgames.tables.audit._returned import COUNT
from coopgames.tables.cells._amounts import read_amounts
from coopgames.tables.cells._stamps import is_day
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._contents import holds_numbers, is_empty
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import LONG
from coopgames.tables.shape._rows import marked
from coopgames.tables.shape._table import titled

_LEDGER = 0.4  # returns are rarely this part of all rows
_WAYS = {
    "earlier": "Take what is left of a return off the periods before it",
    "later": "Take what is left of a return off the periods after it",
    "zero": "Count such a period as 0",
    "demand": "The negative amounts are the demand; leave out the positive ones",
}


def as_demand(entries: Entries, options: TableOptions) -> Entries:
    """The entries with demand positive and returns negative, however the table signs them."""
    amounts = entries.amounts
    is_return = _marked_returns(entries, options)
    if options.negative == "demand":
        receipts = counted(int((amounts[~is_return] > 0).sum()), "positive amount")
        notice(
            f"read negative amounts as demand; left out {receipts}.", place=entries.reading.place
        )
        amounts = np.maximum(-amounts, 0.0)
    elif not options.negative:
        _ask_if_a_ledger(entries, (amounts < 0) & ~is_return, options)
    if is_return.any():
        amounts = np.where(is_return, -np.abs(entries.amounts), amounts)
    return attrs.evolve(entries, amounts=amounts - _counted_returns(entries, options))


def _marked_returns(entries: Entries, options: TableOptions) -> Flags:
    """The entries that the setting `returns` names."""
    is_return = np.zeros(len(entries.amounts), dtype=bool)
    for title, value in options.returns:
        column = _unused_column(entries, title)
        if not _is_counted(column, value):
            is_return |= marked(column, value, "returns")
    return is_return


def _counted_returns(entries: Entries, options: TableOptions) -> Floats:
    """For each entry, the units in the columns that `returns` names with the value `count`."""
    returned = np.zeros(len(entries.amounts))
    place = entries.reading.place
    for title, value in dict.fromkeys(options.returns):
        column = _unused_column(entries, title)
        if not _is_counted(column, value):
            continue
        if entries.reading.layout != LONG:
            problem = f"{quoted(title)} does not say in which period or for whom it counts."
            raise InputError(f"{problem} Give a row for each player and period.", place=place)
        units = np.abs(np.nan_to_num(read_amounts([column], options, None)[0]))
        notice(f"took the {units.sum():,.10g} units under {quoted(title)} off.", place=place)
        returned += units
    return returned


def _is_counted(column: Column, value: str) -> bool:
    """Whether `returns` says that the column's numbers count returned units, and they can."""
    return value == COUNT and (holds_numbers(column) or is_empty(column))


def _unused_column(entries: Entries, title: str) -> Column:
    """The one column without a role that has this title. Otherwise it is an error."""
    unused = entries.unused_columns()
    fits = titled(title, unused)
    if len(fits) != 1:
        hint = choices(title, (column.name for column in unused))
        raise InputError(
            f"--returns needs one unused column headed {quoted(title)}. {hint}",
            place=entries.reading.place,
        )
    return fits[0]


def _ask_if_a_ledger(entries: Entries, negative: Flags, options: TableOptions) -> None:
    """Raise Doubt if so many entries are `negative` that they may be a stock ledger's issues."""
    count = int(negative.sum())
    if count > 2 and count >= _LEDGER * np.count_nonzero(entries.amounts):
        problem = f"like {count - 1:,} others, so this may be a ledger of issues and receipts"
        raise _doubt(entries, int(negative.argmax()), problem, "demand", options)


def _doubt(
    entries: Entries, entry: int, problem: str, likeliest: str, options: TableOptions
) -> Doubt:
    """The question of what a negative entry means, with the way `likeliest` offered first."""
    place, text = entries.place_and_text(entry)
    answers = []
    if options.has_flags:
        ways = dict.fromkeys([likeliest, *_WAYS])
        if options.returns and likeliest != "demand":
            del ways["demand"]
        answers = [choice("negative", way, _WAYS[way]) for way in ways]
        is_daily = is_day(entries.periods.column.cell(0))
        if is_daily and likeliest != "demand" and options.bucket != "month":
            answers.append(choice("bucket", "month", "Group the dates by month"))
    what = "a return" if options.returns else "negative"
    return Doubt(
        f"{quoted(text)} is {what}, {problem}. Correct it, or say what such amounts "
        "mean with --negative.",
        answers,
        place=place,
    )


def net_returns(entries: Entries, cells: Integers, values: Floats, options: TableOptions) -> None:
    """Leave no negative sum in `values`, which is products × players × periods.

    `cells` has each entry's position in `values`, once that is flattened.
    """
    returns = np.flatnonzero(entries.amounts < 0)
    if not returns.size:
        return
    flat = values.reshape(-1)
    return_cells = cells[returns]
    returned_in_cell = np.bincount(return_cells, -entries.amounts[returns])[return_cells]
    dust = NOISE * returned_in_cell
    is_cancelled_out = np.abs(flat[return_cells]) <= dust
    flat[return_cells[is_cancelled_out]] = 0.0
    place, _ = entries.place_and_text(int(returns[0]))
    count = counted(len(returns), "return")
    notice(f"took {count} off the demand of the same player and period.", place=place)

    too_large = returns[flat[return_cells] < 0]
    if not too_large.size:
        return
    first = int(too_large[0])
    if not options.negative:
        problem = f"and leaves that player and period with {flat[cells[first]]:g}"
        raise _doubt(entries, first, problem, "earlier", options)
    way = options.negative
    chosen = f"You chose: {_WAYS[way].lower()}."
    if way == "demand":  # the setting is spent on the signs, so the likeliest way serves
        way = "earlier"
        chosen = "What is left of it is taken off the periods before it."
    before = values.sum()
    _carry_returns(values, way)
    uncarried = values.sum() - before
    note = f"a return is larger than its period. {chosen}"
    if uncarried > NOISE * abs(before):
        note += f" Returns of {uncarried:,.10g} are left out."
    notice(note, place=entries.place_and_text(first)[0])


def _carry_returns(values: Floats, way: str) -> None:
    """Change `values`, products × players × periods, in place so that none is negative.

    With the way `zero`, nothing is carried to other periods.

    Raise each negative value to 0, and take as much off `earlier` or `later` periods.
    """
    if way == "zero":
        np.maximum(values, 0.0, out=values)
        return
    periods = list(range(values.shape[2]))
    if way == "earlier":
        periods.reverse()
    owed = np.zeros(values.shape[:2])
    for period in periods:
        values[:, :, period] += owed
        owed = np.minimum(values[:, :, period], 0.0)
        values[:, :, period] -= owed
