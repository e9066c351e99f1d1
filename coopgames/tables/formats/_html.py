"""The tables of a web page. Many programs export one under the name .xls."""

import re
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple

import attrs

from coopgames._support.errors import InputError, Place
from coopgames.tables.formats._grid import require_within_cell_limit

_START = re.compile(r"\s*(?:<[!?a-z]|MIME-Version:)", re.I)
_MARKUP = re.compile(r"<(?:html|table|body|!doctype|\?xml)\b", re.I)
_CHARACTERS_SEARCHED_FOR_MARKUP = 20_000
_HIDDEN_TAGS = ("script", "style", "sup")  # a superscript is mostly the mark of a footnote


def is_markup(text: str) -> bool:
    """Whether the text starts like HTML, XML or MIME, and soon has a tag such as `<table`."""
    return bool(_START.match(text) and _MARKUP.search(text, 0, _CHARACTERS_SEARCHED_FOR_MARKUP))


def _cell_span(attributes: list[tuple[str, str | None]], name: str) -> int:
    """A cell's `rowspan` or `colspan`, cut to four digits; 1 if it is absent or no count."""
    size = dict(attributes).get(name) or ""
    if not size.isdecimal():
        return 1
    return max(int(size[:4]), 1)


class _MergedCell(NamedTuple):
    """What a cell leaves in its column for the rows below it."""

    last_row: int
    """The last row that it spans, counted from 0."""
    text: str


@attrs.define
class _OpenTable:
    """A table whose end has not been read yet.

    As in a workbook, a merged cell fills the rows that it spans, but only its first column.
    """

    rows: list[list[str]] = attrs.Factory(list)
    merged_by_column: dict[int, _MergedCell] = attrs.Factory(dict)

    def add_cell(self, text: str, row_span: int, column_span: int) -> None:
        """Add a cell to the last row, after any that reach down into it from above."""
        self._add_cells_from_above()
        row_number = len(self.rows) - 1
        row = self.rows[row_number]
        last_row = row_number + row_span - 1
        blanks_to_the_right = [""] * (column_span - 1)
        for cell in [text, *blanks_to_the_right]:
            column = len(row)
            row.append(cell)
            is_number = re.fullmatch(r"[-\d., ]+", cell)
            text_below = "" if is_number else cell  # a number must count only once
            self.merged_by_column[column] = _MergedCell(last_row, text_below)

    def _add_cells_from_above(self) -> None:
        """Extend the last row for as long as its next column is spanned by a cell above."""
        row_number = len(self.rows) - 1
        row = self.rows[row_number]
        next_column = len(row)
        while next_column in self.merged_by_column:
            above = self.merged_by_column[next_column]
            if above.last_row < row_number:
                break
            row.append(above.text)
            next_column += 1


class _TableParser(HTMLParser):
    """Collects a page's `tables`, each as rows of text. A table may be inside another's cell."""

    def __init__(self, file_name: str) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._file_name = file_name
        self._page_cell_count = 0  # of all tables so far, to check against the size limit
        self._open_tables: list[_OpenTable] = []
        self._cell_pieces: list[str] | None = None
        """The pieces of the cell that is being read; None between cells."""
        self._row_span = 1
        self._column_span = 1
        self._open_hidden_tag_count = 0
        """How many of the `_HIDDEN_TAGS` are open."""

    def handle_starttag(self, tag: str, attributes: list[tuple[str, str | None]]) -> None:
        """Start a table, a row or a cell. Text in scripts, styles and superscripts is hidden."""
        if tag in _HIDDEN_TAGS:
            self._open_hidden_tag_count += 1
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "table":
            table = _OpenTable()
            self.tables.append(table.rows)
            self._open_tables.append(table)
        elif tag == "tr" and self._open_tables:
            self._open_tables[-1].rows.append([])
        elif tag in ("td", "th") and self._open_tables and self._open_tables[-1].rows:
            self._cell_pieces = []
            self._row_span = _cell_span(attributes, "rowspan")
            self._column_span = _cell_span(attributes, "colspan")
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        """End the open cell at the end of a cell, row or table, and close a table at its own."""
        if tag in _HIDDEN_TAGS and self._open_hidden_tag_count > 0:
            self._open_hidden_tag_count -= 1
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()
        if tag == "table" and self._open_tables:
            self._open_tables.pop()

    def handle_data(self, data: str) -> None:
        """Add visible text to the cell that is being read, if there is one."""
        if self._cell_pieces is not None and self._open_hidden_tag_count == 0:
            self._cell_pieces.append(data)

    def _end_cell(self) -> None:
        """Add the cell that is being read, if any, to the innermost open table."""
        # Text in tags like <sup> is hidden. If such a tag was never closed, it ends with its cell.
        self._open_hidden_tag_count = 0
        if self._cell_pieces is None:
            return
        words = "".join(self._cell_pieces).split()
        self._cell_pieces = None
        self._page_cell_count += self._row_span * self._column_span
        # The limit is on all the page's cells together, so they are counted as one long column.
        require_within_cell_limit(
            rows=self._page_cell_count, columns=1, place=Place(self._file_name)
        )
        self._open_tables[-1].add_cell(" ".join(words), self._row_span, self._column_span)


def html_tables(text: str, path: Path) -> list[list[list[str]]]:
    """Each table of a page, as rows of text. A page that is saved as MIME is refused."""
    if text.lstrip().startswith("MIME"):
        raise _no_table_error(path)
    parser = _TableParser(str(path))
    parser.feed(text)
    parser.handle_endtag("table")  # in case the page breaks off inside a cell
    has_a_cell = any(row for table in parser.tables for row in table)
    if not has_a_cell:
        raise _no_table_error(path)
    return parser.tables


def _no_table_error(path: Path) -> InputError:
    """The error for a page from which no table can be read."""
    return InputError(
        "this is HTML or XML, with no table that can be read. "
        "Open it in a spreadsheet program, and save it as xlsx or CSV.",
        place=Place(str(path)),
    )
