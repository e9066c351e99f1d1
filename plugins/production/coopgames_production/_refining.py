"""Iterative refinement, for programs whose numbers span more than the solver's tolerances.

Each round magnifies what the last answer still gets wrong, and solves for the correction. So a
prohibitive price, a tiny maker and an unlikely node all get their turn at the solver's scale.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from coopgames import LinearProgram, RuleError
from coopgames_production._problem import Floats

_ROUNDS = 12
_LARGEST = 1e6  # of a magnified cost or bound
_LAST_DIGITS = 8 * np.finfo(float).eps  # refinement works down to the arithmetic itself


def refined(
    costs: Floats,
    usable: NDArray[np.bool_],
    blocks: Iterable[tuple[Floats, Floats]],
    limits: Floats,
) -> Iterator[tuple[Floats, Floats]]:
    """Ever better columns and duals. The first block is equations, and the second upper limits."""
    equations, (weights, columns) = blocks
    slacks, count = len(costs) + np.arange(len(weights)), len(costs)
    blocks = (
        equations,
        (np.column_stack([weights, np.ones(len(slacks))]), np.column_stack([columns, slacks])),
    )
    costs, usable = np.append(costs, 0 * slacks), np.append(usable, slacks >= 0)
    program = LinearProgram(np.zeros(len(costs)))
    for weights, columns in blocks:
        program.add_rows(weights, columns=columns)
    entries, places = (np.concatenate([block[k].ravel() for block in blocks]) for k in (0, 1))
    widths = np.concatenate([np.full(len(weights), weights.shape[1]) for weights, _ in blocks])
    rows, places = np.repeat(np.arange(len(limits)), widths), places.astype(int)

    def residue(target: Floats, index: NDArray[np.intp], terms: Floats) -> Floats:
        left = target - np.bincount(index, terms, len(target))
        sizes = np.abs(target) + np.bincount(index, np.abs(terms), len(target))
        return np.where(np.abs(left) > _LAST_DIGITS * sizes, left, 0.0)

    point, duals = np.zeros(len(costs)), np.zeros(len(limits))
    zoom = price_zoom = 1.0
    for turn in range(_ROUNDS):
        unmet = residue(limits, rows, entries * point[places])
        reduced = residue(costs, places, entries * duals[rows]) * usable
        if turn:
            wrong = np.maximum(-reduced, reduced * (point > 0)).max()
            price_zoom = min(1 / wrong, _LARGEST**2 * price_zoom) if wrong else price_zoom
            zoom = min(1 / max(np.abs(unmet).max(), 1 / _LARGEST), _LARGEST) if unmet.any() else 1.0
        program.set_cost(np.minimum(reduced * price_zoom, _LARGEST))
        program.bound_rows(np.arange(len(limits)), unmet * zoom, unmet * zoom)
        program.bound_columns(np.arange(len(costs)), -point * zoom, np.where(usable, np.inf, 0.0))
        try:
            solution = program.solve()
        except RuleError:
            solution = None
        if solution is None:
            return
        moved = point + solution.point / zoom
        point = np.where(moved > _LAST_DIGITS * point, moved, 0.0)
        duals = duals + solution.duals / price_zoom
        yield point[:count], duals
