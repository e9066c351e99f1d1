"""Rules side by side on one game. This module runs and checks them, and prints nothing.

A `Choice` is a rule that the user asked for, and a `Trial` is its outcome. Options come in two
kinds: a choice's *own*, and *shared* ones, which go to every rule that takes them. The registry
may have several *versions* of one rule, for different classes of games.
"""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.deadline import under_strict_time_limit, under_time_limit
from coopgames._support.errors import InputError, NotSimple, OutOfTime, RuleError, TooManyPlayers
from coopgames._support.progress import Progress
from coopgames._support.records import notes_in, recording_events
from coopgames._support.text import did_you_mean, quoted
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.games._memory import memory_of
from coopgames.results._allocation import NEEDS_MORE_TIME, Allocation, by_player, json_ready
from coopgames.results._alone import ValuesAlone, proved_values
from coopgames.rules._lift import Answer, apply_rule, require_options, version_for_game
from coopgames.rules._rule import Rule, is_general, missing_options, takes_option
from coopgames.settings._fields import Field
from coopgames.stability._consistency import expected_total_cost, require_consistent


@attrs.frozen(eq=False)
class Trial:
    """One rule on one game: its `result` with the verdict found, or the `reason` it has none."""

    rule: str
    result: Allocation | None
    seconds: float
    """The time that the rule took, without the check."""
    reason: str | None = None
    crashed: bool = False
    out_of_place: bool = False
    """Whether the rule is for another kind of game, and so is shown only on request."""
    timed_out: bool = False
    value_seconds: float = 0.0
    """The part of `seconds` that went on coalitions' values, which later rules get for nothing."""

    def to_dict(self) -> dict[str, Any]:
        """Return this rule's entry in the document that `compare --json` prints."""
        row: dict[str, Any] = {"rule": self.rule, "seconds": self.seconds, "reason": self.reason}
        result = self.result
        if result is None:
            for key in ("allocation", "savings", "saving_bounds", "negative_bills", "stability"):
                row[key] = None
            row["notes"] = []
            return row
        row["allocation"] = dict(zip(result.game.players, result.bills.tolist(), strict=True))
        row["savings"] = by_player(result.game, result.savings)
        row["saving_bounds"] = by_player(result.game, result.saving_bounds)
        row["negative_bills"] = result.negative_bills
        row["notes"] = list(result.notes)
        row["stability"] = result.stability.to_dict()
        return row


@attrs.frozen(eq=False)
class Choice:
    """A rule's `name`, with its `own` options."""

    name: str
    own: Mapping[str, Any] = attrs.field(factory=dict)

    @staticmethod
    def read(field: Field) -> "Choice":
        """Read a known rule's name, or a dict that has its `name` and its options."""
        if isinstance(field.value, Mapping):
            options = {key: entry.value for key, entry in field.entries().items() if key != "name"}
            name_field = field["name"]
        else:
            options = {}
            name_field = field
        is_rule_itself = callable(name_field.value) or isinstance(name_field.value, Rule)
        if is_rule_itself:
            name = name_field.value  # the registry refuses it below, and says how to register it
        else:
            name = name_field.text()
        try:
            registry().versions_or_refuse(name)  # called only to refuse an unknown name
        except InputError as error:
            raise name_field.error(str(error)) from None
        return Choice(name, options)

    @property
    def label(self) -> str:
        """The name and the options, as in `shapley samples=100`."""
        words = [self.name]
        for option, value in sorted(self.own.items()):
            text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str)
            words.append(f"{option}={text}")
        return " ".join(words)


def try_rule(
    game: Game,
    choice: Choice,
    time_limit: float | None,
    shared: Mapping[str, Any] | None = None,
    alone: ValuesAlone | None = None,
) -> Trial:
    """Run one rule, time it, and check its split.

    Whatever goes wrong becomes the trial's reason, so that other rules still run. The choice's own
    options override the `shared` ones. `alone` lets trials share the players' values alone.
    """
    started = time.perf_counter()
    options = dict(shared or {})
    options.update(choice.own)
    stopwatch = memory_of(game).budget  # its `seconds` add up the time spent on coalitions' values
    value_seconds_before = stopwatch.seconds
    try:
        answer = _apply_within_limit(game, choice.name, options, time_limit)
        result = Allocation(game, choice.label, answer, time_limit, alone=alone)
        seconds = time.perf_counter() - started
        value_seconds = stopwatch.seconds - value_seconds_before
        _ = result.stability  # runs the check now, so that a crash in it is caught here too
    except Exception as error:
        return _failed_trial(choice, error, seconds=time.perf_counter() - started)
    return Trial(choice.label, result, seconds, value_seconds=value_seconds)


def _apply_within_limit(
    game: Game, rule: str, options: Mapping[str, Any], time_limit: float | None
) -> Answer:
    """Return the answer of the rule of this name, with the notes that it gave on the way.

    The time limit is strict, and applies by default too, so that no rule holds up the others.
    """
    if time_limit is None:
        time_limit = limits.SECONDS
    with under_strict_time_limit(time_limit), recording_events() as events:
        answer = apply_rule(registry().versions_or_refuse(rule), game, options)
    return attrs.evolve(answer, notes=notes_in(events))


def _failed_trial(choice: Choice, error: Exception, seconds: float) -> Trial:
    """Return the trial of a rule that ran out of time, refused with a `RuleError`, or crashed."""
    if isinstance(error, TimeoutError | OutOfTime):
        return Trial(choice.label, None, seconds, reason=f"It {NEEDS_MORE_TIME}", timed_out=True)
    if isinstance(error, TooManyPlayers):
        reason = error.cause  # its message without the cure
    else:
        reason = registry().blame(error)  # its message, and the plugin at fault if there is one
    return Trial(
        choice.label,
        result=None,
        seconds=seconds,
        reason=reason[:1].upper() + reason[1:],
        crashed=not isinstance(error, RuleError),
        out_of_place=isinstance(error, NotSimple),  # a voting index, on a game that is no vote
    )


def _as_list_of_entries(rules: Any) -> list[Any]:
    """Return the user's argument `rules` as a list. It may be None, one entry, or several."""
    if isinstance(rules, str | Mapping):
        return [rules]
    if np.iterable(rules):
        return list(rules)
    if not rules:
        return []
    raise InputError(
        f"rules is a list of names, such as ['shapley', 'equal'], not {quoted(rules)}."
    )


def _versions_by_choice(game: Game, entries: Iterable[Any]) -> dict[Choice, Rule | None]:
    """Map each rule asked for to its version for this game, or to None if it has none.

    An entry is a name, or a dict with `name` and options. A rule that is asked for twice with the
    same options is kept once.
    """
    chosen_by_label = {}  # a label has the name and the options
    for entry in entries:
        if isinstance(entry, str):
            choice = Choice(entry)
        else:
            choice = Choice.read(Field(entry, "rules"))
        version = version_for_game(registry().versions_or_refuse(choice.name), game)
        chosen_by_label[choice.label] = (choice, version)
    return dict(chosen_by_label.values())


def _usable_versions_by_choice(game: Game, options: Mapping[str, Any]) -> dict[Choice, Rule | None]:
    """Map every rule that applies, and has the options it needs, to its version for this game.

    Rules that are written for this type of game come before the general ones.
    """
    specific: dict[Choice, Rule | None] = {}
    general: dict[Choice, Rule | None] = {}
    for choice, rule in _versions_by_choice(game, registry().rule_names()).items():
        if rule is None or missing_options(rule, options):
            continue
        if is_general(rule):
            general[choice] = rule
        else:
            specific[choice] = rule
    return {**specific, **general}


def _shared_options(
    chosen: Mapping[Choice, Rule | None], options: Mapping[str, Any]
) -> dict[Choice, dict[str, Any]]:
    """Return for each choice those of `options` that its rule takes. Refuse one that none takes."""
    options_by_choice: dict[Choice, dict[str, Any]] = {choice: {} for choice in chosen}
    for option, value in options.items():
        takers = [choice for choice, rule in chosen.items() if rule and takes_option(rule, option)]
        if not takers:
            raise _unused_option_error(option)
        for choice in takers:
            options_by_choice[choice][option] = value
    return options_by_choice


def _unused_option_error(option: str) -> InputError:
    """Return the error for an option that no chosen rule takes.

    If no other rule takes it either, it may be misspelt, so the error offers the known options.
    """
    known_options = registry().rule_options()
    if option in known_options:
        cure = "Leave it out."
    else:
        cure = did_you_mean(option, known_options)
    return InputError(f"None of these rules has the option {quoted(option)}. {cure}")


def _refuse_self_contradicting_game(game: Game, time_limit: float | None) -> None:
    """Refuse a game that contradicts itself, if time allows the test.

    One whose plan is not proved best is not tested.
    """
    with under_time_limit(time_limit), suppress(TimeoutError):
        if not game.plan_gap():
            require_consistent(game)


def try_rules(
    game: Game, rules: Any, time_limit: float | None, options: Mapping[str, Any]
) -> Iterator[Trial]:
    """Yield a trial of each of `rules`, or if none are named of every rule that suits the game.

    `rules` is None, one entry, or a list of entries. An entry is a name, or a dict with options.
    Each of `options` goes to the rules that take it. All options are checked before any rule runs.
    """
    _refuse_self_contradicting_game(game, time_limit)
    entries = _as_list_of_entries(rules)
    were_named = len(entries) > 0
    if were_named:
        version_by_choice = _versions_by_choice(game, entries)
    else:
        version_by_choice = _usable_versions_by_choice(game, options)
    shared_options_by_choice = _shared_options(version_by_choice, options)
    for choice, version in version_by_choice.items():
        if version is not None:  # None means that the rule has no version for this game
            require_options(version, {**shared_options_by_choice[choice], **choice.own})
    stand_alone_values = ValuesAlone(game, time_limit)  # computed at most once, for all the rules
    with Progress("Rules", len(version_by_choice)) as progress:
        for choice in version_by_choice:
            shared_options = shared_options_by_choice[choice]
            trial = try_rule(game, choice, time_limit, shared_options, stand_alone_values)
            # A voting index is `out_of_place` on a game that is no vote.
            suits_game = not trial.out_of_place
            if were_named or suits_game:
                yield trial
            progress.advance()


def comparison_document(game: Game, trials: Sequence[Trial]) -> dict[str, Any]:
    """The document that `compare --json` prints."""
    results = [trial.result for trial in trials if trial.result]
    if results:
        bounds = results[0].alone_bounds  # all results share them
    else:
        bounds = ValuesAlone(game, time_limit=limits.SECONDS).bounds
    return {
        "format": FORMAT,
        "game": game.name,
        "kind": game.kind,
        "players": list(game.players),
        "periods": list(game.periods),
        "tree": game.scenario_tree.to_dict(),
        "total": expected_total_cost(game),
        "plan_gap": json_ready(game.plan_gap()),
        "alone": by_player(game, proved_values(bounds)),
        "alone_bounds": by_player(game, bounds),
        "rules": [trial.to_dict() for trial in trials],
    }
