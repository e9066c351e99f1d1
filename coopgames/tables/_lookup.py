"""Reading small tables of values by known keys, such as prices by period.

`keys` maps each kind of key, such as `period`, to its labels in order. `values` and `optional` map
the name of each value to the words that may head its column.

A column's *role* is the name of the key or value that it holds. A `Roles` object has a table, and
the columns that have been given a role so far.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import did_you_mean, join_names, normalize_text, quoted
from coopgames.tables.cells._calendar import match_periods
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import total_rows
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._where import rows_matching_where

_OUTSIDE_HORIZON = -1  # in place of the position of a row whose period is not wanted
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def escape_formula(name: str) -> str:
    """The name with an apostrophe before it, if a spreadsheet would take it for a formula.

    >>> escape_formula("=A"), escape_formula(" +B"), escape_formula("Oak")
    ("'=A", "' +B", 'Oak')
    """
    starts_as_a_formula = name.startswith(_FORMULA_STARTS)  # a leading tab or newline counts too
    does_so_after_spaces = name.lstrip().startswith(_FORMULA_STARTS)
    if starts_as_a_formula or does_so_after_spaces:
        return f"'{name}"
    return name


def unescape_formula(text: str) -> str:
    """Take off the apostrophe that `escape_formula` puts before a name like `=A`.

    An apostrophe before an ordinary word, as in 't Hoekje, stays.
    """
    if text.startswith("'") and escape_formula(text[1:]) == text:
        return text[1:]
    return text


def match_names(column: Column, names: Sequence[str], noun: str) -> Integers:
    """The position among `names` of each of the column's distinct cells.

    If the cells do not all match as they stand, they may be from a CSV file that this program
    wrote, so `'=A` matches the name `=A` too. Any other cell is an error, which says that there is
    no such `noun`.
    """
    texts = [as_text(cell) for cell in column.distinct_list()]
    # Cells come normalized, without outer spaces and with accents composed. So the names must too.
    position_by_text = {normalize_text(name): position for position, name in enumerate(names)}
    if not all(text in position_by_text for text in texts):
        for position, name in enumerate(names):
            as_written_to_csv = escape_formula(name)
            position_by_text[normalize_text(as_written_to_csv)] = position
    for code, text in enumerate(texts):
        if text not in position_by_text:
            advice = did_you_mean(text, names)
            raise column.error(code, f"there is no {noun} {quoted(text)}. {advice}")
    return np.array([position_by_text[text] for text in texts])


def read_lookup(
    table: Table,
    options: TableOptions,
    keys: Mapping[str, Sequence[str]],
    values: Mapping[str, Collection[str]],
    optional: Mapping[str, Collection[str]],
    signed: bool = False,
) -> dict[str, Floats]:
    """Return an array for each of `values` and `optional` that the table has a column for.

    Each array has an axis for each of `keys`, of length 1 if the table lacks that key, and NaN
    where no row gives a number. A number may be negative only if `signed`.

    Columns are found by their headers. Any one value may be absent, but a table with no value at
    all is an error. That error asks for the `values`, and does not mention the `optional` ones. If
    `values` has one name and no header matches, the only unknown column of numbers is used.
    """
    roles = _assign_roles(table, options, keys, values, optional)
    body = rows_matching_where(_without_total_rows(table, roles, keys), options)
    column_by_role = _columns_by_role(body, roles)
    _announce_reading(body, column_by_role, table.place)

    shape = tuple(len(labels) if key in column_by_role else 1 for key, labels in keys.items())
    limits.require_size(table.place, amounts=math.prod(shape))
    positions = _flat_positions(column_by_role, keys, shape, options)
    names = [name for name in (*values, *optional) if name in column_by_role]
    value_columns = [column_by_role[name] for name in names]
    numbers_by_column = read_numbers(value_columns, options.decimal, table.grid.separator, signed)
    arrays = {}
    for name, numbers in zip(names, numbers_by_column, strict=True):
        arrays[name] = _array_with_numbers_at(numbers, positions, shape)
    return arrays


def _without_total_rows(table: Table, roles: Roles, keys: Mapping[str, Sequence[str]]) -> Table:
    """The table without the rows that have a word like `Total` in the column of the first key."""
    first_key = next(iter(keys))
    key_columns = roles.of(first_key)
    is_total_row, remark = total_rows(table, key_columns, known=keys[first_key])
    return table.without(is_total_row, reason="total", remark=remark)


def _columns_by_role(body: Table, roles: Roles) -> dict[str, Column]:
    """Map each role that has a column to that column, with only the rows that `body` has kept."""
    full_columns = list(roles.role_by_column.keys())
    shortened_columns = body.columns_in_kept_rows(full_columns)
    return dict(zip(roles.role_by_column.values(), shortened_columns, strict=True))


def _array_with_numbers_at(numbers: Floats, positions: Integers, shape: tuple[int, ...]) -> Floats:
    """An array of NaN with each number put at its flat position, if it has one."""
    array = np.full(shape, np.nan)
    has_a_place = positions != _OUTSIDE_HORIZON
    array.flat[positions[has_a_place]] = numbers[has_a_place]
    return array


def _announce_reading(body: Table, column_by_role: Mapping[str, Column], place: Place) -> None:
    """Tell the user which rows were left out, and which column was read as what."""
    for omission in body.omitted:
        if omission.reason in ("total", "footnote"):
            tell_user(f"left out {omission}.", place=omission.place)
    reading = ", ".join(
        f"{role} from {quoted(column.title)}" for role, column in column_by_role.items()
    )
    tell_user(f"read {reading}.", place=place)


def _assign_roles(
    table: Table,
    options: TableOptions,
    keys: Mapping[str, Sequence[str]],
    values: Mapping[str, Collection[str]],
    optional: Mapping[str, Collection[str]],
) -> Roles:
    """Find the column of each key and each value that the table has, going by the headers.

    The first key is required, and takes the first free column if no header names it. Likewise, a
    sole value takes the only spare column of numbers. It is an error if no value is found at all.
    """
    roles = Roles(table, options)
    for key in keys:
        roles.choose_optional(key)  # the key gets a column only if a header names it
    first_key = next(iter(keys))
    if not roles.of(first_key):
        roles.choose(first_key, roles.free()[:1])  # this raises a question if no column is free

    for name, header_words in {**optional, **values}.items():
        headed = roles.candidates_by_header(name, header_words)
        if headed:
            roles.choose(name, headed)
    _assign_or_refuse_spare_numbers(roles, values)
    if not any(roles.of(name) for name in (*values, *optional)):
        raise InputError(
            f"found no column for {join_names(list(values), last='or')} among "
            f"{table.names_in_words()}. Use such a header.",
            place=table.place,
        )
    return roles


def _assign_or_refuse_spare_numbers(roles: Roles, values: Collection[str]) -> None:
    """Deal with columns of numbers that have no role, while one of the `values` has no column.

    If only one value is wanted and one such column is left, it gets that role. If several values
    are wanted, it raises, since a misspelt header would otherwise leave its value at the default.
    """
    spare = [column for column in roles.free() if holds_numbers(column)]
    missing = [name for name in values if not roles.of(name)]
    if not missing or not spare:
        return
    if len(values) > 1:
        title = spare[0].title
        advice = did_you_mean(title, values)
        raise InputError(
            f"the column {quoted(title)} is not known. {advice} Rename it or delete it.",
            place=roles.table.place,
        )
    if len(spare) == 1:
        roles.choose(missing[0], spare)


def _flat_positions(
    column_by_role: Mapping[str, Column],
    keys: Mapping[str, Sequence[str]],
    shape: tuple[int, ...],
    options: TableOptions,
) -> Integers:
    """Each row's flat position in an array of this `shape`, which has an axis for each key.

    A row with an unknown period gets `_OUTSIDE_HORIZON`. Two rows for one position are an error.
    """
    first_key_column = column_by_role[next(iter(keys))]
    row_count = len(first_key_column.codes)
    flat_positions = np.zeros(row_count, dtype=np.int64)
    is_outside = np.zeros(row_count, dtype=bool)
    for (key, labels), axis_length in zip(keys.items(), shape, strict=True):
        if key not in column_by_role:
            continue  # its axis has length 1
        index_of_row = _index_among_labels(column_by_role[key], key, labels, options)
        flat_positions = flat_positions * axis_length + index_of_row  # the last axis runs fastest
        is_outside |= index_of_row < 0
    flat_positions[is_outside] = _OUTSIDE_HORIZON
    _require_no_repeated_rows(flat_positions, first_key_column)
    return flat_positions


def _index_among_labels(
    column: Column, key: str, labels: Sequence[str], options: TableOptions
) -> Integers:
    """Each row's index among the `labels` of a key.

    An unknown period gives -1. An unknown label of any other key is an error.
    """
    if key == "period":
        index_by_code = match_periods(column, labels, options.dates)
    else:
        index_by_code = match_names(column, labels, noun=key)
    return index_by_code[column.codes]


def _require_no_repeated_rows(key_of_row: Integers, labels: Column) -> None:
    """Raise at the first row that has the same keys as an earlier row.

    `key_of_row` numbers each row's combination of keys, such as its product and period. Rows
    outside the horizon may repeat. `labels` names the rows in the error.
    """
    _, first_rows = np.unique(key_of_row, return_index=True)
    is_first = np.zeros(len(key_of_row), dtype=bool)
    is_first[first_rows] = True
    is_repeat = ~is_first & (key_of_row != _OUTSIDE_HORIZON)
    if is_repeat.any():
        row = int(is_repeat.argmax())
        raise InputError(
            f"{quoted(as_text(labels.cell(row)))} has a row already. Keep one.",
            place=labels.place(row),
        )
