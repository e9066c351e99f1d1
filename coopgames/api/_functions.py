"""The library's main functions. Each starts the clock, and leaves the work to the layers below.

A *split* is bills [player, period]. `split_with_plan` reads a given one, together with the game
along the plan that those bills pay for.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.deadline import under_time_limit
from coopgames._support.errors import InputError
from coopgames._support.records import Note, notes_in, recording_events
from coopgames._support.text import quoted
from coopgames.api._agreed import AgreedSplit, split_with_plan
from coopgames.api._results import Comparison, Inspection, Repair, Result
from coopgames.games._game import Game
from coopgames.games._queries import display_scale
from coopgames.results._allocation import run_rule
from coopgames.results._comparison import try_rules
from coopgames.results._stored_verdict import notes_on_stored_instability
from coopgames.rules._lift import Answer
from coopgames.settings._splits import Split, are_whole_cents, read_split
from coopgames.stability._check import judge, with_loading_warnings
from coopgames.stability._consistency import require_consistent_if_testable
from coopgames.stability._efficiency import could_rounding_explain
from coopgames.stability._kept_plan import (
    is_plan_stored,
    unproved_plan_with_advice,
    warn_if_more_time_cannot_improve_plan,
)
from coopgames.stability._obstacles import with_subsidies
from coopgames.stability._repair import nearest_stable
from coopgames.stability._verdict import Stability
from coopgames.tables.formats._grid import TableOptions

_NO_RULE = "your own"  # shown in place of a rule's name, for a split that the user gave
_ROUNDING_NOTE = Note(
    "These bills are whole cents, and were taken as exact. What was found is small enough to come "
    "from rounding. To allow for rounding, check again with rounded=True."
)


def _require_game(game: object) -> None:
    """Refuse anything that is not a game, and say how to make one."""
    if not isinstance(game, Game):
        raise InputError(
            f"Expected a game, not {quoted(game)}. Make one with coopgames.load, "
            "coopgames.TUGame.from_function or coopgames.from_model."
        )


def allocate(
    game: Game, rule: str | None = None, *, time_limit: float | None = None, **options: Any
) -> Result:
    """Compute the bills of a `game` under a rule, or under the game's own default.

    `rule` is a name from `coopgames plugins`, and `options` go to it. `time_limit` is in seconds.
    It limits finding the plan and its bills. The same limit applies later, when the result checks
    its stability or computes each player's value alone. Without a limit, searches stop after 60
    seconds and exact work takes its time.

    A game may be the remaining part of an earlier game, whose agreed bills still hold. Those bills
    are then kept, unless another rule or an option is given. A game whose subgames contradict its
    period costs is refused.

    >>> from coopgames import TUGame
    >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
    >>> result.allocation, result.stability.verdict
    (array([3., 5.]), 'stable')
    """
    _require_game(game)
    agreed = game.agreed_bills()
    if agreed is not None and not options:
        agreed_rule, bills = agreed
        if rule in (None, agreed_rule):
            return Result(game, agreed_rule, Answer.of(bills), time_limit)
    with under_time_limit(time_limit):
        answer = run_rule(game, rule, options)
        require_consistent_if_testable(game)  # second, so that the rule loses no time to it
        with suppress(TimeoutError):  # this may have to find the plan, if the rule did not need it
            warn_if_more_time_cannot_improve_plan(game, time_limit)
    if rule is None:
        rule = game.default_rule
    return Result(game, rule, answer, time_limit)


def check(
    game: Game,
    split: Any,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    rounded: bool | None = None,
) -> Stability:
    """Judge whether a split pays each period's cost, and no coalition ever gains by leaving.

    `split` is players × periods bills of the `game`, as an array, a dict by player, a result, a
    data frame or a file. `method` is `auto`, `certificate`, `exhaustive` or `search`. What is not
    settled within `time_limit` seconds is undecided.

    `rounded` allows for rounding to cents. By default it is true only for a data frame or a table
    file (such as CSV or Excel) whose amounts are all whole cents, in a game whose values are money.
    An array, a list, a dict, a Series, a result and a JSON or TOML file are taken as exact.

    A result is judged along its own plan. If that no longer fits the game, a note says so. If
    this check is undecided, a note also quotes the verdict "unstable" of a stored result.

    >>> from coopgames import TUGame
    >>> found = check(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), {"A": 5, "B": 3})
    >>> found.verdict, found.worst.coalition, found.worst.excess
    ('unstable', ('A',), 1.0)
    """
    _require_game(game)
    given = split_with_plan(game, split, time_limit)
    # The command line and the page pass an `AgreedSplit`, and their users have no `rounded`.
    could_have_given_rounded = rounded is None and not isinstance(split, AgreedSplit)
    if rounded is None:
        rounded = given.rounded
    stability = judge(given.game, given.bills, method, time_limit, rounded)
    stored_notes = notes_on_stored_instability(game, given.stored_instability, stability)
    notes = [*stored_notes, *stability.notes, *given.notes]
    if could_have_given_rounded and _may_fail_only_by_rounding(given, stability):
        notes.append(_ROUNDING_NOTE)
    return attrs.evolve(stability, notes=tuple(notes))


def _may_fail_only_by_rounding(given: AgreedSplit, stability: Stability) -> bool:
    """Whether bills in whole cents were taken as exact, and failed by no more than rounding."""
    if stability.verdict != "unstable" or stability.allowed_rounding:
        return False
    if given.game.values_are_shares or not are_whole_cents(given.bills):
        return False
    return could_rounding_explain(given.game, given.bills, stability)


def repair(game: Game, split: Any, *, time_limit: float | None = None) -> Repair:
    """Find the stable split that moves the least money, without negative bills if possible.

    `game`, `split` and `time_limit` are as in `check`.

    >>> from coopgames import TUGame
    >>> mended = repair(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), {"A": 5, "B": 3})
    >>> mended.status, mended.result.allocation.round(2)
    ('repaired', array([4., 4.]))
    """
    _require_game(game)
    given = split_with_plan(game, split, time_limit)
    with under_time_limit(time_limit), recording_events() as events:
        # The game may have several optimal plans. Follow the plan that the given bills pay for.
        game_along_plan = given.game_along_plan_that_bills_pay()
        search = nearest_stable(game_along_plan, given.bills)
        # An obstacle proves that no stable split exists. Add the subsidy that would remove it.
        obstacles = with_subsidies(game_along_plan, search.obstacles)
    if obstacles:
        return Repair(
            "impossible",
            obstacles=obstacles,
            scale=display_scale(game_along_plan),
            obstacles_complete=search.obstacles_complete,
        )
    if search.reason or search.bills is None:  # a reason says why the search gave up
        explanation = ""
        if is_plan_stored(given.game) and given.game.plan_gap():  # so more time would not help
            explanation = unproved_plan_with_advice(given.game)
        return Repair("undecided", reason=search.reason, explanation=explanation)
    answer = Answer.of(search.bills, notes=(*given.notes, *notes_in(events)))
    # The search's verdict is reused, so that the result need not check the bills again.
    verdict = None
    if search.stability:
        verdict = with_loading_warnings(game, search.stability)
    result = Result(game_along_plan, "repair", answer, time_limit, verdict)
    changes = search.bills - given.bills
    return Repair("repaired", result, changes, nearest=search.is_proved_nearest)


def as_result(
    split: AgreedSplit, stability: Stability, time_limit: float | None, rule: str = _NO_RULE
) -> Result:
    """Wrap a given split and its verdict as a `Result`, which reports can show under `rule`."""
    with under_time_limit(time_limit):
        game_along_plan = split.game_along_plan_that_bills_pay()
    answer = Answer.of(split.bills)  # as if a rule had given them
    return Result(game_along_plan, rule, answer, time_limit, stability)


def saved_result(game: Game, path: str | Path, time_limit: float | None) -> Result:
    """Read bills from a file, and judge them anew.

    The JSON file of a result also stores a plan and a rule. A plan that is not one of this game's
    is refused.
    """
    stored = read_split(game, path, TableOptions())
    split = split_with_plan(game, stored, time_limit, require_stored_plan_to_fit=True)
    stability = check(game, split, time_limit=time_limit)
    return as_result(split, stability, time_limit, rule=_rule_name_of(stored))


def _rule_name_of(stored: Split) -> str:
    """Return the name of the rule that a stored result states, or else "your own"."""
    if stored.document is None:  # the bills came from a table
        return _NO_RULE
    rule_field = stored.document["rule"]
    is_rule_stated = rule_field.given
    if is_rule_stated:
        return rule_field.text()
    return _NO_RULE


def compare(
    game: Game,
    rules: Sequence[Any] | None = None,
    *,
    time_limit: float | None = None,
    **options: Any,
) -> Comparison:
    """Run and check several rules on one `game`: those in `rules`, or else all that apply.

    A rule is a name, or a dict with `name` and its options. `options` go to all that take them.
    Each rule gets `time_limit` seconds for its bills, and as many for its check.

    >>> from coopgames import TUGame
    >>> game = TUGame.from_values({"A": 2, "B": 7, "A,B": 8})
    >>> for trial in compare(game, ["equal", "shapley"]).trials:
    ...     print(trial.rule, trial.result.allocation, trial.result.stability.verdict)
    equal [4. 4.] unstable
    shapley [1.5 6.5] stable
    """
    _require_game(game)
    trials = try_rules(game, rules, time_limit, options)
    return Comparison(game, tuple(trials))


def inspect(game: Game, *, time_limit: float | None = None) -> Inspection:
    """Ask about the `game` itself: its shape, its core and its strong sequential core.

    All answers share the `time_limit`. Without it, a game that has a search gets 60 seconds, and
    any other takes its time. An answer that is out of reach is None, and `undecided` says why.

    >>> from coopgames import TUGame
    >>> found = inspect(TUGame.from_values([90, 90, 90, 90, 90, 90, 180], order="size"))
    >>> found.least_core.empty, round(found.least_subsidy, 2)
    (True, 45.0)
    """
    _require_game(game)
    return Inspection(game, time_limit)
