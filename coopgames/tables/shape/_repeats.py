"""Amounts of the same player and period. They add up only if they are parts of a whole.

Throughout, `cells` gives each entry the number of its place in the panel, so entries with the same
number are repeats.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Choice, Doubt, choice
from coopgames._support.progress import notice
from coopgames._support.text import counted, listing, quoted
from coopgames.tables.cells._cycles import unrolled
from coopgames.tables.cells._numbers import is_unit
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text, departures
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_measures,
    holds_numbers,
    sampled_texts,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import ACROSS, LONG
from coopgames.tables.shape._words import UNIT_WORDS, consists_of, is_measure, is_money, is_total

_MOST_CHOICES = 20
RELATIVE_ROUNDING = 2e-3  # published totals are often rounded apart from their parts


def add_up(entries: Entries, cells: Integers, size: int, options: TableOptions) -> Floats:
    """The sum of the amounts in each of `size` cells. It asks where they should not be added."""
    _require_names(entries.players, "player", options)
    if entries.products:
        _require_names(entries.products, "product", options)
    unfiltered = _unfiltered(entries.unused_columns(), options)
    mixed = [column for column in unfiltered if _mixes_units(column, entries)]
    for column in mixed:
        _ask_to_keep_one(column, "and amounts in mixed units cannot be compared", options)

    amounts = entries.amounts
    filled_cells = int(np.count_nonzero(np.bincount(cells, minlength=size)))
    repeats = len(cells) - filled_cells
    if repeats:
        for column in unfiltered:
            if column not in mixed and _tells_apart(column, cells):
                amounts = _without_totals(column, cells, amounts, options)
        _explain_repeats(entries, cells, repeats, options)
    return np.bincount(cells, amounts, minlength=size).astype(float, copy=False)


def _unfiltered(columns: list[Column], options: TableOptions) -> list[Column]:
    """The columns that no `--where` names. What it keeps of a column is meant to be added."""

    def squeezed(name: str) -> str:
        return "".join(name.casefold().split())

    filtered = {squeezed(title) for title, _ in options.where}
    return [column for column in columns if squeezed(column.name) not in filtered]


def _tells_apart(column: Column, cells: Integers) -> bool:
    """Whether it has a header, and differs between some entries of one cell."""
    return bool(column.title) and bool(departures(cells, column).any())


def _explain_repeats(
    entries: Entries, cells: Integers, repeats: int, options: TableOptions
) -> None:
    """Note which columns told the added rows apart. If no label did, check the rows first."""
    differing_columns = [
        column for column in entries.unused_columns() if _tells_apart(column, cells)
    ]
    labels = [
        column for column in differing_columns if not holds_numbers(column) or calendar_part(column)
    ]
    if not labels:
        _require_plain_repeats(entries, options)
    dates = entries.periods.column
    if departures(cells, dates).any():
        labels.insert(0, dates)
    named = sorted(labels or differing_columns, key=lambda column: len(column.cells))
    titles = listing([quoted(column.title) for column in named], 3)
    notice(
        f"added {counted(repeats, 'amount')} to others of the same "
        f"player and period; {titles or 'no column'} told them apart.",
        place=entries.reading.place,
    )


def choices_to_keep_one_label(column: Column) -> list[Choice]:
    """A choice for each of the column's labels, to keep only its rows. Units come before money."""
    values = sampled_texts(column)[:_MOST_CHOICES]
    values.sort(key=lambda value: (is_money(value), not consists_of(value, UNIT_WORDS)))
    return [
        choice("where", f"{column.name}={value}", f"Keep only {quoted(value)}") for value in values
    ]


def _ask_to_keep_one(column: Column, objection: str, options: TableOptions) -> None:
    """Ask which one of the column's labels to keep. `objection` says why not to add them up."""
    values = sampled_texts(column)
    example = quoted(f"{column.name}={values[0]}")
    problem = (
        f"{quoted(column.name)} tells {listing(list(map(quoted, values)), 4)} apart, {objection}. "
        f"Keep one, as in {flag_for('where')} {example}; repeat the flag to add several up."
    )
    ask(
        "measures",
        problem,
        "Add them all up",
        choices_to_keep_one_label(column),
        options,
        place=column.place(0),
    )


def _require_names(column: Column, role: str, options: TableOptions) -> None:
    """Ask if the players or products in this column look like measures, as Units and Value do.

    It does not if the user has named the column or the layout.
    """
    if getattr(options, role) or options.layout:
        return
    measures = [as_text(cell) for cell in column.sample() if is_measure(cell)]
    if len(measures) < 2:
        return
    answers = [("where", f"{column.title}={measure}") for measure in measures]
    raise Doubt(
        f"{listing(list(map(quoted, measures)), 4)} look like measures of one figure, not {role}s. "
        f"Keep one with {flag_for('where')}; or if they are {role}s, "
        f"name their column with {flag_for(role)}.",
        [*answers, (role, column.title)],
        place=column.place(0),
    )


def _mixes_units(column: Column, entries: Entries) -> bool:
    """Whether it gives one product's amounts in several units."""
    labels = {text.strip("()[]").casefold() for text in sampled_texts(column)}
    if len(labels) < 2 or holds_numbers(column):
        return False
    is_headed_so = consists_of(column.title, ("unit", "uom", "einheit"), ("measure",))
    if not is_headed_so and not all(map(is_unit, labels)):
        return False
    return entries.products is None or bool(departures(entries.products.codes, column).any())


def _without_totals(
    column: Column, cells: Integers, amounts: Floats, options: TableOptions
) -> Floats:
    """The amounts with 0 for those that this column marks as the total of others in their cell.

    It asks if the column holds measures, or if its totals are not the sum of its other rows.
    """
    if holds_measures(column):
        _ask_to_keep_one(column, "and these may be measures or versions of one figure", options)
    texts = set(column.words())
    marks = {text for text in texts if is_total(text, texts)}
    if not marks:
        return amounts
    is_marked = column.where(marks.__contains__)
    # For each cell: whether any of its entries is not marked as a total.
    has_parts = np.bincount(cells, ~is_marked) > 0
    counted_twice = is_marked & has_parts[cells]
    if not _totals_agree(cells, amounts, is_marked, cells[counted_twice]):
        _ask_to_keep_one(column, "and its totals are not the sum of its other rows", options)
        return amounts
    if counted_twice.any():
        notice(
            f"left out {counted(int(counted_twice.sum()), 'amount')} "
            f"that {quoted(column.title)} marks as the total of others.",
            place=column.place(int(counted_twice.argmax())),
        )
    return np.where(counted_twice, 0.0, amounts)


def _totals_agree(cells: Integers, amounts: Floats, is_marked: Flags, checked: Integers) -> bool:
    """Whether, in the `checked` cells, the marked amounts are the sum of the others."""
    totals = np.bincount(cells, amounts * is_marked)
    parts = np.bincount(cells, amounts * ~is_marked)
    return np.allclose(totals[checked], parts[checked], rtol=RELATIVE_ROUNDING, atol=0)


def _require_plain_repeats(entries: Entries, options: TableOptions) -> None:
    """Ask if repeats that no label tells apart stem from twin headers or from unwritten years.

    Otherwise they pass as the lines of an order.
    """
    layout = entries.reading.layout
    if layout != LONG:
        _ask_about_twin_headers(entries, options)
    if layout != ACROSS:
        _ask_about_unwritten_years(entries, options)


def _ask_about_twin_headers(entries: Entries, options: TableOptions) -> None:
    """Ask whether to add up two columns of a wide table that have the same header."""
    headers = entries.periods.column if entries.reading.layout == ACROSS else entries.players
    seen = set()
    # Entries run down each column in turn, so this visits the first entry of each column.
    for top_entry in range(0, len(entries.amounts), len(entries.sheet_rows)):
        if headers.codes[top_entry] in seen:
            problem = (
                f"{quoted(as_text(headers.cell(top_entry)))} heads two columns, which "
                "may be two measures or two years. Label them, or keep one."
            )
            ask("added", problem, "Add them up", [], options, place=headers.place(top_entry))
            return
        seen.add(headers.codes[top_entry])


def _ask_about_unwritten_years(entries: Entries, options: TableOptions) -> None:
    """Ask whether to add the years up, if the first player's periods start again after a year."""
    periods = entries.periods.column
    is_in_first_series = entries.players.codes == entries.players.codes[0]
    if entries.products:
        is_in_first_series &= entries.products.codes == entries.products.codes[0]
    first_series = periods.take(np.flatnonzero(is_in_first_series))
    if unrolled(first_series):
        problem = "these periods start again after a year. Add a column of years."
        ask("years", problem, "Add the years up", [], options, place=periods.place_of(0))
