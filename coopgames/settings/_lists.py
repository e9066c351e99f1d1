"""The quick way through long lists of numbers."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats


def as_matrix(rows: Sequence[Any], width: int, signed: bool = False) -> Floats | None:
    """The rows as an array, or None if some element needs a closer look."""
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
    least = -limits.MAGNITUDE if signed else 0
    if not (least <= matrix.min(initial=0) and matrix.max(initial=0) <= limits.MAGNITUDE):
        return None
    # true and false pass for 1 and 0.
    listed = np.array([type(row) is not np.ndarray for row in rows])[:, None]
    suspects = np.divmod(np.flatnonzero(((matrix == 0) | (matrix == 1)) & listed), width or 1)
    kinds = {type(rows[k][t]) for k, t in zip(*(part.tolist() for part in suspects), strict=True)}
    return None if kinds & {bool, np.bool_} else matrix
