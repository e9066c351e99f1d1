"""What the batteries hold at the start: typed in, or left by an earlier result.

A `Field` is one value of the user's settings or of a result file. It knows where it came from, so
its `error` and `notice` name that place.
"""

import os
from collections.abc import Mapping

import numpy as np

from coopgames import TOLERANCE, Field
from coopgames_energy._community import Battery

_NEGLIGIBLE_KWH = 1e-6
_MOST_BATTERIES_STATED = 20


def opening_charges(
    field: Field, batteries: Mapping[str, Battery], start: np.datetime64 | None
) -> dict[str, float]:
    """By member, the kWh in its battery at the start.

    `field` is the path of a result file, or a result itself, or amounts typed by member. `start`
    is when the new readings begin, or None if they have no dates.
    """
    if not field.given:
        return {}
    names_a_file = isinstance(field.value, str | os.PathLike)
    if names_a_file:
        entries = _charges_left_by(field.document(), start)
    elif isinstance(field["details"].value, Mapping):  # only a result has these
        entries = _charges_left_by(field, start)
    else:
        entries = _typed_charges(field, batteries)

    opening = {}
    for member, entry in entries.items():
        charge = max(entry.number(signed=True), 0.0)  # a solver may leave it just below 0
        if member in batteries:
            opening[member] = _within_capacity(charge, batteries[member], entry)
        elif charge > _NEGLIGIBLE_KWH:
            entry.notice(f"{member!r} has no battery in the group now, so its kWh are left out.")
    if opening and names_a_file:
        field.notice(f"the kWh in the batteries at the start: {_charges_in_words(opening)}.")
    return opening


def _typed_charges(field: Field, batteries: Mapping[str, Battery]) -> dict[str, Field]:
    """The amounts that the user typed. One that is negative or has no battery is an error."""
    entries = field.entries()
    for member, entry in entries.items():
        if member not in batteries:
            raise entry.error(f"{member!r} has no battery. Add one, or leave this out.")
        entry.number()  # which refuses a negative one
    return entries


def _charges_in_words(charges: dict[str, float]) -> str:
    """The first members' charges, as in `Alder 2.50; Birch 0.00`."""
    stated = list(charges.items())[:_MOST_BATTERIES_STATED]
    text = "; ".join(f"{member} {kwh:,.2f}" for member, kwh in stated)
    if len(charges) > len(stated):
        text += " and more"
    return text


def _within_capacity(charge: float, battery: Battery, entry: Field) -> float:
    """The charge, cut to the battery's capacity. More than rounding above that is refused."""
    if charge > battery.capacity * (1 + TOLERANCE) + _NEGLIGIBLE_KWH:
        raise entry.error(
            f"{charge:g} kWh do not fit into a battery of {battery.capacity:g}. "
            "Raise its capacity, or type the opening charge."
        )
    return min(charge, battery.capacity)


def _charges_left_by(result: Field, start: np.datetime64 | None) -> dict[str, Field]:
    """Each member's charge at the end of the result's last period before `start`.

    If `start` is None, that is the very last period. The user is told which period it is.
    """
    charges = result["details"]["charge"]
    periods = result["periods"].elements() if charges.given else []
    if not periods:
        raise result.error("this is no energy community's result. Give the JSON that --out wrote.")
    if start is None:
        last = len(periods) - 1
    else:
        last = _period_before(start, periods, result)
    result.notice(f"the batteries open with their charge at the end of {periods[last].text()}.")

    left = {}
    for member, by_period in charges.entries().items():
        amounts = by_period.elements()
        if len(amounts) != len(periods):
            raise by_period.error("give one number for each period, as --out does.")
        left[member] = amounts[last]
    return left


def _period_before(start: np.datetime64, periods: list[Field], result: Field) -> int:
    """The position of the result's period that ends at `start`, or else of its last one.

    It is an error if `start` is inside a period or before them all. A gap between the result's end
    and `start` gets a notice. Each of the `periods` is labelled by the time at which it begins.
    """
    beginnings = [_read_time(period) for period in periods]
    if start in beginnings[1:]:  # a period ends when the next begins
        return beginnings.index(start) - 1
    end = None  # older results do not say when they end
    if result["details"]["end"].given:
        end = _read_time(result["details"]["end"])
    is_after_the_result = start > beginnings[-1] and (end is None or start >= end)
    if not is_after_the_result:
        raise result["periods"].error(
            f"the new readings start at {_in_words(start)}, which is neither after this result "
            "nor at the end of one of its periods. Give the result of the month before."
        )
    if end is not None and start > end:
        result.notice(
            f"this ends at {_in_words(end)}, but the new readings start at {_in_words(start)}. "
            "The batteries count as idle in between."
        )
    return len(periods) - 1


def _read_time(field: Field) -> np.datetime64:
    """The time that a result gives, to the minute. A month or a day means its start."""
    text = field.text()
    try:
        return np.datetime64(text, "m")
    except ValueError:
        raise field.error(f"{text!r} is not a time. Give the JSON that --out wrote.") from None


def _in_words(time: np.datetime64) -> str:
    return str(time).replace("T", " ")
