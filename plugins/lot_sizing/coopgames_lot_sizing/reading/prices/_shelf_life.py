"""Shelf lives as a price list writes them, such as `6 months`, in the periods of the forecast.

This module sees single cells and the forecast's periods. Its caller raises the errors.
"""

import math
import re
from typing import NamedTuple

from coopgames import Panel

_DAYS_BY_UNIT_PATTERN = {
    r"day|\btage?n?\b|jour|dag|día": 1.0,
    r"week|\bwks?\b|woche|semaine|weken": 7.0,
    r"month|\bmths?\b|monat|mois|maand": 365 / 12,
    r"year|\byrs?\b|jahr|jaar": 365.0,
}
_NUMBER_AND_WORD = re.compile(r"(?P<number>\d+(?:[.,]\d)?) ?[^\W\d]+\.?")  # as in "1,5 mths."
# The start of "week 1", "w1", "kw 9" or "w/c 1 March", but not of "wed" or "winter".
_NAME_OF_A_WEEK = re.compile(r"(weeks?|woche|wks?|kw|ww|wc|w)(?![a-z])")
_SHORTFALL_TO_ROUND_UP = 0.05  # in periods: a shelf life this near a whole number reaches it


class ShelfLife(NamedTuple):
    """A shelf life as it is written: `2 weeks` has the number 2, and 7 days per unit."""

    number: float
    days_per_unit: float | None
    """None if no unit of time is given. The number then counts periods."""

    def in_periods(self, forecast: Panel) -> float | None:
        """The shelf life in the forecast's periods, or None if their length is unknown.

        A 0, or a number without a unit of time, is returned as it is. Without dates, a life in
        weeks is accepted if the periods have names like `Week 1`.
        """
        if self.days_per_unit is None or self.number == 0:
            return self.number

        boundaries = forecast.days()  # each period's first day, and the day after the last
        if boundaries is not None:
            days_per_period = (boundaries[-1] - boundaries[0]).days / len(forecast.periods)
            return _whole_periods(self.number * self.days_per_unit / days_per_period)

        is_in_weeks = self.days_per_unit == 7
        periods_are_weeks = _NAME_OF_A_WEEK.match(forecast.periods[0].casefold()) is not None
        if is_in_weeks and periods_are_weeks:
            return _whole_periods(self.number)
        return None


def _whole_periods(periods: float) -> int:
    """The periods rounded down, unless they are just short of a whole number. At least 1.

    >>> [_whole_periods(periods) for periods in (0.4, 1.5, 1.97)]
    [1, 1, 2]
    """
    return max(math.floor(periods + _SHORTFALL_TO_ROUND_UP), 1)


def shelf_life_in(text: str) -> ShelfLife | None:
    """The shelf life in a text that has a number and a unit of time. None for any other text.

    >>> shelf_life_in("6wks"), shelf_life_in("long")
    (ShelfLife(number=6.0, days_per_unit=7.0), None)
    """
    number_and_word = _NUMBER_AND_WORD.fullmatch(text)
    text_without_digits = re.sub(r"\d", "", text)  # so that the unit in "6wks" is a word
    days_per_unit = days_in_unit(text_without_digits)
    if number_and_word is None or days_per_unit is None:
        return None
    return ShelfLife(float(number_and_word["number"].replace(",", ".")), days_per_unit)


def days_in_unit(text: str) -> float | None:
    """The days in the unit of time that a text names: 7 for "weeks". None if it names none."""
    for pattern, days in _DAYS_BY_UNIT_PATTERN.items():
        if re.search(pattern, text.casefold()):
            return days
    return None
