"""Measures and messages for games whose players are so far apart in size that digits are lost."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.progress import tell_user
from coopgames._support.tolerance import CENT
from coopgames.games._game import Game

_FAR_APART_RATIO = 1e3  # from this ratio on, a message names the largest and the smallest value
_SAFE_MARGIN = 100  # a value this many times a method's error still has digits that count


def smallest_value(values: Floats, noise: float) -> float:
    """The smallest absolute value that counts, or infinity if none does.

    A value is ignored if it is no more than `noise`, and also no more than half a cent.
    """
    sizes = np.abs(values)
    negligible = min(noise, CENT / 2)
    return float(sizes[sizes > negligible].min(initial=np.inf))


def advice_on_far_apart_values(game: Game) -> str:
    """Advice for a game that defeats the solver. It names the extreme values, if far apart."""
    sizes = np.abs(game.alone())
    largest = max(float(sizes.max()), game.money_scale)
    smallest = sizes[sizes > 0].min(initial=largest)
    are_close = smallest > largest / _FAR_APART_RATIO
    if are_close:  # no number stands out, so the advice is general
        return "Bring the game's largest and smallest values closer together."
    return f"The number {largest:g} is too far in size from {smallest:g}. Bring them closer."


def warn_if_digits_are_lost(smallest: float, scale: float, precision: float) -> None:
    """Warn if the `smallest` player's value is near a method's error, `precision` × `scale`."""
    if smallest < _SAFE_MARGIN * precision * scale:
        tell_user(
            f"a player's value of {smallest:g} is too small to be told apart beside {scale:g}, "
            f"so each share is right only to within {precision * scale:g}.",
            kind="solver",
        )
