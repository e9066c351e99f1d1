"""Each channel's readings in even steps of time, with a way back to the cell that holds each.

Its terms are:

- source: a column of readings or, where the times run across the header, all those columns.
- key: a number for each distinct combination of the rows' labels, such as member and meter.
- channel: one source in the rows of one key.
- entry: a row or, where the times run across the header, a cell.
- reading: an entry that is not blank.
- slot: a pair of a key and a step, as one number. Each should have at most one reading.
"""

from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError, Place, choice
from coopgames._support.text import counted, join_names, quoted
from coopgames.tables.cells._numbers import read_numbers, with_placeholders_blank
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._layout import Layout
from coopgames.tables.meters._lists import distinct
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._steps import Readings, Steps, find_steps
from coopgames.tables.meters._units import KW_PER_POWER_UNIT
from coopgames.tables.shape._asking import ask_unless_accepted

# The ways to treat several readings in one step, by their names in `--accept`.
_KEEP_LAST = "repeats"
_ADD_UP = "added"
_AVERAGE = "averaged"
_TREATMENT_LABELS = {
    _KEEP_LAST: "Keep the last of each",
    _ADD_UP: "Add them up",
    _AVERAGE: "Take their mean",
}


@attrs.frozen(eq=False)
class Series:
    """The readings of the channels that count, laid out in even steps."""

    layout: Layout
    channels: list[Channel]
    values: Floats
    """Channels × steps, as the table gives them. NaN where it gives none."""
    steps: Steps
    readings: Readings

    def place(self, channel_index: int, step: int) -> Place:
        """The cell of a channel in a step, even if blank; only the table, if it has no such row."""
        channel = self.channels[channel_index]
        layout = self.layout
        entries = np.flatnonzero(self._is_entry_in_step(step) & (layout.keys == channel.key))
        if not entries.size:
            return layout.table.place
        return layout.sources[channel.source].place(int(entries[0]))

    def _is_entry_in_step(self, step: int) -> Flags:
        """For each entry, whether it belongs to this step.

        Only readings have been given a step. So entries are matched by time, to find blanks too.
        """
        is_in_step: Flags = self.layout.times.local == self.steps.clock[step]
        # When clocks go back, a reading of another step can have the same local time.
        is_reading_of_other_step = self.steps.step_of_reading != step
        entry_of_reading = self.readings.entries
        is_in_step[entry_of_reading[is_reading_of_other_step]] = False
        return is_in_step


def read_sources(layout: Layout, source_numbers: list[int], options: MeterOptions) -> Floats:
    """These sources' amounts as `[source, entry]`, with NaN for a blank or a mark like n/a."""
    columns = []
    for number in source_numbers:
        columns += [with_placeholders_blank(column) for column in layout.sources[number].columns]
    parsed_already = [column.parsed_numbers for column in columns]
    if all(numbers is not None for numbers in parsed_already):  # by the file's quick reader
        amounts = np.array(parsed_already)
    else:
        separator = layout.table.grid.separator
        amounts = np.array(read_numbers(columns, options.table.decimal, separator, signed=True))
    if layout.timing.has_times_across:
        # All the columns are one source, whose entries run row by row.
        return amounts.T.reshape(1, -1)
    return amounts


def read_series(layout: Layout, channels: list[Channel], options: MeterOptions) -> Series:
    """Lay out each channel's readings in even steps. Channels without any are left out."""
    source_numbers = sorted({channel.source for channel in channels})
    readings = _collect_readings(layout, channels, source_numbers, options)
    steps = find_steps(layout, readings, options)  # which may average a repeated hour in `readings`
    by_source_key_step = _place_in_steps(layout, channels, readings, steps, options)

    position_of_source = {source: position for position, source in enumerate(source_numbers)}
    source_positions = [position_of_source[channel.source] for channel in channels]
    keys = [channel.key for channel in channels]
    values = by_source_key_step[source_positions, keys]  # [channel, step]
    has_readings = ~np.isnan(values).all(axis=1)
    kept_channels = [channels[index] for index in np.flatnonzero(has_readings)]
    return Series(layout, kept_channels, values[has_readings], steps, readings)


def _collect_readings(
    layout: Layout, channels: list[Channel], source_numbers: list[int], options: MeterOptions
) -> Readings:
    """The entries that have one of the channels' keys, and an amount in one of these sources.

    Raises InputError if there are none.
    """
    values = read_sources(layout, source_numbers, options)  # [source, entry]
    is_key_used = np.zeros(layout.key_count, dtype=bool)
    is_key_used[[channel.key for channel in channels]] = True
    has_a_value = ~np.isnan(values).all(axis=0)
    entries = np.flatnonzero(is_key_used[layout.keys] & has_a_value)
    if not entries.size:
        measures = distinct(quoted(channel.measure) for channel in channels if channel.measure)
        under = f" under {join_names(measures, most=4)}" if measures else ""
        raise InputError(
            f"every reading{under} is blank. Export them again, or name other columns with "
            "--load-column and --generation-column.",
            place=layout.table.place,
        )
    if len(entries) < len(layout.keys):  # otherwise the copy is spared
        values = values[:, entries]
    return Readings(entries, layout.keys[entries], values)


def _place_in_steps(
    layout: Layout, channels: list[Channel], readings: Readings, steps: Steps, options: MeterOptions
) -> Floats:
    """The readings as `[source, key, step]`, with NaN where there is none.

    If several fall in one slot, the user is asked once for a treatment: to keep the last, to add
    them up or to average them. That answer holds for all the sources.
    """
    source_count = len(readings.values)
    step_count = len(steps.clock)
    slot_count = layout.key_count * step_count
    shape = (source_count, layout.key_count, step_count)
    slots = readings.keys * step_count + steps.step_of_reading
    by_source_slot = np.full((source_count, slot_count), np.nan)
    if not _has_repeats(slots, slot_count):
        by_source_slot[:, slots] = readings.values
        return by_source_slot.reshape(shape)

    is_copy = _flag_copied_rows(readings, slots, steps)
    if is_copy.any():
        _ask_about_copies(layout, readings.entries[is_copy], options)
    treatment = None  # until some source has repeats
    for source, values in enumerate(readings.values):
        usable = np.flatnonzero(~is_copy & ~np.isnan(values))
        if treatment is None:
            repeats = _find_repeats(usable, slots, values)
            if repeats.positions.size:
                treatment = _ask_how_to_treat(repeats, layout, channels, readings, options)
        _fill_slots_in_place(by_source_slot[source], slots[usable], values[usable], treatment)
    return by_source_slot.reshape(shape)


def _has_repeats(slots: Integers, slot_count: int) -> bool:
    """Whether some slot comes twice. Marking them is much quicker than sorting them."""
    is_taken = np.zeros(slot_count, dtype=bool)
    is_taken[slots] = True
    return bool(np.count_nonzero(is_taken) < len(slots))


class _Repeats(NamedTuple):
    """One source's readings whose slot has an earlier reading."""

    positions: Integers
    """Among all the readings."""
    are_equal: bool
    """Whether each has the same amount as the first in its slot."""


def _find_repeats(usable: Integers, slots: Integers, values: Floats) -> _Repeats:
    """The readings whose slot an earlier one has taken, among those at the positions `usable`.

    `slots` and `values` are by reading.
    """
    _, first_of_slot, slot_index = np.unique(slots[usable], return_index=True, return_inverse=True)
    amounts = values[usable]
    first_amount_by_slot = amounts[first_of_slot]
    equals_first_in_slot = amounts == first_amount_by_slot[slot_index]
    all_but_the_first = np.delete(usable, first_of_slot)
    return _Repeats(positions=all_but_the_first, are_equal=bool(equals_first_in_slot.all()))


def _fill_slots_in_place(
    by_slot: Floats, slots: Integers, values: Floats, treatment: str | None
) -> None:
    """Write each of the `values` into its slot of `by_slot`, in place.

    Several in one slot are added or averaged if `treatment` says so. Otherwise the last one stays.
    """
    if treatment not in (_ADD_UP, _AVERAGE):
        by_slot[slots] = values
        return
    sums = np.bincount(slots, weights=values, minlength=len(by_slot))
    by_slot[slots] = sums[slots]
    if treatment == _AVERAGE:
        counts = np.bincount(slots, minlength=len(by_slot))
        by_slot /= np.maximum(counts, 1)


def _flag_copied_rows(readings: Readings, slots: Integers, steps: Steps) -> Flags:
    """For each reading, whether it is an exact copy of an earlier one.

    This matters only where some readings fall between the steps. Those may be added up, and a row
    that was exported twice must not be added twice. In other tables nothing is flagged.
    """
    if not steps.minutes_into_step.any():
        return np.zeros(len(slots), dtype=bool)
    # A blank becomes infinity, so that it equals another blank and no reading.
    amounts = np.nan_to_num(readings.values.T, nan=np.inf)  # [reading, source]
    contents = np.column_stack([slots, steps.minutes_into_step, amounts])
    _, first_of_each = np.unique(contents, axis=0, return_index=True)
    is_copy = np.ones(len(slots), dtype=bool)
    is_copy[first_of_each] = False
    return is_copy


def _ask_about_copies(layout: Layout, copied_entries: Integers, options: MeterOptions) -> None:
    """Raise Doubt at the first copy of a row, until the user agrees to count each row once."""
    problem = f"the table has {counted(len(copied_entries), 'row')} twice, such as this one."
    place = layout.time_place(int(copied_entries[0]))
    ask_unless_accepted(
        name="copies",
        problem=problem,
        accept_label="Count each once",
        options=options.table,
        place=place,
    )


def _ask_how_to_treat(
    repeats: _Repeats,
    layout: Layout,
    channels: list[Channel],
    readings: Readings,
    options: MeterOptions,
) -> str:
    """How the user wants several readings in one step combined: _KEEP_LAST, _ADD_UP or _AVERAGE.

    Raises Doubt, with the likeliest treatment as its first answer, until the user has chosen.
    After that, the user only gets a note of the repeats.
    """
    first = repeats.positions[0]
    member = next(channel.member for channel in channels if channel.key == readings.keys[first])
    comparison = "the same" if repeats.are_equal else "other"
    problem = (
        f"{quoted(member)} has a reading for this time already. The table has "
        f"{counted(len(repeats.positions), 'such row')}, with {comparison} amounts."
    )
    place = layout.time_place(int(readings.entries[first]))
    answers_given = options.table.accept
    treatment = _chosen_treatment(answers_given)
    if treatment is None:
        allows_uneven_times = "uneven" in answers_given
        treatment = _likeliest_treatment(repeats, channels, allows_uneven_times)
    _require_consent(treatment, problem, place, options)
    return treatment


def _require_consent(treatment: str, problem: str, place: Place, options: MeterOptions) -> None:
    """Note the `problem` if the user has chosen this treatment with `--accept`. Else raise Doubt.

    The Doubt offers this treatment first, and then the others.
    """
    other_answers = [
        choice("accept", other, label)
        for other, label in _TREATMENT_LABELS.items()
        if other != treatment
    ]
    ask_unless_accepted(
        name=treatment,
        problem=problem,
        accept_label=_TREATMENT_LABELS[treatment],
        choices=other_answers,
        options=options.table,
        accept_first=True,
        place=place,
    )


def _chosen_treatment(accepted: tuple[str, ...]) -> str | None:
    """The treatment whose name the user has given to `--accept`, or None."""
    for treatment in _TREATMENT_LABELS:
        if treatment in accepted:
            return treatment
    return None


def _likeliest_treatment(
    repeats: _Repeats, channels: list[Channel], allows_uneven_times: bool
) -> str:
    """The likeliest way to combine several readings in one slot.

    Usually a repeat corrects the reading before it, so the last is kept. But if the readings differ
    and the user allows uneven times, they are parts of one step. Power is then averaged,
    and energy is added up.
    """
    if repeats.are_equal or not allows_uneven_times:
        return _KEEP_LAST
    if all(channel.unit in KW_PER_POWER_UNIT for channel in channels):
        return _AVERAGE
    return _ADD_UP
