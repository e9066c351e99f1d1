"""Best plans and least costs, by the quickest exact method that the terms allow."""

import time
from functools import cached_property

import attrs
import numpy as np

from coopgames import TOLERANCE, InputError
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
            (cost - bound) * (cost - bound > TOLERANCE / 2 * cost) if bound < np.inf else 0.0,
        )

    def best(self, needs: Floats, start: int, seconds: float) -> Orders:
        """For products × periods of needs, all of which lie from `start` on."""
        deadline, rough = time.monotonic() + seconds, self.priced(needs, needs, 0.0)
        if not rough.gap:
            return rough
        if start == 0 and not self.supplier.couples_products:
            plans = [levels.orders(row) for levels, row in zip(self.levels, needs, strict=True)]
            if all(plan is not None for plan in plans):
                return self.priced(np.array(plans), needs)
        try:
            found = PlanningProgram(self.supplier, needs, start, rough.cost).solve(
                deadline - time.monotonic()
            )
        except TimeoutError:
            return rough
        if found is None:
            raise InputError("The solver found no plan. Bring the amounts closer together.")
        return min(
            self.priced(found[0], needs, max(found[1], 0.0)),
            self.priced(needs, needs, max(found[1], 0.0)),
            key=lambda orders: orders.cost,
        )
