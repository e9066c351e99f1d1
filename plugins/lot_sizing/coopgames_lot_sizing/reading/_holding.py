"""The cost of holding stock, where it is given as a percentage of the price: "25% a year"."""

import re

import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Floats

_RATE = re.compile(
    r"(?P<percent>\d*[.,]?\d+) ?% ?"
    r"(?:(?:a|per|each|/) ?(?P<span>year|annum|month|week|day|period)|(?P<per_annum>p\.?a\.?))?",
    re.IGNORECASE,
)
_DAYS_IN_SPAN = {"year": 365.0, "annum": 365.0, "month": 365 / 12, "week": 7.0, "day": 1.0}


def is_percentage(field: Field) -> bool:
    return isinstance(field.value, str) and "%" in field.value


def holding_costs(field: Field, prices: Floats, panel: Panel, periods_per_year: Field) -> Floats:
    """By period, the cost of holding a unit, from a text such as "25% a year".

    It is the rate × that period's price × the period's days / the days in the span, such as a year.
    The period's days follow from the setting `periods_per_year`, or else from the panel's dates.
    """
    rate, span = _read_rate_and_span(field)
    if not prices.any():
        raise field.error("this is a part of the price, but no price is given. Give the prices.")
    cost_per_span = rate * prices
    if span == "period":
        return cost_per_span
    periods_in_a_year = periods_per_year.number(default=0.0)
    if periods_in_a_year:
        return cost_per_span * _DAYS_IN_SPAN["year"] / periods_in_a_year / _DAYS_IN_SPAN[span]

    boundaries = panel.days()  # each period's first day, and the day after the last period
    if boundaries is None:
        raise periods_per_year.error(
            "the periods have no dates, so say how many make a year: 52 for weeks."
        )
    period_days = np.diff([day.toordinal() for day in boundaries])
    return cost_per_span * period_days / _DAYS_IN_SPAN[span]


def _read_rate_and_span(field: Field) -> tuple[float, str]:
    """The fraction and its span of time: (0.25, "year") for "25% a year". Asks if it has none."""
    match = _RATE.fullmatch(field.text())
    if not match:
        raise field.error(f"{field.text()!r} is not understood. Write it as '25% a year'.")
    percent = match["percent"]
    rate = float(percent.replace(",", ".")) / 100
    if match["span"]:
        return rate, match["span"].lower()
    if match["per_annum"]:
        return rate, "year"
    choices = [f"{percent}% a {span}" for span in ("year", "month", "period")]
    raise field.ask(f"is that {percent}% of the price a year, or for a shorter time?", choices)
