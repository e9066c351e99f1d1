"""From readings as the table gives them to kWh in each step.

A channel is one series of a member's readings, and its measure is what the table calls it. Arrays
of readings are `[channel, step]`, with NaN where one is missing. Times are in minutes.
"""

from collections import defaultdict

import attrs
import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Place
from coopgames._support.progress import tell_user
from coopgames.tables.meters._channel_units import find_units
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._counters import are_cumulative, counter_differences
from coopgames.tables.meters._gaps import without_gaps
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._series import Series
from coopgames.tables.meters._times import DAY, HOUR
from coopgames.tables.meters._units import KWH_PER_ENERGY_UNIT, kwh_per_unit
from coopgames.tables.meters._words import GENERATION, words_of
from coopgames.tables.shape._asking import ask_unless_accepted

# A meter that is read at every second step, or less often, has about half its steps blank.
_BLANK_SHARE_IF_SPARSE = 0.4


@attrs.frozen(eq=False)
class Energy:
    """The readings as kWh in each step, without gaps."""

    kwh: Floats
    """Channels × steps. Generation is positive."""
    clock: Integers
    """The local time at which each step starts."""
    units: list[str]
    """What each channel was read in."""
    is_cumulative: bool


def read_energy(series: Series, options: MeterOptions) -> Energy:
    """Turn the readings into kWh in each step, with gaps filled and generation positive."""
    is_cumulative = are_cumulative(series, options)
    units = find_units(series, options, is_cumulative=is_cumulative)
    if is_cumulative:
        amounts = counter_differences(series)
    else:
        amounts = _with_sparse_readings_spread(series, units, options)
    kwh = without_gaps(series, amounts, options)
    step_hours = series.steps.minutes / HOUR
    factors = np.array([kwh_per_unit(unit, step_hours) for unit in units])
    kwh *= factors[:, np.newaxis]
    _flip_negative_generation_in_place(series, kwh, options)
    if is_cumulative:
        clock = series.steps.clock[:-1]  # the last reading only closes the step before it
    else:
        clock = _step_start_times(series)
    return Energy(kwh, clock, units, is_cumulative)


def _step_start_times(series: Series) -> Integers:
    """The local time at which each step starts.

    If the table's times are the ends of their steps, they are moved one step back, with a note.
    """
    reason = _why_times_are_step_ends(series)
    if reason is None:
        return series.steps.clock
    problem = f"each time is taken as the end of its step, since {reason}."
    tell_user(problem, place=series.layout.table.place)
    return series.steps.clock - series.steps.minutes


def _why_times_are_step_ends(series: Series) -> str | None:
    """The reason to take the table's times as the ends of their steps; None if they are starts."""
    clock = series.steps.clock
    step_minutes = series.steps.minutes
    if step_minutes >= DAY:
        return None
    starts_one_step_after_midnight = clock[0] % DAY == step_minutes
    ends_at_midnight = clock[-1] % DAY == 0
    if starts_one_step_after_midnight and ends_at_midnight:
        return "the last is midnight"
    if series.layout.timing.times_are_step_ends:
        return "the header says so"
    return None


def _with_sparse_readings_spread(series: Series, units: list[str], options: MeterOptions) -> Floats:
    """A copy of the values, with each reading of a sparse channel spread over its steps.

    A sparse channel skips steps regularly, as an hourly meter does in a table of quarter hours.
    Readings more than an hour apart are not spread. The user is asked once, for all channels.
    """
    values = series.values.copy()
    is_often_blank = np.isnan(values).mean(axis=1) >= _BLANK_SHARE_IF_SPARSE
    has_asked = False
    for channel in np.flatnonzero(is_often_blank).tolist():
        read_steps = np.flatnonzero(~np.isnan(values[channel]))
        stride = _steps_between_readings(read_steps)
        minutes_apart = stride * series.steps.minutes
        if stride == 1 or minutes_apart > HOUR:
            continue
        if not has_asked:
            second_reading = series.place(channel, read_steps[1])  # where the gap first shows
            _ask_whether_to_spread(series, channel, minutes_apart, options, second_reading)
            has_asked = True
        span_starts = _first_steps_of_spans(series, read_steps, stride)
        readings = values[channel, read_steps]
        if units[channel] in KWH_PER_ENERGY_UNIT:
            amounts_per_step = readings / stride
        else:  # a reading of power holds in each step
            amounts_per_step = readings
        _fill_spans_in_place(values[channel], span_starts, stride, amounts_per_step)
    return values


def _ask_whether_to_spread(
    series: Series, channel: int, minutes_apart: int, options: MeterOptions, place: Place
) -> None:
    """Raise Doubt until the user agrees to spread the sparser readings of this `channel`."""
    problem = (
        f"{series.channels[channel].description} is read every "
        f"{minutes_apart} minutes, and others every {series.steps.minutes}."
    )
    ask_unless_accepted(
        name="steps",
        problem=problem,
        accept_label="Spread its readings evenly",
        options=options.table,
        place=place,
    )


def _steps_between_readings(read_steps: Integers) -> int:
    """The largest number of steps that divides every gap; 1 if there are too few gaps to tell."""
    gaps = np.diff(read_steps)
    if len(gaps) < 2:
        return 1
    return int(np.gcd.reduce(gaps))


def _first_steps_of_spans(series: Series, read_steps: Integers, stride: int) -> Integers:
    """The first step of the span that each reading covers. A span has `stride` steps.

    The first result is negative if its span starts before the table.
    """
    if _readings_end_their_spans(series, first_read_step=read_steps[0], stride=stride):
        return read_steps - (stride - 1)
    return read_steps


def _readings_end_their_spans(series: Series, first_read_step: int, stride: int) -> bool:
    """Whether a reading that covers `stride` steps stands in the last of them, not the first.

    The comments give examples for hourly readings in a table of quarter hours.
    """
    last_step_of_span = stride - 1
    span_minutes = stride * series.steps.minutes
    is_at_a_round_time = series.steps.clock[first_read_step] % span_minutes == 0
    if not is_at_a_round_time:
        # A reading at 0:45 ends its hour if it stands in step 3, 7, 11 or so on.
        return first_read_step % stride == last_step_of_span
    # A reading at 1:00 starts its hour, unless there is a sign that it ends the hour before.
    times_are_step_ends = _why_times_are_step_ends(series) is not None
    # The table starts with blanks at 0:15, 0:30 and 0:45, which the reading at 1:00 would cover.
    ends_first_span_of_table = first_read_step == last_step_of_span
    return times_are_step_ends or ends_first_span_of_table


def _fill_spans_in_place(
    by_step: Floats, span_starts: Integers, span_length: int, amount_by_span: Floats
) -> None:
    """Write each span's amount into all its steps. Steps outside `by_step` are skipped."""
    for offset in range(span_length):
        steps = span_starts + offset
        is_inside_table = (steps >= 0) & (steps < len(by_step))
        by_step[steps[is_inside_table]] = amount_by_span[is_inside_table]


def _flip_negative_generation_in_place(series: Series, kwh: Floats, options: MeterOptions) -> None:
    """Ask about generation that is written as negative, and flip its sign in `kwh`, in place."""
    row_totals = kwh.sum(axis=1)
    negative_rows = _rows_of_negative_generation(series.channels, row_totals)
    if not negative_rows:
        return
    most_negative = min(negative_rows, key=lambda row: row_totals[row])
    problem = f"generation is negative in {series.channels[most_negative].description}."
    place = series.place(most_negative, int(kwh[most_negative].argmin()))
    ask_unless_accepted(
        name="signs",
        problem=problem,
        accept_label="Negative amounts are what is generated",
        options=options.table,
        place=place,
    )
    kwh[negative_rows] *= -1


def _rows_of_negative_generation(channels: list[Channel], row_totals: Floats) -> list[int]:
    """The positions of the channels of generation that are written as negative.

    `row_totals` has each channel's sum. An inverter draws a little at night, so a channel counts
    only if the sum of its measure over all members is negative.
    """
    rows = _rows_of_gross_generation(channels)
    total_of_measure: dict[str, float] = defaultdict(float)
    for row in rows:
        total_of_measure[channels[row].measure] += row_totals[row]
    return [row for row in rows if total_of_measure[channels[row].measure] < 0]


def _rows_of_gross_generation(channels: list[Channel]) -> list[int]:
    """The positions of the channels of generation, except those that are net of load.

    A channel is net of load if its header says `net` and its member has no channel of load. Such a
    channel is rightly negative at times. Each of the `channels` is either load or generation.
    """
    members_with_load = {channel.member for channel in channels if channel.role != GENERATION}
    rows = []
    for row, channel in enumerate(channels):
        if channel.role != GENERATION:
            continue
        is_net = "net" in words_of(channel.measure) and channel.member not in members_with_load
        if not is_net:
            rows.append(row)
    return rows
