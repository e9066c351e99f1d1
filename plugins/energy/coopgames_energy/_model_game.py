"""An energy community's game, solved through its linear or mixed-integer model (`_model.py`).

Its subgames, prices, proofs and search are `ModelGame`'s. The plan is the whole group's best
solution. A draw is a member's load less its generation, as `[member, step]`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from coopgames import ROUNDING, ModelGame, check, time_left
from coopgames_energy._community import Community, Floats
from coopgames_energy._game import EnergyGame
from coopgames_energy._matching import Flows, Market, bids_and_asks
from coopgames_energy._model import CommunityModel
from coopgames_energy._rates import Rates, shadow_rates


class ModelledGame(EnergyGame, ModelGame):
    """The game of any community.

    Burning is storing and releasing in one step, which wastes energy and so could pay at a negative
    price. No real battery does it, and `forbids_burning` rules it out by binary variables.
    """

    def __init__(self, community: Community, forbids_burning: bool = True) -> None:
        self.community = community
        # Batteries can often be run in several equally cheap ways. This flag asks `ModelGame` for
        # the one with the least sum of squares, which it finds if the model has no binaries.
        self.breaks_ties = bool(community.batteries)
        self._community_model = CommunityModel(community, forbids_burning)
        period_name_of_step = {
            step: community.periods[period] for step, period in enumerate(community.period_of_step)
        }
        model = self._community_model.model
        super().__init__(model, community.meters.members, billing=period_name_of_step)

    @cached_property
    def default_rule(self) -> str:  # type: ignore[override]
        """`dual-price`, whose bills a household can check, unless a coalition is found to block it.

        A coalition can block only if the model has binaries. The search for one runs only if the
        plan is proved the best, and takes at most half of the time that is left.
        """
        if not self._community_model.has_binaries:
            return "dual-price"
        is_plan_proved_best = self.plan_gap() == 0
        if not is_plan_proved_best:
            return "dual-price"
        dual_bills = self.bills_at(self.dual_rates())
        stability = check(self, dual_bills, time_limit=time_left() / 2)
        return "most-stable" if stability.verdict == "unstable" else "dual-price"

    def safest_bills(self) -> Floats:
        """The bills that a coalition is least likely to block: the plan's kWh at the dual prices.

        For a linear model, `dual_price()` returns these bills. A model with binaries has no duals
        of its own, so the duals of its relaxation are used.
        """
        if self._community_model.has_binaries:
            duals_of_relaxation = self.dual_rates()
            return self.bills_at(duals_of_relaxation)
        return self.dual_price()

    def find_flows(self) -> Flows:
        """The kWh that pass the meters, with the batteries and the peaks as the plan has them.

        The sharing is matched anew, so that members who tie share in proportion, and not as the
        solver happened to choose.
        """
        community = self.community
        draws = community.meters.draws.copy()
        for owner, battery_draw in self._battery_draws().items():
            metered = draws[owner] + battery_draw
            # Where the battery just cancels the home's draw, what is left is set to exactly 0.
            is_more_than_rounding = np.abs(metered) > ROUNDING * np.abs(battery_draw)
            draws[owner] = np.where(is_more_than_rounding, metered, 0.0)
        market = Market(draws, limits=bids_and_asks(community, draws))
        if not community.has_peak_charge:
            return market.match(community.fee)
        peak_kw_by_period = self.variable_values()[self._community_model.peak_variables]
        most_imported = community.meters.hours * peak_kw_by_period[community.period_of_step]
        return market.match(community.fee, most_imported)

    def _battery_draws(self) -> dict[int, Floats]:
        """By owner, the kWh that the plan stores in its battery in each step, less those released.

        Binaries forbid burning only in steps where it could pay. Where a kWh is worth nothing, a
        best plan may still burn some. That burning is removed here. The linear model of one meter
        is exempt, so that its bills stay as in earlier versions.
        """
        if not self.community.batteries:
            return {}
        plan = self.variable_values()
        is_linear = not self._community_model.has_binaries
        is_exempt = is_linear and self.community.acts_as_one_meter
        draws: dict[int, Floats] = {}
        for owner, variables in self._community_model.batteries.items():
            stored = plan[variables.stored]
            released = plan[variables.released]
            if not is_exempt:
                efficiency = self.community.batteries[owner].efficiency
                stored, released = _without_burning(stored, released, efficiency)
            draws[owner] = stored - released
        return draws

    def battery_charges(self) -> Floats:
        """The kWh that the plan leaves in each battery after each step, as `[member, step]`."""
        charges = np.zeros(self.community.meters.draws.shape)
        if self.community.batteries:
            plan = self.variable_values()
            for owner, variables in self._community_model.batteries.items():
                charges[owner] = plan[variables.charge]
        return charges

    def dual_rates(self) -> Rates:
        """The rates that the duals of the model's sharing rows and peak rows give."""
        duals = self.row_prices()
        peak_surcharge: Floats = np.zeros(len(self.community.steps))
        if self.community.has_peak_charge:
            # Loosening a peak row saves money, so its dual is the charge with a minus sign.
            peak_surcharge = -duals[self._community_model.peak_rows]
        shared_prices = duals[self._community_model.rows_pricing_a_shared_kwh]
        return shadow_rates(self.community, shared_prices, peak_surcharge)

    def details(self) -> dict[str, Any]:
        """What a result stores. With batteries it includes the plan, for a later run to follow."""
        energy_details = super().details()  # those of `EnergyGame`, the first base class
        if not self.community.batteries:
            return energy_details
        stored_plan = ModelGame.details(self)
        return energy_details | stored_plan


def _without_burning(stored: Floats, released: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """A battery's kWh `stored` and `released`, both reduced until one is 0 in each step.

    The battery's charge stays the same. Each kWh that is stored adds `efficiency` kWh to it.
    """
    released_straight_away = np.minimum(efficiency * stored, released)
    return stored - released_straight_away / efficiency, released - released_straight_away
