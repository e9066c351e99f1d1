"""One solver for all coalitions of a form. Its answers are checked in the model's own numbers."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.deadline import time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.programs.linear import runaway_column, solve_linear, unmet_row
from coopgames._support.programs.program import Program, Solution, Unconfirmed, least_size, refusal
from coopgames._support.programs.ties import evenest_point
from coopgames._support.programs.warm import WarmSolver
from coopgames._support.programs.whole import prove_whole, solve_whole
from coopgames._support.tolerance import GAP, LAST_DIGIT, NOISE, ROUNDING, SIGNIFICANT
from coopgames.games._game import typical_size
from coopgames.models._form import Form
from coopgames.models._memberships import membership_model
from coopgames.stability._memberships import MembershipModel

_FALL_BACK = (
    "Let every coalition fall back on something, such as buying from outside or dumping a surplus."
)


class NoBestPlan(InputError):
    """The end of a sentence that begins with the coalition."""


class Solver:
    """Gives a coalition's optimum, says why it has none, or refuses and names a number."""

    def __init__(self, form: Form, grain: float, name: Callable[[str, int], str]) -> None:
        """`grain` is the least amount that the user gave. `name` names a `variable` or a `row`."""
        self.form = form
        self._grain = grain
        self._name = name
        self._everyone = np.ones(len(form.fixed) - len(form.teams) - 1, dtype=bool)
        self._constant_sizes = abs(form.shifts)
        if form.carried is not None:
            self._constant_sizes += form.carried

    @cached_property
    def _warm(self) -> WarmSolver:
        """The solver that proposes answers from its last basis, scaled to the form's sizes."""
        form = self.form
        units = form.checked_weights.row_units
        limits = np.append(form.rows.limits / units, form.variables.limits)
        amounts = np.append(limits[np.isfinite(limits)], (form.shifts.T / units).data)
        return WarmSolver(typical_size(amounts), typical_size(form.cost))

    def program(self, members: Flags, closed: bool = True) -> Program:
        """The coalition's own program. Unless `closed`, absent players' variables stay open."""
        form = self.form
        present = form.present(members)
        limits = form.rows.limits_for(present) - form.shifts @ present
        noise = self._dust_of(self._constant_sizes @ present)
        limits[np.abs(limits) <= noise] = 0.0
        bounds = form.variables.limits_for(present)
        if closed:
            bounds[:, present[form.variables.owners] == 0] = 0.0
        return Program(form.cost, form.checked_weights, limits, bounds, form.whole, noise)

    def _dust_of(self, sizes: Floats) -> Floats:
        """What constants of these sizes leave when they cancel, which is no demand."""
        return np.maximum(np.minimum(GAP * sizes, SIGNIFICANT * self._grain), LAST_DIGIT * sizes)

    def membership_model(self) -> MembershipModel:
        """One program for all coalitions of the form."""
        noise = self._dust_of(self._constant_sizes.sum(axis=1))
        return membership_model(self.form, noise)

    def relaxed(self, members: Flags) -> Solution:
        """Without whole numbers. Raises NoBestPlan, or SolverError if nothing is proved.

        An absent player's unbounded variables are first left open, because prices then hold for
        the coalitions that have this player too. Mostly its own rows keep them at 0 anyway.
        """
        absent = self.form.present(members)[self.form.variables.owners] == 0
        if absent.any():
            try:
                found = self._linear(self.program(members, closed=False))
            except Unconfirmed:
                found = None
            if found is not None and not found.point[absent].any():
                return self._with_constants(found, members)
        return self._solved(members, self._linear)

    def exact(self, members: Flags, seconds: float = np.inf) -> Solution:
        """With whole numbers. After `seconds` it gives the best plan so far, with a bound."""
        if not self.form.whole.any():
            return self.relaxed(members)
        if seconds == np.inf and not members.all():
            return self._solved(members, lambda program: prove_whole(program, self._warm.guess))
        deadline = time.monotonic() + seconds
        return self._solved(
            members, lambda program: solve_whole(program, deadline, guess=self._warm.guess)
        )

    def evenest_plan(self, best: Solution) -> Floats:
        """Of the whole group's best plans, the one with the least sum of squares, if found."""
        point = evenest_point(self.program(self._everyone), best)
        return best.point if point is None else point

    def plan_within(self, weights: Any, ends: Floats, aim: Floats) -> Floats | None:
        """Of the whole group's plans with weights·x between `ends`, one with the least aim·x."""
        noise = ROUNDING * np.abs(ends).max(axis=0)
        program = self.program(self._everyone).with_rows(weights, ends, noise)
        found = solve_whole(attrs.evolve(program, cost=aim), time.monotonic() + time_left())
        return None if found is None else self.without_dust(found.point)

    def dust_in(self, point: Floats) -> float:
        """An amount that rounding could explain, and that is far below any that the user gave."""
        return min(NOISE * float(np.abs(point).max(initial=0.0)), SIGNIFICANT * self._grain)

    def without_dust(self, point: Floats) -> Floats:
        """The point with amounts that rounding could explain set to 0.

        Dust that is carried over would be a demand to a later subgame.
        """
        return tiny_to_zero(point, self.dust_in(point))

    def refusal(self, members: Flags) -> SolverError:
        """Names the number that is most likely to blame, in the user's own terms."""

        def name(noun: str, k: int) -> str:
            part = self.form.rows if noun == "row" else self.form.variables
            return self._name(noun, part.numbers[k])

        return SolverError(refusal(self.program(members), name))

    def _linear(self, program: Program) -> Solution | None:
        """The checked optimum without whole numbers, or None if the program has no plan."""
        return solve_linear(program, np.inf, lambda: self._warm.guess(program, np.inf))

    def _solved(self, members: Flags, solve: Callable[[Program], Solution | None]) -> Solution:
        """A coalition's optimum by `solve`, fixed costs included. Without one, it raises why."""
        program = self.program(members)
        try:
            found = solve(program)
        except Unconfirmed:
            self._require_bounded(program)
            raise self.refusal(members) from None
        if found is None:
            self._explain_no_plan(program)
        return self._with_constants(found, members)

    def _with_constants(self, found: Solution, members: Flags) -> Solution:
        """The solution with the coalition's fixed costs added to its cost and its bound."""
        fixed = float(self.form.fixed.sum(axis=1) @ self.form.present(members))
        return attrs.evolve(found, cost=found.cost + fixed, bound=found.bound + fixed)

    def _require_bounded(self, program: Program) -> None:
        """Raise NoBestPlan if the cost can fall without limit, and name a variable to blame."""
        column = runaway_column(program, np.inf)
        if column is not None:
            variable = self._name("variable", self.form.variables.numbers[column])
            raise NoBestPlan(f"can gain without limit through {variable}. Give it a bound.")

    def _explain_no_plan(self, program: Program) -> NoReturn:
        """Raise NoBestPlan, which names a row that cannot be met or else blames whole numbers."""
        row = unmet_row(program, np.inf)
        if row is None:
            raise NoBestPlan(f"has no plan in whole numbers. {_FALL_BACK}")
        name = self._name("row", self.form.rows.numbers[row])
        raise NoBestPlan(
            f"has no plan that meets the row {name} together with the others. {_FALL_BACK}"
        )


def grain_of(form: Form) -> float:
    """The least of the model's constants and bounds."""
    limits = np.append(form.rows.limits, form.variables.limits)
    return least_size(np.append(limits[np.isfinite(limits)], form.shifts.data))
