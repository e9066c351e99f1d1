"""The Banzhaf value."""

import math

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import TUGame, contributions, noise_of, total_value
from coopgames.rules._rule import Annotated


def banzhaf(game: TUGame) -> Annotated:
    """What a player adds, averaged over all coalitions of the others, and scaled to v(N).

    >>> banzhaf(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).shares.round(9)
    array([0.6, 0.2, 0.2])
    """
    raw, total = _raw(game), total_value(game)
    if abs(raw.sum()) > TOLERANCE * np.abs(raw).sum() + noise_of(game):
        return Annotated(total * (raw / raw.sum()), {"raw": raw})
    if abs(total) <= NOISE * np.abs(game.alone()).sum():
        return Annotated(raw, {"raw": raw})
    raise RuleError("the raw Banzhaf values add up to 0, so they cannot be scaled.")


def _raw(game: TUGame) -> Floats:
    others = len(game.players) - 1
    if (means := contributions(game)) is not None:
        return means @ np.array([math.comb(others, s) / 2**others for s in range(others + 1)])
    values = game.values()
    return np.array(
        [np.diff(values.reshape(-1, 2, 1 << i), axis=1).mean() for i in range(others + 1)]
    )
