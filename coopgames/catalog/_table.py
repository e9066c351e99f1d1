"""The game type `table`: a value for every coalition."""

from typing import Any, cast

import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames.games._coalitions import members_of, require_listable, subset_sums
from coopgames.games._game import Kind, TUGame
from coopgames.games._listed import ORDERS
from coopgames.hookspecs import GameType
from coopgames.settings._fields import Field

KINDS = ("cost", "profit")
KIND = Setting("kind", "cost or profit", "text", usual=True, choices=KINDS)


def read_values(values: Field, kind: str, order: Field) -> TUGame:
    """Return the game whose `values` are a dict by coalition, or a list in the given `order`."""
    table: Any
    if isinstance(values.value, list):
        table = values.numbers(signed=True)
        order_name = order.text(allowed=ORDERS)
    else:
        table = {key: field.number(signed=True) for key, field in values.entries().items()}
        order_name = "binary"  # a dict needs no order
    if not len(table):
        raise values.error("there are no values. Give one for every coalition.")
    try:
        return TUGame.from_values(table, cast(Kind, kind), order=cast(Any, order_name))
    except InputError as error:
        raise values.error(str(error)) from None


def build(settings: Field) -> TUGame:
    """The static game that the settings `values`, `kind`, `order` and `amounts` state."""
    kind = settings["kind"].text(allowed=KINDS)
    game = read_values(settings["values"], kind, settings["order"])
    amounts = settings["amounts"].text(allowed=("money", "shares"), default="money")
    game.values_are_shares = amounts == "shares"
    return game


def generate(
    rng: np.random.Generator,
    players: int = 4,
    kind: str = "cost",
    synergy: float = 0.2,
    noise: float = 0.1,
) -> dict[str, Any]:
    """The keys of a random `table` game.

    A coalition S has the value Σ alone_i · |S|^e · (1 + u). The exponent e is `synergy` for profits
    and −`synergy` for costs, and u is drawn evenly between −`noise` and `noise`.
    """
    require_listable(players)
    # [coalition, player], for each coalition but the empty one, in the order of their bit masks.
    members = members_of(np.arange(1, 1 << players), players)
    sizes = members.sum(axis=1)
    exponent = -synergy if kind == "cost" else synergy
    alone = rng.uniform(10, 100, players)
    sums_alone = subset_sums(alone)[1:]  # in the same order, and also without the empty coalition
    values = sums_alone * sizes ** float(exponent)  # numpy refuses a negative integer power
    values *= 1 + noise * rng.uniform(-1, 1, len(values))
    keys = [_coalition_key(row) for row in members]
    return {"kind": kind, "values": dict(zip(keys, values.round(2).tolist(), strict=True))}


def _coalition_key(members: Flags) -> str:
    """Return a key such as "P1,P3" for the coalition with these flags."""
    return ",".join(f"P{player + 1}" for player in np.flatnonzero(members))


TABLE = GameType(
    "table",
    build,
    "A static game with a value for every coalition",
    settings=[
        KIND,
        Setting(
            "values", 'the values by coalition, as in { A = 4, "A,B" = 6, ... }', required=True
        ),
        Setting(
            "order",
            "of a list of values: binary, or size as in 1, 2, 3, 12, 13, 23, 123",
            "text",
            choices=ORDERS,
        ),
        Setting("amounts", "money (the default) or shares", "text", choices=["money", "shares"]),
    ],
    generate=generate,
)
