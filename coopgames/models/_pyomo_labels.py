"""Finding the owner and the time of each variable and row of one Pyomo model.

A *family* is one Pyomo component, such as `x`, taken over all the blocks that have it. Its
*entries* are its single variables or rows, such as `x[A, 3]`. Each *position* in their index has a
*role*, which `_index_sets.py` finds: "player", "time" or none. An entry's owner is the set of the
players in its index and in its family's name. The user's `owners` gives further labels to players.

This module imports Pyomo, so it is itself imported only when a Pyomo model arrives.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from pyomo import environ

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.models._doubts import USE_A_BUILDER, warn_of_doubtful_reading
from coopgames.models._index_sets import NO_ROLE, IndexSets, Position, sets_behind
from coopgames.models._matrix import (
    NO_TIME,
    NOBODY,
    UNKNOWN_TIME,
    Items,
    Matrix,
    OwnerNumbers,
    matrix_of,
)
from coopgames.models._names import NameParser, is_number
from coopgames.models._owning import Labels
from coopgames.models.readers._pyomo import (
    MEMBER_RANK,
    OBJECTIVE,
    OWNED_RANK,
    SHARED_RANK,
    Compiled,
    FixedTerm,
    read_pyomo,
)

_LISTS_WITHOUT_LABELS = (environ.ConstraintList, environ.VarList)  # their indices only count

_Index = tuple[Any, ...]


@attrs.frozen(eq=False)
class _Family:
    """The entries of one component, over all the blocks that have it."""

    path: list[Any]
    """The blocks that lead to the component, from the outermost, and then the component."""
    entry_numbers: list[int] = attrs.Factory(list)
    """Where each entry is among all the model's variables, or among its rows."""
    indices: list[_Index] = attrs.Factory(list)
    """For each entry, the blocks' indices and then the component's own, in one flat tuple."""

    def labels_by_position(self) -> list[tuple[Any, ...]]:
        """For each index position, return the label that each entry has there."""
        return list(itertools.zip_longest(*self.indices))


class PyomoLabels:
    """Reads one Pyomo model, and gives each variable and row its owner and its time."""

    def __init__(self, model: Any, labels: Labels, players: Any, periods: Any) -> None:
        """`players` and `periods` are the user's own arguments. They may be Pyomo sets."""
        self._model = model
        self._labels = labels
        self._passed_sets = {"player": _if_pyomo_set(players), "time": _if_pyomo_set(periods)}
        self._players_with_tuple_labels = {
            player for player in players if isinstance(player, tuple)
        }
        self._player_of_label = {label: player for player, label in enumerate(labels.players)}
        self._time_of_label = {label: time for time, label in enumerate(labels.times)}
        self._owner_numbers = OwnerNumbers(len(labels.players))
        self._name_parser = _parser_of_family_names(labels)
        self._owners_keys_seen: set[str] = set()
        """The keys of `labels.owner_by_label` that were found in an index so far."""

    @property
    def seen_labels(self) -> set[str]:
        """The labels found so far in families' names, and the owned labels found in indices."""
        return self._name_parser.seen_labels | self._owners_keys_seen

    def compile(self) -> Compiled:
        return read_pyomo(self._model, self._priority_to_stay_variable)

    def _priority_to_stay_variable(self, variable: Any) -> int:
        """Rank a fixed variable by how important it is not to replace it by a constant.

        In a product of two fixed variables, one must become a constant to keep the model linear.
        A constant cannot be set to 0 when its player is absent. So a membership ranks highest, a
        variable of some player comes next, and a shared variable ranks lowest.
        """
        component = variable.parent_component()
        if component.local_name == self._labels.membership_family:
            return MEMBER_RANK
        for label in map(str, _index_of(variable, component)):
            if label in self._player_of_label or label in self._labels.owner_by_label:
                return OWNED_RANK
        return SHARED_RANK

    def matrix(self, compiled: Compiled) -> Matrix:
        """Return the compiled model, with an owner and a time for each variable and row."""
        stated = compiled.stated_model
        variable_families = self._families_of(compiled.variables)
        row_families = self._families_of(compiled.rows)
        roles = self._roles({**variable_families, **row_families})
        labelled_variables = self._with_owners_and_times(
            variable_families, roles, limits=stated.bounds, names=stated.variables
        )
        labelled_rows = self._with_owners_and_times(
            row_families, roles, limits=stated.limits, names=stated.rows
        )
        matrix = matrix_of(stated, labelled_variables, labelled_rows, self._owner_numbers)
        _check_terms_with_fixed_variables(matrix, compiled.fixed_terms, len(self._labels.players))
        return matrix

    def _families_of(self, entries: Sequence[Any]) -> dict[str, _Family]:
        """Group Pyomo variables or rows by family. A player's tuple label counts as one index."""
        return _group_by_family(entries, self._players_with_tuple_labels)

    def _roles(self, families: dict[str, _Family]) -> dict[str, list[str]]:
        """For each family's name, return the role of each of its index positions."""
        given_sets = dict(self._passed_sets)
        # The membership variables are 1 for a coalition's members. So their index is the players'
        # set, even if that was not passed.
        membership = self._model.component(self._labels.membership_family)
        if given_sets["player"] is None and membership is not None and membership.dim() == 1:
            given_sets["player"] = membership.index_set()
        labels = {"player": self._labels.players, "time": self._labels.times}
        positions = {name: _positions_of(family) for name, family in families.items()}
        return IndexSets(labels, given_sets).roles(positions)

    def _with_owners_and_times(
        self,
        families: dict[str, _Family],
        roles: dict[str, list[str]],
        limits: Floats,
        names: Sequence[str],
    ) -> Items:
        """Return the model's variables, or its rows, with their owners, times and families.

        `families` and `roles` are by the family's name. `limits` is 2 × entries.
        """
        owners = np.full(len(names), NOBODY)
        times = np.full(len(names), NO_TIME)
        family_numbers = np.zeros(len(names), dtype=int)
        for family_number, (name, family) in enumerate(families.items()):
            entries = family.entry_numbers
            family_numbers[entries] = family_number
            times[entries] = self._times_of_entries(name, family, roles[name])
            owners[entries] = self._owners_of_entries(name, family, roles[name])
        lower, upper = limits
        return Items(
            lower=lower,
            upper=upper,
            owners=owners,
            times=times,
            family_numbers=family_numbers,
            family_names=list(families),
            name_of=names.__getitem__,
        )

    def _times_of_entries(self, name: str, family: _Family, roles: list[str]) -> list[int]:
        """Return the time of each entry of a family: by its index, or else by the family's name.

        A time is a position among the time labels. It is NO_TIME for an entry with no time label,
        and UNKNOWN_TIME for one whose index has a time label that is not among the periods.
        """
        if roles.count("time") > 1:
            raise InputError(f"{quoted(name)} has two indices of periods. Keep it to one period.")
        if "time" not in roles:
            return [self._name_parser.parse(name).time] * len(family.indices)
        time_labels = family.labels_by_position()[roles.index("time")]
        return _look_up(time_labels, self._time_of_label, default=UNKNOWN_TIME)

    def _owners_of_entries(self, name: str, family: _Family, roles: list[str]) -> list[int]:
        """Return the owner of each entry of a family: the players in its name and in its index.

        An owner is one number. That of a team of several players comes from `_owner_numbers`,
        which remembers each new team.
        """
        # A list for each place that names players. Each list has a player or NOBODY per entry.
        player_lists = self._player_lists(name, family, roles)
        if not player_lists:
            return [NOBODY] * len(family.indices)
        if len(player_lists) == 1:  # a single player's number is also its number as an owner
            return player_lists[0]
        owners = []
        for players_of_entry in zip(*player_lists, strict=True):
            team = [player for player in players_of_entry if player != NOBODY]
            owners.append(self._owner_numbers.assign(team))
        return owners

    def _player_lists(self, name: str, family: _Family, roles: list[str]) -> list[list[int]]:
        """Return lists that each give a player, or NOBODY, to every entry of a family.

        There is a list for each player in the family's name, and for each index position that has
        players. For the entries `trade[A, B]` and `trade[A, C]`, they stand for [A, A] and [B, C].

        The keys of the user's `owners` that occur here are recorded, so that unused keys show.
        """
        player_lists = []
        for player in self._name_parser.parse(name).players:
            player_lists.append([player] * len(family.indices))
        for role, labels in zip(roles, family.labels_by_position(), strict=True):
            if role == "time":
                continue
            # Even a position with no role has players, if the user's `owners` names its labels.
            assigned_by_user = self._assigned_players(role, labels)
            self._owners_keys_seen.update(assigned_by_user.keys())
            if role == "player":
                players_here = self._player_of_label | assigned_by_user
            else:
                players_here = assigned_by_user
            if players_here:
                player_lists.append(_look_up(labels, players_here, default=NOBODY))
        return player_lists

    def _assigned_players(self, role: str, entry_labels: Sequence[Any]) -> dict[str, int]:
        """For one index position, return the player to whom the user's `owners` gives each label.

        `entry_labels` has each entry's label at the position. With owners={"coal": "North"}, the
        labels coal and gas give {"coal": North's number}.
        """
        owners = self._labels.owner_by_label
        labels = _distinct_texts(entry_labels)
        owned_labels = {label: owners[label] for label in labels if label in owners}
        if any(is_number(label) for label in owned_labels):
            # A number could mean anything. So `owners` counts here only if it has every label of
            # the position, and the position has no role of its own.
            some_label_is_unowned = len(owned_labels) < len(labels)
            if some_label_is_unowned or role != NO_ROLE:
                return {}
        return owned_labels


def _if_pyomo_set(labels: Any) -> Any:
    """Return the argument if it is a Pyomo set, and otherwise None."""
    return labels if hasattr(labels, "subsets") else None


def _parser_of_family_names(labels: Labels) -> NameParser:
    """Return a parser for the labels in a component's own name, as in `stock_North`.

    A label without a letter does not count there. It is replaced by "", which matches nothing and
    keeps the other labels at their positions.
    """
    players = [_blank_unless_lettered(label) for label in labels.players]
    times = [_blank_unless_lettered(label) for label in labels.times]
    owners = {
        label: player for label, player in labels.owner_by_label.items() if _has_letter(label)
    }
    return NameParser(players, times, owners)


def _has_letter(label: str) -> bool:
    return any(character.isalpha() for character in label)


def _blank_unless_lettered(label: str) -> str:
    return label if _has_letter(label) else ""


def _distinct_texts(labels: Sequence[Any]) -> frozenset[str]:
    return frozenset(str(label) for label in set(labels))


def _look_up(labels: Sequence[Any], numbers: dict[str, int], default: int) -> list[int]:
    """Return the number of each label's text, or `default` where it has none."""
    # Labels repeat, so each is turned into text only once.
    number_of_label = {label: numbers.get(str(label), default) for label in set(labels)}
    return [number_of_label[label] for label in labels]


def _check_terms_with_fixed_variables(
    matrix: Matrix, fixed_terms: list[FixedTerm], player_count: int
) -> None:
    """Check the non-linear terms in which a fixed variable was replaced by its value.

    Such a term should disappear when the fixed variable's owner leaves. If a product with another
    variable would stay, the model is refused. If any other term would stay, a caveat is added.
    """
    variables = matrix.variables
    staying = [
        term for term in fixed_terms if not _leaves_with_its_owner(matrix, term, player_count)
    ]
    for term in staying:
        if term.multiplied_variable is not None:
            fixed_name = quoted(variables.name_of(term.fixed_variable))
            other_name = quoted(variables.name_of(term.multiplied_variable))
            raise InputError(
                f"the fixed variable {fixed_name} multiplies {other_name}, which would keep that "
                f"weight after the owner of {fixed_name} has left. Instead, {USE_A_BUILDER}."
            )
    if staying:
        example = quoted(variables.name_of(staying[0].fixed_variable))
        warn_of_doubtful_reading(
            f"The fixed variable {example} is in a term that is not linear, so every coalition "
            "has its value."
        )


def _leaves_with_its_owner(matrix: Matrix, term: FixedTerm, player_count: int) -> bool:
    """Whether a term is sure to disappear when any owner of its fixed variable leaves.

    A term disappears with its row, or with its *factor*, which is the other variable in a product.
    So each player who owns the fixed variable must also own the row or the factor.
    """
    variable_owners = matrix.variables.owners
    owners_of_fixed = matrix.players_of(variable_owners[term.fixed_variable], player_count)
    owners_of_row_or_factor: set[int] = set()
    if term.row != OBJECTIVE:
        owners_of_row_or_factor |= matrix.players_of(matrix.rows.owners[term.row], player_count)
    if term.multiplied_variable is not None:
        factor_owner = variable_owners[term.multiplied_variable]
        owners_of_row_or_factor |= matrix.players_of(factor_owner, player_count)
    return owners_of_fixed <= owners_of_row_or_factor


def _index_of(entry: Any, component: Any) -> _Index:
    """Return an entry's index as a tuple.

    It is empty for a scalar, and in a ConstraintList or a VarList, whose indices only count.
    """
    index = entry.index()
    if index is None or isinstance(component, _LISTS_WITHOUT_LABELS):
        return ()
    if type(index) is tuple:
        return index
    return (index,)


def _fold_tuple_players(index: _Index, tuple_players: set[_Index]) -> _Index:
    """Return the index with each run of labels that is one player folded back into a tuple.

    Pyomo flattens a player that is a tuple, such as an arc. All such players have one length.

    >>> _fold_tuple_players(("A", "B", 3), {("A", "B")})
    (('A', 'B'), 3)
    """
    any_player = next(iter(tuple_players))
    width = len(any_player)
    for start in range(len(index) - width + 1):
        end = start + width
        if index[start:end] in tuple_players:
            rest = _fold_tuple_players(index[end:], tuple_players)
            return (*index[:start], index[start:end], *rest)
    return index


class _Location(NamedTuple):
    """Where a component is in the model. `site[A].store[2].x` has the block indices (A, 2)."""

    path: list[Any]
    """The blocks that lead to the component, from the outermost, and then the component."""
    block_indices: _Index


def _locate(component: Any) -> _Location:
    """Return the path to a component through the blocks around it, and those blocks' indices.

    For `site[A].x`, the path is `site` and `x`, and the indices are `(A,)`.
    """
    path = [component]
    block_indices: _Index = ()
    block = component.parent_block()
    while block is not None:
        outer_block = block.parent_block()
        if outer_block is None:  # then `block` is the model itself, which is left out
            break
        block_component = block.parent_component()  # `site`, for the block `site[A]`
        path.insert(0, block_component)
        block_indices = _index_of(block, block_component) + block_indices
        block = outer_block
    return _Location(path, block_indices)


def _group_by_family(entries: Sequence[Any], tuple_players: set[_Index]) -> dict[str, _Family]:
    """Group Pyomo's variables or rows by their dotted name without indices, such as `site.x`.

    An entry's index starts with the indices of the blocks around it, so `site[A].x[3]` has (A, 3).

    `tuple_players` are the players whose label is a tuple, such as an arc. Pyomo spreads such a
    label over several positions of an index, and here it is put back into one.
    """
    families: dict[str, _Family] = {}
    # Each component is located once. This keeps its family and its blocks' indices, by its id.
    known_components: dict[int, tuple[_Family, _Index]] = {}
    for entry_number, entry in enumerate(entries):
        component = entry.parent_component()
        if id(component) not in known_components:
            location = _locate(component)  # its `path` is the outer blocks and then the component
            name = ".".join(part.local_name for part in location.path)
            family = families.setdefault(name, _Family(location.path))
            known_components[id(component)] = (family, location.block_indices)
        family, block_indices = known_components[id(component)]
        index = block_indices + _index_of(entry, component)
        if tuple_players:
            index = _fold_tuple_players(index, tuple_players)
        family.entry_numbers.append(entry_number)
        family.indices.append(index)
    return families


def _positions_of(family: _Family) -> list[Position]:
    """For each index position of a family, return its labels and, if known, the set behind it."""
    labels_by_position = family.labels_by_position()
    sets = _sets_along(family.path)
    if len(sets) != len(labels_by_position):  # then it is not clear which set is behind which
        sets = [None] * len(labels_by_position)
    return [
        Position(index_set, _distinct_texts(labels))
        for index_set, labels in zip(sets, labels_by_position, strict=True)
    ]


def _sets_along(path: Sequence[Any]) -> list[Any]:
    """Return the Pyomo set, or None, behind each index position of some blocks and a component.

    The `path` of `site[s].x[p, t]` is `site` and `x`, which gives the sets behind s, p and t.
    """
    sets = []
    for part in path:
        if part.is_indexed() and not isinstance(part, _LISTS_WITHOUT_LABELS):
            width = part.dim() or 0  # `dim` is None if the indices differ in length
            sets += sets_behind(part.index_set(), width)
    return sets
