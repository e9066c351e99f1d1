"""Rules that set a price inside the group at each step: one for drawing, and one for feeding in."""

from collections.abc import Callable

import numpy as np

from coopgames import TOLERANCE, RuleError
from coopgames_energy._community import Floats
from coopgames_energy._game import EnergyGame

Tariff = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats]]
"""From all that is drawn and fed in, and the grid's buying and selling prices."""


def _over(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1.0)


def mid_market(drawn: Floats, fed: Floats, buy: Floats, sell: Floats) -> tuple[Floats, Floats]:
    """What is traded inside goes at the middle price, and the rest at the grid's."""
    traded, half = np.minimum(drawn, fed), (buy - sell) / 2
    return buy - half * _over(traded, drawn), sell + half * _over(traded, fed)


def supply_demand_ratio(
    drawn: Floats, fed: Floats, buy: Floats, sell: Floats
) -> tuple[Floats, Floats]:
    """The price falls from the buying to the selling price as supply rises to meet demand."""
    if (sell < 0).any():
        raise RuleError("its formula needs a selling price of 0 or more.")
    ratio = np.where(fed < drawn, _over(fed, drawn), 1.0)
    paid_out = _over(buy * sell, (buy - sell) * ratio + sell)
    return ratio * paid_out + (1 - ratio) * buy, paid_out


def bill_sharing(drawn: Floats, fed: Floats, buy: Floats, sell: Floats) -> tuple[Floats, Floats]:
    """The import bill is shared by what is drawn, and the export income by what is fed in."""
    net = drawn - fed
    return buy * _over(net.clip(0), drawn), sell * _over((-net).clip(0), fed)


def bills(game: EnergyGame, tariff: Tariff) -> Floats:
    """The peak charge is shared by what each member draws while the import is highest."""
    community, draws = game.community, game.flows()[0]
    drawn, fed, net = draws.clip(0), (-draws).clip(0), draws.sum(axis=0)
    charged, paid_out = tariff(drawn.sum(axis=0), fed.sum(axis=0), community.buy, community.sell)
    highest = np.maximum.reduceat(net, community.starts)[community.period_of_step]
    at_the_peak = community.by_period(drawn * (net >= highest * (1 - TOLERANCE)))
    peak = community.peak_costs(net) * _over(at_the_peak, at_the_peak.sum(axis=0))
    return community.by_period(drawn * charged - fed * paid_out) + peak
