"""What happened while a game was loaded: the files opened, their readings and the notes given."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_records: ContextVar[list[object] | None] = ContextVar("records", default=None)


class Note(str):
    """A choice that was made for the user."""


class Caveat(Note):
    """A doubt about the data that still stands. It is stated beside every verdict."""


def record(event: object) -> None:
    if (events := _records.get()) is not None:
        events.append(event)


@contextmanager
def recording() -> Iterator[list[object]]:
    events: list[object] = []
    outer, token = _records.get(), _records.set(events)
    try:
        yield events
    finally:
        _records.reset(token)
        if outer is not None:
            outer.extend(events)


def notes_in(events: list[object]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(event for event in events if isinstance(event, Note)))
