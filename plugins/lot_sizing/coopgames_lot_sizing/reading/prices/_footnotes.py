"""The supplier's terms that a price list states in words, such as "Free delivery over £500".

A *remark* is a line of text around or between the list's rows. A *term* is a value for one of the
settings in `_TERM_ORDER`, where `joint_setup` is the delivery charge. Terms are only offered to the
user, and never applied from here.

A `panel` is the forecast of demand, as products × retailers × periods.
"""

import math
import re
from collections.abc import Sequence

from coopgames import Field, InputError, Panel

_CURRENCY = r"(?:[$€£¥]|\b(?:eur|euros?|gbp|usd|chf)\b)"
_DIGITS = r"\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d\d?)?(?!\d)|\d+(?:[.,]\d\d?)?(?![.,]?\d)"
_AMOUNT_WITH_CURRENCY = re.compile(rf"{_CURRENCY} ?({_DIGITS})|({_DIGITS})(?:,-)? ?{_CURRENCY}")
_PLAIN_AMOUNT = re.compile(
    r"\b(?:delivery|carriage|shipping|charge|fee|order|value|over|above|from):? "
    rf"({_DIGITS})(?=$| net\b| per\b| or\b)"
)
_CLAUSE_END = re.compile(
    r"(?<!\bmin)(?<!\bexcl)(?<!\bincl)(?<!\bzzgl)(?<!\bex)\.(?: |$)|[;|\n]|, |\((?=\D)|\)| - "
    r"| (?:otherwise|but|sonst|sinon) "
)
_WORDS_FOR_FREE = (
    r"\bfree\b|carriage paid|waived|no (?:delivery )?charge|frei\b|kostenlos|franco|gratuit|gratis"
    r"|offert"
)
_WORDS_FOR_DELIVERY = (
    r"deliver|carriage|shipping|freight|\bdrop\b|liefer|versand|fracht|livraison|\bport\b|envío"
    r"|portes|spedizione|consegna|bezorg|verzend"
)
_WORDS_FOR_MINIMUM = r"\bmin(?:imum|\.)? |mindest(?:bestell|auftrag)|mínimo|minimo|minimale"
_WORDS_FOR_BELOW = r"\b(?:under|below|less than|unter|bis|moins de|dessous|onder)\b"
_HOLDING = re.compile(
    r"(?:holding|carrying|storage)\D*(\d+(?:[.,]\d+)?) ?% ?"
    r"(?:a |per |/)?(year|annum|p\.?a|month|week)"
)
_DURATION = re.compile(
    r"(\d+) ?(working days?|business days?|werktage|arbeitstage|jours ouvr|werkdagen"
    r"|days?|tage|jours|días|dagen|hours|hrs|stunden|weeks?|wochen?|semaines?)"
)
_WORDS_FOR_LEAD_TIME = (
    r"lead time|ahead|in advance|notice|before delivery|lieferzeit|vorlauf|délai de livr|levertijd"
)
_TERM_ORDER = ("joint_setup", "free_delivery", "minimum_value", "holding", "lead_time")
_STARTS_WITH_FREE = r"^(?:free|frei|ab|franco|grat|waived)"
_MOST_QUOTED = 8
_MOST_WORDS_OF_AN_ALTERNATIVE = 3  # as in "otherwise £45 net"

Terms = dict[str, float | str]
"""The value of each setting, by its name."""


def suggest_terms_from_remarks(settings: Field, panel: Panel, remarks: Sequence[str]) -> None:
    """Suggest the terms that the remarks state, and note the remarks that state none.

    If two remarks give a value to one setting, the first wins.
    """
    terms: Terms = {}
    remarks_with_terms = []
    other_remarks = []
    for remark in remarks:
        remark_terms = terms_in(remark, panel)
        terms = remark_terms | terms  # on the right, the earlier values win
        if remark_terms:
            remarks_with_terms.append(remark)
        else:
            other_remarks.append(remark)
    if other_remarks:
        _note_unused_remarks(settings["prices"], other_remarks)
    if terms:
        _offer_missing_terms(settings, terms, " ".join(remarks_with_terms))
        _note_conflicting_terms(settings, terms)


def _note_unused_remarks(price_list: Field, remarks: Sequence[str]) -> None:
    """Tell the user that these remarks were left out, quoting the first few."""
    quoted = ", ".join(map(repr, remarks[:_MOST_QUOTED]))
    if len(remarks) > _MOST_QUOTED:
        quoted += f" and {len(remarks) - _MOST_QUOTED:,} more"
    price_list.notice(f"left out the text {quoted}.")


def _offer_missing_terms(settings: Field, terms: Terms, wording: str) -> None:
    """Quote the list's `wording`, and offer those of its `terms` that the user has not set."""
    quotation = f"the list says {wording.rstrip('.')!r}."
    missing = {key: value for key, value in terms.items() if not settings[key].given}
    price_list = settings["prices"]
    if missing:
        price_list.offer(f"{quotation} Such terms count only once you confirm them.", missing)
    else:
        price_list.notice(f"{quotation} Only the terms that you gave count.")


def _note_conflicting_terms(settings: Field, terms: Terms) -> None:
    """Note each setting for which the user gave another number than the list seems to."""
    for key, value in terms.items():
        if isinstance(value, float) and _is_set_to_another_number(settings[key], value):
            settings[key].notice(f"the price list seems to say {value:g}. Your figure is used.")


def _is_set_to_another_number(field: Field, value: float) -> bool:
    """Whether the setting is given as one number, and that is not this value."""
    try:
        return field.number(default=value) != value
    except InputError:  # a list by period, or a slip that its own reader will name
        return False


def terms_in(remark: str, panel: Panel) -> Terms:
    """By the name of each setting, the value that a remark seems to give it.

    `panel` is the forecast, whose dates turn a lead time into periods.

    >>> no_forecast = Panel((), (), (), None)
    >>> terms_in("Delivery £45 per drop; free on orders over £2,500 net.", no_forecast)
    {'joint_setup': 45.0, 'free_delivery': 2500.0}
    """
    terms: Terms = {}
    for clause in _CLAUSE_END.split(remark.casefold()):
        follows_free_delivery = "free_delivery" in terms
        clause_terms = _terms_of_clause(clause.strip(), panel, follows_free_delivery)
        for key, value in clause_terms.items():
            terms.setdefault(key, value)
    return {key: terms[key] for key in _TERM_ORDER if key in terms}


def _terms_of_clause(clause: str, panel: Panel, follows_free_delivery: bool) -> Terms:
    """The terms that one clause in lower case seems to state. Empty if it is unclear.

    It looks for a rate of holding, then for a lead time, and then for one or two amounts of money.
    `follows_free_delivery` says whether an earlier clause has stated when delivery is free.
    """
    holding = _HOLDING.search(clause)
    if holding:
        percent, span = holding.groups()
        return _holding_term(percent, span)

    duration = _DURATION.search(clause)
    if duration and re.search(_WORDS_FOR_LEAD_TIME, clause):
        count, unit = duration.groups()
        return _lead_time_term(int(count), unit, panel)

    amounts = _amounts_in(clause)
    if len(amounts) == 1:
        return _term_of_one_amount(clause, amounts[0], follows_free_delivery)
    if len(amounts) == 2 and _states_charge_and_threshold(clause):
        return {"joint_setup": min(amounts), "free_delivery": max(amounts)}
    return {}


def _holding_term(percent: str, span: str) -> Terms:
    """The setting `holding`, such as "2.5% a month". A span such as "p.a." becomes "year"."""
    if span not in ("month", "week"):
        span = "year"
    return {"holding": f"{percent.replace(',', '.')}% a {span}"}


def _amounts_in(clause: str) -> list[float]:
    """The amounts that have a currency; or else those after a word such as "delivery" or "over"."""
    # A match has its digits in one group if the currency comes first, and else in the other.
    written = ["".join(groups) for groups in _AMOUNT_WITH_CURRENCY.findall(clause)]
    if not written:
        written = _PLAIN_AMOUNT.findall(clause)
    return [_parse_amount(digits) for digits in written]


def _states_charge_and_threshold(clause: str) -> bool:
    """Whether a clause with two amounts is like "delivery £45 on orders under £500"."""
    if not re.search(_WORDS_FOR_DELIVERY, clause):
        return False
    return bool(re.search(_WORDS_FOR_FREE, clause) or re.search(_WORDS_FOR_BELOW, clause))


def _term_of_one_amount(clause: str, amount: float, follows_free_delivery: bool) -> Terms:
    """The clause's only amount as the start of free delivery, a minimum value or a delivery charge.

    Empty if it is none of these. After a clause on free delivery, a short one with a currency, such
    as "otherwise £45", gives the delivery charge.
    """
    is_about_delivery = re.search(_WORDS_FOR_DELIVERY, clause)
    says_free = re.search(_WORDS_FOR_FREE, clause)
    if says_free and (is_about_delivery or re.search(_STARTS_WITH_FREE, clause)):
        return {"free_delivery": amount}
    if re.search(_WORDS_FOR_MINIMUM, clause):
        return {"minimum_value": amount}
    if re.search(_WORDS_FOR_BELOW, clause):  # the amount is the size of an order, and not a charge
        return {}
    is_short = len(clause.split()) <= _MOST_WORDS_OF_AN_ALTERNATIVE
    is_alternative_to_free = (
        follows_free_delivery and is_short and _AMOUNT_WITH_CURRENCY.search(clause)
    )
    if is_about_delivery or is_alternative_to_free:
        return {"joint_setup": amount}
    return {}


def _parse_amount(digits: str) -> float:
    """The number in a text of digits and separators.

    A point or comma before the last one or two digits is the decimal mark. All others are ignored.

    >>> _parse_amount("2,500"), _parse_amount("2.500,50"), _parse_amount("12.5")
    (2500.0, 2500.5, 12.5)
    """
    decimals = re.search(r"[.,](\d\d?)$", digits)
    if decimals is None:
        return float(re.sub(r"\D", "", digits))
    whole_part = re.sub(r"\D", "", digits[: decimals.start()])
    return float(f"{whole_part}.{decimals[1]}")


def _lead_time_term(count: int, unit: str, panel: Panel) -> Terms:
    """The setting `lead_time` for `count` days, working days, weeks or hours, as `unit` says.

    It is in whole periods, rounded up. The result is empty if the periods have no dates.
    """
    boundaries = panel.days()  # each period's first day, and the day after the last period
    if boundaries is None:
        return {}
    days_per_period = (boundaries[-1] - boundaries[0]).days / len(panel.periods)
    periods = _calendar_days(count, unit) / days_per_period
    return {"lead_time": float(math.ceil(periods))}


def _calendar_days(count: int, unit: str) -> float:
    """The days that `count` working days, weeks, hours or days last, as the word `unit` says."""
    is_working_days = unit.startswith(("working", "business", "werk", "arbeit", "jours ouvr"))
    if is_working_days:
        return count * 7 / 5  # a week has five of them
    if unit.startswith(("week", "woche", "semaine")):
        return count * 7
    if unit.startswith(("hours", "hrs", "stunden")):
        return count / 24
    return count
