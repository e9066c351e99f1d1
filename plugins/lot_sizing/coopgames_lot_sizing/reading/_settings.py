"""From settings to a lot-sizing game. This module lists the settings, and puts the steps in order.

A `Panel` is a forecast of demand, as products × retailers × periods. The *account* has the stock,
overdue demand and orders that the game starts with. `in_game` says for each of the account's
retailers whether the settings `only` and `without` keep it.

A game's `books` have what it takes over from earlier plans, and what its invoices need.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from coopgames import Field, Game, Panel, Setting, Tree
from coopgames_lot_sizing._costs import Flags
from coopgames_lot_sizing.months._books import Books
from coopgames_lot_sizing.months._following import continue_agreed_plan
from coopgames_lot_sizing.months._game import GroupGame
from coopgames_lot_sizing.reading._account import Account, read_account, select_rows
from coopgames_lot_sizing.reading._costs import ProductSettings, read_product_settings
from coopgames_lot_sizing.reading._handover import check_handover, payers_left_out
from coopgames_lot_sizing.reading._orders import ORDER_SETTINGS
from coopgames_lot_sizing.reading._packing import (
    PlannedAndPhysical,
    pack_fraction_charges,
    read_product_versions,
)
from coopgames_lot_sizing.reading._paperwork import PAPERWORK_SETTINGS, read_paperwork
from coopgames_lot_sizing.reading._price_list import PRICE_SETTINGS
from coopgames_lot_sizing.reading._scenarios import (
    TREE_SETTINGS,
    DemandTree,
    merge_scenarios,
    tree_game,
)
from coopgames_lot_sizing.reading._terms import TERM_SETTINGS, game_with_terms

SETTINGS = [
    Setting("demand", "a demand table, or a list for each retailer"),
    *PRICE_SETTINGS,
    Setting(
        "holding",
        "of stock: a part of its price, or the cost of a unit for a period",
        usual=True,
        example="25% a year",
    ),
    Setting("periods_per_year", "for holding by the year, where periods have no dates"),
    Setting("unit", "one price for every product (default 0)"),
    Setting("setup", "charged for each product in an order: one number, or one for each period"),
    Setting(
        "discounts",
        "a part off only the units above this quantity, as in '[{ above = 500, off = 0.1 }]'",
        example=[{"above": 500, "off": 0.1}],
    ),
    *TERM_SETTINGS,
    *PAPERWORK_SETTINGS,
    *ORDER_SETTINGS,
    *TREE_SETTINGS,
    Setting(
        "costs",
        "a table of setup, unit and holding by period (and product)",
        example=Path("costs.csv"),
    ),
    Setting("products", "costs by product, as in '{ tea = { setup = 80 } }'"),
    Setting("order_cost", "from Python only: a concave function of period and quantity", "code"),
    Setting(
        "opening_stock",
        "a table, an earlier run's JSON, or as in '{ A = 5 }'",
        example=Path("stock.csv"),
        renewed="result",
    ),
    Setting("only", "keep this retailer; repeat the flag for more", "names"),
    Setting("without", "leave this retailer out; repeat the flag for more", "names"),
    Setting("periods", "the labels of the periods, in order", "names"),
    Setting("first_period", "leave out the periods before this one", "text"),
    Setting("last_period", "leave out the periods after this one", "text"),
]


def build(settings: Field) -> Game:
    """The game that the settings describe, on a scenario tree or on a single forecast.

    A `tree` that never branches (`is_line`) counts as a single forecast.
    """
    tree = settings["tree"].tree()  # the user's own scenario tree, or None
    period_labels = _read_period_labels(settings, tree)
    scenarios = settings["demand"].scenarios(period_labels)  # a `Panel` by each scenario's name
    first_forecast = next(iter(scenarios.values()))  # a table without scenarios has just one
    forecast_within_horizon = _cut_to_horizon(settings, first_forecast)
    account = read_account(settings, forecast_within_horizon, whole_forecast=first_forecast)
    in_game = _retailers_in_game(settings, account.panel.players)
    check_handover(settings, first_forecast, account, in_game)
    players = list(itertools.compress(account.panel.players, in_game))
    panel = select_rows(account.panel, account.panel.products, players)
    settings_by_product = read_product_settings(settings, panel)

    if len(scenarios) > 1:
        if tree:
            raise settings["tree"].error("the table has scenarios too. Give one or the other.")
        return _game_on_scenarios(settings_by_product, scenarios, account, in_game)
    if settings["probabilities"].given:
        raise settings["probabilities"].error(
            "the demand has no scenarios. Add a column 'scenario', or name it with --scenario."
        )
    if tree and not tree.is_line:
        return _game_on_given_tree(settings_by_product, tree, account, in_game)
    game = _game_on_one_forecast(settings_by_product, account, in_game)
    if tree:
        game.scenario_tree = tree
    return game


def _game_on_scenarios(
    settings_by_product: list[ProductSettings],
    scenarios: Mapping[str, Panel],
    account: Account,
    in_game: Flags,
) -> Game:
    """The game on the tree that a table's scenarios form. Each is cut to the game's forecast."""
    settings = settings_by_product[0].shared_settings
    game_panel = settings_by_product[0].panel
    panels = {}
    for name, scenario in scenarios.items():
        panel = _cut_to_horizon(settings, scenario)
        panel = select_rows(panel, game_panel.products, game_panel.players)
        panels[name] = _with_overdue_in_first_period(panel, account, in_game)
    demand_tree = merge_scenarios(settings["probabilities"], panels)
    return tree_game(settings_by_product, account.balance.stock[:, in_game], demand_tree)


def _game_on_given_tree(
    settings_by_product: list[ProductSettings], tree: Tree, account: Account, in_game: Flags
) -> Game:
    """The game on the user's own tree. The forecast and the costs have a period for each node."""
    forecast = settings_by_product[0].panel  # all products share this one panel
    demand = _with_overdue_in_first_period(forecast, account, in_game).values
    demand_tree = DemandTree(tree, demand, period_of_node=range(len(tree.nodes)))
    return tree_game(settings_by_product, account.balance.stock[:, in_game], demand_tree)


def _game_on_one_forecast(
    settings_by_product: list[ProductSettings], account: Account, in_game: Flags
) -> Game:
    """The game for a single forecast, with its `books` filled in from the account.

    The books have what earlier plans hand on, and what invoices need. If nothing has changed since
    one of the earlier results, the game keeps the plan and the bills of the first such result.

    Each product has two versions. The `planned` one may start with fractions of a pack in stock,
    and the game is built on it. The `physical` one starts with the whole packs really handed out.
    """
    versions_by_product = read_product_versions(settings_by_product, account, in_game)
    products = [versions.planned for versions in versions_by_product]
    game = game_with_terms(settings_by_product, products, account.placed, in_game)

    placed_units = None
    if account.placed is not None:  # the orders of earlier plans that are still to come
        placed_units = account.placed.units_paid_for
    game.books = attrs.evolve(
        _with_whole_packs(game.books, versions_by_product),
        placed_units_paid_for=placed_units,
        payers_left_out=payers_left_out(account, in_game),
        paperwork=read_paperwork(settings_by_product),
    )
    return _along_first_unchanged_plan(game, account)


def _with_whole_packs(books: Books, versions_by_product: Sequence[PlannedAndPhysical]) -> Books:
    """The books with the stock that retailers really have, and any charge for the difference.

    An earlier plan may have billed a retailer for 2.5 bags, where the retailer got 3 whole bags.
    """
    return attrs.evolve(
        books,
        physical_products=[versions.physical for versions in versions_by_product],
        earlier_charges=[*books.earlier_charges, *pack_fraction_charges(versions_by_product)],
    )


def _along_first_unchanged_plan(game: GroupGame, account: Account) -> GroupGame:
    """The game with the plan and bills of the first earlier result since which nothing has changed.

    If there is no such result, the game comes back as it is.
    """
    for record in account.records:
        game = continue_agreed_plan(game, record)  # which is the same game if anything has changed
        keeps_agreed_bills = game.books.agreed is not None
        if keeps_agreed_bills:
            break
    return game


def _read_period_labels(settings: Field, tree: Tree | None) -> Sequence[str] | None:
    """The periods' labels: the tree's nodes, or else the setting `periods`, or else None."""
    if tree:
        for key in ("periods", "first_period", "last_period"):
            if settings[key].given:
                raise settings[key].error("the tree's nodes are the periods. Change the tree.")
        return tree.nodes
    if not settings["periods"].given:
        return None
    labels = _read_names(settings["periods"])
    has_repeats = len(set(labels)) < len(labels)
    if not labels or has_repeats:
        raise settings["periods"].error("a label is repeated or missing. Give each period once.")
    return labels


def _with_overdue_in_first_period(panel: Panel, account: Account, in_game: Flags) -> Panel:
    """The forecast, with the account's overdue demand of all ages added to its first period."""
    demand = panel.values.copy()
    demand[..., 0] += account.balance.overdue[:, in_game].sum(axis=-1)
    return attrs.evolve(panel, values=demand)


def _read_names(field: Field, allowed: Collection[str] | None = None) -> list[str]:
    """The names in a setting that has one name or a list. Those not `allowed` are refused.

    After a flag on the command line, one text may have several names between commas.
    """
    entries = [field]
    if isinstance(field.value, list | tuple | range):
        entries = field.elements()
    names = []
    for entry in entries:
        texts = [entry.text()]
        if field.is_flag:
            texts = _split_at_commas(entry.text(), allowed)
        for text in texts:
            name_field = attrs.evolve(entry, value=text)  # so that an error names the setting
            names.append(name_field.text(allowed=allowed))
    return names


def _split_at_commas(text: str, allowed: Collection[str] | None) -> list[str]:
    """The names that are typed between commas. An allowed name such as "Oak, Ltd" stays whole."""
    if allowed is not None and text in allowed:
        return [text]
    return text.split(",")


def _cut_to_horizon(settings: Field, panel: Panel) -> Panel:
    """The panel, cut to the periods from `first_period` to `last_period`."""
    first = 0
    last = len(panel.periods) - 1
    if settings["first_period"].given:
        first = _read_period_index(settings["first_period"], panel.periods, earliest=0)
    if settings["last_period"].given:
        last = _read_period_index(settings["last_period"], panel.periods, earliest=first)
    span = slice(first, last + 1)
    return attrs.evolve(panel, periods=panel.periods[span], values=panel.values[:, :, span])


def _read_period_index(field: Field, periods: Sequence[str], earliest: int) -> int:
    """The index of the period that the field names, which may not be before `earliest`."""
    position = field.position(periods)
    if position is None or not earliest <= position < len(periods):
        span = f"{periods[earliest]} to {periods[-1]}"
        raise field.error(f"{field.text()} is not a period. Choose from {span}.")
    return position


def _retailers_in_game(settings: Field, players: tuple[str, ...]) -> Flags:
    """For each retailer, whether the settings `only` and `without` keep it in the game."""
    index_by_name = {name: index for index, name in enumerate(players)}

    def is_named_in(setting: Field) -> Flags:
        is_named = np.zeros(len(players), dtype=bool)
        for name in _read_names(setting, allowed=index_by_name):
            is_named[index_by_name[name]] = True
        return is_named

    nobody_left = "this leaves no retailer. Keep at least one."
    in_game = np.ones(len(players), dtype=bool)
    if settings["only"].given:
        in_game = is_named_in(settings["only"])
        if not in_game.any():
            raise settings["only"].error(nobody_left)
    if settings["without"].given:
        in_game &= ~is_named_in(settings["without"])
        if not in_game.any():
            raise settings["without"].error(nobody_left)
    return in_game
