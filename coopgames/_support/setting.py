"""What game types and rules declare about their settings."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs


@attrs.frozen
class Setting:
    """A key of a game type, or a rule's option. As a flag, `lead_time` is `--lead-time`.

    `kind` says how the flag's text is read: `value` as TOML or JSON (or numbers between
    commas, or else text such as a path), `text` as it is, and `names` as one of a list.
    A setting of the kind `code` takes a Python object, so a form leaves it out.
    """

    name: str = attrs.field(validator=attrs.validators.matches_re(r"[a-z][a-z0-9_]*"))
    help: str = ""
    kind: Literal["value", "text", "names", "code"] = "value"
    required: bool = attrs.field(default=False, kw_only=True)
    """Whether a game, or a rule, cannot do without it."""
    usual: bool = attrs.field(default=False, kw_only=True)
    """Whether most users give it, so that a form shows it first."""
    choices: Sequence[str] = attrs.field(default=(), kw_only=True, hash=False)
    """The words that a form offers."""
    example: Any = attrs.field(default=None, kw_only=True, hash=False)
    """A typical value. A form has a box for each key of a dict, rows of boxes for a list of dicts,
    and takes a file for a `Path`."""
    label: str = attrs.field(default="", kw_only=True)
    """What a form calls it, if not by its name."""
    renewed: Literal["", "result", "typed"] = attrs.field(default="", kw_only=True)
    """When a group goes on to its next month: whether it takes the last result, or a new entry."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_settings(settings: Iterable[Setting]) -> tuple[Setting, ...]:
    listed = tuple(settings)
    if not all(isinstance(setting, Setting) for setting in listed):
        raise TypeError("settings and options must be lists of coopgames.Setting")
    return listed
