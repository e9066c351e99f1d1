"""A scenario tree, with what is done and billed at each node. Importing this loads matplotlib.

Node 0 is the root, and parents come before their children. `positions` is [node, (x, y)], where x
is the node's depth. A flow is a series of the plan, such as orders, with a value for each node.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from coopgames._support.arrays import Flags, Floats
from coopgames._support.text import format_money, format_quantity
from coopgames.games._series import Series
from coopgames.games._tree import Tree
from coopgames.reports._figures import BLUE, DARK_GREY, GREY, Chart, new_chart, short_label
from coopgames.reports._plan_tables import probability_text
from coopgames.reports._tables import label_with_group, scale_of
from coopgames.results._allocation import Allocation

_BUSY_BOX = "#dcedf9"
_MOST_LEAVES_WITH_BOXES = 24
_MOST_LEVELS_WITH_BOXES = 6
_MOST_LEAVES_WITH_NAMES = 160
_LETTERS_ACROSS = 110  # of the boxes' type, over the chart's width


def _node_positions(tree: Tree) -> Floats:
    """Where to draw each node, as [node, (depth, row)].

    Each leaf has a row of its own. Any other node is midway between its first and last child.
    """
    node_count = len(tree.nodes)
    rows = np.zeros(node_count)
    for row, leaf in enumerate(_leaves_depth_first(tree)):
        rows[leaf] = row
    for node in reversed(range(node_count)):  # children before their parents
        children = tree.children[node]
        if children:
            rows[node] = (rows[children[0]] + rows[children[-1]]) / 2
    nodes_on_path = tree.so_far(np.ones(node_count))  # a sum along the path from the root
    depths = nodes_on_path - 1
    return np.column_stack([depths, rows])


def _leaves_depth_first(tree: Tree) -> list[int]:
    """The leaves in the order of a depth-first walk from the root, so that no branches cross."""
    leaves = []
    stack = [0]
    while stack:
        node = stack.pop()
        if not tree.children[node]:
            leaves.append(node)
        stack += reversed(tree.children[node])
    return leaves


def tree_chart(result: Allocation) -> Chart:
    """Small trees get a box for each node. Larger ones get dots, as large as their bills."""
    tree = result.game.scenario_tree
    flows = [series for series in result.game.plan() if series.measure == "flow"]
    positions = _node_positions(tree)
    depth = positions[:, 0].max()
    leaf_count = len(tree.leaves)  # each leaf has a row of its own
    has_boxes = leaf_count <= _MOST_LEAVES_WITH_BOXES and depth < _MOST_LEVELS_WITH_BOXES
    with new_chart(_chart_height(leaf_count, has_boxes)) as chart:
        axes = chart.subplots()
        _draw_edges(axes, tree, positions)
        if has_boxes:
            _draw_boxes(axes, result, positions, flows)
        else:
            _draw_dots(axes, result, positions, flows)
            if leaf_count <= _MOST_LEAVES_WITH_NAMES:
                _name_leaves(axes, result, positions)
        axes.set(xlim=(-0.5, depth + 0.5), ylim=(leaf_count - 0.5, -0.5), xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
    return chart


def _chart_height(leaf_count: int, has_boxes: bool) -> float:
    """In inches: a row for each leaf's box or name, or a fixed height if there are too many."""
    if leaf_count > _MOST_LEAVES_WITH_NAMES:
        return 9.0
    row_height = 0.72 if has_boxes else 0.14
    return 0.6 + leaf_count * row_height


def _draw_edges(axes: Axes, tree: Tree, positions: Floats) -> None:
    """Draw a line to each node from its parent. The likelier the node, the thicker its line."""
    # The slices leave out the root, which has no parent.
    starts = positions[tree.parents[1:]]
    ends = positions[1:]
    segments = np.stack([starts, ends], axis=1)
    probabilities_from_root = tree.chances[1:]
    line_widths = 0.6 + 3 * probabilities_from_root
    axes.add_collection(LineCollection(list(segments), color=GREY, linewidth=line_widths))


def _where_plan_acts(tree: Tree, flows: list[Series]) -> Flags:
    """For each node, whether any flow is not 0 there."""
    is_busy = np.zeros(len(tree.nodes), dtype=bool)
    for series in flows:
        is_busy |= np.asarray(series.values) != 0
    return is_busy


def _draw_boxes(axes: Axes, result: Allocation, positions: Floats, flows: list[Series]) -> None:
    """Draw a box of text for each node, which is coloured where the plan acts."""
    tree = result.game.scenario_tree
    is_busy = _where_plan_acts(tree, flows)
    billed = result.bills.sum(axis=0)  # [node]
    scale = scale_of(result.game)
    column_count = positions[:, 0].max() + 1
    most_letters = int(_LETTERS_ACROSS // column_count)
    for node, (x, y) in enumerate(positions):
        lines = _box_lines(tree, node, flows)
        lines.append(f"Bills {format_money(billed[node], scale)}")
        text = "\n".join(short_label(line, most_letters) for line in lines if line)
        colour = _BUSY_BOX if is_busy[node] else "white"
        box = {"boxstyle": "round", "facecolor": colour, "edgecolor": DARK_GREY}
        axes.text(x, y, text, ha="center", va="center", size=8, bbox=box)


def _box_lines(tree: Tree, node: int, flows: list[Series]) -> list[str]:
    """A node's name, its probability given its parent unless 1, and up to two lines of the plan."""
    lines = [tree.nodes[node]]
    if tree.probabilities[node] < 1:
        lines.append(probability_text(tree.probabilities[node]))
    active_flows = [flow for flow in flows if flow.values[node]]
    actions = [
        f"{label_with_group(flow)} {format_quantity(flow.values[node])}" for flow in active_flows
    ]
    if len(actions) > 2:
        actions = [actions[0], f"and {len(actions) - 1} more"]
    return lines + actions


def _draw_dots(axes: Axes, result: Allocation, positions: Floats, flows: list[Series]) -> None:
    """Draw a dot for each node, sized by its bills, and coloured where the plan acts."""
    amounts = np.abs(result.bills.sum(axis=0))  # [node]
    largest = amounts.max()
    if largest == 0:
        largest = 1
    areas = 4 + 70 * amounts / largest  # in square points
    is_busy = _where_plan_acts(result.game.scenario_tree, flows)
    colours = np.where(is_busy, BLUE, DARK_GREY)
    x, y = positions.T
    axes.scatter(x, y, areas, colours, zorder=2)
    axes.set_xlabel("A dot is as large as its node's bills, and blue where the plan acts.")


def _name_leaves(axes: Axes, result: Allocation, positions: Floats) -> None:
    """Beside each leaf, its name and all that is billed on the way to it."""
    tree = result.game.scenario_tree
    scale = scale_of(result.game)
    billed_at_node = result.bills.sum(axis=0)
    billed_on_path = tree.so_far(billed_at_node)  # summed from the root to each node
    for leaf in tree.leaves:
        text = (
            f"{short_label(tree.nodes[leaf])}: {format_money(billed_on_path[leaf], scale)} in all"
        )
        axes.annotate(
            text, positions[leaf], xytext=(8, 0), textcoords="offset points", va="center", size=7
        )
