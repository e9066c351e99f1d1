"""Games that unfold over time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.text import listing
from coopgames.games._coalitions import members_of
from coopgames.games._game import Game, Kind, TUGame, evaluated, subgame_of
from coopgames.games._tree import Tree


class DynamicGame(Game):
    """A game played along an agreed plan. A subclass writes `period_costs` and `subgame`.

    `periods` is their labels, or their number. With a `tree` they are its nodes, and each
    subgame's values are expected values once its node is reached.
    """

    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str] | int,
        kind: Kind = "cost",
        tree: Tree | Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        tree = Tree.of(tree) if isinstance(tree, Mapping) else tree
        if isinstance(periods, int):
            fits = tree is not None and len(tree.nodes) == periods
            periods = tree.nodes if tree and fits else map(str, range(1, periods + 1))
        super().__init__(players, periods, kind)
        if tree is not None:
            if tree.nodes != self.periods:
                raise InputError(
                    f"The periods are {listing(self.periods)}, but the tree's nodes are "
                    f"{listing(tree.nodes)}. Give the same names in the same order."
                )
            self.scenario_tree = tree

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Optional shortcut: `evaluate_range` of every subgame, as periods × coalitions."""
        subgames = (subgame_of(self, start) for start in range(len(self.periods)))
        return np.array([subgame.evaluate_range(first, last) for subgame in subgames])

    def whole_group_values(self) -> Floats | None:
        """Optional shortcut: the value of all players together in every subgame."""
        return None

    def alone(self) -> Floats:
        return subgame_of(self, 0).alone()


class StagesGame(DynamicGame):
    """One static game in each period. All money is present value.

    A stage counts the product of the `discount` of every stage after the first on the way to it.
    """

    name = "stages"

    def __init__(
        self, stages: Sequence[TUGame], discount: float | Floats = 1.0, tree: Tree | None = None
    ) -> None:
        super().__init__(stages[0].players, len(stages), stages[0].kind, tree)
        for number, stage in enumerate(stages, 1):
            if stage.kind != self.kind:
                raise InputError(
                    f"Stage {number} is a {stage.kind} game, but stage 1 is a {self.kind} game. "
                    "Use one kind."
                )
            if odd := sorted(set(stage.players) ^ set(self.players)):
                raise InputError(
                    f"Stages 1 and {number} differ in {listing(odd)}. "
                    "Give every stage the same players."
                )
        self.stages = tuple(stages)
        self.values_are_shares = all(stage.values_are_shares for stage in stages)
        self.weights, factors = np.ones(len(stages)), np.broadcast_to(discount, len(stages))
        for node, parent in enumerate(self.scenario_tree.parents[1:], 1):
            self.weights[node] = self.weights[parent] * factors[node]
        position = {name: i for i, name in enumerate(self.players)}
        # A stage may list the players in an order of its own.
        self.player_indices = [
            np.array([position[name] for name in stage.players]) for stage in stages
        ]

    def stage_values(self, members: Flags, start: int = 0) -> Floats:
        return np.array(
            [
                self.weights[t] * evaluated(self.stages[t], members[:, self.player_indices[t]])
                for t in self.scenario_tree.below(start)
            ]
        )

    def period_costs(self) -> Floats:
        return self.stage_values(np.ones((1, len(self.players)), dtype=bool))[:, 0]

    def subgame(self, start: int) -> TUGame:
        if not 0 <= start < len(self.periods):
            raise InputError(f"Periods count from 0 to {len(self.periods) - 1}, not {start}.")
        return _LaterStages(self, start)

    def whole_group_values(self) -> Floats:
        return self.scenario_tree.remaining(self.period_costs())

    def excess_bounds(self, shares: Floats) -> Floats | None:
        """A coalition gains no more than the most it could gain in each stage, added up."""
        bounds, tree = [], self.scenario_tree
        stages = zip(
            self.stages, self.player_indices, self.weights, tree.instalments(shares).T, strict=True
        )
        for stage, player_indices, weight, bills in stages:
            bound = stage.excess_bounds(bills[player_indices, None] / weight) if weight else None
            if bound is None:
                return None
            bounds.append(weight * bound[0])
        return tree.remaining(np.array(bounds))

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        members = members_of(np.arange(first, last), len(self.players))
        return self.scenario_tree.remaining(self.stage_values(members).T).T


class _LaterStages(TUGame):
    name = "stages"

    def __init__(self, game: StagesGame, start: int) -> None:
        super().__init__(game.players, game.kind)
        self._game, self._start = game, start

    def evaluate(self, members: Flags) -> Floats:
        values = self._game.stage_values(members, self._start)
        return self._game.scenario_tree.since(self._start).expected(values.T)

    def mean_contributions(self) -> Floats | None:
        game, tree = self._game, self._game.scenario_tree
        means: Floats | None = None
        for t, chance in zip(tree.below(self._start), tree.since(self._start).chances, strict=True):
            if (own := game.stages[t].mean_contributions()) is None:
                return None
            own = chance * game.weights[t] * own[np.argsort(game.player_indices[t])]
            means = own if means is None else means + own
        return means
