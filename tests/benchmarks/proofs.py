"""Deciding and repairing splits of large groups."""

import json
import tempfile
from pathlib import Path

import numpy as np

import coopgames
from coopgames_production._generate import generate
from measuring import COMMAND, TIERS, at_most, decided, lot_sizing, memory, process, timed, walmart


def makers(players, periods, seed=0, **settings):
    rng = np.random.default_rng(seed)
    return {"game": "production", **generate(rng, players, periods, **settings)}


def command(spec, *flags):
    """Seconds, peak megabytes and the result of `allocate`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.json")
        path.write_text(json.dumps(spec))
        seconds, peak, output = process([*COMMAND, "allocate", path, "--json", *flags])
    return seconds, peak, json.loads(output)


def real_proofs():
    if not (file := walmart()):
        return
    jobs = {
        rule: ["allocate", "--rule", rule] for rule in ("dual-price", "pro-rata", "proportional")
    }
    jobs["compare"] = ["compare"]
    seconds = {name: [] for name in jobs}
    for _ in range(4):
        for name, (verb, *flags) in jobs.items():
            spent, _, output = process([*COMMAND, verb, *file, *flags])
            assert "ndecided" not in output
            seconds[name].append(spent)
    for name, target in (("pro-rata", 3), ("proportional", 3), ("compare", 10)):
        at_most(
            f"Walmart, whole command: {name}", seconds[name][1:], seconds["dual-price"][1:], target
        )


def proofs():
    command(lot_sizing(0, 30, 5), "--rule", "pro-rata")  # compiles
    for work, spec in {
        "1,000 × 52": lot_sizing(0, 1000, 52),
        "100 × 52, two discount tiers": lot_sizing(0, 100, 52, discounts=TIERS),
    }.items():
        seconds, peak, result = command(spec, "--rule", "pro-rata")
        decided(f"pro-rata, {work}", seconds, result["stability"]["verdict"], 15)
        memory("... its peak memory", peak, 1000)
    game = coopgames.load(lot_sizing(0, 45, 143))
    seconds, mended = timed(coopgames.repair, game, coopgames.allocate(game, "equal"))
    decided("Repair of equal, 45 × 143", seconds, mended.status)
    game = coopgames.load(makers(30, 12))
    seconds, found = timed(coopgames.check, game, coopgames.allocate(game, "proportional"))
    decided("Production, 30 × 12: proportional", seconds, found.verdict)
    # One maker owns all of a resource, so the others can pay it more than the dual prices say.
    spec = makers(30, 12)
    for name, maker in spec["players"].items():
        maker["resources"]["R1"] = [10_000 * (name == "M1")] * 12
    game = coopgames.load(spec)
    split = coopgames.allocate(game).allocation + np.append(-29, np.ones(29))[:, None] / 100
    assert coopgames.check(game, split, "certificate").verdict == "undecided"
    seconds, found = timed(coopgames.check, coopgames.load(spec), split)
    stable = found.verdict == "stable"
    decided("Production, 30 × 12: off the certificate", seconds, found.verdict, met=stable)
