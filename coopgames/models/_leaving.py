"""Making sure that a row binds nobody once its owner has left the coalition.

An *owner* is a player, a team of players who are all needed, or the group. Its z is 1 if a
coalition has all of its players (see `_form.py`). Without its owner, a row w·x ≤ b·z reads w·x ≤ 0
in the variables that are left. Mostly none are left, or that always holds. Otherwise it becomes

    w·x ≤ b·z + R·(1 − z),

where the *leftover* R is the most that those variables can add up to. The form is then exact for
every coalition, and its relaxation still gives prices. This module solves nothing.

The *columns* are the variables x and then the entries of z. `ranges` is 2 × columns, and holds the
least and the most that each can be. `needs` is owners × players, and flags each owner's players.
A *term* is one non-zero weight·column in one row.

SIGNIFICANT_FRACTION is the smallest fraction of an amount that matters.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.tolerance import SIGNIFICANT_FRACTION
from coopgames.models._form import Form, FormItems
from coopgames.models._potentials import with_bounded_potentials
from coopgames.models._terms import Terms, terms_of

_MOST_NARROWING_PASSES = 10


class AbsentOwnersRowBinds(Exception):
    """A row would bind a variable after a player has left, since no bound limits its leftover.

    The fields are positions in the user's model.
    """

    def __init__(self, row: int, variable: int, player: int) -> None:
        super().__init__()
        self.row = row
        self.variable = variable
        self.player = player


def with_absent_rows_relaxed(form: Form) -> Form:
    """Return the same game in a form whose rows bind nobody once their owner has left.

    It raises AbsentOwnersRowBinds if the leftover of some row has no limit.
    """
    needs = needs_of(form)
    if not _leftovers(form, needs, _stated_ranges(form)).any():
        return form
    ranges = implied_ranges(form, needs)
    leftovers = _leftovers(form, needs, ranges)
    has_one_period = form.node_count == 1
    if np.isinf(leftovers).any() and has_one_period:
        # Try again with bounds on variables such as a stop's position in a tour.
        # That needs a single period: the proof that such bounds cut off no plan assumes that no
        # variable was fixed in an earlier one.
        form = with_bounded_potentials(form, ranges)
        ranges = implied_ranges(form, needs)
        leftovers = _leftovers(form, needs, ranges)
    if np.isinf(leftovers).any():
        raise _error_for_infinite_leftover(form, needs, ranges, leftovers)
    return _with_leftovers_allowed(form, leftovers)


def needs_of(form: Form) -> Flags:
    """Flag the players that each owner needs. A player needs itself, and the group nobody."""
    needs = np.zeros((form.owner_count, form.player_count), dtype=bool)
    needs[: form.player_count] = np.eye(form.player_count, dtype=bool)
    for owner, team in enumerate(form.teams, start=form.player_count):
        needs[owner, list(team)] = True
    return needs


def _stated_ranges(form: Form) -> Floats:
    """Return the ranges by the bounds alone. Each includes 0, since its owner may be absent."""
    lower, upper = form.variables.limits
    x_ranges = np.array([np.minimum(lower, 0.0), np.maximum(upper, 0.0)])
    z_ranges = np.array([np.zeros(form.owner_count), np.ones(form.owner_count)])
    return np.hstack([x_ranges, z_ranges])


def _terms_that_may_stay(form: Form) -> Terms:
    """Return the terms whose row's owner can leave, and whose column has another owner."""
    terms = terms_of(form)
    row_can_leave = terms.row_owners != form.group
    has_other_owner = terms.column_owners != terms.row_owners
    return terms.only(row_can_leave & has_other_owner)


def _leftovers(form: Form, needs: Flags, ranges: Floats) -> Floats:
    """Return how far below and above 0 each row can be without its owner, as 2 × rows.

    For each player whom a row needs, this adds up the terms that stay once that player has left.
    The worst player counts. The result is 0 on a side on which the row has no limit.
    """
    terms = _terms_that_may_stay(form)
    least_terms, most_terms = terms.extremes(ranges)
    row_count = len(form.rows.owners)
    lowest = np.zeros(row_count)
    highest = np.zeros(row_count)
    for player in range(form.player_count):
        needs_player = needs[:, player]
        row_leaves = needs_player[terms.row_owners]
        column_leaves = needs_player[terms.column_owners]
        stays = row_leaves & ~column_leaves
        if not stays.any():
            continue
        rows = terms.rows[stays]
        least_sums = np.bincount(rows, weights=least_terms[stays], minlength=row_count)
        most_sums = np.bincount(rows, weights=most_terms[stays], minlength=row_count)
        lowest = np.minimum(lowest, least_sums)
        highest = np.maximum(highest, most_sums)
    has_limit = np.isfinite(form.rows.limits)
    return np.where(has_limit, [lowest, highest], 0.0)


def implied_ranges(form: Form, needs: Flags) -> Floats:
    """Return the columns' ranges, narrowed by what each row allows given its other terms.

    One narrower range may narrow others, so this is repeated a few times, or until nothing changes.
    """
    terms = terms_of(form)
    narrower = _Narrower(form, needs, terms)
    ranges = _stated_ranges(form)
    for _ in range(_MOST_NARROWING_PASSES):
        lower, upper = ranges
        least_allowed, most_allowed = _allowed_by_rows(terms, ranges, form.rows.limits)
        # A lower end of x is the negative of an upper end of −x.
        new_lower = -narrower.narrowed_upper_ends(-lower, -least_allowed)
        new_upper = narrower.narrowed_upper_ends(upper, most_allowed)
        new_ranges = np.array([new_lower, new_upper])
        if np.array_equal(new_ranges, ranges):
            break
        ranges = new_ranges
    return ranges


class _Narrower:
    """Narrows the ranges of the variables, using only what holds in every coalition.

    A row is *sure* for a variable if every coalition with the variable also has the row. A sure row
    always limits the variable. Any other row of one player limits the variable only if that player
    stays. If each player owns a row that limits the variable, the loosest of these limits always
    holds, since a coalition has at least one player.
    """

    def __init__(self, form: Form, needs: Flags, terms: Terms) -> None:
        """Flag the terms that always limit their variable, and those that need one player."""
        self._terms = terms
        self._player_count = form.player_count
        # Each of these has a flag for each term.
        is_of_variable = terms.columns < len(form.cost)  # the later columns are the z
        is_in_sure_row = _is_in_sure_row(terms, needs)
        row_owner_is_player = terms.row_owners < form.player_count  # players are the first owners
        self._limits_variable_always = is_of_variable & is_in_sure_row
        self._limits_variable_if_player_stays = (
            is_of_variable & ~is_in_sure_row & row_owner_is_player
        )

    def narrowed_upper_ends(self, old_ends: Floats, most_allowed: Floats) -> Floats:
        """Return each column's new upper end: the old end, or less if the rows allow only less.

        `most_allowed[k]` is the upper bound that the row of term k puts on the column of term k.
        No end is below 0, since every column is 0 in a coalition that lacks the column's owner.
        """
        ends = old_ends.copy()
        is_sure = self._limits_variable_always
        np.minimum.at(ends, self._terms.columns[is_sure], most_allowed[is_sure])
        columns, upper_bounds = self._bounds_where_every_player_has_a_row(most_allowed)
        ends[columns] = np.minimum(ends[columns], upper_bounds)
        return np.maximum(ends, 0.0)

    def _bounds_where_every_player_has_a_row(self, most_allowed: Floats) -> tuple[Integers, Floats]:
        """Return the columns in single players' rows, and the most that those rows allow each.

        `most_allowed[k]` is the upper bound that the row of term k puts on the column of term k.
        Each player limits a column by the tightest of that player's rows. Any one player may be
        the whole coalition, so only the loosest of the players' limits always holds. That limit is
        infinite if some player has no row with the column.
        """
        is_chosen = self._limits_variable_if_player_stays
        columns, column_positions = np.unique(self._terms.columns[is_chosen], return_inverse=True)
        players = self._terms.row_owners[is_chosen]
        tightest = np.full((len(columns), self._player_count), np.inf)  # columns × players
        np.minimum.at(tightest, (column_positions, players), most_allowed[is_chosen])
        return columns, tightest.max(axis=1)


def _is_in_sure_row(terms: Terms, needs: Flags) -> Flags:
    """Flag the terms whose row is in every coalition that has their column.

    That is so if the row's owner needs no player that the column's owner does not need too.
    """
    # The same pairs of owners come up many times, so each is coded as a number and tested once.
    owner_count = len(needs)
    pair_of_term = terms.column_owners.astype(int) * owner_count + terms.row_owners
    pairs, position_in_pairs = np.unique(pair_of_term, return_inverse=True)
    column_owners, row_owners = np.divmod(pairs, owner_count)
    only_row_needs = needs[row_owners] & ~needs[column_owners]  # pairs × players
    row_needs_more = np.count_nonzero(only_row_needs, axis=1) > 0
    return ~row_needs_more[position_in_pairs]


def _allowed_by_rows(terms: Terms, ranges: Floats, limits: Floats) -> Floats:
    """Return 2 × terms: the bounds that the row of each term puts on the term's column.

    From lower ≤ w·x + others ≤ upper, where `limits` has the rows' lower and upper, follows

        lower − max(others)  ≤  w·x  ≤  upper − min(others).
    """
    least_terms, most_terms = terms.extremes(ranges)
    lower, upper = limits[:, terms.rows]
    least = lower - _sums_of_other_terms(terms.rows, most_terms, infinity=np.inf)
    most = upper - _sums_of_other_terms(terms.rows, least_terms, infinity=-np.inf)
    # Dividing by a negative weight swaps the ends.
    return np.where(terms.weights > 0, [least, most], [most, least]) / terms.weights


def _sums_of_other_terms(rows: Integers, values: Floats, infinity: float) -> Floats:
    """For each term, return a bound on the sum of the other terms in its row.

    Term k has the value `values[k]`, and is in the row `rows[k]`. `infinity` is ∞ for an upper
    bound and −∞ for a lower one, and is the result wherever another term is infinite.
    """
    is_infinite = np.isinf(values)
    finite_values = np.where(is_infinite, 0.0, values)
    sums = _row_total_for_each_term(rows, finite_values) - finite_values
    outwards = np.sign(infinity)  # up for an upper bound, and down for a lower one
    sums += outwards * _margins_for_lost_digits(rows, finite_values, sums)
    infinite_others = _row_total_for_each_term(rows, is_infinite) - is_infinite
    return np.where(infinite_others > 0, infinity, sums)


def _row_total_for_each_term(rows: Integers, amounts: Floats | Flags) -> Any:
    """For each term k, return the sum of the amounts of all terms in its row, `rows[k]`."""
    total_of_row = np.bincount(rows, weights=amounts)
    return total_of_row[rows]


def _margins_for_lost_digits(rows: Integers, values: Floats, sums_of_others: Floats) -> Floats:
    """For each term, return a safety margin for the sum of the other terms in its row.

    That sum was found by taking the term off the row's total, which loses digits if the term
    dwarfs the others. The margin is then a tiny fraction of the term, and otherwise 0.
    """
    margins = SIGNIFICANT_FRACTION * np.abs(values)
    nonzero_terms_in_row = _row_total_for_each_term(rows, values != 0)
    dwarfs_others = (nonzero_terms_in_row > 1) & (np.abs(sums_of_others) < margins)
    return np.where(dwarfs_others, margins, 0.0)


def _error_for_infinite_leftover(
    form: Form, needs: Flags, ranges: Floats, leftovers: Floats
) -> AbsentOwnersRowBinds:
    """Return the error for the first row whose leftover is infinite.

    It names an unbounded variable in that row, and a player whose leaving takes the row away but
    not the variable. `leftovers` is 2 × rows, for the lower and the upper side.
    """
    side, row = _first_flagged(np.isinf(leftovers))
    terms = terms_of(form)
    is_unbounded = np.isinf(terms.extremes(ranges))  # 2 × terms, for the same two sides
    unbounded_terms = terms.only(is_unbounded[side] & (terms.rows == row))

    row_needs_player = needs[form.rows.owners[row]]  # a flag for each player
    column_needs_player = needs[unbounded_terms.column_owners]  # terms × players
    term, player = _first_flagged(row_needs_player & ~column_needs_player)
    column = unbounded_terms.columns[term]
    return AbsentOwnersRowBinds(
        row=int(form.rows.model_positions[row]),
        variable=int(form.variables.model_positions[column]),
        player=player,
    )


def _first_flagged(table: Flags) -> tuple[int, int]:
    """Return the two indices of the first flag that is set in a table, reading row by row."""
    first_index, second_index = np.argwhere(table)[0]
    return int(first_index), int(second_index)


def _with_leftovers_allowed(form: Form, leftovers: Floats) -> Form:
    """Return the form with R·(1 − z) added to each row's limit. `leftovers` (2 × rows) has R.

    The lower and the upper limit each have an R of their own. So a row that has a leftover and both
    limits is first split into two rows, with one limit each.
    """
    has_two_limits = np.isfinite(form.rows.limits).all(axis=0)
    has_leftover = leftovers.any(axis=0)
    rows_to_split = np.flatnonzero(has_leftover & has_two_limits)
    # For each of the new `rows`, `original_rows` has the number of the row that it was made from.
    rows, original_rows = _split_into_sides(form.rows, rows_to_split)
    # A row with a leftover now has one limit, and takes the leftover of that side.
    leftovers_by_side = np.where(np.isfinite(rows.limits), leftovers[:, original_rows], 0.0)
    row_leftovers = leftovers_by_side.sum(axis=0)
    shifts = form.shifts[original_rows] + _leftover_shifts(form, row_leftovers, rows.owners)
    return attrs.evolve(form, weights=form.weights[original_rows], shifts=shifts, rows=rows)


def _split_into_sides(rows: FormItems, chosen: Integers) -> tuple[FormItems, Integers]:
    """Split the `chosen` rows in two. Return all the new rows, and the old row behind each.

    A chosen row keeps only its upper limit. A copy with only the lower one is added at the end.
    """
    old_count = len(rows.owners)
    original_rows = np.append(np.arange(old_count), chosen)
    copies = np.arange(old_count, len(original_rows))
    new_rows = rows.at(original_rows)
    lower, upper = new_rows.limits  # views, through which the new rows are changed
    lower[chosen] = -np.inf
    upper[copies] = np.inf
    return new_rows, original_rows


def _leftover_shifts(form: Form, row_leftovers: Floats, row_owners: Integers) -> Any:
    """Return the shifts, rows × owners, that add R·(1 − z) to the limit of each row.

    Moved to the left side, that term is R·z_owner − R·z_group, since the group's z is always 1.
    """
    relaxed_rows = np.flatnonzero(row_leftovers)
    amounts = row_leftovers[relaxed_rows]
    values = np.append(amounts, -amounts)
    rows = np.append(relaxed_rows, relaxed_rows)
    owners = np.append(row_owners[relaxed_rows], np.full(len(relaxed_rows), form.group))
    return sparse.csr_array((values, (rows, owners)), (len(row_owners), form.owner_count))
