"""A rule whose search cannot finish gives its best split so far, and says what is proved of it.

A rule here is a function of a static game's `Gains`, which supply the rows of its LP by listing or
by a search. The game may be one period's subgame of a "whole" dynamic game, whose periods share the
time.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from coopgames._support.arrays import Floats
from coopgames._support.deadline import time_left
from coopgames._support.errors import RuleError
from coopgames._support.progress import tell_user
from coopgames._support.text import format_money_bound, printable
from coopgames.games._game import TUGame, period_noun
from coopgames.games._memory import memory_of
from coopgames.games._queries import subgame_of
from coopgames.stability._consistency import static_excess_tolerance
from coopgames.stability._excess_program import ExcessProgram, singles_and_their_complements
from coopgames.stability._row_generation import Gains, SearchedGains, gains_of
from coopgames.stability._searches import built_in_search_for, is_searched_by_prices

_SEARCH_TIME_SHARE = 0.85  # for the search; the rest is for bounding the best split so far
_SEARCH_TIME_SHARE_IF_PERIODS_FOLLOW = 0.65  # still large, because the first is often the hardest


class _SubgamePosition(NamedTuple):
    """Where a subgame stands among the periods of its whole game."""

    message_prefix: str
    """The start of a sentence, such as "in period May, ". It is blank for a static game."""
    later_period_count: int


def best_shares_in_time(game: TUGame, rule: Callable[[Gains], Floats]) -> Floats:
    """The rule's shares. If time runs out, they are those for the coalitions found so far.

    If later periods follow, this search could use up their time. So a few coalitions of every
    period are valued first, which ensures that each period gets some split.
    """
    gains = gains_of(game)
    if not isinstance(gains, SearchedGains):
        return rule(gains)
    position = _position_of_subgame(game)
    time_share = _SEARCH_TIME_SHARE
    if position.later_period_count:
        time_share = _SEARCH_TIME_SHARE_IF_PERIODS_FOLLOW
        _value_basic_coalitions_in_advance(subgame=game)
    with suppress(TimeoutError), gains.time_limited(time_share * time_left()):
        return rule(gains)
    return _shares_for_known_coalitions(game, rule, position)


def _shares_for_known_coalitions(
    game: TUGame, rule: Callable[[Gains], Floats], position: _SubgamePosition
) -> Floats:
    """The rule's shares if only the coalitions found so far count. A note says what is proved."""
    known_gains = SearchedGains(game, known_only=True)
    shares = rule(known_gains)
    # The least-core value of some coalitions is a lower bound on that of all.
    least_core_value = ExcessProgram(known_gains).solve().level  # in scaled gains
    unavoidable_gain = least_core_value * known_gains.money_per_unit
    tolerance = static_excess_tolerance(game)
    periods_to_do = position.later_period_count + 1  # this one too
    seconds = time_left() / periods_to_do
    # A last search bounds what any coalition, found or not, gains by leaving under these shares.
    gain_bound = built_in_search_for(game).worst(shares, tolerance, seconds).bound
    proved = _proved_in_words(unavoidable_gain, gain_bound, tolerance)
    tell_user(f"{position.message_prefix}time ran out. {proved}", kind="time")
    return shares


def _value_basic_coalitions_in_advance(subgame: TUGame) -> None:
    """Value each single player, and all but that player, in the subgames that will be searched.

    `subgame` belongs to a dynamic game. A period whose search times out falls back on a split from
    these basic coalitions. The first period's search might leave no time to value them. So they are
    valued once, before that search, and only if that search may time out.
    """
    whole_game = memory_of(subgame).whole_game
    is_first_period = subgame is subgame_of(whole_game, start=0)
    if not is_first_period or built_in_search_for(subgame).is_sure_to_end:
        return
    basic_coalitions = singles_and_their_complements(len(subgame.players))
    for start in range(len(whole_game.periods)):
        period_game = subgame_of(whole_game, start)
        # Rules search a subgame only by prices. Any other subgame is listed, and needs no fallback.
        if is_searched_by_prices(period_game):
            # An error comes again in that period's own turn, where it names the period.
            with suppress(RuleError):
                built_in_search_for(period_game).values(
                    basic_coalitions
                )  # which that search remembers


def _proved_in_words(unavoidable_gain: float, gain_bound: float, tolerance: float) -> str:
    """Sentences that say what is proved of an unfinished split.

    No group gains more than `gain_bound` under it. Under any split, some group gains at least the
    `unavoidable_gain`.
    """
    start = "This is the rule's split for the groups that were found so far"
    if gain_bound <= tolerance:
        return f"{start}. No group gains by leaving it."
    most = format_money_bound(gain_bound, upper=True)
    with_bound = f"{start}. No group gains more than {most} by leaving it"
    if unavoidable_gain <= tolerance:
        return f"{with_bound}."
    least = format_money_bound(unavoidable_gain, upper=False)
    return f"{with_bound}, and under every split some group gains at least {least}."


def _position_of_subgame(game: TUGame) -> _SubgamePosition:
    """Look the game up among the subgames of its whole game, if it has one."""
    whole_game = memory_of(game).whole_game
    if whole_game is not None:
        for start, subgame in memory_of(whole_game).subgames.items():
            if subgame is game:
                prefix = f"in {period_noun(whole_game)} {printable(whole_game.periods[start])}, "
                later_period_count = len(whole_game.periods) - start - 1
                return _SubgamePosition(prefix, later_period_count)
    return _SubgamePosition(message_prefix="", later_period_count=0)
