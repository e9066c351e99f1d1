"""The longest-path bound on every group's gain from leaving, compiled.

Node j is the start of period j, and the arc (j, k) is one order in j for the periods j..k−1. A
retailer's *budget* is its bills less the holding of its stock. It is *spread* over the products and
periods in any way. On an arc, retailer i gains g_i: what is spread there, less the cost of its own
units. Letting it *pick* just the arcs on which it gains can only overstate what a group gains, so

    worst excess ≤ Σ over products of the longest path with the weights Σ_i max(0, g_i) − setup.

Any spread gives a bound, and `tighten` looks for a good one by subgradient steps. This module sees
only arrays, with retailers last; `_search.py` makes them and does the branching. The compiled parts
stay in this one file, because numba's cache watches no other.

Branching puts a retailer IN the group, so that it picks every arc, or OUT of it, or leaves it FREE.
A discount *tier* is a setup with a unit price, and each order takes one tier.
An arc with the tier `_WAIT` has no order, and only puts off the first one.

    spread     products × periods × retailers, adding up to each retailer's budget
    picked     like `spread`: 1 where a retailer picks the longest path's arc over that period
    own_costs  by retailer: the cost of its own units along the paths, without the setups
    group      by retailer: 1 for a member, and 0 for the others
    floors     by retailer: the least that it counts for on an arc, which is −∞ if it is IN, or 0
    reach      by order and retailer: the retailer may pick the order's arcs up to this node
    to_go      by node: the length of the longest path from there to the last node
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.fast._compiling import compiled_helper, compiled_inline, compiled_kernel

FREE = 0
IN = 1
OUT = 2
_FIRST_TIER = 0
_WAIT = -1  # in place of a tier: an arc without an order, before the first
_FIRST_STRIDE = 1.7  # above 1, since the aim is to get under the target, not onto it
_SHORTEST_STRIDE = 0.1
_PATIENCE = 20  # passes without progress, before the stride is halved
_KEPT_DIRECTION = 0.6  # the part of the last direction that goes into the next
_PART_OF_TOLERANCE = 0.9  # the rest of the tolerance is left for rounding errors
_HASH_BASE = 1_000_003  # a prime
_HASH_OFFSET = 7  # so that the empty group's key is not 0, which marks an unused slot


class Problem(NamedTuple):
    """The demand and costs of one subgame."""

    needs: Floats
    """Products × periods × retailers."""
    setups: Floats
    """Products × periods × tiers, as is `unit_prices`."""
    unit_prices: Floats
    holding: Floats
    """Products × periods."""
    reach: Integers
    """Products × periods × tiers × retailers: the last node of an arc that a retailer may pick."""


class BestGroups(NamedTuple):
    """The best few groups met so far, which the kernel updates in place."""

    groups: Flags
    """Groups × retailers."""
    excesses: Floats
    """What each of them gains by leaving; 0 for a row that is not used yet."""
    tried: Integers
    """A hash table of the groups that were valued, so that few are valued twice."""


class BranchingScores(NamedTuple):
    """Sums over the passes, by retailer, where s is the part of the arcs that it picks."""

    indecision: Floats
    """Σ s·(1 − s), which is large for a retailer that is worth branching on."""
    leaning: Floats
    """Σ (s − ½), which is positive if it tends to join."""


class _Retailers(NamedTuple):
    """What is fixed for each retailer during one call of `tighten`."""

    budgets: Floats
    states: Integers
    """IN or OUT of the group by branching, or still FREE."""
    floors: Floats
    """The least that it gains on an arc. That is 0, or −∞ if it is IN and must take every arc."""


class _Path(NamedTuple):
    """A path from node 0 to the last. Both arrays are by node, and are about the arc from there."""

    heads: Integers
    """The node that the arc leads to."""
    tiers: Integers
    """The discount tier of its order, or `_WAIT` if it has no order."""


class _Scratch(NamedTuple):
    """Working arrays that every pass reuses. On a small game, making them anew would show."""

    path: _Path
    own_costs: Floats
    group: Floats


class _Descent(NamedTuple):
    """The arrays of the subgradient steps.

    `spread` and `picked` are products × periods × retailers. The other tables are *flat*: they have
    one row for each pair of a product and a period, and a column for each retailer.
    """

    spread: Floats
    picked: Floats
    flat_spread: Floats
    """A view of `spread`."""
    flat_picked: Floats
    """A view of `picked`."""
    best_spread: Floats
    direction: Floats
    step_scales: Floats
    """How readily each part of a budget moves."""
    mean_weights: Floats
    """The `step_scales`, divided by their sum for each retailer."""


def bound_that_ends_search(best_excess: float, tolerance: float) -> float:
    """The bound at or below which no group is worth finding, given the best excess so far.

    An excess within the tolerance counts as none. A group is worth finding if it beats the best by
    most of the tolerance: the rest of that is left for rounding errors.
    """
    to_beat = best_excess if best_excess > tolerance else 0.0
    return to_beat + _PART_OF_TOLERANCE * tolerance


_bound_that_ends_search = compiled_inline(bound_that_ends_search)  # for use in the kernel


def tighten(
    problem: Problem,
    spread: Floats,
    step_scales: Floats,
    states: Integers,
    best: BestGroups,
    scores: BranchingScores,
    tolerance: float,
    passes: int,
) -> float:
    """The least bound found in at most `passes` passes, for groups that agree with the `states`.

    A pass computes the bound at one spread. The passes stop early once no group can beat the
    `best` ones. A step's change to each entry of the spread is multiplied by that entry of
    `step_scales`, which is (products · periods) × retailers.

    Three arguments change in place:

    - `spread` ends where the bound was least.
    - `best` gets the groups that were found to gain most.
    - `scores` sums up which arcs each retailer picked, for the choice of a branch.
    """
    descent = _new_descent(spread, step_scales)
    floors = np.where(states == IN, -np.inf, 0.0)
    retailers = _Retailers(budgets=descent.flat_spread.sum(axis=0), states=states, floors=floors)
    return _descend(problem, retailers, descent, best, scores, float(tolerance), passes)


def _new_descent(spread: Floats, step_scales: Floats) -> _Descent:
    """The arrays for subgradient steps that change `spread` in place.

    The steps treat all products and periods alike. So they work on *flat* views, which are
    (products · periods) × retailers, as `step_scales` is.
    """
    flat_spread = spread.reshape(step_scales.shape)
    picked = np.zeros_like(spread)
    return _Descent(
        spread=spread,
        picked=picked,
        flat_spread=flat_spread,
        flat_picked=picked.reshape(step_scales.shape),
        best_spread=flat_spread.copy(),
        direction=np.zeros_like(flat_spread),
        step_scales=step_scales,
        mean_weights=step_scales / step_scales.sum(axis=0),
    )


@compiled_kernel
def _descend(
    problem: Problem,
    retailers: _Retailers,
    descent: _Descent,
    best: BestGroups,
    scores: BranchingScores,
    tolerance: float,
    passes: int,
) -> float:
    """Compute the bound and take a subgradient step, up to `passes` times. Return the least bound.

    Each pass fills `picked`, and then takes a step of Polyak's size:

        subgradient = picked − each retailer's weighted mean of picked
        direction   = subgradient + a part of the last direction
        step_size   = stride · (bound − best excess) / Σ (step_scales · direction²)
        spread     −= step_size · step_scales · direction

    `step_scales` has a fixed scale for each entry of the spread. `mean_weights` is proportional to
    `step_scales`, so a step keeps each budget's total. `flat_spread` and `flat_picked` are 2-D
    views of `spread` and `picked`.

    The stride is halved when the bound stalls. The passes stop early once no group can beat the
    `best`, the direction is 0, or the stride is too short. `spread` ends where the bound was least.
    `best` and `scores` are updated in place.
    """
    spread = descent.spread
    picked = descent.picked
    _, periods, retailer_count = spread.shape
    scratch = _empty_scratch(periods, retailer_count)
    mean_picked = np.empty(retailer_count)
    least_bound = np.inf
    stride = _FIRST_STRIDE
    stalled_passes = 0
    for _ in range(passes):
        bound = _bound_and_try_groups(problem, retailers, spread, picked, best, scratch)
        stalled_passes += 1
        if bound < least_bound:
            least_bound = bound
            stalled_passes = 0
            _copy(target=descent.best_spread, source=descent.flat_spread)
        best_excess = _largest_excess(best.excesses)
        if least_bound <= _bound_that_ends_search(best_excess, tolerance):
            break

        if stalled_passes > _PATIENCE:
            stride /= 2
            stalled_passes = 0
        _fill_weighted_means(mean_picked, descent.flat_picked, descent.mean_weights)
        _blend_subgradient_into_direction(descent.direction, descent.flat_picked, mean_picked)
        _add_to_branching_scores(scores, mean_picked)
        squared_norm = _squared_norm(descent.direction, descent.step_scales)
        if squared_norm == 0 or stride < _SHORTEST_STRIDE:
            break
        step_size = stride * (bound - best_excess) / squared_norm
        _move(descent.flat_spread, step_size, descent.step_scales, descent.direction)
    _copy(target=descent.flat_spread, source=descent.best_spread)
    return least_bound


@compiled_inline
def _bound_and_try_groups(
    problem: Problem,
    retailers: _Retailers,
    spread: Floats,
    picked: Floats,
    best: BestGroups,
    scratch: _Scratch,
) -> float:
    """Return the bound at this spread, which is the sum of the products' longest paths.

    `picked` and `scratch.own_costs` are filled for those paths. The paths are also the first plan
    in a search for groups that gain by leaving. That search updates `best`.
    """
    path = scratch.path  # each product overwrites it
    own_costs = scratch.own_costs  # summed over the products
    _fill(own_costs, 0.0)
    bound = 0.0
    for p in range(len(spread)):
        path_length = _fill_longest_path(problem, p, spread[p], retailers, path)
        bound += path_length
        _fill_picks_and_add_costs(
            problem, p, spread[p], retailers.states, path, picked[p], own_costs
        )
    _alternate_groups_and_plans(problem, retailers.budgets, best, scratch)
    return bound


@compiled_inline
def _empty_scratch(periods: int, retailer_count: int) -> _Scratch:
    """Working arrays for one product's path over so many periods."""
    path = _Path(heads=np.empty(periods, dtype=np.int64), tiers=np.empty(periods, dtype=np.int64))
    return _Scratch(
        path=path,
        own_costs=np.empty(retailer_count),
        group=np.empty(retailer_count),
    )


@compiled_helper
def _fill_longest_path(
    problem: Problem, p: int, spread: Floats, retailers: _Retailers, path: _Path
) -> float:
    """The length of product p's longest path, by one backward pass. The path goes into `path`.

    `spread` is that product's, periods × retailers. An order in j is extended a period at a time,
    and `gains` has each retailer's g_i on the arc so far.
    """
    needs, setups, unit_prices, holding, reach = problem
    periods, retailer_count = spread.shape
    to_go = np.empty(periods + 1)  # the longest path from each node
    to_go[periods] = 0.0
    gains = np.empty(retailer_count)
    for j in range(periods - 1, -1, -1):
        to_go[j] = -np.inf
        # Begin with a one-period order in the first tier, so that there is a path even if every
        # arc has the length −∞.
        _set_arc(path, j, j + 1, _FIRST_TIER)
        for tier in range(setups.shape[2]):
            price_with_holding = unit_prices[p, j, tier]
            last_node_by_retailer = reach[p, j, tier]
            _reset_gains(gains, retailers.states)  # to 0, or to −∞ for those who are OUT
            for k in range(j + 1, _largest_node(last_node_by_retailer) + 1):
                _add_gains(gains, spread[k - 1], needs[p, k - 1], price_with_holding)
                price_with_holding += holding[p, k - 1]
                gain = _total_gain(gains, retailers.floors, last_node_by_retailer, k)
                length = gain - setups[p, j, tier] + to_go[k]
                if length > to_go[j]:
                    to_go[j] = length
                    _set_arc(path, j, k, tier)
    # The path may also begin with an arc that has no order.
    _try_waiting(needs[p], spread, retailers, to_go, path)
    return to_go[0]


@compiled_inline
def _set_arc(path: _Path, node: int, head: int, tier: int) -> None:
    """Make the path go from `node` to `head`, by an order in this tier."""
    path.heads[node] = head
    path.tiers[node] = tier


@compiled_inline
def _reset_gains(gains: Floats, states: Integers) -> None:
    """Start an arc: all gain 0, but those who are OUT gain −∞, so that they never pick it."""
    for i in range(len(gains)):
        gains[i] = -np.inf if states[i] == OUT else 0.0


@compiled_inline
def _largest_node(reach: Integers) -> int:
    """`reach.max()`, as a loop, which compiles much faster."""
    farthest = 0
    for i in range(len(reach)):
        farthest = max(farthest, reach[i])
    return farthest


@compiled_inline
def _add_gains(gains: Floats, spread: Floats, needs: Floats, price_with_holding: float) -> None:
    """Extend an arc by one period: each retailer gains its spread there, less its needs' cost."""
    for i in range(len(gains)):
        gains[i] += spread[i] - price_with_holding * needs[i]


@compiled_helper
def _total_gain(gains: Floats, floors: Floats, reach: Integers, k: int) -> float:
    """Σ_i max(floor_i, g_i) for an arc to node k.

    A retailer whose reach ends before k may not pick the arc, and counts with its floor.
    """
    total = 0.0
    for i in range(len(gains)):
        gain = gains[i] if gains[i] > floors[i] else floors[i]  # unlike max, this vectorises
        total += gain if reach[i] >= k else floors[i]
    return total


@compiled_helper
def _try_waiting(
    needs: Floats, spread: Floats, retailers: _Retailers, to_go: Floats, path: _Path
) -> None:
    """Try the arcs without an order from node 0, and update `to_go[0]` and `path` if one is longer.

    Such an arc puts off the first order, so only retailers who need nothing yet may pick it.
    `_total_gain` lets retailer i pick the arc (0, k) only if `last_pickable_node[i]` ≥ k. `needs`
    and `spread` are one product's, periods × retailers.
    """
    periods, retailer_count = needs.shape
    gains = np.empty(retailer_count)
    _reset_gains(gains, retailers.states)  # to 0, or to −∞ for those who are OUT
    last_pickable_node = np.empty(retailer_count, dtype=np.int32)
    for i in range(retailer_count):
        last_pickable_node[i] = periods
    for k in range(1, periods + 1):
        for i in range(retailer_count):
            gains[i] += spread[k - 1, i]
            if needs[k - 1, i] != 0:
                last_pickable_node[i] = 0  # which rules out this arc and all longer ones
        length = _total_gain(gains, retailers.floors, last_pickable_node, k) + to_go[k]
        if length > to_go[0]:
            to_go[0] = length
            _set_arc(path, 0, k, _WAIT)


@compiled_helper
def _fill_picks_and_add_costs(
    problem: Problem,
    p: int,
    spread: Floats,
    states: Integers,
    path: _Path,
    picked: Floats,
    own_costs: Floats,
) -> None:
    """Along product p's path, fill `picked`, and add each retailer's costs to `own_costs`.

    `spread` and `picked` are that product's, periods × retailers. A retailer picks an arc if it is
    IN, or if it is FREE and gains on an arc within its reach.
    """
    periods, retailer_count = spread.shape
    gains = np.empty(retailer_count)
    picks_arc = np.empty(retailer_count)
    j = 0
    while j < periods:
        k = path.heads[j]  # the path's arc from j is (j, k)
        tier = path.tiers[j]
        _fill_gains_and_add_costs(problem, p, spread, j, k, tier, gains, own_costs)
        for i in range(retailer_count):
            is_within_reach = tier == _WAIT or problem.reach[p, j, tier, i] >= k
            would_pick = gains[i] > 0 and is_within_reach
            picks_arc[i] = states[i] == IN or (states[i] == FREE and would_pick)
        for t in range(j, k):
            for i in range(retailer_count):
                picked[t, i] = picks_arc[i]
        j = k


@compiled_inline
def _fill_gains_and_add_costs(
    problem: Problem,
    p: int,
    spread: Floats,
    j: int,
    k: int,
    tier: int,
    gains: Floats,
    own_costs: Floats,
) -> None:
    """Set `gains` to each retailer's g_i on product p's arc (j, k), and add to its `own_costs`.

    An arc without an order costs ∞ for a retailer who needs anything on it.
    """
    is_waiting = tier == _WAIT
    priced_tier = _FIRST_TIER if is_waiting else tier  # without an order, any tier will do
    price_with_holding = problem.unit_prices[p, j, priced_tier]
    _fill(gains, 0.0)
    for t in range(j, k):
        for i in range(len(gains)):
            need = problem.needs[p, t, i]
            is_unmet = is_waiting and need > 0
            cost = np.inf if is_unmet else price_with_holding * need
            gains[i] += spread[t, i] - cost
            own_costs[i] += cost
        price_with_holding += problem.holding[p, t]


@compiled_helper
def _add_own_costs(problem: Problem, p: int, path: _Path, own_costs: Floats) -> None:
    """Add to `own_costs` what each retailer's units of product p cost along the path.

    An arc without an order costs ∞ for a retailer who needs anything on that arc.
    """
    _, periods, retailer_count = problem.needs.shape
    j = 0
    while j < periods:
        k = path.heads[j]  # the path's arc from j is (j, k)
        tier = path.tiers[j]
        if tier == _WAIT:
            _set_infinite_if_in_need(own_costs, problem.needs[p, j:k])
        else:
            price_with_holding = problem.unit_prices[p, j, tier]
            for t in range(j, k):
                for i in range(retailer_count):
                    own_costs[i] += price_with_holding * problem.needs[p, t, i]
                price_with_holding += problem.holding[p, t]
        j = k


@compiled_inline
def _set_infinite_if_in_need(own_costs: Floats, needs: Floats) -> None:
    """Set a retailer's cost to ∞ if it has any of these `needs`, which are periods × retailers."""
    for t in range(len(needs)):
        for i in range(len(own_costs)):
            if needs[t, i] > 0:
                own_costs[i] = np.inf


@compiled_helper
def _fill_cheapest_path(problem: Problem, p: int, group: Floats, path: _Path) -> float:
    """The group's least cost for product p, by a shortest path, which goes into `path`."""
    needs, setups, unit_prices, holding, _ = problem
    periods = needs.shape[1]
    demand = np.empty(periods)
    _fill_group_demand(demand, needs[p], group)
    least_cost_from = np.empty(periods + 1)
    least_cost_from[periods] = 0.0
    for j in range(periods - 1, -1, -1):
        least_cost_from[j] = np.inf
        for tier in range(setups.shape[2]):
            price_with_holding = unit_prices[p, j, tier]
            arc_cost = setups[p, j, tier]
            for k in range(j + 1, periods + 1):
                arc_cost += price_with_holding * demand[k - 1]
                price_with_holding += holding[p, k - 1]
                if arc_cost > least_cost_from[j]:  # and a longer arc costs still more
                    break
                if arc_cost + least_cost_from[k] < least_cost_from[j]:
                    least_cost_from[j] = arc_cost + least_cost_from[k]
                    _set_arc(path, j, k, tier)
    # The path so far orders in period 0. If the demand begins later, it may be cheaper to wait.
    return _put_off_first_order(demand, least_cost_from, path)


@compiled_inline
def _fill_group_demand(demand: Floats, needs: Floats, group: Floats) -> None:
    """`demand[:] = needs @ group`, for periods × retailers of needs."""
    for t in range(len(demand)):
        demand[t] = 0.0
        for i in range(len(group)):
            demand[t] += needs[t, i] * group[i]


@compiled_inline
def _put_off_first_order(demand: Floats, least_cost_from: Floats, path: _Path) -> float:
    """Let a group's cheapest plan begin by waiting, if that costs no more. Returns the plan's cost.

    `least_cost_from[k]` is the group's least cost from node k, with an order in k. The plan can
    wait only through periods without `demand`. Its `path` is changed in place.
    """
    least_cost = least_cost_from[0]
    for k in range(1, len(demand) + 1):
        if demand[k - 1] > 0:
            break
        if least_cost_from[k] <= least_cost:
            least_cost = least_cost_from[k]
            _set_arc(path, 0, k, _WAIT)
    return least_cost


@compiled_helper
def _mark_as_tried(group: Floats, tried: Integers) -> bool:
    """Enter the group in the hash table `tried`, and return whether it is new there.

    A slot holds only the last key that fell into it, so an old group may count as new again.
    """
    key = 0
    for i in range(len(group)):
        key = key * _HASH_BASE + int(group[i]) + _HASH_OFFSET
    slot = key % len(tried)
    is_new = tried[slot] != key
    tried[slot] = key
    return is_new


@compiled_helper
def _keep_if_better(best: BestGroups, group: Floats, excess: float) -> bool:
    """Put a group in the place of the worst one kept, if it gains more. Returns whether it did."""
    worst = 0
    for row in range(len(best.excesses)):
        if best.excesses[row] < best.excesses[worst]:
            worst = row
    if excess <= best.excesses[worst]:
        return False
    best.excesses[worst] = excess
    for i in range(len(group)):
        best.groups[worst, i] = group[i] > 0
    return True


@compiled_helper
def _alternate_groups_and_plans(
    problem: Problem, budgets: Floats, best: BestGroups, scratch: _Scratch
) -> None:
    """Alternate the best group for a plan and the best plan for a group, and keep the best few.

    `scratch.own_costs` is an input: each retailer's own cost under the first plan. Each round
    takes two steps:

    1. The group becomes the retailers whose budgets are above their `own_costs`.
    2. The group's cheapest plan is found, and its costs overwrite `own_costs`.

    The loop stops at a group that was tried before, or that gains too little to be among the
    `best`.
    """
    products, _, retailer_count = problem.needs.shape
    path, own_costs, group = scratch
    while True:
        excess = 0.0  # the members' budgets, less the cost of their plans
        for i in range(retailer_count):
            group[i] = budgets[i] > own_costs[i]
            excess += group[i] * budgets[i]
        is_new = _mark_as_tried(group, best.tried)
        if not is_new:
            return
        _fill(own_costs, 0.0)
        for p in range(products):
            least_cost = _fill_cheapest_path(problem, p, group, path)
            excess -= least_cost
            _add_own_costs(problem, p, path, own_costs)
        if not _keep_if_better(best, group, excess):
            return


@compiled_helper
def _fill_weighted_means(means: Floats, table: Floats, weights: Floats) -> None:
    """`means[:] = (weights * table).sum(axis=0)`, where each column of `weights` adds up to 1."""
    _fill(means, 0.0)
    for row in range(len(table)):
        for i in range(table.shape[1]):
            means[i] += weights[row, i] * table[row, i]


@compiled_helper
def _blend_subgradient_into_direction(
    direction: Floats, picked: Floats, mean_picked: Floats
) -> None:
    """Shrink the old `direction`, and add the subgradient `picked` − `mean_picked`, in place.

    `direction` and `picked` are (products · periods) × retailers. `mean_picked` is by retailer.
    """
    row_count, retailer_count = picked.shape
    for row in range(row_count):
        for i in range(retailer_count):
            kept = _KEPT_DIRECTION * direction[row, i]
            direction[row, i] = kept + picked[row, i] - mean_picked[i]


@compiled_helper
def _add_to_branching_scores(scores: BranchingScores, mean_picked: Floats) -> None:
    """Add one pass to the `scores`, in place.

    `mean_picked` runs from 0, for a retailer that picks no arc, to 1 for a retailer that picks all
    arcs. `indecision` is largest at ½, and `leaning` is positive above ½.
    """
    for i in range(len(mean_picked)):
        scores.indecision[i] += mean_picked[i] * (1 - mean_picked[i])
        scores.leaning[i] += mean_picked[i] - 0.5


@compiled_inline
def _largest_excess(excesses: Floats) -> float:
    """`excesses.max(initial=0)`, as a loop, which compiles much faster."""
    largest = 0.0
    for excess in excesses:
        largest = max(largest, excess)
    return largest


@compiled_helper
def _fill(values: Floats, value: float) -> None:
    """`values[:] = value`, as a loop, which compiles much faster."""
    for i in range(len(values)):
        values[i] = value


@compiled_helper
def _copy(target: Floats, source: Floats) -> None:
    """`target[:] = source` for two tables, as loops, which compile much faster."""
    for t in range(len(source)):
        for i in range(source.shape[1]):
            target[t, i] = source[t, i]


@compiled_helper
def _squared_norm(direction: Floats, step_scales: Floats) -> float:
    """Σ step_scales · direction², over all entries."""
    total = 0.0
    for row in range(len(direction)):
        for i in range(direction.shape[1]):
            total += step_scales[row, i] * direction[row, i] ** 2
    return total


@compiled_helper
def _move(flat_spread: Floats, step_size: float, step_scales: Floats, direction: Floats) -> None:
    """`flat_spread -= step_size * step_scales * direction`, as loops.

    Each table has a row for each pair of a product and a period, and a column for each retailer.
    """
    for row in range(len(flat_spread)):
        for i in range(flat_spread.shape[1]):
            flat_spread[row, i] -= step_size * step_scales[row, i] * direction[row, i]
