"""Plan, bills and the stability verdict."""

import argparse

from coopgames.api._functions import allocate
from coopgames.catalog._registry import registry
from coopgames.cli import _shared
from coopgames.reports._terminal import allocation_text

_SAMPLING_OPTIONS = ("samples", "seed")
"""These flags always go to the rule, even if the game has settings of the same names."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags, and those of the games and rules."""
    parser.add_argument("--rule", metavar="NAME", help="`coopgames plugins` lists the rules")
    for name in _SAMPLING_OPTIONS:  # `samples` and `seed`, which are options of the rule `shapley`
        summary = registry().rule_options()[name].help
        parser.add_argument(f"--{name}", type=int, metavar="N", help=f"shapley: {summary}")
    _shared.add_output_and_time_flags(parser)
    _shared.add_game(parser)
    _shared.add_rule_options(parser)


def run(options: argparse.Namespace) -> int:
    """Compute the bills, write any `--out` files, and print the result. The status is 0."""
    game = _shared.load_game(options)
    _shared.require_writable_outputs(options.out, inputs=game.provenance.files)
    rule_options = _sampling_options(options) | _shared.rule_options(options, game)
    result = allocate(game, options.rule, time_limit=options.time_limit, **rule_options)
    _shared.write_all(options.out, result.write)
    _shared.show(options, result.to_dict, lambda: allocation_text(result, options.all))
    return 0


def _sampling_options(options: argparse.Namespace) -> dict[str, int]:
    """The values of `--samples` and `--seed` by name, for those that were typed."""
    values = {}
    for name in _SAMPLING_OPTIONS:
        value = getattr(options, name)
        if value is not None:
            values[name] = value
    return values
