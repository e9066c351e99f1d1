"""The split that leaves the least to gain by leaving, and is then nearest to a given one."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from coopgames._support import limits, tolerance
from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.progress import notice, time_left
from coopgames.games._coalitions import members_of
from coopgames.games._game import Game, TUGame
from coopgames.stability._audit import Audit
from coopgames.stability._check import judge
from coopgames.stability._consistency import slack_of
from coopgames.stability._obstacles import find_obstacles
from coopgames.stability._repair import holds, nearest_stable
from coopgames.stability._search import guess, offers_search

_MOST_TOLD_APART = 16


def most_stable(game: Game, wanted: Floats) -> Floats:
    """Where that cannot be proved in time, the game's safest bills, which have the best bound."""
    deadline, safest = time.monotonic() + time_left(), game.safest_bills()
    decidable = len(game.players) <= limits.LISTED_PLAYERS or offers_search(game)
    share = 1.0 if safest is None else 0.7
    if decidable and not game.plan_gap():
        found = _exactly(game, wanted, time.monotonic() + share * time_left())
    else:
        found = wanted if judge(game, wanted, "certificate").verdict == "stable" else None
    if found is not None:
        return found
    if safest is None:
        raise RuleError(
            "time ran out before it was found. Raise --time-limit."
            if decidable
            else f"this game offers no search, and has more than {limits.LISTED_PLAYERS} players."
        )
    notice(
        "Not every group could be checked, so most-stable starts from the split that has the least "
        "proved bound."
    )
    return safest if game.plan_gap() else _against_the_obvious(game, safest, deadline)


def _exactly(game: Game, wanted: Floats, deadline: float) -> Floats | None:
    found, fees = nearest_stable(game, wanted, deadline), None
    if found.status == "impossible":
        obstacles = find_obstacles(game, list(range(len(game.periods))), deadline)
        if not obstacles:
            return None
        gains = {obstacle.period: obstacle.least_gain for obstacle in obstacles}
        fees = np.array([gains.get(period, 0.0) for period in game.periods])
        found = nearest_stable(game, wanted, deadline, fees)
    if found.status != "repaired" or found.bills is None:
        return None
    for traits in _traits(game, wanted):
        even = _evened(found.bills, traits)
        if np.abs(even - found.bills).sum() <= tolerance.TOLERANCE * np.abs(even).sum():
            break
        with suppress(TimeoutError):
            if holds(game, even, deadline, fees):
                return even
    return found.bills


def _traits(game: Game, wanted: Floats) -> Iterator[Floats]:
    """Ever finer ways to tell players apart, with a row for each player."""
    yield wanted
    if isinstance(game, TUGame) and (players := len(game.players)) <= _MOST_TOLD_APART:
        means = game.values() @ members_of(np.arange(1 << players), players) / (1 << players)
        yield np.column_stack([wanted, means])


def _evened(bills: Floats, traits: Floats) -> Floats:
    """Players with the same traits get the mean of their bills, which is no further off."""
    rounded = np.round(traits / (tolerance.TOLERANCE * (np.abs(traits).max() or 1.0)))
    kinds = np.unique(rounded + 0.0, axis=0, return_inverse=True)[1].ravel()
    sums = np.zeros((kinds.max() + 1, bills.shape[1]))
    np.add.at(sums, kinds, bills)
    return (sums / np.bincount(kinds)[:, None])[kinds]


def _against_the_obvious(game: Game, bills: Floats, deadline: float) -> Floats:
    """Move no more than it takes to hold the groups that guessing finds."""
    audit = Audit(game, game.scenario_tree.remaining(bills), slack_of(game, bills), deadline)
    try:
        guess(audit, seconds_after_finding=0.0)
    except TimeoutError:
        return bills
    mended = nearest_stable(game, bills, deadline, quickly=True).bills if audit.found else None
    return bills if mended is None else mended
