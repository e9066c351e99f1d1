"""`from_model`: the way in for a builder, and for one model of the whole group."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from coopgames._support.records import notes_in, recording_events
from coopgames.games._game import Game
from coopgames.games._provenance import Provenance
from coopgames.games._tree import Tree
from coopgames.models._game import game_of
from coopgames.models._reading import labels_in, read_labels
from coopgames.models.readers._any import library_of
from coopgames.settings._fields import Field

_ONE_MODEL_DEFAULTS = {"member": "member", "common": (), "owners": None}
_BUILDER_DEFAULTS = {"derive": True, "jobs": 1, "cache": None, "version": None}


def from_model(
    model: Any,
    players: Iterable[Any],
    periods: Iterable[Any] | None = None,
    *,
    billing: Mapping[Any, Any] | Callable[[Any], Any] | None = None,
    ownership: Mapping[str, Any] | None = None,
    tree: Tree | Mapping[str, Mapping[str, Any]] | None = None,
    derive: bool = True,
    jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    version: str | None = None,
    member: str = "member",
    common: Iterable[str] | str = (),
    owners: Mapping[Any, Any] | None = None,
) -> Game:
    """The game in which a coalition's value is the optimum of its model.

    Minimising gives a cost game, and maximising a profit game. `print(game)` says what was found.

    model
        A builder: a function that gets a list of members, and returns their Pyomo model, PuLP
        problem, linopy model or cvxpy problem, or the path of their LP or MPS file. The model is
        linear, mixed-integer or convex quadratic. Or one such linear model of the whole group,
        whose labels say whose each part is.
    players
        Any labels. A builder gets them as they are given, and in this order.
    periods
        The model's labels for time, in order. Without them the game is static. For
        oemof.solph they are `range(steps)`, for PyPSA the snapshots, and for cvxpy the positions
        along the time axis.
    billing
        A dict or a function from each of those labels to its billing period.
    ownership
        How a shared variable that carries over is divided when players leave, as in
        {"stock": "equal"} or {"stock": {"A": 1, "B": 3}}.
    tree
        A scenario tree over the billing periods. The objective is then the expected value.

    For a builder:

    derive
        Whether to look for one model that stands in for the builder, which is far faster.
        `game.derived` says if one did. Otherwise every value comes from its own build.
    jobs, cache, version
        The number of processes for the values that come from builds, a file that keeps them
        between runs, and any text that you change when the builder or its data does.

    For one model:

    member
        The family of variables that are 1 for a coalition's members and 0 for the rest.
    common
        The shared rows whose constant every coalition has in full, or "objective".
    owners
        Maps further labels to the players who own them. With {"coal": "North"}, each variable and
        row that has the label "coal" belongs to the player North.

    Three shops share vans that carry 10 boxes and cost 90:

    >>> import pyomo.environ as pyo
    >>> boxes = {"A": 4, "B": 5, "C": 9}
    >>> def deliveries(shops):
    ...     m = pyo.ConcreteModel()
    ...     m.vans = pyo.Var(within=pyo.NonNegativeIntegers)
    ...     m.room = pyo.Constraint(expr=10 * m.vans >= sum(boxes[shop] for shop in shops))
    ...     m.cost = pyo.Objective(expr=90 * m.vans)
    ...     return m
    >>> game = from_model(deliveries, list(boxes))
    >>> game.derived, game.value(["A", "B"]), game.value(["A", "C"])
    (True, 90.0, 180.0)

    A game with periods has a subgame from each period on, which holds the values. The value of A
    over the whole time is `game.subgame(0).value(["A"])`.
    """
    is_pyomo_set = hasattr(players, "subsets")  # such a set tells which indices hold players
    if isinstance(players, Iterable) and not is_pyomo_set:
        players = list(players)
    for_both = {
        "players": players,
        "periods": periods,
        "billing": billing,
        "ownership": ownership,
        "tree": tree,
    }
    for_one_model = {"member": member, "common": common, "owners": owners}
    for_a_builder = {"derive": derive, "jobs": jobs, "cache": cache, "version": version}
    is_builder = callable(model) and library_of(model) is None  # a Pyomo model is callable too
    with recording_events() as events:  # which collects the notes that are made, and the files read
        if is_builder:
            _warn_of_arguments_for_one_model(for_one_model)
            game = _game_of_builder(model, Field(for_both), **for_a_builder)
        else:
            _warn_of_arguments_for_a_builder(for_a_builder)
            game = game_of(Field({"model": model, **for_both, **for_one_model}))
    game.provenance = _provenance_of(events, is_builder=is_builder)
    return game


def _provenance_of(events: list[Any], *, is_builder: bool) -> Provenance:
    """Return the input files and the notes among the `events` recorded while a model was read."""
    input_files: tuple[Path, ...] = ()
    if not is_builder:  # the files that a builder writes are no input, and may be gone by now
        input_files = tuple(event for event in events if isinstance(event, Path))
    return Provenance(input_files, notes_in(events))


def _warn_of_arguments_for_one_model(arguments: dict[str, Any]) -> None:
    """Tell a user who gave a builder that these arguments, if set, have no effect."""
    for argument in _arguments_that_were_set(arguments, _ONE_MODEL_DEFAULTS):
        argument.notice("this changes nothing for a builder, which shows whose each part is.")


def _warn_of_arguments_for_a_builder(arguments: dict[str, Any]) -> None:
    """Tell a user who gave one model that these arguments, if set, have no effect."""
    for argument in _arguments_that_were_set(arguments, _BUILDER_DEFAULTS):
        argument.notice("this changes nothing for one model. It is for a builder.")


def _arguments_that_were_set(arguments: dict[str, Any], defaults: Mapping[str, Any]) -> list[Field]:
    """Return a Field for each argument that is neither its default nor empty."""
    fields = []
    for name, value in arguments.items():
        is_unset = value == defaults[name] or value in ([], {})
        if not is_unset:
            fields.append(Field(arguments)[name])
    return fields


def _game_of_builder(
    builder: Callable[[list[Any]], Any], settings: Field, derive: Any, **run_options: Any
) -> Game:
    """Read the labels from the settings, and make the builder's game."""
    from coopgames.models.builders._own_values import RunOptions
    from coopgames.models.builders._reading import game_of_builder

    players_as_given = labels_in(settings["players"], required=True)  # for calling the builder
    labels = read_labels(settings)  # which has the players as text, with the periods and the rest
    options = RunOptions(**run_options)
    return game_of_builder(builder, players_as_given, labels, options, derive=bool(derive))
