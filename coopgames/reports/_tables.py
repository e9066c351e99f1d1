"""The sentences and tables of a result, as text that the terminal and the HTML report share.

A scenario tree that `is_line` has no branches. A game whose values are shares, as in voting, has no
money, savings or verdict to report.
"""

from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.text import (
    counted,
    format_money,
    format_money_range,
    join_names,
    printable,
)
from coopgames._support.tolerance import TOLERANCE
from coopgames.catalog._registry import registry
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.games._queries import display_scale
from coopgames.games._series import Series
from coopgames.reports._savings import (
    bound_versus_saving_sentence,
    group_sentence,
    percent_cells,
    saving_cell,
    verbs_of,
)
from coopgames.results._allocation import Allocation
from coopgames.rules._lift import closest_version
from coopgames.stability._kept_plan import unproved_plan_in_words

NOTE_ON_EXPECTED_VALUES = "Totals are expected values, and everyone is taken to be neutral to risk."
_STANDARD_ERROR_HEADER = "Standard error"


@attrs.frozen
class TextTable:
    """A table whose cells are text. `omitted` counts what is left out, such as further players."""

    headers: list[str]
    rows: list[list[str]]
    omitted: int = 0
    text_columns: Sequence[int] = (0,)
    """The indices of the columns of words, which are set flush left. The others hold numbers."""
    omitted_columns: int = 0

    def transposed(self) -> "TextTable":
        """The table with rows and columns swapped, so that its first column gives the headers."""
        columns = [list(column) for column in zip(self.headers, *self.rows, strict=True)]
        return TextTable(headers=columns[0], rows=columns[1:], omitted=self.omitted)


def scale_of(game: Game) -> float:
    """The size of the game's money, which decides how many digits an amount is shown with.

    That is the expected sum of the periods' absolute costs, or 1 if that is 0. A game of shares
    has a fixed scale.
    """
    expected_size = float(game.scenario_tree.expected(np.abs(game.period_costs())))
    fixed_scale = display_scale(game)  # None unless the values are shares
    if fixed_scale:
        return fixed_scale
    if expected_size == 0:
        return 1.0
    return expected_size


def heading(game: Game) -> str:
    """The game's type and size, as in "Lot-sizing game: 3 shops, 6 periods (Jan to Jun)".

    A `TUGame` has no periods to mention, and a tree gives its number of scenarios.
    """
    line = f"{game.name.capitalize()} game: {counted(len(game.players), game.player_noun)}"
    if isinstance(game, TUGame):
        return printable(line)
    line += f", {counted(len(game.periods), period_noun(game))}"
    if not game.scenario_tree.is_line:
        line += f" ({counted(len(game.scenario_tree.leaves), 'scenario')})"
    elif len(game.periods) > 1:
        line += f" ({game.periods[0]} to {game.periods[-1]})"
    return printable(line)


def rule_line(result: Allocation) -> str:
    """The rule's name and summary.

    Several rules may share a name. The one that fits this game best is taken, or else the first.
    """
    namesakes = [rule for rule, _origin in registry().rules.values() if rule.name == result.rule]
    rule = closest_version(namesakes, result.game)
    if rule is None and namesakes:
        rule = namesakes[0]
    if rule and rule.summary:
        return f"Rule: {result.rule}. {rule.summary}."
    return f"Rule: {result.rule}."


def saving_line(result: Allocation) -> str:
    """The sentence on what the group saves; blank for a game of shares.

    On a scenario tree, a second line says that the totals are expected values.
    """
    game = result.game
    if game.values_are_shares:
        return ""
    line = group_sentence(result, scale_of(game))
    if game.scenario_tree.is_line:
        return line
    return f"{line}\n{NOTE_ON_EXPECTED_VALUES}"


def verdict_lines(result: Allocation) -> list[str]:
    """The stability verdict as lines of text; none for a game of shares.

    An undecided verdict says the most that a coalition could gain by leaving. A sentence is added
    that compares this bound with the whole group's saving.
    """
    if result.game.values_are_shares:
        return []
    sentence = bound_versus_saving_sentence(result)  # blank unless the verdict is undecided
    stability = attrs.evolve(result.stability, bound_versus_saving_sentence=sentence)
    return str(stability).splitlines()


def _amounts_noun(game: Game) -> str:
    return "shares" if game.values_are_shares else "bills"


def notes_on_bills(game: Game) -> list[str]:
    """The game's remark on what its bills include or leave out, as one line or none."""
    note = game.note_on_bills()
    if note:
        return [printable(note)]
    return []


def warnings(result: Allocation) -> list[str]:
    """What a reader must know of the bills: their scope, any doubts, and any negative ones."""
    game = result.game
    lines = notes_on_bills(game)
    # An unproved plan is normally mentioned in the verdict, but a game of shares shows no verdict.
    if game.values_are_shares and game.plan_gap():  # the gap is 0 if the plan is proved best
        lines.append(unproved_plan_in_words(game))
    if result.standard_errors is not None:
        error = format_money(float(result.standard_errors.max()), scale=display_scale(game))
        lines.append(
            f"These {_amounts_noun(game)} are an estimate from a sample; "
            f"standard errors reach {error}."
        )
    if result.negative_bills:
        lines.append(_negative_bills_sentence(result))
    return lines


def _negative_bills_sentence(result: Allocation) -> str:
    """How many bills are negative, and whose and when the lowest is."""
    game = result.game
    player, period = np.unravel_index(result.bills.argmin(), result.bills.shape)
    count = counted(result.negative_bills, "negative bill")
    lowest = format_money(result.bills[player, period], display_scale(game))
    player_name = join_names([game.players[player]])  # which makes a name printable and short
    period_name = f"{period_noun(game)} {printable(game.periods[period])}"
    return f"{count}; the lowest is {lowest} for {player_name} in {period_name}."


def warnings_and_notes(result: Allocation) -> list[str]:
    """The warnings, and the result's notes as sentences, for a report that is written to a file.

    The terminal's report has only the warnings, since the notes were printed as they arose.
    """
    lines = warnings(result)
    for note in result.notes:
        lines.append(printable(note[0].upper() + note[1:]))
    return lines


def player_columns(result: Allocation) -> dict[str, Floats]:
    """The columns of the table of players, by header. Each has a number for every player.

    The first is the total. `result.beside` has further amounts that the rule reports, by player
    and period, and each of those is summed over the periods (on a tree, in expectation).
    """
    game = result.game
    tree = game.scenario_tree
    if game.values_are_shares:
        columns = {"Share": result.totals}
    else:
        verbs = verbs_of(game)  # "pays" and "saves", or their counterparts in a profit game
        columns = {
            verbs.pays.capitalize(): result.totals,
            "Alone": result.alone,
            verbs.saves.capitalize(): result.savings,
        }
    for name, amounts in result.beside.items():
        by_player_and_period = amounts.reshape(result.bills.shape)
        columns[printable(name.capitalize())] = tree.expected(by_player_and_period)
    if isinstance(game, TUGame) and result.standard_errors is not None:
        columns[_STANDARD_ERROR_HEADER] = result.standard_errors
    if not tree.is_line:
        best, worst = result.extremes.T  # each player's total in its best and worst scenario
        columns["At best"] = best
        columns["At worst"] = worst
    return columns


def players_table(result: Allocation, shown: Sequence[int]) -> TextTable:
    """A row for each of the players `shown`: its total, its value alone, its saving and so on."""
    game = result.game
    players = list(shown)
    names = [printable(game.players[player]) for player in players]
    cells_by_header = {game.player_noun.capitalize(): names}
    for header, amounts in player_columns(result).items():
        cells_by_header |= _text_columns(result, players, header, amounts[players])
    rows = [list(row) for row in zip(*cells_by_header.values(), strict=True)]
    return TextTable(list(cells_by_header), rows, omitted=len(game.players) - len(rows))


def _text_columns(
    result: Allocation, players: list[int], header: str, amounts: Floats
) -> dict[str, list[str]]:
    """One column of the players' table as text, by header. The savings get a second column, "%".

    Most columns show `amounts`. Values alone and savings are shown from their bounds instead,
    so that an unproved figure appears as a range.
    """
    game = result.game
    scale = scale_of(game)
    if not game.values_are_shares:
        savings_header = verbs_of(game).saves.capitalize()
        if header == "Alone":
            bounds = result.alone_bounds[players]
            return {header: [format_money_range(least, most, scale) for least, most in bounds]}
        if header == savings_header:
            return {
                header: [saving_cell(bounds, scale) for bounds in result.saving_bounds[players]],
                "%": percent_cells(game, result.alone_bounds[players], result.totals[players]),
            }
    if header == _STANDARD_ERROR_HEADER:  # too small to be rounded at the game's scale
        return {header: [format_money(amount) for amount in amounts]}
    return {header: [format_money(amount, scale) for amount in amounts]}


def bills_table(game: Game, bills: Floats) -> TextTable:
    """The bills, with a row for each player and a column for each period."""
    scale = scale_of(game)
    rows = [
        [printable(name), *(format_money(amount, scale) for amount in row)]
        for name, row in zip(game.players, bills.tolist(), strict=True)
    ]
    corner = f"{_amounts_noun(game).capitalize()} by {period_noun(game)}"
    return TextTable([corner, *map(printable, game.periods)], rows)


def source_lines(game: Game) -> list[str]:
    """The files that the game came from, the notes on how they were read, and the game's summary.

    Files are named without their folders, which mean nothing to whoever gets the report.
    """
    file_names = [path.name for path in game.provenance.files]
    lines = []
    if file_names:
        distinct_names = list(dict.fromkeys(file_names))
        lines.append(f"Source: {join_names(distinct_names)}.")
    for note in game.provenance.notes:
        # A `Note` is a subclass of str. Its text joins its `place`, if any, and its `problem`.
        if note.place is None:
            lines.append(note)
        else:
            place = attrs.evolve(note.place, file=Path(note.place.file).name)
            lines.append(place.says(note.problem))  # as in "demand.csv, cell B3: PROBLEM"
    lines += game.summary()
    return [printable(line) for line in lines]


def label_with_group(series: Series) -> str:
    """The series' label, with its group if it has one, as in "Order (Flour)"."""
    if series.group:
        return f"{series.label} ({series.group})"
    return series.label


def costs_tables(game: Game) -> list[TextTable]:
    """A table of the costs that never change, and a table by period of the costs that do.

    A table that would have no costs is left out.
    """
    costs = game.stated_costs()
    varying = [series for series in costs if len(np.unique(series.values)) > 1]
    constant = [series for series in costs if series not in varying]
    tables = []
    if constant:
        rows = [
            [printable(label_with_group(series)), _cost_text(series.values[0])]
            for series in constant
        ]
        tables.append(TextTable(["Cost", "In every period"], rows))
    if varying:
        rows = []
        for period, period_name in enumerate(game.periods):
            cells = [_cost_text(series.values[period]) for series in varying]
            rows.append([printable(period_name), *cells])
        titles = [printable(label_with_group(series)) for series in varying]
        tables.append(TextTable(["Period", *titles], rows))
    return tables


def _cost_text(cost: float) -> str:
    """A stated cost with up to ten digits, and so not rounded to cents; blank for NaN."""
    if np.isnan(cost):
        return ""
    return f"{cost:,.10g}"


def _net_change(net: float, scale: float) -> str:
    """A change in someone's total in words: "the same", "5.00 more" or "5.00 less"."""
    if abs(net) < TOLERANCE * scale:
        return "the same"
    if net > 0:
        return f"{format_money(net, scale)} more"
    return f"{format_money(-net, scale)} less"


def describe_repair(
    game: Game, bill_changes: Floats, most_rows: int | None, is_proved_nearest: bool = True
) -> tuple[str, TextTable | None]:
    """A sentence and a table on how a repair changes the bills; no table if nothing changes.

    `bill_changes` is [player, period]. The table has the players whose bills change, the largest
    change first. A repair is the nearest stable split, or the nearest that was found in time.
    """
    scale = scale_of(game)
    # `expected` sums over the periods, each weighted by the chance of reaching it.
    raised = game.scenario_tree.expected(np.maximum(bill_changes, 0))  # [player]
    cut = game.scenario_tree.expected(np.maximum(-bill_changes, 0))
    largest_first = np.argsort(-(raised + cut), kind="stable")
    affected = [player for player in largest_first if bill_changes[player].any()]
    if not affected:
        return "The split needs no repair.", None

    rows = []
    for player in affected[:most_rows]:
        name = printable(game.players[player])
        net = _net_change(raised[player] - cut[player], scale)
        rows.append(
            [name, net, format_money(raised[player], scale), format_money(cut[player], scale)]
        )
    pays = verbs_of(game).pays.capitalize()
    headers = [game.player_noun.capitalize(), f"{pays} in all", "Raised by", "Cut by"]
    table = TextTable(headers, rows, omitted=len(affected) - len(rows))
    return _changes_sentence(raised.sum(), cut.sum(), scale, is_proved_nearest), table


def _changes_sentence(raised: float, cut: float, scale: float, is_proved_nearest: bool) -> str:
    """The sentence on how much a repair raises some bills and cuts others, in all."""
    split = "The nearest stable split"
    if not is_proved_nearest:
        split += " found in time"
    return (
        f"{split} raises bills by {format_money(raised, scale)} "
        f"and cuts others by {format_money(cut, scale)}."
    )
