"""Rules side by side on one game."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from coopgames._support.errors import RuleError, TooManyPlayers, describe
from coopgames._support.progress import Progress, giving_up_after, limited_to
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.results._allocation import Allocation
from coopgames.rules._lift import applies, apply
from coopgames.stability._check import deadline_after
from coopgames.stability._consistency import require_consistent, total_of


@attrs.frozen(eq=False)
class Trial:
    """One rule on one game: its `result` with the verdict found, or the `reason` it has none."""

    rule: str
    result: Allocation | None
    seconds: float
    """The time that the rule took, without the check."""
    reason: str | None = None
    crashed: bool = False

    def to_dict(self) -> dict[str, Any]:
        row = {"rule": self.rule, "seconds": self.seconds, "reason": self.reason}
        result = self.result
        if result is None:
            return row | dict.fromkeys(["allocation", "savings", "negative_bills", "stability"])
        players = result.game.players
        return row | {
            "allocation": dict(zip(players, result.bills.tolist(), strict=True)),
            "savings": dict(zip(players, result.savings.tolist(), strict=True)),
            "negative_bills": result.negative_bills,
            "stability": result.stability.to_dict(),
        }


def try_rule(game: Game, rule: str, time_limit: float) -> Trial:
    """Whatever goes wrong in a rule becomes its reason, so that other rules still run."""
    started = time.perf_counter()
    try:
        with giving_up_after(time_limit), limited_to(time_limit):
            result = Allocation(
                game, rule, apply(registry().rules_named(rule), game, {}), time_limit
            )
        seconds = time.perf_counter() - started
        _ = result.stability
    except Exception as error:
        reason, crashed = describe(error), not isinstance(error, RuleError)
        reason = error.cause if isinstance(error, TooManyPlayers) else reason
        reason = reason[:1].upper() + reason[1:]
        return Trial(rule, None, time.perf_counter() - started, reason, crashed)
    return Trial(rule, result, seconds)


def try_rules(game: Game, rules: Sequence[str] | None, time_limit: float) -> Iterator[Trial]:
    """Try the rules named, or else all that apply to the game, its own first."""
    deadline_after(time_limit)
    with limited_to(time_limit):
        if not game.plan_gap():
            require_consistent(game)
    names = [rules] if isinstance(rules, str) else rules or registry().rule_names()
    known = {name: registry().rules_named(name) for name in names}
    if not rules:
        names = sorted(
            (name for name in known if applies(known[name], game)),
            key=lambda name: all(rule._is_general for rule in known[name]),
        )
    with Progress("Rules", len(set(names))) as progress:
        for name in dict.fromkeys(names):
            yield try_rule(game, name, time_limit)
            progress.advance()


def comparison_document(game: Game, trials: Sequence[Trial]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "game": game.name,
        "kind": game.kind,
        "players": list(game.players),
        "periods": list(game.periods),
        "tree": game.scenario_tree.to_dict(),
        "total": total_of(game),
        "alone": dict(zip(game.players, map(float, game.alone()), strict=True)),
        "rules": [trial.to_dict() for trial in trials],
    }
