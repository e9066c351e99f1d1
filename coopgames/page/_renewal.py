"""Going on to the next month: a new table, with the last result as the starting point."""

from collections.abc import Sequence

from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames.catalog._registry import registry
from coopgames.page._outcome import DELIVERED, OF_INVOICE
from coopgames.page._uploads import Upload
from coopgames.settings._settings import TABLE_SETTINGS

NEXT_TABLE, OF_NEXT = "next-table", "next-"


def renewed(game: str, how: str) -> Sequence[Setting]:
    return [s for s in registry().game_types[game][0].settings if s.renewed == how] if game else []


def renew(upload: Upload) -> None:
    entries, outcome = upload.entries, upload.outcome
    if not (outcome.report and upload.worker):
        raise InputError("There are no bills to go on from. Show the bills first.")
    if not (table := entries.pop(NEXT_TABLE, "")):
        raise InputError("No file came with that. Show the bills, then choose next month's table.")
    path = upload.new_path(".json")
    if problem := upload.worker.submit("write", path).result():
        raise InputError(problem.message)
    earlier = upload.free_name("last month.json")
    upload.files[earlier] = path
    entries |= {setting.name: earlier for setting in renewed(outcome.game, "result")}
    entries |= {s.name: entries.pop(OF_NEXT + s.name, "") for s in renewed(outcome.game, "typed")}
    for name in (DELIVERED, *(OF_INVOICE + key for key in ("month", "invoiced", "unlisted"))):
        entries.pop(name, None)
    if upload.is_table:
        upload.main = table
    else:  # how the saved table was read says nothing of the new one
        entries |= {setting.name: "" for setting in TABLE_SETTINGS if setting.name != "dates"}
        entries |= {"periods": "", registry().game_types[outcome.game][0].table_key or "": table}
