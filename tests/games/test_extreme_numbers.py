"""Numbers that mislead a solver, time that runs out in one, and plans that are kept."""

import _thread
import copy
import signal
import threading
from fractions import Fraction

import exact
import numpy as np
import pytest

from coopgames import (
    Field,
    InputError,
    LinearProgram,
    Model,
    RuleError,
    TUGame,
    allocate,
    check,
    from_model,
    inspect,
    load,
)
from coopgames._support.deadline import under_time_limit
from coopgames._support.programs import highs
from coopgames.models import _solver
from coopgames.stability._searches import built_in_search_for
from sweeps import far_apart, large_models, large_plugins


@pytest.fixture
def game_of(write):
    """Makers A and B, who may hand goods to each other."""

    def build(cost, rows, bounds="", binaries="", periods=None):
        text = f"min\n {cost}\nst\n {rows}\nbounds\n {bounds}\nbinary\n {binaries}\nend\n"
        return from_model(write("plan.lp", text.replace(";", "\n")), "AB", periods)

    return build


def plants(game_of, big_m=1e8, outside=5000, need=0.1):
    return game_of(
        f"100 on_A + 100 on_B + x_A + x_B + {outside} extra",
        f"d_A: x_A + t_A >= 0.05; d_B: x_B + t_B >= {need}; swap: t_A + t_B - extra = 0;"
        f"m_A: x_A - {big_m} on_A <= 0; m_B: x_B - {big_m} on_B <= 0",
        "t_A free; t_B free",
        "on_A on_B",
    )


@pytest.mark.parametrize("big_m", [1e6, 1e8, 1e11, 1e15])
def test_a_big_m_makes_no_goods_for_nothing(big_m, game_of):
    game = plants(game_of, big_m)
    assert game.values() == pytest.approx([0, 100.05, 100.10, 100.15])
    assert inspect(game).strong_sequential_core_empty is False
    assert allocate(game).stability.verdict == "stable"


@pytest.mark.parametrize("size", [1e6, 1e11, 1e15])
def test_a_penalty_that_is_not_paid_changes_nothing(size, game_of):
    game = game_of(
        f"3 x_A + 2 x_B + {size} lo_A + {size} lo_B + {size} hi_A + {size} hi_B",
        "d_A: x_A + t_A + lo_A - hi_A = 4; d_B: x_B + t_B + lo_B - hi_B = 6; swap: t_A + t_B = 0",
        "t_A free; t_B free",
    )
    assert game.values() == pytest.approx([0, 12, 12, 20])
    assert allocate(game).allocation == pytest.approx([8, 12])


@pytest.mark.parametrize("size", [1e6, 1e11, 1e15])
def test_a_bound_that_is_not_reached_changes_nothing(size, game_of):
    game = game_of(
        "2 x_A + 3 x_B + 10 extra",
        "d_A: x_A + t_A >= 4; d_B: x_B + t_B >= 6; swap: t_A + t_B - extra = 0",
        ";".join(f"x_{i} <= {size}; -{size} <= t_{i} <= {size}" for i in "AB")
        + f"; extra <= {size}",
    )
    result = allocate(game)
    assert result.allocation == pytest.approx([8, 12])
    assert result.stability.verdict == "stable"


def test_a_battery_without_real_limits():
    meters = {"A": [-3, 2, 1], "B": [1, 2, 4]}
    batteries = {"A": {"capacity": 1e12, "power": 1e12}}
    spec = {"game": "energy-community", "meters": meters, "buy": 0.3, "sell": 0.05}
    assert allocate(load(spec | {"batteries": batteries})).total == pytest.approx(2.10)


@pytest.mark.parametrize("giant", [2e5, 2e10])
def test_small_twins_pay_alike_beside_giants(giant):
    costs = dict.fromkeys("abcde", 8) | {"X": giant, "Y": 2 * giant, "Z": 3 * giant}
    result = allocate(load({"game": "airport", "costs": costs}), "variance-core")
    assert result.allocation[:5] == pytest.approx([1.6] * 5, abs=1e-4)


def test_what_rounding_would_hide_is_refused_or_noted():
    game = TUGame.from_values([0, 0.7, 1e15, 1e15])
    with pytest.raises(RuleError, match=r"The number 1e\+15 is too far in size from 0.7"):
        allocate(game, "equal-profit")
    assert [note.kind for note in allocate(game, "nucleolus").notes] == ["solver"]


def test_an_answer_that_fails_its_check_is_refused_with_the_number(game_of, monkeypatch):
    solve = highs.HighsProgram._checked_solution

    def doubled(self, optimal):
        found = solve(self, optimal)
        if found is not None:
            found.point[:] = 2 * found.point + 1
        return found

    monkeypatch.setattr(highs.HighsProgram, "_checked_solution", doubled)
    game = game_of("x_A + 1e11 y_A + x_B", "d_A: x_A + y_A >= 4; d_B: x_B >= 1")
    with pytest.raises(RuleError, match=r"The number 1e\+11, the cost of 'y_A', is too far"):
        game.period_costs()


def test_the_public_program_is_solved_to_within_its_gap():
    # The relaxation costs 6, and rounding it gives 10, which is between one and two gaps above 6.5.
    program = LinearProgram([10, 6.5], lower=0, upper=1, whole=[0, 1])
    program.add_rows([[1, 0.6]], lower=0.6)
    assert program.solve(gap=2.1).cost == pytest.approx(6.5)


def test_the_public_program_is_checked_too():
    program = LinearProgram([100, 1, 5000], 0, [1, np.inf, np.inf], whole=[0])
    program.add_rows([[0, 1, 1]], lower=0.05)
    program.add_rows([[-1e12, 1, 0]], upper=0)
    assert program.solve().cost == pytest.approx(100.05)
    program.bound_columns([0, 2], 0, 0)
    assert program.solve() is None


def stocking(game_of, price=1):
    return game_of(
        f"{price} buy_t1 + 5 buy_t2",
        "s_A_t1: get_A_t1 - keep_A_t1 = 0; d_A_t2: get_A_t2 + keep_A_t1 >= 10;"
        "s_B_t1: get_B_t1 - keep_B_t1 = 0; d_B_t2: get_B_t2 + keep_B_t1 >= 10;"
        "all_t1: get_A_t1 + get_B_t1 - buy_t1 = 0; all_t2: get_A_t2 + get_B_t2 - buy_t2 = 0",
        "get_A_t2 free; get_B_t2 free",
        periods=["t1", "t2"],
    )


def test_a_split_may_rest_on_a_tied_plan_with_another_owner(game_of):
    game = stocking(game_of)
    assert check(game, [[0, 10], [20, -10]]).verdict == "stable"
    assert check(game, [[20, -10], [0, 10]]).verdict == "stable"
    assert check(game, [[-50, 60], [70, -60]]).verdict == "unstable"


def test_a_stored_plan_is_followed_among_its_ties(game_of):
    game = stocking(game_of)
    for holder, alone in (("A", [0, 50]), ("B", [50, 0])):
        plan = {"buy_t1": 20, f"get_{holder}_t1": 20, f"keep_{holder}_t1": 20}
        plan |= {f"get_{i}_t2": -10 if i == holder else 10 for i in "AB"}
        stored = Field({"total": 20, "details": {"plan": plan}})
        assert game.along(stored).subgame(1).alone() == pytest.approx(alone)
    with pytest.raises(InputError, match="now comes to 40, not 20"):
        stocking(game_of, price=2).along(stored)


def test_a_stored_plan_in_whole_numbers_is_not_solved_for(game_of, monkeypatch):
    stored = allocate(plants(game_of)).to_dict()
    monkeypatch.setattr(_solver, "solve_integer", None)
    followed = plants(game_of).along(Field(stored))
    assert followed.details() == stored["details"]
    assert followed.plan_gap() == 0
    assert plants(game_of).along(Field(stored | {"plan_gap": 3})).plan_gap() == pytest.approx(3)


def test_a_stored_plan_that_no_longer_fits_is_refused(game_of):
    stored = allocate(plants(game_of)).to_dict()
    with pytest.raises(InputError, match=r"misses the row 'd_B' by 0\.1"):
        plants(game_of, need=0.2).along(Field(stored))
    with pytest.raises(InputError, match="no longer the best"):
        plants(game_of, outside=2).along(Field(stored))
    del stored["details"]["model_digest"]
    assert plants(game_of).along(Field(stored)).details()["plan"] == stored["details"]["plan"]
    stored["details"]["plan"]["gone_A"] = 1
    with pytest.raises(InputError, match="no variable 'gone_A'"):
        plants(game_of).along(Field(stored))


def hard_for_one():
    """A must split 50 weights evenly in five ways at once, which no solver proves quickly."""
    model = Model()
    weights = np.random.default_rng(0).integers(0, 100, (5, 50))
    chosen = model.variables("chosen", np.zeros(50), upper=1, player=0, whole=True)
    missed = model.variables("missed", np.ones((5, 2)), player=0)
    halves = weights.sum(axis=1) // 2
    model.rows("even", [(weights, chosen), ([1, -1], missed)], halves, halves, player=0)
    model.variables("rent", 7, lower=1, player=[0, 1])
    return from_model(model, "AB")


def test_a_value_that_time_cut_short_is_only_bounded():
    game = hard_for_one()
    with under_time_limit(0.4, at_least=0):
        (least, most), easy = game.alone_bounds()
    assert 7 <= least < most < np.inf
    assert easy.tolist() == [7, 7]
    with under_time_limit(0.1, at_least=0), pytest.raises(TimeoutError):
        game.alone()


@pytest.fixture
def ctrl_c_works():
    """A shell's background job ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_game_still_works_after_ctrl_c(ctrl_c_works):
    game = hard_for_one()
    timer = threading.Timer(0.4, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt), under_time_limit(30):
        timer.start()
        game.value("A")
    assert game.value("B") == 7
    with under_time_limit(1):
        assert game.plan_gap() > 0


def test_a_price_search_says_when_time_stopped_it(game_of):
    game = copy.copy(plants(game_of))
    assert built_in_search_for(game).worst(np.array([101.0, -0.85]), 1e-7, 0.0).timed_out


def test_weights_that_would_crash_the_solver_never_reach_it():
    assert large_models.claims_of(527)["up to 1e15: right"]


def test_a_giants_small_shortfall_is_not_taken_for_rounding():
    assert large_plugins.claims_of(744)["production, up to 1e15: right"]


def test_the_exact_simplex_on_a_textbook_program():
    rows = [({"x": 1, "y": 2}, 4), ({"x": 3, "y": 1}, 6), ({"x": -1}, -1)]
    assert exact.least({"x": -1, "y": -1}, rows) == Fraction(-14, 5)
    assert exact.least({"x": 1}, [*rows, ({"y": -1}, -2)]) is None
    assert exact.least_core_value([0, 90, 90, 90, 90, 90, 90, 180]) == 30


@pytest.mark.parametrize("family", [large_models, large_plugins, far_apart])
@pytest.mark.parametrize("seed", range(6))
def test_the_first_draws_of_the_sweeps(family, seed):
    assert family.claims_of(seed)
