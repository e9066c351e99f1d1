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
    "–": "--",
    "…": r"\ldots{}",
}
_ROWS = 40  # that fit on a page


def escaped(text: str) -> str:
    return printable(text).translate(str.maketrans(_ESCAPES))


def _cell(text: str, is_number: bool) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped(text)) if is_number else escaped(text)


def latex(tables: Sequence[tuple[str, TextTable]]) -> str:
    """Each table with its caption. A row of one cell heads a section."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for caption, table in tables:
        width = len(table.headers)
        columns = "".join("l" if k in table.left else "r" for k in range(width))
        for number, rows in enumerate(_pages(table.rows)):
            lines += ["", r"\begin{table}[htbp]", r"\centering\small"]
            lines.append(rf"\caption{{{escaped(caption)}{' (continued)' * bool(number)}}}")
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
            lines.append(" & ".join(map(escaped, table.headers)) + r" \\")
            for k, row in enumerate(rows):
                lines += [r"\midrule"] * (len(row) == 1 or not k)
                cells = [_cell(text, c not in table.left) for c, text in enumerate(row)]
                if len(row) == 1:
                    cells = [
                        rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaped(shorten(row[0], 80))}}}}}"
                    ]
                lines.append(" & ".join(cells) + r" \\")
            lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def _pages(rows: list[list[str]]) -> Iterator[list[list[str]]]:
    """A page ends before a section, where it can."""
    while rows:
        starts = [k for k, row in enumerate(rows[: _ROWS + 1]) if len(row) == 1 and k]
        end = len(rows) if len(rows) <= _ROWS else max(starts, default=_ROWS)
        yield rows[:end]
        rows = rows[end:]
