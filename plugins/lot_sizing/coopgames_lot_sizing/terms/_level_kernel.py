"""One product's cost to go, as a function of the units received so far, compiled.

The function is piecewise linear, and jumps only downwards. It is held as the rows start, value and
slope of its pieces, each of which runs up to the next start. A best order is either none, or ends
on a breakpoint of its own cost, or brings the level to a start of the next period's function.
"""

from typing import Any

import numpy as np

from coopgames import NOISE, ROUNDING
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.fast._compiling import kernel, part

_MOST_TRUCKS = 400  # in one order; beyond that a MILP is quicker


@part
def _append(out: Floats, count: int, start: float, value: float, slope: float) -> int:
    """Add a piece unless it only continues the last. A full array ends at the count −1."""
    if count < 0 or count == out.shape[1]:
        return -1
    if count:
        last, lean = out[1, count - 1], out[2, count - 1]
        if value == np.inf or last == np.inf:
            if value == last:
                return count
        elif abs(slope - lean) <= NOISE * abs(slope) and (
            abs(last + lean * (start - out[0, count - 1]) - value) <= NOISE * abs(value)
        ):
            return count
    out[0, count], out[1, count], out[2, count] = start, value, slope if value < np.inf else 0.0
    return count + 1


@part
def _lower(
    a: Floats, na: int, b: Floats, nb: int, shift: float, extra: float, span: Any, out: Floats
) -> int:
    """The least of a(X) and b(X + shift) + extra, over the span."""
    x, high, near = span
    i, j, count = -1, -1, 0 if na >= 0 and nb >= 0 else -1
    while x <= high and count >= 0:
        while i + 1 < na and a[0, i + 1] <= x + near:
            i += 1
        while j + 1 < nb and b[0, j + 1] - shift <= x + near:
            j += 1
        end = min(
            a[0, i + 1] if i + 1 < na else np.inf, b[0, j + 1] - shift if j + 1 < nb else np.inf
        )
        best, slope, other, lean = np.inf, 0.0, np.inf, 0.0
        if i >= 0:
            best, slope = a[1, i] + a[2, i] * (x - a[0, i]), a[2, i]
        if j >= 0:
            other, lean = b[1, j] + b[2, j] * (x + shift - b[0, j]) + extra, b[2, j]
        tied = other < np.inf and abs(other - best) <= NOISE * other
        if lean < slope if tied else other < best:
            best, slope, other, lean = other, lean, best, slope
        count = _append(out, count, x, best, slope)
        if other < np.inf and lean < slope:
            crossing = x + (other - best) / (slope - lean)
            if crossing < min(end - near, high):
                count = _append(out, count, crossing, best + slope * (crossing - x), lean)
        x = end
    return count


@part
def _up_to_starts(
    after: Floats,
    count: int,
    low: float,
    high: float,
    fixed: float,
    rate: float,
    queue: Any,
    out: Floats,
) -> int:
    """The cost of ordering from `low` to `high` units to reach a start: a sliding minimum."""
    head, tail, entering, made = 0, 0, 0, 0
    while (entering < count or head < tail) and made >= 0:
        enters = after[0, entering] - high if entering < count else np.inf
        x = after[0, queue[head]] - low if head < tail else np.inf
        if enters <= x:
            x, key = enters, after[1, entering] + rate * after[0, entering]
            while (
                head < tail and after[1, queue[tail - 1]] + rate * after[0, queue[tail - 1]] >= key
            ):
                tail -= 1
            queue[tail], tail, entering = entering, tail + 1, entering + 1
        else:
            head += 1
        value = np.inf
        if head < tail:
            value = after[1, queue[head]] + fixed + rate * (after[0, queue[head]] - x)
        made = _append(out, made, x, value, -rate)
    return made


@part
def _with_keeping(
    later: Floats,
    count: int,
    due: float,
    holding: float,
    late: float,
    top: float,
    near: float,
    out: Floats,
) -> int:
    """Add this period's holding or lateness to the next period's cost to go."""
    made = 0
    for k in range(count):
        start, slope = later[0, k], later[2, k]
        end = later[0, k + 1] if k + 1 < count else np.inf
        if start < due - near and late < np.inf:
            made = _append(out, made, start, later[1, k] + late * (due - start), slope - late)
        x = max(start, due)
        if end > due + near and x < top:
            value = later[1, k] + slope * (x - start) + holding * (x - due)
            made = _append(out, made, x, value, slope + holding)
    return _append(out, made, top, np.inf, 0.0)


@part
def _before_ordering(
    after: Floats, count: int, pieces: Floats, truck: Any, span: Any, work: Any
) -> int:
    """The cost to go before this period's order, into the first array of `work`."""
    best, spare, reaching, queue = work
    capacity, fare = truck
    most = after[0, count - 1] - span[0]
    if most > _MOST_TRUCKS * capacity:
        return -1
    made = _lower(after, count, after, 0, 0.0, 0.0, span, best)
    low, trucks = 0.0, 1
    for p in range(len(pieces)):
        while low < min(pieces[p, 1], most) and made >= 0:
            high = min(pieces[p, 1], trucks * capacity, most)
            fixed, rate = pieces[p, 2] + trucks * fare, pieces[p, 3]
            found = _up_to_starts(after, count, low, high, fixed, rate, queue, reaching)
            made = _lower(best, made, reaching, found, 0.0, 0.0, span, spare)
            made = _lower(
                spare, made, after, count * (high < most), high, fixed + rate * high, span, best
            )
            low, trucks = high, trucks + (high >= trucks * capacity)
    return made


@part
def _highest_levels(due: Floats, starts: Floats, allowance: Floats, tops: Floats) -> None:
    """No best plan holds more, at the start of each period, unless it begins with more."""
    periods = len(starts)
    tops[0] = starts[0]
    for t in range(periods):
        top = due[periods]
        for m in range(t + 1, periods):
            top = min(top, due[m] + allowance[t, m])
        tops[t + 1] = max(top, tops[t], starts[min(t + 1, periods - 1)])
    for t in range(periods + 1):
        tops[t] += 1e6 * ROUNDING * due[periods]


@kernel
def sweep(
    terms: Any, dues: Floats, starts: Floats, values: Floats, room: int, kept: Floats
) -> None:
    """Each coalition's cost from each period, when it has received `starts` by then.

    `dues` is its demand before each period and after the last. Values are left as they are where a
    function outgrows `room`. If `kept` has a row for each period, that gets the cost after
    ordering.
    """
    pieces, capacity, fare, holding, backlog, allowance = terms
    periods = len(holding)
    best, after, tops = np.empty((3, room)), np.empty((3, room)), np.empty(periods + 1)
    work = best, np.empty((3, room)), np.empty((3, room)), np.empty(room, dtype=np.int64)
    for c in range(len(dues)):
        due, near = dues[c], ROUNDING * dues[c, periods]
        _highest_levels(due, starts[c], allowance, tops)
        count = _append(best, 0, due[periods], 0.0, 0.0)
        for t in range(periods - 1, -1, -1):
            count = _with_keeping(
                best, count, due[t + 1], holding[t], backlog[t], tops[t + 1], near, after
            )
            for k in range(count if len(kept) else 0):
                kept[t, 0, k], kept[t, 1, k], kept[t, 2, k] = after[0, k], after[1, k], after[2, k]
            if count > 0:
                span = due[t] if backlog[t] == np.inf else 0.0, tops[t], near
                count = _before_ordering(
                    after, count, pieces[t], (capacity[t], fare[t]), span, work
                )
            if count < 0:
                break
            k = 0
            while k + 1 < count and best[0, k + 1] <= starts[c, t] + near:
                k += 1
            values[c, t] = best[1, k] + best[2, k] * (starts[c, t] - best[0, k])
