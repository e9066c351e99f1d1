"""A way to add advice to the AttributeError for a common slip. It knows nothing of games."""

from typing import NoReturn


class AbsentAttribute:
    """Stands on a class for an attribute that an instance lacks, so that the error gives the cure.

    It is a non-data descriptor: an instance's or a subclass's own attribute hides it, and `hasattr`
    stays False. `advice` follows the usual words of an AttributeError.
    """

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self.__doc__ = advice  # for `help`

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> NoReturn:
        raise AttributeError(
            f"'{owner.__name__}' object has no attribute '{self._name}'. {self._advice}"
        )
