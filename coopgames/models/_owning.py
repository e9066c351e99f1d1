"""From a labelled matrix to its form. Whatever has no clear owner is refused, never guessed."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import choices, listing, quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._tree import Tree
from coopgames.models._form import Form, Part
from coopgames.models._matrix import NOBODY, UNKNOWN_TIME, Items, Matrix


@attrs.frozen(eq=False)
class Labels:
    """All that the user says about a model."""

    players: Sequence[str]
    times: Sequence[str]
    nodes: Integers
    """The billing period of each time."""
    tree: Tree
    member: str
    common: Collection[str]
    ownership: Mapping[str, Floats]
    """For a family of shared variables, players × periods of weights."""


def form_of(matrix: Matrix, labels: Labels) -> Form:
    players, variables, rows = len(labels.players), matrix.variables, matrix.rows
    group = players + len(matrix.teams)
    _require_sound(matrix, labels)
    is_member = np.array([name == labels.member for name in variables.families])[variables.family]
    for k in np.flatnonzero(is_member & ((variables.owners < 0) | (variables.owners >= players)))[
        :1
    ]:
        raise InputError(
            f"{quoted(variables.name(k))} is no player's. Add its label to the players."
        )
    real, weights = np.flatnonzero(~is_member), sparse.csr_array(matrix.weights, copy=True)
    weights.eliminate_zeros()
    owners, row_owners = (np.where(i.owners < 0, group, i.owners) for i in (variables, rows))
    nodes = np.append(labels.nodes, [0, 0])[variables.times]
    row_nodes = _row_nodes(weights[:, real].tocoo(), nodes[real], matrix, labels)
    _require_owned_constants(matrix, labels)
    _require_free_once_left(matrix, weights.tocoo(), is_member, labels)
    later = reaching_later(weights, nodes, row_nodes) & ~is_member
    for k in np.flatnonzero((variables.times == UNKNOWN_TIME) & later)[:1]:
        raise InputError(
            f"the time of {quoted(variables.name(k))} is not among the periods. Add its label, and "
            "use billing if it has no period of its own."
        )
    sense, flags = 1.0 if matrix.kind == "cost" else -1.0, np.flatnonzero(is_member)
    fixed = np.zeros((group + 1, len(labels.tree.nodes)))
    np.add.at(fixed, (owners[flags], nodes[flags]), sense * matrix.cost[flags])
    fixed[group, 0] += sense * matrix.constant
    holders = _holders(matrix, labels, later, owners, nodes)
    return Form(
        cost=sense * matrix.cost[real],
        fixed=fixed,
        weights=weights[:, real],
        shifts=weights[:, flags] @ holders[flags],
        holders=holders[real],
        variables=Part(
            limits_of(variables, matrix.whole)[:, real], owners[real], nodes[real], real
        ),
        rows=Part(limits_of(rows, False), row_owners, row_nodes, np.arange(len(row_nodes))),
        whole=matrix.whole[real],
        teams=matrix.teams,
    )


def limits_of(items: Items, whole: Flags | bool) -> Floats:
    """Solvers take 1e20 for no limit."""
    limits = np.array([items.lower, items.upper])
    limits = np.where(np.abs(limits) >= 1e20, np.copysign(np.inf, limits), limits)
    return np.where(
        whole, [np.ceil(limits[0] - TOLERANCE), np.floor(limits[1] + TOLERANCE)], limits
    )


def _require_sound(matrix: Matrix, labels: Labels) -> None:
    entries, variables = matrix.weights.tocoo(), matrix.variables
    faulty = [*np.flatnonzero(~np.isfinite(matrix.cost)), *entries.col[~np.isfinite(entries.data)]]
    for k in faulty[:1]:
        raise InputError(
            f"a cost or weight of {quoted(variables.name(k))} is not finite. Correct it."
        )
    for items in (variables, matrix.rows):
        for k in np.flatnonzero(~(items.lower <= items.upper))[:1]:
            raise InputError(f"the limits of {quoted(items.name(k))} allow no value. Correct them.")
    owners = {*variables.owners.tolist(), *matrix.rows.owners.tolist()}.union(*matrix.teams)
    times = {*variables.times.tolist(), *matrix.rows.times.tolist()}
    for noun, given, used in (("player", labels.players, owners), ("period", labels.times, times)):
        if absent := [quoted(label) for k, label in enumerate(given) if k not in used]:
            raise InputError(
                f"no variable or row has the {noun} {listing(absent, 4)}. Spell each label as the "
                f"model does, such as in {quoted(variables.name(0))}."
            )


def _row_nodes(entries: Any, nodes: Integers, matrix: Matrix, labels: Labels) -> Integers:
    """A row belongs to the latest period of its variables."""
    row_nodes = np.append(labels.nodes, [0, 0])[matrix.rows.times]
    row_nodes[entries.row] = 0
    np.maximum.at(row_nodes, entries.row, nodes[entries.col])
    if not labels.tree.is_line:
        ends = zip(row_nodes[entries.row].tolist(), nodes[entries.col].tolist(), strict=True)
        for (last, node), row in dict(zip(ends, entries.row, strict=True)).items():
            if node not in labels.tree.way(last):
                raise InputError(
                    f"the row {quoted(matrix.rows.name(row))} joins nodes of different scenarios. "
                    "State it for each scenario on its own."
                )
    return row_nodes


def reaching_later(weights: Any, nodes: Integers, row_nodes: Integers) -> Flags:
    entries, later = weights.tocoo(), np.zeros(len(nodes), dtype=bool)
    later[entries.col[row_nodes[entries.row] != nodes[entries.col]]] = True
    return later


def _require_owned_constants(matrix: Matrix, labels: Labels) -> None:
    rows, of_objective = matrix.rows, {"objective", matrix.objective}
    common = np.zeros(len(rows.lower), dtype=bool)
    for key in labels.common:
        named = rows.called(key) & (rows.owners == NOBODY)
        if not named.any() and key not in of_objective:
            shared = [rows.families[k] for k in np.unique(rows.family[rows.owners == NOBODY])]
            hint = choices(key, ["objective", *shared])
            raise InputError(f"common: {quoted(key)} is no shared row. {hint}")
        common |= named
    limits = limits_of(rows, False)
    constants = np.where(np.isfinite(limits), limits, 0.0)
    unowned = [
        (f"the row {quoted(rows.name(k))}", constants[:, k], rows.family_of(k))
        for k in np.flatnonzero(constants.any(axis=0) & (rows.owners == NOBODY) & ~common)[:1]
    ]
    if matrix.constant and of_objective.isdisjoint(labels.common):
        unowned.append(("the objective", np.array([matrix.constant]), "objective"))
    for place, amounts, key in unowned:
        raise InputError(
            f"{place} has the constant {amounts[amounts != 0][0]:g}, which no player owns. "
            f"Multiply each player's part by a variable {labels.member}[player] that is not fixed, "
            "or name the row after its player. If every coalition has it in full, add "
            f"{quoted(key)} to common."
        )


def _require_free_once_left(matrix: Matrix, entries: Any, is_member: Flags, labels: Labels) -> None:
    """Without its owner a row has no constant, and what is left of it must always hold."""
    variables, rows, count = matrix.variables, matrix.rows, len(labels.players)
    teams = [*((i,) for i in range(count)), *matrix.teams, ()]
    ends = np.where(is_member, [[0.0], [1.0]], limits_of(variables, False))
    foreign = (rows.owners[entries.row] != NOBODY) & (
        rows.owners[entries.row] != variables.owners[entries.col]
    )
    row, column, weight = entries.row[foreign], entries.col[foreign], entries.data[foreign]
    terms, limits = weight * ends[:, column], limits_of(rows, False)[:, row]
    binds = (np.isfinite(limits[0]) & (terms.min(axis=0) < 0)) | (
        np.isfinite(limits[1]) & (terms.max(axis=0) > 0)
    )
    for k, j in zip(row[binds].tolist(), column[binds].tolist(), strict=True):
        for owner in set(teams[rows.owners[k]]) - set(teams[variables.owners[j]]):
            raise InputError(
                f"the row {quoted(rows.name(k))} would still bind {quoted(variables.name(j))} "
                f"after {quoted(labels.players[owner])} has left. Give that variable the owner's "
                "label or a bound of 0, or make the row a shared one."
            )


def _holders(
    matrix: Matrix, labels: Labels, later: Flags, owners: Integers, nodes: Integers
) -> Any:
    variables, count = matrix.variables, len(labels.players)
    shared, unowned = variables.owners == NOBODY, later & (variables.owners == NOBODY)
    owned = np.flatnonzero(~shared)
    entries = [(np.ones(len(owned)), owned, owners[owned])]
    for key, weights in labels.ownership.items():
        named = variables.called(key) & shared
        if not named.any():
            known = [variables.families[k] for k in np.unique(variables.family[shared])]
            hint = choices(key, known) if known else "Leave it out."
            raise InputError(f"ownership: {quoted(key)} is no shared variable. {hint}")
        columns = np.flatnonzero(named & unowned)
        parts = weights[:, nodes[columns]]
        for k in columns[~parts.any(axis=0)][:1]:
            raise InputError(
                f"ownership: all weights for {quoted(variables.name(k))} are 0. Give one."
            )
        parts, unowned = parts / parts.sum(axis=0), unowned & ~named
        entries.append(
            (parts.T.ravel(), columns.repeat(count), np.tile(np.arange(count), len(columns)))
        )
    for k in np.flatnonzero(unowned)[:1]:
        raise InputError(
            f"{quoted(variables.name(k))} carries over into a later period, and nobody owns it. "
            "Say "
            f'who does, as in ownership = {{ {variables.family_of(k)} = "equal" }}, or give each '
            "player a variable of its own."
        )
    parts, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((parts, places), (len(nodes), count + len(matrix.teams) + 1))
