"""Meter tables: one community, written in many forms, must always come back as the same kWh."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meter_forms import (
    CLOCKS,
    DRAWN,
    FED,
    FORMS,
    HOMES,
    LOAD,
    NET,
    PAIRS,
    SOLAR,
    TIMES,
    as_counters,
    as_csv,
    autumn_table,
    interleaved,
    iso,
    long_table,
    table_by_day,
    table_of_counters,
    table_of_measures,
    table_with_times,
    wide_table,
)

import coopgames
from coopgames import InputError
from coopgames._support.errors import Doubt
from coopgames.catalog._tables import names_a_meter_table, read_meter_table
from coopgames.page._outcome import Request
from coopgames.page._work import Work
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._csv import read_csv
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.meters._units import price_scale, unit_in


@pytest.fixture
def read(write):
    def read_rows(rows, **keys):
        return read_meter_table(write("meters.csv", as_csv(rows)), keys)[1]

    return read_rows


@pytest.fixture
def answer(read):
    """The reading after the choice with these words, and the question that offered it."""

    def choose(rows, words, **keys):
        with pytest.raises(Doubt) as caught:
            read(rows, **keys)
        chosen = next(choice for choice in caught.value.answers if words in choice.label)
        for name, value in chosen.settings:
            is_list = name in ("accept", "leave_out", "load_column", "generation_column")
            keys[name] = [*keys.get(name, []), value] if is_list else value
        return read(rows, **keys), str(caught.value)

    return choose


def assert_is_the_community(meters, net=NET):
    assert list(meters.members) == HOMES
    assert meters.clock.tolist() == TIMES
    assert meters.load - meters.generation == pytest.approx(net)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_recognised_and_read_without_a_question(read, form):
    assert_is_the_community(read(FORMS[form]))
    assert names_a_meter_table("meters.csv", {})


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ((20, 20), "states a step of '20' minutes. Export it in steps of 5, 10, 15, 30 or 60"),
        (("", ""), "states no step"),
        ((15, 30), "must share one step"),
    ],
)
def test_a_nem12_file_with_bad_steps_is_told_the_cause(read, steps, words):
    records = []
    for home, minutes in zip(("A", "B"), steps, strict=True):
        records.append([200, home, "E1", "E1", "E1", "", 77, "KWH", minutes, ""])
        records.append([300, "20270607", *[1] * 48, "A"])
    with pytest.raises(InputError, match=words):
        read(records)


def test_workbooks_frames_and_decimal_commas(write):
    rows = FORMS["pairs of columns"]
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *rows[0][1:]])
    for time, row in zip(TIMES, rows[1:], strict=True):
        book.active.append([time.date(), time.time(), *row[1:]])
    book.save("meters.xlsx")
    frame = pd.DataFrame([row[1:] for row in rows[1:]], pd.DatetimeIndex(TIMES), PAIRS)
    commas = write("commas.csv", as_csv(rows, ";").replace(".", ","))
    for source in ("meters.xlsx", frame, commas):
        assert_is_the_community(coopgames.Field({"meters": source}).meters("meters"))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Load (Watts)", "W"),
        ("Load w/o EV (kWh)", "kWh"),
        ("Load w/ EV", ""),
        ("load_w_ev_kw", "kW"),
        ("Load (kW·h)", "kWh"),
        ("Load in kilowatt-hours", "kWh"),
        ("loadkwh", "kWh"),
        ("KWH/hh (per half hour)", "kWh"),
        ("Bezug [kWh/h]", "kW"),
        ("PV 5 kWp [Wh]", "Wh"),
        ("Load (10 Wh)", ""),
        ("Irradiance (W/m2)", ""),
        ("Home W", ""),
        ("Load (k Wh)", "kWh"),
        ("Load in kilo watts", "kW"),
        ("flat_k_wh", ""),
        ("Networks", ""),
    ],
)
def test_units_in_headers(header, unit):
    assert unit_in(header) == unit


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Price (c/kWh)", 30),
        ("Preis ct/kWh", 30),
        ("Rate (p/kWh)", 30),
        ("price_cents", 30),
        ("Spot EUR/MWh", 300),
        ("Price (€ per kWh)", 0.3),
        ("price", 0.3),
    ],
)
def test_prices_are_for_a_kwh(read, header, written):
    rows = long_table(["time", "home", "load", header], lambda i, t: [iso(t), HOMES[i], 1, written])
    assert read(rows).buying_prices() == pytest.approx(np.full(96, 0.3))


def test_large_prices_without_a_unit_are_asked_about_only_if_they_are_used(write):
    rows = long_table(["time", "home", "load", "price"], lambda i, t: [iso(t), HOMES[i], 1, 30])
    path = write("meters.csv", as_csv(rows))
    assert [price_scale(text) for text in ("Price per kWh", "EUR/100 kWh")] == [None, None]
    with pytest.raises(Doubt, match="what unit the prices"):
        coopgames.load(path, sell=0.06)
    for keys in ({"price_unit": "cents-per-kWh"}, {"buy": 0.3}):
        assert coopgames.load(path, sell=0, **keys).period_costs() == pytest.approx([0.3 * 288])


@pytest.mark.parametrize(
    ("header", "price", "sell"),
    [
        ("price", 31, 8),
        ("Price per kWh", 4.2, [0.6] * 96),
        ("price", 31, 0),
        ("price (JPY)", 31, 0.1),
    ],
)
def test_prices_in_yen_or_kronor_stand_as_they_are(cli, write, header, price, sell):
    rows = long_table(["time", "home", "load", header], lambda i, t: [iso(t), HOMES[i], 1, price])
    write("meters.csv", as_csv(rows))
    game = write("game.toml", f'game = "energy-community"\nmeters = "meters.csv"\nsell = {sell}')
    run = cli("allocate", game, "--json")
    assert run.json["total"] == pytest.approx(288 * price)
    assert "--price-unit" in run.err


def test_large_plain_loads_are_kwh_unless_they_look_like_a_homes_watts(read):
    def table(who, amount):
        return long_table(["time", who, "load"], lambda i, t: [iso(t), HOMES[i], amount + i])

    assert read(table("site", 400)).load[0] == pytest.approx(400)
    assert read(table("member", 400.5)).load[0] == pytest.approx(400.5)
    for rows in (table("home", 400.5), table("member", 400)):
        with pytest.raises(Doubt, match="what unit"):
            read(rows)


@pytest.mark.parametrize(
    "columns",
    [
        {"AE_kWh": DRAWN, "AS_KWh": FED, "AE_AUTOCONS_kWh": LOAD - DRAWN},
        {"Köpt el (kWh)": DRAWN, "Såld el (kWh)": FED, "Spotpris (öre/kWh)": LOAD + 80},
        {"Import (kWh)": LOAD, "Solar (kWh)": SOLAR},  # the panels have a meter of their own
        {"Import (kWh)": DRAWN, "Solar (kWh)": FED},
        {"Consumo (kWh)": DRAWN, "Autoconsumo (kWh)": LOAD - DRAWN, "Excedente (kWh)": FED},
        {"Net export (kWh)": -NET},
        {"Meterstand levering (kWh)": DRAWN.cumsum(axis=1), "Levering (kWh)": NET},
    ],
)
def test_measures_that_need_no_question(read, columns):
    assert_is_the_community(read(table_of_measures(columns)))


@pytest.mark.parametrize(
    ("columns", "net"),
    [
        ({"Grid import (kWh)": DRAWN, "Solar (kWh)": SOLAR}, DRAWN),
        ({"Household (kWh)": LOAD / 4, "Heat pump (kWh)": LOAD * 0.75, "PV (kWh)": SOLAR}, NET),
        ({"L1 (kWh)": LOAD / 4, "L2 (kWh)": LOAD * 0.75, "Total (kWh)": LOAD}, LOAD),
        ({"Load (kWh)": LOAD, "Self-use (kWh)": LOAD - DRAWN, "Export (kWh)": FED}, NET),
        ({"usage1": LOAD / 4, "usage2": LOAD * 0.75}, LOAD),
    ],
)
def test_the_first_choice_counts_each_kwh_once(answer, columns, net):
    rounded = {title: amounts.round(7) for title, amounts in columns.items()}
    assert_is_the_community(answer(table_of_measures(rounded), "")[0], net)


@pytest.mark.parametrize("mark", [-9999, -999, 99999, 65535])
def test_a_loggers_mark_is_a_gap(answer, mark):
    load = LOAD.copy()
    load[1, 40] = mark
    meters, question = answer(table_of_measures({"Load (kWh)": load}), "as 0")
    assert "'Birch' has no reading" in question
    assert_is_the_community(meters, np.where(load == mark, 0, LOAD))


def test_a_reading_of_999_watts_is_no_mark(read):
    watts = (LOAD * 800).round()
    watts[1, 40] = 999
    assert_is_the_community(read(table_of_measures({"Load (W)": watts})), watts / 2000)


@pytest.mark.parametrize(
    "names",
    [
        ["High Street 1", "Low Street 1", "Day Centre"],
        ["1 High Street", "1 Low Street", "1 Main Street"],
        ["Oak St. 4", "Sun Power Ltd", "Lee - No 2"],
        ["Oak", "Elm", "Price"],
        ["Oak", "Elm", "Solar Cottage"],
        ["Oak", "Elm", "Net Zero Ltd"],
        ["Familie Koch", "Familie Wolf", "Familie Strom"],
    ],
)
@pytest.mark.parametrize("header", ["{name} {way} (kWh)", "{name}: {way} [kWh]"])
def test_names_in_headers_stay_as_written(read, names, header):
    titles = [header.format(name=name, way=way) for name in names for way in ("import", "export")]
    meters = read(wide_table([["time", *titles]], interleaved(DRAWN, FED)))
    assert list(meters.members) == names
    assert meters.load - meters.generation == pytest.approx(NET)


@pytest.mark.parametrize("name", ["Day", "Power", "Flat T1"])
def test_a_member_named_like_a_register_is_first_taken_for_a_member(answer, name):
    names = ["Oak", "Elm", name]
    titles = [f"{name} {way} (kWh)" for name in names for way in ("import", "export")]
    meters, _ = answer(wide_table([["time", *titles]], interleaved(DRAWN, FED)), "")
    assert list(meters.members) == names
    assert meters.load - meters.generation == pytest.approx(NET)


@pytest.mark.parametrize("names", [["A1", "A2", "B1"], ["A1", "B1", "E1"]])
def test_plots_are_no_channels_of_a_meter(read, names):
    meters = read(wide_table([["time", *(f"{name} (kWh)" for name in names)]], LOAD))
    assert list(meters.members) == names
    assert meters.load == pytest.approx(LOAD)


def test_phases_beside_a_load_are_asked_about(read):
    with pytest.raises(Doubt, match="whether the columns are members"):
        read(wide_table([["time", "Load (kW)", "L1 (kW)", "L2 (kW)"]], LOAD))


def test_one_members_registers_stay_that_members(read):
    names = ["Alder", "Birch", "Cedar Day", "Cedar Night"]
    titles = [f"{name} {way} (kWh)" for name in names for way in ("import", "export")]
    shares = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 0.5], [0, 0, 0.5]])
    columns = interleaved((shares @ DRAWN).round(5), (shares @ FED).round(5))
    assert_is_the_community(read(wide_table([["time", *titles]], columns)))


def test_the_communitys_own_meter_is_no_member(answer):
    titles = [f"{name} {way} (kWh)" for name in (*HOMES, "Feeder") for way in ("import", "export")]
    whole = NET.sum(axis=0).round(3)
    columns = [*interleaved(DRAWN, FED), whole.clip(0), (-whole).clip(0)]
    assert_is_the_community(answer(wide_table([["time", *titles]], columns), "Leave out")[0])


def test_an_average_is_no_member(answer):
    titles = [f"{name} (kWh)" for name in (*HOMES, "Average home")]
    rows = wide_table([["time", *titles]], [*LOAD, LOAD.mean(axis=0).round(3)])
    assert_is_the_community(answer(rows, "Leave out")[0], LOAD)


def test_a_gas_meter_is_no_member(answer):
    names = ["E" + "1" * 16, "E" + "2" * 16, "G" + "1" * 16]
    rows = long_table(["time", "meter", "usage"], lambda i, t: [iso(t), names[i], LOAD[i, t]])
    assert list(answer(rows, "Leave out")[0].members) == names[:2]


def test_the_signals_of_an_inverter_are_one_members(read):
    signals = ["Metering.TotWhOut", "Metering.GridMs.TotWhOut", "Metering.GridMs.TotWhIn"]
    header = [["", *signals], ["time", *["[kWh]"] * 3]]
    meters = read(wide_table(header, [SOLAR[1], FED[1], DRAWN[1]]))
    assert meters.load - meters.generation == pytest.approx(NET[1:2])


def test_generation_beside_an_idle_grid_meter_is_asked_about(answer):
    rows = table_of_measures(
        {"Import (kWh)": 0 * LOAD, "Export (kWh)": 0 * LOAD, "PV (kWh)": SOLAR}
    )
    assert_is_the_community(answer(rows, "as fed in")[0], -SOLAR)


def test_members_own_prices_and_selling_prices(read):
    titles = ["time", "home", "load", "Import price", "Export price (c/kWh)"]
    meters = read(long_table(titles, lambda i, t: [iso(t), HOMES[i], 1, 0.1 * i, t]))
    assert meters.buying_prices()[:, 5] == pytest.approx([0, 0.1, 0.2])
    assert meters.selling_prices() == pytest.approx(np.arange(96) / 100)


@pytest.mark.parametrize(
    "rows",
    [
        wide_table([["Time", *HOMES]], 2000 * NET),
        long_table(["time", "home", "load"], lambda i, t: [iso(t), HOMES[i], 2000 * NET[i, t]]),
        long_table(["time", "home", "Load, Вт"], lambda i, t: [iso(t), HOMES[i], 2000 * NET[i, t]]),
        long_table(["time", "home", "load (?)"], lambda i, t: [iso(t), HOMES[i], 2000 * NET[i, t]]),
    ],
)
def test_a_unit_that_is_not_stated_is_asked(answer, rows):
    meters, _ = answer(rows, f"W: 'Alder' has {NET[0].sum() / 2:.2f} kWh a day")
    assert_is_the_community(meters)


def test_the_plain_tables_unit_is_stated_beside_the_verdict(write):
    path = write("meters.csv", as_csv(FORMS["a row for each member and time"]))
    notes = coopgames.load(path, buy=1, sell=0).provenance
    assert "count as kWh" in notes.caveats[0]
    assert f"Birch {LOAD[1].sum():.2f} less {SOLAR[1].sum():.2f}" in notes.notes[-1]


def test_counters_that_no_header_names_are_asked_about(answer, read):
    rows = table_of_counters(["home", "time", "import_kwh", "export_kwh"])
    assert_is_the_community(answer(rows, "counters")[0])
    rows[9][2] = 0
    with pytest.raises(InputError, match=r"cell C10: the counter .* falls"):
        read(rows, cumulative="yes")


def test_gaps_are_asked_about(answer):
    rows = wide_table([["Time", *(f"{h} kWh" for h in HOMES)]], NET)
    rows[5][2] = "n/a"
    del rows[20]
    zeros = NET.copy()
    zeros[1, 4] = zeros[:, 19] = 0
    meters, question = answer(rows, "as 0")
    assert "4 of 288 readings" in question
    assert_is_the_community(meters, zeros)
    lines = zeros.copy()
    lines[1, 4] = (NET[1, 3] + NET[1, 5]) / 2
    lines[:, 19] = (NET[:, 18] + NET[:, 20]) / 2
    assert_is_the_community(answer(rows, "line")[0], lines)


def test_a_member_who_joins_late_has_nothing_before(read, caplog):
    rows = table_with_times(lambda t: [iso(t)])
    del rows[-96:-48]
    expected = NET.copy()
    expected[2, :48] = 0
    assert_is_the_community(read(rows), expected)
    assert "'Cedar' on 2027-06-18 00:00" in caplog.text


def test_a_total_under_a_members_name_is_asked_about(answer):
    for amounts in (LOAD, NET):
        rows = wide_table(
            [["Time", *(f"{h} kWh" for h in [*HOMES, "Street"])]], [*amounts, amounts.sum(0)]
        )
        assert_is_the_community(answer(rows, "Leave out 'Street'")[0], amounts)


def test_kinds_that_no_word_explains_are_asked_about(answer):
    rows = table_by_day(CLOCKS, {"X kWh": FED, "Y kWh": DRAWN})
    assert_is_the_community(answer(rows, "'Y kWh' is the load, and")[0])
    rows = table_by_day(CLOCKS, {"Import kWh": DRAWN, "Z kWh": FED})
    assert_is_the_community(answer(rows, "as generation")[0])


def test_negative_generation_is_asked_about(answer):
    rows = wide_table([["Time", *PAIRS]], interleaved(LOAD, -SOLAR))
    assert_is_the_community(answer(rows, "Negative amounts")[0])


def test_a_member_that_is_named_like_generation_is_asked_about(answer):
    rows = wide_table([["Time", "Alder kWh", "Production hall kWh"]], LOAD[:2])
    assert answer(rows, "a load")[0].load == pytest.approx(LOAD[:2])


def test_appliances_are_not_taken_for_members(answer):
    rows = wide_table(
        [["Time", "use [kWh]", "gen [kWh]", "Fridge [kWh]"]], [LOAD[1], SOLAR[1], LOAD[0]]
    )
    meters, _ = answer(rows, "one meter")
    assert meters.load - meters.generation == pytest.approx(NET[1:2])


def test_two_columns_with_one_header_are_not_added_unasked(answer):
    titles = ["time", "home", "Usage kWh", "Usage kWh"]
    rows = long_table(titles, lambda i, t: [iso(t), HOMES[i], 4, NET[i, t]])
    assert_is_the_community(answer(rows, "column D")[0])


def test_one_of_two_time_columns_with_one_header_can_be_chosen(answer):
    later = datetime.timedelta(days=7)
    titles = ["Start", "Start", "home", "Usage kWh"]
    rows = long_table(titles, lambda i, t: [f"{TIMES[t] + later}", iso(t), HOMES[i], NET[i, t]])
    assert_is_the_community(answer(rows, "column B")[0])
    assert answer(rows, "column A")[0].clock[0] == TIMES[0] + later


def test_one_of_two_member_columns_with_one_header_can_be_chosen(answer):
    titles = ["time", "Name", "Name", "Usage kWh"]
    rows = long_table(titles, lambda i, t: [iso(t), "XY"[i % 2], HOMES[i], NET[i, t]])
    assert_is_the_community(answer(rows, "column C")[0])


@pytest.mark.parametrize(
    ("titles", "formats", "words"),
    [
        ("Date|Date|Time", "%Y-%m-%d|%Y-%m-%d|%H:%M", "column B,Time"),
        ("Date|Time|Date|Time", "%Y-%m-%d|%H:%M|%Y-%m-%d|%H:%M", "column C,column D"),
        ("Read|Billed|Hour|Minute", "%Y-%m-%d|%Y-%m-%d|%H|%M", "Read,Hour,Minute"),
        ("Year|Month|Day|Local|Other", "%Y|%m|%d|%H:%M|%H:%M", "Year,Month,Day,Local"),
        ("Date|Time, local|Other", "%Y-%m-%d|%H:%M|%H:%M", "Date,column B"),
    ],
)
def test_an_answer_names_all_the_columns_of_the_time(answer, titles, formats, words):
    header = [*titles.split("|"), "home", "Usage kWh"]
    rows = long_table(
        header, lambda i, t: [*TIMES[t].strftime(formats).split("|"), HOMES[i], NET[i, t]]
    )
    assert_is_the_community(answer(rows, words)[0])


def test_steps_that_are_only_numbered_are_asked_about(answer):
    rows = [
        ["t", *(f"load_{home}_kw" for home in HOMES)],
        *zip(range(1, 97), *2 * NET, strict=True),
    ]
    assert_is_the_community(answer(rows, "30 minutes", first_day="2027-06-17")[0])


def test_registers_are_not_taken_for_members(read):
    titles = ["Datum", "StandNormaal", "StandDal", "TerugleveringNormaal", "TerugleveringDal"]
    rows = wide_table([titles], as_counters(np.vstack([LOAD[:2], SOLAR[1:]])))
    meters = read(rows, meter_unit="kWh", cumulative="yes")
    assert meters.load == pytest.approx(LOAD[:2, :95].sum(axis=0, keepdims=True))


def test_cubic_metres_are_no_kwh(read):
    rows = long_table(["time", "home", "Usage", "Unit"], lambda i, t: [iso(t), HOMES[i], 1, "m3"])
    with pytest.raises(InputError, match="found no electricity"):
        read(rows)


@pytest.mark.parametrize(("unit", "parts", "way"), [("kWh", 0.5, "Add"), ("kW", 2, "mean")])
def test_readings_between_the_steps_are_asked_about(answer, unit, parts, way):
    scale = {"kWh": 1, "kW": 2}[unit]
    rows = wide_table([["Time", *(f"{home} {unit}" for home in HOMES)]], scale * NET)
    rows[5:6] = [[f"2027-06-17 02:{minute}", *parts * NET[:, 4]] for minute in ("00", "07")]
    rows.append(rows[9])
    assert_is_the_community(answer(rows, way, accept=["uneven", "copies"])[0])


def test_pairs_and_directions_in_unknown_words_are_asked_about(answer):
    titles = [f"{home} {word} kWh" for home in HOMES for word in ("pirkimas", "pardavimas")]
    paired = wide_table([["Time", *titles]], interleaved(DRAWN, FED))
    assert_is_the_community(answer(paired, "'pirkimas' is the load, and")[0])
    half_known = wide_table(
        [["Time", *(t.replace("pirkimas", "load") for t in titles)]], interleaved(DRAWN, FED)
    )
    assert_is_the_community(answer(half_known, "as generation")[0])
    one_way = long_table(
        ["time", "home", "Direction", "kWh"],
        lambda i, t: [iso(t), HOMES[i], "D" if NET[i, t] >= 0 else "R", abs(NET[i, t])],
    )
    assert_is_the_community(answer(one_way, "'D' is the load, and")[0])


def test_names_with_telling_words_stay_whole(answer):
    names = ("Price & Sons", "Net Cafe", "T1 load")
    meters, _ = answer(
        wide_table([["Time", *(f"{name} kWh" for name in names)]], LOAD), "member's load"
    )
    assert meters.members == names and meters.buying_prices() is None
    assert meters.load == pytest.approx(LOAD)


def test_solar_power_is_not_taken_off_a_net_load_unasked(answer):
    titles = ["time", "home", "net_load_kwh", "pv_kwh"]
    rows = long_table(titles, lambda i, t: [iso(t), HOMES[i], NET[i, t], SOLAR[i, t]])
    assert_is_the_community(answer(rows, "It is net")[0])


def test_repeated_rows_are_asked_about(answer):
    rows = table_with_times(lambda t: [iso(t)])
    assert_is_the_community(answer([*rows, rows[7]], "Keep the last")[0])


def test_a_meter_with_longer_steps_is_asked_about(answer):
    rows = table_with_times(lambda t: [iso(t)])
    rows[-96:] = [[iso(t), "Cedar", NET[2, t] + NET[2, t + 1]] for t in range(0, 96, 2)]
    expected = NET.copy()
    expected[2] = NET[2].reshape(-1, 2).mean(axis=1).repeat(2)
    assert_is_the_community(answer(rows, "Spread")[0], expected)


def test_the_repeated_hour_is_read_where_the_clock_is_seen_to_go_back(read):
    rows, expected = autumn_table(15)
    assert read(rows).load == pytest.approx(expected)


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_repeated_hour_is_asked_about_where_only_the_order_tells(answer, minutes):
    (header, *rows), expected = autumn_table(minutes)
    in_order = [header, *sorted(rows, key=lambda row: row[0])]
    assert answer(in_order, "upper row")[0].load == pytest.approx(expected)
    assert answer([header, *rows[::-1]], "lower row")[0].load[::-1] == pytest.approx(expected)
    assert answer(in_order, "mean")[0].load.sum(axis=1) == pytest.approx(expected.sum(axis=1))


@pytest.mark.parametrize(("day", "hours"), [("2027-03-28", 23), ("2027-10-31", 25)])
def test_hours_that_are_numbered_through_a_change_of_clocks(read, day, hours):
    rows = [[day, hour, "A", 1] for hour in range(1, hours + 1)]
    before = datetime.date.fromisoformat(day) - datetime.timedelta(1)
    rows = [*([before, hour, "A", 1] for hour in range(1, 25)), *rows]
    meters = read([["Fecha", "Hora", "CUPS", "Consumo_kWh"], *rows])
    assert meters.load.tolist() == [[1] * (24 + hours)]
    assert str(meters.clock[-1]) == f"{day}T23:00"


@pytest.mark.parametrize(
    ("cell", "text", "message"),
    [
        ((5, 0), "2027-06-17 02:07", r"cell A6: .*falls between the table's steps of 30"),
        ((1, 0), "2027-06-31 00:00", r"cell A2: .*is no date"),
        ((5, 0), "2027-06-17 25:00", r"cell A6: .*no time of day"),
        ((5, 0), "2927-06-17 02:00", r"over the limit"),
        ((5, 0), "2077-06-17 02:00", r"rows are too few"),
        ((5, 1), "", r"cell B6: the member is blank"),
        ((5, 2), "broken", r"cell C6: 'broken' .*is not a number"),
    ],
)
def test_a_faulty_cell_is_named(read, cell, text, message):
    rows = table_with_times(lambda t: [iso(t)])
    rows[cell[0]][cell[1]] = text
    with pytest.raises(InputError, match=message):
        read(rows)


def test_sales_with_times_are_no_meters(write):
    hourly = long_table(["time", "shop", "units"], lambda i, t: [iso(t), HOMES[i], t])
    daily = [["date", "shop", "MWh"], *([f"2027-06-{13 + k}", "A", k] for k in range(9))]
    for rows in (hourly, daily):
        assert not names_a_meter_table(write("sales.csv", as_csv(rows)), {})


def test_read_shows_a_bare_table_and_writes_one_that_reads_the_same(cli, write):
    path = write("meters.csv", as_csv(FORMS["a portal's header"]))
    shown = cli("read", path, "--out", "tidy.csv").out
    assert "Load (kWh)" in shown and f"{DRAWN[1].sum():.2f}" in shown
    document = cli("read", path, "--json").json
    assert list(document["totals"].values()) == pytest.approx(NET.sum(axis=1))
    assert cli("read", "tidy.csv", "--json").json["meters"] == document["meters"]


CELLS = st.sampled_from(["", "0", "7", "-0.25", "1.200", "12.5", "1e-3", "1.", "-", "1-2", "e"])


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=3), st.booleans())
@settings(max_examples=40)
def test_the_quick_way_through_figures_reads_what_the_csv_module_reads(odd_rows, has_commas):
    rows = [["a", *["0.5"] * 22]] * 5 + [["b", *row, *["1"] * 18, row[0]] for row in odd_rows]
    text = as_csv(rows, ";").replace(".", "," if has_commas else ".")
    grid = read_csv(text, "table", TableOptions())
    quick = grid.quick_columns_from(0, None)
    is_plain = not {"-", "1-2", "e"} & {cell for row in odd_rows for cell in row}
    assert (quick is not None) == is_plain
    if quick:
        plain = read_numbers(grid.columns_from(0)[1:], None, ";", signed=True)
        assert np.array_equal(read_numbers(quick[1:], None, ";", True), plain, equal_nan=True)


def test_the_page_recognises_a_meter_table_and_puts_its_question(write, folder):
    files = {"m.csv": folder / write("m.csv", as_csv(wide_table([["Time", *HOMES]], LOAD)))}
    work = Work(lambda *_: None)
    asked = work.run(Request("read", "m.csv", files, {}, folder / "issued", folder / "papers"))
    assert asked.game == "energy-community"
    entries = dict(asked.problem.answers[0].settings) | {"buy": "1", "sell": "0"}
    done = work.run(
        Request("allocate", "m.csv", files, entries, folder / "issued", folder / "papers")
    )
    assert done.table.totals.rows[0][:2] == ["Alder", f"{LOAD[0].sum():.2f}"]
    assert f"{LOAD.sum():.2f}" in done.report.html


@pytest.mark.parametrize(
    ("title", "first_minute", "read_steps", "expected"),
    [
        ("End", 15, [7, 11, 15], [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4),
        ("Time", 0, [7, 11, 15], [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4),
        ("End", 0, [0, 4, 8], [1] + [2] * 4 + [3] * 4),
        ("Time", 0, [4, 8, 12], [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4),
        ("Time", 15, [7, 11, 15], [0] * 7 + [1] * 4 + [2] * 4 + [3] * 4),
    ],
)
def test_hourly_readings_are_spread_over_their_own_hours(
    read, title, first_minute, read_steps, expected
):
    hourly = dict(zip(read_steps, [4, 8, 12], strict=True))
    rows = [[title, "Oak (kWh)", "Elm (kWh)"]]
    for step in range(len(expected)):
        hour, minute = divmod(first_minute + 15 * step, 60)
        rows.append([f"2027-06-17 {hour:02}:{minute:02}", 1, hourly.get(step, "")])
    meters = read(rows, accept=["steps"], gaps="zero")
    assert meters.load[1].tolist() == expected


@pytest.mark.parametrize("midnight", ["", " 00:00"])
@pytest.mark.parametrize(
    ("hour_count", "row_date"), [(12, "2027-06-17"), (30, "2025-01-03"), (48, "2025-01-03")]
)
def test_dated_titles_keep_their_times_beside_a_column_of_dates(
    read, midnight, hour_count, row_date
):
    times = pd.date_range("2027-06-17", periods=hour_count, freq="h")
    titles = [f"{time:%Y-%m-%d %H:%M}".replace(" 00:00", midnight) for time in times]
    rows = [["Home", "Date", *titles]]
    rows += [["Oak", row_date, *[1] * hour_count], ["Elm", row_date, *[2] * hour_count]]
    meters = read(rows, meter_unit="kW")
    assert meters.clock.tolist() == list(times)
    assert meters.load.tolist() == [[1] * hour_count, [2] * hour_count]


def test_gas_is_left_out_if_two_columns_name_it(read):
    rows = [["Time", "Home", "Fuel", "Service", "Load (kWh)"]]
    for time in ("2027-06-17 01:00", "2027-06-17 02:00", "2027-06-17 03:00"):
        for home, kwh in (("Oak", 1), ("Elm", 2)):
            rows.append([time, home, "Electricity", "Electricity", kwh])
            rows.append([time, home, "Gas", "Gas", 50])
    assert read(rows).load.tolist() == [[1, 1, 1], [2, 2, 2]]


@pytest.mark.parametrize("joined", ["", "founder"])
def test_a_last_member_without_a_day_of_joining_is_no_footnote(read, joined):
    titles = [
        f"{time:%Y-%m-%d %H:%M}" for time in pd.date_range("2027-06-17", periods=48, freq="h")
    ]
    rows = [["Home", "Joined", *titles]]
    rows += [["Oak", "2025-01-03", *[1] * 48], ["Elm", "2025-02-03", *[2] * 48]]
    rows += [["Ash", joined, *[4] * 48], ["Total", "", *[7] * 48], ["Read remotely"]]
    assert read(rows, meter_unit="kW").load.tolist() == [[1] * 48, [2] * 48, [4] * 48]


def test_a_workbooks_bare_times_past_midnight_are_not_days_of_1900(read):
    times = pd.date_range("1899-12-31 06:00", periods=24, freq="h")
    rows = [["Home", "Date", *[f"{time:%Y-%m-%d %H:%M}" for time in times]]]
    rows += [["Oak", "2027-06-17", *[1] * 24], ["Elm", "2027-06-17", *[2] * 24]]
    days = read(rows, meter_unit="kW").clock.astype("datetime64[D]")
    assert days[0] == np.datetime64("2027-06-17")


def test_a_header_for_part_of_a_day_that_ends_at_midnight_has_the_steps_ends(read):
    rows = [["Home", "Date", *[f"{hour:02}:00" for hour in range(7, 25)]]]
    rows += [["Oak", "2027-06-17", *[1] * 18], ["Elm", "2027-06-17", *[2] * 18]]
    clock = read(rows, meter_unit="kWh").clock
    assert clock[0] == np.datetime64("2027-06-17T06:00")
    assert clock[-1] == np.datetime64("2027-06-17T23:00")


@pytest.mark.parametrize(
    ("title", "hours"),
    [("{0:02}:00", range(23, -1, -1)), ("{0:02}:00-{1:02}:00", [*range(1, 24), 0])],
)
def test_midnight_last_in_a_backward_header_or_in_a_span_is_a_start(read, title, hours):
    rows = [["Home", "Date", *[title.format(hour, hour + 1) for hour in hours]]]
    rows += [["Oak", "2027-06-17", *[hour % 5 for hour in hours]]]
    rows += [["Elm", "2027-06-17", *[2] * 24]]
    meters = read(rows, meter_unit="kWh")
    assert meters.clock[0] == np.datetime64("2027-06-17T00:00")
    assert meters.load[0].tolist() == [hour % 5 for hour in range(24)]


def test_a_reading_of_0_is_no_copy_of_a_blank(read):
    rows = [["Time", "Oak (kWh)", "Elm (kWh)"]]
    rows += [
        [f"2027-06-17 {clock}", 1, 2] for clock in ("01:00", "02:00", "03:00", "04:00", "04:10")
    ]
    rows += [["2027-06-17 05:00", 0, ""], ["2027-06-17 05:00", "", 0]]
    meters = read(rows, accept=["uneven", "added"])
    assert meters.load.tolist() == [[1, 1, 1, 2, 0], [2, 2, 2, 4, 0]]


@pytest.mark.parametrize(("elm", "cell"), [(5, (5, 1)), ("", None)])
def test_a_gap_in_the_repeated_hour_is_shown_in_no_other_row(read, elm, cell):
    clocks = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    rows = [["Time", "Oak (kWh)", "Elm (kWh)"]]
    for position, clock in enumerate(clocks):
        offset = "+02:00" if position < 4 else "+01:00"
        rows.append([f"2027-10-31T{clock}{offset}", 1, 5])
    rows[5][1:] = ["", elm]
    with pytest.raises(Doubt) as caught:
        read(rows)
    assert caught.value.place.cell == cell


@pytest.mark.parametrize("clock", ["27:00 PM", "13:00 AM", "24:00 PM", "24:00:45"])
def test_an_impossible_time_of_day_is_refused(read, clock):
    clocks = ["11:00 AM", "12:00 PM", "13:00 PM", clock]
    with pytest.raises(InputError, match=f"{clock}' has no time of day"):
        read([["Time", "Oak (kWh)"], *([f"2027-06-17 {text}", 1] for text in clocks)])


def test_a_table_of_prices_alone_is_not_blamed_on_leaving_out(read):
    rows = [["Member", "Price", "Tariff"], ["Unit", "EUR/kWh", "ct/kWh"]]
    rows += [[f"2027-02-01 0{hour}:00", 1, 2] for hour in range(3)]
    with pytest.raises(InputError, match="found no electricity"):
        read(rows)


@pytest.mark.parametrize(("first_hour", "note_count"), [(6, 1), (0, 0), (1, 0)])
def test_a_header_that_runs_past_midnight_gets_a_note(read, caplog, first_hour, note_count):
    clocks = [f"{(first_hour + step) % 24:02}:00" for step in range(24)]
    rows = [["Member", "Date", *clocks]]
    rows += [["Oak", f"2027-02-0{day}", *[day, 3] * 12] for day in (1, 2)]
    meters = read(rows, meter_unit="kWh")
    assert meters.load[0, :24].tolist() == [1, 3] * 12
    assert caplog.text.count("past midnight, and the columns from '00:00' on") == note_count
