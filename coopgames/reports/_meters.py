"""How a meter table was read, shown so that its owner can check each member's kWh.

`meters.load` and `meters.generation` are in kWh, as [member, step]. `meters.clock` has each step's
time, and `meters.hours` is the length of a step.
"""

from pathlib import Path
from typing import Any

import numpy as np

from coopgames._support.text import counted, format_quantity, printable
from coopgames.reports._output import atomic_write
from coopgames.reports._readings import columns_document, columns_text
from coopgames.reports._spreadsheets import csv_line, exact_text
from coopgames.reports._tables import TextTable
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.tables.meters._reading import MeterTable
from coopgames.tables.shape._reading import Reading

_MOST_MEMBERS = 12


def kwh_table(meters: MeterTable, most_members: int | None) -> TextTable:
    """The total load, total generation and highest net draw of each of the first members."""
    loads = meters.load.sum(axis=1)
    generation = meters.generation.sum(axis=1)
    peaks_in_kw = (meters.load - meters.generation).max(axis=1) / meters.hours
    rows = []
    for member, name in enumerate(meters.members[:most_members]):
        figures = [loads[member], generation[member], peaks_in_kw[member]]
        rows.append([printable(name), *map(format_quantity, figures)])
    titles = ["Member", "Load (kWh)", "Generation (kWh)", "Highest draw (kW)"]
    return TextTable(titles, rows, omitted=len(meters.members) - len(rows))


def meters_line(meters: MeterTable) -> str:
    return printable(f"A meter table of {counted(len(meters.members), 'member')}. {meters.summary}")


def meters_text(reading: Reading, meters: MeterTable, everything: bool) -> str:
    """What `read` prints for meters. `everything` asks for all members, not just the first few."""
    most_members = None if everything else _MOST_MEMBERS
    table = kwh_table(meters, most_members)
    return paragraphs(
        columns_text(reading), meters_line(meters), table_as_text(table, noun="member")
    )


def meters_document(reading: Reading, meters: MeterTable) -> dict[str, Any]:
    """What `read --json` prints for meters: the keys that every table has, and the key `meters`.

    The periods are days, and a member's total is its load less its generation. `units` are those
    that the table was written in.
    """

    def total_by_member(kwh: np.ndarray) -> dict[str, float]:
        return dict(zip(meters.members, kwh.sum(axis=1).tolist(), strict=True))

    days = np.unique(meters.clock.astype("datetime64[D]"))
    return columns_document(reading) | {
        "players": list(meters.members),
        "periods": days.astype(str).tolist(),
        "products": [],
        "scenarios": [],
        "totals": total_by_member(meters.load - meters.generation),
        "meters": {
            "start": str(meters.clock[0]),
            "steps": len(meters.clock),
            "minutes": round(60 * meters.hours),
            "units": list(meters.units),
            "load": total_by_member(meters.load),
            "generation": total_by_member(meters.generation),
        },
    }


def write_meters(path: Path, meters: MeterTable) -> None:
    """A tidy table in kWh, with a row for each time and member."""
    with atomic_write(path) as file:
        file.write(csv_line(["time", "member", "load_kwh", "generation_kwh"]))
        for step, time in enumerate(meters.clock.astype(str).tolist()):
            loads = meters.load[:, step].tolist()
            generations = meters.generation[:, step].tolist()
            time_text = time.replace("T", " ")
            for member, load, generation in zip(meters.members, loads, generations, strict=True):
                file.write(csv_line([time_text, member, exact_text(load), exact_text(generation)]))
