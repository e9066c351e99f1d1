"""Game files and splits."""

import numpy as np
import polars as pl
import pytest

from coopgames import Field, InputError, allocate, check, load
from coopgames.catalog._table import generate
from coopgames.catalog._tables import read_table
from helpers import THREE, TWO

GAME = 'game = "lot-sizing"\nsetup = 100\nholding = 1\n[demand]\nA = [10, 0, 0]\nB = [0, 10, 10]\n'


def test_toml_json_and_a_dict_agree(write):
    sources = [write("g.toml", GAME), write("G.TOML", GAME.encode("utf-16")), write("g.json", TWO)]
    assert all(allocate(load(s)).to_dict() == allocate(load(TWO)).to_dict() for s in sources)


def test_a_table_is_found_relative_to_its_game_file(write, folder):
    (folder / "sub").mkdir()
    write("sub/d.csv", "who,when,what\nA,1,5\n")
    keys = 'demand = "d.csv"\nplayer = "who"\nperiod = "when"\nquantity = "what"\nsetup = 3'
    assert allocate(load(write("sub/g.toml", f'game = "lot-sizing"\n{keys}'))).total == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("holding", "holdng", "g.toml, key holdng: .*Did you mean 'holding'"),
        ("100", '"lots"', "key setup: 'lots' is not a number"),
        ("100", "nan", "key setup: .*not finite"),
        ("100", "9" * 400, "key setup: .*too large"),
        ("100", "[1, 2]", "key setup: 2 numbers for 3 periods"),
        ("[0, 10, 10]", "[0, -10, 10]", r"key demand.B\[2\]: -10 is negative"),
        ("[0, 10, 10]", "[0, true, 10]", r"key demand.B\[2\]: expected a number"),
        ("[0, 10, 10]", "[0, 10]", "key demand.B: 2 numbers for 3 periods"),
        ("[0, 10, 10]", "[0, 10", "not valid TOML"),
        ("[0, 10, 10]", "[" * 50 + "]" * 50, "nested more than 32"),
        ("[0, 10, 10]", "[" * 50_000, "nested more than 32"),
        ("B =", "b." * 50_000 + "b =", "nested more than 32"),
        ("lot-sizing", "lotsizing", "key game: .*Did you mean 'lot-sizing'"),
        ('game = "lot-sizing"', "", "key game: this is missing"),
        ("setup = 100\nholding = 1", "", "no costs are given"),
        ("setup", "format = 2\nsetup", "later release"),
    ],
    ids=lambda text: text[:20],
)
def test_slips_in_a_game_file_are_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load(write("g.toml", GAME.replace(old, new)))


def test_a_repeated_json_key_is_not_silently_dropped(write):
    with pytest.raises(InputError, match="'A' appears twice"):
        load(write("g.json", '{"game": "airport", "costs": {"A": 1, "A": 2}}'))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.json", {"allocation": {"C": [100, 30, 0], "B": [80, 10, 0], "A": [10, 0, 0]}}),
        ("s.csv", "period,player,amount\n1,A,10\n1,B,80\n1,C,100\n2,B,10\n2,C,30\n"),
        ("s.csv", "Our split\nPlayer;1;2;3;Total\nA;10,00;;;10\nB;80;10;;90\nC;100;30;;130\n"),
        ("s.csv", "Week,C,B,A\nWeek 1,100,80,10\nWeek 2,30,10,0\n"),
    ],
)
def test_splits_as_people_type_them(write, name, content):
    worst = check(load(THREE), write(name, content)).worst
    assert (worst.coalition, worst.excess) == (("B", "C"), 80)


def test_dates_in_a_split_are_settled_by_the_games_periods(write):
    game = load(TWO, periods=["2026-02-02", "2026-02-03", "2026-02-04"])
    text = "date,player,amount\n02/02/2026,A,40\n02/02/2026,B,80\n03/02/2026,B,10\n04/02/2026,B,0\n"
    assert check(game, write("s.csv", text)).verdict == "stable"


def test_a_static_split_needs_no_period(write):
    game = load({"game": "table", "kind": "cost", "values": {"A": 100, "B": 110, "A,B": 130}})
    for split in (write("s.csv", "player,amount\nB,70\nA,60\n"), {"A": 60, "B": [70]}, [60, 70]):
        assert check(game, split).verdict == "stable"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.csv", "period,player,amount\n1,A,130\n", "no bills for 'B'"),
        ("s.csv", "period,player,amount\n1,A,1\n1,Z,1\n", "cell B3: there is no retailer 'Z'"),
        ("s.csv", "period,player,amount\n1,A,1\n9,B,1\n", "cell A3: '9' is not one of the periods"),
        ("s.json", {"allocation": {"A": [1, 0, 0], "B": [1, 0]}}, "allocation.B: 2 bills for 3"),
        ("s.json", '{"allocation": {"A": [NaN, 0, 0], "B": [1, 0, 0]}}', r"A\[1\]: .*not finite"),
        ("s.json", {"bills": {}}, "key allocation: this is missing"),
        ("s.json", {"periods": ["2", "3", "4"], "allocation": {}}, "the game it was made for"),
    ],
)
def test_slips_in_a_split_are_named(write, name, content, message):
    with pytest.raises(InputError, match=message):
        check(load(TWO), write(name, content))


def test_totals_in_place_of_bills_are_refused_with_the_players_name():
    game = load(TWO)
    for totals in (allocate(game).totals, {"A": 100, "B": 110}):
        with pytest.raises(InputError, match=r"3 periods\. 'A' needs a bill for each period"):
            check(game, totals)


@pytest.mark.parametrize("read", [Field.contents, Field.document])
def test_a_data_frame_is_refused_where_only_a_file_will_do(read):
    with pytest.raises(InputError, match="key terms: expected the path of a file"):
        read(Field(pl.DataFrame({"setup": [12]}), "shops.toml", "terms"))


def test_an_array_without_axes_is_refused_as_an_amount_per_period():
    with pytest.raises(InputError, match="key setup: expected a number"):
        Field(np.array(5.0), "shops.toml", "setup").per_period(3)


@pytest.mark.parametrize("text", ["$3", "$1,000", "€1,250", "3.0"])
def test_text_is_no_whole_number(text):
    with pytest.raises(InputError, match="key lead_time: expected a whole number from 0 to 5,000"):
        Field(text, "g.toml", "lead_time").integer(0, 5000)


def test_a_generated_table_game_takes_a_whole_synergy():
    whole = generate(np.random.default_rng(0), synergy=1)
    assert whole == generate(np.random.default_rng(0), synergy=1.0)


def test_a_file_named_inside_a_list_counts_as_an_input(write):
    write("d.csv", "shop,week,demand\nA,1,5\nB,1,2\n")
    write("terms.csv", "from,off\n10,0.1\n")
    game_file = write("g.toml", 'game = "lot-sizing"\ndemand = "d.csv"\nsetup = ["terms.csv"]')
    _, _, inputs = read_table(game_file, {})
    assert "terms.csv" in [path.name for path in inputs]


def test_allowed_keys_may_be_an_array():
    assert list(Field({"Oak": 1}).entries(allowed=np.array(["Oak", "Elm"]))) == ["Oak"]
