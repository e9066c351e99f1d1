"""Small tables of values by known keys, such as prices by period."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.progress import notice
from coopgames._support.text import choices, listing, quoted, tidy
from coopgames.tables.cells._calendar import match_periods
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import matching, total_rows
from coopgames.tables.shape._table import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def defused(name: str) -> str:
    """A name as CSV holds it: after an apostrophe, if a spreadsheet would take it for a formula."""
    risky = name.startswith(_FORMULA_STARTS) or name.lstrip().startswith(_FORMULA_STARTS)
    return f"'{name}" if risky else name


def undefused(text: str) -> str:
    """Take off an apostrophe that guards a formula. One before a word, as in 't Hoekje, stays."""
    if text.startswith("'") and defused(text[1:]) == text:
        return text[1:]
    return text


def match_names(column: Column, names: Sequence[str], noun: str) -> Integers:
    """The position among `names` of each distinct cell, be it plain or defused."""
    texts = [as_text(cell) for cell in column.distinct()]
    known = {tidy(name): position for position, name in enumerate(names)}
    if not all(text in known for text in texts):
        known |= {tidy(defused(name)): position for position, name in enumerate(names)}
    for code, text in enumerate(texts):
        if text not in known:
            raise column.error(code, f"there is no {noun} {quoted(text)}. {choices(text, names)}")
    return np.array([known[text] for text in texts])


def read_lookup(
    table: Table,
    options: TableOptions,
    keys: Mapping[str, Sequence[str]],
    values: Mapping[str, Collection[str]],
    optional: Mapping[str, Collection[str]],
    signed: bool = False,
) -> dict[str, Floats]:
    """An array for each of `values` and `optional` found, with an axis for each of `keys`.

    `Field.lookup` explains the arguments. A number may be negative only if `signed`.
    """
    roles = _roles(table, options, keys, values, optional)
    first_key = next(iter(keys))
    totals, marks = total_rows(table, roles.of(first_key), keys[first_key])
    body = _wanted_rows(table.without(totals, "total", marks), options)
    chosen = dict(zip(roles.given.values(), body.current_versions(list(roles.given)), strict=True))
    _tell_reading(body, chosen, table.place)
    shape = tuple(len(labels) if role in chosen else 1 for role, labels in keys.items())
    limits.require_size(table.place, amounts=math.prod(shape))
    cells = _cells(chosen, keys, shape, options)
    names = [name for name in (*values, *optional) if name in chosen]
    columns = [chosen[name] for name in names]
    numbers = read_numbers(columns, options.decimal, table.grid.separator, signed)
    is_in_horizon = cells >= 0
    arrays = {}
    for name, entries in zip(names, numbers, strict=True):
        arrays[name] = np.full(shape, np.nan)
        arrays[name].flat[cells[is_in_horizon]] = entries[is_in_horizon]
    return arrays


def _wanted_rows(table: Table, options: TableOptions) -> Table:
    """The rows that pass every `--where`."""
    for title, value in options.where:
        kept = matching(table.named(title, flag_for("where")), [value], table.place)
        table = table.without(~kept, "unwanted")
    return table


def _tell_reading(body: Table, chosen: Mapping[str, Column], place: Place) -> None:
    """Tell the user which rows were left out, and which column was read as what."""
    for omission in body.omitted:
        if omission.reason in ("total", "footnote"):
            notice(f"left out {omission}.", place=omission.place)
    reading = ", ".join(f"{role} from {quoted(column.title)}" for role, column in chosen.items())
    notice(f"read {reading}.", place=place)


def _roles(
    table: Table,
    options: TableOptions,
    keys: Mapping[str, Sequence[str]],
    values: Mapping[str, Collection[str]],
    optional: Mapping[str, Collection[str]],
) -> Roles:
    """A column for each key and value that the table has."""
    roles = Roles(table, options)
    first_key = next(iter(keys))
    for role in keys:
        roles.choose_optional(role)
    if not roles.of(first_key):
        roles.choose(first_key, roles.free()[:1])
    for name, vocabulary in {**optional, **values}.items():
        if fits := roles.headed(name, vocabulary):
            roles.choose(name, fits)
    numeric = [column for column in roles.free() if holds_numbers(column)]
    missing = [name for name in values if name not in roles.given.values()]
    if missing and len(values) == 1 and len(numeric) == 1:
        roles.choose(missing[0], numeric)
    elif missing and len(values) > 1 and numeric:
        # A misspelt header would otherwise leave its value at the default.
        title = numeric[0].title
        raise InputError(
            f"the column {quoted(title)} is not known. {choices(title, values)} "
            "Rename it or delete it.",
            place=table.place,
        )
    if not {*values, *optional} & set(roles.given.values()):
        raise InputError(
            f"found no column for {listing(list(values), last='or')} among "
            f"{table.titles()}. Use such a header.",
            place=table.place,
        )
    return roles


def _cells(
    chosen: Mapping[str, Column],
    keys: Mapping[str, Sequence[str]],
    shape: tuple[int, ...],
    options: TableOptions,
) -> Integers:
    """Where each row goes in an array of this `shape`. Two rows for one place are an error.

    Each row's flat position in the result; −1 for a period outside the horizon.
    """
    first_key_column = chosen[next(iter(keys))]
    cells = np.zeros(len(first_key_column.codes), dtype=np.int64)
    is_outside = np.zeros(len(first_key_column.codes), bool)
    for (role, labels), size in zip(keys.items(), shape, strict=True):
        if role in chosen:
            column = chosen[role]
            if role == "period":
                positions = match_periods(column, labels, options.dates)[column.codes]
            else:
                positions = match_names(column, labels, role)[column.codes]
            cells = cells * size + positions
            is_outside = is_outside | (positions < 0)
    cells[is_outside] = -1
    _, first_rows = np.unique(cells, return_index=True)
    is_repeat = ~is_outside
    is_repeat[first_rows] = False
    if is_repeat.any():
        row = int(is_repeat.argmax())
        raise InputError(
            f"{quoted(as_text(first_key_column.cell(row)))} has a row already. Keep one.",
            place=first_key_column.place(row),
        )
    return cells
