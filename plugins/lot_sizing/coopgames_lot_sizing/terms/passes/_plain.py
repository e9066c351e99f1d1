"""The backward pass as its definition reads. The compiled kernels are tested against this.

A *level* is a number of units received so far.
"""

import math
from collections.abc import Callable, Sequence


def costs_to_go(
    needed_before: Sequence[int],
    order_cost: Callable[[int, int], float],
    keeping: Callable[[int, int], float],
    shelf_life: int,
) -> list[list[float]]:
    """F_j(X), the least cost from period j on when X units have been received, as `[j][X]`.

        F_j(X) = min over X' ≥ X of  order_cost(j, X' − X) + keeping(j, X' − D_j) + F_{j+1}(X')

    `needed_before[j]` is the demand before period j, so D_j is `needed_before[j + 1]`. Amounts are
    whole numbers of some small unit. `keeping` prices a period's closing stock, or its backlog if
    that is negative. An order may not reach beyond the demand of the next `shelf_life` periods.

    Here 3 and then 4 units are needed, in cases of 5 for 10 each, and holding costs 1:

    >>> def cases(period, units):
    ...     return 10 * math.ceil(units / 5)
    >>> def holding(period, stock):
    ...     return stock if stock >= 0 else math.inf
    >>> costs_to_go([0, 3, 7], cases, holding, shelf_life=2)[0][0]
    20.0
    """
    periods = len(needed_before) - 1
    whole_demand = needed_before[-1]
    levels = range(whole_demand + 1)
    to_go = [math.inf] * whole_demand + [0.0]  # F_T: in the end, all must have been received
    table: list[list[float]] = []
    for period in reversed(range(periods)):
        due = needed_before[period + 1]
        after_order = [keeping(period, level - due) + to_go[level] for level in levels]
        highest = needed_before[min(period + shelf_life, periods)]
        to_go = after_order.copy()  # the cost without an order
        for level in levels:
            for reached in range(level + 1, highest + 1):
                cost = order_cost(period, reached - level) + after_order[reached]
                to_go[level] = min(to_go[level], cost)
        table.insert(0, to_go)
    return table
