"""The plugin's rules, in the form that the core takes. Each gives bills as `[member, period]`."""

from functools import partial
from typing import Any

from coopgames import Field, Rule, Setting
from coopgames_energy import _rates
from coopgames_energy._community import Floats
from coopgames_energy._game import EnergyGame

_SUMMARIES = {
    "mid-market": "Trade inside the group at the middle of the grid's prices",
    "supply-demand-ratio": "A price that falls as supply nears demand",
    "bill-sharing": "Each step's bill by kWh drawn, and income by kWh fed in",
}
_ANY_COMMUNITY: Any = EnergyGame  # which is abstract
_PRICE = Setting("price", "what a kWh costs that one member gets from another", required=True)


def _bills_under(rule: str, game: EnergyGame) -> Floats:
    """The bills of a rule whose rates follow from the game's flows of kWh alone."""
    find_rates = _rates.RATES_BY_RULE[rule]
    return game.bills_at(find_rates(game.community, game.flows))


def dual_price(game: EnergyGame) -> Floats:
    """Each shared kWh goes at the price at which supply meets demand in its step."""
    return game.safest_bills()


def flat_price(game: EnergyGame, price: Any) -> Floats:
    """The bills if each kWh that members share costs `price`, a number of any sign.

    Its receiver also pays any fee on sharing. All other kWh go at each member's own tariff.
    """
    price_of_shared_kwh = Field(price, key="price").number(signed=True)
    rates = _rates.rates_at_price(game.community, price_of_shared_kwh)
    return game.bills_at(rates)


def all_rules() -> list[Rule]:
    """The rules that this plugin adds for energy communities."""
    rules = [
        Rule(name, partial(_bills_under, name), summary, applies_to=_ANY_COMMUNITY)
        for name, summary in _SUMMARIES.items()
    ]
    flat = Rule(
        "flat-price",
        flat_price,
        "One price for every shared kWh, and each member's own tariff for the rest",
        applies_to=_ANY_COMMUNITY,
        options=[_PRICE],
        label="One price for shared kWh",
    )
    dual = Rule(
        "dual-price",
        dual_price,
        "Shared kWh at the price at which supply meets demand in each step",
        applies_to=_ANY_COMMUNITY,
    )
    return [*rules, flat, dual]
