import itertools

import numpy as np
import pytest

from coopgames import Charge, DynamicGame, GameType, SearchResult, TUGame, allocate, load
from coopgames.catalog._registry import registry
from coopgames.testing import check_game, check_game_type


@pytest.mark.parametrize("name", [n for n, (t, _) in registry().game_types.items() if t.generate])
def test_every_bundled_game_type_conforms(name):
    check_game_type(name, seeds=3)


def test_lot_sizing_conforms_with_every_setting():
    check_game_type("lot-sizing", seeds=2, seasons=0.8, moving_costs=0.9, discounts=2, lumpy=0.5)


class Root(TUGame):
    def __init__(self, weight=1):
        super().__init__("ABC")
        self.weight = weight

    def evaluate(self, members):
        return self.weight * np.sqrt(members @ [1.0, 2.0, 6.0])


class Twice(DynamicGame):
    def __init__(self):
        super().__init__("ABC", 2)

    def period_costs(self):
        return np.array([3.0, 3.0])

    def subgame(self, start):
        return Root(2 - start)


def broken(base, **methods):
    return type("Broken", (base,), methods)()


def test_a_game_with_only_costs_and_subgames_conforms_and_can_be_allocated():
    check_game(Twice())
    assert allocate(Twice(), "shapley").stability.verdict == "stable"


@pytest.mark.parametrize(
    ("game", "lesson"),
    [
        (
            broken(Twice, subgame=lambda self, start: Root(2)),
            r"subgame\(1\) values the whole group at 6",
        ),
        (
            broken(Twice, subgame=lambda self, start: TUGame.from_values([0, 3])),
            "own kind and players",
        ),
        (
            broken(Root, evaluate=lambda self, m: m.sum(axis=1) / len(m)),
            "must not depend on the rest",
        ),
        (
            broken(Root, evaluate_range=lambda self, a, b: np.arange(a, b)),
            "batch method evaluate_range",
        ),
        (
            broken(Twice, evaluate_subgames=lambda self, a, b: np.zeros((2, b - a))),
            "evaluate_subgames",
        ),
        (
            broken(Twice, excess_bounds=lambda self, shares: np.zeros(2)),
            "certificate bounds every excess",
        ),
        (broken(Root, search=lambda self, *_: SearchResult(None, 0.0)), "A search is exact"),
    ],
)
def test_each_check_catches_a_broken_game(game, lesson):
    with pytest.raises(AssertionError, match=lesson):
        check_game(game)


@pytest.mark.parametrize(
    ("draw", "lesson"),
    [
        (itertools.count().__next__, "two different games from one seed"),
        (lambda: np.random.default_rng(0).random(), "same game from every seed"),
        (lambda: np.ones(2), "tolist"),
    ],
)
def test_a_generator_that_ignores_its_seed_is_caught(plug, draw, lesson):
    plug([GameType("broken", load, generate=lambda rng: {"size": draw()})])
    with pytest.raises(AssertionError, match=lesson):
        check_game_type("broken")


def test_a_misspelt_setting_is_not_blamed_on_what_the_generator_returns():
    with pytest.raises(TypeError, match="playres"):
        check_game_type("table", playres=3)


def test_period_costs_may_be_a_plain_list():
    class Rent(DynamicGame):
        def period_costs(self):
            return [10, 10]

        def subgame(self, start):
            return TUGame.from_function(self.players, lambda names: 10 * (2 - start))

    check_game(Rent("ABC", 2))


@pytest.mark.parametrize("price", [1e-10, 1e10])
def test_charges_are_checked_on_the_scale_of_the_game(price):
    class PerHead(TUGame):
        charged = price

        def evaluate(self, members):
            return price * members.sum(axis=1)

        def charges(self, rule):
            return [Charge("Seat", np.full((2, 1), self.charged), "goods")]

    check_game(PerHead("AB"))
    PerHead.charged = 2 * price
    with pytest.raises(AssertionError, match="charges"):
        check_game(PerHead("AB"))


def test_charges_that_cancel_out_may_leave_rounding_error():
    costs = np.array([0.1, 0.2, -0.3])

    class Transfers(TUGame):
        def evaluate(self, members):
            return (members * costs).sum(axis=1)

        def charges(self, rule):
            return [Charge("Part", part * costs[:, None], "goods") for part in (0.3, 0.7)]

    check_game(Transfers("ABC"))
