"""Games on scenario trees."""

import json

import numpy as np

import coopgames
from coopgames_production._program import ScaledProgram
from measuring import COMMAND, at_most, decided, lot_sizing, memory, process, timed, walmart
from proofs import command, makers


def tree_of(nodes, branches=3):
    parents = (np.arange(nodes - 1) // branches).tolist()
    counts = np.bincount(parents).tolist()
    later = {
        str(k): {"after": str(up), "probability": 1 / counts[up]} for k, up in enumerate(parents, 1)
    }
    return {"0": {}} | later


def trees():
    def one_lp(problem):
        model = ScaledProgram(problem, *problem.totals)
        return model.solve_scaled(model.program(), model.right_hand_sides(*problem.totals))

    ours, theirs = [], []
    for seed in range(3):
        spec = makers(1000, 1000, seed) | {"tree": tree_of(1000)}
        seconds, found = timed(
            lambda game: coopgames.allocate(game).stability, coopgames.load(spec)
        )
        assert (found.verdict, found.method) == ("stable", "certificate")
        ours.append(seconds), theirs.append(timed(one_lp, coopgames.load(spec)._problem)[0])
    at_most("Production, 1,000 makers × 1,000 nodes: bills and proof", ours, theirs, 3)
    memory("... the whole command's peak memory", command(spec)[1], 2000)
    seconds, _, result = command(lot_sizing(0, 10, 120, tree=tree_of(120)))
    decided("Lot sizing, 10 retailers × 120 nodes", seconds, result["stability"]["verdict"])

    if plain := walmart():
        pooled, ours, theirs = walmart(("--unit", 4, "--shortage", 9, "--leftover", -1)), [], []
        for _ in range(5):
            seconds, _, output = process([*COMMAND, "allocate", *pooled, "--json"])
            assert json.loads(output)["stability"]["verdict"] == "stable"
            ours.append(seconds)
            theirs.append(process([*COMMAND, "allocate", *plain, "--json"])[0])
        at_most("Walmart as a newsvendor game, whole command", ours, theirs, 1.5)
