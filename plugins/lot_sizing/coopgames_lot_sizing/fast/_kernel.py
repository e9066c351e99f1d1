"""The backward pass compiled with numba: 64 coalitions in the vector lanes, blocks across threads.

There is no fast-math, and a block never depends on another, so the number of threads cannot
change an answer. `_batch._in_numpy` is the plain twin.
"""

import functools
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers, Tiers
from coopgames_lot_sizing.fast._compiling import kernel, step

_LANES = 64  # as `_batch.LANES`; not imported, since numba's cache watches only this file
_BLOCKS_A_PIECE = 32


# Flat arrays and unsigned indices let LLVM vectorise. So does a lane count that it cannot see: it
# would unroll a constant one into scalar code.
_index = np.uint64


@step
def _lower(a: float, b: float) -> float:
    """Unlike `min`, this is one vector instruction."""
    return a if a < b else b


@step
def _load_period(
    lanes: Floats, group: int, j: int, extra: float, demand: Floats, best: Floats
) -> None:
    """Set period j's demand. A lane without any can just wait, and keeps its cost to go."""
    here = _index(j * _LANES)
    for lane in range(_index(lanes.shape[2])):
        needed = lanes[group, j, lane] + extra
        demand[here + lane] = needed
        best[lane] += 0.0 if needed == 0 else np.inf


@step
def _second_order_pays(
    setups: Floats, units: Floats, rates: Floats, floor: Floats, first: int, k: int, tier: int
) -> bool:
    """Whether another order, at or before k, would pay in every lane."""
    pays = False
    for m in ((first + k + 1) // 2, (first + 3 * k + 3) // 4, k):
        pays |= (rates[m] - units[m, tier]) * (floor[m] - floor[k + 1]) > setups[m, tier]
    return pays


@step
def _four_arcs(
    k: int,
    opening: bool,
    setup: float,
    rates: Floats,
    demand: Floats,
    to_go: Floats,
    spent: Floats,
    best: Floats,
    row: Any,
) -> None:
    """Extend an order through periods k to k + 3. Rows past the last period cost nothing."""
    width = _index(_LANES)
    r0, r1, r2, r3 = rates[k], rates[k + 1], rates[k + 2], rates[k + 3]
    for lane in range(width):
        at0 = _index(k * _LANES) + lane
        at1, at2 = at0 + width, at0 + width + width
        at3, at4 = at2 + width, at2 + width + width
        cost0 = (setup if opening else spent[lane]) + r0 * demand[at0]
        cost1 = cost0 + r1 * demand[at1]
        cost2 = cost1 + r2 * demand[at2]
        spent[lane] = cost3 = cost2 + r3 * demand[at3]
        near = _lower(cost0 + to_go[at1], cost1 + to_go[at2])
        far = _lower(cost2 + to_go[at3], cost3 + to_go[at4])
        # With the old value last, LLVM would emit a slow masked store.
        best[row + lane] = _lower(_lower(best[row + lane], near), far)


@step
def _try_orders(costs: Any, work: Any, j: int, first: int, row: Any) -> None:
    """Lower a row of `best` by each order in period j for the demand from `first` on."""
    (setups, units, holding), (demand, to_go, spent, best, rates, floor) = costs, work
    periods, carried = len(holding), 0.0
    for t in range(j, first):
        carried += holding[t]
    for tier in range(setups.shape[1] if first < periods else 0):
        rates[first], setup = units[j, tier] + carried, setups[j, tier]
        if first > j and setup >= setups[first, tier] and rates[first] >= units[first, tier]:
            continue
        for k in range(first, periods, 4):
            if _second_order_pays(setups, units, rates, floor, first, k, tier):
                break
            for t in range(k, k + 4):
                rates[t + 1] = rates[t] + holding[min(t, periods - 1)]
            _four_arcs(k, k == first, setup, rates, demand, to_go, spent, best, row)


@step
def _copy_lanes(target: Floats, at: Any, source: Floats, start: Any, count: Any) -> None:
    for lane in range(count):
        target[at + lane] = source[start + lane]


@kernel
def _blocks(
    costs: Any,
    lanes: Floats,
    offsets: Floats,
    uncovered: Integers,
    sunk: Any,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    groups, periods, _ = lanes.shape
    width, count = _index(_LANES), _index(lanes.shape[2])
    demand, to_go = np.zeros((periods + 4) * _LANES), np.zeros((periods + 4) * _LANES)
    best = np.zeros(2 * _LANES)  # a row for groups without stock, and one for those with
    least, floor = np.empty(periods), np.zeros(periods + 1)
    work = demand, to_go, np.zeros(_LANES), best, np.empty(periods + 5), floor
    for block in range(begin, end):
        group, offset = block % groups, block // groups
        best[:] = 0.0
        for j in range(periods - 1, -1, -1):
            here, extra = _index(j * _LANES), offsets[offset, j]
            if groups > 1 or block == begin:
                least[j] = lanes[group, j].min()
            floor[j] = floor[j + 1] + (least[j] + extra)  # the least demand from j on in any lane
            _load_period(lanes, group, j, extra, demand, best)
            for stocked in range(2 if j < len(uncovered) and uncovered[j] > j else 1):
                first, row = uncovered[j] if stocked else j, _index(stocked * _LANES)
                if first == j + 1:
                    _copy_lanes(best, width, to_go, here + width, count)
                _try_orders(costs, work, j, first, row)
            _copy_lanes(to_go, here, best, _index(0), count)
            if j < len(out):
                column, extra = _index(block * _LANES), sunk[1][offset, j]
                for lane in range(count):
                    out[j, column + lane] = best[row + lane] + (sunk[0][j, lane] + extra)


def threads() -> int:
    """The cores this process may use, or fewer if the usual variables say so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([cores or 1, *(int(text) for text in asked if text.isdecimal())]))


@functools.cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """Kept between calls, because new threads are slow to reach a core. A fork needs its own."""
    return ThreadPoolExecutor(count)


def run(
    tiers: Tiers,
    holding: Floats,
    demand: tuple[Floats, Floats],
    sunk: tuple[Floats, Floats],
    uncovered: Integers,
    starts: range,
) -> Floats:
    """Starts × coalitions: the least cost of `demand`, plus `sunk`.

    Both are (lanes, offsets). With G groups of lanes, block b has the demand
    lanes[b % G] + offsets[b // G]. `sunk` has a single group, and a row for each start.
    """
    (lanes, offsets), start = demand, starts[0]
    stop = max(starts[-1] + 1, uncovered[starts[-1]])
    inputs = [tiers.setups[start:], tiers.units[start:], holding[start:]]
    inputs += [lanes[:, start:], offsets[:, start:], *sunk]
    arrays = [np.array(array, dtype=float, order="C") for array in inputs]
    covered = (uncovered[start:stop] - start).astype(np.int64)
    count = len(lanes) * len(offsets)
    out = np.empty((len(starts), count * _LANES))
    pieces = iter(range(0, count, _BLOCKS_A_PIECE))

    def work() -> None:
        for begin in pieces:
            end = min(begin + _BLOCKS_A_PIECE, count)
            _blocks(
                tuple(arrays[:3]), arrays[3], arrays[4], covered, tuple(arrays[5:]), out, begin, end
            )

    extra = threads() - 1 if count > _BLOCKS_A_PIECE else 0
    helping = [_helpers(extra, os.getpid()).submit(work) for _ in range(extra)]
    work()
    for helper in helping:
        helper.result()
    return out
