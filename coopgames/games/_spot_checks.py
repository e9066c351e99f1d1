"""Which of a function's stored values are computed again, so that a change is likely to show.

A coalition is a number here, with bit i for player i.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

SPOT_CHECKS = 5


def coalitions_to_spot_check(values: Mapping[int, float]) -> list[int]:
    """Choose `SPOT_CHECKS` of the coalitions in `values`, with sizes from largest to smallest.

    A large coalition tests the data of many players at once. Small ones are needed too. If a value
    is the maximum over the members, say, a large coalition hides changes to its lesser members.

    >>> values = {c: c.bit_length() for c in range(1, 16)}
    >>> [f"{c:04b}" for c in coalitions_to_spot_check(values)]
    ['1111', '0111', '0011', '1100', '0001']
    """
    if len(values) <= SPOT_CHECKS:
        return sorted(values, reverse=True)
    groups = _grouped_by_falling_size(values)
    chosen: list[int] = []
    evenly_spread_positions = np.linspace(0, len(groups) - 1, SPOT_CHECKS)
    for position in evenly_spread_positions:
        this_size_and_smaller = groups[round(position) :]
        candidates = _largest_unchosen(this_size_and_smaller, chosen)
        if not candidates:  # those are all used up, so any size will do
            candidates = _largest_unchosen(groups, chosen)
        chosen.append(_likeliest_to_show_change(candidates, values, chosen))
    return chosen


def _grouped_by_falling_size(coalitions: Iterable[int]) -> list[list[int]]:
    """Return one list of coalitions for each size that occurs, the largest size first."""
    by_size = defaultdict(list)
    for coalition in coalitions:
        by_size[coalition.bit_count()].append(coalition)
    return [by_size[size] for size in sorted(by_size, reverse=True)]


def _largest_unchosen(groups: list[list[int]], chosen: list[int]) -> list[int]:
    """Return the largest coalitions that are not `chosen` yet. `groups` run by falling size."""
    for group in groups:
        unchosen = [coalition for coalition in group if coalition not in chosen]
        if unchosen:
            return unchosen
    return []


def _likeliest_to_show_change(
    candidates: list[int], values: Mapping[int, float], chosen: list[int]
) -> int:
    """Return the candidate that is likeliest to show a change that those `chosen` would miss.

    In order of importance, it is best if:

    1. its value is not 0, since 0 survives a change of rate;
    2. no chosen coalition has the same value, which would probably have the same cause;
    3. it shares few members with those chosen, so that no giant player hides a change to the rest.
    """
    chosen_values = {values[coalition] for coalition in chosen}

    def merit(coalition: int) -> tuple[bool, bool, int]:
        value = values[coalition]
        shared_members = sum((coalition & other).bit_count() for other in chosen)
        return value != 0, value not in chosen_values, -shared_members

    return max(candidates, key=merit)
