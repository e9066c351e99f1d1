"""A row of results.csv, which holds one rule's result on one game: its columns and their meaning.

A split (or allocation) is the bills that a rule gives. A search that the time limit stopped
proves less, so some columns say which figures are proved. Rows from earlier releases lack those.
"""

from typing import Any

import numpy as np

from coopgames._support.errors import RuleError
from coopgames.results._allocation import Allocation
from coopgames.results._alone import ValuesAlone
from coopgames.stability._consistency import excess_tolerances
from coopgames.stability._efficiency import adds_up

Row = dict[str, Any]
"""By column. The cells of a row that was read from the file are all text."""
Key = tuple[str, str]
"""The `id` of a row and its rule."""

GAME_DIGEST_COLUMN = "made_by"
NO_SPLIT = ("undefined", "error", "timeout")
"""The verdicts of rows that have no allocation."""
COLUMNS = (
    "game",
    "players",
    "periods",
    "instance",
    "rule",
    "verdict",
    "excess",
    "seconds",
    "total",
    "relative_excess",
    "adds_up",
    "static_core",
    "negative_bills",
    "error",
    "settings",
    "id",
)
# Folders of earlier releases lack some or all of these.
ADDED_COLUMNS = (
    "file",
    GAME_DIGEST_COLUMN,
    "measured_by",
    "unfinished",
    "excess_at_most",
    "total_gap",
    "no_stable_split",
    "failed_metrics",
)
NUMERIC_COLUMNS = (
    "players",
    "periods",
    "excess",
    "seconds",
    "total",
    "relative_excess",
    "adds_up",
    "static_core",
    "negative_bills",
    "excess_at_most",
    "total_gap",
    "no_stable_split",
    "failed_metrics",
)
SHORT_DIGEST_LENGTH = 12
"""The characters that the columns `made_by` and `measured_by` keep of a digest."""
_NO_STABLE_SPLIT_SENTENCE = "No split of this game is stable."


def row_key(row: Row) -> Key:
    return row["id"], row["rule"]


def split_game_id(game_id: str) -> tuple[str, int]:
    """Split a row's `id` into the key of its cell (its group of games) and its instance number.

    >>> split_game_id("airport-44136fa355-7")
    ('airport-44136fa355', 7)
    """
    key, _, instance = game_id.rpartition("-")
    return key, int(instance)


def cell_key_of(row: Row) -> str:
    """The row's `id` without its instance number."""
    key, _ = split_game_id(row["id"])
    return key


def stored_game_digest(row: Row) -> str:
    """The digest of the row's game, from its `made_by` column, or "" if the row has none."""
    made_by = row.get(GAME_DIGEST_COLUMN)
    if not made_by:
        return ""
    # One release wrote "GAME/CODE", with a digest of the code after that of the game.
    game_digest, _, _ = str(made_by).partition("/")
    return game_digest


def has_proof_columns(row: Row) -> bool:
    """Whether the row has the columns that say what is proved, such as `total_gap`.

    Earlier releases did not say which figures of a split were proved.
    """
    return row.get("total_gap") not in (None, "")


def unfinished_parts(row: Row) -> set[str]:
    """The steps of this row that stopped short of a proof.

    They are among "plan" (the whole group's best plan), "rule", "check" (of stability) and "alone"
    (each player's value on its own). For a row of an earlier release, only "stable" is trusted to
    come from a finished check.
    """
    if row["verdict"] in NO_SPLIT:
        return set()
    if has_proof_columns(row):
        return set(row["unfinished"].split())
    if row["verdict"] == "stable":
        return set()
    return {"check"}


def proves_empty_core(row: Row) -> bool:
    """Whether the row says that no split of its game is stable.

    Earlier releases stored this only as a sentence.
    """
    if has_proof_columns(row):
        return bool(row["no_stable_split"])
    return str(row["error"]).startswith(_NO_STABLE_SPLIT_SENTENCE)


def verdict_columns(result: Allocation) -> Row:
    """The columns of a row that come from the stability check of `result`.

    Nothing has failed here. The column `error` only remarks that no split of the game is stable.
    """
    stability = result.stability
    excess = _excess(result)
    relative_excess = None
    if excess is not None and result.total:
        relative_excess = excess / abs(result.total)
    error = None
    if stability.obstacles:  # each is a proof that no split can be stable
        error = _NO_STABLE_SPLIT_SENTENCE
    return {
        "verdict": stability.verdict,
        "excess": excess,
        "relative_excess": relative_excess,
        "error": error,
        "adds_up": _adds_up(result),
        "static_core": _static_core(result),
        "negative_bills": result.negative_bills,
    }


def proof_columns(result: Allocation, alone: ValuesAlone, plan_gap: float) -> Row:
    """The columns that say what stopped short of a proof, and how far off a figure can then be.

    `alone` has each player's value on its own. `plan_gap` is how far the whole group's plan may
    be from the best one.
    """
    stability = result.stability
    unfinished = _unfinished_steps(result, alone, plan_gap)
    if stability.complete:  # the check finished, so the excess that it found is the largest
        excess_at_most = _excess(result)
    else:
        excess_at_most = stability.bound  # on what any coalition gains; None if none is proved
    no_stable_split = None
    if stability.obstacles:  # each is a proof that no split can be stable
        no_stable_split = 1
    return {
        "unfinished": " ".join(unfinished),
        "excess_at_most": excess_at_most,
        "total_gap": float(plan_gap),
        "no_stable_split": no_stable_split,
    }


def _unfinished_steps(result: Allocation, alone: ValuesAlone, plan_gap: float) -> list[str]:
    """Which of "plan", "rule", "check" and "alone" stopped short of a proof for this result.

    They stand for the search for the group's best plan, the rule itself, the stability check, and
    the search for each player's value on its own.
    """
    unfinished = []
    if plan_gap > 0:
        unfinished.append("plan")
    notes_of_rule = [note for note in result.notes if note not in alone.notes]
    # A search that the time limit stopped leaves a note of this kind. A plain text has no kind.
    if any(getattr(note, "kind", None) == "time" for note in notes_of_rule):
        unfinished.append("rule")
    if not result.stability.complete:
        unfinished.append("check")
    if np.isnan(result.alone).any():
        unfinished.append("alone")
    return unfinished


def _excess(result: Allocation) -> float | None:
    """The most that a coalition was found to gain by leaving.

    If none was found to gain, this is 0 after a complete check and None after an unfinished one.
    """
    if result.stability.worst:
        return result.stability.worst.excess
    if result.stability.complete:
        return 0.0
    return None


def _adds_up(result: Allocation) -> int | None:
    """1 if the bills add up to the costs, 0 if they do not, and None if that is not known.

    The stability check lists any imbalance. But an undecided check may have stopped before it
    looked for one, so the sums are then tested here.
    """
    if result.stability.imbalances:
        return 0
    try:
        if result.stability.verdict != "undecided":
            return 1
        # The bills were not rounded to cents, so no gap is excused as such rounding.
        return int(adds_up(result.game, result.bills, rounded=False))
    except (TimeoutError, RuleError):
        return None


def _static_core(result: Allocation) -> int | None:
    """1 if the players' total bills are in the static core, 0 if not, and None if undecided.

    They are in it if they add up to the game's total and no coalition blocks in the first period,
    when the whole horizon still lies ahead.
    """
    first_period = result.game.periods[0]
    tolerance_by_period = excess_tolerances(result.game, result.bills)
    if abs(result.totals.sum() - result.total) > tolerance_by_period[0]:
        return 0
    if any(blocking.period == first_period for blocking in result.stability.blocking):
        return 0
    if first_period in result.stability.proved_periods:
        return 1
    return None
