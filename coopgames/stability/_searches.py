"""Chooses the built-in search for a static game that has prices, and keeps it with the game.

Prices are a game's linear bounds on the values of all coalitions. A search learns as it goes, so
all rules and checks of one game share it.
"""

from coopgames.games._abilities import HasPrices, has_ability
from coopgames.games._game import TUGame
from coopgames.games._memory import memory_of
from coopgames.stability._coalition_search import CoalitionSearch
from coopgames.stability._membership_search import MembershipSearch
from coopgames.stability._memberships import HasMemberships
from coopgames.stability._price_search import PriceSearch

_MOST_PLAYERS_ALWAYS_LISTED = 5
_MOST_PLAYERS_ALWAYS_PRICED = 7  # at worst the price search values them all, which is as quick
_SEARCHES_WITH_MEMORY = 32  # among one game's subgames; older ones drop their tables and solvers


def is_searched_by_prices(game: TUGame) -> bool:
    """Whether the game has prices, and too many players for listing to be quicker than a search."""
    return len(game.players) > _MOST_PLAYERS_ALWAYS_LISTED and has_ability(game, HasPrices)


def built_in_search_for(game: TUGame) -> CoalitionSearch:
    """The one search of a game that has prices, made when first asked for."""
    findings = memory_of(game).findings
    if "search" not in findings:
        findings["search"] = _new_search(game)
    search: CoalitionSearch = findings["search"]
    _mark_as_just_used(game, search)
    return search


def _mark_as_just_used(game: TUGame, search: CoalitionSearch) -> None:
    """Put the search last in the list of those used lately, and free the oldest if there are many.

    All subgames of one dynamic game share that list.
    """
    whole_game = memory_of(game).whole_game or game
    recent_searches = memory_of(whole_game).findings.setdefault("searches", [])
    if search in recent_searches:
        recent_searches.remove(search)
    recent_searches.append(search)
    if len(recent_searches) > _SEARCHES_WITH_MEMORY:
        oldest = recent_searches.pop(0)
        oldest.release_memory()


def _new_search(game: TUGame) -> CoalitionSearch:
    """The search over memberships for a large model with whole numbers, and else by prices."""
    is_large = len(game.players) > _MOST_PLAYERS_ALWAYS_PRICED
    if is_large and isinstance(game, HasMemberships) and game.has_whole_numbers():
        return MembershipSearch(game)
    return PriceSearch(game)
