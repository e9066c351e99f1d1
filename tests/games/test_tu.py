import numpy as np
import pytest

import coopgames
from coopgames import InputError, TUGame
from coopgames.games._coalitions import coalition_ranges


def test_bit_i_is_player_i_however_the_table_is_ordered():
    game = TUGame.from_values({"B, A": 5, "A": 1, ("B",): 2})
    assert game.players == ("A", "B")
    assert game.values().tolist() == [0, 1, 2, 5]
    assert game.values([["B"], [], ["A", "B"]]).tolist() == [2, 0, 5]


def test_a_function_is_called_only_when_asked():
    asked = []
    game = TUGame.from_function(map(str, range(80)), lambda s: asked.append(s) or len(s))
    assert not asked
    assert game.value(["3", "70"]) == 2
    coopgames.allocate(game, "equal")
    assert [len(coalition) for coalition in asked] == [2, 80]


def test_a_game_does_not_share_its_values():
    values = np.array([0.0, 1, 2, 2])
    game = TUGame.from_values(values)
    values[1] = game.values()[2] = 9
    assert game.values().tolist() == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0, 1, 2], r"2\^n values"),
        ([1, 1], "empty coalition"),
        ([0, np.nan], "finite"),
        ([0, "x"], "numbers"),
        ({"A": 1, "B": 1}, "A and B has no value"),
        ({"A": 1, "A,C": 1}, "'C', who has no value alone"),
        ({"A": 1, "B": 1, "A,B": 1, "B,A": 2}, "repeats"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        TUGame.from_values(values)


@pytest.mark.parametrize(("players", "rows"), [(1, 1), (7, 1), (22, 52)])
def test_blocks_are_aligned_bounded_and_cover_everything(players, rows):
    first, last = np.array(list(coalition_ranges(players, rows))).T
    assert [*first, 2**players] == [0, *last]
    assert not (first % (last - first)).any()
    assert (last - first).max() * rows <= 2**20


@pytest.mark.parametrize("returned", [None, np.nan, np.inf, "many", [1, 2]])
def test_a_value_that_is_no_number_is_named_with_its_coalition(returned):
    game = TUGame.from_function("ABC", lambda names: returned if names == {"A", "C"} else 1)
    with pytest.raises(InputError, match=r"coalition of A and C\. It must return one finite"):
        game.values()


def test_a_first_try_is_told_what_to_give_instead():
    with pytest.raises(InputError, match="names of the players"):
        TUGame.from_function(3, len)
    with pytest.raises(InputError, match="from_function"):
        coopgames.allocate(len, "shapley")
    with pytest.raises(InputError, match=r"coopgames\.register"):
        coopgames.allocate(TUGame.from_function("AB", len), lambda game: game.alone())


@pytest.mark.parametrize("rules", [[len], ["equal", {"name": len}], [coopgames.Rule("mine", len)]])
def test_compare_says_how_to_register_a_function_given_as_a_rule(rules):
    with pytest.raises(InputError, match=r"coopgames\.register"):
        coopgames.compare(TUGame.from_function("AB", len), rules=rules)


def test_a_subclass_that_skips_our_init_is_told_to_call_it():
    class Static(TUGame):
        def __init__(self):
            self.rent = 10.0

        def evaluate(self, members):
            return self.rent * members.any(axis=1)

    class Dynamic(coopgames.DynamicGame):
        def __init__(self):
            self.players = ("A", "B")

        def period_costs(self):
            return np.array([10.0])

        def subgame(self, start):
            return TUGame.from_function(self.players, lambda names: 10)

    for game in (Static(), Dynamic()):
        for use in (coopgames.allocate, repr):
            with pytest.raises(AttributeError, match=r"must first call super\(\).__init__\("):
                use(game)
        assert not hasattr(game, "kind")


def test_swapped_arguments_of_from_function_get_the_right_order():
    with pytest.raises(InputError, match="players first and then a function"):
        TUGame.from_function(len, ["A", "B"])


def test_too_many_players_for_shapley_gets_a_cure_for_python():
    with pytest.raises(coopgames.RuleError, match="samples=1000"):
        coopgames.allocate(TUGame.from_function(map(str, range(40)), len), "shapley")
