"""Time each method once, near the largest size at which it is practical."""

import numpy as np
from tabulate import tabulate

from coopgames import allocate, check, load, repair
from coopgames_production._generate import generate
from measuring import lot_sizing, timed

TRUCK = {"capacity": 400, "cost": 300}


def lots(players, periods, **changes):
    return load(lot_sizing(0, players, periods, **changes))


def makers(players, periods):
    return load({"game": "production", **generate(np.random.default_rng(0), players, periods)})


def voters(players):
    weights = np.random.default_rng(0).integers(1, 30, players)
    quota, named = int(weights.sum()) // 2 + 1, dict(enumerate(weights.tolist()))
    return load({"game": "weighted-voting", "weights": named, "quota": quota})


def verdict(game, rule=None, method="auto"):
    found = check(game, allocate(game, rule), method)
    proved = f", {len(found.proved_periods)} periods proved" * (found.verdict == "undecided")
    return found.verdict + proved


def mended(game, rule):
    return repair(game, allocate(game, rule)).status


def rule_only(game, rule):
    allocate(game, rule)
    return ""


WORK = [
    ("Certificate, lot sizing", lambda: lots(10_000, 365), verdict),
    ("Certificate, lot sizing", lambda: lots(100, 4_000), verdict),
    ("Certificate, production", lambda: makers(10_000, 365), verdict),
    ("Exhaustive check, lot sizing", lambda: lots(26, 12), verdict, None, "exhaustive"),
    ("Exhaustive check, production", lambda: makers(14, 6), verdict, None, "exhaustive"),
    ("Search, `pro-rata`", lambda: lots(3_000, 52), verdict, "pro-rata"),
    ("Search, `pro-rata`", lambda: lots(100, 365), verdict, "pro-rata"),
    ("Repair of `equal`", lambda: lots(200, 52), mended, "equal"),
    ("Repair of `proportional`, production", lambda: makers(10, 6), mended, "proportional"),
    ("Repair of `proportional`, production", lambda: makers(30, 12), mended, "proportional"),
    ("`most-stable` with trucks", lambda: lots(16, 52, truck=TRUCK), verdict),
    ("Shapley value, weighted voting", lambda: voters(500), rule_only, "shapley"),
    ("Shapley value, one period", lambda: lots(26, 12).subgame(0), rule_only, "shapley"),
    ("Nucleolus, one period", lambda: lots(26, 12).subgame(0), rule_only, "nucleolus"),
    ("Nucleolus, lifted", lambda: lots(22, 12), rule_only, "nucleolus"),
]

if __name__ == "__main__":
    lots(20, 52).subgame(0).values()  # loads the kernel
    rows = []
    for name, make, work, *arguments in WORK:
        game = make()
        seconds, outcome = timed(work, game, *arguments)
        size = f"{len(game.players):,} × {len(game.periods):,}".removesuffix(" × 1")
        rows.append([name, size, f"{seconds:.1f}", outcome])
    headers = ["Work", "Players × periods", "Seconds", "Outcome"]
    print(tabulate(rows, headers, "github", disable_numparse=True))
