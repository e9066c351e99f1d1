"""A model's plan and prices, and the value and prices of any coalition from any period on."""

from functools import cached_property
from typing import Any

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.text import listing, quoted
from coopgames._support.tolerance import CONSISTENT, GAP, NOISE
from coopgames.games._abilities import Prices
from coopgames.games._game import typical_size
from coopgames.models._form import Form
from coopgames.models._matrix import Matrix
from coopgames.models._owning import Labels
from coopgames.models._solver import NoBestPlan, Optimum, Solver

_VARIABLES_IN_SOLVERS = 1_000_000  # past this, the subgames that were used longest ago drop theirs


class Solved:
    """The whole group's plan and prices. All amounts are costs, so a profit is negative."""

    def __init__(
        self, matrix: Matrix, labels: Labels, form: Form, agreed: Floats | None = None
    ) -> None:
        self.matrix, self.labels, self.form, self._agreed = matrix, labels, form, agreed
        self.sense = 1.0 if matrix.kind == "cost" else -1.0
        self.breaks_ties = False
        self._everyone = np.ones(len(labels.players), dtype=bool)
        self._solvers: dict[tuple[int, bool], tuple[Form, Solver]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}

    def _name(self, noun: str, k: int) -> str:
        return (self.matrix.rows if noun == "row" else self.matrix.variables).name(int(k))

    def _solver(self, node: int, whole: bool) -> tuple[Form, Solver]:
        key = node, whole and bool(self.form.whole.any())
        if (kept := self._solvers.pop(key, None)) is None:
            form = self.form.since(
                self.labels.tree, node, self.plan if node else 0 * self.form.cost
            )
            kept = form, Solver(form, whole, self._name)
            while sum(len(form.cost) for form, _ in self._solvers.values()) > _VARIABLES_IN_SOLVERS:
                del self._solvers[next(iter(self._solvers))]
        self._solvers[key] = kept
        return kept

    def solve(self, node: int, members: Flags, whole: bool, seconds: float = np.inf) -> Optimum:
        if not members.all():
            _ = self.relaxed  # first, or which prices it finds would depend on earlier solves
        try:
            return self._solver(node, whole)[1].solve(members, seconds)
        except NoBestPlan as error:
            names = [name for name, m in zip(self.labels.players, members, strict=True) if m]
            who = "The whole group" if members.all() else f"The coalition of {listing(names)}"
            when = f", from {quoted(self.labels.tree.nodes[node])} on," * bool(node)
            raise InputError(f"{who}{when} {error}") from None

    @cached_property
    def relaxed(self) -> Optimum:
        return self.solve(0, self._everyone, whole=False)

    @cached_property
    def best(self) -> Optimum:
        if not self.form.whole.any():
            return self.relaxed
        return self.solve(0, self._everyone, whole=True, seconds=time_left() / 2)

    @cached_property
    def plan(self) -> Floats:
        point = self._agreed
        if point is None and self.breaks_ties and not self.form.whole.any():
            _ = self.relaxed  # which explains a model that has no plan
            point = self._solver(0, False)[1].evenest_plan(self._everyone)
        point = self.best.point if point is None else point
        if not self.breaks_ties:
            return np.where(np.abs(point) > NOISE * typical_size(point), point, 0.0)
        # An interior-point solver leaves dust in every variable, which must not set the scale.
        real = point[np.abs(point) > GAP * np.abs(point).max(initial=0.0)]
        return np.where(np.abs(point) > GAP * typical_size(real), point, 0.0)

    @cached_property
    def _spending(self) -> Any:
        """Nodes × variables: what each costs if its node is reached."""
        nodes, chances = self.form.variables.nodes, self.labels.tree.chances
        entries = self.form.cost / chances[nodes], (nodes, np.arange(len(nodes)))
        return sparse.csr_array(entries, (len(chances), len(nodes)))

    @cached_property
    def period_costs(self) -> Floats:
        fixed = self.form.fixed.sum(axis=0) / self.labels.tree.chances
        costs, gross = self._spending @ self.plan + fixed, abs(self._spending) @ np.abs(self.plan)
        return np.where(np.abs(costs) > NOISE * gross, costs, 0.0)

    @cached_property
    def prices(self) -> tuple[Floats, Floats]:
        """Players × nodes, and a constant for each node: no coalition pays less from there on."""
        tree, charges = self.labels.tree, self.form.charges(self.relaxed.duals, self.plan)
        if not np.isfinite(charges).all():
            raise SolverError("the solver's prices do not hold. Rescale the model.")
        return self.form.by_player(tree.remaining(charges / tree.chances), self._everyone)

    def prices_of(self, node: int, members: Flags) -> Prices:
        if members.all():
            prices, constants = self.prices
            total = self.labels.tree.remaining(self.period_costs)[node]
            return Prices(
                self.sense * prices[:, node], self.sense * constants[node], self.sense * total
            )
        found, form = self.solve(node, members, whole=False), self._solver(node, False)[0]
        prices, constants = form.by_player(form.charges(found.duals), members)
        proved, size = prices[members].sum() + constants[0], np.abs(form.cost) @ np.abs(found.point)
        if not abs(proved - found.cost) <= CONSISTENT * (
            size + np.abs(self.period_costs).sum() + np.abs(prices[members]).sum()
        ):
            raise SolverError("the solver's prices do not prove its plan. Rescale the model.")
        value = None if form.whole.any() else self.sense * found.cost
        return Prices(self.sense * prices[:, 0], self.sense * float(constants[0]), value)

    def value(self, node: int, members: Flags) -> float:
        if not members.any():
            return 0.0
        if members.all() and not self.best.gap:
            return self.sense * float(self.labels.tree.remaining(self.period_costs)[node])
        found = self.solve(node, members, whole=True)
        if found.gap:
            raise TimeoutError
        return self.sense * found.cost

    def along_plan_costing(self, costs: Floats, tolerance: Floats) -> "Solved | None":
        """Along another best plan whose periods cost this much, if there is one."""
        tree, own = self.labels.tree, self.period_costs
        if (np.abs(costs - own) <= tolerance).all() or abs(
            tree.expected(costs - own)
        ) > tolerance.sum():
            return None
        wanted = costs - self.form.fixed.sum(axis=0) / tree.chances
        # The solver uses all the room it gets, so it gets some only if the costs need it.
        for room in (0 * tolerance, 0.99 * tolerance):
            plan = self._solver(0, True)[1].plan_costing(
                self._spending, wanted - room, wanted + room
            )
            if plan is not None and self.form.cost @ (plan - self.plan) <= GAP * np.abs(own).sum():
                tied = Solved(self.matrix, self.labels, self.form, plan)
                tied.relaxed, tied.best = self.relaxed, self.best
                return tied
        return None
