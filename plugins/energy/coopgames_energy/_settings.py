"""The keys of an energy community's game file, and the `Community` that they describe.

A `Field` is one value of the user's settings. Its readers, such as `number` and `entries`, raise
an error that names its place if it does not fit. A step is the interval of one meter reading.
"""

from pathlib import Path

import attrs
import numpy as np

from coopgames import Field, Setting
from coopgames_energy._community import Battery, Community, Floats, Integers, Meters
from coopgames_energy._meters import read_meters
from coopgames_energy._opening import opening_charges

_NUMPY_UNIT_OF_BILLING = {"hour": "h", "day": "D", "week": "W", "month": "M"}
_START_OF_LISTED_METERS = np.datetime64("2027-01-04T00:00")  # a Monday

SETTINGS = [
    Setting("meters", "a table of meter readings, or hourly kWh by member"),
    Setting("buy", "the price of a kWh from the grid (default: the table's)", usual=True),
    Setting("sell", "what the grid pays for a kWh", required=True),
    Setting("fee", "for each kWh shared in the group; negative for a reward", usual=True),
    Setting("peak", "for each kW of the highest import in a billing period", usual=True),
    Setting(
        "billing",
        "how often to bill (default month)",
        "text",
        usual=True,
        choices=list(_NUMPY_UNIT_OF_BILLING),
    ),
    Setting(
        "tariffs",
        "the prices of members who have their own supplier, as in '{ A = { buy = 0.31 } }'",
        usual=True,
        example={"Birch": {"buy": 0.31, "sell": 0.08}},
        label="Members' own tariffs",
    ),
    Setting(
        "batteries",
        "capacity in kWh, power in kW, and the share of a charge that is stored, "
        "as in '{ A = { capacity = 6, power = 5, efficiency = 0.9 } }'",
        usual=True,
        example={"Birch": {"capacity": 8, "power": 4, "efficiency": 0.9}},
    ),
    Setting(
        "opening_charge",
        "the kWh in the batteries at the start: last month's JSON, or as in '{ A = 2.5 }'",
        example=Path("last month.json"),
        renewed="result",
    ),
]


def read_community(settings: Field) -> Community:
    """The community that the settings describe."""
    if settings["meters"].is_table:
        meters = read_meters(settings)
    else:
        meters = _listed_meters(settings["meters"])
    tariffs = _entries_by_member(settings["tariffs"], meters)
    for tariff in tariffs.values():
        _refuse_unknown_keys(tariff, known=("buy", "sell"))
    fee: Floats = np.zeros(len(meters.clock))
    if settings["fee"].given:
        fee = _read_price_by_step(settings["fee"], meters)
    periods, first_steps = _billing_periods(settings["billing"], meters)
    return Community(
        meters=meters,
        buy=_read_grid_prices("buy", settings, tariffs, meters, listed_prices=meters.prices),
        sell=_read_grid_prices("sell", settings, tariffs, meters, listed_prices=meters.sell_prices),
        fee=fee,
        peak=_read_price_per_peak_kw(settings),
        batteries=_read_batteries(settings, meters),
        periods=periods,
        starts=first_steps,
    )


def _listed_meters(field: Field) -> Meters:
    """Meters from a list for each member, of its load less its generation in each hour."""
    rows = field.entries()
    draws = [row.numbers(signed=True) for row in rows.values()]
    lengths = {len(row) for row in draws}
    if len(lengths) != 1 or lengths == {0}:
        raise field.error("give every member a list of kWh, and all lists one length.")
    clock = _START_OF_LISTED_METERS + np.timedelta64(60, "m") * np.arange(len(draws[0]))
    return Meters(members=list(rows), clock=clock, hours=1.0, draws=np.array(draws))


def _entries_by_member(field: Field, meters: Meters) -> dict[str, Field]:
    """The entries of an optional table whose keys must be members."""
    return field.entries(meters.members) if field.given else {}


def _read_price_by_step(field: Field, meters: Meters) -> Floats:
    """The price in each step, from one number of any sign or a list with one for each step."""
    steps = len(meters.clock)
    if not isinstance(field.value, list | tuple | np.ndarray):
        return np.full(steps, field.number(signed=True))
    prices = field.numbers(signed=True)
    if len(prices) != steps:
        raise field.error(
            f"the list has {len(prices):,} prices, and the meters have {steps:,} steps. "
            "Give one number, or one for each step."
        )
    return prices


def _read_grid_prices(
    key: str,
    settings: Field,
    tariffs: dict[str, Field],
    meters: Meters,
    listed_prices: Floats | None,
) -> Floats:
    """The prices under `key`, which is `buy` or `sell`, as `[member, step]`.

    A member's own entry in `tariffs` comes first, then the common setting, and then the
    `listed_prices` of the meter table, if it has any.
    """
    own_prices = {member: tariff[key] for member, tariff in tariffs.items() if tariff[key].given}
    without_tariff = [member for member in meters.members if member not in own_prices]
    if settings[key].given:
        common = _read_price_by_step(settings[key], meters)
    elif listed_prices is not None:
        common = listed_prices
    elif without_tariff:
        whom = f" for {without_tariff[0]!r}, who has no tariff of its own" if own_prices else ""
        raise settings[key].error(f"this is missing. Give a number{whom}.")
    else:
        common = np.zeros(1)  # a placeholder, since every member has its own

    prices = np.broadcast_to(common, meters.draws.shape)
    if not own_prices:
        return prices
    prices = prices.astype(float, order="C")  # a broadcast array cannot be written to
    for row, member in enumerate(meters.members):
        if member in own_prices:
            prices[row] = _read_price_by_step(own_prices[member], meters)
    return prices


def _read_batteries(settings: Field, meters: Meters) -> dict[int, Battery]:
    """Each battery with its opening charge, by its owner's position."""
    entries = _entries_by_member(settings["batteries"], meters)
    batteries = {member: _read_battery(field) for member, field in entries.items()}
    is_dated = settings["meters"].is_table  # lists in the game file have a made-up clock
    start = meters.clock[0] if is_dated else None
    for member, charge in opening_charges(settings["opening_charge"], batteries, start).items():
        batteries[member] = attrs.evolve(batteries[member], opening_charge=charge)
    return {meters.members.index(member): battery for member, battery in batteries.items()}


def _read_battery(field: Field) -> Battery:
    """One battery, whose efficiency is 1 unless it is given."""
    field.entries(("capacity", "power", "efficiency"))  # which refuses any other key
    efficiency = field["efficiency"].number(default=1.0)
    if not 0 < efficiency <= 1:
        raise field["efficiency"].error("give a share above 0 and at most 1, such as 0.9.")
    return Battery(field["capacity"].number(), field["power"].number(), efficiency)


def _refuse_unknown_keys(field: Field, known: tuple[str, ...]) -> None:
    """Raise InputError unless the field is a table that has only `known` keys."""
    field.entries(allowed=known)


def _read_price_per_peak_kw(settings: Field) -> float:
    """The charge for each kW of a period's highest import. It is 0 unless given."""
    return settings["peak"].number(default=0.0)


def _billing_periods(field: Field, meters: Meters) -> tuple[list[str], Integers]:
    """The labels of the billing periods, and the first step of each. A week starts on Monday."""
    billing = field.text(allowed=_NUMPY_UNIT_OF_BILLING.keys(), default="month")
    if billing == "week":  # numpy's own weeks start on Thursday
        days = meters.clock.astype("datetime64[D]")
        period_of_step = np.busday_offset(days, 0, roll="backward", weekmask="Mon")
    else:
        period_of_step = meters.clock.astype(f"datetime64[{_NUMPY_UNIT_OF_BILLING[billing]}]")
    periods, first_steps = np.unique(period_of_step, return_index=True)
    field.require_size(periods=len(periods))  # which refuses too many
    labels = [str(period) for period in periods]
    if billing == "hour":  # from 2027-01-04T13 to 2027-01-04 13:00
        labels = [label.replace("T", " ") + ":00" for label in labels]
    return labels, first_steps
