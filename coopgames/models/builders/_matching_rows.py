"""Finding which row of the whole group's model each row of a coalition's model is.

Rows are matched by name and content, and then by content alone. That is needed because a row's name
is often just a serial number, which stands for another row in another coalition's model.

Each row's *features*, such as its name or its weights, are hashed to 64 bits, so that all rows are
compared at once. A *test* is a list of features in which two rows must agree to be matched. A false
match cannot pass unseen, since every number is compared afterwards.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames.models.readers._stated import Stated

MISSING = -1  # as a position: the whole group's model has no such variable, row or entry

Hashes = NDArray[np.uint64]

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # odd, so multiplying by it modulo 2^64 loses nothing
# The features that must agree for two rows to be matched, from the strictest test to the loosest.
# What is left of an absent player's row may look like another row, so rows that have lost no
# variable come first.
_TESTS = (
    ("lost_variables", "name", "weights", "limits"),
    ("lost_variables", "weights", "limits"),
    ("lost_variables", "name", "weights"),
    ("lost_variables", "weights"),
    ("name", "weights", "limits"),
    ("weights", "limits"),
    ("name", "weights"),
    ("weights",),
    ("name", "variables"),
    ("variables",),
    ("name", "continuous_variables"),
    ("continuous_variables",),
)


def match_rows(group_model: Stated, build: Stated, columns: Integers) -> Integers:
    """For each row of a coalition's `build`, return the whole group's row, or MISSING.

    `columns` has the group's column for each of the build's variables. The tests are tried from
    the strictest on, and each pairs up some of the rows that are still unmatched on both sides.
    """
    variable_hashes = _variable_hashes(len(group_model.cost), columns)
    is_whole = group_model.is_integer
    group_features = _row_features(group_model, variable_hashes, is_whole)
    build_features = _row_features(build, variable_hashes[columns], is_whole[columns])
    matches = np.full(len(build.rows), MISSING)
    is_taken = np.zeros(len(group_model.rows), dtype=bool)
    for test in _TESTS:
        build_rows = np.flatnonzero(matches == MISSING)
        if not build_rows.size:
            break
        group_rows = np.flatnonzero(~is_taken)
        # Each row gets a hash of its own. Rows that agree in the test are told apart by order.
        group_hashes = _distinct_row_hashes(group_features, test, group_rows)
        build_hashes = _distinct_row_hashes(build_features, test, build_rows)
        # For each hash that both sides have, this gives its position on each side.
        _, in_group, in_build = np.intersect1d(group_hashes, build_hashes, return_indices=True)
        matches[build_rows[in_build]] = group_rows[in_group]
        is_taken[group_rows[in_group]] = True
    return matches


def _variable_hashes(variable_count: int, present_columns: Integers) -> Hashes:
    """Return a hash for each of the whole group's variables, which is 0 unless it is present."""
    hashes = np.zeros(variable_count, dtype=np.uint64)
    counted_from_one = present_columns.astype(np.uint64) + np.uint64(1)  # since 0 would hash to 0
    hashes[present_columns] = _scrambled(counted_from_one)
    return hashes


def _scrambled(values: Hashes) -> Hashes:
    """Hash each 64-bit number, by two rounds of mixing in its high bits and multiplying.

    Only 0 gives 0.
    """
    for _ in range(2):
        high_bits = values >> np.uint64(31)
        values = (values ^ high_bits) * _MULTIPLIER
    return values


def _float_hashes(numbers: Floats) -> Hashes:
    """Hash the bits of each number. Adding 0.0 makes −0.0 and 0.0 hash alike."""
    bits = (numbers + 0.0).view(np.uint64)
    return _scrambled(bits)


def _row_features(model: Stated, variable_hashes: Hashes, is_whole: Flags) -> dict[str, Hashes]:
    """For each feature, return its hash in each row.

    `variable_hashes` is 0 for the variables that the coalition lacks. "lost_variables" counts those
    in each row, and the other features leave them out. A set of variables or of terms is hashed as
    the sum of its elements' hashes, which does not depend on their order.
    """
    # These have a value for each entry of the sparse matrix.
    entry_columns = model.weights.indices
    entry_variables = variable_hashes[entry_columns]
    is_lost = entry_variables == 0
    is_continuous = ~is_whole[entry_columns]
    entry_terms = _scrambled(entry_variables + _float_hashes(model.weights.data))

    row_starts = model.weights.indptr
    lower, upper = model.limits
    finite_sides = np.isfinite(lower) + 2 * np.isfinite(upper)  # 1: lower, 2: upper, 3: both
    name_hashes = np.array([hash(name) for name in model.rows], dtype=np.int64)
    # The factor keeps the two limits apart, which a plain sum would not.
    limit_hashes = _float_hashes(lower) + _MULTIPLIER * _float_hashes(upper)
    return {
        "sides": finite_sides.astype(np.uint64),
        "name": name_hashes.view(np.uint64),
        "limits": limit_hashes,
        "lost_variables": _row_sums(is_lost.astype(np.uint64), row_starts),
        "weights": _row_sums(entry_terms * ~is_lost, row_starts),
        "variables": _row_sums(entry_variables, row_starts),
        "continuous_variables": _row_sums(entry_variables * is_continuous, row_starts),
    }


def _row_sums(entry_values: Hashes, row_starts: Integers) -> Hashes:
    """Add up each row's entries, modulo 2^64. `row_starts` is the `indptr` of a CSR matrix."""
    sums_before = np.append(np.uint64(0), np.cumsum(entry_values, dtype=np.uint64))
    return np.diff(sums_before[row_starts])


def _distinct_row_hashes(
    features: dict[str, Hashes], test: Sequence[str], rows: Integers
) -> Hashes:
    """Return a distinct hash for each of `rows`, made from the features in `test`.

    The feature "sides", which says which of a row's limits are finite, always counts too. Rows that
    agree in all of those are told apart by their order, so that the k-th of them in one model
    matches the k-th in the other.
    """
    hashes = features["sides"][rows]
    for feature in test:
        hashes = _scrambled(hashes) + features[feature][rows]
    return _scrambled(hashes) + _count_earlier_equals(hashes)


def _count_earlier_equals(values: Hashes) -> Hashes:
    """For each value, count the equal ones before it: 7, 3, 7, 7 gives 0, 0, 1, 2."""
    order = np.argsort(values, kind="stable")  # equal values keep their order
    sorted_values = values[order]
    first_equal = np.searchsorted(sorted_values, sorted_values, side="left")
    places_after_first_equal = np.arange(len(values)) - first_equal
    counts = np.empty(len(values), dtype=np.uint64)
    counts[order] = places_after_first_equal
    return counts
