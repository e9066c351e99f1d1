"""One demand, laid out at random: it is read rightly or refused."""

import datetime

import numpy as np
from hypothesis import given, settings

from coopgames import InputError, load
from helpers import demand_of, seeds


def laid_out(rng):
    """A random demand, and the rows of one way to type it."""
    names = list(rng.permutation(["Oak", "Elm", "Ash", "Yew", "Fir"])[: rng.integers(2, 6)])
    unit, cycle, forms = [
        ("Month", 12, [str, lambda n: datetime.date(2000, n, 1).strftime("%b")]),
        ("Quarter", 4, [str, "Q{}".format]),
        ("Week", 52, [str, "W{:02}".format]),
        ("Period", 12, ["P{:02}".format]),
    ][rng.integers(4)]
    form, start = forms[rng.integers(len(forms))], cycle - int(rng.integers(1, 4))
    ticks = range(start, start + int(rng.integers(4, 16)))
    years, labels = [2030 + t // cycle for t in ticks], [form(t % cycle + 1) for t in ticks]
    demand = {n: rng.integers(0, 60, len(ticks)).tolist() for n in names}
    suffix, dash = rng.choice(["", "", " kg"]), rng.choice(["0", "-"])
    lines, extra = [(n, "", demand[n]) for n in names], rng.integers(4)

    def total(part):
        return np.sum([demand[n] for n in part], axis=0).tolist()

    if extra == 1:
        above, lines = rng.integers(2), []
        for region, part in (("West", names[:2]), ("East", names[2:])):
            rows, subtotal = (
                [(n, "", demand[n]) for n in part],
                [(region, "", total(part))] * bool(part),
            )
            lines += subtotal + rows if above else rows + subtotal
    if extra == 2:
        kinds = [("Units", "Value"), ("Actual", "Forecast")][rng.integers(2)]
        lines = [
            (n, kind, [x * (1 + k) for x in demand[n]])
            for n in names
            for k, kind in enumerate(kinds)
        ]
    elif rng.integers(2):
        lines.append(("Grand Total", "", total(names)))
    lines = [
        ([n, kind][: 1 + (extra == 2)], [f"{x}{suffix}" if x else dash for x in d])
        for n, kind, d in lines
    ]
    heads, once = ["Shop", "Kind"][: 1 + (extra == 2)], rng.integers(2)
    typed = [y if not once or t == 0 or y != years[t - 1] else "" for t, y in enumerate(years)]
    shape = rng.integers(6 if (unit, form) != ("Quarter", str) else 5)  # a bare 4, 1 has no year
    if shape == 0:
        rows = [[*w, y, p, x] for w, d in lines for y, p, x in zip(years, labels, d, strict=True)]
        rows = [rows[k] for k in rng.permutation(len(rows))] if extra != 1 else rows
        return demand, [[*heads, "Year", unit, "Quantity"], *rows]
    if shape == 1:
        rows = [
            [*([""] * len(w) if t and extra != 2 else w), years[t], labels[t], x]
            for w, d in lines
            for t, x in enumerate(d)
        ]
        return demand, [[*heads, "Year", unit, "Quantity"], *rows]
    if shape == 2:
        columns = [[" ".join(w), *d] for w, d in lines]
        return demand, list(zip(["Year", *typed], [unit, *labels], *columns, strict=True))
    top = [[[""] * len(heads) + typed], [["Year", *heads[1:], *years]], []][shape - 3]
    corner = [unit, *heads[1:]] if shape == 4 else heads
    return demand, [*top, [*corner, *labels], *([*w, *d] for w, d in lines)]


@given(seeds)
@settings(max_examples=500)
def test_no_layout_gives_other_demand(tmp_path_factory, seed):
    demand, rows = laid_out(np.random.default_rng(seed))
    path, text = (
        tmp_path_factory.getbasetemp() / "shape.csv",
        "".join(",".join(map(str, row)) + "\n" for row in rows),
    )
    path.write_text(text)
    try:
        found = demand_of(load(path, setup=1, holding=1))
    except InputError:
        # Only a second measure, a doubtful subtotal or unnamed numbers may need a flag.
        assert any(word in text for word in ("Value", "Forecast", "West", "Shop,")), text
    else:
        assert found == demand, text
