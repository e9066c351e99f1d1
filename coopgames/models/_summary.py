"""How a model was read, in words."""

import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.text import counted, listing
from coopgames.models._form import Form
from coopgames.models._matrix import NOBODY, Items, Matrix
from coopgames.models._owning import Labels, limits_of, reaching_later


def summary_of(matrix: Matrix, form: Form, labels: Labels) -> list[str]:
    """Which families are whose, and what carries over."""
    later = np.zeros(len(matrix.cost), dtype=bool)
    later[form.variables.numbers] = reaching_later(
        form.weights, form.variables.nodes, form.rows.nodes
    )
    sizes = f"{counted(len(matrix.cost), 'variable')} and {counted(len(matrix.rows.lower), 'row')}"
    whole = f", {form.whole.sum():,} in whole numbers" * bool(form.whole.any())
    lines = [
        f"The model {'minimises' if matrix.kind == 'cost' else 'maximises'}, with {sizes}{whole}."
    ]
    for noun, items in (("Variables", matrix.variables), ("Rows", matrix.rows)):
        kinds = np.digitize(items.owners, [0, len(labels.players)])
        for kind, whose in enumerate(
            ("that are shared", "of one player", "that need several players")
        ):
            if (chosen := kinds == kind).any():
                lines.append(f"{noun} {whose}: {_families(items, chosen)}.")
    shared, bounds = matrix.variables.owners == NOBODY, limits_of(matrix.variables, False)
    bounded = shared & (np.isfinite(bounds) & (bounds != 0)).any(axis=0)
    for text, chosen in (
        ("Shared variables whose bounds every coalition has in full", bounded),
        ("Carried over by their owners", later & ~shared),
        ("Carried over, and divided by the ownership given", later & shared),
        ("Decided in the first period, having none", (matrix.variables.times < 0) & later),
    ):
        lines += [f"{text}: {_families(matrix.variables, chosen)}."] if chosen.any() else []
    if labels.common:
        lines.append(
            f"Constants that every coalition has in full: {listing(list(labels.common), 20)}."
        )
    return lines + ["Nothing carries over between periods."] * bool(
        labels.times and not later.any()
    )


def _families(items: Items, chosen: Flags) -> str:
    numbers, counts = np.unique(items.family[chosen], return_counts=True)
    return listing(
        [f"{items.families[k]} ({n:,})" for k, n in zip(numbers, counts, strict=True)], 20
    )
