"""Splitting titles such as `Birch import (kWh)` into a member and a measure.

A title is a column's header as one text. Here the member is `Birch`, and the measure is
`import (kWh)`. A text's role is what its words say is measured, such as LOAD or PRICE, or else
UNKNOWN. A title's start is the text before its measure.

A nameless title, such as `Import (kWh)`, names no member. A register is the part of a meter for
one tariff or phase, such as `T1` or `night`.
"""

import re
from collections import Counter
from typing import NamedTuple

import attrs

from coopgames._support.errors import Place, choice
from coopgames._support.text import quoted
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._units import (
    has_currency,
    unit_in,
    without_unit,
)
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    LOAD,
    NON_ENERGY_ROLES,
    OTHER,
    PART,
    PRICE_ROLES,
    UNKNOWN,
    ends_in_a_register,
    is_nameless,
    member_name_in,
    role_of,
    words_of,
)
from coopgames.tables.shape._asking import ask_unless_accepted
from coopgames.tables.shape._words import is_total

EVERYONE = ""  # in place of a member, for a column that belongs to none
_CHANNEL_LETTERS = "EBQK"  # of a meter's active and reactive channels
# The word `per`, as in `price per kWh` and `PricePer kWh`, but not the end of `Cooper` or `COOPER`
_SLASH_OR_PER = re.compile(r"/|(?<![^\W\d_])(?i:per)[ _]|(?<=[a-z])Per[ _]")


@attrs.frozen
class Heading:
    """What a source's header says. Without a `member`, the rows say whose it is."""

    measure: str
    member: str | None = None
    role: str = UNKNOWN
    """Set only to overrule what the measure's words say."""


class _SplitTitle(NamedTuple):
    """A title in two parts: `Birch import` has the start `Birch` and the ending `import`."""

    start: str
    ending: str


def headings_of_member_columns(
    titles: list[str], place: Place, options: MeterOptions
) -> list[Heading]:
    """A heading for each title, where every title has its member's name in it.

    Two kinds of name are recognised first, by comparing the titles:

    - A member's code, such as `B1` beside `A1`. Usually `B1` means a meter's export channel.
    - A name that is also a word for a register, such as the surname Day in `Day import` beside
      `Birch import`. The shared ending `import` shows that both titles start with a name.
    """
    heading_of_title = _headings_of_member_ids(titles)
    heading_of_title.update(headings_from_shared_endings(titles))
    other_titles = [title for title in titles if title not in heading_of_title]
    heading_of_title.update(_headings_by_title(other_titles, place, options))
    return [heading_of_title[title] for title in titles]


def _headings_of_member_ids(titles: list[str]) -> dict[str, Heading]:
    """By title, the heading of each column that is titled by a member's ID. Each is a load."""
    return {
        title: Heading(measure=title, member=without_unit(title), role=LOAD)
        for title in titles_that_are_member_ids(titles)
    }


def titles_that_are_member_ids(titles: list[str]) -> list[str]:
    """The titles like `A1` or `B2`, if they are members' IDs; otherwise none.

    A meter's own channels have such codes too: `E1` is its import, and `B1` its export. So they
    are members' only if at least one starts with a letter that no channel has.
    """
    coded = [title for title in titles if re.fullmatch(r"[A-Z]\d+", without_unit(title))]
    if all(title[0] in _CHANNEL_LETTERS for title in coded):
        return []
    return coded


def headings_from_shared_endings(titles: list[str]) -> dict[str, Heading]:
    """By title, the headings of members that are recognised only by comparing the titles.

    `Day import` alone seems to be a register. But it shares the ending `import` with `Oak import`
    and `Elm import`, in which a member comes before that ending. So `Day` is a member too.
    """
    split_titles = _split_at_shared_endings(titles)
    start_counts = Counter(split.start for split in split_titles.values())
    registers = _names_that_are_registers(list(start_counts))
    headings = {}
    for title, (start, ending) in split_titles.items():
        if _names_member_by_itself(title, start):
            continue
        if _start_is_a_member(start, title, start_counts, registers):
            headings[title] = Heading(measure=ending, member=start)
    return headings


def _names_member_by_itself(title: str, start: str) -> bool:
    """Whether `title`, seen without the other titles, names the member `start`.

    `member_name_in("Day import")` is `Day`, yet that title is nameless, so both tests are needed.
    """
    return member_name_in(title) == start and not is_nameless(title)


def _start_is_a_member(
    start: str, title: str, start_counts: Counter[str], registers: set[str]
) -> bool:
    """Whether `start`, which is `title` without its measure, is a member's whole name.

    This is asked only if `title` by itself does not show that `start` is a member. Other titles
    have a member's name before the same measure, so `start` is probably a name too.

    `start_counts` says how many titles have each start. `registers` are the starts that are one
    member's registers, such as `Oak day` and `Oak night`.
    """
    all_starts = start_counts.keys()
    if any(_is_name_plus_word(start, name=shorter) for shorter in all_starts):
        return False  # `Oak heating` beside `Oak` is no member of its own
    # The surnames in `Day import` and `Price import` look like a register and a price.
    is_surname_misread_as_measure = is_nameless(title) or role_of(title) in PRICE_ROLES
    if is_surname_misread_as_measure:
        return True
    start_recurs = start_counts[start] > 1  # as in `Net Ltd import` and `Net Ltd export`
    return start_recurs and start not in registers


def _names_that_are_registers(names: list[str]) -> set[str]:
    """Those of the names that are one of a member's several registers: `Oak day`, `Oak night`."""
    with_register = [name for name in names if ends_in_a_register(name)]
    register_count_of_member = Counter(member_name_in(name) for name in with_register)
    return {name for name in with_register if register_count_of_member[member_name_in(name)] > 1}


def _split_at_shared_endings(titles: list[str]) -> dict[str, _SplitTitle]:
    """Split each title that ends in a measure which several members have, in whatever unit.

    Totals, parts of other columns and columns that hold no energy are left out.
    """
    shared_measures = _shared_measures(titles)
    split_titles = {}
    for title in titles:
        ending = _longest_ending_among(shared_measures, title)
        if not ending or says_total(title) or role_of(title) in (OTHER, PART):
            continue
        start = title.removesuffix(ending).strip(" _-,:/|")
        if start:
            split_titles[title] = _SplitTitle(start, ending)
    return split_titles


def _longest_ending_among(measures: set[str], title: str) -> str:
    """The longest run of the title's last words that is one of the `measures`; or ''.

    A unit is ignored in the comparison, and the run is never the whole title.

    >>> _longest_ending_among({"import", "grid import"}, "Oak grid import (kWh)")
    'grid import (kWh)'
    """
    if not measures:
        return ""
    for spaces in re.finditer(" +", title):
        ending = title[spaces.end() :]
        if without_unit(ending) in measures:
            return ending
    return ""


def _shared_measures(titles: list[str]) -> set[str]:
    """The measures of energy, without units, that stand beside a name in more than one title."""
    measure_counts: Counter[str] = Counter()
    for title in titles:
        if role_of(title) not in ENERGY_ROLES or is_nameless(title):
            continue
        measure = _measure_in(title)
        # The word that gave a title its role may have gone with the name, as in `Producer 1 (kWh)`.
        if role_of(measure) in ENERGY_ROLES:
            measure_counts[without_unit(measure)] += 1
    return {measure for measure, count in measure_counts.items() if count > 1}


def says_total(title: str) -> bool:
    """Whether the title names no member and has a word such as `total`."""
    words = re.split(r"[\W_]+", without_unit(title))
    return is_nameless(title) and any(map(is_total, words))


def _user_says_title_is_a_member(title: str, place: Place, options: MeterOptions) -> bool:
    """Whether a column is a member's load, though its title suggests a price or other non-energy.

    `Price & Sons (kWh)` may be a member, since it has a unit of energy and a name. For such a
    title, this raises Doubt until the user has answered. A title with a currency or a rate, such as
    `EUR` or `per kWh`, is never a member.
    """
    has_currency_or_rate = has_currency(title) or _SLASH_OR_PER.search(title)
    has_a_name = len(words_of(title)) > 1 and member_name_in(title)
    may_be_a_member = unit_in(title) and has_a_name and not has_currency_or_rate
    if not may_be_a_member:
        return False
    if title in options.load_column:
        return True
    problem = f"{quoted(title)} is in {unit_in(title)}, but its words do not speak of electricity."
    as_member = [choice("load_column", title, "It is a member's load")]
    ask_unless_accepted(
        name="words",
        problem=problem,
        accept_label="It is no member",
        choices=as_member,
        options=options.table,
        place=place,
    )
    return False  # `ask_unless_accepted` returns only if the user has answered that it is no member


def _headings_by_title(
    titles: list[str], place: Place, options: MeterOptions
) -> dict[str, Heading]:
    """By title, its heading. A title is split only if other titles confirm its member's name.

    `A load` and `A solar` are both A's, but a lone `Solar farm` keeps its whole name.
    """
    # A title with no word for a measure, such as `Birch (kWh)`, is just a member's name.
    bare_names = [without_unit(title) for title in titles if role_of(title) == UNKNOWN]
    confirmed_names = _confirmed_member_names(titles, bare_names)
    headings = {}
    for title in titles:
        member = _confirmed_member_of(title, confirmed_names)
        if member:
            headings[title] = Heading(measure=_without_name(title, member), member=member)
        else:
            headings[title] = _heading_of_lone_title(title, bare_names, place, options)
    return headings


def _confirmed_member_names(titles: list[str], bare_names: list[str]) -> set[str]:
    """The members' names in titles such as `Oak load` that a second title confirms.

    `Oak` is confirmed by a title with the same name (`Oak solar`, or just `Oak`), or by one with
    the same measure (`Elm load`), in whatever unit. `bare_names` are the titles such as `Oak` that
    have no word for a measure, without their units.
    """
    energy_titles = [title for title in titles if role_of(title) in ENERGY_ROLES]
    name_counts = Counter(member_name_in(text) for text in energy_titles + bare_names)
    measures = [without_unit(_measure_in(title)) for title in energy_titles]
    measure_counts = Counter(measures)
    names = set()
    for title, measure in zip(energy_titles, measures, strict=True):
        name = member_name_in(title)
        is_confirmed = name_counts[name] > 1 or measure_counts[measure] > 1
        if name and is_confirmed:
            names.add(name)
    return names


def _confirmed_member_of(title: str, confirmed_names: set[str]) -> str:
    """Which of the `confirmed_names` the title belongs to; '' if none.

    It is the title's own name, if that is confirmed. Otherwise it is the longest that the title
    continues with a word, as `H1_dishwasher` continues `H1`.
    """
    name = member_name_in(title)
    if name in confirmed_names:
        return name
    leading_names = [name for name in confirmed_names if _is_name_plus_word(title, name)]
    return max(leading_names, key=len, default="")


def _heading_of_lone_title(
    title: str, bare_names: list[str], place: Place, options: MeterOptions
) -> Heading:
    """The heading of a title in which no other title confirms a member's name.

    The cases are, in order:

    - A member whose name reads like a price or another non-energy, as in `Price & Sons (kWh)`.
      The role is set to LOAD, since the title's words would give the wrong role.
    - A price. It is everyone's, unless the title has one of the `bare_names`, which are the
      members whose whole title is their name.
    - A total.
    - Otherwise, a member whose name is the whole title.
    """
    role = role_of(title)
    if role in NON_ENERGY_ROLES and _user_says_title_is_a_member(title, place, options):
        return Heading(measure=title, member=without_unit(title), role=LOAD)
    if role in PRICE_ROLES:
        name = member_name_in(title)
        member = name if name in bare_names else EVERYONE
        return Heading(measure=_without_name(title, member), member=member)
    if says_total(title):
        return Heading(measure=title, member="Total")
    return Heading(measure=title, member=without_unit(title) or title)


def _is_name_plus_word(title: str, name: str) -> bool:
    """Whether the title is `name`, a separator and a word, as `H1_dishwasher` is for `H1`."""
    if not title.startswith(name):
        return False
    separator_and_two_letters = r"[ _:/-]+[^\W\d_]{2}"
    return bool(re.match(separator_and_two_letters, title.removeprefix(name)))


def _measure_in(title: str) -> str:
    """The title without the name that its words give: `Oak import` gives `import`."""
    return _without_name(title, member_name_in(title))


def _without_name(title: str, name: str) -> str:
    """The title without the member's name, or the whole title if nothing would be left."""
    if not name:
        return title
    remaining_words = title.replace(name, "", 1).split()
    rest = " ".join(remaining_words).strip(" _-.,:/|")
    if not rest:
        return title
    return rest
