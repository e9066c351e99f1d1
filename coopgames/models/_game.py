"""The game of a linear or mixed-integer model, with its subgames and its certificate.

These classes answer the framework's questions from a `SolvedModel`, which does all the solving.
That holds every amount as a cost, and multiplying by its `sense` gives the game's own sign. Adding
0.0 afterwards turns −0 into 0. A *node* is a billing period, or a node of the scenario tree.
`members` flags a coalition's players, or is coalitions × players for several.

A game's *memory* is the framework's cache for it. That has the coalitions' values, and a dict of
other `findings`. A *run* is a list of coalitions that one solver values in turn.
"""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.progress import tell_user
from coopgames.games._abilities import Prices
from coopgames.games._coalitions import members_of
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, TUGame
from coopgames.games._memory import memory_of
from coopgames.models._listing import RUN_LENGTH, RunScheduler, gray_code_runs, runs_as_given
from coopgames.models._reading import read_model
from coopgames.models._solved import SolvedModel
from coopgames.models._stored_plan import (
    along_stored_plan,
    plan_details,
    read_values,
    variable_names,
)
from coopgames.models._summary import summary_of
from coopgames.settings._fields import Field
from coopgames.stability._consistency import excess_tolerances
from coopgames.stability._memberships import MembershipModel

_FEWEST_TO_SCHEDULE = 2 * RUN_LENGTH  # coalitions; fewer are solved here, one after another
_BYTES_TO_LOOK_AHEAD = 2**24  # values are worked out ahead only while this much memory is free
_VALUED_UNTIL = "listed until"  # the key, in a game's memory, of the end of what has been valued


class ModelSubgame(TUGame):
    """The static game from one node on: each coalition's optimum of what is left of the model."""

    name = "model"
    is_exact = True
    """If false, the model may allow more than the game does. Its optima are then only bounds."""

    def __init__(self, solved: SolvedModel, node: int) -> None:
        super().__init__(solved.labels.players, solved.matrix.kind)
        self.solved = solved
        self._node = node

    def evaluate(self, members: Flags) -> Floats:
        """Return each coalition's value. Many are split into runs, which workers may solve."""
        if len(members) < _FEWEST_TO_SCHEDULE:
            return np.array([self.solved.value(self._node, coalition) for coalition in members])
        runs = runs_as_given(members)
        return self._run_scheduler().values(self.solved, self._node, members, runs)

    def evaluate_range(self, first: int, last: int) -> Floats:
        """Return the values of the coalitions numbered `first` to `last` − 1.

        A short range would leave workers idle, so the next coalitions are valued with it and kept
        in the game's memory. That is needless if the game is small, or if its model gives only
        bounds.
        """
        player_count = len(self.players)
        is_small = 2**player_count <= RUN_LENGTH
        gives_only_bounds = not self.is_exact
        if gives_only_bounds or is_small:
            return super().evaluate_range(first, last)
        memory = memory_of(self)
        valued_until = memory.findings.get(_VALUED_UNTIL, 0)  # the furthest end of earlier ranges
        if last <= valued_until:
            end = last
        else:  # the range has new coalitions, so a batch is solved now
            end = self._end_of_look_ahead(first, last)
        members = members_of(np.arange(first, end), player_count)
        values = memory.values(members, evaluate=self._solve_in_gray_code_runs)
        memory.findings[_VALUED_UNTIL] = max(end, valued_until)
        return values[: last - first]

    def _end_of_look_ahead(self, first: int, last: int) -> int:
        """Return the end of a full batch for the workers that starts at the coalition `first`.

        The range that was asked for is `first` to `last` − 1. The result is at least `last`, and is
        just that if there is too little memory to keep further values.
        """
        if memory_of(self).budget.bytes_left <= _BYTES_TO_LOOK_AHEAD:
            return last
        coalition_count = 2 ** len(self.players)
        end_of_batch: int = min(first + self._run_scheduler().batch_size(), coalition_count)
        return max(last, end_of_batch)

    def _solve_in_gray_code_runs(self, members: Flags) -> Floats:
        """Return each coalition's value, solved in an order that changes one player a step."""
        runs = gray_code_runs(members)
        return self._run_scheduler().values(self.solved, self._node, members, runs)

    def _run_scheduler(self) -> RunScheduler:
        """Return the scheduler that all subgames of one game share. The first call makes it.

        It is kept in the memory of the whole game, or in this game's own if it is no subgame.
        """
        whole_game = memory_of(self).whole_game
        if whole_game is None:
            shared_memory = memory_of(self)
        else:
            shared_memory = memory_of(whole_game)
        scheduler: RunScheduler = shared_memory.findings.setdefault("run scheduler", RunScheduler())
        return scheduler

    def prices(self, members: Flags) -> Prices:
        return self.solved.prices_of(self._node, members)

    def search_plan(self, members: Flags, seconds: float) -> tuple[Floats, float]:
        """Return the coalition's best plan found in `seconds`, and that plan's gap."""
        solution = self.solved.solve(self._node, members, whole_numbers=True, seconds=seconds)
        return solution.point, solution.gap

    def value_of_plan(self, members: Flags, plan: Floats) -> float:
        """Return the value of a coalition's plan, or raise SolverError if the model forbids it."""
        return self.solved.sense * self.solved.solver(self._node).cost_of_plan(members, plan)

    def has_whole_numbers(self) -> bool:
        return self.solved.has_whole_numbers(self._node)

    def membership_model(self) -> MembershipModel:
        return self.solved.solver(self._node).membership_model()


class FromModel(Game):
    """What the static and the dynamic game of a model share."""

    name = "model"
    derived = False
    """Whether the model was derived from a builder."""
    solved: SolvedModel

    def __str__(self) -> str:
        return "\n".join([repr(self), *self.summary()])

    def summary(self) -> Sequence[str]:
        return summary_of(self.solved.matrix, self.solved.form, self.solved.labels)

    @cached_property
    def default_rule(self) -> str:  # type: ignore[override]
        """The rule dual-price if its bills add up to each period's cost, and else most-stable."""
        if _add_up_to_period_costs(self, self.dual_price()):
            return "dual-price"
        return "most-stable"

    def period_costs(self) -> Floats:
        return self.solved.sense * self.solved.period_costs + 0.0

    def plan_gap(self) -> float:
        return self.solved.best.gap

    def dual_price(self) -> Floats:
        """Return the bills of the rule dual-price, as players × periods.

        Each player is charged for its constants, its limits and what it carries over, at the whole
        group's dual prices. Here A needs 1 unit in each period and B needs 3, at 1 and 2 a unit:

        >>> from coopgames import Model
        >>> model = Model()
        >>> needs = [[1], [3]]
        >>> _ = model.variables("buy", cost=[1, 2], lower=needs, player=[[0], [1]], period=[0, 1])
        >>> ModelGame(model, ["A", "B"], ["May", "June"]).dual_price()
        array([[1., 2.],
               [3., 6.]])
        """
        owed_from_each_period_on, _constants = self.solved.prices
        # A period's bill is what is owed from it on, less what is expected to be owed after it.
        bills = self.scenario_tree.instalments(owed_from_each_period_on)
        return self.solved.sense * bills + 0.0

    def safest_bills(self) -> Floats:
        """Return the bills, as players × periods, to fall back on if no stabler ones are found.

        They are the dual-price bills, plus an equal part of what those leave unpaid each period.
        `excess_bounds` limits what any coalition can gain under them.
        """
        bills = self.dual_price()
        unpaid = self.period_costs() - bills.sum(axis=0)
        return bills + unpaid / len(self.players)

    def excess_bounds(self, shares: Floats) -> Floats:
        """For each period, return the most that any coalition can gain, by the group's dual prices.

        `shares` is players × periods, and holds what each player pays from that period on. No
        coalition S costs less than constant + Σ_{i∈S} price_i. So it gains at most

            Σ_{i∈S} (share_i − price_i) − constant.
        """
        prices, constants = self.solved.prices
        overpayments = self.solved.sense * shares - prices
        # The sum is largest for all who overpay. If nobody does, S still needs one player.
        of_all_who_overpay = overpayments.clip(min=0).sum(axis=0)
        of_best_player = overpayments.max(axis=0)
        someone_overpays = (overpayments > 0).any(axis=0)
        largest_sum = np.where(someone_overpays, of_all_who_overpay, of_best_player)
        return np.maximum(largest_sum - constants, 0.0)

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator[Game]:
        """Yield copies of this game that follow other best plans, whose periods cost `costs`.

        Each period's cost may be off by its `tolerance`.
        """
        tied_models = self.solved.tied_plans(self.solved.sense * costs, tolerance)
        return map(self._copy_with_model, tied_models)

    def along(self, result: Field) -> Game | None:
        """Return a copy of this game in which the whole group follows a stored `result`'s plan.

        It returns None if the result has no table of values by variable name. A subclass may have
        stored its plan in a form of its own, which it then reads itself.
        """
        stored_plan = result["details"]["plan"]
        if not isinstance(stored_plan.value, Mapping):
            return None
        if self._is_in_subclass_form(stored_plan.value):
            return None
        return self.along_values(read_values(self.solved, stored_plan), result)

    def _is_in_subclass_form(self, stored_plan: Mapping[str, Any]) -> bool:
        """Whether a subclass stored this plan, under keys that are not the variables' names."""
        # `details` is the method that writes the plan. This class's version always writes names.
        subclass_writes_plan = type(self).details is not FromModel.details
        if not subclass_writes_plan:
            return False
        return stored_plan.keys().isdisjoint(variable_names(self.solved))

    def along_values(self, values: Floats, result: Field) -> Game:
        """Return a copy of this game in which the whole group follows a stored plan.

        A subclass calls this from `along`, once it has read a plan that it stored in its own form.
        `values` has the plan's value of each variable, ordered as by `variable_values`. `result`
        is the stored result. An InputError is raised if the plan no longer fits the model, or does
        not give the result's total.
        """
        solved = along_stored_plan(self.solved, np.asarray(values, dtype=float), result)
        return self._copy_with_model(solved)

    def _copy_with_model(self, solved: SolvedModel) -> Game:
        """Return a copy of the game on `solved`, without what it had cached from its old plan."""
        game = copy.copy(self)
        game.solved = solved
        for name in vars(self):
            class_attribute = getattr(type(self), name, None)
            is_cached = isinstance(class_attribute, cached_property)
            if is_cached and name != "scenario_tree":  # the tree does not depend on the plan
                delattr(game, name)  # so that it is worked out again
        return game

    def alone_bounds(self) -> Floats | None:
        """Return bounds on each player's value alone, in case time runs out before it is proved.

        Without whole numbers those values are quick to find exactly, so it returns None.
        """
        if not self.solved.form.is_integer.any():
            return None
        return self.solved.alone_bounds()

    def variable_values(self) -> Floats:
        """Return the whole group's plan, indexed by the numbers that `Model.variables` gave.

        >>> from coopgames import Model
        >>> model = Model()
        >>> buy = model.variables("buy", cost=2, lower=[1, 3], player=[0, 1], period=0)
        >>> ModelGame(model, ["A", "B"], ["May"]).variable_values()[buy]
        array([1., 3.])
        """
        # The solved plan leaves out the membership variables, which are 1 for the whole group.
        values = np.ones(len(self.solved.matrix.cost))
        values[self.solved.form.variables.model_positions] = self.solved.plan
        return values

    def row_prices(self) -> Floats:
        """Return the whole group's dual prices, indexed by the numbers that `Model.rows` gave.

        Each is what raising that row's limits by one would add to the value.

        >>> from coopgames import Model
        >>> model = Model()
        >>> buy = model.variables("buy", cost=[2, 5], player=[0, 1], period=0)
        >>> needs = model.rows("need", [(1, buy)], lower=[1, 3], player=[0, 1])
        >>> ModelGame(model, ["A", "B"], ["May"]).row_prices()[needs]
        array([2., 5.])
        """
        optimum_without_whole_numbers = self.solved.relaxed
        return self.solved.sense * optimum_without_whole_numbers.duals

    def details(self) -> dict[str, Any]:
        return plan_details(self.solved, self.variable_values())


class StaticModelGame(FromModel, ModelSubgame):
    """The game of a model without periods."""

    def __init__(self, solved: SolvedModel) -> None:
        ModelSubgame.__init__(self, solved, 0)


class ModelGame(FromModel, DynamicGame):
    """The game of a model with periods. A plugin's game may subclass it.

    `model` is one linear model of the whole group, `players` and `periods` are its labels, and
    other keywords are those of `from_model`. Here two players each buy 3 units in each period:

    >>> from coopgames import Model
    >>> model = Model()
    >>> _ = model.variables("buy", cost=[1, 2], lower=3, player=[[0], [1]], period=[0, 1])
    >>> ModelGame(model, ["A", "B"], ["May", "June"]).period_costs()
    array([ 6., 12.])
    """

    breaks_ties = False
    """Whether the plan is the best one with the least sum of squares, so that twins act alike."""

    def __init__(
        self,
        model: Any,
        players: Iterable[Any],
        periods: Iterable[Any] | None = None,
        **keywords: Any,
    ) -> None:
        """Read the model with the arguments of `from_model`. Nothing is solved until it is needed.

        `model` may also be a `SolvedModel`, which is a model that has been read and that solves on
        demand. It has its own labels, so the other arguments are then ignored.
        """
        if isinstance(model, SolvedModel):
            self.solved = model
        else:
            settings = Field({"model": model, "players": players, "periods": periods, **keywords})
            self.solved = read_model(settings)
        # `breaks_ties` is a class attribute. If a subclass sets it to True, a tie between best
        # plans goes to the one with the least sum of squares.
        self.solved.breaks_ties = self.breaks_ties
        labels = self.solved.labels
        kind = self.solved.matrix.kind
        DynamicGame.__init__(self, labels.players, labels.tree.nodes, kind, labels.tree)

    def subgame(self, start: int) -> TUGame:
        return ModelSubgame(self.solved, checked_start(self, start))

    def whole_group_values(self) -> Floats:
        return self.scenario_tree.remaining(self.period_costs())


def checked_start(game: DynamicGame, start: int) -> int:
    """Return the position of a subgame's first period, or refuse one that the game lacks."""
    return Field(start, "start").integer(0, len(game.periods) - 1)


def game_of(settings: Field) -> Game:
    """The game of one model: dynamic if the settings give periods, and otherwise static."""
    solved = read_model(settings)
    if solved.labels.times:
        return ModelGame(solved, solved.labels.players)
    return StaticModelGame(solved)


def dual_price(game: FromModel) -> Floats:
    """The rule dual-price: its bills as players × periods, or one for each player if static."""
    bills = game.dual_price()
    if not _add_up_to_period_costs(game, bills):
        tell_user("the dual prices leave out common constants and the cost of whole numbers.")
    is_static = isinstance(game, TUGame)
    if is_static:
        return bills[:, 0]
    return bills


def _add_up_to_period_costs(game: FromModel, bills: Floats) -> bool:
    """Whether the bills, players × periods, add up to each period's cost, up to rounding."""
    gaps = np.abs(bills.sum(axis=0) - game.period_costs())
    allowed_gaps = excess_tolerances(game, bills)
    return bool((gaps <= allowed_gaps).all())
