"""The game type `stages`: one static game in each period."""

from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames.catalog import _table
from coopgames.catalog._loading import load
from coopgames.games._dynamic import StagesGame
from coopgames.games._game import TUGame
from coopgames.hookspecs import GameType
from coopgames.settings._fields import Field
from coopgames.settings._settings import Setting


def _stage(stage: Field, kind: Field) -> TUGame:
    if isinstance(stage.value, TUGame):
        game: object = stage.value
    elif stage["game"].given:
        inherits = stage["game"].value == "table" and kind.given and not stage["kind"].given
        game = load(stage, **({"kind": kind.text(_table.KINDS)} if inherits else {}))
    else:
        stage.entries({"game", "values"})
        game = _table.read_values(stage["values"], kind.text(_table.KINDS))
    if not isinstance(game, TUGame):
        raise stage.error("a stage must be a static game. Choose another game type.")
    if kind.given and game.kind != kind.text(_table.KINDS):
        raise stage.error(f"this is a {game.kind} game. Set kind = '{game.kind}' or leave it out.")
    return game


def build(settings: Field) -> StagesGame:
    fields, discount = settings["stages"].elements(), settings["discount"].number(default=1.0)
    if not 1 <= len(fields) <= limits.PERIODS:
        raise settings["stages"].error(f"give from 1 to {limits.PERIODS:,} stages.")
    if not 0 < discount <= 1:
        raise settings["discount"].error(f"{discount:g} is no discount factor. Give one in (0, 1].")
    stages = [_stage(field, settings["kind"]) for field in fields]
    try:
        return StagesGame(stages, discount)
    except InputError as error:
        raise settings["stages"].error(str(error)) from None


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 3,
    kind: str = "cost",
    synergy: float = 0.2,
    noise: float = 0.1,
    discount: float = 1.0,
) -> dict[str, Any]:
    """An independent `table` game in each period."""
    tables = (_table.generate(rng, players, kind, synergy, noise) for _ in range(periods))
    return {"kind": kind, "discount": discount, "stages": [{"values": t["values"]} for t in tables]}


STAGES = GameType(
    "stages",
    build,
    "A dynamic game made of one static game for each period",
    settings=[
        _table.KIND,
        Setting("stages", "a list of stages: each has values, or the keys of any static game"),
        Setting("discount", "what a unit of money is worth one period earlier (default 1)"),
    ],
    generate=generate,
)
