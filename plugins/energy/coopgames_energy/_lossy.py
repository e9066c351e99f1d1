"""A community that acts as one meter, with batteries that lose energy, at negative prices.

A linear model could then earn money by burning energy: storing and releasing in the same step,
which no real battery does. Forbidding that takes binary variables. But often the group's plan burns
nothing even without them. That linear plan is then a best one, equal members act alike in it, and
its prices hold for every coalition. Only coalitions' values need the binaries.
"""

from functools import cached_property

import numpy as np

from coopgames import TOLERANCE, Field, TUGame
from coopgames_energy._community import Community, Floats
from coopgames_energy._model import could_gain_by_burning
from coopgames_energy._model_game import ModelledGame


class LinearPlanGame(ModelledGame):
    """A game whose plan is from the linear model, and whose coalitions' values use binaries.

    It is the community's true game only if its plan `burns_nothing`.
    """

    def __init__(self, community: Community) -> None:
        super().__init__(community, forbids_burning=False)

    def burns_nothing(self) -> bool:
        """Whether no battery stores and releases at once where that could pay. Solves the plan."""
        plan = self.variable_values()
        for owner, variables in self._community_model.batteries.items():
            stored = plan[variables.stored]
            released = plan[variables.released]
            does_both = np.minimum(stored, released) > TOLERANCE * stored.max()
            if (does_both & could_gain_by_burning(self.community, owner)).any():
                return False
        return True

    @cached_property
    def _with_binaries(self) -> ModelledGame:
        return ModelledGame(self.community)

    def subgame(self, start: int) -> TUGame:
        """The game with binaries from period `start` on, from the charges that the plan left."""
        period = Field(start, "start").integer(0, len(self.periods) - 1)  # which validates it
        if period == 0:
            return self._with_binaries.subgame(0)
        step_before = self.community.starts[period] - 1
        charges = self.battery_charges()[:, step_before]
        remaining_community = self.community.since(period, charges)
        return ModelledGame(remaining_community).subgame(0)

    def alone_bounds(self) -> Floats | None:
        return self._with_binaries.alone_bounds()


def game_of_one_meter_with_batteries(community: Community) -> ModelledGame:
    """The game of one meter with batteries, with a plan from a linear model where that is valid."""
    burning_could_pay = any(
        could_gain_by_burning(community, owner).any() for owner in community.batteries
    )
    if not burning_could_pay:
        return ModelledGame(community)  # which then needs no binaries, and so is linear already
    linear_game = LinearPlanGame(community)
    if linear_game.burns_nothing():
        return linear_game
    return ModelledGame(community)  # with binaries that forbid burning
