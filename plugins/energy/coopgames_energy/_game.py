"""What every energy community's game says of itself: its bills, details, statements and charts.

The plan is the whole group's cheapest way to share and to run its batteries. Its flows are the kWh
that each member gets from, or gives to, the grid and the group, as `[member, step]`. Rates price
those kWh, and bills are `[member, period]`. Subclasses give the values of coalitions, and `build`
in `_plugin.py` chooses among them.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames import TOLERANCE, Charge, DynamicGame, Series
from coopgames_energy import _rates, _statement
from coopgames_energy._community import Community, Floats
from coopgames_energy._matching import FLOW_NAMES, Flows
from coopgames_energy._rates import Rates


class EnergyGame(DynamicGame):
    """The base of the energy games, with all that reports and invoices ask of one."""

    name = "energy-community"
    player_noun = "member"
    community: Community

    @abstractmethod
    def find_flows(self) -> Flows:
        """The kWh that pass the meters along the plan."""

    @abstractmethod
    def safest_bills(self) -> Floats:
        """The bills of the rule `dual-price`."""

    @abstractmethod
    def dual_rates(self) -> Rates:
        """The rates of the rule `dual-price`."""

    def battery_charges(self) -> Floats:
        """Members × steps: the kWh in each battery at the end of the step."""
        return np.zeros(self.community.meters.draws.shape)

    @cached_property
    def flows(self) -> Flows:
        return self.find_flows()

    def bills_at(self, rates: Rates) -> Floats:
        """Members × periods: what the plan's kWh cost at these rates."""
        return _statement.total_of(self._lines_at(rates))

    def _lines_at(self, rates: Rates) -> list[_statement.Line]:
        """The lines of the members' statements, with the plan's kWh at these rates."""
        return _statement.statement_lines(self.community, self.flows, rates)

    def _rates_of(self, rule: str) -> Rates:
        """The rates that a rule sets. For a rule that sets none, those of `mid-market` stand in."""
        if rule == "dual-price":
            return self.dual_rates()
        find_rates = _rates.RATES_BY_RULE.get(rule, _rates.mid_market)
        return find_rates(self.community, self.flows)

    def _rates_behind(self, rule: str, bills: Floats) -> Rates:
        """The rates that explain a rule's `bills`.

        The user chooses the price of `flat-price`, so that price is worked out from the bills.
        """
        if rule == "flat-price":
            return _rates.rates_at_price(self.community, self._flat_price_in(bills))
        return self._rates_of(rule)

    def _flat_price_in(self, bills: Floats) -> float:
        """The price of a shared kWh from which the rule `flat-price` made these bills.

        They satisfy `bills = bills_at_zero + price * net_received`, which is solved by least
        squares. If every member gives as much as it receives, any price fits, and this is 0.
        """
        bills_at_zero = self.bills_at(_rates.rates_at_price(self.community, 0.0))
        received = self.community.by_period(self.flows.from_group)
        net_received = received - self.community.by_period(self.flows.to_group)
        if np.abs(net_received).max() <= TOLERANCE * received.max():
            return 0.0
        paid_for_sharing = bills - bills_at_zero
        return float((net_received * paid_for_sharing).sum() / (net_received * net_received).sum())

    def _closing_charges(self) -> Floats:
        """Members × periods: the kWh in each battery at the end of the period."""
        next_starts = np.append(self.community.starts[1:], len(self.community.steps))
        last_steps = next_starts - 1
        return self.battery_charges()[:, last_steps]

    def summary(self) -> Sequence[str]:
        """The sentence on how the meter table was read, if there was one."""
        sentence = self.community.meters.reading
        return [sentence] if sentence else []

    def details(self) -> dict[str, Any]:
        """What a result stores beside the bills. Prices are by step, and the kWh by period.

        `prices` are the dual prices of a shared kWh, and `charge` is what each battery holds at a
        period's end. `end` is the local time at which the last step ends. A later run reads
        `charge` and `end` to open its batteries.
        """
        community = self.community
        kwh_by_flow = {name: community.by_period(getattr(self.flows, name)) for name in FLOW_NAMES}
        kwh_by_member = {}
        for row, member in enumerate(self.players):
            kwh_by_member[member] = {name: kwh[row] for name, kwh in kwh_by_flow.items()}
        return {
            "charge": dict(zip(self.players, self._closing_charges(), strict=True)),
            "prices": self.dual_rates().to_group,
            "bought": kwh_by_flow["from_grid"].sum(axis=0),
            "sold": kwh_by_flow["to_grid"].sum(axis=0),
            "kwh": kwh_by_member,
            "end": str(community.meters.end),
        }

    def plan(self) -> Sequence[Series]:
        """The kWh that the whole group buys, sells and shares in each period."""
        flows = {
            "Bought": self.flows.from_grid,
            "Sold": self.flows.to_grid,
            "Shared": self.flows.from_group,
        }
        by_period = self.community.by_period
        return [Series(label, by_period(kwh.sum(axis=0))) for label, kwh in flows.items()]

    def stated_costs(self) -> Sequence[Series]:
        """The prices that the user gave, as averages over each period, for a report to show."""
        community = self.community
        how_averaged = "on average" if community.has_one_tariff else "on average over the members"
        prices_by_step = {
            f"A kWh bought, {how_averaged}": community.buy.mean(axis=0),
            f"A kWh sold, {how_averaged}": community.sell.mean(axis=0),
        }
        if community.fee.any():
            prices_by_step["The fee on a shared kWh, on average"] = community.fee
        steps_in_period = community.by_period(np.ones(len(community.steps)))
        costs = []
        for label, prices in prices_by_step.items():
            means = community.by_period(prices) / steps_in_period
            costs.append(Series(label, means.round(decimals=6), measure="price"))
        prices_per_kw = np.full(len(steps_in_period), community.peak)
        costs.append(Series("A kW of the highest import", prices_per_kw, measure="price"))
        return costs

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """The columns of a report that show how `rule` makes up each member's `bills`.

        A battery's credit is what it saves its owner, which the other columns already include. A
        column's `measure` is the kind of its numbers: a `level` is a stock at a period's end.
        """
        rates = self._rates_behind(rule, bills)
        columns = _statement.as_columns(self._lines_at(rates), bills)
        if self.community.batteries:
            credits = _statement.battery_credits(self.community, self.flows, rates)
            columns.append(Series("Credit, included", credits, measure="money", group="Battery"))
            kwh_left = self._closing_charges()
            columns.append(Series("kWh left", kwh_left, measure="level", group="Battery"))
        return columns

    def charges(self, rule: str) -> Sequence[Charge]:
        """The group's costs as lines of each member's invoice, divided as `rule` does."""
        rates = self._rates_of(rule)
        return _statement.as_charges(self._lines_at(rates))

    def charges_in(self, rule: str, bills: Floats) -> Sequence[Charge]:
        """The lines of each member's invoice for these `bills`, and any battery's credit.

        The credit is what a battery saves its owner. The other lines already include the credit, so
        it has the kind `included`: it is shown, but not added to the total.
        """
        rates = self._rates_behind(rule, bills)
        charges = _statement.as_charges(self._lines_at(rates))
        if self.community.batteries:
            credits = _statement.battery_credits(self.community, self.flows, rates)
            charges.append(Charge("Your battery's credit", credits, kind="included"))
        return charges

    def note_on_bills(self) -> str:
        """A warning against paying twice for energy from the grid."""
        return (
            "The amounts include energy from and to the grid, which the group is to settle with "
            "each member's supplier. A member who pays the group must not also pay its supplier "
            "for that energy. Standing charges are not included."
        )

    def close_up(self) -> tuple[str, Sequence[str], Sequence[Series]]:
        """A chart of the day with the most trade inside the group: caption, times and lines."""
        clock = self.community.meters.clock
        days = clock.astype("datetime64[D]")
        distinct_days, day_of_step = np.unique(days, return_inverse=True)
        shared_by_day = np.bincount(day_of_step, weights=self.flows.from_group.sum(axis=0))
        busiest_day = distinct_days[shared_by_day.argmax()]
        is_on_that_day = days == busiest_day

        caption = f"{busiest_day}, the day with the most trade between members."
        times_of_day = [str(time)[-len("14:00") :] for time in clock[is_on_that_day]]
        lines = [
            attrs.evolve(series, values=series.values[is_on_that_day])
            for series in self._kwh_by_step() + self._prices_by_step()
        ]
        return caption, times_of_day, lines

    def _kwh_by_step(self) -> list[Series]:
        """The lines of a chart of the whole group's kWh. What it sells is drawn below 0."""
        series = [
            Series("Shared inside", self.flows.from_group.sum(axis=0), measure="flow", group="kWh"),
            Series("Bought", self.flows.from_grid.sum(axis=0), measure="flow", group="kWh"),
            Series("Sold", -self.flows.to_grid.sum(axis=0), measure="flow", group="kWh"),
        ]
        if self.community.batteries:
            charges = self.battery_charges().sum(axis=0)
            series.append(Series("In batteries", charges, measure="level", group="kWh"))
        return series

    def _prices_by_step(self) -> list[Series]:
        """The lines of a chart of the dual price, and of the members' mean grid prices."""
        community = self.community
        suffix = "" if community.has_one_tariff else ", mean"
        prices = {
            "Dual price": self.dual_rates().to_group,
            f"Buying{suffix}": community.buy.mean(axis=0),
            f"Selling{suffix}": community.sell.mean(axis=0),
        }
        return [
            Series(label, values, measure="price", group="Price of a kWh")
            for label, values in prices.items()
        ]
