"""The third way to check a split, for games with too many coalitions to list: guess, then search.

Both look for a coalition that "blocks", which means that it gains by leaving, and write into an
`Audit`. A period there is "open" until its largest gain is known. A game may have a search of its
own. If it only has prices, which bound the coalitions' values, it gets the built-in search.
"""

import time
from collections.abc import Generator
from contextlib import closing

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left
from coopgames._support.progress import Progress
from coopgames.games._abilities import Guesses, HasPrices, Searches, SearchResult, has_ability
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import bad_return_error, cost_sign, marginal_contributions, subgame_of
from coopgames.stability._audit import Audit
from coopgames.stability._certificate import has_false_bounds_or_prices
from coopgames.stability._coalition_search import Ceiling
from coopgames.stability._searches import built_in_search_for

_LEAST_USEFUL_SECONDS = 0.05  # no solver could be expected to finish in less
_MOST_PLAYERS_FOR_MARGINALS = 2_000  # they take n² steps


def offers_search(game: Game) -> bool:
    """Whether the game can be searched exactly, by its own search or by its prices."""
    first_subgame = subgame_of(game, 0)
    return has_ability(first_subgame, Searches) or has_ability(first_subgame, HasPrices)


def search(game: TUGame, shares: Floats, tolerance: float, seconds: float) -> SearchResult | None:
    """Search for the coalition that gains most.

    A game with prices and no search of its own gets the built-in search. Any other game is asked
    for its own search, and answers None if it has none.
    """
    if has_ability(game, HasPrices) and not has_ability(game, Searches):
        return built_in_search_for(game).worst(shares, tolerance, seconds)
    return game.search(shares, tolerance, seconds)


def _suspects(game: TUGame, shares: Floats, tolerance: float) -> Flags | None:
    """Coalitions (rows × players) that are likely to block, or None if the game has no guess."""
    if has_ability(game, HasPrices) and not has_ability(game, Guesses):
        nobody_gains = Ceiling(shares, level=0.0)
        return built_in_search_for(game).blocking([nobody_gains], tolerance, skip_milp=True)
    return game.suspects(shares)


def _periods_until_time_is_up(
    audit: Audit, periods: list[int], seconds_after_finding: float, *, progress_label: str
) -> Generator[tuple[int, float], None, None]:
    """Yield each period with the seconds that are left, and raise TimeoutError when none are.

    Once the audit has a blocking coalition the verdict is known, so only `seconds_after_finding` go
    to finding worse ones. The caller must close the generator, or an error leaves the progress bar.
    """
    deadline = time.monotonic() + time_left()
    with Progress(progress_label, len(periods)) as progress:
        for period in periods:
            if audit.blockers:
                deadline = min(deadline, time.monotonic() + seconds_after_finding)
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                raise TimeoutError
            yield period, seconds_left
            progress.advance()


def guess_blockers(audit: Audit, seconds_after_finding: float = 1.0) -> None:
    """In each open period, value some likely coalitions, and record those that block.

    They are the game's own suspects. A game that has none gets a few obvious ones. Once a blocking
    coalition is known, only `seconds_after_finding` go to finding worse ones.
    """
    timed_periods = _periods_until_time_is_up(
        audit,
        audit.open_periods(),
        seconds_after_finding,
        progress_label="Looking for a group that leaves",
    )
    with audit.recording_failure_of("search"), closing(timed_periods):
        for period, _seconds_left in timed_periods:
            subgame = audit.subgames[period]
            shares = audit.shares[:, period]
            suspects = _suspects(subgame, shares, audit.tolerance[period])
            if suspects is None:
                suspects = _obvious_suspects(subgame, shares)
            if len(suspects):
                audit.add_those_that_block(period, suspects)


def _obvious_suspects(game: TUGame, shares: Floats) -> Flags:
    """Up to three coalitions (rows × players) that often block.

    They are the player who gains most alone, the whole group, and the group without the player
    whose share falls furthest short of its marginal cost.
    """
    players = np.arange(len(shares))
    keenest_to_leave = np.argmax(cost_sign(game) * (shares - game.alone()))
    whole_group = np.ones(len(shares), dtype=bool)
    coalitions = [players == keenest_to_leave, whole_group]
    if len(shares) <= _MOST_PLAYERS_FOR_MARGINALS:
        most_subsidised = np.argmin(cost_sign(game) * (shares - marginal_contributions(game)))
        coalitions.append(players != most_subsidised)
    return np.array(coalitions)


def search_exactly(audit: Audit, seconds_after_finding: float = 2.0) -> None:
    """Run the exact search on each open period, in two passes.

    In the first pass no period gets more than its share of the time, so that a time-out leaves as
    much proved as it can. The second gives all that is left to those that are still open.
    Once a blocking coalition is known, only `seconds_after_finding` go to finding worse ones.
    """
    # The largest known gain comes first. Of equals, late periods do: their subgames are small.
    periods = sorted(
        audit.open_periods(),
        key=lambda period: (audit.largest_gain_found(period), period),
        reverse=True,
    )
    fair_seconds = time_left() / max(len(periods), 1)
    both_passes = _periods_until_time_is_up(
        audit, [*periods, *periods], seconds_after_finding, progress_label="Proving"
    )
    with audit.recording_failure_of("search"), closing(both_passes):
        for turn, (period, seconds_left) in enumerate(both_passes):
            if audit.is_settled[period]:
                continue
            is_first_pass = turn < len(periods)
            if is_first_pass:
                _search_period(audit, period, min(seconds_left, fair_seconds))
            else:
                _search_period(audit, period, seconds_left)


def _search_period(audit: Audit, period: int, seconds: float) -> None:
    """Search one period exactly. If that does not settle it, `audit.stopped_by` gets the reason."""
    subgame = audit.subgames[period]
    if has_false_bounds_or_prices(audit.game) and has_ability(subgame, HasPrices):
        audit.stopped_by = "solver"  # its prices have proved false, and a search would rest on them
        return
    started = time.monotonic()
    result = search(subgame, audit.shares[:, period], float(audit.tolerance[period]), seconds)
    if result is None:  # the game has no search
        if audit.stopped_by is None:
            # The reason "method" means that listing, another method, could have gone further.
            is_too_large_to_list = len(audit.game.players) > limits.LISTED_PLAYERS
            audit.stopped_by = "size" if is_too_large_to_list else "method"
        return
    if not isinstance(result, SearchResult):
        raise bad_return_error(subgame, "search", "a SearchResult or None")
    _record_result(audit, period, result)
    if not audit.is_settled[period]:
        audit.stopped_by = "time" if _ran_out_of_time(result, started, seconds) else "solver"


def _record_result(audit: Audit, period: int, result: SearchResult) -> None:
    """Put a search's coalition and its bound into the audit.

    The period is settled if the bound shows that no coalition gains more than the worst one found.
    """
    subgame = audit.subgames[period]
    if result.members is not None:
        has_built_in_search = has_ability(subgame, HasPrices)
        if has_built_in_search:
            # That search remembers the coalitions that it has valued, which may block too.
            audit.add_those_that_block(period, built_in_search_for(subgame).valued_coalitions())
        audit.add_those_that_block(period, result.members[np.newaxis])
    # The tighter bound is kept. Unlike `minimum`, `fmin` ignores a NaN.
    audit.bounds[period] = np.fmin(audit.bounds[period], result.bound)
    tolerance = float(audit.tolerance[period])
    audit.is_settled[period] = result.bound <= audit.largest_gain_found(period) + tolerance


def _ran_out_of_time(result: SearchResult, started: float, seconds: float) -> bool:
    """Whether a search, `started` then and given these `seconds`, stopped for lack of time.

    If the result does not say, a time-out is assumed when too little time is left to search again.
    """
    if result.timed_out is not None:
        return result.timed_out
    seconds_spent = time.monotonic() - started
    seconds_left = min(seconds - seconds_spent, time_left())
    seconds_to_search_again = max(seconds_spent, _LEAST_USEFUL_SECONDS)
    return seconds_left < seconds_to_search_again
