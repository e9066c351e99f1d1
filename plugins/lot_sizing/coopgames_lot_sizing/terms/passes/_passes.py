"""Backward passes for many products and demands at once. This module picks the kernel for each.

A *pass* is the recursion of `_plain.py` for one *row*, which is one demand for one product. A
*level* is a number of units received so far. The case kernel values each level of each period,
which is one *cell* of work. The piece kernel works on the *pieces* of piecewise linear functions.
Only this module calls the kernels, and it loads them when the first pass is run.
"""

from collections.abc import Callable

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.terms.passes._arrays import Demands, Goods, OrderCosts, Results

_MOST_CELLS = 2**21  # levels of a product with cases, in all periods; beyond it cases are ignored
_MOST_PIECES = 4_096  # of one period's cost to go

# Work is counted in cells, that is in levels visited.
_CELLS_PER_PIECE = 25  # a piece takes about as long as this many levels
_CELLS_PER_ROW = 500
_CELLS_PER_CALL = 30_000

_NO_ROWS = np.empty(0, dtype=np.intp)


@attrs.frozen(eq=False)
class PassResults:
    """What the passes found. Each row is one demand for one product."""

    costs_to_go: Floats
    """Rows × periods: a lower bound on the cost from each period on. NaN if the pass gave up."""
    exact: Flags
    """The rows whose bounds are their least costs."""
    orders: Floats
    """Rows × periods: a plan from the first period, if asked for. It is best in an exact row."""
    work: int
    """A measure of the time taken that is the same on every machine, in levels visited."""


def run_passes(
    costs: OrderCosts,
    goods: Goods,
    needs: Floats,
    products: Integers | None = None,
    start_levels: Floats | None = None,
) -> PassResults:
    """Run one backward pass for each row of `needs`, which is rows × periods.

    `products` has each row's product, and by default row k is for product k. `start_levels[row, t]`
    is the units received before period t, from which the cost from t on is wanted. Without
    `start_levels`, every row begins with nothing, and gets a plan too.

    Here 3 and then 4 units are needed, in cases of 5 at 2 a unit. Each order pays 10 for a whole
    case, and takes only the units that are needed, which saves holding:

    >>> zeros = np.zeros((1, 2))  # one product × two periods
    >>> nothing = np.zeros((1, 2, 1))  # the same × one offer
    >>> costs = OrderCosts.without_trucks(
    ...     fixed=nothing, rate=nothing + 2, min_charge=nothing, unit_freight=zeros
    ... )
    >>> goods = Goods(
    ...     case_size=np.array([5.0]),
    ...     holding=zeros + 1,
    ...     lateness_cost=zeros + np.inf,
    ...     shelf_life=np.array([2]),
    ... )
    >>> passed = run_passes(costs, goods, needs=np.array([[3.0, 4.0]]))
    >>> float(passed.costs_to_go[0, 0]), passed.orders.tolist()
    (20.0, [[3.0, 4.0]])
    """
    from coopgames_lot_sizing.terms.passes import _case_kernel, _piece_kernel

    batch = _Batch(goods, needs, products, start_levels)
    has_cases = (goods.case_size[batch.products] > 0) & batch.has_demand
    cells_visited = batch.run_kernel(
        _case_kernel.sweep, _with_fares_per_unit(costs), is_chosen=has_cases, size_limit=_MOST_CELLS
    )
    is_unsolved = batch.unsolved_rows()  # those without cases, and those with too many cells
    pieces_made = batch.run_kernel(
        _piece_kernel.sweep, costs, is_chosen=is_unsolved, size_limit=_MOST_PIECES
    )

    # A row with cases has only a lower bound if it was left to the piece kernel, which ignores
    # cases, or if it has trucks, which the case kernel charges by the unit.
    has_trucks = costs.fare.sum(axis=1)[batch.products] > 0
    batch.exact[has_cases & (is_unsolved | has_trucks)] = False
    # The work is counted in cells. Each constant is the number of cells that would take as long.
    work = (
        cells_visited
        + _CELLS_PER_PIECE * pieces_made
        + _CELLS_PER_ROW * len(needs)
        + _CELLS_PER_CALL
    )
    return PassResults(batch.values, batch.exact, batch.orders(), work)


class _Batch:
    """The rows of one call of `run_passes`, and the `values`, `exact` and `levels` found so far.

    `values` is rows × periods of costs to go, NaN until a kernel has found them, and `exact` flags
    the rows in which they are more than bounds. `levels` has each plan's level after each period's
    order. A row without demand is solved from the start, at no cost.
    """

    def __init__(
        self, goods: Goods, needs: Floats, products: Integers | None, start_levels: Floats | None
    ) -> None:
        """Take the arguments of `run_passes`, and fill in their defaults.

        `start_levels[row, t]` is the level from which period t is valued. Plans always start at
        level 0, so they are made only if `start_levels` is None.
        """
        row_count, periods = needs.shape
        self._wants_plans = start_levels is None
        if products is None:
            products = np.arange(row_count)
        if start_levels is None:
            start_levels = np.zeros(needs.shape)
        self._goods = goods
        self.products = products
        self._start_levels = start_levels
        self._needed_before = np.zeros((row_count, periods + 1))
        """[row, t] is the demand before period t, so the last column is the whole demand."""
        needs.cumsum(axis=1, out=self._needed_before[:, 1:])
        self.has_demand = self._needed_before[:, -1] != 0

        self.exact = ~self.has_demand
        self.values = np.full(needs.shape, np.nan)
        self.values[self.exact] = 0.0
        self.levels = np.zeros(needs.shape)

    def run_kernel(
        self, kernel: Callable[..., int], costs: OrderCosts, is_chosen: Flags, size_limit: int
    ) -> int:
        """Run a kernel on the chosen rows and store its results. Returns the work that it did.

        The kernel gives up on a row that needs more than `size_limit` cells, or pieces in a period.
        """
        (chosen,) = is_chosen.nonzero()
        if not len(chosen):
            return 0
        demands = self._chosen_demands(costs, chosen)
        # A kernel traces plans only if it gets rows of `plans` to write them in.
        planned = chosen if self._wants_plans else _NO_ROWS
        # Indexing makes copies, which the kernel fills and which are then written back.
        results = Results(
            values=np.ascontiguousarray(self.values[chosen]),
            exact=self.exact[chosen],
            plans=self.levels[planned],
        )
        work = kernel(costs, self._goods, demands, size_limit, results)
        self.values[chosen] = results.values
        self.exact[chosen] = results.exact
        self.levels[planned] = results.plans
        return work

    def unsolved_rows(self) -> Flags:
        """Flag the rows whose cost from the first period on is still unknown."""
        return np.isnan(self.values[:, 0])

    def orders(self) -> Floats:
        """Rows × periods: the plans' orders, which are the rises in their levels."""
        orders = self.levels.copy()
        orders[:, 1:] -= self.levels[:, :-1]  # several times quicker than `np.diff` on a few rows
        return orders

    def _chosen_demands(self, costs: OrderCosts, chosen: Integers) -> Demands:
        """The rows with these numbers, as a kernel takes them.

        That includes `highest_levels`: the most units that a best plan at these `costs` can have
        received before each period.
        """
        from coopgames_lot_sizing.terms.passes._ceiling_kernel import fill_highest_levels

        needed_before = self._needed_before[chosen]
        start_levels = np.ascontiguousarray(self._start_levels[chosen])
        demands = Demands(
            self.products[chosen],
            needed_before,
            start_levels,
            highest_levels=np.empty(needed_before.shape),
        )
        fill_highest_levels(costs, self._goods, demands)
        return demands


def _with_fares_per_unit(costs: OrderCosts) -> OrderCosts:
    """Costs that are no higher and have no trucks: each unit pays its part of a full truck.

    Where a truck has spare room, some units travel free, so none is charged.
    """
    if not costs.fare.any():
        return costs
    freight = costs.fare / costs.capacity
    freight[costs.prepaid_room > 0] = 0.0
    return OrderCosts.without_trucks(
        costs.fixed, costs.rate, costs.min_charge, costs.unit_freight + freight
    )
