"""A player's statement: the columns that its game offers to explain the bill.

Each column is a `Series`, whose values are [player, period]. Its `measure` ("flow", "money",
"price", "level" such as stock, or "text") says how it adds up over time, and its `group`, if any,
is something like a product.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.text import format_money, format_quantity, printable
from coopgames.games._game import period_noun
from coopgames.games._series import Series
from coopgames.reports._plan_tables import cell_text
from coopgames.reports._tables import TextTable, scale_of
from coopgames.results._allocation import Allocation


class _ColumnTexts(NamedTuple):
    """A series, and one player's values of it as text: one for each period, or just a total."""

    series: Series
    texts: list[str]


class Statements:
    """Makes each player's tables, with a row for each group of series and one for the bill.

    `_row_names` has the groups' names, and last that of the bill's row, which may be blank.
    """

    def __init__(self, result: Allocation) -> None:
        self._result = result
        self._scale = scale_of(result.game)
        self.explaining_series: Sequence[Series] = result.game.explain(result.rule, result.bills)
        groups = _distinct(series.group for series in self.explaining_series if series.group)
        # The series that have no group, such as the bill, share the last row. It needs a name only
        # beside groups, and must not take that of a group.
        self._ungrouped_row_name = ""
        if groups and "All" not in groups:
            self._ungrouped_row_name = "All"
        self._row_names = [*groups, self._ungrouped_row_name]

    def totals(self, player: int) -> TextTable:
        """The player's expected sum over all periods, for each series and for the bill.

        A price is not summed but averaged, weighted by the last summed series before it, such as
        the quantity bought. Levels and texts have no total.
        """
        chances = self._result.game.scenario_tree.chances  # of reaching each period
        bill = Series("Bill in all", self._result.bills, "money")
        price_weights = chances
        columns = []
        for series in [*self.explaining_series, bill]:
            values = series.values[player]
            if series.measure == "price":
                average = _average(values, price_weights)
                columns.append(_ColumnTexts(series, [format_quantity(average)]))
            elif series.measure not in ("level", "text"):
                total = float(values @ chances)
                columns.append(_ColumnTexts(series, [self._text(series, total)]))
                price_weights = values * chances
        return self._table(period_names=[""], columns=columns)

    def by_period(self, player: int) -> TextTable:
        """Every series in every period, and then what is invoiced, in whole cents."""
        columns = []
        for series in self.explaining_series:
            values = series.values[player].tolist()
            columns.append(_ColumnTexts(series, [self._text(series, value) for value in values]))
        invoices = Series("Invoiced in all", self._result.invoices, "money")
        amounts = invoices.values[player].tolist()
        columns.append(_ColumnTexts(invoices, [f"{amount:z,.2f}" for amount in amounts]))
        return self._table(self._result.game.periods, columns)

    def _text(self, series: Series, value: float) -> str:
        """One value of the series, as a table's cell."""
        if series.measure == "money":
            return format_money(value, self._scale)
        return cell_text(value)

    def _table(self, period_names: Sequence[str], columns: list[_ColumnTexts]) -> TextTable:
        """A table with a row for each period and group, and a column for each label of a series.

        Before those come a column of periods and a column of groups, each only if they have names.
        """
        labels = _distinct(column.series.label for column in columns)
        headers = [printable(label) for label in labels]
        rows = self._value_rows(len(period_names), labels, columns)
        if any(self._row_names):
            headers.insert(0, "")
            self._prepend_group_names(rows)
        if any(period_names):
            headers.insert(0, period_noun(self._result.game).capitalize())
            self._prepend_period_names(rows, period_names)
        name_column_count = len(headers) - len(labels)
        return TextTable(headers, rows, text_columns=range(name_column_count))

    def _value_rows(
        self, period_count: int, labels: list[str], columns: list[_ColumnTexts]
    ) -> list[list[str]]:
        """For each period in turn, a row for each group, with a cell for each of the `labels`.

        A cell is blank if the group has no series with that label.
        """
        texts_by_row_and_label = {}
        for series, texts in columns:
            row_name = series.group or self._ungrouped_row_name
            texts_by_row_and_label[row_name, series.label] = texts
        blanks = [""] * period_count
        rows = []
        for period in range(period_count):
            for row_name in self._row_names:
                row = []
                for label in labels:
                    text_by_period = texts_by_row_and_label.get((row_name, label), blanks)
                    row.append(text_by_period[period])
                rows.append(row)
        return rows

    def _prepend_group_names(self, rows: list[list[str]]) -> None:
        """Start each row with its group's name, in place. The groups repeat in every period."""
        for row, row_name in zip(rows, itertools.cycle(self._row_names)):
            row.insert(0, printable(row_name))

    def _prepend_period_names(self, rows: list[list[str]], period_names: Sequence[str]) -> None:
        """Start each period's first row with its name, and its others with a blank, in place."""
        rows_per_period = len(self._row_names)
        for number, row in enumerate(rows):
            period, position = divmod(number, rows_per_period)
            if position == 0:
                row.insert(0, printable(period_names[period]))
            else:
                row.insert(0, "")


def _distinct(names: Iterable[str]) -> list[str]:
    """The names without repeats, in the order in which they first come."""
    return list(dict.fromkeys(names))


def _average(prices: Floats, weights: Floats) -> float:
    """The weighted mean of the prices, or NaN if all weights are 0."""
    if not weights.any():
        return np.nan
    return np.nansum(prices * weights) / weights.sum()
