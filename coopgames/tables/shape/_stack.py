"""A header of several rows: titles, any years or measures stacked on them, and notes below.

It looks only at the first rows of a sheet. A row's *labels* are its cells over the columns of
numbers, and its *corner* is its last cell before those columns.
"""

import attrs

from coopgames.tables.cells._numbers import is_number, is_unit, stands_for_a_number
from coopgames.tables.cells._parts import part_value, time_unit_shown
from coopgames.tables.cells._stamps import (
    UNIT_OF,
    are_periods,
    could_be_periods,
    likeness_to_periods,
    stamps,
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

_NOTES = ("unit", "frequency", "series", "source", "note", "description", "type", "code")
_MOST_ABOVE = 3
_MOST_BELOW = 15


@attrs.frozen
class Header:
    rows: range
    titles: list[Cell]
    main: int
    """The row that names the columns of numbers."""
    levels: dict[int, tuple[str, list[Cell]]] = attrs.Factory(dict)
    """The other rows, each with its name and with every label repeated across its block."""
    corner: str = ""
    """The name of the main row, such as `Month`, where rows are stacked."""

    @classmethod
    def of_one_row(cls, rows: list[list[Cell]], row: int) -> "Header":
        return cls(range(row, row + 1), rows[row], row)


def stacked_header(rows: list[list[Cell]], widest: int) -> Header:
    """The header around the `widest` of these rows, which all have the same length."""
    return _Stack(rows, widest).header()


def _has_repeats(labels: list[Cell]) -> bool:
    return len(set(labels)) < len(labels)


def _are_mostly_numbers(cells: list[Cell]) -> bool:
    """Whether half of the cells or more stand for numbers."""
    return 2 * sum(map(stands_for_a_number, cells)) >= len(cells)


class _Stack:
    """The rows around the widest one that belong to the header too."""

    def __init__(self, rows: list[list[Cell]], widest: int) -> None:
        self._rows = rows
        self._widest = widest
        # The first third of the rows below may still be notes, so the rest stand for the data.
        below = rows[widest + 1 :]
        data_rows = below[-max(len(below) * 2 // 3, 1) :]
        # For each column, its cells in those rows that are not blank.
        self._data = [
            [cell for cell in column if cell != ""] for column in zip(*data_rows, strict=True)
        ]
        used_columns = [
            column_number
            for column_number, cells in enumerate(self._data)
            if cells or rows[widest][column_number] != ""
        ]
        self._first_column = used_columns[0] if used_columns else 0
        self._numeric_columns = [
            column_number
            for column_number in used_columns[1:]
            if _are_mostly_numbers(self._data[column_number])
        ]

    def header(self) -> Header:
        """Grow the header upwards and downwards, and then give each column its title."""
        if not self._numeric_columns:
            return Header.of_one_row(self._rows, self._widest)
        period_row = self._periods_above(self._widest)
        if period_row is not None:
            self._widest = period_row
        stack = range(self._top(), self._bottom() + 1)
        if len(stack) == 1:
            return Header.of_one_row(self._rows, stack.start)

        main_row = self._main_row(stack)
        main_labels = self._filled_right(main_row)
        titles = [
            self._title(column, stack, main_row, label) for column, label in enumerate(main_labels)
        ]
        levels = {
            row: (self._corner(row), self._filled_right(row)) for row in stack if row != main_row
        }
        return Header(stack, titles, main_row, levels, self._corner(main_row))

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

    def _filled_right(self, row: int) -> list[Cell]:
        """The row with each label repeated over the blanks after it, as a merged cell shows it."""
        start = self._numeric_columns[0]
        labels: list[Cell] = [""] * start
        for cell in self._rows[row][start:]:
            labels.append(labels[-1] if cell == "" else cell)
        return labels

    def _periods_run_down(self) -> bool:
        """Whether the data in the first used column are periods."""
        return are_periods(self._data[self._first_column])

    def _is_timed(self, row: int) -> bool:
        """Whether the row labels the columns with periods, or with a part of them."""
        labels = self._labels(row)
        if names_a_unit_of_time(self._corner(row).rstrip(":")) and likeness_to_periods(labels):
            return True
        timed = [label for label in labels if time_unit_shown(label) or are_periods([label])]
        return 2 * len(timed) > len(labels)

    def _has_only_period_numbers(self, row: int) -> bool:
        """Whether each of the row's labels could be the number of a period."""
        return all(part_value("period", cell) is not None for cell in self._labels(row))

    def _has_only_measures(self, row: int) -> bool:
        return all(map(is_measure, self._labels(row)))

    def _corner_suits_a_header(self, row: int) -> bool:
        """Whether the row's corner is blank, or just a word for players such as `Store`."""
        corner = self._corner(row)
        return not corner or consists_of(corner, ROLE_WORDS["player"])

    def _periods_above(self, row: int) -> int | None:
        """The row of periods just above this one, if this one is really a player's; else None.

        Gaps in a row of periods can make the first player's row the widest.
        """
        amounts = self._labels(row)
        if self._corner_suits_a_header(row) or self._is_timed(row):
            return None
        if not all(map(stands_for_a_number, amounts)):
            return None
        filled_rows = [above for above in reversed(range(row)) if any(self._rows[above])]
        for above in filled_rows[:2]:  # a row of units may lie between
            labels = self._labels(above)
            are_years = all(time_unit_shown(label) == "year" for label in labels)
            has_a_year_for_each = are_years and len(set(labels)) == len(amounts)
            if 2 * len(labels) > len(amounts) and (are_periods(labels) or has_a_year_for_each):
                return above
        return None

    def _top(self) -> int:
        """The first row of the header, at most `_MOST_ABOVE` rows above the widest."""
        top = self._widest
        while top > 0 and self._widest - top < _MOST_ABOVE and self._belongs_above(top - 1):
            top -= 1
        return top

    def _belongs_above(self, row: int) -> bool:
        """Whether the row groups the header row below it, as years group months."""
        labels = self._labels(row)
        is_a_form_line = self._corner(row).endswith(":") and len(labels) < 3
        if len(set(labels)) < 2 or is_a_form_line:
            return False
        below = self._labels(row + 1)
        if _has_repeats(below) or self._has_only_measures(row):
            return True
        return self._is_timed(row) and bool(likeness_to_periods(below))

    def _bottom(self) -> int:
        """The last row of the header.

        Above dated rows, notes with numbers in them count too, if a row of words follows them.
        """
        bottom = self._widest
        is_dated = self._periods_run_down()
        for row in range(bottom + 1, min(bottom + _MOST_BELOW, len(self._rows) - 1)):
            if is_dated and any(stamps(self._first_cell(row))):
                break
            is_next = row == bottom + 1
            has_numbers = any(map(is_number, self._labels(row)))
            if self._belongs_below(row) and (is_next or not has_numbers):
                bottom = row
            elif not is_dated or bottom == self._widest:
                break
        return bottom

    def _belongs_below(self, row: int) -> bool:
        """Whether the row has periods, measures or a note, and no amounts."""
        labels = self._labels(row)
        if not labels or is_total(self._first_cell(row)):
            return False
        if any(map(stands_for_a_number, labels)):
            return self._numbers_the_row_above(row)
        return self._is_timed(row) or self._has_only_measures(row) or self._is_note(row)

    def _numbers_the_row_above(self, row: int) -> bool:
        """Whether the row's numbers are labels that divide the years or months in the row above.

        They are if the corner names a unit of time, or if those years or months span several
        columns.
        """
        units_above = {time_unit_shown(cell) for cell in self._labels(row - 1)}
        if units_above not in ({"year"}, {"month"}) or not self._has_only_period_numbers(row):
            return False
        if names_a_unit_of_time(self._corner(row)):
            return True
        above = self._filled_right(row - 1)
        blocks = [above[column] for column in self._numeric_columns]
        return self._corner_suits_a_header(row) and _has_repeats(blocks)

    def _is_note(self, row: int) -> bool:
        """Whether a row of words over the numbers is a note, such as their units, and no data.

        A row whose first cell comes again further down is a player's.
        """
        first_cell = self._first_cell(row)
        later_rows = range(row + 1, len(self._rows))
        if first_cell != "" and any(self._first_cell(later) == first_cell for later in later_rows):
            return False
        period_columns = self._period_columns()
        has_a_period = any(could_be_periods([self._rows[row][column]]) for column in period_columns)
        if period_columns and not has_a_period:
            return True
        are_units = all(
            is_unit(as_text(label).strip("()[]").casefold()) for label in self._labels(row)
        )
        return (
            first_cell == ""
            or are_units
            or (consists_of(first_cell, _NOTES) and not period_columns)
        )

    def _period_columns(self) -> list[int]:
        """Those whose data are periods, or whose header is about time."""
        titles = self._rows[self._widest]
        return [
            column
            for column, cells in enumerate(self._data)
            if are_periods(cells) or (cells and has_separate_word(titles[column], UNIT_OF))
        ]

    def _main_row(self, stack: range) -> int:
        """The lowest row with periods, or else the lowest with names, down to the widest."""
        upper_rows = range(stack.start, self._widest + 1)
        periods_run_across = not self._periods_run_down()
        timed_rows = [
            row for row in (stack if periods_run_across else upper_rows) if self._is_timed(row)
        ]
        if timed_rows and periods_run_across:
            lower_rows = range(timed_rows[-1] + 1, stack.stop)
            timed_rows += [row for row in lower_rows if self._has_only_period_numbers(row)]
        if timed_rows:
            return timed_rows[-1]
        named_rows = [row for row in upper_rows if not self._has_only_measures(row)]
        return named_rows[-1] if named_rows else self._widest

    def _title(self, column: int, stack: range, main: int, main_label: Cell) -> Cell:
        """A column's title, from its cells in the header's rows `stack`.

        It is a word for a total in any of those rows; or else `main_label`, which the row `main`
        has over this column; or else the column's own lowest cell in the upper rows.
        """
        cell_by_row = {row: self._rows[row][column] for row in stack}
        for cell in cell_by_row.values():
            if is_total(cell):
                return cell
        lower_rows = range(main + 1, stack.stop)
        has_a_main_label = column in self._numeric_columns and main_label != ""
        if has_a_main_label and (
            cell_by_row[main] != "" or self._is_inside_a_block(column, lower_rows)
        ):
            return main_label

        upper_rows = range(stack.start, max(main, self._widest) + 1)
        own_title = next(
            (cell_by_row[row] for row in reversed(upper_rows) if cell_by_row[row] != ""), ""
        )
        # 'Month' in the corner names the main row, unless there are periods below it too.
        names_the_row = self._is_timed(main) and names_a_unit_of_time(own_title)
        if names_the_row and not are_periods(self._data[column]):
            return ""
        return own_title

    def _is_inside_a_block(self, column: int, lower_rows: range) -> bool:
        """Whether rows below the main one label this column, with labels that come again."""
        is_labelled = any(self._rows[row][column] != "" for row in lower_rows)
        return is_labelled and any(_has_repeats(self._labels(row)) for row in lower_rows)
