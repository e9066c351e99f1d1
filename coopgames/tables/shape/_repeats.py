"""Adding up the amounts that have the same player, period and product, which are called *repeats*.

They add up only if they are parts of a whole, such as the lines of an order. If they may be
different measures or years, this module asks.

An *entry* is one amount of the table, with its player, period and other labels. `slots` has each
entry's flat position in the result, so repeats share a slot.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Choice, Doubt, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, join_names, quoted
from coopgames.tables.cells._cycles import labels_numbered_by_year
from coopgames.tables.cells._numbers import is_unit
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._contents import (
    holds_calendar_part,
    holds_measure_names,
    holds_numbers,
    sampled_texts,
    varies_within,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import ACROSS, DOWN, LONG
from coopgames.tables.shape._words import UNIT_WORDS, consists_of, is_measure, is_money, is_total

_MOST_CHOICES = 20
RELATIVE_ROUNDING = 2e-3  # published totals are often rounded apart from their parts


def add_up(entries: Entries, slots: Integers, size: int, options: TableOptions) -> Floats:
    """Return the sum of the amounts in each of `size` slots. It asks where they may not be added.

    Amounts that an unused column marks as the total of others in their slot are left out.
    """
    if entries.reading.layout == DOWN:  # the periods run down, and each player heads a column
        _ask_if_headers_are_measures(entries.players, options)
    else:
        _require_names_unlike_measures(entries.players, "player", options)
    if entries.products:
        _require_names_unlike_measures(entries.products, "product", options)
    # In a column that `--where` names, the user has already chosen which labels to add up.
    unused = _not_named_by_where(entries.unused_columns(), options)
    with_mixed_units = [column for column in unused if _mixes_units(column, entries)]
    for column in with_mixed_units:
        _ask_to_keep_one_unless_accepted(
            column, "and amounts in mixed units cannot be compared", options
        )

    amounts = entries.amounts
    repeat_count = _count_repeats(slots, size)
    if repeat_count:
        not_yet_asked_about = [column for column in unused if column not in with_mixed_units]
        for column in not_yet_asked_about:
            if _tells_repeats_apart(column, slots):
                _ask_if_column_holds_measures(column, options)
                amounts = _without_totals(column, slots, amounts, options)
        _check_and_note_repeats(entries, slots, repeat_count, options)
    sums = np.bincount(slots, weights=amounts, minlength=size)
    return sums.astype(float, copy=False)


def _count_repeats(slots: Integers, size: int) -> int:
    """How many entries fall into one of the `size` slots that an earlier entry has filled."""
    entries_per_slot = np.bincount(slots, minlength=size)
    return len(slots) - int(np.count_nonzero(entries_per_slot))


def _not_named_by_where(columns: list[Column], options: TableOptions) -> list[Column]:
    """The columns that no `--where` names. Case and spaces are ignored.

    `--where` may give a column's header or its `unique_name`, such as `column B`.
    """

    def squeezed(name: str) -> str:
        return "".join(name.casefold().split())

    names_in_where = {squeezed(title) for title, _ in options.where}
    return [
        column
        for column in columns
        if names_in_where.isdisjoint([squeezed(column.name), squeezed(column.unique_name)])
    ]


def _tells_repeats_apart(column: Column, slots: Integers) -> bool:
    """Whether the column has a header, and differs between some entries of one slot."""
    return bool(column.title) and varies_within(column, groups=slots)


def _check_and_note_repeats(
    entries: Entries, slots: Integers, repeat_count: int, options: TableOptions
) -> None:
    """Tell the user that repeats were added up, and in which unused columns they differ.

    An unused column of labels, such as the sales channel, may explain the repeats. If none does,
    the user is first asked about any header that occurs twice, and about dates that lack a year.
    """
    differing = [
        column for column in entries.unused_columns() if _tells_repeats_apart(column, slots)
    ]
    # Text is a label, and so are numbers that are a part of the date, such as years.
    label_columns = [
        column for column in differing if not holds_numbers(column) or holds_calendar_part(column)
    ]
    if not label_columns:
        _ask_about_unexplained_repeats(entries, options)

    dates = entries.periods.column
    if varies_within(dates, groups=slots):  # several dates were grouped into one period
        _note_repeats(repeat_count, [dates, *label_columns], entries)
    elif label_columns:
        _note_repeats(repeat_count, label_columns, entries)
    else:
        _note_repeats(repeat_count, differing, entries)


def _note_repeats(repeat_count: int, differing: list[Column], entries: Entries) -> None:
    """Tell the user how many repeats were added up, and name a few `differing` columns."""
    fewest_values_first = sorted(differing, key=lambda column: len(column.distinct_cells))
    titles = join_names([quoted(column.title) for column in fewest_values_first], most=3)
    tell_user(
        f"added {counted(repeat_count, 'amount')} to others of the same "
        f"player and period; {titles or 'no column'} told them apart.",
        place=entries.reading.place,
    )


def choice_to_keep_only(column: Column, label: str) -> Choice:
    """The choice that keeps only the rows with this label in this column."""
    return choice("where", f"{column.unique_name}={label}", f"Keep only {quoted(label)}")


def choices_to_keep_one_label(column: Column) -> list[Choice]:
    """For each of the column's first labels, the choice that keeps only its rows.

    Labels like `Units` come first, and labels about money last.
    """

    def rank(label: str) -> tuple[bool, bool]:
        return is_money(label), not consists_of(label, UNIT_WORDS)  # False sorts first

    labels = sampled_texts(column)[:_MOST_CHOICES]
    return [choice_to_keep_only(column, label) for label in sorted(labels, key=rank)]


def _ask_to_keep_one_unless_accepted(column: Column, objection: str, options: TableOptions) -> None:
    """Ask which one of the column's labels to keep, unless the user gave `--accept measures`.

    `objection` ends the message's first sentence, and says why not to add the labels up. An example
    is "and amounts in mixed units cannot be compared".
    """
    values = sampled_texts(column)
    example = quoted(f"{column.unique_name}={values[0]}")
    problem = (
        f"{quoted(column.name)} tells {quoted_few(values)} apart, {objection}. "
        f"Keep one, as in {flag_for('where')} {example}; repeat the flag to add several up."
    )
    choices = choices_to_keep_one_label(column)
    ask_unless_accepted(
        name="measures",
        problem=problem,
        accept_label="Add them all up",
        choices=choices,
        options=options,
        place=column.place(0),
    )


def _ask_if_headers_are_measures(headers: Column, options: TableOptions) -> None:
    """Raise a `Doubt` if several supposed players in `headers` look like measures, such as `Plan`.

    Nothing is raised if the user has named the players' column or the layout.
    """
    if options.player or options.layout:
        return
    measures = [as_text(cell) for cell in headers.sample() if is_measure(cell)]
    if len(measures) < 2:
        return
    raise Doubt(
        f"{quoted_few(measures)} look like measures of one figure, not players. Add a column of "
        f"players, or if they are players give {flag_for('layout')} {DOWN}.",
        [("layout", DOWN)],
        place=headers.place(0),
    )


def _require_names_unlike_measures(column: Column, role: str, options: TableOptions) -> None:
    """Raise a `Doubt` when the players or products look like measures, as Units and Value do.

    Nothing is raised if the user has named the column or the layout.
    """
    is_named_by_user = bool(getattr(options, role))
    if is_named_by_user or options.layout:
        return
    measures = [as_text(cell) for cell in column.sample() if is_measure(cell)]
    if len(measures) < 2:
        return
    answers = [("where", f"{column.title}={measure}") for measure in measures]
    raise Doubt(
        f"{quoted_few(measures)} look like measures of one figure, not {role}s. "
        f"Keep one with {flag_for('where')}; or if they are {role}s, "
        f"name their column with {flag_for(role)}.",
        [*answers, (role, column.title)],
        place=column.place(0),
    )


def _mixes_units(column: Column, entries: Entries) -> bool:
    """Whether an unused column shows that one product's amounts are in several units.

    The column must have a header like `Unit`, or have nothing but units like `kg` in its cells.
    """
    labels = {text.strip("()[]").casefold() for text in sampled_texts(column)}
    if len(labels) < 2 or holds_numbers(column):
        return False
    is_headed_as_unit = consists_of(column.title, ("unit", "uom", "einheit"), ignoring=("measure",))
    if not (is_headed_as_unit or all(map(is_unit, labels))):
        return False
    if entries.products is None:
        return True
    return varies_within(column, groups=entries.products.codes)


def _ask_if_column_holds_measures(column: Column, options: TableOptions) -> None:
    """Ask which label to keep, if the column has labels like Units and Value or Plan and Actual."""
    if holds_measure_names(column):
        _ask_to_keep_one_unless_accepted(
            column, "and these may be measures or versions of one figure", options
        )


def _without_totals(
    column: Column, slots: Integers, amounts: Floats, options: TableOptions
) -> Floats:
    """Return the amounts, with 0 for those that this column marks as the total of their slot.

    A total that is alone in its slot stays. If the totals differ from the sums of the other rows,
    the user is asked which label to keep. A user who answered "Add them all up" is not asked
    again, and gets the amounts unchanged.
    """
    labels = set(column.distinct_texts())
    total_labels = {label for label in labels if is_total(label, others=labels)}
    if not total_labels:
        return amounts
    is_a_total = column.where(lambda cell: cell in total_labels)
    slot_has_parts = np.bincount(slots, weights=~is_a_total) > 0
    is_redundant = is_a_total & slot_has_parts[slots]
    if not _totals_agree(slots, amounts, is_a_total, checked_slots=slots[is_redundant]):
        _ask_to_keep_one_unless_accepted(
            column, "and its totals are not the sum of its other rows", options
        )
        return amounts
    if is_redundant.any():
        tell_user(
            f"left out {counted(int(is_redundant.sum()), 'amount')} "
            f"that {quoted(column.title)} marks as the total of others.",
            place=column.place(int(is_redundant.argmax())),
        )
    return np.where(is_redundant, 0.0, amounts)


def _totals_agree(
    slots: Integers, amounts: Floats, is_a_total: Flags, checked_slots: Integers
) -> bool:
    """Whether, in each of the `checked_slots`, the totals equal the sum of the other amounts."""
    totals = np.bincount(slots, weights=amounts * is_a_total)
    parts = np.bincount(slots, weights=amounts * ~is_a_total)
    return np.allclose(totals[checked_slots], parts[checked_slots], rtol=RELATIVE_ROUNDING, atol=0)


def _ask_about_unexplained_repeats(entries: Entries, options: TableOptions) -> None:
    """Ask if the repeats come from two columns with one header, or from dates that lack a year.

    If neither is so, nothing is asked, and the repeats pass as the lines of an order.
    """
    layout = entries.reading.layout
    if layout != LONG:
        _ask_about_twin_headers(entries, options)
    if layout != ACROSS:
        _ask_about_unwritten_years(entries, options)


def _ask_about_twin_headers(entries: Entries, options: TableOptions) -> None:
    """Ask whether to add up the first two columns of a wide table that have the same header."""
    if entries.reading.layout == ACROSS:  # the periods run across, so each heads a column
        headers = entries.periods.column
    else:
        headers = entries.players
    # Entries run down each column in turn, so a new column starts every `height` entries.
    height = entries.row_count
    seen = set()
    for top_entry in range(0, len(entries.amounts), height):
        if headers.codes[top_entry] in seen:
            problem = (
                f"{quoted(as_text(headers.cell(top_entry)))} heads two columns, which "
                "may be two measures or two years. Label them, or keep one."
            )
            place = headers.place(top_entry)
            # The user answers with `--accept added`, and is offered no other choice.
            ask_unless_accepted(
                name="added",
                problem=problem,
                accept_label="Add them up",
                options=options,
                place=place,
            )
            return
        seen.add(headers.codes[top_entry])


def _runs_past_a_year(periods: Column) -> bool:
    """Whether consecutive periods come round again, as Q3, Q4, Q1, Q2, Q3 do."""
    numbered_labels = labels_numbered_by_year(periods)  # None for any other periods
    return numbered_labels is not None


def _ask_about_unwritten_years(entries: Entries, options: TableOptions) -> None:
    """Ask whether to add the years up, if the periods start again after a year, as Dec, Jan do.

    It looks only at the first series: the entries with the same player and product as the first
    one.
    """
    periods = entries.periods.column
    is_in_first_series = entries.players.codes == entries.players.codes[0]
    if entries.products:
        is_in_first_series &= entries.products.codes == entries.products.codes[0]
    first_series = periods.take(np.flatnonzero(is_in_first_series))
    if _runs_past_a_year(first_series):
        problem = "these periods start again after a year. Add a column of years."
        first_place = periods.place_of_code(0)
        # The user answers with `--accept years`, and is offered no other choice.
        ask_unless_accepted(
            name="years",
            problem=problem,
            accept_label="Add the years up",
            options=options,
            place=first_place,
        )
