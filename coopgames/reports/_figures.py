"""The look of all charts, and their conversion to SVG. Importing this loads matplotlib."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from coopgames._support.text import shorten
from coopgames.reports._output import atomic_write

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a6f00", "#222222"]
# A comparison often has more than eight rules, so four more colours follow.
_RULE_COLOURS = [*COLOURS, "#b2182b", "#8a939c", "#6a3d9a", "#8fd14f"]
BLUE = COLOURS[0]
GREEN = COLOURS[2]
VERMILION = COLOURS[5]
BLACK = COLOURS[7]
GREY = "#c3c9d0"
DARK_GREY = "#8a939c"
WIDTH = 9.0  # inches
PAPER_WIDTH = 6.5
PHONE_WIDTH = 3.8
_LETTERS_AT_FULL_WIDTH = 90  # that fit along the axis of a chart of `WIDTH`
_MISSING_FONT_WARNINGS = "Glyph|Matplotlib currently"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "coopgames",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": DARK_GREY,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "grid.color": "#e8ebee",
    "legend.frameon": False,
}


class Chart(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_svg_(self) -> str:
        return svg(self)


@contextmanager
def new_chart(height: float, width: float = WIDTH) -> Iterator[Chart]:
    """An empty chart of this size in inches. What is drawn inside gets our style."""
    with matplotlib.rc_context(_STYLE):
        yield Chart(figsize=(width, height), layout="constrained")


def nth_colour(number: int) -> str:
    """The colour for item `number` of a chart. They repeat once all are used."""
    return COLOURS[number % len(COLOURS)]


def rule_colour(number: int) -> str:
    """The colour for rule `number` of a chart. They repeat after twelve."""
    return _RULE_COLOURS[number % len(_RULE_COLOURS)]


def svg(figure: Figure) -> str:
    """The figure as an <svg> element, without the groups' ids, which would clash in a page."""
    text = io.StringIO()
    no_metadata = {"Date": None, "Creator": None, "Format": None, "Type": None}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib may lack.
        warnings.filterwarnings("ignore", _MISSING_FONT_WARNINGS)
        figure.savefig(text, format="svg", metadata=no_metadata)
    document = text.getvalue()
    element = document[document.index("<svg") :]
    return re.sub(r'<g id="[^"]*"', "<g", element)


def save(figure: Figure, path: Path) -> None:
    """Write the figure as PDF or SVG, by the path's suffix, with no date in it."""
    file_format = path.suffix.lower().removeprefix(".")
    date_key = "CreationDate" if file_format == "pdf" else "Date"
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), atomic_write(path) as file:
        warnings.filterwarnings("ignore", _MISSING_FONT_WARNINGS)
        figure.savefig(file, format=file_format, metadata={date_key: None})


def short_label(name: str, most: int = 28) -> str:
    return shorten(name, most)


def _compact(value: float, _position: object = None) -> str:
    """A tick's label, as in 2,500, 25k or 2.5M. From 1e13 on, it has an exponent."""
    size = abs(value)
    if 1e9 <= size < 1e13:
        return f"{value / 1e9:g}bn"
    if 1e6 <= size < 1e9:
        return f"{value / 1e6:g}M"
    if 1e4 <= size < 1e6:
        return f"{value / 1e3:g}k"
    return f"{value:z,g}"


def format_amounts_axis(axes: Axes, which: str = "y") -> None:
    """Give the "x" or "y" axis short labels, such as 25k, and grid lines."""
    axis = axes.yaxis if which == "y" else axes.xaxis
    axis.set_major_formatter(FuncFormatter(_compact))
    axis.grid(True)


def format_periods_axis(axes: Axes, periods: Sequence[str]) -> None:
    """Name as many evenly spaced periods along the x axis as there is room for."""
    figure = axes.figure
    # A narrower figure has room for proportionally fewer letters. Pixels / dpi gives inches.
    room_in_letters = int(_LETTERS_AT_FULL_WIDTH * figure.bbox.width / figure.dpi / WIDTH)
    letters_between_labels = 3
    letters_per_label = max(len(short_label(period)) for period in periods) + letters_between_labels
    most_labels = max(room_in_letters // letters_per_label, 2)
    last_period = len(periods) - 1
    axis_end = max(last_period, 1)  # the locator needs a range that is more than a point
    ticks = MaxNLocator(most_labels, integer=True).tick_values(0, axis_end)
    shown = [int(tick) for tick in ticks if 0 <= tick < len(periods)]
    axes.set_xticks(shown, [short_label(periods[period]) for period in shown])
    axes.set_xlim(-0.6, len(periods) - 0.4)  # a little beyond the first and the last bar
