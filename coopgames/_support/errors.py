"""The errors that users see."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cure."""

    @property
    def questions(self) -> list[dict[str, Any]]:
        """If several readings fit: each question's `text` and `choices`, the likeliest first."""
        return []


class RuleError(InputError):
    """A rule is undefined for a game, or the game is too large for it. The message says why."""


class SolverError(RuleError):
    """The solver gave no answer that passes its check."""


class OutOfTime(RuleError):
    """A rule did not finish within the time limit."""


class TooManyPlayers(RuleError):
    """Coalitions cannot be listed. `cause` is the message without a rule's own cure."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(f"{cause} {cure}".strip())
        self.cause = cause


class NotSimple(RuleError):
    """A rule is for voting only, so `compare` passes over it unless it is asked for."""


class Choice(NamedTuple):
    """An answer to a question, and the settings that give it, each with a value."""

    label: str
    settings: Sequence[tuple[str, str]]

    @property
    def flags(self) -> list[str]:
        pairs = (("--" + name.replace("_", "-"), value) for name, value in self.settings)
        # A value that starts with a dash would be taken for a flag.
        return [t for k, v in pairs for t in ([f"{k}={v}"] if v.startswith("-") else [k, v])]

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, "flags": self.flags}


def choice(setting: str, value: str, label: str = "") -> Choice:
    return Choice(label or f"{setting.replace('_', ' ').capitalize()}: {value}", [(setting, value)])


class Doubt(InputError):
    """Several readings fit. An answer may be given as just a setting and its value."""

    def __init__(
        self,
        message: str,
        answers: Iterable[Choice | tuple[str, str]] = (),
        parts: Sequence["Doubt"] = (),
    ) -> None:
        """`parts` are the questions that it is made of, if there are several."""
        super().__init__(message)
        self.answers = [a if isinstance(a, Choice) else choice(*a) for a in answers]
        self.answers += [answer for part in parts for answer in part.answers]
        self._parts = parts

    @property
    def asked(self) -> list["Doubt"]:
        return [part for part in self._parts or [self] if part.answers]

    @property
    def questions(self) -> list[dict[str, Any]]:
        return [{"text": str(q), "choices": [a.to_dict() for a in q.answers]} for q in self.asked]

    def prefixed(self, prefix: str, message: str) -> "Doubt":
        """For a second table, whose settings have a prefix."""
        settings = ([(prefix + k, v) for k, v in answer.settings] for answer in self.answers)
        return Doubt(message, map(Choice, (answer.label for answer in self.answers), settings))


def describe(error: BaseException) -> str:
    """Give our own errors as they are, and any other with its type."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
