"""The static game of the coalitions that leave in one period, under a supplier's terms.

`start` is that period. A retailer's *share* is the sum of its bills from then on.
"""

from typing import TYPE_CHECKING

import numpy as np

from coopgames import SearchResult, TUGame
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.terms._planner import EXACT_EFFORT, user_allows_long_run

if TYPE_CHECKING:
    from coopgames_lot_sizing.terms._game import TermsGame

_MOST_ROUGH_PLANS = 3.0  # unless a solver can finish each, so that going on may settle it


class Subgame(TUGame):
    """The costs of the coalitions that leave the `game` in period `start`."""

    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, game: "TermsGame", start: int) -> None:
        super().__init__(game.players, "cost")
        self._game = game
        self._start = start

    def evaluate(self, members: Flags) -> Floats:
        """Each coalition's exact cost from the start on. `members` is coalitions × retailers."""
        only_start = slice(self._start, self._start + 1)
        return self._game.coalition_values.exact(members, only_start)[:, 0]

    def alone(self) -> Floats:
        """Each retailer's exact cost on its own. Raises TimeoutError if one is not proved."""
        least, most = self._game.coalition_values.bounds_alone(self._start, EXACT_EFFORT).T
        if (least < most).any():
            raise TimeoutError
        return most

    def suspects(self, shares: Floats) -> Flags | None:
        """Groups × retailers for the checker to try first, or None to leave it its usual guesses.

        Where valuing a coalition is slow, there are no groups, so that it guesses nothing.
        """
        if self._game.is_slow_to_list:
            return np.zeros((0, len(shares)), dtype=bool)
        return None

    def excess_bounds(self, shares: Floats) -> Floats:
        """An array of one number: the most that any coalition can gain against the `shares`.

        `shares` is retailers × 1.
        """
        # The game bounds all periods at once, and only the start's bound is kept.
        shares_in_every_period = np.broadcast_to(shares, (len(shares), len(self._game.periods)))
        return self._game.excess_bounds(shares_in_every_period)[[self._start]]


class SearchedSubgame(Subgame):
    """A subgame in which lower bounds clear most coalitions far sooner than plans value them."""

    def prefers_search(self) -> bool:
        """Whether the checker should search, and not list every coalition.

        It should if there is a table of lower bounds to search. If the group is too large for that
        table, `search` only bounds the gains. That is still preferred under the usual time limit,
        which is too short for listing. Once the user allows a long run, listing may be chosen.
        """
        return self._game.has_lower_bounds or not user_allows_long_run()

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        """Look for a coalition that gains more than `tolerance` under these retailers' shares.

        The search needs a table of lower bounds, and the whole group's plan must be proved best.
        Otherwise the search counts as timed out. It then names no coalition, and gives only the
        bound from `excess_bounds`.

        A *rough plan* is a brief solve for one coalition, which also proves a lower bound on the
        coalition's cost.
        """
        game = self._game
        if game.has_lower_bounds and not game.plan_gap():  # no gap: the plan is proved best
            return game.lower_bounds.find_worst_coalition(
                shares,
                self._start,
                tolerance,
                seconds,
                most_rough_plans=_limit_on_rough_plans(game),
            )
        shares_as_column = shares[:, None]
        (most_gain,) = self.excess_bounds(shares_as_column)
        return SearchResult(members=None, bound=float(most_gain), timed_out=True)


def _limit_on_rough_plans(game: "TermsGame") -> float:
    """How many coalitions a search may plan for with limited effort, to raise their lower bounds.

    There is no limit if the game suits the MILP solver, or if the user has raised the time limit.
    """
    if game.suits_solver or user_allows_long_run():
        return np.inf
    return _MOST_ROUGH_PLANS
