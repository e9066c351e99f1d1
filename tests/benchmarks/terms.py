"""A supplier's terms."""

import json
import tomllib
from pathlib import Path

import numpy as np

import coopgames
from measuring import (
    COMMAND,
    at_most,
    decided,
    faster,
    lot_sizing,
    memory,
    process,
    real_file,
    timed,
    walmart,
)
from models import under_terms
from proofs import command

ROOT = Path(__file__).parents[2]


def bounded(work, seconds, result, most):
    stability = result["stability"]
    share = np.inf if stability["bound"] is None else stability["bound"] / result["total"]
    outcome = "stable" if stability["verdict"] == "stable" else f"a bound of {share:.3%}"
    decided(work, seconds, outcome, met=share < most)


def terms():
    path = ROOT / "examples/price_list.toml"
    spec, rng = tomllib.loads(path.read_text()), np.random.default_rng(0)
    coopgames.allocate(coopgames.load(path, setup=1))  # compiles
    seconds, result = timed(lambda: (r := coopgames.allocate(coopgames.load(path)), r.stability)[0])
    assert result.stability.complete
    game, plain = result.game, []
    demand = game.explain("", result.bills)[0].values
    stock = np.pad(list(result.details["stock"].values()), [(0, 0), (1, 0)])
    for coalition, start in zip(rng.integers(1, 128, 12), rng.integers(0, 26, 12), strict=True):
        inside = (coalition >> np.arange(7)) & 1
        spent, cost = timed(
            under_terms, spec, {"": inside @ demand}, start, {"": inside @ stock[:, start]}
        )
        assert np.isclose(cost, game.subgame(int(start)).values()[coalition], rtol=1e-6)
        plain.append(spent)
    faster("Cafes with a price list, decided", [seconds], [np.mean(plain) * 127 * 26], 100)

    breaks = [{"from": 600, "off": 0.05}, {"from": 1200, "off": 0.1}]
    offer = {"truck": {"capacity": 400, "cost": 300}, "minimum_order": 300, "price_breaks": breaks}
    seconds, peak, result = command(lot_sizing(0, 12, 52, **offer))
    decided(
        "12 × 52 with trucks, a minimum and two breaks", seconds, result["stability"]["verdict"]
    )
    memory("... its peak memory", peak, 2000)

    demand = {
        f"R{i}": {f"G{k}": rng.integers(0, 41, 52).tolist() for k in range(30)} for i in range(50)
    }
    seconds, _, result = command(lot_sizing(0, 50, 52, demand=demand, joint_setup=40_000))
    bounded("50 × 52, 30 products and a joint setup", seconds, result, 0.001)


def real_terms():
    def run(*arguments):
        seconds, _, output = process([*COMMAND, "allocate", *arguments, "--json"])
        return seconds, json.loads(output)

    if file := walmart():
        runs = [(run(*file), run(*file, "--backlog", 0.008)) for _ in range(3)]
        assert runs[0][1][1]["stability"]["verdict"] == "stable"
        at_most(
            "Walmart with backlog, by certificate",
            [b[0] for _, b in runs],
            [a[0] for a, _ in runs],
            5,
        )
        bounded("Walmart with trucks", *run(*file, "--truck", "{capacity=20e6,cost=50000}"), 0.02)
    if path := real_file("AVOCADO"):
        columns = [
            "--player",
            "region",
            "--period",
            "Date",
            "--quantity",
            "Total Volume",
            "--product",
            "type",
        ]
        costs = ["--setup", 20_000, "--holding", 0.001, "--joint-setup", 50_000]
        bounded("Avocado with a joint setup", *run(path, *columns, *costs), 0.001)
