"""The arrays that go into a backward pass, and those that it fills.

A *row* is one demand for one product, such as a coalition's. A *level* is a number of units
received so far. An *offer* is one way to be charged for an order, such as at a price break.

These are named tuples so that the compiled kernels can take them. numba's cache watches only the
kernels' own files, so delete that cache after reordering any fields here.
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Flags, Floats, Integers


class Goods(NamedTuple):
    """What does not depend on an order's price. Arrays are by product, or products × periods."""

    case_size: Floats
    """The units in a case, or 0 for a product that can be bought in any amount."""
    holding: Floats
    lateness_cost: Floats
    """The cost of a unit that is late. It is infinite for a product that may not be late."""
    shelf_life: Integers


class OrderCosts(NamedTuple):
    """An order of x > 0 units, paid for as y ≥ x in whole cases, costs

        min over the offers of [fixed + max(min_charge, rate · y)] + unit_freight · x + fare ·
        trucks,

    where trucks = ⌈(x − prepaid_room) / capacity⌉. The first three arrays are products × periods ×
    offers, and the others products × periods. An offer is closed if `fixed` is infinite.
    """

    fixed: Floats
    rate: Floats
    min_charge: Floats
    unit_freight: Floats
    fare: Floats
    capacity: Floats
    """The units that fit in a truck. It is infinite where there is no fare."""
    prepaid_room: Floats
    """The units that still fit in trucks which other goods have paid for."""

    @classmethod
    def without_trucks(
        cls, fixed: Floats, rate: Floats, min_charge: Floats, unit_freight: Floats
    ) -> "OrderCosts":
        """Order costs with no fare, and so with no limit to what a truck holds."""
        zeros = np.zeros(unit_freight.shape)
        unlimited = np.full(unit_freight.shape, np.inf)
        return cls(
            fixed,
            rate,
            min_charge,
            unit_freight,
            fare=zeros,
            capacity=unlimited,
            prepaid_room=zeros,
        )

    def without_orders_where(self, closed: Flags) -> "OrderCosts":
        """A copy in which every offer is closed in the periods, or products × periods, flagged."""
        return self._replace(fixed=np.where(closed[..., None], np.inf, self.fixed))


class Demands(NamedTuple):
    """The demands to pass over. Each row of these arrays is one demand for one product."""

    products: Integers
    """The number of each row's product."""
    needed_before: Floats
    """[row, t] is the demand before period t. The last column is the whole demand."""
    start_levels: Floats
    """[row, t] is the level from which the cost from period t on is wanted."""
    highest_levels: Floats
    """Shaped like `needed_before`: the highest level that a best plan can have before period t."""


class Results(NamedTuple):
    """What a kernel fills in for its rows."""

    values: Floats
    """[row, t] is a lower bound on the cost from period t on. It stays NaN if the pass gives up."""
    exact: Flags
    """Whether a row's bounds are its least costs."""
    plans: Floats
    """[row, t] is a plan's level after its order in t. It has no rows if no plans are wanted."""
