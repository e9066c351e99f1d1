"""Breaks ties: of a linear program's optimal points, it finds the one with the least norm."""

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.programs import checks
from coopgames._support.programs.program import (
    Program,
    Solution,
    lower_median,
    nearest_power_of_two,
)
from coopgames._support.tolerance import GAP

_TIE_TOLERANCE = 10 * GAP  # for the chosen point's rows and cost, relative to their size


def _optimal_face(program: Program, best: Solution) -> Program:
    """The program narrowed to its optimal points, by complementary slackness with `best`."""
    reduced_costs = checks.reduced_costs(program.cost, program.weights, best.duals)
    return attrs.evolve(
        program,
        limits=checks.optimal_ends(program.limits, best.duals),
        bounds=checks.optimal_ends(program.bounds, reduced_costs),
    )


def evenest_point(program: Program, best: Solution) -> Floats | None:
    """The point with the least sum of squares among those as good as the optimum `best`.

    None if no such point is found that passes the check.
    """
    face = _optimal_face(program, best)
    sizes = np.abs(best.point[best.point != 0])
    if not sizes.size:  # no point is shorter than 0
        return best.point
    amount_unit = nearest_power_of_two(lower_median(sizes))
    point = _least_norm_point(face, best.point, amount_unit)
    if point is None:
        return None
    cost_difference = abs(program.cost @ point - best.cost)
    is_as_good = cost_difference <= _TIE_TOLERANCE * program.cost_scale_at(best.point)
    if is_as_good and _fits_within_solver_error(face, point, amount_unit):
        return point
    return None


def _fits_within_solver_error(program: Program, point: Floats, amount_unit: float) -> bool:
    """Whether the point is feasible, allowing for the error of the solver that found it.

    That solver saw each variable divided by `amount_unit`, and each row's weights divided by their
    typical size. So an error of 1 in a row, as the solver saw it, is really the product of the two.
    """
    typical_weight_by_row = program.weights.row_units
    solver_unit_by_row = amount_unit * typical_weight_by_row
    allowed_misses = program.noise + _TIE_TOLERANCE * solver_unit_by_row
    return checks.fits(attrs.evolve(program, noise=allowed_misses), point)


def _least_norm_point(program: Program, feasible: Floats, amount_unit: float) -> Floats | None:
    """The program's shortest feasible point, or None. `feasible` is any such point.

    The solver gets the variables in `amount_unit`s, and each row in its own unit.
    """
    from coopgames._support.programs.squares import least_squares

    # The answer's norm is at most that of `feasible`, so every variable stays well within ±`reach`
    # and every row within ±`row_reach`. Bounds and limits beyond those cannot matter, and
    # `without_far_ends` makes them infinite.
    reach = 2 * np.linalg.norm(feasible)
    row_reach = reach * program.weights.sizes_by_row.sum(axis=1)  # reach × Σ |weight|
    row_units = program.weights.row_units
    scaled_point = least_squares(
        weights=np.ones(len(feasible)),
        matrix=(sparse.diags_array(1 / row_units) @ program.weights.by_row).tocsr(),
        row_limits=checks.without_far_ends(program.limits, row_reach) / (row_units * amount_unit),
        bounds=checks.without_far_ends(program.bounds, reach) / amount_unit,
        feasible_point=feasible / amount_unit,
    )
    if scaled_point is None:
        return None
    # An interior-point solver leaves no variable at exactly 0.
    return program.clipped(tiny_to_zero(scaled_point, GAP) * amount_unit)
