"""The point of a polyhedron with the least weighted sum of squares, by PIQP."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from coopgames._support.arrays import Floats
from coopgames._support.deadline import check_time
from coopgames._support.tolerance import GAP, NOISE, RESIDUAL, ROUNDING, SIGNIFICANT

_STEEPEST = 100  # how fast the sum of squares may fall as the limits widen
_MAGNIFIED = 100  # so that the solver sees an error that is below its own tolerance
_NEAR = (1e-5, 1e-7, 1e-3)  # how close to a limit an interior point must be to count as on it


def least_squares(
    weights: Floats, matrix: Any, rows: Floats, bounds: Floats, feasible: Floats
) -> Floats | None:
    """`rows` and `bounds` are lower and upper limits, and `feasible` is some point within them.

    An interior point stops a little short of the limits that it should touch. So those are made
    equations, which a second solve meets exactly. None if no answer passes the check.
    """
    free = bounds[0] < bounds[1]
    if not (weights * feasible)[free].any():
        return feasible
    # The polyhedron is often flat, and rounding must not leave it empty.
    reached = matrix @ feasible
    equal = rows[0] == rows[1]
    rows = np.array([np.minimum(rows[0], reached), np.maximum(rows[1], reached)])
    rows = np.where(equal, reached, rows) - matrix @ np.where(free, 0.0, feasible)
    matrix = matrix[:, free]
    used = np.diff(matrix.indptr) > 0
    matrix = sparse.vstack([matrix[used], sparse.eye_array(int(free.sum()))], format="csr")
    limits, weights = np.hstack([rows[:, used], bounds[:, free]]), weights[free]

    # An interior point needs an interior. If there is none, a slightly wider polyhedron has one.
    for margin in (0.0, RESIDUAL, SIGNIFICANT):
        if (best := _on_its_limits(weights, matrix, limits, margin)) is not None:
            point = feasible.copy()
            point[free] = best
            return point
    return None


def _on_its_limits(weights: Floats, matrix: Any, limits: Floats, margin: float) -> Floats | None:
    def is_sound(point: Floats) -> bool:
        values = matrix @ point
        return bool((np.maximum(limits[0] - values, values - limits[1]) <= GAP).all())

    inner, solved = _solve(weights, matrix, limits + np.array([[-margin], [margin]]))
    least, values = weights @ inner**2, matrix @ inner
    nearer = np.where(values - limits[0] < limits[1] - values, limits[0], limits[1])
    room = (GAP + _STEEPEST * margin) * (1 + least)
    for near in _NEAR:
        touched = np.abs(values - nearer) <= near + margin
        exact = _on_equations(weights, matrix[touched], nearer[touched])
        if is_sound(exact) and weights @ exact**2 <= least + room:
            return exact
    return inner if solved and is_sound(inner) else None


def _on_equations(weights: Floats, matrix: Any, values: Floats) -> Floats:
    """The answer is linear in `values`, so a second solve makes up what the first one missed."""
    point, _ = _solve(weights, matrix, np.tile(values, (2, 1)))
    missed = values - matrix @ point
    if not NOISE / _MAGNIFIED < np.abs(missed).max(initial=0.0) <= GAP:
        return point
    return point + _solve(weights, matrix, np.tile(missed * _MAGNIFIED, (2, 1)))[0] / _MAGNIFIED


def _solve(weights: Floats, matrix: Any, limits: Floats) -> tuple[Floats, bool]:
    check_time()
    equal = limits[0] == limits[1]
    ranged = ~equal & np.isfinite(limits).any(axis=0)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs, settings.eps_rel, settings.max_iter = ROUNDING, NOISE, 80
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = ROUNDING
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(weights)),
        np.zeros(len(weights)),
        sparse.csc_matrix(matrix[equal]),
        limits[0, equal],
        sparse.csc_matrix(matrix[ranged]),
        limits[0, ranged],
        limits[1, ranged],
    )
    status = solver.solve()
    return np.array(solver.result.x), status == piqp.PIQP_SOLVED
