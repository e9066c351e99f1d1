"""The modiclus, or modified nucleolus."""

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import TooManyPlayers
from coopgames.games._game import TUGame, sign
from coopgames.rules._nucleolus import minimise_excesses
from coopgames.stability._row_generation import ListedGains


def modiclus(game: TUGame) -> Floats:
    """The split with the least largest difference between two excesses, then the least next one.

    By Sudhölter's theorem it is the first half of the prenucleolus of the dual cover, a game with
    a second copy of each player in which S + T* is worth the better of v(S) + v*(T) and v(T) +
    v*(S).

    >>> modiclus(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(9)
    array([0.5 , 0.25, 0.25])
    """
    players = len(game.players)
    if players > limits.MODICLUS_PLAYERS:
        raise TooManyPlayers(
            f"{players:,} players have too many pairs of coalitions; "
            f"the limit is {limits.MODICLUS_PLAYERS}."
        )
    to_profit = -sign(game)  # −1 for a cost game
    profits = to_profit * game.values()
    # v*(S) = v(N) − v(N − S). Reversing the table gives each coalition's complement.
    dual_profits = profits[-1] - profits[::-1]
    pair_profits = np.add.outer(dual_profits, profits)  # [T, S] is v*(T) + v(S)
    # Flattened, this is a table for 2n players: the originals in S, and then the copies in T.
    cover_values = np.maximum(pair_profits, pair_profits.T).ravel()
    cover = TUGame.from_values(cover_values, "profit")
    cover.money_scale = game.money_scale
    gains = ListedGains.over_alone(cover, stakes=game.alone())
    cover_shares = minimise_excesses(gains, individually_rational=False)
    return to_profit * cover_shares[:players]
