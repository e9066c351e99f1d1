"""The order and holding costs of many coalitions at once.

Small jobs run in numpy. Large ones go to the compiled kernel, which takes a second to load.
Both are tested against the networkx definition.
"""

from collections.abc import Callable

import numpy as np

from coopgames import check_time
from coopgames_lot_sizing._costs import Costs, Floats, Integers, Tiers
from coopgames_lot_sizing._plan import Plan

KERNEL_WORK = 3e7  # arcs in the whole job, above which the kernel repays loading it
LANES = 64
_CHUNK = 2**17
_REMEMBERED = 8


def backward_pass(costs: Costs, demand: Floats, start: int = 0) -> tuple[Floats, Integers]:
    """For periods × coalitions of demand: each node's cost to go, and the head of its best arc."""
    periods, count = demand.shape
    to_go, heads = np.zeros((periods + 1, count)), np.zeros((periods, count), dtype=np.intp)
    columns = np.arange(count)
    for j in reversed(range(start, periods)):
        check_time()
        through = costs.intervals(demand, j) + to_go[j + 1 :]
        best = through.argmin(axis=0)
        to_go[j], heads[j] = through[best, columns], j + 1 + best
    return to_go, heads


def _in_numpy(costs: Costs, demand: Floats, uncovered: Integers, starts: range) -> Floats:
    to_go = backward_pass(costs, demand, uncovered[starts[0]])[0]
    values = to_go[uncovered]
    for r in reversed(range(starts[0], max(starts[-1] + 1, uncovered[starts[-1]]))):
        first = uncovered[r]
        if r < first < len(demand):
            # While stock lasts, ordering early may still be cheaper.
            early = (costs.intervals(demand, r, first) + to_go[first + 1 :]).min(axis=0)
            values[r] = np.minimum(early, values[r + 1] if r + 1 < first else to_go[first])
    return values[starts.start : starts.stop]


def _kernel_tiers(plan: Plan, coalitions: int) -> Tiers | None:
    order = plan.product.costs.order
    if (
        isinstance(order, Tiers)
        and coalitions * order.units.size * len(plan.orders) > 2 * KERNEL_WORK
    ):
        return order
    return None


def demand_costs(plan: Plan, demand: Floats, starts: range) -> Floats:
    """Starts × coalitions: the cost of ordering what the plan's stock leaves of `demand`."""
    periods, count = demand.shape
    costs = plan.product.costs
    if tiers := _kernel_tiers(plan, count):
        from coopgames_lot_sizing.fast import _kernel

        padded = np.pad(demand, [(0, 0), (0, -count % LANES)])
        lanes = padded.reshape(periods, -1, LANES).transpose(1, 0, 2)
        blocks = lanes, np.zeros((1, periods))
        nothing = np.zeros((len(starts), LANES)), np.zeros((1, len(starts)))
        return _kernel.run(tiers, costs.holding, blocks, nothing, plan.uncovered, starts)[:, :count]
    chunks = np.array_split(demand, 1 + demand.size // _CHUNK, axis=1)
    return np.hstack([_in_numpy(costs, chunk, plan.uncovered, starts) for chunk in chunks])


def remembered_costs(plan: Plan, key: bytes, demand: Callable[[], Floats], start: int) -> Floats:
    """`demand_costs` from one start.

    A lifted rule asks for the same coalitions in every period, and one pass answers for all.
    """
    known, periods = plan.known_costs, len(plan.orders)
    first, costs = known.pop(key, (start, None))
    if costs is None and first != start and len(key) * periods <= 64 * _CHUNK * _REMEMBERED:
        costs = demand_costs(plan, demand(), range(periods))
    known[key] = first, costs
    while len(known) > _REMEMBERED:
        del known[next(iter(known))]
    return (
        demand_costs(plan, demand(), range(start, start + 1))[0]
        if costs is None
        else costs[start].copy()
    )


def _sums(amounts: Floats, coalitions: Integers) -> Floats:
    """Coalitions × periods, for numbered coalitions. einsum adds in one order on any machine."""
    members = (coalitions[:, None] >> np.arange(len(amounts))) & 1
    return np.einsum("ci,it->ct", members.astype(float), amounts)


def range_costs(plan: Plan, first: int, last: int, starts: range) -> Floats:
    """Starts × coalitions: f_r for an aligned range of numbered coalitions.

    The lowest six retailers vary within a block of 64, and the others from block to block.
    """
    needs, sunk = plan.product.needs, plan.sunk[:, starts.start : starts.stop]
    low, high = np.arange(min(LANES, last - first)), np.arange(first, last, LANES)
    lanes, offsets = _sums(needs, low).T, _sums(needs, high)
    sunk_lanes, sunk_offsets = _sums(sunk, low).T, _sums(sunk, high)
    tiers = _kernel_tiers(plan, 2 ** len(needs))
    if tiers and len(low) == LANES:
        from coopgames_lot_sizing.fast import _kernel

        blocks = (lanes[None], offsets), (sunk_lanes, sunk_offsets)
        return _kernel.run(tiers, plan.product.costs.holding, *blocks, plan.uncovered, starts)

    def spread(lanes: Floats, offsets: Floats) -> Floats:
        return (offsets.T[:, :, None] + lanes[:, None, :]).reshape(len(lanes), -1)

    return demand_costs(plan, spread(lanes, offsets), starts) + spread(sunk_lanes, sunk_offsets)
