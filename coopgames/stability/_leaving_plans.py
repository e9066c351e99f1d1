"""Looks for a subgroup that blocks in the first period, without proving the subgroup's value.

A subgroup is any coalition but the whole group. It blocks if some plan of its own is better than
its bills. That plan need not be the subgroup's best, which may take far longer to prove. The first
period's subgame does not depend on the whole group's plan, so that plan may be unproved too.

A coalition's "prices" are dual prices from its own problem. They bound every coalition's gain.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import check_time, for_at_most_seconds, time_left
from coopgames._support.progress import Progress
from coopgames.games._coalitions import members_of
from coopgames.games._queries import cost_sign
from coopgames.stability._audit import Audit
from coopgames.stability._certificate import has_false_bounds_or_prices
from coopgames.stability._witness import HasCoalitionPlans, gain_by_plan

_MOST_PLAYERS_FOR_ALL_SUBGROUPS = 14
_MOST_PLAYERS_TO_SEARCH = 2_000  # the candidates take n² flags
_FIRST_SECONDS_PER_PLAN = 3.0
_SECONDS_AFTER_FINDING = 5.0  # for finding a subgroup that gains more


def search_leaving_plans(audit: Audit) -> None:
    """Add the subgroups that have a verified better plan to the audit's first period.

    A blocker's excess is then the least that it gains. If every subgroup is a candidate, the
    audit's bound on the subgroups' gains in the first period is tightened too. Nothing is done for
    a game that cannot search for a coalition's plan.
    """
    subgame = audit.subgames[0]
    if not isinstance(subgame, HasCoalitionPlans) or not subgame.is_exact:
        return
    if not 1 < len(audit.game.players) <= _MOST_PLAYERS_TO_SEARCH:
        return
    if 0 not in audit.periods_in_which_subgroups_may_gain():
        return
    if has_false_bounds_or_prices(audit.game):
        return
    search = _PlanSearch(audit, subgame)
    with (
        audit.recording_failure_of("search"),
        Progress("Looking for a group that leaves", total=1),
    ):
        search.run()
    if search.has_all_subgroups:
        audit.subgroup_bounds[0] = min(audit.subgroup_bounds[0], search.gain_bounds.max())


class _PlanSearch:
    """Tries the candidate subgroups, starting with the one that may gain most.

    A candidate is "open" while it may gain more than is found so far, as `_may_gain_more` tells.
    """

    def __init__(self, audit: Audit, subgame: HasCoalitionPlans) -> None:
        self._audit = audit
        self._subgame = subgame
        self._shares = audit.shares[:, 0]
        player_count = len(self._shares)
        self.has_all_subgroups = player_count <= _MOST_PLAYERS_FOR_ALL_SUBGROUPS
        if self.has_all_subgroups:
            self._candidates = members_of(np.arange(1, 2**player_count - 1), player_count)
        else:
            single_players = np.eye(player_count, dtype=bool)
            all_but_one = ~single_players
            self._candidates = np.vstack([all_but_one, single_players])
        self.gain_bounds: Floats = np.full(len(self._candidates), np.inf)
        """For each candidate, the most that it can gain."""
        self._is_priced = np.zeros(len(self._candidates), dtype=bool)
        self._search_counts = np.zeros(len(self._candidates), dtype=int)
        """For each candidate, how often a plan was searched for."""
        self._is_solved = np.zeros(len(self._candidates), dtype=bool)

    def run(self) -> None:
        """Search until no candidate is open. Raise TimeoutError if time runs out first.

        Once a candidate blocks, only `_SECONDS_AFTER_FINDING` remain for finding a larger gain.
        """
        whole_group = np.ones(len(self._shares), dtype=bool)
        self._bound_by_prices_of(whole_group)
        while self._may_gain_more().any() and not self._audit.blockers:
            self._examine_next()
        if not self._audit.blockers:
            return
        with for_at_most_seconds(_SECONDS_AFTER_FINDING):
            while self._may_gain_more().any():
                self._examine_next()

    def _may_gain_more(self) -> Flags:
        """For each candidate, whether it may still gain more than the worst blocker found."""
        gain_to_beat = self._audit.largest_gain_found(0) + self._audit.tolerance[0]
        return (self.gain_bounds > gain_to_beat) & ~self._is_solved

    def _examine_next(self) -> None:
        """Examine the open candidate with the largest gain bound, among the least searched.

        Its prices first tighten all the gain bounds. If it is still open, its plan is searched for.
        """
        check_time()  # or every search for a plan would stop at once, and be tried again
        if not time_left():
            raise TimeoutError
        open_rows = np.flatnonzero(self._may_gain_more())
        search_counts = self._search_counts[open_rows]
        least_searched = open_rows[search_counts == search_counts.min()]
        row = int(least_searched[self.gain_bounds[least_searched].argmax()])
        if not self._is_priced[row]:
            self._bound_by_prices_of(self._candidates[row])
            self._is_priced[row] = True
        if self._may_gain_more()[row]:
            self._search_plan(row)

    def _bound_by_prices_of(self, members: Flags) -> None:
        """Tighten every candidate's bound by this coalition's prices."""
        prices = self._subgame.prices(members)
        sign = cost_sign(self._audit.game)
        overpaid = sign * (self._shares - prices.prices)
        # An infinite price proves nothing of that player's groups, and leaves the others bounded.
        overpaid_by_members = np.where(self._candidates, overpaid, 0.0)
        bounds = overpaid_by_members.sum(axis=1) - sign * prices.constant
        self.gain_bounds = np.fmin(self.gain_bounds, bounds)

    def _search_plan(self, row: int) -> None:
        """Search for a candidate's plan, twice as long as last time. Record it if it blocks."""
        members = self._candidates[row]
        seconds = _FIRST_SECONDS_PER_PLAN * 2.0 ** self._search_counts[row]
        self._search_counts[row] += 1
        try:
            plan, gap = self._subgame.search_plan(members, min(seconds, time_left()))
        except TimeoutError:  # no plan yet
            return
        gain = gain_by_plan(self._audit.subgames[0], members, self._shares, plan)
        self.gain_bounds[row] = min(self.gain_bounds[row], gain + gap)
        self._is_solved[row] = gap == 0
        if gain > self._audit.tolerance[0]:
            self._audit.add_blocker(0, gain, members, plan)
