"""What it costs to order and to hold one product."""

import numbers
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import ROUNDING, InputError

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

_LARGEST_KEPT = 2**18  # arcs


@lru_cache(maxsize=1)
def _upper(size: int) -> Flags:
    return ~np.tri(size, k=-1, dtype=bool)


def onward(amounts: Floats) -> Floats:
    """A square whose row j has the amounts from period j on, and zeros before."""
    return np.where(_upper(len(amounts)), amounts, 0.0)


@attrs.frozen(eq=False)
class Tiers:
    """c_t(x) = the least of setups[t, m] + units[t, m]·x over the tiers m, for x > 0."""

    setups: Floats
    units: Floats
    discounts: Sequence[tuple[float, float]] = ()

    @classmethod
    def of(cls, setup: Floats, unit: Floats, discounts: Sequence[tuple[float, float]]) -> "Tiers":
        """`discounts` is (above, off) in rising order. Each tier meets the last at `above`.

        >>> tiers = Tiers.of(np.array([100.0]), np.array([2.0]), [(500, 0.25)])
        >>> tiers(0, np.array([0.0, 500.0, 600.0]))
        array([   0., 1100., 1250.])
        """
        above, off = np.array([(0.0, 0.0), *discounts]).T
        rebates = np.cumsum(np.diff(off, prepend=0.0) * above)
        return cls(setup[:, None] + np.outer(unit, rebates), np.outer(unit, 1 - off), discounts)

    def __call__(self, period: int | Integers, quantities: Floats) -> Floats:
        costs = self.units[period, 0] * quantities
        costs += self.setups[period, 0]
        for tier in range(1, self.units.shape[1]):
            line = self.setups[period, tier] + self.units[period, tier] * quantities
            np.minimum(costs, line, out=costs)
        costs *= quantities > 0
        return costs


@attrs.frozen(eq=False)
class Curve:
    """c_t(x) from a Python function of the period (from 0) and the quantity."""

    function: Callable[[int, float], float]

    def __call__(self, period: int | Integers, quantities: Floats) -> Floats:
        periods = np.broadcast_to(period, quantities.shape).ravel().tolist()
        pairs = zip(periods, quantities.ravel().tolist(), strict=True)
        costs = [self._one(t, x) if x > 0 else 0.0 for t, x in pairs]
        return np.array(costs).reshape(quantities.shape)

    def _one(self, period: int, quantity: float) -> float:
        cost = self.function(period, quantity)
        if not isinstance(cost, numbers.Real | np.ndarray) or not np.isfinite(cost):
            raise InputError(f"order_cost({period}, {quantity:g}) gave {cost!r}. Return a number.")
        return float(cost)

    def fault(self, period: int, demand: Floats) -> str | None:
        """Why this period's cost is not concave and nondecreasing, if a sample shows it.

        The sample has every quantity that the whole group or one retailer's period could
        order first, and a grid below the largest.
        """
        totals = np.cumsum(demand[:, period:].sum(axis=0))
        if totals[-1] <= 0:
            return None
        grid = np.append(np.linspace(0, 1, 65), np.geomspace(1e-4, 1, 17)) * totals[-1]
        x = np.unique(np.concatenate([grid, totals, demand[:200, period]]))
        y = self(period, x)
        slack = ROUNDING * np.abs(y).max()
        if (falls := np.diff(y) < -slack).any():
            k = int(falls.argmax())
            return f"it falls from {y[k]:g} for {x[k]:g} units to {y[k + 1]:g} for {x[k + 1]:g}"
        chords = y[:-2] + (y[2:] - y[:-2]) * ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
        if (bends := y[1:-1] < chords - slack).any():
            return f"it is not concave: further units cost more past {x[bends.argmax() + 1]:g}"
        return None


class ArcTable(NamedTuple):
    """For each interval: its units, the cost of ordering them, and that with their holding."""

    totals: Floats
    orders: Floats
    arcs: Floats


@attrs.frozen(eq=False, slots=False)
class Costs:
    order: Tiers | Curve
    holding: Floats
    """h_t, for a unit in stock at the end of period t."""

    @cached_property
    def _last(self) -> dict[bytes, ArcTable]:
        return {}

    @cached_property
    def carrying(self) -> Floats:
        """[j, t] is the cost of holding a unit from period j until t, for t ≥ j.

        Each row is summed afresh, so one prohibitive period cannot spoil the others' precision.
        """
        costs = np.zeros((len(self.holding),) * 2)
        onward(self.holding)[:, :-1].cumsum(axis=1, out=costs[:, 1:])
        return costs

    def arcs(self, demand: Floats) -> Floats:
        """(1a) for every interval: [j, t] is one order in j for the demand of j..t, for t ≥ j."""
        return self.table(demand).arcs

    def table(self, demand: Floats) -> "ArcTable":
        """Kept for the last demand, since the plan, the prices and the proof all start from it."""
        if (key := demand.tobytes()) not in self._last:
            rest = onward(demand)
            totals = rest.cumsum(axis=1)
            orders = self.order(np.arange(len(demand))[:, None], totals)
            rest *= self.carrying
            np.add(orders, rest.cumsum(axis=1, out=rest), out=rest)
            self._last.clear()
            table = ArcTable(totals, orders, rest)
            if rest.size > _LARGEST_KEPT:
                return table
            self._last[key] = table
        return self._last[key]

    def intervals(self, demand: Floats, period: int, first: int | None = None) -> Floats:
        """One row of `arcs`, for many demands: an order in `period` for `first` to each later one.

        `demand` has periods along its first axis. `first` is `period` unless stock covers
        the periods in between.
        """
        first = period if first is None else first
        rest, carrying = demand[first:], self.carrying[period, first:]
        holding = np.cumsum((rest.T * carrying).T, axis=0)
        return self.order(period, np.cumsum(rest, axis=0)) + holding
