"""The stable split nearest to a given one, by an LP that adds blocking coalitions as it goes."""

from typing import Literal

import numpy as np

from coopgames._support import tolerance
from coopgames._support.arrays import Flags, Floats, instalments, remaining
from coopgames._support.lp import LinearProgram
from coopgames._support.progress import Progress
from coopgames.games._game import Game, sign
from coopgames.games._tu import evaluated
from coopgames.stability._audit import Audit
from coopgames.stability._check import certify, period_costs, should_list
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._search import guess, prove

Status = Literal["repaired", "impossible", "undecided"]
_CUTS_A_PERIOD = 10
_MOST_BILLS = 200_000


class _Distance:
    """Columns, each players × periods: the shares y, then the rise, cut and negative part of
    each bill. Money is scaled so that the average bill is about 1.
    """

    def __init__(self, game: Game, bills: Floats) -> None:
        costs, count = period_costs(game), bills.size
        self.unit = float(np.abs(costs).sum() or np.abs(bills).sum() or 1.0) / len(bills)
        self._sign, self._seen = sign(game), set[tuple[int, bytes]]()
        self._shares, rise, cut, negative = np.arange(4 * count).reshape(4, *bills.shape)
        self.negative = negative.ravel()
        self.moved = np.repeat([0.0, 1.0, 1.0, 0.0], count)
        self.program = LinearProgram(
            self.moved, np.repeat([-np.inf, 0, 0, 0], count), np.repeat([np.inf] * 3 + [0], count)
        )
        given, later = bills.ravel() / self.unit, np.ones(bills.shape)
        later[:, -1] = 0
        self.program.add_rows(
            np.column_stack([np.ones(count), -later.ravel(), -np.ones(count), np.ones(count)]),
            given,
            given,
            np.stack([self._shares, self._shares + 1, rise, cut], axis=-1).reshape(count, 4),
        )
        self.program.add_rows(
            np.tile([1, -1, 1], (count, 1)),
            lower=-given,
            columns=np.stack([rise, cut, negative], axis=-1).reshape(count, 3),
        )
        owed = remaining(costs) / self.unit
        self.program.add_rows(np.ones(bills.T.shape), owed, owed, self._shares.T)

    def solve(self) -> tuple[Floats, float] | None:
        """The shares, and the sum of negative bills in the program's own unit."""
        solution = self.program.solve()
        if solution is None:
            return None
        return solution.point[self._shares] * self.unit, float(solution.point[self.negative].sum())

    def restrain(self, period: int, members: Flags, value: float) -> bool:
        """Add (4c) for one coalition. False if it is there already."""
        if (period, members.tobytes()) in self._seen:
            return False
        self._seen.add((period, members.tobytes()))
        bound = self._sign * value / self.unit
        self.program.add_rows(self._sign * members, upper=bound, columns=self._shares[:, period])
        return True


def nearest_stable(game: Game, bills: Floats, deadline: float) -> tuple[Status, Floats | None]:
    """Move the least money (the sum of all changes to bills) and keep bills from going negative.

    If every stable split has negative bills, their sum is made least first.
    """
    if bills.size > _MOST_BILLS:
        return "undecided", None
    distance = _Distance(game, bills)
    status, shares, _ = _cut_until_stable(game, distance, deadline)
    if status == "impossible":
        program, negative = distance.program, distance.negative
        program.bound_columns(negative, 0.0, np.inf)
        program.set_cost(np.isin(np.arange(len(distance.moved)), negative).astype(float))
        status, shares, least = _cut_until_stable(game, distance, deadline)
        if status == "repaired":
            program.add_rows(
                np.ones(len(negative)), upper=least + tolerance.SOLVER, columns=negative
            )
            program.set_cost(distance.moved)
            status, shares, _ = _cut_until_stable(game, distance, deadline)
    if shares is None:
        return status, None
    repaired = instalments(shares)
    # Clear the solver's dust from bills that did not move, or went to zero.
    dust = tolerance.NOISE * np.abs(shares).max()
    repaired = np.where(np.abs(repaired - bills) <= dust, bills, repaired)
    return status, np.where(np.abs(repaired) <= dust, 0.0, repaired)


def _cut_until_stable(
    game: Game, distance: _Distance, deadline: float
) -> tuple[Status, Floats | None, float]:
    costs, listed = period_costs(game), should_list(game)
    with Progress("Repairing") as progress:
        while solved := distance.solve():
            shares, negative = solved
            audit = Audit(game, shares, tolerance.per_period(costs, instalments(shares)), deadline)
            certify(audit)
            if listed and not audit.settled.all():
                list_coalitions(audit)
            elif not listed:
                guess(audit, seconds_after_finding=np.inf)
                if not audit.found:
                    prove(audit, seconds_after_finding=0.0)
            if not audit.found and audit.settled.all():
                return "repaired", shares, negative
            if not _add_cuts(distance, audit) or audit.seconds_left() <= 0:
                return "undecided", None, 0.0
            progress.advance()
    return "impossible", None, 0.0


def _add_cuts(distance: _Distance, audit: Audit) -> bool:
    added = False
    for period, found in audit.found.items():
        worst = sorted(found, key=lambda entry: -entry[0])[:_CUTS_A_PERIOD]
        members = np.array([row for _, row in worst])
        for row, value in zip(members, evaluated(audit.subgames[period], members), strict=True):
            added |= distance.restrain(period, row, float(value))
    return added
