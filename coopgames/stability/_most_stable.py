"""The split that leaves the least to gain by leaving, and is then nearest to a given one.

Bills are players × periods. A game may offer "safest bills": those for which its certificate proves
the least bound on any gain. They are the fallback if the nearest split is out of reach.
"""

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.progress import tell_user
from coopgames.games._game import Game
from coopgames.games._queries import subgame_of
from coopgames.stability._blocking import find_blocking
from coopgames.stability._certificate import certify
from coopgames.stability._repair import RepairOutcome, nearest_stable, repair_heuristically
from coopgames.stability._search import offers_search
from coopgames.stability._searches import is_searched_by_prices
from coopgames.stability._sizes import advice_on_far_apart_values
from coopgames.stability._verdict import Reason

_EXACT_TIME_SHARE = 0.7  # of the time, if there are safest bills to fall back on
_CAUSES: dict[Reason, str] = {
    "time": "time ran out before the nearest split was found",
    "size": "the game is too large to find the nearest split",
    "method": "the game offers no search for the nearest split",
    "solver": "the solver was not precise enough to find the nearest split",
}


def most_stable(game: Game, wanted: Floats) -> Floats:
    """The bills nearest to `wanted` that leave the least to gain.

    If those bills cannot be proved, the first of these cases applies:

    1. Time ran out in a large game that offers prices. The last bills tried are returned.
    2. The game offers safest bills. They are the fallback.
    3. Otherwise an error is raised.

    In the first two cases, a note tells the user.
    """
    safest = game.safest_bills()
    outcome = _try_nearest_stable(game, wanted, has_fallback=safest is not None)
    if outcome.bills is not None and not outcome.reason:
        return outcome.bills
    reason = outcome.reason or "solver"
    last_try = outcome.bills
    if reason == "time" and last_try is not None and _is_large_with_prices(game):
        cause = _CAUSES[reason]
        tell_user(f"{cause}, so this one holds only the groups that were found.", kind=reason)
        return last_try
    if safest is None:
        raise _error_for(game, reason)
    return _fall_back_on_safest(game, safest, reason)


def _fall_back_on_safest(game: Game, safest: Floats, reason: Reason) -> Floats:
    """The `safest` bills, repaired where that can be done. A note gives the user the `reason`."""
    cause = _CAUSES[reason]
    tell_user(
        f"{cause}, so most-stable starts from the split that has the least proved bound.",
        kind=reason,
    )
    if game.plan_gap():  # a repair needs a plan that is proved best
        return safest
    return repair_heuristically(game, safest)


def _is_large_with_prices(game: Game) -> bool:
    """Whether the game's coalitions are searched by prices. The first subgame stands for all."""
    return is_searched_by_prices(subgame_of(game, start=0))


def _try_nearest_stable(game: Game, wanted: Floats, has_fallback: bool) -> RepairOutcome:
    """Find the stable bills nearest to `wanted`, or the least unstable bills if none are stable.

    With `has_fallback`, some time is left over for the caller's fallback.

    If the game can be neither listed nor searched, the `wanted` bills are only checked. They are
    the answer if the group's plan is proved best and the game's own bound proves them stable.
    """
    if len(game.players) <= limits.LISTED_PLAYERS or offers_search(game):
        time_share = _EXACT_TIME_SHARE if has_fallback else 1.0
        with for_at_most_seconds(time_share * time_left()):
            return nearest_stable(game, wanted, or_least_unstable=True)
    is_plan_proved_best = not game.plan_gap()  # no verdict is given on any other plan
    if is_plan_proved_best and find_blocking(game, wanted, run=certify).proves_stability:
        return RepairOutcome(wanted)
    return RepairOutcome(reason="size")  # the game has too many players


def _error_for(game: Game, reason: Reason) -> Exception:
    """The error for a nearest split that was not found, for this reason."""
    if reason == "time":
        return TimeoutError()
    if reason == "solver":
        advice = advice_on_far_apart_values(game)
        return SolverError(f"{_CAUSES[reason]}. {advice}")
    return RuleError(f"{_CAUSES[reason]}.")
