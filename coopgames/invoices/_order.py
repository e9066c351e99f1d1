"""One delivery: what to order from the supplier, and what each member gets of it.

It is worked out from the game's *charges*, whose arrays are indexed [player, period]. A charge for
*goods* has the units and prices of one product. The group may pay for more units than it hands out.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.games._abilities import Charge
from coopgames.games._game import Game
from coopgames.games._provenance import Issuer
from coopgames.invoices._invoice import DECIMALS_KEPT, Tax, Taxed
from coopgames.invoices._layout import as_written
from coopgames.invoices._lines import PAID_TO_SUPPLIER, amounts_paid_to_supplier, handed_out
from coopgames.invoices._periods import require_paperwork
from coopgames.settings._fields import Field

_MOST_PERIODS_OFFERED = 12


@attrs.frozen
class AsSold:
    """A quantity as the supplier counts it: 120 units at 3 may be 10 of "case of 12" at 36."""

    quantity: float
    unit: str
    price: float


@attrs.frozen
class OrderLine:
    """One product in an order. Its `cents` are before VAT."""

    product: str
    article: str
    quantity: float
    """The units that are paid for."""
    price: float
    cents: int
    vat_rate: float
    order_by: str | None
    is_placed: bool
    """Whether an earlier plan has ordered it already."""
    packing: Mapping[str, float]
    """The units of each member that gets any."""
    as_sold: AsSold

    @property
    def spare(self) -> float:
        """The units that are paid for only to fill a case or reach a price."""
        units_left = self.quantity - sum(self.packing.values())
        rounding_error = len(self.packing) * 10.0**-DECIMALS_KEPT  # each member's units are rounded
        if abs(units_left) <= rounding_error:
            return 0
        return _rounded_units(units_left)

    def to_dict(self) -> dict[str, Any]:
        """The line as `order --json` prints it."""
        return {
            "product": self.product,
            "article": self.article,
            "quantity": self.quantity,
            "price": self.price,
            "amount": self.cents / 100,
            "vat_rate": self.vat_rate,
            "spare": self.spare,
            "order_by": self.order_by,
            "placed": self.is_placed,
            "as_sold": attrs.asdict(self.as_sold),
        }


@attrs.frozen
class Order(Taxed):
    """What the supplier is to deliver in one period, and how it is packed for the members."""

    period: str
    members: Sequence[str]
    lines: Sequence[OrderLine]
    taxes: Sequence[Tax]
    """Of the lines, and of the charges for the delivery."""
    issuer: Issuer

    @property
    def delivery_cents(self) -> int:
        """The delivery and other charges before VAT: all of the net amount that is not goods."""
        return self.net_cents - sum(line.cents for line in self.lines)

    def units_for(self, member: str) -> dict[str, float]:
        """The member's units of each product in the order. A product may have several lines."""
        units_by_product: dict[str, float] = defaultdict(int)
        for line in self.lines:
            units_by_product[line.product] += line.packing.get(member, 0)
        return dict(units_by_product)

    def to_dict(self) -> dict[str, Any]:
        """The document that `order --json` prints."""
        return {
            "period": self.period,
            "currency": self.issuer.currency or None,
            "lines": [line.to_dict() for line in self.lines],
            "delivery": self.delivery_cents / 100,
            "net": self.net_cents / 100,
            "vat": self.vat_cents / 100,
            "total": self.cents / 100,
            "packing": {member: self.units_for(member) for member in self.members},
        }


def _goods_among(charges: Sequence[Charge]) -> list[Charge]:
    """The charges for goods that have units and prices, those ordered earlier included."""
    goods = [charge for charge in charges if charge.kind in ("goods", "earlier")]
    return [charge for charge in goods if handed_out(charge) is not None]


def _units_paid_for(goods: Charge) -> Floats:
    """The units that the group pays for in each period, spare ones included."""
    if goods.paid_for is not None:
        return goods.paid_for
    units = handed_out(goods)
    assert units is not None
    return units.sum(axis=0)


def deliveries(game: Game, charges: Sequence[Charge]) -> list[str]:
    """The labels of the periods in which any goods come."""
    has_delivery = np.zeros(len(game.periods), dtype=bool)
    for goods in _goods_among(charges):
        has_delivery |= _units_paid_for(goods).round(DECIMALS_KEPT) > 0
    return [game.periods[period] for period in np.flatnonzero(has_delivery)]


def period_named(game: Game, label: str) -> int:
    """The position of the period that `--period` names.

    Raises InputError if there is no such period, or if the game cannot have orders at all.
    """
    require_paperwork(game)
    field = Field(label, key="--period", is_flag=True)
    period = field.position(game.periods)
    if period is None or period == len(game.periods):  # it is elsewhere, or just after the last
        span = f"{game.periods[0]} to {game.periods[-1]}"
        raise field.error(f"{quoted(label)} is not a period. Choose from {span}.")
    return period


def order_for(game: Game, charges: Sequence[Charge], period: int) -> Order:
    """The order for the delivery in the period with this index. It raises if nothing comes then.

    `charges` are the game's, as its `charges_in` states them.
    """
    all_goods = _goods_among(charges)
    if not all_goods:
        raise InputError(f"A {game.name} game has no goods, so there is nothing to order.")
    lines = []
    for goods in all_goods:
        if round(_units_paid_for(goods)[period], DECIMALS_KEPT) > 0:
            lines.append(_order_line(game, goods, period))
    if not lines:
        raise _no_delivery_error(game.periods[period], deliveries(game, charges))
    taxes = _order_taxes(charges, lines, period)
    return Order(game.periods[period], game.players, lines, taxes, game.provenance.issuer)


def _no_delivery_error(label: str, delivery_labels: Sequence[str]) -> InputError:
    """The error for a period without a delivery, which offers the periods that have one."""
    choices = join_names(delivery_labels, _MOST_PERIODS_OFFERED, last="or")
    if choices:
        cure = f"Choose {choices}."
    else:
        cure = "It orders nothing at all."
    return InputError(f"--period: the plan has no delivery in {quoted(label)}. {cure}")


def _rounded_units(units: float) -> float:
    """The units, rounded so as to clear a solver's rounding errors.

    Whole units are an int, so that JSON has no point.
    """
    units = round(float(units), DECIMALS_KEPT)
    if units.is_integer():
        return int(units)
    return units


def _order_line(game: Game, goods: Charge, period: int) -> OrderLine:
    """The order's line for these goods in this period, with each member's units."""
    units = handed_out(goods)
    assert units is not None and goods.prices is not None
    quantity = _rounded_units(_units_paid_for(goods)[period])
    price = float(goods.prices[period])
    packing = {}
    for member, exact_units in zip(game.players, units[:, period], strict=True):
        member_units = _rounded_units(exact_units)
        if member_units:
            packing[member] = member_units
    order_by = None
    if goods.order_by:  # by period, the date by which to order; empty without lead times
        order_by = goods.order_by[period]
    return OrderLine(
        product=goods.product,
        article=goods.article,
        quantity=quantity,
        price=round(price, DECIMALS_KEPT),
        cents=round(100 * quantity * price),
        vat_rate=goods.vat,
        order_by=order_by,
        is_placed=goods.kind == "earlier",  # an earlier plan has ordered it
        packing=packing,
        as_sold=_as_sold(goods, quantity, price),
    )


def _as_sold(goods: Charge, units: float, unit_price: float) -> AsSold:
    """The units as a number of cases, if the goods come in cases and the units fill whole ones.

    Otherwise the order is stated in units. It may have been placed earlier.
    """
    if not goods.case_size:
        return AsSold(units, goods.unit_name, round(unit_price, DECIMALS_KEPT))
    cases = _rounded_units(units / goods.case_size)
    if cases != round(cases):
        return AsSold(units, goods.unit_name or "single unit", round(unit_price, DECIMALS_KEPT))
    contents = f"{as_written(goods.case_size, 'units')} {goods.unit_name}".strip()
    case_price = round(unit_price * goods.case_size, DECIMALS_KEPT)
    return AsSold(cases, f"case of {contents}", case_price)


def _order_taxes(charges: Sequence[Charge], lines: Sequence[OrderLine], period: int) -> list[Tax]:
    """The order's net amount and VAT at each rate.

    The net amount is the `lines` as they are rounded, plus the other charges, such as delivery.
    """
    other_charges = _other_charges_by_rate(charges, period)
    rates = {line.vat_rate for line in lines}.union(other_charges)
    taxes = []
    for rate in sorted(rates):
        goods_cents = sum(line.cents for line in lines if line.vat_rate == rate)
        other_cents = round(100 * other_charges.get(rate, 0.0))
        net_cents = goods_cents + other_cents
        if net_cents:
            taxes.append(Tax(rate, net_cents, vat_cents=round(net_cents * rate)))
    return taxes


def _other_charges_by_rate(charges: Sequence[Charge], period: int) -> dict[float, float]:
    """By rate of VAT, what the supplier is paid in the period, less the value of the goods."""
    amounts: dict[float, float] = defaultdict(float)
    for charge in charges:
        if charge.kind in PAID_TO_SUPPLIER:
            amounts[charge.vat] += amounts_paid_to_supplier(charge)[:, period].sum()
    for goods in _goods_among(charges):
        assert goods.prices is not None
        amounts[goods.vat] -= _units_paid_for(goods)[period] * goods.prices[period]
    return amounts
