"""What the two built-in searches for blocking coalitions have in common.

One goes by prices, and the other by a program over the memberships. Rules and checks ask both the
same question: does any coalition gain more by leaving than a `Ceiling` allows? The amount by which
it does is its "overshoot". `members` has a row of flags, one for each player, for each coalition.

A time limit with `overrun=0.0` stops its block at once, with no seconds of grace.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import for_at_most_seconds
from coopgames._support.errors import SolverError
from coopgames.games._abilities import SearchResult
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._queries import cost_sign, whole_group_value
from coopgames.stability._consistency import static_excess_tolerance
from coopgames.stability._directions import FreeDirections

_KEPT_BOUNDS = 16


def overshoot_bound_if_none_found(tolerance: float) -> float:
    """The largest overshoot that a search with this `tolerance` can miss.

    It is half as much again as the tolerance, which leaves room for the solver's own errors.
    """
    return 1.5 * tolerance


@attrs.frozen(eq=False)
class Ceiling:
    """The claim that no coalition gains more than `level` under these `shares`.

    It is about all coalitions but the empty one. With `directions`, it is only about those whose
    sum of shares would change along one of these vectors.
    """

    shares: Floats
    level: float
    directions: FreeDirections | None = None

    def covers(self, members: Flags) -> Flags:
        """For each row, whether the claim is about that coalition."""
        if self.directions is None:
            return np.asarray(members.any(axis=1))
        return ~self.directions.is_pinned(members)


def overshoots(
    ceilings: Sequence[Ceiling], members: Flags, values: Floats, cost_sign: float
) -> Floats:
    """For each coalition, the most by which its gain passes a ceiling.

    A coalition that no ceiling covers gets −∞.

    `cost_sign` is 1 if the shares and `values` are costs, and −1 if they are profits.
    """
    largest = np.full(len(members), -np.inf)
    for ceiling in ceilings:
        gains = cost_sign * (members @ ceiling.shares - values)
        overshoot = np.where(ceiling.covers(members), gains - ceiling.level, -np.inf)
        largest = np.maximum(largest, overshoot)
    return largest


class CoalitionSearch(ABC):
    """A search of one static game. It keeps the values and the bounds that it learns."""

    is_sure_to_end: bool
    """Whether it takes no longer than listing would. If so, the default time limit spares it."""

    def __init__(self, game: TUGame) -> None:
        self._game = game
        self._proved_bounds: deque[tuple[Floats, float]] = deque(maxlen=_KEPT_BOUNDS)
        """Shares, each with a bound on every coalition's gain under them."""

    @abstractmethod
    def values(self, members: Flags) -> Floats:
        """The game's value of each coalition. The search also learns from each."""

    @abstractmethod
    def valued_coalitions(self) -> Flags:
        """The coalitions whose values are known, one in each row."""

    @abstractmethod
    def blocking(
        self, ceilings: Sequence[Ceiling], tolerance: float, skip_milp: bool = False
    ) -> Flags:
        """Some coalitions that pass a ceiling by more than `tolerance`, one in each row.

        An empty answer proves that no overshoot is above `overshoot_bound_if_none_found`. With
        `skip_milp`, no mixed-integer program is solved, and an empty answer proves nothing. Between
        them, the ceilings must cover every coalition but the whole group.
        """

    @abstractmethod
    def release_memory(self) -> None:
        """Drop what is large and can be made again."""

    def bound(self, shares: Floats) -> float:
        """The most that any coalition can gain under these shares, by what is proved so far.

        A bound for earlier shares still holds once every player's loss since then is added to it.
        """
        tightest = np.inf
        for earlier_shares, earlier_bound in self._proved_bounds:
            losses = np.maximum(cost_sign(self._game) * (shares - earlier_shares), 0.0)
            tightest = min(tightest, earlier_bound + float(losses.sum()))
        return tightest

    def _record_bound(self, shares: Floats, subgroup_bound: float) -> None:
        """Keep a bound on all gains under these shares, given one that omits the whole group."""
        whole_group_gain = cost_sign(self._game) * (shares.sum() - whole_group_value(self._game))
        self._proved_bounds.append((shares.copy(), max(subgroup_bound, float(whole_group_gain))))

    def worst(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        """The coalition that gains most, as far as found in time, and a bound on every gain.

        Each round asks for coalitions that gain more than a level. The largest gain found is the
        next round's level. The search ends when a round finds none. Gains up to `tolerance` count
        as none.
        """
        usual_tolerance = static_excess_tolerance(self._game)
        ignored_overshoot = min(tolerance, usual_tolerance) / 2  # never coarser than usual
        # A round can miss the ignored overshoot, and half as much again by the solver's error.
        largest_missed_overshoot = overshoot_bound_if_none_found(ignored_overshoot)
        # So a first round at this level, if it finds none, proves every gain below `tolerance`.
        level = tolerance - 2 * ignored_overshoot
        worst_members = None
        try:
            with for_at_most_seconds(seconds, overrun=0.0):
                while True:
                    coalitions = self.blocking([Ceiling(shares, level)], ignored_overshoot)
                    if not len(coalitions):
                        proved_bound = level + largest_missed_overshoot
                        return SearchResult(worst_members, proved_bound)
                    gains = self._gains(coalitions, shares)
                    worst_members = coalitions[gains.argmax()]
                    level = float(gains.max())
        except (TimeoutError, SolverError) as error:
            bound = max(self.bound(shares), level)
            return SearchResult(worst_members, bound, timed_out=isinstance(error, TimeoutError))

    def _gains(self, members: Flags, shares: Floats) -> Floats:
        """What each coalition gains by leaving, under these shares."""
        return cost_sign(self._game) * (members @ shares - coalition_values(self._game, members))


def distinct_coalitions(rows: Sequence[Flags] | Flags, players: int) -> Flags:
    """The coalitions (rows × players) without repeats, in the order of their first mention."""
    row_by_bytes = {row.tobytes(): row for row in rows}
    return np.array(list(row_by_bytes.values()), dtype=bool).reshape(-1, players)


def coalitions_from_keys(keys: Iterable[bytes], players: int) -> Flags:
    """The coalitions (rows × players) whose flags were made into these keys by `tobytes`."""
    return np.frombuffer(b"".join(keys), dtype=bool).reshape(-1, players)
