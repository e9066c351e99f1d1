"""A note on the verdict "unstable" in a stored result, for a new check that is undecided.

A file can be edited, so a stored verdict is only quoted. It never changes the new verdict.
"""

import attrs

from coopgames._support.records import Note
from coopgames.games._game import Game
from coopgames.stability._verdict import Blocking, Stability


@attrs.frozen
class StoredInstability:
    """A stored result's claim that its bills are unstable."""

    worst: Blocking | None
    """The group that gains most, or None if the file names no group."""


class StoredInstabilityNote(Note):
    """Says that a stored check found the bills unstable, and that this run did not settle that."""

    names_a_group: bool


def notes_on_stored_instability(
    game: Game, stored: StoredInstability | None, stability: Stability
) -> list[Note]:
    """Return one note if the new check, `stability`, leaves the `stored` claim open; else none."""
    if stored is None or stability.verdict != "undecided":
        return []
    finding = "found them unstable"
    if stored.worst is not None:
        player_count = len(game.players)
        is_subgroup = len(stored.worst.coalition) < player_count
        if is_subgroup and stability.subgroup_bound == 0:  # the new check disproves the claim
            return []
        gain = stored.worst.in_words(stability.scale, player_count)
        finding = f"found a group that gains: {gain}"
    note = StoredInstabilityNote(
        f"The check stored with these bills {finding}. This run did not settle that.", "caveat"
    )
    note.names_a_group = stored.worst is not None
    return [note]
