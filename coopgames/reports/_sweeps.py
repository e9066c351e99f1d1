"""The keywords of a generator, as the axes of a study's tables and figures.

The generator is the user's own or a game type's. A study calls it with several combinations of
keyword values, and each combination is called a cell.
A summary row names its cell by `game` and by `settings`, which is a label such as "n=2 rent=1".
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

_NOT_GIVEN = "default"


@attrs.frozen(eq=False)
class Sweep:
    """The cells of one generator.

    >>> sweep = Sweep("Vans", "vans", {"n=2 rent=1": {"n": 2, "rent": 1}, "n=2": {"n": 2}})
    >>> sweep.axes, sweep.values("rent"), sweep.title
    (['rent'], [1, 'default'], 'Vans, n=2')
    """

    name: str
    """What tables and figures call it."""
    game: str
    """The `game` of its rows in summary.csv."""
    keywords_by_cell: dict[str, dict[str, Any]]
    """The keywords of each cell, by the `settings` of its rows."""
    cells_share_a_section: bool = False
    """Whether the summary by game takes all its cells together, as it does for a game type."""

    @property
    def keywords(self) -> list[str]:
        """Every keyword that some cell has, each once."""
        names = [name for keywords in self.keywords_by_cell.values() for name in keywords]
        return list(dict.fromkeys(names))

    @property
    def axes(self) -> list[str]:
        """The keywords that take more than one value."""
        return [name for name in self.keywords if len(self.values(name)) > 1]

    @property
    def title(self) -> str:
        """The name, with the keywords that all cells share."""
        axes = self.axes
        fixed = [f"{name}={self.values(name)[0]}" for name in self.keywords if name not in axes]
        return ", ".join([self.name, *fixed])

    def values(self, keyword: str) -> list[Any]:
        """The distinct values of a keyword, with "default" for cells that leave it out."""
        given = (keywords.get(keyword, _NOT_GIVEN) for keywords in self.keywords_by_cell.values())
        return list(dict.fromkeys(given))

    def contains_row(self, row: dict[str, Any]) -> bool:
        """Whether a summary's row is of one of these cells."""
        return row["game"] == self.game and row["settings"] in self.keywords_by_cell

    def value_in(self, row: dict[str, Any], keyword: str) -> Any:
        """The keyword's value in the cell that a summary's row is of."""
        return self.keywords_by_cell[row["settings"]].get(keyword, _NOT_GIVEN)


class PlannedChart(NamedTuple):
    measure: str
    """What it shows: "stable", "excess" or "metric-NAME"."""
    keyword: str | None
    """The keyword along its x axis, or None for a chart that sets the rules side by side."""


def chart_plan(metrics: Sequence[str], sweeps: Sequence[Sweep]) -> dict[str, PlannedChart]:
    """A study's charts by name: each measure by rule, and along each keyword that varies.

    >>> vans = Sweep("Vans", "vans", {"rent=1": {"rent": 1}, "rent=2": {"rent": 2}})
    >>> chart_plan([], [vans])["excess-by-rent"]
    PlannedChart(measure='excess', keyword='rent')
    """
    keywords = [keyword for sweep in sweeps for keyword in sweep.axes]
    measures = ["stable", "excess", *(f"metric-{name}" for name in metrics)]
    plan = {}
    for measure in measures:
        plan[measure] = PlannedChart(measure, keyword=None)
        for keyword in keywords:
            plan[f"{measure}-by-{keyword}"] = PlannedChart(measure, keyword)
    return plan
