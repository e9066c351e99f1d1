"""Tables for LaTeX, with the package booktabs. Every character of a name stays text."""

import re
from collections.abc import Iterator, Sequence

from coopgames._support.text import printable, shorten
from coopgames.reports._tables import TextTable

_ESCAPES = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "…": r"\ldots{}",
}
_HYPHEN_THAT_STARTS_A_NUMBER = re.compile(r"(?<![\w-])-(?=\d)")  # in "-5", but not in "3-5"
_ROWS_PER_PAGE = 36  # that fit on a page
# In points: the line of the class article, and a character and a column's margins in \small.
_LINE_WIDTH = 345
_CHARACTER_WIDTH = 4.8
_COLUMN_MARGINS = 12
_WIDEST_IN_FOOTNOTE_SIZE = 1.25  # as a multiple of the line


def escaped(text: str) -> str:
    """The text as LaTeX that prints just that text."""
    safe = printable(text).translate(str.maketrans(_ESCAPES))
    # LaTeX sets "--" as a dash. So "{}" goes between real hyphens, and a real dash becomes "--".
    return re.sub(r"-(?=-)", "-{}", safe).replace("–", "--")


def latex(tables: Sequence[tuple[str, TextTable]]) -> str:
    """LaTeX for these pairs of a caption and a table. A long table is continued in further ones.

    It starts with comments that name the packages it needs.
    """
    lines = []
    for caption, table in tables:
        for page_number, rows in enumerate(_pages(table.rows)):
            continued = " (continued)" if page_number > 0 else ""
            lines += ["", *_table_lines(caption + continued, table, rows)]
    preamble_hints = [r"% Needs \usepackage{booktabs}."]
    if not all(line.isascii() for line in lines):
        preamble_hints.append(
            r"% Some names may need \usepackage[T1]{fontenc}, or LuaLaTeX and a font."
        )
    return "\n".join([*preamble_hints, *lines]) + "\n"


def _table_lines(caption: str, table: TextTable, rows: list[list[str]]) -> list[str]:
    """The LaTeX lines of one table environment, with the table's headers and these rows."""
    alignments = ""
    for column in range(len(table.headers)):
        alignments += "l" if column in table.text_columns else "r"
    return [
        r"\begin{table}[htbp]",
        r"\centering" + _type_size(table),
        rf"\caption{{{escaped(caption)}}}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _row_line([escaped(header) for header in table.headers]),
        *_body_lines(table, rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]


def _body_lines(table: TextTable, rows: list[list[str]]) -> list[str]:
    """These rows as LaTeX, with a horizontal line above the first and above each heading.

    A blank first cell continues the row above. If there are any, space sets such groups apart.
    """
    has_groups = any(not row[0] for row in rows)
    lines = []
    for number, row in enumerate(rows):
        if number == 0 or _heads_a_section(row):
            lines.append(r"\midrule")
        elif has_groups and row[0]:
            lines.append(r"\addlinespace")
        lines.append(_row_line(_cells_of(table, row)))
    return lines


def _cells_of(table: TextTable, row: list[str]) -> list[str]:
    """A row's cells as LaTeX. A section's heading is one cell in italics across all columns."""
    if _heads_a_section(row):
        heading = escaped(shorten(row[0], 80))
        column_count = len(table.headers)
        return [rf"\multicolumn{{{column_count}}}{{l}}{{\emph{{{heading}}}}}"]
    return [
        _cell(text, is_number=column not in table.text_columns) for column, text in enumerate(row)
    ]


def fits_a_page(table: TextTable) -> bool:
    """Whether it is narrow enough, in type that is still easy to read."""
    return _relative_width(table) <= _WIDEST_IN_FOOTNOTE_SIZE


def _relative_width(table: TextTable) -> float:
    """About how wide the table is in the usual type, as a multiple of a page's line."""
    rows = [table.headers, *(row for row in table.rows if not _heads_a_section(row))]
    columns = zip(*rows, strict=True)
    widths = [max(map(len, column)) for column in columns]  # in characters
    return (_CHARACTER_WIDTH * sum(widths) + _COLUMN_MARGINS * len(widths)) / _LINE_WIDTH


def _type_size(table: TextTable) -> str:
    """The LaTeX commands for a type size at which the table fits the line, or the smallest."""
    tight = r"\setlength{\tabcolsep}{3pt}"
    fits_in_usual_type = _relative_width(table) <= 1
    if fits_in_usual_type:
        return r"\small"
    if fits_a_page(table):  # which allows for one size smaller, with tight columns
        return r"\footnotesize" + tight
    return r"\scriptsize" + tight


def _row_line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(text: str, is_number: bool) -> str:
    """The text as LaTeX. In a number, a leading hyphen becomes a true minus sign."""
    if is_number:
        return _HYPHEN_THAT_STARTS_A_NUMBER.sub("$-$", escaped(text))
    return escaped(text)


def _heads_a_section(row: list[str]) -> bool:
    return len(row) == 1


def _pages(rows: list[list[str]]) -> Iterator[list[list[str]]]:
    """Yield the rows in runs that fit a page."""
    while len(rows) > _ROWS_PER_PAGE:
        end = _first_row_of_next_page(rows)
        yield rows[:end]
        rows = rows[end:]
    if rows:
        yield rows


def _first_row_of_next_page(rows: list[list[str]]) -> int:
    """The index at which to break rows that are too many for one page.

    That is the last section's heading that leaves the page short enough, or else the last row that
    starts a group (its first cell is filled), or else the end of a full page.
    """
    latest_first = range(_ROWS_PER_PAGE, 0, -1)
    for index in latest_first:
        if _heads_a_section(rows[index]):
            return index
    for index in latest_first:
        if rows[index][0]:
            return index
    return _ROWS_PER_PAGE
