"""The LP that a coalition solves from some period on, and the proof that an answer is optimal."""

from collections.abc import Iterator

import attrs
import numpy as np

from coopgames import TOLERANCE, InputError, LinearProgram, RuleError
from coopgames_production._problem import Floats, Problem, from_then_on

_PROVED = TOLERANCE / 10  # the gap between a plan's cost and its prices' that counts as none
_SLIP = TOLERANCE / 100  # by which a plan may miss a constraint, relative to the coalition's own
_DUST = TOLERANCE / 1e4
DEAREST = 1e7  # a scaled cost above this is as good as forbidden


@attrs.frozen(eq=False)
class Plan:
    """Each is products × periods."""

    made: Floats
    bought: Floats
    stock: Floats

    def costs(self, problem: Problem) -> Floats:
        spent = self.made * problem.cost + self.bought * problem.outside
        return (spent + self.stock * problem.holding).sum(axis=0)


@attrs.frozen(eq=False)
class Prices:
    demand: Floats
    """π, products × periods: what one more unit of demand would cost."""
    resources: Floats
    """ρ, resources × periods: what one more unit of a resource would save."""


@attrs.frozen(eq=False)
class Optimum:
    plan: Plan
    prices: Prices
    cost: float


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _capacity(problem: Problem, supply: Floats) -> Floats:
    """The most of each product that the resources could make in each period."""
    uses = problem.uses[:, :, None]
    return np.where(uses > 0, supply[:, None] / _or_one(uses), np.inf).min(axis=0, initial=np.inf)


class Model:
    """Make, buy or hold to meet demand at least cost. No stock is left after the last period.

    The solver's tolerances are absolute, so every column is scaled by the most it can be for
    these totals, each resource by its supply, and money by `money`. The columns are made, bought
    and stock; the rows are demand and then resources.
    """

    def __init__(self, problem: Problem, demand: Floats, supply: Floats, money: float) -> None:
        self.problem, self.money = problem, money or 1.0
        ahead = from_then_on(np.abs(demand))
        held = np.pad(ahead[:, 1:], [(0, 0), (0, 1)])
        self.sizes = np.array([np.minimum(ahead, _capacity(problem, supply)), ahead, held])
        self.row_sizes = np.vstack([_or_one(ahead), _or_one(supply)])
        prices = np.array([problem.cost, problem.outside, problem.holding])
        self.costs = np.minimum(prices * self.sizes / self.money, DEAREST)
        self.columns = np.arange(self.sizes.size).reshape(self.sizes.shape)

    def rows(self) -> Iterator[tuple[Floats, Floats]]:
        """The weights and columns of the demand rows, and of the resource rows."""
        problem, (made, bought, stock) = self.problem, self.columns
        products, _periods = made.shape
        before = np.pad(self.sizes[2, :, :-1], [(0, 0), (1, 0)])
        weights = np.stack([*self.sizes[:2], -self.sizes[2], before], axis=-1)
        columns = np.stack([made, bought, stock, np.roll(stock, 1, axis=1)], axis=-1)
        yield (weights / self.row_sizes[:products, :, None]).reshape(-1, 4), columns.reshape(-1, 4)
        used = problem.uses[:, None, :] * self.sizes[0].T / self.row_sizes[products:, :, None]
        yield used.reshape(-1, products), np.tile(made.T, (len(problem.uses), 1))

    def program(self) -> LinearProgram:
        program = LinearProgram(self.costs, 0.0, np.where(self.sizes > 0, np.inf, 0.0).ravel())
        for weights, columns in self.rows():
            program.add_rows(weights, columns=columns)
        return program

    def solve(
        self, program: LinearProgram, demand: Floats, supply: Floats
    ) -> tuple[Plan, Prices] | None:
        """A plan that fits and prices that are sound, however well the solver did."""
        upper = (np.vstack([demand, supply]) / self.row_sizes).ravel()
        lower = np.append(upper[: demand.size], np.full(supply.size, -np.inf))
        program.bound_rows(np.arange(len(upper)), lower, upper)
        try:
            solution = program.solve()
        except RuleError:
            return None
        if solution is None:
            return None
        amounts = solution.point.reshape(self.sizes.shape)
        made, bought, _ = np.where(amounts > _DUST, amounts, 0.0) * self.sizes
        duals = solution.duals[: len(upper)].reshape(self.row_sizes.shape)
        resources = np.maximum(-duals * self.money / self.row_sizes, 0.0)[len(demand) :]
        plan = _fitted(self.problem, made, bought, demand, supply)
        # Where stock exceeds demand, a higher price would not be a better one.
        worth = np.where(demand < 0, (duals * self.money / self.row_sizes)[: len(demand)], np.inf)
        return plan, _sound(self.problem, worth, resources, supply)


def _fitted(problem: Problem, made: Floats, bought: Floats, demand: Floats, supply: Floats) -> Plan:
    """Make no more than the resources allow, and buy in whatever is then short."""
    over = (problem.uses @ made > supply * (1 + _SLIP))[:, None] & (problem.uses > 0)[:, :, None]
    if over.any():
        cuts = (supply / _or_one(problem.uses @ made))[:, None]
        made = made * np.where(over, cuts, 1.0).min(axis=0)
    balance, dust = (
        np.cumsum(made + bought - demand, axis=1),
        _SLIP * np.cumsum(made + bought + np.abs(demand), axis=1),
    )
    short = np.maximum.accumulate(np.where(balance < -dust, -balance, 0.0), axis=1)
    stock = np.where(balance + short > dust, balance + short, 0.0)
    return Plan(made, bought + np.diff(short, axis=1, prepend=0.0), stock)


def _sound(problem: Problem, worth: Floats, resources: Floats, supply: Floats) -> Prices:
    """The highest prices for demand that the dual constraints allow with these for resources.

    A resource that nobody has costs nothing to price as high as is needed.
    """
    making = problem.cost + problem.uses.T @ resources
    lacking = (problem.uses > 0).T @ (supply <= 0)
    ceiling = np.minimum(np.minimum(worth, problem.outside), np.where(lacking, np.inf, making))
    for t in range(1, ceiling.shape[1]):
        np.minimum(ceiling[:, t], ceiling[:, t - 1] + problem.holding[:, t - 1], out=ceiling[:, t])
    if lacking.any():
        needed = (
            np.maximum(ceiling - making, 0.0)
            / np.where(problem.uses > 0, problem.uses, np.inf)[:, :, None]
        )
        resources = resources + np.where(supply <= 0, needed.max(axis=1), 0.0)
    return Prices(ceiling, resources)


class Solver:
    """Solves for one coalition after another, from the last basis while its answers are proved."""

    def __init__(self, problem: Problem, demand: Floats, supply: Floats) -> None:
        self._problem = problem
        self._model = Model(problem, demand, supply, _cheapest(problem, demand))
        self._program = self._model.program()

    def optimum(self, demand: Floats, supply: Floats) -> Optimum:
        """Opening stock is taken off the first demand."""
        problem, model, program = self._problem, self._model, self._program
        money = _cheapest(problem, demand)
        for attempt in range(5):
            if found := model.solve(program, demand, supply):
                plan, prices = found
                cost = float(plan.costs(problem).sum())
                terms = np.append(prices.demand * demand, -prices.resources * supply)
                if abs(cost - terms.sum()) <= _PROVED * cost + _DUST / 10 * np.abs(terms).sum():
                    return Optimum(plan, prices, cost)
                money = cost if attempt % 2 else max(money, terms.sum())
            model = Model(problem, demand, supply, money)
            program = model.program()
        raise InputError(
            "The LP solver gave no plan that could be proved optimal. "
            "Bring the largest and smallest amounts closer together."
        )


def _cheapest(problem: Problem, demand: Floats) -> float:
    """A unit of money that no prohibitive price can spoil."""
    prices = np.minimum(problem.cost, problem.outside)
    return float((prices * np.abs(demand)).sum())


def plan_costing(
    problem: Problem, demand: Floats, supply: Floats, costs: Floats, room: Floats
) -> Plan | None:
    """A plan that has these period costs, if there is one."""
    model = Model(problem, demand, supply, float(np.abs(costs).sum()))
    program, by_period = model.program(), (-1, len(costs))
    bounds = (costs - room) / model.money, (costs + room) / model.money
    program.add_rows(model.costs.reshape(by_period).T, *bounds, model.columns.reshape(by_period).T)
    found = model.solve(program, demand, supply)
    return found[0] if found else None
