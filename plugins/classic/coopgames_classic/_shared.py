"""What the classic games have in common."""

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


def best_of(game: TUGame, shares: Floats, candidates: Flags) -> SearchResult:
    """The search of a game whose most aggrieved coalition is always among these candidates."""
    gaps = candidates @ shares - game.evaluate(candidates)
    excesses = gaps if game.kind == "cost" else -gaps
    return SearchResult(candidates[excesses.argmax()], float(excesses.max()))
