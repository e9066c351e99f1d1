"""A table's columns as they stand, for games whose tables hold more than one amount.

It lends a plugin the reader's own words for headers, its numbers and its errors. It gives no
column a role.
"""

import re
from collections.abc import Collection, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import tell_user
from coopgames.tables.cells._numbers import (
    as_number,
    is_number,
    read_numbers,
    with_placeholders_blank,
)
from coopgames.tables.formats._grid import Cell, Column, TableOptions, as_text
from coopgames.tables.meters._times import read_times
from coopgames.tables.shape._contents import texts_of
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._where import rows_matching_where
from coopgames.tables.shape._words import (
    MONEY_WORDS,
    ROLE_WORDS,
    UNIT_WORDS,
    is_money,
    is_word_or_plural_of,
    names_a_code,
    vocabulary,
    with_glued_words_split,
    words,
)

_PRICE_WORDS = vocabulary("price cost preis prix precio preço prezzo prijs pris cena fiyat цена")
_COMPOUND_PRICE = re.compile(r"(?:preis|prijs|pris)e?$")
_WORDS_BY_ROLE = {"product": ROLE_WORDS["product"], "quantity": UNIT_WORDS, "price": _PRICE_WORDS}
HEADER_WORDS = ROLE_WORDS["product"] | UNIT_WORDS | MONEY_WORDS | vocabulary("code name no nr")
"""What the header of any list may say."""
_CURRENCY = re.compile(
    r"(?<![^\W\d])(?:EUR|GBP|USD|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|euros?|kr\.?|zł|Kč|Fr\.)"
    r"(?![^\W\d])|[.,][-–]{1,2}(?!\d)",
    re.IGNORECASE,
)


class Records:
    """The rows under a header, as `Field.records` gives them. Columns go by their titles.

    Rows count from 0. `source` names the file and `titles` has the headers. `unheaded` names the
    columns without one, and `remarks` has the text above and below the table. To ask for a title
    that no column has, or that two have, raises an InputError.
    >>> import polars as pl
    >>> from coopgames import Field
    >>> table = Field(pl.DataFrame({"Item": ["Tea"], "Nettopreis": ["4,50 EUR"]})).records()
    >>> table.headed_as("price"), table.numbers(["Nettopreis"])[0].tolist()
    (['Nettopreis'], [4.5])
    """

    def __init__(self, table: Table, options: TableOptions) -> None:
        """Keep the rows of `table` that match the `--where` in `options`."""
        table = rows_matching_where(table, options)
        self._table = table
        self._options = options
        self.source = table.source
        """The file or frame that the table comes from, as messages name it."""
        self.titles = [column.title for column in table.columns if column.title]
        """The headers that are not blank, from left to right."""
        self.unheaded = [column.name for column in table.columns if not column.title]
        """The columns that have cells and no header, each as in `column H`."""
        self.remarks = _text_around(table)
        """The text above and below the table."""

    def _column(self, title: str) -> Column:
        """The column with this title. It is an error if there is none."""
        return self._table.named(title, flag="as asked")  # the error has this in a flag's place

    def headed(self, vocabulary: Collection[str]) -> list[str]:
        """Return the titles that have any word of `vocabulary`, whatever their case or punctuation.

        The words must be in lower case. A plural in -s matches its singular.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Rider": ["Ann"], "Fares (net)": [6]})).records()
        >>> table.headed(["fare", "ticket"])
        ['Fares (net)']
        """
        return [
            title
            for title in self.titles
            if any(is_word_or_plural_of(word, vocabulary) for word in words(title))
        ]

    def headed_as(self, role: str) -> list[str]:
        """Return the titles that have one of the reader's own words for a `role`.

        `role` is `product`, `quantity`, `price`, `code` (as in `Item no`) or `money` (any sum,
        price or percentage). The words are those that every table is read with, in a dozen
        languages.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Artikel": ["Tea"], "Menge": [3]})).records()
        >>> table.headed_as("product"), table.headed_as("quantity"), table.headed_as("price")
        (['Artikel'], ['Menge'], [])
        """
        return [title for title in self.titles if _speaks_of(title, role)]

    def error(self, title: str, row: int, problem: str) -> InputError:
        """Return an error, for you to raise, that points at the cell under `title` in this `row`.

        `row` counts the rows of data from 0. `problem` is the message, which should say what is
        wrong and then the cure.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Rider": ["Ann"], "Fare": [0]})).records()
        >>> table.error("Fare", 0, "the fare is 0. Correct it.").problem
        'the fare is 0. Correct it.'
        """
        return InputError(problem, place=self._column(title).place(row))

    def notice(self, message: str) -> None:
        """Add `message` to the notes that tell the user how this table was read.

        The note starts with the table's name, so `message` should begin in lower case.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Rider": ["Ann"], "Fare": [6]})).records()
        >>> table.notice("read the fares as euros.")
        """
        tell_user(message, place=self._table.place)

    def labels(self, title: str) -> tuple[list[str], Integers]:
        """Return the distinct texts under `title`, and each row's index into them.

        The texts are in order of appearance.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Rider": ["Bo", "Al", "Bo"], "Fare": [6, 9, 4]})).records()
        >>> riders, rider_of_row = table.labels("Rider")
        >>> riders, rider_of_row.tolist()
        (['Bo', 'Al'], [0, 1, 0])
        """
        column = self._column(title)
        # A number and the text that spells it are different cells, but one label.
        labels = column.relabelled(texts_of(column))
        return texts_of(labels), labels.codes

    def texts(self, title: str) -> list[str]:
        """Return each row's cell under `title` as text. A dash, or a word like n/a, gives ''.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> table = Field(pl.DataFrame({"Item": ["Tea", "Jam"], "Size": ["1 kg", "n/a"]})).records()
        >>> table.texts("Size")
        ['1 kg', '']
        """
        return list(map(as_text, with_placeholders_blank(self._column(title)).cell_of_each_row()))

    def has_number(self, title: str) -> NDArray[np.bool_]:
        """Return for each row whether its cell under `title` is a number, with any currency.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> frame = pl.DataFrame({"Item": ["Tea", "Jam"], "Price": ["4,50 EUR", "on request"]})
        >>> Field(frame).records().has_number("Price").tolist()
        [True, False]
        """
        return _without_currencies_and_placeholders(self._column(title)).where(is_number)

    def numbers(
        self, titles: Sequence[str], signed: bool = False, rows: Sequence[int] | None = None
    ) -> list[Floats]:
        """Return an array for each of the `titles`, with a number for each row.

        A currency is ignored, and a blank, a dash or a word like n/a gives NaN. The columns share
        one decimal mark. Other text raises an InputError, and so does a negative number unless
        `signed`. If `rows` lists the rows that you need, then in all other rows text and negative
        numbers give NaN instead.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> frame = pl.DataFrame({"Item": ["Tea", "Jam"], "Price": ["4,50 EUR", "on request"]})
        >>> (prices,) = Field(frame).records().numbers(["Price"], rows=[0])
        >>> prices.tolist()
        [4.5, nan]
        """
        columns = [_without_currencies_and_placeholders(self._column(title)) for title in titles]
        if rows is not None:
            columns = [_with_bad_cells_blank(column, set(rows)) for column in columns]
        return read_numbers(columns, self._options.decimal, self._table.grid.separator, signed)

    def times(self, titles: Sequence[str]) -> tuple[NDArray[np.datetime64], Floats]:
        """Return each row's local date and time, and how many minutes that is ahead of UTC.

        `titles` names one column with both, or a column of dates and then one of times. The minutes
        are NaN where a time has no offset.

        >>> import polars as pl
        >>> from coopgames import Field
        >>> frame = pl.DataFrame({"Rider": ["Ann"], "Start": ["2027-06-07 12:30+02:00"]})
        >>> starts, minutes_ahead = Field(frame).records().times(["Start"])
        >>> str(starts[0]), minutes_ahead.tolist()
        ('2027-06-07T12:30', [120.0])
        """
        times_of_day = None
        if len(titles) > 1:
            times_of_day = self._column(titles[-1])
        times = read_times(self._column(titles[0]), times_of_day, self._options.dates)
        return times.local.astype("datetime64[m]"), times.utc_offset


def _speaks_of(title: str, role: str) -> bool:
    """Whether a title has a word for a `code`, `money`, a `product`, `quantity` or `price`."""
    if role == "code":
        return names_a_code(title)
    if role == "money":
        return is_money(title)
    title_words = with_glued_words_split(title).split()
    if role == "price" and any(map(_COMPOUND_PRICE.search, title_words)):
        return True  # a compound that ends in a word for price, such as 'Nettopreis'
    return any(is_word_or_plural_of(word, _WORDS_BY_ROLE[role]) for word in title_words)


def _text_around(table: Table) -> list[str]:
    """The text of each row of titles above the table, and of each footnote below it."""
    rows: list[int] = []
    for omission in table.omitted:
        if omission.reason in ("title", "footnote"):
            rows += omission.rows.tolist()

    # The grid holds its first rows in `head`. Later ones are read only if they are needed.
    head = table.grid.head
    later_columns = []
    if any(row >= len(head) for row in rows):
        later_columns = table.grid.columns_from(len(head))
    texts = []
    for row in rows:
        if row < len(head):
            cells = head[row]
        else:
            cells = [column.cell(row - len(head)) for column in later_columns]
        texts.append(" ".join(as_text(cell) for cell in cells if cell != ""))
    return texts


def _without_currencies_and_placeholders(column: Column) -> Column:
    """The column with a blank for each mark like n/a, and with `4,50 EUR` reduced to `4,50`."""
    column = with_placeholders_blank(column)
    if not column.distinct_texts():  # it has no text, so no currency either
        return column
    return column.relabelled(map(_without_currency, column.distinct_list()))


def _without_currency(cell: Cell) -> Cell:
    """The cell without a currency like `EUR` or an ending like `,-`, if a number is left."""
    if not isinstance(cell, str):
        return cell
    bare = _CURRENCY.sub("", cell).strip()
    return bare if is_number(bare) else cell


def _with_bad_cells_blank(column: Column, needed_rows: Collection[int]) -> Column:
    """The column with a blank for each cell that is negative or no number.

    The cells in `needed_rows` stay as they are, so that a bad one is reported later.
    """
    cells: list[Cell] = []
    for row, cell in enumerate(column.cell_of_each_row()):
        is_bad = not is_number(cell) or as_number(cell) < 0
        if is_bad and row not in needed_rows:
            cells.append("")
        else:
            cells.append(cell)
    cleaned = Column.of(cells)
    return attrs.evolve(column, distinct_cells=cleaned.distinct_cells, codes=cleaned.codes)
