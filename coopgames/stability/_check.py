"""Whether a split is in the strong sequential core, which for a static game is the core."""

import itertools
import time
from collections.abc import Iterator
from contextlib import suppress

import attrs
import numpy as np

from coopgames._support import limits, tolerance
from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.progress import limited_to
from coopgames._support.text import choices, money, quoted
from coopgames.games._coalitions import require_listable
from coopgames.games._game import Game, names_of, period_noun, share_scale, sign
from coopgames.stability._audit import Audit
from coopgames.stability._consistency import period_costs, require_consistent, slack_of
from coopgames.stability._exhaustive import list_coalitions
from coopgames.stability._obstacles import find_obstacles
from coopgames.stability._search import guess, offers_search, prove
from coopgames.stability._verdict import Blocking, Imbalance, Method, Stability, way_to

METHODS = ("auto", "certificate", "exhaustive", "search")
_LISTING_WORK = 2**33  # 2^n × T², above which a game's search is tried instead
_LISTING_PLAYERS = 20
_TIED_PLANS = 32
_GRACE = 5.0  # seconds to confirm what was found, even after the time limit
_NO_TIME = "The time allowed was not enough for the rest. Raise --time-limit to go further."
_OTHER_PLAN = "The bills pay for another optimal plan than ours, and were judged against it."


def deadline_after(seconds: float) -> float:
    if not (isinstance(seconds, int | float) and seconds >= 0):
        raise InputError(f"The time limit is a number of seconds, not {quoted(seconds)}.")
    return time.monotonic() + seconds


def _slack(game: Game, bills: Floats, rounded: bool) -> Floats:
    return slack_of(game, bills) + rounded * tolerance.CENT / 2


def _imbalances(game: Game, bills: Floats, rounded: bool) -> tuple[Imbalance, ...]:
    billed, costs = bills.sum(axis=0), period_costs(game)
    gaps = np.abs(billed - costs)
    # The first test is the stricter one, and spares most splits a pass over all bills.
    if (gaps <= tolerance.TOLERANCE * np.abs(costs)).all():
        return ()
    wrong = np.flatnonzero(gaps > _slack(game, bills, rounded))
    return tuple(Imbalance(game.periods[t], float(billed[t]), float(costs[t])) for t in wrong)


def matching_plans(game: Game, bills: Floats, rounded: bool) -> Iterator[Game]:
    """The game along each optimal plan that the bills pay for (Definition 2), ours first."""
    if not _imbalances(game, bills, rounded):
        yield game
    for other in game.tied_plans(bills.sum(axis=0), _slack(game, bills, rounded)):
        if not _imbalances(other, bills, rounded):
            yield other


def judge(
    game: Game,
    bills: Floats,
    method: str = "auto",
    time_limit: float = limits.SECONDS,
    rounded: bool = False,
) -> Stability:
    """Check (4a), (4b) and (4c) for bills of shape players × periods."""
    if method not in METHODS:
        raise InputError(f"There is no method {quoted(method)}. {choices(str(method), METHODS)}")
    if method == "search" and not offers_search(game):
        raise InputError(f"This {game.name} game offers no search. Leave the method at 'auto'.")
    if method == "exhaustive":
        require_listable(len(game.players), "Leave the method at 'auto'.")
    deadline = deadline_after(time_limit)
    with limited_to(time_limit):
        if gap := game.plan_gap():
            doubt = (
                f"Time ran out before the plan was proved best: another may be better by up to "
                f"{money(gap)}. Raise --time-limit to go further."
            )
            return _unjudged(game, bills, rounded, doubt)
        try:
            require_consistent(game)
            return _judge_any_plan(game, bills, method, deadline, rounded)
        except TimeoutError:
            return _unjudged(game, bills, rounded, _NO_TIME)


def _unjudged(game: Game, bills: Floats, rounded: bool, doubt: str) -> Stability:
    """No verdict, but whatever bound the certificate gives."""
    bounds = game.excess_bounds(game.scenario_tree.remaining(bills))
    most = np.inf if bounds is None else float(np.max(bounds, initial=0.0))
    return Stability(
        verdict="undecided",
        method="certificate",
        blocking=(),
        imbalances=(),
        proved_periods=(),
        complete=False,
        bound=most if most < np.inf else None,
        allowed_rounding=rounded,
        notes=(doubt,),
        size=bills.shape[:2],
        noun=period_noun(game),
        scale=share_scale(game),
    )


def _judge_any_plan(
    game: Game, bills: Floats, method: str, deadline: float, rounded: bool
) -> Stability:
    verdicts: list[Stability] = []
    for plan in itertools.islice(matching_plans(game, bills, rounded), _TIED_PLANS):
        found = _judge_along(plan, bills, method, deadline, rounded)
        if plan is not game:
            found = attrs.evolve(found, notes=(_OTHER_PLAN, *found.notes))
        # The first subgame is the same along every plan.
        if found.verdict != "unstable" or found.blocking[0].period == game.periods[0]:
            return found
        verdicts.append(found)
    if len(verdicts) == _TIED_PLANS:
        doubt = f"It fails along {_TIED_PLANS} tied optimal plans, but more may fit these bills."
        return attrs.evolve(verdicts[0], verdict="undecided", complete=False, notes=(doubt,))
    return verdicts[0] if verdicts else _judge_along(game, bills, method, deadline, rounded)


def _judge_along(
    game: Game, bills: Floats, method: str, deadline: float, rounded: bool
) -> Stability:
    costs, shares = period_costs(game), game.scenario_tree.remaining(bills)
    slack = slack_of(game, bills)
    if rounded:
        # Invoices keep each player within a cent, once each period's cost is itself rounded.
        drift = np.clip(sign(game) * (bills.sum(axis=0) - costs), 0, tolerance.CENT / 2)
        cent: float | Floats = tolerance.CENT * (1 + len(costs) * 2 ** (1 - tolerance.CENT_BITS))
        if not game.scenario_tree.is_line:  # where only each bill is sure to be within a cent
            cent = game.scenario_tree.remaining(np.full(len(costs), tolerance.CENT))
        audit = Audit(
            game, shares - sign(game) * cent, slack + game.scenario_tree.remaining(drift), deadline
        )
    else:
        audit = Audit(game, shares, slack, deadline)
    used: Method = "search"
    with suppress(TimeoutError):  # from a game whose values take a solver
        used = _run(audit, method, quickly=bool(_imbalances(game, bills, rounded)))
    with limited_to(max(audit.seconds_left(), _GRACE)):
        verdict = verdict_on(bills, audit, used, rounded)
    if verdict.verdict != "unstable" or not (verdict.complete or offers_search(game)):
        return verdict
    # Only where these bills fail can all fail. Bills that do not add up show nothing.
    doubtful = list(range(len(costs))) if verdict.imbalances else sorted(audit.found)
    obstacles = find_obstacles(game, doubtful, min(deadline, time.monotonic() + 2 * _GRACE))
    return attrs.evolve(verdict, obstacles=obstacles or ())


def verdict_on(bills: Floats, audit: Audit, used: Method, rounded: bool = False) -> Stability:
    game = audit.game
    imbalances, blocking = _imbalances(game, bills, rounded), tuple(_confirm(audit, bills))
    complete = bool(audit.settled.all())
    failed = bool(blocking or imbalances)
    proved = [t for t in np.flatnonzero(audit.settled).tolist() if t not in audit.found]
    return Stability(
        verdict="unstable" if failed else "stable" if complete else "undecided",
        method=used,
        blocking=blocking,
        imbalances=imbalances,
        proved_periods=tuple(game.periods[t] for t in proved),
        complete=complete,
        bound=_bound(audit, bills, blocking) if failed or not complete else 0.0,
        allowed_rounding=rounded,
        notes=() if failed or complete else (_why_undecided(audit, used),),
        size=bills.shape[:2],
        noun=period_noun(game),
        scale=share_scale(game),
    )


def _bound(audit: Audit, bills: Floats, blocking: tuple[Blocking, ...]) -> float | None:
    """The most that any group could gain. Where it may gain at all, rounding is not forgiven."""
    forgiven = np.abs(audit.game.scenario_tree.remaining(bills) - audit.shares).sum(axis=0)
    blocked = np.isin(np.arange(len(forgiven)), list(audit.found))
    bounds = np.where(audit.settled & ~blocked, 0.0, audit.bounds + forgiven)
    most = max([float(bounds.max()), 0.0, *(found.excess for found in blocking)])
    return most if most < np.inf else None


def should_list(game: Game) -> bool:
    """Whether listing every coalition is the best way to find each period's worst."""
    players = len(game.players)
    small = players <= _LISTING_PLAYERS and 2**players * len(game.periods) ** 2 <= _LISTING_WORK
    return small or (players <= limits.LISTED_PLAYERS and not offers_search(game))


def certify(audit: Audit) -> None:
    bounds = audit.game.excess_bounds(audit.shares)
    if bounds is not None:
        audit.bounds = np.fmin(audit.bounds, bounds)
        audit.settled |= audit.bounds <= audit.tolerance


def _run(audit: Audit, method: str, quickly: bool) -> Method:
    if method in ("auto", "certificate"):
        certify(audit)
        if method == "certificate" or audit.settled.all():
            return "certificate"
    if method == "exhaustive" or (method == "auto" and should_list(audit.game)):
        list_coalitions(audit, may_search=method == "auto" and offers_search(audit.game))
        if method == "exhaustive" or audit.settled.all() or audit.seconds_left() <= 0:
            return "exhaustive"
    guess(audit)
    if not quickly:
        prove(audit)
    return "search"


def _confirm(audit: Audit, bills: Floats) -> Iterator[Blocking]:
    """Value each period's worst coalition again, singly and from the game's definition."""
    game = audit.game
    for period in sorted(audit.found):
        members = audit.worst(period)[1]
        names = names_of(game, members)
        value = audit.subgames[period].value(names)
        if sign(game) * (audit.shares[members, period].sum() - value) > audit.tolerance[period] / 2:
            owed = game.scenario_tree.remaining(bills[members].sum(axis=0))[period]
            excess = float(sign(game) * (owed - value))
            yield Blocking(names, game.periods[period], excess, way_to(game, period))
        else:
            audit.settled[period], audit.bounds[period] = False, np.inf


def _why_undecided(audit: Audit, method: Method) -> str:
    if audit.found:
        return "The game gave two different values for one coalition, so nothing rests on either."
    if method == "certificate":
        return "No certificate covers the rest. Leave the method at 'auto' to try the others."
    if len(audit.game.players) > limits.LISTED_PLAYERS and not offers_search(audit.game):
        return (
            "This game offers no exact search, and coalitions can be listed "
            f"for at most {limits.LISTED_PLAYERS} players."
        )
    return _NO_TIME
