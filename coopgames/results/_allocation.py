"""Bills for a game, with everything that follows from them computed on demand.

A *bill* is what one player pays (or gets) in one period. A player's *value alone* is its cost or
profit without the others. An `Answer` is what a rule gave: one or more *replicates* of the bills,
of which a rule that samples has several.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import OutOfTime, RuleError
from coopgames._support.records import notes_in, recording_events
from coopgames._support.tolerance import TOLERANCE
from coopgames.catalog._loading import FORMAT
from coopgames.catalog._registry import registry
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import cost_sign, rounding_error_of
from coopgames.results._alone import (
    ValuesAlone,
    proved_values,
    relative_saving_bounds,
    saving_bounds,
)
from coopgames.results._cents import round_to_cents
from coopgames.rules._lift import Answer, apply_rule
from coopgames.rules._rule import standard_errors
from coopgames.stability._check import judge
from coopgames.stability._consistency import expected_total_cost, period_costs
from coopgames.stability._verdict import Stability

NEEDS_MORE_TIME = "would take too long for the time limit. Raise --time-limit to wait."


def run_rule(game: Game, rule: str | None, options: Mapping[str, Any]) -> Answer:
    """Apply the rule of this name, or the game's default, and keep the notes given on the way.

    A failure becomes an error that names the rule. Finding the default may itself fail, since it
    can need the game's plan, and then `rule` is still None.
    """
    try:
        with recording_events() as events:
            if rule is None:
                rule = game.default_rule
            answer = apply_rule(registry().versions_or_refuse(rule), game, options)
    except TimeoutError:
        what = f"The rule {rule}" if rule else "The plan"
        raise OutOfTime(f"{what} {NEEDS_MORE_TIME}") from None
    except RuleError as error:
        if rule is None:  # the game failed before any rule was chosen
            raise
        raise RuleError(f"The rule {rule} gives no split: {error}") from None
    return attrs.evolve(answer, notes=notes_in(events))


def json_ready(value: Any) -> Any:
    """Return the value as JSON can hold it: with lists for arrays, and None for NaN and ±∞.

    >>> json_ready({1: np.array([-0.0, np.nan])})
    {'1': [0.0, None]}
    """
    if isinstance(value, np.ndarray):
        has_only_finite_floats = value.dtype.kind == "f" and np.isfinite(value).all()
        if has_only_finite_floats:  # then no entry needs a look of its own
            return (value + 0.0).tolist()  # adding 0.0 turns −0 into 0
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(entry) for entry in value]
    if isinstance(value, float | np.floating):
        if not np.isfinite(value):
            return None
        return float(value) + 0.0
    if isinstance(value, np.generic):
        return value.item()
    return value


def by_player(game: Game, values: Floats) -> dict[str, Any]:
    """Return an array whose first axis is the players as a JSON object, keyed by their names."""
    return dict(zip(game.players, json_ready(values), strict=True))


class Allocation:
    """The figures of a result. `coopgames.Result` adds the ways to show them."""

    def __init__(
        self,
        game: Game,
        rule: str,
        answer: Answer,
        time_limit: float | None = None,
        stability: Stability | None = None,
        alone: ValuesAlone | None = None,
    ) -> None:
        """Hold the `answer` that the rule named `rule` gave for `game`.

        `time_limit` bounds what is computed later, in seconds. `stability` is the verdict, if it
        is known already. Results of one game may share `alone`, to find those values only once.
        """
        self.game = game
        self.rule = rule
        self._answer = answer
        self._time_limit = time_limit
        self._given_verdict = stability
        if alone is None:
            alone = ValuesAlone(game, time_limit)
        self._alone = alone
        if len(answer.replicates) > 1:
            bills = answer.replicates.mean(axis=0)
        else:
            bills = answer.replicates[0]
        bills.flags.writeable = False
        self.bills: Floats = bills
        """Players × periods, for a static game too."""
        self.beside: dict[str, Floats] = {}
        """Figures that the rule reports beside the bills, by name, such as Banzhaf's "raw" values.

        Each is players × periods, or has only the axis of players in a static game.
        """
        for name, replicates in answer.beside.items():
            # Only an exact rule reports such figures, and an exact rule has just one replicate.
            figures = replicates[0]
            self.beside[name] = self._without_period_axis_if_static(figures)

    def _without_period_axis_if_static(self, table: Floats) -> Floats:
        """Return `table[player, period]`, or for a static game its only column."""
        if isinstance(self.game, TUGame):
            return table[:, 0]
        return table

    @cached_property
    def allocation(self) -> Floats:
        """The bills as players × periods; one axis for a static game.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.allocation
        array([3., 5.])
        """
        return self._without_period_axis_if_static(self.bills).copy()

    @cached_property
    def standard_errors(self) -> Floats | None:
        """The standard error of each bill if the rule sampled, and otherwise None."""
        if len(self._answer.replicates) == 1:
            return None
        errors = standard_errors(self._answer.replicates, self._answer.draws)
        return self._without_period_axis_if_static(errors)

    @cached_property
    def total(self) -> float:
        """The whole group's cost (or profit)."""
        return expected_total_cost(self.game)

    @cached_property
    def totals(self) -> Floats:
        """Each player's bills in all. On a tree this and the other totals are expected values."""
        return self.game.scenario_tree.expected(self.bills)

    @cached_property
    def extremes(self) -> Floats:
        """Players × 2: the total in each player's best scenario, and in its worst.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.extremes.tolist()  # there is only one scenario
        [[3.0, 3.0], [5.0, 5.0]]
        """
        tree = self.game.scenario_tree
        scenario_totals = tree.so_far(self.bills)[:, tree.leaves]  # [player, scenario]
        least = scenario_totals.min(axis=1)
        most = scenario_totals.max(axis=1)
        if self.game.kind == "cost":
            return np.column_stack([least, most])
        return np.column_stack([most, least])

    @cached_property
    def alone_bounds(self) -> Floats:
        """Players × 2: the least and the most that each value alone is proved to be.

        An end is infinite if nothing is proved of it.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.alone_bounds.tolist()
        [[4.0, 4.0], [6.0, 6.0]]
        """
        return self._alone.bounds

    @cached_property
    def alone(self) -> Floats:
        """Each player's cost (or profit) on its own, or NaN where that is not proved."""
        return proved_values(self.alone_bounds)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The remarks that qualify the bills or the values alone, in order and without repeats."""
        notes = [*self._answer.notes, *self._alone.notes]
        return tuple(dict.fromkeys(notes))

    @cached_property
    def savings(self) -> Floats:
        """What each player gains over going alone, or NaN where that is not proved.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.savings
        array([1., 1.])
        """
        return cost_sign(self.game) * (self.alone - self.totals)  # the sign is −1 for profits

    @cached_property
    def saving_bounds(self) -> Floats:
        """Players × 2: the least and the most that each is proved to gain over going alone."""
        return saving_bounds(self.game, self.alone_bounds, self.totals)

    @cached_property
    def relative_saving_bounds(self) -> Floats:
        """Players × 2: bounds on each saving divided by the size of its value alone.

        They are NaN where that value may be 0.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.relative_saving_bounds.round(2).tolist()
        [[0.25, 0.25], [0.17, 0.17]]
        """
        return relative_saving_bounds(self.game, self.alone_bounds, self.totals)

    @cached_property
    def negative_bills(self) -> int:
        """How many bills are below 0 by more than rounding error."""
        money_by_period = np.abs(self.bills).sum(axis=0)
        rounding_error = TOLERANCE * money_by_period + rounding_error_of(self.game)
        return int((self.bills < -rounding_error).sum())

    @cached_property
    def stability(self) -> Stability:
        """The verdict that was given with the bills, or else that of a check made now.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.stability.verdict
        'stable'
        """
        if self._given_verdict:
            return self._given_verdict
        return judge(self.game, self.bills, time_limit=self._time_limit)

    @cached_property
    def details(self) -> dict[str, Any]:
        """What the game's `details` method says of its plan, as JSON can hold it."""
        return json_ready(self.game.details())

    @cached_property
    def invoices(self) -> Floats:
        """The bills rounded to the cent, as players × periods.

        Each period's invoices add up to the period's total, rounded to the cent. Rounding errors do
        not pile up over time. Values that are not money, such as shares of power, are not rounded.

        >>> from coopgames import allocate
        >>> allocate(TUGame.from_function("ABC", lambda names: 10), "equal").invoices.sum(axis=0)
        array([10.])
        """
        if self.game.values_are_shares:
            return self.bills
        cents = round_to_cents(self.bills, period_costs(self.game), self.game.scenario_tree)
        return cents / 100

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `allocate --json` prints.

        >>> from coopgames import allocate
        >>> result = allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "shapley")
        >>> result.to_dict()["allocation"]
        {'A': [3.0], 'B': [5.0]}
        """
        game = self.game
        # A static game's standard errors and extra figures lack the axis of periods. JSON has it.
        shape = self.bills.shape
        errors = None
        if self.standard_errors is not None:
            errors = by_player(game, self.standard_errors.reshape(shape))
        extra_figures = {}  # that a rule gives beside its bills, such as raw Banzhaf values
        for name, figures in self.beside.items():
            extra_figures[name] = by_player(game, figures.reshape(shape))
        return {
            "format": FORMAT,
            "game": game.name,
            "kind": game.kind,
            "rule": self.rule,
            "players": list(game.players),
            "periods": list(game.periods),
            "tree": game.scenario_tree.to_dict(),
            "total": self.total,
            "allocation": by_player(game, self.bills),
            "plan_gap": json_ready(game.plan_gap()),
            "alone": by_player(game, self.alone),
            "alone_bounds": by_player(game, self.alone_bounds),
            "negative_bills": self.negative_bills,
            "estimate": errors is not None,
            "standard_errors": errors,
            "beside": extra_figures,
            "notes": list(self.notes),
            "stability": self.stability.to_dict(),
            "details": self.details,
        }
