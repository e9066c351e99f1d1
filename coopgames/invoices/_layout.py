"""A document as a title, facts and tables, which both a PDF and a workbook can show.

A column's *measure* says what its cells hold, and so how they are written.
"""

from collections.abc import Sequence
from typing import Literal

import attrs

Measure = Literal["text", "units", "price", "money", "rate"]
Value = str | float | None
"""None is a blank."""


@attrs.frozen
class Column:
    title: str
    measure: Measure = "text"


@attrs.frozen
class Table:
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    totals: Sequence[Sequence[Value]] = ()
    """Rows under a rule, the last of them in bold. Rows may be shorter than the header."""


@attrs.frozen
class Document:
    title: str
    subject: str
    """Whom or what it is for."""
    sender: Sequence[str]
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    remarks: Sequence[str] = ()


def percent(rate: float) -> str:
    """A fraction as a percentage: "5.5%" for 0.055."""
    return f"{100 * rate:.6g}%"


def format_cents(cents: int) -> str:
    """Whole cents as an amount of money: "1,234.50" for 123450."""
    return f"{cents / 100:z,.2f}"


def as_written(value: Value, measure: Measure) -> str:
    """A cell's text. Units have up to four decimals, prices two to four, and money has two.

    >>> as_written(298.9999999999919, "units"), as_written(13.775, "price"), as_written(2, "price")
    ('299', '13.775', '2.00')
    """
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    # The `z` in each format turns -0 into 0.
    if measure == "units":
        without_trailing_zeros = f"{value:z,.4f}".rstrip("0")
        return without_trailing_zeros.rstrip(".")
    if measure == "price":
        three_or_four_decimals = f"{value:z,.4f}".removesuffix("0")
        return three_or_four_decimals.removesuffix("0")
    if measure == "rate":
        return percent(value)
    return f"{value:z,.2f}"
