"""Running the rules on one instance. This is all that a worker does."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.deadline import step
from coopgames._support.errors import InputError
from coopgames._support.text import printable
from coopgames.catalog._registry import register, registry
from coopgames.games._game import Game
from coopgames.results._allocation import Allocation, ValuesAlone
from coopgames.results._comparison import Choice, try_rule
from coopgames.stability._consistency import slack_of, total_of
from coopgames.studies._allocations import Record, record_of, result_of
from coopgames.studies._cells import Cell
from coopgames.studies._stamps import code_digest

Row = dict[str, Any]
NO_STABLE_SPLIT = "No split of this game is stable."
NO_SPLIT = ("undefined", "error", "timeout")
COLUMNS = (
    "game",
    "players",
    "periods",
    "instance",
    "rule",
    "verdict",
    "excess",
    "seconds",
    "total",
    "relative_excess",
    "adds_up",
    "static_core",
    "negative_bills",
    "error",
    "settings",
    "id",
)
ADDED_COLUMNS = ("file", "made_by", "measured_by")  # folders of earlier releases lack these


_checked: list[Mapping[str, str]] = []


@attrs.frozen(eq=False)
class Task:
    cell: Cell
    seed: int
    instance: int
    rules: Sequence[Choice]
    time_limit: float
    metrics: Sequence[str]
    stamps: Mapping[str, Row]
    """For each rule, what its row will say of what made it."""
    kept: Mapping[str, Record]
    """The allocations that an earlier run has left, by rule."""
    plugins: dict[str, object]
    """Those that the parent registered while it ran, which a worker cannot discover."""
    code: Mapping[str, str]
    parent: int = attrs.field(factory=os.getpid)


def _require_the_same_code(task: Task) -> None:
    for name, plugin in task.plugins.items():
        register(plugin, name)
    if task.code in _checked:
        return
    for piece, digest in task.code.items():
        if code_digest(piece) != digest:
            raise InputError(
                f"its {piece} is other code than here. Update and restart the workers."
            )
    _checked[:] = [task.code]


def run_task(task: Task) -> list[tuple[Row, Record | None]]:
    """A row for each rule, with its allocation if that is new."""
    cell = task.cell
    shared: Row = {
        "game": cell.game,
        "players": cell.settings.get("players"),
        "periods": cell.settings.get("periods"),
        "instance": task.instance,
        "settings": cell.label,
        "id": f"{cell.key}-{task.instance}",
        "file": cell.own[task.instance].name if cell.own else None,
    }
    if os.getpid() != task.parent:
        _require_the_same_code(task)
    try:
        game = cell.build(task.seed, task.instance)
        with step(task.time_limit):
            kept = next(iter(task.kept.values()), None)
            shared["total"] = kept["total"] if kept else total_of(game)
    except Exception as error:
        verdict = "timeout" if isinstance(error, TimeoutError) else "error"
        failure = {"verdict": verdict, "error": printable(registry().blame(error))}
        return [(shared | failure | task.stamps[rule.label], None) for rule in task.rules]
    shared |= {"game": game.name if cell.own else cell.game}
    shared |= {"players": len(game.players), "periods": len(game.periods)}
    alone = ValuesAlone(game, task.time_limit)
    return [
        _run_rule(task, game, rule, shared | task.stamps[rule.label], alone) for rule in task.rules
    ]


def _run_rule(
    task: Task, game: Game, rule: Choice, row: Row, alone: ValuesAlone
) -> tuple[Row, Record | None]:
    if (record := task.kept.get(rule.label)) is None:
        trial = try_rule(game, rule, task.time_limit, alone=alone)
        row["seconds"] = round(max(trial.seconds - trial.value_seconds, 0.0), 6)
        if trial.result is None:
            verdict = "timeout" if trial.timed_out else "error" if trial.crashed else "undefined"
            return row | {"verdict": verdict, "error": printable(trial.reason or "")}, None
        record = record_of(
            trial.result,
            row,
            _findings(trial.result) | {"seconds": row["seconds"]},
            trial.value_seconds,
        )
    row |= json.loads(record["findings"])
    result = result_of(record, game, task.time_limit)
    for name in task.metrics:
        try:
            value = float(registry().metrics[name][0].compute(result))
            row[name] = value if np.isfinite(value) else None
        except Exception as error:
            fault = f"The metric {name} failed: {printable(registry().blame(error))}"
            row["error"] = " ".join(filter(None, [row["error"], fault]))
    return row, None if rule.label in task.kept else record


def _findings(result: Allocation) -> Row:
    stability, first = result.stability, result.game.periods[0]
    excess = stability.worst.excess if stability.worst else 0.0 if stability.complete else None
    slack = slack_of(result.game, result.bills)[0]
    static_core = None
    if abs(result.totals.sum() - result.total) > slack or any(
        found.period == first for found in stability.blocking
    ):
        static_core = 0
    elif first in stability.proved_periods:
        static_core = 1
    return {
        "verdict": stability.verdict,
        "excess": excess,
        "relative_excess": excess / abs(result.total)
        if excess is not None and result.total
        else None,
        "error": NO_STABLE_SPLIT if stability.obstacles else None,
        "adds_up": int(not stability.imbalances),
        "static_core": static_core,
        "negative_bills": result.negative_bills,
    }
