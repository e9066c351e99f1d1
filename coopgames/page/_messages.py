"""Errors and notes as the page shows them.

An `InputError` has a `place`: a file, a cell, or a setting's key. A `Doubt` is an `InputError` that
offers answers, which the page shows as buttons. A `Problem` is an error made ready for the page.
Its `detail` is its `message` without the place.

An *entry* is one box of the form. A *bare table* is a table that is uploaded without a game file.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import attrs

from coopgames._support.errors import Choice, Doubt, InputError, Place
from coopgames._support.records import notes_in
from coopgames._support.text import printable
from coopgames.catalog._registry import registry
from coopgames.page._outcome import INVOICE_PREFIX, SPLIT_PREFIX, Problem
from coopgames.settings._documents import DOCUMENT_SUFFIXES

_ENTRY_PREFIX_BY_PART = {"split": SPLIT_PREFIX, "invoices": INVOICE_PREFIX}


def problem_of(error: Exception, part: str, main_file: str = "") -> Problem:
    """The error as the page shows it, with its answers and the entry at fault, if known.

    `part` is where on the page it arose. `main_file` names the uploaded game file or bare table.
    An error that is not an `InputError` is shown as a bug.
    """
    message = printable(registry().blame(error))  # with the plugin and line, if one is at fault
    if not isinstance(error, InputError):
        return Problem(f"A fault in coopgames or a plugin: {message}", part)
    answers, unlikely_answers = _offered_answers(error, part)
    place = error.place or Place()
    entry = _entry_at(place, part, main_file)
    is_question_on_entry = entry is not None and bool(answers)
    is_bare_table = Path(main_file).suffix.lower() not in DOCUMENT_SUFFIXES
    if is_question_on_entry and is_bare_table:
        # Without a game file, the setting exists only on the form. So the place names no file.
        place = attrs.evolve(place, file="")
    return Problem(
        message=message,
        part=part,
        answers=answers,
        entry=entry or "",
        place=place,
        detail=printable(error.problem),  # the error's text without its place
        unlikely_answers=unlikely_answers,
    )


def _offered_answers(error: InputError, part: str) -> tuple[Sequence[Choice], Sequence[Choice]]:
    """The likely and the unlikely answers that the error offers; none unless it is a `Doubt`.

    An answer sets some settings. Each gets the prefix that its entry has in this `part` of the
    page, so that "player" becomes "split-player" in the part "split".
    """
    if not isinstance(error, Doubt):
        return [], []
    doubt = error.prefixed(_ENTRY_PREFIX_BY_PART.get(part, ""))
    unlikely_answers = doubt.less_likely_answers
    return doubt.answers, unlikely_answers


def _entry_at(place: Place, part: str, main_file: str) -> str | None:
    """The name of the entry that an error's place stands for, such as "tiers.2.rate", or None.

    Only a setting on the form, or in the `main_file`, has an entry. `part` is the part of the page,
    and the entries for reading an uploaded split of the bills have a prefix.
    """
    # `key` is a path, such as ("tiers", 2, "rate"). A command-line flag has one too, but no entry.
    is_setting = bool(place.key) and not place.is_flag
    is_on_form = place.file == ""
    if not is_setting or not (is_on_form or place.file == main_file):
        return None
    entry = ".".join(map(str, place.key))
    if part == "split":
        return SPLIT_PREFIX + entry
    return entry


def as_sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def without_folder(problem: Problem, folder: Path) -> Problem:
    """The problem with no mention of the server's own folder, which means nothing to the user.

    Its `message` is its place and then its `detail`. A place in that folder is dropped altogether.
    """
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
            cell_only = Place(cell=place.cell)
            texts.append(cell_only.says(note.problem))  # as in "cell B3: PROBLEM"
        else:
            texts.append(note)  # a note is a str, which names its whole place
    return [printable(as_sentence(text)) for text in texts]
