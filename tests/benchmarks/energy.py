"""Energy communities from meter tables."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import coopgames
from measuring import COMMAND, at_most, decided, process, real_file, timed

RULES = ["dual-price", "mid-market", "bill-sharing", "supply-demand-ratio"]
LOOP = (
    "import csv, sys, time; t = time.perf_counter()\n"
    "for row in csv.reader(open(sys.argv[1], newline='')): pass\n"
    "print(time.perf_counter() - t)"
)


def write_meters(path, homes, days):
    rng = np.random.default_rng(0)
    times = (np.datetime64("2027-06-01T00:00") + 15 * np.arange(96 * days)).astype(str)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "home", "load_kwh", "solar_kwh"])
        for home in range(homes):
            load, solar = rng.uniform(0, 0.5, (2, len(times))).round(3).tolist()
            writer.writerows(zip(times, [f"H{home}"] * len(times), load, solar, strict=True))


def energy():
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "meters.csv")
        write_meters(path, 200, 30)
        for _ in range(3):
            seconds, _, output = process([*COMMAND, "allocate", path, "--buy", 0.3, "--sell", 0.1])
            assert "Stable" in output
            ours.append(seconds)
            theirs.append(float(process([sys.executable, "-c", LOOP, path])[2]))
    at_most("Whole command, 200 homes × 30 days of quarter-hours", ours, theirs, 10)
    if not (homes := real_file("HOMES")):
        return
    battery = {"capacity": 6.4, "power": 5, "efficiency": 0.9}
    batteries = dict.fromkeys(coopgames.load(homes, sell=0.05).players[::5], battery)

    def verdict(rule):
        game = coopgames.load(homes, sell=0.05, billing="day", batteries=batteries)
        return coopgames.allocate(game, rule).stability.verdict

    for rule in RULES:
        decided(f"17 homes × 28 days with batteries: {rule}", *timed(verdict, rule))
