"""Applying a rule to a game, which for a static rule on a dynamic game means lifting it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError, NotSimple, RuleError, TooManyPlayers
from coopgames._support.progress import Progress
from coopgames._support.setting import flag
from coopgames._support.text import choices, printable, quoted
from coopgames._support.tolerance import NOISE
from coopgames.games._dynamic import StagesGame
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.rules._rule import Annotated, Estimate, Rule, missing_options, takes_option


def closest(rules: Sequence[Rule], game: Game) -> Rule | None:
    """Of the rules that share a name, the one written for the game's nearest class."""
    return next((r for cls in type(game).__mro__ for r in rules if r.applies_to is cls), None)


def _by_stage(rules: Sequence[Rule], game: Game) -> bool:
    return isinstance(game, StagesGame) and all(closest(rules, stage) for stage in game.stages)


def rule_for(rules: Sequence[Rule], game: Game) -> Rule | None:
    found = closest(rules, game) or closest(rules, game.subgame(0))
    if not found and isinstance(game, StagesGame) and _by_stage(rules, game):
        return closest(rules, game.stages[0])
    return found


@attrs.frozen(eq=False)
class Answer:
    replicates: Floats
    """Replicates × players × periods; an exact rule gives one replicate."""
    beside: Mapping[str, Floats]
    """Further figures, each shaped like a single replicate."""

    @staticmethod
    def joined(parts: Sequence["Answer"], join: Callable[[list[Floats]], Floats]) -> "Answer":
        names = [name for name in parts[0].beside if all(name in part.beside for part in parts)]
        beside = {name: join([part.beside[name] for part in parts]) for name in names}
        return Answer(join([part.replicates for part in parts]), beside)


def apply(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    """The lift applies a static rule to each subgame, and bills y^r less what remains after r.

    A rule that needs the structure of a stage, which a sum of stages loses, splits each stage on
    its own.
    """

    def lifted(owed: list[Floats]) -> Floats:
        shares = np.stack(owed, axis=-1)
        bills = game.scenario_tree.instalments(shares)
        bills[np.abs(bills) < NOISE * np.abs(shares).max(axis=1, keepdims=True)] = 0.0
        return bills

    def in_player_order(stages: list[Floats]) -> Floats:
        assert isinstance(game, StagesGame)
        shares = [
            s[:, np.argsort(player_indices)]
            for s, player_indices in zip(stages, game.player_indices, strict=True)
        ]
        return np.stack(shares, axis=-1) * game.weights

    if closest(rules, game):
        answer = _compute(rules, game, options)
        return Answer.joined([answer], np.dstack) if isinstance(game, TUGame) else answer
    if closest(rules, game.subgame(0)):
        subgames = (game.subgame(start) for start in range(len(game.periods)))
        return Answer.joined(list(_each_period(rules, game, subgames, options)), lifted)
    if isinstance(game, StagesGame) and _by_stage(rules, game):
        return Answer.joined(
            list(_each_period(rules, game, iter(game.stages), options)), in_player_order
        )
    where = "" if game.scenario_tree.is_line else " on a tree"
    raise RuleError(f"it does not apply to {game.name} games{where}.")


def require_options(rule: Rule, options: Mapping[str, Any], typed: bool = True) -> None:
    for option in (option for option in options if not takes_option(rule, option)):
        known = [declared.name for declared in rule.options]
        cure = choices(option, known) if known else "Leave it out."
        raise InputError(f"The rule {rule.name} has no option {quoted(option)}. {cure}")
    for lacking in missing_options(rule, options):
        what = f": {lacking.help}" if lacking.help else ""
        where = f" ({flag(lacking.name)})" * typed
        raise InputError(f"The rule {rule.name} needs the option {lacking.name}{where}{what}.")


def _each_period(
    rules: Sequence[Rule], game: Game, parts: Iterator[TUGame], options: Mapping[str, Any]
) -> Iterator[Answer]:
    with Progress("Periods", len(game.periods)) as progress:
        for period, part in zip(game.periods, parts, strict=True):
            try:
                yield _compute(rules, part, options)
            except (TooManyPlayers, NotSimple):
                raise
            except RuleError as error:
                raise RuleError(f"in {period_noun(game)} {printable(period)}, {error}") from None
            progress.advance()


def _compute(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    rule = closest(rules, game)
    if rule is None:
        raise RuleError(f"it does not apply to {game.name} games.")
    require_options(rule, options)
    try:
        answer = rule.compute(game, **options)
    except TimeoutError:
        raise RuleError("time ran out on the game's values. Raise --time-limit.") from None
    shape = (len(game.players),) + (() if isinstance(game, TUGame) else (len(game.periods),))

    def checked(figures: Any) -> Floats:
        replicates = np.asarray(figures, dtype=float)
        if replicates.shape[1:] != shape:
            raise RuleError(f"it returned an array of shape {replicates.shape[1:]}, not {shape}.")
        if not np.isfinite(replicates).all():
            raise RuleError("it returned a share that is not a finite number.")
        return replicates

    if isinstance(answer, Annotated):
        beside = {str(name): checked([figures]) for name, figures in answer.beside.items()}
        return Answer(checked([answer.shares]), beside)
    return Answer(
        checked(answer.replicates if isinstance(answer, Estimate) else np.asarray(answer)[None]), {}
    )
