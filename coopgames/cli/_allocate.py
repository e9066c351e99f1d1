"""Plan, bills and the stability verdict."""

import argparse

from coopgames.api._functions import allocate
from coopgames.cli import _shared
from coopgames.reports._terminal import allocation_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rule", metavar="NAME", help="`coopgames plugins` lists the rules")
    parser.add_argument("--samples", type=int, metavar="N", help="estimate shapley from N orders")
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of that sample (default 0)")
    _shared.add_run_flags(parser)
    _shared.add_game(parser)


def run(options: argparse.Namespace) -> int:
    game = _shared.load_game(options)
    _shared.require_outputs(options.out, game._sources)
    sampling = {k: v for k in ("samples", "seed") if (v := getattr(options, k)) is not None}
    result = allocate(game, options.rule, time_limit=options.time_limit, **sampling)
    _shared.write_all(options.out, result.write)
    _shared.show(options, result.to_dict, lambda: allocation_text(result, options.all))
    return 0
