"""Reducing a table to its rows of data: no totals, headings or unwanted rows, and no blank labels.

`Roles` records which column has which role, such as player, period, quantity or product. This
module reads the roles and changes none. The *amounts* are the columns of quantities, and the
*labels* are the columns with any other role.
"""

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags
from coopgames._support.errors import Doubt, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._numbers import point_and_comma_values
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._asking import lower_first
from coopgames.tables.shape._contents import holds_dates, holds_numbers
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import (
    column_of_headings,
    fill_blocks,
    filled_down,
    filled_within_orders,
    heading_rows,
    rows_with_value,
    rows_with_wanted_values,
    total_rows,
)
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total

_MOST_TOTAL_ROWS_ADDED = limits.PERIODS  # enough for a subtotal in every period

# The values of the setting `blank`, which says how to treat a row that lacks a label.
_FILL_FROM_ABOVE = "above"
_DROP_ROW = "drop"
_KEEP_AS_BLANK = "keep"


def data_rows(
    roles: Roles, layout: str, wanted: dict[str, list[str]], known_players: Collection[str]
) -> tuple[Table, list[float]]:
    """Return the table with only its rows of data, and the grand totals that it seems to state.

    `wanted` has the values that `--where` keeps, by the title of their column. A row named like
    one of the `known_players` is never taken for a total.
    """
    table = roles.table
    labels = roles.labels()
    is_total_row, remark = total_rows(table, labels, known_players)
    stated_totals = _sums_stated_by_rows(roles.amounts(), is_total_row)
    table = table.without(is_total_row, reason="total", remark=remark)
    if layout == DOWN:  # each player has a column, and a column like `Total` may add them up
        stated_totals += _sums_of_total_columns(table)

    table = _resolve_sections(table, roles, layout, has_subtotals=_has_subtotals(is_total_row))
    table = _apply_where_and_skip(table, labels, wanted, roles.options.skip)
    for label in labels:
        column = table.columns_in_kept_rows([label])[0]
        table = _without_blanks(table, column, roles.role_by_column[label], roles)
    return table, stated_totals


def _has_subtotals(is_total_row: Flags) -> bool:
    """Whether some row of totals has a row of another kind straight below it."""
    next_row_is_no_total = ~is_total_row[1:]
    return bool((is_total_row[:-1] & next_row_is_no_total).any())


def _sums_of_total_columns(table: Table) -> list[float]:
    """The sum of each column that has a header like `Total`."""
    all_rows = range(table.row_count)
    total_columns = [column for column in table.columns if is_total(column.title)]
    return [_sum_of_cells([column], all_rows) for column in total_columns]


def _resolve_sections(table: Table, roles: Roles, layout: str, has_subtotals: bool) -> Table:
    """Return the table with what is typed once for a section repeated in each of its rows.

    A label is carried down the blanks below it. Rows that are only a heading are left out, and a
    new column says which heading each row stood under. `has_subtotals` says whether the table had
    rows of subtotals, which the caller has already dropped.
    """
    labels = table.columns_in_kept_rows(roles.labels())
    amounts = table.columns_in_kept_rows(roles.amounts())
    is_heading = heading_rows(table, amounts, is_wide=layout != LONG, has_subtotals=has_subtotals)
    new_columns = []
    if is_heading.any():
        new_columns.append(column_of_headings(table, is_heading))
    table = fill_blocks(table, labels, amounts)
    table = attrs.evolve(table, columns=table.columns + new_columns)
    return table.without(is_heading, reason="heading")


def _sum_of_cells(columns: Sequence[Column], rows: Sequence[int]) -> float:
    """The sum of these cells, each read with a decimal point if it can be. Text counts as 0."""
    values = []
    for column in columns:
        for row in rows:
            with_point, with_comma = point_and_comma_values(column.cell(row))
            if np.isnan(with_point):
                values.append(with_comma)
            else:
                values.append(with_point)
    return float(np.nansum(values))


def _sums_stated_by_rows(amounts: list[Column], is_total_row: Flags) -> list[float]:
    """The figures that may be the table's grand total, each summed over the `amounts` columns.

    The first row is a candidate if it is a total, and so is the last row. If either is a total, the
    sum of all rows of totals is a candidate too, since those rows may be subtotals.
    """
    last_row = len(is_total_row) - 1
    candidates = []
    for row in (0, last_row):
        if is_total_row[row]:
            candidates.append(_sum_of_cells(amounts, [row]))
    starts_or_ends_with_total = bool(candidates)
    if starts_or_ends_with_total and 1 < is_total_row.sum() <= _MOST_TOTAL_ROWS_ADDED:
        rows_of_totals = np.flatnonzero(is_total_row).tolist()
        candidates.append(_sum_of_cells(amounts, rows_of_totals))
    return candidates


def _apply_where_and_skip(
    table: Table,
    labels: list[Column],
    wanted: dict[str, list[str]],
    skipped: Sequence[tuple[str, str]],
) -> Table:
    """Return the table with only the rows that `--where` keeps and `--skip` does not name.

    `wanted` maps a column's title to the values to keep, and `skipped` has (title, value) pairs.
    A wanted value that no row has is an error, whereas such a skipped value only gets a note.
    """
    for title, values in wanted.items():
        column = _column_to_filter_by(table, title, labels, setting="where")
        is_wanted = rows_with_wanted_values(column, values, table.place)
        remark = f"where {quoted(column.title)} is not {' or '.join(map(quoted, values))}"
        table = table.without(~is_wanted, reason="unwanted", remark=remark)
    for title, value in skipped:
        column = _column_to_filter_by(table, title, labels, setting="skip")
        is_skipped = rows_with_value(column, value, setting="skip")
        remark = f"where {quoted(column.name)} is {quoted(value)}"
        table = table.without(is_skipped, reason="unwanted", remark=remark)
    return table


def _column_to_filter_by(table: Table, title: str, labels: list[Column], setting: str) -> Column:
    """The column with the `title` that the user gave in a `setting`, such as `where`.

    Its blanks are filled from above if the `labels` show that each row with a blank continues the
    row above. For example, an order's status may be typed only in the order's first line.
    """
    column = table.named(title, flag=flag_for(setting))
    return filled_within_orders(column, table.columns_in_kept_rows(labels))


def _without_blanks(table: Table, column: Column, role: str, roles: Roles) -> Table:
    """Return the table with no blank in this column of labels, as the setting `blank` says.

    With `drop` such rows are left out, with `above` they repeat the label above, and with `keep`
    they get the name `(blank)`. It raises a question if the setting is missing or cannot apply.
    """
    blanks = column.blanks()
    if not blanks.any():
        return table
    descriptions = _possible_treatments(blanks, role)
    treatment = roles.options.blank
    if treatment not in descriptions:
        raise _doubt_about_blanks(table, column, role, roles)
    if treatment == _DROP_ROW:
        return table.without(
            blanks, reason="unnamed", remark=f"where {quoted(column.name)} is blank"
        )

    first_blank = column.place(int(blanks.argmax()))
    tell_user(f"{lower_first(descriptions[treatment])}, as you chose.", place=first_blank)
    if treatment == _FILL_FROM_ABOVE:
        return table.replacing({column: filled_down(column)})
    names = ["(blank)" if cell == "" else cell for cell in column.distinct_list()]
    return table.replacing({column: column.relabelled(names)})


def _possible_treatments(blanks: Flags, role: str) -> dict[str, str]:
    """Map each value of the setting `blank` that can apply to its description.

    `blanks` flags the rows in which the column with this `role` is blank.
    """
    rows = counted(int(blanks.sum()), "row")
    descriptions = {}
    if role != "period":  # a period needs a place in time, so it cannot be named '(blank)'
        descriptions[_KEEP_AS_BLANK] = f"Keep the {rows} under the name '(blank)'"
    descriptions[_DROP_ROW] = f"Leave out the {rows}"
    first_row_is_blank = blanks[0]
    if not first_row_is_blank:
        descriptions[_FILL_FROM_ABOVE] = f"A blank repeats the {role} above it"
    return descriptions


def _doubt_about_blanks(table: Table, column: Column, role: str, roles: Roles) -> Doubt:
    """The question what to do with the rows in which this column of labels is blank.

    It offers each treatment of the blanks, the likeliest first. For any role but the period, it
    also offers to give the role to an unused column of names that has no blank.
    """
    blanks = column.blanks()
    descriptions = _possible_treatments(blanks, role)
    likeliest = _likeliest_treatment(table, blanks, role)
    likeliest_first = sorted(descriptions, key=lambda treatment: treatment != likeliest)
    answers = [choice("blank", treatment, descriptions[treatment]) for treatment in likeliest_first]
    if role != "period":
        for other in roles.free():
            holds_names = not holds_numbers(other) and not holds_dates(other)
            if holds_names and not other.blanks().any():
                answers.append(choice(role, other.unique_name))
    if not roles.options.user_can_give_flags:
        answers = []
    return Doubt(
        f"the {role} is blank under {quoted(column.name)}. Fill it in, say what to do "
        f"with {flag_for('blank')}, or name another column with {flag_for(role)}.",
        answers,
        place=column.place(int(blanks.argmax())),
    )


def _likeliest_treatment(table: Table, lacks_label: Flags, role: str) -> str:
    """The treatment that most likely suits the rows that lack the label of a `role`.

    If the rows are further lines of an order, they take the label from the row above. Otherwise,
    rows with no player or no date are dropped, as they cannot be billed. Any other rows are kept.
    """
    # A column that repeats the cell above in just these rows is taken for the order numbers.
    rows_continue_orders = any(
        _repeats_only_in_unlabelled_rows(column, lacks_label) for column in table.columns
    )
    if rows_continue_orders:
        return _FILL_FROM_ABOVE
    if role == "player":
        return _DROP_ROW
    for dates in filter(holds_dates, table.columns):
        lacks_date = dates.blanks()
        if lacks_date[lacks_label].all():
            return _DROP_ROW
    return _KEEP_AS_BLANK


def _repeats_only_in_unlabelled_rows(column: Column, lacks_label: Flags) -> bool:
    """Whether a column repeats the cell above in exactly the rows flagged in `lacks_label`.

    Every other row must have a new value, and no cell may be blank. Order numbers are like this if
    only an order's first line has the label: with 7, 7, 8, just the second row lacks it.
    """
    repeats_the_row_above = np.append(False, column.codes[1:] == column.codes[:-1])
    labelled_row_count = np.count_nonzero(~lacks_label)
    if len(column.distinct_cells) != labelled_row_count or column.blanks().any():
        return False
    return bool((repeats_the_row_above == lacks_label).all())
