"""The settings, the generator and the hooks of the energy plugin."""

from functools import partial
from typing import Any

import numpy as np

from coopgames import Field, GameType, Rule, Setting, hookimpl
from coopgames_energy import _rules
from coopgames_energy._community import Battery, Community, Floats, Meters
from coopgames_energy._game import EnergyGame
from coopgames_energy._meters import read_meters

_BILLING = {"hour": "h", "day": "D", "week": "W", "month": "M"}
_MOST_PERIODS = 4_000
_SETTINGS = [
    Setting("meters", "a table with a row for each member and time, or hourly kWh by member"),
    Setting("buy", "the price of a kWh from the grid (default: the table's)", usual=True),
    Setting("sell", "what the grid pays for a kWh", required=True),
    Setting("peak", "for each kW of the highest import in a billing period", usual=True),
    Setting(
        "billing", "how often to bill (default month)", "text", usual=True, choices=list(_BILLING)
    ),
    Setting(
        "batteries", "by member, as in '{ A = { capacity = 6, power = 5, efficiency = 0.9 } }'"
    ),
    Setting("load_column", "the column of load, or of import", "text"),
    Setting("generation_column", "the column of generation, or of export", "text"),
    Setting("price_column", "the column of buying prices", "text"),
]


def build(settings: Field) -> EnergyGame:
    meters = read_meters(settings) if settings["meters"].is_table else _listed(settings["meters"])
    buy = meters.prices if meters.prices is not None else _prices(settings["buy"], meters)
    sell = _prices(settings["sell"], meters)
    for step in np.flatnonzero(sell > buy)[:1]:
        raise settings["sell"].error(
            f"at {meters.clock[step]} a kWh sells for {sell[step]:g} but costs {buy[step]:g}, so "
            "buying to sell would pay without limit. Give at most the buying price."
        )
    entries = settings["batteries"].entries(meters.members) if settings["batteries"].given else {}
    batteries = {meters.members.index(name): _battery(entries[name]) for name in sorted(entries)}
    peak = settings["peak"].number(default=0.0)
    return EnergyGame(
        Community(meters, buy, sell, peak, batteries, *_periods(settings["billing"], meters))
    )


def _listed(field: Field) -> Meters:
    """Load less generation by member, hour by hour from the first Monday of 2027."""
    rows = field.entries()
    draws = [row.numbers(signed=True) for row in rows.values()]
    if len({len(row) for row in draws}) != 1 or not len(draws[0]):
        raise field.error("give every member a list of kWh, and all lists one length.")
    clock = np.datetime64("2027-01-04T00:00") + 60 * np.arange(len(draws[0]))
    return Meters(list(rows), clock, 1.0, np.array(draws))


def _prices(field: Field, meters: Meters) -> Floats:
    if isinstance(field.value, list):
        return field.per_period(len(meters.clock))
    return np.full(len(meters.clock), field.number(signed=True))


def _battery(field: Field) -> Battery:
    field.entries(("capacity", "power", "efficiency"))
    efficiency = field["efficiency"].number(default=1.0)
    if not 0 < efficiency <= 1:
        raise field["efficiency"].error("give a share above 0 and at most 1, such as 0.9.")
    return Battery(field["capacity"].number(), field["power"].number(), efficiency)


def _periods(field: Field, meters: Meters) -> tuple[list[str], Any]:
    """The labels of the billing periods, and the first step of each. A week starts on Monday."""
    unit = _BILLING[field.text(_BILLING, default="month")]
    periods = meters.clock.astype(f"datetime64[{'D' if unit == 'W' else unit}]")
    if unit == "W":
        periods = np.busday_offset(periods, 0, roll="backward", weekmask="Mon")
    labels, starts = np.unique(periods, return_index=True)
    if len(labels) > _MOST_PERIODS:
        raise field.error(f"this makes over {_MOST_PERIODS:,} periods. Bill less often.")
    return [str(label).replace("T", " ") + ":00" * (unit == "h") for label in labels], starts


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 2,
    solar: float = 0.5,
    batteries: float = 0.25,
    peak: float = 0.0,
) -> dict[str, Any]:
    """`periods` is the number of days; `solar` and `batteries` are shares of the homes."""
    if not (0 <= solar <= 1 and 0 <= batteries <= 1 and peak >= 0):
        raise ValueError("solar and batteries are fractions from 0 to 1, and peak starts at 0")
    hours = np.arange(24 * periods) % 24
    sun = np.maximum(np.sin(np.pi * (hours - 6) / 12), 0) * rng.uniform(0.3, 1, periods).repeat(24)
    load = rng.lognormal(-0.5, 0.4, (players, 1)) * rng.gamma(3, 1 / 3, (players, len(hours)))
    panels = rng.uniform(2, 6, players) * (np.arange(players) < round(solar * players))
    draws = load * np.where((hours >= 17) & (hours < 22), 1.8, 1.0) - np.outer(panels, sun)
    owners = np.sort(rng.permutation(players)[: round(batteries * players)])
    return {
        "meters": {f"H{i + 1}": row for i, row in enumerate(draws.round(3).tolist())},
        "buy": np.where((hours >= 16) & (hours < 21), 0.4, 0.22).tolist(),
        "sell": 0.05,
        "peak": peak,
        "billing": "day",
        "batteries": {f"H{i + 1}": {"capacity": 6, "power": 3, "efficiency": 0.9} for i in owners},
    }


@hookimpl
def coopgames_game_types() -> list[GameType]:
    summary = "Homes that share one connection to the grid"
    own: dict[str, Any] = {"table_key": "meters", "reads_panel": False}
    return [
        GameType("energy-community", build, summary, settings=_SETTINGS, generate=generate, **own)
    ]


@hookimpl
def coopgames_rules() -> list[Rule]:
    tariffs = {
        "mid-market": (
            _rules.mid_market,
            "Trade inside the group at the middle of the grid's prices",
        ),
        "supply-demand-ratio": (
            _rules.supply_demand_ratio,
            "A price that falls as supply nears demand",
        ),
        "bill-sharing": (
            _rules.bill_sharing,
            "Each step's bill by kWh drawn, and income by kWh fed in",
        ),
    }
    return [
        Rule(name, partial(_rules.bills, tariff=tariff), summary, applies_to=EnergyGame)
        for name, (tariff, summary) in tariffs.items()
    ]
