"""The games of a community that acts as one meter and has no batteries.

Nothing is left to decide, so a coalition pays for the sum of its draws, called its net. A draw is
a member's load less its generation, as `[member, step]`. All have one tariff, so `buy[0]` and
`sell[0]` stand for everyone's prices. `ModelledGame` gives the same values through a solver.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from coopgames import ROUNDING, DynamicGame, Field, Prices, TUGame
from coopgames_energy._community import Community, Flags, Floats, without_noise
from coopgames_energy._model_game import ModelledGame
from coopgames_energy._rates import Rates, shadow_rates

_COALITIONS_IN_A_BATCH = 256


class PeakGame(ModelledGame):
    """With a peak charge. The model finds the dual prices, since several steps may tie for it."""

    def subgame(self, start: int) -> TUGame:
        return _OneMeterSubgame(self.community, start)


class OneMeterGame(ModelledGame):
    """Without a peak charge. Its model is built only if a method of `ModelGame` asks for it."""

    default_rule = "dual-price"

    def __init__(self, community: Community) -> None:
        # This skips `ModelledGame.__init__`, which would build the model.
        DynamicGame.__init__(self, community.meters.members, community.periods)
        self.community = community
        self._net = _net_of(community.meters.draws)
        self._price_by_step = _marginal_prices(community, self._net)

    @cached_property
    def solved(self) -> Any:  # type: ignore[override]
        """The solved model, which is built here on first use."""
        return ModelledGame(self.community).solved

    def subgame(self, start: int) -> TUGame:
        return _OneMeterSubgame(self.community, start)

    def period_costs(self) -> Floats:
        """The whole group's cost in each period."""
        by_step = self._net * self._price_by_step
        costs = self.community.by_period(by_step)
        sum_of_absolute_costs = self.community.by_period(np.abs(by_step))
        return without_noise(costs, scale=sum_of_absolute_costs)

    def dual_rates(self) -> Rates:
        """Rates at which a shared kWh costs what a further kWh would cost the whole group."""
        no_peak_charge = np.zeros(len(self._price_by_step))
        return shadow_rates(self.community, self._price_by_step, peak_surcharge=no_peak_charge)

    def dual_price(self) -> Floats:
        """The dual price rule's bills, as `[member, period]`."""
        return self._bills_at_marginal_prices()

    def _bills_at_marginal_prices(self) -> Floats:
        """Bills as `[member, period]`, with every kWh at the whole group's marginal price."""
        return self.community.by_period(self.community.meters.draws * self._price_by_step)

    def safest_bills(self) -> Floats:
        return self.dual_price()

    def excess_bounds(self, shares: Floats) -> Floats:
        """For each period, a bound on what any coalition could gain by leaving then.

        `shares` is what each member pays from each period on, as `[member, period]`. A member's
        dual bills are its draws at the whole group's marginal prices. No coalition can pay less
        than its dual bills. So it gains at most what its members pay above their dual bills.
        """
        dual_bills = self._bills_at_marginal_prices()
        dual_shares = self.scenario_tree.remaining(dual_bills)  # summed from each period on
        overpayments = shares - dual_shares
        return np.asarray(overpayments.clip(min=0).sum(axis=0))

    def plan_gap(self) -> float:
        """0: with nothing to decide, the plan is exactly the best."""
        return 0.0

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator[Any]:
        """No other plans, since there is nothing to decide."""
        return iter(())

    def alone_bounds(self) -> None:
        """None: each member's cost alone is known exactly, so it needs no bound."""


def _net_of(draws: Floats) -> Floats:
    """The sum by step, which is 0 where the draws cancel but for rounding."""
    net = draws.sum(axis=0)
    return np.where(np.abs(net) > ROUNDING * np.abs(draws).sum(axis=0), net, 0.0)


def _marginal_prices(community: Community, net: Floats) -> Floats:
    """By step, the buying price if `net` kWh are drawn, and the selling price if fed in.

    Where supply just meets demand, any price between the two holds. Take that nearest to 0.
    """
    buy = community.buy[0]
    sell = community.sell[0]
    nearest_to_zero = np.clip(0.0, sell, buy)
    return np.select([net > 0, net < 0], [buy, sell], default=nearest_to_zero)


class _OneMeterSubgame(TUGame):
    """The coalitions' costs from period `start` to the end."""

    name = "energy-community"

    def __init__(self, community: Community, start: int) -> None:
        super().__init__(community.meters.members)
        self._community = community
        last_period = len(community.periods) - 1
        self._start = Field(start, "start").integer(0, last_period)  # or raises an InputError

    def alone(self) -> Floats:
        return self._costs(self._community.meters.draws)

    def evaluate(self, members: Flags) -> Floats:
        """Each coalition's cost. `members` is `[coalition, member]`, and is taken in batches."""
        draws = self._community.meters.draws
        batches = np.array_split(members, 1 + len(members) // _COALITIONS_IN_A_BATCH)
        return np.concatenate([self._costs(batch @ draws) for batch in batches])

    def _costs(self, net: Floats) -> Floats:
        """For each row of net kWh by step, its cost from this subgame's first period on."""
        community = self._community
        prices = np.where(net > 0, community.buy[0], community.sell[0])
        costs = community.by_period(net * prices)
        if community.has_peak_charge:
            costs += community.peak_costs(net.clip(min=0))
        return np.asarray(costs[:, self._start :].sum(axis=1))

    def prices(self, members: Flags) -> Prices:
        """Each member's cost at the marginal prices of the coalition `members`.

        Each period's peak charge is added to the price in the step of their highest import.
        """
        community = self._community
        draws = community.meters.draws
        net = _net_of(draws[members])
        prices = _marginal_prices(community, net)
        if community.has_peak_charge:
            price_per_kw = community.peak
            steps_by_period = np.split(community.steps, community.starts[1:])
            for steps in steps_by_period:
                peak_step = steps[net[steps].argmax()]
                if net[peak_step] > 0:
                    prices[peak_step] += price_per_kw / community.meters.hours
        first_step = community.starts[self._start]  # `starts` has each period's first step
        return Prices(draws[:, first_step:] @ prices[first_step:])
