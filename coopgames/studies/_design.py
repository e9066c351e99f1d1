"""A study file, read and checked: its rules, its metrics and its cells.

A cell is a group of games with the same settings, and an instance is one numbered game of it.
A `Field` is a value from the file, and `field.error` makes an error that names its place.
"""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.text import did_you_mean, quoted
from coopgames.catalog._loading import FORMAT, require_format
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.hookspecs import Metric
from coopgames.reports._sweeps import Sweep
from coopgames.results._comparison import Choice
from coopgames.rules._lift import require_options
from coopgames.settings._fields import Field
from coopgames.studies._cells import Cell
from coopgames.studies._generators import GeneratorCell, Generators
from coopgames.studies._grids import GridCell, grid_cells
from coopgames.studies._rows import ADDED_COLUMNS, COLUMNS
from coopgames.studies._samples import cells_of_many_files, cells_of_one_file
from coopgames.studies._user_code import WhereCalled

_KEYS = (
    "format",
    "seed",
    "instances",
    "rules",
    "time_limit",
    "games",
    "metrics",
    "baseline",
    "version",
)


@attrs.frozen(eq=False)
class Design:
    """What a study is to run: each rule on each instance of each cell."""

    seed: int
    instances: int
    rule_by_label: dict[str, Choice]
    """Each rule with its options, by the label that the results give it."""
    time_limit: float
    cells: tuple[Cell, ...]
    sources: tuple[Path, ...]
    """The files that were read, which nothing may replace."""
    metrics: tuple[str, ...]
    baseline: str | None
    version: str
    """Any text, which the user changes along with a generator, game type, rule or metric."""

    @property
    def rules(self) -> tuple[str, ...]:
        return tuple(self.rule_by_label)

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """The cells of each generator and game type, grouped for tables and charts along axes.

        Cells with different titles are in different sweeps. The user's files are in none.
        """
        sweeps: dict[tuple[str, str], Sweep] = {}
        for cell in self.cells:
            if not isinstance(cell, GeneratorCell | GridCell):
                continue
            name = cell.title or cell.game
            if (name, cell.game) not in sweeps:
                # The summary has one section for a game type's whole grid, but a section for each
                # cell of the user's own generator.
                is_grid = isinstance(cell, GridCell)
                sweeps[name, cell.game] = Sweep(
                    name, cell.game, keywords_by_cell={}, cells_share_a_section=is_grid
                )
            sweeps[name, cell.game].keywords_by_cell[cell.label] = cell.settings
        return list(sweeps.values())

    @cached_property
    def keywords(self) -> list[str]:
        """The keywords of the user's generators that get a column of results.csv, each once.

        A keyword that has the name of a standard column or of a metric gets none.
        """
        taken = {*COLUMNS, *ADDED_COLUMNS, *self.metrics}
        keywords = []
        for cell in self.cells:
            if not isinstance(cell, GeneratorCell):
                continue
            for name in cell.settings:
                if name not in taken and name not in keywords:
                    keywords.append(name)
        return keywords

    def keywords_of(self, cell: Cell) -> dict[str, Any]:
        """The cell's value for each keyword column, with None where it has no such keyword."""
        given = cell.settings if isinstance(cell, GeneratorCell) else {}
        return {name: given.get(name) for name in self.keywords}

    def identity(self) -> dict[str, Any]:
        """What study.json stores to recognise this study.

        A later run in the same folder may add rules, games, instances or time, but take none away.
        """
        return {
            "format": FORMAT,
            "seed": self.seed,
            "instances": self.instances,
            "rules": sorted(self.rules),
            "time_limit": self.time_limit,
            "games": {cell.key: f"{cell.game} {cell.label}" for cell in self.cells},
        }

    def cells_and_instances(self) -> Iterator[tuple[Cell, int]]:
        """Yield each cell with each of its instance numbers.

        Instance by instance, so that an unfinished study covers the whole grid evenly.
        """
        last = max(cell.instances[-1] for cell in self.cells)
        for instance in range(last + 1):
            for cell in self.cells:
                if instance in cell.instances:
                    yield cell, instance


def read_design(source: Any, where_called: WhereCalled = "here") -> Design:
    """Read and check a study. `source` is the path of a study file, or a dict with its keys.

    The user's generators run `where_called`: "here", in local "processes", or on a "cluster".
    """
    is_path = isinstance(source, str | os.PathLike)
    if is_path:
        study = Field(source).document()
    else:
        study = Field(source, "The study")  # errors name it so, for lack of a file name
    require_format(study)
    study.entries(_KEYS)  # refuses any other key
    seed = study["seed"].integer(least=0, most=2**64, default=0)
    instances = study["instances"].integer(least=1, most=limits.INSTANCES, default=1)
    # The games come first, since a generator's file may register rules and metrics.
    cells = _read_cells(study["games"], seed, instances, where_called)
    rule_choices = [_read_choice(field) for field in _nonempty_elements(study["rules"])]
    rules = {choice.label: choice for choice in rule_choices}
    input_files = [path for cell in cells for path in cell.sources]
    if is_path:
        input_files.append(Path(source))
    return Design(
        seed=seed,
        instances=instances,
        rule_by_label=rules,
        time_limit=study["time_limit"].number(default=limits.SECONDS),
        cells=cells,
        sources=tuple(dict.fromkeys(input_files)),
        metrics=_read_metrics(study["metrics"]),
        baseline=_read_baseline(study["baseline"], list(rules)),
        version=study["version"].text(default=""),
    )


def _nonempty_elements(field: Field) -> list[Field]:
    """The elements of a list that must not be empty."""
    elements = field.elements()
    if not elements:
        raise field.error("this is empty. List at least one.")
    return elements


def _read_cells(
    games: Field, seed: int, instances: int, where_called: WhereCalled
) -> tuple[Cell, ...]:
    """The cells of all entries under `games`, each read as its keys ask.

    A cell that two entries have is taken once. `instances` is how many games to draw for a cell,
    and `where_called` says which processes will run the user's generators.
    """
    generators = Generators(seed, instances, where_called)
    cells: dict[str, Cell] = {}
    for entry_number, entry in enumerate(_nonempty_elements(games), 1):
        if isinstance(entry.value, Game):
            sample_of_one = attrs.evolve(entry, value={"files": [entry.value]})
            entry_cells = cells_of_many_files(sample_of_one, entry_number)
        elif entry["generator"].given:
            entry_cells = generators.cells(entry)
        elif entry["files"].given:
            entry_cells = cells_of_many_files(entry, entry_number)
        elif entry["file"].given:
            entry_cells = cells_of_one_file(entry, entry_number)
        else:
            entry_cells = grid_cells(entry, seed, instances)
        for cell in entry_cells:
            cells.setdefault(cell.key, cell)
    return tuple(cells.values())


def _read_metrics(field: Field) -> tuple[str, ...]:
    """The names under `metrics`, each once. They must be registered, and not name a column."""
    if not field.given:
        return ()
    for entry in field.elements():
        if callable(entry.value) or isinstance(entry.value, Metric):
            raise entry.error(
                "a metric is given by its name. To add your own, return it as a Metric from the "
                "hook coopgames_metrics: help(coopgames.register) shows how to add a plugin."
            )
    names = [entry.text(allowed=registry().metrics) for entry in field.elements()]
    taken = [name for name in names if name in (*COLUMNS, *ADDED_COLUMNS)]
    if taken:
        raise field.error(
            f"results.csv has a column {quoted(taken[0])} already. Rename the metric."
        )
    return tuple(dict.fromkeys(names))


def _read_baseline(field: Field, labels: list[str]) -> str | None:
    """The label of the baseline rule, which must be among `labels`; None if none is given."""
    if not field.given:
        return None
    baseline = _read_choice(field).label
    if baseline not in labels:
        raise field.error(f"this is not among the rules. {did_you_mean(baseline, labels)}")
    return baseline


def _read_choice(field: Field) -> Choice:
    """A rule with its options, as the study names it. Options that do not fit are refused.

    Several rules may share a name, and the options need to fit only one of them.
    """
    choice = Choice.read(field)
    errors = []
    for rule in registry().versions_or_refuse(choice.name):
        try:
            # `own` has the options that the study gives this rule. A study has no flags to name.
            require_options(rule, options=choice.own, mention_flag=False)
        except InputError as error:
            errors.append(error)
        else:
            return choice
    raise field.error(str(errors[0]))
