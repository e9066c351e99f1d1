"""Converts between a setting's value and the texts in its boxes on the form.

`entries` has the text in each box, by the box's name. A setting's example decides its boxes. A
table here is a dict, as in TOML, and a part is one of its keys. For a setting `x`:

    a plain value     3                       one box, `x`
    a table           {"size": 3}             a box for each part: `x.size`
    a list of tables  [{"size": 3}]           rows of boxes: `x.1.size`, `x.2.size`
    tables by name    {"A": {"size": 3}}      rows that start with a name: `x.1.name`, `x.1.size`
    texts by name     {"Rye": "Rye flour"}    rows of two boxes: `x.1.name`, `x.1.means`
"""

import itertools
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import quoted
from coopgames.settings._fields import Field
from coopgames.settings._issuer import ISSUER
from coopgames.settings._settings import parse_flag

_LONGEST = 600  # characters of a value that is shown
_MOST_NAMED_ROWS = 60
PRODUCT = "product"
_NAME_PART = "name"
_TEXT_PART = "means"
_FEWEST_ROWS = 2
_CURRENCY_SIGNS = tuple("$€£¥")
_UNSIGNED_NUMBER = re.compile(r"\d*\.?\d+")
_PERCENTAGE = re.compile(r"(\d*\.?\d+) ?%")
_NUMBER_WITH_COMMA = re.compile(r"-?[\d.]+(,\d{3})*,\d+(\.\d+)?")


def _is_tables_by_name(setting: Setting) -> bool:
    """Whether the setting's example is one name with its table, as in {"A": {"size": 3}}.

    The table must have no key "name", since the first box of each row is called that.
    """
    example = setting.example
    if not isinstance(example, Mapping) or len(example) != 1:
        return False
    (table,) = example.values()
    return isinstance(table, Mapping) and _NAME_PART not in table


def _is_texts_by_name(setting: Setting) -> bool:
    """Whether the setting's example is one name with a text, as in {"Rye": "Rye flour"}.

    The name must have a capital letter. That tells it from a table with one fixed key, such as
    {"unit": "kg"}, since those keys are always in lower case.
    """
    example = setting.example
    if not isinstance(example, Mapping) or len(example) != 1:
        return False
    ((name, text),) = example.items()
    return isinstance(text, str) and name != name.lower()


def _has_rows(setting: Setting) -> bool:
    """Whether the setting has numbered rows of boxes."""
    is_list = isinstance(setting.example, list)
    return is_list or _is_tables_by_name(setting) or _is_texts_by_name(setting)


def parts_of(setting: Setting) -> Mapping[str, Any]:
    """The parts of one row of the setting's boxes, each with its example; {} for a single box."""
    example = setting.example
    if _is_tables_by_name(setting):
        ((name, table),) = example.items()
        return {_NAME_PART: name, **table}
    if _is_texts_by_name(setting):
        ((name, text),) = example.items()
        return {_NAME_PART: name, _TEXT_PART: text}
    if isinstance(example, list) and example:
        example = example[0]  # in a list of tables, every row has the parts of the first
    if isinstance(example, Mapping):
        return example
    return {}


def has_several_boxes(setting: Setting) -> bool:
    """Whether the form shows the setting as several boxes, and not as a single one."""
    return bool(parts_of(setting))


def is_grid(setting: Setting) -> bool:
    """Whether the setting has a row of boxes for each product."""
    return _has_rows(setting) and PRODUCT in parts_of(setting)


def boxes(
    setting: Setting, entries: Mapping[str, str], box_prefix: str = ""
) -> list[dict[str, str]]:
    """The names of a setting's boxes on the form: a dict for each row, by part.

    A lone box has the part "". A setting with rows gets those in use and a spare one. `box_prefix`
    starts every name.
    """
    name = box_prefix + setting.name
    parts = parts_of(setting)
    if not parts:
        return [{"": name}]
    if not _has_rows(setting):
        return [{part: f"{name}.{part}" for part in parts}]
    row_count = max(_last_filled_row(name, parts, entries) + 1, _FEWEST_ROWS)
    return [_boxes_of_row(name, number, parts) for number in range(1, row_count + 1)]


def _boxes_of_row(name: str, number: int, parts: Iterable[str]) -> dict[str, str]:
    return {part: f"{name}.{number}.{part}" for part in parts}


def _last_filled_row(name: str, parts: Collection[str], entries: Mapping[str, str]) -> int:
    """The number, from 1, of the setting's last row that has any text; 0 if none has.

    The search passes over blank rows, and ends at the first row that is not among the entries.
    """
    last_filled = 0
    for number in itertools.count(1):
        row = _boxes_of_row(name, number, parts)
        if not any(box in entries for box in row.values()):
            break
        if _filled_texts(row, entries):
            last_filled = number
    return last_filled


def _filled_texts(row: Mapping[str, str], entries: Mapping[str, str]) -> dict[str, str]:
    """The text in each box of a row that is not blank, by part. `row` has the boxes' names."""
    texts = {part: entries.get(box, "").strip() for part, box in row.items()}
    return {part: text for part, text in texts.items() if text}


def value_of(
    setting: Setting, entries: Mapping[str, str], box_prefix: str = "", files: Collection[str] = ()
) -> Any:
    """The setting's value, as a game file would hold it, from its boxes; None if all are empty.

    `box_prefix` starts the names of the boxes. A text that names one of the `files` is not parsed.
    """
    if not has_several_boxes(setting):
        text = entries.get(box_prefix + setting.name, "").strip()
        return _value_of_single_box(setting, text, files)
    rows = [_filled_texts(row, entries) for row in boxes(setting, entries, box_prefix)]
    if _is_tables_by_name(setting):
        return _none_if_empty(_tables_by_name(setting, rows))
    if _is_texts_by_name(setting):
        return _none_if_empty(_texts_by_name(setting, rows))
    if isinstance(setting.example, list):
        return _list_of_tables(setting, rows)
    (only_row,) = rows
    return _none_if_empty(_table_from_texts(setting, only_row))


def _none_if_empty(values: dict[str, Any]) -> dict[str, Any] | None:
    return values or None


def _value_of_single_box(setting: Setting, text: str, files: Collection[str]) -> Any:
    """The value of a setting that has one box, or None if that is empty.

    A setting of the kind "names" gives a list of its lines. One of the kind "value" is parsed,
    unless the text names one of the uploaded `files`. Any other stays text.
    """
    if not text:
        return None
    if setting.kind == "names":
        lines = [line.strip() for line in re.split(r"[\r\n]+", text)]
        return [line for line in lines if line]
    if setting.kind == "value" and text not in files:
        return _parse_box(text, setting.name, setting.example)
    return text


def _list_of_tables(setting: Setting, filled_texts_by_row: list[dict[str, str]]) -> Any:
    """A table for each row that is not empty, or None if all rows are.

    Each row has the texts of its filled boxes only, by part. A row with nothing but a product's
    name counts as empty.
    """
    rows = [texts for texts in filled_texts_by_row if any(part != PRODUCT for part in texts)]
    if not rows:
        return None
    return [_table_from_texts(setting, texts) for texts in rows]


def _texts_by_name(setting: Setting, rows: list[dict[str, str]]) -> dict[str, Any]:
    """The text in each row's second box, by the name in its first. A row with no text is left out.

    If the example is a percentage, a plain number such as "0.07" is read as a number.
    """
    (example_text,) = setting.example.values()
    takes_fraction = "%" in example_text
    values: dict[str, Any] = {}
    for name, texts in _named_rows(setting, rows):
        if _TEXT_PART not in texts:
            continue
        text = texts[_TEXT_PART]
        if takes_fraction and _UNSIGNED_NUMBER.fullmatch(text):
            values[name] = float(text)
        else:
            values[name] = text
    return values


def _table_from_texts(setting: Setting, texts: Mapping[str, str]) -> dict[str, Any]:
    """One row's values by part, parsed from its texts.

    A product's name stays text, and so do details of an invoice's issuer such as its address.
    """
    table = {}
    for part, text in texts.items():
        is_issuer_text = setting is ISSUER and isinstance(ISSUER.example[part], str)
        if part == PRODUCT or is_issuer_text:
            table[part] = text
        else:
            table[part] = _parse_box(text, setting.name, setting.example)
    return table


def _tables_by_name(setting: Setting, rows: Iterable[dict[str, str]]) -> dict[str, Any]:
    """Each filled row's values, by the name in that row."""
    return {name: _table_from_texts(setting, texts) for name, texts in _named_rows(setting, rows)}


def _named_rows(
    setting: Setting, rows: Iterable[dict[str, str]]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the name and the other texts of each filled row. A missing or repeated name raises."""
    place = Field(None, key=setting.name)  # only to name the setting in errors
    seen_names = set()
    for number, texts in enumerate(rows, 1):
        if not texts:
            continue
        other_texts = dict(texts)
        name = other_texts.pop(_NAME_PART, "")
        if not name:
            raise place.error(f"row {number} has no name. Fill it in, or empty the row.")
        if name in seen_names:
            raise place.error(f"{quoted(name)} has two rows. Empty one of them.")
        seen_names.add(name)
        yield name, other_texts


def values_of(
    settings: Iterable[Setting], entries: Mapping[str, str], box_prefix: str
) -> dict[str, Any]:
    """The value of each of these settings whose boxes are not empty, by the setting's name.

    `box_prefix` starts the names of the boxes, as "split-" does in "split-sheet".
    """
    values = {setting.name: value_of(setting, entries, box_prefix) for setting in settings}
    return {name: value for name, value in values.items() if value is not None}


def value_in_box(box: str, entries: Mapping[str, str]) -> Any:
    """The parsed value in the box of this name, or None if the box is empty."""
    text = entries.get(box, "").strip()
    if not text:
        return None
    return _parse_box(text, key=box, example=None)


def _parse_box(text: str, key: str, example: Any) -> Any:
    """The value that a box's text stands for, parsed like the value of a command-line flag.

    "5%" gives 0.05, but stays text if the setting's `example` has a percent sign too. An amount
    with a currency's sign stays text. "1,234" is refused as ambiguous, and the error names `key`.
    """
    if _NUMBER_WITH_COMMA.fullmatch(text):
        raise Field(None, key=key).error(
            f"{quoted(text)} could be one number or several. Write one number as 1234.5, and put "
            "a space after each comma of a list."
        )
    game_reads_percentages = isinstance(example, str) and "%" in example
    if game_reads_percentages and "%" in text:
        return text
    percentage = _PERCENTAGE.fullmatch(text)
    if percentage:
        return float(f"{percentage[1]}e-2")  # dividing by 100 would round a second time
    if text.startswith(_CURRENCY_SIGNS) or text.endswith(_CURRENCY_SIGNS):
        return text
    plain_setting = Setting("any")  # of the default kind, which parses numbers and lists
    return parse_flag(plain_setting, [text])


def entries_of(setting: Setting, value: Any) -> dict[str, str] | None:
    """The texts that show this value on the form, by box, or None if the form cannot show it.

    It can if the value is short and printable, and its texts read back as the same value.
    """
    entries = _unchecked_entries(setting, value)
    if entries is None:
        return None
    if _reads_back(setting, entries, value) and _are_printable(setting, entries.values()):
        return entries
    return None


def _reads_back(setting: Setting, entries: Mapping[str, str], value: Any) -> bool:
    """Whether the entries parse to this value.

    A setting of the kind "names" always parses to a list, so there ["A"] also counts for "A".
    """
    try:
        read_back = value_of(setting, entries)
    except InputError:
        return False
    if read_back == value:
        return True
    return setting.kind == "names" and read_back == [value]


def _are_printable(setting: Setting, texts: Iterable[str]) -> bool:
    """Whether the texts have no control characters, but for line breaks in a list of names."""
    if setting.kind == "names":
        texts = [text.replace("\n", "") for text in texts]
    return all(text.isprintable() for text in texts)


def answered_entries(setting: Setting, text: str, entries: Mapping[str, str]) -> dict[str, str]:
    """The entries that set a setting of several boxes to `text`, which is written as for a flag.

    They also blank every other box that the setting has among the present `entries`.
    """
    blanked = {box: "" for box in entries if box.startswith(f"{setting.name}.")}
    value = parse_flag(setting, [text])
    # A column's title such as 2026 or 5% needs quotes in its box, or it is read as a number.
    for value_to_show in (value, _with_quoted_texts(value)):
        new_entries = _unchecked_entries(setting, value_to_show)
        if new_entries is not None and _reads_back(setting, new_entries, value):
            return blanked | new_entries
    raise Field(None, key=setting.name).error(
        "that answer does not fit the form's boxes. Give it in a game file instead."
    )


def _with_quoted_texts(value: Any) -> Any:
    """A table with quotes around each text but the product. Any other value is unchanged."""
    if not isinstance(value, dict):
        return value
    table = dict(value)
    for part, part_value in value.items():
        if isinstance(part_value, str) and part != PRODUCT:  # the product's box is never parsed
            table[part] = _inline_toml(part_value)
    return table


def _unchecked_entries(setting: Setting, value: Any) -> dict[str, str] | None:
    """The texts for a value, by box; None if it is too long or has the wrong shape.

    It is left to `entries_of` to check that they are printable and read back as the same value.
    """
    name = setting.name
    if _is_tables_by_name(setting):
        return _entries_of_tables_by_name(name, value)
    if _is_texts_by_name(setting) and isinstance(value, dict):
        return _entries_of_texts_by_name(name, value)
    if _is_long(value):
        return None
    if not has_several_boxes(setting):
        if setting.kind == "names" and isinstance(value, list):
            return {name: "\n".join(map(str, value))}
        return {name: _box_text(value)}
    if isinstance(value, dict):
        return {f"{name}.{part}": _box_text(part_value) for part, part_value in value.items()}
    if isinstance(value, list) and all(isinstance(row, dict) for row in value):
        return _row_entries(name, value)
    return None


def _entries_of_texts_by_name(setting_name: str, value: dict[str, Any]) -> dict[str, str] | None:
    """A row of two boxes for each name and its text; None if there are too many."""
    if len(value) > limits.PRODUCTS:  # as many rows as a game may have products
        return None
    rows = [{_NAME_PART: name, _TEXT_PART: text} for name, text in value.items()]
    return _row_entries(setting_name, rows)


def _entries_of_tables_by_name(setting_name: str, value: Any) -> dict[str, str] | None:
    """A row of boxes for each name and its table; None unless they are a few short tables."""
    if not isinstance(value, dict) or len(value) > _MOST_NAMED_ROWS:
        return None
    rows = []
    for name, table in value.items():
        if not isinstance(table, dict) or _is_long(table):
            return None
        rows.append({_NAME_PART: name, **table})
    return _row_entries(setting_name, rows)


def _row_entries(name: str, rows: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """The text of each box `name.ROW.PART`, with rows counted from 1."""
    entries = {}
    for number, row in enumerate(rows, 1):
        for part, value in row.items():
            entries[f"{name}.{number}.{part}"] = _box_text(value)
    return entries


def _is_long(value: Any) -> bool:
    """Whether the value has over `_LONGEST` characters as JSON. It stops encoding there."""
    length = 0
    for piece in json.JSONEncoder(default=str).iterencode(value):
        length += len(piece)
        if length > _LONGEST:
            return True
    return False


def _box_text(value: Any) -> str:
    """The value as a person would type it: a text without quotes, and [1, 2] as `1, 2`."""
    if isinstance(value, str):
        return value
    is_number_list = isinstance(value, list) and all(type(part) in (int, float) for part in value)
    if is_number_list and len(value) > 1:
        return ", ".join(str(number) for number in value)
    return _inline_toml(value)


def _inline_toml(value: Any) -> str:
    """As TOML on one line."""
    if isinstance(value, dict):
        pairs = [f"{_toml_key(key)} = {_inline_toml(entry)}" for key, entry in value.items()]
        if not pairs:
            return "{}"
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline_toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return str(value)


def _toml_key(key: str) -> str:
    """A key as TOML writes it: bare if it may be, and otherwise quoted."""
    if re.fullmatch(r"[A-Za-z0-9_-]+", key):
        return key
    return _inline_toml(key)
