"""The names of a game's players and periods."""

from collections import Counter
from collections.abc import Iterable
from numbers import Integral

from coopgames._support.errors import InputError
from coopgames._support.text import quoted


class Labels(tuple[str, ...]):
    """Names that are checked already, as a game hands them to each of its subgames."""


def refuse_number_in_place_of_names(names: object, noun: str) -> None:
    """Refuse a number that was given in place of the names."""
    if isinstance(names, Integral):
        raise InputError(f"Give the names of the {noun}s, such as ['A', 'B'], not their number.")


def labels_of(names: Iterable[str], noun: str) -> tuple[str, ...]:
    """Return the names as text, after checking that there is at least one and that all differ.

    `noun` is "player" or "period", for the messages.
    """
    if isinstance(names, Labels):  # checked before
        return names
    refuse_number_in_place_of_names(names, noun)
    labels = Labels(map(str, names))
    if not labels:
        raise InputError(f"A game needs at least one {noun}.")
    if len(set(labels)) < len(labels):
        mentions = Counter(labels)
        repeated = max(mentions, key=lambda label: mentions[label])
        raise InputError(f"The {noun} {quoted(repeated)} is named twice. Give each its own name.")
    return labels
