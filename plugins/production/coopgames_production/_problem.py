"""The data of a production game."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames import Tree

Floats = NDArray[np.floating[Any]]


@attrs.frozen(eq=False, slots=False)
class Problem:
    products: tuple[str, ...]
    resources: tuple[str, ...]
    cost: Floats
    """Products × periods, like `holding` and `outside`."""
    holding: Floats
    outside: Floats
    uses: Floats
    """Resources × products."""
    demand: Floats
    """Players × products × periods."""
    supply: Floats
    """Players × resources × periods."""

    tree: Tree
    certain: bool = attrs.field(default=attrs.Factory(lambda p: p.tree.is_line, takes_self=True))
    """Whether the whole game is a line. Then no stock is left at its end."""

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """The whole group's demand and supply."""
        return self.demand.sum(axis=0), self.supply.sum(axis=0)

    def since(self, start: int) -> "Problem":
        names = ("cost", "holding", "outside", "demand", "supply")
        kept = slice(start, None) if self.tree.is_line else self.tree.below(start)
        arrays = {name: getattr(self, name)[..., kept] for name in names}
        return attrs.evolve(self, tree=self.tree.since(start), **arrays)

    def in_hand(self, stock: Floats) -> Floats:
        """The stock at the start of each period, from that at its end."""
        before = stock[..., self.tree.parents]
        before[..., 0] = 0.0
        return before

    def most_needed(self, demand: Floats) -> Floats:
        """Products × periods: no best plan makes, buys or holds more."""
        if self.certain:
            return self.tree.remaining(np.abs(demand))
        return self.tree.so_far(np.abs(demand)).max(axis=1, keepdims=True) + 0 * demand
