"""Savings in words. One that rests on an unfinished search is given by its proved bounds.

A player's value "alone" is what it would pay or get without the group, and its saving is how much
better it does in the group. Bounds are a pair (least, most), which are equal if the figure is
proved. `scale` is the size of the game's money, which decides how many digits are shown.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.text import (
    format_money,
    format_money_bound,
    format_money_range,
    saving_in_words,
)
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import Game
from coopgames.results._allocation import Allocation
from coopgames.results._alone import relative_saving_bounds, saving_bounds


class Verbs(NamedTuple):
    """What a player does with its bill, and with what it wins by the group."""

    pays: str
    saves: str


def verbs_of(game: Game) -> Verbs:
    """The verbs for a player's total and for its saving, in a game of costs or of profits."""
    if game.kind == "cost":
        return Verbs(pays="pays", saves="saves")
    return Verbs(pays="gets", saves="gains")


def saving_cell(bounds: Floats, scale: float) -> str:
    """A saving as a table's cell: exact, "at least X" if it is sure to be no loss, else a range."""
    least, most = bounds
    is_unproved = least < most
    is_no_loss = least >= -TOLERANCE * scale
    if is_unproved and is_no_loss:
        return f"at least {format_money_bound(max(least, 0.0), upper=False, scale=scale)}"
    return format_money_range(least, most, scale)


def _percent_rounded_down(ratio: float) -> str:
    """The ratio as a percentage with one decimal, rounded down so that it stays a lower bound."""
    thousandths = round(1000 * ratio, 4)  # or a tiny rounding error could cost a whole digit
    return f"{math.floor(thousandths) / 1000:z.1%}"


def _relative_savings(game: Game, alone_bounds: Floats, totals: Floats) -> Floats:
    """Bounds on each player's saving divided by its value alone, as [player, (least, most)].

    `alone_bounds` has the same axes. The result is NaN where the value alone may be 0 or negative.
    """
    ratios = relative_saving_bounds(game, alone_bounds, totals)
    least_alone = alone_bounds[:, 0]
    ratios[least_alone <= 0] = np.nan
    return ratios


def _percent_cell(least: float, most: float) -> str:
    """A relative saving as a cell, from its bounds: "12.5%", "at least 12.5%", or blank.

    It is blank if the bounds are NaN, or if they differ and allow a loss.
    """
    if least == most:
        return f"{least:z.1%}"
    if least >= -TOLERANCE:
        return f"at least {_percent_rounded_down(least)}"
    return ""


def percent_cells(game: Game, alone_bounds: Floats, totals: Floats) -> list[str]:
    """Each player's saving as a percentage of its value alone, as far as proved."""
    ratios = _relative_savings(game, alone_bounds, totals)
    return [_percent_cell(least, most) for least, most in ratios]


@attrs.frozen
class _Saving:
    """What one player, or the whole group, saves against going alone."""

    alone_bounds: Floats
    bounds: Floats
    ratio_bounds: Floats
    """Of the saving divided by the value alone."""


def _saving_of(game: Game, alone_bounds: Floats, total: float) -> _Saving:
    """The saving of someone who pays or gets `total`, and whose value alone has these bounds."""
    # The functions for bounds take a row for each player, and here there is just one.
    alone_rows = np.array([alone_bounds])
    totals = np.array([total])
    (bounds,) = saving_bounds(game, alone_rows, totals)
    (ratio_bounds,) = _relative_savings(game, alone_rows, totals)
    return _Saving(alone_bounds, bounds, ratio_bounds)


def _group_saving(result: Allocation) -> _Saving:
    """What the whole group saves, against every player going alone."""
    everyone_alone = result.alone_bounds.sum(axis=0)
    return _saving_of(result.game, everyone_alone, result.total)


def _saving_phrase(game: Game, saving: _Saving, scale: float) -> str:
    """The saving in words, as in "saves 20.00 (12.5%)"; blank if it is unknown.

    An unproved saving gets the least percentage that is proved, or none if it may be a loss.
    """
    least, most = saving.bounds
    phrase = saving_in_words(least, most, scale, verbs_of(game).saves)
    least_ratio, most_ratio = saving.ratio_bounds  # of the saving to the value alone
    is_proved = least_ratio == most_ratio  # False for NaN
    if is_proved:
        return f"{phrase} ({abs(least_ratio):.1%})"  # the words tell a loss from a saving
    is_sure_not_to_lose = least_ratio >= -TOLERANCE  # False for NaN too
    if is_sure_not_to_lose:
        return f"{phrase} ({_percent_rounded_down(least_ratio)})"
    return phrase


def _alone_text(saving: _Saving, scale: float) -> str:
    least, most = saving.alone_bounds
    return format_money_range(least, most, scale)


def unproved_plan_remark(game: Game) -> str:
    """The words to add to the group's total if its plan is not proved best; otherwise blank."""
    if game.plan_gap():  # how much better the best plan might be
        return "under the best plan found"
    return ""


def group_sentence(result: Allocation, scale: float) -> str:
    """A sentence on the group's total, and on what it saves as far as that is proved."""
    game = result.game
    total = format_money(result.total, scale)
    remark = unproved_plan_remark(game)
    if remark:
        remark = f" {remark}"
    saving = _group_saving(result)
    saving_phrase = _saving_phrase(game, saving, scale)
    if not saving_phrase:
        return f"Together the group {verbs_of(game).pays} {total}{remark}."
    alone = _alone_text(saving, scale)
    return f"The group {saving_phrase}{remark}: {total} together, against {alone} alone."


def bound_versus_saving_sentence(result: Allocation) -> str:
    """A sentence that sets the most a coalition might gain by leaving against the group's saving.

    For example, "That is 2.0% of the 500.00 that the whole group saves." It is blank unless the
    verdict is undecided, some gain is not ruled out, and the group is sure to save something.
    """
    possible_gain = result.stability.subgroup_bound  # for any coalition but the whole group
    if result.stability.verdict != "undecided" or not possible_gain:
        return ""
    least, most = _group_saving(result).bounds
    is_sure_to_save = least > 0  # False for NaN too
    if not is_sure_to_save:
        return ""
    amount = format_money_bound(least, upper=False, scale=result.stability.scale)
    if least < most:
        amount += " or more"
    whole_saving = f"the {amount} that the whole group {verbs_of(result.game).saves}"
    if possible_gain > least:
        return f"That may be more than {whole_saving}."
    share_rounded_up = math.ceil(1000 * possible_gain / least) / 1000  # to the 0.1% that is shown
    return f"That is {share_rounded_up:.1%} of {whole_saving}."


def player_sentence(result: Allocation, player: int, scale: float) -> str:
    """A sentence on one player's total, and on what it saves as far as that is proved."""
    game = result.game
    total = float(result.totals[player])
    pays_so_much = f"{verbs_of(game).pays.capitalize()} {format_money(total, scale)}"
    saving = _saving_of(game, result.alone_bounds[player], total)
    saves_so_much = _saving_phrase(game, saving, scale)
    if not saves_so_much:
        return f"{pays_so_much}."
    return f"{pays_so_much} against {_alone_text(saving, scale)} alone, and so {saves_so_much}."


def headline_figures(result: Allocation, scale: float) -> list[tuple[str, str, str]]:
    """The name, amount and remark of each figure at the top of a report."""
    game = result.game
    verbs = verbs_of(game)
    saving = _group_saving(result)
    saving_text = saving_cell(saving.bounds, scale) or "not known"
    alone_text = _alone_text(saving, scale) or "not known"
    return [
        (f"The group {verbs.saves}", saving_text, _percent_cell(*saving.ratio_bounds)),
        (
            f"Together it {verbs.pays}",
            format_money(result.total, scale),
            unproved_plan_remark(game),
        ),
        ("Everyone alone", alone_text, ""),
    ]
