import numpy as np
import pytest

from coopgames import (
    DynamicGame,
    GameType,
    InputError,
    LinearProgram,
    TUGame,
    allocate,
    check,
    compare,
    inspect,
    load,
    repair,
)
from coopgames._support import limits


class Muddled(DynamicGame):
    def __init__(self, kind, whole):
        super().__init__("AB", 3)
        self.middle = TUGame.from_values([0, 9, 9, whole], kind, ["A", "B"])

    def period_costs(self):
        return np.array([2.0, 2.0, 2.0])

    def subgame(self, start):
        return (
            self.middle
            if start == 1
            else TUGame.from_values([0, 9, 9, 6 - 2 * start], players="AB")
        )


@pytest.mark.parametrize(
    ("kind", "whole", "cause"), [("cost", 7, "whole group at 7"), ("profit", 4, "kind profit")]
)
def test_a_game_that_contradicts_itself_gets_no_bills_and_no_verdict(plug, kind, whole, cause):
    plug([GameType("muddled", lambda settings: Muddled(kind, whole))], name="my-plugin")
    game = load({"game": "muddled"})
    split = np.ones((2, 3))
    for verdict in (
        lambda: check(game, split),
        lambda: repair(game, split),
        lambda: allocate(game, "equal"),
        lambda: compare(game),
        lambda: inspect(game),
    ):
        with pytest.raises(InputError, match=rf"my-plugin.*subgame\(1\).*{cause}"):
            verdict()
    assert check(Muddled("cost", 4), split).verdict == "stable"


def test_a_weight_that_the_solver_drops_gives_no_false_answer():
    program = LinearProgram([-1.0], 0, 1e15)
    program.add_rows([[1e-13]], upper=1)
    assert program.solve().cost == pytest.approx(-1e13)


def test_a_path_is_not_a_game():
    with pytest.raises(InputError, match=r"coopgames\.load"):
        allocate("file.toml", "shapley")


@pytest.mark.parametrize("size", [1e4, 1e9, 1e20])
def test_equal_profit_when_values_alone_dwarf_the_total(size):
    game = TUGame.from_values([0, size, 2 * size, 3 * size, 3 * size, 3.7, 5 * size, 6])
    result = allocate(game, "equal-profit")
    assert result.allocation == pytest.approx([0.925, 2.3, 2.775], rel=1e-8)
    assert result.stability.verdict == "stable"


@pytest.mark.parametrize(("extra_plans", "verdict"), [(0, "unstable"), (1, "undecided")])
def test_bills_that_fail_along_every_tied_plan_are_unstable(monkeypatch, extra_plans, verdict):
    class Tied(Muddled):
        def tied_plans(self, costs, tolerance):
            for _ in range(1 + extra_plans):
                yield Muddled("cost", 4)

    monkeypatch.setattr(limits, "TIED_PLANS", 2)
    bills = [[-9, 0, 10], [11, 2, -8]]  # A would leave in the second period
    assert check(Tied("cost", 4), bills).verdict == verdict
