"""How a table was read, shown so that its owner can check it. Nothing is read here.

A reading has the table's layout, the use of each column, and the rows that were left out. A panel
has the amounts, as `values[product, player, period]`. `panels` has one for each scenario, or a
single one under the name ''. A tidy table has one amount in each row.
"""

import itertools
from collections.abc import Iterator, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.text import counted, format_quantity, join_names, printable
from coopgames.catalog._loading import FORMAT
from coopgames.reports._output import atomic_write
from coopgames.reports._spreadsheets import csv_line, exact_text
from coopgames.reports._tables import TextTable
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.tables._panel import TIDY_TITLES, Panel
from coopgames.tables.formats._grid import column_letters
from coopgames.tables.shape._reading import Reading, Use

_MOST_PLAYERS = 12
_FIRST_TIDY_ROWS = 5
_MOST_ROW_NUMBERS = 8
_MOST_SCENARIO_COLUMNS = 8
_MOST_PRODUCT_COLUMNS = 6


def _has_scenarios(panels: Mapping[str, Panel]) -> bool:
    return any(name != "" for name in panels)


def _first_panel(panels: Mapping[str, Panel]) -> Panel:
    """Any panel tells the players, periods and products of all."""
    return next(iter(panels.values()))


def _tidy_headers(panels: Mapping[str, Panel]) -> list[str]:
    """Player, period and quantity, and then product and scenario where the table has those."""
    headers = list(TIDY_TITLES)
    if _has_products(panels):
        headers.append("product")
    if _has_scenarios(panels):
        headers.append("scenario")
    return headers


def _has_products(panels: Mapping[str, Panel]) -> bool:
    return any(any(panel.products) for panel in panels.values())


def _tidy_rows(
    panels: Mapping[str, Panel], with_skipped_periods: bool = True
) -> Iterator[list[Any]]:
    """Yield a row for each amount: player, period and amount, and then any product and scenario.

    The periods that the table skipped (`panel.unlisted`) hold zeros, and get rows only
    `with_skipped_periods`.
    """
    has_products = _has_products(panels)
    has_scenarios = _has_scenarios(panels)
    for scenario, panel in panels.items():
        periods_left_out = set() if with_skipped_periods else set(panel.unlisted)
        for player, product, amounts in _amounts_by_player_and_product(panel):
            extra_cells = []
            if has_products:
                extra_cells.append(product)
            if has_scenarios:
                extra_cells.append(scenario)
            for period, amount in zip(panel.periods, amounts, strict=True):
                if period not in periods_left_out:
                    yield [player, period, amount, *extra_cells]


def _amounts_by_player_and_product(panel: Panel) -> Iterator[tuple[str, str, list[float]]]:
    """Yield each player with each product, and their amount in every period."""
    for player_number, player in enumerate(panel.players):
        amounts_by_product = panel.values[:, player_number].tolist()
        for product, amounts in zip(panel.products, amounts_by_product, strict=True):
            yield player, product, amounts


def write_tidy(path: Path, panels: Mapping[str, Panel], with_skipped_periods: bool = True) -> None:
    """Write the panels as a CSV file with one amount in each row.

    `with_skipped_periods` writes zeros for the periods that the table skipped.
    """
    with atomic_write(path) as file:
        file.write(csv_line(_tidy_headers(panels)))
        for player, period, amount, *extra_cells in _tidy_rows(panels, with_skipped_periods):
            file.write(csv_line([player, period, exact_text(amount), *extra_cells]))


def columns_table(reading: Reading) -> TextTable:
    """How each column is read. A run of more than three that are read alike shares a row."""
    rows = []
    for _, run in itertools.groupby(reading.columns, key=attrgetter("role", "reason")):
        uses = list(run)
        if len(uses) > 3:
            rows.append(_row_for_run(first=uses[0], last=uses[-1]))
        else:
            rows += [_row_for_column(use) for use in uses]
    return TextTable(["Column", "Header", "Read as"], rows, text_columns=(0, 1, 2))


def _row_for_column(use: Use) -> list[str]:
    """A column's letter, its header, and how it is read."""
    return [column_letters(use.number), printable(use.title), _read_as(use)]


def _row_for_run(first: Use, last: Use) -> list[str]:
    """The letters, headers and use of neighbouring columns that are read alike, as in "B to M"."""
    columns = f"{column_letters(first.number)} to {column_letters(last.number)}"
    return [columns, printable(f"{first.title} to {last.title}"), _read_as(first)]


def _read_as(use: Use) -> str:
    """A column's role, or else why it was left out."""
    if use.role:
        return use.role
    return f"left out: {use.reason}"


def omitted_lines(reading: Reading) -> list[str]:
    """A sentence for each kind of row that was left out: "Left out 2 total rows: row 5, 9."

    Only the first few row numbers are listed.
    """
    lines = []
    for omission in reading.omitted:
        numbers = [str(row + 1) for row in omission.rows[:_MOST_ROW_NUMBERS]]
        if len(omission.rows) > _MOST_ROW_NUMBERS:
            numbers.append("…")
        count_and_kind = str(omission)  # as in "2 total rows"
        lines.append(f"Left out {count_and_kind}: row {', '.join(numbers)}.")
    return lines


def totals_table(panels: Mapping[str, Panel], most_players: int | None) -> TextTable:
    """Each of the first players' amounts, summed over the periods.

    With scenarios there is a column for each, since those do not add up. Otherwise there is a
    total, after a column for each product if there are only a few.
    """
    first = _first_panel(panels)
    titles: list[str] = []
    columns = []
    has_a_few_products = 1 < len(first.products) <= _MOST_PRODUCT_COLUMNS
    if has_a_few_products and not _has_scenarios(panels):
        product_totals = first.values.sum(axis=2)  # [product, player]
        titles += first.products
        columns += list(product_totals)
    for scenario, panel in itertools.islice(panels.items(), _MOST_SCENARIO_COLUMNS):
        titles.append(scenario or "Total")
        columns.append(_player_totals(panel))

    totals_by_player = np.transpose(columns)[:most_players].tolist()
    rows = []
    for name, totals in zip(first.players[:most_players], totals_by_player, strict=True):
        rows.append([printable(name), *map(format_quantity, totals)])
    headers = ["Player", *map(printable, titles)]
    return TextTable(headers, rows, omitted=len(first.players) - len(rows))


def _player_totals(panel: Panel) -> Floats:
    """Each player's amounts, summed over products and periods."""
    return panel.values.sum(axis=(0, 2))


def size_line(panels: Mapping[str, Panel]) -> str:
    """As in: 3 players, 2 products and 12 periods (Jan to Dec); 480 in all."""
    panel = _first_panel(panels)
    players_and_products = counted(len(panel.players), "player")
    if any(panel.products):  # a table without products has a single one, named ''
        players_and_products += f", {counted(len(panel.products), 'product')}"
    periods_text = (
        f"{counted(len(panel.periods), 'period')} ({panel.periods[0]} to {panel.periods[-1]})"
    )
    if _has_scenarios(panels):
        how_much = counted(len(panels), "scenario")
    else:
        how_much = f"{format_quantity(float(panel.values.sum()))} in all"
    return printable(f"{players_and_products} and {periods_text}; {how_much}.")


def columns_text(reading: Reading) -> str:
    """The layout, the use of each column, and the rows that were left out."""
    header = "without a header"
    if reading.header_rows:
        row_numbers = [str(row + 1) for row in reading.header_rows]
        header = f"with its header in row {join_names(row_numbers, most=15)}"
    return paragraphs(
        f"{printable(reading.source)}\nLayout: {reading.layout}, {header}.",
        table_as_text(columns_table(reading), widest_cell=60),
        "\n".join(map(printable, omitted_lines(reading))),
    )


def reading_text(reading: Reading, panels: Mapping[str, Panel], everything: bool) -> str:
    """What `read` prints: the columns, the size, the first tidy rows and the players' totals.

    `everything` asks for the totals of all players.
    """
    most_players = None if everything else _MOST_PLAYERS
    return paragraphs(
        columns_text(reading),
        size_line(panels),
        table_as_text(_first_tidy_rows_table(panels)),
        table_as_text(totals_table(panels, most_players), noun="player"),
    )


def _first_tidy_rows_table(panels: Mapping[str, Panel]) -> TextTable:
    """The first few rows of the tidy table, as a sample."""
    first_rows = itertools.islice(_tidy_rows(panels), _FIRST_TIDY_ROWS)
    rows = []
    for player, period, amount, *extra_cells in first_rows:
        extra_texts = [printable(cell) for cell in extra_cells]
        rows.append([printable(player), printable(period), format_quantity(amount), *extra_texts])
    omitted = sum(panel.values.size for panel in panels.values()) - len(rows)
    all_but_the_amount = (0, 1, 3, 4)  # player and period, and any product and scenario
    return TextTable(_tidy_headers(panels), rows, omitted, text_columns=all_but_the_amount)


def columns_document(reading: Reading) -> dict[str, Any]:
    """The JSON keys that say how a table's columns and rows were read. Both count from 1."""
    columns = [
        {
            "column": use.number + 1,
            "header": use.title,
            "role": use.role or None,
            "reason": use.reason or None,
        }
        for use in reading.columns
    ]
    left_out = [
        {"reason": omission.reason, "rows": (omission.rows + 1).tolist()}
        for omission in reading.omitted
    ]
    return {
        "format": FORMAT,
        "source": reading.source,
        "layout": reading.layout,
        "header_rows": [row + 1 for row in reading.header_rows],
        "columns": columns,
        "left_out": left_out,
    }


def reading_document(reading: Reading, panels: Mapping[str, Panel]) -> dict[str, Any]:
    """What `read --json` prints. Each player's total is the mean over any scenarios."""
    first = _first_panel(panels)
    totals = np.mean([_player_totals(panel) for panel in panels.values()], axis=0)
    return columns_document(reading) | {
        "players": list(first.players),
        "periods": list(first.periods),
        "products": [product for product in first.products if product],
        "scenarios": [scenario for scenario in panels if scenario],
        "totals": dict(zip(first.players, totals.tolist(), strict=True)),
    }
