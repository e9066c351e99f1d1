"""Writing a file whole or not at all, and never over an input."""

import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from coopgames._support.errors import InputError, Place
from coopgames._support.text import join_names

FORMATS = (".json", ".csv", ".xlsx", ".html")
COMPARISON_FORMATS = (*FORMATS, ".tex", ".pdf", ".svg")


def require_writable(
    path: Path, inputs: Iterable[Path], formats: Collection[str] = FORMATS
) -> None:
    """Raise an InputError unless `path` is a good name for an output, before any work is done.

    It must end in one of the `formats`, lie in an existing folder, and be neither a folder nor
    one of the `inputs`.
    """
    if path.suffix.lower() not in formats:
        raise InputError(
            f"{path}: unknown format. End the name in {join_names(list(formats), last='or')}."
        )
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a plain file. Choose another name.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: this is an input of the run. Choose another name.")
    except OSError as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write it ({error.strerror}). Close it, or choose another place.",
        place=Place(str(path)),
    )


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Yield a temporary file to write, which takes the place of `path` once it is complete.

    If anything fails, `path` is left as it was. An OSError becomes an InputError that names it.
    """
    target = path.resolve()
    temporary = target.with_name(f".{os.urandom(6).hex()}.part")
    try:
        try:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def json_text(document: dict[str, Any]) -> str:
    """The document as JSON with one top-level key on each line.

    `json.dumps(indent=...)` would be readable too, but does not use the fast C encoder.
    """
    lines = []
    for key, value in document.items():
        lines.append(f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def drop_torn_line(file: IO[bytes]) -> None:
    """Cut the file after its last whole line. A killed run may have written part of one."""
    end = file.seek(0, os.SEEK_END)
    while end:
        file.seek(end - 1)
        if file.read(1) == b"\n":
            break
        end -= 1
    file.truncate(end)
