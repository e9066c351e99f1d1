"""One community's meter readings, and the many forms of table in which they may be written.

Three homes are read every half hour for two days. Arrays of kWh are `[home, step]`, and `i` and `t`
are always a home and a step. A table is a list of rows. `FORMS` has those that need no question.
"""

import csv
import datetime
import io
import zoneinfo

import numpy as np

HOMES = ["Alder", "Birch", "Cedar"]
START = datetime.datetime(2027, 6, 17)
HALF_HOUR = datetime.timedelta(minutes=30)
TIMES = [START + k * HALF_HOUR for k in range(96)]
RNG = np.random.default_rng(1)
LOAD = RNG.uniform(0.05, 1, (3, 96)).round(3)
SUN = np.maximum(np.sin(np.pi * (np.arange(96) % 48 - 12) / 24), 0)
SOLAR = (np.outer([0, 1.5, 0.7], SUN) * RNG.uniform(0.5, 1, (3, 96))).round(3)
NET = (LOAD - SOLAR).round(3)
DRAWN = NET.clip(0)
FED = (-NET).clip(0)
HOME_STEP_PAIRS = [(i, t) for i in range(3) for t in range(96)]


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def iso(t):
    """The start of step t, as in 2027-06-17 14:30."""
    return f"{TIMES[t]:%Y-%m-%d %H:%M}"


def long_table(titles, cells):
    """A row for each home i and step t, which is `cells(i, t)`."""
    return [titles, *(cells(i, t) for i, t in HOME_STEP_PAIRS)]


def wide_table(header, columns):
    """The `header` rows, and then a row for each step: its time and its value in each column."""
    return [*header, *([iso(t), *(column[t] for column in columns)] for t in range(96))]


def interleaved(first, second):
    """Each home's series in `first`, followed by its series in `second`."""
    return [series for pair in zip(first, second, strict=True) for series in pair]


def table_by_day(titles, kinds):
    """A row for each home, day and kind of reading, with a column for each half hour."""
    rows = [["Customer", "Postcode", "Category", "Date", *titles]]
    for i, home in enumerate(HOMES):
        for day in (0, 48):
            for kind, amounts in kinds.items():
                date = f"{TIMES[day]:%d/%m/%Y}"
                rows.append([home, 2076, kind, date, *amounts[i, day : day + 48]])
    return rows


def as_counters(amounts):
    """What counters that start at 5000 would show at the start of each step, and at the end."""
    return (5000 + np.cumsum(np.pad(amounts, [(0, 0), (1, 0)]), axis=1)).round(3)


def table_of_counters(titles):
    """A row for each home and time, with counters of its import and its export."""
    rows = [titles]
    for home, drawn, fed in zip(HOMES, as_counters(DRAWN), as_counters(FED), strict=True):
        times = [*map(iso, range(96)), "2027-06-19 00:00"]
        rows += [[home, *cells] for cells in zip(times, drawn, fed, strict=True)]
    return rows


def nem12_records():
    """The records of an Australian NEM12 file, with each home's import, export and kvarh."""
    yield [100, "NEM12", 202706200000, "From", "To"]
    for i, home in enumerate(HOMES):
        for suffix, unit, amounts in (
            ("E1", "KWH", DRAWN),
            ("B1", "KWH", FED),
            ("Q1", "KVARH", FED),
        ):
            yield [200, home, "E1B1Q1", suffix, suffix, "", 77, unit, 30, ""]
            for day in (0, 48):
                yield [300, f"{TIMES[day]:%Y%m%d}", *amounts[i, day : day + 48], "A", "", "", 2027]
            yield [400, 1, 48, "A", "", ""]


def one_direction(i, t):
    """A row with only the register that runs in the step, as a Belgian portal writes it."""
    register = ("Afname" if NET[i, t] >= 0 else "Injectie") + (" Dag" if SUN[t] else " Nacht")
    end = TIMES[t] + HALF_HOUR
    when = [f"{TIMES[t]:%d-%m-%Y}", f"{TIMES[t]:%H:%M:%S}", f"{end:%d-%m-%Y}", f"{end:%H:%M:%S}"]
    return [*when, HOMES[i], register, abs(NET[i, t]), "kWh", "Gevalideerd"]


def table_with_times(form, title="Time"):
    """A table of net kWh, in which `form(t)` gives the cells of each step's time."""
    return long_table(
        [*title.split(","), "Home", "Net kWh"], lambda i, t: [*form(t), HOMES[i], NET[i, t]]
    )


def table_of_measures(columns):
    """A row for each home and time, with these amounts under these headers."""
    titles = ["time", "home", *columns]
    return long_table(titles, lambda i, t: [iso(t), HOMES[i], *(c[i, t] for c in columns.values())])


def autumn_table(minutes):
    """Rows in the order of time, through a night on which Berlin's clocks go back."""
    start = datetime.datetime(2027, 10, 30, 22, tzinfo=datetime.UTC)
    steps = range(6 * 60 // minutes)
    moments = [start + datetime.timedelta(minutes=minutes * k) for k in steps]
    times = [moment.astimezone(zoneinfo.ZoneInfo("Europe/Berlin")) for moment in moments]
    rows = [[f"{times[t]:%Y-%m-%d %H:%M}", HOMES[i], LOAD[i, t]] for i in (0, 1) for t in steps]
    return [["time", "home", "load_kwh"], *rows], LOAD[:2, : len(steps)]


CLOCKS = [f"{time:%H:%M}" for time in TIMES[:48]]
PAIRS = [f"{home} {measure} (kWh)" for home in HOMES for measure in ("load", "solar")]
FORMS = {
    "a row for each member and time": long_table(
        ["time", "home", "load", "pv"], lambda i, t: [iso(t), HOMES[i], LOAD[i, t], SOLAR[i, t]]
    ),
    "power in watts": long_table(
        ["time", "home", "Load (Watts)", "Solar w/o losses [kW]"],
        lambda i, t: [iso(t), HOMES[i], round(2000 * LOAD[i, t]), 2 * SOLAR[i, t]],
    ),
    "both sides of the meter": long_table(
        ["time", "home", "Verbrauch kWh", "PV kWh", "Netzbezug kWh", "Einspeisung kWh", "Temp °C"],
        lambda i, t: [iso(t), HOMES[i], LOAD[i, t], SOLAR[i, t], DRAWN[i, t], FED[i, t], 21.5],
    ),
    "members under an unknown word": long_table(
        ["Aika", "Talo", "kWh", "Laatu"], lambda i, t: [iso(t), HOMES[i], NET[i, t], "AB"[t % 2]]
    ),
    "units in the cells": long_table(
        ["time", "home", "value"], lambda i, t: [iso(t), HOMES[i], f"{NET[i, t]} kWh"]
    ),
    "a column for each member": wide_table([["Time", *(f"{h} [kWh]" for h in HOMES)]], NET),
    "the unit in a title": wide_table([["All values in Wh"], [], ["Time", *HOMES]], 1000 * NET),
    "a row of units": wide_table([["Time", *HOMES], ["", "kW", "kW", "kW"]], 2 * NET),
    "pairs of columns": wide_table([["Time", *PAIRS]], interleaved(LOAD, SOLAR)),
    "pairs and appliances": wide_table(
        [
            [
                "utc",
                *(f"{h}_grid_{m}_kwh" for h in HOMES for m in ("import", "export")),
                "Alder_oven",
            ]
        ],
        [*interleaved(DRAWN, FED), LOAD[0] / 3],
    ),
    "names over their blocks": wide_table(
        [["", "Alder", "", "Birch", "", "Cedar", ""], ["Time", *["Import kWh", "Export kWh"] * 3]],
        interleaved(DRAWN, FED),
    ),
    "a portal's header": wide_table(
        [
            ["Zählpunkt", *(f"AT00{k}" for k in range(7))],
            ["Mitglied", *interleaved(HOMES, HOMES), "Alder"],
            ["Richtung", *["Bezug", "Einspeisung"] * 3, "Bezug"],
            ["Größe", *["gemessen [kWh]"] * 6, "davon aus der Gemeinschaft [kWh]"],
            ["Summe", *[12.5] * 7],
            [],
        ],
        [*interleaved(DRAWN, FED), DRAWN[0] / 2],
    ),
    "totals": [
        *wide_table([["Time", *(f"{h} kWh" for h in HOMES), "Total kWh"]], [*NET, NET.sum(axis=0)]),
        ["Total", *NET.sum(axis=1), NET.sum()],
        ["Maximum", 1, 1, 1, 3],
    ],
    "a row for each day": [
        ["Readings in kWh"],
        *table_by_day([*CLOCKS[1:], "0:00"], {"GC": LOAD / 4, "CL": 3 * LOAD / 4, "GG": SOLAR}),
    ],
    "spans across": table_by_day(
        [f"{a}-{b}" for a, b in zip(CLOCKS, [*CLOCKS[1:], "24:00"], strict=True)],
        {"Import (kWh)": DRAWN, "Export (kWh)": FED},
    ),
    "numbered steps across": table_by_day([f"hh_{k}" for k in range(48)], {"Net load kWh": NET}),
    "times across": [
        ["Home", "Unit", *map(iso, range(96))],
        *([home, "kWh", *row] for home, row in zip(HOMES, NET, strict=True)),
    ],
    "a column of directions": [
        ["Meter", "Start", "Direction", "Value", "Unit"],
        *([HOMES[i], iso(t), "Import", DRAWN[i, t], "kWh"] for i, t in HOME_STEP_PAIRS),
        *([HOMES[i], iso(t), "Export", 1000 * FED[i, t], "Wh"] for i, t in HOME_STEP_PAIRS if i),
        *([HOMES[i], iso(t), "Import", 0.25, "kVArh"] for i, t in HOME_STEP_PAIRS),
    ],
    "one direction in each step": long_table(
        [
            "Van datum",
            "Van tijd",
            "Tot datum",
            "Tot tijd",
            "EAN",
            "Register",
            "Volume",
            "Eenheid",
            "Status",
        ],
        one_direction,
    ),
    "two meters for a member": [
        ["Customer", "Meter ID", "time", "consumption_kwh"],
        *(
            [HOMES[i], 700 + 2 * i + m, iso(t), NET[i, t] / 2]
            for i, t in HOME_STEP_PAIRS
            for m in (0, 1)
        ),
    ],
    "counters": table_of_counters(
        ["home", "time", "Cumulative import kWh", "Cumulative export kWh"]
    ),
    "registers in words": [
        [
            "home",
            "time",
            "Electricity 1 (low tariff) kWh",
            "Electricity 2 (normal tariff) kWh",
            "Electricity 1 returned (low tariff) kWh",
        ],
        *(
            [HOMES[i], iso(t), DRAWN[i, t] / 4, 3 * DRAWN[i, t] / 4, FED[i, t]]
            for i, t in HOME_STEP_PAIRS
        ),
    ],
    "a unit after each column": long_table(
        ["time", "home", "Usage", "Units", "Export", "Units"],
        lambda i, t: [iso(t), f'="{HOMES[i]}"', 1000 * DRAWN[i, t], "Wh", FED[i, t], "kWh"],
    ),
    "gas, and a column that is empty": [
        ["time", "EAN", "Usage", "Type", "Remarks"],
        *([iso(t), HOMES[i], NET[i, t], "Electricity", ""] for i, t in HOME_STEP_PAIRS),
        *([iso(t), "Boiler", 0.5, "Gas", ""] for t in range(96)),
    ],
    "a heading for each day, and a sum without a word": [
        *table_with_times(lambda t: [iso(t)])[:49],
        ["The next day"],
        ["Time", "Home", "Net kWh"],
        *table_with_times(lambda t: [iso(t)])[49:],
        ["", "", NET.sum()],
    ],
    "NEM12": [*nem12_records(), [900]],
    "date and time apart": table_with_times(lambda t: iso(t).split(), "Date,Time"),
    "the ends of steps": table_with_times(lambda t: [TIMES[t] + HALF_HOUR]),
    "settlement periods": table_with_times(lambda t: [iso(t)[:10], 1 + t % 48], "Date,Period"),
    "parts of a time": table_with_times(
        lambda t: TIMES[t].timetuple()[:5], "Year,Month,Day,Hour,Minute"
    ),
    "spans": table_with_times(lambda t: [f"{iso(t)} - {TIMES[t] + HALF_HOUR:%Y-%m-%d %H:%M}"]),
    "spans that look like offsets": table_with_times(
        lambda t: [iso(t)[:10], f"{TIMES[t]:%H:%M}-{TIMES[t] + HALF_HOUR:%H:%M}"], "Date,Time"
    ),
    "twelve hours": table_with_times(lambda t: [f"{TIMES[t]:%b %d, %Y %I:%M %p}"]),
    "Unix times": table_with_times(
        lambda t: [int(TIMES[t].replace(tzinfo=datetime.UTC).timestamp())]
    ),
    "digits only": table_with_times(lambda t: [f"{TIMES[t]:%Y%m%d%H%M}"]),
    "seconds that drift": table_with_times(
        lambda t: [TIMES[t] + datetime.timedelta(seconds=t % 5 - 2)]
    ),
}
