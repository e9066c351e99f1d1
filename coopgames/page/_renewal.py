"""Going on to the next month: a new table, with the last result as the starting point.

An upload holds a group's files and the entries of its form: the text in each box, by name.
"""

from collections.abc import Sequence
from pathlib import Path

from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames.catalog._registry import registry
from coopgames.page._outcome import DELIVERY, INVOICE_ENTRIES, INVOICE_PREFIX, SAVED_RESULT
from coopgames.page._uploads import Upload
from coopgames.settings._settings import TABLE_SETTINGS

NEXT_TABLE = "next-table"
NEXT_PREFIX = "next-"


def settings_renewed_by(game: str, source: str) -> Sequence[Setting]:
    """The settings of the game type `game` that get a new value each month from this `source`.

    That is "result" for those that take last month's result, or "typed" for those that the user
    fills in. There are none if no game type is known yet.
    """
    if not game:
        return []
    game_type, _ = registry().game_types[game]
    return [setting for setting in game_type.settings if setting.renewed == source]


def _last_result_file(upload: Upload) -> Path:
    """The path of a JSON file with the upload's latest bills.

    Usually the worker writes a new file. But a saved group may have only its saved bills, which
    could not be checked again. The saved file is then used, provided that the game file can be
    read, since the next month is built from the game file.
    """
    game_type_name = upload.outcome.game  # blank if the game file could not be read
    if upload.has_only_saved_bills and game_type_name:
        return upload.files[SAVED_RESULT]
    if upload.outcome.report is None or upload.worker is None:
        raise InputError("There are no bills to go on from. Show the bills first.")
    path = upload.new_path(".json")
    problem = upload.worker.submit("write", path).result()
    if problem:
        raise InputError(problem.message)
    return path


def move_to_next_month(upload: Upload) -> None:
    """Change the upload, in place, to plan next month from the table that came with the form.

    The last result becomes one of its files, for the settings that carry something over.
    """
    game_type_name = upload.outcome.game
    last_result_path = _last_result_file(upload)
    table = upload.entries.pop(NEXT_TABLE, "")
    if not table:
        raise InputError("No file came with that. Show the bills, then choose next month's table.")
    last_result_name = upload.unused_name("last month.json")
    upload.files[last_result_name] = last_result_path
    _renew_entries_in_place(upload.entries, game_type_name, last_result_name)
    upload.name_group_after(table)
    _replace_main_table(upload, game_type_name, table)


def _renew_entries_in_place(
    entries: dict[str, str], game_type_name: str, last_result_name: str
) -> None:
    """Give the monthly settings their new values, and clear the entries of orders and invoices.

    Some take the name of the last result's file, and some what was typed in their `next-` box.
    """
    for setting in settings_renewed_by(game_type_name, source="result"):
        entries[setting.name] = last_result_name
    for setting in settings_renewed_by(game_type_name, source="typed"):
        entries[setting.name] = entries.pop(NEXT_PREFIX + setting.name, "")
    entries.pop(DELIVERY, None)
    for key in INVOICE_ENTRIES:
        entries.pop(INVOICE_PREFIX + key, None)


def _replace_main_table(upload: Upload, game_type_name: str, table: str) -> None:
    """Make the uploaded file `table` the main table.

    A game file is never edited. So if the upload has one, the form's entries override the file.
    The entries name the new table. They also clear `periods` and the settings for reading the old
    table, except `dates`.
    """
    if upload.main_is_table:
        upload.main = table
        return
    for setting in TABLE_SETTINGS:
        if setting.name != "dates":
            upload.entries[setting.name] = ""
    upload.entries["periods"] = ""
    game_type, _ = registry().game_types[game_type_name]
    if game_type.table_key is not None:
        upload.entries[game_type.table_key] = table
