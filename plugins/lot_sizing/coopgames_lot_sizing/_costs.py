"""What it costs to order and to hold one product: the paper's c_t and h_t, and the arcs of (1a).

Periods count from 0. An order in period j for the demand d of periods j..k costs

    c_j(d[j] + … + d[k]) + Σ_{t=j..k} (h_j + … + h_{t−1})·d[t].

This module knows nothing of retailers or plans, and imports nothing else from the plugin.
"""

import math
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

_MOST_ARCS_KEPT = 2**18  # arcs
# A cost function is tested on two grids below the largest order, and on single retailers' demands.
_EVEN_GRID = np.linspace(0, 1, 65)
_GRID_NEAR_ZERO = np.geomspace(1e-4, 1, 17)
_SAMPLED_RETAILERS = 200


def from_then_on(amounts: Floats) -> Floats:
    """Sums from each period on, along the last axis.

    >>> from_then_on(np.array([1.0, 2.0, 3.0]))
    array([6., 5., 3.])
    """
    return np.cumsum(amounts[..., ::-1], axis=-1)[..., ::-1]


@lru_cache(maxsize=1)
def _upper_triangle(size: int) -> Flags:
    """A square that is true on and above its diagonal."""
    return ~np.tri(size, k=-1, dtype=bool)


def rows_from_each_period(amounts: Floats) -> Floats:
    """A square whose row j has the amounts from period j on, and zeros before.

    >>> rows_from_each_period(np.array([1.0, 2.0]))
    array([[1., 2.],
           [0., 2.]])
    """
    return np.where(_upper_triangle(len(amounts)), amounts, 0.0)


def summed_between(rates: Floats) -> Floats:
    """[j, t] is rates[j] + … + rates[t − 1], which is 0 for t ≤ j.

    Each row is summed afresh, so one prohibitive period cannot spoil the others' precision.

    >>> summed_between(np.array([1.0, 2.0, 4.0])).tolist()
    [[0.0, 1.0, 3.0], [0.0, 0.0, 2.0], [0.0, 0.0, 0.0]]
    """
    periods = len(rates)
    sums = np.zeros((periods, periods))
    rates_from_j = rows_from_each_period(rates)
    # Column t stops before rates[t], so the sums are shifted by one column.
    np.cumsum(rates_from_j[:, :-1], axis=1, out=sums[:, 1:])
    return sums


@attrs.frozen(eq=False)
class Tiers:
    """c_t(x) = the least of setups[t, m] + unit_prices[t, m]·x over the tiers m, for x > 0."""

    setups: Floats
    unit_prices: Floats
    discounts: Sequence[tuple[float, float]] = ()

    @classmethod
    def of(cls, setup: Floats, unit: Floats, discounts: Sequence[tuple[float, float]]) -> "Tiers":
        """The tiers of a setup cost and a unit price by period, with incremental discounts.

        Each discount is a pair (threshold, fraction), in rising order. The units beyond the
        threshold are cheaper by that fraction. The units below the threshold keep their higher
        prices, and the difference is added to the tier's setup.

        >>> tiers = Tiers.of(np.array([100.0]), np.array([2.0]), [(500, 0.25)])
        >>> tiers(0, np.array([0.0, 500.0, 600.0]))
        array([   0., 1100., 1250.])
        """
        thresholds, fractions = np.array([(0.0, 0.0), *discounts]).T  # tier 0 has no discount
        extra_fractions = np.diff(fractions, prepend=0.0)  # beyond the tier before
        # By tier, the discount that the units below its threshold miss, at a list price of 1.
        missed_discount = np.cumsum(extra_fractions * thresholds)
        setups = setup[:, None] + np.outer(unit, missed_discount)
        unit_prices = np.outer(unit, 1 - fractions)
        return cls(setups, unit_prices, discounts)

    @property
    def base_setups(self) -> Floats:
        """By period, the cost of placing an order, to which a discount tier's `setups` add."""
        return self.setups[:, 0]

    @property
    def list_prices(self) -> Floats:
        """By period, the price of a unit without any discount."""
        return self.unit_prices[:, 0]

    def __call__(self, period: int | Integers, quantities: Floats) -> Floats:
        """c_t(x) for each quantity x. `period` is one t, or an array that broadcasts with them."""
        costs = self.unit_prices[period, 0] * quantities
        costs += self.setups[period, 0]
        for tier in range(1, self.unit_prices.shape[1]):
            line = self.setups[period, tier] + self.unit_prices[period, tier] * quantities
            np.minimum(costs, line, out=costs)
        costs *= quantities > 0  # c_t(0) = 0
        return costs


@attrs.frozen(eq=False)
class Curve:
    """c_t(x) from a Python function of the period (from 0) and the quantity."""

    function: Callable[[int, float], float]

    def __call__(self, period: int | Integers, quantities: Floats) -> Floats:
        """c_t(x) for each quantity x. `period` is one t, or an array that broadcasts with them."""
        periods = np.broadcast_to(period, quantities.shape).ravel().tolist()
        costs = []
        for t, quantity in zip(periods, quantities.ravel().tolist(), strict=True):
            if quantity > 0:
                costs.append(self._checked_cost(t, quantity))
            else:
                costs.append(0.0)
        return np.array(costs).reshape(quantities.shape)

    def _checked_cost(self, period: int, quantity: float) -> float:
        """The user's function's value. Raises InputError unless that is a finite number."""
        returned = self.function(period, quantity)
        cost = returned
        if isinstance(returned, np.ndarray) and returned.size == 1:  # as `np.where` gives
            cost = returned.item()
        if not isinstance(cost, numbers.Real) or not math.isfinite(cost):
            raise InputError(
                f"order_cost({period}, {quantity:g}) gave {returned!r}. Return a number."
            )
        return float(cost)

    def fault(self, period: int, demand: Floats) -> str | None:
        """Why this period's cost is not concave and nondecreasing, if a sample shows it.

        Otherwise None. The sample of quantities x comes from `demand`, which is retailers ×
        periods, and y has their costs.
        """
        x = _sample_quantities(demand, period)
        if not x.size:
            return None
        y = self(period, x)
        slack = ROUNDING * np.abs(y).max()

        falls = np.diff(y) < -slack
        if falls.any():
            k = int(falls.argmax())  # the first fall
            return f"it falls from {y[k]:g} for {x[k]:g} units to {y[k + 1]:g} for {x[k + 1]:g}"

        # A concave function lies on or above the chord between each point's two neighbours.
        along_chord = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        chords = y[:-2] + (y[2:] - y[:-2]) * along_chord
        below_chord = y[1:-1] < chords - slack
        if below_chord.any():
            bend = x[below_chord.argmax() + 1]
            return f"it is not concave: further units cost more past {bend:g}"
        return None


def _sample_quantities(demand: Floats, period: int) -> Floats:
    """The quantities at which to test a period's cost, in rising order.

    They are all that the whole group could order then, single retailers' demands of that
    period, and a grid below the largest. There are none if no demand is left.
    """
    group_orders = np.cumsum(demand[:, period:].sum(axis=0))
    largest = group_orders[-1]
    if largest <= 0:
        return np.empty(0)
    grid = np.append(_EVEN_GRID, _GRID_NEAR_ZERO) * largest
    single_orders = demand[:_SAMPLED_RETAILERS, period]
    return np.unique(np.concatenate([grid, group_orders, single_orders]))


class ArcTable(NamedTuple):
    """Squares whose entry [j, k] is about one order in j for the demand of j..k, for k ≥ j."""

    quantities: Floats
    """The units ordered, d^[j,k]."""
    order_costs: Floats
    """The cost of ordering them, c_j(d^[j,k])."""
    arcs: Floats
    """That cost and their holding together: the coefficient of x_jk in (1a)."""


@attrs.frozen(eq=False, slots=False)
class Costs:
    """One product's costs in every period."""

    order: Tiers | Curve
    """c_t, which is concave and nondecreasing."""
    holding: Floats
    """h_t, for a unit in stock at the end of period t."""

    @cached_property
    def _last_table(self) -> dict[bytes, ArcTable]:
        """The cache of `table`: at most one table, under the bytes of its demand."""
        return {}

    @cached_property
    def carrying(self) -> Floats:
        """[j, t] is the cost of holding a unit from period j until t, for t ≥ j."""
        return summed_between(self.holding)

    def arcs(self, demand: Floats) -> Floats:
        """(1a) for every interval: [j, t] is one order in j for the demand of j..t, for t ≥ j."""
        return self.table(demand).arcs

    def table(self, demand: Floats) -> ArcTable:
        """Every interval's units and costs, for a demand by period.

        The last table is kept, since the plan, the prices and the proof all start from it.
        """
        key = demand.tobytes()
        if key in self._last_table:
            return self._last_table[key]
        self._last_table.clear()
        table = self._new_table(demand)
        if table.arcs.size <= _MOST_ARCS_KEPT:
            self._last_table[key] = table
        return table

    def _new_table(self, demand: Floats) -> ArcTable:
        """Every interval's units, order cost and whole cost, for a demand by period."""
        later_demand = rows_from_each_period(demand)  # [j, t] is d[t] for t ≥ j, and else 0
        quantities = later_demand.cumsum(axis=1)
        order_periods = np.arange(len(demand))[:, None]
        order_costs = self.order(order_periods, quantities)
        # arcs[j, k] = Σ_{t=j..k} carrying[j, t]·d[t] + order_costs[j, k]. Arrays of periods ×
        # periods can be large, so `arcs` reuses the memory of `later_demand`.
        arcs = later_demand
        arcs *= self.carrying
        arcs.cumsum(axis=1, out=arcs)
        arcs += order_costs
        return ArcTable(quantities, order_costs, arcs)

    def intervals(self, demand: Floats, period: int, first: int | None = None) -> Floats:
        """The costs of one order in `period` for the demand of first..k, for each k ≥ `first`.

        That is one row of `arcs`. `demand` is by period, or periods × coalitions, and the result
        has k along its first axis. `first` is `period` unless stock covers the periods in between.
        """
        if first is None:
            first = period
        later_demand = demand[first:]
        carrying = self.carrying[period, first:]
        holding_by_period = (later_demand.T * carrying).T  # transposed to multiply along periods
        holding = np.cumsum(holding_by_period, axis=0)
        quantities = np.cumsum(later_demand, axis=0)
        return self.order(period, quantities) + holding
