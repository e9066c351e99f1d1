"""How a builder's model depends on the members, if it does so linearly.

Each variable and each row needs some players, and is there if they all are. Each limit, bound and
weight, and the objective's constant, is a base plus a part for each member.
"""

import itertools
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.text import quoted
from coopgames._support.tolerance import GAP, NOISE
from coopgames.models.builders._aligning import Aligned, Numbers, always_hold, numbers_of, reach
from coopgames.models.readers._stated import Stated

DUST = GAP / 10  # of the numbers in a sum; files keep only 12 digits of each


class NotLinear(Exception):
    """A build that the pattern cannot explain. The message ends a sentence about that build."""


@attrs.frozen(eq=False, slots=False)
class Pattern:
    whole: Stated
    variable_needs: Any
    """Variables × players, sparse: 1 where the variable is missing without the player."""
    row_needs: Any
    base: Floats
    """Flat `Numbers`."""
    parts: Any
    """Flat `Numbers` × players, sparse."""
    is_held: Flags
    """The numbers that are no such sum, and are held at the whole group's value."""

    @cached_property
    def layout(self) -> Numbers:
        return numbers_of(self.whole)

    @cached_property
    def entries(self) -> Any:
        return self.whole.weights.tocoo()

    @cached_property
    def changes(self) -> Flags:
        """The numbers in which some player has a part."""
        return np.diff(self.parts.indptr) > 0

    def holding(self, chosen: Flags) -> "Pattern":
        """The pattern with the chosen flat numbers held at the whole group's value."""
        parts = sparse.csr_array(sparse.diags_array(1.0 - chosen) @ self.parts)
        parts.eliminate_zeros()
        base = np.where(chosen, self.layout.flat(), self.base)
        return attrs.evolve(self, base=base, parts=parts, is_held=self.is_held | chosen)

    def _predicted(self, members: Flags, build: Aligned) -> tuple[Floats, Flags]:
        """The flat numbers that the pattern gives a coalition, and which the build contradicts.

        Where the two agree up to rounding, the build's own number is given.
        """
        actual = build.numbers.flat()
        predicted = self.base + self.parts @ members.astype(float)
        sizes = np.abs(self.base) + abs(self.parts) @ members.astype(float)
        slack = GAP * np.where(np.isfinite(sizes), sizes, 0.0)
        predicted[np.abs(predicted) <= slack] = 0.0
        agrees = (actual >= predicted - slack) & (actual <= predicted + slack)
        return np.where(agrees, actual, predicted), ~agrees & ~np.isnan(actual)

    def surprises(self, members: Flags, build: Aligned) -> Flags:
        """The numbers that this build shows to be no sum of parts, and that are not yet held."""
        if build.misfit:
            raise NotLinear(build.misfit)
        differs = self._predicted(members, build)[1]
        if self.layout.like(differs).constant:
            raise NotLinear("has a constant in the objective that is not the sum of its members'")
        changed = self.layout.like(differs | self.changes).weights
        is_changed_continuous_weight = (
            changed & ~self.whole.whole[self.entries.col] & ~np.isnan(build.numbers.weights)
        )
        is_changed_continuous_weight &= ~np.isclose(
            build.numbers.weights, self.layout.weights, GAP, 0.0
        )
        if is_changed_continuous_weight.any():
            raise NotLinear(
                f"changes {self.weight_name(int(is_changed_continuous_weight.argmax()))}"
            )
        return differs & ~self.is_held

    def weight_name(self, entry: int) -> str:
        variable = self.whole.variables[self.entries.col[entry]]
        row = self.whole.rows[self.entries.row[entry]]
        return f"the weight of {quoted(variable)} in the row {quoted(row)}"

    def looseness(self, members: Flags, build: Aligned) -> str | None:
        """None if the pattern gives just this build. If it allows more, where it does.

        It raises NotLinear if the pattern may forbid a plan that the build allows.
        """
        whole = self.whole
        absent = (~members).astype(float)
        expects_variable = self.variable_needs @ absent == 0
        expects_row = self.row_needs @ absent == 0
        unexpected = build.has_variable & ~expects_variable
        _forbid(unexpected, whole.variables, "has {}, though a player whom that needs is absent")
        flat, differs = self._predicted(members, build)
        predicted = self.layout.like(flat)
        bounds = np.where(build.has_variable, build.numbers.bounds, 0.0)
        predicted_bounds = np.where(expects_variable, predicted.bounds, 0.0)
        # A build leaves out a variable that nothing uses.
        is_unused = (
            (whole.cost == 0) & (predicted_bounds[0] <= predicted_bounds[1]) & ~build.has_variable
        )
        is_unused[self.entries.col[expects_row[self.entries.row]]] = False
        predicted_bounds[:, is_unused] = 0.0
        is_narrower = (predicted_bounds[0] > bounds[0]) | (predicted_bounds[1] < bounds[1])
        _forbid(is_narrower, whole.variables, "has a bound of {} that is no sum over its members")

        is_needless = always_hold(self._matrix(predicted.weights), predicted.limits, bounds)
        is_missing = expects_row & ~build.has_row & ~is_needless
        _forbid(is_missing, whole.rows, "lacks the row {}, though it has all whom that needs")
        is_shared = expects_row & build.has_row
        is_tighter = is_shared & ~is_needless & ~self._implied(predicted, build.numbers, bounds)
        _forbid(
            is_tighter, whole.rows, "has numbers in the row {} that are no sums over its members"
        )

        differing = self.layout.like(differs)
        is_looser = np.logical_or(*differing.limits)
        is_looser[self.entries.row[differing.weights]] = True
        actual = self._matrix(np.nan_to_num(build.numbers.weights))
        binds = ~always_hold(actual, build.numbers.limits, bounds)
        is_looser |= build.has_row & ~expects_row & binds
        is_wider = (predicted_bounds != bounds).any(axis=0)
        if is_looser.any():
            return f"the row {quoted(whole.rows[is_looser.argmax()])}"
        if is_wider.any():
            return f"a bound of {quoted(whole.variables[is_wider.argmax()])}"
        return build.further_row and f"the row {quoted(build.further_row)}"

    def _matrix(self, weights: Floats) -> Any:
        """The whole group's matrix with these weights in place of its entries."""
        own = self.whole.weights
        return sparse.csr_array((weights, own.indices, own.indptr), own.shape)

    def _implied(self, predicted: Numbers, actual: Numbers, bounds: Floats) -> Flags:
        """The predicted rows that hold wherever the actual ones do, within the bounds."""
        difference_range = reach(
            self._matrix(np.nan_to_num(predicted.weights - actual.weights)), bounds
        )
        with np.errstate(invalid="ignore"):
            ends = actual.limits + difference_range
        slack = GAP * np.abs(np.where(np.isfinite(ends), difference_range, 0.0))
        lower_holds = ends[0] >= predicted.limits[0] - slack[0]
        return (lower_holds) & (ends[1] <= predicted.limits[1] + slack[1])


def _forbid(chosen: Flags, names: Any, problem: str) -> None:
    """If any is chosen, raise NotLinear with the first one's name put into `problem`."""
    if chosen.any():
        raise NotLinear(problem.format(quoted(names[chosen.argmax()])))


def _pattern_of_one(whole: Stated, numbers: Floats) -> Pattern:
    """A single player owns everything, and no number changes."""
    variable_needs = _column(np.ones(len(whole.variables)))
    row_needs = _column(np.ones(len(whole.rows)))
    return Pattern(
        whole=whole,
        variable_needs=variable_needs.tocsr(),
        row_needs=row_needs.tocsr(),
        base=numbers,
        parts=sparse.csr_array((len(numbers), 1)),
        is_held=np.zeros(len(numbers), dtype=bool),
    )


def pattern_of(whole: Stated, players: int, aligned: Callable[[Flags], Aligned]) -> Pattern:
    """The pattern that the builds suggest: a player's part is what goes missing without it.

    From the group without each player, and each player alone. Nothing is tested yet.
    """
    group_numbers = numbers_of(whole).flat()
    if players == 1:
        return _pattern_of_one(whole, group_numbers)
    is_finite = np.isfinite(group_numbers)
    lost_variables = []
    lost_rows = []
    parts = []
    for player in range(players):
        build = aligned(np.arange(players) != player)
        lost_variables.append(_column(~build.has_variable))
        lost_rows.append(_column(~build.has_row))
        without = build.numbers.flat()
        is_known = is_finite & np.isfinite(without)
        part = np.subtract(group_numbers, without, np.zeros(len(group_numbers)), where=is_known)
        parts.append(_column(tiny_to_zero(part, NOISE * np.abs(group_numbers))))
    by_difference = sparse.hstack(parts, format="csr")
    base = group_numbers - by_difference.sum(axis=1)
    sizes = np.abs(group_numbers) + abs(by_difference).sum(axis=1)
    is_pure_sum = is_finite & (np.abs(base) <= DUST * sizes)
    base[is_pure_sum] = 0.0
    for player in range(players):
        # A difference of sums has lost digits. The player's own build has them all.
        alone = aligned(np.arange(players) == player).numbers.flat()
        part = parts[player].toarray()[:, 0]
        parts[player] = _column(np.where(is_pure_sum & np.isfinite(alone), alone, part))
    return Pattern(
        whole=whole,
        variable_needs=sparse.hstack(lost_variables, format="csr"),
        row_needs=sparse.hstack(lost_rows, format="csr"),
        base=base,
        parts=sparse.hstack(parts, format="csr"),
        is_held=np.zeros(len(group_numbers), dtype=bool),
    )


def _column(values: Any) -> Any:
    """The values as a sparse matrix of one column."""
    return sparse.csc_array(np.asarray(values, dtype=float)[:, None])


def teams_of(needs: Any) -> Iterable[list[int]]:
    """The players in each row of a matrix of needs."""
    players: list[int] = needs.indices.tolist()
    ends: list[int] = needs.indptr.tolist()
    return (players[first:last] for first, last in itertools.pairwise(ends))
