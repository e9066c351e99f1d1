"""The tables and notes of a comparison. Rules that give the same split are explained once.

A trial is one rule's run, with its `result` or the `reason` why it has none. A split is the bills
that a rule gives. A blocking coalition gains (its excess) by leaving in some period. A game whose
values are shares, as in voting, has no savings and no verdict.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from coopgames._support.text import (
    format_money,
    format_money_bound,
    format_money_range,
    join_names,
    printable,
)
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import Game, period_noun
from coopgames.games._queries import cost_sign, display_scale
from coopgames.reports._latex import PaperTable, fits_a_page
from coopgames.reports._savings import saving_cell, unproved_plan_remark, verbs_of
from coopgames.reports._tables import TextTable, heading, scale_of
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial
from coopgames.stability._verdict import Stability, bound_lines_for_all_groups, no_split_lines

_MOST_FAILURES_NAMED = 4
_PAPER_PLAYERS = 100
_RULES_NAMED = 20  # in one note


def results_of(trials: Sequence[Trial]) -> list[Allocation]:
    """The results of the rules that gave a split."""
    return [trial.result for trial in trials if trial.result]


def distinct_splits(trials: Sequence[Trial]) -> dict[Allocation, list[str]]:
    """The first result with each different split, and the names of later rules that give it too."""
    later_rules: dict[Allocation, list[str]] = {}
    for result in results_of(trials):
        earlier = _first_with_same_bills(later_rules.keys(), result)
        if earlier is None:
            later_rules[result] = []
        else:
            later_rules[earlier].append(result.rule)
    return later_rules


def _first_with_same_bills(
    candidates: Iterable[Allocation], result: Allocation
) -> Allocation | None:
    """The first candidate whose bills are those of `result` but for rounding, or None."""
    tolerance = TOLERANCE * np.abs(result.bills).max()
    for candidate in candidates:
        if np.abs(candidate.bills - result.bills).max() <= tolerance:
            return candidate
    return None


def _verdict_cell(stability: Stability) -> str:
    """The verdict, with a star if the bills do not add up in some period."""
    if stability.imbalances:
        return f"{stability.verdict}*"
    return stability.verdict


def _verdict_row(result: Allocation, seconds: float) -> list[str]:
    """A rule's name, verdict, first blocking coalition, negative bills and time, as cells."""
    stability = result.stability
    first_to_leave_cells = ["", "", ""]
    if stability.blocking:
        first = stability.blocking[0]
        gain = format_money(first.excess, display_scale(result.game))
        first_to_leave_cells = [join_names(first.coalition, most=3), printable(first.period), gain]
    negative_bill_count = f"{result.negative_bills:,}"
    return [
        result.rule,
        _verdict_cell(stability),
        *first_to_leave_cells,
        negative_bill_count,
        f"{seconds:.2f}",
    ]


def verdicts_table(trials: Sequence[Trial]) -> TextTable:
    """A row for each rule. If many rules gave no split, they share one last row."""
    failure_count = sum(trial.result is None for trial in trials)
    no_split = ["no split", "", "", "", "", ""]  # a verdict, and blanks under the other headers
    rows = []
    for trial in trials:
        if trial.result is not None:
            rows.append(_verdict_row(trial.result, trial.seconds))
        elif failure_count <= _MOST_FAILURES_NAMED:
            rows.append([trial.rule, *no_split])
    if failure_count > _MOST_FAILURES_NAMED:
        rows.append([f"{failure_count} more rules", *no_split])
    headers = [
        "Rule",
        "Verdict",
        "Leaves first",
        "In period",
        "Gains then",
        "Negative bills",
        "Seconds",
    ]
    return TextTable(headers, rows, text_columns=(0, 1, 2, 3))


def worst_gain(stability: Stability) -> str:
    """The largest gain of a coalition by leaving, as text: exact, "at least X" or "at most X".

    `stability.worst` is the worst coalition found, and `stability.bound` a proved upper bound. The
    text is blank if no coalition was found and the bound is 0 or unknown.
    """
    scale = stability.scale
    if stability.worst is None:
        if not stability.bound:
            return ""
        return f"at most {format_money_bound(stability.bound, upper=True, scale=scale)}"
    if stability.complete:  # the check finished, so no worse coalition exists
        return format_money(stability.worst.excess, scale)
    return f"at least {format_money_bound(stability.worst.excess, upper=False, scale=scale)}"


def _note_on_first_to_leave(result: Allocation) -> str:
    """What the first blocking coalition pays in the group and outside it, and any larger gain."""
    game = result.game
    first = result.stability.blocking[0]
    start = game.periods.index(first.period)
    is_member = game.subgame(start).members(first.coalition)  # its names as flags, [player]
    bills_by_period = result.bills[is_member].sum(axis=0)
    inside = game.scenario_tree.remaining(bills_by_period)[start]  # the sum from `start` on
    outside = inside - cost_sign(game) * first.excess  # lower for costs, higher for profits
    scale = scale_of(game)
    pay = "pay" if game.kind == "cost" else "get"
    note = (
        f"{result.rule}: from {period_noun(game)} {printable(first.period)} on, "
        f"{join_names(first.coalition, most=4)} would {pay} {format_money(inside, scale)} "
        f"in the group, but {format_money(outside, scale)} outside it."
    )
    worst = result.stability.worst
    if worst and format_money(worst.excess, scale) != format_money(first.excess, scale):
        note += (
            f" The largest gain is {worst_gain(result.stability)}, "
            f"from {period_noun(game)} {printable(worst.period)} on."
        )
    if result.stability.complete:  # the check finished
        return note
    return f"{note} An earlier or worse group may exist."


def _verdict_notes(result: Allocation) -> list[str]:
    """At most one note: where the bills do not add up, or else who leaves first.

    The first kind starts with a star, as a footnote to the starred verdict in the table.
    """
    stability = result.stability
    notes = []
    if stability.imbalances:
        periods = join_names([imbalance.period for imbalance in stability.imbalances], most=4)
        notes.append(f"* {result.rule}: the bills do not add up in these periods: {periods}.")
    elif stability.blocking and stability.verdict == "unstable":
        notes.append(_note_on_first_to_leave(result))
    return notes


def _undecided_notes(results: Sequence[Allocation]) -> list[str]:
    """For each undecided split, a note on what is proved of it and why the check stopped."""
    remarks = []
    for result in results:
        stability = result.stability
        if stability.verdict == "undecided":
            remark = " ".join([*bound_lines_for_all_groups(stability), *stability.notes])
            remarks.append((result.rule, remark))
    return _one_note_per_remark(remarks)


def _one_note_per_remark(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a rule and a remark, one note for each remark, as in "tau and shapley: ..."."""
    rules_by_remark = defaultdict(list)
    for rule, remark in remarks:
        rules_by_remark[remark].append(rule)
    return [
        f"{join_names(rules, _RULES_NAMED)}: {remark}" for remark, rules in rules_by_remark.items()
    ]


def _no_stable_split_notes(results: Sequence[Allocation]) -> list[str]:
    """Notes that say why no split of the game is stable, if any result's check has proved that.

    Such a proof is called an obstacle. A check that looked at every period is preferred.
    """
    checks = [result.stability for result in results if result.stability.obstacles]
    if not checks:
        return []
    complete_checks = [check for check in checks if check.obstacles_complete]
    if complete_checks:
        checks = complete_checks
    check = checks[0]
    proof_and_remedy = no_split_lines(check.obstacles, every_period=check.obstacles_complete)
    return ["No split of this game is stable.", *proof_and_remedy]


def trial_notes(trials: Sequence[Trial]) -> list[str]:
    """The notes under the table of verdicts.

    They explain the verdicts, name the rules that give the same split, and say why any rule failed.
    """
    # Each split is represented by the first result that has its bills.
    later_rules_by_result = distinct_splits(trials)
    first_results = later_rules_by_result.keys()
    with_verdict = [result for result in first_results if not result.game.values_are_shares]
    notes = _no_stable_split_notes(with_verdict)
    for result in with_verdict:
        notes += _verdict_notes(result)
    notes += _undecided_notes(with_verdict)
    for result, later_rules in later_rules_by_result.items():
        if later_rules:
            notes.append(
                f"The same split as {result.rule}: {join_names(later_rules, _RULES_NAMED)}."
            )
    return notes + _notes_on_failed_rules(trials)


def _notes_on_failed_rules(trials: Sequence[Trial]) -> list[str]:
    """Why rules gave no split, with one note for each reason."""
    failed = [trial for trial in trials if trial.result is None]
    return _one_note_per_remark((trial.rule, printable(trial.reason or "")) for trial in failed)


def notes_of_rules(trials: Sequence[Trial]) -> list[str]:
    """The rules' own notes on their results, for a file. A terminal shows them as they arise."""
    remarks = []
    for result in results_of(trials):
        remarks += [(result.rule, printable(note)) for note in result.notes]
    return _one_note_per_remark(remarks)


def _paper_verdicts(game: Game, trials: Sequence[Trial]) -> PaperTable:
    """Each rule's verdict and worst coalition. The caption says why any rule gave no split."""
    headers = ["Rule", "Verdict", "Worst coalition", period_noun(game).capitalize(), "Largest gain"]
    rows = [_paper_verdict_row(trial) for trial in trials]
    caption = f"{heading(game)}. Which splits hold."
    if any(result.stability.imbalances for result in results_of(trials)):
        caption += " A star marks bills that do not add up."
    for note in _notes_on_failed_rules(trials):
        caption += f" No split from {note}"
    return PaperTable("verdicts", caption, TextTable(headers, rows, text_columns=(0, 1, 2, 3)))


def _paper_verdict_row(trial: Trial) -> list[str]:
    """A rule's name and verdict, and its worst coalition with the period and the gain, as cells."""
    if trial.result is None:
        return [trial.rule, "no split", "", "", ""]
    stability = trial.result.stability
    worst_cells = ["", ""]
    if stability.worst:
        worst_cells = [join_names(stability.worst.coalition, most=3), stability.worst.period]
    return [trial.result.rule, _verdict_cell(stability), *worst_cells, worst_gain(stability)]


def paper_tables(game: Game, trials: Sequence[Trial]) -> list[PaperTable]:
    """Captioned tables for LaTeX: the verdicts, and each player's total under each rule.

    If the totals are too wide for a page, they are transposed and divided into several tables.
    """
    results = results_of(trials)
    tables = [_paper_verdicts(game, trials)]
    if not results:
        return tables
    caption = _totals_caption(game)
    totals = totals_table(game, results, _PAPER_PLAYERS)
    if fits_a_page(totals):
        parts = [totals]
    else:
        parts = _transposed_parts(totals, corner=game.player_noun.capitalize())
    return tables + [PaperTable("totals", caption, part) for part in parts]


def _totals_caption(game: Game) -> str:
    """The caption of the paper's table of each player's total."""
    caption = f"What each {game.player_noun} {verbs_of(game).pays} in all"
    remark = unproved_plan_remark(game)
    if remark:
        caption += f", {remark}"
    if len(game.players) > _PAPER_PLAYERS:
        caption += f" (the first {_PAPER_PLAYERS} of {len(game.players):,})"
    return f"{caption}."


def _transposed_parts(table: TextTable, corner: str) -> list[TextTable]:
    """Turn a table with a row for each rule into tables with a column for each rule.

    Each has as many rules as fit a page, but at least one. `corner` heads the players' names.
    """
    headers = [corner, *table.headers[1:]]
    parts = []
    rows_in_part: list[list[str]] = []
    for row in table.rows:
        with_this_row = TextTable(headers, [*rows_in_part, row]).transposed()
        if rows_in_part and not fits_a_page(with_this_row):
            parts.append(TextTable(headers, rows_in_part).transposed())
            rows_in_part = []
        rows_in_part.append(row)
    parts.append(TextTable(headers, rows_in_part).transposed())
    return parts


def totals_table(game: Game, results: Sequence[Allocation], most_players: int | None) -> TextTable:
    """The totals of the first players, with a row for each rule and a last one for going alone."""
    scale = scale_of(game)
    rows = []
    for result in results:
        cells = [format_money(total, scale) for total in result.totals[:most_players]]
        rows.append([result.rule, *cells])
    if game.values_are_shares:
        return _table_by_player(game, corner="share", rows=rows, most_players=most_players)
    alone_bounds = results[0].alone_bounds[:most_players]  # which are the same under every rule
    rows.append(
        ["(alone)", *(format_money_range(least, most, scale) for least, most in alone_bounds)]
    )
    return _table_by_player(game, corner=verbs_of(game).pays, rows=rows, most_players=most_players)


def savings_table(game: Game, results: Sequence[Allocation], most_players: int | None) -> TextTable:
    """What each of the first players saves against going alone, with a row for each rule."""
    scale = scale_of(game)
    rows = []
    for result in results:
        cells = [saving_cell(bounds, scale) for bounds in result.saving_bounds[:most_players]]
        rows.append([result.rule, *cells])
    return _table_by_player(game, verbs_of(game).saves, rows, most_players)


def _table_by_player(
    game: Game, corner: str, rows: list[list[str]], most_players: int | None
) -> TextTable:
    """These rows under headers: the word `corner`, and then the names of the first players."""
    names = game.players[:most_players]
    headers = [corner.capitalize(), *map(printable, names)]
    return TextTable(headers, rows, omitted=len(game.players) - len(names))
