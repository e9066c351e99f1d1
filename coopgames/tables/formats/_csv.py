"""Delimited text, such as CSV, as a grid of cells.

The first rows, called the head, are split at once, so that a caller can find the header. The body,
from whichever row the caller chooses, is split on request. Python's csv module defines the right
result. Quicker ways are used only where they are sure to agree with it.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

import attrs

from coopgames._support.errors import InputError, Place
from coopgames.tables.formats._figures import read_labels_and_numbers
from coopgames.tables.formats._frames import polars_column
from coopgames.tables.formats._grid import (
    HEAD_ROWS,
    Cell,
    Column,
    Grid,
    TableOptions,
    require_within_cell_limit,
    to_cell,
    to_columns,
)

MOST_CHARACTERS_FOR_CSV_MODULE = 2**21  # below this, importing polars costs more than it saves
_MANY_COLUMNS = 1_000  # polars pays for each column
_LINES_SAMPLED_FOR_SEPARATOR = 3 * HEAD_ROWS
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]+")
_DECLARATION = re.compile(r'"?sep=(.)"?\r?\n', re.I)


def read_csv(text: str, source: str, options: TableOptions) -> Grid:
    """The grid of a delimited text. `source` is the file's name, for messages."""
    place = Place(source)
    separator = options.separator
    if not separator:
        first_lines = list(itertools.islice(_lines(text), _LINES_SAMPLED_FOR_SEPARATOR))
        separator = _guess_separator(first_lines)
    _refuse_oversized_text(text, separator, place)

    # A quoted cell may span lines, so the text's lines before each row of the head are counted.
    head, lines_before_row = _read_head(text, separator, source)
    body = _BodyReader(text, separator, source, head, lines_before_row)
    return Grid(
        place, head, body.columns_from, separator, quick_columns_from=body.quick_columns_from
    )


def _read_head(text: str, separator: str, source: str) -> tuple[list[list[Cell]], list[int]]:
    """The first rows, and how many lines come before each of them and before the next row.

    Rows and lines differ, since a quoted cell may have a line break in it. `source` is the file's
    name, for errors.
    """
    head = []
    lines_before_row = [0]
    rows = _split_rows(_lines(text), separator, source)
    for row, lines_read in itertools.islice(rows, HEAD_ROWS):
        head.append([to_cell(cell) for cell in row])
        lines_before_row.append(lines_read)
    return head, lines_before_row


def _refuse_oversized_text(text: str, separator: str, place: Place) -> None:
    """Raise InputError if the text seems to have too many cells, before it is split."""
    line_count = max(text.count("\n"), 1)
    if "\r" in text:  # old Macs end their lines with CR alone
        line_count = max(line_count, text.count("\r"))
    estimated_width = text.count(separator) // line_count + 1
    require_within_cell_limit(line_count, estimated_width, place)


@attrs.frozen(eq=False, repr=False)
class _BodyReader:
    """Reads a text's columns from any row of its `head` down. Rows are counted from 0."""

    text: str
    separator: str
    source: str
    head: list[list[Cell]]
    lines_before_row: list[int]
    """For each row of the head, and one more. A row with a quoted line break has several lines."""

    def columns_from(self, first_row: int) -> list[Column]:
        """The columns from `first_row` down, through polars if the text is large and regular."""
        body = self._text_from(first_row)
        header_row = max(first_row - 1, 0)  # it may be wider than any row below it
        width = max(len(row) for row in self.head[header_row:])
        if len(body) > MOST_CHARACTERS_FOR_CSV_MODULE and width < _MANY_COLUMNS:
            columns = _read_with_polars(body, self.separator, width)
            if columns is not None:
                return columns
        lines = io.StringIO(body, newline="")
        rows = _split_rows(lines, self.separator, self.source, self.lines_before_row[first_row])
        return to_columns([tuple(row) for row, _ in rows], Place(self.source))

    def quick_columns_from(self, first_row: int, decimal: str | None) -> list[Column] | None:
        """The columns from `first_row` down, if they are nearly all plain numbers; else None."""
        if first_row >= len(self.head):
            return None
        body = self._text_from(first_row)
        return read_labels_and_numbers(body, self.head[first_row:], self.separator, decimal)

    def _text_from(self, first_row: int) -> str:
        """The text from the start of that row to the end."""
        skipped_lines = itertools.islice(_lines(self.text), self.lines_before_row[first_row])
        skipped_length = sum(len(line) for line in skipped_lines)
        return self.text[skipped_length:]


def _lines(text: str) -> Iterator[str]:
    """The lines one by one, each with its ending, be that CR, LF or both."""
    return (match[0] for match in _LINE.finditer(text))


def _split_rows(
    lines: Iterable[str], separator: str, source: str, lines_before: int = 0
) -> Iterator[tuple[list[str], int]]:
    """Yield each row's cells, with the number of `lines` read so far.

    `lines_before` is how many lines of the file `source` come before these, for an error to add.
    """
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    lines_read = 0
    try:
        for row in reader:
            lines_read = reader.line_num
            yield row, lines_read
    except csv.Error as error:
        line = lines_before + lines_read + 1
        raise InputError(
            f"{source}, line {line}: cannot split this row into cells ({error}). "
            "Check its quotation marks."
        ) from None


def _guess_separator(lines: list[str]) -> str:
    """The separator that a first line such as `sep=;` declares, or else the most regular one.

    The comma loses ties, since it also appears in numbers. If nothing splits a row, it is a space.
    """
    text = "".join(lines)
    declaration = _DECLARATION.match(text)
    if declaration:
        return declaration[1]
    by_preference = ["\t", ";", "|", ","]  # of equal scores, `max` takes the first
    candidates = [separator for separator in by_preference if separator in text]
    scores = {separator: _regularity(lines, separator) for separator in candidates}
    if not any(scores.values()):
        return " "
    return max(scores, key=lambda separator: scores[separator])


def _regularity(lines: list[str], separator: str) -> int:
    """A score for how much the lines look like a table under this separator.

    It is the longest run of rows that split into the same number of cells, plus the longest run of
    rows that split at all. Blank rows are skipped.
    """
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        widths = [len(row) for row in rows if any(cell.strip() for cell in row)]
    except csv.Error:
        return 0
    even_runs = [len(list(run)) for width, run in itertools.groupby(widths) if width > 1]
    row_is_split = [width > 1 for width in widths]
    split_runs = [len(list(run)) for is_split, run in itertools.groupby(row_is_split) if is_split]
    return max(even_runs, default=0) + max(split_runs, default=0)


def _read_with_polars(body: str, separator: str, width: int) -> list[Column] | None:
    """The `width` columns as polars reads them; None if that might differ from the csv module's."""
    import polars as pl

    if not _suits_polars(body, separator):
        return None
    # A first line of our own, since polars takes some beginnings for compressed data.
    dummy_line = separator.join(["-"] * width) + "\n"
    try:
        frame = pl.read_csv(
            (dummy_line + body).encode(), has_header=False, separator=separator, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    frame = frame[1:]  # without the dummy line

    has_a_row_for_each_line = frame.height == _count_lines(body)
    if not has_a_row_for_each_line:
        return None
    longest_cell_for_csv = csv.field_size_limit()  # the csv module refuses a longer one
    if any((series.str.len_bytes() > longest_cell_for_csv).any() for series in frame):
        return None
    return [polars_column(series) for series in frame]


def _count_lines(text: str) -> int:
    """The number of lines, of which the last need not end in a line feed."""
    line_count = text.count("\n")
    if not text.endswith("\n"):
        line_count += 1
    return line_count


def _suits_polars(body: str, separator: str) -> bool:
    """Whether the separator, line endings and quotes are such that polars agrees with csv.

    Polars accepts stray quotation marks, so each cell must be quoted whole or not at all.
    """
    import polars as pl

    if separator == " " or not separator.isascii():
        return False
    has_lone_cr = "\r" in body and body.count("\r") != body.count("\r\n")
    if has_lone_cr:
        return False
    if '"' not in body:
        return True
    escaped_separator = rf"\x{ord(separator):02x}"
    quoted_cell = r'"(?:[^"\r\n]|"")*"'
    bare_cell = rf'[^"\r\n{escaped_separator}]*'
    cell = f"(?:{quoted_cell}|{bare_cell})"
    only_such_cells = rf"\A{cell}(?:(?:{escaped_separator}|\r?\n){cell})*\z"
    # Polars's regular expressions are much quicker than Python's on a text of this size.
    return bool(pl.Series([body]).str.contains(only_such_cells).item())
