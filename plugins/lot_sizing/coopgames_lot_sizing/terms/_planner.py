"""Best plans and least costs, by the quickest exact method that the terms allow."""

import time
from functools import cached_property

import attrs
import numpy as np

from coopgames import TOLERANCE, RuleError
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._levels import Levels
from coopgames_lot_sizing.terms._milp import PlanningProgram
from coopgames_lot_sizing.terms._tariff import Supplier


@attrs.frozen(eq=False)
class Orders:
    """Products × periods of units. No plan costs less than `cost` − `gap`."""

    units: Floats
    cost: float
    gap: float = 0.0


@attrs.frozen(eq=False, slots=False)
class Planner:
    supplier: Supplier

    @cached_property
    def levels(self) -> list[Levels]:
        return [Levels(self.supplier, k) for k in range(len(self.supplier.tariffs))]

    def priced(self, units: Floats, needs: Floats, bound: float = np.inf) -> Orders:
        """A plan at the cost that the definition gives it."""
        cost = float(self.supplier.period_costs(units, needs).sum())
        return Orders(
            units,
            cost,
            (cost - bound) * (cost - bound > TOLERANCE * cost) if bound < np.inf else 0.0,
        )

    def best(self, needs: Floats, start: int, seconds: float) -> Orders:
        """For products × periods of needs, all of which lie from `start` on."""
        deadline, best = (
            time.monotonic() + seconds,
            self.priced(self._just_in_time(needs), needs, 0.0),
        )
        if not best.gap:
            return best
        if start == 0 and not self.supplier.needs_programs:
            plans = [levels.orders(row) for levels, row in zip(self.levels, needs, strict=True)]
            if all(plan is not None for plan in plans):
                return self.priced(np.array(plans), needs)
        if seconds <= 0:
            return best
        together = self._together(self._just_in_time(needs), start)
        best = min(best, self.priced(together, needs, 0.0), key=_cost)
        # The solver's money is scaled by the best plan known, so a second try is a finer one.
        for _ in range(2):
            try:
                left = deadline - time.monotonic()
                program = PlanningProgram(self.supplier, needs, start, best.cost, left)
                found = program.solve(deadline - time.monotonic())
            except TimeoutError:
                return best
            if found is None:
                break
            units, bound, finished = found
            candidates = (self.priced(plan, needs, max(bound, 0.0)) for plan in (units, best.units))
            best = min(candidates, key=_cost)
            if not (best.gap and finished):
                return best
        raise RuleError(
            "the solver could not prove a plan best. Bring the largest and smallest amounts closer "
            "together."
        )

    def _just_in_time(self, needs: Floats) -> Floats:
        units = needs.copy()
        for row, tariff in zip(units, self.supplier.tariffs, strict=True):
            first = tariff.first_delivery
            row[first], row[:first] = row[: first + 1].sum(), 0.0
        return units

    def _together(self, needs: Floats, start: int) -> Floats:
        """A quick plan: the best in which every delivery brings all products, and none is late."""
        periods = needs.shape[1]
        to_go, ends = np.zeros(periods + 1), np.zeros(periods, dtype=int)
        for j in reversed(range(start, periods)):
            sourcing = np.array([tariff.sourcing[j, j:] for tariff in self.supplier.tariffs])
            keeping = np.cumsum(
                (np.where(needs[:, j:] > 0, sourcing, 0) * needs[:, j:]).sum(axis=0)
            )
            through = self.supplier.costs_in(j, np.cumsum(needs[:, j:], axis=1)) + keeping
            through += to_go[j + 1 :]
            to_go[j], ends[j] = through.min(), j + 1 + through.argmin()
        units = np.zeros(needs.shape)
        while start < periods:
            units[:, start], start = needs[:, start : ends[start]].sum(axis=1), ends[start]
        return units


def _cost(orders: Orders) -> float:
    return orders.cost
