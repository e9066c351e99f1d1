"""Cells as they were saved, whatever the format, before anything is known of their meaning.

A cell is a text or a float, and a blank is ''. A column is dictionary-encoded: `distinct_cells` has
each distinct cell once, and `codes` has the index into `distinct_cells` of each entry, which is one
row's value. So the entries `a, b, a` are the cells `a, b` with the codes `0, 1, 0`.
"""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.errors import cell_reference as reference
from coopgames._support.text import normalize_text

Cell = str | float  # a blank is ""
HEAD_ROWS = 100
UNCALCULATED = "#formula with no saved result"
_FAULT = re.compile(rf"#(?:[A-Z/0_]+[!?]|N/A|NV|ERROR)|{UNCALCULATED}")
_SAMPLE_SIZE = 200
_EXACT_INTEGER_LIMIT = 2**53  # from here on, a float may lose a whole number's last digits


def to_cell(value: Any) -> Cell:
    """Any library's value as tidy text or a float. Dates and huge whole numbers become text."""
    if isinstance(value, str):
        return value.strip() if value.isascii() else normalize_text(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, numbers.Integral) and abs(int(value)) >= _EXACT_INTEGER_LIMIT:
        return str(value)
    if isinstance(value, numbers.Number):
        return _number_cell(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if value is None:
        return ""
    return normalize_text(str(value))


def _number_cell(value: Any) -> Cell:
    """A number as a float. NaN becomes a blank, and an infinity becomes text."""
    if isinstance(value, np.float32):  # so that its 0.1 is not 0.10000000149
        value = str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if math.isinf(number):
        return str(number)
    return number


def as_text(cell: Cell) -> str:
    """The cell as text. A whole number has no `.0`."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet, from its position: 0 is `A`, and 26 is `AA`."""
    top_cell = reference(0, column)  # such as A1
    return top_cell.removesuffix("1")


def require_within_cell_limit(rows: int, columns: int, place: Place) -> None:
    """Raise InputError if a table of this size has more cells than the limit."""
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{rows:,} rows × {columns:,} columns is over the limit of "
            f"{limits.CELLS:,} cells. Delete stray cells and unused columns, or split the file.",
            place=place,
        )


def is_spreadsheet_error(cell: Cell) -> bool:
    """Whether the cell is a spreadsheet's error such as `#DIV/0!`, or an uncalculated formula."""
    return isinstance(cell, str) and cell[:1] == "#" and bool(_FAULT.fullmatch(cell))


@attrs.frozen(eq=False)
class Numerals:
    """Very many cells like `12.50`, parsed all at once. It stands in for a list of cells.

    The cells are `texts` whose decimal mark is not known yet, so each has two `values`: one for a
    point, and one for a comma. Or else the file's reader has settled the mark and kept no texts.
    The cells are then floats, and their two values are equal.
    """

    texts: Any
    """A polars series; None if the cells are numbers, and not text."""
    values: Floats
    """`[cell, mark]`: the value if the decimal mark is a point (0) or a comma (1), or else NaN."""

    @classmethod
    def of(cls, numbers: Floats) -> "Numerals":
        """Cells that are these numbers, whatever the decimal mark. NaN is a blank."""
        mark_count = 2  # the point and the comma
        under_both_marks = np.broadcast_to(numbers[:, np.newaxis], (len(numbers), mark_count))
        return cls(texts=None, values=under_both_marks)

    @property
    def are_floats(self) -> bool:
        """Whether the cells are numbers whose spelling was not kept, and not texts."""
        return self.texts is None

    @property
    def floats(self) -> Floats:
        """Where `are_floats`, those floats, with NaN for a blank."""
        return self.values[:, 0]

    def blanks(self) -> Flags:
        """For each cell, whether it is blank. A blank's value is stored as NaN."""
        return np.isnan(self.floats)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, code: int) -> Cell:
        """The cell at this position: a float or a blank if the spelling was not kept, else text."""
        if self.are_floats:
            return to_cell(self.floats[code])
        text: str = self.texts[int(code)]
        return text

    def first(self, most: int | None) -> list[Cell]:
        """The first `most` cells, or all if that is None."""
        if self.are_floats:
            numbers = self.floats[:most].tolist()
            return ["" if math.isnan(number) else number for number in numbers]
        return list(self.texts[:most].to_list())

    def take(self, codes: Integers) -> "Numerals":
        """The cells at these positions."""
        texts = None if self.are_floats else self.texts.gather(codes)
        return Numerals(texts, self.values[codes])


def _encode(cells: Iterable[Cell]) -> tuple[list[Cell], Integers]:
    """The distinct cells in order of appearance, and each cell's position among them."""
    code_of_cell: dict[Cell, int] = {}
    # A cell that is new gets the next code, which is the number of cells seen before it.
    codes = [code_of_cell.setdefault(cell, len(code_of_cell)) for cell in cells]
    return list(code_of_cell), np.array(codes, dtype=np.int32)


def _place_by_number(entry: int) -> Place:
    """The place of an entry in a column that comes from no file: only its number."""
    return Place(str(entry))


@attrs.frozen(eq=False)
class Column:
    """A column of a table. Entry k is `distinct_cells[codes[k]]`, so each is parsed once."""

    distinct_cells: list[Cell] | Numerals
    codes: Integers
    title: str = ""
    place: Callable[[int], Place] = _place_by_number
    """Names the file and cell of an entry."""
    position: int = -1
    """Where it stands in the sheet."""
    shares_its_name: bool = False
    """Whether another column of its table has the same name."""

    @property
    def unique_name(self) -> str:
        """What an answer must call it: its name or, if that is shared, as in `column B`."""
        return self.name_by_position if self.shares_its_name else self.name

    @property
    def name(self) -> str:
        """What flags and messages call it: its header, or else as in `column B`."""
        return self.title or self.name_by_position

    @property
    def name_by_position(self) -> str:
        """A name such as `column B`, which no other column of its sheet has."""
        return f"column {column_letters(self.position)}"

    @classmethod
    def of(cls, values: Iterable[Any]) -> "Column":
        """A column with these entries, made cells by `to_cell`, and coded as they first appear."""
        # Texts skip `to_cell` here for speed: `of_coded` applies it once to each distinct text.
        # Other values cannot wait, since `_encode` would take True and 1 for the same key.
        keys = (value if type(value) is str else to_cell(value) for value in values)
        distinct_keys, codes = _encode(keys)
        return cls.of_coded(distinct_keys, codes)

    @classmethod
    def of_coded(cls, distinct_values: list[Any], codes: Integers) -> "Column":
        """A column whose entry k is `distinct_values[codes[k]]`, made a cell by `to_cell`.

        Values that give the same cell, as ` a` and `a` do, get one code.
        """
        untidy = cls(distinct_values, codes)
        return untidy.relabelled(map(to_cell, distinct_values))

    def relabelled(self, cells: Iterable[Cell]) -> "Column":
        """The column with a new cell in place of each distinct one. Equal ones become one."""
        distinct_cells, new_code_of_old = _encode(cells)
        if len(distinct_cells) == len(new_code_of_old):
            # No cells were merged and their order is kept, so the codes stay as they are.
            return attrs.evolve(self, distinct_cells=distinct_cells)
        return attrs.evolve(self, distinct_cells=distinct_cells, codes=new_code_of_old[self.codes])

    def distinct_list(self, most: int | None = None) -> list[Cell]:
        """The distinct cells in the order of their codes; only the first `most`, if given."""
        cells = self.distinct_cells
        if isinstance(cells, list):
            return cells[:most]
        return cells.first(most)

    @property
    def parsed_numbers(self) -> Floats | None:
        """The entries as floats, with NaN for a blank, if the file's reader kept only their values.

        It is None if the cells are still to be parsed, or depend on the decimal mark.
        """
        if isinstance(self.distinct_cells, Numerals) and self.distinct_cells.are_floats:
            return self.distinct_cells.floats[self.codes]
        return None

    def cell_of_each_row(self) -> list[Cell]:
        """The cell of each entry."""
        cells = self.distinct_list()
        return [cells[code] for code in self.codes.tolist()]

    def sample(self) -> list[Cell]:
        """The first distinct cells, without a blank, to judge the column by."""
        return [cell for cell in self.distinct_list(_SAMPLE_SIZE) if cell != ""]

    def distinct_texts(self) -> list[str]:
        """The distinct cells that are text and not blank."""
        if isinstance(self.distinct_cells, Numerals):  # numbers that were parsed in bulk
            return []
        return [cell for cell in self.distinct_cells if isinstance(cell, str) and cell]

    def where(self, test: Callable[[Cell], object]) -> Flags:
        """For each entry, whether its cell passes the test."""
        passes = [bool(test(cell)) for cell in self.distinct_list()]
        return self._flags_by_entry(np.array(passes, dtype=bool))

    def blanks(self) -> Flags:
        """For each entry, whether it is blank."""
        if isinstance(self.distinct_cells, Numerals):
            return self._flags_by_entry(self.distinct_cells.blanks())
        return self.where(lambda cell: cell == "")

    def _flags_by_entry(self, flag_of_cell: Flags) -> Flags:
        """From a flag for each distinct cell to one for each entry."""
        if not flag_of_cell.any():  # which spares a look-up for every entry
            return np.zeros(len(self.codes), dtype=bool)
        return flag_of_cell[self.codes]

    def cell(self, entry: int) -> Cell:
        return self.distinct_cells[self.codes[entry]]

    def place_of_code(self, code: int) -> Place:
        """The place of the first entry that holds a distinct cell."""
        return self.place(int(np.argmax(self.codes == code)))

    def error(self, code: int, problem: str) -> InputError:
        """An InputError at the first entry that holds the distinct cell `code`."""
        return InputError(problem, place=self.place_of_code(code))

    def error_at_first_cell(self, problem: str) -> InputError:
        """An InputError about the column as a whole, which points at its first cell."""
        return self.error(0, problem)

    def take_keeping_cells(self, positions: Integers) -> "Column":
        """The column of the entries at these `positions`, which may repeat.

        Unlike `take`, it does not drop unused cells from `distinct_cells`. A column should have
        none, so the caller must pick each distinct cell at least once or drop the others itself.
        """

        def original_place(entry: int) -> Place:
            return self.place(int(positions[entry]))

        return attrs.evolve(self, codes=self.codes[positions], place=original_place)

    def take(self, positions: Integers) -> "Column":
        """The column of the entries at these positions, with only the distinct cells they use."""
        selection = self.take_keeping_cells(positions)
        first_uses = sorted_first_positions(selection.codes, code_count=len(self.distinct_cells))
        used_codes = selection.codes[first_uses]  # in order of appearance
        new_code_of_old = np.zeros(len(self.distinct_cells), dtype=np.int32)
        new_code_of_old[used_codes] = np.arange(len(used_codes))
        used_cells: list[Cell] | Numerals
        if isinstance(self.distinct_cells, list):
            used_cells = [self.distinct_cells[code] for code in used_codes.tolist()]
        else:
            used_cells = self.distinct_cells.take(used_codes)
        return attrs.evolve(
            selection, distinct_cells=used_cells, codes=new_code_of_old[selection.codes]
        )


def sorted_first_positions(codes: Integers, code_count: int) -> Integers:
    """The positions at which a code first occurs, in rising order: 2 2 0 2 1 gives 0 2 4.

    All the codes are below `code_count`. This is quicker than `np.unique`, which sorts them all.
    """
    never = len(codes)  # the first position of a code that does not occur
    first_position = np.full(code_count, never)
    # Written from the back, so that each code's first position is written last.
    first_position[codes[::-1]] = np.arange(len(codes))[::-1]
    return np.sort(first_position[first_position < never])


def joint_codes(columns: Sequence[Column]) -> Integers:
    """For each row, a number from 0 up that stands for its combination of cells in the columns."""
    codes = columns[0].codes
    for column in columns[1:]:
        # Each pair of codes gets a number of its own, and these are then renumbered without gaps.
        pair_numbers = codes.astype(np.int64) * len(column.distinct_cells) + column.codes
        _, codes = np.unique(pair_numbers, return_inverse=True)
    return codes


def differs_from_final_with_key(keys: Integers, column: Column) -> Flags:
    """For each entry, whether its cell differs from that of the final entry with the same key.

    `keys` has a number from 0 up for each entry. Nothing is flagged if the key determines the cell.
    """
    final_code_of_key = np.zeros(int(keys.max()) + 1, dtype=column.codes.dtype)
    final_code_of_key[keys] = column.codes  # of several writes to one key, the last stays
    return final_code_of_key[keys] != column.codes


@attrs.frozen(eq=False)
class Grid:
    """A sheet: its first rows, `head`, and a function that gives its columns from any row down."""

    place: Place
    head: list[list[Cell]]
    columns_from: Callable[[int], list[Column]]
    separator: str | None = None
    header_row_of_format: int | None = None
    """The row of the header, if the format tells."""
    quick_columns_from: Callable[[int, str | None], list[Column] | None] | None = None
    """A quicker `columns_from`, given the decimal mark. It gives None for most tables."""

    @classmethod
    def of(cls, place: Place, rows: Sequence[Sequence[Any]]) -> "Grid":
        """A grid of rows that are all in memory."""
        head = [[to_cell(value) for value in row] for row in rows[:HEAD_ROWS]]
        return cls(place, head, columns_from=lambda first_row: to_columns(rows[first_row:], place))

    @classmethod
    def of_titled_columns(cls, place: Place, titles: list[Cell], columns: list[Column]) -> "Grid":
        """A grid whose header is known to be row 0, the `titles`. The `columns` hold the rest."""

        def columns_below_header(_first_row: int) -> list[Column]:
            return columns  # the data always start straight after the header

        return cls(place, head=[titles], columns_from=columns_below_header, header_row_of_format=0)

    @property
    def is_data_frame(self) -> bool:
        """Whether the grid comes from a data frame, the only format that states its header row."""
        return self.header_row_of_format is not None

    @property
    def head_is_whole_table(self) -> bool:
        """Whether `head` is known to have every row. A data frame's head has only the titles."""
        return not self.is_data_frame and len(self.head) < HEAD_ROWS

    def with_quick_number_reader(self, decimal_mark: str | None) -> "Grid":
        """The same grid, whose `columns_from` first tries `quick_columns_from`.

        The quick way gives only the values of numbers, and not how they are spelt. It also does not
        merge equal numbers, so the same number may occur twice in a column's `distinct_cells`.
        """

        def columns_from(first_row: int) -> list[Column]:
            if self.quick_columns_from is not None:
                columns = self.quick_columns_from(first_row, decimal_mark)
                if columns:
                    return columns
            return self.columns_from(first_row)

        return attrs.evolve(self, columns_from=columns_from, quick_columns_from=None)


def to_columns(rows: Sequence[Sequence[Any]], place: Place) -> list[Column]:
    """The rows as columns. Short rows are filled up with blanks."""
    width = max(map(len, rows), default=0)
    require_within_cell_limit(len(rows), width, place)
    columns = []
    for position in range(width):
        values = (row[position] if position < len(row) else "" for row in rows)
        columns.append(Column.of(values))
    return columns


@attrs.frozen(kw_only=True)
class TableOptions:
    """What the user has said about a table. None leaves a point to be recognised."""

    player: str | None = None
    period: tuple[str, ...] = ()
    quantity: str | None = None
    product: str | None = None
    scenario: str | None = None
    layout: str | None = None
    bucket: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    skip: tuple[tuple[str, str], ...] = ()
    returns: tuple[tuple[str, str], ...] = ()
    missing: str | None = None
    subtotals: str | None = None
    leave_out: tuple[str, ...] = ()
    negative: str | None = None
    blank: str | None = None
    header: str | None = None
    columns: str | None = None
    accept: tuple[str, ...] = ()
    user_can_give_flags: bool = True
    """Whether flags can name this table's sheet and columns; a side table has none."""
    on_trial: bool = False
    """Whether a choice is being tried out. The audit then doubts even a column that is named."""
