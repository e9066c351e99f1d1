"""xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import choices, listing, quoted
from coopgames.tables.formats._grid import Grid, TableOptions, require_cells

Rows = list[list[Any]]
Sheets = dict[str, tuple[bool, Callable[[], Rows]]]  # name: (visible, reader)
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

# calamine reads these cells as blanks, and a blank can mean 0. Each is turned into text.
_HIDDEN_FAULTS: list[tuple[bytes, Any]] = [
    (rb"""(<(?:\w+:)?c\b[^<>]*\st=)["']e["']""", rb'\1"str"'),
    (
        rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f\b(?:[^<>]*/>|[^<>]*>[^<>]*</f>)'
        rb"(?:<v ?/>|<v></v>)?</c>",
        rb'<c \1 t="str"><v>formula with no saved result</v></c>',
    ),
    (
        rb'<table:table-cell [^<>]*value-type="error"[^<>]*?(?=/?>)',
        lambda tag: (
            re.sub(rb' \w+:[\w-]*value[\w-]*="[^"]*"', b"", tag[0]) + b' office:value-type="string"'
        ),
    ),
    (
        rb'<table:table-cell (?![^<>]*value-type)[^<>]*table:formula="[^"]*"[^<>]*/>',
        b'<table:table-cell office:value-type="string" '
        b'office:string-value="formula with no saved result"/>',
    ),
]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_workbook(data: bytes, path: Path, options: TableOptions, topic: str) -> Grid:
    """Read the sheet asked for, else the only one with a table, else the one named `topic`."""
    try:
        sheets = _legacy_sheets(data) if data.startswith(_OLE) else _zipped_sheets(data, path)
        name, rows = _choose(sheets, path, options, topic)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"{path}: cannot read this workbook ({quoted(error)}). "
            "Save it again as xlsx, without a password."
        ) from None
    return Grid.of(f"{path}, sheet {quoted(name)}", rows)


def _choose(sheets: Sheets, path: Path, options: TableOptions, topic: str) -> tuple[str, Rows]:
    wanted, topic = options.sheet, topic.replace("_", " ").replace("-", " ")
    by_name = {name.strip().casefold(): name for name in sheets}
    if wanted is not None:
        name = by_name.get(wanted.strip().casefold())
        if name is None and wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            name = list(sheets)[int(wanted) - 1]
        if name is None:
            raise InputError(
                f"{path}: no sheet is named {quoted(wanted)}. {choices(wanted, sheets)}"
            )
        return name, sheets[name][1]()
    visible = {name: read for name, (shown, read) in sheets.items() if shown}
    if by_name.get(topic) in visible:
        tables = {by_name[topic]: visible[by_name[topic]]()}
    else:
        filled = {name: rows for name, read in visible.items() if (rows := read())}
        tables = {name: rows for name, rows in filled.items() if _holds_table(rows)} or filled
    if not tables:
        raise InputError(f"{path}: every visible sheet is empty. Save it again with its contents.")
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {listing(list(tables), most=20)} could each be meant. "
            + ("Choose one with --sheet." if options.has_flags else f"Name one '{topic}'.")
        )
    name, rows = tables.popitem()
    if len(sheets) > 1:
        notice(f"{path}: read the sheet {quoted(name)}.")
    return name, rows


def _holds_table(rows: Rows) -> bool:
    filled = [[cell for cell in row if cell != ""] for row in rows[:200]]
    wide = [row for row in filled if len(row) > 1]
    return any(re.fullmatch(r"[-\d., ]+", str(cell)) for row in wide[1:] for cell in row)


def _zipped_sheets(data: bytes, path: Path) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def read(name: str) -> Rows:
        sheet = workbook.get_sheet_by_name(name)
        rows: Rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
            for row in rows[top + 1 : bottom + 1]:
                # A name merged down several rows belongs to each; a number counts once.
                if left < len(row) and not isinstance(rows[top][left], int | float):
                    row[left] = rows[top][left]
        return rows

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(_vetted(data, path)))
    return {
        sheet.name: (sheet.visible == SheetVisibleEnum.Visible, partial(read, sheet.name))
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _vetted(data: bytes, path: Path) -> bytes:
    """Refuse a workbook too large to unpack, and make its faulty cells visible."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.TABLE_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of {limits.TABLE_BYTES >> 20:,} MiB. "
                "Save the sheet as CSV."
            )
        parts = {name: archive.read(name) for name in archive.namelist()}
    faults = 0
    for name, part in parts.items():
        if name == "content.xml" or re.search(r"worksheets/[^/]+\.xml$", name):
            extent = _ods_extent if name == "content.xml" else _xlsx_extent
            require_cells(*extent(part), str(path))
            if any(sign in part for sign in (b'"e"', b"'e'", b"<f", b"formula", b'"error"')):
                for pattern, text in _HIDDEN_FAULTS:
                    parts[name], count = re.subn(pattern, text, parts[name])
                    faults += count
    if not faults:
        return data
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return repacked.getvalue()


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    """The rectangle that the filled cells span; calamine allocates all of it."""
    height, columns = 0, {b"A"}
    for cell in re.finditer(rb'<(?:\w+:)?c [^<>]*?r="([A-Z]+)(\d+)"[^<>]*(?<!/)>', sheet):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    last = max(columns, key=lambda letters: (len(letters), letters))
    return height, sum((letter - 64) * 26**k for k, letter in enumerate(reversed(last)))


def _ods_extent(content: bytes) -> tuple[int, int]:
    height = width = row = column = 0
    for tag in re.finditer(rb"<table:table(-row|-cell|)\b(?!-)([^<>]*)>", content):
        repeated = re.search(rb'-repeated="(\d+)"', tag[2])
        times = int(repeated[1]) if repeated else 1
        if tag[1] == b"-cell":
            column += times
            if b"value-type" in tag[2]:
                height, width = max(height, row), max(width, column)
        else:
            row, column = row + times if tag[1] else 0, 0
    return height, width


def _legacy_sheets(data: bytes) -> Sheets:
    """xlrd reads xls because it tells an error cell from a blank one."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(sheet: Any) -> Rows:
        return [[value(cell) for cell in row] for row in sheet.get_rows()]

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    return {sheet.name: (not sheet.visibility, partial(read, sheet)) for sheet in book.sheets()}
