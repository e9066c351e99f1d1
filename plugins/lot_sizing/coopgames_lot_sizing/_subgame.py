"""The subgame f_r(R, ŝ) that starts in period r of the agreed plan.

A coalition R that leaves keeps its members' stock ŝ. By (1a), it pays for each product the cost of
holding that stock, which is sunk, and a shortest path for the demand that the stock does not cover.
`Subgame.value` is that definition. The other methods get the same from `fast/` and `proof/`.
"""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from coopgames import TOLERANCE, SearchResult, TUGame
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._network import least_cost
from coopgames_lot_sizing._plan import Plan, total
from coopgames_lot_sizing.fast._batch import range_costs, remembered_costs
from coopgames_lot_sizing.proof import _certificate

if TYPE_CHECKING:
    from coopgames_lot_sizing.proof._search import Search

_ALONE_CACHE_KEY = b"alone"


def _pooled_needs(plan: Plan, weights: Floats) -> Floats:
    """Periods × coalitions: the members' needs, for coalitions × retailers of zeros and ones."""
    return np.einsum("ci,it->ct", weights, plan.product.needs).T


def _ordering_costs_alone(plan: Plan, start: int) -> Floats:
    """What each retailer by itself pays from period `start` on, to order what its stock lacks."""
    needs = plan.product.needs.T  # periods × retailers
    return remembered_costs(plan, key=_ALONE_CACHE_KEY, make_demand=lambda: needs, start=start)


class Subgame(TUGame):
    """The costs of coalitions that leave in period `start`. `plans` has one for each product."""

    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, players: Iterable[str], plans: list[Plan], start: int) -> None:
        super().__init__(players, "cost")
        self._plans = plans
        self._start = start

    def _sunk_costs(self) -> Floats:
        """What each retailer will pay to hold the stock that it leaves with."""
        return total(plan.cost_to_hold_stock[:, self._start] for plan in self._plans)

    def value(self, coalition: Iterable[str]) -> float:
        """By the definition: a shortest path in networkx for each product."""
        members = self.members(coalition)
        holding = float(self._sunk_costs()[members].sum())
        ordering = []
        for plan in self._plans:
            demand = plan.needs_from(self._start)[members].sum(axis=0)
            ordering.append(least_cost(plan.product.costs, demand, self._start))
        return holding + sum(ordering)

    def evaluate(self, members: Flags) -> Floats:
        """`value` for each row of `members`, which is coalitions × retailers."""
        membership = members.astype(float)  # [c, i] is 1 if coalition c has retailer i, or else 0
        holding = np.einsum("ci,i->c", membership, self._sunk_costs())
        ordering = []
        for plan in self._plans:
            # `remembered_costs` caches the costs of a batch of coalitions under `key`. It calls
            # `make_demand`, for the coalitions' pooled demand, only if it has to compute them.
            make_demand = partial(_pooled_needs, plan, membership)
            key = members.tobytes()
            ordering.append(remembered_costs(plan, key, make_demand, self._start))
        return holding + total(ordering)

    def evaluate_range(self, first: int, last: int) -> Floats:
        """What it costs each of the coalitions numbered first..last−1 to leave in this period."""
        this_period = range(self._start, self._start + 1)
        # `range_costs` gives a row of costs for each period in `starts`.
        (costs,) = total(range_costs(plan, first, last, starts=this_period) for plan in self._plans)
        return costs

    def alone(self) -> Floats:
        """`value` for each retailer by itself."""
        ordering = [_ordering_costs_alone(plan, self._start) for plan in self._plans]
        return self._sunk_costs() + total(ordering)

    def excess_bounds(self, shares: Floats) -> Floats:
        """An array of one number: the most that any coalition can gain against the `shares`.

        `shares` is retailers × 1. The certificate bounds all periods at once. So it is given the
        same shares for every period, and only the bound for this subgame's start is kept.
        """
        every_period = np.broadcast_to(shares, self._plans[0].bought.shape)
        prices = [plan.product.dual_prices for plan in self._plans]
        bounds = _certificate.excess_bounds(self._plans, prices, every_period)
        return bounds[[self._start]]


class TieredSubgame(Subgame):
    """A subgame with setups, unit prices and discounts, in which groups can be searched for."""

    _last_shares_as_bytes = b""
    """The bytes of the last shares that `suspects` was given."""
    _last_bound = np.inf
    """An upper bound on every group's gain against those shares."""

    def _new_search(self) -> "Search":
        """A search for the group that gains most. It is imported late, since it loads numba."""
        from coopgames_lot_sizing.proof._search import Search

        return Search(self._plans, self._start)

    def suspects(self, shares: Floats) -> Flags:
        """Groups × retailers: quick guesses at who gains by leaving, given each retailer's share.

        A short search gives the guesses, and an upper bound on every group's gain, which is kept
        for `search`. If that bound leaves room for a gain, one more guess is added: the single
        retailer who gains most by leaving alone, if any does.
        """
        tolerance = TOLERANCE * float(np.abs(shares).sum())
        budgets = shares - self._sunk_costs()  # what is left to pay for orders
        groups, bound = self._new_search().suspects(budgets, tolerance)
        self._last_shares_as_bytes = shares.tobytes()
        self._last_bound = bound
        if bound <= tolerance:
            return groups
        gains_alone = shares - self.alone()
        if gains_alone.max() > 0:
            best_single = np.arange(len(shares)) == gains_alone.argmax()
            return np.vstack([groups, best_single])
        return groups

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        """The group that gains most by leaving, and a bound on the gain of every group."""
        known_bound = self._cached_gain_bound(shares)
        if known_bound <= tolerance:  # the shares are proved stable already
            return SearchResult(None, max(known_bound, 0.0))
        budgets = shares - self._sunk_costs()
        return self._new_search().run(budgets, tolerance, seconds)

    def _cached_gain_bound(self, shares: Floats) -> float:
        """The bound from the last call of `suspects` if it had these shares, or else infinity."""
        if shares.tobytes() == self._last_shares_as_bytes:
            return self._last_bound
        return np.inf
