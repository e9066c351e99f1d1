"""Rounding a table of bills to cents without letting errors pile up.

Every bill is rounded down, which leaves each period some *spare* cents. Those are handed out by
*raising* some of the bills by one cent. `fractions[player, period]` is what rounding down took off
each bill, in cents. On a line of periods, fractions are counted in whole *units*, of which a cent
has `_UNITS_PER_CENT` = 2^`CENT_BITS`. This module sees only arrays and a tree.
"""

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.tolerance import CENT_BITS, FEASIBILITY_TOLERANCE
from coopgames.games._tree import Tree
from coopgames.results._pairing import raise_one_of_each_pair

_UNITS_PER_CENT = 2**CENT_BITS  # fractions of a cent are worked on as whole numbers of these units
_MOST_CENTS_OFF_COST = 0.25  # bills whose sum is this near to a period's cost are taken to pay it


def round_to_cents(bills: Floats, costs: Floats, tree: Tree | None = None) -> Floats:
    """Return `bills[player, period]` as whole numbers of cents. `costs` is by period.

    Each bill goes to the cent just below or above it, and each period adds up to its cost
    rounded to the cent. Apart from that rounding of the costs, each player's total over the
    remaining periods is always within a cent of the exact total.

    >>> round_to_cents(np.array([[100 / 3], [260 / 3]]), np.array([120.0]))
    array([[3333.],
           [8667.]])
    """
    exact_cents = bills * 100
    rounded_down = np.floor(exact_cents)
    fractions = exact_cents - rounded_down
    spare_cents = _period_totals_in_cents(exact_cents, costs) - rounded_down.sum(axis=0)
    if tree and not tree.is_line:
        return rounded_down + _raised_on_a_tree(fractions, spare_cents, tree)
    # `_raised_on_a_line` keeps running totals close. Reversed, these are the remaining totals.
    raised_backwards = _raised_on_a_line(fractions[:, ::-1], spare_cents[::-1])
    return rounded_down + raised_backwards[:, ::-1] + 0.0  # adding 0.0 turns −0 into 0


def _period_totals_in_cents(exact_cents: Floats, costs: Floats) -> Floats:
    """Return what each period's bills must add up to, in whole cents with halves away from 0.

    That is the period's cost, unless its bills do not pay that. Then it is their own total.
    """
    cost_cents = costs * 100
    billed_cents = exact_cents.sum(axis=0)
    pays_cost = np.abs(billed_cents - cost_cents) < _MOST_CENTS_OFF_COST
    totals = np.where(pays_cost, cost_cents, billed_cents)
    # `FEASIBILITY_TOLERANCE` rounds up a half that floating point has made slightly less than a
    # half.
    return np.sign(totals) * np.floor(np.abs(totals) + 0.5 + FEASIBILITY_TOLERANCE)


def _raised_on_a_line(fractions: Floats, spare_cents: Floats) -> Integers:
    """Return 1 for each bill [player, period] that is raised, and 0 for the others.

    The fractions of a cent are cleared one bit at a time, from the lowest bit. The bills that have
    the bit are paired within each period, and also paired in time order within each player. In
    every pair, one bill goes up by the bit's value and the other goes down. So every period keeps
    its sum, and a player's running error grows by at most the bit's value. In the end each fraction
    is 0 or a whole cent.
    """
    period_count = fractions.shape[1]
    exact_units = fractions * _UNITS_PER_CENT
    units = _whole_units(exact_units, period_totals=spare_cents * _UNITS_PER_CENT)
    # From here on both are flat, and a cell is a bill's position in them.
    units = units.ravel()
    exact_units = exact_units.ravel()
    for bit in range(CENT_BITS):
        bit_value = 1 << bit
        cells = np.flatnonzero(units & bit_value)
        if cells.size:
            players, periods = np.divmod(cells, period_count)
            shortfalls = exact_units[cells] - units[cells]  # the underbilled should go up first
            goes_up = raise_one_of_each_pair(rows=players, columns=periods, priorities=shortfalls)
            units[cells] += np.where(goes_up, bit_value, -bit_value)
    return units.reshape(fractions.shape) // _UNITS_PER_CENT


def _raised_on_a_tree(fractions: Floats, spare_cents: Floats, tree: Tree) -> Floats:
    """Return 1 for each bill [player, node] that is raised, and 0 for the others.

    From the leaves up, a node's spare cents go to the players whom rounding has underbilled most
    from that node on, in expectation. A bill that is whole cents already comes last.
    """
    raised = np.zeros(fractions.shape)
    underbilled = fractions.copy()  # from each node on, before that node's own spare cents
    for node in reversed(range(len(spare_cents))):
        priority = np.where(fractions[:, node] > 0, underbilled[:, node], -np.inf)
        players_by_priority = np.argsort(-priority, kind="stable")
        cents = max(int(spare_cents[node]), 0)
        raised[players_by_priority[:cents], node] = 1.0
        is_root = node == 0
        if not is_root:
            still_underbilled = underbilled[:, node] - raised[:, node]
            chance_from_parent = tree.probabilities[node]
            underbilled[:, tree.parents[node]] += chance_from_parent * still_underbilled
    return raised


def _whole_units(exact_units: Floats, period_totals: Floats) -> Integers:
    """Round `exact_units[player, period]` to whole numbers that add up to `period_totals`."""
    units = np.round(exact_units).astype(np.int64)
    for period, total in enumerate(period_totals.tolist()):
        gap = int(total) - int(units[:, period].sum())
        if gap:
            units[:, period] += _changes_to_close_gap(units[:, period], gap)
    return units


def _changes_to_close_gap(units: Integers, gap: int) -> Integers:
    """Return whole changes to one period's `units` that add up to `gap`, as far as they can.

    Each entry must stay between 0 and a whole cent, and one that is at either end stays there. The
    gap is shared in proportion to how far each entry can move.
    """
    if gap > 0:
        headroom = _UNITS_PER_CENT - units
    else:
        headroom = units
    is_whole_cent = units % _UNITS_PER_CENT == 0
    headroom = np.where(is_whole_cent, 0, headroom)
    if not headroom.any():
        return np.zeros_like(units)
    total_change = min(abs(gap), headroom.sum())
    # Rounding the running sums, and not each change, keeps their total exact.
    running_parts = np.cumsum(headroom) / headroom.sum()  # these rise to 1
    running_changes = np.round(running_parts * total_change)
    changes = np.diff(running_changes, prepend=0).astype(np.int64)
    return np.sign(gap) * changes
