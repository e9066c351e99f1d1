import pytest

import coopgames

STAGES = {
    "game": "stages",
    "kind": "cost",
    "stages": [{"values": {"A": 4, "B": 4, "A,B": 6}}, {"values": {"B": 3, "A": 1, "A,B": 3}}],
}


def test_subgames_sum_the_later_stages_by_name():
    game = coopgames.load(STAGES)
    assert game.subgame(0).values().tolist() == [0, 5, 7, 9]
    assert game.subgame(1).values().tolist() == [0, 1, 3, 3]


def test_discounted_money_is_present_value():
    game = coopgames.load(STAGES, discount=0.5)
    assert game.period_costs().tolist() == [6, 1.5]
    assert coopgames.allocate(game, "shapley").allocation.tolist() == [[3, 0.25], [3, 1.25]]


def test_a_stage_may_be_any_static_game_and_keeps_its_own_rule():
    stages = [{"game": "airport", "costs": c} for c in ({"A": 2, "B": 6}, {"B": 4, "A": 10})]
    game = coopgames.load({"game": "stages", "stages": stages, "discount": 0.5})
    assert coopgames.allocate(game, "littlechild-owen").allocation.tolist() == [[1, 4], [5, 1]]


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ({"values": {"A": 1}}, "differ in B"),
        ({"game": "glove", "left": ["A"], "right": ["B"]}, r"stages\[3\].*profit game"),
        (STAGES, "must be a static game"),
        ({"value": {}}, "Did you mean 'values'"),
    ],
)
def test_a_stage_that_does_not_fit_is_refused(stage, message):
    with pytest.raises(coopgames.InputError, match=message):
        coopgames.load(STAGES, stages=[*STAGES["stages"], stage])


def test_asking_a_dynamic_game_for_a_value_points_to_its_subgames():
    game = coopgames.load(STAGES)
    with pytest.raises(AttributeError, match=r"game\.subgame\(0\)\.value\(coalition\)"):
        game.value(["A"])
    with pytest.raises(AttributeError, match=r"game\.subgame\(0\)\.values\(\)"):
        game.values()
    assert game.subgame(0).value(["A"]) == 5
    assert not hasattr(game, "value")
