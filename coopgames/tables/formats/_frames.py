"""pandas and polars data frames, and Parquet files, as grids of cells.

A `Column` keeps each distinct cell once, with a code for each row that says which it has. polars
is imported only when it is needed, and pandas never.
"""

import io
from pathlib import Path
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted
from coopgames.tables.formats._archives import too_large
from coopgames.tables.formats._grid import (
    Cell,
    Column,
    Grid,
    Numerals,
    require_within_cell_limit,
    to_cell,
)

MANY_NUMERALS = 1_000  # distinct ones; fewer are quick enough to read one by one
_NUMERAL = r"^(?:-?[0-9]{1,20}(?:\.[0-9]{1,30})?)?$"
_GROUPED_BY_A_POINT = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_LARGEST_ENUM = 100_000  # distinct texts; a larger enum is slower than a look-up
_PANDAS_INDEX = "__index_level_0__"  # the column in which pandas saves an unnamed index


def is_frame(value: object) -> bool:
    """Whether it is a pandas or polars data frame. Neither library is imported to find out."""
    return any(
        cls.__name__ == "DataFrame" and cls.__module__.startswith(("pandas", "polars"))
        for cls in type(value).__mro__
    )


def polars_column(series: Any) -> Column:
    """A polars series as a column. Very many plain numerals are parsed here, all at once."""
    import polars as pl

    if series.dtype != pl.String:
        return Column.of(series.to_list())
    series = series.fill_null("")
    distinct = series.unique(maintain_order=True)
    codes = _positions_in(distinct, series)
    if len(distinct) > MANY_NUMERALS and distinct.str.contains(_NUMERAL).all():
        return Column(_parse_numerals(distinct), codes)
    return Column.of_coded(distinct.to_list(), codes)


def _positions_in(distinct: Any, texts: Any) -> Integers:
    """The position of each of the `texts` among the `distinct` ones. Both are polars series."""
    import polars as pl

    if len(distinct) < _LARGEST_ENUM:  # an enum's codes are the positions, and quicker if few
        return texts.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
    positions = np.arange(len(distinct), dtype=np.int32)
    return texts.replace_strict(distinct, positions, return_dtype=pl.Int32).to_numpy()


def _parse_numerals(texts: Any) -> Numerals:
    """Parse a polars series of texts twice: with a decimal point, and with a decimal comma.

    Each text must be blank or a numeral with no comma and at most one point, like `12` or `1.250`.
    If the mark is a comma, the point can only group thousands: `1.250` is 1250, and `1.25` is NaN.
    """
    if_mark_is_point = texts.cast(float, strict=False).to_numpy()
    has_a_point = texts.str.contains(".", literal=True).to_numpy()
    may_group_thousands = texts.str.contains(_GROUPED_BY_A_POINT).to_numpy()
    as_thousands = np.where(may_group_thousands, np.round(if_mark_is_point * 1000), np.nan)
    if_mark_is_comma = np.where(has_a_point, as_thousands, if_mark_is_point)
    return Numerals(texts, np.column_stack([if_mark_is_point, if_mark_is_comma]))


def read_frame(frame: Any, source: str = "The data frame") -> Grid:
    """A pandas or polars frame as a grid, whose one header row has the columns' names.

    A pandas index comes first, unless it only numbers the rows.
    """
    height, width = frame.shape
    place = Place(source)
    require_within_cell_limit(height, width, place)
    titles = [to_cell(name) for name in frame.columns]
    is_pandas = hasattr(frame, "iloc")
    if is_pandas:
        columns = [_pandas_column(series) for _, series in frame.items()]
        index_titles, index_columns = _index_as_columns(frame.index)
        titles = index_titles + titles
        columns = index_columns + columns
    else:
        columns = [polars_column(series) for series in frame.get_columns()]
    return Grid.of_titled_columns(place, titles, columns)


def _index_as_columns(index: Any) -> tuple[list[Cell], list[Column]]:
    """A title and a column for each level of a pandas index; none if it only numbers the rows."""
    if _is_default_index(index):
        return [], []
    titles = [to_cell(name or "") for name in index.names]
    columns = [Column.of(index.get_level_values(level)) for level in range(index.nlevels)]
    return titles, columns


def _pandas_column(series: Any) -> Column:
    """A pandas series as a column, with a blank for each kind of missing value."""
    with_none_for_missing = series.astype(object).where(series.notna(), None)
    return Column.of(with_none_for_missing.to_list())


def _is_default_index(index: Any) -> bool:
    """Whether a pandas index is taken for pandas's own row numbers, which hold no data.

    Filtering a frame can leave any of its row numbers. So every unnamed index of integers counts,
    except exactly 1 to n, which may number the periods. An index of years needs a name to be read.
    """
    is_integer = index.dtype.kind in "iu"
    if any(index.names) or not is_integer:
        return False
    counts_from_one = sorted(index) == list(range(1, len(index) + 1))
    return not counts_from_one


def read_parquet(data: bytes, path: Path) -> Grid:
    """A Parquet file's table. Its size is held to the limits before it is loaded."""
    import polars as pl

    place = Place(str(path))
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        _require_loadable(scan, place)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        problem = f"cannot read this Parquet file ({quoted(error)}). Save it again, or as CSV."
        raise InputError(problem, place=place) from None
    if _PANDAS_INDEX in frame.columns:
        index = frame[_PANDAS_INDEX]
        columns = frame.drop(_PANDAS_INDEX).get_columns()
        if not index.dtype.is_integer():  # so it is more than the rows' numbers
            columns.insert(0, index.alias(""))
        frame = pl.DataFrame(columns)
    return read_frame(frame, str(path))


def _require_loadable(scan: Any, place: Place) -> None:
    """Raise InputError if a lazy polars frame is too large, or has cells that are not plain."""
    import polars as pl

    schema = scan.collect_schema()
    row_count = scan.select(pl.len()).collect().item()
    require_within_cell_limit(row_count, len(schema), place)
    for name, dtype in schema.items():
        if dtype.is_nested() or dtype == pl.Binary:
            problem = f"the column {quoted(name)} holds lists or bytes. Save it without."
            raise InputError(problem, place=place)
    bytes_in_each_text_column = pl.col(pl.String).str.len_bytes().cast(pl.Int64).sum()
    text_sizes = scan.select(bytes_in_each_text_column).collect(engine="streaming")
    if text_sizes.to_numpy().sum() > limits.TABLE_BYTES:
        raise too_large(place)
