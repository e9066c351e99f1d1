"""results.csv as a journal: rows are appended as they finish, and a later run keeps those that
hold.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import counted, listing
from coopgames.catalog._loading import require_format
from coopgames.reports._output import (
    drop_torn_line,
    json_text,
    replacing,
    require_writable,
    write_text,
)
from coopgames.reports._spreadsheets import csv_line
from coopgames.settings._fields import Field
from coopgames.studies._allocations import ALLOCATIONS, Allocations, Record
from coopgames.studies._cells import Cell
from coopgames.studies._design import Design
from coopgames.studies._rows import ADDED_COLUMNS, COLUMNS, Row
from coopgames.studies._stamps import Stamps, versions
from coopgames.tables._lookup import undefused

RESULTS, IDENTITY, SUMMARY, REPORT = "results.csv", "study.json", "summary.csv", "report.html"
PAIRS, TABLES = "pairs.csv", "tables.tex"
_CUT_SHORT = ("timeout", "undecided")


def read_rows(folder: Path) -> list[dict[str, str]]:
    path, rows = folder / RESULTS, {}
    if not path.exists():
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        try:
            for stored in reader:
                row = {undefused(key): undefused(cell) for key, cell in stored.items()}
                if tuple(row)[: len(COLUMNS)] != COLUMNS or place_of_row(row)[1] < 0:
                    raise ValueError
                for name in ("seconds", "relative_excess", "negative_bills"):
                    float(row[name] or 0)
                if (row["id"], row["rule"]) in rows:
                    raise InputError(
                        f"{path}: {row['id']} has two rows for {row['rule']}. Delete one."
                    )
                rows[row["id"], row["rule"]] = row
        except InputError:
            raise
        except (KeyError, ValueError, AttributeError, TypeError, csv.Error):
            raise _foreign_row(f"{path}, line {reader.line_num}") from None
    return list(rows.values())


def _foreign_row(place: str) -> InputError:
    return InputError(
        f"{place}: this row is not from this study. Delete it, or choose another --out."
    )


def place_of_row(row: dict[str, str]) -> tuple[str, int]:
    """The key of its cell, and its instance."""
    key, _, instance = row["id"].rpartition("-")
    return key, int(instance)


class Ledger:
    def __init__(self, folder: Path, design: Design) -> None:
        self._folder, stored = folder, _stored_identity(folder, design)
        self._files = {key: list(names) for key, names in stored.get("files", {}).items()}
        cells = (cell.numbered_as(self._files.setdefault(cell.key, [])) for cell in design.cells)
        self.design = attrs.evolve(design, cells=tuple(cells))
        self._cells = {cell.key: cell for cell in self.design.cells}
        self._stamps = Stamps(design.pieces, stored.get("code", {}))
        self._columns = [*COLUMNS, *ADDED_COLUMNS, *design.metrics]
        self._digests: dict[tuple[str, int], str] = {}
        self.allocations = Allocations(folder)
        self._more_time = design.time_limit > stored.get("time_limit", design.time_limit)
        self._cut_short: set[tuple[str, str]] = set()
        self._rows = self._rows_that_hold(stored)
        self.done = {(row["id"], row["rule"]) for row in self._rows}
        self.write_identity()

    def stamps_of(self, cell: Cell, instance: int, rule: str) -> Row:
        """`made_by` is the game's digest and then that of the code."""
        if (cell.key, instance) not in self._digests:
            self._digests[cell.key, instance] = cell.game_digest(self.design.seed, instance)
        code = self._stamps.of(self.design.pieces_of(cell, rule))
        return {
            "rule": rule,
            "made_by": f"{self._digests[cell.key, instance]}/{code}",
            "measured_by": self._stamps.of(self.design.metric_pieces),
        }

    def _fate(self, row: dict[str, str], stored: dict[str, Any]) -> str:
        """Why a row is computed again, or '' if it holds."""
        key, instance = place_of_row(row)
        if key not in stored["games"] or row["rule"] not in self.design.rules:
            raise _foreign_row(f"{self._folder / RESULTS}, {row['id']}")
        if key not in self._cells or instance not in self._cells[key].instances:
            return "their file changed or is gone"
        if self._more_time and row["verdict"] in _CUT_SHORT:
            self._cut_short.add((row["id"], row["rule"]))
            return "the time limit is higher"
        if not row.get("made_by"):
            return "an earlier release kept no allocation for the metrics" * bool(
                self.design.metrics
            )
        now = self.stamps_of(self._cells[key], instance, row["rule"])
        if row["made_by"].partition("/")[0] != now["made_by"].partition("/")[0]:
            return "their game changed"
        if row["made_by"] != now["made_by"]:
            return f"the code of {row['rule']} or of the game type changed"
        return "the metrics changed" * (row.get("measured_by") != now["measured_by"])

    def _rows_that_hold(self, stored: dict[str, Any]) -> list[dict[str, str]]:
        if (self._folder / RESULTS).exists():
            with (self._folder / RESULTS).open("a+b") as file:
                drop_torn_line(file)
        rows = read_rows(self._folder)
        fates = [self._fate(row, stored) for row in rows]
        for fate, count in Counter(filter(None, fates)).items():
            notice(f"{counted(count, 'row')} of {RESULTS} no longer hold, since {fate}.")
        kept = [row for row, fate in zip(rows, fates, strict=True) if not fate]
        if unknown := sum(not row.get("made_by") for row in kept):
            notice(
                f"{counted(unknown, 'row')} from an earlier release cannot be checked against "
                "today's code, and are kept. To compute them again, choose another --out."
            )
        self._is_current = bool(rows) and len(kept) == len(rows) and list(rows[0]) == self._columns
        if len(kept) < len(rows):
            self._rewrite(kept)
        return kept

    def _rewrite(self, rows: list[dict[str, str]]) -> None:
        with replacing(self._folder / RESULTS) as file:
            file.write(csv_line(self._columns))
            for row in rows:
                file.write(csv_line(_as_written(row.get(name, "")) for name in self._columns))
        self._is_current = True

    def reusable(self) -> dict[str, dict[str, Record]]:
        """By id and rule, the allocations that still hold but whose rows are missing."""
        wanted = set()
        for (game, rule), stamp in self.allocations.stamps().items():
            key, instance = place_of_row({"id": game})
            known = key in self._cells and instance in self._cells[key].instances
            settled = (game, rule) in self.done or (game, rule) in self._cut_short
            if settled or not known or rule not in self.design.rules:
                continue
            if stamp == self.stamps_of(self._cells[key], instance, rule)["made_by"]:
                wanted.add((game, rule))
        found: dict[str, dict[str, Record]] = {}
        for record in self.allocations.read({game for game, _ in wanted}) if wanted else ():
            if (record["id"], record["rule"]) in wanted:
                found.setdefault(record["id"], {})[record["rule"]] = record
        return found

    def append(self, outcomes: list[tuple[Row, Record | None]]) -> None:
        if not self._is_current:
            self._rewrite(self._rows)
        self.allocations.append([record for _, record in outcomes if record])
        with (self._folder / RESULTS).open("ab") as file:
            file.write(b"".join(csv_line(map(row.get, self._columns)) for row, _ in outcomes))

    def write_identity(self) -> None:
        self._stamps.forget_state()
        files = {key: names for key, names in self._files.items() if names}
        known = {"files": files, "versions": versions(), "code": self._stamps.pieces}
        write_text(self._folder / IDENTITY, json_text(self.design.identity() | known))


def _as_written(cell: str) -> object:
    """A negative number must not be guarded as if it were a formula."""
    return float(cell) if re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", cell) else cell


@contextmanager
def open_ledger(folder: Path, design: Design) -> Iterator[Ledger]:
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (RESULTS, IDENTITY, SUMMARY, REPORT, PAIRS, TABLES, ALLOCATIONS):
            require_writable(folder / name, design.sources, [Path(name).suffix])
        with filelock.FileLock(folder / ".lock", timeout=0):
            ledger = Ledger(folder, design)
            try:
                yield ledger
            finally:
                ledger.write_identity()
    except filelock.Timeout:
        raise InputError(
            f"{folder}: a study is running here. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another --out."
        ) from None


def _stored_identity(folder: Path, design: Design) -> dict[str, Any]:
    """Refuse a folder that holds another study, since its rows would be lost. A study may grow."""
    if not (folder / IDENTITY).exists():
        if taken := [name for name in (RESULTS, SUMMARY, REPORT) if (folder / name).exists()]:
            raise InputError(
                f"{folder}: holds {taken[0]} of an unknown study. Choose another --out."
            )
        return {}
    stored, now = Field(folder / IDENTITY).document(), design.identity()
    require_format(stored)
    games = {key: label.text() for key, label in stored["games"].entries().items()}
    labels = {now["games"][cell.key] for cell in design.cells if cell.own}
    differences = {
        "seed": stored["seed"].value != design.seed,
        "rules": any(rule.text() not in design.rules for rule in stored["rules"].elements()),
        "time_limit": stored["time_limit"].number() > design.time_limit,
        "games": any(
            key not in now["games"] and label not in labels for key, label in games.items()
        ),
        "instances": stored["instances"].number() > design.instances,
    }
    if changed := [key for key, differs in differences.items() if differs]:
        raise InputError(
            f"{folder}: holds another study, which differs in {listing(changed)}. "
            "Choose another --out."
        )
    return dict(stored.value)
