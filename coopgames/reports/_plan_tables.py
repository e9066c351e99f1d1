"""A game's plan and its scenario tree, as text that the terminal and the HTML report share.

A plan is a list of `Series`: labelled columns with a value for each period. A series has a
`measure` ("flow", "level" such as stock, "money", "price" or "text"), and perhaps a `group` such
as a product. A scenario tree that `is_line` has no branches.
"""

from collections import defaultdict

import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.text import (
    counted,
    format_money,
    format_quantity,
    join_names,
    printable,
)
from coopgames.games._game import Game, period_noun
from coopgames.games._series import Series
from coopgames.reports._tables import TextTable, label_with_group, scale_of

_MOST_GROUPS_NAMED = 3  # that the plan's one line tells apart


def cell_text(value: float | str) -> str:
    """One value of a series, as a table's cell."""
    if isinstance(value, str):
        return printable(value)
    return format_quantity(value)


def plan_line(game: Game) -> str:
    """A sentence that sums up the plan, in one of two forms.

    By totals: "The plan, in all: Bought 120 and Sold 30."
    By counts of periods: "The plan: Order in 3 of 12 periods."
    """
    shown_series = [series for series in game.plan() if series.measure not in ("level", "text")]
    if game.scenario_tree.is_line and _totals_say_more_than_counts(shown_series):
        totals = [
            f"{printable(series.label)} {format_quantity(np.nansum(series.values))}"
            for series in shown_series
        ]
        return f"The plan, in all: {join_names(totals, most=6)}."
    periods = counted(len(game.periods), period_noun(game))
    return f"The plan: {join_names(_busy_period_counts(shown_series), most=6)} of {periods}."


def _has_amount(series: Series) -> Flags:
    """For each period, whether the series has a number other than 0. NaN stands for a blank."""
    return np.asarray(np.nan_to_num(series.values) != 0)


def _totals_say_more_than_counts(shown_series: list[Series]) -> bool:
    """Whether to word the plan as totals ("Bought 120") or as counts ("Bought in 6 of 6 periods").

    A count tells little if a series has an amount in every period. Totals are then used, provided
    that there are several series and all are flows without a group.
    """
    are_ungrouped_flows = all(
        series.measure == "flow" and not series.group for series in shown_series
    )
    one_fills_every_period = any(_has_amount(series).all() for series in shown_series)
    return len(shown_series) > 1 and are_ungrouped_flows and one_fills_every_period


def _busy_period_counts(shown_series: list[Series]) -> list[str]:
    """For each series, the number of periods in which it is not 0, as in "Order (Flour) in 5".

    If many groups have a series with the same label, these are counted together under that label.
    """
    series_by_label = defaultdict(list)
    for series in shown_series:
        series_by_label[series.label].append(series)
    counts = []
    for label, same_label in series_by_label.items():
        if len(same_label) > _MOST_GROUPS_NAMED:
            is_busy = np.any([_has_amount(series) for series in same_label], axis=0)
            counts.append(f"{printable(label)} in {np.count_nonzero(is_busy):,}")
        else:
            for series in same_label:
                name = printable(label_with_group(series))
                counts.append(f"{name} in {np.count_nonzero(_has_amount(series)):,}")
    return counts


def plan_table(
    game: Game, most_rows: int | None, most_columns: int | None = None
) -> TextTable | None:
    """The plan, with a row for each period in which something happens; None if there is no plan.

    Levels such as stock are left out. A limit of None means no limit.
    """
    columns = [series for series in game.plan() if series.measure != "level"]
    if not columns:
        return None
    numeric_columns = [series for series in columns if series.measure != "text"]
    has_any_amount = np.any([_has_amount(series) for series in numeric_columns], axis=0)
    busy_periods = np.flatnonzero(has_any_amount)
    shown = columns[:most_columns]
    rows = []
    for period in busy_periods[:most_rows]:
        cells = [cell_text(series.values[period]) for series in shown]
        rows.append([printable(game.periods[period]), *cells])
    titles = [printable(label_with_group(series)) for series in shown]
    text_columns = [0]  # the periods' names
    text_columns += [column for column, series in enumerate(shown, 1) if series.measure == "text"]
    return TextTable(
        headers=[period_noun(game).capitalize(), *titles],
        rows=rows,
        omitted=len(busy_periods) - len(rows),
        text_columns=text_columns,
        omitted_columns=len(columns) - len(shown),
    )


def tree_table(game: Game) -> TextTable | None:
    """A row for each node of the scenario tree, or None if it has no branches.

    A row has the node's parent, its probability from there and from the root, the plan, and what
    the whole group is billed if the node is reached. On a tree, the game's periods are the nodes.
    """
    tree = game.scenario_tree
    if tree.is_line:
        return None
    scale = scale_of(game)
    plan = [series for series in game.plan() if series.measure != "text"]
    probability_from_parent = tree.probabilities
    probability_from_root = tree.chances
    rows = []
    for node, cost in enumerate(game.period_costs()):
        parent_name = ""
        if node > 0:  # node 0 is the root
            parent_name = tree.nodes[tree.parents[node]]
        rows.append(
            [
                printable(tree.nodes[node]),
                printable(parent_name),
                probability_text(probability_from_parent[node]),
                probability_text(probability_from_root[node]),
                *(cell_text(series.values[node]) for series in plan),
                format_money(cost, scale),
            ]
        )
    titles = [printable(label_with_group(series)) for series in plan]
    headers = ["Node", "After", "Probability", "From the start", *titles, "Bills"]
    return TextTable(headers, rows, text_columns=(0, 1))


def probability_text(probability: float) -> str:
    return f"{100 * probability:.3g}%"
