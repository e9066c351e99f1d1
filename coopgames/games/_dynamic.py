"""Games that unfold over time: `DynamicGame`, which users extend, and `StagesGame`.

The subgame f_r is the static game that is left at the start of period r, along the agreed plan.
On a scenario tree the periods are its nodes. A *stage* is a static game that is played in one
period only. `members` is a boolean array [coalition, player], and a coalition's number has bit i
set for player i.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import join_names
from coopgames.games._absent import AbsentAttribute
from coopgames.games._coalitions import members_of
from coopgames.games._game import Game, Kind, TUGame, coalition_values
from coopgames.games._queries import subgame_of
from coopgames.games._tree import Tree

_ASK_A_SUBGAME = (
    "A dynamic game has a static game for each period, so call game.subgame(0).{call} for the "
    "whole horizon, or game.subgame(r).{call} for what is left from period r on."
)


class DynamicGame(Game):
    """A game played along an agreed plan. A subclass writes `period_costs` and `subgame`.

    `players` are distinct names, and `kind` is "cost" or "profit".
    `periods` is their labels, or their number.
    `tree` is a `Tree`, or a dict that `Tree.of` takes. The periods are then its nodes, and each
    subgame's values are expected values once its node is reached.

    Here any coalition pays a rent of 10 in each period that is left:

    >>> class Rent(DynamicGame):
    ...     def period_costs(self):
    ...         return np.full(len(self.periods), 10.0)
    ...     def subgame(self, start):
    ...         left = len(self.periods) - start
    ...         return TUGame.from_function(self.players, lambda names: 10 * left)
    >>> Rent(["A", "B"], periods=3).subgame(1).values()
    array([ 0., 20., 20., 20.])
    """

    if not TYPE_CHECKING:  # these are a static game's, and a type checker should refuse them too
        value = AbsentAttribute(_ASK_A_SUBGAME.format(call="value(coalition)"))
        values = AbsentAttribute(_ASK_A_SUBGAME.format(call="values()"))

    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str] | int,
        kind: Kind = "cost",
        tree: Tree | Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        if isinstance(tree, Mapping):
            tree = Tree.of(tree)
        if isinstance(periods, int):
            periods = _default_period_labels(periods, tree)
        super().__init__(players, periods, kind)
        if tree is None:
            return
        if tree.nodes != self.periods:
            raise InputError(
                f"The periods are {join_names(self.periods)}, but the tree's nodes are "
                f"{join_names(tree.nodes)}. Give the same names in the same order."
            )
        self.scenario_tree = tree

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Return f_r(S) as [period, coalition], for the coalitions numbered `first` to `last` − 1.

        A subclass may override this if it finds the values of all subgames faster together.

        >>> stage = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
        >>> StagesGame([stage, stage]).evaluate_subgames(2, 4)
        array([[220., 260.],
               [110., 130.]])
        """
        subgames = (subgame_of(self, start) for start in range(len(self.periods)))
        return np.array([subgame.evaluate_range(first, last) for subgame in subgames])

    def whole_group_values(self) -> Floats | None:
        """Return f_r(N) for each period r, or None if the game has no shortcut to these.

        >>> stage = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
        >>> StagesGame([stage, stage]).whole_group_values()
        array([260., 130.])
        """
        return None

    def alone(self) -> Floats:
        """Return each player's value on its own in the first subgame, f_0({i})."""
        return subgame_of(self, 0).alone()


def _default_period_labels(count: int, tree: Tree | None) -> Sequence[str]:
    """Return labels for `count` periods: the tree's nodes if it has as many, else "1", "2", ..."""
    if tree is not None and len(tree.nodes) == count:
        return tree.nodes
    return [str(number) for number in range(1, count + 1)]


class StagesGame(DynamicGame):
    """One static game in each period. All money is present value.

    `stages` have the same players and kind. With a `tree`, there is one for each of its nodes.
    `discount` is one factor, or one for each stage. The money of stage r is multiplied by
    `weights[r]`. The first weight is 1. Each later stage's weight is its own factor times the
    weight of the stage before it. A stage may list the players in its own order, and
    `player_indices[r]` has their positions in `players`.

    >>> stage = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
    >>> StagesGame([stage, stage], discount=0.5).period_costs()
    array([130.,  65.])
    """

    name = "stages"

    def __init__(
        self, stages: Sequence[TUGame], discount: float | Floats = 1.0, tree: Tree | None = None
    ) -> None:
        super().__init__(stages[0].players, len(stages), stages[0].kind, tree)
        _require_same_kind_and_players(stages)
        self.stages = tuple(stages)
        self.values_are_shares = all(stage.values_are_shares for stage in stages)
        self.weights = _compound_discounts(discount, self.scenario_tree)
        """For each stage, the factor that turns its money into present value."""
        position_of = {name: position for position, name in enumerate(self.players)}
        self.player_indices: list[Integers] = []
        """For each stage, where its players stand in `players`. It may have its own order."""
        for stage in stages:
            self.player_indices.append(np.array([position_of[name] for name in stage.players]))

    def stage_values(self, members: Flags, start: int = 0) -> Floats:
        """Return present values [stage, coalition], for `start` and each stage that may follow."""
        rows = []
        for node in self.scenario_tree.below(start):
            stage_order = self.player_indices[node]
            discount = self.weights[node]
            members_in_stage_order = members[:, stage_order]
            values = coalition_values(self.stages[node], members_in_stage_order)
            rows.append(discount * values)
        return np.array(rows)

    def period_costs(self) -> Floats:
        everyone = np.ones((1, len(self.players)), dtype=bool)
        return self.stage_values(everyone)[:, 0]

    def subgame(self, start: int) -> TUGame:
        if not 0 <= start < len(self.periods):
            raise InputError(f"Periods count from 0 to {len(self.periods) - 1}, not {start}.")
        return _LaterStages(self, start)

    def whole_group_values(self) -> Floats:
        return self.scenario_tree.remaining(self.period_costs())

    def excess_bounds(self, shares: Floats) -> Floats | None:
        """Return a bound on every excess in each subgame, or None if some stage gives no bound.

        `shares[i, r]` is what player i pays from period r on. A coalition's excess is what it gains
        by leaving. That is at most the sum of the bounds of the remaining stages.
        """
        bills = self.scenario_tree.instalments(shares)  # [player, period]
        stage_bounds = []
        for node, stage in enumerate(self.stages):
            discount = self.weights[node]
            if discount == 0:  # then the bills cannot be turned back into the stage's money
                return None
            # The stage is a game of one period, with its own order of players and no discount.
            stage_order = self.player_indices[node]
            stage_shares = bills[stage_order, node] / discount
            bounds = stage.excess_bounds(stage_shares[:, None])
            if bounds is None:
                return None
            stage_bounds.append(discount * bounds[0])  # the bound of the stage's only period
        return self.scenario_tree.remaining(np.array(stage_bounds))

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Return f_r(S) as [period, coalition], for the coalitions numbered `first` to `last` − 1.

        That is the expected sum of the stages from r on.
        """
        members = members_of(np.arange(first, last), len(self.players))
        by_coalition = self.stage_values(members).T  # the tree wants its nodes on the last axis
        return self.scenario_tree.remaining(by_coalition).T


def positions_in_stage(game: StagesGame, node: int) -> Integers:
    """Return where each of the game's players stands among the players of the stage at `node`."""
    positions_in_game = game.player_indices[node]
    return np.argsort(positions_in_game)  # the inverse permutation


def _require_same_kind_and_players(stages: Sequence[TUGame]) -> None:
    """Refuse a stage that differs from the first in its kind or in its set of players."""
    first = stages[0]
    for number, stage in enumerate(stages, start=1):
        if stage.kind != first.kind:
            raise InputError(
                f"Stage {number} is a {stage.kind} game, but stage 1 is a {first.kind} game. "
                "Use one kind."
            )
        unshared_players = sorted(set(stage.players) ^ set(first.players))
        if unshared_players:
            raise InputError(
                f"Stages 1 and {number} differ in {join_names(unshared_players)}. "
                "Give every stage the same players."
            )


def _compound_discounts(discount: float | Floats, tree: Tree) -> Floats:
    """Return for each node the product of the discount factors on the way to it from the root.

    `discount` is one factor, or one for each node. The root's own factor does not count.
    """
    node_count = len(tree.nodes)
    factors = np.broadcast_to(discount, node_count)
    weights = np.ones(node_count)
    for node in range(1, node_count):
        weights[node] = weights[tree.parents[node]] * factors[node]
    return weights


class _LaterStages(TUGame):
    """A subgame of a `StagesGame`: the expected sum of the stages from `start` on."""

    name = "stages"

    def __init__(self, game: StagesGame, start: int) -> None:
        super().__init__(game.players, game.kind)
        self._game = game
        self._start = start

    def evaluate(self, members: Flags) -> Floats:
        """Return for each coalition the expected sum of its present values in the stages left."""
        values = self._game.stage_values(members, self._start)  # [stage, coalition]
        subtree = self._game.scenario_tree.since(self._start)
        return subtree.expected(values.T)

    def mean_contributions(self) -> Floats | None:
        """Add up the stages' mean contributions [player, size], weighted by chance and discount.

        Entry [i, s] is the mean of v(S + i) − v(S) over the coalitions S of s other players.
        Return None if some stage does not offer its own.
        """
        game = self._game
        nodes_from_start = game.scenario_tree.below(self._start)
        chances = game.scenario_tree.since(self._start).chances  # of reaching each from the start
        means: Any = 0.0
        for node, chance in zip(nodes_from_start, chances, strict=True):
            stage_means = game.stages[node].mean_contributions()
            if stage_means is None:
                return None
            means_in_game_order = stage_means[positions_in_stage(game, node)]
            discount = game.weights[node]
            means = means + chance * discount * means_in_game_order
        return means
