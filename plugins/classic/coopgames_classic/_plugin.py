"""The hooks of the classic games. Each game's own module has its class, reader and generator."""

from coopgames import GameType, Rule, hookimpl
from coopgames_classic import _airport, _bankruptcy, _glove, _spanning_tree, _voting


@hookimpl
def coopgames_game_types() -> list[GameType]:
    modules = (_airport, _bankruptcy, _voting, _glove, _spanning_tree)
    return [module.GAME_TYPE for module in modules]


@hookimpl
def coopgames_rules() -> list[Rule]:
    return [_airport.RULE, _bankruptcy.RULE, _spanning_tree.RULE]
