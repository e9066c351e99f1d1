"""The point of a polyhedron with the least weighted sum of squares, by the solver PIQP.

    minimise Σ_j weights_j·x_j²   subject to   limits[0] ≤ matrix·x ≤ limits[1].

PIQP is an interior-point method, and stops a little short of the limits that the optimum touches.
So those limits are made equations, which a second solve meets exactly. Every answer is checked
against the limits. Importing this module loads PIQP and scipy.

`NOISE`, `ROUNDING`, `GAP`, `FEASIBILITY_TOLERANCE` and `SIGNIFICANT_FRACTION` are tolerances, from
the finest to the coarsest.
"""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from coopgames._support.arrays import Floats
from coopgames._support.deadline import check_time
from coopgames._support.programs.checks import nearer_ends
from coopgames._support.tolerance import (
    FEASIBILITY_TOLERANCE,
    GAP,
    NOISE,
    ROUNDING,
    SIGNIFICANT_FRACTION,
)

_MOST_RELATIVE_GAIN_PER_MARGIN = 100  # how fast the sum of squares may fall as the limits widen
_MAGNIFICATION = 100  # so that the solver sees an error that is below its own tolerance
_TOUCHING_DISTANCES = (1e-5, 1e-7, 1e-3)  # tried in turn: a point this near a limit counts as on it


def least_squares(
    weights: Floats, matrix: Any, row_limits: Floats, bounds: Floats, feasible_point: Floats
) -> Floats | None:
    """The point with the least Σ weights·x², or None if no answer passes the check.

    matrix·x must be within `row_limits`, and x within `bounds`. Each of those has a row of lower
    and a row of upper ends. `feasible_point` is any point that meets them.
    """
    can_vary = bounds[0] < bounds[1]
    # If every variable that can vary is 0 or has no weight, the sum cannot get any smaller.
    is_already_least = not (weights * feasible_point)[can_vary].any()
    if is_already_least:
        return feasible_point
    # The polyhedron often has no width in some direction, so a rounding error in a limit could
    # leave it empty. With `feasible_point` inside the limits, it has at least that point.
    row_limits = _widened_to_include(row_limits, matrix @ feasible_point)
    reduced_matrix, limits = _rows_without_fixed_variables(
        matrix, row_limits, bounds, feasible_point
    )
    # The solver needs an interior. If there is none, a slightly wider polyhedron has one.
    for margin in (0.0, FEASIBILITY_TOLERANCE, SIGNIFICANT_FRACTION):
        best = _solve_and_polish(weights[can_vary], reduced_matrix, limits, margin)
        if best is not None:
            point = feasible_point.copy()
            point[can_vary] = best
            return point
    return None


def _rows_without_fixed_variables(
    matrix: Any, row_limits: Floats, bounds: Floats, feasible_point: Floats
) -> tuple[Any, Floats]:
    """A matrix and its limits that state the polyhedron in the variables that are not fixed.

    The fixed variables, whose values `feasible_point` has, go into the limits. Rows that are then
    empty are dropped, and each other variable's bounds become a row.
    """
    can_vary = bounds[0] < bounds[1]
    fixed_values = np.where(can_vary, 0.0, feasible_point)
    row_limits = row_limits - matrix @ fixed_values
    matrix = matrix[:, can_vary]
    entries_per_row = np.diff(matrix.indptr)  # `indptr` has where each row's entries start
    has_entries = entries_per_row > 0
    bound_rows = sparse.eye_array(int(can_vary.sum()))
    all_rows = sparse.vstack([matrix[has_entries], bound_rows], format="csr")
    all_limits = np.hstack([row_limits[:, has_entries], bounds[:, can_vary]])
    return all_rows, all_limits


def _widened_to_include(limits: Floats, values: Floats) -> Floats:
    """The limits, widened to take in these values. An equation moves onto its value."""
    is_equation = limits[0] == limits[1]
    widened = np.array([np.minimum(limits[0], values), np.maximum(limits[1], values)])
    return np.where(is_equation, values, widened)


def _solve_and_polish(weights: Floats, matrix: Any, limits: Floats, margin: float) -> Floats | None:
    """Solve within limits that are wider by `margin`, and then exactly on those that are touched.

    The exact point is returned if it is feasible and about as good. Otherwise the first point is,
    if the solver finished and it is feasible. Otherwise the answer is None.
    """
    lower, upper = limits
    widened = np.array([lower - margin, upper + margin])
    interior, is_solved = _solve(weights, matrix, widened)
    highest_objective = _highest_acceptable(float(weights @ interior**2), margin)
    row_values = matrix @ interior
    nearer_limits = nearer_ends(row_values, limits)
    # Which limits the optimum touches is a guess, so several distances are tried.
    for distance in _TOUCHING_DISTANCES:
        is_touched = np.abs(row_values - nearer_limits) <= distance + margin
        exact = _solve_on_equations(weights, matrix[is_touched], nearer_limits[is_touched])
        if _is_feasible(exact, matrix, limits) and weights @ exact**2 <= highest_objective:
            return exact
    if is_solved and _is_feasible(interior, matrix, limits):
        return interior
    return None


def _highest_acceptable(objective_with_wider_limits: float, margin: float) -> float:
    """The highest objective that still counts as optimal within the true limits.

    The given objective was found with limits that were wider by `margin`. The result adds the
    solver's gap, and the most that the wider limits are assumed to have gained.
    """
    relative_gain = _MOST_RELATIVE_GAIN_PER_MARGIN * margin
    scale = 1 + objective_with_wider_limits  # the 1 leaves some room if the objective is near 0
    return objective_with_wider_limits + (GAP + relative_gain) * scale


def _is_feasible(point: Floats, matrix: Any, limits: Floats) -> bool:
    """Whether no row of matrix·point is outside its limits by more than `GAP`."""
    row_values = matrix @ point
    misses = np.maximum(limits[0] - row_values, row_values - limits[1])
    return bool((misses <= GAP).all())


def _solve_on_equations(weights: Floats, matrix: Any, values: Floats) -> Floats:
    """The best point with matrix·x = values.

    The answer is linear in `values`, so a second solve can make up a small miss of the first.
    """
    point, _ = _solve(weights, matrix, limits=np.array([values, values]))
    missed = values - matrix @ point
    is_miss_small = np.abs(missed).max(initial=0.0) <= GAP
    if not is_miss_small:
        return point
    # The solver would overlook so small a miss, so it gets a magnified one.
    magnified = missed * _MAGNIFICATION
    if np.abs(magnified).max(initial=0.0) <= NOISE:  # there is nothing to make up
        return point
    correction, _ = _solve(weights, matrix, limits=np.array([magnified, magnified]))
    return point + correction / _MAGNIFICATION


def _solve(weights: Floats, matrix: Any, limits: Floats) -> tuple[Floats, bool]:
    """PIQP's point, unchecked, and whether it claims to have solved the program."""
    check_time()
    is_equation = limits[0] == limits[1]
    is_inequality = ~is_equation & np.isfinite(limits).any(axis=0)
    solver = _precise_solver()
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(weights)),  # the objective's quadratic part
        np.zeros(len(weights)),  # and its linear part
        sparse.csc_matrix(matrix[is_equation]),
        limits[0, is_equation],
        sparse.csc_matrix(matrix[is_inequality]),
        limits[0, is_inequality],
        limits[1, is_inequality],
    )
    status = solver.solve()
    return np.array(solver.result.x), status == piqp.PIQP_SOLVED


def _precise_solver() -> Any:
    """A new PIQP solver, with tolerances near the limit of floating point."""
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.max_iter = 80
    settings.eps_abs = ROUNDING
    settings.eps_rel = NOISE
    settings.eps_duality_gap_abs = ROUNDING
    settings.eps_duality_gap_rel = ROUNDING
    return solver
