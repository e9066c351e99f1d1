"""Exact costs and plans for a product that shares no delivery with another."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from coopgames import GAP, ROUNDING, check_time
from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing.terms._tariff import Supplier, orders_from

_ROOM = 4_096  # pieces of one function


class Levels:
    """The pass of `_level_kernel` for one product, which pays all of a delivery's costs."""

    def __init__(self, supplier: Supplier, product: int) -> None:
        tariff, periods = supplier.tariffs[product], len(supplier.joint_setup)
        rows = [tariff.pieces(t) for t in range(periods)]
        widest = np.arange(max(map(len, rows)))
        pieces = np.array([row.take(widest, axis=0, mode="clip") for row in rows])
        pieces[:, :, 2] += supplier.joint_setup[:, None]
        fare = supplier.truck_cost.astype(float)
        capacity = np.where(fare > 0, supplier.truck_capacity / tariff.size, np.inf)
        backlog = np.full(periods, np.inf) if tariff.backlog is None else tariff.backlog
        # An order of x costs between rate · x and most + rate · x.
        rate = pieces[:, -1, 3]
        most = (pieces[..., 2] + (pieces[..., 3] - rate[:, None]) * pieces[..., 0]).max(
            axis=1
        ) + fare
        carrying = Costs(tariff.tiers, tariff.holding).carrying
        rate = rate + fare / capacity
        earlier = np.where(np.tri(periods, k=-1, dtype=bool), np.inf, rate[:, None] + carrying)
        saving = np.minimum.accumulate(earlier, axis=0) - rate
        # Stock beyond this, for period m and later, would be cheaper in one new order in m.
        stakes = np.maximum.accumulate(most)[:, None] + most
        allowance = np.divide(stakes, saving, np.full(saving.shape, np.inf), where=saving > 0)
        arrays = pieces, capacity, fare, tariff.holding, backlog, allowance
        self._terms = tuple(np.array(array, dtype=float, order="C") for array in arrays)

    def _sweep(self, needs: Floats, starts: Floats, kept: Floats) -> Floats:
        from coopgames_lot_sizing.terms._level_kernel import sweep

        dues = np.pad(np.cumsum(needs, axis=1), [(0, 0), (1, 0)])
        values = np.where(dues[:, -1:] > 0, np.nan, np.zeros(needs.shape))
        busy = np.flatnonzero(dues[:, -1])
        found: Floats = values[busy]
        sweep(
            self._terms,
            np.ascontiguousarray(dues[busy]),
            np.ascontiguousarray(starts[busy]),
            found,
            _ROOM,
            kept,
        )
        values[busy] = found
        return values

    def costs(self, needs: Floats, starts: Floats) -> Floats:
        """Coalitions × periods: the cost from each period on. NaN where the pass gave up."""
        from coopgames_lot_sizing.fast._kernel import threads

        def some(rows: Any) -> Floats:
            return self._sweep(needs[rows], starts[rows], np.empty((0, 3, 0)))

        first, *rest = np.split(np.arange(len(needs)), range(2, len(needs), 16))
        found, pool = [some(first)], ThreadPoolExecutor(threads())
        try:
            for part in pool.map(some, rest):
                found.append(part)
                check_time()
        finally:
            pool.shutdown(cancel_futures=True)
        return np.vstack(found)

    def orders(self, needs: Floats) -> Floats | None:
        """A best plan. Of tied plans, the one that orders least and latest."""
        if not needs.any():
            return np.zeros(len(needs))
        kept = np.full((len(needs), 3, _ROOM), np.inf)
        if np.isnan(self._sweep(needs[None], np.zeros((1, len(needs))), kept)[0, 0]):
            return None
        levels, near = [0.0], 4 * ROUNDING * needs.sum()
        for pieces, capacity, fare, after in zip(*self._terms[:3], kept, strict=True):
            starts, values, slopes = after[:, after[0] < np.inf]
            loads = np.arange(1, (starts[-1] - levels[-1]) // capacity + 1) * capacity
            amounts = np.sort(np.concatenate([[0], starts - levels[-1], pieces[:, 0], loads]))
            amounts = amounts[
                ((amounts == 0) | (amounts > near)) & (levels[-1] + amounts + near >= starts[0])
            ]
            reached = levels[-1] + amounts
            k, piece = (
                np.searchsorted(starts, reached + near, "right") - 1,
                pieces[np.searchsorted(pieces[:, 1], amounts)],
            )
            costs = (
                piece[:, 2] + piece[:, 3] * amounts + fare * np.ceil((amounts - near) / capacity)
            )
            costs = costs * (amounts > 0) + values[k] + slopes[k] * (reached - starts[k])
            levels.append(reached[np.argmax(costs <= costs.min() + GAP * abs(costs.min()))])
        return orders_from(np.array(levels[1:]), needs)
