"""Checks for names that were taken for players or products, but may be totals, headings or counts.

They change nothing, and only ask.

An *entry* is one amount of the table, with its player, period and other labels. `amounts_by_name`
is indexed [name, period]. A `LONG` table has a row for each player and period, one laid out
`ACROSS` has a column for each period, and one laid out `DOWN` a column for each player.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Choice, Place, choice
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import as_number
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._contents import count_combinations, holds_numbers, texts_of
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING, choice_to_keep_only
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
_MOST_DISTINCT_COUNTS = 1000
_NEAR_TOTAL_TOLERANCE = 0.1
_MOST_WORDS_IN_A_SHORT_NAME = 2
_FLOAT_SLACK = 1e-9
_FEWEST_SUMS_BEYOND_CHANCE = 4  # so many different sums do not all match by accident
_STRONG_CORRELATION = 0.5
_MOST_PRODUCTS_SHARE = 0.8
_NEARLY_ALL = 0.98
_FEWEST_LABELS_WITH_A_TOTAL = 3  # the total, and two parts


def choice_to_leave_out(label: str, names: Sequence[str]) -> Choice:
    """The choice, shown as `label`, that leaves out these players."""
    return Choice(label, [("leave_out", name) for name in names])


def ask_whether_all_are_players(
    problem: str, choices: Sequence[Choice], options: TableOptions, place: Place
) -> None:
    """Ask about names that may be worked out from the players, unless `--accept sums` is given."""
    ask_unless_accepted(
        name="sums",
        problem=problem,
        accept_label="They are all players",
        choices=choices,
        options=options,
        place=place,
    )


def ask_about_names_like_totals(
    names: Sequence[str], amounts_by_name: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about names that speak of a total, and have amounts that could be one.

    The sum need not be exact, since a total may be rounded, or may cover shops that the table does
    not list.
    """
    if len(names) < 2 or options.subtotals == "keep":
        return
    suspects = [row for row, name in enumerate(names) if mentions_a_total(name)]
    if not 0 < len(suspects) < len(names):
        return
    others = np.delete(amounts_by_name, suspects, axis=0)
    totals = [
        names[row]
        for row in suspects
        if _could_be_a_total(names[row], amounts_by_name[row], others)
    ]
    if totals:
        shown_names = quoted_few(totals)
        problem = (
            f"{shown_names} reads like a total of other players, who would then be counted twice."
        )
        choices = [choice_to_leave_out(f"Leave out {shown_names}", totals)]
        ask_whether_all_are_players(problem, choices, options, entries.reading.place)


def ask_about_statistics_as_players(
    names: Sequence[str], place: Place, options: TableOptions
) -> None:
    """Ask whether to leave out names such as `Average` or `Year to date`, beside other names."""
    suspects = list(filter(names_a_statistic, names))
    if 0 < len(suspects) < len(names) and options.subtotals != "keep":
        shown_names = quoted_few(suspects)
        problem = f"{shown_names} reads like a figure that is worked out from the players' own."
        choices = [choice_to_leave_out(f"Leave out {shown_names}", suspects)]
        ask_whether_all_are_players(problem, choices, options, place)


def _could_be_a_total(name: str, amounts: Floats, others: Floats) -> bool:
    """Whether a name's `amounts`, by period, could be a total of the `others`, [name, period].

    Any one of three signs is enough:

    - The amounts are the largest in every period, and their sum is near the sum of the others.
    - The amounts are the largest in every period, their sum is at least the sum of the others, and
      the name is long. A short name may be a big firm's, such as `Total Wine`.
    - The amounts are exactly the sum of some adjacent rows of the others.
    """
    if not amounts.any():
        return False
    own_sum = amounts.sum()
    others_sum = others.sum()
    is_always_largest = (amounts >= others.max(axis=0)).all()
    is_near = len(others) > 1 and abs(own_sum - others_sum) <= _NEAR_TOTAL_TOLERANCE * others_sum
    is_long_and_large = len(name.split()) > _MOST_WORDS_IN_A_SHORT_NAME and own_sum >= others_sum
    if is_always_largest and (is_near or is_long_and_large):
        return True
    return _is_sum_of_neighbours(amounts, others)


def _is_sum_of_neighbours(amounts: Floats, others: Floats) -> bool:
    """Whether `amounts`, by period, is the sum of two or more adjacent rows of `others`.

    From each first row, only one run can match: the shortest whose grand total reaches that of
    `amounts`. So only that run is compared period by period.
    """
    needed_total = amounts.sum() * (1 - _FLOAT_SLACK)
    run_ends = _ends_of_runs_that_reach(others.sum(axis=1), needed_total)
    for start, end in enumerate(run_ends):
        has_several_rows = end - start >= 2
        if has_several_rows and np.allclose(others[start:end].sum(axis=0), amounts, atol=0):
            return True
    return False


def _ends_of_runs_that_reach(numbers: Floats, target: float) -> list[int]:
    """For each `start`, the least `end` at which `numbers[start:end]` adds up to `target` or more.

    With n numbers, the starts run from 0 to n. Where too little is left, the end is n + 1.

    >>> _ends_of_runs_that_reach(np.array([2.0, 3.0, 9.0]), target=5.0)
    [2, 3, 3, 4]
    """
    prefix_sums = np.append(0.0, np.cumsum(numbers))  # [k] is the sum of numbers[:k]
    ends: list[int] = np.searchsorted(prefix_sums, prefix_sums + target).tolist()
    return ends


def ask_about_totals_among_labels(entries: Entries, slots: Integers, options: TableOptions) -> None:
    """Ask about a product or unused label whose rows are the sum of the rows beside them.

    `slots` has a number for each entry. Entries of the same player and period have the same number.
    """
    columns = entries.unused_columns()
    if entries.products:
        columns = [entries.products, *columns]
    for column in columns:
        label_index = _index_of_total_label(column, slots, entries.amounts)
        if label_index is None:
            continue
        label = as_text(column.distinct_cells[label_index])
        is_unused_column = column is not entries.products
        if is_unused_column and is_total(label, others=column.distinct_texts()):
            continue  # the step that adds up the entries skips those marked like `Total`
        problem = (
            f"the rows that {quoted(column.name)} marks {quoted(label)} are the sum of its "
            "other rows, so they may be totals that are counted twice."
        )
        choices = [
            choice("skip", f"{column.unique_name}={label}", f"Leave out {quoted(label)}"),
            choice_to_keep_only(column, label),
        ]
        ask_unless_accepted(
            name="sums",
            problem=problem,
            accept_label="They are all demand",
            choices=choices,
            options=options,
            place=column.place_of_code(label_index),
        )


def _index_of_total_label(column: Column, slots: Integers, amounts: Floats) -> int | None:
    """Find the label whose amounts equal those of all other labels together.

    Return its index in `column.distinct_cells`, or None. The sums must match in every slot, which
    is one player's period. To rule out chance, the label must have a word like `total`, or match in
    several different sums.
    """
    has_a_few_labels = _FEWEST_LABELS_WITH_A_TOTAL <= len(column.distinct_cells) <= _MOST_LABELS
    if not has_a_few_labels or holds_numbers(column):
        return None
    # A quick test first: such a label would be the largest, and have half of the whole sum.
    sum_by_label = np.bincount(column.codes, weights=amounts)
    largest = int(sum_by_label.argmax())
    is_half_of_all = np.isclose(
        2 * sum_by_label[largest], sum_by_label.sum(), rtol=RELATIVE_ROUNDING
    )
    if sum_by_label[largest] <= 0 or not is_half_of_all:
        return None

    has_largest_label = column.codes == largest
    own_sums = np.bincount(slots, weights=amounts * has_largest_label)
    other_sums = np.bincount(slots, weights=amounts * ~has_largest_label)
    if not np.allclose(own_sums, other_sums, rtol=RELATIVE_ROUNDING):
        return None
    distinct_sum_count = len(np.unique(own_sums[own_sums > 0]))
    is_named_as_total = mentions_a_total(as_text(column.distinct_cells[largest]))
    if is_named_as_total or distinct_sum_count >= _FEWEST_SUMS_BEYOND_CHANCE:
        return largest
    return None


def ask_about_headings_as_players(
    names: Sequence[str], amounts_by_name: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about names in a wide table that have only blanks, and so may head those after them."""
    if entries.reading.layout == LONG or entries.is_blank is None:
        return
    rows_without_demand = np.flatnonzero(~amounts_by_name.any(axis=1))
    without_demand = {names[row] for row in rows_without_demand.tolist()}
    if not without_demand:
        return
    heading_codes = _likely_headings(without_demand, entries, entries.is_blank)
    if not heading_codes:
        return
    headings = [as_text(entries.players.distinct_cells[code]) for code in heading_codes]
    shown_names = quoted_few(headings)
    problem = f"{shown_names} has no amounts at all, so it may be a heading and no player."
    choices = [choice_to_leave_out(f"Leave out {shown_names}", headings)]
    place = entries.players.place_of_code(heading_codes[0])
    ask_unless_accepted(
        name="headings",
        problem=problem,
        accept_label="It is a player without demand",
        choices=choices,
        options=options,
        place=place,
    )


def _likely_headings(without_demand: set[str], entries: Entries, is_blank: Flags) -> list[int]:
    """The codes, in `entries.players`, of the names `without_demand` that are likely headings.

    A heading has only blank entries. That is sign enough, unless other players have blanks too, or
    it is the last name and so heads nothing. Then it must also be set apart from the other names.
    """
    players = entries.players
    labels = texts_of(players)
    has_a_number = np.bincount(players.codes, weights=~is_blank) > 0  # by code
    codes_with_a_blank = players.codes[is_blank]
    others_have_blanks = has_a_number[codes_with_a_blank].any()

    heading_codes = []
    for code, label in enumerate(labels):
        if label not in without_demand or has_a_number[code]:
            continue
        is_last = code == len(labels) - 1
        blanks_are_sign_enough = not others_have_blanks and not is_last
        if blanks_are_sign_enough or _is_set_apart(code, labels, entries):
            heading_codes.append(code)
    return heading_codes


def _is_set_apart(code: int, labels: list[str], entries: Entries) -> bool:
    """Whether the player's name `labels[code]` is typed or placed like a heading.

    It is typed like one if it ends in a colon, or is in capitals while half the names or more are
    not. It is placed like one if its row is the first, or follows a row that was left out.
    """
    label = labels[code]
    stands_out_in_capitals = label.isupper() and sum(map(str.isupper, labels)) <= len(labels) / 2
    if stands_out_in_capitals or label.endswith(":"):
        return True
    if entries.reading.layout == DOWN:
        return False  # the players are columns, so a name has no row
    row = entries.first_row_of_player(code)
    if row == 0:
        return True
    follows_a_gap = entries.sheet_rows[row] > entries.sheet_rows[row - 1] + 1
    return bool(follows_a_gap)


def ask_about_counts_as_products(entries: Entries, options: TableOptions) -> None:
    """Ask whether a column like `Items`, which was taken for the products, is the quantity.

    The column that was taken for the quantity would then be money. There is no question if the
    user has named either column, or if the quantity's header plainly means units.
    """
    products = entries.products
    if products is None or entries.reading.layout != LONG or options.product or options.quantity:
        return
    quantity_title = entries.reading.title_of("quantity")
    if has_word(quantity_title, UNIT_WORDS) or not _products_look_like_counts(products, entries):
        return
    problem = (
        f"{quoted(products.name)} was taken for the products, but its numbers may be counts, and "
        f"{quoted(quantity_title)} money."
    )
    choices = [choice("quantity", products.unique_name, f"{quoted(products.name)} is the quantity")]
    keep_as_product_codes = "They number products"
    ask_unless_accepted(
        name="counts",
        problem=problem,
        accept_label=keep_as_product_codes,
        choices=choices,
        options=options,
        place=products.place(0),
    )


def _products_look_like_counts(products: Column, entries: Entries) -> bool:
    """Whether the numbers in the column of `products` seem to count things and not to name them.

    They seem to if they grow with the amounts, or if the header is a plural like `Items`. But they
    are real products if each period lists most of them.
    """
    if not _could_be_counts(products):
        return False
    grows_with_the_amounts = _correlates_with(products, entries.amounts)
    if grows_with_the_amounts or has_products_in_the_plural(products.title):
        return not _each_period_lists_most_products(products, entries)
    return False


def _correlates_with(column: Column, amounts: Floats) -> bool:
    """Whether the numbers in a column are strongly correlated with the `amounts` in their rows."""
    if amounts.std() == 0:
        return False
    number_by_code = np.array([as_number(cell) for cell in column.distinct_list()])
    correlation = np.corrcoef(number_by_code[column.codes], amounts)[0, 1]
    return bool(correlation >= _STRONG_CORRELATION)


def _each_period_lists_most_products(products: Column, entries: Entries) -> bool:
    """Whether each player's period lists most of the products, and hardly any of them twice.

    Real products are often listed so, but counts would not be.
    """
    player_and_period = [entries.players, entries.periods.column]
    possible_combinations = count_combinations(player_and_period) * len(products.distinct_cells)
    listed_combinations = count_combinations([*player_and_period, products])
    lists_most = listed_combinations >= _MOST_PRODUCTS_SHARE * possible_combinations
    hardly_repeats = listed_combinations >= _NEARLY_ALL * len(entries.amounts)
    return lists_most and hardly_repeats


def _could_be_counts(column: Column) -> bool:
    """Whether the column has only whole numbers, and none above `_LARGEST_COUNT`.

    It must have from 2 to `_MOST_DISTINCT_COUNTS` distinct cells. Negative numbers of any size are
    allowed, since they may count returns and are unlikely to be codes.
    """
    if not 2 <= len(column.distinct_cells) <= _MOST_DISTINCT_COUNTS:
        return False
    if not holds_numbers(column):
        return False
    numbers = np.array([as_number(cell) for cell in column.distinct_list()])
    return bool((numbers == numbers.round()).all() and numbers.max() <= _LARGEST_COUNT)
