"""Finds the coalitions that gain by leaving: which methods run, in what order, and how finely.

There are three methods. A certificate is the game's own bound on every gain. Listing values every
coalition. A search first guesses at likely coalitions, and then solves for the worst. Each writes
into an `Audit`, where a period is "settled" once its largest gain is known. `bills` are players ×
periods.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.tolerance import SIGNIFICANT_FRACTION, TOLERANCE
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import cost_sign, rounding_error_of, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._certificate import certify
from coopgames.stability._consistency import absolute_bills, excess_tolerances, noise_in
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._search import guess_blockers, offers_search, search_exactly
from coopgames.stability._searches import is_searched_by_prices

_QUICK_LISTING_WORK = 2**33  # 2^n × T², above which a game's search is tried instead
_QUICK_LISTING_PLAYERS = 20
_TINY_STAKE_FRACTION = 1e-5  # of the money scale; the usual tolerance could hide its gain
_SHARE_MARGIN_FRACTION = TOLERANCE  # of each share, in the second look
_SECOND_LOOK_SECONDS = 5.0


class Allowance(NamedTuple):
    """The gain from leaving that is excused, beyond the tolerance. One number, or one a period."""

    per_coalition: Floats | float = 0.0
    per_member: Floats | float = 0.0


NO_ALLOWANCE = Allowance()


def should_list(game: Game) -> bool:
    """Whether listing every coalition is the best way to find each period's worst."""
    first_subgame = subgame_of(game, 0)
    if is_searched_by_prices(first_subgame) or first_subgame.prefers_search():
        return False
    players = len(game.players)
    if players <= _QUICK_LISTING_PLAYERS:
        # Each coalition is valued in each period's subgame, which spans up to all the periods.
        listing_work = 2**players * len(game.periods) ** 2
        if listing_work <= _QUICK_LISTING_WORK:
            return True
    # Listing is slow, so it is chosen only if it is possible and there is no other way.
    return players <= limits.LISTED_PLAYERS and not offers_search(game)


def run_methods(audit: Audit, method: str, guess_only: bool = False) -> None:
    """Fill in the audit by the named method, or for "auto" by each in turn until it is settled.

    With `guess_only`, the search tries likely coalitions and proves nothing.
    """
    if method == "certificate":
        certify(audit)
    elif method == "exhaustive":
        list_coalitions(audit)
    elif method == "search":
        _run_search(audit, guess_only)
    else:
        _run_until_settled(audit, guess_only)


def _run_until_settled(audit: Audit, guess_only: bool) -> None:
    """Try the certificate, then listing if it suits the game, and then the search."""
    certify(audit)
    if audit.is_settled.all():
        return
    if should_list(audit.game):
        list_coalitions(audit, may_search=offers_search(audit.game))
        if audit.is_settled.all() or not time_left():
            return
    _run_search(audit, guess_only)


def _run_search(audit: Audit, guess_only: bool) -> None:
    """Try likely coalitions in the open periods, and unless `guess_only` search those exactly."""
    guess_blockers(audit)
    if not guess_only:
        search_exactly(audit)


def least_stake_if_tiny(game: Game, bills: Floats) -> float | None:
    """The smallest player's stake, if it is tiny beside the game's money. Otherwise None.

    A stake is the sum of a player's absolute bills. In a small static game it is at least the
    player's absolute value alone. Stakes that are only rounding noise do not count.
    """
    stakes = absolute_bills(bills).sum(axis=1)
    if isinstance(game, TUGame) and len(game.players) <= limits.LISTED_PLAYERS:
        stakes = np.maximum(stakes, np.abs(game.alone()))
    least_stake = float(stakes[stakes > rounding_error_of(game)].min(initial=np.inf))
    if least_stake < _TINY_STAKE_FRACTION * game.money_scale:
        return least_stake
    return None


def new_audit(game: Game, bills: Floats, allowance: Allowance) -> Audit:
    """An audit of the bills in which nothing is settled yet.

    The allowance per member moves each player's shares in its favour. The allowance per coalition
    is added to the tolerance.
    """
    shares = game.scenario_tree.remaining(bills)  # each player's bills from each period on
    if np.any(allowance.per_member):
        shares = shares - cost_sign(game) * allowance.per_member
    # A coalition may gain exactly what is allowed, and a rounding error must not make it block.
    allowed_gain = allowance.per_coalition * (1 + TOLERANCE)
    return Audit(game, shares, tolerance=excess_tolerances(game, bills) + allowed_gain)


def find_blocking(
    game: Game, bills: Floats, run: Callable[[Audit], None], allowance: Allowance = NO_ALLOWANCE
) -> Audit:
    """Audit the bills: `run` looks for coalitions that gain more than the allowance.

    The usual tolerance is a fraction of the whole group's money, and could hide a small player's
    gain. If there is such a player, a second audit is made with a finer tolerance. The second audit
    is returned only if it finds a blocking coalition.
    """
    audit = new_audit(game, bills, allowance)
    run(audit)
    if not audit.proves_stability:
        return audit
    least_stake = least_stake_if_tiny(game, bills)
    if least_stake is None:
        return audit
    second_look = _finer_audit(audit, bills, allowance, least_stake)
    with for_at_most_seconds(_SECOND_LOOK_SECONDS):
        run(second_look)
    if second_look.blockers:
        return second_look
    return audit


def _finer_audit(audit: Audit, bills: Floats, excused_gain: Allowance, least_stake: float) -> Audit:
    """A new audit that can see the gain of a small player, whose money is only `least_stake`.

    The first `audit` has one tolerance for all coalitions, which grows with everyone's money. The
    new audit instead moves each player's share in the player's favour, by a tiny fraction of that
    share. So the new common tolerance can be small enough for the small player.

    Both audits ignore the `excused_gain`, such as a gain that comes from rounding bills to cents.
    """
    game = audit.game
    share_margins = _SHARE_MARGIN_FRACTION * np.abs(audit.shares)
    lenient_shares = audit.shares - cost_sign(game) * share_margins
    floating_point_error = noise_in(game, bills)
    least_visible_gain = SIGNIFICANT_FRACTION * least_stake
    fine_tolerance = excused_gain.per_coalition + floating_point_error + least_visible_gain
    return Audit(game, lenient_shares, np.minimum(audit.tolerance, fine_tolerance))
