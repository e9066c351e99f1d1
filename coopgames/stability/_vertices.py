"""The vertices of a small game's core."""

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.progress import Progress
from coopgames._support.tolerance import RESIDUAL, TOLERANCE
from coopgames.games._coalitions import members_of
from coopgames.stability._row_generation import ListedGains

_PAIRS_AT_ONCE = 2**22  # of vertices


def core_vertices(gains: ListedGains) -> Floats:
    """The core's vertices (vertices × players), by the double description method.

    Start from the imputations and cut by one coalition after another. A new vertex lies on each
    edge that the cut crosses.
    """
    coalition_gains = np.append(gains.table[:-1], gains.surplus)
    coalition_gains[0] = 0.0
    players = len(gains.alone)
    slack = 2 * TOLERANCE + gains.noise
    if gains.surplus > slack:
        points = gains.surplus * np.eye(players)
    else:
        points = np.full((1, players), gains.surplus / players)
    memberships = members_of(np.arange(len(coalition_gains)), players).astype(float)
    has_cut = np.zeros(len(coalition_gains), dtype=bool)
    has_cut[1 << np.arange(players)] = True
    has_cut[-1] = True
    with Progress("Vertices", int((~has_cut).sum())) as progress:
        for coalition in np.flatnonzero(~has_cut):
            margins = points @ memberships[coalition] - coalition_gains[coalition]
            inside = np.flatnonzero(margins > slack)
            outside = np.flatnonzero(margins < -slack)
            is_tight = np.abs(points @ memberships[has_cut].T - coalition_gains[has_cut]) <= slack
            tight = is_tight.astype(np.float32)
            new_points = [points[margins >= -slack]]
            batches = 1 + len(inside) * len(outside) // _PAIRS_AT_ONCE
            for outside_batch in np.array_split(outside, batches):
                starts, ends = _edges(inside, outside_batch, tight, memberships[has_cut])
                fractions = margins[starts] / (margins[starts] - margins[ends])
                new_points.append(
                    points[starts] + (points[ends] - points[starts]) * fractions[:, None]
                )
            points = np.vstack(new_points)
            has_cut[coalition] = len(outside) > 0
            progress.advance()
    order = np.lexsort(np.round(points, 9).T[::-1])
    return gains.shares(points[order]) + 0.0


def _edges(
    some: Integers, others: Integers, tight: Floats, rows: Floats
) -> tuple[Integers, Integers]:
    """The pairs of vertices that span an edge: the `rows` that both lie on have rank n − 1.

    `tight` is vertices × rows, with 1 where a vertex lies on a row.
    """
    players = rows.shape[1]
    shared_rows = tight[some] @ tight[others].T
    firsts, seconds = np.nonzero(shared_rows >= players - 1)
    starts = some[firsts]
    ends = others[seconds]
    outer_products = np.einsum("ci,cj->cij", rows, rows).reshape(len(rows), -1)
    on_both = tight[starts] * tight[ends]
    gram_matrices = ((on_both) @ outer_products).reshape(-1, players, players)
    ranks = (np.linalg.eigvalsh(gram_matrices) > RESIDUAL).sum(axis=1)
    is_edge = ranks == players - 1
    return starts[is_edge], ends[is_edge]
