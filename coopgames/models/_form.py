"""A model as a function of who is in the coalition. docs/theory/models.md has the theory.

    v(S) = min cost·x + fixed_costs·z   such that   lower·z ≤ weights·x + shifts·z ≤ upper·z

Each variable and each row has an *owner*: a player, a *team* of players who are all needed, or the
group. Owners are numbered in that order, so the group is the last. z has an entry for each owner,
which is 1 if the coalition has all of that owner's players. The limits of a row, and the bounds of
a variable, are multiplied by their own owner's z.

A *node* is a billing period, or a node of the scenario tree. A coalition that leaves at a later
node takes along a fraction of each earlier variable, such as stock. For a variable's own owner,
`carried_fractions[variable, owner]` is 1. A shared variable is divided among the players by the
user's weights. This module solves nothing.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.programs.checks import reduced_costs
from coopgames._support.programs.program import Weights
from coopgames.games._tree import Tree


@attrs.frozen(eq=False)
class FormItems:
    """All the variables of a form, or all its rows. Either kind is called an item."""

    limits: Floats
    """2 × items: the lower limits, and then the upper ones."""
    owners: Integers
    nodes: Integers
    model_positions: Integers
    """Each item's position in the user's model."""

    def at(self, positions: Integers) -> "FormItems":
        """Return the items at these positions, in this order."""
        return FormItems(
            limits=self.limits[:, positions],
            owners=self.owners[positions],
            nodes=self.nodes[positions],
            model_positions=self.model_positions[positions],
        )

    def in_one_node(self, is_kept: Flags) -> "FormItems":
        """Return only the kept items, all placed in node 0."""
        return FormItems(
            limits=self.limits[:, is_kept],
            owners=self.owners[is_kept],
            nodes=np.zeros(int(is_kept.sum()), dtype=int),
            model_positions=self.model_positions[is_kept],
        )

    def limits_for(self, z: Floats) -> Floats:
        """Return lower·z and upper·z, as 2 × items. An infinite limit stays infinite."""
        is_finite = np.isfinite(self.limits)
        # Only the finite limits are multiplied, since ∞·0 would be NaN. The rest are copied.
        return np.multiply(self.limits, z[self.owners], out=self.limits.copy(), where=is_finite)

    def dual_values(self, prices: Floats) -> Floats:
        """Return each item's term in the dual objective: its price times the limit that binds.

        A positive price goes with the lower limit, and a negative one with the upper. If that
        limit is infinite, the term is −∞. A price of 0 always gives 0.
        """
        lower, upper = self.limits
        binding_limit = np.where(prices > 0, lower, upper)
        return np.multiply(prices, binding_limit, out=np.zeros(len(prices)), where=prices != 0)


class PlayerPrices(NamedTuple):
    """A lower bound on every coalition's cost: a constant plus the prices of its members."""

    prices: Floats
    """Players × nodes."""
    constants: Floats
    """One for each node."""


@attrs.frozen(eq=False)
class Form:
    """The numbers of v(S), under the names that this module's formula gives them."""

    cost: Floats
    fixed_costs: Floats
    """Owners × nodes: each owner's part of the objective's constant."""
    weights: Any
    """Rows × variables, sparse."""
    shifts: Any
    """Rows × owners, sparse: each owner's part of each row's constant."""
    carried_fractions: Any
    """Variables × owners, sparse: the fraction of a decided variable that an owner takes along."""
    variables: FormItems
    rows: FormItems
    is_integer: Flags
    """For each variable, whether it must be a whole number."""
    teams: Sequence[tuple[int, ...]] = ()
    carried_sizes: Any = None
    """Rows × owners: the size of what `shifts` has from earlier periods, before any cancels."""

    @property
    def owner_count(self) -> int:
        return len(self.fixed_costs)

    @property
    def node_count(self) -> int:
        return int(self.fixed_costs.shape[1])

    @property
    def fixed_cost_by_owner(self) -> Floats:
        """Each owner's part of the objective's constant, summed over the nodes."""
        return self.fixed_costs.sum(axis=1)

    @property
    def group(self) -> int:
        """The number of the last owner, which is the group as a whole."""
        return self.owner_count - 1

    @property
    def player_count(self) -> int:
        """The number of the owners that are neither a team nor the group."""
        return self.owner_count - len(self.teams) - 1

    @cached_property
    def prepared_weights(self) -> Weights:
        """The same numbers as `weights`, wrapped for a `Program`. All coalitions share this."""
        return Weights(self.weights)

    @property
    def row_units(self) -> Floats:
        """A size for each row, taken from its weights, by which a solver scales the row."""
        return self.prepared_weights.row_units

    def z_of(self, members: Flags) -> Floats:
        """Return the coalition's z: an entry for each player, then each team, then the group."""
        has_team = [members[list(team)].all() for team in self.teams]
        return np.concatenate([members, has_team, [1.0]])

    def since(self, tree: Tree, node: int, plan: Floats) -> "Form":
        """Return the model that is left at a node, with all earlier variables fixed at the plan.

        A coalition takes along its part of each decided variable, and that part is constant:

            new shifts = shifts + weights·diag(decided plan)·carried_fractions.

        Earlier rows drop out, and earlier costs are sunk. The other costs are divided by the
        node's chance, since the node has been reached. The result has a single node.
        """
        # The nodes *ahead* are this one and all that may follow it.
        is_node_ahead = np.isin(np.arange(len(tree.nodes)), tree.below(node))
        is_row_ahead = is_node_ahead[self.rows.nodes]
        is_undecided = is_node_ahead[self.variables.nodes]
        chance = tree.chances[node]

        weights = self.weights[is_row_ahead]
        # This keeps the plan of other scenarios too, but no row ahead has their variables.
        decided_plan = plan * ~is_undecided
        amounts_taken = sparse.diags_array(decided_plan) @ self.carried_fractions  # by each owner
        shifts = self.shifts[is_row_ahead] + weights @ amounts_taken
        # The terms of that sum may cancel. Their sizes tell the solver what is only rounding.
        carried_sizes = abs(weights) @ abs(amounts_taken)
        # `fixed_costs` is owners × nodes. The nodes ahead are merged into one.
        fixed_costs_ahead = self.fixed_costs[:, is_node_ahead].sum(axis=1, keepdims=True)
        return Form(
            cost=self.cost[is_undecided] / chance,
            fixed_costs=fixed_costs_ahead / chance,
            weights=weights[:, is_undecided],
            shifts=shifts,
            carried_fractions=None,  # with a single node, nothing is carried over
            variables=self.variables.in_one_node(is_undecided),
            rows=self.rows.in_one_node(is_row_ahead),
            is_integer=self.is_integer[is_undecided],
            teams=self.teams,
            carried_sizes=carried_sizes,
        )

    def charges(self, duals: Floats, plan: Floats | None = None) -> Floats:
        """Return what the dual prices charge each owner in each node, as owners × nodes.

        With the `duals` u and the reduced costs d = cost − u·weights, the owner o is charged

            fixed_costs_o + Σ u_r·limit_r + Σ d_j·bound_j − u·shifts_o,

        where r runs over its rows and j over its variables. The limit or bound is the lower one if
        u_r or d_j is positive, and otherwise the upper one. By weak duality, no coalition pays
        less than its owners' charges. With several nodes, each term falls in its own node, and
        what the `plan` carries over is charged where it is made and credited where it is used.
        """
        rows = self.rows
        variables = self.variables
        weights = self.prepared_weights  # the same numbers as `self.weights`
        reduced = reduced_costs(self.cost, weights, duals)
        for_limits = self._sum_by_owner_and_node(rows.dual_values(duals), rows.owners, rows.nodes)
        for_bounds = self._sum_by_owner_and_node(
            variables.dual_values(reduced), variables.owners, variables.nodes
        )
        charges = self.fixed_costs + for_limits + for_bounds
        if self.node_count == 1:  # all terms fall in that node, and nothing is carried over
            for_shifts = duals @ self.shifts  # one for each owner
            return charges - for_shifts[:, np.newaxis]

        charges -= self._shift_values(duals)
        where_made, where_used = self._carried_values(duals, plan)
        return charges + where_made - where_used

    def _shift_values(self, duals: Floats) -> Floats:
        """Return duals·shifts as owners × nodes, with each row's term in that row's node."""
        shifts = self.shifts.tocoo()
        values = duals[shifts.row] * shifts.data
        return self._sum_by_owner_and_node(
            values, owners=shifts.col, nodes=self.rows.nodes[shifts.row]
        )

    def _sum_by_owner_and_node(self, amounts: Floats, owners: Integers, nodes: Integers) -> Floats:
        """Add up amounts that each have an owner and a node, into an owners × nodes table."""
        cells = owners * self.node_count + nodes  # the table's cells are numbered row by row
        sums = np.bincount(cells, weights=amounts, minlength=self.owner_count * self.node_count)
        # With no amounts at all, `bincount` returns integers.
        return sums.astype(float).reshape(self.owner_count, self.node_count)

    def _carried_values(self, duals: Floats, plan: Floats | None) -> tuple[Floats, Floats]:
        """Value what the plan carries from one node into another, at the dual prices.

        A variable j in a row r of a later node is worth duals_r·weights_rj·plan_j. That value is
        divided among the owners by `carried_fractions`. Two tables of owners × nodes come back. The
        first has each value in the variable's node, and the second has it in the row's node.
        Without a plan, both are 0.
        """
        entries = self.weights.tocoo()
        is_carried = self.rows.nodes[entries.row] != self.variables.nodes[entries.col]
        rows = entries.row[is_carried]
        columns = entries.col[is_carried]
        planned = 0.0 if plan is None else plan[columns]
        values = duals[rows] * entries.data[is_carried] * planned
        where_made = self._divide_among_owners(values, columns, self.variables.nodes[columns])
        where_used = self._divide_among_owners(values, columns, self.rows.nodes[rows])
        return where_made, where_used

    def _divide_among_owners(self, values: Floats, columns: Integers, nodes: Integers) -> Floats:
        """Share out each value by its variable's `carried_fractions`. Return owners × nodes.

        `values[k]` belongs to the variable `columns[k]`, and falls in the node `nodes[k]`.
        """
        shape = (len(self.cost), self.node_count)
        by_variable_and_node = sparse.csr_array((values, (columns, nodes)), shape)
        return (self.carried_fractions.T @ by_variable_and_node).toarray()

    def player_prices(self, charges: Floats, members: Flags) -> PlayerPrices:
        """Restate charges of owners × nodes as a price for each player and a constant.

        The group's charge is the constant. A team T's charge is either a credit c < 0 or a debit
        d > 0. It is replaced by a lower bound that is linear in the players' z_i:

            if `members` has all of T:   c·z_T ≥ c·(the mean of z_i over T)
                                         d·z_T ≥ d·(Σ z_i − (|T| − 1))
            otherwise:                   c·z_T ≥ c·(the mean of z_i over T's absent players)
                                         d·z_T ≥ 0

        Each bound holds for every coalition, and is exact for `members`. The weight of z_i goes
        into player i's price, and the term without a z goes into the constant.
        """
        player_count = len(members)
        prices = charges[:player_count].copy()
        team_charges = charges[player_count : self.group]
        constants = charges[self.group].copy()
        for team, team_charge in zip(self.teams, team_charges, strict=True):
            credit = np.minimum(team_charge, 0.0)
            absent_players = [player for player in team if not members[player]]
            if absent_players:
                prices[absent_players] += credit / len(absent_players)
            else:
                debit = np.maximum(team_charge, 0.0)
                prices[list(team)] += credit / len(team)
                prices[list(team)] += debit
                constants -= (len(team) - 1) * debit
        return PlayerPrices(prices, constants)
