"""Results as terminal text.

`everything` asks for all rows and columns, as --all does. A game whose values are shares, as in
voting, has no savings and no verdict. A trial is one rule's run in a comparison.
"""

from collections.abc import Sequence

from coopgames._support.arrays import Floats
from coopgames._support.text import counted, printable, shorten
from coopgames.games._game import Game, period_noun
from coopgames.reports import _comparisons, _plan_tables, _tables
from coopgames.reports._tables import TextTable
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial

_MOST_ROWS = 12
_MOST_ROWS_OF_SHARES = 60
_MOST_PLAN_COLUMNS = 6
_MOST_PLAYERS_COMPARED = 12
_WIDEST_CELL = 40
_COLUMN_GAP = "  "
_TERMINAL_WIDTH = 102


def _display_width(text: str) -> int:
    """The columns that a text takes in a terminal, where some scripts' letters take two."""
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth

    return max(wcswidth(text), 0)  # it gives -1 for a text with a control character


def table_as_text(table: TextTable, noun: str = "row", widest_cell: int = _WIDEST_CELL) -> str:
    """The table in aligned columns, with each cell cut to `widest_cell` characters.

    Last lines count any omitted rows and columns. `noun` is what a row is called.
    """
    headers = [shorten(cell, widest_cell) for cell in table.headers]
    rows = [[shorten(cell, widest_cell) for cell in row] for row in table.rows]
    widths = _column_widths([headers, *rows])
    underline = ["-" * width for width in widths]
    lines = [_aligned_line(row, widths, table.text_columns) for row in [headers, underline, *rows]]
    if table.omitted:
        lines.append(f"... and {counted(table.omitted, f'more {noun}')}")
    if table.omitted_columns:
        lines.append(f"... and {counted(table.omitted_columns, 'more column')}")
    return "\n".join(lines)


def _column_widths(rows: list[list[str]]) -> list[int]:
    """The width of the widest cell in each column."""
    columns = zip(*rows, strict=True)
    return [max(map(_display_width, column)) for column in columns]


def _aligned_line(row: list[str], widths: list[int], left_aligned: Sequence[int]) -> str:
    """The row with each cell padded to its column's width, flush right unless `left_aligned`."""
    padded_cells = []
    for column, cell in enumerate(row):
        padding = " " * (widths[column] - _display_width(cell))
        if column in left_aligned:
            padded_cells.append(cell + padding)
        else:
            padded_cells.append(padding + cell)
    return _COLUMN_GAP.join(padded_cells).rstrip()


def paragraphs(*parts: str | None) -> str:
    """The parts that are not blank, with an empty line between them."""
    return "\n\n".join(part for part in parts if part)


def _limit_unless(everything: bool, usual: int) -> int | None:
    """The `usual` number of rows or columns to show, or None (no limit) for `everything`."""
    return None if everything else usual


def allocation_text(result: Allocation, everything: bool = False) -> str:
    """Savings, each player against going alone, the plan and the verdict, in that order."""
    game = result.game
    usual_rows = _MOST_ROWS_OF_SHARES if game.values_are_shares else _MOST_ROWS
    most_rows = _limit_unless(everything, usual_rows)  # None for no limit
    first_players = range(len(game.players))[:most_rows]
    players = _tables.players_table(result, first_players)
    plan = _plan_tables.plan_table(game, most_rows, _limit_unless(everything, _MOST_PLAN_COLUMNS))
    parts = [
        f"{_tables.heading(game)}\n{_tables.rule_line(result)}",
        "\n".join(map(printable, game.summary())),
        _tables.saving_line(result),
        table_as_text(players, noun=game.player_noun),
    ]
    if len(game.periods) > 1 and _bills_fit_on_screen(game):
        parts.append(table_as_text(_tables.bills_table(game, result.bills)))
    parts.append("\n".join(_tables.warnings(result)))
    if plan and plan.rows:
        parts += [_plan_tables.plan_line(game), table_as_text(plan, noun=period_noun(game))]
    parts.append("\n".join(_tables.verdict_lines(result)))
    parts.append(_hints_on_what_is_left_out(game, players, plan))
    return paragraphs(*parts)


def _bills_fit_on_screen(game: Game) -> bool:
    return len(game.players) <= _MOST_ROWS and len(game.periods) <= _MOST_PLAN_COLUMNS


def _hints_on_what_is_left_out(game: Game, players: TextTable, plan: TextTable | None) -> str:
    """Which flags show the rows, columns and bills that were left out; blank if none were."""
    hints = []
    if plan and plan.rows and plan.omitted_columns:
        hints.append("--all prints every row and column.")
    elif players.omitted or (plan and plan.omitted):
        hints.append("--all prints every row.")
    if len(game.periods) > 1 and not _bills_fit_on_screen(game):
        hints.append("--out bills.xlsx writes every bill, and --out report.html a report.")
    return " ".join(hints)


def comparison_text(game: Game, trials: Sequence[Trial], everything: bool = False) -> str:
    """Each rule's verdict, and then the players' totals and savings under each distinct split."""
    results = list(_comparisons.distinct_splits(trials))
    most_players = _limit_unless(everything, _MOST_PLAYERS_COMPARED)
    notes = "\n".join(_comparisons.trial_notes(trials))
    parts = [_tables.heading(game)]
    if game.values_are_shares:
        if results:
            totals = _comparisons.totals_table(game, results, most_players)
            parts.append(_render_in_parts(totals, game.player_noun))
        parts.append(notes)
    else:
        parts += [table_as_text(_comparisons.verdicts_table(trials)), notes]
        if results:
            parts.append(_tables.saving_line(results[0]))
            parts += _tables.notes_on_bills(game)
            totals = _comparisons.totals_table(game, results, most_players)
            savings = _comparisons.savings_table(game, results, most_players)
            parts.append(_render_in_parts(totals, game.player_noun))
            parts.append(_render_in_parts(savings, game.player_noun))
    omits_players = most_players is not None and len(game.players) > most_players
    if results and omits_players:  # in these tables, each player is a column
        parts.append("--all prints every column.")
    return paragraphs(*parts)


def _render_in_parts(table: TextTable, noun: str) -> str:
    """The table as text. If it is too wide, it continues below, with its first column again.

    `noun` is for the last line, which counts what the table omits.
    """
    cell_widths = _column_widths([table.headers, *table.rows])
    widths = [len(_COLUMN_GAP) + min(width, _WIDEST_CELL) for width in cell_widths]
    parts = _columns_by_part(widths)
    texts = []
    for part_number, columns in enumerate(parts, 1):
        headers = [table.headers[column] for column in columns]
        rows = [[row[column] for column in columns] for row in table.rows]
        is_last_part = part_number == len(parts)
        omitted = table.omitted if is_last_part else 0
        texts.append(table_as_text(TextTable(headers, rows, omitted), noun))
    return paragraphs(*texts)


def _columns_by_part(widths: list[int]) -> list[list[int]]:
    """Divide a table's columns into parts that fit the terminal, as in [[0, 1, 2], [0, 3]].

    Each part has column 0, and as many more as fit, but at least one. `widths` has the width of
    each column, with the gap beside it.
    """
    parts = []
    part = [0]
    part_width = widths[0]
    for column in range(1, len(widths)):
        if part_width + widths[column] > _TERMINAL_WIDTH and len(part) > 1:
            parts.append(part)
            part = [0]
            part_width = widths[0]
        part.append(column)
        part_width += widths[column]
    return [*parts, part]


def changes_text(
    game: Game, changes: Floats, everything: bool = False, nearest: bool = True
) -> str:
    """How a repair, which makes a split stable, changes its bills. `changes` is [player, period].

    `nearest` says whether the repair is proved to change the least.
    """
    most_rows = _limit_unless(everything, _MOST_ROWS)
    line, table = _tables.describe_repair(game, changes, most_rows, is_proved_nearest=nearest)
    if table is None:
        return line
    return paragraphs(line, table_as_text(table, noun=game.player_noun))
