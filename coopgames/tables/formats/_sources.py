"""Opening a table. Its first bytes tell its format, whatever its name says."""

from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError, Place
from coopgames.tables.formats._archives import WORKBOOK_SUFFIXES, unpacked
from coopgames.tables.formats._bytes import decode, read_bytes
from coopgames.tables.formats._csv import read_csv
from coopgames.tables.formats._frames import is_frame, read_frame, read_parquet
from coopgames.tables.formats._grid import Grid, TableOptions
from coopgames.tables.formats._html import html_tables, is_markup
from coopgames.tables.formats._workbooks import (
    Sheet,
    choose_sheet,
    is_workbook,
    read_workbook,
)

_PARQUET_SIGNATURE = b"PAR1"  # at both ends of a file


def open_grid(source: Any, options: TableOptions, topic: str) -> Grid:
    """The cells of a table in any format that is known, unpacked if it is in an archive.

    `source` is a path or a frame. `topic` is the sheet to prefer in a workbook.
    """
    if is_frame(source):
        return read_frame(source)
    path = Path(source)
    data = unpacked(read_bytes(path, limits.TABLE_BYTES), path)
    if is_workbook(data):
        return read_workbook(data, path, options, topic)
    if _is_parquet(data, path):
        return read_parquet(data, path)
    _refuse_false_workbook(data, path)
    text = decode(data, path, options.encoding)
    del data  # it may be large
    if is_markup(text):
        return _read_web_page(text, path, options, topic)
    return read_csv(text, str(path), options)


def _is_parquet(data: bytes, path: Path) -> bool:
    """Whether it starts as Parquet does, and either ends so too or is named so."""
    if not data.startswith(_PARQUET_SIGNATURE):
        return False
    return data.endswith(_PARQUET_SIGNATURE) or path.suffix == ".parquet"


def _refuse_false_workbook(data: bytes, path: Path) -> None:
    """Raise InputError if a file that is no workbook is named like one, and so is damaged.

    Two cases are let through, since programs often save them: any text as .xls, and a web page.
    """
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES and suffix != ".xls" and not data.lstrip().startswith(b"<"):
        problem = "this is not a workbook. Save it again as xlsx or CSV."
        raise InputError(problem, place=Place(str(path)))


def _read_web_page(text: str, path: Path, options: TableOptions, topic: str) -> Grid:
    """One table of an HTML page. The tables are treated as sheets with the names 1, 2 and so on."""
    sheets = {}
    for number, table in enumerate(html_tables(text, path), start=1):
        # `read_rows` must be a function. The table is already a list of rows, so its `copy` serves.
        sheets[str(number)] = Sheet(is_visible=True, read_rows=table.copy)
    name, rows = choose_sheet(sheets, path, options, topic)
    return Grid.of(Place(str(path), name, is_html=True), rows)
