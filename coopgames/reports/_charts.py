"""The charts of one result. Importing this loads matplotlib.

Sizes are in inches. `WIDTH` is the full width, and anything less is for a phone. A `Series` is a
labelled column of the plan, perhaps in a `group` such as a product. Its `measure` is the kind of
its values, such as "flow" (an order), "level" (stock) or "price". A player's value "alone" is what
it would pay or get without the group.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from coopgames._support.arrays import Floats, Integers
from coopgames.games._series import Series
from coopgames.reports._figures import (
    BLACK,
    BLUE,
    DARK_GREY,
    GREY,
    VERMILION,
    WIDTH,
    Chart,
    format_amounts_axis,
    format_periods_axis,
    new_chart,
    nth_colour,
    short_label,
)
from coopgames.reports._savings import verbs_of
from coopgames.reports._tables import label_with_group
from coopgames.reports._tree_chart import tree_chart
from coopgames.results._allocation import Allocation

_MOST_PANELS = 6  # in one chart
_MOST_NAMED_LAYERS = 6  # the players who get a layer of their own
_MOST_PLAYERS = 60  # the most players that are drawn
_HALF_BAR_WIDTH = 0.42  # in periods
_WIDE_BAR = 0.8  # in rows
_NARROW_BAR = 0.45


def allocation_charts(result: Allocation, width: float = WIDTH) -> dict[str, Chart]:
    """The charts that suit the game, by name. A scenario tree is drawn only at the full width."""
    game = result.game
    charts = {"savings": _savings_chart(result, width)}
    has_branches = not game.scenario_tree.is_line
    if has_branches and width == WIDTH:
        charts["tree"] = tree_chart(result)
    if not has_branches and len(game.periods) > 1:
        if game.plan():
            charts["plan"] = _series_chart(game.plan(), game.periods, width, unit="Units")
        charts["bills"] = _bills_chart(result, width)
    close_up = game.close_up()  # part of the plan in finer steps
    if close_up:
        _caption, step_names, series = close_up
        charts["close-up"] = _series_chart(series, step_names, width)
    return charts


def _legend_above(axes: Axes, width: float, *handles_and_names: Any) -> None:
    """Put a legend above the axes, with fewer columns on a phone.

    `handles_and_names` go to matplotlib's `legend`. Without them, it lists all that has a label.
    """
    column_count = 4 if width == WIDTH else 2
    axes.legend(
        *handles_and_names,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=column_count,
        borderaxespad=0,
    )


def _with_gaps(heights: Floats) -> Floats:
    """The heights with a 0 between each two, for the gaps between bars."""
    spaced = np.zeros(2 * len(heights) - 1)
    spaced[::2] = heights
    return spaced


def _draw_bars(axes: Axes, bottom: Floats, top: Floats, colour: str) -> Artist:
    """Draw a bar from `bottom` to `top` for each period.

    They are one staircase that drops to 0 between the bars, so that long horizons stay small files.
    """
    middles = np.arange(len(top))
    left_and_right = np.column_stack([middles - _HALF_BAR_WIDTH, middles + _HALF_BAR_WIDTH])
    edges = left_and_right.ravel()
    tops = _with_gaps(top)
    bottoms = _with_gaps(bottom)
    return axes.stairs(tops, edges, baseline=bottoms, fill=True, color=colour, linewidth=0)


def _draw_series(axes: Axes, panel: Sequence[Series], step_count: int) -> list[Artist]:
    """Draw prices as steps, levels as lines and flows as stacked bars. Returns legend handles."""
    stack_height = np.zeros(step_count)
    handles: list[Artist] = []
    for position, series in enumerate(panel):
        values = np.nan_to_num(series.values)
        if series.measure == "price":
            handles += _draw_price(axes, values, position)
        elif series.measure == "level":
            follows_a_level = position > 0 and panel[position - 1].measure == "level"
            colour = BLACK if follows_a_level else VERMILION  # to tell two such lines apart
            handles += axes.plot(values, color=colour, linewidth=1.2)
        else:
            base = np.where(values < 0, 0.0, stack_height)  # a negative flow hangs from 0
            handles.append(_draw_bars(axes, base, base + values, _flow_colour(position)))
            stack_height = stack_height + np.maximum(values, 0)
    return handles


def _draw_price(axes: Axes, prices: Floats, position: int) -> Sequence[Artist]:
    """Draw a price as steps: bold if it is the panel's first series, and otherwise dashed."""
    style: dict[str, Any] = {"linewidth": 2.2}
    if position > 0:
        style = {"linewidth": 1, "linestyle": "--"}
    return axes.step(range(len(prices)), prices, where="mid", color=nth_colour(position), **style)


def _flow_colour(position: int) -> str:
    """Sky blue for the first series, then every fifth colour, so that neighbours contrast."""
    return nth_colour(4 + 5 * position)


def _series_chart(
    columns: Sequence[Series], step_names: Sequence[str], width: float, unit: str = ""
) -> Chart:
    """A chart of series over time, with one panel for each of the first few groups.

    If a `unit` is given, it labels the y axes, and the legend names the group: "Order (Flour)".
    Otherwise the group's name labels the y axis, and the legend has only "Order".
    """
    panels = _drawable_groups(columns)
    shown = panels[:_MOST_PANELS]
    most_letters = 40 if width == WIDTH else 20
    margin_height = 0.4
    panel_height = 2.1
    with new_chart(margin_height + panel_height * len(shown), width) as chart:
        grid = chart.subplots(nrows=len(shown), squeeze=False)
        for axes, panel in zip(grid.flat, shown, strict=True):
            handles = _draw_series(axes, panel, len(step_names))
            if unit:
                names = [label_with_group(series) for series in panel]
                axes.set_ylabel(unit)
            else:
                names = [series.label for series in panel]
                axes.set_ylabel(short_label(panel[0].group))
            _legend_above(axes, width, handles, [short_label(name, most_letters) for name in names])
            format_amounts_axis(axes)
            format_periods_axis(axes, step_names)
        if len(panels) > _MOST_PANELS:
            chart.supxlabel(f"The first {_MOST_PANELS} of {len(panels)}", fontsize=9)
    return chart


def _drawable_groups(columns: Sequence[Series]) -> list[list[Series]]:
    """The series that hold numbers, in one list for each group."""
    by_group: dict[str, list[Series]] = {}
    for series in columns:
        if series.measure != "text":
            by_group.setdefault(series.group, []).append(series)
    return list(by_group.values())


class _Layer(NamedTuple):
    """One band of the chart of stacked bills."""

    name: str
    bills: Floats
    """[player, period], for the one or more players that it stands for."""
    colour: str


def _layers(result: Allocation) -> list[_Layer]:
    """A layer for each of the players with the largest bills, and one for all the others."""
    sizes = np.abs(result.bills).sum(axis=1)
    players = np.argsort(-sizes, kind="stable")
    named_count = _MOST_NAMED_LAYERS
    if len(players) == _MOST_NAMED_LAYERS + 1:  # a single other player may as well be named
        named_count = len(players)
    layers = []
    for position, player in enumerate(players[:named_count]):
        name = short_label(result.game.players[player])
        bills = result.bills[[player]]  # [player, period], with just this player
        layers.append(_Layer(name, bills, nth_colour(position)))
    others = players[named_count:]
    if len(others):
        layers.append(_Layer(f"{len(others):,} others", result.bills[others], GREY))
    return layers


def _bills_chart(result: Allocation, width: float) -> Chart:
    """Each period's bills, stacked by player."""
    game = result.game
    layers = _layers(result)
    with new_chart(height=3.0, width=width) as chart:
        axes = chart.subplots()
        handles = _draw_stacked(axes, layers, len(game.periods))
        names = [layer.name for layer in layers]
        if width == WIDTH:
            axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1))
        else:
            _legend_above(axes, width, handles, [short_label(name, most=18) for name in names])
        axes.set_ylabel("Billed" if game.kind == "cost" else "Paid out")
        format_amounts_axis(axes)
        format_periods_axis(axes, game.periods)
    return chart


def _draw_stacked(axes: Axes, layers: list[_Layer], period_count: int) -> list[Artist]:
    """Stack the positive bills up from 0 and the negative ones down. Returns legend handles.

    A layer has one colour, and the `bills` of one or more players as [player, period].
    """
    top = np.zeros(period_count)
    bottom = np.zeros(period_count)
    handles = []
    for layer in layers:
        positive = np.maximum(layer.bills, 0).sum(axis=0)
        negative = np.minimum(layer.bills, 0).sum(axis=0)
        handles.append(_draw_bars(axes, top, top + positive, layer.colour))
        if negative.any():
            _draw_bars(axes, bottom + negative, bottom, layer.colour)
        top = top + positive
        bottom = bottom + negative
    return handles


def largest_first(result: Allocation) -> Integers:
    """The players' indices, sorted from the largest absolute value alone to the smallest.

    A player's total stands in where that value is not proved (NaN), and in a game of shares.
    """
    sizes = result.totals
    if not result.game.values_are_shares:
        sizes = np.where(np.isnan(result.alone), result.totals, result.alone)
    return np.argsort(-np.abs(sizes), kind="stable")


def _draw_values_alone(axes: Axes, bounds: Floats) -> None:
    """Draw a horizontal bar for each player's value alone. `bounds` is [player, (least, most)].

    The bar is solid as far as the value is proved to reach, and a dashed outline over its range.
    """
    rows = np.arange(len(bounds))
    least, most = bounds.T
    end_nearest_zero = np.clip(0.0, least, most)
    if (least == most).all():
        axes.barh(rows, end_nearest_zero, _WIDE_BAR, color=GREY, label="Alone")
        return
    if end_nearest_zero.any():
        axes.barh(rows, end_nearest_zero, _WIDE_BAR, color=GREY, label="Alone, as far as proved")
    has_finite_range = np.isfinite(bounds).all(axis=1) & (least < most)
    if has_finite_range.any():
        axes.barh(
            rows[has_finite_range],
            width=(most - least)[has_finite_range],
            height=_WIDE_BAR,
            left=least[has_finite_range],
            label="Not ruled out",
            fill=False,
            linestyle="--",
            edgecolor=DARK_GREY,
        )


def _savings_chart(result: Allocation, width: float) -> Chart:
    """A row for each of the largest players, which compares its total with its value alone."""
    game = result.game
    shown = largest_first(result)[:_MOST_PLAYERS]
    has_few_rows = len(shown) < 15
    row_height = 0.3 if has_few_rows else 0.15
    height_of_legend_and_axis = 0.9
    most_letters = 28 if width == WIDTH else 14
    names = [short_label(game.players[player], most_letters) for player in shown]
    with new_chart(height_of_legend_and_axis + len(shown) * row_height, width) as chart:
        axes = chart.subplots()
        _draw_player_bars(axes, result, shown)
        axes.set_yticks(np.arange(len(shown)), names, fontsize=8)
        # The limits are 0.6 beyond the outer rows, and reversed so that the first row is on top.
        axes.set_ylim(len(shown) - 0.4, -0.6)
        _legend_above(axes, width)
        axes.locator_params("x", nbins=int(width))  # about one tick to the inch
        format_amounts_axis(axes, "x")
        if len(shown) < len(game.players):
            axes.set_xlabel(f"The {_MOST_PLAYERS} largest of {len(game.players):,}")
    return chart


def _draw_player_bars(axes: Axes, result: Allocation, players: Integers) -> None:
    """Draw each player's total as a narrow bar, inside a wide one for its value alone if any.

    On a scenario tree, a line also runs from the player's best to its worst total.
    """
    game = result.game
    rows = np.arange(len(players))
    if game.values_are_shares:
        total_label = "Share"
    else:
        _draw_values_alone(axes, result.alone_bounds[players])
        total_label = f"{verbs_of(game).pays.capitalize()} in the group"
    axes.barh(rows, result.totals[players], _NARROW_BAR, color=BLUE, label=total_label)
    if not game.scenario_tree.is_line:
        best, worst = result.extremes[players].T
        axes.hlines(rows, best, worst, color=BLACK, linewidth=1, label="From best to worst")
