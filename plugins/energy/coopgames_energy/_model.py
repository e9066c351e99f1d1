"""A community as a linear model, as docs/theory/energy.md states it.

In each step, a meter has kWh `bought` from and `sold` to the grid, and `received` from and `given`
to the group. A battery has kWh `stored` and `released`, and a `charge`. A draw is a home's load
less its generation, and an owner is a member with a battery. Burning is storing and releasing in
one step, which loses energy and so could pay at a negative price.

A variable here is an array of the model's variable numbers, one for each step. `Terms` are pairs
of a coefficient and a variable, and `model.rows(name, terms, lower, upper)` bounds their sum in
each step. Results store their plans by the names of the variables, so the names must stay.
`model.variables(name, cost, period=steps)` adds one for each of these steps, and `player` says
whose a variable or a row is. `meters.hours` is the length of a step.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames import Model
from coopgames_energy._community import Community, Flags, Floats, Integers

Terms = list[tuple[Any, Any]]
_NO_PLAYER = -1  # the owner of a variable that belongs to the whole coalition


@attrs.frozen(eq=False)
class BatteryVariables:
    """The numbers of a battery's variables, by step."""

    stored: Integers
    released: Integers
    charge: Integers


@attrs.frozen(eq=False)
class _MeterVariables:
    """The numbers of the variables of one meter, or of several that have one tariff, by step."""

    bought: Integers
    received: Integers
    sold: Integers
    given: Integers


class _BatteryFlow(NamedTuple):
    """A battery's storing or its releasing."""

    variable: Integers
    limit: float
    """The most kWh in one step."""


class _Reversal(NamedTuple):
    """How a battery can make its home's meter run against the home's own load or surplus."""

    label: str
    """What the meter then does, such as "feeds in", for the names of variables and rows."""
    reverse_flow: Terms
    """The meter's kWh in that direction."""
    offsetting: _BatteryFlow
    """The flow that offsets the home's kWh: releasing for a load, and storing for a surplus."""
    adding: _BatteryFlow
    """The battery's other flow, which adds to the home's kWh."""


class CommunityModel:
    """Builds the `model`, and keeps the numbers of the variables and rows that the game reads.

    Each member has a variable of membership, which is 1 if it is in the coalition.
    """

    def __init__(self, community: Community, forbids_burning: bool) -> None:
        self.model = Model()
        self.batteries: dict[int, BatteryVariables] = {}
        self.has_binaries = False
        self.peak_variables: Integers = np.empty(0, dtype=int)
        """By period, the variable of the highest import in kW."""
        self.peak_rows: Integers = np.empty(0, dtype=int)
        """By step, the row that holds the import to its period's peak."""
        self.rows_pricing_a_shared_kwh: Integers = np.empty(0, dtype=int)
        """By step, the row whose dual is the price of a shared kWh."""
        self._community = community
        self._forbids_burning = forbids_burning
        self._all_steps = community.steps
        self._names = community.meters.members
        self._membership = self.model.variables("member", player=np.arange(len(self._names)))
        # In the order of names, so that the order of the meters never decides between prices.
        self._owners = sorted(community.batteries, key=lambda owner: self._names[owner])

        if community.acts_as_one_meter:
            imports = self._add_one_meter()
        else:
            imports = self._add_linked_meters()
        if community.has_peak_charge:
            self._add_peak(imports)

    def _add_one_meter(self) -> Terms:
        """Add one meter for all members, with their batteries. Return the terms of its import.

        Each step has a balance row: bought − sold = Σ draw · membership + Σ (stored − released).
        Members share energy behind the meter, so that row's dual is the price of a shared kWh.
        """
        community = self._community
        # All have one tariff, so the first member's stands for it.
        bought = self.model.variables("bought", cost=community.buy[0], period=self._all_steps)
        sold = self.model.variables("sold", cost=-community.sell[0], period=self._all_steps)
        total_draw = _sum_over_coalition(community.meters.draws, self._membership)
        balance: Terms = [(1, bought), (-1, sold), *_negated(total_draw)]
        for owner in self._owners:
            battery = self._add_battery(owner)
            balance += [(-1, battery.stored), (1, battery.released)]
        self.rows_pricing_a_shared_kwh = self.model.rows("balance", balance, lower=0, upper=0)
        return [(1, bought)]

    def _add_linked_meters(self) -> Terms:
        """Add a meter for each owner, and one for each tariff of the other members.

        The meters are linked by the sharing rows Σ received = shared = Σ given. Return the terms
        of the meters' total import.
        """
        shared = self.model.variables("shared", cost=self._community.fee, period=self._all_steps)
        pooled_meters = [self._add_pool(group) for group in _members_by_tariff(self._community)]
        owners_meters = [self._add_owner(owner) for owner in self._owners]
        meters = pooled_meters + owners_meters
        received: Terms = [(1, meter.received) for meter in meters]
        given: Terms = [(1, meter.given) for meter in meters]
        self.model.rows("received", [(-1, shared), *received], lower=0, upper=0)
        # The duals of these rows are what a kWh earns its giver. Its receiver also pays the fee.
        self.rows_pricing_a_shared_kwh = self.model.rows(
            "given", [(-1, shared), *given], lower=0, upper=0
        )
        for meter in owners_meters:
            self._forbid_sharing_with_itself(meter, shared)
        return [(1, meter.bought) for meter in meters]

    def _forbid_sharing_with_itself(self, meter: _MeterVariables, total_shared: Integers) -> None:
        """Add received + given ≤ total_shared, in the steps where a negative fee rewards sharing.

        `total_shared` is the kWh that the whole group shares. So the meter can receive only what
        the other meters give. The rows are redundant, since binary variables keep the meter from
        receiving and giving at once. But they make the search much quicker.
        """
        is_rewarded = self._community.fee < 0
        terms: Terms = [(1, meter.received), (1, meter.given), (-1, total_shared)]
        self.model.rows("not with itself", _in_steps(terms, is_rewarded), upper=0)

    def _add_pool(self, members: list[int]) -> _MeterVariables:
        """Add one meter for these members, who have one tariff and no battery.

        bought + received = Σ kWh drawn · membership, and sold + given = Σ kWh fed in · membership.
        """
        # Results store the variables' names, so the label must not depend on the members' order.
        namesake = min(members, key=lambda member: self._names[member])
        label = f"on the tariff of {self._names[namesake]}"
        meter = self._add_meter(
            tariff_of=namesake, label=label, most_drawn=np.inf, most_fed=np.inf, player=_NO_PLAYER
        )
        draws = self._community.meters.draws[members]  # [member, step]
        membership = self._membership[members]
        total_drawn = _sum_over_coalition(draws.clip(min=0), membership)
        total_fed = _sum_over_coalition(-draws.clip(max=0), membership)
        drawn: Terms = [(1, meter.bought), (1, meter.received), *_negated(total_drawn)]
        fed: Terms = [(1, meter.sold), (1, meter.given), *_negated(total_fed)]
        self.model.rows(f"drawn {label}", drawn, lower=0, upper=0)
        self.model.rows(f"fed in {label}", fed, lower=0, upper=0)
        return meter

    def _add_owner(self, owner: int) -> _MeterVariables:
        """Add the meter and the battery of one owner, and return the meter's variables.

        bought + received − sold − given = draw + stored − released.

        A real meter runs one way in a step. Where running both ways could pay, a binary forbids it.
        """
        name = self._names[owner]
        draws = self._community.meters.draws[owner]
        most_stored, most_released = self._most_stored_and_released(owner)
        most_drawn = (draws + most_stored).clip(min=0)
        most_fed = (most_released - draws).clip(min=0)
        meter = self._add_meter(owner, f"by {name}", most_drawn, most_fed, player=owner)
        battery = self._add_battery(owner)
        drawn: Terms = [(1, meter.bought), (1, meter.received)]
        fed: Terms = [(1, meter.sold), (1, meter.given)]
        balance = [*drawn, *_negated(fed), (-1, battery.stored), (1, battery.released)]
        self.model.rows(f"meter of {name}", balance, lower=draws, upper=draws, player=owner)

        can_run_either_way = (most_drawn > 0) & (most_fed > 0)
        needs_binary = can_run_either_way & could_gain_both_ways(self._community, owner)
        self._forbid_running_both_ways(owner, needs_binary, drawn, fed)
        return meter

    def _forbid_running_both_ways(self, owner: int, steps: Flags, drawn: Terms, fed: Terms) -> None:
        """In the flagged steps, let an owner's meter have kWh `drawn` or `fed` in, but not both.

        Without the battery, the meter would run the way of the home's own load or surplus. One of
        the battery's two flows offsets that, and may turn the meter round. The other adds to it.
        """
        draws = self._community.meters.draws[owner]
        most_stored, most_released = self._most_stored_and_released(owner)
        storing = _BatteryFlow(self.batteries[owner].stored, most_stored)
        releasing = _BatteryFlow(self.batteries[owner].released, most_released)
        # Where the home has a load, releasing could make the meter feed in.
        feeding_in = _Reversal("feeds in", reverse_flow=fed, offsetting=releasing, adding=storing)
        self._keep_meter_one_way(owner, steps & (draws >= 0), feeding_in)
        # Where it has a surplus, storing could make the meter draw.
        drawing = _Reversal("draws", reverse_flow=drawn, offsetting=storing, adding=releasing)
        self._keep_meter_one_way(owner, steps & (draws < 0), drawing)

    def _add_meter(
        self, tariff_of: int, label: str, most_drawn: Any, most_fed: Any, player: int
    ) -> _MeterVariables:
        """Add a meter's four variables, at the grid prices of the member `tariff_of`.

        `most_drawn` and `most_fed` bound them, each as one number or by step. `label` ends their
        names, and they belong to `player`.
        """

        def add_variable(verb: str, cost: Any, upper: Any) -> Integers:
            name = f"{verb} {label}"
            return self.model.variables(
                name, cost, upper=upper, player=player, period=self._all_steps
            )

        return _MeterVariables(
            bought=add_variable("bought", self._community.buy[tariff_of], most_drawn),
            received=add_variable("received", 0.0, most_drawn),
            sold=add_variable("sold", -self._community.sell[tariff_of], most_fed),
            given=add_variable("given", 0.0, most_fed),
        )

    def _keep_meter_one_way(self, owner: int, steps: Flags, reversal: _Reversal) -> None:
        """Keep an owner's meter to one direction in each flagged step, by a binary z.

        The home has a load or a surplus of w kWh. With a load, `offsetting` is what the battery
        releases, `adding` is what it stores, and `reverse_flow` is the meter's export. With a
        surplus, they are what it stores, what it releases, and the meter's import.

        If z = 0, the battery offsets at most w. If z = 1, it offsets all of w, and the rest is the
        reverse flow. The convex hull of the two cases is:

            (1) offsetting − reverse_flow ≤ w      (3) reverse_flow ≤ (offsetting.limit − w) z
            (2) offsetting − reverse_flow ≥ w z    (4) adding ≤ adding.limit · (1 − z)

        Redundant cuts are added too, to tighten the relaxation.
        """
        if not steps.any():
            return
        name = f"{self._names[owner]} {reversal.label}"
        self._add_redundant_cuts(name, owner, steps)
        is_reversed = self._add_binaries(name, owner, steps)  # z
        home_kwh = np.abs(self._community.meters.draws[owner, steps])  # w
        reverse_flow = _in_steps(reversal.reverse_flow, steps)
        offsetting = reversal.offsetting
        adding = reversal.adding

        for_the_home: Terms = [(1, offsetting.variable[steps]), *_negated(reverse_flow)]
        self.model.rows(name, for_the_home, upper=home_kwh, player=owner)  # (1)
        covered_if_reversed: Terms = [*for_the_home, (-home_kwh, is_reversed)]
        self.model.rows(name, covered_if_reversed, lower=0, player=owner)  # (2)

        only_if_reversed: Terms = [*reverse_flow, (home_kwh - offsetting.limit, is_reversed)]
        self.model.rows(name, only_if_reversed, upper=0, player=owner)  # (3)

        idle_if_reversed: Terms = [(1, adding.variable[steps]), (adding.limit, is_reversed)]
        self.model.rows(name, idle_if_reversed, upper=adding.limit, player=owner)  # (4)

    def _add_battery(self, owner: int) -> BatteryVariables:
        """Add a battery's variables and rows, record them in `batteries`, and return them."""
        battery = self._community.batteries[owner]
        name = self._names[owner]
        most_in_a_step = battery.power * self._community.meters.hours
        player_and_steps: dict[str, Any] = {"player": owner, "period": self._all_steps}
        stored = self.model.variables(f"stored by {name}", upper=most_in_a_step, **player_and_steps)
        released = self.model.variables(
            f"released by {name}", upper=most_in_a_step, **player_and_steps
        )
        charge = self.model.variables(
            f"charge of {name}", upper=battery.capacity, **player_and_steps
        )
        self.batteries[owner] = BatteryVariables(stored=stored, released=released, charge=charge)
        self._add_charge_balance(owner)
        if self._forbids_burning:
            self._forbid_burning(owner)
        return self.batteries[owner]

    def _add_charge_balance(self, owner: int) -> None:
        """Add charge before + efficiency · stored − released − charge = 0, for each step.

        In the first step, the charge before is the opening charge. That is a constant, and so
        moves to the right-hand side.
        """
        battery = self._community.batteries[owner]
        variables = self.batteries[owner]
        is_first_step = self._all_steps == 0
        # Rolling gives the first step the last one's variable, which its weight of 0 then drops.
        charge_before = np.roll(variables.charge, 1)
        weight_of_charge_before = np.where(is_first_step, 0.0, 1.0)
        balance: Terms = [
            (-1, variables.charge),
            (weight_of_charge_before, charge_before),
            (battery.efficiency, variables.stored),
            (-1, variables.released),
        ]
        right_side = np.where(is_first_step, -battery.opening_charge, 0.0)
        name = f"battery of {self._names[owner]}"
        self.model.rows(name, balance, lower=right_side, upper=right_side, player=owner)

    def _forbid_burning(self, owner: int) -> None:
        """Keep a battery from storing and releasing in one step, where that could pay.

        With a binary z, which is 1 if it stores:

            stored ≤ most_stored · z,    released ≤ most_released · (1 − z).

        Redundant cuts are added too, to tighten the relaxation.
        """
        most_stored, most_released = self._most_stored_and_released(owner)
        could_pay = could_gain_by_burning(self._community, owner)  # by step
        if not could_pay.any():
            return
        name = f"{self._names[owner]} stores"
        self._add_redundant_cuts(name, owner, could_pay)
        stores = self._add_binaries(name, owner, could_pay)  # z
        variables = self.batteries[owner]
        storing: Terms = [(1, variables.stored[could_pay]), (-most_stored, stores)]
        releasing: Terms = [(1, variables.released[could_pay]), (most_released, stores)]
        self.model.rows(name, storing, upper=0, player=owner)
        self.model.rows(name, releasing, upper=most_released, player=owner)

    def _add_binaries(self, name: str, owner: int, steps: Flags) -> Integers:
        """Add and return one of the owner's binary variables for each flagged step."""
        self.has_binaries = True
        step_numbers = self._all_steps[steps]
        return self.model.variables(name, upper=1, player=owner, period=step_numbers, whole=True)

    def _add_redundant_cuts(self, name: str, owner: int, steps: Flags) -> None:
        """Add two rows in each flagged step, to speed up the search over the owner's binaries.

        The rows hold for any battery that does not store and release at once:

            efficiency · stored ≤ charge,    released + charge ≤ capacity.

        `charge` is the battery's charge at the end of the step.
        """
        battery = self._community.batteries[owner]
        variables = self.batteries[owner]
        stored_is_kept: Terms = [(battery.efficiency, variables.stored), (-1, variables.charge)]
        released_was_held: Terms = [(1, variables.released), (1, variables.charge)]
        self.model.rows(name, _in_steps(stored_is_kept, steps), upper=0, player=owner)
        self.model.rows(
            name, _in_steps(released_was_held, steps), upper=battery.capacity, player=owner
        )

    def _most_stored_and_released(self, owner: int) -> tuple[float, float]:
        """The most kWh that a battery can take in during one step, and the most it can give."""
        battery = self._community.batteries[owner]
        at_full_power = battery.power * self._community.meters.hours
        most_stored = min(at_full_power, battery.capacity / battery.efficiency)
        most_released = min(at_full_power, battery.capacity)
        return most_stored, most_released

    def _add_peak(self, imports: Terms) -> None:
        """Add a variable for each period's highest import in kW, and a row for each step.

        Σ bought ≤ hours · the period's peak.
        """
        community = self._community
        # Each period's variable belongs to its first step.
        first_steps = community.starts
        price_per_kw = community.peak
        self.peak_variables = self.model.variables("peak", cost=price_per_kw, period=first_steps)
        peak_of_step = self.peak_variables[community.period_of_step]
        imports_above_peak: Terms = [*imports, (-community.meters.hours, peak_of_step)]
        self.peak_rows = self.model.rows("peak", imports_above_peak, upper=0)


def could_gain_both_ways(community: Community, owner: int) -> Flags:
    """By step, whether the owner could gain by drawing a kWh and feeding it in again at once.

    The kWh could go from the grid or a member, through the owner, to the grid or a member. From
    member to member, the detour only pays the fee twice, which gains only if the fee is negative.
    Any member with a battery may draw or feed in, whatever its home does.
    """
    owners = list(community.batteries)
    may_draw = community.meters.draws > 0
    may_feed = community.meters.draws < 0
    may_draw[owners] = True
    may_feed[owners] = True
    # A member would trade with the owner at any price that beats its own price at the grid.
    highest_price_a_drawer_pays = community.buy.max(axis=0, where=may_draw, initial=-np.inf)
    lowest_price_a_feeder_gets = community.sell.min(axis=0, where=may_feed, initial=np.inf)
    income_from_member = highest_price_a_drawer_pays - community.fee
    cost_from_member = lowest_price_a_feeder_gets + community.fee
    income_from_grid = community.sell[owner]
    cost_from_grid = community.buy[owner]

    grid_to_grid = income_from_grid > cost_from_grid
    member_to_grid = income_from_grid > cost_from_member
    grid_to_member = income_from_member > cost_from_grid
    member_to_member = community.fee < 0
    return grid_to_grid | member_to_grid | grid_to_member | member_to_member


def could_gain_by_burning(community: Community, owner: int) -> Flags:
    """By step, whether the owner's battery loses energy, and a further kWh may cost less than 0.

    It could get that kWh by buying it, by not selling it, or from the cheapest seller in the group.
    """
    battery = community.batteries[owner]
    can_lose_energy = battery.efficiency < 1 and battery.power > 0 and battery.capacity > 0
    if not can_lose_energy:
        return np.zeros(len(community.steps), dtype=bool)
    least_group_cost = community.sell.min(axis=0) + community.fee
    prices = [community.buy[owner], community.sell[owner], least_group_cost]
    return np.asarray(np.min(prices, axis=0) < 0)


def _members_by_tariff(community: Community) -> list[list[int]]:
    """The members without a battery, grouped by tariff, in the order of names."""
    names = community.meters.members
    groups: dict[bytes, list[int]] = {}
    for member in sorted(range(len(names)), key=lambda member: names[member]):
        if member not in community.batteries:
            tariff = community.buy[member].tobytes() + community.sell[member].tobytes()
            groups.setdefault(tariff, []).append(member)
    return list(groups.values())


def _sum_over_coalition(kwh: Floats, membership: Integers) -> Terms:
    """The terms of Σ kWh · membership over the members, in each step.

    `kwh` is `[member, step]`, and `membership` has one variable for each member. `Model.rows`
    makes a row for each index of a coefficient's first axis, and sums over its second axis.
    """
    return [(kwh.T, membership)]


def _in_steps(terms: Terms, steps: Flags) -> Terms:
    """The terms, with each variable cut down to the flagged `steps`. Coefficients are scalars."""
    return [(weight, variables[steps]) for weight, variables in terms]


def _negated(terms: Terms) -> Terms:
    return [(-weight, variables) for weight, variables in terms]
