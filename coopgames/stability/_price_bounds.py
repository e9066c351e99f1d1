"""Bounds every coalition's gain from leaving by the prices met so far, without solving a model.

All amounts are costs, scaled to about 1. A game's "price set" k proves that no coalition S costs
less than constant_k + prices_k(S). So under some shares,

    the gain of S  ≤  min_k ( shares(S) − prices_k(S) − constant_k ),

which is called the coalition's "bound". Coalitions with a large bound are found from a table of
all, by local moves, or by a mixed-integer program. `members` has a flag for each player.

A "ceiling" is the claim that no coalition gains more than its `level` under its `shares`. It
"covers" every non-empty coalition, unless it has `directions`. Then it covers only those whose sum
of shares would change along one of these vectors.
"""

from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.programs.highs import HighsProgram
from coopgames.games._coalitions import (
    as_matrix_of_halves,
    coalition_numbers,
    subset_sums_of_halves,
)
from coopgames.stability._coalition_search import Ceiling, coalitions_from_keys
from coopgames.stability._directions import FreeDirections
from coopgames.stability._tabu import TabuWalks

MOST_PLAYERS_IN_TABLE = 20  # up to here, a table of all coalitions is kept
_STARTS_OF_EACH_KIND = 8  # of each kind, for the local search
_RESTART_COUNT = 4 * _STARTS_OF_EACH_KIND  # from the solved coalitions that gain most
_RESTART_POOL_PER_PLAYER = 4  # so many of those, for each player, are drawn from
_MOST_MOVES_WITHOUT_RECORD = 3  # moves without a better bound
_SCALED_TOLERANCE = 1e-5  # money is scaled so that the tolerance is this large for the MILP
_LARGEST_SCALED_COEFFICIENT = 1e6  # unless a coefficient would then be above this


class MilpAnswer(NamedTuple):
    """Coalitions (rows × players) with the largest bound first, and a proved bound on all."""

    coalitions: Flags
    bound: float
    finished: bool
    """False if time ran out."""


class PriceBounds:
    """The price sets met so far, and the exact costs of the coalitions that have been solved."""

    def __init__(self, players: int) -> None:
        self._player_count = players
        self._constants = np.empty(0)
        self._prices = np.empty((0, players))
        self.known_costs: dict[bytes, float] = {}
        """The cost of each coalition that is solved, by the bytes of its flags."""
        self._table: Floats | None = None
        """For each coalition, minus the best lower bound on its cost. Made when first needed."""
        # How many of the price sets and of the known costs that table has taken in so far.
        self._price_set_count_in_table = 0
        self._cost_count_in_table = 0
        self._random = np.random.default_rng(0)

    def add_prices(self, constant: float, prices: Floats) -> None:
        """Keep the lower bound constant + prices(S) on the cost of every coalition S.

        A price may be −∞, if nothing is known of the coalitions with that player. Such a price
        cannot be kept, because 0 × −∞ would give NaN for the coalitions without the player. A
        finite stand-in replaces it. That is safe: the stand-in is too low to tighten any bound.

        The first price set is the whole group's. It is always finite, and needs no stand-in.
        """
        is_first_set = len(self._prices) == 0
        if not is_first_set:
            prices = np.maximum(prices, self._stand_in_for_minus_infinity(constant, prices))
        self._constants = np.append(self._constants, constant)
        self._prices = np.vstack([self._prices, prices])

    def _stand_in_for_minus_infinity(self, constant: float, prices: Floats) -> float:
        """A finite price that can safely replace a player's price of −∞ in a new price set.

        The first price set is finite, so it bounds the cost of every coalition. The stand-in is so
        low that, for any coalition with that player, the new set's bound is below the first set's.
        """
        size_of_new_set = np.abs(prices[np.isfinite(prices)]).sum() + abs(constant)
        size_of_both = size_of_new_set + np.abs(self._prices[0]).sum() + abs(self._constants[0])
        return -float(size_of_both)

    def solved(self) -> Flags:
        """The coalitions whose costs are known, as coalitions × players."""
        return coalitions_from_keys(self.known_costs, self._player_count)

    def solved_gains(self, shares: Floats) -> Floats:
        """The exact gain of each of the `solved` coalitions under these shares."""
        return self.solved() @ shares - list(self.known_costs.values())

    def least_cost(self, members: Flags) -> float:
        """A coalition's cost if it is known, and otherwise the best lower bound from prices."""
        known_cost = self.known_costs.get(members.tobytes())
        if known_cost is None:
            return self._priced_cost(members)
        return known_cost

    def _priced_cost(self, members: Flags) -> float:
        return float((self._constants + self._prices @ members).max())

    def quick_bound(self, shares: Floats) -> float:
        """A bound on every coalition's gain: the tightest that one price set gives alone."""
        return float(self._bound_of_each_price_set(shares).min())

    def _bound_of_each_price_set(self, shares: Floats) -> Floats:
        """For each set of prices k, the bound Σ_i max(share_i − price_ki, 0) − constant_k."""
        return np.maximum(shares - self._prices, 0).sum(axis=1) - self._constants

    def release_table(self) -> None:
        """Free the table of all coalitions. It is made again when it is next needed."""
        self._table = None
        self._price_set_count_in_table = 0
        self._cost_count_in_table = 0

    def table(self) -> Floats:
        """Minus the `least_cost` of every coalition, at the index whose bit i is player i.

        With that sign, a coalition's entry plus its shares bounds its gain. The table is kept, and
        only what is new since the last call is worked in.
        """
        if self._table is None:
            self._table = np.full(2**self._player_count, np.inf)  # nothing is known of any cost
        self._put_new_prices_into(self._table)
        self._put_new_costs_into(self._table)
        self._table[0] = -np.inf  # the empty coalition never counts
        return self._table

    def _put_new_prices_into(self, negated_cost_bounds: Floats) -> None:
        """Tighten the table of all coalitions with each price set that is not in it yet.

        The entry for S is minus the best lower bound on its cost. A price set gives the bound
        constant + prices(S). A higher bound is tighter, so the lower of the two entries is kept.
        """
        # The table is viewed as a matrix, with some players in the row's index and the rest in the
        # column's. A sum over a coalition is then its row's sum plus its column's.
        matrix = as_matrix_of_halves(negated_cost_bounds)
        for price_set in range(self._price_set_count_in_table, len(self._prices)):
            row_sums, column_sums = subset_sums_of_halves(-self._prices[price_set])
            row_parts = row_sums - self._constants[price_set]
            np.minimum(matrix, row_parts + column_sums, out=matrix)
        self._price_set_count_in_table = len(self._prices)

    def _put_new_costs_into(self, negated_cost_bounds: Floats) -> None:
        """Put the negated exact cost of each newly solved coalition into the table of all.

        `solved()` and `known_costs` both list the coalitions from the oldest to the newest.
        """
        first_new = self._cost_count_in_table
        new_coalitions = self.solved()[first_new:]
        new_costs = np.array(list(self.known_costs.values())[first_new:])
        negated_cost_bounds[coalition_numbers(new_coalitions)] = -new_costs
        self._cost_count_in_table = len(self.known_costs)

    def by_local_moves(
        self, shares: Floats, level: float, directions: FreeDirections | None
    ) -> Flags:
        """Coalitions (rows × players) whose bound passes `level`, the largest bound first.

        They come from a tabu search, which ends once it has passed `level` and stopped improving,
        or else after a move for each player. With `directions`, only coalitions count whose sum of
        shares would change along one of those vectors.
        """
        shares_minus_prices = shares - self._prices
        walks = TabuWalks(self._starts(shares), shares_minus_prices, self._constants, self._random)
        moves_without_record = 0
        while True:
            is_new_record = walks.remember_best(directions)
            if is_new_record:
                moves_without_record = 0
            else:
                moves_without_record += 1
            has_stalled = moves_without_record > _MOST_MOVES_WITHOUT_RECORD
            has_passed_level = walks.best_bounds.max() > level
            if (has_stalled and has_passed_level) or walks.moves_made == self._player_count:
                break
            walks.move()
        order = np.argsort(-walks.best_bounds)
        passes_level = walks.best_bounds[order] > level
        return walks.best_coalitions[order[passes_level]]

    def _starts(self, shares: Floats) -> Flags:
        """The coalitions (rows × players) at which the local search starts.

        They are the overcharged players of some price sets, the coalitions solved last, a draw from
        the solved ones that gain most, and random ones.
        """
        # Under each of the tightest price sets: the players whose share is above their price.
        tightest_sets = np.argsort(self._bound_of_each_price_set(shares))[:_STARTS_OF_EACH_KIND]
        overcharged = shares > self._prices[tightest_sets]

        solved = self.solved()
        latest = solved[-_STARTS_OF_EACH_KIND:]

        # Each random coalition takes in players with a chance of its own, so that all sizes occur.
        chances = self._random.random((_STARTS_OF_EACH_KIND, 1))
        return np.vstack(
            [
                overcharged,
                latest,
                solved[self._draw_among_most_gaining(shares)],
                self._random_coalitions(chances),
            ]
        )

    def _random_coalitions(self, chances: Floats) -> Flags:
        """A coalition for each row of `chances`, which each player joins with that chance."""
        return self._random.random((len(chances), self._player_count)) < chances

    def _draw_among_most_gaining(self, shares: Floats) -> Integers:
        """The positions, among the solved coalitions, of a random few of those that gain most."""
        pool_size = _RESTART_POOL_PER_PLAYER * self._player_count
        most_gaining = np.argsort(-self.solved_gains(shares))[:pool_size]
        return self._random.permutation(most_gaining)[:_RESTART_COUNT]

    def by_milp(self, ceiling: Ceiling, tolerance: float, seconds: float) -> MilpAnswer:
        """Solve for the coalition with the largest bound, among those that the ceiling covers.

        A solved coalition is excluded if the prices put its cost noticeably below its known cost,
        since it would be found again and again. The caller must check the solved coalitions itself.
        """
        money_unit = self._milp_money_unit(ceiling.shares, tolerance)
        # The tolerance is shared among three sources of error.
        solver_gap = tolerance / 4
        allowed_understatement = tolerance / 4  # of a solved coalition's cost, by the prices
        margin_below_level = tolerance / 2

        program = self._milp(ceiling, money_unit, allowed_understatement)
        # Only coalitions whose bound is above this are of interest.
        harmless_bound = ceiling.level - margin_below_level
        objective_cutoff = -harmless_bound / money_unit  # the program minimises minus the bound
        program.search_only_below(objective_cutoff)
        solution = program.solve_directly(seconds, gap=solver_gap / money_unit)
        if solution is None:  # no coalition's bound is above the harmless one
            no_coalitions = np.empty((0, self._player_count), dtype=bool)
            return MilpAnswer(no_coalitions, harmless_bound, finished=True)
        improving_points = program.points_met()  # in the order in which the solver found them
        best_first = np.array([solution.point, *reversed(improving_points)])
        memberships = best_first[:, : self._player_count]
        coalitions = memberships > 0.5
        return MilpAnswer(coalitions, -solution.bound * money_unit, finished=solution.optimal)

    def _milp_money_unit(self, shares: Floats, tolerance: float) -> float:
        """The money that the MILP sees as 1.

        The unit is small enough for the solver to see the `tolerance`. But the unit is raised if
        the MILP's coefficients, share − price, would otherwise be huge.
        """
        unit_for_tolerance = tolerance / _SCALED_TOLERANCE
        largest_coefficient = np.abs(shares - self._prices).max()
        unit_for_coefficients = largest_coefficient / _LARGEST_SCALED_COEFFICIENT
        return float(max(unit_for_tolerance, unit_for_coefficients))

    def _milp(
        self, ceiling: Ceiling, money_unit: float, allowed_understatement: float
    ) -> HighsProgram:
        """The program for the largest bound of a coalition that the ceiling covers, in this unit.

        It leaves out each solved coalition whose cost the prices understate by more than allowed.
        """
        directions: Floats = np.empty((0, self._player_count))
        if ceiling.directions is not None:
            directions = ceiling.directions.both_ways()  # each vector and its opposite
        shares_minus_prices = ceiling.shares - self._prices
        program = _largest_bound_program(
            shares_minus_prices / money_unit, self._constants / money_unit, len(directions)
        )
        self._exclude_understated(program, allowed_understatement)
        if len(directions):
            _require_some_direction(program, directions)
        return program

    def _exclude_understated(self, program: HighsProgram, allowed_understatement: float) -> None:
        """Cut off each solved coalition S whose cost the prices understate by more than allowed.

        The program's first columns are the memberships m. Only S itself breaks the row

            Σ_{i∉S} m_i − Σ_{i∈S} m_i ≥ 1 − |S|.
        """
        for members, cost in zip(self.solved(), self.known_costs.values(), strict=True):
            if cost > self._priced_cost(members) + allowed_understatement:
                program.add_rows(np.where(members, -1, 1), lower=1 - members.sum())


def _largest_bound_program(
    shares_minus_prices: Floats, constants: Floats, direction_count: int
) -> HighsProgram:
    """min −z with z ≤ shares_minus_prices[k]·m − constants[k] for each price set k, and Σ m ≥ 1.

    The columns are the binary memberships m, then a binary for each direction, which no row uses
    yet, and last the bound z.
    """
    price_set_count, player_count = shares_minus_prices.shape
    binary_count = player_count + direction_count
    bound_column = binary_count
    program = HighsProgram(
        cost=np.append(np.zeros(binary_count), -1.0),
        lower=np.append(np.zeros(binary_count), -np.inf),
        upper=np.append(np.ones(binary_count), np.inf),
        whole=np.arange(binary_count),
    )
    weights = np.column_stack([-shares_minus_prices, np.ones(price_set_count)])
    program.add_rows(weights, upper=-constants, columns=[*range(player_count), bound_column])
    program.add_rows(np.ones(player_count), lower=1)
    return program


def _require_some_direction(program: HighsProgram, directions: Floats) -> None:
    """Require the program's coalition m to have d_k·m ≥ 1 for at least one direction d_k.

    The program's first columns are m, which is 1 for each member and 0 for each other player. Next
    comes a binary b_k for each direction, and b_k = 1 enforces d_k·m ≥ 1. The new rows are:

    d_k·m + (L_k − 1)·b_k ≥ L_k   for each k, where L_k is the least that d_k·m can be,
    Σ_k b_k ≥ 1.
    """
    direction_count, player_count = directions.shape
    least_sums = np.minimum(directions, 0).sum(axis=1)
    program.add_rows(np.hstack([directions, np.diag(least_sums - 1)]), lower=least_sums)
    binary_columns = player_count + np.arange(direction_count)
    program.add_rows(np.ones(direction_count), lower=1, columns=binary_columns)
