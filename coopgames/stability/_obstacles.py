"""Why no split of a game is stable: the groups that cannot all be held, and by how much."""

import time

import numpy as np

from coopgames._support import limits, tolerance
from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.lp import LinearProgram, required
from coopgames._support.progress import giving_up_after
from coopgames.games._game import Game, TUGame, evaluated, names_of, sign
from coopgames.stability._consistency import slack_of
from coopgames.stability._properties import LeastCore, least_core
from coopgames.stability._search import offers_search
from coopgames.stability._verdict import Obstacle, way_to

_QUICKLY_LISTED = 16  # players; above this a game's own search is asked first


def find_obstacles(game: Game, periods: list[int], deadline: float) -> tuple[Obstacle, ...] | None:
    """Those of the periods whose core is empty. None if that could not be settled in time."""
    if periods and (safest := game.safest_bills()) is not None:
        bounds = game.excess_bounds(game.scenario_tree.remaining(safest))
        slack = slack_of(game, safest)
        periods = [t for t in periods if bounds is None or not bounds[t] <= slack[t]]
    searched = bool(periods) and offers_search(game) and len(game.players) > _QUICKLY_LISTED
    if periods and not searched and len(game.players) > limits.LISTED_PLAYERS:
        return None
    found = []
    try:
        with giving_up_after(deadline - time.monotonic()):
            for period in periods:
                subgame = game.subgame(period)
                core = _by_search(subgame, deadline) if searched else least_core(subgame)
                if core.empty:
                    groups, way = tuple(core.balanced), way_to(game, period)
                    found.append(Obstacle(game.periods[period], core.value, groups, way))
    except (TimeoutError, RuleError):
        return None
    return tuple(found)


def _by_search(game: TUGame, deadline: float) -> LeastCore:
    """The least core by row generation, as far as it is above 0."""
    count, total = len(game.players), float(game.period_costs()[0])
    unit = sign(game) * (abs(total) or 1.0)
    program = LinearProgram(np.append(np.zeros(count), 1.0), np.append(np.full(count, -np.inf), 0))
    program.add_rows(np.ones(count), total / unit, total / unit)
    groups = new = np.eye(count, dtype=bool)
    while True:
        program.add_rows(
            np.column_stack([new, -np.ones(len(new))]), upper=evaluated(game, new) / unit
        )
        solution = required(program.solve(deadline - time.monotonic()))
        shares: Floats = solution.point[:-1] * unit
        level, slack = solution.cost * abs(unit), tolerance.TOLERANCE * abs(unit)
        result = game.search(shares, slack / 2, deadline - time.monotonic())
        if result is not None and result.bound <= level + slack:
            weights = zip(groups, -solution.duals[1:], strict=True)
            return LeastCore(
                level, level > slack, {names_of(game, g): w for g, w in weights if w > 1e-8}
            )
        if result is None or result.members is None or (groups == result.members).all(1).any():
            raise TimeoutError
        new = result.members[None]
        groups = np.vstack([groups, new])
