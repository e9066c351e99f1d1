"""Finding the players and the time in a name such as `charge(H01_7)` or `x_('H01',_7)`.

A name is split into *words*, which are its runs of letters and digits. The user's *label* for a
player or a time is one or more words. Each part of a name then has a *role*: "player" or "time" for
a label, and otherwise "number" or "word". The *shape* of `charge(H01_7)` is its list of roles, such
as ("word", "player", "time"), and its *family* is `charge`.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.models._doubts import USE_A_BUILDER
from coopgames.models._matrix import (
    NO_TIME,
    UNKNOWN_TIME,
    Items,
    OwnerNumbers,
    number_names,
    words_in,
)

_BEFORE_BRACKET = re.compile(r"([^(\[]+?)_?[(\[]")  # the `x` of `x(A)`, `x[A]` and `x_(A)`
_NO_POSITION = -1

_Shape = tuple[str, ...]


def is_number(label: str) -> bool:
    """Whether a label is only a number, such as 7, -2 or 1.5."""
    return label.removeprefix("-").replace(".", "", 1).isdecimal()


class _Meaning(NamedTuple):
    """What one part of a name stands for."""

    role: str
    position: int
    """The position among the players or the times, if the role is one of those."""
    label: str


@attrs.frozen
class ParsedName:
    """What the name of a variable or a row says about it."""

    family: str
    players: tuple[int, ...]
    time: int
    """A position among the times, or NO_TIME."""
    shape: _Shape
    has_numbered_player: bool
    """Whether a player was found by a label that is only a number."""


class NameParser:
    """Finds the labels of the players and the times in names."""

    def __init__(
        self, players: Sequence[str], times: Sequence[str], owners: Mapping[str, int]
    ) -> None:
        """Index each label by its words, and list the labels' numbers of words from the largest.

        `owners` has further labels, such as of a player's site, each with that player's position.
        """
        meanings = [_Meaning("player", player, label) for player, label in enumerate(players)]
        meanings += [_Meaning("player", player, label) for label, player in owners.items()]
        meanings += [_Meaning("time", time, label) for time, label in enumerate(times)]
        self._meanings_of_words = _index_by_words(meanings)
        word_counts = {len(words) for words in self._meanings_of_words if words}
        self._word_counts_of_labels = sorted(word_counts, reverse=True)
        self.seen_labels: set[str] = set()
        """The labels that were found so far."""

    def parse(self, name: str) -> ParsedName:
        """Return the family, players and time in a name. It raises if they are ambiguous.

        Each label that is found is added to `seen_labels`.
        """
        words = words_in(name)
        meanings = self._meanings_in(words, name)
        players = [meaning for meaning in meanings if meaning.role == "player"]
        times = [meaning.position for meaning in meanings if meaning.role == "time"]
        if len(times) > 1:
            raise InputError(
                f"{quoted(name)} holds several labels of periods. If one is another index, give "
                "the periods labels of their own, such as T1."
            )
        numbered_players = [player for player in players if is_number(player.label)]
        if len(numbered_players) > 1:
            raise InputError(
                f"{quoted(name)} holds several numbers that could be players. Give the players "
                f"labels with letters, such as P1, or {USE_A_BUILDER}."
            )
        shape = tuple(meaning.role for meaning in meanings)
        return ParsedName(
            family=_family(name, words, shape),
            players=tuple(player.position for player in players),
            time=times[0] if times else NO_TIME,
            shape=shape,
            has_numbered_player=bool(numbered_players),
        )

    def _meanings_in(self, words: tuple[str, ...], name: str) -> list[_Meaning]:
        """Read the words of `name` from left to right, and return the meaning of each part.

        Each label that is found is added to `seen_labels`.
        """
        meanings = []
        start = 0
        while start < len(words):
            meaning, word_count = self._read_part(words, start, name)
            meanings.append(meaning)
            start += word_count
        return meanings

    def _read_part(self, words: tuple[str, ...], start: int, name: str) -> tuple[_Meaning, int]:
        """Return the meaning of the part that begins at `words[start]`, and its number of words.

        The part is the longest label that begins there, which is added to `seen_labels`. If there
        is none, it is that one word. A label with two meanings is refused.
        """
        words_left = len(words) - start
        for length in self._word_counts_of_labels:  # from the longest down
            if length > words_left:
                continue
            meanings = self._meanings_of_words.get(words[start : start + length])
            if not meanings:
                continue
            if len(meanings) > 1:
                raise _ambiguous_label_error(name, meanings)
            self.seen_labels.add(meanings[0].label)
            return meanings[0], length
        word = words[start]
        role = "number" if word.isdecimal() else "word"
        return _Meaning(role, _NO_POSITION, word), 1


def _index_by_words(meanings: list[_Meaning]) -> dict[tuple[str, ...], list[_Meaning]]:
    """Map the words of each label to the distinct meanings that have them.

    linopy's files leave the spaces out, so "Old Town" is also found as "OldTown", unless that is
    another label.
    """
    as_given = defaultdict(list)
    without_spaces = defaultdict(list)
    distinct_meanings = dict.fromkeys(meanings)
    for meaning in distinct_meanings:
        as_given[words_in(meaning.label)].append(meaning)
        without_spaces[words_in(meaning.label.replace(" ", ""))].append(meaning)
    return {**without_spaces, **as_given}  # where both have a key, `as_given` wins


def _ambiguous_label_error(name: str, meanings: list[_Meaning]) -> InputError:
    """Return the error for a part of `name` that matches the labels of all these meanings."""
    options = [f"the {meaning.role} {quoted(meaning.label)}" for meaning in meanings]
    return InputError(
        f"in {quoted(name)}, a label could be {join_names(options, last='or')}. Give "
        "each a label of its own letters and digits, such as P1 and T1."
    )


def _family(name: str, words: tuple[str, ...], shape: _Shape) -> str:
    """Return the part of a name before its bracket, or else its words before a label or a number.

    A name that starts with a label or a number is its own family.
    """
    before_bracket = _BEFORE_BRACKET.match(name)
    if before_bracket:
        return before_bracket[1]
    leading_words = []
    # A label of several words has one role, so the two lists match only up to the first label.
    for word, role in zip(words, shape, strict=False):
        if role != "word":
            break
        leading_words.append(word)
    if not leading_words:
        return name
    return "_".join(leading_words)


def items_of(
    names: Sequence[str], parsed_names: list[ParsedName], limits: Floats, owners: OwnerNumbers
) -> Items:
    """Return a model's variables, or its rows, with the owners and times in their parsed names.

    `limits` has a row of their lower limits and a row of their upper ones. `owners` gives each set
    of players one number, and remembers any new set.
    """
    # Each name is compared with the others of its family. That shows where it has an unknown label
    # in the place of a time or a player.
    shapes_by_family: dict[str, set[_Shape]] = defaultdict(set)
    for parsed in parsed_names:
        shapes_by_family[parsed.family].add(parsed.shape)
    times = [
        _checked_time(name, parsed, shapes_by_family[parsed.family])
        for name, parsed in zip(names, parsed_names, strict=True)
    ]
    family_numbers, families = number_names([parsed.family for parsed in parsed_names])
    owner_numbers = [owners.assign(parsed.players) for parsed in parsed_names]
    lower, upper = limits
    return Items(
        lower=lower,
        upper=upper,
        owners=np.array(owner_numbers, dtype=int),
        times=np.array(times, dtype=int),
        family_numbers=family_numbers,
        family_names=families,
        name_of=list(names).__getitem__,
    )


def _checked_time(name: str, parsed: ParsedName, shapes_in_family: set[_Shape]) -> int:
    """Return a name's time, after comparing it with the other names of its family.

    If it has something unknown where they have a time, the time is UNKNOWN_TIME. If it has an
    unknown number where they have a player, it is refused.
    """
    missed_roles = _missed_roles(parsed.shape, shapes_in_family)
    if "player" in missed_roles:
        raise InputError(
            f"{quoted(name)} has a number where others of its family have a player. Add it to "
            f"the players, give the players labels with letters, such as P1, or "
            f"{USE_A_BUILDER}."
        )
    if "time" in missed_roles and parsed.time == NO_TIME:
        return UNKNOWN_TIME
    return parsed.time


def _missed_roles(shape: _Shape, other_shapes: set[_Shape]) -> set[str]:
    """Return the roles that other names of the family have where this name has no label.

    Shapes of equal length are compared part by part. A "number" may be an unknown player or time.
    A "word" may only be an unknown time.

    >>> _missed_roles(("word", "number"), {("word", "player")})
    {'player'}
    """
    missed = set()
    for other_shape in other_shapes:
        if len(other_shape) != len(shape):
            continue
        for role, other_role in zip(shape, other_shape, strict=True):
            if role == "number" and other_role in ("player", "time"):
                missed.add(other_role)
            elif role == "word" and other_role == "time":
                missed.add("time")
    return missed
