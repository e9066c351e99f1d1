"""What a game offers for the search over memberships: one program for all its coalitions.

A "membership" is a column that is 1 if a player is in the coalition, and 0 if not. Bounds on the
memberships are 2 × players: a row of lower ends and a row of upper ends.
"""

from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.programs.program import Program

_LOWER = 0  # the row of the lower ends in an array of bounds
_UPPER = 1


@attrs.frozen(eq=False)
class MembershipModel:
    """A mixed-integer program whose first columns are 1 for a coalition's members, or else 0.

    With those columns fixed, its least cost is no more than the coalition's. A profit is a negative
    cost. The two are mostly equal, but no proof relies on that. `needs` (columns × players) flags
    the players who must be members for a column to be other than 0.
    """

    program: Program
    needs: Any
    """A sparse matrix, columns × players: a column is 0 unless all these players are members."""

    @property
    def player_count(self) -> int:
        return int(self.needs.shape[1])

    def bounds_given(self, memberships: Floats) -> Floats:
        """The bounds of all columns (2 × columns), given those of the memberships.

        A column is fixed at 0 if it needs a player who cannot be a member.
        """
        bounds = self.program.bounds.copy()
        bounds[:, : self.player_count] = memberships
        is_absent = memberships[_UPPER] == 0
        needs_absent_player = self.needs @ is_absent
        bounds[:, needs_absent_player] = 0.0
        return bounds

    def absent_but_used(self, point: Floats) -> Flags:
        """For each player: whether it is no member at this point, yet a column of its is used."""
        is_column_used = point != 0
        is_needed = self.needs.T @ is_column_used  # for each player: by any of the used columns
        memberships = point[: self.player_count]
        is_absent = memberships == 0
        return is_needed & is_absent

    def free_memberships(self) -> Floats:
        """The bounds of the memberships if anyone may be in or out."""
        return np.tile([[0.0], [1.0]], self.player_count)


def bounds_without_and_with(memberships: Floats, player: int) -> tuple[Floats, Floats]:
    """Two copies of the bounds of the memberships: with the player fixed out, and fixed in."""
    without_player = memberships.copy()
    without_player[_UPPER, player] = 0.0
    with_player = memberships.copy()
    with_player[_LOWER, player] = 1.0
    return without_player, with_player


@runtime_checkable
class HasMemberships(Protocol):
    """A static game or subgame whose values are optima of one model."""

    def has_whole_numbers(self) -> bool: ...

    def membership_model(self) -> MembershipModel: ...
