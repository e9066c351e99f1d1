"""Finding names that are really the sums of their neighbours, as the regions of a pivot table are.

Throughout, `amounts` is indexed [row, period], with a row for each name in the table's order. A
subtotal and the rows that it adds up, its *members*, make a *section*. A *grouping* is one
candidate way to group the rows into sections. A row's *fingerprint* is one number, a weighted sum
of its amounts, so that a subtotal's is the sum of its members'.

The evidence for a sum is measured in *bits*: n bits mean that chance gives such a match once in
2^n.
"""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.tables.shape._asking import quoted_few
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING

SAFETY_MARGIN_BITS = 7  # a coincidence may be taken for a pattern in about one table of 2^7
MOST_BITS_A_PERIOD = 8
SMALLEST_ROUNDED_TOTAL = 500  # smaller amounts must add up exactly
_SMALLEST_ROUNDED_GRAND_TOTAL = 5000
_PERIODS_IN_QUICK_TEST = 12
_LARGEST_EXACT_AMOUNT = 1e15  # its hundredths still fit a 64-bit integer
# With sections of one member, a row that just equals its neighbour closes a section too early.
_FEWEST_MEMBERS_TO_TRY = (2, 1)
_NO_RUN = -1  # in place of the row at which a run of rows starts


@attrs.frozen
class _Grouping:
    """One way to group a table's rows into sections."""

    members_by_subtotal: dict[int, list[int]]
    """The rows that each subtotal adds up, by the subtotal's row."""
    outermost: list[int]
    """The rows that are members of no section."""

    @property
    def subtotals(self) -> list[int]:
        return sorted(self.members_by_subtotal)

    @property
    def covers_whole_table(self) -> bool:
        """Whether the table is nothing but sections, two at least."""
        return len(self.outermost) > 1 and all(
            row in self.members_by_subtotal for row in self.outermost
        )

    @property
    def member_counts(self) -> list[int]:
        """How many members each section has."""
        return [len(members) for members in self.members_by_subtotal.values()]


def _fingerprints(amounts: Floats) -> Floats:
    """A weighted sum of each row. The fingerprint of a sum of rows is the sum of theirs."""
    return amounts @ np.linspace(1, 2, amounts.shape[1])


def _adds_up(parts: Floats, total: Floats) -> bool:
    """Whether the `parts`, [row, period], sum to the `total` in every period, up to rounding.

    Only large totals may have been rounded. Small ones must be exact but for floating-point error.
    """
    size = np.abs(total)  # returns can make a total negative
    rounding = np.where(size > SMALLEST_ROUNDED_TOTAL, RELATIVE_ROUNDING * size, 0.0)
    float_error = TOLERANCE * np.abs(parts).sum(axis=0)
    gaps = np.abs(parts.sum(axis=0) - total)
    return bool((gaps <= rounding + float_error).all())


def _group_into_sections(amounts: Floats, order: Sequence[int], fewest_members: int) -> _Grouping:
    """Walk the rows in `order`, and close a section at each that is the sum of the last few.

    The subtotal then takes its members' place among the open rows, so sections can be nested.
    Fingerprints say where a section would have to start, and only that start is checked in full.
    """
    members_by_subtotal: dict[int, list[int]] = {}
    open_rows: list[int] = []  # the rows that are in no section yet
    prefix_sums = [0.0]  # prefix_sums[k] is the sum of the fingerprints of open_rows[:k]
    fingerprints = _fingerprints(amounts)[order].tolist()
    for row, fingerprint in zip(order, fingerprints, strict=True):
        start = _start_of_matching_run(prefix_sums, fingerprint)
        if start is not None:
            run = open_rows[start:]
            if len(run) >= fewest_members and _adds_up(amounts[run], amounts[row]):
                members_by_subtotal[row] = run
                del open_rows[start:]
                del prefix_sums[start + 1 :]
        open_rows.append(row)
        prefix_sums.append(prefix_sums[-1] + fingerprint)
    return _Grouping(members_by_subtotal, outermost=open_rows)


def _start_of_matching_run(prefix_sums: list[float], target: float) -> int | None:
    """The latest `start` at which `sum(numbers[start:])` is about `target`; None if there is none.

    The numbers are given by their running totals: `prefix_sums[k]` is `sum(numbers[:k])`. It is
    None too if `target` is not positive.

    >>> _start_of_matching_run([0.0, 9.0, 11.0, 14.0], target=5.0)  # the numbers are 9, 2, 3
    1
    """
    whole_sum = prefix_sums[-1]
    least_run_sum = target * (1 - RELATIVE_ROUNDING)
    greatest_run_sum = target * (1 + RELATIVE_ROUNDING)
    # The run from k adds up to whole_sum - prefix_sums[k]. Find the last k where that is enough.
    start = bisect.bisect(prefix_sums, whole_sum - least_run_sum) - 1
    if target > 0 and start >= 0 and whole_sum - prefix_sums[start] <= greatest_run_sum:
        return start
    return None


def _may_have_sections(amounts: Floats, order: Sequence[int]) -> bool:
    """Whether any row, in `order`, could be the sum of a run of rows just before it.

    This quick test spares most tables the full search. Fingerprints give each row at most one run
    that could match. That run is compared with the row in the first few periods.

    No amount is negative, since returns have already been settled.
    """
    run_starts = _starts_of_runs_adding_up_to_rows(_fingerprints(amounts)[order])
    rows_with_a_run = np.flatnonzero(run_starts != _NO_RUN)
    sum_of_first_rows = _running_totals(amounts[order, :_PERIODS_IN_QUICK_TEST])  # [count, period]
    # The arrays below are indexed [row with a run, period].
    total_before_run = sum_of_first_rows[run_starts[rows_with_a_run]]
    total_before_row = sum_of_first_rows[rows_with_a_run]
    total_after_row = sum_of_first_rows[rows_with_a_run + 1]
    run_sums = total_before_row - total_before_run
    row_amounts = total_after_row - total_before_row
    rounding_in_table = RELATIVE_ROUNDING * row_amounts  # a subtotal may be shown rounded
    float_error = TOLERANCE * total_after_row  # it grows with the running total
    allowed_gaps = rounding_in_table + float_error
    row_matches_its_run = (np.abs(run_sums - row_amounts) <= allowed_gaps).all(axis=1)
    return bool(row_matches_its_run.any())


def _running_totals(amounts: Floats) -> Floats:
    """An array, [k, period], of the sums of the first k rows, for k from 0 to all of them."""
    no_rows = np.zeros((1, amounts.shape[1]))
    return np.cumsum(np.vstack([no_rows, amounts]), axis=0)


def _starts_of_runs_adding_up_to_rows(fingerprints: Floats) -> Integers:
    """For each row, the start of the shortest run just before it that reaches its fingerprint.

    The run's fingerprints may fall short by a rounding error. The start is `_NO_RUN`, which is -1,
    if all the earlier rows together are too small.

    >>> _starts_of_runs_adding_up_to_rows(np.array([9.0, 2.0, 3.0, 5.0])).tolist()
    [-1, 0, 0, 1]
    """
    prefix_sums = np.append(0.0, np.cumsum(fingerprints))  # [k] sums the first k rows
    sum_before_row = prefix_sums[:-1]
    least_run_sums = fingerprints * (1 - RELATIVE_ROUNDING)
    # The run from k adds up to sum_before_row - prefix_sums[k]. Find the last k that gives enough.
    return np.searchsorted(prefix_sums, sum_before_row - least_run_sums, side="right") - 1


def _has_several_parts(parts: Floats) -> Flags:
    """For each period, whether two or more of the `parts`, [row, period], are positive in it."""
    has_several: Flags = (parts > 0).sum(axis=0) > 1
    return has_several


def totals_in_informative_periods(parts: Floats, total: Floats) -> Floats:
    """The amounts of `total` in those periods where matching the `parts` is separate evidence.

    `parts` is indexed [row, period]. A period counts only if two parts or more are positive in it.
    A period is skipped if the first part's share of the total repeats that of an earlier period:
    after 1 + 2 = 3, it is no surprise that 2 + 4 = 6.

    >>> parts = np.array([[1.0, 2, 5, 0], [2, 4, 2, 9]])
    >>> totals_in_informative_periods(parts, total=np.array([3.0, 6, 7, 9]))
    array([3., 7.])
    """
    has_several_parts = _has_several_parts(parts)
    totals = total[has_several_parts]
    first_part = parts[0, has_several_parts]
    shares = (first_part / totals).round(3)
    _, first_period_with_each_share = np.unique(shares, return_index=True)
    return totals[first_period_with_each_share]


def common_step(amounts: Floats) -> float:
    """The largest step that all these amounts are multiples of, and at least 0.01.

    The amounts are first rounded to hundredths, so 1.501 counts as 1.5.

    >>> common_step(np.array([1.5, 4.0]))
    0.5
    """
    capped = np.minimum(amounts, _LARGEST_EXACT_AMOUNT)  # so that the hundredths cannot overflow
    hundredths = np.round(capped * 100).astype(np.int64)
    step_in_hundredths = int(np.gcd.reduce(hundredths, axis=None))
    return max(step_in_hundredths, 1) / 100


def _bits_of_evidence(amounts: Floats, subtotal: int, members: list[int]) -> float:
    """The evidence, in bits, that row `subtotal` is the sum of the rows `members` by no accident.

    A total t made of multiples of a step s could have had about t / s values. So a period in which
    it matches is worth log2(t / s) bits, and at most `MOST_BITS_A_PERIOD`. Periods in which fewer
    than two members have amounts prove nothing, and neither do those that only scale up another.
    """
    if len(members) == 1:
        return 0.0  # two players often have the same demand
    parts = amounts[members]
    step = common_step(parts[:, _has_several_parts(parts)])
    totals = totals_in_informative_periods(parts, amounts[subtotal])
    possible_value_counts = totals / step
    return float(np.log2(possible_value_counts).clip(0, MOST_BITS_A_PERIOD).sum())


def _is_stated(amount: float, stated_totals: Sequence[float]) -> bool:
    """Whether the amount is one of the totals that the table states, up to rounding.

    The `amount` is a sum of demands after returns have been settled, so it is never negative.
    """
    float_error = TOLERANCE * amount
    may_be_shown_rounded = amount > _SMALLEST_ROUNDED_GRAND_TOTAL  # small totals are shown exactly
    rounding_in_table = RELATIVE_ROUNDING * amount if may_be_shown_rounded else 0.0
    allowed_gap = float_error + rounding_in_table
    return any(abs(amount - total) <= allowed_gap for total in stated_totals)


def _possible_groupings(amounts: Floats) -> list[_Grouping]:
    """The ways to group the rows into sections. Those that cover the whole table come first.

    A walk up the rows finds subtotals above their members, and a walk down finds those below. Each
    is tried with two members at least, and then with one, as for a region with a single shop.
    """
    downwards = list(range(len(amounts)))
    upwards = downwards[::-1]
    orders = [order for order in (upwards, downwards) if _may_have_sections(amounts, order)]
    groupings = []
    for fewest_members in _FEWEST_MEMBERS_TO_TRY:
        for order in orders:
            groupings.append(_group_into_sections(amounts, order, fewest_members))
    complete = [grouping for grouping in groupings if grouping.covers_whole_table]
    incomplete = [grouping for grouping in groupings if not grouping.covers_whole_table]
    return complete + incomplete


def find_subtotals(
    names: Sequence[str],
    amounts: Floats,
    stated_totals: Sequence[float],
    setting: str | None,
    place: Place,
) -> list[int]:
    """Return the rows to leave out as subtotals. Raise a `Doubt` if some only might be subtotals.

    `stated_totals` are the grand totals that the table itself gives, and `setting` is the user's
    `--subtotals drop` or `keep`, if any.
    """
    row_sums = amounts.sum(axis=1)
    sum_of_all = float(row_sums.sum())
    if setting == "keep" or len(names) < 2:
        return []
    if _is_stated(sum_of_all, stated_totals):
        return []  # the table's own total shows that no row is counted twice

    doubtful_rows: list[int] = []  # those of the first grouping that has any
    for grouping in _possible_groupings(amounts):
        if not grouping.subtotals:
            continue
        evidence = _weigh_grouping(amounts, grouping)
        if evidence.is_conclusive or _rest_matches_a_total(grouping, row_sums, stated_totals):
            return grouping.subtotals
        if setting == "drop" and not _may_be_two_equal_players(grouping):
            return grouping.subtotals
        if not doubtful_rows:
            doubtful_rows = evidence.doubtful_rows
    if doubtful_rows:
        raise _doubt_about_subtotals([names[row] for row in doubtful_rows], place)

    # No grouping shows subtotals, but two weaker signs are left to check.
    _ask_if_total_is_doubled(sum_of_all, stated_totals, place)
    return _drop_or_note_sum_of_all_others(names, amounts, setting, place)


def _rest_matches_a_total(
    grouping: _Grouping, row_sums: Floats, stated_totals: Sequence[float]
) -> bool:
    """Whether the rows that are not subtotals add up to one of the totals that the table states."""
    sum_without_subtotals = float(np.delete(row_sums, grouping.subtotals).sum())
    return _is_stated(sum_without_subtotals, stated_totals)


def _may_be_two_equal_players(grouping: _Grouping) -> bool:
    """Whether a supposed subtotal and its only member may be two players with the same demand.

    That is unlikely if the whole table is made of sections.
    """
    return min(grouping.member_counts) == 1 and not grouping.covers_whole_table


class _Evidence(NamedTuple):
    """What the amounts alone say of a grouping of rows into sections."""

    is_conclusive: bool
    doubtful_rows: list[int]
    """The subtotals that are likely enough to ask the user about."""


def _weigh_grouping(amounts: Floats, grouping: _Grouping) -> _Evidence:
    """Judge whether the sums in a grouping are too exact to be chance.

    Only a grouping that covers the whole table can be conclusive, and the bits of its sections then
    add up. With over half the bits that are needed, all its subtotals are doubtful, that is, worth
    a question. Otherwise a subtotal is doubtful only if it has enough bits by itself.
    """
    needed_bits = np.log2(len(amounts)) + SAFETY_MARGIN_BITS  # more rows give chance more tries
    bits_by_row = {
        row: _bits_of_evidence(amounts, row, members)
        for row, members in grouping.members_by_subtotal.items()
    }
    joint_bits = sum(bits_by_row.values())
    if grouping.covers_whole_table and joint_bits > needed_bits / 2:
        return _Evidence(is_conclusive=joint_bits >= needed_bits, doubtful_rows=grouping.subtotals)
    doubtful_rows = [row for row in grouping.subtotals if bits_by_row[row] >= needed_bits]
    return _Evidence(is_conclusive=False, doubtful_rows=doubtful_rows)


def _doubt_about_subtotals(subtotals: list[str], place: Place) -> Doubt:
    """The question whether to drop or keep these names, which may be subtotals."""
    return Doubt(
        f"{quoted_few(subtotals)} could be the sum of the names next to it, and "
        "so be counted twice. Give --subtotals drop, or --subtotals keep if it is a player.",
        [("subtotals", "drop"), ("subtotals", "keep")],
        place=place,
    )


def _ask_if_total_is_doubled(total: float, stated_totals: Sequence[float], place: Place) -> None:
    """Ask if the players' `total` is about twice the largest of the table's own `stated_totals`.

    Subtotals that are taken for players count every amount a second time, and so double the total.
    """
    grand_total = max(stated_totals, default=0)
    is_about_double = 1.8 * grand_total < total < 2.2 * grand_total
    if is_about_double:
        raise Doubt(
            "the players add up to about twice the table's own total, so some may be "
            "subtotals. Label those 'Total', or give --subtotals keep.",
            [("subtotals", "keep")],
            place=place,
        )


def _drop_or_note_sum_of_all_others(
    names: Sequence[str], amounts: Floats, setting: str | None, place: Place
) -> list[int]:
    """Look for a row that is the sum of all others, and return the rows to leave out.

    That is this one row if the user's `setting` of `--subtotals` is `drop`. Otherwise it is none,
    and the user only gets a note about the row.
    """
    row_sums = amounts.sum(axis=1)
    if len(names) <= 2 or not row_sums.any():
        return []
    largest = int(row_sums.argmax())
    # A row is the sum of all others just if it is half of the sum of all rows.
    if not np.allclose(2 * amounts[largest], amounts.sum(axis=0), atol=0):
        return []
    if setting == "drop":
        return [largest]
    name = quoted(names[largest])
    tell_user(
        f"{name} is the sum of all others. If it is a total, give --subtotals drop.", place=place
    )
    return []


def is_only_subtotals_and_their_members(amounts: Floats) -> bool:
    """Whether the rows are nothing but sections, one of which has several members.

    Subtotals may stand below their members or above them.
    """
    downwards = list(range(len(amounts)))
    # The search is greedy, so allowing sections of one member can hide a larger section.
    for fewest_members in _FEWEST_MEMBERS_TO_TRY:
        for order in (downwards, downwards[::-1]):
            grouping = _group_into_sections(amounts, order, fewest_members)
            if grouping.covers_whole_table and max(grouping.member_counts) > 1:
                return True
    return False
