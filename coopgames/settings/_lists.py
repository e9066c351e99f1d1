"""The quick way through long lists of numbers.

`rows` is a list of lists, tuples or arrays, each of which should have `width` numbers. Nothing here
raises. Where it gives None, `Field` reads each element, and names the one at fault.
"""

import marshal
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats

_MARSHAL_VERSION = 2  # later ones write a repeated object as a reference, which has another size
_MARSHALLED_TYPES = {b"i": "<i4", b"g": "<f8"}  # by its tag, the bytes of an int and of a float
_LIST_HEADER_BYTES = 5  # a tag and a length


def matrix_if_all_valid(rows: Sequence[Any], width: int, signed: bool = False) -> Floats | None:
    """Return the rows as an array stored column by column, or None if they need a closer look.

    They do if an element is no number, is too large or NaN, or is negative without `signed`.
    """
    matrix = _stack_rows(rows, width)
    if matrix is None:
        return None
    least = float(matrix.min(initial=0))
    most = float(matrix.max(initial=0))
    least_allowed = -limits.MAGNITUDE if signed else 0
    is_in_range = least >= least_allowed and most <= limits.MAGNITUDE  # False for NaN
    if not is_in_range:
        return None
    return np.asarray(matrix, dtype=float, order="F")


def _stack_rows(rows: Sequence[Any], width: int) -> Floats | None:
    """The rows as an array, by the quickest way that their types allow."""
    row_types = set(map(type, rows))
    if row_types == {np.ndarray}:
        if all(_is_numeric_array(row, width) for row in rows):
            return np.array(rows)
        return None
    if row_types == {list}:
        matrix = _stack_lists_of_one_type(rows, width)
        if matrix is not None:
            return matrix
    return _stack_rows_of_mixed_types(rows, width)


def _is_numeric_array(row: Any, width: int) -> bool:
    """Whether it is a flat array of `width` integers or floats."""
    return isinstance(row, np.ndarray) and row.shape == (width,) and row.dtype.kind in "iuf"


def _stack_lists_of_one_type(rows: Sequence[Any], width: int) -> Floats | None:
    """Return the rows as an array if all their numbers are ints, or all are floats. Else None.

    `marshal` serialises all the lists in one fast call, and tags each number with its type. numpy
    can then read those bytes as they are, with no loop in Python.
    """
    if width == 0:
        return None
    try:
        data = marshal.dumps(list(rows), _MARSHAL_VERSION)
    except ValueError:  # some element is not of a built-in type
        return None
    for tag in _MARSHALLED_TYPES:
        matrix = _read_marshalled_rows(data, len(rows), width, tag)
        if matrix is not None:
            return matrix
    return None


def _read_marshalled_rows(data: bytes, row_count: int, width: int, tag: bytes) -> Floats | None:
    """Return the numbers in `data`, if it is a marshalled list of rows whose numbers have `tag`.

    A *tag* is the byte by which `marshal` marks a type: b"i" for an int, and b"g" for a float. It
    writes a list as a tag and its length, and then the tag and the bytes of each element. So if all
    rows are alike, they have one fixed layout. Any other `data` gives None.
    """
    element_layout = [("tag", "u1"), ("number", _MARSHALLED_TYPES[tag])]
    row_layout = np.dtype(
        [("tag", "S1"), ("length", "<i4"), ("elements", element_layout, (width,))]
    )
    if len(data) != _LIST_HEADER_BYTES + row_count * row_layout.itemsize:
        return None
    rows = np.frombuffer(data, row_layout, offset=_LIST_HEADER_BYTES)
    elements = rows["elements"]
    if (rows["length"] == width).all() and (elements["tag"] == ord(tag)).all():
        return elements["number"].copy()
    return None


def _stack_rows_of_mixed_types(rows: Sequence[Any], width: int) -> Floats | None:
    """The rows as an array, if each is a list, a tuple or an array of `width` numbers.

    It is None otherwise, and also if an element is True or False, which would pass for 1 or 0.
    """
    matrix = np.empty((len(rows), width))
    # Packing as doubles refuses text, which numpy would convert, and a row of the wrong length.
    pack = struct.Struct(f"{width}d").pack
    try:
        for row_number, row in enumerate(rows):
            if type(row) in (list, tuple):
                matrix[row_number] = np.frombuffer(pack(*row))
            elif _is_numeric_array(row, width):
                matrix[row_number] = row
            else:
                return None
    except (struct.error, OverflowError):
        return None
    if _has_truth_value(rows, matrix):
        return None
    return matrix


def _has_truth_value(rows: Sequence[Any], matrix: Floats) -> bool:
    """Return whether some element of `rows` is True or False. `matrix` has them all as floats.

    A row that is a numpy array must hold integers or floats, and is skipped. To save time, types
    are looked up only for the 0s and 1s of the other rows.
    """
    is_python_row = np.array([type(row) is not np.ndarray for row in rows])
    is_zero_or_one = (matrix == 0) | (matrix == 1)
    # Flat positions are found faster than pairs of indices.
    flat_positions = np.flatnonzero(is_zero_or_one & is_python_row[:, None])
    if not flat_positions.size:
        return False
    row_numbers, columns = np.divmod(flat_positions, matrix.shape[1])
    places = zip(row_numbers.tolist(), columns.tolist(), strict=True)
    types = {type(rows[row_number][column]) for row_number, column in places}
    return bool in types or np.bool_ in types
