"""Labels that start again each year, such as Jan, Q1, P01 or Week 1."""

import bisect
import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

from coopgames._support.arrays import Integers
from coopgames.tables.cells._months import MONTH_NAMES
from coopgames.tables.cells._stamps import UNIT_OF, Stamp, stamps
from coopgames.tables.formats._grid import Column, as_text

Ticks = tuple[list[int], Callable[[int], str]]  # a tick for each label, and a label for any tick
_LENGTHS = {
    "quarter": (4,),
    "month": (12,),
    "week": (52, 53),
    "period": (12, 13),
    "day": (28, 29, 30, 31),
    "": (12, 13, 52, 53),
}


def within_years(pairs: Sequence[tuple[int, int]], letter: str) -> Ticks:
    """Weeks (W) or fiscal periods (P) by year and number. A week 53 or 0 exists if it is listed."""
    highest = max(number for _, number in pairs)
    usual = 52 if letter == "W" else next((n for n in (4, 12, 13, 52) if highest <= n), highest)
    usual -= usual == 53
    years = range(min(pairs)[0], max(pairs)[0] + 1)
    lows, highs = dict.fromkeys(years, 1), dict.fromkeys(years, usual)
    for year, number in pairs:
        lows[year], highs[year] = min(lows[year], number), max(highs[year], number)
    starts = [0, *itertools.accumulate(highs[year] - lows[year] + 1 for year in years)]

    def label(tick: int) -> str:
        k = bisect.bisect(starts, tick) - 1
        return f"{years[k]}-{letter}{tick - starts[k] + lows[years[k]]:02}"

    return [starts[year - years[0]] + number - lows[year] for year, number in pairs], label


def _length(found: Sequence[Stamp], title: str) -> tuple[int, bool]:
    """How many of these labels make a year, or 0; and whether a word says what they count."""
    if found[0].scale == "month name":
        return 12, True
    ticks, word = [stamp.tick for stamp in found], found[0].word
    units = [UNIT_OF[w] for w in ([word] if word else title.casefold().split()) if w in UNIT_OF]
    named = bool(units) and units[0] != "day" and (bool(word) or units[0] != "period")
    lengths = _LENGTHS.get(units[0] if units else word, ())
    if min(ticks) < 1 or found[0].scale != "count":
        return 0, False
    if word and named:
        return next((n for n in lengths if max(ticks) <= n), 0), True
    return max(ticks) * (max(ticks) in lengths and min(ticks) == 1), named


def named_cycle(column: Column, found: Sequence[Stamp], owners: Integers | None) -> Ticks:
    """Month names, and numbers with or without a word. They keep the labels as typed."""
    texts, months = [as_text(cell) for cell in column.distinct()], found[0].scale == "month name"
    ticks, (cycle, named) = [stamp.tick + months for stamp in found], _length(found, column.title)
    start = _first_of_the_year(column, ticks, cycle, named, owners) if cycle else min(ticks)
    ticks = [tick + cycle * (tick < start) for tick in ticks]
    typed = dict(zip(ticks, texts, strict=True)) if months or found[0].word else {}
    word = re.split(r"\d", texts[0])[0] if found[0].word else ""
    digits = min(len(re.sub(r"\D", "", text)) for text in texts) if word else 1
    width = 3 if max(map(len, texts)) <= 4 else None

    def label(tick: int) -> str:
        number = tick - cycle * (tick > cycle)
        made = MONTH_NAMES[number - 1][:width] if months else f"{word}{number:0{digits}}"
        return typed.get(tick, made)

    return ticks, label


def _first_of_the_year(
    column: Column, ticks: list[int], cycle: int, named: bool, owners: Integers | None
) -> int:
    """Labels without a year run past its end only if the file lists them that way."""

    def span(start: int) -> int:
        return max((tick - start) % cycle for tick in ticks)

    order = list(dict.fromkeys(ticks))
    shortest, plain = min(map(span, order)), span(min(order))
    if order == sorted(order):
        return order[0]
    if order == sorted(order, key=lambda tick: (tick - order[0]) % cycle) and (
        span(order[0]) == shortest
    ):
        if shortest < plain or _each_wraps(np.array(ticks), column, cycle, owners):
            return order[0]
    elif named and plain - shortest > 25 * (cycle > 50) and (min(order), max(order)) == (1, cycle):
        raise column.error(
            0,
            "these periods may run past New Year. Add the years, or put the rows in time order.",
        )
    return min(order)


def _each_wraps(ticks: Integers, column: Column, cycle: int, owners: Integers | None) -> bool:
    """Whether every player lists its periods in the wrapped order, and some pass the year's end."""
    if owners is None:
        return True
    listed = ticks[column.codes]
    firsts = np.unique(owners.astype(np.int64) * (cycle + 1) + listed, return_index=True)[1]
    firsts = firsts[np.lexsort((firsts, owners[firsts]))]
    same, run = np.diff(owners[firsts]) == 0, listed[firsts]
    forward = np.diff((run - ticks[0]) % cycle)[same] > 0
    return bool(forward.all() and (np.diff(run)[same] < 0).any())


def unrolled(column: Column) -> list[str] | None:
    """Distinct labels for entries that run on through more than a year: Dec, Jan (2), Feb (2).

    None unless each entry is the period straight after the one before.
    """
    found = [stamp for cell in column.distinct() if (stamp := stamps(cell)[0])]
    if len(found) < len(column.cells) or len({(s.scale, s.word) for s in found}) > 1:
        return None
    cycle = _length(found, column.title)[0]
    ticks = np.array([stamp.tick for stamp in found])[column.codes]
    if not 0 < cycle < len(ticks) or (np.diff(ticks) % cycle != 1).any():
        return None
    texts = (as_text(column.cell(k)) for k in range(len(ticks)))
    return [text + f" ({k // cycle + 1})" * (k >= cycle) for k, text in enumerate(texts)]
