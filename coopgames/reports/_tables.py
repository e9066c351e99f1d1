"""The sentences and tables of a result, as text that the terminal and the HTML report share."""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._registry import registry
from coopgames._support.arrays import Floats
from coopgames._support.text import counted, listing, money, printable, quantity
from coopgames.analysis._allocation import Allocation
from coopgames.analysis._comparison import Trial
from coopgames.games._game import Game, Series, sign
from coopgames.games._tu import TUGame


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
    return float(np.abs(game.period_costs()).sum()) or 1.0


def heading(game: Game) -> str:
    span = f" ({game.periods[0]} to {game.periods[-1]})" if len(game.periods) > 1 else ""
    periods = "" if isinstance(game, TUGame) else f", {counted(len(game.periods), 'period')}{span}"
    size = counted(len(game.players), game.player_noun)
    return printable(f"{game.name.capitalize()} game: {size}{periods}")


def rule_line(result: Allocation) -> str:
    rules = [rule for rule, _ in registry().rules.values() if rule.name == result.rule]
    own = [rule for rule in rules if isinstance(result.game, rule.applies_to)] or rules
    summary = f" {own[0].summary}." if own and own[0].summary else ""
    return f"Rule: {result.rule}.{summary}"


def saving_line(game: Game, alone: Floats) -> str:
    total, apart, scale = float(np.sum(game.period_costs())), float(alone.sum()), scale_of(game)
    saving = sign(game) * (apart - total)
    share = f" ({percent(abs(saving), apart)})" if apart > 0 else ""
    verb = verbs(game)[1] if saving >= -1e-9 * scale else "loses"
    return (
        f"The group {verb} {money(abs(saving), scale)}{share}: it {verbs(game)[0]} "
        f"{money(total, scale)} together, against {money(apart, scale)} alone."
    )


def warnings(result: Allocation) -> list[str]:
    lines = []
    if result.standard_errors is not None:
        error = money(float(result.standard_errors.max()))
        lines.append(f"These bills are an estimate from a sample; standard errors reach {error}.")
    if result.negative_bills:
        i, t = np.unravel_index(result.bills.argmin(), result.bills.shape)
        lines.append(
            f"{counted(result.negative_bills, 'negative bill')}; the lowest is "
            f"{money(result.bills[i, t])} for {listing([result.game.players[i]])} in period "
            f"{printable(result.game.periods[t])}."
        )
    return lines


def players_table(result: Allocation, most: int | None) -> TextTable:
    game, scale = result.game, scale_of(result.game)
    pays, saves = (verb.capitalize() for verb in verbs(game))
    errors = result.standard_errors if isinstance(game, TUGame) else None
    rows = [
        [printable(name)]
        + [money(x, scale) for x in (result.bills[i].sum(), result.alone[i], result.savings[i])]
        + [percent(result.savings[i], result.alone[i])]
        + ([] if errors is None else [money(errors[i])])
        for i, name in enumerate(game.players[:most])
    ]
    headers = [game.player_noun.capitalize(), pays, "Alone", saves, "%"]
    headers += [] if errors is None else ["Standard error"]
    return TextTable(headers, rows, len(game.players) - len(rows))


def bills_table(game: Game, bills: Floats) -> TextTable:
    scale = scale_of(game)
    rows = [
        [printable(name), *(money(amount, scale) for amount in row)]
        for name, row in zip(game.players, bills.tolist(), strict=True)
    ]
    return TextTable(["Bills by period", *map(printable, game.periods)], rows)


def plan_table(game: Game, most: int | None, widest: int | None = None) -> TextTable | None:
    """The periods in which something happens."""
    flows = [series for series in game.plan() if series.measure != "level"]
    if not flows:
        return None
    busy = np.flatnonzero(np.any([series.values for series in flows], axis=0))
    shown = flows[:widest]
    rows = [
        [printable(game.periods[t]), *(quantity(series.values[t]) for series in shown)]
        for t in busy[:most]
    ]
    headers = ["Period", *(printable(series.label) for series in shown)]
    return TextTable(headers, rows, len(busy) - len(rows))


def statement(
    result: Allocation, columns: Sequence[Series], player: int, by_period: bool
) -> tuple[list[tuple[str, str]], TextTable | None]:
    """One player's totals, and its rows period by period."""
    scale, game = scale_of(result.game), result.game

    def shown(series: Series, value: float) -> str:
        return money(value, scale) if series.measure == "money" else quantity(value)

    columns = [*columns, Series("Bill", result.bills, "money")]
    totals, weights = [], np.ones(len(game.periods))
    for series in columns:
        values = series.values[player]
        if series.measure == "price":
            if weights.any():
                average = np.nansum(values * weights) / weights.sum()
                totals.append((printable(f"{series.label}, average"), quantity(average)))
        elif series.measure != "level":
            totals.append((printable(series.label), shown(series, values.sum())))
            weights = values
    if not by_period:
        return totals, None
    cells = [[shown(s, value) for value in s.values[player].tolist()] for s in columns]
    cells.append([money(amount) for amount in result.invoices[player].tolist()])
    rows = [[printable(period), *row] for period, *row in zip(game.periods, *cells, strict=True)]
    headers = ["Period", *(printable(series.label) for series in columns[:-1]), "Invoiced"]
    return totals, TextTable(headers, [row[:-2] + row[-1:] for row in rows])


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
    notes = []
    for trial in trials:
        result = trial.result
        if result is None:
            notes.append(f"{trial.rule}: {printable(trial.reason or '')}")
        elif result.stability.imbalances:
            periods = listing([imbalance.period for imbalance in result.stability.imbalances], 4)
            notes.append(f"* {trial.rule}: the bills do not add up in these periods: {periods}.")
        elif result.stability.verdict == "undecided":
            notes.append(f"{trial.rule}: {' '.join(result.stability.notes)}")
        elif result.stability.blocking:
            first = result.stability.blocking[0]
            game, start = result.game, result.game.periods.index(first.period)
            billed = result.bills[game.subgame(start).members(first.coalition), start:].sum()
            scale, apart = scale_of(game), billed - sign(game) * first.excess
            notes.append(
                f"{trial.rule}: from period {printable(first.period)} on, "
                f"{listing(first.coalition, 4)} would {verbs(game)[0][:-1]} {money(billed, scale)} "
                f"in the group, but {money(apart, scale)} outside it."
            )
    return notes


def shares_table(
    game: Game, results: Sequence[Allocation], most: int | None, saved: bool
) -> TextTable:
    """A row for each rule and a column for each of the first players."""
    scale, names = scale_of(game), game.players[:most]
    rows = [
        [
            result.rule,
            *(
                money(x, scale)
                for x in (result.savings if saved else result.bills.sum(axis=1))[:most]
            ),
        ]
        for result in results
    ]
    if not saved:
        rows.append(["(alone)", *(money(x, scale) for x in results[0].alone[:most])])
    headers = [verbs(game)[saved].capitalize(), *map(printable, names)]
    return TextTable(headers, rows, len(game.players) - len(names))
