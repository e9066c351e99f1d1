"""What the players' own amounts say against their being players.

These checks only ask. Throughout, `lines` has a row of amounts for each name, and `who` and `when`
have the position of each entry's player and period.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Place, choice
from coopgames._support.progress import notice
from coopgames._support.text import listing, quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.tables.audit._labels import choice_to_leave_out
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, departures, joint_codes
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    sampled_texts,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING
from coopgames.tables.shape._subtotals import (
    BITS_A_CELL,
    SMALLEST_ROUNDED,
    SPARE_BITS,
    grain_of,
    telling_totals,
)
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, has_word, names_a_code

_TOTALS_TRIED = 5  # so many of the largest players may be sums
_TRIED_WHOLE = 12  # up to this many players, every set of them is tried as the parts of a sum
_FITTED = 300  # and up to this many, the parts are fitted by least squares
_ASKED = 50  # among more, a sum of only some of them is stated with the verdict, and not asked


def sum_of_others(names: Sequence[str], lines: Floats, place: Place, options: TableOptions) -> None:
    """Ask about the first player that is the sum of others, too exactly for chance."""
    for total, parts in _possible_sums(lines):
        is_of_all = len(parts) == len(names) - 1
        # The more sets could have been the parts, the greater a coincidence it takes.
        tries = 1 if is_of_all else _TOTALS_TRIED * math.comb(len(names), len(parts))
        if _coincidence(lines[parts], lines[total]) >= math.log2(tries) + SPARE_BITS:
            members = [names[part] for part in sorted(parts)]
            is_grand = _may_be_the_grand_total(total, parts, names, lines)
            _ask_about_a_sum(names[total], members, names, is_grand, place, options)
            return


def _may_be_the_grand_total(
    total: int, parts: list[int], names: Sequence[str], lines: Floats
) -> bool:
    """Whether it is named and placed like the total of all, and has room for the other names."""
    rest = np.delete(lines, [total, *parts], axis=0)
    stands_apart = total == len(names) - 1 and total - 1 not in parts
    is_named = "total" in names[total].casefold()
    return is_named and stands_apart and bool((rest.sum(axis=0) <= lines[total]).all())


def _ask_about_a_sum(
    total: str,
    members: list[str],
    names: Sequence[str],
    is_grand: bool,
    place: Place,
    options: TableOptions,
) -> None:
    """Ask whether to leave out `total`, which is the sum of `members` among all `names`.

    It only gives a note if the user keeps subtotals, or this is one group among very many names.
    `is_grand` says that it may be the total of all.
    """
    problem = (
        f"{quoted(total)} is the sum of {listing(list(map(quoted, members)), 4)}, "
        "so it may be a total that is counted twice."
    )
    is_of_all = len(members) == len(names) - 1
    is_one_group_of_many = len(names) > _ASKED and len(members) > 3 and not is_of_all
    if options.subtotals == "keep" or is_one_group_of_many:
        note = f"{problem} It is billed as a player; --leave-out changes that."
        notice(note, caveat=True, place=place)
        return
    choices = [choice_to_leave_out(f"Leave out {quoted(total)}", [total])]
    if not is_of_all:  # the rest may be the parts of those parts
        rest = [name for name in names if name not in members]
        choices.append(
            choice_to_leave_out(f"Leave out {quoted(total)} and those parts", [total, *members])
        )
        only_the_parts = choice_to_leave_out("Keep only those parts", rest)
        if is_grand:
            problem += " If it is the total of all, the other names are within those parts."
            choices.insert(0, only_the_parts)
        else:
            choices.append(only_the_parts)
    ask("sums", problem, "They are all players", choices, options, place=place)


def _possible_sums(lines: Floats) -> Iterator[tuple[int, list[int]]]:
    """Pairs of a large player and a set of smaller ones that may add up to it.

    The more players there are, the fewer sets are tried.
    """
    sizes = lines.sum(axis=1)
    largest_first = [int(player) for player in np.argsort(-sizes) if sizes[player] > 0]
    for rank, total in enumerate(largest_first[:_TOTALS_TRIED]):
        smaller = largest_first[rank + 1 :]
        yield total, smaller
        if len(largest_first) > _FITTED:
            return
        if len(largest_first) <= _TRIED_WHOLE:
            sets = _sets_of(smaller, range(2, len(smaller)))
        else:
            yield total, _fitted_parts(lines, total, smaller)
            sets = _sets_of(smaller[:20], (2, 3))
        size_of = sizes.tolist()
        for parts in sets:
            gap = abs(sum(size_of[part] for part in parts) - size_of[total])
            if gap <= 0.02 * size_of[total]:
                yield total, list(parts)


def _sets_of(players: list[int], sizes: Iterable[int]) -> Iterator[tuple[int, ...]]:
    """Every set of the players that has one of these sizes."""
    for size in sizes:
        yield from itertools.combinations(players, size)


def _fitted_parts(lines: Floats, total: int, smaller: list[int]) -> list[int]:
    """Those of `smaller` with a weight over 1/2 when least squares fits them to `total`.

    It uses up to 600 evenly spaced periods.
    """
    stride = lines.shape[1] // 600 + 1
    sample = lines[:, ::stride]
    weights = np.linalg.lstsq(sample[smaller].T, sample[total], rcond=None)[0]
    return [player for player, weight in zip(smaller, weights, strict=True) if weight > 0.5]


def _coincidence(parts: Floats, total: Floats) -> float:
    """In bits, how unlikely it is that the parts add up to the total by chance; 0 if they do not.

    `parts` has a row for each part, and `total` is one such row. A small total may be off by half a
    unit for each part, but by no more than a hundredth.
    """
    gaps = np.abs(parts.sum(axis=0) - total)
    rounding_if_small = np.minimum(total // 100, len(parts) / 2)
    rounding = np.where(total > SMALLEST_ROUNDED, RELATIVE_ROUNDING * total, rounding_if_small)
    if len(parts) < 2 or (gaps > rounding + TOLERANCE * total).any():
        return 0.0
    possible_values = telling_totals(parts, total) / (grain_of(parts) + gaps.max())
    return float(np.log2(possible_values).clip(0, BITS_A_CELL).sum())


def ask_about_codes_as_players(
    names: Sequence[str], lines: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about a player's column that is one whole number throughout, and so may be a code."""
    if entries.reading.layout != DOWN or options.layout or lines.shape[1] < 3:
        return
    first_amounts = lines[:, 0]
    never_changes = (lines == first_amounts[:, None]).all(axis=1)
    is_steady = never_changes & (first_amounts > 0) & (first_amounts == first_amounts.round())
    # A standing order is steady too, so there must be a second sign.
    is_headed_as_a_code = np.array([names_a_code(name) for name in names])
    is_large_and_odd = (first_amounts > 1000) & (first_amounts % 10 > 0)
    table_has_labels = bool(entries.unused_columns())
    is_code = is_steady & (is_headed_as_a_code | is_large_and_odd | table_has_labels)
    if not is_code.any() or is_steady.all():
        return
    codes = list(itertools.compress(names, is_code))
    who = listing(list(map(quoted, codes)), 4)
    problem = f"{who} never changes, so it may be a code."
    choices = [choice_to_leave_out(f"Leave out {who}", codes), choice("layout", "long")]
    ask("codes", problem, "It is a player", choices, options, place=entries.reading.place)


def ask_about_measures_as_players(entries: Entries, when: Integers, options: TableOptions) -> None:
    """Ask if the columns taken for players are rather the figures in a list of single sales."""
    if entries.reading.layout != DOWN or options.layout:
        return
    sign = _sign_of_a_list(entries, periods=len(np.unique(when)))
    if sign is None:
        return
    names = listing([quoted(name) for name in sampled_texts(entries.players)], 4)
    problem = (
        f"the columns {names} were taken for players, but {sign}, so they may be figures of one "
        "sale."
    )
    choices = [choice("layout", "long", "The players are named in a column")]
    place = entries.reading.place
    ask("columns", problem, "Those columns are the players", choices, options, place=place)


def _sign_of_a_list(entries: Entries, periods: int) -> str | None:
    """In words, the first sign that the rows are single sales and not periods."""
    height = len(entries.sheet_rows)
    for column in entries.unused_columns():
        if _names_single_rows(column, height, periods):
            return f"{quoted(column.name)} names each row"
    has_one_player = len(entries.players.cells) == 1
    products = entries.products
    if products and len(products.cells) > 1:
        is_sparse = 2 * height <= len(products.cells) * periods
        if is_sparse or has_one_player:
            return f"{quoted(products.name)} names each row"
    first_column = entries.amounts[:height]
    if height >= 30 and (np.diff(first_column) == 1).all() and not has_one_player:
        return "the first counts the rows"
    labels = [entries.periods.column, *entries.unused_columns(), products, entries.scenarios]
    row_keys = joint_codes([column for column in labels if column])[:height]
    distinct_rows = len(np.unique(row_keys))
    if distinct_rows < 0.9 * height:
        return "the same periods come again"
    return None


def _names_single_rows(column: Column, height: int, periods: int) -> bool:
    """Whether it has recurring names in every row, but not each of them in every period."""
    if holds_numbers(column) or calendar_part(column) or holds_dates(column):
        return False
    varies_by_row = column.codes[:height].any()
    name_count = len(column.cells)
    return bool(
        varies_by_row and name_count < height < name_count * periods and not column.blanks().any()
    )


def ask_about_codes_as_amounts(entries: Entries, who: Integers, options: TableOptions) -> None:
    """Ask about a quantity that is not headed as one, and looks like a code, if others could be."""
    if entries.reading.layout != LONG or (options.quantity and not options.on_trial):
        return
    title = entries.reading.title_of("quantity")
    if has_separate_word(title, ROLE_WORDS["quantity"]):
        return
    last_amounts = np.zeros(who.max() + 1)
    last_amounts[who] = entries.amounts
    has_enough_rows = len(who) >= 4 * len(last_amounts)
    if has_enough_rows and (last_amounts[who] == entries.amounts).all():
        sign = "never changes for a player"
    elif names_a_code(title):
        sign = "is headed like a code"
    else:
        return
    rivals = [choice("quantity", c.name) for c in entries.unused_columns() if holds_numbers(c)]
    if rivals:
        problem = f"{quoted(title)} {sign}, so it may be no quantity."
        place, _ = entries.place_and_text(0)
        ask("codes", problem, "It is the quantity", rivals, options, place=place)


def ask_about_passed_over_codes(entries: Entries, when: Integers, options: TableOptions) -> None:
    """Ask if the players are under an unused column of codes, and not the text that was taken."""
    names = entries.players
    if (
        entries.reading.layout != LONG
        or options.player
        or has_word(names.title, ROLE_WORDS["player"])
    ):
        return
    codes = [c for c in entries.unused_columns() if names_a_code(c.title) and holds_numbers(c)]
    # An order's number has one period, and a player's own number has one name.
    codes = [column for column in codes if departures(column.codes, Column([], when)).any()]
    codes = [column for column in codes if departures(column.codes, names).any()]
    if codes:
        problem = (
            f"{quoted(names.name)} was taken for the players, but they may be "
            f"numbered under {listing([quoted(column.name) for column in codes], 4)}."
        )
        choices = [choice("player", column.name) for column in codes]
        ask("numbered", problem, "Keep those players", choices, options, place=names.place(0))


def ask_about_single_periods(
    entries: Entries, who: Integers, when: Integers, options: TableOptions
) -> None:
    """Ask if four or more names, each with only one period, are orders and not players."""
    if entries.reading.layout != LONG or (options.player and not options.on_trial):
        return
    player_count = who.max() + 1
    last_periods = np.zeros(player_count, dtype=when.dtype)
    last_periods[who] = when
    each_has_one = (last_periods[who] == when).all()
    if player_count < 4 or not each_has_one or len(np.unique(last_periods)) < 3:
        return
    problem = (
        f"each name under {quoted(entries.players.name)} has only one period, so they may be "
        f"orders or codes. Name the players with {flag_for('player')}."
    )
    others = [
        c for c in entries.unused_columns() if not holds_dates(c) and len(c.cells) < player_count
    ]
    choices = [choice("player", column.name) for column in sorted(others, key=holds_numbers)]
    place = entries.players.place(0)
    ask("players", problem, "They are the players", choices, options, place=place)
