"""What the user has said about a meter table."""

import attrs

from coopgames.tables.formats._grid import TableOptions

NO_COLUMN = "none"  # what the user types in place of a column's header, to use no column


@attrs.frozen(kw_only=True)
class MeterOptions:
    """The settings of the same names. What is empty is read from the table, or asked."""

    table: TableOptions = attrs.Factory(TableOptions)
    load_column: tuple[str, ...] = ()
    generation_column: tuple[str, ...] = ()
    price_column: str = ""
    sell_column: str = ""
    meter_unit: str = ""
    price_unit: str = ""
    cumulative: str = ""
    gaps: str = ""
    repeated_hour: str = ""
    step_minutes: str = ""
    first_day: str = ""
