"""Columns such as `Patel house`, `Patel EV` and `Patel PV`, which may all be one member's.

Each such name is a part of the household `Patel`, its owner. This module only changes whose a
channel (a series of readings) is, and only once the user has agreed.
"""

import re
from collections import Counter

import attrs

from coopgames._support.errors import Place, choice
from coopgames._support.text import quoted
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._equipment import is_equipment, owner_in
from coopgames.tables.meters._lists import distinct, quoted_listing
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._words import names_homes, suggests_members
from coopgames.tables.shape._asking import ask_unless_accepted

_KEEP_APART = "apart"  # a value of `--accept`
_LETTER = r"[^\W\d_]"
_START_AND_LAST_WORD = re.compile(rf"(?P<start>.+?)[ _:/-]+(?P<last_word>{_LETTER}{{3,}})")
_FOREIGN_WORDS_FOR_A_HOME = ("haus", "wohnung", "maison", "casa", "huis", "woning", "hus")


def find_households(chosen: list[Channel], options: MeterOptions, place: Place) -> dict[str, str]:
    """Map each name such as `Patel EV`, among the header's members, to its owner `Patel`.

    If there are any, this raises Doubt until the user has said whether to add them up.
    """
    if _KEEP_APART in options.table.accept:
        return {}
    names = distinct(channel.member for channel in chosen if channel.has_member_from_header)
    owner_of_part: dict[str, str] = {}
    # The longest come first, so that `Oak Lodge EV` goes to `Oak Lodge`, and not to `Oak`.
    for owner in sorted(_possible_owners(names), key=len, reverse=True):
        unassigned = [name for name in names if name not in owner_of_part]
        parts = [name for name in unassigned if _is_part_of_household(name, owner)]
        if len(parts) > 1:
            for part in parts:
                owner_of_part[part] = owner
    if owner_of_part:
        _ask_whether_to_add_up(owner_of_part, options, place)
    return owner_of_part


def _possible_owners(names: list[str]) -> list[str]:
    """The names that may be households: `Patel` from `Patel EV`, or `Flat 1` from `Flat 1 oven`."""
    owners_beside_equipment = [owner_in(name) for name in names]
    owners = owners_beside_equipment + _owners_by_shared_last_words(names)
    return distinct(owner for owner in owners if owner)


def _ask_whether_to_add_up(
    owner_of_part: dict[str, str], options: MeterOptions, place: Place
) -> None:
    """Raise Doubt, with the first household as the example, unless the user has agreed already.

    The answer `--accept households` adds the parts up, and `--accept apart` keeps them apart.
    """
    first_owner = next(iter(owner_of_part.values()))
    parts = [part for part, owner in owner_of_part.items() if owner == first_owner]
    problem = f"{quoted_listing(parts, most=4)} may all be meters of {quoted(first_owner)}."
    keeping_apart = choice(
        setting="accept", value=_KEEP_APART, label="Each is a member with a bill of its own"
    )
    ask_unless_accepted(
        name="households",
        problem=problem,
        accept_label="Add up each household's meters",
        choices=[keeping_apart],
        options=options.table,
        accept_first=True,
        place=place,
    )


def _owners_by_shared_last_words(names: list[str]) -> list[str]:
    """The starts that are followed by two or more shared last words.

    A start is a name without its last word. A last word is shared if several names end in it.
    `Flat 1 lights`, `Flat 1 oven`, `Flat 2 lights` and `Flat 2 oven` give `Flat 1` and `Flat 2`.
    """
    matches = []
    for name in names:
        match = _START_AND_LAST_WORD.fullmatch(name)
        if match is None:
            continue
        last_word_belongs_to_name = suggests_members(match["last_word"])  # as in `Garden flat`
        if not last_word_belongs_to_name:
            matches.append(match)
    last_word_counts = Counter(match["last_word"] for match in matches)
    with_shared_word = [match for match in matches if last_word_counts[match["last_word"]] > 1]
    start_counts = Counter(match["start"] for match in with_shared_word)
    return [start for start, count in start_counts.items() if count > 1]


def _is_part_of_household(name: str, owner: str) -> bool:
    """Whether `name` is the name of one of the `owner`'s meters.

    It may be the owner's name alone, such as `Flat 1`. It may have a word for equipment or a home
    in front, as in `PV Flat 1` or `PV (Flat 1)`. Or it may go on with words, as in `Flat 1 house`.
    A digit or a lone letter is no word, so `Flat 12` and `Flat 1 B` are not parts of `Flat 1`.
    """
    if owner not in name:
        return False
    if name == owner:
        return True
    for ending in (owner, f"({owner})"):
        if not name.endswith(ending):
            continue
        before = name.removesuffix(ending).rstrip(" _:/-")
        is_a_home = names_homes(before) or before.casefold() in _FOREIGN_WORDS_FOR_A_HOME
        if is_a_home or is_equipment(before):
            return True
    if not name.startswith(owner):
        return False
    separator = r"[ _:/(-]+"
    letter = r"[^\W\d_]"
    more_without_digits = r"\D+"
    return bool(re.fullmatch(separator + letter + more_without_digits, name.removeprefix(owner)))


def with_households_as_members(
    channels: list[Channel], households: dict[str, str]
) -> list[Channel]:
    """The channels, with each part of a household under the household's name."""
    joined = []
    for channel in channels:
        if channel.member in households:
            joined.append(attrs.evolve(channel, member=households[channel.member]))
        else:
            joined.append(channel)
    return joined
