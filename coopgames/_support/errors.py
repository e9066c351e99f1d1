"""The errors that users see. Each has fields, so that no code needs to read a message.

A `Place` says where in the input an error arose. A `Doubt` is an error that is also a question: the
input can be read in several ways, and each `Choice` gives the settings that select one of them.
"""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs

from coopgames._support.setting import flag
from coopgames._support.text import quoted, shorten


def cell_reference(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, from positions counted from 0.

    >>> cell_reference(0, 0), cell_reference(9, 27)
    ('A1', 'AB10')
    """
    letters = ""
    while column >= 0:
        full_alphabets, last_letter = divmod(column, 26)
        letters = chr(ord("A") + last_letter) + letters
        column = full_alphabets - 1  # after one full alphabet comes the prefix A, which is column 0
    return f"{letters}{row + 1}"


@attrs.frozen
class Place:
    """Where in the input an error or a note arose. As text, it is the start of the message.

    >>> print(Place("shops.xlsx", sheet="May", cell=(9, 27)))
    shops.xlsx, sheet 'May', cell AB10
    >>> print(Place("shops.toml", key=("tiers", 2, "rate")))
    shops.toml, key tiers[2].rate
    """

    file: str = ""
    sheet: str | None = None
    cell: tuple[int, int] | None = None
    """The row and the column, counted from 0."""
    key: tuple[str | int, ...] = ()
    """A setting, and then the names, and the positions counted from 1, that lead into it."""
    is_flag: bool = False
    """Whether the setting was a flag or a keyword, and not a key of a file."""
    is_html: bool = False
    """Whether the sheet is a table of a web page."""
    line: int | None = None
    """Of a text that is no table, counted from 1."""

    @property
    def path(self) -> str:
        """The key as it is written: `("tiers", 2, "rate")` gives `tiers[2].rate`."""
        path = ""
        for step in self.key:
            if isinstance(step, int):
                path += f"[{step}]"
            else:
                path += f".{step}"
        return path.lstrip(".")

    def __str__(self) -> str:
        parts = [self.file]
        if self.is_html:  # then `sheet` names a table of a web page
            parts.append(f"HTML table {self.sheet}")
        elif self.sheet is not None:
            parts.append(f"sheet {quoted(self.sheet)}")
        if self.line:
            parts.append(f"line {self.line}")
        if self.cell:
            parts.append(f"cell {cell_reference(*self.cell)}")
        setting = shorten(self.path, most=120)  # such as tiers[2].rate
        if setting and self.is_flag:
            parts.append(setting)
        elif setting:
            parts.append(f"key {setting}")
        return ", ".join(part for part in parts if part)

    def says(self, problem: str) -> str:
        """The message `place: problem`. If the place is blank, just the problem, with a capital."""
        place = str(self)
        if place:
            return f"{place}: {problem}"
        return problem[:1].upper() + problem[1:]


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cure.

    The class of an error is its kind. Code that needs more reads its fields, never its message.
    `place` says where it arose, `problem` is the rest of the message, and `questions` has the
    choices if several readings fit. A plugin makes one with `Field.error`, which knows the place.

    >>> from coopgames import Field
    >>> error = Field(-3, "shops.toml", "setup").error("this is negative. Give 0 or more.")
    >>> print(error)
    shops.toml, key setup: this is negative. Give 0 or more.
    >>> error.place.file, error.problem
    ('shops.toml', 'this is negative. Give 0 or more.')
    """

    place: Place | None = None
    """Where it arose, if that is known."""

    def __init__(self, *args: object, place: Place | None = None) -> None:
        """If a `place` is given, it is put before the message, which is kept as `problem`."""
        super().__init__(*args)
        if place is not None:
            self.place = place
            self.problem = str(self)
            self.args = (place.says(self.problem),)

    @cached_property
    def problem(self) -> str:
        """The message without its place."""
        return str(self)

    def within(self, before: str = "", after: str = "") -> Self:
        """A copy of this error, with the texts `before` and `after` around its message."""
        error = copy.copy(self)
        # Once Dask is imported, a copied error shares the original's `__dict__`. Give it its own.
        error.__dict__ = dict(vars(self))
        error.args = (f"{before}{self}{after}",)
        error.problem = f"{before}{self.problem}{after}"
        return error

    def offering(
        self, answers: Iterable["Choice | tuple[str, str]"], more: Sequence["Choice"] = ()
    ) -> "Doubt":
        """This error as a `Doubt` that offers the `answers`, and shows `more` on request."""
        doubt = Doubt(str(self), answers, more=more)
        doubt.place = self.place
        doubt.problem = self.problem
        return doubt

    @property
    def questions(self) -> list[dict[str, Any]]:
        """If several readings fit: each question's `text` and `choices`, the likeliest first."""
        return []


class RuleError(InputError):
    """A rule is undefined for a game, or the game is too large for it. The message says why.

    `allocate` passes it on. `compare` and studies keep it as that rule's reason, and go on.

    >>> def by_size(game):
    ...     if len(game.players) < 3:
    ...         raise RuleError("by-size needs three players or more.")
    >>> from coopgames import TUGame
    >>> by_size(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}))
    Traceback (most recent call last):
    coopgames...RuleError: by-size needs three players or more.
    """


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
        """The command-line words that give this answer."""
        flags = []
        for name, value in self.settings:
            if value.startswith("-"):  # alone, it would be taken for a flag
                flags.append(f"{flag(name)}={value}")
            else:
                flags += [flag(name), value]
        return flags

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, "flags": self.flags}


def choice(setting: str, value: str, label: str = "") -> Choice:
    """The answer that gives one setting this value. The default label is like `Lead time: 2`."""
    if not label:
        setting_in_words = setting.replace("_", " ").capitalize()
        label = f"{setting_in_words}: {value}"
    return Choice(label, [(setting, value)])


def _as_choice(answer: Choice | tuple[str, str]) -> Choice:
    """The answer as a `Choice`, if it is given as just a setting and its value."""
    if isinstance(answer, Choice):
        return answer
    setting, value = answer
    return choice(setting, value)


class Doubt(InputError):
    """An error that asks the user a question, because the input can be read in several ways.

    It is either a single question with its `answers`, or a bundle of several such questions.
    """

    def __init__(
        self,
        message: str,
        answers: Iterable[Choice | tuple[str, str]] = (),
        parts: Sequence["Doubt"] = (),
        *,
        place: Place | None = None,
        more: Sequence[Choice] = (),
    ) -> None:
        """Each of the `answers` is a `Choice`, or just a setting and its value.

        `more` has the less likely answers, such as the other columns, which are shown on request.
        A bundle has its questions in `parts`, and offers all their answers too.
        """
        super().__init__(message, place=place)
        self.answers = [_as_choice(answer) for answer in answers]
        self.less_likely_answers = list(more)
        for part in parts:
            self.answers += part.answers
            self.less_likely_answers += part.less_likely_answers
        self._parts = parts

    @property
    def questions_with_answers(self) -> list["Doubt"]:
        """The single questions in it that have answers to offer."""
        questions = self._parts
        if not questions:
            questions = [self]
        return [question for question in questions if question.answers]

    @property
    def questions(self) -> list[dict[str, Any]]:
        return [question._as_dict() for question in self.questions_with_answers]  # noqa: SLF001

    def _as_dict(self) -> dict[str, Any]:
        """This single question as the JSON output has it."""
        question = {"text": str(self), "choices": [answer.to_dict() for answer in self.answers]}
        if self.less_likely_answers:
            question["more_choices"] = [answer.to_dict() for answer in self.less_likely_answers]
        return question

    def prefixed(self, prefix: str) -> "Doubt":
        """The same question, with `prefix` before the name of each setting in its answers.

        For a second table, whose settings have a prefix.
        """

        def renamed(answer: Choice) -> Choice:
            return Choice(answer.label, [(prefix + name, value) for name, value in answer.settings])

        answers = [renamed(answer) for answer in self.answers]
        less_likely = [renamed(answer) for answer in self.less_likely_answers]
        return self.offering(answers, less_likely)


def describe_error(error: BaseException) -> str:
    """The error's message. Unless it is one of our own errors, its type comes first."""
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}"
