"""The equal profit method: the core point whose relative savings differ least.

A player's *rate* is its saving over going alone, divided by its *size*, which is its value alone
on a common scale. A player of size 0 has no rate. `Gains` is the game as the linear programs see
it: a *point* has each player's saving, scaled, and `gains.shares_at` turns a point into money.

`best_shares_in_time(game, solve)` calls `solve` on the game's `Gains`. If time runs out, it calls
it again on the coalitions found so far.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.lp import solution_or_raise
from coopgames._support.text import quoted
from coopgames._support.tolerance import LEAST_BINDING_DUAL, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._queries import (
    marginal_contributions,
    rounding_error_of,
    whole_group_value_or_exact_zero,
    zero_if_rounding_error,
)
from coopgames.stability._core import CoreProgram, require_core
from coopgames.stability._row_generation import Gains, ListedGains
from coopgames.stability._sizes import advice_on_far_apart_values, smallest_value
from coopgames.stability._unfinished import best_shares_in_time

_DWARFING_RATIO = 30  # values alone above this many totals leave too few digits for the shares
_FIRST_LEVEL_ROW = 1  # row 0 of a `CoreProgram` makes the shares add up


def equal_profit(game: TUGame) -> Floats:
    """Minimise the spread of saving_i / v(i) over the core.

    Ties go to the point that raises the least relative saving most, then the next, so the
    answer is unique and equal players get equal shares.

    >>> equal_profit(TUGame.from_values([0, 100, 300, 200])).round(9)
    array([ 50., 150.])
    """
    alone = zero_if_rounding_error(game, game.alone())
    total = abs(whole_group_value_or_exact_zero(game))
    _require_no_tiny_player(game, alone, total)
    return best_shares_in_time(game, partial(_least_spread_in_core, game, alone, total))


def _require_no_tiny_player(game: TUGame, alone: Floats, total: float) -> None:
    """Refuse a player whose stand-alone value is not 0, but is too small for the solver to see.

    That is a value which is negligible beside both the largest of the values `alone` and the
    `total`, |v(N)|. Either of the two may become the scale of the linear programs.
    """
    smallest_nonzero_alone = smallest_value(game.alone(), noise=rounding_error_of(game))
    finer_scale = min(total, np.abs(alone).max())
    if smallest_nonzero_alone < TOLERANCE * finer_scale:
        advice = advice_on_far_apart_values(game)
        raise SolverError(f"the smallest player's saving is lost in rounding. {advice}")


def _least_spread_in_core(game: TUGame, alone: Floats, total: float, gains: Gains) -> Floats:
    """Return the equal profit shares, on the scale that keeps most digits. `total` is |v(N)|.

    Savings are normally counted from the values `alone`. If those dwarf the total, subtracting
    would lose the shares' digits, so savings are counted from a cost of 0 instead. That lowers
    every relative saving by 1, which leaves the differences between them as they are.
    """
    require_core(game, gains)
    alone_dwarfs_total = game.kind == "cost" and total > 0 and alone.sum() > _DWARFING_RATIO * total
    if alone_dwarfs_total and isinstance(gains, ListedGains):
        with suppress(SolverError):  # if this fails, the usual scale is tried below
            gains_from_zero = ListedGains.from_nothing(game)  # a saving is then minus the share
            return _least_spread(gains_from_zero, _sizes(game, alone, scale=total))
    return _least_spread(gains, _sizes(game, alone, scale=np.abs(alone).max()))


def _least_spread(gains: Gains, sizes: Floats) -> Floats:
    """Return the core shares whose rates have the least spread, with ties broken evenly."""
    program = _RateProgram(gains, sizes)
    if not sizes.any():  # nobody has a rate
        return gains.alone
    program.add_rate_rows()
    point = program.minimise_and_fix_spread()
    point = program.raise_lowest_rates(point)
    savings = point[: len(sizes)]  # the program's own columns follow these
    return gains.shares_at(savings)


class _RateProgram:
    """A linear program over the core, with three columns after those of the players' savings.

    `highest` is above all rates and `lowest` is below them. `level` is below the rates of the
    *free* players, whose savings tie-breaking has not fixed yet. Each free player has one *level
    row*, level ≤ rate_i. Those rows stand together and in order, from `_FIRST_LEVEL_ROW` on.
    """

    def __init__(self, gains: Gains, sizes: Floats) -> None:
        self._core = CoreProgram(gains, extra_column_count=3)  # `highest`, `lowest` and `level`
        self._sizes = sizes
        self._free_players = np.flatnonzero(sizes)
        self._highest_column = len(sizes)
        self._lowest_column = len(sizes) + 1
        self._level_column = len(sizes) + 2

    def add_rate_rows(self) -> None:
        """Add level ≤ rate_i, rate_i ≤ highest and lowest ≤ rate_i, for each player with a rate.

        With x for one of those three columns, a row compares saving_i − size_i · x with 0. It is
        divided by size_i if that is above 1, so that no coefficient is larger than 1.
        """
        players = self._free_players  # nobody is fixed yet, so these are all who have a rate
        sizes = self._sizes[players]
        row_divisors = np.maximum(sizes, 1.0)
        # [row, 2]: the coefficient of the saving, and that of x.
        coefficients = np.column_stack([1.0 / row_divisors, -sizes / row_divisors])

        def savings_and(column: int) -> Integers:
            """Return the two columns of each row: the player's saving, and `column`."""
            return np.column_stack([players, np.full(len(players), column)])

        program = self._core.program
        program.add_rows(coefficients, lower=0.0, columns=savings_and(self._level_column))
        program.add_rows(coefficients, upper=0.0, columns=savings_and(self._highest_column))
        program.add_rows(coefficients, lower=0.0, columns=savings_and(self._lowest_column))

    def minimise_and_fix_spread(self) -> Floats:
        """Return a point with the least highest − lowest, and add a row that keeps it that low."""
        solution = self._core.minimise(self._objective(highest=1, lowest=-1))
        # The core is known not to be empty, so the solver has failed if it finds no point.
        point = solution_or_raise(solution).point
        spread = point[self._highest_column] - point[self._lowest_column]
        self._core.program.add_rows(
            [1, -1], upper=spread, columns=[self._highest_column, self._lowest_column]
        )
        return point

    def raise_lowest_rates(self, point: Floats) -> Floats:
        """Break ties: raise the lowest free rate, fix the players who cannot go higher, repeat.

        `point` has the least spread already. If rounding stops the rounds early, the last point
        found is returned.
        """
        minus_level = self._objective(level=-1)  # minimising this raises the level
        while len(self._free_players):
            solution = self._core.minimise(minus_level)
            if solution is None:
                break
            point = solution.point
            is_stuck = self._cannot_rise(solution.duals)
            if not is_stuck.any():
                break
            self._fix_players(is_stuck, point)
        return point

    def _cannot_rise(self, duals: Floats) -> Flags:
        """Return for each free player whether its level row binds in every optimum.

        That is so if the row's dual value is positive, which means above `LEAST_BINDING_DUAL`.
        """
        free = self._free_players
        level_duals = duals[_FIRST_LEVEL_ROW : _FIRST_LEVEL_ROW + len(free)]
        # To be comparable, the duals are scaled as if `level` had the coefficient 1 in every row.
        # Its actual coefficient is the player's size, capped at 1.
        scaled_duals = level_duals * np.minimum(self._sizes[free], 1.0)
        return scaled_duals > LEAST_BINDING_DUAL

    def _fix_players(self, is_stuck: Flags, point: Floats) -> None:
        """Keep the savings of these free players at `point` or above, and drop their level rows."""
        stuck_players = self._free_players[is_stuck]
        self._core.program.bound_columns(stuck_players, point[stuck_players], np.inf)
        self._core.program.delete_rows(_FIRST_LEVEL_ROW + np.flatnonzero(is_stuck))
        self._free_players = self._free_players[~is_stuck]

    def _objective(self, *, highest: int = 0, lowest: int = 0, level: int = 0) -> list[int]:
        """Return the costs of all columns: 0 for the savings, and then the three given."""
        saving_costs = [0] * len(self._sizes)
        return [*saving_costs, highest, lowest, level]


def _sizes(game: TUGame, alone: Floats, scale: float) -> Floats:
    """Return each player's size: its value `alone` over a common divisor, or 0 if it has no rate.

    The divisor is normally `scale`, a typical amount of money, so that sizes are near 1.
    A player who is worth 0 alone and adds 0 to the rest gets 0 in the core, and needs no rate.
    Any other player without a positive value alone makes the rule undefined.
    """
    tolerance = TOLERANCE * scale + rounding_error_of(game)
    is_zero = np.abs(alone) <= tolerance
    is_negative = alone < -tolerance
    adds_something = np.abs(marginal_contributions(game)) > tolerance
    has_undefined_rate = is_negative | (is_zero & adds_something)
    if has_undefined_rate.any():
        player = int(has_undefined_rate.argmax())
        raise RuleError(
            f"{quoted(game.players[player])} has the value {alone[player]:zg} alone, "
            "so it has no relative saving."
        )
    if is_zero.all():
        return np.zeros(len(alone))
    # If every value is above `scale`, the smallest is used instead, and so gets the size 1.
    smallest_alone = alone[~is_zero].min()
    divisor = max(scale, smallest_alone)
    return np.where(is_zero, 0.0, alone / divisor)
