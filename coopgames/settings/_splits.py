"""Reading a user's split, which is a bill for each player and period.

It may be JSON, a table, a dict or an array. It is matched to a game's players and periods, but not
judged. Our own spreadsheets *escape* a name that looks like a formula, such as "=A", by putting an
apostrophe before it. A split that is read back from one must still match.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, join_names, normalize_text, quoted
from coopgames._support.tolerance import CENT, FEASIBILITY_TOLERANCE, NOISE
from coopgames.games._game import Game
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.settings._fields import Field
from coopgames.tables._axes import period_positions
from coopgames.tables._lookup import escape_formula, match_names, read_lookup
from coopgames.tables.formats._frames import is_frame
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._entries import Entries, read_entries
from coopgames.tables.shape._layouts import KnownLabels
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._table import Table, find_table
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word


@attrs.frozen(eq=False)
class Split:
    """The bills that a user gave, and what their source tells about them."""

    bills: Floats
    """Players × periods."""
    rounded: bool = False
    """Whether these are invoices: a table in whole cents."""
    document: Field | None = None
    """The document that the bills stand in, which may state their plan too."""


def read_split(game: Game, source: Any, options: TableOptions) -> Split:
    """Return the bills in the order of the game's players and periods.

    `source` is the path of a document or a table, a data frame, a result's dict, a dict by player,
    or an array. `options` say how to read a table.
    """
    is_path = isinstance(source, str | os.PathLike)
    if is_path and Path(source).suffix.lower() in DOCUMENT_SUFFIXES:
        return _from_document(game, Field(source).document())
    if is_path or is_frame(source):
        bills = _bills_from_table(game, source, options)
        # Money in whole cents is taken to be invoices, whose check must allow for their rounding.
        # `values_are_shares` says that values are not money but parts of a whole, such as power.
        are_invoices = are_whole_cents(bills) and not game.values_are_shares
        return Split(bills, rounded=are_invoices)
    if _is_pandas_series(source):
        source = source.to_dict()  # its index names the players
    field = Field(source, "The split")
    if not isinstance(source, Mapping):
        return Split(_bills_by_position(game, field))
    is_dict_of_a_result = isinstance(source.get("allocation"), Mapping)
    if is_dict_of_a_result:
        return _from_document(game, field)
    return Split(_bills_by_name(game, field))


def _is_pandas_series(value: object) -> bool:
    """Whether it is a pandas Series. pandas is not imported to find out."""
    value_type = type(value)
    return value_type.__name__ == "Series" and value_type.__module__.startswith("pandas")


def are_whole_cents(bills: Floats) -> bool:
    """Whether every bill is a whole number of cents, but for floating-point error."""
    cents = bills / CENT
    return bool(np.allclose(cents, np.round(cents), rtol=NOISE, atol=FEASIBILITY_TOLERANCE))


def _bills_by_position(game: Game, field: Field) -> Floats:
    """Return the bills [player, period] from a list that has a row for each player, in order."""
    rows = field.elements()
    if len(rows) != len(game.players):
        raise field.error(
            f"{counted(len(rows), 'row')} for {counted(len(game.players), game.player_noun)}. "
            "Give an array of players × periods."
        )
    named_rows = zip(game.players, rows, strict=True)
    return np.array([_bills_of_player(game, name, row) for name, row in named_rows])


def _bills_of_player(game: Game, name: str, field: Field) -> Floats:
    """One player's bills: a list or a dict by period, or a single number for a single period."""
    if isinstance(field.value, Mapping):
        return _bills_by_period_label(game, field)
    if np.iterable(field.value):
        bills = field.numbers(signed=True)
    else:
        bills = np.array([field.number(signed=True)])
    if len(bills) != len(game.periods):
        raise field.error(
            f"{counted(len(bills), 'bill')} for {counted(len(game.periods), 'period')}. "
            f"{quoted(name)} needs a bill for each period, not a total. Write 0 for none."
        )
    return bills


def _bills_by_period_label(game: Game, field: Field) -> Floats:
    """One player's bills from a dict by the periods' labels. A period that is left out is 0."""
    labels = [normalize_text(period) for period in game.periods]
    by_label = field.entries(allowed=labels)
    bills = np.zeros(len(labels))
    for period, label in enumerate(labels):
        if label in by_label:
            bills[period] = by_label[label].number(signed=True)
    return bills


def _from_document(game: Game, document: Field) -> Split:
    """The split under a document's key `allocation`. Any `periods` must be the game's."""
    if document["periods"].given:
        labels = [field.text() for field in document["periods"].elements()]
        if labels != [normalize_text(period) for period in game.periods]:
            raise document["periods"].error(
                f"the split is for {join_names(labels, most=3)}, but the game's periods are "
                f"{join_names(game.periods, most=3)}. Check it against the game it was made for."
            )
    return Split(_bills_by_name(game, document["allocation"]), document=document)


def _bills_by_name(game: Game, allocation: Field) -> Floats:
    """The bills, [player, period], from a dict that has a list for every player's name."""
    names = [normalize_text(name) for name in game.players]
    rows = allocation.entries(allowed=names)
    absent = [name for name in names if name not in rows]
    if absent:
        raise allocation.error(_missing_bills_message(absent))
    return np.array([_bills_of_player(game, name, rows[name]) for name in names])


def _missing_bills_message(names: list[str]) -> str:
    """The message that a split lacks these players."""
    quoted_names = [quoted(name) for name in names]
    return f"there are no bills for {join_names(quoted_names)}. Add them, with 0 for none."


def _bills_from_table(game: Game, source: Any, options: TableOptions) -> Floats:
    """The bills, [player, period], from a table. It raises if a player is not in it."""
    table = find_table(open_grid(source, options, "bills"), options)
    titles = [column.title for column in table.columns]
    has_period_title = any(has_separate_word(title, ROLE_WORDS["period"]) for title in titles)
    is_dated = bool(options.period) or has_period_title
    if len(game.periods) == 1 and not is_dated:
        bills, is_listed = _undated_bills(game, table, options)
    else:
        bills, is_listed = _dated_bills(game, table, options)
    absent = [game.players[player] for player in np.flatnonzero(~is_listed)]
    if absent:
        raise InputError(f"{table.source}: {_missing_bills_message(absent)}")
    return bills


def _undated_bills(game: Game, table: Table, options: TableOptions) -> tuple[Floats, Flags]:
    """Read a table with one amount for each player.

    Return the bills [player, the only period], and whether the table lists each player.
    """
    row_labels = {"player": game.players}
    wanted_column = {"quantity": ROLE_WORDS["quantity"]}  # with the words that may head it
    columns = read_lookup(
        table, options, keys=row_labels, values=wanted_column, optional={}, signed=True
    )
    amounts = columns["quantity"]  # by player, with NaN for one without a row
    return amounts[:, None], ~np.isnan(amounts)


def _dated_bills(game: Game, table: Table, options: TableOptions) -> tuple[Floats, Flags]:
    """Read a long or wide table by player and period.

    Return the bills [player, period], and whether the table lists each player. An *entry* is one
    amount in the table, with its player and its period.
    """
    expected_labels = KnownLabels(
        players=_spellings(game.players), periods=_spellings(game.periods)
    )
    entries = read_entries(table, options, expected_labels)
    player_of_entry, period_of_entry, is_listed = _match_to_game(game, entries, options)
    player_count = len(game.players)
    period_count = len(game.periods)
    # The bills are first made flat, player after player. Entries for the same bill are added up.
    bill_count = player_count * period_count
    bill_of_entry = player_of_entry * period_count + period_of_entry
    flat_bills = add_up(entries, bill_of_entry, bill_count, options)  # one sum for each bill
    for note in entries.reading.notes():
        tell_user(note.problem, place=note.place)
    return flat_bills.reshape(player_count, period_count), is_listed


def _match_to_game(
    game: Game, entries: Entries, options: TableOptions
) -> tuple[Integers, Integers, Flags]:
    """Return the position of each entry's player and period, and whether each player is named.

    A name or a period that the game does not have is refused. A column stores each distinct label
    once, and its `codes` say which label each entry has.
    """
    player_column = entries.players
    period_column = entries.periods.column
    player_of_label = match_names(player_column, game.players, game.player_noun)
    unescaped_periods = _with_original_labels(period_column, game)
    date_order = options.dates  # "day-first" or "month-first", if the user has said which
    period_of_label = period_positions(unescaped_periods, game.periods, date_order)
    player_of_entry = player_of_label[player_column.codes]
    period_of_entry = period_of_label[period_column.codes]
    is_named = np.isin(np.arange(len(game.players)), player_of_label)
    return player_of_entry, period_of_entry, is_named


def _spellings(names: tuple[str, ...]) -> set[str]:
    """Return each name as it is, and as our spreadsheets write it once it is escaped."""
    as_they_are = {normalize_text(name) for name in names}
    as_escaped = {normalize_text(escape_formula(name)) for name in names}
    return as_they_are | as_escaped


def _with_original_labels(periods: Column, game: Game) -> Column:
    """Return the column with each escaped label of a period changed back to the game's own."""
    original_of: dict[Any, str] = {escape_formula(period): period for period in game.periods}
    original_cells = [original_of.get(cell, cell) for cell in periods.distinct_list()]
    return attrs.evolve(periods, distinct_cells=original_cells)
