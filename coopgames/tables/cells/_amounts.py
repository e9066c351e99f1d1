"""Reading columns of amounts, which may have a unit, dashes, missing cells, or damaged thousands.

It tidies those away, or asks the user by raising a `Doubt`, and leaves the digits to `_numbers.py`.
Thousands are damaged when a program takes 13.250 for a decimal, and saves it as 13.25. A `mark` is
`.` or `,`, and `decimal` is the decimal mark if the user gave it.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import Doubt, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._numbers import (
    is_missing,
    is_number,
    point_and_comma_values,
    read_numbers,
    split_unit,
    unit_after,
    with_placeholders_as,
)
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, TableOptions, as_text

_THOUSANDS_RATIO = 8  # whole numbers this many times the decimals speak for thousands
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
# Numbers like 13.25 or 13.250, by their mark
_ONE_MARK_NUMBER = {
    mark: re.compile(rf"-?[1-9]\d{{0,2}}[{mark}](?P<after_mark>\d{{1,3}})") for mark in ".,"
}
_BELOW_A_THOUSAND = re.compile(r"-?\d{1,3}")
_COLUMNS_SAMPLED = 50


class _SampledCell(NamedTuple):
    column: Column
    text: str


def read_amounts(
    columns: Sequence[Column], options: TableOptions, separator: str | None
) -> list[Floats]:
    """Return an array of numbers for each column, with NaN for a blank.

    Amounts may be negative, may all have one unit, and may have `-` for 0. `separator` is what
    stands between the file's cells, if it is a text file.

    >>> read_amounts([Column.of(["5", "-", "(2)"])], TableOptions(), ",")[0].tolist()
    [5.0, 0.0, -2.0]
    """
    columns = _without_unit(columns)
    _ask_about_missing(columns, options)
    columns = [with_placeholders_as(column, "0") for column in columns]
    columns = _with_thousands_repaired(columns, options.decimal)
    return read_numbers(columns, options.decimal, separator, signed=True)


def _first_with_a_unit(columns: Sequence[Column]) -> str | None:
    """The first text in these columns that is a number with a unit, like `5 kg`, or None."""
    for column in columns:
        for text in column.distinct_texts():
            # Most cells end in a digit. They need no closer look, unless they end like m2 or m3.
            ends_in_a_digit = text[-1].isdecimal()
            last_but_one = text[-2:-1]
            if ends_in_a_digit and last_but_one != "m":
                continue
            if unit_after(text):
                return text
    return None


def _without_unit(columns: Sequence[Column]) -> Sequence[Column]:
    """The columns with bare numbers. If one amount has a unit, all but zeros must have the same."""
    example = _first_with_a_unit(columns)
    if example is None:
        return columns
    bare_columns = [_strip_unit(column, example) for column in columns]
    unit = quoted(unit_after(example))
    tell_user(f"every amount is in {unit}, so costs are per {unit}.", place=columns[0].place(0))
    return bare_columns


def _stem_of(unit: str) -> str:
    """The unit without any e or s at its end, so that a plural equals its singular.

    >>> [_stem_of(unit) for unit in ("box", "boxes", "case", "cases")]
    ['box', 'box', 'ca', 'ca']
    """
    return unit.rstrip("es")


def _strip_unit(column: Column, example: str) -> Column:
    """The column without the unit after its numbers, which must be that of `example`.

    Units are compared by their stems, so that `box` matches `boxes`. A zero needs no unit. Cells
    that are not numbers are left for a later check to refuse.
    """
    expected_stem = _stem_of(unit_after(example))
    numbers = []
    for code, cell in enumerate(column.distinct_list()):
        number, unit = split_unit(cell)
        has_the_unit = unit != "" and _stem_of(unit) == expected_stem
        if not has_the_unit and _is_a_nonzero_number(number):
            raise column.error(
                code,
                f"{quoted(as_text(cell))} is not in the same unit as "
                f"{quoted(example)}. Use one unit throughout, or write plain numbers.",
            )
        numbers.append(number)
    return column.relabelled(numbers)


def _is_a_nonzero_number(cell: Cell) -> bool:
    """Whether the cell is a number, and not one that is 0 with either decimal mark."""
    return is_number(cell) and point_and_comma_values(cell) != (0, 0)


def _ask_about_missing(columns: Sequence[Column], options: TableOptions) -> None:
    """Ask about the first cell like `n/a`. If the user counts those as 0, only note how many."""
    affected = [column for column in columns if any(map(is_missing, column.distinct_texts()))]
    if not affected:
        return
    first = affected[0]
    row = int(first.where(is_missing).argmax())
    place = first.place(row)
    example = quoted(first.cell(row))
    if options.missing != "zero":
        raise Doubt(
            f"{example} is not a number, but marks a missing one. "
            f"Fill it in, or give {flag_for('missing')} zero.",
            [("missing", "zero")],
            place=place,
        )
    count = sum(int(column.where(is_missing).sum()) for column in affected)
    tell_user(f"read {counted(count, 'missing amount')} such as {example} as 0.", place=place)


def _with_thousands_repaired(columns: Sequence[Column], decimal: str | None) -> Sequence[Column]:
    """The columns, with 13.25 restored to 13.250 if the point separates thousands.

    Columns like 950, 2.125, 13.25 are suspect: each sampled cell is a whole number below 1000 or
    has one point, and the cells with a point may be thousands. For suspect columns:

    - if `decimal` is the comma, the lost zeros are restored;
    - if `decimal` is the point, the cells stay and the user is warned;
    - if `decimal` is None, the user is asked.

    The same holds with point and comma exchanged.
    """
    sample = _sampled_cells(columns)
    whole_numbers = [float(cell.text) for cell in sample if _BELOW_A_THOUSAND.fullmatch(cell.text)]
    for mark in ".,":
        with_mark = [cell for cell in sample if _ONE_MARK_NUMBER[mark].fullmatch(cell.text)]
        has_other_cells = len(with_mark) + len(whole_numbers) < len(sample)
        if has_other_cells or not _may_be_thousands(with_mark, whole_numbers, mark, decimal):
            continue
        mark_separates_thousands = decimal == _OTHER_MARK[mark]
        if mark_separates_thousands:
            return [_with_zeros_restored(column, mark) for column in columns]
        example = _clearest_example(with_mark, mark)
        _ask_or_warn_about_thousands(example, mark, max(whole_numbers), decimal)
    return columns


def _with_short_decimals(marked: list[_SampledCell], mark: str) -> list[_SampledCell]:
    """Those of the cells that have fewer than three digits after the mark, as 13.25 has."""
    return [cell for cell in marked if len(cell.text.partition(mark)[2]) < 3]


def _sampled_cells(columns: Sequence[Column]) -> list[_SampledCell]:
    """The first distinct texts in each of the first columns, each with its column."""
    sample = []
    for column in columns[:_COLUMNS_SAMPLED]:
        sample += [_SampledCell(column, as_text(cell)) for cell in column.sample()]
    return sample


def _clearest_example(with_mark: list[_SampledCell], mark: str) -> _SampledCell:
    """The cell to show in a question: the first that has lost zeros, or else the very first."""
    damaged = _with_short_decimals(with_mark, mark)
    return damaged[0] if damaged else with_mark[0]


def _holds_floats(column: Column) -> bool:
    """Whether some sampled cell is stored as a float, and not as the text that was typed."""
    return any(type(cell) is float for cell in column.sample())


def _may_be_thousands(
    with_mark: list[_SampledCell], whole_numbers: list[float], mark: str, decimal: str | None
) -> bool:
    """Whether the cells `with_mark`, like 2.125 and 13.25, may be thousands and not decimals.

    `whole_numbers` are the other cells of the table. Thousands would be of a similar size, so
    2.125 is suspect beside 950, but not beside 3.
    """
    if not with_mark or not any(whole_numbers):
        return False
    short_decimals = _with_short_decimals(with_mark, mark)
    if len(short_decimals) > len(with_mark) / 2:
        return False  # true thousands seldom end in 0, so most would have kept three digits
    # Another program may have misread the thousands and saved them as decimals. The signs are a
    # lost final zero, as in 13.25, and cells that are stored as floats.
    may_have_been_resaved = bool(short_decimals) or _holds_floats(with_mark[0].column)
    if decimal and not may_have_been_resaved:
        return False  # the user's decimal mark settles it
    as_decimals = [abs(float(cell.text.replace(",", "."))) for cell in with_mark]
    largest_whole = max(np.abs(whole_numbers))
    return bool(largest_whole >= _THOUSANDS_RATIO * np.median(as_decimals))


def _padded_to_three_digits(cell: Cell, mark: str) -> Cell:
    """A number like 13.25 with three digits after its mark, as 13.250. Other cells stay."""
    text = as_text(cell)
    match = _ONE_MARK_NUMBER[mark].fullmatch(text)
    if match is None:
        return cell
    lost_zero_count = 3 - len(match["after_mark"])
    return text + "0" * lost_zero_count


def _with_zeros_restored(column: Column, mark: str) -> Column:
    """The column with each number like 13.25 padded to three digits after the mark."""
    return column.relabelled(_padded_to_three_digits(cell, mark) for cell in column.distinct_list())


def _ask_or_warn_about_thousands(
    example: _SampledCell, mark: str, largest_whole: float, decimal: str | None
) -> None:
    """Ask whether the `mark` in the `example`, such as 13.25, separates thousands.

    If the user has already given the `decimal` mark, there is only a warning. `largest_whole` is a
    whole number from the same table, for comparison.
    """
    column, text = example
    distinct_texts = [as_text(cell) for cell in column.distinct_list()]
    place = column.place_of_code(distinct_texts.index(text))
    padded = as_text(_padded_to_three_digits(text, mark))  # '13.250'
    in_thousands = int(padded.replace(mark, ""))  # 13250
    problem = (
        f"{quoted(text)} stands beside numbers like {largest_whole:g}, "
        f"so it may be {in_thousands:,}"
    )
    if decimal:
        tell_user(f"{problem}. It was read as a decimal, as you chose.", caveat=True, place=place)
        return
    flag = flag_for("decimal")
    raise Doubt(
        f"{problem} and not a decimal. Give {flag} point or {flag} comma.",
        [
            choice("decimal", _MARK_NAMES[_OTHER_MARK[mark]], f"It is {in_thousands:,}"),
            choice("decimal", _MARK_NAMES[mark], f"It is {in_thousands / 1000:g}, as first read"),
        ],
        place=place,
    )
