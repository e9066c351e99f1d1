"""Game files on this computer: the examples that were installed, and what a game file names."""

import functools
import tomllib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from coopgames.catalog._registry import registry
from coopgames.settings._documents import DOCUMENT_SUFFIXES, read_document


class Example(NamedTuple):
    path: Path
    title: str
    """The comment on the file's first line."""


@functools.cache
def examples() -> dict[str, Example]:
    """The installed example games whose type is known, by name. Those with tables come first."""
    game_files = sorted(_installed_example_files())
    with_tables = [path for path in game_files if files_named_in(path)]
    without_tables = [path for path in game_files if path not in with_tables]
    by_name = {}
    for path in with_tables + without_tables:
        text = path.read_text(encoding="utf-8")
        if tomllib.loads(text).get("game") in registry().game_types:
            first_line, _, _ = text.partition("\n")
            by_name[path.stem] = Example(path, title=first_line.lstrip("# "))
    return by_name


def _installed_example_files() -> list[Path]:
    """The TOML files that the coopgames distribution installed in a folder `examples`."""
    installed = metadata.files("coopgames") or []
    paths = [Path(str(file.locate())) for file in installed if file.parent.name == "examples"]
    return [path for path in paths if path.suffix == ".toml" and path.exists()]


def files_named_in(file: Path) -> dict[str, Path]:
    """The files that a game file names in its own folder or below, by their relative names.

    Every string in the game file is tried as a name. Any other kind of file names none.
    """
    if file.suffix.lower() not in DOCUMENT_SUFFIXES:
        return {}
    folder = file.parent.resolve()
    named_files = {}
    for text in set(_strings_in(read_document(file))):
        if Path(text).is_absolute() or ".." in Path(text).parts:
            continue
        try:
            path = (folder / text).resolve()
            if path.is_relative_to(folder) and path.is_file():
                named_files[Path(text).as_posix()] = path
        except (OSError, ValueError):
            continue  # the text cannot be a file's name, as when it is too long
    return named_files


def _strings_in(value: Any) -> Iterator[str]:
    """Every string among the values of a document, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings_in(list(value.values()))
    elif isinstance(value, list):
        for part in value:
            if not isinstance(part, int | float):  # for speed, as lists of numbers can be long
                yield from _strings_in(part)
