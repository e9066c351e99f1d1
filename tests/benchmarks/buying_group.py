"""A buying group's workbook, with a forecast and a price list, under more and more terms."""

import json
import tempfile
from pathlib import Path

from measuring import COMMAND, at_most, decided, process, real_file

SHARED = {"game": "lot-sizing", "joint_setup": 85, "lead_time": 1, "holding": "25% a year"}


def allocate(keys):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.json")
        path.write_text(json.dumps(keys))
        seconds, _, output = process([*COMMAND, "allocate", path, "--json"])
    return seconds, json.loads(output)


def buying_group():
    if not (path := real_file("GROUP")):
        return
    keys = SHARED | {"demand": path, "prices": path}
    plain = {"game": "lot-sizing", "demand": path, "setup": 85, "unit": 3, "holding": 0.05}
    # These override the list's cases and shelf lives.
    seconds, result = allocate(keys | {"products": without_cases(allocate(plain)[1])})
    assert result["stability"]["verdict"] == "stable"
    at_most("A price list with breaks, proved", [seconds], [allocate(plain)[0]], 10)
    seconds, result = allocate(keys | {"free_delivery": 5000, "minimum_value": 500})
    part = result["stability"]["bound"] / result["total"]
    decided("The whole price list", seconds, f"a bound of {part:.2%}", limit=180, met=part < 0.01)


def without_cases(result):
    return {name: {"case": 0, "shelf_life": 4000} for name in result["details"]["orders"]}
