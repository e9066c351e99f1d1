"""Finite bounds for variables that only put things in order, such as a stop's position in a tour.

Such a variable u is called a *potential*. It costs nothing, it has an infinite bound, and each of
its rows has one of two shapes, in which the other terms are bounded:

    a *level* row:        lower ≤ w·u + others ≤ upper
    a *difference* row:   lower ≤ w·(u − v) + others ≤ upper,   for a second potential v.

The order variables of the Miller-Tucker-Zemlin rows, u − v + n·x ≤ n − 1, are an example.

The *columns* are a form's variables x and then its memberships z. `ranges` is 2 × columns, and
holds the least and the most that each column can be. This module solves nothing.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames.models._form import Form
from coopgames.models._terms import Terms, terms_of


def with_bounded_potentials(form: Form, ranges: Floats) -> Form:
    """Return the form with finite bounds on its potentials.

    The bounds are wide enough to cut off no feasible choice of the other variables.
    """
    terms = terms_of(form)
    is_potential = _find_potentials(form, terms, ranges)
    potentials = np.flatnonzero(is_potential)
    if not potentials.size:
        return form
    is_whole = form.is_integer[potentials]
    if is_whole.any() and not is_whole.all():  # the bound is proved only if all are of one kind
        return form

    stated_bounds = form.variables.limits[:, potentials]
    rows = _PotentialRows(form, terms, ranges, is_potential)
    largest_size_needed = _size_enough_for_potentials(rows, stated_bounds)
    bounds = form.variables.limits.copy()
    bounds[:, potentials] = np.clip(stated_bounds, -largest_size_needed, largest_size_needed)
    return attrs.evolve(form, variables=attrs.evolve(form.variables, limits=bounds))


def _size_enough_for_potentials(rows: "_PotentialRows", stated_bounds: Floats) -> float:
    """Return a size that no potential need exceed. `stated_bounds` is 2 × potentials.

    Once the other variables are fixed, each bound or row of a potential u demands

        ±u ≥ level,   or   u − v ≥ step.

    If these demands can be met, then longest paths meet them. With k potentials, such a path starts
    at a level and takes at most k steps. So the largest level plus k times the largest step is
    enough.
    """
    _, potential_count = stated_bounds.shape
    level_or_step = rows.largest_level_or_step_by_row()
    largest_bound = np.abs(stated_bounds[np.isfinite(stated_bounds)]).max(initial=0)
    largest_level = max(level_or_step[rows.is_level_row].max(initial=0.0), largest_bound)
    largest_step = level_or_step[rows.is_difference_row].max(initial=0.0)
    longest_path = np.ceil(largest_level) + potential_count * np.ceil(largest_step)
    safety_margin = 1
    return float(longest_path + safety_margin)


def _find_potentials(form: Form, terms: Terms, ranges: Floats) -> Flags:
    """Flag the columns that are potentials.

    Every costless column with an infinite bound starts as a candidate. A candidate is struck off if
    one of its rows is neither a level row nor a difference row. It then counts as an unbounded
    other term, which may spoil further rows. So the test is repeated until no candidate is lost.
    """
    lower, upper = ranges
    column_costs = np.append(form.cost, np.zeros(form.owner_count))
    is_candidate = (np.isinf(lower) | np.isinf(upper)) & (column_costs == 0)
    while True:
        is_suitable_row = _PotentialRows(form, terms, ranges, is_candidate).suitable_rows()
        is_misplaced_term = is_candidate[terms.columns] & ~is_suitable_row[terms.rows]
        if not is_misplaced_term.any():
            return is_candidate
        is_candidate[terms.columns[is_misplaced_term]] = False


class _PotentialRows:
    """A form's level rows and difference rows, given which columns are taken for potentials."""

    def __init__(self, form: Form, terms: Terms, ranges: Floats, is_potential: Flags) -> None:
        """Sort the rows into those two kinds, and find the range of each row's other terms."""
        self._row_limits = form.rows.limits
        row_count = len(form.rows.owners)
        is_potential_term = is_potential[terms.columns]
        self._potential_terms = terms.only(is_potential_term)

        potentials_in_row = terms.sum_by_row(is_potential_term, row_count)
        weights_cancel = terms.sum_by_row(terms.weights * is_potential_term, row_count) == 0
        self.is_level_row = potentials_in_row == 1
        self.is_difference_row = (potentials_in_row == 2) & weights_cancel

        others = terms.only(~is_potential_term)
        least_terms, most_terms = others.extremes(ranges)
        least = others.sum_by_row(least_terms, row_count)
        most = others.sum_by_row(most_terms, row_count)
        self.range_of_others = np.array([least, most])
        """2 × rows: the least and the most that the terms without a potential add up to."""

    def suitable_rows(self) -> Flags:
        """Flag the rows that limit a level or a difference, and whose other terms are bounded."""
        others_are_bounded = np.isfinite(self.range_of_others).all(axis=0)
        return (self.is_level_row | self.is_difference_row) & others_are_bounded

    def largest_level_or_step_by_row(self) -> Floats:
        """For each row, return the furthest from 0 that the row can force u, or u − v, to be.

        The row is lower ≤ w·u + others ≤ upper, where a difference row has u − v in the place of u.
        The worst cases are the least and the most that the other terms can add up to.
        """
        lower, upper = self._row_limits
        least_others, most_others = self.range_of_others
        forced_up = lower - least_others
        forced_down = most_others - upper
        forced_term = np.maximum(forced_up, forced_down).clip(min=0)
        weight_sizes = np.ones(len(lower))  # |w|, or 1 for a row without a potential
        weight_sizes[self._potential_terms.rows] = np.abs(self._potential_terms.weights)
        return forced_term / weight_sizes
