"""Checks on the columns that were left unused, which may show that the table was misread.

They change nothing, and only ask.

An *entry* is one amount of the table, with its player, period and other labels. `period_of_entry`
has the position of each entry's period, and `slots` its flat position in the result, so entries
with the same slot are added up. A *group* is the entries with the same slot and the same date. A
`Stamp` is a parsed period: a `scale` such as day or month, and a whole number, its `tick`, that
rises by 1 from one period to the next.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import datetime
import itertools
import re

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import Choice, choice
from coopgames._support.text import counted, join_names, quoted
from coopgames.tables.cells._numbers import as_number
from coopgames.tables.cells._stamps import SPREADSHEET_DAY_ZERO, Stamp, is_day, stamp_of
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import (
    Column,
    TableOptions,
    as_text,
    column_letters,
    joint_codes,
)
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._candidates import SITE_WORDS
from coopgames.tables.shape._contents import (
    calendar_part,
    codes_as_column,
    count_combinations,
    has_repeated_values,
    holds_calendar_part,
    holds_date_part_other_than_year,
    holds_dates,
    holds_numbered_days,
    holds_numbers,
    holds_order_line_numbers,
    is_empty,
    is_same_for_each_key,
    parses_as_periods,
    sampled_texts,
    varies_within,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import is_staff_or_payment_header
from coopgames.tables.shape._periods import problem_with_days_of_several_years
from coopgames.tables.shape._reading import DOWN
from coopgames.tables.shape._repeats import choices_to_keep_one_label
from coopgames.tables.shape._table import Table, is_named_in
from coopgames.tables.shape._words import ROLE_WORDS, consists_of, has_word, is_money, is_total

_LEAST_SHARE_OF_REPEATS = 0.2  # of all rows; fewer repeats are stray order lines
_NO_YEAR = 0
_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?![\d.,]\d)")
_THREE_NUMBERS = re.compile(r"\d\D.*\d\D.*\d")
_UNIX_ZERO = datetime.date(1970, 1, 1)
_NEARLY_ALL = 0.98
_ROWS_TRIED_AS_DAYS = 50
_SPREADSHEET_DAY_DIGITS = 5  # as in 46083
_UNIX_SECOND_DIGITS = 10
_UNIX_MILLISECOND_DIGITS = 13
_COMPACT_DATE_DIGITS = (8, 12, 14)  # 20260302, alone or with hours and minutes, or seconds too
_MOST_MEASURES = 4
_UNLIKE_RATIO = 5  # amounts that differ by more than this factor are hardly parts of one figure
_FEWEST_FOR_A_SPREAD = 4
_LARGEST_RATIO_OF_SPREADS = 4
_LARGE_SERIAL_NUMBER = 1000
_ORDER_ID = re.compile(r"[^.,]*\d[^.,]*")
_MOST_LABELS_COMPARED = 200


def ask_about_separate_tables(table: Table, options: TableOptions) -> None:
    """Ask whether blocks of labels and amounts, parted by empty columns, are separate tables."""
    tables = [block for block in _adjacent_blocks(table.columns) if _has_labels_and_amounts(block)]
    if len(tables) < 2:
        return
    spans = [
        f"{column_letters(block[0].position)}:{column_letters(block[-1].position)}"
        for block in tables
    ]
    problem = (
        f"an empty column stands before this one, so the columns {join_names(spans)} may be "
        f"separate tables. Choose one with {flag_for('columns')}."
    )
    choices = [choice("columns", span, f"Read only the columns {span}") for span in spans]
    column_after_gap = tables[1][0]  # the second table's first column
    first_row_place = column_after_gap.place(0)
    ask_unless_accepted(
        name="gap",
        problem=problem,
        accept_label="They are one table",
        choices=choices,
        options=options,
        place=first_row_place,
    )


def _adjacent_blocks(columns: list[Column]) -> list[list[Column]]:
    """Split the columns wherever their numbers in the sheet skip one, as at an empty column."""
    blocks = [[columns[0]]]
    for previous, column in itertools.pairwise(columns):
        if column.position > previous.position + 1:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _has_labels_and_amounts(columns: list[Column]) -> bool:
    """Whether, of the columns that are not empty, some hold amounts and some do not."""
    filled = [column for column in columns if not is_empty(column)]
    are_amounts = [holds_numbers(column) and not holds_calendar_part(column) for column in filled]
    return any(are_amounts) and not all(are_amounts)


def ask_about_unused_dates(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask about unused columns with dates finer than the periods, or years that they ignore."""
    periods = entries.periods.column
    if options.period or is_day(periods.cell(0)):
        return  # the user chose the periods, or they are single dates, and so as fine as can be
    for column in entries.unused_columns():
        if holds_date_part_other_than_year(column):
            continue  # bare months or weekdays, say, are neither whole dates nor years
        _ask_if_column_has_dates(column, periods, period_of_entry, options)


def _ask_if_column_has_dates(
    column: Column, periods: Column, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask if this unused column has dates finer than the `periods`, or years that they ignore.

    An example of the first is `Order date`, where `Month` was taken for the periods. An example of
    the second is `Season 2026` and `Season 2027`, where the periods are just Jan to Dec.
    """
    texts = _sampled_texts_without_totals(column)
    has_day_numbers = _holds_day_numbers(column, periods)
    has_dates = holds_dates(column) or has_day_numbers or _look_like_dates(texts)
    if has_dates and _is_finer_than_periods(column, period_of_entry):
        _ask_about_finer_dates(column, has_day_numbers, options)
    elif _has_years_that_periods_ignore(column, period_of_entry):
        name = quoted(column.name)
        problem = f"{name} has years that the periods do not follow. Write each as a plain year."
        if holds_numbered_days(periods):
            problem = problem_with_days_of_several_years(years=column, days=periods)
        ask_unless_accepted(
            name="years",
            problem=problem,
            accept_label="Keep the periods as they are",
            options=options,
            place=column.place(0),
        )


def _sampled_texts_without_totals(column: Column) -> list[str]:
    return [text for text in sampled_texts(column) if not is_total(text)]


def _look_like_dates(texts: list[str]) -> bool:
    """Whether each text has exactly one year and at least two more numbers.

    A date in an unknown format would. A year alone is not enough, since an order's number may have
    one too.
    """
    return bool(_year_in_each(texts)) and all(map(_THREE_NUMBERS.search, texts))


def _is_finer_than_periods(column: Column, period_of_entry: Integers) -> bool:
    """Whether the column varies within a period, and has more values than there are periods."""
    period_count = int(period_of_entry.max()) + 1
    return (
        varies_within(column, groups=period_of_entry) and len(column.distinct_cells) > period_count
    )


def _ask_about_finer_dates(column: Column, has_day_numbers: bool, options: TableOptions) -> None:
    """Ask whether to keep the periods, although this unused column has finer dates.

    The column is offered as the period if its cells parse as periods. `has_day_numbers` says that
    the cells are numbers that look like days, such as 20260302.
    """
    choices = []
    if holds_dates(column) or (has_day_numbers and parses_as_periods(column)):
        choices.append(choice("period", column.unique_name))
    problem = f"{quoted(column.name)} has dates that are finer than the periods, but is not used."
    ask_unless_accepted(
        name="dates",
        problem=problem,
        accept_label="Keep the longer periods",
        choices=choices,
        options=options,
        place=column.place(0),
    )


def _year_in_each(texts: list[str]) -> dict[str, int]:
    """The year that each text has in it. Empty unless each has exactly one."""
    years = {}
    for text in texts:
        found = _YEAR.findall(text)
        if len(found) != 1:
            return {}
        years[text] = int(found[0])
    return years


def _has_years_that_periods_ignore(column: Column, period_of_entry: Integers) -> bool:
    """Whether the column has a label for each year, and the years disagree with the periods.

    Such labels are `Season 2026` and `Season 2027`. The years disagree if a period has two years,
    or an earlier year than the period before it.
    """
    labels = _sampled_texts_without_totals(column)
    year_by_label = _year_in_each(labels)
    distinct_year_count = len(set(year_by_label.values()))
    if len(labels) < 2 or distinct_year_count < len(labels):
        return False
    year_of_distinct_cell = np.array(
        [year_by_label.get(as_text(cell), _NO_YEAR) for cell in column.distinct_list()]
    )
    year_of_entry = year_of_distinct_cell[column.codes]
    return _years_disagree_with_periods(year_of_entry, period_of_entry)


def _years_disagree_with_periods(year_of_entry: Integers, period_of_entry: Integers) -> bool:
    """Whether a period has two years, or an earlier year than some period before it.

    Entries with `_NO_YEAR` are ignored. The rest are sorted by period, and within a period with the
    latest year first. Then either fault shows as a step back in the years.
    """
    order = np.lexsort((-year_of_entry, period_of_entry))  # the last key is the main one
    sorted_years = year_of_entry[order]
    known_years = sorted_years[sorted_years > _NO_YEAR]
    return bool((np.diff(known_years) < 0).any())


def _date_from_number(text: str) -> datetime.date | None:
    """The day that 20260302, a spreadsheet's 46083 or a Unix time stands for; else None."""
    if not text.isdecimal():
        return None
    if len(text) == _SPREADSHEET_DAY_DIGITS:
        return SPREADSHEET_DAY_ZERO.date() + datetime.timedelta(days=int(text))
    if len(text) in (_UNIX_SECOND_DIGITS, _UNIX_MILLISECOND_DIGITS):
        seconds = int(text[:_UNIX_SECOND_DIGITS])  # without any milliseconds
        return _UNIX_ZERO + datetime.timedelta(seconds=seconds)
    if len(text) in _COMPACT_DATE_DIGITS:  # 20260302, perhaps followed by the time of day
        iso_date = f"{text[:4]}-{text[4:6]}-{text[6:8]}"
        stamp = stamp_of(iso_date)
        if stamp:  # a day's tick is its ordinal
            return datetime.date.fromordinal(stamp.tick)
    return None


def _falls_in(day: datetime.date, period: Stamp) -> bool:
    """Whether a day lies in a period that is a week, a month, a quarter or a plain number.

    A plain number may be the day's year, month, week or quarter. For the others, the day is given
    its own tick, and the two ticks are compared. It is False for a single day or a fiscal period.
    """
    quarter = (day.month + 2) // 3
    match period.scale:
        case "count":
            return period.tick in (day.year, day.month, day.isocalendar().week, quarter)
        case "month name":  # January is 0
            return period.tick == day.month - 1
        case "month":  # months since the year 0
            return period.tick == day.year * 12 + day.month - 1
        case "quarter":  # quarters since the year 0
            return period.tick == day.year * 4 + quarter - 1
        case "week":  # weeks since the first day of the calendar
            monday = day.toordinal() - day.weekday()
            return period.tick == monday // 7
    return False


def _holds_day_numbers(column: Column, periods: Column) -> bool:
    """Whether the column's numbers stand for days that fall in their rows' periods.

    A number may be like 20260302, a spreadsheet's 46083, or a Unix time. Only some evenly spaced
    rows are tried.
    """
    row_count = len(column.codes)
    stride = row_count // _ROWS_TRIED_AS_DAYS + 1
    for row in range(0, row_count, stride):
        day = _date_from_number(as_text(column.cell(row)))
        period = stamp_of(periods.cell(row))
        if day is None or period is None or not _falls_in(day, period):
            return False
    return True


def ask_about_rows_summed_together(
    entries: Entries, slots: Integers, options: TableOptions
) -> None:
    """Ask if many rows are added up, although unused labels tell nearly all of them apart.

    Such labels may be the products, the real players, or measures like units and value. An example
    is a table with two rows for each shop and week, and an unused column that says Tea or Coffee.
    """
    entries_per_slot = np.bincount(slots)
    if entries_per_slot.max() < 2:
        return
    # Rows with different dates are no repeats, even if they fall into one longer period.
    slot_and_date = [codes_as_column(slots), entries.periods.column]
    group_of_entry = joint_codes(slot_and_date)  # the groups are numbered from 0, without gaps
    entry_count = len(group_of_entry)
    group_count = int(group_of_entry.max()) + 1
    repeat_count = entry_count - group_count
    if repeat_count < _LEAST_SHARE_OF_REPEATS * entry_count:
        return  # so few are just stray lines of orders

    text_columns = _columns_that_tell_apart(group_of_entry, entries)
    if not text_columns:
        return
    told_apart_count = count_combinations(slot_and_date + text_columns)
    if told_apart_count < _NEARLY_ALL * entry_count:
        return
    suspects = [
        column for column in text_columns if not _is_safe_to_add_over(column, entries, options)
    ]
    if suspects:
        _ask_whether_to_add(suspects, repeat_count, entries, options)


def _is_safe_to_add_over(column: Column, entries: Entries, options: TableOptions) -> bool:
    """Whether rows that differ in this unused column may be added up without asking.

    They may if `--where` or `--returns` names the column, so that the user has seen it, or if its
    labels are plainly details or parts of one amount.
    """
    return (
        is_named_in((*options.where, *options.returns), column)
        or _is_detail(column, entries)
        or _names_parts_of_a_whole(column, entries.amounts)
    )


def _columns_that_tell_apart(group_of_entry: Integers, entries: Entries) -> list[Column]:
    """The unused columns of recurring text that differ within a group.

    The column with the fewest distinct cells comes first. A column with a cell like `Total` is left
    out, since totals have checks of their own. The list is empty if the rows are the lines of
    orders, which are meant to be added up.
    """
    varying = [
        column for column in entries.unused_columns() if varies_within(column, group_of_entry)
    ]
    if any(_identifies_orders(column, group_of_entry, entries) for column in varying):
        return []
    text_columns = []
    for column in varying:
        is_recurring_text = not holds_numbers(column) and has_repeated_values(column)
        if is_recurring_text and not any(map(is_total, column.sample())):
            text_columns.append(column)
    return sorted(text_columns, key=lambda column: len(column.distinct_cells))


def _ask_whether_to_add(
    suspects: list[Column], repeat_count: int, entries: Entries, options: TableOptions
) -> None:
    """Ask whether to add up rows that the unused `suspects` columns tell apart.

    The other answers are to keep one label of the first suspect, or to give any suspect a role.
    The former come first if the labels look like *measures*, such as Units and Value.
    """
    column = suspects[0]
    role_choices = _choices_to_give_a_role(suspects, entries, options)
    filter_choices = choices_to_keep_one_label(column)
    are_measures = _labels_look_like_measures(column, entries.amounts)
    if are_measures:
        choices = filter_choices + role_choices
    else:
        choices = role_choices + filter_choices
    labels = quoted_few(sampled_texts(column))
    problem = (
        f"{quoted(column.name)} tells {labels} apart, yet {counted(repeat_count, 'row')} would be "
        "added to others of the same player and period. Are they parts of one amount?"
    )
    adding_is_likeliest = not are_measures and not role_choices
    place = column.place(0)
    ask_unless_accepted(
        name="added",
        problem=problem,
        accept_label="Add them up",
        choices=choices,
        options=options,
        accept_first=adding_is_likeliest,
        place=place,
    )


def _labels_look_like_measures(column: Column, amounts: Floats) -> bool:
    """Whether it has a few labels whose amounts differ greatly in size, as prices and units do."""
    sum_by_label = np.bincount(column.codes, weights=np.abs(amounts))
    mean_by_label = sum_by_label / np.bincount(column.codes)
    are_few = len(mean_by_label) <= _MOST_MEASURES
    return bool(are_few and mean_by_label.max() > _UNLIKE_RATIO * mean_by_label.min())


def _choices_to_give_a_role(
    columns: list[Column], entries: Entries, options: TableOptions
) -> list[Choice]:
    """The choices that make one of these columns the products or the players.

    A role that the user has set is not offered. If the players were taken from the header, the
    choice is to read the table as a long one instead.
    """
    choices = []
    players_are_in_header = entries.reading.layout == DOWN
    if players_are_in_header:
        choices.append(choice("layout", "long", "The players are in a column, not in the header"))
    if not entries.products and not options.product:
        for column in columns:
            choices.append(
                choice(
                    "product", column.unique_name, f"{quoted(column.unique_name)} holds products"
                )
            )
    if not players_are_in_header and not options.player:
        for column in columns:
            label = f"{quoted(column.unique_name)} holds the players"
            choices.append(choice("player", column.unique_name, label))
    return choices


def _is_detail(column: Column, entries: Entries) -> bool:
    """Whether an unused column only details a sale, so that its rows may be added up.

    A column of staff or of payment methods is a detail. So is a column whose labels each belong to
    one shop, such as tills, unless its header has a word for players or products.
    """
    if is_staff_or_payment_header(column.title):
        return True
    players = entries.players
    has_several_players = len(players.distinct_cells) > 1
    each_label_has_one_player = has_several_players and not varies_within(players, column.codes)
    players_are_shops = has_word(players.title, SITE_WORDS)
    may_name_players_or_products = has_word(
        column.title, ROLE_WORDS["player"] | ROLE_WORDS["product"]
    )
    return each_label_has_one_player and players_are_shops and not may_name_players_or_products


def _names_parts_of_a_whole(column: Column, amounts: Floats) -> bool:
    """Whether a column headed `Type` or `Channel` splits one figure, as Online and Shop would.

    Its labels could be measures like Price and Units instead. But prices vary much less than
    quantities, so the labels must have similar spreads: the standard deviation of their amounts,
    relative to the mean. If no label has enough amounts for a spread, the header decides.
    """
    if not consists_of(column.title, ("type", "channel")) or any(map(is_money, column.sample())):
        return False
    relative_spreads = []
    label_count = min(len(column.distinct_cells), _MOST_LABELS_COMPARED)  # a blank is a label too
    for code in range(label_count):
        label_amounts = np.abs(amounts[column.codes == code])
        if len(label_amounts) >= _FEWEST_FOR_A_SPREAD and label_amounts.any():
            relative_spreads.append(label_amounts.std() / label_amounts.mean())
    if not relative_spreads:
        return True
    return bool(min(relative_spreads) >= max(relative_spreads) / _LARGEST_RATIO_OF_SPREADS)


def _identifies_orders(column: Column, group_of_entry: Integers, entries: Entries) -> bool:
    """Whether a column has the time, line number or ID of an order, so that rows are order lines.

    An ID has a digit and no decimal mark, and occurs in only one group of entries.
    """
    if calendar_part(column) == "time":
        return True
    # Numbers like 10, 20, 30 count as line numbers only if they cannot be the products' codes.
    has_product_column = entries.products is not None
    if has_product_column and holds_order_line_numbers(column):
        return True
    if not all(_ORDER_ID.fullmatch(text) for text in sampled_texts(column)):
        return False
    if holds_numbers(column) and not _looks_serial(column):
        return False
    id_of_entry = column.codes
    return is_same_for_each_key(group_of_entry, keys=id_of_entry)  # each ID has one group


def _looks_serial(column: Column) -> bool:
    """Whether a column's numbers look like serial numbers, and not like prices or counts.

    They do if its first distinct numbers always rise, or are large and within a factor of two of
    one another.
    """
    numbers = np.array([as_number(cell) for cell in column.sample()])
    are_large_and_close = (
        numbers.max() > _LARGE_SERIAL_NUMBER and numbers.min() >= numbers.max() / 2
    )
    always_rise = (np.diff(numbers) > 0).all()
    return bool(always_rise or are_large_and_close)
