"""The check of (4c) for every coalition in every period, a block of coalitions at a time."""

import time

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.deadline import time_left
from coopgames.games._coalitions import blocks, members_of, subset_sums
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, checked, sign
from coopgames.stability._audit import Audit

_PATIENCE = 5.0  # seconds before a listing that cannot finish in time is given up
_SEARCH_SECONDS = 2.0  # of listing ahead, above which the game's search is likely to be quicker


def _values(game: Game, first: int, last: int) -> Floats:
    if isinstance(game, DynamicGame):
        values = game.evaluate_subgames(first, last)
    else:
        values = np.asarray(game.subgame(0).evaluate_range(first, last))[None]
    return checked(game, values, (len(game.periods), last - first))


def list_coalitions(audit: Audit, may_search: bool = False) -> None:
    """Find each period's largest excess. Settles every period, or none if time is too short."""
    game, shares = audit.game, audit.shares.T
    periods, players = shares.shape
    rows = np.arange(periods)
    largest, culprits = audit.tolerance.copy(), np.zeros(periods, dtype=np.int64)
    low = gaps = np.empty((periods, 0))
    listed, started = 0, time.monotonic()
    with audit.trying("exhaustive"):
        for first, last in blocks(players, rows=periods):
            if low.shape[1] != last - first:
                low = subset_sums(shares[:, : (last - first).bit_length() - 1])
                gaps = np.empty_like(low)
            np.subtract(low, _values(game, first, last), out=gaps)
            best = gaps.argmax(axis=1) if game.kind == "cost" else gaps.argmin(axis=1)
            excess = sign(game) * (gaps[rows, best] + shares @ members_of(first, players))
            culprits = np.where(excess > largest, first + best, culprits)
            largest, listed = np.maximum(largest, excess), last
            if not first:  # this block may include compiling, so it is no guide
                started = time.monotonic()
            spent = time.monotonic() - started
            ahead = spent / last * ((1 << players) - last)
            hopeless = spent > _PATIENCE and ahead > 3 * time_left()
            if may_search and spent > _SEARCH_SECONDS / 5 and ahead > _SEARCH_SECONDS:
                break
            if hopeless or not time_left():
                raise TimeoutError
    for period in np.flatnonzero(culprits).tolist():
        audit.found[period] = [(float(largest[period]), members_of(culprits[period], players))]
    if listed == 1 << players:
        audit.settled[:], audit.bounds = True, largest
