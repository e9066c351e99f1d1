"""Assigning the roles in a wide table, which has a column for each period or for each player.

`Roles` records which column has which role, such as player, period, quantity or product. This
module fills it in, and gives each column of numbers the role `amounts`. `roles.free()` has the
columns without a role. A *measure* is a word like `Units` or `Forecast`.
"""

import itertools
import re
from collections.abc import Collection

from coopgames._support.errors import Doubt, InputError
from coopgames.tables.cells._numbers import is_unit, stands_for_a_number, unit_after
from coopgames.tables.cells._parts import time_unit_number, time_unit_shown
from coopgames.tables.cells._stamps import (
    WORD_AND_NUMBER,
    could_be_periods,
    parses_as_period,
    stamp_of,
)
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column
from coopgames.tables.shape._contents import (
    calendar_part,
    column_likeness_to_periods,
    holds_calendar_part,
    holds_dates,
    holds_measure_names,
    holds_numbers,
    holds_periods,
    is_empty,
    is_time_or_weekday,
    match_one_to_one,
)
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import (
    MONEY_WORDS,
    ROLE_WORDS,
    consists_of,
    has_separate_word,
    is_measure,
    is_total,
    mentions_a_total,
)

_SUMMARIES = ("average", "avg", "total", "sum", "ytd")
_WORDS_THAT_NAME_NO_PLAYER = (
    ROLE_WORDS["period"] - {"t"} | MONEY_WORDS | {*_SUMMARIES, "index", "holiday", "promo"}
)
_REASON_SUMMARY = "a total or an average"
_LAST_NUMBERS_OF_A_YEAR = (12, 13, 52, 53)
_LABEL_THEN_WORD = re.compile(
    r"(?P<label>.+?)[ _:-]*(?:[ _-](?P<word>\w+)|[(\[](?P<bracketed>.+)[)\]])"
)
_WORD_THEN_LABEL = re.compile(r"(?P<word>[^\W_]+)[ _:-]+(?P<label>.+)")
_LEADING_COLUMNS = 3  # the players' names are looked for in so many of the first columns


def split_measure(title: str) -> tuple[str, str]:
    """Split a header into its own label and the measure or unit beside it, which may be ''.

    >>> split_measure("Jan Units"), split_measure("Alder (kg)"), split_measure("Corner Shop")
    (('Jan', 'Units'), ('Alder', 'kg'), ('Corner Shop', ''))
    """
    ending = _LABEL_THEN_WORD.fullmatch(title)
    if ending:
        last_word = ending["word"]
        bracketed = ending["bracketed"]
        if last_word and is_measure(last_word):
            return ending["label"], last_word
        if bracketed and (is_measure(bracketed) or is_unit(bracketed.casefold())):
            return ending["label"], bracketed
    beginning = _WORD_THEN_LABEL.fullmatch(title)
    if beginning and is_measure(beginning["word"]):
        return beginning["label"], beginning["word"]
    return title, ""


def counts_up(cells: list[Cell]) -> bool:
    """Whether the cells are periods that count up by 1, as 11, 12, 1, 2 do over a year's end."""
    numbers = []
    for cell in cells:
        stamp = stamp_of(cell)
        if stamp is None:
            return False
        numbers.append(stamp.tick)
    for previous, number in itertools.pairwise(numbers):
        starts_a_new_year = number == 1 and previous in _LAST_NUMBERS_OF_A_YEAR
        if number != previous + 1 and not starts_a_new_year:
            return False
    return True


def find_columns_with_period_titles(roles: Roles, known_periods: Collection[str]) -> list[Column]:
    """The free columns whose header is one of the `known_periods`, or looks like a period.

    A header that merely looks like a period is ignored if its column holds text.
    """
    return [
        column
        for column in roles.free()
        if column.title in known_periods or (_is_a_period(column.title) and not _holds_text(column))
    ]


def _is_a_period(title: str) -> bool:
    """Whether a header is a period, alone or with a measure as in `Jan Units`."""
    label, measure = split_measure(title)
    is_period_with_measure = bool(measure) and could_be_periods([label])
    is_period = is_period_with_measure or parses_as_period(title)
    return is_period and not is_total(title)


def _holds_text(column: Column) -> bool:
    """Whether the column has words and no numbers.

    Just one or two distinct words under a date do not count, since they may be typing errors.
    """
    distinct_cells = column.sample()  # the first few, without blanks
    if not distinct_cells or any(map(_is_an_amount, distinct_cells)):
        return False
    may_be_typing_errors = len(distinct_cells) <= 2 and could_be_periods([column.title])
    return not may_be_typing_errors


def _is_an_amount(cell: Cell) -> bool:
    """Whether a cell stands for a number, or is a number with a unit, like `5 kg`."""
    return stands_for_a_number(cell) or bool(unit_after(cell))


def assign_across_roles(roles: Roles, known_periods: Collection[str]) -> None:
    """Assign the roles in `roles`, for a table with a column for each period.

    `known_periods` are the labels of the periods, if a game has fixed them.
    """
    _choose_product_and_player_columns(roles, known_periods)
    columns_with_period_titles = find_columns_with_period_titles(roles, known_periods)
    if not columns_with_period_titles:
        second_title = roles.table.main_header_row.place(1)  # where the first period would be
        raise InputError(
            "found no periods in the header. Write them as in 1, 2, 3.", place=second_title
        )
    # Here the role `period` is for a column with the rest of the date, such as the year.
    if not roles.of("period"):
        roles.give("period", _columns_completing_the_header(roles, columns_with_period_titles))
    _assign_amounts_under_periods(roles, columns_with_period_titles)
    _require_amounts(roles)


def _choose_product_and_player_columns(roles: Roles, known_periods: Collection[str]) -> None:
    """Assign the roles `product` and `player`, in a table with a column for each period."""
    columns_with_period_titles = find_columns_with_period_titles(roles, known_periods)
    roles.choose_optional("product")
    _choose_player_column(roles, columns_with_period_titles)


def _assign_amounts_under_periods(roles: Roles, columns_with_period_titles: list[Column]) -> None:
    """Give the role `amounts` to each period's column, and mark totals and averages as left out."""
    quarter_sums = _quarters_beside_their_months(roles.table, columns_with_period_titles)
    for column in roles.free():
        has_period_title = column in columns_with_period_titles
        if column in quarter_sums or _heads_a_summary(column.title):
            roles.why_left_out[column] = _REASON_SUMMARY
        elif has_period_title or _may_be_a_misspelt_period(column, columns_with_period_titles):
            roles.give("amounts", [column])


def _heads_a_summary(title: str) -> bool:
    """Whether a header is about a total, an average or the year to date."""
    return is_total(title) or has_separate_word(title, _SUMMARIES) or mentions_a_total(title)


def _may_be_a_misspelt_period(column: Column, columns_with_period_titles: list[Column]) -> bool:
    """Whether a column of numbers stands between periods, or has a digit in its header.

    Its header may then be a period with a typing error. It is kept, so that a later step reports
    the error, and its amounts are not dropped in silence.
    """
    stands_among_periods = (
        columns_with_period_titles[0].position
        < column.position
        < columns_with_period_titles[-1].position
    )
    has_a_digit = any(map(str.isdigit, column.title))
    return (stands_among_periods or has_a_digit) and holds_numbers(column)


def _is_number_or_month_name(title: str) -> bool:
    """Whether a period's header is just a number or a month's name."""
    label, _ = split_measure(title)
    stamp = stamp_of(label)
    return stamp is not None and stamp.scale in ("count", "month name")


def _columns_completing_the_header(
    roles: Roles, columns_with_period_titles: list[Column]
) -> list[Column]:
    """The columns with a part of the date that the periods in the header lack.

    Years in the header are completed by columns with any part of the date, such as months, but not
    by times of day or weekdays. Months or plain numbers in the header are completed by columns of
    years or of months. A column with only one value adds nothing.
    """
    if not all(_is_number_or_month_name(column.title) for column in columns_with_period_titles):
        return []
    others = [column for column in roles.free() if column not in columns_with_period_titles]
    varying = [column for column in others if len(column.sample()) > 1]
    if all(time_unit_shown(column.title) == "year" for column in columns_with_period_titles):
        return [
            column
            for column in varying
            if holds_calendar_part(column) and not is_time_or_weekday(column)
        ]
    return [column for column in varying if calendar_part(column) in ("year", "month")]


def _quarters_beside_their_months(
    table: Table, columns_with_period_titles: list[Column]
) -> list[Column]:
    """The columns headed by a quarter whose three months, of the same year, all have a column too.

    Such a column is the sum of the months, and no period of its own.
    """
    months = [
        column for column in columns_with_period_titles if time_unit_shown(column.title) == "month"
    ]
    quarter_columns = []
    for column in columns_with_period_titles:
        if time_unit_shown(column.title) != "quarter":
            continue
        listed_months = {
            time_unit_number("month", month.title)
            for month in months
            if not _are_under_different_years(table, month, column)
        }
        quarter = time_unit_number("quarter", column.title)
        if quarter and listed_months >= {3 * quarter - 2, 3 * quarter - 1, 3 * quarter}:
            quarter_columns.append(column)
    return quarter_columns


def _are_under_different_years(table: Table, first: Column, second: Column) -> bool:
    """Whether a row of the header has a year over each of two columns, and the years differ."""
    for header_row in table.other_header_rows:
        cells = [header_row.cell(table.columns.index(column)) for column in (first, second)]
        are_years = all(time_unit_shown(cell) == "year" for cell in cells)
        if are_years and time_unit_number("year", cells[0]) != time_unit_number("year", cells[1]):
            return True
    return False


def _choose_player_column(roles: Roles, columns_with_period_titles: list[Column]) -> None:
    """Give the role `player` to the one column that could hold the names, or else ask.

    It also asks if the only candidates have no header and stand after the column of products,
    since their cells may then be measures like `Units`.
    """
    table = roles.table
    candidates = roles.candidates_by_header("player")
    if not candidates:
        candidates = _player_columns_by_content(roles, columns_with_period_titles)
    if not candidates or _may_hold_measures_instead(roles, candidates):
        offered = roles.of("product") + roles.free()
        raise Doubt(
            f"found no column of players among {table.names_in_words()}. "
            f"Add one, or name it with {flag_for('player')}.",
            [
                ("player", column.unique_name)
                for column in offered
                if column not in columns_with_period_titles
            ],
            place=table.place,
        )
    players = roles.choose("player", candidates)
    _require_header_row(players, table)


def _require_header_row(players: Column, table: Table) -> None:
    """Raise if the title over the players is a player too, so that the header is a row of data."""
    if players.title and players.title in players.distinct_list():
        first_title = table.main_header_row.place(0)
        raise InputError("the table seems to have no header row. Add one.", place=first_title)


def _may_hold_measures_instead(roles: Roles, candidates: list[Column]) -> bool:
    """Whether the candidates for the players all lack a header and stand after the products.

    Such columns may hold measures like `Units`. It is False if the user named the players.
    """
    products = roles.of("product")
    if not products or roles.of("player"):
        return False
    return all(not column.title and column.position > products[0].position for column in candidates)


def _player_columns_by_content(
    roles: Roles, columns_with_period_titles: list[Column]
) -> list[Column]:
    """The columns that could hold the players, where no header has a word for players.

    They are the text columns among the first few. Text columns with a title are preferred. If there
    is no text column, the table's first column is taken, since its numbers may identify the
    players.
    """
    usable = [
        column for column in roles.free() if _could_label_rows(column, columns_with_period_titles)
    ]
    leading = roles.table.columns[:_LEADING_COLUMNS]
    texts = [column for column in usable if column in leading and not holds_numbers(column)]
    if not texts:
        return [column for column in usable if column is leading[0]]
    if len(texts) == 2 and match_one_to_one(*texts):
        # Of a code and a name, the name is the one without digits.
        without_digits = [column for column in texts if not _has_digits(column)]
        if without_digits:
            texts = without_digits
    with_a_header = [column for column in texts if column.title]
    return with_a_header if with_a_header else texts


def _could_label_rows(column: Column, columns_with_period_titles: list[Column]) -> bool:
    """Whether a column has cells, and they are no period's amounts, date parts or measures."""
    if column in columns_with_period_titles and holds_numbers(column):
        return False
    return not (is_empty(column) or holds_calendar_part(column) or holds_measure_names(column))


def _has_digits(column: Column) -> bool:
    return any(re.search(r"\d", word) for word in column.distinct_texts())


def assign_down_roles(
    roles: Roles, known_players: Collection[str], known_periods: Collection[str]
) -> None:
    """Assign the roles in `roles`, for a table with a column for each player.

    `known_players` and `known_periods` are the labels to expect, if a game has fixed them. Columns
    of totals and parts of the date get a reason for being left out instead of a role.
    """
    chosen = _choose_period_columns(roles, known_players, game_has_periods=bool(known_periods))
    roles.give("period", chosen)
    roles.choose_optional("product")
    titles = {column.title for column in roles.table.columns}
    for column in roles.free():
        if column.title in known_players:
            roles.give("amounts", [column])
        elif is_total(column.title, others=titles):
            roles.why_left_out[column] = _REASON_SUMMARY
        elif holds_calendar_part(column):
            roles.why_left_out[column] = "a part of the date"
        elif _could_be_a_players_amounts(column):
            roles.give("amounts", [column])
    _require_amounts(roles)
    _ask_if_headers_name_no_players(roles, known_players)


def _choose_period_columns(
    roles: Roles, known_players: Collection[str], game_has_periods: bool
) -> list[Column]:
    """The columns that make the period in a table with a column for each player.

    The columns are found by their headers, or else guessed. A `Doubt` is raised if the first chosen
    column has another role already.

    A `Doubt` is also raised if a guessed column looks like a player's amounts. That check is
    skipped if `game_has_periods`, since a game's own labels for its periods may look like anything.
    """
    by_header = period_columns(roles, allow_any_dates=False)
    chosen = [column for column in by_header if column.title not in known_players]
    if not chosen:
        guess = _guess_period_column(roles)
        if not game_has_periods and _is_likelier_amounts(guess):
            raise roles.doubt("period", candidates=[])
        chosen = [guess]
    role_so_far = roles.role_by_column.get(chosen[0])
    if role_so_far not in (None, "period"):
        raise roles.doubt("period", candidates=[])
    return chosen


def _guess_period_column(roles: Roles) -> Column:
    """The first free column of dates; or else whichever of the first two is more like periods."""
    for column in roles.free():
        if holds_dates(column):
            return column
    return max(roles.table.columns[:2], key=column_likeness_to_periods)


def _is_likelier_amounts(column: Column) -> bool:
    """Whether a column that was guessed to hold the periods is rather a player's amounts.

    It is if it has a header, and its cells neither look like periods, nor are a word and a number
    like `Round 7`, nor count up.
    """
    if (
        not column.title
        or holds_periods(column)
        or column_likeness_to_periods(column) == WORD_AND_NUMBER
    ):
        return False
    cells = [column.cell(row) for row in range(len(column.codes))]
    return not counts_up([cell for cell in cells if not is_total(cell)])


def _could_be_a_players_amounts(column: Column) -> bool:
    """Whether a column's header could be a player's name, and it is empty or has some number."""
    if not column.title or consists_of(column.title, _WORDS_THAT_NAME_NO_PLAYER):
        return False
    if is_empty(column) or any(map(stands_for_a_number, column.sample())):
        return True
    return holds_numbers(column)  # this also accepts numbers with an unknown unit, like `5 crates`


def _ask_if_headers_name_no_players(roles: Roles, known_players: Collection[str]) -> None:
    """Raise a `Doubt` when the headers of the amounts are all measures or years, and not names.

    Headers among the `known_players` are ignored. Nothing is raised if the user gave the layout.
    """
    amounts = roles.of("amounts")
    names = [column.title for column in amounts if column.title not in known_players]
    if roles.options.layout or not names:
        return
    if all(is_measure(name) or time_unit_shown(name) == "year" for name in names):
        raise Doubt(
            f"{roles.table.names_in_words(amounts)} are not names of players. Add a "
            f"column of players, or if they are names give {flag_for('layout')} periods-down.",
            [("layout", "periods-down")],
            place=roles.table.place,
        )


def _require_amounts(roles: Roles) -> None:
    """Raise unless some column has the role `amounts`."""
    if not roles.of("amounts"):
        raise InputError(
            f"found no column of numbers among {roles.table.names_in_words()}. Add one.",
            place=roles.table.place,
        )
