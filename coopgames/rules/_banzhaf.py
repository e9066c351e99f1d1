"""The Banzhaf value.

An `Annotated` holds the shares, and in `beside` further figures to report.
"""

import math

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._coalitions import without_and_with
from coopgames.games._game import TUGame
from coopgames.games._queries import (
    checked_mean_contributions,
    rounding_error_of,
    whole_group_value_or_exact_zero,
)
from coopgames.rules._rule import Annotated


def banzhaf(game: TUGame) -> Annotated:
    """What a player adds, averaged over all coalitions of the others, and scaled to v(N).

    The raw value is β_i = Σ_{S∌i} (v(S + i) − v(S)) / 2^(n−1), and x_i = v(N) · β_i / Σ β_j.

    >>> banzhaf(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).shares.round(9)
    array([0.6, 0.2, 0.2])
    """
    raw = _raw_banzhaf_values(game)
    total = whole_group_value_or_exact_zero(game)
    negligible_sum = TOLERANCE * np.abs(raw).sum() + rounding_error_of(game)
    if abs(raw.sum()) > negligible_sum:
        return Annotated(total * (raw / raw.sum()), beside={"raw": raw})
    # The raw values add up to 0. They can stand as they are only if the total is negligible
    # too, compared with the players' values alone.
    negligible_total = NOISE * np.abs(game.alone()).sum()
    if abs(total) <= negligible_total:
        return Annotated(raw, beside={"raw": raw})
    raise RuleError("the raw Banzhaf values add up to 0, so they cannot be scaled.")


def _raw_banzhaf_values(game: TUGame) -> Floats:
    """Return for each player i the mean of v(S + i) − v(S) over the coalitions S of the others."""
    # Some games have a shortcut to those means for each size of S, as [player, size].
    means_by_size = checked_mean_contributions(game)
    if means_by_size is not None:
        others = len(game.players) - 1
        size_chances = [math.comb(others, size) / 2**others for size in range(others + 1)]
        return means_by_size @ np.array(size_chances)
    values = game.values()
    raw = np.empty(len(game.players))
    for player in range(len(game.players)):
        without_player, with_player = without_and_with(values, player)
        raw[player] = (with_player - without_player).mean()
    return raw
