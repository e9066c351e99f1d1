"""Puts the planning MILP together from a part for the deliveries and one for each product.

*Placed* goods were ordered by an earlier plan. The variable amount_kt is product k's delivery in
period t, counted in *lots* of a size that is typical of the product. d_t is a product's need, h_t
the cost of holding a unit, and b_t (the tariff's `backlog`) the cost of a unit that is late.
"""

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.terms._dust import without_dust
from coopgames_lot_sizing.terms._model import Terms, typical_lots
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms.milp._deliveries import DeliveryPart
from coopgames_lot_sizing.terms.milp._money import SOLVER_GAP, MoneyModel
from coopgames_lot_sizing.terms.milp._products import ProductPart, useful_sources


@attrs.frozen(eq=False)
class SolvedPlan:
    units: Floats
    """Products × periods of orders."""
    bound: float
    """No plan costs less."""
    finished: bool
    """Whether the solver ended with a proof, and not for lack of time."""


class PlanningProgram:
    """The MILP for the orders from `start` on that meet products × periods of `needs`.

    `known_cost` is the cost of some plan, and sets the scale of the solver's money. Building the
    program raises TimeoutError if it grows too large to solve in the `seconds`.
    """

    def __init__(
        self, supplier: Supplier, needs: Floats, start: int, known_cost: float, seconds: float
    ) -> None:
        self._supplier = supplier
        self._needs = needs
        self._lots = typical_lots(needs)
        placed = supplier.placed.from_period(start)
        # A delivery with placed goods must come, so the model's spending includes its charges.
        self._placed_charges = supplier.delivery_and_truck_costs(placed)
        self._model = MoneyModel(known_cost + self._placed_charges.sum(), seconds)

        deliveries = DeliveryPart(self._model, supplier, placed)
        amounts = []
        for k, tariff in enumerate(supplier.tariffs):
            sources = useful_sources(supplier, tariff, needs[k], start)
            product = ProductPart(self._model, tariff, needs[k], self._lots[k], sources)
            product.add_rows(deliveries.comes)
            amounts.append(product.amounts)
        self._amounts = np.array(amounts)
        deliveries.add_rows(self._amounts, self._lots)

    def require_period_costs(self, costs: Floats, slack: Floats) -> None:
        """Allow only plans that have these `costs` by period, give or take the `slack`:

        |spending_t − placed_t + Σ_k (h_kt · stock_kt + b_kt · late_kt) − costs_t| ≤ slack_t.

        placed_t is the charges for placed goods. The model's spending includes them, and `costs`
        does not, since an earlier plan has paid them.
        """
        terms = list(self._model.spending)
        for k, tariff in enumerate(self._supplier.tariffs):
            stock, late = self._add_balances(k)
            terms.append((tariff.holding * self._lots[k] / self._model.money_unit, stock))
            if tariff.backlog is not None:
                terms.append((tariff.backlog * self._lots[k] / self._model.money_unit, late))
        wanted = costs + self._placed_charges
        lower = (wanted - slack) / self._model.money_unit
        upper = (wanted + slack) / self._model.money_unit
        self._model.rows("period cost", terms, lower, upper)

    def _add_balances(self, k: int) -> tuple[Integers, Integers]:
        """Add product k's variables for its closing stock and backlog, and return both:

        stock_t − late_t = stock_{t−1} − late_{t−1} + amount_t − d_t.
        """
        needs = self._needs[k] / self._lots[k]
        stock = self._model.variables("stock", cost=np.zeros(len(needs)))
        late = self._model.variables("late", cost=np.zeros(len(needs)))
        # Rolling gives each period the variables of the one before. The first has none.
        has_previous = np.ones(len(needs))
        has_previous[0] = 0.0
        terms: Terms = [(1, self._amounts[k]), (-1, stock), (1, late)]
        terms += [(has_previous, np.roll(stock, 1)), (-has_previous, np.roll(late, 1))]
        self._model.rows("balance", terms, lower=needs, upper=needs)
        return stock, late

    def solve(self, seconds: float) -> SolvedPlan | None:
        """The best orders found in the time. None if no plan fits."""
        solution = self._model.program().solve(seconds, gap=SOLVER_GAP)
        if solution is None:
            return None
        amounts = np.maximum(solution.point[self._amounts], 0) * self._lots[:, None]
        # The program pays the placed goods' charges, which an earlier plan has paid already.
        bound = solution.bound * self._model.money_unit - self._placed_charges.sum()
        units = without_dust(amounts, self._needs)
        return SolvedPlan(units, bound, finished=solution.optimal)
