"""What a check found, as data and in plain words.

A "subgroup" is any coalition other than the whole group. A game's periods lie on a line, or are the
nodes of a scenario tree. On a tree, a `way` is the nodes from the root to a period, and on a line
it is empty. `scale` is the size of a typical share, which decides how money is written.
`_noun` is what the text calls a period.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import attrs

from coopgames._support import limits
from coopgames._support.errors import OutOfTime, TooManyPlayers
from coopgames._support.text import counted, format_money, format_money_bound, join_names, printable
from coopgames._support.tolerance import ROUNDING
from coopgames.games._game import Game

Verdict = Literal["stable", "unstable", "undecided"]

Method = Literal["certificate", "exhaustive", "search"]

Reason = Literal["time", "size", "method", "solver"]

WHY_UNDECIDED: dict[Reason, str] = {
    "time": "The time allowed was not enough for the rest. Raise --time-limit to go further.",
    "size": (
        "This game offers no exact search, and coalitions can be listed "
        f"for at most {limits.LISTED_PLAYERS} players."
    ),
    "method": "No certificate covers the rest. Leave the method at 'auto' to try the others.",
    "solver": (
        "The solver's answers were not precise enough for a proof. Bring the game's largest and "
        "smallest amounts closer together."
    ),
}

_MOST_NODES_SHOWN = 8  # of a way through a tree
_FIRST_NODES_SHOWN = 3  # of a longer way
_LAST_NODES_SHOWN = 4
_MOST_MEMBERS_SHOWN = 8  # of a blocking coalition
_MOST_GROUPS_SHOWN = 6  # of an obstacle
_MOST_IMBALANCES_SHOWN = 5
_MOST_PLAYERS_COUNTED_OUT = 20  # above this, the number of coalitions is written as a power
_INCOMPLETE = "the proof is not complete."

_PROOF_WORDS_BY_METHOD = {
    "certificate": "by a certificate that covers",
    "exhaustive": "by checking",
    "search": "by an exact search over",
}


def reason_for(error: Exception) -> Reason:
    """The reason that an undecided verdict gives for this error."""
    if isinstance(error, TimeoutError | OutOfTime):
        return "time"
    if isinstance(error, TooManyPlayers):
        return "size"
    return "solver"


def way_to(game: Game, period: int) -> tuple[str, ...]:
    """On a tree, the names of the nodes from the root to this period. On a line, none."""
    tree = game.scenario_tree
    if tree.is_line:
        return ()
    return tuple(tree.nodes[node] for node in tree.way(period))


def _moment_in_words(period: str, way: Sequence[str]) -> str:
    """Words for the moment of leaving: a period, or a node with the way to it, cut if long."""
    if not way:
        return f"at the start of period {printable(period)}"
    if len(way) == 1:
        return f"at the node {printable(period)}"
    if len(way) > _MOST_NODES_SHOWN:
        way = [*way[:_FIRST_NODES_SHOWN], "…", *way[-_LAST_NODES_SHOWN:]]
    return printable(f"at the node {period}, reached by {' > '.join(way)}")


@attrs.frozen
class Blocking:
    """A coalition that gains `excess` by leaving at the start of a period."""

    coalition: tuple[str, ...]
    period: str
    excess: float
    way: tuple[str, ...] = attrs.field(default=(), repr=False)
    """On a tree, the nodes that lead there. The excess is then an expected gain."""

    def __str__(self) -> str:
        return self.in_words(None)

    def in_words(self, scale: float | None, player_count: int | None = None) -> str:
        """A clause such as "A and B would gain 5.00 by leaving at the start of period May".

        A coalition of all the game's `player_count` players is marked as the whole group.
        """
        members = join_names(self.coalition, _MOST_MEMBERS_SHOWN)
        if len(self.coalition) == player_count:
            members += " (the whole group)"
        elif len(self.coalition) > _MOST_MEMBERS_SHOWN:
            members = f"a group of {len(self.coalition):,} ({members})"
        is_on_tree = bool(self.way)  # where the future is uncertain
        would_gain = "would expect to gain" if is_on_tree else "would gain"
        when = _moment_in_words(self.period, self.way)
        return f"{members} {would_gain} {format_money(self.excess, scale)} by leaving {when}"


@attrs.frozen
class Imbalance:
    """A period whose bills do not add up to its cost."""

    period: str
    billed: float
    cost: float

    def __str__(self) -> str:
        return self.in_words(None)

    def in_words(self, scale: float | None) -> str:
        """Words such as "May (12.00 against 10.00: 2.00 over)"."""
        gap = self.billed - self.cost
        side = "over" if gap > 0 else "short"
        amounts = f"{format_money(self.billed, scale)} against {format_money(self.cost, scale)}"
        return f"{printable(self.period)} ({amounts}: {format_money(abs(gap), scale)} {side})"


@attrs.frozen
class Obstacle:
    """A period in which one of the `groups` gains at least `least_gain`, whatever the bills."""

    period: str
    least_gain: float
    groups: tuple[tuple[str, ...], ...]
    way: tuple[str, ...] = attrs.field(default=(), repr=False)
    weights: tuple[float, ...] = ()
    """The witness: one for each group, under which each player counts exactly once."""
    least_subsidy: float | None = None
    """The least outside money, from this period on, that gives it a stable split, if proved."""
    subsidy_at_least: float = attrs.field(repr=False)
    """What is proved of that amount in any case. The witness alone gives a first bound."""

    @subsidy_at_least.default
    def _by_the_witness(self) -> float:
        """The subsidy that the witness proves: its mean gain times the sum of its weights."""
        return self.least_gain * max(sum(self.weights), 1.0)


def _tuples_as_lists(value: Any) -> Any:
    """The value with its tuples, nested ones too, as lists."""
    if isinstance(value, tuple):
        return [_tuples_as_lists(item) for item in value]
    return value


def as_json(found: Blocking | Obstacle) -> dict[str, Any]:
    """Its fields as a dict, with tuples as lists. An empty `way` is left out."""
    fields = attrs.asdict(found, recurse=False)
    if not found.way:
        del fields["way"]
    return {name: _tuples_as_lists(value) for name, value in fields.items()}


def no_split_lines(
    obstacles: Sequence[Obstacle], scale: float | None = None, every_period: bool = True
) -> list[str]:
    """Two lines: why no split is stable, by the worst obstacle, and what would hold the group.

    `obstacles` are the periods that are proved to have no stable split, in time order.
    `every_period` is False if further periods may be obstacles too.
    """
    worst = max(obstacles, key=lambda obstacle: obstacle.least_gain)
    gain = format_money(worst.least_gain, scale)
    groups = [join_names(group, most=12) for group in worst.groups[:_MOST_GROUPS_SHOWN]]
    if len(worst.groups) > _MOST_GROUPS_SHOWN:
        groups.append(f"and {len(worst.groups) - _MOST_GROUPS_SHOWN} more")
    cause = (
        f"Whatever the bills, one of these groups gains at least {gain} by leaving "
        f"{_moment_in_words(worst.period, worst.way)}: {'; '.join(groups)}."
    )
    other_periods = [obstacle.period for obstacle in obstacles if obstacle is not worst]
    if other_periods:
        cause += f" Other periods like it: {join_names(other_periods, most=4)}."
    return [cause, remedies(obstacles, scale, all_periods_examined=every_period)]


def remedies(obstacles: Sequence[Obstacle], scale: float | None, all_periods_examined: bool) -> str:
    """Sentences on the exit fee, and on the outside subsidy, that would hold the group together.

    Unless `all_periods_examined`, some other period may need more. Both amounts are then given as
    "at least". The subsidy is also given as "at least" if some obstacle's least subsidy is unknown.
    """
    fee = max(obstacle.least_gain for obstacle in obstacles)
    costliest = max(obstacles, key=lambda obstacle: obstacle.subsidy_at_least)
    subsidy_bound = format_money_bound(costliest.subsidy_at_least, upper=False, scale=scale)
    is_on_tree = bool(costliest.way)
    if is_on_tree:
        subsidy_bound += f", expected from the node {printable(costliest.period)} on"
    if not all_periods_examined:
        fee_bound = format_money_bound(fee, upper=False, scale=scale)
        return (
            f"It would take an exit fee of at least {fee_bound} "
            f"to hold the group together, or an outside subsidy of at least {subsidy_bound}."
        )
    fee_sentence = (
        f"With the rule most-stable, an exit fee of {format_money(fee, scale)} would hold "
        "the group together."
    )
    if any(obstacle.least_subsidy is None for obstacle in obstacles):
        return f"{fee_sentence} An outside subsidy would have to be at least {subsidy_bound}."
    payment = _subsidy_payment_in_words(obstacles, costliest, scale)
    sentences = [fee_sentence, f"So would an outside subsidy of {payment}."]
    largest_need = format_money(costliest.subsidy_at_least, scale)
    last_need = format_money(obstacles[-1].subsidy_at_least, scale)
    if not is_on_tree and last_need != largest_need:
        sentences.append(
            f"That amount is what period {printable(costliest.period)} needs. It is paid later "
            "so that it also holds those who would leave later."
        )
    return " ".join(sentences)


def _subsidy_payment_in_words(
    obstacles: Sequence[Obstacle], costliest: Obstacle, scale: float | None
) -> str:
    """How much subsidy to pay and when, as in "45.00 in period May". `costliest` needs most."""
    amount = format_money(costliest.subsidy_at_least, scale)
    is_on_line = not costliest.way
    if is_on_line:
        # On a line, money that comes in the last of these periods counts in every earlier one too.
        return f"{amount} in period {printable(obstacles[-1].period)}"
    if len(obstacles) == 1:
        return f"{amount} at the node {printable(costliest.period)}"
    return f"up to {amount} at each of the {len(obstacles):,} nodes whose core is empty"


@attrs.frozen(kw_only=True)
class Stability:
    """The verdict on a split, as `check` gives it. `str()` has it in plain words.

    `verdict` is `stable`, `unstable` or `undecided`, and `method` says how it was reached.
    `blocking` has the coalitions that gain by leaving, of which `worst` gains most. `imbalances`
    has the periods whose bills miss their cost. An undecided verdict has a `reason`.

    >>> from coopgames import TUGame, check
    >>> found = check(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), [1, 7])
    >>> found.verdict, found.worst.coalition, found.worst.excess
    ('unstable', ('B',), 1.0)
    """

    verdict: Verdict
    method: Method
    blocking: tuple[Blocking, ...]
    """The most aggrieved coalition found in each period that has one, in time order."""
    imbalances: tuple[Imbalance, ...]
    proved_periods: tuple[str, ...] = attrs.field(repr=False)
    """The periods in which it is proved that no coalition gains by leaving."""
    complete: bool
    """Whether every period was settled, so that no worse or earlier coalition exists."""
    bound: float | None = None
    """The most that any group could gain, as proved: 0 if stable, None if nothing is proved."""
    subgroup_bound: float | None = attrs.field(default=None, repr=False)
    """The same for the coalitions short of the whole group, so without a better plan's gain."""
    obstacles: tuple[Obstacle, ...] = attrs.field(default=(), repr=False)
    """The periods in which it is proved that no split at all is stable."""
    obstacles_complete: bool = attrs.field(default=True, repr=False)
    """Whether every period's core was decided, so that there are no other obstacles."""
    reason: Reason | None = None
    """Why the verdict is undecided."""
    allowed_rounding: bool
    notes: tuple[str, ...]
    _size: tuple[int, int] = attrs.field(repr=False)
    """The number of players and of periods."""
    scale: float | None = attrs.field(default=None, repr=False)
    _noun: str = attrs.field(default="period", repr=False)
    """What the text calls a period."""
    _plan_gap: float = attrs.field(default=0.0, repr=False)
    """The most by which another plan may be better. It is 0 if the plan is proved best."""
    _bound_versus_saving_sentence: str = attrs.field(default="", repr=False)
    """A sentence that compares the bound on any gain with the group's saving. It may be blank."""

    @property
    def worst(self) -> Blocking | None:
        """The coalition that gains most; of equals, the earliest. None if none blocks."""
        most = max((found.excess for found in self.blocking), default=0.0)
        least_that_ties = most * (1 - ROUNDING)
        for found in self.blocking:  # in time order
            if found.excess >= least_that_ties:
                return found
        return None

    def to_dict(self) -> dict[str, Any]:
        """The `stability` object of the JSON output.

        `complete` says that every period was settled. `bound` is the most that any coalition could
        gain, as far as proved, and `subgroup_bound` is the same without the whole group.
        `obstacles` are the periods in which no split at all is stable.
        """
        worst = None
        first = None
        if self.worst:
            worst = as_json(self.worst)
            first = as_json(self.blocking[0])  # the earliest
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "method": self.method,
            "worst": worst,
            "first": first,
            "imbalances": [attrs.asdict(imbalance) for imbalance in self.imbalances],
            "proved_periods": list(self.proved_periods),
            "complete": self.complete,
            "bound": self.bound,
            "subgroup_bound": self.subgroup_bound,
            "obstacles": [as_json(obstacle) for obstacle in self.obstacles],
            "obstacles_complete": self.obstacles_complete,
            "allowed_rounding": self.allowed_rounding,
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        if self.verdict == "stable":
            lines = self._stable_lines()
        elif self.verdict == "unstable":
            lines = self._unstable_lines()
        else:
            lines = self._undecided_lines()
        lines += self.notes
        if self.allowed_rounding:
            lines.append("Allowed for rounding to cents.")
        return f"{self.verdict.capitalize()}: " + "\n".join(lines)

    @property
    def proof(self) -> str | None:
        """How it was proved stable, in a sentence. None unless it was."""
        if self.verdict != "stable":
            return None
        player_count, period_count = self._size
        if player_count <= _MOST_PLAYERS_COUNTED_OUT:
            coalitions = f"{2**player_count - 1:,}"
        else:
            coalitions = f"2^{player_count}"
        proof = f"Proved {_PROOF_WORDS_BY_METHOD[self.method]} all {coalitions} coalitions"
        if period_count > 1:
            proof += f" in all {period_count:,} {self._noun}s"
        return f"{proof}."

    def _stable_lines(self) -> list[str]:
        """The lines of a stable verdict."""
        return ["the bills add up, and no group ever gains by leaving.", str(self.proof)]

    def _imbalances_in_words(self) -> str:
        """How many periods do not add up, with the amounts of the first few."""
        first_few = self.imbalances[:_MOST_IMBALANCES_SHOWN]
        shown = "; ".join(imbalance.in_words(self.scale) for imbalance in first_few)
        if len(self.imbalances) > _MOST_IMBALANCES_SHOWN:
            shown += ", and others that --json lists"
        return f"{counted(len(self.imbalances), self._noun)}: {shown}"

    def _unstable_lines(self) -> list[str]:
        """The lines of an unstable verdict: empty cores, imbalances, then the groups that leave."""
        lines = []
        if self.obstacles:
            lines.append("no split of this game is stable.")
            lines += no_split_lines(self.obstacles, self.scale, self.obstacles_complete)
        if self.imbalances:
            article = "The" if lines else "the"  # the first line follows "Unstable: "
            periods = self._imbalances_in_words()
            total = "our plan" if self._plan_gap else "the group's total"  # another may be better
            lines.append(f"{article} bills do not add up to {total} in {periods}.")
        if self.worst:
            lines += self._blocking_lines(self.worst)
        return lines

    def _blocking_lines(self, worst: Blocking) -> list[str]:
        """Lines on the `worst` coalition, on an earlier one if any, and on what is unproved."""
        player_count, _ = self._size
        worst_line = f"{worst.in_words(self.scale, player_count)}."
        follows_lines_on_empty_cores = bool(self.obstacles)  # which hold whatever the bills
        if follows_lines_on_empty_cores:
            worst_line = f"Under these bills, {worst_line}"
        lines = [worst_line]
        earliest = self.blocking[0]
        if earliest != worst:
            lines.append(f"Before that, {earliest.in_words(self.scale, player_count)}.")
        if not self.complete:
            lines.append("That is the worst group found; a worse one may exist.")
            lines += bound_lines_for_all_groups(self)
        return lines

    def _undecided_lines(self) -> list[str]:
        """The lines of an undecided verdict: what is open, and what is proved all the same.

        The first line is a headline, which the caller puts after "Undecided: ". `subgroup_bound` is
        the most that a coalition other than the whole group could gain, or None if not proved.
        """
        if self.imbalances:
            unbalanced = f"The bills do not add up to our plan in {self._imbalances_in_words()}."
            return [
                _INCOMPLETE,
                unbalanced,
                *self._proved_periods_lines(),
                *bound_lines_for_all_groups(self),
            ]
        if self.subgroup_bound is None:
            return [_INCOMPLETE, *self._proved_periods_lines(), *self._plan_gap_lines()]
        no_subgroup_gains = self.subgroup_bound == 0
        is_plan_in_doubt = bool(self._plan_gap)
        if no_subgroup_gains and is_plan_in_doubt:
            assurance = " ".join(["No member or group gains by leaving.", *self._plan_gap_lines()])
            return ["the bills are safe to send; only the plan is in doubt.", assurance]
        if no_subgroup_gains:  # but it is not proved that the whole group gains nothing
            return [_INCOMPLETE, *bound_lines_for_all_groups(self)]
        return [
            "the bills add up, but it is not proved that nobody gains by leaving.",
            self._subgroup_bound_line(self.subgroup_bound),
            *self._proved_periods_lines(),
            *self._plan_gap_lines(),
        ]

    def _subgroup_bound_line(self, bound: float) -> str:
        """A line on the most that a subgroup could gain.

        If there is a sentence that compares this bound with the group's saving, it is added.
        """
        most = format_money_bound(bound, upper=True, scale=self.scale)
        line = f"No member or group could gain more than {most} by leaving."
        return f"{line} {self._bound_versus_saving_sentence}".rstrip()

    def _proved_periods_lines(self) -> list[str]:
        """A line that names the periods that are proved, if there are any."""
        proved = self.proved_periods
        if not proved:
            return []
        _, period_count = self._size
        how_many = f"{len(proved):,} of {counted(period_count, self._noun)}"
        return [f"Proved that no group leaves in {how_many}: {join_names(proved, most=4)}."]

    def _plan_gap_lines(self) -> list[str]:
        """A line on how far the plan may be from the best, if that gap is finite and not 0."""
        if not 0 < self._plan_gap < math.inf:
            return []
        most = format_money_bound(self._plan_gap, upper=True, scale=self.scale)
        return [f"The plan is within {most} of the best possible."]


def bound_lines_for_all_groups(stability: Stability) -> list[str]:
    """Lines on the most that a coalition could gain. Subgroups get their own if theirs differs."""
    subgroup_lines = _lines_if_subgroups_differ(stability)
    if stability.bound is None:
        return subgroup_lines
    most = format_money_bound(stability.bound, upper=True, scale=stability.scale)
    if subgroup_lines:
        return [*subgroup_lines, f"The whole group could gain at most {most}."]
    return [f"No group could gain more than {most}."]


def _lines_if_subgroups_differ(stability: Stability) -> list[str]:
    """A line on the subgroups' bound, if that is proved and would not read like the overall one."""
    bound = stability.bound
    subgroup_bound = stability.subgroup_bound
    nobody_gains = subgroup_bound == 0 and bound == 0
    if subgroup_bound is None or nobody_gains:
        return []
    if subgroup_bound == 0:
        return ["No group short of the whole gains by leaving."]
    most = format_money_bound(subgroup_bound, upper=True, scale=stability.scale)
    if bound is not None and most == format_money_bound(bound, upper=True, scale=stability.scale):
        return []
    return [f"No group short of the whole could gain more than {most}."]
