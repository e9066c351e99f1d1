"""Amounts that are taken off the demand: returns, and the issues of a stock ledger.

An *entry* is one amount of the table, with its player, period and other labels. The setting
`returns` has (column, value) pairs: the rows with that value are returns, or with the value
`count`, the column counts returned units.

The setting `negative` has a *way* to treat negative amounts. With `earlier` or `later`, a return
that is larger than its period's demand is carried to the periods on that side, and with `zero` the
excess is dropped. With `demand`, the table is a *ledger*, whose negative amounts are the goods that
went out. `_WAYS` maps each way to its description.

This module changes the signs of entries and nets the sums. It does not look at a table's shape.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Choice, Doubt, InputError, Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, did_you_mean, quoted
from coopgames._support.tolerance import NOISE
from coopgames.tables.audit._returned import COUNT_KEYWORD
from coopgames.tables.cells._amounts import read_amounts
from coopgames.tables.cells._stamps import is_day
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._contents import holds_numbers, is_empty
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import LONG
from coopgames.tables.shape._rows import rows_with_value
from coopgames.tables.shape._table import titled

_LEDGER_SHARE = 0.4  # returns are rarely this part of all rows
_WAYS = {
    "earlier": "Take what is left of a return off the periods before it",
    "later": "Take what is left of a return off the periods after it",
    "zero": "Count such a period as 0",
    "demand": "The negative amounts are the demand; leave out the positive ones",
}
_FEWEST_ISSUES_IN_A_LEDGER = 3


def as_demand(entries: Entries, options: TableOptions) -> Entries:
    """Return the entries with demand positive and returns negative, however the table signs them.

    With `--negative demand`, the table is a ledger: negative amounts are demand, and positive ones
    are receipts, which become 0. Units that a column counts as returned are taken off their rows.
    """
    amounts = entries.amounts
    is_return = _entries_marked_as_returns(entries, options)
    if options.negative == "demand":
        is_receipt = (amounts > 0) & ~is_return
        receipts = counted(int(is_receipt.sum()), "positive amount")
        tell_user(
            f"read negative amounts as demand; left out {receipts}.", place=entries.reading.place
        )
        amounts = np.maximum(-amounts, 0.0)
    elif not options.negative:
        is_negative_but_no_return = (amounts < 0) & ~is_return
        _ask_if_a_ledger(entries, is_negative_but_no_return, options)

    if is_return.any():  # a return is negative, whichever sign the table gave it
        amounts = np.where(is_return, -np.abs(entries.amounts), amounts)
    returned_units = _counted_returns(entries, options)
    return attrs.evolve(entries, amounts=amounts - returned_units)


def _entries_marked_as_returns(entries: Entries, options: TableOptions) -> Flags:
    """For each entry, whether a setting like `--returns Type=Refund` marks it as a return."""
    is_return = np.zeros(len(entries.amounts), dtype=bool)
    for title, value in options.returns:
        column = _require_unused_column(entries, title)
        if not _is_a_count_of_returns(column, value):
            is_return |= rows_with_value(column, value, setting="returns")
    return is_return


def _counted_returns(entries: Entries, options: TableOptions) -> Floats:
    """For each entry, the units in the columns that `returns` names with the value `count`."""
    returned = np.zeros(len(entries.amounts))
    place = entries.reading.place
    distinct_settings = dict.fromkeys(options.returns)  # a flag given twice counts once
    for title, value in distinct_settings:
        column = _require_unused_column(entries, title)
        if not _is_a_count_of_returns(column, value):
            continue
        if entries.reading.layout != LONG:
            problem = f"{quoted(title)} does not say in which period or for whom it counts."
            raise InputError(f"{problem} Give a row for each player and period.", place=place)
        # With `separator=None`, the user is asked for the decimal mark of a cell like 1,250.
        # A guess could differ from the mark that the amounts were read with.
        [numbers] = read_amounts([column], options, separator=None)
        units = np.abs(np.nan_to_num(numbers))  # a blank is 0
        tell_user(f"took the {units.sum():,.10g} units under {quoted(title)} off.", place=place)
        returned += units
    return returned


def _is_a_count_of_returns(column: Column, value: str) -> bool:
    """Whether `returns` says that the column's numbers count returned units, and they can."""
    return value == COUNT_KEYWORD and (holds_numbers(column) or is_empty(column))


def _require_unused_column(entries: Entries, title: str) -> Column:
    """Return the only unused column with this title. Raise if there are none or several."""
    unused = entries.unused_columns()
    matches = titled(title, unused)
    if len(matches) != 1:
        advice = did_you_mean(title, (column.name for column in unused))
        raise InputError(
            f"--returns needs one unused column headed {quoted(title)}. {advice}",
            place=entries.reading.place,
        )
    return matches[0]


def _ask_if_a_ledger(entries: Entries, is_negative: Flags, options: TableOptions) -> None:
    """Ask if the entries flagged in `is_negative` are too many to be returns.

    The table may then be a ledger, with -5 for goods that went out and 40 for a delivery.
    """
    count = int(is_negative.sum())
    nonzero_count = np.count_nonzero(entries.amounts)
    if count >= _FEWEST_ISSUES_IN_A_LEDGER and count >= _LEDGER_SHARE * nonzero_count:
        first = int(is_negative.argmax())
        problem = f"like {count - 1:,} others, so this may be a ledger of issues and receipts"
        raise _doubt_about_negative(entries, first, problem, likeliest="demand", options=options)


def _doubt_about_negative(
    entries: Entries, entry: int, problem: str, likeliest: str, options: TableOptions
) -> Doubt:
    """The question what to do about a negative entry. `problem` says why it cannot just be netted.

    `likeliest` is the value of the setting `negative` to offer first.
    """
    place, text = entries.place_and_text(entry)
    answers = []
    if options.user_can_give_flags:
        answers = _choices_for_negative(entries, likeliest, options)
    what = "a return" if options.returns else "negative"
    return Doubt(
        f"{quoted(text)} is {what}, {problem}. Correct it, or say what such amounts "
        "mean with --negative.",
        answers,
        place=place,
    )


def _choices_for_negative(entries: Entries, likeliest: str, options: TableOptions) -> list[Choice]:
    """A choice for each value of the setting `negative` that may apply, the `likeliest` first.

    For returns among daily rows, it also offers to group by month, which may absorb them.
    """
    seems_a_ledger = likeliest == "demand"
    ways = [likeliest, *(way for way in _WAYS if way != likeliest)]
    if options.returns and not seems_a_ledger:
        ways.remove("demand")  # the user has said that these rows are returns
    answers = [choice("negative", way, _WAYS[way]) for way in ways]
    is_daily = is_day(entries.periods.column.cell(0))
    if is_daily and not seems_a_ledger and options.bucket != "month":
        answers.append(choice("bucket", "month", "Group the dates by month"))
    return answers


def remove_negative_sums_in_place(
    entries: Entries, slots: Integers, values: Floats, options: TableOptions
) -> None:
    """Change `values` in place so that no sum is negative, and tell the user about the returns.

    `values`, [product, player, period], has the sums of the entries, returns included, and `slots`
    has each entry's flat position in it. Where a return is larger than its period's demand, the
    setting `negative` says what to do. Without that, it asks.
    """
    return_entries = np.flatnonzero(entries.amounts < 0)
    if not return_entries.size:
        return
    sums = values.reshape(-1)  # a view, so that changes reach `values`
    return_slots = slots[return_entries]
    _clear_rounding_errors(sums, return_slots, returned=-entries.amounts[return_entries])
    place, _ = entries.place_and_text(int(return_entries[0]))
    count = counted(len(return_entries), "return")
    tell_user(f"took {count} off the demand of the same player and period.", place=place)

    excessive_entries = return_entries[sums[return_slots] < 0]
    if not excessive_entries.size:
        return
    first = int(excessive_entries[0])
    if not options.negative:
        # This continues a sentence such as "'-5' is negative, ...".
        problem = f"and leaves that player and period with {sums[slots[first]]:g}"
        raise _doubt_about_negative(entries, first, problem, likeliest="earlier", options=options)
    place, _ = entries.place_and_text(first)
    _carry_and_note_returns(values, options.negative, place)


def _clear_rounding_errors(sums: Floats, return_slots: Integers, returned: Floats) -> None:
    """Set to exactly 0, in place, each of the `sums` that its returns cancel but for rounding.

    `return_slots` has each return's position in `sums`, and `returned` has its size.
    """
    returned_by_slot = np.bincount(return_slots, weights=returned)
    tolerances = NOISE * returned_by_slot[return_slots]  # `NOISE` is a tiny relative error
    is_cancelled_out = np.abs(sums[return_slots]) <= tolerances
    sums[return_slots[is_cancelled_out]] = 0.0


def _carry_and_note_returns(values: Floats, way: str, place: Place) -> None:
    """Remove the negative `values` in place, and tell the user how.

    `way` is the value of the setting `negative`. For a ledger that value is "demand", which does
    not say where to carry a return. A ledger's returns are carried to earlier periods.
    """
    is_ledger = way == "demand"
    if is_ledger:
        way_to_carry = "earlier"
        note = (
            "a return is larger than its period. "
            "What is left of it is taken off the periods before it."
        )
    else:
        way_to_carry = way
        note = f"a return is larger than its period. You chose: {_WAYS[way].lower()}."
    total_before = values.sum()
    _carry_returns(values, way_to_carry)
    # Carrying keeps the total, so it rises only by the returns that no period could absorb.
    uncarried = values.sum() - total_before
    if uncarried > NOISE * abs(total_before):
        note += f" Returns of {uncarried:,.10g} are left out."
    tell_user(note, place=place)


def _carry_returns(values: Floats, way: str) -> None:
    """Raise each negative number in `values`, [product, player, period], to 0 in place.

    With the way `earlier` or `later`, as much is taken off the periods on that side, nearest first,
    and what no period can absorb is dropped. With `zero`, nothing is carried.

    >>> values = np.array([[[5.0, 1.0, -3.0]]])
    >>> _carry_returns(values, "earlier")
    >>> values.tolist()
    [[[3.0, 0.0, 0.0]]]
    """
    if way == "zero":
        np.maximum(values, 0.0, out=values)
        return
    product_count, player_count, period_count = values.shape
    periods = list(range(period_count))
    if way == "earlier":
        periods.reverse()
    carried = np.zeros((product_count, player_count))  # 0 or negative
    for period in periods:
        values[:, :, period] += carried
        carried = np.minimum(values[:, :, period], 0.0)
        values[:, :, period] -= carried
