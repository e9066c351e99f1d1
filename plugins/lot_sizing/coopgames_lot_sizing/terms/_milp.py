"""Best plans by a facility-location MILP, for where passes leave a gap that a solver can close.

An *offer* o is one way to be charged for an order: x units cost fixed + rate · max(x, min_units).
Each offer of a product in each period j is a facility of its own, which keeps the relaxation tight.
For one product with the needs d_t, the variables are

    taken_jo       whether the offer is taken
    paid_jo        the units paid for under it, in whole cases if there are any
    fraction_jot   the part of d_t that it brings
    amount_j       the units delivered

For each delivery, with the minimum value M and free delivery from F, they are

    comes_j        whether anything comes
    charged_j      whether the joint setup is paid
    trucks_j       the number of trucks
    top_up_j       money that is paid only to reach M or F

*Placed* goods were ordered by an earlier plan. A method whose docstring is a formula adds its rows.
The solver counts `amount` in a product's typical *lots*, and `paid` in *packs*, which are its cases
or else lots. `sources[j, t]` says whether there is a variable fraction_jot. Costs are *capped* to a
size that the solver can handle, with a lower cap for *whole* (integer) variables.

A tariff's `carrying[j, t]` is the holding or lateness of a unit that comes in j for period t. Its
`backlog` is the cost b of a late unit, or None if none may be late. Its `case` is 0 without cases.
"""

import attrs
import numpy as np

from coopgames import GAP, ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.terms._model import Terms, TimedModel, as_table, typical_lots
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._tariff import Offers, Tariff

_SCALED_KNOWN_COST = 1e4  # what a known plan costs in the solver's money
_COST_CAP = 1e5 * _SCALED_KNOWN_COST  # costs are cut to this, which can only lower the bound
# A whole unit that costs more than a known plan is never bought.
_COST_CAP_IF_WHOLE = 2 * _SCALED_KNOWN_COST
_SOLVER_GAP = _SCALED_KNOWN_COST * ROUNDING  # a rounding error in the cost of a plan


@attrs.frozen(eq=False)
class SolvedPlan:
    units: Floats
    """Products × periods of orders."""
    bound: float
    """No plan costs less."""
    finished: bool
    """Whether the solver ended with a proof, and not for lack of time."""


@attrs.frozen(eq=False)
class _ProductColumns:
    """One product's data and variables. Tables are periods × offers unless they say otherwise."""

    tariff: Tariff
    needs: Floats
    lot: float
    """The units in one of `amounts`."""
    pack: float
    """The units in one of `paid`."""
    min_units: Floats
    """The fewest units that each offer charges for."""
    sources: Flags
    """[j, t]: whether a best plan might deliver period t's needs in j."""
    taken: Integers
    paid: Integers
    fractions: list[Integers]
    """For each offer, a table like `sources`."""
    amounts: Integers


def _useful_sources(supplier: Supplier, tariff: Tariff, needs: Floats, start: int) -> Flags:
    """[j, t] says whether a best plan might deliver one product's needs of period t in period j.

    The plan begins in period `start`. Under concave costs, j is no source for t if that costs more
    than a delivery of their own in t, which is possible from the tariff's `first_delivery` on.
    """
    is_open = np.arange(len(needs)) >= start
    can_serve = tariff.carrying_if_deliverable < np.inf  # goods can come in j, and keep until t
    is_source = can_serve & (needs > 0) & is_open[:, None]
    if supplier.is_concave:
        cost_by_offer = tariff.quotes(needs)  # [t, o]: ordering just d_t in t
        own_delivery_cost = cost_by_offer.min(axis=1) + supplier.joint_setup  # by t
        own_delivery_cost[: tariff.first_delivery] = np.inf
        least_price = tariff.tiers.unit_prices.min(axis=1)  # by j, over the tiers
        # The cost of keeping a unit from j to t. It is 0 elsewhere, so that no ∞ meets a need of 0.
        carrying = np.where(is_source, tariff.carrying, 0)
        least_unit_cost = carrying + least_price[:, None]
        is_source &= least_unit_cost * needs <= own_delivery_cost * (1 + TOLERANCE)
    return is_source


def _offers_up_to(largest_order: float, tariff: Tariff) -> Offers:
    """The tariff's offers as periods × offers, simplified for orders of at most so many units.

    An offer that charges for at least that many costs the same for any order, so it becomes a
    fixed cost alone.
    """
    fixed, rate, min_units = tariff.offers_by_period
    is_constant = min_units >= largest_order
    return Offers(
        fixed=np.where(is_constant, fixed + rate * min_units, fixed),
        rate=np.where(is_constant, 0.0, rate),
        min_units=np.where(is_constant, 0.0, min_units),
    )


class PlanningProgram:
    """The MILP for the orders from `start` on that meet products × periods of `needs`.

    The solver counts money in units of `_money_unit`, which is a fixed part of `known_cost`, the
    cost of some plan. Building it raises TimeoutError if it grows too large to solve in the
    `seconds`.
    """

    def __init__(
        self, supplier: Supplier, needs: Floats, start: int, known_cost: float, seconds: float
    ) -> None:
        self._supplier = supplier
        self._needs = needs
        self._lots = typical_lots(needs)
        # A placed delivery is made to come, so the program pays its charges again. They are
        # `_prepaid`, by period, and are taken off its cost afterwards.
        self._placed = supplier.placed.from_period(start)
        self._prepaid = supplier.prepaid(self._placed)
        money_in_all = known_cost + self._prepaid.sum()
        self._money_unit = (money_in_all or 1.0) / _SCALED_KNOWN_COST
        self._model = TimedModel(seconds)
        self._spending: Terms = []
        """The terms of each period's cost, apart from holding and lateness."""
        self._goods_value: Terms = []
        """The terms of each delivery's value of goods."""

        self._charged, self._comes, self._trucks = self._add_delivery_variables()
        self._amounts = np.array([self._add_product(k, start) for k in range(len(needs))])
        self._add_delivery_rows()

    def _add_delivery_variables(self) -> tuple[Integers, Integers, Integers]:
        """Add the variables charged_j, comes_j and trucks_j, and return them in that order."""
        supplier = self._supplier
        charged = self._add_spending_variables(supplier.joint_setup, upper=1, whole=True)
        comes = charged  # without free delivery, every delivery is charged
        if supplier.free_delivery < np.inf:
            no_cost = np.zeros(len(supplier.joint_setup))
            comes = self._add_spending_variables(no_cost, upper=1, whole=True)
        # Trucks that cost nothing limit nothing, so the solver need not keep them whole.
        has_fares = bool(supplier.truck_cost.any())
        trucks = self._add_spending_variables(supplier.truck_cost, upper=np.inf, whole=has_fares)
        return charged, comes, trucks

    def _add_delivery_rows(self) -> None:
        """Add the rows for those of the supplier's terms that are about a whole delivery."""
        supplier = self._supplier
        if self._placed.comes.any():
            self._require_placed_deliveries()
        if supplier.has_value_thresholds:
            self._add_top_ups()
            self._require_minimum_value()
        if supplier.free_delivery < np.inf:
            self._require_delivery_if_charged()
            self._require_charge_or_free_value()
        if supplier.truck_cost.any():
            self._require_room_in_trucks()
            self._require_truck_for_each_delivery()

    def _scaled_and_capped(self, costs: Floats, cap: float) -> Floats:
        """The costs in the solver's money, cut to at most `cap`, which is in that money too.

        The cap keeps them to a size that the solver can handle, and can only lower the bound.
        """
        return np.minimum(costs / self._money_unit, cap)

    def _add_spending_variables(self, costs: Floats, upper: float, whole: bool = False) -> Integers:
        """Add variables at these costs, whose first axis is the period, and return them.

        Their costs are scaled and capped for the solver, and count towards each period's spending.
        They lie between 0 and `upper`, and with `whole` they are integers.
        """
        cap = _COST_CAP_IF_WHOLE if whole else _COST_CAP
        scaled = self._scaled_and_capped(costs, cap)
        columns = self._model.variables("paid", scaled, upper=upper, whole=whole)
        self._spending.append((scaled, columns))
        return columns

    def _add_top_ups(self) -> None:
        """Add top_up_j, each unit of which costs one of the solver's money and adds that value."""
        periods = self._needs.shape[1]
        top_ups = self._add_spending_variables(np.full(periods, self._money_unit), upper=np.inf)
        self._goods_value.append((1, top_ups))

    def _add_product(self, k: int, start: int) -> Integers:
        """Add one product's variables and rows. Returns its variables `amount_j`."""
        product = self._add_product_variables(k, start)
        self._require_needs_met(product)
        self._define_amounts(product)
        self._require_one_offer_at_most(product)
        for offer in range(len(product.fractions)):
            self._require_offer_taken(product, offer)
            self._require_units_paid(product, offer)
        has_least_amounts = (
            product.min_units.any()
        )  # some offer charges for a least number of units
        if has_least_amounts:
            self._require_least_units_paid(product)
        if product.tariff.case and product.tariff.backlog is None:
            self._require_whole_cases_so_far(product)
        return product.amounts

    def _add_product_variables(self, k: int, start: int) -> _ProductColumns:
        """Add the variables of product number `k`, and return them with the data that rows need.

        What they pay for goods is also added to `_goods_value`, the terms of each delivery's value.
        """
        tariff = self._supplier.tariffs[k]
        needs = self._needs[k]
        offers = _offers_up_to(needs.sum(), tariff)
        lot = self._lots[k]
        pack = tariff.case or lot
        pack_price = offers.rate * pack
        taken = self._add_spending_variables(offers.fixed, upper=1, whole=True)
        paid = self._add_spending_variables(pack_price, upper=np.inf, whole=bool(tariff.case))

        # All that an offer charges counts towards the delivery's value, except the setup.
        fixed_value = offers.fixed - tariff.tiers.base_setups[:, None]
        value_if_taken = self._scaled_and_capped(fixed_value, cap=_COST_CAP_IF_WHOLE)
        value_per_pack = self._scaled_and_capped(pack_price, cap=_COST_CAP)
        self._goods_value.append((value_if_taken, taken))
        self._goods_value.append((value_per_pack, paid))

        sources = _useful_sources(self._supplier, tariff, needs, start)
        _, offer_count = taken.shape
        fractions = [self._add_fractions(k, sources) for _ in range(offer_count)]
        amounts = self._model.variables("amount", cost=np.zeros(len(needs)))
        return _ProductColumns(
            tariff, needs, lot, pack, offers.min_units, sources, taken, paid, fractions, amounts
        )

    def _add_fractions(self, k: int, sources: Flags) -> Integers:
        """Add one offer's fraction_jt of product k wherever `sources[j, t]`, and return the table.

        Each costs the holding or lateness of all of d_t, if it comes in j.
        """
        delivered_in, needed_in = np.nonzero(sources)
        carrying = self._supplier.tariffs[k].carrying[delivered_in, needed_in]
        costs = self._scaled_and_capped(carrying * self._needs[k, needed_in], cap=_COST_CAP)
        return as_table(self._model.variables("fraction", costs, upper=1), sources)

    def _require_needs_met(self, product: _ProductColumns) -> None:
        """Σ_jo fraction_jot = 1, wherever d_t > 0."""
        has_need = product.needs > 0
        # Transposed to [t, j], for one row for each t. A cell that is no source gets the weight 0.
        is_source = product.sources.T[has_need]
        terms = [(is_source, fractions.T[has_need]) for fractions in product.fractions]
        self._model.rows("demand", terms, lower=1, upper=1)

    def _define_amounts(self, product: _ProductColumns) -> None:
        """amount_j = Σ_ot d_t · fraction_jot."""
        needs_in_lots = product.sources * product.needs / product.lot  # [j, t]; 0 for no source
        brought: Terms = [(needs_in_lots, fractions) for fractions in product.fractions]
        self._model.rows("amount", [*brought, (-1, product.amounts)], lower=0, upper=0)

    def _require_one_offer_at_most(self, product: _ProductColumns) -> None:
        """Σ_o taken_jo ≤ comes_j."""
        self._model.rows("offer", [(1, product.taken), (-1, self._comes)], upper=0)

    def _require_offer_taken(self, product: _ProductColumns, offer: int) -> None:
        """fraction_jot ≤ taken_jo."""
        delivered_in, needed_in = np.nonzero(product.sources)
        terms = [
            (1, product.fractions[offer][delivered_in, needed_in]),
            (-1, product.taken[delivered_in, offer]),
        ]
        self._model.rows("source", terms, upper=0)

    def _require_units_paid(self, product: _ProductColumns, offer: int) -> None:
        """Σ_t d_t · fraction_jot ≤ paid_jo. More may be paid for than is delivered."""
        needs_in_packs = product.sources * product.needs / product.pack  # [j, t]; 0 for no source
        terms: Terms = [(needs_in_packs, product.fractions[offer]), (-1, product.paid[:, offer])]
        self._model.rows("paid", terms, upper=0)

    def _require_least_units_paid(self, product: _ProductColumns) -> None:
        """paid_jo ≥ least_jo · taken_jo."""
        packs = product.min_units.ravel() / product.pack
        terms: Terms = [(1, product.paid.ravel()), (-packs, product.taken.ravel())]
        self._model.rows("least", terms, lower=0)

    def _require_whole_cases_so_far(self, product: _ProductColumns) -> None:
        """Σ_{j ≤ t} Σ_o paid_jo ≥ d_1 + … + d_t in whole cases. This only tightens the program."""
        periods, offers = product.paid.shape
        so_far = np.tri(periods).repeat(offers, axis=1)  # [t, (j, o)] is 1 where j ≤ t
        units = product.tariff.rounded_up_to_cases(
            np.cumsum(product.needs)
        )  # rounded up to fill whole cases
        cases = units / product.pack
        self._model.rows("cases", [(so_far, product.paid.ravel())], lower=cases)

    def _require_placed_deliveries(self) -> None:
        """comes_j = 1, wherever goods are placed."""
        self._model.rows("placed", [(1, self._comes[self._placed.comes])], lower=1)

    def _capped_value_lacking(self, threshold: float) -> Floats:
        """By period, the value that the placed goods lack of a threshold, in the solver's money.

        It is capped like the cost of a whole variable.
        """
        return np.clip((threshold - self._placed.value) / self._money_unit, 0.0, _COST_CAP_IF_WHOLE)

    def _require_minimum_value(self) -> None:
        """value_j + top_up_j ≥ M · comes_j, where M is less the value of the placed goods."""
        minimum = self._capped_value_lacking(self._supplier.minimum_value)
        self._model.rows("minimum", [*self._goods_value, (-minimum, self._comes)], lower=0)

    def _require_delivery_if_charged(self) -> None:
        """charged_j ≤ comes_j."""
        self._model.rows("charged", [(1, self._charged), (-1, self._comes)], upper=0)

    def _require_charge_or_free_value(self) -> None:
        """value_j + top_up_j ≥ F · comes_j − (F − M) · charged_j.

        So a delivery that is not charged must reach F. M and F are less the placed goods' value.
        """
        minimum = self._capped_value_lacking(self._supplier.minimum_value)
        free = np.maximum(self._capped_value_lacking(self._supplier.free_delivery), minimum)
        threshold: Terms = [(-free, self._comes), (free - minimum, self._charged)]
        self._model.rows("free", [*self._goods_value, *threshold], lower=0)

    def _require_room_in_trucks(self) -> None:
        """placed_j + Σ_k size_k · amount_kj ≤ capacity_j · trucks_j, wherever trucks cost money."""
        supplier = self._supplier
        has_fare = supplier.truck_cost > 0
        capacity = supplier.truck_capacity[has_fare]
        # The rows are divided by the capacity, so that they count trucks.
        trucks_per_lot = supplier.sizes * self._lots / capacity[:, None]  # periods × products
        # The tolerance keeps a rounding error in the placed load from starting another truck.
        placed_trucks = self._placed.load[has_fare] / capacity * (1 - TOLERANCE)
        terms: Terms = [(trucks_per_lot, self._amounts.T[has_fare]), (-1, self._trucks[has_fare])]
        self._model.rows("load", terms, upper=-placed_trucks)

    def _require_truck_for_each_delivery(self) -> None:
        """comes_j ≤ trucks_j. This only tightens the program."""
        has_fare = self._supplier.truck_cost > 0
        terms = [(1, self._comes[has_fare]), (-1, self._trucks[has_fare])]
        self._model.rows("truck", terms, upper=0)

    def require_period_costs(self, costs: Floats, slack: Floats) -> None:
        """Allow only plans that have these `costs` by period, give or take the `slack`:

        |spending_t + Σ_k (h_kt · stock_kt + b_kt · late_kt) − costs_t| ≤ slack_t.
        """
        terms = list(self._spending)
        for k, tariff in enumerate(self._supplier.tariffs):
            stock, late = self._add_balances(k)
            terms.append((tariff.holding * self._lots[k] / self._money_unit, stock))
            if tariff.backlog is not None:
                terms.append((tariff.backlog * self._lots[k] / self._money_unit, late))
        wanted = costs + self._prepaid  # the program pays the placed goods' charges again
        lower = (wanted - slack) / self._money_unit
        upper = (wanted + slack) / self._money_unit
        self._model.rows("period cost", terms, lower, upper)

    def _add_balances(self, k: int) -> tuple[Integers, Integers]:
        """Add product k's variables for its closing stock and backlog, and return both:

        stock_t − late_t = stock_{t−1} − late_{t−1} + amount_t − d_t.
        """
        needs = self._needs[k] / self._lots[k]
        stock = self._model.variables("stock", cost=np.zeros(len(needs)))
        late = self._model.variables("late", cost=np.zeros(len(needs)))
        # Rolling gives each period the variables of the one before. The first has none.
        has_previous = np.ones(len(needs))
        has_previous[0] = 0.0
        terms: Terms = [(1, self._amounts[k]), (-1, stock), (1, late)]
        terms += [(has_previous, np.roll(stock, 1)), (-has_previous, np.roll(late, 1))]
        self._model.rows("balance", terms, lower=needs, upper=needs)
        return stock, late

    def solve(self, seconds: float) -> SolvedPlan | None:
        """The best orders found in the time. None if no plan fits."""
        solution = self._model.program().solve(seconds, gap=_SOLVER_GAP)
        if solution is None:
            return None
        amounts = np.maximum(solution.point[self._amounts], 0) * self._lots[:, None]
        # The program pays the placed goods' charges, which an earlier plan has paid already.
        bound = solution.bound * self._money_unit - self._prepaid.sum()
        units = without_dust(amounts, self._needs)  # cleared of the solver's rounding errors
        return SolvedPlan(units, bound, finished=solution.optimal)


def without_dust(units: Floats, needs: Floats) -> Floats:
    """Products × periods of orders, cleared of a solver's rounding errors, which we call dust."""
    cleared = np.empty(units.shape)
    for product, orders in enumerate(units):
        received = _cleared_levels(np.cumsum(orders), needs[product])
        cleared[product] = np.diff(received, prepend=0.0)
    return cleared


def _cleared_levels(received: Floats, needs: Floats) -> Floats:
    """One product's units received by the end of each period, without rounding errors.

    An amount becomes a cumulative need if it nearly is one, and never exceeds all the needs. A rise
    of next to nothing is undone, so that it does not count as an order.
    """
    cumulative_needs = np.append(0.0, np.cumsum(needs))
    all_needs = cumulative_needs[-1]
    tolerance = GAP * all_needs  # GAP is the relative precision that solvers work to
    nearest = _nearest(cumulative_needs, received)
    is_near = np.abs(received - nearest) <= tolerance
    levels = np.where(is_near, nearest, np.minimum(received, all_needs))
    smallest_order = tolerance / 10  # a rise of no more than this is next to nothing
    for t in range(1, len(levels)):
        if levels[t] <= levels[t - 1] + smallest_order:
            levels[t] = levels[t - 1]
    return levels


def _nearest(grid: Floats, values: Floats) -> Floats:
    """For each of the values, the nearest point of a rising grid.

    >>> _nearest(np.array([0.0, 10.0, 30.0]), np.array([4.0, 21.0, 99.0]))
    array([ 0., 30., 30.])
    """
    next_index = np.clip(np.searchsorted(grid, values), 1, len(grid) - 1)
    below = grid[next_index - 1]
    above = grid[next_index]
    return np.where(values - below < above - values, below, above)
