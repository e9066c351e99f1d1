"""What the columns that a reading leaves unused, and the gaps between them, say against it.

These checks only ask. Throughout, `when` has the position of each entry's period, and `cells` the
number of its place in the panel.
"""

import datetime
import itertools
import re

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Choice, choice
from coopgames._support.text import counted, listing, quoted
from coopgames.tables.cells._numbers import point_value
from coopgames.tables.cells._stamps import SERIAL_ZERO, Stamp, is_day, stamp_of
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import (
    Column,
    TableOptions,
    as_text,
    departures,
    joint_codes,
    letters,
)
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._candidates import SITE_WORDS
from coopgames.tables.shape._contents import (
    calendar_part,
    counts_lines,
    holds_dates,
    holds_numbers,
    is_empty,
    is_part_of_a_year,
    period_likeness,
    sampled_texts,
    texts_of,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import is_staff_or_payment_header
from coopgames.tables.shape._reading import DOWN
from coopgames.tables.shape._repeats import choices_to_keep_one_label
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import ROLE_WORDS, consists_of, has_word, is_money, is_total

_SYSTEMATIC = 0.2  # with fewer repeats than this part of all rows, they are stray order lines
_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?![\d.,]\d)")
_THREE_NUMBERS = re.compile(r"\d\D.*\d\D.*\d")
_UNIX_ZERO = datetime.date(1970, 1, 1)


def ask_about_separate_tables(table: Table, options: TableOptions) -> None:
    """Ask whether blocks of labels and amounts, parted by empty columns, are separate tables."""
    blocks = [[table.columns[0]]]
    for before, column in itertools.pairwise(table.columns):
        if column.number > before.number + 1:
            blocks.append([])
        blocks[-1].append(column)
    tables = [block for block in blocks if _has_labels_and_amounts(block)]
    if len(tables) < 2:
        return
    spans = [f"{letters(block[0].number)}:{letters(block[-1].number)}" for block in tables]
    problem = (
        f"an empty column stands before this one, so the columns {listing(spans)} may be "
        f"separate tables. Choose one with {flag_for('columns')}."
    )
    choices = [choice("columns", span, f"Read only the columns {span}") for span in spans]
    ask("gap", problem, "They are one table", choices, options, place=tables[1][0].place(0))


def _has_labels_and_amounts(columns: list[Column]) -> bool:
    """Whether, of the columns that are not empty, some hold amounts and some do not."""
    are_amounts = [holds_numbers(c) and not calendar_part(c) for c in columns if not is_empty(c)]
    return any(are_amounts) and not all(are_amounts)


def ask_about_unused_dates(entries: Entries, when: Integers, options: TableOptions) -> None:
    """Ask about unused columns with dates finer than the periods, or years that they ignore."""
    periods = entries.periods.column
    if options.period or is_day(periods.cell(0)):
        return
    for column in entries.unused_columns():
        if not is_part_of_a_year(column):
            _check_for_dates(column, periods, when, options)


def _check_for_dates(
    column: Column, periods: Column, when: Integers, options: TableOptions
) -> None:
    """Ask if this unused column has dates finer than the `periods`, or years out of order."""
    texts = [text for text in sampled_texts(column) if not is_total(text)]
    years = _year_in_each(texts)
    numbers_days = _numbers_days(column, periods)
    # An order's number may have a year in it, but has no month and day.
    spells_dates = bool(years) and all(map(_THREE_NUMBERS.search, texts))
    has_dates = holds_dates(column) or numbers_days or spells_dates

    name = quoted(column.name)
    if has_dates and departures(when, column).any() and len(column.cells) > when.max() + 1:
        is_readable = holds_dates(column) or (numbers_days and period_likeness(column))
        choices = [choice("period", column.name)] if is_readable else []
        problem = f"{name} has dates that are finer than the periods, but is not used."
        ask("dates", problem, "Keep the longer periods", choices, options, place=column.place(0))
    elif len(set(years.values())) == len(texts) > 1 and _runs_backwards(column, years, when):
        problem = f"{name} has years that the periods do not follow. Write each as a plain year."
        ask("years", problem, "Keep the periods as they are", [], options, place=column.place(0))


def _year_in_each(texts: list[str]) -> dict[str, int]:
    """The year that each text has in it. Empty unless each has exactly one."""
    years = {}
    for text in texts:
        found = _YEAR.findall(text)
        if len(found) != 1:
            return {}
        years[text] = int(found[0])
    return years


def _runs_backwards(column: Column, years: dict[str, int], when: Integers) -> bool:
    """Whether a period has two of these years, or an earlier one than the period before it."""
    year_of_entry = np.array([years.get(text, 0) for text in texts_of(column)])[column.codes]
    # Within a period the latest year comes first, so two years there make a step back too.
    period_then_latest_year = np.lexsort((-year_of_entry, when))
    by_period = year_of_entry[period_then_latest_year]
    known_years = by_period[by_period > 0]
    return bool((np.diff(known_years) < 0).any())


def _day_numbered(text: str) -> datetime.date | None:
    """The day that 20260302, a spreadsheet's 46083 or a Unix time stands for."""
    if not text.isdecimal():
        return None
    if len(text) == 5:
        return SERIAL_ZERO.date() + datetime.timedelta(days=int(text))
    if len(text) in (10, 13):  # in seconds or in milliseconds
        return _UNIX_ZERO + datetime.timedelta(seconds=int(text[:10]))
    if len(text) in (8, 12, 14) and (stamp := stamp_of(f"{text[:4]}-{text[4:6]}-{text[6:8]}")):
        return datetime.date.fromordinal(stamp.tick)
    return None


def _falls_in(day: datetime.date, period: Stamp) -> bool:
    """Whether a day lies in a period. A plain number may be its year, month, week or quarter."""
    quarter = (day.month + 2) // 3
    ticks_by_scale = {
        "count": [day.year, day.month, day.isocalendar().week, quarter],
        "month name": [day.month - 1],
        "month": [day.year * 12 + day.month - 1],
        "quarter": [day.year * 4 + quarter - 1],
        "week": [(day.toordinal() - day.weekday()) // 7],
    }
    return period.tick in ticks_by_scale.get(period.scale, [])


def _numbers_days(column: Column, periods: Column) -> bool:
    """Whether its numbers, taken as days, fall in the periods of their rows. It tries some 50."""
    height = len(column.codes)
    for row in range(0, height, height // 50 + 1):
        day = _day_numbered(as_text(column.cell(row)))
        period = stamp_of(periods.cell(row))
        if day is None or period is None or not _falls_in(day, period):
            return False
    return True


def ask_about_added_rows(entries: Entries, cells: Integers, options: TableOptions) -> None:
    """Ask about rows that are added up, although unused labels tell nearly all (98%) apart."""
    if np.bincount(cells).max() < 2:
        return
    # Rows with different dates are no repeats, even if they fall into one longer period.
    cell_and_date = [Column([], cells), entries.periods.column]
    groups = joint_codes(cell_and_date)
    repeats = len(groups) - (int(groups.max()) + 1)
    if repeats < _SYSTEMATIC * len(groups):
        return
    labels = _labels_that_part(groups, entries)
    combinations = joint_codes(cell_and_date + labels).max() + 1
    if not labels or combinations < 0.98 * len(groups):
        return
    settled = {title.casefold() for title, _ in (*options.where, *options.returns)}
    suspects = [
        column
        for column in labels
        if column.name.casefold() not in settled
        and not _is_detail(column, entries)
        and not _names_parts_of_a_whole(column, entries.amounts)
    ]
    if suspects:
        _ask_about_added_rows(suspects, repeats, entries, options)


def _labels_that_part(groups: Integers, entries: Entries) -> list[Column]:
    """The unused columns of recurring text that differ within a group, those with fewest first.

    There are none if the rows are the lines of orders.
    """
    parting = [column for column in entries.unused_columns() if departures(groups, column).any()]
    if any(_numbers_orders(column, groups, entries) for column in parting):
        return []
    labels = [c for c in parting if not holds_numbers(c) and len(c.cells) < len(groups)]
    labels = [column for column in labels if not any(map(is_total, column.sample()))]
    return sorted(labels, key=lambda column: len(column.cells))


def _ask_about_added_rows(
    suspects: list[Column], repeats: int, entries: Entries, options: TableOptions
) -> None:
    """Offer to keep one label of the first suspect, or to give a suspect a role."""
    column = suspects[0]
    roles = _roles_for(suspects, entries, options)
    mean_amounts = np.bincount(column.codes, np.abs(entries.amounts)) / np.bincount(column.codes)
    # A few labels with amounts of very different sizes are more likely prices and units.
    are_unlike = len(mean_amounts) < 5 and mean_amounts.max() > 5 * mean_amounts.min()
    choices = (
        choices_to_keep_one_label(column) + roles
        if are_unlike
        else roles + choices_to_keep_one_label(column)
    )
    values = listing([quoted(text) for text in sampled_texts(column)], 4)
    problem = (
        f"{quoted(column.name)} tells {values} apart, yet {counted(repeats, 'row')} would be added "
        "to others of the same player and period. Are they parts of one amount?"
    )
    adding_is_likeliest = not are_unlike and not roles
    place = column.place(0)
    ask("added", problem, "Add them up", choices, options, adding_is_likeliest, place=place)


def _roles_for(columns: list[Column], entries: Entries, options: TableOptions) -> list[Choice]:
    """The choices that make one of these columns the products or the players."""
    choices = []
    is_down = entries.reading.layout == DOWN
    if is_down:
        choices.append(choice("layout", "long", "The players are in a column, not in the header"))
    if not entries.products and not options.product:
        choices += [choice("product", c.name, f"{quoted(c.name)} holds products") for c in columns]
    if not is_down and not options.player:
        choices += [
            choice("player", c.name, f"{quoted(c.name)} holds the players") for c in columns
        ]
    return choices


def _is_detail(column: Column, entries: Entries) -> bool:
    """Whether an unused column only details a sale, so that its rows may be added up.

    It does if it is headed like who served or how they were paid, or if the players are shops and
    each of its labels belongs to just one of them.
    """
    if is_staff_or_payment_header(column.title):
        return True
    players = entries.players
    is_within_players = len(players.cells) > 1 and not departures(column.codes, players).any()
    are_shops = has_word(players.title, SITE_WORDS)
    could_have_a_role = has_word(column.title, ROLE_WORDS["player"] | ROLE_WORDS["product"])
    return is_within_players and are_shops and not could_have_a_role


def _names_parts_of_a_whole(column: Column, amounts: Floats) -> bool:
    """Whether it is headed as a type or a channel, and the amounts of its labels vary alike."""
    if not consists_of(column.title, ("type", "channel")) or any(map(is_money, column.sample())):
        return False
    relative_spreads = []
    for code in range(len(column.sample())):
        label_amounts = np.abs(amounts[column.codes == code])
        if len(label_amounts) > 3 and label_amounts.any():
            relative_spreads.append(label_amounts.std() / label_amounts.mean())
    # Prices vary much less than the quantities beside them.
    return not relative_spreads or min(relative_spreads) >= max(relative_spreads) / 4


def _numbers_orders(column: Column, groups: Integers, entries: Entries) -> bool:
    """Whether it is an order's number or time, which makes the rows order lines."""
    if calendar_part(column) == "time" or (counts_lines(column) and entries.products):
        return True
    # A number has a digit and no decimals, and belongs to one group.
    if not all(re.fullmatch(r"[^.,]*\d[^.,]*", text) for text in sampled_texts(column)):
        return False
    if holds_numbers(column) and not _looks_serial(column):
        return False
    spans_groups = departures(column.codes, Column([], groups)).any()
    return not spans_groups


def _looks_serial(column: Column) -> bool:
    """Whether its numbers rise, or are large and close together, unlike prices and counts."""
    numbers = np.array([point_value(cell) for cell in column.sample()])
    are_large_and_close = numbers.max() > 1000 and numbers.min() >= numbers.max() / 2
    always_rise = (np.diff(numbers) > 0).all()
    return bool(always_rise or are_large_and_close)
