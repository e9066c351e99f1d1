"""Cumulative readings: whether a table has them, and the amounts in each step that they give.

A counter shows all the energy so far, so a step's amount is the rise to the next reading. A
channel is one series of readings. `series.values` is `[channel, step]`, with NaN where a reading
is missing, and times are in minutes.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, format_quantity
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._series import Series
from coopgames.tables.meters._times import DAY, HOUR
from coopgames.tables.meters._words import says_cumulative
from coopgames.tables.shape._reading import LONG

_ROUNDING_ERROR = 1e-7  # what adding up a counter's days may lose
# A counter may fall now and then, as when the meter is changed.
_RISES_PER_FALL_OF_ANY_COUNTER = 10  # with fewer, a channel is no counter, whatever its header
_RISES_PER_FALL_OF_CLEAR_COUNTER = 20  # with this many, the readings alone suggest a counter
_CONVINCING_RISES = 7  # ordinary readings seldom rise this often in a row
_HIGH_START_FACTOR = 20  # times the largest rise: a counter has usually run long before the table


def are_cumulative(series: Series, options: MeterOptions) -> bool:
    """Whether the readings are counters.

    The user's option decides. Without the option, every channel must be headed like a counter and
    seldom fall. Failing that, a channel that rises like a counter raises Doubt.
    """
    if options.cumulative:
        return options.cumulative == "yes"
    restarts = _daily_restarts(series)
    seldom_falls = _seldom_falls(series.values, restarts)  # by channel
    all_seldom_fall = bool(seldom_falls.all())
    if all_seldom_fall and all(says_cumulative(channel.measure) for channel in series.channels):
        return True
    for index in np.flatnonzero(seldom_falls).tolist():
        if _rises_like_a_counter(series.values[index], restarts[index]):
            raise _counter_question(series, index, all_may_be_counters=all_seldom_fall)
    return False


def _seldom_falls(values: Floats, restarts: Flags) -> Flags:
    """For each channel, whether it falls seldom enough to be a counter, apart from `restarts`."""
    changes = np.where(restarts, 0.0, np.diff(values, axis=1))  # [channel, step]
    fall_counts = (changes < 0).sum(axis=1)
    rise_counts = (changes > 0).sum(axis=1)
    return np.asarray(rise_counts >= _RISES_PER_FALL_OF_ANY_COUNTER * fall_counts)


def _daily_restarts(series: Series) -> Flags:
    """`[channel, step]`: whether a counter of `energy today` starts again before the next step.

    Such a counter falls to below half at midnight, or in the step after it, and at no other time.
    The last step has no next one, and is left out.
    """
    values = series.values
    falls = np.diff(values, axis=1) < 0
    if series.steps.minutes > HOUR:  # such long steps cannot show that a fall is at midnight
        return np.zeros_like(falls)
    minute_of_day_of_next = series.steps.clock[1:] % DAY
    next_starts_the_day = minute_of_day_of_next <= series.steps.minutes
    next_is_below_half = values[:, 1:] < values[:, :-1] / 2
    is_like_a_restart = falls & next_starts_the_day & next_is_below_half
    has_other_falls = (falls & ~is_like_a_restart).any(axis=1, keepdims=True)  # by channel
    return np.asarray(is_like_a_restart & ~has_other_falls)


def _rises_like_a_counter(values: Floats, restarts: Flags) -> bool:
    """Whether one channel's readings, by step, nearly always rise, apart from daily `restarts`.

    A few rises could be chance. They count only if the first reading is many times the largest
    rise, as that of a counter that has long been running is.
    """
    read_steps = np.flatnonzero(~np.isnan(values))
    readings = values[read_steps]
    # Each change is from one reading to the next, and `restarts` flags it at the earlier step.
    is_restart = restarts[read_steps[:-1]]
    changes = np.diff(readings)[~is_restart]
    rise_count = np.count_nonzero(changes > 0)
    fall_count = np.count_nonzero(changes < 0)
    nearly_always_rises = rise_count >= _RISES_PER_FALL_OF_CLEAR_COUNTER * fall_count
    if rise_count < 2 or not nearly_always_rises:
        return False
    starts_high = readings[0] > _HIGH_START_FACTOR * changes.max()
    return bool(rise_count >= _CONVINCING_RISES or starts_high)


def _counter_question(series: Series, index: int, *, all_may_be_counters: bool) -> Doubt:
    """The question of whether the readings are cumulative, since channel `index` keeps rising.

    If each column was read as a member and only some can be counters, the columns may really be
    the measures of one meter. That layout, which is called LONG, is then offered first.
    """
    answers = [
        choice("cumulative", "yes", "They are counters: take the differences"),
        choice("cumulative", "no", "Each reading is for its own step"),
    ]
    members = {channel.member for channel in series.channels}
    # Several members without a column of members' names must have come from the header.
    columns_are_members = len(members) > 1 and series.layout.labels.member is None
    if columns_are_members and not all_may_be_counters:
        answers.insert(0, choice("layout", LONG, "The columns are the measures of one meter"))
    values = series.values[index]
    return Doubt(
        f"{series.channels[index].description} rises from {format_quantity(np.nanmin(values))} to "
        f"{format_quantity(np.nanmax(values))}, as a meter's counter does. "
        "Say whether it is cumulative.",
        answers,
        place=series.place(index, int(np.nanargmin(values))),
    )


def counter_differences(series: Series) -> Floats:
    """`[channel, step]`: what each counter gains until the next step. The last step is left out.

    A gain across missing readings is spread evenly. A counter that falls is an InputError.
    """
    step_count = series.values.shape[1]
    if step_count < 2:
        problem = "cumulative readings need at least two times. Add the next reading."
        raise InputError(problem, place=series.layout.table.place)
    levels = _levels_without_restarts(series)
    for index, level in enumerate(levels):
        read_steps = np.flatnonzero(~np.isnan(level))
        _require_no_fall(series, index, level, read_steps)
        spanned_steps = np.arange(read_steps[0], read_steps[-1] + 1)
        levels[index, spanned_steps] = np.interp(spanned_steps, read_steps, level[read_steps])
    filled_count = int((np.isnan(series.values) & ~np.isnan(levels)).sum())
    if filled_count:
        missing = counted(filled_count, "missing reading")
        problem = f"what the counters gain across {missing} is spread evenly."
        tell_user(problem, caveat=True, place=series.layout.table.place)
    return np.diff(levels, axis=1).clip(min=0)  # any fall that is left is a rounding error


def _require_no_fall(series: Series, index: int, level: Floats, read_steps: Integers) -> None:
    """Raise InputError if `level`, the counter of channel `index`, falls between two readings."""
    falls = np.flatnonzero(np.diff(level[read_steps]) < -_ROUNDING_ERROR)
    if not falls.size:
        return
    step_before = read_steps[falls[0]]
    step_after = read_steps[falls[0] + 1]
    raise InputError(
        f"the counter {series.channels[index].description} falls from {level[step_before]:.10g} "
        f"to {level[step_after]:.10g}. Correct or delete the wrong reading; give a new meter a "
        "column or a code of its own.",
        place=series.place(index, step_after),
    )


def _levels_without_restarts(series: Series) -> Floats:
    """A copy of the readings as they would be if no counter started again each day.

    What a counter showed before each restart is added to all its later readings, so 1 3 0 2 gives
    1 3 3 5. The user is told if any restarts.
    """
    levels = series.values.copy()
    restarts_after = _daily_restarts(series)  # [channel, step], for all steps but the last
    if not restarts_after.any():
        return levels
    index, step_before = np.argwhere(restarts_after)[0].tolist()
    problem = (
        f"the counter {series.channels[index].description} starts again each day. What such a "
        "counter gains before its first reading, or between a day's last reading and its "
        "restart, is not counted."
    )
    tell_user(problem, caveat=True, place=series.place(index, step_before + 1))
    shown_before_restart = np.where(restarts_after, series.values[:, :-1], 0.0)
    levels[:, 1:] += shown_before_restart.cumsum(axis=1)  # from the following step on
    return levels
