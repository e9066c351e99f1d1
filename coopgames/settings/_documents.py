"""TOML and JSON files as plain dicts, within the limits on size and depth. No key is read here."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted
from coopgames.tables.formats._bytes import decode, read_bytes

DOCUMENT_SUFFIXES = (".toml", ".json")
_TOO_DEEP = f"nested more than {limits.NESTING} levels deep. Flatten it."
# tomllib needs time and memory that grow with the square of a dotted key's length.
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_TOO_DEEPLY_DOTTED_KEY = re.compile(
    rf"(?:^|[{{,])[ \t\[]*+(?:{_KEY_PART}){{{limits.NESTING}}}", re.M
)


def read_document(path: Path) -> dict[str, Any]:
    """Read JSON if the name ends in .json, and TOML otherwise. Every error names the file."""
    if path.suffix.lower() == ".json":
        language = "JSON"
        data = read_bytes(path, limits.DOCUMENT_BYTES)
    else:
        language = "TOML"
        data = read_bytes(path, limits.TOML_BYTES)
    text = decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    place = Place(str(path))
    try:
        document = _parse(text, language)
    except RecursionError:
        raise InputError(_TOO_DEEP, place=place) from None
    except InputError as error:
        raise InputError(error.problem, place=place) from None
    except ValueError as error:
        problem = f"not valid {language}: {error}. Correct that place."
        raise InputError(problem, place=place) from None
    if not isinstance(document, dict):
        raise InputError("expected a JSON object. Put the keys between { and }.", place=place)
    require_shallow(document, str(path))
    return document


def _parse(text: str, language: str) -> Any:
    """Parse "JSON" or "TOML". A repeated key is refused, and so is a very long dotted key."""
    if language == "JSON":
        return json.loads(text, object_pairs_hook=_without_repeats)
    if _TOO_DEEPLY_DOTTED_KEY.search(text):
        raise InputError(_TOO_DEEP)
    return tomllib.loads(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object's pairs as a dict. It raises if a key comes twice."""
    document = dict(pairs)
    if len(document) < len(pairs):
        mentions = Counter(key for key, _ in pairs)
        repeated = max(mentions, key=lambda key: mentions[key])
        raise InputError(f"the key {quoted(repeated)} appears twice in one object. Keep one.")
    return document


def require_shallow(document: Any, source: str) -> None:
    """Refuse dicts and lists that are nested past the limit. `source` names the file."""
    containers = [document]  # those at the current depth
    for _ in range(limits.NESTING):
        deeper = []
        for container in containers:
            deeper += _nested_in(container)
        if not deeper:
            return
        containers = deeper
    raise InputError(_TOO_DEEP, place=Place(source))


def _nested_in(node: Any) -> list[Any]:
    """The dicts and lists directly inside a dict or a list."""
    children = node.values() if isinstance(node, dict) else node
    if {dict, list}.isdisjoint(map(type, children)):  # the quick way past a long list of numbers
        return []
    return [child for child in children if type(child) in (dict, list)]
