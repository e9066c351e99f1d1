"""Calling the user's builder. This is the only place that does.

A *builder* is a function from a list of members to their model. A *build* is what it returns for
one coalition, read as numbers and names. `members` has a flag for each player.

NOISE is the fraction of a sum's terms that rounding may lose.
"""

import inspect
import itertools
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Number
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits, sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import check_time
from coopgames._support.errors import InputError, describe_error
from coopgames._support.locks import locked
from coopgames._support.places import faulty_line, source_location_of
from coopgames._support.progress import tell_user
from coopgames._support.text import join_names
from coopgames._support.tolerance import NOISE, ROUNDING
from coopgames.models._matrix import as_stated_model, made_distinct
from coopgames.models._model import Model
from coopgames.models.readers._any import (
    ACCEPTED_MODELS,
    is_model_file,
    library_of,
    note_on_assumed_binaries,
    read_object,
)
from coopgames.models.readers._files import read_file
from coopgames.models.readers._stated import (
    Stated,
    require_valid_numbers,
    rounded_inwards,
    with_infinities,
)
from coopgames.settings._fields import Field

_MOST_KEPT_SIZE = 1_000_000  # the most that the kept builds may hold, as `_memory_size` counts it
_LARGEST_DUST = ROUNDING  # as an absolute size: no larger number is ever taken for 0


class Builds:
    """Makes the build of any coalition, and keeps the recent ones."""

    def __init__(self, builder: Callable[[list[Any]], Any], players: Sequence[Any]) -> None:
        """`players` has the labels as the user gave them. The whole group is built at once."""
        self._builder = builder
        self._players = players
        self._kept: dict[bytes, Stated] = {}
        """By the bytes of the coalition's flags, the oldest first."""
        self._kept_size = 0
        """The total size of the kept builds, as `_memory_size` counts it."""
        self._lock_file: Path | None = None
        """The file by which processes take turns, once the builder has returned a file's path."""
        self.player_count = len(players)
        self.everyone = np.ones(len(players), dtype=bool)
        self.taken_for_binary: list[str] = []
        """The whole-number variables that were read as binary, since an MPS file gave no bounds."""
        self.group_model = self.build_afresh(self.everyone)
        """The whole group's build."""

    def __getstate__(self) -> dict[str, Any]:
        """Leave the kept builds out of what is sent to a worker process."""
        return {**vars(self), "_kept": {}, "_kept_size": 0}

    def describe(self, members: Flags) -> str:
        """Return words for a coalition in a message, such as "the coalition of A and B"."""
        if members.all():
            return "the whole group"
        names = [str(label) for label in self._labels_of(members)]
        return f"the coalition of {join_names(names)}"

    def _labels_of(self, members: Flags) -> list[Any]:
        return list(itertools.compress(self._players, members))

    def of(self, members: Flags) -> Stated:
        """Return a coalition's build. Recent builds are kept, and not made again."""
        if members.all():
            return self.group_model
        key = members.tobytes()
        if key not in self._kept:
            build = self.build_afresh(members)
            self._require_same_kind_as_group(build, members)
            self._keep(key, build)
        return self._kept[key]

    def without(self, player: int) -> Stated:
        """Return the build of the whole group less one player."""
        return self.of(np.arange(self.player_count) != player)

    def _require_same_kind_as_group(self, build: Stated, members: Flags) -> None:
        """Refuse a build that maximises where the whole group's minimises, or the reverse."""
        if build.kind != self.group_model.kind:
            location = source_location_of(self._builder)
            raise InputError(
                f"The builder ({location}) gives {self.describe(members)} a "
                f"{build.kind}, but the whole group a {self.group_model.kind}. Minimise for all, "
                "or maximise for all."
            )

    def _keep(self, key: bytes, build: Stated) -> None:
        """Keep a build, after dropping the oldest ones while too much is kept."""
        while self._kept_size > _MOST_KEPT_SIZE:
            oldest_key = next(iter(self._kept))
            dropped = self._kept.pop(oldest_key)
            self._kept_size -= _memory_size(dropped)
        self._kept[key] = build
        self._kept_size += _memory_size(build)

    def build_afresh(self, members: Flags) -> Stated:
        """Call the builder for a coalition, and return its model checked and tidied."""
        check_time()
        with self._file_lock():  # so that no other process overwrites a file before it is read
            model = self._call_builder(members)
            try:
                build = self._read_model(model)
                require_valid_numbers(build)
            except InputError as error:
                source = f"The model that the builder ({source_location_of(self._builder)}) gives"
                raise error.within(f"{source} {self.describe(members)}: ") from None
        return _tidied(build)

    @contextmanager
    def _file_lock(self) -> Iterator[None]:
        """Hold the lock that makes processes take turns, if the builder has returned a file.

        Such a builder may write every model to the same path.
        """
        if self._lock_file is None:
            yield
            return
        with self._lock_file.open("ab") as file, locked(file):
            yield

    def _make_lock_file(self) -> None:
        """Create an empty temporary file to lock, which is deleted when this object is."""
        handle, name = tempfile.mkstemp(suffix=".lock", prefix="coopgames-")
        os.close(handle)
        self._lock_file = Path(name)
        weakref.finalize(self, self._lock_file.unlink, missing_ok=True)

    def _call_builder(self, members: Flags) -> Any:
        """Return whatever the builder does. Its failure becomes an InputError naming the line."""
        try:
            return self._builder(self._labels_of(members))
        except Exception as error:
            fault = f"{describe_error(error)} ({self._place_of_error(error)})"
            raise InputError(
                f"The builder failed for {self.describe(members)}: {fault}."
            ) from error

    def _place_of_error(self, error: Exception) -> str:
        """Say where in the builder's file the error arose, or else where the builder is defined."""
        builder_files = []
        with suppress(TypeError):  # not every callable has a file
            builder_files.append(Path(inspect.getfile(self._builder)))
        file_and_line = faulty_line(error, builder_files)
        if file_and_line is None:
            return source_location_of(self._builder)
        file, line = file_and_line
        return f"{file.name}, line {line}"

    def _read_model(self, model: Any) -> Stated:
        """Read what the builder returned: a model, a tuple that holds one, or a file's path."""
        if model is None:
            raise InputError(
                f"expected {ACCEPTED_MODELS}, not None. End the builder with `return model`."
            )
        if isinstance(model, Number):
            raise InputError(
                f"it is the number {model}. Return the model itself, which need not be solved. "
                "For a function that returns a coalition's value, use TUGame.from_function."
            )
        if isinstance(model, tuple):  # as in `return model, x`
            library_models = [part for part in model if library_of(part) is not None]
            if len(library_models) == 1:
                model = library_models[0]
        if isinstance(model, Model):
            return as_stated_model(model.matrix())
        if is_model_file(model):
            # The builder may write every model to one path, so later builds must take turns.
            if self._lock_file is None:
                self._make_lock_file()
            return self._read_file(model)
        return read_object(model)

    def warn_of_assumed_binaries(self) -> None:
        """Add a caveat if the builder wrote an MPS file whose whole numbers were read as 0 or 1."""
        if self.taken_for_binary:
            tell_user(note_on_assumed_binaries(self.taken_for_binary), caveat=True)

    def _read_file(self, file: str | os.PathLike[str]) -> Stated:
        """Read the LP or MPS file that the builder wrote.

        An MPS file's whole-number variables without bounds are read as 0 or 1. The first list of
        such names is kept in `taken_for_binary`.
        """
        path, data = Field(file).contents(limits.MODEL_BYTES)  # which refuses a larger file
        build, taken_for_binary = read_file(data, path)
        if not self.taken_for_binary:
            self.taken_for_binary = taken_for_binary
        return build


def _memory_size(stated: Stated) -> int:
    """A rough measure of a model's memory, in which four weights count as one item."""
    return len(stated.variables) + len(stated.rows) + stated.weights.nnz // 4


def _tidied(build: Stated) -> Stated:
    """Return the same model without the variables and rows that say nothing.

    Libraries differ in how many of those they keep, which would hide what differs between builds.
    A variable says nothing if it must be 0, or if nothing uses it.
    """
    build = _in_comparable_form(build)
    lower, upper = build.bounds
    may_be_nonzero = (lower != 0) | (upper != 0)
    is_kept_row = _meaningful_rows(build, may_be_nonzero)
    is_kept_variable = may_be_nonzero & _used_variables(build, is_kept_row)
    return build.only(is_kept_variable, is_kept_row)


def _in_comparable_form(build: Stated) -> Stated:
    """Return the model in a form in which two builds can be compared number by number.

    The matrix has no repeated or zero entries, and the variables' names are distinct. Huge limits
    are infinite, tiny ones are 0, and a whole number's bounds are whole.
    """
    weights = sparse.csr_array(build.weights, copy=True)
    weights.sum_duplicates()
    weights.eliminate_zeros()
    bounds = rounded_inwards(with_infinities(build.bounds), build.is_integer)
    row_limits = with_infinities(build.limits)
    all_numbers = np.concatenate([bounds.ravel(), row_limits.ravel(), weights.data])
    dust = _largest_size_taken_for_zero(all_numbers)
    bounds[np.abs(bounds) <= dust] = 0.0
    row_limits[np.abs(row_limits) <= dust] = 0.0
    names = made_distinct(build.variables)
    return attrs.evolve(build, weights=weights, bounds=bounds, limits=row_limits, variables=names)


def _meaningful_rows(build: Stated, may_be_nonzero: Flags) -> Flags:
    """Flag the rows that say something.

    Such a row has a limit. It also has a variable that may be non-zero, or else 0 breaks the limit.
    """
    lower, upper = build.limits
    has_limit = np.isfinite(lower) | np.isfinite(upper)
    has_variable = rows_using_columns(build.weights, may_be_nonzero)
    is_broken_by_zeros = (lower > 0) | (upper < 0)
    return has_limit & (has_variable | is_broken_by_zeros)


def _used_variables(build: Stated, is_kept_row: Flags) -> Flags:
    """Flag the variables that are in a kept row or in the objective, or whose bounds cross.

    Crossed bounds make the model infeasible, so such a variable must stay even if it is unused.
    """
    lower, upper = build.bounds
    is_in_kept_row = _columns_used_by_rows(build.weights, is_kept_row)
    is_used = is_in_kept_row | (build.cost != 0) | (lower > upper)
    if build.quadratic_costs is not None:
        is_used[build.quadratic_costs.indices] = True  # the columns of its entries
    return is_used


def rows_using_columns(matrix: Any, is_chosen_column: Flags) -> Flags:
    """Flag the rows of a sparse matrix that have a non-zero entry in a chosen column."""
    return abs(matrix) @ is_chosen_column.astype(float) > 0


def _columns_used_by_rows(matrix: Any, is_chosen_row: Flags) -> Flags:
    """Flag the columns of a sparse matrix that have a non-zero entry in a chosen row."""
    return abs(matrix).T @ is_chosen_row.astype(float) > 0


def _largest_size_taken_for_zero(numbers: Floats) -> float:
    """Return the size up to which a number counts as 0, beside these numbers.

    Such dust is left by a sum that cancels, as in 0.1 + 0.2 − 0.3. No solver takes it as meant.
    It is a tiny fraction of the median size, but never more than _LARGEST_DUST.
    """
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not sizes.size:
        return 0.0
    return min(NOISE * float(np.median(sizes)), _LARGEST_DUST)
