"""The data of an energy community."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


@attrs.frozen(eq=False)
class Meters:
    members: list[str]
    clock: NDArray[np.datetime64]
    """The local time at which each step starts."""
    hours: float
    """The length of a step."""
    draws: Floats
    """Members × steps: kWh of load less generation."""
    prices: Floats | None = None
    reading: str = ""


@attrs.frozen
class Battery:
    capacity: float
    power: float
    efficiency: float


@attrs.frozen(eq=False)
class Community:
    meters: Meters
    buy: Floats
    sell: Floats
    peak: float
    batteries: Mapping[int, Battery]
    """By their owners' positions."""
    periods: list[str]
    starts: NDArray[np.intp]
    """The first step of each billing period."""

    @property
    def period_of_step(self) -> NDArray[np.intp]:
        return np.searchsorted(self.starts, np.arange(len(self.buy)), side="right") - 1

    def by_period(self, amounts: Floats) -> Floats:
        return np.add.reduceat(amounts, self.starts, axis=-1)

    def peak_costs(self, net: Floats) -> Floats:
        """For kWh by step, what the highest import of each period costs."""
        highest = np.maximum.reduceat(np.maximum(net, 0.0), self.starts, axis=-1)
        return self.peak * highest / self.meters.hours

    def grid_costs(self, net: Floats) -> Floats:
        energy = self.by_period(net * np.where(net > 0, self.buy, self.sell))
        return energy + self.peak_costs(net) if self.peak else energy
