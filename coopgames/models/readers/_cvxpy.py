"""Reading a cvxpy problem's numbers, as cvxpy hands them to a solver of quadratic programs.

That `data` is a dict for: minimise ½ x·P·x + q·x, such that A·x = b and F·x ≤ G.

A variable with no name is called `var0`, `var1` and so on in the order of making, and one that
cvxpy adds, as for `abs`, is `added0`. Rows have no names. This module imports cvxpy, so it is
itself imported only when a cvxpy problem arrives.
"""

from typing import Any

import cvxpy
import numpy as np
from cvxpy.reductions.solvers.qp_solvers.highs_qpif import HIGHS

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import shorten
from coopgames.models.readers._stated import Stated, sparse_or_none_if_zero


class _StandInSolver(HIGHS):  # type: ignore[misc]
    """Stands for a solver that takes whole numbers and squares together. It never solves."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = HIGHS.SUPPORTED_CONSTRAINTS

    def name(self) -> str:
        return "COOPGAMES"


def read_cvxpy(problem: Any) -> Stated:
    """Return a cvxpy problem's numbers and names. The problem is left unchanged."""
    data = _solver_data(problem)
    compiled = data["param_prob"]  # cvxpy's own program, which has what the matrices leave out
    whole = np.zeros(len(data["q"]), dtype=bool)
    whole[[*data["bool_vars_idx"], *data["int_vars_idx"]]] = True
    # The equations A·x = b come first, and then F·x ≤ G.
    lower = np.append(data["b"], np.full(len(data["G"]), -np.inf))
    upper = np.append(data["b"], data["G"])
    # cvxpy minimises the negative of a profit, so the sign is turned back.
    is_profit = isinstance(problem.objective, cvxpy.Maximize)
    sense = -1.0 if is_profit else 1.0
    # `data` lacks the objective's constant, which is the third of the numbers that this gives.
    _squares, _costs, constant, *_rows = compiled.apply_parameters(quad_obj=True)
    symmetric_squares = sense * (data["P"] + data["P"].T) / 2
    return Stated(
        kind="profit" if is_profit else "cost",
        cost=sense * data["q"],
        constant=sense * float(constant),
        weights=sparse.vstack([data["A"], data["F"]], format="csr"),
        bounds=_bounds(data),
        limits=np.array([lower, upper]),
        is_integer=whole,
        variables=_variable_names(problem, compiled),
        rows=[f"constraint[{row}]" for row in range(len(lower))],
        quadratic_costs=sparse_or_none_if_zero(symmetric_squares),
    )


def _bounds(data: dict[str, Any]) -> Floats:
    """Return the lower and upper bounds, as 2 × variables. A binary's are within 0 and 1."""
    variable_count = len(data["q"])
    lower = np.full(variable_count, -np.inf)
    upper = np.full(variable_count, np.inf)
    if data["lower_bounds"] is not None:
        lower[:] = data["lower_bounds"]
    if data["upper_bounds"] is not None:
        upper[:] = data["upper_bounds"]
    binaries = data["bool_vars_idx"]
    lower[binaries] = np.maximum(lower[binaries], 0.0)
    upper[binaries] = np.minimum(upper[binaries], 1.0)
    return np.array([lower, upper])


def _solver_data(problem: Any) -> dict[str, Any]:
    """The matrices that cvxpy compiles for a solver. What it cannot compile is refused."""
    if not problem.variables():
        raise InputError("the problem has no variables. Add one.")
    try:
        # A copy, so that the user's problem does not remember our solver.
        copy = cvxpy.Problem(problem.objective, problem.constraints)
        # `ignore_dpp` makes cvxpy take the problem's parameters as constants.
        data, _chain, _inverse = copy.get_problem_data(_StandInSolver(), ignore_dpp=True)
    except Exception as error:  # cvxpy has several types for what it cannot compile
        cause = shorten(" ".join(str(error).split()), most=300)
        raise InputError(
            f"cvxpy cannot make it a linear or quadratic program ({cause}). Keep the rows linear, "
            "and the objective linear or convex quadratic."
        ) from None
    return data


def _variable_names(problem: Any, compiled: Any) -> list[str]:
    """Return a name for each column of the compiled problem, such as `buy[0,2]` or `added0`."""
    user_names = {variable.id: variable.name() for variable in problem.variables()}
    unnamed_count = 0
    added_count = 0
    names = [""] * compiled.x.size
    for variable in sorted(compiled.variables, key=lambda variable: variable.id):
        family = user_names.get(variable.id)
        if family is None:
            family = f"added{added_count}"
            added_count += 1
        elif family == f"var{variable.id}":  # cvxpy's default, which differs from build to build
            family = f"var{unnamed_count}"
            unnamed_count += 1
        first_column = compiled.var_id_to_col[variable.id]
        names[first_column : first_column + variable.size] = _entry_names(family, variable.shape)
    return names


def _entry_names(family: str, shape: tuple[int, ...]) -> list[str]:
    """Name a variable's entries in cvxpy's order, in which the first index runs fastest.

    >>> _entry_names("x", (2, 2))
    ['x[0,0]', 'x[1,0]', 'x[0,1]', 'x[1,1]']
    """
    if not shape:
        return [family]
    names = []
    # numpy runs the last index fastest, so it counts through the reversed shape.
    for reversed_index in np.ndindex(*reversed(shape)):
        index_text = ",".join(map(str, reversed(reversed_index)))
        names.append(f"{family}[{index_text}]")
    return names
