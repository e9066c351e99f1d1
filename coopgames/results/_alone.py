"""What is proved of each player's value alone, and so of what it saves in the group.

A player's *value alone* is its cost or profit without the others. A search for it may not finish,
so it is kept as *bounds*: an array [player, end], whose two ends are the least and the most that
it can be. An end is infinite if nothing is proved of it. `totals` has each player's bills in all.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left, under_time_limit
from coopgames._support.errors import OutOfTime
from coopgames._support.progress import tell_user
from coopgames._support.records import notes_in, recording_events
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import Game, typical_size
from coopgames.games._queries import bad_return_error

_NOTHING_PROVED = "time ran out on the values alone, so savings are blank. Raise --time-limit."
_ONLY_BOUNDS_AS_TIME_RAN_OUT = (
    "time ran out on the values alone, so only bounds on the savings are proved. "
    "Raise --time-limit to narrow them."
)
_ONLY_BOUNDS_THOUGH_TIME_IS_LEFT = (
    "the values alone are proved only within bounds, and so are the savings."
)


class _BoundsAndNotes(NamedTuple):
    bounds: Floats
    notes: tuple[str, ...]


class ValuesAlone:
    """A game's values alone, found once for all of its results, and only when they are asked for.

    `bounds` is given if they were stored earlier, and then nothing is computed.
    """

    def __init__(self, game: Game, time_limit: float | None, bounds: Floats | None = None) -> None:
        self._game = game
        self._time_limit = time_limit
        self._stored_bounds = bounds

    @cached_property
    def _found(self) -> _BoundsAndNotes:
        """The bounds as far as the time limit allows, and the notes given while finding them."""
        if self._stored_bounds is not None:
            return _BoundsAndNotes(self._stored_bounds, notes=())
        with recording_events() as events, under_time_limit(self._time_limit):
            try:
                bounds = bounds_alone(self._game)
            except (TimeoutError, OutOfTime):
                nothing_proved = [-np.inf, np.inf]
                bounds = np.array([nothing_proved] * len(self._game.players))
            self._give_notice_if_unproved(bounds)
        return _BoundsAndNotes(bounds, notes_in(events))

    def _give_notice_if_unproved(self, bounds: Floats) -> None:
        """Tell the user if some value alone is not known exactly, and whether time is the cause."""
        if np.isinf(bounds).all():
            tell_user(_NOTHING_PROVED, kind="time")
            return
        all_are_exact = not np.isnan(proved_values(bounds)).any()  # NaN where the two ends differ
        if all_are_exact:
            return
        # The game does not say why its search stopped, so either of these two signs is taken to
        # mean that time ran out. `limits.SECONDS` is the default time limit.
        user_set_a_limit = self._time_limit is not None
        half_of_default_is_spent = time_left() < limits.SECONDS / 2
        if user_set_a_limit or half_of_default_is_spent:
            tell_user(_ONLY_BOUNDS_AS_TIME_RAN_OUT, kind="time")
        else:
            tell_user(_ONLY_BOUNDS_THOUGH_TIME_IS_LEFT, kind="time")

    @property
    def bounds(self) -> Floats:
        """The least and the most that each value alone can be, as [player, end]."""
        return self._found.bounds

    @property
    def notes(self) -> tuple[str, ...]:
        """The remarks that say why some values are only bounded, if any are."""
        return self._found.notes


def bounds_alone(game: Game) -> Floats:
    """Return the game's `alone_bounds`, checked, or if it has none its exact values as bounds.

    Two ends that differ only by rounding are made equal.
    """
    given = game.alone_bounds()
    if given is None:
        values = np.asarray(game.alone(), dtype=float)
        return np.column_stack([values, values])
    bounds = np.array(given, dtype=float)
    expected = "players × 2 numbers with the least first, or None"
    if bounds.shape != (len(game.players), 2):
        raise bad_return_error(game, "alone_bounds", expected)
    least, most = bounds.T
    ends_meet = _ends_meet(bounds)
    is_in_order = ends_meet | (least < most)
    if not is_in_order.all():
        raise bad_return_error(game, "alone_bounds", expected)
    # The end to keep is the one that an actual plan attains: the dearer cost, or the lower profit.
    attained = most if game.kind == "cost" else least
    return np.where(ends_meet[:, None], attained[:, None], bounds)


def _ends_meet(bounds: Floats) -> Flags:
    """Return for each player whether its two ends are finite, and equal but for rounding."""
    least, most = bounds.T
    # Near 0 a relative tolerance allows nothing, so the rounding of a typical end is allowed too.
    finite_ends = bounds[np.isfinite(bounds)]
    rounding_error = NOISE * typical_size(finite_ends)
    are_close = np.isclose(least, most, rtol=TOLERANCE, atol=rounding_error)
    return are_close & np.isfinite(least)


def proved_values(bounds: Floats) -> Floats:
    """Return the value of each row whose two ends are equal, and NaN for the other rows."""
    least, most = bounds.T
    return np.where(least == most, least, np.nan)


def saving_bounds(game: Game, alone: Floats, totals: Floats) -> Floats:
    """Return the least and the most that each player saves, given the bounds `alone`."""
    if game.kind == "cost":
        return alone - totals[:, None]
    most_then_least = alone[:, ::-1]  # the most profit alone gives the least saving
    return totals[:, None] - most_then_least


def relative_saving_bounds(game: Game, alone: Floats, totals: Floats) -> Floats:
    """Return bounds on each saving / |value alone|, given the bounds `alone`.

    They are NaN if the value alone may be 0. Otherwise the ratio is monotone in that value, so its
    range lies between the ratios at the two ends.
    """
    least, most = alone.T
    excludes_zero = (least > 0) | (most < 0)
    ends = alone[excludes_zero]  # [player, end]
    own_totals = totals[excludes_zero, None]  # [player, 1]
    with np.errstate(invalid="ignore"):  # an infinite end gives ∞ / ∞
        ratios_at_ends = (ends - own_totals) / np.abs(ends)
    limits_at_infinity = np.sign(ends)
    ratios = np.full(alone.shape, np.nan)
    ratios[excludes_zero] = np.where(np.isinf(ends), limits_at_infinity, ratios_at_ends)
    if game.kind == "profit":  # a saving is then the total less the value alone
        ratios = -ratios
    return np.sort(ratios, axis=1)
