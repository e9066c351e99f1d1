"""A study's summary as tables, and as a page. What is not proved is blank, or says "at least".

A summary row is a dict of statistics on one rule over many games. It has the columns of
summary.csv, `IS_STATIC` and `ZERO_TOTAL_COUNT`. A section is the rows with the same `game` and
`settings`. A split is a game in which the rule gave bills. A `Sweep` is the cells of one generator,
and its axes are the keywords that vary.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs

from coopgames._support.text import counted, printable
from coopgames.reports._html import page
from coopgames.reports._latex import PaperTable
from coopgames.reports._sweeps import Sweep
from coopgames.reports._tables import TextTable

SummaryRow = dict[str, Any]
"""A row of a summary, or of the pairs."""
SummaryRows = Sequence[SummaryRow]

IS_STATIC = "is static"
"""A summary row's key for whether all its games have just one period."""
ZERO_TOTAL_COUNT = "blocked with a total of 0"
"""A summary row's key for how many blocked splits have no relative excess, as their total is 0."""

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


@attrs.frozen
class Summary:
    """All that a study's tables and figures are made from."""

    by_section: SummaryRows
    """A row for each rule in each section. A game type's cells are pooled in one section."""
    by_cell: SummaryRows
    pairs: SummaryRows
    """The rows of pairs.csv, which compare each rule with the rule `baseline`."""
    baseline: str | None
    metrics: Sequence[str]
    sweeps: Sequence[Sweep]


def legend(summary_rows: SummaryRows) -> str:
    """What the columns mean in the `section_tables` of these rows."""
    sentences = [
        "Stable is the share of splits proved stable, with its 95% Wilson interval. Excess is what "
        "the worst coalition gains, against the total, where one is found to block; it says "
        "'at least' if a check did not finish.",
        *zero_total_notes(summary_rows),
    ]
    if not _are_static(summary_rows):
        sentences.append(
            "Fails later is the share of splits in the static core that are unstable over time, "
            "and is blank if a check left that open."
        )
    sentences.append(
        "Negative is the share with a negative bill. No split counts the instances where the rule "
        "is undefined, failed or ran out of time. Values ms is the time spent on coalitions that "
        "no earlier rule had valued, which ms leaves out."
    )
    return " ".join(sentences)


def zero_total_notes(summary_rows: SummaryRows) -> list[str]:
    """A sentence that explains the star after an excess, or [] if none of these rows has one."""
    most_left_out = max((row[ZERO_TOTAL_COUNT] for row in summary_rows), default=0)
    if not most_left_out:
        return []
    games = counted(most_left_out, "unstable game")
    return [f"Each excess with a star leaves out up to {games} with a total of 0."]


def _are_static(summary_rows: SummaryRows) -> bool:
    return all(row[IS_STATIC] for row in summary_rows)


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
    A star follows if it leaves out games whose total is 0.
    """
    excess = row[column]
    star = "*" if row[ZERO_TOTAL_COUNT] else ""
    if excess is None or not row["unfinished_checks"]:
        return _percent(excess, decimals=1) + star
    rounded_down = math.floor(1000 * excess) / 1000
    return f"{bound_prefix}{rounded_down:.1%}{star}"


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
        tables_by_heading[_heading(title, rows)] = _section_table(rows)
    return tables_by_heading


def _section_table(rows: SummaryRows) -> TextTable:
    """A row for each rule. Games of one period cannot fail later, so they lack that column."""
    cells_by_rule = [_summary_cells(row) for row in rows]
    headers = list(cells_by_rule[0])
    if _are_static(rows):
        headers.remove("Fails later")
    return TextTable(headers, [[cells[header] for header in headers] for cells in cells_by_rule])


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


def _summary_cells(row: SummaryRow) -> dict[str, str]:
    """One rule's summary as text, by the header of each column."""
    return {
        "Rule": row["rule"],
        "Stable": _percent(row["stable_share"]),
        "Interval": _stable_interval(row, dash="-"),
        "Mean excess": _excess_text(row, "mean_excess"),
        "Worst": _excess_text(row, "worst_excess"),
        "Fails later": _percent(row["fails_later_share"]),
        "Negative": _percent(row["negative_share"]),
        "Undecided": _blank_if_zero(row["undecided"]),
        "No split": _blank_if_zero(_games_without_split(row)),
        "ms": _milliseconds(row, "mean_seconds"),
        "Values ms": _milliseconds(row, "mean_value_seconds"),
    }


def _games_without_split(row: SummaryRow) -> int:
    """In how many games the rule was undefined, failed or ran out of time."""
    return row["undefined"] + row["errors"] + row["timeouts"]


def _blank_if_zero(count: int) -> str:
    return str(count) if count else ""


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
    """What the table of stability shows. If some rule failed to split a game, it says so too."""
    sentences = [
        "How often each rule is proved stable. Excess is the worst coalition's gain against the "
        "total, over the games in which one is found to block.",
        *zero_total_notes(summary_rows),
    ]
    if omits_rules:
        sentences.append("A rule is left out where it is undefined in every game.")
    headers = ["Games", "Stable", "95% interval", "Mean excess", "Worst excess"]
    if not any(_games_without_split(row) for row in summary_rows):
        return _Layout("stable", " ".join(sentences), headers, _stability_cells)

    def cells_with_no_split_count(row: SummaryRow) -> list[str]:
        return [*_stability_cells(row), f"{_games_without_split(row):,}"]

    sentences.append(
        "Games counts those that the rule split. No split counts the other games, in which it is "
        "undefined, failed or ran out of time."
    )
    return _Layout("stable", " ".join(sentences), [*headers, "No split"], cells_with_no_split_count)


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
    """A group of the sections, and then a group of cells for each sweep that has axes.

    The first group leaves out a section that is just one cell of such a sweep.
    """
    sweeps = [sweep for sweep in summary.sweeps if sweep.axes]
    unpooled_sweeps = [sweep for sweep in sweeps if not sweep.is_pooled]
    sections = _rows_outside(unpooled_sweeps, summary.by_section)
    return [_RowGroup(None, sections), *_sweep_groups(sweeps, summary.by_cell)]


def _pair_groups(summary: Summary) -> list[_RowGroup]:
    """A group of pairs for each sweep that has axes, and before those a group of all others."""
    sweeps = [sweep for sweep in summary.sweeps if sweep.axes]
    other_pairs = _rows_outside(sweeps, summary.pairs)
    return [_RowGroup(None, other_pairs), *_sweep_groups(sweeps, summary.pairs)]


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


def study_page(heading: str, summary: Summary) -> str:
    """The HTML of report.html: bar charts, the summary by section and by cell, and more tables."""
    return page(
        "study.html",
        charts={},
        title="Rules across games",
        heading=heading,
        bar_charts=_bar_charts(summary.by_section),
        legend=legend(summary.by_section),
        further_tables=further_tables(summary),
        by_game=section_tables(summary.by_section),
        by_cell=section_tables(summary.by_cell),
    )


def _bar_charts(summary_rows: SummaryRows) -> list[tuple[str, str, dict[str, list["_Bar"]]]]:
    """The title, caption and panels of each bar chart. Static games are not in "unstable later"."""
    charts = []
    for statistic, (title, caption) in _CHARTS.items():
        rows = summary_rows
        sentences = [caption]
        if statistic == "fails_later_share":
            rows = [row for row in summary_rows if not row[IS_STATIC]]
        if statistic == "mean_excess":
            sentences += zero_total_notes(rows)
        if rows:
            charts.append((title, " ".join(sentences), _bar_panels(rows, statistic)))
    return charts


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
    if statistic == "mean_excess" and row[ZERO_TOTAL_COUNT]:
        return _excess_text(row, statistic, bound_prefix="≥ ")
    if row[statistic] is None:
        return "unknown" if row["unfinished_checks"] else "none"
    if statistic == "mean_excess":
        return _excess_text(row, statistic, bound_prefix="≥ ")
    if statistic == "mean_seconds":
        return f"{_milliseconds(row, statistic)} ms"
    return _percent(row[statistic])
