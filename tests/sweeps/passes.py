"""Random buying groups under all terms: every bound from passes, against a plain MILP."""

import itertools
from collections import Counter

import numpy as np

import coopgames
from coopgames_lot_sizing.terms import _planner
from coopgames_lot_sizing.terms._game import TermsGame
from models import Program

SHARE = 0.01
SHOPS = "ABC"
CLOSE = 2e-4  # the plain MILP's own precision


def some(rng, options):
    return {
        key: values[rng.integers(len(values))]
        for key, (chance, values) in options.items()
        if rng.random() < chance
    }


def random_group(rng, is_steady):
    periods = int(rng.integers(2, 6))
    products = ["tea", "rice", "oil"][: rng.choice([1, 2, 2, 3])]

    def moving(values):
        if rng.random() < 0.3 and not is_steady:
            return rng.choice(values, periods).tolist()
        return rng.choice(values).item()

    def terms():
        usual = {"unit": moving([0, 1, 2.5, 4, 4]), "setup": moving([0, 0, 4, 20])}
        usual["holding"] = moving([0, 0.1, 0.1, 0.5, 3])
        two_breaks = [{"from": 9, "off": 0.05}, {"from": 22.5, "off": 0.3}]
        sometimes = {
            "backlog": (0.25, [0, 0.1, 2]),
            "case": (0.4, [1, 2.5, 4, 6]),
            "shelf_life": (0.4, [1, 2, 3]),
            "minimum_order": (0.15, [10]),
            "price_breaks": (0.4, [[{"from": 15, "off": 0.2}], two_breaks]),
            "discounts": (0.1, [[{"above": 8, "off": 0.25}]]),
            "size": (0.2, [0.5, 2]),
        }
        return usual | some(rng, sometimes)

    amounts = [0, 0, 2.5, 4, 7, 7, 0.1, 12]
    demand = {shop: {p: rng.choice(amounts, periods).tolist() for p in products} for shop in SHOPS}
    settings = {"game": "lot-sizing", "demand": demand, "products": {p: terms() for p in products}}
    shared = {
        "joint_setup": (0.8, [5, 30, moving([0, 5, 30])]),
        "free_delivery": (0.5, [10, 25, 60]),
        "minimum_value": (0.4, [15, 40]),
        "truck": (0.3, [{"capacity": 9, "cost": 11}, {"capacity": 20, "cost": moving([0, 30])}]),
        "opening_stock": (0.3, [{"A": {"tea": 3}}, {"B": {"tea": 11.5}}]),
    }
    return settings | {"holding": 1} | some(rng, shared)


def with_goods_on_order(settings, rng):
    """The group a period later, under unlike lead times, so that some deliveries are placed."""
    periods = len(settings["demand"]["A"]["tea"])
    for terms in settings["products"].values():
        terms["lead_time"] = int(rng.integers(0, min(3, periods - 1)))
    first = coopgames.allocate(coopgames.load(settings), "pro-rata").to_dict()
    changed = {shop: dict(rows) for shop, rows in settings["demand"].items()}
    changed["A"]["tea"] = [units + 1 for units in changed["A"]["tea"]]
    later = {"first_period": "2", "today": "2", "opening_stock": first, "on_order": first}
    return settings | later | {"demand": changed}


def least_cost(supplier, needs, start):
    """From the supplier's terms as numbers, with a variable for each need and delivery."""
    program = Program()
    periods = needs.shape[1]
    sources = {(k, t): [] for k, t in np.ndindex(needs.shape) if needs[k, t] > 1e-9}
    prepaid = 0.0
    for j in range(start, periods):
        comes = program.column(0, 1, True)
        charged = program.column(supplier.joint_setup[j], 1, True)
        value = [(1, program.column(1))]
        trucks = program.column(supplier.truck_cost[j], whole=True)
        load = [(-supplier.truck_capacity[j], trucks)]
        for k, tariff in enumerate(supplier.tariffs):
            if j < tariff.first_delivery:
                continue
            brought = []
            for t in range(min(j + (tariff.shelf_life or periods), periods)):
                if (k, t) in sources and (t >= j or tariff.backlog is not None):
                    keeping = tariff.holding[j:t].sum() if t >= j else tariff.backlog[t:j].sum()
                    brought.append((1, program.column(keeping)))
                    sources[k, t].append(brought[-1])
            load += [(tariff.size, column) for _, column in brought]
            paid, goods = _offers(program, tariff, j, comes, needs[k].sum())
            program.row([*brought, *((-units, column) for units, column in paid)], upper=0)
            value += goods
        placed = supplier.placed.value[j]
        least = supplier.minimum_value
        program.row([*value, (-least, comes)], lower=-placed)
        if supplier.free_delivery < np.inf:
            free = supplier.free_delivery
            program.row([*value, (-free, comes), (free, charged)], lower=-placed)
        else:
            program.row([(1, comes), (-1, charged)], upper=0)
        program.row(load, upper=1e-7 - supplier.placed.load[j])
        if supplier.placed.has_goods[j]:
            program.row([(1, comes)], lower=1)
            topped_up = max(placed, least)
            free = max(topped_up, supplier.free_delivery)
            prepaid += min(topped_up + supplier.joint_setup[j], free)
            filled = np.ceil(supplier.placed.load[j] / supplier.truck_capacity[j] - 1e-7)
            prepaid += filled * supplier.truck_cost[j] - placed
    for (k, t), columns in sources.items():
        program.row(columns, needs[k, t], needs[k, t])
    return program.least() - prepaid


def _offers(program, tariff, j, comes, total):
    """The terms of the units paid for, and of their value."""
    paid, value, chosen = [], [], []
    pack = tariff.case or 1
    setup = tariff.tiers.setups[j, 0]
    breaks = [(0, 0), *((start[j], off[j]) for start, off in tariff.breaks)]
    tiers = zip(tariff.tiers.setups[j] - setup, tariff.tiers.unit_prices[j], strict=True)
    for (start, off), (fixed, price) in itertools.product(breaks, tiers):
        least = max(start, tariff.minimum[j])
        taken = program.column(setup + (1 - off) * fixed, 1, True)
        packs = program.column((1 - off) * price * pack, whole=bool(tariff.case))
        program.row([(pack, packs), (-least, taken)], lower=0)
        program.row([(pack, packs), (-max(total, least) - pack, taken)], upper=0)
        chosen.append((1, taken))
        paid.append((pack, packs))
        value += [((1 - off) * fixed, taken), ((1 - off) * price * pack, packs)]
    program.row([*chosen, (-1, comes)], upper=0)
    return paid, value


def true_value(game, members, start):
    weights = members.astype(float)
    rests = [part.left_to_order(weights, start) for part in game._ownership_by_product]
    own = sum(
        weights @ part.unavoidable_costs_to_go[:, start] for part in game._ownership_by_product
    )
    needs = np.array([rest for rest, _ in rests])
    return own + sum(holding for _, holding in rests) + least_cost(game.supplier, needs, start)


def claims_of(seed):
    """Small games suit the solver, so every other draw is planned as if it were too large."""
    if seed % 2:
        return _claims(seed)
    usual = _planner.Planner._improve_by_solver, _planner.Planner.suits_solver
    _planner.Planner._improve_by_solver = lambda *_: None
    _planner.Planner.suits_solver = lambda *_, **__: False
    try:
        return _claims(seed)
    finally:
        _planner.Planner._improve_by_solver, _planner.Planner.suits_solver = usual


def _claims(seed):
    rng = np.random.default_rng(seed)
    settings = random_group(rng, is_steady=seed % 3 == 0)
    if seed % 3 == 0 and len(settings["demand"]["A"]["tea"]) > 2:
        settings = with_goods_on_order(settings, rng)
    game = coopgames.load(settings)
    if not isinstance(game, TermsGame):
        return Counter()
    result = coopgames.allocate(game, "safest")
    claims = Counter({"games with goods placed": int(game.supplier.placed.has_goods.any())})

    assert game.supplier.can_deliver(game._orders.units, game._needs, 1e-9), seed
    everyone = np.ones(len(SHOPS), dtype=bool)
    best = true_value(game, everyone, 0)
    assert result.total - game.plan_gap() - CLOSE <= best <= result.total + CLOSE, seed
    claims["plans within their gap" if game.plan_gap() else "plans proved best"] += 1

    bounds = game.lower_bounds
    bounds.tighten_by_remaining_passes(range(2 ** len(SHOPS)))
    shares = np.cumsum(result.bills[:, ::-1], axis=1)[:, ::-1]
    worst = 0.0
    for coalition, start in np.ndindex(len(bounds.table) - 1, len(game.periods)):
        members = bounds.members[coalition]
        if not members.any():
            continue
        value = true_value(game, members, start)
        assert bounds.table[coalition, start] <= value + CLOSE, seed
        claims["lower bounds on coalitions"] += 1
        worst = max(worst, shares[members, start].sum() - value)
        least, most = game.coalition_values.bounds(members, start, 60, _planner.rough_effort(1000))
        assert least - CLOSE <= value <= most + CLOSE, seed
        claims["values proved" if least == most else "values within bounds"] += 1
        if start == 0 and members.sum() == 1:
            least, most = result.alone_bounds[members.argmax()]
            assert least - CLOSE <= value <= most + CLOSE, seed

    stability = result.stability
    assert not stability.imbalances and worst <= stability.subgroup_bound + CLOSE, seed
    assert stability.verdict != "unstable" or worst > 0, seed
    claims[f"safest splits judged {stability.verdict}"] += 1
    return claims
