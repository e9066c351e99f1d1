"""Finds a plan that ties with a game's own plan in total, and has given costs in each period."""

from coopgames import GAP, time_left
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._planner import Orders, Planner
from coopgames_lot_sizing.terms.milp._program import PlanningProgram

_PARTS_OF_TOLERANCE = (0.0, 0.99)  # that the solver may use to match a plan's costs


def best_orders_costing(
    planner: Planner, needs: Floats, best_cost: float, avoidable_costs: Floats, tolerance: Floats
) -> Orders | None:
    """Orders that cost at most `best_cost` in all, and have these costs by period, or None.

    `needs` is products × periods. Of the costs of holding and of late delivery, `avoidable_costs`
    counts only the part that new orders can change. The solver uses all the slack that it gets, so
    it first gets none, and then nearly all of the `tolerance`.
    """
    for part in _PARTS_OF_TOLERANCE:
        program = PlanningProgram(
            planner.supplier, needs, start=0, known_cost=best_cost, seconds=time_left()
        )
        program.require_period_costs(avoidable_costs, slack=part * tolerance)
        solved = program.solve(time_left())
        if solved is None:
            continue
        orders = planner.priced_orders(solved.units, needs)
        is_as_cheap = orders.cost <= best_cost * (1 + GAP)  # to the solver's precision
        if is_as_cheap:
            return orders
    return None
