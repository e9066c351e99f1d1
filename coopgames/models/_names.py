"""Finding the players and the time in a name such as `charge(H01_7)` or `x_('H01',_7)`."""

import re
from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import listing, quoted
from coopgames.models._matrix import NOBODY, UNKNOWN_TIME, Items, Owners, numbered, tokens


@attrs.frozen
class Found:
    family: str
    players: tuple[int, ...]
    time: int
    shape: tuple[str, ...]
    """For each label and other word in turn: `player`, `time`, `number` or `word`."""


class Names:
    def __init__(self, players: Sequence[str], times: Sequence[str]) -> None:
        self._labels: dict[tuple[str, ...], list[tuple[str, int, str]]] = defaultdict(list)
        for role, labels in (("player", players), ("time", times)):
            for position, label in enumerate(labels):
                self._labels[tokens(label)].append((role, position, label))
        self._lengths = sorted({len(key) for key in self._labels if key}, reverse=True)
        self._numbered = [all(map(str.isdecimal, tokens(label))) for label in players]

    def _label_at(self, words: tuple[str, ...], start: int, name: str) -> tuple[str, int, int]:
        """The role, position and length of the longest label here, or of the word that is none."""
        for length in self._lengths:
            if start + length <= len(words) and (
                fits := self._labels.get(words[start : start + length])
            ):
                if len(fits) > 1:
                    meanings = [f"the {role} {quoted(label)}" for role, _, label in fits]
                    raise InputError(
                        f"in {quoted(name)}, a label could be {listing(meanings, last='or')}. Give "
                        "each a label of its own letters and digits, such as P1 and T1."
                    )
                return fits[0][0], fits[0][1], length
        return "number" if words[start].isdecimal() else "word", NOBODY, 1

    def read(self, name: str) -> Found:
        words, start = tokens(name), 0
        found: dict[str, list[int]] = {"player": [], "time": [], "number": [], "word": []}
        shape = []
        while start < len(words):
            role, position, length = self._label_at(words, start, name)
            found[role].append(position)
            shape.append(role)
            start += length
        players, times = found["player"], found["time"]
        if len(times) > 1:
            raise InputError(
                f"{quoted(name)} holds several labels of periods. If one is another index, give "
                "the periods labels of their own, such as T1."
            )
        if len(players) > 1 and self._numbered[players[0]]:
            raise InputError(
                f"{quoted(name)} holds several numbers that could be players. Give the players "
                "labels with letters, such as P1."
            )
        leading = next((k for k, role in enumerate(shape) if role != "word"), len(shape))
        bracket = re.match(r"([^(\[]+?)_?[(\[]", name)
        family = bracket[1] if bracket else "_".join(words[:leading])
        return Found(family or name, tuple(players), times[0] if times else NOBODY, tuple(shape))

    def items(self, names: Sequence[str], lower: Floats, upper: Floats, owners: Owners) -> Items:
        found = [self.read(name) for name in names]
        shapes: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for entry in found:
            shapes[entry.family].add(entry.shape)
        times = []
        for name, entry in zip(names, found, strict=True):
            # What stands where others of its family have a label?
            missed = {
                role
                for other in shapes[entry.family]
                if len(other) == len(entry.shape)
                for own, role in zip(entry.shape, other, strict=True)
                if own == "number" or (own == "word" and role == "time")
            }
            if "player" in missed:
                raise InputError(
                    f"{quoted(name)} has a number where others of its family have a player. Add it "
                    "to the players, or give the players labels with letters, such as P1."
                )
            times.append(UNKNOWN_TIME if "time" in missed and entry.time == NOBODY else entry.time)
        family, families = numbered([entry.family for entry in found])
        owned = np.array([owners.number(entry.players) for entry in found], dtype=int)
        return Items(
            lower,
            upper,
            owned,
            np.array(times, dtype=int),
            family,
            families,
            list(names).__getitem__,
        )
