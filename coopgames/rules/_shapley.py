"""The Shapley value, exact or sampled.

An estimate is made of *batches*. Each is the mean, over some random orders of arrival, of what
every player adds on arriving. A coalition's *number* has bit i set for player i.
"""

import math
import numbers
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.deadline import time_left
from coopgames._support.errors import InputError
from coopgames._support.progress import Progress, tell_user
from coopgames._support.setting import Setting
from coopgames._support.text import quoted
from coopgames.games._coalitions import require_listable
from coopgames.games._game import TUGame, coalition_values, value_blocks
from coopgames.games._queries import checked_mean_contributions, whole_group_value
from coopgames.rules._rule import Estimate, standard_errors

_MOST_BATCHES = 100  # their spread gives the standard errors
_MOST_EARLY_PLAYERS = (
    14  # 2^this values are weighted and added up while the processor still holds them
)
_FLAGS_AT_ONCE = 2**22  # the largest coalitions × players matrix that is evaluated in one call
# A step is the orders that are sampled between two looks at the clock.
_MEMBERSHIP_FLAGS_PER_STEP = _FLAGS_AT_ONCE // 16
# The first round is large enough that a player who seldom adds anything is likely to be seen.
_FIRST_ORDERS = 1000
_FIRST_ORDERS_PER_PLAYER = 20
_TIME_GROWTH_PER_ROUND = 1.5  # a round adds half as many orders again, and so half as much time


OPTIONS = [
    Setting("samples", "estimate it from this many orders of arrival"),
    Setting("standard_error", "estimate it until no standard error is above this"),
    Setting("seed", "the seed of that sample (default 0)"),
]


def shapley(
    game: TUGame, samples: int | None = None, seed: int = 0, standard_error: float | None = None
) -> Floats | Estimate:
    """Each player's marginal value, averaged over all orders of arrival or `samples` of them.

    φ_i = Σ_{S∌i} |S|!(n−|S|−1)!/n! · (v(S + i) − v(S)). With a `standard_error`, it samples until
    no share's error is above that. `seed` fixes the sample.

    >>> shapley(TUGame.from_values([0, 2, 4, 18, 5, 14, 9, 24], kind="profit"))
    array([9.5, 8. , 6.5])
    """
    if samples is None and standard_error is None:
        # Some games have a shortcut to the mean of v(S + i) − v(S), as [player, size of S].
        means_by_size = checked_mean_contributions(game)
        if means_by_size is not None:
            return means_by_size.mean(axis=1)
        cure = "Ask for an estimate with `--samples 1000`, or in Python with `samples=1000`."
        require_listable(len(game.players), cure)
        return exact_shapley(game)
    _require_sampling_options(samples, seed, standard_error)
    generator = np.random.default_rng(seed)
    if standard_error is None:
        assert samples is not None
        return _estimate_from_samples(game, generator, samples)
    most_orders = math.inf if samples is None else samples
    return _estimate_to_standard_error(game, generator, standard_error, most_orders)


def _require_sampling_options(samples: int | None, seed: int, standard_error: Any) -> None:
    """Refuse an option that is of the wrong type or out of range. None means not given."""
    if samples is not None:
        _require_whole("samples", samples, least=2)
    _require_whole("seed", seed, least=0)
    if samples is not None and samples > limits.SAMPLES:
        raise InputError(f"samples is over the limit of {limits.SAMPLES:,}. Give fewer.")
    if standard_error is None:
        return
    is_number = isinstance(standard_error, numbers.Real)
    largest_allowed = limits.MAGNITUDE  # a huge number, which caps every input
    if not (is_number and 0 < standard_error < largest_allowed):
        raise InputError(f"standard_error is a number above 0, not {quoted(standard_error)}.")


def _require_whole(option: str, value: object, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{option} is a whole number from {least} up, not {quoted(value)}.")


def predecessor_chances(players: int) -> list[float]:
    """Return w_s = s!(n−s−1)!/n! for s = 0, ..., n − 1.

    That is the chance that a given set of s players is just who comes before a given other player
    in a random order of all n.
    """
    return [1 / (players * math.comb(players - 1, size)) for size in range(players)]


def exact_shapley(game: TUGame) -> Floats:
    """Return the exact Shapley value, in one pass over the values of all coalitions.

    Let w_s = s!(n−s−1)!/n!, and w_−1 = w_n = 0. The Shapley value is
    φ_i = Σ_{S∋i} w_{|S|−1}·v(S) − Σ_{S∌i} w_{|S|}·v(S). Adding Σ_S w_{|S|}·v(S), which is the same
    for all players, gives Σ_{S∋i} (w_{|S|−1} + w_{|S|})·v(S). So each value is weighted only once,
    and the constant is then whatever makes the shares add up to v(N).
    """
    players = len(game.players)
    chances = predecessor_chances(players)
    weight_by_size = np.append(chances, 0.0) + np.append(0.0, chances)  # w_s + w_{s−1}
    sums = _weighted_sums_by_member(game, weight_by_size)
    constant = (whole_group_value(game) - sums.sum()) / players
    return sums + constant


def _weighted_sums_by_member(game: TUGame, weight_by_size: Floats) -> Floats:
    """Return Σ_{S∋i} weight_by_size[|S|] · v(S) for each player i.

    Call the first few players *early* and the others *late*. The table of weighted values is then
    a matrix, whose row says which late players are in S, and whose column which early ones. The
    early players' answers follow from its column sums, and the late ones' from its row sums. So
    only those sums are kept, and the matrix is never held whole.
    """
    early_count = min(_MOST_EARLY_PLAYERS, len(game.players))
    late_count = len(game.players) - early_count
    # A row's weights, one for each column, depend only on how many late players it has.
    weights_by_late_size = _weights_by_late_size(weight_by_size, early_count, late_count)
    width = 2**early_count
    column_sums = np.zeros(width)
    row_sums = np.zeros(2**late_count)
    for first_coalition, values in _values_in_pieces(game, width):  # each lies within one row
        row, first_column = divmod(first_coalition, width)
        columns = slice(first_column, first_column + len(values))
        row_weights = weights_by_late_size[row.bit_count()]
        weighted = values * row_weights[columns]
        column_sums[columns] += weighted
        row_sums[row] += weighted.sum()
    return np.append(_sums_by_member(column_sums), _sums_by_member(row_sums))


def _weights_by_late_size(
    weight_by_size: Floats, early_count: int, late_count: int
) -> list[Floats]:
    """Return a table whose entry [k][E] is `weight_by_size[|E| + k]`.

    The players are split into the first `early_count` and the last `late_count`. E is the number of
    a coalition of early players, and k is how many late players join it.
    """
    early_coalitions = np.arange(2**early_count)
    early_sizes = np.bitwise_count(early_coalitions).astype(np.intp)
    return [weight_by_size[late_size + early_sizes] for late_size in range(late_count + 1)]


def _values_in_pieces(game: TUGame, width: int) -> Iterator[tuple[int, Floats]]:
    """Yield all values as (number of the first coalition, at most `width` values)."""
    for first, block in value_blocks(game):
        for start in range(0, len(block), width):
            yield first + start, block[start : start + width]


def _sums_by_member(table: Floats) -> Floats:
    """Return for each player the sum of `table[coalition number]` over the coalitions with it."""
    sums_from_last_player = []
    while len(table) > 1:
        # The second half of the table has the last player. Adding the halves drops that player.
        without_player, with_player = table.reshape(2, -1)
        sums_from_last_player.append(with_player.sum())
        table = without_player + with_player
    return np.array(sums_from_last_player[::-1])


def _sample_batches(
    game: TUGame, generator: np.random.Generator, batch_count: int, batch_size: int
) -> Floats:
    """Return estimates [batch, player], each the mean over `batch_size` random orders."""
    players = len(game.players)
    order_count = batch_count * batch_size
    flags_per_order = players**2  # an order has n coalitions, each with a flag for every player
    orders_per_step = max(1, _MEMBERSHIP_FLAGS_PER_STEP // flags_per_order)
    means = np.zeros((batch_count, players))
    with Progress("Samples", order_count) as progress:
        for first in range(0, order_count, orders_per_step):
            orders = np.arange(first, min(first + orders_per_step, order_count))
            arrival_times = np.array([generator.permutation(players) for _ in orders])
            added = _added_on_arrival(game, arrival_times)  # [order, player]
            batch_of_order = orders // batch_size
            np.add.at(means, batch_of_order, added / batch_size)
            progress.advance(len(orders))
    return means


def _added_on_arrival(game: TUGame, arrival_times: Integers) -> Floats:
    """Return what each player adds to those who came before it, as [order, player].

    `arrival_times[order, player]` runs from 0 for the first player to n − 1 for the last.
    """
    order_count, players = arrival_times.shape
    # An order has n coalitions of n flags. If those would not fit in memory, times go in chunks.
    chunk_count = 1 + players**2 // _FLAGS_AT_ONCE
    chunks = []
    for times in np.array_split(np.arange(players), chunk_count):
        has_arrived = arrival_times[:, None, :] <= times[:, None]  # [order, time, player]
        values = coalition_values(game, has_arrived.reshape(-1, players))
        chunks.append(values.reshape(order_count, -1))
    value_by_time = np.hstack(chunks)  # [order, time]
    added_by_time = np.diff(value_by_time, prepend=0.0)
    # Each player gets what was added at the time of its own arrival.
    return np.take_along_axis(added_by_time, arrival_times, axis=1)


def _estimate_from_samples(game: TUGame, generator: np.random.Generator, samples: int) -> Estimate:
    """Return an estimate from `samples` orders, rounded up to fill batches of equal size."""
    batch_count = min(samples, _MOST_BATCHES)
    batch_size = math.ceil(samples / batch_count)
    means = _sample_batches(game, generator, batch_count, batch_size)
    return Estimate(means, draws=batch_count * batch_size)


def _estimate_to_standard_error(
    game: TUGame, generator: np.random.Generator, wanted_error: float, most_orders: float
) -> Estimate:
    """Sample until no standard error is above `wanted_error`, or orders or time run out.

    The number of batches is fixed. Each round adds 50% to the size of every batch, and so about
    50% to the time spent. A round that would end past the time limit is not started.

    All batches have one size, which the first round rounds up. So that round can pass `most_orders`
    by less than one order for each batch. A later round never passes `most_orders`.
    """
    started = time.monotonic()
    seconds_allowed = time_left()
    batch_count = int(min(most_orders, _MOST_BATCHES))
    first_orders = max(_FIRST_ORDERS, _FIRST_ORDERS_PER_PLAYER * len(game.players))
    batch_size = math.ceil(min(most_orders, first_orders) / batch_count)
    means = _sample_batches(game, generator, batch_count, batch_size)  # [batch, player]
    while True:
        order_count = batch_count * batch_size
        error = standard_errors(means, order_count).max()
        if error <= wanted_error:
            break
        room_in_batch = most_orders / batch_count - batch_size
        extra_size = int(min(batch_size // 2, room_in_batch))
        if extra_size < 1:
            _give_notice_of_early_stop(error, order_count, limiting_flag="--samples")
            break
        seconds_so_far = time.monotonic() - started
        seconds_after_next_round = _TIME_GROWTH_PER_ROUND * seconds_so_far
        if seconds_after_next_round > seconds_allowed:
            _give_notice_of_early_stop(error, order_count, limiting_flag="--time-limit")
            break
        extra_means = _sample_batches(game, generator, batch_count, extra_size)
        means = (batch_size * means + extra_size * extra_means) / (batch_size + extra_size)
        batch_size += extra_size
    return Estimate(means, draws=order_count)


def _give_notice_of_early_stop(error: float, order_count: int, limiting_flag: str) -> None:
    """Tell the user what standard `error` was reached, and which flag kept it from falling."""
    tell_user(
        f"sampling stopped at a standard error of {error:.3g}, after {order_count:,} "
        f"orders. Raise {limiting_flag} to go further."
    )
