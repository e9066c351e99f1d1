"""Collects "events": the files that were opened, how they were read, and the notes for the user.

An event can be any object. `record_event` adds one, and `recording_events` collects them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, Self

from coopgames._support.errors import Place

_running_recording: ContextVar[list[object] | None] = ContextVar("records", default=None)


NoteKind = Literal["choice", "caveat", "offer", "time", "solver", "size", "method"]


class Note(str):
    """A sentence for the user. Code asks its fields what happened, and never its words.

    A `choice` was made for the user. A `caveat` is a doubt about the data that still stands, and
    is stated beside every verdict. An `offer` gives the flags for values that were found and not
    used. Each other kind is a reason why work was left unfinished.

    >>> note = Note("this changes nothing.", place=Place(key=("holding",)))
    >>> note, note.kind, note.problem
    ('key holding: this changes nothing.', 'choice', 'this changes nothing.')
    """

    kind: NoteKind
    place: Place | None
    """Where in the input it arose, if anywhere."""
    problem: str
    """The sentence without its place."""

    def __new__(cls, problem: str, kind: NoteKind = "choice", place: Place | None = None) -> Self:
        sentence = problem
        if place is not None:
            sentence = place.says(problem)
        note = super().__new__(cls, sentence)
        note.kind = kind
        note.place = place
        note.problem = problem
        return note


def record_event(event: object) -> None:
    """Add the event to the running `recording_events`, if there is one."""
    events = _running_recording.get()
    if events is not None:
        events.append(event)


@contextmanager
def recording_events(passed_on: bool = True) -> Iterator[list[object]]:
    """Yield a list that collects the events that are recorded inside the block.

    If `passed_on`, they are also added to the enclosing recording, if there is one, at the end.
    """
    events: list[object] = []
    outer = _running_recording.get()
    token = _running_recording.set(events)
    try:
        yield events
    finally:
        _running_recording.reset(token)
        if outer is not None and passed_on:
            outer.extend(events)


def notes_in(events: list[object]) -> tuple[Note, ...]:
    """The notes among the events, each once, in order."""
    return tuple(dict.fromkeys(event for event in events if isinstance(event, Note)))
