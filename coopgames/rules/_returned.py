"""Checking what a rule's function returned, and clearing it of dust.

*Dust* is an amount so small that it can only be rounding error. It is left where a rule subtracts
amounts that are far above the total. A *replicate* is one answer of a rule: an exact rule gives
one, and a rule that samples gives several. Arrays are [replicate, player] for a static game, and
[replicate, player, period] for a dynamic one.
"""

from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.errors import RuleError
from coopgames._support.places import source_location_of
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import (
    rounding_error_of,
    whole_group_value_or_exact_zero,
)
from coopgames.rules._rule import Rule


def checked_replicates(rule: Rule, game: Game, returned: Any) -> Floats:
    """Return the rule's replicates as an array, if they are finite and have the game's shape.

    `returned` has the replicates along its first axis, even if there is only one.
    """
    shape: tuple[int, ...]
    if isinstance(game, TUGame):
        shape = (len(game.players),)
        cure = "Return a list or an array of shares, in the order of game.players"
    else:
        shape = (len(game.players), len(game.periods))
        cure = "Return an array with a row for each player and a column for each period"
    try:
        replicates = np.asarray(returned, dtype=float)
    except (TypeError, ValueError):
        raise _bad_answer(rule, f"something other than numbers. {cure}") from None
    returned_shape = replicates.shape[1:]
    if returned_shape != shape:
        raise _bad_answer(rule, f"an array of shape {returned_shape}, not {shape}. {cure}")
    if not np.isfinite(replicates).all():
        raise _bad_answer(rule, "a share that is not a finite number")
    return replicates


def _bad_answer(rule: Rule, what: str) -> RuleError:
    return RuleError(f"it returned {what}. See {source_location_of(rule.compute)}.")


def cleared_of_dust(game: Game, bills: Floats) -> Floats:
    """Return an exact rule's one replicate, mended where dust keeps it from adding up."""
    if not isinstance(game, TUGame):
        return _zero_periods_of_only_dust(game, bills)
    total = whole_group_value_or_exact_zero(game)
    if total == 0:
        return _clear_dust_for_total_of_zero(game, bills)
    return _spread_gap_if_dust(game, bills, total)


def _zero_periods_of_only_dust(game: Game, bills: Floats) -> Floats:
    """Return the bills, with 0 throughout each period in which every bill is dust."""
    # This is the largest absolute bill of each period, without a copy of all bills.
    replicates_and_players = (0, 1)
    highest = bills.max(axis=replicates_and_players)
    lowest = bills.min(axis=replicates_and_players)
    largest_by_period = np.maximum(highest, -lowest)
    has_only_dust = largest_by_period <= rounding_error_of(game)
    is_zero_already = not bills[..., has_only_dust].any()
    if is_zero_already:
        return bills
    return np.where(has_only_dust, 0.0, bills)


def _spread_gap_if_dust(game: TUGame, shares: Floats, total: float) -> Floats:
    """If the shares miss `total` by more than the checks allow, but only by dust, spread the gap.

    The checks allow a fraction of the total. Dust is a fraction of the stand-alone values, which a
    rule may have subtracted, and which can be far above the total. In every other case the shares
    are returned unchanged.
    """
    gap = total - shares.sum()
    gap_allowed_by_checks = TOLERANCE * abs(total)
    if abs(gap) <= gap_allowed_by_checks:
        return shares
    if len(game.players) > limits.LISTED_PLAYERS:  # the stand-alone values may take too long
        return shares
    largest_dust = NOISE * np.abs(game.alone()).sum()
    if abs(gap) <= largest_dust:
        return shares + gap / shares.size
    return shares


def _clear_dust_for_total_of_zero(game: TUGame, shares: Floats) -> Floats:
    """Return the shares of a game with v(N) = 0, with each share and their sum made 0 if dust.

    A verdict's tolerance on the sum is a fraction of v(N), so here the sum must be exactly 0.

    Dust is cleared in two passes. The first uses the rounding error of the game's total money. The
    second also allows for that of the stand-alone values, which may be slow to compute.
    """
    shares = tiny_to_zero(shares, rounding_error_of(game))
    if not _may_have_dust(game, shares):
        return shares
    largest_dust = _largest_dust_given_values_alone(game)
    shares = tiny_to_zero(shares, largest_dust)
    sum_is_dust = abs(shares.sum()) <= largest_dust * shares.size  # each share may add its own
    if shares.any() and sum_is_dust:
        return _shifted_to_sum_of_zero(shares)
    return shares


def _may_have_dust(game: TUGame, shares: Floats) -> bool:
    """Whether a share, or the shares' sum, is not 0 but negligible beside the game's money."""
    sizes = np.abs(np.append(shares, shares.sum()))
    is_negligible = (sizes > 0) & (sizes <= TOLERANCE * game.money_scale)
    return bool(is_negligible.any())


def _largest_dust_given_values_alone(game: TUGame) -> float:
    """The largest amount that is both negligible and explained by rounding.

    A rule may have added up the stand-alone values, and lost the fraction `NOISE` of their sum.
    """
    negligible = TOLERANCE * game.money_scale
    explained_by_rounding = rounding_error_of(game) + NOISE * float(np.abs(game.alone()).sum())
    return min(negligible, explained_by_rounding)


def _shifted_to_sum_of_zero(shares: Floats) -> Floats:
    """Take the shares' sum off them in proportion to their sizes, so that a 0 stays 0."""
    sizes = np.abs(shares)
    return shares - shares.sum() * sizes / sizes.sum()
