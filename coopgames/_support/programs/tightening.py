"""Makes big Ms as small as the rows allow, without losing any whole point that is cheap enough.

In a row like x − M·y ≤ 0 with a binary y, M need be no more than the most that x can be. Such a
binary, which loosens its row when it is 1, is called a "switch". A "whole point" is a feasible
point whose integer variables are whole numbers.

`SIGNIFICANT_FRACTION` is a tiny fraction, but one that is well above rounding errors.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.programs.program import Entries, Program, Weights
from coopgames._support.tolerance import SIGNIFICANT_FRACTION

_PROPAGATION_PASSES = 10
_SAFETY_FACTOR = 2  # a tightened M is this many times what it must be, so that it never binds


def tightened(program: Program, most_cost: float) -> Program:
    """The program with smaller big Ms, and the same whole points that cost up to `most_cost`."""
    entries = program.weights.entries
    # A row that has only a lower limit gets the sign −1, which turns that into an upper limit.
    row_signs, limits = _signs_and_upper_limits(program)
    entry_signs = row_signs[entries.row]
    weights = entries.data * entry_signs  # now each row with one limit is Σ weight·x ≤ limit

    # Binaries keep their bounds of 0 and 1, so that each M is worked out with its switch at 0.
    is_binary = _is_binary(program)
    bounds = np.where(is_binary, program.bounds, _implied_bounds(program, most_cost))
    big_m_by_row = _sufficient_big_ms(Entries(entries.row, entries.col, weights), limits, bounds)

    # A switch has the weight −M, which is raised to minus its row's sufficient M.
    has_one_limit = np.isfinite(program.limits).sum(axis=0) == 1
    is_switch = is_binary[entries.col] & (weights < 0) & has_one_limit[entries.row]
    sufficient_ms = big_m_by_row[entries.row[is_switch]]
    weights[is_switch] = np.maximum(weights[is_switch], -sufficient_ms)

    in_original_signs = weights * entry_signs
    matrix = sparse.csr_array((in_original_signs, entries.coords), entries.shape)
    return attrs.evolve(program, weights=Weights(matrix))


def _signs_and_upper_limits(program: Program) -> tuple[Floats, Floats]:
    """For each row, the factor 1 or −1 that makes it a ≤ row, and the limit that it then has.

    A row with both limits gives only its upper one. The big Ms of such a row are never tightened.
    """
    lower_limits, upper_limits = program.limits
    has_upper_limit = np.isfinite(upper_limits)
    signs = np.where(has_upper_limit, 1.0, -1.0)
    return signs, np.where(has_upper_limit, upper_limits, -lower_limits)


def _is_binary(program: Program) -> Flags:
    """For each variable, whether it is a whole number from 0 to 1."""
    lower, upper = program.bounds
    is_binary: Flags = program.is_integer & (lower == 0) & (upper == 1)
    return is_binary


def _sufficient_big_ms(entries: Entries, limits: Floats, bounds: Floats) -> Floats:
    """For each row Σ weight·x ≤ limit, an M with which the row always holds if a switch is 1.

    M must cover the row's largest overrun: the most by which its sum can exceed its limit while
    the variables stay within their `bounds`.
    """
    rows, columns, weights = entries

    def sum_by_row(terms: Floats) -> Any:
        return np.bincount(rows, weights=terms, minlength=len(limits))

    terms_at_both_bounds = weights * bounds[:, columns]  # 2 × entries
    largest_terms = terms_at_both_bounds.max(axis=0)
    largest_overrun = sum_by_row(largest_terms) - limits
    row_sizes = sum_by_row(np.abs(largest_terms)) + np.abs(limits)
    # An M that is tiny beside the rest of its row would be lost in rounding.
    least_ms: Floats = np.maximum(largest_overrun, SIGNIFICANT_FRACTION * row_sizes)
    return _SAFETY_FACTOR * least_ms


def _implied_bounds(program: Program, most_cost: float) -> Floats:
    """The variables' bounds, narrowed by propagating the rows and cost·x ≤ `most_cost`.

    It stops when a pass changes nothing, or just before one that would make two bounds cross.
    """
    entries, limits = _as_upper_limits(program, most_cost)
    bounds = program.bounds
    for _ in range(_PROPAGATION_PASSES):
        narrower = _propagated_once(entries, limits, bounds)
        do_cross = (narrower[0] > narrower[1]).any()
        if do_cross or np.array_equal(narrower, bounds):
            break
        bounds = narrower
    return bounds


def _as_upper_limits(program: Program, most_cost: float) -> tuple[Entries, Floats]:
    """The entries and the limits of all rows, and of cost·x ≤ `most_cost`, as Σ weight·x ≤ limit.

    Each row appears twice: as it is for its upper limit, and negated for its lower limit. The cost
    comes last. A row whose limit is infinite gets no entries.
    """
    matrix = program.weights.by_row
    cost_row = sparse.csr_array(program.cost[None])
    stacked = sparse.vstack([matrix, -matrix, cost_row]).tocoo()
    stacked.eliminate_zeros()
    lower_limits, upper_limits = program.limits
    limits = np.concatenate([upper_limits, -lower_limits, [most_cost]])
    is_kept = np.isfinite(limits[stacked.row])
    return Entries(stacked.row[is_kept], stacked.col[is_kept], stacked.data[is_kept]), limits


def _propagated_once(entries: Entries, limits: Floats, bounds: Floats) -> Floats:
    """The variables' bounds, narrowed by what each row Σ weight·x ≤ limit implies by itself."""
    _, columns, weights = entries
    largest_terms, is_limited = _largest_allowed_terms(entries, limits, bounds)
    # weight·x ≤ largest term bounds x from above, or from below if the weight is negative.
    implied_bounds = largest_terms / weights
    gives_upper = is_limited & (weights > 0)
    gives_lower = is_limited & (weights < 0)
    lower, upper = bounds.copy()
    np.minimum.at(upper, columns[gives_upper], implied_bounds[gives_upper])
    np.maximum.at(lower, columns[gives_lower], implied_bounds[gives_lower])
    return np.array([lower, upper])


def _largest_allowed_terms(
    entries: Entries, limits: Floats, bounds: Floats
) -> tuple[Floats, Flags]:
    """For each entry of the rows Σ weight·x ≤ limit: the most that its term weight·x can be.

    That is the limit, less the least that the row's other terms can be. If one of those is
    unbounded below, the row does not limit this term. The entry's flag is then False, and its
    number is to be ignored.
    """
    rows, columns, weights = entries

    def sum_over_row(terms: Floats | Flags) -> Floats:
        """For each entry, the sum of the `terms` of all entries in its row."""
        row_sums: Any = np.bincount(rows, terms, minlength=len(limits))
        return row_sums[rows]

    terms_at_both_bounds = weights * bounds[:, columns]
    least_terms = terms_at_both_bounds.min(axis=0)
    is_unbounded = np.isinf(least_terms)
    least_terms[is_unbounded] = 0.0  # these are counted apart
    unbounded_other_count = sum_over_row(is_unbounded) - is_unbounded
    least_of_others = sum_over_row(least_terms) - least_terms
    rounding_margin = SIGNIFICANT_FRACTION * (
        sum_over_row(np.abs(least_terms)) + np.abs(limits[rows])
    )
    largest_terms = limits[rows] - least_of_others + rounding_margin
    is_limited = unbounded_other_count == 0
    return largest_terms, is_limited
