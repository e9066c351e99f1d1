"""Finds the most violated coalitions in a table of all 2^n values. Index bit i is player i.

The table is viewed as a matrix. Its column says which of the first players are members, and its row
which of the others. A sum over a coalition is then its row's sum plus its column's.
"""

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.tolerance import GAP
from coopgames.games._coalitions import as_matrix_of_halves, subset_sums_of_halves

_CACHED_VALUES = 2**15  # so many fit in the processor's cache


def most_violated(table: Floats, point: Floats, margin: float, most: int) -> Integers:
    """The indices of up to `most` coalitions with table[S] − point(S) > margin + GAP, worst first.

    `GAP` is the solver's own error. Only the worst of each row of the matrix is considered, which
    keeps the coalitions varied.
    """
    matrix = as_matrix_of_halves(table)
    row_count, column_count = matrix.shape
    row_sums, column_sums = subset_sums_of_halves(point)
    worst_columns = _argmax_in_each_row(matrix, minus=column_sums)
    worst_values = matrix[np.arange(row_count), worst_columns]
    excesses = worst_values - column_sums[worst_columns] - row_sums.ravel()
    violated_rows = np.flatnonzero(excesses > margin + GAP)
    worst_first = np.argsort(-excesses[violated_rows], kind="stable")
    rows = violated_rows[worst_first[:most]]
    return rows * column_count + worst_columns[rows]


def _argmax_in_each_row(matrix: Floats, minus: Floats) -> Integers:
    """`(matrix - minus).argmax(axis=1)`, a few rows at a time so that they stay in the cache."""
    row_count, column_count = matrix.shape
    rows_at_once = min(row_count, max(1, _CACHED_VALUES // column_count))
    # `row_count` and `rows_at_once` are powers of two, so every batch is full.
    differences = np.empty((rows_at_once, column_count))
    columns = np.empty(row_count, dtype=np.intp)
    for first_row in range(0, row_count, rows_at_once):
        batch = slice(first_row, first_row + rows_at_once)
        np.subtract(matrix[batch], minus, out=differences)
        differences.argmax(axis=1, out=columns[batch])
    return columns
