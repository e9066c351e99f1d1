"""Where a game came from."""

from pathlib import Path

import attrs

from coopgames._support.records import Note
from coopgames._support.text import printable


@attrs.frozen
class Issuer:
    """Who sends the group's invoices and orders."""

    name: str = ""
    address: str = ""
    vat_number: str = ""
    payment: str = ""
    """How to pay."""
    currency: str = ""
    days_to_pay: int | None = None


@attrs.frozen
class Provenance:
    """The files that `load` read, the choices that it made, and the plugin that built the game."""

    files: tuple[Path, ...] = ()
    notes: tuple[Note, ...] = ()
    plugin: str = ""
    issuer: Issuer = attrs.Factory(Issuer)
    """As the game file names it."""

    @property
    def caveats(self) -> tuple[str, ...]:
        """The text of each "caveat" note: a doubt about the data, shown beside every verdict."""
        return tuple(printable(note) for note in self.notes if note.kind == "caveat")
