"""The errors that users see."""


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cure."""


class RuleError(InputError):
    """A rule is undefined for a game, or the game is too large for it. The message says why."""


def describe(error: BaseException) -> str:
    """Give our own errors as they are, and any other with its type."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
