"""The label columns of a meter table, which say whose reading a row has, and of what.

They give the member (who gets a bill), the member's meter, the kind of reading (such as `Import`
or `Export`) and the unit.
"""

import re

import attrs
import numpy as np

from coopgames._support.arrays import Integers
from coopgames._support.errors import Doubt, InputError
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import (
    Column,
    TableOptions,
    as_text,
    joint_codes,
)
from coopgames.tables.meters._header import HeadedTable
from coopgames.tables.meters._lists import preferring
from coopgames.tables.meters._units import has_unbillable_unit, unit_in, without_unit
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    UNKNOWN,
    member_title_rank,
    role_of,
    says_direction,
    suggests_members,
)
from coopgames.tables.shape._contents import varies_within
from coopgames.tables.shape._rows import filled_down

_MOST_KINDS = 30
_MOST_KINDS_UNDER_MEMBER_TITLE = 4  # `Name` above more values than this has members
_MOST_ID_COLUMNS = 30  # that are tried as the column of members
_SAMPLE_SIZE = 20
_LONGEST_UNKNOWN_UNIT = 3  # characters
_NEARLY_ALL = 0.9  # of the rows; a few are repeated by mistake, or when clocks go back


@attrs.frozen(eq=False)
class Labels:
    """The columns that say whose reading a row has, and of what."""

    member: Column | None = None
    meters: tuple[Column, ...] = ()
    kind: Column | None = None
    unit: Column | None = None

    @property
    def columns(self) -> list[Column]:
        """All the label columns that the table has."""
        return _existing_columns(self.member, *self.meters, self.kind, self.unit)


def _existing_columns(*columns: Column | None) -> list[Column]:
    """Those of the columns that are not None."""
    return [column for column in columns if column is not None]


def _mean_rows_per_label(column: Column) -> float:
    """The number of rows in which each distinct cell comes, on average."""
    row_count = len(column.codes)
    return row_count / len(column.distinct_cells)


def _has_a_repeated_cell(column: Column) -> bool:
    """Whether some cell comes in more than one row."""
    return _mean_rows_per_label(column) > 1


def _cells_recur(column: Column) -> bool:
    """Whether each distinct cell comes at least twice, on average."""
    return _mean_rows_per_label(column) >= 2


def _as_text_labels(column: Column) -> Column:
    """The column as text, with ="007" turned into 007.

    Portals write a long code as ="007", so that a spreadsheet leaves it as it is.
    """
    texts = map(as_text, column.distinct_list())
    return column.relabelled(re.sub(r'^="(\w+)"$', r"\1", text) for text in texts)


def _holds_whole_numbers(column: Column) -> bool:
    """Whether the first distinct cells are all whole numbers or blank."""
    return all(
        as_text(cell).isdecimal() for cell in column.distinct_list(_SAMPLE_SIZE) if cell != ""
    )


@attrs.frozen(eq=False)
class LabelFinder:
    """Finds the columns that say whose reading a row has, and of what.

    `headed` is the table with its header rows. `candidates` are the columns that are not times, and
    `numeric` are the candidates that hold numbers. `row_times` has each row's time as a code from
    0 up. Where titles do not help, the label columns are those that, with the time, identify a row.
    """

    headed: HeadedTable
    candidates: list[Column]
    numeric: list[Column]
    row_times: Integers
    titles_are_times: bool

    def find_labels(self, options: TableOptions) -> Labels:
        """The columns of the member, its meters, the kind of reading and the unit, if any.

        Of the columns that are titled like members, such as `Customer` and `Meter ID`, one has the
        members. Each of the others may have the kinds of reading, or else tell a member's meters
        apart. The kinds are texts such as `Import` and `Export`, or codes such as `A` and `B`.
        """
        unit = self._find_unit_column()
        titled_as_members = self._columns_titled_as_members(except_for=unit)
        member = self._find_member_column(titled_as_members, unit, options)

        kind_candidates = self._columns_with_kinds(except_for=_existing_columns(member, unit))
        kind_candidates = _without_member_columns_of_many_texts(kind_candidates, titled_as_members)
        other_titled = [column for column in titled_as_members if column is not member]
        meter_candidates = [column for column in other_titled if column not in kind_candidates]
        meters = _meter_columns(meter_candidates, member)
        kind = self._choose_kind_column(kind_candidates, member)
        if kind is None:
            known_labels = _existing_columns(member, *meters, unit)
            kind = self._find_coded_kind_column(known_labels)
        return _as_text_with_members_filled_down(Labels(member, tuple(meters), kind, unit))

    @property
    def _text_columns(self) -> list[Column]:
        numeric = set(self.numeric)
        return [column for column in self.candidates if column not in numeric]

    def _count_distinct_rows(self, columns: list[Column]) -> int:
        """The number of distinct combinations of a time and the cells of these columns."""
        if not columns:
            return int(self.row_times.max()) + 1  # the distinct times, whose codes have no gaps
        # Each time's code is below the row count, so every pair gets a number of its own.
        row_count = np.int64(len(self.row_times))
        pair_numbers = joint_codes(columns) * row_count + self.row_times
        return len(np.unique(pair_numbers))

    def _rows_are_unique_by(self, columns: list[Column]) -> bool:
        """Whether the time and these columns together are different in nearly every row."""
        return self._count_distinct_rows(columns) >= _NEARLY_ALL * len(self.row_times)

    def _rows_share_times(self) -> bool:
        """Whether more than a few rows have the same time as another row."""
        return self._count_distinct_rows(columns=[]) < _NEARLY_ALL * len(self.row_times)

    def _find_unit_column(self) -> Column | None:
        """The first column whose texts are units such as kWh, or None."""
        for column in self._text_columns:
            if holds_only_unit_names(column):
                return column
        return None

    def _find_member_column(
        self, titled_as_members: list[Column], unit: Column | None, options: TableOptions
    ) -> Column | None:
        """The column of members, as the user names it, or by its title, or by its cells; or None.

        The option `player` has the title of the members' column, or the name of a header row that
        has the members. `unit` is the column of units, if any.
        """
        header_row_names = [level.name for level in self.headed.levels]
        if options.player and options.player not in header_row_names:
            return self.headed.table.named(options.player, flag_for("player"))
        if titled_as_members:
            return self._likeliest_member_column(titled_as_members)
        if options.player:  # it names a header row, so no column is guessed from its cells
            return None
        return self._find_untitled_member_column(known_labels=self._unit_and_likely_kind(unit))

    def _unit_and_likely_kind(self, unit: Column | None) -> list[Column]:
        """The `unit` column and the first column with texts like `Import`, where each exists."""
        unit_columns = _existing_columns(unit)
        kind_columns = self._columns_with_kinds(except_for=unit_columns)
        return unit_columns + kind_columns[:1]

    def _columns_titled_as_members(self, except_for: Column | None) -> list[Column]:
        """The columns with a title such as `Customer` or `Meter ID`, and cells that suit it.

        Text always suits. A numeric column titled `House 1` is probably that house's readings. So
        numbers must look like IDs. They must also be constant, unless several rows share a time.
        """
        rows_share_times = self._rows_share_times()
        text_columns = self._text_columns

        def has_suitable_cells(column: Column) -> bool:
            if column in text_columns:
                return True
            is_constant = len(column.distinct_cells) == 1
            return (is_constant or rows_share_times) and _holds_id_numbers(column)

        others = [column for column in self.candidates if column is not except_for]
        suitable = [column for column in others if has_suitable_cells(column)]
        return [column for column in suitable if suggests_members(column.title)]

    def _likeliest_member_column(self, columns: list[Column]) -> Column:
        """The column of members, among `columns` whose titles all suggest one.

        Raises Doubt if the best of them group the rows in different ways.
        """
        # `preferring` keeps the columns that pass its test, or all of them if none does.
        columns = preferring(columns, lambda column: len(column.distinct_cells) > 1)
        columns = preferring(columns, lambda column: not column.blanks().any())
        columns = preferring(columns, _has_a_repeated_cell)
        best_rank = max(member_title_rank(column.title) for column in columns)
        best = [column for column in columns if member_title_rank(column.title) == best_rank]
        if len(best) > 1 and not _match_one_to_one(best):
            raise self._member_column_question(best)
        text_if_any = preferring(best, lambda column: column not in self.numeric)
        return text_if_any[0]

    def _find_untitled_member_column(self, known_labels: list[Column]) -> Column | None:
        """The column of members where no title says which it is.

        It is the only text column that tells the rows apart, together with the time and the
        `known_labels`. The result is None if the rows differ already, or if no column helps.
        Raises Doubt if several text columns fit, or if only columns of ID numbers fit.
        """
        if self._rows_are_unique_by(known_labels):
            return None

        def identifies_rows(column: Column) -> bool:
            return self._rows_are_unique_by([*known_labels, column])

        text_columns = [column for column in self._text_columns if column not in known_labels]
        fitting = [column for column in text_columns if identifies_rows(column)]
        if len(fitting) == 1:
            return fitting[0]
        for column in self.numeric[:_MOST_ID_COLUMNS]:
            if _holds_id_numbers(column) and _cells_recur(column) and identifies_rows(column):
                fitting.append(column)
        if fitting:
            raise self._member_column_question(fitting)
        return None

    def _member_column_question(self, columns: list[Column]) -> Doubt:
        """The question of which of these columns has the members."""
        table = self.headed.table
        return Doubt(
            f"the members could be under {table.names_in_words(columns)}. "
            f"Name their column with {flag_for('player')}.",
            [("player", column.unique_name) for column in columns],
            place=table.place,
        )

    def _columns_with_kinds(self, except_for: list[Column]) -> list[Column]:
        """The columns whose texts are kinds of reading, such as `Import` and `Export`."""
        others = [column for column in self._text_columns if column not in except_for]
        return [column for column in others if _holds_kinds(column)]

    def _choose_kind_column(
        self, kind_candidates: list[Column], member: Column | None
    ) -> Column | None:
        """The one of the `kind_candidates` that says what each row measures, or None.

        It is usually the first. But if titles such as `Import` already say what is measured, a
        label such as `Producer` may just describe the member. A column then counts only if it
        varies among one member's rows.
        """
        if not self._titles_say_what_is_measured():
            return kind_candidates[0] if kind_candidates else None
        for column in kind_candidates:
            if _varies_within_a_member(column, member):
                return column
        return None

    def _titles_say_what_is_measured(self) -> bool:
        """Whether some column of readings has a title such as `Import` or `Solar`."""
        if self.titles_are_times:  # the columns of readings are headed `00:00`, `00:30` and so on
            return False
        return any(role_of(column.title) in ENERGY_ROLES for column in self.numeric)

    def _find_coded_kind_column(self, known_labels: list[Column]) -> Column | None:
        """A column of kinds in words or codes that are not known here, such as `A` and `B`.

        It has a few recurring labels, and identifies the rows where the `known_labels` alone do
        not. None if there is no such column.
        """
        others = [column for column in self.candidates if column not in known_labels]
        with_few_labels = [column for column in others if self._has_a_few_labels(column)]
        if not with_few_labels or self._rows_are_unique_by(known_labels):
            return None
        for column in with_few_labels:
            labels_recur = _mean_rows_per_label(column) > 2
            if labels_recur and self._rows_are_unique_by([*known_labels, column]):
                return column
        return None

    def _has_a_few_labels(self, column: Column) -> bool:
        """Whether the column has texts or ID numbers, with several but not many distinct."""
        if not 1 < len(column.distinct_cells) <= _MOST_KINDS:
            return False
        return column in self._text_columns or _holds_id_numbers(column)


def _without_member_columns_of_many_texts(
    columns: list[Column], titled_as_members: list[Column]
) -> list[Column]:
    """The `columns`, less each that is titled like members and has more than a few distinct texts.

    A column `Name` with only `Import` and `Export` is kept. One with a dozen texts is dropped.
    """
    kept = []
    for column in columns:
        has_few_texts = len(column.distinct_cells) <= _MOST_KINDS_UNDER_MEMBER_TITLE
        if has_few_texts or column not in titled_as_members:
            kept.append(column)
    return kept


def _as_text_with_members_filled_down(labels: Labels) -> Labels:
    """The labels with member, meters and kind as text, and each blank member filled from above."""
    member = labels.member
    if member is not None:
        member = _with_names_filled_down(_as_text_labels(member))
    meters = tuple(_as_text_labels(column) for column in labels.meters)
    kind = labels.kind
    if kind is not None:
        kind = _as_text_labels(kind)
    return Labels(member, meters, kind, labels.unit)


def _match_one_to_one(columns: list[Column]) -> bool:
    """Whether the columns match one to one, as customers' names and their numbers do.

    They do if each has as many distinct labels as all of them have distinct combinations.
    """
    combination_count = len(np.unique(joint_codes(columns)))
    return all(
        len(_as_text_labels(column).distinct_cells) == combination_count for column in columns
    )


def _varies_within_a_member(column: Column, member: Column | None) -> bool:
    """Whether two rows of one member differ in `column`.

    If there is no `member` column, all rows belong to one member.
    """
    if member is None:
        return len(column.distinct_cells) > 1
    return varies_within(column, groups=member.codes)


def _meter_columns(candidates: list[Column], member: Column | None) -> list[Column]:
    """The candidates that tell a member's meters apart; none if there is no `member` column."""
    if member is None:
        return []
    return [column for column in candidates if _holds_meters_of(member, column)]


def _holds_meters_of(member: Column, column: Column) -> bool:
    """Whether `column` names meters: its cells recur, and some member has several of them."""
    return _cells_recur(column) and _varies_within_a_member(column, member)


def _holds_id_numbers(column: Column) -> bool:
    """Whether the column has whole numbers, and its title names no unit or measure."""
    is_titled_as_amounts = unit_in(column.title) or role_of(column.title)
    if is_titled_as_amounts or not _holds_whole_numbers(column):
        return False
    is_all_blank = not column.sample()  # the sample has the first cells that are filled
    return not is_all_blank


def holds_only_unit_names(column: Column) -> bool:
    """Whether the column's texts are units such as kWh or kvarh, and no amounts or names."""
    texts = column.distinct_texts()
    if len(texts) > _MOST_KINDS:
        return False
    if not any(unit_in(text) or has_unbillable_unit(text) for text in texts):
        return False
    if any(text[0].isdigit() for text in texts):  # as in `1.5 kWh`
        return False
    return all(_may_be_a_bare_unit(text) for text in texts)


def _may_be_a_bare_unit(text: str) -> bool:
    """Whether the text is a known unit, or is short enough to be an unknown one."""
    is_only_an_energy_unit = without_unit(text) == ""
    return has_unbillable_unit(text) or is_only_an_energy_unit or len(text) <= _LONGEST_UNKNOWN_UNIT


def _holds_kinds(column: Column) -> bool:
    """Whether the column's few texts say what is measured, as `Import` and `Export` do."""
    texts = column.distinct_texts()
    if len(texts) > _MOST_KINDS:
        return False
    if len(texts) > 1 and says_direction(column.title):
        return True
    if {text.lower() for text in texts} == {"in", "out"}:
        return True
    roles = [role_of(text) for text in texts]
    some_are_energy = any(role in ENERGY_ROLES for role in roles)
    at_most_half_are_unknown = roles.count(UNKNOWN) <= len(roles) / 2
    return some_are_energy and at_most_half_are_unknown


def _with_names_filled_down(column: Column) -> Column:
    """The column of members with its blanks filled from above.

    That is safe only if each name is typed once, at the top of its rows, and at least half of the
    rows are blank. Otherwise a blank is an InputError.
    """
    is_blank = column.blanks()
    if not is_blank.any():
        return column
    typed_names = column.codes[~is_blank]
    each_is_typed_once = len(np.unique(typed_names)) == len(typed_names)
    is_mostly_blank = is_blank.sum() >= len(typed_names)
    if each_is_typed_once and is_mostly_blank and not is_blank[0]:
        return filled_down(column)
    first_blank = int(is_blank.argmax())
    raise InputError("the member is blank. Fill it in.", place=column.place(first_blank))
