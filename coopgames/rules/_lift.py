"""Applying a rule to a game, which for a static rule on a dynamic game means lifting it."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError, RuleError, TooManyPlayers
from coopgames._support.progress import Progress
from coopgames._support.text import printable, quoted
from coopgames._support.tolerance import NOISE
from coopgames.games._dynamic import StagesGame
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.rules._rule import Estimate, Rule


def closest(rules: Sequence[Rule], game: Game) -> Rule | None:
    """Of the rules that share a name, the one written for the game's nearest class."""
    return next((r for cls in type(game).__mro__ for r in rules if r.applies_to is cls), None)


def _by_stage(rules: Sequence[Rule], game: Game) -> bool:
    return isinstance(game, StagesGame) and all(closest(rules, stage) for stage in game.stages)


def applies(rules: Sequence[Rule], game: Game) -> bool:
    return bool(closest(rules, game) or closest(rules, game.subgame(0))) or _by_stage(rules, game)


def apply(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Floats:
    """The bills as replicates × players × periods; an exact rule gives one replicate.

    The lift applies a static rule to each subgame and bills y^r − y^{r+1}. A rule that needs
    the structure of a stage, which a sum of stages loses, splits each stage on its own.
    """
    if closest(rules, game):
        answer = _compute(rules, game, options)
        return answer[..., None] if isinstance(game, TUGame) else answer
    if closest(rules, game.subgame(0)):
        subgames = (game.subgame(start) for start in range(len(game.periods)))
        shares = np.stack(list(_each_period(rules, game, subgames, options)), axis=-1)
        bills = game.scenario_tree.instalments(shares)
        bills[np.abs(bills) < NOISE * np.abs(shares).max(axis=1, keepdims=True)] = 0.0
        return bills
    if isinstance(game, StagesGame) and _by_stage(rules, game):
        stages = _each_period(rules, game, iter(game.stages), options)
        seated = [s[:, np.argsort(seats)] for s, seats in zip(stages, game.seats, strict=True)]
        return np.stack(seated, axis=-1) * game.weights
    where = "" if game.scenario_tree.is_line else " on a tree"
    raise RuleError(f"it does not apply to {game.name} games{where}.")


def _each_period(
    rules: Sequence[Rule], game: Game, parts: Iterator[TUGame], options: Mapping[str, Any]
) -> Iterator[Floats]:
    with Progress("Periods", len(game.periods)) as progress:
        for period, part in zip(game.periods, parts, strict=True):
            try:
                yield _compute(rules, part, options)
            except TooManyPlayers:
                raise
            except RuleError as error:
                raise RuleError(f"in {period_noun(game)} {printable(period)}, {error}") from None
            progress.advance()


def _compute(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Floats:
    rule = closest(rules, game)
    if rule is None:
        raise RuleError(f"it does not apply to {game.name} games.")
    for option in options:
        try:
            inspect.signature(rule.compute).bind_partial(game, **{option: None})
        except TypeError:
            message = f"The rule {rule.name} has no option {quoted(option)}. Leave it out."
            raise InputError(message) from None
    try:
        answer = rule.compute(game, **options)
    except TimeoutError:
        raise RuleError("time ran out on the game's values. Raise --time-limit.") from None
    replicates = np.asarray(
        answer.replicates if isinstance(answer, Estimate) else np.asarray(answer)[None], float
    )
    shape = (len(game.players),) + (() if isinstance(game, TUGame) else (len(game.periods),))
    if replicates.shape[1:] != shape:
        raise RuleError(f"it returned an array of shape {replicates.shape[1:]}, not {shape}.")
    if not np.isfinite(replicates).all():
        raise RuleError("it returned a share that is not a finite number.")
    return replicates
