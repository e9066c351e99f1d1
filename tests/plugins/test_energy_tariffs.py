"""Own tariffs, fees and prices of any sign; statements; and one month after another."""

import json

import numpy as np
import pytest
from communities import WAYS, random_community

import coopgames
from coopgames import Field, InputError, allocate, load
from coopgames_energy._model_game import ModelledGame
from helpers import members
from sweeps.communities import claims_of

BATTERY = {"capacity": 2, "power": 1, "efficiency": 0.8}
ONE_METER = {"buy": [0.3, -0.1, 0.2], "sell": [0.1, -0.2, 0.2], "fee": 0, "tariffs": {}}
THREE_HOMES = {
    "game": "energy-community",
    "meters": {"A": [4], "B": [2], "C": [-5]},
    "buy": 0.3,
    "sell": 0.05,
    "fee": 0.02,
    "tariffs": {"B": {"buy": 0.2}},
}


def homes(meters, **keys):
    return load({"game": "energy-community", "meters": meters, "buy": 0.3, "sell": 0.1} | keys)


def stored(result):
    return json.loads(json.dumps(result.to_dict()))


@pytest.mark.parametrize("seed", range(20))
def test_against_a_greedy_match_and_a_plain_program(seed):
    assert claims_of(seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("keys", [{"fee": 0.02}, ONE_METER, ONE_METER | {"peak": 0.1}])
def test_sums_and_sorting_agree_with_the_model(seed, keys):
    game = load(random_community(np.random.default_rng(seed), 4, 3) | keys)
    subgame = game.subgame(1)
    values = ModelledGame(game.community).subgame(1).values()
    assert subgame.values() == pytest.approx(values)
    for row, value in zip(members(4)[1:], values[1:], strict=True):
        prices = subgame.prices(row.astype(bool)).prices
        assert prices @ row == pytest.approx(value)
        assert (members(4) @ prices <= values + 1e-12).all()


@pytest.mark.parametrize(
    ("rule", "options", "bills"),
    [
        ("dual-price", {}, [0.8, 0.4, -0.9]),
        ("flat-price", {"price": 0.12}, [0.56, 0.34, -0.6]),
        ("mid-market", {}, [4 * 0.135, 0.2 + 0.135, -5 * 0.115]),
        ("bill-sharing", {}, [0.2, 0.1, 0]),
    ],
)
def test_three_homes_by_hand(rule, options, bills):
    result = allocate(load(THREE_HOMES), rule, **options)
    assert result.totals == pytest.approx(bills)
    assert result.details["kwh"]["B"] == dict(zip(WAYS, [[1], [1], [0], [0]], strict=True))


@pytest.mark.parametrize(
    ("buy", "sell", "price"), [(0.3, 0.1, 0.1), (0.3, -0.1, 0), (-0.02, -0.1, -0.02)]
)
def test_one_meter_that_reads_0_keeps_the_released_dual_price(buy, sell, price):
    game = homes({"A": [0.1], "B": [0.2], "C": [-0.3]}, buy=buy, sell=sell)
    assert allocate(game).totals == pytest.approx(price * np.array([0.1, 0.2, -0.3]))


def test_nobody_shares_where_the_grid_pays_more_than_it_asks():
    result = allocate(homes({"A": [2, 2], "B": [-3, -3]}, buy=[0.3, -0.02], billing="hour"))
    assert result.details["kwh"]["A"]["from_group"] == [2, 0]
    assert result.totals.sum() == pytest.approx(-0.1 - 0.04 - 0.3)


def test_a_battery_burns_no_energy_at_a_negative_price():
    full = {"batteries": {"A": BATTERY}, "opening_charge": {"A": 2}}
    game = homes({"A": [-1], "B": [0]}, sell=-0.5, **full)
    assert allocate(game, "mid-market").total == pytest.approx(0.5)


def test_twins_act_alike_where_the_group_would_burn_nothing_but_each_alone_would():
    small = dict.fromkeys("AB", BATTERY | {"capacity": 0.4})
    meters = {"A": [-2, 0], "B": [-2, 0], "C": [3.5, 1]}
    result = allocate(homes(meters, sell=-0.5, batteries=small, billing="hour"))
    assert result.details["charge"]["A"] == pytest.approx([0.2, 0])
    assert result.details["charge"]["B"] == pytest.approx([0.2, 0])
    assert result.alone[0] == pytest.approx(1.5 * 0.5)


def test_an_owner_does_not_resell_its_cheap_tariff():
    keys = {"tariffs": {"A": {"buy": 0.1}}, "batteries": {"A": BATTERY}}
    assert allocate(homes({"A": [0], "B": [1]}, **keys)).total == pytest.approx(0.3)
    assert allocate(homes({"A": [0, 0], "B": [0, 0.8]}, **keys)).total == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("keys", "binaries"),
    [
        ({}, 0),
        ({"fee": 0.02}, 0),
        ({"tariffs": {"B": {"buy": 0.2, "sell": 0.15}}}, 0),
        ({"buy": [0.3, 0.05, 0.3]}, 1),
        ({"buy": [0.3, 0.3, 0.05]}, 0),  # where A's load is more than its battery can give
        ({"sell": [0.1, -0.1, 0.1]}, 1),
        ({"fee": [-0.01, 0, 0]}, 1),
    ],
)
def test_only_the_steps_that_need_a_binary_have_one(keys, binaries):
    game = homes({"A": [0.5, -0.5, 3], "B": [1, -1, 1]}, batteries={"A": BATTERY}, **keys)
    assert ModelledGame(game.community).solved.matrix.is_integer.sum() == binaries


@pytest.mark.parametrize("fee", [0, 0.02])
def test_a_battery_without_real_limits(fee):
    endless = {"A": {"capacity": 1e12, "power": 1e12}}
    game = homes({"A": [-3, 2, 1], "B": [1, 2, 4]}, sell=0.05, fee=fee, batteries=endless)
    result = allocate(game)
    assert result.total == pytest.approx(2.1)
    assert result.alone == pytest.approx([0, 2.1], abs=1e-9)
    assert result.stability.verdict == "stable"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tariffs": {"Z": {"buy": 1}}}, "tariffs.Z: 'Z' is not known"),
        ({"tariffs": {"A": {"by": 1}}}, "tariffs.A.by: 'by' is not known"),
        ({"tariffs": {"A": {"buy": [1, 2]}}}, "tariffs.A.buy: the list has 2 prices"),
        ({"buy": None}, "buy: this is missing. Give a number for 'A'"),
        ({"opening_charge": {"A": 1}}, "'A' has no battery"),
        ({"opening_charge": {"A": 3}, "batteries": {"A": BATTERY}}, "3 kWh do not fit"),
        ({"opening_charge": {"A": -1}, "batteries": {"A": BATTERY}}, "negative"),
        ({"opening_charge": {"details": {}}}, "no energy community's result"),
    ],
)
def test_faults_in_the_settings(keys, message):
    with pytest.raises(InputError, match=message):
        load(THREE_HOMES | keys)


def test_a_statement_has_each_way_with_its_price_and_the_batterys_credit():
    game = homes({"A": [-2, 0], "B": [0, 2]}, batteries={"A": BATTERY})
    columns = game.explain("dual-price", allocate(game).bills)
    figures = {(s.group, s.label): s.values[:, 0] for s in columns}
    assert figures["To the group", "kWh"] == pytest.approx([0.8, 0])
    assert figures["From the grid", "kWh"] == pytest.approx([0, 1.2])
    assert figures["From the group", "Price"][1] == pytest.approx(0.3)
    assert figures["Battery", "Credit, included"] == pytest.approx([0.8 * 0.3 - 0.1, 0])

    columns = game.explain("flat-price", allocate(game, "flat-price", price=0.2).bills)
    credit = next(s.values for s in columns if s.group == "Battery")
    assert credit[:, 0] == pytest.approx([0.8 * 0.2 - 0.1, 0])


def test_an_invoice_lists_the_kwh_at_the_members_own_prices(cli, write, tmp_path):
    spec = THREE_HOMES | {"meters": {"A": [4, 0], "B": [2, 0], "C": [-6, 0]}}
    spec["batteries"] = {"C": BATTERY}
    spec["meters"]["A"][1] = 0.8
    path = write("street.json", json.dumps(spec))
    flags = ["--month", "2027-01", "--rule", "flat-price", "--price", "0.12", "--json"]
    invoices = json.loads(cli("invoice", path, *flags, "--out", tmp_path / "out").out)["invoices"]
    lines = [(x["label"], x["quantity"], x["price"], x["amount"]) for x in invoices["B"]["lines"]]
    assert lines == [
        ("From the grid (kWh)", 1, 0.2, 0.2),
        ("From the group (kWh)", 1, 0.12, 0.12),
        ("Fee on energy from the group (kWh)", 1, 0.02, 0.02),
    ]
    assert any("battery's credit is -0.02" in remark for remark in invoices["C"]["remarks"])
    assert not any("battery" in remark for remark in invoices["B"]["remarks"])


def readings(write, first_hour, kwh):
    start = np.datetime64("2027-01-31T22:00") + 60 * first_hour
    rows = [
        f"{start + 60 * k},{home},{amount}"
        for k, own in enumerate(kwh)
        for home, amount in (("A", own), ("B", 0))
    ]
    return write(f"from {first_hour}.csv", "\n".join(["time,home,load_kwh", *rows]))


def test_the_next_month_opens_with_the_batteries_charge(write):
    keys = {"buy": 0.3, "sell": -0.1, "batteries": {"A": BATTERY}}
    both = allocate(load(readings(write, 0, [-1, -1, 1, 1]), **keys))
    january = allocate(load(readings(write, 0, [-1, -1]), **keys))
    older = stored(january)
    del older["details"]["end"]
    for earlier in (stored(both), stored(january), older):
        path = write("earlier.json", json.dumps(earlier))
        february = allocate(load(readings(write, 2, [1, 1]), opening_charge=path, **keys))
        assert february.total == pytest.approx(0.4 * 0.3)
        assert january.totals + february.totals == pytest.approx(both.totals)

    with pytest.raises(InputError, match="neither after this result nor at the end"):
        load(readings(write, 1, [1, 1]), opening_charge=stored(january), **keys)
    late = load(readings(write, 5, [1, 1]), opening_charge=stored(january), **keys)
    assert any("idle in between" in note for note in late.provenance.notes)


def test_a_stored_plan_is_followed_and_refused_once_it_does_not_fit():
    meters = {"A": [0, 0, 0], "B": [0, 0, 0.8]}
    keys = {"buy": [0.05, 0.05, 0.3], "billing": "hour", "batteries": {"A": BATTERY}}
    keys["sell"] = [0.06, 0.06, 0]
    result = allocate(homes(meters, **keys), "mid-market")
    document = stored(result)

    # The battery may as well fill in the other of the two cheap hours.
    first = int(result.details["charge"]["A"][0] > 0.4)
    other = {"charge of A[1]": 0.8, "charge of A[0]": 0.8 * (1 - first)}
    other |= {f"stored by A[{first}]": 1, f"bought by A[{first}]": 1}
    later = {name: x for name, x in document["details"]["plan"].items() if name.endswith("[2]")}
    document["details"]["plan"] = later | other
    followed = homes(meters, **keys).along(Field(document))
    assert allocate(followed, "mid-market").details["bought"][first] == pytest.approx(1)
    assert coopgames.allocate(followed, "mid-market").total == pytest.approx(result.total)

    with pytest.raises(InputError, match="allocate again"):
        homes(meters | {"B": [0, 0, 0.5]}, **keys).along(Field(document))


def test_values_alone_are_bounded_where_binaries_need_a_search():
    game = homes({"A": [0, 0], "B": [1, 1]}, buy=[0.05, 0.3], batteries={"A": BATTERY})
    # A stores 1 kWh at 0.05 and sells what is left of it at 0.1.
    assert game.alone_bounds() == pytest.approx(np.array([[-0.03, -0.03], [0.35, 0.35]]))


def test_the_plan_is_told_by_its_kwh(cli, write):
    spec = {"game": "energy-community", "meters": {"A": [4], "B": [-3]}, "buy": 0.3, "sell": 0.1}
    told = cli("allocate", write("street.json", json.dumps(spec))).out.casefold()
    line = next(line for line in told.splitlines() if line.startswith("the plan"))
    assert "bought 1," in line
    assert line.endswith("shared 3.")
