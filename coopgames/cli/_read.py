"""Show how a table or a model is read. It needs no costs."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coopgames._support.setting import Setting
from coopgames._support.text import printable
from coopgames.catalog._loading import FORMAT, load
from coopgames.catalog._tables import (
    names_a_meter_table,
    names_a_table,
    read_meter_table,
    read_table,
)
from coopgames.cli import _shared
from coopgames.games._game import Game
from coopgames.models._settings import MODEL_SETTINGS
from coopgames.reports._meters import meters_document, meters_text, write_meters
from coopgames.reports._output import require_writable
from coopgames.reports._readings import reading_document, reading_text, write_tidy
from coopgames.reports._tables import heading
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.settings._meters import METER_SETTINGS
from coopgames.settings._settings import TABLE_SETTINGS

_Settings = Mapping[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table, a model, or a game file that names one"
    )
    parser.add_argument("--out", metavar="PATH", type=Path, help="write it as a tidy .csv")
    parser.add_argument("--all", action="store_true", help="print tables whole")
    parser.add_argument("--game", help="read a bare table as this game type does")
    periods = Setting("periods", "the labels of the periods, in order", "names")
    _shared.add_settings(parser, "reading tables", [*TABLE_SETTINGS, periods])
    _shared.add_settings(parser, "reading meter tables", METER_SETTINGS)
    _shared.add_settings(parser, "reading a model", MODEL_SETTINGS)


def run(options: argparse.Namespace) -> int:
    """Show how the file is read: as meters, as a game that sums itself up, or else as a table."""
    settings = {"game": options.game, **_shared.typed_flags(options)}
    if options.out:
        require_writable(options.out, [Path(options.file)], [".csv"])
    if names_a_meter_table(options.file, settings):
        _show_meters(options, settings)
    elif options.out or names_a_table(options.file, settings):  # only a table can be written out
        _show_table(options, settings)
    else:
        _show_game(options, settings)
    return 0


def _show_game(options: argparse.Namespace, settings: _Settings) -> None:
    """Print the game's own summary. If it has none, try to show the file as a table instead."""
    game = load(options.file, **settings)
    summary = _summary_lines(game)
    if summary:
        _show_summary(options, game, summary)
    else:
        _show_table(options, settings)


def _summary_lines(game: Game) -> list[str]:
    """The game's own account of how it was read, safe to print. Most games have none."""
    return [printable(line) for line in game.summary()]


def _show_summary(options: argparse.Namespace, game: Game, summary: list[str]) -> None:
    """Print the game's `summary` under its heading, or as JSON with its players and periods."""
    document = {
        "format": FORMAT,
        "players": game.players,
        "periods": game.periods,
        "summary": summary,
    }
    text = "\n".join([heading(game), *summary])
    _shared.show(options, lambda: document, lambda: text)


def _show_table(options: argparse.Namespace, settings: _Settings) -> None:
    """Print how the table is read, and write it as a tidy CSV if `--out` is given."""
    reading, panels, input_files = read_table(options.file, settings)
    if options.out:
        require_writable(options.out, input_files, [".csv"])
        _shared.write_all([options.out], lambda path: write_tidy(path, panels))
    _shared.show(
        options,
        lambda: reading_document(reading, panels),
        lambda: reading_text(reading, panels, options.all),
    )


def _show_meters(options: argparse.Namespace, settings: _Settings) -> None:
    """Print how the meter table is read, and write it as a tidy CSV if `--out` is given."""
    reading, meters, input_files = read_meter_table(options.file, settings)
    if options.out:
        require_writable(options.out, input_files, [".csv"])
        _shared.write_all([options.out], lambda path: write_meters(path, meters))

    def document() -> dict[str, Any]:
        """The reading as JSON. With a game file, the periods are those that it bills."""
        keys = meters_document(reading, meters)
        is_game_file = Path(options.file).suffix.lower() in DOCUMENT_SUFFIXES
        if is_game_file:
            game = load(options.file, **settings)
            keys["periods"] = game.periods
            keys["summary"] = _summary_lines(game)
        return keys

    _shared.show(options, document, lambda: meters_text(reading, meters, options.all))
