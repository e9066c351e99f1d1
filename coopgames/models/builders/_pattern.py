"""The pattern by which a builder's model depends on the members, if it does so linearly.

A *build* is the builder's model of one coalition, *aligned* to the places of the whole group's. By
the pattern, each variable and each row *needs* some players, and is there if they all are. Each
limit, bound and weight, and the objective's constant, is a *base* plus a *part* for each member:

    q(S) = q_0 + Σ_{i∈S} q_i.

These numbers are kept in one *flat* vector. One that proves to be no such sum is *held* at the
whole group's value. That is sound if the pattern then still allows every plan of every build. It is
called *looser* than a build if it allows more. `members` has a flag for each player.

GAP is the relative accuracy to which solvers work. NOISE is the fraction of a sum's terms that
rounding may lose.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.text import quoted
from coopgames._support.tolerance import GAP, NOISE
from coopgames.models.builders._aligning import (
    Aligned,
    Numbers,
    abs_where_finite,
    always_hold,
    first_name,
    numbers_of,
    row_ranges,
)
from coopgames.models.readers._stated import Stated

# A sum this small beside its terms is 0, since files keep only 12 digits of each term.
DUST_FRACTION = GAP / 10


class NotLinear(Exception):
    """A build that the pattern cannot explain. The message ends a sentence about that build."""


class _ComparedNumbers(NamedTuple):
    """The pattern's numbers for one coalition, compared with its build's, as flat vectors."""

    predicted: Floats
    differs_from_build: Flags


@attrs.frozen(eq=False, slots=False)
class Pattern:
    """Whom each variable and row needs, and each number's base and parts."""

    group_model: Stated
    players_required_by_variable: Any
    """Variables × players, sparse: 1 where the variable is missing without the player."""
    players_required_by_row: Any
    """The same for rows × players."""
    base: Floats
    """Each flat number's q_0."""
    parts: Any
    """Flat numbers × players, sparse: the q_i."""
    is_held: Flags
    """The flat numbers that are no such sum, and are held at the whole group's value."""

    @cached_property
    def group_numbers(self) -> Numbers:
        return numbers_of(self.group_model)

    @cached_property
    def entries(self) -> Any:
        """The whole group's matrix in coordinate format: the `row` and `col` of each weight."""
        return self.group_model.weights.tocoo()

    @cached_property
    def has_parts(self) -> Flags:
        """Flags for the flat numbers in which some player has a part."""
        players_with_part = np.diff(self.parts.indptr)  # the count of each sparse row's entries
        return players_with_part > 0

    @property
    def number_count(self) -> int:
        """The length of the flat vector."""
        return len(self.base)

    def unflatten(self, flat: Any) -> Numbers:
        """View a flat vector as limits, bounds, weights and constant."""
        return self.group_numbers.unflatten(flat)

    def flat_positions(self) -> Numbers:
        """Return the position in the flat vector of each limit, bound, weight and the constant."""
        return self.unflatten(np.arange(self.number_count))

    def with_numbers_held(self, is_chosen: Flags) -> "Pattern":
        """Return the pattern with the chosen flat numbers held at the whole group's value."""
        # A held number has no parts, and the whole group's value as its base.
        clear_chosen_rows = sparse.diags_array(np.where(is_chosen, 0.0, 1.0))
        parts = sparse.csr_array(clear_chosen_rows @ self.parts)
        parts.eliminate_zeros()
        base = np.where(is_chosen, self.group_numbers.flat(), self.base)
        return attrs.evolve(self, base=base, parts=parts, is_held=self.is_held | is_chosen)

    def compare_numbers(self, members: Flags, build: Aligned) -> _ComparedNumbers:
        """Work out a coalition's numbers as q_0 + Σ q_i, and compare them with its build's.

        Where the two agree up to rounding, the build's own number is returned. A number that the
        build lacks (NaN) does not count as differing.
        """
        memberships = members.astype(float)
        predicted = self.base + self.parts @ memberships
        term_sizes = np.abs(self.base) + abs(self.parts) @ memberships
        slack = GAP * abs_where_finite(term_sizes)
        predicted[np.abs(predicted) <= slack] = 0.0  # the terms cancel, up to rounding
        actual = build.numbers.flat()
        agrees = (predicted - slack <= actual) & (actual <= predicted + slack)
        return _ComparedNumbers(
            predicted=np.where(agrees, actual, predicted),
            differs_from_build=~agrees & ~np.isnan(actual),
        )

    def numbers_to_hold(self, members: Flags, build: Aligned) -> Flags:
        """Flag the flat numbers, not yet held, that the pattern predicts wrongly for this build.

        It raises NotLinear for a difference that holding a number cannot mend: in the variables
        or their costs, in the objective's constant, or in a continuous variable's weight.
        """
        if build.misfit_message:
            raise NotLinear(build.misfit_message)
        is_wrong = self.compare_numbers(members, build).differs_from_build
        constant_is_wrong = self.unflatten(is_wrong).constant
        if constant_is_wrong:
            raise NotLinear("has a constant in the objective that is not the sum of its members'")
        self._require_same_continuous_weights(build)
        return is_wrong & ~self.is_held

    def _require_same_continuous_weights(self, build: Aligned) -> None:
        """Raise NotLinear if a build gives a continuous variable another weight than the group's.

        A weight that depends on the members, times a continuous variable, would not be linear.
        """
        weights = build.numbers.weights
        variable_of_weight = self.entries.col
        is_continuous = ~self.group_model.is_integer[variable_of_weight]
        is_in_build = ~np.isnan(weights)
        differs = ~np.isclose(weights, self.group_numbers.weights, rtol=GAP, atol=0.0)
        changed_entries = np.flatnonzero(is_continuous & is_in_build & differs)
        if changed_entries.size:
            entry = changed_entries[0]
            variable = self.group_model.variables[variable_of_weight[entry]]
            row = self.group_model.rows[self.entries.row[entry]]
            raise NotLinear(f"changes the weight of {quoted(variable)} in the row {quoted(row)}")

    def looser_row_or_bound(self, members: Flags, build: Aligned) -> str | None:
        """Name a row or bound in which the pattern allows more than this build, or return None.

        It raises NotLinear if the pattern may forbid a plan that the build allows.
        """
        comparison = _Comparison(self, members, build)
        comparison.require_no_tighter_variables()
        comparison.require_no_tighter_rows()
        return comparison.looser_row_or_bound()

    def matrix_with(self, weights: Floats) -> Any:
        """Return the whole group's matrix with these weights in place of its entries."""
        matrix = self.group_model.weights
        return sparse.csr_array((weights, matrix.indices, matrix.indptr), matrix.shape)


class _Comparison:
    """The model that a pattern predicts for one coalition, beside that coalition's actual build.

    All arrays are indexed like the whole group's model. A variable or a row is *expected*
    if the coalition has all the players that it needs.
    """

    def __init__(self, pattern: Pattern, members: Flags, build: Aligned) -> None:
        """Work out which variables and rows the pattern expects, and with which numbers."""
        self._pattern = pattern
        self._group_model = pattern.group_model
        self._build = build
        self._expects_variable = _has_all_it_needs(pattern.players_required_by_variable, members)
        self._expects_row = _has_all_it_needs(pattern.players_required_by_row, members)
        compared = pattern.compare_numbers(members, build)
        # Each flat vector is split into limits, bounds, weights and constant.
        self._predicted = pattern.unflatten(compared.predicted)
        self._differs_from_build = pattern.unflatten(compared.differs_from_build)
        # A variable that the build lacks counts as fixed at 0.
        self._actual_bounds = np.where(build.has_variable, build.numbers.bounds, 0.0)
        self._predicted_bounds = self._predict_bounds()

    def _predict_bounds(self) -> Floats:
        """Return the predicted bounds, as 2 × variables, which are 0 for an absent variable.

        A build also leaves out a variable that does not matter. That is no difference from the
        pattern, so the predicted bounds of such a variable are 0 too.
        """
        bounds = np.where(self._expects_variable, self._predicted.bounds, 0.0)
        lower, upper = bounds
        has_cost = self._group_model.cost != 0
        makes_model_infeasible = lower > upper
        matters = has_cost | self._is_in_expected_row() | makes_model_infeasible
        is_left_out = ~matters & ~self._build.has_variable
        bounds[:, is_left_out] = 0.0
        return bounds

    def _is_in_expected_row(self) -> Flags:
        """Flag the variables that are in some row which the pattern expects."""
        entries = self._pattern.entries  # the `row` and `col` of each weight
        is_expected_entry = self._expects_row[entries.row]
        flags = np.zeros(len(self._group_model.cost), dtype=bool)
        flags[entries.col[is_expected_entry]] = True
        return flags

    def require_no_tighter_variables(self) -> None:
        """Raise NotLinear if the pattern lacks a variable of the build, or bounds it tighter."""
        names = self._group_model.variables
        is_unexpected = self._build.has_variable & ~self._expects_variable
        _raise_for_first(
            is_unexpected, names, "has the variable {}, which needs a player who is absent"
        )
        predicted_lower, predicted_upper = self._predicted_bounds
        actual_lower, actual_upper = self._actual_bounds
        is_tighter = (predicted_lower > actual_lower) | (predicted_upper < actual_upper)
        _raise_for_first(is_tighter, names, "has a bound of {} that is no sum over its members")

    def require_no_tighter_rows(self) -> None:
        """Raise NotLinear if the pattern has a row that may cut off a plan of the build.

        An expected row is safe if it follows from the build's bounds or the build's own row.
        """
        names = self._group_model.rows
        predicted_matrix = self._pattern.matrix_with(self._predicted.weights)
        holds_anyway = always_hold(predicted_matrix, self._predicted.limits, self._actual_bounds)
        can_bind = self._expects_row & ~holds_anyway
        is_missing = can_bind & ~self._build.has_row
        _raise_for_first(
            is_missing, names, "lacks the row {}, though it has every player that the row needs"
        )
        is_tighter = can_bind & self._build.has_row & ~self._implied_by_actual_rows()
        _raise_for_first(
            is_tighter, names, "has numbers in the row {} that are no sums over its members"
        )

    def _implied_by_actual_rows(self) -> Flags:
        """Flag the predicted rows that hold wherever the build's own row and its bounds do.

        The predicted row is actual·x + (predicted − actual)·x. The build's limits confine the first
        term, and the bounds of x the second. The sum must stay within the predicted limits.
        """
        # Each range is 2 × rows, with the least and then the most.
        actual_range = self._build.numbers.limits
        difference_range = self._range_of_weight_differences()
        with np.errstate(invalid="ignore"):  # ∞ − ∞ is NaN, which implies nothing
            predicted_range = actual_range + difference_range
        rounding_slack = GAP * np.abs(difference_range)
        rounding_slack[~np.isfinite(predicted_range)] = 0.0  # an infinite end needs no slack

        least, most = predicted_range
        lower, upper = self._predicted.limits
        lower_slack, upper_slack = rounding_slack
        return (least >= lower - lower_slack) & (most <= upper + upper_slack)

    def _range_of_weight_differences(self) -> Floats:
        """Return the least and the most of (predicted − actual weights)·x, as 2 × rows.

        x ranges over the build's bounds. A weight that the build lacks is NaN, and counts as equal.
        """
        differences = np.nan_to_num(self._predicted.weights - self._build.numbers.weights)
        return row_ranges(self._pattern.matrix_with(differences), self._actual_bounds)

    def looser_row_or_bound(self) -> str | None:
        """Name a row or a bound in which the pattern allows more than the build, or return None.

        The pattern is known to be nowhere tighter, so any difference makes it looser.
        """
        row = first_name(self._group_model.rows, self._differing_rows())
        if row is not None:
            return f"the row {quoted(row)}"
        has_other_bounds = (self._predicted_bounds != self._actual_bounds).any(axis=0)
        variable = first_name(self._group_model.variables, has_other_bounds)
        if variable is not None:
            return f"a bound of {quoted(variable)}"
        if self._build.extra_row_name:
            return f"the row {quoted(self._build.extra_row_name)}"
        return None

    def _differing_rows(self) -> Flags:
        """Flag the build's rows that differ from the pattern.

        A row differs if it has other numbers than predicted. It also does if the pattern does not
        expect it, unless the build's bounds alone make it hold.
        """
        has_other_lower, has_other_upper = self._differs_from_build.limits
        has_other_numbers = has_other_lower | has_other_upper
        row_of_weight = self._pattern.entries.row
        rows_with_other_weight = row_of_weight[self._differs_from_build.weights]
        has_other_numbers[rows_with_other_weight] = True

        actual = self._build.numbers
        actual_weights = np.nan_to_num(actual.weights)  # 0 for those that the build lacks
        actual_matrix = self._pattern.matrix_with(actual_weights)
        can_bind = ~always_hold(actual_matrix, actual.limits, self._actual_bounds)
        is_unexpected = self._build.has_row & ~self._expects_row
        return has_other_numbers | (is_unexpected & can_bind)


def _has_all_it_needs(required_players: Any, members: Flags) -> Flags:
    """Flag the items that need no absent player. `required_players` is items × players."""
    absent_players_needed: Floats = required_players @ (~members).astype(float)
    return np.equal(absent_players_needed, 0)


def _raise_for_first(is_faulty: Flags, names: Sequence[str], problem: str) -> None:
    """If any is faulty, raise NotLinear with the first one's name in the `{}` of `problem`."""
    name = first_name(names, is_faulty)
    if name is not None:
        raise NotLinear(problem.format(quoted(name)))


def pattern_of(
    group_model: Stated, player_count: int, aligned_build: Callable[[Flags], Aligned]
) -> Pattern:
    """Guess the pattern from the builds of the group without each player, and of each alone.

    A variable or a row needs i if it is missing without i, and q_i = q(N) − q(N − i) for the whole
    group N. `aligned_build` gives a coalition's build. Nothing is tested yet.
    """
    if player_count == 1:
        return _pattern_of_one_player(group_model)
    group_numbers = numbers_of(group_model).flat()
    single_players = np.eye(player_count, dtype=bool)

    # Each of these lists gets a sparse column for each player.
    players_required_by_variable = []
    players_required_by_row = []
    parts = []
    for alone in single_players:
        without = aligned_build(~alone)
        players_required_by_variable.append(_sparse_column(~without.has_variable))
        players_required_by_row.append(_sparse_column(~without.has_row))
        parts.append(_sparse_column(_differences(group_numbers, without.numbers.flat())))

    base = _base_of(group_numbers, sparse.hstack(parts, format="csr"))
    # Where q_0 is 0, take q_i = q({i}), which avoids the cancellation in q(N) − q(N − i).
    for player, alone in enumerate(single_players):
        parts[player] = _with_parts_from_own_build(parts[player], base, aligned_build(alone))
    return Pattern(
        group_model=group_model,
        players_required_by_variable=sparse.hstack(players_required_by_variable, format="csr"),
        players_required_by_row=sparse.hstack(players_required_by_row, format="csr"),
        base=base,
        parts=sparse.hstack(parts, format="csr"),
        is_held=np.zeros(len(group_numbers), dtype=bool),
    )


def _pattern_of_one_player(group_model: Stated) -> Pattern:
    """Return the pattern in which the only player owns everything, and no number changes."""
    numbers = numbers_of(group_model).flat()
    return Pattern(
        group_model=group_model,
        players_required_by_variable=_sparse_column(np.ones(len(group_model.variables))).tocsr(),
        players_required_by_row=_sparse_column(np.ones(len(group_model.rows))).tocsr(),
        base=numbers,
        parts=sparse.csr_array((len(numbers), 1)),
        is_held=np.zeros(len(numbers), dtype=bool),
    )


def _differences(of_group: Floats, without_player: Floats) -> Floats:
    """Return q(N) − q(N − i). It is 0 where either is not finite, or rounding could explain it."""
    are_finite = np.isfinite(of_group) & np.isfinite(without_player)
    differences = np.zeros(len(of_group))
    differences[are_finite] = of_group[are_finite] - without_player[are_finite]
    return np.where(np.abs(differences) > NOISE * np.abs(of_group), differences, 0.0)


def _base_of(group_numbers: Floats, parts: Any) -> Floats:
    """Return q_0 = q(N) − Σ q_i, which is exactly 0 where only dust is left of it."""
    base = group_numbers - parts.sum(axis=1)
    term_sizes = np.abs(group_numbers) + abs(parts).sum(axis=1)
    is_dust = np.isfinite(group_numbers) & (np.abs(base) <= DUST_FRACTION * term_sizes)
    base[is_dust] = 0.0
    return base


def _with_parts_from_own_build(player_parts: Any, base: Floats, build_alone: Aligned) -> Any:
    """Return a player's sparse column of q_i, taken from its own build wherever q_0 is 0.

    There q_i = q({i}). That has all its digits, while a difference of two large sums loses some.
    """
    numbers_alone = build_alone.numbers.flat()
    is_own_part = (base == 0) & np.isfinite(numbers_alone)
    by_difference = player_parts.toarray().ravel()
    return _sparse_column(np.where(is_own_part, numbers_alone, by_difference))


def _sparse_column(values: Any) -> Any:
    """Return the values as a sparse matrix of one column."""
    return sparse.csc_array(np.asarray(values, dtype=float).reshape(-1, 1))


def needed_players(required_players: Any) -> Iterator[list[int]]:
    """Yield the players that each item needs, from a CSR matrix of items × players."""
    # The players of all items follow each other in `indices`, and `indptr` has where each starts.
    players: list[int] = required_players.indices.tolist()
    for start, end in itertools.pairwise(required_players.indptr.tolist()):
        yield players[start:end]
