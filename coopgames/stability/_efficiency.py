"""Whether the bills add up in each period, and what rounding to cents excuses."""

from collections.abc import Iterator

import numpy as np

from coopgames._support import tolerance
from coopgames._support.arrays import Floats
from coopgames.games._game import Game, sign
from coopgames.stability._consistency import period_costs, slack_of
from coopgames.stability._verdict import (
    Imbalance,
)


def _slack(game: Game, bills: Floats, rounded: bool) -> Floats:
    """How far each period's bills may miss its cost.

    If they are `rounded`, each bill that is not 0 adds just under a cent, and a period gets at
    least half a cent.
    """
    if not rounded:
        return slack_of(game, bills)
    bills_per_period = np.count_nonzero(bills, axis=0)
    cents = np.maximum(bills_per_period - 0.01, 0.5)
    return slack_of(game, bills) + cents * tolerance.CENT


def find_imbalances(game: Game, bills: Floats, rounded: bool) -> tuple[Imbalance, ...]:
    """The periods whose bills (players × periods) miss the cost by more than the slack."""
    billed = bills.sum(axis=0)
    costs = period_costs(game)
    gaps = np.abs(billed - costs)
    # The first test is the stricter one, and spares most splits a pass over all bills.
    if (gaps <= tolerance.TOLERANCE * np.abs(costs)).all():
        return ()
    wrong = np.flatnonzero(gaps > _slack(game, bills, rounded))
    return tuple(Imbalance(game.periods[t], float(billed[t]), float(costs[t])) for t in wrong)


def adds_up(game: Game, bills: Floats, rounded: bool) -> bool:
    """Whether the bills pay each period's cost along some optimal plan."""
    return any(True for _ in matching_plans(game, bills, rounded))


def matching_plans(game: Game, bills: Floats, rounded: bool) -> Iterator[Game]:
    """The game along each optimal plan that the bills pay for (Definition 2), ours first."""
    if not find_imbalances(game, bills, rounded):
        yield game
    for other in game.tied_plans(bills.sum(axis=0), _slack(game, bills, rounded)):
        if not find_imbalances(other, bills, rounded):
            yield other


def _rounding_allowance(
    game: Game, bills: Floats, rounded: bool
) -> tuple[Floats | float, Floats | float]:
    """The gain that rounding could explain in each period: a whole group's, and each member's.

    Our invoices keep each player within a cent, once each period's cost is itself rounded. Bills
    that miss a period's cost by more were rounded one by one, and each may be half a cent off.
    """
    if not rounded:
        return 0.0, 0.0
    costs = period_costs(game)
    tree = game.scenario_tree
    gaps = sign(game) * (bills.sum(axis=0) - costs)
    overbilled = np.clip(gaps, 0, _slack(game, bills, True))
    per_member: float | Floats = tolerance.CENT * (1 + len(costs) * 2 ** (1 - tolerance.CENT_BITS))
    if not tree.is_line:  # where only each bill is sure to be within a cent
        per_member = tree.remaining(np.full(len(costs), tolerance.CENT))
    elif (np.abs(gaps) > tolerance.CENT / 2 + slack_of(game, bills)).any():
        per_member = np.maximum(
            per_member, tree.remaining(np.where(bills.any(axis=0), tolerance.CENT / 2, 0))
        )
    return tree.remaining(overbilled), per_member
