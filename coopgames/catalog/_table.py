"""The game type `table`: a value for every coalition."""

from typing import Any

import numpy as np

from coopgames._support.errors import InputError
from coopgames.games._coalitions import members_of, require_listable, subset_sums
from coopgames.games._game import Kind, TUGame
from coopgames.hookspecs import GameType
from coopgames.settings._fields import Field
from coopgames.settings._settings import Setting

KINDS = ("cost", "profit")
KIND = Setting("kind", "cost or profit", "text")


def read_values(values: Field, kind: str) -> TUGame:
    table = {key: field.number(signed=True) for key, field in values.entries().items()}
    checked: Kind = "cost" if kind == "cost" else "profit"
    if not table:
        raise values.error("there are no values. Give one for every coalition.")
    try:
        return TUGame.from_values(table, checked)
    except InputError as error:
        raise values.error(str(error)) from None


def generate(
    rng: np.random.Generator,
    players: int = 4,
    kind: str = "cost",
    synergy: float = 0.2,
    noise: float = 0.1,
) -> dict[str, Any]:
    """`synergy` is how much a larger coalition gains; `noise` is how unevenly it does."""
    require_listable(players)
    members = members_of(np.arange(1, 1 << players), players)
    scale = members.sum(axis=1) ** (-synergy if kind == "cost" else synergy)
    values = subset_sums(rng.uniform(10, 100, players))[1:] * scale
    values *= 1 + noise * rng.uniform(-1, 1, len(values))
    names = (",".join(f"P{i + 1}" for i in np.flatnonzero(row)) for row in members)
    return {"kind": kind, "values": dict(zip(names, values.round(2).tolist(), strict=True))}


TABLE = GameType(
    "table",
    lambda settings: read_values(settings["values"], settings["kind"].text(KINDS)),
    "A static game with a value for every coalition",
    settings=[KIND, Setting("values", 'the values by coalition, as in { A = 4, "A,B" = 6, ... }')],
    generate=generate,
)
