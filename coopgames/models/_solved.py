"""A model's plan and prices, and the value and prices of any coalition from any period on."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.deadline import GRACE, time_for_exact_work, time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.programs.program import Solution
from coopgames._support.text import listing, quoted
from coopgames._support.tolerance import CONSISTENT, GAP, NOISE
from coopgames.games._abilities import Prices
from coopgames.models._form import Form
from coopgames.models._matrix import Matrix
from coopgames.models._owning import Labels, reaching_later
from coopgames.models._solver import NoBestPlan, Solver, grain_of

_VARIABLES_IN_SOLVERS = 1_000_000  # past this, the subgames that were used longest ago drop theirs
_TIED_HOLDERS = 8  # up to this many players, tied plans that differ in who holds what are tried


def _seconds_to_search() -> float:
    """The time that a search for whole numbers may take.

    Under the shortest of limits, a small model still gets the grace of exact work.
    """
    return max(time_left(), min(time_for_exact_work(), GRACE))


class SolvedModel:
    """The whole group's plan and prices. All amounts are costs, so a profit is negative."""

    def __init__(self, matrix: Matrix, labels: Labels, form: Form) -> None:
        self.matrix = matrix
        self.labels = labels
        self.form = form
        self.sense = 1.0 if matrix.kind == "cost" else -1.0
        self.breaks_ties = False
        self.agreed: Floats | None = None
        """A plan that is to be followed, and not solved for."""
        self._everyone = np.ones(len(labels.players), dtype=bool)
        self._solvers: dict[int, Solver] = {}
        self._alone = np.tile([-np.inf, np.inf], (len(labels.players), 1))
        """What is proved so far of each player's cost alone."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}

    def following(self, plan: Floats) -> "SolvedModel":
        """The same model along this plan. What does not depend on the plan is kept."""
        other = copy.copy(self)
        for name in ("plan", "period_costs", "prices"):
            vars(other).pop(name, None)
        other.agreed = plan
        return other

    def _name(self, noun: str, k: int) -> str:
        """The quoted name of the k-th "row" or "variable" of the user's model."""
        items = self.matrix.rows if noun == "row" else self.matrix.variables
        return quoted(items.name(int(k)))

    def solver(self, node: int) -> Solver:
        """The solver of the model that is left at a node. Those used most recently are kept."""
        solver = self._solvers.pop(node, None)
        if solver is None:
            before = self.plan if node else np.zeros(len(self.form.cost))
            form = self.form.since(self.labels.tree, node, before)
            solver = Solver(form, grain_of(self.form), self._name)
            while sum(len(s.form.cost) for s in self._solvers.values()) > _VARIABLES_IN_SOLVERS:
                del self._solvers[next(iter(self._solvers))]
        self._solvers[node] = solver
        return solver

    def has_whole_numbers(self, node: int) -> bool:
        """Whether any whole-number variable is still to be chosen from a node on."""
        nodes = self.form.variables.nodes[self.form.whole]
        return bool(np.isin(nodes, self.labels.tree.below(node)).any())

    def solve(self, node: int, members: Flags, whole: bool, seconds: float = np.inf) -> Solution:
        """A coalition's checked optimum. Only with `whole` numbers can `seconds` cut it short."""
        if not members.all():
            # The whole group comes first, or its prices would depend on what was solved before.
            _ = self.relaxed
        with self._naming(node, members):
            if whole:
                return self.solver(node).exact(members, seconds)
            return self.solver(node).relaxed(members)

    @contextmanager
    def _naming(self, node: int, members: Flags) -> Iterator[None]:
        """Turn a NoBestPlan inside into an InputError that names the coalition and the node."""
        try:
            yield
        except NoBestPlan as error:
            who = "The whole group"
            if not members.all():
                names = [self.labels.players[i] for i in np.flatnonzero(members).tolist()]
                who = f"The coalition of {listing(names)}"
            if node:
                who += f", from {quoted(self.labels.tree.nodes[node])} on,"
            raise InputError(f"{who} {error}") from None

    @cached_property
    def relaxed(self) -> Solution:
        """The whole group's optimum without whole numbers, whose duals give the prices."""
        return self.solve(0, self._everyone, whole=False)

    @cached_property
    def best(self) -> Solution:
        """The whole group's optimum. With whole numbers, time may run out and leave a gap."""
        if not self.form.whole.any():
            return self.relaxed
        # The other half is for the bills.
        return self.solve(0, self._everyone, whole=True, seconds=_seconds_to_search() / 2)

    @cached_property
    def plan(self) -> Floats:
        """The value of each variable in the plan that is followed: the agreed one, or the best."""
        if self.agreed is not None:
            return self.agreed
        point = self.best.point
        if self.breaks_ties and not self.form.whole.any():
            point = self.solver(0).evenest_plan(self.best)
        return self.solver(0).without_dust(point)

    @cached_property
    def _spending(self) -> Any:
        """Nodes × variables: what each costs if its node is reached."""
        nodes = self.form.variables.nodes
        chances = self.labels.tree.chances
        places = nodes, np.arange(len(nodes))
        shape = len(chances), len(nodes)
        return sparse.csr_array((self.form.cost / chances[nodes], places), shape)

    @cached_property
    def period_costs(self) -> Floats:
        """What the plan costs in each node, if that is reached. Rounding dust becomes 0."""
        fixed = self.form.fixed.sum(axis=0) / self.labels.tree.chances
        costs = self._spending @ self.plan + fixed
        gross = abs(self._spending) @ np.abs(self.plan)
        return tiny_to_zero(costs, NOISE * gross)

    @cached_property
    def prices(self) -> tuple[Floats, Floats]:
        """Players × nodes, and a constant for each node: no coalition pays less from there on."""
        tree = self.labels.tree
        charges = self.form.charges(self.relaxed.duals, self.plan)
        if not np.isfinite(charges).all():
            raise self.solver(0).refusal(self._everyone)
        return self.form.by_player(tree.remaining(charges / tree.chances), self._everyone)

    def prices_of(self, node: int, members: Flags) -> Prices:
        """Prices that bound every coalition's value from a node on, from this coalition's LP.

        They are in the game's own sign, and come with the coalition's value if that is proved too.
        """
        if members.all():
            prices, constants = self.prices
            total = None if self.best.gap else self.value(node, members)
            return Prices(self.sense * prices[:, node], self.sense * constants[node], total)
        found = self.solve(node, members, whole=False)
        form = self.solver(node).form
        prices, constants = form.by_player(form.charges(found.duals), members)
        priced_cost = prices[members].sum() + constants[0]
        turnover = np.abs(form.cost) @ np.abs(found.point) + np.abs(prices[members]).sum()
        if not abs(priced_cost - found.cost) <= CONSISTENT * turnover + NOISE * self._turnover:
            raise self.solver(node).refusal(members)
        value = None if form.whole.any() else self.sense * found.cost
        return Prices(self.sense * prices[:, 0], self.sense * float(constants[0]), value)

    @property
    def _turnover(self) -> float:
        """The sum of the sizes of the period costs, as a scale for tolerances."""
        return float(np.abs(self.period_costs).sum())

    def value(self, node: int, members: Flags) -> float:
        """A coalition's value from a node on, in the game's own sign.

        Raises TimeoutError rather than give a value that is not proved.
        """
        if not members.any():
            return 0.0
        if members.all() and not self.best.gap:
            return self.sense * float(self.labels.tree.remaining(self.period_costs)[node])
        if node == 0 and members.sum() == 1:
            least, most = self._narrowed_alone(int(members.argmax()), np.inf)
            if least < most:
                raise TimeoutError
            return self.sense * float(most)
        found = self.solve(node, members, whole=True)
        if found.gap:
            raise TimeoutError
        return self.sense * found.cost

    def _narrowed_alone(self, player: int, seconds: float) -> Floats:
        """The least and the most that a player's cost alone can be, after this much more search."""
        ends = self._alone[player]
        if ends[0] < ends[1]:
            members = np.arange(len(self._everyone)) == player
            found = self.solve(0, members, whole=True, seconds=seconds)
            if found.gap:
                ends[1] = min(ends[1], found.cost)
                ends[0] = min(max(ends[0], found.bound), ends[1])
            else:
                ends[:] = found.cost
        return ends

    def alone_bounds(self) -> Floats:
        """The least and the most that each player's value alone can be.

        Players × 2, in the game's own sign. The time that is left is shared among them.
        """
        # The second round gives the hard ones what the easy ones have left.
        for _ in range(2):
            unproved = np.flatnonzero(self._alone[:, 0] < self._alone[:, 1]).tolist()
            for turn, player in enumerate(unproved):
                seconds = _seconds_to_search()
                try:
                    self._narrowed_alone(player, seconds / (len(unproved) - turn))
                except TimeoutError:
                    continue
            if not time_left():
                break
        return np.sort(self.sense * self._alone, axis=1) + 0.0

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["SolvedModel"]:
        """Along other best plans whose periods cost this much.

        Besides any one such plan, these are the ones in which each player carries the most and
        the least over. Those are left out where the plan was agreed, or a rule has broken ties.
        """
        own_costs = self.period_costs
        if abs(self.labels.tree.expected(costs - own_costs)) > tolerance.sum():
            return
        plan: Floats | None = self.plan
        if (np.abs(costs - own_costs) > tolerance).any():
            plan = self._plan_costing(costs, tolerance)
            if plan is None:
                return
            yield self.following(plan)
        if plan is not None and self.agreed is None and not self.breaks_ties:
            yield from map(self.following, self._held_otherwise(plan))

    def _plan_costing(self, costs: Floats, tolerance: Floats) -> Floats | None:
        """A best plan whose period costs are within `tolerance` of `costs`, or None."""
        wanted = costs - self.form.fixed.sum(axis=0) / self.labels.tree.chances
        # The solver uses all the room it gets, so it gets some only if the costs need it.
        for room in (0 * tolerance, 0.99 * tolerance):
            ends = np.array([wanted - room, wanted + room])
            plan = self.solver(0).plan_within(self._spending, ends, self.form.cost)
            if plan is not None and self.form.cost @ (plan - self.plan) <= GAP * self._turnover:
                return plan
        return None

    def _held_otherwise(self, plan: Floats) -> Iterator[Floats]:
        """Plans with this one's period costs that leave the players other amounts to carry over."""
        form = self.form
        players = len(self._everyone)
        carried = reaching_later(form.weights, form.variables.nodes, form.rows.nodes)
        if not 1 < players <= _TIED_HOLDERS or not carried.any():
            return
        holdings = form.holders[:, :players].toarray().T * carried
        ends = np.tile(self._spending @ plan, (2, 1))
        seen = [plan[carried]]
        for aim in np.vstack([holdings, -holdings]):
            if not aim.any():
                continue
            try:
                other = self.solver(0).plan_within(self._spending, ends, aim)
            except SolverError:  # a holding that costs nothing may have no limit
                continue
            if other is None:
                continue
            if not any(np.allclose(other[carried], held, CONSISTENT, 0.0) for held in seen):
                seen.append(other[carried])
                yield other
