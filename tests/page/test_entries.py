"""What is typed into the form's boxes."""

import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopgames import InputError, Setting
from coopgames.page._computing import _time_limit
from coopgames.page._entries import answered_entries, entries_of, value_of
from coopgames.page._uploads import Upload

PLAIN = Setting("x")
ROWS = Setting("x", example=[{"from": 1, "off": 0.1}])
COLUMNS = Setting("x", example={"product": "Item", "price": "Net"})
BY_NAME = Setting("x", example={"A": {"size": 1, "rate": 2}})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" 1234.5 ", 1234.5),
        (".5", 0.5),
        ("7%", 0.07),
        ("1, 500", [1, 500]),
        ("1,2,3", [1, 2, 3]),
        ("", None),
    ],
)
def test_numbers(text, value):
    assert value_of(PLAIN, {"x": text}) == value


@pytest.mark.parametrize("text", ["1,500", "0,3", "1,250,500", "1.234,5", "1,234.5"])
def test_a_comma_that_could_be_part_of_a_number_is_asked_about(text):
    with pytest.raises(InputError, match="one number or several"):
        value_of(PLAIN, {"x": text})


def test_an_empty_row_does_not_hide_the_next():
    entries = {"x.1.from": "", "x.1.off": "", "x.2.from": "9", "x.2.off": "5%"}
    assert value_of(ROWS, entries) == [{"from": 9, "off": 0.05}]


def test_tables_by_name_have_a_row_each_and_their_names_stay_text():
    value = {"007": {"size": 3}, "1.10": {"size": 0.5, "rate": 2}}
    entries = entries_of(BY_NAME, value)
    assert entries["x.2.name"] == "1.10"
    assert value_of(BY_NAME, entries) == value
    assert value_of(BY_NAME, {"x.1.name": " ", "x.1.size": ""}) is None


@pytest.mark.parametrize(("name", "message"), [("", "row 2 has no name"), ("A", "two rows")])
def test_each_row_needs_a_name_of_its_own(name, message):
    with pytest.raises(InputError, match=message):
        value_of(BY_NAME, {"x.1.name": "A", "x.1.size": "1", "x.2.name": name, "x.2.size": "2"})


@given(
    st.recursive(
        st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(max_size=4),
        lambda inner: (
            st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
        ),
        max_leaves=6,
    ).map(lambda value: {"key": value})
)
def test_a_game_files_value_is_shown_as_it_reads_back(value):
    entries = entries_of(PLAIN, value)
    if entries:
        assert value_of(PLAIN, entries) == value
    else:  # only a value with special characters may be left off the form
        assert not repr(value).isascii() or "\\" in repr(value)


@pytest.mark.parametrize("text", ["1,5", "soon", "-1"])
def test_every_error_in_the_time_limit_names_its_box(text):
    with pytest.raises(InputError, match=r"^key time-limit: "):
        _time_limit({"time-limit": text})


def test_a_second_invoice_of_one_name_leaves_the_first(tmp_path):
    upload = Upload("key", tmp_path)
    name = "saved/invoices/Oak.pdf"
    upload.add(name, io.BytesIO(b"first"))
    with pytest.raises(InputError, match="another file has this name"):
        upload.add(name, io.BytesIO(b"second"))
    assert upload.files[name].read_bytes() == b"first"


@pytest.mark.parametrize(
    "answer",
    [
        {"price": "Trade"},
        {"price": "2026"},
        {"price": "5%"},
        {"price": "1,000"},
        {"price": "Net\u00a0price"},
        {"product": "Item"},
        {"product": "2025", "price": "2026"},
    ],
)
def test_an_answer_that_names_a_column_is_kept_whatever_its_title(answer):
    entries = answered_entries(COLUMNS, json.dumps(answer), {"x.price": "Old"})
    assert value_of(COLUMNS, entries) == answer


def test_an_answer_that_fits_no_box_is_refused():
    with pytest.raises(InputError, match="does not fit the form's boxes"):
        answered_entries(COLUMNS, json.dumps({"price": "long " * 200}), {})
