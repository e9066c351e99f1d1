"""The nucleolus and its two relatives, by a sequence of linear programs.

A coalition's *excess* is what it would gain by leaving. Each round of an `ExcessProgram` minimises
the largest excess of an open coalition, its *level*, and fixes the coalitions that must be at it.
A coalition is *open* until the total and the fixed coalitions determine the sum of its shares.

`Gains` is the game as the programs see it. A *point* has what each player gains over going alone,
scaled. It adds up to `gains.surplus`, and `gains.shares_at` turns it into money.
`gains.scaled_noise` is the rounding error on that scale. `SearchedGains` finds coalitions by the
game's search, since they are too many to list.

`best_shares_in_time(game, solve)` calls `solve` on the game's `Gains`. If time runs out, it calls
it again on the coalitions found so far.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.programs.highs import SCALING_ADVICE
from coopgames._support.progress import Progress
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import TUGame
from coopgames.stability._coalition_search import Ceiling, distinct_coalitions
from coopgames.stability._directions import FreeDirections
from coopgames.stability._excess_program import ExcessProgram, singles_and_their_complements
from coopgames.stability._row_generation import Gains, SearchedGains
from coopgames.stability._unfinished import best_shares_in_time

NO_IMPUTATION = "the group does worse than its members alone, so no split leaves each as well off."


def nucleolus(game: TUGame) -> Floats:
    """The imputation whose excesses, largest first, are lexicographically least.

    >>> nucleolus(TUGame.from_values([0, 0, 0, 10, 0, 0, 0, 2], kind="profit")).round(9)
    array([1., 1., 0.])
    """
    return best_shares_in_time(game, partial(minimise_excesses, individually_rational=True))


def prenucleolus(game: TUGame) -> Floats:
    """The nucleolus over all efficient splits, even those that leave a player worse off.

    >>> prenucleolus(TUGame.from_values([0, 0, 0, 10, 0, 0, 0, 2], kind="profit")).round(9)
    array([ 3.,  3., -4.])
    """
    return best_shares_in_time(game, partial(minimise_excesses, individually_rational=False))


def per_capita_nucleolus(game: TUGame) -> Floats:
    """The nucleolus with each excess divided by the size of its coalition."""
    solve = partial(minimise_excesses, individually_rational=True, program_class=_PerCapita)
    return best_shares_in_time(game, solve)


class _PerCapita(ExcessProgram):
    """The program in which a coalition's excess counts per member."""

    def weights(self, members: Flags) -> Floats:
        return members.sum(axis=1)

    def unweighted(self, point: Floats, level: float) -> tuple[Floats, float]:
        """Return a point and a level that restate "excess ≤ level·|S| at `point`" without |S|.

        Giving every player `level` more lowers each coalition's excess by level·|S|.
        """
        shifted_point = point + level
        new_level = 0.0
        return shifted_point, new_level


class _Round(NamedTuple):
    """The outcome of one round of the program."""

    level: float
    lost_directions: FreeDirections
    """The directions in which the point could move before this round, but no longer can."""


def minimise_excesses(
    gains: Gains, individually_rational: bool, program_class: type[ExcessProgram] = ExcessProgram
) -> Floats:
    """Return the shares whose excesses, largest first, are lexicographically least.

    If `individually_rational`, no player may do worse than alone. `program_class` says how each
    excess is weighted.
    """
    players = gains.player_count
    group_does_worse = gains.surplus < -TOLERANCE - gains.scaled_noise
    if individually_rational and group_does_worse:
        raise RuleError(f"{NO_IMPUTATION} Try prenucleolus.")
    has_no_surplus = gains.surplus <= gains.scaled_noise
    has_only_one_split = players == 1 or (individually_rational and has_no_surplus)
    if has_only_one_split:
        return gains.shares_at(np.full(players, gains.surplus / players))
    least_gain_of_a_player = 0.0 if individually_rational else -np.inf
    make_program = partial(program_class, gains, least_gain_of_a_player)
    with Progress("Nucleolus") as progress:
        if isinstance(gains, SearchedGains):
            point = _nucleolus_by_search(gains, make_program, progress)
        else:
            program = make_program()  # not limited to known coalitions
            point, _ = _solve_level_by_level(program, progress)
    return gains.shares_at(point)


def _nucleolus_by_search(
    gains: SearchedGains, make_program: Callable[[Flags], ExcessProgram], progress: Progress
) -> Floats:
    """Find the nucleolus of the known coalitions, and add others until none would change it.

    `make_program` states the program for given coalitions [coalition, player]. A coalition changes
    the point only if its excess passes the level of a round in which it would have been open.
    """
    players = gains.player_count
    known = singles_and_their_complements(players)
    while True:
        met_in_searches = gains.valued_coalitions()
        known = _union(known, met_in_searches)
        program = make_program(known)
        point, rounds = _solve_level_by_level(program, progress)
        found = _coalitions_above_round_levels(gains, program, point, rounds)
        known_and_found = _union(known, found)
        nothing_is_new = len(known_and_found) == len(known)
        if nothing_is_new:
            return point
        known = known_and_found


def _union(coalitions: Flags, others: Flags) -> Flags:
    """Return the rows of both arrays [coalition, player], in order and without repeats."""
    return distinct_coalitions(np.vstack([coalitions, others]), players=coalitions.shape[1])


def _coalitions_above_round_levels(
    gains: SearchedGains, program: ExcessProgram, point: Floats, rounds: list[_Round]
) -> Flags:
    """Return some coalitions whose excess at `point` is above their round's level, if any exist.

    A coalition's round is the one after which it is no longer open. A `Ceiling` states one round's
    limit on the excesses. A round's `lost_directions` are the moves of the point that the round
    ruled out. The limit covers each coalition whose sum one of those moves would change.
    """
    ceilings = []
    for level, lost_directions in rounds:
        # The program may weight its excesses. The search cannot, so the claim is restated.
        unweighted_point, unweighted_level = program.unweighted(point, level)
        ceilings.append(Ceiling(unweighted_point, unweighted_level, lost_directions))
    return gains.coalitions_exceeding(ceilings)


def _solve_level_by_level(
    program: ExcessProgram, progress: Progress
) -> tuple[Floats, list[_Round]]:
    """Solve round after round until the point is unique, and return it with the rounds.

    The *free directions* are a basis of the moves that keep the total and every fixed coalition's
    sum. Each round fixes further coalitions, and so loses directions, until none is left.
    """
    free_directions = FreeDirections.keeping_total(program.gains.player_count)
    rounds = []
    while True:
        best = program.solve()
        at_level_in_every_optimum = best.binding  # [coalition, player]
        free_directions, lost_directions = _fix_coalitions(
            program, at_level_in_every_optimum, best.point, free_directions
        )
        rounds.append(_Round(best.level, lost_directions))
        point_is_unique = not free_directions.vectors
        if point_is_unique:
            return best.point, rounds
        program.drop_pinned(free_directions)  # drops coalitions whose sums can no longer change
        progress.advance()


def _fix_coalitions(
    program: ExcessProgram, binding: Flags, point: Floats, free_directions: FreeDirections
) -> tuple[FreeDirections, FreeDirections]:
    """Fix the sums of the `binding` coalitions at `point`. Return the directions left, and lost.

    Binding coalitions have a positive dual value, so they are tight in every optimum. One that
    merely happens to be tight at this point must stay open.
    """
    lost_directions = []
    for members in binding:
        # Keep only the moves that leave this coalition's sum as it is. That may lose one direction.
        free_directions, lost = free_directions.pin(members)
        if lost is not None:  # otherwise the coalitions fixed so far determine this one's sum
            program.fix(members, float(point @ members))
            lost_directions.append(lost)
    if not lost_directions:
        raise SolverError(f"the LP solver lost precision. {SCALING_ADVICE}")
    return free_directions, FreeDirections(tuple(lost_directions))
