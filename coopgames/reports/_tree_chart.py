"""A scenario tree, with what is done and billed at each node."""

import numpy as np
from matplotlib.collections import LineCollection

from coopgames._support.arrays import Floats
from coopgames._support.text import money, quantity
from coopgames.games._tree import Tree
from coopgames.reports._figures import COLOURS, GREY, Chart, drawing, label
from coopgames.reports._tables import scale_of, title
from coopgames.results._allocation import Allocation

_BOXED_ROWS, _BOXED_COLUMNS = 24, 6
_NAMED_ROWS = 160


def _places(tree: Tree) -> Floats:
    """Depth, and a row: leaves from top to bottom, and each other node amid its children."""
    rows, waiting, count = np.zeros(len(tree.nodes)), [0], 0
    while waiting:
        node = waiting.pop()
        rows[node], count = count, count + (not tree.children[node])
        waiting += reversed(tree.children[node])
    for node, children in reversed(list(enumerate(tree.children))):
        if children:
            rows[node] = rows[[children[0], children[-1]]].mean()
    return np.column_stack([tree.so_far(np.ones(len(rows))) - 1, rows])


def tree_chart(result: Allocation) -> Chart:
    """Small trees get a box for each node. Larger ones get dots, as large as their bills."""
    game, tree, billed = result.game, result.game.scenario_tree, result.bills.sum(axis=0)
    flows = [series for series in game.plan() if series.measure == "flow"]
    busy = np.any([np.zeros(len(billed)), *(series.values for series in flows)], axis=0)
    places, rows = _places(tree), len(tree.leaves)
    depth, scale = places[:, 0].max(), scale_of(game)
    boxed, named = rows <= _BOXED_ROWS and depth < _BOXED_COLUMNS, rows <= _NAMED_ROWS

    def text(node: int) -> str:
        done = [f"{title(s)} {quantity(s.values[node])}" for s in flows if s.values[node]]
        done = done if len(done) < 3 else [done[0], f"and {len(done) - 1} more"]
        lines = [tree.nodes[node], *done, f"Bills {money(billed[node], scale)}"]
        lines.insert(
            1, f"{100 * tree.probabilities[node]:.3g}%" * bool(tree.probabilities[node] < 1)
        )
        return "\n".join(label(line, int(110 // (depth + 1))) for line in lines if line)

    with drawing(0.6 + rows * (0.72 if boxed else 0.14) if named else 9) as chart:
        axes = chart.subplots()
        edges = np.stack([places[tree.parents[1:]], places[1:]], axis=1)
        axes.add_collection(
            LineCollection(list(edges), color=GREY, linewidth=0.6 + 3 * tree.chances[1:])
        )
        if boxed:
            for node, (x, y) in enumerate(places):
                box = {"boxstyle": "round", "facecolor": "#dcedf9" if busy[node] else "white"}
                axes.text(
                    x,
                    y,
                    text(node),
                    ha="center",
                    va="center",
                    size=8,
                    bbox=box | {"edgecolor": "#8a939c"},
                )
        else:
            sizes = 4 + 70 * np.abs(billed) / (np.abs(billed).max() or 1)
            colours = np.where(busy, COLOURS[0], "#8a939c")
            axes.scatter(places[:, 0], places[:, 1], sizes, colours, zorder=2)
            ends = tree.so_far(billed)
            for leaf in tree.leaves if named else ():
                words = f"{label(tree.nodes[leaf])}: {money(ends[leaf], scale)} in all"
                axes.annotate(
                    words, places[leaf], (8, 0), textcoords="offset points", va="center", size=7
                )
            axes.set_xlabel("A dot is as large as its node's bills, and blue where the plan acts.")
        axes.set(xlim=(-0.5, depth + 0.5), ylim=(rows - 0.5, -0.5), xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
    return chart
