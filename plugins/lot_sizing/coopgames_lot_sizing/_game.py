"""The dynamic lot-sizing game of Toriello and Uhan (2013), whose symbols and equations are used.

Retailers pool their orders along one optimal plan. A coalition R that leaves in period r keeps its
stock ŝ, and pays f_r(R, ŝ) from then on. This module only puts the parts together: f_r is in
`_network.py`, the plan in `_plan.py`, the prices in `_prices.py` and the bills in `_rules.py`.

The argument `start` is the period r, counted from 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from coopgames import DynamicGame, Field, Series, TUGame
from coopgames_lot_sizing import _statements
from coopgames_lot_sizing._costs import Floats, Tiers
from coopgames_lot_sizing._network import (
    Interval,
    after_stock,
    costs_to_go,
    least_cost,
    replenishment_graph,
    replenishment_intervals,
)
from coopgames_lot_sizing._plan import Plan, total
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._rules import SHARE_FUNCTION_BY_RULE, bills, dual_price, pro_rata
from coopgames_lot_sizing._subgame import Subgame, TieredSubgame
from coopgames_lot_sizing.fast._batch import range_costs
from coopgames_lot_sizing.proof._certificate import excess_bounds
from coopgames_lot_sizing.proof._ties import plans_costing


class ShortestPath(NamedTuple):
    """The whole group's solution of (1) for one product."""

    intervals: list[Interval]
    to_go: Floats
    """The least cost from each node on, with no stock."""


def _shortest_path(product: Product) -> ShortestPath:
    """Find the cheapest orders for the whole group's demand, as a shortest path over periods."""
    graph = replenishment_graph(product.costs, product.group_needs, prune=True)
    to_go = costs_to_go(graph)  # by period, the least cost from then on, starting without stock
    intervals = replenishment_intervals(graph, to_go, product.group_needs)
    return ShortestPath(intervals, np.array([to_go[node] for node in graph]))  # the nodes are 0..T


def _require_non_negative(value: float, name: str) -> None:
    """Raise InputError unless the argument called `name` is a number of at least 0."""
    Field(value, name).number()


class LotSizingGame(DynamicGame):
    """Retailers who order one or more products together. Make one with `coopgames.load`.

    `players` and `periods` are labels, and `products` has each product's costs and demand.
    `intervals` has each product's plan as pairs (a, b): an order in period a lasts until period b
    begins. Without them, the game follows an optimal plan.

    >>> import coopgames
    >>> demand = {"A": [10, 0, 0], "B": [0, 10, 10]}
    >>> game = coopgames.load({"game": "lot-sizing", "setup": 100, "holding": 1, "demand": demand})
    >>> game.cost(), game.cost(["B"]), game.cost(["B"], start=1, stock=20)
    (130.0, 110.0, 10.0)
    """

    name = "lot-sizing"
    default_rule = "dual-price"
    player_noun = "retailer"

    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str],
        products: list[Product],
        intervals: list[list[Interval]] | None = None,
    ) -> None:
        super().__init__(players, periods, "cost")
        self._products = products
        self._intervals = intervals

    @cached_property
    def _shortest_paths(self) -> list[ShortestPath]:
        """Each product's optimal plan, and its cost to go from every node."""
        return [_shortest_path(product) for product in self._products]

    @cached_property
    def _plans(self) -> list[Plan]:
        """Each product's plan: along the intervals that were given, or else a shortest path."""
        intervals_by_product = self._intervals
        if not intervals_by_product:
            intervals_by_product = [path.intervals for path in self._shortest_paths]
        pairs = zip(self._products, intervals_by_product, strict=True)
        return [Plan(product, intervals) for product, intervals in pairs]

    def cost(
        self,
        coalition: Iterable[str] | None = None,
        start: int = 0,
        stock: float = 0.0,
        product: str | None = None,
    ) -> float:
        """The paper's f_r(R, ŝ): the least that a coalition pays for one product from a period on.

        `coalition` names the retailers R, and is by default all of them. `start` is the period r,
        counted from 0. `stock` is ŝ, all the units that the coalition has then, pooled. `product`
        is a product's name, which is needed only if there are several.

        >>> import coopgames
        >>> demand = {"A": [10, 0], "B": [0, 10]}
        >>> game = coopgames.load({"game": "lot-sizing", "setup": 50, "holding": 1}, demand=demand)
        >>> game.cost(), game.cost(["B"]), game.cost(["B"], stock=10)
        (60.0, 50.0, 10.0)
        """
        chosen, demand = self._read_cost_arguments(coalition, start, stock, product)
        return least_cost(chosen.costs, demand, start, stock)

    def graph(
        self,
        coalition: Iterable[str] | None = None,
        start: int = 0,
        stock: float = 0.0,
        product: str | None = None,
    ) -> Any:
        """The networkx DAG behind `cost`, with nodes start..T and a `weight` on every arc.

        The arguments are those of `cost`. The arc (j, k) is one order in j for periods j..k−1.
        `cost` is the shortest path plus `graph.graph["holding"]`, the cost of holding the stock.

        >>> import coopgames
        >>> demand = {"A": [10, 0], "B": [0, 10]}
        >>> game = coopgames.load({"game": "lot-sizing", "setup": 50, "holding": 1}, demand=demand)
        >>> list(game.graph().edges(data="weight"))
        [(0, 1, 50.0), (0, 2, 60.0), (1, 2, 50.0)]
        """
        chosen, demand = self._read_cost_arguments(coalition, start, stock, product)
        needs, holding = after_stock(chosen.costs, demand, start, stock)
        graph = replenishment_graph(chosen.costs, needs, start)
        graph.graph["holding"] = holding
        return graph

    def _read_cost_arguments(
        self, coalition: Iterable[str] | None, start: int, stock: float, product: str | None
    ) -> tuple[Product, Floats]:
        """Check all the arguments of `cost`. Return the product, and the coalition's demand for it.

        The demand is by period, for the whole game. An invalid argument raises InputError.
        """
        _require_non_negative(stock, "stock")
        chosen = self._product_named(product)
        subgame = self.subgame(start)  # raises InputError unless `start` is a period's index
        if coalition is None:
            coalition = self.players
        is_member = subgame.members(coalition)
        return chosen, chosen.demand[is_member].sum(axis=0)

    def _product_named(self, name: str | None) -> Product:
        """The product of this name. None means the only product. Raises InputError if none fits."""
        products_by_name = {product.name: product for product in self._products}
        default_name = None
        if len(products_by_name) == 1:
            default_name = self._products[0].name
        checked_name = Field(name, "product").text(allowed=products_by_name, default=default_name)
        return products_by_name[checked_name]

    def period_costs(self) -> Floats:
        """By period, what the whole group pays for its orders and for holding: (4a) and (4b)."""
        return total(plan.order_costs + plan.holding_costs.sum(axis=0) for plan in self._plans)

    def subgame(self, start: int) -> TUGame:
        """The static game f_r(R, ŝ) of the coalitions that leave in period `start`."""
        start = Field(start, "start").integer(0, len(self.periods) - 1)
        all_have_tiers = all(isinstance(product.costs.order, Tiers) for product in self._products)
        if all_have_tiers:
            return TieredSubgame(self.players, self._plans, start)
        return Subgame(self.players, self._plans, start)

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Periods × coalitions: the costs on leaving, for the bit masks `first` to `last` − 1."""
        starts = range(len(self.periods))
        return total(range_costs(plan, first, last, starts) for plan in self._plans)

    def whole_group_values(self) -> Floats:
        """By period, the least that all retailers pay from then on, with the plan's stock.

        That is the cost of holding the stock, plus the cost to go from where it runs out.
        """
        by_product = []
        for plan, path in zip(self._plans, self._shortest_paths, strict=True):
            holding_the_stock = plan.cost_to_hold_stock.sum(axis=0)
            after_the_stock = path.to_go[plan.first_period_beyond_stock]
            by_product.append(holding_the_stock + after_the_stock)
        return total(by_product)

    def excess_bounds(self, shares: Floats) -> Floats:
        """By period, the most that any coalition could gain by leaving, as the dual prices prove.

        `shares` is retailers × periods: what each is billed from that period on.
        """
        prices = [product.dual_prices for product in self._products]
        return excess_bounds(self._plans, prices, shares)

    def pro_rata(self) -> Floats:
        """Retailers × periods of bills, when every unit of an order costs the same."""
        return bills(self._plans, pro_rata)

    def safest_bills(self) -> Floats:
        """Retailers × periods: the dual-price bills χ̂ of (5), which are stable by Theorem 3."""
        return bills(self._plans, dual_price)

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["LotSizingGame"]:
        """Yield this game along each other optimal plan that has these `costs` by period.

        `tolerance` says by how much each period's cost may differ.
        """
        difference_in_total = np.abs(costs.sum() - self.period_costs().sum())
        if difference_in_total > tolerance.sum():
            return
        our_intervals = [plan.intervals for plan in self._plans]
        for intervals in plans_costing(self._products, costs, tolerance):
            if intervals != our_intervals:
                yield self._along(intervals)

    def _along(self, intervals: list[list[Interval]]) -> Self:
        """The same game, following these intervals between orders for each product."""
        return type(self)(self.players, self.periods, self._products, intervals)

    def details(self) -> dict[str, Any]:
        """The plan's orders and stock, and the dual prices, for a result's details."""
        labeller = _statements.Labeller(self.players, [product.name for product in self._products])
        prices = labeller.by_product([product.dual_prices for product in self._products])
        return _statements.details(self.players, self._plans) | {"prices": prices}

    def plan(self) -> Sequence[Series]:
        """The columns of the group's plan: each product's orders and closing stock."""
        return _statements.plan_series(self._plans)

    def stated_costs(self) -> Sequence[Series]:
        """The columns that state each product's costs by period."""
        return _statements.cost_series(self._products)

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """The columns of the retailers' statements.

        Only a rule that shares out each order gets a column of prices, since a retailer's price is
        its share of an order divided by its units.
        """
        order_shares_by_product = []
        if rule in SHARE_FUNCTION_BY_RULE:
            compute_order_shares = SHARE_FUNCTION_BY_RULE[rule]
            order_shares_by_product = [compute_order_shares(plan) for plan in self._plans]
        return _statements.statement_columns(self._plans, order_shares_by_product, bills)
