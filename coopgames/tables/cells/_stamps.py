"""What one label says about time: a number, a date, a week, a month, a quarter or `Week 9`.

It looks at single cells. `_sequence.py` reads a whole column, and settles what one cell cannot.
"""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

from coopgames.tables.cells._months import month_named
from coopgames.tables.formats._grid import Cell, as_text


class Stamp(NamedTuple):
    """A point on a scale whose neighbours differ by 1."""

    scale: str  # day, week, month, quarter, fiscal, month name, or count
    tick: int
    word: str = ""  # what stands before a count, as in "Week 9"


# How surely cells are periods, as `likeness_to_periods` grades them
NO_PERIOD = 0
WORD_AND_NUMBER = 1  # as in 'Store 7'
PLAIN_NUMBER = 2
SURELY_A_PERIOD = 3

SERIAL_ZERO = datetime.datetime(1899, 12, 30)  # a spreadsheet counts days from here
FISCAL_TICKS = 1000  # a fiscal period's tick is its year times this, plus its number
NUMBERED_IN_A_YEAR = re.compile(r"((?:19|20|21)\d\d) ?[-–/_. ] ?(\d\d?)")

_UNITS = {
    "year": "year yr fy jahr année annee año ano anno jaar år rok vuosi год рік yıl 年 年份 年度",
    "quarter": "quarter qtr qrt q quartal trimestre trim kwartaal kvartal",
    "month": "month mth mo m monat mois mes mês mese maand månad miesiąc месяц 月 月份",
    "week": "week wk w kw cw woche semaine semana settimana vecka uge uke tydzień",
    "day": "day tag jour día dia giorno dag dzień",
    "period": "period per p fp periode période periodo período",
}
UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
"""The unit of time that a word names."""
_ONLY_ABOUT_TIME = UNIT_OF.keys() - {"p", "m", "mo", "per", "fp", "tag", "trim"}
_IN_A_YEAR = {"quarter": 4, "month": 12}
_HAN_MONTHS = [f"{number}月" for number in (*"一二三四五六七八九十", "十一", "十二")]

_BEFORE_A_CLOCK = r"t|,? (?:(?:at|um|om|a las?|às|à|alle|kl\.?|klo|pukul|godz\.|в|-) )?"
_HOURS = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|\d\d?h\d\d|(?<=\d{4} )\d\d\.\d\d(?:\.\d\d)?"
_AFTER_A_CLOCK = r"[ap]\.? ?m\.?|hr?s?\.?|uhr|uur"
_ZONE = r"(?:z|utc|gmt|wib|[a-z]{1,3}t)? ?(?:[+-]\d\d?(?::?\d\d)?)?"
_CLOCK = re.compile(rf"(?:{_BEFORE_A_CLOCK})(?:{_HOURS}) ?(?:{_AFTER_A_CLOCK})? ?{_ZONE}$", re.I)
_CLOCK_BEFORE_THE_YEAR = re.compile(r" \d\d:\d\d:\d\d(?: [a-z]{3,4}| [+-]\d{4})?(?= \d{4}$)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=.*\d)")
_WEEK_OF = re.compile(
    r"^(?:w/[cbe]|w\.[cbe]\.|(?:week|wk) (?:of|commencing|beginning|starting|ending)):? (?=.{6})"
)
_SPAN = re.compile(r"(.+?) (?:[-–—]|to) (.+\b\d{4})")
_FISCAL_YEAR = re.compile(r"(?<![a-z])fy ?'?(\d{4}|\d\d)(?:[/-]\d\d(?= ))?(?!\d)")
_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?")
_WHOLE_NUMBER = re.compile(r"(-?\d{1,9})(?:[.,]0?0?)?")
_MARKED_YEAR = re.compile(
    r"((?:19|20)\d\d) ?(?:\*+|[年년]|[гr]\.?|\((?:[pre]|(?:est|rev|pro|pre)\w*)\.?\))"
)
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|[年月日년월일]|\bde\b")


def full_year(digits: str) -> int:
    """The year that four digits or two stand for. Two give one from 1969 to 2068."""
    year = int(digits)
    if len(digits) == 4:
        return year
    return 2000 + year if year < 69 else 1900 + year


def day_stamp(year: int, month: int, day: int) -> Stamp | None:
    """The stamp of a date, or None if the calendar has no such day."""
    try:
        return Stamp("day", datetime.date(year, month, day).toordinal())
    except ValueError:
        return None


def stamp_in_year(unit: str | None, year: int, number: int) -> Stamp | None:
    """The stamp of a year's week, month, quarter or fiscal `period`, if it has one so numbered."""
    if unit == "period":
        return Stamp("fiscal", year * FISCAL_TICKS + number)
    if unit == "week":
        try:
            monday = datetime.date.fromisocalendar(year, number, 1)
        except ValueError:
            return None
        return Stamp("week", monday.toordinal() // 7)
    if unit in _IN_A_YEAR and 1 <= number <= _IN_A_YEAR[unit]:
        return Stamp(unit, year * _IN_A_YEAR[unit] + number - 1)
    return None


def spans_two_years(year: int, number: int) -> bool:
    """Whether `year-number` could be a financial year, as 2012-13 is."""
    return number == (year + 1) % 100


def without_clock(text: str) -> str:
    """A date without the time of day at its end.

    >>> without_clock("1 de marzo de 2027 19:44 hs."), without_clock("2027-03-01T08:00:00Z")
    ('1 de marzo de 2027', '2027-03-01')
    """
    return _CLOCK.sub("", text)


def stamps(cell: Cell) -> tuple[Stamp | None, Stamp | None]:
    """A label read day-first, and month-first. The two are equal for all but numeric dates.

    >>> stamps("Week 9")[0], stamps("2024-Q2")[0]
    (Stamp(scale='count', tick=9, word='week'), Stamp(scale='quarter', tick=8097, word=''))
    """
    text = unicodedata.normalize("NFKC", as_text(cell)[:80]).casefold()
    return _stamps_of_text(without_clock(text))


def stamp_of(cell: Cell) -> Stamp | None:
    """A label's stamp, with a numeric date read day-first."""
    return stamps(cell)[0]


def is_day(cell: Cell) -> bool:
    """Whether it is a date, in either order of day and month."""
    return any(stamp and stamp.scale == "day" for stamp in stamps(cell))


@functools.lru_cache(maxsize=16_384)
def _stamps_of_text(text: str) -> tuple[Stamp | None, Stamp | None]:
    """The day-first and month-first stamps of a lower-case label without a time at its end."""
    text = _WEEKDAY.sub("", _WEEK_OF.sub("", text))
    if first_day := _first_day_of_span(text):
        return first_day, first_day
    text = _CLOCK_BEFORE_THE_YEAR.sub("", text)
    text = _FISCAL_YEAR.sub(lambda year: f" {full_year(year[1])} ", text).strip()
    if date := _NUMERIC_DATE.fullmatch(text):
        first = int(date[1])
        second = int(date[2])
        year = full_year(date[3])
        return day_stamp(year, second, first), day_stamp(year, first, second)
    stamp = _unambiguous(text)
    return stamp, stamp


def _first_day_of_span(text: str) -> Stamp | None:
    """The start of a week like `28 Dec - 3 Jan 2027`, whose year may stand only at its end."""
    span = _SPAN.fullmatch(text)
    last_day = _unambiguous(span[2]) if span else None
    if not span or not last_day or last_day.scale != "day":
        return None
    year = datetime.date.fromordinal(last_day.tick).year
    for start in (span[1], f"{span[1]} {year}", f"{span[1]} {year - 1}"):
        first_day = _unambiguous(start)
        if first_day and first_day.scale == "day" and 0 < last_day.tick - first_day.tick <= 7:
            return first_day
    return None


def _unambiguous(text: str) -> Stamp | None:
    """The stamp of any label but a date like 1/2/2027."""
    for form in (_WHOLE_NUMBER, _MARKED_YEAR):
        if number := form.fullmatch(text):
            return Stamp("count", int(number[1]))
    if stamp := _east_asian(text):
        return stamp
    numbered = NUMBERED_IN_A_YEAR.fullmatch(text)
    if numbered and int(numbered[2]) > 12:
        year, week = map(int, numbered.groups())
        return None if spans_two_years(year, week) else stamp_in_year("week", year, week)
    return _by_shape(text)


def _east_asian(text: str) -> Stamp | None:
    """A month or a week without its year, in Chinese, Japanese or Korean."""
    if month := re.fullmatch(r"(0?[1-9]|1[0-2]) ?[月월]份?", text):
        return Stamp("month name", int(month[1]) - 1)
    name = text.removesuffix("份")
    if name in _HAN_MONTHS:
        return Stamp("month name", _HAN_MONTHS.index(name))
    if week := re.fullmatch(r"第? ?(\d{1,2}) ?[周週주]", text):
        return Stamp("count", int(week[1]), "week")
    return None


def _shape_of(token: str) -> str:
    """Y for a year, n for a small number, N for another, M for a month and w for another word."""
    if not token.isdecimal():
        return "w" if month_named(token) is None else "M"
    if len(token) == 4:
        return "Y"
    return "n" if len(token) <= 2 else "N"


def _by_shape(text: str) -> Stamp | None:
    """Read a label by the order of its numbers and words: `5 Jan 2027` has the shape nMY."""
    tokens = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", text))
    shape = "".join(map(_shape_of, tokens))
    token_of = dict(zip(shape, tokens, strict=True))
    month = month_named(token_of.get("M", "")) or 0  # counted from 0

    if shape == "Ynn":
        return day_stamp(*map(int, tokens))
    if shape in ("nMY", "MnY", "YMn"):
        return day_stamp(int(token_of["Y"]), month + 1, int(token_of["n"]))
    if shape in ("nMn", "Mnn"):
        day = int(tokens[shape.index("n")])
        return day_stamp(full_year(tokens[2]), month + 1, day)
    if shape in ("MY", "YM"):
        return Stamp("month", int(token_of["Y"]) * 12 + month)
    if shape == "Mn" and re.search("[-'’]", text):  # Jan-27, whereas Jan 27 may be a day
        return Stamp("month", full_year(token_of["n"]) * 12 + month)
    if shape in ("Yn", "nY", "Ywn", "wnY") and 1800 < int(token_of["Y"]) < 2300:
        unit = UNIT_OF.get(token_of.get("w", "month"))
        return stamp_in_year(unit, int(token_of["Y"]), int(token_of["n"]))
    if shape == "M":
        return Stamp("month name", month)
    if shape in ("wn", "wN", "wY") and len(tokens[1]) < 10:
        return Stamp("count", int(tokens[1]), tokens[0])
    return None


def likeness_to_periods(cells: list[Cell]) -> int:
    """How surely these cells are periods: the median of their grades, from `NO_PERIOD` up.

    >>> likeness_to_periods(["Jan", "Feb", "oops"]) == SURELY_A_PERIOD
    True
    >>> likeness_to_periods(["Shop 7"]) == WORD_AND_NUMBER
    True
    """
    if not cells:
        return NO_PERIOD
    grades = sorted(map(_grade, cells))
    return grades[(len(grades) - 1) // 2]


def are_periods(cells: list[Cell]) -> bool:
    """Whether most of these cells can be nothing but periods, as dates and months can."""
    return likeness_to_periods(cells) == SURELY_A_PERIOD


def _grade(cell: Cell) -> int:
    """How surely one cell is a period, from `NO_PERIOD` to `SURELY_A_PERIOD`."""
    day_first, month_first = stamps(cell)
    stamp = day_first or month_first
    if stamp is None:
        return NO_PERIOD
    if stamp.scale != "count" or stamp.word in _ONLY_ABOUT_TIME:
        return SURELY_A_PERIOD
    return WORD_AND_NUMBER if stamp.word else PLAIN_NUMBER


def could_be_periods(cells: list[Cell]) -> bool:
    """Whether most of these cells are periods or plain numbers."""
    return likeness_to_periods(cells) >= PLAIN_NUMBER
