"""Judge your own split. Exits 0 if it is stable, 1 if unstable and 3 if undecided."""

import argparse
from pathlib import Path

import attrs
import numpy as np

from coopgames._support.errors import Doubt
from coopgames._support.setting import flag
from coopgames.api._agreed import AgreedSplit, split_with_plan
from coopgames.api._functions import as_result, check, repair
from coopgames.api._results import Repair
from coopgames.cli import _hints, _shared
from coopgames.games._game import Game
from coopgames.reports._tables import warnings
from coopgames.reports._terminal import changes_text, paragraphs
from coopgames.settings._fields import Field
from coopgames.settings._settings import SPLIT_SETTINGS, table_options
from coopgames.settings._splits import Split, read_split
from coopgames.stability._check import METHODS
from coopgames.stability._verdict import Stability
from coopgames.tables.formats._flags import flags_renamed

_EXIT_STATUS = {"stable": 0, "unstable": 1, "undecided": 3}
_SPLIT_SETTINGS = [setting.name for setting in SPLIT_SETTINGS]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags, the game's, and SPLIT, which is the file of bills to judge."""
    parser.add_argument(
        "--repair", metavar="PATH", type=Path, help="write the nearest stable split"
    )
    parser.add_argument("--method", choices=METHODS, default="auto", help="how to check")
    parser.add_argument("--exact", action="store_true", help="do not allow for rounding to cents")
    _shared.add_output_and_time_flags(parser)
    group = parser.add_argument_group(
        "reading SPLIT", "These work like the flags for reading tables, but apply to SPLIT."
    )
    for name in _SPLIT_SETTINGS:
        may_repeat = name in ("where", "accept")
        action = "append" if may_repeat else "store"
        group.add_argument(flag(f"split_{name}"), metavar="TEXT", action=action)
    _shared.add_game(parser)
    parser.add_argument("split", metavar="SPLIT", type=Path, help="bills as JSON or a table")


def run(options: argparse.Namespace) -> int:
    """Judge the split, repair it if asked, and write and print the outcome.

    The exit status is that of the verdict on the split as it was given.
    """
    game = _shared.load_game(options)
    _shared.require_writable_outputs(
        _output_paths(options), inputs=[*game.provenance.files, options.split]
    )
    with _hints.suggesting_forgotten_flags(game, options):
        split_as_read = _read_split(game, options)
    split = split_with_plan(game, split_as_read, options.time_limit)
    stability = check(game, split, options.method, time_limit=options.time_limit)

    if options.out:
        result = as_result(split, stability, options.time_limit)
        _shared.write_all(options.out, result.write)
    document = stability.to_dict()
    text = str(stability)
    if options.repair:  # the path to write the repaired split to
        repaired = _repair_if_needed(game, split, stability, options)
        document["repair"] = repaired.to_dict()
        if repaired.result is not None:
            _shared.write_all([options.repair], repaired.result.write)
        text = paragraphs(text, _repair_text(repaired, split, stability, options.all))
    _shared.show(options, lambda: document, lambda: text)
    return _EXIT_STATUS[stability.verdict]


def _output_paths(options: argparse.Namespace) -> list[Path]:
    """The files that `--out` and `--repair` ask for."""
    if options.repair:
        return [*options.out, options.repair]
    return list(options.out)


def _read_split(game: Game, options: argparse.Namespace) -> Split:
    """Read the bills in the file SPLIT.

    The flags for reading that table have a prefix, as in `--split-sheet`, since the plain ones are
    for the game's table. Any message or question about it must therefore name the prefixed flags.
    """
    prefixed_names = {name: f"split_{name}" for name in _SPLIT_SETTINGS}
    fields = {}
    for name, prefixed in prefixed_names.items():
        fields[name] = Field(getattr(options, prefixed), key=flag(prefixed), is_flag=True)
    try:
        with flags_renamed(prefixed_names):
            split = read_split(game, options.split, table_options(Field(fields)))
    except Doubt as doubt:
        raise doubt.prefixed("split_") from None
    if options.exact:  # the bills are not to be taken as rounded to cents
        return attrs.evolve(split, rounded=False)
    return split


def _repair_if_needed(
    game: Game, split: AgreedSplit, stability: Stability, options: argparse.Namespace
) -> Repair:
    """The repair of the split, which changes nothing if the split is stable.

    There is one exception. A split in rounded cents may be stable only because the check allows
    for rounding. JSON output is not rounded, so for a JSON file such a split is always repaired.
    """
    output_path = options.repair
    must_be_made_exact = split.rounded and output_path.suffix.lower() == ".json"
    if stability.verdict == "stable" and not must_be_made_exact:
        result = as_result(split, stability, options.time_limit)
        no_changes = np.zeros_like(split.bills)
        # "repaired" is the status of any outcome that has a stable split.
        return Repair(status="repaired", result=result, changes=no_changes)
    return repair(game, split, time_limit=options.time_limit)


def _repair_text(repaired: Repair, split: AgreedSplit, stability: Stability, show_all: bool) -> str:
    """The repair in words: its changes and warnings, or else why there is none."""
    if repaired.result is not None and repaired.changes is not None:
        is_proved_least_change = repaired.nearest
        changes = changes_text(split.game, repaired.changes, show_all, is_proved_least_change)
        return paragraphs(changes, *warnings(repaired.result))
    # Obstacles say why no split is stable. The verdict lists them, so the first line is enough.
    if stability.obstacles:
        return str(repaired).splitlines()[0]
    return str(repaired)
