"""Prices that no group can undercut, whatever its demand, and the measure of their faults.

Each way to order is bounded below by a line a + b·x, and a truck by (1 − θ)F + θF·load. Prices hold
if, in every period, what they charge above those lines' rates is no more than the fixed parts. That
stays true for every smaller demand. With backlog and joint setups the lines are the costs.
"""

from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from coopgames import GAP, RuleError
from coopgames_lot_sizing._costs import Floats, Integers
from coopgames_lot_sizing.terms._model import TimedModel, placed
from coopgames_lot_sizing.terms._tariff import Supplier, Tariff

_EVENNESS = 1e-4  # the weight of staying near the even prices, too small to cost any total
_NEARBY = 3.0  # the first try keeps prices within this many times the usual markup


@attrs.frozen(eq=False)
class Prices:
    demand: Floats
    """Products × periods."""
    rates: Sequence[Floats]
    """For each product, b as periods × tiers."""
    by_load: Floats
    """θ in each period."""
    supplier: Supplier
    """The relaxation that they were found for."""


def _corners(tariff: Tariff, total: float) -> tuple[Floats, Floats]:
    """Periods × corners × tiers: the amounts at which a line may touch the cost, and that cost."""
    fixed, rate, least = tariff.offers
    amounts = np.stack([0 * least, np.minimum(least, total), 0 * least + total], axis=1)
    costs = fixed[:, None] + rate[:, None] * np.maximum(amounts, least[:, None])
    shape = len(fixed), -1, fixed.shape[2]
    return amounts.reshape(shape), costs.reshape(shape)


def _fares(supplier: Supplier) -> Floats:
    """Products × periods: a unit's part of a full truck."""
    return supplier.sizes[:, None] * supplier.truck_cost / supplier.truck_capacity


def price_faults(needs: Floats, prices: Prices) -> Floats:
    """How far the prices could overcharge any group for a delivery in each period; 0 if sound."""
    supplier = prices.supplier
    wanted, fares = np.zeros(needs.shape[1]), _fares(supplier) * prices.by_load
    for k, tariff in enumerate(supplier.tariffs):
        amounts, costs = _corners(tariff, float(needs[k].sum()))
        fixed = (costs - prices.rates[k][:, None] * amounts).min(axis=1)
        rates = (prices.rates[k] + fares[k][:, None]).T
        above = [
            np.maximum(prices.demand[k] - tariff.sourcing - b[:, None], 0) @ needs[k] for b in rates
        ]
        wanted += np.maximum(np.array(above).T - fixed, 0.0).max(axis=1)
    return np.maximum(wanted - supplier.joint_setup - (1 - prices.by_load) * supplier.truck_cost, 0)


def dual_prices(
    supplier: Supplier, needs: Floats, even: Floats, cost: float, seconds: float
) -> Prices:
    """The prices that charge most in all, and then are nearest to `even`, which charge `cost`."""
    relaxed, found = supplier.relaxations(), []
    for cheaper in relaxed:
        found.append(_prices_under(cheaper, needs, even, cost, seconds / len(relaxed)))
    return max(found, key=lambda prices: (prices.demand * needs).sum())


def _prices_under(
    supplier: Supplier, needs: Floats, even: Floats, cost: float, seconds: float
) -> Prices:
    lowest = np.array(
        [(t.offers[1].min(axis=(1, 2))[:, None] + t.carrying).min(axis=0) for t in supplier.tariffs]
    )
    rates = [tariff.offers[1].min(axis=1) for tariff in supplier.tariffs]
    best = Prices(
        lowest + _fares(supplier).min(axis=1, keepdims=True),
        rates,
        np.ones(needs.shape[1]),
        supplier,
    )
    apart = supplier.goods_costs(needs) + supplier.joint_setup + supplier.truck_cost
    highest = apart / np.where(needs > 0, needs, 1.0) + _fares(supplier)
    highest = np.where(
        [np.arange(needs.shape[1]) < t.first_delivery for t in supplier.tariffs],
        np.maximum(even, highest),
        highest,
    )
    usual = ((even - lowest) * needs).sum(axis=1) / np.where(
        needs.any(axis=1), needs.sum(axis=1), 1.0
    )
    with suppress(TimeoutError, RuleError):
        for caps in (np.minimum(highest, even + _NEARBY * usual[:, None]), highest):
            found = _solve(supplier, needs, np.minimum(even, caps), caps, cost, seconds / 2)
            best = max(found or best, best, key=lambda prices: (prices.demand * needs).sum())
            if (best.demand * needs).sum() >= cost * (1 - GAP):
                break
    return best


def _solve(
    supplier: Supplier, needs: Floats, even: Floats, caps: Floats, cost: float, seconds: float
) -> Prices | None:
    model, money, periods = TimedModel(seconds), (cost or 1.0) / needs.size, needs.shape[1]
    more = model.variables(
        "more", np.full(needs.shape, _EVENNESS - 1), upper=(caps - even) * needs / money
    )
    less = model.variables("less", np.full(needs.shape, _EVENNESS + 1), upper=even * needs / money)
    by_load = model.variables("by load", np.zeros(periods), upper=1)
    parts, rates = model.variables("part", np.zeros(needs.shape)), list[Integers]()
    shared = (supplier.joint_setup + supplier.truck_cost) / money
    model.rows("delivery", [(1, parts.T), (supplier.truck_cost / money, by_load)], upper=shared)
    lots = np.where(needs.any(axis=1), needs.max(axis=1), 1.0)
    for k, tariff in enumerate(supplier.tariffs):
        amounts, costs = _corners(tariff, float(needs[k].sum()))
        list_price, unit = tariff.tiers.units, lots[k] / money
        floor = list_price * tariff.is_concave
        rates.append(
            model.variables(
                "rate",
                np.zeros(floor.shape),
                upper=np.where(tariff.is_concave, list_price * unit, np.inf),
                lower=floor * unit,
            )
        )
        for tier, rate in enumerate(rates[k].T):
            fixed = model.variables("fixed", np.zeros(periods), lower=-np.inf)
            for amount, corner in zip(
                amounts[..., tier].T[: 1 if tariff.is_concave else None],
                costs[..., tier].T,
                strict=False,
            ):
                model.rows("corner", [(1, fixed), (amount / lots[k], rate)], upper=corner / money)
            used = (tariff.sourcing + floor[:, tier, None] < caps[k]) & (needs[k] > 0)
            j, t = np.nonzero(used)
            above, size = model.variables("above", np.zeros(len(j))), needs[k, t]
            terms = [(1, above), (-1, more[k, t]), (1, less[k, t]), (size / lots[k], rate[j])]
            terms.append((size * _fares(supplier)[k, j] / money, by_load[j]))
            model.rows("above", terms, lower=(even[k, t] - tariff.carrying[j, t]) * size / money)
            model.rows("order", [(used, placed(above, used)), (-1, fixed), (-1, parts[k])], upper=0)
    if (solution := model.program().solve(seconds)) is None:
        return None
    point = solution.point
    demand = even + (point[more] - point[less]) * money / np.where(needs > 0, needs, 1.0)
    found = [point[rate] * money / lot for rate, lot in zip(rates, lots, strict=True)]
    return Prices(demand, found, np.clip(point[by_load], 0.0, 1.0), supplier)
