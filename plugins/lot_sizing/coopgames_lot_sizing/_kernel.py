"""The backward pass compiled with numba: 64 coalitions in the vector lanes, blocks across threads.

There is no fast-math, and a block never depends on another, so the number of threads cannot
change an answer. `_batch._in_numpy` is the plain twin.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers, Tiers

_LANES = 64
_BLOCKS_A_THREAD = 16


def _compiled(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(nogil=True)(function)


@_compiled
def _blocks(
    setups: Floats,
    units: Floats,
    holding: Floats,
    lanes: Floats,
    offsets: Floats,
    uncovered: Integers,
    out: Floats,
    begin: int,
    end: int,
) -> None:
    groups, periods, width = lanes.shape
    demand, to_go = np.empty((periods, width)), np.zeros((periods + 1, width))
    best, early, spent = np.empty(width), np.empty(width), np.empty(width)
    least, floor, rates = np.empty(periods), np.zeros(periods + 1), np.empty(periods)
    for block in range(begin, end):
        group, offset = block % groups, block // groups
        for t in range(periods):
            if groups > 1 or block == begin:
                least[t] = lanes[group, t, 0]
                for lane in range(width):
                    least[t] = min(least[t], lanes[group, t, lane])
            extra = offsets[offset, t]
            floor[t + 1] = floor[t] + (least[t] + extra)
            for lane in range(width):
                demand[t, lane] = lanes[group, t, lane] + extra
        for j in range(periods - 1, -1, -1):
            # Pass 0 finds node j's cost to go. Pass 1 serves a group with stock until `first`.
            for stocked in range(2 if j < len(uncovered) and uncovered[j] > j else 1):
                first = uncovered[j] if stocked else j
                for lane in range(width):
                    if not stocked:
                        best[lane] = to_go[j + 1, lane] if demand[j, lane] == 0 else np.inf
                    else:
                        best[lane] = to_go[first, lane] if first == j + 1 else early[lane]
                carried = 0.0
                for t in range(j, first):
                    carried += holding[t]
                for tier in range(setups.shape[1] if first < periods else 0):
                    rate, setup = units[j, tier] + carried, setups[j, tier]
                    if stocked and setup >= setups[first, tier] and rate >= units[first, tier]:
                        continue
                    for lane in range(width):
                        spent[lane] = setup
                    for k in range(first, periods):
                        # Stop once a second order, at k or halfway, would pay in every lane.
                        rates[k], half = rate, (first + k + 1) // 2
                        if (rate - units[k, tier]) * (floor[k + 1] - floor[k]) > setups[k, tier]:
                            break
                        gain = (rates[half] - units[half, tier]) * (floor[k + 1] - floor[half])
                        if gain > setups[half, tier]:
                            break
                        for lane in range(width):
                            spent[lane] += rate * demand[k, lane]
                            cost = spent[lane] + to_go[k + 1, lane]
                            best[lane] = cost if cost < best[lane] else best[lane]
                        rate += holding[k]
                kept = early if stocked else to_go[j]
                for lane in range(width):
                    kept[lane] = best[lane]
            if j < len(out):
                row = out[j, block * width : (block + 1) * width]
                for lane in range(width):
                    row[lane] = best[lane]


def _threads() -> int:
    """The cores this process may use, or fewer if the usual variables say so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([cores or 1, *(int(text) for text in asked if text.isdecimal())]))


def run(
    tiers: Tiers,
    holding: Floats,
    lanes: Floats,
    offsets: Floats,
    uncovered: Integers,
    starts: range,
) -> Floats:
    """Starts × coalitions. Block b has the demand lanes[b % G] + offsets[b // G], for G groups."""
    start = starts[0]
    stop = max(starts[-1] + 1, uncovered[starts[-1]])
    inputs = [tiers.setups[start:], tiers.units[start:], holding[start:]]
    inputs += [lanes[:, start:], offsets[:, start:]]
    arrays = [np.array(array, dtype=float, order="C") for array in inputs]
    covered = (uncovered[start:stop] - start).astype(np.int64)
    count = len(lanes) * len(offsets)
    out = np.empty((len(starts), count * _LANES))
    threads = max(1, min(_threads(), count // _BLOCKS_A_THREAD))
    # Several pieces a thread, because small coalitions prune fewer arcs and take longer.
    edges = np.linspace(0, count, 1 + (4 * threads if threads > 1 else 1)).astype(int).tolist()

    def piece(begin: int, end: int) -> None:
        _blocks(*arrays, covered, out, begin, end)

    if threads == 1:
        piece(0, count)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(piece, edges[:-1], edges[1:]))
    return out
