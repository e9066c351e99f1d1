"""The class `Rule`, and the two wrappers that a rule's function may return instead of shares."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Floats
from coopgames._support.setting import Setting, as_settings
from coopgames._support.tolerance import NOISE
from coopgames.games._game import Game, TUGame


@attrs.frozen(eq=False)
class Estimate:
    """What a rule that samples returns.

    `replicates` has two or more independent, unbiased answers along its first axis. Their mean is
    the split, and their spread gives its standard errors. `draws` is the number of samples behind
    them all, if each replicate is a mean of several.

    >>> Estimate(np.array([[4.0, 6.0], [6.0, 4.0]]), draws=200).replicates.mean(axis=0)
    array([5., 5.])
    """

    replicates: Floats
    draws: int | None = None
    """How many samples they rest on in all, if each is a mean of several."""


def standard_errors(replicates: Floats, draws: int) -> Floats:
    """Return the standard errors of the mean of `replicates[replicate, player(, period)]`.

    `draws` is the number of samples behind all replicates together. Samples that all agree may all
    have missed something, so their error is not given as 0. It is given as the money in the split
    divided by `draws`: about what one sample that moved all that money would do to the mean.
    """
    errors = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    money_by_replicate = np.abs(replicates).sum(axis=1)  # over the players
    money_in_split = money_by_replicate.max(axis=0)  # one amount, or one for each period
    rounding_error = NOISE * money_in_split
    samples_differ = errors > rounding_error
    return np.where(samples_differ, errors, money_in_split / draws)


@attrs.frozen(eq=False)
class Annotated:
    """What a rule returns to have further figures shown beside its shares.

    `shares` is what the rule would otherwise return. `beside` has the further figures by name, each
    shaped like `shares`.

    >>> Annotated([6.0, 4.0], beside={"raw": [3.0, 2.0]}).beside["raw"]
    [3.0, 2.0]
    """

    shares: ArrayLike
    beside: Mapping[str, ArrayLike]


@attrs.frozen
class Rule:
    """A way to split a game of the class `applies_to`.

    `compute(game)` returns one share for each player of a static game, or players × periods
    bills of a dynamic one. It raises `RuleError` where the rule is undefined. Its `options`
    reach it as keywords. A rule for static games is lifted to dynamic ones. `name` is what
    users type, and `summary` is its line in the list of rules. A rule with a `label` is offered
    first on the page, in those words.

    >>> halves = Rule("halves", lambda game: [game.period_costs()[0] / 2] * 2, "Half each")
    >>> float(halves.compute(TUGame.from_values([0, 100, 110, 130]))[0])
    65.0
    """

    name: str = attrs.field(validator=attrs.validators.instance_of(str))
    compute: Callable[..., ArrayLike | Estimate | Annotated] = attrs.field(
        validator=attrs.validators.is_callable()
    )
    summary: str = ""
    applies_to: type[Game] = attrs.field(default=TUGame, kw_only=True)  # type: ignore[type-abstract]

    options: tuple[Setting, ...] = attrs.field(default=(), converter=as_settings, kw_only=True)
    label: str = attrs.field(default="", kw_only=True)
    """Plain words for a rule that the page should offer first."""

    @applies_to.validator
    def _require_class_of_games(self, _: Any, value: Any) -> None:
        if not (isinstance(value, type) and issubclass(value, Game)):
            raise TypeError(f"applies_to of the rule {self.name} must be a class of games")


def takes_option(rule: Rule, option: str) -> bool:
    """Return whether the rule's function accepts this keyword, declared as an option or not."""
    placeholder_game = None
    try:
        inspect.signature(rule.compute).bind_partial(placeholder_game, **{option: None})
    except TypeError:
        return False
    return True


def missing_options(rule: Rule, given: Mapping[str, Any]) -> list[Setting]:
    """The required options that are not among those `given`."""
    return [option for option in rule.options if option.required and option.name not in given]


def is_general(rule: Rule) -> bool:
    """Return whether the rule is written for all games, rather than for one type of game."""
    return rule.applies_to in (Game, TUGame)
