"""Coalitions' values by period, where one pass gives all periods and is worth keeping."""

from collections.abc import Callable

from coopgames_lot_sizing._costs import Flags, Floats

_MOST_KEPT = 2**25  # values
BATCH = 1024


class Remembered:
    def __init__(self, compute: Callable[[Flags], Floats], periods: int) -> None:
        self._compute, self._room = compute, _MOST_KEPT // periods
        self.known: dict[bytes, Floats] = {}

    def rows(self, members: Flags) -> list[Floats]:
        keys = [row.tobytes() for row in members]
        rows = {key: self.known[key] for key in keys if key in self.known}
        new = [k for k, key in enumerate(keys) if key not in rows]
        for first in range(0, len(new), BATCH):
            batch = new[first : first + BATCH]
            rows.update(zip((keys[k] for k in batch), self._compute(members[batch]), strict=True))
        if len(self.known) < self._room:
            self.known.update(rows)
        return [rows[key] for key in keys]
