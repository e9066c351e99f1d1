"""Write the order and the packing list for a delivery, as PDFs and workbooks."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from coopgames._support.progress import tell_user
from coopgames._support.text import counted
from coopgames.api._agreed import split_with_plan
from coopgames.api._functions import allocate
from coopgames.cli import _hints, _shared
from coopgames.games._abilities import Charge
from coopgames.games._game import Game
from coopgames.invoices._order import order_for, period_named
from coopgames.invoices._totals import order_table
from coopgames.invoices._writing import write_replaceable
from coopgames.reports._terminal import table_as_text


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags, and then the game's."""
    parser.add_argument(
        "--period", dest="delivery", required=True, help="the period of the delivery"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder for the documents"
    )
    parser.add_argument(
        "--split", metavar="RESULT", type=Path, help="a saved result whose plan is to be followed"
    )
    _shared.add_time_limit(parser)
    _shared.add_game(parser)


def run(options: argparse.Namespace) -> int:
    """Write and print one delivery's order, by the plan of `--split` or else by a new plan."""
    from coopgames.invoices._documents import order_files, rendered

    game = _shared.load_game(options)
    period = period_named(game, options.delivery)  # refused, if wrong, before the slow planning
    charges = _charges_of_plan(game, options)  # the plan's costs, itemised as on the invoices
    order = order_for(game, charges, period)
    contents_by_name = rendered(order_files(order))
    written = write_replaceable(options.out, contents_by_name)  # a later run may replace them
    tell_user(f"wrote {counted(len(written), 'file')} to {options.out}.")
    _shared.show(options, order.to_dict, lambda: table_as_text(order_table(order)))
    return 0


def _charges_of_plan(game: Game, options: argparse.Namespace) -> Sequence[Charge]:
    """The itemised charges of the plan that was agreed in `--split`, or else of a new plan.

    `charges_in` gives them as invoices state them: in whole packs, and with VAT. An agreed plan
    that no longer fits the game's inputs raises InputError.
    """
    if options.split:
        with _hints.suggesting_forgotten_flags(game, options):
            split = split_with_plan(
                game, options.split, options.time_limit, require_stored_plan_to_fit=True
            )
        game_along_plan = split.game_along_plan_that_bills_pay()
        # Only the goods in the charges matter for an order, so the rule's name is left blank.
        return game_along_plan.charges_in("", split.bills)
    result = allocate(game, time_limit=options.time_limit)
    return game.charges_in(result.rule, result.bills)
