"""The backward pass compiled with numba, for 64 coalitions at a time.

It finds the cost to go F(j) = min over k > j of (one order in j for j..k−1) + F(k). A *block* is 64
coalitions, each in one *lane* of the processor's vector instructions. Blocks are shared out among
threads. There is no fast-math, and a block never depends on another, so the number of threads
cannot change an answer. `_batch._in_numpy` is the plain twin, and only `_batch` calls this module.

The *sunk* costs are those of holding the stock that a coalition leaves with.

The working arrays of `_Work` are flat: row j of a table of rows × lanes starts at position j·64.
`work.best` has two rows: the least cost so far from the current period, without stock and with it.

`_index(n)` is n as an unsigned integer, which spares numba the test for a negative index.
"""

from typing import Any, NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers, Tiers
from coopgames_lot_sizing.fast._compiling import compiled_inline, compiled_kernel
from coopgames_lot_sizing.fast._threads import run_with_helpers, thread_count

_LANES = 64  # as `_batch.LANES`; not imported, since numba's cache watches only this file
_BLOCKS_PER_TASK = 32
_PERIODS_AT_ONCE = 4  # as `_extend_by_four_periods` has them written out


# Flat arrays and unsigned indices let LLVM vectorise. So does a lane count that it cannot see: it
# would unroll a constant one into scalar code.
_index = np.uint64


class BlockDemand(NamedTuple):
    """The demand of coalitions in blocks of 64: that of a lane, plus an offset of the block.

    With S *sets* of lanes, block b has lanes[b % S] + offsets[b // S].
    """

    lanes: Floats
    """Sets × periods × lanes."""
    offsets: Floats
    """Rows of offsets × periods."""

    @classmethod
    def without_offsets(cls, lanes: Floats) -> "BlockDemand":
        """Blocks that each have a set of their own. `lanes` is blocks × periods × lanes."""
        _, periods, _ = lanes.shape
        return cls(lanes, offsets=np.zeros((1, periods)))

    @classmethod
    def with_shared_lanes(cls, lanes: Floats, offsets: Floats) -> "BlockDemand":
        """Blocks that share periods × lanes of demand, and add blocks × periods of `offsets`."""
        only_set = lanes[np.newaxis]
        return cls(only_set, offsets)


class SunkCosts(NamedTuple):
    """What coalitions pay to hold their stock: the cost of a lane, plus an offset of the block."""

    lanes: Floats
    """Starts × lanes, the same for all blocks."""
    offsets: Floats
    """Rows of offsets × starts. A block has the same row here as in `BlockDemand.offsets`."""

    @classmethod
    def zeros(cls, start_count: int) -> "SunkCosts":
        """No sunk costs, for a demand that has a single row of offsets."""
        return cls(lanes=np.zeros((start_count, _LANES)), offsets=np.zeros((1, start_count)))


class _Costs(NamedTuple):
    """One product's costs. `setups` and `unit_prices` are periods × tiers, `holding` by period."""

    setups: Floats
    unit_prices: Floats
    holding: Floats


class _Work(NamedTuple):
    """The working arrays for one block. Those by period have spare rows of zeros at the end."""

    demand: Floats
    """Flat, periods × lanes."""
    to_go: Floats
    """Flat, nodes × lanes: the cost to go F(j)."""
    best: Floats
    """Flat, 2 × lanes: the least cost from the current period, without stock and with it."""
    spent: Floats
    """By lane: the cost so far of the order that is being extended."""
    unit_costs: Floats
    """By period: the cost of a unit of that order, with its holding until then."""
    least_demand: Floats
    """By period: a lower bound on every lane's demand from then on."""


def run(
    tiers: Tiers,
    holding: Floats,
    *,
    demand: BlockDemand,
    sunk: SunkCosts,
    first_uncovered: Integers,
    starts: range,
    valued_periods: range,
) -> Floats:
    """Starts × coalitions: the least cost of `demand` from each start on, plus the `sunk` costs.

    The plan's stock in period r meets all demand before period `first_uncovered[r]`. The
    `valued_periods` are the `starts`, and the later periods whose values the starts depend on.
    """
    # The compiled code counts periods from the first start.
    first_start = starts[0]
    costs = _Costs(
        setups=_contiguous_copy(tiers.setups[first_start:]),
        unit_prices=_contiguous_copy(tiers.unit_prices[first_start:]),
        holding=_contiguous_copy(holding[first_start:]),
    )
    demand = BlockDemand(
        lanes=_contiguous_copy(demand.lanes[:, first_start:]),
        offsets=_contiguous_copy(demand.offsets[:, first_start:]),
    )
    sunk = SunkCosts(_contiguous_copy(sunk.lanes), _contiguous_copy(sunk.offsets))
    stock_ends = first_uncovered[valued_periods.start : valued_periods.stop] - first_start
    return _value_in_threads(costs, demand, sunk, stock_ends.astype(np.int64), len(starts))


def _value_in_threads(
    costs: _Costs, demand: BlockDemand, sunk: SunkCosts, stock_ends: Integers, start_count: int
) -> Floats:
    """Starts × coalitions of values by `_value_blocks`, with the blocks shared among threads."""
    block_count = len(demand.lanes) * len(demand.offsets)
    values = np.empty((start_count, block_count * _LANES))
    # A task is a run of blocks. The threads share this iterator, and each takes the next task.
    first_blocks_of_tasks = iter(range(0, block_count, _BLOCKS_PER_TASK))

    def take_tasks() -> None:
        for begin in first_blocks_of_tasks:
            end = min(begin + _BLOCKS_PER_TASK, block_count)
            _value_blocks(costs, demand, sunk, stock_ends, values, begin, end)

    helpers = 0
    if block_count > _BLOCKS_PER_TASK:
        helpers = thread_count() - 1
    run_with_helpers(take_tasks, helpers)
    return values


def _contiguous_copy(array: Floats) -> Floats:
    """A copy in the one layout that the kernel is compiled for."""
    return np.array(array, dtype=float, order="C")


@compiled_kernel
def _value_blocks(
    costs: _Costs,
    demand: BlockDemand,
    sunk: SunkCosts,
    stock_ends: Integers,
    values: Floats,
    begin: int,
    end: int,
) -> None:
    """Fill the columns of `values` for the blocks begin..end−1, by one backward pass for each.

    `values[j, c]` becomes coalition c's cost from period j on. Only the first few periods have a
    row. `stock_ends[j]` is the first period that the plan's stock in period j does not cover.
    Periods without an entry in `stock_ends` are treated as having no stock.

    A block's demand is one *set* of `demand.lanes`, plus one row of `demand.offsets`. Its sunk
    costs are `sunk.lanes`, which all blocks share, plus the same row of `sunk.offsets`.
    """
    set_count, periods, lanes = demand.lanes.shape
    lane_count = _index(lanes)
    work = _new_work(periods)
    smallest_lane = np.empty(periods)  # by period, the least demand of any lane in the current set
    for block in range(begin, end):
        lane_set = block % set_count
        offset_row = block // set_count
        is_new_set = set_count > 1 or block == begin
        work.best[:] = 0.0
        for j in range(periods - 1, -1, -1):
            offset = demand.offsets[offset_row, j]
            if is_new_set:
                smallest_lane[j] = demand.lanes[lane_set, j].min()
            # No lane needs less than this from j on, which lets long orders be ruled out in all.
            work.least_demand[j] = work.least_demand[j + 1] + (smallest_lane[j] + offset)
            _load_period(work, demand.lanes, lane_set, j, offset)

            first_uncovered = stock_ends[j] if j < len(stock_ends) else j
            solved_row_start = _solve_period(costs, work, j, first_uncovered, lane_count)
            has_row = j < len(values)
            if has_row:
                first_column = _index(block * _LANES)
                sunk_offset = sunk.offsets[offset_row, j]
                for lane in range(lane_count):
                    sunk_cost = sunk.lanes[j, lane] + sunk_offset
                    values[j, first_column + lane] = work.best[solved_row_start + lane] + sunk_cost


@compiled_inline
def _new_work(periods: int) -> _Work:
    """Working arrays for so many periods, with room for orders that run past the last."""
    rows = periods + _PERIODS_AT_ONCE
    return _Work(
        demand=np.zeros(rows * _LANES),
        to_go=np.zeros(rows * _LANES),
        best=np.zeros(2 * _LANES),
        spent=np.zeros(_LANES),  # by lane, on the order that is being extended
        unit_costs=np.empty(rows + 1),  # by period, of that order with its holding
        least_demand=np.zeros(periods + 1),  # of any lane, from each period on
    )


@compiled_inline
def _load_period(work: _Work, lanes: Floats, lane_set: int, j: int, offset: float) -> None:
    """Set period j's demand to the set's lanes plus the offset, and reset the best costs.

    `lanes` is sets × periods × lanes. The first row of `work.best` holds F(j + 1). A lane without
    demand in j can just wait, and keeps that cost. Any other lane must order, so its cost becomes ∞
    until an order is tried.
    """
    period_start = _index(j * _LANES)
    for lane in range(_index(lanes.shape[2])):
        needed = lanes[lane_set, j, lane] + offset
        work.demand[period_start + lane] = needed
        work.best[lane] += 0.0 if needed == 0 else np.inf


@compiled_inline
def _solve_period(costs: _Costs, work: _Work, j: int, first_uncovered: int, lane_count: Any) -> Any:
    """Find each lane's least cost from period j, and return where in `work.best` those costs start.

    The row without stock gets F(j), which is also stored in `work.to_go`. If the plan has stock in
    j, the row with stock gets the cost of the demand from `first_uncovered` on, and is the answer.

    Before any order is tried, the row with stock must hold the cost of waiting for one period. If
    the stock lasts beyond j + 1, the previous call, for j + 1, has left that cost in the row.
    """
    without_stock = _index(0)  # where the two rows of `work.best` start
    with_stock = _index(_LANES)
    this_period = _index(j * _LANES)  # where F(j) and F(j + 1) start in `work.to_go`
    next_period = this_period + _index(_LANES)
    has_stock = first_uncovered > j
    if first_uncovered == j + 1:  # the stock runs out after j, so waiting costs F(j + 1)
        _copy_lanes(
            lane_count, source=work.to_go, source_at=next_period, into=work.best, into_at=with_stock
        )

    # The rows share a loop so that `_try_orders`, which is inlined, is compiled only once.
    row_count = 2 if has_stock else 1
    for row in range(row_count):
        first_to_order_for = j if row == 0 else first_uncovered
        _try_orders(costs, work, j, first_to_order_for, _index(row * _LANES))
    _copy_lanes(
        lane_count, source=work.best, source_at=without_stock, into=work.to_go, into_at=this_period
    )
    return with_stock if has_stock else without_stock


@compiled_inline
def _copy_lanes(count: Any, source: Floats, source_at: Any, into: Floats, into_at: Any) -> None:
    """`into[into_at:][:count] = source[source_at:][:count]`, as a loop that vectorises."""
    for lane in range(count):
        into[into_at + lane] = source[source_at + lane]


@compiled_inline
def _try_orders(costs: _Costs, work: _Work, j: int, first_needed: int, best_row_start: Any) -> None:
    """Lower one row of `work.best` by each order in period j for the demand from `first_needed` on.

    The row begins at the position `best_row_start`. Stock meets any demand before `first_needed`.

    For each tier, the order is extended by four periods at a time. That stops once splitting it
    into two orders is known to be cheaper in every lane. `unit_costs[t]` is kept as the cost of a
    unit of that order with its holding until period t.
    """
    setups, unit_prices, holding = costs
    unit_costs = work.unit_costs
    periods = len(holding)
    holding_until_needed = 0.0
    for t in range(j, first_needed):
        holding_until_needed += holding[t]
    tiers_to_try = (
        setups.shape[1] if first_needed < periods else 0
    )  # stock to the end needs no order
    for tier in range(tiers_to_try):
        setup = setups[j, tier]
        unit_costs[first_needed] = unit_prices[j, tier] + holding_until_needed
        is_early = first_needed > j
        saves_no_setup = setup >= setups[first_needed, tier]
        if (
            is_early
            and saves_no_setup
            and unit_costs[first_needed] >= unit_prices[first_needed, tier]
        ):
            continue  # neither the setup nor a unit is cheaper than when the stock runs out
        for k in range(first_needed, periods, _PERIODS_AT_ONCE):
            if _second_order_pays(costs, work, first_needed, k, tier):
                break
            for t in range(k, k + _PERIODS_AT_ONCE):
                # The four may run past the last period, where there is no demand to hold for.
                unit_costs[t + 1] = unit_costs[t] + holding[min(t, periods - 1)]
            is_new_order = k == first_needed
            _extend_by_four_periods(work, k, is_new_order, setup, best_row_start)


@compiled_inline
def _second_order_pays(costs: _Costs, work: _Work, first_needed: int, k: int, tier: int) -> bool:
    """Whether it pays, in every lane, to split an order for the periods `first_needed` to k.

    An order in m pays if it saves more than its setup on the demand of m..k. `work.unit_costs[m]`
    is a unit of the first order held until m, and `work.least_demand` sums the least demand of any
    lane from each period on. Only three m are tried, so False proves nothing.
    """
    halfway = (first_needed + k + 1) // 2
    three_quarters = (first_needed + 3 * k + 3) // 4
    pays = False
    for m in (halfway, three_quarters, k):
        saving_per_unit = work.unit_costs[m] - costs.unit_prices[m, tier]
        least_units = work.least_demand[m] - work.least_demand[k + 1]
        pays |= saving_per_unit * least_units > costs.setups[m, tier]
    return pays


@compiled_inline
def _extend_by_four_periods(
    work: _Work, k: int, is_new_order: bool, setup: float, best_row_start: Any
) -> None:
    """Extend an order through the periods k to k + 3, and lower one row of `work.best` by it.

    The order may end after each of the four. It then costs what it has so far, plus the cost to go
    from the next period. So far, a new order has cost its setup. One that an earlier call began has
    cost `work.spent`, which is updated. `best_row_start` is where the row begins in `work.best`.
    """
    demand, to_go, best, spent, unit_costs, _ = work
    width = _index(_LANES)
    unit_cost0 = unit_costs[k]
    unit_cost1 = unit_costs[k + 1]
    unit_cost2 = unit_costs[k + 2]
    unit_cost3 = unit_costs[k + 3]
    for lane in range(width):
        # This lane's positions in the periods k to k + 4.
        at0 = _index(k * _LANES) + lane
        at1 = at0 + width
        at2 = at1 + width
        at3 = at2 + width
        at4 = at3 + width
        so_far = setup if is_new_order else spent[lane]
        cost0 = so_far + unit_cost0 * demand[at0]
        cost1 = cost0 + unit_cost1 * demand[at1]
        cost2 = cost1 + unit_cost2 * demand[at2]
        cost3 = cost2 + unit_cost3 * demand[at3]
        spent[lane] = cost3
        ending_sooner = _smaller(cost0 + to_go[at1], cost1 + to_go[at2])
        ending_later = _smaller(cost2 + to_go[at3], cost3 + to_go[at4])
        at_best = best_row_start + lane
        # The old best must be the first argument: as the last, it compiles to a slow masked store.
        best[at_best] = _smaller(_smaller(best[at_best], ending_sooner), ending_later)


@compiled_inline
def _smaller(a: float, b: float) -> float:
    """The smaller of two numbers. Unlike `min`, this is one vector instruction."""
    return a if a < b else b
