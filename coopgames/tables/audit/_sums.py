"""The check that asks whether a supposed player is the sum of other players. It changes nothing.

`amounts` is indexed [player, period].
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import Place
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.tables.audit._labels import ask_whether_all_are_players, choice_to_leave_out
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.shape._asking import quoted_few
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING
from coopgames.tables.shape._subtotals import (
    MOST_BITS_A_PERIOD,
    SAFETY_MARGIN_BITS,
    SMALLEST_ROUNDED_TOTAL,
    common_step,
    totals_in_informative_periods,
)

_TOTAL_CANDIDATE_COUNT = 5  # only the largest players are tried as totals
_MOST_PLAYERS_FOR_ALL_SUBSETS = 12  # up to so many, every subset is tried as the parts of a sum
_MOST_PLAYERS_FOR_FITTING = 300  # and up to this many, the parts are fitted by least squares
_MOST_PLAYERS_FOR_ASKING = 50  # among more, a sum of only some is a caveat, and no question
_SMALL_SET_CANDIDATE_COUNT = 20  # pairs and triples are tried among so many of the largest
_TOTAL_TOLERANCE = 0.02
_MOST_PERIODS_FITTED = 600
_MOST_PARTS_ALWAYS_ASKED = 3  # a sum of so few players is always asked about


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
            part_names = [names[part] for part in sorted(parts)]
            may_be_grand_total = _may_be_the_grand_total(total_player, parts, names, amounts)
            _ask_about_a_sum(
                names[total_player], part_names, names, may_be_grand_total, place, options
            )
            return


def _may_be_the_grand_total(
    total_player: int, parts: list[int], names: Sequence[str], amounts: Floats
) -> bool:
    """Whether the `total_player`, which is the sum of the players `parts`, may be the total of all.

    For example, the names are North, Oak, Elm, South, Ash, Total, and the `parts` are North and
    South. The remaining players are shops within those regions, so their sum cannot exceed Total.
    """
    is_named_total = "total" in names[total_player].casefold()
    is_last = total_player == len(names) - 1
    # Straight after one of its parts, it is more likely the subtotal of the last few names.
    may_be_last_subtotal = (total_player - 1) in parts
    remaining = np.delete(amounts, [total_player, *parts], axis=0)
    covers_the_remaining = bool((remaining.sum(axis=0) <= amounts[total_player]).all())
    return is_named_total and is_last and covers_the_remaining and not may_be_last_subtotal


def _is_too_large_to_ask_about(parts: list[str], names: Sequence[str]) -> bool:
    """Whether a sum has so many `parts`, among so many `names`, that it gets only a note.

    The user is always asked about a grand total, which is the sum of all the other names.
    """
    is_grand_total = len(parts) == len(names) - 1
    if is_grand_total:
        return False
    return len(names) > _MOST_PLAYERS_FOR_ASKING and len(parts) > _MOST_PARTS_ALWAYS_ASKED


def _ask_about_a_sum(
    total: str,
    parts: list[str],
    names: Sequence[str],
    may_be_grand_total: bool,
    place: Place,
    options: TableOptions,
) -> None:
    """Ask whether to leave out the player `total`, which is the sum of `parts` among all `names`.

    The user gets only a note if they keep subtotals, or if the parts are one large group among very
    many names.

    The parts may be regions, and the other names may be shops in the regions. So the user may also
    keep only the parts, or only the other names. `may_be_grand_total` says that `total` may be the
    total of the whole table. The answer to keep only the parts then comes first.
    """
    problem = (
        f"{quoted(total)} is the sum of {quoted_few(parts)}, "
        "so it may be a total that is counted twice."
    )
    if options.subtotals == "keep" or _is_too_large_to_ask_about(parts, names):
        note = f"{problem} It is billed as a player; --leave-out changes that."
        tell_user(note, caveat=True, place=place)
        return

    drop_total = choice_to_leave_out(f"Leave out {quoted(total)}", [total])
    keep_only_others = choice_to_leave_out(
        f"Leave out {quoted(total)} and those parts", [total, *parts]
    )
    part_set = set(parts)
    non_parts = [name for name in names if name not in part_set]
    keep_only_parts = choice_to_leave_out("Keep only those parts", non_parts)
    is_sum_of_all = len(parts) == len(names) - 1
    if is_sum_of_all:
        choices = [drop_total]
    elif may_be_grand_total:
        problem += " If it is the total of all, the other names are within those parts."
        choices = [keep_only_parts, drop_total, keep_only_others]
    else:
        choices = [drop_total, keep_only_others, keep_only_parts]
    ask_whether_all_are_players(problem, choices, options, place)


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
    resolution r could have had about t / r values. So a period is worth log2(t / r) bits, and at
    most `MOST_BITS_A_PERIOD`. The resolution is the parts' greatest common divisor, plus the
    largest gap between their sum and the total.

    Only informative periods are counted. A period is not informative if just one part has an
    amount, or if the period only scales an earlier one, as 2 + 4 = 6 scales 1 + 2 = 3.
    """
    gaps = np.abs(parts.sum(axis=0) - total)
    if len(parts) < 2 or (gaps > _allowed_gaps(total, part_count=len(parts))).any():
        return 0.0
    resolution = common_step(parts) + gaps.max()
    possible_value_counts = totals_in_informative_periods(parts, total) / resolution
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
