"""Which of a Pyomo model's index positions hold players, and which hold times."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import listing, quoted

ROLES = ("player", "time")


@attrs.frozen(eq=False)
class Position:
    """One place in a component's index: the set that it comes from, and the labels found there."""

    source: Any
    labels: frozenset[str]


def _ancestors(index_set: Any) -> list[Any]:
    """The set, and those that it is declared to be within."""
    chain: list[Any] = []
    while index_set is not None and not any(index_set is known for known in chain):
        chain.append(index_set)
        index_set = getattr(index_set, "domain", None)
    return chain


def sources_of(index_set: Any, width: int) -> list[Any]:
    """The set behind each place of an index, as far as the model declares it."""
    sources: list[Any] = []
    for part in index_set.subsets(expand_all_set_operators=False):
        products = [s for s in _ancestors(part)[1:] if len(list(s.subsets())) > 1]
        size = part.dimen if isinstance(part.dimen, int) else 0
        sources += (
            sources_of(products[0], size) if products else [part] if size == 1 else [None] * size
        )
    return sources if len(sources) == width else [None] * width


class IndexSets:
    def __init__(self, labels: Sequence[Sequence[str]], given: Sequence[Any]) -> None:
        """For players and then times: their labels, and the Pyomo set that is known to be them."""
        self._labels = dict(zip(ROLES, map(frozenset, labels), strict=True))
        self._given = dict(zip(ROLES, given, strict=True))

    def _sure(self, position: Position) -> list[str]:
        """The roles that are declared, that labels with letters show, or that have this set."""
        chain = _ancestors(position.source)
        if declared := [role for role in ROLES if any(self._given[role] is s for s in chain)]:
            return declared
        return [
            role
            for role, labels in self._labels.items()
            if any(not _is_number(label) for label in labels & position.labels)
            or (
                self._given[role] is None
                and any(_same(s, labels) for s in [position.labels, *chain])
            )
        ]

    def _possible(self, position: Position) -> list[str]:
        return [role for role, labels in self._labels.items() if labels & position.labels]

    def roles(self, indices: dict[str, list[Position]]) -> dict[str, list[str]]:
        """For each component, the role of each position, or '' for neither."""
        sure = {id(p): self._sure(p) for positions in indices.values() for p in positions}
        ruled_out: dict[tuple[int, frozenset[str]], set[str]] = defaultdict(set)
        for positions in indices.values():
            taken = {sure[id(p)][0] for p in positions if len(sure[id(p)]) == 1}
            for position in positions:
                # Numbers beside the players' own set are something else, unless they are all of
                # them.
                others = {
                    role
                    for role in taken
                    if role == "time" or position.labels != self._labels[role]
                }
                ruled_out[id(position.source), position.labels] |= others

        def role_of(name: str, position: Position) -> str:
            fits = sure[id(position)]
            if len(fits) == 1:
                return fits[0]
            excluded = ruled_out[id(position.source), position.labels]
            fits = [role for role in fits or self._possible(position) if role not in excluded]
            # Part of the numbered periods is usual. Part of the numbered players must be declared.
            if (
                fits == ["player"]
                and not position.labels <= self._labels["player"]
                and self._given["player"] is not None
            ):
                return ""
            if "player" in fits:
                raise _unclear(name, position)
            return fits[0] if fits else ""

        roles = {name: [role_of(name, p) for p in positions] for name, positions in indices.items()}
        self._require_one_set_of_players(indices, roles)
        return roles

    def _require_one_set_of_players(
        self, indices: dict[str, list[Position]], roles: dict[str, list[str]]
    ) -> None:
        if self._given["player"] is not None or not all(map(_is_number, self._labels["player"])):
            return
        named: set[int] = set()
        for name, positions in indices.items():
            players = [
                p for p, role in zip(positions, roles[name], strict=True) if role == "player"
            ]
            for position in players:
                top = [s for s in _ancestors(position.source) if _same(s, self._labels["player"])]
                named |= {
                    id(s)
                    for s in top[-1:]
                    if s.parent_block() and s.local_name in vars(s.parent_block())
                }
            if len(named) > 1 or (len({id(p.source) for p in players}) > 1 and not named):
                raise _unclear(name, players[-1])


def _is_number(label: str) -> bool:
    return label.lstrip("-").replace(".", "", 1).isdecimal()


def _same(index_set: Iterable[Any], labels: frozenset[str]) -> bool:
    finite = isinstance(index_set, frozenset) or index_set.isfinite()  # type: ignore[attr-defined]
    return bool(labels) and finite and frozenset(map(str, index_set)) == labels


def _unclear(name: str, position: Position) -> InputError:
    return InputError(
        f"it is not clear whether the index {listing(sorted(position.labels), 4)} of "
        f"{quoted(name)} means players. Pass the model's own sets as players and periods, declare "
        "a part of one with within=, and give any other set labels of its own."
    )
