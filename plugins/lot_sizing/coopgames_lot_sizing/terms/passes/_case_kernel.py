"""The backward pass for a product that is paid for in whole cases, compiled.

A *level* is a number of units received so far. A best plan only reaches levels that differ by whole
cases from a cumulative demand, or from the level at which it starts. So the levels form a
*lattice*: a few residues, repeated in every case. With cases of 5 and the residues 0 and 3, the
levels are 0, 3, 5, 8, 10 and so on. A *place* is an index into those levels, and one case more is
always `stride` places further on, where `stride` is the number of residues.

An *offer* is one way to be charged for an order. Under an offer, paying for x units costs
fixed + max(min_charge, rate · x). Each unit that is taken also pays `unit_freight`.

Units that are paid for need not be taken, so an order that pays up to a level gets the least cost
at or below it. That running minimum would also let an order throw old stock away. The result is
therefore a lower bound, and it is exact unless throwing away could pay for an order.

Throughout, `before` and `after` are the costs to go by place, before and after a period's order.
They are needed only in a *window* of places, which in period t begins at `lows[t]`. It stops short
of `ends[t]` before the order, and of `ends[t + 1]` after it. One flat array holds `after` for all
windows, with period t's from `offsets[t]` on. Each entry of it is one *cell* of work.
"""

from typing import NamedTuple

import numpy as np

from coopgames import ROUNDING
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.fast._compiling import compiled_helper, compiled_inline, compiled_kernel
from coopgames_lot_sizing.terms.passes._arrays import Demands, Goods, OrderCosts, Results


class _Lattice(NamedTuple):
    """The levels m·case + residue, for each whole m ≥ 0 and each of the rising `residues`."""

    residues: Floats
    case_size: float
    tolerance: float
    """Levels that are this close count as one."""


class _Windows(NamedTuple):
    """The places that a best plan can visit in each period, as the module describes them."""

    lows: Integers
    ends: Integers
    offsets: Integers


class _Table(NamedTuple):
    """One demand's levels, and their costs to go after each period's order."""

    lattice: _Lattice
    levels: Floats
    """The level at each place."""
    windows: _Windows
    after: Floats
    """The costs in all periods' windows, end to end. Period t begins at `windows.offsets[t]`."""


class _Offers(NamedTuple):
    """One product's `OrderCosts` in one period. The arrays are by offer."""

    fixed: Floats
    rate: Floats
    min_charge: Floats
    unit_freight: float
    case_size: float


class _Offer(NamedTuple):
    """One offer, under which an order of n cases costs fixed + max(min_charge, case_price · n)."""

    fixed: float
    case_price: float
    min_charge: float


@compiled_kernel
def sweep(
    costs: OrderCosts, goods: Goods, demands: Demands, most_cells: int, results: Results
) -> int:
    """Fill `results` by one backward pass for each row. Returns the number of cells.

    Each row of `demands` is one demand for one product, such as a coalition's. A row that would
    need more than `most_cells` is skipped, and its results are left as they are.
    """
    periods = demands.start_levels.shape[1]
    wants_plans = len(results.plans) > 0  # a caller who wants no plans passes an empty array
    windows = _empty_windows(periods)
    storage = np.empty(0)  # shared by the rows, and enlarged when one needs more
    work = 0
    for row in range(len(demands.products)):
        product = demands.products[row]
        needed_before = demands.needed_before[row]  # by period, the cumulative demand
        whole_demand = needed_before[periods]
        case_size = goods.case_size[product]
        if whole_demand > case_size * most_cells:  # each case takes a cell at least
            continue
        tolerance = ROUNDING * whole_demand
        lattice = _lattice(needed_before, demands.start_levels[row], case_size, tolerance)
        _fill_windows(
            windows,
            lattice,
            needed_before,
            demands.highest_levels[row],
            goods.lateness_cost[product],
        )
        cells = int(windows.offsets[periods])  # the last offset is the size of all windows together
        if cells > most_cells:
            continue
        if len(storage) < cells:
            storage = np.empty(cells)
        work += cells

        place_count = int(windows.ends[periods])  # the number of places in the last period
        table = _Table(lattice, _levels(lattice, place_count), windows, storage)
        # The call fills `table` and `results.values[row]`, and says if those values are exact.
        results.exact[row] = _fill_costs_to_go(
            costs, goods, demands, row, table, results.values[row]
        )
        if wants_plans:
            _trace_plan(costs, product, table, results.plans[row])
    return work


@compiled_inline
def _fill_costs_to_go(
    costs: OrderCosts, goods: Goods, demands: Demands, row: int, table: _Table, values: Floats
) -> bool:
    """Run the backward pass for the demand in this `row` of `demands`, and fill `table.after`.

    `values[t]` becomes the cost to go from the level at which that demand starts in period t.
    Returns whether the values are exact, and not just lower bounds. Period t uses three slices:

        lows[t] : ends[t]              the places that are possible before its order
        lows[t] : ends[t + 1]          the places that are possible after its order
        offsets[t] : offsets[t + 1]    where `table.after` stores the costs after its order
    """
    lattice = table.lattice
    lows, ends, offsets = table.windows
    product = demands.products[row]
    place_count = ends[-1]
    before = np.full(place_count, np.inf)
    before[place_count - 1] = 0.0  # in the end, the whole demand must have been received
    scratch = np.empty((2, place_count))
    is_exact = True
    for t in range(len(values) - 1, -1, -1):
        low = lows[t]
        window_levels = table.levels[low:]
        due = demands.needed_before[row, t + 1]  # the demand up to and including this period

        # Step 1: `after` is the next period's `before`, plus this period's holding or lateness.
        after = table.after[offsets[t] : offsets[t + 1]]
        _copy(after, before[low : ends[t + 1]])
        due_place_in_window = _place(lattice, due) - low
        _add_holding_or_lateness(
            after,
            window_levels,
            due,
            due_place_in_window,
            goods.holding[product, t],
            goods.lateness_cost[product, t],
        )

        # Step 2: `_fill_before` tries this period's orders, and overwrites `before`.
        offers = _offers_in(costs, product, t, lattice.case_size)
        stride = len(lattice.residues)
        before_in_window = before[low : ends[t]]
        is_exact &= _fill_before(before_in_window, after, window_levels, stride, offers, scratch)
        values[t] = before[_place(lattice, demands.start_levels[row, t])]
    return is_exact


@compiled_inline
def _trace_plan(costs: OrderCosts, product: int, table: _Table, plan: Floats) -> None:
    """Fill `plan` with the level after each period's best order, starting from no units."""
    lows, _, offsets = table.windows
    stride = len(table.lattice.residues)
    place = 0
    for t in range(len(plan)):
        low = lows[t]
        after = table.after[offsets[t] : offsets[t + 1]]
        offers = _offers_in(costs, product, t, table.lattice.case_size)
        # The next two places count from the start of the window.
        # `place` is below the window only if no order could meet the earlier demand in time.
        place_before_order = max(place - low, 0)
        place_after_order = _best_place(
            after, table.levels[low:], place_before_order, stride, offers
        )
        place = low + place_after_order
        plan[t] = table.levels[place]


@compiled_inline
def _offers_in(costs: OrderCosts, product: int, t: int, case_size: float) -> _Offers:
    """The product's offers in period t."""
    return _Offers(
        costs.fixed[product, t],
        costs.rate[product, t],
        costs.min_charge[product, t],
        costs.unit_freight[product, t],
        case_size,
    )


@compiled_helper
def _lattice(
    needed_before: Floats, start_levels: Floats, case_size: float, tolerance: float
) -> _Lattice:
    """The lattice that has the level 0 and all levels in `needed_before` and `start_levels`."""
    residues = np.zeros(len(needed_before) + len(start_levels) + 1)
    count = 1  # the first residue is 0
    for level in needed_before:
        count = _insert_residue(residues, count, level, case_size, tolerance)
    for level in start_levels:
        count = _insert_residue(residues, count, level, case_size, tolerance)
    return _Lattice(residues[:count], case_size, tolerance)


@compiled_helper
def _insert_residue(
    residues: Floats, count: int, level: float, case_size: float, tolerance: float
) -> int:
    """Insert what is left of `level` after whole cases among the first `count` residues.

    They stay in rising order, and one within `tolerance` of another is not added. Returns their new
    count.
    """
    whole_cases = np.floor((level + tolerance) / case_size)
    residue = level - case_size * whole_cases
    position = 0
    while position < count and residues[position] < residue - tolerance:
        position += 1
    if position < count and residues[position] <= residue + tolerance:
        return count  # it is there already
    for k in range(count, position, -1):
        residues[k] = residues[k - 1]
    residues[position] = residue
    return count + 1


@compiled_helper
def _place(lattice: _Lattice, level: float) -> int:
    """The place of the lattice's highest level that is not above `level`."""
    residues, case_size, tolerance = lattice
    whole_cases = np.floor((level + tolerance) / case_size)
    rest = level - case_size * whole_cases
    position = 0
    while position + 1 < len(residues) and residues[position + 1] <= rest + tolerance:
        position += 1
    return int(whole_cases) * len(residues) + position


@compiled_helper
def _levels(lattice: _Lattice, count: int) -> Floats:
    """An array that begins with the lattice's first `count` levels, in rising order.

    Only those `count` entries may be read. The rest is spare room, so that the loop can write whole
    cases, and is partly unset.
    """
    stride = len(lattice.residues)
    levels = np.empty(count + stride)
    for cases in range(count // stride + 1):
        for k in range(stride):
            levels[cases * stride + k] = cases * lattice.case_size + lattice.residues[k]
    return levels


@compiled_inline
def _empty_windows(periods: int) -> _Windows:
    """Windows for so many periods, for `_fill_windows` to set."""
    return _Windows(
        lows=np.zeros(periods, dtype=np.int64),
        ends=np.zeros(periods + 1, dtype=np.int64),
        offsets=np.zeros(periods + 1, dtype=np.int64),
    )


@compiled_inline
def _fill_windows(
    windows: _Windows,
    lattice: _Lattice,
    needed_before: Floats,
    highest_levels: Floats,
    lateness_cost: Floats,
) -> None:
    """Set each period's window to the places that a best plan can visit then.

    It begins at `needed_before[t]`, the demand before the period, or at place 0 if goods may be
    late. It ends at `highest_levels[t]`, the highest level that a best plan has before period t.
    """
    lows, ends, offsets = windows
    periods = len(lows)
    for t in range(periods):
        may_be_late = lateness_cost[t] < np.inf
        lows[t] = 0 if may_be_late else _place(lattice, needed_before[t])
        highest_place = _place(lattice, highest_levels[t])
        ends[t] = max(highest_place, lows[t]) + 1  # no window is empty
    ends[periods] = _place(lattice, highest_levels[periods]) + 1
    for t in range(periods):
        places_after_order = ends[t + 1] - lows[t]
        offsets[t + 1] = offsets[t] + places_after_order


@compiled_inline
def _copy(target: Floats, source: Floats) -> None:
    """`target[:] = source`, as a loop, which compiles much faster."""
    for i in range(len(target)):
        target[i] = source[i]


@compiled_helper
def _add_holding_or_lateness(
    after: Floats, levels: Floats, due: float, due_place: int, holding: float, lateness_cost: float
) -> None:
    """Add a period's lateness to `after` below the level `due`, and its holding above that level.

    `due` is the demand so far, and `levels[due_place]` equals it.
    """
    for i in range(due_place):
        after[i] += lateness_cost * (due - levels[i])
    # A loop over slices, from index 0, is one that the compiler can vectorise.
    after_with_stock = after[due_place + 1 :]
    levels_with_stock = levels[due_place + 1 :]
    for i in range(len(after_with_stock)):
        after_with_stock[i] += holding * (levels_with_stock[i] - due)


@compiled_helper
def _fill_before(
    before: Floats, after: Floats, levels: Floats, stride: int, offers: _Offers, scratch: Floats
) -> bool:
    """Fill `before` with each place's least cost: of ordering under some offer, or of not ordering.

    An order's freight is unit_freight · (level reached − level now). The first term goes into
    `least_up_to`, the running minimum of after + unit_freight · level. The second term is taken off
    at the end. So the offers need only count cases. `scratch` is two rows of working space.

    Returns whether the costs are exact. The running minimum lets an order discard old stock, which
    no real plan does. The costs are exact if that never saves more than the cost of one case.
    """
    least_up_to = scratch[0, : len(after)]  # the cost to go for an order that pays up to each place
    # Discarding stock saves at most the largest rise of a cost above its running minimum.
    most_saved_by_discarding = _fill_minima_and_get_largest_rise(
        least_up_to, after, levels, offers.unit_freight
    )
    is_exact = True
    # Until the last loop, `before` holds only the least cost with an order.
    for i in range(len(before)):
        before[i] = np.inf
    for k in range(len(offers.fixed)):
        is_open = offers.fixed[k] < np.inf
        if is_open:
            case_price = offers.rate[k] * offers.case_size
            offer = _Offer(
                fixed=offers.fixed[k], case_price=case_price, min_charge=offers.min_charge[k]
            )
            _try_orders_under_offer(before, offer, stride, least_up_to, scratch=scratch[1])
            one_case_cost = offer.fixed + max(offer.case_price, offer.min_charge)
            is_exact = is_exact and most_saved_by_discarding <= one_case_cost
    for i in range(len(before)):
        freight_of_level_now = offers.unit_freight * levels[i]
        before[i] = min(before[i] - freight_of_level_now, after[i])  # order, or do not order
    return is_exact


@compiled_helper
def _fill_minima_and_get_largest_rise(
    least_up_to: Floats, after: Floats, levels: Floats, unit_freight: float
) -> float:
    """Fill `least_up_to` with the running minimum of after + unit_freight · level.

    Returns the most that throwing stock away could save: the largest rise above that minimum.
    """
    lowest = np.inf
    most_saved = 0.0
    for i in range(len(after)):
        value = after[i] + unit_freight * levels[i]
        if value < lowest:
            lowest = value
        elif value - lowest > most_saved:
            most_saved = value - lowest
        least_up_to[i] = lowest
    return most_saved


@compiled_helper
def _try_orders_under_offer(
    before: Floats, offer: _Offer, stride: int, least_up_to: Floats, scratch: Floats
) -> None:
    """Try the orders under this offer from each place, and keep the least cost in `before`.

    Under the offer, n cases cost fixed + max(min_charge, case_price · n). So an order either takes
    the cases that the minimum charge pays for anyway, or it takes more and pays the price for each.
    `least_up_to[i]` is the least cost to go at any place up to i, since an order need not take all
    that it pays for. `scratch` is working space.
    """
    place_count = len(least_up_to)  # no order needs more cases than there are places
    cases_in_min_charge = _cases_within_min_charge(offer, most_cases=place_count)
    places_ahead = cases_in_min_charge * stride
    if cases_in_min_charge:
        _keep_cheaper(
            before,
            least_up_to,
            places_ahead=places_ahead,
            order_cost=offer.fixed + offer.min_charge,
        )
    min_charge_reaches_every_place = places_ahead >= place_count
    if not min_charge_reaches_every_place:
        _try_orders_of_at_least(
            cases_in_min_charge + 1, before, offer, stride, least_up_to, scratch
        )


@compiled_inline
def _try_orders_of_at_least(
    cases: int, before: Floats, offer: _Offer, stride: int, least_up_to: Floats, scratch: Floats
) -> None:
    """Try the orders of so many `cases` or more from each place. Keep the least cost in `before`.

    Each case costs the offer's `case_price`. `least_up_to[i]` is the least cost to go at any place
    up to i. An order that would pass the last place stops there. `scratch` is working space.
    """
    place_count = len(least_up_to)
    places_ahead = cases * stride
    lowest_place_reached = min(places_ahead, place_count - 1)
    # By place, the cost to go if the order may add any number of cases to its first `cases`.
    with_extra_cases = scratch[:place_count]
    _fill_cost_with_extra_cases(
        with_extra_cases, least_up_to, offer.case_price, stride, fill_from=lowest_place_reached
    )
    _keep_cheaper(
        before,
        with_extra_cases,
        places_ahead=places_ahead,
        order_cost=offer.fixed + offer.case_price * cases,
    )


@compiled_inline
def _cases_within_min_charge(offer: _Offer, most_cases: int) -> int:
    """How many whole cases the offer's minimum charge pays for, up to `most_cases`."""
    if offer.min_charge < offer.case_price * most_cases:
        return int(offer.min_charge / offer.case_price * (1 + ROUNDING))
    return most_cases


@compiled_inline
def _fill_cost_with_extra_cases(
    with_extra_cases: Floats,
    without_extra_cases: Floats,
    case_price: float,
    stride: int,
    fill_from: int,
) -> None:
    """From place `fill_from` on, fill in the cost to go if any number of cases may still be bought:

        with_extra_cases[i] = min(without_extra_cases[i], case_price + with_extra_cases[i + stride])

    A case that would lead past the last place only leads to the last place.
    """
    place_count = len(without_extra_cases)
    cost_at_last_place = without_extra_cases[place_count - 1]
    first_without_room = max(place_count - stride, fill_from)  # from here on, no whole case fits
    for i in range(first_without_room, place_count):
        with_extra_cases[i] = min(without_extra_cases[i], case_price + cost_at_last_place)
    for i in range(first_without_room - 1, fill_from - 1, -1):  # the other places, downwards
        place = np.uint64(i)  # unsigned, which spares the test for a negative index
        one_case_on = place + np.uint64(stride)
        with_extra_cases[place] = min(
            without_extra_cases[place], case_price + with_extra_cases[one_case_on]
        )


@compiled_helper
def _keep_cheaper(before: Floats, cost_to_go: Floats, places_ahead: int, order_cost: float) -> None:
    """Lower each `before[i]` to `order_cost + cost_to_go[i + places_ahead]`, where that is less.

    Past its end, `cost_to_go` repeats its last value.
    """
    shifted = cost_to_go[places_ahead:]
    overlap = min(len(before), len(shifted))
    for i in range(overlap):
        before[i] = min(before[i], shifted[i] + order_cost)
    rest_of_before = before[overlap:]
    last_value = cost_to_go[len(cost_to_go) - 1] + order_cost
    for i in range(len(rest_of_before)):
        rest_of_before[i] = min(rest_of_before[i], last_value)


@compiled_helper
def _best_place(after: Floats, levels: Floats, start: int, stride: int, offers: _Offers) -> int:
    """The place at which a best order from the place `start` ends, or `start` for no order.

    Of tied orders it takes the smallest.
    """
    best_place = start
    lowest_cost = after[start]
    cases = 0
    quote = np.inf  # for that many cases
    first_unpaid_place = start + 1  # the first that those cases do not reach
    for place in range(start + 1, len(after)):
        if place == first_unpaid_place:
            cases += 1
            first_unpaid_place += stride
            quote = _cheapest_quote(offers, cases)
        cost = quote + offers.unit_freight * (levels[place] - levels[start]) + after[place]
        if cost * (1 + ROUNDING) < lowest_cost:
            best_place = place
            lowest_cost = cost
    return best_place


@compiled_inline
def _cheapest_quote(offers: _Offers, cases: int) -> float:
    """The least that any offer charges for so many cases. Freight is not included."""
    quote = np.inf
    for k in range(len(offers.fixed)):
        goods = max(offers.min_charge[k], offers.rate[k] * offers.case_size * cases)
        quote = min(quote, offers.fixed[k] + goods)
    return quote
