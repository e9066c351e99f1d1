"""The settings that say how a table is read, and how any flag's text becomes a value.

A setting can be given as a key of the game file, as a keyword of `load` or as a flag. It arrives
as a `Field`, which is a value that knows where it came from.
"""

import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from coopgames._support.setting import Setting
from coopgames.settings._fields import Field
from coopgames.settings._meters import METER_SETTINGS
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.shape._reading import LAYOUTS

# The point of a number such as .5, at the start or after a comma. TOML wants a 0 before it.
_LEADING_POINT = re.compile(r"(?<![^,])\.(?=\d)")


def parse_flag(setting: Setting, texts: list[str]) -> Any:
    """Return the value of a flag. `texts` has what followed it, each time that it was given.

    Unless the setting takes several names, the last text counts.

    >>> parse_flag(Setting("a"), ["1,2.5"]), parse_flag(Setting("a"), ["{ b = 1 }"])
    ([1, 2.5], {'b': 1})
    """
    if setting.kind == "names":
        return texts
    if setting.kind == "value":
        return _parse_value(texts[-1])
    return texts[-1]


def _parse_value(typed: str) -> Any:
    """Try the text as TOML, as a TOML list without brackets, and as JSON. Else keep it as text."""
    text = _LEADING_POINT.sub("0.", typed)  # .5 becomes 0.5, as TOML and JSON want it
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    if "," in text:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = [{text}]")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return typed


TABLE_SETTINGS = (
    Setting("player", "the column of players", "text"),
    Setting("period", "the column of periods, or several, as in Year,Month", "text"),
    Setting("quantity", "the column of amounts", "text"),
    Setting("product", "the column of products, or 'none' to add all products up", "text"),
    Setting("scenario", "the column of scenarios", "text"),
    Setting("where", "keep the rows with a value, as in Measure=Units; repeat for more", "names"),
    Setting("skip", "leave out the rows with a value, as in Status=Void; repeat for more", "names"),
    Setting(
        "returns", "take the rows with a value off, as in Type=Refund; repeat for more", "names"
    ),
    Setting(
        "missing",
        "error or zero, for NA, n/a, .. and blanks in a long table",
        "text",
        choices=["error", "zero"],
    ),
    Setting(
        "subtotals",
        "drop or keep a player that is the sum of those next to it",
        "text",
        choices=["drop", "keep"],
    ),
    Setting("leave_out", "a name that is no player, such as a total; repeat for more", "names"),
    Setting(
        "negative",
        "take a large return off earlier or later periods, or stop at zero; or negatives are "
        "demand",
        "text",
        choices=["earlier", "later", "zero", "demand"],
    ),
    Setting(
        "blank",
        "rows without a name: keep them as '(blank)', drop them, or take the name above",
        "text",
        choices=["keep", "drop", "above"],
    ),
    Setting("header", "the row of the header, or 'none'", "text"),
    Setting("columns", "read only these columns, as in A:D", "text"),
    Setting(
        "accept", "go on despite a doubt, named as its question does; repeat for more", "names"
    ),
    Setting(
        "bucket", "group dates by day, week or month", "text", choices=["day", "week", "month"]
    ),
    Setting("layout", "long, periods-across or periods-down", "text", choices=LAYOUTS),
    Setting("dates", "day-first or month-first", "text", choices=["day-first", "month-first"]),
    Setting("decimal", "the decimal mark: point or comma", "text", choices=["point", "comma"]),
    Setting("sheet", "the sheet of a workbook, by name or number", "text"),
    Setting("encoding", "the text encoding, such as cp1250", "text"),
    Setting("separator", "the character between cells, or 'tab'", "text"),
)
READING_SETTINGS = (*TABLE_SETTINGS, *METER_SETTINGS)
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_CONDITION_SETTINGS = ("where", "skip", "returns")  # each is some (column, value) pairs
_LIST_SETTINGS = ("period", "leave_out", "accept")  # each is some texts
# If a game type has a key of its own with one of these names, it says nothing about the table.
_NAMES_A_GAME_TYPE_MAY_TAKE = (
    *("where", "missing", "subtotals", "scenario", "leave_out", "skip", "returns"),
    *("negative", "blank", "header", "columns", "accept"),
)
_NOT_FOR_SPLITS = (
    "product",
    "bucket",
    "subtotals",
    "scenario",
    "leave_out",
    "negative",
    "skip",
    "returns",
)
SPLIT_SETTINGS = tuple(setting for setting in TABLE_SETTINGS if setting.name not in _NOT_FOR_SPLITS)


def _as_list_of_fields(field: Field) -> list[Field]:
    """The fields of a setting that may have no text, one, or a list of them."""
    if isinstance(field.value, list | tuple):
        return field.elements()
    if field.given:
        return [field]
    return []


def _conditions(field: Field) -> Iterator[tuple[str, str]]:
    """Yield each (column, value) of `{Measure = "Units"}` or of texts like "Measure=Units"."""
    if isinstance(field.value, Mapping):
        for title, values in field.entries().items():
            for value_field in _as_list_of_fields(values):
                yield title, value_field.text()
        return
    for entry in _as_list_of_fields(field):
        title, equals_sign, value = entry.text().partition("=")
        if not equals_sign or not title.strip():
            raise entry.error("give a column and a value, as in Measure=Units.")
        yield title.strip(), value.strip()


def _separator(field: Field) -> str:
    """The one character between cells that the field gives. The word `tab` is a tab."""
    typed = str(field.value)  # `field.text()` would strip a space or a tab
    if typed in ("tab", "\\t"):
        return "\t"
    if len(typed) != 1 or typed in '"\r\n':
        raise field.error("give one character, or the word 'tab'.")
    return typed


def table_options(settings: Field, own: Collection[str] = ()) -> TableOptions:
    """Return how to read a table, from those of `settings` that are in `TABLE_SETTINGS`.

    `own` names the game type's own settings. A game type may take over some names of table
    settings, such as `missing`. A setting that is taken over is ignored here.
    """
    taken_over = set(own).intersection(_NAMES_A_GAME_TYPE_MAY_TAKE)
    options: dict[str, Any] = {}
    for setting in TABLE_SETTINGS:
        name = setting.name
        field = settings[name]
        if name in taken_over or not field.given:
            continue
        if name in _CONDITION_SETTINGS:
            # A condition is a (column, value) pair, such as ("Measure", "Units").
            options[name] = tuple(_conditions(field))
        elif name in _LIST_SETTINGS:
            options[name] = tuple(entry.text() for entry in _as_list_of_fields(field))
        elif name == "separator":
            options[name] = _separator(field)
        else:
            options[name] = _single_text(setting, field)
    _require_valid_header_and_columns(options, settings)
    return TableOptions(**options)


def _single_text(setting: Setting, field: Field) -> str:
    """Return a setting's text, which must be one of its choices if it has any.

    `decimal` gives the mark itself, whether the user wrote "comma" or ",".
    """
    if setting.name == "decimal":
        return _DECIMAL_MARKS[field.text(allowed=_DECIMAL_MARKS)]
    if setting.choices:
        return field.text(allowed=setting.choices)
    return field.text()


def _require_valid_header_and_columns(options: Mapping[str, Any], settings: Field) -> None:
    """Check the form of these two `options`, if given. `settings` has their places for errors."""
    if "header" in options and not re.fullmatch(r"none|[1-9]\d?", options["header"]):
        raise settings["header"].error("give a row's number up to 99, or 'none'.")
    if "columns" in options and not re.fullmatch(r"[A-Z]{1,3}:[A-Z]{1,3}", options["columns"]):
        raise settings["columns"].error("give the first and the last letter, as in A:D.")
