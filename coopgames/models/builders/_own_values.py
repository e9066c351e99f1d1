"""The definition of a builder's game: a coalition's value is the optimum of its own build.

A *build* is the model that the user's builder returns for one coalition, and `members` flags that
coalition's players. A *node* is a billing period, or a node of the scenario tree. The *plan* is the
whole group's value of each variable.

From a later node on, the build's earlier variables are fixed at the coalition's part of the plan,
by name. Their costs are sunk, and rows that hold only such variables are dropped.

A build is solved as a `Form`, which is a model as a function of who is in it. Nobody can leave a
build, so that form has no players. Its one owner is the group, and its one coalition is NO_PLAYERS.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError, SolverError
from coopgames._support.text import quoted
from coopgames._support.tolerance import GAP
from coopgames.games._calls import FunctionCaller
from coopgames.models._form import Form, FormItems
from coopgames.models._owning import Labels, carried_over, latest_nodes
from coopgames.models._solver import NoBestPlan, Solver, advice_on_ownership, smallest_amount_in
from coopgames.models.builders._builds import Builds
from coopgames.models.builders._numbering import Numbering
from coopgames.models.builders._quadratic import best_point, concave_variable, cost_of
from coopgames.models.builders._timing import Timing
from coopgames.models.readers._stated import Stated

NO_PLAYERS = np.ones(0, dtype=bool)  # a build is a model with nobody left to leave
_INTERIOR_DUST = GAP / 100  # of a plan's largest entry; an interior-point solver stops short of 0


@attrs.frozen(eq=False)
class Timeline:
    """When the whole group's variables are decided, and who takes them along."""

    timing: Timing
    numbering: Numbering
    group_form: Form
    """Only its variables' nodes and `carried_fractions` are used."""


class _Problem(NamedTuple):
    """A model to solve: a form, whose cost may have a further term ½ x·hessian·x."""

    form: Form
    hessian: Any
    """None if the cost is linear."""


class _Optimum(NamedTuple):
    cost: float
    plan: Floats


@attrs.frozen(eq=False)
class BuildValuer:
    """Values any coalition of a builder's game, by building and solving its own model."""

    builds: Builds
    labels: Labels
    timeline: Timeline | None
    """None if the game is static."""

    def value(self, node: int, members: Flags, plan: Floats | None = None) -> float:
        """Return a coalition's optimum from a node on, as a cost or as a profit, as the game is.

        The `plan` is needed only after the first node.
        """
        if not members.any():
            return 0.0
        optimum = self._optimum(node, members, plan)
        return self.builds.group_model.sense * optimum.cost + 0.0  # which turns −0 into 0

    def best_plan(self) -> Floats:
        return self._optimum(0, self.builds.everyone, plan=None).plan

    def _optimum(self, node: int, members: Flags, plan: Floats | None) -> _Optimum:
        """Solve a coalition's build from a node on. An error names the coalition and the node."""
        build = self.builds.of(members)
        if node == 0:
            problem = _Problem(static_form(build), _cost_hessian(build))
        else:
            assert plan is not None
            problem = self._remaining_problem(build, node, members, plan)
        try:
            return _solve(build, problem)
        except NoBestPlan as error:
            subject = self.describe(node, members)
            capitalised = subject[0].upper() + subject[1:]
            advice = advice_on_ownership(error, self.labels.carry_over_weights, node)
            raise NoBestPlan(f"{capitalised} {error}{advice}") from None
        except SolverError as error:
            # The description may end in "from 'May' on,", but here a colon follows it.
            subject = self.describe(node, members).rstrip(",")
            raise error.within(f"For {subject}: ") from None

    def describe(self, node: int, members: Flags) -> str:
        """Return words such as "the coalition of A and B, from 'May' on," for a message."""
        description = self.builds.describe(members)
        if node > 0:
            description += f", from {quoted(self.labels.tree.nodes[node])} on,"
        return description

    def _remaining_problem(
        self, build: Stated, node: int, members: Flags, plan: Floats
    ) -> _Problem:
        """Return what is left of a coalition's build at a node.

        The variables of earlier nodes are fixed at the coalition's part of the `plan`.
        """
        assert self.timeline is not None
        tree = self.labels.tree
        names = self.timeline.numbering.names_in_group_model(build.variables, members)
        variable_nodes = self._nodes_of(names)
        planned_amounts = self._coalitions_part_of_plan(names, members, plan)

        # A variable that the plan lacks has NaN. It may count as 0 if no later node depends on it.
        is_decided = variable_nodes < node
        is_unplanned = is_decided & np.isnan(planned_amounts)
        self._require_no_unplanned_carry_over(is_unplanned, build, members, variable_nodes)
        planned_amounts = np.nan_to_num(planned_amounts, nan=0.0)

        form_of_all_nodes = _form_over_time(build, variable_nodes, len(tree.nodes))
        form = form_of_all_nodes.since(tree, node, plan=planned_amounts)
        if build.quadratic_costs is None:
            return _Problem(form, hessian=None)
        return _with_remaining_quadratic_costs(
            form, build, planned_amounts, chance=tree.chances[node]
        )

    def _nodes_of(self, names: Sequence[str]) -> Integers:
        """Return the node in which each named variable is decided."""
        assert self.timeline is not None
        times = self.timeline.timing.times_of(names)
        return self.labels.nodes_of(times)

    def _coalitions_part_of_plan(
        self, names: Sequence[str], members: Flags, plan: Floats
    ) -> Floats:
        """Return the coalition's part of each named variable's value in the whole group's plan.

        It is NaN for a name that the whole group's model does not have.
        """
        assert self.timeline is not None
        group_form = self.timeline.group_form  # unlike a build's form, this one has players
        owners_present = group_form.z_of(members)  # 1 for each player or team in the coalition
        fraction_of_each_variable = group_form.carried_fractions @ owners_present
        amounts = (fraction_of_each_variable * plan).tolist()
        amount_of = dict(zip(self.builds.group_model.variables, amounts, strict=True))
        return np.array([amount_of.get(name, np.nan) for name in names])

    def _require_no_unplanned_carry_over(
        self, is_unplanned: Flags, build: Stated, members: Flags, variable_nodes: Integers
    ) -> None:
        """Refuse an earlier variable that the whole group's plan lacks, if a later node uses it."""
        if not is_unplanned.any():
            return
        is_carried = flag_carried_over(links_of(build), variable_nodes)
        is_faulty = is_unplanned & is_carried
        if is_faulty.any():
            name = quoted(build.variables[int(is_faulty.argmax())])
            raise InputError(
                f"{name} carries over into a later period in the model of "
                f"{self.builds.describe(members)}, but the whole group's plan has no such "
                "variable. Give a variable the same name in every build."
            )


def links_of(build: Stated) -> Any:
    """Return all that ties a build's variables together, as a sparse matrix of links × variables.

    The links are the model's rows, and then each product of two variables in the objective.
    """
    if build.quadratic_costs is None:
        return build.weights
    # Above the diagonal, each product appears once.
    products = sparse.triu(build.quadratic_costs, k=1).tocoo()
    links = np.arange(products.nnz)
    # Each product's link has a 1 for its first variable, and a 1 for its second.
    positions = (np.append(links, links), np.append(products.row, products.col))
    shape = (products.nnz, len(build.cost))
    product_links = sparse.csr_array((np.ones(2 * products.nnz), positions), shape)
    return sparse.vstack([build.weights, product_links], format="csr")


def flag_carried_over(links: Any, variable_nodes: Integers) -> Flags:
    """Flag the variables that share a row of `links` with a variable of a later node."""
    return carried_over(links, variable_nodes, latest_nodes(links, variable_nodes))


def static_form(build: Stated) -> Form:
    """Return a build as a `Form` with a single node, in which the group owns everything."""
    owner_count = 1
    node_count = 1
    no_shifts = sparse.csr_array((len(build.rows), owner_count))  # no constant depends on a player
    # Variables × owners: the fraction of each variable that belongs to each owner.
    group_owns_all = sparse.csr_array(np.ones((len(build.cost), owner_count)))
    objective_constant = np.full((owner_count, node_count), build.sense * build.constant)
    return Form(
        cost=build.sense * build.cost,
        fixed_costs=objective_constant,
        weights=build.weights,
        shifts=no_shifts,
        carried_fractions=group_owns_all,
        variables=_of_one_owner_and_node(build.bounds),
        rows=_of_one_owner_and_node(build.limits),
        is_integer=build.is_integer,
    )


def _of_one_owner_and_node(limits: Floats) -> FormItems:
    """Return variables or rows with these limits (2 × items), all of owner 0 and in node 0."""
    count = limits.shape[1]
    zeros = np.zeros(count, dtype=int)
    return FormItems(limits, owners=zeros, nodes=zeros, model_positions=np.arange(count))


def _form_over_time(build: Stated, variable_nodes: Integers, node_count: int) -> Form:
    """Return a build as a `Form` in which each row is in the latest node of its variables.

    The objective's constant is left out. It is paid in the first node, and this is for later ones.
    """
    form = static_form(build)
    return attrs.evolve(
        form,
        fixed_costs=np.zeros((form.owner_count, node_count)),
        variables=attrs.evolve(form.variables, nodes=variable_nodes),
        rows=attrs.evolve(form.rows, nodes=latest_nodes(build.weights, variable_nodes)),
    )


def _cost_hessian(build: Stated) -> Any:
    """Return the H of the build's cost ½ x·H·x, or None. A profit counts as a negative cost."""
    if build.quadratic_costs is None:
        return None
    return build.sense * build.quadratic_costs


def _with_remaining_quadratic_costs(
    form: Form, build: Stated, planned_amounts: Floats, chance: float
) -> _Problem:
    """Add a build's quadratic costs to the `form` that is left of it at a node of this `chance`.

    Split the variables into the remaining x and the earlier e, which are at `planned_amounts`.
    As H is symmetric, the cost is ½ x·H·x + x·H·e, plus a term in e alone that is sunk. The build's
    objective is an expected value, so dividing by `chance` gives the cost once the node is reached.
    """
    remaining = form.variables.model_positions  # their positions in the build
    earlier_amounts = planned_amounts.copy()
    earlier_amounts[remaining] = 0.0
    hessian_rows = _cost_hessian(build)[remaining] / chance  # remaining × all variables
    linear_cost = form.cost + hessian_rows @ earlier_amounts
    return _Problem(attrs.evolve(form, cost=linear_cost), hessian=hessian_rows[:, remaining])


def solver_of(build: Stated, form: Form) -> Solver:
    """Return a solver for a form of this build, whose errors use the build's names."""

    def name_item(noun: str, position: int) -> str:
        names = build.rows if noun == "row" else build.variables
        return quoted(names[position])

    whole_build = static_form(build)  # `form` may be only the part from a later node on
    return Solver(form, smallest_amount_in(whole_build), name_item)


def _solve(build: Stated, problem: _Problem) -> _Optimum:
    """Return the least cost of a problem that comes from this build, and a plan that has it."""
    is_quadratic = problem.hessian is not None and problem.hessian.nnz > 0
    if is_quadratic:
        return _solve_quadratic(build, problem)
    solver = solver_of(build, problem.form)
    solution = solver.optimum(NO_PLAYERS)
    if solution.gap:  # the search was stopped before its proof
        raise TimeoutError
    return _Optimum(solution.cost, solver.without_dust(solution.point))


def _solve_quadratic(build: Stated, problem: _Problem) -> _Optimum:
    """Solve a problem with a quadratic objective, or raise NoBestPlan if its cost is not convex."""
    form = problem.form
    program = solver_of(build, form).program(NO_PLAYERS)
    concave_column = concave_variable(problem.hessian)
    if concave_column is not None:
        name = quoted(build.variables[form.variables.model_positions[concave_column]])
        raise NoBestPlan(
            f"has an objective that curves the wrong way in {name}. Make a cost convex or a profit "
            "concave, or state that part in linear pieces."
        )
    # A linear solve without costs finds a plan to start from, or explains why there is none.
    form_without_costs = attrs.evolve(form, cost=np.zeros(len(form.cost)))
    feasible_point = solver_of(build, form_without_costs).optimum(NO_PLAYERS).point
    point = best_point(program, problem.hessian, feasible_point)
    # An interior-point solver stops just short of 0.
    is_nearly_zero = np.abs(point) <= _INTERIOR_DUST * np.abs(point).max()
    point[is_nearly_zero] = 0.0
    objective_constant = float(form.fixed_costs.sum())
    cost = cost_of(program, problem.hessian, point) + objective_constant
    return _Optimum(cost, point)


@attrs.frozen
class RunOptions:
    """How values from builds are computed and kept. The fields are arguments of `from_model`."""

    jobs: int = 1
    cache: str | os.PathLike[str] | None = None
    version: str | None = None

    def without_cache(self) -> "RunOptions":
        return RunOptions(jobs=self.jobs)


@attrs.define(eq=False)
class _ValueFunction:
    """A value as a function of a set of numbers, which is what workers and the cache can handle.

    With n players, the numbers below n are the members. Each node after the first counts as one
    more player: n stands for node 1, n + 1 for node 2, and so on. A set has at most one of those.
    """

    valuer: BuildValuer
    plan: Floats | None = None

    def __call__(self, numbers: frozenset[int]) -> float:
        """Return the value of the members among `numbers`, from the node among them on."""
        player_count = len(self.valuer.labels.players)
        members = np.isin(np.arange(player_count), list(numbers))
        number_of_node_1 = player_count
        highest = max(numbers)
        if highest >= number_of_node_1:
            node = 1 + highest - number_of_node_1
        else:  # they are all members
            node = 0
        return self.valuer.value(node, members, self.plan)


class OwnValues:
    """Values from each coalition's own build, in several processes and through one cache.

    The processes and the cache know only coalitions. So a pair (coalition, node) is encoded as the
    coalition's flags plus one extra flag for each node after the first. Each extra flag looks like
    one more player, and is called a *node player*.
    """

    def __init__(
        self, valuer: BuildValuer, get_plan: Callable[[], Floats], options: RunOptions
    ) -> None:
        """`get_plan` returns the whole group's plan. It is called only once that is needed."""
        labels = valuer.labels
        self._get_plan = get_plan
        self._later_nodes = labels.tree.nodes[1:]
        self._value_function = _ValueFunction(valuer)
        player_and_node_flags = range(len(labels.players) + len(self._later_nodes))
        self._evaluator = FunctionCaller(self._value_function, player_and_node_flags, options.jobs)
        if options.cache is not None:
            self._open_cache(valuer, options.cache, options.version)

    def _open_cache(
        self, valuer: BuildValuer, file: str | os.PathLike[str], version: str | None
    ) -> None:
        """Keep the values in a file. `version` is the user's label for the builder and its data."""
        if self._later_nodes:
            # Opening a cache works out a few of its values again, for which the plan is needed.
            plan = self._get_plan()
            self._value_function.plan = plan
            # Values at later nodes depend on the plan, so another plan must not reuse them.
            version = _version_with_plan_digest(version, plan)
        node_player_names = [f"from {node} on" for node in self._later_nodes]
        names = [*valuer.labels.players, *node_player_names]
        self._evaluator.use_cache_file(file, names, valuer.builds.group_model.kind, version)

    def values(self, node: int, members: Flags) -> Floats:
        """Return the value, from a node on, of each row of a coalitions × players matrix."""
        if node > 0:  # the earlier variables are then fixed at the whole group's plan
            self._value_function.plan = self._get_plan()
        return self._evaluator.values(self._with_node_player(members, node))

    def _with_node_player(self, members: Flags, node: int) -> Flags:
        """Add a column for each node player, and let the player of `node` join each coalition.

        Node 0 has no player. An empty coalition stays empty, so that it is worth 0 without a call.
        """
        has_node_player = np.zeros((len(members), len(self._later_nodes)), dtype=bool)
        if node > 0:
            has_node_player[:, node - 1] = members.any(axis=1)
        return np.hstack([members, has_node_player])


def _version_with_plan_digest(version: str | None, plan: Floats) -> str:
    """Return the user's version of a cache, with a short digest of the plan added."""
    plan_bytes = plan.astype("<f4").tobytes()  # single precision hides the solver's last digits
    return f"{version}, along the plan {digest_of(plan_bytes)[:8]}"
