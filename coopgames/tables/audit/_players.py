"""Checks that ask whether the names that were taken for players really are players.

They change nothing. `ask` raises a question for the user as a `Doubt`, or only gives a note if
`--accept` has answered it. While `options.on_trial` is set, the reader is trying out a choice of
its own, and then doubts even a column that the options name.

An *entry* is one amount of the table, with its player, period and other labels. The arrays and
columns of `entries` are flat, and run down each of the table's columns of amounts in turn. An
argument `amounts` is indexed [player, period], and `player_of_entry` and `period_of_entry` have
positions on those axes. A `LONG` table has a row for each player and period, one laid out `ACROSS`
has a column for each period, and one laid out `DOWN` a column for each player.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.tables.audit._labels import choice_to_leave_out
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, joint_codes
from coopgames.tables.shape._asking import ask, quoted_few
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    is_same_for_each_key,
    sampled_texts,
    varies_within,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING
from coopgames.tables.shape._subtotals import (
    MOST_BITS_A_PERIOD,
    SAFETY_MARGIN_BITS,
    SMALLEST_ROUNDED_TOTAL,
    common_step,
    totals_in_independent_periods,
)
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, has_word, names_a_code

_TOTAL_CANDIDATE_COUNT = 5  # only the largest players are tried as totals
_MOST_PLAYERS_FOR_ALL_SUBSETS = 12  # up to so many, every subset is tried as the parts of a sum
_MOST_PLAYERS_FOR_FITTING = 300  # and up to this many, the parts are fitted by least squares
_MOST_PLAYERS_FOR_ASKING = 50  # among more, a sum of only some is a caveat, and no question
_SMALL_SET_CANDIDATE_COUNT = 20  # pairs and triples are tried among so many of the largest
_TOTAL_TOLERANCE = 0.02
_MOST_PERIODS_FITTED = 600
_LARGE_CODE = 1000
_FEWEST_COUNTED_ROWS = 30  # fewer amounts may rise by 1 by chance
_SHARE_OF_DISTINCT_ROWS = 0.9
_FEWEST_ROWS_PER_PLAYER = 4  # with fewer, a quantity may stay the same by chance
_FEWEST_ORDERS = 4
_FEWEST_ORDER_PERIODS = 3
_MOST_MEMBERS_ALWAYS_ASKED = 3  # a sum of so few players is always asked about
_FEWEST_CONSTANT_PERIODS = 3


def ask_about_sums_of_others(
    names: Sequence[str], amounts: Floats, place: Place, options: TableOptions
) -> None:
    """Ask about the first player whose amounts are the sum of others', too exactly for chance.

    The evidence is in bits: n bits mean that chance gives such a match once in 2^n tries. So the
    more subsets could have been the parts, the more bits it takes.
    """
    for total_player, parts in _possible_sums(amounts):
        if len(parts) == len(names) - 1:  # there is only one way to take all the others
            try_count = 1
        else:  # each player that is tried as the total could match any subset of this size
            try_count = _TOTAL_CANDIDATE_COUNT * math.comb(len(names), len(parts))
        needed_bits = math.log2(try_count) + SAFETY_MARGIN_BITS
        if _bits_of_evidence(amounts[parts], amounts[total_player]) >= needed_bits:
            members = [names[part] for part in sorted(parts)]
            may_be_grand_total = _may_be_the_grand_total(total_player, parts, names, amounts)
            _ask_about_a_sum(
                names[total_player], members, names, may_be_grand_total, place, options
            )
            return


def _may_be_the_grand_total(
    total_player: int, parts: list[int], names: Sequence[str], amounts: Floats
) -> bool:
    """Whether the `total_player`, the sum of the players `parts`, may be the total of all.

    The remaining players would then be within those parts, as shops are within regions. It must
    have `total` in its name, come last but not straight after a part, and be no smaller than the
    remaining players together in any period.
    """
    is_named_total = "total" in names[total_player].casefold()
    is_last = total_player == len(names) - 1
    follows_a_part = (total_player - 1) in parts
    remaining = np.delete(amounts, [total_player, *parts], axis=0)
    covers_the_remaining = bool((remaining.sum(axis=0) <= amounts[total_player]).all())
    return is_named_total and is_last and not follows_a_part and covers_the_remaining


def _is_too_large_to_ask_about(members: list[str], names: Sequence[str]) -> bool:
    """Whether a sum has so many `members`, among so many `names`, that it gets only a note.

    The user is always asked about a grand total, which is the sum of all the other names.
    """
    is_grand_total = len(members) == len(names) - 1
    if is_grand_total:
        return False
    return len(names) > _MOST_PLAYERS_FOR_ASKING and len(members) > _MOST_MEMBERS_ALWAYS_ASKED


def _ask_about_a_sum(
    total: str,
    members: list[str],
    names: Sequence[str],
    may_be_grand_total: bool,
    place: Place,
    options: TableOptions,
) -> None:
    """Ask whether to leave out the player `total`, which is the sum of `members` among all `names`.

    The user gets only a note if they keep subtotals, or if the members are one large group among
    very many names.

    The members may be regions, and the remaining names the shops within those regions. So the user
    may also keep only the members, or only the remaining names. If `may_be_grand_total`, the answer
    to keep only the members comes first.
    """
    problem = (
        f"{quoted(total)} is the sum of {quoted_few(members)}, "
        "so it may be a total that is counted twice."
    )
    if options.subtotals == "keep" or _is_too_large_to_ask_about(members, names):
        note = f"{problem} It is billed as a player; --leave-out changes that."
        tell_user(note, caveat=True, place=place)
        return

    drop_total = choice_to_leave_out(f"Leave out {quoted(total)}", [total])
    drop_both = choice_to_leave_out(f"Leave out {quoted(total)} and those parts", [total, *members])
    member_set = set(members)
    non_members = [name for name in names if name not in member_set]
    keep_members = choice_to_leave_out("Keep only those parts", non_members)
    is_sum_of_all = len(members) == len(names) - 1
    if is_sum_of_all:
        choices = [drop_total]
    elif may_be_grand_total:
        problem += " If it is the total of all, the other names are within those parts."
        choices = [keep_members, drop_total, drop_both]
    else:
        choices = [drop_total, drop_both, keep_members]
    ask(
        name="sums",
        problem=problem,
        go_on="They are all players",
        choices=choices,
        options=options,
        place=place,
    )


def _possible_sums(amounts: Floats) -> Iterator[tuple[int, list[int]]]:
    """Yield pairs of a large player and a list of smaller ones whose amounts may add up to it.

    The first guess is always that the largest is the sum of all the others. Among very many
    players it is the only one. The caller still has to compare the sums period by period.
    """
    sizes = amounts.sum(axis=1)
    largest_first = [int(player) for player in np.argsort(-sizes) if sizes[player] > 0]
    player_count = len(largest_first)
    for rank, total_player in enumerate(largest_first[:_TOTAL_CANDIDATE_COUNT]):
        smaller = largest_first[rank + 1 :]
        yield total_player, smaller
        if player_count > _MOST_PLAYERS_FOR_FITTING:
            return
        if player_count <= _MOST_PLAYERS_FOR_ALL_SUBSETS:
            subsets = _subsets(smaller, member_counts=range(2, len(smaller)))
        else:
            # There are too many subsets to try all. So find one by least squares, and besides it
            # try only pairs and triples of the largest.
            yield total_player, _parts_by_least_squares(amounts, total_player, smaller)
            subsets = _subsets(smaller[:_SMALL_SET_CANDIDATE_COUNT], member_counts=(2, 3))
        for parts in _subsets_near_total(subsets, sizes.tolist(), total_player):
            yield total_player, parts


def _subsets_near_total(
    subsets: Iterable[Sequence[int]], sizes: list[float], total_player: int
) -> Iterator[list[int]]:
    """Yield each subset of players whose sizes add up to about that of the `total_player`.

    A player's size is its amount over all periods.
    """
    allowed_gap = _TOTAL_TOLERANCE * sizes[total_player]
    for subset in subsets:
        subset_size = sum(sizes[player] for player in subset)
        if abs(subset_size - sizes[total_player]) <= allowed_gap:
            yield list(subset)


def _subsets(players: list[int], member_counts: Iterable[int]) -> Iterator[tuple[int, ...]]:
    """Yield every set of the players that has one of these numbers of members."""
    for member_count in member_counts:
        yield from itertools.combinations(players, member_count)


def _parts_by_least_squares(amounts: Floats, total_player: int, smaller: list[int]) -> list[int]:
    """Guess by least squares which of the `smaller` players add up to the `total_player`.

    In a true sum each part has the weight 1 and every other player 0, so those above 1/2 are
    taken. A long horizon is thinned to evenly spaced periods.
    """
    stride = amounts.shape[1] // _MOST_PERIODS_FITTED + 1
    sample = amounts[:, ::stride]
    candidates = sample[smaller].T  # [period, smaller player]
    # These weights bring `candidates @ weights` closest to the total's amounts.
    weights = np.linalg.lstsq(candidates, sample[total_player], rcond=None)[0]
    return [player for player, weight in zip(smaller, weights, strict=True) if weight > 0.5]


def _bits_of_evidence(parts: Floats, total: Floats) -> float:
    """In bits, how unlikely it is that the parts add up to the total by chance; 0 if they do not.

    `parts` is indexed [part, period], and `total` by period. A total t that is matched to within a
    resolution r could have had about t / r values. So each period is worth log2(t / r) bits, and
    at most `MOST_BITS_A_PERIOD`. The resolution is the parts' greatest common divisor, plus the
    largest gap between their sum and the total.
    """
    gaps = np.abs(parts.sum(axis=0) - total)
    if len(parts) < 2 or (gaps > _allowed_gaps(total, part_count=len(parts))).any():
        return 0.0
    resolution = common_step(parts) + gaps.max()
    possible_value_counts = totals_in_independent_periods(parts, total) / resolution
    return float(np.log2(possible_value_counts).clip(0, MOST_BITS_A_PERIOD).sum())


def _allowed_gaps(total: Floats, part_count: int) -> Floats:
    """For each period, how far a total may be from the sum of its parts because of rounding.

    A large total may be off by a fixed share. A small one may be off by half a unit for each part,
    which is the most that rounding a part changes it. But that is capped at one unit for each full
    hundred, so a total below 100 must be exact. Floating-point error comes on top.
    """
    full_hundreds = total // 100
    rounding_if_small = np.minimum(part_count / 2, full_hundreds)
    rounding_if_large = RELATIVE_ROUNDING * total
    is_large = total > SMALLEST_ROUNDED_TOTAL
    return np.where(is_large, rounding_if_large, rounding_if_small) + TOLERANCE * total


def ask_about_codes_as_players(
    names: Sequence[str], amounts: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about a player's column that is one whole number throughout, and so may be a code.

    A standing order is constant too, so there must be a second sign: a header like `ID`, a large
    number that is not round, or unused columns in the table. It asks only about a `DOWN` table
    whose layout the user has not given.
    """
    period_count = amounts.shape[1]
    if entries.reading.layout != DOWN or options.layout or period_count < _FEWEST_CONSTANT_PERIODS:
        return
    first_amounts = amounts[:, 0]
    never_changes = (amounts == first_amounts[:, np.newaxis]).all(axis=1)
    is_positive_integer = (first_amounts > 0) & (first_amounts == first_amounts.round())
    is_constant = never_changes & is_positive_integer

    is_headed_as_a_code = np.array([names_a_code(name) for name in names])
    is_large_and_not_round = (first_amounts > _LARGE_CODE) & (first_amounts % 10 > 0)
    has_unused_columns = bool(entries.unused_columns())
    is_code = is_constant & (is_headed_as_a_code | is_large_and_not_round | has_unused_columns)
    if not is_code.any() or is_constant.all():  # if all are constant, none stands out
        return
    suspects = list(itertools.compress(names, is_code))
    shown_names = quoted_few(suspects)
    problem = f"{shown_names} never changes, so it may be a code."
    choices = [choice_to_leave_out(f"Leave out {shown_names}", suspects), choice("layout", "long")]
    ask(
        name="codes",
        problem=problem,
        go_on="It is a player",
        choices=choices,
        options=options,
        place=entries.reading.place,
    )


def ask_about_measures_as_players(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if the columns taken for players are rather the figures in a list of single sales.

    It does not ask if the user has given the layout.
    """
    if entries.reading.layout != DOWN or options.layout:
        return
    sign = _sign_of_single_sales(entries, period_count=len(np.unique(period_of_entry)))
    if sign is None:
        return
    names = quoted_few(sampled_texts(entries.players))
    problem = (
        f"the columns {names} were taken for players, but {sign}, so they may be figures of one "
        "sale."
    )
    choices = [choice("layout", "long", "The players are named in a column")]
    place = entries.reading.place
    ask(
        name="columns",
        problem=problem,
        go_on="Those columns are the players",
        choices=choices,
        options=options,
        place=place,
    )


def _sign_of_single_sales(entries: Entries, period_count: int) -> str | None:
    """A reason to think that the rows of a `DOWN` table are single sales, or None if there is none.

    The reason is a phrase for a message. A true `DOWN` table would have one row for each period and
    product.
    """
    row_count = entries.row_count
    for column in entries.unused_columns():
        if _looks_like_customer_names(column, row_count, period_count):
            return f"{quoted(column.name)} names each row"
    products = entries.products
    if products and _are_labels_of_single_sales(products, entries, period_count):
        return f"{quoted(products.name)} names each row"
    if _first_amount_column_counts_rows(entries):
        return "the first counts the rows"
    if _count_distinct_rows(entries) < _SHARE_OF_DISTINCT_ROWS * row_count:
        return "the same periods come again"
    return None


def _are_labels_of_single_sales(products: Column, entries: Entries, period_count: int) -> bool:
    """Whether the supposed `products` of a `DOWN` table seem to be just labels of single sales.

    There must be several products. Then it is enough that the table has only one player, or at most
    half the rows that it would take to list each product in each period.
    """
    product_count = len(products.distinct_cells)
    if product_count <= 1:
        return False
    has_one_player = len(entries.players.distinct_cells) == 1
    rows_in_a_full_table = product_count * period_count
    return has_one_player or entries.row_count <= rows_in_a_full_table / 2


def _first_amount_column_counts_rows(entries: Entries) -> bool:
    """Whether the first player's column in a `DOWN` table rises by 1, as receipt numbers do.

    It is False if the table has no other player, or only a few rows.
    """
    has_one_player = len(entries.players.distinct_cells) == 1
    if has_one_player or entries.row_count < _FEWEST_COUNTED_ROWS:
        return False
    first_column = entries.amounts[: entries.row_count]
    return bool((np.diff(first_column) == 1).all())


def _count_distinct_rows(entries: Entries) -> int:
    """How many rows of a `DOWN` table differ in their period, product, scenario or other labels."""
    labels = [
        entries.periods.column,
        *entries.unused_columns(),
        entries.products,
        entries.scenarios,
    ]
    key_of_entry = joint_codes([column for column in labels if column is not None])
    # The entries of the first column of amounts come first, and cover each row once.
    key_of_row = key_of_entry[: entries.row_count]
    return len(np.unique(key_of_row))


def _looks_like_customer_names(column: Column, row_count: int, period_count: int) -> bool:
    """Whether an unused column has a name in every row, as a list of sales has its customers.

    The names must recur, but too seldom for each name to have a row in every period. `column` has a
    cell for each entry, and its first `row_count` entries are the table's rows.
    """
    if holds_numbers(column) or calendar_part(column) or holds_dates(column):
        return False
    code_of_row = column.codes[:row_count]
    is_same_in_all_rows = (code_of_row == 0).all()  # 0 is the code of the first row's value
    if is_same_in_all_rows:
        return False
    name_count = len(column.distinct_cells)
    names_recur = name_count < row_count
    some_miss_a_period = row_count < name_count * period_count
    return names_recur and some_miss_a_period and not column.blanks().any()


def ask_about_codes_as_amounts(
    entries: Entries, player_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if the column that was taken for the quantity may be a code, and offer other numbers.

    It does not ask if the header speaks of a quantity, or no other column has numbers.
    """
    is_named_by_user = options.quantity and not options.on_trial
    if entries.reading.layout != LONG or is_named_by_user:
        return
    title = entries.reading.title_of("quantity")
    if has_separate_word(title, ROLE_WORDS["quantity"]):
        return
    if _is_constant_per_player(entries.amounts, player_of_entry):
        sign = "never changes for a player"
    elif names_a_code(title):
        sign = "is headed like a code"
    else:
        return
    rivals = [column for column in entries.unused_columns() if holds_numbers(column)]
    if rivals:
        problem = f"{quoted(title)} {sign}, so it may be no quantity."
        choices = [choice("quantity", column.unique_name) for column in rivals]
        place, _ = entries.place_and_text(0)
        ask(
            name="codes",
            problem=problem,
            go_on="It is the quantity",
            choices=choices,
            options=options,
            place=place,
        )


def _is_constant_per_player(entry_amounts: Floats, player_of_entry: Integers) -> bool:
    """Whether each player has the same amount in all its entries, of which there are enough."""
    player_count = player_of_entry.max() + 1
    if len(entry_amounts) < _FEWEST_ROWS_PER_PLAYER * player_count:
        return False
    last_amount = np.zeros(player_count)
    last_amount[player_of_entry] = entry_amounts  # each player's last entry wins
    return bool((entry_amounts == last_amount[player_of_entry]).all())


def ask_about_passed_over_codes(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if an unused column like `Store no` holds the players, and not the text that was taken.

    It does not ask if the user named the players' column, or its header has a word for players.
    """
    players = entries.players
    if entries.reading.layout != LONG or options.player:
        return
    if has_word(players.title, ROLE_WORDS["player"]):
        return
    rivals = [
        column
        for column in entries.unused_columns()
        if _may_number_other_players(column, players, period_of_entry)
    ]
    if rivals:
        problem = (
            f"{quoted(players.name)} was taken for the players, but they may be "
            f"numbered under {quoted_few(column.name for column in rivals)}."
        )
        choices = [choice("player", column.unique_name) for column in rivals]
        ask(
            name="numbered",
            problem=problem,
            go_on="Keep those players",
            choices=choices,
            options=options,
            place=players.place(0),
        )


def _may_number_other_players(column: Column, players: Column, period_of_entry: Integers) -> bool:
    """Whether a column has numeric codes that stand for neither orders nor the present players.

    An order's number would have one period, and a present player's number would have one name.
    """
    if not (names_a_code(column.title) and holds_numbers(column)):
        return False
    each_code_has_one_period = is_same_for_each_key(period_of_entry, keys=column.codes)
    if each_code_has_one_period:
        return False
    return varies_within(players, groups=column.codes)  # some code has several names


def ask_about_single_periods(
    entries: Entries, player_of_entry: Integers, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if the names, which each have only one period, are orders and not players.

    It offers the unused columns that have fewer values as the players instead, text first. It does
    not ask if there are only a few names, or only a few periods in all.
    """
    is_named_by_user = options.player and not options.on_trial
    if entries.reading.layout != LONG or is_named_by_user:
        return
    player_count = player_of_entry.max() + 1
    if player_count < _FEWEST_ORDERS:
        return
    if not is_same_for_each_key(period_of_entry, keys=player_of_entry):
        return
    if len(np.unique(period_of_entry)) < _FEWEST_ORDER_PERIODS:
        return
    problem = (
        f"each name under {quoted(entries.players.name)} has only one period, so they may be "
        f"orders or codes. Name the players with {flag_for('player')}."
    )
    rivals = [
        column
        for column in entries.unused_columns()
        if not holds_dates(column) and len(column.distinct_cells) < player_count
    ]
    text_first = sorted(rivals, key=holds_numbers)  # False sorts first
    choices = [choice("player", column.unique_name) for column in text_first]
    place = entries.players.place(0)
    ask(
        name="players",
        problem=problem,
        go_on="They are the players",
        choices=choices,
        options=options,
        place=place,
    )
