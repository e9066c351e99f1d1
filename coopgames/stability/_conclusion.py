"""Turns a finished audit into the verdict that users get."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.deadline import GRACE, step, time_left
from coopgames._support.errors import SolverError
from coopgames._support.records import Note
from coopgames.games._game import Game, names_of, period_noun, share_scale
from coopgames.stability._audit import Audit
from coopgames.stability._certificate import is_contradicted
from coopgames.stability._efficiency import (
    find_imbalances,
)
from coopgames.stability._verdict import (
    WHY_UNDECIDED,
    Blocking,
    Imbalance,
    Reason,
    Stability,
    Verdict,
    way_to,
)
from coopgames.stability._witness import gain_of

_TWO_VALUES = Note(
    "The game gave two different values for one coalition, so nothing rests on either.", "solver"
)
_FALSE_CERTIFICATE = Note(
    "A coalition's value contradicts the game's certificate, so nothing rests on that.", "solver"
)


def _unjudged(audit: Audit, bills: Floats, rounded: bool, reason: Reason, doubt: str) -> Stability:
    """No verdict, but the bounds that are proved, and where the bills miss our plan's costs."""
    game = audit.game
    imbalances: tuple[Imbalance, ...] = ()
    with suppress(TimeoutError, SolverError):
        imbalances = find_imbalances(game, bills, rounded)
    return Stability(
        verdict="undecided",
        reason=reason,
        method="certificate",
        blocking=(),
        imbalances=imbalances,
        proved_periods=(),
        complete=False,
        obstacles_complete=False,
        bound=_bound(audit, bills, audit.bounds),
        subgroup_bound=_subgroup_bound(audit, bills),
        allowed_rounding=rounded,
        notes=(Note(doubt, reason), *_certificate_notes(game)),
        size=bills.shape[:2],
        noun=period_noun(game),
        scale=share_scale(game),
    )


def _certificate_notes(game: Game) -> tuple[Note, ...]:
    """A warning if a value has contradicted the game's certificate, and otherwise none."""
    if is_contradicted(game):
        return (_FALSE_CERTIFICATE,)
    return ()


def verdict_on(bills: Floats, audit: Audit, rounded: bool = False) -> Stability:
    """The verdict that a finished audit supports, once its blocking coalitions are verified."""
    game = audit.game
    with step(max(time_left(), GRACE)):
        blocking = tuple(_confirm(audit, bills))
    imbalances = find_imbalances(game, bills, rounded)
    complete = bool(audit.settled.all())
    proved_periods = [t for t in np.flatnonzero(audit.settled).tolist() if t not in audit.found]
    verdict: Verdict = "stable"
    reason: Reason | None = None
    if blocking or imbalances:
        verdict = "unstable"
    elif not complete:
        verdict = "undecided"
        reason = audit.stopped_by or "method"
    notes = _certificate_notes(game)
    if reason == "solver" and audit.found:
        notes += (_TWO_VALUES,)
    elif reason and not (reason == "solver" and notes):
        notes += (Note(WHY_UNDECIDED[reason], reason),)
    return Stability(
        verdict=verdict,
        reason=reason,
        method=audit.method,
        blocking=blocking,
        imbalances=imbalances,
        proved_periods=tuple(game.periods[t] for t in proved_periods),
        complete=complete,
        obstacles_complete=verdict == "stable",
        bound=_bound(audit, bills, audit.bounds, blocking),
        subgroup_bound=_subgroup_bound(audit, bills, blocking),
        allowed_rounding=rounded,
        notes=notes,
        size=bills.shape[:2],
        noun=period_noun(game),
        scale=share_scale(game),
    )


def _bound(
    audit: Audit, bills: Floats, bounds: Floats, blocking: Sequence[Blocking] = ()
) -> float | None:
    """The most that any group could gain in any period, or None if that has no finite bound.

    `bounds` has one for each period. Where a group may gain at all, what the audit forgave for
    rounding is added back.
    """
    cleared = audit.settled | (bounds <= audit.tolerance)
    blocked = list(audit.found)
    cleared[blocked] = bounds[blocked] <= audit.tolerance[blocked]
    if cleared.all() and not blocking:
        return 0.0
    forgiven = np.abs(audit.game.scenario_tree.remaining(bills) - audit.shares).sum(axis=0)
    gains = np.where(cleared, 0.0, bounds + forgiven)
    most = max([float(gains.max()), 0.0, *(found.excess for found in blocking)])
    if most < np.inf:
        return most
    return None


def _subgroup_bound(audit: Audit, bills: Floats, blocking: Sequence[Blocking] = ()) -> float | None:
    """As `_bound`, for the coalitions short of the whole group."""
    players = len(audit.game.players)
    if players == 1:
        return 0.0
    smaller = [found for found in blocking if len(found.coalition) < players]
    return _bound(audit, bills, np.fmin(audit.bounds, audit.subgroup_bounds), smaller)


def _confirm(audit: Audit, bills: Floats) -> Iterator[Blocking]:
    """Each period's worst coalition, if the verifier agrees that it gains.

    Where it does not agree, the period is opened again and loses its bounds.
    """
    if not audit.found:
        return
    game = audit.game
    owed = game.scenario_tree.remaining(bills)
    for period in sorted(audit.found):
        _, members = audit.worst(period)
        gain = -np.inf
        with audit.trying(audit.method):
            gain = gain_of(audit.subgames[period], members, audit.shares[:, period])
            if gain <= audit.tolerance[period] / 2:
                audit.stopped_by = "solver"
        if gain > audit.tolerance[period] / 2:
            forgiven = np.abs(owed[members, period] - audit.shares[members, period]).sum()
            names = names_of(game, members)
            excess = gain + float(forgiven)
            yield Blocking(names, game.periods[period], excess, way_to(game, period))
        else:
            audit.settled[period] = False
            audit.bounds[period] = np.inf
            audit.subgroup_bounds[period] = np.inf
