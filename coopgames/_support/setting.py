"""What game types and rules declare about their settings."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs


@attrs.frozen
class Setting:
    """A key of a game type, or a rule's option.

    name
        The key. As a flag, `lead_time` is `--lead-time`.
    help
        Its line in `--help`, and on a form.
    kind
        How the flag's text is read: `value` as TOML or JSON (or numbers between commas, or else
        text such as a path), `text` as it is, and `names` as one of a list. A setting of the kind
        `code` takes a Python object, so a form leaves it out.
    required
        Whether a game, or a rule, cannot do without it.
    usual
        Whether most users give it, so that a form shows it first.
    choices
        The words that a form offers.
    example
        A typical value. A form has a box for each key of a dict, rows of boxes for a list of
        dicts, and takes a file for a `Path`.
    label
        What a form calls it, if not by its name.
    renewed
        When a group goes on to its next month: whether it takes the last result, or a new entry.

    >>> lead_time = Setting("lead_time", "periods from order to delivery", usual=True, example=2)
    >>> lead_time.kind, lead_time.required
    ('value', False)
    """

    name: str = attrs.field(validator=attrs.validators.matches_re(r"[a-z][a-z0-9_]*"))
    help: str = ""
    kind: Literal["value", "text", "names", "code"] = "value"
    required: bool = attrs.field(default=False, kw_only=True)
    usual: bool = attrs.field(default=False, kw_only=True)
    choices: Sequence[str] = attrs.field(default=(), kw_only=True, hash=False)
    example: Any = attrs.field(default=None, kw_only=True, hash=False)
    label: str = attrs.field(default="", kw_only=True)
    renewed: Literal["", "result", "typed"] = attrs.field(default="", kw_only=True)


def flag(name: str) -> str:
    """The command-line flag of a setting: `lead_time` gives `--lead-time`."""
    return "--" + name.replace("_", "-")


def as_settings(settings: Iterable[Setting]) -> tuple[Setting, ...]:
    """The settings as a tuple. Raises TypeError if a plugin has listed anything else among them."""
    listed = tuple(settings)
    if not all(isinstance(setting, Setting) for setting in listed):
        raise TypeError("settings and options must be lists of coopgames.Setting")
    return listed
