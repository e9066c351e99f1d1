"""Finding rows that are no demand: returns, cancelled orders and the receipts of a stock ledger.

An unused column marks such rows by a label, a *tick* (a yes under a header like `Cancelled`), a
negative sum of money, or the prefix of a document's number. Numbers with one prefix, such as `CN-`,
make a *series*. A `_Marking` has a column of labels, and maps the suspect ones to their `Kind`, or
to None if that is unknown.

This module changes nothing, and only asks. The answers are the settings `skip`, `returns` and
`where`. Their values may be wildcards like `CN-*`, so a marking's labels may be wildcards too.

An *entry* is one amount of the table, with its player, period and other labels.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Choice
from coopgames._support.text import quoted
from coopgames.tables.audit._documents import (
    MOST_SERIES,
    document_prefixes,
    has_one_date_each,
    kinds_of_series,
    relabelled_by_series,
    wildcard_for,
)
from coopgames.tables.cells._numbers import as_number, is_number, point_and_comma_values
from coopgames.tables.formats._grid import Column, TableOptions, as_text
from coopgames.tables.shape import _kind_words as kind_words
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._contents import (
    holds_calendar_part,
    holds_dates,
    holds_numbers,
    sampled_texts,
    texts_of,
    varies_within,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import Kind
from coopgames.tables.shape._repeats import choice_to_keep_only
from coopgames.tables.shape._table import is_named_in

_MOST_KINDS = 30
_TOP_ROW_COUNT = 2000  # the signs of numbers are checked in only so many rows
_WILDCARD_BY_MINUS_SIGN = {"-": "*-*", "−": "*−*", "(": "*(*"}
_ANY_FILLED_CELL = "?*"  # a wildcard
_MOST_TICK_VALUES = 3  # yes, no and blank
_LONGEST_CODE = 3  # letters


@attrs.frozen
class _Marking:
    """How one column sorts the rows."""

    column: Column
    """It has a label for each entry, spelt as `where`, `skip` and `returns` take it."""
    kinds: dict[str, Kind | None]
    """The labels that may be no demand, each with its kind if that is known."""


def ask_about_rows_that_are_no_demand(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask about rows that add to the demand, although a column marks them as something else."""
    for marking in _markings(entries, period_of_entry, options):
        demand_by_label = _demand_by_label(marking.column, entries.amounts)
        suspects = {
            label: kind for label, kind in marking.kinds.items() if demand_by_label[label] > 0
        }
        has_a_known_kind = any(kind is not None for kind in suspects.values())
        # If all the demand is under one unknown label, that label can only mean the demand.
        labels_split_the_demand = np.count_nonzero(list(demand_by_label.values())) > 1
        if has_a_known_kind:
            _ask_about_known_kinds(marking.column, suspects, demand_by_label, options)
        elif suspects and labels_split_the_demand:
            _ask_about_unknown_kinds(marking.column, demand_by_label, options)


def _markings(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> Iterator[_Marking]:
    """Yield each way in which an unused column marks some rows as perhaps no demand.

    Columns that `--where` names are skipped. The first pass yields at most one marking for each
    column: by ticks, by labels or by document numbers. The second pass looks for negative revenue.
    """
    unused = [
        column for column in entries.unused_columns() if not is_named_in(options.where, column)
    ]
    # A label is suspect if its rows are negative in a column of numbers, which may be money. The
    # signs are read once, from a sample at the top of the table, and serve all columns of labels.
    top_row_signs = [_signs_in_top_rows(column) for column in unused if holds_numbers(column)]
    for column in unused:
        if len(column.distinct_cells) < 2:
            continue  # it tells no rows apart
        marking = _marking_by_ticks(column)
        if marking is None:
            marking = _marking_by_labels(column, entries, top_row_signs)
        if marking is None:
            marking = _marking_by_document_numbers(column, entries, period_of_entry)
        if marking is not None:
            yield marking
    for column in unused:
        marking = _marking_by_negative_revenue(column)
        if marking is not None:
            yield marking


def _marking_by_negative_revenue(column: Column) -> _Marking | None:
    """Mark as returns the rows with negative money, in a column like `Revenue`.

    Each negative cell is labelled with a wildcard that a setting can name, such as `*-*` for -5.00.
    The other cells are labelled ''. Return None unless the column holds revenue that is mostly
    positive but sometimes negative.
    """
    if not (kind_words.is_revenue_header(column.title) and holds_numbers(column)):
        return None
    if not _is_mostly_positive(_signs_in_top_rows(column)):
        return None
    wildcards = [_wildcard_if_negative(text) for text in texts_of(column)]
    kinds: dict[str, Kind | None] = {wildcard: Kind.RETURN for wildcard in wildcards if wildcard}
    if not kinds:
        return None
    return _Marking(column.relabelled(wildcards), kinds)


def _is_mostly_positive(signs: Floats) -> bool:
    """Whether half of these signs or more are positive."""
    return bool((signs > 0).mean() >= 0.5)


def _wildcard_if_negative(amount: str) -> str:
    """A wildcard for negative amounts written like this one, as `*(*` for `(5)`; else ''."""
    is_zero = not re.search("[1-9]", amount)
    if is_zero:
        return ""
    for minus_sign, wildcard in _WILDCARD_BY_MINUS_SIGN.items():
        if minus_sign in amount:
            return wildcard
    return ""


def _demand_by_label(column: Column, amounts: Floats) -> dict[str, float]:
    """The sum of the positive amounts in the rows of each of the column's labels."""
    sums = np.bincount(
        column.codes, weights=np.maximum(amounts, 0), minlength=len(column.distinct_cells)
    )
    return dict(zip(texts_of(column), sums.tolist(), strict=True))


def _marking_by_ticks(column: Column) -> _Marking | None:
    """Mark the rows that have a yes or a date in a column like `Cancelled`.

    Return None if the column is not one of ticks.
    """
    kind = kind_words.kind_of_ticked_rows(column.title)
    if kind is None:
        return None
    if holds_dates(column) and column.blanks().any():
        # As under 'Cancelled on', any date is a tick. So one wildcard labels all the dates.
        labels = ["" if cell == "" else _ANY_FILLED_CELL for cell in column.distinct_list()]
        return _Marking(column.relabelled(labels), {_ANY_FILLED_CELL: kind})

    yes_labels = [label for label in texts_of(column) if kind_words.says_yes(label)]
    # A 1 means yes, unless larger numbers show that the column counts units.
    counts_units = any(abs(as_number(cell)) > 1 for cell in column.sample() if is_number(cell))
    if yes_labels and len(column.distinct_cells) <= _MOST_TICK_VALUES and not counts_units:
        return _Marking(column, dict.fromkeys(yes_labels, kind))
    return None


def _marking_by_labels(
    column: Column, entries: Entries, top_row_signs: list[Floats]
) -> _Marking | None:
    """Mark rows by a column of a few labels, such as Sale and Refund; None if it marks nothing.

    `top_row_signs` has an array for each unused column of numbers, with the signs of a sample of
    rows from the top of the table.
    """
    if len(column.distinct_cells) > _MOST_KINDS:
        return None
    labels = texts_of(column)
    # A label is suspect if its words name any kind but a sale.
    named_kinds = kind_words.kinds_named(column.title, labels)
    suspects: dict[str, Kind | None] = {
        label: kind for label, kind in named_kinds.items() if kind != Kind.SALE
    }
    # A label is suspect too if all its sampled rows are negative, as refunds of money are.
    for label in _labels_with_only_negative_rows(column, top_row_signs):
        suspects.setdefault(label, Kind.RETURN)
    # Failing both, a header like 'Movement' makes every label of unknown meaning suspect.
    if not suspects and _may_hold_kinds(column, entries):
        suspects = {label: None for label in labels if label not in named_kinds}
    if not suspects:
        return None
    return _Marking(column, suspects)


def _signs_in_top_rows(column: Column) -> Floats:
    """The sign (1, 0 or -1) of each number at the top of the column; NaN for any other cell."""
    # Only the distinct cells of the top rows are parsed, each once.
    used_codes, index_of_row = np.unique(column.codes[:_TOP_ROW_COUNT], return_inverse=True)
    both_readings = np.array(
        [point_and_comma_values(column.distinct_cells[code]) for code in used_codes.tolist()]
    )
    values_with_decimal_point, values_with_decimal_comma = both_readings.T
    # Either decimal mark gives the same sign, so take whichever value is not NaN.
    used_signs = np.sign(np.fmax(values_with_decimal_point, values_with_decimal_comma))
    return used_signs[index_of_row]


def _labels_with_only_negative_rows(column: Column, top_row_signs: list[Floats]) -> Iterator[str]:
    """Yield each label whose rows, two or more, are all negative in one column of numbers.

    Only the top rows of the table are checked. `top_row_signs` has their signs, in an array for
    each column of numbers. Such a column counts only if it is mostly positive, as revenue is.
    """
    if holds_numbers(column):
        return  # a cell like -5 is an amount, and no label
    labels = texts_of(column)
    code_of_row = column.codes[:_TOP_ROW_COUNT]
    row_counts = np.bincount(code_of_row)
    for signs in filter(_is_mostly_positive, top_row_signs):
        negative_counts = np.bincount(code_of_row, weights=signs < 0)
        is_always_negative = (negative_counts == row_counts) & (row_counts > 1)
        for code in np.flatnonzero(is_always_negative).tolist():
            yield labels[code]


def _may_hold_kinds(column: Column, entries: Entries) -> bool:
    """Whether the header says that the labels are kinds of row, though their words are unknown.

    Under a header like `Movement`, it is enough that the labels recur. Under a bare `Type`, they
    must be short codes in capitals that vary for a player and for a product. Ways to pay, dates and
    parts of dates never count.
    """
    labels = sampled_texts(column)
    if kind_words.names_payments(labels) or holds_calendar_part(column) or holds_dates(column):
        return False
    if kind_words.is_movement_header(column.title):
        row_count = entries.row_count
        return row_count > 2 * len(labels)  # on average, a label is in more than two rows
    are_codes = all(len(label) <= _LONGEST_CODE and label.isupper() for label in labels)
    if not (are_codes and kind_words.is_bare_type(column.title)):
        return False
    products = entries.products
    is_a_type_of_shop = not varies_within(column, groups=entries.players.codes)
    is_a_type_of_goods = products is not None and not varies_within(column, groups=products.codes)
    return not (is_a_type_of_shop or is_a_type_of_goods)


def _marking_by_document_numbers(
    column: Column, entries: Entries, period_of_entry: Integers
) -> _Marking | None:
    """Mark rows by the prefixes of numbers like INV-17 and CN-3; None if they mark nothing.

    Series that are known not to be sales are marked. Failing those, in a column of invoices, the
    series of unknown kind are. Each number must keep to one period, since a document has one date,
    whereas the code of a product or a customer comes again.
    """
    prefixes = document_prefixes(column)
    has_a_few_series = 1 < len(prefixes) <= MOST_SERIES
    if not has_a_few_series or not has_one_date_each(column, period_of_entry):
        return None
    wildcard_by_prefix = {prefix: wildcard_for(prefix, prefixes) for prefix in prefixes}
    series = relabelled_by_series(column, wildcard_by_prefix)
    if not varies_within(series, groups=entries.players.codes):
        return None  # each player just has its own prefix

    kind_by_series = kinds_of_series(series, wildcard_by_prefix)
    not_sales: dict[str, Kind | None] = {
        wildcard: kind for wildcard, kind in kind_by_series.items() if kind not in (None, Kind.SALE)
    }
    if not_sales:
        return _Marking(series, not_sales)
    # Series that never share a period are just successive, as with a new prefix for each year.
    series_share_periods = varies_within(series, groups=period_of_entry)
    unknown = [wildcard for wildcard, kind in kind_by_series.items() if kind is None]
    if unknown and series_share_periods and kind_words.is_invoice_header(column.title):
        return _Marking(series, dict.fromkeys(unknown, None))
    return None


def _choices_to_keep_each(column: Column, labels: list[str]) -> list[Choice]:
    """For each label but a blank, the choice that keeps only its rows."""
    return [choice_to_keep_only(column, label) for label in labels if label]


def _choice_to_subtract_or_skip(
    column: Column, subtracted: list[str], skipped: list[str]
) -> Choice:
    """The choice that treats rows with `subtracted` labels as returns, and drops the `skipped`."""
    steps = []
    if subtracted:
        steps.append(f"take {quoted_few(subtracted)} off as returns")
    if skipped:
        steps.append(f"leave out {quoted_few(skipped)}")
    label = ", and ".join(steps)
    # The wildcard for any filled cell is no label of the user's, so it is put into words.
    label = label.replace(f"'{_ANY_FILLED_CELL}'", "those rows")
    settings = [("returns", f"{column.unique_name}={value}") for value in subtracted]
    settings += [("skip", f"{column.unique_name}={value}") for value in skipped]
    return Choice(label[0].upper() + label[1:], settings)


def _ask_about_known_kinds(
    column: Column,
    kind_by_suspect: dict[str, Kind | None],
    demand_by_label: dict[str, float],
    options: TableOptions,
) -> None:
    """Ask whether to subtract the marked rows as returns, skip them, or count them as demand.

    `kind_by_suspect` has the column's suspect labels, and `demand_by_label` has all its labels.
    """
    unmarked = [label for label in demand_by_label if label not in kind_by_suspect]
    # If nothing would be left without the marked rows, they are most likely demand after all.
    are_likely_demand = not any(demand_by_label[label] for label in unmarked)
    is_marked = column.where(lambda cell: as_text(cell) in kind_by_suspect)
    first_marked_row = int(is_marked.argmax())
    choices = _choices_to_subtract_or_skip(column, kind_by_suspect)
    choices += _choices_to_keep_one_label(column, kind_by_suspect, demand_by_label)
    ask_unless_accepted(
        name=_question_name(kind_by_suspect, options),
        problem=_describe_marked_rows(column, kind_by_suspect, demand_by_label),
        accept_label="They are demand",
        choices=choices,
        options=options,
        accept_first=are_likely_demand,
        place=column.place(first_marked_row),
    )


def _question_name(kind_by_suspect: dict[str, Kind | None], options: TableOptions) -> str:
    """The name under which `--accept` answers the question about rows of these kinds."""
    if all(kind == Kind.RETURN for kind in kind_by_suspect.values()):
        return "returns"
    # For backward compatibility: game files of earlier releases use `--accept returns` for every
    # kind of row but movements of stock.
    old_name_applies = Kind.STOCK not in kind_by_suspect.values()
    if old_name_applies and "returns" in options.accept:
        return "returns"
    return "kinds"


def _describe_marked_rows(
    column: Column, kind_by_suspect: dict[str, Kind | None], demand_by_label: dict[str, float]
) -> str:
    """Say what the rows with the suspect labels look like, and how much demand they add.

    At least one of the kinds must be known.
    """
    marked = list(kind_by_suspect)
    rows = f"the rows that {quoted(column.name)} marks"
    if marked != [_ANY_FILLED_CELL]:  # that wildcard would mean nothing to the user
        rows += f" {quoted_few(marked)}"
    meanings = []
    for kind in kind_by_suspect.values():
        if kind and kind.value not in meanings:
            meanings.append(kind.value)
    added = sum(demand_by_label[label] for label in marked)
    return f"{rows} look like {' or '.join(meanings)}, yet they add {added:,.10g} to the demand."


def _choices_to_subtract_or_skip(
    column: Column, kind_by_suspect: dict[str, Kind | None]
) -> list[Choice]:
    """The ways to subtract or skip the rows with the suspect labels, the likeliest first."""
    marked = list(kind_by_suspect)
    skip_all = _choice_to_subtract_or_skip(column, subtracted=[], skipped=marked)
    returns = [label for label in marked if kind_by_suspect[label] == Kind.RETURN]
    if returns:
        others = [label for label in marked if label not in returns]
        subtract_returns = _choice_to_subtract_or_skip(column, subtracted=returns, skipped=others)
        return [subtract_returns, skip_all]
    if Kind.STOCK in kind_by_suspect.values():
        return [skip_all]
    # A cancellation may undo another row, as a return does.
    subtract_all = _choice_to_subtract_or_skip(column, subtracted=marked, skipped=[])
    return [skip_all, subtract_all]


def _choices_to_keep_one_label(
    column: Column, kind_by_suspect: dict[str, Kind | None], demand_by_label: dict[str, float]
) -> list[Choice]:
    """The choices that each keep the rows of just one label, the likeliest first.

    `kind_by_suspect` has the column's suspect labels, and `demand_by_label` has all its labels.
    """
    labels = []
    ordinary_labels = [label for label in demand_by_label if label not in kind_by_suspect]
    # The user is also offered to skip all suspects. With one ordinary label, that is the same.
    if len(ordinary_labels) > 1:
        labels += sorted(ordinary_labels, key=lambda label: -demand_by_label[label])
    # What looks like a receipt may be the demand, but a return or a `VOID` (cancelled) row is not.
    labels += [
        label for label, kind in kind_by_suspect.items() if kind not in (Kind.RETURN, Kind.VOID)
    ]
    return _choices_to_keep_each(column, labels)


def _ask_about_unknown_kinds(
    column: Column, demand_by_label: dict[str, float], options: TableOptions
) -> None:
    """Ask whether all of a column's labels are demand, where they may be kinds of row.

    The user may keep just one label, or subtract the rarest as the returns. `demand_by_label` has
    the labels in the order of their codes.
    """
    labels = list(demand_by_label)
    row_count_by_code = np.bincount(column.codes, minlength=len(labels)).tolist()
    row_count_by_label = {label: row_count_by_code[code] for code, label in enumerate(labels)}
    with_demand = [label for label, demand in demand_by_label.items() if demand]
    commonest_first = sorted(with_demand, key=lambda label: -row_count_by_label[label])
    problem = (
        f"{quoted(column.name)} tells {quoted_few(commonest_first)} apart, which may be kinds of "
        "row, such as sales, credit notes and receipts. Are they all demand?"
    )
    keep_commonest, *keep_others = _choices_to_keep_each(column, commonest_first)
    subtract_rarest = _choice_to_subtract_or_skip(
        column, subtracted=[commonest_first[-1]], skipped=[]
    )
    choices = [keep_commonest, subtract_rarest, *keep_others]
    ask_unless_accepted(
        name="kinds",
        problem=problem,
        accept_label="They are all demand",
        choices=choices,
        options=options,
        place=column.place(0),
    )
