"""The most aggrieved group of makers, by one MILP with a binary for each."""

import numpy as np

from coopgames import LinearProgram, RuleError, SearchResult
from coopgames_production._problem import Floats, Problem
from coopgames_production._program import DEAREST, Model

_RESOLUTION = 1e-5  # money is scaled so that the checker's tolerance is this large
_FINEST = 1e-7  # a maker's part of a row, below which the solver's own tolerance could hide it


def most_aggrieved(
    problem: Problem, needs: Floats, shares: Floats, tolerance: float, seconds: float
) -> SearchResult:
    """Maximise the leavers' shares less the cost of a plan for their demand and resources.

    `needs` is each maker's demand less its stock. Costs that the model caps are understated, so
    the bound holds even then.
    """
    money = max(tolerance / _RESOLUTION, float(np.abs(shares).sum()) / DEAREST)
    model = Model(problem, np.abs(needs).sum(axis=0), problem.supply.sum(axis=0), money)
    makers = model.columns.size + np.arange(len(shares))
    upper = np.append(np.where(model.sizes > 0, np.inf, 0.0), np.ones(len(shares)))
    program = LinearProgram(np.append(model.costs, -shares / model.money), 0.0, upper, makers)
    own = np.concatenate([needs, problem.supply], axis=1) / model.row_sizes
    parts = np.split(own.reshape(len(shares), -1).T, [needs[0].size])
    for (weights, columns), part, lower in zip(model.rows(), parts, (0.0, -np.inf), strict=True):
        columns = np.hstack([columns, np.broadcast_to(makers, part.shape)])
        program.add_rows(np.hstack([weights, -part]), lower, 0.0, columns)
    try:
        solution = program.solve(seconds, tolerance / model.money / 4)
    except (TimeoutError, RuleError):
        solution = None
    if solution is None:
        return SearchResult(None, np.inf)
    trusted = np.abs(own[own != 0]).min(initial=1.0) >= _FINEST
    return SearchResult(
        solution.point[makers] > 0, -solution.bound * model.money if trusted else np.inf
    )
