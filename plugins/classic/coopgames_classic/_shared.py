"""What the classic games have in common. It imports none of them.

A coalition's *excess* is what it would gain by leaving, given each player's share. Its *suspects*
are the few coalitions that a game names as likely to have the largest excess.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopgames import Field, SearchResult, TUGame

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def read_amounts(field: Field) -> tuple[list[str], Floats]:
    """Return the players of a dict like `{ A = 4, B = 9 }`, and their amounts."""
    entries = field.entries()
    if not entries:
        raise field.error("there are no players. Give a number for each, as in { A = 4, B = 9 }.")
    return list(entries), np.array([entry.number() for entry in entries.values()])


def by_numbered_player(amounts: NDArray[Any]) -> dict[str, Any]:
    """Return the amounts as a dict by player: `{"P1": ..., "P2": ...}`."""
    return {f"P{i + 1}": amount for i, amount in enumerate(amounts.tolist())}


class GameWithExactSuspects(TUGame):
    """A game whose `suspects` always include a coalition with the largest excess.

    That gives it an exact search and an exact certificate.
    """

    @abstractmethod
    def suspects(self, shares: Floats) -> Flags:
        """Return coalitions [coalition, player], of which one has the largest excess of all."""

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult:
        """Return the suspect with the largest excess. That needs neither a tolerance nor time."""
        candidates = self.suspects(shares)
        excesses = candidates @ shares - self.evaluate(candidates)
        if self.kind == "profit":
            excesses = -excesses
        return SearchResult(candidates[excesses.argmax()], float(excesses.max()))

    def excess_bounds(self, shares: Floats) -> Floats:
        """Return the largest excess itself. `shares` is [player, period], with one period."""
        found = self.search(shares[:, 0], tolerance=0.0, seconds=np.inf)
        return np.array([found.bound])
