"""xlsx, xls and ods workbooks, and the choice of which sheet to read.

The `topic` is what the caller wants a table of, such as `meters` or `prices`. A sheet of that name
is preferred. Sheets are read only when they are asked for.
"""

import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from coopgames._support.errors import Doubt, InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames.tables.formats._archives import ZIP_SIGNATURE, Archive
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Grid, TableOptions, require_within_cell_limit
from coopgames.tables.formats._sheet_xml import (
    Faults,
    ods_faults,
    refuse_oversized_sheet,
    xlsx_faults,
)

Rows = list[list[Any]]


class Sheet(NamedTuple):
    is_visible: bool
    read_rows: Callable[[], Rows]


Sheets = dict[str, Sheet]  # by name
_ROWS_SEARCHED_FOR_A_TABLE = 200
_LIKE_A_NUMBER = re.compile(r"[-\d., ]+")
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start like a zip file (xlsx, ods) or an OLE file (xls)."""
    return data.startswith((ZIP_SIGNATURE, _OLE_SIGNATURE))


_PRICE_LIST_NAME = re.compile(
    r"(?i)^\W*(supplier\W*s? |trade |wholesale )?(price|preis|prix|precio|prij|prezz)"
)


def read_workbook(data: bytes, path: Path, options: TableOptions, topic: str) -> Grid:
    """Read the sheet that the user named, else the one named `topic`, else the only likely one."""
    try:
        sheets = _open_sheets(data, path)
        name, rows = choose_sheet(sheets, path, options, topic)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"cannot read this workbook ({quoted(error)}). "
            "Save it again as xlsx, without a password.",
            place=Place(str(path)),
        ) from None
    return Grid.of(Place(str(path), name), rows)


def choose_sheet(sheets: Sheets, path: Path, options: TableOptions, topic: str) -> tuple[str, Rows]:
    """The name and the rows of the sheet that the user named, or else of the only likely one.

    Raises Doubt if several are likely.
    """
    place = Place(str(path))
    if options.sheet is not None:
        name = _sheet_named(sheets, options.sheet, place)
        return name, sheets[name].read_rows()
    topic = topic.replace("_", " ").replace("-", " ")
    tables = _likely_sheets(sheets, topic)
    if not tables:
        problem = "every visible sheet is empty. Save it again with its contents."
        raise InputError(problem, place=place)
    if len(tables) > 1:
        problem = f"the sheets {join_names(list(tables), most=20)} could each be meant."
        if not options.user_can_give_flags:
            raise Doubt(f"{problem} Name one '{topic}'.", place=place)
        answers = [("sheet", name) for name in tables]
        raise Doubt(f"{problem} Choose one with {flag_for('sheet')}.", answers, place=place)
    name, rows = tables.popitem()
    if len(sheets) > 1:
        tell_user(f"read the sheet {quoted(name)}.", place=place)
    return name, rows


def _sheet_named(sheets: Sheets, wanted: str, place: Place) -> str:
    """The name of the sheet that `wanted` gives: by its name in any case, or its number from 1."""
    name_by_key = {name.strip().casefold(): name for name in sheets}
    wanted_key = wanted.strip().casefold()
    if wanted_key in name_by_key:
        return name_by_key[wanted_key]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return list(sheets)[int(wanted) - 1]
    raise InputError(
        f"no sheet is named {quoted(wanted)}. {did_you_mean(wanted, sheets)}", place=place
    )


def _likely_sheets(sheets: Sheets, topic: str) -> dict[str, Rows]:
    """By name, the rows of each visible sheet that the user may mean.

    A sheet that is named `topic` is the only one. Otherwise they are the sheets with suitable names
    that hold a table or, if none does, that are not empty.
    """
    visible_names = [name for name, sheet in sheets.items() if sheet.is_visible]
    for name in visible_names:
        if name.strip().casefold() == topic:
            return {name: sheets[name].read_rows()}
    filled = {}
    for name in _names_that_suit(topic, visible_names):
        rows = sheets[name].read_rows()
        if rows:
            filled[name] = rows
    with_tables = {name: rows for name, rows in filled.items() if _holds_table(rows)}
    if with_tables:
        return with_tables
    return filled


def _names_that_suit(topic: str, sheet_names: list[str]) -> list[str]:
    """For prices, the sheets named like price lists, and else the others. If none suits, all do."""
    if topic == "prices":
        suitable = [name for name in sheet_names if _PRICE_LIST_NAME.search(name)]
    else:
        suitable = [name for name in sheet_names if not _PRICE_LIST_NAME.search(name)]
    if suitable:
        return suitable
    return sheet_names


def _holds_table(rows: Rows) -> bool:
    """Whether the first rows have a header and, below it, a row with a number.

    Only rows with at least two filled cells count, and the first of them is taken for the header.
    """
    has_seen_header = False
    for row in rows[:_ROWS_SEARCHED_FOR_A_TABLE]:
        cells = [cell for cell in row if cell != ""]
        if len(cells) < 2:
            continue
        if has_seen_header and any(_LIKE_A_NUMBER.fullmatch(str(cell)) for cell in cells):
            return True
        has_seen_header = True
    return False


def _open_sheets(data: bytes, path: Path) -> Sheets:
    """Each sheet by name. An old xls file is an OLE file, and all newer workbooks are zip files."""
    if data.startswith(_OLE_SIGNATURE):
        return _legacy_sheets(data)
    return _zipped_sheets(data, path)


def _zipped_sheets(data: bytes, path: Path) -> Sheets:
    """The worksheets of an xlsx or ods file.

    Calamine reads an error cell as a blank, so these faults are looked up in the file's XML.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parts = _unzipped(data, path)
    is_ods = "content.xml" in parts
    ods_faults_by_sheet = {}
    if is_ods:
        ods_faults_by_sheet = ods_faults(parts["content.xml"], str(path))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def read_rows(name: str) -> Rows:
        sheet = workbook.get_sheet_by_name(name)
        if is_ods:
            faults = ods_faults_by_sheet.get(name, {})
        else:
            faults = xlsx_faults(parts, name)
        return _rows_of_sheet(sheet, faults, path)

    sheets = {}
    for metadata in workbook.sheets_metadata:
        if metadata.typ == SheetTypeEnum.WorkSheet:
            is_visible = metadata.visible == SheetVisibleEnum.Visible
            sheets[metadata.name] = Sheet(is_visible, partial(read_rows, metadata.name))
    return sheets


def _rows_of_sheet(sheet: Any, faults: Faults, path: Path) -> Rows:
    """A calamine sheet's rows, with its error cells restored and its merged cells filled down.

    `faults` has, by row and column, a text for each cell that calamine misreads: an error such as
    `#DIV/0!`, or a formula without a saved result. A merged number is not filled down, since it
    must count only once.
    """
    rows: Rows = []
    if sheet.height:
        rows = sheet.to_python(skip_empty_area=False)
    for (row, column), fault in faults.items():
        # The rows are padded out to this cell, which may lie far beyond them.
        require_within_cell_limit(rows=row + 1, columns=column + 1, place=Place(str(path)))
        _set_cell(rows, row, column, fault)
    for (top, left), (bottom, _right) in sheet.merged_cell_ranges or []:
        _fill_merged_cell_down(rows, top, bottom, column=left)
    return rows


def _set_cell(rows: Rows, row: int, column: int, value: Any) -> None:
    """Set a cell in place. If it lies outside the rows, they are first padded with blanks."""
    while len(rows) <= row:
        rows.append([])
    missing_cell_count = column + 1 - len(rows[row])
    rows[row].extend([""] * missing_cell_count)
    rows[row][column] = value


def _fill_merged_cell_down(rows: Rows, top: int, bottom: int, column: int) -> None:
    """Copy a merged cell from row `top` down to `bottom`, in place.

    A number is not copied, since it must count only once.
    """
    rows_to_fill = [row for row in rows[top + 1 : bottom + 1] if column < len(row)]
    if not rows_to_fill:
        return
    value = rows[top][column]
    if isinstance(value, int | float):
        return
    for row in rows_to_fill:
        row[column] = value


def _unzipped(data: bytes, path: Path) -> dict[str, bytes]:
    """The workbook's files by name. A worksheet that spans too many cells is refused."""
    parts = dict(Archive(io.BytesIO(data), Place(str(path))).files())
    for name, part in parts.items():
        if re.search(r"worksheets/[^/]+\.xml$", name):
            refuse_oversized_sheet(part, str(path))
    return parts


def _legacy_sheets(data: bytes) -> Sheets:
    """The sheets of an xls file, read by xlrd, which tells an error cell from a blank one."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value_of(cell: Any) -> Any:
        """An xlrd cell's value, with dates, errors and booleans decoded from their numbers."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    def read_rows(sheet: Any) -> Rows:
        return [[value_of(cell) for cell in row] for row in sheet.get_rows()]

    sheets = {}
    for sheet in book.sheets():
        is_visible = sheet.visibility == 0  # 1 and 2 are two ways of being hidden
        sheets[sheet.name] = Sheet(is_visible, partial(read_rows, sheet))
    return sheets
