"""A player's statement: the columns that its game offers to explain the bill."""

from collections.abc import Sequence

import numpy as np

from coopgames._support.text import money, printable, quantity
from coopgames.games._game import period_noun
from coopgames.games._series import Series
from coopgames.reports._tables import TextTable, cell_text, scale_of
from coopgames.results._allocation import Allocation


class Statements:
    """Each table has a row for each group of series, and then one for the bill."""

    def __init__(self, result: Allocation) -> None:
        self._result, self._scale = result, scale_of(result.game)
        self.columns: Sequence[Series] = result.game.explain(result.rule, result.bills)
        self._groups = list(dict.fromkeys(s.group for s in self.columns if s.group))
        self._groups.append("All" if self._groups and "All" not in self._groups else "")

    def _text(self, series: Series, value: float) -> str:
        return money(value, self._scale) if series.measure == "money" else cell_text(value)

    def _table(self, rows: Sequence[str], cells: list[tuple[Series, list[str]]]) -> TextTable:
        """`cells` has one text for each of `rows` in each series."""
        labels = list(dict.fromkeys(series.label for series, _ in cells))
        placed = {(s.group or self._groups[-1], s.label): texts for s, texts in cells}
        named, blank = any(self._groups), [""] * len(rows)
        body = [
            [printable(row) if group == self._groups[0] else ""] * any(rows)
            + [printable(group)] * named
            + [placed.get((group, label), blank)[k] for label in labels]
            for k, row in enumerate(rows)
            for group in self._groups
        ]
        leading = [period_noun(self._result.game).capitalize()] * any(rows) + [""] * named
        return TextTable([*leading, *map(printable, labels)], body, left=range(len(leading)))

    def totals(self, player: int) -> TextTable:
        cells, chances = [], self._result.game.scenario_tree.chances
        weights = chances
        for series in [*self.columns, Series("Bill in all", self._result.bills, "money")]:
            values = series.values[player]
            if series.measure == "price":
                average = np.nansum(values * weights) / weights.sum() if weights.any() else np.nan
                cells.append((series, [quantity(average)]))
            elif series.measure not in ("level", "text"):
                cells.append((series, [self._text(series, float(values @ chances))]))
                weights = values * chances
        return self._table([""], cells)

    def by_period(self, player: int) -> TextTable:
        invoices = Series("Invoiced in all", self._result.invoices, "money")
        cells = [(s, [self._text(s, x) for x in s.values[player].tolist()]) for s in self.columns]
        cells.append((invoices, [f"{x:z,.2f}" for x in invoices.values[player].tolist()]))
        return self._table(self._result.game.periods, cells)
