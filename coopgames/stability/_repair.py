"""The stable split nearest to a given one, by adding blocking coalitions until none is left."""

from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import time_left, within
from coopgames._support.errors import RuleError
from coopgames._support.progress import Progress, notice
from coopgames._support.text import money
from coopgames.games._abilities import HasPrices, offers
from coopgames.games._game import Game, evaluated, noise_of, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._blocking import find_blocking, should_list
from coopgames.stability._certificate import certify
from coopgames.stability._conclusion import verdict_on
from coopgames.stability._consistency import require_consistent, slack_of
from coopgames.stability._distance import Distance
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._obstacles import doubtful_cores, obstacle
from coopgames.stability._search import guess, offers_search, prove
from coopgames.stability._verdict import Obstacle, Reason, Stability, reason_for

_CUTS_A_PERIOD = 30
_EXACT_SHARE = 0.6  # of the time, where there are proved bills to fall back on
_STEPS = (0.03, 0.1, 0.3)  # of the way to those


@attrs.frozen(eq=False)
class Found:
    """Bills that are proved to hold, or else the `obstacles` or the `reason` why there are none.

    With a reason it may still have `bills` that hold every group that could be found.
    """

    bills: Floats | None = None
    stability: Stability | None = None
    obstacles: tuple[Obstacle, ...] = ()
    reason: Reason | None = None
    obstacles_complete: bool = True
    nearest: bool = True
    """False if the bills hold, but time ran out before they were proved the nearest that do."""


def nearest_stable(game: Game, bills: Floats, least_unstable: bool = False) -> Found:
    """Move the least money (the sum of all changes to bills) and keep bills from going negative.

    If every stable split has negative bills, their sum is made least first. Ties go to the least
    sum of squared changes, so there is one answer. If no split is stable, `least_unstable` leaves
    each period's groups the least gain that is possible in it.
    """
    if bills.size > limits.REPAIRED_BILLS:
        return Found(reason="size")
    allowed_excess = np.zeros(len(game.periods))
    obstacles = []
    try:
        if game.plan_gap():
            return Found(reason="time")
        require_consistent(game)
        if found := _nearest_in_time(game, bills):
            return found
        # The solver's "infeasible" proves nothing. A witness does, or else rounding was the cause.
        for period, core in doubtful_cores(game, range(len(game.periods))):
            allowed_excess[period] = max(core.value, 0.0) + noise_of(game)
            if core.empty:
                obstacles.append(obstacle(game, period, core))
        if obstacles and not least_unstable:
            return Found(obstacles=tuple(obstacles))
        found = _cut_until_stable(game, Distance(game, bills, allowed_excess))
        if found and (least_unstable or found.reason or found.stability):
            return found
        return Found(reason="solver")
    except (TimeoutError, RuleError) as error:
        if obstacles and not least_unstable:
            return Found(obstacles=tuple(obstacles), obstacles_complete=False)
        return Found(reason=reason_for(error))


def _nearest_in_time(game: Game, bills: Floats) -> Found | None:
    """The nearest stable bills, or None if the solver finds that there are none.

    If the nearest is not proved in time, go from the last try towards bills that are proved.
    """
    safest = None
    if offers(subgame_of(game, 0), HasPrices):
        safest = game.safest_bills()
    distance = Distance(game, bills, np.zeros(len(game.periods)))
    if safest is None or not find_blocking(game, safest, 0.0, certify).proves_stability:
        return _cut_until_stable(game, distance)
    with within(_EXACT_SHARE * time_left()):
        found = _cut_until_stable(game, distance)
    if found is None or found.reason != "time" or found.bills is None:
        return found
    for step_size in (*_STEPS, 1.0):
        blended = found.bills + step_size * (safest - found.bills)
        with within(time_left() * _EXACT_SHARE):
            audit = find_blocking(game, blended, 0.0, partial(_separate, listed=False))
        if audit.proves_stability:
            moved = game.scenario_tree.expected(np.abs(blended - bills)).sum()
            moved_by_last_try = game.scenario_tree.expected(np.abs(found.bills - bills)).sum()
            notice(
                f"time ran out before the nearest stable split was proved. This one is stable and "
                f"moves {money(moved)}; the last try at the nearest moved "
                f"{money(moved_by_last_try)}.",
                kind="time",
            )
            return Found(blended, verdict_on(blended, audit), nearest=False)
    return found


def repair_heuristically(game: Game, bills: Floats) -> Floats:
    """Move no more than it takes to hold the groups that guessing finds. Nothing is proved."""
    blocking = find_blocking(game, bills, 0.0, partial(guess, seconds_after_finding=0.0)).found
    if blocking and bills.size <= limits.REPAIRED_BILLS:
        with suppress(TimeoutError, RuleError):
            distance = Distance(game, bills, np.zeros(len(game.periods)))
            distance.keep_negative_bills()
            found = _cut_until_stable(game, distance, may_list=False)
            if found and found.bills is not None:
                return found.bills
    return bills


def _cut_until_stable(game: Game, distance: Distance, may_list: bool = True) -> Found | None:
    """Solve for the nearest bills and add the groups that block them, until none does.

    None if the solver finds that no bills hold all the groups.
    """
    separate = partial(_separate, listed=may_list and should_list(game))
    allowed = distance.allowed_excess
    if len(game.players) > 1 and not _bound_single_players(game, distance):
        return None
    # An allowance for rounding alone leaves the usual tolerance, and so the verdict, as it is.
    negligible = (allowed <= slack_of(game, np.zeros((1, len(allowed)))) + noise_of(game)).all()
    if negligible:
        allowed = np.zeros(len(allowed))
    bills = None
    with Progress("Repairing") as progress, suppress(TimeoutError):
        while (tried := distance.solve()) is not None:
            bills = tried
            audit = find_blocking(game, bills, allowed, separate)
            if audit.proves_stability:
                if not distance.is_unique:
                    notice(
                        "the solver could not break a tie, so other splits may be as near.",
                        kind="solver",
                    )
                if negligible:
                    return Found(bills, verdict_on(bills, audit))
                return Found(bills)
            gave_up = audit.method == "exhaustive" and not audit.settled.all()
            if gave_up or not audit.found:
                return Found(bills, reason=audit.stopped_by or "solver")
            if not _add_cuts(distance, audit):  # the program's answer breaks a row that it has
                return Found(bills, reason="solver")
            progress.advance()
        return None
    return Found(bills, reason="time")


def _bound_single_players(game: Game, distance: Distance) -> bool:
    """Bound each player's share in every period.

    False if no bills hold even the single players.
    """
    for period in range(len(game.periods)):
        if not time_left():
            raise TimeoutError
        if not distance.bound_player_shares(period, subgame_of(game, period)):
            return False
    return True


def _separate(audit: Audit, listed: bool) -> None:
    """Find blocking coalitions in as many periods as is cheap, or prove that there are none."""
    certify(audit)
    if listed and not audit.settled.all():
        list_coalitions(audit, may_search=offers_search(audit.game))
        if not offers_search(audit.game):
            return
    if not audit.settled.all():
        guess(audit, seconds_after_finding=np.inf)
        if not audit.found:
            prove(audit, seconds_after_finding=0.0)


def _add_cuts(distance: Distance, audit: Audit) -> bool:
    """Add each period's worst blocking coalitions as rows. False if none of them is new."""
    added = False
    for period, found in audit.found.items():
        worst = sorted(found, key=lambda entry: -entry[0])[:_CUTS_A_PERIOD]
        members = np.array([row for _, row in worst])
        values = evaluated(audit.subgames[period], members)
        added |= distance.add_coalition_cuts(period, members, values)
    return added
