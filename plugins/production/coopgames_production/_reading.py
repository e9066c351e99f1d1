"""From settings to a production game. Every value is checked here, and nothing is solved.

A `Field` holds one setting, and its errors say where that came from. Its `entries` are the fields
of a table, by name. Given a list of allowed names, `entries` also refuses any other.
"""

from collections.abc import Sequence

import numpy as np

from coopgames import Field, Setting, Tree
from coopgames_production._game import ProductionGame
from coopgames_production._problem import Floats, Problem

SETTINGS = [
    Setting("products", "for each product: cost, holding, outside and uses"),
    Setting("players", "for each maker: demand and resources"),
    Setting("tree", "a scenario tree: for each node, what it comes after and its probability"),
]


def _entries_if_given(field: Field, allowed: Sequence[str] | None = None) -> dict[str, Field]:
    """The entries of a table that may be left out."""
    if not field.given:
        return {}
    return field.entries(allowed)


def build(settings: Field) -> ProductionGame:
    """Read and check the products, the makers and any tree, and return their game."""
    products = settings["products"].entries()
    players = settings["players"].entries()
    _check_keys(settings, products, players)
    resources = _resource_names(products)
    demand = [_entries_if_given(player["demand"], list(products)) for player in players.values()]
    supply = [_entries_if_given(player["resources"], resources) for player in players.values()]
    tree = settings["tree"].tree()
    if tree is None:
        tree = _line_as_long_as_demand(settings["players"], demand)
    period_count = len(tree.nodes)

    # Arrays that would be too large are refused before they are made.
    size_of_demand_and_supply = len(players) * (len(products) + len(resources)) * period_count
    settings.require_size(amounts=size_of_demand_and_supply)
    size_of_uses = len(products) * len(resources)
    settings["products"].require_size(amounts=size_of_uses)
    _note_resources_that_nobody_has(settings["players"], resources, supply)

    uses = _uses(products, resources)
    problem = Problem(
        products=tuple(products),
        resources=tuple(resources),
        cost=_unit_costs(products, "cost", period_count),
        holding=_unit_costs(products, "holding", period_count, default=0.0),
        outside=_unit_costs(products, "outside", period_count),
        uses=uses,
        demand=_amounts(demand, list(products), tree),
        supply=_amounts(supply, resources, tree),
        tree=tree,
    )
    return ProductionGame(players, problem)


def _note_resources_that_nobody_has(
    players: Field, resources: Sequence[str], supply: list[dict[str, Field]]
) -> None:
    """Give a notice for each resource that is in no player's table of `supply`."""
    for resource in resources:
        if not any(resource in own_supply for own_supply in supply):
            players.notice(f"nobody has any {resource}, so what uses it is bought in.")


def _check_keys(settings: Field, products: dict[str, Field], players: dict[str, Field]) -> None:
    """Refuse a game without products or players, and any key that they cannot have."""
    for key, field_by_name in (("products", products), ("players", players)):
        if not field_by_name:
            raise settings[key].error("this is empty. Name at least one.")
    # Reading the entries raises an error for a key that is not allowed.
    for product in products.values():
        product.entries(allowed=("cost", "holding", "outside", "uses"))
    for player in players.values():
        player.entries(allowed=("demand", "resources"))


def _resource_names(products: dict[str, Field]) -> list[str]:
    """Return all the resources that any product uses, in the order of their first mention."""
    mentioned: dict[str, Field] = {}
    for product in products.values():
        mentioned.update(_entries_if_given(product["uses"]))
    return list(mentioned)


def _uses(products: dict[str, Field], resources: Sequence[str]) -> Floats:
    """Return how much of a resource one unit of a product takes, as resources × products."""
    uses = np.zeros((len(resources), len(products)))
    for row, resource in enumerate(resources):
        uses[row] = [product["uses"][resource].number(default=0.0) for product in products.values()]
    return uses


def _unit_costs(
    products: dict[str, Field], key: str, period_count: int, default: float | None = None
) -> Floats:
    """Return each product's cost under `key`, as products × periods.

    A cost that is left out is `default`, or is refused if that is None.
    """
    return np.array(
        [product[key].per_period(period_count, default) for product in products.values()]
    )


def _amounts(tables: list[dict[str, Field]], names: Sequence[str], tree: Tree) -> Floats:
    """Read each player's table of amounts by name, as players × names × periods.

    What a player does not mention is 0.
    """
    period_count = len(tree.nodes)
    amounts = np.zeros((len(tables), len(names), period_count))
    for player, table in enumerate(tables):
        for item, name in enumerate(names):
            if name in table:
                amounts[player, item] = table[name].per_period(period_count, default=0.0)
    if tree.is_line:
        return amounts
    # A tree is walked node by node, which is quicker if each node's amounts lie together in memory.
    return np.asfortranarray(amounts)


def _line_as_long_as_demand(players: Field, demand: list[dict[str, Field]]) -> Tree:
    """Return the periods "1", "2" and so on, as many as the first list of demand has numbers.

    `demand` has each player's lists by product. `players` is the field that an error names.
    """
    tables_with_demand = [table for table in demand if table]
    if not tables_with_demand:
        raise players.error("nobody has any demand. Give a list with a number for each period.")
    first_list = next(iter(tables_with_demand[0].values()))
    period_count = len(first_list.numbers())
    if period_count == 0:
        raise first_list.error("the list is empty. Give a number for each period.")
    first_list.require_size(periods=period_count)  # which refuses too many
    return Tree.line([str(period) for period in range(1, period_count + 1)])
