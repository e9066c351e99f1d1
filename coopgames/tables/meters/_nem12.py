"""Australia's NEM12 files, as a table with a row for each meter and day.

A record of type 200 names a meter, its channel, its unit and its step. Each record of type 300
below it has a date and that day's readings. Each reading keeps its row and column in the new table,
so that an error names the right cell of the file.
"""

import re

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.tables.formats._grid import Cell, Grid, as_text
from coopgames.tables.meters._times import DAY, HOUR

# The positions of the fields in a record of type 200. An NMI is a meter's number.
_NMI = 1
_SUFFIX = 4
_UNIT = 7
_MINUTES = 8
_DIRECTIONS = {"E": "Import", "B": "Export"}  # by the suffix's letter
_USUAL_STEP_MINUTES = ("5", "10", "15", "30", "60")


def is_nem12(grid: Grid) -> bool:
    """Whether the first three rows start with record types in NEM12's order.

    That is 100 (the file's header), 200, 300. Some files lack the header, and have 200, 300 and
    then any later type, up to 900 for the end.
    """
    types = "".join(as_text(row[0]) for row in grid.head[:3] if row)
    with_header = "100200300"
    without_header = "200300(?:[2-5]00|900)?"
    return bool(re.fullmatch(f"{with_header}|{without_header}", types))


def nem12_as_table(grid: Grid) -> Grid:
    """A grid with a header in place of the first record, and a row for each other record.

    Only those of type 300 are filled. The rest become blank rows, which keeps the rows' numbers.
    """
    records = _read_records(grid)
    minutes = _step_minutes(grid, records)
    times = [f"{start // HOUR:02}:{start % HOUR:02}" for start in range(0, DAY, minutes)]
    rows: list[list[Cell]] = [["NMI", "Date", *times, "Direction", "Unit"]]
    # `meter` is the latest record of type 200. A file may start with one. If it starts with a file
    # header (type 100) instead, the second record is of type 200, and replaces it before any use.
    meter = records[0]
    for record in records[1:]:
        record_type = record[0]
        if record_type == "200":
            meter = record
        if record_type == "300":
            rows.append(_row_of_day(meter, record, step_count=len(times)))
        else:
            rows.append([])
    return attrs.evolve(Grid.of(grid.place, rows), separator=",")


def _read_records(grid: Grid) -> list[tuple[str, ...]]:
    """All the grid's rows, as text."""
    columns = []
    for column in grid.columns_from(0):
        columns.append([as_text(cell) for cell in column.cell_of_each_row()])
    return list(zip(*columns, strict=True))


def _row_of_day(meter: tuple[str, ...], day: tuple[str, ...], step_count: int) -> list[Cell]:
    """The table's row for the record `day` (type 300) under the record `meter` (type 200)."""
    _, date, *fields = day
    readings = fields[:step_count]
    readings += [""] * (step_count - len(readings))
    meter_number = meter[_NMI]
    direction = _kind_of_suffix(meter[_SUFFIX])  # such as `Import T1`
    return [meter_number, date, *readings, direction, meter[_UNIT]]


def _kind_of_suffix(suffix: str) -> str:
    """The kind of reading for a channel's suffix: `Import T2` for E2. Others stay as they are."""
    direction = _DIRECTIONS.get(suffix[:1])
    return f"{direction} T{suffix[1:]}" if direction else suffix


def _step_minutes(grid: Grid, records: list[tuple[str, ...]]) -> int:
    """The minutes in a step. Raises InputError unless all meters share a usual one."""
    meters = [record for record in records if record[0] == "200"]
    lengths = set()
    for meter in meters:
        length = meter[_MINUTES] if len(meter) > _MINUTES else ""
        lengths.add(length.lstrip("0"))
    if len(lengths) > 1:
        problem = (
            "the meters of a NEM12 file must share one step. "
            "Export them with the same step, or in separate files."
        )
        raise InputError(problem, place=grid.place)
    minutes = lengths.pop()
    if minutes not in _USUAL_STEP_MINUTES:
        stated = f"a step of {quoted(minutes)} minutes" if minutes else "no step"
        usual = join_names(_USUAL_STEP_MINUTES, last="or")
        problem = f"this NEM12 file states {stated}. Export it in steps of {usual} minutes."
        raise InputError(problem, place=grid.place)
    return int(minutes)
