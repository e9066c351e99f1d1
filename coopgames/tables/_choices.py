"""Trying out the choices of a question, so that it offers the best first and none that must fail.

A `Doubt` is a question to the user, and each `Choice` in it has settings, such as `("player",
"Store")`. The first setting is the main one. A *trial* reads the table silently with one choice, on
a sample if the table is large. It answers further questions with *guesses*, and counts the checks
that object to the result as *signs* against the choice.

This runs only once a question has arisen, so a clear table pays nothing for it.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from coopgames._support.errors import Choice, Doubt, InputError
from coopgames._support.progress import collecting_notes_silently
from coopgames.tables.cells._stamps import stamps
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._asking import (
    MOST_SHOWN,
    QUESTION_NAMES,
    Accepted,
    is_always_shown,
    shown_and_more,
)
from coopgames.tables.shape._candidates import role_penalty
from coopgames.tables.shape._contents import holds_dates, holds_numbers
from coopgames.tables.shape._table import Table, find_table

Read = Callable[[Table, TableOptions], object]

_ROLE_SETTINGS = ("player", "period", "quantity", "product")
_SHAPE_SETTINGS = ("layout", "header", "columns")
_MOST_TRIED = 8  # choices of one question
_MOST_FURTHER_QUESTIONS = 7  # further questions after a choice
# How many signs more than the likeliest column make another far-fetched
_FAR_FETCHED_MARGIN = {"period": 2, "player": 3, "quantity": 3, "product": 3}
_SAMPLE_BLOCKS = 5
_BLOCK_ROWS = 300
_FEW_LABELS = 50
# These signs are about rows. A wrong role can hide them, so they count against no choice.
_SIGNS_ABOUT_ROWS = (
    "kinds",
    "returns",
    "returned",
    "added",
    "measures",
    "headings",
    "unheaded",
    "gap",
)


@attrs.frozen
class _Trial:
    """What came of one choice, with every further question given its first answer."""

    choice: Choice
    signs: int = 0
    """How many signs the audit found against the reading."""
    error: InputError | None = None
    guesses: tuple[tuple[str, str], ...] = ()
    """The settings that answered the further questions."""


def with_tried_choices(doubt: Doubt, table: Table, options: TableOptions, read: Read) -> InputError:
    """Return the `doubt` with the choices of each of its questions ranked by trying them.

    If some bad cell would stop the reading whatever the answer, that error is returned instead.
    `read` is the function that reads the table, and that raised the doubt.
    """
    tester = _ChoiceTester(table, options, read)
    questions = []
    for question in doubt.questions_with_answers:
        choices = tester.likeliest_first([*question.answers, *question.less_likely_answers])
        trials = tester.try_all(tester.without_far_fetched(choices))
        error = tester.unavoidable_error(trials)
        if error is not None:
            return error
        tried = [trial.choice for trial in trials]
        untried = [choice for choice in choices if choice not in tried]
        answers, less_likely_answers = shown_and_more(tester.ranked(trials), untried)
        questions.append(question.offering(answers, less_likely_answers))
    is_a_single_question = doubt.questions_with_answers == [doubt]
    if is_a_single_question:
        return questions[0]
    return Doubt(doubt.problem, parts=questions, place=doubt.place)


def _is_at_a_cell(error: InputError) -> bool:
    """Whether the error points at one cell, and not at the table as a whole."""
    return bool(error.place and error.place.cell)


def _first_answer_offered(error: InputError) -> Choice | None:
    """The first answer to the first question that an error asks; None if it offers no answer."""
    if isinstance(error, Doubt) and error.questions_with_answers:
        first_question = error.questions_with_answers[0]
        return first_question.answers[0]
    return None


class _ChoiceTester:
    """Reads one table again and again, each time with another choice."""

    def __init__(self, table: Table, options: TableOptions, read: Read) -> None:
        """Keep a sample of the table, and the options to which each trial adds its choice."""
        self._table = _sample_of(table)
        self._has_all_rows = self._table.row_count == table.row_count
        # Accepting every question makes the checks record their objections, and not raise them.
        self._options = attrs.evolve(options, accept=QUESTION_NAMES, on_trial=True)
        self._read = read

    def _column_penalty(self, choice: Choice) -> float:
        """How badly the column that a choice names suits its role; 0 if it names no column."""
        setting, value = choice.settings[0]
        column = self._column_named(setting, value)
        return role_penalty(column, setting) if column else 0.0

    def likeliest_first(self, choices: list[Choice]) -> list[Choice]:
        """The choices, with the columns offered for each role sorted by how well they suit it."""
        return _sorted_within_each_setting(choices, self._column_penalty)

    def without_far_fetched(self, choices: list[Choice]) -> list[Choice]:
        """The choices, less those whose column suits its role far worse than the best one does.

        The choices for each role must be sorted with the best first.
        """
        best_penalty: dict[str, float] = {}
        kept = []
        for choice in choices:
            setting, _ = choice.settings[0]
            penalty = self._column_penalty(choice)
            if setting not in best_penalty:
                best_penalty[setting] = penalty
            gives_a_role = setting in _ROLE_SETTINGS
            if not gives_a_role or penalty < best_penalty[setting] + _FAR_FETCHED_MARGIN[setting]:
                kept.append(choice)
        return kept

    def try_all(self, choices: list[Choice]) -> list[_Trial]:
        """Run a trial for each choice in turn, until enough have come out clean or have been tried.

        After that, only the choices that are always shown are still tried.
        """
        trials: list[_Trial] = []
        for choice in choices:
            clean_count = sum(trial.error is None and not trial.signs for trial in trials)
            has_enough = clean_count >= MOST_SHOWN or len(trials) >= _MOST_TRIED
            if not has_enough or is_always_shown(choice):
                trials.append(self._try(choice))
        return trials

    def _try(self, choice: Choice) -> _Trial:
        """Read the table with this choice, and give each further question its first answer.

        Those answers are the trial's guesses. If the questions do not end, that counts as one sign
        against the choice.
        """
        guesses: tuple[tuple[str, str], ...] = ()
        for _ in range(_MOST_FURTHER_QUESTIONS):
            options = _with_settings(self._options, [*choice.settings, *guesses])
            try:
                return _Trial(choice, signs=self._count_signs_against(options), guesses=guesses)
            except InputError as error:
                answer = _first_answer_offered(error)
                if answer is None:
                    return _Trial(choice, error=error, guesses=guesses)
                guesses += tuple(answer.settings)
        return _Trial(choice, signs=1, guesses=guesses)

    def _count_signs_against(self, options: TableOptions) -> int:
        """Read the table silently with these options, and count the kinds of check that object.

        Objections to single rows do not count. A choice with a wrong role can keep those checks
        from noticing anything, and would then seem better than the right one.
        """
        table = self._table
        has_another_header = options.header != self._options.header
        has_other_columns = options.columns != self._options.columns
        if has_another_header or has_other_columns:  # the table must be found in the sheet anew
            table = _sample_of(find_table(table.grid, options))
        with (
            collecting_notes_silently() as events
        ):  # this collects what is recorded, and shows no notes
            self._read(table, options)
        # A trial accepts every question that `--accept` can answer. So a check that objects records
        # an `Accepted` and goes on. Other questions, such as which column has a role, still raise.
        objections = {event.name for event in events if isinstance(event, Accepted)}
        return len(objections.difference(_SIGNS_ABOUT_ROWS))

    def _column_named(self, setting: str, value: str) -> Column | None:
        """The one column titled `value`, if `setting` gives a column a role; else None."""
        if setting not in _ROLE_SETTINGS:
            return None
        matches = self._table.titled(value)
        return matches[0] if len(matches) == 1 else None

    def _error_is_in_column(self, setting: str, value: str, error: InputError) -> bool:
        """Whether the error is at a cell of the column to which this setting gives a role."""
        column = self._column_named(setting, value)
        if column is None or error.place is None or error.place.cell is None:
            return False
        _, column_of_error = error.place.cell
        return column_of_error == column.position

    def _may_have_caused(self, settings: Sequence[tuple[str, str]], error: InputError) -> bool:
        """Whether any of the settings changes the table's shape, or names the error's column."""
        return any(
            setting in _SHAPE_SETTINGS or self._error_is_in_column(setting, value, error)
            for setting, value in settings
        )

    def _may_be_a_wrong_guess(self, trial: _Trial, error: InputError) -> bool:
        """Whether the error may come from the trial's guesses or its sampling, not its choice.

        An error at one cell must be traceable to a guess. Any other may come from any guess about
        the shape or the roles, or from the rows that the sample left out.
        """
        if _is_at_a_cell(error):
            return self._may_have_caused(trial.guesses, error)
        guessed_settings = [setting for setting, _ in trial.guesses]
        has_guessed = any(
            setting in _SHAPE_SETTINGS + _ROLE_SETTINGS for setting in guessed_settings
        )
        return has_guessed or not self._has_all_rows

    def _is_due_to_a_mistyped_cell(self, trial: _Trial, error: InputError) -> bool:
        """Whether the chosen column suits its role but for a cell, which the user can correct."""
        setting, value = trial.choice.settings[0]
        column = self._column_named(setting, value)
        if column is None or not self._error_is_in_column(setting, value, error):
            return False
        if setting == "period":
            return holds_dates(column)
        return setting == "quantity" and holds_numbers(column)

    def _cannot_work(self, trial: _Trial) -> bool:
        """Whether it ended in an error that neither a wrong guess nor a mistyped cell explains."""
        error = trial.error
        if error is None:
            return False
        return not (
            self._may_be_a_wrong_guess(trial, error)
            or self._is_due_to_a_mistyped_cell(trial, error)
        )

    def unavoidable_error(self, trials: list[_Trial]) -> InputError | None:
        """The error at a bad cell that would stop the reading whatever is chosen; else None.

        Every trial must have failed. The error is that of the first, likeliest trial, provided
        that neither its choice nor its guesses can have caused it.
        """
        if any(trial.error is None for trial in trials):
            return None
        likeliest = trials[0]
        error = likeliest.error
        if error is None or not _is_at_a_cell(error):
            return None
        if self._may_have_caused([*likeliest.guesses, *likeliest.choice.settings], error):
            return None
        return error

    def ranked(self, trials: list[_Trial]) -> list[Choice]:
        """The choices that may work, or all the choices if none may.

        Choices for the same setting, such as `player` or `layout`, are sorted among themselves,
        with the lowest penalty first.
        """
        possible = [trial for trial in trials if not self._cannot_work(trial)]
        if not possible:
            possible = trials
        penalty_by_label = {trial.choice.label: self._trial_penalty(trial) for trial in possible}
        choices = [trial.choice for trial in possible]
        return _sorted_within_each_setting(choices, lambda choice: penalty_by_label[choice.label])

    def _trial_penalty(self, trial: _Trial) -> float:
        """A score to sort trials by, lowest first.

        It is the number of signs plus the penalty of the chosen column, with 1 more for a guess
        about subtotals and 1 more for an error. An error at a mistyped cell costs nothing, since
        the choice may still be right.
        """
        penalty = trial.signs + self._column_penalty(trial.choice)
        if any(setting == "subtotals" for setting, _ in trial.guesses):
            penalty += 1
        if trial.error and not self._is_due_to_a_mistyped_cell(trial, trial.error):
            penalty += 1
        return penalty


def _sorted_within_each_setting(
    choices: list[Choice], penalty: Callable[[Choice], float]
) -> list[Choice]:
    """Sort the choices for each role, and those for the layout, among their own positions.

    The lowest `penalty` comes first. `--product none`, which is always shown, is not moved.

    Choices for other settings are not moved either. Some have labels that rely on their order. And
    a `--where` that keeps few rows would get a low penalty only because little is left to check.
    """
    ordered = list(choices)
    for sorted_setting in (*_ROLE_SETTINGS, "layout"):
        positions = []
        for position, choice in enumerate(choices):
            setting, _ = choice.settings[0]
            if setting == sorted_setting and not is_always_shown(choice):
                positions.append(position)
        best_first = sorted((choices[position] for position in positions), key=penalty)
        for position, choice in zip(positions, best_first, strict=True):
            ordered[position] = choice
    return ordered


def _with_settings(options: TableOptions, settings: list[tuple[str, str]]) -> TableOptions:
    """Return the options with these (name, value) settings, as if their flags were given last.

    A flag that can be repeated adds to its earlier values, and any other replaces them.
    """
    for name, value in settings:
        new_value: object = value
        if name in ("where", "skip", "returns"):
            title, _, label = value.partition("=")
            new_value = (*getattr(options, name), (title, label))
        elif name in ("leave_out", "accept"):
            new_value = (*getattr(options, name), value)
        elif name == "period":
            new_value = (value,)
        elif name == "decimal":
            new_value = {"point": ".", "comma": ","}[value]
        options = attrs.evolve(options, **{name: new_value})  # type: ignore[arg-type]
    return options


def _sample_of(table: Table) -> Table:
    """Return a small table as it is, and of a large one only a sample of its rows.

    The sample has a few evenly spaced blocks of rows. It also has the first row with each value
    that matters: every label of a column with few, and dates that cannot be read.
    """
    height = table.row_count
    if height <= _SAMPLE_BLOCKS * _BLOCK_ROWS:
        return table
    kept = np.zeros(height, dtype=bool)
    for start in np.linspace(0, height - _BLOCK_ROWS, _SAMPLE_BLOCKS).astype(int):
        kept[start : start + _BLOCK_ROWS] = True
    for column in table.columns:
        for code in _codes_to_sample(column):
            first_row_with_it = np.argmax(column.codes == code)
            kept[first_row_with_it] = True
    return table.without(~kept, reason="unsampled")


def _codes_to_sample(column: Column) -> list[int]:
    """The positions, among a column's distinct cells, of the values that a sample must include.

    If there are few, they are all of them, since a choice like `--where Type=Sale` needs its label.
    Otherwise they are some of the dates that cannot be read, so that a trial fails where the full
    reading would.
    """
    if len(column.distinct_cells) <= _FEW_LABELS:
        return list(range(len(column.distinct_cells)))
    if not holds_dates(column):
        return []
    unreadable = []
    for code, cell in enumerate(column.distinct_list()):
        as_day_first, as_month_first = stamps(cell)  # each is None if the cell is no such date
        if not as_day_first and not as_month_first:
            unreadable.append(code)
    return unreadable[:_FEW_LABELS]
