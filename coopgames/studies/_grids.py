"""Cells whose games a game type's random generator draws, as an entry with `game` asks for.

An entry is one item of the study file's `games`, with a list of values for each setting. A cell is
one combination of those values, and an instance is one numbered game of a cell.

A static game type is one whose generator has no `periods`. For a game of several periods, it is
drawn once for each period (or each node of a scenario tree), and each draw is called a stage.
"""

import inspect
import json
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError, describe_error
from coopgames.catalog._loading import load, read_game_type
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.games._tree import Tree
from coopgames.settings._fields import Field
from coopgames.studies._cells import (
    Cell,
    axis_of,
    cell_key,
    combinations,
    is_paired,
    json_digest,
    rng_of_instance,
)
from coopgames.studies._probe import UNKNOWN
from coopgames.studies._rows import SHORT_DIGEST_LENGTH, Row

_ENTRY_KEYS = ("game", "paired", "title")
# A static game type gets these too: with several periods, each is a stage drawn on its own.
_STAGE_DEFAULTS = {"periods": 1, "discount": 1.0, "branches": 1}


@attrs.frozen(eq=False, kw_only=True)
class GridCell(Cell):
    """A cell whose games are drawn by the generator of the game type `game`.

    Its key depends only on the game type and on the settings that differ from their defaults.
    """

    paired: bool

    @property
    def section(self) -> tuple[str, str]:
        return self.title or self.game, ""

    def build(self, seed: int, instance: int) -> Game:
        return load(self.document(seed, instance))

    def game_digest(self, seed: int, instance: int, time_limit: float) -> str:
        """A digest of the instance's game file, or `UNKNOWN` if drawing it fails.

        Nothing is solved, so `time_limit` is not needed in this kind of cell.
        """
        try:
            game_file = json.dumps(self.document(seed, instance), default=repr)
            return digest_of(game_file)[:SHORT_DIGEST_LENGTH]
        except Exception:  # the row gets the error when the game is built
            return UNKNOWN

    def document(self, seed: int, instance: int) -> dict[str, Any]:
        """Draw one instance, and return the content of its game file.

        Cells that are `paired` all get the same random numbers for an instance.
        """
        rng = rng_of_instance(seed, self.key, self.paired, instance)
        generate = _generator_of(self.game)
        assert generate is not None
        if "periods" in inspect.signature(generate).parameters:
            return {"game": self.game, **generate(rng, **self.settings)}
        return self._draw_stages(generate, rng)

    def _draw_stages(
        self, generate: Callable[..., Any], rng: np.random.Generator
    ) -> dict[str, Any]:
        """The game file for a static game type, with one draw of `generate` for each stage.

        The settings `periods`, `discount` and `branches` shape the tree of stages, and the others
        go to `generate`. If `generate` has its own `branches`, it gets that setting too, and the
        tree does not branch. With one period, the result is the static game itself.
        """
        settings = dict(self.settings)
        periods = settings.pop("periods", _STAGE_DEFAULTS["periods"])
        discount = settings.pop("discount", _STAGE_DEFAULTS["discount"])
        branches = 1
        generator_takes_branches = "branches" in inspect.signature(generate).parameters
        if not generator_takes_branches:
            branches = settings.pop("branches", _STAGE_DEFAULTS["branches"])
        tree = Tree.random(rng, int(periods), int(branches))
        stages = [{"game": self.game, **generate(rng, **settings)} for _ in tree.nodes]
        if periods == 1:
            return stages[0]
        document = {"game": "stages", "discount": discount, "stages": stages}
        if branches > 1:
            document["tree"] = tree.to_dict()
        return document

    def instance_columns(self, instance: int) -> Row:
        return {"players": self.settings.get("players"), "periods": self.settings.get("periods")}


def _generator_of(game: str) -> Callable[..., Any] | None:
    game_type, _ = registry().game_types[game]
    return game_type.generate


def grid_cells(entry: Field, seed: int, instances: int) -> Iterator[Cell]:
    """Yield a cell for each combination of the entry's settings.

    The first game of each is built, so that bad settings are reported at once. If the entry says
    `paired`, all its cells get the same random numbers.
    """
    _refuse_function_as_game_type(entry["game"])
    game = read_game_type(entry["game"], among=registry().game_types_by_name()).name
    defaults = _default_settings(entry["game"], game)
    axes = _read_axes(entry, defaults)  # the list of values for each setting
    paired = is_paired(entry)
    for settings in combinations(entry, axes):
        _require_bills_within_limit(entry, settings)
        non_default = {name: value for name, value in settings.items() if value != defaults[name]}
        if paired:
            non_default["paired"] = True  # a paired cell has other games, so it gets another key
        cell = GridCell(
            game=game,
            settings=settings,
            key=cell_key(game, json_digest(non_default)),
            instances=range(instances),
            paired=paired,
            title=entry["title"].text(default=""),
        )
        try:
            cell.build(seed, instance=0)
        except Exception as error:
            raise entry.error(_why_no_game(cell, error)) from error
        yield cell


def _require_bills_within_limit(entry: Field, settings: dict[str, Any]) -> None:
    """Refuse settings whose bills, one for each player and period, would not fit in an array."""
    largest_array = limits.CELLS
    if settings.get("players", 1) * settings.get("periods", 1) > largest_array:
        raise entry.error(f"players × periods is over {largest_array:,}. Use fewer.")


def _refuse_function_as_game_type(field: Field) -> None:
    """Point to the key `generator` if `game` is a function, or a text like "mine.py:draw"."""
    names_a_function = isinstance(field.value, str) and ".py:" in field.value
    if callable(field.value) or names_a_function:
        raise field.error(
            "this is a function, not the name of a game type. Give it as 'generator', in place "
            "of 'game'."
        )


def _read_axes(entry: Field, defaults: dict[str, Any]) -> dict[str, list[Any]]:
    """The checked values of each setting that the entry gives. `defaults` has all the settings."""
    allowed_keys = [*_ENTRY_KEYS, *defaults]
    axes = {}
    for name, field in entry.entries(allowed_keys).items():
        if name in _ENTRY_KEYS:
            continue
        values = field
        if isinstance(field.value, np.ndarray):
            values = attrs.evolve(field, value=field.value.tolist())
        axes[name] = [_read_setting(name, value, defaults[name]) for value in axis_of(values)]
    return axes


def _default_settings(field: Field, game: str) -> dict[str, Any]:
    """The default of each setting of the game type's generator. An error is raised at `field`.

    A static game type also gets `periods`, `discount` and `branches`.
    """
    generate = _generator_of(game)
    if generate is None:
        raise field.error(
            f"{game} games have no generator. In place of 'game', name your own function with "
            "'generator', or list files with 'files'."
        )
    parameters = list(inspect.signature(generate).parameters.values())[1:]  # the first is `rng`
    defaults = {parameter.name: parameter.default for parameter in parameters}
    if "periods" in defaults:
        return defaults
    return _STAGE_DEFAULTS | defaults


def _read_setting(name: str, field: Field, default: Any) -> Any:
    """The field's value, checked to be of the type of the setting's default."""
    if name == "players":
        return field.integer(least=1, most=limits.PLAYERS)
    if name == "periods":
        return field.integer(least=1, most=limits.PERIODS)
    if type(default) is int:
        return field.integer(least=-(10**9), most=10**9)
    if type(default) is float:
        return field.number(signed=True)
    if not isinstance(field.value, str | int | float):
        raise field.error("expected a number, a word or a list of those.")
    return field.value


def _why_no_game(cell: Cell, error: Exception) -> str:
    """The message for a cell whose first game failed, blaming the settings or the code."""
    problem = f"no game can be made with {cell.label or 'the defaults'}"
    if _is_about_settings(error):
        return f"{problem} ({describe_error(error).rstrip('.')}). Correct the settings."
    error_and_its_line = registry().blame(error)
    return f"{problem}, because its code failed: {error_and_its_line}. Correct that line."


def _is_about_settings(error: Exception) -> bool:
    """Whether the error refuses the settings, as opposed to being a bug in the generator.

    A refusal is an InputError, or a ValueError from a `raise` statement in the generator's own
    file. That file is the first in the traceback after this module.
    """
    if isinstance(error, InputError):
        return True
    if type(error) is not ValueError:
        return False
    frames = traceback.extract_tb(error.__traceback__)
    other_files = [frame.filename for frame in frames if frame.filename != __file__]
    generator_file = __file__  # unless the error passed through some other file
    if other_files:
        generator_file = other_files[0]
    innermost = frames[-1]
    is_raise_statement = innermost.line is not None and innermost.line.startswith("raise")
    return innermost.filename == generator_file and is_raise_statement
