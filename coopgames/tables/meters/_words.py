"""What the words of a meter table's headers and labels say is measured, and for whom.

Everything here is a function of one text. Its terms are:

- role: what a column measures, such as LOAD, EXPORT or PRICE.
- member: a home or business that gets a bill.
- register: the part of a meter that counts one tariff or phase, such as `T1`, `L2` or `night`.
"""

import functools
import re
from collections.abc import Collection

from coopgames.tables.meters._units import (
    has_currency,
    has_unbillable_unit,
    unit_in,
    without_unit,
)
from coopgames.tables.shape._words import is_word_or_plural_of

# The roles: what a column or a kind of row measures.
UNKNOWN = ""  # its words say nothing
LOAD = "load"
IMPORT = "import"
NET = "net"
GENERATION = "generation"
EXPORT = "export"
PRICE = "price"
SELLING_PRICE = "selling price"
MIXED = "mixed"  # it has words of both sides, as `PV consumption` does
PART = "part"  # of another column
OTHER = "other"  # no energy at all

IMPORT_LOAD_OR_NET = (LOAD, IMPORT, NET)
EXPORT_OR_GENERATION = (GENERATION, EXPORT)
ENERGY_ROLES = (*IMPORT_LOAD_OR_NET, *EXPORT_OR_GENERATION)
PRICE_ROLES = (PRICE, SELLING_PRICE)
NON_ENERGY_ROLES = (OTHER, *PRICE_ROLES)

# What `member_title_rank` gives. A higher rank makes a likelier column of members.
_TITLED_AS_MEMBERS = 2
_TITLED_AS_CODES = 1
_TITLED_OTHERWISE = 0

_LONGEST_UNIT = 4  # letters


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ROLE_WORDS = {
    LOAD: _word_set(
        "load consumption consumed consum cons conso demand usage use used verbrauch last lastgang "
        "consumo consumi consommation verbruik forbrug forbruk förbrukning kulutus zużycie "
        "spotřeba gc cl 用电量 负荷 消費電力量"
    ),
    IMPORT: _word_set(
        "import imported offtake purchased bought withdrawal bezug afname levering soutirage "
        "prelievo prelevata acquistata importada pobór odběr gekauft köpt kjøpt købt uttag osto"
    ),
    NET: _word_set("net netto saldo"),
    GENERATION: _word_set(
        "generation generated gen pv solar photovoltaic production produced prod yield erzeugung "
        "produktion ertrag opwek opwekking productie produksjon generación generacion producción "
        "produccion produção produzione tuotanto produkcja výroba gg 发电量 発電量"
    ),
    EXPORT: _word_set(
        "export exported feed feedin injection injected sold surplus returned einspeisung injectie "
        "teruglevering immissione immessa venduta vertida excedente exportada injeção inyección "
        "eingespeist verkauft såld solgt inmatning myynti oddanie dodávka"
    ),
}
_ROLE_OF_COMPOUND_END = {"verbrauch": LOAD, "verbruik": LOAD, "bezug": IMPORT}
_ROLE_OF_COMPOUND_END |= {"erzeugung": GENERATION, "produktion": GENERATION, "einspeisung": EXPORT}
_ROLE_PHRASES = {
    GENERATION: re.compile(r"Metering\.TotWhOut"),
    IMPORT: re.compile(
        r"(?i)from[ _]?(?:the )?grid|^AE(?=_k?Wh$)|GridMs\.TotWhIn"
        r"|(?<![\w.])(?:A\+|\+A|1\.(?:8|29)\.\d|E[12]$)(?![\w.])"
    ),
    EXPORT: re.compile(
        r"(?i)to[ _]?(?:the )?grid|^AS(?=_k?Wh$)|GridMs\.TotWhOut"
        r"|(?<![\w.])(?:A-|-A|2\.(?:8|29)\.\d|B1$)(?![\w.])"
    ),
}
# Unlike the words for measures, these may be part of a name, as in `Producer 1`.
_ROLE_OF_KIND_OF_MEMBER = {"consumer": LOAD, "producer": GENERATION, "generator": GENERATION}
_EXCLUSION = re.compile(r"(?i)(?<![a-z])(?:w/o|without|excl\w*\.?|ohne|sans|sin)[ _]+[^\W_]+")
_PRICE_WORDS = _word_set(
    "price tariff rate preis arbeitspreis strompreis prix precio prezzo preço prijs pris"
)
_SELLING_WORDS = _word_set("sell selling sale vergütung einspeisevergütung fit")
_OWN_USE_WORDS = _word_set("self eigenverbrauch autocons autoconsumo autoconsommation")
_PART_WORDS = _OWN_USE_WORDS | _word_set("davon thereof dont waarvan")
_NON_ENERGY_WORDS = _word_set(
    "temperature temp temperatur voltage volt spannung humidity reactive reactiva blindleistung "
    "apparent irradiance irradiation radiation ghi dni dhi soc frequency pressure co2 carbon "
    "emission intensity latitude longitude postcode capacity cost kosten factor windspeed "
    "precipitation holiday weekend unnamed"
)
_NON_ENERGY_WORDS_IF_ALONE = _word_set(
    "gas water current wind speed year month day hour minute week weekday dayofweek season index "
    "status quality flag count row zip lat lon duration interval period code postal"
)
_GENERIC_WORDS = _word_set(
    "energy power active real value reading electricity electric electrical elec grid measured "
    "mean avg average global main general amount volume quantity in of per from to half hour "
    "hourly hh min interval total sum cumulative energie leistung wirkleistung wert messwert "
    "menge gemessen strom netz energia energía potencia puissance valeur valor waarde data "
    "stroom elektriciteit électricité electricidad stand meterstand zählerstand"
)
_STREET = r"(?:Street|St|Road|Rd|Lane|Farm|Close|Avenue|View)\b"
_REGISTER = re.compile(
    r"(?i)(?<![^\W_])(?:t[1-4]|l[1-3]|ht|nt|gc|cl|day|night|dag|nacht|tag|(?:off.?)?peak|dal"
    r"|shoulder|(?:low|high|normal|normaal|laag|hoog)(?: ?tari(?:ff|ef))?"
    r"|(?:tariff?|phase|rate).?\d|(?<=[12]\.8\.)[1-4])(?![^\W_])"
    rf"(?! {_STREET})"
)
_ID_LIKE_T1_OR_L2 = re.compile(r"(?i)[tl]\d")
_TARIFF_NOTE = re.compile(
    r"(?i)\([^()]*\b(?:low|high|normal|day|night|peak) (?:tariff|rate)\)"
    r"|\b(?:low|high|normal) tariff\b"
)
_WORDS_FOR_ANY_MEMBER = _word_set(
    "member home house household customer user name client consumer prosumer participant player "
    "site building dwelling apartment flat mitglied kunde haushalt teilnehmer klant cliente"
)
_HOME_WORDS = _word_set("home house household dwelling apartment flat haushalt")
_BUSINESS_WORDS = _word_set("site building plant factory company firm works")
_METER_WORDS = _word_set(
    "meter id pod ean mpan mprn nmi cups prm pdl zählpunkt zähler messpunkt meteringpoint device "
    "sensor serial account compteur contador"
)
_DIRECTION_WORDS = _word_set(
    "direction dir flow richtung energierichtung richting sens sentido verso"
)
_CATEGORY_WORDS = _word_set("type category class group size typ tariff status")
_POWER_WORDS = _word_set("power leistung puissance potencia potenza vermogen")
_MEASURE_WORDS = _GENERIC_WORDS | _PRICE_WORDS | _SELLING_WORDS
_CUMULATIVE = re.compile(
    r"(?i)cumul|kumul|acumul|z(ä|ae)hlerstand|meterstand|^stand(?![a-z])|counter|odometer"
)
# Words for registers and measures that also start names, as in `High Street 4` and `Day Centre`
_WORD_THAT_MAY_START_A_NAME = r"(?:High|Low|Day|Night|Peak|Main|General|Real|Global|Data|Dal)"
_RUN_OF_LETTERS = re.compile(r"[^\W\d_]+")
_WORD = re.compile(r"[^\W\d_]+?(?:(?<=[a-z])(?=[A-Z])|(?![^\W\d_]))|\d+")


def words_of(text: str) -> list[str]:
    """The words and numbers of a text in lower case, without its unit.

    >>> words_of("gridImport_H01 (kWh)")
    ['grid', 'import', 'h', '01']
    """
    return [word.casefold() for word in _WORD.findall(without_unit(text))]


def _has_any(words: list[str], vocabulary: Collection[str]) -> bool:
    """Whether any of the words is in the vocabulary, in the singular or the plural."""
    return any(is_word_or_plural_of(word, vocabulary) for word in words)


@functools.lru_cache(maxsize=4096)
def _role_of_word(word: str) -> str:
    """The role that a lower-case word gives, or UNKNOWN.

    A compound word such as `netzbezug` has the role of its ending, `bezug`.
    """
    for role, vocabulary in _ROLE_WORDS.items():
        if is_word_or_plural_of(word, vocabulary):
            return role
    for ending, role in _ROLE_OF_COMPOUND_END.items():
        if word.endswith(ending):
            return role
    return UNKNOWN


@functools.lru_cache(maxsize=4096)
def role_of(text: str) -> str:
    """What a header or a label says is measured. What follows `without` or `w/o` is ignored.

    >>> [role_of(text) for text in ("Netzbezug", "Load w/o PV", "Export price", "Home A")]
    ['import', 'load', 'selling price', '']
    """
    text = _with_tariff_note_as_register(text)  # so that `(low tariff)` does not suggest a price
    text = _EXCLUSION.sub(" ", text)
    words = words_of(text)
    if "production" in words:  # in `Production usage`, the second word only means "amount"
        words = [word for word in words if word != "usage"]
    mentioned_roles = _mentioned_roles(text, words)
    mentions_drawing = LOAD in mentioned_roles or IMPORT in mentioned_roles
    mentions_feeding = GENERATION in mentioned_roles or EXPORT in mentioned_roles

    if _is_price(text, words):
        is_for_selling = mentions_feeding or _has_any(words, _SELLING_WORDS)
        return SELLING_PRICE if is_for_selling else PRICE
    if _is_non_energy(text, words):
        return OTHER
    if _has_any(words, _PART_WORDS) or "of which" in text.casefold():
        return PART  # it measures a part of what another column does
    if mentions_drawing and mentions_feeding:
        return MIXED
    for role in (EXPORT, GENERATION, IMPORT, LOAD, NET):  # the more specific role wins
        if role in mentioned_roles:
            return role
    return UNKNOWN


def _mentioned_roles(text: str, words: list[str]) -> set[str]:
    """The roles that a header's `words` give, and the roles of phrases such as `to grid`."""
    roles = set()
    for word in words:
        role = _role_of_word(word)  # for a measure, such as `production`
        if role != UNKNOWN:
            roles.add(role)
        if word in _ROLE_OF_KIND_OF_MEMBER:  # such as `producer`
            roles.add(_ROLE_OF_KIND_OF_MEMBER[word])
    for role, phrase in _ROLE_PHRASES.items():
        if phrase.search(text):
            roles.add(role)
    return roles


def _with_tariff_note_as_register(header: str) -> str:
    """The header with a note such as `(low tariff)` replaced by a register, unless it has money.

    The word `tariff` would otherwise make a column of energy look like a price. Which register it
    is never matters, so it is always `T1`.

    >>> _with_tariff_note_as_register("Electricity 2 (normal tariff)")
    'Electricity T1'
    """
    if not _TARIFF_NOTE.search(header) or has_currency(header):
        return header
    without_register_number = re.sub(r"(?i)(?<=electricity) [12]\b", "", header)
    return _TARIFF_NOTE.sub("T1", without_register_number)


def _is_price(text: str, words: list[str]) -> bool:
    """Whether a header, given as text and as words, is that of a price."""
    has_price_word = _has_any(words, _PRICE_WORDS)
    has_energy_unit = bool(unit_in(text))
    if has_currency(text):  # `EUR/kWh` and `Price (EUR)` are prices, but `Cost (EUR)` is not
        return has_energy_unit or has_price_word
    # `rate` is a price word, but in `Import rate 1 (kWh)` it names one of the meter's registers.
    is_register = has_energy_unit and bool(_REGISTER.search(text))
    return has_price_word and not is_register


def _is_non_energy(text: str, words: list[str]) -> bool:
    """Whether a header, given as text and as words, is of something other than electricity."""
    if has_unbillable_unit(text) or has_currency(text) or _has_any(words, _NON_ENERGY_WORDS):
        return True
    if any("temperat" in word for word in words):
        return True
    looks_like_energy = unit_in(text) or any(_role_of_word(word) != UNKNOWN for word in words)
    if looks_like_energy:
        # `Gas usage (kWh)` is not electricity, but `Water heater (kWh)` is.
        words_without_role = [word for word in words if _role_of_word(word) == UNKNOWN]
        specific_words = [word for word in words_without_role if word not in _GENERIC_WORDS]
        return specific_words in (["gas"], ["water"])
    if not words:
        return False
    # `Wind speed` is not electricity, but `Wind farm` may be a member.
    return all(is_word_or_plural_of(word, _NON_ENERGY_WORDS_IF_ALONE) for word in words)


@functools.lru_cache(maxsize=4096)
def member_name_in(header: str) -> str:
    """What is left of a header without its unit and the words for what is measured.

    >>> [member_name_in(text) for text in ("H01_grid_import_kwh", "Load Home A (kW)", "Power")]
    ['H01', 'Home A', '']
    """
    text = _without_unit_and_phrases(header)
    without_measure_words = _WORD.sub(_blank_if_measure_word, text)
    name = _without_leftover_punctuation(without_measure_words)
    name_without_register = _without_leftover_punctuation(_REGISTER.sub("", name))
    if name_without_register:  # otherwise `T1` or `Day` may itself be the name
        name = name_without_register
    return _restore_dropped_words(name, text)  # such as the `Power` of `Sun Power Ltd`


def _without_unit_and_phrases(header: str) -> str:
    """The header without its unit, and without the phrases that say what is measured."""
    text = _with_tariff_note_as_register(header)  # such as `(low tariff)`
    text = without_unit(text)
    text = _EXCLUSION.sub(" ", text)  # such as `without EV`
    for phrase in _ROLE_PHRASES.values():  # such as `from grid`
        text = phrase.sub(" ", text)
    return text


def _blank_if_measure_word(match: re.Match[str]) -> str:
    """The matched word, or '' if it only says what is measured, as `import` and `energy` do."""
    word = match[0].casefold()
    if _role_of_word(word) or is_word_or_plural_of(word, _MEASURE_WORDS):
        return ""
    return match[0]


def _restore_dropped_words(name: str, header: str) -> str:
    """The member's name as `header` spells it.

    `name` was made by deleting the words for measures from `header`. That also deletes generic
    words and punctuation that belong to the name, and these are put back here.

    >>> _restore_dropped_words("Oak St.4", "Oak St. 4 load")
    'Oak St. 4'
    >>> _restore_dropped_words("Sun Ltd", "Sun Power Ltd import")
    'Sun Power Ltd'

    A first word that can also mean a meter's register, such as `High` or `Day`, is put back too.

    >>> _restore_dropped_words("Street 4", "High Street 4 import")
    'High Street 4'
    """
    name_parts = re.findall(r"[^ _.-]+", name)
    parts_with_anything_between = ".*?".join(re.escape(part) for part in name_parts)
    match = re.search(parts_with_anything_between, header)
    if not name_parts or not match:
        return name
    spelling = match[0]
    dropped_words = [word for word in words_of(spelling) if word not in words_of(name)]
    if not all(is_word_or_plural_of(word, _GENERIC_WORDS) for word in dropped_words):
        return name
    register_word = _dropped_register_word(name, text_before=header[: match.start()])
    if register_word:
        return f"{register_word} {spelling}"
    return spelling


def _dropped_register_word(name: str, text_before: str) -> str:
    """A word such as `High` or `Day` that was wrongly cut off the front of `name`, or else ''.

    Such a word can mean a register, but is part of `High Street 4` and `Day Centre`. It must be the
    last word of `text_before`.
    """
    if not name[0].isupper():
        return ""
    is_a_street = re.match(_STREET, name)
    if is_a_street:
        allowed_before_word = r"\b"  # anything, as in `Import High Street 4`
    else:
        allowed_before_word = r"(?:^|: |- )"  # nothing, a colon or a dash: `Import: Day Centre`
    pattern = rf"{allowed_before_word}(?P<word>{_WORD_THAT_MAY_START_A_NAME}) $"
    match = re.search(pattern, text_before)
    if match is None:
        return ""
    return match["word"]


def _without_leftover_punctuation(name: str) -> str:
    """The name without the empty brackets, quotes and separators that deleted words left."""
    empty_brackets = r"[(\[][\W_]*[)\]]"
    tuple_punctuation = r"^\('|', '+|'\)$"  # pandas writes a stacked header as ('A', 'load')
    name = re.sub(f"{empty_brackets}|{tuple_punctuation}", " ", name)
    name = re.sub(r"([ _.-])[ _.-]+", r"\1", name)  # keep the first of a run of separators
    return name.strip(" _-.,:;/|'")


def is_nameless(header: str) -> bool:
    """Whether a header names no member, and says only what is measured.

    A word for a register, such as `T1` or `Day`, is a name if no other word says what is measured.
    A unit such as `kWh` does not say that. At the start of a header, `T1` or `L2` is always a name.

    >>> [is_nameless(text) for text in ("House load", "Import T1", "Energy T1", "kWh")]
    [True, True, True, True]
    >>> [is_nameless(text) for text in ("Birch load", "T1 load", "Day (kWh)")]
    [False, False, False]
    """
    if _ID_LIKE_T1_OR_L2.match(header):
        return False
    name = member_name_in(header)
    name_without_register = _REGISTER.sub("", name)
    if role_of(header) != UNKNOWN or _TARIFF_NOTE.search(header):
        # Beside `load` or `(low tariff)`, neither a register nor `House` is a name.
        return _has_only_words_like_house(name_without_register)
    if _has_a_measure_word(header):
        # Beside a vaguer word such as `Energy`, a register is no name, but `House` is one.
        return _without_leftover_punctuation(name_without_register) == ""
    # With no word for a measure, any word is a name, as in `Day (kWh)`.
    return name == ""


def _has_only_words_like_house(text: str) -> bool:
    """Whether all the text's words are like `house` or `customer`. True if it has no words."""
    return all(is_word_or_plural_of(word, _WORDS_FOR_ANY_MEMBER) for word in words_of(text))


def _has_a_measure_word(header: str) -> bool:
    """Whether the header has more than a name and a unit, as `Birch energy (kWh)` has."""
    return member_name_in(header) != without_unit(header)


@functools.lru_cache(maxsize=4096)
def measure_key(measure: str) -> str:
    """A key that all the registers of one measure share.

    >>> measure_key("Import day"), measure_key("ImportNight")
    ('import *', 'import *')
    """
    text = _split_camel_case(_with_tariff_note_as_register(measure))
    return _REGISTER.sub("*", text.casefold())


def _split_camel_case(header: str) -> str:
    """The header with spaces between joined words: `ImportDay` becomes `Import Day`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header)


def is_other_commodity(label: str) -> bool:
    """Whether the label is a word for gas, water or heat."""
    return label.casefold() in ("gas", "natural gas", "gaz", "water", "wasser", "eau", "heat")


def member_title_rank(header: str) -> int:
    """How strongly a header suggests that its column names the members. 0 is not at all.

    >>> [member_title_rank(text) for text in ("Customer", "Meter ID", "Customer type", "Load")]
    [2, 1, 0, 0]
    """
    words = words_of(header)
    names_a_measure = any(_role_of_word(word) for word in words)
    if names_a_measure and not _has_any(words, _WORDS_FOR_ANY_MEMBER | _METER_WORDS):
        return _TITLED_OTHERWISE
    if _has_any(words, _CATEGORY_WORDS):
        return _TITLED_OTHERWISE
    if _has_any(words, _WORDS_FOR_ANY_MEMBER):
        return _TITLED_AS_MEMBERS
    if any(_is_word_for_a_code(word) for word in words) or _has_any(words, _METER_WORDS):
        return _TITLED_AS_CODES
    return _TITLED_OTHERWISE


def is_titled_like_an_id(header: str) -> bool:
    """Whether a header is like `ID` or `Meter`, and has no word such as `Customer`."""
    return member_title_rank(header) == _TITLED_AS_CODES


def suggests_members(header: str) -> bool:
    """Whether a header is like `Customer` or `Meter ID`, so that its column may name members."""
    return member_title_rank(header) != _TITLED_OTHERWISE


def _is_word_for_a_code(word: str) -> bool:
    """Whether a lower-case word is like `userid` or `kundennummer`."""
    return word.endswith(("id", "nummer")) and word not in ("grid", "valid")


def names_homes(header: str) -> bool:
    """Whether it has a word such as `house` or `flat`."""
    return _has_any(words_of(header), _HOME_WORDS)


def names_businesses(header: str) -> bool:
    """Whether it has a word such as `site` or `factory`."""
    return _has_any(words_of(header), _BUSINESS_WORDS)


def ends_in_a_register(text: str) -> bool:
    """Whether its last word names a tariff or a phase, as in `Alder night`."""
    return any(match.end() == len(text) for match in _REGISTER.finditer(text))


def says_own_use(header: str) -> bool:
    """Whether it is the generation that a member uses itself."""
    return _has_any(words_of(header), _OWN_USE_WORDS)


def says_direction(header: str) -> bool:
    """Whether it has a word such as `direction` or `flow`."""
    return _has_any(words_of(header), _DIRECTION_WORDS)


def has_unknown_short_word(header: str) -> bool:
    """Whether the header has a short word that is not known here, and so may be a unit.

    >>> [has_unknown_short_word(text) for text in ("load kJ", "load kWh", "home load")]
    [True, False, False]
    """
    without_units_and_measures = member_name_in(header)
    for word in _RUN_OF_LETTERS.findall(without_units_and_measures.casefold()):
        is_short = len(word) <= _LONGEST_UNIT
        if is_short and not is_word_or_plural_of(word, _WORDS_FOR_ANY_MEMBER):
            return True
    return False


def says_cumulative(header: str) -> bool:
    """Whether it has a word for a counter's running total, such as `cumulative`."""
    return bool(_CUMULATIVE.search(_split_camel_case(header)))


def says_power(header: str) -> bool:
    """Whether it has the word `power`, in one of several languages."""
    return _has_any(words_of(header), _POWER_WORDS)
