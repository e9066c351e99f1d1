"""The steps in which a meter has no reading, and what is put in their place.

A channel is one series of a member's readings. Its `measure` is the table's word for what it
measures, such as `Import`. Arrays are `[channel, step]`, and NaN is a missing reading.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import Doubt, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, join_names, quoted
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._series import Series
from coopgames.tables.meters._times import DAY, time_in_words

# What loggers write where they have no reading: nines, or the largest number that they can hold
_MISSING_VALUE_CODES = (
    999,
    999.9,
    9999,
    9999.9,
    99999,
    999999,
    2**15,
    2**16 - 1,
    2**31 - 1,
    2**31,
    2**32 - 1,
)
_FACTOR_TO_STAND_OUT = 20  # times a meter's largest other reading


def without_missing_value_codes(series: Series) -> Series:
    """The series with NaN in place of loggers' codes for a missing reading, such as -9999.

    The user is told of any.
    """
    is_code = _is_missing_value_code(series.values)
    if not is_code.any():
        return series
    channel, step = np.argwhere(is_code)[0]
    problem = (
        f"{series.values[channel, step]:.10g} is taken for a logger's mark of a missing reading. "
        f"The table has {counted(int(is_code.sum()), 'such mark')}."
    )
    tell_user(problem, caveat=True, place=series.place(channel, step))
    return attrs.evolve(series, values=np.where(is_code, np.nan, series.values))


def _is_missing_value_code(values: Floats) -> Flags:
    """For each reading, whether it is a number such as -9999 that stands out from the rest.

    It stands out if it is far larger than its channel's ordinary readings, or if it is negative
    and none of them is. A channel with no ordinary reading but 0 has nothing to stand out from.
    """
    magnitudes = np.abs(values)
    is_large_enough = magnitudes >= min(_MISSING_VALUE_CODES)
    if not is_large_enough.any():  # the usual case, which is quick to see
        return np.zeros(values.shape, dtype=bool)
    is_like_a_code = np.isin(magnitudes, _MISSING_VALUE_CODES)
    ordinary = np.where(is_like_a_code, 0, np.nan_to_num(values))
    largest_ordinary = np.abs(ordinary).max(axis=1, keepdims=True)
    is_far_above = magnitudes > _FACTOR_TO_STAND_OUT * largest_ordinary
    is_alone_below_zero = (values < 0) & (ordinary >= 0).all(axis=1, keepdims=True)
    stands_out = (is_far_above | is_alone_below_zero) & (largest_ordinary > 0)
    return np.asarray(is_like_a_code & stands_out)


def without_gaps(series: Series, values: Floats, options: MeterOptions) -> Floats:
    """The `values` with each NaN counted as 0 or interpolated, as the user chooses.

    Two kinds of blank are not gaps, and become 0 without a question: those before a member joined,
    and those in steps where another of its channels is read instead, as a night register is for a
    day register. `values` may be changed.
    """
    is_blank = np.isnan(values)
    if not is_blank.any():
        return values
    joining_step = _first_steps_of_late_joiners(series, is_blank)
    _report_late_joiners(series, joining_step)
    first_steps = np.array([joining_step.get(channel.member, 0) for channel in series.channels])
    has_joined = np.arange(values.shape[1]) >= first_steps[:, np.newaxis]
    is_gap = is_blank & has_joined & ~_has_stand_in(series.channels, is_read=~is_blank)
    if is_gap.any():
        method = _ask_how_to_fill(series, is_gap, options)
        if method == "interpolate":
            _interpolate_in_place(values, is_gap)
    return np.nan_to_num(values)


def _ask_how_to_fill(series: Series, is_gap: Flags, options: MeterOptions) -> str:
    """The user's method for gaps, `zero` or `interpolate`. Raises Doubt if none was chosen.

    The user is told where the gaps are, and how they are filled.
    """
    method = options.gaps
    if not method and options.table.missing == "zero":  # the general setting for blank cells
        method = "zero"
    problem = _gaps_in_words(series, is_gap)
    channel, step = np.argwhere(is_gap)[0]
    place = series.place(channel, step)
    if not method:
        answers = [
            choice("gaps", "zero", "Count them as 0"),
            choice("gaps", "interpolate", "Draw a line between the readings on either side"),
        ]
        raise Doubt(f"{problem} Fill them in, or give --gaps.", answers, place=place)
    outcome = "counted as 0" if method == "zero" else "interpolated, and 0 at either end"
    tell_user(f"{problem} They are {outcome}, as you chose.", caveat=True, place=place)
    return method


def _has_stand_in(channels: list[Channel], is_read: Flags) -> Flags:
    """For each channel and step, whether another of the member's channels is read in its place.

    Two channels stand in for each other if they are never read in the same step, as the registers
    for day and night are. So only channels that have blanks need be compared.
    """
    has_blanks = ~is_read.all(axis=1)
    rows_by_member: dict[str, list[int]] = {}
    for row in np.flatnonzero(has_blanks).tolist():
        rows_by_member.setdefault(channels[row].member, []).append(row)
    has_stand_in = np.zeros_like(is_read)
    for rows in rows_by_member.values():
        member_is_read = is_read[rows]  # [channel, step], for this member alone
        for row in rows:
            has_stand_in[row] = _steps_covered_by_stand_ins(is_read[row], member_is_read)
    return has_stand_in


def _steps_covered_by_stand_ins(is_read: Flags, others_are_read: Flags) -> Flags:
    """By step, whether a stand-in for one channel has a reading.

    A stand-in never has a reading in the same step as the channel. `is_read` flags the channel's
    readings by step. `others_are_read` flags the candidates' readings, as `[channel, step]`.
    """
    shares_a_step = (others_are_read & is_read).any(axis=1)
    stand_ins_are_read = others_are_read[~shares_a_step]
    return np.asarray(stand_ins_are_read.any(axis=0))


def _first_steps_of_late_joiners(series: Series, is_blank: Flags) -> dict[str, int]:
    """The first step with a reading, for each member who starts a day or more after the table.

    A member with a wholly blank channel is not among them, so its blanks are asked about as gaps.
    """
    is_read = ~is_blank
    # `argmax` finds each row's first True. For a wholly blank channel it gives 0, so that channel's
    # member counts as present from the start.
    first_step_of_channel = is_read.argmax(axis=1).tolist()
    first_step: dict[str, int] = {}
    for channel, step in zip(series.channels, first_step_of_channel, strict=True):
        first_step[channel.member] = min(step, first_step.get(channel.member, step))
    step_minutes = series.steps.minutes
    return {member: step for member, step in first_step.items() if step * step_minutes >= DAY}


def _report_late_joiners(series: Series, joining_step: dict[str, int]) -> None:
    """Tell the user when each of these members has its first reading, if there are any."""
    if not joining_step:
        return
    joinings = [
        f"{quoted(member)} on {time_in_words(series.steps.clock[step])}"
        for member, step in joining_step.items()
    ]
    problem = f"nothing is counted before a member's first reading: {join_names(joinings)}."
    tell_user(problem, caveat=True, place=series.layout.table.place)


def _gaps_in_words(series: Series, is_gap: Flags) -> str:
    """Two sentences: where the first gap is, and how many there are."""
    index, step = np.argwhere(is_gap)[0]
    channel = series.channels[index]
    time = time_in_words(series.steps.clock[step])
    first_gap = f"{quoted(channel.member)} has no reading for {time}"
    # A gap is a blank cell or a whole missing row. For a cell, it helps to name its header.
    is_a_blank_cell = series.place(index, step).cell is not None
    if is_a_blank_cell and channel.measure_is_worth_naming:
        first_gap = f"the reading under {quoted(channel.measure)} is missing, so {first_gap}"
    members = {series.channels[row].member for row in np.flatnonzero(is_gap.any(axis=1))}
    return (
        f"{first_gap}. In all, {is_gap.sum():,} of {is_gap.size:,} readings "
        f"are missing, of {counted(len(members), 'member')}."
    )


def _interpolate_in_place(values: Floats, gaps: Flags) -> None:
    """Fill the `gaps` in `values`, channels × steps, in place: linearly, and 0 at the ends."""
    for channel in np.flatnonzero(gaps.any(axis=1)):
        row = values[channel]
        known = np.flatnonzero(~np.isnan(row))
        missing = np.flatnonzero(gaps[channel])
        if known.size:
            row[missing] = np.interp(missing, known, row[known], left=0, right=0)
        else:
            row[missing] = 0
