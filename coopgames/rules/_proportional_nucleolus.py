"""The proportional nucleolus, in which a coalition's excess is divided by its own value.

The programs work on `Gains`. A *point* has what each player gains over going alone, scaled, and
`gains.shares_at` turns a point into money. The *level* is the largest weighted excess.

`best_shares_in_time(game, solve)` calls `solve` on the game's `Gains`. If time runs out, it calls
it again on the coalitions found so far.

`_NeedsListing` is raised when the game's search cannot settle the answer. The rule then starts
again from a table of all values.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.text import join_names
from coopgames._support.tolerance import CENT, SIGNIFICANT_FRACTION
from coopgames.games._coalitions import coalition_numbers, members_of
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._queries import member_names, rounding_error_of, whole_group_value
from coopgames.rules._nucleolus import minimise_excesses
from coopgames.stability._excess_program import ExcessProgram
from coopgames.stability._row_generation import Gains, ListedGains, SearchedGains
from coopgames.stability._scanning import most_violated
from coopgames.stability._searches import is_searched_by_prices
from coopgames.stability._sizes import advice_on_far_apart_values
from coopgames.stability._unfinished import best_shares_in_time


class _NeedsListing(Exception):
    """The game's search for the largest excess cannot settle this, so all values must be listed."""


def proportional_nucleolus(game: TUGame) -> Floats:
    """The prenucleolus, with each coalition's excess divided by its own value.

    >>> proportional_nucleolus(TUGame.from_values([0, 100, 300, 200])).round(9)
    array([ 50., 150.])
    """
    if _can_search_instead_of_listing(game):
        with suppress(_NeedsListing):
            return best_shares_in_time(game, partial(_by_search, game))
    return _by_listing(game)


def _can_search_instead_of_listing(game: TUGame) -> bool:
    """Whether the game has a search that can also prove all values positive, as the rule requires.

    The search finds the largest excess. With shares of 0, a coalition's excess is minus its cost,
    so the search finds the least cost. In a profit game it would find only the largest profit.
    """
    return game.kind == "cost" and is_searched_by_prices(game)


def _by_listing(game: TUGame) -> Floats:
    """Return the proportional nucleolus from a table of all values, which must be positive."""
    values = game.values()
    players = len(game.players)
    _require_positive_values(game, values)
    relative_values = values / values[-1]  # v(S) / v(N)
    gains = ListedGains.over_alone(game)

    class Proportional(ExcessProgram):
        def weights(self, members: Flags) -> Floats:
            return relative_values[coalition_numbers(members)]

        def violated(self, point: Floats, level: float) -> Flags:
            """Return up to 2n coalitions whose excess is above `level` times their weight."""
            # Both arrays have an entry for every coalition S. The point must give S its gain over
            # going alone, less the excess that S is allowed.
            allowed_excesses = level * relative_values
            least_sums = gains.table - allowed_excesses
            coalitions = most_violated(least_sums, point, margin=0.0, most=2 * players)
            return members_of(coalitions, players)

    return minimise_excesses(gains, individually_rational=False, program_class=Proportional)


def _require_positive_values(game: TUGame, values: Floats) -> None:
    """Refuse the first non-empty coalition whose entry in `values` is not above rounding error."""
    is_not_positive = values <= rounding_error_of(game)
    is_not_positive[0] = False  # the empty coalition
    if is_not_positive.any():
        coalition = is_not_positive.argmax()
        members = members_of(coalition, len(game.players))
        raise _unusable_value_error(game, members, values[coalition])


def _by_search(game: TUGame, gains: Gains) -> Floats:
    """Return the proportional nucleolus of a cost game, by its search for the largest excess.

    That search knows no weights. But for shares y and a ratio r, y(S) − v(S) ≤ r·v(S) says just
    that the shares y / (1 + r) leave S no excess, which the search can check.
    """
    if not isinstance(gains, SearchedGains):  # the values were listed after all
        raise _NeedsListing
    _require_positive_costs(game, gains)
    total = float(whole_group_value(game))

    class Proportional(ExcessProgram):
        def weights(self, members: Flags) -> Floats:
            return coalition_values(game, members) / total

        def unweighted(self, point: Floats, level: float) -> tuple[Floats, float]:
            """Return the point and the level that the search checks in place of the given ones.

            These restate "y(S) − v(S) ≤ r·v(S)" as "excess ≤ 0" at the point of y / (1 + r).
            """
            level_in_money = level * gains.money_per_unit
            ratio = level_in_money / total  # r, since a coalition's weight is v(S) / total
            is_too_small_to_divide_by = 1 + ratio <= SIGNIFICANT_FRACTION
            if is_too_small_to_divide_by:
                raise _NeedsListing
            deflated_shares = gains.shares_at(point) / (1 + ratio)
            unweighted_level = 0.0
            return gains.point_at(deflated_shares), unweighted_level

    return minimise_excesses(gains, individually_rational=False, program_class=Proportional)


def _require_positive_costs(game: TUGame, gains: SearchedGains) -> None:
    """Refuse a game in which a coalition costs nothing or less.

    Raise `_NeedsListing` if a cost is positive but tiny, since the search is too coarse for that.
    """
    total = float(whole_group_value(game))
    if total <= rounding_error_of(game):
        everyone = np.ones(len(game.players), dtype=bool)
        raise _unusable_value_error(game, everyone, total)
    tiny_cost = SIGNIFICANT_FRACTION * total  # the least amount that a search never overlooks
    cheap_coalitions = _search_for_costs_below(gains, tiny_cost)
    if not len(cheap_coalitions):
        return
    costs = coalition_values(game, cheap_coalitions)
    if costs.min() > rounding_error_of(game):
        raise _NeedsListing
    raise _unusable_value_error(game, cheap_coalitions[costs.argmin()], float(costs.min()))


def _search_for_costs_below(gains: SearchedGains, cost: float) -> Flags:
    """Return some coalitions [coalition, player] that cost less than `cost`, if there are any.

    If nobody pays anything, a coalition's excess is minus its cost. So the search asks for
    coalitions whose excess is then above −`cost`.
    """
    point_where_nobody_pays = gains.point_at(shares=np.zeros(gains.player_count))
    scaled_cost = cost / gains.money_per_unit
    return gains.violated(point_where_nobody_pays, level=-scaled_cost)


def _unusable_value_error(game: TUGame, members: Flags, value: float) -> RuleError:
    """Return the error for a coalition whose `value` is no more than the game's rounding error.

    A value of over half a cent is real money, which the game's much larger values have swamped. It
    gets a `SolverError`, a kind of `RuleError`. Any other value is reported as not positive.
    """
    is_real_money = value > CENT / 2
    if is_real_money:
        advice = advice_on_far_apart_values(game)
        return SolverError(f"the smallest value is lost in rounding. {advice}")
    names = join_names(member_names(game, members))
    return RuleError(f"it needs positive values, and that of {names} is {value:zg}.")
