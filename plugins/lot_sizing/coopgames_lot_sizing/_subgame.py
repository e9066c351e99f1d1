"""The subgame f_r(R, ŝ) that starts in a period of the agreed plan."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from coopgames import TOLERANCE, SearchResult, TUGame
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._network import least_cost
from coopgames_lot_sizing._plan import Plan, total
from coopgames_lot_sizing.fast._batch import range_costs, remembered_costs
from coopgames_lot_sizing.proof._certificate import excess_bounds

if TYPE_CHECKING:
    from coopgames_lot_sizing.proof._search import Search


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
            def demand() -> Floats:
                return np.einsum("ci,it->ct", weights, plan.product.needs).T

            return remembered_costs(plan, members.tobytes(), demand, self._start)

        return np.einsum("ci,i->c", weights, self._sunk()) + total(map(ordering, self._plans))

    def evaluate_range(self, first: int, last: int) -> Floats:
        return total(range_costs(plan, first, last, self._starts) for plan in self._plans)[0]

    def alone(self) -> Floats:
        return self._sunk() + total(
            remembered_costs(plan, b"alone", plan.product.needs.transpose, self._start)
            for plan in self._plans
        )

    def excess_bounds(self, shares: Floats) -> Floats:
        every_period = np.broadcast_to(shares, self._plans[0].bought.shape)
        prices = [plan.product.prices for plan in self._plans]
        return excess_bounds(self._plans, prices, every_period)[self._starts]


class TieredSubgame(Subgame):
    """With setups, unit prices and discounts, the most aggrieved group can be searched for."""

    _proved = b"", np.inf
    """The last shares guessed at, and the bound that the guessing gave for nothing."""

    def _searcher(self) -> "Search":
        from coopgames_lot_sizing.proof._search import Search

        return Search(self._plans, self._start)

    def suspects(self, shares: Floats) -> Flags:
        tolerance = TOLERANCE * float(np.abs(shares).sum())
        found, bound = self._searcher().suspects(shares - self._sunk(), tolerance)
        self._proved = shares.tobytes(), bound
        if bound <= tolerance:
            return found
        gains = shares - self.alone()
        return (
            np.vstack([found, np.arange(len(shares)) == gains.argmax()])
            if gains.max() > 0
            else found
        )

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        if self._proved[0] == shares.tobytes() and self._proved[1] <= tolerance:
            return SearchResult(None, max(self._proved[1], 0.0))
        return self._searcher().run(shares - self._sunk(), tolerance, seconds)
