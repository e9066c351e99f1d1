"""Each member's invoice lines for a month, and the VAT on them, in whole cents.

The members are the game's players, and an outer list has an entry for each. `in_month` has a flag
for each period, which is true for those that are invoiced.

A `Charge` itemises part of the bills, with arrays indexed [player, period]. Its `kind` says how it
is invoiced. An "own" cost, such as holding, is in a bill but is paid to nobody. The kinds in
`_PAID_ON_TOP` are paid although they are in no bill, and those in `PAID_TO_SUPPLIER` get
invoice lines of their own.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.text import format_quantity
from coopgames._support.tolerance import CENT
from coopgames.games._abilities import Charge
from coopgames.games._game import Game
from coopgames.games._queries import cost_sign
from coopgames.invoices._actual import Actual, read_delivered
from coopgames.invoices._invoice import BALANCING_AMOUNT, DECIMALS_KEPT, Line, cents_by_rate
from coopgames.results._cents import round_to_cents

_BALANCE_LABEL = f"{BALANCING_AMOUNT}, to reach your agreed share"
_PACKS_LABEL = f"{BALANCING_AMOUNT} for packing in whole units"
_ROUNDING_LABEL = "Rounding to whole cents"
_REMAINDER_LABEL = "Share of the rest of the difference from the supplier's invoice"
_PAID_ON_TOP = ("earlier", "extra", "balancing")
PAID_TO_SUPPLIER = ("goods", "shared", "earlier")
"""The kinds of charge that the supplier is paid for. Each gets invoice lines of its own."""
_CENTS_PER_UNIT = 100

_Weights = dict[tuple[int, float], float]
"""A weight for each pair of a player and a rate of VAT."""


def whole_cents(amounts: Floats) -> list[int]:
    """Each amount of money in whole cents, rounded so that they add up to the rounded sum."""
    # `round_to_cents` takes a table and the sum of each column, so these make one column.
    cents = round_to_cents(amounts[:, None], np.array([amounts.sum()]))
    return [int(amount) for amount in cents[:, 0]]


def handed_out(charge: Charge) -> Floats | None:
    """The units that members get, [player, period]: the whole packs, or else the planned units.

    Returns None for a charge that is only money, without units and prices.
    """
    if charge.quantities is None or charge.prices is None:
        return None
    if charge.packed is None:
        return charge.quantities
    return charge.packed


def planned_lines(
    game: Game, bills: Floats, charges: Sequence[Charge], in_month: Flags
) -> list[list[Line]]:
    """Each player's lines for the month by the plan, before VAT.

    A player gets lines for each charge that is paid to the supplier. Goods are rounded up to whole
    packs, so these lines may cost more than planned. A last, balancing line brings the player's
    total to the amount that is due. `bills` is indexed [player, period].
    """
    lines_by_player: list[list[Line]] = [[] for _ in game.players]
    itemised = np.zeros(len(game.players))  # what each player's lines come to, before rounding
    extra_cost_of_packs = np.zeros(len(game.players))
    for charge in charges:
        if charge.kind in PAID_TO_SUPPLIER:
            amounts = amounts_paid_to_supplier(charge)
            itemised += amounts[:, in_month].sum(axis=1)
            extra_cost_of_packs += (amounts - charge.amounts)[:, in_month].sum(axis=1)
            for player, lines in enumerate(lines_by_player):
                lines += _lines_of(charge, amounts, game, player, in_month)
    due = _amounts_due(game, bills, charges, in_month)
    labels = [
        _balancing_label(missing, extra_cost)
        for missing, extra_cost in zip(due - itemised, extra_cost_of_packs, strict=True)
    ]
    _append_balancing_lines(lines_by_player, due, labels)
    return lines_by_player


def _amounts_due(game: Game, bills: Floats, charges: Sequence[Charge], in_month: Flags) -> Floats:
    """What each player pays for the month: its bills, less its own costs, plus what comes on top.

    In a game of profits, `cost_sign` turns the bills into negative payments.
    """
    due = cost_sign(game) * bills[:, in_month].sum(axis=1)
    for charge in charges:
        if charge.kind == "own":
            due -= charge.amounts[:, in_month].sum(axis=1)
        elif charge.kind in _PAID_ON_TOP:
            due += charge.amounts[:, in_month].sum(axis=1)
    return due


def _balancing_label(missing: float, extra_cost_of_packs: float) -> str:
    """The label that says why a player's lines, before rounding, are `missing` this amount."""
    if abs(missing) < CENT / 2:
        return _ROUNDING_LABEL
    only_takes_back_packs = abs(missing + extra_cost_of_packs) < CENT / 2
    if only_takes_back_packs:
        return _PACKS_LABEL
    return _BALANCE_LABEL


def _append_balancing_lines(
    lines_by_player: Sequence[list[Line]], due: Floats, labels: Sequence[str]
) -> None:
    """Append a line for each player whose lines do not come to what is `due`, in whole cents.

    `labels` has the label of each player's new line.
    """
    vat_rate = _balancing_rate(lines_by_player)
    due_cents = whole_cents(due)
    for player, lines in enumerate(lines_by_player):
        missing_cents = due_cents[player] - sum(line.cents for line in lines)
        if missing_cents:
            lines.append(Line(labels[player], missing_cents, vat_rate=vat_rate))


def amounts_paid_to_supplier(charge: Charge) -> Floats:
    """The charge's cost, [player, period]: for whole packs if it has packs, else as planned."""
    if charge.packed is None or charge.prices is None:
        return charge.amounts
    return charge.packed * charge.prices


def _lines_of(
    charge: Charge, amounts: Floats, game: Game, player: int, in_month: Flags
) -> list[Line]:
    """One player's lines for a charge: one for each period with units, or else one in all.

    `amounts` is the charge's money, indexed [player, period].
    """
    units = handed_out(charge)
    if units is None or charge.prices is None:
        cents = round(100 * amounts[player, in_month].sum())
        if not cents:
            return []
        return [Line(charge.label, cents, vat_rate=charge.vat)]

    # Prices are by period, or by player and period.
    prices = np.broadcast_to(charge.prices, amounts.shape)[player]
    has_units = units[player].round(DECIMALS_KEPT) != 0
    lines = []
    for period in np.flatnonzero(in_month & has_units):
        line = Line(
            label=charge.label,
            cents=round(100 * amounts[player, period]),
            period=game.periods[period],
            quantity=round(float(units[player, period]), DECIMALS_KEPT),
            price=round(float(prices[period]), DECIMALS_KEPT),
            vat_rate=charge.vat,
            article=charge.article,
        )
        lines.append(line)
    return lines


def _balancing_rate(lines_by_player: Sequence[Sequence[Line]]) -> float:
    """The rate of VAT for balancing lines: the one that all lines share, or 0 if they differ.

    Balancing amounts add up to nothing, so either way the members pay the supplier's VAT between
    them, and none pays a rate that belongs to another's goods.
    """
    rates: set[float] = set()
    for lines in lines_by_player:
        rates.update(line.vat_rate for line in lines if line.cents)
    if len(rates) == 1:
        return rates.pop()
    return 0.0


class _PlannedGoods(NamedTuple):
    """What the packing lists give each member, and what a unit costs in each delivery."""

    units: Floats
    """Indexed [product, player, period]."""
    prices: Floats
    """Indexed [product, period]."""


def delivery_difference_lines(
    game: Game, charges: Sequence[Charge], in_month: Flags, actual: Actual
) -> list[list[Line]]:
    """Each member's lines for the units that it took above or below its packing lists."""
    goods = [charge for charge in charges if charge.kind == "goods"]  # one for each product
    if not goods:
        raise InputError(f"--delivered: a {game.name} game has no goods. Give only --invoiced.")
    products = [charge.product for charge in goods]
    planned = _planned_goods(game, charges, products)
    delivered = read_delivered(actual, game, products, planned.units, in_month)

    extra_units = ((delivered - planned.units) * in_month).round(DECIMALS_KEPT)
    lines_by_player: list[list[Line]] = [[] for _ in game.players]
    for cell, cents in _cents_by_cell(extra_units, planned.prices).items():
        product, player, period = cell
        units_delivered = format_quantity(delivered[cell])
        units_planned = format_quantity(planned.units[cell])
        counts = f"{units_delivered} delivered, {units_planned} planned"
        line = Line(
            label=f"{products[product]}: {counts}",
            cents=cents,
            period=game.periods[period],
            quantity=float(extra_units[cell]),
            price=round(float(planned.prices[product, period]), DECIMALS_KEPT),
            vat_rate=goods[product].vat,
            article=goods[product].article,
        )
        lines_by_player[player].append(line)
    return lines_by_player


def _planned_goods(game: Game, charges: Sequence[Charge], products: list[str]) -> _PlannedGoods:
    """The units and prices of these products, from the plan's own orders and from earlier ones.

    In a period in which an earlier order delivers, its price replaces the plan's.
    """
    units = np.zeros((len(products), len(game.players), len(game.periods)))
    prices = np.zeros((len(products), len(game.periods)))
    new_orders = [charge for charge in charges if charge.kind == "goods"]
    earlier_orders = [charge for charge in charges if charge.kind == "earlier"]
    for charge in new_orders + earlier_orders:
        charge_units = handed_out(charge)
        # A charge that is only money, such as one for delivery, has no units to add.
        if charge_units is None or charge.prices is None:
            continue
        product = products.index(charge.product)
        units[product] += charge_units
        if charge.kind == "goods":
            prices[product] = charge.prices
        else:
            delivers = charge_units.any(axis=0)
            prices[product] = np.where(delivers, charge.prices, prices[product])
    return _PlannedGoods(units, prices)


def _cents_by_cell(units: Floats, prices: Floats) -> dict[tuple[int, ...], int]:
    """The value in whole cents of each (product, player, period) whose `units` are not 0.

    `prices` is indexed [product, period]. The cents add up to the rounded sum of all the values.
    """
    has_units = units != 0
    if not has_units.any():
        return {}
    values = units * prices[:, None, :]
    cells = [tuple(cell) for cell in np.argwhere(has_units).tolist()]
    return dict(zip(cells, whole_cents(values[has_units]), strict=True))


@attrs.frozen
class Account:
    """One member's lines, with the cents of VAT by rate."""

    lines: list[Line]
    vat: Counter[float]

    @property
    def net_cents(self) -> int:
        """The total before VAT."""
        return sum(line.cents for line in self.lines)

    @property
    def cents(self) -> int:
        """The total with VAT."""
        return self.net_cents + sum(self.vat.values())


def with_vat(lines_by_player: Sequence[list[Line]]) -> list[Account]:
    """Each player's account: its lines, with the VAT on them.

    `whole_cents` turns amounts in currency units into cents that keep the rounded sum. So at each
    rate, the members' VAT adds up to the VAT on all their lines together.
    """
    accounts = [Account(lines, vat=Counter()) for lines in lines_by_player]  # `vat`: cents by rate
    net_cents_by_player = [cents_by_rate(lines) for lines in lines_by_player]
    rates: set[float] = set()
    for net_cents in net_cents_by_player:
        rates.update(rate for rate in net_cents if rate != 0)
    for rate in rates:
        cents_at_rate = np.array([net_cents[rate] for net_cents in net_cents_by_player])
        unrounded_vat_cents = cents_at_rate * rate  # a rate is a fraction, such as 0.2
        vat_in_currency_units = unrounded_vat_cents / _CENTS_PER_UNIT
        for account, vat_cents in zip(accounts, whole_cents(vat_in_currency_units), strict=True):
            account.vat[rate] = vat_cents
    return accounts


def with_remainder(accounts: Sequence[Account], invoiced: float, has_goods: bool) -> list[Account]:
    """Copies of the accounts with further lines, so that they add up to the `invoiced` amount.

    The difference is shared among pairs of a player and a rate of VAT: by the value of their goods
    if the game `has_goods` of any value, and else by all their lines. Each share includes VAT at
    its rate, so its line has the net part, and the rest goes to the account's VAT.
    """
    missing_cents = round(100 * invoiced) - sum(account.cents for account in accounts)
    weights = _remainder_weights(accounts, has_goods)
    fractions = np.array(list(weights.values())) / sum(weights.values())
    shares_in_cents = whole_cents(missing_cents / 100 * fractions)

    completed = [Account(list(account.lines), account.vat.copy()) for account in accounts]
    for (player, rate), gross_cents in zip(weights.keys(), shares_in_cents, strict=True):
        if gross_cents:
            net_cents = round(gross_cents / (1 + rate))
            completed[player].lines.append(Line(_REMAINDER_LABEL, net_cents, vat_rate=rate))
            completed[player].vat[rate] += gross_cents - net_cents
    return completed


def _remainder_weights(accounts: Sequence[Account], has_goods: bool) -> _Weights:
    """The weights by which a remainder is shared, keyed by (player, rate of VAT).

    In a game that `has_goods`, it is shared by the value of the goods. In other games, or if that
    value is 0, it is shared by all the lines. If those come to 0 too, the players share equally.
    """
    if has_goods:
        by_goods = _gross_values_of_goods(accounts)
        if any(by_goods.values()):
            return by_goods
    by_all_lines = _absolute_gross_amounts(accounts)
    if any(by_all_lines.values()):
        return by_all_lines
    no_vat = 0.0
    return {(player, no_vat): 1.0 for player in range(len(accounts))}


def _gross_values_of_goods(accounts: Sequence[Account]) -> _Weights:
    """By (player, rate of VAT), the cents with VAT of the lines that count units; at least 0."""
    values = {}
    for player, account in enumerate(accounts):
        goods = [line for line in account.lines if line.quantity is not None]
        for rate, net_cents in sorted(cents_by_rate(goods).items()):
            values[player, rate] = max(net_cents, 0) * (1 + rate)
    return values


def _absolute_gross_amounts(accounts: Sequence[Account]) -> _Weights:
    """The absolute gross total of each player's lines at each VAT rate, in cents."""
    amounts = {}
    for player, account in enumerate(accounts):
        for rate, net_cents in sorted(cents_by_rate(account.lines).items()):
            amounts[player, rate] = abs(net_cents) * (1 + rate)
    return amounts
