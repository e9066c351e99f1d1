"""From a long or wide table to one entry for each player, period and amount."""

import attrs
import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._numbers import is_number, read_numbers
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._columns import Roles, holds_numbers, period_likeness
from coopgames.tables.shape._orientation import (
    ACROSS,
    LONG,
    Known,
    counts_up,
    recognise,
    titled_periods,
)
from coopgames.tables.shape._table import ROLE_WORDS, Table, is_total, suggests

_SUMMARIES = ("average", "avg", "total", "sum")


@attrs.frozen(eq=False)
class Entries:
    """Columns of equal length. `reading` says in words how the table was understood."""

    players: Column
    periods: Column
    products: Column | None
    amounts: Floats
    reading: str


def read_entries(table: Table, options: TableOptions, known: Known, signed: bool) -> Entries:
    layout = options.layout or recognise(Roles(table, options), known)
    roles = Roles(table, options)
    values: list[Column] = []
    if layout == LONG:
        roles.choose_long(["period", "quantity", "player"])
    else:
        values = (_across if layout == ACROSS else _down)(roles, known)
    _refuse_overflow(table, wide=bool(values))
    labels = [column for role, column in roles.chosen.items() if role != "quantity"]
    body = table.without_totals(labels, known.players)
    kept = dict(zip(table.columns, body.columns, strict=True))
    chosen = {role: kept[column] for role, column in roles.chosen.items()}
    for role, column in chosen.items():
        if (blanks := column.blanks()).any():
            cure = "Write 0 for none" if role == "quantity" else "Fill it in"
            place = column.place(int(blanks.argmax()))
            raise InputError(f"{place}: the {role} is blank. {cure}, or delete the row.")
    reading = ", ".join(f"{role} from {quoted(column.title)}" for role, column in chosen.items())
    cells = [kept[column] for column in values] or [chosen["quantity"]]
    amounts = np.concatenate(read_numbers(cells, options.decimal, table.separator, signed))
    if values:
        across, used = "period" if layout == ACROSS else "player", set(values)
        titles = table.header.take(np.flatnonzero([column in used for column in table.columns]))
        chosen = _unpivot(chosen, across, titles)
        amounts, reading = _blanks_as_zero(amounts, cells), f"{reading}, a column for each {across}"
    return Entries(chosen["player"], chosen["period"], chosen.get("product"), amounts, reading)


def _unpivot(labels: dict[str, Column], across: str, titles: Column) -> dict[str, Column]:
    """Labels for every cell of a wide table, column after column."""
    height, width = len(next(iter(labels.values())).codes), len(titles.codes)
    rows, columns = np.tile(np.arange(height), width), np.repeat(np.arange(width), height)
    return {role: _spread(c, rows) for role, c in labels.items()} | {
        across: _spread(titles, columns)
    }


def _blanks_as_zero(amounts: Floats, cells: list[Column]) -> Floats:
    blank = np.isnan(amounts)
    if blank.any():
        column, row = divmod(int(blank.argmax()), len(cells[0].codes))
        notice(f"{cells[column].place(row)}: read {counted(int(blank.sum()), 'blank cell')} as 0.")
    return np.where(blank, 0.0, amounts)


def _spread(column: Column, entries: Integers) -> Column:
    return attrs.evolve(
        column, codes=column.codes[entries], place=lambda k: column.place(int(entries[k]))
    )


def _refuse_overflow(table: Table, wide: bool) -> None:
    """Numbers without a header are most often the second half of a number like 12,5."""
    for column in table.columns[1:]:
        numbers = not column.title and (wide or table.separator) and column.where(is_number)
        if isinstance(numbers, np.ndarray) and numbers.any():
            entry = int(numbers.argmax())
            raise InputError(
                f"{column.place(entry)}: {quoted(column.cell(entry))} is in a column without a "
                "header. Add one, or quote the cell that contains the separator."
            )


def _across(roles: Roles, known: Known) -> list[Column]:
    """Choose the player column and return the columns of periods."""
    table, titled = roles.table, titled_periods(roles, known)
    roles.choose_optional("product")
    labels = [c for c in roles.free() if c not in titled or not holds_numbers(c)]
    ahead = [column for column in labels if column in table.columns[:3] and column.sample()]
    texts = [column for column in ahead if not holds_numbers(column)]
    player = roles.choose("player", roles.headed("player") or texts or table.columns[:1])
    if player.title and player.title in player.distinct():
        raise table.header.error(0, "the table seems to have no header row. Add one.")
    titled = titled_periods(roles, known)
    if not titled:
        raise table.header.error(1, "found no periods in the header. Write them as in 1, 2, 3.")
    first, last = (table.columns.index(titled[end]) for end in (0, -1))

    def holds_a_period(column: Column) -> bool:
        if column in titled or is_total(column.title) or suggests(column.title, _SUMMARIES):
            return column in titled
        # A misspelt period must be refused, not dropped as an extra column.
        numbered = any(character.isdigit() for character in column.title)
        inside = first < table.columns.index(column) < last
        return (inside or numbered) and holds_numbers(column)

    return _select(roles, [column for column in roles.free() if holds_a_period(column)])


def _down(roles: Roles, known: Known) -> list[Column]:
    """Choose the period column and return the columns of players."""
    table = roles.table
    dated = [column for column in roles.headed("period") if column.title not in known.players]
    period = roles.choose("period", dated or [max(table.columns[:2], key=period_likeness)])
    if not dated and period.title and period_likeness(period) < 3 and not known.periods:
        # Under a header like 'A', plain numbers are more likely a player's own amounts.
        listed = [period.cell(row) for row in range(len(period.codes))]
        if period_likeness(period) != 1 and not counts_up([c for c in listed if not is_total(c)]):
            raise InputError(
                f"{table.source}: found no period column among {table.titles()}. "
                "Add one, or name it with --period."
            )
    roles.choose_optional("product")
    titles = {column.title for column in table.columns}

    def holds_a_player(column: Column) -> bool:
        if column.title in known.players:
            return True
        if not column.title or is_total(column.title, titles):
            return False
        if column.title.casefold() in (*ROLE_WORDS["period"] - {"t"}, *_SUMMARIES, "index"):
            return False
        cells = column.sample()
        return not cells or any(map(is_number, cells)) or all(str(c)[0] == "#" for c in cells)

    return _select(roles, [column for column in roles.free() if holds_a_player(column)])


def _select(roles: Roles, values: list[Column]) -> list[Column]:
    table, kept = roles.table, set(values)
    if not values:
        raise InputError(
            f"{table.source}: found no column of numbers among {table.titles()}. Add one."
        )
    if rest := [column for column in roles.free() if column not in kept and column.title]:
        notice(f"{table.source}: left out the columns {table.titles(rest)}.")
    return values
