"""Checks that ask whether codes, such as store or order numbers, were read in the wrong role.

They change nothing. While `options.on_trial` is set, the reader is trying out a choice of its own,
and then doubts even a column that the options name.

An *entry* is one amount of the table, with its player, period and other labels. `amounts` is
indexed [player, period], and `player_of_entry` and `period_of_entry` have positions on those axes.
A `LONG` table has a row for each player and period, and one laid out `DOWN` has a column for each
player.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import choice
from coopgames._support.text import quoted
from coopgames.tables.audit._labels import choice_to_leave_out
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._contents import (
    holds_dates,
    holds_numbers,
    is_same_for_each_key,
    varies_within,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN, LONG
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, has_word, names_a_code

_LARGE_CODE = 1000
_FEWEST_ROWS_PER_PLAYER = 4  # with fewer, a quantity may stay the same by chance
_FEWEST_ORDERS = 4
_FEWEST_ORDER_PERIODS = 3
_FEWEST_CONSTANT_PERIODS = 3


def ask_about_codes_as_players(
    names: Sequence[str], amounts: Floats, entries: Entries, options: TableOptions
) -> None:
    """Ask about a player's column that is one whole number throughout, and so may be a code.

    A standing order is constant too, so there must be a second sign: a header like `ID`, a large
    number that is not round, or unused columns in the table. It asks only about a `DOWN` table
    whose layout the user has not given.
    """
    period_count = amounts.shape[1]
    if entries.reading.layout != DOWN or options.layout or period_count < _FEWEST_CONSTANT_PERIODS:
        return
    first_amounts = amounts[:, 0]
    never_changes = (amounts == first_amounts[:, np.newaxis]).all(axis=1)
    is_positive_integer = (first_amounts > 0) & (first_amounts == first_amounts.round())
    is_constant = never_changes & is_positive_integer

    is_headed_as_a_code = np.array([names_a_code(name) for name in names])
    is_large_and_not_round = (first_amounts > _LARGE_CODE) & (first_amounts % 10 > 0)
    has_unused_columns = bool(entries.unused_columns())
    is_code = is_constant & (is_headed_as_a_code | is_large_and_not_round | has_unused_columns)
    if not is_code.any() or is_constant.all():  # if all are constant, none stands out
        return
    suspects = list(itertools.compress(names, is_code))
    shown_names = quoted_few(suspects)
    problem = f"{shown_names} never changes, so it may be a code."
    choices = [choice_to_leave_out(f"Leave out {shown_names}", suspects), choice("layout", "long")]
    ask_unless_accepted(
        name="codes",
        problem=problem,
        accept_label="It is a player",
        choices=choices,
        options=options,
        place=entries.reading.place,
    )


def ask_about_codes_as_amounts(
    entries: Entries, player_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if the column that was taken for the quantity may be a code, and offer other numbers.

    It does not ask if the header speaks of a quantity, or no other column has numbers.
    """
    is_named_by_user = options.quantity and not options.on_trial
    if entries.reading.layout != LONG or is_named_by_user:
        return
    title = entries.reading.title_of("quantity")
    if has_separate_word(title, ROLE_WORDS["quantity"]):
        return
    if _is_constant_per_player(entries.amounts, player_of_entry):
        sign = "never changes for a player"
    elif names_a_code(title):
        sign = "is headed like a code"
    else:
        return
    rivals = [column for column in entries.unused_columns() if holds_numbers(column)]
    if rivals:
        problem = f"{quoted(title)} {sign}, so it may be no quantity."
        choices = [choice("quantity", column.unique_name) for column in rivals]
        place, _ = entries.place_and_text(0)
        ask_unless_accepted(
            name="codes",
            problem=problem,
            accept_label="It is the quantity",
            choices=choices,
            options=options,
            place=place,
        )


def _is_constant_per_player(entry_amounts: Floats, player_of_entry: Integers) -> bool:
    """Whether each player has the same amount in all its entries, of which there are enough."""
    player_count = player_of_entry.max() + 1
    if len(entry_amounts) < _FEWEST_ROWS_PER_PLAYER * player_count:
        return False
    last_amount = np.zeros(player_count)
    last_amount[player_of_entry] = entry_amounts  # each player's last entry wins
    return bool((entry_amounts == last_amount[player_of_entry]).all())


def ask_about_unused_code_columns(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if an unused column like `Store no` holds the players, and not the text that was taken.

    It does not ask if the user named the players' column, or its header has a word for players.
    """
    players = entries.players
    if entries.reading.layout != LONG or options.player:
        return
    if has_word(players.title, ROLE_WORDS["player"]):
        return
    rivals = [
        column
        for column in entries.unused_columns()
        if _may_number_other_players(column, players, period_of_entry)
    ]
    if rivals:
        problem = (
            f"{quoted(players.name)} was taken for the players, but they may be "
            f"numbered under {quoted_few(column.name for column in rivals)}."
        )
        choices = [choice("player", column.unique_name) for column in rivals]
        ask_unless_accepted(
            name="numbered",
            problem=problem,
            accept_label="Keep those players",
            choices=choices,
            options=options,
            place=players.place(0),
        )


def _may_number_other_players(column: Column, players: Column, period_of_entry: Integers) -> bool:
    """Whether a column has numeric codes that stand for neither orders nor the present players.

    An order's number would have one period, and a present player's number would have one name.
    """
    if not (names_a_code(column.title) and holds_numbers(column)):
        return False
    each_code_has_one_period = is_same_for_each_key(period_of_entry, keys=column.codes)
    if each_code_has_one_period:
        return False
    return varies_within(players, groups=column.codes)  # some code has several names


def ask_about_single_periods(
    entries: Entries, player_of_entry: Integers, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if the names, which each have only one period, are orders and not players.

    It offers the unused columns that have fewer values as the players instead, text first. It does
    not ask if there are only a few names, or only a few periods in all.
    """
    is_named_by_user = options.player and not options.on_trial
    if entries.reading.layout != LONG or is_named_by_user:
        return
    player_count = player_of_entry.max() + 1
    if player_count < _FEWEST_ORDERS:
        return
    if not is_same_for_each_key(period_of_entry, keys=player_of_entry):
        return
    if len(np.unique(period_of_entry)) < _FEWEST_ORDER_PERIODS:
        return
    problem = (
        f"each name under {quoted(entries.players.name)} has only one period, so they may be "
        f"orders or codes. Name the players with {flag_for('player')}."
    )
    rivals = [
        column
        for column in entries.unused_columns()
        if not holds_dates(column) and len(column.distinct_cells) < player_count
    ]
    text_first = sorted(rivals, key=holds_numbers)  # False sorts first
    choices = [choice("player", column.unique_name) for column in text_first]
    place = entries.players.place(0)
    ask_unless_accepted(
        name="players",
        problem=problem,
        accept_label="They are the players",
        choices=choices,
        options=options,
        place=place,
    )
