"""Reading a linopy model's numbers and names, and so PyPSA's. A name reads `p[North,3]`."""

import itertools
from typing import Any

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames.games._game import Kind
from coopgames.models.readers._stated import Stated, sparse_or_none_if_zero


def read_linopy(model: Any) -> Stated:
    """Return a linopy model's numbers and names, in the units in which the user stated it.

    linopy's matrices are scaled for the solver: each variable by `var_scaling`, and the objective
    by its `scaling`. Both are undone here. A, b, c and Q are linopy's names for the rows' weights,
    their constants, the costs and the quadratic costs. `vlabels` and `clabels` are the numbers
    that linopy gave to the variables and to the rows.
    """
    _require_supported(model)
    matrices = model.matrices
    variable_scales = matrices.var_scaling  # the solver's value = the user's value × scale
    scale_matrix = sparse.diags_array(variable_scales)
    if matrices.A is None:  # there are no rows
        weights = sparse.csr_array((0, len(matrices.vlabels)))
    else:
        weights = sparse.csr_array(matrices.A @ scale_matrix)
    quadratic_costs = None
    if matrices.Q is not None:
        quadratic_costs = sparse_or_none_if_zero(
            scale_matrix @ matrices.Q @ scale_matrix / model.objective.scaling
        )
    kind: Kind = "cost" if model.objective.sense == "min" else "profit"
    return Stated(
        kind=kind,
        cost=matrices.c * variable_scales / model.objective.scaling,
        constant=float(model.objective.expression.const.sum()),
        weights=weights,
        bounds=np.array([matrices.lb, matrices.ub]) / variable_scales,
        limits=_row_limits(matrices),
        is_integer=matrices.vtypes != "C",  # C is for continuous
        variables=_names(model.variables, matrices.vlabels),
        rows=_names(model.constraints, matrices.clabels),
        quadratic_costs=quadratic_costs,
    )


def _require_supported(model: Any) -> None:
    """Refuse a model with no objective, or with parts that are no linear rows or bounds."""
    if model.objective.expression.empty:
        raise InputError("the model has no objective. Add one.")
    if len(model.variables.sos) or len(model.indicator_constraints) or len(model.semi_continuous):
        raise InputError(
            "the model has SOS or indicator rows, or semi-continuous variables. State them with "
            "binary variables."
        )


def _row_limits(matrices: Any) -> Floats:
    """Return the lower and upper limits, as 2 × rows, from each row's constant and its sense."""
    constants = np.asarray(matrices.b, dtype=float)
    lower = np.where(matrices.sense == "<", -np.inf, constants)
    upper = np.where(matrices.sense == ">", np.inf, constants)
    return np.array([lower, upper])


def _names(families: Any, numbers: Integers) -> list[str]:
    """Return the names of the variables, or the rows, to which linopy gave these numbers.

    `families` maps a name such as `p` to its entries. Their `labels` is an xarray table of those
    numbers, whose coordinates are the indices.
    """
    name_of_number: dict[int, str] = {}
    for family, entries in families.items():
        table = entries.labels
        table_numbers = table.values.ravel().tolist()
        name_of_number.update(zip(table_numbers, _entry_names(family, table), strict=True))
    return [name_of_number[number] for number in numbers.tolist()]


def _entry_names(family: str, table: Any) -> list[str]:
    """Return a name such as `p[North,3]` for each cell of an xarray table, row by row."""
    if not table.dims:
        return [family]
    axes = []
    for dimension in table.dims:
        axes.append([_as_text(label) for label in table.get_index(dimension)])
    return [f"{family}[{','.join(index)}]" for index in itertools.product(*axes)]


def _as_text(label: Any) -> str:
    """A label as text, with commas between the parts of a tuple."""
    if isinstance(label, tuple):
        return ",".join(map(str, label))
    return str(label)
