"""A study's figures for a paper: rules side by side, and along each keyword of a generator.

A summary row is a dict of statistics on one rule over many games. A section is the rows for one
game type or cell. A `Sweep` is the cells of one generator, and its axes are the keywords that vary.
A measure is the statistic that a figure draws, such as the share of stable splits, with the columns
for its value and its whisker. Sizes are in inches.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from coopgames.reports._figures import (
    BLUE,
    DARK_GREY,
    PAPER_WIDTH,
    Chart,
    new_chart,
    rule_colour,
    short_label,
)
from coopgames.reports._studies import (
    ZERO_TOTAL_COUNT_KEY,
    Summary,
    SummaryRow,
    SummaryRows,
    rows_by_section,
)
from coopgames.reports._sweeps import Sweep, chart_plan

_MOST_COLUMNS = 2
_MOST_PANELS = 12
_MOST_TICKS = 8
_MARKERS = "osDvPX"
_LINE_STYLES = ("-", "--", ":", "-.")
_LEGEND_COLUMNS = 3
_TITLE_LETTERS = 28  # that fit on one line above the narrowest panel
_LINE_HEIGHT = 0.19
_ROW_MARGIN = 0.6  # above the first rule and below the last, in rows
_FOOTNOTE_STAR = "*"  # refers to the note on games whose total is 0
_MARGIN_LINES = 2.5  # of a panel, for its title and its ticks


@attrs.frozen
class _Measure:
    """A statistic to draw, with the summary's columns for its value and for its whisker's ends."""

    value_column: str
    low_column: str
    high_column: str
    caption: str
    is_percent: bool = False

    def is_lower_bound(self, row: SummaryRow) -> bool:
        """Whether the row's value is only a lower bound: an excess from an unfinished check."""
        return self.value_column == "mean_excess" and bool(row["unfinished_checks"])

    def leaves_out_zero_total_games(self, row: SummaryRow) -> bool:
        """Whether the row's value is an excess that leaves out games whose total is 0."""
        return self.value_column == "mean_excess" and bool(row[ZERO_TOTAL_COUNT_KEY])

    @property
    def is_share(self) -> bool:
        """Whether it lies between 0 and 1 in any game, so that one axis suits all panels."""
        return self.value_column == "stable_share"


def study_charts(summary: Summary) -> dict[str, Chart]:
    """All of a study's figures, by name, such as "stable" and "stable-by-rent"."""
    measures = _measures(summary.by_game, summary.metrics)
    charts = {}
    for name, planned in chart_plan(summary.metrics, summary.sweeps).items():
        measure = measures[planned.measure]
        if planned.keyword is None:
            charts[name] = _rules_chart(summary.by_game, measure)
        else:
            charts[name] = _keyword_chart(summary.by_cell, measure, summary.sweeps, planned.keyword)
    return charts


def _measures(summary_rows: SummaryRows, metrics: Sequence[str]) -> dict[str, _Measure]:
    """What can be drawn, by name: "stable", "excess", and "metric-NAME" for each metric.

    Each names the summary's columns for its mark, and for the low and high ends of its whisker.
    """
    measures = {
        "stable": _Measure(
            value_column="stable_share",
            low_column="stable_low",
            high_column="stable_high",
            caption="Share of games proved stable, with 95% interval",
            is_percent=True,
        ),
        "excess": _Measure(
            value_column="mean_excess",
            low_column="mean_excess",
            high_column="worst_excess",
            caption=_excess_caption(summary_rows),
            is_percent=True,
        ),
    }
    for name in metrics:
        measures[f"metric-{name}"] = _Measure(
            value_column=f"{name}_mean",
            low_column=f"{name}_low",
            high_column=f"{name}_high",
            caption=f"Mean {short_label(name, most=40)}, with 95% interval",
        )
    return measures


def _excess_caption(summary_rows: SummaryRows) -> str:
    """The caption of a chart of excesses. It explains the mark for a lower bound, if any is one."""
    caption = "Gain of the worst coalition, of the total: mean to largest"
    if any(row["unfinished_checks"] and row["mean_excess"] for row in summary_rows):
        caption += "\nA hollow triangle means at least, since a check did not finish"
    return caption


def _rules_chart(summary_rows: SummaryRows, measure: _Measure) -> Chart:
    """A grid with a panel for each section, in which each rule that gave a split has a mark.

    The rules are named once for each row of the grid, at its left.
    """
    sections = rows_by_section(summary_rows)
    titles = [_wrapped_title(title) for title in sections][:_MOST_PANELS]
    panels = list(sections.values())[:_MOST_PANELS]
    column_count = min(len(panels), _MOST_COLUMNS)
    rules_by_grid_row = [
        _rules_with_a_split(panels[first : first + column_count])
        for first in range(0, len(panels), column_count)
    ]
    row_heights_in_lines = [_MARGIN_LINES + len(rules) for rules in rules_by_grid_row]
    height = _rules_chart_height(row_heights_in_lines, titles)
    with new_chart(height, _chart_width(column_count)) as chart:
        grid = chart.subplots(
            nrows=len(rules_by_grid_row),
            ncols=column_count,
            squeeze=False,
            height_ratios=row_heights_in_lines,
            sharey="row",
        )
        for number, rows in enumerate(panels):
            axes = grid.flat[number]
            rules = rules_by_grid_row[number // column_count]
            _draw_rules(axes, [row for row in rows if row["rule"] in rules], measure)
            axes.set_title(titles[number], fontsize=9)
        _hide_unused_axes(grid, len(panels))
        chart.supxlabel(_caption(measure, summary_rows, panel_count=len(sections)), fontsize=9)
    return chart


def _rules_with_a_split(panels: Sequence[SummaryRows]) -> set[str]:
    """The rules that gave a split in some game of these panels."""
    return {row["rule"] for rows in panels for row in rows if row["stable_share"] is not None}


def _rules_chart_height(row_heights_in_lines: list[float], titles: list[str]) -> float:
    """The height in inches of a grid of panels, with its caption and the panels' titles.

    `row_heights_in_lines` has the height of each row of panels, in lines of text, with one line
    for its titles. Every row gets as many more as the longest title needs.
    """
    caption_height = 0.5
    extra_title_lines = max(title.count("\n") for title in titles)
    line_count = sum(row_heights_in_lines) + extra_title_lines * len(row_heights_in_lines)
    return caption_height + _LINE_HEIGHT * line_count


def _hide_unused_axes(grid: Any, used_count: int) -> None:
    for axes in grid.flat[used_count:]:
        axes.set_visible(False)


def _draw_rules(axes: Axes, rows: SummaryRows, measure: _Measure) -> None:
    """Draw a row for each rule, with a mark at its value and a whisker over its interval.

    A value that is only a lower bound is marked by a hollow triangle.
    """
    style: dict[str, Any] = {"color": BLUE, "clip_on": False}
    for y, row in enumerate(rows):
        if row[measure.low_column] is not None:
            whisker_ends = [row[measure.low_column], row[measure.high_column]]
            axes.plot(whisker_ends, [y, y], linewidth=1, **style)
        value = row[measure.value_column]
        if value is None:
            _say_why_no_mark(axes, y, row, measure)
            continue
        if measure.leaves_out_zero_total_games(row):
            _draw_footnote_star(axes, value, y)
        if measure.is_lower_bound(row):
            axes.plot(value, y, ">", markersize=5, markerfacecolor="white", **style)
        else:
            axes.plot(value, y, "o", markersize=4, **style)
    axes.set_yticks(range(len(rows)), [short_label(row["rule"], most=24) for row in rows])
    last_row = max(len(rows) - 1, 0)
    axes.set_ylim(bottom=last_row + _ROW_MARGIN, top=-_ROW_MARGIN)  # the first rule is on top
    axes.xaxis.set_major_locator(MaxNLocator(nbins=4, steps=[1, 2, 2.5, 5, 10]))
    if measure.is_percent:
        axes.xaxis.set_major_formatter(PercentFormatter(1.0))
        axes.set_xlim(0, _percent_axis_top(measure))
    if not axes.lines:
        axes.set_xticks([])
    axes.grid(True)


def _say_why_no_mark(axes: Axes, y: int, row: SummaryRow, measure: _Measure) -> None:
    """Write in grey, at the left of line `y`, why the row has no value of the measure."""
    if row["stable_share"] is None:
        reason = "no split"
    elif measure.leaves_out_zero_total_games(row):
        reason = _FOOTNOTE_STAR
    elif row["stable_share"] == 1 and measure.value_column == "mean_excess":
        reason = "always stable"
    else:
        reason = "unknown"
    # With this transform, x is a fraction of the panel's width.
    transform = axes.get_yaxis_transform()
    axes.text(0.03, y, reason, transform=transform, color=DARK_GREY, fontsize=8, va="center")


def _draw_footnote_star(axes: Axes, x: float, y: float) -> None:
    axes.annotate(_FOOTNOTE_STAR, (x, y), xytext=(3, 0), textcoords="offset points")


class _KeywordPanel(NamedTuple):
    """The rows of one generator in which only one keyword varies."""

    title: str
    sweep: Sweep
    rows: SummaryRows


def _keyword_chart(
    cell_rows: SummaryRows, measure: _Measure, sweeps: Sequence[Sweep], keyword: str
) -> Chart:
    """A line for each rule along one keyword, in a panel for each choice of the other keywords.

    Panels of different generators get their own scales, unless the measure is a share.
    """
    all_panels = _keyword_panels(cell_rows, sweeps, keyword)
    panels = all_panels[:_MOST_PANELS]
    styles = _styles_of_drawn_rules(cell_rows, panels, measure)
    column_count = min(len(panels), _MOST_COLUMNS)
    row_count = math.ceil(len(panels) / column_count)
    height = _keyword_chart_height(row_count, rule_count=len(styles))
    with new_chart(height, _chart_width(column_count)) as chart:
        has_one_scale = measure.is_share or len({panel.sweep for panel in panels}) == 1
        grid = chart.subplots(row_count, column_count, squeeze=False, sharey=has_one_scale)
        for axes, panel in zip(grid.flat, panels, strict=False):
            _draw_keyword_panel(axes, panel, keyword, measure, styles)
        _hide_unused_axes(grid, len(panels))
        if measure.is_percent:
            for axes in grid.flat:
                axes.yaxis.set_major_formatter(PercentFormatter(1.0))
                axes.set_ylim(0, _percent_axis_top(measure))
        if styles:
            _add_legend_of_rules(chart, styles)
        drawn_rows = [row for panel in panels for row in panel.rows]
        chart.supxlabel(_caption(measure, drawn_rows, panel_count=len(all_panels)), fontsize=9)
    return chart


def _keyword_chart_height(row_count: int, rule_count: int) -> float:
    """The height for a caption, so many rows of panels, and a legend of so many rules."""
    caption_height = 0.5
    panel_height = 2.0
    legend_row_height = 0.2
    legend_rows = math.ceil(rule_count / _LEGEND_COLUMNS)
    return caption_height + panel_height * row_count + legend_row_height * legend_rows


def _draw_keyword_panel(
    axes: Axes,
    panel: _KeywordPanel,
    keyword: str,
    measure: _Measure,
    styles: dict[str, dict[str, Any]],
) -> None:
    """Draw the measure against the keyword's value, with a line for each rule in `styles`."""
    x_by_value = _set_keyword_ticks(axes, panel.sweep.values(keyword))
    # The rules stand a little apart, so that equal figures do not hide each other.
    x_span = max(x_by_value.values()) - min(x_by_value.values())
    spacing = 0.015 * x_span
    middle_rule = (len(styles) - 1) / 2
    for rule_number, (rule, style) in enumerate(styles.items()):
        shift = spacing * (rule_number - middle_rule)
        row_by_x = {}
        for row in panel.rows:
            if row["rule"] == rule:
                value = panel.sweep.value_in(row, keyword)
                row_by_x[x_by_value[value] + shift] = row
        _draw_line(axes, row_by_x, measure, style)
    axes.set_title(_wrapped_title(panel.title), fontsize=9)
    axes.set_xlabel(short_label(keyword, most=40))
    axes.grid(visible=True, axis="y")


def _add_legend_of_rules(chart: Chart, styles: dict[str, dict[str, Any]]) -> None:
    """Put a legend above the chart. `styles` has the keywords of each rule's line, by rule."""
    handles = [Line2D([], [], **style) for style in styles.values()]
    names = [short_label(rule, most=24) for rule in styles]
    chart.legend(handles, names, loc="outside upper center", ncols=_LEGEND_COLUMNS)


def _keyword_panels(
    cell_rows: SummaryRows, sweeps: Sequence[Sweep], keyword: str
) -> list[_KeywordPanel]:
    """A panel for each sweep that varies this keyword, and each choice of its other keywords."""
    panels = []
    for sweep in sweeps:
        if keyword not in sweep.axes:
            continue
        other_keywords = [name for name in sweep.axes if name != keyword]
        rows_by_title = defaultdict(list)
        for row in filter(sweep.contains_row, cell_rows):
            fixed_values = [f"{name}={sweep.value_in(row, name)}" for name in other_keywords]
            title = " ".join([sweep.name, *fixed_values])
            rows_by_title[title].append(row)
        panels += [_KeywordPanel(title, sweep, rows) for title, rows in rows_by_title.items()]
    return panels


def _styles_of_drawn_rules(
    cell_rows: SummaryRows, panels: list[_KeywordPanel], measure: _Measure
) -> dict[str, dict[str, Any]]:
    """The colour, marker and dashes of each rule that has a value of the measure in these panels.

    A style depends on the rule's position in the whole study, so it is the same in every figure.
    """
    panel_rows = [row for panel in panels for row in panel.rows]
    drawn_rules = {row["rule"] for row in panel_rows if row[measure.value_column] is not None}
    all_rules = list(dict.fromkeys(row["rule"] for row in cell_rows))
    styles = {}
    for position, rule in enumerate(all_rules):
        if rule in drawn_rules:
            # The marker and the dashes together tell the rules apart in grey print.
            round_of_markers, marker_number = divmod(position, len(_MARKERS))
            styles[rule] = {
                "color": rule_colour(position),
                "marker": _MARKERS[marker_number],
                "linestyle": _LINE_STYLES[round_of_markers % len(_LINE_STYLES)],
                "markersize": 4,
                "linewidth": 1,
            }
    return styles


def _set_keyword_ticks(axes: Axes, values: Sequence[Any]) -> dict[Any, float]:
    """Set the ticks and the limits of the x axis for a keyword's values. Returns each one's x."""
    x_by_value = _x_positions(values)
    stride = math.ceil(len(values) / _MOST_TICKS)
    ticked_values = list(x_by_value)[::stride]
    names = [_tick_label(value) for value in ticked_values]
    axes.set_xticks([x_by_value[value] for value in ticked_values], names)
    left = min(x_by_value.values())
    right = max(x_by_value.values())
    margin = 0.12 * (right - left)
    axes.set_xlim(left - margin, right + margin)
    return x_by_value


def _x_positions(values: Sequence[Any]) -> dict[Any, float]:
    """The x of each of an axis's two or more distinct values, from left to right.

    Numbers are sorted and stand to scale, unless some would then crowd together, as 1, 10 and 100
    do. Those, and values of any other kind, are evenly spaced.
    """
    if all(type(value) in (int, float) for value in values):
        values = sorted(values)
        gaps = np.diff(values)
        is_uncrowded = gaps.min() >= gaps.mean() / 3
        if is_uncrowded:
            return {value: float(value) for value in values}
    return {value: float(position) for position, value in enumerate(values)}


def _tick_label(value: Any) -> str:
    text = str(value)
    if isinstance(value, float):
        text = f"{value:g}"
    return short_label(text, most=14)


def _draw_line(
    axes: Axes, row_by_x: dict[float, SummaryRow], measure: _Measure, style: dict[str, Any]
) -> None:
    """Draw one rule's line, with a marker and a whisker at each x. A missing value leaves a gap.

    A value that is only a lower bound is marked by a hollow triangle.
    """
    xs = sorted(row_by_x)
    values = [row_by_x[x][measure.value_column] for x in xs]
    ys = np.array(values, dtype=float)  # None becomes NaN
    axes.plot(
        xs, ys, color=style["color"], linestyle=style["linestyle"], linewidth=1, clip_on=False
    )
    for x, y in zip(xs, ys, strict=True):
        row = row_by_x[x]
        if row[measure.low_column] is not None:
            whisker_ends = [row[measure.low_column], row[measure.high_column]]
            axes.plot([x, x], whisker_ends, color=style["color"], linewidth=0.7, alpha=0.6)
        marker_style = style
        if measure.is_lower_bound(row):
            marker_style = style | {"marker": "^", "markersize": 5, "markerfacecolor": "white"}
        if not np.isnan(y):
            axes.plot(x, y, clip_on=False, **marker_style)
            if measure.leaves_out_zero_total_games(row):
                _draw_footnote_star(axes, x, y)


def _chart_width(column_count: int) -> float:
    return PAPER_WIDTH if column_count > 1 else 0.7 * PAPER_WIDTH


def _percent_axis_top(measure: _Measure) -> float | None:
    """The top of a percent axis: just above 100% for a share, and otherwise left open."""
    return 1.03 if measure.is_share else None


def _wrapped_title(name: str) -> str:
    """Wrapped, since the last keywords may be all that tells two panels apart."""
    return "\n".join(textwrap.wrap(short_label(name, most=120), width=_TITLE_LETTERS))


def _caption(measure: _Measure, rows: SummaryRows, panel_count: int) -> str:
    """The measure's caption, with remarks on any panels or games that the figure leaves out."""
    caption = measure.caption
    if panel_count > _MOST_PANELS:
        caption += f" (the first {_MOST_PANELS} of {panel_count})"
    if any(measure.leaves_out_zero_total_games(row) for row in rows):
        caption += "\n* Without the games whose total is 0"
    return caption
