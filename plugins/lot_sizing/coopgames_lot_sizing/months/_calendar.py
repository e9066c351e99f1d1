"""Which deliveries can still be ordered today."""

import datetime
from collections.abc import Sequence

import numpy as np

from coopgames import Field, Panel

_SHORTEST_MONTH = 28  # days
_MEAN_MONTH = 30.4  # days


def first_open_period(today: Field, periods: Sequence[str], lead_time: int) -> int:
    """The index of the first period whose delivery can still be ordered. It may lie past the last.

    A delivery must be ordered by the first day of the period that lies `lead_time` before it. If
    the periods have no dates, the setting `today` names one of them. Without it, all are open.
    """
    if not today.given:
        return 0
    start_days = _start_days(periods)
    if start_days is None:
        current_period = today.position(periods)
        if current_period is None:
            raise today.error("the periods have no dates, so give one of them, such as the first.")
        return current_period + lead_time

    deadlines = [
        _first_day_of_period(period - lead_time, start_days) for period in range(len(periods))
    ]
    missed_deadlines = [deadline for deadline in deadlines if deadline < today.day()]
    return len(missed_deadlines)


def _start_days(periods: Sequence[str]) -> Sequence[datetime.date] | None:
    """Each period's first day, and the day after the last. None if the labels are no dates."""
    empty_forecast = Panel(products=(), players=(), periods=tuple(periods), values=np.empty(0))
    return empty_forecast.days()


def _first_day_of_period(period: int, start_days: Sequence[datetime.date]) -> datetime.date:
    """The first day of a period, whose number is negative if it lies before the first."""
    if period < 0:
        return _first_day_of_earlier_period(start_days, steps_back=-period)
    return start_days[period]


def _first_day_of_earlier_period(
    start_days: Sequence[datetime.date], steps_back: int
) -> datetime.date:
    """The first day of the period that lies `steps_back` periods before the first.

    Periods of whole months keep their day of the month. Others keep the length of the first.
    """
    first, second = start_days[:2]
    period_days = (second - first).days
    is_whole_months = period_days >= _SHORTEST_MONTH and first.day == second.day
    if is_whole_months:
        months_per_period = round(period_days / _MEAN_MONTH)
        return _months_before(first, steps_back * months_per_period)
    ordinal = first.toordinal() - steps_back * period_days
    return datetime.date.fromordinal(max(ordinal, 1))  # there is no date before the ordinal 1


def _months_before(day: datetime.date, month_count: int) -> datetime.date:
    """The same day of the month, so many months earlier, but not before January of the year 1.

    A day that the month lacks, such as 31 April, runs on into the next month.
    """
    year_shift, months_after_january = divmod(day.month - 1 - month_count, 12)
    year = day.year + year_shift  # `year_shift` is 0 or negative
    if year < datetime.MINYEAR:
        first_of_month = datetime.date.min
    else:
        first_of_month = datetime.date(year, months_after_january + 1, day=1)
    return first_of_month + datetime.timedelta(days=day.day - 1)
