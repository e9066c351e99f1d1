"""Repairs a split: finds the stable bills nearest to given ones, by cutting planes.

A linear program, `DistanceProgram`, gives the nearest bills that no coalition met so far blocks. An
audit then looks for coalitions that gain by leaving, and each becomes a new row, or "cut". That
repeats until the audit proves that there is none. `bills` are players × periods. Bills "hold" a
coalition if it gains nothing by leaving, and otherwise the coalition "blocks" them.

A game's "certificate" is its own bound on every coalition's gain. A game may offer "safest bills",
for which that bound is lowest.
"""

from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.errors import RuleError
from coopgames._support.progress import Progress, tell_user
from coopgames._support.text import format_money
from coopgames.games._abilities import HasPrices, has_ability
from coopgames.games._game import Game, coalition_values
from coopgames.games._queries import rounding_error_of, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._blocking import Allowance, find_blocking, should_list
from coopgames.stability._certificate import certify
from coopgames.stability._conclusion import verdict_on
from coopgames.stability._consistency import excess_tolerances, require_consistent
from coopgames.stability._distance import DistanceProgram
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._obstacles import cores_that_may_be_empty, obstacle
from coopgames.stability._search import guess_blockers, offers_search, search_exactly
from coopgames.stability._verdict import Obstacle, Reason, Stability, reason_for

_CUTS_PER_PERIOD = 30  # in one round
_TIME_SHARE_FOR_CUTTING = 0.6  # of the time left, if there are safest bills to fall back on
_TIME_SHARE_PER_BLEND = 0.6  # of the time left
_BLEND_FRACTIONS = (0.03, 0.1, 0.3, 1.0)  # of the way to the safest bills


@attrs.frozen(eq=False)
class RepairOutcome:
    """Bills that are proved to hold, or else the `obstacles` or the `reason` why there are none.

    With a reason it may still have `bills` that hold every group that could be found.
    """

    bills: Floats | None = None
    stability: Stability | None = None
    obstacles: tuple[Obstacle, ...] = ()
    reason: Reason | None = None
    obstacles_complete: bool = True
    is_proved_nearest: bool = True
    """False if the bills hold, but time ran out before they were proved the nearest that do."""


def nearest_stable(game: Game, bills: Floats, or_least_unstable: bool = False) -> RepairOutcome:
    """The stable bills that move the least money, which is the sum of all changes to `bills`.

    If every stable split has negative bills, the total paid out to players is minimised first. Ties
    go to the least sum of squared changes, so there is one answer.

    If no split is stable, the outcome normally says why. With `or_least_unstable` it has bills
    instead, under which each period's largest gain from leaving is as small as possible.
    """
    if bills.size > limits.REPAIRED_BILLS:
        return RepairOutcome(reason="size")
    try:
        if game.plan_gap():  # the plan is not proved best
            return RepairOutcome(reason="time")
        require_consistent(game)
        outcome = _nearest_if_feasible(game, bills)
        if outcome is None:
            return _outcome_if_infeasible(game, bills, or_least_unstable)
        return outcome
    except (TimeoutError, RuleError) as error:
        return RepairOutcome(reason=reason_for(error))


def _outcome_if_infeasible(game: Game, bills: Floats, or_least_unstable: bool) -> RepairOutcome:
    """The outcome after the solver has found no stable bills, which in itself proves nothing.

    Usually the outcome lists the "obstacles": the periods whose core is proved empty. If there are
    none, rounding was the cause. In that case, or with `or_least_unstable`, the repair is tried
    again, with each period's coalitions allowed to gain the period's least-core value.
    """
    allowed_excess = np.zeros(len(game.periods))
    obstacles = []
    try:
        for period, core in cores_that_may_be_empty(game, range(len(game.periods))):
            allowed_excess[period] = max(core.value, 0.0) + rounding_error_of(game)
            if core.empty and not or_least_unstable:
                obstacles.append(obstacle(game, period, core))
    except (TimeoutError, RuleError):
        if not obstacles:
            raise
        return RepairOutcome(obstacles=tuple(obstacles), obstacles_complete=False)
    if obstacles:
        return RepairOutcome(obstacles=tuple(obstacles))
    return _repair_with_allowance(game, bills, allowed_excess, cores_may_be_empty=or_least_unstable)


def _repair_with_allowance(
    game: Game, bills: Floats, allowed_excess: Floats, cores_may_be_empty: bool
) -> RepairOutcome:
    """Repair the bills, with each period's coalitions allowed to gain its `allowed_excess`.

    If `cores_may_be_empty`, unstable bills are a valid outcome. If no core is empty, stable bills
    exist, so unstable bills mean that the solver failed.
    """
    solver_failure = RepairOutcome(reason="solver")
    outcome = _cut_until_stable(game, DistanceProgram(game, bills, allowed_excess))
    if outcome is None:
        return solver_failure
    has_finished = outcome.reason is None
    is_proved_stable = outcome.stability is not None  # only stable bills come with a verdict
    if has_finished and not is_proved_stable and not cores_may_be_empty:
        return solver_failure
    return outcome


def _nearest_if_feasible(game: Game, bills: Floats) -> RepairOutcome | None:
    """The nearest stable bills, or None if the solver finds that there are none.

    If the game's safest bills are proved stable, cutting gets only part of the time. If cutting
    then runs out of time, its latest bills are moved towards the safest bills until stable.
    """
    safest = _proved_safest_bills(game)
    program = DistanceProgram(game, bills, allowed_excess=np.zeros(len(game.periods)))
    if safest is None:
        return _cut_until_stable(game, program)
    with for_at_most_seconds(_TIME_SHARE_FOR_CUTTING * time_left()):
        outcome = _cut_until_stable(game, program)
    if outcome is not None and outcome.reason == "time" and outcome.bills is not None:
        return _blend_until_stable(game, bills, last_try=outcome.bills, safest=safest)
    return outcome


def _proved_safest_bills(game: Game) -> Floats | None:
    """The game's safest bills if its certificate proves them stable, or else None.

    A game without prices gets None too. The caller checks blends of these bills by a search, and
    the built-in search needs prices, which bound the coalitions' values.
    """
    if not has_ability(subgame_of(game, start=0), HasPrices):
        return None
    safest = game.safest_bills()
    if safest is None:
        return None
    audit = find_blocking(game, safest, run=certify)  # with no listing or search
    return safest if audit.proves_stability else None


def _blend_until_stable(
    game: Game, given: Floats, last_try: Floats, safest: Floats
) -> RepairOutcome:
    """The first bills on the way from `last_try` to `safest` that are proved stable.

    A note says how far they are from the `given` bills. If none is proved, the last try stands.
    """
    for fraction in _BLEND_FRACTIONS:
        blended = last_try + fraction * (safest - last_try)
        with for_at_most_seconds(_TIME_SHARE_PER_BLEND * time_left()):
            audit = _audit_without_listing(game, blended)
        if audit.proves_stability:
            moved = game.scenario_tree.expected(np.abs(blended - given)).sum()
            moved_by_last_try = game.scenario_tree.expected(np.abs(last_try - given)).sum()
            tell_user(
                f"time ran out before the nearest stable split was proved. This one is stable and "
                f"moves {format_money(moved)}; the last try at the nearest moved "
                f"{format_money(moved_by_last_try)}.",
                kind="time",
            )
            return RepairOutcome(blended, verdict_on(blended, audit), is_proved_nearest=False)
    return RepairOutcome(last_try, reason="time")


def _audit_without_listing(game: Game, bills: Floats) -> Audit:
    """Audit the bills by certificate and search alone, for a game that is too large to list."""
    return find_blocking(game, bills, run=partial(_find_cuts, by_listing=False))


def repair_heuristically(game: Game, bills: Floats) -> Floats:
    """The nearest bills against which a search finds no blocking coalition. Nothing is proved.

    The coalitions are never all listed, and no bill gets more negative. The bills come back
    unchanged if a first guess finds no blocker, if there are too many bills, or if the repair
    fails.
    """
    guess_until_first_find = partial(guess_blockers, seconds_after_finding=0.0)
    audit = find_blocking(game, bills, run=guess_until_first_find)
    has_too_many_bills = bills.size > limits.REPAIRED_BILLS
    if not audit.blockers or has_too_many_bills:
        return bills
    with suppress(TimeoutError, RuleError):
        program = DistanceProgram(game, bills, allowed_excess=np.zeros(len(game.periods)))
        program.allow_given_negative_bills()
        outcome = _cut_until_stable(game, program, may_list=False)
        if outcome is not None and outcome.bills is not None:
            return outcome.bills
    return bills


def _cut_until_stable(
    game: Game, program: DistanceProgram, may_list: bool = True
) -> RepairOutcome | None:
    """Solve for the nearest bills and add the coalitions that block them, until none does.

    None if the solver finds that no bills hold all the coalitions. If it must stop early, the
    outcome has the last bills and the reason. Unless `may_list`, no audit lists all coalitions.
    A coalition blocks only if it gains more than the program's `allowed_excess` for the period.
    """
    find_cuts = partial(_find_cuts, by_listing=may_list and should_list(game))
    if len(game.players) > 1:
        # Each player's share gets bounds before any cut is made. If they cross, no bills hold.
        is_feasible = _add_player_bounds(game, program)
        if not is_feasible:
            return None
    # This is the program's `allowed_excess`, or all zeros if that excess is negligible.
    audit_allowance = _allowance_for_audit(game, program.allowed_excess)
    bills = None
    with Progress("Repairing") as progress, suppress(TimeoutError):
        while True:
            bills = program.solve()
            if bills is None:
                return None
            audit = find_blocking(game, bills, run=find_cuts, allowance=audit_allowance)
            if audit.proves_stability:
                return _proved_outcome(program, bills, audit, audit_allowance)
            reason = _reason_to_stop(audit)
            if reason:
                return RepairOutcome(bills, reason=reason)
            has_new_cuts = _add_cuts(program, audit)
            if not has_new_cuts:  # every blocker has a row already, so the solver broke that row
                return RepairOutcome(bills, reason="solver")
            progress.advance()
    return RepairOutcome(bills, reason="time")


def _reason_to_stop(audit: Audit) -> Reason | None:
    """Why the repair cannot go on after an audit that did not prove the bills, or None if it can.

    It cannot if there is no new cut. Nor can it if listing was the last resort and gave up, since
    then no later round could be proved either.
    """
    has_listing_given_up = audit.method == "exhaustive" and not audit.is_settled.all()
    if has_listing_given_up or not audit.blockers:
        return audit.stopped_by or "solver"
    return None


def _allowance_for_audit(game: Game, allowed_excess: Floats) -> Allowance:
    """Each period's allowed excess, or all zeros if none is more than the usual tolerance.

    The audit then works to the usual tolerance, so that it can give the usual verdict.
    """
    # An audit's tolerance grows with the size of the bills, so it is least for bills of 0.
    zero_bills = np.zeros((1, len(allowed_excess)))
    least_tolerance = excess_tolerances(game, zero_bills)
    is_negligible = allowed_excess <= least_tolerance + rounding_error_of(game)
    if is_negligible.all():
        return Allowance(per_coalition=np.zeros(len(allowed_excess)))
    return Allowance(per_coalition=allowed_excess)


def _proved_outcome(
    program: DistanceProgram, bills: Floats, audit: Audit, allowance: Allowance
) -> RepairOutcome:
    """The outcome for bills under which no coalition gains more than the `allowance`.

    The bills get a verdict only if the allowance is 0, since only then are they proved stable.
    """
    if program.tie_break_failed:
        tell_user(
            "the solver could not break a tie, so other splits may be as near.", kind="solver"
        )
    if np.any(allowance.per_coalition):
        return RepairOutcome(bills)
    return RepairOutcome(bills, verdict_on(bills, audit))


def _add_player_bounds(game: Game, program: DistanceProgram) -> bool:
    """Bound each player's share in every period. False if some bounds cross, so no bills hold."""
    for period in range(len(game.periods)):
        if not time_left():
            raise TimeoutError
        is_feasible = program.bound_player_shares(period, subgame_of(game, period))
        if not is_feasible:
            return False
    return True


def _find_cuts(audit: Audit, by_listing: bool) -> None:
    """Fill the audit with blocking coalitions of as many periods as is cheap, or prove it has none.

    The certificate comes first, then listing if that is asked for, and then the search. Each step
    runs only if some period is still open. If a game has no search, listing is the last step.
    """
    certify(audit)
    if audit.is_settled.all():
        return
    if not by_listing:
        _guess_then_search(audit)
    elif offers_search(audit.game):
        list_coalitions(audit, may_search=True)  # stops early if a search looks quicker
        if not audit.is_settled.all():
            _guess_then_search(audit)
    else:
        list_coalitions(audit)


def _guess_then_search(audit: Audit) -> None:
    """Guess blocking coalitions in every open period. If none is found, search for one exactly."""
    guess_blockers(audit, seconds_after_finding=np.inf)
    if not audit.blockers:
        search_exactly(audit, seconds_after_finding=0.0)


def _add_cuts(program: DistanceProgram, audit: Audit) -> bool:
    """Add each period's worst blocking coalitions as rows. False if none of them is new."""
    any_added = False
    for period, blockers in audit.blockers.items():
        worst_first = sorted(blockers, key=lambda blocker: -blocker.excess)
        members = np.array([blocker.members for blocker in worst_first[:_CUTS_PER_PERIOD]])
        values = coalition_values(audit.subgames[period], members)
        if program.add_coalition_rows(period, members, values):
            any_added = True
    return any_added
