"""Turns a finished audit, the search for blocking coalitions, into the verdict that users get.

A coalition's "excess" is what it gains by leaving, and it "blocks" if that is positive. No
coalition is reported until it has been valued again from the game's definition. An "obstacle" is a
period whose core is empty. A period is "settled" once its largest excess is known, or is known
to be none.

The `bills` are players × periods, and `rounded` says that they were rounded to cents. The audit may
then have worked on amounts that forgive each player its rounding. The "forgiven" money is the
difference between those amounts and the `bills`. It is added back to every gain that is reported.
"""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.deadline import GRACE_SECONDS, time_left, under_time_limit
from coopgames._support.errors import SolverError
from coopgames._support.records import Note
from coopgames.games._game import Game, period_noun
from coopgames.games._queries import display_scale, member_names
from coopgames.stability._audit import Audit, Blocker
from coopgames.stability._certificate import has_false_bounds_or_prices
from coopgames.stability._efficiency import find_imbalances
from coopgames.stability._verdict import (
    WHY_UNDECIDED,
    Blocking,
    Imbalance,
    Method,
    Reason,
    Stability,
    Verdict,
    way_to,
)
from coopgames.stability._witness import gain_by_plan, gain_of

_FAILED_VERIFICATION_NOTE = Note(
    "The game gave two different values for one coalition, so nothing rests on either.", "solver"
)
_FALSE_CERTIFICATE_NOTE = Note(
    "A coalition's value contradicts the game's certificate, so nothing rests on that.", "solver"
)
# A verdict must name a method, even if none decided it. This is the first that an audit tries.
_METHOD_WHEN_UNDECIDED: Method = "certificate"
_LEAST_GAIN_NOTE = Note("That gain comes from a plan found for the group. Its best may gain more.")


def verdict_on(bills: Floats, audit: Audit, rounded: bool = False) -> Stability:
    """The verdict that the audit supports.

    It is unstable if a verified coalition blocks, or if the bills do not add up. Otherwise it is
    stable if every period is settled, and else undecided.
    """
    game = audit.game
    seconds_to_verify = max(time_left(), GRACE_SECONDS)  # a moment, even if time has run out
    with under_time_limit(seconds_to_verify):
        blocking_by_period = _verified_blockers(audit, bills)
    periods_that_failed_verification = audit.blockers.keys() - blocking_by_period.keys()
    for period in periods_that_failed_verification:
        audit.reopen(period)
    blocking = tuple(blocking_by_period.values())
    imbalances = find_imbalances(game, bills, rounded)
    complete = bool(audit.is_settled.all())
    verdict: Verdict = "stable"
    reason: Reason | None = None
    if blocking or imbalances:
        verdict = "unstable"
    elif not complete:
        verdict = "undecided"
        reason = audit.stopped_by or "method"  # if nothing stopped it, the method can prove no more
    # Stable bills lie in every period's core, so the empty list of obstacles is then complete.
    is_proved_free_of_obstacles = verdict == "stable"
    return Stability(
        verdict=verdict,
        reason=reason,
        method=audit.method,
        blocking=blocking,
        imbalances=imbalances,
        proved_periods=tuple(game.periods[t] for t in np.flatnonzero(audit.stable_by_period)),
        complete=complete,
        obstacles_complete=is_proved_free_of_obstacles,
        bound=_bound_on_gain(audit, bills, audit.bounds, blocking),
        subgroup_bound=_bound_on_subgroup_gain(audit, bills, blocking),
        allowed_rounding=rounded,
        notes=_verdict_notes(audit, reason),
        size=bills.shape[:2],  # the numbers of players and of periods
        noun=period_noun(game),  # what the text calls a period
        scale=display_scale(game),
    )


def verdict_if_blocked_at_start(bills: Floats, audit: Audit, rounded: bool) -> Stability | None:
    """The unstable verdict if a verified coalition blocks in the first period, or else None.

    Such a verdict holds along every plan of the whole group. An imbalance alone would not.
    If there is a blocker, this also records in the audit whether the first period is settled.
    """
    if 0 not in audit.blockers:
        return None
    is_gain_largest = audit.bounds[0] <= audit.largest_gain_found(0) + audit.tolerance[0]
    # The allowance for cents favours large groups, so under the true bills another may gain more.
    audit.is_settled[0] = is_gain_largest and not rounded
    stability = verdict_on(bills, audit, rounded)
    if not stability.blocking:
        return None
    notes = stability.notes
    # A blocker comes with a plan if its gain is from that plan, which may not be its best.
    may_have_better_plan = audit.worst_blocker(0).plan is not None
    if may_have_better_plan and not is_gain_largest:
        notes = (_LEAST_GAIN_NOTE, *notes)
    return attrs.evolve(stability, notes=notes)


def undecided_verdict(
    bills: Floats, audit: Audit, rounded: bool, reason: Reason, explanation: str
) -> Stability:
    """An undecided verdict with the audit's bounds, and the `explanation` as its first note.

    It also lists the periods whose bills miss the plan's cost, if there is a plan.
    """
    game = audit.game
    imbalances: tuple[Imbalance, ...] = ()
    with suppress(TimeoutError, SolverError):
        imbalances = find_imbalances(game, bills, rounded)
    return Stability(
        verdict="undecided",
        reason=reason,
        method=_METHOD_WHEN_UNDECIDED,
        blocking=(),
        imbalances=imbalances,
        proved_periods=(),
        complete=False,  # not every period's largest gain is known
        obstacles_complete=False,  # no period's core was tested for emptiness
        bound=_bound_on_gain(audit, bills, audit.bounds, blocking=()),
        subgroup_bound=_bound_on_subgroup_gain(audit, bills, blocking=()),
        allowed_rounding=rounded,
        notes=(Note(explanation, reason), *_certificate_warnings(game)),
        size=bills.shape[:2],  # the numbers of players and of periods
        noun=period_noun(game),  # what the text calls a period
        scale=display_scale(game),
    )


def _verified_blockers(audit: Audit, bills: Floats) -> dict[int, Blocking]:
    """By period, earliest first: the worst coalition, if it still gains when it is valued again."""
    if not audit.blockers:
        return {}
    game = audit.game
    true_shares = game.scenario_tree.remaining(bills)
    verified = {}
    for period in sorted(audit.blockers):
        blocker = audit.worst_blocker(period)
        members = blocker.members
        gain = _verified_gain(audit, period, blocker)
        if gain is None:
            continue
        forgiven = np.abs(true_shares[members, period] - audit.shares[members, period]).sum()
        excess = gain + float(forgiven)
        names = member_names(game, members)
        nodes_from_root = way_to(game, period)  # empty unless the scenario tree branches
        verified[period] = Blocking(names, game.periods[period], excess, nodes_from_root)
    return verified


def _verified_gain(audit: Audit, period: int, blocker: Blocker) -> float | None:
    """The gain of a coalition that was found to block, by the game's plain definition.

    This second valuation may differ a little from the first, so a gain above half the tolerance
    confirms the finding. The answer is None if the gain is smaller, or if the valuation times out
    or fails. `audit.stopped_by` then says why.
    """
    subgame = audit.subgames[period]
    shares = audit.shares[:, period]
    with audit.recording_failure():
        if blocker.plan is None:
            gain = gain_of(subgame, blocker.members, shares)
        else:
            gain = gain_by_plan(subgame, blocker.members, shares, blocker.plan)
        if gain > audit.tolerance[period] / 2:
            return gain
        audit.stopped_by = "solver"
    return None


def _verdict_notes(audit: Audit, reason: Reason | None) -> tuple[Note, ...]:
    """A warning if the certificate was false, and why the verdict is undecided, if it is."""
    warnings = _certificate_warnings(audit.game)
    if reason is None:
        return warnings
    if reason == "solver" and audit.blockers:  # a coalition was found, but failed its verification
        return (*warnings, _FAILED_VERIFICATION_NOTE)
    if reason == "solver" and warnings:  # the false certificate is the explanation
        return warnings
    return (*warnings, Note(WHY_UNDECIDED[reason], reason))


def _certificate_warnings(game: Game) -> tuple[Note, ...]:
    """A warning if a value has contradicted the game's certificate, and otherwise none."""
    if has_false_bounds_or_prices(game):
        return (_FALSE_CERTIFICATE_NOTE,)
    return ()


def _bound_on_gain(
    audit: Audit, bills: Floats, period_bounds: Floats, blocking: Sequence[Blocking]
) -> float | None:
    """The most that a coalition could gain in any period, or None if no finite bound is proved.

    A share is the sum of a player's bills from a period on. The audit's shares may differ from the
    billed shares, to excuse rounding. `period_bounds` hold for the audit's shares, so the
    differences are added. The answer is never below the excess of a `blocking` coalition.
    """
    has_no_gain = audit.stable_by_period | (period_bounds <= audit.tolerance)
    if has_no_gain.all() and not blocking:
        return 0.0
    billed_shares = audit.game.scenario_tree.remaining(bills)  # [player, period]
    share_differences = np.abs(billed_shares - audit.shares).sum(axis=0)
    possible_gains = np.where(has_no_gain, 0.0, period_bounds + share_differences)
    verified_gains = [found.excess for found in blocking]
    bound = max([float(possible_gains.max()), 0.0, *verified_gains])
    if bound < np.inf:
        return bound
    return None


def _bound_on_subgroup_gain(
    audit: Audit, bills: Floats, blocking: Sequence[Blocking]
) -> float | None:
    """The most that a coalition other than the whole group could gain, or None if not proved."""
    player_count = len(audit.game.players)
    if player_count == 1:
        return 0.0
    blocking_subgroups = [found for found in blocking if len(found.coalition) < player_count]
    return _bound_on_gain(audit, bills, audit.tightest_subgroup_bounds, blocking_subgroups)
