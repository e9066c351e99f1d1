"""A study's report.html, with bar charts that need no matplotlib.

A summary row is a dict of statistics on one rule over many games. A section is the rows with the
same `game` and `settings`. A split is a game in which the rule gave bills.
"""

import attrs

from coopgames.reports._html import page
from coopgames.reports._studies import (
    ONE_PERIOD_KEY,
    Summary,
    SummaryRow,
    SummaryRows,
    excess_text,
    has_splits,
    legend,
    milliseconds_text,
    percent_text,
    rows_by_section,
    section_tables,
    zero_total_notes,
)
from coopgames.reports._study_tables import further_tables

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
_WHISKER_END_COLUMNS = {
    "stable_share": ("stable_low", "stable_high"),
    "mean_excess": ("mean_excess", "worst_excess"),
}


def study_page(heading: str, summary: Summary) -> str:
    """The HTML of report.html: bar charts, the summary by section and by cell, and more tables."""
    return page(
        "study.html",
        charts={},
        title="Rules across games",
        heading=heading,
        bar_charts=_bar_charts(summary.by_game),
        legend=legend(summary.by_game),
        further_tables=further_tables(summary),
        by_game=section_tables(summary.by_game),
        by_cell=section_tables(summary.by_cell),
    )


def _bar_charts(summary_rows: SummaryRows) -> list[tuple[str, str, dict[str, list["_Bar"]]]]:
    """The title, caption and panels of each bar chart that has any rows."""
    charts = []
    for statistic, (title, caption) in _CHARTS.items():
        rows = summary_rows
        sentences = [caption]
        if statistic == "fails_later_share":  # a game of one period cannot fail later
            rows = [row for row in summary_rows if not row[ONE_PERIOD_KEY]]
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
    if not has_splits(row):
        return "no split"
    text_if_missing = "unknown" if row["unfinished_checks"] else "none"
    if statistic == "mean_excess":
        excess_label = excess_text(row, statistic, bound_prefix="≥ ")
        return excess_label if excess_label else text_if_missing
    if row[statistic] is None:
        return text_if_missing
    if statistic == "mean_seconds":
        return f"{milliseconds_text(row, statistic)} ms"
    return percent_text(row[statistic])
