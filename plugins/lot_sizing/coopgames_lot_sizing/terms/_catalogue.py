"""All products' tariffs as arrays with a row for each, so that no loop runs over the products.

An *offer* is one way to be charged for an order, such as at a price break.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.terms._tariff import Tariff
from coopgames_lot_sizing.terms.passes._arrays import Goods


@attrs.frozen(eq=False)
class Catalogue:
    """An order of x > 0 costs its setup, and its goods have the value

        min over the offers of  fixed + max(min_charge, rate · y),

    where y is x in whole cases. Those three arrays are products × periods × offers. A product with
    fewer offers than another has an infinite `fixed` for the rest.
    """

    setups: Floats
    fixed: Floats
    rate: Floats
    min_charge: Floats
    sizes: Floats
    """By product, the room that a unit takes in a truck."""
    is_before_first_delivery: Flags
    """Products × periods in which nothing can be delivered yet."""
    goods: Goods

    @classmethod
    def of(cls, tariffs: Sequence[Tariff]) -> "Catalogue":
        """The catalogue of these tariffs, of which there is one for each product."""
        periods = len(tariffs[0].holding)
        setups = np.array([tariff.tiers.base_setups for tariff in tariffs], dtype=float)
        offers_by_product = [tariff.offers_by_period for tariff in tariffs]
        most_offers = max(offers.rate.shape[1] for offers in offers_by_product)
        shape = (len(tariffs), periods, most_offers)
        fixed = np.full(shape, np.inf)
        rate = np.zeros(shape)
        min_charge = np.zeros(shape)
        for product, offers in enumerate(offers_by_product):
            count = offers.rate.shape[1]
            # A tariff's offer charges for no fewer than `min_units` units, so it costs
            # fixed + rate · max(y, min_units). Its `fixed` includes the setup, which we keep apart.
            fixed[product, :, :count] = offers.fixed - setups[product, :, None]
            rate[product, :, :count] = offers.rate
            min_charge[product, :, :count] = offers.rate * offers.min_units

        sizes = np.array([tariff.size for tariff in tariffs], dtype=float)  # room in a truck
        first_deliveries = np.array([tariff.first_delivery for tariff in tariffs])
        is_before_first_delivery = np.arange(periods) < first_deliveries[:, None]
        goods = _goods_of(tariffs, periods)  # cases, holding, lateness and shelf lives
        return cls(setups, fixed, rate, min_charge, sizes, is_before_first_delivery, goods)

    def of_product(self, product: int) -> "Catalogue":
        """The catalogue of this product alone. Every array keeps its first axis, of length 1."""
        one = slice(product, product + 1)
        case, holding, lateness_cost, shelf_life = self.goods
        return Catalogue(
            self.setups[one],
            self.fixed[one],
            self.rate[one],
            self.min_charge[one],
            self.sizes[one],
            self.is_before_first_delivery[one],
            Goods(case[one], holding[one], lateness_cost[one], shelf_life[one]),
        )

    def values(self, orders: Floats, periods: slice = slice(None)) -> Floats:
        """The value of each order's goods, for products × periods of units.

        The columns of `orders` are the `periods`. With a slice of one period, `orders` may have any
        number of columns, and each column is valued at that period's prices.
        """
        case = self.goods.case_size[:, None]
        has_cases = case > 0
        # The tolerance keeps a rounding error from starting another case.
        cases = np.ceil(orders / np.where(has_cases, case, 1.0) * (1 - TOLERANCE))
        units_paid_for = np.where(has_cases, cases * case, orders)
        # These two are products × columns × offers.
        at_rate = self.rate[:, periods] * units_paid_for[:, :, None]
        quotes = self.fixed[:, periods] + np.maximum(self.min_charge[:, periods], at_rate)
        return quotes.min(axis=2) * (orders > 0)

    def keeping(self, balances: Floats) -> Floats:
        """Products × periods: the cost of holding each closing balance, or of being that late.

        A balance is the stock, or the backlog if it is negative. For a product that may not be
        late, a negative one can only be a rounding error, and costs nothing.
        """
        lateness_cost = np.where(self.goods.lateness_cost < np.inf, self.goods.lateness_cost, 0.0)
        cost_per_unit = np.where(balances > 0, self.goods.holding, -lateness_cost)
        return cost_per_unit * balances


def _goods_of(tariffs: Sequence[Tariff], periods: int) -> Goods:
    """The products' cases, holding, lateness and shelf lives, as the passes take them.

    A product that may not be late gets an infinite lateness, and one that never spoils gets a
    shelf life of all the periods.
    """
    lateness_cost = np.full((len(tariffs), periods), np.inf)
    for product, tariff in enumerate(tariffs):
        if tariff.backlog is not None:
            lateness_cost[product] = tariff.backlog
    return Goods(
        case_size=np.array([tariff.case for tariff in tariffs], dtype=float),
        holding=np.array([tariff.holding for tariff in tariffs], dtype=float),
        lateness_cost=lateness_cost,
        shelf_life=np.array([tariff.shelf_life or periods for tariff in tariffs]),
    )
