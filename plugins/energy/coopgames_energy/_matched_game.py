"""The game of members with their own tariffs, but without batteries or a peak charge.

Each step is then a market of its own (`_matching.py`), so values and dual prices come from
sorting. `_model_game.py` gives the same game through a solver. A draw is a member's load less its
generation. Its limit is the most that it would pay for a shared kWh, or the least that it would
take for one. Both are `[member, step]`.
"""

from functools import cached_property

import numpy as np

from coopgames import Field, Prices, TUGame
from coopgames_energy._community import Community, Flags, Floats, without_noise
from coopgames_energy._game import EnergyGame
from coopgames_energy._matching import Flows, Market, bids_and_asks
from coopgames_energy._rates import Rates, shadow_rates

_CELLS_IN_A_BATCH = 50_000  # coalitions × steps, so that the work stays in the processor's cache


class MatchedGame(EnergyGame):
    """An energy game in which each step's cheapest sharing is found by matching bids with asks."""

    default_rule = "dual-price"

    def __init__(self, community: Community) -> None:
        super().__init__(community.meters.members, community.periods)
        self.community = community
        draws = community.meters.draws
        self.limits = bids_and_asks(community, draws)
        self._market = Market(draws, self.limits)
        costs = draws * np.where(draws > 0, community.buy, community.sell)
        self.costs_alone = community.by_period(costs)
        self.cost_magnitudes_alone = community.by_period(np.abs(costs))
        """Like `costs_alone`, but summing each step's |cost|. It is the scale of rounding noise."""

    def find_flows(self) -> Flows:
        return self._market.match(self.community.fee)

    def dual_rates(self) -> Rates:
        prices = self._market.prices
        return shadow_rates(self.community, prices, peak_surcharge=np.zeros(len(prices)))

    def costs_at(self, shared_prices: Floats) -> Floats:
        """Costs as `[member, period]`, if each could trade any amount at these prices by step.

        A member trades only where that beats its limit. No coalition can pay less than the sum.
        """
        draws = self.community.meters.draws
        # A buyer gains bid − price on each kWh. A seller's draw is negative, so it gains
        # price − ask.
        gain_if_trading = draws * (self.limits - shared_prices)
        return self.costs_alone - self.community.by_period(gain_if_trading.clip(min=0))

    @cached_property
    def _dual_bills(self) -> Floats:
        return self.costs_at(self._market.prices)

    @cached_property
    def _period_costs(self) -> Floats:
        """What the whole group pays the grid in each period, with fees and less its sales."""
        community = self.community
        flows = self.flows
        paid = flows.from_grid * community.buy + flows.from_group * community.fee
        earned = flows.to_grid * community.sell
        costs = community.by_period((paid - earned).sum(axis=0))
        absolute_costs_by_period = self.cost_magnitudes_alone.sum(axis=0)
        return without_noise(costs, scale=absolute_costs_by_period)

    def period_costs(self) -> Floats:
        return self._period_costs.copy()

    def whole_group_values(self) -> Floats:
        """For each period, the whole group's cost from then to the end."""
        return self.scenario_tree.remaining(self._period_costs)

    def subgame(self, start: int) -> TUGame:
        return _MatchedSubgame(self, Field(start, "start").integer(0, len(self.periods) - 1))

    def safest_bills(self) -> Floats:
        """Each member's costs at the prices that clear the whole group's market."""
        return self._dual_bills.copy()

    def excess_bounds(self, shares: Floats) -> Floats:
        """For each period, a bound on what any coalition could gain by leaving then.

        `shares` is what each member pays from each period on, as `[member, period]`. No coalition
        can beat its dual bills, so it gains at most what its members pay above those.
        """
        dual_shares = self.scenario_tree.remaining(self._dual_bills)  # summed from each period on
        overpayments = shares - dual_shares
        return np.asarray(overpayments.clip(min=0).sum(axis=0))


class _MatchedSubgame(TUGame):
    """The coalitions' costs in a `MatchedGame`, from period `start` to the end."""

    name = "energy-community"

    def __init__(self, game: MatchedGame, start: int) -> None:
        super().__init__(game.players)
        self._game = game
        self._start = start
        self._first_step = game.community.starts[start]
        self._costs_alone = game.costs_alone[:, start:].sum(axis=1)
        self._cost_magnitudes_alone = game.cost_magnitudes_alone[:, start:].sum(axis=1)

    def alone(self) -> Floats:
        return without_noise(self._costs_alone, scale=self._cost_magnitudes_alone)

    def evaluate(self, members: Flags) -> Floats:
        """Each coalition's cost: its members' costs alone, less what sharing saves them.

        `members` is `[coalition, member]`.
        """
        is_needed = members.any(axis=0)  # those in none of the coalitions need no sorting
        draws = self._game.community.meters.draws[is_needed, self._first_step :]
        limits = self._game.limits[is_needed, self._first_step :]
        market = Market(draws, limits)
        step_count = draws.shape[1]
        cell_count = len(members) * step_count  # the size of a `[coalition, step]` array
        batch_count = 1 + cell_count // _CELLS_IN_A_BATCH
        batches = np.array_split(members[:, is_needed], batch_count)
        savings = np.concatenate([market.savings_by_sharing(batch) for batch in batches])
        costs = members @ self._costs_alone - savings
        sum_of_absolute_costs = members @ self._cost_magnitudes_alone
        return without_noise(costs, scale=sum_of_absolute_costs)

    def prices(self, members: Flags) -> Prices:
        """Each member's cost at the prices that clear this coalition's market.

        The empty coalition has no market, so it gets the whole group's.
        """
        if not members.any():
            members = np.ones_like(members)
        draws = self._game.community.meters.draws
        shared_prices = Market(draws[members], self._game.limits[members]).prices
        costs = self._game.costs_at(shared_prices)  # [member, period]
        return Prices(costs[:, self._start :].sum(axis=1))  # from the subgame's first period on
