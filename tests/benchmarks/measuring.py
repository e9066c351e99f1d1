"""Timing, the rows of the table, and the games that the benchmarks share."""

import os
import statistics
import subprocess
import sys
import time

import numpy as np

TIERS = [{"above": 500, "off": 0.05}, {"above": 1500, "off": 0.12}]
ROWS = []
COMMAND = [sys.executable, "-m", "coopgames"]


def real_file(variable):
    """Public files are not in the repository, so their rows run only if a variable names them."""
    if not (path := os.environ.get(variable)):
        print(f"Skipped: {variable} names no file", file=sys.stderr)
    return path


def walmart(costs=("--setup", 1_000_000, "--holding", 0.004)):
    columns = ["--player", "Store", "--period", "Date", "--quantity", "Weekly_Sales"]
    return (path := real_file("WALMART")) and [path, *columns, *costs]


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    answer = function(*arguments, **keywords)
    return time.perf_counter() - started, answer


def process(command, **environment):
    """Seconds, peak megabytes and output of a command."""
    # A child's peak memory starts from its parent's, so a small process does the measuring.
    probe = (
        "import resource, subprocess, sys, time; t = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    full = [sys.executable, "-c", probe, *map(str, command)]
    text = subprocess.check_output(full, text=True, env=os.environ | environment)
    output, _, last = text.rstrip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), output


def faster(work, ours, theirs, target=None):
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    ratio = theirs / ours
    goal = [f"{target:,}× faster", "met" if ratio >= target else "MISSED"] if target else ["", ""]
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
    ROWS.append([work, f"{ours:.3g} s", f"{theirs:,.5g} s", f"{shown}× faster", *goal])


def at_most(work, ours, theirs, target):
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    goal = [f"at most {target}×", "met" if ours / theirs <= target else "MISSED"]
    ROWS.append([work, f"{ours:.3g} s", f"{theirs:.3g} s", f"{ours / theirs:.2f}× the time", *goal])


def decided(work, seconds, outcome, limit=60, met=True):
    met = met and seconds <= limit and outcome != "undecided"
    ROWS.append(
        [work, f"{seconds:.3g} s", "", outcome, f"in {limit} s", "met" if met else "MISSED"]
    )


def memory(work, megabytes, target):
    goal = [f"under {target:,} MB", "met" if megabytes < target else "MISSED"]
    ROWS.append([work, f"{megabytes:,.0f} MB", "", "", *goal])


def lot_sizing(seed, players, periods, **changes):
    rng = np.random.default_rng(seed)
    demand = rng.integers(0, 41, (players, periods)).tolist()
    return {
        "game": "lot-sizing",
        "setup": (rng.uniform(0.5, 1.5, periods) * 80 * players).tolist(),
        "unit": rng.uniform(4, 6, periods).tolist(),
        "holding": rng.uniform(0.5, 1.5, periods).tolist(),
        "demand": {f"R{i}": row for i, row in enumerate(demand)},
    } | changes
