"""A supplier's terms. Those that leave the paper's game as it is do not leave it."""

import itertools

import attrs
import numpy as np

from coopgames import Field, Setting
from coopgames_lot_sizing._costs import Costs, Floats, Tiers
from coopgames_lot_sizing._game import LotSizingGame
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.reading._costs import ProductSettings
from coopgames_lot_sizing.reading._orders import first_delivery
from coopgames_lot_sizing.terms._game import TermsGame
from coopgames_lot_sizing.terms._lead_time import WithLeadTimes
from coopgames_lot_sizing.terms._tariff import Supplier, Tariff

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


def with_terms(fields: list[ProductSettings], products: list[Product]) -> LotSizingGame:
    settings, panel = fields[0].shared, fields[0].panel
    leads = [_lead_time(own["lead_time"]) for own in fields]
    named = [s.name for s in TERM_SETTINGS[1:] if any(own.has(s.name) for own in fields)]
    products = [
        _from_today(own, p, lead) for own, p, lead in zip(fields, products, leads, strict=True)
    ]
    closed = [first_delivery(settings["today"], panel, lead) for lead in leads]
    named += ["today"] * any(closed)
    if not named and not any(leads):
        return LotSizingGame(panel.players, panel.periods, products)
    game = WithLeadTimes(panel.players, panel.periods, products)
    if named:
        if not all(isinstance(product.costs.order, Tiers) for product in products):
            raise settings.error(
                f"order_cost is the whole cost of an order, and a function hides the prices that "
                f"{named[0]} needs. Write it as setup, unit and discounts."
            )
        game = _under(_supplier(fields, products, closed).simplified(), fields, products)
    if isinstance(game, TermsGame) and game.supplier.couples_products and len(set(leads)) > 1:
        settings.notice(
            "lead times differ between products that share deliveries. The proof is about groups "
            "that leave from one delivery on, with all their products."
        )
    game.lead_times = leads * any(leads)
    return game


def _from_today(own: ProductSettings, product: Product, lead_time: int) -> Product:
    first = first_delivery(own.shared["today"], own.panel, lead_time)
    short = product.needs[:, :first].sum(axis=1)
    if own.has("backlog") or not short.any():
        return product
    who = [
        f"{name} {units:,.10g}"
        for name, units in zip(own.panel.players, short.round(6), strict=True)
        if units
    ]
    own.shared["today"].notice(
        f"nothing new can arrive before {own.panel.periods[first]}, so what stock does not cover"
        f"{own.of_product} until then comes late, in that delivery: {', '.join(who[:12])}."
    )
    return attrs.evolve(product, first_delivery=first)


def _under(
    supplier: Supplier, fields: list[ProductSettings], products: list[Product]
) -> WithLeadTimes:
    panel, late = fields[0].panel, any(tariff.backlog is not None for tariff in supplier.tariffs)
    if late or supplier.needs_programs or not supplier.is_concave:
        return TermsGame(panel.players, panel.periods, products, supplier)

    def joined(product: Product, tariff: Tariff) -> Product:
        """With one product, a joint setup is just more setup."""
        tiers = attrs.evolve(
            tariff.tiers, setups=tariff.tiers.setups + supplier.joint_setup[:, None]
        )
        return attrs.evolve(product, costs=Costs(tiers, tariff.holding))

    return WithLeadTimes(
        panel.players, panel.periods, list(map(joined, products, supplier.tariffs))
    )


def _lead_time(field: Field) -> int:
    if isinstance(field.value, list):
        raise field.error("with lead times that change, orders could overtake. Give one number.")
    return field.integer(0, 4_000, default=0)


def _supplier(
    fields: list[ProductSettings], products: list[Product], closed: list[int]
) -> Supplier:
    settings, periods = fields[0].shared, len(fields[0].panel.periods)
    joint, *others = (own.by_period("joint_setup") for own in fields)
    if any((other != joint).any() for other in others):
        raise settings["costs"].error("joint_setup differs by product. Give one for each period.")
    truck = settings["truck"]
    capacity: Floats = np.ones(periods)
    fare: Floats = np.zeros(periods)
    if truck.given:
        if isinstance(truck.value, str | int | float):
            raise truck.error("write a truck as in { capacity = 170, cost = 110 }.")
        truck.entries(("capacity", "cost"))
        capacity, fare = (truck[key].per_period(periods) for key in ("capacity", "cost"))
        if not capacity.all():
            raise truck["capacity"].error("a truck must hold something. Give more than 0.")
    free = settings["free_delivery"].number() if settings["free_delivery"].given else np.inf
    if free < np.inf and not joint.any():
        settings["free_delivery"].notice("this changes nothing while there is no delivery charge.")
    tariffs = list(map(_tariff, fields, products, closed))
    return Supplier(
        tariffs, joint, capacity, fare, free, settings["minimum_value"].number(default=0.0)
    )


def _tariff(own: ProductSettings, product: Product, first: int) -> Tariff:
    tiers, size = product.costs.order, own.own["size"]
    assert isinstance(tiers, Tiers)
    if not size.number(default=1.0):
        raise size.error("a unit must take some room. Give more than 0.")
    minimum, breaks = own.by_period("minimum_order"), _breaks(own["price_breaks"], len(tiers.units))
    for key, given in (("minimum_order", minimum.any()), ("price_breaks", breaks)):
        if given and not tiers.units.any():
            own[key].notice(f"this changes nothing{own.of_product} while the unit price is 0.")
    backlog = own.by_period("backlog") if own.has("backlog") else None
    life = own["shelf_life"].integer(1, 10**9, default=len(minimum))
    return Tariff(
        tiers,
        product.costs.holding,
        backlog,
        minimum,
        breaks,
        size=size.number(default=1.0),
        case=own["case"].number(default=0.0),
        shelf_life=life if life < len(minimum) else None,
        first_delivery=first,
    )


def _breaks(field: Field, periods: int) -> list[tuple[Floats, Floats]]:
    if not field.given:
        return []
    if isinstance(field.value, str | int | float):
        raise field.error("write price breaks as in [{ from = 150, off = 0.1 }].")
    breaks = []
    for entry in field.elements():
        entry.entries(("from", "off"))
        breaks.append((entry["from"].per_period(periods), entry["off"].per_period(periods), entry))
        if (breaks[-1][1] > 1).any():
            raise entry["off"].error("this is more than the price. Give a fraction: 0.1 for 10%.")
    if len(breaks) > _MOST_BREAKS:
        raise field.error(f"{len(breaks)} breaks is over the limit of {_MOST_BREAKS}. Merge some.")
    breaks.sort(key=lambda entry: entry[0].sum())
    for (start, off, _), (later, more, entry) in itertools.pairwise(breaks):
        if (later <= start).any():
            raise entry["from"].error("two breaks start at one quantity, or cross. Keep one.")
        if (more < off).any():
            raise entry["off"].error("a larger order would get less off. Give at least as much.")
    return [(start, off) for start, off, _ in breaks]
