"""One product's plan on a tree, and who owns its stock."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from coopgames import ROUNDING, Tree
from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing.scenarios._levels import Choices


@attrs.frozen(eq=False, slots=False)
class Forecast:
    """One product's demand by retailer and node. Opening stock meets only its owner's."""

    name: str
    costs: Costs
    demand: Floats
    opening_stock: Floats
    tree: Tree

    @cached_property
    def opening_left(self) -> Floats:
        left = self.opening_stock[:, None] - self.tree.so_far(self.demand)
        return np.where(left > ROUNDING * self.opening_stock[:, None], left, 0.0)

    @cached_property
    def needs(self) -> Floats:
        short = self.demand - on_arrival(self.tree, self.opening_left, self.opening_stock)
        return np.where(short > ROUNDING * self.opening_stock[:, None], short, 0.0)

    @cached_property
    def choices(self) -> Choices:
        return Choices(self.tree, self.costs, self.needs.sum(axis=0))


def on_arrival(tree: Tree, closing: Floats, opening: Floats | float = 0.0) -> Floats:
    """What there is on reaching each node, from what there is at the end of each."""
    amounts = closing[..., tree.parents]
    amounts[..., 0] = opening
    return amounts


@attrs.frozen(eq=False, slots=False)
class TreePlan:
    product: Forecast
    reached: Sequence[int]
    """The level of `Choices` after each node's order."""

    @staticmethod
    def best(product: Forecast) -> "TreePlan":
        """Of tied plans, the one that orders least and latest."""
        reached: list[int] = []
        for node, parent in enumerate(product.tree.parents.tolist()):
            reached.append(product.choices.best(node, reached[parent] if node else 0)[0])
        return TreePlan(product, reached)

    @cached_property
    def orders(self) -> Floats:
        levels = self.product.choices.levels[self.reached]
        return levels - on_arrival(self.product.tree, levels)

    @cached_property
    def order_costs(self) -> Floats:
        return self.product.costs.order(np.arange(len(self.orders)), self.orders)

    @cached_property
    def owned(self) -> Floats:
        """Delivered stock, in proportion to what each retailer can expect to use of it.

        Where nobody will use any, each keeps its part of what it had.
        """
        tree, needs, choices = self.product.tree, self.product.needs, self.product.choices
        group, owned = needs.sum(axis=0), np.zeros(needs.shape)
        for node, level in enumerate(self.reached):
            if stock := choices.stock(node, level):
                later = tree.below(node)[1:]
                later = later[group[later] > 0]
                reach = choices.levels[level] - choices.due[tree.parents[later]]
                parts = np.clip(reach / group[later], 0.0, 1.0) * (reach > ROUNDING * stock)
                claims = needs[:, later] @ (parts * tree.chances[later])
                if not claims.any():
                    claims = np.maximum(owned[:, tree.parents[node]] - needs[:, node], 0.0)
                claims = claims if claims.any() else needs.sum(axis=1)
                owned[:, node] = stock * claims / claims.sum()
        return owned

    @cached_property
    def stock(self) -> Floats:
        return self.owned + self.product.opening_left

    @cached_property
    def holding_costs(self) -> Floats:
        return self.stock * self.product.costs.holding

    @cached_property
    def bought(self) -> Floats:
        """From the order, or from others' stock; negative for those who pass stock on."""
        units = self.owned + self.product.needs - on_arrival(self.product.tree, self.owned)
        return np.where(np.abs(units) > ROUNDING * self.product.choices.levels[-1], units, 0.0)

    def pro_rata(self) -> Floats:
        """Every unit costs the same as in the latest order, also when it changes hands."""
        prices = self.order_costs / np.where(self.orders > 0, self.orders, 1.0)
        for node in np.flatnonzero(self.orders[1:] == 0) + 1:
            prices[node] = prices[self.product.tree.parents[node]]
        return self.bought * prices


def plans_costing(
    products: Sequence[Forecast], costs: Floats, tolerance: Floats
) -> list[TreePlan] | None:
    """Best plans, one for each product, whose costs at each node add up to `costs`."""
    tree = products[0].tree
    target = costs - sum(p.opening_left.sum(axis=0) * p.costs.holding for p in products)

    def fitting(node: int, levels: tuple[int, ...]) -> list[tuple[int, ...]]:
        options = [
            [(end, p.choices.cost(node, level, end)) for end in p.choices.best(node, level)]
            for p, level in zip(products, levels, strict=True)
        ]
        return [
            tuple(end for end, _ in mix)
            for mix in itertools.product(*options)
            if abs(sum(cost for _, cost in mix) - target[node]) <= tolerance[node]
        ]

    start = (0,) * len(products)
    moves = [{start: fitting(0, start)}]
    for node, parent in enumerate(tree.parents[1:], 1):
        moves.append({end: fitting(node, end) for end in set().union(*moves[parent].values())})
    for node in reversed(range(len(moves))):
        for ends in moves[node].values():
            ends[:] = [end for end in ends if all(moves[c][end] for c in tree.children[node])]
    if not moves[0][start]:
        return None
    path = [moves[0][start][0]]
    for node, parent in enumerate(tree.parents[1:], 1):
        path.append(moves[node][path[parent]][0])
    return [TreePlan(product, [step[k] for step in path]) for k, product in enumerate(products)]
