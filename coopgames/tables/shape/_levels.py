"""The rows of a header over the columns of amounts, and the `--where` options that name those rows.

A *level* is one row of the header, held as a `Column` with a cell for each column of amounts. The
*main* level names the periods or the players, and comes first in `levels`. A table laid out
`ACROSS` has a column for each period. `Roles` records which column has which role, such as player,
period, quantity or product.
"""

import attrs
import numpy as np

from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    texts_of,
)
from coopgames.tables.shape._reading import ACROSS
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import rows_with_wanted_values
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._wide import split_measure


def header_levels(roles: Roles, layout: str) -> list[Column]:
    """The rows of the header over the columns of amounts, with the main row first.

    Titles like `Jan Units` are split into two rows, one with `Jan` and one with `Units`.
    """
    table = roles.table
    amounts = set(roles.amounts())
    amount_positions = np.flatnonzero([column in amounts for column in table.columns])
    main_level = table.main_header_row.take(amount_positions)
    other_levels = [level.take(amount_positions) for level in table.other_header_rows]

    titles = texts_of(main_level)
    split_titles = [split_measure(title) for title in titles]
    labels = [label for label, _ in split_titles]
    measures = [measure for _, measure in split_titles]
    if _should_split_measures(titles, labels, measures, layout):
        # The main row's own name, such as 'Month', would not suit the measures.
        measure_level = attrs.evolve(main_level.relabelled(measures), title="")
        other_levels.append(measure_level)
        main_level = main_level.relabelled(labels)
    return [main_level, *(_with_usable_name(level, table) for level in other_levels)]


def _with_usable_name(level: Column, table: Table) -> Column:
    """The header row, renamed to `measure` if it has no name or shares it with a column."""
    column_titles = [column.title for column in table.columns]
    if level.title and level.title not in column_titles:
        return level
    return attrs.evolve(level, title="measure")


def _should_split_measures(
    titles: list[str], labels: list[str], measures: list[str], layout: str
) -> bool:
    """Whether to split titles like `Jan Units` into `labels` (`Jan`) and `measures` (`Units`).

    A measure is '' where a title has none. Titles of periods are split if all have a measure. A
    player's name may just happen to end in such a word, so those are split only if the measures
    differ, and either the labels repeat or the measures are in brackets.
    """
    if layout == ACROSS:
        return all(measures)
    labels_repeat = len(set(labels)) < len(labels)
    are_bracketed = all(title.endswith((")", "]")) for title in titles)
    return len(set(measures)) > 1 and (labels_repeat or are_bracketed)


def names_a_level(title: str, table: Table, levels: list[Column]) -> bool:
    """Whether the title in a `--where` means a header row other than the main one.

    If a column has this title too, the title means the column.
    """
    if table.titled(title, among=table.columns):
        return False
    return bool(table.titled(title, among=levels[1:]))


def unassign_unwanted_columns(
    roles: Roles, levels: list[Column], title: str, values: list[str]
) -> list[Column]:
    """Keep only the columns of amounts that have one of `values` in the header row named `title`.

    The other columns lose their role in `roles`, which is changed in place. It returns the
    `levels` over the columns that are left.
    """
    named_level = roles.table.titled(title, among=levels[1:])[0]
    # A level is held as a `Column`, so each of its "rows" stands for one column of amounts.
    is_column_kept = rows_with_wanted_values(named_level, values, roles.table.place)
    for column, is_kept in zip(roles.amounts(), is_column_kept, strict=True):
        if not is_kept:
            del roles.role_by_column[column]
            roles.why_left_out[column] = "not kept by --where"
    kept_positions = np.flatnonzero(is_column_kept)
    return [level.take(kept_positions) for level in levels]
