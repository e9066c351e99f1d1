"""Cells of the user's own game files and `Game` objects, as `file` and `files` list them.

A cell is a group of games that a study summarises together, and an instance is one numbered game
of it. An entry is one item of the study file's `games`. A `Field` is a value from that file.
An axis is the list of values under one key, where a single value counts as a list of one.
"""

import copy
import glob
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import attrs

from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.catalog._loading import load
from coopgames.games._game import Game
from coopgames.settings._fields import Field
from coopgames.studies._cells import Cell, axis_of, cell_key, combinations, json_digest, label_of
from coopgames.studies._probe import digest_of_sampled_values
from coopgames.studies._rows import SHORT_DIGEST_LENGTH, Row


@attrs.frozen(eq=False)
class UserGame:
    """A game that the user gave, under its file's path or a name such as "game 2"."""

    name: str
    game: Game
    digest: str | None
    """Of its files and settings. A game from Python has none."""


@attrs.frozen(eq=False, kw_only=True)
class FileCell(Cell):
    """A cell whose games the user gave as files or as objects."""

    game_by_instance: Mapping[int, UserGame]

    @property
    def section(self) -> tuple[str, str]:
        """The name and the settings under which the summary shows this cell.

        A title replaces both the game's name and the file names among the settings.
        """
        if not self.title:
            return self.game, self.label  # the label is all the settings as text
        other_settings = {
            name: value for name, value in self.settings.items() if name not in ("file", "files")
        }
        return self.title, label_of(other_settings)

    @property
    def sources(self) -> list[Path]:
        """The files that the cell's games were read from."""
        return [
            path
            for user_game in self.game_by_instance.values()
            for path in user_game.game.provenance.files
        ]

    def build(self, seed: int, instance: int) -> Game:
        return copy.copy(self.game_by_instance[instance].game)

    def game_digest(self, seed: int, instance: int, time_limit: float) -> str:
        """The digest of the game's files, or of a few of its values if it came from Python."""
        user_game = self.game_by_instance[instance]
        if user_game.digest:
            return user_game.digest
        return digest_of_sampled_values(user_game.game, time_limit)

    def document(self, seed: int, instance: int) -> dict[str, Any]:
        """Always refuse: a game file is exported only for a game that the study generated."""
        name = self.game_by_instance[instance].name
        raise InputError(
            f"{self.id_of(instance)} is your own game, {name}. There is nothing to export."
        )

    def instance_columns(self, instance: int) -> Row:
        user_game = self.game_by_instance[instance]
        return {"game": user_game.game.name, "file": user_game.name}

    def only(self, instance: int) -> Self:
        return attrs.evolve(self, game_by_instance={instance: self.game_by_instance[instance]})

    @property
    def file_names(self) -> list[str]:
        return [user_game.name for user_game in self.game_by_instance.values()]

    def numbered_by(self, names: list[str]) -> Self:
        """A copy of this cell in which each game's instance number is its index in `names`."""
        user_games = self.game_by_instance.values()
        games = {names.index(user_game.name): user_game for user_game in user_games}
        return attrs.evolve(self, game_by_instance=games, instances=sorted(games))


def cells_of_one_file(entry: Field, entry_number: int) -> Iterator[Cell]:
    """Yield a cell of one game for each item of the entry's `file`.

    The entry's other keys are settings of those games. A game from Python has no path, so it is
    named by its position: "game 2.1" is the first item of the second entry.
    """
    settings = _game_settings(entry, "file")
    shown_settings = {name: str(field.value) for name, field in settings.items()}
    for position, file in enumerate(axis_of(entry["file"]), 1):
        name = _source_name(file, if_no_path=f"game {entry_number}.{position}")
        user_game = _load_user_game(file, name, settings)
        digest = json_digest([name, _file_digests(user_game.game), shown_settings])
        yield FileCell(
            game=user_game.game.name,
            settings={"file": name, **shown_settings},
            key=cell_key(user_game.game.name, digest),
            instances=range(1),
            title=entry["title"].text(default=""),
            game_by_instance={0: user_game},
        )


def cells_of_many_files(entry: Field, entry_number: int) -> Iterator[Cell]:
    """Yield cells that each hold all the games under the entry's `files`, with patterns expanded.

    The entry's other keys are settings of the games, and may be lists. There is a cell for each
    combination of their values.
    """
    listed = axis_of(entry["files"])
    sources = [source for field in listed for source in _expand_pattern(field)]
    files_label = _files_label(listed, entry_number)
    axes = {name: axis_of(field) for name, field in _game_settings(entry, "files").items()}
    for settings in combinations(entry, axes):
        user_games = _load_sample(sources, settings)
        game_types = sorted({user_game.game.name for user_game in user_games})
        shown_settings = {"files": files_label}
        for name, field in settings.items():
            shown_settings[name] = field.value
        yield FileCell(
            game="+".join(game_types),
            settings=shown_settings,
            key=cell_key("files", json_digest(str(shown_settings))),
            instances=range(len(user_games)),
            title=entry["title"].text(default=""),
            game_by_instance=dict(enumerate(user_games)),
        )


def _load_sample(sources: list[Field], settings: Mapping[str, Field]) -> list[UserGame]:
    """Load each source with these settings. A file that is listed twice counts once."""
    by_name = {}
    for position, source in enumerate(sources, 1):
        name = _source_name(source, if_no_path=f"game {position}")
        by_name[name] = _load_user_game(source, name, settings)
    return list(by_name.values())


def _game_settings(entry: Field, files_key: str) -> dict[str, Field]:
    """The entry's keys that are settings of its games: all but the files and the title."""
    return {
        name: field for name, field in entry.entries().items() if name not in (files_key, "title")
    }


def _load_user_game(source: Field, name: str, settings: Mapping[str, Field]) -> UserGame:
    """Load a game with the settings, and take a digest of its files and of those settings.

    A `Game` object is taken as it is. It can have no settings, and gets no digest.
    """
    if isinstance(source.value, Game):
        if settings:
            first_setting = next(iter(settings.values()))
            raise first_setting.error(
                "a game from Python takes no settings. To vary one, give a 'generator'."
            )
        return UserGame(name, source.value, digest=None)
    game = load(source, **settings)
    contents: list[str] | str = _file_digests(game)
    if not contents:  # the game is written out in the study itself
        contents = str(source.value)
    setting_texts = {key: str(field.value) for key, field in settings.items()}
    digest = json_digest([contents, setting_texts])
    return UserGame(name, game, digest[:SHORT_DIGEST_LENGTH])


def _file_digests(game: Game) -> list[str]:
    return [digest_of(path.read_bytes()) for path in game.provenance.files]


def _files_label(listed: list[Field], entry_number: int) -> str:
    """The listed paths, each once: "a.toml,b.toml". A game with no path is called "game 2", say."""
    names = [_source_name(field, if_no_path=f"game {entry_number}") for field in listed]
    distinct_names = dict.fromkeys(names)
    return ",".join(distinct_names)


def _source_name(source: Field, if_no_path: str) -> str:
    """The path as the user wrote it, or `if_no_path` for a game that has no file."""
    if isinstance(source.value, str | os.PathLike):
        return str(source.value)
    return if_no_path


def _expand_pattern(field: Field) -> list[Field]:
    """The files that a pattern such as `*.toml` finds. Any other value stands for itself."""
    if not isinstance(field.value, str) or not glob.has_magic(field.value):
        return [field]
    found = sorted(glob.glob(field.value, root_dir=field.folder, recursive=True))  # noqa: PTH207
    if not found:
        raise field.error(f"no file matches {quoted(field.value)}. Paths start at the study file.")
    return [attrs.evolve(field, value=Path(name).as_posix()) for name in found]
