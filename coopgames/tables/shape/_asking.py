"""Putting a question about a table to the user. It knows nothing of what a table holds.

A question is raised as a `Doubt`, with a `Choice` for each possible answer. Each kind of question
has a name, and `--accept NAME` tells the reader to go on in spite of it.
"""

from collections.abc import Iterable, Sequence

import attrs

from coopgames._support.errors import Choice, Doubt, Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.records import record_event
from coopgames._support.text import join_names, quoted
from coopgames.tables.formats._grid import TableOptions

MOST_SHOWN = 5
QUESTION_NAMES = (
    *("added", "measures", "returns", "kinds", "sums", "headings", "dates", "years", "codes"),
    *("counts", "numbered", "players", "columns", "gap", "unheaded", "returned"),
)
"""The names that `--accept` takes."""


@attrs.frozen
class Accepted:
    """The record that the user's `--accept` overruled the question of this name."""

    name: str


def ask_unless_accepted(
    *,
    name: str,
    problem: str,
    accept_label: str,
    choices: Sequence[Choice] = (),
    options: TableOptions,
    accept_first: bool = False,
    place: Place,
) -> None:
    """Raise a question as a `Doubt`, unless the user has accepted it with `--accept NAME`.

    An accepted problem is only recorded as a caveat. Otherwise the `Doubt` offers the `choices`,
    and one more, labelled `accept_label`, to accept the problem. That choice comes last, or first
    with `accept_first`. Choices are flags, so none is offered for a table that takes no flags.
    """
    if name in options.accept:
        record_event(Accepted(name))
        tell_user(
            f"{problem} You chose to go on: {lower_first(accept_label)}.", caveat=True, place=place
        )
        return
    if not options.user_can_give_flags:
        raise Doubt(problem, place=place)
    accept = choice("accept", name, accept_label)
    if accept_first:
        raise Doubt(problem, [accept, *choices], place=place)
    raise Doubt(problem, [*choices, accept], place=place)


def quoted_few(labels: Iterable[str]) -> str:
    """The first few labels in quotes, as a message lists them.

    >>> quoted_few(["Oak", "Elm"])
    "'Oak' and 'Elm'"
    """
    return join_names([quoted(label) for label in labels], most=4)


def lower_first(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def is_always_shown(answer: Choice) -> bool:
    """Whether a choice is `--accept` or `--product none`, which are never hidden as unlikely."""
    setting, value = answer.settings[0]
    return setting == "accept" or (setting, value) == ("product", "none")


def shown_and_more(
    ranked: Sequence[Choice], others: Sequence[Choice] = ()
) -> tuple[list[Choice], list[Choice]]:
    """Split choices into those that are shown at once and those that are shown on request.

    The first list has `MOST_SHOWN` of the `ranked` choices, in their order: those that are always
    shown, and the best of the rest. The second has what is left, followed by the `others`.
    """
    always_shown_count = sum(map(is_always_shown, ranked))
    free_places = max(0, MOST_SHOWN - always_shown_count)
    optional = [answer for answer in ranked if not is_always_shown(answer)]
    hidden = optional[free_places:]
    shown = [answer for answer in ranked if answer not in hidden]
    return shown, [*hidden, *others]
