"""A study file: its grid of cells, and the game of each instance."""

import hashlib
import inspect
import itertools
import json
import math
import os
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.errors import InputError, describe
from coopgames.catalog._loading import FORMAT, load, require_format
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.games._tree import Tree
from coopgames.results._comparison import Choice
from coopgames.rules._lift import require_options
from coopgames.settings._fields import Field

_MOST_CELLS = 10_000
_MOST_INSTANCES = 10**9
# A static game type gets these too: with several periods, each is a stage drawn on its own.
_STAGING = {"periods": 1, "discount": 1.0, "branches": 1}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@attrs.frozen(eq=False)
class Cell:
    """One point of the grid, or one of the user's files."""

    game: str
    settings: dict[str, Any]
    key: str
    """Depends only on the game type and on the settings that differ from their defaults."""
    instances: int
    loaded: Game | None = None

    @property
    def label(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.settings.items())

    def document(self, seed: int, instance: int) -> dict[str, Any]:
        """The keys of one instance's game file."""
        rng = np.random.default_rng(int(_digest([seed, self.key, instance]), 16))
        generate = registry().game_types[self.game][0].generate
        assert generate is not None
        settings, own = dict(self.settings), inspect.signature(generate).parameters
        if "periods" in own:
            return {"game": self.game, **generate(rng, **settings)}
        periods, discount, branches = (
            default if name == "branches" and name in own else settings.pop(name, default)
            for name, default in _STAGING.items()
        )
        tree = Tree.random(rng, int(periods), int(branches))
        stages = [{"game": self.game, **generate(rng, **settings)} for _ in tree.nodes]
        document = {"game": "stages", "discount": discount, "stages": stages}
        document |= {"tree": tree.to_dict()} if branches > 1 else {}
        return document if periods > 1 else stages[0]

    def build(self, seed: int, instance: int) -> Game:
        return self.loaded or load(self.document(seed, instance))


@attrs.frozen(eq=False)
class Design:
    seed: int
    instances: int
    choices: dict[str, Choice]
    """The rules, by label."""
    time_limit: float
    cells: tuple[Cell, ...]
    sources: tuple[Path, ...]

    @property
    def rules(self) -> tuple[str, ...]:
        return tuple(self.choices)

    def identity(self) -> dict[str, Any]:
        """What must be the same for two runs to share a results file."""
        return {
            "format": FORMAT,
            "seed": self.seed,
            "instances": self.instances,
            "rules": sorted(self.rules),
            "time_limit": self.time_limit,
            "games": {cell.key: f"{cell.game} {cell.label}" for cell in self.cells},
        }

    def tasks(self) -> Iterator[tuple[Cell, int]]:
        """Instance by instance, so that an unfinished study covers the whole grid evenly."""
        for instance in range(max(cell.instances for cell in self.cells)):
            yield from ((cell, instance) for cell in self.cells if instance < cell.instances)


def read_design(source: Any) -> Design:
    is_path = isinstance(source, str | os.PathLike)
    study = Field(source).document() if is_path else Field(source, "The study")
    require_format(study)
    study.entries(("format", "seed", "instances", "rules", "time_limit", "games"))
    seed = study["seed"].integer(0, 2**64, default=0)
    instances = study["instances"].integer(1, _MOST_INSTANCES, default=1)
    rules = list(map(_choice, study["rules"].elements()))
    cells: dict[str, Cell] = {}
    for entry in study["games"].elements():
        for cell in _files(entry) if entry["file"].given else _grid(entry, seed, instances):
            cells.setdefault(cell.key, cell)
    for key, found in (("rules", rules), ("games", cells)):
        if not found:
            raise study[key].error("this is empty. List at least one.")
    files = [
        path for cell in cells.values() if cell.loaded for path in cell.loaded.provenance.files
    ]
    return Design(
        seed=seed,
        instances=instances,
        choices={choice.label: choice for choice in rules},
        time_limit=study["time_limit"].number(default=limits.SECONDS),
        cells=tuple(cells.values()),
        sources=(*files, *([Path(source)] if is_path else [])),
    )


def _choice(field: Field) -> Choice:
    choice, errors = Choice.read(field), []
    for rule in registry().rules_named(choice.name):
        try:
            require_options(rule, choice.own, typed=False)
        except InputError as error:
            errors.append(error)
        else:
            return choice
    raise field.error(str(errors[0]))


def _is_about_settings(error: Exception) -> bool:
    """A generator refuses its settings by raising ValueError itself. All else is its own fault."""
    frames = traceback.extract_tb(error.__traceback__)
    generator = next((f.filename for f in frames if f.filename != __file__), __file__)
    raised = (frames[-1].line or "").startswith("raise") and frames[-1].filename == generator
    return isinstance(error, InputError) or (type(error) is ValueError and raised)


def _axis(field: Field) -> list[Field]:
    values = field.elements() if isinstance(field.value, list | tuple | range) else [field]
    if not values:
        raise field.error("this list is empty. Give at least one value.")
    return values


def _files(entry: Field) -> Iterator[Cell]:
    """Other keys beside `file` are that game's settings, not axes."""
    settings = {name: field for name, field in entry.entries().items() if name != "file"}
    for file in _axis(entry["file"]):
        game = load(file, **settings)
        contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in game.provenance.files]
        given = {name: str(field.value) for name, field in settings.items()}
        key = f"{game.name}-{_digest([str(file.value), contents, given])[:10]}"
        yield Cell(game.name, {"file": str(file.value), **given}, key, 1, game)


def _grid(entry: Field, seed: int, instances: int) -> Iterator[Cell]:
    game = entry["game"].text(registry().game_types)
    generate = registry().game_types[game][0].generate
    if generate is None:
        raise entry["game"].error(f"{game} games have no generator. List files with 'file'.")
    parameters = list(inspect.signature(generate).parameters.values())[1:]
    defaults = {parameter.name: parameter.default for parameter in parameters}
    defaults = defaults if "periods" in defaults else _STAGING | defaults
    axes = {
        name: [_setting(name, value, defaults[name]) for value in _axis(field)]
        for name, field in entry.entries(["game", *defaults]).items()
        if name != "game"
    }
    if math.prod(map(len, axes.values())) > _MOST_CELLS:
        raise entry.error(f"this grid has over {_MOST_CELLS:,} cells. Shorten its lists.")
    for values in itertools.product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        if settings.get("players", 1) * settings.get("periods", 1) > limits.CELLS:
            raise entry.error(f"players × periods is over {limits.CELLS:,}. Use fewer.")
        chosen = {name: value for name, value in settings.items() if value != defaults[name]}
        cell = Cell(game, settings, f"{game}-{_digest(chosen)[:10]}", instances)
        try:
            cell.build(seed, 0)
        except Exception as error:
            problem = f"no game can be made with {cell.label or 'the defaults'}"
            if _is_about_settings(error):
                problem += f" ({describe(error).rstrip('.')}). Correct the settings."
            else:
                problem += (
                    f", because its code failed: {registry().blame(error)}. Correct that line."
                )
            raise entry.error(problem) from error
        yield cell


def _setting(name: str, field: Field, default: Any) -> Any:
    """A generator's setting has the type of its default."""
    if name in ("players", "periods"):
        return field.integer(1, limits.PLAYERS if name == "players" else limits.PERIODS)
    if type(default) is int:
        return field.integer(-(10**9), 10**9)
    if type(default) is float:
        return field.number(signed=True)
    if not isinstance(field.value, str | int | float):
        raise field.error("expected a number, a word or a list of those.")
    return field.value
