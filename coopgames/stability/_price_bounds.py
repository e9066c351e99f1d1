"""What the prices met so far prove of every coalition, and where that leaves most room.

All amounts are costs, scaled to about 1. No coalition S pays less than max_k (constant_k +
prices_k(S)), so it gains at most its shares less that. Finding the largest such bound needs no
model.
"""

import itertools

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.programs.highs import HighsProgram
from coopgames._support.tolerance import NOISE
from coopgames.games._coalitions import as_matrix, split_sums
from coopgames.stability._coalition_search import Ceiling
from coopgames.stability._directions import FreeDirections

SCANNED_PLAYERS = 20
_STARTS = 8  # of each kind
_NEAR = 32
_PATIENCE = 3  # moves without a better bound
_RESOLUTION = 1e-5  # money is scaled so that the tolerance is this large for the MILP
_DEAREST = 1e6


class PriceBounds:
    def __init__(self, players: int) -> None:
        self._players = players
        self._constants = np.empty(0)
        self._prices = np.empty((0, players))
        self.known: dict[bytes, float] = {}
        """The values of the coalitions that are solved, by their flags."""
        self._table: Floats | None = None
        self._tabled_prices = 0
        self._tabled_values = 0
        self._random = np.random.default_rng(0)

    def add_prices(self, constant: float, prices: Floats) -> None:
        """Keep the lower bound constant + prices(S) on the cost of every coalition S."""
        if len(self._prices):
            # In place of −∞: so low that the first prices say more of any coalition that has it.
            finite_size = np.abs(prices[np.isfinite(prices)]).sum() + abs(constant)
            floor = -(finite_size + np.abs(self._prices[0]).sum() + abs(self._constants[0]))
            prices = np.maximum(prices, floor)
        self._constants = np.append(self._constants, constant)
        self._prices = np.vstack([self._prices, prices])

    def solved(self) -> Flags:
        """The coalitions whose values are known, as coalitions × players."""
        return np.frombuffer(b"".join(self.known), dtype=bool).reshape(-1, self._players)

    def least_cost(self, members: Flags) -> float:
        """A coalition's cost if it is known, and otherwise the best lower bound from prices."""
        known = self.known.get(members.tobytes())
        if known is None:
            return self._priced_cost(members)
        return known

    def _priced_cost(self, members: Flags) -> float:
        return float((self._constants + self._prices @ members).max())

    def quick_bound(self, shares: Floats) -> float:
        """A bound on every excess: the tightest that one set of prices gives alone."""
        return float(self._bounds_by_prices(shares).min())

    def _bounds_by_prices(self, shares: Floats) -> Floats:
        """For each set of prices k, the bound Σ_i max(share_i − price_ki, 0) − constant_k."""
        return np.maximum(shares - self._prices, 0).sum(axis=1) - self._constants

    def release_table(self) -> None:
        self._table = None
        self._tabled_prices = 0
        self._tabled_values = 0

    def table(self) -> Floats:
        """Minus the least cost of every coalition, by its number, as `most_violated` takes it.

        The table is kept, and only the prices and values since the last call are worked in.
        """
        if self._table is None:
            self._table = np.full(1 << self._players, np.inf)
        matrix = as_matrix(self._table)
        for price_set in range(self._tabled_prices, len(self._prices)):
            high, low = split_sums(-self._prices[price_set])
            np.minimum(matrix, (high - self._constants[price_set]) + low, out=matrix)
        bits = 1 << np.arange(self._players)
        for key, value in itertools.islice(self.known.items(), self._tabled_values, None):
            number = np.frombuffer(key, dtype=bool) @ bits
            self._table[number] = -value
        self._table[0] = -np.inf
        self._tabled_prices = len(self._prices)
        self._tabled_values = len(self.known)
        return self._table

    def by_local_moves(
        self, shares: Floats, level: float, directions: FreeDirections | None
    ) -> Flags:
        """Coalitions (rows × players) whose bound passes `level`, the largest bound first.

        A tabu search: take in or drop one player at a time, and undo no recent move.

        It ends soon after a bound passes `level`, or else after a move for each player.
        """
        shares_over_prices = shares - self._prices
        coalitions = self._starts(shares)
        walks = np.arange(len(coalitions))
        best = coalitions.copy()
        best_bounds = np.full(len(coalitions), -np.inf)
        barred_until = np.zeros(coalitions.shape)
        stalled = 0
        for move in range(self._players):
            margins = coalitions @ shares_over_prices.T - self._constants
            bounds = margins.min(axis=1)
            if directions is not None:
                bounds[directions.pins(coalitions)] = -np.inf
            better = (bounds > best_bounds + NOISE) & coalitions.any(axis=1)
            stalled += 1
            if (bounds[better] > best_bounds.max()).any():
                stalled = 0
            best[better] = coalitions[better]
            best_bounds[better] = bounds[better]
            if stalled > _PATIENCE and best_bounds.max() > level:
                break
            bounds_after = _bounds_after_a_move(coalitions, margins, shares_over_prices)
            movers = np.where(barred_until > move, -np.inf, bounds_after).argmax(axis=1)
            coalitions[walks, movers] ^= True
            pauses = self._random.integers(1 + self._players // 4, size=len(coalitions))
            barred_until[walks, movers] = move + 2 + pauses
        order = np.argsort(-best_bounds)
        passes_level = best_bounds[order] > level
        return best[order[passes_level]]

    def _starts(self, shares: Floats) -> Flags:
        """The coalitions (rows × players) at which the local search starts.

        The best under the tightest prices, the last and the best solved, and random ones.
        """
        tightest = np.argsort(self._bounds_by_prices(shares))[:_STARTS]
        solved = self.solved()
        excesses = solved @ shares - list(self.known.values())
        chances = self._random.random((_STARTS, 1))
        leading = np.argsort(-excesses)[: 4 * self._players]
        drawn = self._random.permutation(leading)[: 4 * _STARTS]
        at_random = self._random.random((_STARTS, self._players)) < chances
        best_under_tightest = shares > self._prices[tightest]
        return np.vstack([best_under_tightest, solved[-_STARTS:], solved[drawn], at_random])

    def by_milp(
        self, ceiling: Ceiling, tolerance: float, seconds: float
    ) -> tuple[Flags, float, bool]:
        """Unsolved coalitions, the one with the largest bound first; a bound on them all; and
        whether the solver finished in time.

        The columns are the memberships, a binary for each way to move the coalition, and its bound.
        """
        players = self._players
        shares_over_prices = ceiling.shares - self._prices
        money_unit = max(tolerance / _RESOLUTION, np.abs(shares_over_prices).max() / _DEAREST)
        directions: Floats = np.empty((0, players))
        if ceiling.directions is not None:
            directions = ceiling.directions.both_ways()
        binaries = players + len(directions)
        program = HighsProgram(
            np.append(np.zeros(binaries), -1.0),
            np.append(np.zeros(binaries), -np.inf),
            np.append(np.ones(binaries), np.inf),
            np.arange(binaries),
        )
        rows = np.column_stack([-shares_over_prices / money_unit, np.ones(len(shares_over_prices))])
        program.add_rows(
            rows, upper=-self._constants / money_unit, columns=[*range(players), binaries]
        )
        program.add_rows(np.ones(players), lower=1)
        for solved, value in zip(self.solved(), self.known.values(), strict=True):
            if value > self._priced_cost(solved) + tolerance / 4:
                program.add_rows(np.where(solved, -1, 1), lower=1 - solved.sum())
        if len(directions):
            least_sums = np.minimum(directions, 0).sum(axis=1)
            program.add_rows(np.hstack([directions, np.diag(least_sums - 1)]), lower=least_sums)
            program.add_rows(
                np.ones(len(directions)), lower=1, columns=np.arange(players, binaries)
            )
        harmless = ceiling.level - tolerance / 2
        program.aim_at_proof(-harmless / money_unit)
        solution = program.solve_directly(seconds, tolerance / money_unit / 4)
        if solution is None:
            return np.empty((0, players), dtype=bool), harmless, True
        points = np.array([solution.point, *program.points_met()[::-1]])
        return points[:, :players] > 0.5, -solution.bound * money_unit, solution.optimal


def _bounds_after_a_move(rows: Flags, margins: Floats, above: Floats) -> Floats:
    """Coalitions × players: each coalition's bound once that player is taken in or dropped.

    `margins` (coalitions × price sets) are the bounds now, and `above` (price sets × players) is
    the shares less the prices. Only the price sets that are nearly the tightest are looked at.
    """
    tightest = np.argpartition(margins, min(_NEAR, margins.shape[1]) - 1, axis=1)[:, :_NEAR]
    join_or_leave = np.where(rows, -1.0, 1.0)
    steps = join_or_leave[:, None, :] * above[tightest]
    margins_now = np.take_along_axis(margins, tightest, axis=1)
    return (margins_now[:, :, None] + steps).min(axis=1)
