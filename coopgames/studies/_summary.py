"""What the rows of a study add up to."""

import itertools
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from coopgames._support.tolerance import ROUNDING
from coopgames.studies._cells import Cell
from coopgames.studies._design import Design
from coopgames.studies._ledger import place_of_row
from coopgames.studies._rows import NO_SPLIT, NO_STABLE_SPLIT

Rows = Sequence[dict[str, str]]
PAIR_COLUMNS = ("game", "settings", "rule", "metric", "n", "difference", "low", "high", "p")


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share, which stays useful at 0 and at 1."""
    from scipy import stats

    low, high = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return float(low), float(high)


def estimate(values: Sequence[float]) -> tuple[float | None, ...]:
    """The mean, Student's 95% interval for it, and the p-value of its being 0."""
    from scipy import stats

    if len(values) < 2:
        return (values[0] if values else None), None, None, None
    mean = float(np.mean(values))
    if np.ptp(values) <= ROUNDING * max(abs(mean), 1):
        return mean, mean, mean, float(abs(mean) <= ROUNDING)
    with warnings.catch_warnings(action="ignore"):
        test = stats.ttest_1samp(values, 0.0)
    return mean, *map(float, test.confidence_interval()), float(test.pvalue)


def _numbers(rows: Rows, column: str) -> list[float]:
    return [float(row[column]) for row in rows if row.get(column)]


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _figures(rows: Rows, metrics: Sequence[str]) -> dict[str, Any]:
    """Shares are of the instances in which the rule gave a split."""
    verdicts = Counter(row["verdict"] for row in rows)
    splits = [row for row in rows if row["verdict"] not in NO_SPLIT]
    low, high = wilson(verdicts["stable"], len(splits)) if splits else (None, None)
    excesses = list(filter(None, _numbers(splits, "relative_excess")))
    in_core = [row for row in splits if row["static_core"] == "1"]
    figures = {
        "instances": len(rows),
        **{name: verdicts[name] for name in ("stable", "unstable", "undecided", "undefined")},
        "errors": verdicts["error"],
        "stable_share": _mean([row["verdict"] == "stable" for row in splits]),
        "stable_low": low,
        "stable_high": high,
        "mean_excess": _mean(excesses),
        "worst_excess": max(excesses, default=None),
        "static_core": len(in_core),
        "fails_later_share": _mean([row["verdict"] == "unstable" for row in in_core]),
        "negative_share": _mean([bills > 0 for bills in _numbers(splits, "negative_bills")]),
        "mean_seconds": _mean(_numbers(splits, "seconds")),
        "no_stable_split": sum(row["error"].startswith(NO_STABLE_SPLIT) for row in splits),
        "timeouts": verdicts["timeout"],
        "mean_value_seconds": _mean(_numbers(splits, "value_seconds")),
    }
    for name in metrics:
        ends = zip(("mean", "low", "high"), estimate(_numbers(splits, name)), strict=False)
        figures |= {f"{name}_{end}": value for end, value in ends}
    return figures


def _by_cell_and_rule(rows: Rows) -> Mapping[tuple[str, str], list[dict[str, str]]]:
    grouped = defaultdict(list)
    for row in sorted(rows, key=place_of_row):
        grouped[place_of_row(row)[0], row["rule"]].append(row)
    return grouped


def summarise(design: Design, rows: Rows) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The figures by game type and rule, and by cell and rule.

    Each of the user's files or samples counts as a type of its own, since it is no random draw. So
    does a generator's variant that the study has named.
    """
    grouped, types = _by_cell_and_rule(rows), defaultdict(list)
    for cell in design.cells:
        types[cell.title or cell.game, cell.label if cell.own else ""].append(cell)

    def entries(game: str, settings: str, cells: Sequence[Cell]) -> Iterator[dict[str, Any]]:
        for rule in design.rules:
            own = [row for cell in cells for row in grouped[cell.key, rule]]
            yield {"game": game, "settings": settings, "rule": rule} | _figures(own, design.metrics)

    by_game = [entry for key, cells in types.items() for entry in entries(*key, cells)]
    return by_game, [e for cell in design.cells for e in entries(cell.game, cell.label, [cell])]


def pairs(design: Design, rows: Rows) -> Iterator[dict[str, Any]]:
    """Each rule less the baseline, over the games in which both have a figure."""
    grouped = _by_cell_and_rule(rows)
    rules = [rule for rule in design.rules if design.baseline not in (None, rule)]
    for cell, rule, metric in itertools.product(
        design.cells, rules, design.metrics or ["relative_excess"]
    ):
        base = {row["id"]: row.get(metric) for row in grouped[cell.key, design.baseline or ""]}
        both = [(row.get(metric), base.get(row["id"])) for row in grouped[cell.key, rule]]
        differences = [float(own) - float(other) for own, other in both if own and other]
        figures = cell.game, cell.label, rule, metric, len(differences), *estimate(differences)
        yield dict(zip(PAIR_COLUMNS, figures, strict=True))
