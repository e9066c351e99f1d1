"""Convex quadratic programs: minimise cost·x + ½ x·squares·x over a `Program`'s points.

PIQP proposes each answer, and it counts only if its prices prove it. Whole numbers are found by
outer approximation, over checked mixed-integer linear programs.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.deadline import check_time
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.program import Program, Weights
from coopgames._support.programs.whole import solve_whole
from coopgames._support.tolerance import GAP, NOISE, ROUNDING, TOLERANCE

_FAILED = (
    "the solver of quadratic programs gave no answer that holds. Bound each variable, and bring "
    "the model's largest and smallest numbers closer together."
)


def concave_variable(squares: Any) -> int | None:
    """A variable of a direction in which the objective curves down, if there is one."""
    from scipy.sparse.csgraph import connected_components

    diagonal = squares.diagonal()
    if (diagonal < 0).any():
        return int(diagonal.argmin())
    _, blocks = connected_components(squares, directed=False)
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        chosen = np.flatnonzero(blocks == block)
        curvatures, directions = np.linalg.eigh(squares[chosen][:, chosen].toarray())
        if curvatures[0] < -TOLERANCE * curvatures[-1]:
            return int(chosen[np.abs(directions[:, 0]).argmax()])
    return None


def cost_of(program: Program, squares: Any, point: Floats) -> float:
    """cost·x + ½ x·squares·x at this point."""
    return float(program.cost @ point + point @ (squares @ point) / 2)


def best_point(program: Program, squares: Any, feasible: Floats) -> Floats:
    """The point of least cost. `feasible` is any point of the program, whole numbers included.

    Each round fixes the whole numbers and solves for the rest. A linear program under the tangents
    so far then proposes the next whole numbers, or proves that none are better.
    """
    relaxed = _continuous(program, squares)
    if not program.whole.any():
        return relaxed
    tangents = [relaxed]
    tried = set()
    point = feasible
    best = feasible
    while (choice := point[program.whole].round().astype(int).tobytes()) not in tried:
        tried.add(choice)
        fixed_bounds = np.where(program.whole, point.round(), program.bounds)
        tangents.append(_continuous(program.within(fixed_bounds), squares))
        best = min(tangents[-1], best, key=lambda plan: cost_of(program, squares, plan))
        best_cost = cost_of(program, squares, best)
        found = solve_whole(_below(program, squares, tangents), np.inf)
        if found is None:
            raise SolverError(_FAILED)
        if not found.optimal:
            raise TimeoutError
        if found.cost >= best_cost - GAP * abs(best_cost):
            break
        point = found.point[: len(program.cost)]
    return best


def _below(program: Program, squares: Any, tangents: list[Floats]) -> Program:
    """The linear program in which each block of the squares is the highest of its tangents.

    A block Q gets a variable h ≥ 0 that costs 1, and for each point p in `tangents` the row

        (Q·p)·x − h ≤ ½ p·Q·p.
    """
    from scipy.sparse.csgraph import connected_components

    used = np.unique(squares.indices)
    count, blocks = connected_components(squares[used][:, used], directed=False)
    in_block = sparse.csr_array((np.ones(len(used)), (blocks, used)), (count, len(program.cost)))
    beside = sparse.csr_array((program.limits.shape[1], count))
    rows = [sparse.hstack([program.weights.by_row, beside])]
    limits = [program.limits]
    for point in tangents:
        point = tiny_to_zero(point, TOLERANCE * np.abs(point).max())
        slopes = in_block @ sparse.diags_array(squares @ point)
        rows.append(sparse.hstack([slopes, -sparse.eye_array(count)]))
        limits.append(np.array([np.full(count, -np.inf), slopes @ point / 2]))
    noise = np.broadcast_to(program.noise, program.limits.shape[1])
    height_bounds = np.tile([[0.0], [np.inf]], count)
    tangent_noise = np.zeros(count * len(tangents))
    return Program(
        cost=np.append(program.cost, np.ones(count)),
        weights=Weights(sparse.vstack(rows)),
        limits=np.hstack(limits),
        bounds=np.hstack([program.bounds, height_bounds]),
        whole=np.append(program.whole, np.zeros(count, dtype=bool)),
        noise=np.append(noise, tangent_noise),
    )


@attrs.frozen(eq=False)
class _Scaled:
    """The program with its bounds as further rows, in units that make its numbers about 1."""

    cost: Floats
    squares: Any
    weights: Any
    limits: Floats


def _continuous(program: Program, squares: Any) -> Floats:
    """The proved optimum without whole numbers, or else a SolverError.

    It tries the median, the least and the largest limit as the unit of amounts, and then 1.
    """
    eye = sparse.eye_array(len(program.cost))
    units = program.weights.row_units
    weights = sparse.vstack([sparse.diags_array(1 / units) @ program.weights.by_row, eye]).tocsr()
    limits = np.hstack([program.limits / units, program.bounds])
    sizes = np.abs(limits[np.isfinite(limits) & (limits != 0)])
    amounts: list[float] = []
    if sizes.size:
        amounts = np.quantile(sizes, [0.5, 0, 1]).tolist()
    for amount in dict.fromkeys([*amounts, 1.0]):
        slopes = np.abs(np.append(program.cost * amount, squares.data * amount**2))
        money = np.median(slopes[slopes > 0])
        scaled = _Scaled(
            program.cost * amount / money, squares * amount**2 / money, weights, limits / amount
        )
        point, prices = _by_piqp(scaled)
        if _is_proved(scaled, point, prices):
            return program.clipped(point * amount)
    raise SolverError(_FAILED)


def _by_piqp(program: _Scaled) -> tuple[Floats, Floats]:
    """A point, and a price for each row, which is positive if it presses on the lower limit."""
    import piqp

    check_time()
    limits = program.limits
    is_equal = limits[0] == limits[1]
    is_ranged = ~is_equal & np.isfinite(limits).any(axis=0)
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = NOISE
    solver.settings.eps_rel = NOISE
    solver.settings.eps_duality_gap_abs = NOISE
    solver.settings.eps_duality_gap_rel = NOISE
    solver.settings.max_iter = 100
    equations = sparse.csc_matrix(program.weights[is_equal])
    inequalities = sparse.csc_matrix(program.weights[is_ranged])
    solver.setup(
        sparse.csc_matrix(program.squares),
        program.cost,
        equations,
        limits[0, is_equal],
        inequalities,
        limits[0, is_ranged],
        limits[1, is_ranged],
    )
    solver.solve()
    prices = np.zeros(limits.shape[1])
    prices[is_equal] = -solver.result.y
    prices[is_ranged] = solver.result.z_l - solver.result.z_u
    return np.array(solver.result.x), prices


def _is_proved(program: _Scaled, point: Floats, prices: Floats) -> bool:
    """Whether the point is feasible, and its prices leave no better one, up to rounding."""
    values = program.weights @ point
    terms = abs(program.weights) @ np.abs(point)
    missed = checks.outside(values, program.limits)
    pressed_limits = np.where(prices > 0, program.limits[0], program.limits[1])
    prices = np.where(np.isfinite(pressed_limits), prices, 0.0)
    slope = program.cost + program.squares @ point
    unexplained = np.abs(slope - prices @ program.weights)
    slope_terms = np.abs(program.cost) + abs(program.squares) @ np.abs(point)
    slope_terms += np.abs(prices) @ abs(program.weights)
    distances = np.abs(values - np.where(prices != 0, pressed_limits, values))
    duality_gap = np.abs(prices) @ distances + unexplained @ np.abs(point)
    turnover = np.abs(program.cost) @ np.abs(point) + point @ (program.squares @ point)
    return bool(
        (missed <= TOLERANCE * terms + GAP).all()
        and (unexplained <= TOLERANCE * slope_terms + GAP).all()
        and duality_gap <= TOLERANCE * turnover / 2 + 10 * ROUNDING
    )
