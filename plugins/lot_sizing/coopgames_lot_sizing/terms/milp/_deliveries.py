"""The part of the planning MILP that is about whole deliveries: their charges and their trucks.

The supplier has the minimum value M, and delivers for free from the value F. For the delivery in
each period j, the variables are

    comes_j     whether anything comes
    charged_j   whether the joint setup is paid
    trucks_j    the number of trucks
    top_up_j    money that is paid only to reach M or F

*Placed* goods were ordered by an earlier plan, and value_j is the value of the new goods. A method
whose docstring is a formula adds that formula's rows to the model.
"""

import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.terms._model import Terms
from coopgames_lot_sizing.terms._supplier import PlacedDeliveries, Supplier
from coopgames_lot_sizing.terms.milp._money import INTEGER_COEFFICIENT_CAP, MoneyModel


class DeliveryPart:
    """Adds the deliveries' variables to the `model`. Call `add_rows` once the products are in."""

    def __init__(self, model: MoneyModel, supplier: Supplier, placed: PlacedDeliveries) -> None:
        self._model = model
        self._supplier = supplier
        self._placed = placed
        self._charged = model.add_spending_variables(supplier.joint_setup, upper=1, whole=True)
        self.comes = self._charged  # without free delivery, every delivery is charged
        if supplier.free_delivery < np.inf:
            no_cost = np.zeros(len(supplier.joint_setup))
            self.comes = model.add_spending_variables(no_cost, upper=1, whole=True)
        # Trucks that cost nothing limit nothing, so the solver need not keep them whole.
        has_fares = bool(supplier.truck_cost.any())
        self._trucks = model.add_spending_variables(
            supplier.truck_cost, upper=np.inf, whole=has_fares
        )

    def add_rows(self, lot_counts: Integers, units_per_lot: Floats) -> None:
        """Add the rows for the supplier's charges, thresholds and trucks.

        `lot_counts` is products × periods: the variables for the lots that are delivered.
        """
        supplier = self._supplier
        if self._placed.has_goods.any():
            self._require_placed_deliveries()
        if supplier.has_value_thresholds:
            self._add_top_ups()
            self._require_minimum_value()
        if supplier.free_delivery < np.inf:
            self._require_delivery_if_charged()
            self._require_charge_or_free_value()
        if supplier.truck_cost.any():
            self._require_room_in_trucks(lot_counts, units_per_lot)
            self._require_truck_for_each_delivery()

    def _add_top_ups(self) -> None:
        """Add top_up_j, and count it towards the value of delivery j.

        The solver counts both top-ups and values in units of `money_unit`.
        """
        periods = len(self.comes)
        cost_of_one_unit = np.full(periods, self._model.money_unit)  # in the user's money
        top_ups = self._model.add_spending_variables(cost_of_one_unit, upper=np.inf)
        self._model.add_to_delivery_value(top_ups, value_of_each=1)

    def _require_placed_deliveries(self) -> None:
        """comes_j = 1, wherever goods are placed."""
        self._model.rows("placed", [(1, self.comes[self._placed.has_goods])], lower=1)

    def _value_missing_to(self, threshold: float) -> Floats:
        """By period, the value that the placed goods lack of a threshold, in the solver's money.

        The result multiplies a binary variable, so it is capped to suit the solver. A lower
        threshold only makes deliveries cheaper, so the solver's lower bound still holds.
        """
        missing = (threshold - self._placed.value) / self._model.money_unit
        return np.clip(missing, 0.0, INTEGER_COEFFICIENT_CAP)

    def _require_minimum_value(self) -> None:
        """value_j + top_up_j ≥ (M − the placed goods' value) · comes_j."""
        minimum = self._value_missing_to(self._supplier.minimum_value)
        self._model.rows(
            "minimum", [*self._model.delivery_value_terms, (-minimum, self.comes)], lower=0
        )

    def _require_delivery_if_charged(self) -> None:
        """charged_j ≤ comes_j."""
        self._model.rows("charged", [(1, self._charged), (-1, self.comes)], upper=0)

    def _require_charge_or_free_value(self) -> None:
        """value_j + top_up_j ≥ F · comes_j − (F − M) · charged_j.

        So a delivery that is not charged must reach F. The placed goods' value is first
        subtracted from both M and F.
        """
        minimum = self._value_missing_to(self._supplier.minimum_value)
        free = np.maximum(self._value_missing_to(self._supplier.free_delivery), minimum)
        threshold: Terms = [(-free, self.comes), (free - minimum, self._charged)]
        self._model.rows("free", [*self._model.delivery_value_terms, *threshold], lower=0)

    def _require_room_in_trucks(self, lot_counts: Integers, units_per_lot: Floats) -> None:
        """placed_j + Σ_k size_k · units_per_lot_k · lot_counts_kj ≤ capacity_j · trucks_j.

        `lot_counts[k, j]` is the variable for the lots of product k in delivery j. Only periods in
        which trucks cost money get a row.
        """
        supplier = self._supplier
        has_fare = supplier.truck_cost > 0
        capacity = supplier.truck_capacity[has_fare]
        # The rows are divided by the capacity, so that they count trucks.
        trucks_per_lot = supplier.sizes * units_per_lot / capacity[:, None]  # periods × products
        # The tolerance keeps a rounding error in the placed load from starting another truck.
        placed_trucks = self._placed.load[has_fare] / capacity * (1 - TOLERANCE)
        terms: Terms = [(trucks_per_lot, lot_counts.T[has_fare]), (-1, self._trucks[has_fare])]
        self._model.rows("load", terms, upper=-placed_trucks)

    def _require_truck_for_each_delivery(self) -> None:
        """comes_j ≤ trucks_j. This only tightens the program."""
        has_fare = self._supplier.truck_cost > 0
        terms = [(1, self.comes[has_fare]), (-1, self._trucks[has_fare])]
        self._model.rows("truck", terms, upper=0)
