"""One product's plan on a tree, and who owns its stock.

Arrays are retailers × nodes, or by node where they are the group's. A *level* is the units that the
group has received since the root, given as an index into `Choices.levels`. The best orders come
from `_levels.py`, and nothing here values a coalition.

With several products, a *state* has one level for each product. A *move* at a node is a best order
for each product. It leads from a *start* state, on arrival, to an *end* state, after the orders.

`tree.so_far` sums amounts from the root up to each node. `on_entering_nodes` gives each node the
closing amount of its parent. A product's `opening_left` is what remains of the opening stock.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from coopgames import ROUNDING, Tree
from coopgames_lot_sizing._costs import Costs, Floats
from coopgames_lot_sizing.scenarios._levels import Choices

_State = tuple[int, ...]
"""A level for each product."""
_EndsByStart = dict[_State, list[_State]]
"""The moves at one node: for each state on arrival, the states that its orders may lead to."""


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
        """What is left of each retailer's opening stock at the end of each node."""
        left = self.opening_stock[:, None] - self.tree.so_far(self.demand)
        return np.where(left > ROUNDING * self.opening_stock[:, None], left, 0.0)

    @cached_property
    def needs(self) -> Floats:
        """The demand that opening stock does not meet."""
        stock_on_arrival = on_entering_nodes(
            self.tree, self.opening_left, opening=self.opening_stock
        )
        short = self.demand - stock_on_arrival
        return np.where(short > ROUNDING * self.opening_stock[:, None], short, 0.0)

    @cached_property
    def choices(self) -> Choices:
        """The whole group's best orders."""
        return Choices(self.tree, self.costs, self.needs.sum(axis=0))


def on_entering_nodes(tree: Tree, closing: Floats, opening: Floats | float = 0.0) -> Floats:
    """What there is on reaching each node: its parent's `closing` amount, or `opening` at the root.

    Nodes are along the last axis.
    """
    amounts = closing[..., tree.parents]
    amounts[..., 0] = opening
    return amounts


@attrs.frozen(eq=False, slots=False)
class TreePlan:
    """What the whole group orders at each node, and whose it is.

    `reached[node]` is the level after that node's order, as an index into `product.choices.levels`.
    Those rise from 0 to the largest needs of any scenario.
    """

    product: Forecast
    reached: Sequence[int]
    """The level of `Choices` after each node's order."""

    @staticmethod
    def best(product: Forecast) -> "TreePlan":
        """A best plan for the whole group. In a tie, each node orders as few units as it can."""
        reached: list[int] = []
        for node, parent in enumerate(product.tree.parents.tolist()):
            level = reached[parent] if node > 0 else 0
            lowest_best_level = product.choices.best_levels(node, level)[0]
            reached.append(lowest_best_level)
        return TreePlan(product, reached)

    @cached_property
    def orders(self) -> Floats:
        """The units that the group orders at each node."""
        levels = self.product.choices.levels[self.reached]
        return levels - on_entering_nodes(self.product.tree, levels)

    @cached_property
    def order_costs(self) -> Floats:
        """The cost of each node's order."""
        return self.product.costs.order(np.arange(len(self.orders)), self.orders)

    @cached_property
    def closing_stock_from_orders(self) -> Floats:
        """Retailers × nodes: who owns the ordered units that are in stock at the end of a node.

        They are shared in proportion to what each retailer can expect to use of them. If nobody
        will use any, they are shared by what each has left of its units from the parent node. If
        nobody has any left, as at the root, they are shared by each one's needs over all nodes.
        """
        product = self.product
        group_needs = product.needs.sum(axis=0)
        owned = np.zeros(product.needs.shape)
        for node, level in enumerate(self.reached):
            stock = product.choices.closing_stock(node, level)
            if not stock:
                continue
            weights = self._expected_use(node, group_needs, negligible_units=ROUNDING * stock)
            is_root = node == 0
            if not weights.any() and not is_root:
                owned_on_arrival = owned[:, product.tree.parents[node]]
                weights = np.maximum(owned_on_arrival - product.needs[:, node], 0.0)
            if not weights.any():
                weights = product.needs.sum(axis=1)
            owned[:, node] = stock * weights / weights.sum()
        return owned

    def _expected_use(self, node: int, group_needs: Floats, negligible_units: float) -> Floats:
        """By retailer, the later needs that a node's closing stock will meet, weighted by chance.

        Where the stock runs out, it meets the same part of everyone's needs.
        """
        tree = self.product.tree
        choices = self.product.choices
        descendants = tree.below(node)[1:]  # without the node itself
        later = descendants[group_needs[descendants] > 0]
        # The stock left on reaching a later node is all that the group has received by now, less
        # all its needs from the root up to that node's parent.
        received = choices.levels[self.reached[node]]
        needs_up_to_parent = choices.needs_so_far[tree.parents[later]]
        left_on_arrival = received - needs_up_to_parent
        parts_met = np.clip(left_on_arrival / group_needs[later], 0.0, 1.0)
        has_run_out = left_on_arrival <= negligible_units
        parts_met[has_run_out] = 0.0
        chances_from_root = tree.chances[later]
        return self.product.needs[:, later] @ (parts_met * chances_from_root)

    @cached_property
    def stock(self) -> Floats:
        """All that each retailer has at the end of each node."""
        return self.closing_stock_from_orders + self.product.opening_left

    @cached_property
    def holding_costs(self) -> Floats:
        return self.stock * self.product.costs.holding

    @cached_property
    def bought(self) -> Floats:
        """Retailers × nodes: the units that each gets, from the order or from others' stock.

        They are negative for a retailer that passes stock on.
        """
        units = (
            self.closing_stock_from_orders
            + self.product.needs
            - on_entering_nodes(self.product.tree, self.closing_stock_from_orders)
        )
        rounding_error = ROUNDING * self.product.choices.levels[-1]
        return np.where(np.abs(units) > rounding_error, units, 0.0)

    def pro_rata(self) -> Floats:
        """Retailers × nodes: the cost of the units bought, at the latest order's mean price.

        That is the node's own order, or else its nearest ancestor's. The price holds too for units
        that one retailer passes to another.
        """
        prices = self.order_costs / np.where(self.orders > 0, self.orders, 1.0)
        for node, parent in enumerate(self.product.tree.parents.tolist()):
            if node > 0 and self.orders[node] == 0:
                prices[node] = prices[parent]
        return self.bought * prices


def plans_costing(
    products: Sequence[Forecast], costs: Floats, tolerance: Floats
) -> list[TreePlan] | None:
    """Best plans, one for each product, whose costs at each node add up to `costs`, or None.

    Only the moves with the right cost are listed. A move is then dropped if some child of its node
    has no move after it. The plans take the first remaining move at each node.
    """
    tree = products[0].tree
    holding_opening_stock = sum(
        product.opening_left.sum(axis=0) * product.costs.holding for product in products
    )
    nothing_received = (0,) * len(products)  # each product's lowest level is 0 units
    moves = _moves_matching_costs(
        products, costs - holding_opening_stock, tolerance, nothing_received
    )
    _drop_dead_ends(tree, moves)
    root = 0
    moves_from_root = moves[root][nothing_received]
    if not moves_from_root:
        return None

    reached: list[_State] = []
    for node, parent in enumerate(tree.parents):
        start = reached[parent] if node > root else nothing_received
        ends = moves[node][start]
        reached.append(ends[0])
    plans = []
    for position, product in enumerate(products):
        plans.append(TreePlan(product, [state[position] for state in reached]))
    return plans


def _moves_matching_costs(
    products: Sequence[Forecast], costs: Floats, tolerance: Floats, root_start: _State
) -> list[_EndsByStart]:
    """For each node, the moves whose cost at that node is `costs[node]`.

    In the result, `moves[node][start]` lists the end states of those moves from `start`. The root
    starts in `root_start`. Any other node may start in any end state of its parent.
    """
    moves: list[_EndsByStart] = []
    for node, parent in enumerate(products[0].tree.parents):
        starts = {root_start}
        if node > 0:
            starts = set(itertools.chain.from_iterable(moves[parent].values()))
        ends_by_start = {}
        for start in starts:
            ends = _ends_matching_cost(products, node, start, costs[node], tolerance[node])
            ends_by_start[start] = ends
        moves.append(ends_by_start)
    return moves


def _ends_matching_cost(
    products: Sequence[Forecast], node: int, start: _State, cost: float, tolerance: float
) -> list[_State]:
    """The end states of the node's moves from `start` that cost `cost`, over all products."""
    options = []  # for each product, pairs of a level reached and the node's cost then
    for product, level in zip(products, start, strict=True):
        choices = product.choices
        ends = choices.best_levels(node, level)
        options.append([(end, choices.node_cost(node, level, end)) for end in ends])
    matching = []
    for combination in itertools.product(*options):
        combined_cost = sum(option_cost for _, option_cost in combination)
        if abs(combined_cost - cost) <= tolerance:
            matching.append(tuple(end for end, _ in combination))
    return matching


def _drop_dead_ends(tree: Tree, moves: list[_EndsByStart]) -> None:
    """From the leaves up, remove in place each move after which some child has no move.

    `moves[node][start]` lists the end states of the node's moves from the state `start`.
    """

    def every_child_has_move(node: int, start_of_children: _State) -> bool:
        return all(moves[child][start_of_children] for child in tree.children[node])

    for node in reversed(range(len(moves))):
        ends_by_start = moves[node]
        for start, ends in ends_by_start.items():
            ends_by_start[start] = [end for end in ends if every_child_has_move(node, end)]
