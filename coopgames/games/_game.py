"""What static and dynamic games have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import attrs

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import counted, quoted

if TYPE_CHECKING:
    from coopgames.games._tu import TUGame

Kind = Literal["cost", "profit"]


@attrs.frozen(eq=False)
class Series:
    """A labelled column of a report.

    A `flow` happens in a period and adds up over time, like an order. A `level` stands at
    the end of a period, like stock. `money` is a flow of money. A `price` is averaged over
    time with the flow before it as weights. NaN leaves a cell blank. Series of one `group`,
    such as a product, share a chart and a row of a statement.
    """

    label: str
    values: Floats
    measure: Literal["flow", "level", "money", "price"] = "flow"
    group: str = ""


def _labels(names: Iterable[str], noun: str) -> tuple[str, ...]:
    labels = tuple(str(name) for name in names)
    if not labels:
        raise InputError(f"A game needs at least one {noun}.")
    if len(set(labels)) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(f"The {noun} {quoted(repeated)} is named twice. Give each its own name.")
    return labels


class Game(ABC):
    """A cooperative game with transferable utility. Subclass `TUGame` or `DynamicGame`."""

    name = "custom"
    """The game type in results. `load` sets it."""
    default_rule = "prenucleolus"
    player_noun = "player"
    _sources: tuple[Path, ...] = ()

    def __init__(self, players: Iterable[str], periods: Iterable[str], kind: Kind) -> None:
        if kind not in ("cost", "profit"):
            raise InputError(f"A game's kind is 'cost' or 'profit', not {quoted(kind)}.")
        self.players = _labels(players, "player")
        self.periods = _labels(periods, "period")
        self.kind: Kind = kind

    def __repr__(self) -> str:
        size = (
            f"{counted(len(self.players), self.player_noun)}, "
            f"{counted(len(self.periods), 'period')}"
        )
        return f"<{self.name} game ({self.kind}): {size}>"

    @abstractmethod
    def period_costs(self) -> Floats:
        """Each period's cost (or profit) along the agreed plan."""

    @abstractmethod
    def subgame(self, start: int) -> "TUGame":
        """The game f_r that is left at the start of a period, counted from 0, along the plan."""

    @abstractmethod
    def alone(self) -> Floats:
        """Each player's cost (or profit) on its own from the first period."""

    def excess_bounds(self, shares: Floats) -> Floats | None:
        """Optional certificate: for each period, a proved upper bound on every excess.

        `shares[i, r]` is what player i pays (or gets) from period r on.
        """
        return None

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator["Game"]:
        """Optional: this game along each other optimal plan that has these period costs."""
        return iter(())

    def details(self) -> dict[str, Any]:
        """Optional: the `details` object of the JSON result. Arrays become lists, NaN null."""
        return {}

    def plan(self) -> Sequence[Series]:
        """Optional: the agreed plan for reports, with one value a period in each series."""
        return ()

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """Optional: the columns of each player's statement, each players × periods."""
        return ()


def sign(game: Game) -> float:
    """The factor that turns share − value into an excess: what a coalition gains by leaving."""
    return 1.0 if game.kind == "cost" else -1.0
