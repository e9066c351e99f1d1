"""Bills for a game, with everything that follows from them computed on demand."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.progress import limited_to
from coopgames._support.tolerance import TOLERANCE
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._registry import registry
from coopgames.games._game import Game, TUGame, sign
from coopgames.results._cents import round_to_cents
from coopgames.rules._lift import Answer, apply
from coopgames.stability._check import deadline_after, judge
from coopgames.stability._consistency import period_costs, total_of
from coopgames.stability._verdict import Stability


def run_rule(game: Game, rule: str, options: Mapping[str, Any]) -> Answer:
    try:
        return apply(registry().rules_named(rule), game, options)
    except RuleError as error:
        raise RuleError(f"The rule {rule} gives no split: {error}") from None


def plain(value: Any) -> Any:
    """A value as JSON can hold it: arrays become lists, and NaN becomes None."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and np.isfinite(value).all():
            return (value + 0.0).tolist()
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float | np.floating):
        return float(value) + 0.0 if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


class Allocation:
    """The figures of a result. `coopgames.Result` adds the ways to show them."""

    def __init__(
        self,
        game: Game,
        rule: str,
        replicates: Floats,
        time_limit: float = limits.SECONDS,
        stability: Stability | None = None,
        beside: Mapping[str, Floats] | None = None,
    ) -> None:
        deadline_after(time_limit)
        self.game, self.rule = game, rule
        self._replicates, self._time_limit = replicates, time_limit
        self.bills: Floats = replicates.mean(axis=0) if len(replicates) > 1 else replicates[0]
        """Players × periods, for a static game too."""
        self.bills.flags.writeable = False
        self._verdict = stability
        self.beside = {name: self._shaped(rows[0]) for name, rows in (beside or {}).items()}
        """The rule's further figures by name, each shaped like `allocation`."""

    def _shaped(self, table: Floats) -> Floats:
        return table[:, 0] if isinstance(self.game, TUGame) else table

    @cached_property
    def allocation(self) -> Floats:
        """The bills as players × periods; one axis for a static game."""
        return self._shaped(self.bills).copy()

    @cached_property
    def standard_errors(self) -> Floats | None:
        """The standard error of each bill if the rule sampled, and otherwise None."""
        count = len(self._replicates)
        if count == 1:
            return None
        return self._shaped(self._replicates.std(axis=0, ddof=1) / np.sqrt(count))

    @cached_property
    def total(self) -> float:
        """The whole group's cost (or profit)."""
        return total_of(self.game)

    @cached_property
    def totals(self) -> Floats:
        """Each player's bills in all. On a tree this and the other totals are expected values."""
        return self.game.scenario_tree.expected(self.bills)

    @cached_property
    def extremes(self) -> Floats:
        """Players × 2: the total in each player's best scenario, and in its worst."""
        tree = self.game.scenario_tree
        ends = tree.so_far(self.bills)[:, tree.leaves]
        return np.column_stack([ends.min(axis=1), ends.max(axis=1)])[:, :: int(sign(self.game))]

    @cached_property
    def alone(self) -> Floats:
        """Each player's cost (or profit) on its own."""
        with limited_to(self._time_limit):
            return np.asarray(self.game.alone(), dtype=float)

    @cached_property
    def savings(self) -> Floats:
        """What each player gains over going alone."""
        return sign(self.game) * (self.alone - self.totals)

    @cached_property
    def negative_bills(self) -> int:
        """How many bills run the wrong way."""
        return int((self.bills < -TOLERANCE * np.abs(self.bills).sum(axis=0)).sum())

    @cached_property
    def stability(self) -> Stability:
        return self._verdict or judge(self.game, self.bills, time_limit=self._time_limit)

    @cached_property
    def details(self) -> dict[str, Any]:
        """What the plugin says of its plan."""
        return plain(self.game.details())

    @cached_property
    def invoices(self) -> Floats:
        """The bills in whole cents, as players × periods.

        Each period's add up to its total rounded to the cent, and rounding does not pile up.
        Shares are not rounded.
        """
        if self.game.values_are_shares:
            return self.bills
        return round_to_cents(self.bills, period_costs(self.game), self.game.scenario_tree) / 100

    def to_dict(self) -> dict[str, Any]:
        """The document that `allocate --json` prints."""

        def by_player(values: Floats) -> dict[str, Any]:
            return dict(zip(self.game.players, plain(values), strict=True))

        errors = self.standard_errors
        return {
            "format": FORMAT,
            "game": self.game.name,
            "kind": self.game.kind,
            "rule": self.rule,
            "players": list(self.game.players),
            "periods": list(self.game.periods),
            "tree": self.game.scenario_tree.to_dict(),
            "total": self.total,
            "allocation": by_player(self.bills),
            "alone": by_player(self.alone),
            "negative_bills": self.negative_bills,
            "estimate": errors is not None,
            "standard_errors": None
            if errors is None
            else by_player(errors.reshape(self.bills.shape)),
            "beside": {k: by_player(x.reshape(self.bills.shape)) for k, x in self.beside.items()},
            "stability": self.stability.to_dict(),
            "details": self.details,
        }
