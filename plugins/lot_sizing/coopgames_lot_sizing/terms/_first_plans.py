"""Simple plans that meet the needs. A search for better ones starts from these."""

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._supplier import Supplier


def just_in_time(supplier: Supplier, needs: Floats) -> Floats:
    """Each need comes in its own period, or in the product's first delivery if that is later.

    The `needs` and the orders that come back are products × periods of units.
    """
    closed = supplier.catalogue.closed
    units = np.where(closed, 0.0, needs)
    first_open_period = closed.sum(axis=1)
    needed_before_then = (needs * closed).sum(axis=1)
    units[np.arange(len(needs)), first_open_period] += needed_before_then
    return units


def all_together(supplier: Supplier, needs: Floats, start: int) -> Floats:
    """The best plan in which each delivery meets all needs until the next, and none is late.

    The `needs` and the orders that come back are products × periods of units, from `start` on. A
    backward recursion finds when each delivery is best followed by the next.
    """
    needs = just_in_time(supplier, needs)  # moves early needs to the first delivery
    periods = needs.shape[1]
    to_go = np.zeros(periods + 1)  # the least cost from a delivery in each period on
    next_delivery = np.zeros(periods, dtype=int)
    for j in reversed(range(start, periods)):
        cost_by_last_period = _single_delivery_costs(supplier, needs, j) + to_go[j + 1 :]
        to_go[j] = cost_by_last_period.min()
        next_delivery[j] = j + 1 + cost_by_last_period.argmin()

    units = np.zeros(needs.shape)
    delivery = start
    while delivery < periods:
        units[:, delivery] = needs[:, delivery : next_delivery[delivery]].sum(axis=1)
        delivery = next_delivery[delivery]
    return units


def _single_delivery_costs(supplier: Supplier, needs: Floats, j: int) -> Floats:
    """Entry m is the cost of one delivery in period j for all needs of j..j+m, with their holding.

    It is infinite if some product would spoil by then, or cannot be delivered in j.
    """
    catalogue = supplier.catalogue
    later_needs = needs[:, j:]  # products × m, as are the next arrays
    carrying = np.zeros(later_needs.shape)
    carrying[:, 1:] = np.cumsum(catalogue.goods.holding[:, j:-1], axis=1)
    is_spoilt = np.arange(later_needs.shape[1]) >= catalogue.goods.shelf_life[:, None]
    is_unmet = (is_spoilt | catalogue.closed[:, j, None]) & (later_needs > 0)

    holding_by_period = (carrying * later_needs).sum(axis=0)
    holding_by_period[is_unmet.any(axis=0)] = np.inf
    delivery_costs = supplier.delivery_costs(np.cumsum(later_needs, axis=1), slice(j, j + 1))
    return delivery_costs + np.cumsum(holding_by_period)
