"""The hooks that a plugin implements, and what they return.

A plugin marks each of its hooks with `hookimpl`. They are called once, when it is loaded.
"""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import pluggy

from coopgames._support.setting import Setting, as_settings
from coopgames.games._game import Game
from coopgames.rules._rule import Rule
from coopgames.settings._fields import Field

__all__ = [
    "GameType",
    "Metric",
    "coopgames_game_types",
    "coopgames_metrics",
    "coopgames_rules",
    "hookimpl",
]

hookimpl = pluggy.HookimplMarker("coopgames")
_hookspec = pluggy.HookspecMarker("coopgames")


@_hookspec
def coopgames_game_types() -> Iterable["GameType"]:
    """Return the plugin's game types, each with its settings and its generator.

    >>> @hookimpl
    ... def coopgames_game_types():
    ...     return [GameType("taxi", lambda settings: ..., "Sharing a ride")]
    """
    raise NotImplementedError


@_hookspec
def coopgames_rules() -> Iterable[Rule]:
    """Return the plugin's allocation rules.

    >>> @hookimpl
    ... def coopgames_rules():
    ...     return [Rule("alone", lambda game: game.alone(), "Each pays its own cost")]
    """
    raise NotImplementedError


@_hookspec
def coopgames_metrics() -> Iterable["Metric"]:
    """Return the plugin's figures for studies.

    >>> @hookimpl
    ... def coopgames_metrics():
    ...     return [Metric("largest-bill", lambda result: result.bills.max())]
    """
    raise NotImplementedError


@attrs.frozen
class Metric:
    """A column of a study, which a plugin offers through the hook `coopgames_metrics`.

    `name` is what a study file lists under `metrics`. `compute` takes a `Result`, and gives a
    number, or NaN for none. `summary` is its line in `coopgames plugins`.

    >>> from coopgames import TUGame, allocate
    >>> largest = Metric("largest_bill", lambda result: float(result.totals.max()))
    >>> largest.compute(allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley"))
    5.0
    """

    name: str = attrs.field(validator=attrs.validators.instance_of(str))
    compute: Callable[[Any], float] = attrs.field(validator=attrs.validators.is_callable())
    summary: str = ""


@attrs.frozen
class GameType:
    """What `game = "<name>"` means in a game file. A plugin's `coopgames_game_types` offers it.

    name
        The word after `game =` or `--game`.
    build
        Makes the game from its settings, which it gets as a `Field`.
    summary
        Its line in `coopgames plugins`.
    settings
        A `Setting` for each key that a game file may have. Each is also a flag.
    generate
        For studies: makes a game file's keys from a numpy Generator and keyword settings.
    table_key
        Claims bare tables: one given in place of a game file becomes this setting.
    reads_panel
        Whether that table holds one amount for each player and period, which can be shown.
    reads_meters
        Whether it is a meter table instead, which `build` reads with `Field.meters`.

    >>> from coopgames import TUGame
    >>> def build(settings):
    ...     fares = {name: fare.number() for name, fare in settings["fares"].entries().items()}
    ...     return TUGame.from_function(fares, lambda riders: max(map(fares.get, riders)))
    >>> taxi = GameType("taxi", build, "Sharing a ride", settings=[Setting("fares")])
    >>> taxi.build(Field({"fares": {"Ann": 6, "Bo": 9}})).value(["Ann", "Bo"])
    9.0
    """

    name: str = attrs.field(validator=attrs.validators.instance_of(str))
    build: Callable[[Field], Game] = attrs.field(validator=attrs.validators.is_callable())
    summary: str = ""
    settings: tuple[Setting, ...] = attrs.field(default=(), converter=as_settings, kw_only=True)
    generate: Callable[..., dict[str, Any]] | None = attrs.field(default=None, kw_only=True)
    table_key: str | None = attrs.field(default=None, kw_only=True)
    reads_panel: bool = attrs.field(default=True, kw_only=True)
    reads_meters: bool = attrs.field(default=False, kw_only=True)
