"""A table as amounts by product, player and period. This runs the reading's steps in order."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError, Place, choice
from coopgames._support.progress import notice
from coopgames._support.records import record
from coopgames._support.text import choices, counted, listing, quoted
from coopgames.tables._choices import with_tried_choices
from coopgames.tables._lookup import undefused
from coopgames.tables._returns import as_demand, net_returns
from coopgames.tables.audit import _columns, _kinds, _labels, _players, _returned
from coopgames.tables.cells._calendar import Calendar, build_calendar, first_days, match_periods
from coopgames.tables.cells._stamps import stamps
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._entries import Entries, read_entries
from coopgames.tables.shape._layouts import Known
from coopgames.tables.shape._reading import ACROSS, DOWN, Omission, Reading, Use
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._subtotals import find_subtotals, nests_repeats
from coopgames.tables.shape._table import Table, find_table
from coopgames.tables.shape._words import consists_of, is_measure

_DAYS = {"week": 7, "month": 30, "quarter": 91}
TIDY = ["player", "period", "quantity"]


@attrs.frozen(eq=False)
class Panel:
    """A table's amounts, as `Field.panel` gives them.

    `values` has an axis for each of `products`, `players` and `periods`, in that order. Without
    products, the one product is ''.

    >>> from coopgames import Field
    >>> panel = Field({"A": [4, 0], "B": [1, 2]}).panel(["May", "June"])
    >>> panel.players, panel.periods, panel.values[0].tolist()
    (('A', 'B'), ('May', 'June'), [[4.0, 0.0], [1.0, 2.0]])
    """

    products: tuple[str, ...]
    players: tuple[str, ...]
    periods: tuple[str, ...]
    values: Floats
    unlisted: tuple[str, ...] = ()
    """The periods that the table passes over, which have 0 for all."""
    captions: tuple[str, ...] = ()
    """The quantity's header and the text above the table, which may say what the amounts count."""

    def days(self) -> list[datetime.date] | None:
        """The day on which each period starts, and then the one after the last; None if undated.

        A single dated period has no known length, unless it is a week, a month or a quarter.
        """
        starts = first_days(self.periods)
        if starts is None:
            return None
        last_start = starts[-1]
        if len(starts) > 1:
            period_days = (last_start - starts[-2]).days
        else:
            period_days = _DAYS.get(getattr(stamps(self.periods[0])[0], "scale", ""), 0)
        if not period_days:
            return None
        if period_days >= 28 and last_start.day == starts[0].day:
            return [*starts, _months_later(last_start, round(period_days / 30.4))]
        return [*starts, last_start + datetime.timedelta(period_days)]


def _months_later(day: datetime.date, months: int) -> datetime.date:
    """The same day of the month, so many months on. It runs over if that month is too short."""
    month_tick = day.year * 12 + day.month - 1 + months
    year, month = divmod(month_tick, 12)
    return datetime.date(year, month + 1, 1) + datetime.timedelta(day.day - 1)


def read_panels(
    source: Any,
    options: TableOptions,
    topic: str,
    periods: Sequence[str] | None = None,
    by_scenario: bool = False,
) -> dict[str, Panel]:
    """Read a long or wide table, by scenario. `periods` fixes the labels and their order."""
    table = find_table(open_grid(source, options, topic), options)
    if options.scenario and not by_scenario:
        raise InputError("this game takes no scenarios. Keep one with --where.", place=table.place)
    if by_scenario and not options.scenario:
        options = attrs.evolve(options, scenario=_scenario_title(table, options))
    read = functools.partial(_panels_of, periods=periods)
    try:
        return read(table, options)
    except Doubt as doubt:
        if not doubt.asked:
            raise
        raise with_tried_choices(doubt, table, options, read) from None


def _panels_of(
    table: Table, options: TableOptions, periods: Sequence[str] | None
) -> dict[str, Panel]:
    """A panel for each scenario: read the entries, add them up, audit them and drop totals.

    `values` is layers × players × periods, with a layer for each scenario and product. `who`,
    `when` and `cells` have each entry's player, period and flat position in it.
    """
    _columns.ask_about_separate_tables(table, options)
    entries = as_demand(read_entries(table, options, Known(periods=periods or ())), options)
    is_tidy_table = [column.title for column in table.columns[:3]] == TIDY
    if is_tidy_table:
        entries = _undefused(entries)
    calendar = _calendar(entries, periods, options)
    players, who = _names(entries.players)
    products, product_of_entry = _names_if_any(entries.products)
    scenarios, scenario_of_entry = _names_if_any(entries.scenarios)
    shape = (len(scenarios) * len(products), len(players), len(calendar.labels))
    _require_size(shape, len(products), calendar, table.place)
    when = calendar.positions[entries.periods.column.codes]
    layer = scenario_of_entry * len(products) + product_of_entry
    cells = (layer * shape[1] + who) * shape[2] + when
    _require_flat_rows(entries, options)
    _require_whole_scenarios(entries, calendar)
    values = add_up(entries, cells, math.prod(shape), options).reshape(shape)
    _audit_rows(entries, who, when, cells, shape[2], options)
    net_returns(entries, cells, values, options)

    lines = values.transpose(1, 0, 2).reshape(len(players), -1)
    reading = entries.reading
    dropped = _left_out(players, options, table.place) or find_subtotals(
        players, lines, entries.stated_totals, options.subtotals, table.place
    )
    if dropped:
        reading = _without_players(entries, np.isin(who, dropped), bool(options.leave_out))
        lines = np.delete(lines, dropped, axis=0)
        values = np.delete(values, dropped, axis=1)
        players = tuple(np.delete(np.array(players, dtype=object), dropped))
    if not is_tidy_table:  # or else it was checked before it was written
        _audit_players(players, lines, entries, table.place, options)

    unlisted = tuple(np.delete(np.array(calendar.labels, dtype=object), calendar.positions))
    panels = [
        Panel(products, players, calendar.labels, part, unlisted, _captions(reading))
        for part in np.split(values, len(scenarios))
    ]
    _announce(reading, panels[0], calendar)
    return dict(zip(scenarios, panels, strict=True))


def _calendar(entries: Entries, periods: Sequence[str] | None, options: TableOptions) -> Calendar:
    """The periods: those given, or in the entries' own order, or else built from their labels."""
    labels = entries.periods.column
    order = periods or entries.periods.order
    if order:
        return Calendar(tuple(order), locate(labels, order, options.dates), "")
    return build_calendar(labels, options, entries.players.codes)


def _require_size(
    shape: tuple[int, int, int], products: int, calendar: Calendar, place: Place
) -> None:
    """Raise InputError, with ways to shrink it, if layers × players × periods is too large."""
    layers, players, periods = shape
    try:
        limits.require_size(place, products=layers, players=players, periods=periods)
    except InputError as error:
        smaller = []
        if products > 1:
            smaller.append(choice("product", "none", "Add all products up"))
        if calendar.step in ("one day", "one week") and layers <= limits.PRODUCTS:
            smaller.append(choice("bucket", "month", "Group the dates by month"))
        raise error.offering(smaller) from None


def _audit_rows(
    entries: Entries,
    who: Integers,
    when: Integers,
    cells: Integers,
    periods: int,
    options: TableOptions,
) -> None:
    """Run the checks that ask about rows and about the columns' roles.

    `who`, `when` and `cells` are each entry's player, period and place in the panel.
    """
    _columns.ask_about_unused_dates(entries, when, options)
    _players.ask_about_measures_as_players(entries, when, options)
    _players.ask_about_codes_as_amounts(entries, who, options)
    _players.ask_about_passed_over_codes(entries, when, options)
    _labels.ask_about_counts_as_products(entries, options)
    _returned.ask_about_returned_units(entries, options)
    _kinds.ask_about_rows_of_other_kinds(entries, when, options)
    _labels.ask_about_totals_among_labels(entries, who * periods + when, options)
    _columns.ask_about_added_rows(entries, cells, options)
    _players.ask_about_single_periods(entries, who, when, options)


def _audit_players(
    players: Sequence[str], lines: Floats, entries: Entries, place: Place, options: TableOptions
) -> None:
    """Run the checks that ask whether names are players. `lines` has a row of amounts for each."""
    _labels.statistics_by_name(players, place, options)
    _players.sum_of_others(players, lines, place, options)
    _labels.ask_about_names_like_totals(players, lines, entries, options)
    _labels.ask_about_headings_as_players(players, lines, entries, options)
    _players.ask_about_codes_as_players(players, lines, entries, options)


def _captions(reading: Reading) -> tuple[str, ...]:
    """The titles of the quantity's columns, and the text of each cell above the header."""
    headers = [use.title for use in reading.columns if use.role == "quantity"]
    above = reading.head[: reading.header_rows.start]
    return (*headers, *(as_text(cell) for row in above for cell in row if cell != ""))


def _scenario_title(table: Table, options: TableOptions) -> str | None:
    """The title of the first unused column that is headed `scenario`, or None.

    It is None too if that column holds versions such as Forecast and Actual.
    """
    used_titles = [options.player, options.product, *options.period, *(t for t, _ in options.where)]
    for column in table.columns:
        is_unused = not any(table.titled(title, [column]) for title in used_titles if title)
        if is_unused and consists_of(
            column.title, ("scenario", "szenario", "scénario", "escenario")
        ):
            if sum(map(is_measure, column.sample())) > 1:
                return None
            return column.title
    return None


def _require_whole_scenarios(entries: Entries, calendar: Calendar) -> None:
    """Raise InputError if a scenario has no rows for a period that another lists.

    A period that one scenario leaves out may be meant as 0, or as the same as in another.
    """
    column = entries.scenarios
    if column is None:
        return
    names, codes = _names(column)
    listed = np.zeros((len(names), len(calendar.labels)), dtype=bool)
    listed[codes, calendar.positions[entries.periods.column.codes]] = True
    is_listed_by_some = listed.any(axis=0)
    absent = np.argwhere(~listed & is_listed_by_some)
    if absent.size:
        scenario, period = absent[0]
        raise InputError(
            f"the scenario {quoted(names[scenario])} has no rows for period "
            f"{calendar.labels[period]}. List every period in each scenario.",
            place=column.place(int((codes == scenario).argmax())),
        )


def _undefused(entries: Entries) -> Entries:
    """The names in a tidy table of ours, as they were before they were guarded."""

    def plain(column: Column) -> Column:
        return column.relabelled(undefused(as_text(cell)) for cell in column.distinct())

    products = entries.products and plain(entries.products)
    return attrs.evolve(entries, players=plain(entries.players), products=products)


def _announce(reading: Reading, panel: Panel, calendar: Calendar) -> None:
    """Record the reading, and give notes on it, on the panel's size and on unlisted periods."""
    record(reading)
    for note in reading.notes():
        notice(note.problem, place=note.place)
    sizes = [counted(len(panel.players), "player")]
    if any(panel.products):
        sizes.append(counted(len(panel.products), "product"))
    sizes.append(counted(len(panel.periods), "period"))
    if calendar.step:
        sizes[-1] += f" of {calendar.step}"
    span = f"from {panel.periods[0]} to {panel.periods[-1]}"
    notice(f"read {reading.roles()}: {', '.join(sizes)} {span}.", place=reading.place)
    if unlisted := listing(panel.unlisted, most=4):
        notice(
            f"nobody lists {unlisted}. Such a period still passes, with 0 for all.",
            place=reading.place,
        )


def _require_flat_rows(entries: Entries, options: TableOptions) -> None:
    """Ask before adding up rows whose names come again under several subtotals.

    Names that come again under each subtotal are more likely products than players.
    """
    height = len(entries.sheet_rows)
    names = entries.players
    repeats = entries.reading.layout == ACROSS and len(names.cells) < height
    if repeats and not entries.products and nests_repeats(entries.amounts.reshape(-1, height).T):
        problem = (
            "the same names come again under several subtotals, so either "
            "could be the players. Give each its own column, as a pivot table's tabular form does."
        )
        ask("added", problem, "Add up the rows of each name", [], options, place=names.place(0))


def _left_out(players: Sequence[str], options: TableOptions, place: Place) -> list[int]:
    """The positions of the players in `leave_out`. It is an error to name a stranger, or all."""
    for name in options.leave_out:
        if name not in players:
            problem = f"--leave-out names {quoted(name)}. {choices(name, players)}"
            raise InputError(problem, place=place)
    if set(players) <= set(options.leave_out):
        raise InputError("--leave-out leaves no player. Name fewer.", place=place)
    return [position for position, name in enumerate(players) if name in options.leave_out]


def _without_players(entries: Entries, dropped: Flags, is_chosen: bool) -> Reading:
    """The reading, with the dropped players' columns or rows recorded as left out.

    `dropped` marks their entries. They are subtotals, unless the user named them (`is_chosen`).
    """
    reading = entries.reading
    column = entries.players
    names = [quoted(as_text(column.cells[code])) for code in np.unique(column.codes[dropped])]
    if reading.layout == DOWN:
        why = "named by --leave-out" if is_chosen else "the sum of the columns next to it"
        uses = list(reading.columns)
        for position, use in enumerate(uses):
            if quoted(use.title) in names:
                uses[position] = Use(use.number, use.title, reason=why)
        return attrs.evolve(reading, columns=tuple(uses))
    rows = entries.sheet_rows[dropped[: len(entries.sheet_rows)]]
    place = column.place(int(dropped.argmax()))
    since = f"since {listing(names, 4)}"
    if is_chosen:
        omission = Omission(rows, "unwanted", place, f"{since} are named by --leave-out")
    else:
        omission = Omission(rows, "subtotal", place, f"{since} add up the names next to them")
    return attrs.evolve(reading, omitted=(*reading.omitted, omission))


def locate(column: Column, periods: Sequence[str], dates: str | None) -> Integers:
    """The position of each distinct cell, all of which must be among `periods`."""
    positions = match_periods(column, periods, dates)
    if (positions < 0).any():
        code = int(positions.argmin())
        raise column.error(
            code,
            f"{quoted(as_text(column.distinct()[code]))} is not one of the periods, "
            f"{quoted(periods[0])} to {quoted(periods[-1])}. Correct it or delete it.",
        )
    return positions


def _names_if_any(column: Column | None) -> tuple[tuple[str, ...], Integers | int]:
    """Without a column, every entry has the one name ''."""
    if column is None:
        return ("",), 0
    return _names(column)


def _names(column: Column) -> tuple[tuple[str, ...], Integers]:
    """The names in order of appearance, and the position of each entry among them.

    It gives a note if two differ only in case, in spaces or in a final dot.
    """
    position: dict[str, int] = {}
    texts = map(as_text, column.distinct())
    codes = [position.setdefault(text, len(position)) for text in texts]
    first_spelling: dict[str, str] = {}
    for name in position:
        bare = re.sub(r"[\s\0]+|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        if (twin := first_spelling.setdefault(bare, name)) != name:
            problem = f"{quoted(name)} and {quoted(twin)} count as two names."
            notice(problem, place=column.place_of(codes.index(position[name])))
            break
    return tuple(position), np.array(codes, dtype=np.int64)[column.codes]
