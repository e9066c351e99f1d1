"""The best points of a program, where there are several."""

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.programs import checks
from coopgames._support.programs.program import Program, Solution, power_of_two
from coopgames._support.tolerance import GAP


def best_points(program: Program, best: Solution) -> Program:
    """Of a linear program: the points that press on every row and bound that has a price."""
    reduced = checks.reduced_costs(program.cost, program.weights, best.duals)
    limits = checks.pressed(program.limits, best.duals)
    return attrs.evolve(program, limits=limits, bounds=checks.pressed(program.bounds, reduced))


def evenest_point(program: Program, best: Solution) -> Floats | None:
    """The best point with the least sum of squares, or None if none passes its check."""
    from coopgames._support.squares import least_squares

    optimal_face = best_points(program, best)
    sizes = np.abs(best.point[best.point != 0])
    if not sizes.size:
        return best.point
    amount_unit = power_of_two(np.quantile(sizes, 0.5, method="lower"))
    row_units = program.weights.row_units
    # No point as short as the one we have gets anywhere near a bound beyond its length.
    reach = 2 * np.linalg.norm(best.point)
    row_reach = reach * program.weights.sizes_by_row.sum(axis=1)
    point = least_squares(
        np.ones(len(best.point)),
        (sparse.diags_array(1 / row_units) @ program.weights.by_row).tocsr(),
        checks.near(optimal_face.limits, row_reach) / (row_units * amount_unit),
        checks.near(optimal_face.bounds, reach) / amount_unit,
        best.point / amount_unit,
    )
    if point is None:
        return None
    # An interior-point solver leaves dust in every variable.
    point = optimal_face.clipped(tiny_to_zero(point, GAP) * amount_unit)
    loose = attrs.evolve(optimal_face, noise=program.noise + 10 * GAP * amount_unit * row_units)
    is_as_good = abs(program.cost @ point - best.cost) <= 10 * GAP * program.stake(best.point)
    return point if is_as_good and checks.fits(loose, point) else None
