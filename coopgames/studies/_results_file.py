"""results.csv as a journal: rows are appended as they finish, so a killed run loses none."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from coopgames._support.errors import InputError
from coopgames.reports._output import atomic_write, drop_torn_line
from coopgames.reports._spreadsheets import csv_line
from coopgames.studies._folder import RESULTS, foreign_file_error
from coopgames.studies._rows import COLUMNS, Row, row_key, split_game_id
from coopgames.tables._lookup import unescape_formula

_HEADER = ",".join(COLUMNS).encode()
_LONGEST_HEADER = 2**20


def read_rows(folder: Path) -> list[dict[str, str]]:
    """The rows of the folder's results.csv, as text. A repeated or malformed row is refused."""
    path = folder / RESULTS
    if not path.exists():
        return []
    rows = {}
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for row in _checked_rows(csv.DictReader(file), path):
            if row_key(row) in rows:
                raise InputError(f"{path}: {row['id']} has two rows for {row['rule']}. Delete one.")
            rows[row_key(row)] = row
    return list(rows.values())


def _checked_rows(reader: "csv.DictReader[str]", path: Path) -> Iterator[dict[str, str]]:
    """Yield the reader's rows, and raise an InputError at the line of the first malformed one."""
    try:
        for stored in reader:
            yield _checked_row(stored)
    except (KeyError, ValueError, AttributeError, TypeError, csv.Error):
        raise foreign_row_error(f"{path}, line {reader.line_num}") from None


def _checked_row(stored: dict[str, str]) -> dict[str, str]:
    """The row without the prefixes that keep spreadsheets from reading its text as formulas.

    Raises ValueError if it does not have the columns, the id and the numbers of a study's row.
    """
    row = {unescape_formula(column): unescape_formula(cell) for column, cell in stored.items()}
    leading_columns = tuple(row)[: len(COLUMNS)]
    if leading_columns != COLUMNS:  # every release writes these first, and some add more
        raise ValueError
    # These calls are made only for the ValueError that a malformed cell raises.
    split_game_id(row["id"])
    for name in ("seconds", "relative_excess", "negative_bills"):
        if row[name]:
            float(row[name])
    return row


def foreign_row_error(place: str) -> InputError:
    return InputError(
        f"{place}: this row is not from this study. Delete it, or choose another --out."
    )


def drop_torn_row(folder: Path) -> None:
    """Cut off the half-written last row that a killed run may have left in results.csv.

    A file that does not start with a study's header is refused, and left as it is.
    """
    path = folder / RESULTS
    if not path.exists():
        return
    with path.open("r+b") as file:
        header = file.readline(_LONGEST_HEADER).replace(b'"', b"")
        # The header may have further columns, or may itself be half written.
        is_study_header = header.startswith(_HEADER) or _HEADER.startswith(header)
        if not is_study_header:
            raise foreign_file_error(path)
        drop_torn_line(file)


def rewrite_rows(folder: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Replace the file by these rows, which were read from it as text.

    Negative numbers become numbers again first, or `csv_line` would escape them as formulas.
    """
    with atomic_write(folder / RESULTS) as file:
        file.write(csv_line(columns))
        for row in rows:
            cells = [_restore_negative_number(row.get(name, "")) for name in columns]
            file.write(csv_line(cells))


def append_rows(folder: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with (folder / RESULTS).open("ab") as file:
        lines = [csv_line(row.get(name) for name in columns) for row in rows]
        file.write(b"".join(lines))


def _restore_negative_number(cell: str) -> object:
    """A cell's text, turned back into a number if it is a negative one.

    `csv_line` escapes any text that starts with "-", lest a spreadsheet take it for a formula.
    """
    if re.fullmatch(r"-\d+", cell):
        return int(cell)
    if re.fullmatch(r"-\d+(\.\d+)?(e[+-]?\d+)?", cell):
        return float(cell)
    return cell
