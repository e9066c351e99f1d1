"""A saved group: the game file, its tables, the result and the invoices in one zip archive.

`keys` are the keys of the game file with their values. `panels` is the main table as it was read:
for each scenario, amounts by product, player and period. It is saved as a tidy table, which has one
amount in each row, if that can be read back exactly.
"""

import io
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import attrs
import numpy as np
import tomli_w

from coopgames._support.errors import InputError, Place
from coopgames._support.text import normalize_text, printable
from coopgames.api._results import Comparison, Result
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._tables import read_table
from coopgames.hookspecs import GameType
from coopgames.page._outcome import SAVED_INVOICES, SAVED_NAME, SAVED_RESULT
from coopgames.reports._output import atomic_write, json_text
from coopgames.reports._readings import write_tidy
from coopgames.settings._fields import Field
from coopgames.settings._settings import TABLE_SETTINGS
from coopgames.tables._panel import Panel
from coopgames.tables.formats._archives import ZIP_SIGNATURE, Archive
from coopgames.tables.formats._bytes import reading_only

GAME_FILE = "game.toml"


@attrs.frozen(eq=False)
class Bundle:
    """All that a saved group is written from, apart from the result and the group's name.

    `uploads` has the path of every uploaded file, by its name. `side_file_names` lists the uploads
    that the result needs beside its main table.
    """

    game_type: GameType
    game_file_keys: Mapping[str, Any]
    panels: Mapping[str, Panel] | None
    uploads: Mapping[str, Path]
    side_file_names: Collection[str]
    command: str
    invoice_folder: Path

    def write(self, path: Path, result: Result | Comparison, group: str) -> None:
        """Write the zip archive to `path`. `group` is the group's name."""
        tidy_path = path.with_suffix(".csv")  # a temporary file
        try:
            keys, input_files = self._keys_and_files_to_save(tidy_path)
            game_file = self._game_file_text(keys)
            with (
                atomic_write(path) as file,
                zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
            ):
                archive.writestr(GAME_FILE, game_file)
                for name, input_path in input_files.items():
                    archive.write(input_path, name)
                archive.writestr(SAVED_NAME, printable(group))
                if isinstance(result, Result):
                    archive.writestr(SAVED_RESULT, json_text(result.to_dict()))
                for invoice in sorted(self.invoice_folder.glob("*")):
                    archive.write(invoice, SAVED_INVOICES + invoice.name)
        finally:
            tidy_path.unlink(missing_ok=True)

    def _game_file_text(self, keys: Mapping[str, Any]) -> str:
        """The keys as TOML, under a comment with the command that gives the same result."""
        toml = tomli_w.dumps({"format": FORMAT, **keys})
        return f"# {printable(self.command)}\n{toml}"

    def _keys_and_files_to_save(self, tidy_path: Path) -> tuple[Mapping[str, Any], dict[str, Path]]:
        """The keys of the game file to save, and the path of each file to save with it, by name.

        The main table, if any, is written to `tidy_path` as a tidy table. If the tidy table does
        not read back exactly, the user's own table is saved too, and the game file uses that.
        """
        files_to_save = self._side_files()
        table_key = self.game_type.table_key
        if not self.panels or not table_key:
            return self.game_file_keys, files_to_save

        write_tidy(tidy_path, self.panels, with_skipped_periods=False)
        tidy_name = "tidy.csv"
        while tidy_name in files_to_save:
            tidy_name = "_" + tidy_name
        files_to_save[tidy_name] = tidy_path
        first_panel = next(iter(self.panels.values()))
        for keys in self._candidate_keys_for_tidy_table(table_key, tidy_name, first_panel):
            if _reads_as(self.panels, keys, files_to_save):
                return keys, files_to_save

        users_table = self.game_file_keys[table_key]
        upload_name = normalised_name(Path(users_table).as_posix())
        files_to_save[users_table] = self.uploads[upload_name]
        return self.game_file_keys, files_to_save

    def _side_files(self) -> dict[str, Path]:
        """The path of each upload that the result needs beside its main table, by name."""
        return {
            name: path
            for name, path in self.uploads.items()
            if normalised_name(name) in self.side_file_names
        }

    def _candidate_keys_for_tidy_table(
        self, table_key: str, tidy_name: str, panel: Panel
    ) -> Iterator[dict[str, Any]]:
        """Yield versions of the game file's keys for reading the tidy table, the simplest first.

        The first just names that table under `table_key`. The second also states its layout and
        columns. The third also lists the periods, if the game type has such a setting.
        """
        keys = self._keys_without_reading_settings()
        keys[table_key] = tidy_name
        yield keys

        columns = {"player": "player", "period": "period", "quantity": "quantity"}
        if any(panel.products):
            columns["product"] = "product"
        keys_with_layout = {**keys, "layout": "long", **columns}
        yield keys_with_layout

        if any(setting.name == "periods" for setting in self.game_type.settings):
            yield {**keys_with_layout, "periods": list(panel.periods)}

    def _keys_without_reading_settings(self) -> dict[str, Any]:
        """The game file's keys, without those that only say how to read the user's main table.

        The saved table is tidy, and needs no such settings. Three kinds stay: the game type's own
        settings; `dates`, which other keys may use; and `decimal`, if there are side files.
        """
        reading_settings = {setting.name for setting in TABLE_SETTINGS}
        still_needed = {setting.name for setting in self.game_type.settings}
        still_needed.add("dates")
        if self.side_file_names:
            still_needed.add("decimal")
        obsolete = reading_settings - still_needed
        return {name: value for name, value in self.game_file_keys.items() if name not in obsolete}


def normalised_name(name: str) -> str:
    """A file's name as an upload lists it: without outer spaces, and in Unicode's normal form."""
    return normalize_text(name)


def _reads_as(
    panels: Mapping[str, Panel], keys: Mapping[str, Any], files: Mapping[str, Path]
) -> bool:
    """Whether a game file with these keys and files gives exactly these panels."""
    try:
        with reading_only(files):
            _reading, read_back, _paths = read_table(Field(keys), settings={})
    except InputError:
        return False
    if _labels(read_back) != _labels(panels):
        return False
    return all(np.array_equal(read_back[name].values, panels[name].values) for name in panels)


def _labels(panels: Mapping[str, Panel]) -> list[Any]:
    """The names along the axes of each scenario's panel, in a form that can be compared.

    They include `unlisted`, the periods that the table skipped.
    """
    return [
        (scenario, panel.products, panel.players, panel.periods, panel.unlisted)
        for scenario, panel in panels.items()
    ]


def saved_group_files_in(name: str, content: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]] | None:
    """The name and content of each file in a saved group, or None if this upload is no such group.

    A saved group is a zip archive that holds a game.toml. Each file is unpacked when it is reached.
    """
    is_zip = name.lower().endswith(".zip") and content.read(len(ZIP_SIGNATURE)) == ZIP_SIGNATURE
    if not is_zip:
        return None
    archive = Archive(content, Place(name))
    if GAME_FILE not in archive.names:
        return None
    distinct_names = {normalised_name(inner_name) for inner_name in archive.names}
    if len(distinct_names) < len(archive.names):
        problem = "two files in it have the same name. Save the group again."
        raise InputError(problem, place=Place(name))
    return ((normalised_name(inner_name), io.BytesIO(data)) for inner_name, data in archive.files())
