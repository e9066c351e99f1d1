"""Dates in the words of a language that `_stamps.py` does not know, read by dateparser.

That library is slow to load and lenient, so it sees only a column whose cells all have the form of
a date, and one language must read them all.
"""

import datetime
import functools
import re

from coopgames.tables.cells._stamps import stamps, without_clock
from coopgames.tables.formats._grid import Cell, Column

_YEAR = re.compile(r"(?<![\w/#-])(?:19|20)\d\d(?![\d/-])")
_DAY = re.compile(r"(?<![\w/#-])[0-3]?\d(?![\d/-])")
_WORD = re.compile(r"[^\W\d_]")
_LONGEST_DATE = 60
_FULL_DATES_ONLY = {"STRICT_PARSING": True, "PARSERS": ["absolute-time"]}
_SHARE_OF_DATES = 0.8


def looks_like_dates_in_words(column: Column) -> bool:
    """Whether four in five of its first cells have the form of a date in words."""
    sample = column.sample()
    date_count = sum(map(_has_the_form_of_a_date, sample))
    return bool(sample) and date_count >= _SHARE_OF_DATES * len(sample)


def with_plain_dates(column: Column) -> Column:
    """The column with ISO dates in place of its dates in words.

    Their language is that of the first date which `_stamps.py` cannot read. If there is no such
    date, or no language reads it, the column stays as it is.

    >>> worded = Column.of(["Senin, 1 Maret 2027", "3 Agustus 2027 09.30"])
    >>> with_plain_dates(worded).distinct_cells
    ['2027-03-01', '2027-08-03']
    """
    example = _first_unread_date(column)
    if example is None:
        return column
    language = _language_of(example)
    if language is None:
        return column
    return column.relabelled(_as_iso_date(cell, language) for cell in column.distinct_list())


def _is_known_period(text: str) -> bool:
    """Whether the text can be read as a period, with either the day or the month first."""
    day_first, month_first = stamps(text)
    return day_first is not None or month_first is not None


def _first_unread_date(column: Column) -> str | None:
    """The first text that has the form of a date but is no known period, without its time."""
    distinct_texts = dict.fromkeys(map(without_clock, column.distinct_texts()))
    for text in distinct_texts:
        if not _is_known_period(text) and _has_the_form_of_a_date(text):
            return text
    return None


def _as_iso_date(cell: Cell, language: str) -> Cell:
    """The cell as an ISO date, if it is a date in this language. Otherwise it stays as it is."""
    if not _has_the_form_of_a_date(cell):
        return cell
    day = _date_in(language, without_clock(str(cell)))
    if day is None:
        return cell
    return day.isoformat()


def _has_the_form_of_a_date(cell: Cell) -> bool:
    """Whether it has a year, a day and a word, and at most one other number."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_DATE or " " not in cell:
        return False
    text = without_clock(cell)
    has_the_parts = _YEAR.search(text) and _DAY.search(text) and _WORD.search(text)
    return bool(has_the_parts) and len(re.findall(r"\d+", text)) <= 3


@functools.lru_cache(maxsize=64)
def _language_of(text: str) -> str | None:
    """The locale in which dateparser reads the text as a full date, or None."""
    from dateparser.date import DateDataParser

    found = DateDataParser(settings=_FULL_DATES_ONLY).get_date_data(text)
    return found.locale if found.date_obj else None


@functools.lru_cache(maxsize=4096)
def _date_in(language: str, text: str) -> datetime.date | None:
    """The date that the text gives in this language, or None."""
    from dateparser.date import DateDataParser

    moment = (
        DateDataParser(locales=[language], settings=_FULL_DATES_ONLY).get_date_data(text).date_obj
    )
    if moment is None:
        return None
    # The library may fill in or move a part, so the day and the year must stand in the text.
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    if moment.day in numbers and moment.year in numbers:
        return moment.date()
    return None
