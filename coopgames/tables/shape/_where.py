"""The option `--where TITLE=VALUE`, which keeps only the rows with that value in that column.

Several values for one column are alternatives. A row must match in every column that is named.
"""

from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.shape._rows import rows_with_wanted_values
from coopgames.tables.shape._table import Table


def wanted_values_by_title(options: TableOptions) -> dict[str, list[str]]:
    """Group the values of all `--where TITLE=VALUE` options by their title."""
    wanted: dict[str, list[str]] = {}
    for title, value in options.where:
        wanted.setdefault(title, []).append(value)
    return wanted


def rows_matching_where(table: Table, options: TableOptions) -> Table:
    """The table with only the rows that `--where` keeps."""
    for title, values in wanted_values_by_title(options).items():
        column = table.named(title, flag=flag_for("where"))
        is_wanted = rows_with_wanted_values(column, values, table.place)
        table = table.without(~is_wanted, reason="unwanted")
    return table
