"""Finding which period each variable of a builder's model is in, by the labels in its name.

The name `x[A,3]` has the *family* `x` and the *labels* A and 3, at the *positions* 0 and 1. A name
without brackets, such as `x_A_3`, has all its words as labels. Its *shape* is its family with its
number of labels. All names of one shape have their period at the same position, or have none.

A *state*, such as a battery's charge, may have a value for the start of each period, and one extra
value after the last period. Each value is then decided in the period before its label.

`required_players` is variables × players, sparse. It is 1 where the variable exists only if the
player is a member.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.models._matrix import NO_TIME, UNKNOWN_TIME, words_in
from coopgames.models._names import is_number

_BRACKETS = re.compile(r"\[([^\]]*)\]")


class Shape(NamedTuple):
    family: str
    label_count: int


_LabelsByPosition = list[tuple[str, ...]]
"""For each position of one shape, the label that each of its variables has there."""


class Timing:
    """Learns from the whole group's model which label of each shape is the period."""

    def __init__(self, periods: Sequence[str], players: Sequence[str]) -> None:
        """Index the user's labels. Nothing is known of the variables' names until `learn`."""
        self._index_of_period = {label: index for index, label in enumerate(periods)}
        self._period_labels = frozenset(periods)
        # A label may have several words, as "New York" has. These two serve to find it in a name.
        self._label_of_words = {words_in(label): label for label in [*players, *periods]}
        word_counts = {len(words) for words in self._label_of_words if words}
        self._word_counts_of_labels = sorted(word_counts, reverse=True)
        self._period_position: dict[Shape, int | None] = {}
        """None for a shape that has no period."""
        self._period_index_of_name: dict[str, int] = {}
        self._state_shapes: set[Shape] = set()
        """The shapes that hold a state."""

    def _split_keeping_labels_whole(self, text: str) -> list[str]:
        """Split a text into words, but keep a player's or a period's label in one piece.

        With the player "Old Town", `x_Old_Town_3` gives "x", "Old Town" and "3".
        """
        words = words_in(text)
        pieces = []
        start = 0
        while start < len(words):
            piece, word_count = self._piece_at(words, start)
            pieces.append(piece)
            start += word_count
        return pieces

    def _piece_at(self, words: tuple[str, ...], start: int) -> tuple[str, int]:
        """Return the longest label that begins at `words[start]`, and its number of words.

        If no label begins there, the result is that one word, and 1.
        """
        for word_count in self._word_counts_of_labels:  # from the largest down
            candidate = words[start : start + word_count]
            if candidate in self._label_of_words:
                return self._label_of_words[candidate], len(candidate)
        return words[start], 1

    def _is_label(self, text: str) -> bool:
        """Whether a text has the same words as a player's or a period's label."""
        return words_in(text) in self._label_of_words

    @property
    def state_families(self) -> list[str]:
        """The families of the variables that are states, in alphabetical order."""
        return sorted({shape.family for shape in self._state_shapes})

    def family_of(self, name: str) -> str:
        """Return a name without its brackets, or else its words before the first label or number.

        A name that starts with a label or a number is its own family.
        """
        if "[" in name:
            return _BRACKETS.sub("", name)
        leading_words = []
        for word in self._split_keeping_labels_whole(name):
            if word.isdecimal() or self._is_label(word):
                break
            leading_words.append(word)
        if not leading_words:
            return name
        return "_".join(leading_words)

    def _shape_and_labels(self, name: str) -> tuple[Shape, list[str]]:
        """Return a name's shape, and its labels: those in its brackets, or else all its words."""
        family = self.family_of(name)
        if "[" not in name:
            labels = self._split_keeping_labels_whole(name)
            return Shape(family, len(labels)), labels
        labels = []
        for index in _BRACKETS.findall(name):
            labels += [label.strip("'\" ") for label in index.split(",")]
        # A family's own name may hold a period too, as in `buy_May[A]`, but not as a bare number.
        for word in self._split_keeping_labels_whole(family):
            if word in self._period_labels and not is_number(word):
                labels.append(word)
        return Shape(family, len(labels)), labels

    def learn(self, names: Sequence[str], required_players: Any, may_be_state: Flags) -> None:
        """Find the position of the period in each shape, and which shapes are states.

        `names` are the whole group's variables, and `may_be_state` flags those that could be
        states. `required_players` shows whether a label such as 3 stands for a player rather than
        a period.
        """
        variables_of_shape: dict[Shape, list[int]] = defaultdict(list)
        labels_by_variable: dict[Shape, list[list[str]]] = defaultdict(list)
        for variable, name in enumerate(names):
            shape, labels = self._shape_and_labels(name)
            variables_of_shape[shape].append(variable)
            labels_by_variable[shape].append(labels)

        labels_by_position = {
            shape: _transposed(rows) for shape, rows in labels_by_variable.items()
        }
        for shape, variables in variables_of_shape.items():
            self._period_position[shape] = self._find_period_position(
                labels_by_position[shape], required_players[variables], example=names[variables[0]]
            )
        self._forget_positions_that_are_not_periods(labels_by_position)
        self._state_shapes = self._find_states(names, may_be_state)
        self._require_every_period(names)

    def _require_every_period(self, names: Sequence[str]) -> None:
        """Refuse a period that none of the whole group's variables is in."""
        used_times = set(self.times_of(names).tolist())
        for label, time in self._index_of_period.items():
            if time not in used_times:
                raise InputError(
                    f"No variable of the whole group's model has the period {quoted(label)}. "
                    f"Spell each label as the model does, such as in {quoted(names[-1])}."
                )

    def _find_period_position(
        self, labels: _LabelsByPosition, required_players: Any, example: str
    ) -> int | None:
        """Return which position of one shape holds the period, or None.

        Of several candidates, the one that has all the periods wins. If that does not decide it,
        the error names the variable `example`. `required_players` has only this shape's variables.
        """
        candidates = self._candidate_positions(labels, required_players)
        if not candidates:
            return None
        if len(candidates) == 1:
            return candidates[0]
        complete = [
            position for position in candidates if self._period_labels.issubset(labels[position])
        ]
        if len(complete) != 1:
            raise InputError(
                f"It is not clear which label of {quoted(example)} is its period. Give the periods "
                "labels of their own, such as T1, and keep each variable to one period."
            )
        return complete[0]

    def _candidate_positions(self, labels: _LabelsByPosition, required_players: Any) -> list[int]:
        """Return the positions of one shape that may hold the period.

        If some positions hold a period label with letters, such as `May`, return only those.
        Otherwise return the positions with a period's number, unless the numbers stand for players.
        """
        with_lettered_period = []
        with_numbered_period = []
        for position, labels_there in enumerate(labels):
            periods_there = self._period_labels.intersection(labels_there)
            if any(not is_number(period) for period in periods_there):
                with_lettered_period.append(position)
            elif periods_there:
                with_numbered_period.append(position)
        if with_lettered_period:
            return with_lettered_period
        if with_numbered_period:
            return _without_player_positions(with_numbered_period, labels, required_players)
        return []

    def _forget_positions_that_are_not_periods(
        self, labels_of_shape: dict[Shape, _LabelsByPosition]
    ) -> None:
        """Take back a shape's period position if its labels are those of some other set.

        If `x[site, period]` shows that the sites are 1 and 2, then the 1 and 2 of `open[site]` are
        no periods. A position that has all the periods is kept even so.
        """
        other_sets = self._label_sets_beside_periods(labels_of_shape)
        for shape, position in self._period_position.items():
            if position is None:
                continue
            labels = frozenset(labels_of_shape[shape][position])
            if labels in other_sets and not labels.issuperset(self._period_labels):
                self._period_position[shape] = None

    def _label_sets_beside_periods(
        self, labels_of_shape: dict[Shape, _LabelsByPosition]
    ) -> set[frozenset[str]]:
        """Return the set of labels at each other position of the shapes that have a period."""
        label_sets = set()
        for shape, period_position in self._period_position.items():
            if period_position is None:
                continue
            for position, labels in enumerate(labels_of_shape[shape]):
                if position != period_position:
                    label_sets.add(frozenset(labels))
        return label_sets

    def _find_states(self, names: Sequence[str], may_be_state: Flags) -> set[Shape]:
        """Return the shapes that go one number past the last period: T periods have T + 1 states.

        The *closing label* is that extra number. A shape can be a state only if `may_be_state`
        flags all its variables. No shape is returned if the closing label looks like a period that
        the user has left out.
        """
        closing_label = self._label_after_last_period()
        if closing_label is None:
            return set()
        with_period: set[Shape] = set()
        with_closing_label: set[Shape] = set()
        ruled_out: set[Shape] = set()
        for name, is_flagged in zip(names, may_be_state, strict=True):
            shape, labels = self._shape_and_labels(name)
            position = self._period_position[shape]
            if position is None:
                continue
            with_period.add(shape)
            if labels[position] == closing_label:
                with_closing_label.add(shape)
            if not is_flagged:
                ruled_out.add(shape)
        non_state_has_closing_label = bool(with_closing_label & ruled_out)
        every_shape_has_closing_label = with_closing_label == with_period
        is_period_left_out = every_shape_has_closing_label or non_state_has_closing_label
        if is_period_left_out:
            return set()
        return with_closing_label

    def _label_after_last_period(self) -> str | None:
        """Return "4" for the periods 1, 2, 3, or None unless they are consecutive whole numbers."""
        labels = list(self._index_of_period)
        if not labels[0].isdecimal():
            return None
        first = int(labels[0])
        after_last = first + len(labels)
        if labels != [str(number) for number in range(first, after_last)]:
            return None
        return str(after_last)

    def times_of(self, names: Sequence[str]) -> Integers:
        """For any coalition's variables, return the position of each among the periods.

        It is NO_TIME for one that has no period, and UNKNOWN_TIME if its label is no period's.
        """
        for name in names:
            if name not in self._period_index_of_name:
                self._period_index_of_name[name] = self._find_time(name)
        return np.array([self._period_index_of_name[name] for name in names], dtype=int)

    def _find_time(self, name: str) -> int:
        """Return the number of a variable's period, from 0.

        It is NO_TIME if the name has no label for a period, and UNKNOWN_TIME if that label is not
        among the user's periods.
        """
        shape, labels = self._shape_and_labels(name)
        if shape not in self._period_position:  # the whole group has no such variables
            return self._time_of_only_period_label(name, labels)
        position = self._period_position[shape]
        if position is None:
            return NO_TIME
        label = labels[position]
        if shape in self._state_shapes and label.isdecimal():
            label_before = str(int(label) - 1)  # the period that brings this state about
            if label_before in self._period_labels:
                return self._index_of_period[label_before]
        return self._index_of_period.get(label, UNKNOWN_TIME)

    def _time_of_only_period_label(self, name: str, labels: list[str]) -> int:
        """Return the time of the one label that is a period, or NO_TIME. Several are refused."""
        times = [self._index_of_period[label] for label in labels if label in self._period_labels]
        if len(times) > 1:
            raise InputError(
                f"It is not clear which label of {quoted(name)} is its period. Give the periods "
                "labels of their own, such as T1."
            )
        if not times:
            return NO_TIME
        return times[0]


def _transposed(labels_by_variable: list[list[str]]) -> _LabelsByPosition:
    return list(zip(*labels_by_variable, strict=True))


def _without_player_positions(
    period_positions: list[int], labels: _LabelsByPosition, required_players: Any
) -> list[int]:
    """Of the positions that may hold the period, drop those whose labels stand for players.

    Labels seem to stand for players if each label's variables vanish when some player leaves. A
    period's labels may do that by chance. So nothing is dropped if the players are also found at a
    position that cannot hold the period.
    """
    player_positions = {
        position
        for position, at_position in enumerate(labels)
        if _labels_stand_for_players(at_position, required_players)
    }
    player_positions_elsewhere = player_positions - set(period_positions)
    if player_positions_elsewhere:
        return period_positions
    return [position for position in period_positions if position not in player_positions]


def _labels_stand_for_players(variable_labels: Sequence[str], required_players: Any) -> bool:
    """Whether most of the distinct labels at one position go missing when some player leaves.

    `variable_labels` has a label for each row of `required_players`. If all the labels go missing
    with one player, that player tells no two labels apart, and does not count.
    """
    goes_missing = _labels_lost_with_players(variable_labels, required_players)  # labels × players
    tells_labels_apart = ~goes_missing.all(axis=0)
    is_some_players_label = goes_missing[:, tells_labels_apart].any(axis=1)
    label_count = len(goes_missing)
    return bool(is_some_players_label.sum() > label_count / 2)


def _labels_lost_with_players(variable_labels: Sequence[str], required_players: Any) -> Flags:
    """Return distinct labels × players: whether all the label's variables need that player."""
    labels, label_of_variable, variables_with_label = np.unique(
        variable_labels, return_inverse=True, return_counts=True
    )
    _, player_count = required_players.shape
    entries = required_players.tocoo()  # each has a variable as `row`, and a player as `col`
    variables_lost = np.zeros((len(labels), player_count))
    np.add.at(variables_lost, (label_of_variable[entries.row], entries.col), 1)
    return variables_lost == variables_with_label[:, np.newaxis]
