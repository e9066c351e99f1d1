"""Finds the file and line of a plugin's or a user's code, so that a message can point to it."""

import functools
import inspect
import sysconfig
import traceback
from collections.abc import Collection
from pathlib import Path
from typing import Any

_COOPGAMES_FOLDER = Path(__file__).parents[1]
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]


def source_location_of(code: Any) -> str:
    """The file and line that define a function, a class or an object's class."""
    while isinstance(code, functools.partial):
        code = code.func
    if not (inspect.isroutine(code) or inspect.isclass(code)):
        code = type(code)
    try:
        file = Path(inspect.getfile(code))
        _, line = inspect.getsourcelines(code)
        return f"{file.name}, line {line}"
    except (OSError, TypeError):
        return str(getattr(code, "__qualname__", code))


def is_users_file(file: Path) -> bool:
    """Whether the file is outside coopgames, the standard library and the installed packages."""
    return not any(file.is_relative_to(folder) for folder in [_COOPGAMES_FOLDER, *_LIBRARIES])


def faulty_line(error: BaseException, homes: Collection[Path]) -> tuple[Path, int] | None:
    """The file and line to blame for an error, or None if no plugin's or user's code is involved.

    `homes` are the plugins' files or folders. The innermost line of the traceback in one of them is
    blamed. Failing that, it is the innermost line of the user's code that coopgames called.
    """
    if isinstance(error, SyntaxError) and error.filename:
        return Path(error.filename), error.lineno or 1
    frames = traceback.extract_tb(error.__traceback__)
    lines = [(Path(frame.filename), frame.lineno or 1) for frame in frames]
    for file, line in reversed(lines):
        if any(file.is_relative_to(home) for home in homes):
            return file, line
    for file, line in reversed(_from_first_call_into_coopgames(lines)):
        is_generated = file.name.startswith(("<frozen", "<attrs")) or file.suffix == ".pyx"
        if is_users_file(file) and not is_generated:
            return file, line
    return None


def _from_first_call_into_coopgames(lines: list[tuple[Path, int]]) -> list[tuple[Path, int]]:
    """A traceback's files and lines, outermost first, without those that lead up to coopgames."""
    for position, (file, _) in enumerate(lines):
        if file.is_relative_to(_COOPGAMES_FOLDER):
            return lines[position:]
    return []
