"""Show how a table or a model is read. It needs no costs."""

import argparse
from pathlib import Path

from coopgames._support.setting import Setting
from coopgames._support.text import printable
from coopgames.catalog._loading import FORMAT, load, names_a_table, read_table
from coopgames.cli import _shared
from coopgames.models._settings import MODEL_SETTINGS
from coopgames.reports._output import require_writable
from coopgames.reports._readings import reading_document, reading_text, write_tidy
from coopgames.reports._tables import heading
from coopgames.settings._settings import TABLE_SETTINGS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table, a model, or a game file that names one"
    )
    parser.add_argument("--out", metavar="PATH", type=Path, help="write it as a tidy .csv")
    parser.add_argument("--all", action="store_true", help="print tables whole")
    periods = Setting("periods", "the labels of the periods, in order", "names")
    _shared.add_settings(parser, "reading tables", [*TABLE_SETTINGS, periods])
    _shared.add_settings(parser, "reading a model", MODEL_SETTINGS)


def run(options: argparse.Namespace) -> int:
    settings = _shared.typed_settings(options)
    if not (options.out or names_a_table(options.file, settings)):
        game = load(options.file, **settings)
        if lines := list(map(printable, game.summary())):
            document = {"format": FORMAT, "players": game.players, "periods": game.periods}
            text = "\n".join([heading(game), *lines])
            _shared.show(options, lambda: document | {"summary": lines}, lambda: text)
            return 0
    if options.out:
        require_writable(options.out, [Path(options.file)], [".csv"])
    reading, panels, sources = read_table(options.file, settings)
    if options.out:
        require_writable(options.out, sources, [".csv"])
        _shared.write_all([options.out], lambda path: write_tidy(path, panels))
    _shared.show(
        options,
        lambda: reading_document(reading, panels),
        lambda: reading_text(reading, panels, options.all),
    )
    return 0
