"""The data of an energy community: its meters, tariffs, batteries and billing periods.

A step is the interval of one meter reading, and a billing period is a run of steps. A member's
draw is its load less its generation, so it is negative while the member feeds in. `meters.hours` is
the length of a step, and `starts` has the first step of each period.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import NOISE

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Integers = NDArray[np.integer[Any]]


@attrs.frozen(eq=False)
class Meters:
    """The members' readings, in steps of equal length."""

    members: list[str]
    clock: NDArray[np.datetime64]
    """The local time at which each step starts."""
    hours: float
    """The length of a step."""
    draws: Floats
    """Members × steps: kWh of load less generation."""
    prices: Floats | None = None
    """What the table says that a kWh costs: by step, or members × steps."""
    reading: str = ""
    """A sentence on how the meter table was read."""
    sell_prices: Floats | None = None
    """What the table says is paid for a kWh that is fed in: by step, or members × steps."""

    @property
    def end(self) -> np.datetime64:
        """The local time at which the last step ends."""
        end: np.datetime64 = self.clock[-1] + np.timedelta64(round(60 * self.hours), "m")
        return end


@attrs.frozen
class Battery:
    """A home's battery. `capacity` and `opening_charge` are in kWh, and `power` in kW."""

    capacity: float
    power: float
    efficiency: float
    """The share of what it takes in that is stored."""
    opening_charge: float = 0.0


@attrs.frozen(eq=False)
class Community:
    """All that defines a game. `peak` is the charge for a kW of a period's highest import."""

    meters: Meters
    buy: Floats
    """Members × steps: what a kWh from the grid costs."""
    sell: Floats
    """Members × steps: what the grid pays for a kWh."""
    fee: Floats
    """By step: what the group pays for each kWh that it shares."""
    peak: float
    batteries: Mapping[int, Battery]
    """By their owners' positions."""
    periods: list[str]
    starts: Integers
    """The first step of each billing period."""

    @property
    def steps(self) -> Integers:
        """The numbers of the steps, from 0."""
        return np.arange(len(self.fee))

    @property
    def period_of_step(self) -> Integers:
        """For each step, the number of its billing period."""
        return np.searchsorted(self.starts, self.steps, side="right") - 1

    @property
    def has_peak_charge(self) -> bool:
        """Whether the group pays for each period's highest import."""
        return bool(self.peak)

    @property
    def has_one_tariff(self) -> bool:
        """Whether all members have the same buying prices and the same selling prices."""
        return bool((self.buy == self.buy[0]).all() and (self.sell == self.sell[0]).all())

    @property
    def acts_as_one_meter(self) -> bool:
        """Whether only the sum of the members' draws counts, as if they had one meter.

        That is so if all have one tariff, sharing is free, and no kWh sells for more than it costs.
        """
        # The first member's tariff stands for all, if they have one.
        never_sells_above_cost = bool((self.sell[0] <= self.buy[0]).all())
        return never_sells_above_cost and not self.fee.any() and self.has_one_tariff

    def since(self, period: int, charges: Floats) -> "Community":
        """The community from this period on, with `charges` as the kWh in each member's battery."""
        first_step = self.starts[period]
        batteries = {}
        for owner, battery in self.batteries.items():
            charge = float(np.clip(charges[owner], 0, battery.capacity))
            batteries[owner] = attrs.evolve(battery, opening_charge=charge)
        meters = Meters(
            members=self.meters.members,
            clock=self.meters.clock[first_step:],
            hours=self.meters.hours,
            draws=self.meters.draws[:, first_step:],
        )
        return Community(
            meters=meters,
            buy=self.buy[:, first_step:],
            sell=self.sell[:, first_step:],
            fee=self.fee[first_step:],
            peak=self.peak,
            batteries=batteries,
            periods=self.periods[period:],
            starts=self.starts[period:] - first_step,
        )

    def by_period(self, amounts: Floats) -> Floats:
        """Sum `amounts`, whose last axis is the steps, over each billing period."""
        return np.add.reduceat(amounts, self.starts, axis=-1)

    def peak_costs(self, imports: Floats) -> Floats:
        """Each billing period's peak charge. `imports` has the kWh from the grid in each step."""
        highest_kwh = np.maximum.reduceat(imports, self.starts, axis=-1)  # by period
        return self.peak * highest_kwh / self.meters.hours


def ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, element by element, with 0 wherever `whole` is not positive."""
    shape = np.broadcast_shapes(part.shape, whole.shape)
    return np.divide(part, whole, out=np.zeros(shape), where=whole > 0)


def without_noise(amounts: Floats, scale: Floats) -> Floats:
    """The amounts, with 0 for each that is only rounding noise beside its `scale`.

    An amount's scale is the sum of the absolute values that were added up to give it.
    """
    return np.where(np.abs(amounts) > NOISE * scale, amounts, 0.0)
