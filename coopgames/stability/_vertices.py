"""The vertices of a small game's core, by the double description method.

It starts from the imputations, and cuts that polytope by x(S) ≥ gain(S) for one coalition S after
another. A new vertex lies on each edge that a cut crosses. All is in scaled gains over the players
alone, so the imputations are the points x ≥ 0 that add up to the surplus, the whole group's gain.
Coalitions are numbered so that bit i is player i. An amount within `slack` counts as 0.
"""

from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.progress import Progress
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE, TOLERANCE
from coopgames.games._coalitions import members_of
from coopgames.stability._core import core_level
from coopgames.stability._row_generation import ListedGains

_CUT_TOLERANCE = 2 * TOLERANCE  # in scaled gains; a vertex this near to a cut lies on it
_PAIRS_AT_ONCE = 2**22  # of vertices
_SORTED_DECIMALS = 9  # so that rounding errors do not decide the order of the vertices


class _Constraints(NamedTuple):
    """The constraints rows·x ≥ limits that define a polytope. `rows` is constraints × players."""

    rows: Floats
    limits: Floats


def enumerate_core_vertices(gains: ListedGains) -> Floats:
    """The vertices (vertices × players) of a core that counts as not empty, in money.

    The rows are sorted by the first player's gain, then by the second's, and so on.

    A core that is empty only within the verdict's tolerance counts as not empty, but may have no
    vertices. The vertices of the least core are then given instead.
    """
    vertices = _vertices_at(gains, level=0.0)
    if not len(vertices):
        vertices = _vertices_at(gains, level=core_level(gains))
    return gains.shares_at(_sorted_rows(vertices)) + 0.0  # which turns −0.0 into 0.0


def _vertices_at(gains: ListedGains, level: float) -> Floats:
    """The vertices (vertices × players) of the points with x(S) ≥ gain(S) − `level` for all S.

    `level` is the excess that each coalition may have, so a level of 0 gives the core. The whole
    group gets exactly the surplus.
    """
    players = gains.player_count
    empty_coalition = 0
    whole_group = 2**players - 1
    coalition_gains = gains.table - level
    # The table has −∞ for the empty coalition and the whole group, so their gains are put back.
    coalition_gains[empty_coalition] = 0.0
    coalition_gains[whole_group] = gains.surplus
    memberships = members_of(np.arange(len(coalition_gains)), players).astype(float)
    slack = _CUT_TOLERANCE + gains.scaled_noise
    # A player alone gains 0, so each starts from −level, and the rest is there to share.
    vertices = _imputation_vertices(gains.surplus + players * level, players, slack) - level

    # The coalitions that define the polytope: at first the single players and the whole group.
    is_defining = np.zeros(len(coalition_gains), dtype=bool)
    single_players = 1 << np.arange(players)
    is_defining[single_players] = True
    is_defining[whole_group] = True
    other_coalitions = np.flatnonzero(~is_defining)
    with Progress("Vertices", len(other_coalitions)) as progress:
        for coalition in other_coalitions:
            margins = vertices @ memberships[coalition] - coalition_gains[coalition]
            if (margins < -slack).any():
                constraints = _Constraints(memberships[is_defining], coalition_gains[is_defining])
                vertices = _cut(vertices, margins, constraints, slack)
                is_defining[coalition] = True
            progress.advance()
    return vertices


def _imputation_vertices(surplus: float, players: int, slack: float) -> Floats:
    """The points at which one player gets the whole surplus, or a single point if there is none."""
    if surplus > slack:
        return surplus * np.eye(players)
    return np.full((1, players), surplus / players)


def _cut(vertices: Floats, margins: Floats, constraints: _Constraints, slack: float) -> Floats:
    """The vertices that are left after a new constraint, which each vertex meets by its margin.

    Those with a negative margin go. Each edge from a positive to a negative margin gets a new
    vertex, where the margin is 0. `constraints` define the polytope before the cut.
    """
    inside = np.flatnonzero(margins > slack)
    outside = np.flatnonzero(margins < -slack)
    is_tight = np.abs(vertices @ constraints.rows.T - constraints.limits) <= slack
    tight = is_tight.astype(np.float32)  # as numbers, to be counted by quick matrix products
    kept_vertices = vertices[margins >= -slack]
    new_vertices = []
    # Any inside vertex may share an edge with any outside one. Batches of pairs save memory.
    batch_count = 1 + len(inside) * len(outside) // _PAIRS_AT_ONCE
    for outside_batch in np.array_split(outside, batch_count):
        starts, ends = _edges(inside, outside_batch, tight, constraints.rows)
        fractions = margins[starts] / (margins[starts] - margins[ends])
        edge_vectors = vertices[ends] - vertices[starts]
        new_vertices.append(vertices[starts] + edge_vectors * fractions[:, np.newaxis])
    return np.vstack([kept_vertices, *new_vertices])


def _edges(
    some: Integers, others: Integers, tight: Floats, rows: Floats
) -> tuple[Integers, Integers]:
    """The two ends of each edge from one of `some` vertices to one of the `others`.

    `rows` is the constraint matrix, and includes the equation for the total. Two vertices span an
    edge if the constraints that are tight at both have rank n − 1.
    `tight` is vertices × constraints, with 1 where a vertex lies on a constraint.
    """
    players = rows.shape[1]
    # Only pairs that share at least n − 1 constraints can have that rank.
    shared_counts = tight[some] @ tight[others].T
    in_some, in_others = np.nonzero(shared_counts >= players - 1)
    starts = some[in_some]
    ends = others[in_others]
    is_edge = _ranks(rows, chosen=tight[starts] * tight[ends]) == players - 1
    return starts[is_edge], ends[is_edge]


def _ranks(rows: Floats, chosen: Floats) -> Integers:
    """The rank of each of many subsets of the `rows`. `chosen` is subsets × rows, with 1 or 0.

    A subset has the rank of its Gram matrix, the sum of r·rᵀ over its rows r. All those matrices
    come from one product.
    """
    row_count, width = rows.shape
    outer_products = np.einsum("ri,rj->rij", rows, rows).reshape(row_count, width * width)
    gram_matrices = (chosen @ outer_products).reshape(-1, width, width)
    is_nonzero_eigenvalue = np.linalg.eigvalsh(gram_matrices) > FEASIBILITY_TOLERANCE
    return is_nonzero_eigenvalue.sum(axis=1)


def _sorted_rows(points: Floats) -> Floats:
    """The rows, sorted by their first entry, then by their second, and so on."""
    columns = np.round(points, _SORTED_DECIMALS).T
    return points[np.lexsort(columns[::-1])]  # lexsort takes its last key first
