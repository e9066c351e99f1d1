"""One mixed-integer program for all coalitions, in which who is a member is itself a choice.

    min cost·x + fixed_costs·z   such that   lower·z ≤ weights·x + shifts·z ≤ upper·z

The columns are z and then x. z has an entry for each *owner*: each player, then each *team* of
players who are all needed, and last the group. The players' z are binary, a team's is the product
of its players', and the group's is 1. With the players' z fixed at a coalition, this is that
coalition's model. This module states the program, and does not solve it.
"""

from typing import Any, NamedTuple

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.programs.program import Program, Weights
from coopgames.models._form import Form
from coopgames.models._leaving import implied_ranges, needs_of
from coopgames.stability._memberships import MembershipModel


class _Rows(NamedTuple):
    """A family of rows, lower ≤ weights·(z, x) ≤ upper."""

    weights: Any
    lower: Floats
    upper: Floats


def membership_model(form: Form, noise: Floats) -> MembershipModel:
    """Return the program of this module's formula, with the players that each column needs.

    `form` is the user's model, with an owner for each variable and row. `noise` says how far
    rounding may have moved the constants of each of the form's rows.
    """
    needs = needs_of(form)  # owners × players
    x_ranges = _x_ranges(form, needs)
    limit_rows, form_row_of_limit_row = _one_row_per_limit(form, noise)
    zeroing_rows = _rows_zeroing_absent_variables(form, x_ranges)
    rows = _stacked([limit_rows, zeroing_rows, _team_rows(form, needs)])
    row_noise = np.zeros(len(rows.lower))  # only the limit rows, which come first, have any
    row_noise[: len(form_row_of_limit_row)] = noise[form_row_of_limit_row]

    z_costs = form.fixed_cost_by_owner
    z_is_whole = np.arange(form.owner_count) < form.player_count
    program = Program(
        cost=np.append(z_costs, form.cost),
        weights=Weights(rows.weights),
        limits=np.array([rows.lower, rows.upper]),
        bounds=_column_bounds(form, x_ranges),
        is_integer=np.append(z_is_whole, form.is_integer),
        noise=row_noise,
    )
    column_owners = np.append(np.arange(form.owner_count), form.variables.owners)
    column_needs = sparse.csr_array(needs)[column_owners]  # columns × players
    return MembershipModel(program, column_needs)


def _x_ranges(form: Form, needs: Flags) -> Floats:
    """Return the least and the most that each x can be in any coalition, as 2 × variables."""
    ranges_of_x_and_then_z = implied_ranges(form, needs)
    return ranges_of_x_and_then_z[:, : len(form.cost)]


def _stacked(families: list[_Rows]) -> _Rows:
    """Return the rows of all these families, in order."""
    return _Rows(
        weights=sparse.vstack([family.weights for family in families]),
        lower=np.concatenate([family.lower for family in families]),
        upper=np.concatenate([family.upper for family in families]),
    )


def _one_entry_per_row(values: Floats, columns: Integers, column_count: int) -> Any:
    """Return the sparse matrix whose row k has only `values[k]`, in the column `columns[k]`."""
    rows = np.arange(len(values))
    return sparse.csr_array((values, (rows, columns)), (len(rows), column_count))


def _column_bounds(form: Form, x_ranges: Floats) -> Floats:
    """Return the lower and upper bounds of z and then x, as 2 × columns.

    The group's variables keep their own bounds. The others get their `x_ranges`, which hold in
    every coalition and so include the 0 of an absent owner.
    """
    z_lower = np.zeros(form.owner_count)
    z_lower[form.group] = 1.0
    z_bounds = np.array([z_lower, np.ones(form.owner_count)])
    is_shared = form.variables.owners == form.group
    x_bounds = np.where(is_shared, form.variables.limits, x_ranges)
    return np.hstack([z_bounds, x_bounds])


def _one_row_per_limit(form: Form, noise: Floats) -> tuple[_Rows, Integers]:
    """Return a row for each finite limit of the form's rows, and the form's row behind each.

    The limit is multiplied by the z of the row's owner, and moved to the left:

        shifts·z − lower·z[owner] + weights·x ≥ 0     for all lower limits, and then
        shifts·z − upper·z[owner] + weights·x ≤ 0     for all upper limits.

    An equation is stated only once, among the lower limits, and has = in the place of ≥.
    A weight of z becomes 0 if it is within its row's `noise`, which is the row's rounding error.
    """
    lower, upper = form.rows.limits
    is_equation = lower == upper
    with_lower = np.flatnonzero(np.isfinite(lower))
    with_upper = np.flatnonzero(np.isfinite(upper) & ~is_equation)
    original_rows = np.append(with_lower, with_upper)

    limits = np.append(lower[with_lower], upper[with_upper])
    limits_in_owners_columns = _one_entry_per_row(
        limits, form.rows.owners[original_rows], form.owner_count
    )
    z_weights = _without_noise(
        form.shifts[original_rows] - limits_in_owners_columns, noise[original_rows]
    )

    is_at_least_zero = np.arange(len(original_rows)) < len(with_lower)
    is_at_most_zero = ~is_at_least_zero | is_equation[original_rows]
    rows = _Rows(
        weights=sparse.hstack([z_weights, form.weights[original_rows]]),
        lower=np.where(is_at_least_zero, 0.0, -np.inf),
        upper=np.where(is_at_most_zero, 0.0, np.inf),
    )
    return rows, original_rows


def _without_noise(matrix: Any, row_noise: Floats) -> Any:
    """Return a sparse matrix with 0 for each entry whose size is at most its row's noise.

    The given `matrix` may share its entries with the result, and so be changed too.
    """
    entries = matrix.tocoo()
    is_noise = np.abs(entries.data) <= row_noise[entries.row]
    entries.data[is_noise] = 0.0
    return entries


def _rows_zeroing_absent_variables(form: Form, x_ranges: Floats) -> _Rows:
    """Return the rows that hold an absent owner's variables at 0.

        x − lower·z ≥ 0     for each variable with a finite lower bound other than 0, and then
        x − upper·z ≤ 0     for each with such an upper bound.

    With the owner's z at 1 these are the variable's bounds, and with z at 0 they force x to 0. A
    bound of 0 needs no row, since it does not depend on z and is among the columns' bounds.

    Each bound is the tighter of the stated one and the one that the rows imply, in `x_ranges`. If
    it is still infinite, no row can state it. The variable can then be other than 0 without its
    owner, so whoever solves the program must rule that out.
    """
    variables = form.variables
    stated_lower, stated_upper = variables.limits
    implied_lower, implied_upper = x_ranges
    lower = np.maximum(stated_lower, implied_lower)
    upper = np.minimum(stated_upper, implied_upper)
    is_owned = variables.owners != form.group
    with_lower = np.flatnonzero(is_owned & np.isfinite(lower) & (lower != 0))
    with_upper = np.flatnonzero(is_owned & np.isfinite(upper) & (upper != 0))
    switched = np.append(with_lower, with_upper)  # the variable of each new row
    bounds = np.append(lower[with_lower], upper[with_upper])

    x_columns = form.owner_count + switched  # the x come after all the z
    x = _one_entry_per_row(np.ones(len(switched)), x_columns, _column_count(form))
    bound_times_z = _one_entry_per_row(bounds, variables.owners[switched], _column_count(form))
    is_lower_bound = np.arange(len(switched)) < len(with_lower)
    return _Rows(
        weights=x - bound_times_z,
        lower=np.where(is_lower_bound, 0.0, -np.inf),
        upper=np.where(is_lower_bound, np.inf, 0.0),
    )


def _team_rows(form: Form, needs: Flags) -> _Rows:
    """Return the rows that make the z of each team T the product of its players' z.

        z_T − z_i ≤ 0               for each player i of T, and then
        Σ z_i − z_T ≤ |T| − 1.

    `needs` is owners × players, and flags the players of each owner.
    """
    # Row o of this matrix picks z_o out of the columns.
    z = sparse.eye_array(form.owner_count, _column_count(form), format="csr")
    player_z = z[: form.player_count]
    team_z = z[form.player_count : form.group]
    is_in_team = needs[form.player_count : form.group]  # teams × players

    teams, players = is_in_team.nonzero()
    off_without_a_player = team_z[teams] - player_z[players]
    on_with_all_players = sparse.csr_array(is_in_team.astype(float)) @ player_z - team_z
    team_sizes = is_in_team.sum(axis=1)
    upper = np.append(np.zeros(len(teams)), team_sizes - 1)
    return _Rows(
        weights=sparse.vstack([off_without_a_player, on_with_all_players]),
        lower=np.full(len(upper), -np.inf),
        upper=upper,
    )


def _column_count(form: Form) -> int:
    return form.owner_count + len(form.cost)
