"""The data of a production game."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


def from_then_on(amounts: Floats) -> Floats:
    """Sums from each period on, along the last axis."""
    return np.cumsum(amounts[..., ::-1], axis=-1)[..., ::-1]


@attrs.frozen(eq=False)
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

    def since(self, start: int) -> "Problem":
        names = ("cost", "holding", "outside", "demand", "supply")
        return attrs.evolve(self, **{name: getattr(self, name)[..., start:] for name in names})
