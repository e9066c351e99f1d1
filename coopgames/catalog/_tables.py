"""Reading a table without making a game of it, for `read` and for the page's first step.

A `source` is a game file or a *bare table*, which is a table's file given by itself. A game file
names its table under its game type's `table_key`. A table is either a *panel*, with an amount for
each player and period, or a *meter table*, with energy readings. A `Reading` says how its layout
was understood. `events` are what was recorded while reading: `Reading`s, opened files and notes.
A bare table has no game type, so a *stand-in* type declares the settings that it may be given.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from coopgames._support.errors import InputError
from coopgames._support.records import recording_events
from coopgames._support.setting import Setting
from coopgames.catalog._loading import open_source, open_with_settings, with_settings_applied
from coopgames.catalog._registry import registry
from coopgames.hookspecs import GameType
from coopgames.models._settings import MODEL_SUFFIXES
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.settings._fields import Field
from coopgames.settings._meters import METER_SETTINGS, ONLY_FOR_PANELS
from coopgames.settings._settings import table_options
from coopgames.tables._panel import Panel
from coopgames.tables.meters._reading import MeterTable
from coopgames.tables.meters._recognition import holds_meters
from coopgames.tables.shape._reading import Reading

_Settings = Mapping[str, Any]

# Stand-in game types, which declare the settings of a bare table. They never build a game.
_STAND_IN_PANEL_TYPE = GameType(
    "table",
    lambda settings: settings.value,
    settings=[Setting("demand"), Setting("periods", kind="names")],
    table_key="demand",
)
_STAND_IN_METER_TYPE = GameType(
    "meter table",
    lambda settings: settings.value,
    settings=[Setting("meters")],
    table_key="meters",
    reads_meters=True,
)


def _is_bare(source: Any) -> bool:
    """Whether it is a table by itself, and no game file or model."""
    if isinstance(source, Field):  # a game file that is open already
        return False
    return Path(source).suffix.lower() not in (*DOCUMENT_SUFFIXES, *MODEL_SUFFIXES)


def _names_a_table_file(document: Field, game_type: GameType) -> bool:
    """Whether the game's table is a file or a data frame, and not typed into the game file."""
    return _table_field(document, game_type).is_table


def _table_field(document: Field, game_type: GameType) -> Field:
    """Return the setting that holds the game type's table. It is empty if the type has none."""
    return document[_table_key(game_type)]


def _table_key(game_type: GameType) -> str:
    """Return the key of the game type's table, or if it has none "", which no setting is called."""
    if game_type.table_key is None:
        return ""
    return game_type.table_key


def names_a_table(source: Any, settings: _Settings) -> bool:
    """Return whether the source is a bare table, or a game file that names a panel."""
    if _is_bare(source):
        return True
    document, game_type = open_source(source, settings)
    return game_type.reads_panel and _names_a_table_file(document, game_type)


def names_a_meter_table(source: Any, settings: _Settings) -> bool:
    """Return whether the source is a meter table, or a game file that names one.

    The game type decides if there is one. Otherwise a setting that suits only one kind of table
    does, and as a last resort the table's contents.
    """
    has_game_type = not _is_bare(source) or settings.get("game")
    if has_game_type:
        document, game_type = open_source(source, settings)
        return game_type.reads_meters and _names_a_table_file(document, game_type)
    if any(setting.name in settings for setting in METER_SETTINGS):
        return True
    panel_setting_names = ("periods", *ONLY_FOR_PANELS)
    if any(name in settings for name in panel_setting_names):
        return False
    # The settings may say how to open the table, such as which sheet it is on.
    merged, _ = _settings_and_game_type(source, settings, _STAND_IN_PANEL_TYPE)
    return holds_meters(source, table_options(merged))


def meter_game_for(table: str) -> GameType | None:
    """Return the first game type that reads meters, if this bare table is a meter table."""
    installed = registry().game_types_by_name().values()
    meter_readers = [game_type for game_type in installed if game_type.reads_meters]
    if meter_readers and names_a_meter_table(table, settings={}):
        return meter_readers[0]
    return None


def _settings_and_game_type(
    source: Any, settings: _Settings, stand_in: GameType
) -> tuple[Field, GameType]:
    """Return the source's keys with `settings` over them, and its game type.

    A bare table has no game type, and gets the `stand_in`.
    """
    if not _is_bare(source):
        return open_with_settings(source, settings)
    document = Field({stand_in.table_key: source}, str(source))
    return with_settings_applied(document, stand_in, settings), stand_in


def read_table(source: Any, settings: _Settings) -> tuple[Reading, dict[str, Panel], list[Path]]:
    """Read the source's panel. Return its reading, its amounts by scenario, and the input files."""
    with recording_events() as events:
        merged, game_type = _settings_and_game_type(source, settings, _STAND_IN_PANEL_TYPE)
        table = _table_field(merged, game_type)
        if not table.is_table:
            raise InputError(f"{source}: this game file names no table. Give a table.")
        # There is a panel for each value of the scenario column, or else one named "".
        panels = table.scenarios(periods=_labels_of_time_axis(merged))
    return _main_reading(events), panels, _input_files(events, merged)


def read_meter_table(source: Any, settings: _Settings) -> tuple[Reading, MeterTable, list[Path]]:
    """Read the source's meter table. Return its reading, its contents, and the input files."""
    with recording_events() as events:
        merged, game_type = _settings_and_game_type(source, settings, _STAND_IN_METER_TYPE)
        meters = merged.meters(key=_table_key(game_type))
    return _main_reading(events), meters, _input_files(events, merged)


def _labels_of_time_axis(settings: Field) -> Sequence[str] | None:
    """The nodes of the scenario tree if there is one, or else the given periods, or else None."""
    scenario_tree = settings["tree"].tree()
    if scenario_tree:
        return scenario_tree.nodes
    return _period_labels(settings["periods"])


def _period_labels(periods: Field) -> list[str] | None:
    """The periods' labels, if any are given. A flag may list several, between commas."""
    if not periods.given:
        return None
    labels = []
    for field in periods.elements():
        if field.is_flag:
            labels += field.text().split(",")
        else:
            labels.append(field.text())
    if not labels:
        return None
    return labels


def _main_reading(events: list[object]) -> Reading:
    """The first `Reading` among the events, which is the main table's."""
    return next(event for event in events if isinstance(event, Reading))


def _input_files(events: list[object], settings: Field) -> list[Path]:
    """The files that were opened during the events, and any others that the settings name."""
    opened = [event for event in events if isinstance(event, Path)]
    return [*opened, *_files_named(settings)]


def _files_named(field: Field) -> list[Path]:
    """Every existing file that the field names at any depth, whether it was opened or not."""
    paths = []
    if isinstance(field.value, Mapping):
        for key in field.value:
            paths += _files_named(field[key])
    elif isinstance(field.value, list | tuple):
        for element in field.elements():
            paths += _files_named(element)
    elif isinstance(field.value, str | os.PathLike):
        path = field.folder / field.value
        # Unlike `Path.is_file`, this does not raise on a text that is too long to be a path.
        if os.path.isfile(path):  # noqa: PTH113
            paths.append(path)
    return paths
