"""Which periods of a game belong to which month."""

import datetime
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError
from coopgames._support.text import did_you_mean, quoted
from coopgames.games._game import Game
from coopgames.tables.cells._calendar import first_days


@attrs.frozen
class Period:
    """One period of a game, with the month in which it is invoiced, such as "2027-03"."""

    label: str
    start: str
    """Its first day, which is the same however the label is written; without dates, the label."""
    month: str


def periods_of(game: Game) -> list[Period]:
    """Each period of the game, with its start and its month."""
    labels = game.periods
    days = first_days(labels)  # None unless each label is a day, a week, a month or a quarter
    return list(map(Period, labels, _starts(labels, days), _months(labels, days)))


def _starts(labels: Sequence[str], days: Sequence[datetime.date] | None) -> list[str]:
    """The periods' first `days` as texts; or the labels, if there are no days or two are equal."""
    if days and len(set(days)) == len(days):
        return [str(day) for day in days]
    return list(labels)


def _months(labels: Sequence[str], days: Sequence[datetime.date] | None) -> list[str]:
    """The month of each period's first day, as in "2027-03". Without dates, it is the label.

    `days` has those first days, if the labels are plain dates.
    """
    if not days:  # the labels may be times, such as "2027-03-01T08:00"
        days = first_days([_without_time_of_day(label) for label in labels])
    if not days:
        return list(labels)
    return [f"{day:%Y-%m}" for day in days]


def _without_time_of_day(label: str) -> str:
    """The label up to its first `T` or space: "2027-03-01" for "2027-03-01T08:00"."""
    return label.split("T")[0].split(" ")[0]


def months_of(game: Game) -> list[str]:
    """For each period, the month in which it starts; without dates, its own label."""
    return [period.month for period in periods_of(game)]


def has_paperwork(game: Game) -> bool:
    """Whether the game can be invoiced: it has one course of events, and values in money."""
    return game.scenario_tree.is_line and not game.values_are_shares


def require_paperwork(game: Game) -> None:
    """Raise InputError unless the game can have invoices and orders, which are its paperwork.

    It cannot if its scenarios branch, or if its values are shares and not money.
    """
    if not has_paperwork(game):
        raise InputError(
            "Invoices and orders are for money along one course of events. Leave out the "
            "scenarios, or write the shares with `coopgames allocate --out`."
        )


def periods_in(game: Game, month: str) -> Flags:
    """For each period, whether it is in this month, or has `month` as its own label.

    Raises InputError if none is, or if the game cannot be invoiced.
    """
    require_paperwork(game)
    periods = periods_of(game)
    in_month = np.array([month in (period.month, period.label) for period in periods])
    if not in_month.any():
        months = [period.month for period in periods]
        raise InputError(f"--month: no period is in {quoted(month)}. {did_you_mean(month, months)}")
    return in_month
