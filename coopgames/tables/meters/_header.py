"""The header of a meter table: the rows above its first reading, which label its columns.

A header may have several rows, called levels, such as one of members above one of units. Remarks
are the other text above the readings. `head` is the sheet's first rows, as lists of cells, and a
blank cell is ''.
"""

import re
from collections import Counter

import attrs
import numpy as np

from coopgames.tables.cells._numbers import is_number
from coopgames.tables.formats._grid import Cell, Column, Grid, TableOptions, as_text
from coopgames.tables.meters._lists import distinct
from coopgames.tables.meters._nem12 import is_nem12, nem12_as_table
from coopgames.tables.meters._times import looks_dated
from coopgames.tables.shape._header import filled_positions
from coopgames.tables.shape._reading import Omission
from coopgames.tables.shape._table import Table, find_table, with_duplicate_names_flagged

_DATED_COLUMNS = 30  # the dates are looked for in this many columns from the left
_CAPTION_COLUMNS = 3  # and a caption in this many
_FEWEST_TIMES = 24  # in a header that has a time for each step of a day
_ABOVE_THE_TABLE = "title"  # the reason that a report gives for leaving out such a row


@attrs.frozen(eq=False)
class HeaderLevel:
    """One row of the header."""

    name: str
    """What its first cell calls it, as in `Member`."""
    labels: dict[int, str]
    """By the column's number."""


@attrs.frozen(eq=False)
class HeadedTable:
    """A table in which each column's title is made of all its labels."""

    table: Table
    levels: list[HeaderLevel]
    remarks: list[str]
    """The text above the header."""

    def labels(self, column: Column) -> list[str]:
        """The column's distinct labels from top to bottom, without blanks."""
        labels = [level.labels.get(column.position, "") for level in self.levels]
        return distinct(label for label in labels if label)


def find_header(grid: Grid, options: TableOptions) -> HeadedTable:
    """The grid's table, with its header rows and the remarks above them.

    Unless the user or a data frame gives the header, it is the rows of labels above the first
    dated reading. A file in NEM12, Australia's format for meter data, is first made into a table.
    """
    if is_nem12(grid):
        return _with_one_level(find_table(nem12_as_table(grid), TableOptions(header="1")))
    is_header_given = grid.is_data_frame or bool(options.header)
    if is_header_given:
        return _with_one_level(find_table(grid, options))
    first_reading_row = _find_first_reading_row(grid.head)
    if first_reading_row is None:
        return _with_one_level(find_table(grid, options))
    header_rows = _find_header_rows(grid.head, first_reading_row)
    if not header_rows:
        return _without_header(grid, options, first_reading_row)
    return _with_header_rows(grid, options, header_rows, first_reading_row)


def _with_header_rows(
    grid: Grid, options: TableOptions, header_rows: list[int], first_reading_row: int
) -> HeadedTable:
    """The table from row `first_reading_row` on, with each title joined from the `header_rows`.

    Any other filled row above the readings becomes a remark, and is recorded as left out.
    """
    row_above_readings = first_reading_row - 1
    header_option = str(row_above_readings + 1)  # the option counts rows from 1
    table = find_table(grid, attrs.evolve(options, header=header_option))
    filled_rows = [row for row in range(first_reading_row) if any(grid.head[row])]
    remark_rows = [row for row in filled_rows if row not in header_rows]
    table = attrs.evolve(
        table,
        header_rows=range(header_rows[0], header_rows[-1] + 1),
        omitted=_omissions_with_remark_rows(table, remark_rows),
    )
    remarks = _rows_as_text([grid.head[row] for row in remark_rows])
    levels = _read_levels(grid.head, header_rows)
    return _with_titles_joined(HeadedTable(table, levels, remarks))


def _omissions_with_remark_rows(table: Table, remark_rows: list[int]) -> tuple[Omission, ...]:
    """The table's record of omitted rows, with only the `remark_rows` listed as above the table.

    `table` was read as if its header had one row. So `table.omitted` wrongly lists the header's
    upper rows as above the table, and that entry is replaced.
    """
    omitted = [omission for omission in table.omitted if omission.reason != _ABOVE_THE_TABLE]
    if remark_rows:
        omitted.insert(0, Omission(np.array(remark_rows), _ABOVE_THE_TABLE))
    return tuple(omitted)


def _with_titles_joined(headed: HeadedTable) -> HeadedTable:
    """The table with each column titled by all its labels, as in `Birch Import kWh`."""
    columns = []
    for column in headed.table.columns:
        columns.append(attrs.evolve(column, title=" ".join(headed.labels(column))))
    # Each column has a flag for whether another has the same title. New titles need new flags.
    columns = with_duplicate_names_flagged(columns)
    return attrs.evolve(headed, table=attrs.evolve(headed.table, columns=columns))


def _rows_as_text(rows: list[list[Cell]]) -> list[str]:
    """Each row as one text, its filled cells joined by spaces."""
    return [" ".join(_filled_texts(row)) for row in rows]


def _filled_texts(row: list[Cell]) -> list[str]:
    return [as_text(cell) for cell in row if cell != ""]


def _dated_columns(row: list[Cell]) -> list[int]:
    """The positions of the dates among the row's first cells."""
    return [number for number, cell in enumerate(row[:_DATED_COLUMNS]) if looks_dated(cell)]


def _with_one_level(table: Table) -> HeadedTable:
    """The table with its column titles as the only row of the header."""
    level = HeaderLevel(name="", labels={column.position: column.title for column in table.columns})
    rows_above_header = table.grid.head[: table.header_rows.start]
    return HeadedTable(table, [level], remarks=_rows_as_text(rows_above_header))


def _without_header(grid: Grid, options: TableOptions, first_reading_row: int) -> HeadedTable:
    """The table from row `first_reading_row` on, with no header. The rows above it are remarks."""
    table = find_table(grid, attrs.evolve(options, header="none"))
    table = table.without(table.sheet_rows < first_reading_row, reason=_ABOVE_THE_TABLE)
    remarks = _rows_as_text(grid.head[:first_reading_row])
    return attrs.evolve(_with_one_level(table), remarks=remarks)


def _find_first_reading_row(head: list[list[Cell]]) -> int | None:
    """The number of the first row of readings, or None if no row has a date and an amount.

    The column with the most dates decides. Dated rows just above the first amount count too, as
    blank readings, unless they have a caption such as `Exported:`.
    """
    dated_columns_by_row = [_dated_columns(cells) for cells in head]
    dated_rows = [row for row, columns in enumerate(dated_columns_by_row) if columns]
    reading_rows = [row for row in dated_rows if _is_reading_row(head[row])]
    if not reading_rows:
        return None

    date_count_of_column: Counter[int] = Counter()
    for row in reading_rows:
        date_count_of_column.update(dated_columns_by_row[row])
    date_column = max(date_count_of_column, key=lambda column: date_count_of_column[column])
    is_dated = [date_column in columns for columns in dated_columns_by_row]
    first = min(row for row in reading_rows if is_dated[row])
    while first > 0 and is_dated[first - 1] and not _has_caption_with_colon(head[first - 1]):
        first -= 1
    return first


def _has_caption_with_colon(row: list[Cell]) -> bool:
    """Whether one of the row's first cells ends in a colon, as `Exported:` does."""
    return any(as_text(cell).endswith(":") for cell in row[:_CAPTION_COLUMNS])


def _is_reading_row(row: list[Cell]) -> bool:
    """Whether the row has an amount, and no caption such as `Exported:`."""
    return any(_is_amount(cell) for cell in row) and not _has_caption_with_colon(row)


def _is_amount(cell: Cell) -> bool:
    """Whether the cell is a number, perhaps followed by a unit such as kWh."""
    text = as_text(cell)
    starts_like_a_number = re.match(r"\W*\d", text)  # a digit, perhaps after a sign or a bracket
    if not starts_like_a_number:
        return False
    letters_of_units = "kKMWh "
    text_without_unit = text.rstrip(letters_of_units)
    return is_number(cell) or is_number(text_without_unit)


def _find_header_rows(head: list[list[Cell]], first_reading_row: int) -> list[int]:
    """The numbers of the rows that label the columns of readings, from top to bottom.

    The search goes up from row `first_reading_row`, past blank rows and rows of sums, and stops
    at the first row that is no part of the header.
    """
    used_columns: set[int] = set()
    for cells in head[first_reading_row:]:
        used_columns.update(filled_positions(cells))
    header_rows: list[int] = []
    for row in reversed(range(first_reading_row)):
        if not filled_positions(head[row]) or _holds_statistics(head[row]):
            continue
        if not _extends_header(head, row, header_rows, used_columns):
            break
        header_rows.insert(0, row)
    return header_rows


def _extends_header(
    head: list[list[Cell]], row: int, header_rows: list[int], used_columns: set[int]
) -> bool:
    """Whether `row` belongs to the header, which is searched from the readings upwards.

    `header_rows` are the rows found so far, from top to bottom, and all lie below `row`.
    `used_columns` are those that the readings fill. The first of them usually has the times, so
    only the labels to its right count. A row is sparse if it has labels for fewer than half of the
    other used columns.
    """
    time_column = min(used_columns)
    label_count = sum(number > time_column for number in filled_positions(head[row]))
    if label_count == 0:
        return False
    reading_column_count = len(used_columns) - 1
    is_sparse = label_count < reading_column_count / 2

    is_just_above_readings = not header_rows
    if is_just_above_readings:
        # A row of units may be sparse, if there is a row above it for the titles.
        has_row_above = row > 0
        return has_row_above or not is_sparse
    if label_count == 1:
        # A lone label is a remark, unless there are only one or two columns for it to head.
        has_few_reading_columns = reading_column_count <= 2
        return has_few_reading_columns and not _has_caption_with_colon(head[row])
    if is_sparse:  # each label may span a block, as names above `Import, Export, Import, Export` do
        row_below = head[header_rows[0]]
        return _has_repeated_label(row_below)
    return True


def _holds_statistics(row: list[Cell]) -> bool:
    """Whether a row has figures such as sums: after its first cell all numbers, some with decimals.

    Two kinds of numeric row are not statistics. A row of whole numbers may have meters' codes.
    A long row such as 13.00, 13.15, 13.30 may have the times of a day.
    """
    texts = _filled_texts(row[1:])
    has_decimals = any(re.fullmatch(r"-?\d+[.,]\d+", text) for text in texts)
    if not (has_decimals and all(is_number(text) for text in texts)):
        return False
    return not _may_be_times_of_a_day(texts)


def _may_be_times_of_a_day(numerals: list[str]) -> bool:
    """Whether there are enough for a day, and each is an hour or its quarter: 13, 13.30 or 13.5."""
    hour = r"\d\d?"
    as_minutes = "00|15|30|45"
    as_minutes_without_last_zero = "0|3"  # a spreadsheet shortens 13.30 to 13.3
    as_fraction = "25|5|75"
    time = rf"{hour}(?:[.,](?:{as_minutes}|{as_minutes_without_last_zero}|{as_fraction}))?"
    return len(numerals) >= _FEWEST_TIMES and all(re.fullmatch(time, text) for text in numerals)


def _has_repeated_label(row: list[Cell]) -> bool:
    """Whether some label comes twice in the row."""
    labels = [cell for cell in row if cell != ""]
    return len(set(labels)) < len(labels)


def _read_levels(head: list[list[Cell]], header_rows: list[int]) -> list[HeaderLevel]:
    """A level for each of the `header_rows`.

    Above a row that repeats its labels, as in `Import, Export, Import, Export`, a label is often
    typed once for its whole block. There it is carried to the right over blank cells.
    """
    levels = []
    for position, row in enumerate(header_rows):
        labels = [as_text(cell) for cell in head[row]]
        rows_below = [head[lower] for lower in header_rows[position + 1 :]]
        if any(_has_repeated_label(cells) for cells in rows_below):
            labels = _carried_right(labels, width=max(len(cells) for cells in rows_below))
        name = ""
        if len(header_rows) > 1:  # then a row's first cell says what it has, as `Member:` does
            name = labels[0].rstrip(":")
        levels.append(HeaderLevel(name, dict(enumerate(labels))))
    return levels


def _carried_right(labels: list[str], width: int) -> list[str]:
    """The labels, padded to `width`, with each blank filled from its left.

    The first cell names the whole row, so it is not carried.
    """
    padded = labels + [""] * (width - len(labels))
    carried = padded[:1]
    last_label = ""
    for label in padded[1:]:
        if label:
            last_label = label
        carried.append(last_label)
    return carried
