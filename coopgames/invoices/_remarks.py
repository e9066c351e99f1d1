"""The sentences under an invoice. None of them names another member, or gives its figures.

The members are the game's players. A charge's arrays are indexed [player, period], and `in_month`
flags the periods that are invoiced.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.text import format_money, format_money_bound, format_money_range
from coopgames._support.tolerance import CENT
from coopgames.games._abilities import Charge
from coopgames.games._queries import cost_sign
from coopgames.invoices._invoice import DECIMALS_KEPT
from coopgames.invoices._layout import format_cents
from coopgames.invoices._lines import Account
from coopgames.results._allocation import Allocation
from coopgames.results._stored_verdict import StoredInstabilityNote
from coopgames.stability._verdict import Stability

_VERDICTS = {
    "stable": "It is proved that no member or group gains by leaving the plan at any time.",
    "unstable": "This split is not stable: some members could gain by leaving.",
    "undecided": "It is not proved that no members could gain by leaving.",
}
_SCALE_FOR_TWO_DECIMALS = 1.0
"""The `scale` at which an amount is written with two decimals, however small it is."""
_MOST_ROUNDING = 1.5 * CENT  # a cent for the member, and half a cent for the sum of all invoices
_ABOUT_THE_PLAN_ONLY = "That is about the plan, not about what was really delivered or invoiced."
# Some caveats come from an answered question, and others from an assumption that nobody was asked.
_REMARK_ON_CAVEATS = (
    "The organiser's report lists notes on how the data was read, such as any question about it "
    "that the organiser answered."
)
_REMARK_ON_PACKING = (
    "Goods are packed in whole units. Where the plan gives you a fraction more or less, the "
    "balancing amount makes up the difference."
)


def remarks_on_charges(charges: Sequence[Charge], player: int, in_month: Flags) -> list[str]:
    """Sentences on a player's "included" charges, and on packing in whole units.

    An "included" charge is a part of other charges, so it gets a remark and no line of its own.
    """
    remarks = []
    for charge in charges:
        if charge.kind != "included":
            continue
        amount = charge.amounts[player, in_month].sum()
        cents = round(100 * amount)
        if cents:
            remarks.append(f"{charge.label} is {amount:z,.2f}. The amounts above include it.")
    if any(_is_packed_unlike_the_plan(charge, player, in_month) for charge in charges):
        remarks.append(_REMARK_ON_PACKING)
    return remarks


def _is_packed_unlike_the_plan(charge: Charge, player: int, in_month: Flags) -> bool:
    """Whether, in some period of the month, the player's packed units differ from the plan's."""
    if charge.packed is None or charge.quantities is None:
        return False
    differences = charge.packed[player, in_month] - charge.quantities[player, in_month]
    return bool(np.round(differences, DECIMALS_KEPT).any())


def remarks_on_total(result: Allocation, cents: int, planned_cents: int) -> list[str]:
    """Sentences on a total of `cents`: its gap from the plan, any doubts, and who owes it."""
    game = result.game
    remarks = []
    if cents != planned_cents:
        side = "more" if cents > planned_cents else "less"
        gap = format_cents(abs(cents - planned_cents))
        remarks.append(f"The plan was {format_cents(planned_cents)}, so this is {gap} {side}.")
    if game.provenance.caveats:  # doubts about the data: not quoted, as they may name other members
        remarks.append(_REMARK_ON_CAVEATS)
    if cents < 0:
        remarks.append("The group owes you this amount.")
    return remarks


def remarks_on_plan(
    result: Allocation, charges: Sequence[Charge], player: int, planned: Account
) -> list[str]:
    """Sentences on what the bills include, on the player's saving, and on the verdict.

    `planned` is the player's invoice by the plan alone. A member who has left the group gets only
    a closing note.
    """
    game = result.game
    closing_note = game.closing_note(player)
    if closing_note:
        return [closing_note]
    remarks = []
    note_on_bills = game.note_on_bills()
    if note_on_bills:
        remarks.append(note_on_bills)
    saving = _saving_phrase(result, player, planned.net_cents)
    if saving:
        basis = f"By the plan for {game.periods[0]}"
        if len(game.periods) > 1:
            basis += f" to {game.periods[-1]}"
        if any(planned.vat.values()):
            basis += " and before VAT"
        if any(charge.kind == "own" for charge in charges):  # such as holding, paid to nobody
            saving += ", with your own costs"
        remarks.append(f"{basis}, you {saving}.")
    remarks += _remarks_on_stored_instability(result.stability)
    remarks.append(f"{_verdict_sentence(result.stability)} {_ABOUT_THE_PLAN_ONLY}")
    return remarks


def _remarks_on_stored_instability(stability: Stability) -> list[str]:
    """One remark if a stored check found the bills unstable and the new check left that open.

    The note itself is not quoted, because it names members.
    """
    for note in stability.notes:
        if not isinstance(note, StoredInstabilityNote):
            continue
        finding = "a group that gains by leaving" if note.names_a_group else "them unstable"
        return [
            f"The check stored with these bills found {finding}. "
            "The new check for this invoice did not settle that."
        ]
    return []


def _verdict_sentence(stability: Stability) -> str:
    """The verdict on stability as a sentence.

    If it is undecided, but there is a bound on what any group short of all the members could gain
    by leaving, the sentence states that bound instead.
    """
    bound = stability.subgroup_bound
    if stability.verdict != "undecided" or bound is None:
        return _VERDICTS[stability.verdict]
    if bound == 0:
        return "It is proved that no member or smaller group gains by leaving."
    most = format_money_bound(bound, upper=True, scale=_SCALE_FOR_TWO_DECIMALS)
    return f"It is proved that no member or smaller group could gain more than {most} by leaving."


def _rounding_if_invoiced_in_full(result: Allocation, player: int, invoiced_cents: int) -> float:
    """What rounding to cents adds to a player's payment, if the invoice is for its whole total.

    It is 0 for an invoice that is for some other amount, such as one month of several.
    """
    exact_payment = cost_sign(result.game) * float(result.totals[player])
    difference = invoiced_cents / 100 - exact_payment
    if CENT / 2 <= abs(difference) < _MOST_ROUNDING:
        return difference
    return 0.0


def _saving_phrase(result: Allocation, player: int, invoiced_cents: int) -> str:
    """The words after "you" on what a member saves or loses against going alone.

    The phrase ends with the member's total in the group, against its total alone. The figures
    include what the member pays extra through rounding to cents. That extra payment counts as 0 if
    the invoice is for only a part of the total.

    The saving may be known only between bounds. The phrase then starts with "save at least" or
    "lose at least", and the bound nearer to 0. It is blank if the bounds prove neither a saving nor
    a loss of at least a cent.
    """
    extra_payment = _rounding_if_invoiced_in_full(result, player, invoiced_cents)
    is_saving_tiny = np.abs(result.saving_bounds[player]).max() < _MOST_ROUNDING
    if extra_payment and is_saving_tiny:
        return "do as well as by going alone, apart from rounding"
    least_saving, most_saving = result.saving_bounds[player] - extra_payment
    is_known_exactly = least_saving == most_saving
    surely_saves = least_saving >= CENT
    surely_loses = most_saving <= -CENT
    if is_known_exactly:
        verb = "save" if least_saving > -CENT / 2 else "lose"  # what rounds to 0.00 is no loss
        amount = format_money(abs(least_saving), scale=_SCALE_FOR_TWO_DECIMALS)
        alone = format_money(result.alone[player], scale=_SCALE_FOR_TWO_DECIMALS)
    elif surely_saves or surely_loses:
        verb = "save" if least_saving > 0 else "lose"
        nearer_bound = min(abs(least_saving), abs(most_saving))
        # It is a lower bound on the amount that is saved or lost, hence `upper=False`.
        lower_bound = format_money_bound(nearer_bound, upper=False, scale=_SCALE_FOR_TWO_DECIMALS)
        amount = f"at least {lower_bound}"
        least_alone, most_alone = result.alone_bounds[player]
        alone = format_money_range(least_alone, most_alone, scale=_SCALE_FOR_TWO_DECIMALS)
    else:
        return ""
    # An extra payment raises a total cost (sign 1), and lowers a total profit (sign -1).
    total = result.totals[player] + cost_sign(result.game) * extra_payment
    together = format_money(total, scale=_SCALE_FOR_TWO_DECIMALS)
    return f"{verb} {amount} against going alone: {together} against {alone}"
