"""Why no split of a game is stable: the "obstacles", which are the periods whose core is empty.

The "witness" of one is a balanced collection of coalitions, of which one gains under any split. The
"least core" gives that gain. The "subsidy" is the outside money that would make the core non-empty.
"""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.deadline import time_left
from coopgames._support.errors import RuleError
from coopgames.games._game import Game
from coopgames.games._queries import subgame_of
from coopgames.stability._certificate import certificate
from coopgames.stability._consistency import excess_tolerances
from coopgames.stability._least_core import LeastCore, least_core_exact_if_empty
from coopgames.stability._subsidy import Subsidy, least_subsidy
from coopgames.stability._verdict import Obstacle, way_to


def cores_that_may_be_empty(game: Game, periods: Iterable[int]) -> Iterator[tuple[int, LeastCore]]:
    """Yield (period, least core) for each period whose core the game does not certify as non-empty.

    The least core's ε is exact if the core is empty. Otherwise a negative ε may be given as 0.
    """
    is_certified = _has_certified_core(game)
    for period in periods:
        if is_certified[period]:
            continue
        if not time_left():
            raise TimeoutError
        yield period, least_core_exact_if_empty(subgame_of(game, period))


def _has_certified_core(game: Game) -> Flags:
    """For each period, whether the game's own certificate proves some bills stable there.

    The bills tried are the "safest bills", which a game may offer for this purpose.
    """
    safest = game.safest_bills()
    if safest is None:
        return np.zeros(len(game.periods), dtype=bool)
    bills_from_each_period_on = game.scenario_tree.remaining(safest)
    most_gain_by_period = certificate(game, bills_from_each_period_on)
    negligible_gain_by_period = excess_tolerances(game, safest)
    return most_gain_by_period <= negligible_gain_by_period


def obstacle(game: Game, period: int, core: LeastCore) -> Obstacle:
    """The obstacle of a period whose least `core` proves that its core is empty."""
    groups = tuple(core.balanced)
    weights = tuple(core.balanced.values())
    return Obstacle(game.periods[period], core.value, groups, way_to(game, period), weights)


def with_subsidy(found: Obstacle, subsidy: Subsidy) -> Obstacle:
    """The obstacle with the subsidy's amount if proved, and else with the better lower bound."""
    if subsidy.amount is not None:
        return attrs.evolve(found, least_subsidy=subsidy.amount, subsidy_at_least=subsidy.amount)
    return attrs.evolve(found, subsidy_at_least=max(found.subsidy_at_least, subsidy.at_least))


def with_subsidies(game: Game, obstacles: Iterable[Obstacle]) -> tuple[Obstacle, ...]:
    """The obstacles, each with its least subsidy.

    Once the time limit is up, the remaining obstacles are returned without a subsidy.
    """
    completed = []
    for empty_core in obstacles:
        if not time_left():
            completed.append(empty_core)
            continue
        subgame = subgame_of(game, game.periods.index(empty_core.period))
        witness = dict(zip(empty_core.groups, empty_core.weights, strict=True))
        completed.append(with_subsidy(empty_core, least_subsidy(subgame, witness)))
    return tuple(completed)


def find_obstacles(game: Game, periods: Iterable[int]) -> tuple[tuple[Obstacle, ...], bool]:
    """An obstacle for each of these periods whose core is empty, and whether all were decided."""
    obstacles = []
    all_decided = True
    try:
        for period, core in cores_that_may_be_empty(game, periods):
            if core.empty is None:
                all_decided = False
            elif core.empty:
                obstacles.append(obstacle(game, period, core))
    except (TimeoutError, RuleError):
        all_decided = False
    return with_subsidies(game, obstacles), all_decided
