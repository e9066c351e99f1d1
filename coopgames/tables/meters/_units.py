"""The units of energy, power and money that a header's text states.

Nothing here looks at an amount, and a unit that is not plainly stated is never guessed.
"""

import functools
import re
import unicodedata

KWH_PER_ENERGY_UNIT = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3}
KW_PER_POWER_UNIT = {"kW": 1.0, "W": 1e-3, "MW": 1e3}
UNITS = ("kWh", "kW", "Wh", "W", "MWh", "MW")
PRICE_UNITS = {"per-kWh": 1.0, "cents-per-kWh": 1e-2, "per-MWh": 1e-3}

_LETTER = r"[^\W\d_]"
_HOURS = r"[ ·⋅•.*_-]?(?:hours?|hrs?|h|stunden?|heures?|horas?|uur)"
_UNIT = re.compile(
    rf"(?:(?<!{_LETTER})|(?-i:(?<=[a-z])(?=[A-Z]))|(?=kwh))"
    r"(?P<prefix>kilo|mega|k|m)?(?P<watt>watts?|w)"
    rf"(?P<hours>{_HOURS})?(?P<hourly> ?/ ?h)?(?!{_LETTER})",
    re.IGNORECASE,
)
_WITHOUT = re.compile(r"(?<![a-z])w[/_]o?(?![a-z])(?= ?_?[a-z])", re.IGNORECASE)
_PARTED_PREFIX = re.compile(r"(kilo|mega|[(\[/][km])[ _-](?=w)", re.IGNORECASE)
_UNCLEAR_KILO_OR_MEGA = re.compile(
    rf"(?<!{_LETTER})[km][ _-]wh?(?!{_LETTER})|(?-i:mW)", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
# The start of the text, punctuation, `in`, or the end of a word like `consumption` or `import`
_LEADS_UP_TO_A_UNIT = re.compile(
    r"(?:^|[(\[{_,/]|\bin|load|power|pv|solar|tion|port|demand|usage|use) ?$"
)
_NUMBER_BESIDE_UNIT = re.compile(
    r"\d ?[x×*]? ?(?:k|m)?w|wh? ?[x×*] ?\d|wh? ?/ ?10+\b", re.IGNORECASE
)
_UNBILLABLE_UNIT = re.compile(
    r"(?<![a-z])[km]?va(?:rh?|h)(?![a-z])|(?<![a-z])kva(?![a-z])|/ ?m\^?2|°|%|(?<![a-z])hz\b"
    r"|[(\[] ?(?:v|m3|l|kg|m/s|deg ?[cf]) ?[)\]]|^(?:m3|v)$",
    re.IGNORECASE,
)
_CENTS = re.compile(
    rf"¢|(?<!{_LETTER})(?:cts?|(?:euro)?cents?|pence|rp|rappen|öre|øre|ore|centimes?|céntimos?"
    rf"|snt|gr|p|c(?= ?(?:€|eur|\$)|[ _]?(?:/|per|kwh)))(?!{_LETTER})",
    re.IGNORECASE,
)
_MONEY = re.compile(
    rf"[$€£¥]|(?<!{_LETTER})(?:eur|euros?|usd|gbp|chf|aud|cad|nzd|dkk|sek|nok|pln|czk|huf|jpy"
    rf"|cny|inr|dollars?|pounds?|kr)(?!{_LETTER})",
    re.IGNORECASE,
)
# A kWh costs many of these, and nobody quotes a hundredth of one.
_LOW_VALUE_CURRENCY = re.compile(
    rf"[円₩]|(?<!{_LETTER})(?:jpy|yen|krw|isk)(?!{_LETTER})", re.IGNORECASE
)
_CENTS_FOR_ENERGY = re.compile(
    rf"(?<!{_LETTER})(?:ct?|p|cents?|pence|[öøo]re|rp|snt)\.? ?/ ?[km]?w", re.IGNORECASE
)


def kwh_per_unit(unit: str, hours: float) -> float:
    """The kWh in one of this unit, in a step of that many hours.

    >>> kwh_per_unit("W", 0.25), kwh_per_unit("MWh", 0.25)
    (0.00025, 1000.0)
    """
    if unit in KWH_PER_ENERGY_UNIT:
        return KWH_PER_ENERGY_UNIT[unit]
    return KW_PER_POWER_UNIT[unit] * hours


def _normalised(header: str) -> str:
    """The header in Unicode form NFKC, with `w/o` spelt out and `kilo watt` as one word."""
    text = unicodedata.normalize("NFKC", header)
    text = _WITHOUT.sub("without ", text)
    return _PARTED_PREFIX.sub(r"\1", text)


def _is_w_in_a_name(match: re.Match[str]) -> bool:
    """Whether a matched unit is a lone W that may be part of a name: `Flat 3W`, `W Smith`."""
    if match[0].casefold() != "w":
        return False
    before = match.string[: match.start()].casefold()
    after = match.string[match.end() :]
    return not _w_means_watts(before, after)


def _w_means_watts(before: str, after: str) -> bool:
    """Whether a lone W between these texts is a unit: in brackets, or last as in `Load W`."""
    is_at_the_end = after.strip(" )]}") == ""
    if is_at_the_end:
        return bool(_LEADS_UP_TO_A_UNIT.search(before))  # such as `load`, `in` or a bracket
    return before.endswith(("(", "[")) and after.startswith((")", "]"))


def _unit_matches(text: str) -> list[re.Match[str]]:
    """The matches of units of energy or power in the text, without a W that is part of a name."""
    return [match for match in _UNIT.finditer(text) if not _is_w_in_a_name(match)]


def _standard_spelling(match: re.Match[str]) -> str:
    """The unit that `_UNIT` matched, spelt as in `UNITS`: `kilowatt-hours` gives `kWh`."""
    prefix = ""
    if match["prefix"]:
        initial = match["prefix"][0].casefold()
        prefix = {"k": "k", "m": "M"}[initial]
    if match["hours"] and not match["hourly"]:  # `kWh/h` is hourly, and so is kW
        return f"{prefix}Wh"
    return f"{prefix}W"


@functools.lru_cache(maxsize=4096)
def unit_in(header: str) -> str:
    """The one unit of energy or power that a header states, or else ''.

    >>> [unit_in(text) for text in ("Load (Watts)", "Load w/o EV (kW·h)", "pv_w", "Flat 3W")]
    ['W', 'kWh', 'W', '']
    >>> unit_in("PV 5 kW [Wh]"), unit_in("Load (0.1 kWh)")
    ('Wh', '')
    """
    text = _normalised(header)
    if _UNBILLABLE_UNIT.search(text):  # such as kvarh
        return ""
    if _UNCLEAR_KILO_OR_MEGA.search(text):  # as in `flat_k_wh`, or `mWh`
        return ""
    matches = _unit_matches(_part_that_states_the_unit(text))
    units = {_standard_spelling(match) for match in matches}
    if len(units) != 1:
        return ""
    return units.pop()


def _part_that_states_the_unit(header: str) -> str:
    """The header's brackets that have a unit or, if none has, the text outside all brackets.

    Brackets with a multiple of a unit, such as `(0.1 kWh)`, are left out, since it is no plain one.
    """
    brackets_with_unit = [part for part in _BRACKETS.findall(header) if _unit_matches(part)]
    if not brackets_with_unit:
        return _BRACKETS.sub(" ", header).rstrip()
    return " ".join(part for part in brackets_with_unit if not _NUMBER_BESIDE_UNIT.search(part))


def unit_in_remarks(remarks: list[str]) -> str:
    """The unit in the lines around a table, as in `All values in kWh`; '' if none or several."""
    units = set()
    for remark in remarks:
        text = _normalised(remark)
        for match in _unit_matches(text):
            # Skip the units in `5 kW`, `EUR/kWh` and `per kWh`.
            is_rating_or_price = re.search(r"(?:\d|/|\bper) ?$", text[: match.start()])
            if not is_rating_or_price:
                units.add(_standard_spelling(match))
    if len(units) != 1:
        return ""
    return units.pop()


def may_hide_a_unit(header: str) -> bool:
    """Whether a header without a known unit has brackets, or mentions units at all."""
    return bool(_BRACKETS.search(header) or _unit_matches(_normalised(header)))


def has_unbillable_unit(header: str) -> bool:
    """Whether it states a unit of something that is never billed, such as kvarh or °C."""
    return bool(_UNBILLABLE_UNIT.search(_normalised(header)))


def has_currency(header: str) -> bool:
    """Whether it names a currency, or cents for a unit of energy."""
    text = _normalised(header)
    return any(money.search(text) for money in (_MONEY, _CENTS_FOR_ENERGY))


def names_low_value_currency(header: str) -> bool:
    """Whether it names a currency such as the yen, in which a kWh has a large price."""
    return bool(_LOW_VALUE_CURRENCY.search(_normalised(header)))


@functools.lru_cache(maxsize=4096)
def without_unit(header: str) -> str:
    """The header without its units of energy or power, and the brackets around them.

    >>> without_unit("Home A (kWh)"), without_unit("h1_load_kw"), without_unit("Flat (top)")
    ('Home A', 'h1_load', 'Flat (top)')
    """
    text = _normalised(header)
    if not _unit_matches(text):
        return header
    for part in _BRACKETS.findall(text):
        if _unit_matches(part):
            text = text.replace(part, " ")
    for match in reversed(_unit_matches(text)):  # from the right, so that positions stay valid
        before = re.sub(r"\bin $", "", text[: match.start()])  # as in `Load in kWh`
        text = f"{before} {text[match.end() :]}"
    return " ".join(text.split()).strip(" _-,:/|")


def price_scale(header: str) -> float | None:
    """The factor that turns a price under this header into whole currency units per kWh.

    It is None if the header does not say. `Price per kWh` does not, since it may be in cents.

    >>> [price_scale(text) for text in ("Price (c/kWh)", "EUR/MWh", "price_usd_per_kwh", "Price")]
    [0.01, 0.001, 1.0, None]

    It is also None for an unclear prefix, such as `m` for mega, and for a number beside the unit.

    >>> price_scale("EUR/mWh"), price_scale("EUR/100 kWh")
    (None, None)
    """
    text = _normalised(header)
    units = {_standard_spelling(match) for match in _unit_matches(text)}
    energy_units = [unit for unit in units if unit in KWH_PER_ENERGY_UNIT]
    if (
        len(energy_units) > 1
        or _UNCLEAR_KILO_OR_MEGA.search(text)
        or _NUMBER_BESIDE_UNIT.search(text)
    ):
        return None
    is_in_cents = bool(_CENTS.search(text))
    if not energy_units:
        return 0.01 if is_in_cents else None
    energy_unit = energy_units[0]
    scale = 1 / KWH_PER_ENERGY_UNIT[energy_unit]
    if is_in_cents:
        return scale / 100
    may_be_in_cents = energy_unit == "kWh" and not _MONEY.search(text)  # it names no currency
    if may_be_in_cents:
        return None
    return scale
