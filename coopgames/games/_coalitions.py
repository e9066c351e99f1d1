"""The two ways in which coalitions are written, and conversions between them.

A coalition's *number* has bit i set if player i is a member, so 5 = 0b101 is players 0 and 2. A
*table* has one entry for each of the 2^n coalitions, in the order of their numbers. `members` is
a boolean matrix [coalition, player]. This module knows nothing of games.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import TooManyPlayers
from coopgames._support.progress import Progress

Player = TypeVar("Player")

_FIRST_BLOCK = 64  # coalitions
_BLOCK_VALUES = 2**20  # more values than this would crowd the processor's cache
_BLOCK_SECONDS = 0.1  # a block that takes longer than this is not doubled


def members_of(numbers: ArrayLike, players: int) -> Flags:
    """Turn coalition numbers into membership flags, with the players along a new last axis.

    >>> members_of(5, 3)
    array([ True, False,  True])
    """
    shifted = np.asarray(numbers)[..., None] >> np.arange(players)
    return (shifted & 1) == 1


def coalition_numbers(members: Flags) -> Integers:
    """Turn each row of `members` into its coalition number. There may be at most 63 players.

    >>> coalition_numbers(np.array([[True, False, True]]))
    array([5])
    """
    bit_of_player = 1 << np.arange(members.shape[-1])
    return members @ bit_of_player


def packed_rows(members: Flags) -> list[bytes]:
    """Return each row's coalition number as little-endian bytes, for any number of players."""
    packed = np.packbits(members, axis=1, bitorder="little")
    return [row.tobytes() for row in packed]


def members_among(players: Sequence[Player], number: int) -> list[Player]:
    """Return those of `players` who are in the coalition with this number.

    >>> members_among("ABC", 0b101)
    ['A', 'C']
    """
    return [player for position, player in enumerate(players) if (number >> position) & 1]


def without_and_with(table: NDArray[Any], player: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return two aligned views of a table: the entries of each S without `player`, and of S + it.

    >>> without, with_player = without_and_with(np.array(["-", "A", "B", "AB"]), 0)
    >>> without.ravel().tolist(), with_player.ravel().tolist()
    (['-', 'B'], ['A', 'AB'])
    """
    # [bits of the later players, this player's bit, bits of the earlier players]
    by_bit = table.reshape(-1, 2, 1 << player)
    return by_bit[:, 0], by_bit[:, 1]


def subset_sums(amounts: NDArray[Any]) -> NDArray[Any]:
    """Turn `amounts[..., player]` into `sums[..., coalition]`, the sum over each one's members.

    >>> subset_sums(np.array([1.0, 10.0]))
    array([ 0.,  1., 10., 11.])
    """
    players = amounts.shape[-1]
    sums = np.zeros((*amounts.shape[:-1], 1 << players), dtype=amounts.dtype)
    for player in range(players):
        # The coalitions of the earlier players are done. The next as many add this player to them.
        done = 1 << player
        np.add(sums[..., :done], amounts[..., player, None], out=sums[..., done : 2 * done])
    return sums


def coalition_numbers_by_size(players: int) -> NDArray[np.intp]:
    """Return the numbers of all coalitions, ordered by size and then as in a dictionary.

    For three players that is ∅, A, B, C, AB, AC, BC, ABC:

    >>> coalition_numbers_by_size(3).tolist()
    [0, 1, 2, 4, 3, 5, 6, 7]
    """
    # Each player outweighs all later players together: A, B and C weigh 4, 2 and 1. So among
    # coalitions of one size, the heaviest is the first in a dictionary.
    player_weights = 2 ** np.arange(players)[::-1]
    # A coalition's key is 2^n · its size − its weight. The weight is below 2^n, so size leads.
    keys = subset_sums(2**players - player_weights)
    return np.argsort(keys)


def subset_sums_of_halves(amounts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return `subset_sums(amounts)` in little memory, as a column and a row that add up to it.

    The row has the subset sums of the first half of the players, and the column those of the rest.
    So column[r] + row[c] is the sum for the coalition with the number r · len(row) + c.
    """
    first_half = (len(amounts) + 1) // 2
    column = subset_sums(amounts[first_half:])[:, None]
    row = subset_sums(amounts[:first_half])
    return column, row


def as_matrix_of_halves(values: Floats) -> Floats:
    """View a table as [coalition of the second half of the players, coalition of the first half].

    Of an odd number of players, the first half has one more. This is the layout of
    `subset_sums_of_halves`.
    """
    first_half = (player_count(values) + 1) // 2
    return values.reshape(-1, 2**first_half)


def player_count(table: NDArray[Any]) -> int:
    """Return n for a table of 2^n entries. Any other size is rounded down to a power of two."""
    return table.size.bit_length() - 1


def require_listable(players: int, cure: str = "Use fewer players.") -> None:
    """Refuse to list the coalitions of too many players."""
    if players > limits.LISTED_PLAYERS:
        raise TooManyPlayers(
            f"{players:,} players have too many coalitions to list; "
            f"the limit is {limits.LISTED_PLAYERS} players.",
            cure,
        )


def coalition_ranges(players: int, values_per_coalition: int = 1) -> Iterator[tuple[int, int]]:
    """Yield consecutive half-open ranges (first, stop) that cover all coalitions' numbers.

    The size of a range is a power of two that divides its start. Ranges start small, so that a slow
    game still meets its time limit, and double while the caller gets through them quickly.
    They stop growing when the caller's values for one range would no longer fit in the CPU's cache.
    """
    total = 2**players
    first = 0
    size = min(total, _FIRST_BLOCK)
    with Progress("Coalitions", total) as progress:
        while first < total:
            started = time.monotonic()
            yield first, first + size
            first += size
            progress.advance(size)
            was_quick = time.monotonic() - started < _BLOCK_SECONDS
            doubled = 2 * size
            divides_start = first % doubled == 0
            fits_in_cache = doubled * values_per_coalition <= _BLOCK_VALUES
            if was_quick and divides_start and fits_in_cache:
                size = doubled
