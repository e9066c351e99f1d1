"""The backward pass for a product that can be bought in any amount, compiled.

A *level* is a number of units received so far. The cost to go is a piecewise linear function of the
level, which jumps only downwards. A best order is either none, or ends on a breakpoint of its own
cost, or brings the level to the start of a piece of the next function.

A function's pieces are an array with the rows START, VALUE and SLOPE, and each piece runs up to the
next start. Functions are written into an array `out`, and the writer returns how many pieces it
now holds. That count is `_OVERFLOW`, which is negative, once `out` has proved too small.

A *stretch* is a range of order sizes over which an order's cost is one line, trucks aside. `before`
and `after` are the costs to go before and after a period's order. Levels within `tolerance` of each
other count as one. All of this stays in one file, because numba's cache watches no other.
"""

from typing import NamedTuple

import numpy as np

from coopgames import GAP, NOISE, ROUNDING
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.fast._compiling import compiled_helper, compiled_inline, compiled_kernel
from coopgames_lot_sizing.terms.passes._arrays import Demands, Goods, OrderCosts, Results

_OVERFLOW = -1
_MOST_TRUCKS = 400  # in one order; beyond that a MILP is quicker
_TOLERANCES_ABOVE_TOP = 100  # for which a function stays finite, in case a level rounds up
START, VALUE, SLOPE = range(3)  # the rows of a function, which has a column for each piece
END, FIXED, RATE = range(3)  # the columns of an order's cost, which has a row for each stretch
_NUMBERS_PER_PIECE = 3
_NUMBERS_PER_STRETCH = 3


class _Function(NamedTuple):
    """A piecewise linear function: the first `size` columns of `pieces`. Below them it is ∞."""

    pieces: Floats
    size: int


class _Line(NamedTuple):
    """A function's value at the current level, and its slope from there on."""

    value: float
    slope: float


class _LevelRange(NamedTuple):
    """The levels from `low` to `high`."""

    low: float
    high: float
    tolerance: float


class _Offers(NamedTuple):
    """Under a period's offer k, x units cost fixed[k] + max(min_charge[k], rate[k] · x)."""

    fixed: Floats
    rate: Floats
    min_charge: Floats


class _Truck(NamedTuple):
    """An order of x units pays the fare for each of ⌈(x − prepaid_room) / capacity⌉ trucks."""

    fare: float
    capacity: float
    prepaid_room: float


class _OrderRange(NamedTuple):
    """The orders of x = `low` to `high` units, each of which costs fixed + rate · x."""

    low: float
    high: float
    fixed: float
    rate: float


class _Buffers(NamedTuple):
    """Working arrays that every period reuses. The first three each hold a function's pieces."""

    before: Floats
    """The cost to go before the order of the period that was passed last."""
    interim: Floats
    to_starts: Floats
    queue: Integers


class _ByPeriod(NamedTuple):
    """What a pass keeps of each period, from which a plan is traced."""

    stretches: Floats
    """Periods × stretches × (END, FIXED, RATE): the cost of ordering."""
    after: Floats
    """Each period's pieces. If no plan is wanted, all periods share a single entry."""
    piece_counts: Integers
    """The number of those pieces in each period."""


@compiled_kernel
def sweep(
    costs: OrderCosts, goods: Goods, demands: Demands, most_pieces: int, results: Results
) -> int:
    """Fill `results` by one backward pass for each demand. Returns the number of pieces made.

    Each row of `demands` is one demand for one product, such as a coalition's. A pass gives up in
    the period in which a function outgrows `most_pieces`. The row's values for that period and the
    earlier ones are then left as they are.
    """
    periods = demands.start_levels.shape[1]
    wants_plans = len(results.plans) > 0  # a caller who wants no plans passes an empty array
    _, _, offer_count = costs.fixed.shape
    period_records = _empty_by_period(periods, offer_count, most_pieces, wants_plans)
    buffers = _empty_buffers(most_pieces)
    pieces_made = 0
    for row in range(len(demands.products)):
        product = demands.products[row]
        is_new_product = row == 0 or product != demands.products[row - 1]
        if is_new_product:  # the rows of one product share its stretches
            for t in range(periods):
                offers = _offers_in(costs, product, t)
                _fill_stretches(period_records.stretches[t], offers, costs.unit_freight[product, t])

        values = results.values[row]
        piece_count, is_finished = _pass_backwards(
            costs, goods, demands, row, period_records, buffers, values
        )
        pieces_made += piece_count
        results.exact[row] = is_finished
        if wants_plans and is_finished:
            whole_demand = demands.needed_before[row, periods]
            tolerance = ROUNDING * whole_demand
            _trace_plan(costs, product, period_records, tolerance, results.plans[row])
    return pieces_made


@compiled_inline
def _empty_by_period(
    periods: int, offer_count: int, most_pieces: int, wants_plans: bool
) -> _ByPeriod:
    """Room for every period's stretches, and for its pieces if plans are wanted."""
    own_stretches = 2 * offer_count  # each offer is flat, and then rises
    crossings = offer_count * (offer_count - 1)  # each pair of offers crosses at most twice
    to_spare = offer_count + 1
    most_stretches = own_stretches + crossings + to_spare
    kept_periods = periods if wants_plans else 1
    return _ByPeriod(
        stretches=np.empty((periods, most_stretches, _NUMBERS_PER_STRETCH)),
        after=np.empty((kept_periods, _NUMBERS_PER_PIECE, most_pieces)),
        piece_counts=np.zeros(periods, dtype=np.int64),
    )


@compiled_inline
def _empty_buffers(most_pieces: int) -> _Buffers:
    """Working arrays for functions of up to so many pieces."""
    return _Buffers(
        before=np.empty((_NUMBERS_PER_PIECE, most_pieces)),
        interim=np.empty((_NUMBERS_PER_PIECE, most_pieces)),
        to_starts=np.empty((_NUMBERS_PER_PIECE, most_pieces)),
        queue=np.empty(most_pieces, dtype=np.int64),
    )


@compiled_inline
def _offers_in(costs: OrderCosts, product: int, t: int) -> _Offers:
    """The product's offers in period t."""
    return _Offers(costs.fixed[product, t], costs.rate[product, t], costs.min_charge[product, t])


@compiled_inline
def _truck_in(costs: OrderCosts, product: int, t: int) -> _Truck:
    """The terms of the product's trucks in period t."""
    return _Truck(
        costs.fare[product, t], costs.capacity[product, t], costs.prepaid_room[product, t]
    )


@compiled_inline
def _pass_backwards(
    costs: OrderCosts,
    goods: Goods,
    demands: Demands,
    row: int,
    by_period: _ByPeriod,
    buffers: _Buffers,
    values: Floats,
) -> tuple[int, bool]:
    """Run the backward pass for the demand in this `row` of `demands`, and fill `by_period.after`.

    `values[t]` becomes the cost to go from the level at which that demand starts in period t. Each
    period takes two steps:

    1. Its `after` is the next period's `before`, plus this period's holding or lateness.
    2. Its `before` is the least cost over its orders, and replaces `buffers.before`.

    Returns the number of pieces in all periods' `after`, and whether the pass finished.
    """
    product = demands.products[row]
    cumulative_demand = demands.needed_before[row]  # entry t sums the periods 0..t−1
    whole_demand = cumulative_demand[-1]
    tolerance = ROUNDING * whole_demand
    # Only a plan needs each period's `after`. Without one, all periods reuse entry 0.
    keeps_every_period = len(by_period.after) > 1
    # In the end the whole demand must have been received, and then nothing more is paid.
    before_size = _append(buffers.before, size=0, start=whole_demand, value=0.0, slope=0.0)
    pieces_made = 0
    for t in range(len(values) - 1, -1, -1):
        holding = goods.holding[product, t]
        lateness_cost = goods.lateness_cost[product, t]
        after = by_period.after[t if keeps_every_period else 0]
        # The low end is the demand that is due by the end of t. Lateness is paid below that level,
        # and holding above it. The high end is the most that a best plan has received by then.
        stocked_levels = _LevelRange(
            cumulative_demand[t + 1], demands.highest_levels[row, t + 1], tolerance
        )
        next_cost_to_go = _Function(buffers.before, before_size)
        after_size = _write_with_holding_or_lateness(
            next_cost_to_go, holding, lateness_cost, stocked_levels, after
        )
        if after_size == _OVERFLOW:
            return pieces_made, False
        by_period.piece_counts[t] = after_size

        # A period can begin below its earlier demand only if `lateness_cost` is finite.
        highest_level = demands.highest_levels[row, t]
        levels_before_order = _levels_before_order(
            cumulative_demand[t], highest_level, lateness_cost, tolerance
        )
        truck = _truck_in(costs, product, t)
        # This overwrites `buffers.before`.
        before_size = _write_before_order(
            _Function(after, after_size),
            by_period.stretches[t],
            truck,
            levels_before_order,
            buffers,
        )
        if before_size == _OVERFLOW:
            return pieces_made, False
        pieces_made += after_size
        before = _Function(buffers.before, before_size)
        values[t] = _cost_at(before, demands.start_levels[row, t], tolerance)
    return pieces_made, True


@compiled_inline
def _levels_before_order(
    due: float, ceiling: float, lateness_cost: float, tolerance: float
) -> _LevelRange:
    """The levels at which a period can begin: from the demand `due` before it, up to its ceiling.

    A finite `lateness_cost` means that goods may be late, and then the levels begin at 0. They end
    a little above the ceiling, in case a level was rounded up.
    """
    low = due if lateness_cost == np.inf else 0.0
    rounding_margin = _TOLERANCES_ABOVE_TOP * tolerance
    return _LevelRange(low, max(low, ceiling) + rounding_margin, tolerance)


@compiled_inline
def _trace_plan(
    costs: OrderCosts, product: int, by_period: _ByPeriod, tolerance: float, plan: Floats
) -> None:
    """Fill `plan` with the level after each period's best order, starting from no units."""
    level = 0.0
    for t in range(len(plan)):
        after = _Function(by_period.after[t], by_period.piece_counts[t])
        truck = _truck_in(costs, product, t)
        level = _best_level(after, by_period.stretches[t], truck, level, tolerance)
        plan[t] = level


@compiled_inline
def _value_at(pieces: Floats, piece: int, level: float) -> float:
    """The value at `level` of the line that this piece lies on."""
    return float(pieces[VALUE, piece] + pieces[SLOPE, piece] * (level - pieces[START, piece]))


@compiled_helper
def _cost_at(function: _Function, level: float, tolerance: float) -> float:
    """The function's value at a level, by bisection. It is infinite below the first piece."""
    below = -1  # the last piece known to start at or below the level
    above = function.size  # the first piece known to start above it
    while above - below > 1:
        middle = (below + above) // 2
        if function.pieces[START, middle] <= level + tolerance:
            below = middle
        else:
            above = middle
    if below < 0:
        return np.inf
    return _value_at(function.pieces, below, level)


@compiled_inline
def _append_unmerged(out: Floats, size: int, start: float, value: float, slope: float) -> int:
    """Append a piece to `out`, which has `size` pieces so far, and return the new count.

    The piece is appended even if it only continues the last piece.
    """
    if size == _OVERFLOW or size == out.shape[1]:
        return _OVERFLOW
    out[START, size] = start
    out[VALUE, size] = value
    out[SLOPE, size] = slope
    return size + 1


@compiled_helper
def _append(out: Floats, size: int, start: float, value: float, slope: float) -> int:
    """Append a piece to `out`, which has `size` pieces so far, and return the new count.

    The piece is skipped if it only continues the last piece. That is so if both are infinite, or if
    they have the same slope and there is no jump between them.
    """
    last = size - 1
    if value == np.inf:
        if size > 0 and out[VALUE, last] == np.inf:
            return size
        return _append_unmerged(out, size, start, value, 0.0)
    has_same_slope = size > 0 and abs(slope - out[SLOPE, last]) <= NOISE * abs(slope)
    if has_same_slope:
        jump = _value_at(out, last, start) - value
        if abs(jump) <= NOISE * abs(value):
            return size
    return _append_unmerged(out, size, start, value, slope)


@compiled_helper
def _write_minimum(
    first: _Function,
    second: _Function,
    shift: float,
    extra: float,
    level_range: _LevelRange,
    out: Floats,
) -> int:
    """Write min(first(X), second(X + shift) + extra) into `out`, for X in the `level_range`.

    It walks from one start of a piece, of either function, to the next. In between, both are
    lines: the lower one is written, and then the other if they cross. Returns the size of `out`.
    """
    if first.size == _OVERFLOW or second.size == _OVERFLOW:
        return _OVERFLOW
    level = level_range.low
    i = -1  # the current piece of `first`, which is none so far
    j = -1  # the current piece of `second`
    size = 0
    while level <= level_range.high and size != _OVERFLOW:
        i = _piece_at(first, level + level_range.tolerance, shift=0.0, piece=i)
        j = _piece_at(second, level + level_range.tolerance, shift=shift, piece=j)
        end = min(_end_of(first, i), _end_of(second, j) - shift)
        first_line = _line_at(first, i, level, extra=0.0)
        second_line = _line_at(second, j, level + shift, extra)
        lower, upper = _lower_first(first_line, second_line)
        size = _append(out, size, level, lower.value, lower.slope)
        lines_converge = upper.value < np.inf and upper.slope < lower.slope
        if lines_converge:
            crossing = level + (upper.value - lower.value) / (lower.slope - upper.slope)
            if crossing < min(end - level_range.tolerance, level_range.high):
                value = lower.value + lower.slope * (crossing - level)
                size = _append(out, size, crossing, value, upper.slope)
        level = end
    return size


@compiled_helper
def _piece_at(function: _Function, level: float, shift: float, piece: int) -> int:
    """Move on from `piece` to the last piece whose start, less `shift`, is at most `level`."""
    pieces, size = function
    while piece + 1 < size and pieces[START, piece + 1] - shift <= level:
        piece += 1
    return piece


@compiled_helper
def _end_of(function: _Function, piece: int) -> float:
    """The level at which the next piece starts, or ∞ after the last."""
    if piece + 1 < function.size:
        return float(function.pieces[START, piece + 1])
    return np.inf


@compiled_helper
def _line_at(function: _Function, piece: int, level: float, extra: float) -> _Line:
    """A piece's line from `level` on, raised by `extra`. Before the first piece (−1) it is at ∞."""
    if piece < 0:
        return _Line(np.inf, 0.0)
    value = _value_at(function.pieces, piece, level) + extra
    return _Line(value, function.pieces[SLOPE, piece])


@compiled_inline
def _lower_first(first: _Line, second: _Line) -> tuple[_Line, _Line]:
    """The two lines, the lower one first. In a tie, the line with the smaller slope is first."""
    is_tie = second.value < np.inf and abs(second.value - first.value) <= NOISE * second.value
    if is_tie:
        second_is_lower = second.slope < first.slope
    else:
        second_is_lower = second.value < first.value
    if second_is_lower:
        return second, first
    return first, second


@compiled_helper
def _write_orders_to_starts(
    after: _Function, orders: _OrderRange, queue: Integers, out: Floats
) -> int:
    """Write into `out`, by level, the least cost to go by an order that ends on a piece's start.

    From the level X, the `orders` reach the starts s from X + low to X + high, at the cost
    after(s) + fixed + rate · (s − X). As X rises, this is a sliding-window minimum:
    `queue[head:tail]` holds the pieces within reach that may yet be cheapest, the cheapest first.
    Returns the number of pieces written.
    """
    pieces, piece_count = after
    low, high, fixed, rate = orders
    head = 0
    tail = 0
    entering = 0  # the next piece to come within reach
    size = 0
    while (entering < piece_count or head < tail) and size != _OVERFLOW:
        enters_at = np.inf
        if entering < piece_count:
            enters_at = pieces[START, entering] - high
        leaves_at = np.inf
        if head < tail:
            leaves_at = pieces[START, queue[head]] - low

        if enters_at <= leaves_at:
            # Queued pieces that cost as much as the new one can never be the cheapest again.
            cost = _cost_to_reach(pieces, entering, rate)
            while head < tail and _cost_to_reach(pieces, queue[tail - 1], rate) >= cost:
                tail -= 1
            queue[tail] = entering
            tail += 1
            entering += 1
        else:
            head += 1

        level = min(enters_at, leaves_at)
        value = np.inf
        if head < tail:
            cheapest = queue[head]
            value = pieces[VALUE, cheapest] + fixed + rate * (pieces[START, cheapest] - level)
        size = _append(out, size, level, value, -rate)
    return size


@compiled_inline
def _cost_to_reach(pieces: Floats, piece: int, rate: float) -> float:
    """The cost to go by an order up to a piece's start, less what is the same for all pieces."""
    return float(pieces[VALUE, piece] + rate * pieces[START, piece])


@compiled_helper
def _write_with_holding_or_lateness(
    later: _Function, holding: float, lateness_cost: float, stocked_levels: _LevelRange, out: Floats
) -> int:
    """Write into `out` the next period's cost to go, plus this period's holding or lateness.

    `due` is the demand so far, and `top` is the highest level allowed:

        out(X) = later(X) + lateness_cost · (due − X)    below `due`,
        out(X) = later(X) + holding · (X − due)     from there up to `top`, and ∞ beyond.

    Returns the number of pieces written.
    """
    pieces, piece_count = later
    due = stocked_levels.low
    top = stocked_levels.high
    tolerance = stocked_levels.tolerance
    size = 0
    for piece in range(piece_count):
        start = pieces[START, piece]
        slope = pieces[SLOPE, piece]
        if start < due - tolerance and lateness_cost < np.inf:
            value = pieces[VALUE, piece] + lateness_cost * (due - start)
            size = _append(out, size, start, value, slope - lateness_cost)
        stocked_from = max(start, due)
        is_all_late = piece + 1 < piece_count and pieces[START, piece + 1] <= due + tolerance
        if not is_all_late and stocked_from <= top + tolerance:
            value = _value_at(pieces, piece, stocked_from) + holding * (stocked_from - due)
            size = _append(out, size, stocked_from, value, slope + holding)

    # A best order may end exactly at the top. Orders are tried up to the starts of pieces, so a
    # piece must start there.
    last = size - 1
    if size > 0 and out[START, last] < top - tolerance:
        size = _append_unmerged(out, size, top, _value_at(out, last, top), out[SLOPE, last])
    # The function stays finite a little above the top, in case a level was rounded up.
    rounding_margin = _TOLERANCES_ABOVE_TOP * tolerance
    return _append(out, size, top + rounding_margin, value=np.inf, slope=0.0)


@compiled_helper
def _next_offer(offers: _Offers, current: int, amount: float) -> tuple[int, float]:
    """The first offer to undercut the `current` one past `amount` units, and the amount at which.

    If no offer ever does, the result is (−1, ∞).
    """
    winner = -1
    earliest = np.inf
    for rival in range(len(offers.fixed)):
        if rival == current or offers.fixed[rival] == np.inf:
            continue
        meeting = _undercuts_at(offers, rival, current, amount)
        if meeting < earliest:
            winner = rival
            earliest = meeting
    return winner, earliest


@compiled_helper
def _undercuts_at(offers: _Offers, rival: int, current: int, amount: float) -> float:
    """The order size, from `amount` on, at which the rival offer gets cheaper than the current one.

    An offer costs fixed + max(min_charge, rate · x). From `amount` on, the current offer is on its
    rising line, fixed + rate · x. The rival has a flat part and then a rising part.

    1. Find where the current line reaches the rival's flat cost, fixed + min_charge. That size is
       the answer if the rival is still flat there.
    2. Otherwise the answer is where the two rising lines cross, or ∞ if the rival's rate is not
       lower.

    An answer below `amount` is raised to `amount`.
    """
    fixed, rate, min_charge = offers
    size_at_flat_crossing = max(
        (fixed[rival] + min_charge[rival] - fixed[current]) / rate[current], amount
    )
    rival_rises_there = rate[rival] * size_at_flat_crossing >= min_charge[rival] * (1 - NOISE)
    if not rival_rises_there:
        return float(size_at_flat_crossing)
    if rate[rival] >= rate[current]:
        return np.inf
    size_at_rising_crossing = (fixed[rival] - fixed[current]) / (rate[current] - rate[rival])
    return float(max(size_at_rising_crossing, amount))


@compiled_inline
def _cheapest_for_small_order(offers: _Offers) -> int:
    """The first offer with the least fixed + min_charge, which is all that a tiny order pays."""
    fixed, _, min_charge = offers
    cheapest = 0
    for offer in range(len(fixed)):
        if fixed[offer] + min_charge[offer] < fixed[cheapest] + min_charge[cheapest]:
            cheapest = offer
    return cheapest


@compiled_helper
def _fill_stretches(stretches: Floats, offers: _Offers, unit_freight: float) -> None:
    """Write the least cost over the offers, plus unit_freight · x, as one line for each stretch.

    An offer costs fixed + max(min_charge, rate · x), so it is flat and then rises. This follows the
    cheapest one as x grows. A row of `stretches` says that up to END units, an order of x costs
    FIXED + RATE · x. The last row that is written has an infinite END.
    """
    fixed, rate, min_charge = offers
    offer = _cheapest_for_small_order(offers)
    start = 0.0
    for stretch in range(len(stretches)):
        stretches[stretch, FIXED] = fixed[offer]
        stretches[stretch, RATE] = unit_freight
        is_flat_for_ever = rate[offer] == 0 or fixed[offer] == np.inf
        is_below_min_charge = rate[offer] * start < min_charge[offer] * (1 - NOISE)
        if is_flat_for_ever:
            stretches[stretch, FIXED] += min_charge[offer]
            end = np.inf
        elif is_below_min_charge:  # flat until the minimum charge is used up
            stretches[stretch, FIXED] += min_charge[offer]
            end = min_charge[offer] / rate[offer]
        else:  # rising, until another offer is cheaper
            stretches[stretch, RATE] += rate[offer]
            offer, end = _next_offer(offers, offer, start)
        stretches[stretch, END] = end
        if end == np.inf:
            return
        start = end


@compiled_helper
def _write_before_order(
    after: _Function, stretches: Floats, truck: _Truck, level_range: _LevelRange, buffers: _Buffers
) -> int:
    """Write the cost to go before a period's order into `buffers.before`, and return its size.

    It begins as the cost of ordering nothing. Then it is lowered by each range of order sizes over
    which the stretch and the number of trucks stay the same. `level_range` is the levels at which
    the period can begin, and `truck.prepaid_room` is the units that fit in trucks which are paid
    for already.
    """
    size = _write_copy(after, level_range, buffers.before)
    cannot_order = stretches[0, FIXED] == np.inf  # the first stretch has the cheapest order
    if cannot_order:
        return size
    first_infeasible_level = after.pieces[START, after.size - 1]  # `after` is ∞ from here on
    order_limit = first_infeasible_level - level_range.low  # every feasible order is smaller
    if order_limit > _MOST_TRUCKS * truck.capacity:
        return _OVERFLOW  # there are too many ranges to try, so the pass gives up as if out of room

    fewest_units = 0.0
    stretch = 0
    extra_trucks = 0
    units_that_fit = truck.prepaid_room  # the room left in other goods' trucks
    while fewest_units < order_limit and size != _OVERFLOW:
        while stretches[stretch, END] <= fewest_units:
            stretch += 1
        if units_that_fit <= fewest_units:
            extra_trucks += 1
            units_that_fit = truck.prepaid_room + extra_trucks * truck.capacity
        most_units = min(stretches[stretch, END], units_that_fit, order_limit)
        fixed = stretches[stretch, FIXED] + extra_trucks * truck.fare
        orders = _OrderRange(fewest_units, most_units, fixed, stretches[stretch, RATE])
        is_high_end_feasible = most_units != order_limit
        size = _try_orders(buffers, size, after, orders, level_range, is_high_end_feasible)
        fewest_units = most_units
    return size


@compiled_inline
def _write_copy(function: _Function, level_range: _LevelRange, out: Floats) -> int:
    """Write the `function` into `out`, for the levels in `level_range`. Returns the size of `out`.

    The copy is made as the minimum with a function of no pieces, which is ∞ everywhere.
    """
    infinite = _Function(function.pieces, 0)
    return _write_minimum(
        function, infinite, shift=0.0, extra=0.0, level_range=level_range, out=out
    )


@compiled_inline
def _try_orders(
    buffers: _Buffers,
    size: int,
    after: _Function,
    orders: _OrderRange,
    level_range: _LevelRange,
    is_high_end_feasible: bool,
) -> int:
    """Replace `buffers.before` by its minimum with the cost to go by any of these `orders`.

    `buffers.before` has `size` pieces, and its new number of pieces is returned. It is written for
    the levels in `level_range`.

    The orders' cost is one line. So a best order either ends on the start of a piece of `after`, or
    is the largest order, of `orders.high` units. `is_high_end_feasible` is False if the largest
    order would end at a level where `after` is infinite.
    """
    # interim(X) = min(before(X), the cost to go by the best order from X to a piece's start)
    before = _Function(buffers.before, size)
    to_starts_size = _write_orders_to_starts(after, orders, buffers.queue, buffers.to_starts)
    to_starts = _Function(buffers.to_starts, to_starts_size)
    interim_size = _write_minimum(
        before, to_starts, shift=0.0, extra=0.0, level_range=level_range, out=buffers.interim
    )
    interim = _Function(buffers.interim, interim_size)
    if not is_high_end_feasible:
        return _write_copy(interim, level_range, buffers.before)

    # before(X) = min(interim(X), after(X + the largest order) + the cost of that order)
    order_cost = orders.fixed + orders.rate * orders.high
    return _write_minimum(
        interim,
        after,
        shift=orders.high,
        extra=order_cost,
        level_range=level_range,
        out=buffers.before,
    )


@compiled_helper
def _best_level(
    after: _Function, stretches: Floats, truck: _Truck, level: float, tolerance: float
) -> float:
    """The level at which a best order from `level` ends. Of tied orders it takes the smallest.

    It tries, in rising order, each amount that reaches a piece's start, ends a stretch or fills a
    truck.
    """
    pieces, piece_count = after
    best_level = level
    lowest_cost = _cost_at(after, level, tolerance)
    amount = 0.0
    piece = 0
    stretch = 0
    extra_trucks = 0
    units_that_fit = truck.prepaid_room  # the room left in other goods' trucks
    while True:
        # Find the first start, end of a stretch and full truck beyond the last amount tried.
        while piece < piece_count and pieces[START, piece] - level <= amount + tolerance:
            piece += 1
        if piece == piece_count:
            return best_level
        while stretches[stretch, END] <= amount + tolerance:
            stretch += 1
        while units_that_fit <= amount + tolerance:
            extra_trucks += 1
            units_that_fit = truck.prepaid_room + extra_trucks * truck.capacity

        amount = min(pieces[START, piece] - level, stretches[stretch, END], units_that_fit)
        quote = (
            stretches[stretch, FIXED]
            + stretches[stretch, RATE] * amount
            + extra_trucks * truck.fare
        )
        cost = quote + _cost_at(after, level + amount, tolerance)
        if cost + GAP * abs(cost) < lowest_cost:  # lower by more than a tiny relative tolerance
            best_level = level + amount
            lowest_cost = cost
