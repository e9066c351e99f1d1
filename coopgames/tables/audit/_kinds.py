"""Rows of a kind that is no demand: returns, cancelled orders and the receipts of a stock ledger.

An unused column marks them by a label, by a tick, or by the start of a document's number. This
module only asks. The answers are the settings `skip`, `returns` and `where`.
"""

import glob
import re
from collections.abc import Iterator

import attrs
import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Choice, choice
from coopgames._support.text import listing, quoted
from coopgames.tables.cells._numbers import point_value, readings
from coopgames.tables.formats._grid import Column, TableOptions, as_text, departures
from coopgames.tables.shape import _kind_words as kind_words
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    sampled_texts,
    texts_of,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import Kind
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word

_MOST_KINDS = 30
_MOST_SERIES = 8
_ROWS_OF_MONEY = 2000  # how many rows' money is looked at
_NEGATIVE = {"-": "*-*", "−": "*−*", "(": "*(*"}
_BEFORE_THE_NUMBER = re.compile(r"^[^\d\n]*(?=\d)", re.MULTILINE)


@attrs.frozen
class _Marking:
    """How one column sorts the rows."""

    column: Column
    """It has a label for each entry, spelt as `where`, `skip` and `returns` take it."""
    kinds: dict[str, Kind | None]
    """The labels that may be no demand, each with its kind if that is known."""


def ask_about_rows_of_other_kinds(entries: Entries, when: Integers, options: TableOptions) -> None:
    """Ask about marked rows that add to the demand. `when` has each entry's period."""
    for marking in _markings(entries, when, options):
        demand = _demand_by_label(marking.column, entries.amounts)
        adding = {label: kind for label, kind in marking.kinds.items() if demand[label] > 0}
        if any(adding.values()):
            _ask_about_known_kinds(marking.column, adding, demand, options)
        elif adding and np.count_nonzero(list(demand.values())) > 1:
            _ask_about_unknown_kinds(marking.column, demand, options)


def _markings(entries: Entries, when: Integers, options: TableOptions) -> Iterator[_Marking]:
    """Each way in which an unused column, not yet filtered on, marks rows as maybe no demand."""
    filtered = {title.casefold() for title, _ in options.where}
    unused = [
        column for column in entries.unused_columns() if column.name.casefold() not in filtered
    ]
    money_signs = [_signs(column) for column in unused if holds_numbers(column)]
    for column in unused:
        if len(column.cells) < 2:
            continue
        marking = (
            _by_ticks(column)
            or _by_labels(column, entries, money_signs)
            or _by_document_numbers(column, entries, when)
        )
        if marking:
            yield marking
    yield from filter(None, map(_by_negative_takings, unused))


def _by_negative_takings(column: Column) -> _Marking | None:
    """The marking of negative amounts as returns, in a mostly positive column of takings."""
    if not (kind_words.is_takings_header(column.title) and holds_numbers(column)):
        return None
    signs = _signs(column)
    positive_share = (signs > 0).mean()
    if positive_share < 0.5:
        return None
    patterns = [_pattern_if_negative(text) for text in texts_of(column)]
    kinds: dict[str, Kind | None] = {pattern: Kind.RETURN for pattern in patterns if pattern}
    return _Marking(column.relabelled(patterns), kinds) if kinds else None


def _pattern_if_negative(amount: str) -> str:
    """The wildcard for negative amounts that are written like this one, or else ''."""
    if not re.search("[1-9]", amount):
        return ""
    return next((pattern for mark, pattern in _NEGATIVE.items() if mark in amount), "")


def _demand_by_label(column: Column, amounts: Floats) -> dict[str, float]:
    """The sum of the positive amounts in the rows of each of the column's labels."""
    sums = np.bincount(column.codes, np.maximum(amounts, 0), minlength=len(column.cells))
    return dict(zip(texts_of(column), sums.tolist(), strict=True))


def _by_ticks(column: Column) -> _Marking | None:
    """The marking by a column like `Cancelled`, in which a yes or a date marks a row; or None."""
    kind = kind_words.kind_of_ticked_rows(column.title)
    if kind is None:
        return None
    if holds_dates(column) and column.blanks().any():
        filled = column.relabelled("" if cell == "" else "?*" for cell in column.distinct())
        return _Marking(filled, {"?*": kind})
    ticks = [label for label in texts_of(column) if kind_words.says_yes(label)]
    is_a_count = any(abs(point_value(cell)) > 1 for cell in column.sample())
    if ticks and len(column.cells) <= 3 and not is_a_count:
        return _Marking(column, dict.fromkeys(ticks, kind))
    return None


def _by_labels(column: Column, entries: Entries, money: list[Floats]) -> _Marking | None:
    """The marking by a column of a few labels, or None if it marks nothing.

    A label marks its rows if its words name a kind other than a sale, or its money is always
    negative. Failing that, the header may say that the labels are kinds. `money` has the signs of
    each unused column of numbers.
    """
    if len(column.cells) > _MOST_KINDS:
        return None
    labels = texts_of(column)
    named = kind_words.kinds_named(column.title, labels)
    kinds: dict[str, Kind | None] = {
        label: kind for label, kind in named.items() if kind != Kind.SALE
    }
    if not holds_numbers(column):
        for code in _paid_back(column, money):
            kinds.setdefault(labels[code], Kind.RETURN)
    if not kinds and _may_hold_kinds(column, entries):
        kinds = {label: None for label in labels if label not in named}
    return _Marking(column, kinds) if kinds else None


def _signs(column: Column) -> Floats:
    """The sign of each of the first entries; NaN where it is no number."""
    codes, positions = np.unique(column.codes[:_ROWS_OF_MONEY], return_inverse=True)
    values = np.array([readings(column.cells[code]) for code in codes.tolist()])
    either_reading = np.fmax(values[:, 0], values[:, 1])
    return np.sign(either_reading)[positions]


def _paid_back(column: Column, money: list[Floats]) -> Iterator[int]:
    """The codes of the labels whose money is always negative, where most money is positive."""
    codes = column.codes[:_ROWS_OF_MONEY]
    rows_of_label = np.bincount(codes)
    for signs in money:
        if (signs > 0).mean() >= 0.5:
            negative_rows = np.bincount(codes, signs < 0)
            is_always_negative = negative_rows == rows_of_label
            yield from np.flatnonzero(is_always_negative & (rows_of_label > 1)).tolist()


def _may_hold_kinds(column: Column, entries: Entries) -> bool:
    """Whether its header says that its labels are kinds of row, though we cannot read them."""
    labels = sampled_texts(column)
    if kind_words.names_payments(labels) or calendar_part(column) or holds_dates(column):
        return False
    if kind_words.is_movement_header(column.title):
        return len(labels) < len(entries.sheet_rows) / 2
    are_codes = all(len(label) <= 3 and label.isupper() for label in labels)
    if not (are_codes and kind_words.is_bare_type(column.title)):
        return False
    # A type that goes with the player or with the product is a type of shop or of goods.
    owners = filter(None, [entries.players, entries.products])
    return all(departures(owner.codes, column).any() for owner in owners)


def _by_document_numbers(column: Column, entries: Entries, when: Integers) -> _Marking | None:
    """The marking by the starts of numbers like INV-17 and CN-3, or None if they mark nothing."""
    starts = _starts_of_numbers(column)
    if not 1 < len(starts) <= _MOST_SERIES:
        return None
    # A document has one date, which the code of a product or of a customer has not.
    share_on_other_dates = departures(column.codes, Column([], when)).mean()
    if share_on_other_dates > 0.1:
        return None
    patterns = {start: _pattern_for(start, starts) for start in starts}
    series = column.relabelled(patterns.get(_start_of(label), "") for label in texts_of(column))
    each_player_has_one_series = not departures(entries.players.codes, series).any()
    if each_player_has_one_series:
        return None

    kinds = _kinds_of_series(series, patterns)
    known: dict[str, Kind | None] = {
        pattern: kind for pattern, kind in kinds.items() if kind not in (None, Kind.SALE)
    }
    if known:
        return _Marking(series, known)
    each_period_has_one_series = not departures(when, series).any()
    if not kind_words.is_invoice_header(column.title) or each_period_has_one_series:
        return None
    return _Marking(series, {pattern: None for pattern, kind in kinds.items() if kind is None})


def _kinds_of_series(series: Column, patterns: dict[str, str]) -> dict[str, Kind | None]:
    """The kind that each wildcard stands for, if that is known. `patterns` has them by start."""
    shares = dict(zip(texts_of(series), np.bincount(series.codes) / len(series.codes), strict=True))
    kinds: dict[str, Kind | None] = {}
    for start, pattern in patterns.items():
        is_c_or_r = start.strip("-/ ") in ("C", "R")  # for a credit note, or a return
        is_the_rarer_of_two = len(patterns) == 2 and shares.get(pattern, 0) < 1 / 3
        if is_c_or_r and (is_the_rarer_of_two or "" in patterns):
            kinds[pattern] = Kind.RETURN
        else:
            kinds[pattern] = kind_words.kind_of_series(start)
    if Kind.SALE not in kinds.values():
        for start, pattern in patterns.items():
            if kinds[pattern] == Kind.STOCK and kind_words.may_be_the_customers_own(start):
                kinds[pattern] = None
    return kinds


def _start_of(label: str) -> str:
    """What stands before the first digit. A label without digits is given whole, plus a newline."""
    found = _BEFORE_THE_NUMBER.match(label)
    return found[0] if found else label + "\n"


def _starts_of_numbers(column: Column) -> set[str]:
    """The ways in which its cells start, if they could be the numbers of documents."""
    names_things = has_separate_word(column.title, ROLE_WORDS["player"] | ROLE_WORDS["product"])
    if names_things and not kind_words.is_invoice_header(column.title):
        return set()
    sample = sampled_texts(column)
    numbered = [label for label in sample if re.fullmatch(r"\D{0,12}\d\S*", label)]
    if len(numbered) < 0.9 * len(sample) or len(set(map(_start_of, numbered))) > _MOST_SERIES:
        return set()
    if holds_dates(column) or calendar_part(column):
        return set()
    texts = "\n".join([*numbered, *column.words()])
    starts = set(_BEFORE_THE_NUMBER.findall(texts))
    if not any(letter.isalpha() for start in starts for letter in start):
        return set()  # signs and currencies start amounts
    return starts


def _pattern_for(start: str, starts: set[str]) -> str:
    """The wildcard that matches the numbers with this start, and no others."""
    is_shared = any(other != start and other.startswith(start) for other in starts)
    return glob.escape(start) + ("[0-9]*" if is_shared else "*")


def _shown(labels: list[str]) -> str:
    """The first few labels in quotes, as a list for a message."""
    return listing([quoted(label) for label in labels], 4)


def _keeping_each(column: Column, labels: list[str]) -> list[Choice]:
    """For each label but a blank, the choice that keeps only its rows."""
    return [
        choice("where", f"{column.name}={label}", f"Keep only {quoted(label)}")
        for label in labels
        if label
    ]


def _treating(column: Column, returns: list[str], skipped: list[str]) -> Choice:
    """The choice that takes the rows with some labels off, and leaves those with others out."""
    steps = []
    if returns:
        steps.append(f"take {_shown(returns)} off as returns")
    if skipped:
        steps.append(f"leave out {_shown(skipped)}")
    label = ", and ".join(steps).replace("'?*'", "those rows")
    settings = [("returns", f"{column.name}={value}") for value in returns]
    settings += [("skip", f"{column.name}={value}") for value in skipped]
    return Choice(label[0].upper() + label[1:], settings)


def _ask_about_known_kinds(
    column: Column, kinds: dict[str, Kind | None], demand: dict[str, float], options: TableOptions
) -> None:
    """Ask whether to take marked rows off as returns, leave them out, or count them as demand.

    `kinds` has the marked labels, and `demand` what the rows of every label add. The label `?*`
    stands for any filled cell.
    """
    marked = list(kinds)
    returns = [label for label in marked if kinds[label] == Kind.RETURN]
    skipped = [label for label in marked if label not in returns]
    choices = [_treating(column, returns, skipped)]
    if returns:
        choices.append(_treating(column, [], marked))
    elif Kind.STOCK not in kinds.values():
        choices.append(_treating(column, marked, []))
    unmarked = [label for label in demand if label not in kinds]
    if len(unmarked) > 1:
        choices += _keeping_each(column, sorted(unmarked, key=lambda label: -demand[label]))
    choices += _keeping_each(column, marked)

    meanings = dict.fromkeys(kind.value for kind in kinds.values() if kind)
    mark = "" if marked == ["?*"] else f" {_shown(marked)}"
    added = sum(demand[label] for label in marked)
    problem = (
        f"the rows that {quoted(column.name)} marks{mark} look like {' or '.join(meanings)}, "
        f"yet they add {added:,.10g} to the demand."
    )
    question = "kinds" if skipped else "returns"
    if "returns" in options.accept and Kind.STOCK not in kinds.values():
        question = "returns"  # game files have accepted 'Returned' rows under this name
    first_marked = column.where(lambda cell: as_text(cell) in kinds).argmax()
    is_all_the_demand = not any(demand[label] for label in unmarked)
    place = column.place(int(first_marked))
    ask(question, problem, "They are demand", choices, options, is_all_the_demand, place=place)


def _ask_about_unknown_kinds(
    column: Column, demand: dict[str, float], options: TableOptions
) -> None:
    """Ask whether all of a column's labels are demand. The rarest is offered as the returns."""
    row_counts = dict(zip(demand, np.bincount(column.codes).tolist(), strict=False))
    labels = sorted(
        (label for label in demand if demand[label]), key=lambda label: -row_counts[label]
    )
    problem = (
        f"{quoted(column.name)} tells {_shown(labels)} apart, which may be kinds of row, such as "
        "sales, credit notes and receipts. Are they all demand?"
    )
    choices = _keeping_each(column, labels)
    choices.insert(1, _treating(column, labels[-1:], []))
    ask("kinds", problem, "They are all demand", choices, options, place=column.place(0))
