"""A meter table, read from its file to each member's kWh, with a report of how it was read.

A channel is one series of a member's readings, and comes from a source. A source is one column
or, if the header has the times, all the columns under those times. A channel's measure is what the
table calls it. `series.channels` are the channels that are billed, each with the role LOAD or
GENERATION, and `energy.kwh` has a row of kWh by step for each.

The class `Reading` is the report of what each column was used for, and not a meter's number.
A household is one member whose meters have separate names, such as `Patel house` and `Patel EV`.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames._support.arrays import Floats
from coopgames._support.progress import tell_user
from coopgames._support.records import record_event
from coopgames._support.text import counted, format_quantity, join_names, quoted, shorten
from coopgames.tables.audit._labels import ask_about_statistics_as_players
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.meters._audit import (
    ask_about_generation_at_night,
    ask_about_loads_like_generation,
    ask_about_net_load_beside_generation,
    ask_about_net_total,
    ask_about_solar_beside_import,
    ask_about_totals,
    ask_about_uncounted_generation,
    ask_about_uncounted_own_use,
)
from coopgames.tables.meters._channels import DEFAULT_MEMBER_NAME, Channel, find_channels
from coopgames.tables.meters._choosing import choose_channels, measures_of
from coopgames.tables.meters._energy import Energy, read_energy
from coopgames.tables.meters._gaps import without_missing_value_codes
from coopgames.tables.meters._header import find_header
from coopgames.tables.meters._households import find_households, with_households_as_members
from coopgames.tables.meters._layout import Layout, find_layout
from coopgames.tables.meters._lists import distinct, quoted_listing
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._prices import Prices
from coopgames.tables.meters._series import Series, read_series
from coopgames.tables.meters._times import HOUR, time_in_words
from coopgames.tables.meters._words import (
    GENERATION,
    LOAD,
    OTHER,
    PART,
    PRICE,
    PRICE_ROLES,
    SELLING_PRICE,
)
from coopgames.tables.shape._reading import ACROSS, DOWN, LONG, Reading, Use

_MOST_MEMBERS_STATED = 20
_REASON_LEFT_OUT = {OTHER: "no energy", PART: "part of another column"}


@attrs.frozen(eq=False)
class MeterTable:
    """What each member used and generated, in kWh, in even steps of time. See `Field.meters`.

    `load` and `generation` are `members` × steps. `clock` has the local time at which each step
    starts, and `hours` is the length of one.

    >>> import polars as pl
    >>> from coopgames import Field
    >>> frame = pl.DataFrame({"time": ["2027-06-07 12:00", "2027-06-07 12:30"], "A (kW)": [2, 4]})
    >>> table = Field({"meters": frame}).meters("meters")
    >>> table.hours, table.load.tolist()
    (0.5, [[1.0, 2.0]])
    """

    members: tuple[str, ...]
    clock: NDArray[np.datetime64]
    """The local time at which each step starts. An hour comes twice when clocks go back."""
    hours: float
    """The length of a step."""
    load: Floats
    """Members × steps. It is negative where the table gives a net amount that is."""
    generation: Floats
    """Members × steps."""
    units: tuple[str, ...]
    """Those that the table's amounts were in."""
    summary: str
    """One sentence on how the table was read."""
    _prices: Prices

    def buying_prices(self, selling_price: float | None = None) -> Floats | None:
        """The table's prices for a kWh: by step, or by member and step if they differ.

        It is None if the table lists none. Give the `selling_price` if the user has stated one.
        Large prices without a unit are then asked about only if they are out of proportion to it.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> columns = {"time": ["2027-06-07 12:00"], "load (kWh)": [2], "price (c/kWh)": [25]}
        >>> Field({"meters": pl.DataFrame(columns)}).meters("meters").buying_prices()
        array([0.25])
        """
        return self._prices.read(role=PRICE, selling_price=selling_price)

    def selling_prices(self) -> Floats | None:
        """What the table says is paid for a kWh that is fed in; None if it does not say.

        The prices are by step, or by member and step if they differ.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> columns = {"time": ["2027-06-07 12:00"], "load (kWh)": [2], "export price": [0.05]}
        >>> Field({"meters": pl.DataFrame(columns)}).meters("meters").selling_prices()
        array([0.05])
        """
        return self._prices.read(role=SELLING_PRICE)


def read_meters(source: Any, options: MeterOptions, topic: str) -> MeterTable:
    """Read a meter table, ask about whatever looks wrong, and report how it was read.

    `source` is a path or a frame, and `topic` the sheet to prefer in a workbook.
    """
    grid = open_grid(source, options.table, topic).with_quick_number_reader(options.table.decimal)
    layout = find_layout(find_header(grid, options.table), options)
    all_channels = find_channels(layout, options)
    chosen = choose_channels(all_channels, options, grid.place)
    owner_by_meter_name = find_households(chosen, options, grid.place)
    all_channels = with_households_as_members(all_channels, owner_by_meter_name)
    chosen = with_households_as_members(chosen, owner_by_meter_name)
    series = without_missing_value_codes(read_series(layout, chosen, options))
    energy = read_energy(series, options)

    members = distinct(channel.member for channel in series.channels)
    prices = Prices(series, all_channels, members, len(energy.clock), options)
    meters = _build_meter_table(members, series, energy, prices)
    _audit_channels(all_channels, series, energy, options)
    _audit_members(meters, series, options)
    _announce(_report_how_table_was_read(all_channels, series, prices), meters, chosen)
    return meters


def _build_meter_table(
    members: list[str], series: Series, energy: Energy, prices: Prices
) -> MeterTable:
    """The table that callers get, with each member's channels added up to load and generation."""
    return MeterTable(
        members=tuple(members),
        clock=energy.clock.astype("datetime64[m]"),
        hours=series.steps.minutes / HOUR,
        load=_sum_by_member(members, series, energy, LOAD),
        generation=_sum_by_member(members, series, energy, GENERATION),
        units=tuple(distinct(energy.units)),
        summary=_summary(series, energy),
        prices=prices,
    )


def _audit_channels(
    all_channels: list[Channel], series: Series, energy: Energy, options: MeterOptions
) -> None:
    """Raise Doubt at the first sign that a channel is billed on the wrong side, twice or never."""
    ask_about_uncounted_generation(all_channels, series, energy, options)
    ask_about_generation_at_night(series, energy, options)
    ask_about_loads_like_generation(series, energy, options)
    ask_about_net_load_beside_generation(series, energy, options)
    ask_about_solar_beside_import(series, energy, options)
    ask_about_uncounted_own_use(all_channels, series, energy, options)


def _audit_members(meters: MeterTable, series: Series, options: MeterOptions) -> None:
    """Raise Doubt if a member is named like a statistic such as `Mean`, or is a total of others."""
    members = list(meters.members)
    ask_about_statistics_as_players(members, series.layout.table.place, options.table)
    ask_about_totals(members, meters.load, series, options)
    ask_about_totals(members, meters.generation, series, options)
    has_room_for_a_total = len(members) > 2  # a total and at least two parts
    if meters.generation.any() and has_room_for_a_total:
        ask_about_net_total(members, meters.load - meters.generation, series, options)


def _sum_by_member(members: list[str], series: Series, energy: Energy, role: str) -> Floats:
    """Members × steps: the sum of each member's channels that have this role, in kWh."""
    position = {member: row for row, member in enumerate(members)}
    sums = np.zeros((len(members), len(energy.clock)))
    for channel, kwh in zip(series.channels, energy.kwh, strict=True):
        if channel.role == role:
            sums[position[channel.member]] += kwh
    return sums


def _summary(series: Series, energy: Energy) -> str:
    """One sentence with the steps, and the units and columns of load and generation."""
    parts = []
    for role in (LOAD, GENERATION):
        rows = [row for row, channel in enumerate(series.channels) if channel.role == role]
        if rows:
            units = distinct(energy.units[row] for row in rows)
            origin = _origin_in_words([series.channels[row] for row in rows])
            parts.append(f"{role} in {join_names(units)}{origin}")
    if energy.is_cumulative:
        parts.append("all as cumulative readings")
    steps = f"{counted(len(energy.clock), 'step')} of {series.steps.minutes:,} minutes"
    return f"Read {steps} from {time_in_words(energy.clock[0])}: {'; '.join(parts)}."


def _origin_in_words(channels: list[Channel]) -> str:
    """A phrase such as ` from 'Import'`; '' if the channels are headed only by members' names."""
    informative = [channel for channel in channels if channel.measure not in ("", channel.member)]
    if not informative:
        return ""
    return f" from {quoted_listing(measures_of(informative), most=3)}"


def _report_how_table_was_read(
    all_channels: list[Channel], series: Series, prices: Prices
) -> Reading:
    """The record of how the table was read: each column's role, or why it was left out."""
    layout = series.layout
    table = layout.table
    role_of_column = _roles_of_time_and_label_columns(layout)
    role_of_column.update(_spread_over_columns(_roles_of_used_sources(series, prices), layout))
    reason_of_source = {
        channel.source: _REASON_LEFT_OUT.get(channel.role, "not counted")
        for channel in all_channels
    }
    reason_of_column = _spread_over_columns(reason_of_source, layout)

    uses = []
    for column in table.columns:
        role = role_of_column.get(column.position, "")
        reason = ""
        if not role:
            reason = reason_of_column.get(column.position, "no readings")
        uses.append(Use(column.position, column.title, role, reason))
    layout_name = _layout_name(series)
    return Reading(
        place=table.place,
        layout=layout_name,
        header_rows=table.header_rows,
        columns=tuple(uses),
        omitted=table.omitted,
        head=table.grid.head,
    )


def _spread_over_columns(text_of_source: dict[int, str], layout: Layout) -> dict[int, str]:
    """Give each column the text of its source. The result is keyed by the column's position."""
    text_of_column = {}
    for source_number, text in text_of_source.items():
        for column in layout.sources[source_number].columns:
            text_of_column[column.position] = text
    return text_of_column


def _roles_of_time_and_label_columns(layout: Layout) -> dict[int, str]:
    """By column number, what the report calls each column that gives a row's time or a label."""
    labels = layout.labels
    roles = {}
    for number in layout.timing.row_time_columns:
        roles[number] = "period"
    for column in labels.meters:
        roles[column.position] = "meter"
    if labels.member:
        roles[labels.member.position] = "player"
    if labels.kind:
        roles[labels.kind.position] = "kind"
    if labels.unit:
        roles[labels.unit.position] = "unit"
    return roles


def _roles_of_used_sources(series: Series, prices: Prices) -> dict[int, str]:
    """By source number, what the report calls each source of prices or of billed readings."""
    roles = {}
    for role in PRICE_ROLES:
        for channel in prices.candidates(role):
            roles[channel.source] = role
    for channel in series.channels:
        # If the rows say what is measured, one column has both load and generation.
        roles[channel.source] = "readings" if channel.has_measure_from_row else channel.role
    return roles


def _layout_name(series: Series) -> str:
    """ACROSS if the header has the times, DOWN if it has the members, and otherwise LONG."""
    if series.layout.timing.has_times_across:
        return ACROSS
    names_no_member = series.channels[0].member == DEFAULT_MEMBER_NAME
    has_column_of_members = bool(series.layout.labels.member)
    header_has_members = not has_column_of_members and not names_no_member
    if header_has_members:
        return DOWN
    return LONG


def _announce(reading: Reading, meters: MeterTable, chosen: list[Channel]) -> None:
    """Record the `reading` for reports, and tell the user what was left out and the members' kWh.

    `chosen` are the channels that were to be billed, including any that proved wholly blank.
    """
    record_event(reading)
    place = reading.place
    for note in reading.notes():
        tell_user(note.problem, place=note.place)
    uncounted = [quoted(use.title) for use in reading.columns if use.reason == "not counted"]
    # Other layouts have a column for each member or each time, so the list could be very long.
    is_long_layout = reading.layout == LONG
    if uncounted and is_long_layout:
        tell_user(f"left out the columns {join_names(uncounted)}.", place=place)
    members = set(meters.members)
    unread = distinct(channel.member for channel in chosen if channel.member not in members)
    if unread:
        problem = f"left out {quoted_listing(unread)}, without any reading."
        tell_user(problem, caveat=True, place=place)
    tell_user(
        f"the readings are in {join_names(meters.units)}. {_each_members_kwh(meters)}", place=place
    )


def _each_members_kwh(meters: MeterTable) -> str:
    """A sentence with the total load and generation of each of the first members."""
    has_generation = meters.generation.any()
    parts = []
    for row, member in enumerate(meters.members[:_MOST_MEMBERS_STATED]):
        amounts = format_quantity(meters.load[row].sum())
        if has_generation:
            amounts += f" less {format_quantity(meters.generation[row].sum())}"
        parts.append(f"{shorten(member)} {amounts}")
    more = len(meters.members) - len(parts)
    if more:
        parts.append(f"and {more:,} more, whom `coopgames read --all` lists")
    what = "Load less generation" if has_generation else "Load"
    return f"{what} in kWh: {'; '.join(parts)}."
