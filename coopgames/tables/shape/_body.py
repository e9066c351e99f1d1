"""The rows of data: a table without its totals, headings and unwanted rows, and no blank label.

It needs the roles, and changes none of them.
"""

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags
from coopgames._support.errors import Doubt, choice
from coopgames._support.progress import notice
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._numbers import readings
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._asking import lower_first
from coopgames.tables.shape._contents import holds_dates, holds_numbers
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import (
    fill_blocks,
    filled_down,
    filled_if_rows_continue,
    heading_rows,
    headings_over,
    marked,
    matching,
    total_rows,
)
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total


def data_rows(
    roles: Roles, layout: str, wanted: dict[str, list[str]], known_players: Collection[str]
) -> tuple[Table, list[float]]:
    """The table with only its rows of data; and the sums that its own totals state.

    `wanted` has the values to keep, by the title of their column.
    """
    table = roles.table
    labels = roles.labels()
    amounts = roles.amounts()
    totals, marks = total_rows(table, labels, known_players)
    stated = _sums_stated_by_rows(amounts, totals)
    table = table.without(totals, "total", marks)
    if layout == DOWN:
        all_rows = range(len(table.rows))
        stated += [_sum([column], all_rows) for column in table.columns if is_total(column.title)]

    total_before_data = totals[:-1] & ~totals[1:]
    has_subtotals = bool((total_before_data).any())
    headings = heading_rows(table, table.current_versions(amounts), layout != LONG, has_subtotals)
    heading_columns = [headings_over(table, headings)] if headings.any() else []
    table = fill_blocks(table, table.current_versions(labels), table.current_versions(amounts))
    table = attrs.evolve(table, columns=table.columns + heading_columns)
    table = table.without(headings, "heading")

    table = _filtered(table, labels, wanted, roles.options.skip)
    for label in labels:
        (column,) = table.current_versions([label])
        table = _without_blanks(table, column, roles.given[label], roles)
    return table, stated


def _sum(columns: Sequence[Column], rows: Sequence[int]) -> float:
    """The sum of these cells, each read with a decimal point if it can be. Text counts as 0."""
    values = []
    for column in columns:
        for row in rows:
            point, comma = readings(column.cell(row))
            values.append(comma if np.isnan(point) else point)
    return float(np.nansum(values))


def _sums_stated_by_rows(amounts: list[Column], totals: Flags) -> list[float]:
    """What may be the grand total: a total in the first or last row, or all totals together.

    `totals` is true for each row that is a total, and `amounts` are the columns to add.
    """
    stated = [_sum(amounts, [row]) for row in (0, len(totals) - 1) if totals[row]]
    if stated and 1 < totals.sum() <= limits.PERIODS:
        stated.append(_sum(amounts, np.flatnonzero(totals).tolist()))
    return stated


def _filtered(
    table: Table,
    labels: list[Column],
    wanted: dict[str, list[str]],
    skipped: Sequence[tuple[str, str]],
) -> Table:
    """The rows that `where` keeps and `skip` does not name."""
    for title, values in wanted.items():
        column = filled_if_rows_continue(
            table.named(title, flag_for("where")), table.current_versions(labels)
        )
        remark = f"where {quoted(column.title)} is not {' or '.join(map(quoted, values))}"
        table = table.without(~matching(column, values, table.place), "unwanted", remark)
    for title, value in skipped:
        column = filled_if_rows_continue(
            table.named(title, flag_for("skip")), table.current_versions(labels)
        )
        remark = f"where {quoted(column.name)} is {quoted(value)}"
        table = table.without(marked(column, value, "skip"), "unwanted", remark)
    return table


def _without_blanks(table: Table, column: Column, role: str, roles: Roles) -> Table:
    """Drop or fill the rows in which this label is blank, as the user says; or else ask."""
    blanks = column.blanks()
    if not blanks.any():
        return table
    ways = _ways_with_blanks(blanks, role)
    way = roles.options.blank
    # One setting serves all columns, so its way may be impossible in this one.
    if way not in ways:
        raise _doubt_about_blanks(table, column, role, roles)
    if way == "drop":
        return table.without(blanks, "unnamed", f"where {quoted(column.name)} is blank")
    notice(f"{lower_first(ways[way])}, as you chose.", place=column.place(int(blanks.argmax())))
    if way == "above":
        return table.replacing({column: filled_down(column)})
    named = column.relabelled("(blank)" if cell == "" else cell for cell in column.distinct())
    return table.replacing({column: named})


def _ways_with_blanks(blanks: Flags, role: str) -> dict[str, str]:
    """The values of the setting `blank` that are possible here, each in words."""
    rows = counted(int(blanks.sum()), "row")
    ways = {}
    if role != "period":
        ways["keep"] = f"Keep the {rows} under the name '(blank)'"
    ways["drop"] = f"Leave out the {rows}"
    if not blanks[0]:
        ways["above"] = f"A blank repeats the {role} above it"
    return ways


def _doubt_about_blanks(table: Table, column: Column, role: str, roles: Roles) -> Doubt:
    """The question what to do with the rows in which this label is blank.

    It offers each way with the blanks, and each unused column of names that has none.
    """
    blanks = column.blanks()
    ways = _ways_with_blanks(blanks, role)
    likeliest = _likeliest_way_with_blanks(table, blanks, role)
    in_order = sorted(ways, key=lambda way: way != likeliest)
    answers = [choice("blank", way, ways[way]) for way in in_order]
    if role != "period":
        names = [free for free in roles.free() if not holds_numbers(free) and not holds_dates(free)]
        answers += [choice(role, other.name) for other in names if not other.blanks().any()]
    return Doubt(
        f"the {role} is blank under {quoted(column.name)}. Fill it in, say what to do "
        f"with {flag_for('blank')}, or name another column with {flag_for(role)}.",
        answers if roles.options.has_flags else [],
        place=column.place(int(blanks.argmax())),
    )


def _likeliest_way_with_blanks(table: Table, blanks: Flags, role: str) -> str:
    """`above`, `drop` or `keep`: what the rows marked in `blanks` most likely call for.

    It is `above` if some column of order numbers shows them to be the further lines of an order.
    Else it is `drop` for rows with no player or no date, which cannot be billed.
    """
    for column in table.columns:
        repeats_the_row_above = np.append(False, column.codes[1:] == column.codes[:-1])
        numbers_the_orders = len(column.cells) == np.count_nonzero(~blanks)
        is_full = not column.blanks().any()
        if numbers_the_orders and is_full and (repeats_the_row_above == blanks).all():
            return "above"
    are_undated = any(holds_dates(c) and c.blanks()[blanks].all() for c in table.columns)
    return "drop" if role == "player" or are_undated else "keep"
