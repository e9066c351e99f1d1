"""The sentences and tables of a result, as text that the terminal and the HTML report share."""

from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.text import counted, listing, money, printable, quantity
from coopgames._support.tolerance import TOLERANCE
from coopgames.catalog._registry import registry
from coopgames.games._game import Game, TUGame, period_noun, sign
from coopgames.games._series import Series
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial
from coopgames.rules._lift import closest
from coopgames.stability._consistency import total_of
from coopgames.stability._verdict import no_split_lines

EXPECTED = "Totals are expected values, and everyone is taken to be neutral to risk."


@attrs.frozen
class TextTable:
    headers: list[str]
    rows: list[list[str]]
    omitted: int = 0
    left: Sequence[int] = (0,)
    """The columns of words; the others hold numbers."""


def verbs(game: Game) -> tuple[str, str]:
    return ("pays", "saves") if game.kind == "cost" else ("gets", "gains")


def percent(part: float, whole: float) -> str:
    return f"{part / whole:z.1%}" if whole > 0 else ""


def scale_of(game: Game) -> float:
    return float(game.scenario_tree.expected(np.abs(game.period_costs()))) or 1.0


def heading(game: Game) -> str:
    span = f" ({game.periods[0]} to {game.periods[-1]})" if len(game.periods) > 1 else ""
    if not game.scenario_tree.is_line:
        span = f" ({counted(len(game.scenario_tree.leaves), 'scenario')})"
    length = counted(len(game.periods), period_noun(game))
    periods = "" if isinstance(game, TUGame) else f", {length}{span}"
    size = counted(len(game.players), game.player_noun)
    return printable(f"{game.name.capitalize()} game: {size}{periods}")


def rule_line(result: Allocation) -> str:
    rules = [rule for rule, _ in registry().rules.values() if rule.name == result.rule]
    rule = closest(rules, result.game) or next(iter(rules), None)
    summary = f" {rule.summary}." if rule and rule.summary else ""
    return f"Rule: {result.rule}.{summary}"


def saving_line(game: Game, alone: Floats) -> str:
    total, apart, scale = total_of(game), float(alone.sum()), scale_of(game)
    saving = sign(game) * (apart - total)
    share = f" ({percent(abs(saving), apart)})" if apart > 0 else ""
    verb = verbs(game)[1] if saving >= -TOLERANCE * scale else "loses"
    return (
        f"The group {verb} {money(abs(saving), scale)}{share}: "
        f"{money(total, scale)} together, against {money(apart, scale)} alone."
        + f"\n{EXPECTED}"
        * (not game.scenario_tree.is_line)
    )


def warnings(result: Allocation) -> list[str]:
    lines = []
    if gap := result.game.plan_gap():
        lines.append(f"The plan is the best found in time. Another may be better by {money(gap)}.")
    if result.standard_errors is not None:
        error = money(float(result.standard_errors.max()))
        lines.append(f"These bills are an estimate from a sample; standard errors reach {error}.")
    if result.negative_bills:
        i, t = np.unravel_index(result.bills.argmin(), result.bills.shape)
        lines.append(
            f"{counted(result.negative_bills, 'negative bill')}; the lowest is "
            f"{money(result.bills[i, t])} for {listing([result.game.players[i]])} in "
            f"{period_noun(result.game)} {printable(result.game.periods[t])}."
        )
    return lines


def players_table(result: Allocation, shown: Sequence[int]) -> TextTable:
    game, scale = result.game, scale_of(result.game)
    pays, saves = (verb.capitalize() for verb in verbs(game))
    errors = result.standard_errors if isinstance(game, TUGame) else None
    certain = game.scenario_tree.is_line
    rows = [
        [printable(game.players[i])]
        + [money(x, scale) for x in (result.totals[i], result.alone[i], result.savings[i])]
        + [percent(result.savings[i], result.alone[i])]
        + ([] if errors is None else [money(errors[i])])
        + ([] if certain else [money(x, scale) for x in result.extremes[i]])
        for i in shown
    ]
    headers = [game.player_noun.capitalize(), pays, "Alone", saves, "%"]
    headers += [] if errors is None else ["Standard error"]
    headers += [] if certain else ["At best", "At worst"]
    return TextTable(headers, rows, len(game.players) - len(rows))


def bills_table(game: Game, bills: Floats) -> TextTable:
    scale = scale_of(game)
    rows = [
        [printable(name), *(money(amount, scale) for amount in row)]
        for name, row in zip(game.players, bills.tolist(), strict=True)
    ]
    return TextTable([f"Bills by {period_noun(game)}", *map(printable, game.periods)], rows)


def title(series: Series) -> str:
    return f"{series.label} ({series.group})" if series.group else series.label


def cell_text(value: float | str) -> str:
    return printable(value) if isinstance(value, str) else quantity(value)


def plan_line(game: Game) -> str:
    """How often each thing happens."""
    counts = [
        f"{printable(title(series))} in {np.count_nonzero(series.values):,}"
        for series in game.plan()
        if series.measure not in ("level", "text")
    ]
    return f"The plan: {listing(counts, 6)} of {counted(len(game.periods), period_noun(game))}."


def plan_table(game: Game, most: int | None, widest: int | None = None) -> TextTable | None:
    """The periods in which something happens."""
    flows = [series for series in game.plan() if series.measure != "level"]
    if not flows:
        return None
    busy = np.flatnonzero(np.any([s.values for s in flows if s.measure != "text"], axis=0))
    shown = flows[:widest]
    rows = [
        [printable(game.periods[t]), *(cell_text(series.values[t]) for series in shown)]
        for t in busy[:most]
    ]
    headers = [period_noun(game).capitalize(), *(printable(title(series)) for series in shown)]
    words = [k for k, series in enumerate(shown, 1) if series.measure == "text"]
    return TextTable(headers, rows, len(busy) - len(rows), left=(0, *words))


def tree_table(game: Game) -> TextTable | None:
    """Every node, with what the whole group is billed if it is reached."""
    tree, scale = game.scenario_tree, scale_of(game)
    flows = [series for series in game.plan() if series.measure != "text"]
    rows = [
        [printable(node), printable(tree.nodes[tree.parents[k]]) * (k > 0)]
        + [f"{100 * chance[k]:.3g}%" for chance in (tree.probabilities, tree.chances)]
        + [cell_text(series.values[k]) for series in flows]
        + [money(cost, scale)]
        for k, (node, cost) in enumerate(zip(tree.nodes, game.period_costs(), strict=True))
    ]
    headers = ["Node", "After", "Probability", "From the start", *map(printable, map(title, flows))]
    return None if tree.is_line else TextTable([*headers, "Bills"], rows, left=(0, 1))


def verdicts_table(trials: Sequence[Trial]) -> TextTable:
    rows = []
    for trial in trials:
        if trial.result is None:
            rows.append([trial.rule, "no split", "", "", "", "", f"{trial.seconds:.2f}"])
            continue
        stability, leavers = trial.result.stability, ["", "", ""]
        if stability.blocking:
            first = stability.blocking[0]
            who = listing(first.coalition, most=3)
            leavers = [who, printable(first.period), money(first.excess)]
        verdict = "unstable*" if stability.imbalances else stability.verdict
        negative = f"{trial.result.negative_bills:,}"
        rows.append([trial.rule, verdict, *leavers, negative, f"{trial.seconds:.2f}"])
    headers = [
        "Rule",
        "Verdict",
        "Leaves first",
        "In period",
        "To gain",
        "Negative bills",
        "Seconds",
    ]
    return TextTable(headers, rows, left=(0, 1, 2, 3))


def trial_notes(trials: Sequence[Trial]) -> list[str]:
    """Why a rule has no split, or what the table cannot say about its verdict."""
    notes, failed = [], defaultdict(list)
    if proofs := [
        t.result.stability.obstacles for t in trials if t.result and t.result.stability.obstacles
    ]:
        notes = ["No split of this game is stable.", *no_split_lines(proofs[0])]
    for trial in trials:
        result = trial.result
        if result is None:
            failed[printable(trial.reason or "")].append(trial.rule)
        elif result.stability.imbalances:
            periods = listing([imbalance.period for imbalance in result.stability.imbalances], 4)
            notes.append(f"* {trial.rule}: the bills do not add up in these periods: {periods}.")
        elif result.stability.verdict == "undecided":
            doubts = (*result.stability.notes, *result.stability._at_stake())
            notes.append(f"{trial.rule}: {' '.join(doubts)}")
        elif result.stability.blocking:
            first = result.stability.blocking[0]
            game, start = result.game, result.game.periods.index(first.period)
            bills = result.bills[game.subgame(start).members(first.coalition)].sum(axis=0)
            billed = game.scenario_tree.remaining(bills)[start]
            scale, apart = scale_of(game), billed - sign(game) * first.excess
            notes.append(
                f"{trial.rule}: from {period_noun(game)} {printable(first.period)} on, "
                f"{listing(first.coalition, 4)} would {verbs(game)[0][:-1]} {money(billed, scale)} "
                f"in the group, but {money(apart, scale)} outside it."
                + ("" if result.stability.complete else " An earlier group may exist.")
            )
    return notes + [f"{listing(rules, 20)}: {reason}" for reason, rules in failed.items()]


def shares_table(
    game: Game, results: Sequence[Allocation], most: int | None, saved: bool
) -> TextTable:
    """A row for each rule and a column for each of the first players."""
    scale, names = scale_of(game), game.players[:most]
    rows = [
        [
            result.rule,
            *(money(x, scale) for x in (result.savings if saved else result.totals)[:most]),
        ]
        for result in results
    ]
    if not saved:
        rows.append(["(alone)", *(money(x, scale) for x in results[0].alone[:most])])
    headers = [verbs(game)[saved].capitalize(), *map(printable, names)]
    return TextTable(headers, rows, len(game.players) - len(names))


def source_lines(game: Game) -> list[str]:
    """The files that the game came from, and how they were read. Folders are the sender's own."""
    names = list(dict.fromkeys(path.name for path in game._sources))
    lines = [f"Source: {listing(names)}."] if names else []
    for note in game._notes_on_loading:
        start = min((note.find(name) for name in names if name in note), default=0)
        lines.append(note[start:] if ": " not in note[:start] else note)
    return list(map(printable, lines))


def costs_tables(game: Game) -> list[TextTable]:
    """The costs that never change, and a table by period of those that do."""

    def figure(value: float) -> str:
        return f"{value:,.10g}" if value == value else ""

    costs = game.stated_costs()
    moving = [series for series in costs if len(np.unique(series.values)) > 1]
    fixed = [[printable(title(s)), figure(s.values[0])] for s in costs if s not in moving]
    rows = [
        [printable(p), *(figure(s.values[t]) for s in moving)] for t, p in enumerate(game.periods)
    ]
    return [TextTable(["Cost", "In every period"], fixed)] * bool(fixed) + [
        TextTable(["Period", *(printable(title(series)) for series in moving)], rows)
    ] * bool(moving)
