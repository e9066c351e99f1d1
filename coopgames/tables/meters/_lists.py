"""Small operations on lists that the meter modules share. They know nothing of meters."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from coopgames._support.text import join_names, quoted

Item = TypeVar("Item")


def distinct(items: Iterable[Item]) -> list[Item]:
    """Each item once, in the order in which they first come."""
    return list(dict.fromkeys(items))


def preferring(items: list[Item], is_preferred: Callable[[Item], bool]) -> list[Item]:
    """The items that pass the test, or all of them if none does."""
    preferred = [item for item in items if is_preferred(item)]
    if preferred:
        return preferred
    return items


def quoted_listing(names: Iterable[str], most: int = 8, last: str = "and") -> str:
    """Join names as in a sentence, each in quotes. Those after the first `most` are only counted.

    >>> print(quoted_listing(["A", "B", "C"], last="or"))
    'A', 'B' or 'C'
    """
    return join_names([quoted(name) for name in names], most, last)
