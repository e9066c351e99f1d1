"""Blocking groups, fast: alternate the best plan for a group and the best group for a plan."""

from functools import cached_property

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Costs, Flags, Floats, Integers, Tiers
from coopgames_lot_sizing.fast._batch import backward_pass

_ROUNDS = 20
_KEPT = 10


@attrs.frozen(eq=False, slots=False)
class Remainder:
    """What is left to order of one product for retailers who leave; periods count from then."""

    tiers: Tiers
    holding: Floats
    needs: Floats
    prices: Floats

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.tiers, self.holding)

    def rates(self, opened: Flags) -> Floats:
        """Periods × plans: the cheapest unit for each period, given periods × tiers × plans."""
        rates = np.where(opened, self.tiers.units[:, :, None], np.inf).min(axis=1)
        for t in range(1, len(rates)):
            np.minimum(rates[t], rates[t - 1] + self.holding[t - 1], out=rates[t])
        return rates

    @cached_property
    def cheapest(self) -> Floats:
        """The rates if every order were placed."""
        return self.rates(np.ones((*self.tiers.units.shape, 1), dtype=bool))[:, 0]

    def own_costs(self, opened: Flags) -> Floats:
        """Plans × retailers: w_i(O), which is infinite if the first order comes too late."""
        rates = self.rates(opened)
        late = np.isinf(rates)
        costs = np.where(late, 0.0, rates).T @ self.needs.T
        return np.where(late.T @ self.needs.T > 0, np.inf, costs)

    def best_plans(self, groups: Flags) -> tuple[Floats, Flags]:
        """Each group's least cost, and the periods × tiers × groups in which it orders."""
        demand = self.needs.T @ groups.T
        to_go, heads = backward_pass(self.costs, demand)
        totals = np.vstack([np.zeros(len(groups)), np.cumsum(demand, axis=0)])
        opened = np.zeros((*self.tiers.units.shape, len(groups)), dtype=bool)
        walking = np.arange(len(groups))
        nodes: Integers = np.zeros_like(walking)
        while len(walking):
            ends = heads[nodes, walking]
            amounts = totals[ends, walking] - totals[nodes, walking]
            lines = self.tiers.setups[nodes] + self.tiers.units[nodes] * amounts[:, None]
            opened[nodes, lines.argmin(axis=1), walking] = amounts > 0
            walking, nodes = walking[ends < len(demand)], ends[ends < len(demand)]
        return to_go[0], opened


def _first_groups(remainders: list[Remainder], budgets: Floats) -> Flags:
    """Groups of many sizes, taken in order of who is most overcharged against the dual prices."""
    count = len(budgets)
    fair = np.sum([part.needs @ part.prices for part in remainders], axis=0)
    over = budgets - fair
    sizes = np.append(np.geomspace(1, count, 8), np.linspace(1, count, 8)).round()
    sizes = np.unique(np.append(sizes, (over > 0).sum()))
    groups = []
    for score in (over / np.maximum(fair, fair.max() * 1e-9 or 1.0), over):
        ranks = np.argsort(np.argsort(-score, kind="stable"))
        groups.append(ranks < sizes[:, None])
    return np.vstack(groups)


def local_search(remainders: list[Remainder], budgets: Floats) -> Flags:
    """The groups with the largest excess met on the way.

    `budgets` is what each retailer would be billed, less holding the stock it has.
    """
    excesses: dict[bytes, float] = {}
    groups = _first_groups(remainders, budgets)
    for _ in range(_ROUNDS):
        fresh = {row.tobytes(): row for row in groups if row.tobytes() not in excesses}
        if not fresh:
            break
        groups = np.array(list(fresh.values()))
        excess, own = groups @ budgets, np.zeros(groups.shape)
        for part in remainders:
            costs, opened = part.best_plans(groups)
            excess, own = excess - costs, own + part.own_costs(opened)
        excesses.update(zip(fresh, excess.tolist(), strict=True))
        groups = budgets > own
    best = sorted(excesses, key=excesses.__getitem__, reverse=True)[:_KEPT]
    return np.array([np.frombuffer(row, dtype=bool) for row in best])
