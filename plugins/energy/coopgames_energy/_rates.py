"""The pricing rules of energy communities. Each sets a price for every kWh that passes a meter.

`Flows` has the kWh that each member gets from, or gives to, the grid and the group, as
`[member, step]`. A member's bid for a shared kWh is its buying price less the fee that is
due on each shared kWh, and its ask is its selling price.
"""

from collections.abc import Callable

import attrs
import numpy as np

from coopgames import RuleError
from coopgames_energy._community import Community, Floats, ratio
from coopgames_energy._matching import Flows


@attrs.frozen(eq=False)
class Rates:
    """The price of a kWh in each of the four `Flows`: by step, or as `[member, step]`."""

    from_grid: Floats
    from_group: Floats
    to_grid: Floats
    to_group: Floats
    fee: Floats
    """What a kWh from the group costs on top of its price."""
    are_shadow_prices: bool = False
    """Whether these are the duals of the community's model, as the rule `dual-price` uses."""
    peak_surcharge: Floats | float = 0.0
    """Of shadow prices: what the peak charge adds to a kWh from the grid."""


def rates_at_price(community: Community, shared_price: Floats | float) -> Rates:
    """Rates at which each kWh that members share costs `shared_price`, one number or by step.

    Its receiver also pays the community's fee on sharing. The other kWh go at each member's own
    tariff.
    """
    by_step = np.broadcast_to(shared_price, community.fee.shape)
    return Rates(
        from_grid=community.buy,
        from_group=by_step,
        to_grid=community.sell,
        to_group=by_step,
        fee=community.fee,
    )


def shadow_rates(community: Community, shared_price: Floats, peak_surcharge: Floats) -> Rates:
    """The rates that a model's duals give. Both prices are by step.

    `shared_price` is the price of a kWh that members share. `peak_surcharge` is what the peak
    charge adds to a kWh from the grid.
    """
    rates = rates_at_price(community, shared_price)
    return attrs.evolve(rates, are_shadow_prices=True, peak_surcharge=peak_surcharge)


def mid_market(community: Community, flows: Flows) -> Rates:
    """Shared kWh go at the middle of the lowest bid and the highest ask that are matched."""
    bid, ask = _marginal_bid_and_ask(community, flows)
    return rates_at_price(community, (bid + ask) / 2)


def supply_demand_ratio(community: Community, flows: Flows) -> Rates:
    """A price for shared kWh that falls from the bid to the ask as supply nears demand.

    Let r = kWh fed in / kWh drawn, capped at 1. The price is

        bid · ask / ((bid − ask) · r + ask).

    Among the members who share energy in the step, `bid` is the lowest bid and `ask` is the
    highest ask.
    """
    if (community.sell < 0).any():
        raise RuleError("its formula needs a selling price of 0 or more.")
    bid, ask = _marginal_bid_and_ask(community, flows)
    bid = np.maximum(bid, ask)  # a peak charge can make it pay to share at a loss
    supply_ratio = ratio(flows.fed.sum(axis=0), flows.drawn.sum(axis=0)).clip(max=1)
    return rates_at_price(community, ratio(bid * ask, (bid - ask) * supply_ratio + ask))


def bill_sharing(community: Community, flows: Flows) -> Rates:
    """Split each step's import bill and fees by the kWh drawn, and its income by those fed in."""
    spent = flows.from_grid * community.buy + flows.from_group * community.fee
    earned = flows.to_grid * community.sell
    price_drawn = ratio(spent.sum(axis=0), flows.drawn.sum(axis=0))
    price_fed = ratio(earned.sum(axis=0), flows.fed.sum(axis=0))
    return Rates(
        from_grid=price_drawn,
        from_group=price_drawn,
        to_grid=price_fed,
        to_group=price_fed,
        fee=np.zeros(len(price_drawn)),  # it is in `price_drawn` already
    )


def _marginal_bid_and_ask(community: Community, flows: Flows) -> tuple[Floats, Floats]:
    """By step, the lowest bid and the highest ask among those who share; 0 if nobody does."""
    bid = community.buy.min(axis=0, where=flows.from_group > 0, initial=np.inf) - community.fee
    ask = community.sell.max(axis=0, where=flows.to_group > 0, initial=-np.inf)
    matched = np.isfinite(bid) & np.isfinite(ask)
    return np.where(matched, bid, 0.0), np.where(matched, ask, 0.0)


RATES_BY_RULE: dict[str, Callable[[Community, Flows], Rates]] = {
    "mid-market": mid_market,
    "supply-demand-ratio": supply_demand_ratio,
    "bill-sharing": bill_sharing,
}
"""The rules whose rates follow from the flows alone."""
