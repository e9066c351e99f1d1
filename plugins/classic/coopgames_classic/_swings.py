"""Counting the coalitions in which a voter turns defeat into victory, without listing them."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np

from coopgames import check_time
from coopgames_classic._shared import Floats

_MOST_VOTERS = 1_000  # 2^n must fit a float
_MOST_CELLS = 2**25
_MOST_HALVED = 40


def swings(weights: Floats, quota: float) -> Floats | None:
    """[i, s] counts the coalitions of s others that lose, but win with i. None if too large."""
    votes = [Fraction(repr(weight)) for weight in weights.tolist()]
    unit = Fraction(
        math.gcd(*(v.numerator for v in votes)), math.lcm(*(v.denominator for v in votes))
    )
    whole, needed = [int(v / unit) for v in votes], math.ceil(Fraction(quota) / unit)
    # A swing for winning is one for blocking too, among the other voters; the smaller is cheaper.
    blocking = sum(whole) - needed + 1
    cells = len(whole) * min(needed, blocking)
    if len(whole) <= _MOST_HALVED and cells > min(_MOST_CELLS, 2 ** (6 + len(whole) // 2)):
        return _by_halves(weights, quota)
    if cells > _MOST_CELLS or len(whole) > _MOST_VOTERS:
        return None
    return _by_votes(whole, needed) if needed <= blocking else _by_votes(whole, blocking)[:, ::-1]


def limit_passed(voters: int) -> str:
    if voters > _MOST_VOTERS:
        return f"power is counted for at most {_MOST_VOTERS:,} voters, not {voters:,}."
    return (
        f"past {_MOST_HALVED} voters, voters × quota may be at most {_MOST_CELLS:,} in the "
        "weights' common unit. Round the weights."
    )


def _by_votes(weights: list[int], quota: int) -> Floats:
    """A table counts losing coalitions by size and votes. Each voter needs it without itself.

    Halving the list of distinct weights gets there by additions alone, so no digit is lost.
    """
    rows = min(len(weights), 1 + int(np.searchsorted(np.cumsum(sorted(weights)), quota)))
    found: dict[int, Floats] = {}

    def joined(table: Floats, voters: list[int]) -> Floats:
        table = table.copy()
        for weight in (weight for weight in voters if weight < quota):
            check_time()
            table[1:, weight:] += table[:-1, : quota - weight]
        return table

    def each_without(table: Floats, kinds: list[int]) -> None:
        if len(kinds) == 1:
            counts = table[:, max(quota - kinds[0], 0) :].sum(axis=1)
            found[kinds[0]] = np.pad(counts, (0, len(weights) - rows))
            return
        low, high = kinds[: len(kinds) // 2], kinds[len(kinds) // 2 :]
        each_without(joined(table, high), low)
        each_without(joined(table, low), high)

    nobody, kinds = np.zeros((rows, quota)), sorted(set(weights))
    nobody[0, 0] = 1
    each_without(joined(nobody, list((Counter(weights) - Counter(kinds)).elements())), kinds)
    return np.array([found[weight] for weight in weights])


def _by_halves(weights: Floats, quota: float) -> Floats:
    """For any weights: each coalition of one half meets the sorted coalitions of the other."""
    count, halves = len(weights), np.array_split(np.arange(len(weights)), 2)
    members = [(np.arange(1 << len(h))[:, None] >> np.arange(len(h))) & 1 == 1 for h in halves]
    votes = [rows @ weights[half] for rows, half in zip(members, halves, strict=True)]
    with_voter, winners = np.zeros((count, count + 1)), np.zeros(count + 1)
    for own, other in ((0, 1), (1, 0)):
        order = np.argsort(-votes[other])
        sizes = members[other].sum(axis=1)[order, None] == np.arange(len(halves[other]) + 1)
        enough = np.pad(np.cumsum(sizes, axis=0, dtype=np.int32), [(1, 0), (0, 0)])
        partners = np.searchsorted(-votes[other][order], votes[own] - quota, side="right")
        own_sizes = members[own].sum(axis=1)
        for size in range(len(halves[own]) + 1):
            check_time()
            wins, span = (
                enough[partners[own_sizes == size]].astype(float),
                slice(size, size + sizes.shape[1]),
            )
            with_voter[halves[own], span] += members[own][own_sizes == size].T @ wins
            winners[span] += wins.sum(axis=0) / 2
    return with_voter[:, 1:] - (winners - with_voter)[:, :-1]
