"""Uncertain demand: a `tree`, or a table's scenarios, which share a node while they agree."""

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


@attrs.frozen(eq=False)
class Outlook:
    tree: Tree
    demand: Floats
    """Products × retailers × nodes."""
    periods: Sequence[int]
    """The period whose costs each node has; −1 for a root that comes before the first."""


def _chances(field: Field, names: Sequence[str]) -> Floats:
    if not field.given:
        raise field.error(
            f"the table has {len(names)} scenarios. Say how likely each is, as in --probabilities "
            f"'{{ \"{names[0]}\" = 0.3, ... }}' or --probabilities equal; or keep one with --where."
        )
    return field.probabilities(names)


def merged(field: Field, panels: Mapping[str, Panel]) -> Outlook:
    """`field` has the probabilities."""
    names, labels = list(panels), next(iter(panels.values())).periods
    chances, values = _chances(field, names), [panel.values for panel in panels.values()]
    table: dict[str, dict[str, object]] = {"start": {}}
    demand, periods, groups = [0 * values[0][..., 0]], [-1], {"start": list(range(len(names)))}
    for t, label in enumerate(labels):
        parts = defaultdict(list)
        for parent, group in groups.items():
            for k in group:
                parts[parent, (values[k][..., t] + 0.0).tobytes()].append(k)
        if not t and len(parts) == 1:
            table, demand, periods = {}, [], []
        before, groups = groups, {}
        for (parent, _), group in parts.items():
            others = f" +{len(group) - 1}" if len(group) > 2 else ""
            which = names[group[0]] + others if others else "/".join(names[k] for k in group)
            node = label if len(parts) == 1 else f"{label} {which}"
            if node in table:
                raise field.error(f"two nodes would be called {node!r}. Rename a scenario.")
            chance = min(chances[group].sum() / chances[before[parent]].sum(), 1.0)
            table[node] = {"after": parent, "probability": chance} if table else {}
            groups[node] = group
            demand.append(values[group[0]][..., t])
            periods.append(t)
    try:
        return Outlook(Tree.of(table), np.stack(demand, axis=-1), periods)
    except InputError as error:
        raise field.error(f"{error} Use fewer scenarios, or group dates with --bucket.") from None


def tree_game(fields: list[ProductSettings], stock: Floats, outlook: Outlook) -> TreeGame:
    for own in fields:
        terms = [setting.name for setting in (*TERM_SETTINGS, *ORDER_SETTINGS)]
        for key in filter(own.has, [*terms, "order_cost"]):
            raise own[key].error(
                f"{key} cannot be had on a scenario tree, which takes setup, unit, holding and "
                "discounts. Leave it out, or plan for one scenario."
            )

    def costs(own: ProductSettings) -> Costs:
        found = at_nodes(read_costs(own), [max(t, 0) for t in outlook.periods])
        return Costs(found.order, found.holding * (np.array(outlook.periods) >= 0))

    panel = fields[0].panel
    parts = zip(panel.products, map(costs, fields), outlook.demand, stock, strict=True)
    return TreeGame(panel.players, [Forecast(*part, outlook.tree) for part in parts])
