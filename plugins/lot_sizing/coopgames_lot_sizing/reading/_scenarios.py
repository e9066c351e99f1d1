"""Uncertain demand on a scenario tree, which is given as `tree` or built from a table's scenarios.

A *scenario* is one forecast for all periods, as a `Panel` of products × retailers × periods. In the
tree, scenarios share a node for as long as their demand has been the same in every period.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from coopgames import Field, InputError, Panel, Setting, Tree
from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing.reading._costs import ProductSettings, read_costs
from coopgames_lot_sizing.reading._orders import ORDER_SETTINGS
from coopgames_lot_sizing.reading._terms import TERM_SETTINGS
from coopgames_lot_sizing.scenarios._foresight import at_nodes
from coopgames_lot_sizing.scenarios._game import TreeGame
from coopgames_lot_sizing.scenarios._plan import Forecast

TREE_SETTINGS = [
    Setting("tree", "a scenario tree: for each node, what it comes after and its probability"),
    Setting("probabilities", "of the table's scenarios, as in '{ high = 0.3, low = 0.7 }'"),
]


_ROOT = "start"
_BEFORE_THE_FIRST = -1


@attrs.frozen(eq=False)
class DemandTree:
    """A scenario tree, with the demand and the period of each of its nodes."""

    tree: Tree
    demand: Floats
    """Products × retailers × nodes."""
    period_of_node: Sequence[int]
    """The period whose costs each node has; −1 for a root that comes before the first."""


@attrs.frozen
class _Node:
    """A node of the tree that is built from a table's scenarios."""

    name: str
    parent: "_Node | None"
    period: int
    scenarios: list[int]
    """The indices of the scenarios that pass through it."""


def _read_probabilities(field: Field, names: Sequence[str]) -> Floats:
    """The probability of each named scenario, which the user must have given."""
    if not field.given:
        raise field.error(
            f"the table has {len(names)} scenarios. Say how likely each is, as in --probabilities "
            f"'{{ \"{names[0]}\" = 0.3, ... }}' or --probabilities equal; or keep one with --where."
        )
    return field.probabilities(names)


def merge_scenarios(probabilities: Field, panels: Mapping[str, Panel]) -> DemandTree:
    """The tree of a table's scenarios, which are in `panels` by name.

    `probabilities` is the setting that says how likely each scenario is.
    """
    scenario_probabilities = _read_probabilities(probabilities, list(panels))
    nodes = _nodes_of(panels)
    entries: dict[str, dict[str, object]] = {}
    for node in nodes:
        if node.name in entries:
            raise probabilities.error(
                f"two nodes would be called {node.name!r}. Rename a scenario."
            )
        entries[node.name] = _tree_entry(node, scenario_probabilities)
    try:
        tree = Tree.of(entries)
    except InputError as error:
        cure = "Use fewer scenarios, or group dates with --bucket."
        raise probabilities.error(f"{error} {cure}") from None

    demands = [panel.values for panel in panels.values()]
    demand_by_node = np.stack([_demand_at(node, demands) for node in nodes], axis=-1)
    return DemandTree(tree, demand_by_node, [node.period for node in nodes])


def _nodes_of(panels: Mapping[str, Panel]) -> list[_Node]:
    """The tree's nodes, period by period.

    If the scenarios agree in the first period, its node is the root. Otherwise a root without
    demand comes before it.
    """
    names = list(panels)
    demands = [panel.values for panel in panels.values()]
    labels = panels[names[0]].periods

    def children_of(parents: list[_Node], period: int) -> list[_Node]:
        return _children(parents, period, labels[period], names, demands)

    all_scenarios = list(range(len(names)))
    added_root = _Node(_ROOT, parent=None, period=_BEFORE_THE_FIRST, scenarios=all_scenarios)
    latest_nodes = children_of([added_root], period=0)
    agree_in_first_period = len(latest_nodes) == 1
    if agree_in_first_period:
        root = attrs.evolve(latest_nodes[0], parent=None)
        latest_nodes = [root]
        nodes = [root]
    else:
        nodes = [added_root, *latest_nodes]

    for period in range(1, len(labels)):
        latest_nodes = children_of(latest_nodes, period)
        nodes += latest_nodes
    return nodes


def _children(
    parents: Sequence[_Node],
    period: int,
    label: str,
    scenario_names: Sequence[str],
    demands: Sequence[Floats],
) -> list[_Node]:
    """The nodes of one period: a child for each group of a parent's scenarios that agree in it.

    A node is called by the period's `label`, and by its scenarios too if the period has several.
    """
    children = []
    for parent in parents:
        for group in _group_by_demand(parent.scenarios, demands, period):
            group_name = _joint_name([scenario_names[scenario] for scenario in group])
            children.append(_Node(f"{label} {group_name}", parent, period, group))
    if len(children) == 1:
        return [attrs.evolve(children[0], name=label)]
    return children


def _tree_entry(node: _Node, scenario_probabilities: Floats) -> dict[str, object]:
    """The node as `Tree.of` takes it: its parent, and its probability given that parent."""
    if node.parent is None:
        return {}
    node_probability = scenario_probabilities[node.scenarios].sum()
    parent_probability = scenario_probabilities[node.parent.scenarios].sum()
    conditional = min(node_probability / parent_probability, 1.0)  # rounding could exceed 1
    return {"after": node.parent.name, "probability": conditional}


def _demand_at(node: _Node, demands: Sequence[Floats]) -> Floats:
    """Products × retailers of demand at a node, from each scenario's `demands` by period."""
    scenario_demand = demands[node.scenarios[0]]  # all of the node's scenarios agree here
    if node.period == _BEFORE_THE_FIRST:
        return np.zeros_like(scenario_demand[..., 0])
    return scenario_demand[..., node.period]


def _group_by_demand(
    scenarios: list[int], demands: Sequence[Floats], period: int
) -> list[list[int]]:
    """The scenarios in groups that have the same demand in this period.

    A scenario is an index into `demands`, which has products × retailers × periods for each.
    """
    groups = defaultdict(list)
    for scenario in scenarios:
        # The bytes serve as a key. Adding 0.0 turns -0.0, whose bytes differ, into 0.0.
        demand = demands[scenario][..., period] + 0.0
        groups[demand.tobytes()].append(scenario)
    return list(groups.values())


def _joint_name(names: Sequence[str]) -> str:
    """A label for scenarios that share a node: "low/high", or "low +2" for three."""
    if len(names) > 2:
        return f"{names[0]} +{len(names) - 1}"
    return "/".join(names)


def tree_game(
    settings_by_product: list[ProductSettings], stock: Floats, demand_tree: DemandTree
) -> TreeGame:
    """The game on a scenario tree, from products × retailers of opening `stock`."""
    for settings in settings_by_product:
        _refuse_keys_unfit_for_a_tree(settings)
    forecasts = []
    for settings in settings_by_product:
        costs = _costs_at_nodes(settings, demand_tree)
        demand = demand_tree.demand[settings.index]
        forecast = Forecast(settings.name, costs, demand, stock[settings.index], demand_tree.tree)
        forecasts.append(forecast)
    return TreeGame(settings_by_product[0].panel.players, forecasts)


def _refuse_keys_unfit_for_a_tree(settings: ProductSettings) -> None:
    """Raise InputError if the product has a supplier's terms, placed orders or a cost function."""
    unfit_keys = [setting.name for setting in (*TERM_SETTINGS, *ORDER_SETTINGS)]
    for key in (*unfit_keys, "order_cost"):
        if settings.has(key):
            raise settings[key].error(
                f"{key} cannot be had on a scenario tree, which takes setup, unit, holding "
                "and discounts. Leave it out, or plan for one scenario."
            )


def _costs_at_nodes(settings: ProductSettings, demand_tree: DemandTree) -> Costs:
    """One product's costs at each node, which are those of the node's period.

    A root that was added before the first period has the prices of period 0, and no holding.
    """
    is_added_root = np.array(demand_tree.period_of_node) == _BEFORE_THE_FIRST
    cost_periods = np.where(is_added_root, 0, demand_tree.period_of_node).tolist()
    costs = at_nodes(read_costs(settings), cost_periods)
    return Costs(costs.order, np.where(is_added_root, 0.0, costs.holding))
