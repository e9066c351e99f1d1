"""The linear program of a repair: the bills nearest to given ones that no known coalition blocks.

    minimise Σ (rise + fall),   where   bill = given bill + rise − fall,

and y^r, the players' "shares" or bills from period r on, must cover the costs from r on and leave
no known coalition a gain. On a scenario tree the periods are nodes, and each is weighed by its
chance.

A player's "stake" is the sum of its absolute bills. In a small static game it is at least the
player's absolute value alone.
"""

from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.deadline import time_left
from coopgames._support.lp import RowProgram, Solution, solution_or_raise
from coopgames._support.tolerance import GAP, NOISE
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import cost_sign, marginal_contributions
from coopgames.stability._blocking import least_stake_if_tiny
from coopgames.stability._consistency import excess_tolerances, period_costs
from coopgames.stability._sizes import warn_if_digits_are_lost

_LEAST_WEIGHT = 1e-6  # of a change at an unlikely node, which the solver must still see
_FINER_UNIT_FACTOR = 1000  # how much finer the solver's unit of money is where a player is small


class _RowKey(NamedTuple):
    """Identifies the row of one coalition in one period."""

    period: int
    member_flags: bytes


class DistanceProgram:
    """The program, in which a coalition may gain `allowed_excess[r]` in period r.

    It has four blocks of columns, each players × periods: the shares y, and each bill's rise, fall
    and negative part. The negative part is how far the bill may go below 0, so no bill is negative
    while those parts are held at 0. Amounts in the program are in multiples of `_unit`.
    """

    def __init__(self, game: Game, bills: Floats, allowed_excess: Floats) -> None:
        self.allowed_excess = allowed_excess
        self.tie_break_failed = False
        """Whether the last solve failed to choose the evenest of the nearest bills."""
        self._tree = game.scenario_tree
        self._sign = cost_sign(game)
        self._given_bills = bills
        self._period_costs = period_costs(game)
        # For each period, the largest excess that counts as none.
        self._excess_tolerances = excess_tolerances(game, bills)
        self._money_scale = game.money_scale
        self._stake_of_tiny_player = least_stake_if_tiny(game, bills)
        """The smallest stake if it is tiny beside `_money_scale`, and otherwise None."""
        self._unit = self._money_unit(has_tiny_player=self._stake_of_tiny_player is not None)
        self._coalitions_with_rows: set[_RowKey] = set()
        self._needs_negative_bills = False
        """True once the rows have proved infeasible without new negative bills."""
        self._create_columns()
        self._add_bill_rows()
        self._add_negative_part_rows()
        self._add_total_rows()

    def _money_unit(self, has_tiny_player: bool) -> float:
        """The money that the solver sees as 1.

        That is the average cost per player, or a fraction of it if some player is tiny.
        """
        total = self._money_scale
        if total == 0:
            total = float(np.abs(self._given_bills).sum()) or 1.0
        player_count = len(self._given_bills)
        unit = total / player_count
        if has_tiny_player:
            unit /= _FINER_UNIT_FACTOR
        return unit

    def _create_columns(self) -> None:
        """Number the four blocks of columns, and make the program and its two objectives.

        It starts by minimising the money moved, with the negative parts held at 0.
        """
        column_count = 4 * self._given_bills.size
        blocks = np.arange(column_count).reshape(4, *self._given_bills.shape)
        self._share_columns, self._rise_columns, self._fall_columns, self._negative_columns = blocks

        # Each weight has a small floor, so that the solver still sees a change at an unlikely node.
        period_weights = np.maximum(self._tree.chances, _LEAST_WEIGHT)
        self._money_moved_objective = np.zeros(column_count)
        self._money_moved_objective[self._rise_columns] = period_weights
        self._money_moved_objective[self._fall_columns] = period_weights
        self._negative_part_objective = np.zeros(column_count)
        self._negative_part_objective[self._negative_columns] = period_weights

        lower = np.zeros(column_count)
        lower[self._share_columns] = -np.inf
        upper = np.full(column_count, np.inf)
        upper[self._negative_columns] = 0.0
        self._program = RowProgram(self._money_moved_objective, lower, upper)

    def _add_bill_rows(self) -> None:
        """Add the rows that tie the shares to the bills, in batches whose rows are equally long."""
        child_counts = [len(children) for children in self._tree.children]
        for child_count in sorted(set(child_counts), reverse=True):
            nodes = [node for node, count in enumerate(child_counts) if count == child_count]
            self._add_bill_rows_for(nodes)

    def _add_bill_rows_for(self, nodes: list[int]) -> None:
        """For each player, and each of these nodes v with equally many children c, add

            y^v − rise + fall − Σ_c p(c)·y^c = the given bill,

        where p(c) is the probability that c follows v. On a line, the only child is the next
        period.
        """
        children = np.array([self._tree.children[node] for node in nodes], dtype=int)
        # The terms are in the formula's order. The columns are players × nodes × terms.
        columns = np.dstack(
            [
                self._share_columns[:, nodes],
                self._rise_columns[:, nodes],
                self._fall_columns[:, nodes],
                self._share_columns[:, children],
            ]
        )
        # The weights are nodes × terms, and the same for every player.
        ones = np.ones(len(nodes))
        weights = np.column_stack([ones, -ones, ones, -self._tree.probabilities[children]])

        player_count, _, term_count = columns.shape
        given = self._given_bills[:, nodes].ravel() / self._unit
        self._program.add_rows(
            np.tile(weights, (player_count, 1)),
            lower=given,
            upper=given,
            columns=columns.reshape(-1, term_count),
        )

    def _add_negative_part_rows(self) -> None:
        """For each bill, add: the given bill + rise − fall + its negative part ≥ 0."""
        columns = np.column_stack(
            [self._rise_columns.ravel(), self._fall_columns.ravel(), self._negative_columns.ravel()]
        )
        weights = np.tile([1, -1, 1], (len(columns), 1))
        given = self._given_bills.ravel() / self._unit
        self._program.add_rows(weights, lower=-given, columns=columns)

    def _add_total_rows(self) -> None:
        """For each period r, add: Σ_i y_i^r = the plan's cost from r on."""
        costs_ahead = self._tree.remaining(self._period_costs) / self._unit
        columns = self._share_columns.T
        self._program.add_rows(np.ones(columns.shape), costs_ahead, costs_ahead, columns)

    def allow_given_negative_bills(self) -> None:
        """Let each bill be as negative as the given one is, and no more."""
        given_negative_parts = np.maximum(-self._given_bills, 0.0).ravel() / self._unit
        self._program.bound_columns(self._negative_columns.ravel(), 0.0, given_negative_parts)

    def bound_player_shares(self, period: int, subgame: TUGame) -> bool:
        """Keep each share between the player's value alone and what it adds to the rest.

        In a large game these few bounds do most of the work. False if they cross by more than the
        tolerance, so that no bills are stable.
        """
        if subgame.kind == "cost":
            low = marginal_contributions(subgame)
            high = subgame.alone()
        else:
            low = subgame.alone()
            high = marginal_contributions(subgame)
        low = low - self.allowed_excess[period]
        high = high + self.allowed_excess[period]
        do_cross = low > high + self._excess_tolerances[period]
        low, high = np.sort([low, high], axis=0)  # which mends those that cross only by rounding
        columns = self._share_columns[:, period]
        self._program.bound_columns(columns, low / self._unit, high / self._unit)
        return not do_cross.any()

    def add_coalition_rows(self, period: int, members: Flags, values: Floats) -> bool:
        """Add y^r(R) ≤ value + allowed excess for each new coalition R. False if none is new.

        `members` is coalitions × players. In a profit game, the shares and values change sign.
        """
        keys = [_RowKey(period, coalition.tobytes()) for coalition in members]
        is_new = [key not in self._coalitions_with_rows for key in keys]
        if not any(is_new):
            return False
        self._coalitions_with_rows.update(keys)
        upper = (self._sign * values[is_new] + self.allowed_excess[period]) / self._unit
        columns = self._share_columns[:, period]
        self._program.add_rows(self._sign * members[is_new], upper=upper, columns=columns)
        return True

    def solve(self) -> Floats | None:
        """The nearest bills (players × periods) that meet the rows so far, or None if none do.

        New negative bills are allowed only once it has proved impossible to do without them.
        """
        if not self._needs_negative_bills:
            solution = self._program.solve(time_left())
            if solution is not None:
                return self._evenest_bills(solution)
            self._needs_negative_bills = True
        return self._solve_with_negative_bills()

    def _solve_with_negative_bills(self) -> Floats | None:
        """The best bills if negative ones are allowed, or None if no bills fit even then.

        First minimise how far the bills go below 0, then the money moved, and last break ties.
        """
        program = self._program
        program.bound_columns(self._negative_columns.ravel(), 0.0, np.inf)
        program.set_cost(self._negative_part_objective)
        least_negative = program.solve(time_left())
        if least_negative is None:
            return None
        with program.kept_optimal(least_negative):
            program.set_cost(self._money_moved_objective)
            least_moved = solution_or_raise(program.solve(time_left()))
            return self._evenest_bills(least_moved)

    def _evenest_bills(self, solution: Solution) -> Floats:
        """The bills with the least squared changes, among those that are as good as `solution`.

        If the solver fails to find them, the bills of `solution` are used. Either way, the bills
        are cleared of the solver's error, and then made to add up to each period's cost again.
        """
        with self._program.kept_optimal(solution):
            # Only the rises and falls have a weight.
            weights = self._money_moved_objective
            point = self._program.least_squares(weights, feasible=solution.point)
        self.tie_break_failed = point is None
        if point is None:
            point = solution.point
        self._warn_if_solver_error_may_swamp_smallest_stake(point)
        shares = point[self._share_columns] * self._unit
        bills = self._tree.instalments(shares)  # from the bills ahead to those of each period
        bills = self._without_solver_error(bills)
        return self._adjusted_to_period_costs(bills)

    def _warn_if_solver_error_may_swamp_smallest_stake(self, point: Floats) -> None:
        """Warn if the solver's error could swamp the money of the smallest player.

        A `point` that moves no money gives back the given bills exactly, and needs no warning.
        """
        if self._stake_of_tiny_player is None:
            return
        solver_precision = GAP  # in the program's units, in which amounts are about 1
        money_moved = self._money_moved_objective @ point
        if money_moved > solver_precision:
            warn_if_digits_are_lost(self._stake_of_tiny_player, self._money_scale, solver_precision)

    def _without_solver_error(self, bills: Floats) -> Floats:
        """The bills, each set to the given one or to 0 if it is within the solver's error of it."""
        solver_error = GAP * self._unit
        is_as_given = np.abs(bills - self._given_bills) <= solver_error
        bills = np.where(is_as_given, self._given_bills, bills)
        return tiny_to_zero(bills, solver_error)

    def _adjusted_to_period_costs(self, bills: Floats) -> Floats:
        """The bills (players × periods), adjusted to add up to each period's cost again.

        A period's gap is spread by size over the bills that were changed, or over all if none was.
        If those are all 0, it is spread equally over everyone.
        """
        costs = self._period_costs
        gaps = tiny_to_zero(costs - bills.sum(axis=0), NOISE * np.abs(costs))
        is_changed = bills != self._given_bills
        is_period_unchanged = ~is_changed.any(axis=0)
        weights = np.where(is_changed | is_period_unchanged, np.abs(bills), 0.0)
        has_no_weight = ~weights.any(axis=0)
        weights[:, has_no_weight] = 1.0
        return bills + gaps * weights / weights.sum(axis=0)
