"""The lot-sizing game under a supplier's terms."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from coopgames import GAP, NOISE, TOLERANCE, Field, InputError, Series, TUGame, time_left
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._plan import from_then_on, total
from coopgames_lot_sizing._problem import Product, use_stock
from coopgames_lot_sizing._statements import cost_series
from coopgames_lot_sizing.terms import _statements
from coopgames_lot_sizing.terms._holdings import Holdings
from coopgames_lot_sizing.terms._lead_time import WithLeadTimes
from coopgames_lot_sizing.terms._milp import PlanningProgram
from coopgames_lot_sizing.terms._planner import Orders, Planner
from coopgames_lot_sizing.terms._prices import Prices, dual_prices, price_faults
from coopgames_lot_sizing.terms._rules import bills, dual_price, even_prices, pro_rata
from coopgames_lot_sizing.terms._tariff import Supplier
from coopgames_lot_sizing.terms._values import Values

_LEAST_FOR_PRICES = 0.5  # seconds
_FEW = 10  # retailers, for whom a program for each guess is no burden


class TermsGame(WithLeadTimes):
    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str],
        products: list[Product],
        supplier: Supplier,
        agreed: Orders | None = None,
    ) -> None:
        super().__init__(players, periods, products)
        self.supplier, self._planner, self._agreed = supplier, Planner(supplier), agreed
        self._needs = np.array([product.group_needs for product in products])

    @cached_property
    def _orders(self) -> Orders:
        return self._agreed or self._planner.best(self._needs, 0, time_left() / 2)

    @cached_property
    def _holdings(self) -> list[Holdings]:
        parts = zip(self._products, self.supplier.tariffs, self._orders.units, strict=True)
        return [Holdings(*part) for part in parts]

    @cached_property
    def _prices(self) -> Prices:
        even = even_prices(self.supplier, self._holdings)
        return dual_prices(
            self.supplier,
            self._needs,
            even,
            self._orders.cost,
            max(time_left() / 2, _LEAST_FOR_PRICES),
        )

    @cached_property
    def _certified_share_bounds(self) -> tuple[Floats, Floats]:
        pairs = zip(self._holdings, self._prices.demand, strict=True)
        faults = price_faults(self.supplier, self._needs, self._prices)
        return total(part.certified_share_bounds(prices) for part, prices in pairs), from_then_on(
            faults
        )

    @cached_property
    def coalition_values(self) -> Values:
        whole = None if self.plan_gap() else from_then_on(self.period_costs())
        return Values(self._planner, self._holdings, whole)

    @cached_property
    def default_rule(self) -> str:  # type: ignore[override]
        if self.supplier.is_concave:
            owed = from_then_on(self.safest_bills())
            if (
                self.excess_bounds(owed) <= TOLERANCE * owed.sum(axis=0) + NOISE * self.money_scale
            ).all():
                return "dual-price"
        return "most-stable"

    def plan_gap(self) -> float:
        if not self._orders.gap:
            return 0.0
        share_bounds, faults = self._certified_share_bounds
        gap = min(
            self._orders.gap, self.period_costs().sum() - share_bounds[:, 0].sum() + faults[0]
        )
        return float(gap) * (gap > TOLERANCE * self._orders.cost)

    def period_costs(self) -> Floats:
        keeping = total(part.holding_costs + part.late_costs for part in self._holdings)
        return self.supplier.delivery_costs(self._orders.units) + keeping.sum(axis=0)

    def subgame(self, start: int) -> TUGame:
        return _Subgame(self, Field(start, "start").integer(0, len(self.periods) - 1))

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        members = (np.arange(first, last)[:, None] >> np.arange(len(self.players))) & 1 == 1
        return self.coalition_values.exact(members, slice(None)).T

    def whole_group_values(self) -> Floats:
        return self.coalition_values.exact(
            np.ones((1, len(self.players)), dtype=bool), slice(None)
        )[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        share_bounds, faults = self._certified_share_bounds
        return np.maximum(shares - share_bounds, 0.0).sum(axis=0) + faults

    def pro_rata(self) -> Floats:
        return bills(self._holdings, pro_rata(self.supplier, self._holdings))

    def safest_bills(self) -> Floats:
        return bills(self._holdings, dual_price(self.supplier, self._holdings, self._prices))

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["TermsGame"]:
        """One optimal plan with these period costs, unless the agreed plan has them already."""
        own, best = self.period_costs(), self._orders
        if (np.abs(costs - own) <= tolerance).all() or abs(
            costs.sum() - own.sum()
        ) > tolerance.sum():
            return
        opening = total(p.opening_left.sum(axis=0) * p.costs.holding for p in self._products)
        # The solver uses all the room it gets, so it gets some only if the costs need it.
        for room in (0.0, 0.99):
            program = PlanningProgram(self.supplier, self._needs, 0, best.cost, time_left())
            program.require_period_costs(costs - opening, room * tolerance)
            found = program.solve(time_left())
            if found and (
                other := self._planner.priced(found[0], self._needs)
            ).cost <= best.cost * (1 + GAP):
                tied = TermsGame(self.players, self.periods, self._products, self.supplier, other)
                tied.lead_times = self.lead_times
                yield tied
                return

    def cost(
        self,
        coalition: Iterable[str] | None = None,
        start: int = 0,
        stock: float = 0.0,
        product: str | None = None,
    ) -> float:
        """As the paper's, under the terms. With no `product` and no `stock`, of all together."""
        names = [entry.name for entry in self._products]
        needs, holding = np.zeros(self._needs.shape), 0.0
        for name in names if product is None and not stock else [product]:
            chosen, demand = self._demand_of(coalition, start, stock, name or None)
            rest, left = use_stock(demand[None, start:], np.array([stock]))
            needs[names.index(chosen.name), start:] = rest[0]
            holding += float(left[0] @ chosen.costs.holding[start:])
        return self._planner.best(needs, start, np.inf).cost + holding

    def graph(self, *arguments: Any, **keywords: Any) -> Any:
        raise InputError("Under a supplier's terms a plan is no shortest path. Use `cost`.")

    def _plan_columns(self) -> Sequence[Series]:
        return _statements.plan_series(self.supplier, self._holdings)

    def details(self) -> dict[str, Any]:
        found = _statements.details(self.players, self.supplier, self._holdings, self._prices)
        return found | {"plan_gap": self.plan_gap()} | self._lead_details()

    def stated_costs(self) -> Sequence[Series]:
        terms = _statements.term_series(self.supplier, self._products)
        return [*cost_series(self._products), *terms, *self._lead_series()]

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        return _statements.statement_columns(
            self.supplier, self._holdings, self._prices, rule, bills
        )


class _Subgame(TUGame):
    name = "lot-sizing"
    player_noun = "retailer"

    def __init__(self, game: TermsGame, start: int) -> None:
        super().__init__(game.players, "cost")
        self._game, self._start = game, start

    def evaluate(self, members: Flags) -> Floats:
        return self._game.coalition_values.exact(members, slice(self._start, self._start + 1))[:, 0]

    def alone(self) -> Floats:
        values, gap = self._game.coalition_values.alone(self._start)
        if gap:
            Field(None).notice(
                f"time ran out on the costs alone, so each may be up to {gap:,.2f} too high. "
                "Raise --time-limit to settle them."
            )
        return values

    def suspects(self, shares: Floats) -> Flags | None:
        """The obvious guesses, unless each would need a program of its own."""
        costly = self._game.supplier.couples_products and len(shares) > _FEW
        return np.zeros((0, len(shares)), dtype=bool) if costly else None

    def excess_bounds(self, shares: Floats) -> Floats:
        return self._game.excess_bounds(shares)[[self._start]]
