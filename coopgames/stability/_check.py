"""Whether a split is in the strong sequential core, which for a static game is the core."""

import itertools
from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import step, within
from coopgames._support.errors import InputError, SolverError
from coopgames._support.records import Note
from coopgames._support.text import choices, quoted
from coopgames.games._coalitions import require_listable
from coopgames.games._game import Game, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._blocking import audit_of, find_blocking, run_methods
from coopgames.stability._certificate import certify, count_whole_group
from coopgames.stability._conclusion import (
    _unjudged,
    verdict_on,
)
from coopgames.stability._consistency import require_consistent
from coopgames.stability._efficiency import (
    _rounding_allowance,
    find_imbalances,
    matching_plans,
)
from coopgames.stability._exhaustive import list_subgroups
from coopgames.stability._kept_plan import note_kept_plan
from coopgames.stability._obstacles import find_obstacles
from coopgames.stability._search import offers_search
from coopgames.stability._verdict import (
    WHY_UNDECIDED,
    Reason,
    Stability,
    reason_for,
    unproved_plan,
)

METHODS = ("auto", "certificate", "exhaustive", "search")
_OBSTACLE_SECONDS = 10.0
_SUBGROUP_PLAYERS = 12  # up to here, subgroups are listed although the plan is not proved best
_SUBGROUP_SECONDS = 2.0
_PLAINLY: dict[Reason, str] = {
    "time": "The search stopped before it had settled every group.",
    "size": "There are too many members to check every group.",
}
_OTHER_PLAN = Note("The bills pay for another optimal plan than ours, and were judged against it.")


def judge(
    game: Game,
    bills: Floats,
    method: str = "auto",
    time_limit: float | None = None,
    rounded: bool = False,
) -> Stability:
    """Check (4a), (4b) and (4c) for bills of shape players × periods."""
    found = _judge(game, bills, method, time_limit, rounded)
    if time_limit is None:
        found = _without_advice(found)
    return with_caveats(game, found)


def _without_advice(found: Stability) -> Stability:
    """The verdict with a plain note in place of the advice on time or size.

    This is for callers who set no time limit. A verdict without a proved bound stays as it is.
    """
    if found.reason not in _PLAINLY or found.bound is None:
        return found
    notes = [note for note in found.notes if getattr(note, "kind", None) != found.reason]
    if found.subgroup_bound != 0:
        notes.insert(0, Note(_PLAINLY[found.reason], found.reason))
    return attrs.evolve(found, notes=tuple(notes))


def with_caveats(game: Game, found: Stability) -> Stability:
    """The verdict with the game's own caveats added to its notes, each note once."""
    notes = dict.fromkeys([*found.notes, *game.provenance.caveats])
    return attrs.evolve(found, notes=tuple(notes))


def _judge(
    game: Game, bills: Floats, method: str, time_limit: float | None, rounded: bool
) -> Stability:
    """Validate the method and reach a verdict. It is undecided if time or the solver fails."""
    if method not in METHODS:
        raise InputError(f"There is no method {quoted(method)}. {choices(str(method), METHODS)}")
    if method == "search" and not offers_search(game):
        raise InputError(f"This {game.name} game offers no search. Leave the method at 'auto'.")
    if method == "exhaustive":
        require_listable(len(game.players), "Leave the method at 'auto'.")
    with step(time_limit):
        try:
            if game.plan_gap():
                note_kept_plan(game, time_limit)
                return _judge_unproved_plan(game, bills, method, rounded)
            require_consistent(game)
            return _judge_any_plan(game, bills, method, rounded)
        except (TimeoutError, SolverError) as error:
            reason = reason_for(error)
            audit = _certified(game, bills, rounded)
            return _unjudged(audit, bills, rounded, reason, WHY_UNDECIDED[reason])


def _certified(game: Game, bills: Floats, rounded: bool) -> Audit:
    """An audit of the bills by the game's certificate alone.

    What the game's bounds prove. Without a plan there is no tolerance, and mostly no bound.
    """
    audit = Audit(game, game.scenario_tree.remaining(bills), np.zeros(len(game.periods)))
    with suppress(TimeoutError, SolverError):
        audit = audit_of(game, bills, *_rounding_allowance(game, bills, rounded))
    certify(audit)
    return audit


def _judge_unproved_plan(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """An undecided verdict with bounds, for a game whose plan is not proved best.

    The whole group may gain from a better plan. Smaller ones can be bounded all the same.
    """
    audit = _certified(game, bills, rounded)
    is_quick = len(game.players) <= _SUBGROUP_PLAYERS and not subgame_of(game, 0).prefers_search()
    if method == "exhaustive":
        list_subgroups(audit)
    elif method == "auto" and is_quick:
        with within(_SUBGROUP_SECONDS, overrun=0.0):
            list_subgroups(audit)
    count_whole_group(audit)
    doubt = f"{unproved_plan(game)} Raise --time-limit to go further."
    return attrs.evolve(_unjudged(audit, bills, rounded, "time", doubt), plan_gap=game.plan_gap())


def _judge_any_plan(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """Judge the bills along each optimal plan that they pay for, until one does not fail.

    If all fail, the first one's verdict stands, unless there were too many plans to try. If the
    bills pay for no plan, they are judged along ours.
    """
    failures: list[Stability] = []
    for plan in itertools.islice(matching_plans(game, bills, rounded), limits.TIED_PLANS):
        found = _judge_along(plan, bills, method, rounded)
        if plan is not game:
            found = attrs.evolve(found, notes=(_OTHER_PLAN, *found.notes))
        # The first subgame is the same along every plan.
        if found.verdict != "unstable" or found.blocking[0].period == game.periods[0]:
            return found
        failures.append(found)
    if len(failures) == limits.TIED_PLANS:
        doubt = (
            f"It fails along {limits.TIED_PLANS} tied optimal plans, but more may fit these bills."
        )
        notes = (Note(doubt, "size"),)
        return attrs.evolve(
            failures[0], verdict="undecided", reason="size", complete=False, notes=notes
        )
    if failures:
        return failures[0]
    return _judge_along(game, bills, method, rounded)


def _judge_along(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """The verdict along this game's own plan. An unstable one gets the empty cores as obstacles."""
    unbalanced = bool(find_imbalances(game, bills, rounded))
    allowed, forgiven = _rounding_allowance(game, bills, rounded)
    run = partial(run_methods, method=method, guess_only=unbalanced)
    audit = find_blocking(game, bills, allowed, run, forgiven)
    if rounded and audit.found:
        _add_true_worst(audit, find_blocking(game, bills, 0.0, run))
    verdict = verdict_on(bills, audit, rounded)
    if verdict.verdict != "unstable" or not (verdict.complete or offers_search(game)):
        return verdict
    # A period's core can be empty only if these bills are blocked in it, or do not add up.
    doubtful = sorted(audit.found)
    if unbalanced:
        doubtful = list(range(len(game.periods)))
    with within(_OBSTACLE_SECONDS):
        obstacles, decided = find_obstacles(game, doubtful)
    unexamined = set(audit.open_periods()).difference(doubtful)
    return attrs.evolve(verdict, obstacles=obstacles, obstacles_complete=decided and not unexamined)


def _add_true_worst(audit: Audit, exact: Audit) -> None:
    """Replace the audit's findings by those of `exact`, which made no allowance for cents.

    The allowance for cents decides the verdict. It must not change who is named as the worst.
    """
    if not exact.found:
        return
    worst_period = max(exact.found, key=lambda period: exact.worst(period)[0])
    periods = {*audit.found, worst_period}
    audit.found = {t: exact.found.get(t) or audit.found[t] for t in periods}
    audit.settled[list(periods)] = exact.settled[list(periods)]
    audit.shares = exact.shares
    audit.tolerance = exact.tolerance
    audit.subgroup_bounds = exact.subgroup_bounds
    is_settled_without_bound = exact.settled & (exact.bounds == np.inf)
    audit.bounds = np.where(is_settled_without_bound, 0.0, exact.bounds)
