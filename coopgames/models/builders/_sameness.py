"""Noticing a builder that ignores its members, or that gives another model at each call.

A *builder* is a function from a list of members to their model, which is called their *build*.
GAP is the relative accuracy to which solvers work.
"""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.tolerance import GAP
from coopgames.models.builders._builds import Builds
from coopgames.models.readers._stated import Stated


def rebuilding_gives_same_numbers(builds: Builds) -> bool:
    """Build the whole group once more, and say whether that gives the same numbers.

    A builder that draws random numbers, or remembers its calls, defines no one game.
    """
    return _have_same_numbers(builds.group_model, builds.build_afresh(builds.everyone))


def ignores_members(builds: Builds) -> bool:
    """Whether there are several players, and each one's build alone has the group's numbers."""
    if builds.player_count == 1:
        return False
    for only_one_player in np.eye(builds.player_count, dtype=bool):
        try:
            build = builds.of(only_one_player)
        except InputError:  # the user gets this error once that player's value is asked for
            return False
        if not _have_same_numbers(builds.group_model, build):
            return False
    return True


def _have_same_numbers(first_build: Stated, second_build: Stated) -> bool:
    """Whether two builds have the same numbers up to rounding, whatever their names and order."""
    first = _sorted_numbers(first_build)
    second = _sorted_numbers(second_build)
    return len(first) == len(second) and np.allclose(first, second, rtol=GAP, atol=0.0)


def _sorted_numbers(build: Stated) -> Floats:
    """Return a model's numbers in one vector, each kind sorted so that names do not matter."""
    kinds = [build.cost, build.bounds, build.limits, build.weights.data, [build.constant]]
    if build.quadratic_costs is not None:
        kinds.append(build.quadratic_costs.data)
    return np.concatenate([np.sort(np.ravel(numbers)) for numbers in kinds])
