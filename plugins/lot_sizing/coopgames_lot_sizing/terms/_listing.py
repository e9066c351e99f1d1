"""Whether it is quick to *list* a game's coalitions, which is to value every one of them.

A coalition is valued by one backward *pass* for each product where that is exact, and otherwise by
the solver of a MILP. This module only estimates the work.
"""

from coopgames_lot_sizing.terms._coalition_passes import CoalitionPasses
from coopgames_lot_sizing.terms._responses import standalone_order_costs

MOST_LISTED_PLAYERS = 26  # no larger group is ever listed
_MOST_PLAYERS_FOR_SOLVER = 5
_MOST_SOLVER_PLANS = 1_000  # coalitions × periods
_MOST_WORK_OF_PASSES = 5e9  # in the passes' own measure


def are_few_enough_for_solver(player_count: int, period_count: int) -> bool:
    """Whether the solver can make a plan for every coalition in every period, if each is easy."""
    plan_count: int = period_count * 2**player_count
    return plan_count <= _MOST_SOLVER_PLANS


def is_tiny_group(player_count: int) -> bool:
    """Whether there are so few retailers that listing by the solver may beat using bounds."""
    return player_count <= _MOST_PLAYERS_FOR_SOLVER


def are_passes_slow(passes: CoalitionPasses, player_count: int) -> bool:
    """Whether it would take too long to run the passes for all coalitions.

    Each product takes one pass for each distinct set of its buyers. So a large group can be quick,
    if each product has few buyers. The estimate counts no more coalitions than are ever listed.
    """
    coalition_count = 2.0 ** min(player_count, MOST_LISTED_PLAYERS)
    order_costs = standalone_order_costs(passes.supplier)
    return passes.estimated_work(order_costs, coalition_count) > _MOST_WORK_OF_PASSES
