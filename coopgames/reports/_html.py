"""Self-contained HTML: no script, and nothing to fetch. Jinja escapes all but our own SVG.

A game whose values are shares, as in voting, has no savings and no verdict. A trial is one rule's
run in a comparison. A statement explains one player's bill.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coopgames._support import limits
from coopgames._support.text import printable
from coopgames.games._game import Game
from coopgames.reports import _comparisons, _plan_tables, _savings, _tables
from coopgames.reports._statements import Statements
from coopgames.reports._tables import TextTable
from coopgames.results._allocation import Allocation
from coopgames.results._comparison import Trial

_MOST_PLAYERS = limits.STATEMENTS  # that a report lists
_NOTEBOOK_ROWS = 20
_MOST_PLAYERS_UNSORTED = 20  # with more, a name is hard to find by eye
_MOST_PLAYERS_FOR_PHONE_CHARTS = 40  # those are drawn a second time, for a narrow screen


def page(template: str, charts: Mapping[str, Any], **content: Any) -> str:
    """Fill a template with the `content`, and with the `charts` as SVG."""
    import jinja2

    drawings = {}
    if charts:
        from coopgames.reports._figures import svg

        drawings = {name: svg(chart) for name, chart in charts.items()}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("coopgames.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(charts=drawings, **content)


def notebook_html(
    *, lines_above: Sequence[str], tables: Sequence[TextTable] = (), lines_below: Sequence[str] = ()
) -> str:
    """The HTML that a notebook shows: some tables, with lines of text above and below."""
    return page("notebook.html", charts={}, lines=lines_above, tables=tables, after=lines_below)


def allocation_summary(result: Allocation) -> str:
    """The HTML that a notebook shows for a result: its first players, and the verdict."""
    game = result.game
    first_players = range(len(game.players))[:_NOTEBOOK_ROWS]
    return notebook_html(
        lines_above=[_tables.heading(game), _tables.rule_line(result), _tables.saving_line(result)],
        tables=[_tables.players_table(result, first_players)],
        lines_below=[*_tables.warnings_and_notes(result), *_tables.verdict_lines(result)],
    )


def comparison_summary(game: Game, trials: Sequence[Trial]) -> str:
    """The HTML that a notebook shows for a comparison: totals by rule, verdicts and notes."""
    results = _comparisons.results_of(trials)
    tables = []
    if results:
        tables.append(_comparisons.totals_table(game, results, _NOTEBOOK_ROWS))
    if not game.values_are_shares:
        tables.append(_comparisons.verdicts_table(trials))
    return notebook_html(
        lines_above=[_tables.heading(game)], tables=tables, lines_below=_comparison_notes(trials)
    )


def _comparison_notes(trials: Sequence[Trial]) -> list[str]:
    return _comparisons.trial_notes(trials) + _comparisons.notes_of_rules(trials)


def _natural_sort_key(name: str) -> str:
    """A sort key under which `Store 9` comes before `Store 10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def _shares_page(result: Allocation, shown: Sequence[int]) -> str:
    """The report on a game whose values are shares, and so has no savings and no verdict."""
    from coopgames.reports._charts import allocation_charts

    game = result.game
    tables = [_tables.players_table(result, shown)]
    if len(game.periods) > 1:
        tables.append(_tables.bills_table(game, result.bills))
    # The public name of the chart by player is "savings", even where it shows shares.
    charts = {"shares": allocation_charts(result)["savings"]}
    return page(
        "shares.html",
        charts,
        title="Who has what share",
        heading=_tables.heading(game),
        lines=[printable(_tables.rule_line(result)), *_tables.warnings_and_notes(result)],
        tables=tables,
    )


class _Statement(NamedTuple):
    name: str
    saving_sentence: str
    totals: TextTable
    table_by_period: TextTable | None
    """None for the players whose periods would make the report too large."""


def _statements(result: Allocation, shown: Sequence[int]) -> list[_Statement]:
    """A statement for each of the players `shown`; none if they would only repeat the totals.

    The first ones also list every period, as far as the limit on the report's cells allows.
    """
    game = result.game
    scale = _tables.scale_of(game)
    table_maker = Statements(result)
    if not table_maker.explaining_series and len(game.periods) == 1:
        return []
    cells_per_period = len(table_maker.explaining_series) + 2  # with the period's name and its bill
    cells_per_player = len(game.periods) * cells_per_period
    most_with_periods = limits.STATEMENT_CELLS // cells_per_player
    statements = []
    for position, player in enumerate(shown):
        saving_sentence = _savings.player_sentence(result, player, scale)
        table_by_period = None
        if position < most_with_periods:
            table_by_period = table_maker.by_period(player)
        name = printable(game.players[player])
        totals = table_maker.totals(player)
        statements.append(_Statement(name, saving_sentence, totals, table_by_period))
    return statements


def _players_to_show(game: Game) -> list[int]:
    """The indices of the players to list.

    A small game lists all its players, in the game's order. A larger game lists them sorted by
    name, up to `_MOST_PLAYERS`.
    """
    players = list(range(len(game.players)))
    if len(players) <= _MOST_PLAYERS_UNSORTED:
        return players
    players.sort(key=lambda player: _natural_sort_key(game.players[player]))
    return players[:_MOST_PLAYERS]


def _allocation_title(game: Game) -> str:
    title = f"Who {_savings.verbs_of(game).pays} what"
    if len(game.periods) > 1:
        title += ", and when"
    return title


def _phone_charts(result: Allocation, player_count: int) -> dict[str, str]:
    """The charts drawn again for a narrow screen, as SVG by name; none for many players."""
    from coopgames.reports._charts import allocation_charts
    from coopgames.reports._figures import PHONE_WIDTH, svg

    if player_count > _MOST_PLAYERS_FOR_PHONE_CHARTS:
        return {}
    return {name: svg(chart) for name, chart in allocation_charts(result, PHONE_WIDTH).items()}


def _close_up_caption(game: Game) -> str:
    """The caption of the game's chart of its plan in finer steps; blank if it has none."""
    close_up = game.close_up()
    if not close_up:
        return ""
    caption, _step_names, _series = close_up
    return caption


def allocation_page(result: Allocation) -> str:
    """The HTML report on one result: savings, verdict, plan, charts and each player's statement."""
    from coopgames.reports._charts import allocation_charts

    game = result.game
    shown = _players_to_show(game)
    if game.values_are_shares:
        return _shares_page(result, shown)
    players = _tables.players_table(result, shown)
    statements = _statements(result, shown)
    # If only the first statements have a table by period, the page says how many do.
    count_with_periods = sum(statement.table_by_period is not None for statement in statements)
    return page(
        "allocation.html",
        allocation_charts(result),
        title=_allocation_title(game),
        heading=_tables.heading(game),
        rule=printable(_tables.rule_line(result)),
        figures=_savings.headline_figures(result, _tables.scale_of(game)),
        phone_charts=_phone_charts(result, len(shown)),
        verdict=result.stability.verdict,
        proof=result.stability.proof,  # one of the findings, which the page folds away
        findings=_tables.verdict_lines(result),
        warnings=_tables.warnings_and_notes(result),
        noun=game.player_noun,
        players=players,
        tree=_plan_tables.tree_table(game),
        note_on_expected_values=_tables.NOTE_ON_EXPECTED_VALUES,
        close_up_caption=_close_up_caption(game),
        plan_line=_plan_tables.plan_line(game),
        plan=_plan_tables.plan_table(game, most_rows=None),
        statements=statements,
        count_with_periods=count_with_periods,
        sources=_tables.source_lines(game),
        costs=_tables.costs_tables(game),
    )


def comparison_page(game: Game, trials: Sequence[Trial]) -> str:
    """The HTML report on several rules: verdicts, charts, and totals and savings by player."""
    from coopgames.reports._comparison_charts import comparison_charts

    if game.values_are_shares:
        return _shares_comparison_page(game, trials)
    results = list(_comparisons.distinct_splits(trials))  # the first result with each split
    charts = comparison_charts(game, results)
    saving_line = ""
    tables_by_player = []
    if results:
        # The line is about the whole group's saving, so one rule's result speaks for all.
        saving_line = " ".join([_tables.saving_line(results[0]), *_tables.notes_on_bills(game)])
        totals = _comparisons.totals_table(game, results, _MOST_PLAYERS)
        savings = _comparisons.savings_table(game, results, _MOST_PLAYERS)
        tables_by_player = [totals.transposed(), savings.transposed()]
    return page(
        "comparison.html",
        charts,
        title="Rules side by side",
        heading=_tables.heading(game),
        saving_line=saving_line,
        has_unproved_savings=any(np.isnan(result.savings).any() for result in results),
        verdicts=_comparisons.verdicts_table(trials),
        notes=_comparison_notes(trials),
        noun=game.player_noun,
        verbs=_savings.verbs_of(game),
        sources=_tables.source_lines(game),
        costs=_tables.costs_tables(game),
        tables_by_player=tables_by_player,
    )


def _shares_comparison_page(game: Game, trials: Sequence[Trial]) -> str:
    """The HTML report on several rules for a game of shares: one chart, one table and the notes."""
    from coopgames.reports._comparison_charts import shares_chart

    results = list(_comparisons.distinct_splits(trials))
    charts = {}
    tables = []
    if results:
        charts["shares"] = shares_chart(game, results)
        tables.append(_comparisons.totals_table(game, results, _MOST_PLAYERS).transposed())
    return page(
        "shares.html",
        charts,
        title="Rules side by side",
        heading=_tables.heading(game),
        lines=_comparison_notes(trials),
        tables=tables,
    )
