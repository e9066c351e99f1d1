"""Opening a table, be it text, a workbook or a data frame."""

from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames.files._bytes import read_bytes
from coopgames.files._csv import read_csv
from coopgames.files._grid import Column, Grid, TableOptions, require_cells, to_cell
from coopgames.files._workbooks import SUFFIXES, is_workbook, read_workbook


def is_frame(value: object) -> bool:
    return any(
        cls.__name__ == "DataFrame" and cls.__module__.startswith(("pandas", "polars"))
        for cls in type(value).__mro__
    )


def open_grid(source: Any, options: TableOptions, topic: str) -> Grid:
    """`source` is a path or a frame. `topic` is the sheet to prefer in a workbook."""
    if is_frame(source):
        return _read_frame(source)
    path = Path(source)
    data = read_bytes(path, limits.TABLE_BYTES)
    if is_workbook(data):
        return read_workbook(data, path, options.sheet, topic)
    # Programs often save delimited text as .xls, but never as these.
    if path.suffix.lower() in set(SUFFIXES) - {".xls"}:
        raise InputError(f"{path}: this is not a workbook. Save it again as xlsx or CSV.")
    return read_csv(data, path, options)


def _read_frame(frame: Any) -> Grid:
    source = "The data frame"
    require_cells(*frame.shape, source)  # type: ignore[call-arg]
    if hasattr(frame, "iloc"):
        index = frame.index
        if any(index.names) or index.dtype.kind not in "iu":
            frame = frame.reset_index(names=[name or "" for name in index.names])
        series = [column.astype(object).where(column.notna(), None) for _, column in frame.items()]
    else:
        series = frame.get_columns()
    columns = [Column.of(column.to_list()) for column in series]
    return Grid(source, [[to_cell(name) for name in frame.columns]], lambda _: columns, header=0)
