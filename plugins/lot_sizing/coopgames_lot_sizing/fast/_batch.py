"""The order and holding costs of many coalitions at once.

Small jobs run in numpy. Large ones go to the compiled kernel, which takes a second to load. It
values a *block* of 64 coalitions at a time, each in one *lane*. Both are tested against the
networkx definition. A `demand` here is periods × coalitions. `starts` are the periods in which the
coalitions leave. The stock that the plan has in period t meets all demand before the period
`first_period_beyond_stock[t]`. This module reads a `Plan`, and changes only its `known_costs`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeGuard

import numpy as np

from coopgames import check_time
from coopgames_lot_sizing._coalitions import members_of
from coopgames_lot_sizing._costs import Costs, Floats, Integers, Tiers
from coopgames_lot_sizing._plan import KnownCosts, Plan

LEAST_WORK_FOR_KERNEL = 3e7  # possible orders in the whole job; less is quicker in numpy
LANES = 64
_ENTRIES_PER_CHUNK = 2**17  # entries of demand in one pass of numpy
_MOST_BATCHES_KEPT = 8  # batches of coalitions
_LARGEST_REMEMBERED = 2**26  # periods × bytes of a batch's key


def backward_pass(costs: Costs, demand: Floats, start: int = 0) -> tuple[Floats, Integers]:
    """Each node's cost to go, and the head of its best arc. Both have a column for each coalition.

    Node j is the start of period j. The arc (j, k) is one order in period j for the periods j..k−1,
    and k is its *head*. The cost to go is F(j) = min over k > j of (weight(j, k) + F(k)), for the
    nodes from `start` on. The last node ends the horizon, so it costs 0 and has no row of heads.
    """
    periods, coalition_count = demand.shape
    to_go = np.zeros((periods + 1, coalition_count))
    heads = np.zeros((periods, coalition_count), dtype=np.intp)
    coalitions = np.arange(coalition_count)
    for node in reversed(range(start, periods)):
        check_time()
        # `intervals` gives the weight of each arc from this node, in the order of their heads.
        cost_by_head = costs.intervals(demand, node) + to_go[node + 1 :]
        best = cost_by_head.argmin(axis=0)
        to_go[node] = cost_by_head[best, coalitions]
        heads[node] = node + 1 + best
    return to_go, heads


def _least_costs_in_numpy(
    costs: Costs, demand: Floats, first_period_beyond_stock: Integers, starts: range
) -> Floats:
    """Starts × coalitions: the least cost from each start on, given the plan's stock.

    While its stock lasts, a coalition either orders early or waits for one period.
    """
    periods = len(demand)
    cost_without_stock, _ = backward_pass(costs, demand, start=first_period_beyond_stock[starts[0]])
    # Both tables are periods × coalitions. Row t starts as the cost of ordering nothing until the
    # stock of period t runs out. The loop then tries earlier orders.
    cost_with_stock = cost_without_stock[first_period_beyond_stock, :]
    for period in reversed(_periods_reachable_by_waiting(starts, first_period_beyond_stock)):
        stock_ends = first_period_beyond_stock[period]
        has_stock = stock_ends > period
        stock_lasts_to_the_end = stock_ends >= periods
        if not has_stock or stock_lasts_to_the_end:
            continue
        stock_lasts_beyond_this_period = stock_ends > period + 1
        if stock_lasts_beyond_this_period:
            if_waiting = cost_with_stock[period + 1]
        else:
            # The plan's stock in the next period may come from a later delivery. A coalition that
            # has left does not get that delivery.
            if_waiting = cost_without_stock[period + 1]
        if_ordering = _cost_if_ordering_early(costs, demand, cost_without_stock, period, stock_ends)
        cost_with_stock[period] = np.minimum(if_ordering, if_waiting)
    return cost_with_stock[starts.start : starts.stop]


def _periods_reachable_by_waiting(starts: range, first_period_beyond_stock: Integers) -> range:
    """The `starts`, and then the later periods that the last start's stock still covers.

    A coalition that still has stock may put off ordering. Its least cost is then that of the next
    period, so the costs of the later periods are needed too.

    In this example the last start is period 1. Its stock lasts through period 3, because
    `first_period_beyond_stock[1]` is 4:

    >>> first_period_beyond_stock = np.array([0, 4, 4, 4, 4])
    >>> _periods_reachable_by_waiting(range(0, 2), first_period_beyond_stock)
    range(0, 4)
    """
    last_stock_ends = first_period_beyond_stock[starts[-1]]
    return range(starts.start, max(starts.stop, last_stock_ends))


def _cost_if_ordering_early(
    costs: Costs, demand: Floats, cost_without_stock: Floats, period: int, stock_ends: int
) -> Floats:
    """By coalition, the least cost if an order in `period` meets the demand from `stock_ends` on.

    `cost_without_stock` is periods × coalitions: the least cost from each period on.
    """
    # In row m of both tables, the order meets the demand of stock_ends..stock_ends + m.
    order_costs = costs.intervals(demand, period, stock_ends)
    costs_afterwards = cost_without_stock[stock_ends + 1 :]
    return (order_costs + costs_afterwards).min(axis=0)


def _is_kernel_worthwhile(order_costs: object, coalition_count: int) -> TypeGuard[Tiers]:
    """Whether the kernel can take these order costs, and saves more time than it takes to load.

    The kernel takes only `Tiers`, which are setups and unit prices with incremental discounts.
    """
    if not isinstance(order_costs, Tiers):
        return False
    periods, tiers = order_costs.unit_prices.shape
    possible_orders = tiers * periods**2 / 2  # one for each tier and each run of periods
    return bool(coalition_count * possible_orders > LEAST_WORK_FOR_KERNEL)


def demand_costs(plan: Plan, demand: Floats, starts: range) -> Floats:
    """Starts × coalitions: the least order and holding cost of meeting `demand`.

    Only the demand that the plan's stock does not cover is counted.
    """
    costs = plan.product.costs
    _, coalition_count = demand.shape
    if _is_kernel_worthwhile(costs.order, coalition_count):
        return _least_costs_in_kernel(plan, costs.order, demand, starts)
    # numpy takes the coalitions in chunks, which keeps its arrays small.
    chunk_count = 1 + demand.size // _ENTRIES_PER_CHUNK
    chunks = np.array_split(demand, chunk_count, axis=1)
    return np.hstack(
        [
            _least_costs_in_numpy(costs, chunk, plan.first_period_beyond_stock, starts)
            for chunk in chunks
        ]
    )


def _least_costs_in_kernel(plan: Plan, tiers: Tiers, demand: Floats, starts: range) -> Floats:
    """`demand_costs` by the compiled kernel, as starts × coalitions.

    The kernel needs full blocks. So the last block is padded with coalitions that have no demand,
    and their costs are dropped from the result.
    """
    from coopgames_lot_sizing.fast import _kernel

    periods, coalition_count = demand.shape
    block_count = math.ceil(coalition_count / LANES)
    padded = np.zeros((periods, block_count * LANES))
    padded[:, :coalition_count] = demand
    by_block = padded.reshape(periods, block_count, LANES).swapaxes(0, 1)
    padded_costs = _kernel.run(
        tiers,
        plan.product.costs.holding,
        demand=_kernel.BlockDemand.from_separate_blocks(by_block),
        sunk_by_start=_kernel.SunkCosts.zeros(start_count=len(starts)),
        starts=starts,
        first_period_beyond_stock=plan.first_period_beyond_stock,
    )
    return padded_costs[:, :coalition_count]


def _is_too_large_to_keep(plan: Plan, key: bytes) -> bool:
    """Whether a batch's costs from every period would take too much memory.

    A batch of arbitrary coalitions has their membership flags as its key, so a long key means a
    large batch. The batch of the single retailers has a short key, and is always kept.
    """
    periods = len(plan.orders)
    return len(key) * periods > _LARGEST_REMEMBERED


def remembered_costs(
    plan: Plan, key: bytes, make_demand: Callable[[], Floats], start: int
) -> Floats:
    """`demand_costs` from one start, for the batch of coalitions that `key` stands for.

    A rule may ask for the same coalitions in every period, and one pass answers for all periods. So
    when a batch comes back with another start, its costs from every start are computed and kept in
    `plan.known_costs`. `make_demand` is called only if something must be computed.
    """
    periods = len(plan.orders)
    known = plan.known_costs.pop(key, KnownCosts(first_start=start, by_start=None))
    is_second_start = known.by_start is None and start != known.first_start
    if is_second_start and not _is_too_large_to_keep(plan, key):
        known = known._replace(by_start=demand_costs(plan, make_demand(), range(periods)))
    _store_as_newest(plan.known_costs, key, known)

    if known.by_start is None:
        return demand_costs(plan, make_demand(), range(start, start + 1))[0]
    return known.by_start[start].copy()


def _store_as_newest(batches: dict[bytes, KnownCosts], key: bytes, known: KnownCosts) -> None:
    """Add a batch at the end, and forget the oldest ones beyond `_MOST_BATCHES_KEPT`."""
    batches[key] = known
    while len(batches) > _MOST_BATCHES_KEPT:
        oldest = next(iter(batches))
        del batches[oldest]


def _members_sums(amounts: Floats, coalitions: Integers) -> Floats:
    """Coalitions × periods: the sum of the members' rows of `amounts`, for numbered coalitions."""
    members = members_of(coalitions, len(amounts))
    # einsum adds in one order on any machine.
    return np.einsum("ci,it->ct", members.astype(float), amounts)


class _RangeSums(NamedTuple):
    """An amount of each coalition in a range: its lane's part, plus its block's part."""

    by_lane: Floats
    """Periods × lanes."""
    by_block: Floats
    """Periods × blocks."""

    def by_coalition(self) -> Floats:
        """Periods × coalitions: the amounts written out, block after block."""
        periods = len(self.by_lane)
        by_period_block_and_lane = self.by_block[:, :, None] + self.by_lane[:, None, :]
        return by_period_block_and_lane.reshape(periods, -1)


def _range_sums(amounts: Floats, first: int, last: int) -> _RangeSums:
    """For each of the coalitions first..last−1, the sum of its members' `amounts`.

    `amounts` is retailers × periods. A coalition's number has one bit for each member. The lowest
    six bits vary from lane to lane, and the others from block to block. So each sum splits into a
    lane's part and a block's part. `first` must be a multiple of the number of lanes in use.
    """
    within_block = np.arange(min(LANES, last - first))
    block_starts = np.arange(first, last, LANES)
    lanes_by_periods = _members_sums(amounts, within_block)
    blocks_by_periods = _members_sums(amounts, block_starts)
    return _RangeSums(by_lane=lanes_by_periods.T, by_block=blocks_by_periods.T)


def range_costs(plan: Plan, first: int, last: int, starts: range) -> Floats:
    """Starts × coalitions: the cost of leaving, for the coalitions numbered first..last−1.

    That is the cost of ordering their demand, plus the sunk cost of holding their stock. A
    coalition's number has one bit for each member. The range must consist of whole blocks that
    begin at multiples of 64, or be smaller than one block.
    """
    needs = plan.product.needs
    demand_sums = _range_sums(needs, first, last)
    stock_holding_sums = _range_sums(
        plan.cost_to_hold_stock[:, starts.start : starts.stop], first, last
    )

    # The other ranges will follow, so it is the whole game that must repay loading the kernel.
    coalitions_in_game = 2 ** len(needs)
    order_costs = plan.product.costs.order
    has_full_blocks = last - first >= LANES
    if has_full_blocks and _is_kernel_worthwhile(order_costs, coalitions_in_game):
        return _leaving_costs_in_kernel(plan, order_costs, demand_sums, stock_holding_sums, starts)
    return (
        demand_costs(plan, demand_sums.by_coalition(), starts) + stock_holding_sums.by_coalition()
    )


def _leaving_costs_in_kernel(
    plan: Plan, tiers: Tiers, demand_sums: _RangeSums, stock_holding_sums: _RangeSums, starts: range
) -> Floats:
    """Starts × coalitions: the cost of leaving, for a range of coalitions in full blocks.

    That is the least cost of ordering their demand, plus the cost of holding the stock that they
    leave with.

    A coalition's lane says which of the first six retailers are members. Its block says which of
    the other retailers are members. So a sum over the members is `by_lane` plus `by_block`. The
    kernel takes `by_block` transposed, with a row for each block.
    """
    from coopgames_lot_sizing.fast import _kernel

    return _kernel.run(
        tiers,
        plan.product.costs.holding,
        demand=_kernel.BlockDemand.with_shared_lanes(demand_sums.by_lane, demand_sums.by_block.T),
        sunk_by_start=_kernel.SunkCosts(stock_holding_sums.by_lane, stock_holding_sums.by_block.T),
        starts=starts,
        first_period_beyond_stock=plan.first_period_beyond_stock,
    )
