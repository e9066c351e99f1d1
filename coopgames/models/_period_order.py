"""Checking the order in which the user gave the periods, by their labels and the model's rows.

Periods in the wrong order, such as months sorted by name, make another game than the one meant. Two
periods are *linked* if some row has variables of just those two, as a stock balance has. This
module only adds a caveat, and changes no model.
"""

from typing import Any

import numpy as np

from coopgames._support.arrays import Integers
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames.models._owning import Labels

_Link = tuple[int, int]
"""The positions of two linked periods, the earlier first."""


def warn_if_periods_are_out_of_order(weights: Any, times: Integers, labels: Labels) -> None:
    """Add a caveat if the time labels fall, or if the rows chain the periods in another order.

    `weights` is the sparse rows × variables matrix. `times` has each variable's position among the
    time labels, and is negative where it has none.
    """
    if labels.times_run_backwards():
        tell_user(
            f"The periods run backwards, from {quoted(labels.times[0])} to "
            f"{quoted(labels.times[-1])}. Check that they are given in the order of time.",
            caveat=True,
        )
        return
    periods = labels.tree.nodes
    # With fewer than three periods, none can be wrongly given between two others.
    if len(periods) < 3 or not labels.tree.is_line:
        return
    links = _links_between_periods(weights, times, labels)
    neighbours = {(period, period + 1) for period in range(len(periods) - 1)}
    given_order_fits = neighbours.issubset(links)
    if given_order_fits or not _is_one_chain(links, len(periods)):
        return
    early, late = min(links - neighbours)
    tell_user(
        f"The model's rows lead from {quoted(periods[early])} straight to {quoted(periods[late])}, "
        f"but {quoted(periods[early + 1])} was given between them. Check that the periods are "
        "given in the order of time.",
        caveat=True,
    )


def _links_between_periods(weights: Any, times: Integers, labels: Labels) -> set[_Link]:
    """Return each pair of billing periods for which some row has variables of just those two.

    `times` has each variable's position among the time labels, and is negative where it has none.
    """
    from scipy.sparse import csr_array

    entries = weights.tocoo()  # each has a `row`, and its variable as `col`
    is_timed = times[entries.col] >= 0
    rows = entries.row[is_timed]
    periods = labels.node_of_time[times[entries.col[is_timed]]]
    shape = (weights.shape[0], len(labels.tree.nodes))
    periods_of_rows = csr_array((np.ones(len(rows)), (rows, periods)), shape=shape)
    periods_of_rows.sum_duplicates()  # each row now lists its distinct periods, in order

    # `indices` holds those lists one after another, and `indptr` says where each one starts.
    period_counts = np.diff(periods_of_rows.indptr)
    has_two_periods = period_counts == 2
    pairs = periods_of_rows[has_two_periods].indices.reshape(-1, 2)
    return {(early, late) for early, late in np.unique(pairs, axis=0).tolist()}


def _is_one_chain(links: set[_Link], period_count: int) -> bool:
    """Whether the links join all periods into one line or one ring, with no branch."""
    if len(links) < period_count - 1:  # too few to join them all
        return False
    import networkx as nx

    graph = nx.Graph(links)
    has_every_period = len(graph) == period_count
    has_a_branch = any(degree > 2 for _, degree in graph.degree)
    return has_every_period and not has_a_branch and nx.is_connected(graph)
