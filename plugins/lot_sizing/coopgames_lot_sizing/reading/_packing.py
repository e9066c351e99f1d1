"""Which opening a product is planned from, where whole packs made the real one differ.

An *opening* is the stock, overdue demand and units on order that the retailers start with. An
earlier plan gives them fractions (the *planned* opening), but they were handed whole packs (the
*physical* one). A product has two *versions*, one with each opening.

The *account* has the stock and orders that are carried over, even for retailers who have left.
`in_game` says for each of those retailers whether it is in the game. The account's `records` are
the earlier results from which it was read.

The planned opening is kept for as long as the differences even out, so that bills which were agreed
stay as they are. Otherwise the product is planned from what the retailers really have, and they
settle the fractions that they had paid for and not got, or got and not paid for.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import Charge
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.months._balance import had_whole_demand
from coopgames_lot_sizing.months._packs import (
    DUST,
    evens_out,
    has_same_group_totals,
    in_whole_units,
    is_whole,
    units_ahead,
)
from coopgames_lot_sizing.reading._account import Account
from coopgames_lot_sizing.reading._costs import ProductSettings
from coopgames_lot_sizing.reading._openings import note_openings, read_opening, read_product

_SETTLEMENT_LABEL = "For earlier deliveries, which were packed in whole units"


@attrs.frozen(eq=False)
class PlannedAndPhysical:
    """One product in two versions: with the planned opening, and with the physical opening."""

    planned: Product
    physical: Product
    payments_for_fractions: Floats | None = None
    """What each retailer pays the others, negative if it is paid. None if nothing is settled."""


def read_product_versions(
    settings_by_product: Sequence[ProductSettings], account: Account, in_game: Flags
) -> list[PlannedAndPhysical]:
    """Each product with its planned and with its physical opening. The user gets notes on them."""
    planned_products = [
        read_product(settings, account, in_game) for settings in settings_by_product
    ]
    if not account.lists_whole_packs:
        versions_by_product = _versions_by_rounding(settings_by_product, planned_products, account)
    else:
        physical_account = account.in_whole_packs()
        versions_by_product = []
        for settings, planned in zip(settings_by_product, planned_products, strict=True):
            versions_by_product.append(
                _versions_from_packs(settings, planned, physical_account, in_game)
            )
    note_openings(settings_by_product, [versions.planned for versions in versions_by_product])
    return versions_by_product


def _has_fractional_case(settings: ProductSettings) -> bool:
    """Whether a case holds an amount such as 12.5. Such a product is not packed in whole units."""
    return not is_whole(settings["case"].number(default=0.0))


def _versions_from_packs(
    settings: ProductSettings, planned: Product, physical_account: Account, in_game: Flags
) -> PlannedAndPhysical:
    """One product's versions, where the account has what was really handed out in whole packs.

    If the differences from the plan even out, the planned opening stays. Otherwise the physical
    opening becomes the planned one too, and those who got more pay those who got less, at the mean
    price.

    With a fractional case, no later delivery is packed to even out a difference. Packs that change
    the group's totals, such as 13 kg from a case of 12.5 kg, cannot have been handed out and are
    ignored.
    """
    physical = attrs.evolve(planned, opening=read_opening(settings, physical_account, in_game))
    if _has_fractional_case(settings):
        if not has_same_group_totals(planned.opening, physical.opening):
            return PlannedAndPhysical(planned=planned, physical=planned)
    elif evens_out(planned, physical):
        return PlannedAndPhysical(planned=planned, physical=physical)

    ahead = units_ahead(planned.opening, physical.opening)  # by retailer; negative if behind
    some_got_more = (ahead > DUST).any()  # by more than a rounding error
    some_got_less = (ahead < -DUST).any()
    owed = None
    if some_got_more and some_got_less:
        # By retailer, the money that it pays the others; negative if it is paid.
        owed = _units_owed_to_others(ahead) * _mean_price(physical_account, planned.name)
    return PlannedAndPhysical(planned=physical, physical=physical, payments_for_fractions=owed)


def _units_owed_to_others(units_ahead_of_plan: Floats) -> Floats:
    """For each retailer, the units that it pays the others for; negative if it is paid. Sums to 0.

    Only the units that moved between retailers are settled, in proportion on each side. If a
    delivery was rounded up, all have paid for that extra fraction already. At least one retailer
    must be ahead of the plan, and at least one behind it.
    """
    excess = np.maximum(units_ahead_of_plan, 0.0)
    shortfall = np.maximum(-units_ahead_of_plan, 0.0)
    units_moved = min(excess.sum(), shortfall.sum())
    return units_moved * (excess / excess.sum() - shortfall / shortfall.sum())


def _mean_price(account: Account, product: str) -> float:
    """The mean price of the product's units in the earlier result's orders.

    If the result orders none, it is the list price in the result's first period.
    """
    record = account.main_record
    record = record.for_names(products=[product], players=[])  # only the group's figures are read
    (prices,) = record.unit_prices()  # by period, as are the orders
    (orders,) = record.by_product("orders")
    if not orders.any():
        return float(prices[0])
    return float(np.average(prices, weights=orders))


def _versions_by_rounding(
    settings_by_product: Sequence[ProductSettings], products: Sequence[Product], account: Account
) -> list[PlannedAndPhysical]:
    """Each product's two versions, for an account that does not list whole packs.

    A product's physical opening is its planned opening rounded, if its demand was whole in the
    earlier result and it has no fractional case. Otherwise the two openings are the same. The
    planned opening is never changed, so that the bills stay as they were agreed.
    """
    if not account.records:
        return [PlannedAndPhysical(planned=product, physical=product) for product in products]
    names = [product.name for product in products]
    earlier_result = account.main_record.for_products(names)
    versions_by_product = []
    were_whole = had_whole_demand(earlier_result)
    for settings, planned, was_whole in zip(settings_by_product, products, were_whole, strict=True):
        physical = planned
        if was_whole and not _has_fractional_case(settings):
            physical = _with_opening_rounded(planned, settings.panel.players)
        versions_by_product.append(PlannedAndPhysical(planned, physical))
    return versions_by_product


def _with_opening_rounded(product: Product, players: Sequence[str]) -> Product:
    """The product with its opening in whole units. If rounding changes nothing, it is no copy."""
    opening = in_whole_units(product.opening, players)
    is_unchanged = opening is product.opening
    if is_unchanged:
        return product
    return attrs.evolve(product, opening=opening)


def pack_fraction_charges(versions_by_product: Sequence[PlannedAndPhysical]) -> list[Charge]:
    """The charge for the fractions of packs that retailers got above or below an earlier plan.

    The retailers pay one another, in the first period. The list is empty if nobody owes anything.
    """
    payments_by_product = [
        versions.payments_for_fractions
        for versions in versions_by_product
        if versions.payments_for_fractions is not None
    ]
    if not payments_by_product:
        return []
    amounts = np.zeros(versions_by_product[0].planned.forecast.shape)  # retailers × periods
    amounts[:, 0] = np.sum(payments_by_product, axis=0)
    # A charge of the kind "earlier" is paid on top of this game's bills.
    return [Charge(_SETTLEMENT_LABEL, amounts, kind="earlier")]
