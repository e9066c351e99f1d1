"""Summary statistics of a study's rows. It reads and writes no file.

A row is one rule's result on one game, as text from results.csv. A split is a row in which the
rule gave bills. A cell is a group of games with the same settings.
"""

import itertools
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopgames._support.tolerance import ROUNDING
from coopgames.reports._studies import ONE_PERIOD_KEY, ZERO_TOTAL_COUNT_KEY
from coopgames.studies._cells import Cell
from coopgames.studies._design import Design
from coopgames.studies._rows import (
    NO_SPLIT,
    cell_key_of,
    proves_empty_core,
    split_game_id,
    unfinished_parts,
)

Rows = Sequence[dict[str, str]]
PAIR_COLUMNS = ("game", "settings", "rule", "metric", "n", "difference", "low", "high", "p")


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share, which stays useful at 0 and at 1."""
    from scipy import stats

    low, high = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return float(low), float(high)


class Estimate(NamedTuple):
    """A mean, the ends of its 95% interval, and the p-value of its being 0, where known."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    p: float | None = None


def estimate(values: Sequence[float]) -> Estimate:
    """The mean, Student's 95% interval for it, and the p-value of its being 0."""
    from scipy import stats

    if not values:
        return Estimate()
    mean = float(np.mean(values))
    if len(values) == 1:
        return Estimate(mean)
    are_all_equal = np.ptp(values) <= ROUNDING * max(abs(mean), 1)
    if are_all_equal:
        # A t-test needs some spread. Without any, the mean is certainly 0 or certainly not.
        p_value = 1.0 if abs(mean) <= ROUNDING else 0.0
        return Estimate(mean, low=mean, high=mean, p=p_value)
    with warnings.catch_warnings(action="ignore"):
        test = stats.ttest_1samp(values, 0.0)
    low, high = test.confidence_interval()
    return Estimate(mean, float(low), float(high), float(test.pvalue))


def _numbers(rows: Rows, column: str) -> list[float]:
    """The numbers in a column, without its blank cells."""
    return [float(row[column]) for row in rows if row.get(column)]


def _mean(values: Sequence[float]) -> float | None:
    if not values:
        return None
    return float(np.mean(values))


def _share_failing_later(splits: Rows) -> float | None:
    """Among the splits in the static core, the share that are unstable in a later period.

    None if there are none, or if an undecided row could change the share. The column `static_core`
    is "1" for yes, "0" for no, and blank for undecided.
    """
    may_be_in_core = [row for row in splits if row["static_core"] != "0"]
    for row in may_be_in_core:
        if row["static_core"] == "" or row["verdict"] == "undecided":
            return None
    return _mean([row["verdict"] == "unstable" for row in may_be_in_core])


def _summary_columns(rows: Rows, metrics: Sequence[str]) -> dict[str, Any]:
    """The summary columns for the rows of one rule, in the order of summary.csv.

    `ONE_PERIOD_KEY` is only for the reports, and is not written to that file.
    """
    verdict_counts = Counter(row["verdict"] for row in rows)
    splits = [row for row in rows if row["verdict"] not in NO_SPLIT]
    has_negative_bills = [count > 0 for count in _numbers(splits, "negative_bills")]
    fraction_with_negative_bills = _mean(has_negative_bills)
    return {
        "instances": len(rows),
        "stable": verdict_counts["stable"],
        "unstable": verdict_counts["unstable"],
        "undecided": verdict_counts["undecided"],
        "undefined": verdict_counts["undefined"],
        "errors": verdict_counts["error"],
        **_stable_share_columns(splits),
        **_excess_columns(splits),
        **_static_core_columns(splits),
        "negative_share": fraction_with_negative_bills,
        "mean_seconds": _mean(_numbers(splits, "seconds")),
        "no_stable_split": sum(proves_empty_core(row) for row in splits),
        "timeouts": verdict_counts["timeout"],
        "mean_value_seconds": _mean(_numbers(splits, "value_seconds")),
        "unfinished_checks": sum("check" in unfinished_parts(row) for row in splits),
        **_metric_columns(splits, metrics),
        ONE_PERIOD_KEY: all(periods == 1 for periods in _numbers(rows, "periods")),
    }


def _excess_columns(splits: Rows) -> dict[str, float | None]:
    """The mean and the largest relative excess, over the splits that some coalition blocks.

    A split is blocked if its excess is above 0. If the game's total is 0, the relative excess is
    blank. Blocked splits of such games are only counted.
    """
    blocked_excesses = [excess for excess in _numbers(splits, "relative_excess") if excess > 0]
    splits_left_blank = [row for row in splits if row["relative_excess"] == ""]
    blocked_with_zero_total = sum(excess > 0 for excess in _numbers(splits_left_blank, "excess"))
    return {
        "mean_excess": _mean(blocked_excesses),
        "worst_excess": max(blocked_excesses, default=None),
        ZERO_TOTAL_COUNT_KEY: blocked_with_zero_total,
    }


def _static_core_columns(splits: Rows) -> dict[str, float | None]:
    """How many splits are proved to be in the static core, and the share of them that fail later.

    A split is in the static core if the players' total bills are in the core of the whole horizon.
    """
    return {
        "static_core": sum(row["static_core"] == "1" for row in splits),
        "fails_later_share": _share_failing_later(splits),
    }


def published_columns(summary_rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Copies of the rows with the columns of summary.csv, and not those that only reports use."""
    return [
        {
            name: value
            for name, value in row.items()
            if name not in (ONE_PERIOD_KEY, ZERO_TOTAL_COUNT_KEY)
        }
        for row in summary_rows
    ]


def _stable_share_columns(splits: Rows) -> dict[str, float | None]:
    """The share of splits that are stable, with Wilson's 95% interval. All None with no splits."""
    if not splits:
        return {"stable_share": None, "stable_low": None, "stable_high": None}
    is_stable = [row["verdict"] == "stable" for row in splits]
    low, high = wilson(sum(is_stable), len(splits))
    return {"stable_share": _mean(is_stable), "stable_low": low, "stable_high": high}


def _metric_columns(splits: Rows, metrics: Sequence[str]) -> dict[str, float | None]:
    """For each metric: its mean, the ends of the mean's 95% interval, and the number of values."""
    columns = {}
    for name in metrics:
        values = _numbers(splits, name)
        metric_estimate = estimate(values)
        columns[f"{name}_mean"] = metric_estimate.mean
        columns[f"{name}_low"] = metric_estimate.low
        columns[f"{name}_high"] = metric_estimate.high
        columns[f"{name}_n"] = len(values)
    return columns


def _by_cell_and_rule(rows: Rows) -> Mapping[tuple[str, str], list[dict[str, str]]]:
    """The rows by their cell's key and their rule, each group in order of instance."""
    grouped = defaultdict(list)
    for row in sorted(rows, key=lambda row: split_game_id(row["id"])):
        grouped[cell_key_of(row), row["rule"]].append(row)
    return grouped


def summary_by_section(design: Design, rows: Rows) -> list[dict[str, Any]]:
    """A summary row for each section and rule.

    A section pools the cells that reports show as one, such as all the cells of a game type.
    `cell.section` is the pair of texts that heads the section: the game's name and its settings.
    """
    grouped = _by_cell_and_rule(rows)
    cells_by_section = defaultdict(list)
    for cell in design.cells:
        cells_by_section[cell.section].append(cell)
    entries = []
    for (game, settings), cells in cells_by_section.items():
        # A summary row takes its generator's keywords from a cell. All cells of a section have the
        # same ones, so any cell will do.
        any_cell = cells[0]
        for rule in design.rules:
            pooled_rows = [row for cell in cells for row in grouped[cell.key, rule]]
            labels = {"game": game, "settings": settings, "rule": rule}
            entries.append(_summary_row(design, labels, pooled_rows, any_cell))
    return entries


def summary_by_cell(design: Design, rows: Rows) -> list[dict[str, Any]]:
    """The rows of summary.csv: the figures for each rule in each cell."""
    grouped = _by_cell_and_rule(rows)
    entries = []
    for cell, rule in itertools.product(design.cells, design.rules):
        labels = {"game": cell.game, "settings": cell.label, "rule": rule}
        entries.append(_summary_row(design, labels, grouped[cell.key, rule], cell))
    return entries


def _summary_row(design: Design, labels: dict[str, str], rows: Rows, cell: Cell) -> dict[str, Any]:
    """One summary row: the labels, the figures of `rows`, and the keywords of the cell's generator.

    A keyword that has the name of another column is left out.
    """
    entry = labels | _summary_columns(rows, design.metrics)
    for name, value in design.keywords_of(cell).items():
        entry.setdefault(name, value)
    return entry


def _proved_figure_text(row: dict[str, str], metric: str) -> str | None:
    """The row's value of this metric as text, or None if it is missing or only a lower bound.

    After an unfinished stability check, the excess is only the largest found so far.
    """
    if metric == "relative_excess" and "check" in unfinished_parts(row):
        return None
    return row.get(metric)


def _differences(rows: Rows, baseline_rows: Rows, metric: str) -> list[float]:
    """For each game, the metric in `rows` minus the metric in `baseline_rows`.

    A game is left out if either value is blank or unproved, or if the two rules split the costs of
    different plans.
    """
    baseline_by_id = {row["id"]: row for row in baseline_rows}
    differences = []
    for row in rows:
        baseline_row = baseline_by_id[row["id"]]
        text = _proved_figure_text(row, metric)
        baseline_text = _proved_figure_text(baseline_row, metric)
        if text and baseline_text and _have_same_plan(row, baseline_row):
            differences.append(float(text) - float(baseline_text))
    return differences


def _have_same_plan(row: dict[str, str], other: dict[str, str]) -> bool:
    """Whether two rows split the same plan: both plans are proved best, or the totals agree.

    Searches that were cut short in two runs may have found two plans.
    """
    unfinished_in_either = unfinished_parts(row) | unfinished_parts(other)
    return "plan" not in unfinished_in_either or row["total"] == other["total"]


def paired_tests(design: Design, rows: Rows) -> list[dict[str, Any]]:
    """The rows of pairs.csv: a paired t-test of each rule against the baseline rule.

    There is a row for each cell, rule and metric. A study with no metrics compares the excess.
    """
    if design.baseline is None:
        return []
    grouped = _by_cell_and_rule(rows)
    rules = [rule for rule in design.rules if rule != design.baseline]
    metrics = design.metrics
    if not metrics:
        metrics = ("relative_excess",)
    entries = []
    for cell, rule, metric in itertools.product(design.cells, rules, metrics):
        baseline_rows = grouped[cell.key, design.baseline]
        differences = _differences(grouped[cell.key, rule], baseline_rows, metric)
        mean, low, high, p_value = estimate(differences)
        values = (cell.game, cell.label, rule, metric, len(differences), mean, low, high, p_value)
        entries.append(dict(zip(PAIR_COLUMNS, values, strict=True)))
    return entries
