"""How far an order can last in a best plan, which prunes the search's graph. Compiled.

Node k is the start of period k. A retailer's *reach* for an order in period j is the last node to
which that order can last before the retailer alone would gain from a second order. Any group that
has the retailer would gain too, so no best plan of such a group has a longer arc.

The *arc* (j, k) is one order in period j that lasts until node k. A *tier* is a setup cost with a
unit price, and an order pays by the tier that is cheapest for it.
"""

from collections.abc import Sequence

import numpy as np

from coopgames import ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.fast._compiling import compiled_helper, compiled_kernel

_TIE_MARGIN_FACTOR = 1.00001  # a factor on the units at which a second order breaks even


def reaches(
    needs: Floats,
    setups: Floats,
    unit_prices: Floats,
    holding: Floats,
    reused: Sequence[Integers] | None,
) -> Integers:
    """Products × periods × tiers × retailers: each retailer's reach for each order.

    `needs` is products × periods × retailers, `setups` and `unit_prices` are products × periods ×
    tiers, and `holding` is products × periods. `reused` may give each product's reaches for its
    last few periods. Then only the earlier periods are worked out.
    """
    _, periods, retailers = needs.shape
    # Every order begins by reaching the last node, and is then shortened.
    reach = np.full((*setups.shape, retailers), periods, dtype=np.int32)
    for product, product_needs in enumerate(needs):
        first_known = periods
        if reused is not None:
            first_known = periods - len(reused[product])
            reach[product, first_known:] = reused[product]
        needed_before = np.zeros((retailers, periods + 1))  # [i, k]: i's needs before node k
        needed_before[:, 1:] = product_needs.cumsum(axis=0).T
        setups_by_tier = setups[product].T.copy()
        prices_by_tier = unit_prices[product].T.copy()
        unknown_reach = reach[product, :first_known]
        _shorten_all(unknown_reach, needed_before, setups_by_tier, prices_by_tier, holding[product])
    return reach


@compiled_kernel
def _shorten_all(
    reach: Integers, needed_before: Floats, setups: Floats, unit_prices: Floats, holding: Floats
) -> None:
    """Lower `reach`, which is periods × tiers × retailers, for every order, in place.

    `setups` and `unit_prices` are tiers × periods, and `needed_before` is retailers × nodes.
    """
    for j in range(len(reach)):
        for tier in range(len(setups)):
            _shorten(reach[j, tier], j, needed_before, setups[tier], unit_prices[tier], holding)


@compiled_helper
def _shorten(
    reach: Integers,
    j: int,
    needed_before: Floats,
    setups: Floats,
    unit_prices: Floats,
    holding: Floats,
) -> None:
    """Lower each retailer's `reach` for an order in j, until no second order would pay.

    A second order in period m pays on an arc to node k if

        the saving on a unit × the retailer's needs of m..k−1  >  the setup in m.

    `needed_before[i, k]` is retailer i's needs before node k. So the second order pays if

        needed_before[i, k]  >  setup / saving + needed_before[i, m],

    and the right side is `break_even`. The costs are one tier's, by period.
    """
    unit_cost = unit_prices[j]  # with its holding until m
    for m in range(j + 1, len(holding)):
        unit_cost += holding[m - 1]
        saving = unit_cost - unit_prices[m]
        if saving > TOLERANCE * unit_cost:
            # A second order must pay clearly, so that ties keep their arcs.
            units_to_repay_setup = setups[m] / saving * _TIE_MARGIN_FACTOR
            farthest = 0
            for i in range(len(reach)):
                break_even = units_to_repay_setup + needed_before[i, m]
                rounding_error = ROUNDING * needed_before[i, -1]  # a part of all of i's needs
                break_even_with_margin = break_even + rounding_error
                while reach[i] > m and needed_before[i, reach[i]] > break_even_with_margin:
                    reach[i] -= 1
                farthest = max(farthest, reach[i])
            if farthest <= m:  # so a later second order can shorten nothing
                return
