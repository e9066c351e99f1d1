"""A file that keeps a game's coalition values between runs.

Its first line, the *heading*, is a JSON object that identifies the game. Each later line is a JSON
pair: a coalition's number in hexadecimal, with bit i for player i, and its value. Several games
or processes may append to one file. Each is a *writer*, and a repeat of the heading marks where the
next writer's lines start.

Nothing can tell from a function's code what it will return. So a game uses or adds to values that
it did not compute only after a *spot check*, in which it computes a few of them again. That holds
for those that it finds on opening, and for those that another game or process adds later.
"""

import json
import math
import os
import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from coopgames._support.errors import InputError
from coopgames._support.locks import locked
from coopgames._support.progress import tell_user
from coopgames._support.text import join_names, quoted
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, NOISE
from coopgames.games._coalitions import members_among
from coopgames.games._spot_checks import coalitions_to_spot_check

_FORMAT = {"format": 1, "holds": "coalition values"}
_FILE_START_BYTES = 80  # enough to hold the random `id`, which tells a file from its replacement
_DRAWS_TO_MEASURE_SCATTER = 4  # calls that show how much a random function differs from itself
_MOST_SCATTERS_FROM_MEAN = 10  # a stored value may lie this many ranges of those draws away

Values = dict[int, float]
"""By coalition, which is a number with bit i for player i."""


class Cache:
    """The stored `values` of one game. `compute` gives a coalition's value afresh."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        players: Sequence[str],
        kind: str,
        version: str | None,
        compute: Callable[[int], float],
    ) -> None:
        self.values: Values = {}
        self._path = Path(path).absolute()
        self._players = list(players)
        self._kind = kind
        self._version = version
        self._compute = compute
        self._file_start = b""
        """The file's first bytes when it was last read. They change if it is replaced."""
        self._bytes_read = 0
        self._has_warned_of_randomness = False
        # A missing file is created now, so that a path that cannot be written fails at once.
        mode = "rb" if os.path.lexists(self._path) else "a+b"
        with self._open(mode) as file:
            self._load_new_values(file)

    def add(self, coalition: int, value: float) -> None:
        """Store a value. If another game has stored it meanwhile, check that the two agree."""
        with self._open("a+b") as file, locked(file):
            self._load_new_values(file)
            if coalition in self.values:
                self._require_same_value(coalition, self.values, fresh=value)
            else:
                line = json.dumps([f"{coalition:x}", value])
                self._append(file, "\n" + line)
        self.values[coalition] = value

    def _open(self, mode: str) -> IO[bytes]:
        try:
            return self._path.open(mode)
        except OSError as error:
            raise self._error(f"cannot use it ({error.strerror}).") from None

    def _append(self, file: IO[bytes], text: str) -> None:
        """Write all of `text` at the end of the locked file, or else none of it.

        The caller has just read the file to its end. An empty file gets its heading first.
        """
        size_before = self._bytes_read
        if size_before == 0:
            text = self._new_heading() + text
        data = text.encode()
        try:
            _write_all(file, data)
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(file.fileno(), size_before)  # half a heading would spoil the file
            raise self._error(f"cannot write it ({error.strerror}).") from None
        # What this game wrote itself counts as read. That includes the file's first bytes, which
        # are remembered in order to notice if the file is replaced.
        self._file_start = (self._file_start + data)[:_FILE_START_BYTES]
        self._bytes_read += len(data)

    def _new_heading(self) -> str:
        """Return the first line for a new file. Its random `id` tells it from any earlier file."""
        heading = {
            **_FORMAT,
            "id": os.urandom(8).hex(),
            "game": [self._players, self._kind],
            "version": self._version,
        }
        return json.dumps(heading)

    def _load_new_values(self, file: IO[bytes]) -> None:
        """Add to `values` what others have appended since the last reading.

        If the file was replaced, it is read from its start.
        """
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        file_start = file.read(_FILE_START_BYTES)
        was_replaced = size < self._bytes_read or not file_start.startswith(self._file_start)
        if was_replaced:
            self._bytes_read = 0
        file.seek(self._bytes_read)
        data = file.read()
        if data:
            self._spot_check_and_load(data.decode(errors="replace"))
        self._file_start = file_start
        self._bytes_read += len(data)

    def _spot_check_and_load(self, text: str) -> None:
        """Add the values in newly read `text` to `values`, if they pass their spot checks."""
        lines = _split_lines(text)
        is_start_of_file = self._bytes_read == 0
        if is_start_of_file:
            self._require_matching_heading(lines.pop(0))
        values_of_each_writer = self._read_values_of_each_writer(lines)
        for values in values_of_each_writer:
            for coalition in coalitions_to_spot_check(values):
                self._require_same_value(coalition, values, fresh=self._compute(coalition))
        for values in values_of_each_writer:
            self.values.update(values)

    def _read_values_of_each_writer(self, lines: list[str]) -> list[Values]:
        """Return the values in `lines`, with one dict for each game or process that wrote them.

        A further heading marks where the next writer starts. Each writer needs its own spot check.
        """
        coalition_count = 2 ** len(self._players)
        values_of_each_writer: list[Values] = [{}]
        for line in lines:
            is_heading = line.startswith("{") and line.endswith("}")
            if is_heading:
                self._require_matching_heading(line)
                values_of_each_writer.append({})
                continue
            with suppress(ValueError, TypeError):  # a run that was killed may leave half a line
                hexadecimal, value = json.loads(line)
                coalition = int(hexadecimal, 16)
                if 0 < coalition < coalition_count and math.isfinite(value):
                    values_of_each_writer[-1][coalition] = float(value)
        return values_of_each_writer

    def _require_matching_heading(self, line: str) -> None:
        """Refuse a heading of another format, or with other players, kind or version."""
        heading = _parse_heading(line)
        if heading is None:
            raise self._error("this is not a cache of coalition values.")
        if heading.get("game") != [self._players, self._kind]:
            raise self._other_game_error("its players or its kind")
        if heading.get("version") != self._version:
            versions = f"{quoted(heading.get('version'))} there, {quoted(self._version)} here"
            raise self._other_game_error(f"its version ({versions})")

    def _require_same_value(self, coalition: int, stored_values: Values, fresh: float) -> None:
        """Refuse the file if the coalition's stored value is not the `fresh` one, just computed.

        The two may differ by the tiny fraction `CONSISTENCY_TOLERANCE`, or by rounding, which is
        the fraction `NOISE` of a typical value. Beyond that, the function may be random, so it is
        called again. The stored value then passes, with a warning, if its distance from the mean of
        those draws is within a set multiple of their range.
        """
        stored = stored_values[coalition]
        if math.isclose(stored, fresh, rel_tol=CONSISTENCY_TOLERANCE):
            return
        # Near 0 a relative tolerance allows nothing, so allow the rounding of a typical value too.
        rounding_error = NOISE * _typical_value(coalition, stored_values)
        if abs(stored - fresh) <= rounding_error:
            return
        further_draws = [self._compute(coalition) for _ in range(_DRAWS_TO_MEASURE_SCATTER - 1)]
        draws = [fresh, *further_draws]
        scatter = max(draws) - min(draws)  # 0 unless the function is random
        if abs(stored - statistics.fmean(draws)) > _MOST_SCATTERS_FROM_MEAN * scatter:
            names = members_among(self._players, coalition)
            raise self._other_game_error(
                f"the value of {join_names(names)} ({stored:.10g} there, {fresh:.10g} here)"
            )
        self._warn_once_of_randomness()

    def _warn_once_of_randomness(self) -> None:
        if self._has_warned_of_randomness:
            return
        self._has_warned_of_randomness = True
        tell_user(
            f"{self._path}: the function gives several values for one coalition, so these "
            "could be compared only roughly. Change `version` whenever the function changes."
        )

    def _other_game_error(self, difference: str) -> InputError:
        return self._error(f"this holds the values of another game, which differs in {difference}.")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._path}: {problem} Give the cache another file.")


def _write_all(file: IO[bytes], data: bytes) -> None:
    """Write `data` without buffering. One call may write only a part, as on a nearly full disk."""
    while data:
        written = os.write(file.fileno(), data)
        data = data[written:]


def _split_lines(text: str) -> list[str]:
    """Split the file's text into lines, so that every heading starts a line.

    Earlier releases let a second game write its heading too, with no line break before it.
    """
    text = text.replace('{"format"', '\n{"format"')
    return text.removeprefix("\n").split("\n")


def _parse_heading(line: str) -> dict[str, Any] | None:
    """Return the heading in `line`, or None if the line is not a heading of this file format."""
    try:
        heading = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(heading, dict):
        return None
    for key, expected in _FORMAT.items():
        if heading.get(key) != expected:
            return None
    return heading


def _typical_value(coalition: int, values: Values) -> float:
    """Return the median absolute value of the coalitions at most one player larger than this one.

    Larger coalitions are left out so that one giant player, who is in most of the large
    coalitions, does not set the median.
    """
    largest_size = coalition.bit_count() + 1
    amounts = [abs(value) for other, value in values.items() if other.bit_count() <= largest_size]
    return statistics.median_low(amounts)
