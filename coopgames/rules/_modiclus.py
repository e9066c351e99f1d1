"""The modiclus, or modified nucleolus."""

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import TooManyPlayers
from coopgames.games._game import TUGame
from coopgames.rules._nucleolus import minimise_excesses
from coopgames.stability._row_generation import ListedGains


def modiclus(game: TUGame) -> Floats:
    """The split with the least largest difference between two excesses, then the least next one.

    By Sudhölter's theorem it is the first half of the prenucleolus of the dual cover, which is a
    game with a second copy of each player.

    >>> modiclus(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(9)
    array([0.5 , 0.25, 0.25])
    """
    players = len(game.players)
    if players > limits.MODICLUS_PLAYERS:
        raise TooManyPlayers(
            f"{players:,} players have too many pairs of coalitions; "
            f"the limit is {limits.MODICLUS_PLAYERS}."
        )
    to_profit = 1.0 if game.kind == "profit" else -1.0  # a cost is a negative profit
    profits = to_profit * game.values()
    cover = TUGame.from_values(_dual_cover(profits), "profit")
    cover.money_scale = game.money_scale  # so that the same amounts count as rounding error
    # The LPs must be precise enough for the original players' values, however small.
    gains = ListedGains.over_alone(cover, amounts_to_resolve=game.alone())
    cover_prenucleolus = minimise_excesses(gains, individually_rational=False)
    return to_profit * cover_prenucleolus[:players]


def _dual_cover(profits: Floats) -> Floats:
    """Return the dual cover's table of values, for n original players and then their n copies.

    `profits` has v(S) for every S, with bit i for player i. The dual game is
    v*(S) = v(N) − v(N − S). Originals S with copies T are worth max(v(S) + v*(T), v(T) + v*(S)).
    """
    profits_of_complements = profits[::-1]
    dual_profits = profits[-1] - profits_of_complements
    pair_profits = np.add.outer(dual_profits, profits)  # [T, S] is v*(T) + v(S)
    # Flattening [T, S] puts S in the low bits of a position, and T in the high bits.
    return np.maximum(pair_profits, pair_profits.T).ravel()
