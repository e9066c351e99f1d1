"""Reading a Pyomo model's numbers and names.

Pyomo would replace a fixed variable by its value. Here it stays a variable with equal bounds, so
that it keeps its owner. Only where that would make a term non-linear is its value used, and it is
then recorded as a `FixedTerm`. Its *rank* says how much is lost by that: a shared variable has the
lowest, and a *membership*, which is 1 for a coalition's members, has the highest.

This module imports Pyomo, so it is itself imported only when a Pyomo model arrives.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs
import numpy as np
from pyomo import environ
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import quoted, shorten
from coopgames.models.readers._stated import Stated, sparse_matrix, sparse_or_none_if_zero

OBJECTIVE = -1  # as the number of a row

SHARED_RANK = 0
OWNED_RANK = 1
MEMBER_RANK = 2  # a fixed variable of this rank is never taken for its value alone

_SUPPORTED_COMPONENTS = {
    "Block",
    "BuildAction",
    "BuildCheck",
    "Constraint",
    "Expression",
    "ExternalFunction",
    "Objective",
    "Param",
    "Piecewise",
    "Port",
    "RangeSet",
    "Set",
    "SetOf",
    "Suffix",
    "Var",
}


@attrs.frozen
class FixedTerm:
    """A term in which a fixed variable was replaced by its value, to keep the term linear."""

    fixed_variable: int
    """The fixed variable's column."""
    row: int
    """The row that has the term, or OBJECTIVE."""
    multiplied_variable: int | None
    """The variable that the fixed variable multiplies, if that is known."""


class _Product(NamedTuple):
    """A term weight·x·y of the objective, with the columns of x and y."""

    first: int
    second: int
    weight: float


@attrs.frozen(eq=False)
class Compiled:
    """The numbers, and Pyomo's own object for each variable and row."""

    stated_model: Stated
    variables: list[Any]
    rows: list[Any]
    fixed_terms: list[FixedTerm]


def read_pyomo(model: Any, rank: Callable[[Any], int] = lambda variable: SHARED_RANK) -> Compiled:
    """Return the model's numbers and names, with Pyomo's objects for its variables and rows.

    Of two fixed variables in a product, the one with the higher `rank` stays a variable.
    """
    _require_concrete(model)
    _require_supported_components(model)
    objective = _only_objective(model)
    declared = _declared_variables(model)
    fixed = [variable for variable in declared if variable.fixed]
    _require_values(fixed)
    with _set_temporarily(fixed, fixed=False):
        collector = _TermCollector(declared, fixed, rank)
        constant = collector.add_expression(objective, objective.expr, OBJECTIVE)
        for row in model.component_data_objects(environ.Constraint, active=True):
            collector.add_row(row)
    return _compiled(collector, objective, constant)


def _compiled(collector: "_TermCollector", objective: Any, constant: float) -> Compiled:
    """Turn the collected terms into matrices, over only the variables that the model uses."""
    used_columns = collector.used_columns()
    variables = [collector.variables[column] for column in used_columns.tolist()]
    objective_and_rows = collector.weights()[:, used_columns]  # the objective is the first row
    objective_row = objective_and_rows[:1]
    squares = collector.squares()[used_columns][:, used_columns]
    stated = Stated(
        kind="cost" if objective.is_minimizing() else "profit",
        cost=objective_row.toarray().ravel(),
        constant=constant,
        weights=objective_and_rows[1:],
        bounds=_lower_and_upper([_bounds(variable) for variable in variables]),
        limits=_lower_and_upper(collector.row_limits),
        is_integer=np.array([_is_whole(variable) for variable in variables], dtype=bool),
        variables=_names(variables),
        rows=_names(collector.rows),
        quadratic_costs=sparse_or_none_if_zero(squares),
        objective=objective.local_name,
    )
    fixed_terms = collector.renumbered_fixed_terms(used_columns)
    return Compiled(stated, variables, collector.rows, fixed_terms)


def _lower_and_upper(pairs: list[tuple[float, float]]) -> Floats:
    """Turn a list of (lower, upper), which may be empty, into an array of 2 × pairs."""
    return np.array(pairs, dtype=float).reshape(-1, 2).T


def _declared_variables(model: Any) -> list[Any]:
    """Return every single variable of the model, in the order of declaration."""
    variables = []
    for component in model.component_objects(environ.Var):
        variables.extend(component.values())
    return variables


def _require_values(fixed_variables: list[Any]) -> None:
    """Refuse a variable that is fixed, but at no value."""
    for variable in fixed_variables:
        if variable.value is None:
            raise InputError(
                f"{quoted(variable.name)} is fixed with no value. Give fix() one, or unfix it."
            )


def _require_concrete(model: Any) -> None:
    """Refuse a model of pyomo.kernel, and an abstract one."""
    if not hasattr(model, "component_objects") or not hasattr(model, "is_constructed"):
        raise InputError(
            "this is not a ConcreteModel. For a model of pyomo.kernel, write an LP file with "
            "model.write(path, symbolic_solver_labels=True), and give its path."
        )
    if not model.is_constructed():
        raise InputError("this is an abstract model. Pass model.create_instance(data).")


def _require_supported_components(model: Any) -> None:
    """Refuse an active component that would be ignored, such as a disjunction, unless empty."""
    for component_type in model.collect_ctypes(active=True):
        if component_type.__name__ in _SUPPORTED_COMPONENTS:
            continue
        for component in model.component_objects(component_type, active=True):
            if len(component) > 0:
                raise InputError(
                    f"{quoted(component.name)} is a {component_type.__name__}. State that part "
                    "linearly, with binary variables or by one of Pyomo's transformations."
                )


def _only_objective(model: Any) -> Any:
    """Return the model's active objective. It raises unless there is exactly one."""
    objectives = list(model.component_data_objects(environ.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"it has {len(objectives)} active objectives. Leave exactly one active.")
    return objectives[0]


@contextmanager
def _set_temporarily(variables: Sequence[Any], *, fixed: bool) -> Iterator[None]:
    """Fix or unfix the variables inside the block, and do the opposite afterwards."""
    for variable in variables:
        variable.fixed = fixed
    try:
        yield
    finally:
        for variable in variables:
            variable.fixed = not fixed


class _TermCollector:
    """Collects the terms of the objective and the rows. All variables must be unfixed meanwhile.

    Pyomo's `==` builds an expression, so its variables are looked up by their `id`.
    """

    def __init__(self, declared: list[Any], fixed: list[Any], rank: Callable[[Any], int]) -> None:
        """`declared` has all the model's variables, and `fixed` those that the user had fixed.

        `rank` returns a variable's rank. Each declared variable gets its column here.
        """
        self.variables: list[Any] = []
        self._column_of_id: dict[int, int] = {}
        for variable in declared:
            self._assign_column(variable)
        self._fixed_ids = {id(variable) for variable in fixed}
        self._rank = rank
        self.rows: list[Any] = []
        self.row_limits: list[tuple[float, float]] = []
        # These three have an entry for each linear term.
        self._term_rows: list[int] = []
        self._term_columns: list[int] = []
        self._term_weights: list[float] = []
        self._products: list[_Product] = []
        self._fixed_terms: list[FixedTerm] = []

    def _assign_column(self, variable: Any) -> int:
        """Return a variable's column. One that is new gets the next free column."""
        column = self._column_of_id.get(id(variable))
        if column is None:
            column = len(self.variables)
            self._column_of_id[id(variable)] = column
            self.variables.append(variable)
        return column

    def add_row(self, row: Any) -> None:
        """Add a Pyomo constraint as the next row, with its constant moved into its limits.

        A constraint is skipped if it has no limits, or if it has no variables and holds anyway.
        """
        row_number = len(self.rows)
        lower, body, upper = self._limits_and_body(row, row_number)
        if lower == -np.inf and upper == np.inf:
            return
        terms_before = len(self._term_columns)
        constant = self.add_expression(row, body, row_number)
        has_no_variables = len(self._term_columns) == terms_before
        if has_no_variables and lower <= constant <= upper:
            return
        self.rows.append(row)
        self.row_limits.append((lower - constant, upper - constant))

    def _limits_and_body(self, row: Any, row_number: int) -> tuple[float, Any, float]:
        """Return a constraint as lower ≤ body ≤ upper, with ±∞ for a limit that it lacks."""
        try:
            lower, body, upper = row.to_bounded_expression()
        except Exception:
            # A limit may hold a fixed variable, so this tries again with its value. Any other
            # fault comes up again, and is then named.
            with self._fixed_variables_as_values(row.expr, row_number), _errors_naming(row):
                lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        with _errors_naming(row):
            lower = -np.inf if lower is None else environ.value(lower)
            upper = np.inf if upper is None else environ.value(upper)
        return lower, body, upper

    def add_expression(self, component: Any, expression: Any, row: int) -> float:
        """Add an expression's terms to a row, or to the OBJECTIVE, and return its constant.

        If it is not linear or quadratic, it is tried again with fixed variables as their values.
        `component` is the constraint or the objective that an error should name.
        """
        with _errors_naming(component):
            terms = generate_standard_repn(expression)
            if terms.nonlinear_expr is not None:
                with self._fixed_variables_as_values(terms.nonlinear_expr, row):
                    terms = generate_standard_repn(expression)
        if terms.nonlinear_expr is not None:
            raise _not_linear_error(component, row)
        self._term_rows.extend([row] * len(terms.linear_vars))
        self._term_columns.extend(map(self._assign_column, terms.linear_vars))
        self._term_weights.extend(terms.linear_coefs)
        for pair, weight in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            self._add_product(component, pair, weight, row)
        return float(terms.constant)

    def _add_product(self, component: Any, pair: Sequence[Any], weight: float, row: int) -> None:
        """Add the term weight·x·y, for the `pair` of variables x and y.

        If one of them is fixed, its value becomes part of the other's weight. A product of two
        free variables is allowed only in the objective.
        """
        # A fixed variable comes first. Of two fixed ones, that of lower rank does.
        x, y = sorted(pair, key=self._priority_to_stay_variable)
        if id(x) in self._fixed_ids:
            self._add_linear_product(fixed=x, kept=y, weight=weight, row=row)
        elif row == OBJECTIVE:
            self._products.append(_Product(self._assign_column(x), self._assign_column(y), weight))
        elif weight != 0:
            raise _not_linear_error(component, row)

    def _add_linear_product(self, fixed: Any, kept: Any, weight: float, row: int) -> None:
        """Add weight·fixed·kept as a linear term in `kept`, and record it as a `FixedTerm`."""
        kept_column = self._assign_column(kept)
        self._term_rows.append(row)
        self._term_columns.append(kept_column)
        self._term_weights.append(weight * fixed.value)
        self._fixed_terms.append(
            FixedTerm(self._assign_column(fixed), row, multiplied_variable=kept_column)
        )

    def _priority_to_stay_variable(self, variable: Any) -> tuple[bool, int]:
        """Return a sort key that is higher for a free variable, and then for a higher rank."""
        is_free = id(variable) not in self._fixed_ids
        return is_free, self._rank(variable)

    @contextmanager
    def _fixed_variables_as_values(self, expression: Any, row: int) -> Iterator[None]:
        """Inside the block, fix the expression's variables that the user had fixed.

        Pyomo then uses their values, so each gets a `FixedTerm` in this row, without saying
        which variable it multiplies. Memberships are left as variables.
        """
        variables = []
        for variable in identify_variables(expression):
            if id(variable) in self._fixed_ids and self._rank(variable) < MEMBER_RANK:
                variables.append(variable)
                self._fixed_terms.append(
                    FixedTerm(self._assign_column(variable), row, multiplied_variable=None)
                )
        with _set_temporarily(variables, fixed=True):
            yield

    def used_columns(self) -> Integers:
        """Return the columns of the variables that are in any term, in rising order."""
        columns = list(self._term_columns)
        for product in self._products:
            columns += [product.first, product.second]
        columns += [term.fixed_variable for term in self._fixed_terms]
        return np.unique(np.array(columns, dtype=int))

    def weights(self) -> Any:
        """Return a sparse matrix over all variables: the objective's weights, then each row's."""
        # A term's row is OBJECTIVE (−1), 0, 1 and so on. In the matrix these become 0, 1, 2.
        matrix_rows = np.array(self._term_rows, dtype=int) + 1
        shape = (1 + len(self.rows), len(self.variables))
        return sparse_matrix(self._term_weights, matrix_rows, self._term_columns, shape)

    def squares(self) -> Any:
        """Return the symmetric Q, variables × variables, for which the products sum to ½ x·Q·x."""
        weights = [product.weight for product in self._products]
        firsts = [product.first for product in self._products]
        seconds = [product.second for product in self._products]
        count = len(self.variables)
        one_way = sparse_matrix(weights, firsts, seconds, shape=(count, count))
        return one_way + one_way.T

    def renumbered_fixed_terms(self, used_columns: Integers) -> list[FixedTerm]:
        """Return the fixed terms, with each variable numbered by its place in `used_columns`."""
        position_of = {column: position for position, column in enumerate(used_columns.tolist())}
        fixed_terms = []
        for term in self._fixed_terms:
            multiplied = None
            if term.multiplied_variable is not None:
                multiplied = position_of[term.multiplied_variable]
            fixed_terms.append(FixedTerm(position_of[term.fixed_variable], term.row, multiplied))
        return fixed_terms


@contextmanager
def _errors_naming(component: Any) -> Iterator[None]:
    """Turn any error inside into an InputError that names this row or objective."""
    try:
        yield
    except Exception as error:  # Pyomo has several types for what it cannot evaluate
        cause = shorten(" ".join(str(error).split()), most=300)
        raise InputError(
            f"Pyomo cannot work out {quoted(component.name)} ({cause}). Correct its data."
        ) from None


def _not_linear_error(component: Any, row: int) -> InputError:
    """Return the error for a non-linear constraint, or objective if `row` is OBJECTIVE."""
    if row == OBJECTIVE:
        cure = "linearly or as a convex quadratic"
    else:
        cure = "linearly"
    return InputError(f"{quoted(component.name)} is not linear. State that part {cure}.")


def _bounds(variable: Any) -> tuple[float, float]:
    """A variable's lower and upper bound. Both are its value if it is fixed."""
    if variable.fixed:
        return float(variable.value), float(variable.value)
    lower, upper = variable.bounds
    if lower is None:
        lower = -np.inf
    if upper is None:
        upper = np.inf
    return float(lower), float(upper)


def _is_whole(variable: Any) -> bool:
    """Whether a variable must be a whole number, which a fixed one need not.

    A domain that is neither an interval nor a range of whole numbers, such as {1, 5}, is refused.
    """
    if variable.fixed or variable.is_continuous():
        return False
    if not variable.is_integer():
        raise InputError(f"{quoted(variable.name)} has a domain with gaps. Use binaries.")
    return True


def _names(entries: Iterable[Any]) -> list[str]:
    """Return the name of each variable or row, such as `x[A,3]`.

    Pyomo's own `name` is too slow to ask of each. So the text of each component, and of each
    index, is worked out once. Equal indices, such as 1 and 1.0, get the text of the first one met.
    """
    component_names: dict[int, str] = {}  # by the component's id
    index_texts: dict[Any, str] = {None: ""}  # a scalar has the index None
    names = []
    for entry in entries:
        component = entry.parent_component()
        if id(component) not in component_names:
            component_names[id(component)] = component.name
        index = entry.index()
        if index not in index_texts:
            index_texts[index] = index_repr(index)
        names.append(component_names[id(component)] + index_texts[index])
    return names
