"""Laying a coalition's build out on the variables and rows of the whole group's model.

A *build* is the model that the user's builder returns for one coalition. Once it is *aligned*, each
of its numbers stands where the whole group's does, so the two can be compared. Variables are
matched by name, and rows by `_matching_rows.py`. An *entry* is a non-zero weight of the matrix, and
entries are numbered row by row. Limits and bounds are 2 × items, with the lower ends first.

GAP is the relative accuracy to which solvers work.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.text import quoted
from coopgames._support.tolerance import GAP
from coopgames.models.builders._builds import rows_using_columns
from coopgames.models.builders._matching_rows import MISSING, match_rows
from coopgames.models.readers._stated import Stated


@attrs.frozen(eq=False)
class Numbers:
    """All that may change with the coalition, in the places of the whole group's model."""

    limits: Floats
    bounds: Floats
    weights: Floats
    """One for each entry of the whole group's matrix."""
    constant: float

    def flat(self) -> Floats:
        """Return one vector: the limits, the bounds, the weights, and last the constant."""
        return np.concatenate([*self.limits, *self.bounds, self.weights, [self.constant]])

    def unflatten(self, vector: Any) -> "Numbers":
        """Split a vector that is laid out as `self.flat()` is. It may hold flags or positions.

        The arrays of the result are views of that vector.
        """
        ends = np.cumsum([self.limits.size, self.bounds.size, self.weights.size])
        limits, bounds, weights, constant = np.split(vector, ends)
        return Numbers(limits.reshape(2, -1), bounds.reshape(2, -1), weights, constant[0])


def numbers_of(model: Stated) -> Numbers:
    return Numbers(model.limits, model.bounds, model.weights.data, model.constant)


@attrs.frozen(eq=False)
class Aligned:
    """A coalition's build, in the places of the whole group's model."""

    numbers: Numbers
    """NaN for whatever the build lacks."""
    has_variable: Flags
    """For each of the whole group's variables, whether the build has it and lets it be non-zero."""
    has_row: Flags
    extra_row_name: str | None
    """The name of a row of the build that can bind, and that the whole group does not have."""
    misfit_message: str | None
    """A difference that no change of `Numbers` can explain, as the end of a sentence."""


class _Places(NamedTuple):
    """Where each variable, row and entry of a build is in the whole group's model, or MISSING."""

    columns: Integers
    rows: Integers
    entries: Integers

    def only(self, is_kept_variable: Flags, is_kept_row: Flags) -> "_Places":
        """Return the places with MISSING for the build's variables and rows that are not kept.

        The places of the entries stay as they are.
        """
        columns = np.where(is_kept_variable, self.columns, MISSING)
        rows = np.where(is_kept_row, self.rows, MISSING)
        return _Places(columns, rows, self.entries)


class Aligner:
    """Aligns any coalition's build with one model of the whole group."""

    def __init__(self, group_model: Stated) -> None:
        """Index the whole group's variables by name, and its entries by row and column."""
        self._group = group_model
        self._column_of = {name: column for column, name in enumerate(group_model.variables)}
        self._entries = group_model.weights.tocoo()
        self._entry_keys = self._keys_of(self._entries.row, self._entries.col)

    def _keys_of(self, rows: Integers, columns: Integers) -> Integers:
        """Code each (row, column) as one number, which sorts as the entries do, row by row."""
        column_count = len(self._group.cost)
        return rows.astype(np.int64) * column_count + columns

    def align(self, build: Stated, names: Sequence[str]) -> Aligned:
        """Put a build's numbers in the places of the whole group's, and say what does not fit.

        `names` are the build's variables, as the whole group's model calls them. A name may repeat,
        and its variables are then *copies* in one column.

        A builder may keep an absent player's variables, and add extra rows that hold them at 0.
        Such variables are not *live*, and count as absent. Rows that are left with no effect count
        as absent too.
        """
        # Match the variables, and go on without any that the whole group lacks.
        columns = np.array([self._column_of.get(name, MISSING) for name in names], dtype=int)
        misfit_message = self._describe_misfit(build, columns)
        is_known = columns != MISSING
        every_row = np.ones(len(build.rows), dtype=bool)
        build = build.only(is_kept_variable=is_known, is_kept_row=every_row)
        places = self._find_places(build, columns[is_known])

        live = _live_parts(build, is_extra_row=places.rows == MISSING)
        live_places = places.only(live.variables, live.rows)
        has_row = _flags_at(live_places.rows, len(self._group.rows))
        has_variable = self._columns_whose_every_copy_is_live(places.columns, live.variables)
        return Aligned(
            numbers=self._laid_out(build, live_places, has_variable, has_row),
            has_variable=has_variable,
            has_row=has_row,
            extra_row_name=first_name(build.rows, live.binding_extra_rows),
            misfit_message=misfit_message,
        )

    def _columns_whose_every_copy_is_live(self, columns: Integers, is_live: Flags) -> Flags:
        """Flag the whole group's columns that a build has, and does not hold at 0.

        The build's variable k is in `columns[k]`, and `is_live[k]` is False if it is held at 0.
        Translating numbered names, as in `x[k]` for the k-th member, may put two variables in one
        column. Both must then be live.
        """
        column_count = len(self._group.cost)
        has_live_variable = _flags_at(columns[is_live], column_count)
        has_variable_held_at_zero = _flags_at(columns[~is_live], column_count)
        return has_live_variable & ~has_variable_held_at_zero

    def _find_places(self, build: Stated, columns: Integers) -> _Places:
        """Match a build's rows and entries, given the group's column for each of its variables.

        A row stays unmatched if it has an entry that the group's row lacks.
        """
        rows = match_rows(self._group, build, columns)
        build_entries = build.weights.tocoo()
        entries = self._find_entries(rows[build_entries.row], columns[build_entries.col])
        rows_with_unknown_entry = build_entries.row[entries == MISSING]
        rows[rows_with_unknown_entry] = MISSING
        return _Places(columns, rows, entries)

    def _find_entries(self, rows: Integers, columns: Integers) -> Integers:
        """For each (row, column), return the number of the whole group's entry, or MISSING."""
        keys = self._keys_of(rows, columns)
        # The group's keys are sorted, so a binary search finds where each key would be.
        positions = np.searchsorted(self._entry_keys, keys)
        padded_keys = np.append(self._entry_keys, MISSING)  # since that may be past the end
        keys_found_there = padded_keys[positions]
        row_was_matched = rows != MISSING  # the key of any other row means nothing
        is_found = row_was_matched & (keys_found_there == keys)
        return np.where(is_found, positions, MISSING)

    def _laid_out(
        self, build: Stated, places: _Places, has_variable: Flags, has_row: Flags
    ) -> Numbers:
        """Copy a build's numbers to their `places`, in arrays of the whole group's size.

        They are NaN for the group's variables and rows that the build does not have. A weight is 0
        if the build has its row and its variable, but not that entry.
        """
        limits = np.full(self._group.limits.shape, np.nan)
        _copy_to_places(build.limits, places.rows, limits)
        bounds = np.full(self._group.bounds.shape, np.nan)
        _copy_to_places(build.bounds, places.columns, bounds)
        weights = np.zeros(self._entries.nnz)
        _copy_to_places(build.weights.data, places.entries, weights)
        has_row_and_variable = has_row[self._entries.row] & has_variable[self._entries.col]
        weights[~has_row_and_variable] = np.nan
        return Numbers(limits, bounds, weights, build.constant)

    def _describe_misfit(self, build: Stated, columns: Integers) -> str | None:
        """Return words for a variable that is new, or has another cost or kind, or else None.

        `columns` has the whole group's column for each of the build's variables, or MISSING.
        """
        name = first_name(build.variables, columns == MISSING)
        if name is not None:
            return f"has {quoted(name)}, which the whole group lacks"

        name = first_name(build.variables, self._has_other_cost(build, columns))
        if name is not None:
            return f"gives {quoted(name)} another weight in the objective than the whole group does"

        lower, upper = build.bounds
        is_fixed = lower == upper  # then its kind does not matter
        is_other_kind = build.is_integer != self._group.is_integer[columns]
        name = first_name(build.variables, is_other_kind & ~is_fixed)
        if name is not None:
            return f"differs from the whole group in whether {quoted(name)} is a whole number"
        return None

    def _has_other_cost(self, build: Stated, columns: Integers) -> Flags:
        """Flag a build's variables whose linear or quadratic costs differ from the group's.

        `columns` has the whole group's column for each of the build's variables.
        """
        differs = ~np.isclose(build.cost, self._group.cost[columns], rtol=GAP, atol=0.0)
        if build.quadratic_costs is None and self._group.quadratic_costs is None:
            return differs
        quadratic_of_build = _quadratic_costs_or_zeros(build)
        whole_quadratic_of_group = _quadratic_costs_or_zeros(self._group)
        quadratic_of_group = whole_quadratic_of_group[columns][:, columns]
        differences = abs(quadratic_of_build - quadratic_of_group)
        rounding = GAP * abs(quadratic_of_build)
        term_differs = differences - rounding > 0  # variables × variables, sparse
        differing_variables, _their_partners = term_differs.nonzero()
        differs[differing_variables] = True
        return differs


def _flags_at(places: Integers, count: int) -> Flags:
    """Return `count` flags, which are set at those of the places that are not MISSING."""
    flags = np.zeros(count, dtype=bool)
    flags[places[places != MISSING]] = True
    return flags


def _copy_to_places(values: Floats, places: Integers, target: Floats) -> None:
    """Copy value k into `target` at `places[k]`, along the last axis, unless that is MISSING."""
    has_place = places != MISSING
    target[..., places[has_place]] = values[..., has_place]


def first_name(names: Sequence[str], is_chosen: Flags) -> str | None:
    """Return the first of the chosen names, or None if none is chosen."""
    if not is_chosen.any():
        return None
    return names[int(is_chosen.argmax())]


def _quadratic_costs_or_zeros(model: Stated) -> Any:
    """Return the objective's quadratic matrix, which is all 0 for a linear model."""
    if model.quadratic_costs is None:
        return sparse.csr_array((len(model.cost), len(model.cost)))
    return model.quadratic_costs


class _LiveParts(NamedTuple):
    """Flags for those of a build's own variables and rows that say something."""

    variables: Flags
    rows: Flags
    binding_extra_rows: Flags
    """The rows that can bind, and that the whole group's model lacks."""


def _live_parts(build: Stated, is_extra_row: Flags) -> _LiveParts:
    """Flag a build's live variables and rows.

    A variable is live unless its bounds, or an extra row, force it to 0. An extra row is one that
    the whole group's model lacks. A row is live if it has a live variable, or if it can bind.
    """
    is_live = ~_held_at_zero(build, is_extra_row)
    can_bind = _rows_that_can_bind(build, is_live)
    is_live_row = rows_using_columns(build.weights, is_live) | can_bind
    return _LiveParts(
        variables=is_live, rows=is_live_row, binding_extra_rows=is_extra_row & can_bind
    )


def _held_at_zero(build: Stated, is_chosen_row: Flags) -> Flags:
    """Flag the variables that can only be 0, by their bounds and the chosen one-variable rows.

    A row lower ≤ w·x ≤ upper keeps x between lower / w and upper / w.
    """
    matrix = build.weights
    row_starts = matrix.indptr  # the number of each row's first entry, and then of all entries
    has_one_variable = np.diff(row_starts) == 1
    rows = np.flatnonzero(is_chosen_row & has_one_variable)
    only_entries = row_starts[rows]
    columns = matrix.indices[only_entries]
    both_ends = build.limits[:, rows] / matrix.data[only_entries]
    least_allowed, most_allowed = np.sort(both_ends, axis=0)  # a negative weight swaps the ends
    lower, upper = build.bounds.copy()
    np.maximum.at(lower, columns, least_allowed)
    np.minimum.at(upper, columns, most_allowed)
    return (lower == 0) & (upper == 0)


def _rows_that_can_bind(build: Stated, may_be_nonzero: Flags) -> Flags:
    """Flag the rows that can be broken by moving the `may_be_nonzero` variables within bounds.

    The remaining variables stay at 0.
    """
    bounds = np.where(may_be_nonzero, build.bounds, 0.0)
    return ~always_hold(build.weights, build.limits, bounds)


def row_ranges(weights: Any, bounds: Floats) -> Floats:
    """Return the least and the most of weights·x within the bounds of x, as 2 × rows."""
    row_count = weights.shape[0]
    entries = weights.tocoo()
    is_nonzero = entries.data != 0  # 0 times an infinite bound would be NaN
    rows = entries.row[is_nonzero]
    at_both_bounds = entries.data[is_nonzero] * bounds[:, entries.col[is_nonzero]]
    least_terms, most_terms = np.sort(at_both_bounds, axis=0)
    least = np.bincount(rows, weights=least_terms, minlength=row_count)
    most = np.bincount(rows, weights=most_terms, minlength=row_count)
    return np.array([least, most])


def always_hold(weights: Any, limits: Floats, bounds: Floats) -> Flags:
    """Flag the rows in which weights·x is within the limits for every x within the bounds."""
    least, most = row_ranges(weights, bounds)
    lower, upper = limits
    lower_slack, upper_slack = GAP * abs_where_finite(limits)
    return (least >= lower - lower_slack) & (most <= upper + upper_slack)


def abs_where_finite(numbers: Floats) -> Floats:
    """Return the absolute values, with 0 for those that are infinite or NaN."""
    return np.abs(np.where(np.isfinite(numbers), numbers, 0.0))
