"""A file of coalition values: a line that says whose they are, and then a line for each."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from coopgames._support.errors import InputError
from coopgames._support.fingerprint import Fingerprint
from coopgames._support.text import listing

_FORMAT = {"format": 1, "holds": "coalition values"}


class Cache:
    """It belongs to the players, the kind, the function's code and the data that this refers to."""

    def __init__(
        self, path: str | os.PathLike[str], function: Callable[..., Any], game: Any
    ) -> None:
        self._path, self._function, self._game = Path(path).absolute(), function, game
        self._digests, self.sees_all_data = self._fingerprints()
        self.values: dict[int, float] = {}
        try:
            data = self._path.read_bytes() if self._path.exists() else b""
            self._path.touch()
        except OSError as error:
            raise self._error(f"cannot use it ({error.strerror}).") from None
        self._is_new = not data
        if data:
            self._read(data.decode(errors="replace").split("\n"))

    def _fingerprints(self) -> tuple[dict[str, str], bool]:
        fingerprint = Fingerprint()
        return fingerprint.by_part(self._function), fingerprint.is_complete

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._path}: {problem} Give the cache another file.")

    def of_another_game(self, difference: str) -> InputError:
        return self._error(f"this holds the values of another game, which differs in {difference}.")

    def _read(self, lines: list[str]) -> None:
        try:
            head = json.loads(lines[0])
            known, digests = {key: head[key] for key in _FORMAT} == _FORMAT, dict(head["function"])
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise self._error("this is not a cache of coalition values.")
        if head.get("game") != self._game:
            raise self.of_another_game("its players or its kind")
        if changed := [name for name in digests if digests[name] != self._digests.get(name)]:
            raise self.of_another_game(listing(changed))
        for line in lines[1:]:
            with suppress(ValueError, TypeError):  # a run that was killed may leave half a line
                number, value = json.loads(line)
                self.values[int(number, 16)] = float(value)

    def add(self, number: int, value: float) -> None:
        self.values[number] = value
        text = "\n" + json.dumps([f"{number:x}", value])
        if self._is_new:
            # What a call has changed, such as a counter, is the function's state and not its data.
            now = self._fingerprints()[0]
            same = {name: old for name, old in self._digests.items() if now.get(name) == old}
            text = json.dumps(_FORMAT | {"game": self._game, "function": same}) + text
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise self._error(f"cannot write it ({error.strerror}).") from None
        self._is_new = False
