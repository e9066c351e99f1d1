"""A month's invoices from a result, and from what really happened. Nothing here is written.

The members are the game's players. A *charge* itemises part of the result's bills, and an *account*
is one member's invoice lines with their VAT. `in_month` flags the periods that are invoiced.
"""

import itertools
from collections.abc import Sequence
from typing import Literal

import attrs

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError
from coopgames.games._abilities import Charge
from coopgames.games._queries import cost_sign
from coopgames.invoices._actual import Actual, read_invoiced
from coopgames.invoices._invoice import Invoice, Line, Month, taxes_of
from coopgames.invoices._lines import (
    Account,
    delivery_difference_lines,
    planned_lines,
    with_remainder,
    with_vat,
)
from coopgames.invoices._periods import periods_in, periods_of
from coopgames.invoices._remarks import remarks_on_charges, remarks_on_plan, remarks_on_total
from coopgames.results._allocation import Allocation
from coopgames.stability._efficiency import find_imbalances

Basis = Literal["packs", "fractions", "plan"]
"""What the lines count: whole packs; the plan's fractions; or those without any VAT."""
_TOLERATED_FRACTION = 0.05
_TOLERATED_AMOUNT = 1.0
"""The supplier's amount is far from the expected one if it is off by more than both of these."""


@attrs.frozen
class Billing:
    """All that a month's figures follow from."""

    result: Allocation
    month: str
    actual: Actual = attrs.Factory(Actual)


def bill_month(billing: Billing, basis: Basis = "packs") -> Month:
    """The month's invoices, as yet without numbers or a date.

    Each member's account starts from the plan, and is then adjusted to any real deliveries and to
    any amount that the supplier invoiced. The `basis` says what the lines count: whole "packs", the
    plan's "fractions", or with "plan" those fractions without VAT.
    """
    result = billing.result
    actual = billing.actual
    game = result.game
    in_month = periods_in(game, billing.month)
    _require_bills_to_add_up(result)
    charges = _charges_to_bill(result, basis)
    planned_accounts = with_vat(planned_lines(game, result.bills, charges, in_month))

    has_goods = any(charge.kind == "goods" for charge in charges)

    accounts = planned_accounts
    if actual.delivered:  # the name of a table of deliveries, or blank
        extra_lines = delivery_difference_lines(game, charges, in_month, actual)
        accounts = _with_extra_lines(accounts, extra_lines)
    warnings = []
    if actual.invoiced:  # a typed amount, the name of a table, or blank
        invoiced = read_invoiced(actual, game, in_month)
        expected = sum(account.cents for account in accounts) / 100
        warnings = _warnings_on_gap(invoiced, expected)
        accounts = with_remainder(accounts, invoiced, has_goods)

    return Month(
        name=billing.month,
        invoices=_invoices(result, charges, in_month, accounts, planned_accounts),
        verdict=result.stability.verdict,
        periods=list(itertools.compress(periods_of(game), in_month)),
        issuer=game.provenance.issuer,
        warnings=warnings,
        in_whole_packs=basis == "packs",
        has_goods=has_goods,
    )


def _with_extra_lines(
    accounts: Sequence[Account], extra_lines: Sequence[list[Line]]
) -> list[Account]:
    """Each member's account with its extra lines added, and the VAT worked out anew."""
    all_lines = []
    for account, lines in zip(accounts, extra_lines, strict=True):
        all_lines.append(account.lines + lines)
    return with_vat(all_lines)


def _invoices(
    result: Allocation,
    charges: Sequence[Charge],
    in_month: Flags,
    accounts: Sequence[Account],
    planned_accounts: Sequence[Account],
) -> list[Invoice]:
    """Each member's invoice: its account, the total that the plan had, and the remarks under it."""
    game = result.game
    invoices = []
    for player, account in enumerate(accounts):
        planned_cents = planned_accounts[player].cents
        remarks = remarks_on_charges(charges, player, in_month)
        remarks += remarks_on_total(result, account.cents, planned_cents)
        remarks += remarks_on_plan(result, charges, player, planned_accounts[player])
        has_left_the_group = game.closing_note(player) is not None
        invoice = Invoice(
            member=game.players[player],
            lines=account.lines,
            taxes=taxes_of(account.lines, account.vat),
            planned_cents=planned_cents,
            remarks=remarks,
            closing=has_left_the_group,
        )
        invoices.append(invoice)
    return invoices


def _require_bills_to_add_up(result: Allocation) -> None:
    """Raise if the bills do not add up to what is due, beyond the rounding that is allowed."""
    allows_rounding_to_cents = result.stability.allowed_rounding
    imbalances = find_imbalances(result.game, result.bills, rounded=allows_rounding_to_cents)
    if imbalances:
        period_and_amounts = str(imbalances[0])  # such as "May (12.00 against 10.00: 2.00 over)"
        raise InputError(
            f"These bills do not add up to what is due in {period_and_amounts}. "
            "Mend them with `coopgames check --repair`."
        )


def _charges_for_invoices(result: Allocation) -> list[Charge]:
    """The charges as the game states them for invoices: in whole packs, and with VAT."""
    return list(result.game.charges_in(result.rule, result.bills))


def _charges_to_bill(result: Allocation, basis: Basis) -> Sequence[Charge]:
    """The game's charges on this `basis`. If it itemises nothing, the bills become one charge.

    - "plan": the game's plain charges, with neither packs nor VAT.
    - "fractions": the charges for invoices, with VAT, but in the plan's units.
    - "packs": the charges for invoices, with VAT and in whole packs.
    """
    game = result.game
    if basis == "plan":
        charges = list(game.charges(result.rule))
    elif basis == "fractions":
        charges = _without_packs(_charges_for_invoices(result))
    else:  # "packs"
        charges = _charges_for_invoices(result)

    # An "included" charge is only a remark on amounts that other charges have.
    itemises_nothing = all(charge.kind == "included" for charge in charges)
    if itemises_nothing:
        payments = cost_sign(game) * result.bills  # a share of a profit is a negative payment
        charges.append(Charge("Share of the total", payments))
    return charges


def _without_packs(charges: Sequence[Charge]) -> list[Charge]:
    """The charges in the plan's fractions, without the "extra" cost of rounding up to packs."""
    return [attrs.evolve(charge, packed=None) for charge in charges if charge.kind != "extra"]


def _warnings_on_gap(invoiced: float, expected: float) -> list[str]:
    """A list with one warning if the supplier's amount is far from the expected; else empty."""
    gap = invoiced - expected
    if abs(gap) <= max(_TOLERATED_FRACTION * abs(expected), _TOLERATED_AMOUNT):
        return []
    size = f"{abs(gap):,.2f}"
    if expected:
        size += f" ({abs(gap / expected):.0%})"
    side = "more" if gap > 0 else "less"
    return [
        f"The supplier's amount, {invoiced:z,.2f}, is {size} {side} than the {expected:z,.2f} that "
        "the plan and the deliveries come to. Check the amount, the month and the rates of VAT: "
        "the members share the difference."
    ]
