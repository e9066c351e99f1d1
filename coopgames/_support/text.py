"""Names and numbers as they appear in messages.

Wherever money is written, `scale` is the size of a typical amount, or None if that is not known. It
decides whether two decimals are enough, and what is so small that it counts as 0.
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from coopgames._support.digest import digest_of
from coopgames._support.tolerance import TOLERANCE

_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
# Unicode's categories for control characters, surrogates, and line and paragraph separators.
_CONTROL_CATEGORIES = frozenset({"Cc", "Cs", "Zl", "Zp"})
_LONGEST_COMPARED = 200  # characters of a word; the search for a likeness is slow on long ones
_LEAST_LIKENESS = 0.7  # from 0 to 1, for a word to count as a misspelling of another
_MOST_LISTED_IN_FULL = 80  # known words
_LISTED_OF_MANY = 12
_HUGE = 1e18  # from here on, a number is written with an exponent
_LONGEST_FILE_NAME = 50
_RESERVED_ON_WINDOWS = r"(?i)con|prn|aux|nul|com\d|lpt\d"


def printable(text: str) -> str:
    r"""Spell out control characters, so that a name cannot style or reorder what is shown.

    >>> print(printable("red\x1b[31m"))
    red\x1b[31m
    """
    if text.isprintable():
        return text
    return "".join(map(_spelled_out, text))


def _spelled_out(character: str) -> str:
    """The escape sequence of a control character or a direction mark. Others stay as they are."""
    is_control = unicodedata.category(character) in _CONTROL_CATEGORIES
    if is_control or character in _DIRECTION_MARKS:
        return character.encode("unicode_escape").decode()
    return character


def normalize_text(text: str) -> str:
    """Drop the differences that nobody can see: outer spaces and how accents are composed."""
    return unicodedata.normalize("NFC", text.strip())


def shorten(text: str, most: int = 60) -> str:
    """The text made printable, and cut to `most` characters with an ellipsis."""
    text = printable(text)
    if len(text) <= most:
        return text
    return text[: most - 1] + "…"


def quoted(value: object) -> str:
    """A value as a message shows it: shortened, and in quotes if it is text."""
    if isinstance(value, str):
        return f"'{shorten(value)}'"
    return shorten(str(value))


def join_names(names: Sequence[str], most: int = 8, last: str = "and") -> str:
    """Join up to `most` names as in a sentence, with the word `last` before the final one.

    >>> join_names(["A", "B", "C"]), join_names(["A", "B", "C", "D"], most=2)
    ('A, B and C', 'A, B and 2 more')
    """
    shown = [shorten(name) for name in names[:most]]
    if len(names) > most:
        return f"{', '.join(shown)} and {len(names) - most:,} more"
    if not shown:
        return ""
    earlier_names = ", ".join(shown[:-1])
    final_name = shown[-1]
    if not earlier_names:
        return final_name
    if not final_name:  # a blank name
        return earlier_names
    return f"{earlier_names} {last} {final_name}"


def nearest_spelling(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one may be a misspelling of, or None. Case is ignored."""
    known_by_lower_case = {option.casefold(): option for option in known}
    wanted = word.casefold()[:_LONGEST_COMPARED]
    matches = difflib.get_close_matches(wanted, known_by_lower_case, n=1, cutoff=_LEAST_LIKENESS)
    if not matches:
        return None
    return known_by_lower_case[matches[0]]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known one if there is any, and a list of them.

    >>> did_you_mean("shaply", ["shapley", "equal"])
    "Did you mean 'shapley'? Choose from shapley or equal."
    """
    options = list(dict.fromkeys(known))  # each once, in order
    listed_count = len(options)
    if listed_count > _MOST_LISTED_IN_FULL:
        listed_count = _LISTED_OF_MANY
    advice = f"Choose from {join_names(options, listed_count, last='or')}."
    suggestion = nearest_spelling(word, options)
    if suggestion:
        return f"Did you mean {quoted(suggestion)}? {advice}"
    return advice


def counted(number: int, noun: str) -> str:
    """The number with its noun, in the plural unless it is 1: `1 shop`, `1,200 shops`."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def _needs_significant_digits(amount: float, scale: float | None) -> bool:
    """Whether two decimals would not do, as typical amounts are tiny, or this one is huge."""
    typical_amount = amount if scale is None else scale
    is_tiny = 0 < abs(typical_amount) < 0.1
    is_huge = abs(amount) >= _HUGE
    return is_tiny or is_huge


def format_money(amount: float, scale: float | None = None) -> str:
    """The amount with two decimals. NaN is a blank.

    Where cents would hide amounts the size of `scale`, it gets four significant digits instead.
    >>> format_money(1234.5), format_money(0.00025), format_money(-1e-12, scale=100)
    ('1,234.50', '0.00025', '0.00')
    """
    is_nan = amount != amount
    if is_nan:
        return ""
    if not _needs_significant_digits(amount, scale):
        return f"{amount:z,.2f}"
    if scale is not None and abs(amount) <= abs(scale) * TOLERANCE:
        return "0"
    return f"{amount:.4g}"


def format_money_bound(amount: float, upper: bool, scale: float | None = None) -> str:
    """As `format_money`, but rounded so that an `upper` bound, or else a lower one, stays true.

    >>> format_money_bound(1.239, upper=False), format_money_bound(1.231, upper=True)
    ('1.23', '1.24')
    """
    last_digit = 0.01
    if amount and _needs_significant_digits(amount, scale):
        first_digit_power = math.floor(math.log10(abs(amount)))
        last_digit = 10.0 ** (first_digit_power - 3)  # the fourth significant digit
    # Without this rounding, 1.2300000001 would go up to 1.24.
    steps = round(amount / last_digit, 4)
    if upper:
        return format_money(last_digit * math.ceil(steps), scale)
    return format_money(last_digit * math.floor(steps), scale)


def _rounded_down(amount: float, scale: float | None) -> str:
    return format_money_bound(amount, upper=False, scale=scale)


def _rounded_up(amount: float, scale: float | None) -> str:
    return format_money_bound(amount, upper=True, scale=scale)


def format_money_range(least: float, most: float, scale: float | None = None) -> str:
    """Words for an amount between `least` and `most`. An infinite end is left out.

    >>> format_money_range(5, 5), format_money_range(-5, 7), format_money_range(5, math.inf)
    ('5.00', '-5.00 to 7.00', 'at least 5.00')
    """
    if least == most:
        return format_money(least, scale)
    if math.isinf(least) and math.isinf(most):
        return ""
    if math.isinf(most):
        return f"at least {_rounded_down(least, scale)}"
    if math.isinf(least):
        return f"at most {_rounded_up(most, scale)}"
    return f"{_rounded_down(least, scale)} to {_rounded_up(most, scale)}"


def saving_in_words(least: float, most: float, scale: float | None, verb: str = "saves") -> str:
    """Words for a saving between `least` and `most`, to follow a name. A negative one is a loss.

    They are blank if both ends are infinite.

    >>> saving_in_words(5, 7, None), saving_in_words(-5, -5, None), saving_in_words(-5, 7, None)
    ('saves at least 5.00', 'loses 5.00', 'saves at most 7.00 and loses at most 5.00')
    """
    negligible = TOLERANCE * (scale or 0.0)
    is_exact = least == most
    if is_exact and least < -negligible:
        return f"loses {format_money(-least, scale)}"
    if is_exact:
        return f"{verb} {format_money(abs(least), scale)}"
    if least >= -negligible:
        return f"{verb} at least {_rounded_down(max(least, 0.0), scale)}"
    if most < -negligible:
        return f"loses at least {_rounded_down(-most, scale)}"
    # It may be a saving or a loss.
    phrases = []
    if math.isfinite(most):
        phrases.append(f"{verb} at most {_rounded_up(max(most, 0.0), scale)}")
    if math.isfinite(least):
        phrases.append(f"loses at most {_rounded_up(-least, scale)}")
    return " and ".join(phrases)


def format_quantity(amount: float) -> str:
    """A number of units or a price, without needless zeros. NaN is a blank.

    >>> format_quantity(1200.0), format_quantity(12.5), format_quantity(0.123456)
    ('1,200', '12.50', '0.1235')
    """
    is_nan = amount != amount
    if is_nan:
        return ""
    if 0 < abs(amount) < 10 or abs(amount) >= _HUGE:
        return f"{amount:.4g}"
    return f"{amount:z,.2f}".removesuffix(".00")


def safe_file_name(name: str) -> str:
    """The name in a form that any system takes as a file's name.

    A name that had to change gets a digest of the original, so that two never collide.

    >>> safe_file_name("Old Town"), safe_file_name("../a")
    ('Old Town', '___a~61b4c9')
    """
    plain = re.sub(r"[^\w -]", "_", name)
    safe = plain[:_LONGEST_FILE_NAME].strip(" -")
    is_allowed = safe != "" and not re.fullmatch(_RESERVED_ON_WINDOWS, safe)
    if safe == name and is_allowed:
        return name
    digest = digest_of(name)[:6]
    return f"{safe}~{digest}"
