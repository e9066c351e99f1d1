"""Delimited text. Large regular files go through polars; the csv module is the definition."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from coopgames._support.errors import InputError
from coopgames.tables.formats._bytes import decode
from coopgames.tables.formats._grid import (
    HEAD_ROWS,
    Column,
    Grid,
    TableOptions,
    require_cells,
    to_cell,
    to_columns,
)

LARGE = 2**21  # characters; below this, importing polars costs more than it saves
_MANY_COLUMNS = 1_000  # polars pays for each column
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]+")
_DECLARATION = re.compile(r'"?sep=(.)"?\r?\n', re.I)
_SURELY_DECIMAL = r"\.(\d{1,2}|\d{4,})$"


def read_csv(data: bytes, path: Path, options: TableOptions) -> Grid:
    text, source = decode(data, path, options.encoding), str(path)
    lines = list(itertools.islice(_lines(text), 3 * HEAD_ROWS))
    declared = _DECLARATION.match(text)
    separator = options.separator or (declared[1] if declared else _separator(lines))
    count = max(text.count("\n"), text.count("\r"), 1)
    require_cells(count, text.count(separator) // count + 1, source)
    head, starts = [], [0]
    for row, line in itertools.islice(_rows(_lines(text), separator, source), HEAD_ROWS):
        head.append([to_cell(cell) for cell in row])
        starts.append(line)

    def columns_from(first: int) -> list[Column]:
        skipped = sum(map(len, itertools.islice(_lines(text), starts[first])))
        body = text[skipped:]
        suits_polars = len(body) > LARGE and len(head[first - 1]) < _MANY_COLUMNS
        columns = _read_fast(body, separator, options) if suits_polars else None
        if columns is None:
            rows = _rows(io.StringIO(body, newline=""), separator, source, starts[first])
            columns = to_columns([tuple(row) for row, _ in rows], source)
        return columns

    return Grid(source, head, columns_from, separator)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _rows(
    lines: Iterable[str], separator: str, source: str, skipped: int = 0
) -> Iterator[tuple[list[str], int]]:
    """Each row, with the number of lines read so far."""
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 0
    try:
        for row in reader:
            done = reader.line_num
            yield row, done
    except csv.Error as error:
        raise InputError(
            f"{source}, line {skipped + done + 1}: cannot split this row into cells ({error}). "
            "Check its quotation marks."
        ) from None


def _separator(lines: list[str]) -> str:
    """The separator under which most rows in a run have the same number of cells.

    The comma loses ties, since it also appears in numbers.
    """

    def longest_run(separator: str) -> int:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            widths = [len(row) for row in rows if any(map(str.strip, row))]
        except csv.Error:
            return 0
        even = [len(list(run)) for width, run in itertools.groupby(widths) if width > 1]
        ragged = [len(list(run)) for wide, run in itertools.groupby(w > 1 for w in widths) if wide]
        return max(even, default=0) + max(ragged, default=0)

    best = max("\t;|,", key=longest_run)
    return best if longest_run(best) else " "


def _read_fast(body: str, separator: str, options: TableOptions) -> list[Column] | None:
    """None if polars might read this text differently from the csv module."""
    import polars as pl

    if separator == " " or not separator.isascii() or ('"' in body and f"{separator} " in body):
        return None
    if "\r" in body and body.count("\r") != body.count("\r\n"):
        return None
    try:
        frame = pl.read_csv(
            body.encode(), has_header=False, separator=separator, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    if frame.height != body.count("\n") + (not body.endswith("\n")):
        return None
    return [
        (_plain_numbers(series, inner=k > 3) if options.decimal != "," else None) or _texts(series)
        for k, series in enumerate(frame)
    ]


def _plain_numbers(series: Any, inner: bool) -> Column | None:
    """A column of decimals that cannot be names: too varied, or deep inside a wide table."""
    sample = series.head(100_000)
    if not (inner and len(series) < 100_000) and sample.n_unique() < 20_000:
        return None
    numbers = series.cast(float, strict=False)
    if numbers.null_count() > series.null_count() or not numbers.is_finite().all():
        return None
    if not sample.head(1000).str.contains(_SURELY_DECIMAL).any():
        return None
    return Column(numbers.to_numpy(), np.arange(len(series), dtype=np.int32))


def _texts(series: Any) -> Column:
    import polars as pl

    series = series.fill_null("")
    distinct = series.unique(maintain_order=True)
    codes = series.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
    return Column([to_cell(cell) for cell in distinct.to_list()], codes)
