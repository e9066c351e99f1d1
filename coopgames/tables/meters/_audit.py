"""Checks of whether the members' kWh are plausible, given how the meter table was read.

Each `ask_about_...` looks for one sign of a misreading, and changes nothing.

A channel is one series of a member's readings. `series.channels` are those that are billed, and
`energy.kwh` has a row of kWh by step for each. A billed channel's `role` is LOAD or GENERATION.
Its `measure` is what the table calls it, and `role_of(measure)` is what that means, such as IMPORT.
"""

from collections.abc import Callable

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Choice, choice
from coopgames._support.text import quoted
from coopgames.tables.audit._sums import ask_about_sums_of_others
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._energy import Energy
from coopgames.tables.meters._equipment import names_a_plant
from coopgames.tables.meters._lists import distinct, quoted_listing
from coopgames.tables.meters._options import NO_COLUMN, MeterOptions
from coopgames.tables.meters._series import Series
from coopgames.tables.meters._times import DAY, HOUR
from coopgames.tables.meters._words import (
    EXPORT,
    GENERATION,
    IMPORT,
    LOAD,
    UNKNOWN,
    is_nameless,
    role_of,
    says_own_use,
    words_of,
)
from coopgames.tables.shape._asking import ask_unless_accepted

# The names of questions, as the user gives them to `--accept`.
_NET_OR_GROSS_QUESTION = "net"
_CHANNEL_KINDS_QUESTION = "kinds"

_MEMBERS_TRIED_AS_TOTAL = 5  # members that are tried as the total of others
_FEWEST_MEMBERS_WITH_A_TOTAL = 3  # a total and two parts
_SUM_TOLERANCE = 0.01  # by which a part may exceed its total, as a share of the total's mean
_SOLAR_WORDS = {"pv", "solar", "photovoltaic"}
_STANDBY_SHARE = 0.005  # what an inverter shows at night, as a share of its highest reading
_MUCH_OFTENER = 0.25  # as a share of the steps
_FEWEST_STEPS_FOR_A_TOTAL = 8
_NIGHT_SHARE_IF_BUSY = 0.1  # the mean at night, as a share of the mean of all steps
_NEARLY_EVERY_NOON = 0.9  # as a share of the midday steps


def ask_about_totals(
    members: list[str], kwh: Floats, series: Series, options: MeterOptions
) -> None:
    """Ask about a member that may be the total of some others. `kwh` is `[member, step]`.

    The largest members are the suspects. Only a member that never exceeds a suspect can be one of
    that suspect's parts.
    """
    sizes = kwh.sum(axis=1)
    if len(members) < _FEWEST_MEMBERS_WITH_A_TOTAL or not sizes.any():
        return
    if kwh.min() < 0:  # then a part can exceed its total
        ask_about_net_total(members, kwh, series, options)
        return
    largest_first = np.argsort(-sizes)
    for suspect in largest_first[:_MEMBERS_TRIED_AS_TOTAL]:
        group = _suspect_and_possible_parts(suspect, kwh, sizes)
        # A total and its parts together make twice the total.
        is_large_enough = sizes[group].sum() >= (2 - _SUM_TOLERANCE) * sizes[suspect]
        if len(group) >= _FEWEST_MEMBERS_WITH_A_TOTAL and is_large_enough:
            names = [members[member] for member in group]
            # Sums are compared to the nearest whole unit, and a whole kWh would be too coarse.
            watt_hours = 1000 * kwh[group]
            ask_about_sums_of_others(names, watt_hours, series.layout.table.place, options.table)


def _suspect_and_possible_parts(suspect: int, kwh: Floats, sizes: Floats) -> Integers:
    """The positions of the member `suspect` and of each non-zero member that never exceeds it.

    `kwh` is `[member, step]`, and `sizes` has each member's sum over the steps.
    """
    ceiling = kwh[suspect] + _SUM_TOLERANCE * kwh[suspect].mean()
    never_exceeds = (kwh <= ceiling).all(axis=1)
    return np.flatnonzero(never_exceeds & (sizes > 0))


def ask_about_net_total(
    members: list[str], kwh: Floats, series: Series, options: MeterOptions
) -> None:
    """Ask about a member that equals the sum of all others. `kwh` is `[member, step]`, of any sign.

    Enough steps must have three or more members that are not 0, since fewer could agree by chance.
    """
    kwh_less_all_others = 2 * kwh - kwh.sum(axis=0)  # x − (sum − x)
    mismatches = np.abs(kwh_less_all_others).sum(axis=1)
    suspect = int(mismatches.argmin())
    equals_the_others = mismatches[suspect] < _SUM_TOLERANCE * np.abs(kwh[suspect]).sum()
    active_members_by_step = np.count_nonzero(kwh, axis=0)
    busy_step_count = np.count_nonzero(active_members_by_step >= _FEWEST_MEMBERS_WITH_A_TOTAL)
    if equals_the_others and busy_step_count >= _FEWEST_STEPS_FOR_A_TOTAL:
        name = members[suspect]
        problem = f"{quoted(name)} is the sum of all others, so it may be a total."
        leaving_out = [choice("leave_out", name, f"Leave out {quoted(name)}")]
        place = series.layout.table.place
        ask_unless_accepted(
            name="sums",
            problem=problem,
            accept_label="They are all members",
            choices=leaving_out,
            options=options.table,
            place=place,
        )


def _rows_by_member(series: Series, is_wanted: Callable[[Channel], bool]) -> dict[str, list[int]]:
    """The rows of each member's wanted channels. A member that has none is left out.

    A member may have several channels of one kind, such as `Export day` and `Export night`.
    """
    rows_by_member: dict[str, list[int]] = {}
    for row, channel in enumerate(series.channels):
        if is_wanted(channel):
            rows_by_member.setdefault(channel.member, []).append(row)
    return rows_by_member


def ask_about_net_load_beside_generation(
    series: Series, energy: Energy, options: MeterOptions
) -> None:
    """Ask whether to take generation off a load that seems to be net of it already.

    The sign is a load headed `net` or `grid` that is below 0 while its member generates.
    """
    generation_rows = _rows_by_member(series, lambda channel: channel.role == GENERATION)
    for channel, load in zip(series.channels, energy.kwh, strict=True):
        if channel.role == GENERATION or channel.member not in generation_rows:
            continue
        is_headed_net = any(word in ("net", "grid") for word in words_of(channel.measure))
        if not is_headed_net:
            continue
        generated = energy.kwh[generation_rows[channel.member]].sum(axis=0)
        if (load[generated > 0] < 0).any():
            measure = quoted(channel.measure)
            problem = f"{measure} is below 0 at times, so it may be net of generation."
            leaving_out = [
                choice("generation_column", NO_COLUMN, "It is net: leave the generation out")
            ]
            ask_unless_accepted(
                name=_NET_OR_GROSS_QUESTION,
                problem=problem,
                accept_label="Take the generation off too",
                choices=leaving_out,
                options=options.table,
                place=series.layout.table.place,
            )
            return


def ask_about_solar_beside_import(series: Series, energy: Energy, options: MeterOptions) -> None:
    """Ask whether to take solar power off an import that stops when the sun shines.

    Such an import has the panels' output taken off already.
    """
    solar_rows = _rows_by_member(series, lambda channel: _says_solar(channel.measure))
    for channel, imported in zip(series.channels, energy.kwh, strict=True):
        if channel.member not in solar_rows or role_of(channel.measure) != IMPORT:
            continue
        rows = solar_rows[channel.member]
        if _stops_in_the_sun(imported, solar=energy.kwh[rows].sum(axis=0)):
            solar_measure = series.channels[rows[0]].measure
            problem = (
                f"{quoted(channel.measure)} of {quoted(channel.member)} stops when the sun shines, "
                f"so taking {quoted(solar_measure)} off it may count that power twice. To credit "
                "what is fed in, add a column of exports."
            )
            import_alone = [choice("generation_column", NO_COLUMN, "Bill the import alone")]
            place = series.layout.table.place
            ask_unless_accepted(
                name=_NET_OR_GROSS_QUESTION,
                problem=problem,
                accept_label="It is all fed in",
                choices=import_alone,
                options=options.table,
                place=place,
            )
            return


def _says_solar(measure: str) -> bool:
    """Whether a header is that of generation, with a word such as `PV`."""
    if role_of(measure) != GENERATION:
        return False
    return any(word in _SOLAR_WORDS for word in words_of(measure))


def _stops_in_the_sun(imported: Floats, solar: Floats) -> bool:
    """Whether the import is 0 much more often while there is solar power. Both are kWh by step.

    If the two never run together, the solar column is really the export, and this is False.
    """
    is_sunny = solar > 0
    is_idle = imported == 0
    never_run_together = is_idle[is_sunny].all()
    if is_sunny.all() or never_run_together:
        return False
    idle_share_in_the_sun = is_idle[is_sunny].mean()
    idle_share_otherwise = is_idle[~is_sunny].mean()
    return bool(idle_share_in_the_sun > idle_share_otherwise + _MUCH_OFTENER)


def ask_about_uncounted_own_use(
    all_channels: list[Channel], series: Series, energy: Energy, options: MeterOptions
) -> None:
    """Ask whether to take an unbilled column such as `Self-consumption` off a member's load.

    Own use is the solar power that a member uses itself. A member that exports draws nothing from
    the grid. So a load that stays above 0 during export probably includes own use.

    Generation is subtracted from the load. So the answer that takes own use off the load names the
    own-use column as generation, together with the export columns.
    """
    all_measures = [channel.measure for channel in all_channels]
    own_use_measures = [measure for measure in all_measures if says_own_use(measure)]
    if not own_use_measures or options.generation_column:
        return
    found = _find_load_during_export(series, energy)
    if found is None:
        return
    load, exports = found
    own_use_measure = own_use_measures[0]
    problem = (
        f"{quoted(load.measure)} of {quoted(load.member)} goes on while it exports, "
        f"so it may include {quoted(own_use_measure)}."
    )
    export_measures = distinct(export.measure for export in exports)
    generation_measures = [*export_measures, own_use_measure]
    settings = [("generation_column", measure) for measure in generation_measures]
    take_own_use_off = Choice(f"Take {quoted(own_use_measure)} off it", settings)
    place = series.layout.table.place
    ask_unless_accepted(
        name=_NET_OR_GROSS_QUESTION,
        problem=problem,
        accept_label="It is all from the grid",
        choices=[take_own_use_off],
        options=options.table,
        place=place,
    )


def _find_load_during_export(
    series: Series, energy: Energy
) -> tuple[Channel, list[Channel]] | None:
    """The first load that is above 0 whenever its member exports, with the member's exports.

    None if there is no such load.
    """
    export_rows = _rows_by_member(series, lambda channel: role_of(channel.measure) == EXPORT)
    for channel, load in zip(series.channels, energy.kwh, strict=True):
        if channel.member not in export_rows or role_of(channel.measure) != LOAD:
            continue
        rows = export_rows[channel.member]
        is_exporting = energy.kwh[rows].sum(axis=0) > 0
        if is_exporting.any() and (load[is_exporting] > 0).all():
            return channel, [series.channels[row] for row in rows]
    return None


def ask_about_uncounted_generation(
    channels_as_labelled: list[Channel], series: Series, energy: Energy, options: MeterOptions
) -> None:
    """If all that is billed is 0, ask whether to bill the generation that was left out.

    An inverter without a grid meter logs imports and exports of 0 beside what it generates.
    `channels_as_labelled` are all the table's channels, billed or not. Their `role` is still what
    the table says that they measure.
    """
    if energy.kwh.any() or options.generation_column:
        return
    billed_measures = {channel.measure for channel in series.channels}
    for channel in channels_as_labelled:
        is_labelled_as_generation = channel.role == GENERATION
        if is_labelled_as_generation and channel.measure not in billed_measures:
            problem = f"every import and export is 0, and {quoted(channel.measure)} is not counted."
            settings = [("generation_column", channel.measure), ("load_column", NO_COLUMN)]
            counting = [Choice(f"Count {quoted(channel.measure)} as fed in", settings)]
            place = series.layout.table.place
            ask_unless_accepted(
                name=_CHANNEL_KINDS_QUESTION,
                problem=problem,
                accept_label="Leave it out",
                choices=counting,
                options=options.table,
                place=place,
            )
            return


def ask_about_generation_at_night(series: Series, energy: Energy, options: MeterOptions) -> None:
    """Ask about each channel that runs at night, if its member's name made it count as generation.

    The name `Production hall` suggests generation. But solar panels are not busy at night.
    """
    night_length = 4 * HOUR  # from midnight
    is_night = energy.clock % DAY < night_length
    if series.steps.minutes > night_length or not is_night.any():
        return
    for channel, kwh in zip(series.channels, energy.kwh, strict=True):
        if channel.role != GENERATION or channel.is_picked_by_any(options.generation_column):
            continue
        if not _is_headed_by_members_name(channel):
            continue
        is_busy_at_night = kwh[is_night].mean() > _NIGHT_SHARE_IF_BUSY * kwh.mean()
        if is_busy_at_night:
            problem = f"{quoted(channel.member)} is headed like generation, but runs at night."
            as_load = [choice("load_column", channel.measure, "It is a load")]
            place = series.layout.table.place
            ask_unless_accepted(
                name="night",
                problem=problem,
                accept_label="It is generation",
                choices=as_load,
                options=options.table,
                place=place,
            )


def _is_headed_by_members_name(channel: Channel) -> bool:
    """Whether the channel's header contains its member's name, as `Production hall (kWh)` does.

    A header such as `Solar (kWh)` does not count, since it says only what is measured.
    """
    header = channel.measure
    if is_nameless(header):
        return False
    return channel.member in header


def ask_about_loads_like_generation(series: Series, energy: Energy, options: MeterOptions) -> None:
    """Ask about loads that run only in daylight, or are named like a power plant.

    Only channels that are loads by default are doubted: neither header nor user has said so.
    """
    runs_only_in_daylight = _runs_only_in_daylight(energy)
    daylight_names = []
    plant_names = []
    for row, channel in enumerate(series.channels):
        has_no_stated_role = channel.role == LOAD and role_of(channel.measure) == UNKNOWN
        if not has_no_stated_role or channel.is_picked_by_any(options.load_column):
            continue
        name = _name_for_settings(channel, series)
        if name is None or energy.kwh[row].sum() <= 0:
            continue
        if runs_only_in_daylight[row]:
            daylight_names.append(name)
        elif names_a_plant(name):
            plant_names.append(name)
    _ask_if_generation("daylight", daylight_names, "come only in daylight", series, options)
    _ask_if_generation("plants", plant_names, "are named like a plant's", series, options)


def _name_for_settings(channel: Channel, series: Series) -> str | None:
    """The name by which a setting such as `--load-column` can pick this channel, or None.

    The name is the column's title if each member has its own columns, and otherwise the member's
    name. A member's name cannot pick a channel if the member has several channels.
    """
    if channel.has_member_from_header:
        name = series.layout.sources[channel.source].title
    else:
        name = channel.member
    if not channel.is_picked_by(name):
        return None
    return name


def _runs_only_in_daylight(energy: Energy) -> Flags:
    """For each channel, whether it rests every night and runs in nearly all midday steps."""
    hour = energy.clock % DAY / HOUR
    at_night = (hour < 3) | (hour >= 23)
    at_noon = (hour >= 10) & (hour < 15)
    kwh = energy.kwh
    if not (at_night.any() and at_noon.any()):
        return np.zeros(len(kwh), dtype=bool)
    night_peak = np.abs(kwh[:, at_night]).max(axis=1)
    rests_at_night = night_peak < _STANDBY_SHARE * kwh.max(axis=1)
    share_of_noons = (kwh[:, at_noon] > 0).mean(axis=1)
    return np.asarray(rests_at_night & (share_of_noons > _NEARLY_EVERY_NOON))


def _ask_if_generation(
    question_key: str, names: list[str], reason: str, series: Series, options: MeterOptions
) -> None:
    """Ask whether the channels with these `names`, if there are any, are generation."""
    if not names:
        return
    names = distinct(names)
    whose = quoted_listing(names, most=4)
    problem = f"the readings of {whose} {reason}, so they may be generation."
    settings = [("generation_column", name) for name in names]
    as_generation = [Choice("They are generation", settings)]
    place = series.layout.table.place
    ask_unless_accepted(
        name=question_key,
        problem=problem,
        accept_label="They are load",
        choices=as_generation,
        options=options.table,
        place=place,
    )
