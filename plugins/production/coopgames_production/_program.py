"""The LP that a coalition solves from some period on.

With x made, y bought in and s held, for each product p, resource k and period t, it is

    minimise    Σ_pt chance_t·(cost_pt·x_pt + outside_pt·y_pt + holding_pt·s_pt)
    subject to  x_pt + y_pt − s_pt + s_p,before(t) = demand_pt     (dual price π)
                Σ_p uses_kp·x_pt ≤ supply_kt                       (dual price ρ)
                x, y, s ≥ 0, and a line of periods ends without stock.

Only this module calls the solver, and every answer goes through `_proof.py`, which mends it and
proves it. A coalition's `demand` is products × periods, and its `supply` is resources × periods.

The periods are the nodes of a scenario `tree`, and chance_t is the probability of reaching t. A
*line* is a tree with one scenario. NOISE is the fraction of a sum's terms that rounding may lose.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopgames import NOISE, LinearProgram, Model, RuleError
from coopgames_production._problem import Floats, Problem
from coopgames_production._proof import (
    ITEM_AXIS,
    Plan,
    Prices,
    feasible_plan,
    feasible_prices,
    ones_for_zeros,
    proved_costs,
)

Integers = NDArray[np.integer]

_LARGEST_SCALED_COST = 1e7  # a scaled cost above this is as good as forbidden
_BATCH_VARIABLES = 2**16  # coalitions are proved in batches of about this many variables in all


class Answer(NamedTuple):
    """What the solver returns, in scaled units and not yet checked."""

    point: Floats
    duals: Floats
    """Those of the demand rows, and then those of the resource rows."""


class Optimum(NamedTuple):
    """A coalition's best plan, the prices that prove it, and its expected cost."""

    plan: Plan
    prices: Prices
    cost: float


def _capacity(problem: Problem, supply: Floats) -> Floats:
    """Return the most of each product that the resources could make, as products × periods."""
    # These three are resources × products × periods.
    uses = problem.uses[:, :, np.newaxis]
    available = supply[:, np.newaxis, :]
    allowed_by_resource = np.where(uses > 0, available / ones_for_zeros(uses), np.inf)
    return allowed_by_resource.min(axis=0, initial=np.inf)


def _largest_amounts(problem: Problem, most_needed: Floats, supply: Floats) -> Floats:
    """Return the most that a best plan makes, buys and holds, as 3 × products × periods.

    `most_needed` is products × periods. On a line of periods, it is all the demand from each period
    on. On a tree, it is the total demand of the busiest scenario.
    """
    most_made = np.minimum(most_needed, _capacity(problem, supply))
    most_held = most_needed
    if problem.whole_game_is_line:  # stock is only for the needs from the next period on
        most_held = np.zeros_like(most_needed)
        most_held[:, :-1] = most_needed[:, 1:]
    most_bought = most_needed
    return np.array([most_made, most_bought, most_held])


def _price_ceilings(problem: Problem, demand: Floats, solver_prices: Floats) -> Floats:
    """Return an upper limit for each product's price π in each period.

    The dual value has the term π·demand. So on a line the highest feasible π gives the best bound,
    and needs no limit. Only where stock has made the demand negative is the solver's π the limit.

    On a tree there is no single highest π, since the holding cost limits only the mean price of a
    node's children. So the solver's π is the limit everywhere.
    """
    if problem.whole_game_is_line:
        return np.where(demand < 0, solver_prices, np.inf)
    return solver_prices


def _default_money_unit(problem: Problem, demand: Floats) -> float:
    """Return a unit in which to scale money: the cost of all demand at its cheaper source.

    The two sources are making and buying in. The dearer one is ignored, because a user may forbid
    it by a huge price. If the cost is 0, the unit is 1.
    """
    cheapest = np.minimum(problem.cost, problem.outside)
    least_total = float(problem.tree.expected(cheapest * np.abs(demand)).sum())
    if least_total == 0:
        return 1.0
    return least_total


class ScaledProgram:
    """The LP in units that bring its numbers near 1, where the solver is quickest.

    A variable's unit is the most it can be for this `demand` and `supply`, and is 0 if it must be
    0. A resource's is its supply. That of money is `money_unit`, or if that is 0, about the least
    total cost. With `common_scale`, all amounts share one unit, which keeps the weights as given.

    `units` has the units of x, y and s, as 3 × products × periods. `row_units` has those of the
    demand rows and then of the resource rows, as (products + resources) × periods.
    """

    def __init__(
        self,
        problem: Problem,
        demand: Floats,
        supply: Floats,
        *,
        money_unit: float = 0,
        common_scale: bool = False,
    ) -> None:
        """Choose the units of money, of the variables and of the rows, and scale the costs."""
        self._problem = problem
        if money_unit == 0:
            money_unit = _default_money_unit(problem, demand)
        self.money_unit = money_unit
        most_needed = problem.most_needed(demand)  # the most units that a best plan has any use for
        self.units = _largest_amounts(problem, most_needed, supply)
        self.row_units = np.vstack([ones_for_zeros(most_needed), ones_for_zeros(supply)])
        if common_scale:
            self._use_common_scale(demand)

        unit_costs = np.array([problem.cost, problem.outside, problem.holding])
        self.costs = unit_costs * self.units * problem.tree.chances / self.money_unit
        """The scaled objective, as 3 × products × periods."""

    @property
    def variable_count(self) -> int:
        """How many variables x, y and s the LP has in all."""
        return self.units.size

    def _use_common_scale(self, demand: Floats) -> None:
        """Give all variables and rows the same unit. A variable whose unit is 0 keeps that 0.

        The unit is the smallest positive demand or variable's unit, but at most 1. It is rounded
        down to a power of two, because dividing by a power of two loses no digit.
        """
        demands_and_units = np.append(np.abs(demand), self.units)
        smallest = demands_and_units[demands_and_units > 0].min(initial=1.0)
        unit = 2.0 ** np.floor(np.log2(smallest))
        self.units = np.where(self.units > 0, unit, 0.0)
        self.row_units = np.full(self.row_units.shape, unit)

    def program(self) -> LinearProgram:
        """The program without right sides, which `solve_scaled` sets for each coalition."""
        model = Model()
        upper = np.where(self.units > 0, np.inf, 0.0)
        made, bought, stock = model.variables("amount", cost=self.costs, upper=upper)
        self._add_demand_rows(model, made, bought, stock)
        self._add_resource_rows(model, made)
        return model.program()

    def _add_demand_rows(
        self, model: Model, made: Integers, bought: Integers, stock: Integers
    ) -> None:
        """Add the left sides x_pt + y_pt − s_pt + s_p,before(t), for each product and period.

        The arguments are the variables' numbers, as products × periods. A scaled weight is the
        variable's unit over the row's.
        """
        made_units, bought_units, stock_units = self.units
        product_count = len(made)
        row_units = self.row_units[:product_count]
        # The first period has none before it. `stock_before_units` is 0 there, so that term is too.
        stock_before = stock[:, self._problem.tree.parents]
        stock_before_units = self._problem.in_period_before(stock_units)
        terms = [
            (made_units / row_units, made),
            (bought_units / row_units, bought),
            (-stock_units / row_units, stock),
            (stock_before_units / row_units, stock_before),
        ]
        model.rows("demand", [(weights.ravel(), variables.ravel()) for weights, variables in terms])

    def _add_resource_rows(self, model: Model, made: Integers) -> None:
        """Add the left sides Σ_p uses_kp·x_pt, for each resource k and period t.

        `made` has the numbers of the variables x, as products × periods.
        """
        product_count = len(made)
        resource_count = len(self._problem.uses)
        made_units, _, _ = self.units
        resource_units = self.row_units[product_count:]
        # These three broadcast to resources × periods × products.
        uses = self._problem.uses[:, np.newaxis, :]
        row_units = resource_units[:, :, np.newaxis]
        weights = uses * made_units.T / row_units
        # There is a row for each resource and period, with a term for each product.
        row_weights = weights.reshape(-1, product_count)
        row_variables = np.tile(made.T, (resource_count, 1))  # the same x for each resource
        model.rows("resource", [(row_weights, row_variables)])

    def add_period_cost_rows(self, program: LinearProgram, lower: Floats, upper: Floats) -> None:
        """Add a row to `program` for each period, which keeps its cost from `lower` to `upper`.

        That is what the period's x, y and s cost if it is reached, so without its chance.
        """
        cost_if_reached = self.costs / self._problem.tree.chances
        # A prohibitive cost is capped, since the solver cannot work with so large a weight.
        weights = np.minimum(cost_if_reached, _LARGEST_SCALED_COST)
        variables = np.arange(weights.size)  # they are numbered in the order of `self.costs`
        period_count = len(lower)
        # Both go from 3 × products × periods to periods × terms, with a term for each x, y and s.
        weights_by_period = weights.reshape(-1, period_count).T
        variables_by_period = variables.reshape(-1, period_count).T
        program.add_rows(
            weights_by_period, lower / self.money_unit, upper / self.money_unit, variables_by_period
        )

    def right_hand_sides(self, demand: Floats, supply: Floats) -> Floats:
        """Return the rows' scaled right sides as a flat vector, or one such for each coalition.

        For several, `demand` and `supply` have the coalitions as a first axis.
        """
        # This is (coalitions ×) (products + resources) × periods.
        scaled = np.concatenate([demand, supply], axis=ITEM_AXIS) / self.row_units
        *coalition_axes, _item_count, _period_count = scaled.shape
        return scaled.reshape(*coalition_axes, -1)

    def solve_scaled(self, scaled_program: LinearProgram, scaled_limits: Floats) -> Answer | None:
        """Solve with `scaled_limits` as the right sides. It returns None if the solver fails.

        `scaled_program` comes from `self.program()`, and is changed in place. The answer is still
        in scaled units. The demand rows come first and are equations. The resource rows have only
        an upper limit.
        """
        rows = np.arange(len(scaled_limits))
        demand_row_count = self._problem.cost.size  # one for each product and period
        lower = np.where(rows < demand_row_count, scaled_limits, -np.inf)
        try:
            scaled_program.bound_rows(rows, lower, scaled_limits)
            solution = scaled_program.solve()
        except RuleError:
            return None
        if solution is None:
            return None
        # A caller may have added further rows, whose duals are left out.
        return Answer(solution.point, solution.duals[: len(scaled_limits)])

    def feasible_answer(
        self, answer: Answer, demand: Floats, supply: Floats
    ) -> tuple[Plan, Prices]:
        """Turn the solver's answer into a plan and prices that are feasible, however well it did.

        All arrays may have several coalitions as a first axis.
        """
        return self._plan(answer.point, demand, supply), self._prices(answer.duals, demand, supply)

    def _plan(self, point: Floats, demand: Floats, supply: Floats) -> Plan:
        """Turn the solver's flat, scaled point into a feasible plan in real units.

        The point has x, then y, then s. The stock s is not read, since it follows from the others.
        """
        without_noise = np.where(point > NOISE, point, 0.0)
        scaled_made, scaled_bought, _scaled_stock = np.split(without_noise, 3, axis=-1)
        made_units, bought_units, _stock_units = self.units
        made = scaled_made.reshape(demand.shape) * made_units
        bought = scaled_bought.reshape(demand.shape) * bought_units
        return feasible_plan(self._problem, made, bought, demand, supply)

    def _prices(self, duals: Floats, demand: Floats, supply: Floats) -> Prices:
        """Turn the solver's flat, scaled duals into feasible prices.

        Each product's price π starts at a ceiling, which `feasible_prices` then lowers.
        """
        problem = self._problem
        in_money = self._unscaled_duals(duals)
        product_count = len(problem.products)
        demand_duals = in_money[..., :product_count, :]
        resource_duals = in_money[..., product_count:, :]
        resource_prices = np.maximum(-resource_duals, 0.0)  # the dual of a ≤ row is negative
        ceilings = _price_ceilings(problem, demand, demand_duals)
        return feasible_prices(problem, ceilings, resource_prices, supply)

    def _unscaled_duals(self, scaled_duals: Floats) -> Floats:
        """Convert the solver's duals into money per real unit, given that the period is reached.

        The last axis of `scaled_duals` has one entry for each row of the LP. In the result it
        becomes two axes, (products + resources) × periods. Any first axis of coalitions stays.
        """
        coalition_axes = scaled_duals.shape[:-1]
        per_unit = scaled_duals.reshape(*coalition_axes, *self.row_units.shape) / self.row_units
        return per_unit * (self.money_unit / self._problem.tree.chances)


def optimum(
    problem: Problem, demand: Floats, supply: Floats, *, prove_every_period: bool = True
) -> Optimum:
    """Solve one coalition's program and prove the answer, or raise a RuleError.

    The first try scales each amount separately. If its total cost cannot be proved, a second try
    uses one common scale. With `prove_every_period`, the second try is also made if the remaining
    cost from some later period cannot be proved. The last answer with a proved total is returned.

    Any opening stock must have been taken off the first period's demand.
    """
    proved = None
    for common_scale in (False, True):
        scaled = ScaledProgram(problem, demand, supply, common_scale=common_scale)
        answer = scaled.solve_scaled(scaled.program(), scaled.right_hand_sides(demand, supply))
        if answer is None:
            continue
        plan, prices = scaled.feasible_answer(answer, demand, supply)
        remaining_costs = proved_costs(problem, plan, prices, demand, supply)
        total_cost = float(remaining_costs[0])  # from the first period on; NaN if not proved
        if np.isnan(total_cost):
            continue
        proved = Optimum(plan, prices, total_cost)
        needs_better_proof = prove_every_period and np.isnan(remaining_costs).any()
        if not needs_better_proof:
            break
    if proved is None:
        outlier = _describe_most_extreme_number(problem)
        raise RuleError(
            "The solver gave no plan that could be proved optimal. The number "
            f"{outlier} is too far in size from the others. Bring it closer to them."
        )
    return proved


def _describe_most_extreme_number(problem: Problem) -> str:
    """Name the positive number that is most orders of magnitude from 1, as "1e+20 in outside"."""
    settings = {
        "cost": problem.cost,
        "outside": problem.outside,
        "holding": problem.holding,
        "uses": problem.uses,
        "demand": problem.demand,
        "resources": problem.supply,
    }
    outlier = ""
    largest_distance = -1.0
    for name, numbers in settings.items():
        positive = numbers[numbers > 0]
        if not positive.size:
            continue
        for number in (float(positive.min()), float(positive.max())):
            distance = abs(np.log(number))
            if distance > largest_distance:
                largest_distance = distance
                outlier = f"{number:g} in {name}"
    return outlier


class CoalitionSolver:
    """Solves many coalitions in one program, each from the last one's basis.

    An answer that is not proved is solved afresh. `needs` is players × products × periods: the
    demand, less the stock in hand at the start.
    """

    def __init__(self, problem: Problem, needs: Floats) -> None:
        self._problem = problem
        self._needs = needs
        _, supply = problem.totals
        # Stock can make a need negative. The sum of absolute values bounds any coalition's demand.
        demand_bound = np.abs(needs).sum(axis=0)
        self._scaled = ScaledProgram(problem, demand_bound, supply)
        self._program = self._scaled.program()

    def solve(self, members: NDArray[np.bool_]) -> Iterator[tuple[float, Prices]]:
        """For each row of coalitions × players, yield the least cost and prices that prove it."""
        variables_in_all = len(members) * self._scaled.variable_count
        batch_count = 1 + variables_in_all // _BATCH_VARIABLES
        for batch in np.array_split(members.astype(float), batch_count):
            if len(batch):  # a huge program may give more batches than there are coalitions
                yield from self._solve_batch(batch)

    def _solve_batch(self, members: Floats) -> Iterator[tuple[float, Prices]]:
        """Yield each coalition's cost and prices. One whose proof fails is solved by itself.

        `members` is coalitions × players, with 1 for a member and 0 for the rest.
        """
        demand = _summed_over_members(members, self._needs)
        # Where one member's stock just meets another's demand, only rounding is left, which is 0.
        gross_demand = _summed_over_members(members, np.abs(self._needs))
        is_beyond_rounding = np.abs(demand) > NOISE * gross_demand
        demand *= is_beyond_rounding
        supply = _summed_over_members(members, self._problem.supply)

        answers = self._solve_each(self._scaled.right_hand_sides(demand, supply))
        plans, prices = self._scaled.feasible_answer(answers, demand, supply)
        costs_from_each_period_on = proved_costs(self._problem, plans, prices, demand, supply)
        costs_from_start = costs_from_each_period_on[:, 0]  # NaN where the proof fails
        for coalition, cost in enumerate(costs_from_start.tolist()):
            if np.isnan(cost):
                afresh = optimum(
                    self._problem, demand[coalition], supply[coalition], prove_every_period=False
                )
                yield afresh.cost, afresh.prices
            else:
                yield cost, Prices(prices.demand[coalition], prices.resources[coalition])

    def _solve_each(self, limits: Floats) -> Answer:
        """Solve for each coalition's row of right sides, and return the answers stacked in one.

        Where the solver fails, the answer is all zeros. That is checked like any other.
        """
        points = np.zeros((len(limits), self._scaled.variable_count))
        duals = np.zeros(limits.shape)
        for coalition, its_limits in enumerate(limits):
            answer = self._scaled.solve_scaled(self._program, its_limits)
            if answer is not None:
                points[coalition] = answer.point
                duals[coalition] = answer.duals
        return Answer(points, duals)


def _summed_over_members(members: Floats, amounts: Floats) -> Floats:
    """Coalitions × items × periods: the members' sums of players × items × periods amounts."""
    return np.einsum("ci,ipt->cpt", members, amounts)


def cheapest_plan_with_period_costs(problem: Problem, costs: Floats, slack: Floats) -> Plan | None:
    """Return the group's cheapest plan with period costs within `slack` of `costs`, or None."""
    demand, supply = problem.totals
    size_of_costs = float(problem.tree.expected(np.abs(costs)))  # only for scaling the LP
    scaled = ScaledProgram(problem, demand, supply, money_unit=size_of_costs)
    program = scaled.program()

    scaled.add_period_cost_rows(program, lower=costs - slack, upper=costs + slack)
    answer = scaled.solve_scaled(program, scaled.right_hand_sides(demand, supply))
    if answer is None:
        return None
    plan, _prices = scaled.feasible_answer(answer, demand, supply)  # mended, and in real units
    return plan
