"""What the rows of a study add up to, in one pass and bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

from coopgames.studies._design import Design
from coopgames.studies._rows import NO_STABLE_SPLIT

_Z = NormalDist().inv_cdf(0.975)


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share, which stays useful at 0 and at 1.

    >>> [round(end, 3) for end in wilson(50, 50)]
    [0.929, 1.0]
    """
    centre = successes + _Z**2 / 2
    half = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = (centre - half) / (trials + _Z**2), (centre + half) / (trials + _Z**2)
    return low if successes else 0.0, high if successes < trials else 1.0


class _Tally:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._excess = self._worst = self._seconds = 0.0

    def add(self, row: dict[str, str]) -> None:
        counts = self._counts
        counts.update(["instances", row["verdict"]])
        if row["verdict"] in ("undefined", "error"):
            return
        self._seconds += float(row["seconds"])
        counts["empty"] += row["error"] == NO_STABLE_SPLIT
        counts["negative"] += float(row["negative_bills"]) > 0
        counts["static_core"] += row["static_core"] == "1"
        counts["fails_later"] += row["static_core"] == "1" and row["verdict"] == "unstable"
        if excess := float(row["relative_excess"] or 0):
            counts["blocked"] += 1
            self._excess, self._worst = self._excess + excess, max(self._worst, excess)

    def figures(self) -> dict[str, Any]:
        """Shares are of the instances in which the rule gave a split."""
        counts = self._counts
        splits = counts["stable"] + counts["unstable"] + counts["undecided"]
        low, high = wilson(counts["stable"], splits) if splits else (None, None)

        def ratio(part: float, whole: int) -> float | None:
            return part / whole if whole else None

        return {
            **{k: counts[k] for k in ("instances", "stable", "unstable", "undecided", "undefined")},
            "errors": counts["error"],
            "stable_share": ratio(counts["stable"], splits),
            "stable_low": low,
            "stable_high": high,
            "mean_excess": ratio(self._excess, counts["blocked"]),
            "worst_excess": self._worst if counts["blocked"] else None,
            "static_core": counts["static_core"],
            "fails_later_share": ratio(counts["fails_later"], counts["static_core"]),
            "negative_share": ratio(counts["negative"], splits),
            "mean_seconds": ratio(self._seconds, splits),
            "no_stable_split": counts["empty"],
        }


def summarise(
    design: Design, rows: Iterable[tuple[str, dict[str, str]]]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The figures by game type and rule, and by cell and rule.

    Each of the user's files counts as a type of its own, since it is no random draw.
    """
    groups = {c.key: (c.game, c.label if c.loaded else "") for c in design.cells}
    by_game = {(group, rule): _Tally() for group in groups.values() for rule in design.rules}
    by_cell = {(cell.key, rule): _Tally() for cell in design.cells for rule in design.rules}
    for key, row in rows:
        by_game[groups[key], row["rule"]].add(row)
        by_cell[key, row["rule"]].add(row)

    def entry(game: str, settings: str, rule: str, tally: _Tally) -> dict[str, Any]:
        return {"game": game, "settings": settings, "rule": rule, **tally.figures()}

    return (
        [entry(*group, rule, tally) for (group, rule), tally in by_game.items()],
        [entry(c.game, c.label, r, by_cell[c.key, r]) for c in design.cells for r in design.rules],
    )
