"""Errors and notes as the page shows them.

An `InputError` has a `place` (a file, a cell, or a setting's key) and a `problem`, which is its
message without that place. A `Doubt` is one that offers answers, which the page shows as buttons.
An entry is one box of the form.
"""

import re
from pathlib import Path

import attrs

from coopgames._support.errors import Doubt, InputError, Place
from coopgames._support.records import notes_in
from coopgames._support.text import printable
from coopgames.catalog._registry import registry
from coopgames.page._outcome import INVOICE_PREFIX, SPLIT_PREFIX, Problem
from coopgames.settings._documents import DOCUMENT_SUFFIXES

_PREFIXES = {"split": SPLIT_PREFIX, "invoices": INVOICE_PREFIX}


def problem_of(error: Exception, part: str, main: str = "") -> Problem:
    """The error as the page shows it, with its answers and the entry at fault, if known.

    `part` is where on the page it arose. `main` names the uploaded game file or bare table.
    """
    message = printable(registry().blame(error))
    if not isinstance(error, InputError):
        return Problem(f"A fault in coopgames or a plugin: {message}", part)
    doubt = _as_doubt(error, part)
    place = error.place or Place()
    entry = _entry_at(place, part, main)
    is_bare_table = Path(main).suffix.lower() not in DOCUMENT_SUFFIXES
    if entry is not None and doubt.answers and is_bare_table:
        place = attrs.evolve(place, file="")  # the key is on the form, and not in that table
    return Problem(
        message=message,
        part=part,
        answers=doubt.answers,
        entry=entry or "",
        place=place,
        detail=printable(error.problem),
        more=doubt.more,
    )


def _as_doubt(error: InputError, part: str) -> Doubt:
    """The error with answers that name the entries of this part of the page, or with no answers."""
    if isinstance(error, Doubt):
        return error.prefixed(_PREFIXES.get(part, ""))
    return error.offering([])


def _entry_at(place: Place, part: str, main: str) -> str | None:
    """The name of the entry that an error's place stands for, such as "tiers.2.rate", or None.

    Only a key on the form, or in the main uploaded file, has an entry.
    """
    if not place.key or place.is_flag or place.file not in ("", main):
        return None
    entry = ".".join(map(str, place.key))
    if part == "split":
        return SPLIT_PREFIX + entry
    return entry


def as_sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def without_folder(problem: Problem, folder: Path) -> Problem:
    """The problem with no mention of the server's own folder, which means nothing to the user."""
    if Path(problem.place.file).is_relative_to(folder):
        problem = attrs.evolve(problem, message=as_sentence(problem.detail), place=Place())
    folder_pattern = re.compile(re.escape(str(folder)) + r"[/\\]?")
    message = folder_pattern.sub("", problem.message)
    return attrs.evolve(problem, message=message, detail=folder_pattern.sub("", problem.detail))


def table_notes(events: list[object], table: Place) -> list[str]:
    """The notes among the events as sentences. Those about this `table` name only their cell."""
    texts = []
    for note in notes_in(events):
        place = note.place
        if place and (place.file, place.sheet) == (table.file, table.sheet):
            texts.append(Place(cell=place.cell).says(note.problem))
        else:
            texts.append(note)
    return [printable(as_sentence(text)) for text in texts]
