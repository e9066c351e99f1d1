"""Stating a builder's pattern as one model for all coalitions.

That model has a *membership* m_i for each player, which is 1 if i is in the coalition. By the
pattern, each number is a sum b(m) = base + Σ part_i·m_i, and it *changes* if it has any parts. The
model is linear, and exact wherever each m_i is 0 or 1:

- A limit that changes moves its parts to the other side of the row.
- A bound that changes becomes a row.
- A weight may change only on a binary y, which is then a *switch*. The row w·x + a(m)·y ≤ b(m)
  becomes one row for y = 0 and one for y = 1.

A *side* is the lower or the upper one of a row or a variable. It has a `position` in each pair of
limits, and a `sign` that turns it into the form … ≤ limit.

An *entry* is a non-zero weight of the whole group's matrix, and entries are numbered row by row.
The *owner* of a variable or a row is the set of players who must all be members for it to exist.
That set may be empty. `OwnerNumbers` gives each such set one number.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames.models._matrix import NO_TIME, Items, Matrix, OwnerNumbers, number_names
from coopgames.models.builders._pattern import DUST_FRACTION, Pattern, needed_players
from coopgames.models.readers._stated import names_at

MEMBER_FAMILY = "(member)"  # the family of the m_i, which no library's own name can be
_MOST_SWITCHES = 3  # in one row, which becomes a row for each of their settings


class _Side(NamedTuple):
    """The lower or the upper side of a row or of a variable."""

    position: int
    """0 for the lower of a pair of limits, and 1 for the upper."""
    sign: float
    """The factor that turns this side into one of the form … ≤ limit."""


_SIDES = (_Side(position=0, sign=-1.0), _Side(position=1, sign=1.0))


@attrs.frozen(eq=False)
class _Sums:
    """Some numbers of the form base + parts·m."""

    base: Floats
    parts: Any
    """Numbers × players, sparse."""

    def __getitem__(self, chosen: Any) -> "_Sums":
        return _Sums(self.base[chosen], self.parts[chosen])

    def times(self, factor: float) -> "_Sums":
        return _Sums(factor * self.base, factor * self.parts)

    def minus(self, other: "_Sums") -> "_Sums":
        """Return the difference of the sums, without the parts that cancel up to rounding."""
        parts = self.parts - other.parts
        is_beyond_rounding = abs(parts) > DUST_FRACTION * (abs(self.parts) + abs(other.parts))
        return _Sums(self.base - other.base, sparse.csr_array(parts.multiply(is_beyond_rounding)))

    def plus(self, amounts: Floats) -> "_Sums":
        """Return the sums with an amount added to each base."""
        return _Sums(self.base + amounts, self.parts)

    def changes(self) -> Flags:
        """For each number, whether any player has a part in it."""
        return abs(self.parts).sum(axis=1) > 0

    def largest(self) -> Floats:
        """Return the most that each number can be: its base plus all its positive parts."""
        return self.base + self.parts.maximum(0).sum(axis=1)


@attrs.frozen(eq=False)
class _Rows:
    """A block of rows of the one model."""

    weights: Any
    """On the variables, and then on m."""
    limits: Floats
    owners: Integers
    names: list[str]


def _at_most(weights: Any, limit: _Sums, owners: Integers, names: list[str]) -> _Rows:
    """Return the rows weights·x ≤ base + parts·m, stated as weights·x − parts·m ≤ base."""
    no_lower_limits = np.full(len(owners), -np.inf)
    limits = np.array([no_lower_limits, limit.base])
    return _Rows(sparse.hstack([weights, -limit.parts]), limits, owners, names)


def _big_m_weight_and_limit(a: _Sums, b: _Sums, *, is_on: bool) -> tuple[Floats, _Sums]:
    """For rows w·x + a(m)·y ≤ b(m), return a constant weight of the switch y, and a new limit.

        off (y = 0):   w·x − relief·y ≤ b(m)                     relief = the largest −a(m)
        on  (y = 1):   w·x + relief·y ≤ b(m) − (a(m) − relief)   relief = the largest a(m)

    At the chosen value of y, the new row is the true row. At the other value, the big-M *relief*
    makes the new row no tighter than the true row. A relief is never below 0.
    """
    if is_on:
        relief = a.largest().clip(min=0)
        a_less_relief = a.plus(-relief)
        return relief, b.minus(a_less_relief)
    relief = a.times(-1.0).largest().clip(min=0)
    return -relief, b


def _choose_rows(flags: Flags, *, if_true: Any, if_false: Any) -> Any:
    """Return a sparse matrix that takes each row from one of two others, by that row's flag."""
    flagged_rows = sparse.diags_array(flags.astype(float)) @ if_true
    other_rows = sparse.diags_array((~flags).astype(float)) @ if_false
    return flagged_rows + other_rows


def _as_items(blocks: Sequence[_Rows]) -> Items:
    """Join these blocks of rows. No row has a time of its own.

    `Items` groups rows into named *families*. Here all are in one family, which is called "rows".
    """
    lower, upper = np.hstack([block.limits for block in blocks])
    names = []
    for block in blocks:
        names += block.names
    return Items(
        lower=lower,
        upper=upper,
        owners=np.concatenate([block.owners for block in blocks]),
        times=np.full(len(names), NO_TIME),
        family_numbers=np.zeros(len(names), dtype=int),
        family_names=["rows"],
        name_of=names.__getitem__,
    )


def nonlinear_weights(pattern: Pattern) -> Flags:
    """Flag the changing weights that one model cannot state.

    It can state those on a binary whose bounds do not change, in a row with few changing weights.
    The result has a flag for each number in the pattern's *flat* vector, which holds the limits,
    the bounds, the weights and the objective's constant, in that order.
    """
    model = pattern.group_model
    entries = pattern.entries
    changes = pattern.unflatten(pattern.has_parts)  # flags for the limits, bounds and weights
    lower, upper = model.bounds
    has_changing_bound = changes.bounds.any(axis=0)
    is_binary = model.is_integer & (lower >= 0) & (upper <= 1) & ~has_changing_bound
    changing_in_row = np.bincount(entries.row, weights=changes.weights, minlength=len(model.rows))
    can_be_switch = is_binary[entries.col] & (changing_in_row[entries.row] <= _MOST_SWITCHES)

    positions_of_weights: Any = pattern.flat_positions().weights
    is_nonlinear = np.zeros(pattern.number_count, dtype=bool)
    is_nonlinear[positions_of_weights] = changes.weights & ~can_be_switch
    return is_nonlinear


class OneModel:
    """Turns a pattern into one model of all coalitions, as this module's docstring describes."""

    def __init__(self, pattern: Pattern) -> None:
        """Take the pattern's sums apart by kind, and give each variable and row its owner.

        `_limits` and `_bounds` each get two `_Sums`: for the lower ends, and for the upper ends.
        """
        self._model = pattern.group_model
        self._entries = pattern.entries
        self._player_count = pattern.parts.shape[1]

        sums = _Sums(pattern.base, pattern.parts)  # all kinds of number, in one flat vector
        positions = pattern.flat_positions()
        self._limits = [sums[lower_or_upper] for lower_or_upper in positions.limits]
        self._bounds = [sums[lower_or_upper] for lower_or_upper in positions.bounds]
        self._weights_by_membership = sums[positions.weights]
        self._constant = sums[[positions.constant]]  # a `_Sums` that has a single number

        self._owner_numbers = OwnerNumbers(self._player_count)
        self._variable_owners = assign_owners(
            pattern.players_required_by_variable, self._owner_numbers
        )
        self._row_owners = assign_owners(pattern.players_required_by_row, self._owner_numbers)

    def matrix(self, times: Integers, families: Sequence[str], players: Sequence[str]) -> Matrix:
        """Return the one model of all coalitions, whose last variables are the m_i.

        `times` and `families` are those of the whole group's variables.
        """
        model = self._model
        blocks = self._model_rows() + [self._bound_rows(side) for side in _SIDES]
        # Each player's part of the objective's constant becomes the cost of its m_i.
        membership_costs = self._constant.parts.toarray().ravel()
        return Matrix(
            kind=model.kind,
            cost=np.append(model.cost, membership_costs),
            constant=float(self._constant.base.item()),
            weights=sparse.vstack([block.weights for block in blocks], format="csr"),
            variables=self._variables(times, families, players),
            rows=_as_items(blocks),
            is_integer=np.append(model.is_integer, np.zeros(self._player_count, dtype=bool)),
            teams=self._owner_numbers.teams,
        )

    def _variables(self, times: Integers, families: Sequence[str], players: Sequence[str]) -> Items:
        """Return the whole group's variables, and then each m_i, fixed at 1 and owned by i."""
        lower, upper = [self._bounds_for_all_coalitions(side) for side in _SIDES]
        ones = np.ones(self._player_count)
        family_numbers, family_names = number_names(
            [*families] + [MEMBER_FAMILY] * self._player_count
        )
        names = [*self._model.variables] + [f"{MEMBER_FAMILY}[{player}]" for player in players]
        membership_owners = [self._owner_numbers.assign([i]) for i in range(self._player_count)]
        return Items(
            lower=np.append(lower, ones),
            upper=np.append(upper, ones),
            owners=np.append(self._variable_owners, membership_owners),
            times=np.append(times, np.full(self._player_count, NO_TIME)),
            family_numbers=family_numbers,
            family_names=family_names,
            name_of=names.__getitem__,
        )

    def _bounds_for_all_coalitions(self, side: _Side) -> Floats:
        """Return each variable's bound on one side, loose enough to hold in every coalition.

        A bound that changes is also stated exactly, as a row. A continuous variable's bound is then
        moved outwards by its own size, so that the row gets the dual price. A bound of 0 does not
        move, and may get the price instead. That price is valid too, as the bound always holds.
        """
        as_upper_bounds = self._bounds[side.position].times(side.sign)
        loosest = as_upper_bounds.largest()  # over all coalitions
        is_widened = as_upper_bounds.changes() & ~self._model.is_integer
        loosest[is_widened] += np.abs(loosest[is_widened])
        return side.sign * loosest

    def _model_rows(self) -> list[_Rows]:
        """Return the builder's own rows, which are of three kinds.

        A switched row has weights that change. An uneven row has none, but its two limits change
        differently. Both kinds are stated for each side on its own. The rest are plain.
        """
        lower, upper = self._limits
        switch_entries = np.flatnonzero(self._weights_by_membership.changes())
        switches_in_row = np.bincount(
            self._entries.row[switch_entries], minlength=len(self._model.rows)
        )
        is_switched = switches_in_row > 0
        has_two_limits = np.isfinite(self._model.limits).all(axis=0)
        is_uneven = has_two_limits & upper.minus(lower).changes() & ~is_switched

        blocks = [self._plain_rows(np.flatnonzero(~is_switched & ~is_uneven))]
        for side in _SIDES:
            blocks.append(self._one_sided_rows(np.flatnonzero(is_uneven), side))
            blocks += self._switched_rows(switch_entries, switches_in_row, side)
        return blocks

    def _plain_rows(self, rows: Integers) -> _Rows:
        """Return lower ≤ w·x − Σ part_i·m_i ≤ upper for these rows.

        In each of the rows, the lower and the upper limit have the same parts, or one is infinite.
        """
        model = self._model
        lower, upper = self._limits
        parts = _choose_rows(np.isfinite(upper.base), if_true=upper.parts, if_false=lower.parts)
        return _Rows(
            weights=sparse.hstack([model.weights[rows], -parts[rows]]),
            limits=np.array([lower.base[rows], upper.base[rows]]),
            owners=self._row_owners[rows],
            names=names_at(model.rows, rows),
        )

    def _one_sided_rows(self, rows: Integers, side: _Side) -> _Rows:
        """Return w·x ≤ upper(m), or for the lower side −w·x ≤ −lower(m), for these rows."""
        weights = side.sign * self._model.weights[rows]
        limit = self._limits[side.position][rows].times(side.sign)
        names = names_at(self._model.rows, rows)
        return _at_most(weights, limit, self._row_owners[rows], names)

    def _switched_rows(
        self, switch_entries: Integers, switches_in_row: Integers, side: _Side
    ) -> list[_Rows]:
        """State one side of each row that has switches, once for each setting of its switches.

        `switch_entries` lists the entries that change, and `switches_in_row` counts them for each
        row. Rows with equally many are handled together.
        """
        has_this_side = np.isfinite(self._model.limits[side.position])
        row_of_switch = self._entries.row[switch_entries]
        blocks = []
        for count in np.unique(switches_in_row[switches_in_row > 0]).tolist():
            is_chosen_row = has_this_side & (switches_in_row == count)
            chosen_entries = switch_entries[is_chosen_row[row_of_switch]]
            entries_by_row = chosen_entries.reshape(-1, count)  # as they are numbered row by row
            for setting in itertools.product((False, True), repeat=count):
                blocks.append(self._rows_for_setting(entries_by_row, setting, side))
        return blocks

    def _rows_for_setting(
        self, entries_by_row: Integers, setting: Sequence[bool], side: _Side
    ) -> _Rows:
        """State rows w·x + a(m)·y ≤ b(m) so that they bind only at one `setting` of the switches y.

        `entries_by_row` is rows × switches. It has the position of each switch's weight among the
        matrix's non-zero entries. `setting` says whether each switch is on. At any other setting, a
        big-M weight relaxes the rows.
        """
        first_entry_of_row = entries_by_row[:, 0]
        rows = self._entries.row[first_entry_of_row]
        weights = side.sign * self._model.weights[rows]
        changing_limit = self._limits[side.position][rows].times(side.sign)  # b(m)
        for switch_entries, is_on in zip(entries_by_row.T, setting, strict=True):
            changing_weight = self._weights_by_membership[switch_entries].times(side.sign)  # a(m)
            constant_weight, changing_limit = _big_m_weight_and_limit(
                changing_weight, changing_limit, is_on=is_on
            )
            # Replace the whole group's weight of this switch by the constant weight.
            group_weight = side.sign * self._entries.data[switch_entries]
            weights -= self._matrix_with_one_weight_per_row(switch_entries, group_weight)
            weights += self._matrix_with_one_weight_per_row(switch_entries, constant_weight)
        names = names_at(self._model.rows, rows)
        return _at_most(weights, changing_limit, self._row_owners[rows], names)

    def _matrix_with_one_weight_per_row(self, entries: Integers, weights: Floats) -> Any:
        """Return a sparse matrix whose row k has just `weights[k]`, on `entries[k]`'s variable."""
        rows = np.arange(len(entries))
        columns = self._entries.col[entries]
        return sparse.csr_array((weights, (rows, columns)), (len(rows), len(self._model.cost)))

    def _bound_rows(self, side: _Side) -> _Rows:
        """Return x ≤ upper(m), or for the lower side −x ≤ −lower(m), for the bounds that change."""
        bounds = self._bounds[side.position]
        columns = np.flatnonzero(bounds.changes())
        identity = sparse.eye_array(len(self._model.cost), format="csr")
        return _at_most(
            weights=side.sign * identity[columns],
            limit=bounds[columns].times(side.sign),
            owners=self._variable_owners[columns],
            names=[f"a bound of {name}" for name in names_at(self._model.variables, columns)],
        )


def assign_owners(required_players: Any, owner_numbers: OwnerNumbers) -> Integers:
    """Return the number of each item's owner. `required_players` is items × players, sparse."""
    owners = [owner_numbers.assign(players) for players in needed_players(required_players)]
    return np.array(owners, dtype=int)
