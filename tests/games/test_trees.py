import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import coopgames
from coopgames import DynamicGame, InputError, Tree, TUGame, allocate, check, load, repair
from coopgames.testing import check_game
from helpers import expected_from, members, random_tree, random_values, seeds, shaken

FORK = {
    "now": {},
    "high": {"after": "now", "probability": 0.3},
    "low": {"after": "now", "probability": 0.7},
}
PAIRS = [
    {"values": {"A": a, "B": b, "A,B": both}}
    for a, b, both in [(4, 4, 6), (20, 10, 22), (2, 9, 10)]
]
STAGES = {"game": "stages", "kind": "cost", "tree": FORK, "stages": PAIRS}


def staged(seed):
    tree, names = random_tree(seed), list("ABC")
    stages = [
        TUGame.from_values(random_values(seed + k, 3, "cost")[0], "cost", names)
        for k in range(len(tree))
    ]
    return tree, stages, load({"game": "stages", "tree": tree, "stages": stages})


@given(seeds)
def test_the_sums_follow_their_definitions(seed):
    table = random_tree(seed)
    tree, bills = Tree.of(table), np.random.default_rng(seed).normal(size=(2, len(table)))
    owed = np.transpose([expected_from(table, node, bills) for node in table])
    assert tree.remaining(bills) == pytest.approx(owed)
    assert tree.instalments(owed) == pytest.approx(bills)
    assert tree.so_far(bills)[:, tree.leaves] @ tree.chances[tree.leaves] == pytest.approx(
        owed[:, 0]
    )
    assert tree.to_dict() == table


@given(seeds)
@settings(max_examples=25)
def test_the_verdict_and_the_repair_against_an_lp(seed):
    tree, stages, game = staged(seed)
    given = shaken(allocate(game, "shapley").bills, seed, 1.0)
    ahead = np.array([expected_from(tree, node, np.eye(len(tree))) for node in tree])
    rows = np.kron(members(3), ahead)
    values = (np.array([stage.values() for stage in stages]).T @ ahead.T).ravel()
    assert check(game, given).bound == pytest.approx(max(rows @ given.ravel() - values), abs=1e-7)
    adding = np.kron(np.ones(3), np.eye(len(tree)))
    nearest = linprog(
        np.tile(ahead[0], 6),
        np.vstack([np.hstack([rows, -rows]), np.hstack([-np.eye(given.size), np.eye(given.size)])]),
        np.append(values - rows @ given.ravel(), given),
        np.hstack([adding, -adding]),
        np.zeros(len(tree)),
    )
    mended = repair(game, given)
    if nearest.success:
        assert mended.to_dict()["distance"] == pytest.approx(nearest.fun, abs=1e-6)
    else:
        assert mended.status == "impossible" or mended.result.negative_bills


@given(seeds)
@settings(max_examples=25)
def test_invoices_add_up_at_each_node_and_pass_as_the_bills_do(seed):
    result = allocate(staged(seed)[2], "prenucleolus")
    assert result.invoices.sum(axis=0) == pytest.approx(result.game.period_costs())
    assert np.abs(result.invoices - result.bills).max() < 0.01
    if result.stability.verdict == "stable":
        assert check(result.game, result.invoices, rounded=True).verdict == "stable"


def test_a_verdict_names_the_node_and_the_way_to_it(cli, write):
    split = write("split.json", {"allocation": {"A": [3, 4, 5], "B": [3, 18, 5]}})
    done = cli("check", write("game.json", STAGES), split)
    assert (
        "B would expect to gain 8.00 by leaving at the node high, reached by now > high" in done.out
    )
    assert cli("check", "game.json", split, "--json").json["worst"]["way"] == ["now", "high"]


def test_totals_are_expected_values_in_every_output(cli, write):
    outputs = [word for name in ("r.html", "b.xlsx", "b.csv", "r.json") for word in ("--out", name)]
    result = cli("allocate", write("game.json", STAGES), "--json", *outputs).json
    assert (result["tree"], result["periods"]) == (FORK, list(FORK))
    assert (result["total"], result["alone"]["A"]) == pytest.approx((19.6, 11.4))
    assert [cli("check", "game.json", name).status for name in outputs[3::2]] == [0, 0, 0]
    printed = cli("allocate", "game.json").out
    assert "neutral to risk" in printed and "At worst" in printed
    assert allocate(load(STAGES)).extremes == pytest.approx(np.array([[4.5, 19], [9, 11.5]]))
    assert cli("compare", "game.json", "--json", "--out", "c.html").json["total"] == result["total"]


def test_each_period_has_its_own_discount():
    line = {key: value for key, value in STAGES.items() if key != "tree"}
    assert load(line, discount=[1, 0.5, 0.2]).period_costs() == pytest.approx([6, 11, 1])
    assert load(line, discount=[0.5] * 3).period_costs().tolist() == [6, 11, 2.5]
    assert load(STAGES, discount=[1, 0.5, 0.2]).period_costs() == pytest.approx([6, 11, 2])


def test_a_plugin_gets_trees_by_one_more_argument():
    class Rent(DynamicGame):
        def period_costs(self):
            return np.array([1.0, 10.0, 2.0])

        def subgame(self, start):
            cost = self.scenario_tree.remaining(self.period_costs())[start]
            return TUGame.from_function(self.players, lambda _: cost)

    game = Rent("AB", 3, tree=FORK)
    check_game(game)
    assert (allocate(game).total, game.periods) == (pytest.approx(5.4), tuple(FORK))
    with pytest.raises(InputError, match="same names"):
        Rent("AB", ["a", "b", "c"], tree=FORK)


def test_studies_draw_trees(folder):
    games = [{"game": name, "periods": 2, "branches": 2} for name in ("glove", "lot-sizing")]
    study = coopgames.study({"rules": ["nucleolus"], "games": games}, "out")
    assert [row["stable"] for row in study.by_game] == [1, 1]
    assert (folder / "out/results.csv").read_text().count("glove,4,3,") == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"now": {"after": "low"}}, "a cycle through 'now' and 'low'"),
        ({"high": {"after": "high"}}, "a cycle through 'high'"),
        ({"high": {}}, "'now' and 'high' come after nothing"),
        ({"high": {"after": "nwo"}}, "'nwo', which is not a node"),
        ({"high": {"after": "low"}}, "List parents first"),
        ({"high": {"after": "now", "probability": 0.4}}, "after 'now' add up to 1.1"),
        ({"high": {"after": "now", "probability": 0}}, "above 0"),
        ({"high": {"after": "now", "chance": 0.3}}, "tree.high.chance"),
        ({"now": {"probability": 0.5}}, "first node"),
        ({"later": {"after": "low"}}, "3 stages for 4 nodes"),
        ({str(k): {"after": "low"} for k in range(4000)}, "4,000 nodes"),
    ],
)
def test_faults_in_a_tree_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        load(STAGES, tree=FORK | changes)


@pytest.mark.parametrize("branches", [1, 2])
@pytest.mark.parametrize("periods", [0, -1])
def test_a_random_tree_needs_a_period(periods, branches):
    with pytest.raises(InputError, match=f"periods starts at 1, not {periods}"):
        Tree.random(np.random.default_rng(0), periods, branches)


@pytest.mark.parametrize("branches", [1, 2])
def test_a_random_tree_keeps_to_the_limit_on_nodes(branches):
    with pytest.raises(InputError, match="a tree ends at"):
        Tree.random(np.random.default_rng(0), periods=100_000, branches=branches)
