"""The exact search for the most aggrieved group, as a facility-location MILP.

Columns: z_i (retailer i leaves), o_{j,m} (an order in period j at tier m, binary) and
x_{i,t,j,m} (i's demand in t comes from that order). Maximise what the leavers would have been
billed, less their setups, units and holding, subject to Σ_{j,m} x = z_i and x ≤ o. Once the
orders are fixed each retailer decides for itself, so z needs no branching.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from coopgames import SearchResult
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.proof._local_search import Remainder

_SOLVER_GAP = 1e-5  # money is scaled so that the checker's tolerance is this large
_COLUMNS_A_SECOND = 10_000  # a larger model would not even finish its first LP in time
_MOST_COLUMNS = 500_000
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "parallel": "off",
    # The local search has already done the guessing, and the model has nothing to presolve.
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def _assignments(
    part: Remainder, room: Floats
) -> Iterator[tuple[Integers, Integers, Integers, Floats]]:
    """The retailers, periods, orders and extra costs of the x that some best group could use.

    An order serves a run of periods. It stops serving a retailer where the run would cost it
    more than it can gain by leaving (`room`), or where that retailer alone would gain from
    a second order.
    """
    periods, tiers = part.tiers.units.shape
    totals = np.pad(np.cumsum(part.needs, axis=1), [(0, 0), (1, 0)])
    for j, tier in np.ndindex(periods, tiers):
        rates = part.tiers.units[j, tier] + part.costs.carrying[j, j:]
        extra = part.needs[:, j:] * (rates - part.cheapest[j:])
        useless = np.cumsum(extra, axis=1) > room[:, None]
        later = np.arange(j, periods)
        for second in (later, (j + later + 1) // 2):
            saving = rates[second - j] - part.tiers.units[second, tier]
            moved = totals[:, later + 1] - totals[:, second]
            useless |= saving * moved > part.tiers.setups[second, tier]
        usable = ~np.logical_or.accumulate(useless, axis=1) & (part.needs[:, j:] > 0)
        who, when = np.nonzero(usable)
        yield who, j + when, np.full(len(who), j * tiers + tier), extra[who, when]


def _build(remainders: list[Remainder], room: Floats, scale: float, most: float) -> Any:
    """The model as a minimisation, with z first and then every o. None if it is too large."""
    import highspy

    count, setups = len(room), np.concatenate([p.tiers.setups.ravel() for p in remainders])
    pieces, first_order, size = [], count, 0
    for k, part in enumerate(remainders):
        for who, when, order, extra in _assignments(part, room):
            need = (k * count + who) * len(part.holding) + when
            pieces.append((need, first_order + order, extra))
            if (size := size + len(who)) > most:
                return None
        first_order += part.tiers.setups.size
    need, order, extra = (np.concatenate(column) for column in zip(*pieces, strict=True))
    x = first_order + np.arange(size)
    # One equation for each demand of each retailer that could gain: its x and then its z.
    demands = np.flatnonzero([(part.needs > 0) & (room > 0)[:, None] for part in remainders])
    owners = demands // len(remainders[0].holding) % count
    rows = np.searchsorted(demands, np.append(need, demands))
    by_row = np.argsort(rows, kind="stable")

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    total = first_order + size
    highs.addVars(total, np.zeros(total), np.append(room > 0, np.ones(total - count)))
    costs = np.concatenate([-np.maximum(room, 0.0), setups, extra]) * scale
    highs.changeColsCost(total, np.arange(total, dtype=np.int32), costs)
    orders = np.arange(count, first_order, dtype=np.int32)
    highs.changeColsIntegrality(len(orders), orders, np.ones(len(orders), dtype=np.uint8))

    def add_rows(lower: float, starts: Integers, columns: Integers, weights: Floats) -> None:
        bounds = np.full(len(starts), lower), np.zeros(len(starts))
        entries = starts.astype(np.int32), columns.astype(np.int32), weights
        highs.addRows(len(starts), *bounds, len(columns), *entries)

    signs = np.append(np.ones(size), -np.ones(len(demands)))
    starts = np.searchsorted(rows[by_row], np.arange(len(demands)))
    add_rows(0.0, starts, np.append(x, owners)[by_row], signs[by_row])
    pairs = np.column_stack([x, order]).ravel()
    add_rows(-np.inf, 2 * np.arange(size), pairs, np.tile([1.0, -1.0], size))
    return highs


def _solve(highs: Any) -> None:
    """Solve in a thread, so that Ctrl-C is seen at once."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(highs.run)
        try:
            while not wait([solving], timeout=0.1).done:
                pass
        finally:
            highs.cancelSolve()
    solving.result()


def most_aggrieved(
    remainders: list[Remainder], budgets: Floats, tolerance: float, seconds: float
) -> SearchResult:
    deadline = time.monotonic() + seconds
    room = budgets - np.sum([part.needs @ part.cheapest for part in remainders], axis=0)
    bound = float(np.maximum(room, 0.0).sum())
    if bound <= tolerance:
        return SearchResult(None, bound)
    scale = min(_SOLVER_GAP / tolerance if tolerance else np.inf, 1e7 / bound)
    most = min(_MOST_COLUMNS, _COLUMNS_A_SECOND * max(seconds, 0.5))
    highs = _build(remainders, np.where(room > 0, room, -1.0), scale, most)
    if highs is None:
        return SearchResult(None, bound)
    for option, value in {
        "time_limit": max(deadline - time.monotonic(), 0.01),
        "mip_abs_gap": tolerance * scale / 4,
        **_OPTIONS,
    }.items():
        highs.setOptionValue(option, value)
    _solve(highs)
    if highs.getModelStatus().name in ("kOptimal", "kTimeLimit"):
        bound = min(bound, -highs.getInfo().mip_dual_bound / scale)
    solution = highs.getSolution()
    if not solution.value_valid:
        return SearchResult(None, bound)
    chosen, own = np.array(solution.col_value[len(room) :]) > 0.5, np.zeros(len(room))
    for part in remainders:
        opened, chosen = np.split(chosen, [part.tiers.units.size])
        own += part.own_costs(opened.reshape(*part.tiers.units.shape, 1))[0]
    return SearchResult(budgets > own, bound)
