"""Clears a plan of *dust*: the rounding errors that a solver or a search leaves in its orders.

A *level* is a number of units received so far.
"""

import numpy as np

from coopgames import GAP
from coopgames_lot_sizing._costs import Floats


def without_dust(units: Floats, needs: Floats) -> Floats:
    """Products × periods of orders, cleared of a solver's rounding errors, which we call dust."""
    cleared = np.empty(units.shape)
    for product, orders in enumerate(units):
        received = _cleared_levels(np.cumsum(orders), needs[product])
        cleared[product] = np.diff(received, prepend=0.0)
    return cleared


def _cleared_levels(received: Floats, needs: Floats) -> Floats:
    """One product's units received by the end of each period, without rounding errors.

    An amount becomes a cumulative need if it nearly is one, and never exceeds all the needs. A rise
    of next to nothing is undone, so that it does not count as an order.
    """
    cumulative_needs = np.append(0.0, np.cumsum(needs))
    all_needs = cumulative_needs[-1]
    tolerance = GAP * all_needs  # GAP is the relative precision that solvers work to
    nearest = _nearest(cumulative_needs, received)
    is_near = np.abs(received - nearest) <= tolerance
    levels = np.where(is_near, nearest, np.minimum(received, all_needs))
    smallest_order = tolerance / 10  # a rise of no more than this is next to nothing
    for t in range(1, len(levels)):
        if levels[t] <= levels[t - 1] + smallest_order:
            levels[t] = levels[t - 1]
    return levels


def _nearest(grid: Floats, values: Floats) -> Floats:
    """For each of the values, the nearest point of a rising grid.

    >>> _nearest(np.array([0.0, 10.0, 30.0]), np.array([4.0, 21.0, 99.0]))
    array([ 0., 30., 30.])
    """
    next_index = np.clip(np.searchsorted(grid, values), 1, len(grid) - 1)
    below = grid[next_index - 1]
    above = grid[next_index]
    return np.where(values - below < above - values, below, above)
