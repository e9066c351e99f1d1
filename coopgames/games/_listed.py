"""Coalition values as users list them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import listing, quoted
from coopgames.games._coalitions import require_listable


def finite(values: Any, what: str) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite, but include {numbers[~np.isfinite(numbers)][0]}.")
    return numbers


def tabulate(
    values: Mapping[Any, float], players: Sequence[str] | None
) -> tuple[Sequence[str], Floats]:
    coalitions = [
        [name.strip() for name in key.split(",") if key.strip()]
        if isinstance(key, str)
        else [str(name) for name in (key if isinstance(key, Iterable) else [key])]
        for key in values
    ]
    names = players or list(dict.fromkeys(c[0] for c in coalitions if len(c) == 1))
    require_listable(len(names))
    bits = {name: 1 << position for position, name in enumerate(names)}
    given: dict[int, float] = {}
    for key, coalition in zip(values, coalitions, strict=True):
        for name in coalition:
            if name not in bits:
                raise InputError(
                    f"{quoted(key)} names {quoted(name)}, who has no value alone. "
                    "Add that value or correct the name."
                )
        number = sum(bits[name] for name in set(coalition))
        if number in given or len(set(coalition)) < len(coalition):
            raise InputError(f"{quoted(key)} repeats a coalition or a name. Give each once.")
        given[number] = values[key]
    given.setdefault(0, 0.0)
    if len(given) < 1 << len(names):
        gap = next(number for number in range(1 << len(names)) if number not in given)
        absent = listing([name for name in names if bits[name] & gap], most=30)
        raise InputError(f"The coalition of {absent} has no value. Give one for every coalition.")
    return names, finite([given[number] for number in range(len(given))], "The values")
