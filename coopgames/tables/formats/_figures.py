"""A quick reader for wide text tables in which all but the first columns are plain numbers.

The first columns are called labels. The others come back as numbers, as a workbook's do, so how
they were spelt is lost. Python's csv module defines the right result: wherever it might read the
text differently, the functions here give None, and the caller falls back on it.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames.tables.formats._grid import Cell, Column, Numerals, as_text

_FEWEST_NUMBER_COLUMNS = 20  # with fewer, little is gained
_SAMPLE_ROWS = 5
_PLAIN_NUMBER_OR_BLANK = re.compile(r"(?:-?(?:0|[1-9]\d{0,8})(?:[.,]\d+(?:[eE][+-]?\d+)?)?)?")
_PROVES_DECIMAL_MARK = re.compile(r"-?(?:0[.,]\d+|\d+[.,](?:\d\d?|\d{4,}))")


def read_labels_and_numbers(
    body: str, sample: Sequence[Sequence[Cell]], separator: str, decimal: str | None
) -> list[Column] | None:
    """The columns of the text `body`, or None if it is not a few labels and many plain numbers.

    `sample` has its first rows as cells. `decimal` is the decimal mark, if the user has given one.
    """
    sample_texts = []
    for row in sample[:_SAMPLE_ROWS]:
        sample_texts.append([as_text(cell) for cell in row])
    label_count = _count_label_columns(sample_texts)
    number_count = len(sample_texts[0]) - label_count
    if number_count < _FEWEST_NUMBER_COLUMNS:
        return None
    has_plain_cells = separator in ",;|\t" and '"' not in body
    if not has_plain_cells:
        return None
    split_body = _split_off_labels(body, separator, label_count)
    if split_body is None:
        return None
    labels_by_column, number_lines = split_body

    mark = decimal
    if not mark:
        mark = _find_decimal_mark(sample_texts, label_count)
    numbers = _parse_numbers(number_lines, separator, mark)  # [row, column]
    if numbers is None or numbers.shape != (len(number_lines), number_count):
        return None
    label_columns = [Column.of(labels) for labels in labels_by_column]
    return label_columns + _number_columns(numbers)


def _number_columns(numbers: Floats) -> list[Column]:
    """Each column of the matrix `numbers` as a `Column`. Equal values are not merged into one."""
    cell_of_row = np.arange(len(numbers), dtype=np.int32)  # each row has a cell of its own
    by_column = numbers.T.copy()  # the copy puts each column's values side by side in memory
    return [Column(Numerals.of(values), codes=cell_of_row) for values in by_column]


def _split_off_labels(
    body: str, separator: str, label_count: int
) -> tuple[list[list[str]], list[str]] | None:
    """The first `label_count` columns, and the unsplit rest of each line.

    It is None if a line has nothing after its labels, or if a label has a carriage return, which
    the csv module takes for the end of a line.
    """
    lines = body.removesuffix("\n").split("\n")
    rows = [line.removesuffix("\r").split(separator, maxsplit=label_count) for line in lines]
    if any(len(row) <= label_count for row in rows):
        return None
    labels_by_column = []
    for position in range(label_count):
        labels = [row[position] for row in rows]
        if "\r" in "".join(labels):
            return None
        labels_by_column.append(labels)
    return labels_by_column, [row[label_count] for row in rows]


def _count_label_columns(rows: list[list[str]]) -> int:
    """How many columns, at least one, come before those that hold only plain numbers."""
    last_label_position = 0
    for row in rows:
        for position, text in enumerate(row):
            if not _PLAIN_NUMBER_OR_BLANK.fullmatch(text):
                last_label_position = max(last_label_position, position)
    return last_label_position + 1


def _find_decimal_mark(rows: list[list[str]], label_count: int) -> str:
    """The decimal mark that some number after the labels proves, or '' if none does.

    `1,25` and `0,250` prove a comma. `1,250` does not, since that may be a thousands mark.
    """
    for row in rows:
        for text in row[label_count:]:
            if _PROVES_DECIMAL_MARK.fullmatch(text):
                return "," if "," in text else "."
    return ""


def _parse_numbers(lines: list[str], separator: str, mark: str) -> Floats | None:
    """The lines as rows of numbers, with NaN for a blank; None if a cell is odd or too large.

    Without a decimal `mark`, only whole numbers are read.
    """
    if mark == separator or not _has_only_characters(lines, f"0123456789-+eE{separator}{mark}"):
        return None
    if mark == ",":
        lines = [line.replace(",", ".") for line in lines]
    numbers = _load_text(lines, separator)
    if numbers is None:  # perhaps because of blank cells, which are slow to fill in
        numbers = _load_text((_with_nan(line, separator) for line in lines), separator)
    if numbers is None:
        return None
    highest = np.nanmax(numbers, initial=0)
    lowest = np.nanmin(numbers, initial=0)
    if highest > limits.MAGNITUDE or lowest < -limits.MAGNITUDE:
        return None
    return numbers


def _has_only_characters(lines: list[str], allowed: str) -> bool:
    """Whether nothing is left of any line once the `allowed` characters are deleted from it."""
    allowed_bytes = allowed.encode()
    leftovers = (line.encode().translate(None, delete=allowed_bytes) for line in lines)
    return not any(leftovers)


def _load_text(lines: Iterable[str], separator: str) -> Floats | None:
    """The lines as numpy reads them, or None if it refuses."""
    try:
        return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _with_nan(line: str, separator: str) -> str:
    """The line with "nan" in each blank cell, which numpy would refuse."""
    blank = separator * 2
    filled = f"{separator}nan{separator}"
    padded = f"{separator}{line}{separator}"  # so that a blank at either end shows too
    # Twice, since neighbouring blanks share a separator.
    padded = padded.replace(blank, filled).replace(blank, filled)
    return padded[1:-1]
