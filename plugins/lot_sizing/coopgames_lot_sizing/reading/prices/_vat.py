"""Rates of VAT as settings and price lists give them, and whether a list's prices include VAT.

A rate is a fraction, such as 0.2. A list may have *codes* such as `A` in its place, and a *legend*
that explains them among its *remarks*, which are the texts around and between its rows.
"""

import re
from collections.abc import Mapping, Sequence

from coopgames import Field, Records
from coopgames_lot_sizing.reading.prices._titles import (
    INCLUDES_VAT,
    MAY_INCLUDE_VAT,
    has_word,
)

_PERCENTAGE = re.compile(r"(\d*[.,]?\d+) ?%")
_NUMBER = re.compile(r"\d*[.,]?\d+")
_LEGEND = re.compile(
    r"\b([A-Z]\d?|\d) ?(?:=|:|–|- ) ?(?:[^\W\d]+ ){0,3}\(?(\d*[.,]?\d+ ?%|(?i:zero|exempt))"
)
_NO_VAT = re.compile(r"z|zr|zero(?:[ -]rated?)?|exempt|nil|no|n|false|frei|exonéré|exento", re.I)
_DENIAL_OR_DELIVERY = re.compile(r"(?i)\b(?:not?|nicht|non)\b|n't|deliver|carriage|shipping")
_HIGHEST_PERCENT = 30
_HIGHEST_CODE = 3
_MOST_RATES = 5  # that one list can plausibly have
_MOST_NAMED = 12
_SAYS_NET = re.compile(r"(?i)\b(?:net|netto\w*|ex|exc|excl|ht|zzgl)\b")
_SENTENCE_END = re.compile(r"[.;] (?=[A-Z][a-z])")


def vat_rate(field: Field) -> float:
    """The rate in a setting, as a fraction: 0.2 for 0.2 or "20%", and 0 if it is not given."""
    if not isinstance(field.value, str):
        rate = field.number(default=0.0)
        if rate >= 1:
            raise field.ask(f"{rate:g} is no clear rate of VAT.", [f"{rate:g}%"])
        return rate
    found = _PERCENTAGE.fullmatch(field.value.strip())
    if found is None:
        raise field.error(f"{field.text()!r} is no rate of VAT. Write it as 20% or as 0.2.")
    rate = _fraction_of_percent(found[1])
    if rate > 1:
        raise field.error(f"{field.text()} is more than the price. Give at most 100%.")
    return rate


def _fraction_of_percent(digits: str) -> float:
    """The fraction for a percentage's digits: 0.055 for "5,5".

    The text gets an exponent, since dividing by 100 could add a rounding error.
    """
    return float(digits.replace(",", ".") + "e-2")


def listed_rates(
    table: Records, title: str, rows: Sequence[int], vat_codes: Field, remarks: Sequence[str]
) -> dict[int, float]:
    """By row, the rate in the column `title`, for those of the `rows` that have one.

    A code has the rate that the setting `vat_codes` gives it, or else the one in the list's legend.
    A note names the cells that are not understood.
    """
    texts = table.texts(title)
    rate_by_code = _read_legend(remarks)
    if vat_codes.given:
        for code, field in vat_codes.entries().items():
            rate_by_code[code.casefold()] = vat_rate(field)
    numbers_are_rates = _numbers_are_rates(title, texts)
    rates = {}
    unknown_texts = []
    for row in rows:
        rate = _rate_in(texts[row], rate_by_code, numbers_are_rates)
        if rate is not None:
            rates[row] = rate
        elif texts[row]:
            unknown_texts.append(texts[row])
    if unknown_texts:
        _note_unknown_codes(table, title, unknown_texts)
    return rates


def _note_unknown_codes(table: Records, title: str, texts: Sequence[str]) -> None:
    """Tell the user that these texts in the VAT column give no rate, naming the first few."""
    distinct_texts = list(dict.fromkeys(texts))
    shown = ", ".join(map(repr, distinct_texts[:_MOST_NAMED]))
    table.notice(
        f"no rate of VAT is known for {shown} under {title!r}, so those products get the rate "
        "of --vat, or none. Give each code its rate with --vat-codes."
    )


def _read_legend(remarks: Sequence[str]) -> dict[str, float]:
    """The rate for each code in lower case, from remarks like `VAT: A = 20%, Z = zero rated`."""
    legend = {}
    for remark in remarks:
        for code, meaning in _LEGEND.findall(remark):
            percent = _PERCENTAGE.match(meaning)
            if percent:
                legend[code.casefold()] = _fraction_of_percent(percent[1])
            else:  # "zero" or "exempt"
                legend[code.casefold()] = 0.0
    return legend


def _numbers_are_rates(title: str, texts: Sequence[str]) -> bool:
    """Whether the plain numbers in a VAT column are rates, such as 20 or 0.2.

    They are not if they are codes such as 1 and 2, or amounts of money such as 2.78.
    """
    numbers = {float(text.replace(",", ".")) for text in texts if _NUMBER.fullmatch(text)}
    numbers.discard(0)
    if not numbers or "%" in title:
        return True
    return not _are_codes(title, numbers) and _are_plausible_rates(numbers)


def _are_codes(title: str, numbers: set[float]) -> bool:
    """Whether a VAT column's numbers are all small integers, or 1 or more under a title `Code`."""
    are_small_integers = all(number.is_integer() and number <= _HIGHEST_CODE for number in numbers)
    are_titled_as_codes = has_word(title, ("code", "key", "schlüssel")) and min(numbers) >= 1
    return are_small_integers or are_titled_as_codes


def _are_plausible_rates(nonzero_numbers: set[float]) -> bool:
    """Whether these are few, and all fractions such as 0.2 or all percentages such as 5.5."""
    if len(nonzero_numbers) > _MOST_RATES:
        return False
    are_fractions = all(100 * number <= _HIGHEST_PERCENT for number in nonzero_numbers)
    are_in_percent_range = all(1 <= number <= _HIGHEST_PERCENT for number in nonzero_numbers)
    have_one_decimal_at_most = all(round(number, 1) == number for number in nonzero_numbers)
    return are_fractions or (are_in_percent_range and have_one_decimal_at_most)


def _rate_in(text: str, rate_by_code: Mapping[str, float], numbers_are_rates: bool) -> float | None:
    """The rate of VAT that a cell gives, as a fraction, or None if it is not understood.

    A plain number counts only if `numbers_are_rates`. A rate over 100% is not understood.
    """
    if text.casefold() in rate_by_code:
        return rate_by_code[text.casefold()]
    if _NO_VAT.fullmatch(text):
        return 0.0

    percent = _PERCENTAGE.search(text)
    if percent:
        rate = _fraction_of_percent(percent[1])
    elif numbers_are_rates and _NUMBER.fullmatch(text):
        rate = float(text.replace(",", "."))
        if rate >= 1:  # a smaller number is a fraction: a cell that shows 20% holds 0.2
            rate = _fraction_of_percent(text)
    else:
        return None
    if rate > 1:
        return None
    return rate


def includes_vat(setting: Field, title: str, remarks: Sequence[str], has_rates: bool) -> bool:
    """Whether the prices in the column `title` include VAT.

    The `setting` (`prices_include_vat`) decides, or else a title that says so plainly. A mere hint
    raises a question, but only if the products have rates of VAT that would be charged twice.
    """
    if isinstance(setting.value, bool):
        return setting.value
    if setting.given:
        return setting.text(allowed=("yes", "no")) == "yes"
    if INCLUDES_VAT.search(title):
        return True
    hints = _hints_that_vat_is_included(title, remarks)
    if hints and has_rates and not _SAYS_NET.search(title):
        raise setting.ask(
            f"the price list says {hints[0]!r}. Do the prices under {title!r} include VAT? "
            "Say so with --prices-include-vat.",
            {"They include VAT, so take it out": "yes", "They are before VAT": "no"},
        )
    return False


def _hints_that_vat_is_included(title: str, remarks: Sequence[str]) -> list[str]:
    """The sentences like "Prices include VAT", and then the title if it is like `Gross price`."""
    hints = []
    for remark in remarks:
        for sentence in _SENTENCE_END.split(remark):
            if INCLUDES_VAT.search(sentence) and not _DENIAL_OR_DELIVERY.search(sentence):
                hints.append(sentence)
    if MAY_INCLUDE_VAT.search(title):
        hints.append(title)
    return hints
