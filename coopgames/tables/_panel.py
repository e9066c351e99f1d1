"""Reading a table as a `Panel`: an array of amounts by product, player and period.

This module runs the steps of the reading in order. An *entry* is one amount of the table, with its
player, period and other labels. `Axes` says where each entry falls in the array of sums, which has
a *layer* for each scenario and product.

The checks from `audit/` raise a question for the user, as a `Doubt`, if the table may have been
misread. A *tidy* table is one that this program wrote itself, with the columns player, period and
quantity.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import datetime
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.records import record_event
from coopgames._support.text import counted, did_you_mean, join_names, quoted
from coopgames.tables._axes import Axes, axes_of, require_whole_scenarios
from coopgames.tables._choices import with_tried_choices
from coopgames.tables._lookup import unescape_formula
from coopgames.tables._returns import as_demand, remove_negative_sums_in_place
from coopgames.tables.audit import (
    _codes,
    _columns,
    _kinds,
    _labels,
    _returned,
    _single_sales,
    _sums,
)
from coopgames.tables.cells._calendar import Calendar, first_days
from coopgames.tables.cells._stamps import stamp_of
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._asking import ask_unless_accepted
from coopgames.tables.shape._entries import Entries, read_entries
from coopgames.tables.shape._layouts import KnownLabels
from coopgames.tables.shape._reading import ACROSS, DOWN, Omission, Reading, Use
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._subtotals import find_subtotals, is_only_subtotals_and_their_members
from coopgames.tables.shape._table import Table, find_table, titled
from coopgames.tables.shape._words import consists_of, is_measure

_DAYS_IN_A_PERIOD = {"week": 7, "month": 30, "quarter": 91}
TIDY_TITLES = ["player", "period", "quantity"]
_FEWEST_DAYS_A_MONTH = 28  # days
_MEAN_DAYS_A_MONTH = 30.4  # days
_SCENARIO_WORDS = ("scenario", "szenario", "scénario", "escenario")


@attrs.frozen(eq=False)
class Panel:
    """A table's amounts, as `Field.panel` gives them.

    `values` has an axis for each of `products`, `players` and `periods`, in that order. Without
    products, the one product is ''. `unlisted` has the periods that the table passes over, which
    have 0 for all. `captions` has the quantity's header and the text above the table.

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
        """Return the day on which each period starts, and then the day after the last one ends.

        It is None unless the periods are dates, weeks, months or quarters with their years. It is
        None for a single date too, since nothing tells how long that period is.

        >>> from coopgames import Field
        >>> panel = Field({"A": [4, 0]}).panel(["2027-01", "2027-02"])
        >>> [day.isoformat() for day in panel.days()]
        ['2027-01-01', '2027-02-01', '2027-03-01']
        """
        starts = first_days(self.periods)
        if starts is None:
            return None
        if len(starts) > 1:
            days_per_period = (starts[-1] - starts[-2]).days
        else:
            days_per_period = _usual_days_in(self.periods[0])
        if not days_per_period:
            return None
        return [*starts, _next_start(starts, days_per_period)]


def _usual_days_in(label: str) -> int:
    """The usual number of days in a period that is a week, a month or a quarter; otherwise 0."""
    stamp = stamp_of(label)
    if stamp is None:
        return 0
    return _DAYS_IN_A_PERIOD.get(stamp.scale, 0)


def _next_start(starts: list[datetime.date], days_per_period: int) -> datetime.date:
    """The day on which the period after the last of these `starts` would begin.

    Months differ in length. So if the periods are a month or longer, and the first and the last
    start on the same day of a month, the step is in whole months: 1 March follows 1 February.
    """
    first = starts[0]
    last = starts[-1]
    if days_per_period >= _FEWEST_DAYS_A_MONTH and last.day == first.day:
        return _months_later(last, months=round(days_per_period / _MEAN_DAYS_A_MONTH))
    return last + datetime.timedelta(days=days_per_period)


def _months_later(day: datetime.date, months: int) -> datetime.date:
    """The same day of the month, so many months on. It runs over if that month is too short."""
    months_since_year_zero = day.year * 12 + day.month - 1 + months
    year, months_since_january = divmod(months_since_year_zero, 12)
    first_of_month = datetime.date(year, months_since_january + 1, 1)
    return first_of_month + datetime.timedelta(days=day.day - 1)


def read_panels(
    source: Any,
    options: TableOptions,
    topic: str,
    periods: Sequence[str] | None = None,
    by_scenario: bool = False,
) -> dict[str, Panel]:
    """Read a long or wide table from `source`, and return a panel for each scenario, by its name.

    Without scenarios there is one panel, under ''. They are allowed only with `by_scenario`.
    `topic` says what the table is about, such as `demand`, and `periods` fixes the labels and their
    order. If the table raises a question, its choices are first tried out and ranked.
    """
    table = find_table(open_grid(source, options, topic), options)
    if options.scenario and not by_scenario:
        raise InputError("this game takes no scenarios. Keep one with --where.", place=table.place)
    if by_scenario and not options.scenario:
        options = attrs.evolve(options, scenario=_scenario_title(table, options))
    read = functools.partial(_panels_of, periods=periods)
    try:
        return read(table, options)
    except Doubt as doubt:
        has_choices_to_try = bool(doubt.questions_with_answers)
        if not has_choices_to_try:
            raise
        raise with_tried_choices(doubt, table, options, read) from None


def _panels_of(
    table: Table, options: TableOptions, periods: Sequence[str] | None
) -> dict[str, Panel]:
    """Read a panel for each scenario: list the entries, add them up, and drop the totals.

    `periods`, if given, has the labels of the periods to expect, in their order.
    """
    _columns.ask_about_separate_tables(table, options)
    entries = read_entries(table, options, known=KnownLabels(periods=periods or ()))
    entries = as_demand(entries, options)
    is_tidy_table = [column.title for column in table.columns[:3]] == TIDY_TITLES
    if is_tidy_table:  # a name like =A was written as '=A, so that no spreadsheet runs it
        entries = _with_names_unescaped(entries)

    axes = axes_of(entries, periods, options)
    values = _checked_sums(entries, axes, options)
    kept = _without_unwanted_players(entries, axes, values, options)
    if not is_tidy_table:  # a tidy table was checked before it was written
        _audit_players(kept.players, kept.amounts_by_player, entries, table.place, options)

    panels = _split_by_scenario(kept, axes)
    _announce(kept.reading, panels[0], axes.calendar)  # all panels have the same size and labels
    return dict(zip(axes.scenarios, panels, strict=True))


def _checked_sums(entries: Entries, axes: Axes, options: TableOptions) -> Floats:
    """Add the entries up into an array, [layer, player, period], with returns taken off.

    It runs the checks on rows and columns on the way, any of which may raise a question.
    """
    _ask_about_names_under_subtotals(entries, options)
    require_whole_scenarios(entries, axes.calendar)
    values = add_up(entries, axes.flat_index_of_entry, math.prod(axes.shape), options).reshape(
        axes.shape
    )
    _audit_rows(entries, axes, options)
    remove_negative_sums_in_place(entries, axes.flat_index_of_entry, values, options)
    return values


class _KeptPlayers(NamedTuple):
    """The players that stay in the panel, with their amounts."""

    players: tuple[str, ...]
    values: Floats
    """Indexed [layer, player, period]."""
    amounts_by_player: Floats
    """The same amounts with one row for each player, in which the layers follow one another."""
    reading: Reading
    """The record of the reading, which says who was left out."""


def _without_unwanted_players(
    entries: Entries, axes: Axes, values: Floats, options: TableOptions
) -> _KeptPlayers:
    """Drop the players that `--leave-out` names, or if it names none, those that are subtotals.

    `values` is indexed [layer, player, period].
    """
    players = axes.players
    place = entries.reading.place
    with_players_first = values.swapaxes(0, 1)  # [player, layer, period]
    amounts_by_player = with_players_first.reshape(len(players), -1)  # one long row for each
    dropped = _players_named_to_leave_out(players, options, place)
    if not dropped:
        dropped = find_subtotals(
            players, amounts_by_player, entries.stated_totals, options.subtotals, place
        )
    if not dropped:
        return _KeptPlayers(players, values, amounts_by_player, entries.reading)

    is_dropped = np.isin(axes.player_of_entry, dropped)
    return _KeptPlayers(
        players=_without_positions(players, dropped),
        values=np.delete(values, dropped, axis=1),
        amounts_by_player=np.delete(amounts_by_player, dropped, axis=0),
        reading=_reading_without_players(entries, is_dropped, by_user=bool(options.leave_out)),
    )


def _without_positions(labels: Sequence[str], positions: list[int] | Integers) -> tuple[str, ...]:
    """The labels, less those at these positions."""
    return tuple(np.delete(np.array(labels, dtype=object), positions))


def _split_by_scenario(kept: _KeptPlayers, axes: Axes) -> list[Panel]:
    """Make a panel for each scenario, from its own run of layers in the array of amounts."""
    periods = axes.calendar.labels
    positions_with_entries = axes.calendar.positions
    periods_without_entries = _without_positions(periods, positions_with_entries)
    captions = _texts_describing_the_amounts(kept.reading)
    values_by_scenario = np.split(kept.values, len(axes.scenarios))
    return [
        Panel(axes.products, kept.players, periods, values, periods_without_entries, captions)
        for values in values_by_scenario
    ]


def _audit_rows(entries: Entries, axes: Axes, options: TableOptions) -> None:
    """Run the checks that ask about rows and about the columns' roles."""
    player_of_entry = axes.player_of_entry
    period_of_entry = axes.period_of_entry
    period_count = len(axes.calendar.labels)
    _columns.ask_about_unused_dates(entries, period_of_entry, options)
    _single_sales.ask_if_table_lists_single_sales(entries, period_of_entry, options)
    _codes.ask_about_codes_as_amounts(entries, player_of_entry, options)
    _codes.ask_about_unused_code_columns(entries, period_of_entry, options)
    _labels.ask_about_counts_as_products(entries, options)
    _returned.ask_about_returned_units(entries, options)
    _kinds.ask_about_rows_that_are_no_demand(entries, period_of_entry, options)
    player_and_period = player_of_entry * period_count + period_of_entry  # one number for each pair
    _labels.ask_about_totals_among_labels(entries, player_and_period, options)
    _columns.ask_about_rows_summed_together(entries, axes.flat_index_of_entry, options)
    _codes.ask_about_single_periods(entries, player_of_entry, period_of_entry, options)


def _audit_players(
    players: Sequence[str], amounts: Floats, entries: Entries, place: Place, options: TableOptions
) -> None:
    """Run the checks that ask whether names are players. `amounts` has a row for each name."""
    _labels.ask_about_statistics_as_players(players, place, options)
    _sums.ask_about_sums_of_others(players, amounts, place, options)
    _labels.ask_about_names_like_totals(players, amounts, entries, options)
    _labels.ask_about_headings_as_players(players, amounts, entries, options)
    _codes.ask_about_codes_as_players(players, amounts, entries, options)


def _texts_describing_the_amounts(reading: Reading) -> tuple[str, ...]:
    """The titles of the quantity's columns, and the text of each cell above the header."""
    captions = [use.title for use in reading.columns if use.role == "quantity"]
    rows_above_header = reading.head[: reading.header_rows.start]  # `head` has the first rows
    for row in rows_above_header:
        captions += [as_text(cell) for cell in row if cell != ""]
    return tuple(captions)


def _holds_versions(column: Column) -> bool:
    """Whether at least two labels name a measure or a version of one, like Forecast and Actual."""
    version_labels = [label for label in column.sample() if is_measure(label)]
    return len(version_labels) >= 2


def _can_refer_to(title: str, column: Column) -> bool:
    """Whether a title that the user typed matches the column, in any case and spacing."""
    matching_columns = titled(title, [column])
    return bool(matching_columns)


def _scenario_title(table: Table, options: TableOptions) -> str | None:
    """The title of the first column that is headed `scenario` and that no option names, or None.

    It is None too if that column holds versions such as Forecast and Actual.
    """
    filtered_titles = [title for title, _ in options.where]
    named_titles = [options.player, options.product, *options.period, *filtered_titles]
    for column in table.columns:
        is_named = any(_can_refer_to(title, column) for title in named_titles if title)
        if is_named or not consists_of(column.title, _SCENARIO_WORDS):
            continue
        if _holds_versions(column):
            return None
        return column.title
    return None


def _with_names_unescaped(entries: Entries) -> Entries:
    """The entries of a tidy table, without the apostrophes that escape names like `=A` in a CSV."""

    def unescaped(column: Column) -> Column:
        return column.relabelled(unescape_formula(as_text(cell)) for cell in column.distinct_list())

    entries = attrs.evolve(entries, players=unescaped(entries.players))
    if entries.products is None:
        return entries
    return attrs.evolve(entries, products=unescaped(entries.products))


def _announce(reading: Reading, panel: Panel, calendar: Calendar) -> None:
    """Record how the table was read, and tell the user what was left out and what was read."""
    record_event(reading)
    for note in reading.notes():
        tell_user(note.problem, place=note.place)
    tell_user(
        f"read {reading.roles_in_words()}: {_size_in_words(panel, calendar)}.", place=reading.place
    )
    periods_without_entries = join_names(panel.unlisted, most=4)
    if periods_without_entries:
        tell_user(
            f"nobody lists {periods_without_entries}. Such a period still passes, with 0 for all.",
            place=reading.place,
        )


def _size_in_words(panel: Panel, calendar: Calendar) -> str:
    """A phrase like "3 players, 12 periods of one month from 2026-01 to 2026-12"."""
    counts = [counted(len(panel.players), "player")]
    has_products = any(panel.products)  # without any, the one product is ''
    if has_products:
        counts.append(counted(len(panel.products), "product"))
    periods = counted(len(panel.periods), "period")
    if calendar.step_in_words:
        periods += f" of {calendar.step_in_words}"
    counts.append(periods)
    return f"{', '.join(counts)} from {panel.periods[0]} to {panel.periods[-1]}"


def _ask_about_names_under_subtotals(entries: Entries, options: TableOptions) -> None:
    """Ask before adding up rows whose names come again under several subtotals.

    This is a pivot table with a column for each period. The repeated names are then more likely
    products, and the subtotals the players.
    """
    if entries.reading.layout != ACROSS or entries.products:
        return
    row_count = entries.row_count
    names = entries.players
    names_repeat = len(names.distinct_cells) < row_count
    if not names_repeat:
        return
    amounts = entries.amounts.reshape(-1, row_count).T  # [row, column]; entries run down columns
    if is_only_subtotals_and_their_members(amounts):
        problem = (
            "the same names come again under several subtotals, so either "
            "could be the players. Give each its own column, as a pivot table's tabular form does."
        )
        ask_unless_accepted(
            name="added",  # `--accept added` answers the question
            problem=problem,
            accept_label="Add up the rows of each name",
            options=options,
            place=names.place(0),
        )


def _players_named_to_leave_out(
    players: Sequence[str], options: TableOptions, place: Place
) -> list[int]:
    """The positions of the players in `leave_out`. It is an error to name a stranger, or all."""
    for name in options.leave_out:
        if name not in players:
            advice = did_you_mean(name, players)
            raise InputError(f"--leave-out names {quoted(name)}. {advice}", place=place)
    if set(players) <= set(options.leave_out):
        raise InputError("--leave-out leaves no player. Name fewer.", place=place)
    return [position for position, name in enumerate(players) if name in options.leave_out]


def _sheet_rows_of(entries: Entries, is_flagged: Flags) -> Integers:
    """The sheet's rows that hold the flagged entries. All entries of a row must have the same flag.

    The entries run down one column of amounts after another. So the first `row_count` entries
    cover every row once.
    """
    is_flagged_row = is_flagged[: entries.row_count]
    return entries.sheet_rows[is_flagged_row]


def _reading_without_players(entries: Entries, is_dropped: Flags, by_user: bool) -> Reading:
    """The record of the reading, with the dropped players' columns or rows marked as left out.

    `is_dropped` flags the entries of those players. With `by_user`, the user named the players.
    Otherwise they were dropped as subtotals.
    """
    reading = entries.reading
    players = entries.players
    dropped_codes = np.unique(players.codes[is_dropped])
    quoted_names = [quoted(as_text(players.distinct_cells[code])) for code in dropped_codes]
    if reading.layout == DOWN:  # each player has a column
        reason = "named by --leave-out" if by_user else "the sum of the columns next to it"
        return _with_columns_unused(reading, quoted_names, reason)

    rows = _sheet_rows_of(entries, is_dropped)
    place = players.place(int(is_dropped.argmax()))
    names = join_names(quoted_names, most=4)
    if by_user:
        omission = Omission(rows, "unwanted", place, f"since {names} are named by --leave-out")
    else:
        omission = Omission(rows, "subtotal", place, f"since {names} add up the names next to them")
    return attrs.evolve(reading, omitted=(*reading.omitted, omission))


def _with_columns_unused(reading: Reading, quoted_titles: list[str], reason: str) -> Reading:
    """A copy of the `reading` in which some columns are recorded as left out, for this `reason`.

    They are the columns whose title, as a message quotes it, is one of the `quoted_titles`.
    """
    uses = []
    for use in reading.columns:
        if quoted(use.title) in quoted_titles:
            uses.append(Use(use.number, use.title, reason=reason))
        else:
            uses.append(use)
    return attrs.evolve(reading, columns=tuple(uses))
