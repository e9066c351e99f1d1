"""The quick way through long lists of numbers."""

import marshal
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats

_MARSHALLED = ((b"i", "<i4"), (b"g", "<f8"))


def as_matrix(rows: Sequence[Any], width: int, signed: bool = False) -> Floats | None:
    """The rows as an array stored column by column, or None if some element needs a closer look."""
    kinds = set(map(type, rows))
    if kinds == {np.ndarray}:
        plain = all(row.shape == (width,) and row.dtype.kind in "iuf" for row in rows)
        matrix = np.array(rows) if plain else None
    else:
        matrix = _of_one_type(rows, width) if kinds == {list} else None
        matrix = _of_mixed_types(rows, width) if matrix is None else matrix
    if matrix is None:
        return None
    least = -limits.MAGNITUDE if signed else 0
    fits = (
        least <= float(matrix.min(initial=0)) and float(matrix.max(initial=0)) <= limits.MAGNITUDE
    )
    return np.asarray(matrix, dtype=float, order="F") if fits else None


def _of_one_type(rows: Sequence[Any], width: int) -> Floats | None:
    """Marshal writes a tag and the bytes of each number, so one call checks and converts them
    all.
    """
    try:
        data = marshal.dumps(list(rows), 2)
    except ValueError:
        return None
    for tag, number in _MARSHALLED:
        layout = np.dtype(
            [("tag", "S1"), ("size", "<i4"), ("cells", [("tag", "u1"), ("x", number)], (width,))]
        )
        if width and len(data) == 5 + len(rows) * layout.itemsize:
            lists = np.frombuffer(data, layout, offset=5)
            if (lists["size"] == width).all() and (lists["cells"]["tag"] == ord(tag)).all():
                return lists["cells"]["x"].copy()
    return None


def _of_mixed_types(rows: Sequence[Any], width: int) -> Floats | None:
    matrix, pack = np.empty((len(rows), width)), struct.Struct(f"{width}d").pack
    try:
        for k, row in enumerate(rows):
            if type(row) in (list, tuple):
                matrix[k] = np.frombuffer(pack(*row))
            elif isinstance(row, np.ndarray) and row.shape == (width,) and row.dtype.kind in "iuf":
                matrix[k] = row
            else:
                return None
    except (struct.error, OverflowError):
        return None
    # true and false pass for 1 and 0.
    listed = np.array([type(row) is not np.ndarray for row in rows])[:, None]
    suspects = np.divmod(np.flatnonzero(((matrix == 0) | (matrix == 1)) & listed), width or 1)
    kinds = {type(rows[k][t]) for k, t in zip(*(part.tolist() for part in suspects), strict=True)}
    return None if kinds & {bool, np.bool_} else matrix
