"""Whether a study's stored results still hold, as found by computing a few of them again.

A row is one rule's result on one game, and a record is the stored form of its allocation (the
bills). A cell is a group of games with the same settings. Nothing here reads or writes a file.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, NOISE
from coopgames.studies._allocations import Record, is_from_earlier_release
from coopgames.studies._probe import digests_conflict
from coopgames.studies._rows import (
    NO_SPLIT,
    Row,
    cell_key_of,
    row_key,
    stored_game_digest,
    unfinished_parts,
)
from coopgames.studies._tasks import Outcome

ROWS_COMPARED = 3  # for each game type and rule


@attrs.define
class Changes:
    """The game types, rules and metrics that give other results now."""

    games: set[str] = attrs.Factory(set)
    rules: set[str] = attrs.Factory(set)
    has_changed_metric: bool = False
    compared_games_and_rules: set[tuple[str, str]] = attrs.Factory(set)
    """Each game type and rule of which a row could be compared."""

    def record_difference(self, stored: Outcome, fresh: Outcome, metrics: Sequence[str]) -> None:
        """Compare a stored outcome with the same one computed again, and record what changed.

        The first difference takes the blame: the game, then the rule, then the metrics. Nothing is
        compared if the time limit cut short the search for the fresh bills.
        """
        if not _is_repeatable(fresh.row):
            return
        game = stored.row["game"]
        rule = stored.row["rule"]
        self.compared_games_and_rules.add((game, rule))
        if _game_differs(stored, fresh):
            self.games.add(game)
        elif not _same_bills(stored.record, fresh.record):
            self.rules.add(rule)
        elif not _same_verdict(stored.row, fresh.row):
            both_have_bills = stored.record is not None and fresh.record is not None
            if both_have_bills:  # equal bills get another verdict only in another game
                self.games.add(game)
            else:  # the game seems the same, but the rule has begun or ceased to fail on it
                self.rules.add(rule)
        elif not _same_metrics(stored.row, fresh.row, metrics):
            self.has_changed_metric = True


def rows_to_recheck(
    rows: Iterable[Row], metrics: Sequence[str], generator_cells: Collection[str]
) -> list[Row]:
    """A few rows of each game type and rule, chosen so that a change is likely to show.

    `generator_cells` has the keys of the cells whose games the user's function makes. A change in
    that function shows only when a game is built, so each such cell gets at least one row.

    A row is not repeatable, and is never chosen, if the time limit cut short its plan or its rule.
    """
    repeatable_rows = sorted(filter(_is_repeatable, rows), key=row_key)
    by_game_and_rule = defaultdict(list)
    for row in repeatable_rows:
        by_game_and_rule[row["game"], row["rule"]].append(row)
    chosen = []
    for group in by_game_and_rule.values():
        chosen += _varied_sample(group, metrics)
    missed_cells = set(generator_cells) - {cell_key_of(row) for row in chosen}
    return chosen + _quickest_row_of_each_cell(repeatable_rows, missed_cells)


def _quickest_row_of_each_cell(rows: list[Row], cell_keys: set[str]) -> list[Row]:
    """The quickest row of each of these cells. Rows whose game could be built are preferred."""
    rows_by_cell = defaultdict(list)
    for row in rows:
        if cell_key_of(row) in cell_keys:
            rows_by_cell[cell_key_of(row)].append(row)
    return [min(group, key=_build_failure_then_seconds) for group in rows_by_cell.values()]


def _build_failure_then_seconds(row: Row) -> tuple[bool, float]:
    """A sort key that puts the row that was quickest to compute first.

    A row whose game could not be built comes last, since it shows the least.
    """
    was_not_built = not stored_game_digest(row)
    seconds = float(row["seconds"] or 0)
    return was_not_built, seconds


def _varied_sample(rows: list[Row], metrics: Sequence[str]) -> list[Row]:
    """The row with the largest game for each kind of result, filled up to `ROWS_COMPARED` rows.

    A kind of result is a verdict with a set of blank metrics, since each of those took its own way
    through the code. The rows that fill up are evenly spaced among the rest.
    """
    largest_by_kind = {}
    for row in sorted(rows, key=_game_size):  # a larger game overwrites a smaller
        blank_metrics = tuple(name for name in metrics if row.get(name) == "")
        largest_by_kind[row["verdict"], blank_metrics] = row
    chosen = list(largest_by_kind.values())
    others = [row for row in rows if row not in chosen]
    extra_count = min(ROWS_COMPARED - len(chosen), len(others))
    for number in range(extra_count):
        chosen.append(others[number * len(others) // extra_count])
    return chosen


def _game_size(row: Row) -> int:
    return int(row.get("players") or 0) * int(row.get("periods") or 0)


def _is_repeatable(row: Row) -> bool:
    """Whether computing the row again must give the same bills.

    It need not if the time limit cut short the search for the group's plan, or the rule itself,
    since the bills then depend on the machine's speed.
    """
    if row["verdict"] == "timeout":
        return False
    return unfinished_parts(row).isdisjoint({"plan", "rule"})


def _game_differs(stored: Outcome, fresh: Outcome) -> bool:
    """Whether a digest, a total, the players or their values alone show another game."""
    if not _same_game(stored.row, fresh.row):
        return True
    return not _same_values_alone(stored.record, fresh.record)


def _same_game(old: Row, new: Row) -> bool:
    """Whether neither the digests nor the totals show that two rows' games differ."""
    if digests_conflict(stored_game_digest(old), stored_game_digest(new)):
        return False
    return _agree([old["total"]], [new.get("total")])


def _same_values_alone(old: Record | None, new: Record | None) -> bool:
    """Whether two records agree on the players, and on each player's value on its own.

    Only values that both have proved are compared. A missing record shows no difference.
    """
    if old is None or new is None:
        return True
    if old["player"] != new["player"]:
        return False
    if is_from_earlier_release(old):  # its values may be unproved
        return True
    old_values = _numbers(old["alone"])
    new_values = _numbers(new["alone"])
    is_proved_in_both = ~np.isnan(old_values + new_values)  # an unproved value is NaN
    return _agree(old_values[is_proved_in_both], new_values[is_proved_in_both])


def _same_bills(old: Record | None, new: Record | None) -> bool:
    """Whether two records have the same bills. A missing record shows no difference."""
    if old is None or new is None:
        return True
    return _agree(old["amount"], new["amount"])


def _same_verdict(old: Row, new: Row) -> bool:
    """Whether two rows agree in their stability verdict and in their largest excess.

    An undecided verdict agrees with both "stable" and "unstable". The excess is compared only if
    both checks finished.
    """
    if old["verdict"] in NO_SPLIT or new["verdict"] in NO_SPLIT:  # a rule gave no bills
        return bool(old["verdict"] == new["verdict"])
    if "undecided" in (old["verdict"], new["verdict"]):
        return True
    if old["verdict"] != new["verdict"]:
        return False
    if "check" in unfinished_parts(old) or "check" in unfinished_parts(new):
        return True
    tolerance = CONSISTENCY_TOLERANCE * abs(new["total"])  # a tiny fraction of the game's total
    return _agree([old["excess"]], [new["excess"]], tolerance)


def _same_metrics(old: Row, new: Row, metrics: Sequence[str]) -> bool:
    """Whether two rows agree in each metric that the old row has."""
    return all(_agree([old[name]], [new.get(name)]) for name in metrics if name in old)


def _agree(stored: Iterable[Any], fresh: Iterable[Any], tolerance: float = 0.0) -> bool:
    """Whether two lists of numbers are equal but for rounding. A blank equals only a blank.

    Each pair may differ by the tiny fraction `CONSISTENCY_TOLERANCE` of its own size, plus the
    absolute `tolerance`, plus what floating-point arithmetic may lose (`NOISE`) in the sum of the
    amounts.
    """
    old = _numbers(stored)
    new = _numbers(fresh)
    if old.shape != new.shape:
        return False
    rounding_noise = NOISE * float(np.nansum(np.abs(new)))
    allowed_gap = tolerance + rounding_noise
    return bool(np.allclose(old, new, rtol=CONSISTENCY_TOLERANCE, atol=allowed_gap, equal_nan=True))


def _numbers(values: Iterable[Any]) -> Floats:
    """Values from a row or a record as numbers, with NaN for a blank one."""
    numbers = []
    for value in values:
        if value in (None, ""):
            numbers.append(np.nan)
        else:
            numbers.append(float(value))
    return np.array(numbers)
