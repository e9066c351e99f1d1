"""What a game keeps on its books beside the plan, and what its result records for the next game.

A `Purchase` is one product along the plan, and its `keeping` is the cost of holding and lateness.
`Packs` are the same units as they are really handed out, in whole units. A `Labeller` turns a list
of arrays, one for each product, into the objects by retailer and product that a result stores.

An *opening* is the stock, overdue demand and units on order that the retailers start with.
*Placed* orders are those of an earlier plan that are still to come.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames import Charge
from coopgames_lot_sizing._charges import Purchase
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._statements import Labeller
from coopgames_lot_sizing.months._inputs import Inputs
from coopgames_lot_sizing.months._packs import Packs, has_whole_demand, is_whole, pack


@attrs.frozen
class Paperwork:
    """What invoices and orders state beside the costs. The lists have an entry for each product."""

    vat: Sequence[float]
    articles: Sequence[str]
    unit_names: Sequence[str]
    delivery_vat: float


class AgreedBills(NamedTuple):
    """The bills of an earlier result, as retailers × periods, and the rule that made them."""

    rule: str
    bills: Floats


@attrs.frozen(eq=False)
class Books:
    """What a buying group's game takes over from earlier plans, and what its invoices need."""

    inputs: Inputs
    lead_times: Sequence[int] = ()
    """One for each product, if any is given."""
    earlier_charges: Sequence[Charge] = ()
    """What is still to be paid for the orders that were placed under an earlier plan."""
    placed_value: Floats | None = None
    """By period, the value of the goods in those orders."""
    agreed: AgreedBills | None = None
    """Those of an earlier result, if this game is just what is left of it."""
    alone_bounds: Floats | None = None
    """What a stored result has proved of the values alone in this very game."""
    placed_units_paid_for: Floats | None = None
    """Products × periods of the units that are paid for in the orders placed earlier."""
    payers_left_out: Sequence[str] = ()
    """Retailers who have a part in those orders, and whom the user has left out of the game."""
    paperwork: Paperwork = attrs.field()
    physical_products: Sequence[Product] = attrs.field()
    """The products with the opening that the retailers really have, after whole packs."""

    @paperwork.default
    def _default_paperwork(self) -> Paperwork:
        """No VAT, no article numbers and no names of units."""
        count = len(self.inputs.products)
        blanks = [""] * count
        return Paperwork(vat=[0.0] * count, articles=blanks, unit_names=blanks, delivery_vat=0.0)

    @physical_products.default
    def _default_physical(self) -> Sequence[Product]:
        """The retailers have just what the plan gave them."""
        return self.inputs.products

    def case_size(self, product_index: int) -> float:
        """The units in one case of the product, or 0 if it is sold loose."""
        if self.inputs.supplier is None:
            return 0.0
        return self.inputs.supplier.tariffs[product_index].case

    def is_packed_in_whole_units(self, product_index: int) -> bool:
        """Whether the product's demand and any case size are whole numbers of units.

        A case of 12.5 kg cannot be handed out in whole kilograms.
        """
        physical = self.physical_products[product_index]
        return has_whole_demand(physical) and is_whole(self.case_size(product_index))

    def packs(self, product_index: int, purchase: Purchase) -> Packs:
        """What each retailer is handed of one product, and then holds or is owed.

        The plan may assume that a retailer starts with 2.5 bags, where the retailer really has 3.
        A product that is packed in whole units is packed anew when the planned and the real
        opening differ, or when the plan gives retailers fractions.
        """
        planned = purchase.product
        physical = self.physical_products[product_index]  # with the real opening
        opens_as_planned = physical.opening is planned.opening  # an unchanged opening is not copied
        can_follow_plan = opens_as_planned and is_whole(purchase.bought)
        if can_follow_plan or not self.is_packed_in_whole_units(product_index):
            return Packs(planned, purchase.bought, purchase.stock, purchase.late)
        group_orders = purchase.bought.sum(axis=0)
        return pack(planned, physical, group_orders, self.inputs.players)

    def earlier_payments(self) -> Floats | float:
        """Retailers × periods: what is to be paid for orders placed earlier, or 0 if none."""
        return sum((charge.amounts for charge in self.earlier_charges), 0.0)


def account_details(
    books: Books, purchases: Sequence[Purchase], period_costs: Floats
) -> dict[str, Any]:
    """The keys of a result's `details` that say what is ordered, delivered, owed and paid."""
    players = books.inputs.players
    products = [purchase.product for purchase in purchases]
    labeller = Labeller(players, [product.name for product in products])
    keeping = total(purchase.keeping for purchase in purchases)
    details: dict[str, Any] = {
        "bought": labeller.by_player([purchase.bought for purchase in purchases]),
        "paid": labeller.by_product([purchase.prices for purchase in purchases]),  # for each unit
        "keeping": dict(zip(players, keeping, strict=True)),
        "period_costs": period_costs,
    }
    if any(purchase.late.any() for purchase in purchases):
        details["late"] = labeller.by_player([purchase.late for purchase in purchases])
    details |= _placed_order_details(labeller, books, products)
    details |= _age_details(labeller, products)
    packs = [books.packs(index, purchase) for index, purchase in enumerate(purchases)]
    if any(map(_was_repacked, packs, purchases)):
        details["packs"] = _pack_details(labeller, packs)
    details["inputs"] = books.inputs.to_dict()
    return details


def _placed_order_details(
    labeller: Labeller, books: Books, products: Sequence[Product]
) -> dict[str, Any]:
    """The keys of `details` on orders that were placed before this game. Most games have none.

    Any game with lead times can open with such orders. It always has `on_order` and `earlier`, even
    if they are empty, so its results have the same keys from one month to the next.
    """
    details: dict[str, Any] = {}
    has_units_on_order = any(product.on_order.any() for product in products)
    has_earlier_orders = bool(books.earlier_charges) or has_units_on_order
    if has_earlier_orders or books.lead_times:
        details["on_order"] = labeller.by_player([product.on_order for product in products])
        details["earlier"] = [_stored_fields(charge) for charge in books.earlier_charges]
    if books.placed_value is not None and books.placed_value.any():
        details["placed_value"] = books.placed_value  # by period, the value of the goods
    if books.placed_units_paid_for is not None and books.placed_units_paid_for.any():
        # These can exceed the units on order, as when the group had to pay for a full case.
        details["placed_units"] = labeller.by_product(list(books.placed_units_paid_for))
    return details


def _stored_fields(charge: Charge) -> dict[str, Any]:
    """The fields of a charge that a result stores."""
    keys = ("label", "amounts", "kind", "quantities", "prices", "product")
    return {key: getattr(charge, key) for key in keys}


def _was_repacked(packs: Packs, purchase: Purchase) -> bool:
    """Whether the product was packed anew, and not just handed out as planned."""
    return packs.product is not purchase.product or packs.bought is not purchase.bought


def _pack_details(labeller: Labeller, packs: Sequence[Packs]) -> dict[str, Any]:
    """The keys of `details` that count units, with the whole packs that are really handed out."""
    products = [product_packs.product for product_packs in packs]
    details = {
        "bought": labeller.by_player([product_packs.bought for product_packs in packs]),
        "stock": labeller.by_player([product_packs.stock for product_packs in packs]),
        "opening_stock": labeller.by_player([product.opening_stock for product in products]),
    }
    if any(product_packs.late.any() for product_packs in packs):
        details["late"] = labeller.by_player([product_packs.late for product_packs in packs])
    if any(product.on_order.any() for product in products):
        details["on_order"] = labeller.by_player([product.on_order for product in products])
    return details | _age_details(labeller, products)


def _age_details(labeller: Labeller, products: Sequence[Product]) -> dict[str, Any]:
    """The keys of `details` that have the opening stock and the overdue demand by age.

    Each is there only if some product has such ages. For the other products, all the stock counts
    as new and nothing is overdue.
    """
    openings = [product.opening for product in products]
    details = {}
    lots = [opening.lots for opening in openings]
    if any(table is not None for table in lots):
        stocks = [opening.stock for opening in openings]
        details["opening_lots"] = labeller.by_player(_padded_to_same_ages(lots, fallbacks=stocks))
    overdue = [opening.overdue for opening in openings]
    if any(table is not None for table in overdue):
        nothing_overdue = [np.zeros(len(labeller.players)) for _ in products]
        overdue_by_age = _padded_to_same_ages(overdue, fallbacks=nothing_overdue)
        details["opening_late"] = labeller.by_player(overdue_by_age)
    return details


def _padded_to_same_ages(
    tables: Sequence[Floats | None], fallbacks: Sequence[Floats]
) -> list[Floats]:
    """Each product's table of retailers × ages, with zeros in front so that all are equally wide.

    A product whose table is None gets its fallback, an amount for each retailer, as its newest age.
    """
    age_count = max(table.shape[1] for table in tables if table is not None)
    padded = []
    for table, fallback in zip(tables, fallbacks, strict=True):
        if table is None:
            table = fallback[:, None]
        retailer_count, own_age_count = table.shape
        missing_ages = np.zeros((retailer_count, age_count - own_age_count), dtype=table.dtype)
        padded.append(np.hstack([missing_ages, table]))
    return padded
