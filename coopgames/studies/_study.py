"""Running a study from its file to its report.

A study runs several rules on many games. Its design is the study file, read and checked. A cell is
a group of games with the same settings, and an instance is one numbered game of a cell.
"""

import math
import os
import tempfile
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.api._results import frame_of
from coopgames.catalog._loading import FORMAT
from coopgames.games._game import Game
from coopgames.reports import _studies
from coopgames.reports._html import notebook_html
from coopgames.reports._latex import latex
from coopgames.reports._output import require_writable, write_text
from coopgames.reports._spreadsheets import csv_line
from coopgames.reports._study_page import study_page
from coopgames.reports._study_tables import paper_tables
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.settings._fields import Field
from coopgames.stability._consistency import expected_total_cost
from coopgames.studies._cells import Cell
from coopgames.studies._design import Design, read_design
from coopgames.studies._folder import (
    PAIRS,
    REPORT,
    RESULTS,
    STUDY_JSON,
    SUMMARY,
    TABLES,
    figure_files,
    foreign_file_error,
)
from coopgames.studies._ledger import Ledger, open_ledger
from coopgames.studies._probe import digest_of_sampled_values, digests_conflict
from coopgames.studies._results_file import read_rows
from coopgames.studies._rows import NUMERIC_COLUMNS, Row, row_key, split_game_id, stored_game_digest
from coopgames.studies._run import compute_rows
from coopgames.studies._summary import (
    PAIR_COLUMNS,
    paired_tests,
    published_columns,
    summary_by_cell,
    summary_by_section,
)
from coopgames.studies._user_code import WhereCalled
from coopgames.studies._versions import source_digests
from coopgames.studies._workers import workers


@attrs.frozen(eq=False, repr=False)
class Study:
    """A finished study, as `study` gives it. `str()` is its summary as tables.

    Its files are in `folder`. `by_game` and `by_cell` have a dict of figures for each rule in each
    game type and in each cell of the grid, and `pairs` compares each rule with the baseline rule.

    >>> design = {"instances": 2, "rules": ["shapley"], "games": [{"game": "airport"}]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     finished = study(design, folder)
    ...     frame = finished.to_frame("polars")
    ...     game_file = finished.export(frame["id"][0])
    >>> [(row["rule"], row["stable"]) for row in finished.by_game]
    [('shapley', 2)]
    >>> frame["verdict"].to_list(), game_file.suffix
    (['stable', 'stable'], '.toml')
    >>> list(finished.to_dict())
    ['format', 'by_game', 'by_cell', 'pairs']
    """

    folder: Path
    by_game: list[dict[str, Any]]
    """A dict for each rule in each game type, sample, or cell of the user's own generator."""
    by_cell: list[dict[str, Any]]
    """The rows of summary.csv."""
    _design: Design
    pairs: list[dict[str, Any]] = attrs.Factory(list)
    """The rows of pairs.csv."""
    _summary: _studies.Summary = attrs.field(kw_only=True)

    def __str__(self) -> str:
        tables = _studies.section_tables(self._summary.by_game)
        table_texts = [f"{title}\n{table_as_text(table)}" for title, table in tables.items()]
        legend = textwrap.fill(_studies.legend(self._summary.by_game), width=100)
        files = f"See {self.folder / REPORT}, and {RESULTS}, {TABLES} and the figures beside it."
        return paragraphs(_heading(self._design), *table_texts, legend, files)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        tables = _studies.section_tables(self._summary.by_game).items()
        notes = _studies.zero_total_notes(self._summary.by_game)
        sections = "".join(
            notebook_html(lines_above=[title], tables=[table]) for title, table in tables
        )
        if notes:
            return sections + notebook_html(lines_above=notes)
        return sections

    def to_dict(self) -> dict[str, Any]:
        """The document that `study --json` prints."""
        return {
            "format": FORMAT,
            "by_game": self.by_game,
            "by_cell": self.by_cell,
            "pairs": self.pairs,
        }

    def to_frame(self, library: str | None = None) -> Any:
        """The rows of results.csv as a data frame, in which a blank number is NaN.

        `library` is "pandas" or "polars". By default it is pandas, if that is installed.
        """
        rows = read_rows(self.folder)
        rows.sort(key=lambda row: (split_game_id(row["id"]), row["rule"]))
        numeric = {*NUMERIC_COLUMNS, *self._design.metrics, *_numeric_keywords(self._design)}
        columns: dict[str, Any] = {}
        for name in rows[0]:
            texts = [row[name] for row in rows]
            if name == "instance":
                columns[name] = [int(text) for text in texts]
            elif name in numeric:
                columns[name] = np.array([float(text or "nan") for text in texts])
            else:
                columns[name] = texts
        return frame_of(columns, library)

    def charts(self) -> dict[str, Any]:
        """The matplotlib figures: `stable`, `excess`, and `metric-NAME` for each metric.

        Each is also drawn along every axis of a generator or game type, as in `stable-by-rent`.
        """
        from coopgames.reports._study_charts import study_charts

        return study_charts(self._summary)

    def game(self, game_id: str) -> Game:
        """Build one game of the study again. `game_id` is the game's `id` in results.csv.

        It is refused if the generator now gives another game than the one in the results.

        >>> design = {"rules": ["shapley"], "games": [{"game": "airport", "players": 3}]}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     finished = study(design, folder)
        ...     len(finished.game(finished.to_frame("polars")["id"][0]).players)
        3
        """
        design = self._design
        cell, instance = _find_instance(design, game_id)
        game = cell.build(design.seed, instance)
        digest = cell.game_digest(design.seed, instance, design.time_limit)
        if digest is None:  # a user's generator has no game file to take a digest of
            digest = digest_of_sampled_values(game, design.time_limit)
        rows = [row for row in read_rows(self.folder) if row["id"] == game_id]
        if any(digests_conflict(digest, stored_game_digest(row)) for row in rows):
            raise _changed_game_error(self.folder, game_id)
        return game

    def export(self, game_id: str) -> Path:
        """Write one game of the study as a game file in its folder, and return the file's path.

        `game_id` is the game's `id` in results.csv.
        """
        return export(self._design, game_id, self.folder)


def study(
    source: Any, out: str | os.PathLike[str], *, jobs: int = 1, scheduler: str | None = None
) -> Study:
    """Run rules over many games, or finish a study that was begun.

    `source` is a study file, or a dict with its keys. `out` is the folder for the results.
    `jobs` is a number of local processes, and `scheduler` the address of a Dask cluster.

    >>> from coopgames import TUGame
    >>> def taxi(rng, fare):
    ...     miles = dict(zip("ABC", rng.uniform(1, 9, 3)))
    ...     return TUGame.from_function("ABC", lambda names: fare * max(map(miles.get, names)))
    >>> design = {"instances": 5, "rules": ["shapley"], "games": [{"generator": taxi, "fare": 2}]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [(row["fare"], row["stable"]) for row in study(design, folder).by_cell]
    [(2, 5)]
    """
    jobs = Field(jobs, key="--jobs", is_flag=True).integer(least=1, most=limits.JOBS)
    if scheduler and jobs > 1:
        raise InputError("--jobs and --scheduler exclude each other. Give one.")
    folder = Path(out)
    # The workers start up while the design is read.
    with workers(jobs, scheduler) as run:
        design = read_design(source, _where_called(jobs, scheduler))
        with open_ledger(folder, design) as ledger:
            # Only a cluster's workers can have other source code than this process.
            required_code = source_digests() if scheduler else {}
            compute_rows(ledger, run, required_code)
            rows = read_rows(folder)
            result = _summarise_and_write_reports(folder, ledger, rows)
    _report_failed_rows(folder, rows)
    return result


def _summarise_and_write_reports(folder: Path, ledger: Ledger, rows: list[Row]) -> Study:
    """Summarise the finished rows, and write the summaries, tables and figures to the folder.

    `ledger` keeps the folder's files. Its stored allocations are compacted into one file, and each
    of `rows` gains from them the column `value_seconds`, the time spent on coalitions' values.
    """
    design = ledger.design
    ledger.allocations.keep_only([row_key(row) for row in rows])
    seconds_by_key = ledger.allocations.value_seconds()
    for row in rows:
        row["value_seconds"] = str(seconds_by_key.get(row_key(row), ""))
    pairs = paired_tests(design, rows)
    summary = _studies.Summary(
        by_game=summary_by_section(design, rows),
        by_cell=summary_by_cell(design, rows),
        pairs=pairs,
        baseline=design.baseline,
        metrics=design.metrics,
        sweeps=design.sweeps,
    )
    result = Study(
        folder=folder,
        by_game=published_columns(summary.by_game),
        by_cell=published_columns(summary.by_cell),
        design=design,
        pairs=pairs,
        summary=summary,
    )
    ledger.replace_outputs(_output_files(result, design, summary))
    return result


def _report_failed_rows(folder: Path, rows: list[Row]) -> None:
    """Tell the user how many rows have a failed game, rule or metric, if any do."""
    failed = [row for row in rows if row["verdict"] == "error" or row.get("failed_metrics")]
    if failed:
        tell_user(
            f"{folder / RESULTS}: {counted(len(failed), 'row')} failed; see the column error. "
            f"The first says: {failed[0]['error']}"
        )


def _where_called(jobs: int, scheduler: str | None) -> WhereCalled:
    """Where the user's generators will be called."""
    if scheduler:
        return "cluster"
    return "processes" if jobs > 1 else "here"


def _heading(design: Design) -> str:
    rules = counted(len(design.rules), "rule")
    games = counted(sum(len(cell.instances) for cell in design.cells), "game")
    cells = counted(len(design.cells), "cell")
    return f"{rules} on {games} in {cells}, with seed {design.seed}"


def _numeric_keywords(design: Design) -> set[str]:
    """The keyword columns in which no cell has a text or a truth value."""
    numeric = set(design.keywords)
    for cell in design.cells:
        for name, value in design.keywords_of(cell).items():
            if isinstance(value, str | bool):
                numeric.discard(name)
    return numeric


def _csv(rows: list[dict[str, Any]], columns: Iterable[str]) -> bytes:
    return csv_line(columns) + b"".join(csv_line(row.values()) for row in rows)


def _output_files(result: Study, design: Design, summary: _studies.Summary) -> dict[str, bytes]:
    """The content of the summaries, tables and figures, by file name."""
    page = study_page(_heading(design), summary)
    tables_tex = latex(paper_tables(summary), label_prefix=result.folder.resolve().name)
    summary_columns = list(result.by_cell[0])
    contents = {
        SUMMARY: _csv(result.by_cell, summary_columns),
        TABLES: tables_tex.encode(errors="backslashreplace"),
        REPORT: page.encode(errors="backslashreplace"),
    }
    if design.baseline:
        contents[PAIRS] = _csv(result.pairs, PAIR_COLUMNS)
    return contents | _figure_contents(result)


def _figure_contents(result: Study) -> dict[str, bytes]:
    """Each chart of the study as a PDF and as an SVG, by file name."""
    from coopgames.reports._figures import save

    contents = {}
    with tempfile.TemporaryDirectory() as temporary_folder:
        for chart_name, chart in result.charts().items():
            for name in figure_files(chart_name):
                path = Path(temporary_folder, name)
                save(chart, path)
                contents[name] = path.read_bytes()
    return contents


def export(design: Design, game_id: str, folder: Path) -> Path:
    """Write the instance with this id as a game file in the study's folder, and return its path.

    It is refused if the folder's results are from another game than the id gives today, or if a
    file of that name has other content.
    """
    import tomli_w

    cell, instance = _find_instance(design, game_id)
    text = tomli_w.dumps(cell.document(design.seed, instance))
    study_was_run = (folder / STUDY_JSON).exists()
    if study_was_run and not _has_rows_from(design, cell, instance, folder):
        raise _changed_game_error(folder, game_id)
    path = folder / f"{game_id}.toml"
    require_writable(path, inputs=design.sources, formats=[".toml"])
    if not path.exists():
        write_text(path, text)
    elif path.read_text(encoding="utf-8", errors="replace") != text:
        raise foreign_file_error(path)
    return path


def _changed_game_error(folder: Path, game_id: str) -> InputError:
    return InputError(
        f"{folder / RESULTS}: no row is from the game that {game_id} gives today. The seed or "
        "the generator may have changed. Run the study first."
    )


def _find_instance(design: Design, game_id: str) -> tuple[Cell, int]:
    """The cell and the instance number that an id such as "airport-44136fa355-7" names."""
    key, _, number = str(game_id).rpartition("-")
    for cell in design.cells:
        if cell.key == key and number.isdecimal() and int(number) in cell.instances:
            return cell, int(number)
    raise InputError(f"The study has no instance {quoted(game_id)}. Copy an id from {RESULTS}.")


def _has_rows_from(design: Design, cell: Cell, instance: int, folder: Path) -> bool:
    """Whether the folder has rows for this instance, from the same game that it gives today."""
    game_id = cell.id_of(instance)
    rows = [row for row in read_rows(folder) if row["id"] == game_id]
    if not rows:
        return False
    stored_seed = Field(folder / STUDY_JSON).document()["seed"].value
    if stored_seed != design.seed:
        return False
    row = rows[0]
    stored_digest = stored_game_digest(row)
    if stored_digest:
        return stored_digest == cell.game_digest(design.seed, instance, design.time_limit)
    # A row of an earlier release has no digest of its game, so the totals are compared.
    if not row["total"]:  # nothing is left to compare, so the row is trusted
        return True
    total = expected_total_cost(cell.build(design.seed, instance))
    return math.isclose(total, float(row["total"]), rel_tol=TOLERANCE)
