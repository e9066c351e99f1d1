"""The words for what a home meters apart, such as a car or a heat pump. It sees only headers."""

import re

from coopgames.tables.meters._words import EXPORT_OR_GENERATION, is_nameless, role_of

_APPLIANCES = (
    r"ev|e.auto|car|charger|wallbox|heat.?pump|hp|wp|heating|hot.water|boiler|battery"
    r"|wärmepumpe|heizung|speicher|warmtepomp|laadpaal|pompe.à.chaleur|pac|chauffage"
    r"|pompa.di.calore|bomba.de.calor|värmepump|varmepumpe|elbil"
)
_APPLIANCE = re.compile(rf"(?i)(?<![^\W_])(?:{_APPLIANCES})(?![^\W_])")
_PLANT = re.compile(
    r"(?i)(?<![^\W_])(?:turbine|wind.?(?:farm|park|rad|kraft\w*|turbine|molen)|éolienne|hydro|chp"
    r"|wasserkraft\w*|\w*kraftwerk|bhkw|wkk|cogener\w+|biogas\w*|inverter|wechselrichter|omvormer"
    r"|onduleur|zonnepanelen|solceller|photovoltaik\w*|fotovoltaic[oa]|solaranlage)(?![^\W\d_])"
)


def names_a_plant(header: str) -> bool:
    """Whether it speaks of something that generates. A member may have such a name too."""
    return bool(_PLANT.search(header))


def names_an_appliance(header: str) -> bool:
    """Whether it speaks of something in a home that often has a meter of its own."""
    return bool(_APPLIANCE.search(header))


def is_equipment(text: str) -> bool:
    """Whether it names an appliance, a plant or generation, and says no more.

    >>> [is_equipment(text) for text in ("EV charger", "PV", "Inverter 2", "Car Wash")]
    [True, True, True, False]
    """
    if role_of(text) in EXPORT_OR_GENERATION and is_nameless(text):
        return True
    rest = _PLANT.sub("", _APPLIANCE.sub("", text))
    mentions_equipment = rest != text
    rest_is_filler = bool(re.fullmatch(r"(?i)(?:charging|meter|[\W\d_])*", rest))
    return mentions_equipment and rest_is_filler


def owner_in(name: str) -> str:
    """The name that stands before or after a piece of equipment, or else ''.

    The text is tried in two parts at each separator, from the left.

    >>> [owner_in(name) for name in ("Flat 1 heat pump", "PV Patel", "PV (Lund)", "Village Hall")]
    ['Flat 1', 'Patel', 'Lund', '']
    """
    if is_equipment(name):
        return ""
    for separator in re.finditer(r"[ _:/(-]+", name):
        before = name[: separator.start()]
        after = name[separator.end() :]
        if "(" in separator[0]:
            after = after.removesuffix(")")
        if is_equipment(after) and after[:1].isalpha():  # the 1 in `Flat 1 EV` is the flat's
            return before
        if is_equipment(before) and not after.isdecimal():  # a bare number is no owner
            return after
    return ""
