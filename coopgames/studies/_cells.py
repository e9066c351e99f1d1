"""A cell of a study: games that share their settings. It reads and writes no results.

An instance is one numbered game of a cell. An entry is one item of the study file's `games`, and
an axis is a list of values that an entry gives for one setting.

There are three kinds of cell: `_grids` draws from a game type, `_generators` from the user's
function, and `_samples` holds the user's files and games.
"""

import itertools
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.digest import digest_of
from coopgames.games._game import Game
from coopgames.settings._fields import Field
from coopgames.studies._rows import Row

_Value = TypeVar("_Value")
_KEY_DIGEST_LENGTH = 10


@attrs.frozen(eq=False, kw_only=True)
class Cell(ABC):
    """Games that share their settings, each with an instance number."""

    game: str
    """The name of the game type or generator."""
    settings: dict[str, Any]
    """What sets this cell apart, as it is shown."""
    key: str
    """Starts the `id` of its rows. It is stored, and seeds the games, so it must never change."""
    instances: Sequence[int]
    title: str = ""
    """What the summary calls it, in place of `game`."""

    @property
    def label(self) -> str:
        return label_of(self.settings)

    @property
    def section(self) -> tuple[str, str]:
        """The name and the settings under which the summary pools its rows with others."""
        return self.title or self.game, self.label

    @property
    def sources(self) -> list[Path]:
        """The user's files that it rests on."""
        return []

    def id_of(self, instance: int) -> str:
        return f"{self.key}-{instance}"

    @abstractmethod
    def build(self, seed: int, instance: int) -> Game:
        """A fresh game each time, so that its values are not kept after its rows are done."""

    @abstractmethod
    def game_digest(self, seed: int, instance: int, time_limit: float) -> str | None:
        """Changes with the game. None leaves it to the worker that builds the game."""

    @abstractmethod
    def document(self, seed: int, instance: int) -> dict[str, Any]:
        """The keys of an instance's game file. If it can have none, an InputError says why."""

    @abstractmethod
    def instance_columns(self, instance: int) -> Row:
        """What each row says of this instance, even if its game cannot be built."""

    def only(self, instance: int) -> Self:
        """As much of the cell as a worker needs for this instance."""
        return self


def label_of(settings: Mapping[str, Any]) -> str:
    """The `settings` column.

    >>> label_of({"players": 3, "terms": "truck"})
    'players=3 terms=truck'
    """
    return " ".join(f"{name}={value}" for name, value in settings.items())


def json_digest(value: Any) -> str:
    return digest_of(json.dumps(value, sort_keys=True))


def cell_key(name: str, digest: str) -> str:
    """A cell's key, such as "airport-44136fa355": a name, and the start of a digest."""
    return f"{name}-{digest[:_KEY_DIGEST_LENGTH]}"


def seed_of_instance(seed: int, key: str, is_paired: bool, instance: int) -> int:
    """The seed of one game, from the study's seed, the cell's key and the instance number.

    Paired cells leave out their key, so they all get the same random numbers for an instance.
    """
    stream = "paired" if is_paired else key
    hex_digest = json_digest([seed, stream, instance])
    return int(hex_digest, base=16)


def rng_of_instance(seed: int, key: str, is_paired: bool, instance: int) -> np.random.Generator:
    return np.random.default_rng(seed_of_instance(seed, key, is_paired, instance))


def is_paired(entry: Field) -> bool:
    """Whether the entry asks that its cells get the same random numbers. By default they do not."""
    paired = entry["paired"].value
    if not paired:
        return False
    if not isinstance(paired, bool):
        raise entry["paired"].error("expected true or false.")
    return paired


def axis_of(field: Field) -> list[Field]:
    """The values of a list, or else the one value."""
    if not isinstance(field.value, list | tuple | range):
        return [field]
    if not field.value:
        raise field.error("this list is empty. Give at least one value.")
    return field.elements()


def combinations(entry: Field, axes: Mapping[str, Sequence[_Value]]) -> Iterator[dict[str, _Value]]:
    """Yield each way to choose one value on every axis. Too large a grid is refused at `entry`.

    {"a": [1, 2], "b": [3]} gives {"a": 1, "b": 3} and {"a": 2, "b": 3}.
    """
    cell_count = math.prod(len(values) for values in axes.values())
    if cell_count > limits.GRID_CELLS:
        raise entry.error(f"this grid has over {limits.GRID_CELLS:,} cells. Shorten its lists.")
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))
