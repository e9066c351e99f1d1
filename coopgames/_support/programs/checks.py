"""Whether an answer holds in the program as it was stated.

An array of `ends` is 2 × n: the lower and the upper limits of rows, or bounds of variables. A
"price" is a row's dual value or a variable's reduced cost. By complementary slackness, an optimum
is at the lower end wherever the price is positive, and at the upper end wherever it is negative.

Every row and every reduced cost is judged against the size of its own terms. So the units do not
matter, and neither does a penalty that is not paid or a bound that is not reached.
"""

import numpy as np

from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.programs.program import Program, Weights
from coopgames._support.tolerance import MACHINE_EPSILON, ROUNDING, SIGNIFICANT_FRACTION


def reduced_costs(cost: Floats, weights: Weights, duals: Floats) -> Floats:
    """cost − duals·weights, with 0 where only rounding is left of it."""
    reduced = cost - weights.by_column @ duals
    term_sizes = np.abs(cost) + weights.sizes_by_column @ np.abs(duals)
    return tiny_to_zero(reduced, ROUNDING * term_sizes)


def optimal_ends(ends: Floats, prices: Floats) -> Floats:
    """The `ends`, narrowed to what complementary slackness allows an optimum.

    Both become the lower end where the price is positive, and the upper where it is negative.
    """
    lower, upper = ends
    new_lower = np.where(prices < 0, upper, lower)
    new_upper = np.where(prices > 0, lower, upper)
    return np.array([new_lower, new_upper])


def dual_value(ends: Floats, prices: Floats) -> float:
    """Σ price·end, with the lower end for a positive price and the upper for a negative one.

    This is their part of the dual objective. It is −∞ if one of those ends is infinite.
    """
    priced = np.flatnonzero(prices)
    binding_ends = np.where(prices[priced] > 0, ends[0, priced], ends[1, priced])
    return float(prices[priced] @ binding_ends)


def without_far_ends(ends: Floats, reach: Floats | float) -> Floats:
    """The `ends`, with lower ones below −reach and upper ones above reach made infinite."""
    lower, upper = ends
    new_lower = np.where(lower < -reach, -np.inf, lower)
    new_upper = np.where(upper > reach, np.inf, upper)
    return np.array([new_lower, new_upper])


def nearer_ends(values: Floats, ends: Floats) -> Floats:
    """For each value, whichever of its lower and upper end is nearer."""
    lower, upper = ends
    return np.where(values - lower < upper - values, lower, upper)


def outside(values: Floats, ends: Floats) -> Floats:
    """By how much each value lies outside its lower and upper ends; 0 if it is within them."""
    return np.maximum(np.maximum(ends[0] - values, values - ends[1]), 0.0)


def row_rounding(program: Program, point: Floats) -> Floats:
    """By how much rounding could make each row miss its limits."""
    return ROUNDING * (program.weights.sizes_by_row @ np.abs(point)) + program.noise


def fits(program: Program, point: Floats) -> bool:
    """Whether the point meets the bounds exactly, and the rows to within rounding."""
    missed = outside(program.weights.by_row @ point, program.limits)
    in_bounds = not outside(point, program.bounds).any()
    return in_bounds and bool((missed <= row_rounding(program, point)).all())


def cost_uncertainty(program: Program, point: Floats, duals: Floats) -> float:
    """How far the point's cost could be from the least, with whole numbers relaxed.

    It is infinite unless the point is feasible and meets complementary slackness with the duals.
    Then the point is optimal but for rounding, and the answer is what that rounding is worth.
    """
    reduced = reduced_costs(program.cost, program.weights, duals)
    if outside(point, optimal_ends(program.bounds, reduced)).any():
        return np.inf
    row_sizes = program.weights.sizes_by_row @ np.abs(point)  # each row's Σ |weight·x|
    row_misses = outside(program.weights.by_row @ point, optimal_ends(program.limits, duals))
    # `program.noise` is the rounding error that the limits themselves may have.
    is_only_rounding = row_misses <= ROUNDING * row_sizes + program.noise
    if not is_only_rounding.all():
        return np.inf
    row_errors = row_misses + MACHINE_EPSILON * row_sizes
    worth_of_row_errors = np.abs(duals) @ row_errors  # a dual is the price of a unit of its row
    rounding_in_cost = MACHINE_EPSILON * (np.abs(program.cost) @ np.abs(point))
    uncertainty = worth_of_row_errors + rounding_in_cost
    # In a row of huge terms, a miss that passed for rounding may still be large beside the
    # program's smallest amounts. The row's dual may be 0, so such a miss is priced separately.
    if row_misses.any():
        uncertainty += _worth_of_large_misses(program, row_misses)
    return float(uncertainty)


def _worth_of_large_misses(program: Program, row_misses: Floats) -> float:
    """The money at risk from rows that miss their limits: large misses × the highest unit cost.

    A miss is large if it is a significant fraction of the smallest amount in the program. In a row
    of huge terms, a miss that passes for rounding can be all of a small demand. The row's dual may
    then be 0, so the duals cannot be used to value the miss.
    """
    is_large = row_misses > SIGNIFICANT_FRACTION * program.least_amount()
    highest_cost = np.abs(program.cost).max()
    return float(row_misses[is_large].sum() * highest_cost)
