"""Finding a builder's pattern, and testing it on builds that it was not found from.

A *build* is the model that the user's builder returns for one coalition. The *pattern* says which
players each variable and row needs, and takes each number for a sum over the members. A number that
proves to be no such sum is *held* at the whole group's value. The pattern may then be *looser* than
a build, which means that it allows more plans. A `Numbering` says which numbers in the variables'
names only count the members. `members` has a flag for each player.

NOISE is the fraction of a sum's terms that rounding may lose.
"""

import time
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags
from coopgames._support.deadline import under_strict_time_limit
from coopgames._support.errors import RuleError
from coopgames._support.progress import Progress
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, NOISE
from coopgames.games._coalitions import members_of
from coopgames.models._form import Form
from coopgames.models._solver import NoBestPlan, Solver, smallest_amount_in
from coopgames.models.builders._aligning import Aligned, Aligner
from coopgames.models.builders._builds import Builds
from coopgames.models.builders._numbering import Numbering, numberings
from coopgames.models.builders._one_model import nonlinear_weights
from coopgames.models.builders._own_values import BuildValuer
from coopgames.models.builders._pattern import NotLinear, Pattern, pattern_of

_MOST_PLAYERS_TO_TEST_ALL = 6  # up to this many players, every coalition is built
_HALVES = 24  # random coalitions that have each player with probability ½
_MOST_SIZES_SOLVED = 3  # of coalitions solved both ways, where the builds agree in every number
_VALUE_SECONDS = 10.0


class NotDerived(Exception):
    """The message says what stopped the derivation."""


@attrs.frozen(eq=False)
class Fit:
    """A pattern that has passed its tests."""

    pattern: Pattern
    numbering: Numbering
    tested_count: int
    """The number of coalitions whose builds were compared with it."""
    looser_coalitions: list[Flags]
    """Those of them for which it allows more than the build does."""
    looser_row_or_bound: str | None
    """Words for one row or bound where it does."""


class _Looseness(NamedTuple):
    """A coalition for which the pattern is looser than the build."""

    members: Flags
    row_or_bound: str
    """Words for one row or bound that is looser."""


class _TestResult(NamedTuple):
    """What comparing a pattern with some builds has shown."""

    non_sums: Flags
    """The pattern's flat numbers that proved to be no sums, and are not held yet."""
    looser_cases: list[_Looseness]


def tested_coalitions(player_count: int) -> Flags:
    """Return the coalitions whose builds test the pattern, as coalitions × players, each once.

    First come the whole group, each player alone, and the group without each player. The pattern is
    found from those. With few players all other coalitions follow, and otherwise a sample.
    """
    single_players = np.eye(player_count, dtype=bool)
    if player_count <= _MOST_PLAYERS_TO_TEST_ALL:
        others = members_of(np.arange(1, 2**player_count), player_count)
    else:
        others = _sampled_coalitions(player_count)
    everyone = np.ones(player_count, dtype=bool)
    distinct = {}
    for members in [everyone, *single_players, *~single_players, *others]:
        if members.any():
            distinct[members.tobytes()] = members
    return np.array(list(distinct.values()))


def _sampled_coalitions(player_count: int) -> Flags:
    """Return pairs that cover all players, a coalition of each middle size, and random halves.

    The draws are seeded, so a builder is always tested on the same coalitions.
    """
    assert player_count > _MOST_PLAYERS_TO_TEST_ALL  # so there are middle sizes
    rng = np.random.default_rng(0)
    one_of_each_size = []
    for size in range(3, player_count - 1):  # pairs, and all but one player, are tested anyway
        random_ranks = rng.permutation(player_count)
        one_of_each_size.append(random_ranks < size)
    halves = rng.random((_HALVES, player_count)) < 0.5  # each player joins with probability ½
    return np.vstack([_pairs_of_neighbours(player_count), one_of_each_size, halves])


def _pairs_of_neighbours(player_count: int) -> Flags:
    """Return the coalitions {0, 1}, {2, 3} and so on. An odd last player goes with player 0."""
    single_players = np.eye(player_count, dtype=bool)
    firsts = np.arange(0, player_count, 2)
    seconds = (firsts + 1) % player_count
    return single_players[firsts] | single_players[seconds]


class Fitter:
    """Finds and tests a builder's pattern, under one `Numbering` of its variables' names."""

    def __init__(self, builds: Builds, numbering: Numbering) -> None:
        self._builds = builds
        self._numbering = numbering
        self._aligner = Aligner(builds.group_model)

    def aligned_build(self, members: Flags) -> Aligned:
        """Return a coalition's build, laid out on the whole group's variables and rows."""
        build = self._builds.of(members)
        return self._aligner.align(
            build, self._numbering.names_in_group_model(build.variables, members)
        )

    def players_required_by_variable(self) -> Any:
        """Return variables × players, sparse: 1 where the variable is missing without the player.

        Unlike a whole pattern, this can be found for any builder. An only player owns everything.
        """
        player_count = self._builds.player_count
        if player_count == 1:
            return sparse.csr_array(np.ones((len(self._builds.group_model.cost), 1)))
        is_missing_without = []  # players × variables
        for player in range(player_count):
            build = self.aligned_build(np.arange(player_count) != player)
            is_missing_without.append(~build.has_variable)
        return sparse.csr_array(np.array(is_missing_without).T, dtype=float)

    def fit(self) -> Fit:
        """Find the pattern and test it, or raise NotDerived."""
        builds = self._builds
        coalitions = tested_coalitions(builds.player_count)
        guess = pattern_of(builds.group_model, builds.player_count, self.aligned_build)
        pattern, looser_cases = self._hold_numbers_until_it_passes(guess, coalitions)

        looser_coalitions = [case.members for case in looser_cases]
        if any(members.all() for members in looser_coalitions):
            raise NotDerived("the players' parts do not add up to the whole group's model")
        first_example = looser_cases[0].row_or_bound if looser_cases else None
        return Fit(
            pattern=pattern,
            numbering=self._numbering,
            tested_count=len(coalitions),
            looser_coalitions=looser_coalitions,
            looser_row_or_bound=first_example,
        )

    def _hold_numbers_until_it_passes(
        self, pattern: Pattern, coalitions: Flags
    ) -> tuple[Pattern, list[_Looseness]]:
        """Test the pattern, hold the numbers that prove to be no sums, and repeat until none does.

        A weight that varies with the members is held too, if it would make the model non-linear.

        It returns the final pattern, and the coalitions for which that pattern is looser.
        """
        while True:
            pattern = pattern.with_numbers_held(nonlinear_weights(pattern))
            non_sums, looser_cases = self._test(pattern, coalitions)
            if not non_sums.any():
                return pattern, looser_cases
            pattern = pattern.with_numbers_held(non_sums)  # besides the numbers already held

    def _test(self, pattern: Pattern, coalitions: Flags) -> _TestResult:
        """Compare the pattern with the build of each of these coalitions, or raise NotDerived.

        The result flags the numbers that are not sums over the members. It also lists the
        coalitions for which the pattern is looser, each with one looser row or bound. After the
        first non-sum, looseness is no longer checked, because the test must be run again anyway.
        """
        non_sums = np.zeros(pattern.number_count, dtype=bool)
        looser_cases = []
        with Progress("Builds", len(coalitions)) as progress:
            for members in coalitions:
                build = self.aligned_build(members)
                looser_row_or_bound = None
                try:
                    non_sums |= pattern.numbers_to_hold(members, build)
                    if not non_sums.any():
                        looser_row_or_bound = pattern.looser_row_or_bound(members, build)
                except NotLinear as error:
                    coalition = self._builds.describe(members)
                    raise NotDerived(f"the model of {coalition} {error}") from None
                if looser_row_or_bound is not None:
                    looser_cases.append(_Looseness(members, looser_row_or_bound))
                progress.advance()
        return _TestResult(non_sums, looser_cases)


def fit_of(builds: Builds) -> Fit:
    """Try each numbering of the builder's names, and return the first fit that is nowhere looser.

    Failing that, it returns the first that passes. If none does, it raises the first one's fault.
    """
    looser_fits = []
    faults = []
    for numbering in numberings(builds):
        try:
            fit = Fitter(builds, numbering).fit()
        except NotDerived as fault:
            faults.append(fault)
            continue
        if not fit.looser_coalitions:
            return fit
        looser_fits.append(fit)
    if not looser_fits:
        raise faults[0]
    return looser_fits[0]


def agree(first: float, second: float, size_of_cost_terms: float) -> bool:
    """Whether two solves have found the same value, up to rounding.

    `size_of_cost_terms` is Σ |cost_j·x_j|. If large terms cancel, the value is small but still has
    their rounding error.
    """
    tolerance = CONSISTENCY_TOLERANCE * max(abs(first), abs(second)) + NOISE * size_of_cost_terms
    return abs(first - second) <= tolerance


def compare_values(valuer: BuildValuer, fit: Fit, form: Form) -> int:
    """Solve some coalitions both by their builds and by the derived `form`, and return how many.

    One that runs out of time, or that a solver fails on, is skipped. Two values that differ raise
    NotDerived. `valuer` gives the values of the builds.
    """
    builds = valuer.builds
    # At the first node nothing is decided yet, so what is left there is the whole model.
    whole_model = form.since(valuer.labels.tree, node=0, plan=np.zeros(len(form.cost)))
    solver = Solver(whole_model, smallest_amount_in(form))
    deadline = time.monotonic() + _VALUE_SECONDS
    compared_count = 0
    for members in _coalitions_to_solve(fit, builds.player_count):
        seconds_left = max(deadline - time.monotonic(), 0.0)
        try:
            with under_strict_time_limit(seconds_left):
                values_agree = _values_agree(valuer, solver, members)
        except (TimeoutError, RuleError):  # a solver's failure is a kind of RuleError
            continue
        if not values_agree:
            culprit = fit.looser_row_or_bound or "a part of the model"
            raise NotDerived(
                f"{culprit} is no sum over the members, and that changes the value of "
                f"{builds.describe(members)}"
            )
        compared_count += 1
    return compared_count


def _coalitions_to_solve(fit: Fit, player_count: int) -> list[Flags]:
    """Return the coalitions to solve both by their builds and by the derived model, smallest first.

    These are all for which the pattern is looser. If there are none, they are one tested coalition
    of each of the smallest few sizes, but never the whole group.
    """
    if fit.looser_coalitions:
        return sorted(fit.looser_coalitions, key=np.count_nonzero)
    tested = tested_coalitions(player_count)
    first_of_size: dict[int, Flags] = {}
    for members in tested:
        first_of_size.setdefault(int(members.sum()), members)
    sizes = sorted(size for size in first_of_size if size < player_count)
    return [first_of_size[size] for size in sizes[:_MOST_SIZES_SOLVED]]


def _values_agree(valuer: BuildValuer, derived_solver: Solver, members: Flags) -> bool:
    """Whether a coalition costs the same by its own build and by the derived model.

    They also agree if neither has a best plan. The user is told of that once the coalition's value
    is asked for.
    """
    try:
        built_value = valuer.value(node=0, members=members)
        built_cost = valuer.builds.group_model.sense * built_value  # a profit is negative
    except NoBestPlan:
        built_cost = None
    try:
        derived = derived_solver.optimum(members)
    except NoBestPlan:
        return built_cost is None
    if derived.gap:  # the search was stopped before its proof
        raise TimeoutError
    if built_cost is None:
        return False
    # Rounding grows with the sizes of the objective's terms, however much they cancel.
    size_of_cost_terms = float(np.abs(derived_solver.form.cost) @ np.abs(derived.point))
    return agree(built_cost, derived.cost, size_of_cost_terms)
