"""Searches a model with whole numbers for coalitions that gain more by leaving than is allowed.

A coalition is a 0-1 vector m of memberships. A "ceiling" says how much coalitions may gain, its
level, under some shares. A coalition's "overshoot" is its gain less that level. A ceiling falls
into "cases": for each of its directions d and each sign, the coalitions with d·m ≥ 1. A
"question" gathers the ceilings that have the same shares, and asks whether any coalition "passes"
one, which means that its overshoot is above the question's tolerance.

A few linear programs for each case find most coalitions that pass, and "clear" many cases, by
proving that they have none. One mixed-integer program then decides all the cases that are left.
Whatever either suggests is valued by the game itself before it counts.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import check_time, seconds_until_timeout
from coopgames._support.errors import SolverError
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._queries import cost_sign
from coopgames.stability._cases import Case, CaseAnswer, CaseProgram
from coopgames.stability._coalition_search import (
    Ceiling,
    CoalitionSearch,
    coalitions_from_keys,
    distinct_coalitions,
    overshoot_bound_if_none_found,
    overshoots,
)
from coopgames.stability._memberships import (
    HasMemberships,
    MembershipModel,
    bounds_without_and_with,
)
from coopgames.stability._price_search import PriceSearch
from coopgames.stability._relaxation import Relaxation

_LPS_PER_CASE = 10  # before the case is left to the mixed-integer program
_VALUED_PER_MILP = 4  # of the coalitions that one mixed-integer program meets


@attrs.frozen(eq=False)
class _Question:
    """Ceilings with the same shares. Does any coalition pass one by more than `tolerance`?"""

    shares: Floats
    """In the game's own sign, as the ceilings have them."""
    cost_shares: Floats
    """The same as costs, so that a share of a profit is negative."""
    ceilings: list[Ceiling]
    tolerance: float

    @property
    def highest_level(self) -> float:
        return max(ceiling.level for ceiling in self.ceilings)

    @property
    def lowest_level(self) -> float:
        return min(ceiling.level for ceiling in self.ceilings)

    @property
    def proof_slack(self) -> float:
        """A little more than the tolerance. A proof may leave this much overshoot open."""
        return overshoot_bound_if_none_found(self.tolerance)

    def cases(self) -> Iterator[Case]:
        """A case for each ceiling, each of its directions, and each sign.

        A ceiling without directions covers every coalition. It gets the case m_i ≥ 1 for each i.
        """
        for ceiling in self.ceilings:
            if ceiling.directions is None:
                directions: Floats = np.eye(len(self.shares))
            else:
                directions = ceiling.directions.both_ways()
            for direction in directions:
                yield Case(direction, ceiling.level)


class _Branch(NamedTuple):
    """The coalitions within the `membership_bounds` (2 × players), and their largest overshoot."""

    membership_bounds: Floats
    overshoot_bound: float


class _MilpOutcome(NamedTuple):
    """A proved bound on the overshoot, and whether a coalition that really passes was recorded."""

    overshoot_bound: float
    has_found_passing: bool


class MembershipSearch(CoalitionSearch):
    """The search over the memberships. If its solver fails, the price search takes over."""

    is_sure_to_end = False

    def __init__(self, game: TUGame) -> None:
        super().__init__(game)
        self._player_count = len(game.players)
        self._values: dict[bytes, float] = {}
        """The game's value of each coalition met so far, by the bytes of its flags."""
        self._price_search = PriceSearch(game)
        self._has_solver_failed = False

    @cached_property
    def _model(self) -> MembershipModel:
        assert isinstance(self._game, HasMemberships)
        return self._game.membership_model()

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._model)

    def release_memory(self) -> None:
        """Drop the cached model and its solver, which are made again when they are next needed."""
        vars(self).pop("_model", None)
        vars(self).pop("_relaxation", None)
        self._price_search.release_memory()

    def values(self, members: Flags) -> Floats:
        """The game's value of each coalition. New ones are remembered."""
        self._value_and_record(members)
        return np.array([self._values[coalition.tobytes()] for coalition in members])

    def _value_and_record(self, members: Flags) -> None:
        """Record each new coalition's value, one at a time so that a time-out loses none."""
        for coalition in members:
            key = coalition.tobytes()
            if key not in self._values:
                self._values[key] = float(coalition_values(self._game, coalition[np.newaxis])[0])

    def valued_coalitions(self) -> Flags:
        return coalitions_from_keys(self._values, self._player_count)

    def blocking(
        self, ceilings: Sequence[Ceiling], tolerance: float, skip_milp: bool = False
    ) -> Flags:
        """Some coalitions that pass a ceiling. After a solver's first failure, prices find them.

        With `skip_milp`, only linear programs are solved, so an empty answer proves nothing.
        """
        if not self._has_solver_failed:
            try:
                return self._search_questions(
                    self._grouped_by_shares(ceilings, tolerance), skip_milp
                )
            except SolverError:
                self._has_solver_failed = True
        coalitions = self._price_search.blocking(ceilings, tolerance, skip_milp)
        self._value_and_record(coalitions)
        return coalitions

    def bound(self, shares: Floats) -> float:
        return min(super().bound(shares), self._price_search.bound(shares))

    def _grouped_by_shares(self, ceilings: Sequence[Ceiling], tolerance: float) -> list[_Question]:
        """A question for each set of ceilings that have the same shares."""
        questions: dict[bytes, _Question] = {}
        for ceiling in ceilings:
            key = ceiling.shares.tobytes()
            if key not in questions:
                cost_shares = cost_sign(self._game) * ceiling.shares
                questions[key] = _Question(
                    ceiling.shares, cost_shares, ceilings=[], tolerance=tolerance
                )
            questions[key].ceilings.append(ceiling)
        return list(questions.values())

    def _search_questions(self, questions: list[_Question], skip_milp: bool) -> Flags:
        """Some coalitions that pass a ceiling, from the first of three steps that finds any.

        The steps are the coalitions valued so far, then LPs, and last the MILP. The LPs and the
        MILP value what they suggest, so the valued coalitions are looked at again after each.
        """
        found = self._known_passing(questions)
        if len(found):
            return found
        open_cases = [self._cases_left_by_lps(question) for question in questions]
        found = self._known_passing(questions)
        if len(found) or skip_milp:
            return found
        # Callers give ceilings that together apply to every coalition but the whole group. If one
        # question has all the ceilings, its MILP therefore bounds all those coalitions' gains.
        covers_all_subgroups = len(questions) == 1
        for question, cases in zip(questions, open_cases, strict=True):
            self._decide_by_milp(question, cases, covers_all_subgroups=covers_all_subgroups)
            found = self._known_passing([question])
            if len(found):
                break
        return found

    def _known_passing(self, questions: list[_Question]) -> Flags:
        """The worst of the valued coalitions that pass a ceiling: up to 2n, for n players."""
        members = self.valued_coalitions()
        values = np.array(list(self._values.values()))
        ceilings = [ceiling for question in questions for ceiling in question.ceilings]
        overshoot = overshoots(ceilings, members, values, cost_sign(self._game))
        worst_first = np.argsort(-overshoot, kind="stable")
        worst = worst_first[: 2 * self._player_count]
        tolerance = questions[0].tolerance  # the same in all
        does_pass = overshoot[worst] > tolerance
        return members[worst[does_pass]]

    def _knows_passing_coalition(self, question: _Question) -> bool:
        """Whether a coalition that has been valued passes one of the question's ceilings."""
        return len(self._known_passing([question])) > 0

    def _cases_left_by_lps(self, question: _Question) -> list[Case]:
        """The cases that no bound and no linear program clears.

        A case is cleared if the bound on all gains is at most the case's level plus `proof_slack`.
        Each other case gets LPs of its own. The first LP's bound is kept for later searches.
        """
        slack = question.proof_slack
        earlier_bound = self.bound(question.shares)  # on every gain, from earlier searches
        if earlier_bound <= question.lowest_level + slack:
            return []
        check_time()
        # One LP over all coalitions, Σ m ≥ 1, may clear many cases at once.
        self._relaxation.set_shares(question.cost_shares)
        with self._relaxation.with_direction(np.ones(self._player_count)):
            relaxed = self._relaxation.solve(self._model.free_memberships())
            self._record_bound(question.shares, relaxed.bound)
        bound = self.bound(question.shares)  # which now takes that LP into account
        cases_left = []
        for case in question.cases():
            is_doubtful = bound > case.level + slack
            if is_doubtful and not self._try_to_clear(case, question):
                cases_left.append(case)
        return cases_left

    def _try_to_clear(self, case: Case, question: _Question) -> bool:
        """Whether a few LPs prove that no coalition of this case passes its level.

        This is a short depth-first branching, in which a branch is the bounds on the memberships.
        A branch is dropped if its LP bounds the gain well enough, and is split otherwise. If an LP
        gives a coalition that may pass, the coalition is valued and the case stays open.
        """
        branches = [self._model.free_memberships()]
        with self._relaxation.with_direction(case.direction):
            for _ in range(_LPS_PER_CASE):
                branch = branches.pop()
                relaxed = self._relaxation.solve(branch)
                may_pass = relaxed.bound > case.level + question.tolerance
                if may_pass:
                    if relaxed.memberships is None:  # the LP failed
                        return False
                    if _is_integral(relaxed.memberships):
                        coalition = relaxed.memberships > 0.5
                        self._value_and_record(coalition[np.newaxis])
                        return False
                    branches += _split_on_most_fractional(branch, relaxed.memberships)
                if not branches:
                    return True
        return False

    def _decide_by_milp(
        self, question: _Question, cases: list[Case], *, covers_all_subgroups: bool
    ) -> None:
        """Find and record a coalition of these cases that passes, or prove that there is none.

        Raises TimeoutError if the MILP does neither. Pass `covers_all_subgroups` if the question is
        about every coalition but the whole group. The proved bound is then kept for later searches.
        """
        outcome = _MilpOutcome(overshoot_bound=-np.inf, has_found_passing=False)
        if cases:
            outcome = self._search_by_milp(question, cases)
        if covers_all_subgroups:
            # The cases that LPs cleared earlier may still overshoot by `proof_slack`.
            overshoot_bound = max(outcome.overshoot_bound, question.proof_slack)
            self._record_bound(question.shares, question.highest_level + overshoot_bound)
        is_unproved = outcome.overshoot_bound > question.proof_slack
        if is_unproved and not outcome.has_found_passing:
            raise TimeoutError

    def _search_by_milp(self, question: _Question, cases: list[Case]) -> _MilpOutcome:
        """Search these cases until a coalition really passes, none is left, or time runs out.

        The MILP suggests coalitions, and the game values them. The model may understate a cost, and
        so suggest a coalition that does not pass. Such a false answer is ruled out in one of two
        ways. If it uses variables of a non-member, the branch is split on that "leaking" player.
        Otherwise the coalition is cut off, and the same branch is solved again.
        """
        program = self._case_program(question, cases)
        deadline = time.monotonic() + seconds_until_timeout()
        branches = [_Branch(self._model.free_memberships(), overshoot_bound=np.inf)]
        closed_overshoot = -np.inf  # the most for any coalition that is in no open branch
        while branches:
            branch = branches.pop()
            answer = program.solve(branch.membership_bounds, deadline)
            branch_overshoot = min(branch.overshoot_bound, answer.overshoot_bound)
            if answer.finished and not answer.coalitions:
                closed_overshoot = max(closed_overshoot, branch_overshoot)
                continue
            has_found_passing = self._value_and_test(answer.coalitions, question)
            is_late = not answer.finished or seconds_until_timeout() <= 0
            if has_found_passing or is_late:
                open_overshoots = [other.overshoot_bound for other in branches]
                overshoot = max(closed_overshoot, branch_overshoot, *open_overshoots)
                return _MilpOutcome(overshoot, has_found_passing)
            leaking_player = self._leaking_player(answer)
            if leaking_player is None:
                program.cut_off(answer.coalitions[0])
                # The excluded coalition does not pass, so its overshoot is within the tolerance.
                closed_overshoot = max(closed_overshoot, question.tolerance)
                branches.append(_Branch(branch.membership_bounds, branch_overshoot))
            else:
                halves = bounds_without_and_with(branch.membership_bounds, leaking_player)
                branches += [_Branch(half, branch_overshoot) for half in halves]
        # A coalition that was valued before this search began may pass too.
        return _MilpOutcome(closed_overshoot, self._knows_passing_coalition(question))

    def _case_program(self, question: _Question, cases: list[Case]) -> CaseProgram:
        """The mixed-integer program for these cases of the question."""
        # The solver's tolerances are relative, and would vanish if the objective were near 0.
        objective_offset = self._game.money_scale or 1.0
        return CaseProgram(
            self._model, question.cost_shares, cases, question.tolerance, objective_offset
        )

    def _value_and_test(self, suggested: list[Flags], question: _Question) -> bool:
        """Record the values of the first few `suggested` coalitions, as far as time allows.

        Returns whether any coalition that is valued by now passes a ceiling of the question.
        """
        distinct = distinct_coalitions(suggested, self._player_count)
        with suppress(TimeoutError):
            self._value_and_record(distinct[:_VALUED_PER_MILP])
        return self._knows_passing_coalition(question)

    def _leaking_player(self, answer: CaseAnswer) -> int | None:
        """A non-member whose variables the answer uses, or None if there is no such player.

        Within the solver's tolerances, a membership that is nearly 0 can leave the player's
        variables above 0, which understates the cost. Fixing the membership prevents that.
        """
        assert answer.model_point is not None
        players = np.flatnonzero(self._model.absent_but_used(answer.model_point))
        if not players.size:
            return None
        return int(players[0])


def _is_integral(memberships: Floats) -> bool:
    """Whether every membership is 0 or 1, to the solver's tolerance."""
    nearest_coalition = memberships > 0.5
    return bool(np.abs(memberships - nearest_coalition).max() <= FEASIBILITY_TOLERANCE)


def _split_on_most_fractional(membership_bounds: Floats, memberships: Floats) -> list[Floats]:
    """Split the bounds into a half without and a half with the most fractional player.

    The half that is nearer to `memberships` comes last, because the last is explored first.
    """
    nearest_coalition = memberships > 0.5
    player = int(np.abs(memberships - nearest_coalition).argmax())
    without_player, with_player = bounds_without_and_with(membership_bounds, player)
    if nearest_coalition[player]:
        return [without_player, with_player]
    return [with_player, without_player]
