"""Rules side by side on one game."""

import argparse

from coopgames.api._functions import compare
from coopgames.cli import _shared
from coopgames.reports._output import COMPARISON_FORMATS
from coopgames.reports._terminal import comparison_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rule", metavar="NAME", action="append", help="repeat for more (default: all that apply)"
    )
    _shared.add_output_and_time_flags(parser)
    _shared.add_game(parser)
    _shared.add_rule_options(parser)


def run(options: argparse.Namespace) -> int:
    """Compare the rules, write any `--out` files, and print the table. The status is 0."""
    game = _shared.load_game(options)
    _shared.require_writable_outputs(
        options.out, inputs=game.provenance.files, formats=COMPARISON_FORMATS
    )
    rule_options = _shared.rule_options(options, game)
    comparison = compare(game, options.rule, time_limit=options.time_limit, **rule_options)
    _shared.write_all(options.out, comparison.write)
    _shared.show(
        options, comparison.to_dict, lambda: comparison_text(game, comparison.trials, options.all)
    )
    return 0
