"""The newsvendor game: stores order together, and then one scenario of demand comes about.

The game is on a tree. Node 0 is the order, and node 1 + s is scenario s. There is one `Pool` for
each product, with its `demand[store, scenario]`, the group's `order`, the part of that which each
store has `owned`, and the dual `prices` by scenario. Its `unmet` demand by scenario is negative
where stock is left over. All pools have the same `market` of costs.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import GAP, DynamicGame, Field, SearchResult, Series, Tree, TUGame
from coopgames_newsvendor._pool import Floats, Pool
from coopgames_newsvendor._search import most_aggrieved

_ORDER_NODE = 0
_COALITIONS_AT_ONCE = 1024  # which keeps the arrays [coalition, scenario] small


def _by_node(at_order: Any, by_scenario: Floats) -> Floats:
    """Put the order's value before the scenarios', so that the last axis is the nodes."""
    return np.insert(by_scenario, 0, at_order, axis=-1)


class NewsvendorGame(DynamicGame):
    """The game of the stores `players`, on a `tree` of the order and its scenarios.

    >>> from coopgames import load
    >>> demand = {"A": [10, 0], "B": [0, 10]}
    >>> game = load({"game": "newsvendor", "demand": demand, "unit": 1, "shortage": 4})
    >>> game.subgame(0).values()
    array([ 0., 10., 10., 10.])
    """

    name = "newsvendor"
    default_rule = "dual-price"
    player_noun = "store"

    def __init__(self, players: Iterable[str], tree: Tree, pools: list[Pool]) -> None:
        super().__init__(players, tree.nodes, "cost", tree)
        self._pools = pools

    @cached_property
    def _costs(self) -> Floats:
        """The group's cost at each node: of its order, and then of each scenario's mismatch."""
        costs_by_product = []
        for pool in self._pools:
            order_cost = pool.market.unit_cost * pool.order
            mismatch_costs = pool.market.mismatch_cost(pool.unmet)
            costs_by_product.append(_by_node(at_order=order_cost, by_scenario=mismatch_costs))
        return np.sum(costs_by_product, axis=0)

    def period_costs(self) -> Floats:
        return self._costs.copy()

    def subgame(self, start: int) -> TUGame:
        # A `Field` gives the usual error for a number that is out of range.
        node = Field(start, "start").integer(least=0, most=len(self.periods) - 1)
        return _Subgame(self.players, self._pools, node)

    def dual_price(self) -> Floats:
        """Return bills [store, node]: each pays for its part of the order, and settles later.

        In a scenario it pays the dual price for each unit that it needs beyond that part, and gets
        that price for each unit that it does not need.
        """
        bills_by_product = []
        for pool in self._pools:
            cost_of_own_part = pool.market.unit_cost * pool.owned
            bills_by_product.append(
                _by_node(at_order=cost_of_own_part, by_scenario=pool.settlements)
            )
        return np.sum(bills_by_product, axis=0)

    safest_bills = dual_price

    def excess_bounds(self, shares: Floats) -> Floats:
        """Bound what any coalition gains by leaving at each node, under `shares[store, node]`.

        The dual prices give each store a *floor* b_i such that every coalition costs at least the
        sum of its members' floors. So none gains more than Σ_i max(share_i − b_i, 0). At the order,
        the rounding error of that proof is added.
        """
        floors_by_product = []
        error_at_order = 0.0
        for pool in self._pools:
            floors, error = pool.cost_floors()
            floors_by_product.append(floors)
            error_at_order += error
        overpaid = np.maximum(shares - np.sum(floors_by_product, axis=0), 0.0)
        bounds = overpaid.sum(axis=0)
        bounds[_ORDER_NODE] += error_at_order
        return bounds

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["NewsvendorGame"]:
        """Yield the game with the order that `costs` pay for, if that is another optimal order.

        `costs` and `tolerance` are by node. Below, *our* order is this game's, and *their* order is
        the one paid for: the cost at the order node divided by the cost of a unit. So it can be
        found only if there is a single product, and that is not free.
        """
        pool = self._pools[0]
        market = pool.market
        if len(self._pools) > 1 or market.unit_cost == 0:
            return
        is_our_order = abs(costs[_ORDER_NODE] - self._costs[_ORDER_NODE]) <= tolerance[_ORDER_NODE]
        if is_our_order:
            return
        their_order = max(costs[_ORDER_NODE] / market.unit_cost, 0.0)
        group_demand = pool.demand.sum(axis=0)
        our_cost, their_cost = market.cost(group_demand, np.array([pool.order, their_order]))
        optimality_tolerance = abs(our_cost) * GAP  # the relative gap that still counts as optimal
        if their_cost <= our_cost + optimality_tolerance:
            tied_pool = attrs.evolve(pool, order=float(their_order))
            yield NewsvendorGame(self.players, self.scenario_tree, [tied_pool])

    def details(self) -> dict[str, Any]:
        """Return the order, a unit's price at each node, and each store's part of the order."""
        orders = [pool.order for pool in self._pools]
        prices = [
            _by_node(at_order=pool.market.unit_cost, by_scenario=pool.prices)
            for pool in self._pools
        ]
        stock = {}
        for position, store in enumerate(self.players):
            stock[store] = self._by_product([pool.owned[position] for pool in self._pools])
        return {
            "order": self._by_product(orders),
            "prices": self._by_product(prices),
            "stock": stock,
        }

    def _by_product(self, values: Sequence[Any]) -> Any:
        """Key one value for each pool by its product. An unnamed product's value stands bare."""
        names = [pool.name for pool in self._pools]
        by_name = dict(zip(names, values, strict=True))
        if "" in by_name:
            return by_name[""]
        return by_name

    def plan(self) -> Sequence[Series]:
        """Return for each product its order, and what is short or left over in each scenario."""
        columns = []
        for pool in self._pools:
            order = _by_node(at_order=pool.order, by_scenario=np.zeros(len(pool.unmet)))
            short = _by_node(at_order=0.0, by_scenario=np.maximum(pool.unmet, 0.0))
            left_over = _by_node(at_order=0.0, by_scenario=np.maximum(-pool.unmet, 0.0))
            columns.append(Series("Order", order, group=pool.name))
            columns.append(Series("Short", short, group=pool.name))
            columns.append(Series("Left over", left_over, group=pool.name))
        return columns

    def stated_costs(self) -> Sequence[Series]:
        """Return the market's three costs, which are the same at every node."""
        market = self._pools[0].market
        costs = {
            "A unit": market.unit_cost,
            "A unit short": market.shortage,
            "A unit left": market.leftover,
        }
        return [
            Series(label, np.full(len(self.periods), cost), "price")
            for label, cost in costs.items()
        ]

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """Return the columns [store, node] of the stores' statements, for each product.

        A store takes its part of the order first. In a scenario it takes the further units that it
        needs, or passes on those that it does not.
        """
        columns = []
        for pool in self._pools:
            demand = _by_node(at_order=0.0, by_scenario=pool.demand)
            units = _by_node(at_order=pool.owned, by_scenario=pool.demand - pool.owned[:, None])
            columns.append(Series("Demand", demand, group=pool.name))
            columns.append(Series("Units taken or passed on", units, group=pool.name))
            if rule == "dual-price":
                price_by_node = _by_node(at_order=pool.market.unit_cost, by_scenario=pool.prices)
                prices = np.broadcast_to(price_by_node, bills.shape)  # the same for each store
                # `measure` tells reports to average this column over time, and not to sum it.
                columns.append(Series("Price a unit", prices, measure="price", group=pool.name))
        return columns


def _costs_of_best_orders(pool: Pool, members: NDArray[np.bool_]) -> Floats:
    """Return the expected cost of each row of `members[coalition, store]` at its best order."""
    costs = np.empty(len(members))
    batch_count = 1 + len(members) // _COALITIONS_AT_ONCE
    for rows in np.array_split(np.arange(len(members)), batch_count):
        demand = members[rows] @ pool.demand  # [coalition, scenario]
        costs[rows] = pool.market.cost(demand, pool.market.best_orders(demand))
    return costs


class _Subgame(TUGame):
    """The static game that is left at one node: before the order, or once a scenario has come."""

    name = "newsvendor"
    player_noun = "store"

    def __init__(self, players: Iterable[str], pools: list[Pool], node: int) -> None:
        super().__init__(players, "cost")
        self._pools = pools
        self._node = node

    def evaluate(self, members: NDArray[np.bool_]) -> Floats:
        """Return the cost of each row of `members[coalition, store]`, summed over the products.

        Before the order, a coalition places its own best one. In a scenario, it pays for the
        mismatch between its demand and the stock that it owns.
        """
        costs = np.zeros(len(members))
        for pool in self._pools:
            if self._node == _ORDER_NODE:
                costs += _costs_of_best_orders(pool, members)
            else:
                unmet = pool.unmet_of(members, scenario=self._node - 1)
                costs += pool.market.mismatch_cost(unmet)
        return costs

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        return most_aggrieved(self._pools, self._node, shares, tolerance, seconds)
