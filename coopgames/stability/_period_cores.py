"""What can be proved of each period's core at any size: by listing, searching or a certificate."""

import math
from contextlib import suppress
from functools import cached_property

import attrs

from coopgames._support import limits
from coopgames._support.deadline import time_left, within
from coopgames._support.errors import RuleError
from coopgames.games._game import Game, subgame_of
from coopgames.stability._blocking import find_blocking
from coopgames.stability._certificate import certify
from coopgames.stability._efficiency import find_imbalances
from coopgames.stability._least_core import LeastCore, least_core, positive_least_core
from coopgames.stability._own_search import QUICKLY_LISTED, has_only_own_search
from coopgames.stability._search import offers_search
from coopgames.stability._subsidy import least_subsidy
from coopgames.stability._verdict import Reason, reason_for

_EXACT_SHARE = 0.8  # of the time; the rest may still decide whether the core is empty


@attrs.frozen
class CoreFinding:
    """The `core`'s value is NaN if it is not proved. `reason` says why that or `empty` is open."""

    core: LeastCore
    reason: Reason | None = None
    least_gain: float = 0.0
    """In an empty core, what its witness proves of the value."""


class PeriodCores:
    """It works within the running deadline, and raises nothing when that has passed."""

    def __init__(self, game: Game) -> None:
        self._game = game

    def with_value(self, period: int) -> CoreFinding:
        """The least core if possible, and otherwise at least whether the core is empty."""
        subgame = subgame_of(self._game, period)
        players = len(subgame.players)
        if players > limits.SEARCHED_CORE_PLAYERS:
            return self._without_value(period, "size")
        if players > limits.LISTED_PLAYERS and has_only_own_search(subgame):
            return self.emptiness(period)
        try:
            if offers_search(subgame):
                with within(_EXACT_SHARE * time_left()):
                    return _finding(least_core(subgame))
            return _finding(least_core(subgame))
        except (TimeoutError, RuleError) as error:
            return self._without_value(period, reason_for(error))

    def emptiness(self, period: int) -> CoreFinding:
        """Whether the core is empty, by the quickest proof. Only an empty one needs its value."""
        subgame = subgame_of(self._game, period)
        players = len(subgame.players)
        if players <= QUICKLY_LISTED:
            return self.with_value(period)
        not_empty = CoreFinding(LeastCore(math.nan, False, {}), "method")
        if period in self._certified:
            return not_empty
        if players > limits.SEARCHED_CORE_PLAYERS or not has_only_own_search(subgame):
            return self.with_value(period)
        try:
            with within(_EXACT_SHARE * time_left()):
                core = positive_least_core(subgame)
        except (TimeoutError, RuleError) as error:
            return self._without_value(period, reason_for(error))
        if core.empty is False:
            return not_empty
        return _finding(core)

    def _without_value(self, period: int, reason: Reason) -> CoreFinding:
        """Whether the core is empty, if that can be proved without the least core's value.

        The program of the subsidy may prove the core empty long before it is finished.
        """
        if period in self._certified:
            return CoreFinding(LeastCore(math.nan, False, {}), reason)
        subgame = subgame_of(self._game, period)
        if reason == "time" and offers_search(subgame) and time_left():
            subsidy = least_subsidy(subgame)
            if subsidy.balanced:
                gain = subsidy.at_least / sum(subsidy.balanced.values())
                return CoreFinding(LeastCore(math.nan, True, dict(subsidy.balanced)), reason, gain)
            if subsidy.amount == 0:
                return CoreFinding(LeastCore(math.nan, False, {}), reason)
        return CoreFinding(LeastCore(math.nan, None, {}), reason)

    @cached_property
    def _certified(self) -> set[int]:
        """The periods in which the game's certificate shows that its safest bills hold."""
        with suppress(TimeoutError, RuleError):
            bills = self._game.safest_bills()
            if bills is not None and not find_imbalances(self._game, bills, rounded=False):
                audit = find_blocking(self._game, bills, 0.0, certify)
                periods = set(range(len(self._game.periods)))
                return periods.difference(audit.open_periods(), audit.found)
        return set()


def _finding(core: LeastCore) -> CoreFinding:
    """A solved least core as a finding. If its emptiness is open, the solver is the reason."""
    if core.empty is None:
        return CoreFinding(core, "solver")
    return CoreFinding(core, least_gain=max(core.value, 0.0))
