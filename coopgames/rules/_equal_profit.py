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
_FIRST_FREE_ROW = 1  # row 0 of a `CoreProgram` makes the shares add up


def equal_profit(game: TUGame) -> Floats:
    """Minimise the spread of saving_i / v(i) over the core.

    Ties go to the point that raises the least relative saving most, then the next, so the
    answer is unique and equal players get equal shares.

    >>> equal_profit(TUGame.from_values([0, 100, 300, 200])).round(9)
    array([ 50., 150.])
    """
    alone = zero_if_rounding_error(game, game.alone())
    total = abs(whole_group_value_or_exact_zero(game))
    _require_no_tiny_player(game, total)
    return best_shares_in_time(game, partial(_least_spread_in_core, game, alone, total))


def _require_no_tiny_player(game: TUGame, total: float) -> None:
    """Refuse a player whose stand-alone value is not 0, but is too small for the solver to see.

    Such a value is negligible beside both the largest value alone and the `total`, |v(N)|. Either
    of the two may become the scale of the linear programs.
    """
    alone = game.alone()
    smallest_nonzero_alone = smallest_value(alone, noise=rounding_error_of(game))
    largest_alone = np.abs(zero_if_rounding_error(game, alone)).max()
    finer_scale = min(total, largest_alone)
    if smallest_nonzero_alone < TOLERANCE * finer_scale:
        advice = advice_on_far_apart_values(game)
        raise SolverError(f"the smallest player's saving is lost in rounding. {advice}")


def _least_spread_in_core(game: TUGame, alone: Floats, total: float, gains: Gains) -> Floats:
    """Return the equal profit shares, on the scale that keeps most digits. `total` is |v(N)|.

    A saving is normally the value `alone` less the share. If the values alone dwarf the total, that
    subtraction loses the share's digits, so savings are measured from 0 instead.
    """
    require_core(game, gains)
    alone_dwarfs_total = game.kind == "cost" and total > 0 and alone.sum() > _DWARFING_RATIO * total
    can_measure_from_zero = isinstance(gains, ListedGains)  # which needs a table of all coalitions
    if alone_dwarfs_total and can_measure_from_zero:
        with suppress(SolverError):  # if this fails, the usual savings are tried below
            return _least_spread_measured_from_zero(game, alone)
    largest_alone = np.abs(alone).max()
    return _least_spread(gains, _sizes(game, alone, scale=largest_alone))


def _least_spread_measured_from_zero(game: TUGame, alone: Floats) -> Floats:
    """Return the equal profit shares of a cost game, with each saving taken as minus the share.

    A relative saving is then −share/alone instead of 1 − share/alone, so the spread is the same.
    """
    gains_over_zero = ListedGains.over_zero(game)
    sizes = _sizes(game, alone, scale=gains_over_zero.money_per_unit)
    return _least_spread(gains_over_zero, sizes)


def _least_spread(gains: Gains, sizes: Floats) -> Floats:
    """Return the core shares whose rates have the least spread, with ties broken evenly."""
    if not sizes.any():
        # Every player is worth 0 alone and adds 0 to the rest, so there is no saving to share.
        return gains.alone
    program = _RateProgram(gains, sizes)
    program.add_rate_rows()
    point = program.minimise_and_fix_spread()
    point = program.raise_lowest_rates(point)
    savings = point[: len(sizes)]  # the program's own columns follow these
    return gains.shares_at(savings)


class _RateProgram:
    """A linear program over the core, with three columns after those of the players' savings.

    The columns are `highest` ≥ every rate, `lowest` ≤ every rate, and `lowest_free` ≤ the rate of
    every *free* player. A player is free until tie-breaking fixes its saving. Each free player has
    one *free row*, lowest_free ≤ rate_i. These rows are consecutive, from `_FIRST_FREE_ROW` on.

    A row that compares rate_i with a column is stored as (saving_i − size_i · column), divided by
    max(size_i, 1). So no coefficient is larger than 1.
    """

    def __init__(self, gains: Gains, sizes: Floats) -> None:
        self._core = CoreProgram(gains, extra_column_count=3)
        self._sizes = sizes
        self._free_players = np.flatnonzero(sizes)
        row_divisors = np.maximum(sizes, 1.0)
        self._saving_coefficients = 1.0 / row_divisors  # by player
        self._size_coefficients = sizes / row_divisors  # by player
        self._highest_column = len(sizes)
        self._lowest_column = len(sizes) + 1
        self._lowest_free_column = len(sizes) + 2

    def add_rate_rows(self) -> None:
        """Add lowest_free ≤ rate_i, rate_i ≤ highest and lowest ≤ rate_i, for each rate."""
        players = self._free_players  # nobody is fixed yet, so these are all who have a rate
        coefficients = np.column_stack(
            [self._saving_coefficients[players], -self._size_coefficients[players]]
        )

        def savings_and(column: int) -> Integers:
            """Return the two columns of each row: the player's saving, and `column`."""
            return np.column_stack([players, np.full(len(players), column)])

        program = self._core.program
        program.add_rows(coefficients, lower=0.0, columns=savings_and(self._lowest_free_column))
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
        minus_lowest_free = self._objective(lowest_free=-1)
        while len(self._free_players):
            solution = self._core.minimise(minus_lowest_free)
            if solution is None:
                break
            point = solution.point
            is_stuck = self._cannot_rise(solution.duals)
            if not is_stuck.any():
                break
            self._fix_players(is_stuck, point)
        return point

    def _cannot_rise(self, duals: Floats) -> Flags:
        """Return for each free player whether its free row binds in every optimum.

        That is so if the row's dual value is positive, which means above `LEAST_BINDING_DUAL`.
        """
        free_row_duals = duals[_FIRST_FREE_ROW : _FIRST_FREE_ROW + len(self._free_players)]
        # A stored row is (rate_i − lowest_free) times the player's size coefficient. Multiplying
        # its dual by that coefficient gives the dual of the plain row lowest_free ≤ rate_i.
        plain_row_duals = free_row_duals * self._size_coefficients[self._free_players]
        return plain_row_duals > LEAST_BINDING_DUAL

    def _fix_players(self, is_stuck: Flags, point: Floats) -> None:
        """Keep the savings of these free players at `point` or above, and drop their free rows."""
        stuck_players = self._free_players[is_stuck]
        self._core.program.bound_columns(stuck_players, point[stuck_players], np.inf)
        self._core.program.delete_rows(_FIRST_FREE_ROW + np.flatnonzero(is_stuck))
        self._free_players = self._free_players[~is_stuck]

    def _objective(self, *, highest: int = 0, lowest: int = 0, lowest_free: int = 0) -> list[int]:
        """Return the costs of all columns: 0 for the savings, and then the three given."""
        saving_costs = [0] * len(self._sizes)
        return [*saving_costs, highest, lowest, lowest_free]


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
