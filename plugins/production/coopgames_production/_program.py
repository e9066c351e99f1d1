"""The LP that a coalition solves from some period on, with HiGHS."""

import attrs
import numpy as np

from coopgames import TOLERANCE, InputError
from coopgames_production._problem import Floats, Problem


@attrs.frozen(eq=False)
class Plan:
    """Each is products × periods."""

    made: Floats
    bought: Floats
    stock: Floats


@attrs.frozen(eq=False)
class Prices:
    demand: Floats
    """π, products × periods: what one more unit of demand would cost."""
    resources: Floats
    """ρ, resources × periods: what one more unit of a resource would save."""


class Program:
    """Make, buy or hold to meet demand at least cost. No stock is left after the last period.

    The matrix is the same for every coalition, so one model serves them all. Each product,
    each resource and money are scaled to about 1, because the solver's tolerances are absolute.
    """

    def __init__(self, problem: Problem, start: int = 0) -> None:
        import highspy

        costs = np.array([problem.cost, problem.outside, problem.holding])[:, :, start:]
        self._shape = costs.shape
        self._lots = _or_one(problem.demand.sum(axis=0).max(axis=1))[:, None]
        uses = problem.uses * self._lots.T
        self._sizes = _or_one(uses.max(axis=1, initial=0))[:, None]
        # A prohibitive outside price must not set the unit of money.
        self._money = float(_or_one((costs[:2].min(axis=0) * self._lots).max()))
        self._costs = costs * self._lots / self._money
        self._columns = np.arange(costs.size, dtype=np.int32).reshape(costs.shape)
        self._highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "parallel": "off",
            "presolve": "off",
            "primal_feasibility_tolerance": TOLERANCE / 10,
            "dual_feasibility_tolerance": TOLERANCE / 10,
        }.items():
            self._highs.setOptionValue(option, value)
        upper = np.full(costs.shape, np.inf)
        upper[2, :, -1] = 0.0
        self._highs.addVars(costs.size, np.zeros(costs.size), upper.ravel())
        self._highs.changeColsCost(costs.size, self._columns.ravel(), self._costs.ravel())
        made, _, stock = self._columns
        for p, t in np.ndindex(made.shape):
            columns = np.append(self._columns[:, p, t], stock[p, t - 1 : t] if t else [])
            self._add_row(0.0, 0.0, columns, np.array([1.0, 1.0, -1.0, 1.0])[: len(columns)])
        for k, t in np.ndindex(len(uses), made.shape[1]):
            self._add_row(-np.inf, 0.0, made[:, t], uses[k] / self._sizes[k])

    def _add_row(self, lower: float, upper: float, columns: object, weights: Floats) -> None:
        self._highs.addRow(lower, upper, len(weights), np.asarray(columns, dtype=np.int32), weights)

    def require_period_costs(self, costs: Floats, tolerance: Floats) -> None:
        for t, (cost, slack) in enumerate(zip(costs, tolerance, strict=True)):
            bounds = (cost - slack) / self._money, (cost + slack) / self._money
            self._add_row(*bounds, self._columns[:, :, t].ravel(), self._costs[:, :, t].ravel())

    def solve(self, demand: Floats, supply: Floats) -> float | None:
        """The least cost, or None if no plan fits. Opening stock is taken off the first demand."""
        needs, limits = (demand / self._lots).ravel(), (supply / self._sizes).ravel()
        rows = np.arange(len(needs) + len(limits), dtype=np.int32)
        lower = np.append(needs, np.full(len(limits), -np.inf))
        self._highs.changeRowsBounds(len(rows), rows, lower, np.append(needs, limits))
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus().name == "kOptimal":
                return float(self._highs.getObjectiveValue()) * self._money
            self._highs.clearSolver()
        return None

    def cost(self, demand: Floats, supply: Floats) -> float:
        """As `solve`, for a coalition: buying in always gives it a plan."""
        cost = self.solve(demand, supply)
        if cost is None:
            raise InputError(
                "The LP solver failed. Bring the largest and smallest amounts closer together."
            )
        return cost

    def plan(self) -> Plan:
        amounts = np.array(self._highs.getSolution().col_value).reshape(self._shape)
        return Plan(*np.where(amounts > TOLERANCE / 1e4, amounts, 0.0) * self._lots)

    def prices(self) -> Prices:
        duals = (
            np.array(self._highs.getSolution().row_dual).reshape(-1, self._shape[2]) * self._money
        )
        demand, resources = np.split(duals, [self._shape[1]])
        return Prices(demand / self._lots, np.maximum(-resources, 0.0) / self._sizes)


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
