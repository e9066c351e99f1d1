"""The names of months and weekdays in Europe's main languages.

They come from Babel's locale data, which is loaded when the first word is looked up.
"""

import functools
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
# In these languages, any first three letters or more of a month's name will do.
_LANGUAGES_WITH_ANY_ABBREVIATION = ("en", "de", "fr", "es", "pt", "it", "nl")
_OTHER_LANGUAGES = ("sv", "da", "no", "fi", "pl", "cs", "hu", "ro", "el", "tr", "ru", "uk")
_OTHER_SPELLINGS = {"mrz": 2, "maerz": 2, "janner": 0}
_FEWEST_LETTERS = 3


def _bare_letters(name: str) -> str:
    """Its letters in lower case, without accents or dots."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if letter.isalpha())


def _names_in(language: str, unit: str) -> Iterator[tuple[str, int]]:
    """Yield each full or short name of the `months` or `days` (the `unit`), with its number.

    Babel numbers months from 1. Names are in bare lower-case letters, and very short ones are
    left out.
    """
    from babel import localedata

    # Babel keeps the names by grammatical context, then by width, then by number.
    contexts = localedata.load(language, merge_inherited=False)[unit]
    for names_by_width in contexts.values():
        for width in ("wide", "abbreviated"):
            name_by_number = names_by_width.get(width) or {}
            for number, name in name_by_number.items():
                word = _bare_letters(name)
                if len(word) >= _FEWEST_LETTERS:
                    yield word, number


@functools.cache
def _month_by_word() -> dict[str, int]:
    """Map each word that can mean only one month to that month, counted from 0.

    The words are the months' names and their abbreviations. Where a word is both a name and the
    start of another name, it counts as the name.
    """
    months_by_name: dict[str, set[int]] = defaultdict(set)
    for language in (*_LANGUAGES_WITH_ANY_ABBREVIATION, *_OTHER_LANGUAGES):
        for name, number in _names_in(language, "months"):
            months_by_name[name].add(number - 1)  # Babel counts from 1
    possible_months = _months_by_abbreviation()
    possible_months.update(months_by_name)

    month_by_word = {}
    for word, months in possible_months.items():
        if len(months) == 1:  # unlike the French 'jui', which starts both June and July
            month_by_word[word] = months.pop()
    return month_by_word


def _months_by_abbreviation() -> dict[str, set[int]]:
    """Map each shortened name of a month, and a few odd spellings, to the months it could mean.

    It covers only `_LANGUAGES_WITH_ANY_ABBREVIATION`, in which a name may be cut off anywhere after
    its first few letters. The other languages have just the full and short names that Babel lists,
    which `_month_by_word` adds. Months are counted from 0.
    """
    months_by_start: dict[str, set[int]] = defaultdict(set)
    for word, month in _OTHER_SPELLINGS.items():
        months_by_start[word].add(month)
    for language in _LANGUAGES_WITH_ANY_ABBREVIATION:
        for name, number in _names_in(language, "months"):
            for length in range(_FEWEST_LETTERS, len(name)):
                months_by_start[name[:length]].add(number - 1)
    return months_by_start


@functools.cache
def _weekdays() -> frozenset[str]:
    """The full and short names of the weekdays in all the languages, in bare lower-case letters."""
    names: set[str] = set()
    for language in (*_LANGUAGES_WITH_ANY_ABBREVIATION, *_OTHER_LANGUAGES):
        names.update(name for name, _ in _names_in(language, "days"))
    return frozenset(names)


@functools.lru_cache(maxsize=1024)
def month_named(word: str) -> int | None:
    """The month that a word names, counted from 0.

    >>> month_named("Fev"), month_named("grudzień"), month_named("Store")
    (1, 11, None)
    """
    if len(word) < _FEWEST_LETTERS:
        return None
    return _month_by_word().get(_bare_letters(word))


def is_weekday(text: str) -> bool:
    """Whether it is just the name of a day of the week, such as `Mon` or `mardi`."""
    return not any(map(str.isdigit, text)) and _bare_letters(text) in _weekdays()
