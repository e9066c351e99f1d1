"""Applying a rule to a game, which for a static rule on a dynamic game means lifting it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.errors import InputError, NotSimple, RuleError, TooManyPlayers
from coopgames._support.places import place_of
from coopgames._support.progress import Progress
from coopgames._support.setting import flag
from coopgames._support.text import choices, printable, quoted
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._dynamic import StagesGame
from coopgames.games._game import (
    Game,
    TUGame,
    noise_of,
    period_noun,
    subgame_of,
    total_value,
    without_dust,
)
from coopgames.rules._rule import Annotated, Estimate, Rule, missing_options, takes_option


def closest(rules: Sequence[Rule], game: Game) -> Rule | None:
    """Of the rules that share a name, the one written for the game's nearest class."""
    return next(
        (rule for cls in type(game).__mro__ for rule in rules if rule.applies_to is cls), None
    )


def _by_stage(rules: Sequence[Rule], game: Game) -> bool:
    """Whether this is a game of stages, and one of the rules applies to each stage."""
    return isinstance(game, StagesGame) and all(closest(rules, stage) for stage in game.stages)


def rule_for(rules: Sequence[Rule], game: Game) -> Rule | None:
    """The rule that `apply` would use: for the game, else its subgames, else its stages."""
    found = closest(rules, game) or closest(rules, subgame_of(game, 0))
    if not found and isinstance(game, StagesGame) and _by_stage(rules, game):
        return closest(rules, game.stages[0])
    return found


@attrs.frozen(eq=False)
class Answer:
    """What a rule gave for a game, in one form whether it is exact or an estimate."""

    replicates: Floats
    """Replicates × players × periods; an exact rule gives one replicate."""
    beside: Mapping[str, Floats]
    """Further figures, each shaped like a single replicate."""
    draws: int = 1
    """How many samples an estimate rests on."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(bills: Floats, notes: tuple[str, ...] = ()) -> "Answer":
        """The exact answer with these players × periods bills."""
        return Answer(bills[None], {}, notes=notes)

    @staticmethod
    def joined(parts: Sequence["Answer"], join: Callable[[list[Floats]], Floats]) -> "Answer":
        """One answer from those of several periods, whose arrays `join` combines.

        It keeps the further figures that all parts have, and the least number of draws.
        """
        names = [name for name in parts[0].beside if all(name in part.beside for part in parts)]
        beside = {name: join([part.beside[name] for part in parts]) for name in names}
        draws = min(part.draws for part in parts)
        return Answer(join([part.replicates for part in parts]), beside, draws)


def apply(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    """A rule's bills for a game. `rules` are the versions of one rule for different classes.

    The lift applies a static rule to each subgame, and bills y^r less what remains after r.

    A rule that needs the structure of a stage, which a sum of stages loses, splits each stage on
    its own.
    """

    def lifted(owed: list[Floats]) -> Floats:
        """Replicates × players × periods bills, from the shares `owed` in each subgame."""
        shares = np.stack(owed, axis=-1)
        bills = game.scenario_tree.instalments(shares)
        is_dust = np.abs(bills) < NOISE * np.abs(shares).max(axis=1, keepdims=True)
        bills[is_dust] = 0.0
        return bills

    def in_player_order(stages: list[Floats]) -> Floats:
        """Replicates × players × periods: each stage's shares, discounted, in the game's order."""
        assert isinstance(game, StagesGame)
        shares = [
            stage_shares[:, np.argsort(player_indices)]
            for stage_shares, player_indices in zip(stages, game.player_indices, strict=True)
        ]
        return np.stack(shares, axis=-1) * game.weights

    if closest(rules, game):
        answer = _compute(rules, game, options)
        if isinstance(game, TUGame):
            return Answer.joined([answer], np.dstack)
        return answer
    if closest(rules, subgame_of(game, 0)):
        subgames = (subgame_of(game, start) for start in range(len(game.periods)))
        return Answer.joined(list(_each_period(rules, game, subgames, options)), lifted)
    if isinstance(game, StagesGame) and _by_stage(rules, game):
        stages = _each_period(rules, game, iter(game.stages), options)
        return Answer.joined(list(stages), in_player_order)
    where = "" if game.scenario_tree.is_line else " on a tree"
    raise RuleError(f"it does not apply to {game.name} games{where}.")


def require_options(rule: Rule, options: Mapping[str, Any], typed: bool = True) -> None:
    """Refuse an unknown option, or the lack of a required one. If `typed`, name its flag too."""
    unknown = [option for option in options if not takes_option(rule, option)]
    if unknown:
        cure = "Leave it out."
        if rule.options:
            cure = choices(unknown[0], [declared.name for declared in rule.options])
        raise InputError(f"The rule {rule.name} has no option {quoted(unknown[0])}. {cure}")
    missing = missing_options(rule, options)
    if missing:
        lacking = missing[0]
        problem = f"The rule {rule.name} needs the option {lacking.name}"
        if typed:
            problem += f" ({flag(lacking.name)})"
        if lacking.help:
            problem += f": {lacking.help}"
        raise InputError(f"{problem}.")


def _each_period(
    rules: Sequence[Rule], game: Game, parts: Iterator[TUGame], options: Mapping[str, Any]
) -> Iterator[Answer]:
    """Yield the rule's answer for each period's static game. A refusal names its period."""
    with Progress("Periods", len(game.periods)) as progress:
        for period, part in zip(game.periods, parts, strict=True):
            try:
                yield _compute(rules, part, options)
            except (TooManyPlayers, NotSimple):
                raise
            except RuleError as error:
                where = f"in {period_noun(game)} {printable(period)}"
                raise type(error)(f"{where}, {error}") from None
            progress.advance()


def _bad_answer(rule: Rule, what: str) -> RuleError:
    return RuleError(f"it returned {what}. See {place_of(rule.compute)}.")


def _compute(rules: Sequence[Rule], game: Game, options: Mapping[str, Any]) -> Answer:
    """Call the closest rule on the game itself, and check and wrap whatever it returns."""
    rule = closest(rules, game)
    if rule is None:
        raise RuleError(f"it does not apply to {game.name} games.")
    require_options(rule, options)
    answer = rule.compute(game, **options)
    shape: tuple[int, ...] = (len(game.players), len(game.periods))
    cure = "Return an array with a row for each player and a column for each period"
    if isinstance(game, TUGame):
        shape = (len(game.players),)
        cure = "Return a list or an array of shares, in the order of game.players"

    def checked(figures: Any) -> Floats:
        """The figures as an array of finite numbers, each replicate of the expected shape."""
        try:
            replicates = np.asarray(figures, dtype=float)
        except (TypeError, ValueError):
            raise _bad_answer(rule, f"something other than numbers. {cure}") from None
        if replicates.shape[1:] != shape:
            found = replicates.shape[1:]
            raise _bad_answer(rule, f"an array of shape {found}, not {shape}. {cure}")
        if not np.isfinite(replicates).all():
            raise _bad_answer(rule, "a share that is not a finite number")
        return replicates

    if isinstance(answer, Annotated):
        beside = {str(name): checked([figures]) for name, figures in answer.beside.items()}
        return Answer(_adding_up(game, checked([answer.shares])), beside)
    if isinstance(answer, Estimate):
        return Answer(checked(answer.replicates), {}, answer.draws or len(answer.replicates))
    bills = checked(answer[None] if isinstance(answer, np.ndarray) else [answer])
    return Answer(_adding_up(game, bills), {})


def _adding_up(game: Game, bills: Floats) -> Floats:
    """The bills, cleared of the dust left where a rule subtracts amounts far above the total.

    `bills` is replicates × players, and for a dynamic game × periods. There, a period with only
    dust is set to 0. In a static game, a gap to the total that is only dust is spread evenly.
    """
    if not isinstance(game, TUGame):
        largest_by_period = np.maximum(bills.max(axis=(0, 1)), -bills.min(axis=(0, 1)))
        is_idle_period = largest_by_period <= noise_of(game)
        if bills[..., is_idle_period].any():
            return np.where(is_idle_period, 0.0, bills)
        return bills
    total = total_value(game)
    if not total:
        return _sharing_nothing(game, without_dust(game, bills))
    gap = total - bills.sum()
    if abs(gap) <= TOLERANCE * abs(total) or len(game.players) > limits.LISTED_PLAYERS:
        return bills
    dust = NOISE * np.abs(game.alone()).sum()
    if abs(gap) <= dust:
        return bills + gap / bills.size
    return bills


def _sharing_nothing(game: TUGame, bills: Floats) -> Floats:
    """The bills of a game whose total is 0, with tiny bills and a tiny sum set to 0.

    A total of 0 has no tolerance of its own, so dust from the values alone must go too.
    """
    most_dust = TOLERANCE * game.money_scale
    amounts = np.abs(np.append(bills, bills.sum()))
    is_tiny = (amounts > 0) & (amounts <= most_dust)
    if not is_tiny.any():
        return bills
    dust = min(most_dust, noise_of(game) + NOISE * np.abs(game.alone()).sum())
    bills = tiny_to_zero(bills, dust)
    if bills.any() and abs(bills.sum()) <= dust * bills.size:
        return bills - bills.sum() * np.abs(bills) / np.abs(bills).sum()
    return bills
