"""The names of months and weekdays in Europe's main languages, from Babel's locale data."""

import functools
import unicodedata

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
_SHORTENED = ("en", "de", "fr", "es", "pt", "it", "nl")  # any three letters or more will do
_SPELT_OUT = ("sv", "da", "no", "fi", "pl", "cs", "hu", "ro", "el", "tr", "ru", "uk")


def _bare(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if letter.isalpha())


@functools.cache
def _names() -> tuple[dict[str, int | None], frozenset[str]]:
    """Months from 0, with None for a word that could be two of them; and the weekdays."""
    from babel import localedata

    exact: dict[str, set[int]] = {}
    starts: dict[str, set[int]] = {"mrz": {2}, "maerz": {2}, "janner": {0}}
    weekdays = set()
    for language in (*_SHORTENED, *_SPELT_OUT):
        data = localedata.load(language, merge_inherited=False)
        for unit in ("months", "days"):
            forms = (
                context.get(w) for context in data[unit].values() for w in ("wide", "abbreviated")
            )
            for number, name in (pair for form in forms if form for pair in form.items()):
                if len(word := _bare(name)) < 3:
                    continue
                if unit == "days":
                    weekdays.add(word)
                    continue
                exact.setdefault(word, set()).add(number - 1)
                for length in range(3, len(word) * (language in _SHORTENED)):
                    starts.setdefault(word[:length], set()).add(number - 1)
    months = {word: min(fit) if len(fit) == 1 else None for word, fit in (starts | exact).items()}
    return months, frozenset(weekdays)


@functools.lru_cache(maxsize=1024)
def month_named(word: str) -> int | None:
    """The month, counted from 0.

    >>> month_named("Fev"), month_named("grudzień"), month_named("Store")
    (1, 11, None)
    """
    return _names()[0].get(_bare(word)) if len(word) > 2 else None


def is_weekday(text: str) -> bool:
    return not any(map(str.isdigit, text)) and _bare(text) in _names()[1]
