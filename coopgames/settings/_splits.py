"""A user's split: JSON, a table, a dict or an array. It is matched to a game, but not judged."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import counted, listing, quoted, tidy
from coopgames._support.tolerance import CENT, NOISE, RESIDUAL
from coopgames.games._game import Game
from coopgames.settings._documents import SUFFIXES
from coopgames.settings._fields import Field
from coopgames.tables._lookup import defused, match_names, read_lookup
from coopgames.tables._panel import locate
from coopgames.tables.formats._frames import is_frame
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._entries import read_entries
from coopgames.tables.shape._layouts import Known
from coopgames.tables.shape._repeats import add_up
from coopgames.tables.shape._table import Table, find_table
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word


@attrs.frozen(eq=False)
class Split:
    bills: Floats
    """Players × periods."""
    rounded: bool = False
    """Whether these are invoices: a table in whole cents."""
    result: Field | None = None
    """The document that the bills stand in, which may state their plan too."""


def read_split(game: Game, source: Any, options: TableOptions) -> Split:
    """The bills in the order of the game's players and periods. `options` are for a table."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path and Path(source).suffix.lower() in SUFFIXES:
        return _from_document(game, Field(source).document())
    if is_path or is_frame(source):
        bills = _from_table(game, source, options)
        cents = bills / CENT
        are_whole_cents = np.allclose(cents, np.round(cents), rtol=NOISE, atol=RESIDUAL)
        return Split(bills, bool(are_whole_cents) and not game.values_are_shares)
    field = Field(source, "The split")
    if isinstance(source, Mapping):
        if isinstance(source.get("allocation"), Mapping):
            return _from_document(game, field)
        return Split(_by_name(game, field))
    rows = field.elements()
    if len(rows) != len(game.players):
        raise field.error(
            f"{counted(len(rows), 'row')} for {counted(len(game.players), game.player_noun)}. "
            "Give an array of players × periods."
        )
    return Split(np.array([_bills(game, row) for row in rows]))


def _bills(game: Game, field: Field) -> Floats:
    """One player's bills: a list by period, or a single number for a single period."""
    if np.iterable(field.value):
        bills = field.numbers(signed=True)
    else:
        bills = np.array([field.number(signed=True)])
    if len(bills) != len(game.periods):
        raise field.error(
            f"{counted(len(bills), 'bill')} for {counted(len(game.periods), 'period')}. "
            "Give one for each period, with 0 for none."
        )
    return bills


def _from_document(game: Game, document: Field) -> Split:
    """The split under a document's key `allocation`. Any `periods` must be the game's."""
    if document["periods"].given:
        labels = [field.text() for field in document["periods"].elements()]
        if labels != [tidy(period) for period in game.periods]:
            raise document["periods"].error(
                f"the split is for {listing(labels, 3)}, but the game's periods are "
                f"{listing(game.periods, 3)}. Check it against the game it was made for."
            )
    return Split(_by_name(game, document["allocation"]), result=document)


def _by_name(game: Game, allocation: Field) -> Floats:
    """The bills, [player, period], from lists by the players' names. None may be missing."""
    names = dict.fromkeys(map(tidy, game.players))
    rows = allocation.entries(names)
    if absent := [name for name in names if name not in rows]:
        raise allocation.error(_no_bills(absent))
    return np.array([_bills(game, rows[tidy(name)]) for name in game.players])


def _no_bills(names: list[str]) -> str:
    """The message that a split lacks these players."""
    return (
        f"there are no bills for {listing([quoted(n) for n in names])}. Add them, with 0 for none."
    )


def _from_table(game: Game, source: Any, options: TableOptions) -> Floats:
    """The bills, [player, period], from a table. It raises if a player is not in it."""
    table = find_table(open_grid(source, options, "bills"), options)
    titles = [column.title for column in table.columns]
    is_dated = options.period or any(
        has_separate_word(title, ROLE_WORDS["period"]) for title in titles
    )
    if len(game.periods) == 1 and not is_dated:
        bills, is_listed = _undated_bills(game, table, options)
    else:
        bills, is_listed = _dated_bills(game, table, options)
    absent = [game.players[player] for player in np.flatnonzero(~is_listed)]
    if absent:
        raise InputError(f"{table.source}: {_no_bills(absent)}")
    return bills


def _undated_bills(game: Game, table: Table, options: TableOptions) -> tuple[Floats, Flags]:
    """The bills of a table with one amount for each player, and which players it lists."""
    keys = {"player": game.players}
    values = {"quantity": ROLE_WORDS["quantity"]}
    amounts = read_lookup(table, options, keys, values, {}, signed=True)["quantity"]
    return amounts[:, None], ~np.isnan(amounts)


def _dated_bills(game: Game, table: Table, options: TableOptions) -> tuple[Floats, Flags]:
    """The bills of a long or wide table by player and period, and which players it lists."""
    known = Known(_spellings(game.players), _spellings(game.periods))
    entries = read_entries(table, options, known)
    players = match_names(entries.players, game.players, game.player_noun)
    labels = entries.periods.column
    periods = locate(_undefused(labels, game), game.periods, options.dates)

    player_count = len(game.players)
    period_count = len(game.periods)
    # Each entry's position in the flattened array of players × periods.
    cells = players[entries.players.codes] * period_count + periods[labels.codes]
    bills = add_up(entries, cells, player_count * period_count, options)
    for note in entries.reading.notes():
        notice(note.problem, place=note.place)
    return bills.reshape(player_count, period_count), np.isin(np.arange(player_count), players)


def _spellings(names: tuple[str, ...]) -> set[str]:
    """The names as they are, and as our spreadsheets write those that look like formulas."""
    return {tidy(form) for name in names for form in (name, defused(name))}


def _undefused(periods: Column, game: Game) -> Column:
    """The column with the game's own labels, where a spreadsheet of ours had to change them."""
    labels: dict[Any, str] = {defused(period): period for period in game.periods}
    return attrs.evolve(periods, cells=[labels.get(cell, cell) for cell in periods.distinct()])
