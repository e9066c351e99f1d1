"""Each column's member and measure, where the header of a meter table has several rows.

A column may have `Birch` in one row and `Import` in the next. A level is one such row, and its name
is its first cell, such as `Member:`. A source is a column of readings, with a label in each level.
A label's role is what its words say is measured, such as LOAD or PRICE, or else UNKNOWN ('').
"""

import re

from coopgames.tables.meters._header import HeaderLevel
from coopgames.tables.meters._layout import Layout, Source
from coopgames.tables.meters._lists import distinct, preferring
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._title_headings import (
    EVERYONE,
    Heading,
    titles_that_are_member_ids,
)
from coopgames.tables.meters._units import (
    unit_in,
    without_unit,
)
from coopgames.tables.meters._words import (
    PRICE_ROLES,
    UNKNOWN,
    is_nameless,
    member_title_rank,
    role_of,
    suggests_members,
)

_SIGNAL = re.compile(r"[A-Z]\w+\.[A-Z]")


def _source_labels(layout: Layout, level: HeaderLevel) -> list[str]:
    """Each source's label in this row of the header."""
    return [level.labels.get(source.columns[0].position, "") for source in layout.sources]


def find_header_row_of_members(layout: Layout, options: MeterOptions) -> HeaderLevel | None:
    """The row that names the members, in a header of several rows; None if there is none.

    It is the one that the user named. Otherwise a row whose labels vary is preferred, and then the
    one whose own name is most like `Member`.
    """
    levels = layout.headed.levels
    if len(levels) < 2:
        return None
    for level in levels:
        if level.name and level.name == options.table.player:
            return level
    candidates = [level for level in levels if _may_name_members(layout, level)]
    if not candidates:
        return None
    candidates = preferring(candidates, lambda level: len(set(_source_labels(layout, level))) > 1)
    return max(candidates, key=lambda level: member_title_rank(level.name))


def _may_name_members(layout: Layout, level: HeaderLevel) -> bool:
    """Whether a header row may have the members' names, by its first cell or else by its labels."""
    labels = _source_labels(layout, level)
    labels_every_column = all(labels)
    if suggests_members(level.name) and labels_every_column:  # as after `Member:`
        return True
    names = [label for label in labels if role_of(label) == UNKNOWN and not is_nameless(label)]
    has_several_names = len(set(names)) > 1
    are_mostly_names = len(names) > len(labels) / 2
    return has_several_names and are_mostly_names


def headings_of_inverter_log(layout: Layout) -> list[Heading] | None:
    """Each source's heading, if a header row has one inverter's signals; otherwise None.

    A signal's name, such as `Metering.TotWhOut`, is the measure. Such a log names no members.
    """
    for level in layout.headed.levels:
        labels = _source_labels(layout, level)
        are_all_signals = all(_SIGNAL.match(label) for label in labels)
        if are_all_signals and any("Wh" in label for label in labels):
            return [Heading(measure=label) for label in labels]
    return None


def headings_from_header_rows(layout: Layout, level_of_members: HeaderLevel) -> list[Heading]:
    """Each source's heading, where the header row `level_of_members` names the members.

    A member's label joins the measure if only the label has a role, as with `Roof PV` above `kWh`.
    A member's ID such as `E1` never joins the measure, although `E1` can also mean import.
    """
    member_labels = _source_labels(layout, level_of_members)
    member_ids = titles_that_are_member_ids(member_labels)
    measures = _measures_in_other_levels(layout, level_of_members)
    headings = []
    for source, label, measure in zip(layout.sources, member_labels, measures, strict=True):
        only_label_has_role = role_of(measure) == UNKNOWN and role_of(label) != UNKNOWN
        if only_label_has_role and label not in member_ids:
            measure = f"{label} {measure}".strip()
        headings.append(Heading(measure, member=_member_of_label(label, source)))
    return headings


def _measures_in_other_levels(layout: Layout, level_of_members: HeaderLevel) -> list[str]:
    """Each source's measure, joined from its labels in the header rows that describe measures."""
    measure_rows = []
    for level in layout.headed.levels:
        if level is not level_of_members and _may_describe_measures(layout, level):
            measure_rows.append(_source_labels(layout, level))
    measures = []
    for position in range(len(layout.sources)):
        labels = distinct(row[position] for row in measure_rows if row[position])
        measures.append(" ".join(labels))
    return measures


def _member_of_label(label: str, source: Source) -> str:
    """The member that a source's label names; its whole title if the label is blank or a unit.

    A label such as `Price` names no member, so that column is EVERYONE's.
    """
    if role_of(label) in PRICE_ROLES:
        return EVERYONE
    name = without_unit(label)
    if not name:
        return source.title
    return name


def _may_describe_measures(layout: Layout, level: HeaderLevel) -> bool:
    """Whether a header row may say what is measured. A row of codes or of names does not."""
    labels = _source_labels(layout, level)
    if any(role_of(label) or unit_in(label) for label in labels):
        return True
    if suggests_members(level.name):
        return False
    are_codes = all(re.search(r"\d", label) for label in labels if label)
    return not are_codes
