"""The least core of a static game, by listing or by search, with a witness if the core is empty.

    minimise ε   subject to   y(S) − v(S) ≤ ε for every S other than ∅ and N,   and   y(N) = v(N).

The optimal ε is the "level". If it is positive, the duals are weights on "balanced" coalitions,
under which each player counts once. They are the witness, which is verified before a core is called
empty.

`NOISE`, `ROUNDING`, `TOLERANCE` and `SIGNIFICANT_FRACTION` are relative tolerances, from the finest
to the coarsest.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left
from coopgames._support.errors import SolverError
from coopgames._support.lp import RowProgram, solution_or_raise
from coopgames._support.tolerance import (
    LEAST_BINDING_DUAL,
    NOISE,
    ROUNDING,
    SIGNIFICANT_FRACTION,
    TOLERANCE,
)
from coopgames.games._abilities import SearchResult
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._queries import (
    cost_sign,
    member_names,
    rounding_error_of,
    whole_group_value,
    whole_group_value_or_exact_zero,
    zero_if_rounding_error,
)
from coopgames.stability._consistency import static_excess_tolerance
from coopgames.stability._excess_program import ExcessProgram
from coopgames.stability._own_search import QUICKLY_LISTED_PLAYERS, has_search_but_no_prices
from coopgames.stability._row_generation import Gains, gains_of
from coopgames.stability._sizes import smallest_value
from coopgames.stability._witness import verified_mean_gain


@attrs.frozen
class LeastCore:
    """The smallest that the largest excess of a proper coalition can be made.

    The core is `empty` when that `value` is positive. The `balanced` coalitions then prove
    it: each player's weights add up to 1, yet their weighted values beat the whole group's.
    `empty` is None if the solver found a positive value that its weights do not prove.
    """

    value: float
    empty: bool | None
    balanced: dict[tuple[str, ...], float]


def least_core(game: TUGame, gains: Gains | None = None) -> LeastCore:
    """The least core's value, with a witness if the core is empty.

    `gains` is the game in the scaled form that the LP takes. It is made if it is not given.
    """
    if len(game.players) == 1:
        return LeastCore(0.0, empty=False, balanced={})
    if gains is None:
        gains = gains_of(game)
    best = ExcessProgram(gains).solve()
    # The binding coalitions are sorted, so that the witness is the same however it was found.
    order = np.lexsort(best.binding.T)
    binding = best.binding[order]  # coalitions × players
    duals = best.weights[order]
    level_in_money = best.level * gains.money_per_unit
    return _verified_least_core(game, level_in_money, binding, duals)


def least_core_exact_if_empty(game: TUGame) -> LeastCore:
    """The least core. If the core is not empty, a negative value may be given as 0.

    That spares listing a large game whose only search is its own `search` method, which tells only
    of excesses above 0.
    """
    if len(game.players) > QUICKLY_LISTED_PLAYERS and has_search_but_no_prices(game):
        return _by_own_search(game)
    return least_core(game)


def _by_own_search(game: TUGame) -> LeastCore:
    """The least core with ε ≥ 0, by row generation: each search by the game gives one more row.

    The LP's columns are the shares y, followed by ε. It measures money in multiples of `scale`,
    and treats profits as negative costs.
    """
    total = abs(whole_group_value_or_exact_zero(game))
    scale = total or game.money_scale or 1.0  # the first that is not 0
    signed_scale = cost_sign(game) * scale
    tolerance = static_excess_tolerance(game)  # the largest excess that counts as none
    program = _program_without_coalitions(game, signed_scale)
    coalitions = np.eye(len(game.players), dtype=bool)
    _add_excess_rows(program, game, coalitions, signed_scale)
    while True:
        solution = solution_or_raise(program.solve(time_left()))
        level = solution.cost * scale
        # The centre of the best splits is the least likely to be blocked.
        central_shares = program.centre_of_optima(solution)[:-1] * signed_scale  # without ε
        search_tolerance = tolerance / 2  # finer than the stopping test below, so that it can pass
        result = game.search(central_shares, search_tolerance, time_left())
        if result is None:  # the game declines to search
            raise _failed_search_error(timed_out=False)
        if result.bound <= level + tolerance:
            break
        new_row = _new_coalition_or_raise(result, coalitions)[np.newaxis]
        _add_excess_rows(program, game, new_row, signed_scale)
        coalitions = np.vstack([coalitions, new_row])
    weights = -solution.duals[1:]  # row 0 is the total, and a ≤ row has a negative dual
    is_binding = weights > LEAST_BINDING_DUAL
    return _verified_least_core(game, level, coalitions[is_binding], weights[is_binding])


def _program_without_coalitions(game: TUGame, unit: float) -> RowProgram:
    """min ε ≥ 0 such that y(N) = v(N) / unit. The columns are the shares y, followed by ε."""
    players = len(game.players)
    costs = np.append(np.zeros(players), 1.0)
    lower = np.append(np.full(players, -np.inf), 0)
    program = RowProgram(costs, lower)
    total = float(whole_group_value(game)) / unit
    program.add_rows(np.ones(players), lower=total, upper=total)
    return program


def _add_excess_rows(program: RowProgram, game: TUGame, members: Flags, unit: float) -> None:
    """Add y(S) − ε ≤ v(S) / unit for each coalition S, which is a row of `members`."""
    weights = np.column_stack([members, -np.ones(len(members))])
    program.add_rows(weights, upper=coalition_values(game, members) / unit)


def _new_coalition_or_raise(result: SearchResult, known: Flags) -> Flags:
    """The coalition that a search found. Raises if there is none, or if it is a row of `known`."""
    if result.members is not None:
        is_known = (known == result.members).all(axis=1).any()
        if not is_known:
            return result.members
    raise _failed_search_error(timed_out=bool(result.timed_out))


def _failed_search_error(*, timed_out: bool) -> Exception:
    """The error for a search that gave neither a proof nor a new coalition."""
    if timed_out or not time_left():
        return TimeoutError()
    return SolverError("the search gave no new coalition.")


def _verified_least_core(game: TUGame, level: float, members: Flags, duals: Floats) -> LeastCore:
    """The least core for the solver's `level`, called empty only if the witness is verified.

    `members` (coalitions × players) are the binding coalitions, and `duals` their dual values.
    """
    zero_tolerance = _largest_level_counted_as_zero(game)
    if level <= zero_tolerance:
        value = float(zero_if_rounding_error(game, level))  # 0 if the level is only rounding error
        return LeastCore(value, empty=False, balanced={})
    balanced = _balanced_weights(game, members, duals)
    # This is None unless the game's own values confirm the witness.
    proved_gain = verified_mean_gain(game, list(balanced), list(balanced.values()))
    if proved_gain:
        return LeastCore(proved_gain, empty=True, balanced=balanced)
    # The witness failed. The verifier rejects any gain up to `zero_tolerance`, so a level just
    # above that tolerance may fail by rounding alone.
    largest_level_due_to_rounding = 2 * zero_tolerance + _rounding_in_values(game, members)
    if level > largest_level_due_to_rounding:
        return LeastCore(level, empty=None, balanced={})  # undecided
    return LeastCore(level, empty=False, balanced={})


def _balanced_weights(game: TUGame, members: Flags, duals: Floats) -> dict[tuple[str, ...], float]:
    """A weight for each coalition in `members`, such that every player counts exactly once.

    The coalitions' `duals` count every player about equally often, and are scaled to count it once.
    """
    mean_count = (members.T.astype(float) @ duals).mean()
    weights = exactly_balanced(members, duals / mean_count)
    groups = [member_names(game, coalition) for coalition in members]
    return dict(zip(groups, weights, strict=True))


def _rounding_in_values(game: TUGame, members: Flags) -> float:
    """How far rounding may have moved a least-core level that rests on these coalitions.

    A coalition's value may come from a long calculation, so it gets the coarser `ROUNDING`. Turning
    values into gains subtracts the values alone, which adds only the `NOISE` of plain arithmetic.
    """
    error_in_values = ROUNDING * np.abs(coalition_values(game, members)).sum()
    error_in_subtracting_alone = NOISE * np.abs(game.alone()).sum()
    return float(error_in_values + error_in_subtracting_alone)


def _largest_level_counted_as_zero(game: TUGame) -> float:
    """The largest least-core value at which the core still counts as not empty."""
    part_of_total = TOLERANCE * abs(float(whole_group_value(game)))
    # A part of everyone's money must not hide an empty core among small players.
    part_of_smallest_player = SIGNIFICANT_FRACTION * smallest_value(
        game.alone(), rounding_error_of(game)
    )
    return min(part_of_total, part_of_smallest_player) + rounding_error_of(game)


def exactly_balanced(members: Flags, weights: Floats) -> list[float]:
    """The coalitions' weights, changed as little as can be so that each player counts exactly once.

    `members` is coalitions × players. A solver's weights count each player only about once.
    """
    incidence = members.T.astype(float)
    missing_counts = 1 - incidence @ weights
    correction = np.linalg.lstsq(incidence, missing_counts)[0]
    return (weights + correction).tolist()
