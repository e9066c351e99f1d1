"""What the library's functions return: figures that can show and save themselves.

The figures come from `results/` and the words from `reports/`. This module only joins them.
"""

import importlib
import importlib.util
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.games._game import Game
from coopgames.reports import _comparisons, _html, _output, _spreadsheets, _terminal
from coopgames.reports._latex import latex
from coopgames.reports._properties import properties_text
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial, comparison_document
from coopgames.stability._properties import Properties
from coopgames.stability._verdict import WHY_UNDECIDED, Obstacle, Reason, as_json, no_split_lines

_TOO_LARGE = (
    f"A repair takes up to {limits.REPAIRED_BILLS:,} bills, and up to {limits.LISTED_PLAYERS} "
    "players unless the game offers a search."
)


def frame_of(columns: dict[str, Any], library: str | None) -> Any:
    """Return a data frame of these columns. `library` is "pandas" or "polars".

    The default is pandas if it is installed, and otherwise polars.
    """
    if not library:
        library = "pandas" if _is_installed("pandas") else "polars"
    if library not in ("pandas", "polars") or not _is_installed(library):
        raise InputError(
            f"Cannot make a frame with {quoted(library)}. Install pandas or use polars."
        )
    return importlib.import_module(library).DataFrame(columns)


def _is_installed(library: str) -> bool:
    return importlib.util.find_spec(library) is not None


def _repeat_each(entries: Iterable[Any], times: int) -> list[Any]:
    """Return a list in which each entry stands `times` times in a row: A, A, B, B."""
    repeated = []
    for entry in entries:
        repeated += [entry] * times
    return repeated


def _why_no_repair(reason: Reason | None) -> str:
    """Return the sentence for the reason why a repair is undecided. The default reason is time."""
    if reason == "size":  # a repair has its own limits on the size of a game
        return _TOO_LARGE
    if reason:
        return WHY_UNDECIDED[reason]
    return WHY_UNDECIDED["time"]


def _checked_target(
    path: str | os.PathLike[str], game: Game, formats: Sequence[str] = _output.FORMATS
) -> tuple[Path, str]:
    """Return the path and its lower-case suffix, if it can be written in one of `formats`.

    A path that is one of the game's own input files is refused.
    """
    target = Path(path)
    _output.require_writable(target, game.provenance.files, formats)
    return target, target.suffix.lower()


class Result(Allocation):
    """Bills for a game, as `allocate` gives them. All else is computed when first asked for.

    `bills` is players × periods, and `totals` has each player's sum. `savings` sets those against
    the values `alone`, and `stability` is the verdict. `print` shows it all, and `write` saves it.

    >>> from coopgames import TUGame, allocate
    >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
    >>> result.totals, result.alone, result.savings
    (array([3., 5.]), array([4., 6.]), array([1., 1.]))
    """

    def __repr__(self) -> str:
        return f"<Result of {self.rule} for {self.game!r}>"

    def __str__(self) -> str:
        return _terminal.allocation_text(self)

    def _repr_html_(self) -> str:
        return _html.allocation_summary(self)

    def to_frame(self, library: str | None = None) -> Any:
        """Return the unrounded bills as a data frame with the columns `period`, `player`, `amount`.

        `library` is "pandas" or "polars". The default is pandas, if it is installed.

        >>> from coopgames import TUGame, allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.to_frame("polars").rows()
        [('1', 'A', 3.0), ('1', 'B', 5.0)]
        """
        players = self.game.players
        periods = self.game.periods
        columns = {
            "period": _repeat_each(periods, times=len(players)),
            "player": list(players) * len(periods),
            "amount": self.bills.T.ravel(),
        }
        return frame_of(columns, library)

    def charts(self) -> dict[str, Any]:
        """The report's matplotlib figures, by name. There is always `savings`.

        A branching tree adds `tree`. A line of several periods adds `bills`, and `plan` if the game
        states one. A game with a `close_up` adds `close-up`.

        >>> from coopgames import TUGame, allocate
        >>> "savings" in allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8})).charts()
        True
        """
        from coopgames.reports._charts import allocation_charts

        return allocation_charts(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`: as .json, its invoices as .csv or .xlsx, or a .html report.

        >>> from tempfile import TemporaryDirectory
        >>> from coopgames import TUGame, allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}))
        >>> with TemporaryDirectory() as folder:
        ...     result.write(f"{folder}/bills.csv")
        """
        target, suffix = _checked_target(path, self.game)
        if suffix == ".csv":
            _spreadsheets.write_csv(target, [self])
        elif suffix == ".xlsx":
            _spreadsheets.write_invoices(target, self)
        elif suffix == ".html":
            _output.write_text(target, _html.allocation_page(self))
        else:
            _output.write_text(target, _output.json_text(self.to_dict()))


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Rules side by side on a `game`, as `compare` gives them. `print` shows the table.

    Each of `trials` has the `rule`'s name, the `seconds` it took, and its `result`, or else None
    and the `reason` why.

    >>> from coopgames import TUGame, compare
    >>> game = TUGame.from_values({"A": 2, "B": 7, "A,B": 8})
    >>> compare(game, ["shapley"]).to_frame("polars").rows()
    [('shapley', 'A', 1.5, 0.5, 'stable'), ('shapley', 'B', 6.5, 0.5, 'stable')]
    """

    game: Game
    trials: tuple[Trial, ...]

    def __str__(self) -> str:
        return _terminal.comparison_text(self.game, self.trials)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return _html.comparison_summary(self.game, self.trials)

    def _results(self) -> list[Allocation]:
        """The results of the rules that gave a split."""
        return [trial.result for trial in self.trials if trial.result]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `compare --json` prints.

        >>> from coopgames import TUGame, compare
        >>> comparison = compare(TUGame.from_values({"A": 2, "B": 7, "A,B": 8}), ["equal"])
        >>> comparison.to_dict()["rules"][0]["savings"]
        {'A': -2.0, 'B': 3.0}
        """
        return comparison_document(self.game, self.trials)

    def to_frame(self, library: str | None = None) -> Any:
        """Return a data frame with a row for each rule that gave a split and each player.

        `library` is "pandas" or "polars". The default is pandas, if it is installed. A saving
        that is not proved is NaN, and then two more columns give its bounds.

        >>> from coopgames import TUGame, compare
        >>> comparison = compare(TUGame.from_values({"A": 2, "B": 7, "A,B": 8}), ["equal"])
        >>> comparison.to_frame("polars").columns
        ['rule', 'player', 'amount', 'saving', 'verdict']
        """
        results = self._results()
        players = self.game.players
        columns: dict[str, Any] = {
            "rule": _repeat_each((result.rule for result in results), times=len(players)),
            "player": list(players) * len(results),
            "amount": np.ravel([result.totals for result in results]),
            "saving": np.ravel([result.savings for result in results]),
            "verdict": _repeat_each(
                (result.stability.verdict for result in results), times=len(players)
            ),
        }
        if np.isnan(columns["saving"]).any():
            bounds = np.vstack([result.saving_bounds for result in results])
            columns["saving_at_least"] = bounds[:, 0]
            columns["saving_at_most"] = bounds[:, 1]
        return frame_of(columns, library)

    def charts(self) -> dict[str, Any]:
        """The report's matplotlib figures: `savings`, `excess`, and for three players `cores`.

        >>> from coopgames import TUGame, compare
        >>> comparison = compare(TUGame.from_values({"A": 2, "B": 7, "A,B": 8}), ["equal"])
        >>> sorted(comparison.charts())
        ['excess', 'savings']
        """
        from coopgames.reports._comparison_charts import comparison_charts

        return comparison_charts(self.game, self._results())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the comparison to `path`, in the format that its suffix names.

        That is .json, every rule's bills as .csv, totals and verdicts as .xlsx, or a .html report.
        For a paper, .tex has the tables, and .pdf and .svg have a figure.

        >>> from tempfile import TemporaryDirectory
        >>> from coopgames import TUGame, compare
        >>> comparison = compare(TUGame.from_values({"A": 2, "B": 7, "A,B": 8}), ["equal"])
        >>> with TemporaryDirectory() as folder:
        ...     comparison.write(f"{folder}/rules.tex")
        """
        target, suffix = _checked_target(path, self.game, _output.COMPARISON_FORMATS)
        if suffix in (".pdf", ".svg"):
            from coopgames.reports._comparison_charts import paper_figure
            from coopgames.reports._figures import save

            save(paper_figure(self.game, self._results()), target)
        elif suffix == ".tex":
            tables = _comparisons.paper_tables(self.game, self.trials)
            _output.write_text(target, latex(tables, label_prefix=target.stem))
        elif suffix == ".csv":
            _spreadsheets.write_csv(target, self._results(), by_rule=True)
        elif suffix == ".xlsx":
            _spreadsheets.write_comparison(target, self.game, self.trials)
        elif suffix == ".html":
            _output.write_text(target, _html.comparison_page(self.game, self.trials))
        else:
            _output.write_text(target, _output.json_text(self.to_dict()))


class Inspection(Properties):
    """A game's properties, as `inspect` gives them. `print` shows them all."""

    def __str__(self) -> str:
        return properties_text(self._game, self)

    __repr__ = __str__


@attrs.frozen(eq=False)
class Repair:
    """What `repair` found. `status` is `repaired`, `impossible` or `undecided`.

    A repaired split has its `result`, and the `changes` to the bills as players × periods. Where
    no stable split exists, `obstacles` say why. An undecided one has a `reason`.

    >>> from coopgames import TUGame, repair
    >>> mended = repair(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), [5, 3])
    >>> mended.changes.round(2).tolist()
    [[-1.0], [1.0]]
    >>> repair(TUGame.from_values({"A": 4, "B": 6, "A,B": 11}), [5, 6]).status
    'impossible'
    """

    status: Literal["repaired", "impossible", "undecided"]
    result: Result | None = None
    changes: Floats | None = None
    """The new bills less the old, as players × periods."""
    obstacles: tuple[Obstacle, ...] = ()
    """Why it is impossible, as in a verdict."""
    _scale: float | None = None
    """The scale at which the obstacles' amounts are written, if they are not money."""
    reason: Reason | None = None
    """Why it is undecided."""
    obstacles_complete: bool = True
    """False if other periods may have obstacles too."""
    nearest: bool = True
    """False if time ran out, so that another stable split may be nearer than `result`."""
    _explanation: str = ""
    """Why it is undecided, where the usual words for the `reason` would be untrue."""

    def __str__(self) -> str:
        """The changes to the bills, or else why no stable split exists or none was found."""
        if self.result is not None and self.changes is not None:
            is_proved_nearest = self.nearest
            return _terminal.changes_text(self.result.game, self.changes, nearest=is_proved_nearest)
        if self.status == "impossible":
            lines = ["No stable split exists: the strong sequential core is empty."]
            if self.obstacles:
                lines += no_split_lines(self.obstacles, self._scale, self.obstacles_complete)
            return "\n".join(lines)
        explanation = self._explanation or _why_no_repair(self.reason)
        return f"No repair was proved stable. {explanation}"

    def to_dict(self) -> dict[str, Any]:
        """Return the `repair` object that `check --repair --json` adds.

        Its `distance` is the money moved in all, and its `changes` are each player's net change.
        Both are sums over the periods, which on a tree are expected values.
        `nearest` says whether it is proved that no stable split is nearer, and
        `obstacles_complete` whether it is proved that no other period has an obstacle.

        >>> from coopgames import TUGame, repair
        >>> mended = repair(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), [5, 3])
        >>> round(mended.to_dict()["distance"], 2)
        2.0
        """
        document: dict[str, Any] = {
            "status": self.status,
            "reason": self.reason,
            "obstacles": [as_json(obstacle) for obstacle in self.obstacles],
            "obstacles_complete": self.status != "undecided" and self.obstacles_complete,
            "nearest": None,
            "distance": None,
            "changes": None,
        }
        if self.result is not None and self.changes is not None:
            game = self.result.game
            net_changes = game.scenario_tree.expected(self.changes).tolist()
            document["nearest"] = self.nearest
            document["distance"] = float(game.scenario_tree.expected(np.abs(self.changes)).sum())
            document["changes"] = dict(zip(game.players, net_changes, strict=True))
        return document
