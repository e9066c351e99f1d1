"""Random buying groups under all terms, billed month by month, and the supplier's arithmetic."""

import datetime
import json
import math
from collections import Counter

import numpy as np

import coopgames
from coopgames.api._agreed import split_with_plan

SHARE = 0.02
SHOPS = "ABC"


def random_group(rng):
    """Settings for two or three shops, one to three products, and four to six weeks or months."""
    periods = int(rng.integers(4, 7))
    products = ["tea", "rice", "oil"][: rng.choice([1, 1, 2, 2, 3])]
    amounts = [0, 0, 2.5, 4, 7, 7, 0.1, 12]
    demand = {
        shop: {product: rng.choice(amounts, periods).tolist() for product in products}
        for shop in SHOPS[: rng.integers(2, 4)]
    }
    if rng.random() < 0.7:
        days = [datetime.date(2027, 1, 4) + datetime.timedelta(7 * k) for k in range(-1, periods)]
    else:
        days = [datetime.date(2027, 1 + k, 1) for k in range(periods + 1)]
    settings = {
        "game": "lot-sizing",
        "periods": [str(day) for day in days[1:]],
        "demand": demand,
        "holding": rng.choice([0.1, 0.5, 3]).item(),
        "products": {product: _product_terms(rng) for product in products},
    }
    shared = {
        "joint_setup": (0.6, [5, 30]),
        "minimum_value": (0.25, [15, 40]),
        "truck": (0.3, [{"capacity": 9, "cost": 11}, {"capacity": 20, "cost": 30}]),
    }
    settings |= _some(rng, shared)
    if "joint_setup" in settings:
        settings |= _some(rng, {"free_delivery": (0.4, [25, 60])})
    if rng.random() < 0.3:
        settings["opening_stock"] = {"A": {products[0]: rng.choice([3, 11.5]).item()}}
    if rng.random() < 0.5:
        settings["today"] = str(days[1] - datetime.timedelta(1))
    return settings


def _product_terms(rng):
    terms = {"unit": rng.choice([0, 1, 2.5, 4]).item(), "setup": rng.choice([0, 4, 20]).item()}
    sometimes = {
        "lead_time": (0.7, [1, 1, 2]),
        "backlog": (0.35, [0, 0.1, 2]),
        "case": (0.2, [4, 6]),
        "shelf_life": (0.25, [1, 2, 3]),
        "minimum_order": (0.15, [10]),
        "price_breaks": (0.2, [[{"from": 15, "off": 0.2}]]),
    }
    return terms | _some(rng, sometimes)


def _some(rng, options):
    return {
        key: values[rng.integers(len(values))]
        for key, (chance, values) in options.items()
        if rng.random() < chance
    }


def supplier_charges(settings, delivery):
    """What one delivery costs, from its units by product."""
    if not any(units > 1e-7 for units in delivery.values()):
        return 0.0
    value = 0.0
    setups = 0.0
    for product, units in delivery.items():
        if units > 1e-7:
            value += _goods(settings["products"][product], units)
            setups += settings["products"][product]["setup"]
    least = settings.get("minimum_value", 0)
    charged = max(value, least) + settings.get("joint_setup", 0)
    free = max(value, least, settings.get("free_delivery", math.inf))
    truck = settings.get("truck", {"capacity": 1, "cost": 0})
    trucks = math.ceil(sum(delivery.values()) / truck["capacity"] - 1e-7)
    return min(charged, free) + setups + trucks * truck["cost"]


def _goods(terms, units):
    quotes = []
    for offer in [{"from": 0, "off": 0}, *terms.get("price_breaks", [])]:
        paid = max(units, offer["from"], terms.get("minimum_order", 0))
        if "case" in terms:
            paid = math.ceil(paid / terms["case"] - 1e-7) * terms["case"]
        quotes.append(paid * terms["unit"] * (1 - offer["off"]))
    return min(quotes)


def stored(result):
    return json.loads(json.dumps(result.to_dict()))


def payments(result):
    """Shops × periods of what is invoiced, before rounding."""
    amounts = result.bills.copy()
    for charge in result.game.charges(result.rule):
        amounts += {"own": -1, "earlier": 1}.get(charge.kind, 0) * charge.amounts
    return amounts


def deliveries(result, in_packs=False):
    """Units by shop, product and period: as planned, or as the invoices list them."""
    units = Counter()
    for charge in result.game.charges_in(result.rule, result.bills):
        if charge.quantities is not None:
            listed = charge.packed if in_packs else charge.quantities
            for (shop, period), amount in np.ndenumerate(listed):
                key = result.game.players[shop], charge.product, result.game.periods[period]
                units[key] += amount
    return units


def month_by_month(settings, first, starts, replan=False, forecasts=None):
    """Each run with the periods that it bills. With `replan`, no run knows its inputs unchanged."""
    labels = settings["periods"]
    results = [first]
    for number, start in enumerate(starts):
        earlier = stored(results[-1])
        if replan:
            earlier["details"]["inputs"]["periods"] = None
        today = datetime.date.fromisoformat(labels[start]) - datetime.timedelta(1)
        later = {"first_period": labels[start], "today": str(today)}
        if forecasts:
            later["demand"] = forecasts[number]
        game = coopgames.load(settings | later, opening_stock=earlier, on_order=earlier)
        results.append(coopgames.allocate(game, first.rule))
    ends = [*starts, len(labels)]
    billed = [labels[start:end] for start, end in zip([0, *starts], ends, strict=True)]
    return list(zip(results, billed, strict=True))


def account(runs, in_packs=False):
    """What all the runs invoice by shop and period, the units that they list, and own costs."""
    paid = Counter()
    units = Counter()
    own = 0.0
    for result, periods in runs:
        count = len(periods)
        for shop, row in zip(result.game.players, payments(result), strict=True):
            paid.update(dict(zip([(shop, period) for period in periods], row, strict=False)))
        listed = deliveries(result, in_packs)
        units.update({key: x for key, x in listed.items() if key[2] in periods})
        own += sum(sum(row[:count]) for row in result.details["keeping"].values())
    return paid, units, own


def assert_alike(ours, theirs):
    for key in {*ours, *theirs}:
        assert abs(ours[key] - theirs[key]) < 1e-5, (key, ours[key], theirs[key])


def assert_supplier_is_paid(settings, paid, units):
    for period in settings["periods"]:
        delivery = {
            product: sum(units[shop, product, period] for shop in SHOPS)
            for product in settings["products"]
        }
        invoiced = sum(paid[shop, period] for shop in SHOPS)
        assert abs(invoiced - supplier_charges(settings, delivery)) < 1e-5, period


def changed_forecast(rng, demand, start):
    """Other amounts from `start` on. The last period stays, since it may be too late for it."""
    return {
        shop: {
            product: [
                *row[:start],
                *(x + rng.choice([0, 3]).item() for x in row[start:-1]),
                row[-1],
            ]
            for product, row in rows.items()
        }
        for shop, rows in demand.items()
    }


def claims_of(seed):
    """Bill one group in several runs, and count what was found true. A false figure raises."""
    rng = np.random.default_rng([24, seed])
    settings = random_group(rng)
    periods = len(settings["periods"])
    starts = sorted(rng.choice(range(1, periods), 2, replace=False).tolist())
    rule = ["dual-price", "dual-price", "pro-rata", "equal-delivery", "equal"][seed % 5]
    single = coopgames.allocate(coopgames.load(settings), rule)
    paid, units, own = account([(single, settings["periods"])])
    assert_supplier_is_paid(settings, paid, units)

    reopened = split_with_plan(
        coopgames.load(settings), stored(single), None, require_stored_plan_to_fit=True
    )
    assert reopened.game.details()["bought"].keys() == single.details["bought"].keys()
    assert np.allclose(reopened.game.period_costs(), single.game.period_costs())
    counts = Counter({"plans reopened": 1})

    runs = month_by_month(settings, single, starts)
    paid_later, units_later, own_later = account(runs)
    assert_alike(paid_later, paid)
    assert_alike(units_later, units)
    assert abs(own_later - own) < 1e-5
    counts["months billed as the single plan"] += len(starts)

    paid_later, units_later, own_later = account(month_by_month(settings, single, starts, True))
    assert_supplier_is_paid(settings, paid_later, units_later)
    assert abs(sum(paid_later.values()) + own_later - single.total) < 1e-5
    counts["months planned again at the same total"] += len(starts)
    return counts + _claims_with_a_new_forecast(rng, settings, single)


def _claims_with_a_new_forecast(rng, settings, first):
    demand = changed_forecast(rng, settings["demand"], 1)
    runs = month_by_month(settings, first, [1], forecasts=[demand])
    paid, units, _ = account(runs)
    assert_supplier_is_paid(settings, paid, units)
    _, units, _ = account(runs, in_packs=True)
    for shop, rows in demand.items():
        for product, row in rows.items():
            if "shelf_life" in settings["products"][product]:
                continue  # some of the opening stock may spoil
            stock = settings.get("opening_stock", {}).get(shop, {}).get(product, 0)
            came = sum(units[shop, product, period] for period in settings["periods"])
            assert abs(came - max(sum(row) - stock, 0)) < 1e-5, (shop, product)
    return Counter({"months with a new forecast": 1})
