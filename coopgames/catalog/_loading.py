"""From a game file, a table or a dict to a game.

This module finds the game type and merges the settings. The game type's own `build` does the rest.

A *document* is a `Field` that holds the keys of a game file. `settings` are the command-line flags
or Python keywords that override those keys. A *bare table* is a spreadsheet or a data frame that is
given in place of a game file. A game type accepts one if it has a `table_key`, the setting that
the table then becomes. A flag of a rule, such as `--seed`, may be among the settings too. It is no
error if the game type does not know it.

A *model file* is an optimisation model in the format LP or MPS. It too can stand for a game file.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.errors import InputError, Place
from coopgames._support.records import notes_in, recording_events
from coopgames._support.setting import Setting, flag
from coopgames._support.text import join_names, quoted
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.games._provenance import Issuer, Provenance
from coopgames.hookspecs import GameType
from coopgames.models._settings import MODEL_SUFFIXES
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.settings._fields import Field
from coopgames.settings._issuer import ISSUER, read_issuer
from coopgames.settings._meters import METER_SETTINGS
from coopgames.settings._settings import TABLE_SETTINGS, parse_flag, table_options

FORMAT = 1
_LARGEST_FORMAT_NUMBER = 10**9  # the largest number that is read as a format at all
_HINT_ON_MORE_GAME_TYPES = (
    " Further types come from installed plugins: `coopgames plugins` lists them."
)


@attrs.frozen
class FlagText:
    """What was typed after a flag. Its meaning waits until the game type is known."""

    texts: list[str]
    is_also_rule_option: bool = False
    """If so, a game that has no such setting ignores the flag."""


def _is_flag_of_a_rule(value: Any) -> bool:
    """Whether it is a typed flag that is a rule's option too, so that a game may ignore it."""
    return isinstance(value, FlagText) and value.is_also_rule_option


def settings_of(game_type: GameType) -> dict[str, Setting]:
    """A game type's settings by name: those for reading its table, its own, and `issuer`."""
    declared: list[Setting] = []
    if game_type.table_key:
        declared += TABLE_SETTINGS
    if game_type.reads_meters:
        declared += METER_SETTINGS
    declared += game_type.settings  # last, so that its own setting wins if a name is taken
    by_name = {setting.name: setting for setting in declared}
    by_name.setdefault(ISSUER.name, ISSUER)
    return by_name


def require_format(document: Field) -> None:
    """Raise if the file's format is newer than this release's. Without the key, it is 1."""
    file_format = document["format"].integer(least=1, most=_LARGEST_FORMAT_NUMBER, default=1)
    if file_format > FORMAT:
        raise document["format"].error("this file is from a later release. Upgrade coopgames.")


def load(source: Any, /, **settings: Any) -> Game:
    """Make a game from a game file, a dict with its keys, a table, a data frame or a `Field`.

    `source` may also be the path of a model's LP or MPS file. Keywords are `settings`, and win
    over the source's own. `game` names the game type, where the source does not tell it.

    >>> load({"game": "table", "values": {"A": 1, "B": 1, "A,B": 3}}, kind="profit")
    <table game (profit): 2 players, 1 period>
    """
    with recording_events() as events:  # the files that are opened, and the notes that are given
        document, game_type = open_with_settings(source, settings)
        issuer = _invoice_issuer_of(document, game_type)
        game = game_type.build(document)
    if not isinstance(game, Game):
        raise InputError(f"The game type {game_type.name} built {quoted(game)}, not a game.")
    files = tuple(event for event in events if isinstance(event, Path))
    _, plugin = registry().game_types[game_type.name]  # the plugin that offers this game type
    game.name = game_type.name
    game.provenance = Provenance(files, notes_in(events), str(plugin), issuer)
    return game


def _invoice_issuer_of(document: Field, game_type: GameType) -> Issuer:
    """Return who sends the invoices, or a blank if the game type gives that key another meaning."""
    has_usual_meaning = settings_of(game_type)[ISSUER.name] is ISSUER
    if has_usual_meaning:
        return read_issuer(document[ISSUER.name])
    return Issuer()


def open_with_settings(source: Any, settings: Mapping[str, Any]) -> tuple[Field, GameType]:
    """The source's keys with the flags or keywords over them, and the game type that they name."""
    document, game_type = open_source(source, settings)
    return with_settings_applied(document, game_type, settings), game_type


def with_settings_applied(
    document: Field, game_type: GameType, settings: Mapping[str, Any]
) -> Field:
    """Return the document with `settings` in place of its own keys. Unknown names are refused.

    If the game type reads a table, the result also carries the options for reading it.
    """
    declared = settings_of(game_type)  # its own settings, and common ones such as table options
    # Any game file may also name its game type and the version of its file format.
    fields = document.entries(allowed={"game", "format", *declared})
    for name, value in settings.items():
        if name == "game":  # it has chosen the game type already
            continue
        if name in declared:
            if value is not None:
                fields[name] = _field_for_setting(declared[name], value)
            continue
        was_typed_as_flag = isinstance(value, FlagText)
        is_meant_for_a_rule = was_typed_as_flag and value.is_also_rule_option
        if not is_meant_for_a_rule:
            raise _unknown_setting_error(name, game_type, is_flag=was_typed_as_flag)
    merged = attrs.evolve(document, value=fields)
    if not game_type.table_key:
        return merged
    # A game type may take a table option's name, such as `missing`, for a setting of its own.
    # `table_options` must not read that setting as an option.
    own_setting_names = [setting.name for setting in game_type.settings]
    return attrs.evolve(merged, options=table_options(merged, own_setting_names))


def _field_for_setting(setting: Setting, value: Any) -> Field:
    """Wrap a flag's or a keyword's value as a `Field`, whose errors name that flag or keyword.

    Both are marked `is_flag`, which says that the value does not come from a file.
    """
    if isinstance(value, Field):
        return value
    if isinstance(value, FlagText):  # as typed on the command line, and not parsed yet
        return Field(parse_flag(setting, value.texts), key=flag(setting.name), is_flag=True)
    return Field(value, key=f"keyword {setting.name}", is_flag=True)


def _unknown_setting_error(name: str, game_type: GameType, is_flag: bool) -> InputError:
    """Return the error for a flag or keyword that the game type lacks, with those that it has."""
    if is_flag:
        unknown = flag(name)
        known = [flag(setting_name) for setting_name in settings_of(game_type)]
    else:
        unknown = f"keyword {name}"
        known = list(settings_of(game_type))
    return InputError(
        f"{unknown} is not a setting of {game_type.name} games. "
        f"They have {join_names(known, most=50)}."
    )


def best_game_types_for_a_table(settings: Mapping[str, Any]) -> list[GameType]:
    """Return the game types that a bare table may be meant for, given these settings.

    Two tests narrow them down: a type should know every setting given, and be given every setting
    that it requires. A test that no type passes is skipped.
    """
    candidates = list(_table_readers().values())
    given = {name for name, value in settings.items() if not _is_flag_of_a_rule(value)}
    given.discard("game")
    knowing_all = [each for each in candidates if given.issubset(settings_of(each))]
    if knowing_all:
        candidates = knowing_all
    satisfied = [each for each in candidates if _has_required_settings(each, settings)]
    if satisfied:
        candidates = satisfied
    return candidates


def _table_readers() -> dict[str, GameType]:
    """Return the installed game types that accept a bare table, by name."""
    installed = registry().game_types_by_name()
    return {name: game_type for name, game_type in installed.items() if game_type.table_key}


def _has_required_settings(game_type: GameType, settings: Mapping[str, Any]) -> bool:
    """Return whether the settings, with the table itself, give all that the game type requires."""
    required = {setting.name for setting in game_type.settings if setting.required}
    return required.issubset({*settings, game_type.table_key})


def open_source(source: Any, settings: Mapping[str, Any]) -> tuple[Field, GameType]:
    """Turn any source that `load` accepts into a document, and return it with its game type.

    Of the `settings`, only `game` is applied here. The others help to tell a bare table's type.
    """
    installed = registry().game_types_by_name()
    if not isinstance(source, Field):
        source = Field(source)
    document = _open_if_game_or_model_file(source)
    chosen_type = _game_setting(settings)
    if document.is_table:
        return _document_for_table(document, chosen_type, settings)
    require_format(document)
    if not chosen_type.given:
        chosen_type = document["game"]
    return document, read_game_type(chosen_type, among=installed)


def read_game_type(name: Field, among: Mapping[str, GameType]) -> GameType:
    """Return the game type that a field names. An error lists those to choose `among`."""
    try:
        return among[name.text(allowed=among)]
    except InputError as error:
        error_with_hint = error.within(after=_HINT_ON_MORE_GAME_TYPES)
        raise error_with_hint from None


def _open_if_game_or_model_file(source: Field) -> Field:
    """Return the document for the path of a game file or a model file, and else `source` itself."""
    if not isinstance(source.value, str | os.PathLike):
        return source
    path = str(source.value)
    suffix = Path(path).suffix.lower()
    if suffix in DOCUMENT_SUFFIXES:
        return source.document()
    if suffix in MODEL_SUFFIXES:  # it counts as a game file that names just this model
        model_setting = attrs.evolve(source, key="model")
        return Field({"game": "model", "model": model_setting}, source=path)
    return source


def _game_setting(settings: Mapping[str, Any]) -> Field:
    """Return the setting `game` as a `Field`, which is not `given` if the setting is absent."""
    chosen_type = settings.get("game")
    if isinstance(chosen_type, Field):
        return chosen_type
    return Field(chosen_type, key="--game", is_flag=True)


def _document_for_table(
    table: Field, chosen_type: Field, settings: Mapping[str, Any]
) -> tuple[Field, GameType]:
    """Return a document whose only key holds the bare table, and the game type that reads it.

    `chosen_type` is the setting `game`: the name of a game type, if the user gave one.
    """
    if isinstance(table.value, str | os.PathLike):
        label = str(table.value)
    else:
        label = "The data frame"
    game_type = _game_type_for_table(chosen_type, settings, label)
    key = game_type.table_key
    assert key is not None
    table_setting = attrs.evolve(table, key=key)  # so that its errors name that key
    document = Field({key: table_setting}, source=label)
    return document, game_type


def _game_type_for_table(chosen_type: Field, settings: Mapping[str, Any], label: str) -> GameType:
    """Return the game type that the user chose, or else the only candidate for the settings.

    The candidate may not fit every setting. That is checked later. `label` names the bare table in
    errors.
    """
    if chosen_type.given:
        return read_game_type(chosen_type, among=_table_readers())
    candidates = best_game_types_for_a_table(settings)
    if not candidates:
        problem = "no installed plugin reads bare tables. Write a game file."
        raise InputError(problem, place=Place(label))
    if len(candidates) > 1:
        names = join_names([game_type.name for game_type in candidates], last="or")
        problem = f"this table could be for {names}. Choose with --game."
        raise InputError(problem, place=Place(label))
    return candidates[0]
