"""Searches a game that has prices for coalitions that gain more by leaving than is allowed.

A "ceiling" has some shares, and the level that no coalition's gain may pass. Asking the game for a
coalition's prices gives a "price set": a linear lower bound on the cost of every coalition. A
"candidate" is a coalition that might pass the ceiling, by the bounds so far. Only candidates are
priced or "solved", which means valued exactly. Each tightens the bounds, until one really passes or
none is left.

A ceiling "covers" every non-empty coalition, unless it has `directions`. Then it covers only those
whose sum of shares would change along one of these vectors.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.deadline import check_time
from coopgames._support.errors import SolverError
from coopgames._support.tolerance import GAP
from coopgames.games._abilities import Prices
from coopgames.games._coalitions import members_of
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._memory import memory_of
from coopgames.games._queries import bad_return_error, cost_sign
from coopgames.stability._coalition_search import Ceiling, CoalitionSearch, distinct_coalitions
from coopgames.stability._directions import FreeDirections
from coopgames.stability._price_bounds import MOST_PLAYERS_IN_TABLE, PriceBounds
from coopgames.stability._scanning import most_violated

_MOST_CANDIDATES = 6  # from one look at the bounds
_FIRST_MILP_SECONDS = 0.5
_MILP_TIME_GROWTH = 4  # after a MILP that found no candidate in its time


class PriceSearch(CoalitionSearch):
    """The search by prices. Its private methods work in *scaled costs*, except where noted.

    A share or a value becomes a scaled cost on division by `_signed_unit`, which is negative in a
    profit game. A gain keeps its sign in any game, and is divided by `_money_per_unit`.
    """

    def __init__(self, game: TUGame) -> None:
        super().__init__(game)
        self._player_count = len(game.players)
        self._money_per_unit = game.money_scale or 1.0
        self._signed_unit = cost_sign(game) * self._money_per_unit
        """The game's money for a scaled cost of 1. It is negative in a profit game."""
        self._bounds = PriceBounds(self._player_count)
        # Scanning a table of all coalitions takes a known time. A larger game needs MILPs instead.
        all_coalitions_fit_in_table = self._player_count <= MOST_PLAYERS_IN_TABLE
        self.is_sure_to_end = all_coalitions_fit_in_table
        self._priced: set[bytes] = set()
        """The coalitions whose prices are kept, by the bytes of their flags."""
        whole_group = np.ones(self._player_count, dtype=bool)
        self._fetch_prices(whole_group)

    def values(self, members: Flags) -> Floats:
        """The game's value of each coalition. The prices of each new one are kept too."""
        for row in members:
            if row.any() and row.tobytes() not in self._priced:
                self._fetch_prices(row)
        return coalition_values(self._game, members)

    def valued_coalitions(self) -> Flags:
        return self._bounds.solved()

    def release_memory(self) -> None:
        self._bounds.release_table()

    def bound(self, shares: Floats) -> float:
        by_prices = self._bounds.quick_bound(shares / self._signed_unit) * self._money_per_unit
        return min(by_prices, super().bound(shares))

    def blocking(
        self, ceilings: Sequence[Ceiling], tolerance: float, skip_milp: bool = False
    ) -> Flags:
        """Some coalitions that pass a ceiling by more than `tolerance`, one in each row.

        In a game that is too large for a table, only a MILP proves that there are none. So with
        `skip_milp`, an empty answer for such a game proves nothing.
        """
        scaled_ceilings = [self._scaled(ceiling, tolerance) for ceiling in ceilings]
        found = []
        for ceiling in scaled_ceilings:
            found += self._search_without_milp(ceiling)
        if found or skip_milp or self._player_count <= MOST_PLAYERS_IN_TABLE:
            return distinct_coalitions(found, self._player_count)
        for ceiling in scaled_ceilings:
            found = self._search_with_milp(ceiling, tolerance / self._money_per_unit)
            if found:
                break
        return distinct_coalitions(found, self._player_count)

    def _scaled(self, ceiling: Ceiling, tolerance: float) -> Ceiling:
        """The ceiling as scaled costs, with the `tolerance` added to its level."""
        level = (ceiling.level + tolerance) / self._money_per_unit
        return Ceiling(ceiling.shares / self._signed_unit, level, ceiling.directions)

    def _fetch_prices(self, members: Flags) -> None:
        """Ask the game for a coalition's prices and keep them, with its value if that comes too."""
        memory = memory_of(self._game)
        with memory.budget.recording_evaluation_time():
            answer = self._game.prices(members)
        scaled_prices = self._checked_prices(answer, members)
        assert answer is not None  # that check has refused None
        self._priced.add(members.tobytes())
        self._bounds.add_prices(answer.constant / self._signed_unit, scaled_prices)
        if answer.value is not None:
            self._keep_value(members, answer.value)

    def _keep_value(self, members: Flags, value_in_money: float) -> None:
        """Keep a coalition's value, here and in the game's memory. A value already there wins."""
        kept_value = memory_of(self._game).setdefault(members, value_in_money)
        self._bounds.known_costs[members.tobytes()] = kept_value / self._signed_unit

    def _checked_prices(self, answer: Prices | None, members: Flags) -> Floats:
        """The game's prices for a coalition, as scaled costs. Only a non-member's may be −∞."""
        if not isinstance(answer, Prices) or np.shape(answer.prices) != members.shape:
            raise bad_return_error(self._game, "prices", "Prices with a price for each player")
        prices = np.asarray(answer.prices) / self._signed_unit
        is_own_cost_finite = np.isfinite([*prices[members], answer.constant]).all()
        has_no_nan_or_plus_infinity = (prices < np.inf).all()
        if not (is_own_cost_finite and has_no_nan_or_plus_infinity):
            raise bad_return_error(
                self._game, "prices", "finite prices for the coalition's members"
            )
        return prices

    def _may_pass(self, members: Flags, ceiling: Ceiling) -> bool:
        """Whether the coalition passes the ceiling at the least cost that it may still have."""
        return bool(ceiling.shares @ members - self._bounds.least_cost(members) > ceiling.level)

    def _solve_and_confirm(self, members: Flags, ceiling: Ceiling) -> bool:
        """Whether the coalition really passes the ceiling.

        It is priced, and then solved, but each only if it may still pass. What that gives is kept.
        """
        key = members.tobytes()
        if self._may_pass(members, ceiling) and key not in self._priced:
            self._fetch_prices(members)
        if self._may_pass(members, ceiling) and key not in self._bounds.known_costs:
            value = float(coalition_values(self._game, members[np.newaxis])[0])
            self._bounds.known_costs[key] = value / self._signed_unit
        return self._may_pass(members, ceiling)

    def _candidates(self, coalitions: Flags, ceiling: Ceiling) -> list[Flags]:
        """The first few distinct ones of these coalitions that may pass the ceiling."""
        coalitions = distinct_coalitions(coalitions, self._player_count)
        candidates = [members for members in coalitions if self._may_pass(members, ceiling)]
        return candidates[:_MOST_CANDIDATES]

    def _is_proved_by_one_price_set(self, ceiling: Ceiling) -> bool:
        """Whether one set of prices alone proves that no coalition passes the ceiling."""
        return self._bounds.quick_bound(ceiling.shares) <= ceiling.level

    def _search_without_milp(self, ceiling: Ceiling) -> list[Flags]:
        """Coalitions that pass the ceiling, from a table of all, or by local moves if too many.

        With the table, finding none is a proof.
        """
        while not self._is_proved_by_one_price_set(ceiling):
            check_time()
            if self._player_count <= MOST_PLAYERS_IN_TABLE:
                suggested = self._suggestions_from_table(ceiling)
            else:
                suggested = self._bounds.by_local_moves(
                    ceiling.shares, ceiling.level, ceiling.directions
                )
            candidates = self._candidates(suggested, ceiling)
            if not candidates:
                break
            found = [members for members in candidates if self._solve_and_confirm(members, ceiling)]
            if found:
                return found
        return []

    def _suggestions_from_table(self, ceiling: Ceiling) -> Flags:
        """A few coalitions whose gain may pass the ceiling, from the table of all coalitions.

        A coalition's gain is at most its shares less the lower bound on its cost.
        """
        negated_cost_bounds = self._bounds.table()
        if ceiling.directions is not None:
            negated_cost_bounds = _without_uncovered(negated_cost_bounds, ceiling.directions)
        coalition_numbers = _coalitions_with_gain_bound_above(
            ceiling.level, ceiling.shares, negated_cost_bounds
        )
        return members_of(coalition_numbers, self._player_count)

    def _search_with_milp(self, ceiling: Ceiling, tolerance: float) -> list[Flags]:
        """Coalitions that pass the ceiling, found by mixed-integer programs over the prices.

        Finding none is a proof. Each MILP that tells nothing gives the next one more time.
        """
        seconds = _FIRST_MILP_SECONDS
        while not self._is_proved_by_one_price_set(ceiling):
            check_time()
            # The MILP may exclude coalitions whose exact cost is known, so check those first.
            found = self._solved_coalitions_passing(ceiling)
            if found:
                return found
            candidates, is_proved = self._run_milp(ceiling, tolerance, seconds)
            if is_proved:
                break
            if not candidates:
                seconds *= _MILP_TIME_GROWTH
            found = [members for members in candidates if self._solve_and_confirm(members, ceiling)]
            if not found:  # with the new prices, local moves may get further
                found = self._search_without_milp(ceiling)
            if found:
                return found
        return []

    def _solved_coalitions_passing(self, ceiling: Ceiling) -> list[Flags]:
        """A few solved coalitions that pass the ceiling. Their costs are exact, so that is sure."""
        solved = self._bounds.solved()
        return self._candidates(solved[ceiling.covers(solved)], ceiling)

    def _run_milp(
        self, ceiling: Ceiling, tolerance: float, seconds: float
    ) -> tuple[list[Flags], bool]:
        """Solve one MILP. Returns its candidates, and whether it proves that there are none.

        If the ceiling covers all coalitions, the proved bound on their gains is kept for later
        searches. A proof also shows cost(S) ≥ shares(S) − bound, so the shares become a price set.
        """
        try:
            answer = self._bounds.by_milp(ceiling, tolerance, seconds)
        except TimeoutError:
            return [], False
        candidates = self._candidates(answer.coalitions, ceiling)
        is_proved = False
        if not candidates:
            is_proved = answer.bound <= ceiling.level
            # A finished MILP should give a candidate or a proof. If not, it was too imprecise.
            if answer.finished and not is_proved:
                raise SolverError("the search is not precise enough for this game.")
        covers_all_coalitions = ceiling.directions is None
        if covers_all_coalitions:
            self._record_milp_bound(ceiling, answer.bound)
            if is_proved:
                self._keep_shares_as_prices(ceiling.shares, answer.bound)
        return candidates, is_proved

    def _record_milp_bound(self, ceiling: Ceiling, milp_bound: float) -> None:
        """Record the most that any coalition can gain if billed `ceiling.shares`.

        `milp_bound` omits some solved coalitions, whose gains are at most `ceiling.level`.
        """
        most_scaled_gain = max(milp_bound, ceiling.level)
        most_gain_in_money = most_scaled_gain * self._money_per_unit
        shares_in_money = ceiling.shares * self._signed_unit  # profits were scaled as costs
        self._record_bound(shares_in_money, most_gain_in_money)

    def _keep_shares_as_prices(self, shares: Floats, milp_bound: float) -> None:
        """Keep what a proof for these shares says of all costs, which spares the next search.

        If no coalition S gains more than g, then cost(S) ≥ shares(S) − g. `milp_bound` is such a g
        for all but the solved coalitions.
        """
        largest_gain = self._bounds.solved_gains(shares).max(initial=milp_bound)
        self._bounds.add_prices(constant=-largest_gain, prices=shares)


def _without_uncovered(table: Floats, directions: FreeDirections) -> Floats:
    """A copy of a table of all coalitions, with −∞ for each that these directions do not cover."""
    covered_only = table.copy()
    directions.set_pinned_to_minus_infinity(covered_only)  # "pinned" means not covered
    return covered_only


def _coalitions_with_gain_bound_above(
    level: float, shares: Floats, negated_cost_bounds: Floats
) -> Integers:
    """The numbers of a few coalitions S with shares(S) − cost bound(S) > level, largest first."""
    # `most_violated` tests table[S] − point(S) > margin + GAP.
    return most_violated(
        negated_cost_bounds, point=-shares, margin=level - GAP, most=_MOST_CANDIDATES
    )
