"""What one label says about time: a number, a date, a week, a month, a quarter or `Week 9`.

A label is parsed into a `Stamp`: a `scale`, and a whole number on it, the `tick`. A day's tick is
its ordinal, and a week's counts weeks from day 1. A month's is 12 × year + month, and a quarter's 4
× year + quarter, both from 0. A `month name` has no year, and a `count` is a plain number.

It looks at single cells. `_sequence.py` reads a whole column, and settles what one cell cannot.
"""

import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable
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

# The positions in the pair that `stamps` returns
DAY_FIRST = 0
MONTH_FIRST = 1

SPREADSHEET_DAY_ZERO = datetime.datetime(1899, 12, 30)  # a spreadsheet counts days from here
FISCAL_TICKS_A_YEAR = 1000  # a fiscal period's tick is its year times this, plus its number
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
_WORDS_ONLY_ABOUT_TIME = UNIT_OF.keys() - {"p", "m", "mo", "per", "fp", "tag", "trim"}
_COUNT_IN_A_YEAR = {"quarter": 4, "month": 12}
_LONGEST_LABEL = 80  # characters that are read
_MOST_DIGITS_IN_A_COUNT = 9
_PLAUSIBLE_YEARS = range(1801, 2300)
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
    century = 2000 if year < 69 else 1900
    return century + year


def day_stamp(year: int, month: int, day: int) -> Stamp | None:
    """The stamp of a date, or None if the calendar has no such day."""
    try:
        return Stamp("day", datetime.date(year, month, day).toordinal())
    except ValueError:
        return None


def stamp_in_year(unit: str | None, year: int, number: int) -> Stamp | None:
    """The stamp of the week, month or other `unit` that has this `number` in a `year`.

    The unit is `week`, `month`, `quarter` or `period` (a fiscal one). The result is None for any
    other unit, or if the year has no such week, month or quarter. A fiscal period may have any
    `number` of one or two digits, including 0.
    """
    if unit == "period":
        # Fiscal years differ in length, so this tick just packs both numbers, as in 2026_003.
        return Stamp("fiscal", year * FISCAL_TICKS_A_YEAR + number)
    if unit == "week":
        try:
            monday = datetime.date.fromisocalendar(year, number, 1)
        except ValueError:
            return None
        return Stamp("week", monday.toordinal() // 7)
    if unit in _COUNT_IN_A_YEAR and 1 <= number <= _COUNT_IN_A_YEAR[unit]:  # months and quarters
        return Stamp(unit, year * _COUNT_IN_A_YEAR[unit] + number - 1)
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
    text = unicodedata.normalize("NFKC", as_text(cell)[:_LONGEST_LABEL]).casefold()
    return _stamps_of_text(without_clock(text))


def stamp_of(cell: Cell) -> Stamp | None:
    """A label's stamp, with a numeric date read day-first."""
    return stamps(cell)[0]


def stamps_of_all(cells: Iterable[Cell]) -> list[Stamp] | None:
    """The stamp of each label, with numeric dates read day-first; None if any is no period."""
    found = []
    for cell in cells:
        stamp = stamp_of(cell)
        if stamp is None:
            return None
        found.append(stamp)
    return found


def parses_as_period(cell: Cell) -> bool:
    """Whether a label can be read as a period, as a date, `Jan`, `Week 9` and `7` can."""
    return any(stamps(cell))


def is_day(cell: Cell) -> bool:
    """Whether it is a date, in either order of day and month."""
    return any(stamp and stamp.scale == "day" for stamp in stamps(cell))


@functools.lru_cache(maxsize=16_384)
def _stamps_of_text(text: str) -> tuple[Stamp | None, Stamp | None]:
    """The day-first and month-first stamps of a lower-case label without a time at its end."""
    text = _WEEK_OF.sub("", text)  # 'week of 1 mar 2027' is that day
    text = _WEEKDAY.sub("", text)
    first_day = _first_day_of_span(text)  # '1 mar - 7 mar 2027' stands for 1 March
    if first_day:
        return first_day, first_day
    text = _CLOCK_BEFORE_THE_YEAR.sub("", text)  # 'mar 1 08:00:00 utc 2027' loses its time
    text = _FISCAL_YEAR.sub(lambda year: f" {full_year(year[1])} ", text).strip()  # fy26 is 2026
    numeric_date = _NUMERIC_DATE.fullmatch(text)  # such as 1/2/2027
    if numeric_date:
        first = int(numeric_date[1])
        second = int(numeric_date[2])
        year = full_year(numeric_date[3])
        return day_stamp(year, month=second, day=first), day_stamp(year, month=first, day=second)
    stamp = _stamp_of_unambiguous(text)
    return stamp, stamp


def _first_day_of_span(text: str) -> Stamp | None:
    """The first day of a span of up to a week, like `28 Dec - 3 Jan 2027`; None for other text.

    If the start has no year, that of the end is tried, and then the year before.
    """
    span = _SPAN.fullmatch(text)
    if span is None:
        return None
    start_text, end_text = span.groups()
    last_day = _stamp_of_unambiguous(end_text)
    if last_day is None or last_day.scale != "day":
        return None
    year = datetime.date.fromordinal(last_day.tick).year
    for candidate in (start_text, f"{start_text} {year}", f"{start_text} {year - 1}"):
        first_day = _stamp_of_unambiguous(candidate)
        if first_day and first_day.scale == "day" and 0 < last_day.tick - first_day.tick <= 7:
            return first_day
    return None


def _stamp_of_unambiguous(text: str) -> Stamp | None:
    """The stamp of a lower-case label, or None. It does not read dates like 1/2/2027."""
    plain_number = _WHOLE_NUMBER.fullmatch(text) or _MARKED_YEAR.fullmatch(text)  # 7, or 2026*
    if plain_number:
        return Stamp("count", int(plain_number[1]))
    stamp = _east_asian_stamp(text)
    if stamp:
        return stamp
    year_and_number = NUMBERED_IN_A_YEAR.fullmatch(text)  # such as 2027-13
    if year_and_number:
        year, number = map(int, year_and_number.groups())
        if number > 12:  # it is no month, so it is a week, unless it is a financial year
            if spans_two_years(year, number):  # as 2012-13 does, which may mean 2012 to 2013
                return None
            return stamp_in_year("week", year, number)
    return _stamp_by_shape(text)


def _east_asian_stamp(text: str) -> Stamp | None:
    """The stamp of a month or a week without its year, in Chinese, Japanese or Korean; or None."""
    month_in_digits = re.fullmatch(r"(0?[1-9]|1[0-2]) ?[月월]份?", text)
    if month_in_digits:
        return Stamp("month name", int(month_in_digits[1]) - 1)
    month_in_words = text.removesuffix("份")
    if month_in_words in _HAN_MONTHS:
        return Stamp("month name", _HAN_MONTHS.index(month_in_words))
    week = re.fullmatch(r"第? ?(\d{1,2}) ?[周週주]", text)
    if week:
        return Stamp("count", int(week[1]), "week")
    return None


def _shape_of(token: str) -> str:
    """One letter for the kind of a word or number in a label.

    It is M for a month's name and w for another word; Y for four digits, n for one or two, and N
    for any other number.
    """
    if not token.isdecimal():
        return "w" if month_named(token) is None else "M"
    if len(token) == 4:
        return "Y"
    return "n" if len(token) <= 2 else "N"


def _stamp_by_shape(text: str) -> Stamp | None:
    """Read a label by the order of its numbers and words, or return None.

    Its shape has a letter for each of them: Y for a year, n for one or two digits, N for another
    number, M for a month's name and w for another word. So `5 Jan 2027` has the shape nMY.
    """
    # A token is a run of digits or of letters. Fillers, like the 'th' of '5th', are dropped first.
    tokens = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", text))
    shape = "".join(map(_shape_of, tokens))
    if "M" in shape:
        return _stamp_with_month_name(shape, tokens, text)
    if shape == "Ynn":  # 2027-01-05
        year, month, day = map(int, tokens)
        return day_stamp(year, month, day)
    if shape in ("Yn", "nY", "Ywn", "wnY"):  # 2027-01, or 2027 Q1
        token_by_letter = dict(zip(shape, tokens, strict=True))
        year = int(token_by_letter["Y"])
        if year not in _PLAUSIBLE_YEARS:
            return None
        unit: str | None = "month"
        if "w" in shape:
            unit = UNIT_OF.get(token_by_letter["w"])  # 'q' gives 'quarter'; an unknown word, None
        return stamp_in_year(unit, year, int(token_by_letter["n"]))
    if shape in ("wn", "wN", "wY"):  # Week 9
        word, digits = tokens
        if len(digits) <= _MOST_DIGITS_IN_A_COUNT:
            return Stamp("count", int(digits), word)
    return None


def _stamp_with_month_name(shape: str, tokens: list[str], text: str) -> Stamp | None:
    """The stamp of a label `text` that has a month's name, or None.

    `shape` has a letter for each of its `tokens`: M for the month, Y for a year of four digits,
    and n for one or two digits.
    """
    token_by_letter = dict(zip(shape, tokens, strict=True))
    month = month_named(token_by_letter["M"])  # counted from 0
    if month is None:
        return None
    if shape == "M":
        return Stamp("month name", month)
    if shape in ("nMY", "MnY", "YMn"):  # 5 Jan 2027
        return day_stamp(int(token_by_letter["Y"]), month + 1, int(token_by_letter["n"]))
    if shape in ("nMn", "Mnn"):  # 5 Jan 27: the day is the first number, and the year the last
        day = int(tokens[shape.index("n")])
        return day_stamp(full_year(tokens[-1]), month + 1, day)
    if shape in ("MY", "YM"):  # Jan 2027
        return Stamp("month", int(token_by_letter["Y"]) * 12 + month)
    if shape == "Mn" and re.search("[-'’]", text):  # Jan-27, whereas Jan 27 may be a day
        return Stamp("month", full_year(token_by_letter["n"]) * 12 + month)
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
    grades = sorted(map(_likeness_to_a_period, cells))
    return grades[(len(grades) - 1) // 2]


def are_periods(cells: list[Cell]) -> bool:
    """Whether most of these cells can be nothing but periods, as dates and months can."""
    return likeness_to_periods(cells) == SURELY_A_PERIOD


def _likeness_to_a_period(cell: Cell) -> int:
    """How surely one cell is a period, from `NO_PERIOD` to `SURELY_A_PERIOD`."""
    day_first, month_first = stamps(cell)
    stamp = day_first if day_first else month_first
    if stamp is None:
        return NO_PERIOD
    if (
        stamp.scale != "count" or stamp.word in _WORDS_ONLY_ABOUT_TIME
    ):  # a date, a month, or 'Week 9'
        return SURELY_A_PERIOD
    if stamp.word:  # such as 'Store 7'
        return WORD_AND_NUMBER
    return PLAIN_NUMBER


def most_parse_as_periods(cells: list[Cell]) -> bool:
    """Whether most of these cells are periods, plain numbers, or numbered labels like `Round 7`."""
    return likeness_to_periods(cells) != NO_PERIOD


def could_be_periods(cells: list[Cell]) -> bool:
    """Whether most of these cells are periods or plain numbers."""
    return likeness_to_periods(cells) >= PLAIN_NUMBER
