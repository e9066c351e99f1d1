"""Labels that are not what their role makes them: totals, headings and counts.

It looks at the finished entries, and only asks.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Choice, Place, choice
from coopgames._support.text import listing, quoted
from coopgames.tables.cells._numbers import point_value
from coopgames.tables.formats._grid import Column, TableOptions, as_text, joint_codes
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._contents import holds_numbers, texts_of
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING
from coopgames.tables.shape._words import (
    UNIT_WORDS,
    has_products_in_the_plural,
    has_word,
    is_total,
    mentions_a_total,
    names_a_statistic,
)

_MOST_LABELS = 50
_LARGEST_COUNT = 1000


def choice_to_leave_out(label: str, names: Sequence[str]) -> Choice:
    """The choice, shown as `label`, that leaves out these players."""
    return Choice(label, [("leave_out", name) for name in names])


def ask_about_names_like_totals(
    names: Sequence[str], lines: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about names that speak of a total, and have amounts that could be one.

    `lines` has a row of amounts for each name. The sum need not be exact, since a total may be
    rounded, or may cover shops that the table does not list.
    """
    if len(names) < 2 or options.subtotals == "keep":
        return
    suspects = [row for row, name in enumerate(names) if mentions_a_total(name)]
    if not 0 < len(suspects) < len(names):
        return
    others = np.delete(lines, suspects, axis=0)
    totals = [names[row] for row in suspects if _could_be_a_total(names[row], lines[row], others)]
    if totals:
        who = listing([quoted(name) for name in totals], 4)
        problem = f"{who} reads like a total of other players, who would then be counted twice."
        choices = [choice_to_leave_out(f"Leave out {who}", totals)]
        ask("sums", problem, "They are all players", choices, options, place=entries.reading.place)


def statistics_by_name(names: Sequence[str], place: Place, options: TableOptions) -> None:
    """Ask whether to leave out names such as `Average` or `Year to date`, beside other names."""
    suspects = list(filter(names_a_statistic, names))
    if 0 < len(suspects) < len(names) and options.subtotals != "keep":
        who = listing([quoted(name) for name in suspects], 4)
        problem = f"{who} reads like a figure that is worked out from the players' own."
        choices = [choice_to_leave_out(f"Leave out {who}", suspects)]
        ask("sums", problem, "They are all players", choices, options, place=place)


def _could_be_a_total(name: str, line: Floats, others: Floats) -> bool:
    """Whether its amounts come near the sum of all others, or are the sum of a run of them.

    A short name may be a firm's, such as `Total Wine`, so only a long one may lie far above.
    """
    if not line.any():
        return False
    is_largest = (line >= others.max(axis=0)).all()
    is_near = len(others) > 1 and abs(line.sum() - others.sum()) <= 0.1 * others.sum()
    is_long_and_above = len(name.split()) > 2 and line.sum() >= others.sum()
    return bool(is_largest and (is_near or is_long_and_above)) or _sums_a_run(line, others)


def _sums_a_run(line: Floats, others: Floats) -> bool:
    """Whether `line` is the sum of two or more neighbouring rows of `others`.

    For each first row, only the run whose grand total just reaches that of `line` is tried.
    """
    total_before_row = np.append(0.0, np.cumsum(others.sum(axis=1)))
    just_under_total = line.sum() * (1 - 1e-9)
    ends = np.searchsorted(total_before_row, total_before_row + just_under_total)
    for start, end in enumerate(ends.tolist()):
        if end - start > 1 and np.allclose(others[start:end].sum(axis=0), line, atol=0):
            return True
    return False


def ask_about_totals_among_labels(entries: Entries, cells: Integers, options: TableOptions) -> None:
    """Ask about a product or unused label whose rows are the sum of the rows beside them.

    `cells` numbers each entry's player and period, whatever its product.
    """
    for column in filter(None, [entries.products, *entries.unused_columns()]):
        code = _label_of_totals(column, cells, entries.amounts)
        if code is None:
            continue
        label = as_text(column.cells[code])
        if column is not entries.products and is_total(label, column.words()):
            continue  # such rows were left out when the repeats were added up
        problem = (
            f"the rows that {quoted(column.name)} marks {quoted(label)} are the sum of its "
            "other rows, so they may be totals that are counted twice."
        )
        choices = [
            choice("skip", f"{column.name}={label}", f"Leave out {quoted(label)}"),
            choice("where", f"{column.name}={label}", f"Keep only {quoted(label)}"),
        ]
        ask("sums", problem, "They are all demand", choices, options, place=column.place_of(code))


def _label_of_totals(column: Column, cells: Integers, amounts: Floats) -> int | None:
    """The code of a label that has as much as all other labels in every cell, if there is one."""
    if not 2 < len(column.cells) <= _MOST_LABELS or holds_numbers(column):
        return None
    sum_of_label = np.bincount(column.codes, amounts)
    largest = int(sum_of_label.argmax())
    if sum_of_label[largest] <= 0 or not np.isclose(
        2 * sum_of_label[largest], sum_of_label.sum(), rtol=RELATIVE_ROUNDING
    ):
        return None
    has_largest_label = column.codes == largest
    label_by_cell = np.bincount(cells, amounts * has_largest_label)
    has_other_label = column.codes != largest
    rest_by_cell = np.bincount(cells, amounts * has_other_label)
    is_beyond_chance = len(np.unique(label_by_cell[label_by_cell > 0])) > 3
    is_named_so = mentions_a_total(as_text(column.cells[largest]))
    if (is_beyond_chance or is_named_so) and np.allclose(
        label_by_cell, rest_by_cell, rtol=RELATIVE_ROUNDING
    ):
        return largest
    return None


def ask_about_headings_as_players(
    names: Sequence[str], lines: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about names in a wide table that have only blanks, and so may head those after them."""
    if entries.reading.layout == LONG or entries.is_blank is None:
        return
    without_demand = {names[row] for row in np.flatnonzero(~lines.any(axis=1)).tolist()}
    if not without_demand:
        return
    players = entries.players
    filled_cells = np.bincount(players.codes, ~entries.is_blank)
    labels = texts_of(players)
    all_blank = [
        code
        for code, label in enumerate(labels)
        if label in without_demand and not filled_cells[code]
    ]
    # Where a blank is the usual way to write 0, a name that has only blanks needs another sign.
    blanks_are_usual = entries.is_blank[filled_cells[players.codes] > 0].any()
    headings = [
        code
        for code in all_blank
        if _is_set_apart(code, labels, entries) or not (blanks_are_usual or code == len(labels) - 1)
    ]
    if headings:
        found = [labels[code] for code in headings]
        who = listing([quoted(name) for name in found], 4)
        problem = f"{who} has no amounts at all, so it may be a heading and no player."
        choices = [choice_to_leave_out(f"Leave out {who}", found)]
        place = players.place_of(headings[0])
        ask("headings", problem, "It is a player without demand", choices, options, place=place)


def _is_set_apart(code: int, labels: list[str], entries: Entries) -> bool:
    """Whether a name stands first or after an empty row, or is typed unlike the others."""
    label = labels[code]
    shouts = label.isupper() and 2 * sum(map(str.isupper, labels)) <= len(labels)
    if shouts or label.endswith(":"):
        return True
    if entries.reading.layout == DOWN:
        return False
    row = int(np.argmax(entries.players.codes == code))
    return row == 0 or entries.sheet_rows[row] > entries.sheet_rows[row - 1] + 1


def ask_about_counts_as_products(entries: Entries, options: TableOptions) -> None:
    """Ask if the products are counts: small numbers, headed so or growing with the amounts."""
    products = entries.products
    if products is None or options.product or entries.reading.layout != LONG:
        return
    quantity = entries.reading.title_of("quantity")
    if options.quantity or has_word(quantity, UNIT_WORDS) or not _could_count(products):
        return
    counts = np.array([point_value(cell) for cell in products.distinct()])[products.codes]
    grow_together = entries.amounts.std() > 0 and np.corrcoef(counts, entries.amounts)[0, 1] >= 0.5
    if not (grow_together or has_products_in_the_plural(products.title)):
        return
    if _is_listed_in_full(products, entries):
        return
    problem = (
        f"{quoted(products.name)} was taken for the products, but its numbers may be counts, and "
        f"{quoted(quantity)} money."
    )
    choices = [choice("quantity", products.name, f"{quoted(products.name)} is the quantity")]
    ask("counts", problem, "They number products", choices, options, place=products.place(0))


def _is_listed_in_full(products: Column, entries: Entries) -> bool:
    """Whether players and periods list 80% of the products, hardly any twice, unlike counts."""
    keys = [entries.players, entries.periods.column]
    possible = (joint_codes(keys).max() + 1) * len(products.cells)
    listed = joint_codes([*keys, products]).max() + 1
    return bool(listed >= 0.8 * possible and listed >= 0.98 * len(entries.amounts))


def _could_count(column: Column) -> bool:
    """Whether it has several small whole numbers, and nothing else."""
    if len(column.cells) < 2 or len(column.cells) > _LARGEST_COUNT or not holds_numbers(column):
        return False
    numbers = np.array([point_value(cell) for cell in column.distinct()])
    return bool((numbers == numbers.round()).all() and numbers.max() <= _LARGEST_COUNT)
