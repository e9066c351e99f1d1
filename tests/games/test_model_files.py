"""LP and MPS files: faults are named with their line, and none is read as another model."""

import pytest

from coopgames import InputError, from_model
from coopgames._support import limits

LP = """\\ two shops
Minimize
 cost: 2 x_A
   + 3 x_B
Subject To
 need_A: x_A
   >= 4
 need_B: x_B >= 6
Bounds
 x_A <= 40
End
"""
MPS = """NAME shops
ROWS
 N cost
 G need_A
 G need_B
COLUMNS
 x_A cost 2 need_A 1
 x_B cost 3 need_B 1
RHS
 R need_A 4 need_B 6
BOUNDS
 UP B x_A 40
ENDATA
"""
TEXTS = {"lp": LP, "mps": MPS}


@pytest.mark.parametrize(
    ("suffix", "old", "new", "line", "problem"),
    [
        ("mps", "2 need_A", "2 bla", 7, "there is no row 'bla'"),
        ("mps", "need_B 6", "bla 6", 10, "there is no row 'bla'"),
        ("mps", "B x_A 40", "B y_A 40", 12, "there is no variable 'y_A'"),
        ("mps", "cost 3", "cost 3,5", 8, "'3,5' is not a number"),
        ("mps", "cost 3", "cost nan", 8, "'nan' is not a number"),
        ("mps", "need_B 1", "need_B", 8, "a field is missing"),
        ("mps", "need_B 1", "cost 1", 8, "in the row 'cost' twice"),
        ("mps", "G need_B", "G need_A", 5, "declared twice"),
        ("mps", "G need_B", "X need_B", 5, "this is no row"),
        ("mps", "ENDATA", "", 12, "stops without ENDATA"),
        ("lp", "3 x_B", "3,5 x_B", 4, "'3,5' has a comma"),
        ("lp", ">= 6", "≥ 6", 8, "'≥' is no sign"),
        ("lp", "x_B >= 6", "x_B + 2 >= 6", 8, "the number 2 has no variable"),
        ("lp", "x_B >= 6", "x_B >= x_A", 8, "cannot be read"),
        ("lp", "   >= 4", "   >= four", 6, "cannot be read"),
        ("lp", "<= 40", "<= <= 40", 10, "cannot be read"),
        ("lp", "End", "", 10, "stops without End"),
    ],
)
def test_a_fault_is_named_with_its_line(suffix, old, new, line, problem, write):
    file = write(f"plan.{suffix}", TEXTS[suffix].replace(old, new))
    with pytest.raises(InputError, match=rf"^\S*plan.{suffix}, line {line}: .*{problem}") as raised:
        from_model(file, "AB")
    assert raised.value.place.line == line


@pytest.mark.parametrize("suffix", TEXTS)
def test_blank_lines_and_tabs_change_nothing(suffix, write):
    """At the square of their number, these lines would take hours."""
    text = "\n" * 100_000 + TEXTS[suffix].replace("\n", "\n \n" * 10_000).replace(" 2 ", "\t2\t")
    assert from_model(write(f"plan.{suffix}", text), "AB").values().tolist() == [0, 8, 18, 26]


def test_names_with_spaces_are_read_by_their_positions(write):
    text = """NAME          shops
ROWS
 N  cost
 G  need A
COLUMNS
    x A       cost      2              need A    1
RHS
    R         need A    4
ENDATA
"""
    with pytest.raises(InputError, match="line 8: there is no row 'need C'"):
        from_model(write("plan.mps", text.replace("need A    4", "need C    4")), "A")


def test_a_file_past_the_limit_is_not_read(write, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        from_model(write("plan.lp", LP + "\n" * 2**20), "AB")


def test_a_name_that_fits_two_players_without_their_spaces_is_refused(tmp_path):
    file = tmp_path / "plan.lp"
    file.write_text("min\n obj: x_ABC\nst\n need_ABC: x_ABC >= 1\nend\n")
    with pytest.raises(InputError, match="could be the player 'A BC' or the player 'AB C'"):
        from_model(file, ["A BC", "AB C"])
