"""What a study's folder holds, and which of its rows are known to be out of date.

A row of results.csv is one rule's result on one game, and its key is (game id, rule). Its
allocation is stored apart, so that metrics can be measured again without running the rule. A cell
is a group of games with the same settings, and an instance is one numbered game of it.

One run at a time has a folder's ledger, and only the ledger changes the rows and allocations.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError
from coopgames._support.locks import locked
from coopgames._support.progress import tell_user
from coopgames._support.text import join_names
from coopgames.catalog._loading import require_format
from coopgames.reports._output import json_text, require_writable, write_text
from coopgames.settings._fields import Field
from coopgames.studies._allocations import Allocations, Record
from coopgames.studies._cells import Cell
from coopgames.studies._design import Design
from coopgames.studies._folder import (
    ALLOCATIONS,
    JOURNAL,
    LOCK,
    RESULTS,
    STUDY_JSON,
    Outputs,
    foreign_file_error,
    output_names,
)
from coopgames.studies._probe import UNKNOWN
from coopgames.studies._recheck import Changes
from coopgames.studies._results_file import (
    append_rows,
    drop_torn_row,
    foreign_row_error,
    read_rows,
    rewrite_rows,
)
from coopgames.studies._rows import (
    ADDED_COLUMNS,
    COLUMNS,
    GAME_DIGEST_COLUMN,
    NO_SPLIT,
    SHORT_DIGEST_LENGTH,
    Key,
    Row,
    cell_key_of,
    has_proof_columns,
    row_key,
    split_game_id,
    stored_game_digest,
    unfinished_parts,
)
from coopgames.studies._samples import FileCell
from coopgames.studies._tasks import Outcome
from coopgames.studies._versions import upgraded_code, versions

_REASON_PROOFS_NOT_STATED = "an earlier release did not say which of their figures are proved"


class Ledger:
    """The rows and allocations of a study's folder. Opening deletes those that are out of date.

    `design` is the study as it is asked for now, and `_stored` is study.json as the last run left
    it. `rows` has the rows by key. Each stored allocation carries a few columns of its row, and
    `_allocation_rows` has these partial rows by key. A study's `version` is a text that the user
    changes along with their code.
    """

    def __init__(self, folder: Path, design: Design) -> None:
        """Check that the folder holds this study, load its results, and drop the outdated ones."""
        self._folder = folder
        self._stored = _read_study_json(folder, design)
        self._outputs = Outputs(folder, self._stored)  # the summaries, tables and figures
        self._outputs.require_replaceable(_output_names(design))

        # The user's game files keep the instance numbers that earlier runs gave them.
        stored_files = self._stored.get("files", {})
        self._file_names_by_cell = {key: list(names) for key, names in stored_files.items()}
        cells = tuple(self._assign_instance_numbers(cell) for cell in design.cells)
        self.design = attrs.evolve(design, cells=cells)
        self.cells = {cell.key: cell for cell in cells}

        generator_setting_names = design.keywords
        self._columns = [*COLUMNS, *ADDED_COLUMNS, *design.metrics, *generator_setting_names]
        self._metrics_digest = digest_of(json.dumps(design.metrics))[:SHORT_DIGEST_LENGTH]
        # The game types, rules and metrics whose package has another version than in the last run.
        self._labels_of_upgraded_code = upgraded_code(self._stored.get("versions", {}))
        self._game_digests: dict[str, str | None] = {}  # a cache
        self.allocations = Allocations(folder)

        self.reload()  # this sets `rows` and `_allocation_rows`
        self._require_rows_of_this_study()
        self._drop_rows_and_allocations(reason_to_drop=self._why_allocation_is_outdated)
        self._drop_rows(reason_to_drop=self._why_metrics_are_outdated)
        self._write_study_json()

    def _assign_instance_numbers(self, cell: Cell) -> Cell:
        """The cell, with the user's game files under the instance numbers that they had before.

        A file's number is its index in `_file_names_by_cell`, to which new files are appended.
        Cells of generated games are returned unchanged.
        """
        if not isinstance(cell, FileCell):
            return cell
        file_names = self._file_names_by_cell.setdefault(cell.key, [])
        file_names.extend([name for name in cell.file_names if name not in file_names])
        return cell.numbered_by(file_names)

    def reload(self) -> None:
        """Read the rows and allocations from the folder, including any that `append` has added.

        A half-written last row, which a killed run may leave, is cut off the file first.
        """
        drop_torn_row(self._folder)
        rows = read_rows(self._folder)
        self.rows: dict[Key, Row] = {row_key(row): row for row in rows}
        self._allocation_rows = self.allocations.partial_rows()
        self._file_has_current_columns = bool(rows) and list(rows[0]) == self._columns

    def _require_rows_of_this_study(self) -> None:
        """Refuse a row whose cell or rule is not this study's."""
        for game_id, rule in self.rows:
            cell_key, _instance = split_game_id(game_id)
            # study.json lists the cells under "games".
            if cell_key not in self._stored["games"] or rule not in self.design.rules:
                raise foreign_row_error(f"{self._folder / RESULTS}, {game_id}")

    def known_columns(self, cell: Cell, instance: int) -> Row:
        """The columns of an instance's rows that are known before a worker runs it.

        They are digests of the game and of the list of metrics, and the generator's keywords.
        """
        return {
            GAME_DIGEST_COLUMN: self._game_digest(cell, instance),
            "measured_by": self._metrics_digest,
            **self.design.keywords_of(cell),
        }

    def _game_digest(self, cell: Cell, instance: int) -> str | None:
        """The digest of an instance's game, worked out once; None if only a worker can tell."""
        design = self.design
        game_id = cell.id_of(instance)
        if game_id not in self._game_digests:
            self._game_digests[game_id] = cell.game_digest(design.seed, instance, design.time_limit)
        return self._game_digests[game_id]

    def stored_rows(self) -> list[Row]:
        """Every row, and a partial row for each allocation whose row is missing.

        In each, `game` is its cell's game type, or "" if the study no longer has that cell.
        """
        rows_by_key = self._allocation_rows | self.rows
        stored_rows = []
        for row in rows_by_key.values():
            cell = self.cells.get(cell_key_of(row))
            game_type = cell.game if cell else ""
            stored_rows.append(row | {"game": game_type})
        return stored_rows

    def _why_allocation_is_outdated(self, row: Row) -> str:
        """The reason why a row's rule must be run again, or "" if there is none. No rule is run.

        The reason says "their", since the user is told it once for all the rows that share it.
        """
        design = self.design
        cell_key, instance = split_game_id(row["id"])
        cell = self.cells.get(cell_key)
        # Opening the folder refuses a design that leaves out a stored cell or rule. So a row that
        # is no longer in the design comes from a game file that has changed or is gone.
        if cell is None or instance not in cell.instances or row["rule"] not in design.rules:
            return "their file changed or is gone"
        if self._stored.get("version", "") != design.version:
            return "the study's version changed"
        if self._uses_upgraded_code(cell, row["rule"]):
            return "their rule or game type is from another release now"
        was_cut_short = row["verdict"] == "timeout" or unfinished_parts(row)
        if was_cut_short and design.time_limit > self._stored["time_limit"]:
            return "the time limit is higher"
        # Rows from earlier releases lack the columns that say which figures are proved.
        if row["verdict"] == "undecided" and not has_proof_columns(row):
            return _REASON_PROOFS_NOT_STATED
        return self._why_game_may_differ(stored_game_digest(row), self._game_digest(cell, instance))

    def _uses_upgraded_code(self, cell: Cell, rule_label: str) -> bool:
        """Whether this rule, or a game type of the cell, has a new version since the last run."""
        game_types = cell.game.split("+")  # a cell of files may mix types, as in "airport+voting"
        labels = {f"game {name}" for name in game_types}
        labels.add(f"rule {self.design.rule_by_label[rule_label].name}")
        return bool(labels & self._labels_of_upgraded_code)

    def _why_game_may_differ(self, stored_digest: str, current_digest: str | None) -> str:
        """The reason to doubt that a row is from today's game, or "" if there is none.

        `stored_digest` is the row's digest of its game, which earlier releases left blank.
        `current_digest` is that of today's game: None if a worker will compare it later, and
        `UNKNOWN` if it could not be computed.
        """
        design = self.design
        if current_digest is None:
            return ""
        if not stored_digest:
            if design.metrics or design.baseline:
                return "an earlier release kept too little for metrics and pairs"
            return ""
        if stored_digest != current_digest:
            return "their game changed"
        if current_digest == UNKNOWN and not design.version:
            return "their game could not be compared, and the study has no version"
        return ""

    def _why_metrics_are_outdated(self, row: Row) -> str:
        """The reason to rebuild a row from its stored allocation, or "" if there is none."""
        # Releases that stored no digest of the game stored no allocation either.
        has_allocation = row["verdict"] not in NO_SPLIT and stored_game_digest(row)
        if not has_allocation:
            return ""
        if not has_proof_columns(row):
            return _REASON_PROOFS_NOT_STATED
        # The column `measured_by` has a digest of the list of metrics that the row was made with.
        has_other_metrics = row["measured_by"] != self._metrics_digest
        if has_other_metrics or self._some_metric_has_new_version():
            return "the metrics changed"
        return ""

    def _some_metric_has_new_version(self) -> bool:
        """Whether the package of one of the study's metrics has changed since the last run."""
        labels = {f"metric {name}" for name in self.design.metrics}
        return bool(labels & self._labels_of_upgraded_code)

    def drop_changed(self, changes: Changes) -> None:
        """Delete the rows of each game type, rule or metric that now gives other results.

        If only a metric changed, the allocations are kept, so that no rule need run again.
        """

        def why_compute_again(row: Row) -> str:
            if row["game"] in changes.games:
                return f"{row['game']} gives other games now"
            if row["rule"] in changes.rules:
                return f"the rule {row['rule']} gives other results now"
            return ""

        def why_measure_again(row: Row) -> str:
            if changes.has_changed_metric and row["verdict"] not in NO_SPLIT:
                return "a metric gives other values now"
            return ""

        self._drop_rows_and_allocations(why_compute_again)
        self._drop_rows(why_measure_again)

    def _drop_rows_and_allocations(self, reason_to_drop: Callable[[Row], str]) -> None:
        """Delete each row for which `reason_to_drop` gives a reason, and its allocation too."""
        outdated_keys = _find_and_announce_outdated(self.stored_rows(), reason_to_drop)
        some_have_allocations = any(key in self._allocation_rows for key in outdated_keys)
        if some_have_allocations:
            self._allocation_rows = _without_keys(self._allocation_rows, outdated_keys)
            self.allocations.keep_only(self._allocation_rows.keys())
        self._delete_rows(outdated_keys)

    def _drop_rows(self, reason_to_drop: Callable[[Row], str]) -> None:
        """Delete each row for which `reason_to_drop` gives a reason, but keep its allocation."""
        outdated_keys = _find_and_announce_outdated(self.rows.values(), reason_to_drop)
        self._delete_rows(outdated_keys)

    def _delete_rows(self, keys: set[Key]) -> None:
        """Remove any rows with these keys from `rows` and from results.csv."""
        if keys & self.rows.keys():
            self.rows = _without_keys(self.rows, keys)
            self._rewrite_results_file()

    def _rewrite_results_file(self) -> None:
        rewrite_rows(self._folder, self._columns, self.rows.values())
        self._file_has_current_columns = True

    def allocations_of(self, keys: set[Key]) -> dict[Key, Record]:
        return self.allocations.read(keys & self._allocation_rows.keys())

    def reusable_allocations(self) -> dict[Key, Record]:
        """The stored allocations whose rows are missing, and can be rebuilt with no rule run.

        One whose plan was not proved best is left out. The search may find another plan next time,
        and a metric would then see bills that do not belong to its game's plan.
        """
        without_row = self._allocation_rows.keys() - self.rows.keys()
        with_proved_plan = {
            key for key in without_row if "plan" not in unfinished_parts(self._allocation_rows[key])
        }
        return self.allocations_of(with_proved_plan)

    def append(self, outcomes: list[Outcome]) -> None:
        """Write finished rows and their allocations to the folder, the allocations first."""
        if not self._file_has_current_columns:
            self._rewrite_results_file()
        self.allocations.append([outcome.record for outcome in outcomes if outcome.record])
        append_rows(self._folder, self._columns, [outcome.row for outcome in outcomes])

    def replace_outputs(self, content_by_name: Mapping[str, bytes]) -> None:
        """Write the summaries, tables and figures, and record their digests in study.json."""
        self._outputs.replace(content_by_name, save_digests=self._write_study_json)

    def _write_study_json(self) -> None:
        """Write study.json: the design, the software's versions and the digests of the outputs."""
        content = {
            **self.design.identity(),
            "files": {key: names for key, names in self._file_names_by_cell.items() if names},
            "version": self.design.version,
            "versions": versions(),
            "written": self._outputs.digests,
        }
        write_text(self._folder / STUDY_JSON, json_text(content))


def _find_and_announce_outdated(
    rows: Iterable[Row], reason_to_drop: Callable[[Row], str]
) -> set[Key]:
    """Tell the user how many rows are out of date for each reason, and return their keys.

    `reason_to_drop` gives "" for a row that still holds.
    """
    reason_by_key = {}
    for row in rows:
        reason = reason_to_drop(row)
        if reason:
            reason_by_key[row_key(row)] = reason
    for reason, count in Counter(reason_by_key.values()).items():
        if count == 1:
            tell_user(f"1 row of {RESULTS} no longer holds, since {_in_the_singular(reason)}.")
        else:
            tell_user(f"{count:,} rows of {RESULTS} no longer hold, since {reason}.")
    return set(reason_by_key)


def _in_the_singular(reason: str) -> str:
    """A reason as it is said of one row: "their game changed" gives "its game changed"."""
    return re.sub(r"\btheir\b", "its", reason)


def _without_keys(rows: dict[Key, Row], keys: set[Key]) -> dict[Key, Row]:
    return {key: row for key, row in rows.items() if key not in keys}


def _output_names(design: Design) -> list[str]:
    return output_names(design.metrics, design.sweeps, has_baseline=bool(design.baseline))


@contextmanager
def open_ledger(folder: Path, design: Design) -> Iterator[Ledger]:
    """Make the folder if need be, lock it against other runs, and yield its ledger."""
    names = [RESULTS, STUDY_JSON, ALLOCATIONS, *_output_names(design)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            require_writable(folder / name, inputs=design.sources, formats=[Path(name).suffix])
        with (folder / LOCK).open("ab") as lock, locked(lock, wait=False):
            yield Ledger(folder, design)
    except BlockingIOError:
        raise InputError(
            f"{folder}: a study is running here. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another --out."
        ) from None


def _conflicting_settings(stored: Field, design: Design, labels_now: dict[str, str]) -> list[str]:
    """The settings in which the design would lose results of the study in `stored` (study.json).

    That is another seed, or fewer rules, games or instances, or less time. `labels_now` has the
    label of each of the design's cells, by key.
    """
    lacks_a_game = _lacks_a_stored_cell(stored, design, labels_now)
    lacks_a_rule = any(rule.text() not in design.rules for rule in stored["rules"].elements())
    is_in_conflict = {
        "seed": stored["seed"].value != design.seed,
        "rules": lacks_a_rule,
        "time_limit": stored["time_limit"].number() > design.time_limit,
        "games": lacks_a_game,
        "instances": stored["instances"].number() > design.instances,
    }
    return [setting for setting, conflicts in is_in_conflict.items() if conflicts]


def _lacks_a_stored_cell(stored: Field, design: Design, labels_now: dict[str, str]) -> bool:
    """Whether study.json, `stored`, lists a cell that the design no longer has.

    `labels_now` has the label of each of the design's cells, by key. Editing a game file changes
    its cell's key, so cells of the user's files are matched by their label too.
    """
    stored_labels = {key: label.text() for key, label in stored["games"].entries().items()}
    file_labels = {labels_now[cell.key] for cell in design.cells if isinstance(cell, FileCell)}
    for key, label in stored_labels.items():
        if key not in labels_now and label not in file_labels:
            return True
    return False


def _read_study_json(folder: Path, design: Design) -> dict[str, Any]:
    """The content of the folder's study.json, or {} if no study was run there.

    Refuse a folder that holds another study, since its rows would be lost. A study may grow.
    """
    if not (folder / STUDY_JSON).exists():
        taken = [name for name in (RESULTS, ALLOCATIONS, JOURNAL) if (folder / name).exists()]
        if taken:
            raise InputError(
                f"{folder}: holds {taken[0]} of an unknown study. Choose another --out."
            )
        return {}
    stored = Field(folder / STUDY_JSON).document()
    identity_now = design.identity()  # the seed, rules, games and so on, as study.json has them
    has_keys_of_a_study = all(stored[key].given for key in identity_now)
    if not has_keys_of_a_study:
        raise foreign_file_error(folder / STUDY_JSON)
    require_format(stored)
    conflicts = _conflicting_settings(stored, design, identity_now["games"])
    if conflicts:
        raise InputError(
            f"{folder}: holds another study, which differs in {join_names(conflicts)}. "
            "Choose another --out."
        )
    return dict(stored.value)
