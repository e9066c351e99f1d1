"""What a user is told where a single model may not say whose its parts are."""

from coopgames._support.progress import tell_user
from coopgames._support.text import join_names

USE_A_BUILDER = "give from_model a builder: a function that makes the model of any list of members"
"""The cure that always works where one model does not say whose its parts are."""


def warn_of_doubtful_reading(reading: str) -> None:
    """Add a caveat that states this reading of the model, and offers a builder instead."""
    tell_user(f"{reading} If that is not meant, {USE_A_BUILDER}.", caveat=True)


def warn_of_two_players_in_one_name(families: list[str]) -> None:
    """Add the caveat that two labels in the names of these families were both read as players."""
    warn_of_doubtful_reading(
        f"Two labels of {join_names(families, most=4)} were read as two players who are both "
        "needed, though one might be something else of that name, such as a site."
    )
