"""Listing a model's coalitions gives the same digits here and in workers."""

import numpy as np
import pytest

import coopgames
from coopgames._support import children
from coopgames.models import _listing
from helpers import members

NEEDS = np.array([0.1, 0.7, 0.7, 3.0, 0.0, 1.3, 2.0, 0.2])


def buyers():
    """They buy up to 4 units at 0.3, and further ones at 1.1."""
    model = coopgames.Model()
    cheap = model.variables("cheap", [0.3], upper=4)
    dear = model.variables("dear", [1.1])
    pool = [(-1, cheap), (-1, dear)]
    for i, need in enumerate(NEEDS):
        takes = model.variables(f"takes{i}", [0.0], lower=-np.inf, player=i)
        model.rows(f"need{i}", [(1, takes)], need, need, player=i)
        pool.append((1, takes))
    model.rows("pool", pool, upper=0)
    return coopgames.from_model(model, "ABCDEFGH")


def in_workers(monkeypatch):
    monkeypatch.setattr(_listing, "_SECONDS_BEFORE_WORKERS", 1e-9)
    monkeypatch.setattr(_listing, "spare_cores", lambda: 2)


def test_workers_give_the_same_digits(monkeypatch):
    here = buyers().values()
    needs = members(len(NEEDS)) @ NEEDS
    assert here == pytest.approx(0.3 * needs + 0.8 * np.maximum(needs - 4, 0))
    pools = []

    def counted_pool(workers):
        pools.append(workers)
        return children.shared_pool(workers)

    in_workers(monkeypatch)
    monkeypatch.setattr(_listing, "shared_pool", counted_pool)
    assert (buyers().values() == here).all()
    assert pools == [2]
    assert buyers().evaluate(members(len(NEEDS))[::-1]) == pytest.approx(here[::-1])


def test_it_does_without_workers_that_cannot_start(monkeypatch):
    def no_pool(_):
        raise PermissionError

    here = buyers().values()
    in_workers(monkeypatch)
    monkeypatch.setattr(_listing, "shared_pool", no_pool)
    assert (buyers().values() == here).all()


def test_a_worker_starts_no_workers():
    assert children._run_as_worker(lambda _: children.spare_cores(), None) == 1


def test_a_run_differs_by_one_player_from_row_to_row():
    rows = members(8)
    runs = _listing.gray_code_runs(rows)
    assert sorted(np.concatenate(runs)) == list(range(256))
    for run in runs:
        assert ((rows[run][1:] != rows[run][:-1]).sum(axis=1) == 1).all()
