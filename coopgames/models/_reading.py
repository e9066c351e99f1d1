"""Reading the settings of a model game, and one model of the whole group.

The settings are the arguments of `from_model`, or the keys of a game file. A `Field` holds one of
them, and its errors say where it came from. A *time* is one of the model's own time labels.
`billing` gives each time its billing *period*, and the periods are the *nodes* of the scenario
tree, which is a line unless the user gives one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import tell_user
from coopgames._support.text import did_you_mean, quoted
from coopgames.games._tree import Tree
from coopgames.models._left_out_periods import warn_if_a_period_is_left_out
from coopgames.models._matrix import Items, Matrix, as_stated_model
from coopgames.models._model import Model
from coopgames.models._owning import Labels, membership_flags
from coopgames.models._period_order import warn_if_periods_are_out_of_order
from coopgames.models._settings import MODEL_SETTINGS
from coopgames.models._single import (
    DEFAULT_MEMBER,
    checked_form,
    matrix_from_names,
    record_caveat_on_undivided_amounts,
    refuse_unused_owner_labels,
    require_linear,
    warn_if_worth_nothing,
)
from coopgames.models._solved import SolvedModel
from coopgames.models.readers._any import (
    is_model_file,
    library_of,
    note_on_assumed_binaries,
    read_object,
)
from coopgames.models.readers._files import read_file
from coopgames.settings._fields import Field


def read_labels(settings: Field) -> Labels:
    """Read and check what the settings say of players, times, billing periods and owners."""
    players = [str(label) for label in labels_in(settings["players"], required=True)]
    tree = settings["tree"].tree()
    times = _read_times(settings, tree)
    billing = settings["billing"]
    periods = [_billing_period(billing, time) for time in times]
    if tree is None:
        tree = _line_of(periods)
    field_to_blame = billing if billing.given else settings["periods"]
    return Labels(
        players=players,
        times=[str(time) for time in times],
        node_of_time=_node_positions(field_to_blame, periods, tree),
        tree=tree,
        membership_family=settings["member"].text(default=DEFAULT_MEMBER),
        common_constant_names=_common_names(settings["common"]),
        carry_over_weights=_read_ownership(settings["ownership"], players, tree),
        owner_by_label=_read_owners(settings["owners"], players),
    )


def _read_times(settings: Field, tree: Tree | None) -> list[Any]:
    """Return the model's time labels: `periods`, or else `billing`'s keys, or else the nodes."""
    billing = settings["billing"]
    times = _labels_in_order(settings["periods"])
    if not times and isinstance(billing.value, Mapping):
        times = list(billing.value)
    if not times and tree is not None:
        times = list(tree.nodes)
    if billing.given and not times:
        raise billing.error(
            "there are no periods to bill. Give the model's time labels as periods."
        )
    return times


def _labels_in_order(field: Field) -> list[Any]:
    """Return a field's labels in the order of time.

    A Python set has no order. One of numbers is sorted, and any other with several labels is
    refused.
    """
    labels = labels_in(field)
    if not isinstance(field.value, set | frozenset) or len(labels) <= 1:
        return labels
    if all(isinstance(label, Real) for label in labels):
        return sorted(labels)
    raise field.error("a set has no order. Give a list, in the order of time.")


def _line_of(periods: list[str]) -> Tree:
    """Return the line of the distinct periods, in order. A static game gets one period, "1"."""
    if not periods:
        return Tree.line(["1"])
    distinct_periods = list(dict.fromkeys(periods))
    return Tree.line(distinct_periods)


def _common_names(field: Field) -> list[str]:
    """Return the names in the `common` setting. Each is text, or a library's named row."""
    return [str(getattr(key, "name", key)) for key in labels_in(field)]


class _ModelFile(NamedTuple):
    path: Path
    data: bytes


def read_model(settings: Field) -> SolvedModel:
    """Read and check one model of the whole group. An error names the model or its file."""
    # Every game file may have the keys "game" and "format".
    allowed_keys = ["game", "format", *(setting.name for setting in MODEL_SETTINGS)]
    settings.entries(allowed_keys)  # which refuses any other key
    labels = read_labels(settings)
    model = settings["model"]
    file = None
    if is_model_file(model.value):
        path, data = model.contents(limits.MODEL_BYTES)  # which refuses a larger file
        file = _ModelFile(path, data)
    try:
        if file is None:
            matrix = _matrix_of_object(settings, labels)
        else:
            matrix = _matrix_of_file(file, labels)
        solved = SolvedModel(matrix, labels, checked_form(matrix, labels))
    except InputError as error:
        if error.place is not None:  # it names its file already
            raise
        source = "The model" if file is None else file.path
        raise InputError(f"{source}: {error}") from None
    if not isinstance(model.value, Model):  # a Model states its own owners and times
        record_caveat_on_undivided_amounts(matrix, labels)
        warn_if_worth_nothing(solved)
        times = matrix.variables.times
        warn_if_periods_are_out_of_order(matrix.weights, times, labels)
        is_membership = membership_flags(matrix, labels)
        warn_if_a_period_is_left_out(as_stated_model(matrix), times, labels, is_membership)
    return solved


def _matrix_of_file(file: _ModelFile, labels: Labels) -> Matrix:
    """Read an LP or MPS file, and find the owners and times in its names."""
    stated, taken_for_binary = read_file(file.data, file.path)
    if taken_for_binary:
        tell_user(note_on_assumed_binaries(taken_for_binary), caveat=True)
    return matrix_from_names(stated, labels)


def _matrix_of_object(settings: Field, labels: Labels) -> Matrix:
    """Read a Model, or a modelling library's object, as a matrix with owners and times."""
    model = settings["model"].value
    if isinstance(model, Model):
        if labels.owner_by_label:
            raise InputError("a Model has no labels for owners. Give each part its player.")
        matrix = model.matrix()
        _require_known_positions(matrix, labels)
        return matrix
    if library_of(model) == "pyomo":
        return _matrix_of_pyomo_model(settings, labels)
    return matrix_from_names(read_object(model), labels)


def _require_known_positions(matrix: Matrix, labels: Labels) -> None:
    """Refuse a Model whose `player` or `period` is neither −1 nor a position in the labels."""
    variables = matrix.variables
    _require_known(len(labels.players), variables.owners, variables, "player")
    _require_known(len(labels.players), matrix.rows.owners, matrix.rows, "player")
    if labels.times:  # a static game takes no notice of periods
        _require_known(len(labels.times), variables.times, variables, "period")


def _require_known(count: int, positions: Integers, items: Items, noun: str) -> None:
    """Refuse the first variable or row whose player or period is not from −1 to `count` − 1."""
    none = -1  # a Model's position for no player, or for no period
    strays = np.flatnonzero((positions < none) | (positions >= count))
    if strays.size:
        stray = int(strays[0])
        raise InputError(
            f"{quoted(items.name_of(stray))} has the {noun} {positions[stray]}, but the {noun}s "
            f"given are numbered from 0 to {count - 1}. Correct that, or give more {noun}s."
        )


def _matrix_of_pyomo_model(settings: Field, labels: Labels) -> Matrix:
    """Read a Pyomo model, and find the owners and times in its index sets."""
    from coopgames.models._pyomo_labels import PyomoLabels

    model = settings["model"].value
    reader = PyomoLabels(model, labels, settings["players"].value, settings["periods"].value)
    compiled = reader.compile()
    require_linear(compiled.stated_model)
    matrix = reader.matrix(compiled)
    refuse_unused_owner_labels(labels, reader.seen_labels, compiled.stated_model)
    return matrix


def labels_in(field: Field, required: bool = False) -> list[Any]:
    """Return a field's labels as a list, without making them text. Repeated ones are refused.

    On the command line, one flag may hold several labels between commas. With `required`, an
    empty list is refused too.
    """
    labels = _as_list(field)
    is_from_command_line = field.is_flag
    if is_from_command_line and all(isinstance(label, str) for label in labels):
        labels = _split_at_commas(labels)
    distinct_texts = {str(label) for label in labels}
    has_repetition = len(distinct_texts) < len(labels)
    is_missing = required and not labels
    if has_repetition or is_missing:
        raise field.error("a label is repeated or missing. Give each once.")
    return labels


def _as_list(field: Field) -> list[Any]:
    """Return the field's value as a list of labels. A single text gives a list of one.

    A Pyomo component other than a set also gives a list of one. The `common` setting takes such a
    component in place of its name, as in `common=model.capacity`.
    """
    value = field.value
    if value is None:
        return []
    if isinstance(value, str) or _is_pyomo_component_other_than_set(value):
        return [value]
    if not isinstance(value, Iterable):
        raise field.error(f"expected a list of labels, not {quoted(value)}.")
    return list(value)


def _is_pyomo_component_other_than_set(value: Any) -> bool:
    """Every Pyomo component has a `ctype`, and only a set has `subsets`."""
    return hasattr(value, "ctype") and not hasattr(value, "subsets")


def _split_at_commas(texts: list[str]) -> list[str]:
    """Turn ["A, B", "C"] into ["A", "B", "C"]."""
    labels = []
    for text in texts:
        labels += [part.strip() for part in text.split(",")]
    return labels


def _billing_period(billing: Field, time: Any) -> str:
    """The billing period of a time label. Without `billing`, each time is its own."""
    if callable(billing.value):
        return str(billing.value(time))
    if not billing.given:
        return str(time)
    if not isinstance(billing.value, Mapping):
        raise billing.error("give each time label its billing period, as in { h1 = 'Monday' }.")
    period_by_text = billing.value.get(str(time))  # a game file's keys are always text
    period = billing.value.get(time, period_by_text)
    if period is None:
        raise billing.error(f"the time {quoted(time)} has no billing period. Add it.")
    return str(period)


def _node_positions(field: Field, periods: list[str], tree: Tree) -> Integers:
    """Return the position in the tree of each time's billing period, or raise `field`'s error.

    The periods must be exactly the tree's nodes. Unless the user gave the tree, they must be in
    order.
    """
    position_of = {node: position for position, node in enumerate(tree.nodes)}
    unmatched = sorted(set(periods).symmetric_difference(tree.nodes))
    if periods and unmatched:  # a static game has no periods, though its tree has one node
        raise field.error(
            f"{quoted(unmatched[0])} is not both a period and a node of the tree. Make it both."
        )
    positions = np.array([position_of[period] for period in periods], dtype=int)
    users_table_of_nodes = tree.to_dict()  # None for a line that was made from the periods
    if users_table_of_nodes is None:
        _require_periods_in_order(field, periods, positions)
    return positions


def _require_periods_in_order(field: Field, periods: list[str], positions: Integers) -> None:
    """Refuse billing periods that go backwards from one time label to the next.

    `periods` has each time's billing period, and `positions` has where that is in the line.
    """
    steps_back = np.flatnonzero(np.diff(positions) < 0)
    if steps_back.size:
        before = steps_back[0]
        raise field.error(
            f"the period {quoted(periods[before + 1])} comes back after {quoted(periods[before])}. "
            "List the times in order, and bill neighbours together."
        )


def _read_owners(field: Field, players: list[str]) -> dict[str, int]:
    """For each label in the `owners` setting, the position of the player who owns it."""
    if not field.given:
        return {}
    owners = {}
    for label, player in field.entries().items():
        if str(player.value) not in players:
            hint = did_you_mean(str(player.value), players)
            raise player.error(f"{quoted(player.value)} is no player. {hint}")
        owners[label] = players.index(str(player.value))
    return owners


def _read_ownership(field: Field, players: list[str], tree: Tree) -> dict[str, Floats]:
    """For each family of variables in `ownership`, return its weights as players × periods."""
    if not field.given:
        return {}
    return {
        family: _weights_of_family(weights, players, tree)
        for family, weights in field.entries().items()
    }


def _weights_of_family(field: Field, players: list[str], tree: Tree) -> Floats:
    """Return ownership weights as players × periods. A player who is left out has the weight 0.

    The field is "equal", a table by player, or a table by pairs of a player and a period.
    """
    if isinstance(field.value, str):
        field.text(["equal"])  # which refuses any other text
        return np.ones((len(players), len(tree.nodes)))
    is_table = isinstance(field.value, Mapping)
    if is_table and any(isinstance(key, tuple) for key in field.value):
        field = attrs.evolve(field, value=_nested_by_player(field.value))
    by_player = field.entries(players)
    not_given = Field(None)
    return np.array([_weights_by_period(by_player.get(name, not_given), tree) for name in players])


def _nested_by_player(by_pair: Mapping[Any, Any]) -> dict[Any, dict[Any, Any]]:
    """Turn {(player, period): weight} into {player: {period: weight}}."""
    nested: dict[Any, dict[Any, Any]] = defaultdict(dict)
    for (player, period), weight in by_pair.items():
        nested[player][period] = weight
    return nested


def _weights_by_period(field: Field, tree: Tree) -> Floats:
    """Return one player's ownership weight in each period, which is 0 where none is given.

    The field is one number for all periods, a list with one for each, or a table by period.
    """
    if not isinstance(field.value, Mapping):
        return field.per_period(len(tree.nodes), default=0.0)
    by_period = field.entries(tree.nodes)
    weights = np.zeros(len(tree.nodes))
    for position, period in enumerate(tree.nodes):
        if period in by_period:
            weights[position] = by_period[period].number()
    return weights
