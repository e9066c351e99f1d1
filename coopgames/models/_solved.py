"""A model's plan and prices, and the value and prices of any coalition from any period on.

A *node* is a billing period, or a node of the scenario tree, and node 0 is the first. The *plan* is
the whole group's value of each variable. From a later node on, a coalition solves what is left of
the model, with the earlier variables fixed at the plan. `members` flags a coalition's players.
Each variable and row has an *owner*: a player, a team of players who are all needed, or the group.

An *agreed* plan is one that was handed in, as a stored result's is, and is followed in place of the
solver's. Everything is solved when it is first asked for, through `_solver.py`.

GAP is the relative accuracy to which solvers work. NOISE is the fraction of a sum's terms that
rounding may lose.
"""

import copy
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.deadline import GRACE_SECONDS, seconds_until_timeout, time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.programs.program import Solution
from coopgames._support.text import join_names, quoted
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, GAP, NOISE
from coopgames.games._abilities import Prices
from coopgames.games._tree import Tree
from coopgames.models._form import Form, PlayerPrices
from coopgames.models._matrix import Matrix
from coopgames.models._owning import Labels, carried_over
from coopgames.models._solver import NoBestPlan, Solver, advice_on_ownership, smallest_amount_in

_MOST_VARIABLES_IN_SOLVERS = 1_000_000  # past this, the solvers used longest ago are dropped
_MOST_PLAYERS_FOR_TIES = 8  # up to this many, tied plans that differ in who holds what are tried
_SEARCH_ROUNDS = 2  # of searches for each player's cost alone


def _seconds_to_search() -> float:
    """Return the seconds that a search for whole numbers may take.

    There are two deadlines. At the soft one searches should end, and at the hard one all work is
    stopped. So that a small model is still solved, a search gets at least GRACE_SECONDS seconds,
    unless the hard deadline comes first.
    """
    until_hard_deadline = seconds_until_timeout()
    until_soft_deadline = time_left()
    grace = min(until_hard_deadline, GRACE_SECONDS)
    return max(until_soft_deadline, grace)


def spending_by_node(cost: Floats, variable_nodes: Integers, tree: Tree) -> Any:
    """Return a sparse nodes × variables matrix which, times a plan, gives each node's cost.

    The objective's `cost` is an expected one. It is divided by the chance of the variable's node,
    which gives the cost if that node is reached.
    """
    cost_if_reached = cost / tree.chances[variable_nodes]
    columns = np.arange(len(cost))
    shape = (len(tree.nodes), len(cost))
    return sparse.csr_array((cost_if_reached, (variable_nodes, columns)), shape)


class SolvedModel:
    """A model with the whole group's plan and prices, and a solver for each node.

    Amounts are costs, so a profit is negative. Multiplying by `sense` gives the game's own sign.

    `best` is the whole group's optimal solution, and `relaxed` is that without whole numbers. A
    solution's `gap` is how far its cost may be above the optimum, and is 0 once it is proved best.
    """

    def __init__(self, matrix: Matrix, labels: Labels, form: Form) -> None:
        """`matrix` is the user's model, and `form` is the same as a function of the coalition."""
        self.matrix = matrix
        self.labels = labels
        self.form = form
        self.sense = matrix.sense
        self.breaks_ties = False
        """Whether the plan is the best one with the least sum of squares."""
        self.agreed_plan: Floats | None = None
        """A plan that is to be followed, and not solved for."""
        self._everyone = np.ones(len(labels.players), dtype=bool)
        self._solvers: dict[int, Solver] = {}
        """By node, from the one used longest ago to the one used last."""
        self._bounds_on_costs_alone = np.tile([-np.inf, np.inf], (len(labels.players), 1))
        """Players × 2: the lower and upper bound proved so far on each player's cost alone."""

    def __getstate__(self) -> dict[str, Any]:
        """Leave the solvers out of a copy or a pickle. They are made again when needed."""
        return {**vars(self), "_solvers": {}}

    def following(self, plan: Floats) -> "SolvedModel":
        """Return a copy that follows this plan, and forgets what was cached from the old one."""
        other = copy.copy(self)
        for name in ("plan", "period_costs", "prices"):
            vars(other).pop(name, None)  # which is where a cached property keeps its value
        other.agreed_plan = plan
        return other

    def _name_item(self, noun: str, position: int) -> str:
        """Return the quoted name of the "row" or "variable" at a position of the user's model."""
        items = self.matrix.rows if noun == "row" else self.matrix.variables
        return quoted(items.name_of(int(position)))

    def solver(self, node: int) -> Solver:
        """Return the solver of the model that is left at a node. Recent solvers are kept."""
        solver = self._solvers.pop(node, None)
        if solver is None:
            solver = self._new_solver(node)
            self._drop_oldest_solvers()
        self._solvers[node] = solver  # which puts it last, as the most recently used
        return solver

    def _new_solver(self, node: int) -> Solver:
        """Make the solver of the model that is left at a node, after the plan up to there."""
        plan: Floats
        if node == 0:
            plan = np.zeros(len(self.form.cost))  # nothing is decided yet
        else:
            plan = self.plan
        remaining_form = self.form.since(self.labels.tree, node, plan)
        return Solver(remaining_form, smallest_amount_in(self.form), self._name_item)

    def _drop_oldest_solvers(self) -> None:
        """Drop the solvers that were used longest ago, until the rest have few enough variables."""
        variable_count = sum(len(solver.form.cost) for solver in self._solvers.values())
        while variable_count > _MOST_VARIABLES_IN_SOLVERS:
            oldest_node = next(iter(self._solvers))
            dropped = self._solvers.pop(oldest_node)
            variable_count -= len(dropped.form.cost)

    def has_whole_numbers(self, node: int) -> bool:
        """Whether any whole-number variable is still to be chosen from a node on."""
        nodes_with_whole_numbers = self.form.variables.nodes[self.form.is_integer]
        nodes_ahead = self.labels.tree.below(node)  # which include the node itself
        return bool(np.isin(nodes_with_whole_numbers, nodes_ahead).any())

    def solve(
        self, node: int, members: Flags, *, whole_numbers: bool, seconds: float = np.inf
    ) -> Solution:
        """Return a coalition's checked optimum from a node on, or raise an error that names it.

        Without `whole_numbers`, the relaxation is solved. With them, the search ends after
        `seconds`, and its answer may have a gap.
        """
        if not members.all():
            # A solve starts from the last basis, so the group's duals would depend on this solve.
            self._cache_whole_groups_duals()
        try:
            if whole_numbers:
                return self.solver(node).optimum(members, seconds)
            return self.solver(node).relaxed(members)
        except NoBestPlan as error:
            coalition = self._describe_coalition(node, members)
            advice = advice_on_ownership(error, self.labels.carry_over_weights, node)
            raise InputError(f"{coalition} {error}{advice}") from None

    def _cache_whole_groups_duals(self) -> Solution:
        """Solve the whole group's relaxation and cache its duals, unless that is done already."""
        return self.relaxed

    def _describe_coalition(self, node: int, members: Flags) -> str:
        """Return the start of a sentence, such as "The coalition of A and B, from 'May' on,"."""
        if members.all():
            description = "The whole group"
        else:
            names = [self.labels.players[player] for player in np.flatnonzero(members).tolist()]
            description = f"The coalition of {join_names(names)}"
        if node > 0:
            description += f", from {quoted(self.labels.tree.nodes[node])} on,"
        return description

    @cached_property
    def relaxed(self) -> Solution:
        """The whole group's optimum without whole numbers, whose duals give the prices."""
        return self.solve(0, self._everyone, whole_numbers=False)

    @cached_property
    def best(self) -> Solution:
        """The whole group's optimum. With whole numbers, time may run out and leave a gap."""
        if not self.form.is_integer.any():
            return self.relaxed
        seconds = _seconds_to_search() / 2  # the rest is kept for finding and checking the bills
        return self.solve(0, self._everyone, whole_numbers=True, seconds=seconds)

    @cached_property
    def plan(self) -> Floats:
        """The value of each variable in the plan that is followed: the agreed one, or the best.

        Amounts in the best plan that are only rounding errors become 0.
        """
        if self.agreed_plan is not None:
            return self.agreed_plan
        point = self.best.point
        if self.breaks_ties and not self.form.is_integer.any():  # by the least sum of squares
            point = self.solver(node=0).evenest_plan(self.best)
        return self.solver(node=0).without_dust(point)

    @cached_property
    def _unit_costs_by_node(self) -> Any:
        """Nodes × variables, sparse: what a unit of each costs, if its node is reached."""
        return spending_by_node(self.form.cost, self.form.variables.nodes, self.labels.tree)

    def _fixed_costs(self) -> Floats:
        """Return the constant part of the whole group's cost in each node, if that is reached."""
        return self.form.fixed_costs.sum(axis=0) / self.labels.tree.chances

    @cached_property
    def period_costs(self) -> Floats:
        """What the plan costs in each node, if that is reached.

        Where costs and earnings cancel up to rounding, the result is exactly 0.
        """
        costs = self._unit_costs_by_node @ self.plan + self._fixed_costs()
        gross_amounts = abs(self._unit_costs_by_node) @ np.abs(self.plan)
        return np.where(np.abs(costs) > NOISE * gross_amounts, costs, 0.0)

    @cached_property
    def prices(self) -> PlayerPrices:
        """The whole group's dual prices, as each player's charge from each node on.

        The result has a price for each player and node, and a constant for each node. From a node
        on, no coalition pays less than its members' prices plus that constant.

        An infinite or NaN charge means that the solver's duals are wrong, and raises SolverError.
        """
        tree = self.labels.tree
        charges = self.form.charges(self.relaxed.duals, self.plan)  # owners × nodes
        if not np.isfinite(charges).all():
            raise self.solver(node=0).unreliable_solution_error(self._everyone)
        charges_if_reached = charges / tree.chances
        charges_from_node_on = tree.remaining(charges_if_reached)
        return self.form.player_prices(charges_from_node_on, self._everyone)

    def prices_of(self, node: int, members: Flags) -> Prices:
        """Return prices that bound every coalition's value from a node on, in the game's own sign.

        They come from the duals of this coalition's relaxation, and include the coalition's value
        if that is proved too.
        """
        if members.all():
            return self._prices_of_whole_group(node)
        solution = self.solve(node, members, whole_numbers=False)
        form = self.solver(node).form
        # This form merges `node` and all later nodes into one. So each result has a single column.
        merged = form.player_prices(form.charges(solution.duals), members)
        prices = merged.prices[:, 0]
        constant = float(merged.constants[0])
        self._require_prices_to_give_cost(node, members, solution, prices[members], constant)
        value = None
        if not form.is_integer.any():  # then the relaxation is the model itself
            value = self.sense * solution.cost
        return Prices(self.sense * prices, self.sense * constant, value)

    def _prices_of_whole_group(self, node: int) -> Prices:
        """Return the whole group's prices from a node on, with its value if that is proved."""
        prices, constants = self.prices
        value = None
        if not self.best.gap:
            value = self.value(node, self._everyone)
        return Prices(self.sense * prices[:, node], self.sense * constants[node], value)

    def _require_prices_to_give_cost(
        self, node: int, members: Flags, solution: Solution, member_prices: Floats, constant: float
    ) -> None:
        """Raise a SolverError unless a coalition's own prices add up to its cost, as duals must."""
        solver = self.solver(node)
        priced_cost = member_prices.sum() + constant
        # Rounding grows with the sizes of the terms on both sides, however much they cancel.
        term_sizes = np.abs(solver.form.cost) @ np.abs(solution.point) + np.abs(member_prices).sum()
        tolerance = CONSISTENCY_TOLERANCE * term_sizes + NOISE * self._sum_of_absolute_period_costs
        agrees = abs(priced_cost - solution.cost) <= tolerance  # false for NaN too
        if not agrees:
            raise solver.unreliable_solution_error(members)

    @property
    def _sum_of_absolute_period_costs(self) -> float:
        """The sum of the sizes of the period costs, as a scale for tolerances."""
        return float(np.abs(self.period_costs).sum())

    def value(self, node: int, members: Flags) -> float:
        """Return a coalition's value from a node on, in the game's own sign.

        It raises TimeoutError rather than give a value that is not proved.
        """
        if not members.any():
            return 0.0
        if members.all() and not self.best.gap:  # the plan is proved best, so its own costs count
            costs_from_each_node_on = self.labels.tree.remaining(self.period_costs)
            return self.sense * float(costs_from_each_node_on[node])
        is_one_player_from_the_start = node == 0 and members.sum() == 1
        if is_one_player_from_the_start:  # such costs are cached
            return self.sense * self._proved_cost_alone(player=int(members.argmax()))
        solution = self.solve(node, members, whole_numbers=True)
        if solution.gap:  # the search was stopped before its proof
            raise TimeoutError
        return self.sense * solution.cost

    def _proved_cost_alone(self, player: int) -> float:
        """Return a player's cost alone, or raise TimeoutError if only bounds on it are proved.

        The cost is searched for unless it is proved already, and what is found is kept.
        """
        least, most = self._search_cost_alone(player, seconds=np.inf)
        if least < most:  # the overall time limit stopped the search
            raise TimeoutError
        return float(most)

    def _search_cost_alone(self, player: int, seconds: float) -> tuple[float, float]:
        """Search for a player's cost alone, then store and return its lower and upper bound.

        The two are equal once the cost is proved, and then nothing more is solved.
        """
        least, most = self._bounds_on_costs_alone[player]
        if least < most:
            only_player = np.arange(len(self._everyone)) == player
            solution = self.solve(node=0, members=only_player, whole_numbers=True, seconds=seconds)
            if solution.gap:  # time ran out, so keep the better of the old and the new bounds
                most = min(most, solution.cost)
                least = max(least, solution.bound)
                least = min(least, most)  # rounding must not let the two cross
            else:
                most = solution.cost
                least = solution.cost
            self._bounds_on_costs_alone[player] = (least, most)
        return least, most

    def alone_bounds(self) -> Floats:
        """Return the least and the most that each player's value alone can be, as players × 2.

        It first spends the time that is left on those that are not proved. The values are in the
        game's own sign.
        """
        # A later round gives the hard players the time that the easy ones have left.
        for _ in range(_SEARCH_ROUNDS):
            self._search_unproved_costs_alone()
            if not time_left():
                break
        signed_bounds = self.sense * self._bounds_on_costs_alone
        values = np.sort(signed_bounds, axis=1)  # a profit swaps the two ends
        return values + 0.0  # which turns −0 into 0

    def _search_unproved_costs_alone(self) -> None:
        """Search on for each player's cost alone that is not proved, and store the new bounds.

        Each search gets an equal part of the time that is left.
        """
        least, most = self._bounds_on_costs_alone.T  # each player's lower and upper bound so far
        unproved = np.flatnonzero(least < most).tolist()
        for turn, player in enumerate(unproved):
            players_to_go = len(unproved) - turn
            seconds = _seconds_to_search() / players_to_go
            with suppress(TimeoutError):
                self._search_cost_alone(player, seconds)

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["SolvedModel"]:
        """Yield this model along other best plans, whose periods cost `costs` within `tolerance`.

        There are none if `costs` have another expected total than our own plan has. Otherwise:

        1. If our plan has other period costs, one plan with the given costs is yielded.
        2. For each player, two more plans with the given costs are yielded: one in which the player
           carries over the least stock, and one with the most. This step is skipped if our plan was
           agreed, or was chosen among the ties by its sum of squares (`breaks_ties`).
        """
        differences = costs - self.period_costs
        has_other_total = abs(self.labels.tree.expected(differences)) > tolerance.sum()
        if has_other_total:
            return
        plan = self.plan
        if (np.abs(differences) > tolerance).any():
            other_plan = self._best_plan_with_costs(costs, tolerance)
            if other_plan is None:
                return
            plan = other_plan
            yield self.following(plan)
        if self.agreed_plan is None and not self.breaks_ties:
            for variant in self._plans_with_extreme_carry_over(plan):
                yield self.following(variant)

    def _best_plan_with_costs(self, costs: Floats, tolerance: Floats) -> Floats | None:
        """Return a best plan whose period costs are within `tolerance` of `costs`, or None."""
        costs_without_constants = costs - self._fixed_costs()
        for plan in self.solver(node=0).plans_with_costs(
            self._unit_costs_by_node, costs_without_constants, tolerance
        ):
            extra_cost = self.form.cost @ (plan - self.plan)
            if extra_cost <= GAP * self._sum_of_absolute_period_costs:  # it ties with our own plan
                return plan
        return None

    def _plans_with_extreme_carry_over(self, plan: Floats) -> Iterator[Floats]:
        """Yield plans that have this one's period costs, but carry other amounts between periods.

        For each player, these are the plans in which it carries the least and the most. No two
        carry the same amounts. Nothing is yielded if there is only one player, or if there are
        more than _MOST_PLAYERS_FOR_TIES.
        """
        form = self.form
        player_count = len(self._everyone)
        is_carried = carried_over(form.weights, form.variables.nodes, form.rows.nodes)
        has_few_players = 1 < player_count <= _MOST_PLAYERS_FOR_TIES
        if not has_few_players or not is_carried.any():
            return
        holdings = self._holdings_by_player(is_carried)
        objectives = np.vstack([holdings, -holdings])  # for the least, and then for the most
        seen_amounts = [plan[is_carried]]
        for other_plan in self._minimise_at_same_period_costs(plan, objectives):
            amounts = other_plan[is_carried]
            is_seen = any(
                np.allclose(amounts, seen, rtol=CONSISTENCY_TOLERANCE, atol=0.0)
                for seen in seen_amounts
            )
            if not is_seen:
                seen_amounts.append(amounts)
                yield other_plan

    def _holdings_by_player(self, is_carried: Flags) -> Floats:
        """Return players × variables: each player's share of each carried variable, and else 0.

        So row i times a plan is the total amount that player i carries between periods.
        """
        player_count = len(self._everyone)
        # `carried_fractions` is variables × owners, and the first owners are the single players.
        player_shares = self.form.carried_fractions[:, :player_count].toarray().T
        return player_shares * is_carried

    def _minimise_at_same_period_costs(self, plan: Floats, objectives: Floats) -> Iterator[Floats]:
        """For each row of `objectives`, yield a plan that minimises it at `plan`'s period costs.

        An objective that is all 0, or that has no minimum, yields nothing.
        """
        costs = self._unit_costs_by_node @ plan
        cost_limits = np.array([costs, costs])
        for objective in objectives:
            if not objective.any():
                continue
            try:
                other_plan = self.solver(node=0).plan_within(
                    self._unit_costs_by_node, cost_limits, objective
                )
            except SolverError:  # a stock that is free to carry over may grow without limit
                continue
            if other_plan is not None:
                yield other_plan
