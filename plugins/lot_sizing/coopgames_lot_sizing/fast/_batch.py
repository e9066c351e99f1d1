"""The order and holding costs of many coalitions at once.

Small jobs run in numpy. Large ones go to the compiled kernel, which takes a second to load. It
values a *block* of 64 coalitions at a time, each in one *lane*. Both are tested against the
networkx definition. A `demand` here is periods × coalitions, and `starts` are the periods in which
they leave. This module reads a `Plan`, and changes only its `known_costs`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopgames import check_time
from coopgames_lot_sizing._coalitions import members_of
from coopgames_lot_sizing._costs import Costs, Floats, Integers, Tiers
from coopgames_lot_sizing._plan import KnownCosts, Plan

KERNEL_WORK = 3e7  # arcs in the whole job, above which the kernel repays loading it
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


def _in_numpy(costs: Costs, demand: Floats, uncovered: Integers, starts: range) -> Floats:
    """Starts × coalitions: the least cost, from period r on, of the demand from `uncovered[r]` on.

    The demand before that is met from stock. Without stock, the answer is the cost to go. While
    its stock lasts, a coalition either orders early, in r, or waits for a period.
    """
    to_go, _ = backward_pass(costs, demand, uncovered[starts[0]])
    values = to_go[uncovered]  # periods × coalitions, so far without any early order
    # To wait is to take the next period's value, so every period that the last start's stock
    # covers needs a value too.
    last_start = starts[-1]
    stop = max(last_start + 1, uncovered[last_start])
    for period in reversed(range(starts[0], stop)):
        first_uncovered = uncovered[period]
        has_stock = first_uncovered > period
        stock_lasts_to_the_end = first_uncovered >= len(demand)
        if not has_stock or stock_lasts_to_the_end:
            continue
        # The cost of one order now, for the demand from `first_uncovered` to each later period.
        early_orders = costs.intervals(demand, period, first_uncovered)
        # Add the cost to go from the period after the last one that the order covers.
        totals_if_early = early_orders + to_go[first_uncovered + 1 :]
        has_stock_next_period = period + 1 < first_uncovered
        if has_stock_next_period:
            waiting = values[period + 1]
        else:
            waiting = to_go[first_uncovered]
        values[period] = np.minimum(totals_if_early.min(axis=0), waiting)
    return values[starts.start : starts.stop]


def _tiers_if_kernel_pays(plan: Plan, coalitions: int) -> Tiers | None:
    """The plan's order costs if the kernel should value this many coalitions, and otherwise None.

    It should if the costs are `Tiers` and the job is large enough to repay loading it.
    """
    order = plan.product.costs.order
    if not isinstance(order, Tiers):
        return None
    periods, tiers = order.unit_prices.shape
    arcs = coalitions * tiers * periods**2 / 2
    if arcs > KERNEL_WORK:
        return order
    return None


def demand_costs(plan: Plan, demand: Floats, starts: range) -> Floats:
    """Starts × coalitions: the cost of ordering what the plan's stock leaves of `demand`."""
    tiers = _tiers_if_kernel_pays(plan, demand.shape[1])
    if tiers:  # otherwise None, and numpy does the job in chunks of coalitions
        return _in_kernel(plan, tiers, demand, starts)
    costs = plan.product.costs
    chunk_count = 1 + demand.size // _ENTRIES_PER_CHUNK
    chunks = np.array_split(demand, chunk_count, axis=1)
    return np.hstack([_in_numpy(costs, chunk, plan.first_uncovered, starts) for chunk in chunks])


def _in_kernel(plan: Plan, tiers: Tiers, demand: Floats, starts: range) -> Floats:
    """`demand_costs` by the kernel, which wants the coalitions in full blocks of `LANES`.

    The last block is filled up with coalitions that have no demand, whose values are dropped.
    """
    from coopgames_lot_sizing.fast import _kernel

    periods, coalition_count = demand.shape
    block_count = math.ceil(coalition_count / LANES)
    padded = np.zeros((periods, block_count * LANES))
    padded[:, :coalition_count] = demand
    lanes = padded.reshape(periods, block_count, LANES).swapaxes(0, 1)  # blocks × periods × lanes
    # The kernel adds an offset to each block's demand, and sunk costs to its values. All are 0.
    blocks = _kernel.Blocks(lanes, offsets=np.zeros((1, periods)))
    nothing_sunk = _kernel.Blocks(
        lanes=np.zeros((len(starts), LANES)), offsets=np.zeros((1, len(starts)))
    )
    holding = plan.product.costs.holding
    values = _kernel.run(tiers, holding, blocks, nothing_sunk, plan.first_uncovered, starts)
    return values[:, :coalition_count]


def remembered_costs(
    plan: Plan, key: bytes, make_demand: Callable[[], Floats], start: int
) -> Floats:
    """`demand_costs` from one start, for the batch of coalitions that `key` stands for.

    A rule may ask for the same coalitions in every period, and one pass answers for all periods.
    So when a batch comes back with another start, it is valued from every start, and kept in
    `plan.known_costs`. A batch that is too large to keep is only ever valued from the start that is
    asked for. `make_demand` is called only if something must be computed.
    """
    periods = len(plan.orders)
    known = plan.known_costs.pop(key, KnownCosts(first_start=start, by_start=None))
    is_second_start = known.by_start is None and start != known.first_start
    # The key's length stands in for the batch's size. `evaluate` keys every batch by its flags, a
    # byte per coalition and retailer. `alone` uses a short name, so that its batch counts as small.
    key_bytes = len(key)
    fits_in_memory = key_bytes * periods <= _LARGEST_REMEMBERED
    if is_second_start and fits_in_memory:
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
    """An amount of each coalition in a range: that of its lane, plus its block's offset."""

    lanes: Floats
    """Periods × lanes."""
    offsets: Floats
    """Blocks × periods."""

    def by_coalition(self) -> Floats:
        """Periods × coalitions: the amounts written out, block after block."""
        by_period_block_and_lane = self.offsets.T[:, :, None] + self.lanes[:, None, :]
        return by_period_block_and_lane.reshape(len(self.lanes), -1)


def _range_sums(amounts: Floats, first: int, last: int) -> _RangeSums:
    """The members' sums of retailers × periods of `amounts`, for the coalitions first..last−1.

    A coalition's number has one bit for each member. The lowest six retailers vary from lane to
    lane, and the others from block to block, so each sum splits into a lane's and a block's.
    """
    within_block = np.arange(min(LANES, last - first))
    block_starts = np.arange(first, last, LANES)
    return _RangeSums(
        lanes=_members_sums(amounts, within_block).T, offsets=_members_sums(amounts, block_starts)
    )


def range_costs(plan: Plan, first: int, last: int, starts: range) -> Floats:
    """Starts × coalitions: the cost of leaving, for the coalitions numbered first..last−1.

    That is the cost of ordering their demand, plus the sunk cost of holding their stock. A
    coalition's number has one bit for each member. The range must consist of whole blocks that
    begin at multiples of 64, or be smaller than one block.
    """
    needs = plan.product.needs
    demand = _range_sums(needs, first, last)
    sunk = _range_sums(plan.sunk_holding[:, starts.start : starts.stop], first, last)

    # The other ranges will follow, so it is the whole game that must repay loading the kernel.
    tiers = _tiers_if_kernel_pays(plan, coalitions=2 ** len(needs))
    has_full_blocks = last - first >= LANES
    if tiers and has_full_blocks:
        from coopgames_lot_sizing.fast import _kernel

        one_set_of_lanes = demand.lanes[None]  # which all blocks share
        demand_blocks = _kernel.Blocks(one_set_of_lanes, demand.offsets)
        sunk_blocks = _kernel.Blocks(sunk.lanes, sunk.offsets)
        holding = plan.product.costs.holding
        return _kernel.run(tiers, holding, demand_blocks, sunk_blocks, plan.first_uncovered, starts)

    return demand_costs(plan, demand.by_coalition(), starts) + sunk.by_coalition()
