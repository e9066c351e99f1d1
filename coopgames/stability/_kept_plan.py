"""A game keeps the first plan that it finds, since earlier results rest on that plan.

This module tells the user why a kept plan is not proved best, and how to get a better one.
"""

import math

from coopgames._support import limits
from coopgames._support.progress import tell_user
from coopgames._support.text import format_money_bound
from coopgames.games._game import Game
from coopgames.games._memory import memory_of
from coopgames.games._queries import display_scale

_HIGHEST_LIMIT_KEY = "time limit of the unproved plan"
_STORED_KEY = "follows a stored plan"


def mark_plan_as_stored(game: Game) -> None:
    """Remember that the game follows the plan of a stored result, and searches for no other."""
    memory_of(game).findings[_STORED_KEY] = True


def is_plan_stored(game: Game) -> bool:
    return _STORED_KEY in memory_of(game).findings


def unproved_plan_in_words(game: Game) -> str:
    """Two sentences that say why the plan is not proved best, and how far off it may be."""
    if is_plan_stored(game):
        cause = "The plan is kept from the stored result, and is not proved best."
    else:
        cause = "Time ran out before the plan was proved best."
    gap = game.plan_gap()
    if math.isinf(gap):
        return f"{cause} Nothing is proved of how much better another may be."
    most = format_money_bound(gap, upper=True, scale=display_scale(game))
    return f"{cause} Another may be better by up to {most}."


def unproved_plan_with_advice(game: Game) -> str:
    """`unproved_plan_in_words`, and a sentence on how to search for longer."""
    if is_plan_stored(game):
        advice = "To search for a better plan, allocate again with a higher --time-limit."
    else:
        advice = "Raise --time-limit to go further."
    return f"{unproved_plan_in_words(game)} {advice}"


def warn_if_more_time_cannot_improve_plan(game: Game, time_limit: float | None) -> None:
    """Warn the user who has raised the time limit that this cannot improve an unproved plan.

    The highest limit so far is remembered with the game. Call this under that limit, since asking
    for the plan's gap may start the search for the plan.
    """
    is_plan_proved_best = not game.plan_gap()
    if is_plan_proved_best or is_plan_stored(game):
        return
    seconds = limits.SECONDS if time_limit is None else time_limit
    findings = memory_of(game).findings
    highest_so_far = findings.setdefault(_HIGHEST_LIMIT_KEY, seconds)
    if seconds > highest_so_far:
        findings[_HIGHEST_LIMIT_KEY] = seconds
        tell_user(
            "this game keeps the plan that it found under a lower time limit, which is not proved "
            "best. Make the game again to search for longer.",
            kind="time",
        )
