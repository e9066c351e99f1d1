"""From a builder to its game, with the summary that `print(game)` shows.

A *builder* is a function from a list of members to their model, which is called their *build*. A
*derived* game has one model that stands in for all builds. It rests on a `Fit`: a pattern, in which
each number is a sum over the members, that passed its tests. The pattern is *looser* than a build
if it allows more plans. If nothing is derived, a *built* game solves each coalition's own build.

`labels` holds all that the user says about the model, such as its players and periods. A *form* is
a model's numbers as a function of the coalition. A *numbering* tells which numbers in the names
only count the members, as in `x[k]` for the k-th. A variable's *family* is its name without the
indices, such as `x`. A `Timing` parses the variables' names into families and periods. A *state* is
a variable, such as a battery's charge, with a value for the start of each period. A *caveat* is a
note beside every verdict.
"""

import itertools
import string
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Integers
from coopgames._support.errors import InputError
from coopgames._support.progress import tell_user
from coopgames._support.records import Note, record_event
from coopgames._support.text import counted, join_names, quoted
from coopgames.games._game import Game
from coopgames.models._form import Form
from coopgames.models._leaving import AbsentOwnersRowBinds, with_absent_rows_relaxed
from coopgames.models._left_out_periods import warn_if_a_period_is_left_out
from coopgames.models._matrix import (
    NO_TIME,
    NOBODY,
    Items,
    Matrix,
    OwnerNumbers,
    matrix_of,
    number_names,
)
from coopgames.models._owning import Labels, UnownedCarryOver, form_of, membership_flags
from coopgames.models._period_order import warn_if_periods_are_out_of_order
from coopgames.models._solved import SolvedModel
from coopgames.models._summary import (
    carrying_lines,
    counted_families,
    families_in,
    owner_lines,
    size_line,
)
from coopgames.models.builders._builds import Builds
from coopgames.models.builders._deriving import (
    Fit,
    Fitter,
    NotDerived,
    compare_values,
    fit_of,
)
from coopgames.models.builders._games import (
    BuilderRecord,
    Built,
    BuiltGame,
    Derived,
    DerivedGame,
    StaticBuiltGame,
    StaticDerivedGame,
)
from coopgames.models.builders._numbering import Numbering, numberings
from coopgames.models.builders._one_model import MEMBER_FAMILY, OneModel, assign_owners
from coopgames.models.builders._own_values import (
    BuildValuer,
    RunOptions,
    Timeline,
    flag_carried_over,
    links_of,
)
from coopgames.models.builders._pattern import Pattern
from coopgames.models.builders._sameness import ignores_members, rebuilding_gives_same_numbers
from coopgames.models.builders._timing import Timing
from coopgames.models.readers._stated import Stated, names_at

_EACH_IS_BUILT = "Each coalition is built and solved."
_IGNORES_MEMBERS = (
    "The builder seems to give every coalition the same model: each player alone got the whole "
    "group's. If that is not meant, make it use the list of members that it is given."
)


def game_of_builder(
    builder: Callable[[list[Any]], Any],
    players: Sequence[Any],
    labels: Labels,
    options: RunOptions,
    *,
    derive: bool,
) -> Game:
    """Return a builder's game: a derived one if that is wanted and passes, and else a built one."""
    builds = Builds(builder, players)
    builds.warn_of_assumed_binaries()
    # Deriving adds a variable for each player, which is 1 if it is a member. Their family gets a
    # name of our own, so that no variable of the user's is taken for one.
    labels = attrs.evolve(labels, membership_family=MEMBER_FAMILY)
    maker = _GameMaker(builds, labels, options)
    try:
        game = _derived_or_built_game(maker, builds, derive=derive)
    except UnownedCarryOver:
        if ignores_members(builds):  # then no variable has an owner
            raise InputError(
                f"{_IGNORES_MEMBERS} As it is, what carries over between periods has no owner."
            ) from None
        raise
    if ignores_members(builds):
        tell_user(_IGNORES_MEMBERS, caveat=True)
    if labels.times:
        maker.warn_of_doubtful_periods()
    _check_run_options(game)
    return game


def _check_run_options(game: Derived | Built) -> None:
    """Refuse a bad number of jobs, or another game's cache file, before any value is asked for."""
    _ = game.own_values  # a cached property, whose constructor checks both


def _derived_or_built_game(maker: "_GameMaker", builds: Builds, *, derive: bool) -> Derived | Built:
    """Try to derive the game if asked to, or fall back on a built one. Notes say which, and why."""
    derived_game = None
    why_not_derived = "derive is False"
    if derive:
        try:
            derived_game = maker.derived_game()
        except NotDerived as fault:
            why_not_derived = str(fault)
    # This comes last, since a builder that remembers its calls may change only after many.
    if not rebuilding_gives_same_numbers(builds):
        _warn_of_changing_builder()
        derived_game = None
        why_not_derived = "two builds of the whole group differ"

    if derived_game is not None:
        maker.record_caveat_if_some_are_untested()
        return derived_game
    if derive:
        tell_user(
            f"No one model stands in for the builder, since {why_not_derived}. {_EACH_IS_BUILT}"
        )
    return maker.built_game(why_not_derived)


def _warn_of_changing_builder() -> None:
    """Add the caveat that two calls of the builder gave the whole group different models."""
    tell_user(
        "The builder gave the whole group two different models, so each value is that of one "
        "build among many. Draw any random data once, outside the builder, and let it keep "
        "nothing between calls.",
        caveat=True,
    )


class _GameMaker:
    """Makes a builder's game, derived or built, with the summary of how it was read."""

    def __init__(self, builds: Builds, labels: Labels, options: RunOptions) -> None:
        self._builds = builds
        self._group_model = builds.group_model
        self._labels = labels
        self._options = options
        self._timing = Timing(labels.times, labels.players)
        self._families = [self._timing.family_of(name) for name in builds.group_model.variables]
        self._fit: Fit | None = None
        """The builder's pattern, once one has passed the comparison with the builds."""
        self._description_of_tests = ""
        """Sentences on how the derived model was tested."""

    def derived_game(self) -> DerivedGame | StaticDerivedGame:
        """Derive one model, test it on the builds and return its game, or raise NotDerived.

        The fit is stored on `self` at once, so that `built_game` can use it if a later step fails.
        """
        labels = self._labels
        if self._group_model.quadratic_costs is not None:
            raise NotDerived("its objective is quadratic")
        if not len(self._group_model.cost):
            raise NotDerived("the whole group's model has no variables")

        fit = fit_of(self._builds)
        self._fit = fit
        times = self._learn_variable_times(fit.pattern.players_required_by_variable)
        matrix = OneModel(fit.pattern).matrix(times, self._families, labels.players)
        return self._tested_game(fit, matrix)

    def _tested_game(self, fit: Fit, matrix: Matrix) -> DerivedGame | StaticDerivedGame:
        """Return the game of the derived `matrix`, or raise NotDerived if a build's value differs.

        The description of the tests is stored on `self`, for the caveats.
        """
        labels = self._labels
        form = self._form_of_all_coalitions(matrix)
        is_dynamic = bool(labels.times)
        timeline = None
        if is_dynamic:
            # This says when each variable is decided, and who takes it along on leaving.
            timeline = Timeline(self._timing, fit.numbering, form)
        valuer = BuildValuer(self._builds, labels, timeline)
        compared_count = compare_values(valuer, fit, form)  # raises if two values differ

        self._description_of_tests = _describe_tests(fit, compared_count, len(labels.players))
        summary = self._derived_summary(fit, matrix, form)
        is_exact = not fit.looser_coalitions
        source = BuilderRecord(valuer, self._options, summary, is_exact, fit.numbering)
        solved = SolvedModel(matrix, labels, form)
        if is_dynamic:
            return DerivedGame(solved, source)
        return StaticDerivedGame(solved, source)

    def record_caveat_if_some_are_untested(self) -> None:
        """Put a caveat beside the verdicts if the derived model was not tested on every coalition.

        No warning is logged, since this is usual with many players.
        """
        assert self._fit is not None
        coalition_count = 2 ** len(self._labels.players) - 1
        if self._fit.tested_count < coalition_count:
            record_event(Note(self._description_of_tests, "caveat"))

    def warn_of_doubtful_periods(self) -> None:
        """Add a caveat if the periods seem to be out of order, or one seems to be left out."""
        times = self._timing.times_of(self._group_model.variables)
        warn_if_periods_are_out_of_order(self._group_model.weights, times, self._labels)
        is_membership = np.zeros(len(times), dtype=bool)  # a build has no membership variables
        warn_if_a_period_is_left_out(self._group_model, times, self._labels, is_membership)

    def built_game(self, why_not_derived: str) -> BuiltGame | StaticBuiltGame:
        """Return the game that builds and solves each coalition.

        With periods, the game must also know when each variable is decided, and who takes it along
        on leaving. The timeline has both, as read from the whole group's model.
        """
        reason = f"Nothing was derived, since {why_not_derived}. {_EACH_IS_BUILT}"
        if not self._labels.times:
            valuer = BuildValuer(self._builds, self._labels, timeline=None)
            summary = [self._size_line(), reason]
            return StaticBuiltGame(BuilderRecord(valuer, self._options, summary=summary))
        numbering = self._find_numbering()
        group_model = self._group_model_with_owners(numbering)
        timeline = Timeline(self._timing, numbering, group_form=self._form_of(group_model))
        valuer = BuildValuer(self._builds, self._labels, timeline=timeline)
        summary = [*self._variable_lines(group_model, timeline.group_form), reason]
        return BuiltGame(BuilderRecord(valuer, self._options, summary=summary))

    def _learn_variable_times(self, required_players: Any) -> Integers:
        """Return each variable's position among the periods, or NO_TIME in a static game.

        `_timing` learns here which label in each name is the period, and remembers that.

        `required_players` is variables × players, sparse. It is 1 where the variable exists only if
        the player is a member. That tells a player's number in a name from a period's number.
        """
        model = self._group_model
        if not self._labels.times:
            return np.full(len(model.cost), NO_TIME)
        # A state has no cost, and has one extra value after the last period. A branching tree has
        # no single last period, so there nothing counts as a state.
        has_no_cost = model.cost == 0
        may_be_state = has_no_cost & self._labels.tree.is_line
        self._timing.learn(model.variables, required_players, may_be_state)
        return self._timing.times_of(model.variables)

    def _form_of(self, matrix: Matrix) -> Form:
        """Return the matrix as a function of the coalition. An error names the builder's model."""
        try:
            return form_of(matrix, self._labels)
        except InputError as error:
            raise error.within("The builder's model: ") from None

    def _form_of_all_coalitions(self, matrix: Matrix) -> Form:
        """Return the form whose rows bind nobody once their owner has left, or raise NotDerived."""
        try:
            return with_absent_rows_relaxed(self._form_of(matrix))
        except AbsentOwnersRowBinds as fault:
            raise NotDerived(
                f"the row {quoted(matrix.rows.name_of(fault.row))} must be switched off when "
                f"{quoted(self._labels.players[fault.player])} leaves, which needs bounds on its "
                f"variable {quoted(matrix.variables.name_of(fault.variable))}"
            ) from None

    def _find_numbering(self) -> Numbering:
        """Find which numbers in the variables' names only count the members, as in `x[k]`.

        A guess is trusted only if a pattern passes its tests with that guess. The fit is then kept
        in `_fit`. If no pattern passes, names are taken as they stand. That would be wrong for an
        `x[k]` that links two periods, so such a variable is refused.
        """
        # A guess is evident if the highest k goes missing whichever of several players leaves.
        evident_guesses = [guess for guess in numberings(self._builds) if guess.is_evident]
        if evident_guesses and self._fit is None:
            with suppress(NotDerived):  # the pattern is sought here only to confirm a guess
                self._fit = fit_of(self._builds)
        if self._fit is not None:
            return self._fit.numbering
        if evident_guesses:
            likeliest_guess = evident_guesses[0]
            self._refuse_carry_over_indexed_by_member_position(likeliest_guess)
        return Numbering()  # in which no number counts

    def _refuse_carry_over_indexed_by_member_position(self, numbering: Numbering) -> None:
        """Refuse a variable such as `x[k]`, for the k-th member, if it carries over in time.

        The k-th member is a different player in different coalitions, so the owner is unclear.
        """
        matrix = self._group_model_with_owners(numbering)
        # A variable's node is the point of the game's tree in which its period is billed.
        variable_nodes = self._labels.nodes_of(matrix.variables.times)
        is_carried = flag_carried_over(matrix.weights, variable_nodes)
        for name in itertools.compress(self._group_model.variables, is_carried):
            if numbering.is_indexed_by_member_position(name):
                raise InputError(
                    f"The builder's model: {quoted(name)} carries over into a later period, and "
                    "its name counts the members, so it is not clear whose it is. Name each "
                    "player's variables after that player."
                )

    def _group_model_with_owners(self, numbering: Numbering) -> Matrix:
        """Return the whole group's model, with each variable's owner and time.

        A variable's owner is the set of players who must be members for it to exist. The result is
        not for solving. Its rows only show which variables are tied together. A tie between two
        periods tells what the earlier period passes to the later one.
        """
        model = self._group_model
        required_players = Fitter(self._builds, numbering).players_required_by_variable()
        times = self._learn_variable_times(required_players)
        owner_numbers = OwnerNumbers(len(self._labels.players))
        lower, upper = model.bounds
        family_numbers, families = number_names(self._families)
        variables = Items(
            lower=lower,
            upper=upper,
            owners=assign_owners(required_players, owner_numbers),
            times=times,
            family_numbers=family_numbers,
            family_names=families,
            name_of=model.variables.__getitem__,
        )
        # A link ties variables together: it is a row, or an objective term such as x·y.
        links = links_of(model)  # links × variables, sparse
        rows = _links_as_rows(model, link_count=links.shape[0])
        model_with_links = attrs.evolve(model, weights=links)
        return matrix_of(model_with_links, variables, rows, owner_numbers)

    def _derived_summary(self, fit: Fit, matrix: Matrix, form: Form) -> list[str]:
        """Return the summary's lines on the variables, the sums, the tests, and any looseness."""
        lines = self._variable_lines(matrix, form)
        sums = self._describe_sums(fit.pattern, matrix.variables)
        if sums:
            lines.append(f"Summed over the members: {'; '.join(sums)}.")
        if fit.numbering.counting_places:
            lines.append("Numbers in the variables' names count the members, in their order.")
        lines.append(self._description_of_tests)
        if fit.looser_coalitions:
            lines.append(
                f"It allows more than some builds do, as in {fit.looser_row_or_bound}. "
                "So it gives only prices and bounds, and each value comes from its own build."
            )
        return lines

    def _size_line(self) -> str:
        """Return the summary's line on the aim and the size of the whole group's model."""
        model = self._group_model
        subject = "The whole group's model"
        return size_line(subject, model.kind, len(model.cost), len(model.rows), model.is_integer)

    def _variable_lines(self, matrix: Matrix, form: Form) -> list[str]:
        """Return the summary's lines on the model's size, and its variables' owners and periods."""
        variables = matrix.variables
        # The membership variables were added by deriving, and all others are the builder's.
        is_builders_variable = ~membership_flags(matrix, self._labels)
        lines = [self._size_line()]
        lines += owner_lines(
            "Variables", variables, len(self._labels.players), among=is_builders_variable
        )
        if not self._labels.times:
            return lines
        has_no_period = is_builders_variable & variables.has_no_period
        if has_no_period.any():
            families = families_in(variables, has_no_period)
            lines.append(f"Variables with no period, which are paid for in the first: {families}.")
        states = self._timing.state_families
        if states:
            lines.append(f"States, which are decided in the period before: {join_names(states)}.")
        if self._group_model.constant:
            lines.append("The objective's constant is paid in the first period.")
        return lines + carrying_lines(variables, form)

    def _describe_sums(self, pattern: Pattern, variables: Items) -> list[str]:
        """Return a phrase for each kind of number that is a sum over the members in this pattern.

        `variables` are those of the derived model: the builder's own, and then the memberships.
        """
        # Flags for the limits (2 × rows), the bounds (2 × variables), the weights and the constant.
        is_sum = pattern.unflatten(pattern.has_parts)
        phrases = []
        if is_sum.limits.any():
            rows = np.flatnonzero(is_sum.limits.any(axis=0))
            phrases.append(f"the constants of {self._row_families(rows)}")
        if is_sum.bounds.any():
            columns = np.flatnonzero(is_sum.bounds.any(axis=0))
            families = counted_families(variables.family_numbers[columns], variables.family_names)
            phrases.append(f"the bounds of {families}")
        if is_sum.weights.any():
            row_of_weight = pattern.entries.row
            rows = np.unique(row_of_weight[is_sum.weights])
            phrases.append(f"a weight in {self._row_families(rows)}")
        if is_sum.constant:
            phrases.append("the objective's constant")
        return phrases

    def _row_families(self, rows: Integers) -> str:
        """List the families of these rows, each with its count, as in "need (4) and room (1)".

        Rows that a library only numbers, as `C1` and `C2`, count as one family.
        """
        row_families = []
        for name in names_at(self._group_model.rows, rows):
            family = self._timing.family_of(name)
            without_number = family.rstrip(string.digits)
            row_families.append(without_number or family)
        family_numbers, families = number_names(row_families)
        return counted_families(family_numbers, families)


def _links_as_rows(model: Stated, link_count: int) -> Items:
    """Return rows that have only names, one for each *link* that ties variables together.

    The links are the model's own rows, and then the products of two variables in its objective.
    """
    product_count = link_count - len(model.rows)
    names = [*model.rows] + ["a product in the objective"] * product_count
    family_numbers, families = number_names(names)
    return Items(
        lower=np.zeros(link_count),
        upper=np.zeros(link_count),
        owners=np.full(link_count, NOBODY),
        times=np.full(link_count, NO_TIME),
        family_numbers=family_numbers,
        family_names=families,
        name_of=names.__getitem__,
    )


def _describe_tests(fit: Fit, compared_count: int, player_count: int) -> str:
    """Return sentences on how many coalitions the derived model was tested on, and how.

    `compared_count` is the number of those that were also solved both ways.
    """
    all_were_tested = fit.tested_count >= 2**player_count - 1
    if all_were_tested and player_count > 1:
        tested = f"all {fit.tested_count:,} coalitions"
    else:
        tested = counted(fit.tested_count, "coalition")
    return (
        f"One model was derived from the builder. It was compared with the builds of {tested} "
        f"number by number, and with {compared_count:,} of them by value."
    )
