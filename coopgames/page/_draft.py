"""The game file that an upload and the entries on the form amount to.

An entry is the text in one box of the form. `request.main` names the uploaded game file, or a bare
table that came without one. A game type's `table_key` is the key that names its main table. A
`Field` is a value together with its place, which errors name.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames.catalog._loading import best_game_types_for_a_table, require_format, settings_of
from coopgames.catalog._registry import registry
from coopgames.catalog._tables import meter_game_for
from coopgames.hookspecs import GameType
from coopgames.page._entries import entries_of, value_of
from coopgames.page._outcome import GAME, Request
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.settings._fields import Field


@attrs.frozen(eq=False)
class Draft:
    """A game file's keys, before the entries on the form are laid over them.

    `file_entries` has the file's own settings, as the texts that the boxes would show. Entries
    count as keys of a game file, never as flags, so that the file can be handed out.
    """

    game_type: GameType
    document: Field
    file_entries: Mapping[str, str]
    """The game file's settings as entries."""
    settings_that_fit_no_box: frozenset[str]
    """Those of its settings that do not fit the form's boxes. They still apply."""

    @staticmethod
    def of(request: Request) -> "Draft":
        """The draft from the request's game file, or a new one that just names its bare table."""
        is_game_file = Path(request.main).suffix.lower() in DOCUMENT_SUFFIXES
        if is_game_file:
            return _draft_of_game_file(request.main)
        game_type = _game_type_for_table(request)
        table_key = game_type.table_key
        assert table_key is not None  # the game type was chosen because it reads a table
        keys = {GAME: game_type.name, table_key: request.main}
        return Draft(
            game_type=game_type,
            document=Field(keys, request.main),
            file_entries={},
            settings_that_fit_no_box=frozenset([table_key]),
        )

    def filled(self, request: Request, only: Collection[str] | None = None) -> Field:
        """The game file with the form's changes applied, to all settings or `only` some.

        A changed value carries its own place, so that an error names the form and not the file.
        """
        keys = dict(self.document.value)
        entries = {**self.file_entries, **request.entries}
        for name, setting in settings_of(self.game_type).items():
            if only is not None and name not in only:
                continue
            value_on_form = value_of(setting, entries, files=request.files)
            value_in_file = value_of(setting, self.file_entries, files=request.files)
            if value_on_form != value_in_file:
                keys[name] = Field(value_on_form, key=name)
        return attrs.evolve(self.document, value=keys)


def _draft_of_game_file(file_name: str) -> Draft:
    """Read a game file, and turn each of its settings into entries if the boxes can show it."""
    document = Field(file_name).document()
    require_format(document)
    game_types = registry().game_types
    game_name = document[GAME].text(allowed=game_types)
    game_type, _origin = game_types[game_name]
    settings = settings_of(game_type)
    document.entries({GAME, "format", *settings})  # refuses any other key
    file_entries = {}
    settings_that_fit_no_box = set()
    for name, setting in settings.items():
        if not document[name].given:
            continue
        entries = entries_of(setting, document.value[name])
        if entries is None:
            settings_that_fit_no_box.add(name)
        else:
            file_entries.update(entries)
    return Draft(game_type, document, file_entries, frozenset(settings_that_fit_no_box))


def plain_values(document: Field) -> dict[str, Any]:
    """The document as a dict of plain values, without the keys that have no value."""
    # `document[key]` is a `Field`, whether the stored value is a plain value or a `Field` itself.
    fields = {key: document[key] for key in document.value}
    return {key: field.value for key, field in fields.items() if field.given}


def _game_type_for_table(request: Request) -> GameType:
    """The game type for a bare table.

    It is the one chosen on the form; or else one for meters, if the table has those; or else the
    first that reads tables, preferably one that reads a panel (amounts by player and period).
    """
    chosen_name = request.entries.get(GAME, "")
    if chosen_name in registry().game_types:
        chosen, _ = registry().game_types[chosen_name]
        if chosen.table_key:
            return chosen
    meter_game = meter_game_for(request.main)
    if meter_game:
        return meter_game
    game_types = best_game_types_for_a_table(settings={})
    if not game_types:
        raise InputError(f"{request.main}: no installed plugin reads tables. Write a game file.")
    for game_type in game_types:
        if game_type.reads_panel:
            return game_type
    return game_types[0]
