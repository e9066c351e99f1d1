"""The flags that an error message tells the user to give, for the table that is being read.

A command may read a second table, whose flags have a prefix: `--split-sheet` for `--sheet`.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from coopgames._support.setting import flag

_renamed: ContextVar[Mapping[str, str] | None] = ContextVar("renamed", default=None)


def flag_for(setting: str) -> str:
    """The flag that sets this for the table that is being read.

    >>> with flags_renamed({"sheet": "split_sheet"}):
    ...     flag_for("sheet"), flag_for("bucket")
    ('--split-sheet', '--bucket')
    """
    renamed = _renamed.get() or {}
    return flag(renamed.get(setting, setting))


@contextmanager
def flags_renamed(new_name_of_setting: Mapping[str, str]) -> Iterator[None]:
    """In this block, `flag_for` spells the flags of these settings by their new names."""
    token = _renamed.set(new_name_of_setting)
    try:
        yield
    finally:
        _renamed.reset(token)
