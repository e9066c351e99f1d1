"""The errors that users see."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cure."""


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


class Doubt(InputError):
    """Several readings fit. Each of `answers` is a setting, and a value of it that picks one."""

    def __init__(self, message: str, answers: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.answers = list(answers)


def describe(error: BaseException) -> str:
    """Give our own errors as they are, and any other with its type."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
