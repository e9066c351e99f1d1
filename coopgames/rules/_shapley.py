"""The Shapley value, exact or sampled."""

import math

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.progress import Progress
from coopgames._support.text import quoted
from coopgames.games._coalitions import as_matrix, members_of, require_listable
from coopgames.games._game import TUGame, evaluated, value_blocks
from coopgames.rules._rule import Estimate

_REPLICATES = 100
_BATCH_FLAGS = 2**22


def shapley(game: TUGame, samples: int | None = None, seed: int = 0) -> Floats | Estimate:
    """Each player's marginal value, averaged over all orders of arrival or `samples` of them.

    >>> shapley(TUGame.from_values([0, 2, 4, 18, 5, 14, 9, 24], kind="profit"))
    array([9.5, 8. , 6.5])
    """
    if samples is None:
        require_listable(len(game.players), "Ask for an estimate with `allocate --samples 1000`.")
        return _exact(game)
    for name, value, least in (("samples", samples, 2), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is a whole number from {least} up, not {quoted(value)}.")
    return _sampled(game, samples, seed)


def _exact(game: TUGame) -> Floats:
    """φ_i = Σ_{S∋i} (w_{|S|−1} + w_{|S|})·v(S) − a constant, with w_s = s!(n−s−1)!/n!.

    So each value is weighted once, and efficiency gives the constant. Laid out as a matrix,
    a block's row sums serve its high players and its column sums its low ones.
    """
    players = len(game.players)
    orders = [1 / (players * math.comb(players - 1, size)) for size in range(players)]
    weights = np.append(orders, 0.0) + np.append(0.0, orders)
    sums = np.zeros(players)
    for first, block in value_blocks(game):
        matrix = as_matrix(block)
        columns = np.arange(matrix.shape[1])
        rows = first + matrix.shape[1] * np.arange(len(matrix))
        row_sizes, column_sizes = np.bitwise_count(rows), np.bitwise_count(columns)
        heights, widths = np.unique(row_sizes), np.unique(column_sizes)
        in_rows, in_columns = row_sizes == heights[:, None], column_sizes == widths[:, None]
        by_column = (in_rows.astype(float) @ matrix * weights[heights[:, None] + column_sizes]).sum(
            0
        )
        by_row = (in_columns.astype(float) @ matrix.T * weights[widths[:, None] + row_sizes]).sum(0)
        sums += by_column @ members_of(columns, players) + by_row @ members_of(rows, players)
    return sums + (game.period_costs()[0] - sums.sum()) / players


def _sampled(game: TUGame, samples: int, seed: int) -> Estimate:
    """Average over random orders, in equal batches; `samples` is rounded up to fill them."""
    players, generator = len(game.players), np.random.default_rng(seed)
    replicates = np.zeros((min(samples, _REPLICATES), players))
    size = math.ceil(samples / len(replicates))
    with Progress("Samples", len(replicates)) as progress:
        for replicate in replicates:
            for _ in range(size):
                places = generator.permutation(players)
                steps = np.array_split(np.arange(players), 1 + players**2 // _BATCH_FLAGS)
                values = np.concatenate([evaluated(game, places <= s[:, None]) for s in steps])
                replicate += np.diff(values, prepend=0.0)[places] / size
            progress.advance()
    return Estimate(replicates)
