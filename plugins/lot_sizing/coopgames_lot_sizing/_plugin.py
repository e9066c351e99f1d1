"""The hooks of the lot-sizing plugin."""

from coopgames import GameType, Rule, hookimpl
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._game import LotSizingGame
from coopgames_lot_sizing._generate import generate
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing._rules import up_front
from coopgames_lot_sizing.reading._settings import SETTINGS, build
from coopgames_lot_sizing.scenarios._game import TreeGame
from coopgames_lot_sizing.terms._game import TermsGame


@hookimpl
def coopgames_game_types() -> list[GameType]:
    """The one type of game that the plugin adds. A plain table is read as its `demand`."""
    summary = "Retailers who pool their orders"
    return [
        GameType(
            "lot-sizing", build, summary, settings=SETTINGS, generate=generate, table_key="demand"
        )
    ]


def _dual_price(game: LotSizingGame) -> Floats:
    """Retailers × periods: the bills when each unit costs its period's dual price."""
    if isinstance(game, TermsGame):
        return game.dual_price()
    return game.safest_bills()  # without a supplier's terms, this gives the dual-price bills


def _up_front(game: LotSizingGame) -> Floats:
    """Retailers × periods: each one's dual-price bills, all moved into the first period."""
    return up_front(_dual_price(game))


def _equal_delivery(game: LotSizingGame) -> Floats:
    """Retailers × periods: the sum of the charges under the rule equal-delivery.

    Charges of the kind "earlier" are left out, since an earlier plan's bills had them already.
    """
    charges = game.charges("equal-delivery")
    return total(charge.amounts for charge in charges if charge.kind != "earlier")


@hookimpl
def coopgames_rules() -> list[Rule]:
    """The plugin's rules. One name may have an entry for each class of game that it applies to."""
    return [
        Rule(
            "dual-price",
            _dual_price,
            "Each unit costs its period's dual price, and owners pay for holding",
            applies_to=LotSizingGame,
        ),
        Rule(
            "pro-rata",
            LotSizingGame.pro_rata,
            "Each order is shared by quantity, and owners pay for holding",
            applies_to=LotSizingGame,
            label="By volume",
        ),
        Rule(
            "pro-rata",
            TermsGame.pro_rata,
            "Each delivery is shared by quantity, and owners pay for holding and lateness",
            applies_to=TermsGame,
        ),
        Rule(
            "pro-rata",
            TreeGame.pro_rata,
            "Every unit costs the same as in the latest order, and owners pay for holding",
            applies_to=TreeGame,
        ),
        Rule(
            "safest",
            TermsGame.safest,
            "The least gain from leaving that bounds can prove, and then the nearest to pro-rata",
            applies_to=TermsGame,
        ),
        Rule(
            "equal-delivery",
            _equal_delivery,
            "Goods go by quantity, and a delivery's fixed charges equally to all who take from it",
            applies_to=LotSizingGame,
            label="With equal shares of the delivery",
        ),
        Rule(
            "up-front",
            _up_front,
            "The static core allocation, all paid in the first period",
            applies_to=LotSizingGame,
        ),
    ]
