"""The stable split nearest to a given one, by an LP that adds blocking coalitions as it goes."""

import time
from contextlib import suppress
from typing import Literal

import attrs
import numpy as np

from coopgames._support import tolerance
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.lp import RowProgram
from coopgames._support.progress import Progress, limited_to
from coopgames.games._game import Game, TUGame, evaluated, marginals, sign
from coopgames.stability._audit import Audit
from coopgames.stability._check import certify, should_list, verdict_on
from coopgames.stability._consistency import period_costs, require_consistent, slack_of
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._search import guess, offers_search, prove
from coopgames.stability._verdict import Method, Stability

_CUTS_A_PERIOD = 10
_MOST_BILLS = 200_000
_LEAST_WEIGHT = 1e-6  # of a change at an unlikely node, which the solver must still see


@attrs.frozen(eq=False)
class Found:
    """Undecided, it may still have `bills` that hold every group that could be found."""

    status: Literal["repaired", "impossible", "undecided"]
    bills: Floats | None = None
    stability: Stability | None = None


class _Distance:
    """Columns, each players × periods: the shares y, then the rise, cut and negative part of
    each bill. Money is scaled so that a player's average total is 1.
    """

    def __init__(self, game: Game, bills: Floats, fees: Floats) -> None:
        self.fees = fees
        costs, count = period_costs(game), bills.size
        self.unit = float(
            game.scenario_tree.expected(np.abs(costs)) or np.abs(bills).sum() or 1.0
        ) / len(bills)
        self._given, self._costs, self.negative_sum = bills, costs, 0.0
        self._sign, self._seen = sign(game), set[tuple[int, bytes]]()
        self._shares, rise, cut, negative = np.arange(4 * count).reshape(4, *bills.shape)
        self.negative = negative.ravel()
        self._tree = game.scenario_tree
        weights = np.tile(np.maximum(self._tree.chances, _LEAST_WEIGHT), len(bills))
        self.moved = np.outer([0.0, 1.0, 1.0, 0.0], weights).ravel()
        self.owing = np.outer([0.0, 0.0, 0.0, 1.0], weights).ravel()
        self.program = RowProgram(
            self.moved, np.repeat([-np.inf, 0, 0, 0], count), np.repeat([np.inf] * 3 + [0], count)
        )
        self._define_bills(rise, cut)
        given = bills.ravel() / self.unit
        self.program.add_rows(
            np.tile([1, -1, 1], (count, 1)),
            lower=-given,
            columns=np.stack([rise, cut, negative], axis=-1).reshape(count, 3),
        )
        owed = game.scenario_tree.remaining(costs) / self.unit
        self.program.add_rows(np.ones(bills.T.shape), owed, owed, self._shares.T)

    def _define_bills(self, rise: Integers, cut: Integers) -> None:
        """y^v − Σ_c p(c)·y^c is the given bill, plus its rise and less its cut."""
        children = self._tree.children
        for count in sorted(set(map(len, children)), reverse=True):
            nodes = [node for node, after in enumerate(children) if len(after) == count]
            later = np.array([children[node] for node in nodes], dtype=int).reshape(len(nodes), -1)
            own = np.stack([self._shares, rise, cut], axis=-1)[:, nodes]
            columns = np.concatenate([own, self._shares[:, later]], axis=-1).reshape(-1, 3 + count)
            weights = np.hstack(
                [np.tile([1, -1, 1], (len(nodes), 1)), -self._tree.probabilities[later]]
            )
            given = self._given[:, nodes].ravel() / self.unit
            self.program.add_rows(np.tile(weights, (len(rise), 1)), given, given, columns)

    def solve(self, deadline: float) -> Floats | None:
        """The nearest bills that the rows so far allow, cleared of the solver's dust."""
        solution = self.program.solve(deadline - time.monotonic())
        if solution is None:
            return None
        self.negative_sum = float(solution.point @ self.owing)
        bills = self._tree.instalments(solution.point[self._shares] * self.unit)
        dust = tolerance.SOLVER * self.unit
        bills = np.where(np.abs(bills - self._given) <= dust, self._given, bills)
        bills[np.abs(bills) <= dust] = 0.0
        moved = bills != self._given
        largest = (
            (np.abs(bills) * (moved | ~moved.any(axis=0))).argmax(axis=0),
            np.arange(len(self._costs)),
        )
        gaps = self._costs - bills.sum(axis=0)
        bills[largest] += np.where(np.abs(gaps) > tolerance.NOISE * np.abs(self._costs), gaps, 0.0)
        return bills

    def confine(self, period: int, subgame: TUGame) -> bool:
        """Keep each share between the player's value alone and what it adds to the rest.

        In a large game these few bounds do most of the work. False if they cross.
        """
        low, high = (marginals(subgame), subgame.alone())[:: int(self._sign)]
        low, high = low - self.fees[period], high + self.fees[period]
        crossed = low > high + tolerance.TOLERANCE * np.abs([low, high]).sum()
        low, high = np.minimum(low, high), np.maximum(low, high)
        self.program.bound_columns(self._shares[:, period], low / self.unit, high / self.unit)
        return not crossed.any()

    def restrain(self, period: int, members: Flags, value: float) -> bool:
        """Add (4c) for one coalition. False if it is there already."""
        if (period, members.tobytes()) in self._seen:
            return False
        self._seen.add((period, members.tobytes()))
        bound = (self._sign * value + self.fees[period]) / self.unit
        self.program.add_rows(self._sign * members, upper=bound, columns=self._shares[:, period])
        return True


def nearest_stable(
    game: Game, bills: Floats, deadline: float, fees: Floats | None = None, quickly: bool = False
) -> Found:
    """Move the least money (the sum of all changes to bills) and keep bills from going negative.

    If every stable split has negative bills, their sum is made least first. `fees` is the gain
    that a group may be left with in each period. `quickly` lists no coalitions, and leaves
    negative bills where they are.
    """
    with limited_to(deadline - time.monotonic()), suppress(TimeoutError):
        if bills.size <= _MOST_BILLS and not game.plan_gap():
            require_consistent(game)
            distance = _Distance(game, bills, np.zeros(bills.shape[1]) if fees is None else fees)
            if quickly:
                owed = np.maximum(-bills, 0.0).ravel() / distance.unit
                distance.program.bound_columns(distance.negative, 0.0, owed)
            return _nearest(game, distance, deadline, not quickly and should_list(game))
    return Found("undecided")


def _nearest(game: Game, distance: _Distance, deadline: float, listed: bool) -> Found:
    program, negative = distance.program, distance.negative
    for period in range(len(game.periods)):
        if time.monotonic() > deadline:
            raise TimeoutError
        if len(game.players) > 1 and not distance.confine(period, game.subgame(period)):
            return Found("impossible")
    if not listed:
        # Very many splits are equally near, and the corners of that set keep meeting new cuts.
        program.use_interior_point()
    found = _cut_until_stable(game, distance, deadline, listed)
    if found.status != "impossible":
        return found
    program.bound_columns(negative, 0.0, np.inf)
    program.set_cost(distance.owing)
    found = _cut_until_stable(game, distance, deadline, listed)
    if found.status != "repaired":
        return found
    least = distance.negative_sum + tolerance.SOLVER / 10
    program.add_rows(distance.owing[negative], upper=least, columns=negative)
    program.set_cost(distance.moved)
    nearest = _cut_until_stable(game, distance, deadline, listed)
    return nearest if nearest.status == "repaired" else Found("undecided")


def _audit(game: Game, bills: Floats, deadline: float, fees: Floats | float) -> Audit:
    slack = slack_of(game, bills) + fees * (1 + tolerance.TOLERANCE)
    return Audit(game, game.scenario_tree.remaining(bills), slack, deadline)


def holds(game: Game, bills: Floats, deadline: float, fees: Floats | None) -> bool:
    """Whether it is proved that no group gains more than the fees."""
    audit = _audit(game, bills, deadline, 0.0 if fees is None else fees)
    _separate(audit, should_list(game))
    return not audit.found and bool(audit.settled.all())


def _cut_until_stable(game: Game, distance: _Distance, deadline: float, listed: bool) -> Found:
    with Progress("Repairing") as progress:
        while (bills := distance.solve(deadline)) is not None:
            audit = _audit(game, bills, deadline, distance.fees)
            method = _separate(audit, listed)
            if not audit.found and audit.settled.all():
                verdict = None if distance.fees.any() else verdict_on(bills, audit, method)
                return Found("repaired", bills, verdict)
            if (method == "exhaustive" and not audit.settled.all()) or not _add_cuts(
                distance, audit
            ):
                return Found("undecided", bills)
            progress.advance()
    return Found("impossible")


def _separate(audit: Audit, listed: bool) -> Method:
    """Find blocking coalitions in as many periods as is cheap, or prove that there are none."""
    certify(audit)
    if audit.settled.all():
        return "certificate"
    if listed:
        list_coalitions(audit, may_search=offers_search(audit.game))
        if audit.settled.all() or not offers_search(audit.game):
            return "exhaustive"
    guess(audit, seconds_after_finding=np.inf)
    if not audit.found:
        prove(audit, seconds_after_finding=0.0)
    return "search"


def _add_cuts(distance: _Distance, audit: Audit) -> bool:
    added = False
    for period, found in audit.found.items():
        worst = sorted(found, key=lambda entry: -entry[0])[:_CUTS_A_PERIOD]
        members = np.array([row for _, row in worst])
        for row, value in zip(members, evaluated(audit.subgames[period], members), strict=True):
            added |= distance.restrain(period, row, float(value))
    return added
