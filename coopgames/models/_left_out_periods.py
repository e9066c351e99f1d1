"""Noticing a period that the model has, and that the user did not give.

A variable whose time label is not among the periods is decided and paid for in the first period.
That is right for an *opening state*, such as the given stock before the first period, and may be
meant for a purchase in advance. But a period that was forgotten looks the same. This module only
adds a caveat, and changes no model.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, quoted
from coopgames.models._matrix import NO_TIME, UNKNOWN_TIME, words_in
from coopgames.models._owning import Labels
from coopgames.models.readers._stated import Stated

_WORD = re.compile(r"[^\W_]+")

_Surroundings = tuple[str, str]
"""The text before a label in a name, and the text after that label."""


def warn_if_a_period_is_left_out(
    model: Stated, times: Integers, labels: Labels, is_membership: Flags
) -> None:
    """Add a caveat if a variable with a cost has another label in the place of a period.

    `times` has each variable's position among the time labels, or NO_TIME or UNKNOWN_TIME.
    `is_membership` flags the variables that only say who is in the coalition.
    """
    if not labels.times:
        return
    has_cost = _flag_costs(model) & ~is_membership
    is_stray = has_cost & (times == UNKNOWN_TIME)
    untimed = np.flatnonzero(has_cost & (times == NO_TIME))
    is_stray[_named_like_timed_variables(untimed, model.variables, times, labels)] = True
    if not is_stray.any():
        return
    is_stray &= ~_flag_opening_states_and_zeros(model, times, is_membership)
    strays = np.flatnonzero(is_stray).tolist()
    if not strays:
        return
    subject = quoted(model.variables[strays[0]])
    if len(strays) > 1:
        subject += f" and of {counted(len(strays) - 1, 'other variable')} with a cost"
    tell_user(
        f"The time of {subject} is not among the periods. That cost is decided and billed in the "
        f"first period, {quoted(labels.tree.nodes[0])}. If a period was left out, add its label to "
        "the periods.",
        caveat=True,
    )


def _flag_costs(model: Stated) -> Flags:
    """Flag the variables that are in the objective, alone or in a product."""
    has_cost: Flags = model.cost != 0
    if model.quadratic_costs is not None:
        has_cost[np.concatenate(model.quadratic_costs.nonzero())] = True
    return has_cost


def _flag_opening_states_and_zeros(model: Stated, times: Integers, is_membership: Flags) -> Flags:
    """Flag the fixed variables that are 0, or that share a row with a variable of some period.

    A variable is fixed by equal bounds, or by an equation whose other terms are all given.
    """
    terms = (model.weights != 0).astype(int)  # rows × variables
    lower, upper = model.bounds
    row_lower, row_upper = model.limits
    is_equation = row_lower == row_upper

    is_given = (lower == upper) | is_membership
    unknowns_in_row = terms @ ~is_given
    row_fixes_variable = is_equation & (unknowns_in_row == 1)
    is_fixed = is_given | (terms.T @ row_fixes_variable > 0)
    row_has_period = terms @ (times >= 0) > 0
    is_used_by_period = terms.T @ row_has_period > 0

    terms_in_row = terms @ np.ones(len(times))
    row_sets_zero = is_equation & (row_lower == 0) & (terms_in_row == 1)
    has_zero_bounds = (lower == 0) & (upper == 0)
    is_zero = has_zero_bounds | (terms.T @ row_sets_zero > 0)
    flags: Flags = (is_fixed & is_used_by_period) | is_zero
    return flags


def _named_like_timed_variables(
    untimed: Integers, names: Sequence[str], times: Integers, labels: Labels
) -> list[int]:
    """Return the `untimed` variables whose name is a timed variable's, but for the period.

    With the periods w2 and w3, `trucks_w1` is named like `trucks_w2`. The readers of names miss
    that, because they take an unknown word for a part of the family's name.
    """
    if not untimed.size:
        return []
    surroundings_of_periods = _surroundings_of_periods(names, times, labels)
    word_counts = {len(words_in(time)) for time in labels.times}
    words_of_owners = {words_in(label) for label in [*labels.players, *labels.owner_by_label]}
    periods_have_digits = all(_has_digit(time) for time in labels.times)

    def has_label_in_place_of_period(name: str) -> bool:
        for word_count in word_counts:
            for label, surroundings in _runs_of_words(name, word_count):
                if periods_have_digits and not _has_digit(label):  # as in `trucks_owned`
                    continue
                is_owner = words_in(label) in words_of_owners
                if surroundings in surroundings_of_periods and not is_owner:
                    return True
        return False

    return [column for column in untimed.tolist() if has_label_in_place_of_period(names[column])]


def _surroundings_of_periods(
    names: Sequence[str], times: Integers, labels: Labels
) -> set[_Surroundings]:
    """Return the texts around the period in the names of the first and last periods' variables.

    The periods between are skipped, since a long model has many and they repeat the same names.
    """
    found = set()
    for time in {0, len(labels.times) - 1}:
        period_words = words_in(labels.times[time])
        for column in np.flatnonzero(times == time).tolist():
            for label, surroundings in _runs_of_words(names[column], len(period_words)):
                if words_in(label) == period_words:
                    found.add(surroundings)
    found.discard(("", ""))  # which any name of one word would match
    return found


def _runs_of_words(name: str, word_count: int) -> Iterator[tuple[str, _Surroundings]]:
    """Yield each run of `word_count` words in a name, with the text before and after the run.

    >>> list(_runs_of_words("x_w1", 1))
    [('x', ('', '_w1')), ('w1', ('x_', ''))]
    """
    words = list(_WORD.finditer(name))
    for first, last in zip(words, words[word_count - 1 :], strict=False):
        start = first.start()
        end = last.end()
        yield name[start:end], (name[:start], name[end:])


def _has_digit(label: str) -> bool:
    return any(character.isdecimal() for character in label)
