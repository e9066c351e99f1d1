"""The first way to check a split: the game's "certificate", its own bound on every excess.

An excess is what a coalition gains by leaving. A period is "cleared" if its bound is within the
tolerance. A certificate is only as good as the game's code, so a few players are valued afresh. If
one of them gains in a cleared period, the game is "contradicted", and its bounds are never used
again. `shares` are players × periods, and hold each player's bills from that period on.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left, under_strict_time_limit
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE
from coopgames.games._game import Game, coalition_values
from coopgames.games._memory import memory_of
from coopgames.games._queries import bad_return_error, cost_sign, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._consistency import period_costs

_SAMPLED_PLAYERS = 8
_SAMPLE_SECONDS = 0.5
_CONTRADICTED_KEY = "certificate contradicted"  # keys of a game's findings
_TOO_SLOW_KEY = "too slow to sample"


def _shared_findings(game: Game) -> dict[str, Any]:
    """The dict of remembered facts that a game shares with all its subgames."""
    whole_game = memory_of(game).whole_game  # None unless this is a subgame
    return memory_of(whole_game or game).findings


def has_false_bounds_or_prices(game: Game) -> bool:
    """Whether a value has shown that the game's bounds or prices do not hold."""
    return _CONTRADICTED_KEY in _shared_findings(game)


def _bounds_from_hook(game: Game, hook_name: str, shares: Floats) -> Floats:
    """Each period's bound, from the game's method of this name.

    It is infinite where that gives None or NaN, and everywhere once the game is contradicted.
    """
    no_bounds = np.full(len(game.periods), np.inf)
    if has_false_bounds_or_prices(game):
        return no_bounds
    bounds = getattr(game, hook_name)(shares)
    if bounds is None:
        return no_bounds
    if np.shape(bounds) != (len(game.periods),):
        raise bad_return_error(game, hook_name, "a number for each period, or None")
    return np.fmin(bounds, np.inf)  # which turns NaN into infinity


def certificate(game: Game, shares: Floats) -> Floats:
    """The game's bound on each period's excesses; infinite where it proves nothing."""
    return _bounds_from_hook(game, "excess_bounds", shares)


def _whole_group_gains(game: Game, shares: Floats) -> Floats:
    """The most that the whole group could gain in each period r:

        Σ_i y_i^r − (the plan's cost from r on) + g / p_r.

    The first part is what it overpays. Another plan is better by at most the plan gap g. A gain in
    period r, which is reached with the chance p_r, would improve the whole plan by p_r times as
    much.
    """
    tree = game.scenario_tree
    overpaid = cost_sign(game) * (shares.sum(axis=0) - tree.remaining(period_costs(game)))
    return overpaid + game.plan_gap() / tree.chances


def tighten_bounds_by_subgroup_bounds(audit: Audit) -> None:
    """Tighten the audit's bounds on all coalitions, using those on the subgroups."""
    if np.isfinite(audit.subgroup_bounds).any():
        whole_group_gains = _whole_group_gains(audit.game, audit.shares)
        bounds_on_all = np.maximum(audit.subgroup_bounds, whole_group_gains)
        audit.bounds = np.fmin(audit.bounds, bounds_on_all)


def certify(audit: Audit) -> None:
    """Settle the periods that the game's bounds clear, unless a fresh value contradicts them.

    If one does, all the audit's bounds are dropped, and that counts as a solver's failure.
    """
    with audit.recording_failure_of("certificate"):
        _tighten_by_game_bounds(audit)
    _spot_check(audit)
    if has_false_bounds_or_prices(audit.game):
        audit.bounds[:] = np.inf
        audit.subgroup_bounds[:] = np.inf
        audit.stopped_by = "solver"
    audit.is_settled |= audit.bounds <= audit.tolerance


def _tighten_by_game_bounds(audit: Audit) -> None:
    """Lower the audit's bounds to the game's certificate.

    If that does not clear every period, the game's bounds on the subgroups, which are all the
    coalitions but the whole group, are used too.
    """
    audit.bounds = np.fmin(audit.bounds, certificate(audit.game, audit.shares))
    if (audit.bounds > audit.tolerance).any():
        subgroup_bounds = _bounds_from_hook(audit.game, "subgroup_bounds", audit.shares)
        audit.subgroup_bounds = np.fmin(audit.subgroup_bounds, subgroup_bounds)
        tighten_bounds_by_subgroup_bounds(audit)


def _spot_check(audit: Audit) -> None:
    """Test the bounds against the values of a few single players, in a few cleared periods.

    This proves nothing, and only catches a false proof. So if it is too slow, it is never tried
    again for this game. If the game refuses to value a sample, by a `RuleError`, the test just
    ends.
    """
    findings = _shared_findings(audit.game)
    cleared_periods = np.flatnonzero(audit.tightest_subgroup_bounds <= audit.tolerance).tolist()
    if not cleared_periods or len(audit.game.players) == 1 or _TOO_SLOW_KEY in findings:
        return
    try:
        with under_strict_time_limit(_SAMPLE_SECONDS), suppress(RuleError):
            for period, members in _samples(audit.shares, cleared_periods):
                if not time_left():
                    raise TimeoutError
                _record_contradictions(audit, period, members)
    except TimeoutError:
        findings[_TOO_SLOW_KEY] = True


def _samples(shares: Floats, periods: list[int]) -> Iterator[tuple[int, Flags]]:
    """Yield the first, the middle and the last of these periods, each with some single players.

    The very first batch has just one player. The caller checks the time between batches, and so
    can give up early on a slow game.
    """
    first = periods[0]
    middle = periods[len(periods) // 2]
    last = periods[-1]
    for period in sorted({first, middle, last}):
        members = _single_players(shares[:, period])
        if period == first:
            yield period, members[:1]
            yield period, members[1:]
        else:
            yield period, members


def _single_players(period_shares: Floats) -> Flags:
    """A few one-player coalitions (rows × players).

    With the players ranked by the size of their shares, the sample is spread evenly over the ranks.
    """
    player_count = len(period_shares)
    sample_size = min(player_count, _SAMPLED_PLAYERS)
    sampled_ranks = np.linspace(0, player_count - 1, sample_size).round().astype(int)
    players_by_share = np.argsort(np.abs(period_shares), kind="stable")
    members = np.zeros((sample_size, player_count), dtype=bool)
    members[np.arange(sample_size), players_by_share[sampled_ranks]] = True
    return members


def _record_contradictions(audit: Audit, period: int, members: Flags) -> None:
    """Value these coalitions in a cleared period. One that gains contradicts the game."""
    values = coalition_values(subgame_of(audit.game, period), members)
    excesses = audit.excesses(period, members, values)
    # The game works out its bounds and its values in different ways, so they may differ a little.
    allowed_differences = CONSISTENCY_TOLERANCE * np.abs(values)
    does_gain = excesses > audit.tolerance[period] + allowed_differences
    for row in np.flatnonzero(does_gain):
        _shared_findings(audit.game)[_CONTRADICTED_KEY] = True
        audit.add_blocker(period, excesses[row], members[row])
