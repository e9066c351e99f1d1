"""Putting a question about a table to the user, at a terminal or through a script.

A `Doubt` is an error that holds such questions. Each answer is a `Choice`: a label, and the
settings that it gives, which can be written as flags.
"""

import shlex
import sys

from coopgames._support.errors import Choice, Doubt, InputError
from coopgames._support.text import printable

_COLUMN_ROLES = ("player", "period", "quantity", "product")
_MOST_CHOICES_LISTED = 12


def can_ask() -> bool:
    """Whether a user is there to answer: standard input and error are both terminals."""
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(doubt: Doubt) -> list[str]:
    """Ask the doubt's first question until it is answered, and return the answer's flags.

    The user types an answer's number or a column's header, `m` to see the less likely answers too,
    or `q` to stop. Stopping, or the end of the input, raises InputError.
    """
    question = doubt.questions_with_answers[0]  # a doubt may bundle several questions
    shown = question.answers
    less_likely_answers = question.less_likely_answers
    all_answers = [*shown, *less_likely_answers]
    print(printable(str(question)), file=sys.stderr)
    _print_numbered(shown)
    while True:
        print(_prompt(shown, all_answers), end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        is_end_of_input = line == ""
        typed = line.strip()
        if is_end_of_input or typed == "q":
            raise InputError("the question was not answered, so nothing was done.")
        answer = _answer_named(typed, shown, all_answers)
        if answer is not None:
            return answer.flags
        if typed == "m":
            shown = all_answers
            _print_numbered(shown)


def _answer_named(typed: str, shown: list[Choice], all_answers: list[Choice]) -> Choice | None:
    """The shown answer with this number, or else any answer with this column's header, or None."""
    for number, answer in enumerate(shown, 1):
        if typed == str(number):
            return answer
    return _answers_by_header(all_answers).get(typed.casefold())


def _print_numbered(answers: list[Choice]) -> None:
    """Print the answers, numbered from 1, on standard error."""
    for number, answer in enumerate(answers, 1):
        print(printable(f"  {number}. {answer.label}"), file=sys.stderr)


def _prompt(shown: list[Choice], all_answers: list[Choice]) -> str:
    """The line that says what may be typed. The answers `shown` are the first of `all_answers`."""
    ways = [f"Choose 1 to {len(shown)}"]
    hidden = all_answers[len(shown) :]
    some_hidden_answer_names_a_column = bool(_answers_by_header(hidden))
    if some_hidden_answer_names_a_column:
        ways.append("type another column's header")
    if hidden:
        ways.append(f"m for {len(hidden)} more")
    return ", ".join(ways) + ", or q to stop: "


def _answers_by_header(answers: list[Choice]) -> dict[str, Choice]:
    """The answers that give a column a role, such as "player", by its header in lower case.

    If several name one column, the first wins, since it is the likeliest.
    """
    by_header: dict[str, Choice] = {}
    for answer in answers:
        setting, value = answer.settings[0]  # such as ("player", "Shop")
        if setting in _COLUMN_ROLES:
            header = value.casefold()
            by_header.setdefault(header, answer)
    return by_header


def further_choices(doubt: Doubt) -> str:
    """A sentence with the first few answers and their flags, for when nobody can be asked.

    It starts with a space, to follow the doubt's message. It is blank if there are no answers.
    """
    answers = doubt.answers[:_MOST_CHOICES_LISTED]
    if not answers:
        return ""
    choices = [f"{answer.label} ({shlex.join(answer.flags)})" for answer in answers]
    return f" You may choose: {'; '.join(choices)}."
