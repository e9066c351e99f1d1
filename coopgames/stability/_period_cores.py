"""What can be proved of each period's core: whether it is empty, and its least-core value.

The value needs listing, or a search by prices. A game's own search gives it only if it is positive.
A period is "certified" if the game's certificate proves some bills stable there, so its core is not
empty.
"""

import math
from contextlib import suppress
from functools import cached_property

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.errors import RuleError
from coopgames.games._game import Game
from coopgames.games._queries import subgame_of
from coopgames.stability._blocking import find_blocking
from coopgames.stability._certificate import certify
from coopgames.stability._efficiency import find_imbalances
from coopgames.stability._least_core import LeastCore, least_core, least_core_exact_if_empty
from coopgames.stability._own_search import QUICKLY_LISTED_PLAYERS, has_search_but_no_prices
from coopgames.stability._search import offers_search
from coopgames.stability._subsidy import Subsidy, least_subsidy
from coopgames.stability._verdict import Reason, reason_for

_LEAST_CORE_TIME_SHARE = 0.8  # of the time; the rest may still decide whether the core is empty


@attrs.frozen
class CoreFinding:
    """What is proved of one core. If not proved, its value is NaN, and its `empty` is None.

    `reason` then says why.
    """

    core: LeastCore
    reason: Reason | None = None
    proved_gain: float = 0.0
    """If the core is empty, some coalition is proved to gain this much under any split."""

    @property
    def core_with_lower_bound_as_value(self) -> LeastCore:
        """The `core`, whose exact value may be unknown, with `proved_gain` as its value."""
        return attrs.evolve(self.core, value=self.proved_gain)


class PeriodCores:
    """Examines a game's cores within the running deadline, and leaves open what time cuts short."""

    def __init__(self, game: Game) -> None:
        self._game = game

    def least_core_or_emptiness(self, period: int) -> CoreFinding:
        """The period's least core if possible, and otherwise at least whether its core is empty."""
        subgame = subgame_of(self._game, period)
        players = len(subgame.players)
        if players > limits.SEARCHED_CORE_PLAYERS:
            return self._emptiness_only(period, why_no_value="size")
        if players > limits.LISTED_PLAYERS and has_search_but_no_prices(subgame):
            # Such a search can decide emptiness. If the core is empty, it finds the value too.
            return self.emptiness_by_quickest_proof(period)
        try:
            if not offers_search(subgame):
                return _finding_from(least_core(subgame))
            # Some time is held back, in which a search may still decide whether the core is empty.
            with for_at_most_seconds(_LEAST_CORE_TIME_SHARE * time_left()):
                return _finding_from(least_core(subgame))
        except (TimeoutError, RuleError) as error:
            return self._emptiness_only(period, why_no_value=reason_for(error))

    def emptiness_by_quickest_proof(self, period: int) -> CoreFinding:
        """Whether the period's core is empty, by the quickest proof. Its value may stay open."""
        subgame = subgame_of(self._game, period)
        players = len(subgame.players)
        if players <= QUICKLY_LISTED_PLAYERS:
            return self.least_core_or_emptiness(period)
        if period in self._certified_periods:
            return _not_empty_without_value()
        if players <= limits.SEARCHED_CORE_PLAYERS and has_search_but_no_prices(subgame):
            return self._emptiness_by_own_search(period)
        return self.least_core_or_emptiness(period)

    def _emptiness_by_own_search(self, period: int) -> CoreFinding:
        """Whether the period's core is empty, by the game's own search, with its value if it is."""
        try:
            with for_at_most_seconds(_LEAST_CORE_TIME_SHARE * time_left()):
                core = least_core_exact_if_empty(subgame_of(self._game, period))
        except (TimeoutError, RuleError) as error:
            return self._emptiness_only(period, why_no_value=reason_for(error))
        if core.empty is False:
            return _not_empty_without_value()
        return _finding_from(core)

    def _emptiness_only(self, period: int, why_no_value: Reason) -> CoreFinding:
        """Whether the core is empty, if that can be proved without the least-core value.

        The program of the least subsidy may prove the core empty long before it is finished.
        """
        if period in self._certified_periods:
            return finding_without_value(empty=False, reason=why_no_value)
        subgame = subgame_of(self._game, period)
        # The least core of a game with a search gets only part of the time, so some may be left.
        if why_no_value == "time" and offers_search(subgame) and time_left():
            subsidy = least_subsidy(subgame)
            if subsidy.witness:
                return _empty_by_witness(subsidy, why_no_value)
            if subsidy.amount == 0:
                return finding_without_value(empty=False, reason=why_no_value)
        return finding_without_value(empty=None, reason=why_no_value)

    @cached_property
    def _certified_periods(self) -> set[int]:
        """The periods whose core the game shows not to be empty, by offering bills that lie in it.

        Those "safest bills" must add up to each period's cost, and the game's certificate, its own
        bound on every coalition's gain, must clear them. The set is empty if time runs out, or on
        any `RuleError`, which includes a solver's failure.
        """
        with suppress(TimeoutError, RuleError):
            bills = self._game.safest_bills()
            if bills is None:
                return set()
            imbalances = find_imbalances(self._game, bills, rounded=False)  # no cent is excused
            if imbalances:
                return set()
            audit = find_blocking(self._game, bills, run=certify)  # with no listing or search
            return set(np.flatnonzero(audit.stable_by_period).tolist())
        return set()


def _empty_by_witness(subsidy: Subsidy, reason: Reason) -> CoreFinding:
    """The finding that a core is empty, as the weighted coalitions in `subsidy.witness` prove.

    Under any split, the weighted gains of those coalitions add up to `subsidy.at_least`. So some
    coalition gains at least their weighted mean. `reason` says why the exact value is open.
    """
    core = LeastCore(math.nan, empty=True, balanced=dict(subsidy.witness))
    total_weight = sum(subsidy.witness.values())
    mean_gain = subsidy.at_least / total_weight
    return CoreFinding(core, reason, proved_gain=mean_gain)


def finding_without_value(empty: bool | None, reason: Reason) -> CoreFinding:
    """A finding with no least-core value and no witness. `empty` is None if that is open too."""
    return CoreFinding(LeastCore(math.nan, empty, balanced={}), reason)


def _not_empty_without_value() -> CoreFinding:
    """The finding that a core is not empty, by a method that does not give its value."""
    return finding_without_value(empty=False, reason="method")


def _finding_from(core: LeastCore) -> CoreFinding:
    """A solved least core as a finding. If its emptiness is open, the solver is the reason."""
    if core.empty is None:
        return CoreFinding(core, reason="solver")
    return CoreFinding(core, proved_gain=max(core.value, 0.0))
