"""results.csv as a journal: rows are appended as they finish, and a later run picks up from it."""

import csv
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from coopgames._support.errors import InputError
from coopgames._support.text import listing
from coopgames.catalog._loading import require_format
from coopgames.reports._output import json_text, require_writable, write_text
from coopgames.reports._spreadsheets import csv_line
from coopgames.settings._fields import Field
from coopgames.studies._design import Design
from coopgames.studies._rows import COLUMNS, Row

RESULTS, IDENTITY, SUMMARY, REPORT = "results.csv", "study.json", "summary.csv", "report.html"


class _Instances:
    """A set of numbers that arrive roughly in order, held without the run from 0."""

    def __init__(self) -> None:
        self._below, self._rest = 0, set[int]()

    def __contains__(self, number: int) -> bool:
        return number < self._below or number in self._rest

    def add(self, number: int) -> None:
        self._rest.add(number)
        while self._below in self._rest:
            self._rest.remove(self._below)
            self._below += 1


def read_rows(folder: Path, design: Design) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row with the key of its cell."""
    path, cells = folder / RESULTS, {cell.key: cell for cell in design.cells}
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        try:
            for row in reader:
                key, _, instance = row["id"].rpartition("-")
                whole = tuple(row) == COLUMNS and row["rule"] in design.rules
                if not (whole and 0 <= int(instance) < cells[key].instances):
                    raise ValueError
                for name in ("seconds", "relative_excess", "negative_bills"):
                    float(row[name] or 0)
                yield key, row
        except (KeyError, ValueError, AttributeError, csv.Error):
            raise InputError(
                f"{path}, line {reader.line_num}: this row is not from this study. "
                "Delete it, or choose another --out."
            ) from None


class Ledger:
    def __init__(self, folder: Path, design: Design, file: IO[bytes]) -> None:
        self._file, self._rules = file, design.rules
        self._done: dict[tuple[str, str], _Instances] = defaultdict(_Instances)
        self.rows = 0
        for key, row in read_rows(folder, design):
            done, instance = self._done[key, row["rule"]], int(row["id"].rpartition("-")[2])
            if instance in done:
                raise InputError(
                    f"{folder / RESULTS}: {row['id']} has two rows for {row['rule']}. Delete one."
                )
            done.add(instance)
            self.rows += 1

    def missing(self, key: str, instance: int) -> list[str]:
        """The rules that had no row for this instance when the run began."""
        return [rule for rule in self._rules if instance not in self._done[key, rule]]

    def append(self, rows: list[Row]) -> None:
        self._file.write(b"".join(csv_line(row.get(name) for name in COLUMNS) for row in rows))
        self._file.flush()


@contextmanager
def open_ledger(folder: Path, design: Design) -> Iterator[Ledger]:
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (RESULTS, IDENTITY, SUMMARY, REPORT):
            require_writable(folder / name, design.sources)
        with filelock.FileLock(folder / ".lock", timeout=0):
            _claim(folder, design)
            with (folder / RESULTS).open("a+b") as file:
                _drop_torn_row(file)
                if not file.seek(0, os.SEEK_END):
                    file.write(csv_line(COLUMNS))
                    file.flush()
                yield Ledger(folder, design, file)
    except filelock.Timeout:
        raise InputError(
            f"{folder}: a study is running here. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another --out."
        ) from None


def _claim(folder: Path, design: Design) -> None:
    """Refuse a folder that holds another study. The same one may grow by more instances."""
    identity = design.identity()
    if (folder / IDENTITY).exists():
        stored = Field(folder / IDENTITY).document()
        require_format(stored)
        changed = [k for k in ("seed", "rules", "time_limit") if stored[k].value != identity[k]]
        changed += ["games"] * (stored["games"].entries().keys() != identity["games"].keys())
        changed += ["instances"] * (stored["instances"].number() > design.instances)
        if changed:
            raise InputError(
                f"{folder}: holds another study, which differs in {listing(changed)}. "
                "Choose another --out."
            )
    elif taken := [name for name in (RESULTS, SUMMARY, REPORT) if (folder / name).exists()]:
        raise InputError(f"{folder}: holds {taken[0]} of an unknown study. Choose another --out.")
    write_text(folder / IDENTITY, json_text(identity))


def _drop_torn_row(file: IO[bytes]) -> None:
    """A run that was killed may have written part of a line."""
    end = file.seek(0, os.SEEK_END)
    while end:
        file.seek(end - 1)
        if file.read(1) == b"\n":
            break
        end -= 1
    file.truncate(end)
