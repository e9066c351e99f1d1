"""Running the rules on one instance. This is all that a worker does."""

import os
from collections.abc import Sequence
from typing import Any

import attrs

from coopgames._support.text import printable
from coopgames.catalog._registry import register, registry
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Choice, try_rule
from coopgames.stability._consistency import slack_of, total_of
from coopgames.studies._design import Cell

Row = dict[str, Any]
NO_STABLE_SPLIT = "No split of this game is stable."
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


@attrs.frozen(eq=False)
class Task:
    cell: Cell
    seed: int
    instance: int
    rules: Sequence[Choice]
    time_limit: float
    plugins: dict[str, object]
    """Those that the parent registered while it ran, which a worker cannot discover."""
    parent: int = attrs.field(factory=os.getpid)


def run_task(task: Task) -> list[Row]:
    cell = task.cell
    shared: Row = {
        "game": cell.game,
        "players": cell.settings.get("players"),
        "periods": cell.settings.get("periods"),
        "instance": task.instance,
        "settings": cell.label,
        "id": f"{cell.key}-{task.instance}",
    }
    if os.getpid() != task.parent:
        for name, plugin in task.plugins.items():
            register(plugin, name)
    try:
        game = cell.build(task.seed, task.instance)
        shared["total"] = total_of(game)
    except Exception as error:
        failure = {"verdict": "error", "error": printable(registry().blame(error))}
        return [shared | failure | {"rule": rule.label} for rule in task.rules]
    shared |= {"players": len(game.players), "periods": len(game.periods)}
    rows = []
    for rule in task.rules:
        trial = try_rule(game, rule, task.time_limit)
        verdict = "error" if trial.crashed else "undefined"
        failure = {"verdict": verdict, "error": printable(trial.reason or "")}
        findings = _findings(trial.result) if trial.result else failure
        rows.append(shared | findings | {"rule": rule.label, "seconds": round(trial.seconds, 6)})
    return rows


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
