"""The state of one look for blocking coalitions, shared by the methods that carry it out.

With y^r for the players' bills from period r on, and f_r for the subgame that starts there,

    the excess of coalition R in period r  =  y^r(R) − f_r(R),

or the opposite in a profit game. It is what R gains by leaving, and R "blocks" if it is above the
tolerance. Coalitions are given as `members`: a flag for each player, in one row for each coalition.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.errors import RuleError
from coopgames.games._game import Game, TUGame, coalition_values
from coopgames.games._queries import cost_sign, subgame_of
from coopgames.stability._verdict import Method, Reason, reason_for


class Blocker(NamedTuple):
    """A blocking coalition that a method has found. It is not verified yet."""

    excess: float
    members: Flags
    plan: Floats | None = None
    """If given, the excess is the gain under this plan, which may not be the coalition's best."""


def _hard_deadline() -> AbstractContextManager[None]:
    """A context that stops all work soon after the time is up, even work with no partial answer."""
    return for_at_most_seconds(time_left())


class Audit:
    """What is known so far of each period's largest excess.

    `shares[:, r]` is y^r, and an excess up to `tolerance[r]` counts as none. A period is "settled"
    once its largest excess is known, or known to be none, and is "open" until then.
    """

    def __init__(self, game: Game, shares: Floats, tolerance: Floats) -> None:
        self.game = game
        self.shares = shares
        self.tolerance = tolerance
        self.is_settled = np.zeros(len(game.periods), dtype=bool)
        self.bounds: Floats = np.full(len(game.periods), np.inf)
        """For each period, a proved upper bound on every coalition's excess."""
        self.subgroup_bounds: Floats = np.full(len(game.periods), np.inf)
        """The same for the coalitions other than the whole group."""
        self.blockers: dict[int, list[Blocker]] = {}
        """The blocking coalitions found, by period. Only periods that have one are keys."""
        self.method: Method = "certificate"
        """The last one that was tried."""
        self.stopped_by: Reason | None = None
        """What last kept a method from settling a period."""

    @cached_property
    def subgames(self) -> list[TUGame]:
        return [subgame_of(self.game, start) for start in range(len(self.game.periods))]

    @property
    def proves_stability(self) -> bool:
        return not self.blockers and bool(self.is_settled.all())

    @property
    def stable_by_period(self) -> Flags:
        """For each period, whether it is settled and has no blocking coalition."""
        is_proved = self.is_settled.copy()
        is_proved[list(self.blockers)] = False
        return is_proved

    @property
    def tightest_subgroup_bounds(self) -> Floats:
        """For each period, the tighter of the two bounds, since both hold for subgroups."""
        return np.fmin(self.bounds, self.subgroup_bounds)

    def bounds_made_finite_where_settled(self) -> Floats:
        """For each period, a number b such that no gain exceeds max(b, the worst blocker's gain).

        This is normally the period's entry in `bounds`. A settled period may lack a finite bound.
        No coalition there gains more than the worst blocker, so b = 0 will do.
        """
        is_settled_without_bound = self.is_settled & (self.bounds == np.inf)
        return np.where(is_settled_without_bound, 0.0, self.bounds)

    def periods_in_which_subgroups_may_gain(self) -> list[int]:
        """The periods in which no bound rules out a gain for some group short of the whole."""
        return np.flatnonzero(self.tightest_subgroup_bounds > self.tolerance).tolist()

    def open_periods(self) -> list[int]:
        """The indices of the periods that are not settled yet."""
        return np.flatnonzero(~self.is_settled).tolist()

    def worst_blocker(self, period: int) -> Blocker:
        """The coalition that gains most, of those found in this period."""
        return max(self.blockers[period], key=lambda blocker: blocker.excess)

    def largest_gain_found(self, period: int) -> float:
        """The excess of the period's worst blocking coalition, or 0 if none was found."""
        if period in self.blockers:
            return self.worst_blocker(period).excess
        return 0.0

    def excesses(self, period: int, members: Flags, values: Floats) -> Floats:
        """The excess of each of these coalitions, whose `values` f_r(R) are given."""
        return cost_sign(self.game) * (members @ self.shares[:, period] - values)

    def add_blocker(
        self, period: int, excess: float, members: Flags, plan: Floats | None = None
    ) -> None:
        self.blockers.setdefault(period, []).append(Blocker(float(excess), members, plan))

    def add_those_that_block(self, period: int, members: Flags) -> None:
        """Value these coalitions in the period's subgame, and record those that block."""
        values = coalition_values(self.subgames[period], members)
        excesses = self.excesses(period, members, values)
        for row in np.flatnonzero(excesses > self.tolerance[period]):
            self.add_blocker(period, excesses[row], members[row])

    def reopen(self, period: int) -> None:
        """Mark the period as not settled, and forget its bounds."""
        self.is_settled[period] = False
        self.bounds[period] = np.inf
        self.subgroup_bounds[period] = np.inf

    def recording_failure_of(self, method: Method) -> AbstractContextManager[None]:
        """Run the block as this method. If it runs out of time or fails, keep what it has found."""
        self.method = method
        return self.recording_failure()

    @contextmanager
    def recording_failure(self) -> Iterator[None]:
        """Swallow a time-out or a `RuleError` in the block, and put its reason in `stopped_by`.

        If the current method is listing or search, the block gets a hard deadline: the user's time
        limit, or else the default one. A certificate gets no deadline.
        """
        try:
            if self.method == "certificate":
                yield
            else:
                with _hard_deadline():
                    yield
        except (TimeoutError, RuleError) as error:
            self.stopped_by = reason_for(error)
