"""The model of the planning MILP, with money scaled to a size that the solver can handle."""

import numpy as np

from coopgames import ROUNDING
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.terms._model import Terms, TimedModel

_SCALED_KNOWN_COST = 1e4  # what a known plan costs in the solver's money
# Costs are cut to these caps, which can only lower the bound.
CONTINUOUS_COEFFICIENT_CAP = 1e5 * _SCALED_KNOWN_COST
# An integer variable is at least 1 if it is used, so above a known plan's cost it is never used.
INTEGER_COEFFICIENT_CAP = 2 * _SCALED_KNOWN_COST
SOLVER_GAP = _SCALED_KNOWN_COST * ROUNDING  # a rounding error in the cost of a plan


class MoneyModel(TimedModel):
    """A model that counts money in units of `money_unit`, a fixed part of a known plan's cost.

    It collects two sums by period, as pairs of coefficients and variables, for later rows to use.
    """

    def __init__(self, known_cost: float, seconds: float) -> None:
        super().__init__(seconds)
        self.money_unit = (known_cost or 1.0) / _SCALED_KNOWN_COST
        self.spending: Terms = []
        """Each period's cost, apart from holding and lateness."""
        self.delivery_value_terms: Terms = []
        """Each delivery's value of new goods, plus any money paid only to reach a threshold."""

    def scaled_and_capped(self, costs: Floats, cap: float) -> Floats:
        """The costs in the solver's money, cut to at most `cap`, which is in that money too.

        The cap keeps them to a size that the solver can handle, and can only lower the bound.
        """
        return np.minimum(costs / self.money_unit, cap)

    def add_to_delivery_value(self, variables: Integers, value_of_each: Floats | float) -> None:
        """Count variables towards their period's delivery, at a value in the solver's money."""
        self.delivery_value_terms.append((value_of_each, variables))

    def add_spending_variables(self, costs: Floats, upper: float, whole: bool = False) -> Integers:
        """Add variables at these costs, whose first axis is the period, and return them.

        Their costs are scaled and capped for the solver, and count towards each period's spending.
        They lie between 0 and `upper`, and with `whole` they are integers.
        """
        cap = INTEGER_COEFFICIENT_CAP if whole else CONTINUOUS_COEFFICIENT_CAP
        scaled = self.scaled_and_capped(costs, cap)
        columns = self.variables(name="spending", cost=scaled, upper=upper, whole=whole)
        self.spending.append((scaled, columns))
        return columns
