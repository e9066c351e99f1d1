"""The community's model. Its subgames, prices, proofs and search all come from `ModelGame`."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import Model, ModelGame, Prices, Series, TUGame
from coopgames_energy._community import Community, Floats


class EnergyGame(ModelGame):
    name = "energy-community"
    default_rule = "dual-price"
    player_noun = "member"

    def __init__(self, community: Community) -> None:
        self.community, meters, model = community, community.meters, Model()
        steps = np.arange(len(community.buy))
        member = model.variables("member", player=np.arange(len(meters.members)))
        bought = model.variables("bought", community.buy, period=steps)
        sold = model.variables("sold", -community.sell, period=steps)
        balance: list[tuple[Any, Any]] = [(1, bought), (-1, sold), (-meters.draws.T, member)]
        self._batteries, self.breaks_ties = {}, bool(community.batteries)
        # In the order of names, so that the order of the meters never decides between prices.
        for owner in sorted(community.batteries, key=lambda owner: meters.members[owner]):
            battery = community.batteries[owner]
            most = battery.power * meters.hours
            own: dict[str, Any] = {"player": owner, "period": steps}
            stored = model.variables("stored", upper=most, **own)
            released = model.variables("released", upper=most, **own)
            charge = model.variables("charge", upper=battery.capacity, **own)
            before = (steps > 0, np.roll(charge, 1))
            change: list[Any] = [(-1, charge), before, (battery.efficiency, stored), (-1, released)]
            model.rows("storage", change, 0, 0, player=owner)
            balance += [(-1, stored), (1, released)]
            self._batteries[owner] = stored, released, charge
        self._balance = model.rows("balance", balance, 0, 0)
        if community.peak:
            peak = model.variables("peak", community.peak, period=community.starts)
            model.rows(
                "peak", [(1, bought), (-meters.hours, peak[community.period_of_step])], upper=0
            )
        billing = dict(enumerate(community.periods[k] for k in community.period_of_step))
        super().__init__(model, meters.members, billing=billing)

    def subgame(self, start: int) -> TUGame:
        of_the_model = super().subgame(start)
        return of_the_model if self._batteries else _Unstored(self.community, start, of_the_model)

    def flows(self) -> tuple[Floats, Floats]:
        """Members × steps along the plan: the draws, batteries included, and the charges."""
        plan, draws = self.variable_values(), self.community.meters.draws.copy()
        charges = np.zeros(draws.shape)
        for owner, (stored, released, charge) in self._batteries.items():
            draws[owner] += plan[stored] - plan[released]
            charges[owner] = plan[charge]
        return draws, charges

    def _closing_charges(self) -> Floats:
        return self.flows()[1][:, np.append(self.community.starts[1:], 0) - 1]

    def summary(self) -> Sequence[str]:
        return [self.community.meters.reading] if self.community.meters.reading else []

    def details(self) -> dict[str, Any]:
        return {
            "charge": dict(zip(self.players, self._closing_charges(), strict=True)),
            "prices": self.row_prices()[self._balance],
        } | {series.label.lower(): series.values for series in self.plan()}

    def plan(self) -> Sequence[Series]:
        net, by_period = self.flows()[0].sum(axis=0), self.community.by_period
        return [Series("Bought", by_period(net.clip(0))), Series("Sold", by_period((-net).clip(0)))]

    def stated_costs(self) -> Sequence[Series]:
        community = self.community
        steps = community.by_period(np.ones(len(community.buy)))
        costs = {
            "A kWh bought, on average": (community.by_period(community.buy) / steps).round(6),
            "A kWh sold, on average": (community.by_period(community.sell) / steps).round(6),
            "A kW of the highest import": np.full(len(steps), community.peak),
        }
        return [Series(label, values, "price") for label, values in costs.items()]

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        draws, by_period = self.flows()[0], self.community.by_period
        columns = [
            Series("kWh drawn", by_period(draws.clip(0))),
            Series("kWh fed in", by_period((-draws).clip(0))),
        ]
        return columns + [Series("Charge", self._closing_charges(), "level")] * bool(
            self._batteries
        )

    def close_up(self) -> tuple[str, Sequence[str], Sequence[Series]]:
        """The day with the most trade inside the group."""
        community, (draws, charges) = self.community, self.flows()
        drawn, fed = draws.clip(0).sum(axis=0), (-draws).clip(0).sum(axis=0)
        days, day_of = np.unique(
            community.meters.clock.astype("datetime64[D]"), return_inverse=True
        )
        shared = np.minimum(drawn, fed)
        chosen = day_of == np.bincount(day_of, shared).argmax()
        series = [
            Series("Shared inside", shared, "flow", "kWh"),
            Series("Bought", drawn - shared, "flow", "kWh"),
            Series("Sold", shared - fed, "flow", "kWh"),
            *[Series("In batteries", charges.sum(axis=0), "level", "kWh")] * bool(self._batteries),
            Series("Dual price", self.row_prices()[self._balance], "price", "Price of a kWh"),
            Series("Buying", community.buy, "price", "Price of a kWh"),
            Series("Selling", community.sell, "price", "Price of a kWh"),
        ]
        return (
            f"{days[day_of[chosen][0]]}, the day with the most trade between members.",
            [str(time)[-5:] for time in community.meters.clock[chosen]],
            [attrs.evolve(one, values=one.values[chosen]) for one in series],
        )


class _Unstored(TUGame):
    """Without batteries nothing is left to decide, so a value is a sum. The model is its twin."""

    name = "energy-community"

    def __init__(self, community: Community, start: int, of_the_model: TUGame) -> None:
        super().__init__(community.meters.members)
        self._community, self._start, self._of_the_model = community, start, of_the_model

    def evaluate(self, members: NDArray[np.bool_]) -> Floats:
        community, batches = self._community, np.array_split(members, 1 + len(members) // 256)
        costs = [community.grid_costs(batch @ community.meters.draws) for batch in batches]
        return np.vstack(costs)[:, self._start :].sum(axis=1)

    def prices(self, members: NDArray[np.bool_]) -> Prices | None:
        return self._of_the_model.prices(members)
