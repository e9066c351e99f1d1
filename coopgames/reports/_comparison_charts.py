"""The charts that compare rules. Importing this loads matplotlib.

`results` has one allocation for each rule. A player's value "alone" is what it would pay or get
without the group. An excess is what a coalition gains by leaving. Sizes are in inches.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import Game, period_noun
from coopgames.games._queries import cost_sign, subgame_of
from coopgames.reports._charts import largest_first
from coopgames.reports._comparisons import worst_gain
from coopgames.reports._figures import (
    DARK_GREY,
    GREEN,
    PAPER_WIDTH,
    VERMILION,
    Chart,
    format_amounts_axis,
    new_chart,
    rule_colour,
    short_label,
)
from coopgames.reports._savings import verbs_of
from coopgames.results._allocation import Allocation
from coopgames.stability._properties import Properties

_MOST_PLAYERS = 25
_MOST_PERIODS = 24
_MARKERS = "os^Dv<>P*Xhp"
_UNIT_TRIANGLE = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, math.sqrt(3) / 2]])
"""The corners of an equilateral triangle, as [player, (x, y)]."""


def comparison_charts(game: Game, results: Sequence[Allocation]) -> dict[str, Chart]:
    """Savings and excesses, and for three players the cores, by name."""
    if not results:
        return {}
    savings_height, excess_height = _chart_heights(game, results)
    with new_chart(savings_height) as savings, new_chart(excess_height) as excess:
        _draw_savings_or_shares(savings.subplots(), game, results)
        _draw_excesses(excess.subplots(), results)
    charts = {"savings": savings, "excess": excess}
    # A core cannot be drawn from values that the checks had no time to find.
    out_of_time = any(result.stability.reason == "time" for result in results)
    if len(game.players) == 3 and not out_of_time:
        with suppress(TimeoutError):
            charts["cores"] = _cores_chart(game, results)
    return charts


def shares_chart(game: Game, results: Sequence[Allocation]) -> Chart:
    """For a game whose values are shares, each player's share under each rule."""
    height, _ = _chart_heights(game, results)
    with new_chart(height) as chart:
        _draw_savings_or_shares(chart.subplots(), game, results)
    return chart


def _chart_heights(game: Game, results: Sequence[Allocation]) -> tuple[float, float]:
    """The heights of the chart of savings and of the chart of excesses.

    Each is a margin, and so many inches for each row of the chart or of its legend.
    """
    least_height = 2.2
    height_of_player_rows = 0.8 + 0.4 * min(len(game.players), _MOST_PLAYERS)
    height_of_legend = 0.6 + 0.19 * len(results)
    savings_height = max(least_height, height_of_player_rows, height_of_legend)
    excess_height = 0.8 + 0.25 * len(results)
    return savings_height, excess_height


def paper_figure(game: Game, results: Sequence[Allocation]) -> Chart:
    """Each player's saving and each rule's worst excess, as one figure."""
    if not results:
        raise InputError("No rule gave a split, so there is nothing to draw. Name another rule.")
    heights = _chart_heights(game, results)
    with new_chart(sum(heights), PAPER_WIDTH) as chart:
        top, bottom = chart.subfigures(nrows=2, squeeze=False, height_ratios=heights).flat
        _draw_savings_or_shares(top.subplots(), game, results)
        _draw_excesses(bottom.subplots(), results)
    return chart


def _draw_marks(axes: Axes, rule_number: int, x: Any, y: Any) -> Line2D:
    """Plot points in the rule's colour and shape, hollow so that rules which agree all show."""
    (marks,) = axes.plot(
        x,
        y,
        linestyle="",
        marker=_MARKERS[rule_number % len(_MARKERS)],
        color=rule_colour(rule_number),
        markerfacecolor="none",
        markersize=7,
    )
    return marks


def _draw_savings_or_shares(axes: Axes, game: Game, results: Sequence[Allocation]) -> None:
    """Draw a row for each of the largest players, with a mark for its saving under each rule.

    A game of shares has no savings, so the shares are marked.
    """
    shown = largest_first(results[0])[:_MOST_PLAYERS]
    rows = np.arange(len(shown))
    offsets = _offsets_within_row(len(results))
    legend_marks = []
    has_unproved = False
    for rule_number, result in enumerate(results):
        y = rows + offsets[rule_number]
        if game.values_are_shares:
            marks = _draw_marks(axes, rule_number, result.totals[shown], y)
        else:
            # An unproved saving is marked at its least, with a line to its most. An infinite bound
            # becomes NaN, which is not drawn, and which is unequal to the other bound.
            least, most = _finite_or_nan(result.saving_bounds[shown]).T
            marks = _draw_marks(axes, rule_number, least, y)
            if (least != most).any():
                has_unproved = True
                axes.hlines(y, least, most, color=marks.get_color(), linewidth=0.8)
        legend_marks.append(marks)

    axes.axvline(0, color=DARK_GREY, linewidth=0.8)
    _label_rows(axes, [short_label(game.players[player]) for player in shown])
    axes.set_xlabel(_savings_caption(game, has_unproved))
    format_amounts_axis(axes, "x")
    rule_names = [result.rule for result in results]
    axes.legend(legend_marks, rule_names, loc="upper left", bbox_to_anchor=(1, 1))


def _offsets_within_row(rule_count: int) -> Floats:
    """A vertical offset for each rule's mark, evenly spaced strictly between -0.3 and 0.3 rows."""
    with_both_ends = np.linspace(-0.3, 0.3, rule_count + 2)
    return with_both_ends[1:-1]


def _finite_or_nan(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _label_rows(axes: Axes, names: list[str]) -> None:
    """Name the rows along the y axis from the top down, with a grid line between each two."""
    rows = np.arange(len(names))
    axes.set_yticks(rows, names)
    axes.set_yticks(rows[1:] - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor")
    axes.set_ylim(len(names) - 0.5, -0.5)


def _savings_caption(game: Game, has_unproved: bool) -> str:
    """The label of the savings axis. `has_unproved` says that some savings are drawn as ranges."""
    caption = f"What each {game.player_noun} {verbs_of(game).saves} against going alone"
    if game.values_are_shares:
        caption = "Share"
    if len(game.players) > _MOST_PLAYERS:
        caption += f" (the {_MOST_PLAYERS} largest)"
    if has_unproved:
        caption += ":\nthe least that is proved, and a line to the most"
    return caption


def _draw_excesses(axes: Axes, results: Sequence[Allocation]) -> None:
    """Draw a bar for each rule, as long as the most that a group was found to gain by leaving.

    Its label is that gain, or the verdict if no group was found to gain.
    """
    rows = np.arange(len(results))
    gains = np.zeros(len(results))
    labels: list[str] = [result.stability.verdict for result in results]
    for row, result in enumerate(results):
        if result.stability.worst:
            gains[row] = result.stability.worst.excess
            labels[row] = worst_gain(result.stability)
    bars = axes.barh(rows, gains, color=VERMILION)
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(rows, [result.rule for result in results])
    axes.invert_yaxis()
    longest_bar = gains.max()
    if longest_bar == 0:
        longest_bar = 1
    axes.set_xlim(0, 1.3 * longest_bar)  # with room for its label
    axes.set_xlabel("The most that a group was found to gain by leaving")
    format_amounts_axis(axes, "x")


def _cores_chart(game: Game, results: Sequence[Allocation]) -> Chart:
    """For three players, a panel for each of the first periods, with the core from then on."""
    panel_count = min(len(game.periods), _MOST_PERIODS)
    most_columns = 3
    column_count = min(panel_count, most_columns)
    row_count = math.ceil(panel_count / column_count)
    row_height = 2.7 if column_count == most_columns else 3.8  # wider panels are taller too
    height_of_legend_and_title = 0.9
    with new_chart(height=height_of_legend_and_title + row_count * row_height) as chart:
        mark_by_rule: dict[str, Line2D] = {}
        for start in range(panel_count):
            axes = chart.add_subplot(row_count, column_count, start + 1)
            mark_by_rule.update(_draw_core_panel(axes, game, start, results))
        chart.legend(
            mark_by_rule.values(), mark_by_rule.keys(), loc="outside lower center", ncols=6
        )
        if panel_count < len(game.periods):
            chart.suptitle(f"The first {panel_count} of {len(game.periods)} periods", fontsize=9)
    return chart


@attrs.frozen
class _SavingsPlane:
    """The plane of the ways in which three players can share what they save together.

    A split is drawn at Σ_i saving_i·corner_i. Those that leave nobody worse off than alone fill a
    triangle, at each corner of which one player gets the whole saving.
    """

    sign: float
    """1 for costs and -1 for profits."""
    alone: Floats
    """Each player's value alone."""
    group_saving: float
    largest_value: float
    """The size of the largest value of a coalition."""

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.largest_value

    @property
    def tolerance_of_sum(self) -> float:
        """A wider tolerance, since a sum of savings adds the errors of several bills and values."""
        return 10 * self.tolerance

    def point_of(self, totals: Floats) -> Floats:
        """The (x, y) of a split. In `totals` the last axis is the player, and may follow others."""
        return self.savings(totals) @ _UNIT_TRIANGLE

    def contains(self, totals: Floats) -> bool:
        """Whether the split with these players' totals saves about as much as the group does."""
        gap = abs(self.savings(totals).sum() - self.group_saving)
        return bool(gap <= self.tolerance_of_sum)

    def savings(self, totals: Floats) -> Floats:
        """What each player saves with these totals. The last axis is the player."""
        return self.sign * (self.alone - totals)


def _savings_plane(game: Game, values: Floats) -> _SavingsPlane:
    """The plane for a game of three players. `values` is indexed by a coalition's bit mask."""
    alone = values[[0b001, 0b010, 0b100]]
    together = values[0b111]
    return _SavingsPlane(
        sign=cost_sign(game),
        alone=alone,
        group_saving=cost_sign(game) * (alone.sum() - together),
        largest_value=float(np.abs(values).max()),
    )


def _draw_core_panel(
    axes: Axes, game: Game, start: int, results: Sequence[Allocation]
) -> dict[str, Line2D]:
    """Draw the core of the game from period `start` on, and a mark for each rule's split.

    The core lies in the triangle of splits that leave nobody worse off than alone. Returns the
    marks by rule, for the legend.
    """
    subgame = subgame_of(game, start)
    plane = _savings_plane(game, subgame.values())  # it maps the players' totals to a point (x, y)
    properties = Properties(subgame)
    vertices = properties.core_vertices  # [vertex, player]
    if plane.group_saving > plane.tolerance:
        _draw_triangle(axes, game.players, corners=plane.group_saving * _UNIT_TRIANGLE)
    if vertices is not None and len(vertices):
        _draw_polygon(axes, plane.point_of(vertices))
    mark_by_rule = _mark_splits(axes, game, start, results, plane)
    period = f"{period_noun(game).capitalize()} {short_label(game.periods[start])}"
    axes.set_title(period + _remark_on_core(properties, plane), loc="center")
    _frame_plane(axes, plane)
    return mark_by_rule


def _mark_splits(
    axes: Axes, game: Game, start: int, results: Sequence[Allocation], plane: _SavingsPlane
) -> dict[str, Line2D]:
    """Mark how each rule shares the saving from period `start` on. Returns the marks by rule.

    `plane` maps the three players' totals to a point (x, y). A split that does not add up to the
    group's saving lies outside the plane, and gets no mark.
    """
    mark_by_rule = {}
    for rule_number, result in enumerate(results):
        remaining_bills = game.scenario_tree.remaining(result.bills)  # [player, from period]
        totals = remaining_bills[:, start]
        if plane.contains(totals):
            x, y = plane.point_of(totals)
            mark_by_rule[result.rule] = _draw_marks(axes, rule_number, x, y)
    return mark_by_rule


def _remark_on_core(properties: Properties, plane: _SavingsPlane) -> str:
    """The end of a panel's title, which says why it shows no core with an area; else blank."""
    is_core_empty = properties.least_core.empty
    if is_core_empty:
        return ": empty core"
    vertices = properties.core_vertices
    if vertices is None or len(vertices) == 0:
        return ": core undecided"
    if plane.group_saving <= plane.tolerance:
        return ": nothing to share"
    return ""


def _frame_plane(axes: Axes, plane: _SavingsPlane) -> None:
    """Hide the axes, and give the drawing a margin and the same scale in both directions."""
    if abs(plane.group_saving) <= plane.tolerance:
        # The triangle is a single point, which would give the axes no extent.
        size = plane.largest_value
        if size == 0:
            size = 1
        square_around_origin = np.array([[-1, -1], [1, 1]]) * size / 10
        axes.update_datalim(square_around_origin)
    axes.margins(0.13)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _draw_triangle(axes: Axes, players: Sequence[str], corners: Floats) -> None:
    """Outline the triangle, and name each corner after the player who gets the whole saving there.

    `corners` is [player, (x, y)]: bottom left, bottom right and top.
    """
    x, y = corners.T
    axes.fill(x, y, facecolor="none", edgecolor=DARK_GREY)
    vertical_offsets = (-11, -11, 5)  # in points: below, below and above
    for name, corner, offset in zip(players, corners, vertical_offsets, strict=True):
        text = short_label(name, most=14)
        axes.annotate(text, corner, xytext=(0, offset), textcoords="offset points", ha="center")


def _draw_polygon(axes: Axes, corners: Floats) -> None:
    """Draw a convex polygon. `corners` is [corner, (x, y)], and is sorted here by angle."""
    offsets = corners - corners.mean(axis=0)
    angles = np.arctan2(offsets[:, 1], offsets[:, 0])
    x, y = corners[np.argsort(angles)].T
    axes.fill(x, y, facecolor="#cdeadd", edgecolor=GREEN, linewidth=1.5)
    axes.plot(x, y, ".", color=GREEN, markersize=4)
