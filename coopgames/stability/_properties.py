"""Questions about a game itself, whatever the split, as `inspect` answers them.

They share one time limit. For each question that stays open, `_reasons` has the reason under the
question's key in the JSON output. A game's "shape" is what the table of all its values shows.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import require_valid_time_limit, time_left, under_time_limit
from coopgames._support.errors import OutOfTime, RuleError
from coopgames._support.progress import Progress
from coopgames.games._game import Game
from coopgames.games._queries import subgame_of
from coopgames.stability._consistency import require_consistent
from coopgames.stability._core import core_ranges, least_core_level
from coopgames.stability._kept_plan import (
    unproved_plan_with_advice,
    warn_if_more_time_cannot_improve_plan,
)
from coopgames.stability._least_core import LeastCore
from coopgames.stability._obstacles import obstacle, with_subsidy
from coopgames.stability._own_search import OwnSearchGains, gains_for_core
from coopgames.stability._period_cores import CoreFinding, PeriodCores, finding_without_value
from coopgames.stability._row_generation import Gains, ListedGains
from coopgames.stability._search import offers_search
from coopgames.stability._shape import Shape
from coopgames.stability._subsidy import Subsidy, least_subsidy
from coopgames.stability._verdict import Obstacle, Reason, reason_for
from coopgames.stability._vertices import enumerate_core_vertices

_Answer = TypeVar("_Answer")
_QUESTIONS = (  # the most wanted first, since the later ones get the time that is left
    "least_core",
    "least_subsidy",
    "strong_sequential_core_empty",
    "obstacles",
    "core_ranges",
    "subadditive",
    "superadditive",
    "concave",
    "convex",
    "null_players",
    "veto_players",
    "symmetric_players",
    "core_vertices",
    "dividends",
)


class Properties:
    """Answers about a game, each computed when first asked for.

    Those about shape and the core concern the subgame of the first period. An answer that is out
    of reach is None, and `undecided` says why.
    """

    def __init__(self, game: Game, time_limit: float | None = None) -> None:
        """This finds the game's plan, and raises `OutOfTime` if the plan is not proved best."""
        require_valid_time_limit(time_limit)
        self._game = game
        self._seconds_left = time_limit
        self._reasons: dict[str, Reason] = {}
        self._cores = PeriodCores(game)
        self._subsidies: dict[int, Subsidy] = {}
        _require_proved_plan_and_consistency(game, time_limit)
        self._first_subgame = subgame_of(game, start=0)
        if time_limit is None and offers_search(game):
            self._seconds_left = limits.SECONDS  # a search might otherwise never end

    @contextmanager
    def _using_shared_time(self) -> Iterator[None]:
        """Limit the block to the shared time that is left, and deduct what it takes. No nesting."""
        started = time.monotonic()
        try:
            # `_seconds_left` is None if the user set no limit. Searches then get their default.
            with under_time_limit(self._seconds_left):
                yield
        finally:
            if self._seconds_left is not None:
                spent = time.monotonic() - started
                self._seconds_left = max(self._seconds_left - spent, 0.0)

    def _answer_or_record_failure(self, key: str, work: Callable[[], _Answer]) -> _Answer | None:
        """Run `work` on the shared time. If it fails, record why under `key`, and give None."""
        try:
            with self._using_shared_time():
                return work()
        except (TimeoutError, RuleError) as error:
            self._reasons[key] = reason_for(error)
            return None

    @cached_property
    def undecided(self) -> dict[str, Reason]:
        """Why each open question is open, by its JSON key. This asks them all."""
        for question in _QUESTIONS:
            getattr(self, question)
        # Listing the values is no question of its own, but a step towards those about the shape.
        return {key: reason for key, reason in self._reasons.items() if key != "values"}

    # The core

    @cached_property
    def _first_core(self) -> CoreFinding:
        """The least core of the first subgame. What stays open has its reason recorded."""
        with self._using_shared_time():
            found = self._cores.least_core_or_emptiness(0)
        if not found.reason:
            return found
        is_value_open = math.isnan(found.core.value)
        if is_value_open:
            self._reasons["least_core_value"] = found.reason
        is_emptiness_open = found.core.empty is None
        if is_emptiness_open:
            self._reasons["core_empty"] = found.reason
        return found

    @cached_property
    def least_core(self) -> LeastCore:
        """The first period's least core. Its `value` is NaN, and `empty` None, where not proved."""
        return self._first_core.core

    @cached_property
    def least_subsidy(self) -> float | None:
        """The least outside money that gives the first period a core. None if it is not proved."""
        if self.least_core.empty is None:
            self._reasons["least_subsidy"] = self._reasons["core_empty"]
            return None
        if not self.least_core.empty:
            return 0.0
        subsidy = self._subsidy(0, self.least_core)
        if subsidy.stopped_by:
            self._reasons["least_subsidy"] = subsidy.stopped_by
        return subsidy.amount

    def _subsidy(self, period: int, core: LeastCore) -> Subsidy:
        """The least subsidy of a period whose `core` is empty, worked out once.

        The first period's is tried even if no time is left.
        """
        if period not in self._subsidies:
            with self._using_shared_time():
                if period == 0 or time_left():
                    subsidy = least_subsidy(subgame_of(self._game, period), core.balanced)
                else:
                    subsidy = Subsidy(at_least=0.0, witness={}, stopped_by="time")
            self._subsidies[period] = subsidy
        return self._subsidies[period]

    @cached_property
    def _all_cores(self) -> list[CoreFinding]:
        """A finding on each period's core. Those that time did not reach are undecided.

        If some core is undecided, the reason is recorded under "empty_periods".
        """
        found = [self._first_core]
        periods = len(self._game.periods)
        out_of_time = finding_without_value(empty=None, reason="time")
        try:
            with self._using_shared_time(), Progress("Periods", periods, done=1) as progress:
                for period in range(1, periods):
                    found.append(self._cores.emptiness_by_quickest_proof(period))
                    progress.advance()
        except TimeoutError:
            found += [out_of_time] * (periods - len(found))
        reason = _earliest_reason_for_undecided_core(found)
        if reason:
            self._reasons["empty_periods"] = reason
        return found

    @cached_property
    def empty_periods(self) -> dict[str, LeastCore]:
        """The periods whose subgame is proved to have an empty core."""
        cores = zip(self._game.periods, self._all_cores, strict=True)
        return {period: found.core for period, found in cores if found.core.empty}

    @cached_property
    def empty_periods_complete(self) -> bool:
        """Whether every period's core was decided, so that no other is empty."""
        return all(found.core.empty is not None for found in self._all_cores)

    @cached_property
    def strong_sequential_core_empty(self) -> bool | None:
        """Whether some period's core is empty, so that no split is stable.

        None if a period's core is undecided, and no other is empty.
        """
        if self.empty_periods:
            return True
        are_all_cores_decided = self.empty_periods_complete
        if are_all_cores_decided:
            return False
        self._reasons["strong_sequential_core_empty"] = self._reasons["empty_periods"]
        return None

    @cached_property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """The periods whose core is empty, as a verdict gives them, each with its subsidy."""
        obstacles = []
        for period, period_result in enumerate(self._all_cores):
            if not period_result.core.empty:
                continue
            # The exact least-core value may be unknown, so the proved lower bound stands in for it.
            core = period_result.core_with_lower_bound_as_value
            without_subsidy = obstacle(self._game, period, core)
            obstacles.append(with_subsidy(without_subsidy, self._subsidy(period, core)))
        return tuple(obstacles)

    def _has_core_or_record_doubt(self, key: str) -> bool:
        """Whether the core is proved not to be empty. If that is open, record why under `key`."""
        if self.least_core.empty is None:
            self._reasons[key] = self._reasons["core_empty"]
        return self.least_core.empty is False

    @cached_property
    def core_vertices(self) -> Floats | None:
        """The core's vertices × players, with no rows if it is empty. None if out of reach."""
        players = len(self._game.players)
        is_proved_empty = self.least_core.empty  # None if that is undecided, which is handled below
        if is_proved_empty:
            return np.empty((0, players))
        if players > limits.VERTICES_PLAYERS:
            self._reasons["core_vertices"] = "size"
            return None
        if not self._has_core_or_record_doubt("core_vertices"):
            return None

        def find_vertices() -> Floats:
            # This lists what each coalition gains over its members' values alone.
            gains = ListedGains.over_alone(self._first_subgame)
            return enumerate_core_vertices(gains)

        return self._answer_or_record_failure("core_vertices", find_vertices)

    @cached_property
    def core_ranges(self) -> dict[str, tuple[float, float]] | None:
        """Each player's least and most in the core. None if that is empty, or out of reach."""
        if not self._has_core_or_record_doubt("core_ranges"):
            return None
        most_players = limits.RANGES_PLAYERS
        if offers_search(self._game):
            most_players = limits.SEARCHED_CORE_PLAYERS
        if len(self._game.players) > most_players:
            self._reasons["core_ranges"] = "size"
            return None
        return self._answer_or_record_failure("core_ranges", self._solve_core_ranges)

    def _solve_core_ranges(self) -> dict[str, tuple[float, float]]:
        """Each player's least and most in the first period's core, which is not empty."""
        gains = gains_for_core(self._first_subgame)
        ranges = core_ranges(gains, self._excess_that_keeps_core_feasible(gains)).tolist()
        names_and_ranges = zip(self._game.players, ranges, strict=True)
        return {name: (least, most) for name, (least, most) in names_and_ranges}

    def _excess_that_keeps_core_feasible(self, gains: Gains) -> float:
        """The tiny excess that an LP over the first core, which is not empty, must allow.

        Without that allowance, a core that has no interior may look empty by a rounding error.
        The result is in the scaled unit of the `gains`, while `self.least_core` is in money.
        """
        least_core_value = self.least_core.value
        is_unknown = np.isnan(least_core_value)
        has_interior = least_core_value < 0
        if is_unknown or has_interior:
            return 0.0
        # Solving the least core needs a search that also finds negative excesses. A game's own
        # search finds only positive ones, so such a game has to do without the allowance.
        if isinstance(gains, OwnSearchGains):
            return 0.0
        scaled_least_core_value = least_core_level(gains)
        return max(scaled_least_core_value, 0.0)

    # The shape

    @cached_property
    def _shape(self) -> Shape | None:
        return self._answer_or_record_failure("values", lambda: Shape(self._first_subgame))

    def _ask_shape(self, key: str, question: Callable[[Shape], _Answer]) -> _Answer | None:
        """The answer to a question about all values, or None with a reason under `key`."""
        shape = self._shape
        if shape is None:
            # The values could not be listed, and this question gets the same reason.
            self._reasons[key] = self._reasons["values"]
            return None
        return self._answer_or_record_failure(key, lambda: question(shape))

    @cached_property
    def convex(self) -> bool | None:
        """Whether each player adds no less to a larger coalition."""
        return self._ask_shape("convex", Shape.is_convex)

    @cached_property
    def concave(self) -> bool | None:
        """Whether each player adds no more to a larger coalition."""
        return self._ask_shape("concave", Shape.is_concave)

    @cached_property
    def superadditive(self) -> bool | None:
        """Whether disjoint coalitions are worth no less together, as they are in a convex game."""
        return self.convex or self._ask_shape("superadditive", Shape.is_superadditive)

    @cached_property
    def subadditive(self) -> bool | None:
        """Whether disjoint coalitions are worth no more together, as they are in a concave game."""
        return self.concave or self._ask_shape("subadditive", Shape.is_subadditive)

    @cached_property
    def dividends(self) -> dict[tuple[str, ...], float] | None:
        """Harsanyi's dividends, where not 0: a coalition is worth the sum of its subsets'."""
        if len(self._game.players) > limits.DIVIDENDS_PLAYERS:
            self._reasons["dividends"] = "size"
            return None
        return self._ask_shape("dividends", Shape.dividends)

    @cached_property
    def null_players(self) -> tuple[str, ...] | None:
        """Those who add nothing to any coalition."""
        return self._ask_shape("null_players", Shape.null_players)

    @cached_property
    def veto_players(self) -> tuple[str, ...] | None:
        """Those without whom no coalition is worth anything, in a game that is worth something."""
        if self._game.kind == "cost":
            return ()
        return self._ask_shape("veto_players", Shape.veto_players)

    @cached_property
    def symmetric_players(self) -> tuple[tuple[str, ...], ...] | None:
        """The groups of two or more whose members can stand in for one another."""
        return self._ask_shape("symmetric_players", Shape.symmetric_players)

    def to_dict(self) -> dict[str, Any]:
        """Every answer, as `coopgames inspect --json` prints them."""
        undecided = self.undecided  # asks the questions in their order
        vertices = None
        if self.core_vertices is not None:
            vertices = self.core_vertices.tolist()
        ranges = None
        if self.core_ranges is not None:
            ranges = {name: list(ends) for name, ends in self.core_ranges.items()}
        dividends = None
        if self.dividends is not None:
            dividends = _coalition_records(self.dividends, "dividend")
        symmetric = None
        if self.symmetric_players is not None:
            symmetric = [list(group) for group in self.symmetric_players]
        return {
            "subadditive": self.subadditive,
            "superadditive": self.superadditive,
            "concave": self.concave,
            "convex": self.convex,
            "least_core_value": _none_if_nan(self.least_core.value),
            "core_empty": self.least_core.empty,
            "least_subsidy": self.least_subsidy,
            "players": list(self._game.players),
            "null_players": _as_list(self.null_players),
            "veto_players": _as_list(self.veto_players),
            "symmetric_players": symmetric,
            "core_ranges": ranges,
            "core_vertices": vertices,
            "dividends": dividends,
            "strong_sequential_core_empty": self.strong_sequential_core_empty,
            "empty_periods": [self._empty_period_as_json(found) for found in self.obstacles],
            "undecided": dict(undecided),
        }

    def _empty_period_as_json(self, found: Obstacle) -> dict[str, Any]:
        """One entry of `empty_periods` in the JSON output."""
        core = self.empty_periods[found.period]
        exact_subsidy = found.least_subsidy  # None unless it is proved
        subsidy_lower_bound = found.subsidy_at_least
        return {
            "period": found.period,
            "least_core_value": _none_if_nan(core.value),
            "least_subsidy": exact_subsidy,
            "subsidy_at_least": subsidy_lower_bound,
            "balanced": _coalition_records(core.balanced, "weight"),
        }


def _require_proved_plan_and_consistency(game: Game, time_limit: float | None) -> None:
    """Refuse a game whose plan is not proved best in time, or that contradicts itself."""
    with under_time_limit(time_limit):
        if game.plan_gap():  # the plan is not proved best
            warn_if_more_time_cannot_improve_plan(game, time_limit)
            raise OutOfTime(unproved_plan_with_advice(game))
        require_consistent(game)


def _earliest_reason_for_undecided_core(findings: list[CoreFinding]) -> Reason | None:
    """Why the first core of unknown emptiness is undecided, or None if all are decided."""
    for found in findings:
        if found.core.empty is None and found.reason:
            return found.reason
    return None


def _none_if_nan(figure: float) -> float | None:
    if math.isnan(figure):
        return None
    return figure


def _as_list(names: tuple[str, ...] | None) -> list[str] | None:
    if names is None:
        return None
    return list(names)


def _coalition_records(figures: dict[tuple[str, ...], float], key: str) -> list[dict[str, Any]]:
    """For JSON: a list of `{"coalition": [names], key: figure}`, one for each coalition."""
    return [{"coalition": list(coalition), key: figure} for coalition, figure in figures.items()]
