"""Players that are really the sums of their neighbours, as the regions of a pivot table are.

Throughout, `lines` has a row of amounts for each name, in the table's order. A subtotal and its
members make a *section*. How unlikely a sum is by chance is measured in bits.
"""

import bisect
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import Doubt, Place
from coopgames._support.progress import notice
from coopgames._support.text import listing, quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.tables.shape._repeats import RELATIVE_ROUNDING

SPARE_BITS = 7  # a coincidence may be taken for a pattern in about one table of 2^7
BITS_A_CELL = 8
SMALLEST_ROUNDED = 500  # smaller amounts must add up exactly
_SMALLEST_ROUNDED_GRAND_TOTAL = 5000


@attrs.frozen
class _Sections:
    """One way to see the lines as sections."""

    members: dict[int, list[int]]
    """The lines that each subtotal adds up."""
    outermost: list[int]
    """The lines that are members of no section."""

    @property
    def subtotals(self) -> list[int]:
        return sorted(self.members)

    @property
    def is_complete(self) -> bool:
        """Whether the table is nothing but sections, two at least."""
        return len(self.outermost) > 1 and all(line in self.members for line in self.outermost)

    @property
    def sizes(self) -> list[int]:
        """How many members each section has."""
        return [len(members) for members in self.members.values()]


def _fingerprints(lines: Floats) -> Floats:
    """A weighted sum of each line. The fingerprint of a sum of lines is the sum of theirs."""
    return lines @ np.linspace(1, 2, lines.shape[1])


def _adds_up(parts: Floats, total: Floats) -> bool:
    """Whether these lines sum to the total in every period, up to rounding."""
    sums = parts.sum(axis=0)
    rounding = np.where(total > SMALLEST_ROUNDED, RELATIVE_ROUNDING * total, 0.0)
    return bool((np.abs(sums - total) <= rounding + TOLERANCE * sums).all())


def _sections(lines: Floats, order: Sequence[int], fewest: int) -> _Sections:
    """Walk in `order`, and close a section at each line that is the sum of the last few.

    A section has at least `fewest` members. Fingerprints find where it would have to start.
    """
    members: dict[int, list[int]] = {}
    waiting: list[int] = []  # the lines that are in no section yet
    running_sums = [0.0]  # running[k] is the sum of the fingerprints of waiting[:k]
    for line, fingerprint in zip(order, _fingerprints(lines)[order].tolist(), strict=True):
        # The latest start from which the waiting lines reach this fingerprint, up to rounding.
        start = (
            bisect.bisect(running_sums, running_sums[-1] - fingerprint * (1 - RELATIVE_ROUNDING))
            - 1
        )
        is_near = start >= 0 and running_sums[-1] - running_sums[start] <= fingerprint * (
            1 + RELATIVE_ROUNDING
        )
        is_possible = fingerprint > 0 and is_near and len(waiting) - start >= fewest
        if is_possible and _adds_up(lines[waiting[start:]], lines[line]):
            members[line] = waiting[start:]
            del waiting[start:]
            del running_sums[start + 1 :]
        waiting.append(line)
        running_sums.append(running_sums[-1] + fingerprint)
    return _Sections(members, waiting)


def _may_have_sections(lines: Floats, order: Sequence[int]) -> bool:
    """A quick test that spares most tables the walk: could any line be the sum of the last few?

    It compares only the first 12 periods.
    """
    fingerprints = _fingerprints(lines)[order]
    running_fingerprints = np.append(0.0, np.cumsum(fingerprints))
    # For each line: the latest start from which the lines before it reach its fingerprint.
    targets = running_fingerprints[:-1] - fingerprints * (1 - RELATIVE_ROUNDING)
    starts = np.searchsorted(running_fingerprints, targets, side="right") - 1

    # [line, period], with a row of zeros on top: row k is the sum of the first k lines.
    padded_lines = np.pad(lines[order, :12], [(1, 0), (0, 0)])
    running_sums = np.cumsum(padded_lines, axis=0)
    line_amounts = np.diff(running_sums, axis=0)
    sums_before = running_sums[:-1] - running_sums[starts]
    agrees = (
        np.abs(sums_before - line_amounts)
        <= RELATIVE_ROUNDING * line_amounts + TOLERANCE * running_sums[1:]
    )
    return bool(agrees.all(axis=1).any())


def telling_totals(parts: Floats, total: Floats) -> Floats:
    """The total's amounts in the periods that each need a coincidence of their own.

    `parts` is indexed [line, period], and `total` by period.

    Those have two parts or more. Periods in which the parts keep their proportions count once.
    """
    is_shared = (parts > 0).sum(axis=0) > 1
    proportions = (parts[0, is_shared] / total[is_shared]).round(3)
    _, first_periods = np.unique(proportions, return_index=True)
    return total[is_shared][first_periods]


def grain_of(amounts: Floats) -> float:
    """The largest step that all these amounts are multiples of, and at least 0.01."""
    # The cap keeps the hundredths within a 64-bit integer.
    hundredths = np.round(np.minimum(amounts, 1e15) * 100).astype(np.int64)
    return max(int(np.gcd.reduce(hundredths, axis=None)), 1) / 100


def _surprise(lines: Floats, subtotal: int, members: list[int]) -> float:
    """About how many bits of coincidence it would take for one line to be this sum by chance.

    A period counts log2 of the number of values that its sum could have had, in steps of the
    members' grain, and at most `BITS_A_CELL`.
    """
    if len(members) == 1:
        return 0.0  # two players often have the same demand
    parts = lines[members]
    is_shared = (parts > 0).sum(axis=0) > 1
    possible_values = telling_totals(parts, lines[subtotal]) / grain_of(parts[:, is_shared])
    return float(np.log2(possible_values).clip(0, BITS_A_CELL).sum())


def _is_stated(amount: float, stated: Sequence[float]) -> bool:
    """Whether the table gives this amount as a total, up to rounding."""
    rounding = RELATIVE_ROUNDING * amount if amount > _SMALLEST_ROUNDED_GRAND_TOTAL else 0.0
    return any(abs(amount - total) <= rounding + TOLERANCE * amount for total in stated)


def _ways_to_see_sections(lines: Floats) -> list[_Sections]:
    """The ways to split the lines into sections. Those that cover the table come first.

    Subtotals are tried above their members and below, with at least two members and with one.
    """
    downwards = list(range(len(lines)))
    orders = [order for order in (downwards[::-1], downwards) if _may_have_sections(lines, order)]
    ways = [_sections(lines, order, fewest) for fewest in (2, 1) for order in orders]
    return sorted(ways, key=lambda way: not way.is_complete)


def find_subtotals(
    names: Sequence[str], lines: Floats, stated: Sequence[float], choice: str | None, place: Place
) -> list[int]:
    """The lines to leave out as subtotals. It asks where some may be, but that is not sure.

    `stated` has the sums that the table itself gives as totals, and `choice` is the user's `drop`
    or `keep`.
    """
    sums = lines.sum(axis=1)
    if choice == "keep" or len(names) < 2 or _is_stated(float(sums.sum()), stated):
        return []
    needed_bits = np.log2(len(names)) + SPARE_BITS
    doubtful: list[int] = []
    for way in _ways_to_see_sections(lines):
        if not way.subtotals:
            continue
        bits = {line: _surprise(lines, line, members) for line, members in way.members.items()}
        bits_of_all = sum(bits.values()) if way.is_complete else 0.0
        rest_is_stated = _is_stated(float(np.delete(sums, way.subtotals).sum()), stated)
        is_asked_for = choice == "drop" and (way.is_complete or min(way.sizes) > 1)
        if rest_is_stated or bits_of_all >= needed_bits or is_asked_for:
            return way.subtotals
        if not doubtful and bits_of_all > needed_bits / 2:
            doubtful = way.subtotals
        elif not doubtful:
            doubtful = [line for line in way.subtotals if bits[line] >= needed_bits]
    if doubtful:
        raise _doubt_about([names[line] for line in doubtful], place)
    _require_no_doubled_total(float(sums.sum()), stated, place)
    return _sum_of_all_others(names, lines, choice, place)


def _doubt_about(subtotals: list[str], place: Place) -> Doubt:
    """The question whether to drop or keep these names, which may be subtotals."""
    return Doubt(
        f"{listing(list(map(quoted, subtotals)), 4)} could be the sum of the names next to it, and "
        "so be counted twice. Give --subtotals drop, or --subtotals keep if it is a player.",
        [("subtotals", "drop"), ("subtotals", "keep")],
        place=place,
    )


def _require_no_doubled_total(total: float, stated: Sequence[float], place: Place) -> None:
    """Ask if the players' `total` is within a tenth of twice the largest `stated` total."""
    grand_total = max(stated, default=0)
    if 1.8 * grand_total < total < 2.2 * grand_total:
        raise Doubt(
            "the players add up to about twice the table's own total, so some may be "
            "subtotals. Label those 'Total', or give --subtotals keep.",
            [("subtotals", "keep")],
            place=place,
        )


def _sum_of_all_others(
    names: Sequence[str], lines: Floats, choice: str | None, place: Place
) -> list[int]:
    """A list of the line that is the sum of all others, if `choice` is `drop`; else empty.

    Without that choice, such a line is only noted.
    """
    sums = lines.sum(axis=1)
    largest = int(sums.argmax())
    is_half_of_everything = np.allclose(2 * lines[largest], lines.sum(axis=0), atol=0)
    if len(names) <= 2 or not sums.any() or not is_half_of_everything:
        return []
    if choice == "drop":
        return [largest]
    name = quoted(names[largest])
    notice(
        f"{name} is the sum of all others. If it is a total, give --subtotals drop.", place=place
    )
    return []


def nests_repeats(lines: Floats) -> bool:
    """Whether rows, in their order, are nothing but sections under subtotals."""
    downwards = list(range(len(lines)))
    for fewest in (2, 1):
        for order in (downwards, downwards[::-1]):
            way = _sections(lines, order, fewest)
            if way.is_complete and max(way.sizes) > 1:
                return True
    return False
