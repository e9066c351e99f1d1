"""Numbers as people type them. One table has one decimal mark, which its own cells reveal.

A cell has two *readings*: its value with a decimal point, and with a decimal comma. An array of
them is indexed [distinct cell, mark], where the mark is `_POINT` or `_COMMA`.

`_amounts.py` builds on this for columns of demand, which may have units and missing cells.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import Doubt, InputError
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import (
    UNCALCULATED,
    Cell,
    Column,
    Numerals,
    as_text,
    is_spreadsheet_error,
)

_MARKS = ".,"  # the decimal marks, in the order of `point_and_comma_values`
_POINT = 0
_COMMA = 1
_IN_THOUSANDS = r"[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+|(?:'\d{3})+)"
_IN_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_NUMBER = re.compile(
    rf"[+-]?(?:{_IN_THOUSANDS}|{_IN_LAKHS}|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][+-]?\d+)?", re.ASCII
)
_PLAIN_SIGNS_WITHOUT_CURRENCY = str.maketrans(
    {"−": "-", "’": "'", "$": None, "€": None, "£": None, "¥": None}
)
_SWAP_POINT_AND_COMMA = str.maketrans(",.", ".,")
_DROP_THOUSANDS_MARKS = str.maketrans("", "", ", '")
_NUMBER_AND_SUFFIX = re.compile(r"(.*[\d)-]) ?([^\W\d_]{1,12}[23]?)\.?")
_SUFFIXES_THAT_ARE_NO_UNITS = (
    "k",
    "m",
    "mn",
    "mio",
    "b",
    "bn",
    "e",
    "p",
    "r",
    "x",
    "st",
    "nd",
    "rd",
    "th",
)
_UNITS = (
    "kg g t lb oz l ml hl gal m2 m3 pc piece ea each unit case box boxes carton pallet bag pack "
    "bottle tonne ton litre liter stk stück ud pz szt"
)
_DASHES = frozenset({"-", "–", "—", "−", "--"})
_MISSING = frozenset({"na", "n/a", "n.a.", "n.a", "..", "...", "…", ":", "nan", "null", "none"})
_OTHER_MARK = {_POINT: _COMMA, _COMMA: _POINT}


def point_and_comma_values(cell: Cell) -> tuple[float, float]:
    """A cell's value with a decimal point, and with a decimal comma. NaN where it has none.

    >>> [point_and_comma_values(cell) for cell in ("1.234,5", "1,234", "ten")]
    [(nan, 1234.5), (1234.0, 1.234), (nan, nan)]
    """
    if not isinstance(cell, str) or cell.isdecimal():  # it has no mark to interpret
        return float(cell), float(cell)
    text = _with_plain_minus_and_no_currency(cell)
    with_point = _parse_with_decimal_point(text)
    with_comma = _parse_with_decimal_point(text.translate(_SWAP_POINT_AND_COMMA))
    return with_point, with_comma


def as_number(cell: Cell) -> float:
    """A cell's value with a decimal point, or NaN. That is enough to look at counts and codes."""
    return point_and_comma_values(cell)[0]


def _with_plain_minus_and_no_currency(text: str) -> str:
    """The text without a currency sign, and with a negative number like `(2)` or `2-` as `-2`."""
    if not re.search("[²³¹]", text):  # normalising would turn a footnote's mark into a digit
        text = unicodedata.normalize("NFKC", text)
    text = text.translate(_PLAIN_SIGNS_WITHOUT_CURRENCY).strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    if text.endswith("-"):
        return "-" + text[:-1].rstrip()
    return text


def _parse_with_decimal_point(text: str) -> float:
    """The value of a number with a decimal point and any thousands marks; NaN if it is none."""
    if not _NUMBER.fullmatch(text):
        return math.nan
    return float(text.translate(_DROP_THOUSANDS_MARKS))


@functools.lru_cache(maxsize=4096)
def is_number(cell: Cell) -> bool:
    """Whether it has a value with either decimal mark."""
    return not all(map(math.isnan, point_and_comma_values(cell)))


def is_unit(word: str) -> bool:
    """Whether a word in lower case is a usual unit of goods, such as `kg` or `cases`."""
    units = _UNITS.split()
    return word in units or word.removesuffix("s") in units


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """A number and the unit after it, if the cell is of that form. Otherwise the unit is blank.

    >>> split_unit("5 kg"), split_unit("5k")
    (('5', 'kg'), ('5k', ''))
    """
    if not isinstance(cell, str):
        return cell, ""
    match = _NUMBER_AND_SUFFIX.fullmatch(unicodedata.normalize("NFKC", cell))
    if not match:
        return cell, ""
    number, suffix = match.groups()
    unit = suffix.casefold()
    if unit in _SUFFIXES_THAT_ARE_NO_UNITS or not is_number(number):
        return cell, ""
    return number, unit


def unit_after(cell: Cell) -> str:
    """The unit that follows a cell's number; blank if there is none."""
    return split_unit(cell)[1]


def _is_dash(cell: Cell) -> bool:
    """Whether the cell is only a dash, perhaps with a currency sign."""
    return (
        isinstance(cell, str) and cell.translate(_PLAIN_SIGNS_WITHOUT_CURRENCY).strip() in _DASHES
    )


def is_missing(cell: Cell) -> bool:
    """Whether it marks a missing number, as `n/a` does."""
    return isinstance(cell, str) and cell.casefold() in _MISSING


@functools.lru_cache(maxsize=4096)
def stands_for_a_number(cell: Cell) -> bool:
    """Whether a cell is a number, or what people put in its place: `-`, `n/a`, `#REF!`, `5 kg`."""
    is_a_placeholder = _is_dash(cell) or is_missing(cell) or is_spreadsheet_error(cell)
    return is_number(cell) or is_a_placeholder or is_unit(unit_after(cell))


def with_placeholders_as(column: Column, replacement: str) -> Column:
    """The column with `replacement` for each dash, and for each word like `n/a`."""
    placeholders = {text for text in column.distinct_texts() if _is_dash(text) or is_missing(text)}
    if not placeholders:
        return column
    return column.relabelled(
        replacement if cell in placeholders else cell for cell in column.distinct_list()
    )


def with_placeholders_blank(column: Column) -> Column:
    """The column with a blank for each dash, and for each word like `n/a`."""
    return with_placeholders_as(column, "")


def read_numbers(
    columns: Sequence[Column], decimal: str | None, separator: str | None, signed: bool = False
) -> list[Floats]:
    """An array for each column, with each row's number, or NaN for a blank.

    `decimal` is the mark, if the user gave it, and `separator` stands between the file's cells.
    Negative numbers are refused unless `signed` is set.

    >>> read_numbers([Column.of(["1.200", "12,5"])], None, ";")[0].tolist()
    [1200.0, 12.5]
    """
    both_readings = [_both_readings(column) for column in columns]
    if decimal:
        mark = _MARKS.index(decimal)
    else:
        mark = _infer_or_ask_decimal_mark(columns, both_readings, separator)
    numbers = []
    for column, both in zip(columns, both_readings, strict=True):
        _require_valid_numbers(column, both, mark, signed)
        number_by_code = both[:, mark]
        numbers.append(number_by_code[column.codes])
    return numbers


def _require_valid_numbers(column: Column, both: Floats, mark: int, signed: bool) -> None:
    """Raise if a cell needs the other decimal `mark`, is too large, or is negative.

    `both` has the column's readings. Negative numbers are allowed if `signed`.
    """
    needs_other_mark = _is_number_only_with(_OTHER_MARK[mark], both)
    problem = f"does not fit the decimal mark '{_MARKS[mark]}'. Use one mark throughout."
    _refuse_if_any(column, needs_other_mark, problem)

    values = both[:, mark]
    _refuse_if_any(column, np.abs(values) > limits.MAGNITUDE, "is too large. Use a larger unit.")
    if not signed:
        _refuse_if_any(column, values < 0, "is negative. Give 0 or more.")


def _refuse_if_any(column: Column, faulty: Flags, problem: str) -> None:
    """Raise an error at the first distinct cell that is flagged in `faulty`, if any is.

    The message is the cell's text, followed by the `problem`, such as `is too large.`
    """
    if faulty.any():
        code = int(faulty.argmax())
        raise column.error(code, f"{quoted(as_text(column.distinct_cells[code]))} {problem}")


def _is_number_only_with(mark: int, both: Floats) -> Flags:
    """For each row of `both` readings, whether it is a number only with this decimal mark."""
    fits_this = ~np.isnan(both[:, mark])
    fails_other = np.isnan(both[:, _OTHER_MARK[mark]])
    return fits_this & fails_other


def _both_readings(column: Column) -> Floats:
    """The two readings of each distinct cell, with NaN for a blank. Any other text is an error."""
    if isinstance(
        column.distinct_cells, Numerals
    ):  # a large column, which the file's reader has parsed
        return column.distinct_cells.values  # already both readings, as [distinct cell, mark]
    pairs = [point_and_comma_values(cell) for cell in column.distinct_cells]
    both = np.array(pairs).reshape(-1, 2)  # so that it has two axes even without any cells
    has_no_reading = np.isnan(both).all(axis=1)
    for code in np.flatnonzero(has_no_reading).tolist():
        if column.distinct_cells[code] != "":
            raise _not_a_number(column, code)
    return both


def _not_a_number(column: Column, code: int) -> InputError:
    """The error for the column's distinct cell `code`, which should be a number."""
    cell = column.distinct_cells[code]
    under = f" under {quoted(column.title)}" if column.title else ""
    if cell == UNCALCULATED:  # the text that stands for a formula with no saved result
        cure = "Open the file in a spreadsheet program and save it, to calculate it."
    else:
        cure = "Write a number, or 0 for none."
    return column.error(code, f"{quoted(cell)}{under} is not a number. {cure}")


def _infer_or_ask_decimal_mark(
    columns: Sequence[Column], both_readings: list[Floats], csv_delimiter: str | None
) -> int:
    """The decimal mark of these columns, `_POINT` or `_COMMA`.

    `both_readings` has an array for each column, with the numbers indexed [distinct cell, mark].

    Each distinct cell that fits only one mark votes for it. Without votes it is the point, but if
    the mark matters for some cell, the user is asked or told.
    """
    point_votes = sum(_is_number_only_with(_POINT, both).sum() for both in both_readings)
    comma_votes = sum(_is_number_only_with(_COMMA, both).sum() for both in both_readings)
    if point_votes or comma_votes:
        return _COMMA if comma_votes > point_votes else _POINT
    ambiguous = []
    for column, both in zip(columns, both_readings, strict=True):
        differs = np.abs(both[:, _POINT] - both[:, _COMMA]) > 0  # False for a blank's NaN
        ambiguous += [(column, cell_index) for cell_index in np.flatnonzero(differs).tolist()]
    if ambiguous:
        _ask_or_note_the_mark(ambiguous, columns, csv_delimiter)
    return _POINT


def _ask_or_note_the_mark(
    ambiguous: list[tuple[Column, int]], columns: Sequence[Column], csv_delimiter: str | None
) -> None:
    """Ask for the decimal mark of cells like 1.234, or note that they are read with a point.

    `ambiguous` gives each such cell by its column and its index among the distinct cells. A file
    whose `csv_delimiter` is a comma or a tab most likely has decimal points. For such a file a note
    is enough, unless the points seem to separate thousands.
    """
    texts = [str(column.distinct_cells[code]) for column, code in ambiguous]
    first_column, first_code = ambiguous[0]
    place = first_column.place_of_code(first_code)
    example = quoted(texts[0])
    with_point, with_comma = point_and_comma_values(texts[0])
    flag = flag_for("decimal")

    points_separate_thousands = _points_seem_to_separate_thousands(texts, columns)
    if csv_delimiter in (",", "\t") and not points_separate_thousands:
        tell_user(f"read {example} as {with_point:g}; {flag} changes that.", place=place)
        return
    answers = [("decimal", "point"), ("decimal", "comma")]
    if points_separate_thousands:
        answers.reverse()  # the likelier answer comes first, and here that is the comma
    raise Doubt(
        f"{example} could be {with_point:g} or {with_comma:g}. Give {flag} point or {flag} comma.",
        answers,
        place=place,
    )


def _points_seem_to_separate_thousands(
    ambiguous_texts: list[str], columns: Sequence[Column]
) -> bool:
    """Whether a text like 1.200 stands beside a whole number like 950 in the columns.

    A program that padded the decimal 1.2 to 1.200 would have written 950.000 too. So 1.200 is more
    likely twelve hundred. A bare 0 proves nothing.
    """
    some_look_padded = any("." in text and text.endswith("0") for text in ambiguous_texts)
    if not some_look_padded:
        return False
    for column in columns:
        texts = [cell for cell in column.sample() if isinstance(cell, str)]
        if any(text.isdecimal() and text != "0" for text in texts):
            return True
    return False
