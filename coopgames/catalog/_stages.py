"""The game type `stages`: one static game, a *stage*, in each period.

Settings arrive as `Field`s, which are values that know their place in the user's file.
"""

from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import counted
from coopgames.catalog import _table
from coopgames.catalog._loading import load
from coopgames.games._dynamic import StagesGame
from coopgames.games._game import Game, TUGame
from coopgames.games._tree import Tree
from coopgames.hookspecs import GameType
from coopgames.settings._fields import Field


def _read_stage(stage: Field, kind: Field) -> TUGame:
    """Return one period's game, which must be static and of the file's `kind` if that is given."""
    game = _game_in(stage, kind)
    if not isinstance(game, TUGame):
        raise stage.error("a stage must be a static game. Choose another game type.")
    if kind.given and game.kind != kind.text(allowed=_table.KINDS):
        raise stage.error(f"this is a {game.kind} game. Set kind = '{game.kind}' or leave it out.")
    return game


def _game_in(stage: Field, kind: Field) -> Game:
    """Return the game that a stage holds: a `TUGame`, the keys of a game file, or just `values`.

    A table of values takes the file's `kind`, unless it states its own.
    """
    if isinstance(stage.value, TUGame):
        return stage.value
    if not stage["game"].given:
        stage.entries(allowed={"game", "values", "order"})  # called only to refuse other keys
        return _table.read_values(stage["values"], kind.text(allowed=_table.KINDS), stage["order"])
    inherits_kind = stage["game"].value == "table" and kind.given and not stage["kind"].given
    if inherits_kind:
        return load(stage, kind=kind.text(allowed=_table.KINDS))
    return load(stage)


def _discount_factors(field: Field, periods: int) -> Floats:
    """A discount factor in (0, 1] for each period; 1 if none is given."""
    factors = field.per_period(periods, default=1.0)
    out_of_range = factors[(factors <= 0) | (factors > 1)]
    if out_of_range.size:
        raise field.error(f"{out_of_range[0]:g} is no discount factor. Give one in (0, 1].")
    # A user who lists factors, and discounts the first period too, may expect that to count.
    factors_differ = factors.min() < factors.max()
    if factors[0] < 1 and factors_differ:
        field.notice(
            "each factor takes its period's money one period back, so the first is not used."
        )
    return factors


def build(settings: Field) -> StagesGame:
    """The game of the settings' `stages`: one for each period, or for each node of a `tree`."""
    fields = settings["stages"].elements()
    tree = settings["tree"].tree()
    if not 1 <= len(fields) <= limits.PERIODS:
        raise settings["stages"].error(f"give from 1 to {limits.PERIODS:,} stages.")
    if tree and len(tree.nodes) != len(fields):
        counts = f"{counted(len(fields), 'stage')} for {counted(len(tree.nodes), 'node')}"
        raise settings["stages"].error(f"{counts}. Give one for each, in the tree's order.")
    discount = _discount_factors(settings["discount"], len(fields))
    stages = [_read_stage(field, settings["kind"]) for field in fields]
    try:
        return StagesGame(stages, discount, tree)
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
    branches: int = 1,
) -> dict[str, Any]:
    """Return the keys of a random `stages` game, with an independent `table` game in each node.

    `synergy` and `noise` are as for that game type. Each node before the last period has `branches`
    children, so 1 gives a line of periods.
    """
    tree = Tree.random(rng, periods, branches)
    stages = []
    for _ in tree.nodes:
        table = _table.generate(rng, players, kind, synergy, noise)
        stages.append({"values": table["values"]})
    document: dict[str, Any] = {"kind": kind, "discount": discount, "stages": stages}
    if branches > 1:
        document["tree"] = tree.to_dict()
    return document


STAGES = GameType(
    "stages",
    build,
    "A dynamic game made of one static game for each period",
    settings=[
        _table.KIND,
        Setting("stages", "a list of stages: each has values, or the keys of any static game"),
        Setting("discount", "what money is worth a period earlier (default 1), or that by period"),
        Setting("tree", "a scenario tree: for each node, what it comes after and its probability"),
    ],
    generate=generate,
)
