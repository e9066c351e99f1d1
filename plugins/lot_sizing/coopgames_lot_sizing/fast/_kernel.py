"""The backward pass compiled with numba, for 64 coalitions at a time.

It finds the cost to go F(j) = min over k > j of (one order in j for j..k−1) + F(k). A *block* is 64
coalitions, each in one *lane* of the processor's vector instructions. Blocks are shared out among
threads. There is no fast-math, and a block never depends on another, so the number of threads
cannot change an answer. Only `_batch` calls this module, and it has a plain twin in numpy.

The *sunk* costs are those of holding the stock that a coalition leaves with. A *start* is a period
in which coalitions leave. A discount *tier* is a setup with a unit price. An order takes one tier.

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
    """The demand of coalitions in blocks of 64, stored in two parts that blocks can share.

    Each of the `lane_tables` has a demand for every period and lane. A *common* demand is added to
    all lanes alike. There is one block for each pair of a lane table and a common demand. With S
    tables, block b has the demand lane_tables[b % S] + common[b // S].
    """

    lane_tables: Floats
    """Tables × periods × lanes."""
    common: Floats
    """Common demands × periods."""

    @classmethod
    def from_separate_blocks(cls, by_block: Floats) -> "BlockDemand":
        """Block b has just the demand `by_block[b]`, which is periods × lanes."""
        _, periods, _ = by_block.shape
        return cls(lane_tables=by_block, common=np.zeros((1, periods)))

    @classmethod
    def with_shared_lanes(cls, by_lane: Floats, by_block: Floats) -> "BlockDemand":
        """In period t, lane i of block b has the demand `by_lane[t, i] + by_block[b, t]`."""
        return cls(lane_tables=by_lane[np.newaxis], common=by_block)

    @property
    def block_count(self) -> int:
        """The number of pairs of a lane table and a common demand."""
        return len(self.lane_tables) * len(self.common)


class SunkCosts(NamedTuple):
    """What coalitions pay to hold their stock: a lane's cost, plus a cost common to the block."""

    by_lane: Floats
    """Starts × lanes, the same for all blocks."""
    common: Floats
    """Common costs × starts. A block has the same row here as in `BlockDemand.common`."""

    @classmethod
    def zeros(cls, start_count: int) -> "SunkCosts":
        """No sunk costs, for blocks that all have the same row of `BlockDemand.common`."""
        return cls(by_lane=np.zeros((start_count, _LANES)), common=np.zeros((1, start_count)))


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
    order_cost_so_far: Floats
    """By lane: the cost so far of the order that is being extended."""
    order_unit_costs: Floats
    """By period: a unit's price in the order being extended, with its holding until then."""
    least_demand_from: Floats
    """By period: a lower bound on every lane's demand from then on."""


def run(
    tiers: Tiers,
    holding: Floats,
    *,
    demand: BlockDemand,
    sunk_by_start: SunkCosts,
    starts: range,
    first_period_beyond_stock: Integers,
) -> Floats:
    """Starts × coalitions: the least cost of `demand` from each start on, plus the sunk costs.

    The plan's stock in period t meets all demand before the period `first_period_beyond_stock[t]`.
    """
    # The compiled code counts periods from the first start. The sunk costs already begin there.
    first_start = starts[0]
    costs = _Costs(
        setups=_contiguous_copy(tiers.setups[first_start:]),
        unit_prices=_contiguous_copy(tiers.unit_prices[first_start:]),
        holding=_contiguous_copy(holding[first_start:]),
    )
    demand = BlockDemand(
        lane_tables=_contiguous_copy(demand.lane_tables[:, first_start:]),
        common=_contiguous_copy(demand.common[:, first_start:]),
    )
    sunk = SunkCosts(
        by_lane=_contiguous_copy(sunk_by_start.by_lane),
        common=_contiguous_copy(sunk_by_start.common),
    )
    # From this period on, every coalition has left and has used up its stock.
    all_stock_gone = max(starts.stop, first_period_beyond_stock[starts[-1]])
    counted_from_first_start = first_period_beyond_stock[first_start:all_stock_gone] - first_start
    return _value_in_threads(
        costs,
        demand,
        sunk,
        first_period_beyond_stock=counted_from_first_start.astype(np.int64),
        start_count=len(starts),
    )


def _value_in_threads(
    costs: _Costs,
    demand: BlockDemand,
    sunk: SunkCosts,
    first_period_beyond_stock: Integers,
    start_count: int,
) -> Floats:
    """Run `_value_blocks` on all blocks, which are shared among threads.

    Entry [j, c] of the result is coalition c's cost from period j on, for the first `start_count`
    periods.
    """
    block_count = demand.block_count
    values = np.empty((start_count, block_count * _LANES))
    # A task is a run of blocks. The threads share this iterator, and each takes the next task.
    first_blocks_of_tasks = iter(range(0, block_count, _BLOCKS_PER_TASK))

    def take_tasks() -> None:
        for begin in first_blocks_of_tasks:
            end = min(begin + _BLOCKS_PER_TASK, block_count)
            _value_blocks(costs, demand, sunk, first_period_beyond_stock, values, begin, end)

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
    first_period_beyond_stock: Integers,
    values: Floats,
    begin: int,
    end: int,
) -> None:
    """Fill the columns of `values` for the blocks begin..end−1, by one backward pass for each.

    `values[j, c]` becomes coalition c's cost from period j on, for each j < len(values). The plan's
    stock in period j meets all demand before `first_period_beyond_stock[j]`. Periods past the end
    of that array have no stock.

    To save memory, demand and sunk costs are each stored as two terms:

        common_index, table_index = divmod(block, table_count)
        demand in j    = demand.lane_tables[table_index, j, lane] + demand.common[common_index, j]
        sunk cost in j = sunk.by_lane[j, lane] + sunk.common[common_index, j]
    """
    table_count, periods, width = demand.lane_tables.shape
    lane_count = _index(width)
    work = _new_work(periods)
    least_in_table = np.empty(periods)  # by period, the least demand in the current table
    for block in range(begin, end):
        table_index = block % table_count
        common_index = block // table_count
        # With several tables, each block has another table than the block before.
        is_new_table = table_count > 1 or block == begin
        if is_new_table:
            _fill_least_over_lanes(least_in_table, demand.lane_tables[table_index])
        work.best[:] = 0.0
        for j in range(periods - 1, -1, -1):
            common_demand = demand.common[common_index, j]
            # `_solve_period` uses this lower bound to skip orders that last too long.
            work.least_demand_from[j] = work.least_demand_from[j + 1] + (
                least_in_table[j] + common_demand
            )
            _load_period(work, demand.lane_tables, table_index, j, common_demand)

            first_needed = j
            if j < len(first_period_beyond_stock):
                first_needed = first_period_beyond_stock[j]
            # The lanes' least costs from period j will be at `work.best[answer_at:]`.
            answer_at = _solve_period(costs, work, j, first_needed, lane_count)
            is_period_wanted = j < len(values)
            if is_period_wanted:
                first_column = _index(block * _LANES)
                common_sunk_cost = sunk.common[common_index, j]
                for lane in range(lane_count):
                    sunk_cost = sunk.by_lane[j, lane] + common_sunk_cost
                    values[j, first_column + lane] = work.best[answer_at + lane] + sunk_cost


@compiled_inline
def _fill_least_over_lanes(least: Floats, by_period_and_lane: Floats) -> None:
    """`least[:] = by_period_and_lane.min(axis=1)`, as a loop, since numba's `min` takes no axis."""
    for period in range(len(least)):
        least[period] = by_period_and_lane[period].min()


@compiled_inline
def _new_work(periods: int) -> _Work:
    """Working arrays for one block over so many periods.

    The kernel extends an order by `_PERIODS_AT_ONCE` periods in each step, so the order may
    overshoot the last period. The arrays are padded for that.
    """
    padded_periods = periods + _PERIODS_AT_ONCE
    return _Work(
        demand=np.zeros(padded_periods * _LANES),
        to_go=np.zeros(padded_periods * _LANES),
        best=np.zeros(2 * _LANES),
        order_cost_so_far=np.zeros(_LANES),
        order_unit_costs=np.empty(padded_periods),
        least_demand_from=np.zeros(periods + 1),  # the last entry is for the end of the horizon
    )


@compiled_inline
def _load_period(
    work: _Work, lane_tables: Floats, table_index: int, j: int, common_demand: float
) -> None:
    """Write each lane's demand in period j into `work`, and reset its best cost without stock.

    `lane_tables` is tables × periods × 64 lanes, and this block uses the table `table_index`. The
    `common_demand` comes from the retailers who are in all 64 coalitions of the block.

    On entry, the first row of `work.best` holds F(j + 1). A lane without demand in j can wait, and
    keeps that cost. Any other lane must order, so its cost becomes ∞ until an order is tried.
    """
    period_start = _index(j * _LANES)
    for lane in range(_index(lane_tables.shape[2])):
        needed = lane_tables[table_index, j, lane] + common_demand
        work.demand[period_start + lane] = needed
        work.best[lane] += 0.0 if needed == 0 else np.inf


@compiled_inline
def _solve_period(
    costs: _Costs, work: _Work, j: int, first_period_beyond_stock: int, lane_count: Any
) -> Any:
    """Find each lane's least cost from period j. Returns those costs' offset in `work.best`.

    The result is the row with stock if the plan has stock in j, and otherwise the row without
    stock. The row without stock is F(j), and is also copied to `work.to_go`.

    Each row starts as the cost of ordering nothing in j, and `_try_orders` then looks for a cheaper
    order. On entry, the row without stock has its starting cost already. The row with stock still
    has its cost from period j + 1, which is the right start if the stock lasts beyond j.
    """
    no_stock_offset = _index(0)  # where the two rows of `work.best` start
    stock_offset = _index(_LANES)
    this_offset = _index(j * _LANES)  # where F(j) and F(j + 1) start in `work.to_go`
    next_offset = this_offset + _index(_LANES)
    has_stock = first_period_beyond_stock > j
    if first_period_beyond_stock == j + 1:
        # The stock lasts exactly through j, so ordering nothing in j costs F(j + 1).
        _copy_lanes(
            lane_count,
            source=work.to_go,
            source_at=next_offset,
            into=work.best,
            into_at=stock_offset,
        )

    # The rows share a loop so that `_try_orders`, which is inlined, is compiled only once.
    row_count = 2 if has_stock else 1
    for row in range(row_count):
        is_row_with_stock = row == 1
        first_needed = first_period_beyond_stock if is_row_with_stock else j
        row_start = stock_offset if is_row_with_stock else no_stock_offset
        _try_orders(costs, work, j, first_needed, row_start)
    _copy_lanes(
        lane_count,
        source=work.best,
        source_at=no_stock_offset,
        into=work.to_go,
        into_at=this_offset,
    )
    return stock_offset if has_stock else no_stock_offset


@compiled_inline
def _copy_lanes(count: Any, source: Floats, source_at: Any, into: Floats, into_at: Any) -> None:
    """`into[into_at:][:count] = source[source_at:][:count]`, as a loop that vectorises."""
    for lane in range(count):
        into[into_at + lane] = source[source_at + lane]


@compiled_inline
def _try_orders(costs: _Costs, work: _Work, j: int, first_needed: int, best_row_start: Any) -> None:
    """Try each order in period j, and keep the least cost in one row of `work.best`.

    The row begins at the position `best_row_start`. The orders are for the demand from
    `first_needed` on. Stock meets the earlier demand.

    For each tier, the order is extended by one chunk of four periods at a time. The extension stops
    once splitting the order in two is surely cheaper. `unit_costs[t]` is the price of a unit of the
    order, plus its holding until period t.
    """
    setups, unit_prices, holding = costs
    unit_costs = work.order_unit_costs  # both helpers below read this array through `work`
    periods = len(holding)
    stock_lasts_to_the_end = first_needed >= periods
    if stock_lasts_to_the_end:
        return
    is_early = first_needed > j
    holding_until_needed = 0.0
    for t in range(j, first_needed):
        holding_until_needed += holding[t]
    for tier in range(setups.shape[1]):
        setup = setups[j, tier]
        unit_costs[first_needed] = unit_prices[j, tier] + holding_until_needed
        saves_no_setup = setup >= setups[first_needed, tier]
        saves_nothing_per_unit = unit_costs[first_needed] >= unit_prices[first_needed, tier]
        if is_early and saves_no_setup and saves_nothing_per_unit:
            continue  # it is no dearer to order when the stock runs out
        for chunk_start in range(first_needed, periods, _PERIODS_AT_ONCE):
            if _is_split_surely_cheaper(costs, work, first_needed, chunk_start, tier):
                break
            for t in range(chunk_start, chunk_start + _PERIODS_AT_ONCE):
                # The four may run past the last period, where there is no demand to hold for.
                unit_costs[t + 1] = unit_costs[t] + holding[min(t, periods - 1)]
            is_new_order = chunk_start == first_needed
            _extend_by_four_periods(work, chunk_start, is_new_order, setup, best_row_start)


@compiled_inline
def _is_split_surely_cheaper(
    costs: _Costs, work: _Work, first_needed: int, k: int, tier: int
) -> bool:
    """Whether two orders are cheaper than one for the periods `first_needed` to k, in every lane.

    A second order in period m takes over the demand of m..k. It is cheaper if it saves more than
    its setup on those units. Only three m are tried, so False proves nothing.

    `work.order_unit_costs[m]` is the cost of a unit of the first order, held until m.
    `work.least_demand_from[m]` is Σ over t ≥ m of (the minimum over the lanes of the demand in t).
    """
    # The periods ½ and ¾ of the way from `first_needed` to k, both rounded up.
    halfway = (first_needed + k + 1) // 2
    three_quarters = (first_needed + 3 * k + 3) // 4
    is_cheaper = False
    for m in (halfway, three_quarters, k):
        saving_per_unit = work.order_unit_costs[m] - costs.unit_prices[m, tier]
        least_units = work.least_demand_from[m] - work.least_demand_from[k + 1]
        is_cheaper |= saving_per_unit * least_units > costs.setups[m, tier]
    return is_cheaper


@compiled_inline
def _extend_by_four_periods(
    work: _Work, k: int, is_new_order: bool, setup: float, best_row_start: Any
) -> None:
    """Extend an order through the periods k to k + 3, and keep the least costs in `work.best`.

    The order may end after each of the four. It then costs what it has so far, plus the cost to go
    from the next period. So far, a new order has cost its setup. One that an earlier call began has
    cost `work.order_cost_so_far`, which is updated. The least costs begin at `best_row_start`.
    """
    demand, to_go, best, order_cost_so_far, unit_costs, _ = work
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
        so_far = setup if is_new_order else order_cost_so_far[lane]
        cost0 = so_far + unit_cost0 * demand[at0]
        cost1 = cost0 + unit_cost1 * demand[at1]
        cost2 = cost1 + unit_cost2 * demand[at2]
        cost3 = cost2 + unit_cost3 * demand[at3]
        order_cost_so_far[lane] = cost3
        ending_sooner = _smaller(cost0 + to_go[at1], cost1 + to_go[at2])
        ending_later = _smaller(cost2 + to_go[at3], cost3 + to_go[at4])
        at_best = best_row_start + lane
        # The old best must be the first argument: as the last, it compiles to a slow masked store.
        best[at_best] = _smaller(_smaller(best[at_best], ending_sooner), ending_later)


@compiled_inline
def _smaller(a: float, b: float) -> float:
    """The smaller of two numbers. Unlike `min`, this is one vector instruction."""
    return a if a < b else b
