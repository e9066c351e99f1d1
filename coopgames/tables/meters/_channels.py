"""The channels of a meter table: whose each series of readings is, and what it measures.

A source is a column of readings, and a key is a distinct combination of the labels that rows have
for member, meter, kind of reading and unit. A channel is one source in the rows of one key. Its
measure is what the table calls it, such as `Grid import`. Its role is what those words mean, such
as IMPORT. Settings such as `--load-column` may pick a channel by any of its `names`.
"""

import re
from collections.abc import Iterable

import attrs

from coopgames._support.text import quoted
from coopgames.tables.formats._grid import Column, as_text, column_letters
from coopgames.tables.meters._headings import find_headings, holds_row_numbers
from coopgames.tables.meters._labels import Labels
from coopgames.tables.meters._layout import Layout, Source
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._title_headings import EVERYONE, Heading
from coopgames.tables.meters._units import (
    has_unbillable_unit,
    unit_in,
    unit_in_remarks,
)
from coopgames.tables.meters._words import (
    EXPORT_OR_GENERATION,
    IMPORT_LOAD_OR_NET,
    NON_ENERGY_ROLES,
    OTHER,
    UNKNOWN,
    role_of,
)

DEFAULT_MEMBER_NAME = "Meter"  # the name of the member in a table that names none


@attrs.frozen
class Channel:
    """One series of readings: the cells of the layout's `source` in the rows that have `key`."""

    member: str
    measure: str
    """What the table calls it, less the member's name. Questions and notes use this."""
    role: str
    unit: str
    source: int
    key: int
    names: frozenset[str]
    """All that a setting may call it, in lower case."""
    has_measure_from_row: bool = False
    """Whether a label in the rows, and not a header, says what it measures."""
    has_member_from_header: bool = False
    """Whether the header, and not a label in the rows, says whose it is."""

    @property
    def has_energy_unit(self) -> bool:
        """Whether the table states a unit of energy or power for it, such as kWh or kW."""
        return self.unit != ""

    @property
    def measure_is_worth_naming(self) -> bool:
        """Whether it has a measure that does not repeat the member's name, for a message to add."""
        return self.measure != "" and self.member not in self.measure

    @property
    def description(self) -> str:
        """How a message names it, as in `'Import' of 'Birch'`."""
        if self.measure_is_worth_naming:
            return f"{quoted(self.measure)} of {quoted(self.member)}"
        return quoted(self.member)

    def is_picked_by(self, name: str) -> bool:
        """Whether a setting may call it `name`, whatever the case, spaces and punctuation."""
        return _comparable_name(name) in self.names

    def is_picked_by_any(self, names: Iterable[str]) -> bool:
        """Whether one of the `names` that a setting gives stands for this channel."""
        return any(self.is_picked_by(name) for name in names)


def _comparable_name(name: str) -> str:
    """The name in lower case, with only letters, digits and signs, as in `a+` and `a-`.

    A hyphen inside a word is dropped. A name of which nothing would be left stays as it is.
    """
    punctuation = r"[^\w+-]|_"
    inner_hyphen = r"(?<=\w)-(?=\w)"
    stripped = re.sub(f"{punctuation}|{inner_hyphen}", "", name.casefold())
    if not stripped:
        return name
    return stripped


def find_channels(layout: Layout, options: MeterOptions) -> list[Channel]:
    """A channel for each key and source.

    Each starts from what the header says. The labels in the key's first row then add the member
    and, for a column of energy, the kind of reading and the unit.
    """
    headings = find_headings(layout, options)
    header_channels = [
        _channel_from_header(layout, number, heading) for number, heading in enumerate(headings)
    ]
    labeller = _ChannelLabeller.of(layout, header_channels)
    channels = []
    for key, row in enumerate(layout.first_row_of_key.tolist()):
        row_member = _text_in_row(layout.labels.member, row) or DEFAULT_MEMBER_NAME
        for channel in header_channels:
            member = channel.member if channel.has_member_from_header else row_member
            channel = attrs.evolve(channel, key=key, member=member)
            if channel.role not in NON_ENERGY_ROLES:
                channel = labeller.with_labels(channel, row)
            channels.append(channel)
    return channels


def _channel_from_header(layout: Layout, number: int, heading: Heading) -> Channel:
    """The channel of source `number` as far as the header tells, before any row's labels.

    If the header names no member, the member is the placeholder EVERYONE, until `find_channels`
    replaces it.
    """
    source = layout.sources[number]
    column = source.columns[0]  # a source has several only if the times run across the header
    measure = heading.measure
    if source.distinguisher:  # since another column has the same title
        measure += f" ({source.distinguisher})"
    names = [measure, source.title, f"column {column_letters(column.position)}"]
    names += layout.headed.labels(column)
    return Channel(
        member=EVERYONE if heading.member is None else heading.member,
        measure=measure,
        role=_role_of_source(source, heading),
        unit=source.unit or unit_in(source.title),
        source=number,
        key=0,  # a placeholder: the channel is later copied for each key
        has_member_from_header=heading.member is not None,
        names=frozenset(_comparable_name(name) for name in names if name),
    )


@attrs.frozen(eq=False)
class _ChannelLabeller:
    """Adds what a row's labels say to a channel of energy that the header has described."""

    labels: Labels
    has_one_energy_column: bool
    header_has_load_and_generation: bool
    """If so, the header gives the roles, and the kind in a row does not."""
    unit_above_table: str
    """The unit in a remark such as `All values in kWh`, or ''."""

    @classmethod
    def of(cls, layout: Layout, header_channels: list[Channel]) -> "_ChannelLabeller":
        """The labeller for a table whose header gives these channels, one for each source."""
        roles = [channel.role for channel in header_channels]
        energy_column_count = sum(role not in NON_ENERGY_ROLES for role in roles)
        has_load = any(role in IMPORT_LOAD_OR_NET for role in roles)
        has_generation = any(role in EXPORT_OR_GENERATION for role in roles)
        return cls(
            labels=layout.labels,
            has_one_energy_column=energy_column_count == 1,
            header_has_load_and_generation=has_load and has_generation,
            unit_above_table=unit_in_remarks(layout.headed.remarks),
        )

    def with_labels(self, channel: Channel, row: int) -> Channel:
        """Return a copy of the channel, completed from the labels in `row`.

        The copy gets the row's kind of reading, such as `Import`. If the channel has no unit, the
        copy gets the row's unit, or else the unit that is stated above the table.
        """
        kind_column = self.labels.kind
        member_column = self.labels.member
        unit_column = self.labels.unit
        if kind_column:
            channel = self._with_kind(channel, _text_in_row(kind_column, row))
        elif member_column and self.has_one_energy_column and channel.role == UNKNOWN:
            # With only the columns `time, meter, kWh`, nothing says which meter is generation.
            # So the user may name the member, as in `--generation-column Roof`.
            channel = _selectable_by_member_name(channel)
        if unit_column and not channel.unit:
            channel = _with_unit_of_row(channel, unit_column, row)
        if self.unit_above_table and not channel.unit:
            channel = attrs.evolve(channel, unit=self.unit_above_table)
        return channel

    def _with_kind(self, channel: Channel, kind: str) -> Channel:
        """The channel with a row's label `kind`, such as `Import`, in its measure and its names."""
        measure = kind
        if not self.has_one_energy_column:  # then the header must tell the columns apart
            measure += f" {channel.measure}"
        kind_gives_role = not self.header_has_load_and_generation
        return attrs.evolve(
            channel,
            measure=measure,
            role=role_of(kind) if kind_gives_role else channel.role,
            unit=channel.unit or unit_in(kind),
            names=channel.names | {_comparable_name(kind), _comparable_name(measure)},
            has_measure_from_row=kind_gives_role,
        )


def _selectable_by_member_name(channel: Channel) -> Channel:
    """The channel, with its member's name among the names by which a setting can pick it."""
    return attrs.evolve(channel, names=channel.names | {_comparable_name(channel.member)})


def _with_unit_of_row(channel: Channel, unit_column: Column, row: int) -> Channel:
    """The channel in the unit that `unit_column` has in this row.

    A unit that is never billed, such as kvarh, gives the channel the role OTHER.
    If the column has several units, the measure says which, so that kW and kWh are never added up.
    """
    unit_text = _text_in_row(unit_column, row)
    measure = channel.measure
    if len(unit_column.distinct_cells) > 1:
        measure += f" {unit_text}"
    return attrs.evolve(
        channel,
        measure=measure,
        role=OTHER if has_unbillable_unit(unit_text) else channel.role,
        unit=unit_in(unit_text),
        names=channel.names | {_comparable_name(measure)},
    )


def _text_in_row(column: Column | None, row: int) -> str:
    """The text in a row of the column, or '' if there is no column."""
    return as_text(column.cell(row)) if column else ""


def _role_of_source(source: Source, heading: Heading) -> str:
    """What the source measures, by its heading. A column of row numbers is OTHER."""
    if holds_row_numbers(source):
        return OTHER
    if heading.role != UNKNOWN:
        return heading.role
    return role_of(heading.measure)
