"""The array types that all layers use, and the one way to set tiny numbers to zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def tiny_to_zero(values: Floats, threshold: Floats | float) -> Floats:
    """A copy of the values, with 0 for each whose absolute value is not above `threshold`.

    This clears "dust": what rounding or a solver leaves where the true value is 0. The threshold
    is one number, or one for each value.

    >>> tiny_to_zero(np.array([2.0, 1e-15, -3.0]), threshold=1e-13)
    array([ 2.,  0., -3.])
    """
    return np.where(np.abs(values) > threshold, values, 0.0)
