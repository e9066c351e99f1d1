"""Finding the faults in an MPS file's text that HiGHS passes over, or reports without a line.

The file has sections under headings such as ROWS and COLUMNS. The *fields* of a line are separated
by spaces. But in the fixed format, where names may hold spaces, they are at set positions.
"""

import math
from collections.abc import Iterator

from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted

_CHECKED_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_NOT_LINEAR = (
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QCMATRIX",
    "CSECTION",
    "SOS",
    "SETS",
    "INDICATORS",
)
_SECTIONS = {*_CHECKED_SECTIONS, *_NOT_LINEAR, "NAME", "OBJSENSE", "OBJNAME", "ENDATA"}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))  # starts and ends
_BOUNDS_WITH_NUMBER = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT_NUMBER = ("FR", "MI", "PL", "BV")


def require_sound_mps(text: str, file: str) -> None:
    """Refuse the first faulty line, and name it.

    Every entry must be a number, for a row and a variable that are declared, and be given once.
    """
    checker = _Checker()
    for line_number, section, line in _lines_to_check(text):
        try:
            checker.check_line(section, line)
        except InputError as error:
            raise InputError(str(error), place=Place(file, line=line_number)) from None


def _lines_to_check(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield the number, section and text of each data line under ROWS, COLUMNS and the like."""
    section = ""
    for line_number, line in enumerate(text.split("\n"), start=1):
        words = line.split(maxsplit=1)
        is_comment = line.startswith("*")
        if not words or is_comment:
            continue
        first_word = words[0].upper()
        if first_word in _SECTIONS and _is_heading(line, words):
            section = first_word
        elif section in _CHECKED_SECTIONS:
            yield line_number, section, line


def _is_heading(line: str, words: list[str]) -> bool:
    """Whether a line whose first word is a section's name opens that section.

    It may instead be a data line, as `RHS row1 5` is. A heading stands alone, or is one such as
    `NAME plan`, which takes an argument and is not indented. `words` has the line's first word, and
    then any rest of it.
    """
    if len(words) == 1:
        return True
    if words[0].upper() in _CHECKED_SECTIONS:  # ROWS, RHS and the like take no argument
        return False
    is_indented = line[0] <= " "  # by a space, or by a control character, which sorts before it
    return not is_indented


class _Checker:
    """Checks an MPS file line by line, and remembers the rows and variables declared so far."""

    def __init__(self) -> None:
        self._declared_rows: set[str] = set()
        self._declared_variables: set[str] = set()
        self._current_variable = ""
        self._rows_of_current_variable: set[str] = set()
        self._is_fixed_format = False

    def check_line(self, section: str, line: str) -> None:
        """Check one line of a section, and raise an InputError for a fault."""
        fields = line.split()
        if section == "ROWS" and len(fields) > 2:  # a row's name holds a space
            self._is_fixed_format = True
        if "'MARKER'" in fields:  # such lines only enclose the whole numbers
            return
        if self._is_fixed_format:
            fields = _fixed_format_fields(line)
        if section == "ROWS":
            self._declare_row(fields)
        elif section == "COLUMNS":
            self._declare_column_entries(fields)
        elif section == "BOUNDS":
            self._check_bound(fields)
        else:  # RHS or RANGES, where the name of a set may come before the pairs
            starts_with_set_name = len(fields) % 2 == 1
            if starts_with_set_name:
                fields = fields[1:]
            self._check_pairs(fields)

    def _declare_row(self, fields: list[str]) -> None:
        """Check a ROWS line, which has a row's kind and a new name, and remember that name.

        The kinds are N for a row with no limit, such as the objective, E for =, L for ≤ and G for
        ≥.
        """
        if len(fields) != 2 or fields[0] not in ("N", "E", "L", "G"):
            raise InputError("this is no row. Write N, E, L or G, and then the row's name.")
        name = fields[1]
        if name in self._declared_rows:
            raise InputError(f"the row {quoted(name)} is declared twice. Rename one.")
        self._declared_rows.add(name)

    def _declare_column_entries(self, fields: list[str]) -> None:
        """Check and remember a COLUMNS line: a variable's name, then pairs of a row and a weight.

        A variable's lines must stay together, and name each row only once.
        """
        name = fields[0] if fields else ""
        pairs = fields[1:]
        if name != self._current_variable:
            if name in self._declared_variables:
                raise InputError(f"{quoted(name)} comes back here. Keep its lines together.")
            self._declared_variables.add(name)
            self._current_variable = name
            self._rows_of_current_variable = set()
        self._check_pairs(pairs)
        for row in pairs[::2]:
            if row in self._rows_of_current_variable:
                raise InputError(f"{quoted(name)} is in the row {quoted(row)} twice. Add them up.")
            self._rows_of_current_variable.add(row)

    def _check_pairs(self, fields: list[str]) -> None:
        """Check that the fields are one or two pairs of a declared row and a number."""
        if len(fields) not in (2, 4):
            raise InputError("a field is missing or too many. Give one or two rows, with numbers.")
        for row, number in zip(fields[::2], fields[1::2], strict=True):
            if row not in self._declared_rows:
                raise InputError(f"there is no row {quoted(row)}. Declare it under ROWS.")
            _require_number(number)

    def _check_bound(self, fields: list[str]) -> None:
        """Check a BOUNDS line, such as `UP BND make 40`.

        It has a kind, then a set's name that may be left out, a variable, and for most kinds a
        number.
        """
        is_known_kind = bool(fields) and fields[0] in _BOUNDS_WITH_NUMBER + _BOUNDS_WITHOUT_NUMBER
        if not is_known_kind or not 2 <= len(fields) <= 4:
            raise InputError("this is no bound. Write one such as UP BND make 40.")
        if fields[0] in _BOUNDS_WITH_NUMBER:
            _require_number(fields[-1])
            possible_names = [fields[-2]]
        else:  # a needless number may follow, so the variable is the second or the third field
            possible_names = fields[1:3]
        if self._declared_variables.isdisjoint(possible_names):
            name = possible_names[-1]
            raise InputError(f"there is no variable {quoted(name)}. Declare it under COLUMNS.")


def _fixed_format_fields(line: str) -> list[str]:
    """Cut a line at the positions of the fixed format, and return the fields that are not blank."""
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    return [field for field in fields if field]


def _require_number(text: str) -> None:
    """Refuse text that is not wholly a number. Fortran's exponent D is allowed.

    HiGHS reads as far as the digits go, so that 2,5 would be 2.
    """
    try:
        number = float(text.upper().replace("D", "E"))
    except ValueError:
        number = math.nan
    only_python_reads_it = "_" in text or not text.isascii()  # such as 1_000, or Arabic digits
    if math.isnan(number) or only_python_reads_it:
        raise InputError(f"{quoted(text)} is not a number. Write one such as 2.5.")
