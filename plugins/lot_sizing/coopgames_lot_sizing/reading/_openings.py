"""From the account to each product's opening, with a note on whatever that means for a retailer.

The *account* has all that is taken over from before the game. A product's *opening* is its part of
that: stock, overdue demand, units on order, and the first period in which a new order can come. Its
`cover` says how far the opening goes, and its `needs` are the demand that is left to order. Its
*lots* are the stock by age, which matters only if the product has a shelf life.

`in_game` says for each retailer of the account whether it is in the game.

A `panel` is the forecast of demand, as products × retailers × periods.
*Placed* orders are those of an earlier plan that are still to come.
"""

from collections.abc import Sequence

import numpy as np

from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._opening import Opening
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.months._calendar import first_open_period
from coopgames_lot_sizing.months._packs import DECIMALS_ABOVE_DUST
from coopgames_lot_sizing.reading._account import Account
from coopgames_lot_sizing.reading._costs import ProductSettings, read_costs

_MOST_NAMED = 12
_MOST_NOTES = 3  # of one kind, each for a product
_LONGEST_LEAD = 4_000
_LONGEST_LIFE = 10**9


def read_lead_time(settings: ProductSettings) -> int:
    """The periods between ordering this product and its delivery; 0 if not given."""
    field = settings["lead_time"]
    if isinstance(field.value, list):
        raise field.error("with lead times that change, orders could overtake. Give one number.")
    return field.integer(least=0, most=_LONGEST_LEAD, default=0)


def read_product(settings: ProductSettings, account: Account, in_game: Flags) -> Product:
    """One product with its costs, forecast and opening. Raises if it is needed but cannot come."""
    periods = settings.panel.periods
    opening = read_opening(settings, account, in_game)
    forecast = settings.panel.values[settings.index]
    product = Product(settings.name, read_costs(settings), forecast, opening)
    is_too_late = _first_possible_delivery(settings, account) >= len(periods)
    if is_too_late and product.needs.any():
        raise settings.shared_settings["today"].error(
            f"it is too late to order for {periods[-1]}, the last period. Give a longer forecast."
        )
    return product


def read_opening(settings: ProductSettings, account: Account, in_game: Flags) -> Opening:
    """One product's opening. A first delivery that lies past the last period is moved into it."""
    last_period = len(settings.panel.periods) - 1
    first_delivery = min(_first_possible_delivery(settings, account), last_period)
    index = settings.index
    balance = account.balance

    shelf_life = None
    lots = None
    if settings["shelf_life"].given:
        shelf_life = settings["shelf_life"].integer(least=1, most=_LONGEST_LIFE)
        lots = _lots_unless_all_new(balance.lots[index, in_game])
    on_order = None
    if account.on_order is not None:
        on_order = _none_if_all_zero(account.on_order[index, in_game])
    return Opening(
        stock=balance.stock[index, in_game],
        lots=lots,
        overdue=_none_if_all_zero(balance.overdue[index, in_game]),
        on_order=on_order,
        first_delivery_period=first_delivery,
        shelf_life=shelf_life,
        allows_backlog=settings.has("backlog"),
    )


def note_openings(
    settings_by_product: Sequence[ProductSettings], products: Sequence[Product]
) -> None:
    """Tell the user what comes late, spoils or is never used, whatever the plan."""
    _note_late_starts(settings_by_product, products)
    for settings, product in zip(settings_by_product, products, strict=True):
        # An opening that `is_only_stock` has no shelf life, and nothing on order.
        if not product.opening.is_only_stock:
            _note_spoilage(settings, product)
            _note_unused_orders(settings, product)


def _note_late_starts(
    settings_by_product: Sequence[ProductSettings], products: Sequence[Product]
) -> None:
    """Note each product whose demand must wait for its first delivery; for many, give one note."""
    late_indices = [
        index
        for index, product in enumerate(products)
        if _units_waiting_for_first_delivery(product).any()
    ]
    if len(late_indices) > _MOST_NOTES:
        _note_late_products(settings_by_product[0], [products[index] for index in late_indices])
        return
    for index in late_indices:
        _note_late_start(settings_by_product[index], products[index])


def _first_possible_delivery(settings: ProductSettings, account: Account) -> int:
    """The first of the game's periods for which this product can still be ordered.

    It may lie past the last. The account's calendar may start before the game does.
    """
    game_start = account.calendar.index(settings.panel.periods[0])
    today = settings.shared_settings["today"]
    first_in_calendar = first_open_period(today, account.calendar, read_lead_time(settings))
    # A placed order stands, even if the lead time has become shorter since it was placed.
    return max(first_in_calendar - game_start, _period_after_placed_orders(settings, account))


def _period_after_placed_orders(settings: ProductSettings, account: Account) -> int:
    """The period after the last order that the earlier plan placed for this product, or else 0."""
    if account.placed is None:
        return 0
    placed_units = account.placed.bought[settings.index]  # retailers × periods
    placed_periods = np.flatnonzero(placed_units.any(axis=0))
    if not placed_periods.size:
        return 0
    return int(placed_periods[-1]) + 1


def _lots_unless_all_new(lots: Floats) -> Floats | None:
    """The lots, as retailers × ages with the newest last; or None if all the stock is new."""
    older_lots = lots[:, :-1]
    if older_lots.any():
        return lots
    return None


def _none_if_all_zero(units: Floats) -> Floats | None:
    """The units, or None if all are 0, which is how an `Opening` says that it has none."""
    if units.any():
        return units
    return None


def _units_waiting_for_first_delivery(product: Product) -> Floats:
    """For each retailer, the demand that is unmet just before the first new delivery can come.

    It is 0 for a product with backlog, since the user has allowed that one to be late.
    """
    first_delivery = product.opening.first_delivery_period
    if product.opening.allows_backlog or first_delivery == 0:
        return np.zeros(len(product.demand))
    late_at_end_of_period = product.cover.late  # retailers × periods
    return late_at_end_of_period[:, first_delivery - 1].round(DECIMALS_ABOVE_DUST)


def _amounts_as_text(players: Sequence[str], amounts: Floats) -> str:
    """The retailers whose amount is not 0, as in "A 5, B 12". A long list is cut short."""
    entries = []
    for name, units in zip(players, amounts, strict=True):
        if units:
            entries.append(f"{name} {units:,.10g}")
    shown = entries[:_MOST_NAMED]
    if len(entries) > _MOST_NAMED:
        shown.append(f"and {len(entries) - _MOST_NAMED} more")
    return ", ".join(shown)


def _note_late_start(settings: ProductSettings, product: Product) -> None:
    """Note whose units of this product must wait for its first delivery."""
    first_label = settings.panel.periods[product.opening.first_delivery_period]
    waiting = _amounts_as_text(settings.panel.players, _units_waiting_for_first_delivery(product))
    settings.shared_settings["today"].notice(
        f"nothing new can arrive before {first_label}. Any earlier demand"
        f"{settings.for_product_text} that stock cannot meet comes late, in that delivery: "
        f"{waiting}."
    )


def _note_late_products(settings: ProductSettings, products: Sequence[Product]) -> None:
    """One note for many products whose demand must wait, with each retailer's total."""
    earliest_delivery = min(product.opening.first_delivery_period for product in products)
    first_label = settings.panel.periods[earliest_delivery]
    units_by_product = [_units_waiting_for_first_delivery(product) for product in products]
    waiting = _amounts_as_text(settings.panel.players, np.sum(units_by_product, axis=0))
    settings.shared_settings["today"].notice(
        f"stock does not cover {len(products)} products until they can arrive, which is "
        f"{first_label} at the earliest. In all, so many units come late: {waiting}. The plan "
        "has them by product."
    )


def _note_spoilage(settings: ProductSettings, product: Product) -> None:
    """Note it if units of the opening reach the end of their shelf life unused."""
    spoiled = round(product.cover.spoiled, DECIMALS_ABOVE_DUST)
    if spoiled:
        settings["shelf_life"].notice(
            f"{spoiled:,.10g} units that are in stock or on order{settings.for_product_text} "
            "spoil before their owners need them, so they meet no demand."
        )


def _note_unused_orders(settings: ProductSettings, product: Product) -> None:
    """Note it if a retailer buys new units although some that it has on order are never used.

    The note is given only if demand may be met late, since the retailer could then wait instead.
    Waiting demand already takes the units on order that come by the first new delivery. So only
    units that come after that delivery count.
    """
    if not product.opening.allows_backlog:
        return
    # The product's arrays are retailers × periods, so these have a flag for each retailer.
    after_first_new_delivery = slice(product.opening.first_delivery_period + 1, None)
    has_later_order = product.on_order[:, after_first_new_delivery].any(axis=1)
    has_units_left_at_the_end = product.opening_left[:, -1] > 0
    has_unused_order = has_later_order & has_units_left_at_the_end
    buys_new_units = product.needs.any(axis=1)
    if (has_unused_order & buys_new_units).any():
        settings.shared_settings["on_order"].notice(
            f"some units on order{settings.for_product_text} are never used, because they meet "
            "demand only from the period in which they come. If earlier demand is to wait for "
            "them, move it to that period."
        )
