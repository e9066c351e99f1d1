"""Recognising names that count the members, as in `x[k]` for the k-th member of the given list.

Such a name means another player in another coalition. It shows by the last number going missing
from the builder's model, whoever has left. A `Numbering` is a guess at what the numbers mean, which
`_deriving.py` then tests.

A name such as `x[3,7]` is split into its *texts* `x[`, `,`, `]` and its numbers 3 and 7. A *place*
is one position for a number among given texts. At a place that counts, each player *brings* some of
the numbers. The rest are *shared*, as a depot's is. `members` has a flag for each player.

With `family_keeps_digits`, the 2 in `x2[3]` is part of the family's name, and so of the first text.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames.models.builders._builds import Builds

_DIGITS = re.compile(r"(\d+)")
_MOST_FURTHER_GUESSES = 4  # guesses at how many shared numbers come before the players'

_Texts = tuple[str, ...]
Place = tuple[_Texts, int]
"""The texts around a name's numbers, and which of those numbers is meant."""


class _SplitName(NamedTuple):
    texts: _Texts
    """There is one before each number, and one after the last. Any of them may be empty."""
    numbers: list[str]


@attrs.frozen(eq=False)
class _PlaceNumbers:
    """The numbers at one place in the whole group's names, and how many each player brings."""

    numbers: list[str]
    """In rising order."""
    count_by_player: Integers
    """For each player, how many of them go missing without it."""

    @property
    def shared_count(self) -> int:
        """How many of the numbers no player brings, such as a depot's."""
        return len(self.numbers) - int(self.count_by_player.sum())

    def translation(self, members: Flags, shared_before: int | None) -> dict[str, str]:
        """Map each number in a coalition's names to the whole group's number that it stands for.

        The group's numbers are taken to run in this order: some shared ones, each player's in turn,
        and the other shared ones. `shared_before` is how many shared ones come before the players'.
        If it is None, they all do.

        A coalition closes the gaps that absent players leave. So if the group's 0, 1, 2 stand for
        A, B, C, then the coalition of B and C has the map {"0": "1", "1": "2"}.
        """
        players_start = self.shared_count
        if shared_before is not None:
            players_start = min(shared_before, self.shared_count)
        players_end = players_start + self.count_by_player.sum()
        is_brought_by_member = members.repeat(
            self.count_by_player
        )  # a flag for each number of each player
        is_present = np.ones(len(self.numbers), dtype=bool)
        is_present[players_start:players_end] = is_brought_by_member
        present_numbers = [self.numbers[position] for position in np.flatnonzero(is_present)]
        coalition_numbers = self.numbers[: len(present_numbers)]
        return dict(zip(coalition_numbers, present_numbers, strict=True))


@attrs.frozen(eq=False)
class Numbering:
    """A guess at which numbers in names count the members. By default, none do."""

    counting_places: dict[Place, _PlaceNumbers] = attrs.Factory(dict)
    """The places whose numbers count the members."""
    shared_before: int | None = None
    """How many shared numbers, such as a depot's, come before the players'; None for all."""
    family_keeps_digits: bool = False
    """Whether a number before the bracket, as in `var3[0]`, is taken for plain text."""

    def names_in_group_model(self, names: Sequence[str], members: Flags) -> Sequence[str]:
        """Return the names that a coalition's variables have in the whole group's model."""
        if not self.counting_places:
            return names
        translations = {
            place: at_place.translation(members, self.shared_before)
            for place, at_place in self.counting_places.items()
        }
        return [self._translate(name, translations) for name in names]

    def _translate(self, name: str, translations: dict[Place, dict[str, str]]) -> str:
        """Replace each number in a name by the translation for its place, if that has one."""
        texts, numbers = _split(name, self.family_keeps_digits)
        translated = texts[0]
        for position, number in enumerate(numbers):
            translation = translations.get((texts, position), {})
            translated += translation.get(number, number) + texts[position + 1]
        return translated

    def is_indexed_by_member_position(self, name: str) -> bool:
        """Whether a number in this name is a position among the members, as k in `x[k]`."""
        texts, numbers = _split(name, self.family_keeps_digits)
        return any((texts, position) in self.counting_places for position in range(len(numbers)))

    @property
    def is_evident(self) -> bool:
        """Whether at some place, more than one player brings numbers.

        The last number there goes missing whichever of those players leaves. A player's own label
        would go missing only with that one player, so this number surely counts the members.
        """
        for at_place in self.counting_places.values():
            players_who_bring_numbers = np.count_nonzero(at_place.count_by_player)
            if players_who_bring_numbers > 1:
                return True
        return False


def _split(name: str, family_keeps_digits: bool) -> _SplitName:
    """Split a name into the texts around its numbers, and the numbers.

    >>> _split("x2[3,7]", family_keeps_digits=True)
    _SplitName(texts=('x2[', ',', ']'), numbers=['3', '7'])
    """
    family = ""
    if family_keeps_digits and "[" in name:
        family = name[: name.index("[")]
    parts = _DIGITS.split(name.removeprefix(family))  # a text, a number, a text, and so on
    parts[0] = family + parts[0]
    return _SplitName(tuple(parts[::2]), parts[1::2])


def _numbers_by_place(names: Sequence[str], family_keeps_digits: bool) -> dict[Place, list[str]]:
    """Return the distinct numbers that these names have at each place, in rising order."""
    found: dict[Place, set[str]] = defaultdict(set)
    for name in names:
        texts, numbers = _split(name, family_keeps_digits)
        for position, number in enumerate(numbers):
            found[texts, position].add(number)
    return {place: sorted(numbers, key=int) for place, numbers in found.items()}


def _counting_places(builds: Builds, family_keeps_digits: bool) -> dict[Place, _PlaceNumbers]:
    """Find the places whose numbers count the members, with how many each player brings.

    At such a place, only the highest numbers go missing when a player leaves, whoever that is.
    Every place starts as a candidate, and is struck off once a build shows otherwise.
    """
    group_numbers = _numbers_by_place(builds.group_model.variables, family_keeps_digits)
    candidates = {
        place: _PlaceNumbers(numbers, count_by_player=np.zeros(builds.player_count, dtype=int))
        for place, numbers in group_numbers.items()
    }
    for player in range(builds.player_count):
        if not candidates:
            break
        remaining = _numbers_by_place(builds.without(player).variables, family_keeps_digits)
        for place, at_place in list(candidates.items()):
            numbers_left = remaining.get(place, [])
            at_place.count_by_player[player] = len(at_place.numbers) - len(numbers_left)
            lost_only_the_last = numbers_left == at_place.numbers[: len(numbers_left)]
            players_bring_more_than_all = at_place.count_by_player.sum() > len(at_place.numbers)
            if players_bring_more_than_all or not lost_only_the_last:
                del candidates[place]
    return {
        place: at_place for place, at_place in candidates.items() if at_place.count_by_player.any()
    }


def numberings(builds: Builds) -> list[Numbering]:
    """Return the ways to read the numbers in the builder's names, the likeliest first.

    A guess is *evident* if the last number at some place disappears whichever of several players
    leaves. Evident guesses come first. If no guess is evident, the first reading is that no number
    counts the members.
    """
    nothing_counts = Numbering()
    if builds.player_count == 1:
        return [nothing_counts]
    guesses = []
    if _has_family_with_digits(builds.group_model.variables):
        guesses += _counting_guesses(builds, family_keeps_digits=True)
    guesses += _counting_guesses(builds, family_keeps_digits=False)
    evident = [guess for guess in guesses if guess.is_evident]
    doubtful = [guess for guess in guesses if not guess.is_evident]
    if evident:
        return [*evident, *doubtful]
    return [nothing_counts, *doubtful]


def _has_family_with_digits(names: Sequence[str]) -> bool:
    """Whether any name has a digit before its bracket, as `var3[0]` has."""
    families = {name.partition("[")[0] for name in names if "[" in name}
    return any(_DIGITS.search(family) for family in families)


def _counting_guesses(builds: Builds, family_keeps_digits: bool) -> list[Numbering]:
    """Return guesses that differ in how many of the shared numbers come before the players'.

    The first guess is that all do, and the next that 0, 1, 2 and so on do. The list is empty if no
    place counts the members.
    """
    counting_places = _counting_places(builds, family_keeps_digits)
    if not counting_places:
        return []
    most_shared = max(at_place.shared_count for at_place in counting_places.values())
    all_come_before = Numbering(counting_places, family_keeps_digits=family_keeps_digits)
    guesses = [all_come_before]
    for shared_before in range(min(most_shared, _MOST_FURTHER_GUESSES)):
        guesses.append(Numbering(counting_places, shared_before, family_keeps_digits))
    return guesses
