"""The data of a production game, as arrays. This module imports nothing else from the plugin.

The last axis of each array is the periods. On a scenario tree those are its nodes, each of which
comes after one parent. A *line* is a tree with a single scenario. What is left of a tree from some
node on may be a line too, so `whole_game_is_line` tells whether the game itself is one.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import Tree

Floats = NDArray[np.floating[Any]]


@attrs.frozen(eq=False, slots=False)
class Problem:
    """Makers meet their demand by making at `cost` from resources, or buying in at `outside`."""

    products: tuple[str, ...]
    resources: tuple[str, ...]
    cost: Floats
    """Products × periods, like `holding` and `outside`."""
    holding: Floats
    outside: Floats
    uses: Floats
    """Resources × products: how much of a resource one unit of a product takes."""
    demand: Floats
    """Players × products × periods."""
    supply: Floats
    """Players × resources × periods."""

    tree: Tree
    whole_game_is_line: bool = attrs.field()
    """Whether the whole game, and not just this part, is a line. Then it ends without stock."""

    @whole_game_is_line.default
    def _tree_is_line(self) -> bool:
        return self.tree.is_line

    @property
    def must_end_without_stock(self) -> bool:
        """Whether the last period may keep no stock. A leaf of a scenario tree may keep some."""
        return self.whole_game_is_line

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """The whole group's demand and supply."""
        return self.demand.sum(axis=0), self.supply.sum(axis=0)

    def since(self, start: int) -> "Problem":
        """Return the problem of the period or node `start` and all that follow it."""
        kept: slice | NDArray[np.integer[Any]]
        if self.tree.is_line:
            kept = slice(start, None)  # which copies nothing
        else:
            kept = self.tree.below(start)  # which includes `start`
        return attrs.evolve(
            self,
            cost=self.cost[..., kept],
            holding=self.holding[..., kept],
            outside=self.outside[..., kept],
            demand=self.demand[..., kept],
            supply=self.supply[..., kept],
            tree=self.tree.since(start),
        )

    def in_period_before(self, amounts: Floats) -> Floats:
        """For each period, return the amount of the one before it. The first period gets 0.

        So the stock at the end of each period gives the stock at the start of each.
        """
        before = amounts[..., self.tree.parents]
        before[..., 0] = 0.0
        return before

    def most_needed(self, demand: Floats) -> Floats:
        """Return, as products × periods, the most that a best plan makes, buys or holds.

        On a line, that is all the demand still to come. On a tree, it is the total demand of the
        busiest scenario. A demand is negative where opening stock exceeds it, so sizes are summed.
        """
        # `remaining` sums from each period on, and `so_far` from the first period up to each.
        if self.whole_game_is_line:
            return self.tree.remaining(np.abs(demand))
        in_busiest_scenario = self.tree.so_far(np.abs(demand)).max(axis=1, keepdims=True)
        return np.broadcast_to(in_busiest_scenario, demand.shape)
