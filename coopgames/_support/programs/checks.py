"""Whether an answer holds in the program as it was stated.

Every row and every reduced cost is judged by its own terms. So the units do not matter, and neither
does a penalty that is not paid or a bound that is not reached.
"""

import numpy as np

from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.programs.program import Program, Weights
from coopgames._support.tolerance import LAST_DIGIT, ROUNDING, SIGNIFICANT


def reduced_costs(cost: Floats, weights: Weights, duals: Floats) -> Floats:
    """cost − duals·weights, with 0 where only rounding is left of it."""
    reduced = cost - weights.by_column @ duals
    sizes = np.abs(cost) + weights.sizes_by_column @ np.abs(duals)
    return tiny_to_zero(reduced, ROUNDING * sizes)


def pressed(ends: Floats, prices: Floats) -> Floats:
    """The 2 × n lower and upper `ends`, narrowed to what a best plan keeps to.

    Both become the lower end where the price is positive, and the upper where it is negative.
    """
    return np.array(
        [np.where(prices < 0, ends[1], ends[0]), np.where(prices > 0, ends[0], ends[1])]
    )


def dual_value(ends: Floats, prices: Floats) -> float:
    """Each price times the end that it presses on. It is −∞ if one presses on no end."""
    priced = np.flatnonzero(prices)
    pressed_ends = np.where(prices[priced] > 0, ends[0, priced], ends[1, priced])
    return float(prices[priced] @ pressed_ends)


def near(ends: Floats, reach: Floats | float) -> Floats:
    """The 2 × n `ends`, with lower ones below −reach and upper ones above reach made infinite."""
    return np.where([ends[0] < -reach, ends[1] > reach], [[-np.inf], [np.inf]], ends)


def outside(values: Floats, ends: Floats) -> Floats:
    """By how much each value lies outside its lower and upper ends; 0 if it is within them."""
    return np.maximum(np.maximum(ends[0] - values, values - ends[1]), 0.0)


def row_rounding(program: Program, point: Floats) -> Floats:
    """By how much rounding could make each row miss its limits."""
    return ROUNDING * (program.weights.sizes_by_row @ np.abs(point)) + program.noise


def fits(program: Program, point: Floats) -> bool:
    """Whether a point meets the bounds and the rows."""
    missed = outside(program.weights.by_row @ point, program.limits)
    in_bounds = not outside(point, program.bounds).any()
    return in_bounds and bool((missed <= row_rounding(program, point)).all())


def doubt(program: Program, point: Floats, duals: Floats) -> float:
    """How far the point's cost could be from the least, with whole numbers relaxed.

    It is infinite unless the point presses on every row and bound that has a price, which makes
    the prices give the same total. What is left is rounding, valued at those prices.
    """
    reduced = reduced_costs(program.cost, program.weights, duals)
    if outside(point, pressed(program.bounds, reduced)).any():
        return np.inf
    row_sizes = program.weights.sizes_by_row @ np.abs(point)
    missed = outside(program.weights.by_row @ point, pressed(program.limits, duals))
    if not (missed <= ROUNDING * row_sizes + program.noise).all():
        return np.inf
    money_in_doubt = np.abs(duals) @ (missed + LAST_DIGIT * row_sizes)
    money_in_doubt += LAST_DIGIT * (np.abs(program.cost) @ np.abs(point))
    if missed.any():
        # The rounding of a giant's row can hide all of a small amount, whatever its price.
        hidden = missed[missed > SIGNIFICANT * program.least_amount()]
        money_in_doubt += hidden.sum() * np.abs(program.cost).max()
    return float(money_in_doubt)
