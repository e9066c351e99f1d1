"""Where a game came from."""

from pathlib import Path

import attrs


@attrs.frozen
class Provenance:
    """The files that `load` read, the choices that it made, and the plugin that built the game."""

    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    plugin: str = ""
