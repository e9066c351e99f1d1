"""What `inspect` found, as terminal text.

`properties.undecided` has the reason, such as "time" or "size", for each property that could not be
decided. An argument `undecided` has the same in words. An obstacle is a set of weighted coalitions
that proves one period's core empty.
"""

import math
from collections.abc import Iterator

from coopgames._support import limits
from coopgames._support.text import format_money, format_money_range, join_names, printable
from coopgames._support.tolerance import CENT, TOLERANCE
from coopgames.games._game import Game, TUGame, period_noun
from coopgames.games._queries import subgame_of
from coopgames.reports import _tables
from coopgames.reports._tables import TextTable
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.stability._properties import Properties
from coopgames.stability._verdict import Obstacle, Reason, remedies

_MOST_ROWS = 15
_PLAYERS_NAMED = 26
_WIDEST_LIST_OF_NAMES = 200  # characters in a cell
_WIDEST_IN_LONG_TABLE = 80
_YES_OR_NO = {True: "yes", False: "no"}
_UNDECIDED_TEXT_BY_REASON: dict[Reason, str] = {
    "time": "undecided in the time allowed",
    "size": "undecided at this size",
    "method": "undecided: at most 0 is all that this game can prove",
    "solver": "undecided: the solver was not precise enough",
}


def properties_text(game: Game, properties: Properties, everything: bool = False) -> str:
    """The answers, any proof of an empty core, the core's ranges and vertices, and dividends.

    `everything` asks for all rows of the long tables.
    """
    undecided = {
        name: _UNDECIDED_TEXT_BY_REASON[reason] for name, reason in properties.undecided.items()
    }
    rows = [
        *_additivity_and_convexity_rows(properties, undecided),
        *_core_rows(game, properties, undecided),
        *_player_rows(properties, undecided),
    ]
    answers = TextTable(["Question", "Answer"], rows, text_columns=(0, 1))
    parts = [_tables.heading(game), table_as_text(answers, widest_cell=_WIDEST_LIST_OF_NAMES)]
    if properties.empty_periods:
        parts.append(_emptiness_proof(game, properties))
    most_rows = None if everything else _MOST_ROWS
    parts.append(_core_ranges_text(game, properties))
    parts.append(_vertices_text(game, properties, most_rows))
    parts.append(_dividends_text(game, properties, most_rows))
    if "time" in properties.undecided.values():
        parts.append("Raise --time-limit to go further.")
    return paragraphs(*parts)


def _additivity_and_convexity_rows(
    properties: Properties, undecided: dict[str, str]
) -> Iterator[list[str]]:
    """The rows that say whether the game is subadditive, superadditive, concave and convex."""
    for name in ("subadditive", "superadditive", "concave", "convex"):
        if name in undecided:
            yield [name.capitalize(), undecided[name]]
        else:
            yield [name.capitalize(), _YES_OR_NO[getattr(properties, name)]]


def _core_rows(
    game: Game, properties: Properties, undecided: dict[str, str]
) -> Iterator[list[str]]:
    """The rows on the core: whether it is empty, how far from stable, and the same over time."""
    scale = _tables.scale_of(game)
    is_core_empty = properties.least_core.empty
    core_state = "empty" if is_core_empty else "not empty"
    yield ["Core", undecided.get("core_empty", core_state)]
    yield ["Least-core value", _least_core_value_text(properties, undecided, scale)]
    yield ["Least subsidy", _least_subsidy_text(properties, undecided, scale)]
    if not isinstance(game, TUGame):  # which has only one period
        yield ["Strong sequential core", _sequential_core_text(game, properties, undecided)]


def _least_core_value_text(properties: Properties, undecided: dict[str, str], scale: float) -> str:
    """The least-core value; else a lower bound from the proof that the core is empty; else why."""
    if "least_core_value" not in undecided:
        value = properties.least_core.value
        return format_money(value, _scale_that_shows(value, scale))
    is_core_empty = properties.least_core.empty
    if is_core_empty:
        lower_bound = properties.obstacles[0].least_gain
        return format_money_range(lower_bound, math.inf, _scale_that_shows(lower_bound, scale))
    return undecided["least_core_value"]


def _least_subsidy_text(properties: Properties, undecided: dict[str, str], scale: float) -> str:
    """The least subsidy; else a lower bound from the proof that the core is empty; else why."""
    if "least_subsidy" not in undecided:
        subsidy = properties.least_subsidy or 0.0  # it is None only if undecided
        return format_money(subsidy, _scale_that_shows(subsidy, scale))
    is_core_empty = properties.least_core.empty
    if is_core_empty:
        lower_bound = properties.obstacles[0].subsidy_at_least
        return format_money_range(lower_bound, math.inf, _scale_that_shows(lower_bound, scale))
    return undecided["least_subsidy"]


def _scale_that_shows(amount: float, scale: float) -> float:
    """The scale at which to format an amount whose sign matters, in a game of this `scale`.

    An amount under a cent gets significant digits, unless it is small enough to be solver noise.

    >>> [format_money(amount, _scale_that_shows(amount, 100)) for amount in (-9.4e-6, -1e-13, 2)]
    ['-9.4e-06', '0.00', '2.00']
    """
    if TOLERANCE * scale < abs(amount) < CENT:
        return abs(amount)
    return scale


def _sequential_core_text(game: Game, properties: Properties, undecided: dict[str, str]) -> str:
    """Whether the strong sequential core is empty, with the periods whose own core is."""
    if not properties.empty_periods:
        return undecided.get("strong_sequential_core_empty", "not empty")
    text = f"empty in period {join_names(list(properties.empty_periods), most=5)}"
    if not properties.empty_periods_complete:
        undecided_and_why = undecided["empty_periods"]  # as in "undecided at this size"
        text += f"; some other {period_noun(game)}s are {undecided_and_why}"
    return text


def _player_rows(properties: Properties, undecided: dict[str, str]) -> Iterator[list[str]]:
    """The rows that name the null, veto and symmetric players, or say why that is undecided."""
    # Each of these properties is None if it is undecided.
    null = join_names(properties.null_players or (), _PLAYERS_NAMED)
    veto = join_names(properties.veto_players or (), _PLAYERS_NAMED)
    symmetric_groups = properties.symmetric_players or ()
    symmetric = "; ".join(join_names(group, _PLAYERS_NAMED) for group in symmetric_groups)
    yield ["Null players", undecided.get("null_players", null or "none")]
    yield ["Veto players", undecided.get("veto_players", veto or "none")]
    yield ["Symmetric players", undecided.get("symmetric_players", symmetric or "none")]


def _emptiness_proof(game: Game, properties: Properties) -> str:
    """The proof for the first period whose core is empty, and what would hold the group together.

    The remedies are an exit fee and a subsidy, and they cover every such period that was found.
    If a period was not examined, or a least-core value is unknown, more may be needed, and so both
    amounts are given as "at least".
    """
    obstacles = properties.obstacles
    scale = _tables.scale_of(game)
    least_cores = properties.empty_periods.values()  # one for each period whose core is empty
    has_unknown_value = any(math.isnan(least_core.value) for least_core in least_cores)
    is_complete = properties.empty_periods_complete and not has_unknown_value
    proof = _obstacle_text(game, obstacles[0])
    return paragraphs(proof, remedies(obstacles, scale, is_complete))


def _obstacle_text(game: Game, obstacle: Obstacle) -> str:
    """In words and as a table, the weighted coalitions that prove a period's core empty.

    They cover each player exactly once, and yet do better in all than the whole group does from
    that period on. So no split satisfies them all (Bondareva and Shapley).
    """
    subgame = subgame_of(game, game.periods.index(obstacle.period))
    scale = _tables.scale_of(game)
    values = subgame.values(obstacle.groups)
    when = ""
    if not isinstance(game, TUGame):
        when = f" in period {printable(obstacle.period)}"
    weighted_sum = format_money(float(values @ list(obstacle.weights)), scale)
    # A subgame is static: all that remains from the obstacle's period on is its single period.
    whole_group_value = format_money(subgame.period_costs()[0], scale)
    explanation = (
        f"Why no split is stable{when}: each player's weights below add up to 1, yet the weighted "
        f"values come to {weighted_sum}, against {whole_group_value} for the whole group."
    )
    rows = [
        [join_names(group, most=30), f"{weight:.4g}", format_money(value, scale)]
        for group, weight, value in zip(obstacle.groups, obstacle.weights, values, strict=True)
    ]
    table = TextTable(["Coalition", "Weight", "Value"], rows)
    return paragraphs(explanation, table_as_text(table, widest_cell=_WIDEST_LIST_OF_NAMES))


def _render_rows(headers: list[str], rows: list[list[str]], full_row_count: int) -> str:
    """The first rows of a table as text, with a line for how many of its rows are left out."""
    return table_as_text(
        TextTable(headers, rows, omitted=full_row_count - len(rows)),
        widest_cell=_WIDEST_IN_LONG_TABLE,
    )


def _core_ranges_text(game: Game, properties: Properties) -> str:
    """A table of the least and the most that each player's share can be in the core.

    If those ranges are undecided, a sentence says why. If there are none, the text is blank.
    """
    reason = properties.undecided.get("core_ranges")
    scale = _tables.scale_of(game)
    if properties.core_ranges:
        rows = [
            [printable(name), format_money(least, scale), format_money(most, scale)]
            for name, (least, most) in properties.core_ranges.items()
        ]
        return _render_rows(["In the core", "Least", "Most"], rows, full_row_count=len(rows))
    if reason == "size":
        # A game "has a search" if it can find its worst coalition without listing them all.
        return (
            f"Ranges in the core are found for up to {limits.RANGES_PLAYERS} players, or "
            f"{limits.SEARCHED_CORE_PLAYERS:,} if the game has a search."
        )
    if reason:
        return f"Ranges in the core are {_UNDECIDED_TEXT_BY_REASON[reason]}."
    return ""


def _vertices_text(game: Game, properties: Properties, most_rows: int | None) -> str:
    """A table of the core's first vertices, or else the reason why they are unknown.

    The text is blank if there are no vertices to list, as when the core is empty.
    """
    reason = properties.undecided.get("core_vertices")
    if reason == "size":
        return f"The core's vertices are listed for up to {limits.VERTICES_PLAYERS} players."
    if reason:
        return f"The core's vertices are {_UNDECIDED_TEXT_BY_REASON[reason]}."
    vertices = properties.core_vertices
    if vertices is None or len(vertices) == 0:
        return ""
    scale = _tables.scale_of(game)
    rows = []
    for number, vertex in enumerate(vertices[:most_rows], 1):
        rows.append([str(number), *(format_money(share, scale) for share in vertex)])
    return _render_rows(
        ["Vertex", *map(printable, game.players)], rows, full_row_count=len(vertices)
    )


def _dividends_text(game: Game, properties: Properties, most_rows: int | None) -> str:
    """The table of the first Harsanyi dividends, why they are undecided, or blank if none."""
    reason = properties.undecided.get("dividends")
    if reason == "size":
        return f"Harsanyi dividends are listed for up to {limits.DIVIDENDS_PLAYERS} players."
    if reason:
        return f"Harsanyi dividends are {_UNDECIDED_TEXT_BY_REASON[reason]}."
    if not properties.dividends:
        return ""
    scale = _tables.scale_of(game)
    shown = list(properties.dividends.items())[:most_rows]
    rows = [
        [join_names(group, most=16), format_money(dividend, scale)] for group, dividend in shown
    ]
    return _render_rows(
        ["Coalition", "Harsanyi dividend"], rows, full_row_count=len(properties.dividends)
    )
