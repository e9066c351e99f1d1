"""A given split together with the plan that it pays for.

A *split* is bills [player, period]. A game's *plan* is the decisions that its period costs come
from, and a game may have several optimal ones. A stored result carries its plan. Whatever is done
with such a split follows that plan, so that nothing which was agreed is worked out again.
"""

from contextlib import suppress
from typing import Any

import attrs

from coopgames._support.arrays import Floats
from coopgames._support.deadline import under_time_limit
from coopgames._support.errors import InputError, OutOfTime, SolverError
from coopgames._support.records import Note
from coopgames.games._game import Game
from coopgames.results._allocation import NEEDS_MORE_TIME, Allocation
from coopgames.results._stored_verdict import StoredInstability
from coopgames.settings._fields import Field
from coopgames.settings._splits import Split, read_split
from coopgames.stability._efficiency import adds_up, matching_plans
from coopgames.stability._kept_plan import mark_plan_as_stored
from coopgames.stability._verdict import Blocking
from coopgames.tables.formats._grid import TableOptions

_NOTE_ON_ADDED_OWN_COSTS = Note(
    "The amounts add up to the supplier's charges, so each member's own holding and other own "
    "costs were added to them."
)
_JUDGED_AGAINST_NEW_PLAN = "The bills were judged against a new plan for these inputs."


@attrs.frozen(eq=False)
class AgreedSplit:
    """Given `bills`, and the game to judge them in. `rounded` allows for rounding to cents."""

    game: Game
    """Along the split's own plan, if it states one that fits."""
    bills: Floats
    rounded: bool
    notes: tuple[Note, ...] = ()
    stored_instability: StoredInstability | None = None
    """None unless the bills come from a stored result whose verdict is "unstable"."""

    def game_along_plan_that_bills_pay(self) -> Game:
        """Return the game along an optimal plan whose period costs the bills pay.

        If there is no such plan, or the search for one fails, the game is returned as it is.
        """
        with suppress(TimeoutError, SolverError):
            candidates = matching_plans(self.game, self.bills, rounded=self.rounded)
            game_along_plan = next(candidates, self.game)
            _copy_name_and_provenance(self.game, to=game_along_plan)
            return game_along_plan
        return self.game


def split_with_plan(
    game: Game, source: Any, time_limit: float | None, require_stored_plan_to_fit: bool = False
) -> AgreedSplit:
    """Return the split in `source`, which is anything that `check` takes, with its plan.

    A stored plan that does not fit the game gets a note, or with `require_stored_plan_to_fit` an
    error.
    """
    if isinstance(source, AgreedSplit):
        return source
    split = _read_bills_and_plan(game, source)
    are_rounded_to_cents = split.rounded
    instability = _read_stored_instability(split.document)
    agreed = AgreedSplit(game, split.bills, are_rounded_to_cents, stored_instability=instability)
    with under_time_limit(time_limit):  # starts the clock
        if split.document is not None:  # the source is a result or a document, and may state a plan
            agreed = _along_stored_plan(
                agreed, split.document, require_stored_plan_to_fit=require_stored_plan_to_fit
            )
        # The amounts may be only the payments to the supplier, without the members' own costs.
        # Finding that out requires the game's plan. If the search for the plan fails or times out,
        # the amounts stay as they were given.
        with suppress(TimeoutError, SolverError):
            agreed = _as_full_bills_if_only_payments(agreed)
    return agreed


def _read_bills_and_plan(game: Game, source: Any) -> Split:
    """Return the bills in `source`, which is a `Split`, a result, or what `read_split` takes.

    A result of another game object also brings its plan, in the form that its JSON would have. That
    is only done if this game can follow a stored plan, which it shows by overriding `along`.
    """
    if isinstance(source, Split):
        return source
    if not isinstance(source, Allocation):
        return read_split(game, source, TableOptions())
    split = read_split(game, source.allocation, TableOptions())
    can_follow = type(game).along is not Game.along
    if source.game is game or not can_follow:
        return split
    return attrs.evolve(split, document=_plan_document(source))


def _read_stored_instability(document: Field | None) -> StoredInstability | None:
    """Return the document's claim that its bills are unstable, or None if it makes no such claim.

    The bills can be judged without a stored verdict, so a damaged verdict is no error.
    """
    if document is None:
        return None
    with suppress(InputError):
        stability = document["stability"]
        if stability["verdict"].text() == "unstable":
            return StoredInstability(_read_blocking(stability["worst"]))
    return None


def _read_blocking(field: Field) -> Blocking | None:
    """Return the group and its gain from a verdict's JSON, or None if it is absent or damaged."""
    with suppress(InputError):
        coalition = tuple(name.text() for name in field["coalition"].elements())
        way: tuple[str, ...] = ()
        if field["way"].given:  # on a scenario tree
            way = tuple(node.text() for node in field["way"].elements())
        return Blocking(coalition, field["period"].text(), field["excess"].number(), way)
    return None


def _plan_document(result: Allocation) -> Field:
    """Return those keys of the result's JSON from which `Game.along` reads a plan."""
    keys = {
        "periods": list(result.game.periods),
        "players": list(result.game.players),
        "total": result.total,
        "plan_gap": result.game.plan_gap(),
        "details": result.details,
    }
    return Field(keys, source="The result")


def _along_stored_plan(
    split: AgreedSplit, result: Field, require_stored_plan_to_fit: bool
) -> AgreedSplit:
    """The split with its game following the plan in `result`, if the game can do that.

    A plan that does not fit leaves the game as it is, with a note. With
    `require_stored_plan_to_fit`, such a plan raises an error.
    """
    try:
        game_along_plan = split.game.along(result)
    except TimeoutError:
        raise OutOfTime(f"Reading the plan of the result {NEEDS_MORE_TIME}") from None
    except InputError as error:
        if require_stored_plan_to_fit:
            raise
        caveat = Note(f"{error} {_JUDGED_AGAINST_NEW_PLAN}", "caveat")
        return attrs.evolve(split, notes=(caveat,))
    if game_along_plan is None:
        return split
    _copy_name_and_provenance(split.game, to=game_along_plan)
    mark_plan_as_stored(game_along_plan)
    return attrs.evolve(split, game=game_along_plan)


def _copy_name_and_provenance(game: Game, *, to: Game) -> None:
    """Make a variant of `game` appear in reports as the game that the user loaded."""
    to.name = game.name
    to.provenance = game.provenance


def _as_full_bills_if_only_payments(split: AgreedSplit) -> AgreedSplit:
    """Return the split as full bills, if its amounts are only the payments to the supplier.

        full bill = payment + "own" charges − "earlier" charges

    An "own" charge is a cost that the member bears itself, such as holding stock. An "earlier"
    charge is paid now but belongs to an earlier plan's bills, such as goods ordered last month.
    The split is changed only if its amounts miss the game's costs and the full bills meet them.
    """
    game = split.game
    overrides_charges = type(game).charges is not Game.charges
    if not overrides_charges:  # then the game does not say what its bills are made of
        return split
    if adds_up(game, split.bills, split.rounded):
        return split
    bills = split.bills
    rule_name = ""  # it is not known which rule gave the split
    for charge in game.charges(rule_name):
        if charge.kind == "own":
            bills = bills + charge.amounts
        elif charge.kind == "earlier":
            bills = bills - charge.amounts
    if not adds_up(game, bills, split.rounded):
        return split
    return attrs.evolve(split, bills=bills, notes=(*split.notes, _NOTE_ON_ADDED_OWN_COSTS))
