import numpy as np
import pytest
from hypothesis import given, settings

from coopgames import allocate, check, load
from coopgames.results._cents import round_to_cents
from helpers import COSTS, THREE, TWO, large_spec, seeds, specs


@given(seeds)
def test_rounding_adds_up_and_does_not_pile_up(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 30), rng.integers(1, 200)
    bills = (
        rng.normal(size=shape) * rng.choice([0.004, 1, 1e7]) * (rng.random(shape) < rng.random())
    )
    cents = round_to_cents(bills, bills.sum(axis=0))
    assert np.array_equal(cents, cents.round())
    assert np.array_equal(cents.sum(axis=0), (100 * bills.sum(axis=0)).round())
    assert np.abs(cents - 100 * bills).max() < 1 and not cents[bills == 0].any()
    # Where the costs are whole cents already, nobody drifts by more than a cent from any period on.
    bills[0] += bills.sum(axis=0).round(2) - bills.sum(axis=0)
    errors = round_to_cents(bills, bills.sum(axis=0)) - 100 * bills
    assert np.abs(np.cumsum(errors[:, ::-1], axis=1)).max() < 1.001


def test_equal_retailers_take_turns_with_the_odd_cent():
    result = allocate(load(COSTS, demand=dict.fromkeys("ABC", [200] * 300)))
    assert result.invoices.sum(axis=1) == pytest.approx([10_000] * 3, abs=0.001)


def test_a_pair_rounds_to_the_nearest_cent():
    assert allocate(load(TWO)).invoices.tolist() == [[33.33, 0, 0], [86.67, 10, 0]]


@given(specs("setup", "discount", stock=True), seeds)
@settings(max_examples=30)
def test_check_accepts_the_invoices_that_allocate_makes(spec, seed):
    spec["holding"] = [rate * (1 + seed % 97) / 71 for rate in spec["holding"]]
    game = load(spec)
    for rule in ("dual-price", "nucleolus"):
        for method in ("auto", "exhaustive", "search"):
            assert (
                check(game, allocate(game, rule).invoices, method, rounded=True).verdict == "stable"
            )


def test_large_invoices_are_still_proved_by_the_certificate(folder):
    game = load(large_spec(0, 300, 60, holding=0.3337))
    allocate(game).write("bills.csv")
    found = check(game, "bills.csv")
    assert (found.verdict, found.method) == ("stable", "certificate")
    assert "Allowed for rounding" in str(found)
    assert check(game, "bills.csv", rounded=False, time_limit=0).verdict == "unstable"


def test_the_allowance_still_catches_a_few_cents():
    game = load(THREE)
    invoices = allocate(game).invoices
    moved = check(game, invoices + np.outer([-1, 1, 0], [0.03, 0, 0]), rounded=True)
    assert moved.worst.excess == pytest.approx(0.03)
    assert check(game, invoices - np.outer([1, 1, 1], [0.01, 0, 0]), rounded=True).imbalances


def test_periods_add_up_when_there_are_more_than_16_bits_can_number():
    bills = np.zeros((2, 2**16 + 1))
    bills[:, [0, -1]] = 0.005
    costs = bills.sum(axis=0)
    assert np.array_equal(round_to_cents(bills, costs).sum(axis=0), np.round(100 * costs))
