"""The lines that `print(game)` shows about how a model was read.

An *item* is a variable or a row, and its *family* is its name without the labels. An item is
shared, or belongs to one player, or needs several. This module only puts facts into words.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.text import counted, join_names
from coopgames.games._game import Kind
from coopgames.models._form import Form
from coopgames.models._matrix import NOBODY, Items, Matrix
from coopgames.models._owning import Labels, carried_over, limits_of

MOST_LISTED = 20  # names in one line


def summary_of(matrix: Matrix, form: Form, labels: Labels) -> list[str]:
    """Return lines on a model's size, who owns its items, and what carries over between periods.

    They also list the shared bounds and constants that are not divided among the players, so that
    even the smallest coalition has them in full.
    """
    player_count = len(labels.players)
    variable_count = len(matrix.cost)
    row_count = len(matrix.rows.lower)
    lines = [
        size_line("The model", matrix.kind, variable_count, row_count, form.is_integer),
        *owner_lines("Variables", matrix.variables, player_count),
        *owner_lines("Rows", matrix.rows, player_count),
    ]
    is_bounded = flag_bounded_shared_variables(matrix)
    if is_bounded.any():
        families = families_in(matrix.variables, is_bounded)
        lines.append(f"Shared variables whose bounds every coalition has in full: {families}.")
    if labels.common_constant_names:
        common = join_names(list(labels.common_constant_names), MOST_LISTED)
        lines.append(f"Constants that every coalition has in full: {common}.")
    if labels.times:
        lines += carrying_lines(matrix.variables, form)
    return lines


def size_line(
    subject: str, kind: Kind, variable_count: int, row_count: int, is_whole_number: Flags
) -> str:
    """Return a sentence such as "The model minimises, with 3 variables and 2 rows."."""
    aim = "minimises" if kind == "cost" else "maximises"
    variables = counted(variable_count, "variable")
    if is_whole_number.any():
        variables += f" ({is_whole_number.sum():,} in whole numbers)"
    return f"{subject} {aim}, with {variables} and {counted(row_count, 'row')}."


def owner_lines(
    noun: str, items: Items, player_count: int, among: Flags | bool = True
) -> list[str]:
    """Return up to three lines: the families that are shared, of one player, and of several.

    `noun` starts each line, as in "Rows of one player: need (4)." Only the items that `among`
    flags are counted, which by default is all.
    """
    is_shared = items.owners == NOBODY
    needs_several = items.owners >= player_count  # teams are numbered after the single players
    flags_by_heading = {
        f"{noun} that are shared": among & is_shared,
        f"{noun} of one player": among & ~is_shared & ~needs_several,
        f"{noun} that need several players": among & needs_several,
    }
    return _family_lines(flags_by_heading, items)


def carrying_lines(variables: Items, form: Form) -> list[str]:
    """Return lines on the families that carry over between periods, by who takes them along."""
    variable_count = len(variables.lower)
    # The form leaves out the variables that only say who is a member. Those never carry over.
    is_carried = np.zeros(variable_count, dtype=bool)
    is_carried[form.variables.model_positions] = carried_over(
        form.weights, form.variables.nodes, form.rows.nodes
    )
    if not is_carried.any():
        return ["Nothing carries over between periods."]
    is_shared = variables.owners == NOBODY
    is_carried_from_no_period = is_carried & variables.has_no_period
    flags_by_heading = {
        "Carried over by their owners": is_carried & ~is_shared,
        "Carried over, and divided by the ownership given": is_carried & is_shared,
        "With no period of their own, and so decided in the first": is_carried_from_no_period,
    }
    return _family_lines(flags_by_heading, variables)


def _family_lines(flags_by_heading: dict[str, Flags], items: Items) -> list[str]:
    """For each heading that flags some items, return a line that lists their families."""
    lines = []
    for heading, is_chosen in flags_by_heading.items():
        if is_chosen.any():
            lines.append(f"{heading}: {families_in(items, is_chosen)}.")
    return lines


def flag_bounded_shared_variables(matrix: Matrix) -> Flags:
    """Flag the shared variables that have a finite bound other than 0."""
    bounds = limits_of(matrix.variables)  # 2 × variables
    has_bound = (np.isfinite(bounds) & (bounds != 0)).any(axis=0)
    return has_bound & (matrix.variables.owners == NOBODY)


def families_in(items: Items, is_chosen: Flags) -> str:
    """List the families of the chosen items, each with its count, as in "buy (12) and sell (4)"."""
    return counted_families(items.family_numbers[is_chosen], items.family_names)


def counted_families(family_numbers: Integers, families: Sequence[str]) -> str:
    """List the `families` that these positions point to, each with how often, as in "buy (12)"."""
    numbers, counts = np.unique(family_numbers, return_counts=True)
    names = [
        f"{families[number]} ({count:,})" for number, count in zip(numbers, counts, strict=True)
    ]
    return join_names(names, MOST_LISTED)
