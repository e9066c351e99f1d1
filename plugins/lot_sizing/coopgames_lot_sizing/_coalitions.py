"""Coalitions by number: retailer i is a member of coalition c if bit i of c is set."""

import numpy as np

from coopgames_lot_sizing._costs import Flags, Integers


def members_of(coalitions: Integers, retailers: int) -> Flags:
    """Coalitions × retailers: who is a member of each of these numbered coalitions.

    >>> members_of(np.array([1, 6]), retailers=3)
    array([[ True, False, False],
           [False,  True,  True]])
    """
    bits = (coalitions[:, None] >> np.arange(retailers)) & 1
    return bits == 1
