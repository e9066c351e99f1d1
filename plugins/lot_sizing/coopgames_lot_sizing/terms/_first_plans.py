"""Simple plans that meet the needs. A search for better ones starts from these."""

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._supplier import Supplier


def just_in_time(supplier: Supplier, needs: Floats) -> Floats:
    """Each need comes in its own period, or in the product's first delivery if that is later.

    The `needs` and the orders that come back are products × periods of units.
    """
    is_before_first_delivery = supplier.catalogue.is_before_first_delivery  # products × periods
    units = np.where(is_before_first_delivery, 0.0, needs)
    first_delivery = is_before_first_delivery.sum(axis=1)
    needed_before_then = (needs * is_before_first_delivery).sum(axis=1)
    units[np.arange(len(needs)), first_delivery] += needed_before_then
    return units


def all_together(supplier: Supplier, needs: Floats, start: int) -> Floats:
    """The best plan in which each delivery meets all needs until the next, and none is late.

    The `needs` and the orders that come back are products × periods of units, with a column for
    every period. Only the periods from `start` on are planned, so the earlier orders are 0. A
    backward recursion finds, for a delivery in each period j, the best period for the next one.
    """
    # A need from before its product's first possible delivery counts as due in that period.
    needs = just_in_time(supplier, needs)
    periods = needs.shape[1]
    to_go = np.zeros(periods + 1)  # the least cost from a delivery in each period on
    next_delivery = np.zeros(periods, dtype=int)
    for j in reversed(range(start, periods)):
        # Entry m is the cost from j on, if the delivery in j meets the needs of periods j..j+m.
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
    amounts = np.cumsum(needs[:, j:], axis=1)  # products × m
    only_period_j = slice(j, j + 1)  # so that every column of `amounts` is priced as delivered in j
    delivery_costs = supplier.delivery_costs(amounts, only_period_j)
    return delivery_costs + np.cumsum(_holding_costs_from(j, supplier, needs))


def _holding_costs_from(j: int, supplier: Supplier, needs: Floats) -> Floats:
    """Entry m is the cost of holding all products' needs of period j + m, if they come in j.

    It is infinite if one of them would spoil by then, or cannot be delivered in j.
    """
    goods = supplier.catalogue.goods
    later_needs = needs[:, j:]  # products × m
    holding_per_unit = np.zeros(later_needs.shape)  # h_j + … + h_{j+m−1}
    holding_per_unit[:, 1:] = np.cumsum(goods.holding[:, j:-1], axis=1)
    costs = (holding_per_unit * later_needs).sum(axis=0)

    periods_held = np.arange(later_needs.shape[1])
    is_spoilt = periods_held >= goods.shelf_life[:, None]
    cannot_come_yet = supplier.catalogue.is_before_first_delivery[:, j, None]
    is_unmet = (is_spoilt | cannot_come_yet) & (later_needs > 0)
    costs[is_unmet.any(axis=0)] = np.inf
    return costs
