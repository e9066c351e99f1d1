"""What the library calamine does not tell about a zipped workbook: its size, and its faults.

A fault is a cell with an error such as `#DIV/0!`, or with a formula whose result was not saved.
Calamine reads these as blanks, and a blank can mean 0, so they are found here in the XML. The
files inside an xlsx or ods workbook are called its parts.
"""

import functools
import posixpath
import re
from collections.abc import Callable, Mapping
from xml.parsers import expat

import attrs

from coopgames._support.errors import Place
from coopgames.tables.formats._grid import UNCALCULATED, require_within_cell_limit

Faults = dict[tuple[int, int], str]  # by row and column
_Attributes = dict[str, str]
_FAULT_SIGNS = re.compile(rb"""[<:]f[\s/>]|["']e["']|\0|&#""")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def _parse_xml(
    xml: bytes,
    on_start: Callable[[str, _Attributes], None],
    on_end: Callable[[str, str], None] = lambda tag, text: None,
) -> None:
    """Call `on_start(tag, attributes)` as each element opens, and `on_end(tag, text)` as it closes.

    `text` is the text since the latest start tag. So it is whole only for an element without
    children, as a cell's value is.

    Tags come without their namespace prefix. Entities are refused, since they can expand hugely.
    """
    text_pieces: list[str] = []

    def start_element(name: str, attributes: _Attributes) -> None:
        text_pieces.clear()
        on_start(_without_prefix(name), attributes)

    def end_element(name: str) -> None:
        on_end(_without_prefix(name), "".join(text_pieces).strip())

    def refuse_entity(*declaration: object) -> None:
        raise ValueError("it declares XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start_element
    parser.CharacterDataHandler = text_pieces.append
    parser.EndElementHandler = end_element
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(xml, True)


@functools.lru_cache(maxsize=256)
def _without_prefix(name: str) -> str:
    """An XML name without its namespace prefix: `table:table-row` gives `table-row`."""
    _, _, local_name = name.rpartition(":")
    return local_name


def _without_prefixes(attributes: _Attributes) -> _Attributes:
    """The attributes without their namespace prefixes."""
    return {_without_prefix(name): value for name, value in attributes.items()}


def _elements(xml: bytes, wanted: str) -> list[_Attributes]:
    """The attributes of each element with the tag `wanted`, without namespace prefixes."""
    found: list[_Attributes] = []

    def start(tag: str, attributes: _Attributes) -> None:
        if tag == wanted:
            found.append(_without_prefixes(attributes))

    _parse_xml(xml, start)
    return found


def _column_number(letters: str) -> int:
    """A column's number from its letters: A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + (ord(letter) - ord("A") + 1)
    return number


def refuse_oversized_sheet(sheet: bytes, source: str) -> None:
    """Raise InputError if the sheet's XML has filled cells too far from A1 for the limit.

    Calamine allocates the whole rectangle that the filled cells span. `source` is the file's name.
    """
    height = 0
    used_columns = {b"A"}
    for cell in _FILLED_CELL.finditer(sheet):
        column_letters, row_number = cell.groups()
        used_columns.add(column_letters)
        height = max(height, int(row_number))
    width = max(_column_number(letters.decode()) for letters in used_columns)
    require_within_cell_limit(height, width, Place(source))


def _sheet_part(parts: Mapping[str, bytes], book_path: str, sheet_name: str) -> bytes:
    """A sheet's XML.

    The part at `book_path` gives each sheet an id, and its `.rels` part gives each id a path.
    """
    folder, book_name = posixpath.split(book_path)
    links_path = posixpath.join(folder, "_rels", f"{book_name}.rels")
    links = _elements(parts[links_path], "Relationship")
    sheets = _elements(parts[book_path], "sheet")
    link_id = next(sheet["id"] for sheet in sheets if sheet["name"] == sheet_name)
    relative_path = next(link["Target"] for link in links if link["Id"] == link_id)
    sheet_path = posixpath.normpath(posixpath.join(folder, relative_path)).lstrip("/")
    return next(xml for path, xml in parts.items() if path.lower() == sheet_path.lower())


def xlsx_faults(parts: Mapping[str, bytes], sheet: str) -> Faults:
    """A sheet's errors, and its formulas without a result. `parts` are the unzipped files."""
    book_paths = [path for path in parts if path.lower().endswith("workbook.xml")]
    if not book_paths:  # of zipped Excel files, only xlsb has no such part
        raise ValueError("it is in the binary format xlsb")
    book_path = book_paths[0]
    xml = _sheet_part(parts, book_path, sheet)
    # In a workbook that is yet to be calculated, a formula's saved result is only a placeholder.
    cells = _XlsxCells(awaits_calculation=_awaits_calculation(parts[book_path]))
    may_have_faults = _FAULT_SIGNS.search(xml)  # which is far quicker than parsing it
    if may_have_faults:
        _parse_xml(xml, cells.start, cells.end)
    return cells.faults


def _awaits_calculation(book_xml: bytes) -> bool:
    """Whether a workbook asks the next program that opens it to calculate its formulas.

    A program that cannot calculate does so, and stores 0 as each formula's result.
    """
    for settings in _elements(book_xml, "calcPr"):
        if settings.get("fullCalcOnLoad") in ("1", "true"):
            return True
        if settings.get("calcOnSave") in ("0", "false"):
            return True
    return False


@attrs.define
class _XlsxCells:
    """Collects faults from a sheet's tags: `c` is a cell, `f` its formula, `v` or `t` its value.

    A cell's attribute `r` is its address, such as B3, and `t` is its type: `e` for an error, `str`
    for a formula's text, and `n` for a number.
    """

    awaits_calculation: bool
    """Whether the workbook says that its formulas are yet to be calculated."""
    faults: Faults = attrs.Factory(dict)
    """By row and column, counted from 0."""
    _row: int = 0
    _column: int = 0
    _cell_type: str = ""
    _has_formula: bool = False
    _value: str | None = None

    def start(self, tag: str, attributes: _Attributes) -> None:
        """Move to a new row or cell, counted from 1. One without an address follows the last.

        The tag `c` is a cell, and the attribute `r` is an address, such as `7` or `B7`.
        """
        if tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
        elif tag == "c":
            address = re.fullmatch(r"([A-Z]+)(\d+)", attributes.get("r", "").upper())
            if address:
                column_letters, row_number = address.groups()
                self._row = int(row_number)
                self._column = _column_number(column_letters)
            else:
                self._column += 1
            self._cell_type = attributes.get("t", "n")  # `n` is a number
            self._has_formula = False
            self._value = None

    def end(self, tag: str, text: str) -> None:
        """Note the current cell's formula or value and, at the cell's end, any fault."""
        if tag == "f":
            self._has_formula = True
        elif tag in ("v", "t"):
            self._value = text
        elif tag == "c":
            fault = self._current_fault()
            if fault is not None:
                position_from_zero = (self._row - 1, self._column - 1)
                self.faults[position_from_zero] = fault

    def _current_fault(self) -> str | None:
        """The current cell's error, or UNCALCULATED for a formula without a result, or None."""
        if self._cell_type == "e":
            return self._value or "#ERROR"
        if self._has_formula and not self._has_result():
            return UNCALCULATED
        return None

    def _has_result(self) -> bool:
        """Whether the value that is saved with the current cell's formula is a real result."""
        if self._value is None:
            return False
        if self.awaits_calculation:  # the workbook asks to be calculated when it is opened
            return self._value not in ("", "0", "0.0")  # which are only placeholders
        return self._value != "" or self._cell_type == "str"  # a text may well be empty


@attrs.define
class _OdsCells:
    """Collects faults from an ods file's tags, and refuses a sheet that is too large.

    One tag may stand for many equal rows or cells, so the current position is a pair of ranges.
    A cell's displayed text is in a tag `p` inside it.
    """

    source: str
    faults: dict[str, Faults] = attrs.Factory(dict)
    """By the sheet's name."""
    _sheet_faults: Faults = attrs.Factory(dict)
    _rows: range = range(0)
    _columns: range = range(0)
    _filled_width: int = 0
    _suspected_fault: str = ""
    """The fault that the current cell's opening tag suggests, or '' if it suggests none."""

    def start(self, tag: str, attributes: _Attributes) -> None:
        """Move on to the next sheet, rows or cells."""
        plain_attributes = _without_prefixes(attributes)
        if tag == "table":
            self._sheet_faults = self.faults.setdefault(plain_attributes.get("name", ""), {})
            self._rows = range(0)
            self._filled_width = 0
        elif tag == "table-row":
            row_count = int(plain_attributes.get("number-rows-repeated", 1))
            self._rows = range(self._rows.stop, self._rows.stop + row_count)
            self._columns = range(0)
        elif tag.endswith("table-cell"):  # or `covered-table-cell`, which a merged cell hides
            cell_count = int(plain_attributes.get("number-columns-repeated", 1))
            self._columns = range(self._columns.stop, self._columns.stop + cell_count)
            # A cell may state its type twice, as `office:value-type` and `calcext:value-type`.
            # Both are kept, since an error may show in just one of them.
            value_types = {
                value for name, value in attributes.items() if name.endswith("value-type")
            }
            self._start_cell(value_types, has_formula="formula" in plain_attributes)

    def _start_cell(self, value_types: set[str], has_formula: bool) -> None:
        """Note a new cell's suspected fault. Unless the cell is blank, check the sheet's size."""
        if "error" in value_types:
            self._suspected_fault = "#ERROR"
        elif has_formula and not value_types:
            self._suspected_fault = UNCALCULATED
        else:
            self._suspected_fault = ""
        if value_types or has_formula:
            self._filled_width = max(self._filled_width, self._columns.stop)
            require_within_cell_limit(self._rows.stop, self._filled_width, Place(self.source))

    def end(self, tag: str, text: str) -> None:
        """Revise the current cell's suspected fault at a `p` tag, or record it at the cell's end.

        A `p` tag holds the cell's saved result. One cell may be repeated over several rows and
        columns, and the fault is recorded at each position.
        """
        if not self._suspected_fault:
            return
        if tag == "p" and self._suspected_fault == UNCALCULATED:
            self._suspected_fault = ""  # a result was saved, so the formula was calculated
        elif tag == "p" and text.startswith("#"):
            self._suspected_fault = text  # the exact error, such as #DIV/0!
        elif tag.endswith("table-cell"):
            for row in self._rows:
                for column in self._columns:
                    self._sheet_faults[row, column] = self._suspected_fault


def ods_faults(content: bytes, source: str) -> dict[str, Faults]:
    """The faulty cells of each sheet, from `content.xml`. A sheet that is too large is refused."""
    cells = _OdsCells(source)
    _parse_xml(content, cells.start, cells.end)
    return cells.faults
