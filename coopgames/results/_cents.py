"""Rounding a table of bills to cents without letting errors pile up."""

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.tolerance import CENT_BITS, RESIDUAL
from coopgames.games._tree import Tree


def round_to_cents(bills: Floats, costs: Floats, tree: Tree | None = None) -> Floats:
    """Whole cents, players × periods.

    Each bill goes to the cent just below or above it, and each period adds up to its cost
    rounded to the cent. Apart from that rounding of the costs, what a player pays from any
    period on stays within a cent of the exact amount.

    Fractions are cleared one binary digit at a time. The bills that have the digit are paired
    within each period and, neighbour to neighbour, within each player; one of each pair goes
    up and the other down. So a player's running error grows by at most that digit's value.

    >>> round_to_cents(np.array([[100 / 3], [260 / 3]]), np.array([120.0]))
    array([[3333.],
           [8667.]])
    """
    exact = bills * 100
    whole = np.floor(exact)
    # Bills that miss their period's cost keep their own total.
    totals = exact.sum(axis=0)
    totals = np.where(np.abs(totals - costs * 100) < 0.25, costs * 100, totals)
    spare = np.sign(totals) * np.floor(np.abs(totals) + 0.5 + RESIDUAL) - whole.sum(axis=0)
    if tree and not tree.is_line:
        return whole + _raised_on_a_tree(exact - whole, spare, tree)
    # Reversed in time, because stability concerns the sums from a period on.
    target = (exact - whole)[:, ::-1] * 2**CENT_BITS
    fractions = np.ascontiguousarray(_fit(target, spare[::-1] * 2**CENT_BITS))
    flat, wanted = fractions.reshape(-1), target.ravel()
    for bit in range(CENT_BITS):
        odd = np.flatnonzero(flat >> bit & 1)
        if len(odd):
            up = _alternate(*np.divmod(odd, bills.shape[1]), wanted[odd] - flat[odd])
            flat[odd] += np.where(up, 1 << bit, -(1 << bit))
    return whole + (fractions[:, ::-1] >> CENT_BITS) + 0.0


def _raised_on_a_tree(fractions: Floats, spare: Floats, tree: Tree) -> Floats:
    """From the leaves up, the spare cents go to those whom rounding has favoured most so far."""
    raised, short = np.zeros(fractions.shape), fractions.copy()
    for node in reversed(range(len(spare))):
        claims = np.where(fractions[:, node] > 0, short[:, node], -np.inf)
        raised[np.argsort(-claims, kind="stable")[: max(int(spare[node]), 0)], node] = 1.0
        if node:
            errors = short[:, node] - raised[:, node]
            short[:, tree.parents[node]] += tree.probabilities[node] * errors
    return raised


def _fit(fractions: Floats, totals: Floats) -> Integers:
    """Whole numbers from 0 to 2^CENT_BITS near `fractions`, whose columns add up to `totals`."""
    fitted = np.round(fractions).astype(np.int64)
    for column, total in zip(fitted.T, totals.tolist(), strict=True):
        gap = int(total) - int(column.sum())
        room = np.where(column % 2**CENT_BITS, 2**CENT_BITS - column if gap > 0 else column, 0)
        if gap and room.any():
            steps = np.cumsum(room) / room.sum() * min(abs(gap), room.sum())
            column += np.sign(gap) * np.diff(np.round(steps), prepend=0).astype(np.int64)
    return fitted


def _alternate(rows: Integers, columns: Integers, wish: Floats) -> Flags:
    """Mark one cell of each pair, given cells in row order and an even number in each column."""
    count, everyone = len(rows), np.arange(len(rows))
    by_column = np.argsort(columns.astype(np.uint16), kind="stable")
    in_column = np.empty(count, dtype=np.intp)
    in_column[by_column] = by_column[everyone ^ 1]
    rank = everyone - np.searchsorted(rows, rows)
    in_row = everyone + 1 - 2 * (rank & 1)
    # The last cell of a row may lack a neighbour. Such cells pair up among themselves.
    single = np.flatnonzero((in_row == count) | (rows[in_row % count] != rows))
    in_row[single] = single[np.arange(len(single)) ^ 1]
    # The pairs form cycles. Two steps along one lead to a cell that goes the same way.
    step, leader = in_row[in_column], everyone
    while not np.array_equal(further := np.minimum(leader, leader[step]), leader):
        leader, step = further, step[step]
    pull = np.bincount(leader, wish, minlength=count)
    own, other = pull[leader], pull[leader[in_column]]
    return (own > other) | ((own == other) & (leader < leader[in_column]))
