"""An invoice as a PDF and as a workbook, and the organiser's summary."""

import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib import colors, pagesizes
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts
from reportlab.platypus import Paragraph, SimpleDocTemplate, Spacer, Table

from coopgames._support.text import printable
from coopgames.invoices._month import Invoice, Line, Month
from coopgames.reports._spreadsheets import Row, workbook

_HEADERS = ("Item", "Delivery", "Quantity", "Price", "Amount")
_FONT, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_EAST_ASIAN = {"STSong-Light": "gbk", "HeiseiMin-W3": "shift_jis", "HYSMyeongJo-Medium": "euc_kr"}


def _title(invoice: Invoice) -> str:
    return f"{'Closing statement' if invoice.closing else 'Invoice'} for {invoice.month}"


def _row(line: Line) -> Row:
    figures = ["" if figure is None else figure for figure in (line.quantity, line.price)]
    return [line.label, line.period, *figures, line.cents / 100]


def invoice_workbook(invoice: Invoice) -> bytes:
    rows: list[Row] = [[_title(invoice)], [invoice.member], [], _HEADERS]
    rows += [*map(_row, invoice.lines), ["Total", "", "", "", invoice.total], []]
    return workbook({"Invoice": [*rows, *([text] for text in invoice.remarks)]}, "#,##0.00##", 60)


def summary_workbook(month: Month) -> bytes:
    totals: list[Row] = [["Member", f"Total for {month.name}", "Planned", "Difference"]]
    lines: list[Row] = [["Member", *_HEADERS]]
    for invoice in month.invoices:
        total, planned = invoice.total, invoice.planned_cents / 100
        totals.append([invoice.member, total, planned, round(total - planned, 2)])
        lines += [[invoice.member, *_row(line)] for line in invoice.lines]
    totals.append(["Due to the supplier", month.supplier])
    return workbook({"Summary": totals, "Lines": lines}, "#,##0.00##")


@cache
def _drawable() -> frozenset[int]:
    """Register the fonts, and return the characters that the main one has."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    for name in (_FONT, _BOLD):
        pdfmetrics.registerFont(ttfonts.TTFont(name, folder / f"{name}.ttf"))
    for name in _EAST_ASIAN:
        pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
    return frozenset(pdfmetrics.getFont(_FONT).face.charToGlyph)


def _markup(character: str) -> str:
    if ord(character) in _drawable():
        return escape(character)
    for font, encoding in _EAST_ASIAN.items():
        if character.encode(encoding, errors="ignore"):
            return f'<font name="{font}">{character}</font>'
    return f"[U+{ord(character):04X}]"


def _text(text: str, font: str = _FONT, size: int = 9, right: bool = False) -> Paragraph:
    style = ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.4 * size, alignment=2 if right else 0
    )
    return Paragraph("".join(map(_markup, printable(text)[:1000])), style)


def _cells(texts: Sequence[str], font: str = _FONT) -> list[Paragraph]:
    return [_text(text, font, right=k > 1) for k, text in enumerate(texts)]


def _texts(line: Line) -> list[str]:
    units = "" if line.quantity is None else f"{line.quantity:,.4f}".rstrip("0").rstrip(".")
    price = "" if line.price is None else f"{line.price:,.4f}".removesuffix("0").removesuffix("0")
    return [line.label, line.period, units, price, f"{line.cents / 100:z,.2f}"]


def invoice_pdf(invoice: Invoice) -> bytes:
    rows = [_cells(_HEADERS, _BOLD), *(_cells(_texts(line)) for line in invoice.lines)]
    rows.append(_cells(["Total", "", "", "", f"{invoice.total:z,.2f}"], _BOLD))
    style = [
        ("LINEBELOW", (0, 0), (-1, -2), 0.4, colors.lightgrey),
        ("LINEABOVE", (0, -1), (-1, -1), 1, colors.black),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ]
    parts = [_text(_title(invoice), _BOLD, 18), _text(invoice.member, size=13), Spacer(0, 16)]
    parts.append(Table(rows, [190, 72, 62, 62, 84], style=style, repeatRows=1))
    for remark in invoice.remarks:
        parts += [Spacer(0, 10), _text(remark)]
    file = io.BytesIO()
    margins = {"leftMargin": 56, "rightMargin": 56}
    SimpleDocTemplate(
        file, pagesize=pagesizes.A4, title=_title(invoice), author="", invariant=True, **margins
    ).build(parts)
    return file.getvalue()
