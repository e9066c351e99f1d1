"""The most aggrieved group of stores, by one MILP with a binary z_i for each.

For one product with the order q, and scenarios s with the chances p_s and the demands d_s:

    min  unit_cost·q + Σ p_s·m_s − shares·z
    such that  m_s ≥ shortage·(d_s·z − q)  and  m_s ≥ −leftover·(d_s·z − q).

m_s is the cost of the mismatch. Once a scenario has come, it is the only one, q is 0, and d is the
demand less what each store owns. Each further product adds its own q and m.

So that its numbers suit the solver, the program counts money, and m, in multiples of `units.money`.
It counts q in multiples of `units.goods`.
"""

from typing import NamedTuple

import numpy as np

from coopgames import LinearProgram, RuleError, SearchResult
from coopgames_newsvendor._pool import Floats, Market, Pool

_TOLERANCE_IN_SOLVER_UNITS = 1e-5  # money is scaled so that the checker's tolerance is this large
_MOST_SCALED_COST = 1e7  # the most that a mismatch may cost in scaled money
_PART_OF_TOLERANCE_FOR_GAP = 0.25  # how near to optimal the solver must get


class _Outlook(NamedTuple):
    """What a coalition that leaves at some node has ahead of it."""

    demands: list[Floats]
    """For each product, d as [scenario, store]."""
    chances: Floats
    may_order: bool
    """False once a scenario has come."""


class _Units(NamedTuple):
    """The units in which the program counts, so that its numbers suit the solver."""

    money: float
    goods: float


def most_aggrieved(
    pools: list[Pool], node: int, shares: Floats, tolerance: float, seconds: float
) -> SearchResult:
    """Find the coalition that gains most by leaving at `node`, with a bound on every gain.

    There is one pool for each product. `shares` has what each store pays from that node on.
    """
    market = pools[0].market  # all products have the same
    outlook = _outlook_from(node, pools)
    units = _choose_units(market, outlook, tolerance)
    program = _build_program(market, outlook, shares, units)
    scaled_tolerance = tolerance / units.money
    allowed_gap = scaled_tolerance * _PART_OF_TOLERANCE_FOR_GAP  # between solution and bound
    try:
        solution = program.solve(seconds, allowed_gap)
    except TimeoutError:
        return SearchResult(None, bound=np.inf, timed_out=True)
    except RuleError:  # the solver failed, so nothing is proved
        return SearchResult(None, bound=np.inf)
    if solution is None:
        return SearchResult(None, bound=np.inf)
    z = solution.point[: len(shares)]  # the first columns, each exactly 0 or 1
    members = z > 0
    bound_on_gains = -solution.bound * units.money  # the program minimises cost − shares
    return SearchResult(members, bound=bound_on_gains, timed_out=not solution.optimal)


def _outlook_from(node: int, pools: list[Pool]) -> _Outlook:
    """Return what lies ahead at the root, which is node 0, or in the scenario `node` − 1."""
    if node == 0:
        demands = [pool.demand.T for pool in pools]
        return _Outlook(demands, pools[0].market.chances, may_order=True)
    demands = []
    for pool in pools:
        demand_less_stock = pool.demand[:, node - 1] - pool.owned
        demands.append(demand_less_stock[np.newaxis])  # the only scenario
    return _Outlook(demands, chances=np.ones(1), may_order=False)


def _choose_units(market: Market, outlook: _Outlook, tolerance: float) -> _Units:
    """Return the units of money and of goods in which the program counts.

    The unit of money is small enough that the solver can see `tolerance`. It is made larger if the
    dearest mismatch would otherwise be too large a number for the solver. A mismatch of one unit of
    goods costs at most one unit of money.
    """
    dearest_mismatch_price = max(market.shortage, abs(market.leftover))
    largest_mismatch = np.abs(outlook.demands).sum(axis=-1).max()  # summed over the stores
    unit_for_tolerance = tolerance / _TOLERANCE_IN_SOLVER_UNITS
    unit_for_largest_cost = dearest_mismatch_price * largest_mismatch / _MOST_SCALED_COST
    money = max(unit_for_tolerance, unit_for_largest_cost)
    if money == 0:
        money = 1.0
    if dearest_mismatch_price == 0:
        return _Units(money, goods=money)
    return _Units(money, goods=money / dearest_mismatch_price)


def _build_program(
    market: Market, outlook: _Outlook, shares: Floats, units: _Units
) -> LinearProgram:
    """State the MILP. Its columns are each store's z, and then each product's q and m_s."""
    stores = len(shares)
    products = len(outlook.demands)
    scenarios = len(outlook.chances)
    order_cost = market.unit_cost * units.goods / units.money  # of one scaled unit of q
    largest_order = np.inf if outlook.may_order else 0.0
    # One product's columns: q, and then each m_s.
    product_cost = np.append(order_cost, outlook.chances)
    product_lower = np.append(0.0, np.full(scenarios, -np.inf))
    product_upper = np.append(largest_order, np.full(scenarios, np.inf))

    cost = np.append(-shares / units.money, np.tile(product_cost, products))
    lower = np.append(np.zeros(stores), np.tile(product_lower, products))
    upper = np.append(np.ones(stores), np.tile(product_upper, products))
    binary_columns = np.arange(stores)
    program = LinearProgram(cost, lower, upper, binary_columns)
    for product, demand in enumerate(outlook.demands):
        order_column = stores + product * (1 + scenarios)
        _add_mismatch_rows(program, market, demand, order_column, units)
    return program


def _add_mismatch_rows(
    program: LinearProgram, market: Market, demand: Floats, order_column: int, units: _Units
) -> None:
    """Add price·(d_s·z − q) − m_s ≤ 0 for each scenario, at the prices `shortage` and −`leftover`.

    `demand` is one product's d, as [scenario, store]. The columns of its m_s follow that of its q.
    """
    scenarios, stores = demand.shape
    columns = []
    for scenario in range(scenarios):
        mismatch_column = order_column + 1 + scenario
        columns.append([*range(stores), order_column, mismatch_column])
    for price in (market.shortage / units.money, -market.leftover / units.money):
        z_weights = price * demand
        q_weights = np.full(scenarios, -price * units.goods)
        m_weights = np.full(scenarios, -1.0)
        weights = np.column_stack([z_weights, q_weights, m_weights])
        program.add_rows(weights, upper=0.0, columns=columns)
