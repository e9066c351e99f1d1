"""Numbers as people type them. One table has one decimal mark, which its own cells reveal."""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.progress import notice
from coopgames._support.text import quoted
from coopgames.tables.formats._grid import Cell, Column, as_text

_NUMBER = re.compile(
    r"[+-]?(?:[1-9]\d{0,2}(?:(?:,\d{3})+|(?: \d{3})+|(?:'\d{3})+)|[1-9]\d?(?:,\d\d)+,\d{3}"
    r"|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][+-]?\d+)?",
    re.ASCII,
)
_PLAIN = str.maketrans({"−": "-", "’": "'", "$": None, "€": None, "£": None, "¥": None})
_SWAP = str.maketrans(",.", ".,")
_UNGROUP = str.maketrans("", "", ", '")


def readings(cell: Cell) -> tuple[float, float]:
    """A cell's value with a decimal point, and with a decimal comma. NaN where it has none.

    >>> readings("1.234,5"), readings("1,234"), readings("ten")
    ((nan, 1234.5), (1234.0, 1.234), (nan, nan))
    """
    if not isinstance(cell, str) or cell.isdecimal():
        return float(cell), float(cell)
    text = unicodedata.normalize("NFKC", cell) if not re.search("[²³¹]", cell) else cell
    text = text.translate(_PLAIN).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    point, comma = (
        float(form.translate(_UNGROUP)) if _NUMBER.fullmatch(form) else math.nan
        for form in (text, text.translate(_SWAP))
    )
    return point, comma


@functools.lru_cache(maxsize=4096)
def is_number(cell: Cell) -> bool:
    return not all(map(math.isnan, readings(cell)))


def read_numbers(
    columns: Sequence[Column], decimal: str | None, separator: str | None, signed: bool = False
) -> list[Floats]:
    """Each column's entries as numbers, with NaN for a blank."""
    both = [_both_readings(column) for column in columns]
    mark = ".,".index(decimal) if decimal else _decimal_mark(columns, both, separator)
    entries = []
    for column, options in zip(columns, both, strict=True):
        values = options[:, mark]
        unfit = np.isnan(values) & ~np.isnan(options[:, 1 - mark])
        for faults, problem in (
            (unfit, f"does not fit the decimal mark '{'.,'[mark]}'. Use one mark throughout."),
            (np.abs(values) > limits.MAGNITUDE, "is too large. Use a larger unit."),
            (values < (-np.inf if signed else 0), "is negative. Give 0 or more."),
        ):
            if faults.any():
                code = int(faults.argmax())
                raise column.error(code, f"{quoted(as_text(column.distinct()[code]))} {problem}")
        entries.append(values[column.codes])
    return entries


def _both_readings(column: Column) -> Floats:
    if not isinstance(column.cells, list):
        return np.broadcast_to(column.cells[:, None], (len(column.cells), 2))
    options = np.array([readings(cell) for cell in column.cells]).reshape(-1, 2)
    for code in np.flatnonzero(np.isnan(options).all(axis=1)).tolist():
        if column.cells[code] != "":
            under = f" under {quoted(column.title)}" if column.title else ""
            problem = f"{quoted(column.cells[code])}{under} is not a number."
            raise column.error(code, f"{problem} Write a number, or 0 for none.")
    return options


def _decimal_mark(columns: Sequence[Column], both: list[Floats], separator: str | None) -> int:
    """0 for a point and 1 for a comma."""
    votes = sum((np.isnan(b[:, ::-1]) & ~np.isnan(b)).sum(axis=0) for b in both)
    if np.any(votes):
        return int(np.argmax(votes))
    doubtful = [
        (column, code)
        for column, options in zip(columns, both, strict=True)
        for code in np.flatnonzero(np.abs(options[:, 0] - options[:, 1]) > 0).tolist()
    ]
    if not doubtful:
        return 0
    # Only cells like 1.234 or 1,234 are left. No program writes the decimals 1.200 beside 950.
    texts = [str(column.cells[code]) for column, code in doubtful]
    padded = any("." in text and text.endswith("0") for text in texts)
    bare = any(str(cell).isdecimal() and cell != "0" for c in columns for cell in c.sample())
    column, code = doubtful[0]
    point, comma = readings(texts[0])
    if separator not in (",", "\t") or (padded and bare):
        raise column.error(
            code,
            f"{quoted(texts[0])} could be {point:g} or {comma:g}. "
            "Give --decimal point or --decimal comma.",
        )
    notice(
        str(column.error(code, f"read {quoted(texts[0])} as {point:g}; --decimal changes that."))
    )
    return 0
