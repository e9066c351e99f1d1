"""Reading a rule's option that groups the players, such as Owen's unions or Myerson's links."""

from typing import Any

import numpy as np

from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.games._game import TUGame

_LISTS = (list, tuple, set, frozenset)


def read_groups_of_positions(game: TUGame, option: str, value: Any) -> list[list[int]]:
    """Turn a list of lists of names into the players' positions.

    `value` is what the user gave for the option that is named `option`.
    """
    is_list_of_lists = isinstance(value, _LISTS) and all(isinstance(x, _LISTS) for x in value)
    if not is_list_of_lists:
        raise InputError(
            f'{option} is a list of lists of names, as in [["A", "B"], ["C", "D"]], '
            f"not {quoted(value)}."
        )
    groups = []
    try:
        for names in value:
            groups.append([_position(game, name) for name in names])
    except InputError as error:
        raise InputError(f"In {option}: {error}") from None
    return groups


def _position(game: TUGame, name: Any) -> int:
    """The position of the player of this name. An unknown name is refused."""
    is_named_player = game.members([str(name)])
    return int(np.argmax(is_named_player))
