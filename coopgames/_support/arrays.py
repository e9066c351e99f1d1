"""Array types, and the two sums over time that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def remaining(bills: Floats) -> Floats:
    """Sum from each period on, along the last axis: y^r from χ^t.

    >>> remaining(np.array([5.0, 2.0, 1.0]))
    array([8., 3., 1.])
    """
    if bills.ndim == 2 and len(bills) > 200 and bills.flags.f_contiguous:
        sums = np.array(bills, dtype=float)  # cumsum is slow across the grain
        for t in range(sums.shape[1] - 2, -1, -1):
            sums[:, t] += sums[:, t + 1]
        return sums
    return np.cumsum(bills[..., ::-1], axis=-1)[..., ::-1]


def instalments(owed: Floats) -> Floats:
    """Undo `remaining`: χ^r = y^r − y^{r+1}."""
    bills = np.array(owed, dtype=float)
    bills[..., :-1] -= owed[..., 1:]
    return bills
