"""The figures that studies can take of any result.

`result` is a `coopgames.Result`. A player's *value alone* is its cost or profit without the others,
and its *saving* is what it gains over that. Both are NaN where they are not proved.
"""

from typing import Any

import numpy as np

from coopgames._support.tolerance import TOLERANCE
from coopgames.hookspecs import Metric


def gini(result: Any) -> float:
    """The mean difference between two players' savings, over twice the mean saving.

    It is NaN unless the savings add up to clearly more than 0.
    """
    savings = np.sort(result.savings)
    count = len(savings)
    is_clearly_positive = savings.sum() > TOLERANCE * np.abs(result.alone).sum()  # False for NaN
    if not is_clearly_positive:
        return np.nan
    # In the sum of |a − b| over all pairs, a saving is added once for each that is below it, and
    # subtracted once for each that is above it.
    counts_below = np.arange(count)
    counts_above = count - 1 - counts_below
    sum_of_differences = (counts_below - counts_above) @ savings
    return float(sum_of_differences / (count * savings.sum()))


def least_saving(result: Any) -> float:
    """The least ratio saving / |value alone|, among the players whose value alone is not 0."""
    has_value_alone = result.alone != 0
    if not has_value_alone.any():
        return np.nan
    relative_savings = result.savings[has_value_alone] / np.abs(result.alone[has_value_alone])
    return float(relative_savings.min())


def least_saving_bound(result: Any) -> float:
    """What `least_saving` is proved to be at least.

    Players whose value alone is surely 0 are left out. It is NaN if that leaves nobody, or if a
    value alone may or may not be 0, since that player's own bound is then NaN.
    """
    least_alone, most_alone = result.alone_bounds.T
    is_surely_zero = (least_alone == 0) & (most_alone == 0)
    if is_surely_zero.all():
        return np.nan
    lower_bounds = result.relative_saving_bounds[:, 0]
    return float(lower_bounds[~is_surely_zero].min())


def worst_excess(result: Any) -> float:
    """The most that a coalition gains by leaving: 0 if none does, NaN if the check is partial."""
    stability = result.stability
    if not stability.complete:
        return np.nan
    if stability.worst is None:
        return 0.0
    return float(stability.worst.excess)


def swing(result: Any) -> float:
    """How unsteady the bills are: the sum of |bill − previous bill| over the sum of |bill|.

    The sums run over all players and periods. On a tree, they are expected values.
    """
    tree = result.game.scenario_tree
    bills = result.bills  # [player, node]
    after_root = slice(1, None)  # the nodes that have a previous bill
    previous_bills = bills[:, tree.parents[after_root]]
    changes = np.abs(bills[:, after_root] - previous_bills)
    chances_from_root = tree.chances[after_root]
    expected_changes = changes @ chances_from_root
    expected_money = tree.expected(np.abs(bills)).sum()
    if not expected_money:
        return 0.0
    return float(expected_changes.sum() / expected_money)


METRICS = [
    Metric("gini", gini, "The Gini index of the players' savings"),
    Metric("least-saving", least_saving, "The least saving, relative to the value alone"),
    Metric("least-saving-bound", least_saving_bound, "What that is proved to be at least"),
    Metric("worst-excess", worst_excess, "The most that a coalition gains, if that is proved"),
    Metric("swing", swing, "How much bills change between periods, relative to their size"),
]
