"""Telling series of documents apart by the prefixes of their numbers, as in INV-17 and CN-3.

The numbers with one prefix make a *series*, which a setting names by a *wildcard* such as `CN-*`.
A series' `Kind` says whether its rows are sales, returns or movements of stock. `_kinds.py` asks
the user about them, and this module changes nothing.

An *entry* is one amount of the table, with its player, period and other labels.
"""

import glob
import re
from collections.abc import Collection

import numpy as np

from coopgames._support.arrays import Integers
from coopgames.tables.formats._grid import Column, differs_from_final_with_key
from coopgames.tables.shape import _kind_words as kind_words
from coopgames.tables.shape._contents import (
    codes_as_column,
    holds_calendar_part,
    holds_dates,
    sampled_texts,
    texts_of,
)
from coopgames.tables.shape._kind_words import Kind
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word

MOST_SERIES = 8
_BEFORE_THE_NUMBER = re.compile(r"^[^\d\n]*(?=\d)", re.MULTILINE)
_DOCUMENT_NUMBER = re.compile(r"\D{0,12}\d\S*")  # a short prefix, a digit, and no space after
_SHARE_OF_NUMBERED = 0.9  # at least this share of a column of documents must look like them
_SHARE_ON_OTHER_DATES = 0.1  # at most this share of rows may differ from their document's date
_SHARE_OF_RETURNS = 1 / 3  # returns are rarer than this


def relabelled_by_series(column: Column, wildcard_by_prefix: dict[str, str]) -> Column:
    """The column with `CN-*` in place of `CN-17`, and '' for a cell that is in no series."""
    prefixes = map(_prefix_of, texts_of(column))
    return column.relabelled(wildcard_by_prefix.get(prefix, "") for prefix in prefixes)


def has_one_date_each(column: Column, period_of_entry: Integers) -> bool:
    """Whether each of the column's values keeps to one period, in nearly all rows.

    The number of a document does, unlike the code of a product or of a customer. Each row's period
    is compared with that of the last row with the same value.
    """
    periods = codes_as_column(period_of_entry)
    is_in_another_period = differs_from_final_with_key(keys=column.codes, column=periods)
    return bool(is_in_another_period.mean() <= _SHARE_ON_OTHER_DATES)


def kinds_of_series(series: Column, wildcard_by_prefix: dict[str, str]) -> dict[str, Kind | None]:
    """Map the wildcard of each series of documents to its kind, or to None if that is unknown.

    `series` has each entry's wildcard. The prefix tells the kind. A series' share of the rows only
    helps to decide whether a bare `C` or `R` marks returns, which would be rare.
    """
    row_shares = np.bincount(series.codes) / len(series.codes)
    share_by_wildcard = dict(zip(texts_of(series), row_shares, strict=True))
    kinds: dict[str, Kind | None] = {}
    for prefix, wildcard in wildcard_by_prefix.items():
        row_share = share_by_wildcard.get(wildcard, 0)
        if _is_a_letter_for_returns(prefix, row_share, all_prefixes=wildcard_by_prefix.keys()):
            kinds[wildcard] = Kind.RETURN
        else:
            kinds[wildcard] = kind_words.kind_of_series(prefix)

    # If no series is known to be the sales, then one like PO- may be them, and not stock coming in.
    if Kind.SALE not in kinds.values():
        for prefix, wildcard in wildcard_by_prefix.items():
            if kinds[wildcard] == Kind.STOCK and kind_words.may_also_number_sales(prefix):
                kinds[wildcard] = None
    return kinds


def _is_a_letter_for_returns(prefix: str, row_share: float, all_prefixes: Collection[str]) -> bool:
    """Whether a prefix is a bare `C` (credit note) or `R` that marks returns.

    One letter could mean anything. So it counts only if other numbers have no prefix at all, as
    with C1002 beside 1001, or if it is one of just two series and has a small share of the rows.
    """
    if prefix.strip("-/ ") not in ("C", "R"):
        return False
    if "" in all_prefixes:
        return True
    return len(all_prefixes) == 2 and row_share < _SHARE_OF_RETURNS


def _prefix_of(label: str) -> str:
    """What stands before a label's first digit, as `CN-` in `CN-17`.

    A label without digits comes back with a newline added, so that it equals no real prefix.
    """
    match = _BEFORE_THE_NUMBER.match(label)
    if match:
        return match[0]
    return label + "\n"


def document_prefixes(column: Column) -> set[str]:
    """The prefixes, such as `INV-` and `CN-`, in a column of the numbers of documents.

    The set is empty for any other column.
    """
    if not _may_hold_document_numbers(column):
        return set()
    # `distinct_texts` skips numeric cells such as 1001, whose prefix is ''. So a sample of the
    # document numbers is added, written as text.
    texts = [*_sampled_document_numbers(column), *column.distinct_texts()]
    # One search through the joined texts is faster than a search for each.
    prefixes = set(_BEFORE_THE_NUMBER.findall("\n".join(texts)))
    has_a_letter = any(character.isalpha() for character in "".join(prefixes))
    if not has_a_letter:
        return set()  # they are the signs and currencies of amounts
    return prefixes


def _may_hold_document_numbers(column: Column) -> bool:
    """Whether nearly all sampled cells are like `INV-17`, with only a few different prefixes.

    Dates look like that too, and so do the codes under `Customer` or `Item`. They do not count.
    """
    name_words = ROLE_WORDS["player"] | ROLE_WORDS["product"]
    is_headed_as_names = has_separate_word(column.title, name_words)
    if is_headed_as_names and not kind_words.is_invoice_header(column.title):
        return False
    numbers = _sampled_document_numbers(column)
    if len(numbers) < _SHARE_OF_NUMBERED * len(column.sample()):
        return False
    prefixes = set(map(_prefix_of, numbers))
    return (
        len(prefixes) <= MOST_SERIES and not holds_dates(column) and not holds_calendar_part(column)
    )


def _sampled_document_numbers(column: Column) -> list[str]:
    """Those of the column's first cells that have a short prefix, or none, and then a number."""
    return [text for text in sampled_texts(column) if _DOCUMENT_NUMBER.fullmatch(text)]


def wildcard_for(prefix: str, prefixes: set[str]) -> str:
    """The wildcard that matches the numbers with this prefix, and none with the other `prefixes`.

    >>> wildcard_for("CN", {"C", "CN"}), wildcard_for("C", {"C", "CN"})
    ('CN*', 'C[0-9]*')
    """
    starts_another = any(other != prefix and other.startswith(prefix) for other in prefixes)
    if starts_another:
        return glob.escape(prefix) + "[0-9]*"
    return glob.escape(prefix) + "*"
