"""Convex quadratic programs: minimise cost·x + ½ x·squares·x over a linear `Program`'s points.

The solver PIQP proposes each answer, and it counts only if its dual prices prove it. Whole numbers
are found by outer approximation, over checked mixed-integer linear programs. A *block* is a set of
variables that products in `squares` link, so the quadratic term is a sum over the blocks. Limits
and bounds are 2 × items, with the lower ends first. A `_Scaled` program has been rescaled for PIQP,
and has its bounds among its rows.

TOLERANCE is the fraction by which two equal amounts may differ. GAP is the relative accuracy to
which solvers work. NOISE is the fraction of a sum's terms that rounding may lose.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.deadline import check_time
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.program import Program, Weights
from coopgames._support.programs.whole import solve_integer
from coopgames._support.tolerance import GAP, NOISE, ROUNDING, TOLERANCE

_FAILURE_MESSAGE = (
    "the solver of quadratic programs gave no answer that holds. Bound each variable, and bring "
    "the model's largest and smallest numbers closer together."
)
_MOST_ITERATIONS = 100
_RELATIVE_GAP = TOLERANCE / 2  # the duality gap that is allowed, as a fraction of the money moved
_GAP_AT_ZERO = 10 * ROUNDING  # the duality gap that is allowed even where no money moves


def concave_variable(squares: Any) -> int | None:
    """Return a variable in which x·squares·x curves downwards, or None if it is convex.

    It is convex if no block has a negative eigenvalue. Otherwise, the variable with the largest
    entry in that eigenvector is to blame.
    """
    from scipy.sparse.csgraph import connected_components

    diagonal = squares.diagonal()
    if (diagonal < 0).any():
        return int(diagonal.argmin())
    _, block_of_variable = connected_components(squares, directed=False)
    block_sizes = np.bincount(block_of_variable)
    for block in np.flatnonzero(block_sizes > 1):  # the diagonal has settled the single variables
        variables = np.flatnonzero(block_of_variable == block)
        eigenvalues, eigenvectors = np.linalg.eigh(squares[variables][:, variables].toarray())
        lowest = eigenvalues[0]
        highest = eigenvalues[-1]
        if lowest < -TOLERANCE * highest:
            downward_direction = eigenvectors[:, 0]
            return int(variables[np.abs(downward_direction).argmax()])
    return None


def cost_of(program: Program, squares: Any, point: Floats) -> float:
    """cost·x + ½ x·squares·x at this point."""
    return float(program.cost @ point + point @ (squares @ point) / 2)


def best_point(program: Program, squares: Any, feasible_point: Floats) -> Floats:
    """Return the point of least cost, with whole numbers where the program asks for them.

    Each round fixes the whole numbers, at first to those of `feasible_point`, and solves for the
    rest. With the squares replaced by their tangents at all points so far, a linear program then
    proposes the next whole numbers. It ends when that shows none to be better, or repeats itself.
    """
    relaxed_point = _continuous_optimum(program, squares)
    if not program.is_integer.any():
        return relaxed_point
    tangent_points = [relaxed_point]
    tried_choices = set()
    proposal = feasible_point
    best = feasible_point
    while _whole_numbers_in(program, proposal) not in tried_choices:
        tried_choices.add(_whole_numbers_in(program, proposal))
        # Both bounds of each whole number become its proposed value.
        fixed_bounds = np.where(program.is_integer, proposal.round(), program.bounds)
        with_whole_numbers_fixed = program.within(fixed_bounds)
        point = _continuous_optimum(with_whole_numbers_fixed, squares)
        tangent_points.append(point)
        if cost_of(program, squares, point) <= cost_of(program, squares, best):
            best = point

        lower_bound, proposal = _solve_under_tangents(program, squares, tangent_points)
        best_cost = cost_of(program, squares, best)
        if lower_bound >= best_cost - GAP * abs(best_cost):
            break
    return best


def _whole_numbers_in(program: Program, point: Floats) -> tuple[int, ...]:
    """Return the point's values of the variables that must be whole numbers."""
    return tuple(point[program.is_integer].round().astype(int).tolist())


def _solve_under_tangents(
    program: Program, squares: Any, tangent_points: list[Floats]
) -> tuple[float, Floats]:
    """Return the least cost, and its point, if the squares are replaced by their tangents.

    A convex function lies above its tangents, so that cost is a lower bound on the true one.
    The search has no deadline of its own, but the user's overall time limit can still stop it.
    """
    solution = solve_integer(_tangent_program(program, squares, tangent_points), deadline=np.inf)
    if solution is None:
        raise SolverError(_FAILURE_MESSAGE)
    if not solution.optimal:
        raise TimeoutError
    variable_count = len(program.cost)  # the tangent program has further ones after these
    return solution.cost, solution.point[:variable_count]


def _tangent_program(program: Program, squares: Any, tangent_points: list[Floats]) -> Program:
    """Return the linear program in which each block of the squares is the highest of its tangents.

    Each block gets a new variable, its height h ≥ 0, which costs 1 and stands for ½ x·Q·x there.
    Each tangent point adds a row for each block, which keeps h above that tangent.
    """
    in_block = _block_memberships(squares)
    block_count = in_block.shape[0]
    row_count = program.limits.shape[1]
    no_heights = sparse.csr_array((row_count, block_count))
    weights = [sparse.hstack([program.weights.by_row, no_heights])]
    limits = [program.limits]
    for point in tangent_points:
        tangent_weights, tangent_limits = _tangent_rows(squares, in_block, point)
        weights.append(tangent_weights)
        limits.append(tangent_limits)
    height_bounds = np.array([np.zeros(block_count), np.full(block_count, np.inf)])
    # A row's noise is how far rounding may have moved its limits. The tangents are given none.
    own_noise = np.broadcast_to(program.noise, row_count)
    tangent_noise = np.zeros(block_count * len(tangent_points))
    return Program(
        cost=np.append(program.cost, np.ones(block_count)),
        weights=Weights(sparse.vstack(weights)),
        limits=np.hstack(limits),
        bounds=np.hstack([program.bounds, height_bounds]),
        is_integer=np.append(program.is_integer, np.zeros(block_count, dtype=bool)),
        noise=np.append(own_noise, tangent_noise),
    )


def _block_memberships(squares: Any) -> Any:
    """Return blocks × variables, sparse: 1 where a variable is in a block.

    A variable that is in no square or product is in no block.
    """
    from scipy.sparse.csgraph import connected_components

    variables = np.unique(squares.indices)  # the columns that have an entry
    block_count, blocks = connected_components(squares[variables][:, variables], directed=False)
    shape = (block_count, squares.shape[1])
    return sparse.csr_array((np.ones(len(variables)), (blocks, variables)), shape)


def _tangent_rows(squares: Any, in_block: Any, point: Floats) -> tuple[Any, Floats]:
    """Return the weights and limits of a row for each block Q: its tangent at the point p.

        (Q·p)·x − h ≤ ½ p·Q·p

    The variable h stands in for the block's cost ½ x·Q·x. The columns are x and then each block's
    h. `in_block` is blocks × variables.
    """
    block_count = in_block.shape[0]
    # An interior-point solver stops just short of 0, which would give needless tiny weights.
    is_tiny = np.abs(point) <= TOLERANCE * np.abs(point).max()
    point = np.where(is_tiny, 0.0, point)
    slopes = in_block @ sparse.diags_array(squares @ point)
    weights = sparse.hstack([slopes, -sparse.eye_array(block_count)])
    limits = np.array([np.full(block_count, -np.inf), slopes @ point / 2])
    return weights, limits


@attrs.frozen(eq=False)
class _Scaled:
    """The program with its bounds as further rows, in the units in which PIQP is to solve it."""

    cost: Floats
    squares: Any
    weights: Any
    limits: Floats


def _continuous_optimum(program: Program, squares: Any) -> Floats:
    """Return the proved optimum, ignoring integrality, or raise a SolverError.

    PIQP's tolerances are absolute, so the program is scaled first. Each row is divided by the
    typical size of its weights. Then several units for x are tried, until an answer is proved.
    """
    row_sizes = program.weights.row_units
    scaled_rows = sparse.diags_array(1 / row_sizes) @ program.weights.by_row
    bounds_as_rows = sparse.eye_array(len(program.cost))
    weights = sparse.vstack([scaled_rows, bounds_as_rows]).tocsr()
    limits = np.hstack([program.limits / row_sizes, program.bounds])
    with_rows_scaled = _Scaled(program.cost, squares, weights, limits)
    for unit in _amount_units_to_try(limits):
        scaled = _in_units(with_rows_scaled, unit)
        point, prices = _solve_by_piqp(scaled)
        if _is_feasible(scaled, point) and _prices_prove_optimum(scaled, point, prices):
            return program.clipped(point * unit)  # to the variables' bounds
    raise SolverError(_FAILURE_MESSAGE)


def _in_units(program: _Scaled, unit: float) -> _Scaled:
    """Restate the program in the variables x / `unit`, with money in units of the median cost."""
    cost = program.cost * unit
    squares = program.squares * unit**2
    cost_sizes = np.abs(np.append(cost, squares.data))
    money_unit = np.median(cost_sizes[cost_sizes > 0])
    return _Scaled(
        cost=cost / money_unit,
        squares=squares / money_unit,
        weights=program.weights,
        limits=program.limits / unit,
    )


def _amount_units_to_try(limits: Floats) -> list[float]:
    """Return the median, the least and the largest size of a limit, and then 1, each only once."""
    sizes = np.abs(limits[np.isfinite(limits) & (limits != 0)])
    if not sizes.size:
        return [1.0]
    median, least, largest = np.quantile(sizes, [0.5, 0, 1]).tolist()
    return list(dict.fromkeys([median, least, largest, 1.0]))


def _solve_by_piqp(program: _Scaled) -> tuple[Floats, Floats]:
    """Return PIQP's point and a dual price for each row, both unchecked.

    A price is positive if the row presses on its lower limit, and negative for the upper.
    """
    check_time()
    lower, upper = program.limits
    is_equation = lower == upper
    is_inequality = ~is_equation & (np.isfinite(lower) | np.isfinite(upper))
    solver = _new_piqp_solver()
    # PIQP takes the objective, the equations' weights and right sides, and then the inequalities'
    # weights, lower limits and upper limits.
    solver.setup(
        sparse.csc_matrix(program.squares),
        program.cost,
        sparse.csc_matrix(program.weights[is_equation]),
        lower[is_equation],
        sparse.csc_matrix(program.weights[is_inequality]),
        lower[is_inequality],
        upper[is_inequality],
    )
    solver.solve()
    # PIQP has y for the equations, and z_l and z_u for the two sides of the inequalities.
    result = solver.result
    prices = np.zeros(len(lower))
    prices[is_equation] = -result.y
    prices[is_inequality] = result.z_l - result.z_u
    return np.array(result.x), prices


def _new_piqp_solver() -> Any:
    """Return a PIQP solver whose tolerances are as tight as floating point allows."""
    import piqp

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = NOISE
    solver.settings.eps_rel = NOISE
    solver.settings.eps_duality_gap_abs = NOISE
    solver.settings.eps_duality_gap_rel = NOISE
    solver.settings.max_iter = _MOST_ITERATIONS
    return solver


def _is_feasible(program: _Scaled, point: Floats) -> bool:
    """Whether the point meets each row, up to a tiny fraction of the sizes of that row's terms."""
    missed_by = checks.outside(program.weights @ point, program.limits)
    term_sizes = abs(program.weights) @ np.abs(point)
    allowed_miss = TOLERANCE * term_sizes + GAP  # the latter is for rows whose terms are all near 0
    return bool((missed_by <= allowed_miss).all())


def _prices_prove_optimum(program: _Scaled, point: Floats, prices: Floats) -> bool:
    """Whether a feasible point and its prices meet the KKT conditions, up to rounding.

    The program has its bounds among its rows. A positive price presses on its row's lower limit,
    and a negative one on the upper.
    """
    lower, upper = program.limits
    pressed_limits = np.where(prices > 0, lower, upper)
    prices = np.where(np.isfinite(pressed_limits), prices, 0.0)  # no price without a limit

    # Stationarity: cost + squares·x = prices·weights, for each variable.
    gradient = program.cost + program.squares @ point
    gradient_errors = np.abs(gradient - prices @ program.weights)
    is_stationary = (gradient_errors <= _allowed_gradient_errors(program, point, prices)).all()

    # Complementarity: each row with a price is at its pressed limit.
    row_values = program.weights @ point
    distances_to_limits = np.where(prices != 0, np.abs(row_values - pressed_limits), 0.0)

    # What is missed of either condition adds to the duality gap.
    duality_gap = np.abs(prices) @ distances_to_limits + gradient_errors @ np.abs(point)
    return bool(is_stationary and duality_gap <= _allowed_duality_gap(program, point))


def _allowed_duality_gap(program: _Scaled, point: Floats) -> float:
    """Return a tiny fraction of the objective's terms, and a little more in case they are all 0."""
    size_of_cost_terms = np.abs(program.cost) @ np.abs(point) + point @ (program.squares @ point)
    return float(_RELATIVE_GAP * size_of_cost_terms + _GAP_AT_ZERO)


def _allowed_gradient_errors(program: _Scaled, point: Floats, prices: Floats) -> Floats:
    """For each variable, return how far cost + squares·x − prices·weights may be from 0.

    That is a tiny fraction of the sizes of its terms, and a little more in case they are all 0.
    """
    term_sizes = np.abs(program.cost) + abs(program.squares) @ np.abs(point)
    term_sizes += np.abs(prices) @ abs(program.weights)
    allowed_errors: Floats = TOLERANCE * term_sizes + GAP  # the program's numbers are near 1
    return allowed_errors
