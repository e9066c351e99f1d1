"""A process that does one upload's work. It stays warm between runs, and is killed to cancel."""

import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import attrs

from coopgames._support.children import start_child
from coopgames._support.progress import showing_progress
from coopgames.page._work import Work

_SECONDS_BETWEEN_STEPS = 0.2
_NEVER = 0.0  # as a time of the monotonic clock, it is long ago


@attrs.frozen
class Step:
    """How far the work is: its stage, and a count of `label` within that stage."""

    stage: str = "Starting up"
    label: str = ""
    done: int = 0
    total: int | None = None
    bills: Sequence[Sequence[str]] = ()
    """Each player and its total, while the proof is under way."""


class Worker:
    """The server's handle on a worker process. `step` is the progress that it last reported."""

    def __init__(self) -> None:
        """Start the process, and one thread that makes the calls to it and waits for answers."""
        self._pipe, child_end = multiprocessing.Pipe()
        self._process = start_child(_serve_calls, child_end)
        child_end.close()
        self._calls = ThreadPoolExecutor(1)
        self.step = Step()

    def submit(self, method: str, *arguments: Any) -> Future[Any]:
        """Call a method of the process's `Work`. If it dies, that raises EOFError or OSError."""
        return self._calls.submit(self._call, method, arguments)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        """Send a call to the process, and keep `step` up to date until its answer comes."""
        self.step = Step()
        self._pipe.send((method, arguments))
        while True:
            message = self._pipe.recv()
            if not isinstance(message, Step):
                return message
            self.step = message

    def stop(self) -> None:
        """Kill the process. A call that is under way then raises in its future."""
        self._process.kill()
        self._process.join()
        self._calls.shutdown(wait=False)


class _Reporter:
    """In the worker's process, it sends each `Step` of progress to the server."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe
        self._first_step_of_stage = Step()
        self._last_sent_at = _NEVER
        self._last_sent_label = ""

    def begin(self, stage: str, bills: Sequence[Sequence[str]]) -> None:
        """Report a new stage, which has no count yet.

        `bills` has any totals to show meanwhile, as pairs of a player's name and an amount.
        """
        self._first_step_of_stage = Step(stage, bills=bills)
        self._last_sent_at = _NEVER  # so that its first count is sent at once
        self._last_sent_label = ""
        self._pipe.send(self._first_step_of_stage)

    def advance(self, label: str, done: int, total: int | None) -> None:
        """Report a count within the stage, unless one was sent a moment ago.

        `label` names what is counted. A blank one ends a count that was sent, and goes out at once.
        """
        has_ended = bool(self._last_sent_label) and not label
        is_due = time.monotonic() > self._last_sent_at + _SECONDS_BETWEEN_STEPS
        if has_ended or is_due:
            self._last_sent_at = time.monotonic()
            self._last_sent_label = label
            self._pipe.send(
                attrs.evolve(self._first_step_of_stage, label=label, done=done, total=total)
            )


def _serve_calls(pipe: Any) -> None:
    """The worker's main loop: run each call that comes down the pipe, until that closes."""
    reporter = _Reporter(pipe)
    work = Work(report_stage=reporter.begin)
    try:
        while True:
            method, arguments = pipe.recv()
            with showing_progress(watcher=reporter.advance):
                pipe.send(getattr(work, method)(*arguments))
    except (EOFError, ConnectionError):
        return
