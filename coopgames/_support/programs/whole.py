"""Mixed-integer programs, with every plan checked in the program as it was stated.

The solver takes 1e-9 for 0, and a weight of 1e8 on that makes goods for nothing. So its whole
numbers are rounded and fixed, and the rest is solved again. If that costs more than the solver's
bound, or the numbers are too far apart to rely on that bound, big Ms are tightened. What is still
open then is settled by branching here, on linear programs that are checked.
"""

import heapq
import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.linear import Answer, solve_linear
from coopgames._support.programs.program import Program, Solution, Unconfirmed
from coopgames._support.programs.scaling import Aim, Tamed, tamed
from coopgames._support.programs.tightening import tightened
from coopgames._support.tolerance import GAP

_MOST_NODES = 2_000


Guess = Callable[[Program, float], Answer | None]


def solve_whole(
    program: Program, deadline: float, gap: float = 0.0, guess: Guess | None = None
) -> Solution | None:
    """The optimum to within `gap` or the rounding of its total, or None if there is no point.

    At the `deadline` of `time.monotonic` it gives the best point so far, or raises TimeoutError.
    It raises Unconfirmed if too many branches stay open. `guess` is a quick way to an answer of a
    relaxation, by a deadline.
    """
    return _Branching(program, deadline, gap, guess).run()


def prove_whole(program: Program, guess: Guess | None = None) -> Solution | None:
    """As `solve_whole` with no deadline. It is quicker, since a good plan on the way is no use."""
    return _Branching(program, np.inf, 0.0, guess, Aim(np.inf)).run()


@attrs.frozen(eq=False)
class Cheaper:
    """What a look for whole points below a cutoff has found."""

    best: Floats | None
    """The cheapest of them, which is checked."""
    others: list[Floats]
    """Those that the solver met on its way, the cheapest first. They are not checked."""
    bound: float
    """No whole point costs less."""
    finished: bool


def points_below(program: Program, cutoff: float, deadline: float, gap: float) -> Cheaper:
    """As `solve_whole`, but whatever costs `cutoff` or more is of no interest.

    If it finishes, the bound is within about `gap` of the best point, or else of the cutoff.
    """
    aim = Aim(cutoff)
    branching = _Branching(program, deadline, gap, None, aim)
    try:
        found = branching.run()
    except TimeoutError:
        return Cheaper(None, [], branching.least_bound(), finished=False)
    if found is None:
        return Cheaper(None, [], branching.least_bound(), finished=True)
    others = [point for point in aim.points_met[::-1] if program.cost @ point < cutoff]
    return Cheaper(found.point, others, found.bound, found.optimal)


class _Branching:
    """Branch and bound. A part is the program within narrower bounds, and the lowest goes first."""

    def __init__(
        self,
        program: Program,
        deadline: float,
        gap: float,
        guess: Guess | None,
        aim: Aim | None = None,
    ) -> None:
        self._aim = aim
        self._cutoff = np.inf if aim is None else aim.cutoff
        self._guess = guess
        self._program = program
        self._deadline = deadline
        self._gap = gap
        self._best: Solution | None = None
        self._open: list[tuple[float, int, Floats]] = []
        """For each part that is not settled: a bound on its cost, its turn, and its bounds."""
        self._turns = itertools.count(step=-1)
        self._bound = -np.inf
        """On the cost of the part that is being explored."""
        self._settled_bound = self._cutoff

    def run(self) -> Solution | None:
        """Explore parts until none is open or time runs out, and give the best point, if any."""
        ends = self._program.bounds
        rounded = [np.ceil(ends[0] - GAP), np.floor(ends[1] + GAP)]
        self._add(np.where(self._program.whole, rounded, ends))
        for _ in range(_MOST_NODES):
            if not self._open:
                self._bound = np.inf
                return self._answer(optimal=True)
            self._bound, _, bounds = heapq.heappop(self._open)
            try:
                self._explore(self._program.within(bounds))
            except TimeoutError:
                if self._best is None:
                    raise
                return self._answer(optimal=False)
        raise Unconfirmed

    def least_bound(self) -> float:
        """What is proved so far of every whole point's cost."""
        return min(self._settled_bound, self._bound, *(part[0] for part in self._open))

    def _answer(self, optimal: bool) -> Solution | None:
        """The best point so far with the bound that is proved, or None if there is none."""
        if self._best is None:
            return None
        bound = min(self.least_bound(), self._best.cost)
        return attrs.evolve(self._best, bound=bound, optimal=optimal)

    def _add(self, bounds: Floats) -> None:
        """Queue the part within these bounds. It inherits the current part's bound on the cost."""
        heapq.heappush(self._open, (self._bound, next(self._turns), bounds))

    def _tolerance(self, point: Floats) -> float:
        """The difference in cost that counts as none, near this point."""
        return max(self._gap, GAP * self._program.stake(point))

    def _settles(self, bound: float) -> bool:
        """Note a bound on this part. True if the part then holds nothing better than we have."""
        self._bound = max(self._bound, bound)
        enough = self._cutoff - self._gap
        if self._best is not None:
            enough = self._best.cost - 2 * self._tolerance(self._best.point)
        if self._bound < enough:
            return False
        self._settled_bound = min(self._settled_bound, self._bound)
        return True

    def _relaxed(self, part: Program, deadline: float) -> Solution | None:
        """The part's optimum with whole numbers relaxed, or None if it has no point."""
        if self._guess is None:
            return solve_linear(part, deadline)
        return solve_linear(part, deadline, partial(self._guess, part, deadline))

    def _explore(self, part: Program) -> None:
        """Settle a part by its relaxation, or else by the solver, or else split it in two."""
        if self._settles(-np.inf):
            return
        relaxed = self._relaxed(part, self._deadline)
        if relaxed is None:
            return
        rounded = np.where(part.whole, np.round(relaxed.point), relaxed.point)
        if checks.fits(part, rounded):
            self._keep(rounded)
        if self._settles(relaxed.cost):
            return
        # A better plan gives tighter weights and a truer unit of money, so the solver tries again.
        while True:
            known = self._best
            form = self._tamed(part, relaxed.point)
            if self._settled_by_solver(form, relaxed.point):
                return
            if self._best is known:
                break
        self._split(part, relaxed.point, form)

    def _tamed(self, part: Program, relaxed: Floats) -> Tamed:
        """The part in a form for the solver, with big Ms tightened if some cost is to be beaten."""
        best = self._best
        if best is not None:
            return tamed(tightened(part, best.cost), relaxed, part.stake(best.point))
        if self._cutoff < np.inf:
            return tamed(tightened(part, self._cutoff), relaxed, part.stake(relaxed))
        return tamed(part, relaxed, part.stake(relaxed))

    def _settled_by_solver(self, form: Tamed, relaxed: Floats) -> bool:
        """Keep the solver's plan for this part. True if the part then holds nothing better."""
        if not form.is_reliable and self._best is not None:
            return False
        typical = relaxed if self._best is None else self._best.point
        gap = self._gap or self._tolerance(typical)
        try:
            # Where it cannot be relied on, any plan will do to tighten the weights with.
            found = form.solve(self._deadline, gap if form.is_reliable else np.inf, self._aim)
        except SolverError:
            return False
        if found is None:
            return form.is_reliable and not self._is_best_in(form.program)
        plan = self._completed(found.point)
        if plan is not None:
            self._keep(plan)
        # A checked plan that costs less than the solver's bound shows that bound to be false.
        is_refuted = plan is not None and (
            self._program.cost @ plan < found.bound - self._tolerance(plan)
        )
        proved_bound = -np.inf
        if form.is_reliable and not is_refuted:
            proved_bound = found.bound
        settled = self._settles(proved_bound)
        if not settled and not found.optimal:
            raise TimeoutError
        return settled

    def _is_best_in(self, part: Program) -> bool:
        """Whether there is a best point so far, and it lies within the part's bounds."""
        return self._best is not None and not checks.outside(self._best.point, part.bounds).any()

    def _completed(self, point: Floats) -> Floats | None:
        """The best plan that has these whole numbers. It is the point itself if that is as good."""
        program = self._program
        point = program.clipped(point)
        with_whole_fixed = program.within(np.where(program.whole, point, program.bounds))
        resolved = None
        # A plan that was found at the last moment is worth this one more linear program.
        with suppress(TimeoutError, Unconfirmed):
            resolved = self._relaxed(with_whole_fixed, np.inf)
        if not checks.fits(program, point):
            return None if resolved is None else resolved.point
        if (
            resolved is None
            or abs(program.cost @ point - resolved.cost) <= GAP * abs(resolved.cost) / 100
        ):
            return point
        return resolved.point

    def _keep(self, point: Floats) -> None:
        """Make this the best point, if it costs less than the cutoff and than the best so far."""
        cost = float(self._program.cost @ point)
        if cost < self._cutoff and (self._best is None or cost < self._best.cost):
            self._best = Solution(point, np.zeros(self._program.limits.shape[1]), cost, cost)

    def _split(self, part: Program, relaxed: Floats, form: Tamed) -> None:
        """Queue two halves of the part, split on the fractional variable of the largest weight."""
        fractional = part.whole & (relaxed != np.round(relaxed))
        if not fractional.any():
            raise Unconfirmed
        column = int(np.where(fractional, form.spreads, -1.0).argmax())
        below = part.bounds.copy()
        below[1, column] = np.floor(relaxed[column])
        above = part.bounds.copy()
        above[0, column] = np.ceil(relaxed[column])
        self._add(below)
        self._add(above)
