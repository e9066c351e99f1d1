"""A study's summary as tables, and as a page. What is not proved is blank, or says "at least".

A summary row is a dict of statistics on one rule over many games, with the columns of summary.csv.
A section is the rows with the same `game` and `settings`. A split is a game in which the rule gave
bills. A `Sweep` is the cells of one of the user's generators, and its axes are the keywords that
vary. Pairs are the rows of pairs.csv, which compare each rule with the baseline rule.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs

from coopgames._support.text import printable
from coopgames.reports._html import page
from coopgames.reports._sweeps import Sweep
from coopgames.reports._tables import TextTable

SummaryRow = dict[str, Any]
"""A row of a summary, or of the pairs."""
SummaryRows = Sequence[SummaryRow]
Captioned = tuple[str, TextTable]

LEGEND = (
    "Stable is the share of splits proved stable, with its 95% Wilson interval. Excess is what "
    "the worst coalition gains, against the total, where one is found to block; it says 'at least' "
    "if a check did not finish. Fails later is the share of splits in the static core that are "
    "unstable over time, and is blank if a check left that open. Negative is the share with a "
    "negative bill. No split counts the instances where the rule is undefined, failed or ran out "
    "of time. Values ms is the time spent on coalitions that no earlier rule had valued, which ms "
    "leaves out."
)
_HEADERS = [
    "Rule",
    "Stable",
    "Interval",
    "Mean excess",
    "Worst",
    "Fails later",
    "Negative",
    "Undecided",
    "No split",
    "ms",
    "Values ms",
]
_CHARTS = {
    "stable_share": ("How often each rule is proved stable", "The whiskers are 95% intervals."),
    "mean_excess": (
        "How much the worst coalition gains",
        "Against the total, where one is found to block: the mean, with a whisker to the largest. "
        "With ≥, a check did not finish, and the true figures may be higher.",
    ),
    "fails_later_share": ("Fair at first, unstable later", "Of the splits in the static core."),
    "negative_share": ("Negative bills", "The share of splits that have one."),
    "mean_seconds": (
        "Time",
        "The mean for one game, without the check and the values of coalitions.",
    ),
}
_MOST_DECIMALS = 6
_WHISKER_END_COLUMNS = {
    "stable_share": ("stable_low", "stable_high"),
    "mean_excess": ("mean_excess", "worst_excess"),
}


def rows_by_section(summary_rows: SummaryRows) -> dict[str, list[SummaryRow]]:
    """The rows of each section, by its title."""
    groups = defaultdict(list)
    for row in summary_rows:
        groups[printable(f"{row['game']} {row['settings']}".strip())].append(row)
    return groups


def _has_splits(row: SummaryRow) -> bool:
    return row["stable_share"] is not None


def _percent(fraction: float | None, decimals: int = 0) -> str:
    """A fraction as a percentage, or blank for None.

    It gets more decimals where rounding would turn 'nearly always' into 100%, or 'rarely' into 0%.
    """
    if fraction is None:
        return ""
    if 0 < fraction < 1:
        while decimals < _MOST_DECIMALS and round(100 * fraction, decimals) in (0, 100):
            decimals += 1
    return f"{fraction:.{decimals}%}"


def _excess_text(row: SummaryRow, column: str, bound_prefix: str = "at least ") -> str:
    """The relative excess in this column of the row, as a percentage.

    If a check did not finish, it is only a lower bound, and is rounded down: "at least 2.5%".
    """
    excess = row[column]
    if excess is None or not row["unfinished_checks"]:
        return _percent(excess, decimals=1)
    rounded_down = math.floor(1000 * excess) / 1000
    return f"{bound_prefix}{rounded_down:.1%}"


def _stable_interval(row: SummaryRow, dash: str) -> str:
    """The 95% interval of the stable share, as in 40-75%; blank if there is no split."""
    if not _has_splits(row):
        return ""
    return f"{100 * row['stable_low']:.0f}{dash}{row['stable_high']:.0%}"


def _milliseconds(row: SummaryRow, column: str) -> str:
    """The seconds in this column as milliseconds; blank if the rule gave no split."""
    if not _has_splits(row):
        return ""
    seconds = row[column] or 0
    return f"{1000 * seconds:,.1f}"


def section_tables(summary_rows: SummaryRows) -> dict[str, TextTable]:
    """A table for each section, by its heading."""
    tables_by_heading = {}
    for title, rows in rows_by_section(summary_rows).items():
        cells = [_summary_cells(row) for row in rows]
        tables_by_heading[_heading(title, rows)] = TextTable(_HEADERS, cells)
    return tables_by_heading


def _heading(title: str, rows: SummaryRows) -> str:
    """A section's title with its number of games, and in how many of them no split is stable.

    Each rule's check may prove that of a game, so the largest count is taken. It is only a lower
    bound if some check or rule did not finish.
    """
    heading = f"{title} (n = {rows[0]['instances']:,})"
    count = max(row["no_stable_split"] for row in rows)
    if not count:
        return heading
    if any(row["unfinished_checks"] or row["timeouts"] for row in rows):
        return f"{heading}; in at least {count:,} no split is stable"
    return f"{heading}; in {count:,} no split is stable"


def _summary_cells(row: SummaryRow) -> list[str]:
    """One rule's summary as text, in the order of `_HEADERS`.

    A split "fails later" if it is in the static core, but unstable over time. `mean_value_seconds`
    is the time spent on coalitions' values, which `mean_seconds` leaves out.
    """
    return [
        row["rule"],
        _percent(row["stable_share"]),
        _stable_interval(row, dash="-"),
        _excess_text(row, "mean_excess"),
        _excess_text(row, "worst_excess"),
        _percent(row["fails_later_share"]),
        _percent(row["negative_share"]),
        _blank_if_zero(row["undecided"]),
        _blank_if_zero(_games_without_split(row)),
        _milliseconds(row, "mean_seconds"),
        _milliseconds(row, "mean_value_seconds"),
    ]


def _games_without_split(row: SummaryRow) -> int:
    """In how many games the rule was undefined, failed or ran out of time."""
    return row["undefined"] + row["errors"] + row["timeouts"]


def _blank_if_zero(count: int) -> str:
    return str(count) if count else ""


@attrs.frozen
class _Layout:
    """What one kind of table for a paper shows."""

    caption: str
    headers: list[str]
    """Of the columns after the rule's name."""
    cells_of: Callable[[SummaryRow], list[str]]
    """Gives a row's cells for those columns, or [] to leave the row out."""
    text_column_count: int = 1
    """How many columns hold words, counted from the rule's name."""


def paper_tables(
    by_game: SummaryRows,
    pairs: SummaryRows,
    metrics: Sequence[str],
    baseline: str | None,
    sweeps: Sequence[Sweep],
) -> list[Captioned]:
    """The tables of stability, and then the `further_tables`."""
    stability = _tables_of_layout(_stability_layout(by_game), by_game, sweeps)
    return stability + further_tables(by_game, pairs, metrics, baseline, sweeps)


def _stability_layout(summary_rows: SummaryRows) -> _Layout:
    """What the table of stability shows. If some rule failed to split a game, it says so too."""
    caption = (
        "How often each rule is proved stable. Excess is the worst coalition's gain against the "
        "total, where one is found to block."
    )
    headers = ["Games", "Stable", "95% interval", "Mean excess", "Worst excess"]
    if not any(_games_without_split(row) for row in summary_rows):
        return _Layout(caption, headers, _stability_cells)

    def cells_with_no_split_count(row: SummaryRow) -> list[str]:
        return [*_stability_cells(row), f"{_games_without_split(row):,}"]

    caption += (
        " The figures are of the games that the rule split. No split counts the other games, in "
        "which it is undefined, failed or ran out of time."
    )
    return _Layout(caption, [*headers, "No split"], cells_with_no_split_count)


def further_tables(
    by_game: SummaryRows,
    pairs: SummaryRows,
    metrics: Sequence[str],
    baseline: str | None,
    sweeps: Sequence[Sweep],
) -> list[Captioned]:
    """The tables of each metric, and of the pairs if there is a baseline, with their captions."""
    captioned_tables = []
    for name in metrics:
        metric_layout = _Layout(
            caption=f"The metric {name}, over the games in which it is known.",
            headers=["Games", "Mean", "95% interval"],
            cells_of=partial(_metric_cells, name),
        )
        captioned_tables += _tables_of_layout(metric_layout, by_game, sweeps)
    if baseline:
        pairs_layout = _Layout(
            caption=f"Differences from {baseline}, game by game, with paired t-tests.",
            headers=["Metric", "Games", "Difference", "95% interval", "p"],
            cells_of=_pair_cells,
            text_column_count=2,  # the rule and the metric
        )
        captioned_tables += _tables_of_layout(pairs_layout, pairs, sweeps)
    return captioned_tables


def _tables_of_layout(
    layout: _Layout, summary_rows: SummaryRows, sweeps: Sequence[Sweep]
) -> list[Captioned]:
    """A table for each sweep that has axes, and before those one table for all other rows.

    That first table is left out if the sweeps' tables hold every row. A row for which the layout
    gives no cells is in no table.
    """
    other_rows = [row for row in summary_rows if layout.cells_of(row)]
    sweep_tables = []
    for sweep in sweeps:
        if sweep.axes:
            rows_of_sweep = [row for row in other_rows if sweep.contains_row(row)]
            other_rows = [row for row in other_rows if not sweep.contains_row(row)]
            sweep_tables.append(_sweep_table(layout, sweep, rows_of_sweep))
    if sweep_tables and not other_rows:
        return sweep_tables
    return [_sectioned_table(layout, other_rows), *sweep_tables]


def _sweep_table(layout: _Layout, sweep: Sweep, summary_rows: SummaryRows) -> Captioned:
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
    return f"{printable(sweep.title)}. {layout.caption}", table


def _sectioned_table(layout: _Layout, summary_rows: SummaryRows) -> Captioned:
    """A captioned table in which each section starts with a row that holds just its title."""
    rows = []
    for title, rows_of_section in rows_by_section(summary_rows).items():
        rows.append([title])
        for row in rows_of_section:
            rows.append([row["rule"], *layout.cells_of(row)])
    table = TextTable(["Rule", *layout.headers], rows, text_columns=range(layout.text_column_count))
    return layout.caption, table


def _stability_cells(row: SummaryRow) -> list[str]:
    """The splits, stable share, interval and excesses of a rule. With no split, four are blank."""
    splits = row["stable"] + row["unstable"] + row["undecided"]
    return [
        f"{splits:,}",
        _percent(row["stable_share"]),
        _stable_interval(row, dash="–"),
        _excess_text(row, "mean_excess"),
        _excess_text(row, "worst_excess"),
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


def study_page(
    heading: str, by_game: SummaryRows, by_cell: SummaryRows, further: Sequence[Captioned]
) -> str:
    """The HTML of report.html: bar charts, the summary by section and by cell, and more tables."""
    bar_charts = []
    for statistic, (title, caption) in _CHARTS.items():
        bar_charts.append((title, caption, _bar_panels(by_game, statistic)))
    return page(
        "study.html",
        charts={},
        title="Rules across games",
        heading=heading,
        bar_charts=bar_charts,
        legend=LEGEND,
        further_tables=further,
        by_game=section_tables(by_game),
        by_cell=section_tables(by_cell),
    )


@attrs.frozen
class _Bar:
    """One rule's bar. Its length, and the ends of any whisker, are fractions of the full width."""

    rule: str
    length: float
    whisker: list[float]
    text: str


def _bar_panels(summary_rows: SummaryRows, statistic: str) -> dict[str, list[_Bar]]:
    """By section, a bar for each rule that shows the column `statistic`, all on one scale.

    The HTML template draws these, since matplotlib would add seconds to the end of every study.
    """
    full_bar_value = _full_bar_value(summary_rows, statistic)
    panels = {}
    for title, rows in rows_by_section(summary_rows).items():
        panels[title] = [_bar(row, statistic, full_bar_value) for row in rows]
    return panels


def _full_bar_value(summary_rows: SummaryRows, statistic: str) -> float:
    """What a full bar stands for: 1 for a share, and else the largest value or whisker's end.

    `statistic` names a column of the rows, such as "stable_share" or "mean_seconds".
    """
    if statistic.endswith("share"):
        return 1.0
    columns = [statistic, *_WHISKER_END_COLUMNS.get(statistic, ())]
    values = [row[column] for row in summary_rows for column in columns]
    nonzero_values = [value for value in values if value]
    return max(nonzero_values, default=1.0)


def _bar(row: SummaryRow, statistic: str, full_bar_value: float) -> _Bar:
    """The bar for the row's column `statistic`, with its lengths as fractions of a full bar."""
    text = _bar_text(row, statistic)
    if row[statistic] is None:
        return _Bar(row["rule"], length=0.0, whisker=[], text=text)
    end_columns = _WHISKER_END_COLUMNS.get(statistic, ())  # none if the statistic has no whisker
    whisker = [row[column] / full_bar_value for column in end_columns]
    return _Bar(row["rule"], row[statistic] / full_bar_value, whisker, text)


def _bar_text(row: SummaryRow, statistic: str) -> str:
    """The label of a bar: the value in the column `statistic`, or the reason that it has none."""
    if not _has_splits(row):
        return "no split"
    if row[statistic] is None:
        return "unknown" if row["unfinished_checks"] else "none"
    if statistic == "mean_excess":
        return _excess_text(row, statistic, bound_prefix="≥ ")
    if statistic == "mean_seconds":
        return f"{_milliseconds(row, statistic)} ms"
    return _percent(row[statistic])
