"""Reading a PuLP problem's numbers and names, from the dict that PuLP's own export gives."""

import warnings
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames.models.readers._stated import Stated, sparse_matrix

PULP_DUMMY = "__dummy"  # the variable that PuLP adds, and fixes at 0


def read_pulp(problem: Any) -> Stated:
    """Return a PuLP problem's numbers and names. The problem is left unchanged."""
    if problem.objective is None:
        raise InputError("the problem has no objective. Add one.")
    if problem.sos1 or problem.sos2:
        raise InputError("the problem has SOS rows. State them with binary variables.")
    data = _exported(problem)
    variables = [variable for variable in data["variables"] if variable["name"] != PULP_DUMMY]
    column_of = {variable["name"]: column for column, variable in enumerate(variables)}
    rows = data["constraints"]
    lower_bounds = _bounds(variables, "lowBound", default=-np.inf)
    upper_bounds = _bounds(variables, "upBound", default=np.inf)
    is_minimised = problem.sense > 0  # PuLP has 1 for minimising, and −1 for maximising
    objective_as_one_row = _weights([data["objective"]], column_of)
    return Stated(
        kind="cost" if is_minimised else "profit",
        cost=objective_as_one_row.toarray().ravel(),
        constant=float(problem.objective.constant),
        weights=_weights(rows, column_of),
        bounds=np.array([lower_bounds, upper_bounds]),
        limits=_row_limits(rows),
        is_integer=np.array(
            [variable["cat"] != "Continuous" for variable in variables], dtype=bool
        ),
        variables=list(column_of),
        rows=[row["name"] for row in rows],
        objective=problem.objective.name or "objective",
    )


def _row_limits(rows: list[dict[str, Any]]) -> Floats:
    """Return the lower and upper limits, as 2 × rows.

    PuLP compares terms + constant with 0. Its sense is −1 for ≤, 0 for = and 1 for ≥.
    """
    right_sides = -np.array([row["constant"] for row in rows], dtype=float)
    senses = np.array([row["sense"] for row in rows])
    lower = np.where(senses < 0, -np.inf, right_sides)
    upper = np.where(senses > 0, np.inf, right_sides)
    return np.array([lower, upper])


def _exported(problem: Any) -> dict[str, Any]:
    """PuLP's dict of the problem, in which every row has a name."""
    from pulp import PulpError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of what PuLP 4 is to drop
            # The export adds a dummy variable to what it is called on.
            data: dict[str, Any] = problem.deepcopy().toDict()
            keys = list(problem.constraints)  # PuLP gives one to each row, even to an unnamed one
    except PulpError as error:
        raise InputError(
            f"PuLP cannot export it ({str(error)[:200]}). Give each variable a name of its own."
        ) from None
    for key, row in zip(keys, data["constraints"], strict=True):
        if not row["name"]:
            row["name"] = key
    return data


def _weights(expressions: list[Any], column_of: dict[str, int]) -> Any:
    """Return the expressions' weights as a sparse matrix, expressions × variables.

    `column_of` has each variable's column by its name. Terms of other variables are left out.
    """
    rows = []
    columns = []
    values = []
    for row, expression in enumerate(expressions):
        for term in expression["coefficients"]:
            if term["name"] in column_of:
                rows.append(row)
                columns.append(column_of[term["name"]])
                values.append(term["value"])
    return sparse_matrix(values, rows, columns, shape=(len(expressions), len(column_of)))


def _bounds(variables: list[dict[str, Any]], key: str, default: float) -> Floats:
    """Return each variable's bound under `key`, or `default` where it has none."""
    bounds = [default if variable[key] is None else variable[key] for variable in variables]
    return np.array(bounds, dtype=float)
