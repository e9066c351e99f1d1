"""A study's tables for a paper: of stability, of each metric, and of differences from a baseline.

A summary row is a dict of statistics on one rule over many games. A section is the rows with the
same `game` and `settings`. A split is a game in which the rule gave bills. A `Sweep` is the cells
of one generator, and its axes are the keywords that vary. A pair is a row of pairs.csv.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import attrs

from coopgames._support.text import printable
from coopgames.reports._latex import PaperTable
from coopgames.reports._studies import (
    Summary,
    SummaryRow,
    SummaryRows,
    excess_text,
    games_without_split,
    percent_text,
    rows_by_section,
    stable_interval,
    zero_total_notes,
)
from coopgames.reports._sweeps import Sweep
from coopgames.reports._tables import TextTable


@attrs.frozen
class _Layout:
    """What one kind of table for a paper shows."""

    name: str
    """For the table's LaTeX label."""
    caption: str
    headers: list[str]
    """Of the columns after the rule's name."""
    cells_of: Callable[[SummaryRow], list[str]]
    """Gives a row's cells for those columns, or [] to leave the row out."""
    text_column_count: int = 1
    """How many columns hold words, counted from the rule's name."""


class _RowGroup(NamedTuple):
    """The rows of one table. `sweep` is None for the table that has a block for each section."""

    sweep: Sweep | None
    rows: SummaryRows


def paper_tables(summary: Summary) -> list[PaperTable]:
    """The tables of stability, and then the `further_tables`."""
    tables = []
    for group in _summary_groups(summary):
        shown_rows = _without_undefined_rules(group)
        layout = _stability_layout(shown_rows, omits_rules=len(shown_rows) < len(group.rows))
        tables += _tables_of_layout(layout, [_RowGroup(group.sweep, shown_rows)])
    return tables + further_tables(summary)


def _without_undefined_rules(group: _RowGroup) -> SummaryRows:
    """The group's rows, without the rules that are undefined in every game of a sweep or section.

    If that would leave nothing to show, all rows are kept.
    """
    blocks = [group.rows]
    if group.sweep is None:
        blocks = list(rows_by_section(group.rows).values())
    kept_rows = []
    for rows in blocks:
        defined_rules = {row["rule"] for row in rows if row["undefined"] < row["instances"]}
        kept_rows += [row for row in rows if row["rule"] in defined_rules or not defined_rules]
    return kept_rows


def _stability_layout(summary_rows: SummaryRows, omits_rules: bool) -> _Layout:
    """The caption and columns of the table of stability.

    It gets a last column, "No split", if some rule failed to split a game.
    """
    sentences = [
        "How often each rule is proved stable. Excess is the worst coalition's gain against the "
        "total, over the games in which one is found to block.",
        *zero_total_notes(summary_rows),
    ]
    if omits_rules:
        sentences.append("A rule is left out where it is undefined in every game.")
    headers = ["Games", "Stable", "95% interval", "Mean excess", "Worst excess"]
    cells_of = _stability_cells
    if any(games_without_split(row) for row in summary_rows):
        headers.append("No split")
        cells_of = _stability_cells_with_no_split_count
        sentences.append(
            "The column Games counts the games that the rule split. The last column counts the "
            "other games, in which the rule is undefined, failed or ran out of time."
        )
    return _Layout(name="stable", caption=" ".join(sentences), headers=headers, cells_of=cells_of)


def _stability_cells_with_no_split_count(row: SummaryRow) -> list[str]:
    return [*_stability_cells(row), f"{games_without_split(row):,}"]


def further_tables(summary: Summary) -> list[PaperTable]:
    """The tables of each metric, and of the pairs if there is a baseline."""
    tables = []
    for name in summary.metrics:
        metric_layout = _Layout(
            name=f"metric {name}",
            caption=f"The metric {name}, over the games in which it is known.",
            headers=["Games", "Mean", "95% interval"],
            cells_of=partial(_metric_cells, name),
        )
        tables += _tables_of_layout(metric_layout, _summary_groups(summary))
    if summary.baseline:
        pairs_layout = _Layout(
            name="pairs",
            caption=f"Differences from {summary.baseline}, game by game, with paired t-tests.",
            headers=["Metric", "Games", "Difference", "95% interval", "p"],
            cells_of=_pair_cells,
            text_column_count=2,  # the rule and the metric
        )
        tables += _tables_of_layout(pairs_layout, _pair_groups(summary))
    return tables


def _summary_groups(summary: Summary) -> list[_RowGroup]:
    """The rows for each table: an overview by game, then the cells of each sweep that has axes.

    If a sweep has a section for each cell, the overview would only repeat that sweep's table. So
    the overview leaves such sweeps out.
    """
    sweeps = [sweep for sweep in summary.sweeps if sweep.axes]
    sweeps_with_section_per_cell = [sweep for sweep in sweeps if not sweep.cells_share_a_section]
    overview_rows = _rows_outside(sweeps_with_section_per_cell, summary.by_game)
    return [_RowGroup(sweep=None, rows=overview_rows), *_sweep_groups(sweeps, summary.by_cell)]


def _pair_groups(summary: Summary) -> list[_RowGroup]:
    """A group of pairs for each sweep that has axes, and before those a group of all others."""
    sweeps = [sweep for sweep in summary.sweeps if sweep.axes]
    other_pairs = _rows_outside(sweeps, summary.pairs)
    return [_RowGroup(sweep=None, rows=other_pairs), *_sweep_groups(sweeps, summary.pairs)]


def _rows_outside(sweeps: Sequence[Sweep], rows: SummaryRows) -> SummaryRows:
    return [row for row in rows if not any(sweep.contains_row(row) for sweep in sweeps)]


def _sweep_groups(sweeps: Sequence[Sweep], rows: SummaryRows) -> list[_RowGroup]:
    return [_RowGroup(sweep, list(filter(sweep.contains_row, rows))) for sweep in sweeps]


def _tables_of_layout(layout: _Layout, groups: Sequence[_RowGroup]) -> list[PaperTable]:
    """A table for each group in which the layout gives cells for some row."""
    tables = []
    for sweep, rows in groups:
        shown_rows = [row for row in rows if layout.cells_of(row)]
        if not shown_rows:
            continue
        if sweep is None:
            tables.append(_sectioned_table(layout, shown_rows))
        else:
            tables.append(_sweep_table(layout, sweep, shown_rows))
    return tables


def _sweep_table(layout: _Layout, sweep: Sweep, summary_rows: SummaryRows) -> PaperTable:
    """The captioned table of one sweep, with a column for each axis before the rule's name.

    `layout` gives the caption, and the columns after the rule's name. Consecutive rows with the
    same settings have the same values on the axes, so only the first of them shows those values.
    """
    axes = sweep.axes
    rows = []
    previous_settings = None
    for row in summary_rows:
        if row["settings"] == previous_settings:
            axis_cells = [""] * len(axes)
        else:
            axis_cells = [printable(str(sweep.value_in(row, axis))) for axis in axes]
        previous_settings = row["settings"]
        rows.append([*axis_cells, row["rule"], *layout.cells_of(row)])
    headers = [*axes, "Rule", *layout.headers]
    # The layout counts its columns of text from the rule's name on.
    text_columns = range(len(axes) + layout.text_column_count)
    table = TextTable(headers, rows, text_columns=text_columns)
    caption = f"{printable(sweep.title)}. {layout.caption}"
    return PaperTable(f"{layout.name} {sweep.name}", caption, table)


def _sectioned_table(layout: _Layout, summary_rows: SummaryRows) -> PaperTable:
    """A captioned table in which each section starts with a row that holds just its title."""
    rows = []
    for title, rows_of_section in rows_by_section(summary_rows).items():
        rows.append([title])
        for row in rows_of_section:
            rows.append([row["rule"], *layout.cells_of(row)])
    table = TextTable(["Rule", *layout.headers], rows, text_columns=range(layout.text_column_count))
    return PaperTable(layout.name, layout.caption, table)


def _stability_cells(row: SummaryRow) -> list[str]:
    """The splits, stable share, interval and excesses of a rule. With no split, four are blank."""
    splits = row["stable"] + row["unstable"] + row["undecided"]
    return [
        f"{splits:,}",
        percent_text(row["stable_share"]),
        stable_interval(row, dash="–"),
        excess_text(row, "mean_excess"),
        excess_text(row, "worst_excess"),
    ]


def _metric_cells(name: str, row: SummaryRow) -> list[str]:
    """The count, mean and interval of a metric; [] if it is known in no game."""
    mean = row[f"{name}_mean"]
    if mean is None:
        return []
    game_count = row[f"{name}_n"]
    return [f"{game_count:,}", *_estimate_cells(mean, row[f"{name}_low"], row[f"{name}_high"])]


def _pair_cells(row: SummaryRow) -> list[str]:
    """The metric, count, difference, interval and p-value of a pair; [] if it has no games."""
    if not row["n"]:
        return []
    estimate = _estimate_cells(row["difference"], row["low"], row["high"])
    return [row["metric"], f"{row['n']:,}", *estimate, _p_value_text(row["p"])]


def _p_value_text(p_value: float | None) -> str:
    if p_value is None:
        return ""
    if p_value < 0.001:
        return "< 0.001"
    return f"{p_value:.3f}"


def _estimate_cells(mean: float, low: float | None, high: float | None) -> list[str]:
    """Two cells: the mean, and its interval or a blank. Small numbers get more decimals."""
    size = max(abs(number) for number in (mean, low, high) if number is not None)
    number_format = "z,.3f" if size < 10 else "z,.1f"
    interval = ""
    if low is not None:
        interval = f"[{low:{number_format}}, {high:{number_format}}]"
    return [f"{mean:{number_format}}", interval]
