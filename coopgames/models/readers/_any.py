"""Which reader a model needs. A library is imported only when one of its models arrives."""

import os
from typing import Any

from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.models.readers._pulp import read_pulp
from coopgames.models.readers._stated import Stated

ACCEPTED_MODELS = (
    "a Pyomo model, a PuLP problem, a linopy model, a cvxpy problem or the path of an LP or MPS "
    "file"
)
_LIBRARY_OF_CLASS = {
    ("pyomo", "BlockData"): "pyomo",
    ("pyomo", "IBlock"): "pyomo",
    ("pulp", "LpProblem"): "pulp",
    ("linopy", "Model"): "linopy",
    ("cvxpy", "Problem"): "cvxpy",
}
_CURE_FOR_CLASS = {
    ("pypsa", "Network"): " Give network.optimize.create_model().",
    ("oemof", "EnergySystem"): " Give solph.Model(energy_system).",
}


def _names_of_class_and_bases(model: Any) -> list[tuple[str, str]]:
    """Return the top package and the name of the model's class, and of each of its base classes.

    Comparing these names tells a library's model without importing that library.
    """
    names = []
    for model_class in type(model).__mro__:
        package = model_class.__module__.partition(".")[0]
        names.append((package, model_class.__name__))
    return names


def is_model_file(model: Any) -> bool:
    """Whether the model is given as the path of a file."""
    return isinstance(model, str | os.PathLike)


def library_of(model: Any) -> str | None:
    """Return "pyomo", "pulp", "linopy" or "cvxpy", or None if this is no such library's model."""
    for class_name in _names_of_class_and_bases(model):
        if class_name in _LIBRARY_OF_CLASS:
            return _LIBRARY_OF_CLASS[class_name]
    return None


def read_object(model: Any) -> Stated:
    """Read the numbers and names of any library's model in memory. Any other object is refused."""
    library = library_of(model)
    if library == "pulp":
        return read_pulp(model)
    if library == "pyomo":
        from coopgames.models.readers._pyomo import read_pyomo

        return read_pyomo(model).stated_model
    if library == "linopy":
        from coopgames.models.readers._linopy import read_linopy

        return read_linopy(model)
    if library == "cvxpy":
        from coopgames.models.readers._cvxpy import read_cvxpy

        return read_cvxpy(model)
    cure = ""
    for class_name in _names_of_class_and_bases(model):
        if class_name in _CURE_FOR_CLASS:  # such as a PyPSA network, which can make a model
            cure += _CURE_FOR_CLASS[class_name]
    raise InputError(f"expected {ACCEPTED_MODELS}, not {quoted(model)}.{cure}")


def note_on_assumed_binaries(names: list[str]) -> str:
    """Return the note on the whole numbers that `read_file` took for binary."""
    return (
        f"The MPS file gives no bounds for the whole numbers {join_names(names, most=4)}, so they "
        "were read as 0 or 1. If they may be larger, give them bounds or write an LP file."
    )
