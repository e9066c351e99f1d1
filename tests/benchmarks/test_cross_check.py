"""Agreement with the package coopgame-py. Run on request: make cross-check"""

import coopgame
import numpy as np
import pytest

from coopgames import RuleError, TUGame, allocate, inspect, load
from helpers import random_values

PEERS = {
    "shapley": coopgame.shapley,
    "nucleolus": coopgame.nucleolus,
    "prenucleolus": coopgame.prenucleolus,
    "per-capita-nucleolus": lambda game: coopgame.per_capita_nucleolus(game, domain="imputation"),
    "tau": coopgame.tau_value,
    "gately": coopgame.gately_point,
}


def games(family, seed):
    """Ours and theirs, each built by its own library where it has the family."""
    rng = np.random.default_rng(seed)
    amounts = rng.integers(1, 12, rng.integers(3, 9)).tolist()
    named = {f"P{i}": amount for i, amount in enumerate(amounts)}
    if family == "voting":
        quota = int(rng.integers(sum(amounts) // 2 + 1, sum(amounts) + 1))
        ours = load({"game": "weighted-voting", "weights": named, "quota": quota})
        return ours, coopgame.Game.weighted_voting(amounts, quota)
    if family == "bankruptcy":
        estate = int(rng.integers(1, sum(amounts)))
        ours = load({"game": "bankruptcy", "claims": named, "estate": estate})
        return ours, coopgame.Game.bankruptcy(estate, amounts)
    values = random_values(seed, kind="profit")[0].astype(float)
    if family == "real":
        values[1:-1] -= rng.random(len(values) - 2)
    return TUGame.from_values(values, "profit"), coopgame.Game(values[1:].tolist(), order="binary")


@pytest.mark.parametrize("family", ["ties", "real", "voting", "bankruptcy"])
@pytest.mark.parametrize("rule", PEERS)
def test_rules_agree(family, rule):
    compared = 0
    for seed in range(150):
        ours, theirs = games(family, seed)
        try:
            answer = PEERS[rule](theirs)
        except ValueError:
            # Where the game has a single imputation, we give it and the peer may refuse.
            if ours.alone().sum() != ours.period_costs()[0]:
                with pytest.raises(RuleError):
                    allocate(ours, rule)
            continue
        expected = answer["allocation"] if isinstance(answer, dict) else answer
        assert allocate(ours, rule).allocation == pytest.approx(expected, abs=1e-6), seed
        compared += 1
    assert compared >= 20


@pytest.mark.parametrize("family", ["ties", "real", "voting", "bankruptcy"])
def test_least_core_values_agree(family):
    for seed in range(150):
        ours, theirs = games(family, seed)
        expected = coopgame.least_core(theirs, "preimputation")["epsilon"]
        assert inspect(ours).least_core.value == pytest.approx(expected, abs=1e-6), seed


@pytest.mark.parametrize("family", ["ties", "real", "voting", "bankruptcy"])
def test_banzhaf_owen_myerson_and_the_prekernel_agree(family):
    for seed in range(150):
        ours, theirs = games(family, seed)
        rng, names = np.random.default_rng(seed), np.array(ours.players)
        labels = rng.integers(0, 3, len(names))
        unions = [np.flatnonzero(labels == k).tolist() for k in np.unique(labels)]
        links = np.argwhere(np.triu(rng.random((len(names),) * 2) < 0.5, 1)).tolist()
        pairs = [
            (allocate(ours, "banzhaf").beside["raw"].ravel(), coopgame.banzhaf(theirs)),
            (
                allocate(ours, "owen", unions=[names[u].tolist() for u in unions]).allocation,
                coopgame.owen(theirs, unions),
            ),
            (
                allocate(
                    ours, "myerson", links=[names[link].tolist() for link in links]
                ).allocation,
                coopgame.myerson(theirs, list(map(tuple, links))),
            ),
        ]
        assert all(mine == pytest.approx(peer, abs=1e-9) for mine, peer in pairs), seed
        point = allocate(ours, "prekernel").allocation.tolist()
        assert coopgame.is_in_kernel(theirs, point, domain="preimputation"), seed


@pytest.mark.parametrize("rule", ["deegan-packel", "public-good", "johnston"])
def test_power_indices_agree(rule):
    for seed in range(150):
        ours, theirs = games("voting", seed)
        expected = coopgame.power_indices(theirs)[rule.replace("-", "_")]
        assert allocate(ours, rule).allocation == pytest.approx(expected), seed
