"""Coalitions' values by period, where one pass gives all periods and is worth keeping.

This module knows nothing of how they are computed.
"""

from collections.abc import Callable

from coopgames_lot_sizing._costs import Flags, Floats

_MOST_VALUES_KEPT = 2**25  # values
BATCH = 1024


class Remembered:
    """Calls `compute` for new coalitions only, and keeps its answers until the memory is full.

    `compute` takes coalitions × retailers of flags, and gives coalitions × periods of values.
    """

    def __init__(self, compute: Callable[[Flags], Floats], periods: int) -> None:
        self._compute = compute
        self._most_coalitions = _MOST_VALUES_KEPT // periods
        self._known: dict[bytes, Floats] = {}

    def store(self, members: Flags, values: Floats) -> None:
        """Keep one coalition's values by period, so that they are never computed."""
        self._known[members.tobytes()] = values

    def update_if_stored(self, members: Flags, period: int, value: float) -> None:
        """Set one coalition's value in one period. Does nothing if the coalition is not stored."""
        values = self._known.get(members.tobytes())
        if values is not None:
            values[period] = value

    def values_of(self, members: Flags) -> list[Floats]:
        """For each coalition in `members`, which is coalitions × retailers, its values by period.

        The arrays are not copies. Once the memory is full, new coalitions are not stored, and each
        call computes their values afresh.
        """
        keys = [row.tobytes() for row in members]
        values_by_key = {key: self._known[key] for key in keys if key in self._known}
        unknown = [position for position, key in enumerate(keys) if key not in values_by_key]
        for first in range(0, len(unknown), BATCH):
            batch = unknown[first : first + BATCH]
            computed = self._compute(members[batch])
            for position, values in zip(batch, computed, strict=True):
                values_by_key[keys[position]] = values
        if len(self._known) < self._most_coalitions:
            self._known.update(values_by_key)
        return [values_by_key[key] for key in keys]
