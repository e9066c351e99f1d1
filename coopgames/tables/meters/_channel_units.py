"""The unit of each channel, which is one series of a member's readings.

A unit that the table states holds. Where it states none, kWh is assumed only if nothing speaks
against it, and otherwise the user is asked. `series.values` is `[channel, step]`, as the table
gives it, with NaN where a reading is missing.
"""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import Choice, Doubt, InputError, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import format_quantity, join_names, quoted
from coopgames.tables.meters._lists import distinct, quoted_listing
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._series import Series
from coopgames.tables.meters._times import HOUR
from coopgames.tables.meters._units import (
    KW_PER_POWER_UNIT,
    KWH_PER_ENERGY_UNIT,
    UNITS,
    has_unbillable_unit,
    kwh_per_unit,
    may_hide_a_unit,
    unit_in,
    without_unit,
)
from coopgames.tables.meters._words import (
    UNKNOWN,
    has_unknown_short_word,
    names_businesses,
    names_homes,
    role_of,
    says_power,
)
from coopgames.tables.shape._asking import shown_and_more
from coopgames.tables.shape._table import Table

_MOST_KW_OF_A_HOME = 100  # a mean load above this, read as kWh, is more likely in W or Wh
_TEXTS_SEARCHED_FOR_UNITS = 3  # of each column
_MOST_STRAY_MEMBERS = 3  # so few without a unit, among members with one, may be no meters at all


def find_units(series: Series, options: MeterOptions, *, is_cumulative: bool) -> list[str]:
    """Each channel's unit: as the table states, or else as the user says, or else kWh if it fits.

    If the table states every unit and the user gives one too, the user's replaces them all.
    """
    place = series.layout.table.place
    units = [channel.unit for channel in series.channels]  # '' where none is stated
    user_unit = options.meter_unit
    if "" in units:
        default_unit = user_unit
        if not default_unit:
            default_unit = _assume_kwh_or_ask(series, is_cumulative)
        units = [default_unit if unit == "" else unit for unit in units]
    elif user_unit and set(units) != {user_unit}:
        problem = f"the table says {join_names(sorted(set(units)))}, but you chose {user_unit}."
        tell_user(problem, caveat=True, place=place)
        units = [user_unit] * len(units)

    for channel, unit in zip(series.channels, units, strict=True):
        if is_cumulative and unit not in KWH_PER_ENERGY_UNIT:
            problem = f"{channel.description} is in {unit}, which no counter is. Correct its unit."
            raise InputError(problem, place=place)
    return units


def _assume_kwh_or_ask(series: Series, is_cumulative: bool) -> str:
    """Return `kWh`, with a note, if that is plainly the missing unit. Otherwise raise Doubt."""
    if not _is_plainly_kwh(series):
        raise _unit_question(series, is_cumulative)
    problem = "no unit is stated, so the amounts count as kWh"
    typical_kw = _typical_kw(series)
    if typical_kw > _MOST_KW_OF_A_HOME:
        problem += f", and a typical member draws {format_quantity(typical_kw)} kW"
    tell_user(
        f"{problem}. --meter-unit changes that.", caveat=True, place=series.layout.table.place
    )
    return "kWh"


def _is_plainly_kwh(series: Series) -> bool:
    """Whether readings without a unit may count as kWh without a question.

    A plain table, such as `time, home, load, solar`, is in kWh by definition. But nothing in it
    may hint at another unit, and its amounts must be of a likely size.
    """
    layout = series.layout
    if not layout.is_plain_table or _has_unit_in_a_cell(layout.table):
        return False
    if any(channel.unit not in ("", "kWh") for channel in series.channels):
        return False
    unitless_measures = {channel.measure for channel in series.channels if not channel.unit}
    if not all(_is_plain_measure(measure) for measure in unitless_measures):
        return False
    return _typical_kw(series) <= _MOST_KW_OF_A_HOME or _may_be_businesses(series)


def _has_unit_in_a_cell(table: Table) -> bool:
    """Whether one of the first texts in any column states a unit.

    The text must be only a unit of energy or power, as `kWh` is, or contain a unit that is never
    billed, as `5 kvarh` does.
    """
    for column in table.columns:
        for text in column.distinct_texts()[:_TEXTS_SEARCHED_FOR_UNITS]:
            is_bare_unit = unit_in(text) and without_unit(text) == ""
            if is_bare_unit or has_unbillable_unit(text):
                return True
    return False


def _is_plain_measure(measure: str) -> bool:
    """Whether a header says what it measures, as `load` does, with nothing that may be a unit."""
    if role_of(measure) == UNKNOWN:
        return False
    return not (may_hide_a_unit(measure) or says_power(measure) or has_unknown_short_word(measure))


def _typical_kw(series: Series) -> float:
    """The typical channel's mean power, if the readings are kWh."""
    return _typical_size(series.values) * HOUR / series.steps.minutes


def _typical_size(values: Floats) -> float:
    """The median of the rows' mean absolute values, ignoring NaN and rows that are all 0."""
    sizes = np.nanmean(np.abs(values), axis=1)
    positive_sizes = sizes[sizes > 0]
    if not positive_sizes.size:
        return 0.0
    return float(np.median(positive_sizes))


def _may_be_businesses(series: Series) -> bool:
    """Whether large readings may be businesses' kWh, and not homes' W or Wh.

    The title of the members' column may tell. Failing that, W and Wh are mostly whole numbers.
    """
    member_column = series.layout.labels.member
    if member_column is None or names_homes(member_column.title):
        return False
    if names_businesses(member_column.title):
        return True
    has_fractions = (series.values % 1 > 0).any()
    return bool(has_fractions)


def _unit_question(series: Series, is_cumulative: bool) -> Doubt:
    """The question of which unit the channels without one are in.

    If only a few members lack a unit, they may be no meters, so leaving them out is offered too.
    """
    unitless = [index for index, channel in enumerate(series.channels) if not channel.unit]
    answers = _unit_answers(series, unitless, is_cumulative)
    doubtful_members = _few_members_without_any_unit(series)
    if doubtful_members:
        leaving_out = [("leave_out", member) for member in doubtful_members]
        after_the_likeliest_unit = 1
        label = f"Leave out {quoted_listing(doubtful_members)}"
        answers.insert(after_the_likeliest_unit, Choice(label, leaving_out))
    example = series.channels[unitless[0]]
    problem = f"nothing says what unit {example.description} is in. Give it with --meter-unit."
    shown, more = shown_and_more(answers)  # `more` are shown only on request
    return Doubt(problem, shown, place=series.layout.table.place, more=more)


def _unit_answers(series: Series, unitless: list[int], is_cumulative: bool) -> list[Choice]:
    """An answer for each unit that the channels at the positions `unitless` could be in.

    The likeliest comes first. Each says how many kWh a day it would give the first channel.
    """
    first_channel = series.channels[unitless[0]]
    step_hours = series.steps.minutes / HOUR
    amounts = series.values[unitless]
    if is_cumulative:
        amounts = _mean_rise_per_step(amounts)
    units = _units_by_likelihood(
        _possible_units(step_hours, is_cumulative),
        is_titled_power=says_power(first_channel.measure),
        is_large=_typical_size(amounts) / step_hours > _MOST_KW_OF_A_HOME,
    )

    answers = []
    for unit in units:
        kwh_per_day = np.nanmean(amounts[0]) * kwh_per_unit(unit, step_hours) * 24 / step_hours
        label = (
            f"{unit}: {quoted(first_channel.member)} has {format_quantity(kwh_per_day)} kWh a day"
        )
        answers.append(choice("meter_unit", unit, label))
    return answers


def _mean_rise_per_step(counters: Floats) -> Floats:
    """For counters as `[channel, step]`, about what each gains in a step, as a single column."""
    highest = np.nanmax(counters, axis=1, keepdims=True)
    lowest = np.nanmin(counters, axis=1, keepdims=True)
    return (highest - lowest) / counters.shape[1]


def _possible_units(step_hours: float, is_cumulative: bool) -> list[str]:
    """The units to offer. A counter is never in kW, and in hourly steps kW is the same as kWh."""
    if is_cumulative or step_hours == 1:
        return [unit for unit in UNITS if unit in KWH_PER_ENERGY_UNIT]
    return list(UNITS)


def _units_by_likelihood(units: list[str], *, is_titled_power: bool, is_large: bool) -> list[str]:
    """The units, the likeliest first.

    Large amounts favour W and Wh. Within that order, a title that says `power` favours kW and such.
    """

    def likelihood(unit: str) -> tuple[bool, bool]:
        suits_the_size = is_large and unit in ("W", "Wh")
        suits_the_title = is_titled_power and unit in KW_PER_POWER_UNIT
        return suits_the_size, suits_the_title

    return sorted(units, key=likelihood, reverse=True)


def _few_members_without_any_unit(series: Series) -> list[str]:
    """The few members with no unit in any channel, where all others have one in every channel.

    Such columns may be no meters at all. In any other table, the list is empty.
    """
    without_a_unit = distinct(channel.member for channel in series.channels if not channel.unit)
    with_a_unit = {channel.member for channel in series.channels if channel.unit}
    if not with_a_unit or len(without_a_unit) > _MOST_STRAY_MEMBERS:
        return []
    some_member_has_both = any(member in with_a_unit for member in without_a_unit)
    if some_member_has_both:
        return []
    return without_a_unit
