"""Rounding the opening that an older result leaves, where that result records no packs."""

import numpy as np
import pytest

from coopgames_lot_sizing._opening import Opening
from coopgames_lot_sizing.months._packs import in_whole_units, is_whole


def test_rounding_adds_no_unit_to_a_delivery():
    opening = Opening(np.array([0.5, 0.3, 0.2]), on_order=np.array([[0.0], [0.3], [0.7]]))
    rounded = in_whole_units(opening, "ABC")
    assert rounded.stock.tolist() == [1, 0, 0]
    assert rounded.on_order.tolist() == [[0], [0], [1]]


def test_rounding_leaves_no_negative_lot():
    opening = Opening(np.array([1.2, 0.8]), lots=np.array([[0.6, 0.6, 0], [0.4, 0.4, 0]]))
    assert in_whole_units(opening, "AB").lots.tolist() == [[1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize("seed", range(20))
def test_the_groups_totals_stay(seed):
    rng = np.random.default_rng(seed)
    totals = rng.integers(0, 4, size=7)
    units = rng.dirichlet(np.ones(5), size=7).T * totals
    lots, on_order = np.hsplit(units, [3])
    rounded = in_whole_units(Opening(lots.sum(axis=1), lots, on_order=on_order), "ABCDE")
    assert rounded.stock.sum() == totals[:3].sum()
    assert rounded.on_order.sum(axis=0).tolist() == totals[3:].tolist()
    assert rounded.lots.sum(axis=1).tolist() == rounded.stock.tolist()
    for amounts in (rounded.lots, rounded.on_order):
        assert is_whole(amounts)
        assert amounts.min() >= 0
