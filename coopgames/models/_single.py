"""Checking one model of the whole group, whose labels must say whose everything is.

A variable or a row with a player's label in its name is that player's, and one with none is
*shared*. Its *family* is its name without the labels. The user's `owners` gives further labels to
players, and `common` names the shared rows whose constants every coalition has in full.

What has no clear owner is refused. What could be read in two ways gets a *caveat*, which is a note
beside every verdict. Each message offers a builder instead, which has no need of labels.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.deadline import under_time_limit
from coopgames._support.errors import InputError, RuleError
from coopgames._support.records import Note, record_event
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames.games._tree import Tree
from coopgames.models._doubts import (
    USE_A_BUILDER,
    warn_of_doubtful_reading,
    warn_of_two_players_in_one_name,
)
from coopgames.models._form import Form
from coopgames.models._leaving import AbsentOwnersRowBinds, with_absent_rows_relaxed
from coopgames.models._matrix import NOBODY, Matrix, OwnerNumbers, as_stated_model, matrix_of
from coopgames.models._names import NameParser, ParsedName, items_of
from coopgames.models._owning import Labels, form_of, limits_of, membership_flags
from coopgames.models._solved import SolvedModel
from coopgames.models._solver import NoBestPlan, Solver, smallest_amount_in
from coopgames.models._summary import MOST_LISTED, families_in, flag_bounded_shared_variables
from coopgames.models.readers._stated import Stated, require_valid_numbers

DEFAULT_MEMBER = "member"
_MOST_PLAYERS_IN_TRIAL = 8  # a quick trial solves at most this many players alone
_TRIAL_SECONDS = 2.0
_MOST_VARIABLES_IN_TRIAL = 20_000  # a larger model is not solved just to be read


def require_linear(stated: Stated) -> None:
    """Refuse a model whose objective has a product of variables."""
    if stated.quadratic_costs is not None:
        columns_in_products = stated.quadratic_costs.indices  # the column of each entry
        name = stated.variables[columns_in_products[0]]
        raise InputError(
            f"{quoted(name)} is in a product, and one model for all coalitions must be linear. "
            f"For a convex quadratic objective, {USE_A_BUILDER}."
        )


def matrix_from_names(stated: Stated, labels: Labels) -> Matrix:
    """Give each variable and row its owner and its time, by the labels in its name."""
    require_linear(stated)
    _require_names(stated, labels)
    parser = NameParser(labels.players, labels.times, labels.owner_by_label)
    owners = OwnerNumbers(len(labels.players))  # to which `items_of` adds each team that it meets
    parsed_variables = [parser.parse(name) for name in stated.variables]
    variables = items_of(stated.variables, parsed_variables, stated.bounds, owners)
    parsed_rows = [parser.parse(name) for name in stated.rows]
    rows = items_of(stated.rows, parsed_rows, stated.limits, owners)
    refuse_unused_owner_labels(labels, parser.seen_labels, stated)
    _warn_of_doubtful_names(parsed_variables, labels)
    return matrix_of(stated, variables, rows, owners)


def _warn_of_doubtful_names(parsed_variables: list[ParsedName], labels: Labels) -> None:
    """Add a caveat for the families in which a number was read as a player, or two players were."""
    with_number = _distinct_families(name for name in parsed_variables if name.has_numbered_player)
    if labels.membership_family in with_number:  # a membership's index is surely a player
        with_number.remove(labels.membership_family)
    if with_number:
        warn_of_doubtful_reading(
            f"A number in the names of {join_names(with_number, most=4)} was read as a player, "
            "though it might count something else, such as sites."
        )
    with_two_players = _distinct_families(
        name for name in parsed_variables if len(name.players) > 1
    )
    if with_two_players and not labels.owner_by_label:  # `owners` has said what other labels mean
        warn_of_two_players_in_one_name(with_two_players)


def _distinct_families(names: Iterable[ParsedName]) -> list[str]:
    """Return the names' families, each once, in the order in which they first appear."""
    return list(dict.fromkeys(name.family for name in names))


def _require_names(stated: Stated, labels: Labels) -> None:
    """Refuse a model whose variables are only numbered, as x1 or C2, unless those are labels."""
    are_numbered = all(re.fullmatch(r"[xXC]\d+", name) for name in stated.variables)
    user_labels = {*labels.players, *labels.owner_by_label}
    if are_numbered and user_labels.isdisjoint(stated.variables):
        raise InputError(
            "its variables are only numbered. Write it from Pyomo with "
            'io_options={"symbolic_solver_labels": True}, from linopy with '
            f"explicit_coordinate_names=True, or from PuLP without rename. Or {USE_A_BUILDER}."
        )


def refuse_unused_owner_labels(labels: Labels, seen: Collection[str], stated: Stated) -> None:
    """Refuse a label in `owners` that was not `seen` in the model.

    `stated` is that model, from which the message takes a name as an example.
    """
    unseen = [quoted(label) for label in labels.owner_by_label if label not in seen]
    if unseen:
        raise InputError(
            f"owners: no variable or row clearly has the label {join_names(unseen, most=4)}. Spell "
            f"it as the model does, such as in {quoted(stated.variables[0])}, and with a letter in "
            f"it. Or {USE_A_BUILDER}."
        )


def checked_form(matrix: Matrix, labels: Labels) -> Form:
    """Check that each part of the matrix has a clear owner, and return it as a `Form`.

    That is the model as a function of the coalition, in which no row binds once its owner has left.
    """
    if not len(matrix.cost):
        raise InputError("it has no variables. Add one.")
    require_valid_numbers(as_stated_model(matrix))
    _require_valid_memberships(matrix, labels)
    _require_every_label(matrix, labels)
    _require_owned_constants(matrix, labels)
    try:
        return with_absent_rows_relaxed(form_of(matrix, labels))
    except AbsentOwnersRowBinds as fault:
        variable = quoted(matrix.variables.name_of(fault.variable))
        raise InputError(
            f"the row {quoted(matrix.rows.name_of(fault.row))} would still bind {variable} after "
            f"{quoted(labels.players[fault.player])} has left. Give {variable} a lower and an "
            f"upper bound, or {USE_A_BUILDER}."
        ) from None


def _require_valid_memberships(matrix: Matrix, labels: Labels) -> None:
    """Check the membership variables, each of which is 1 if its player is in the coalition.

    If the user named their family, the model must have it. Each must belong to a single player.
    """
    variables = matrix.variables
    is_membership = membership_flags(matrix, labels)
    if labels.membership_family != DEFAULT_MEMBER and not is_membership.any():
        hint = did_you_mean(labels.membership_family, variables.family_names)
        raise InputError(
            f"member: no row and no cost uses a variable {quoted(labels.membership_family)}. "
            f"{hint} Or {USE_A_BUILDER}."
        )
    is_shared = variables.owners == NOBODY
    needs_several_players = variables.owners >= len(labels.players)  # teams come after players
    strays = np.flatnonzero(is_membership & (is_shared | needs_several_players))
    if strays.size:
        name = quoted(variables.name_of(strays[0]))
        raise InputError(f"{name} is no player's. Add its label to the players.")


def _require_every_label(matrix: Matrix, labels: Labels) -> None:
    """Refuse a player or a period that no variable and no row has."""
    variables = matrix.variables
    spelling_hint = (
        f"Spell each label as the model does, such as in {quoted(variables.name_of(0))}."
    )

    used_owners = {*variables.owners.tolist(), *matrix.rows.owners.tolist()}
    for team in matrix.teams:  # a player may own things only together with others
        used_owners.update(team)
    unused_players = _quoted_unused(labels.players, used_owners)
    if unused_players:
        raise InputError(
            f"no variable or row has the player {join_names(unused_players, most=4)}. "
            f"{spelling_hint} If what a player owns has other labels, give them as owners. "
            f"Or {USE_A_BUILDER}."
        )

    used_times = {*variables.times.tolist(), *matrix.rows.times.tolist()}
    unused_times = _quoted_unused(labels.times, used_times)
    if unused_times:
        raise InputError(
            f"no variable or row has the period {join_names(unused_times, most=4)}. {spelling_hint}"
        )


def _quoted_unused(labels: Iterable[str], used_positions: set[int]) -> list[str]:
    """Return, in quotes, the labels whose positions are not among the used ones."""
    return [
        quoted(label) for position, label in enumerate(labels) if position not in used_positions
    ]


def _common_rows(matrix: Matrix, labels: Labels) -> Flags:
    """Flag the shared rows that `common` names.

    A key is refused if it names neither a shared row nor the objective.
    """
    rows = matrix.rows
    is_shared = rows.owners == NOBODY
    is_common = np.zeros(len(is_shared), dtype=bool)
    for key in labels.common_constant_names:
        is_named = rows.named_by(key) & is_shared
        if not is_named.any() and not _names_objective(key, matrix):
            hint = did_you_mean(key, ["objective", *rows.families_among(is_shared)])
            raise InputError(f"common: {quoted(key)} is no shared row. {hint}")
        is_common |= is_named
    return is_common


def _names_objective(key: str, matrix: Matrix) -> bool:
    """Whether a key of `common` is "objective", or the name that the model gives its objective."""
    return key in ("objective", matrix.objective)


def _require_owned_constants(matrix: Matrix, labels: Labels) -> None:
    """Refuse a constant in a shared row or in the objective, unless `common` names it."""
    rows = matrix.rows
    limits = limits_of(rows)  # 2 × rows
    is_constant = np.isfinite(limits) & (limits != 0)
    needs_owner = (rows.owners == NOBODY) & ~_common_rows(matrix, labels)
    faulty_rows = np.flatnonzero(needs_owner & is_constant.any(axis=0))
    if faulty_rows.size:
        row = int(faulty_rows[0])
        constants = limits[is_constant[:, row], row]  # one or both of that row's limits
        place = f"the row {quoted(rows.name_of(row))}"
        raise _unowned_constant_error(matrix, labels, place, constants[0], rows.family_of(row))

    objective_is_common = any(_names_objective(key, matrix) for key in labels.common_constant_names)
    if matrix.constant and not objective_is_common:
        raise _unowned_constant_error(matrix, labels, "the objective", matrix.constant, "objective")


def _unowned_constant_error(
    matrix: Matrix, labels: Labels, place: str, amount: float, common_key: str
) -> InputError:
    """Return the error for a constant at `place` that no player owns.

    It suggests adding `common_key` to `common`, unless a player alone would then have no plan.
    """
    cures = (
        f"Multiply each player's part by a variable {labels.membership_family}[player] that is "
        f"not fixed, or {USE_A_BUILDER}."
    )
    is_in_objective = common_key == "objective"  # such a constant rules out no plan
    if is_in_objective or _players_may_have_plans(matrix, labels):
        cures += f" If every coalition has it in full, add {quoted(common_key)} to common."
    return InputError(f"{place} has the constant {amount:g}, which no player owns. {cures}")


def _players_may_have_plans(matrix: Matrix, labels: Labels) -> bool:
    """Whether a few players alone may have feasible plans, if the model is taken as it stands.

    Each of them then faces every shared row with its full constant. The result is False only if
    one player is shown to have no plan. A trial that fails or times out gives True.
    """
    # With everything in one period nothing is carried over, so no ownership is needed.
    one_period = attrs.evolve(
        labels,
        node_of_time=np.zeros_like(labels.node_of_time),
        tree=Tree.line(["1"]),
        carry_over_weights={},
    )
    failures_of_trial = (AbsentOwnersRowBinds, TimeoutError, RuleError)
    with suppress(*failures_of_trial), under_time_limit(_TRIAL_SECONDS):
        form = with_absent_rows_relaxed(form_of(matrix, one_period))
        # Without costs the model cannot be unbounded, so NoBestPlan can only mean infeasible.
        form_without_costs = attrs.evolve(form, cost=np.zeros(len(form.cost)))
        solver = Solver(form_without_costs, smallest_amount_in(form))
        try:
            for members in _some_single_players(len(labels.players)):
                solver.relaxed(members)  # only to see whether it raises
        except NoBestPlan:
            return False
    return True


def _some_single_players(player_count: int) -> Flags:
    """Return a few one-player coalitions, as coalitions × players, spread over all the players."""
    chosen_players = np.unique(np.linspace(0, player_count - 1, _MOST_PLAYERS_IN_TRIAL).round())
    members = np.zeros((len(chosen_players), player_count), dtype=bool)
    for coalition, player in enumerate(chosen_players):
        members[coalition, int(player)] = True
    return members


def record_caveat_on_undivided_amounts(matrix: Matrix, labels: Labels) -> None:
    """Add a caveat that lists the shared bounds and constants which every coalition has in full."""
    given = []
    is_bounded = flag_bounded_shared_variables(matrix)
    if is_bounded.any():
        given.append(f"the bounds of {families_in(matrix.variables, is_bounded)}")
    if labels.common_constant_names:
        given.append(
            f"the constants of {join_names(list(labels.common_constant_names), MOST_LISTED)}"
        )
    if given:
        cure = f"If any of that is a player's, name it in owners, or {USE_A_BUILDER}."
        record_event(
            Note(f"Every coalition was given {' and '.join(given)} in full. {cure}", "caveat")
        )


def warn_if_worth_nothing(solved: SolvedModel) -> None:
    """Add a caveat if a small model gives every coalition that is tried the value 0."""
    if len(solved.matrix.cost) <= _MOST_VARIABLES_IN_TRIAL and _is_worth_nothing(solved):
        warn_of_doubtful_reading(
            "The whole group's value is 0, and so is that of each player who was tried alone. The "
            "players' data may have been summed into constants that cancel, or into something that "
            "every coalition has in full."
        )


def _is_worth_nothing(solved: SolvedModel) -> bool:
    """Whether a quick trial finds the value 0 for the whole group and for some single players.

    The relaxations are tried first, since they are quick. A trial that fails gives False.
    """
    player_count = len(solved.labels.players)
    coalitions = [np.ones(player_count, dtype=bool), *_some_single_players(player_count)]
    # A solver of its own, so that the game's prices do not depend on this trial.
    trial = SolvedModel(solved.matrix, solved.labels, solved.form)
    try:
        with under_time_limit(_TRIAL_SECONDS):  # raises TimeoutError once that time is up
            if not _all_cost_nothing(trial, coalitions, whole_numbers=False):
                return False
            return _all_cost_nothing(trial, coalitions, whole_numbers=True)
    except (TimeoutError, InputError):
        return False


def _all_cost_nothing(solved: SolvedModel, coalitions: list[Flags], *, whole_numbers: bool) -> bool:
    """Whether each coalition's optimum over all periods is 0, with or without whole numbers."""
    for members in coalitions:
        solution = solved.solve(node=0, members=members, whole_numbers=whole_numbers)
        if solution.cost != 0:
            return False
    return True
