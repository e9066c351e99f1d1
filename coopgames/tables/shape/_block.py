"""Reading a table's columns of amounts as one flat list.

An *entry* is one amount of the table, with its player, period and other labels. The entries run
down the first column of amounts, then down the next, and so on. A *wide* table has a column for
each period or for each player. A long table has one column of amounts.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import Doubt, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import counted
from coopgames.tables.cells._amounts import read_amounts
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text


@attrs.frozen(eq=False)
class AmountBlock:
    """The columns of amounts. It repeats a row's or a column's label for each amount in it."""

    columns: list[Column]
    is_wide: bool

    @property
    def height(self) -> int:
        return len(self.columns[0].codes)

    def cell_beside_each_entry(self, column: Column) -> Column:
        """From a column of the table, make one that has each entry's cell in it."""
        if not self.is_wide:
            return column
        row_of_entry = np.tile(np.arange(self.height), len(self.columns))
        return column.take_keeping_cells(row_of_entry)

    def cell_above_each_entry(self, level: Column) -> Column:
        """From a row of the header, make a column that has the cell above each entry."""
        column_of_entry = np.repeat(np.arange(len(self.columns)), self.height)
        return level.take_keeping_cells(column_of_entry)

    def place_and_text(self, entry: int) -> tuple[Place, str]:
        """The place and the text of an entry's amount."""
        position, row = divmod(entry, self.height)
        column = self.columns[position]
        return column.place(row), as_text(column.cell(row))


def read_amounts_of_block(
    block: AmountBlock, options: TableOptions, separator: str | None
) -> tuple[Floats, Flags | None]:
    """Return each entry's amount, and flags for those that were blank, or None if none were.

    A blank counts as 0 in a wide table. In a long one it raises a question, unless the user has
    given `--missing zero`.
    """
    amounts_by_column = read_amounts(block.columns, options, separator)
    if len(amounts_by_column) == 1:
        amounts = amounts_by_column[0]  # this spares a copy
    else:
        amounts = np.concatenate(amounts_by_column)
    is_blank = np.isnan(amounts)
    if not is_blank.any():
        return amounts, None
    place, _ = block.place_and_text(int(is_blank.argmax()))
    if not block.is_wide and options.missing != "zero":
        raise Doubt(
            "the quantity is blank. Write 0 for none, delete the row, "
            f"or give {flag_for('missing')} zero.",
            [("missing", "zero")],
            place=place,
        )
    tell_user(f"read {counted(int(is_blank.sum()), 'blank cell')} as 0.", place=place)
    return np.where(is_blank, 0.0, amounts), is_blank
