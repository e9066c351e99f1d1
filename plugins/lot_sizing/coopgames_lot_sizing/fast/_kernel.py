"""The backward pass compiled with numba: 64 coalitions in the vector lanes, blocks across threads.

There is no fast-math, and a block never depends on another, so the number of threads cannot
change an answer. `_batch._in_numpy` is the plain twin.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers, Tiers

_LANES = 64  # as `_batch.LANES`; not imported, since numba's cache watches only this file
_BLOCKS_A_PIECE = 32


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(nogil=True)(function)


@_compiled
def _lower(a: float, b: float) -> float:
    """Unlike `min`, this is one vector instruction."""
    return a if a < b else b


@_compiled
def _blocks(
    setups: Floats,
    units: Floats,
    holding: Floats,
    lanes: Floats,
    offsets: Floats,
    uncovered: Integers,
    sunk_lanes: Floats,
    sunk_offsets: Floats,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    # Flat arrays and unsigned indices let LLVM vectorise. So does a lane count that it cannot
    # see: it would unroll a constant one into scalar code.
    # Arcs are taken four at a time; the rows past the last period are empty and cost nothing.
    groups, periods, _ = lanes.shape
    index, width, count = np.uint64, np.uint64(_LANES), np.uint64(lanes.shape[2])
    demand, to_go = np.zeros((periods + 4) * _LANES), np.zeros((periods + 4) * _LANES)
    best, spent = np.zeros(2 * _LANES), np.zeros(_LANES)  # `best` has a row for each pass
    least, floor, rates = np.empty(periods), np.zeros(periods + 1), np.empty(periods + 5)
    for block in range(begin, end):
        group, offset = block % groups, block // groups
        best[:] = 0.0
        for j in range(periods - 1, -1, -1):
            here, extra = index(j * _LANES), offsets[offset, j]
            if groups > 1 or block == begin:
                least[j] = lanes[group, j].min()
            floor[j] = floor[j + 1] + (least[j] + extra)  # the least demand from j on in any lane
            for lane in range(count):
                units_needed = lanes[group, j, lane] + extra
                demand[here + lane] = units_needed
                best[lane] += 0.0 if units_needed == 0 else np.inf  # no demand: just wait
            # Pass 0 finds node j's cost to go. Pass 1 serves a group with stock until `first`.
            for stocked in range(2 if j < len(uncovered) and uncovered[j] > j else 1):
                first, row = uncovered[j] if stocked else j, index(stocked * _LANES)
                if first == j + 1:
                    for lane in range(count):
                        best[width + lane] = to_go[here + width + lane]
                carried = 0.0
                for t in range(j, first):
                    carried += holding[t]
                for tier in range(setups.shape[1] if first < periods else 0):
                    rates[first], setup = units[j, tier] + carried, setups[j, tier]
                    dearer = setup >= setups[first, tier] and rates[first] >= units[first, tier]
                    if stocked and dearer:
                        continue
                    for k in range(first, periods, 4):
                        # Stop once a second order, at or before k, would pay in every lane.
                        stop = False
                        for m in ((first + k + 1) // 2, (first + 3 * k + 3) // 4, k):
                            gain = (rates[m] - units[m, tier]) * (floor[m] - floor[k + 1])
                            stop |= gain > setups[m, tier]
                        if stop:
                            break
                        for t in range(k, k + 4):
                            rates[t + 1] = rates[t] + holding[min(t, periods - 1)]
                        r0, r1, r2, r3 = rates[k], rates[k + 1], rates[k + 2], rates[k + 3]
                        for lane in range(width):
                            at0 = index(k * _LANES) + lane
                            at1, at2 = at0 + width, at0 + width + width
                            at3, at4 = at2 + width, at2 + width + width
                            cost0 = (setup if k == first else spent[lane]) + r0 * demand[at0]
                            cost1 = cost0 + r1 * demand[at1]
                            cost2 = cost1 + r2 * demand[at2]
                            spent[lane] = cost3 = cost2 + r3 * demand[at3]
                            near = _lower(cost0 + to_go[at1], cost1 + to_go[at2])
                            far = _lower(cost2 + to_go[at3], cost3 + to_go[at4])
                            # With the old value last, LLVM would emit a slow masked store.
                            best[row + lane] = _lower(_lower(best[row + lane], near), far)
            for lane in range(count):
                to_go[here + lane] = best[lane]
            if j < len(out):
                column, extra = index(block * _LANES), sunk_offsets[offset, j]
                for lane in range(count):
                    out[j, column + lane] = best[row + lane] + (sunk_lanes[j, lane] + extra)


def _threads() -> int:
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
            _blocks(*arrays[:5], covered, *arrays[5:], out, begin, end)

    extra = _threads() - 1 if count > _BLOCKS_A_PIECE else 0
    helping = [_helpers(extra, os.getpid()).submit(work) for _ in range(extra)]
    work()
    for helper in helping:
        helper.result()
    return out
