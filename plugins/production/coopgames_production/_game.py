"""The dynamic production game: makers pool resources, and each keeps its stock if it leaves.

This module puts the parts together: the program in `_program.py` and the shares in `_prices.py`.
*Owen's shares* charge each maker for its demand, and credit it for its resources and its stock, at
the whole group's dual prices. No coalition gains by leaving them. See docs/theory/production.md.

`tree.remaining` gives the expected sum of some amounts from each period on.
GAP is the relative accuracy to which solvers work. NOISE is the fraction of a sum's terms that
rounding may lose.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import coopgames
from coopgames import GAP, NOISE, DynamicGame, Field, Series, TUGame
from coopgames_production._prices import owen_shares, owned_stock, price_faults
from coopgames_production._problem import Floats, Problem
from coopgames_production._program import (
    CoalitionSolver,
    Optimum,
    cheapest_plan_with_period_costs,
    optimum,
)
from coopgames_production._proof import Plan, Prices

_SAFE_FRACTION = 0.99  # a tied plan must stay within the tolerance, in spite of rounding


class ProductionGame(DynamicGame):
    """The game of a `problem`, along `plan` or else the best plan that the solver finds."""

    name = "production"
    default_rule = "dual-price"
    player_noun = "maker"

    def __init__(self, players: Iterable[str], problem: Problem, plan: Plan | None = None) -> None:
        super().__init__(players, problem.tree.nodes, "cost", problem.tree)
        self._problem = problem
        self._agreed_plan = plan

    @cached_property
    def _optimum(self) -> Optimum:
        demand, supply = self._problem.totals
        return optimum(self._problem, demand, supply)

    @property
    def _plan(self) -> Plan:
        """The plan that the game follows: the agreed one, or else the solver's."""
        if self._agreed_plan is not None:
            return self._agreed_plan
        return self._optimum.plan

    @property
    def _prices(self) -> Prices:
        return self._optimum.prices

    @cached_property
    def _owned_stock(self) -> Floats:
        """Players × products × periods: each maker's stock at the end of each period."""
        return owned_stock(self._problem, self._plan.stock)

    @cached_property
    def _owen_shares(self) -> Floats:
        """Players × periods: Owen's share of what remains from each period on."""
        return owen_shares(self._problem, self._owned_stock, self._prices)

    def period_costs(self) -> Floats:
        return self._plan.costs(self._problem)

    def subgame(self, start: int) -> TUGame:
        """Return the game from the period `start` on, in which each maker has its own stock."""
        start = Field(start, "start").integer(0, len(self.periods) - 1)  # refused if out of range
        opening_stock: Floats  # players × products
        if start == 0:
            opening_stock = np.zeros((len(self.players), len(self._problem.products)))
        else:
            period_before = self.scenario_tree.parents[start]
            opening_stock = self._owned_stock[:, :, period_before]
        return _Subgame(self.players, self._problem, start, opening_stock)

    def whole_group_values(self) -> Floats:
        return self._owen_shares.sum(axis=0)

    def excess_bounds(self, shares: Floats) -> Floats:
        """For each period, return the most that any coalition can gain under these `shares`.

        Under Owen's shares a coalition gains at most `price_faults`, which is 0 if the prices meet
        the dual constraints. Under `shares` (players × periods), it gains at most that plus all
        that the makers pay above Owen's shares.
        """
        overpayments = np.maximum(shares - self._owen_shares, 0.0).sum(axis=0)
        return overpayments + price_faults(self._problem, self._prices)

    def safest_bills(self) -> Floats:
        """Bill each maker its Owen's share from a period on, less that expected after it."""
        return self.scenario_tree.instalments(self._owen_shares) + 0.0  # which turns −0 into 0

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["ProductionGame"]:
        """Yield the game along one other best plan whose periods cost `costs`, within `tolerance`.

        Nothing is yielded if there is no such plan, or if our own plan has those costs.
        """
        if (np.abs(costs - self.period_costs()) <= tolerance).all():
            return
        # Try the exact costs first, because the solver uses all the slack that it is allowed.
        no_slack = 0.0 * tolerance
        slack_with_room_for_rounding = _SAFE_FRACTION * tolerance
        for slack in (no_slack, slack_with_room_for_rounding):
            plan = cheapest_plan_with_period_costs(self._problem, costs, slack)
            if plan is not None and self._is_as_cheap(plan):
                yield ProductionGame(self.players, self._problem, plan)
                return

    def _is_as_cheap(self, plan: Plan) -> bool:
        """Whether a plan costs no more than this game's own, from every period on."""
        least = self.scenario_tree.remaining(self.period_costs())
        costs = self.scenario_tree.remaining(plan.costs(self._problem))
        return bool((costs <= least + GAP * least.max()).all())

    def details(self) -> dict[str, Any]:
        """Return the plan, the prices and each maker's stock, by name and period, to be stored."""
        stock_by_player = {
            player: self._by_product(stock)
            for player, stock in zip(self.players, self._owned_stock, strict=True)
        }
        return {
            "made": self._by_product(self._plan.made),
            "bought": self._by_product(self._plan.bought),
            "prices": self._by_product(self._prices.demand),
            "resource_prices": dict(
                zip(self._problem.resources, self._prices.resources, strict=True)
            ),
            "stock": stock_by_player,
        }

    def _by_product(self, values: Floats) -> dict[str, Floats]:
        return dict(zip(self._problem.products, values, strict=True))

    def plan(self) -> Sequence[Series]:
        """Return what the group makes, buys in and holds of each product, for a report's charts."""
        series = []
        for product, name in enumerate(self._problem.products):
            series.append(Series("Make", self._plan.made[product], "flow", name))
            series.append(Series("Buy in", self._plan.bought[product], "flow", name))
            series.append(Series("Stock", self._plan.stock[product], "level", name))
        return series

    def stated_costs(self) -> Sequence[Series]:
        """Return the unit costs that the user gave for each product, for a report."""
        problem = self._problem
        series = []
        for product, name in enumerate(problem.products):
            series.append(Series("Making a unit", problem.cost[product], "price", name))
            series.append(Series("Buying in a unit", problem.outside[product], "price", name))
            series.append(Series("Holding a unit", problem.holding[product], "price", name))
        return series

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """Return the columns that stand beside each maker's bills, each as players × periods.

        Any rule gets the demand and the stock. The rule dual-price also gets the prices, and the
        three parts that its bills add up from.

        A column's `measure` says how a report totals it over time: a flow is summed, a level stands
        at a period's end, and a price is averaged. Its `group` is the product that it is about.
        """
        columns = []
        for product, name in enumerate(self._problem.products):
            demand = self._problem.demand[:, product]
            columns.append(Series("Demand", demand, measure="flow", group=name))
            if rule == "dual-price":
                price = np.broadcast_to(self._prices.demand[product], bills.shape)
                columns.append(Series("Price a unit", price, measure="price", group=name))
            stock = self._owned_stock[:, product]
            columns.append(Series("Stock", stock, measure="level", group=name))
        if rule == "dual-price":
            columns += self._parts_of_dual_price_bills(bills)
        return columns

    def _parts_of_dual_price_bills(self, bills: Floats) -> list[Series]:
        """Split the bills into demand, resources and the rest, which is due to stock."""
        demand_value = (self._problem.demand * self._prices.demand).sum(axis=1)
        resource_value = (self._problem.supply * self._prices.resources).sum(axis=1)
        return [
            Series("Demand at these prices", demand_value, "money"),
            Series("Credit for resources", -resource_value, "money"),
            Series("Change in the value of stock", bills - demand_value + resource_value, "money"),
        ]


class _Subgame(TUGame):
    """The costs of coalitions that leave at `start` with `stock`, which is players × products."""

    name = "production"
    player_noun = "maker"

    def __init__(self, players: Iterable[str], problem: Problem, start: int, stock: Floats) -> None:
        super().__init__(players, "cost")
        self._whole_problem = problem
        self._start = start
        self._stock = stock

    @cached_property
    def _problem(self) -> Problem:
        return self._whole_problem.since(self._start)

    @cached_property
    def _needs(self) -> Floats:
        """Players × products × periods: the demand, less the stock in the first period."""
        needs = self._problem.demand.copy()
        first_needs = needs[:, :, 0] - self._stock
        # Stock that just meets a demand leaves a rounding error, which no solver could price.
        is_beyond_rounding = np.abs(first_needs) > NOISE * self._stock
        needs[:, :, 0] = first_needs * is_beyond_rounding
        return needs

    @cached_property
    def _solver(self) -> CoalitionSolver:
        return CoalitionSolver(self._problem, self._needs)

    def evaluate(self, members: NDArray[np.bool_]) -> Floats:
        return np.array([cost for cost, _ in self._solver.solve(members)])

    def prices(self, members: NDArray[np.bool_]) -> coopgames.Prices:
        """Charge each maker for its needs less its resources, at this coalition's dual prices.

        No coalition costs less than its members' charges, and this one costs just that.
        """
        as_one_row = members[np.newaxis]
        cost, prices = next(self._solver.solve(as_one_row))
        chances = self._problem.tree.chances
        # i is a maker, p a product, k a resource and t a period. `prices.demand` has the price of a
        # unit of demand, and `prices.resources` that of a unit of each resource.
        needs_value = np.einsum("ipt,pt->i", self._needs, prices.demand * chances)
        resource_value = np.einsum("ikt,kt->i", self._problem.supply, prices.resources * chances)
        return coopgames.Prices(needs_value - resource_value, value=cost)
