"""The least subsidy, the happy nucleolus, and what `inspect` proves of large games."""

import json
from collections import Counter

import numpy as np
import pytest

import coopgames
from coopgames import TUGame
from coopgames.stability import _period_cores, _subsidy
from sweeps.subsidies import OverTime, claims_of, hold_game

PAIRS = np.array([0, 90, 90, 90, 90, 90, 90, 180.0])
CALM = np.array([0, 200, 200, 300, 200, 300, 300, 300.0])


def rings(count, extra=0):
    """Rings of three customers. A depot costs 90 and serves two neighbours, so a ring lacks 45."""
    model = coopgames.Model()
    for ring in range(count):
        depots = [model.variables(f"open{ring}{k}", [90], upper=1, whole=True) for k in range(3)]
        for k in range(3):
            terms = [(1, depots[k]), (1, depots[k - 1])]
            model.rows(f"served{ring}{k}", terms, lower=1, player=3 * ring + k)
    hub = model.variables("hub", [60], upper=1, whole=True)
    for k in range(extra):
        own = model.variables(f"own{k}", [10], upper=1, player=3 * count + k)
        model.rows(f"link{k}", [(1, hub), (1, own)], lower=1, player=3 * count + k)
    return coopgames.from_model(model, [f"C{i}" for i in range(3 * count + extra)])


class Fleet(TUGame):
    """Two players share a truck of 90. It has a search, and no prices."""

    def __init__(self, players):
        super().__init__([f"P{i}" for i in range(players)])

    def evaluate(self, members):
        return 90 * np.ceil(members.sum(axis=1) / 2)

    def search(self, shares, tolerance, seconds):
        ranks = np.argsort(np.argsort(-shares))
        rows = ranks < np.arange(len(shares) + 1)[:, None]
        excesses = rows @ shares - self.evaluate(rows)
        return coopgames.SearchResult(rows[excesses.argmax()], excesses.max())


@pytest.mark.parametrize("seed", range(12))
def test_the_claims_agree_with_plain_programs(seed):
    assert claims_of(seed)["games"] == 1


def test_three_players_who_pair_up_lack_45(tmp_path):
    game = TUGame.from_values(PAIRS)
    assert coopgames.inspect(game).to_dict()["least_subsidy"] == pytest.approx(45)
    result = coopgames.allocate(game, "happy-nucleolus")
    assert result.allocation == pytest.approx([45, 45, 45])
    assert result.invoices.ravel().tolist() == [45, 45, 45]
    assert "45.00 less than the group's cost" in result.notes[0]
    assert not result.stability.blocking
    compared = coopgames.compare(game, ["equal", "nucleolus"])
    for found in (result, compared, coopgames.inspect(game), coopgames.repair(game, result)):
        assert "So would an outside subsidy of 45.00" in str(found)
    for found in (result, compared):
        found.write(tmp_path / "report.html")
        assert "outside subsidy of 45.00" in (tmp_path / "report.html").read_text()


def test_subsidised_bills_are_never_invoiced(cli, write, tmp_path):
    shops = write(
        "shops.toml",
        'game = "lot-sizing"\nsetup = 0\nholding = 1\ntruck = { capacity = 12, cost = 90 }\n'
        "demand = { A = [6], B = [6], C = [6] }\n",
    )
    folder = tmp_path / "invoices"
    refused = cli("invoice", shops, "--rule", "happy-nucleolus", "--month", "1", "--out", folder)
    assert "add up" in refused.err and not folder.exists()


def test_a_later_empty_core_needs_money_then_although_the_first_needs_none():
    game = OverTime(np.array([CALM, PAIRS]), "cost")
    found = coopgames.inspect(game)
    assert found.least_subsidy == 0
    assert "an outside subsidy of 45.00 in period 2" in str(found)
    note = coopgames.allocate(game, "happy-nucleolus").notes[0]
    assert "0.00 in all" in note and "1 (-45.00); 2 (45.00)" in note


def test_a_subsidy_that_an_earlier_period_needs_names_that_period():
    text = str(coopgames.inspect(OverTime(np.array([2 * PAIRS, PAIRS]), "cost")))
    assert "subsidy of 90.00 in period 2. That amount is what period 1 needs." in text
    assert "That amount" not in str(coopgames.inspect(OverTime(np.array([PAIRS, PAIRS]), "cost")))


def test_a_searched_model_agrees_with_its_table():
    counts = Counter()
    hold_game(rings(2), rings(2).values()[None], counts)
    assert counts["subsidy: needed"] == 1


def test_an_unfinished_subsidy_is_a_bound(monkeypatch):
    def late(*_):
        raise TimeoutError

    monkeypatch.setattr(_subsidy, "central_optimum_if_searching", late)
    game = TUGame.from_values(PAIRS)
    found = coopgames.inspect(game)
    assert found.least_subsidy is None and found.undecided == {"least_subsidy": "time"}
    assert "at least 45.00" in str(found)
    assert "would have to be at least 45.00" in str(coopgames.check(game, [60, 60, 60]))


def test_a_core_is_proved_empty_without_its_least_core(monkeypatch):
    def late(_):
        raise TimeoutError

    monkeypatch.setattr(_period_cores, "least_core", late)
    found = coopgames.inspect(rings(2))
    answers = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert answers["core_empty"] and answers["least_core_value"] is None
    assert answers["undecided"] == {"least_core_value": "time"}
    assert "an exit fee of at least" in str(found)


def test_a_games_own_search_answers_beyond_listing():
    odd = coopgames.inspect(Fleet(27))
    assert odd.least_core.empty and odd.least_subsidy == pytest.approx(45)
    even = coopgames.inspect(Fleet(28))
    assert even.least_subsidy == 0 and even.undecided["least_core_value"] == "method"
    assert np.array(list(even.core_ranges.values())) == pytest.approx(45)
    assert even.convex is None and even.undecided["convex"] == "size"


def test_a_large_game_without_a_search_is_undecided_for_its_size():
    found = coopgames.inspect(TUGame.from_function(map(str, range(30)), len))
    assert found.least_core.empty is None and found.least_subsidy is None
    assert set(found.undecided.values()) == {"size"}
    assert "undecided at this size" in str(found)
