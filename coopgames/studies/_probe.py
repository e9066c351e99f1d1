"""A digest of a game that came from Python, and so has no file to take one of."""

import copy

import numpy as np

from coopgames._support import deadline
from coopgames._support.arrays import Flags
from coopgames._support.digest import digest_of
from coopgames.games._game import Game, TableGame, coalition_values
from coopgames.games._queries import subgame_of
from coopgames.studies._rows import SHORT_DIGEST_LENGTH

UNKNOWN = "unknown"
_MISSING = (None, "", UNKNOWN)


def digests_conflict(digest: str | None, other: str | None) -> bool:
    """Whether two digests show that their games differ. One that is missing shows nothing."""
    if digest in _MISSING or other in _MISSING:
        return False
    return digest != other


def digest_of_sampled_values(game: Game, time_limit: float) -> str:
    """A digest of the game's names and values, or `UNKNOWN` if the values cannot be computed.

    A game that is a table gives all its values. Any other gives its costs and a few values.
    """
    if isinstance(game, TableGame):
        amounts = game.values().tobytes()
    else:
        try:
            # A copy is probed, so that the game itself does not remember the values found here.
            amounts = _sampled_amounts(copy.copy(game), time_limit)
        except Exception:  # the error comes again, and is reported, when the rules run
            return UNKNOWN
    names = repr([game.name, game.kind, list(game.players), list(game.periods)])
    digest = digest_of(digest_of(names) + digest_of(amounts))
    return digest[:SHORT_DIGEST_LENGTH]


def _sampled_amounts(game: Game, time_limit: float) -> bytes:
    """The period costs and a few coalitions' values, as text of nine digits each.

    A plan that is not proved best raises TimeoutError, since another run may find another.
    """
    with deadline.under_time_limit(time_limit):
        if game.plan_gap():  # it is 0 if the plan is proved best
            raise TimeoutError
        whole_horizon = subgame_of(game, start=0)
        coalitions = _sample_coalitions(len(game.players))
        values = coalition_values(whole_horizon, members=coalitions)
        amounts = [*game.period_costs(), *values]
    # The "z" writes −0 as 0, so that the sign of a zero does not change the digest.
    return " ".join(f"{amount:z.9g}" for amount in amounts).encode()


def _sample_coalitions(player_count: int) -> Flags:
    """Up to five fixed coalitions, as flags [coalition, player]. Empty ones are left out."""
    players = np.arange(player_count)
    odd = players % 2 == 1
    even = ~odd
    first_half = players < player_count // 2
    first_alone = players == 0
    last_alone = players == player_count - 1
    coalitions = np.array([odd, even, first_half, first_alone, last_alone])
    has_members = coalitions.any(axis=1)
    return coalitions[has_members]
