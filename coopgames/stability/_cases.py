"""The mixed-integer program that finds the coalition whose gain most exceeds what is allowed.

A coalition is a 0-1 vector m of memberships. A "case" is the coalitions with direction·m ≥ 1, and
it has a level. A coalition's "overshoot" is its gain less that level. All amounts are costs, so
shares of a profit are negative.

A `Program` has `bounds` on its columns and `limits` on its rows. Each is an array with a row of
lower ends and a row of upper ends, and `uniform_bounds` makes one in which all `count` pairs of
ends are the same. `is_integer` flags the integer columns.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import SolverError
from coopgames._support.programs.program import Program, Weights, uniform_bounds
from coopgames._support.programs.whole import integer_points_below
from coopgames.stability._memberships import MembershipModel

_MOST_CUT_OFF = 20  # coalitions that a model may wrongly suggest in one search
_GAP_PER_TOLERANCE = 0.25  # small, so that the solver's absolute gap hardly weakens a proof


@attrs.frozen(eq=False)
class Case:
    """The claim that no coalition with direction·m ≥ 1 gains more than `level`."""

    direction: Floats
    level: float


@attrs.frozen(eq=False)
class CaseAnswer:
    """What one solve of a `CaseProgram` suggests, and what it proves."""

    coalitions: list[Flags]
    """Those that pass their level according to the model, the worst first."""
    model_point: Floats | None
    """The model's columns for the first of them, or None if there is none."""
    overshoot_bound: float
    finished: bool
    """False if time ran out."""


class CaseProgram:
    """Looks for coalitions of these cases whose overshoot is above `tolerance`.

    It minimises `offset` − overshoot. The solver's tolerances go by the size of the objective,
    which the offset keeps away from 0.
    """

    def __init__(
        self,
        model: MembershipModel,
        shares: Floats,
        cases: list[Case],
        tolerance: float,
        offset: float,
    ) -> None:
        self._model = model
        self._tolerance = tolerance
        self._offset = offset
        self._program = _program_choosing_a_case(model, shares, cases, offset)
        self._cut_off_count = 0

    def solve(self, memberships: Floats, deadline: float) -> CaseAnswer:
        """Search among the coalitions whose memberships are within the given bounds.

        `memberships` is 2 × players: a row of lower bounds, and a row of upper bounds.
        """
        model_column_count = len(self._model.program.cost)
        bounds = self._program.bounds.copy()
        bounds[:, :model_column_count] = self._model.bounds_given(memberships)
        program = self._program.within(bounds)
        # The objective is offset − overshoot, so this asks for an overshoot above the tolerance.
        cutoff = self._offset - self._tolerance
        # Finding no point proves only that no overshoot is above tolerance + gap.
        gap = _GAP_PER_TOLERANCE * self._tolerance
        found = integer_points_below(program, cutoff, deadline, gap)
        overshoot_bound = self._offset - found.bound
        if found.best is None:
            return CaseAnswer([], None, overshoot_bound, found.finished)
        # The first columns are the memberships.
        points = [found.best, *found.others]
        coalitions = [point[: self._model.player_count] > 0.5 for point in points]
        model_point = found.best[:model_column_count]
        return CaseAnswer(coalitions, model_point, overshoot_bound, found.finished)

    def cut_off(self, members: Flags) -> None:
        """Exclude just this coalition S, by the row Σ_{i∉S} m_i − Σ_{i∈S} m_i ≥ 1 − |S|.

        Raises SolverError if that has been needed too often.
        """
        self._cut_off_count += 1
        if self._cut_off_count > _MOST_CUT_OFF:
            raise SolverError("the model allows too much more than the game does.")
        weights = np.zeros((1, len(self._program.cost)))
        weights[0, : len(members)] = np.where(members, -1.0, 1.0)
        limits = uniform_bounds(count=1, lower=1.0 - members.sum(), upper=np.inf)
        no_rounding_error = np.zeros(1)  # in the new row's limit
        self._program = self._program.with_rows(
            sparse.csr_array(weights), limits, noise=no_rounding_error
        )


def _program_choosing_a_case(
    model: MembershipModel, shares: Floats, cases: list[Case], offset: float
) -> Program:
    """min cost·x − shares·m + Σ_k level_k·b_k + offset, where the binary b_k chooses case k.

    The model's columns x come first, and start with m. The b_k follow. The final column is fixed at
    1, and its cost is the offset. The model's rows are followed by the rows that choose a case.
    """
    base = model.program
    case_count = len(cases)
    cost = np.concatenate([base.cost, [case.level for case in cases], [offset]])
    cost[: model.player_count] -= shares

    zeros_in_new_columns = sparse.csr_array((base.row_count, case_count + 1))
    binary_bounds = uniform_bounds(count=case_count, lower=0.0, upper=1.0)
    offset_bounds = uniform_bounds(count=1, lower=1.0, upper=1.0)
    with_new_columns = Program(
        cost=cost,
        weights=Weights(sparse.hstack([base.weights.by_row, zeros_in_new_columns])),
        limits=base.limits,
        bounds=np.hstack([base.bounds, binary_bounds, offset_bounds]),
        is_integer=np.concatenate([base.is_integer, np.ones(case_count, dtype=bool), [False]]),
        noise=base.noise,
    )
    weights, limits = _case_rows(model, np.array([case.direction for case in cases]))
    no_rounding_error = np.zeros(weights.shape[0])  # in the new rows' limits
    return with_new_columns.with_rows(weights, limits, noise=no_rounding_error)


def _case_rows(model: MembershipModel, directions: Floats) -> tuple[Any, Floats]:
    """The sparse weights and the limits of these rows, given the cases' directions d_k:

        d_k·m + (L_k − 1)·b_k ≥ L_k   for each case k, where L_k is the least that d_k·m can be,
        Σ_k b_k = 1,
        1 ≤ Σ_i m_i ≤ a limit on the size of any coalition in these cases.

    m are the memberships, and the binary b_k chooses case k. The first row asks for d_k·m ≥ 1 if
    b_k is 1, and else for nothing. The last is implied by the others, but tightens the relaxation.
    """
    case_count, player_count = directions.shape
    least_sums = np.minimum(directions, 0.0).sum(axis=1)
    lower = [*least_sums, 1, 1]
    upper = [*np.full(case_count, np.inf), 1, _most_members(directions)]

    # The four blocks of columns are m, the model's other variables, b, and one column that carries
    # a constant in the objective. Each block has the rows in the order given above.
    on_memberships = np.vstack([directions, np.zeros(player_count), np.ones(player_count)])
    on_rest_of_model = sparse.csr_array((len(lower), len(model.program.cost) - player_count))
    on_binaries = np.vstack([np.diag(least_sums - 1), np.ones(case_count), np.zeros(case_count)])
    on_objective_constant = sparse.csr_array((len(lower), 1))
    weights = sparse.hstack(
        [
            sparse.csr_array(on_memberships),
            on_rest_of_model,
            sparse.csr_array(on_binaries),
            on_objective_constant,
        ]
    )
    return weights, np.array([lower, upper])


def _most_members(directions: Floats) -> int:
    """A limit on the size of a coalition m with d·m ≥ 1 for some row d of the `directions`."""
    _, player_count = directions.shape
    whole_group_sums = directions.sum(axis=1)
    excludes_whole_group = (whole_group_sums == 0).all()
    if excludes_whole_group:
        return int(player_count) - 1
    return int(player_count)
