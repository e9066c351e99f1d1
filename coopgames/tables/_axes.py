"""Listing a table's scenarios, products, players and periods, and placing each entry among them.

An *entry* is one amount of the table, with its player, period and other labels. The amounts go into
an array indexed [layer, player, period], which has a layer for each scenario and product. This
module adds nothing up.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import re
import unicodedata
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Integers
from coopgames._support.errors import InputError, Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames.tables.cells._calendar import Calendar, build_calendar, match_periods
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._contents import texts_of
from coopgames.tables.shape._entries import Entries

_SPACES_OR_FINAL_DOT = re.compile(r"[\s\0]+|\.$")  # a NUL character is as invisible as a space


@attrs.frozen(eq=False)
class Axes:
    """The labels along each axis of the array of amounts, and where each entry falls in it.

    The array is indexed [layer, player, period], with a layer for each scenario and product.
    """

    scenarios: tuple[str, ...]
    products: tuple[str, ...]
    players: tuple[str, ...]
    calendar: Calendar
    shape: tuple[int, int, int]
    player_of_entry: Integers
    period_of_entry: Integers
    flat_index_of_entry: Integers
    """Each entry's index in the flattened array. Several entries may have the same index."""


def axes_of(entries: Entries, periods: Sequence[str] | None, options: TableOptions) -> Axes:
    """List the scenarios, products, players and periods, and place each entry among them.

    `periods`, if given, fixes the periods' labels and their order. A table without products or
    scenarios counts as having one, named ''. It raises if the array would be too large.
    """
    calendar = _calendar_of(entries, periods, options)
    players, player_of_entry = _names_and_positions(entries.players)
    products, product_of_entry = _names_and_positions_if_any(entries.products)
    scenarios, scenario_of_entry = _names_and_positions_if_any(entries.scenarios)
    period_count = len(calendar.labels)
    shape = (len(scenarios) * len(products), len(players), period_count)
    _require_size(shape, len(products), calendar, entries.reading.place)

    # `calendar.positions` has the period of each distinct cell in the column of periods.
    period_of_entry = calendar.positions[entries.periods.column.codes]
    layer_of_entry = scenario_of_entry * len(products) + product_of_entry
    # The flat index of [layer, player, period], as `np.ravel_multi_index` would give it.
    layer_and_player = layer_of_entry * len(players) + player_of_entry
    flat_index_of_entry = layer_and_player * period_count + period_of_entry
    return Axes(
        scenarios,
        products,
        players,
        calendar,
        shape,
        player_of_entry,
        period_of_entry,
        flat_index_of_entry,
    )


def _calendar_of(
    entries: Entries, periods: Sequence[str] | None, options: TableOptions
) -> Calendar:
    """The run of periods, and where each label falls in it.

    It has the given `periods`; or else the order that came with the entries; or else every period
    from the earliest label to the latest.
    """
    labels = entries.periods.column
    # Entries come with an order only if their labels alone would not tell it, as with `Jan (2)`.
    fixed_order = periods if periods else entries.periods.order
    if fixed_order:
        positions = period_positions(labels, fixed_order, options.dates)
        return Calendar(tuple(fixed_order), positions, step_in_words="")
    return build_calendar(labels, options, entries.players.codes)


def _require_size(
    shape: tuple[int, int, int], product_count: int, calendar: Calendar, place: Place
) -> None:
    """Raise InputError if an array of this shape is too large.

    The error offers to add the products up, or to group the dates by month, where that could help.
    """
    layers, players, periods = shape
    try:
        limits.require_size(place, products=layers, players=players, periods=periods)
    except InputError as error:
        ways_to_shrink = []
        if product_count > 1:
            ways_to_shrink.append(choice("product", "none", "Add all products up"))
        if calendar.step_in_words in ("one day", "one week") and layers <= limits.PRODUCTS:
            ways_to_shrink.append(choice("bucket", "month", "Group the dates by month"))
        raise error.offering(ways_to_shrink) from None


def require_whole_scenarios(entries: Entries, calendar: Calendar) -> None:
    """Raise InputError if a scenario has no rows for a period that another lists.

    A period that one scenario leaves out may be meant as 0, or as the same as in another.
    """
    column = entries.scenarios
    if column is None:
        return
    names, scenario_of_entry = _names_and_positions(column)
    is_listed = np.zeros((len(names), len(calendar.labels)), dtype=bool)
    # `calendar.positions` has the period of each distinct cell in the column of periods.
    period_of_entry = calendar.positions[entries.periods.column.codes]
    is_listed[scenario_of_entry, period_of_entry] = True
    is_listed_by_some = is_listed.any(axis=0)
    absent = np.argwhere(~is_listed & is_listed_by_some)
    if absent.size:
        scenario, period = absent[0]
        raise InputError(
            f"the scenario {quoted(names[scenario])} has no rows for period "
            f"{calendar.labels[period]}. List every period in each scenario.",
            place=column.place(int((scenario_of_entry == scenario).argmax())),
        )


def period_positions(column: Column, periods: Sequence[str], dates: str | None) -> Integers:
    """The position among `periods` of each of the column's distinct cells.

    It is an error if a cell is none of the periods. `dates` is `day-first` or `month-first`, if
    the user has said which.
    """
    positions = match_periods(column, periods, dates)
    unmatched_codes = np.flatnonzero(positions < 0)
    if unmatched_codes.size:
        code = int(unmatched_codes[0])
        raise column.error(
            code,
            f"{quoted(as_text(column.distinct_list()[code]))} is not one of the periods, "
            f"{quoted(periods[0])} to {quoted(periods[-1])}. Correct it or delete it.",
        )
    return positions


def _names_and_positions_if_any(column: Column | None) -> tuple[tuple[str, ...], Integers | int]:
    """Return a column's names, and each entry's position among them.

    With no column, the only name is ''. A single 0 then stands for every entry's position.
    """
    if column is None:
        return ("",), 0
    return _names_and_positions(column)


def _names_and_positions(column: Column) -> tuple[tuple[str, ...], Integers]:
    """Return a column's names in order of appearance, and each entry's position among them.

    The user gets a note if two names are nearly the same.
    """
    # A number and the text that spells it are different cells, but one name.
    names = column.relabelled(texts_of(column))
    _note_near_duplicates(names)
    return tuple(texts_of(names)), names.codes.astype(np.int64)


def _note_near_duplicates(names: Column) -> None:
    """Tell the user of the first two names that differ only in case, spaces or a final dot."""
    first_spelling: dict[str, str] = {}
    for code, name in enumerate(texts_of(names)):
        lower_case = unicodedata.normalize("NFKC", name).casefold()
        bare = _SPACES_OR_FINAL_DOT.sub("", lower_case)
        if bare in first_spelling:
            problem = f"{quoted(name)} and {quoted(first_spelling[bare])} count as two names."
            tell_user(problem, place=names.place_of_code(code))
            return
        first_spelling[bare] = name
