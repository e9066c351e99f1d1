"""Meters that are not what they seem: parts of a household, roofs, forecasts and daily counters."""

import numpy as np
import pytest

from coopgames import InputError
from coopgames._support.errors import Doubt
from coopgames.catalog._tables import read_meter_table

TIMES = [f"2027-06-{17 + hour // 24} {hour % 24:02}:00" for hour in range(48)]
HOUSE, CAR, OTHER = np.random.default_rng(1).uniform(0.1, 1, (3, 48)).round(3)
SUN = np.sin(np.pi * (np.arange(48) % 24 - 6) / 13).clip(0).round(3)


@pytest.fixture
def read(write):
    def run(columns, times=TIMES, **keys):
        rows = [["Time", *columns], *zip(times, *columns.values(), strict=True)]
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        meters = read_meter_table(write("meters.csv", text), keys)[1]
        net = (meters.load - meters.generation).sum(axis=1)
        return dict(zip(meters.members, net.tolist(), strict=True))

    return run


def by_first_choice(read, columns, times=TIMES):
    with pytest.raises(Doubt) as caught:
        read(columns, times)
    keys = {}
    for name, value in caught.value.answers[0].settings:
        keys.setdefault(name, []).append(value)
    if "cumulative" in keys:
        keys["cumulative"] = keys["cumulative"][0]
    return read(columns, times, **keys)


@pytest.mark.parametrize(
    "parts", [("{} house load", "{} EV load", "{} PV"), ("Haus {}", "Wärmepumpe {}", "PV {}")]
)
def test_a_households_meters_are_asked_about_and_added(read, parts):
    titles = [f"{part.format('Flat 1')} (kWh)" for part in parts]
    columns = dict(zip([*titles, "Flat 12 (kWh)"], [HOUSE, CAR, SUN, OTHER], strict=True))
    expected = {"Flat 1": (HOUSE + CAR - SUN).sum(), "Flat 12": OTHER.sum()}
    assert by_first_choice(read, columns) == pytest.approx(expected)
    assert len(read(columns, accept=["apart"])) == 4


def test_names_that_only_start_alike_are_not_asked_about(read):
    columns = {"Village Hall (kWh)": HOUSE, "Village Car Wash (kWh)": CAR, "Solar farm (kWh)": SUN}
    assert len(read(columns)) == 3


@pytest.mark.parametrize("name", ["Moss", "Day", "High Street 4"])
@pytest.mark.parametrize(("unit", "per_kwh"), [("kWh", 1), ("Wh", 1000), ("kW", 1)])
def test_a_members_name_does_not_depend_on_its_unit(read, name, unit, per_kwh):
    columns = {
        "Kaya import (kWh)": HOUSE,
        "Lund import (kWh)": CAR,
        f"{name} import ({unit})": per_kwh * OTHER,
    }
    expected = pytest.approx({"Kaya": HOUSE.sum(), "Lund": CAR.sum(), name: OTHER.sum()})
    if name == "Day":  # it may be a register, so the user is asked
        with pytest.raises(Doubt) as caught:
            read(columns)
        assert dict(caught.value.answers[0].settings) == {"layout": "periods-down"}
        assert read(columns, layout="periods-down") == expected
    else:
        assert read(columns) == expected


def test_a_car_is_added_to_the_house(read):
    columns = {"Home": ["Oak"] * 48, "House load (kWh)": HOUSE, "EV load (kWh)": CAR}
    assert by_first_choice(read, columns) == pytest.approx({"Oak": (HOUSE + CAR).sum()})


def test_a_meter_that_runs_only_in_daylight_is_asked_about(read):
    expected = pytest.approx({"Oak": HOUSE.sum(), "Roof east": -SUN.sum()})
    in_columns = {"Oak (kWh)": HOUSE, "Roof east (kWh)": SUN}
    in_rows = {"Meter": ["Oak"] * 48 + ["Roof east"] * 48, "kWh": [*HOUSE, *SUN]}
    assert by_first_choice(read, in_columns) == expected
    assert by_first_choice(read, in_rows, TIMES * 2) == expected
    assert read(in_columns, accept=["daylight"])["Roof east"] == pytest.approx(SUN.sum())


@pytest.mark.parametrize("name", ["Wind turbine", "BHKW", "Weir hydro"])
def test_a_meter_that_is_named_like_a_plant_is_asked_about(read, name):
    columns = {"Oak (kWh)": HOUSE, f"{name} (kWh)": OTHER}
    assert by_first_choice(read, columns) == pytest.approx({"Oak": HOUSE.sum(), name: -OTHER.sum()})


def test_circuits_that_every_home_has_are_asked_about(read):
    circuits = {"lights": HOUSE, "sockets": CAR, "cooker": OTHER}
    columns = {f"Flat {k} {name} (kWh)": k * kwh for k in (1, 2) for name, kwh in circuits.items()}
    total = (HOUSE + CAR + OTHER).sum()
    assert by_first_choice(read, columns) == pytest.approx({"Flat 1": total, "Flat 2": 2 * total})


def test_a_forecast_is_not_billed_unless_it_is_named(read):
    columns = {"Home": ["Oak"] * 48, "Load (kWh)": HOUSE, "PV forecast (kWh)": SUN}
    assert by_first_choice(read, columns) == pytest.approx({"Oak": HOUSE.sum()})
    named = read(columns, generation_column="PV forecast (kWh)")
    assert named == pytest.approx({"Oak": (HOUSE - SUN).sum()})


def today(kwh):
    return kwh.reshape(2, 24).cumsum(axis=1).ravel().round(3)


def test_a_counter_may_start_again_at_midnight_only(read):
    columns = {"Oak load (kWh)": today(HOUSE), "Oak solar (kWh)": today(SUN)}
    assert by_first_choice(read, columns) == pytest.approx({"Oak": (HOUSE - SUN)[1:].sum()})
    assert by_first_choice(read, {"Oak solar (kWh)": today(SUN)}) == pytest.approx(
        {"Oak solar": -SUN.sum()}
    )
    with pytest.raises(InputError, match="falls from"):
        read({"Oak (kWh)": np.roll(today(HOUSE), 6)}, cumulative="yes")


def test_a_net_load_is_compared_with_all_registers_of_generation(read):
    columns = {"Grid load (kWh)": HOUSE - SUN, "PV day (kWh)": SUN, "PV night (kWh)": 0 * SUN}
    assert by_first_choice(read, columns) == pytest.approx({"Meter": (HOUSE - SUN).sum()})


def test_an_import_is_compared_with_all_registers_of_solar_power(read):
    imported = (HOUSE - SUN).clip(0)
    columns = {"Import (kWh)": imported, "PV day (kWh)": SUN, "PV night (kWh)": 0 * SUN}
    assert by_first_choice(read, columns) == pytest.approx({"Meter": imported.sum()})


@pytest.mark.parametrize("first_hour_of_t2", [12, 48])
def test_taking_off_own_use_keeps_all_registers_of_export(read, first_hour_of_t2):
    exported = (SUN - HOUSE).clip(0)
    is_t2 = np.arange(48) >= first_hour_of_t2
    columns = {
        "Consumption (kWh)": HOUSE,
        "Export T1 (kWh)": exported * ~is_t2,
        "Export T2 (kWh)": exported * is_t2,
        "Self-consumption (kWh)": SUN - exported,
    }
    assert by_first_choice(read, columns) == pytest.approx({"Meter": (HOUSE - SUN).sum()})


def test_an_owner_in_brackets_is_a_households_name(read):
    columns = {"House (Patel) (kWh)": HOUSE, "EV (Patel) (kWh)": CAR, "Okafor (kWh)": OTHER}
    expected = {"Patel": (HOUSE + CAR).sum(), "Okafor": OTHER.sum()}
    assert by_first_choice(read, columns) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["Harper Holiday Inn", "Price & Cooper Ltd", "Price & Cooper"])
def test_a_name_that_ends_in_per_is_no_rate(read, name):
    columns = {"Kaya (kWh)": HOUSE, "Lund (kWh)": CAR, f"{name} (kWh)": OTHER}
    assert by_first_choice(read, columns)[name] == pytest.approx(OTHER.sum())


@pytest.mark.parametrize("title", ["Spot price per kWh", "spot_price_per_kwh", "SpotPricePer kWh"])
def test_a_price_per_kwh_is_no_member(read, title):
    assert list(read({"Kaya (kWh)": HOUSE, "Lund (kWh)": CAR, title: OTHER})) == ["Kaya", "Lund"]
