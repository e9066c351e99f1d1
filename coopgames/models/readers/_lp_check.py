"""Finding the line of a fault in an LP file's text.

HiGHS names no line, and it reads some faults as another model without complaint. A *statement* is
a row, a bound or a line of the objective. Its *section* is the short form of the heading above it:
"min" for either kind of objective, "st" for the rows, and "bounds", "general", "end" and so on.
"""

import re
from collections.abc import Callable, Iterator
from itertools import groupby

import attrs

from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted

_HEADING = re.compile(
    r"(?:(?P<min>m(?:in|ax)(?:imi[sz]e|imum)?)|(?P<st>subject\s+to|such\s+that|st|s\.t\.)"
    r"|(?P<bounds>bounds?)|(?P<general>gen(?:erals?)?|integers?|bin(?:ary|aries)?)"
    r"|(?P<semi>semi(?:s|-continuous)?)|(?P<sos>sos)|(?P<end>end))(?=\s|$)(?!\s*:)",
    re.IGNORECASE,
)
_BEFORE_ANY_HEADING = ""  # the section of text at the top of a file
_COMMENT = re.compile(r"\\.*")
_COMPARISON = re.compile(r"[<>=][-+\s]*[^-+\s<>=]")  # with the start of what follows it
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MISREAD_PATTERNS = [
    (re.compile(r"(?<![^\s:<>=+-])\d+,\d+"), "has a comma. Write numbers such as 1250.5."),
    (re.compile(r"[−–≤≥]"), "is no sign of this format. Write -, <= or >=."),
]
_CONSTANT_ON_THE_LEFT = re.compile(rf"(?:^|[\s:])[-+]?((?>{_NUMBER}))\s*+[-+<>=]")


@attrs.frozen
class Statement:
    """A row, a bound, or a line of the objective."""

    line: int
    section: str
    text: str


def statements(text: str) -> Iterator[Statement]:
    """Yield the file's statements without comments, each with its first line and its section.

    One goes on in the next line if it ends in a sign or a colon, or is a row with no comparison
    yet. A heading always ends it.
    """
    pending = _PendingStatement()
    for line_number, raw_line in enumerate(text.split("\n"), start=1):
        line = _COMMENT.sub("", raw_line).strip()
        heading = _HEADING.match(line)
        if heading:
            if pending.lines:
                yield pending.take()
            pending.section = str(heading.lastgroup)  # the name of the group that matched
            line = line[heading.end() :].strip()
        if line:
            pending.add(line, line_number)
            if pending.is_complete():
                yield pending.take()
    if pending.lines:
        yield pending.take()


class _PendingStatement:
    """The lines that have been read of a statement which may not be complete yet."""

    def __init__(self) -> None:
        self.section = _BEFORE_ANY_HEADING
        self.lines: list[str] = []
        self._first_line = 0
        self._has_comparison = False

    def add(self, line: str, line_number: int) -> None:
        """Add a line that is not empty. If it is the first, a new statement begins."""
        if not self.lines:
            self._first_line = line_number
            self._has_comparison = False
        self.lines.append(line)
        if "<" in line or ">" in line or "=" in line:
            self._has_comparison = True

    def is_complete(self) -> bool:
        """Whether the statement ends with the last line that was added.

        It goes on if that line ends in a sign or a colon, or if it is a row with no comparison yet.
        """
        last_line = self.lines[-1]
        last_character = last_line[-1]
        if last_character in "+-<>=:":
            return False
        is_row = self.section == "st"
        return self._has_comparison or not is_row

    def take(self) -> Statement:
        """Return the lines so far as one statement, and clear them for the next."""
        statement = Statement(self._first_line, self.section, " ".join(self.lines))
        self.lines = []
        return statement


def require_sound_lp(text: str, file: str) -> None:
    """Refuse the first statement that HiGHS would read as something else, and name its line."""
    for statement in statements(text):
        problem = _silent_problem(statement)
        if problem is not None:
            raise InputError(problem, place=Place(file, line=statement.line))


def _silent_problem(statement: Statement) -> str | None:
    """Return words for what HiGHS would misread in a statement, or None if there is nothing.

    HiGHS mistakes `1,5` or `≤` for part of a variable's name. HiGHS also drops a constant on the
    left side of a row, such as the 3 in `x + 3 <= 5`.
    """
    _name, _, terms = statement.text.rpartition(":")
    for pattern, problem in _MISREAD_PATTERNS:
        misread = pattern.search(terms)
        if misread:
            return f"{quoted(misread[0])} {problem}"
    # A range such as 1 <= x <= 5 has two comparisons, and may start with a constant.
    is_one_sided_row = statement.section == "st" and len(_COMPARISON.findall(terms)) == 1
    if is_one_sided_row:
        constant = _CONSTANT_ON_THE_LEFT.search(terms)  # whose group 1 is the number
        if constant and float(constant[1]) != 0:
            return f"the number {constant[1]} has no variable. Move it to the right-hand side."
    return None


def faulty_statement(text: str, is_readable: Callable[[str], bool]) -> Statement | None:
    """Find, by bisection, the first statement that cannot be read on its own, or else None.

    `is_readable` says whether the text of an LP file can be read.
    """
    suspects = [statement for statement in statements(text) if statement.section != "end"]
    while len(suspects) > 1:
        middle = len(suspects) // 2
        if is_readable(_file_of(suspects[:middle])):
            suspects = suspects[middle:]
        else:
            suspects = suspects[:middle]
    if suspects and not is_readable(_file_of(suspects)):
        return suspects[0]
    return None


def _file_of(chosen: list[Statement]) -> str:
    """Return the text of an LP file that has just these statements, under their headings."""
    lines = []
    # A file must begin with an objective, so an empty one is added if need be. But it is not added
    # above text that has no heading, since that text would then be read as the objective.
    needs_empty_objective = chosen[0].section not in ("min", _BEFORE_ANY_HEADING)
    if needs_empty_objective:
        lines.append("min")
    for section, in_section in groupby(chosen, key=lambda statement: statement.section):
        if section != _BEFORE_ANY_HEADING:
            lines.append(section)
        lines.extend(statement.text for statement in in_section)
    lines.append("end")
    return "\n".join(lines) + "\n"
