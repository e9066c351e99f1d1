"""A month's invoices from a result, and from what really happened. Nothing here is written."""

import itertools
from collections.abc import Sequence
from typing import Literal

import attrs

from coopgames._support.errors import InputError
from coopgames.games._abilities import Charge
from coopgames.games._game import sign
from coopgames.invoices._actual import Actual, read_invoiced
from coopgames.invoices._invoice import Invoice, Month, taxes_of
from coopgames.invoices._lines import differences, planned_lines, with_remainder, with_vat
from coopgames.invoices._periods import periods_in, periods_of
from coopgames.invoices._remarks import remarks_on_charges, remarks_on_total
from coopgames.results._allocation import Allocation
from coopgames.stability._efficiency import find_imbalances

Basis = Literal["packs", "fractions", "plan"]
"""What the lines count: whole packs; the plan's fractions; or those without any VAT."""
_FAR = 0.05
"""The supplier's amount is far from the expected one if it is off by more than this part."""


@attrs.frozen
class Billing:
    """All that a month's figures follow from."""

    result: Allocation
    month: str
    actual: Actual = attrs.Factory(Actual)


def bill_month(billing: Billing, basis: Basis = "packs") -> Month:
    """The invoices, as yet without numbers or a date."""
    result = billing.result
    actual = billing.actual
    game = result.game
    in_month = periods_in(game, billing.month)
    _require_balance(result)
    charges = _charges(result, basis)
    lines = planned_lines(game, result.bills, charges, in_month)
    planned = with_vat(lines)
    accounts = planned
    if actual.delivered:
        pairs = zip(lines, differences(game, charges, in_month, actual), strict=True)
        accounts = with_vat([planned_part + delivery_part for planned_part, delivery_part in pairs])
    warnings = []
    if actual.invoiced:
        invoiced = read_invoiced(actual, game, in_month)
        warnings = _warnings(invoiced, sum(account.cents for account in accounts) / 100)
        has_goods = any(charge.kind == "goods" for charge in charges)
        accounts = with_remainder(accounts, invoiced, has_goods)

    invoices = []
    for player, account in enumerate(accounts):
        remarks = remarks_on_charges(charges, player, in_month)
        has_vat = any(account.vat.values())
        remarks += remarks_on_total(result, player, account.cents, planned[player].cents, has_vat)
        invoice = Invoice(
            member=game.players[player],
            lines=account.lines,
            taxes=taxes_of(account.lines, account.vat),
            planned_cents=planned[player].cents,
            remarks=remarks,
            closing=game.closing_note(player) is not None,
        )
        invoices.append(invoice)
    return Month(
        name=billing.month,
        invoices=invoices,
        verdict=result.stability.verdict,
        periods=list(itertools.compress(periods_of(game), in_month)),
        issuer=game.provenance.issuer,
        warnings=warnings,
        in_whole_packs=basis == "packs",
    )


def _require_balance(result: Allocation) -> None:
    """Raise if the bills do not add up to what is due, beyond the rounding that is allowed."""
    imbalances = find_imbalances(result.game, result.bills, result.stability.allowed_rounding)
    if imbalances:
        raise InputError(
            f"These bills do not add up to what is due in {imbalances[0]}. "
            "Mend them with `coopgames check --repair`."
        )


def _charges(result: Allocation, basis: Basis) -> Sequence[Charge]:
    """The game's charges on this basis. If none is to be billed, the bills become one charge."""
    game = result.game
    if basis == "plan":
        charges = list(game.charges(result.rule))
    else:
        charges = list(game.charges_in(result.rule, result.bills))
    if basis == "fractions":
        charges = [attrs.evolve(each, packed=None) for each in charges if each.kind != "extra"]
    if all(charge.kind == "included" for charge in charges):
        charges.append(Charge("Share of the total", sign(game) * result.bills))
    return charges


def _warnings(invoiced: float, expected: float) -> list[str]:
    """A warning if the supplier's amount is off by more than `_FAR` and more than 1; else none."""
    gap = invoiced - expected
    if abs(gap) <= max(_FAR * abs(expected), 1.0):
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
