"""The happy nucleolus of Blauth, Ellerbrock, Traub and Vygen (2024), for a core that is empty.

Its shares leave no coalition a gain, and so may miss the group's total. The difference is an
outside *subsidy*. `Gains` is the game as the linear programs see it, in multiples of
`gains.signed_unit`. Its `surplus` is what there is to share beyond the players' values alone.

`best_shares_in_time(game, solve)` calls `solve` on the game's `Gains`. If time runs out, it calls
it again on the coalitions found so far.
"""

from functools import partial

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.progress import tell_user
from coopgames._support.records import notes_in, recording_events
from coopgames._support.text import counted, format_money, printable
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.games._queries import display_scale, whole_group_value
from coopgames.rules._lift import apply_rule
from coopgames.rules._nucleolus import minimise_excesses
from coopgames.rules._rule import Rule
from coopgames.stability._consistency import excess_tolerances, period_costs
from coopgames.stability._row_generation import Gains
from coopgames.stability._subsidy import subsidy_rounds
from coopgames.stability._unfinished import best_shares_in_time

_MOST_PERIODS_NAMED = 5  # the most that a note lists


def happy_nucleolus(game: Game) -> Floats:
    """The prenucleolus among the splits that use just the least subsidy, in every subgame.

    For costs, such a split y charges the largest total y(N) at which y(S) ≤ v(S) for every S. Here
    any two of three players cost 90, so the three can be charged only 135 of their 180:

    >>> game = TUGame.from_values([90, 90, 90, 90, 90, 90, 180], order="size")
    >>> happy_nucleolus(game).round(9)
    array([45., 45., 45.])
    """
    static_rule = Rule("happy-nucleolus", _static_happy_nucleolus)
    # In a dynamic game, `apply_rule` applies the static rule to every subgame.
    with recording_events() as events:
        answer = apply_rule([static_rule], game, options={})
    bills = answer.exact_bills  # [player, period]
    ran_out_of_time = any(note.kind == "time" for note in notes_in(events))
    _give_notice_of_subsidies(game, bills, is_finished=not ran_out_of_time)
    if isinstance(game, TUGame):
        return bills[:, 0]  # a static game has just one period
    return bills


def _give_notice_of_subsidies(game: Game, bills: Floats, is_finished: bool) -> None:
    """Tell the user by how much the bills [player, period] miss the periods' totals, if they do.

    `is_finished` is False if time ran out, so that the true subsidies may be larger.
    """
    unbilled = period_costs(game) - bills.sum(axis=0)
    # A subsidy covers costs that are not billed, or payouts beyond the profit.
    subsidies = unbilled if game.kind == "cost" else -unbilled
    tolerances = excess_tolerances(game, bills)  # by period, the largest amount that counts as none
    subsidies[np.abs(subsidies) <= tolerances] = 0.0
    if not subsidies.any():
        return
    if len(game.periods) == 1:
        tell_user(_static_note(game, float(subsidies[0]), is_finished))
    else:
        # A period's tolerance grows with the costs from that period on. So the first period's
        # is the tolerance for the whole game.
        tolerance_in_all = float(tolerances[0])
        tell_user(_dynamic_note(game, subsidies, tolerance_in_all, is_finished))


def _static_happy_nucleolus(game: TUGame) -> Floats:
    """The happy nucleolus of a static game, or the best split found when time runs out."""
    return best_shares_in_time(game, partial(_subsidised_prenucleolus, game))


def _least_scaled_subsidy(gains: Gains) -> float:
    """Return how much must be added to `gains.surplus` for the game to have a core.

    Each round of `subsidy_rounds` bounds that from below, by a linear program over the coalitions
    found so far. The last round's bound is exact.
    """
    rounds = list(subsidy_rounds(gains))
    return rounds[-1].scaled_subsidy


def _subsidised_prenucleolus(game: TUGame, gains: Gains) -> Floats:
    """Add to `gains.surplus` the least subsidy that gives a core, and return the prenucleolus."""
    if len(game.players) > 1:
        least_subsidy = _least_scaled_subsidy(gains)
        # A subsidy that is only rounding error is left out, so that the bills still add up.
        scaled_total = abs(whole_group_value(game) / gains.signed_unit)
        rounding_error = TOLERANCE * scaled_total + gains.scaled_noise
        if least_subsidy > rounding_error:
            gains.surplus += least_subsidy
    return minimise_excesses(gains, individually_rational=False)


def _static_note(game: Game, subsidy: float, is_finished: bool) -> str:
    """The note that says by how much the shares of one period miss the total, and why.

    `is_finished` is False if time ran out, so that `subsidy` is only a lower bound.
    """
    scale = display_scale(game)  # tells `format_money` whether to write cents or significant digits
    amount = format_money(subsidy, scale)
    if game.kind == "profit":
        miss = f"the shares come to {amount} more than the group's profit"
    else:
        miss = f"the bills come to {amount} less than the group's cost"
    if not is_finished:
        return f"{miss}. It takes an outside subsidy of at least that to hold the group together."
    return f"{miss}. That is the least outside subsidy with which no group gains by leaving."


def _dynamic_note(game: Game, subsidies: Floats, tolerance: float, is_finished: bool) -> str:
    """The note that states the subsidy in all, and the first few periods that have one.

    `subsidies` are by how much each period's bills miss its total. Their sum is stated as 0 if it
    is within `tolerance`. `is_finished` is False if time ran out.
    """
    scale = display_scale(game)  # tells `format_money` whether to write cents or significant digits
    periods = np.flatnonzero(subsidies).tolist()
    amounts = [
        f"{printable(game.periods[t])} ({format_money(subsidies[t], scale)})" for t in periods
    ]
    if len(amounts) > _MOST_PERIODS_NAMED:
        amounts = [*amounts[:_MOST_PERIODS_NAMED], "and others"]
    total = float(game.scenario_tree.expected(subsidies))
    if abs(total) <= tolerance:
        total = 0.0
    in_all = "in all" if game.scenario_tree.is_line else "in expectation"
    note = (
        f"the bills do not add up. They leave {format_money(total, scale)} {in_all} to an outside "
        f"subsidy, in {counted(len(periods), period_noun(game))}: {'; '.join(amounts)}."
    )
    if subsidies.min() < 0:
        note += " A negative amount is put aside by the members for a later subsidy."
    if not is_finished:
        note += " Time ran out, so it may take more than that to hold the group together."
    return note
