"""The second way to check a split: value every coalition R in every period r, and find the worst.

    excess = (R's bills from r on) − f_r(R),   or the opposite in a profit game.

Coalitions are numbered so that bit i is player i. So 0 is the empty one, and 2^n − 1 the whole
group. A "subgroup" is any coalition but the whole group. A "block" is a range of numbers from
`coalition_ranges`. Its length is a power of two that divides its start.
"""

import time

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.deadline import time_left
from coopgames.games._coalitions import coalition_ranges, members_of, subset_sums
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, checked_values, coalition_values
from coopgames.games._queries import cost_sign
from coopgames.stability._audit import Audit, Blocker

_SUBGROUPS_AT_ONCE = 256  # between two looks at the clock
_PATIENCE_SECONDS = 5.0  # before a listing that cannot finish in time is given up
_HOPELESS_FACTOR = 3  # that is, one that needs this many times the time that is left
_USUAL_SEARCH_SECONDS = 2.0  # with more listing ahead, the game's search is likely to be quicker
_SECONDS_BEFORE_FORECAST = 0.4  # of listing, before that forecast is trusted


def _block_values(game: Game, first: int, stop: int) -> Floats:
    """Periods × coalitions: the values of the coalitions numbered `first` to `stop` − 1."""
    if isinstance(game, DynamicGame):
        values = game.evaluate_subgames(first, stop)
    else:
        values = np.asarray(game.subgame(0).evaluate_range(first, stop))[np.newaxis]
    return checked_values(game, values, (len(game.periods), stop - first))


class _WorstSoFar:
    """Each period's largest excess among the blocks seen. The whole group's is kept apart.

    The other coalitions are "subgroups". A block's coalitions differ only in the first few players,
    who are called "varying" here. The other, "fixed", players are in all of them or in none. A
    coalition's "gap" is its varying members' shares less its value.
    """

    def __init__(self, audit: Audit) -> None:
        self._game = audit.game
        self._shares = audit.shares.T  # periods × players
        period_count = len(self._shares)
        self.subgroup_excess_or_tolerance = audit.tolerance.copy()
        """For each period, the larger of its tolerance and its subgroups' largest excess."""
        self.blocking_subgroups = np.zeros(period_count, dtype=np.int64)
        """The number of the coalition with that excess, or 0 if there is none."""
        self.whole_group_excesses = np.full(period_count, -np.inf)
        self._varying_shares = np.empty((period_count, 0))
        """Periods × coalitions of a block: the sum of the varying members' shares."""
        self._gap_buffer = np.empty((period_count, 0))
        """An array of the same shape, into which each block's gaps are written."""

    def add_block(self, first: int, stop: int) -> None:
        """Update each period's worst with the coalitions numbered `first` to `stop` − 1."""
        game = self._game
        period_count, player_count = self._shares.shape
        gaps = self._gaps(first, stop)  # periods × coalitions
        # The block's first coalition has just the players who are in all of its coalitions.
        fixed_members = members_of(first, player_count)
        fixed_shares = self._shares @ fixed_members
        # A coalition's excess is sign × (its gap + the fixed shares).
        ends_with_whole_group = stop == 2**player_count
        if ends_with_whole_group:
            self.whole_group_excesses = cost_sign(game) * (gaps[:, -1] + fixed_shares)
            gap_that_is_never_worst = -cost_sign(game) * np.inf
            gaps[:, -1] = gap_that_is_never_worst
        if game.kind == "cost":
            worst_columns = gaps.argmax(axis=1)
        else:
            worst_columns = gaps.argmin(axis=1)
        worst_gaps = gaps[np.arange(period_count), worst_columns]
        excesses = cost_sign(game) * (worst_gaps + fixed_shares)
        is_worse = excesses > self.subgroup_excess_or_tolerance
        self.blocking_subgroups = np.where(is_worse, first + worst_columns, self.blocking_subgroups)
        self.subgroup_excess_or_tolerance = np.maximum(self.subgroup_excess_or_tolerance, excesses)

    def _gaps(self, first: int, stop: int) -> Floats:
        """Periods × coalitions: the gaps of the coalitions numbered `first` to `stop` − 1.

        The sums of shares, and the array that is returned, are reused for blocks of one size.
        """
        block_size = stop - first
        if self._varying_shares.shape[1] != block_size:
            varying_count = block_size.bit_length() - 1  # log2 of the size
            self._varying_shares = subset_sums(self._shares[:, :varying_count])
            self._gap_buffer = np.empty_like(self._varying_shares)
        values = _block_values(self._game, first, stop)
        return np.subtract(self._varying_shares, values, out=self._gap_buffer)


class _Forecast:
    """Times the blocks of a listing, to tell how long the rest of the coalitions will take."""

    def __init__(self, coalition_count: int) -> None:
        self._coalition_count = coalition_count
        self._started = time.monotonic()
        self._seconds_spent = 0.0
        self._slowest_block_seconds = 0.0
        self._ratio_of_left_to_listed = 0.0
        """How many coalitions are left for each that is listed."""

    def record_block(self, first: int, stop: int) -> None:
        """Note that the coalitions numbered `first` to `stop` − 1 have just been listed."""
        if first == 0:  # the first block may include compiling, so the clock starts after it
            self._started = time.monotonic()
        seconds_before = self._seconds_spent
        self._seconds_spent = time.monotonic() - self._started
        block_seconds = self._seconds_spent - seconds_before
        self._slowest_block_seconds = max(self._slowest_block_seconds, block_seconds)
        listed_count = stop
        self._ratio_of_left_to_listed = (self._coalition_count - listed_count) / listed_count

    def is_hopeless(self) -> bool:
        """Whether the listing has run for a while, and would need far more time than is left."""
        # Any one block may include compiling the game's code, so the slowest is not counted.
        seconds_ahead = (
            self._seconds_spent - self._slowest_block_seconds
        ) * self._ratio_of_left_to_listed
        has_waited = self._seconds_spent > _PATIENCE_SECONDS
        return has_waited and seconds_ahead > _HOPELESS_FACTOR * time_left()

    def search_looks_quicker(self) -> bool:
        """Whether the rest of the listing would take longer than a search usually does."""
        seconds_ahead = self._seconds_spent * self._ratio_of_left_to_listed
        can_forecast = self._seconds_spent > _SECONDS_BEFORE_FORECAST
        return can_forecast and seconds_ahead > _USUAL_SEARCH_SECONDS


def list_coalitions(audit: Audit, may_search: bool = False) -> None:
    """Record each period's worst coalition in the audit, and settle all periods if all are listed.

    It stops early if time is too short, or with `may_search` if a search looks quicker.
    """
    player_count = len(audit.game.players)
    values_per_coalition = len(audit.game.periods)
    coalition_count = 2**player_count
    worst = _WorstSoFar(audit)
    forecast = _Forecast(coalition_count)
    listed_count = 0
    # A TimeoutError ends only this block, so what was listed by then is still recorded below.
    with audit.recording_failure_of("exhaustive"):
        for first, stop in coalition_ranges(player_count, values_per_coalition):
            worst.add_block(first, stop)
            listed_count = stop
            forecast.record_block(first, stop)
            if may_search and forecast.search_looks_quicker():
                break
            if forecast.is_hopeless() or not time_left():
                raise TimeoutError
    if listed_count == coalition_count:
        _record_full_listing(audit, worst)
    else:
        _record_blockers(audit, worst.blocking_subgroups, worst.subgroup_excess_or_tolerance)


def _record_full_listing(audit: Audit, worst: _WorstSoFar) -> None:
    """Settle every period. Record each period's worst coalition, if that coalition blocks.

    A coalition blocks if its excess is above the period's tolerance. Where no subgroup blocks,
    `worst.blocking_subgroups` has 0, the empty coalition, which is never recorded.
    """
    audit.is_settled[:] = True
    audit.subgroup_bounds = worst.subgroup_excess_or_tolerance
    audit.bounds = np.maximum(worst.subgroup_excess_or_tolerance, worst.whole_group_excesses)
    whole_group = 2 ** len(audit.game.players) - 1
    is_whole_group_worst_blocker = worst.whole_group_excesses > worst.subgroup_excess_or_tolerance
    blockers = np.where(is_whole_group_worst_blocker, whole_group, worst.blocking_subgroups)
    _record_blockers(audit, blockers, excesses=audit.bounds)


def _record_blockers(audit: Audit, coalitions: Integers, excesses: Floats) -> None:
    """Make `coalitions[period]`, which gains `excesses[period]`, that period's only blocker.

    A period whose coalition is 0, the empty one, is left as it is.
    """
    for period in np.flatnonzero(coalitions).tolist():
        members = members_of(coalitions[period], len(audit.game.players))
        audit.blockers[period] = [Blocker(float(excesses[period]), members)]


def list_subgroups(audit: Audit) -> None:
    """Set the audit's bounds on all coalitions but the whole group, whose value may be unknown.

    Only periods whose bound is still above the tolerance are listed. Late ones come first, as they
    are the quickest. A subgroup that blocks in the first period becomes a blocker.
    """
    periods = audit.periods_in_which_subgroups_may_gain()
    with audit.recording_failure_of("exhaustive"):
        for period in reversed(periods):
            _list_subgroups_in_period(audit, period)


def _list_subgroups_in_period(audit: Audit, period: int) -> None:
    """Set the audit's bound on this period's subgroups to their largest excess, or to 0 if larger.

    Blockers are added to the audit only in the first period. A later period's subgame depends on
    the whole group's plan, which may not be the best, so a gain there proves nothing.
    """
    player_count = len(audit.game.players)
    whole_group = 2**player_count - 1
    largest = 0.0
    for first in range(1, whole_group, _SUBGROUPS_AT_ONCE):
        if not time_left():
            raise TimeoutError
        stop = min(first + _SUBGROUPS_AT_ONCE, whole_group)
        members = members_of(np.arange(first, stop), player_count)
        values = coalition_values(audit.subgames[period], members)
        excesses = audit.excesses(period, members, values)
        worst = excesses.argmax()
        if period == 0 and excesses[worst] > audit.tolerance[period]:
            audit.add_blocker(period, excesses[worst], members[worst])
        largest = max(largest, float(excesses[worst]))
    audit.subgroup_bounds[period] = largest
