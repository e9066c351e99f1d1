"""The lot-sizing game on a scenario tree."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopgames import DynamicGame, Field, Series, TUGame
from coopgames_lot_sizing import _statements
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.fast._remembering import Remembered
from coopgames_lot_sizing.scenarios._foresight import certified_share_bounds
from coopgames_lot_sizing.scenarios._levels import expected_costs
from coopgames_lot_sizing.scenarios._plan import Forecast, TreePlan, on_arrival, plans_costing


class TreeGame(DynamicGame):
    name = "lot-sizing"
    default_rule = "most-stable"
    player_noun = "retailer"

    def __init__(
        self, players: Iterable[str], products: list[Forecast], agreed: list[TreePlan] | None = None
    ) -> None:
        super().__init__(players, products[0].tree.nodes, "cost", products[0].tree)
        self._products, self._agreed = products, agreed
        self.coalition_values = Remembered(self._expected_costs, len(self.periods))

    @cached_property
    def _plans(self) -> list[TreePlan]:
        return self._agreed or list(map(TreePlan.best, self._products))

    @cached_property
    def _certified_share_bounds(self) -> tuple[Floats, Floats]:
        found, faults = zip(*map(certified_share_bounds, self._plans), strict=True)
        return total(found), total(faults)

    def _expected_costs(self, members: Flags) -> Floats:
        tree, weights, values = self.scenario_tree, members.astype(float), []
        for plan in self._plans:
            product, in_hand = plan.product, weights @ on_arrival(tree, plan.owned)
            values.append(expected_costs(tree, product.costs, weights @ product.needs, in_hand))
            values.append(tree.remaining(weights @ product.opening_left * product.costs.holding))
        return total(values)

    def period_costs(self) -> Floats:
        return total(plan.order_costs + plan.holding_costs.sum(axis=0) for plan in self._plans)

    def subgame(self, start: int) -> TUGame:
        return _Subgame(self, Field(start, "start").integer(0, len(self.periods) - 1))

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        members = (np.arange(first, last)[:, None] >> np.arange(len(self.players))) & 1 == 1
        return np.array(self.coalition_values.rows(members)).T

    def whole_group_values(self) -> Floats:
        return self.coalition_values.rows(np.ones((1, len(self.players)), dtype=bool))[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        return (
            np.maximum(shares - self._certified_share_bounds[0], 0.0).sum(axis=0)
            + self._certified_share_bounds[1]
        )

    def pro_rata(self) -> Floats:
        return total(plan.pro_rata() + plan.holding_costs for plan in self._plans)

    def safest_bills(self) -> Floats:
        """The certified bounds, and the rest on those whom `pro-rata` bills above theirs."""
        tree, least = self.scenario_tree, self._certified_share_bounds[0]
        above = np.maximum(tree.remaining(self.pro_rata()) - least, 0.0)
        above += ~above.any(axis=0)
        rest = tree.remaining(self.period_costs()) - least.sum(axis=0)
        return tree.instalments(least + rest * above / above.sum(axis=0))

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["TreeGame"]:
        """One optimal plan with these costs, unless the agreed plan has them already."""
        if (np.abs(costs - self.period_costs()) > tolerance).any() and (
            plans := plans_costing(self._products, costs, tolerance)
        ):
            yield TreeGame(self.players, self._products, plans)

    def details(self) -> dict[str, Any]:
        return _statements.details(self.players, self._plans)

    def plan(self) -> Sequence[Series]:
        return _statements.plan_series(self._plans)

    def stated_costs(self) -> Sequence[Series]:
        return _statements.cost_series(self._products)

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        shares = [plan.pro_rata() for plan in self._plans if rule == "pro-rata"]
        return _statements.statement_columns(self._plans, shares, bills)


class _Subgame(TUGame):
    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, game: TreeGame, start: int) -> None:
        super().__init__(game.players, "cost")
        self._game, self._start = game, start

    def evaluate(self, members: Flags) -> Floats:
        return np.array([row[self._start] for row in self._game.coalition_values.rows(members)])
