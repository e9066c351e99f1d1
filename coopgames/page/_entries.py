"""Between a setting's value and the texts in its boxes on the form."""

import itertools
import json
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import quoted
from coopgames.settings._fields import Field
from coopgames.settings._settings import parse_flag

_LONGEST = 600
PRODUCT = "product"


def parts_of(setting: Setting) -> Mapping[str, Any]:
    """An example for each box, if the setting is a table or a list of tables."""
    example = setting.example
    example = example[0] if isinstance(example, list) and example else example
    return example if isinstance(example, Mapping) else {}


def boxes(setting: Setting, entries: Mapping[str, str], prefix: str = "") -> list[dict[str, str]]:
    """Rows of the names of the boxes, by part. A list always has an empty row to spare."""
    name, parts = prefix + setting.name, parts_of(setting)
    if not (parts and isinstance(setting.example, list)):
        return [{part: f"{name}.{part}" for part in parts} or {"": name}]
    rows = ({part: f"{name}.{k}.{part}" for part in parts} for k in itertools.count(1))
    seen = list(itertools.takewhile(lambda row: not entries.keys().isdisjoint(row.values()), rows))
    used = max((k for k, row in enumerate(seen, 1) if _texts(row, entries)), default=0)
    return [{part: f"{name}.{k + 1}.{part}" for part in parts} for k in range(max(used + 1, 2))]


def _texts(row: Mapping[str, str], entries: Mapping[str, str]) -> dict[str, str]:
    return {part: text for part, box in row.items() if (text := entries.get(box, "").strip())}


def value_of(
    setting: Setting, entries: Mapping[str, str], prefix: str = "", files: Collection[str] = ()
) -> Any:
    """None if the boxes are empty."""
    rows = [texts for row in boxes(setting, entries, prefix) if (texts := _texts(row, entries))]
    rows = [row for row in rows if row.keys() != {PRODUCT}]
    if not rows:
        return None
    if parts_of(setting):
        tables = [
            {k: v if k == PRODUCT else _parsed(setting, v) for k, v in r.items()} for r in rows
        ]
        return tables if isinstance(setting.example, list) else tables[0]
    text = rows[0][""]
    if setting.kind == "names":
        return [line.strip() for line in re.split(r"[\r\n]+", text) if line.strip()]
    return text if setting.kind != "value" or text in files else _parsed(setting, text)


def values_of(
    settings: Iterable[Setting], entries: Mapping[str, str], prefix: str
) -> dict[str, Any]:
    values = {setting.name: value_of(setting, entries, prefix) for setting in settings}
    return {name: value for name, value in values.items() if value is not None}


def _parsed(setting: Setting, text: str) -> Any:
    if re.fullmatch(r"-?[\d.]+(,\d{3})*,\d+(\.\d+)?", text):
        raise Field(None, key=setting.name).error(
            f"{quoted(text)} could be one number or several. Write one number as 1234.5, and put "
            "a space after each comma of a list."
        )
    if "%" in text and isinstance(setting.example, str) and "%" in setting.example:
        return text  # the game gives its own meaning to a percentage
    if percent := re.fullmatch(r"(\d*\.?\d+) ?%", text):
        return float(f"{percent[1]}e-2")
    if re.match(r"[$€£¥]", text) or text.endswith(tuple("$€£¥")):
        return text
    return parse_flag(Setting(setting.name), [text])


def entries_of(setting: Setting, value: Any) -> dict[str, str] | None:
    """None unless the value is short, and reads back the same."""
    if _is_long(value):
        return None
    name = setting.name
    if not parts_of(setting):
        names = setting.kind == "names" and isinstance(value, list)
        entries = {name: "\n".join(map(str, value)) if names else _typed(value)}
    elif isinstance(value, dict):
        entries = {f"{name}.{part}": _typed(amount) for part, amount in value.items()}
    elif isinstance(value, list) and all(isinstance(row, dict) for row in value):
        cells = ((k, *cell) for k, row in enumerate(value, 1) for cell in row.items())
        entries = {f"{name}.{k}.{part}": _typed(amount) for k, part, amount in cells}
    else:
        return None
    try:
        same = value_of(setting, entries) in (value, [value] if setting.kind == "names" else value)
    except InputError:
        return None
    lines = [t.replace("\n", "") if setting.kind == "names" else t for t in entries.values()]
    return entries if same and all(map(str.isprintable, lines)) else None


def _is_long(value: Any) -> bool:
    pieces = json.JSONEncoder(default=str).iterencode(value)
    return any(size > _LONGEST for size in itertools.accumulate(map(len, pieces)))


def _typed(value: Any) -> str:
    """As a person would type it: a text without quotes, and numbers without brackets."""
    numbers = isinstance(value, list) and all(type(part) in (int, float) for part in value)
    if numbers and len(value) > 1:
        return _inline(value)[1:-1]
    return value if isinstance(value, str) else _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        keys = (k if re.fullmatch(r"[A-Za-z0-9_-]+", k) else _inline(k) for k in value)
        pairs = (f"{key} = {_inline(v)}" for key, v in zip(keys, value.values(), strict=True))
        return "{ " + ", ".join(pairs) + " }" if value else "{}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
