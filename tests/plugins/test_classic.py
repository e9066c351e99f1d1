import numpy as np
import pytest
from hypothesis import given

from coopgames import InputError, allocate, check, inspect, load
from coopgames.testing import check_game
from coopgames_classic import _airport, _bankruptcy, _glove, _spanning_tree
from helpers import seeds


def amounts(seed):
    rng = np.random.default_rng(seed)
    return {f"P{i}": int(x) for i, x in enumerate(rng.integers(0, 9, rng.integers(1, 8)))}


@given(seeds)
def test_littlechild_owen_is_the_shapley_value(seed):
    game = load({"game": "airport", "costs": amounts(seed)})
    assert allocate(game).allocation == pytest.approx(allocate(game, "shapley").allocation)
    assert inspect(game).concave


@given(seeds)
def test_the_talmud_rule_is_the_nucleolus(seed):
    claims = amounts(seed)
    game = load(
        {"game": "bankruptcy", "claims": claims, "estate": seed % (sum(claims.values()) + 1)}
    )
    nucleolus = allocate(game, "nucleolus").allocation
    assert allocate(game).allocation == pytest.approx(nucleolus, abs=1e-9)
    assert inspect(game).convex


@pytest.mark.parametrize(
    ("estate", "awards"), [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150])]
)
def test_the_three_cases_of_the_talmud(estate, awards):
    game = load({"game": "bankruptcy", "estate": estate, "claims": {"A": 100, "B": 200, "C": 300}})
    assert allocate(game).allocation == pytest.approx(awards)


def test_luxembourg_had_no_power_in_the_council_of_1958():
    votes = {"FR": 4, "DE": 4, "IT": 4, "BE": 2, "NL": 2, "LU": 1}
    power = allocate(load({"game": "weighted-voting", "weights": votes, "quota": 12})).allocation
    assert 60 * power == pytest.approx([14, 14, 14, 9, 9, 0], abs=1e-9)


def test_the_scarce_glove_takes_all_in_the_core():
    game = load({"game": "glove", "left": ["A", "B"], "right": ["C"]})
    assert allocate(game, "nucleolus").allocation == pytest.approx([0, 0, 1])
    shapley = allocate(game, "shapley")
    assert shapley.allocation == pytest.approx([1 / 6, 1 / 6, 2 / 3])
    assert shapley.stability.worst.excess == pytest.approx(1 / 6)


@given(seeds)
def test_birds_split_is_in_the_core(seed):
    spec = _spanning_tree.generate(np.random.default_rng(seed), players=6)
    spec["edges"] = [
        [a, b, cost // 20] for a, b, cost in spec["edges"] if a == "source" or cost < 60
    ]
    game = load({"game": "spanning-tree", **spec})
    assert check(game, allocate(game), "exhaustive").verdict == "stable"


@pytest.mark.parametrize(
    ("rule", "verdict"), [("littlechild-owen", "stable"), ("equal", "unstable")]
)
def test_an_airport_of_a_hundred_is_decided_once_and_over_time(rule, verdict):
    stage = {"game": "airport", "costs": {f"P{i}": i**2 for i in range(1, 101)}}
    for spec in (stage, {"game": "stages", "stages": [stage] * 3, "discount": 0.9}):
        assert allocate(load(spec), rule).stability.verdict == verdict


@pytest.mark.parametrize("family", [_airport, _bankruptcy, _glove, _spanning_tree])
def test_each_classic_conforms_as_a_dynamic_game(family):
    rng = np.random.default_rng(0)
    stages = [{"game": family.GAME_TYPE.name, **family.generate(rng, 5)} for _ in range(3)]
    check_game(load({"game": "stages", "stages": stages, "discount": 0.8}))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"game": "bankruptcy", "estate": 9, "claims": {"A": 4}}, "nobody is bankrupt"),
        ({"game": "weighted-voting", "quota": 9, "weights": {"A": 4}}, "nobody wins"),
        ({"game": "glove", "left": ["A"], "right": ["A"]}, r"right\[1\]"),
        ({"game": "airport", "costs": {}}, "no players"),
        (
            {"game": "spanning-tree", "source": "S", "edges": [["S", "A", 1], ["A", "B", 1]]},
            "B has no",
        ),
    ],
)
def test_games_that_make_no_sense_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load(spec)
