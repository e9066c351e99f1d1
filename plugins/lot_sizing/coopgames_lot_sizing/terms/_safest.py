"""The split that lower bounds prove best, found by repairing the game whose values they are.

A retailer's *share* in a period is the sum of its bills from then on. A coalition is a number with
one bit for each member. A period's *buyers* are the coalition of those who still get anything new.
An *obstacle*, from `repair`, is a set of groups in one period of which some must gain under any
bills. The game of bounds names its players by their index from 0, and its periods from 1.
A period's *allowed gain* is how far above its bound a coalition may be billed. It starts at 0, and
is raised by what the obstacles prove unavoidable. The *usual* bills are those to keep close to.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopgames import TOLERANCE, DynamicGame, TUGame, repair, time_left
from coopgames_lot_sizing._costs import Flags, Floats, Integers, from_then_on
from coopgames_lot_sizing.terms._lower_bounds import LowerBounds

_ROUNDS_TO_RAISE_BOUNDS = 8
_ROUNDS_TO_ALLOW_GAINS = 3  # after those
_MOST_SOLVES_PER_ROUND = 10


class _GameOfBounds(DynamicGame):
    """A game whose values are lower bounds on the real ones, as coalitions × periods.

    If bills are stable here, no smaller group gains by leaving the real game.
    """

    name = "lot-sizing"

    def __init__(self, table: Floats, period_costs: Floats) -> None:
        player_count = len(table).bit_length() - 1  # the table is 2ⁿ coalitions × periods
        players = [str(index) for index in range(player_count)]
        super().__init__(players, periods=len(period_costs), kind="cost")
        self._table = table
        self._period_costs = period_costs

    def period_costs(self) -> Floats:
        return self._period_costs

    def subgame(self, start: int) -> TUGame:
        return TUGame.from_values(self._table[:, start], "cost", players=self.players)

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        return self._table[first:last].T


def safest_split(bounds: LowerBounds, usual: Floats, buys_from_then_on: Flags) -> Floats | None:
    """The bills that minimise, in each period, the upper bound on any coalition's gain by leaving.

    Of all such bills, the result is the nearest to `usual`.

    `usual` is the bills of a simple rule, such as pro-rata, as retailers × periods.
    `buys_from_then_on[i, t]` says whether retailer i gets new units in t or later. A retailer who
    gets none keeps its usual bills, which are its own costs. Returns None if time ran out.
    """
    usual_shares = from_then_on(usual)
    bounds.tighten_where_groups_may_gain(usual_shares)
    limits = _Limits(bounds, usual_shares, buys_from_then_on)
    # Coalitions × periods: what the usual bills charge above the most that each may be billed.
    gains = bounds.members @ usual_shares - limits.most_billable()
    if (gains <= TOLERANCE * usual_shares.sum(axis=0)).all():
        return usual
    return _nearest_within_limits(usual, limits, bounds)


def _nearest_within_limits(usual: Floats, limits: "_Limits", bounds: LowerBounds) -> Floats | None:
    """The bills nearest to `usual` that keep within the limits, or None if none are found in time.

    The `limits` follow the lower `bounds`, so raising a bound lets a coalition be billed more. Each
    round looks for bills, and then raises the bounds that were in the way. If that does not settle
    the bills, the remaining rounds raise the allowed gains instead.
    """
    margin = TOLERANCE * np.abs(usual).sum()  # an amount of money that covers rounding errors
    rounds_left = _ROUNDS_TO_RAISE_BOUNDS + _ROUNDS_TO_ALLOW_GAINS
    for _ in range(_ROUNDS_TO_RAISE_BOUNDS):
        rounds_left -= 1
        bills, obstacles = _bills_or_obstacles(usual, limits)
        if bills is not None:
            # Higher bounds for the groups within `margin` of gaining may give nearer bills.
            shares = from_then_on(bills)
            has_raised = bounds.tighten_where_groups_may_gain(shares, margin=margin)
            if not has_raised:
                return bills
        elif obstacles:
            has_raised = _tighten_obstacle_bounds(bounds, obstacles, limits.buyer_mask_by_period)
            if not has_raised:  # so only a higher allowed gain can remove these obstacles
                limits.allow_gains_of(obstacles, margin)
                break
        else:  # time ran out
            return None
    return _nearest_with_allowed_gains(usual, limits, margin, rounds_left)


def _nearest_with_allowed_gains(
    usual: Floats, limits: "_Limits", margin: float, rounds: int
) -> Floats | None:
    """Loosen the `limits` by the unavoidable gains until some bills fit, and return those bills.

    The result is None if the `rounds` or the time run out. `margin` covers rounding errors.
    """
    for _ in range(rounds):
        bills, obstacles = _bills_or_obstacles(usual, limits)
        if bills is not None:
            return bills
        if not obstacles:  # time ran out
            return None
        limits.allow_gains_of(obstacles, margin)
    return None


def _bills_or_obstacles(usual: Floats, limits: "_Limits") -> tuple[Floats | None, Sequence[Any]]:
    """The bills nearest to `usual` within the limits, or else None and the obstacles to any bills.

    If time runs out, there are neither bills nor obstacles.
    """
    game = _GameOfBounds(limits.most_billable(), period_costs=usual.sum(axis=0))
    repaired = repair(game, usual, time_limit=time_left())
    if repaired.result is None:
        return None, repaired.obstacles
    return repaired.result.bills, []


class _Limits:
    """The most that each coalition may be billed from each period on, at the present `bounds`."""

    def __init__(self, bounds: LowerBounds, usual_shares: Floats, buys_from_then_on: Flags) -> None:
        """In both arrays, entry [i, t] is for retailer i, over period t and all later periods."""
        self._bounds = bounds
        self._usual_shares = usual_shares
        retailers, periods = usual_shares.shape
        retailer_bits = 1 << np.arange(retailers)
        self.buyer_mask_by_period: Integers = retailer_bits @ buys_from_then_on
        """For each period, the coalition of those who get anything new from then on."""
        self.allowed_gains = np.zeros(periods)
        """By period, the gain that no bills can rule out."""

    def allow_gains_of(self, obstacles: Sequence[Any], margin: float) -> None:
        """Raise the allowed gain in each obstacle's period by its least gain, and by a margin."""
        for obstacle in obstacles:
            self.allowed_gains[_period_of(obstacle)] += obstacle.least_gain + margin

    def most_billable(self) -> Floats:
        """Coalitions × periods: the most that each coalition may be billed from each period on.

        A limit is the lower bound of the coalition's buyers, plus the allowed gain, plus the usual
        shares of its other members.

        As an exception, a coalition with none or all of the buyers is limited to its usual shares.
        Without this exception, all the buyers together could be billed only their lower bound. The
        rest of the plan's cost would then fall on the retailers who buy nothing.
        """
        # `members` is coalitions × retailers of flags, so this sums each coalition's usual shares.
        usual = self._bounds.members @ self._usual_shares
        coalitions = np.arange(len(usual))[:, None]
        # Each coalition splits into two in each period. These are their numbers.
        buying_members = coalitions & self.buyer_mask_by_period
        other_members = coalitions & ~self.buyer_mask_by_period
        bound_of_buyers = np.take_along_axis(self._bounds.table, buying_members, axis=0)
        shares_of_others = np.take_along_axis(usual, other_members, axis=0)
        limits = bound_of_buyers + self.allowed_gains + shares_of_others
        has_none_or_all = (buying_members == 0) | (buying_members == self.buyer_mask_by_period)
        return np.where(has_none_or_all, usual, limits)


def _period_of(obstacle: Any) -> int:
    """The index from 0 of an obstacle's period, whose label counts from 1."""
    return int(obstacle.period) - 1


def _tighten_obstacle_bounds(
    bounds: LowerBounds, obstacles: Sequence[Any], buyers: Integers
) -> bool:
    """Try to raise the lower bounds of the buyers in the obstacles' groups.

    A *pass* bounds a coalition's cost by solving a relaxation of its planning problem. The groups
    first get the passes that they have not had yet. If no pass could be run, a few groups get a
    *rough plan*: a brief solve of the true problem, which also proves a lower bound. The obstacle
    that forces the largest gain comes first. Returns whether any pass or solve was run.
    """
    targets = []  # pairs of a coalition and a period
    for obstacle in sorted(obstacles, key=lambda obstacle: -obstacle.least_gain):
        period = _period_of(obstacle)
        for group in obstacle.groups:
            coalition = sum(1 << int(player) for player in group)
            buying_members = coalition & int(buyers[period])
            targets.append((buying_members, period))
    if bounds.tighten_by_remaining_passes([coalition for coalition, _ in targets]):
        return True
    solve_count = 0
    for coalition, period in targets:
        if solve_count == _MOST_SOLVES_PER_ROUND:
            break
        seconds = time_left() / _MOST_SOLVES_PER_ROUND
        was_solved = bounds.tighten_once_by_rough_plan(coalition, period, seconds)
        if was_solved:
            solve_count += 1
    return solve_count > 0
