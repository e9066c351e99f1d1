"""Counting the coalitions in which a voter turns defeat into victory, without listing them.

Such a coalition of other voters is a *swing* of that voter. There are two ways to count them.
Whole weights are counted in a table of losing coalitions, whose entry [s, v] is the number of
those with s members and v < quota votes. Any weights of a few voters are counted by meeting in the
middle, which lists the coalitions of each half of the voters. This module sees only weights and a
quota.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from coopgames import check_time
from coopgames_classic._shared import Floats

_MOST_VOTERS = 1_000  # 2^n must fit a float
_MOST_CELLS = 2**25  # of a table by size and votes
_MOST_VOTERS_BY_HALVES = 40  # the most voters whose halves are listed
_CELLS_FILLED_WHILE_LISTING_ONE = 64  # listing one takes about as long as filling this many cells


def swings(weights: Floats, lowered_quota: float) -> Floats | None:
    """Return [i, s]: how many coalitions of s other voters lose, but win with voter i.

    It takes the cheaper way to count, and returns None if both are past their limits.
    `lowered_quota` is a hair below the typed quota, so that rounding errors lose no vote.
    """
    voters = len(weights)
    votes, votes_to_win = _in_whole_votes(weights, lowered_quota)
    # A coalition *blocks* if those outside it cannot win. A voter makes s others win just if it
    # makes the remaining n − 1 − s block. So either quota gives the counts, and the smaller one
    # needs the smaller table.
    votes_to_block = sum(votes) - votes_to_win + 1
    table_cells = voters * min(votes_to_win, votes_to_block)
    if _prefers_meeting_in_the_middle(voters, table_cells):
        return _swings_by_halves(weights, lowered_quota)
    if table_cells > _MOST_CELLS or voters > _MOST_VOTERS:
        return None
    if votes_to_win <= votes_to_block:
        return _swings_by_table(votes, votes_to_win)
    swings_for_blocking = _swings_by_table(votes, votes_to_block)
    return swings_for_blocking[:, ::-1]  # turns the size n − 1 − s into s


def _prefers_meeting_in_the_middle(voters: int, table_cells: int) -> bool:
    """Return whether meeting in the middle is possible, and the table is slower or too large."""
    if voters > _MOST_VOTERS_BY_HALVES:
        return False
    coalitions_of_a_half: int = 2 ** (voters // 2)
    cells_in_the_same_time = _CELLS_FILLED_WHILE_LISTING_ONE * coalitions_of_a_half
    return table_cells > cells_in_the_same_time or table_cells > _MOST_CELLS


def _in_whole_votes(weights: Floats, lowered_quota: float) -> tuple[list[int], int]:
    """The weights and the quota, in the largest unit of which every weight is a multiple.

    `lowered_quota` is a hair below the typed quota. So rounding it up gives the right number of
    votes, whatever its binary approximation is.
    """
    # `repr` gives the decimal that was typed, so 0.1 is 1/10 and not its binary approximation.
    fractions = [Fraction(repr(weight)) for weight in weights.tolist()]
    # The greatest common divisor of fractions is the numerators' gcd over the denominators' lcm.
    numerator = math.gcd(*(fraction.numerator for fraction in fractions))
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    unit = Fraction(numerator, denominator)
    votes = [int(fraction / unit) for fraction in fractions]
    return votes, math.ceil(Fraction(lowered_quota) / unit)


def why_too_many_to_count(voters: int) -> str:
    """Which limit made `swings` give None, in words."""
    if voters > _MOST_VOTERS:
        return f"power is counted for at most {_MOST_VOTERS:,} voters, not {voters:,}."
    return (
        f"past {_MOST_VOTERS_BY_HALVES} voters, voters × votes needed may be at most "
        f"{_MOST_CELLS:,}. The votes needed are those to win or those to block, whichever are "
        "fewer, in the weights' common unit. Round the weights."
    )


def _swings_by_table(weights: list[int], quota: int) -> Floats:
    """Return the swing counts [voter, size] for whole weights.

    A voter of weight w swings those losing coalitions of the others that have at least quota − w
    votes. Voters of equal weight have the same counts, so each distinct weight is done once.
    """
    # The largest losing coalition is made of the smallest voters, as many as stay below the quota.
    running_votes_of_smallest = np.cumsum(sorted(weights))
    largest_losing_size = int(np.searchsorted(running_votes_of_smallest, quota))
    size_count = min(len(weights), 1 + largest_losing_size)
    table: Floats = np.zeros((size_count, quota))
    table[0, 0] = 1  # the empty coalition

    # One voter of each weight will be left out in turn. All further ones are always among the rest.
    distinct_weights = sorted(set(weights))
    further_voters = Counter(weights) - Counter(distinct_weights)
    table = _table_with_voters(table, list(further_voters.elements()))

    counts_by_weight = {}
    for weight, table_of_others in _tables_leaving_one_out(table, distinct_weights):
        least_votes = max(quota - weight, 0)
        counts = np.zeros(len(weights))
        counts[:size_count] = table_of_others[:, least_votes:].sum(axis=1)
        counts_by_weight[weight] = counts
    return np.array([counts_by_weight[weight] for weight in weights])


def _table_with_voters(table: Floats, weights: list[int]) -> Floats:
    """Return a new table [size, votes] of losing coalitions, which may have these voters too."""
    quota = table.shape[1]
    table = table.copy()
    for weight in weights:
        if weight < quota:
            check_time()
            # Each coalition may take this voter: one more member, and `weight` more votes.
            table[1:, weight:] += table[:-1, : quota - weight]
    return table


def _tables_leaving_one_out(table: Floats, weights: list[int]) -> Iterator[tuple[int, Floats]]:
    """Yield each of `weights`, with the table to which voters of all the other weights are added.

    Halving the list takes n·log n additions of a voter, where starting afresh for each would take
    n². It never subtracts a voter, which would lose digits.
    """
    if len(weights) == 1:
        yield weights[0], table
        return
    first_half = weights[: len(weights) // 2]
    second_half = weights[len(weights) // 2 :]
    yield from _tables_leaving_one_out(_table_with_voters(table, second_half), first_half)
    yield from _tables_leaving_one_out(_table_with_voters(table, first_half), second_half)


class _Half:
    """Every coalition of one half of the voters, with its size and its votes."""

    def __init__(self, voters: NDArray[np.intp], weights: Floats) -> None:
        """`voters` are the half's positions in `weights`, which has all voters."""
        self.voters = voters
        # Bit j of a coalition's number says whether the half's j-th voter is a member.
        numbers = np.arange(2 ** len(voters))
        bits = (numbers[:, None] >> np.arange(len(voters))) & 1
        self.members = bits == 1  # [coalition, voter of this half]
        self.sizes = self.members.sum(axis=1)
        self.votes = self.members @ weights[voters]


def _size_counts_of_prefixes(sizes: NDArray[np.intp], largest_size: int) -> NDArray[np.int32]:
    """Return [k, s]: how many of the first k `sizes` equal s, for k from 0 to all of them."""
    has_size = sizes[:, None] == np.arange(largest_size + 1)
    counts = np.zeros((len(sizes) + 1, largest_size + 1), dtype=np.int32)
    np.cumsum(has_size, axis=0, dtype=np.int32, out=counts[1:])
    return counts


def _count_at_least(falling: Floats, thresholds: Floats) -> NDArray[np.intp]:
    """Return for each threshold how many of the numbers in `falling` order are at least that."""
    return np.searchsorted(-falling, -thresholds, side="right")  # it needs a rising order


def _winning_partners(half: _Half, other: _Half, quota: float) -> Iterator[tuple[int, Floats]]:
    """Yield each size of coalition in `half`, with the counts of those coalitions' partners.

    A coalition's *partners* are the coalitions of the `other` half with which it reaches the quota.
    The counts are [coalition of that size, size of the partner].
    """
    # Sort the other half's coalitions by falling votes. If a coalition has k partners in all, they
    # are then the first k.
    strongest_first = np.argsort(-other.votes)
    votes_needed = quota - half.votes
    partner_totals = _count_at_least(other.votes[strongest_first], votes_needed)
    # For each k, how many of the first k there are of each size.
    size_counts_of_first_k = _size_counts_of_prefixes(
        other.sizes[strongest_first], len(other.voters)
    )
    for size in range(len(half.voters) + 1):
        check_time()
        totals_for_this_size = partner_totals[half.sizes == size]  # the k of each such coalition
        partners_by_size = size_counts_of_first_k[totals_for_this_size]
        yield size, partners_by_size.astype(float)


def _count_winners(half: _Half, other: _Half, quota: float) -> tuple[Floats, Floats]:
    """Count the winning coalitions of all voters, which each join one coalition from either half.

    Return two arrays: their counts by size, and as [voter of `half`, size] the counts of those with
    that voter. A coalition's *partners* are those of the `other` half with which it wins.
    """
    size_count = len(half.voters) + len(other.voters) + 1
    winners = np.zeros(size_count)
    winners_with_voter = np.zeros((len(half.voters), size_count))
    for size, partner_counts in _winning_partners(half, other, quota):
        # Both arrays have a row for each of `half`'s coalitions of this size. `partner_counts` is
        # [coalition, partner's size], and `members` is [coalition, voter].
        members = half.members[half.sizes == size]
        joint_sizes = slice(size, size + len(other.voters) + 1)  # `size` plus each partner's size
        winners[joint_sizes] += partner_counts.sum(axis=0)
        winners_with_voter[:, joint_sizes] += members.T @ partner_counts
    return winners, winners_with_voter


def _swings_by_halves(weights: Floats, quota: float) -> Floats:
    """Return the swing counts [voter, size] for any weights, by meeting in the middle.

    The swings of voter i among s others are the winning coalitions of size s + 1 with i, less
    those of size s without i.
    """
    first_voters, second_voters = np.array_split(np.arange(len(weights)), 2)
    first = _Half(first_voters, weights)
    second = _Half(second_voters, weights)
    # Each call counts all winning coalitions by size, and those with each voter of one half.
    winners, winners_with_first = _count_winners(first, second, quota)
    _, winners_with_second = _count_winners(second, first, quota)
    winners_with = np.vstack([winners_with_first, winners_with_second])  # [voter, size]
    winners_without = winners - winners_with
    # Both are [voter, s], for s = 0, ..., n − 1 other voters.
    winning_if_voter_joins = winners_with[:, 1:]
    winning_anyway = winners_without[:, :-1]
    return winning_if_voter_joins - winning_anyway
