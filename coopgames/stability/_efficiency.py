"""Whether the bills add up to the plan's cost in each period, and what rounding to cents excuses.

This is stage-wise efficiency, (4a) and (4b) in Toriello and Uhan (2013):

    Σ_{i∈N} χ_i^t = the plan's cost in t   for every period t.

The `bills` χ are players × periods. If they are `rounded`, they were rounded to whole cents.
"""

from collections.abc import Iterator

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.tolerance import CENT, CENT_BITS, TOLERANCE
from coopgames.games._game import Game
from coopgames.games._queries import cost_sign
from coopgames.stability._blocking import NO_ALLOWANCE, Allowance
from coopgames.stability._consistency import excess_tolerances, period_costs
from coopgames.stability._verdict import Imbalance, Stability

_HUNDREDTH_OF_A_CENT = 0.01  # n rounded bills cannot miss their sum by a full n cents


def find_imbalances(game: Game, bills: Floats, rounded: bool) -> tuple[Imbalance, ...]:
    """The periods whose bills miss the cost of the game's own plan by more than is allowed."""
    billed = bills.sum(axis=0)
    costs = period_costs(game)
    gaps = np.abs(billed - costs)
    # This test is the stricter one, and spares most splits a further pass over all bills.
    if (gaps <= TOLERANCE * np.abs(costs)).all():
        return ()
    unbalanced = np.flatnonzero(gaps > _allowed_gaps(game, bills, rounded))
    return tuple(Imbalance(game.periods[t], float(billed[t]), float(costs[t])) for t in unbalanced)


def _allowed_gaps(game: Game, bills: Floats, rounded: bool) -> Floats:
    """How far each period's bills may miss its cost.

    Floating-point error is always allowed. Rounded bills get just under one cent more for each bill
    that is not 0. If all are 0, they get half a cent, since the cost itself may have been rounded.
    """
    if not rounded:
        return excess_tolerances(game, bills)
    bills_per_period = np.count_nonzero(bills, axis=0)
    allowed_cents = np.maximum(bills_per_period - _HUNDREDTH_OF_A_CENT, 0.5)
    return excess_tolerances(game, bills) + allowed_cents * CENT


def matching_plans(game: Game, bills: Floats, rounded: bool) -> Iterator[Game]:
    """Yield the game along each optimal plan whose period costs the bills pay, its own plan first.

    Optimal plans may tie, and the bills may pay for any of them (the paper's Definition 2).
    """
    if not find_imbalances(game, bills, rounded):
        yield game
    for tied_game in game.tied_plans(bills.sum(axis=0), _allowed_gaps(game, bills, rounded)):
        if not find_imbalances(tied_game, bills, rounded):
            yield tied_game


def adds_up(game: Game, bills: Floats, rounded: bool) -> bool:
    """Whether the bills pay each period's cost along some optimal plan."""
    return any(True for _ in matching_plans(game, bills, rounded))


def rounding_allowance(game: Game, bills: Floats, rounded: bool) -> Allowance:
    """The gain from leaving that rounding to cents could explain, in each period.

    Each coalition may gain as much as rounding overbilled the whole group from that period on. It
    may also gain about a cent for each of its members.
    """
    if not rounded:
        return NO_ALLOWANCE
    overbilled = cost_sign(game) * (bills.sum(axis=0) - period_costs(game))
    overbilled_by_rounding = np.clip(overbilled, 0, _allowed_gaps(game, bills, rounded=True))
    return Allowance(
        per_coalition=game.scenario_tree.remaining(overbilled_by_rounding),
        per_member=_member_rounding_error(game, bills, overbilled),
    )


def could_rounding_explain(game: Game, bills: Floats, stability: Stability) -> bool:
    """Whether every imbalance and gain in the verdict is within the allowance for cents.

    This does not prove the bills stable under that allowance. A verdict lists only one coalition
    for each period, and a smaller coalition is allowed less.
    """
    if find_imbalances(game, bills, rounded=True):
        return False
    allowance = rounding_allowance(game, bills, rounded=True)
    per_coalition = excess_tolerances(game, bills) + allowance.per_coalition
    per_member = np.broadcast_to(allowance.per_member, len(game.periods))
    position_of = {label: position for position, label in enumerate(game.periods)}

    def allowed_gain(period: str, member_count: int) -> float:
        position = position_of[period]
        return float(per_coalition[position] + member_count * per_member[position])

    for found in stability.blocking:
        if found.excess > allowed_gain(found.period, len(found.coalition)):
            return False
    for obstacle in stability.obstacles:
        largest_size = max(map(len, obstacle.groups), default=0)
        if obstacle.least_gain > allowed_gain(obstacle.period, largest_size):
            return False
    return True


def _member_rounding_error(game: Game, bills: Floats, gaps: Floats) -> Floats | float:
    """The most by which rounding can move one player's bills from each period on.

    `gaps` are the amounts by which each period's bills miss its cost. There are three cases:

    1. The periods form a scenario tree. Each bill that coopgames rounds may be off by a cent.
    2. The periods form a line, and coopgames rounded the bills. A player's rounding errors then
       offset each other, so the player's sum is off by about one cent in all.
    3. The periods form a line, and someone rounded each bill on its own, by up to half a cent.
    """
    tree = game.scenario_tree
    period_count = len(gaps)
    if not tree.is_line:
        cent_per_bill = np.full(period_count, CENT)
        return tree.remaining(cent_per_bill)
    error_of_our_invoices = _invoice_rounding_error(period_count)
    if not _were_rounded_singly(game, bills, gaps):
        return error_of_our_invoices
    half_cent_per_bill = np.where(bills.any(axis=0), CENT / 2, 0)
    return np.maximum(error_of_our_invoices, tree.remaining(half_cent_per_bill))


def _were_rounded_singly(game: Game, bills: Floats, gaps: Floats) -> bool:
    """Whether the `gaps` show that each bill was rounded on its own, and not by coopgames.

    A gap is a period's total of bills less its cost. Coopgames keeps each gap within half a cent.
    """
    largest_gaps_of_our_invoices = CENT / 2 + excess_tolerances(game, bills)
    return bool((np.abs(gaps) > largest_gaps_of_our_invoices).any())


def _invoice_rounding_error(period_count: int) -> float:
    """The most by which our own invoices move one player's bills from any period on.

    They keep that sum within a cent. But they first cut each bill to `CENT_BITS` binary digits of a
    cent, for which each period is allowed twice the last of those digits.
    """
    last_digit_in_cents = 2.0**-CENT_BITS
    return CENT * (1 + period_count * 2 * last_digit_in_cents)
