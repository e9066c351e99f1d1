"""Tables for LaTeX, with the package booktabs. Every character of a name stays text."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
_LONGEST_HEADING = 80  # characters
_LINE_WIDTH = 345  # points, in the class article


class PaperTable(NamedTuple):
    """A table with its caption. `name` says what it shows, and becomes part of its label."""

    name: str
    caption: str
    table: TextTable


class _TypeSize(NamedTuple):
    """The LaTeX commands for a size of type, and about how many points things take in it."""

    commands: str
    character_width: float
    column_margins: float


_TIGHT_COLUMNS = r"\setlength{\tabcolsep}{3pt}"
_LARGEST_TYPE = _TypeSize(r"\small", character_width=4.8, column_margins=12)
_MIDDLE_TYPE = _TypeSize(r"\footnotesize" + _TIGHT_COLUMNS, character_width=4.25, column_margins=6)
_SMALLEST_TYPE = _TypeSize(r"\scriptsize" + _TIGHT_COLUMNS, character_width=3.9, column_margins=6)


def escaped(text: str) -> str:
    """The text as LaTeX that prints just that text."""
    safe = printable(text).translate(str.maketrans(_ESCAPES))
    # LaTeX sets "--" as a dash. So "{}" goes between real hyphens, and a real dash becomes "--".
    return re.sub(r"-(?=-)", "-{}", safe).replace("–", "--")


def latex(tables: Sequence[PaperTable], label_prefix: str) -> str:
    """LaTeX for these tables. A long table is continued in further ones.

    Each gets a label such as "tab:PREFIX:stable". The text starts with comments that name the
    packages it needs.
    """
    lines = []
    labels: set[str] = set()
    for name, caption, table in tables:
        for page_number, rows in enumerate(_pages(table.rows)):
            continued = " (continued)" if page_number > 0 else ""
            label = _unused_label(label_prefix, name, used=labels)
            labels.add(label)
            lines += ["", *_table_lines(caption + continued, label, table, rows)]
    preamble_hints = [r"% Needs \usepackage{booktabs}."]
    if not all(line.isascii() for line in lines):
        preamble_hints.append(
            r"% Some names may need \usepackage[T1]{fontenc}, or LuaLaTeX and a font."
        )
    return "\n".join([*preamble_hints, *lines]) + "\n"


def _unused_label(prefix: str, name: str, used: set[str]) -> str:
    """A label that is not in `used`, with a number at its end if need be.

    >>> _unused_label("My paper", "stable Cabs & co", used={"tab:my-paper:stable-cabs-co"})
    'tab:my-paper:stable-cabs-co-2'
    """
    first_choice = f"tab:{_hyphenated_words(prefix)}:{_hyphenated_words(name)}"
    label = first_choice
    number = 1
    while label in used:
        number += 1
        label = f"{first_choice}-{number}"
    return label


def _hyphenated_words(text: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", text.lower()))


def _table_lines(
    caption: str, label: str, table: TextTable, rows_on_page: list[list[str]]
) -> list[str]:
    """The LaTeX table environment for one page of `table`.

    The size of type is chosen for the whole table, so that all pages match. If the table is too
    wide even in the smallest type, each word of a header gets its own line.
    """
    alignments = ""
    for column in range(len(table.headers)):
        alignments += "l" if column in table.text_columns else "r"
    if _fits_the_line(table.headers, table.rows, _SMALLEST_TYPE):
        headers = [escaped(header) for header in table.headers]
        type_size = _largest_type_that_fits(table.headers, table.rows)
    else:
        headers = list(map(_stacked_words, table.headers, alignments))
        longest_words = [max(header.split(" "), key=len) for header in table.headers]
        type_size = _largest_type_that_fits(longest_words, table.rows)
    return [
        r"\begin{table}[htbp]",
        r"\centering" + type_size.commands,
        rf"\caption{{{escaped(caption)}}}",
        rf"\label{{{label}}}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _row_line(headers),
        *_body_lines(table, rows_on_page),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]


def _stacked_words(header: str, alignment: str) -> str:
    """LaTeX for a header with one word on each line. `alignment` is "l" or "r"."""
    words = [escaped(word) for word in header.split()]
    if len(words) <= 1:
        return escaped(header)
    lines = r"\\".join(words)
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{lines}\end{{tabular}}"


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
        heading = escaped(shorten(row[0], _LONGEST_HEADING))
        column_count = len(table.headers)
        return [rf"\multicolumn{{{column_count}}}{{l}}{{\emph{{{heading}}}}}"]
    return [
        _cell(text, is_number=column not in table.text_columns) for column, text in enumerate(row)
    ]


def fits_a_page(table: TextTable) -> bool:
    """Whether it is narrow enough, in type that is still easy to read."""
    return _fits_the_line(table.headers, table.rows, _MIDDLE_TYPE)


def _fits_the_line(headers: list[str], rows: list[list[str]], size: _TypeSize) -> bool:
    """Whether the columns, and each section's heading, are estimated to fit a line of the page."""
    full_rows = [row for row in rows if not _heads_a_section(row)]
    columns = zip(headers, *full_rows, strict=True)
    characters = sum(max(map(len, column)) for column in columns)
    widths = [size.character_width * characters + size.column_margins * len(headers)]
    for (heading,) in filter(_heads_a_section, rows):
        heading_length = min(len(heading), _LONGEST_HEADING)
        widths.append(size.character_width * heading_length + size.column_margins)
    return max(widths) <= _LINE_WIDTH


def _largest_type_that_fits(headers: list[str], rows: list[list[str]]) -> _TypeSize:
    """The largest size at which the table fits the line, or else the smallest size."""
    for size in (_LARGEST_TYPE, _MIDDLE_TYPE):
        if _fits_the_line(headers, rows, size):
            return size
    return _SMALLEST_TYPE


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
