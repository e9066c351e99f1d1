"""From the readings' times to even steps, through the days on which clocks change.

Times are minutes since 1970, so HOUR is 60. A `local` time is what the clock shows, which repeats
an hour in autumn and skips one in spring. A `moment` is a time that runs on evenly through both.
Arrays of times are by reading, a reading's key says which meter it is of, and its entry says where
it stands in the table.

Where the repeated hour gives a meter two readings for one local time, they are a pair. `upper` has
the position of the one that stands higher in the table, and `lower` that of the other.
"""

from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted
from coopgames.tables.meters._layout import Layout
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._times import (
    DAY,
    HOUR,
    date_in_words,
    may_change_clocks,
    time_in_words,
)
from coopgames.tables.shape._asking import ask_unless_accepted

# A table is refused before it is made if it would be both this large and this sparse.
_MOST_SLOTS_PER_READING = 50
_MANY_AMOUNTS = 1_000_000


@attrs.frozen(eq=False)
class Readings:
    """The entries that have a reading."""

    entries: Integers
    keys: Integers
    values: Floats
    """Sources × entries, with NaN for a blank."""


@attrs.frozen(eq=False)
class Steps:
    """Even steps of `minutes` each, with the step that each reading falls in."""

    clock: Integers
    """The local time of each step, as the table gives it."""
    minutes: int
    step_of_reading: Integers
    minutes_into_step: Integers
    """The minutes by which each reading is later than the start of its step."""


class _RepeatedPairs(NamedTuple):
    """Pairs of readings with the same meter and local time, as positions among all readings."""

    upper: Integers
    """Of each pair, the one that stands higher in the table."""
    lower: Integers


def find_steps(layout: Layout, readings: Readings, options: MeterOptions) -> Steps:
    """The even steps that the readings fall in, from the first to the last.

    If the user has chosen to average the hour that autumn repeats, `readings.values` is changed.
    """
    local = layout.times.local[readings.entries]
    moments = _moments_of(layout, readings, local, options)
    step_minutes = _usual_gap(np.unique(moments))
    minutes_into_step = _minutes_into_steps(moments, step_minutes)
    if minutes_into_step.any():
        late_entries = readings.entries[minutes_into_step > 0]
        _ask_about_times_between_steps(layout, late_entries, step_minutes, options)
    step_starts = moments - minutes_into_step
    first_start = step_starts.min()
    step_of_reading = (step_starts - first_start) // step_minutes
    step_count = int(step_of_reading.max()) + 1
    _refuse_too_many_steps(layout, readings, step_of_reading, step_count)

    moment_of_step = first_start + step_minutes * np.arange(step_count)
    shift_of_reading = local - moments  # how far the local clock is ahead of the even time
    clock = moment_of_step + _clock_shift_by_step(shift_of_reading, step_of_reading, step_count)
    return Steps(clock, step_minutes, step_of_reading, minutes_into_step)


def _moments_of(
    layout: Layout, readings: Readings, local: Integers, options: MeterOptions
) -> Integers:
    """Each reading's moment: by its offset from UTC, or else by the clock changes that show.

    Offsets are ignored if the readings are of whole days, and must otherwise be on all or none.
    """
    utc_offsets = layout.times.utc_offset[readings.entries]
    lacks_offset = np.isnan(utc_offsets)
    if lacks_offset.all() or (local % DAY == 0).all():
        moments = _undo_autumn_changes(layout, readings, local, options)
        return _undo_spring_changes(layout, moments, local)
    if lacks_offset.any():
        place = layout.time_place(int(readings.entries[lacks_offset.argmax()]))
        raise InputError("this time has no offset, unlike others. Add it.", place=place)
    return local - utc_offsets.astype(int)


def _clock_shift_by_step(
    shift_of_reading: Integers, step_of_reading: Integers, step_count: int
) -> Integers:
    """For each step, the minutes by which its local time is ahead of its moment.

    A step takes the shift of its readings or, if it has none, that of the last step that has.
    """
    shifts = np.zeros(step_count, dtype=int)
    shifts[step_of_reading] = shift_of_reading
    step_if_read = np.zeros(step_count, dtype=int)
    step_if_read[step_of_reading] = step_of_reading
    last_read_step = np.maximum.accumulate(step_if_read)
    return shifts[last_read_step]


def _usual_gap(distinct_times: Integers) -> int:
    """The commonest gap between the sorted times, or an hour if there is only one time."""
    if len(distinct_times) < 2:
        return HOUR
    return _commonest(np.diff(distinct_times))


def _commonest(numbers: Integers) -> int:
    """The number that comes most often; of several, the smallest."""
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def _minutes_into_steps(moments: Integers, step_minutes: int) -> Integers:
    """The minutes by which each reading is later than the start of its step, usually all 0.

    Steps start where most readings fall: hourly ones at ten past, if most are at ten past.
    """
    phases = moments % step_minutes
    if (phases == phases[0]).all():
        return np.zeros_like(moments)
    return (phases - _commonest(phases)) % step_minutes


def _ask_about_times_between_steps(
    layout: Layout, entries: Integers, step_minutes: int, options: MeterOptions
) -> None:
    """Raise Doubt at the first of these `entries`, which start no step, until the user goes on."""
    first = int(entries[0])
    problem = (
        f"{time_in_words(layout.times.local[first])} falls between the table's steps of "
        f"{step_minutes:,} minutes. The table has {counted(len(entries), 'such row')}."
    )
    place = layout.time_place(first)
    ask_unless_accepted(
        name="uneven",
        problem=problem,
        accept_label="Count each in the step that it falls in",
        options=options.table,
        place=place,
    )


def _refuse_too_many_steps(
    layout: Layout, readings: Readings, step_of_reading: Integers, step_count: int
) -> None:
    """Raise InputError if that many steps for every meter are too many, or are nearly all empty.

    One mistyped year is enough to cause that.
    """
    meter_count = layout.key_count
    slot_count = meter_count * step_count
    column_count = readings.values.shape[0]  # `values` is [column, reading]
    amount_count = slot_count * column_count
    limits.require_size(layout.table.place, amounts=amount_count)
    reading_count = len(step_of_reading)
    is_nearly_empty = slot_count > _MOST_SLOTS_PER_READING * reading_count
    if is_nearly_empty and amount_count > _MANY_AMOUNTS:  # a small table does no harm
        local = layout.times.local[readings.entries]
        first = time_in_words(local[step_of_reading.argmin()])
        last = time_in_words(local[step_of_reading.argmax()])
        raise InputError(
            f"{reading_count:,} rows are too few for {meter_count:,} meters from "
            f"{first} to {last}. Check those dates, and the column of members.",
            place=layout.table.place,
        )


def _undo_spring_changes(layout: Layout, moments: Integers, local: Integers) -> Integers:
    """The readings' `moments`, less an hour for each time that the clock went forward before.

    It went forward where exactly an hour is missing, at a time when clocks may change. The user is
    told of each such day.
    """
    if not may_change_clocks(local).any():
        return moments
    distinct_moments, first_reading = np.unique(moments, return_index=True)
    step_minutes = _usual_gap(distinct_moments)

    # These arrays have an item for each gap from one distinct moment to the next.
    gap_starts = distinct_moments[:-1]
    expected_next_local = local[first_reading[:-1]] + step_minutes
    lacks_an_hour = np.diff(distinct_moments) == step_minutes + HOUR
    is_change = lacks_an_hour & may_change_clocks(expected_next_local)
    for time in expected_next_local[is_change]:
        problem = f"{date_in_words(time)} has 23 hours, as when clocks go forward."
        tell_user(problem, place=layout.table.place)
    moments_of_changes = gap_starts[is_change]
    # They are sorted, so a moment's position among them is the number that came before it.
    changes_before_reading = np.searchsorted(moments_of_changes, moments)
    return moments - HOUR * changes_before_reading


def _undo_autumn_changes(
    layout: Layout, readings: Readings, local: Integers, options: MeterOptions
) -> Integers:
    """Turn the `local` times into moments, by adding an hour after each autumn clock change.

    A change shows as a repeated hour, in a night when clocks may change. If the user chose `mean`
    for the repeated hour, `readings.values` is changed.
    """
    candidates = np.flatnonzero(may_change_clocks(local))  # positions of readings
    if not candidates.size:
        return local
    step_minutes = _usual_gap(np.unique(local))
    day_of_candidate = local[candidates] // DAY
    moments = local.copy()
    for day in np.unique(day_of_candidate):
        night = candidates[day_of_candidate == day]
        pairs = _find_repeated_pairs(night, readings.keys, local)
        if not _is_repeated_hour(night, pairs, readings.keys, local, step_minutes):
            continue
        if not options.repeated_hour:  # the user has not said which of a pair came first
            _require_known_order(layout, readings, local, pairs)
        date = date_in_words(local[pairs.upper[0]])
        tell_user(f"{date} has 25 hours, as when clocks go back.", place=layout.table.place)
        if options.repeated_hour == "mean":
            _average_pairs_in_place(readings.values, pairs)
        upper_is_later = options.repeated_hour == "reversed"
        _delay_from_repeated_hour_in_place(moments, local, pairs, upper_is_later=upper_is_later)
    return moments


def _delay_from_repeated_hour_in_place(
    moments: Integers, local: Integers, pairs: _RepeatedPairs, *, upper_is_later: bool
) -> None:
    """Add an hour, in place, to the `moments` of each pair's later reading and all after them."""
    later_of_each_pair = pairs.upper if upper_is_later else pairs.lower
    moments[later_of_each_pair] += HOUR
    is_after_that_hour = local > local[pairs.lower].max()
    moments[is_after_that_hour] += HOUR


def _find_repeated_pairs(night: Integers, keys: Integers, local: Integers) -> _RepeatedPairs:
    """The pairs of readings that have the same key and the same local time.

    `night` has the positions, in `keys` and `local`, of the readings to look among.
    """
    # The sort is stable, so a pair ends up side by side, with its upper row first.
    by_key_and_time = night[np.lexsort((local[night], keys[night]))]
    this = by_key_and_time[:-1]
    following = by_key_and_time[1:]
    is_pair = (keys[this] == keys[following]) & (local[this] == local[following])
    return _RepeatedPairs(upper=this[is_pair], lower=following[is_pair])


def _is_repeated_hour(
    night: Integers, pairs: _RepeatedPairs, keys: Integers, local: Integers, step_minutes: int
) -> bool:
    """Whether the `pairs` fill exactly one hour, for most of the meters that are read that night.

    `night` has the positions, in `keys` and `local`, of all that night's readings.
    """
    repeated_times = np.unique(local[pairs.lower])
    fill_one_hour = len(repeated_times) * step_minutes == HOUR and np.ptp(repeated_times) < HOUR
    if not fill_one_hour:
        return False
    repeating_meter_count = len(np.unique(keys[pairs.lower]))
    meter_count = len(np.unique(keys[night]))
    return repeating_meter_count > meter_count / 2


def _require_known_order(
    layout: Layout, readings: Readings, local: Integers, pairs: _RepeatedPairs
) -> None:
    """Raise Doubt if it matters which reading of each pair came first, and nothing shows that."""
    values = readings.values  # [column, reading]
    are_equal = np.array_equal(values[:, pairs.upper], values[:, pairs.lower], equal_nan=True)
    if are_equal or _rows_run_through_hour_twice(pairs, readings.keys):
        return
    raise Doubt(
        f"the hour from {time_in_words(local[pairs.upper].min())} comes twice, as when clocks go "
        "back, and only the order of the rows could tell which reading is which.",
        [
            choice("repeated_hour", "in-order", "The upper row is the earlier hour"),
            choice("repeated_hour", "reversed", "The lower row is the earlier hour"),
            choice("repeated_hour", "mean", "Give both hours the mean of the two"),
        ],
        place=layout.time_place(int(readings.entries[pairs.lower.min()])),
    )


def _average_pairs_in_place(values: Floats, pairs: _RepeatedPairs) -> None:
    """Give both readings of each pair their mean. `values` is `[column, reading]`."""
    means = (values[:, pairs.upper] + values[:, pairs.lower]) / 2
    values[:, pairs.upper] = means
    values[:, pairs.lower] = means


def _rows_run_through_hour_twice(pairs: _RepeatedPairs, keys: Integers) -> bool:
    """Whether each meter's rows run through the hour and then start it again: 2:00 2:30 2:00 2:30.

    The `pairs` are all from one night. No sorting gives the order above, so such rows are in the
    order in which they were recorded. With only one step in the hour, the answer is False.
    """
    key_of_pair = keys[pairs.upper]
    for key in np.unique(key_of_pair):
        is_of_meter = key_of_pair == key
        has_several_steps = np.count_nonzero(is_of_meter) > 1
        first_run = pairs.upper[is_of_meter]  # the pairs are in order of time
        second_run = pairs.lower[is_of_meter]
        positions = np.concatenate([first_run, second_run])
        are_in_table_order = (np.diff(positions) >= 0).all()
        if not (has_several_steps and are_in_table_order):
            return False
    return True
