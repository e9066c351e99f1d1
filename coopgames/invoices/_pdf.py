"""Documents as a PDF, drawn by reportlab. All lengths are in points.

Figures never wrap: the first column of a table gives way to them. A column's *measure* says what
its cells hold, such as "text" or "money". In a table's style, a command covers the cells from one
(column, row) to another, and -1 stands for the last.
"""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

from reportlab import platypus
from reportlab.lib import colors, pagesizes
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import stringWidth

from coopgames._support.text import printable, shorten
from coopgames.invoices._fonts import BOLD, REGULAR, markup, register_fonts
from coopgames.invoices._layout import Document, Table, as_written

_MARGIN = 50
_FRAME_PADDING = 6  # which reportlab leaves inside each margin
_TEXT_LEFT = _MARGIN + _FRAME_PADDING
_TEXT_WIDTH = pagesizes.A4[0] - 2 * _MARGIN - 2 * _FRAME_PADDING
_FONT_SIZE = 8.5
_LINE_SPACING = 1.35  # times the size of the font
_CELL_PADDING = 4
_VERTICAL_CELL_PADDING = 2
_LEAST_FIRST_COLUMN_WIDTH = 130
_MOST_TEXT_COLUMN_WIDTH = 85
_MOST_CHARACTERS = 1000
_THIN_RULE = 0.4
_THICK_RULE = 0.8
_FOOTER_FONT_SIZE = 7.5
_FOOTER_CHARACTERS = 80
_FOOTER_HEIGHT = 20
_FOOTER_TITLE_BOTTOM = 25  # above the page's lower edge, as is the next
_PAGE_NUMBER_BASELINE = 28
_PAGE_NUMBER_WIDTH = 60
_LAST_COLUMN = -1
_FIRST_CELL = (0, 0)
_LAST_CELL = (-1, -1)


def as_pdf(documents: Sequence[Document]) -> bytes:
    """The bytes of one A4 PDF, in which each document starts a page."""
    register_fonts()
    flowables: list[Any] = []
    for document in documents:
        if flowables:
            flowables.append(platypus.PageBreak())
        flowables += _flowables(document)
    title = printable(documents[0].title)
    if len(documents) == 1:
        title += f" – {printable(documents[0].subject)}"

    file = io.BytesIO()
    template = platypus.SimpleDocTemplate(
        file,
        pagesize=pagesizes.A4,
        title=title,
        author="",
        invariant=True,  # no time stamp, so that the same document gives the same bytes
        initialFontName=REGULAR,
        leftMargin=_MARGIN,
        rightMargin=_MARGIN,
        topMargin=_MARGIN,
        bottomMargin=_MARGIN,
    )
    draw_footer = partial(_draw_footer, title)
    template.build(flowables, onFirstPage=draw_footer, onLaterPages=draw_footer)
    return file.getvalue()


def _draw_footer(title: str, canvas: Any, template: Any) -> None:
    """Draw the title at the bottom left of the page, and the page's number at the bottom right."""
    canvas.setFont(REGULAR, _FOOTER_FONT_SIZE)
    text_right = _TEXT_LEFT + _TEXT_WIDTH
    canvas.drawRightString(x=text_right, y=_PAGE_NUMBER_BASELINE, text=f"Page {template.page}")
    # As a paragraph, the title can have characters from other fonts.
    paragraph = _paragraph(shorten(title, _FOOTER_CHARACTERS), size=_FOOTER_FONT_SIZE)
    paragraph.wrap(availWidth=_TEXT_WIDTH - _PAGE_NUMBER_WIDTH, availHeight=_FOOTER_HEIGHT)
    paragraph.drawOn(canvas, x=_TEXT_LEFT, y=_FOOTER_TITLE_BOTTOM)


def _paragraph(text: str, font: str = REGULAR, size: float = _FONT_SIZE) -> platypus.Paragraph:
    """A paragraph that shows the text literally, cut off at `_MOST_CHARACTERS`."""
    style = ParagraphStyle("", fontName=font, fontSize=size, leading=_LINE_SPACING * size)
    shown_text = printable(text)[:_MOST_CHARACTERS]
    return platypus.Paragraph(markup(shown_text), style)


def _vertical_space(height: float) -> platypus.Spacer:
    return platypus.Spacer(0, height)


def _flowables(document: Document) -> list[Any]:
    """A document's pieces for reportlab, from the top: titles, letterhead, tables, remarks.

    The `facts` in a letterhead are pairs of a name and a value, such as the date.
    """
    pieces = [_paragraph(document.title, BOLD, size=17), _paragraph(document.subject, size=13)]
    if document.sender or document.facts:
        pieces += [_vertical_space(10), _letterhead(document)]
    for table in document.tables:
        pieces += [_vertical_space(14), _table_flowable(table)]
    for remark in document.remarks:
        pieces.append(_vertical_space(8))
        pieces += [_paragraph(line) for line in remark.splitlines()]
    return pieces


def _letterhead(document: Document) -> platypus.Table:
    """A table of two cells: the document's facts, and its sender with the first line in bold."""
    sender = []
    for index, line in enumerate(document.sender):
        font = BOLD if index == 0 else REGULAR
        sender.append(_paragraph(line, font))
    facts = [_paragraph(f"{name}: {value}") for name, value in document.facts]
    row = [facts or "", sender or ""]  # an empty cell is a blank text, and not an empty list
    widths = [0.55 * _TEXT_WIDTH, 0.45 * _TEXT_WIDTH]
    style = [
        ("FONT", _FIRST_CELL, _LAST_CELL, REGULAR, _FONT_SIZE),
        ("VALIGN", _FIRST_CELL, _LAST_CELL, "TOP"),
        ("LEFTPADDING", _FIRST_CELL, _LAST_CELL, 0),
    ]
    # With `splitInRow`, a row that is taller than the page runs on to the next.
    return platypus.Table([row], widths, style=style, splitInRow=1)


def _table_flowable(table: Table) -> platypus.Table:
    """The table for reportlab. Text wraps; the header and the last total are bold."""
    texts = _cell_texts(table)
    widths, font_size = _fit_columns(table, texts)
    header_row = 0
    bold_rows = {header_row}
    if table.totals:
        bold_rows.add(len(texts) - 1)
    rows = []
    for row_index, row_texts in enumerate(texts):
        font = BOLD if row_index in bold_rows else REGULAR
        rows.append(_with_wrapping_text(table, row_texts, font, font_size))
    style = _cell_style(font_size, bold_rows) + _rule_style(table)
    return platypus.Table(rows, widths, style=style, repeatRows=1)  # the header is on every page


def _cell_texts(table: Table) -> list[list[str]]:
    """The text of each cell, by row: the header, the rows and the totals, all of one length."""
    texts = [[column.title for column in table.columns]]
    for row in (*table.rows, *table.totals):
        blanks = [None] * (len(table.columns) - len(row))
        cells = zip([*row, *blanks], table.columns, strict=True)
        texts.append([as_written(value, column.measure) for value, column in cells])
    return texts


def _with_wrapping_text(table: Table, texts: Sequence[str], font: str, size: float) -> list[Any]:
    """One row's cells. Text becomes a paragraph, which wraps, while a figure stays a string."""
    cells = []
    for text, column in zip(texts, table.columns, strict=True):
        if text and column.measure == "text":
            cells.append(_paragraph(text, font, size))
        else:
            cells.append(text)
    return cells


def _cell_style(font_size: float, bold_rows: set[int]) -> list[Any]:
    """The style commands for the cells' fonts, alignment and padding."""
    leading = _LINE_SPACING * font_size
    style: list[Any] = [("FONT", _FIRST_CELL, _LAST_CELL, REGULAR, font_size, leading)]
    for row in bold_rows:
        style.append(("FONT", (0, row), (_LAST_COLUMN, row), BOLD, font_size, leading))
    style += [
        ("ALIGN", _FIRST_CELL, _LAST_CELL, "RIGHT"),
        ("VALIGN", _FIRST_CELL, _LAST_CELL, "TOP"),
        ("LEFTPADDING", _FIRST_CELL, _LAST_CELL, _CELL_PADDING),
        ("RIGHTPADDING", _FIRST_CELL, _LAST_CELL, _CELL_PADDING),
        ("TOPPADDING", _FIRST_CELL, _LAST_CELL, _VERTICAL_CELL_PADDING),
        ("BOTTOMPADDING", _FIRST_CELL, _LAST_CELL, _VERTICAL_CELL_PADDING),
    ]
    return style


def _rule_style(table: Table) -> list[Any]:
    """The style commands for grey rules under the rows, and a black one under the header.

    Any totals get a black rule above them, and stay on one page with the last row of the body.
    """
    last_body_row = len(table.rows)  # the header is row 0
    end_of_header = (_LAST_COLUMN, 0)
    start_of_last_row = (0, last_body_row)
    end_of_last_row = (_LAST_COLUMN, last_body_row)
    style: list[Any] = [
        ("LINEBELOW", _FIRST_CELL, end_of_last_row, _THIN_RULE, colors.lightgrey),
        ("LINEBELOW", _FIRST_CELL, end_of_header, _THICK_RULE, colors.black),
    ]
    if table.totals:
        style.append(("LINEBELOW", start_of_last_row, end_of_last_row, _THICK_RULE, colors.black))
        style.append(("NOSPLIT", start_of_last_row, _LAST_CELL))
    return style


def _fit_columns(table: Table, texts: Sequence[Sequence[str]]) -> tuple[list[float], float]:
    """The widths of the columns, and a size of type at which every figure fits on one line.

    Each column but the first gets the width of its widest cell, and the first gets the rest. If
    that would be too little, the other columns and the type are scaled down.
    """
    needed_widths = []
    for position in range(1, len(table.columns)):
        widest_text = max(stringWidth(row[position], BOLD, _FONT_SIZE) for row in texts)
        needed = widest_text + 1  # a point to spare
        if table.columns[position].measure == "text":  # which can wrap
            needed = min(needed, _MOST_TEXT_COLUMN_WIDTH)
        needed_widths.append(needed)
    padding = 2 * _CELL_PADDING
    room = _TEXT_WIDTH - _LEAST_FIRST_COLUMN_WIDTH - padding * len(needed_widths)
    scale = min(1.0, room / sum(needed_widths))
    other_widths = [scale * needed + padding for needed in needed_widths]
    first_width = _TEXT_WIDTH - sum(other_widths)
    return [first_width, *other_widths], scale * _FONT_SIZE
