"""Judges whether a split is in the strong sequential core, which for a static game is the core.

The `bills` χ (players × periods) are stable if they meet two conditions of Toriello and Uhan
(2013):

    Σ_{i∈N} χ_i^t = the plan's cost in t    for every period t,                   (4a), (4b)
    Σ_{i∈R} Σ_{t≥r} χ_i^t ≤ f_r(R)          for every coalition R and period r.   (4c)

`_efficiency` checks the first. An "audit" checks the second, by looking for a coalition that breaks
it, and so "blocks". `_conclusion` turns both into a verdict. An "obstacle" is a period in which no
bills at all are stable. If `rounded` is true, what rounding to cents could explain is allowed.

A time limit with `overrun=0.0` stops its block at once, with no seconds of grace.
"""

from functools import partial

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import for_at_most_seconds, time_left, under_time_limit
from coopgames._support.errors import InputError, SolverError
from coopgames._support.records import Note
from coopgames._support.text import did_you_mean, quoted
from coopgames.games._coalitions import require_listable
from coopgames.games._game import Game
from coopgames.games._queries import subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._blocking import find_blocking, new_audit, run_methods
from coopgames.stability._certificate import certify, tighten_bounds_by_subgroup_bounds
from coopgames.stability._conclusion import (
    undecided_verdict,
    verdict_if_blocked_at_start,
    verdict_on,
)
from coopgames.stability._consistency import require_consistent
from coopgames.stability._efficiency import find_imbalances, matching_plans, rounding_allowance
from coopgames.stability._exhaustive import list_subgroups
from coopgames.stability._kept_plan import (
    is_plan_stored,
    unproved_plan_with_advice,
    warn_if_more_time_cannot_improve_plan,
)
from coopgames.stability._leaving_plans import search_leaving_plans
from coopgames.stability._obstacles import find_obstacles
from coopgames.stability._search import offers_search
from coopgames.stability._verdict import (
    WHY_UNDECIDED,
    Reason,
    Stability,
    reason_for,
)

METHODS = ("auto", "certificate", "exhaustive", "search")
_OBSTACLE_SECONDS = 10.0
_MOST_PLAYERS_TO_LIST_SUBGROUPS = 12  # where the plan is not proved best
_SUBGROUP_SECONDS = 2.0
_SUBGROUPS_TIMED_OUT = "Time ran out in the search for a group that gains: raise --time-limit here."
_WHY_WITHOUT_ADVICE: dict[Reason, str] = {
    "time": "The search stopped before it had settled every group.",
    "size": "There are too many members to check every group.",
}
_OTHER_PLAN_NOTE = Note(
    "The bills pay for another optimal plan than ours, and were judged against it."
)


def judge(
    game: Game,
    bills: Floats,
    method: str = "auto",
    time_limit: float | None = None,
    rounded: bool = False,
) -> Stability:
    """The verdict on the bills: stable, unstable or undecided.

    `method` is one of `METHODS`, and `time_limit` is in seconds.
    """
    _require_usable_method(game, method)
    stability = _judge_in_time(game, bills, method, time_limit, rounded)
    if time_limit is None:
        stability = _without_advice_on_limits(stability)
    return with_loading_warnings(game, stability)


def _require_usable_method(game: Game, method: str) -> None:
    """Refuse a method that does not exist, or that cannot work for this game."""
    if method not in METHODS:
        raise InputError(
            f"There is no method {quoted(method)}. {did_you_mean(str(method), METHODS)}"
        )
    if method == "search" and not offers_search(game):
        raise InputError(f"This {game.name} game offers no search. Leave the method at 'auto'.")
    if method == "exhaustive":
        require_listable(len(game.players), "Leave the method at 'auto'.")


def _judge_in_time(
    game: Game, bills: Floats, method: str, time_limit: float | None, rounded: bool
) -> Stability:
    """Reach a verdict under the time limit. It is undecided if time runs out or a solver fails."""
    with under_time_limit(time_limit):
        try:
            if game.plan_gap():  # the plan is not proved best
                warn_if_more_time_cannot_improve_plan(game, time_limit)
                return _judge_unproved_plan(game, bills, method, rounded)
            require_consistent(game)
            return _judge_along_optimal_plans(game, bills, method, rounded)
        except (TimeoutError, SolverError) as error:
            reason = reason_for(error)
            audit = _audit_by_certificate(game, bills, rounded)
            return undecided_verdict(bills, audit, rounded, reason, WHY_UNDECIDED[reason])


def _judge_along_optimal_plans(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """Judge the bills along each optimal plan that they pay for. One that holds is enough.

    If they fail along all, the first plan's verdict stands, unless there were too many plans to
    try. Bills that pay for no plan are judged along the game's own.
    """
    failures: list[Stability] = []
    for game_along_plan in matching_plans(game, bills, rounded):
        if len(failures) == limits.TIED_PLANS:
            return _undecided_for_too_many_plans(failures[0])
        stability = _judge_along_own_plan(game_along_plan, bills, method, rounded)
        is_own_plan = game_along_plan is game
        if not is_own_plan:
            stability = attrs.evolve(stability, notes=(_OTHER_PLAN_NOTE, *stability.notes))
        if stability.verdict != "unstable":
            return stability
        # The bills pay for this plan, so they are unstable only because a coalition blocks. If it
        # does so in the first subgame, which is the same along every plan, no other plan can help.
        earliest_blocked_period = stability.blocking[0].period
        if earliest_blocked_period == game.periods[0]:
            return stability
        failures.append(stability)
    if failures:
        return failures[0]
    return _judge_along_own_plan(game, bills, method, rounded)


def _undecided_for_too_many_plans(failure: Stability) -> Stability:
    """The unstable verdict along one plan, made undecided because untried plans may still fit."""
    text = f"It fails along {limits.TIED_PLANS} tied optimal plans, but more may fit these bills."
    notes = (Note(text, "size"),)
    return attrs.evolve(failure, verdict="undecided", reason="size", complete=False, notes=notes)


def _judge_along_own_plan(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """The verdict along this game's own plan. An unstable one also lists the obstacles."""
    is_unbalanced = bool(find_imbalances(game, bills, rounded))
    # Bills that do not add up are unstable anyway, so no time goes on an exact search for them.
    find_gains = partial(run_methods, method=method, guess_only=is_unbalanced)
    allowance = rounding_allowance(game, bills, rounded)
    audit = find_blocking(game, bills, run=find_gains, allowance=allowance)
    if rounded and audit.blockers:
        # A coalition blocks despite the allowance for cents, so the bills are unstable. A second
        # audit, with no allowance, finds the exact gains for the report.
        without_allowance = find_blocking(game, bills, run=find_gains)
        _replace_gains_with_exact_ones(audit, exact=without_allowance)
    stability = verdict_on(bills, audit, rounded)
    if stability.verdict != "unstable":
        return stability
    has_audit_finished = stability.complete
    can_find_obstacles = has_audit_finished or offers_search(game)
    if can_find_obstacles:
        return _with_obstacles(stability, audit, is_unbalanced)
    return stability


def _replace_gains_with_exact_ones(audit: Audit, exact: Audit) -> None:
    """Change `audit` to report the coalitions and gains that `exact` found.

    `audit` excused the gains that rounding to cents explains, and `exact` excused none. The excuse
    decides the verdict, but must not change who is named as the worst. So the blocked periods are
    those of `audit`, plus the worst period of `exact`.
    """
    if not exact.blockers:
        return
    worst_period = max(exact.blockers, key=exact.largest_gain_found)
    reported_periods = {*audit.blockers, worst_period}
    for period in reported_periods:
        if period in exact.blockers:
            audit.blockers[period] = exact.blockers[period]
        audit.is_settled[period] = exact.is_settled[period]
    audit.shares = exact.shares
    audit.tolerance = exact.tolerance
    audit.subgroup_bounds = exact.subgroup_bounds
    audit.bounds = exact.bounds_made_finite_where_settled()


def _with_obstacles(stability: Stability, audit: Audit, is_unbalanced: bool) -> Stability:
    """The unstable verdict, with the periods whose core is proved empty.

    Bills that add up and are not blocked in a period lie in its core. So only the blocked periods
    are examined, unless the bills do not add up. If the audit left a period open that is not
    examined, the obstacles count as incomplete.
    """
    if is_unbalanced:
        examined = list(range(len(audit.game.periods)))
    else:
        examined = sorted(audit.blockers)
    with for_at_most_seconds(_OBSTACLE_SECONDS):
        obstacles, all_decided = find_obstacles(audit.game, examined)
    open_and_unexamined = set(audit.open_periods()).difference(examined)
    is_complete = all_decided and not open_and_unexamined
    return attrs.evolve(stability, obstacles=obstacles, obstacles_complete=is_complete)


def _is_quick_to_list(game: Game) -> bool:
    """Whether the game has few players, and does not declare its values slow to compute."""
    if len(game.players) > _MOST_PLAYERS_TO_LIST_SUBGROUPS:
        return False
    has_slow_values = subgame_of(game, start=0).prefers_search()
    return not has_slow_values


def _judge_unproved_plan(game: Game, bills: Floats, method: str, rounded: bool) -> Stability:
    """The verdict for a game whose plan is not proved best. It is never stable.

    It is unstable if a subgroup blocks in the first period. Otherwise it is undecided, with bounds,
    because the whole group may gain from a better plan.
    """
    audit = _audit_by_certificate(game, bills, rounded)
    # A blocker found so far may gain only under the unproved plan, so it proves nothing.
    audit.blockers.clear()
    has_search_timed_out = _examine_subgroups(audit, method)
    tighten_bounds_by_subgroup_bounds(audit)
    unstable = verdict_if_blocked_at_start(bills, audit, rounded)
    if unstable is not None:
        return attrs.evolve(unstable, plan_gap=game.plan_gap())
    explanation = _explain_unproved_plan(game, has_search_timed_out)
    stability = undecided_verdict(bills, audit, rounded, "time", explanation)
    return attrs.evolve(stability, plan_gap=game.plan_gap())


def _explain_unproved_plan(game: Game, has_search_timed_out: bool) -> str:
    """Sentences that say that the plan is not proved best, and which time limit to raise.

    For a stored plan, the usual advice is to allocate again. That would not help a search for
    subgroups that timed out in this check, so such a search gets advice of its own.
    """
    explanation = unproved_plan_with_advice(game)
    if has_search_timed_out and is_plan_stored(game):
        explanation += f" {_SUBGROUPS_TIMED_OUT}"
    return explanation


def _examine_subgroups(audit: Audit, method: str) -> bool:
    """Look for subgroups that block, and bound their gains. Return whether time ran out."""
    if method == "certificate":
        return False
    search_leaving_plans(audit)
    if method == "exhaustive":
        list_subgroups(audit)
    elif method == "auto" and not audit.blockers and _is_quick_to_list(audit.game):
        with for_at_most_seconds(_SUBGROUP_SECONDS, overrun=0.0):
            list_subgroups(audit)
    return audit.stopped_by == "time" and not time_left()


def _audit_by_certificate(game: Game, bills: Floats, rounded: bool) -> Audit:
    """An audit of the bills that uses only the game's own bounds on the excesses."""
    try:
        audit = new_audit(game, bills, rounding_allowance(game, bills, rounded))
    except (TimeoutError, SolverError):
        # The tolerance depends on the plan's costs, and no plan was found.
        shares = game.scenario_tree.remaining(bills)
        audit = Audit(game, shares, tolerance=np.zeros(len(game.periods)))
    certify(audit)
    return audit


def _without_advice_on_limits(stability: Stability) -> Stability:
    """For a caller who set no time limit: replace the advice on time or size by a plain statement.

    Only a verdict that is undecided for one of those reasons, and has a proved bound, is changed.
    """
    reason = stability.reason
    if reason not in _WHY_WITHOUT_ADVICE:  # whose keys are "time" and "size"
        return stability
    if stability.bound is None:
        return stability
    # The advice is the note whose kind is that reason. A plain string has no kind.
    notes = [note for note in stability.notes if getattr(note, "kind", None) != reason]
    # Once it is proved that no group short of the whole gains, no explanation is needed.
    may_subgroup_gain = stability.subgroup_bound != 0
    if may_subgroup_gain:
        notes.insert(0, Note(_WHY_WITHOUT_ADVICE[reason], reason))
    return attrs.evolve(stability, notes=tuple(notes))


def with_loading_warnings(game: Game, stability: Stability) -> Stability:
    """The verdict with the doubts about the game's data added to its notes."""
    notes = [*stability.notes, *game.provenance.caveats]
    each_once = tuple(dict.fromkeys(notes))
    return attrs.evolve(stability, notes=each_once)
