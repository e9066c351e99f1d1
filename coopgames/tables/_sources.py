"""Opening a table, be it text, a workbook or a data frame."""

from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames.tables.cells._stamps import likeness
from coopgames.tables.formats._bytes import read_bytes
from coopgames.tables.formats._csv import read_csv
from coopgames.tables.formats._grid import Column, Grid, TableOptions, require_cells, to_cell
from coopgames.tables.formats._workbooks import SUFFIXES, is_workbook, read_workbook
from coopgames.tables.shape._table import ROLE_WORDS, suggests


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
        return read_workbook(data, path, options, topic)
    # Programs often save delimited text as .xls, but never as these.
    if path.suffix.lower() in set(SUFFIXES) - {".xls"}:
        raise InputError(f"{path}: this is not a workbook. Save it again as xlsx or CSV.")
    return read_csv(data, path, options)


def _read_frame(frame: Any) -> Grid:
    source, (height, width) = "The data frame", frame.shape
    require_cells(height, width, source)
    if hasattr(frame, "iloc"):
        index, series = frame.index, [column for _, column in frame.items()]
        columns = [Column.of(c.astype(object).where(c.notna(), None).to_list()) for c in series]
        levels = [(name or "", index.get_level_values(k)) for k, name in enumerate(index.names)]
        if (
            not any(index.names)
            and index.dtype.kind in "iu"
            and sorted(index) != [*range(1, height + 1)]
        ):
            levels = []  # pandas's own row numbers
    else:
        columns, levels = [Column.of(column.to_list()) for column in frame.get_columns()], []
    titles = [to_cell(name) for name in frame.columns]
    labelled = any(suggests(title, known) for title in titles for known in ROLE_WORDS.values())
    numeric = all(isinstance(cell, float) for column in columns for cell in column.sample())
    if numeric and not levels and not labelled:
        if likeness(titles) > 1:
            raise InputError(f"{source}: cannot tell its players from its periods. Name its index.")
        levels = [("period", range(1, height + 1))]  # a column of amounts for each player
    titles = [to_cell(name) for name, _ in levels] + titles
    columns = [Column.of(labels) for _, labels in levels] + columns
    return Grid(source, [titles], lambda _: columns, header=0)
