"""Invoices as CSV and xlsx. Names are written so that no spreadsheet takes one for a formula.

`result.invoices` is the bills rounded to whole cents, as [player, period]. A value "alone" is what
a player would pay or get without the group, and is NaN if only bounds on it are proved. A game
whose values are shares, as in voting, has no savings and no verdict.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.progress import tell_user
from coopgames.games._game import Game
from coopgames.reports import _comparisons, _plan_tables, _savings, _tables
from coopgames.reports._output import atomic_write
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial
from coopgames.tables._lookup import escape_formula
from coopgames.tables.formats._grid import as_text

Row = Sequence[str | float]
_SHEET_ROWS = 1_048_576


def _text_as_csv_cell(text: str) -> str:
    """The text as a CSV cell that is no formula, in quotes where it needs them.

    Also quoted at semicolons and tabs, where spreadsheets in some countries split cells.
    """
    text = escape_formula(text)  # an apostrophe goes before what looks like a formula
    if re.search(r'[",;|\t\r\n]|^ ', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def exact_text(amount: float) -> str:
    """The amount as text that loses no digit.

    Three decimals get a fourth, as in 1.1250, lest 1.125 be read as a thousand and more.
    """
    text = as_text(amount + 0.0)  # adding 0 turns -0.0 into 0.0
    _, _, decimals = text.partition(".")
    has_three_decimals = len(decimals) == 3 and "e" not in text
    if has_three_decimals:
        return text + "0"
    return text


def _value_as_csv_cell(value: object) -> str:
    """Any value as a CSV cell. None is blank, and a text is kept from being read as a formula."""
    if value is None:
        return ""
    if isinstance(value, str):
        return _text_as_csv_cell(value)
    return str(value)


def csv_line(cells: Iterable[object]) -> bytes:
    return (",".join(map(_value_as_csv_cell, cells)) + "\r\n").encode(errors="backslashreplace")


def _warn_if_cents_are_coarse(result: Allocation, path: Path) -> None:
    """Give a notice if rounding to cents moves the bills by more than 1% in all."""
    moved_by_rounding = np.abs(result.invoices - result.bills).sum()
    if moved_by_rounding > 0.01 * np.abs(result.bills).sum():
        tell_user(f"{path}: whole cents are coarse for these amounts. JSON keeps them exact.")


def write_csv(path: Path, results: Sequence[Allocation], by_rule: bool = False) -> None:
    """A row for each period and player. With `by_rule`, a first column names each result's rule."""
    with atomic_write(path) as file:
        if by_rule:
            file.write(b"rule,")
        file.write(b"period,player,amount\r\n")
        for result in results:
            _warn_if_cents_are_coarse(result, path)
            line_start = ""
            if by_rule:
                line_start = f"{_text_as_csv_cell(result.rule)},"
            file.writelines(_csv_by_period(result, line_start))


def _csv_by_period(result: Allocation, line_start: str) -> Iterator[bytes]:
    """Yield one period's CSV lines at a time: `line_start`, then period, player and amount.

    `line_start` is blank, or the rule's name and a comma if the file has a column of rules. Money
    has two decimals, and shares keep every digit.
    """
    game = result.game
    names = [_text_as_csv_cell(name) for name in game.players]
    format_amount = exact_text if game.values_are_shares else "{:.2f}".format
    for period, amounts in zip(game.periods, result.invoices.T, strict=True):
        start = line_start + _text_as_csv_cell(period)
        lines = [
            f"{start},{name},{format_amount(amount)}\r\n"
            for name, amount in zip(names, amounts.tolist(), strict=True)
        ]
        yield "".join(lines).encode(errors="backslashreplace")


def _invoice_rows(result: Allocation) -> Iterator[Row]:
    """A header and a row for each bill.

    If a sheet cannot hold so many, there is a row for each player and a column for each period.
    """
    game = result.game
    if result.bills.size >= _SHEET_ROWS:
        yield ["player", *game.periods]
        for name, amounts in zip(game.players, result.invoices, strict=True):
            yield [name, *amounts.tolist()]
        return
    yield ["period", "player", "amount"]
    for period, amounts in zip(game.periods, result.invoices.T.tolist(), strict=True):
        for name, amount in zip(game.players, amounts, strict=True):
            yield [period, name, amount]


def _alone_and_saving_bounds_if_unproved(
    result: Allocation, saving_header: str
) -> dict[str, Floats]:
    """Columns with the least and the most of each value alone and saving; {} if all are proved."""
    if not np.isnan(result.alone).any():
        return {}
    bounds_by_name = {"alone": result.alone_bounds, saving_header: result.saving_bounds}
    columns = {}
    for name, bounds in bounds_by_name.items():
        least, most = _rounded_outwards(bounds)
        columns[f"{name} at least"] = least
        columns[f"{name} at most"] = most
    return columns


def _rounded_outwards(bounds: Floats) -> tuple[Floats, Floats]:
    """The lower bounds rounded down, and the upper ones up, to whole cents. Infinity becomes NaN.

    `bounds` is [player, (least, most)].
    """
    finite_bounds = np.where(np.isfinite(bounds), bounds, np.nan)
    cents = np.round(100 * finite_bounds, 4)  # or a tiny rounding error could cost a whole cent
    least_cents, most_cents = cents.T
    return np.floor(least_cents) / 100, np.ceil(most_cents) / 100


def write_invoices(path: Path, result: Allocation) -> None:
    """A workbook of the bills, each player's totals, any plan and tree, and the verdict."""
    game = result.game
    _warn_if_cents_are_coarse(result, path)
    summary = _summary_rows(result)
    sheets: dict[str, Iterable[Row]] = {"Bills": _invoice_rows(result), "Summary": summary}
    plan = game.plan()
    if plan:
        columns = [np.asarray(series.values).tolist() for series in plan]
        headers = ["period", *(_tables.label_with_group(series) for series in plan)]
        sheets["Plan"] = [headers, *_rows_from_columns([game.periods, *columns])]
    last_sheet_lines = [
        _tables.heading(game),
        _tables.rule_line(result),
        *_tables.warnings_and_notes(result),
    ]
    tree = _plan_tables.tree_table(game)
    if tree:
        sheets["Tree"] = [tree.headers, *tree.rows]
        last_sheet_lines.append(_tables.NOTE_ON_EXPECTED_VALUES)
    last_sheet_lines += _tables.verdict_lines(result)
    last_sheet = "Rule" if game.values_are_shares else "Verdict"
    sheets[last_sheet] = [[line] for line in last_sheet_lines]
    _write_workbook(path, game, sheets)


def _rows_from_columns(columns: Iterable[Sequence[Any]]) -> Iterator[Row]:
    return zip(*columns, strict=True)


def _summary_rows(result: Allocation) -> list[Row]:
    """A header, and a row of figures for each player, such as its total, value alone and saving.

    If some value alone is unproved, further columns give bounds, such as "alone at least" and
    "saves at most".
    """
    game = result.game
    columns = _summary_columns(result)
    figures = np.array(list(columns.values()))  # [column, player]
    bound_columns: dict[str, Floats] = {}
    if not game.values_are_shares:
        figures = figures.round(2)
        saving_header = _savings.verbs_of(game).saves  # a word that suits costs or profits
        bound_columns = _alone_and_saving_bounds_if_unproved(result, saving_header)
    headers = ["player", *columns, *bound_columns]
    number_columns = np.vstack([figures, *bound_columns.values()]).tolist()
    return [headers, *_rows_from_columns([game.players, *number_columns])]


def _summary_columns(result: Allocation) -> dict[str, Floats]:
    """The columns of the report's table of players, under lower-case headers.

    The first is each player's total. Here it is that of the invoices, which are in whole cents.
    """
    columns = {name.lower(): figures for name, figures in _tables.player_columns(result).items()}
    total_header = next(iter(columns))
    columns[total_header] = result.game.scenario_tree.expected(result.invoices)
    return columns


def _source_sheet(game: Game) -> dict[str, Iterable[Row]]:
    """A sheet of the game's files and stated costs, if it has any."""
    rows: list[Row] = [[line] for line in _tables.source_lines(game)]
    for table in _tables.costs_tables(game):
        rows += [[], table.headers, *table.rows]
    if not rows:
        return {}
    return {"Source": rows}


def write_comparison(path: Path, game: Game, trials: Sequence[Trial]) -> None:
    """A workbook of each rule's verdict, and of what it gives each player."""
    verdicts = _comparisons.verdicts_table(trials)
    # The notes that explain the table come first, and then those that the rules themselves made.
    notes = [*_comparisons.trial_notes(trials), *_comparisons.notes_of_rules(trials)]
    blank_row: Row = []
    verdict_rows: list[Row] = [verdicts.headers, *verdicts.rows, blank_row]
    verdict_rows += [[note] for note in notes]
    total_rows = _player_total_rows(game, _comparisons.results_of(trials))
    if game.values_are_shares:  # the shares matter more than the verdicts, so they come first
        _write_workbook(path, game, {"Shares": total_rows, "Verdicts": verdict_rows})
    else:
        _write_workbook(path, game, {"Verdicts": verdict_rows, "Shares": total_rows})


def _player_total_rows(game: Game, results: Sequence[Allocation]) -> Iterator[Row]:
    """The totals in a row for each rule and player, or a column per rule if that is too long."""
    if len(results) * len(game.players) >= _SHEET_ROWS:
        return _rows_by_player(game, results)
    return _rows_by_rule_and_player(game, results)


def _rows_by_player(game: Game, results: Sequence[Allocation]) -> Iterator[Row]:
    """A header, then a row for each player with its value alone and its total under each rule."""
    yield ["player", "alone", *(result.rule for result in results)]
    columns = [results[0].alone, *(result.totals for result in results)]
    figures_by_player = np.column_stack(columns).tolist()
    for name, figures in zip(game.players, figures_by_player, strict=True):
        yield [name, *figures]


def _rows_by_rule_and_player(game: Game, results: Sequence[Allocation]) -> Iterator[Row]:
    """A header, then a row for each rule and player: its total, and any value alone and saving."""
    headers = ["rule", "player", "amount"]
    if not game.values_are_shares:
        headers += ["alone", "saving"]
        if results:
            # The results share their values alone, so all have these columns or none does.
            headers += _alone_and_saving_bounds_if_unproved(
                results[0], saving_header="saving"
            ).keys()
    yield headers
    for result in results:
        columns = [result.totals]
        if not game.values_are_shares:
            columns += [
                result.alone,
                result.savings,
                *_alone_and_saving_bounds_if_unproved(result, saving_header="saving").values(),
            ]
        figures_by_player = np.column_stack(columns).tolist()
        for name, figures in zip(game.players, figures_by_player, strict=True):
            yield [result.rule, name, *figures]


def _write_workbook(path: Path, game: Game, sheets: Mapping[str, Iterable[Row]]) -> None:
    """Write an xlsx file with these sheets, and a last one on the game's sources if it has any."""
    number_format = "0.000000" if game.values_are_shares else "#,##0.00"
    all_sheets = {**sheets, **_source_sheet(game)}
    content = workbook(all_sheets, number_format)
    with atomic_write(path) as file:
        file.write(content)


def workbook(sheets: Mapping[str, Iterable[Row]], number_format: str) -> bytes:
    """An xlsx file of these sheets by name, each with a bold first row that stays in view."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        number_style = book.add_format({"num_format": number_format})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for columns in ("A:A", "B:P"):  # the names, and the first columns of figures
                sheet.set_column(columns, width=20)
            _write_rows(sheet, rows, bold, number_style)
    return content.getvalue()


def _write_rows(sheet: Any, rows: Iterable[Row], header_style: Any, number_style: Any) -> None:
    """Write rows of texts and numbers into an xlsxwriter sheet. NaN and infinity stay blank."""
    for row_number, row in enumerate(rows):
        text_style = header_style if row_number == 0 else None
        for column_number, cell in enumerate(row):
            if isinstance(cell, str):
                write_text_cell(sheet, row_number, column_number, cell, text_style)
            elif math.isfinite(cell):
                sheet.write_number(row_number, column_number, cell, number_style)


def write_text_cell(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Write a cell of an xlsxwriter sheet so that it stays text. `style` is a format or None."""
    if text.startswith("<r>"):
        # xlsxwriter would copy this into the sheet as markup for rich text. As real rich text, in
        # the three pieces that it takes at least, it is escaped.
        pieces = [text[0], text[1], text[2:]]
        if style is None:
            sheet.write_rich_string(row, column, *pieces)
        else:
            sheet.write_rich_string(row, column, *pieces, style)
    else:
        sheet.write_string(row, column, text, style)
