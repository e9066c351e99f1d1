"""Games with whole numbers, from the Pyomo builder to the exact nucleolus and its verdict.

Times are processor seconds, so that other work on the machine does not count.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import coopgames
from built import street
from coopgames._support.programs.highs import HighsProgram
from homes import random_homes
from measuring import ROWS, at_most, decided, faster, memory, process

sys.path.append(str(Path(__file__).parents[2] / "examples"))
import depots
import routes

PATIENCE = 3600  # the time limit, in seconds; the targets are held against the time taken
CORNERS_SECONDS = 30


def processor_seconds(function, *arguments):
    started = time.process_time()
    answer = function(*arguments)
    return time.process_time() - started, answer


def facility_location(customers, sites, seed=0):
    serving, rents = depots.random_data(np.random.default_rng(seed), customers, sites)
    return depots.depots(serving, rents), list(serving)


def routing(stops, seed=0):
    km, names = routes.random_data(np.random.default_rng(seed), stops)
    return routes.one_van(km), names


def on_off_homes(count, hours=24):
    """A battery in every fourth home is either idle in an hour, or charges at its full 2 kW."""
    draws, prices = random_homes(0, count, hours)
    linear = street(draws, prices, list(draws)[::4])

    def build(homes):
        m = linear(homes)
        m.on = pyo.Var(m.stores, m.hours, within=pyo.Binary)

        @m.Constraint(m.stores, m.hours)
        def all_or_nothing(m, i, t):
            return m.fill[i, t] == 2 * m.on[i, t]

        return m

    return build, list(draws)


def nucleolus(builder, players, limit=PATIENCE):
    result = coopgames.allocate(
        coopgames.from_model(builder, players), "nucleolus", time_limit=limit
    )
    unfinished = [str(note) for note in result.notes if note.kind == "time"]
    return " ".join([result.stability.verdict, *unfinished])


def one_coalition(builder, players, samples=10):
    """The mean seconds to build and solve the model of a random coalition in Pyomo."""
    rng = np.random.default_rng(0)

    def build_and_solve():
        some = [player for player in players if rng.random() < 0.5] or players
        pyo.SolverFactory("highs").solve(builder(some), options={"mip_rel_gap": 0})

    build_and_solve()
    return np.mean([processor_seconds(build_and_solve)[0] for _ in range(samples)])


def from_corners(builder, players):
    """Plain row generation for the least core, which is only the nucleolus's first level.

    One MILP finds the worst coalition at each corner. Gives the searches, and whether it finished.
    """
    ends = time.process_time() + CORNERS_SECONDS
    game = coopgames.from_model(builder, players)
    count = len(players)
    model = game.membership_model().program
    search = HighsProgram(model.cost, *model.bounds, np.flatnonzero(model.is_integer))
    search.add_rows(model.weights.by_row, *model.limits)
    search.add_rows(np.ones(count), 1, count - 1)
    master = HighsProgram(np.append(np.zeros(count), 1.0))
    master.add_rows(np.ones(count), *game.period_costs().repeat(2))
    master.add_rows(np.column_stack([np.eye(count), -np.ones(count)]), upper=game.alone())
    searches = 0
    while time.process_time() < ends:
        *shares, level = master.solve().point
        cost = model.cost.copy()
        cost[:count] -= shares
        search.set_cost(cost)
        worst = search.solve(gap=1e-6)
        searches += 1
        if -worst.cost <= level + 1e-5:
            return searches, True
        members = worst.point[:count]
        master.add_rows(np.append(members, -1.0), upper=worst.cost + members @ shares)
    return searches, False


def beside_loop(seconds, builder, players):
    loop = one_coalition(builder, players) * (2.0 ** len(players) - 1)
    ROWS.append(["... beside the loop", "", f"{loop:.3g} s", f"{loop / seconds:.3g}× faster"])


def beside_corners(seconds, builder, players):
    theirs, (searches, finished) = processor_seconds(from_corners, builder, players)
    outcome = "finished" if finished else "stopped"
    work = f"... beside the least core from corners, {outcome} after {searches} searches"
    faster(work, [seconds], [theirs])


def thirty_customers():
    nucleolus(*facility_location(8, 3))  # so that no import is timed
    ours = []
    theirs = []
    for seed in range(3):
        game = facility_location(30, 12, seed)
        ours.append(processor_seconds(nucleolus, *game)[0])
        theirs.append(one_coalition(*game))
    at_most("Facility location, 30 × 12, beside one coalition in Pyomo", ours, theirs, 100)
    beside_loop(ours[0], *facility_location(30, 12))
    beside_corners(ours[0], *facility_location(30, 12))


def sixty_customers():
    game = facility_location(60, 20)
    seconds, verdict = processor_seconds(nucleolus, *game)
    decided("Facility location, 60 × 20", seconds, verdict, limit=30)
    beside_loop(seconds, *game)
    beside_corners(seconds, *game)


def hundred_customers():
    _, peak, output = process([sys.executable, __file__])
    seconds, verdict = json.loads(output)
    decided("Facility location, 100 × 20", seconds, verdict)
    beside_loop(seconds, *facility_location(100, 20))
    memory("... its peak memory", peak, 2000)


def twelve_stops():
    game = routing(12)
    seconds, verdict = processor_seconds(nucleolus, *game)
    decided("One van, 12 stops", seconds, verdict)
    beside_loop(seconds, *game)
    beside_corners(seconds, *game)


def harder_whole_numbers():
    for work, game in (("One van, 15 stops", routing(15)), ("20 on/off homes", on_off_homes(20))):
        seconds, outcome = processor_seconds(nucleolus, *game, 300)
        ROWS.append([work, f"{seconds:.3g} s", "", outcome])


if __name__ == "__main__":
    print(json.dumps(processor_seconds(nucleolus, *facility_location(100, 20))))
