"""The optional methods of a game, grouped by purpose, and the values that they return.

Each protocol here is an *ability*. `Game` and `TUGame` inherit them all, with defaults that give
no answer, and a subclass overrides those that it can answer. A coalition's *excess* is what it
would gain by leaving. A *bill* is what a player pays (or gets) in one period.

The examples use a game in which every member costs 5, whoever else is in the coalition.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, Protocol

import attrs

from coopgames._support.arrays import Flags, Floats
from coopgames.games._series import Series


@attrs.frozen(eq=False)
class SearchResult:
    """What a game's `search` returns: the most aggrieved coalition found, and a proved bound.

    `members` has a flag for each player, or is None if no coalition was found. No coalition's
    excess is above `bound`. `timed_out` says whether time is what kept the search from finishing.

    >>> import numpy as np
    >>> stable = SearchResult(None, bound=0.0)
    >>> unfinished = SearchResult(np.array([True, False, True]), bound=12.5, timed_out=True)
    """

    members: Flags | None
    bound: float
    timed_out: bool | None = None
    """Whether time is what kept it from finishing. If it does not say, the clock decides."""


@attrs.frozen(eq=False)
class Prices:
    """No coalition does better than `constant` plus its members' `prices`.

    A price may be infinite, which says nothing of the coalitions that have this player. A game's
    `prices` method returns one, with the `value` of the coalition priced if it has that anyway.

    Here no coalition with the second player costs less than 6:

    >>> import numpy as np
    >>> found = Prices(np.array([0.0, 6.0]), value=6.0)
    >>> float(found.constant + found.prices[[0, 1]].sum())
    6.0
    """

    prices: Floats
    constant: float = 0.0
    value: float | None = None
    """The value of the coalition that was priced, if that was found on the way."""


@attrs.frozen(eq=False)
class Charge:
    """A line of the invoices. Arrays are players × periods.

    `goods` and `shared` charges are what the supplier is paid. An `own` cost, such as holding, is
    part of a bill but no payment. An `earlier` charge is paid now, but was in an earlier plan's
    bills. An `included` amount is part of other charges, so an invoice only remarks on it.

    `charges_in` may give two more, which are paid on top of the bills and have no line of their
    own. An `extra` charge is what whole packs add to an order. A `balancing` one adds up to 0.

    `label` is the line's text, `amounts` its money, and `kind` one of the words above. A line that
    counts something has its `quantities`, and by period their `prices`.

    >>> import numpy as np
    >>> units = np.array([[10.0], [30.0]])
    >>> tea = Charge("Tea", 2 * units, "goods", quantities=units, prices=np.array([2.0]))
    >>> tea.product, tea.amounts.sum(axis=0)
    ('Tea', array([80.]))
    """

    label: str
    amounts: Floats
    kind: Literal["goods", "shared", "own", "earlier", "included", "extra", "balancing"] = "shared"
    quantities: Floats | None = None
    prices: Floats | None = None
    """By period: what a unit more or less would cost. Unless of goods, it may be by player too."""
    product: str = attrs.field()
    """What the quantities count. By default it is the label; of an `earlier` charge, the part
    before the last comma."""
    vat: float = attrs.field(default=0.0, kw_only=True)
    """The rate that invoices add, as a fraction."""
    packed: Floats | None = attrs.field(default=None, kw_only=True)
    """The units that each player is handed and invoiced for, if they differ from `quantities`."""
    paid_for: Floats | None = attrs.field(default=None, kw_only=True)
    """By period, the units of the order, if the group pays for more than it takes."""
    article: str = attrs.field(default="", kw_only=True)
    """The supplier's number for the product."""
    case_size: float = attrs.field(default=0.0, kw_only=True)
    """The units in one of the supplier's cases, or 0 if the product is sold loose."""
    unit_name: str = attrs.field(default="", kw_only=True)
    """What one unit is, such as "kg"."""
    order_by: Sequence[str | None] = attrs.field(default=(), kw_only=True)
    """By period, when the order must be placed."""

    @product.default
    def _product_in_label(self) -> str:
        """Return the default `product`, or "" for a line that counts no quantities.

        The goods "Tea" count "Tea", and so does any other line with a label like "Tea, stock".
        """
        if self.quantities is None:
            return ""
        if self.kind == "goods":
            return self.label
        before_last_comma, _, _ = self.label.rpartition(", ")  # "" if there is no comma
        return before_last_comma


class Certifies(Protocol):
    """A game that proves stability without listing coalitions."""

    def excess_bounds(self, shares: Floats) -> Floats | None:
        """Return a proved upper bound on every excess in each period's subgame, or None.

        `shares[i, r]` is what player i pays (or gets) from period r on.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def excess_bounds(self, shares):  # at most what members are overcharged
        ...         return np.maximum(shares - 5.0, 0.0).sum(axis=0)
        >>> PerHead("AB").excess_bounds(np.array([[7.0], [3.0]]))
        array([2.])
        """
        return None

    def subgroup_bounds(self, shares: Floats) -> Floats | None:
        """Return the like of `excess_bounds` for all coalitions but the whole group, or None.

        `shares[i, r]` is what player i pays (or gets) from period r on. These bounds can be 0
        although the plan is not proved best. The checker adds what the whole group could gain,
        from `plan_gap`.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def subgroup_bounds(self, shares):
        ...         return np.maximum(shares - 5.0, 0.0).sum(axis=0)
        >>> PerHead("AB").subgroup_bounds(np.array([[5.0], [5.0]]))
        array([0.])
        """
        return None

    def safest_bills(self) -> Floats | None:
        """Return the bills [player, period] for which `excess_bounds` is lowest, or None.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def safest_bills(self):
        ...         return np.full((len(self.players), 1), 5.0)
        >>> PerHead("AB").safest_bills().tolist()
        [[5.0], [5.0]]
        """
        return None


class Plans(Protocol):
    """A game whose plan may be one of several, or not yet proved best."""

    def plan_gap(self) -> float:
        """Return how much better the best plan might be, if time ran out in the search for it.

        It is 0 for a plan that is proved best. Otherwise no split is called stable.

        >>> from coopgames import TUGame
        >>> TUGame.from_values({"A": 4, "B": 6, "A,B": 8}).plan_gap()
        0.0
        """
        return 0.0

    def tied_plans(self, costs: Floats, tolerance: Floats) -> Iterator[Any]:
        """Yield this game along each other optimal plan that has the given period costs.

        `costs` has one amount for each period, which a plan may miss by that period's `tolerance`.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> game = TUGame.from_values({"A": 4, "B": 6, "A,B": 8})
        >>> list(game.tied_plans(np.array([8.0]), np.array([0.01])))  # it has no other plan
        []
        """
        return iter(())

    def alone_bounds(self) -> Floats | None:
        """Players × 2: the least and the most that each value alone can be, as far as proved.

        A game gives this if `alone` rests on searches that may not finish. An end is infinite if
        nothing is proved of it. Results then read only this, and state a value where the two ends
        meet. Rules still call `alone`, which may give the best values found if it says so in a
        note, and otherwise raises TimeoutError.

        >>> import numpy as np
        >>> from coopgames import TUGame, allocate
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def alone_bounds(self):
        ...         return np.array([[5.0, 5.0], [4.0, np.inf]])
        >>> allocate(PerHead("AB"), "equal").alone
        array([ 5., nan])
        """
        return None

    def along(self, result: Any) -> Any:
        """This game along the plan of a stored result, without solving for a plan.

        `result` is a `Field` that holds the result's JSON. Raise its `error` if the plan does not
        fit this game. Return None if there is nothing to follow: the game always finds the same
        plan anyway, or the result states no plan.

        >>> from coopgames import Field, TUGame, allocate
        >>> game = TUGame.from_values({"A": 4, "B": 6, "A,B": 8})
        >>> game.along(Field(allocate(game).to_dict())) is None
        True
        """
        return None

    def agreed_bills(self) -> tuple[str, Floats] | None:
        """Return the rule's name and the bills that were agreed for this game earlier, or None.

        A game has these if it is just what is left of an earlier game, whose bills still hold.

        >>> import numpy as np
        >>> from coopgames import TUGame, allocate
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def agreed_bills(self):
        ...         return "by-contract", np.array([[6.0], [4.0]])
        >>> allocate(PerHead("AB")).allocation
        array([6., 4.])
        """
        return None


class Reports(Protocol):
    """A game that explains itself to people, in reports and statements."""

    def summary(self) -> Sequence[str]:
        """Return lines that say how the game was read from its input.

        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def summary(self):
        ...         return ["Each member costs 5."]
        >>> PerHead("AB").summary()
        ['Each member costs 5.']
        """
        return ()

    def details(self) -> dict[str, Any]:
        """Return the `details` object of the JSON result. Arrays become lists, NaN null.

        >>> import numpy as np
        >>> from coopgames import TUGame, allocate
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def details(self):
        ...         return {"rates": np.array([5.0, 5.0])}
        >>> allocate(PerHead("AB")).details
        {'rates': [5.0, 5.0]}
        """
        return {}

    def plan(self) -> Sequence[Series]:
        """Return the agreed plan, with one value a period in each series.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def plan(self):
        ...         return [Series("Seats", np.array([len(self.players)]))]
        >>> PerHead("AB").plan()[0].values
        array([2])
        """
        return ()

    def close_up(self) -> tuple[str, Sequence[str], Sequence[Series]] | None:
        """Return part of the plan in finer steps: a caption, the steps' labels, and their series.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def close_up(self):
        ...         seats = Series("Seats", np.array([2, 0]))
        ...         return "The first day", ["Morning", "Evening"], [seats]
        >>> caption, steps, series = PerHead("AB").close_up()
        """
        return None

    def stated_costs(self) -> Sequence[Series]:
        """Return the prices that the game rests on, by period, for those who check a report.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def stated_costs(self):
        ...         return [Series("A seat", np.array([5.0]), "price")]
        >>> PerHead("AB").stated_costs()[0].label
        'A seat'
        """
        return ()

    def explain(self, rule: str, bills: Floats) -> Sequence[Series]:
        """Return the columns of the players' statements, each with values [player, period].

        `rule` is the name of the rule that gave the `bills` [player, period].

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def explain(self, rule, bills):
        ...         return [Series("Above cost", bills - 5.0, "money")]
        >>> PerHead("AB").explain("weighted", np.array([[7.0], [3.0]]))[0].values.tolist()
        [[2.0], [-2.0]]
        """
        return ()


class Invoices(Protocol):
    """A game that says what its bills are made of. Otherwise an invoice has just one line."""

    def charges(self, rule: str) -> Sequence[Charge]:
        """Return the period costs as invoice lines, divided as far as possible as `rule` does.

        `rule` is the name of the rule that gave the bills.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def charges(self, rule):
        ...         return [Charge("Seat", np.full((len(self.players), 1), 5.0), "goods")]
        >>> PerHead("AB").charges("equal")[0].amounts.sum(axis=0)
        array([10.])
        """
        return ()

    def charges_in(self, rule: str, bills: Floats) -> Sequence[Charge]:
        """Return the charges as invoices and orders state them, by default `charges(rule)`.

        An override may use the `bills` [player, period] to tell which option the rule was given.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def charges_in(self, rule, bills):
        ...         return [Charge("Seat", bills, "goods", vat=0.2)]
        >>> PerHead("AB").charges_in("equal", np.array([[5.0], [5.0]]))[0].vat
        0.2
        """
        return self.charges(rule)

    def note_on_bills(self) -> str | None:
        """Return a remark on what the bills include or leave out, or None.

        Reports show it beside the bills, and invoices show it under the total.

        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def note_on_bills(self):
        ...         return "The bills include the booking fee."
        >>> PerHead("AB").note_on_bills()
        'The bills include the booking fee.'
        """
        return None

    def closing_note(self, player: int) -> str | None:
        """Return a remark on what a player who has left the group takes along, or None.

        `player` is its position in `players`.

        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def closing_note(self, player):
        ...         return f"{self.players[player]} keeps its season ticket."
        >>> PerHead("AB").closing_note(1)
        'B keeps its season ticket.'
        """
        return None


class Guesses(Protocol):
    """A static game or subgame that knows where to look for a blocking coalition."""

    def suspects(self, shares: Floats) -> Flags | None:
        """Return quick guesses [coalition, player] at coalitions that block, or None.

        `shares` has what each player pays (or gets).

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def suspects(self, shares):
        ...         return np.array([shares > 5.0])
        >>> PerHead("AB").suspects(np.array([7.0, 3.0]))
        array([[ True, False]])
        """
        return None


class Searches(Protocol):
    """A static game or subgame that finds its most aggrieved coalition without listing."""

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult | None:
        """Find the coalition with the largest excess, or return None if there is no search.

        `shares` has what each player pays (or gets). The excess is wanted to within `tolerance`,
        and the search should stop after `seconds`.

        >>> from coopgames import TUGame, check
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def search(self, shares, tolerance, seconds):
        ...         is_overcharged = shares > 5.0
        ...         return SearchResult(is_overcharged, bound=(shares - 5.0)[is_overcharged].sum())
        >>> check(PerHead("AB"), [7, 3], "search").worst.coalition
        ('A',)
        """
        return None

    def prefers_search(self) -> bool:
        """Whether values are so slow that even a few players are searched instead of listed.

        >>> from coopgames import TUGame
        >>> TUGame.from_values({"A": 4, "B": 6, "A,B": 8}).prefers_search()
        False
        """
        return False


class HasPrices(Protocol):
    """A static game or subgame in which solving one coalition bounds them all.

    The library then uses those bounds to search its coalitions, and finds its least core and
    nucleolus without listing them.
    """

    def prices(self, members: Flags) -> Prices | None:
        """Return prices that bound the value of every coalition, or None if there are none.

        The bound should be as tight as possible for `members`, which has a flag for each player.

        >>> import numpy as np
        >>> from coopgames import TUGame
        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def prices(self, members):
        ...         return Prices(np.full(len(members), 5.0), value=5.0 * members.sum())
        >>> PerHead("AB").prices(np.array([True, False])).prices
        array([5., 5.])
        """
        return None


def has_ability(game: object, ability: type) -> bool:
    """Return whether the game's class overrides any method of `ability`, such as `Searches`."""
    for name, default in vars(ability).items():
        if name.startswith("_"):
            continue
        method = getattr(type(game), name, default)
        if method is not default:
            return True
    return False
