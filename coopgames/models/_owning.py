"""Turning a `Matrix` with owners and times into a `Form`, which is a function of the coalition.

An *owner* is a player, a team of players who are all needed, or the group. A *membership* is a
variable that is 1 if its player is in the coalition. A *node* is a billing period, or a node of
the scenario tree. A variable is *carried over* if it is in a row of a later node, as stock is.
Owners who leave take along their fractions of such a variable. This module solves nothing.
"""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import did_you_mean, quoted
from coopgames.games._tree import Tree
from coopgames.models._form import Form, FormItems
from coopgames.models._matrix import NO_TIME, NOBODY, UNKNOWN_TIME, Items, Matrix
from coopgames.models._names import is_number
from coopgames.models.readers._stated import rounded_inwards, with_infinities

_ISO_DATE = re.compile(r"\d{4}-\d\d\b")  # how "2026-03" and "2026-03-01 12:00" start
_WORD_AND_NUMBER = re.compile(r"(?P<word>[A-Za-z]+)[ _]?(?P<number>\d+)")  # "T3" or "week 3"
_FEWEST_FALLING_TIMES = 3  # two may fall and be in order, as the months 12 and 1 are


class UnownedCarryOver(InputError):
    """A shared variable carries over into a later period, and `ownership` does not divide it."""


@attrs.frozen(eq=False)
class Labels:
    """All that the user says about a model, in the arguments of `from_model` or in a game file."""

    players: Sequence[str]
    times: Sequence[str]
    """The model's labels for time, in order. A static game has none."""
    node_of_time: Integers
    """The node in which each of those times is billed."""
    tree: Tree
    membership_family: str
    """The family of the membership variables."""
    common_constant_names: Collection[str]
    """The shared rows whose constants every coalition has in full, or "objective"."""
    carry_over_weights: Mapping[str, Floats]
    """The user's `ownership`: for a family of shared variables, players × periods of weights."""
    owner_by_label: Mapping[str, int]
    """The user's `owners`: the player who owns whatever has this label."""

    def nodes_of(self, times: Integers) -> Integers:
        """Return the node in which each of these times is billed.

        What has no time, or an unknown one, is decided in the first node.
        """
        nodes = np.zeros(len(times), dtype=int)
        is_static = not self.times
        if not is_static:
            has_period = (times != NO_TIME) & (times != UNKNOWN_TIME)
            nodes[has_period] = self.node_of_time[times[has_period]]
        return nodes

    def times_run_backwards(self) -> bool:
        """Whether the time labels are numbers or dates that fall at each step, as 3, 2, 1 do."""
        if len(self.times) < _FEWEST_FALLING_TIMES or not self.tree.is_line:
            return False
        keys = _sort_keys(self.times)
        if keys is None:
            return False
        return all(first > second for first, second in itertools.pairwise(keys))


def _sort_keys(times: Sequence[str]) -> Sequence[Any] | None:
    """Return a key for each time label that rises with time, or None if the labels do not tell.

    >>> _sort_keys(["T9", "T10"]), _sort_keys(["May", "June"])
    ([9, 10], None)
    """
    if all(is_number(time) for time in times):
        return [float(time) for time in times]
    if all(_ISO_DATE.match(time) for time in times):
        return times
    words = set()
    numbers = []
    for time in times:
        match = _WORD_AND_NUMBER.fullmatch(time)
        if match is None:
            return None
        words.add(match["word"])
        numbers.append(int(match["number"]))
    if len(words) > 1:
        return None
    return numbers


def membership_flags(matrix: Matrix, labels: Labels) -> Flags:
    """Flag the matrix's membership variables, by the name of their family."""
    variables = matrix.variables
    is_member_family = np.array(
        [name == labels.membership_family for name in variables.family_names], dtype=bool
    )
    family_number_of_variable = variables.family_numbers
    return is_member_family[family_number_of_variable]


def form_of(matrix: Matrix, labels: Labels) -> Form:
    """Restate the matrix as a function of the coalition:

        min cost·x + fixed_costs·z   such that   lower·z_o ≤ weights·x + shifts·z ≤ upper·z_o.

    z has an entry for each owner, which is 1 if the coalition has that owner. z_o is the entry of
    the row's owner. Each membership variable is replaced by its player's z. So its cost goes into
    `fixed_costs`, and its weights go into `shifts`. All other variables are x. A row may still bind
    after its owner has left, which `_leaving.py` mends.
    """
    owner_count = len(labels.players) + len(matrix.teams) + 1
    group_owner = owner_count - 1
    is_membership = membership_flags(matrix, labels)
    x_columns = np.flatnonzero(~is_membership)
    membership_columns = np.flatnonzero(is_membership)
    weights = _without_zero_entries(matrix.weights)
    x_weights = weights[:, x_columns]

    variables = _variables_with_nodes(matrix, labels, group_owner)
    rows = _rows_with_nodes(matrix, labels, group_owner, x_weights, variables.nodes[x_columns])
    is_carried = carried_over(weights, variables.nodes, rows.nodes) & ~is_membership
    _require_known_times(matrix.variables, is_carried)
    carried_fractions = _carried_fractions(matrix.variables, labels, is_carried, owner_count)
    memberships = variables.at(membership_columns)

    return Form(
        cost=matrix.sense * matrix.cost[x_columns],
        fixed_costs=_fixed_costs(matrix, labels, memberships, group_owner),
        weights=x_weights,
        shifts=weights[:, membership_columns] @ _owner_indicators(memberships.owners, owner_count),
        carried_fractions=carried_fractions[x_columns],
        variables=variables.at(x_columns),
        rows=rows,
        is_integer=matrix.is_integer[x_columns],
        teams=matrix.teams,
    )


def _without_zero_entries(matrix: Any) -> Any:
    """Return a copy of a sparse matrix that stores no zeros, so that each entry is a real term."""
    copy = sparse.csr_array(matrix, copy=True)
    copy.eliminate_zeros()
    return copy


def _fixed_costs(
    matrix: Matrix, labels: Labels, memberships: FormItems, group_owner: int
) -> Floats:
    """Return the costs that do not depend on any decision, as owners × nodes.

    A membership variable's cost is its player's, in its node. The objective's constant is the
    group's, which is the last owner, in the first node. A profit counts as a negative cost.
    """
    owner_count = group_owner + 1
    fixed = np.zeros((owner_count, len(labels.tree.nodes)))
    membership_costs = matrix.sense * matrix.cost[memberships.model_positions]
    np.add.at(fixed, (memberships.owners, memberships.nodes), membership_costs)
    fixed[group_owner, 0] += matrix.sense * matrix.constant
    return fixed


def _owner_indicators(owners: Integers, owner_count: int) -> Any:
    """Return a sparse matrix of items × owners, with a 1 at each item's owner."""
    items = np.arange(len(owners))
    return sparse.csr_array((np.ones(len(items)), (items, owners)), (len(items), owner_count))


def _variables_with_nodes(matrix: Matrix, labels: Labels, group_owner: int) -> FormItems:
    """Return all variables with their bounds, owners and nodes. Shared ones are the group's."""
    variables = matrix.variables
    return FormItems(
        limits=rounded_inwards(limits_of(variables), matrix.is_integer),
        owners=np.where(variables.owners == NOBODY, group_owner, variables.owners),
        nodes=labels.nodes_of(variables.times),
        model_positions=np.arange(len(matrix.cost)),
    )


def _rows_with_nodes(
    matrix: Matrix, labels: Labels, group_owner: int, x_weights: Any, x_nodes: Integers
) -> FormItems:
    """Return all rows with their limits, owners and nodes. Shared ones are the group's.

    A row takes the latest node of its variables. A row without variables takes the node of its
    time label. `x_weights` (rows × variables) and `x_nodes` leave out the membership variables.
    """
    rows = matrix.rows
    entries = x_weights.tocoo()
    has_variables = np.isin(np.arange(len(rows.times)), entries.row)
    nodes = np.where(has_variables, latest_nodes(entries, x_nodes), labels.nodes_of(rows.times))
    if not labels.tree.is_line:
        _require_one_scenario_in_each_row(rows, labels.tree, entries, nodes, x_nodes)
    return FormItems(
        limits=limits_of(rows),
        owners=np.where(rows.owners == NOBODY, group_owner, rows.owners),
        nodes=nodes,
        model_positions=np.arange(len(nodes)),
    )


def limits_of(items: Items) -> Floats:
    """Return the lower and upper limits as 2 × items, with huge ones made infinite."""
    return with_infinities(np.array([items.lower, items.upper]))


def latest_nodes(weights: Any, variable_nodes: Integers) -> Integers:
    """For each row of the sparse `weights`, return the latest node of its variables, or else 0."""
    entries = weights.tocoo()
    latest = np.zeros(weights.shape[0], dtype=int)
    np.maximum.at(latest, entries.row, variable_nodes[entries.col])
    return latest


def _require_one_scenario_in_each_row(
    rows: Items, tree: Tree, entries: Any, row_nodes: Integers, variable_nodes: Integers
) -> None:
    """Refuse a row that has a variable which is not on the way from the root to the row's node.

    `entries` is the matrix of rows × variables, in scipy's coordinate format.
    """
    row_node_of_entry = row_nodes[entries.row].tolist()
    variable_node_of_entry = variable_nodes[entries.col].tolist()
    node_pairs = zip(row_node_of_entry, variable_node_of_entry, strict=True)
    # Each pair of nodes is tested once, and keeps one of its rows for the message.
    example_rows = dict(zip(node_pairs, entries.row, strict=True))
    for (row_node, variable_node), row in example_rows.items():
        nodes_from_root = tree.way(row_node)
        if variable_node not in nodes_from_root:
            raise InputError(
                f"the row {quoted(rows.name_of(row))} joins nodes of different scenarios. "
                "State it for each scenario on its own."
            )


def carried_over(weights: Any, variable_nodes: Integers, row_nodes: Integers) -> Flags:
    """Flag the variables that are in a row of a later node than their own."""
    entries = weights.tocoo()
    # A row's node is the latest of its variables', so a different node is a later one.
    is_in_later_row = row_nodes[entries.row] != variable_nodes[entries.col]
    is_carried = np.zeros(len(variable_nodes), dtype=bool)
    is_carried[entries.col[is_in_later_row]] = True
    return is_carried


def _require_known_times(variables: Items, is_carried: Flags) -> None:
    """Refuse a variable that carries over, if its time label is not among the periods."""
    strays = np.flatnonzero((variables.times == UNKNOWN_TIME) & is_carried)
    if strays.size:
        raise InputError(
            f"the time of {quoted(variables.name_of(strays[0]))} is not among the periods. Add its "
            "label to the periods. If it is not billed separately, map it to a billing period "
            "with the setting billing."
        )


class _Holdings(NamedTuple):
    """For each k, `owners[k]` takes along `fractions[k]` of the variable `variable_numbers[k]`."""

    fractions: Floats
    variable_numbers: Integers
    owners: Integers


def _carried_fractions(
    variables: Items, labels: Labels, is_carried: Flags, owner_count: int
) -> Any:
    """Return the fraction of each variable that each owner takes along, as variables × owners.

    A variable with an owner goes wholly with that owner. A shared one that is carried over is
    divided among the players by the user's `ownership`.
    """
    owned = np.flatnonzero(variables.owners != NOBODY)
    of_owned = _Holdings(
        fractions=np.ones(len(owned)), variable_numbers=owned, owners=variables.owners[owned]
    )
    holdings = [of_owned, *_holdings_of_shared(variables, labels, is_carried)]
    fractions = np.concatenate([holding.fractions for holding in holdings])
    variable_numbers = np.concatenate([holding.variable_numbers for holding in holdings])
    owners = np.concatenate([holding.owners for holding in holdings])
    shape = (len(variables.owners), owner_count)
    return sparse.csr_array((fractions, (variable_numbers, owners)), shape)


def _holdings_of_shared(variables: Items, labels: Labels, is_carried: Flags) -> list[_Holdings]:
    """Divide each shared variable that is carried over, by the first `ownership` key that names it.

    It raises if any of those variables is named by no key.
    """
    nodes = labels.nodes_of(variables.times)
    is_undivided = is_carried & (variables.owners == NOBODY)
    holdings = []
    for key, weights_by_node in labels.carry_over_weights.items():
        is_named = _shared_variables_named(variables, key)
        columns = np.flatnonzero(is_named & is_undivided)
        weights = weights_by_node[:, nodes[columns]]  # players × columns, each in its own node
        holdings.append(_divided_by_weights(variables, columns, weights))
        is_undivided &= ~is_named
    if is_undivided.any():
        raise _unowned_error(variables, labels, column=int(is_undivided.argmax()))
    return holdings


def _unowned_error(variables: Items, labels: Labels, column: int) -> UnownedCarryOver:
    """Return the error for a shared variable that carries over, and that nobody takes along.

    Periods in the wrong order make a variable seem to carry over, so the message names that cause.
    """
    problem = f"{quoted(variables.name_of(column))} carries over into a later period"
    cure = (
        f'in ownership, give "{variables.family_of(column)}" the value "equal" or a weight for '
        "each player. Or give each player a variable of its own."
    )
    if labels.times_run_backwards():
        return UnownedCarryOver(
            f"the periods run backwards, from {quoted(labels.times[0])} to "
            f"{quoted(labels.times[-1])}, and so {problem}. Give them in the order of time. If "
            f"their order is right, say who owns that variable: {cure}"
        )
    return UnownedCarryOver(
        f"{problem}, and nobody owns it. Say who does: {cure} If it should not carry over, check "
        "that the periods are given in the order of time."
    )


def _divided_by_weights(variables: Items, columns: Integers, weights: Floats) -> _Holdings:
    """Divide the variables `columns` in proportion to `weights`, which is players × columns."""
    unweighted = columns[~weights.any(axis=0)]
    if unweighted.size:
        name = variables.name_of(unweighted[0])
        raise InputError(f"ownership: all weights for {quoted(name)} are 0. Give one.")
    player_count = len(weights)
    fractions = weights / weights.sum(axis=0)
    # The entries run through all players for the first column, then for the second, and so on.
    return _Holdings(
        fractions=fractions.T.ravel(),
        variable_numbers=columns.repeat(player_count),
        owners=np.tile(np.arange(player_count), len(columns)),
    )


def _shared_variables_named(variables: Items, key: str) -> Flags:
    """Flag the shared variables that a key of `ownership` names. It raises if there are none."""
    is_shared = variables.owners == NOBODY
    is_named = variables.named_by(key) & is_shared
    if is_named.any():
        return is_named
    shared_families = variables.families_among(is_shared)
    if shared_families:
        hint = did_you_mean(key, shared_families)
    else:
        hint = "Leave it out."
    raise InputError(f"ownership: {quoted(key)} is no shared variable. {hint}")
