"""Reading a supplier's terms, and choosing the simplest game that has them.

A `Supplier` has the terms that a delivery's products share, such as `joint_setup` (the delivery
charge), and a `Tariff` for each product. Terms that leave the costs concave need only a
`GroupGame`, which is Toriello and Uhan's lot-sizing game. Other terms need a `TermsGame`.

*Placed* orders are those of an earlier plan that are still to come. *Older* ones are those that the
earlier plan had itself taken over.

A `panel` is the forecast of demand, as products × retailers × periods.
A game's `books` have what it takes over from earlier plans, and what its invoices need.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames import Charge, Field, Setting
from coopgames_lot_sizing._costs import Costs, Flags, Floats, Tiers
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.months._books import Books
from coopgames_lot_sizing.months._game import GroupGame
from coopgames_lot_sizing.months._inputs import Inputs
from coopgames_lot_sizing.months._placed import PlacedOrders
from coopgames_lot_sizing.reading._costs import ProductSettings
from coopgames_lot_sizing.reading._openings import read_lead_time
from coopgames_lot_sizing.terms._game import TermsGame
from coopgames_lot_sizing.terms._supplier import PlacedDeliveries, Supplier
from coopgames_lot_sizing.terms._tariff import Tariff

TERM_SETTINGS = [
    Setting("lead_time", "the periods between placing an order and its delivery"),
    Setting("backlog", "the cost of a unit a period late; without it, none may be"),
    Setting(
        "joint_setup",
        "the cost of a delivery, whatever products it holds",
        usual=True,
        label="Delivery charge",
    ),
    Setting(
        "free_delivery",
        "no delivery charge from this value of goods",
        usual=True,
        label="Free delivery from",
    ),
    Setting("minimum_value", "a smaller delivery is paid as this value of goods", usual=True),
    Setting("case", "units are paid for in whole cases of this many"),
    Setting(
        "shelf_life", "the periods in which a unit must be used, that of its delivery included"
    ),
    Setting(
        "truck",
        "what a truck holds, and costs even if part empty, as in '{ capacity = 170, cost = 110 }'",
        example={"capacity": 170, "cost": 110},
    ),
    Setting("minimum_order", "a smaller order of a product is paid as this many units"),
    Setting(
        "price_breaks",
        "from this quantity, a part off every unit, as in '[{ from = 150, off = 0.1 }]'",
        example=[{"from": 150, "off": 0.1}],
    ),
]
_MOST_BREAKS = 20


def game_with_terms(
    settings_by_product: list[ProductSettings],
    products: list[Product],
    placed: PlacedOrders | None,
    in_game: Flags,
) -> GroupGame:
    """The simplest game that has the supplier's terms, with the `placed` orders on its books.

    A game's *books* have its inputs, what it takes over from earlier plans, and what its invoices
    need. `placed` covers retailers who are left out too, and `in_game` says which ones play.
    """
    panel = settings_by_product[0].panel
    lead_times = [read_lead_time(settings) for settings in settings_by_product]
    inputs = Inputs(panel.players, products, _supplier_if_needed(settings_by_product, products))
    books = Books(inputs)
    if any(lead_times):
        books = attrs.evolve(books, lead_times=lead_times)
    if placed is not None:
        books = _books_with_placed(books, products, placed, in_game)

    supplier = books.inputs.supplier  # None if the products need no terms beyond the paper's
    if supplier is None:
        return GroupGame(panel.players, panel.periods, products, books)
    _note_unlike_lead_times(settings_by_product[0].shared_settings, supplier, lead_times)
    return _simplest_game(supplier.simplified(), panel.periods, products, books)


def _books_with_placed(
    books: Books, products: list[Product], placed: PlacedOrders, in_game: Flags
) -> Books:
    """The books with the placed orders: their charges, their value and the supplier's deliveries.

    The charges are kept only for the retailers who are `in_game`.
    """
    supplier = books.inputs.supplier
    charges = placed.charges(fixed_costs=_fixed_costs(placed, supplier, products))
    if supplier is not None:
        supplier = _with_placed(supplier, placed)
    return attrs.evolve(
        books,
        inputs=Inputs(books.inputs.players, products, supplier),
        earlier_charges=[_for_retailers(charge, in_game) for charge in charges],
        placed_value=placed.value_of_own_and_older_orders,
    )


def _note_unlike_lead_times(settings: Field, supplier: Supplier, lead_times: list[int]) -> None:
    """Tell the user what is proved, if products share a charge but differ in their lead times."""
    if supplier.couples_products and len(set(lead_times)) > 1:
        settings.notice(
            "lead times differ between products that share deliveries. The proof is about groups "
            "that leave from one delivery on, with all their products."
        )


def _settings_that_need_a_supplier(
    settings_by_product: list[ProductSettings], products: list[Product]
) -> list[str]:
    """The names of the given settings that only a game with a `Supplier` can follow.

    A lead time alone needs no supplier, as it only dates the orders. The setting `today` needs a
    supplier if it leaves too little time for a delivery in the first period.
    """
    names = []
    for term in TERM_SETTINGS:
        is_given = any(settings.has(term.name) for settings in settings_by_product)
        if is_given and term.name != "lead_time":
            names.append(term.name)
    if any(product.opening.first_delivery_period > 0 for product in products):
        names.append("today")
    return names


def _supplier_if_needed(
    settings_by_product: list[ProductSettings], products: list[Product]
) -> Supplier | None:
    """The supplier, or None if no term is given and every product can come from the start."""
    terms_in_use = _settings_that_need_a_supplier(settings_by_product, products)
    if not terms_in_use:
        return None
    # The cost of an order is either `Tiers` of setups and prices, or the user's Python function.
    has_cost_function = any(not isinstance(product.costs.order, Tiers) for product in products)
    if has_cost_function:
        raise settings_by_product[0].shared_settings.error(
            f"order_cost is the whole cost of an order, and a function hides the prices that "
            f"{terms_in_use[0]} needs. Write it as setup, unit and discounts."
        )
    return _read_supplier(settings_by_product, products)


def _fixed_costs(
    placed: PlacedOrders, supplier: Supplier | None, products: list[Product]
) -> Floats:
    """By period, what the earlier plan's own placed orders cost beyond the value of their goods.

    *Older* orders are those that the earlier plan had itself taken over. The result is

        setups + (delivery and trucks for all orders) − (delivery and trucks for the older orders).
    """
    setup_costs = _setup_costs(placed, products)
    if supplier is None:
        return setup_costs
    costs_of_all = supplier.delivery_and_truck_costs(_placed_deliveries(supplier, placed))
    costs_of_older = supplier.delivery_and_truck_costs(_older_deliveries(supplier, placed))
    return setup_costs + costs_of_all - costs_of_older


def _setup_costs(placed: PlacedOrders, products: list[Product]) -> Floats:
    """By period, the setups of the earlier plan's own placed orders.

    A product whose cost is a Python function states no setup, and adds nothing.
    """
    units_ordered = placed.total_units_of_own_orders  # products × periods
    is_ordered = units_ordered > 0
    setup_costs = np.zeros(is_ordered.shape[1])
    for product, has_order in zip(products, is_ordered, strict=True):
        order_cost = product.costs.order
        if isinstance(order_cost, Tiers):  # periods × tiers, of which the first has no discount
            setup_costs += order_cost.setups[:, 0] * has_order
    return setup_costs


def _older_deliveries(supplier: Supplier, placed: PlacedOrders) -> PlacedDeliveries:
    """By period, the delivery of only those orders that the earlier plan had itself taken over."""
    units = placed.total_units_of_older_orders
    truck_room_per_unit = supplier.sizes  # by product
    return PlacedDeliveries.of(units, value=placed.older_value, sizes=truck_room_per_unit)


def _placed_deliveries(supplier: Supplier, placed: PlacedOrders) -> PlacedDeliveries:
    """By period, the whole delivery that is placed already.

    It has the earlier plan's own orders, and older orders which that plan had taken over.
    """
    units = placed.total_units_of_own_orders + placed.total_units_of_older_orders
    truck_room_per_unit = supplier.sizes  # by product
    return PlacedDeliveries.of(
        units, value=placed.value_of_own_and_older_orders, sizes=truck_room_per_unit
    )


def _with_placed(supplier: Supplier, placed: PlacedOrders) -> Supplier:
    """The supplier, told of the placed deliveries that a new order could still join.

    Joining matters only if several products share a charge. Otherwise the supplier comes back as it
    is. Deliveries before the first period that is open for new orders are left out.
    """
    if not supplier.couples_products:
        return supplier
    first_open_period = min(tariff.first_delivery for tariff in supplier.tariffs)
    open_deliveries = _placed_deliveries(supplier, placed).from_period(first_open_period)
    return attrs.evolve(supplier, placed=open_deliveries)


def _for_retailers(charge: Charge, in_game: Flags) -> Charge:
    """The charge with only the rows of the retailers who are in the game."""
    quantities = None
    if charge.quantities is not None:
        quantities = charge.quantities[in_game]
    return attrs.evolve(charge, amounts=charge.amounts[in_game], quantities=quantities)


def _simplest_game(
    supplier: Supplier, periods: Sequence[str], products: list[Product], books: Books
) -> GroupGame:
    """A `GroupGame` if plain concave costs can express the supplier's terms, else a `TermsGame`."""
    players = books.inputs.players
    has_backlog = any(tariff.backlog is not None for tariff in supplier.tariffs)
    if has_backlog or supplier.has_extra_terms or not supplier.is_concave:
        return TermsGame(players, periods, products, books, supplier)

    # A delivery charge that several products share is among the extra terms above. So any charge
    # here is for the only product, and can be added to its setups.
    plain_products = []
    for product, tariff in zip(products, supplier.tariffs, strict=True):
        setups = tariff.tiers.setups + supplier.joint_setup[:, None]  # periods × tiers
        tiers = attrs.evolve(tariff.tiers, setups=setups)
        plain_products.append(attrs.evolve(product, costs=Costs(tiers, tariff.holding)))
    return GroupGame(players, periods, plain_products, books)


def _read_supplier(settings_by_product: list[ProductSettings], products: list[Product]) -> Supplier:
    """Read the terms that a delivery's products share, and each product's tariff."""
    shared = settings_by_product[0].shared_settings
    period_count = len(settings_by_product[0].panel.periods)
    joint_setup = _read_joint_setup(settings_by_product)
    truck_capacity, truck_cost = _read_truck(shared["truck"], period_count)
    free_delivery = shared["free_delivery"].number(default=np.inf)
    if free_delivery < np.inf and not joint_setup.any():
        shared["free_delivery"].notice("this changes nothing while there is no delivery charge.")
    tariffs = list(map(_read_tariff, settings_by_product, products))
    minimum_value = shared["minimum_value"].number(default=0.0)
    return Supplier(tariffs, joint_setup, truck_capacity, truck_cost, free_delivery, minimum_value)


def _read_joint_setup(settings_by_product: list[ProductSettings]) -> Floats:
    """The delivery charge in each period. A costs table that varies it by product is refused."""
    first, *others = [settings.by_period("joint_setup") for settings in settings_by_product]
    if any((other != first).any() for other in others):
        costs_table = settings_by_product[0].shared_settings["costs"]
        raise costs_table.error("joint_setup differs by product. Give one for each period.")
    return first


def _read_truck(truck: Field, period_count: int) -> tuple[Floats, Floats]:
    """A truck's capacity and its cost, each by period. If none is given, trucks cost nothing."""
    if not truck.given:
        return np.ones(period_count), np.zeros(period_count)
    if isinstance(truck.value, str | int | float):
        raise truck.error("write a truck as in { capacity = 170, cost = 110 }.")
    truck.entries(allowed=("capacity", "cost"))  # which refuses other keys
    capacity = truck["capacity"].per_period(period_count)
    cost = truck["cost"].per_period(period_count)
    if not capacity.all():
        raise truck["capacity"].error("a truck must hold something. Give more than 0.")
    return capacity, cost


def _read_tariff(settings: ProductSettings, product: Product) -> Tariff:
    """Read the terms that one product has of its own, and note those that can have no effect."""
    tiers = product.costs.order  # the setups and unit prices, by period and level of discount
    assert isinstance(tiers, Tiers)  # `_supplier_if_needed` has refused a cost function
    period_count = len(settings.panel.periods)
    truck_space_per_unit = _read_truck_space_per_unit(settings)
    least_units_charged = settings.by_period("minimum_order")
    breaks = _read_breaks(settings["price_breaks"], period_count)
    has_unit_price = tiers.unit_prices.any()
    if least_units_charged.any() and not has_unit_price:
        _note_no_effect_without_price(settings, "minimum_order")
    if breaks and not has_unit_price:
        _note_no_effect_without_price(settings, "price_breaks")

    backlog = None
    if settings.has("backlog"):
        backlog = settings.by_period("backlog")
    return Tariff(
        tiers,
        product.costs.holding,
        backlog,
        least_units_charged,
        breaks,
        size=truck_space_per_unit,
        case=settings["case"].number(default=0.0),  # the units in a case; 0 if they are sold loose
        shelf_life=_binding_shelf_life(product, period_count),
        first_delivery=product.opening.first_delivery_period,
    )


def _note_no_effect_without_price(settings: ProductSettings, key: str) -> None:
    settings[key].notice(
        f"this changes nothing{settings.for_product_text} while the unit price is 0."
    )


def _binding_shelf_life(product: Product, period_count: int) -> int | None:
    """The product's shelf life in periods, or None if it has none or lasts for all the periods."""
    shelf_life = product.opening.shelf_life
    if shelf_life is None or shelf_life >= period_count:
        return None
    return shelf_life


def _read_truck_space_per_unit(settings: ProductSettings) -> float:
    """The room that a unit takes in a truck: above 0, and 1 if it is not given."""
    field = settings.own_entry["size"]  # only a product's own entry can have this key
    size = field.number(default=1.0)
    if not size:
        raise field.error("a unit must take some room. Give more than 0.")
    return size


class _Break(NamedTuple):
    """By period, a price break's starting units and fraction off; and where it was given."""

    start: Floats
    off: Floats
    field: Field


def _read_breaks(field: Field, period_count: int) -> list[tuple[Floats, Floats]]:
    """The price breaks in rising order, each as its starting units and fraction off by period."""
    if not field.given:
        return []
    if isinstance(field.value, str | int | float):
        raise field.error("write price breaks as in [{ from = 150, off = 0.1 }].")
    breaks = [_read_break(entry, period_count) for entry in field.elements()]
    if len(breaks) > _MOST_BREAKS:
        raise field.error(f"{len(breaks)} breaks is over the limit of {_MOST_BREAKS}. Merge some.")
    # Unless breaks cross, which is refused below, their sums over the periods put them in order.
    breaks.sort(key=lambda price_break: price_break.start.sum())
    for smaller, larger in itertools.pairwise(breaks):
        if (larger.start <= smaller.start).any():
            problem = "two breaks start at one quantity, or cross. Keep one."
            raise larger.field["from"].error(problem)
        if (larger.off < smaller.off).any():
            problem = "a larger order would get less off. Give at least as much."
            raise larger.field["off"].error(problem)
    return [(price_break.start, price_break.off) for price_break in breaks]


def _read_break(entry: Field, period_count: int) -> _Break:
    """One entry such as `{ from = 150, off = 0.1 }`. More than the whole price off is refused."""
    entry.entries(allowed=("from", "off"))  # which refuses other keys
    start = entry["from"].per_period(period_count)
    off = entry["off"].per_period(period_count)
    if (off > 1).any():
        raise entry["off"].error("this is more than the price. Give a fraction: 0.1 for 10%.")
    return _Break(start, off, entry)
