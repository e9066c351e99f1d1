"""The subgame f_r(R, ŝ) that starts in a period of the agreed plan."""

from collections.abc import Iterable

import numpy as np

from coopgames import SearchResult, TUGame
from coopgames_lot_sizing._costs import Flags, Floats, Tiers
from coopgames_lot_sizing._network import least_cost
from coopgames_lot_sizing._plan import Plan, total
from coopgames_lot_sizing.fast._batch import demand_costs, range_costs
from coopgames_lot_sizing.proof._certificate import excess_bounds
from coopgames_lot_sizing.proof._local_search import Remainder, local_search
from coopgames_lot_sizing.proof._milp import most_aggrieved


class Subgame(TUGame):
    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, players: Iterable[str], plans: list[Plan], start: int) -> None:
        super().__init__(players, "cost")
        self._plans, self._start, self._starts = plans, start, range(start, start + 1)

    def _sunk(self) -> Floats:
        return total(plan.sunk[:, self._start] for plan in self._plans)

    def value(self, coalition: Iterable[str]) -> float:
        """By the definition: a shortest path in networkx for each product."""
        members, start = self.members(coalition), self._start
        return float(self._sunk()[members].sum()) + sum(
            least_cost(plan.product.costs, plan.needs_from(start)[members].sum(axis=0), start)
            for plan in self._plans
        )

    def evaluate(self, members: Flags) -> Floats:
        weights = members.astype(float)

        def ordering(plan: Plan) -> Floats:
            demand = np.einsum("ci,it->ct", weights, plan.product.needs).T
            return demand_costs(plan, demand, self._starts)[0]

        return np.einsum("ci,i->c", weights, self._sunk()) + total(map(ordering, self._plans))

    def evaluate_range(self, first: int, last: int) -> Floats:
        return total(range_costs(plan, first, last, self._starts) for plan in self._plans)[0]

    def alone(self) -> Floats:
        costs = (demand_costs(plan, plan.product.needs.T, self._starts) for plan in self._plans)
        return self._sunk() + total(costs)[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        every_period = np.broadcast_to(shares, self._plans[0].bought.shape)
        prices = [plan.product.prices for plan in self._plans]
        return excess_bounds(self._plans, prices, every_period)[self._starts]


class TieredSubgame(Subgame):
    """With setups, unit prices and discounts, the most aggrieved group can be searched for."""

    def _remainders(self) -> list[Remainder]:
        later = slice(self._start, None)
        return [
            Remainder(
                Tiers(order.setups[later], order.units[later]),
                plan.product.costs.holding[later],
                plan.needs_from(self._start)[:, later],
                np.nan_to_num(plan.product.prices[later]),
            )
            for plan in self._plans
            if isinstance(order := plan.product.costs.order, Tiers)
        ]

    def suspects(self, shares: Floats) -> Flags:
        worst_alone = np.arange(len(shares)) == np.argmax(shares - self.alone())
        return np.vstack([local_search(self._remainders(), shares - self._sunk()), worst_alone])

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        return most_aggrieved(self._remainders(), shares - self._sunk(), tolerance, seconds)
