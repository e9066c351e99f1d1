"""Several values of `--where` for one column are alternatives, in every kind of table."""

import pytest

from coopgames.tables._lookup import read_lookup
from coopgames.tables._records import Records
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._table import find_table

PAID_OR_DUE = TableOptions(where=(("Status", "paid"), ("Status", "due")))


@pytest.fixture
def table(write):
    path = write("bills.csv", "Player,Status,Amount\nA,paid,1\nA,void,9\nB,due,2\n")
    return find_table(open_grid(path, PAID_OR_DUE, "bills"), PAID_OR_DUE)


def test_records_keep_the_rows_with_either_value(table):
    assert Records(table, PAID_OR_DUE).numbers(["Amount"])[0].tolist() == [1, 2]


def test_a_lookup_keeps_the_rows_with_either_value(table):
    found = read_lookup(table, PAID_OR_DUE, {"player": ["A", "B"]}, {"bill": ["amount"]}, {})
    assert found["bill"].tolist() == [1, 2]
