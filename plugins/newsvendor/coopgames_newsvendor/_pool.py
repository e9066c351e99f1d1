"""One product: the best order, a coalition's cost, and the dual prices.

Stores place one order together, and then one demand scenario comes about. *Unmet* demand is demand
less stock, so it is negative where stock is left over. The game's nodes are the order, which is
the root, and then each scenario.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import NOISE, ROUNDING

Floats = NDArray[np.floating[Any]]


def _unmet_demand(demand: Floats, stock: Floats | float) -> Floats:
    """Return demand − stock, or 0 where that is only rounding error.

    A high penalty for shortage would turn such an error into real money.
    """
    unmet = demand - stock
    return np.where(np.abs(unmet) > NOISE * stock, unmet, 0.0)


@attrs.frozen(eq=False)
class Market:
    """The costs of a unit bought, short and left over, and the chance of each scenario."""

    unit_cost: float
    shortage: float
    leftover: float
    chances: Floats

    def mismatch_cost(self, unmet: Floats) -> Floats:
        """The cost of `unmet` demand: of a shortage where it is positive, else of what is left."""
        return np.maximum(self.shortage * unmet, -self.leftover * unmet)

    def cost(self, demand: Floats, orders: Floats) -> Floats:
        """Return each group's expected cost, given `demand[group, scenario]` and its order."""
        unmet = demand - orders[:, None]
        return self.unit_cost * orders + self.mismatch_cost(unmet) @ self.chances

    def best_orders(self, demand: Floats) -> Floats:
        """Return each group's best order, given `demand[group, scenario]`.

        That is the critical fractile: the least q with
        P(demand ≤ q) ≥ (shortage − unit_cost) / (shortage + leftover).
        """
        if self.shortage <= self.unit_cost:  # going short is no dearer than buying
            return np.zeros(len(demand), dtype=demand.dtype)
        scenarios_by_rising_demand = np.argsort(demand, axis=1)
        chance_of_enough = np.cumsum(self.chances[scenarios_by_rising_demand], axis=1)
        # The inequality is multiplied out, and eased by rounding so that a tie counts as enough.
        denominator = self.shortage + self.leftover
        threshold = self.shortage - self.unit_cost - denominator * ROUNDING
        is_enough = denominator * chance_of_enough >= threshold
        first_enough = is_enough.argmax(axis=1)
        groups = np.arange(len(demand))
        critical_scenarios = scenarios_by_rising_demand[groups, first_enough]
        return demand[groups, critical_scenarios]


@attrs.frozen(eq=False, slots=False)
class Pool:
    """One product's `demand[store, scenario]`, and the `order` that the whole group places."""

    name: str
    market: Market
    demand: Floats
    order: float

    @cached_property
    def owned(self) -> Floats:
        """Each store's part of the order, in proportion to its mean demand."""
        means = self.demand @ self.market.chances
        if not means.any():
            return self.order * np.full(len(means), 1 / len(means))
        return self.order * (means / means.sum())

    @cached_property
    def unmet(self) -> Floats:
        """The whole group's demand less its order, in each scenario."""
        return _unmet_demand(self.demand.sum(axis=0), self.order)

    def unmet_of(self, members: NDArray[np.bool_], scenario: int) -> Floats:
        """Return the unmet demand of each row of `members[coalition, store]` in this scenario.

        A coalition has only its members' parts of the order.
        """
        unmet = _unmet_demand(members @ self.demand[:, scenario], members @ self.owned)
        # The whole group gets exactly its own figure, which adding up the parts could miss.
        is_whole_group = members.all(axis=1)
        return np.where(is_whole_group, self.unmet[scenario], unmet)

    @cached_property
    def prices(self) -> Floats:
        """The dual price λ of a unit in each scenario.

        It is `shortage` where stock is short, and −`leftover` where some is left. Where stock just
        meets demand, it is the price between those that makes the expected λ equal `unit_cost`.
        """
        market = self.market
        prices = np.where(self.unmet > 0, market.shortage, -market.leftover)
        is_just_met = self.unmet == 0
        if is_just_met.any():
            expected_from_others = prices[~is_just_met] @ market.chances[~is_just_met]
            chance_just_met = market.chances[is_just_met].sum()
            price = (market.unit_cost - expected_from_others) / chance_just_met
            prices[is_just_met] = np.clip(price, -market.leftover, market.shortage)
        return prices

    @cached_property
    def settlements(self) -> Floats:
        """What each store pays in each scenario: dual price · (its demand − the stock it owns)."""
        unmet = self.demand - self.owned[:, None]  # [store, scenario]
        return self.prices * unmet + 0.0  # adding 0.0 turns −0 into 0

    def cost_floors(self) -> tuple[Floats, float]:
        """Return floors [store, node], and the rounding error that those at the root may have.

        A coalition costs at least the sum of its members' floors. By LP duality, a store's floor at
        the root is its expected demand at the dual prices. In a scenario, it is its *settlement*:
        the dual price times its unmet demand.
        """
        at_root = self.demand @ (self.prices * self.market.chances)
        floors = np.column_stack([at_root, self.settlements])
        return floors, self._error_of_floors_at_root()

    def _error_of_floors_at_root(self) -> float:
        """Return by how much a coalition's expected cost may be below its members' floors.

        A store's *floor* is its expected demand at the dual prices. Floors bound a coalition's cost
        from below only if the expected dual price is at most the cost of a unit. If rounding puts
        it above, each unit ordered may save the difference.
        """
        expected_price = float(self.prices @ self.market.chances)
        saving_per_unit = max(expected_price - self.market.unit_cost, 0.0)
        largest_useful_order: float = self.demand.sum(axis=0).max()  # the group's highest demand
        return saving_per_unit * largest_useful_order
