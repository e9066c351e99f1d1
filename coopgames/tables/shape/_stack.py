"""Finding a header of several rows: titles, any years or measures stacked on them, and notes below.

It starts from the *widest* row, which is known to be part of the header, and looks only at the
first rows of a sheet. Rows and columns are given by their numbers, from 0. A row's *labels* are its
cells over the columns of numbers, and its *corner* is its last cell before those columns. The
*main* row names the columns of numbers. A *measure* is a label like `Units` or `Forecast`.
"""

from typing import NamedTuple

import attrs

from coopgames.tables.cells._numbers import is_number, is_unit, stands_for_a_number
from coopgames.tables.cells._parts import time_unit_number, time_unit_shown
from coopgames.tables.cells._stamps import (
    UNIT_OF,
    are_periods,
    could_be_periods,
    most_parse_as_periods,
    parses_as_period,
)
from coopgames.tables.formats._grid import Cell, as_text
from coopgames.tables.shape._words import (
    ROLE_WORDS,
    consists_of,
    has_separate_word,
    is_measure,
    is_total,
    names_a_unit_of_time,
)

_NOTE_WORDS = ("unit", "frequency", "series", "source", "note", "description", "type", "code")
_MOST_ROWS_ABOVE = 3
_MOST_ROWS_BELOW = 15
_FEWEST_LABELS_AFTER_A_COLON = 3  # with fewer, a row like 'Year: 2026' is a line of a form


class HeaderRow(NamedTuple):
    """A row of a header besides the main one, such as the years above the months."""

    name: str
    """What stands before its labels, such as `Year`; blank if nothing does."""
    labels: list[Cell]
    """One for each column of the sheet. A label is repeated over all the columns that it spans."""


@attrs.frozen
class Header:
    """The rows that make up a table's header, and the title that they give to each column."""

    rows: range
    titles: list[Cell]
    main_row: int
    """The row that names the columns of numbers."""
    other_rows: dict[int, HeaderRow] = attrs.Factory(dict)
    """The rows besides the main one, by their number."""
    corner: str = ""
    """The name of the main row, such as `Month`, where rows are stacked."""

    @classmethod
    def of_one_row(cls, rows: list[list[Cell]], row: int) -> "Header":
        return cls(range(row, row + 1), rows[row], row)


def stacked_header(rows: list[list[Cell]], widest: int) -> Header:
    """The header around the `widest` of these rows, which all have the same length."""
    return _HeaderFinder(rows, widest).header()


def _is_period_or_part_of_a_date(label: Cell) -> bool:
    """Whether a label is plainly about time, as `2026`, `Jan` and a date are, and `7` is not."""
    return time_unit_shown(label) is not None or are_periods([label])


def _has_repeats(labels: list[Cell]) -> bool:
    return len(set(labels)) < len(labels)


def _are_mostly_numbers(cells: list[Cell]) -> bool:
    """Whether half of the cells or more stand for numbers."""
    return 2 * sum(map(stands_for_a_number, cells)) >= len(cells)


def _sample_data_by_column(rows: list[list[Cell]]) -> list[list[Cell]]:
    """For each column, its filled cells in the last two thirds of these rows.

    The first third is left out, since it may still be notes under the header.
    """
    sampled_count = max(len(rows) * 2 // 3, 1)
    sampled_rows = rows[-sampled_count:]
    data_by_column = []
    for column in zip(*sampled_rows, strict=True):
        data_by_column.append([cell for cell in column if cell != ""])
    return data_by_column


class _HeaderFinder:
    """Finds the rows around the widest one that belong to the header too."""

    def __init__(self, rows: list[list[Cell]], widest: int) -> None:
        """Sample the data under the `widest` row, and find which columns hold numbers."""
        self._rows = rows
        self._widest = widest
        self._data_by_column = _sample_data_by_column(rows[widest + 1 :])
        used_columns = []
        for column, cells in enumerate(self._data_by_column):
            if cells or rows[widest][column] != "":
                used_columns.append(column)
        self._first_column = used_columns[0] if used_columns else 0
        # The first column names the rows, even if its cells are numbers.
        self._numeric_columns = [
            column
            for column in used_columns[1:]
            if _are_mostly_numbers(self._data_by_column[column])
        ]

    def header(self) -> Header:
        """Grow the header upwards and downwards, and then give each column its title.

        If the widest row turns out to be data, `_widest` is first moved up to the periods above it.
        """
        if not self._numeric_columns:
            return Header.of_one_row(self._rows, self._widest)
        period_row = self._period_row_above(self._widest)
        if period_row is not None:
            self._widest = period_row
        header_rows = range(self._first_header_row(), self._last_header_row() + 1)
        if len(header_rows) == 1:
            return Header.of_one_row(self._rows, header_rows.start)

        main_row = self._main_row(header_rows)
        titles = []
        for column, main_label in enumerate(self._row_filled_rightwards(main_row)):
            titles.append(self._title(column, header_rows, main_row, main_label))
        other_rows = {}
        for row in header_rows:
            if row != main_row:
                labels = self._row_filled_rightwards(row)
                other_rows[row] = HeaderRow(name=self._corner(row), labels=labels)
        return Header(header_rows, titles, main_row, other_rows, corner=self._corner(main_row))

    def _labels(self, row: int) -> list[Cell]:
        """The row's cells over the columns of numbers, without blanks and words for totals."""
        cells = (self._rows[row][column] for column in self._numeric_columns)
        return [cell for cell in cells if cell != "" and not is_total(cell)]

    def _corner(self, row: int) -> str:
        """The row's last filled cell before the columns of numbers, as text; blank if none is."""
        before_the_numbers = self._rows[row][: self._numeric_columns[0]]
        filled = [as_text(cell) for cell in before_the_numbers if cell != ""]
        return filled[-1] if filled else ""

    def _first_cell(self, row: int) -> Cell:
        return self._rows[row][self._first_column]

    def _row_filled_rightwards(self, row: int) -> list[Cell]:
        """The row with each label repeated over the blanks after it, as a merged cell shows it.

        The cells before the first column of numbers come back blank.
        """
        first_numeric = self._numeric_columns[0]
        labels: list[Cell] = [""] * first_numeric
        last_label: Cell = ""
        for cell in self._rows[row][first_numeric:]:
            if cell != "":
                last_label = cell
            labels.append(last_label)
        return labels

    def _periods_run_down(self) -> bool:
        """Whether the data in the first used column are periods."""
        return are_periods(self._data_by_column[self._first_column])

    def _has_period_labels(self, row: int) -> bool:
        """Whether most of the row's labels are periods or parts of a date, such as years.

        After a corner like `Week`, anything that parses as a period is enough, even a plain `7`.
        """
        labels = self._labels(row)
        corner_names_time = names_a_unit_of_time(self._corner(row).rstrip(":"))
        if corner_names_time and most_parse_as_periods(labels):
            return True
        return sum(map(_is_period_or_part_of_a_date, labels)) > len(labels) / 2

    def _has_only_period_numbers(self, row: int) -> bool:
        """Whether each of the row's labels could be the number of a period."""
        return all(time_unit_number("period", cell) is not None for cell in self._labels(row))

    def _has_only_measures(self, row: int) -> bool:
        return all(map(is_measure, self._labels(row)))

    def _may_start_with_a_player(self, row: int) -> bool:
        """Whether the row's corner could be a player's name. A blank or `Store` could not."""
        corner = self._corner(row)
        return bool(corner) and not consists_of(corner, ROLE_WORDS["player"])

    def _period_row_above(self, row: int) -> int | None:
        """If this row is really a player's amounts, the row of periods just above it; else None.

        Gaps in a row of periods can make the first player's row, such as `Oak, 5, 3`, the widest.
        """
        if not self._may_start_with_a_player(row) or self._has_period_labels(row):
            return None
        cells = self._labels(row)
        if not all(map(stands_for_a_number, cells)):
            return None
        filled_rows_upwards = [above for above in reversed(range(row)) if any(self._rows[above])]
        for above in filled_rows_upwards[:2]:  # a row of units may lie between
            if self._could_be_period_header(above, amount_count=len(cells)):
                return above
        return None

    def _could_be_period_header(self, row: int, amount_count: int) -> bool:
        """Whether the row could be the header of periods over a row with `amount_count` amounts.

        It must have labels for more than half of them. These must be periods, or else a different
        year for every amount.
        """
        labels = self._labels(row)
        if len(labels) <= amount_count / 2:
            return False
        if are_periods(labels):
            return True
        are_years = all(time_unit_shown(label) == "year" for label in labels)
        return are_years and len(set(labels)) == amount_count

    def _first_header_row(self) -> int:
        """The first row of the header, at most `_MOST_ROWS_ABOVE` rows above the widest."""
        highest_allowed = max(self._widest - _MOST_ROWS_ABOVE, 0)
        top = self._widest
        while top > highest_allowed and self._belongs_above(top - 1):
            top -= 1
        return top

    def _belongs_above(self, row: int) -> bool:
        """Whether the row groups the header row below it, as years group months.

        It does if the labels below repeat (Jan, Feb, Jan, Feb), if its own labels are measures, or
        if both rows are about time. A title or a line of a form never does.
        """
        labels = self._labels(row)
        may_be_a_title = len(set(labels)) < 2
        has_a_colon = self._corner(row).endswith(":")
        is_a_form_line = has_a_colon and len(labels) < _FEWEST_LABELS_AFTER_A_COLON  # 'From: ...'
        if may_be_a_title or is_a_form_line:
            return False
        labels_below = self._labels(row + 1)
        if _has_repeats(labels_below) or self._has_only_measures(row):
            return True
        return self._has_period_labels(row) and most_parse_as_periods(labels_below)

    def _last_header_row(self) -> int:
        """The last row of the header, found by walking down from the header's widest row."""
        last_sheet_row = len(self._rows) - 1
        # The search stops before the sheet's last row, so that some data are left.
        search_end = min(self._widest + _MOST_ROWS_BELOW, last_sheet_row)
        rows_below = range(self._widest + 1, search_end)
        if self._periods_run_down():
            return self._last_header_row_above_dates(rows_below)
        last_header_row = self._widest
        for row in rows_below:
            if not self._may_be_header_row(row):
                break
            last_header_row = row
        return last_header_row

    def _last_header_row_above_dates(self, rows_below: range) -> int:
        """The last row of the header, in a table whose rows of data start with a period.

        Such a table may have a block of notes straight under its titles, such as `Unit: kg`,
        `Multiplier: 1` and `Source: X`. The block may have gaps, so all the `rows_below` the titles
        are searched, up to the first period. A row with numbers can extend the header only if it
        adjoins the header. A row of words can do so across a gap too.
        """
        last_header_row = self._widest
        if not rows_below or not self._may_be_header_row(rows_below[0]):
            return last_header_row  # there is no block of notes
        for row in rows_below:
            if parses_as_period(self._first_cell(row)):
                break
            adjoins_the_header = row == last_header_row + 1
            has_only_words = not any(map(is_number, self._labels(row)))
            if self._may_be_header_row(row) and (adjoins_the_header or has_only_words):
                last_header_row = row
        return last_header_row

    def _may_be_header_row(self, row: int) -> bool:
        """Whether a row under the header continues it: with periods, measures or a note."""
        labels = self._labels(row)
        if not labels or is_total(self._first_cell(row)):
            return False
        if any(map(stands_for_a_number, labels)):
            return self._subdivides_the_row_above(row)
        return self._has_period_labels(row) or self._has_only_measures(row) or self._is_note(row)

    def _subdivides_the_row_above(self, row: int) -> bool:
        """Whether the row numbers the periods within the row above, as weeks 1, 2, 3 under 2026 do.

        The row above must have years or months. Then a corner like `Week` is enough. Otherwise the
        corner must name no player, and a year or month must span several columns.
        """
        units_above = {time_unit_shown(cell) for cell in self._labels(row - 1)}
        is_under_years_or_months = units_above in ({"year"}, {"month"})
        if not (is_under_years_or_months and self._has_only_period_numbers(row)):
            return False
        if names_a_unit_of_time(self._corner(row)):
            return True
        row_above = self._row_filled_rightwards(row - 1)
        labels_above = [row_above[column] for column in self._numeric_columns]
        a_label_above_spans_columns = _has_repeats(labels_above)
        return a_label_above_spans_columns and not self._may_start_with_a_player(row)

    def _is_note(self, row: int) -> bool:
        """Whether a row with text in the columns of numbers is a note rather than data.

        A row is never a note if its name, the first cell, comes again below. Otherwise it is a note
        if it lacks a period that the data have, lacks a name, or has only units like `(kg)`. In a
        table with no column of periods, a name like `Source` or `Note` makes it a note too.
        """
        name = self._first_cell(row)
        if name != "" and self._starts_a_later_row(name, after=row):
            return False  # a name that comes again is a player's

        period_columns = self._period_columns()
        has_a_period = any(could_be_periods([self._rows[row][column]]) for column in period_columns)
        if period_columns and not has_a_period:
            return True
        if name == "" or self._has_only_units(row):
            return True
        return not period_columns and consists_of(name, _NOTE_WORDS)

    def _starts_a_later_row(self, name: Cell, after: int) -> bool:
        """Whether `name` is the first cell of any row below the row `after`."""
        return any(self._first_cell(row) == name for row in range(after + 1, len(self._rows)))

    def _has_only_units(self, row: int) -> bool:
        """Whether all the row's labels are units of goods, such as `kg` or `(cases)`."""
        bare_labels = [as_text(label).strip("()[]").casefold() for label in self._labels(row)]
        return all(map(is_unit, bare_labels))

    def _period_columns(self) -> list[int]:
        """The columns whose data are periods, or that have data under a header like `Week`."""
        titles = self._rows[self._widest]
        words_for_time = UNIT_OF.keys()
        period_columns = []
        for column, cells in enumerate(self._data_by_column):
            if cells and (are_periods(cells) or has_separate_word(titles[column], words_for_time)):
                period_columns.append(column)
        return period_columns

    def _main_row(self, header_rows: range) -> int:
        """The row that names the columns of numbers.

        It is the lowest row of periods, or else the lowest that is not all measures. Only periods
        that run across the table may be below the widest row.
        """
        upper_rows = range(header_rows.start, self._widest + 1)
        if self._periods_run_down():
            period_rows = [row for row in upper_rows if self._has_period_labels(row)]
        else:
            period_rows = self._rows_of_periods_across(header_rows)
        if period_rows:
            return period_rows[-1]
        name_rows = [row for row in upper_rows if not self._has_only_measures(row)]
        if name_rows:
            return name_rows[-1]
        return self._widest

    def _rows_of_periods_across(self, header_rows: range) -> list[int]:
        """The header's rows of periods, and below them any rows of plain numbers like 1, 2, 3."""
        period_rows = [row for row in header_rows if self._has_period_labels(row)]
        if not period_rows:
            return []
        rows_below = range(period_rows[-1] + 1, header_rows.stop)
        return period_rows + [row for row in rows_below if self._has_only_period_numbers(row)]

    def _title(self, column: int, header_rows: range, main_row: int, main_label: Cell) -> Cell:
        """The title of a column under a header of several rows.

        `main_label` is the main row's label in this column, or else the nearest one to the left.
        The title is the first of these that applies:

        1. A word for a total, in any header row of the column.
        2. `main_label`, if the column has numbers and the label is in it or merged across it.
        3. The column's own lowest header cell.
        """
        for row in header_rows:
            if is_total(self._rows[row][column]):
                return self._rows[row][column]
        if column in self._numeric_columns and main_label != "":
            if self._rows[main_row][column] != "":
                return main_label
            rows_below_main = range(main_row + 1, header_rows.stop)
            if self._lower_rows_show_merged_label(column, rows_below_main):
                return main_label
        return self._title_from_own_cells(column, header_rows, main_row)

    def _title_from_own_cells(self, column: int, header_rows: range, main_row: int) -> Cell:
        """A column's lowest filled cell in the header, leaving out any notes below; '' if none.

        The result is '' too if that cell only describes the periods beside it.
        """
        # The main row may be above or below the widest. Header rows under both give no titles.
        last_row_of_titles = max(main_row, self._widest)
        title: Cell = ""
        for row in range(header_rows.start, last_row_of_titles + 1):
            if self._rows[row][column] != "":
                title = self._rows[row][column]
        if self._only_describes_period_labels(title, column, main_row):
            return ""
        return title

    def _only_describes_period_labels(self, title: Cell, column: int, main_row: int) -> bool:
        """Whether `title` is about the periods in the main row, and not about its own `column`.

        In `Month, Jan, Feb` above `Oak, 5, 3`, the word `Month` describes Jan and Feb. It is no
        title for the column of shops.
        """
        if not (self._has_period_labels(main_row) and names_a_unit_of_time(title)):
            return False
        column_holds_periods = are_periods(self._data_by_column[column])
        return not column_holds_periods

    def _lower_rows_show_merged_label(self, column: int, lower_rows: range) -> bool:
        """Whether the main row's label to the left of this column is merged over it too.

        The sign is that the `lower_rows` of the header label this column, and that their labels
        repeat, as `Units`, `Value`, `Units`, `Value` do.
        """
        is_labelled = any(self._rows[row][column] != "" for row in lower_rows)
        return is_labelled and any(_has_repeats(self._labels(row)) for row in lower_rows)
