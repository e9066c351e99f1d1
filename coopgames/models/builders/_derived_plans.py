"""Tests a plan from a derived model in the coalition's own build.

A *build* is the model that the user's builder returns for one coalition, and `members` flags that
coalition's players. A derived model was compared with only some builds, so its plan proves nothing
until the coalition's own build allows it too.
"""

from collections.abc import Mapping

import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import SolverError
from coopgames.models.builders._builds import Builds
from coopgames.models.builders._numbering import Numbering
from coopgames.models.builders._own_values import NO_PLAYERS, solver_of, static_form


def value_in_build(
    builds: Builds, numbering: Numbering, members: Flags, amounts: Mapping[str, float]
) -> float | None:
    """Return a plan's value in the coalition's build, or None if that does not confirm the plan.

    `amounts` is the plan, by the names that the variables have in the whole group's model.
    """
    build = builds.of(members)
    if build.quadratic_costs is not None:
        return None
    names = numbering.names_in_group_model(build.variables, members)
    plan = np.array([amounts.get(name, 0.0) for name in names])
    solver = solver_of(build, static_form(build))
    try:
        return build.sense * solver.cost_of_plan(NO_PLAYERS, plan)
    except SolverError:
        return None
