"""The cheap checks that a game agrees with itself, and the tolerances of every verdict.

An "excess" is what a coalition gains by leaving. `bills` are players × periods.
"""

from contextlib import suppress

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError, RuleError
from coopgames._support.places import source_location_of
from coopgames._support.text import quoted
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, NOISE, TOLERANCE
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, TUGame, checked_values
from coopgames.games._memory import memory_of
from coopgames.games._queries import rounding_error_of, subgame_of, whole_group_value


def period_costs(game: Game) -> Floats:
    """The plan's cost in each period. The game must give one finite number for each."""
    return checked_values(game, game.period_costs(), (len(game.periods),))


def expected_total_cost(game: Game) -> float:
    """The whole group's cost (or profit), which on a tree is an expected one."""
    return float(game.scenario_tree.expected(period_costs(game)))


def excess_tolerances(game: Game, bills: Floats) -> Floats:
    """For each period, the largest excess that counts as none. It grows with the costs ahead."""
    costs_ahead = game.scenario_tree.remaining(np.abs(period_costs(game)))
    return TOLERANCE * costs_ahead + noise_in(game, bills)


def static_excess_tolerance(game: TUGame) -> float:
    """The largest excess that counts as none in a static game: a part of its total, and noise."""
    return TOLERANCE * abs(float(whole_group_value(game))) + rounding_error_of(game)


def noise_in(game: Game, bills: Floats) -> float:
    """The largest amount that rounding errors in the game or in the bills could explain."""
    return max(rounding_error_of(game), NOISE * float(absolute_bills(bills).sum()))


def absolute_bills(bills: Floats) -> Floats:
    """The absolute bills. If none is negative, the same array comes back, to spare a large copy."""
    if bills.min() < 0:
        return np.abs(bills)
    return bills


def _contradiction(game: Game, cause: str) -> InputError:
    """The error that says that the game contradicts itself, and names its plugin or its class."""
    plugin = game.provenance.plugin or f"{type(game).__module__}.{type(game).__qualname__}"
    subject = f"The {game.name} game of the plugin {plugin}"
    file_and_line = source_location_of(game)  # where its class is defined
    return InputError(f"{subject} contradicts itself: {cause} See {file_and_line}.")


def checked_subgame(game: Game, start: int) -> TUGame:
    """The subgame from `start` on. It must be a TUGame with the game's kind and players."""
    subgame = subgame_of(game, start)
    if not isinstance(subgame, TUGame):
        fault = f"is {quoted(subgame)}"
    elif subgame.kind != game.kind:
        fault = f"has the kind {subgame.kind}, not {game.kind}"
    elif subgame.players != game.players:
        fault = "has other players"
    else:
        return subgame
    raise _contradiction(
        game,
        f"subgame({start}) {fault}. It must be a TUGame with the game's own kind and players, "
        "in the same order, even those who have nothing left to do.",
    )


def _whole_group_values(game: Game, thoroughly: bool) -> Floats:
    """The whole group's value in each period's subgame. Each subgame that is made is checked.

    A game may give all these values at once. Unless `thoroughly`, they are then used, and only the
    first and the last subgame are made. `checked_values` refuses values that are not finite, or not
    of the given shape.
    """
    period_count = len(game.periods)
    if isinstance(game, DynamicGame) and not thoroughly:
        values_at_once = game.whole_group_values()
        if values_at_once is not None:
            for start in {0, period_count - 1}:
                checked_subgame(game, start)
            return checked_values(game, values_at_once, shape=(period_count,))
    subgames = [checked_subgame(game, start) for start in range(period_count)]
    # A subgame is static, so it has one period, whose cost is the whole group's value.
    values = np.ravel([subgame.period_costs() for subgame in subgames])
    return checked_values(game, values, shape=(period_count,))


def require_consistent(game: Game, thoroughly: bool = False) -> None:
    """Raise an InputError if a dynamic game contradicts itself.

    Each subgame must have the game's kind and players, and must value the whole group at the plan's
    costs from there on.

    Normally two shortcuts are taken. A game that has passed is not checked again. If a game gives
    the whole group's values for all periods at once, only its first and last subgames are built.
    `thoroughly` turns both shortcuts off.
    """
    if isinstance(game, TUGame):
        return
    findings = memory_of(game).findings
    if findings.get("consistent") and not thoroughly:
        return
    costs = period_costs(game)
    values = _whole_group_values(game, thoroughly)
    costs_ahead = game.scenario_tree.remaining(costs)
    money_at_stake = max(np.abs(costs).sum(), game.money_scale)
    allowed_gap = CONSISTENCY_TOLERANCE * money_at_stake  # a tiny part of it
    wrong_periods = np.flatnonzero(np.abs(values - costs_ahead) > allowed_gap)
    if wrong_periods.size:
        start = wrong_periods[0]
        summed = "add up to" if game.scenario_tree.is_line else "have the expected sum"
        raise _contradiction(
            game,
            f"subgame({start}) values the whole group at {values[start]:.10g}, but the period "
            f"costs from there on {summed} {costs_ahead[start]:.10g}. Both must describe one "
            "optimal plan: start the subgame from the state that the plan has reached.",
        )
    findings["consistent"] = True


def require_consistent_if_testable(game: Game) -> None:
    """Refuse a dynamic game that is shown to contradict itself within the running time limit.

    The test needs a plan that is proved best, and the subgames' values. If the game cannot give
    those in time, or at all, then nothing is shown and the game passes.
    """
    if isinstance(game, TUGame):
        return
    with suppress(TimeoutError, RuleError, NotImplementedError):
        is_plan_proved_best = not game.plan_gap()
        if is_plan_proved_best:
            require_consistent(game)
