"""Applying a rule to a game, which for a static rule on a dynamic game means lifting it.

The *lift* is an imputation distribution procedure. Let y^r be the static rule's shares in f_r, the
subgame that is left at the start of period r. The bill of period r is then y^r − y^(r+1), so the
bills from any period on add up to that period's shares. On a tree, y^(r+1) is the expected value
over the node's children.

`rules` is always the versions of one named rule, each written for another class of games. A
*replicate* is one answer: an exact rule gives one, and a rule that samples gives several, from a
number of `draws`. `beside` holds a rule's further figures by name, such as raw Banzhaf values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError, NotSimple, RuleError, TooManyPlayers
from coopgames._support.progress import Progress
from coopgames._support.setting import flag
from coopgames._support.text import did_you_mean, printable, quoted
from coopgames._support.tolerance import NOISE
from coopgames.games._dynamic import StagesGame, positions_in_stage
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.games._queries import subgame_of
from coopgames.rules._returned import checked_replicates, cleared_of_dust
from coopgames.rules._rule import Annotated, Estimate, Rule, missing_options, takes_option
from coopgames.stability._consistency import checked_subgame


def closest_version(rules: Sequence[Rule], game: Game) -> Rule | None:
    """Return the version written for the game's class or its nearest base class, or None."""
    for game_class in type(game).__mro__:
        for rule in rules:
            if rule.applies_to is game_class:
                return rule
    return None


def _applies_to_every_stage(rules: Sequence[Rule], game: StagesGame) -> bool:
    return all(closest_version(rules, stage) is not None for stage in game.stages)


def version_for_game(rules: Sequence[Rule], game: Game) -> Rule | None:
    """Return the version that `apply_rule` would use, or None if the rule does not apply.

    That is the version for the game itself, else for its subgames, else for its stages.
    """
    rule = closest_version(rules, game)
    if rule is not None:
        return rule
    rule = closest_version(rules, subgame_of(game, 0))
    if rule is not None:
        return rule
    if isinstance(game, StagesGame) and _applies_to_every_stage(rules, game):
        return closest_version(rules, game.stages[0])
    return None


@attrs.frozen(eq=False)
class Answer:
    """What a rule gave for a game, in one form whether it is exact or an estimate."""

    replicates: Floats
    """Bills [replicate, player, period]. Until `joined`, a static game's have no period axis."""
    beside: Mapping[str, Floats]
    """Further figures by name, each shaped like `replicates` with one replicate."""
    draws: int = 1
    """How many samples an estimate rests on."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(bills: Floats, notes: tuple[str, ...] = ()) -> "Answer":
        """Return the exact answer whose one replicate is these bills [player, period]."""
        return Answer(bills[np.newaxis], beside={}, notes=notes)

    @property
    def exact_bills(self) -> Floats:
        """The bills [player, period] of a rule that does not sample: its only replicate."""
        bills: Floats = self.replicates[0]
        return bills

    @staticmethod
    def joined(answers: Sequence["Answer"], join: Callable[[list[Floats]], Floats]) -> "Answer":
        """Combine one static answer for each period into one answer over time.

        `join` turns one array [replicate, player] for each period into [replicate, player, period].
        Further figures are kept only if every period has them.
        """
        beside = {}
        for name in answers[0].beside:
            if all(name in answer.beside for answer in answers):
                beside[name] = join([answer.beside[name] for answer in answers])
        replicates = join([answer.replicates for answer in answers])
        draws = min(answer.draws for answer in answers)
        return Answer(replicates, beside, draws)


def apply_rule(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    """Return a rule's bills for a game, by the first of three ways that is open.

    1. A version of the rule that is written for this game is called on it.
    2. A version for its subgames is lifted.
    3. In a `StagesGame`, each period is a static game, called a *stage*. A version for the stages
       splits each stage on its own.

    `closest_version` is None if no version is written for a game's class or a base class of it.
    `Answer.joined` makes one answer of the periods' answers, with `join` to combine their shares.
    """
    if closest_version(rules, game):
        answer = _call_rule(rules, game, options)
        if isinstance(game, TUGame):  # its shares still lack the axis of its one period
            return Answer.joined([answer], join=np.dstack)  # `dstack` adds it as the last axis
        return answer
    first_subgame = subgame_of(game, start=0)  # its class is taken to be that of all subgames
    if closest_version(rules, first_subgame):
        subgames = (subgame_of(game, start) for start in range(len(game.periods)))
        answers = _answers_by_period(rules, game, subgames, options)
        return Answer.joined(answers, join=partial(_bills_from_subgame_shares, game))
    if isinstance(game, StagesGame) and _applies_to_every_stage(rules, game):
        answers = _answers_by_period(rules, game, game.stages, options)
        return Answer.joined(answers, join=partial(_bills_from_stage_shares, game))
    # No version applies. If the first subgame is malformed, this reports that fault instead.
    checked_subgame(game, start=0)
    where = "" if game.scenario_tree.is_line else " on a tree"
    raise RuleError(f"it does not apply to {game.name} games{where}.")


def _bills_from_subgame_shares(game: Game, shares_by_subgame: list[Floats]) -> Floats:
    """Return the lift's bills, bill^r = y^r − y^(r+1), as [replicate, player, period].

    `shares_by_subgame[r]` is y^r, as [replicate, player].
    """
    shares = np.stack(shares_by_subgame, axis=-1)
    bills = game.scenario_tree.instalments(shares)  # takes those differences
    # Subtracting two equal shares leaves rounding error, which should be a bill of 0.
    largest_share = np.abs(shares).max(axis=1, keepdims=True)  # over the players
    is_rounding_error = np.abs(bills) < NOISE * largest_share
    bills[is_rounding_error] = 0.0
    return bills


def _bills_from_stage_shares(game: StagesGame, shares_by_stage: list[Floats]) -> Floats:
    """Return each stage's shares, discounted, as bills [replicate, player, period].

    `shares_by_stage[r]` is [replicate, player], with the players in that stage's own order.
    """
    in_game_order = []
    for node, shares in enumerate(shares_by_stage):
        in_game_order.append(shares[:, positions_in_stage(game, node)])
    discount_by_period = game.weights
    return np.stack(in_game_order, axis=-1) * discount_by_period


def require_options(rule: Rule, options: Mapping[str, Any], *, mention_flag: bool = True) -> None:
    """Refuse an option that the rule does not take, or the lack of one that it requires.

    With `mention_flag`, the message for a missing option also gives its command-line flag.
    """
    for option in options:
        if not takes_option(rule, option):
            raise _unknown_option_error(rule, option)
    missing = missing_options(rule, options)
    if missing:
        setting = missing[0]
        problem = f"The rule {rule.name} needs the option {setting.name}"
        if mention_flag:
            problem += f" ({flag(setting.name)})"
        if setting.help:
            problem += f": {setting.help}"
        raise InputError(f"{problem}.")


def _unknown_option_error(rule: Rule, option: str) -> InputError:
    """Return the error for an option that the rule lacks. It offers the rule's own, if any."""
    if rule.options:
        cure = did_you_mean(option, [declared.name for declared in rule.options])
    else:
        cure = "Leave it out."
    return InputError(f"The rule {rule.name} has no option {quoted(option)}. {cure}")


def _answers_by_period(
    rules: Sequence[Rule], game: Game, static_games: Iterable[TUGame], options: Mapping[str, Any]
) -> list[Answer]:
    """Call the rule on one static game for each period of `game`. A refusal names its period."""
    answers = []
    with Progress("Periods", len(game.periods)) as progress:
        for period, static_game in zip(game.periods, static_games, strict=True):
            try:
                answers.append(_call_rule(rules, static_game, options))
            except (TooManyPlayers, NotSimple):  # these are about the whole game
                raise
            except RuleError as error:
                where = f"in {period_noun(game)} {printable(period)}"
                raise type(error)(f"{where}, {error}") from None
            progress.advance()
    return answers


def _call_rule(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    """Call the closest version of the rule on the game itself, without lifting."""
    rule = closest_version(rules, game)
    if rule is None:
        raise RuleError(f"it does not apply to {game.name} games.")
    require_options(rule, options)
    returned = rule.compute(game, **options)
    return _as_answer(rule, game, returned)


def _as_answer(rule: Rule, game: Game, returned: Any) -> Answer:
    """Check what a rule returned, an `Estimate`, an `Annotated` or plain shares, and wrap it."""
    if isinstance(returned, Estimate):
        replicates = checked_replicates(rule, game, returned.replicates)
        draws = returned.draws
        if not draws:  # then each replicate is a single sample
            draws = len(replicates)
        return Answer(replicates, beside={}, draws=draws)
    beside = {}
    if isinstance(returned, Annotated):
        for name, figures in returned.beside.items():
            beside[str(name)] = checked_replicates(rule, game, [figures])
        one_replicate: Any = [returned.shares]
    elif isinstance(returned, np.ndarray):
        one_replicate = returned[np.newaxis]  # a view, where a list would be copied
    else:
        one_replicate = [returned]
    bills = checked_replicates(rule, game, one_replicate)
    return Answer(cleared_of_dust(game, bills), beside)
