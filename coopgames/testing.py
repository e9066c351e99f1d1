"""Conformance checks for plugin authors. Each raises AssertionError with the cause and the cure.

    def test_my_game():
        coopgames.testing.check_game_type("my-game")

The checks list every coalition, and hold each shortcut of a game against those `values`. A
coalition's *number* has bit i set for player i, and is its position in `values` and `excesses`. Its
*excess* is what it would gain by leaving. Two amounts agree if they are within `tolerance`, which
is the small fraction `CONSISTENCY_TOLERANCE` of the game's money.
"""

import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError, RuleError
from coopgames._support.text import did_you_mean, join_names
from coopgames._support.tolerance import CONSISTENCY_TOLERANCE, NOISE
from coopgames.catalog._loading import load
from coopgames.catalog._registry import registry
from coopgames.games._abilities import Prices
from coopgames.games._coalitions import coalition_numbers, members_of, subset_sums
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, TUGame
from coopgames.games._queries import bad_return_error, member_names
from coopgames.games._series import Series
from coopgames.results._allocation import json_ready, run_rule
from coopgames.results._alone import bounds_alone
from coopgames.stability._consistency import period_costs, require_consistent
from coopgames.stability._search import search

__all__ = ["check_game", "check_game_type"]

_MOST_PLAYERS = 10
_SEARCH_SECONDS = 30.0
_TIMES_FINER_FOR_SEARCH = 100  # a search is asked to be this many times more exact than the checks
_LEAST_SEEDS_TO_COMPARE = 3  # that are tried, to see whether a generator's games differ
_ROUGH_COUNT_OF_COALITIONS_TO_PRICE = 16  # about this many have their prices checked
_MOST_TIED_PLANS_CHECKED = 3  # the most that are checked
_RELATIVE_SHIFT_SIZES = (0.001, 0.05, 0.5)  # of the random moves of shares, relative to the values


def check_game_type(name: str, seeds: int = 5, **settings: Any) -> None:
    """Check an installed game type's generator, and `check_game` on the games it makes.

    `name` is the game type's, `seeds` is the number of games, and `settings` go to the generator.

    >>> check_game_type("table", seeds=1, players=3)
    """
    generate = _generator_of(name)
    # The generator may be tried on more seeds than there are games to check.
    all_seeds = range(max(seeds, _LEAST_SEEDS_TO_COMPARE))
    documents = [_generated_json(name, generate, seed, settings) for seed in all_seeds]
    for seed in all_seeds:
        if _generated_json(name, generate, seed, settings) != documents[seed]:
            raise AssertionError(
                f"The generator of {name} made two different games from one seed, so a study could "
                "not be repeated or resumed. Draw every random number from its `rng` argument."
            )
    if len(set(documents)) == 1:
        raise AssertionError(
            f"The generator of {name} made the same game from every seed, so a study would count "
            "one game many times. Draw from its `rng` argument, not from a seed of your own."
        )
    for document in documents[:seeds]:
        check_game(load(json.loads(document)))


def _generator_of(name: str) -> Callable[..., dict[str, Any]]:
    """Return the generator of the installed game type of this name, or fail if there is none."""
    game_types = registry().game_types_by_name()
    if name not in game_types:
        problems = "".join(f" Plugin {origin}: {text}." for origin, text in registry().problems)
        raise AssertionError(
            f"No game type {name} is installed. {did_you_mean(name, game_types)}{problems}"
        )
    generate = game_types[name].generate
    if generate is None:
        raise AssertionError(f"{name} has no generator. Give GameType one, or call check_game.")
    return generate


def _generated_json(
    name: str, generate: Callable[..., dict[str, Any]], seed: int, settings: dict[str, Any]
) -> str:
    """Return the game file that the generator of the game type `name` makes from this seed."""
    keys = generate(np.random.default_rng(seed), **settings)
    try:
        return json.dumps({"game": name, **keys})
    except TypeError as error:
        raise AssertionError(
            f"The generator of {name} must return a game file's keys as plain lists, numbers "
            f"and text ({error}). Convert arrays with .tolist()."
        ) from error


def check_game(game: Game) -> None:
    """Check that a `game` of up to 10 players agrees with itself.

    Its subgames' `value` is the definition. Every batch method, price, certificate and search is
    held against that, for every coalition.

    >>> check_game(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}))
    """
    if len(game.players) > _MOST_PLAYERS:
        raise InputError(f"These checks list every coalition. Use at most {_MOST_PLAYERS} players.")
    subgames = [game.subgame(start) for start in range(len(game.periods))]
    _check_period_costs(game)
    values = _values_by_definition(game, subgames)  # [period, coalition]
    tolerance = _tolerance_for(values)
    _check_empty_coalition(values)
    _check_batches(game, subgames, values, tolerance)
    for subgame, subgame_values in zip(subgames, values, strict=True):
        _check_contributions(subgame, subgame_values, tolerance)
        _check_prices(subgame, subgame_values, tolerance)
    _check_alone_bounds(game, values[0], tolerance)
    _check_plan(game)
    _check_reports(game)
    for shares in _shares_to_probe(game, values):
        _check_proofs(game, subgames, shares, values, tolerance)


def _values_by_definition(game: Game, subgames: list[TUGame]) -> Floats:
    """Return values [period, coalition], from one call of a subgame's `value` for each."""
    players = len(game.players)
    all_members = members_of(np.arange(2**players), players)
    values = []
    for subgame in subgames:
        values.append([subgame.value(member_names(subgame, members)) for members in all_members])
    return np.array(values)


def _tolerance_for(values: Floats) -> float:
    """Return how far two amounts may differ, relative to the largest value if that is not 0."""
    largest = float(np.abs(values).max())
    if largest == 0:
        return CONSISTENCY_TOLERANCE
    return CONSISTENCY_TOLERANCE * largest


def _check_empty_coalition(values: Floats) -> None:
    """The empty coalition, number 0 in `values[period, coalition]`, must be worth 0."""
    start = _first_true_position(values[:, 0] != 0)
    if start is not None:
        raise AssertionError(f"subgame({start}) must value the empty coalition at 0.")


def _check_proofs(
    game: Game, subgames: list[TUGame], shares: Floats, values: Floats, tolerance: float
) -> None:
    """Every certificate and search must agree with the true excesses under these shares.

    A *certificate* is a game's own upper bound on the excesses, from `excess_bounds` or
    `subgroup_bounds`. `shares` is [player, period], from each period on, and `values` is
    [period, coalition].
    """
    above_value = subset_sums(shares.T) - values  # [period, coalition]
    excesses = above_value if game.kind == "cost" else -above_value
    _check_certificate(game, shares, excesses, tolerance)
    without_whole_group = excesses[:, :-1]  # which has the last number
    _check_certificate(game, shares, without_whole_group, tolerance, method="subgroup_bounds")
    for start, subgame in enumerate(subgames):
        is_checked_already = subgame is game  # a static game is its own subgame
        if not is_checked_already:
            this_period = [start]  # as an index, a list keeps the axis of periods
            _check_certificate(subgame, shares[:, this_period], excesses[this_period], tolerance)
        _check_search(subgame, shares[:, start], excesses[start], tolerance)


def _first_true_position(flags: Flags) -> int | None:
    """The position of the first True in `flags`, or None if there is none."""
    if flags.any():
        return int(flags.argmax())
    return None


def _coalition_text(game: Game, number: int) -> str:
    """Return the coalition with this number as a message shows it, such as "{A and C}"."""
    names = member_names(game, members_of(number, len(game.players)))
    return "{" + join_names(names, most=_MOST_PLAYERS) + "}"


def _check_period_costs(game: Game) -> None:
    """The period costs must have the right shape, and agree with the subgames' values."""
    if np.shape(game.period_costs()) != (len(game.periods),):
        raise AssertionError(f"period_costs() must give {len(game.periods)} numbers, one a period.")
    try:
        require_consistent(game, thoroughly=True)  # without the game's shortcuts
    except InputError as error:
        raise AssertionError(str(error)) from None


class _Batch(NamedTuple):
    """The `values` that `method` gave in subgame `start`, for the coalitions with `numbers`."""

    method: str
    start: int
    numbers: Integers
    values: Floats


def _check_batches(game: Game, subgames: list[TUGame], values: Floats, tolerance: float) -> None:
    """Every way to value many coalitions at once must agree with `values[period, coalition]`."""
    single_players = 1 << np.arange(len(game.players))  # the number of each coalition {i}
    batches = [_Batch(method="alone()", start=0, numbers=single_players, values=game.alone())]
    for start, subgame in enumerate(subgames):
        batches += _batches_of_subgame(subgame, start, len(game.players))
    if isinstance(game, DynamicGame):
        batches += _batches_of_all_periods(game)
    for batch in batches:
        _check_batch(game, batch, values[batch.start], tolerance)


def _batches_of_subgame(subgame: TUGame, start: int, players: int) -> list[_Batch]:
    """Call `evaluate` on shuffled coalitions, and `evaluate_range` on all and on the later half.

    Each call gives one *batch* of values. `start` is the period at which `subgame` starts.
    """
    count = 2**players
    shuffled = np.random.default_rng(0).permutation(count)
    shuffled_values = subgame.evaluate(members_of(shuffled, players))
    batches = [_Batch("evaluate", start, shuffled, shuffled_values)]
    for first in (0, count // 2):
        values = subgame.evaluate_range(first, count)
        batches.append(_Batch("evaluate_range", start, np.arange(first, count), values))
    return batches


def _batches_of_all_periods(game: DynamicGame) -> list[_Batch]:
    """Call the shortcuts that value all subgames at once, and return what they give.

    A *batch* is the values that one call gave for the subgame from the period `start`.
    `evaluate_subgames` is asked for all coalitions, and then for the later half, to test that it
    heeds where a range starts.
    """
    count = 2 ** len(game.players)
    batches = []
    for first_coalition in (0, count // 2):
        values_by_period = game.evaluate_subgames(first_coalition, count)
        numbers = np.arange(first_coalition, count)
        for start, values in enumerate(values_by_period):
            batches.append(_Batch("evaluate_subgames", start, numbers, values))
    whole_group_values = game.whole_group_values()
    if whole_group_values is not None:
        whole_group = np.array([count - 1])
        for start, value in enumerate(whole_group_values):
            batches.append(_Batch("whole_group_values", start, whole_group, np.array([value])))
    return batches


def _check_batch(game: Game, batch: _Batch, values: Floats, tolerance: float) -> None:
    """The batch must agree with `values`, which has the true value of every coalition."""
    if np.shape(batch.values) != batch.numbers.shape:
        raise AssertionError(
            f"{batch.method} gave the shape {np.shape(batch.values)}, not {batch.numbers.shape}."
        )
    expected = values[batch.numbers]
    agrees = np.abs(batch.values - expected) <= tolerance
    wrong = _first_true_position(~agrees)
    if wrong is not None:
        coalition = _coalition_text(game, batch.numbers[wrong])
        raise AssertionError(
            f"In subgame({batch.start}), the batch method {batch.method} values "
            f"{coalition} at {batch.values[wrong]:.10g}, but singly it is worth "
            f"{expected[wrong]:.10g}. A value must not depend on the rest of its "
            "batch; bit i of a coalition's number, and column i of a batch, is player i."
        )


def _check_contributions(subgame: TUGame, values: Floats, tolerance: float) -> None:
    """The subgame's `mean_contributions`, if it has any, must be those that `values` give."""
    means = subgame.mean_contributions()
    if means is None:
        return
    for player, name in enumerate(subgame.players):
        given = means[player]
        expected = _mean_contributions_by_size(values, player)
        agrees = np.shape(given) == expected.shape and np.abs(given - expected).max() <= tolerance
        if not agrees:
            raise AssertionError(
                f"mean_contributions gives {name} {given}, but the values give {expected}. "
                "Entry [i, s] is the mean of what player i adds to coalitions of s others."
            )


def _mean_contributions_by_size(values: Floats, player: int) -> Floats:
    """Return for each size the mean of v(S + player) − v(S), over the S of others of that size."""
    numbers = np.arange(len(values))
    player_bit = 1 << player
    without_player = numbers[(numbers & player_bit) == 0]
    with_player = without_player | player_bit
    added = values[with_player] - values[without_player]
    sizes = np.bitwise_count(without_player)
    return np.bincount(sizes, weights=added) / np.bincount(sizes)


def _check_prices(subgame: TUGame, values: Floats, tolerance: float) -> None:
    """Ask for the `prices` of some coalitions, from the whole group down, and check each answer.

    An answer has a constant and a price for each player. It claims that no coalition does better
    than the constant plus its members' prices, and may also state the value of the one priced.
    """
    whole_group = len(values) - 1
    stride = 1 + len(values) // _ROUGH_COUNT_OF_COALITIONS_TO_PRICE
    for priced in range(whole_group, 0, -stride):
        found = subgame.prices(members_of(priced, len(subgame.players)))
        if found is None:  # the subgame has no prices
            return
        _check_price_bounds(subgame, priced, found, values, tolerance)
        value_agrees = found.value is None or abs(found.value - values[priced]) <= tolerance
        if not value_agrees:
            expected = "the same value as evaluate, or None for it"
            raise _wrong_answer_failure(subgame, "prices", expected)


def _check_price_bounds(
    subgame: TUGame, priced: int, found: Prices, values: Floats, tolerance: float
) -> None:
    """No coalition may do better than the constant plus its members' prices.

    Better is a lower cost or a higher profit. The prices were `found` for the coalition `priced`.
    """
    all_members = members_of(np.arange(len(values)), len(subgame.players))
    # A matrix product would turn a non-member's infinite price into NaN.
    bounds = found.constant + np.where(all_members, found.prices, 0.0).sum(axis=1)
    if subgame.kind == "cost":
        holds = bounds - values <= tolerance
    else:
        holds = values - bounds <= tolerance
    holds[0] = True  # prices say nothing of the empty coalition
    beaten = _first_true_position(~holds)
    if beaten is not None:
        raise AssertionError(
            f"The prices of {_coalition_text(subgame, priced)} bound "
            f"{_coalition_text(subgame, beaten)} by {bounds[beaten]:.10g}, but it is worth "
            f"{values[beaten]:.10g}. Prices must hold for every coalition."
        )


def _check_alone_bounds(game: Game, values: Floats, tolerance: float) -> None:
    """Each player's value alone, in the first period's `values`, must lie within its bounds."""
    try:
        bounds = bounds_alone(game)
    except InputError as error:
        raise AssertionError(str(error)) from None
    for player, (least, most) in enumerate(bounds):
        value = values[1 << player]
        if not least - tolerance <= value <= most + tolerance:
            raise AssertionError(
                f"alone_bounds puts {game.players[player]} between {least:.10g} and {most:.10g}, "
                f"but alone it is worth {value:.10g}. Give an infinite end where nothing is proved."
            )


def _check_plan(game: Game) -> None:
    """`plan_gap`, `safest_bills` and `tied_plans` must keep their promises."""
    costs = period_costs(game)
    tolerance = CONSISTENCY_TOLERANCE * game.money_scale
    if not game.plan_gap() >= 0:  # which also refuses NaN
        raise _wrong_answer_failure(game, "plan_gap", "a number from 0 up")
    _check_safest_bills(game, costs, tolerance)
    _check_tied_plans(game, costs, tolerance)


def _check_safest_bills(game: Game, costs: Floats, tolerance: float) -> None:
    """What `safest_bills` gives, if anything, must be [player, period] and add up to `costs`."""
    bills = game.safest_bills()
    if bills is None:
        return
    has_right_shape = np.shape(bills) == (len(game.players), len(game.periods))
    adds_up = has_right_shape and (np.abs(bills.sum(axis=0) - costs) <= tolerance).all()
    if not adds_up:
        expected = "players × periods bills that add up to period_costs()"
        raise _wrong_answer_failure(game, "safest_bills", expected)


def _check_tied_plans(game: Game, costs: Floats, tolerance: float) -> None:
    """Ask for the other optimal plans with these period `costs`. The first few must have them."""
    tied_games = game.tied_plans(costs, np.full(len(costs), tolerance))
    allowed_miss = 2 * tolerance  # once as it was asked for, and once more for rounding
    for tied in itertools.islice(tied_games, _MOST_TIED_PLANS_CHECKED):
        if not isinstance(tied, Game) or (np.abs(tied.period_costs() - costs) > allowed_miss).any():
            expected = "games that have the period costs asked for"
            raise _wrong_answer_failure(game, "tied_plans", expected)


def _check_reports(game: Game) -> None:
    """Each method by which the game explains itself must give what the reports can show."""
    _check_all_series(game)
    if not all(isinstance(line, str) for line in game.summary()):
        raise _wrong_answer_failure(game, "summary", "a list of lines")
    _check_charges(game)
    if not isinstance(game.note_on_bills(), str | None):
        raise _wrong_answer_failure(game, "note_on_bills", "a text or None")
    game.closing_note(0)  # for the first player; it only must not raise
    details = game.details()
    try:
        json.dumps(json_ready(dict(details)))
    except (TypeError, ValueError):
        expected = "a dict of numbers, text, lists and arrays"
        raise _wrong_answer_failure(game, "details", expected) from None


def _check_all_series(game: Game) -> None:
    """Each method that returns a list of `Series` must give them the shape that it promises."""
    players = len(game.players)
    periods = len(game.periods)
    any_bills = np.tile(period_costs(game) / players, (players, 1))
    _check_series(game, "plan", game.plan(), shape=(periods,))
    _check_series(game, "stated_costs", game.stated_costs(), shape=(periods,))
    # `explain` gives the columns of the players' statements.
    # The columns may depend on the rule, so a general rule is tried beside the game's own.
    for rule in (game.default_rule, "equal"):
        _check_series(game, "explain", game.explain(rule, any_bills), shape=(players, periods))
    close_up = game.close_up()  # part of the plan in finer steps, or None
    if close_up:
        _caption, step_labels, columns = close_up
        _check_series(game, "close_up", columns, shape=(len(step_labels),))


def _check_series(game: Game, method: str, columns: Any, shape: tuple[int, ...]) -> None:
    """`columns`, which the game's `method` gave, must be a list of `Series` of this shape."""

    def is_valid(column: Any) -> bool:
        return isinstance(column, Series) and np.shape(column.values) == shape

    if not isinstance(columns, Sequence) or not all(is_valid(column) for column in columns):
        expected = f"a list of Series whose values have the shape {shape}"
        raise _wrong_answer_failure(game, method, expected)


def _check_charges(game: Game) -> None:
    """The game's charges, if it states any, must add up to each period's cost.

    Those that were in "earlier" bills, or are "included" in other charges, do not count.
    """
    charges = game.charges(game.default_rule)
    amounts = [charge.amounts for charge in charges if charge.kind not in ("earlier", "included")]
    if not amounts:
        return
    period_totals = np.sum(amounts, axis=(0, 1))  # over the charges and the players
    rounding_error = NOISE * np.abs(amounts).sum()  # which matters where the charges cancel out
    tolerance = CONSISTENCY_TOLERANCE * (game.money_scale or 1.0) + rounding_error
    if not np.allclose(period_totals, period_costs(game), rtol=0.0, atol=tolerance):
        raise _wrong_answer_failure(game, "charges", "amounts that add up to period_costs()")


def _wrong_answer_failure(game: Game, method: str, expected: str) -> AssertionError:
    return AssertionError(str(bad_return_error(game, method, expected)))


def _shares_to_probe(game: Game, values: Floats) -> Iterator[Floats]:
    """Yield shares [player, period] at, near and far from those of a few rules.

    A share is what a player pays from that period on. Near stable shares, a wrong proof is most
    likely to show.
    """
    rng = np.random.default_rng(0)
    largest_by_period = np.abs(values).max(axis=1)
    rules = [game.default_rule]
    rules += [rule for rule in ("prenucleolus", "equal") if rule != game.default_rule]
    for rule in rules:
        try:
            bills = run_rule(game, rule, options={}).replicates[0]  # several if the rule samples
        except RuleError:
            continue
        shares = game.scenario_tree.remaining(bills)  # the bills from each period on, added up
        yield shares
        for size in _RELATIVE_SHIFT_SIZES:
            shift = rng.normal(size=shares.shape) * size * largest_by_period
            yield shares + shift - shift.mean(axis=0)  # each period keeps its total


def _check_certificate(
    game: Game, shares: Floats, excesses: Floats, tolerance: float, method: str = "excess_bounds"
) -> None:
    """The bounds that `method` gives for `shares` must cover `excesses[period, coalition]`.

    Those bounds, one for each period, are the game's *certificate*. A game may have none.
    """
    bounds = getattr(game, method)(shares)
    if bounds is None:
        return
    if np.shape(bounds) != (len(excesses),):
        raise AssertionError(f"{method} must give {len(excesses)} numbers, one a period.")
    # The empty coalition always has the excess 0, so a negative bound counts as 0.
    is_bound_exceeded = excesses.max(axis=1) > np.maximum(bounds, 0) + tolerance  # by period
    start = _first_true_position(is_bound_exceeded)
    if start is not None:
        worst = _coalition_text(game, excesses[start].argmax())
        raise AssertionError(
            f"The certificate bounds every excess in period {start} by {bounds[start]:.10g}, but "
            f"the exhaustive checker finds that {worst} gains "
            f"{excesses[start].max():.10g} under the shares {shares[:, start].tolist()}. "
            f"{method} must hold for any shares: return inf where you can prove nothing."
        )


def _check_search(subgame: TUGame, shares: Floats, excesses: Floats, tolerance: float) -> None:
    """The subgame's search, if it has one, must find and bound the largest of `excesses`.

    Its `suspects` are only guesses at that coalition, so just their type and shape are checked.
    """
    _check_suspects(subgame, shares)
    # The search works to a finer tolerance, so that an error within it cannot fail this check.
    finer_tolerance = tolerance / _TIMES_FINER_FOR_SEARCH
    result = search(subgame, shares, finer_tolerance, _SEARCH_SECONDS)
    if result is None:
        return
    found = 0  # the empty coalition, if the search names none
    if result.members is not None:
        found = int(coalition_numbers(result.members))
    worst = int(excesses.argmax())
    # Both the bound, and the excess of the coalition found, must reach the true largest excess.
    weaker_of_the_two = min(result.bound, excesses[found])
    if weaker_of_the_two < excesses[worst] - tolerance:
        raise AssertionError(
            f"The search found {_coalition_text(subgame, found)} with excess "
            f"{excesses[found]:.10g} and the bound {result.bound:.10g}, but the exhaustive checker "
            f"finds that {_coalition_text(subgame, worst)} gains {excesses[worst]:.10g} under the "
            f"shares {shares.tolist()}. A search is exact; return guesses from `suspects` instead."
        )


def _check_suspects(subgame: TUGame, shares: Floats) -> None:
    """The subgame's `suspects`, if it has any, must be a boolean array [coalition, player]."""
    suspects = subgame.suspects(shares)
    if suspects is None:
        return
    if suspects.dtype != bool or suspects.shape[1:] != shares.shape:
        raise AssertionError("suspects must give a boolean array with a column for each player.")
