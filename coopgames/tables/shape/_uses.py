"""Recording, for the user, what each column of a table was used for or why it was left out.

`Roles` records which column has which role, such as player, period, quantity or product. This
module changes no role.
"""

import attrs

from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    holds_calendar_part,
    holds_numbers,
    is_empty,
)
from coopgames.tables.shape._reading import Reading, Use
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table


def record_of_reading(body: Table, roles: Roles, layout: str) -> Reading:
    """The record of how the table was read: its layout, each column's use and the omitted rows."""
    uses = tuple(_use_of(column, roles) for column in roles.table.columns)
    return Reading(
        place=body.place,
        layout=layout,
        header_rows=body.header_rows,
        columns=uses,
        omitted=body.omitted,
        head=body.grid.head,
    )


def _use_of(column: Column, roles: Roles) -> Use:
    """The record of a column's role, or of the reason why it has none."""
    use = Use(column.position, column.title)
    if column in roles.role_by_column:
        return attrs.evolve(use, role=roles.role_by_column[column])
    if column in roles.why_left_out:
        return attrs.evolve(use, reason=roles.why_left_out[column])
    setting = _setting_that_names(column, roles)
    if setting is not None:
        return attrs.evolve(use, reason=f"used by --{setting}")
    if column in roles.passed_over:
        role = roles.passed_over[column]
        return attrs.evolve(use, reason=f"passed over for the {role}", passed_over_for=role)
    return attrs.evolve(use, reason=_contents_in_words(column))


def _setting_that_names(column: Column, roles: Roles) -> str | None:
    """The first of the settings `where`, `skip` and `returns` that names the column, or None."""
    for setting in ("where", "skip", "returns"):
        titles = [title for title, _ in getattr(roles.options, setting)]
        if any(roles.table.titled(title, among=[column]) for title in titles):
            return setting
    return None


def _contents_in_words(column: Column) -> str:
    """The words that tell the user what a column without a role holds."""
    if holds_calendar_part(column):
        return "a part of the date"
    if holds_numbers(column):
        return "other numbers"
    if is_empty(column):
        return "empty"
    return "other text"
