"""Settings: each is a key of the game file, a keyword of `load` and a flag."""

import json
import re
import tomllib
from typing import Any, Literal

import attrs

from coopgames.settings._fields import Field
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.shape._orientation import LAYOUTS


@attrs.frozen
class Setting:
    """A key of a game type. As a flag, `opening_stock` is `--opening-stock`.

    `kind` says how the flag's text is read: `value` as TOML or JSON (or numbers between
    commas, or else text such as a path), `text` as it is, and `names` as one of a list.
    """

    name: str = attrs.field(validator=attrs.validators.matches_re(r"[a-z][a-z0-9_]*"))
    help: str = ""
    kind: Literal["value", "text", "names"] = "value"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_flag(setting: Setting, texts: list[str]) -> Any:
    """The value of a flag that was given these texts.

    >>> parse_flag(Setting("a"), ["1,2.5"]), parse_flag(Setting("a"), ["{ b = 1 }"])
    ([1, 2.5], {'b': 1})
    """
    if setting.kind != "value":
        return texts if setting.kind == "names" else texts[-1]
    text = re.sub(r"(?<![^,])\.(?=\d)", "0.", texts[-1])
    for form in (text, f"[{text}]") if "," in text else (text,):
        try:
            return tomllib.loads(f"value = {form}")["value"]
        except (ValueError, RecursionError):
            continue
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return texts[-1]


TABLE_SETTINGS = (
    Setting("player", "the column of players", "text"),
    Setting("period", "the column of periods", "text"),
    Setting("quantity", "the column of amounts", "text"),
    Setting("product", "the column of products, or 'none' to add all products up", "text"),
    Setting("bucket", "group dates by day, week or month", "text"),
    Setting("layout", "long, periods-across or periods-down", "text"),
    Setting("dates", "day-first or month-first", "text"),
    Setting("decimal", "the decimal mark: point or comma", "text"),
    Setting("sheet", "the sheet of a workbook, by name or number", "text"),
    Setting("encoding", "the text encoding, such as cp1250", "text"),
    Setting("separator", "the character between cells, or 'tab'", "text"),
)
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ALLOWED = {
    "bucket": ("day", "week", "month"),
    "layout": LAYOUTS,
    "dates": ("day-first", "month-first"),
    "decimal": tuple(_MARKS),
}


def table_options(settings: Field) -> TableOptions:
    fields = {setting.name: settings[setting.name] for setting in TABLE_SETTINGS}
    given: dict[str, Any] = {
        name: f.text(_ALLOWED.get(name)) for name, f in fields.items() if f.given
    }
    if "decimal" in given:
        given["decimal"] = _MARKS[given["decimal"]]
    if "separator" in given:
        typed = str(fields["separator"].value)
        given["separator"] = {"tab": "\t", "\\t": "\t"}.get(typed, typed)
        if len(given["separator"]) != 1 or typed in '"\r\n':
            raise fields["separator"].error("give one character, or the word 'tab'.")
    return TableOptions(**given)
