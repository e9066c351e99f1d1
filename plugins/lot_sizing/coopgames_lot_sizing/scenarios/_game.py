"""The lot-sizing game on a scenario tree, where a group's cost is its least expected cost.

The nodes of the tree take the place of periods. This module only puts the parts together: the
plan is in `_plan.py`, the values in `_levels.py` and the certificate in `_foresight.py`.

`tree.remaining` turns amounts by node into their expected sum from each node on. A retailer's
*floor* is such a sum, and no group pays less than its members' floors, but for any *overcharge*.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopgames import DynamicGame, Field, Series, TUGame
from coopgames_lot_sizing import _statements
from coopgames_lot_sizing._coalitions import members_of
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.fast._remembering import Remembered
from coopgames_lot_sizing.proof._certificate import ShareBounds
from coopgames_lot_sizing.scenarios._foresight import certified_share_bounds
from coopgames_lot_sizing.scenarios._levels import expected_costs
from coopgames_lot_sizing.scenarios._plan import (
    Forecast,
    TreePlan,
    on_entering_nodes,
    plans_costing,
)


class TreeGame(DynamicGame):
    """Retailers who order `products` together, along the `agreed` plans or else the best ones."""

    name = "lot-sizing"
    default_rule = "most-stable"
    player_noun = "retailer"

    def __init__(
        self, players: Iterable[str], products: list[Forecast], agreed: list[TreePlan] | None = None
    ) -> None:
        tree = products[0].tree
        super().__init__(players, periods=tree.nodes, kind="cost", tree=tree)
        self._products = products
        self._agreed = agreed
        self.coalition_values = Remembered(compute=self._expected_costs, periods=len(self.periods))
        """A cache of each coalition's expected cost from each node on."""

    @cached_property
    def _plans(self) -> list[TreePlan]:
        """Each product's plan: the agreed one, or else a best one."""
        if self._agreed:
            return self._agreed
        return [TreePlan.best(product) for product in self._products]

    @cached_property
    def _share_bounds(self) -> ShareBounds:
        """Floors under the retailers' costs from each node on, summed over the products."""
        by_product = [certified_share_bounds(plan) for plan in self._plans]
        return ShareBounds(
            floors=total(bounds.floors for bounds in by_product),
            overcharges=total(bounds.overcharges for bounds in by_product),
        )

    def _expected_costs(self, members: Flags) -> Floats:
        """Coalitions × nodes: the least expected cost of leaving there, with the members' stock.

        `members` is coalitions × retailers. For each product, a coalition pays for ordering its
        needs, and for holding what is left of its opening stock.
        """
        tree = self.scenario_tree
        weights = members.astype(float)
        costs = []
        for plan in self._plans:
            product = plan.product
            needs = weights @ product.needs
            stock_on_arrival = weights @ on_entering_nodes(tree, plan.closing_stock_from_orders)
            costs.append(expected_costs(tree, product.costs, needs, stock_on_arrival))
            opening_left = weights @ product.opening_left
            expected_holding_to_go = tree.remaining(opening_left * product.costs.holding)
            costs.append(expected_holding_to_go)
        return total(costs)

    def period_costs(self) -> Floats:
        """By node, what the whole group pays for its orders and for holding."""
        return total(plan.order_costs + plan.holding_costs.sum(axis=0) for plan in self._plans)

    def subgame(self, start: int) -> TUGame:
        """The static game of the coalitions that leave at the node `start`."""
        start = Field(start, "start").integer(0, len(self.periods) - 1)
        return _Subgame(self, start)

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Nodes × coalitions: the costs on leaving, for the bit masks `first` to `last` − 1."""
        members = members_of(np.arange(first, last), len(self.players))
        return np.array(self.coalition_values.values_of(members)).T

    def whole_group_values(self) -> Floats:
        """By node, the least expected cost of all retailers together from there on."""
        everyone = np.ones((1, len(self.players)), dtype=bool)
        return self.coalition_values.values_of(everyone)[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        """By node, the most that any coalition could gain by leaving, as the prices prove it.

        `shares` is retailers × nodes: what each expects to be billed from that node on.
        """
        return self._share_bounds.excess_bounds(shares)

    def pro_rata(self) -> Floats:
        """Retailers × nodes of bills: units at the latest order's price, and own holding."""
        return total(plan.pro_rata() + plan.holding_costs for plan in self._plans)

    def safest_bills(self) -> Floats:
        """Retailers × nodes of bills: from each node on, each pays its floor and some of the rest.

        No group can undercut its members' floors. The rest of the cost is shared in proportion to
        how far each pro-rata share exceeds the floor. If none does, the rest is shared equally.
        """
        tree = self.scenario_tree
        floors = self._share_bounds.floors
        pro_rata_shares = tree.remaining(self.pro_rata())  # the expected bills from each node on
        weights = np.maximum(pro_rata_shares - floors, 0.0)
        nobody_is_above = ~weights.any(axis=0)
        weights[:, nobody_is_above] = 1.0
        rest = tree.remaining(self.period_costs()) - floors.sum(axis=0)
        shares = floors + rest * weights / weights.sum(axis=0)
        return tree.instalments(shares)  # the bills that add up to these shares from each node on

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["TreeGame"]:
        """Yield this game along one optimal plan with these `costs` by node, if there is one.

        It yields nothing if our own plan has those costs already, to within `tolerance`.
        """
        differs = np.abs(costs - self.period_costs()) > tolerance
        if not differs.any():
            return
        plans = plans_costing(self._products, costs, tolerance)
        if plans:
            yield TreeGame(self.players, self._products, plans)

    def details(self) -> dict[str, Any]:
        return _statements.details(self.players, self._plans)

    def plan(self) -> Sequence[Series]:
        return _statements.plan_series(self._plans)

    def stated_costs(self) -> Sequence[Series]:
        return _statements.cost_series(self._products)

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """The columns of the retailers' statements. Only pro-rata shows a price."""
        shares = []
        if rule == "pro-rata":
            shares = [plan.pro_rata() for plan in self._plans]
        return _statements.statement_columns(self._plans, shares, bills)


class _Subgame(TUGame):
    """The costs of coalitions that leave at the node `start`."""

    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, game: TreeGame, start: int) -> None:
        super().__init__(game.players, "cost")
        self._game = game
        self._start = start

    def evaluate(self, members: Flags) -> Floats:
        """Each coalition's expected cost on leaving. `members` is coalitions × retailers."""
        row_by_coalition = self._game.coalition_values.values_of(members)
        return np.array([cost_by_node[self._start] for cost_by_node in row_by_coalition])
