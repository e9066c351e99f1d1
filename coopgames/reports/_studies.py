"""A study's summary as tables and charts."""

import itertools
from collections.abc import Sequence
from typing import Any

from coopgames._support.text import printable
from coopgames.reports._html import page
from coopgames.reports._tables import TextTable

Figures = Sequence[dict[str, Any]]
KEY = (
    "Stable is the share of splits proved stable, with its 95% Wilson interval. Excess is what "
    "the worst coalition gains, against the total, where one blocks. Fails later is the share of "
    "splits in the static core that are unstable over time. Negative is the share with a "
    "negative bill. No split counts the instances where the rule is undefined or failed."
)
_CHARTS = {
    "stable_share": ("How often each rule is stable", "With 95% intervals; n/a is no split."),
    "mean_excess": (
        "How much the worst coalition gains",
        "Against the total, where one blocks: the mean (bar) and the largest (dot).",
    ),
    "fails_later_share": ("Fair at first, unstable later", "Of the splits in the static core."),
    "negative_share": ("Negative bills", "The share of splits that have one."),
    "mean_seconds": ("Time", "The mean for one game, without the check."),
}
_MOST_PANELS = 12


def _groups(figures: Figures) -> dict[str, list[dict[str, Any]]]:
    grouped = itertools.groupby(figures, lambda row: f"{row['game']} {row['settings']}".strip())
    return {printable(title): list(rows) for title, rows in grouped}


def _share(value: float | None, digits: int = 0) -> str:
    """Rounding never turns 'nearly always' into 100%, or 'rarely' into 0%."""
    if value is None:
        return ""
    while 0 < value < 1 and round(100 * value, digits) in (0, 100) and digits < 6:
        digits += 1
    return f"{value:.{digits}%}"


def tables(figures: Figures) -> dict[str, TextTable]:
    headers = ["Rule", "Stable", "Interval", "Mean excess", "Worst", "Fails later", "Negative"]
    headers += ["Undecided", "No split", "ms"]

    def cells(row: dict[str, Any]) -> list[str]:
        given = row["stable_share"] is not None
        return [
            row["rule"],
            _share(row["stable_share"]),
            f"{100 * row['stable_low']:.0f}-{row['stable_high']:.0%}" if given else "",
            _share(row["mean_excess"], 1),
            _share(row["worst_excess"], 1),
            _share(row["fails_later_share"]),
            _share(row["negative_share"]),
            f"{row['undecided'] or ''}",
            f"{row['undefined'] + row['errors'] or ''}",
            f"{1000 * row['mean_seconds']:,.1f}" if given else "",
        ]

    return {
        f"{title} (n = {rows[0]['instances']:,})": TextTable(headers, [cells(row) for row in rows])
        for title, rows in _groups(figures).items()
    }


def charts(figures: Figures) -> dict[str, Any]:
    return {measure: _chart(figures, measure) for measure in _CHARTS}


def _chart(figures: Figures, measure: str) -> Any:
    """A panel for each game type, with a bar for each rule."""
    from coopgames.reports._figures import COLOURS, drawing, label

    groups = list(_groups(figures).items())[:_MOST_PANELS]
    rules = [row["rule"] for row in groups[0][1]]
    across = min(len(groups), 3)
    down, unit = -(-len(groups) // across), 1000 if measure == "mean_seconds" else 100
    with drawing(down * (0.7 + 0.2 * len(rules))) as chart:
        grid = chart.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (title, rows) in zip(grid, groups, strict=False):
            for k, row in enumerate(rows):
                if row[measure] is None:
                    axes.text(
                        0,
                        k,
                        " n/a" if row["stable_share"] is None else " none",
                        va="center",
                        color="#8a939c",
                        fontsize=8,
                    )
                    continue
                axes.barh(k, unit * row[measure], 0.7, color=COLOURS[4])
                if measure == "stable_share":
                    axes.plot(
                        [100 * row["stable_low"], 100 * row["stable_high"]], [k, k], "k|-", lw=1
                    )
                elif measure == "mean_excess":
                    axes.plot(100 * row["worst_excess"], k, "k.")
            axes.set_title(label(title, 34))
            axes.set_xlabel("ms" if measure == "mean_seconds" else "%")
            axes.grid(axis="x")
        for axes in grid[len(groups) :]:
            axes.set_visible(False)
        grid[0].set_yticks(range(len(rules)), rules)
        grid[0].set_ylim(len(rules) - 0.4, -0.6)
        grid[0].set_xlim(0, 103 if measure.endswith("share") else None)
    return chart


def study_page(heading: str, by_game: Figures, by_cell: Figures) -> str:
    return page(
        "study.html",
        charts(by_game),
        title="Rules across games",
        heading=heading,
        captions=_CHARTS,
        key=KEY,
        by_game=tables(by_game),
        by_cell=tables(by_cell),
    )
