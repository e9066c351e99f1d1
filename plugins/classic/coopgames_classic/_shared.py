"""What the classic games have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopgames import Field, SearchResult, TUGame

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def read_amounts(field: Field) -> tuple[list[str], Floats]:
    """The players of a table like { A = 4, B = 9 }, and their amounts."""
    entries = field.entries()
    if not entries:
        raise field.error("there are no players. Give a number for each, as in { A = 4, B = 9 }.")
    return list(entries), np.array([entry.number() for entry in entries.values()])


def numbered(amounts: NDArray[Any]) -> dict[str, Any]:
    return {f"P{i + 1}": amount for i, amount in enumerate(amounts.tolist())}


class SolvedGame(TUGame):
    """A game that can name a few coalitions, of which one is the most aggrieved."""

    @abstractmethod
    def suspects(self, shares: Floats) -> Flags: ...

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        candidates = self.suspects(shares)
        gaps = candidates @ shares - self.evaluate(candidates)
        excesses = gaps if self.kind == "cost" else -gaps
        return SearchResult(candidates[excesses.argmax()], float(excesses.max()))

    def excess_bounds(self, shares: Floats) -> Floats:
        return np.array([self.search(shares[:, 0], 0.0, np.inf).bound])
