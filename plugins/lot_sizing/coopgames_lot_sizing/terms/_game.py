"""The lot-sizing game under a supplier's terms. This module only puts the parts together.

The terms make costs non-concave, so a plan may be proved best only to within a *gap*, and valuing a
coalition may be slow. To *list* the coalitions is to value each of them, by a backward pass for
each product or by the solver of a MILP. Where that is too slow, the game uses lower bounds: first
from *prices* that no group can undercut, and for a small group from a table of all coalitions.
A retailer's *share* in a period is the sum of its bills from then on.

`books` is what the game takes over from earlier plans, and what its invoices need. The *safest*
bills are those under which the bounds prove the least gain from leaving.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from coopgames import NOISE, TOLERANCE, Field, InputError, Series, TUGame, time_left
from coopgames_lot_sizing._charges import Purchase, SharedCosts
from coopgames_lot_sizing._coalitions import members_of
from coopgames_lot_sizing._costs import Floats, from_then_on
from coopgames_lot_sizing._network import after_stock
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._statements import cost_series
from coopgames_lot_sizing.months._books import Books, account_details
from coopgames_lot_sizing.months._following import PLAN_TOLERANCE
from coopgames_lot_sizing.months._game import GroupGame
from coopgames_lot_sizing.proof._certificate import ShareBounds
from coopgames_lot_sizing.terms import _listing, _rules, _statements
from coopgames_lot_sizing.terms._coalition_passes import CoalitionPasses
from coopgames_lot_sizing.terms._lower_bounds import MOST_PLAYERS, LowerBounds
from coopgames_lot_sizing.terms._ownership import Ownership
from coopgames_lot_sizing.terms._planner import EXACT_EFFORT, Orders, Planner, rough_effort
from coopgames_lot_sizing.terms._price_program import dual_prices
from coopgames_lot_sizing.terms._prices import Prices, overcharges_by_delivery
from coopgames_lot_sizing.terms._purchases import purchases_of, shared_charges_of
from coopgames_lot_sizing.terms._safest import safest_split
from coopgames_lot_sizing.terms._subgames import SearchedSubgame, Subgame
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._ties import best_orders_costing
from coopgames_lot_sizing.terms._values import Values

_LEAST_SECONDS_FOR_PRICES = 0.5
_REPLANNING_TIME_SHARE = 0.5  # of the time left, so that the caller has time for its own work


class TermsGame(GroupGame):
    """A buying group's game with terms such as discounts, cases, trucks and delivery charges.

    It follows the `agreed` orders if they are given, and otherwise plans when first asked.
    """

    def __init__(
        self,
        players: Iterable[str],
        periods: Iterable[str],
        products: list[Product],
        books: Books,
        supplier: Supplier,
        agreed: Orders | None = None,
    ) -> None:
        super().__init__(players, periods, products, books)
        self.supplier = supplier
        self._planner = Planner(supplier)
        self._agreed = agreed
        self._needs = np.array([product.group_needs for product in products])

    @cached_property
    def _orders(self) -> Orders:
        """The agreed orders, or else the best that are found in half of the time left."""
        if self._agreed is not None:
            return self._agreed
        return self._planner.best(self._needs, start=0, seconds=time_left() / 2)

    @cached_property
    def _ownership_by_product(self) -> list[Ownership]:
        """For each product, which retailer owns what along the plan."""
        by_product = zip(self._products, self.supplier.tariffs, self._orders.units, strict=True)
        return [Ownership(product, tariff, orders) for product, tariff, orders in by_product]

    @cached_property
    def _prices(self) -> Prices:
        """Prices for each product and period that no group can undercut.

        They recover as much of the plan's cost as possible. Of all such prices, they are the
        nearest to the pro-rata prices.
        """
        pro_rata_prices = _rules.pro_rata_unit_prices(self.supplier, self._ownership_by_product)
        seconds = max(time_left() / 2, _LEAST_SECONDS_FOR_PRICES)
        return dual_prices(self.supplier, self._needs, pro_rata_prices, self._orders.cost, seconds)

    @cached_property
    def _price_bounds(self) -> ShareBounds:
        """Lower bounds on every coalition's cost from each period on, by the prices.

        A retailer's *floor* is what its stock and its remaining needs cost at the prices. A
        period's *overcharge* is the most by which a coalition's floors can exceed its true cost.
        """
        pairs = zip(self._ownership_by_product, self._prices.unit_prices, strict=True)
        floors = total(ownership.costs_to_go_at_prices(prices) for ownership, prices in pairs)
        overcharges = overcharges_by_delivery(self._needs, self._prices)
        return ShareBounds(floors, from_then_on(overcharges))

    @cached_property
    def _passes(self) -> CoalitionPasses:
        """Runs the backward passes for coalitions that leave with their stock under this plan."""
        return CoalitionPasses(self.supplier, self._ownership_by_product)

    @cached_property
    def coalition_values(self) -> Values:
        """The store of coalitions' costs. It gets the plan's costs only if that is proved best."""
        if self.plan_gap():
            return Values(self._passes, whole_group_costs=None)
        return Values(self._passes, whole_group_costs=from_then_on(self.period_costs()))

    @property
    def has_lower_bounds(self) -> bool:
        """Whether the group is small enough for a table with a bound for every coalition."""
        return len(self.players) <= MOST_PLAYERS

    @cached_property
    def lower_bounds(self) -> LowerBounds:
        """The table of a lower bound on each coalition's cost from each period on."""
        return LowerBounds(
            self._passes,
            self.coalition_values,
            price_bounds=self._price_bounds,
            group_cost_to_go=from_then_on(self.period_costs()),
        )

    @cached_property
    def suits_solver(self) -> bool:
        """Whether a solver is likely to finish the whole group's MILP in a short while."""
        return self._planner.suits_solver(self._needs, start=0)

    @cached_property
    def _solver_can_list(self) -> bool:
        """Whether a solver can value every coalition in every period."""
        are_few = _listing.are_few_enough_for_solver(len(self.players), len(self.periods))
        return are_few and self.suits_solver

    @cached_property
    def is_slow_to_list(self) -> bool:
        """Whether valuing every coalition is slow enough that lower bounds should be tried first.

        If backward passes cannot give exact values, each coalition needs the solver. Then only a
        tiny group is quick. Passes are always quick for a supplier without extra terms, such as
        cases. With extra terms, the passes' work is estimated.
        """
        supplier = self.supplier
        if not supplier.suits_passes:
            is_quick = _listing.is_tiny_group(len(self.players)) and self._solver_can_list
            return not is_quick
        if not supplier.has_extra_terms:
            return False
        return _listing.are_passes_slow(self._passes, len(self.players))

    @property
    def _is_too_large_to_list(self) -> bool:
        """Whether listing the coalitions is not just slow, but out of reach even for the solver."""
        return self.is_slow_to_list and not self._solver_can_list

    @cached_property
    def default_rule(self) -> str:  # type: ignore[override]
        """The name of the rule to use when none is asked for. The first case that applies decides:

        1. `dual-price`, if the prices prove its bills stable. This is tried only under concave
           costs, or if the game is too large to list.
        2. `safest`, if the game is too large to list. If a simpler rule gives the same bills, that
           rule is named instead.
        3. `most-stable`.
        """
        is_worth_trying_prices = self._is_too_large_to_list or self.supplier.is_concave
        if is_worth_trying_prices and self._prices_prove_stable(self.dual_price()):
            return "dual-price"
        if self._is_too_large_to_list:
            return self._simplest_name_for_safest()
        return "most-stable"

    def _prices_prove_stable(self, bills: Floats) -> bool:
        """Whether the prices alone show that no coalition gains by leaving under these bills."""
        shares = from_then_on(bills)
        most_gains = self._price_bounds.excess_bounds(shares)
        return self._is_only_rounding(most_gains, shares)

    def _simplest_name_for_safest(self) -> str:
        """The name of a simpler rule that gives exactly the safest bills, or else "safest"."""
        if np.array_equal(self._safest, self.pro_rata()):
            return "pro-rata"
        if np.array_equal(self._safest, self.dual_price()):
            return "dual-price"
        return "safest"

    def _is_only_rounding(self, gains: Floats, shares: Floats) -> bool:
        """Whether each period's gain is no more than a rounding error in that period's `shares`."""
        # `money_scale` is the size of the game's costs, so some error is allowed at shares of 0.
        rounding = TOLERANCE * shares.sum(axis=0) + NOISE * self.money_scale
        return bool((gains <= rounding).all())

    def plan_gap(self) -> float:
        """The most that a better plan could save, or 0 if this one is proved best.

        It is the smaller of two gaps: the planner's, and the plan's cost above the lower bound that
        the prices prove.
        """
        if not self._orders.gap:
            return 0.0
        gap_by_prices = self._price_bounds.most_saving_on(plan_cost=self.period_costs().sum())
        gap = float(min(self._orders.gap, gap_by_prices))
        if gap > TOLERANCE * self._orders.cost:
            return gap
        return 0.0

    def period_costs(self) -> Floats:
        """By period, what the group pays for its delivery, its stock and its backlog."""
        keeping = total(ownership.keeping_costs for ownership in self._ownership_by_product)
        return self.supplier.delivery_costs(self._orders.units) + keeping.sum(axis=0)

    def subgame(self, start: int) -> TUGame:
        """The static game of the coalitions that leave in period `start`.

        The subgame gets a search if its coalitions are slow to list, and few enough to search. All
        other groups get the plain `Subgame`: those that are quick to list, and the very large ones.
        """
        start = Field(start, "start").integer(0, len(self.periods) - 1)
        is_small_enough_to_search = len(self.players) <= _listing.MOST_LISTED_PLAYERS
        if is_small_enough_to_search and self.is_slow_to_list:
            return SearchedSubgame(self, start)
        return Subgame(self, start)

    def evaluate_subgames(self, first: int, last: int) -> Floats:
        """Periods × coalitions: the costs on leaving, for the bit masks `first` to `last` − 1."""
        members = members_of(np.arange(first, last), len(self.players))
        return self.coalition_values.exact(members, starts=slice(None)).T

    def whole_group_values(self) -> Floats:
        """By period, the least that all retailers together could pay from then on."""
        everyone = np.ones((1, len(self.players)), dtype=bool)
        return self.coalition_values.exact(everyone, starts=slice(None))[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        """By period, the most that any coalition could gain by leaving, as the prices prove it.

        `shares` is retailers × periods: what each is billed from that period on.
        """
        return self._price_bounds.excess_bounds(shares)

    def subgroup_bounds(self, shares: Floats) -> Floats | None:
        """By period, an upper bound on the gain from leaving of any coalition but the whole group.

        `shares` is retailers × periods, from each period on. The result is None if there is no
        table of lower bounds, or if listing the coalitions is quick.

        The call tightens that table in place. It works harder if the game is too large to list at
        all, since only the bounds can then prove the shares stable.
        """
        if not (self.has_lower_bounds and self.is_slow_to_list):
            return None
        bounds = self.lower_bounds
        bounds.tighten_where_groups_may_gain(shares)
        if self._is_too_large_to_list and self._bounds_allow_a_gain(shares):
            self._tighten_bounds_further()
        return bounds.largest_gains(shares)

    def _bounds_allow_a_gain(self, shares: Floats) -> bool:
        """Whether the table of lower bounds lets a coalition gain more than a rounding error."""
        return not self._is_only_rounding(self.lower_bounds.largest_gains(shares), shares)

    def _tighten_bounds_further(self) -> None:
        """Search for the safest bills, because that search tightens `lower_bounds` in place."""
        self.safest()

    def pro_rata(self) -> Floats:
        """Retailers × periods of bills, when every unit of an order costs the same."""
        charges = _rules.pro_rata_charges(self.supplier, self._ownership_by_product)
        return _rules.bills(self._ownership_by_product, charges)

    def dual_price(self) -> Floats:
        """Retailers × periods of bills, when units are charged at the dual prices."""
        charges = _rules.dual_price_charges(self.supplier, self._ownership_by_product, self._prices)
        return _rules.bills(self._ownership_by_product, charges)

    def safest(self) -> Floats:
        """Retailers × periods: the bills under which bounds prove the least gain from leaving.

        For a group that is too large for a table of bounds, they are the dual-price ones.
        """
        return self._safest.copy()

    @cached_property
    def _safest(self) -> Floats:
        """The bills of `safest_split`. Without lower bounds or time for it, the dual-price ones."""
        if self.has_lower_bounds:
            units_bought = total(ownership.bought for ownership in self._ownership_by_product)
            is_still_buying = from_then_on(units_bought) > 0
            with suppress(TimeoutError):
                safest_bills = safest_split(self.lower_bounds, self.pro_rata(), is_still_buying)
                if safest_bills is not None:
                    return safest_bills
        return self.dual_price()

    def safest_bills(self) -> Floats:
        """The bills that the framework asks for as those with the best proof of stability.

        They are those of the rule `safest` if the coalitions cannot be valued in time, and
        otherwise the dual-price ones.
        """
        if self._is_too_large_to_list:
            return self.safest()
        return self.dual_price()

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["TermsGame"]:
        """Yield this game along one optimal plan with these `costs` by period, if there is one.

        It yields nothing if our own plan has those costs already, to within `tolerance`.
        """
        our_costs = self.period_costs()
        is_our_plan = (np.abs(costs - our_costs) <= tolerance).all()
        has_other_total = abs(costs.sum() - our_costs.sum()) > tolerance.sum()
        if is_our_plan or has_other_total:
            return
        # The search for a plan counts only the costs that new orders can change.
        avoidable_costs = costs - self._unavoidable_holding_and_lateness()
        best_cost = self._orders.cost
        orders = best_orders_costing(
            self._planner, self._needs, best_cost, avoidable_costs, tolerance
        )
        if orders is not None:
            yield self._game_following(orders)

    def _unavoidable_holding_and_lateness(self) -> Floats:
        """By period, the group's cost of the holding and lateness that no new order can change."""
        return total(
            ownership.unavoidable_keeping.sum(axis=0)  # over the retailers
            for ownership in self._ownership_by_product
        )

    def _game_following(self, orders: Orders) -> Self:
        """The same game, following these orders."""
        return type(self)(
            self.players, self.periods, self._products, self.books, self.supplier, orders
        )

    def with_orders(self, units: Floats, gap: float | None) -> Self | None:
        """The same game with these products × periods of units ordered. None if they miss a need.

        `gap` is the most that a better plan is known to save. If it is None, it is bounded anew.
        """
        if not self.supplier.can_deliver(units, self._needs, tolerance=PLAN_TOLERANCE):
            return None
        if gap is None:
            orders = self._planner.with_proved_gap(units, self._needs, seconds=time_left() / 2)
            return self._game_following(orders)
        orders = self._planner.priced_orders(units, self._needs)
        known_gap = min(gap, orders.cost)  # no plan saves more than all of the cost
        return self._game_following(attrs.evolve(orders, gap=known_gap))

    def search_for_saving(self) -> float:
        """Plan again, and return what a cheaper plan would save, or 0 if none is found.

        The game keeps its own plan either way. If no plan is cheaper, the search has still proved a
        lower bound on the cost, and our plan's gap is measured anew from that bound.
        """
        if not self.plan_gap():
            return 0.0
        ours = self._orders
        best = self._planner.best(
            self._needs, start=0, seconds=_REPLANNING_TIME_SHARE * time_left()
        )
        saving = ours.cost - best.cost
        if saving > TOLERANCE * ours.cost:
            return saving
        proved_bound = best.cost - best.gap
        self._orders = self._planner.priced_orders(
            ours.units, self._needs, lower_bound=proved_bound
        )
        return 0.0

    def alone_bounds(self) -> Floats:
        """Retailers × 2: the least and the most that each would pay if it bought alone.

        They are those on record in `books`, if any. Otherwise each retailer gets a rough plan, and
        its lower bound is raised to what the prices prove.
        """
        if self.books.alone_bounds is not None:
            return self.books.alone_bounds
        least_by_prices = self._price_bounds.least_costs_alone()
        effort = rough_effort(plan_count=len(self.players))
        least, most = self.coalition_values.bounds_alone(start=0, effort=effort).T
        least_by_prices = np.minimum(least_by_prices, most)
        return np.column_stack([np.maximum(least, least_by_prices), most])

    def cost(
        self,
        coalition: Iterable[str] | None = None,
        start: int = 0,
        stock: float = 0.0,
        product: str | None = None,
    ) -> float:
        """The least that a coalition pays from period `start` on, if it begins with this `stock`.

        The arguments are those of `LotSizingGame.cost`. With no `product` and no `stock`, it is the
        cost of all products together. A `stock` is of one product, so it needs a `product` unless
        the game has only one.
        """
        all_names = [entry.name for entry in self._products]
        needs = np.zeros(self._needs.shape)  # products × periods, and 0 for those not wanted
        holding = 0.0
        for chosen, demand in self._wanted_demands(coalition, start, stock, product):
            product_needs, product_holding = after_stock(chosen.costs, demand, start, stock)
            needs[all_names.index(chosen.name)] = product_needs
            holding += product_holding
        return self._planner.best(needs, start, seconds=np.inf, effort=EXACT_EFFORT).cost + holding

    def _wanted_demands(
        self, coalition: Iterable[str] | None, start: int, stock: float, product: str | None
    ) -> list[tuple[Product, Floats]]:
        """Each product that these arguments of `cost` ask for, with the coalition's demand for it.

        A named `product` is the only one. With no name and no `stock`, all products are meant. A
        `stock` without a name is for the game's only product, and is an error if there are several.
        """
        if product == "":  # an empty name counts as none
            product = None
        wants_all_products = product is None and not stock
        if not wants_all_products:
            return [self._read_cost_arguments(coalition, start, stock, product)]
        if isinstance(coalition, Iterator):  # the first product would use it up
            coalition = list(coalition)
        return [
            self._read_cost_arguments(coalition, start, stock, entry.name)
            for entry in self._products
        ]

    def graph(self, *arguments: Any, **keywords: Any) -> Any:
        """Always raises InputError, since this game has no graph of orders."""
        raise InputError("Under a supplier's terms a plan is no shortest path. Use `cost`.")

    def purchases(self) -> list[Purchase]:
        """For each product, what the plan buys, at what price a unit, and what keeping it costs."""
        return purchases_of(self.supplier, self._ownership_by_product)

    def _shared_charges(self) -> SharedCosts:
        """The delivery charges and the trucks' fares by period, with the retailers' weights."""
        return shared_charges_of(self.supplier, self._ownership_by_product)

    def _plan_columns(self) -> Sequence[Series]:
        """The report's columns for the group's orders, stock, backlog and trucks."""
        return _statements.plan_series(self.supplier, self._ownership_by_product)

    def details(self) -> dict[str, Any]:
        """A result's details: the plan and its prices, its gap, and the dates by which to order.

        They also have the *account*, which says what is ordered, delivered, owed and paid.
        """
        details = _statements.details(
            self.players, self.supplier, self._ownership_by_product, self._prices
        )
        details["plan_gap"] = self.plan_gap()
        details.update(self._order_date_details())
        details.update(account_details(self.books, self.purchases(), self.period_costs()))
        return details

    def _dual_price_charges_by_product(self) -> list[Floats]:
        """For each product, retailers × periods: what `dual-price` charges for each delivery.

        A negative charge counts as 0.
        """
        by_product = _rules.dual_price_charges(
            self.supplier, self._ownership_by_product, self._prices
        )
        return [np.maximum(charges, 0.0) for charges in by_product]

    def stated_costs(self) -> Sequence[Series]:
        """The columns that state the products' costs, the supplier's terms and the lead times."""
        terms = _statements.term_series(self.supplier, self._products)
        return [*cost_series(self._products), *terms, *self._lead_series()]

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """The columns of the retailers' statements, for `bills` that this `rule` gave."""
        return _statements.statement_columns(
            self.supplier, self._ownership_by_product, self._prices, rule, bills
        )
