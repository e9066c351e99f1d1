"""Making sure that a row binds nobody once its owner has left the coalition.

An *owner* is a player, a team of players who are all needed, or the group. Its z is 1 if a
coalition has all of its players (see `_form.py`). Without its owner, a row w·x ≤ b·z reads w·x ≤ 0
in the variables that are left. Mostly none are left, or that always holds. Otherwise it becomes

    w·x ≤ b·z + R·(1 − z),

where the *leftover* R is the most that those variables can add up to. The form is then exact for
every coalition, and its relaxation still gives prices. This module solves nothing.

The *columns* are the variables x and then the entries of z. `ranges` is 2 × columns, and holds the
least and the most that each can be. `needs` is owners × players, and flags each owner's players.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.tolerance import SIGNIFICANT
from coopgames.models._form import Form

_MOST_NARROWING_PASSES = 10


class StillBinds(Exception):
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

    It raises StillBinds if the leftover of some row has no limit.
    """
    needs = needs_of(form)
    if not _leftovers(form, needs, _stated_ranges(form)).any():
        return form
    ranges = implied_ranges(form, needs)
    leftovers = _leftovers(form, needs, ranges)
    if np.isinf(leftovers).any() and form.node_count == 1:
        # Try again with bounds on variables such as the places on a tour, which often have none.
        form = _with_bounded_potentials(form, ranges)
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


@attrs.frozen(eq=False)
class _Terms:
    """The non-zero terms weight·column of a form's rows. Each array has an entry for each term."""

    rows: Integers
    columns: Integers
    weights: Floats
    column_owners: Integers
    row_owners: Integers

    def only(self, is_kept: Flags) -> "_Terms":
        """Return the kept terms, without the others."""
        return _Terms(
            rows=self.rows[is_kept],
            columns=self.columns[is_kept],
            weights=self.weights[is_kept],
            column_owners=self.column_owners[is_kept],
            row_owners=self.row_owners[is_kept],
        )

    def extremes(self, ranges: Floats) -> Floats:
        """Return the least and the most of each term, as 2 × terms, within the columns' ranges."""
        at_both_ends = self.weights * ranges[:, self.columns]
        return np.sort(at_both_ends, axis=0)  # a negative weight swaps the ends

    def sum_by_row(self, values: Floats | Flags, row_count: int) -> Any:
        """Add up one value for each term into one sum for each row."""
        return np.bincount(self.rows, weights=values, minlength=row_count)


def _terms_of(form: Form) -> _Terms:
    """List the non-zero terms of weights·x + shifts·z."""
    entries = sparse.hstack([form.weights, form.shifts]).tocoo()
    entries.eliminate_zeros()
    owner_of_column = np.append(form.variables.owners, np.arange(form.owner_count))
    return _Terms(
        rows=entries.row,
        columns=entries.col,
        weights=entries.data,
        column_owners=owner_of_column[entries.col],
        row_owners=form.rows.owners[entries.row],
    )


def _stated_ranges(form: Form) -> Floats:
    """Return the ranges by the bounds alone. Each includes 0, since its owner may be absent."""
    lower, upper = form.variables.limits
    x_ranges = np.array([np.minimum(lower, 0.0), np.maximum(upper, 0.0)])
    z_ranges = np.array([np.zeros(form.owner_count), np.ones(form.owner_count)])
    return np.hstack([x_ranges, z_ranges])


def _leftovers(form: Form, needs: Flags, ranges: Floats) -> Floats:
    """Return how far below and above 0 each row can be without its owner, as 2 × rows.

    For each player, this adds up the terms that stay in that player's rows after it has left. The
    worst player counts. The result is 0 on a side on which the row has no limit.
    """
    terms = _terms_of(form)
    can_outlast_row = (terms.row_owners != terms.column_owners) & (terms.row_owners != form.group)
    terms = terms.only(can_outlast_row)
    least_terms, most_terms = terms.extremes(ranges)
    row_count = len(form.rows.owners)
    lowest = np.zeros(row_count)
    highest = np.zeros(row_count)
    for player in range(form.player_count):
        needs_player = needs[:, player]
        stays = needs_player[terms.row_owners] & ~needs_player[terms.column_owners]
        if not stays.any():
            continue
        rows = terms.rows[stays]
        lowest = np.minimum(lowest, np.bincount(rows, least_terms[stays], minlength=row_count))
        highest = np.maximum(highest, np.bincount(rows, most_terms[stays], minlength=row_count))
    return np.where(np.isfinite(form.rows.limits), [lowest, highest], 0.0)


def implied_ranges(form: Form, needs: Flags) -> Floats:
    """Return the columns' ranges, narrowed by what each row allows given its other terms.

    One narrower range may narrow others, so this is repeated until nothing changes.
    """
    terms = _terms_of(form)
    narrower = _Narrower(form, needs, terms)
    ranges = _stated_ranges(form)
    for _ in range(_MOST_NARROWING_PASSES):
        lower, upper = ranges
        least_allowed, most_allowed = _allowed_by_rows(terms, ranges, form.rows.limits)
        # A lower end of x is the negative of an upper end of −x.
        new_lower = -narrower.upper_ends(-lower, -least_allowed)
        new_upper = narrower.upper_ends(upper, most_allowed)
        new_ranges = np.array([new_lower, new_upper])
        if np.array_equal(new_ranges, ranges):
            break
        ranges = new_ranges
    return ranges


class _Narrower:
    """Narrows the ranges of the variables, using only what holds in every coalition.

    A row limits a variable if the row is there whenever the variable is. Rows of single players
    limit it too if every player has such a row, since a coalition has at least one player.
    """

    def __init__(self, form: Form, needs: Flags, terms: _Terms) -> None:
        """Flag the terms of variables whose row is always there, and those in a player's row."""
        self._terms = terms
        self._player_count = form.player_count
        is_variable = terms.columns < len(form.cost)
        row_comes_with_column = _needs_all_players_of(needs, terms.column_owners, terms.row_owners)
        row_is_one_players = terms.row_owners < form.player_count
        self._is_in_sure_row = is_variable & row_comes_with_column
        self._is_in_players_row = is_variable & ~row_comes_with_column & row_is_one_players

    def upper_ends(self, old_ends: Floats, most_allowed: Floats) -> Floats:
        """Return each column's new upper end, which is never below 0.

        `most_allowed` has, for each term, the most that its row allows its column to be.
        """
        ends = old_ends.copy()
        is_sure = self._is_in_sure_row
        np.minimum.at(ends, self._terms.columns[is_sure], most_allowed[is_sure])
        columns, allowed_by_players = self._allowed_by_players_rows(most_allowed)
        ends[columns] = np.minimum(ends[columns], allowed_by_players)
        return np.maximum(ends, 0.0)

    def _allowed_by_players_rows(self, most_allowed: Floats) -> tuple[Integers, Floats]:
        """Return the columns in single players' rows, and the most that those rows allow each.

        Each player's tightest row counts, and of those the loosest, since any one player may be
        the whole coalition. `most_allowed` has what its row allows for each term.
        """
        is_chosen = self._is_in_players_row
        columns, column_positions = np.unique(self._terms.columns[is_chosen], return_inverse=True)
        players = self._terms.row_owners[is_chosen]
        tightest = np.full((len(columns), self._player_count), np.inf)  # columns × players
        np.minimum.at(tightest, (column_positions, players), most_allowed[is_chosen])
        return columns, tightest.max(axis=1)


def _needs_all_players_of(needs: Flags, owners: Integers, other_owners: Integers) -> Flags:
    """Flag each k for which `owners[k]` needs all the players that `other_owners[k]` needs."""
    # The same pairs come up many times, so each is coded as one number and tested only once.
    owner_count = len(needs)
    pair_codes = owners.astype(int) * owner_count + other_owners
    distinct_codes, distinct_position = np.unique(pair_codes, return_inverse=True)
    owner, other_owner = np.divmod(distinct_codes, owner_count)
    only_other_needs = needs[other_owner] & ~needs[owner]  # distinct pairs × players
    lacking_players = np.count_nonzero(only_other_needs, axis=1)
    return lacking_players[distinct_position] == 0


def _allowed_by_rows(terms: _Terms, ranges: Floats, limits: Floats) -> Floats:
    """Return the least and the most that each term's row allows its column to be, as 2 × terms.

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
    """For each term, return the sum of the other terms in its row, or `infinity` if one is so.

    Term k has the value `values[k]`, and is in the row `rows[k]`. `infinity` is ∞ or −∞, and a sum
    that may have lost digits is moved towards it, so that no range becomes too narrow.
    """

    def row_total(amounts: Floats | Flags) -> Any:
        """For each term, return the sum of these amounts over its whole row."""
        return np.bincount(rows, weights=amounts)[rows]

    is_infinite = np.isinf(values)
    finite_values = np.where(is_infinite, 0.0, values)
    sums = row_total(finite_values) - finite_values

    dwarfs_the_others = np.abs(sums) < SIGNIFICANT * np.abs(finite_values)
    has_others = row_total(finite_values != 0) > 1
    margin = np.sign(infinity) * SIGNIFICANT * np.abs(finite_values)
    sums += margin * (dwarfs_the_others & has_others)

    other_infinite_terms = row_total(is_infinite) - is_infinite
    return np.where(other_infinite_terms > 0, infinity, sums)


def _with_bounded_potentials(form: Form, ranges: Floats) -> Form:
    """Return the form with bounds on its potentials, which rule out no plan of the other variables.

    A potential, such as a place on a tour, is a variable that costs nothing and whose rows limit
    only its level or its difference from one other. If such rows have a solution, shortest paths
    give one in which each of the k potentials is within k steps of a stated level.
    """
    terms = _terms_of(form)
    is_potential = _find_potentials(form, terms, ranges)
    potentials = np.flatnonzero(is_potential)
    is_whole = form.whole[potentials]
    mixes_whole_and_continuous = is_whole.any() and not is_whole.all()
    if not potentials.size or mixes_whole_and_continuous:
        return form

    rows = _PotentialRows(form, terms, ranges, is_potential)
    forced = rows.forced_amounts()
    stated_bounds = form.variables.limits[:, potentials]
    largest_bound = np.abs(stated_bounds[np.isfinite(stated_bounds)]).max(initial=0)
    largest_level = max(forced[rows.limits_level].max(initial=0.0), largest_bound)
    largest_step = forced[rows.limits_difference].max(initial=0.0)
    reach = np.ceil(largest_level) + len(potentials) * np.ceil(largest_step) + 1

    bounds = form.variables.limits.copy()
    bounds[:, potentials] = np.clip(stated_bounds, -reach, reach)
    return attrs.evolve(form, variables=attrs.evolve(form.variables, limits=bounds))


def _find_potentials(form: Form, terms: _Terms, ranges: Floats) -> Flags:
    """Flag the potentials: unbounded columns with no cost, such as the places on a tour.

    Each row that a potential is in must limit only its level, or its difference from one other
    potential, and have no other unbounded term. A candidate in any other row is struck off. That
    may spoil a row for another candidate, so it is repeated until none is struck off.
    """
    lower, upper = ranges
    column_costs = np.append(form.cost, np.zeros(form.owner_count))
    is_candidate = (np.isinf(lower) | np.isinf(upper)) & (column_costs == 0)
    while True:
        rows = _PotentialRows(form, terms, ranges, is_candidate)
        others_are_bounded = np.isfinite(rows.other_terms).all(axis=0)
        is_suitable_row = (rows.limits_level | rows.limits_difference) & others_are_bounded
        is_misplaced_term = is_candidate[terms.columns] & ~is_suitable_row[terms.rows]
        if not is_misplaced_term.any():
            return is_candidate
        is_candidate[terms.columns[is_misplaced_term]] = False


class _PotentialRows:
    """What each row of a form says about the columns that are taken for potentials.

    A row limits the level of a potential u if it reads lower ≤ w·u + others ≤ upper. It limits a
    difference if it has w·(u − v) in the place of w·u.
    """

    def __init__(self, form: Form, terms: _Terms, ranges: Floats, is_potential: Flags) -> None:
        """Sort the rows into those two kinds, and find the range of each row's other terms."""
        self._row_limits = form.rows.limits
        row_count = len(form.rows.owners)
        is_potential_term = is_potential[terms.columns]
        self._potential_terms = terms.only(is_potential_term)

        potentials_in_row = terms.sum_by_row(is_potential_term, row_count)
        weights_cancel = terms.sum_by_row(terms.weights * is_potential_term, row_count) == 0
        self.limits_level = potentials_in_row == 1
        self.limits_difference = (potentials_in_row == 2) & weights_cancel

        others = terms.only(~is_potential_term)
        self.other_terms = np.array(
            [others.sum_by_row(side, row_count) for side in others.extremes(ranges)]
        )
        """2 × rows: the least and the most that the terms without a potential add up to."""

    def forced_amounts(self) -> Floats:
        """For each row, return how far from 0 it can force its level or its difference."""
        lower, upper = self._row_limits
        least_others, most_others = self.other_terms
        forced_term = np.maximum(lower - least_others, most_others - upper).clip(0)
        weight_sizes = np.ones(len(lower))
        weight_sizes[self._potential_terms.rows] = np.abs(self._potential_terms.weights)
        return forced_term / weight_sizes


def _error_for_infinite_leftover(
    form: Form, needs: Flags, ranges: Floats, leftovers: Floats
) -> StillBinds:
    """Return the error for the first row whose leftover is infinite.

    It names an unbounded variable in that row, and a player whose leaving takes the row away but
    not the variable. `leftovers` is 2 × rows, for the lower and the upper side.
    """
    side, row = np.argwhere(np.isinf(leftovers))[0]
    terms = _terms_of(form)
    is_unbounded = np.isinf(terms.extremes(ranges)[side])
    suspects = terms.only(is_unbounded & (terms.rows == row))
    row_needs = needs[form.rows.owners[row]]
    stays_without = row_needs & ~needs[suspects.column_owners]  # suspects × players
    suspect, player = np.argwhere(stays_without)[0]
    column = suspects.columns[suspect]
    return StillBinds(
        row=int(form.rows.numbers[row]),
        variable=int(form.variables.numbers[column]),
        player=int(player),
    )


def _with_leftovers_allowed(form: Form, leftovers: Floats) -> Form:
    """Return the form with R·(1 − z) added to each row's limit. `leftovers` (2 × rows) has R.

    A row with two limits needs another R for each. So it keeps only its upper limit, and a copy
    of it with only the lower limit is added at the end.
    """
    rows = form.rows
    row_count = len(rows.owners)
    has_two_limits = np.isfinite(rows.limits).all(axis=0)
    copied_rows = np.flatnonzero(leftovers.any(axis=0) & has_two_limits)
    source_rows = np.append(np.arange(row_count), copied_rows)  # the old row behind each new one
    new_rows = rows.at(source_rows)
    lower, upper = new_rows.limits  # views, through which the new rows are changed
    lower[copied_rows] = -np.inf
    upper[row_count:] = np.inf
    # Each new row takes the leftover of the side on which it has a limit.
    row_leftovers = np.where(np.isfinite(new_rows.limits), leftovers[:, source_rows], 0.0).sum(
        axis=0
    )
    shifts = form.shifts[source_rows] + _leftover_shifts(form, row_leftovers, new_rows.owners)
    return attrs.evolve(form, weights=form.weights[source_rows], shifts=shifts, rows=new_rows)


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
