"""The part of the planning MILP that is about one product, as a facility-location problem.

An *offer* o is one way to be charged for an order: x units cost fixed + rate · max(x, min_units).
Each offer in each period j is a facility of its own, which keeps the relaxation tight. With the
needs d_t, the variables are

    taken_jo       whether the offer is taken
    paid_jo        the units paid for under the offer, counted in *packs*: cases, or else lots
    fraction_jot   the part of d_t that the offer brings; only where `sources[j, t]` is true
    amount_j       the units delivered, counted in *lots* of a size that is typical of the product

A delivery's *value thresholds* are the supplier's minimum order and the value for free delivery.
A method whose docstring is a formula adds that formula's rows to the model.
"""

import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.terms._model import Terms, as_table
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._tariff import Offers, Tariff
from coopgames_lot_sizing.terms.milp._money import (
    CONTINUOUS_COEFFICIENT_CAP,
    INTEGER_COEFFICIENT_CAP,
    MoneyModel,
)


def useful_sources(supplier: Supplier, tariff: Tariff, needs: Floats, start: int) -> Flags:
    """[j, t] says whether a best plan might deliver one product's needs of period t in period j.

    The plan begins in period `start`. Under concave costs, j is no source for t if serving t from j
    costs more than a separate delivery in t. No delivery can come before `tariff.first_delivery`.
    """
    is_from_start_on = np.arange(len(needs)) >= start
    can_serve = tariff.carrying_if_deliverable < np.inf  # goods can come in j, and keep until t
    is_source = can_serve & (needs > 0) & is_from_start_on[:, None]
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


def _simplified_offers(tariff: Tariff, largest_order: float) -> Offers:
    """The tariff's offers as periods × offers, simplified for orders up to `largest_order`.

    An offer whose `min_units` is at least `largest_order` costs the same for any order. Such an
    offer becomes a fixed cost alone.
    """
    fixed, rate, min_units = tariff.offers_by_period
    is_constant = min_units >= largest_order
    return Offers(
        fixed=np.where(is_constant, fixed + rate * min_units, fixed),
        rate=np.where(is_constant, 0.0, rate),
        min_units=np.where(is_constant, 0.0, min_units),
    )


class ProductPart:
    """Adds one product's variables to the `model`, for its `needs` by period.

    `lot` is the units in a lot. `sources[j, t]` says whether period t's needs may come in j.
    """

    def __init__(
        self, model: MoneyModel, tariff: Tariff, needs: Floats, lot: float, sources: Flags
    ) -> None:
        self._model = model
        self._tariff = tariff
        self._needs = needs
        self._lot = lot
        self._sources = sources
        self._offers = _simplified_offers(tariff, largest_order=needs.sum())
        has_cases = tariff.case > 0
        self._pack = tariff.case if has_cases else lot

        # These variables are periods × offers. A *spending* variable's cost is in the objective,
        # and also in the model's sum of what each period spends.
        self._taken = model.add_spending_variables(costs=self._offers.fixed, upper=1, whole=True)
        pack_prices = self._offers.rate * self._pack
        self._paid = model.add_spending_variables(
            costs=pack_prices, upper=np.inf, whole=bool(has_cases)
        )
        self._count_towards_value_thresholds(pack_prices)

        _, offer_count = self._taken.shape
        self._fractions = [self._add_fractions() for _ in range(offer_count)]
        self.amounts = model.variables(name="amount", cost=np.zeros(len(needs)))

    def _count_towards_value_thresholds(self, pack_prices: Floats) -> None:
        """Add all that the offers charge, except the setup, to each delivery's value of goods.

        That value is only compared with the thresholds for a minimum order and for free delivery.
        So huge values can be capped, to suit the solver. `pack_prices` is periods × offers.
        """
        model = self._model
        fixed_value = self._offers.fixed - self._tariff.tiers.base_setups[:, None]
        # No threshold is above this cap, so a capped offer still reaches every threshold.
        value_if_taken = model.scaled_and_capped(fixed_value, cap=INTEGER_COEFFICIENT_CAP)
        # A small fraction of a capped pack must reach the thresholds too, so this cap is higher.
        value_per_pack = model.scaled_and_capped(pack_prices, cap=CONTINUOUS_COEFFICIENT_CAP)
        model.add_to_delivery_value(self._taken, value_if_taken)
        model.add_to_delivery_value(self._paid, value_per_pack)

    def _add_fractions(self) -> Integers:
        """Add one offer's variables fraction_jt, and return them as a table like `sources`.

        Each costs the holding or lateness of all of d_t, if d_t comes in j.
        """
        delivered_in, needed_in = np.nonzero(self._sources)
        carrying = self._tariff.carrying[delivered_in, needed_in]
        costs = self._model.scaled_and_capped(
            carrying * self._needs[needed_in], cap=CONTINUOUS_COEFFICIENT_CAP
        )
        return as_table(self._model.variables(name="fraction", cost=costs, upper=1), self._sources)

    def add_rows(self, comes: Integers) -> None:
        """Add the product's rows. `comes` has the variables for whether each delivery comes."""
        self._require_needs_met()
        self._define_amounts()
        self._require_one_offer_at_most(comes)
        for offer in range(len(self._fractions)):
            self._require_offer_taken(offer)
            self._require_units_paid(offer)
        if self._offers.min_units.any():
            self._require_min_units_paid()
        has_cases = self._tariff.case > 0
        may_be_late = self._tariff.backlog is not None
        if has_cases and not may_be_late:
            self._require_whole_cases_so_far()

    def _require_needs_met(self) -> None:
        """Σ_jo fraction_jot = 1, wherever d_t > 0."""
        has_need = self._needs > 0
        # Each row is about one t, so the tables are transposed to [t, j].
        coefficients = np.where(self._sources.T[has_need], 1.0, 0.0)
        terms = [(coefficients, fractions.T[has_need]) for fractions in self._fractions]
        self._model.rows("demand", terms, lower=1, upper=1)

    def _define_amounts(self) -> None:
        """amount_j = Σ_ot d_t · fraction_jot."""
        needs_in_lots = self._sources * self._needs / self._lot  # [j, t]; 0 for no source
        brought: Terms = [(needs_in_lots, fractions) for fractions in self._fractions]
        self._model.rows("amount", [*brought, (-1, self.amounts)], lower=0, upper=0)

    def _require_one_offer_at_most(self, comes: Integers) -> None:
        """Σ_o taken_jo ≤ comes_j, where comes_j says whether anything is delivered in j."""
        self._model.rows("offer", [(1, self._taken), (-1, comes)], upper=0)

    def _require_offer_taken(self, offer: int) -> None:
        """fraction_jot ≤ taken_jo."""
        delivered_in, needed_in = np.nonzero(self._sources)
        terms = [
            (1, self._fractions[offer][delivered_in, needed_in]),
            (-1, self._taken[delivered_in, offer]),
        ]
        self._model.rows("source", terms, upper=0)

    def _require_units_paid(self, offer: int) -> None:
        """Σ_t d_t · fraction_jot ≤ paid_jo. More may be paid for than is delivered."""
        needs_in_packs = self._sources * self._needs / self._pack  # [j, t]; 0 for no source
        terms: Terms = [(needs_in_packs, self._fractions[offer]), (-1, self._paid[:, offer])]
        self._model.rows("paid", terms, upper=0)

    def _require_min_units_paid(self) -> None:
        """paid_jo ≥ min_units_jo · taken_jo."""
        packs = self._offers.min_units.ravel() / self._pack
        terms: Terms = [(1, self._paid.ravel()), (-packs, self._taken.ravel())]
        self._model.rows("least", terms, lower=0)

    def _require_whole_cases_so_far(self) -> None:
        """Σ_{j ≤ t} Σ_o paid_jo ≥ d_1 + … + d_t in whole cases. This only tightens the program."""
        periods, offers = self._paid.shape
        so_far = np.tri(periods).repeat(offers, axis=1)  # [t, (j, o)] is 1 where j ≤ t
        units = self._tariff.rounded_up_to_cases(np.cumsum(self._needs))
        cases = units / self._pack
        self._model.rows("cases", [(so_far, self._paid.ravel())], lower=cases)
