"""The longest-path bound on every group's gain, compiled.

Each retailer's budget is spread over products and periods; the potentials π are its sums from each
period on. On an arc a retailer gains what is spread there, less its own units' cost. Letting it
pick the arcs on which it gains can only overstate what any group gains, so

    worst excess ≤ Σ over products of the longest path with the weights Σ_i max(0, g_i) − setup.

A `model` is (needs, setups, units, holding, reach). Its arrays are by product and period, with
retailers last. A `path` has for each product and node the next node and the tier, or WAIT.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopgames import ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.fast._compiling import kernel, part

FREE, IN, OUT = 0, 1, 2
_WAIT = -1
_MARGIN = 1.00001  # a second order must pay clearly, so that ties keep their arcs
_OVERSHOOT = 1.7  # the aim is to get under the target, not onto it
_PATIENCE = 20  # passes without progress, before the steps are halved
_KEPT_DIRECTION = 0.6


def reaches(
    needs: Floats, setups: Floats, units: Floats, holding: Floats, known: Sequence[Integers]
) -> Integers:
    """How far an order can last before a retailer alone would gain from a second one.

    Any group that has the retailer would gain too, so no best plan has such an arc. `known` has
    each product's answer for its last periods, or for none.
    """
    reach = np.full((*setups.shape, needs.shape[2]), needs.shape[1], dtype=np.int32)
    for p, amounts in enumerate(needs):
        sums = np.ascontiguousarray(np.pad(amounts, [(1, 0), (0, 0)]).cumsum(axis=0).T)
        unknown = len(amounts) - len(known[p])
        reach[p, unknown:] = known[p]
        _limit_all(sums, setups[p].T.copy(), units[p].T.copy(), holding[p], reach[p, :unknown])
    return reach


@kernel
def _limit_all(
    sums: Floats, setups: Floats, units: Floats, holding: Floats, reach: Integers
) -> None:
    for j in range(len(reach)):
        for tier in range(len(setups)):
            _limit(sums, j, units[tier], setups[tier], holding, reach[j, tier])


@part
def _limit(
    sums: Floats, j: int, units: Floats, setups: Floats, holding: Floats, reach: Integers
) -> None:
    rate = units[j]
    for m in range(j + 1, len(holding)):
        rate += holding[m - 1]
        saving, farthest = rate - units[m], 0
        if saving > TOLERANCE * rate:
            enough = setups[m] / saving * _MARGIN
            for i in range(len(reach)):
                limit = enough + sums[i, m] + ROUNDING * sums[i, -1]
                while reach[i] > m and sums[i, reach[i]] > limit:
                    reach[i] -= 1
                farthest = max(farthest, reach[i])
            if farthest <= m:
                return


@part
def _arc_weight(gains: Floats, floors: Floats, reach: Integers, k: int) -> float:
    """`floors` is minus infinity for a retailer that is in, which must take the arc, and else 0."""
    total = 0.0
    for i in range(len(gains)):
        gain = gains[i] if gains[i] > floors[i] else floors[i]
        total += gain if reach[i] >= k else floors[i]
    return total


@part
def _longest(
    model: Any, p: int, spread: Floats, states: Integers, floors: Floats, path: Integers
) -> float:
    """One backward pass. Retailers that are out start every arc at minus infinity."""
    needs, setups, units, holding, reach = model
    periods, count = needs.shape[1:]
    to_go, gains, idle = np.empty(periods + 1), np.empty(count), reach[p, 0, 0].copy()
    to_go[periods] = 0.0
    for j in range(periods - 1, -1, -1):
        to_go[j] = -np.inf
        path[j, 0], path[j, 1] = j + 1, 0
        for tier in range(setups.shape[2]):
            rate, ends = units[p, j, tier], reach[p, j, tier]
            farthest = 0
            for i in range(count):
                gains[i], farthest = -np.inf if states[i] == OUT else 0.0, max(farthest, ends[i])
            for k in range(j + 1, farthest + 1):
                budgets, needed = spread[k - 1], needs[p, k - 1]
                for i in range(count):
                    gains[i] += budgets[i] - rate * needed[i]
                rate += holding[p, k - 1]
                length = _arc_weight(gains, floors, ends, k) - setups[p, j, tier] + to_go[k]
                if length > to_go[j]:
                    to_go[j], path[j, 0], path[j, 1] = length, k, tier
    # The first order may come later, for those who need nothing until then.
    for i in range(count):
        gains[i], idle[i] = -np.inf if states[i] == OUT else 0.0, periods
    for k in range(1, periods + 1):
        for i in range(count):
            gains[i] += spread[k - 1, i]
            idle[i] = idle[i] if needs[p, k - 1, i] == 0 else 0
        length = _arc_weight(gains, floors, idle, k) + to_go[k]
        if length > to_go[0]:
            to_go[0], path[0, 0], path[0, 1] = length, k, _WAIT
    return to_go[0]


@part
def _follow(
    model: Any, p: int, spread: Floats, states: Integers, path: Integers, rides: Floats, own: Floats
) -> None:
    """Mark the periods of the arcs that each retailer picks, and add its costs on the whole
    path.
    """
    needs, _, units, holding, reach = model
    periods, count = needs.shape[1:]
    gains, j = np.empty(count), 0
    while j < periods:
        k, tier = path[j, 0], path[j, 1]
        rate = units[p, j, max(tier, 0)]
        _fill(gains, 0.0)
        for t in range(j, k):
            for i in range(count):
                cost = np.inf if tier == _WAIT and needs[p, t, i] > 0 else rate * needs[p, t, i]
                gains[i] += spread[t, i] - cost
                own[i] += cost
            rate += holding[p, t]
        for i in range(count):
            picks = gains[i] > 0 and (tier == _WAIT or reach[p, j, tier, i] >= k)
            gains[i] = 1.0 if states[i] == IN or (states[i] == FREE and picks) else 0.0
        for t in range(j, k):
            for i in range(count):
                rides[t, i] = gains[i]
        j = k


@part
def _plan_for(model: Any, p: int, group: Floats, path: Integers) -> float:
    """A group's least cost, and its path."""
    needs, setups, units, holding, _ = model
    periods = needs.shape[1]
    demand, to_go, first = np.empty(periods), np.empty(periods + 1), periods
    to_go[periods] = 0.0
    for j in range(periods - 1, -1, -1):
        demand[j] = 0.0
        for i in range(len(group)):
            demand[j] += needs[p, j, i] * group[i]
        first, to_go[j] = j if demand[j] > 0 else first, np.inf
        for tier in range(setups.shape[2]):
            rate, cost = units[p, j, tier], setups[p, j, tier]
            for k in range(j + 1, periods + 1):
                cost, rate = cost + rate * demand[k - 1], rate + holding[p, k - 1]
                if cost > to_go[j]:
                    break
                if cost + to_go[k] < to_go[j]:
                    to_go[j], path[j, 0], path[j, 1] = cost + to_go[k], k, tier
    for k in range(1, first + 1):
        if to_go[k] <= to_go[0]:
            to_go[0], path[0, 0], path[0, 1] = to_go[k], k, _WAIT
    return to_go[0]


@part
def _keep_best_reply(
    model: Any, spread: Floats, states: Integers, budgets: Floats, own: Floats, found: Any
) -> None:
    """Alternate the best group for a plan and the best plan for a group, and keep the best few."""
    groups, excesses, tried = found
    count, path = len(budgets), np.empty((spread.shape[1], 2), dtype=np.int64)
    group, rides = np.empty(count), np.empty((spread.shape[1], count))
    while True:
        key, excess = 0, 0.0
        for i in range(count):
            group[i] = budgets[i] > own[i]
            key, excess = key * 1_000_003 + int(group[i]) + 7, excess + group[i] * budgets[i]
        if tried[key % len(tried)] == key:
            return
        tried[key % len(tried)] = key
        _fill(own, 0.0)
        for p in range(len(spread)):
            excess -= _plan_for(model, p, group, path)
            _follow(model, p, spread[p], states, path, rides, own)
        worst = 0
        for k in range(len(excesses)):
            worst = k if excesses[k] < excesses[worst] else worst
        if excess <= excesses[worst]:
            return
        excesses[worst] = excess
        for i in range(count):
            groups[worst, i] = group[i] > 0


@part
def _turn(rides: Floats, weights: Floats, direction: Floats, doubts: Floats) -> None:
    """Point the way to move each budget from the arcs that it picks to those that it does not.

    Adds to `doubts` how torn each retailer is, and which way it leans.
    """
    count = rides.shape[1]
    share = np.empty(count)
    _fill(share, 0.0)
    for t in range(len(rides)):
        for i in range(count):
            share[i] += weights[t, i] * rides[t, i]
    for t in range(len(rides)):
        for i in range(count):
            direction[t, i] = _KEPT_DIRECTION * direction[t, i] + rides[t, i] - share[i]
    for i in range(count):
        doubts[0, i] += share[i] * (1 - share[i])
        doubts[1, i] += share[i] - 0.5


@kernel
def _descend(
    model: Any, spread: Floats, moves: Any, node: Any, found: Any, tolerance: float, passes: int
) -> float:
    weights, shares, direction, flat, best, rides, flat_rides = moves
    states, floors, budgets, doubts = node
    path, own = np.empty((spread.shape[1], 2), dtype=np.int64), np.empty(len(budgets))
    least, stride, stalled = np.inf, _OVERSHOOT, 0
    for _ in range(passes):
        bound, target = 0.0, 0.0
        _fill(own, 0.0)
        for p in range(len(spread)):
            bound += _longest(model, p, spread[p], states, floors, path)
            _follow(model, p, spread[p], states, path, rides[p], own)
        _keep_best_reply(model, spread, states, budgets, own, found)
        for excess in found[1]:
            target = max(target, excess)
        stalled += 1
        if bound < least:
            least, stalled = bound, 0
            _move(best, flat, 0.0, weights, direction)
        if least <= (target if target > tolerance else 0.0) + 0.9 * tolerance:
            break
        if stalled > _PATIENCE:
            stride, stalled = stride / 2, 0
        _turn(flat_rides, shares, direction, doubts)
        length = _squared(direction, weights)
        if length == 0 or stride < 0.1:
            break
        _move(flat, flat, stride * (bound - target) / length, weights, direction)
    _move(flat, best, 0.0, weights, direction)
    return least


def tighten(
    model: Any,
    spread: Floats,
    weights: Floats,
    states: Integers,
    found: Any,
    tolerance: float,
    passes: int,
    doubts: Floats,
) -> float:
    """Lower the bound by subgradient steps, until it shows that no group beats the best found.

    `weights` say how readily each budget moves. `spread` ends where the bound was least.
    """
    flat, rides = spread.reshape(weights.shape), np.zeros_like(spread)
    shares, direction = weights / weights.sum(axis=0), np.zeros_like(flat)
    moves = weights, shares, direction, flat, flat.copy(), rides, rides.reshape(flat.shape)
    node = states, np.where(states == IN, -np.inf, 0.0), flat.sum(axis=0), doubts
    return _descend(model, spread, moves, node, found, float(tolerance), passes)


@part
def _fill(values: Floats, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@part
def _squared(direction: Floats, weights: Floats) -> float:
    total = 0.0
    for t in range(len(direction)):
        for i in range(direction.shape[1]):
            total += weights[t, i] * direction[t, i] ** 2
    return total


@part
def _move(target: Floats, start: Floats, length: float, weights: Floats, direction: Floats) -> None:
    for t in range(len(start)):
        for i in range(start.shape[1]):
            target[t, i] = start[t, i] - length * weights[t, i] * direction[t, i]
