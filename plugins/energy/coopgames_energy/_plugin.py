"""The hooks through which the core finds the energy plugin's game type and rules."""

from coopgames import Field, GameType, Rule, hookimpl
from coopgames_energy._game import EnergyGame
from coopgames_energy._generate import generate
from coopgames_energy._lossy import game_of_one_meter_with_batteries
from coopgames_energy._matched_game import MatchedGame
from coopgames_energy._model_game import ModelledGame
from coopgames_energy._one_meter import OneMeterGame, PeakGame
from coopgames_energy._rules import all_rules
from coopgames_energy._settings import SETTINGS, read_community


def build(settings: Field) -> EnergyGame:
    """The game that the settings describe, of the quickest class that is exact for it."""
    community = read_community(settings)
    if community.acts_as_one_meter:
        if community.batteries:
            return game_of_one_meter_with_batteries(community)
        if community.has_peak_charge:
            return PeakGame(community)
        return OneMeterGame(community)
    if community.batteries or community.has_peak_charge:
        return ModelledGame(community)
    return MatchedGame(community)


@hookimpl
def coopgames_game_types() -> list[GameType]:
    """The plugin's one game type. A bare table that is given for it is its setting `meters`."""
    community = GameType(
        "energy-community",
        build,
        "Homes that share their electricity",
        settings=SETTINGS,
        generate=generate,
        table_key="meters",
        reads_panel=False,  # its table is not one amount for each player and period
        reads_meters=True,
    )
    return [community]


@hookimpl
def coopgames_rules() -> list[Rule]:
    return all_rules()
