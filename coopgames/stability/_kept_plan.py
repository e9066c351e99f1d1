"""A game keeps the first plan that it finds, since earlier results rest on that plan."""

from coopgames._support import limits
from coopgames._support.progress import tell_user
from coopgames.games._game import Game
from coopgames.games._memory import memory_of

_HIGHEST_LIMIT_KEY = "time limit of the unproved plan"


def warn_if_more_time_cannot_improve_plan(game: Game, time_limit: float | None) -> None:
    """Warn the user who has raised the time limit that this cannot improve an unproved plan.

    The highest limit so far is remembered with the game. Call this under that limit, since asking
    for the plan's gap may start the search for the plan.
    """
    is_plan_proved_best = not game.plan_gap()
    if is_plan_proved_best:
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
