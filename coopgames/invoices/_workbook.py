"""Documents as a workbook, with figures as numbers and every text as text.

A column's *measure* says what its cells hold, such as "money", and so which format they get.
"""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import xlsxwriter

from coopgames.invoices._layout import Column, Document, Table, Value, as_written
from coopgames.reports._spreadsheets import write_text_cell

_NUMBER_FORMATS = {"units": "General", "price": "#,##0.00##", "money": "#,##0.00", "rate": "0.0#%"}
# Widths are in characters.
_LEAST_WIDTH = 8
_SPARE_WIDTH = 3
_MOST_WIDTH = 60


def as_workbook(sheets: Mapping[str, Document | Table]) -> bytes:
    """The bytes of an .xlsx file with these sheets, by name.

    A table on its own starts in the first row, where other programs expect it.
    """
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        styles = _Styles(book)
        for name, content in sheets.items():
            sheet = _Sheet(book.add_worksheet(name), styles)
            if isinstance(content, Table):
                sheet.add_table(content)
                sheet.worksheet.freeze_panes(row=1, col=1)  # the header and the first column
            else:
                sheet.add_document(content)
    return file.getvalue()


class _Styles:
    """A format for each measure, plain and in bold."""

    def __init__(self, book: Any) -> None:
        self._formats = {}
        for is_bold in (False, True):
            self._formats["text", is_bold] = book.add_format({"bold": is_bold})
            for measure, number_format in _NUMBER_FORMATS.items():
                style = {"bold": is_bold, "num_format": number_format, "align": "right"}
                self._formats[measure, is_bold] = book.add_format(style)

    def of(self, measure: str, is_bold: bool) -> Any:
        return self._formats[measure, is_bold]


class _Sheet:
    """A worksheet that is filled from the top down."""

    def __init__(self, worksheet: Any, styles: _Styles) -> None:
        self.worksheet = worksheet
        self._styles = styles
        self._next_row = 0
        self._widths: dict[int, int] = {}  # the longest text so far, by the column's position
        worksheet.fit_to_pages(width=1, height=0)  # print one page wide, and any number long

    def add_document(self, document: Document) -> None:
        """Write the titles and facts, the sender, the tables and the remarks, with gaps between."""
        self._add_texts([document.title], is_bold=True)
        self._add_texts([document.subject])
        for name, value in document.facts:
            self._add_texts([name, value])
        if document.sender:
            self._skip_row()
            for line in document.sender:
                self._add_texts([line])
        for table in document.tables:
            self._skip_row()
            self.add_table(table)
        self._skip_row()
        for remark in document.remarks:
            self._add_texts([remark])

    def add_table(self, table: Table) -> None:
        """Write the header, the rows and the totals, and fit the columns' widths."""
        self._add_row([column.title for column in table.columns], table.columns, is_bold=True)
        for row in table.rows:
            self._add_row(row, table.columns)
        for index, row in enumerate(table.totals):
            is_last = index == len(table.totals) - 1
            self._add_row(row, table.columns, is_bold=is_last)
        for position, longest_text in self._widths.items():
            width = min(longest_text + _SPARE_WIDTH, _MOST_WIDTH)
            self.worksheet.set_column(first_col=position, last_col=position, width=width)

    def _skip_row(self) -> None:
        self._next_row += 1

    def _add_texts(self, texts: Sequence[str], is_bold: bool = False) -> None:
        """Write these texts in the next row, one in each cell. They widen no column."""
        for position, text in enumerate(texts):
            write_text_cell(
                self.worksheet, self._next_row, position, text, self._styles.of("text", is_bold)
            )
        self._next_row += 1

    def _add_row(
        self, row: Sequence[Value], columns: Sequence[Column], is_bold: bool = False
    ) -> None:
        """Write the next row in its columns' formats, and record how wide each column must be.

        The row may have fewer cells than there are columns, as a row of totals can.
        """
        for position, (value, column) in enumerate(zip(row, columns, strict=False)):
            style = self._styles.of(column.measure, is_bold)
            if isinstance(value, str):
                write_text_cell(self.worksheet, self._next_row, position, value, style)
            elif value is not None:
                self.worksheet.write_number(self._next_row, position, value, style)
            width = len(as_written(value, column.measure))
            self._widths[position] = max(self._widths.get(position, _LEAST_WIDTH), width)
        self._next_row += 1
