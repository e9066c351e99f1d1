"""Splitting each column's header into the member that it belongs to and what it measures.

`Birch import (kWh)` has the member `Birch` and the measure `import (kWh)`. The terms are:

- source: a column of readings. Its title joins all its labels in the header.
- role: what a text's words say is measured, such as LOAD or PRICE; UNKNOWN ('') if nothing.
- nameless: a title that names no member, such as `Import (kWh)`.
- member code: a title such as `B1` that names a member, though it reads like a meter's channel.

The user's option `layout` is LONG if all columns are one meter's, and DOWN if they are members.
"""

import re

import numpy as np

from coopgames._support.errors import Doubt, Place, choice
from coopgames._support.text import quoted
from coopgames.tables.formats._grid import as_text
from coopgames.tables.meters._layout import Layout, Source
from coopgames.tables.meters._level_headings import (
    find_header_row_of_members,
    headings_from_header_rows,
    headings_of_inverter_log,
)
from coopgames.tables.meters._lists import quoted_listing
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._title_headings import (
    Heading,
    headings_from_shared_endings,
    headings_of_member_columns,
    says_total,
    titles_that_are_member_ids,
)
from coopgames.tables.meters._units import (
    without_unit,
)
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    EXPORT_OR_GENERATION,
    UNKNOWN,
    is_nameless,
    is_titled_like_an_id,
    role_of,
)
from coopgames.tables.shape._reading import DOWN, LONG

_ROW_NUMBERS_CHECKED = 8


def holds_row_numbers(source: Source) -> bool:
    """Whether the source is a column that counts up by 1, untitled or titled like `No` or `ID`."""
    column = source.columns[0]
    distinct_count = len(column.distinct_cells)
    row_count = len(column.codes)
    has_repeated_cells = distinct_count < row_count
    if len(source.columns) > 1 or has_repeated_cells:
        return False
    first_texts = [as_text(cell) for cell in column.distinct_list(_ROW_NUMBERS_CHECKED)]
    if not all(text.isdecimal() for text in first_texts):
        return False
    increments = np.diff([int(text) for text in first_texts])
    if (increments != 1).any():
        return False
    return column.title in ("", "#", "No") or is_titled_like_an_id(column.title)


def find_headings(structure: Layout, options: MeterOptions) -> list[Heading]:
    """Each source's measure and, if the header names the members, its member.

    `structure` has the table's columns, sorted into times, labels and sources. The kinds of header
    are tried in order, and the first that fits holds.
    """
    titles = [source.title for source in structure.sources]
    without_members = [Heading(measure=title) for title in titles]
    has_member_column = structure.labels.member is not None
    header_has_times = structure.timing.has_times_across
    user_said_columns_are_one_meter = options.table.layout == LONG
    if has_member_column or header_has_times or user_said_columns_are_one_meter:
        return without_members

    user_said_columns_are_members = options.table.layout == DOWN
    if not user_said_columns_are_members:
        by_signal_name = headings_of_inverter_log(structure)  # as `Metering.TotWhOut`
        if by_signal_name is not None:
            return by_signal_name

    row_of_members = find_header_row_of_members(structure, options)
    if row_of_members is not None:
        return headings_from_header_rows(structure, row_of_members)

    if not user_said_columns_are_members:
        if _columns_are_one_meter(structure):
            return without_members
        by_last_word = _headings_by_last_word(titles)  # as `A in`, `A out`, `B in`, `B out`
        if by_last_word is not None:
            return by_last_word
    return headings_of_member_columns(titles, structure.table.place, options)


def _columns_are_one_meter(layout: Layout) -> bool:
    """Whether the columns are the measures of one meter, which is so if no title names a member.

    Raises Doubt if some titles may name members, beside a load that names none.
    """
    member_ids = titles_that_are_member_ids([source.title for source in layout.sources])
    titles = [source.title for source in layout.sources if _may_hold_energy(source)]
    nameless = [title for title in titles if is_nameless(title) and title not in member_ids]
    named = [title for title in titles if title not in nameless]
    if not named:
        return True
    # A shared roof or a total needs no name, but a load among members' loads does.
    not_generation = [title for title in nameless if role_of(title) not in EXPORT_OR_GENERATION]
    nameless_loads = [title for title in not_generation if not says_total(title)]
    if nameless_loads:
        raise _layout_question(titles, nameless_loads, named, layout.table.place)
    return False


def _may_hold_energy(source: Source) -> bool:
    """Whether its title speaks of energy or says nothing, and it is not the rows' numbers."""
    return role_of(source.title) in (UNKNOWN, *ENERGY_ROLES) and not holds_row_numbers(source)


def _layout_question(
    titles: list[str], nameless_loads: list[str], named: list[str], place: Place
) -> Doubt:
    """The question of whether the columns are members, where only some titles name a member.

    Of all the `titles`, the `named` seem to name a member, and the `nameless_loads` do not.
    """
    answers = [
        choice("layout", LONG, "They are the measures of one meter"),
        choice("layout", DOWN, "Each is a member"),
    ]
    # `Day import` seems nameless, but beside `Oak import` and `Elm import` it is likely a member's.
    titles_of_likely_members = set(headings_from_shared_endings(titles))
    if titles_of_likely_members.issuperset(nameless_loads):
        answers.reverse()  # the likelier answer comes first
    return Doubt(
        f"{quoted(nameless_loads[0])} names no member, but {quoted_listing(named, most=3)} may. "
        "Say whether the columns are members.",
        answers,
        place=place,
    )


def _headings_by_last_word(titles: list[str]) -> list[Heading] | None:
    """A heading for each title, if all come in pairs like `A in`, `A out`, `B in`, `B out`.

    There must be several members, each with one title for each of the same two last words. The
    pattern then shows the members, though the words are unknown. Otherwise this is None.
    """
    headings = []
    for title in titles:
        text = without_unit(title)
        match = re.fullmatch(r"(?P<start>.+?)[ _:/-]+(?P<last_word>[^\W\d_]{2,})", text)
        if match is None or role_of(text) != UNKNOWN:
            return None
        headings.append(Heading(measure=match["last_word"], member=match["start"]))
    members = {heading.member for heading in headings}
    measures = {heading.measure for heading in headings}
    are_all_distinct = len(set(headings)) == len(headings)
    has_each_pair_once = are_all_distinct and len(headings) == len(members) * len(measures)
    if has_each_pair_once and len(members) > 1 and len(measures) == 2:
        return headings
    return None
