"""What a game's reader shows the user without stopping: values that it found, and tables as read.

These are plain values, which the reader passes to `records.record`. The command line prints a note
for each. The web page shows boxes to confirm, and the table.
"""

from collections.abc import Mapping, Sequence

import attrs


@attrs.frozen
class SuggestedSettings:
    """Values for settings that were found in a file. They count only once the user gives them."""

    reason: str
    texts: Mapping[str, str]
    """By the name of each setting, what one would type for it."""


@attrs.frozen
class InferredSetting:
    """A setting that was not given, and that a table's titles settled.

    A saved group states it, because its tidy table no longer has those titles.
    """

    setting: str
    value: str


@attrs.frozen
class TablePreview:
    """A table as it was understood."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
