"""Running the rules on one game of a study. This is all that a worker does, and it touches no file.

Each rule gives a row of results.csv, and a record: its allocation in the form in which it is
stored. A rule whose record an earlier run has kept is not run again.
"""

import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from coopgames._support import deadline
from coopgames._support.errors import InputError
from coopgames._support.progress import collecting_notes_silently
from coopgames._support.text import printable
from coopgames.catalog._registry import register, registry
from coopgames.games._game import Game
from coopgames.results._alone import ValuesAlone
from coopgames.results._comparison import Choice, Trial, try_rule
from coopgames.stability._consistency import expected_total_cost
from coopgames.studies._allocations import (
    Record,
    is_from_earlier_release,
    record_of,
    result_of,
    stored_alone,
)
from coopgames.studies._cells import Cell
from coopgames.studies._probe import digest_of_sampled_values
from coopgames.studies._rows import GAME_DIGEST_COLUMN, Row, proof_columns, verdict_columns
from coopgames.studies._versions import source_digests

_matched_digests: dict[str, str] = {}
"""The last `Task.code_digests` that were found to match this worker's source, if any."""


class Outcome(NamedTuple):
    """One rule's result on one game."""

    row: Row
    record: Record | None
    """None if the rule gave no allocation, or if the record is stored already."""


@attrs.frozen(eq=False)
class Task:
    """Some rules on one instance of a cell."""

    cell: Cell
    seed: int
    instance: int
    rules: Sequence[Choice]
    time_limit: float
    metrics: Sequence[str]
    known_columns: Row
    """The columns that the parent knows. If `made_by` is blank, it is taken from the game."""
    kept_records: Mapping[str, Record]
    """The allocations that an earlier run has left, by rule."""
    plugins: dict[str, object]
    """Those that the parent registered while it ran, which a worker cannot discover."""
    code_digests: Mapping[str, str]
    """The parent's `source_digests`, if the worker may be on another machine."""
    parent_pid: int = attrs.field(factory=os.getpid)

    @property
    def is_on_cluster(self) -> bool:
        """Whether a cluster's worker runs the task. No other task is given `code_digests`."""
        return bool(self.code_digests)


def run_task(task: Task) -> list[Outcome]:
    """Build the task's game, and give an outcome for each of its rules.

    Whatever goes wrong in a game, a rule or a metric is reported in the row, and is not raised.
    """
    is_in_worker_process = os.getpid() != task.parent_pid
    if is_in_worker_process:
        _register_plugins_of_parent(task)
        _require_same_code_as_parent(task)
    common_columns = _columns_known_in_advance(task)
    try:
        with collecting_notes_silently():  # the notices would be the same for every game
            game = task.cell.build(task.seed, task.instance)
        has_rule_to_run = any(rule.label not in task.kept_records for rule in task.rules)
        if has_rule_to_run:  # otherwise the kept records have the total, and nothing is solved
            with deadline.under_time_limit(task.time_limit):
                common_columns["total"] = expected_total_cost(game)
        if common_columns[GAME_DIGEST_COLUMN] is None:  # the parent left it to the worker
            common_columns[GAME_DIGEST_COLUMN] = digest_of_sampled_values(game, task.time_limit)
    except Exception as error:
        return _outcomes_of_failed_game(task, common_columns, error)
    common_columns["players"] = len(game.players)
    common_columns["periods"] = len(game.periods)
    alone = ValuesAlone(game, task.time_limit)  # each player's value on its own, for all the rules
    return [_outcome_of_rule(task, game, rule, common_columns, alone) for rule in task.rules]


def _columns_known_in_advance(task: Task) -> Row:
    """The columns that all rows of the task have, even if its game cannot be built."""
    cell = task.cell
    return {
        "game": cell.game,
        "instance": task.instance,
        "settings": cell.label,
        "id": cell.id_of(task.instance),
        **cell.instance_columns(task.instance),
        **task.known_columns,  # digests, and a generator's keywords
    }


def _outcomes_of_failed_game(task: Task, common_columns: Row, error: Exception) -> list[Outcome]:
    """A row for each rule, saying that `error` kept the game from being built or solved."""
    verdict = "timeout" if isinstance(error, TimeoutError) else "error"
    message = printable(registry().blame(error))
    failed_row = common_columns | {"verdict": verdict, "error": message}
    return [Outcome(failed_row | {"rule": rule.label}, record=None) for rule in task.rules]


def _register_plugins_of_parent(task: Task) -> None:
    """Register in this worker the plugins that the parent process registered while it ran.

    A cluster's worker may still have plugins from an earlier run, so these are replaced.
    A local worker may have registered a plugin itself, by running the user's generator file. That
    plugin is kept, because the parent's copy would not recognise this process's classes.
    """
    for name, plugin in task.plugins.items():
        if task.is_on_cluster or name not in registry().registered:
            register(plugin, name)


def _require_same_code_as_parent(task: Task) -> None:
    """On a cluster, raise an InputError if a package's source code differs from the parent's.

    A match is remembered, so that the files are not read again for every task.
    """
    parent_digests = task.code_digests  # by package
    if not task.is_on_cluster or parent_digests == _matched_digests:
        return
    for package, digest in source_digests().items():
        if package in parent_digests and parent_digests[package] != digest:
            raise InputError(
                f"The worker's code of {package} differs from the code that started the study. "
                "Update and restart the workers."
            )
    _matched_digests.clear()
    _matched_digests.update(parent_digests)


def _outcome_of_rule(
    task: Task, game: Game, rule: Choice, common_columns: Row, alone: ValuesAlone
) -> Outcome:
    """One rule's outcome: from its kept record if there is one, and else by running it.

    `alone` has each player's value on its own, which all the rules share.
    """
    row = common_columns | {"rule": rule.label}
    kept = task.kept_records.get(rule.label)
    if kept is None:
        return _run_rule(task, game, rule, row, alone)
    if is_from_earlier_release(kept):
        upgraded = _upgraded_record(kept, game, row, alone, task.time_limit)
        return Outcome(_completed_row(task, game, row, upgraded), upgraded)
    return Outcome(_completed_row(task, game, row, kept), record=None)  # it is stored already


def _run_rule(task: Task, game: Game, rule: Choice, row: Row, alone: ValuesAlone) -> Outcome:
    """Run the rule, and give `row` with the results added, and the record of its allocation.

    The rule's `seconds` leave out the time that the game took to compute coalitions' values.
    `alone` has each player's value on its own, and is shared by the game's rules.
    """
    trial = try_rule(game, rule, task.time_limit, alone=alone)
    seconds = round(max(trial.seconds - trial.value_seconds, 0.0), 6)
    if trial.result is None:
        failed_row = row | {"seconds": seconds} | _failure_columns(trial)
        return Outcome(failed_row, record=None)
    with deadline.under_time_limit(task.time_limit):
        findings = verdict_columns(trial.result)
        # These columns say which steps stopped short of a proof, and how far off figures can be.
        plan_gap = game.plan_gap()  # how much better than the group's plan the best one might be
        findings |= proof_columns(trial.result, alone, plan_gap)
    findings["seconds"] = seconds
    record = record_of(trial.result, row, findings, trial.value_seconds)
    return Outcome(_completed_row(task, game, row, record), record)


def _upgraded_record(
    old_record: Record, game: Game, row: Row, alone: ValuesAlone, time_limit: float
) -> Record:
    """An earlier release's record, with the columns added that say which figures are proved.

    That release gave a verdict only on a plan that was proved best, so the plan's gap is 0.
    """
    result = result_of(old_record, game, time_limit, alone)
    findings = json.loads(old_record["findings"])
    findings |= proof_columns(result, alone, plan_gap=0.0)
    return record_of(result, row, findings, old_record["value_seconds"])


def _completed_row(task: Task, game: Game, row: Row, record: Record) -> Row:
    """A copy of `row` with the columns that the record stores, and with the task's metrics."""
    completed: Row = row | json.loads(record["findings"])
    completed["total"] = record["total"]
    _add_metrics_to_row(task, game, record, row=completed)
    return completed


def _failure_columns(trial: Trial) -> Row:
    """The verdict and error columns of a rule's run that gave no split.

    Unless it ran out of time or crashed, the rule is "undefined" for this game.
    """
    verdict = "undefined"
    if trial.timed_out:
        verdict = "timeout"
    elif trial.crashed:
        verdict = "error"
    return {"verdict": verdict, "error": printable(trial.reason or "")}


def _add_metrics_to_row(task: Task, game: Game, record: Record, row: Row) -> None:
    """Add each metric that has a finite value to `row`, in place. Failures go to its `error`.

    Metrics get the result as rebuilt from the record, so a later run gives them the same input.
    """
    alone = stored_alone(record, game, task.time_limit)  # each player's value on its own
    result = result_of(record, game, task.time_limit, alone)
    failures = []
    for name in task.metrics:
        metric, _ = registry().metrics[name]
        try:
            value = float(metric.compute(result))
        except Exception as error:
            failures.append(f"The metric {name} failed: {printable(registry().blame(error))}")
            continue
        if math.isfinite(value):
            row[name] = value
    if failures:
        row["failed_metrics"] = len(failures)
        if row["error"]:
            failures.insert(0, row["error"])
        row["error"] = " ".join(failures)
