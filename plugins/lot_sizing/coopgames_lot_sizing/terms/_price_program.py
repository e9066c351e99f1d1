"""The sound prices that charge the whole group most, by a linear program where that is worthwhile.

Prices are *sound* if no group can pay less than its demand at those prices. The *pro-rata* prices
are those that the rule `pro-rata` charges. For one product with the needs d_t, where a unit that is
delivered in j for period t has the holding or lateness c_jt, the variables are

    rise_t, cut_t   what all of d_t is charged above, or below, its pro-rata price
    a_j, b_j        the `intercept` and `slope` of a lower bound a + b·x on the cost of x units;
                    each discount tier has its own a and b
    excess_jt       the charge for d_t, less the variable cost of bringing d_t in delivery j
    part_j          the product's part of the fixed costs of delivery j

and θ_j is the part of a truck's fare F that goes by load. The price of a unit is

    α_t = pro_rata_t + (rise_t − cut_t) / d_t.

A *corner* is an order size at which the cost bends or ends, so a line that is below the cost at
each corner is below it everywhere.
Prices and needs are products × periods, and c_jt is a tariff's `carrying[j, t]`.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from coopgames import GAP, TOLERANCE, RuleError
from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.terms._model import Terms, TimedModel, as_table, typical_lots
from coopgames_lot_sizing.terms._prices import (
    Prices,
    ascended_prices,
    corners,
    unit_freight_in_full_truck,
)
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._tariff import Tariff

# The weight of staying near the pro-rata prices. It is too small to lower the total charged.
_COST_OF_CHANGE = 1e-4
_MARKUPS_TO_TIGHT_CAP = 3.0  # the first try keeps prices within this many times the usual markup
_LARGEST_QUICK_PROGRAM = 30_000  # products × periods²


def dual_prices(
    supplier: Supplier, needs: Floats, pro_rata_prices: Floats, cost: float, seconds: float
) -> Prices:
    """The sound prices that charge most in all, and then are nearest to the `pro_rata_prices`.

    `cost` is the plan's, which the pro-rata prices add up to. The supplier's *relaxations* are
    simpler suppliers who never charge more, so prices that are sound for one are sound here. Each
    gets prices by a quick ascent, and then by the program. A large program is solved only under
    concave costs, where its prices may prove the bills stable by themselves.
    """
    products, periods = needs.shape
    is_large = products > 1 and products * periods**2 > _LARGEST_QUICK_PROGRAM
    relaxations = supplier.relaxations()
    candidates = []
    for relaxed in relaxations:
        prices = ascended_prices(relaxed, needs, pro_rata_prices)
        if supplier.is_concave or not is_large:
            prices = _improved_by_program(
                prices, needs, pro_rata_prices, cost, seconds / len(relaxations)
            )
        candidates.append(prices)
    return max(candidates, key=lambda prices: prices.total_charge(needs))


def _improved_by_program(
    known: Prices, needs: Floats, pro_rata_prices: Floats, cost: float, seconds: float
) -> Prices:
    """The program's prices, unless it fails or the `known` ones charge clearly more.

    It is solved under tight caps on the prices, and again under loose ones unless the first prices
    already charge the plan's whole `cost`. Of two that charge the same, the later wins.
    """
    seconds_per_try = seconds / 2  # for each of the two sets of caps
    solutions: list[Prices] = []
    with suppress(TimeoutError, RuleError):
        for caps in _tight_and_loose_caps(known.supplier, needs, pro_rata_prices):
            program = _PriceProgram(
                known.supplier, needs, pro_rata_prices, caps, cost, seconds_per_try
            )
            prices = program.solve(seconds_per_try)
            if prices is None:
                continue
            solutions.append(prices)
            charges_whole_cost = prices.total_charge(needs) >= cost * (1 - GAP)
            if charges_whole_cost:
                break
    if not solutions:
        return known
    # Of equals, `max` takes the first, so the list is reversed.
    best = max(reversed(solutions), key=lambda prices: prices.total_charge(needs))
    if known.total_charge(needs) > best.total_charge(needs) + TOLERANCE * cost:
        return known
    return best


def _tight_and_loose_caps(
    supplier: Supplier, needs: Floats, pro_rata_prices: Floats
) -> tuple[Floats, Floats]:
    """Two sets of caps on the prices. The tight ones make a smaller program.

    A loose cap is what a unit costs if its period's need gets a delivery of its own. A tight one
    lies a few *markups* above the `pro_rata_prices`, if that is lower. A product's markup is the
    mean excess of its pro-rata prices over a unit's least variable cost.
    """
    goods_and_setups = supplier.goods_costs(needs)
    # Whole trucks cost at most the fare of one part-filled truck, plus each unit's freight in a
    # full truck.
    part_filled_truck = supplier.truck_cost
    own_delivery = goods_and_setups + supplier.joint_setup + part_filled_truck
    loose = own_delivery / np.where(needs > 0, needs, 1.0) + unit_freight_in_full_truck(supplier)
    # Where nothing can be delivered yet, the pro-rata price may be higher than that.
    loose = np.where(
        supplier.catalogue.is_before_first_delivery, np.maximum(pro_rata_prices, loose), loose
    )
    markups = _mean_markups(supplier, needs, pro_rata_prices)
    tight = np.minimum(loose, pro_rata_prices + _MARKUPS_TO_TIGHT_CAP * markups[:, None])
    return tight, loose


def _mean_markups(supplier: Supplier, needs: Floats, pro_rata_prices: Floats) -> Floats:
    """By product, the mean markup on a unit that is needed, or 0 for a product without needs.

    A unit's markup is its pro-rata price, less its least variable cost from any delivery.
    """
    least_costs = np.empty(needs.shape)
    for product, tariff in enumerate(supplier.tariffs):
        least_rates = tariff.offers_by_period.rate.min(axis=1)  # by delivery
        least_costs[product] = (least_rates[:, None] + tariff.carrying).min(axis=0)
    total_markups = ((pro_rata_prices - least_costs) * needs).sum(axis=1)
    total_needs = needs.sum(axis=1)
    has_needs = total_needs > 0
    return np.divide(total_markups, total_needs, out=np.zeros(len(needs)), where=has_needs)


class _CornersAndSlopeRanges(NamedTuple):
    """What limits the lines a + b·x below one product's costs."""

    least_slopes: Floats
    """Periods × tiers, as is `most_slopes`."""
    most_slopes: Floats
    corner_amounts: Floats
    """Periods × corners × tiers, as is `corner_costs`."""
    corner_costs: Floats


def _corners_and_slope_ranges(tariff: Tariff, largest_order: float) -> _CornersAndSlopeRanges:
    """The range of each slope b, and the corners at which the line must be below the cost.

    Under concave costs each tier is a line already. Then b is fixed at the tier's price, and only
    the first corner, at 0 units, is needed.
    """
    prices = tariff.tiers.unit_prices  # periods × tiers
    amounts, costs = corners(tariff, largest_order)  # periods × corners × tiers
    if tariff.is_concave:
        return _CornersAndSlopeRanges(
            least_slopes=prices,
            most_slopes=prices,
            corner_amounts=amounts[:, :1],
            corner_costs=costs[:, :1],
        )
    return _CornersAndSlopeRanges(
        least_slopes=np.zeros(prices.shape),
        most_slopes=np.full(prices.shape, np.inf),
        corner_amounts=amounts,
        corner_costs=costs,
    )


class _PriceProgram:
    """The linear program for sound prices, none of which is above its cap.

    `cost` is the plan's cost. The solver counts money in `_money_unit`, which is that cost per
    product and period. It counts each product in the product's typical lot, `_lots`.
    """

    def __init__(
        self,
        supplier: Supplier,
        needs: Floats,
        pro_rata_prices: Floats,
        caps: Floats,
        cost: float,
        seconds: float,
    ) -> None:
        self._supplier = supplier
        self._needs = needs
        self._pro_rata_prices = np.minimum(pro_rata_prices, caps)
        self._caps = caps
        self._money_unit = (cost or 1.0) / needs.size
        self._lots = typical_lots(needs)
        self._freight = unit_freight_in_full_truck(supplier)
        self._model = TimedModel(seconds)

        # These attributes hold the indices of the model's variables.
        self._rises, self._cuts = self._add_price_changes()
        self._fare_fraction_by_load, self._fixed_cost_parts = self._add_shared_cost_variables()

        self._require_parts_within_delivery_costs()
        self._slopes = [self._add_product(k) for k in range(len(needs))]

    def _add_price_changes(self) -> tuple[Integers, Integers]:
        """Add the variables rise_t and cut_t of all products, and return them.

        Each is a change in a price, times the period's need. Their limits keep each price between 0
        and its cap. The program minimises Σ (cut − rise), so that it charges the most. Each change
        also has a slight cost, which keeps the prices near the pro-rata ones.
        """
        ones = np.ones(self._needs.shape)
        largest_rise = (self._caps - self._pro_rata_prices) * self._needs / self._money_unit
        largest_cut = self._pro_rata_prices * self._needs / self._money_unit
        rises = self._model.variables("rise", (_COST_OF_CHANGE - 1) * ones, upper=largest_rise)
        cuts = self._model.variables("cut", (_COST_OF_CHANGE + 1) * ones, upper=largest_cut)
        return rises, cuts

    def _add_shared_cost_variables(self) -> tuple[Integers, Integers]:
        """Add and return θ_j by period, and part_j as products × periods. Neither has a cost."""
        products, periods = self._needs.shape
        fare_fractions = self._model.variables("by load", cost=np.zeros(periods), upper=1)
        fixed_cost_parts = self._model.variables("part", cost=np.zeros((products, periods)))
        return fare_fractions, fixed_cost_parts

    def _require_parts_within_delivery_costs(self) -> None:
        """Σ_k part_kj ≤ joint_setup_j + (1 − θ_j)·F_j, over the products k."""
        fares = self._supplier.truck_cost / self._money_unit
        fixed_costs = self._supplier.joint_setup / self._money_unit + fares
        product_terms: Terms = [(1, parts) for parts in self._fixed_cost_parts]
        terms: Terms = [*product_terms, (fares, self._fare_fraction_by_load)]
        self._model.rows(name="delivery", terms=terms, upper=fixed_costs)

    def _add_product(self, k: int) -> Integers:
        """Add the variables and rows of product `k`.

        Returns the indices of its slope variables b, as periods × tiers.

        For each tier and each delivery j, the rows say two things:

            intercept_j + slope_j · x ≤ the cost of x units,
            Σ_t excess_jt ≤ intercept_j + part_j.
        """
        tariff = self._supplier.tariffs[k]
        corners_and_slopes = _corners_and_slope_ranges(
            tariff, largest_order=float(self._needs[k].sum())
        )
        to_solver_units = self._lots[k] / self._money_unit  # for a price
        slopes = self._model.variables(
            "slope",
            cost=np.zeros(corners_and_slopes.least_slopes.shape),
            lower=corners_and_slopes.least_slopes * to_solver_units,
            upper=corners_and_slopes.most_slopes * to_solver_units,
        )
        for tier, slope in enumerate(slopes.T):
            intercept = self._model.variables("intercept", cost=np.zeros(len(slope)), lower=-np.inf)
            corner_lots = corners_and_slopes.corner_amounts[..., tier] / self._lots[k]
            corner_costs = corners_and_slopes.corner_costs[..., tier] / self._money_unit
            self._require_line_below_cost(intercept, slope, corner_lots, corner_costs)
            # A pair (j, t) needs no variable if it has no excess even at the least slope.
            may_have_excess = self._where_price_may_exceed_variable_cost(
                k, corners_and_slopes.least_slopes[:, tier]
            )
            excess_charges = self._add_excess_charges(k, slope, may_have_excess)
            self._require_within_fixed_costs(k, excess_charges, may_have_excess, intercept)
        return slopes

    def _where_price_may_exceed_variable_cost(self, k: int, least_slopes: Floats) -> Flags:
        """Flag, as deliveries × periods, where product k's price may exceed a unit's variable cost.

        That cost is the slope of the delivery's cost line, which is at least `least_slopes`, plus
        the unit's holding or lateness. A price is at most its cap.
        """
        # A unit's holding or lateness. It is ∞ where the delivery cannot serve the period.
        carrying = self._supplier.tariffs[k].carrying_if_deliverable
        least_variable_costs = carrying + least_slopes[:, None]
        return (least_variable_costs < self._caps[k]) & (self._needs[k] > 0)

    def _require_line_below_cost(
        self, intercept: Integers, slope: Integers, lots: Floats, costs: Floats
    ) -> None:
        """a_j + b_j·x ≤ cost_j(x), at each corner x.

        `lots` and `costs` are periods × corners, in typical lots and in the solver's money.
        """
        for amount, cost in zip(lots.T, costs.T, strict=True):
            terms: Terms = [(1, intercept), (amount, slope)]
            self._model.rows(name="corner", terms=terms, upper=cost)

    def _add_excess_charges(self, k: int, slope_variables: Integers, may_exceed: Flags) -> Integers:
        """Add excess_jt ≥ d_t·(α_t − c_jt − b_j − θ_j·freight_j) for product k.

        freight_j is one unit's part of the fare of a full truck. Only the pairs (j, t) that
        `may_exceed` flags get a variable and a row. With α written out, the row is

            excess_jt − rise_t + cut_t + d_t·b_j + d_t·freight_j·θ_j ≥ d_t·(pro_rata_t − c_jt).

        The variable b_j is a price per lot, so its coefficient is the need in lots. Returns the new
        variables as a table shaped like `may_exceed`.
        """
        delivered_in, needed_in = np.nonzero(may_exceed)
        units = self._needs[k, needed_in]
        need_in_lots = units / self._lots[k]
        freight_of_need = units * self._freight[k, delivered_in] / self._money_unit
        excess = self._model.variables("excess", cost=np.zeros(len(delivered_in)))
        terms: Terms = [
            (1, excess),
            (-1, self._rises[k, needed_in]),
            (1, self._cuts[k, needed_in]),
            (need_in_lots, slope_variables[delivered_in]),
            (freight_of_need, self._fare_fraction_by_load[delivered_in]),
        ]
        carrying = self._supplier.tariffs[k].carrying[delivered_in, needed_in]
        margins = self._pro_rata_prices[k, needed_in] - carrying
        self._model.rows(name="excess", terms=terms, lower=margins * units / self._money_unit)
        return as_table(excess, may_exceed)

    def _require_within_fixed_costs(
        self, k: int, excess_variables: Integers, has_variable: Flags, intercept_variables: Integers
    ) -> None:
        """Add the row Σ_t excess_jt ≤ a_j + part_j for product k and each delivery j.

        `excess_variables` is deliveries × periods, and the model sums a term over its second axis.
        Only the cells that `has_variable` flags hold a variable.
        """
        coefficients = np.where(has_variable, 1.0, 0.0)
        terms: Terms = [
            (coefficients, excess_variables),
            (-1, intercept_variables),
            (-1, self._fixed_cost_parts[k]),
        ]
        self._model.rows(name="order", terms=terms, upper=0)

    def solve(self, seconds: float) -> Prices | None:
        """The program's best prices, in the user's money and units. None if it has no solution."""
        solution = self._model.program().solve(seconds)
        if solution is None:
            return None
        point = solution.point
        changes = (point[self._rises] - point[self._cuts]) * self._money_unit
        # Each change is money for a period's whole need, and each slope is for a typical lot.
        unit_prices = self._pro_rata_prices + changes / np.where(self._needs > 0, self._needs, 1.0)
        slopes = [
            point[columns] * self._money_unit / lot
            for columns, lot in zip(self._slopes, self._lots, strict=True)
        ]
        part_by_load = np.clip(point[self._fare_fraction_by_load], 0.0, 1.0)  # θ
        return Prices(unit_prices, slopes, part_by_load, self._supplier)
