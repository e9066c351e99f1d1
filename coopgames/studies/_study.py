"""Running a study from its file to its report."""

import os
import textwrap
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.progress import Progress, notice
from coopgames._support.text import counted, quoted
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._registry import registry
from coopgames.reports import _studies
from coopgames.reports._html import notebook_html
from coopgames.reports._output import replacing, require_writable, write_text
from coopgames.reports._spreadsheets import csv_line
from coopgames.reports._terminal import paragraphs, render
from coopgames.settings._fields import Field
from coopgames.studies._design import Design, read_design
from coopgames.studies._ledger import REPORT, RESULTS, SUMMARY, Ledger, open_ledger, read_rows
from coopgames.studies._rows import Task
from coopgames.studies._summary import summarise
from coopgames.studies._workers import Runner, workers

_MOST_JOBS = 1024


@attrs.frozen(eq=False, repr=False)
class Study:
    """A finished study. `by_game` and `by_cell` are its summary, a dict for each rule in each."""

    folder: Path
    by_game: list[dict[str, Any]]
    by_cell: list[dict[str, Any]]
    _design: Design

    def __str__(self) -> str:
        tables = (f"{title}\n{render(t)}" for title, t in _studies.tables(self.by_game).items())
        files = f"See {self.folder / REPORT}, and {RESULTS} and {SUMMARY} beside it."
        return paragraphs(_heading(self._design), *tables, textwrap.fill(_studies.KEY, 100), files)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        tables = _studies.tables(self.by_game).items()
        return "".join(notebook_html([title], [table], []) for title, table in tables)

    def to_dict(self) -> dict[str, Any]:
        """The document that `study --json` prints."""
        return {"format": FORMAT, "by_game": self.by_game, "by_cell": self.by_cell}

    def export(self, game_id: str) -> Path:
        """Write the instance that has this `id` in results.csv as a game file in the folder."""
        return export(self._design, game_id, self.folder)


def _heading(design: Design) -> str:
    games = counted(sum(cell.instances for cell in design.cells), "game")
    cells, rules = counted(len(design.cells), "cell"), counted(len(design.rules), "rule")
    return f"{rules} on {games} in {cells}, with seed {design.seed}"


def export(design: Design, game_id: str, folder: Path) -> Path:
    import tomli_w

    key, _, number = game_id.rpartition("-")
    cell = next((cell for cell in design.cells if cell.key == key), None)
    if cell is None or not number.isdecimal() or int(number) >= cell.instances:
        raise InputError(f"The study has no instance {quoted(game_id)}. Copy an id from {RESULTS}.")
    if cell.loaded:
        raise InputError(f"{game_id} is your own file, {cell.settings['file']}. Use that.")
    path = folder / f"{game_id}.toml"
    require_writable(path, design.sources, [".toml"])
    write_text(path, tomli_w.dumps(cell.document(design.seed, int(number))))
    return path


def study(
    source: Any, out: str | os.PathLike[str], *, jobs: int = 1, scheduler: str | None = None
) -> Study:
    """Run a study file, or a dict with its keys, into the folder `out`; or finish it there.

    `jobs` is a number of local processes, and `scheduler` the address of a Dask cluster.
    """
    jobs = Field(jobs, key="--jobs", is_flag=True).integer(1, _MOST_JOBS)
    if scheduler and jobs > 1:
        raise InputError("--jobs and --scheduler exclude each other. Give one.")
    # The workers start up while the design is read.
    with workers(jobs, scheduler) as run:
        design, folder = read_design(source), Path(out)
        with open_ledger(folder, design) as ledger:
            _fill(ledger, design, run)
            result = Study(folder, *summarise(design, read_rows(folder, design)), design)
            _write_summary(result, design)
    if errors := sum(row["errors"] for row in result.by_game):
        notice(f"{folder / RESULTS}: {counted(errors, 'row')} failed; see the column error.")
    return result


def _fill(ledger: Ledger, design: Design, run: Runner) -> None:
    total = sum(cell.instances for cell in design.cells) * len(design.rules)
    if ledger.rows:
        notice(f"{ledger.rows:,} of {total:,} rows are in {RESULTS} already.")
    tasks = (
        Task(cell, design.seed, instance, rules, design.time_limit, registry().registered)
        for cell, instance in design.tasks()
        if (rules := [design.choices[label] for label in ledger.missing(cell.key, instance)])
    )
    with Progress("Rows", total, ledger.rows) as progress:
        for rows in run(tasks):
            ledger.append(rows)
            progress.advance(len(rows))


def _write_summary(result: Study, design: Design) -> None:
    with replacing(result.folder / SUMMARY) as file:
        file.write(csv_line(result.by_cell[0]))
        file.writelines(csv_line(row.values()) for row in result.by_cell)
    page = _studies.study_page(_heading(design), result.by_game, result.by_cell)
    write_text(result.folder / REPORT, page)
