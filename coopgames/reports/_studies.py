"""A study's summary as text and plain tables. What is not proved is blank, or says "at least".

A summary row is a dict of statistics on one rule over many games. It has the columns of
summary.csv, `ONE_PERIOD_KEY` and `ZERO_TOTAL_COUNT_KEY`. A section is the rows with the same `game`
and `settings`. A split is a game in which the rule gave bills. A `Sweep` is the cells of one
generator, and its axes are the keywords that vary.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import attrs

from coopgames._support.text import counted, printable
from coopgames.reports._sweeps import Sweep
from coopgames.reports._tables import TextTable

SummaryRow = dict[str, Any]
"""A row of a summary, or of the pairs."""
SummaryRows = Sequence[SummaryRow]

ONE_PERIOD_KEY = "is static"
"""A summary row's key for whether all its games have just one period."""
ZERO_TOTAL_COUNT_KEY = "blocked with a total of 0"
"""A summary row's key for how many blocked splits have no relative excess, as their total is 0."""

_MOST_DECIMALS = 6


@attrs.frozen
class Summary:
    """All that a study's tables and figures are made from."""

    by_game: SummaryRows
    """A row for each rule in each game type, sample, or cell of the user's own generator."""
    by_cell: SummaryRows
    pairs: SummaryRows
    """The rows of pairs.csv, which compare each rule with the rule `baseline`."""
    baseline: str | None
    metrics: Sequence[str]
    sweeps: Sequence[Sweep]


def legend(summary_rows: SummaryRows) -> str:
    """What the columns mean in the `section_tables` of these rows."""
    sentences = [
        "'Stable' is the share of splits proved stable, with its 95% Wilson interval.",
        "An excess is what the worst coalition gains, against the total, where one is found to "
        "block; it says 'at least' if a check did not finish.",
        *zero_total_notes(summary_rows),
    ]
    if not _all_have_one_period(summary_rows):
        sentences.append(
            "'Fails later' is the share of splits in the static core that are unstable over time, "
            "and is blank if a check left that open."
        )
    sentences += [
        "'Negative' is the share with a negative bill.",
        "'No split' counts the instances where the rule is undefined, failed or ran out of time.",
        "'ms' is the rule's time, without the time spent on valuing coalitions.",
        "'Values ms' is the time spent on coalitions that no earlier rule had valued.",
    ]
    return " ".join(sentences)


def zero_total_notes(summary_rows: SummaryRows) -> list[str]:
    """A sentence that explains the star after an excess, or [] if none of these rows has one."""
    most_left_out = max((row[ZERO_TOTAL_COUNT_KEY] for row in summary_rows), default=0)
    if not most_left_out:
        return []
    games = counted(most_left_out, "unstable game")
    return [f"Each excess with a star leaves out up to {games} with a total of 0."]


def _all_have_one_period(summary_rows: SummaryRows) -> bool:
    return all(row[ONE_PERIOD_KEY] for row in summary_rows)


def rows_by_section(summary_rows: SummaryRows) -> dict[str, list[SummaryRow]]:
    """The rows of each section, by its title."""
    groups = defaultdict(list)
    for row in summary_rows:
        groups[printable(f"{row['game']} {row['settings']}".strip())].append(row)
    return groups


def has_splits(row: SummaryRow) -> bool:
    return row["stable_share"] is not None


def percent_text(fraction: float | None, decimals: int = 0) -> str:
    """A fraction as a percentage, or blank for None.

    It gets more decimals where rounding would turn 'nearly always' into 100%, or 'rarely' into 0%.
    """
    if fraction is None:
        return ""
    if 0 < fraction < 1:
        while decimals < _MOST_DECIMALS and round(100 * fraction, decimals) in (0, 100):
            decimals += 1
    return f"{fraction:.{decimals}%}"


def excess_text(row: SummaryRow, column: str, bound_prefix: str = "at least ") -> str:
    """The relative excess in this column of the row, as a percentage.

    If a check did not finish, it is only a lower bound, and is rounded down: "at least 2.5%".
    A star follows if it leaves out games whose total is 0.
    """
    excess = row[column]
    star = "*" if row[ZERO_TOTAL_COUNT_KEY] else ""
    if excess is None or not row["unfinished_checks"]:
        return percent_text(excess, decimals=1) + star
    rounded_down = math.floor(1000 * excess) / 1000
    return f"{bound_prefix}{rounded_down:.1%}{star}"


def stable_interval(row: SummaryRow, dash: str) -> str:
    """The 95% interval of the stable share, as in 40-75%; blank if there is no split."""
    if not has_splits(row):
        return ""
    return f"{100 * row['stable_low']:.0f}{dash}{row['stable_high']:.0%}"


def milliseconds_text(row: SummaryRow, column: str) -> str:
    """The seconds in this column as milliseconds; blank if the rule gave no split."""
    if not has_splits(row):
        return ""
    seconds = row[column] or 0
    return f"{1000 * seconds:,.1f}"


def section_tables(summary_rows: SummaryRows) -> dict[str, TextTable]:
    """A table for each section, by its heading."""
    tables_by_heading = {}
    for title, rows in rows_by_section(summary_rows).items():
        tables_by_heading[_heading(title, rows)] = _section_table(rows)
    return tables_by_heading


def _section_table(rows: SummaryRows) -> TextTable:
    """A row for each rule. Games of one period cannot fail later, so they lack that column."""
    cells_by_rule = [_summary_cells(row) for row in rows]
    headers = list(cells_by_rule[0])
    if _all_have_one_period(rows):
        headers.remove("Fails later")
    return TextTable(headers, [[cells[header] for header in headers] for cells in cells_by_rule])


def _heading(title: str, rows: SummaryRows) -> str:
    """A section's title with its number of games, and in how many of them no split is stable.

    Each rule's check may prove that of a game, so the largest count is taken. It is only a lower
    bound if some check or rule did not finish.
    """
    heading = f"{title} (n = {rows[0]['instances']:,})"
    count = max(row["no_stable_split"] for row in rows)
    if not count:
        return heading
    if any(row["unfinished_checks"] or row["timeouts"] for row in rows):
        return f"{heading}; in at least {count:,} no split is stable"
    return f"{heading}; in {count:,} no split is stable"


def _summary_cells(row: SummaryRow) -> dict[str, str]:
    """One rule's summary as text, by the header of each column."""
    return {
        "Rule": row["rule"],
        "Stable": percent_text(row["stable_share"]),
        "Interval": stable_interval(row, dash="-"),
        "Mean excess": excess_text(row, "mean_excess"),
        "Worst": excess_text(row, "worst_excess"),
        "Fails later": percent_text(row["fails_later_share"]),
        "Negative": percent_text(row["negative_share"]),
        "Undecided": _blank_if_zero(row["undecided"]),
        "No split": _blank_if_zero(games_without_split(row)),
        "ms": milliseconds_text(row, "mean_seconds"),
        "Values ms": milliseconds_text(row, "mean_value_seconds"),
    }


def games_without_split(row: SummaryRow) -> int:
    """In how many games the rule was undefined, failed or ran out of time."""
    return row["undefined"] + row["errors"] + row["timeouts"]


def _blank_if_zero(count: int) -> str:
    return str(count) if count else ""
