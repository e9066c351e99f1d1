"""The library's main functions."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.progress import limited_to
from coopgames._support.text import quoted
from coopgames.api._results import Comparison, Inspection, Repair, Result
from coopgames.games._game import Game, share_scale
from coopgames.results._allocation import run_rule
from coopgames.results._comparison import try_rules
from coopgames.settings._splits import Split, read_split
from coopgames.stability._check import deadline_after, judge, matching_plans
from coopgames.stability._obstacles import find_obstacles
from coopgames.stability._repair import nearest_stable
from coopgames.stability._verdict import Stability
from coopgames.tables.formats._grid import TableOptions


def _game(game: object) -> Game:
    if not isinstance(game, Game):
        raise InputError(f"Expected a game, not {quoted(game)}. Make one with coopgames.load.")
    return game


def _split(game: Game, split: Any) -> Split:
    if isinstance(split, Split):
        return split
    return read_split(
        game, split.allocation if isinstance(split, Result) else split, TableOptions()
    )


def allocate(
    game: Game, rule: str | None = None, *, time_limit: float = limits.SECONDS, **options: Any
) -> Result:
    """Compute the bills under a rule, or under the game's own default.

    `options` go to the rule. `time_limit` bounds a search for the plan or the bills, and again
    the check that `result.stability` runs.

    """
    _game(game), deadline_after(time_limit)
    with limited_to(time_limit):
        rule = game.default_rule if rule is None else rule
        answer = run_rule(game, rule, options)
    return Result(game, rule, answer.replicates, time_limit, beside=answer.beside)


def check(
    game: Game,
    split: Any,
    method: str = "auto",
    *,
    time_limit: float = limits.SECONDS,
    rounded: bool | None = None,
) -> Stability:
    """Judge a split: an array, a dict by player, a result, a data frame or a file.

    `method` is `auto`, `certificate`, `exhaustive` or `search`. `rounded` allows for rounding
    to cents; by default that is done for a table whose amounts are all whole cents.
    """
    given = _split(_game(game), split)
    return judge(
        game, given.bills, method, time_limit, given.rounded if rounded is None else rounded
    )


def repair(game: Game, split: Any, *, time_limit: float = limits.SECONDS) -> Repair:
    """Find the stable split that moves the least money, without negative bills if possible."""
    given, deadline = _split(_game(game), split), deadline_after(time_limit)
    with limited_to(time_limit):
        plan = plan_of(game, given)
        found = nearest_stable(plan, given.bills, deadline)
        if found.status == "impossible":
            obstacles = find_obstacles(plan, list(range(len(plan.periods))), deadline)
            return Repair("impossible", obstacles=obstacles or (), scale=share_scale(game))
    if found.status != "repaired" or found.bills is None:
        return Repair("undecided")
    result = Result(plan, "repair", found.bills[None], stability=found.stability)
    return Repair("repaired", result, found.bills - given.bills)


def plan_of(game: Game, split: Split) -> Game:
    """The game along the optimal plan that a split pays for, or else along its own."""
    plan = game
    with suppress(TimeoutError):
        plan = next(matching_plans(game, split.bills, split.rounded), game)
    plan.name, plan.provenance = game.name, game.provenance
    return plan


def compare(
    game: Game,
    rules: Sequence[Any] | None = None,
    *,
    time_limit: float = limits.SECONDS,
    **options: Any,
) -> Comparison:
    """Run and check the rules named, or all that apply. Each gets `time_limit` for either.

    A rule is a name, or a dict with `name` and its options. `options` go to all that take them.
    """
    return Comparison(game, tuple(try_rules(_game(game), rules, time_limit, options)))


def inspect(game: Game) -> Inspection:
    """Ask about the game itself: its shape, its core and its strong sequential core."""
    return Inspection(_game(game))
