"""The roles in a wide table, which has a column for each period or for each player.

It fills in `Roles`, where each column of numbers has the role `amounts`.
"""

import itertools
import re
from collections.abc import Collection

from coopgames._support.errors import Doubt, InputError
from coopgames.tables.cells._numbers import is_unit, stands_for_a_number, unit_after
from coopgames.tables.cells._parts import part_value, time_unit_shown
from coopgames.tables.cells._stamps import WORD_AND_NUMBER, could_be_periods, stamp_of, stamps
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, departures
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_measures,
    holds_numbers,
    holds_periods,
    is_empty,
    is_time_or_weekday,
    period_likeness,
)
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._roles import Roles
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
_NO_PLAYERS = (
    ROLE_WORDS["period"] - {"t"} | MONEY_WORDS | {*_SUMMARIES, "index", "holiday", "promo"}
)
_A_SUMMARY = "a total or an average"
_YEAR_ENDS = (12, 13, 52, 53)
_WORD_AFTER = re.compile(r"(?P<label>.+?)[ _:-]*(?:[ _-](?P<word>\w+)|[(\[](?P<bracketed>.+)[)\]])")
_WORD_BEFORE = re.compile(r"(?P<word>[^\W_]+)[ _:-]+(?P<label>.+)")


def split_measure(title: str) -> tuple[str, str]:
    """A header's own label, and the measure or unit that is typed beside it.

    >>> split_measure("Jan Units"), split_measure("Alder (kg)"), split_measure("Corner Shop")
    (('Jan', 'Units'), ('Alder', 'kg'), ('Corner Shop', ''))
    """
    if after := _WORD_AFTER.fullmatch(title):
        word = after["word"] or after["bracketed"]
        if is_measure(word) or (after["bracketed"] and is_unit(word.casefold())):
            return after["label"], word
    before = _WORD_BEFORE.fullmatch(title)
    if before and is_measure(before["word"]):
        return before["label"], before["word"]
    return title, ""


def counts_up(cells: list[Cell]) -> bool:
    """Whether each is one more than the last, or 1 after the end of a year."""
    ticks = [stamp.tick for cell in cells if (stamp := stamp_of(cell))]
    if len(ticks) < len(cells):
        return False
    return all(
        tick == before + 1 or (tick == 1 and before in _YEAR_ENDS)
        for before, tick in itertools.pairwise(ticks)
    )


def columns_headed_by_periods(roles: Roles, periods: Collection[str]) -> list[Column]:
    """The free columns whose header is a period, or is one of the known `periods`.

    A column of text is none, whatever its header.
    """
    return [
        column
        for column in roles.free()
        if column.title in periods or (_is_a_period(column.title) and not _holds_text(column))
    ]


def _is_a_period(title: str) -> bool:
    """Whether a header is a period, alone or with a measure as in `Jan Units`."""
    label, measure = split_measure(title)
    has_a_measure = bool(measure) and could_be_periods([label])
    return (has_a_measure or any(stamps(title))) and not is_total(title)


def _holds_text(column: Column) -> bool:
    """Whether it has words and no numbers. A word or two under a date may be typing errors."""
    cells = column.sample()
    if not cells or any(stands_for_a_number(cell) or unit_after(cell) for cell in cells):
        return False
    return len(cells) > 2 or not could_be_periods([column.title])


def fill_across(roles: Roles, periods: Collection[str]) -> None:
    """Give out the roles of a table with a column for each period. `periods` are known labels."""
    titled = columns_headed_by_periods(roles, periods)
    roles.choose_optional("product")
    _choose_names(roles, titled)
    titled = columns_headed_by_periods(roles, periods)
    if not titled:
        place = roles.table.header.place(1)
        raise InputError("found no periods in the header. Write them as in 1, 2, 3.", place=place)
    if not roles.of("period"):
        roles.give("period", _parts_in_the_rows(roles, titled))

    quarter_sums = _sums_of_months(titled)
    for column in roles.free():
        if column in quarter_sums or _heads_a_summary(column.title):
            roles.reasons[column] = _A_SUMMARY
        elif column in titled or _may_be_a_misspelt_period(column, titled):
            roles.give("amounts", [column])
    _require_amounts(roles)


def _heads_a_summary(title: str) -> bool:
    """Whether a header is about a total, an average or the year to date."""
    return is_total(title) or has_separate_word(title, _SUMMARIES) or mentions_a_total(title)


def _may_be_a_misspelt_period(column: Column, titled: list[Column]) -> bool:
    """Whether it holds numbers, and stands among the `titled` periods or has a digit on top.

    Such a column must be refused later, and not dropped now as an extra one.
    """
    stands_among_periods = titled[0].number < column.number < titled[-1].number
    has_a_digit = any(map(str.isdigit, column.title))
    return (stands_among_periods or has_a_digit) and holds_numbers(column)


def _lacks_a_year(title: str) -> bool:
    """Whether a period's header is just a number or a month's name."""
    label, _ = split_measure(title)
    stamp = stamp_of(label)
    return stamp is not None and stamp.scale in ("count", "month name")


def _parts_in_the_rows(roles: Roles, titled: list[Column]) -> list[Column]:
    """The columns with a part of the date that the headers of the `titled` columns lack.

    A column of years completes months in the header, and the other way round.
    """
    if not all(_lacks_a_year(column.title) for column in titled):
        return []
    varying = [c for c in roles.free() if c not in titled and len(c.sample()) > 1]
    if all(time_unit_shown(column.title) == "year" for column in titled):
        return [c for c in varying if calendar_part(c) and not is_time_or_weekday(c)]
    return [column for column in varying if calendar_part(column) in ("year", "month")]


def _sums_of_months(titled: list[Column]) -> list[Column]:
    """The columns of quarters that stand among all of their months."""
    months = {part_value("month", c.title) for c in titled if time_unit_shown(c.title) == "month"}
    sums = []
    for column in titled:
        if time_unit_shown(column.title) != "quarter":
            continue
        quarter = part_value("quarter", column.title)
        if quarter and months >= {3 * quarter - 2, 3 * quarter - 1, 3 * quarter}:
            sums.append(column)
    return sums


def _choose_names(roles: Roles, titled: list[Column]) -> None:
    """Give the player's role to a column beside the `titled` periods, or ask."""
    table = roles.table
    candidates = roles.headed("player") or _unheaded_names(roles, titled)
    products = roles.of("product")
    if not candidates or _may_be_measures(roles, candidates):
        raise Doubt(
            f"found no column of players among {table.titles()}. "
            f"Add one, or name it with {flag_for('player')}.",
            [("player", c.name) for c in products + roles.free() if c not in titled],
            place=table.place,
        )
    players = roles.choose("player", candidates)
    if players.title and players.title in players.distinct():
        raise table.header.error(0, "the table seems to have no header row. Add one.")


def _may_be_measures(roles: Roles, candidates: list[Column]) -> bool:
    """Whether the candidates for the players all lack a header and stand after the products.

    Such labels may be like `Units`, and no players.
    """
    products = roles.of("product")
    if not products or roles.of("player"):
        return False
    return all(not column.title and column.number > products[0].number for column in candidates)


def _unheaded_names(roles: Roles, titled: list[Column]) -> list[Column]:
    """The columns that could hold the players, where no header says so.

    They are the text among the first three columns; or else the first column, if it could be
    labels. `titled` are the columns whose header is a period.
    """
    leading = roles.table.columns[:3]
    labels = [c for c in roles.free() if c not in titled or not holds_numbers(c)]
    labels = [c for c in labels if not (is_empty(c) or calendar_part(c) or holds_measures(c))]
    texts = [column for column in labels if column in leading and not holds_numbers(column)]
    if len(texts) == 2 and _go_together(*texts):
        # Of a code and a name, the name is the one without digits.
        texts = [column for column in texts if not _has_digits(column)] or texts
    if texts:
        return [column for column in texts if column.title] or texts
    return [column for column in labels if column is leading[0]]


def _go_together(first: Column, second: Column) -> bool:
    """Whether each label of one has its own label of the other."""
    return len(first.cells) == len(second.cells) and not departures(first.codes, second).any()


def _has_digits(column: Column) -> bool:
    return any(re.search(r"\d", word) for word in column.words())


def fill_down(roles: Roles, players: Collection[str], periods: Collection[str]) -> None:
    """Give out the roles of a table with a column for each player, where these labels are known."""
    roles.give("period", _periods_down(roles, players, periods))
    roles.choose_optional("product")
    titles = {column.title for column in roles.table.columns}
    for column in roles.free():
        if column.title in players:
            roles.give("amounts", [column])
        elif is_total(column.title, titles):
            roles.reasons[column] = _A_SUMMARY
        elif calendar_part(column):
            roles.reasons[column] = "a part of the date"
        elif _could_be_a_players(column):
            roles.give("amounts", [column])
    _require_amounts(roles)
    _require_names(roles, players)


def _periods_down(roles: Roles, players: Collection[str], periods: Collection[str]) -> list[Column]:
    """The columns of periods: by their headers, or else by dates, or one of the first two."""
    chosen = [c for c in period_columns(roles, unheaded=False) if c.title not in players]
    if not chosen:
        dates = [column for column in roles.free() if holds_dates(column)]
        guess = dates[0] if dates else max(roles.table.columns[:2], key=period_likeness)
        if not periods and _is_likelier_amounts(guess):
            raise roles.doubt("period", [])
        chosen = [guess]
    has_another_role = roles.given.get(chosen[0], "period") != "period"
    if has_another_role:
        raise roles.doubt("period", [])
    return chosen


def _is_likelier_amounts(column: Column) -> bool:
    """Whether a column that was guessed to hold the periods is rather a player's amounts.

    It is if it has a header, and its cells neither look like periods nor count up.
    """
    if not column.title or holds_periods(column) or period_likeness(column) == WORD_AND_NUMBER:
        return False
    cells = [column.cell(row) for row in range(len(column.codes))]
    return not counts_up([cell for cell in cells if not is_total(cell)])


def _could_be_a_players(column: Column) -> bool:
    """Whether its header could be a name, and it is empty or has any number."""
    if not column.title or consists_of(column.title, _NO_PLAYERS):
        return False
    has_a_number = any(map(stands_for_a_number, column.sample())) or holds_numbers(column)
    return has_a_number or is_empty(column)


def _require_names(roles: Roles, players: Collection[str]) -> None:
    """Ask if the headers of the amounts are all measures or years, and so name no players.

    Known `players` do not count, and it does not ask if the user gave the layout.
    """
    amounts = roles.of("amounts")
    names = [column.title for column in amounts if column.title not in players]
    if roles.options.layout or not names:
        return
    if all(is_measure(name) or time_unit_shown(name) == "year" for name in names):
        raise Doubt(
            f"{roles.table.titles(amounts)} are not names of players. Add a "
            f"column of players, or if they are names give {flag_for('layout')} periods-down.",
            [("layout", "periods-down")],
            place=roles.table.place,
        )


def _require_amounts(roles: Roles) -> None:
    """Raise unless some column has the role `amounts`."""
    if not roles.of("amounts"):
        raise InputError(
            f"found no column of numbers among {roles.table.titles()}. Add one.",
            place=roles.table.place,
        )
