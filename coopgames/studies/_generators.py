"""Cells whose games the user's own function draws, as an entry with `generator` asks for.

An entry is one item of the study file's `games`. Its other keys are keywords of the function,
each with a list of values (an axis). A cell is one choice of a value on every axis, and an
instance is one numbered game of a cell. Paired cells get the same random numbers.
"""

import copy
import datetime
import inspect
import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support.errors import InputError
from coopgames._support.places import source_location_of
from coopgames._support.progress import tell_user
from coopgames._support.text import did_you_mean, quoted, safe_file_name
from coopgames.games._game import Game
from coopgames.settings._fields import Field
from coopgames.studies._cells import (
    Cell,
    cell_key,
    combinations,
    is_paired,
    json_digest,
    rng_of_instance,
    seed_of_instance,
)
from coopgames.studies._rows import Row
from coopgames.studies._user_code import UserFunction, WhereCalled, read_function

_OPTIONAL_ENTRY_KEYS = ("paired", "title")
_ENTRY_KEYS = ("generator", *_OPTIONAL_ENTRY_KEYS)
_LONGEST_SHOWN = 40  # characters of a keyword's value


@attrs.frozen(eq=False, kw_only=True)
class GeneratorCell(Cell):
    """A cell whose games come from `function(rng, **keywords)`.

    Its key depends on the function's name and on the keywords. Its `game` is the entry's title if
    there is one, and otherwise `name`, the function's name in the results.
    """

    function: UserFunction
    name: str
    keywords: dict[str, Any]
    """As the function gets them. `settings` has them as they are shown."""
    paired: bool

    @property
    def sources(self) -> list[Path]:
        return list(self.function.files)

    def build(self, seed: int, instance: int) -> Game:
        return self.draw(rng_of_instance(seed, self.key, self.paired, instance))

    def draw(self, rng: np.random.Generator) -> Game:
        """Call the user's function with `rng`. Any failure but a timeout is an InputError."""
        keywords = {name: _copy_if_mutable(value) for name, value in self.keywords.items()}
        try:
            function = self.function.load()
            game = function(rng, **keywords)
        except TimeoutError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.name} failed: {self.function.describe_error(error)}."
            ) from error
        if not isinstance(game, Game):
            raise InputError(
                f"{self.name} ({source_location_of(function)}) must return a Game, not "
                f"{type(game).__name__}. Make one with from_model or TUGame.from_function."
            )
        return game

    def game_digest(self, seed: int, instance: int, time_limit: float) -> None:
        """None, which leaves the digest to the worker that builds the game.

        A model may take long to build, so that is shared among the workers.
        """

    def document(self, seed: int, instance: int) -> dict[str, Any]:
        """Always refuse, and say which Python calls give the game instead."""
        instance_seed = seed_of_instance(seed, self.key, self.paired, instance)
        arguments = [f"numpy.random.default_rng({instance_seed})"]
        arguments += [f"{name}={value!r}" for name, value in self.settings.items()]
        raise InputError(
            f"{self.id_of(instance)} is from your own generator, so it has no game file. "
            f"In Python, Study.game({self.id_of(instance)!r}) returns it. "
            f"It is {self.function.name}({', '.join(arguments)})."
        )

    def instance_columns(self, instance: int) -> Row:
        return {"game": self.name}


def _copy_if_mutable(value: Any) -> Any:
    """A deep copy of a mutable container, and any other value as it is.

    A function that changes a list or an array must not change the next game.
    """
    if isinstance(value, list | dict | set | np.ndarray):
        return copy.deepcopy(value)
    return value


class _LoadedFunction(NamedTuple):
    as_given: Any
    """The value of an entry's `generator`: the function itself, or "file.py:function"."""
    function: UserFunction


class Generators:
    """Reads the entries of one study. Entries that name one function share it.

    `instances` is the number of games in a cell. `where_called` says where the functions will run:
    "here", in local "processes", or on a "cluster".
    """

    def __init__(self, seed: int, instances: int, where_called: WhereCalled) -> None:
        self._seed = seed
        self._instances = instances
        self._where_called = where_called
        self._loaded_by_name: dict[str, _LoadedFunction] = {}

    def cells(self, entry: Field) -> Iterator[Cell]:
        """Yield a cell for each combination of the entry's keyword values.

        The first cell's first game is built, so that a faulty function is reported at once.
        """
        name, function = self._load_function(entry["generator"])
        axes = {key: _axis(entry, key) for key in entry.value if key not in _ENTRY_KEYS}
        _require_keywords(entry, function, list(axes))
        paired = is_paired(entry)
        for number, combination in enumerate(combinations(entry, axes)):
            keywords = {key: value.for_function for key, value in combination.items()}
            settings = {key: value.for_results for key, value in combination.items()}
            digest = json_digest(["generator", paired, settings])
            safe_name = safe_file_name(name)  # without characters that a file's name cannot have
            cell = GeneratorCell(
                game=entry["title"].text(default=name),
                settings=settings,
                key=cell_key(safe_name, digest),
                instances=range(self._instances),
                function=function,
                name=name,
                keywords=keywords,
                paired=paired,
            )
            if number == 0:
                self._try_first_game(entry, cell)
            yield cell

    def _load_function(self, field: Field) -> tuple[str, UserFunction]:
        """Load the function of a `generator` field, unless an earlier entry named the same one.

        Returns its name in the results, and the function. A second function of the same name is
        given a number, as in "taxi 2".
        """
        for name, loaded in self._loaded_by_name.items():
            if loaded.as_given == field.value:
                return name, loaded.function
        function = read_function(field, self._where_called)
        name = function.name
        number = 1
        while name in self._loaded_by_name:
            number += 1
            name = f"{function.name} {number}"
        self._loaded_by_name[name] = _LoadedFunction(field.value, function)
        return name, function

    def _try_first_game(self, entry: Field, cell: GeneratorCell) -> None:
        """Build the cell's first game, and report a failure at its entry in the study.

        The user is told if several games are asked for, but the function left `rng` unused.
        """
        rng = rng_of_instance(self._seed, cell.key, cell.paired, instance=0)
        state_before = _random_state(rng)
        try:
            cell.draw(rng)
        except TimeoutError:
            return  # not a fault: this game's rows of results will say "timeout"
        except InputError as error:
            message = str(error)
            if cell.label:
                message = f"with {cell.label}, {message}"
            raise entry.error(message) from error
        if self._instances > 1 and _random_state(rng) == state_before:
            tell_user(
                f"{cell.name} drew nothing from `rng` for its first game. So the games of a cell "
                "may all be the same, or may differ from run to run. Draw every random number "
                "from `rng`."
            )


def _random_state(rng: np.random.Generator) -> tuple[Any, str]:
    """A value that changes when `rng` draws a number or spawns another generator."""
    return rng.bit_generator.state, repr(rng.bit_generator.seed_seq)


class _KeywordValue(NamedTuple):
    """A keyword's value as the function gets it, and as the results show it."""

    for_function: Any
    for_results: Any


def _axis(entry: Field, key: str) -> list[_KeywordValue]:
    """The values of one keyword of the entry, each as the function gets it and as it is shown.

    A list, tuple, range or one-dimensional array is an axis. To pass one whole, put it in a list.
    """
    values = entry.value[key]
    if isinstance(values, np.ndarray) and values.ndim == 1:
        values = values.tolist()
    if not isinstance(values, list | tuple | range):
        values = [values]
    if not values:
        raise entry[key].error("this list is empty. Give at least one value.")
    axis = []
    for position, value in enumerate(values, 1):
        shown = _short_form(value)
        if shown is None:
            shown = _stand_in_name(value, position, values)
        axis.append(_KeywordValue(value, shown))
    return axis


def _short_form(value: Any) -> str | float | None:
    """How the results show a keyword's value, or None if it has no short, distinctive form.

    Texts and finite numbers stay as they are. None, NaN, infinities, dates and paths become text.
    Anything else is shown as compact JSON, such as "[1,2]", if that is short.
    """
    if isinstance(value, np.generic):
        value = value.item()
    is_finite_float = isinstance(value, float) and math.isfinite(value)
    if is_finite_float or isinstance(value, str | int):
        return value
    if value is None or isinstance(value, float | datetime.date | os.PathLike):
        return str(value)
    try:
        text = json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    except (TypeError, ValueError):
        return None
    if len(text) > _LONGEST_SHOWN:
        return None
    return text


def _stand_in_name(value: Any, position: int, axis: Sequence[Any]) -> str:
    """What to show for a value that has no short text. `position` counts from 1 along `axis`.

    That is its `__name__` if no other value has the same, and otherwise as in `DataFrame#2`.
    """
    names = [getattr(other, "__name__", None) for other in axis]
    name = names[position - 1]
    if isinstance(name, str) and names.count(name) == 1:
        return name
    return f"{type(value).__name__}#{position}"


def _require_keywords(entry: Field, function: UserFunction, keywords: Sequence[str]) -> None:
    """Refuse the entry unless `function(rng, **keywords)` fits the function's signature."""
    try:
        signature = inspect.signature(function.load())
    except (TypeError, ValueError):  # it is compiled, and does not say what it takes
        return
    parameters = list(signature.parameters.values())
    name_and_place = f"{function.name} ({source_location_of(function.load())})"

    # If the entry gives the first parameter as a keyword, that parameter cannot be the `rng`.
    lacks_rng = not parameters or parameters[0].name in keywords
    if lacks_rng:
        raise entry["generator"].error(
            f"{name_and_place} must take a numpy random Generator first. "
            "Add `rng` before its keywords."
        )

    known = [parameter.name for parameter in parameters[1:]]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    for key in keywords:
        if key not in known and not takes_any:
            hint = did_you_mean(str(key), [*known, *_OPTIONAL_ENTRY_KEYS])
            raise entry[key].error(f"{name_and_place} has no keyword {quoted(key)}. {hint}")

    dummy_keywords = dict.fromkeys(keywords, None)
    try:
        signature.bind(None, **dummy_keywords)
    except TypeError as error:
        raise entry.error(
            f"{name_and_place} cannot be called with `rng` and these keywords ({error}). "
            "Give a key for each of its arguments after the first."
        ) from None
