"""Choosing half of some cells of a table, evenly within every row and every column.

This is one step of rounding to cents. The cells are listed row by row, as two arrays `rows` and
`columns`, and a cell is known by its position in that list. Every column has an even number of
them. Each cell gets one *partner* in its column and one in its row.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers


def raise_one_of_each_pair(rows: Integers, columns: Integers, priorities: Floats) -> Flags:
    """Return whether each cell goes up, such that of any two partners exactly one does.

    `priorities` has a number for each cell, which is larger the more the cell ought to go up.

    Going to the column partner and the row partner in turn leads round a cycle. Every second cell
    of it belongs to one *side*, and partners are on opposite sides. Of the two sides, the one whose
    priorities add up to more goes up.
    """
    column_partners = _column_partners(columns)
    row_partners = _row_partners(rows)
    # Each step to a partner changes sides, so two steps lead to the next cell on the same side.
    next_on_same_side = row_partners[column_partners]
    side = _least_on_cycle(next_on_same_side)  # for each cell, the first cell of its side
    opposite_side = side[column_partners]
    priority_by_side = np.bincount(side, weights=priorities, minlength=len(rows))
    own_priority = priority_by_side[side]
    opposite_priority = priority_by_side[opposite_side]
    wins_tie = (own_priority == opposite_priority) & (side < opposite_side)
    return (own_priority > opposite_priority) | wins_tie


def _swap_neighbours(cells: Integers) -> Integers:
    """Swap the first two of an even number of cells, then the next two, and so on.

    >>> _swap_neighbours(np.array([3, 5, 8, 9]))
    array([5, 3, 9, 8])
    """
    swapped = np.empty_like(cells)
    swapped[0::2] = cells[1::2]
    swapped[1::2] = cells[0::2]
    return swapped


def _column_partners(columns: Integers) -> Integers:
    """Return each cell's partner in its column. A column's cells are paired off from the top.

    >>> _column_partners(np.array([0, 1, 0, 1]))
    array([2, 3, 0, 1])
    """
    # On numbers of up to 16 bits, numpy's stable sort is a fast radix sort.
    narrowest_type = np.min_scalar_type(columns.max())
    cells_by_column = np.argsort(columns.astype(narrowest_type), kind="stable")
    partners_by_column = _swap_neighbours(cells_by_column)  # no pair spans two columns
    partners = np.empty(len(columns), dtype=np.intp)
    partners[cells_by_column] = partners_by_column
    return partners


def _row_partners(rows: Integers) -> Integers:
    """Return each cell's partner in its row: the first has the second, the third the fourth.

    A row with an odd number of cells has its last one left over. Those pair up among themselves.

    >>> _row_partners(np.array([0, 0, 0, 1, 2, 2]))
    array([1, 0, 3, 2, 5, 4])
    """
    cells = np.arange(len(rows))
    first_cell_of_own_row = np.searchsorted(rows, rows)  # `rows` is sorted
    place_in_row = cells - first_cell_of_own_row
    is_first_of_pair = (place_in_row & 1) == 0  # even, and faster than `% 2`
    partners = np.where(is_first_of_pair, cells + 1, cells - 1)
    is_last_of_row = np.append(rows[1:] != rows[:-1], True)
    left_over = np.flatnonzero(is_first_of_pair & is_last_of_row)
    partners[left_over] = _swap_neighbours(left_over)
    return partners


def _least_on_cycle(successors: Integers) -> Integers:
    """Return for each element of a permutation the least element on its cycle.

    This is pointer doubling. After k rounds, `least` is the minimum of the next 2^k elements, and
    `successors` jumps 2^k steps.

    >>> _least_on_cycle(np.array([2, 3, 0, 1]))
    array([0, 1, 0, 1])
    """
    least = np.arange(len(successors))
    while True:
        least_twice_as_far = np.minimum(least, least[successors])
        if np.array_equal(least_twice_as_far, least):
            return least
        least = least_twice_as_far
        successors = successors[successors]
