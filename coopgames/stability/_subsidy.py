"""The least outside money with which a static game has a stable split.

For costs it is v(N) − max { y(N) : y(S) ≤ v(S) for every S }. For profits it is
min { y(N) : y(S) ≥ v(S) for every S } − v(N). The dual weights λ of that program count each player
once, and prove that no less than |v(N) − Σ λ_S v(S)| will do. Such "balanced" coalitions are
the witness, which is verified from the game's values. The LP takes the game as `Gains`: what each
coalition gains over its members alone, scaled. The whole group's gain is the "surplus".
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import GRACE_SECONDS, under_time_limit
from coopgames._support.errors import RuleError
from coopgames._support.lp import RowProgram, solution_or_raise
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, LEAST_BINDING_DUAL, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._memory import memory_of
from coopgames.games._queries import member_names
from coopgames.stability._core import central_optimum_if_searching
from coopgames.stability._least_core import exactly_balanced
from coopgames.stability._own_search import gains_for_core
from coopgames.stability._row_generation import Gains
from coopgames.stability._verdict import Reason, reason_for
from coopgames.stability._witness import verified_mean_gain

Balanced = Mapping[tuple[str, ...], float]
"""Coalitions, with weights under which each player counts exactly once."""


@attrs.frozen
class Subsidy:
    """The least subsidy is `at_least` this much, as the coalitions in `witness` prove."""

    at_least: float
    witness: Balanced
    stopped_by: Reason | None = None
    """Why it is not proved that so much is enough."""

    @property
    def amount(self) -> float | None:
        """The least subsidy itself, if that is proved."""
        if self.stopped_by:
            return None
        return self.at_least


@attrs.frozen(eq=False)
class SubsidyRound:
    """One round's lower bound on the subsidy, in scaled gains, with the coalitions that prove it.

    `members` (coalitions × players) are the binding coalitions, and `weights` their duals.
    """

    scaled_subsidy: float
    members: Flags
    weights: Floats


def subsidy_rounds(gains: Gains, known: Flags | None = None) -> Iterator[SubsidyRound]:
    """Solve min x(N) such that x(S) ≥ gain(S) for every S, by row generation, and yield each round.

    A round's x(N), less the surplus, is a lower bound on the subsidy, and the last is the subsidy.
    The first rows are the whole group's, the single players' and those of the `known` coalitions.
    """
    players = gains.player_count
    program = RowProgram(np.ones(players))
    program.add_rows(np.ones(players), lower=gains.surplus)
    members = np.empty((0, players), dtype=bool)
    new_members = np.eye(players, dtype=bool)
    if known is not None:
        new_members = np.vstack([new_members, known])
    seen: set[bytes] = set()
    while len(new_members):
        seen.update(coalition.tobytes() for coalition in new_members)
        program.add_rows(new_members, lower=gains.of_coalitions(new_members))
        members = np.vstack([members, new_members])
        solution = solution_or_raise(program.solve())
        weights = solution.duals[1:]  # row 0 is the whole group's
        is_binding = weights > LEAST_BINDING_DUAL
        yield SubsidyRound(solution.cost - gains.surplus, members[is_binding], weights[is_binding])
        # Any optimum will do. A central one makes a costly search for rows end sooner.
        optimal_point = central_optimum_if_searching(gains, program, solution)
        violated = gains.violated(optimal_point, level=0.0)
        is_new = [coalition.tobytes() not in seen for coalition in violated]
        new_members = violated[is_new]


def least_subsidy(game: TUGame, witness: Balanced | None = None) -> Subsidy:
    """The least subsidy, as far as it is proved in time. A proved one is remembered with the game.

    A `witness` that the core is empty gives the program its first coalitions.

    >>> least_subsidy(TUGame.from_values([90, 90, 90, 90, 90, 90, 180], order="size")).amount
    45.0
    """
    findings = memory_of(game).findings
    if "subsidy" in findings:
        remembered: Subsidy = findings["subsidy"]
        return remembered
    if len(game.players) == 1:
        return Subsidy(0.0, {})
    subsidy = _solve_for_subsidy(game, witness)
    if not subsidy.stopped_by:
        findings["subsidy"] = subsidy
    return subsidy


def _solve_for_subsidy(game: TUGame, witness: Balanced | None) -> Subsidy:
    """Run the LP's rounds and verify the last. If that fails, `stopped_by` says why.

    `witness` has balanced coalitions that are already known to prove the core empty, if any are.
    They are among the LP's first rows.
    """
    known = None
    if witness:
        known = np.array([game.members(group) for group in witness])
    last_round = None
    try:
        gains = gains_for_core(game)
        for lp_round in subsidy_rounds(gains, known):
            last_round = lp_round  # kept in case the next round runs out of time
        assert last_round is not None
        verified = _verified_subsidy(game, last_round)
    except (TimeoutError, RuleError) as error:
        return _unfinished_subsidy(game, last_round, reason_for(error))
    differs_from_lp = _differs_from_lp(verified.at_least, last_round, gains)
    # If a witness shows that the core is empty, the subsidy cannot be 0, however small it is.
    is_zero = not verified.witness  # only a subsidy above 0 has coalitions that prove it
    contradicts_witness = bool(witness) and is_zero
    if differs_from_lp or contradicts_witness:
        return attrs.evolve(verified, stopped_by="solver")
    return verified


def _differs_from_lp(verified_amount: float, lp_round: SubsidyRound, gains: Gains) -> bool:
    """Whether the amount that the game's values prove is not the LP's, beyond rounding errors."""
    lp_amount = lp_round.scaled_subsidy * gains.money_per_unit
    error_of_values = CONSISTENCY_TOLERANCE * verified_amount  # a tiny part of it
    error_of_lp = (TOLERANCE + gains.scaled_noise) * gains.money_per_unit
    return abs(lp_amount - verified_amount) > error_of_values + error_of_lp


def _unfinished_subsidy(game: TUGame, last_round: SubsidyRound | None, reason: Reason) -> Subsidy:
    """The lower bound that the last round proves, or 0 if that cannot be verified in a moment."""
    verified = Subsidy(0.0, {})
    if last_round is not None:
        with suppress(TimeoutError, RuleError), under_time_limit(GRACE_SECONDS):
            verified = _verified_subsidy(game, last_round)
    return attrs.evolve(verified, stopped_by=reason)


def _verified_subsidy(game: TUGame, lp_round: SubsidyRound) -> Subsidy:
    """The subsidy that one round's dual weights prove by the game's values, which may be 0."""
    if lp_round.scaled_subsidy <= 0 or not len(lp_round.weights):
        return Subsidy(0.0, {})
    weights = exactly_balanced(lp_round.members, lp_round.weights)
    groups = [member_names(game, coalition) for coalition in lp_round.members]
    mean_gain = verified_mean_gain(game, groups, weights)  # |v(N) − Σ λ_S v(S)| / Σ λ_S
    if mean_gain is None:  # the game's values confirm no gain
        return Subsidy(0.0, {})
    return Subsidy(mean_gain * sum(weights), dict(zip(groups, weights, strict=True)))
