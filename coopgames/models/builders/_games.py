"""The games of a builder, which is a function from a list of members to their model, or *build*.

In a *built* game, each coalition's value comes from solving its own build. In a *derived* game, one
model that was derived from the builder stands in for all of them. That model is *exact* if it gave
every tested build, and otherwise gives only bounds. A later build may still *refute* it.

A *node* is a billing period, or a node of the scenario tree. The *plan* is the whole group's value
of each variable. `members` flags a coalition's players, or is coalitions × players for several.

GAP is the relative accuracy to which solvers work. NOISE is the fraction of a sum's terms that
rounding may lose.
"""

import copy
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.tolerance import GAP, NOISE
from coopgames.games._abilities import Prices
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, TUGame, coalition_values
from coopgames.games._queries import member_names
from coopgames.models._game import FromModel, ModelGame, ModelSubgame, checked_start
from coopgames.models._solved import SolvedModel, spending_by_node
from coopgames.models._stored_plan import nonzero_by_name
from coopgames.models.builders._derived_plans import value_in_build
from coopgames.models.builders._deriving import agree
from coopgames.models.builders._numbering import Numbering
from coopgames.models.builders._one_model import MEMBER_FAMILY
from coopgames.models.builders._own_values import (
    BuildValuer,
    OwnValues,
    RunOptions,
    solver_of,
    static_form,
)


@attrs.define(eq=False)
class BuilderRecord:
    """A builder, and what is known of it. A game's copies along other plans share this."""

    valuer: BuildValuer
    options: RunOptions
    summary: Sequence[str]
    is_exact: bool = False
    """Whether a derived model gave every tested build itself, and not a looser one."""
    numbering: Numbering | None = None
    """For a derived model: how the names in a build match those in the whole group's."""
    refutation: str | None = None
    """If a later build has refuted the derived model, the message that says so."""

    def require_unrefuted(self) -> None:
        if self.refutation:
            raise InputError(self.refutation)


class _TakesMembersAsGiven(TUGame):
    """A static game that accepts players by the user's own labels, even if those are no text."""

    def members(self, coalition: Iterable[Any]) -> Flags:
        """Flag a coalition's players, whose labels may be numbers or other objects.

        The game knows its players as text, so each name is turned into that. A coalition that is
        one text is passed on whole, and not letter by letter.
        """
        if not isinstance(coalition, str):
            coalition = map(str, coalition)
        return super().members(coalition)


class DerivedSubgame(_TakesMembersAsGiven, ModelSubgame):
    """The derived model finds coalitions, and `value` confirms each by the builder itself."""

    def __init__(self, game: "Derived", node: int) -> None:
        ModelSubgame.__init__(self, game.solved, node)
        self._game = game

    def _whole_game(self) -> "Derived":
        return self._game

    @property
    def is_exact(self) -> bool:  # type: ignore[override]
        return self._whole_game().source.is_exact

    def evaluate(self, members: Flags) -> Floats:
        """Value the coalitions by the derived model if that is exact, and else by their builds."""
        game = self._whole_game()
        game.source.require_unrefuted()
        if self.is_exact:
            return super().evaluate(members)
        return game.own_values.values(self._node, members)

    def evaluate_range(self, first: int, last: int) -> Floats:
        self._whole_game().source.require_unrefuted()
        return super().evaluate_range(first, last)

    def prices(self, members: Flags) -> Prices:
        """Return the derived model's prices. They come with a value only if that model is exact."""
        prices = super().prices(members)
        if self.is_exact:
            return prices
        return attrs.evolve(prices, value=None)

    def value(self, coalition: Iterable[Any]) -> float:
        """Return the coalition's value by its own build.

        If an exact derived model gives another value, that model is refuted for good, and an
        InputError is raised.
        """
        members = self.members(coalition)
        # This calls `evaluate`, which uses the derived model if it is exact, and else the build.
        (value,) = coalition_values(self, members[np.newaxis])
        if self.is_exact:
            return self._confirm_by_build(members, derived_value=float(value))
        return float(value)

    def value_of_plan(self, members: Flags, plan: Floats) -> float:
        """Return the value of a coalition's plan, if its own build gives the plan that value too.

        Otherwise the plan proves nothing. The result is then the coalition's `value`, which solves
        the build and may refute the derived model.
        """
        derived_value = super().value_of_plan(members, plan)
        built_value = self._value_in_build(members, plan)
        if built_value is not None and self._values_agree(built_value, derived_value):
            return built_value
        return self.value(member_names(self, members))

    def _value_in_build(self, members: Flags, plan: Floats) -> float | None:
        """Return the plan's value in the coalition's build, or None if that does not confirm it."""
        source = self._whole_game().source
        if self._node > 0 or source.numbering is None:  # a build starts at the first node
            return None
        name_of = self.solved.matrix.variables.name_of
        positions = self.solved.solver(node=0).form.variables.model_positions.tolist()
        amounts = dict(zip(map(name_of, positions), plan.tolist(), strict=True))
        return value_in_build(source.valuer.builds, source.numbering, members, amounts)

    def _confirm_by_build(self, members: Flags, derived_value: float) -> float:
        """Return the value of a coalition's own build, if that agrees with `derived_value`.

        Otherwise it raises an InputError, and stores its message as the game's `refutation`.
        """
        game = self._whole_game()
        as_one_row = members[np.newaxis]
        built_value = float(game.own_values.values(self._node, as_one_row)[0])
        if not self._values_agree(built_value, derived_value):
            game.source.refutation = self._refutation(members, built_value, derived_value)
            raise InputError(game.source.refutation)
        return built_value

    def _values_agree(self, built: float, derived: float) -> bool:
        """Whether two values are equal up to rounding.

        A value near 0 may hold the rounding of all the money that the whole group moves. Finding
        that amount may need a solve, so the values are first compared without it.
        """
        if agree(built, derived, size_of_cost_terms=0.0):
            return True
        size_of_cost_terms = float(
            np.abs(self.solved.form.cost) @ np.abs(self.solved.relaxed.point)
        )
        return agree(built, derived, size_of_cost_terms)

    def _refutation(self, members: Flags, built: float, derived: float) -> str:
        """Return the message for a coalition whose build and derived model differ in value."""
        coalition = self._whole_game().source.valuer.describe(self._node, members)
        return (
            f"The builder gives {coalition} the value {built:.10g}, but the model that was derived "
            f"from it gives {derived:.10g}. So nothing that rests on that model holds. Call "
            "from_model again with derive=False."
        )


class Derived(FromModel):
    """What the static and the dynamic game of a derived model share."""

    derived = True
    source: BuilderRecord

    @cached_property
    def own_values(self) -> OwnValues:
        """The source of values from each coalition's own build, along this game's plan."""
        options = self.source.options
        follows_other_plan = self.solved.agreed_plan is not None
        if follows_other_plan:  # the cache file has the values along the solver's own plan
            options = options.without_cache()
        return OwnValues(self.source.valuer, self._get_plan, options)

    def _get_plan(self) -> Floats:
        return self.solved.plan

    def summary(self) -> Sequence[str]:
        return self.source.summary

    def period_costs(self) -> Floats:
        self.source.require_unrefuted()
        return super().period_costs()

    def alone_bounds(self) -> Floats | None:
        """Return a lower and an upper bound on each player's value alone, or None.

        An inexact derived model allows more plans than the builds do. It bounds a value from one
        side only, so the result is then None.
        """
        if not self.source.is_exact:
            return None
        return super().alone_bounds()

    def details(self) -> dict[str, Any]:
        """Return the plan to store, without the membership variables that deriving added."""
        details = super().details()
        plan = details["plan"]  # a value by each variable's name, which starts with its family
        details["plan"] = {name: plan[name] for name in plan if not name.startswith(MEMBER_FAMILY)}
        return details


class StaticDerivedGame(Derived, DerivedSubgame):
    def __init__(self, solved: SolvedModel, source: BuilderRecord) -> None:
        ModelSubgame.__init__(self, solved, 0)
        self.source = source

    def _whole_game(self) -> Derived:
        return self


class DerivedGame(Derived, ModelGame):
    def __init__(self, solved: SolvedModel, source: BuilderRecord) -> None:
        ModelGame.__init__(self, solved, solved.labels.players)
        self.source = source

    def subgame(self, start: int) -> TUGame:
        return DerivedSubgame(self, checked_start(self, start))


class Built(Game):
    """What the static and the dynamic game share if each coalition is built and solved."""

    name = "model"
    derived = False
    source: BuilderRecord

    def __str__(self) -> str:
        return "\n".join([repr(self), *self.summary()])

    def summary(self) -> Sequence[str]:
        return self.source.summary

    @cached_property
    def best_plan(self) -> Floats:
        return self.source.valuer.best_plan()

    @cached_property
    def own_values(self) -> OwnValues:
        return OwnValues(self.source.valuer, self._get_plan, self.source.options)

    def _get_plan(self) -> Floats:
        return self.best_plan

    def details(self) -> dict[str, Any]:
        names = self.source.valuer.builds.group_model.variables
        return {"plan": nonzero_by_name(names, self.best_plan)}


class StaticBuiltGame(Built, _TakesMembersAsGiven):
    """A game without periods, in which each coalition's own model is built and solved."""

    def __init__(self, source: BuilderRecord) -> None:
        valuer = source.valuer
        super().__init__(valuer.labels.players, valuer.builds.group_model.kind)
        self.source = source

    def evaluate(self, members: Flags) -> Floats:
        return self.own_values.values(0, members)


class _BuiltSubgame(_TakesMembersAsGiven):
    """The static game that is left of a `BuiltGame` from one node on."""

    name = "model"

    def __init__(self, game: "BuiltGame", node: int) -> None:
        super().__init__(game.players, game.kind)
        self._game = game
        self._node = node

    def evaluate(self, members: Flags) -> Floats:
        """The whole group's value comes from its plan, and every other from its own build."""
        whole_group_value = self._game.whole_group_values()[self._node]
        values = np.full(len(members), whole_group_value)
        lacks_someone = ~members.all(axis=1)
        values[lacks_someone] = self._game.own_values.values(self._node, members[lacks_someone])
        return values


class BuiltGame(Built, DynamicGame):
    """A game with periods, in which each coalition's own model is built and solved."""

    def __init__(self, source: BuilderRecord) -> None:
        """`source.valuer` has the builds, the user's labels and each variable's period."""
        valuer = source.valuer
        assert valuer.timeline is not None, "only a static game has no timeline"
        self.source = source
        self._group_model = valuer.builds.group_model
        self._variable_nodes = valuer.timeline.group_form.variables.nodes
        labels = valuer.labels
        kind = self._group_model.kind
        super().__init__(labels.players, labels.tree.nodes, kind, labels.tree)

    def subgame(self, start: int) -> TUGame:
        return _BuiltSubgame(self, checked_start(self, start))

    @cached_property
    def _unit_costs_by_node(self) -> Any:
        """Nodes × variables: what a unit of each costs, or earns, if its node is reached."""
        return spending_by_node(self._group_model.cost, self._variable_nodes, self.scenario_tree)

    def period_costs(self) -> Floats:
        """Return what the best plan costs, or earns, in each node if that is reached.

        Linear terms that cancel up to rounding give exactly 0. The objective's constant falls in
        the first period.
        """
        plan = self.best_plan
        costs = self._unit_costs_by_node @ plan
        gross_amounts = abs(self._unit_costs_by_node) @ np.abs(plan)
        costs[np.abs(costs) <= NOISE * gross_amounts] = 0.0
        costs[0] += self._group_model.constant
        if self._group_model.quadratic_costs is not None:
            costs += self._quadratic_costs_by_node(plan)
        return costs

    def _quadratic_costs_by_node(self, plan: Floats) -> Floats:
        """Return ½ x·quadratic_costs·x of the plan x in each node, if the node is reached.

        A product of two variables counts in the later of their nodes.
        """
        entries = self._group_model.quadratic_costs.tocoo()
        terms = entries.data * plan[entries.row] * plan[entries.col] / 2
        nodes = np.maximum(self._variable_nodes[entries.row], self._variable_nodes[entries.col])
        expected_costs = np.bincount(nodes, weights=terms, minlength=len(self.periods))
        return expected_costs / self.scenario_tree.chances

    def whole_group_values(self) -> Floats:
        return self.scenario_tree.remaining(self.period_costs())

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator[Game]:
        """Yield the game along one other best plan whose periods cost `costs`, if there is one.

        None is looked for if our own plan has those costs, or if the objective is quadratic.
        """
        differences = costs - self.period_costs()
        has_same_total = abs(self.scenario_tree.expected(differences)) <= tolerance.sum()
        has_other_period_costs = (np.abs(differences) > tolerance).any()
        is_linear = self._group_model.quadratic_costs is None
        if has_same_total and has_other_period_costs and is_linear:
            plan = self._best_plan_with_costs(costs, tolerance)
            if plan is not None:
                yield self._following(plan)

    def _best_plan_with_costs(self, costs: Floats, tolerance: Floats) -> Floats | None:
        """Return a best plan whose period costs are within `tolerance` of `costs`, or None."""
        form = static_form(self._group_model)  # the model as one period, with a cost to minimise
        solver = solver_of(self._group_model, form)
        costs_without_constants = costs.copy()
        costs_without_constants[0] -= self._group_model.constant  # it is paid in the first period
        rounding = GAP * np.abs(self.period_costs()).sum()
        for plan in solver.plans_with_costs(
            self._unit_costs_by_node, costs_without_constants, tolerance
        ):
            extra_cost = form.cost @ (plan - self.best_plan)
            if extra_cost <= rounding:  # it ties with our own plan
                return plan
        return None

    def _following(self, plan: Floats) -> "BuiltGame":
        """Return a copy of the game along another plan, which forgets what the old plan gave.

        The cache file has the values along the old plan, so the copy does not use it.
        """
        game = copy.copy(self)
        game.source = attrs.evolve(self.source, options=self.source.options.without_cache())
        game.best_plan = plan
        for name in ("own_values", "money_scale"):
            vars(game).pop(name, None)  # which is where a cached property keeps its value
        return game
