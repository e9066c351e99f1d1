"""Today's date, and the orders that are placed already."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from coopgames import Charge, Field, Panel, Setting
from coopgames_lot_sizing._costs import Floats

ORDER_SETTINGS = [
    Setting(
        "today",
        "no new order is placed before this date",
        "text",
        example="2027-01-31",
        label="Today's date",
        renewed="typed",
    ),
    Setting(
        "on_order",
        "a table of period, retailer, product and quantity still to come, or an earlier run's JSON",
        example=Path("open.csv"),
        renewed="result",
    ),
]


def _first_open(today: Field, periods: Sequence[str], lead_time: int) -> int:
    """The first period whose delivery can still be ordered."""
    days = Panel((), (), tuple(periods), np.empty(0)).days()
    if days is None:
        position = today.position(periods)
        if position is None:
            raise today.error("the periods have no dates, so give one of them, such as the first.")
        return position + lead_time
    earlier = [days[0] - k * (days[1] - days[0]) for k in range(lead_time, 0, -1)]
    return sum(day < today.day() for day in [*earlier, *days][: len(periods)])


def first_delivery(today: Field, panel: Panel, lead_time: int) -> int:
    first = _first_open(today, panel.periods, lead_time) if today.given else 0
    if first >= len(panel.periods):
        raise today.error(
            f"it is too late to order for {panel.periods[-1]}, the last period. Give a longer "
            "forecast."
        )
    return first


def read_orders(settings: Field, panel: Panel) -> tuple[Panel, Floats | None, list[Charge]]:
    """Products × retailers × periods on order, and what is to be paid for them if that is known."""
    field = settings["on_order"]
    if not field.given:
        return panel, None, []
    if isinstance(field.value, Mapping) or str(field.value).lower().endswith(".json"):
        return _from_run(field.document() if field.is_table else field, settings["today"], panel)
    keys = {"period": panel.periods, "player": panel.players, "product": panel.products}
    units = field.lookup(keys, {"quantity": ("quantity", "qty", "unit", "amount")})["quantity"]
    for size, (noun, labels) in zip(units.shape, keys.items(), strict=True):
        if size != len(labels):
            raise field.error(f"the table does not say which {noun}. Add a column '{noun}'.")
    return panel, np.nan_to_num(units.T), []


def _from_run(run: Field, today: Field, panel: Panel) -> tuple[Panel, Floats | None, list[Charge]]:
    """The earlier plan's deliveries from our first period on, as far as they had to be ordered."""
    details, periods = run["details"], [field.text() for field in run["periods"].elements()]
    if not details["order_by"].given:  # without a lead time, nothing is ordered ahead
        return panel, None, []
    if not details["bought"].given:
        raise run.error(
            "this result does not say who ordered what. Make it again, or give a table."
        )
    if not today.given:
        raise today.error("give today's date, which tells the orders that are placed already.")
    players, named = [field.text() for field in run["players"].elements()], any(panel.products)

    def by_product(field: Field) -> Floats:
        rows = [field[product] if named else field for product in panel.products]
        return np.array([row.per_period(len(periods), default=0.0) for row in rows])

    bought, waiting = (
        np.stack([by_product(details[key][name]) for name in players], axis=1)
        for key in ("bought", "on_order")
    )
    leads = [details["lead_time"][p] if named else details["lead_time"] for p in panel.products]
    placed = [
        np.arange(len(periods)) < _first_open(today, periods, lead.integer(0, 4_000, 0))
        for lead in leads
    ]
    goods, is_open = bought * by_product(details["paid"])[:, None], np.array(placed)[:, None]
    paid = np.array(
        [
            run["allocation"][n].numbers(signed=True) - details["keeping"][n].numbers()
            for n in players
        ]
    )
    share = (goods * is_open).sum(axis=(0, 1)) / np.maximum(
        goods.sum(axis=(0, 1)), np.finfo(float).tiny
    )
    lines = [
        Charge(
            f"{product or 'Goods'}, ordered earlier",
            (goods * is_open)[k],
            "earlier",
            (bought * is_open)[k],
            by_product(details["paid"])[k],
        )
        for k, product in enumerate(panel.products)
    ]
    lines.append(
        Charge(
            "Share of that delivery, as agreed then", (paid - goods.sum(axis=0)) * share, "earlier"
        )
    )
    for line in details["earlier"].elements():
        arrays = (
            None if line[key].value is None else np.array(line[key].value, dtype=float)
            for key in ("quantities", "prices")
        )
        lines.append(
            Charge(line["label"].text(), np.array(line["amounts"].value), "earlier", *arrays)
        )
    return _moved(panel, players, periods, bought * is_open + waiting, lines)


def _moved(
    panel: Panel, players: list[str], periods: list[str], units: Floats, lines: list[Charge]
) -> tuple[Panel, Floats | None, list[Charge]]:
    """From the earlier run's retailers and periods to ours. A leaver stays for its orders."""
    in_time = np.array(
        [[ours == theirs for ours in panel.periods] for theirs in periods], dtype=float
    )
    units = units @ in_time
    if not units.any():
        return panel, None, []
    leavers = [n for i, n in enumerate(players) if n not in panel.players and units[:, i].any()]
    values = np.pad(panel.values, [(0, 0), (0, len(leavers)), (0, 0)])
    panel = attrs.evolve(panel, players=(*panel.players, *leavers), values=values)
    who = np.array([[ours == theirs for theirs in players] for ours in panel.players], dtype=float)

    def moved(line: Charge) -> Charge:
        quantities = None if line.quantities is None else who @ line.quantities @ in_time
        prices = None if line.prices is None else line.prices @ in_time
        return Charge(line.label, who @ line.amounts @ in_time, "earlier", quantities, prices)

    return panel, who @ units, [line for line in map(moved, lines) if line.amounts.any()]
