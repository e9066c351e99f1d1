"""The network of replenishment intervals: the definition of f_r, and the source of the plan.

The program (1) is a shortest path. Node j is the start of period j with no stock, and the arc
(j, k) is one order in j for periods j..k−1. So the least cost from j on, the cost to go, is

    F(j) = min over k > j of (weight(j, k) + F(k)),    F(T) = 0.

This module is the plain definition that `fast/` is tested against. It sees one demand at a time,
and no retailers.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from coopgames import GAP, ROUNDING
from coopgames_lot_sizing._costs import Costs, Flags, Floats, Integers
from coopgames_lot_sizing._opening import use_stock

Interval = tuple[int, int]
"""(a, b) is one order in period a, for the periods a..b−1."""
_MANY_ARCS = 100_000


def replenishment_graph(costs: Costs, demand: Floats, start: int = 0, prune: bool = False) -> Any:
    """Nodes start..T; the arc (j, k) is one order in j for periods j..k−1. A networkx DiGraph.

    An arc's weight is the cost of that order and of holding its units, which is the paper's (1a).
    With `prune`, an arc is left out if two orders would do as well. That changes no F(j).
    """
    import networkx as nx

    # weights[first, last] is the cost of one order for the periods first..last, counted from
    # `start`. Its arc ends at the node after `last`, where the next order is due.
    weights = costs.arcs(demand)[start:, start:]
    if prune:
        firsts, lasts = _useful_arcs(weights)
    else:
        firsts, lasts = np.triu_indices(len(weights))
    tails = (start + firsts).tolist()
    heads = (start + lasts + 1).tolist()
    lengths = weights[firsts, lasts].tolist()

    graph: Any = nx.DiGraph()
    graph.add_nodes_from(range(start, len(demand) + 1))
    graph.add_weighted_edges_from(zip(tails, heads, lengths, strict=True))
    return graph


def _useful_arcs(weights: Floats) -> tuple[Integers, Integers]:
    """Prune the arcs without changing any F(j). Return each remaining arc's first and last period.

    `weights[first, last]` is the cost of one order for the periods first..last. An arc is dropped
    if splitting its order in two costs no more.
    """
    firsts, lasts = np.nonzero(_beats_splitting_at_last_period(weights))
    kept = _beats_splitting_halfway(weights, firsts, lasts)
    firsts = firsts[kept]
    lasts = lasts[kept]
    if len(firsts) <= _MANY_ARCS:
        return firsts, lasts
    # Cheap holding leaves too many arcs for networkx. So keep only the arcs on shortest paths, and
    # the arcs of a single period, which keep the network connected.
    kept = _starts_shortest_path(weights, firsts, lasts) | (firsts == lasts)
    return firsts[kept], lasts[kept]


def _beats_splitting_at_last_period(weights: Floats) -> Flags:
    """[j, k] says whether one order for j..k costs less than one for j..k−1 and another for k.

    `weights[j, k]` is the cost of one order for j..k. The result is true for j = k, and false for
    j > k.
    """
    is_reversed = np.tri(len(weights), k=-1, dtype=bool)  # j > k
    beats = ~is_reversed
    # These three have a column for each k ≥ 1.
    whole_interval = weights[:, 1:]  # j..k
    without_last_period = weights[:, :-1]  # j..k−1
    last_period_alone = weights.diagonal()[1:]  # k..k
    beats[:, 1:] &= whole_interval < without_last_period + last_period_alone
    np.fill_diagonal(beats, True)
    return beats


def _beats_splitting_halfway(weights: Floats, firsts: Integers, lasts: Integers) -> Flags:
    """For each interval first..last, whether a single order is cheaper than an order for each half.

    `weights[first, last]` is the cost of the single order. An interval of one period has no halves,
    and gives True.
    """
    is_one_period = firsts == lasts
    halfway = (firsts + lasts + 1) // 2  # the first period of the second half
    two_orders = weights[firsts, halfway - 1] + weights[halfway, lasts]
    return is_one_period | (weights[firsts, lasts] < two_orders)


def _starts_shortest_path(weights: Floats, firsts: Integers, lasts: Integers) -> Flags:
    """For each order for the periods first..last, whether a shortest path from `first` has it.

    `weights[first, last]` is the cost of one such order. The order is on a shortest path if its
    cost, plus the cost to go after `last`, equals the cost to go from `first`.
    """
    to_go = np.zeros(len(weights) + 1)
    for j in reversed(range(len(weights))):
        to_go[j] = (weights[j, j:] + to_go[j + 1 :]).min()
    cost_by_arc = weights[firsts, lasts] + to_go[lasts + 1]
    return cost_by_arc <= to_go[firsts] * (1 + GAP)  # GAP is a tiny relative tolerance


def costs_to_go(graph: Any) -> dict[int, float]:
    """F(j) for each node j: the length of a shortest path from it to the last node."""
    import networkx as nx

    last_node = max(graph)
    return nx.single_source_dijkstra_path_length(graph.reverse(copy=False), last_node)


def replenishment_intervals(graph: Any, to_go: dict[int, float], demand: Floats) -> list[Interval]:
    """An optimal plan, as in Lemma 1(c). In a tie, each order covers as few periods as it can.

    `to_go` has F(j) for each node j. The choice at a node does not depend on earlier orders, so a
    plan that is made again from a later period agrees with the rest of this plan.
    """
    intervals = []
    node = 0
    while node < len(demand):
        tied_with_best = to_go[node] * (1 + ROUNDING)
        optimal_heads = [
            k for k, arc in graph[node].items() if arc["weight"] + to_go[k] <= tied_with_best
        ]
        head = min(optimal_heads)
        if demand[node:head].any():  # an arc without demand is no order
            intervals.append((node, head))
        node = head
    return intervals


def intervals_of(orders: Floats, demand: Floats, tolerance: float) -> list[Interval] | None:
    """The plan that has these orders by period, or None if one does not last exactly to the next.

    An order may differ from the demand that it meets by the part `tolerance` of all the demand.
    An interval ends after its last period with demand.

    >>> intervals_of(np.array([0.0, 8, 0, 0, 5]), np.array([0.0, 4, 4, 0, 5]), 1e-9)
    [(1, 3), (4, 5)]
    """
    order_periods = np.flatnonzero(orders).tolist()
    boundaries = [*order_periods, len(demand)]
    before_first_order = demand[: boundaries[0]]
    if before_first_order.any():
        return None
    intervals = []
    for start, next_start in pairwise(boundaries):
        demand_met = demand[start:next_start]
        mismatch = abs(demand_met.sum() - orders[start])
        if not demand_met.any() or mismatch > tolerance * demand.sum():
            return None
        last_with_demand = start + int(np.flatnonzero(demand_met)[-1])
        intervals.append((start, last_with_demand + 1))
    return intervals


def after_stock(costs: Costs, demand: Floats, start: int, stock: float) -> tuple[Floats, float]:
    """The demand that `stock` in period `start` does not cover, and the cost of holding the stock.

    The demand that comes back is for all periods, with zeros before `start`.
    """
    # `use_stock` takes and gives a row for each retailer, and here there is one row.
    (needs,), (stock_left,) = use_stock(demand[None, start:], np.array([stock]))
    needs_by_period = np.append(np.zeros(start), needs)
    holding = float(stock_left @ costs.holding[start:])
    return needs_by_period, holding


def least_cost(costs: Costs, demand: Floats, start: int = 0, stock: float = 0.0) -> float:
    """f_r: hold the stock while it lasts, and order the rest along a shortest path.

    Orders may be placed from `start` on, even before the stock runs out.
    """
    needs, holding = after_stock(costs, demand, start, stock)
    graph = replenishment_graph(costs, needs, start, prune=True)
    return holding + costs_to_go(graph)[start]
