"""Which of a Pyomo model's index positions hold players, and which hold times.

A *component* such as `x[shop, day]` has one *position* for each of its indices. A position's *role*
is "player", "time" or NO_ROLE. Its labels alone may not tell, since sites or days can be numbered
as the players are. So the Pyomo set behind the position counts too, with the sets that it is
declared `within`. A role's *given* set is the model's own set, if the user passed that as `players`
or `periods`. What stays unclear is refused, and what is only likely gets a caveat.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.models._doubts import (
    USE_A_BUILDER,
    warn_of_doubtful_reading,
    warn_of_two_players_in_one_name,
)
from coopgames.models._names import is_number

ROLES = ("player", "time")
NO_ROLE = ""

_ADVICE_TO_PASS_SETS = "Pass the model's own sets as players and periods"
_ADVICE_TO_DECLARE_SET = (
    "If it does, declare its set with within= the players' set. If not, give that set labels of "
    "its own"
)
_ADVICE_TO_SEPARATE_SETS = (
    "Its set is declared as the periods too. Give the players and the periods separate sets, with "
    "neither declared within the other"
)


_PositionKey = tuple[int, frozenset[str]]


@attrs.frozen(eq=False)
class Position:
    """One place in a component's index."""

    index_set: Any
    """The Pyomo set behind it, or None if the model does not say."""
    labels: frozenset[str]
    """The labels that the component's entries have there."""

    @property
    def key(self) -> _PositionKey:
        """What is equal for positions, of any components, that have the same set and labels."""
        return id(self.index_set), self.labels


_PositionsByComponent = dict[str, list[Position]]
_RolesByComponent = dict[str, list[str]]


def _with_supersets(index_set: Any) -> list[Any]:
    """Return the set, then the one that it is declared within, and so on. None gives no sets."""
    chain: list[Any] = []
    while index_set is not None:
        if any(index_set is earlier for earlier in chain):  # Pyomo's `Any` is within itself
            break
        chain.append(index_set)
        index_set = getattr(index_set, "domain", None)
    return chain


def _is_named(index_set: Any) -> bool:
    """Whether the user declared the set by name, as in `model.shops = Set(...)`.

    Pyomo also makes a set of any plain list, but that is no attribute of a block of the model.
    """
    block = index_set.parent_block()
    if block is None:
        return False
    attribute_names = vars(block)
    return index_set.local_name in attribute_names


def _is_in_named_set(position: Position) -> bool:
    """Whether a position's set has a name, or is declared within a set that has a name."""
    return any(_is_named(index_set) for index_set in _with_supersets(position.index_set))


def _widest_named_set(position: Position) -> Any:
    """Return the widest set with a name that a position's labels are declared within, or None."""
    for index_set in reversed(_with_supersets(position.index_set)):
        if _is_named(index_set):
            return index_set
    return None


def sets_behind(index_set: Any, width: int) -> list[Any]:
    """Return the Pyomo set behind each of the `width` positions of an index, or None if unknown.

    For `shops * days` these are the two factors. A factor that is itself declared within a
    product, as `arcs` may be within `towns * towns`, gives the factors of that product.
    """
    sets: list[Any] = []
    for factor in index_set.subsets(expand_all_set_operators=False):
        # A factor that is empty, or has members of several lengths, does not know its width.
        factor_width = factor.dimen if isinstance(factor.dimen, int) else 0
        product = _product_containing(factor)
        if product is not None:
            sets += sets_behind(product, factor_width)
        elif factor_width == 1:
            sets.append(factor)
        else:
            sets += [None] * factor_width
    if len(sets) != width:  # then it is not clear which set is behind which position
        return [None] * width
    return sets


def _product_containing(index_set: Any) -> Any:
    """Return the narrowest product of sets that this set is declared within, or None."""
    _itself, *supersets = _with_supersets(index_set)
    for superset in supersets:
        factors = list(superset.subsets())  # Pyomo's word for them; a plain set has only itself
        if len(factors) > 1:
            return superset
    return None


class IndexSets:
    """Tells the role of each index position, from its labels and from the set behind it."""

    def __init__(self, labels: Mapping[str, Sequence[str]], given_sets: Mapping[str, Any]) -> None:
        """For each role, `labels` has the user's labels, and `given_sets` its Pyomo set or None."""
        self._labels = {role: frozenset(labels[role]) for role in ROLES}
        self._given_sets = given_sets

    def roles(self, positions: _PositionsByComponent) -> _RolesByComponent:
        """Return the role of each position of each component. It raises if one is unclear."""
        roles_not_to_guess = self._roles_not_to_guess(positions)
        roles = {}
        for component, its_positions in positions.items():
            roles[component] = [
                self._role(component, position, roles_not_to_guess[position.key])
                for position in its_positions
            ]
        self._require_one_set_of_players(positions, roles)
        self._warn_of_doubtful_sets(positions, roles)
        return roles

    def _declared_roles(self, position: Position) -> list[str]:
        """Return the roles whose given set is this position's set, or one of its supersets."""
        sets = _with_supersets(position.index_set)
        roles = []
        for role in ROLES:
            if any(index_set is self._given_sets[role] for index_set in sets):
                roles.append(role)
        return roles

    def _clearly_shown_roles(self, position: Position) -> list[str]:
        """Return the roles that a position is declared to have, or else that its labels show."""
        declared_roles = self._declared_roles(position)
        if declared_roles:
            return declared_roles
        return [role for role in ROLES if self._labels_show_role(position, role)]

    def _labels_show_role(self, position: Position, role: str) -> bool:
        """Whether a position's labels are good evidence of a role.

        One of the role's labels is enough if it is no number. Numbers count only if no set was
        given for the role, and the position or a set behind it has exactly the role's labels.
        """
        role_labels = self._labels[role]
        if any(not is_number(label) for label in role_labels & position.labels):
            return True
        if self._given_sets[role] is not None:
            return False
        candidates = [position.labels, *_with_supersets(position.index_set)]
        return any(_has_exactly(candidate, role_labels) for candidate in candidates)

    def _roles_not_to_guess(
        self, positions_by_component: _PositionsByComponent
    ) -> dict[_PositionKey, set[str]]:
        """For each position, return the roles that it may not get by a mere guess from its labels.

        If `day` clearly holds the times in `x[site, day]`, then `site` is not guessed to hold times
        there. Nor is it in `y[site]`, because positions with the same set and labels share a `key`.
        """
        not_to_guess: dict[_PositionKey, set[str]] = defaultdict(set)
        for positions in positions_by_component.values():
            taken_roles = self._surely_taken_roles(positions)
            for position in positions:
                not_to_guess[position.key] |= self._roles_closed_to(position, taken_roles)
        return not_to_guess

    def _roles_closed_to(self, position: Position, taken_roles: set[str]) -> set[str]:
        """Of the roles already taken in a position's component, return those that it cannot share.

        That is all of them, except that a position with exactly the players' labels may always hold
        players, as the second one of `trade[shop, shop]` does.
        """
        if position.labels == self._labels["player"]:
            return taken_roles - {"player"}
        return taken_roles

    def _surely_taken_roles(self, positions: list[Position]) -> set[str]:
        """Return each role that some position here clearly shows, while it shows no other."""
        taken_roles = set()
        for position in positions:
            shown_roles = self._clearly_shown_roles(position)
            if len(shown_roles) == 1:
                taken_roles.add(shown_roles[0])
        return taken_roles

    def _role(self, component: str, position: Position, roles_not_to_guess: set[str]) -> str:
        """Return the one role that a position clearly shows, or else a guess, or NO_ROLE."""
        shown_roles = self._clearly_shown_roles(position)
        if len(shown_roles) == 1:
            return shown_roles[0]
        if shown_roles:
            possible_roles = set(shown_roles)
        else:  # any label in common makes a role possible
            possible_roles = {role for role in ROLES if self._labels[role] & position.labels}
        return self._guess_role(component, position, possible_roles - roles_not_to_guess)

    def _guess_role(self, component: str, position: Position, possible_roles: set[str]) -> str:
        """Return "time" or NO_ROLE for a position whose role is not clear.

        The role "player" is never guessed. A position that might hold players gets NO_ROLE if its
        set clearly differs from the players' set, and is refused otherwise.
        """
        if "player" in possible_roles:
            if self._given_sets["player"] is None:  # so there is no set to compare with
                raise _unclear_index_error(component, position, _ADVICE_TO_PASS_SETS)
            if self._declared_roles(position):  # which are both, or its role would be clear
                raise _unclear_index_error(component, position, _ADVICE_TO_SEPARATE_SETS)
            if not self._is_clearly_another_set(position, possible_roles):
                raise _unclear_index_error(component, position, _ADVICE_TO_DECLARE_SET)
            return NO_ROLE
        if "time" in possible_roles:  # a component often has only some of the numbered periods
            return "time"
        return NO_ROLE

    def _is_clearly_another_set(self, position: Position, possible_roles: set[str]) -> bool:
        """Whether a position that shares labels with the players clearly holds something else.

        The position's set is not the players' set, and is not declared within that set.

        Say that the players are 1 to 3. Sites 1 to 3 are clearly something else if the sites have
        a named set. Sites 1 to 5 are clearly something else because of the labels 4 and 5.
        """
        if self._labels_show_role(position, "player"):  # it has a player's label with letters
            return False
        players = self._labels["player"]
        is_named_lookalike = position.labels == players and _is_in_named_set(position)
        if "time" in possible_roles:
            # Further labels prove nothing here, since they may be periods. A named set may be the
            # periods too, unless the user gave the periods' set.
            return is_named_lookalike and self._given_sets["time"] is not None
        has_further_labels = not position.labels.issubset(players)
        return is_named_lookalike or has_further_labels

    def _require_one_set_of_players(
        self, positions: _PositionsByComponent, roles: _RolesByComponent
    ) -> None:
        """Refuse numbered players if several different sets were read as the players.

        Sites may be numbered as the customers are. Only the model's own set tells which is which.
        """
        players_are_numbers = all(is_number(label) for label in self._labels["player"])
        set_was_given = self._given_sets["player"] is not None
        if set_was_given or not players_are_numbers:
            return
        # Pyomo's sets are equal if their labels are, so they are told apart by their `id`.
        named_set_ids: set[int] = set()  # of all the components so far
        for component, its_positions in positions.items():
            player_positions = _player_positions(its_positions, roles[component])
            named_set_ids |= self._ids_of_named_player_sets(player_positions)
            if named_set_ids:
                set_ids = named_set_ids
            else:
                # Pyomo makes a new unnamed set each time that a plain list is used as an index.
                # So unnamed sets are compared only within one component.
                set_ids = {id(position.index_set) for position in player_positions}
            if len(set_ids) > 1:
                raise _unclear_index_error(component, player_positions[-1], _ADVICE_TO_PASS_SETS)

    def _ids_of_named_player_sets(self, positions: list[Position]) -> set[int]:
        """Return the `id` of each named set with the players' labels behind these positions."""
        named_sets = [self._named_set_with_players_labels(position) for position in positions]
        return {id(named_set) for named_set in named_sets if named_set is not None}

    def _named_set_with_players_labels(self, position: Position) -> Any:
        """Return the widest set behind a position that has exactly the players' labels.

        It returns None if there is no such set, or if the widest such set is anonymous.
        """
        sets = _with_supersets(position.index_set)  # from the narrowest to the widest
        matching = [
            index_set for index_set in sets if _has_exactly(index_set, self._labels["player"])
        ]
        if matching and _is_named(matching[-1]):
            return matching[-1]
        return None

    def _are_declared_alike(self, positions: list[Position]) -> bool:
        """Whether the model declares that these positions hold the same kind of thing.

        They do if all are within the players' given set, or if none is and all are within one
        named set.
        """
        are_declared_players = [
            "player" in self._declared_roles(position) for position in positions
        ]
        if any(are_declared_players):
            return all(are_declared_players)
        widest_sets = [_widest_named_set(position) for position in positions]
        first = widest_sets[0]
        return first is not None and all(index_set is first for index_set in widest_sets)

    def _warn_of_doubtful_sets(
        self, positions: _PositionsByComponent, roles: _RolesByComponent
    ) -> None:
        """Add caveats that say how the sets with the players' labels were read."""
        sets_without_role = self._player_like_sets_read_as(NO_ROLE, positions, roles)
        if sets_without_role:
            warn_of_doubtful_reading(
                f"The set {join_names(sets_without_role)} has the players' labels, and is nobody's."
            )

        components = self._components_indexed_by_two_player_sets(positions, roles)
        player_sets = self._player_like_sets_read_as("player", positions, roles)
        if components:
            warn_of_two_players_in_one_name(components)
        elif len(player_sets) > 1:
            warn_of_doubtful_reading(
                f"The sets {join_names(player_sets)} were all read as the players."
            )

    def _components_indexed_by_two_player_sets(
        self, positions: _PositionsByComponent, roles: _RolesByComponent
    ) -> list[str]:
        """Return components such as `x[site, shop]`, if both sets were read as the players.

        A component is left out if the model declares that the sets hold the same kind of thing.
        """
        components = []
        for component, its_positions in positions.items():
            player_positions = _player_positions(its_positions, roles[component])
            if len(player_positions) > 1 and not self._are_declared_alike(player_positions):
                components.append(component)
        return components

    def _player_like_sets_read_as(
        self, role: str, positions: _PositionsByComponent, roles: _RolesByComponent
    ) -> list[str]:
        """Return the names of the sets that have exactly the players' labels, and got this role."""
        names = []
        for component, its_positions in positions.items():
            for position in _positions_with_role(role, its_positions, roles[component]):
                named_set = self._named_set_with_players_labels(position)
                if named_set is not None and named_set.local_name not in names:
                    names.append(named_set.local_name)
        return names


def _positions_with_role(
    wanted: str, positions: list[Position], roles: list[str]
) -> list[Position]:
    """Return those of a component's positions whose entry in `roles` is the `wanted` one."""
    return [position for position, role in zip(positions, roles, strict=True) if role == wanted]


def _player_positions(positions: list[Position], roles: list[str]) -> list[Position]:
    return _positions_with_role("player", positions, roles)


def _has_exactly(index_set: Any, labels: frozenset[str]) -> bool:
    """Whether a Pyomo set or a frozenset has exactly these labels, of which there must be some."""
    is_finite = isinstance(index_set, frozenset) or index_set.isfinite()
    if not labels or not is_finite:
        return False
    return {str(member) for member in index_set} == labels


def _unclear_index_error(component: str, position: Position, cure: str) -> InputError:
    """Return the error for a position that may or may not hold players, with advice in `cure`."""
    return InputError(
        f"it is not clear whether the index {join_names(sorted(position.labels), most=4)} of "
        f"{quoted(component)} means players. {cure}. Or {USE_A_BUILDER}."
    )
