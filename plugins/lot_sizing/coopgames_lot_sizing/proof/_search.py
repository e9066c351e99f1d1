"""The exact search for the most aggrieved group: branch on retailers, bound by longest paths."""

import time
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from coopgames import SearchResult
from coopgames_lot_sizing._costs import Flags, Floats, Integers, Tiers
from coopgames_lot_sizing._plan import Plan
from coopgames_lot_sizing.proof._longest_path import FREE, IN, OUT, reaches, tighten

_KEPT = 10
_PASSES = 150  # at a node, before branching
_GUESSING_PASSES = 25
_CALL_WORK = 2e8  # arcs × retailers between two looks at the clock


_FROM_THE_START: WeakKeyDictionary[Plan, Integers] = WeakKeyDictionary()


def _known_reaches(plans: Sequence[Plan], start: int, tiers: int) -> list[Integers]:
    """Orders placed once the plan's stock has run out reach as far as in the first subgame."""
    if not start:
        return [np.empty((0, tiers, len(plan.bought)), dtype=np.int32) for plan in plans]
    if plans[0] not in _FROM_THE_START:
        _FROM_THE_START.update(zip(plans, Search(plans, 0).model[4], strict=True))
    return [_FROM_THE_START[plan][plan.uncovered[start] :] - start for plan in plans]


class Search:
    """For retailers who leave at `start`. A budget is one's bills, less holding its stock."""

    def __init__(self, plans: Sequence[Plan], start: int) -> None:
        tiers = [order for plan in plans if isinstance(order := plan.product.costs.order, Tiers)]
        # A product with fewer tiers repeats its last.
        widest = np.arange(max(order.units.shape[1] for order in tiers))
        setups = np.array([order.setups[start:].take(widest, 1, mode="clip") for order in tiers])
        units = np.array([order.units[start:].take(widest, 1, mode="clip") for order in tiers])
        holding = np.array([plan.product.costs.holding[start:] for plan in plans])
        needs = np.array([plan.needs_from(start)[:, start:].T for plan in plans], order="C")
        reach = reaches(needs, setups, units, holding, _known_reaches(plans, start, len(widest)))
        self.model = needs, setups, units, holding, reach
        cheapest = units.min(axis=2)
        for t in range(1, cheapest.shape[1]):
            cheapest[:, t] = np.minimum(cheapest[:, t], cheapest[:, t - 1] + holding[:, t - 1])
        prices = np.nan_to_num([plan.product.prices[start:] for plan in plans])
        self._fair = needs * prices[..., None]
        self._least = (needs * cheapest[..., None]).sum(axis=(0, 1))
        # Budgets move most readily where the group's setup money lies.
        money = (needs * np.maximum(prices - cheapest, 0)[..., None]).reshape(-1, needs.shape[2])
        usual = np.maximum(money.mean(axis=0), money.mean() / 1000)
        self._weights = (money + usual / 20) / money.mean() if money.any() else np.ones_like(money)
        self._passes_a_call = max(1, int(_CALL_WORK / (self.model[4].size * needs.shape[1])))

    def _begin(self, budgets: Floats) -> tuple[Floats, Integers]:
        """The dual prices, and what is billed above them; and who could gain under no plan."""
        self._found = (
            np.zeros((_KEPT, len(budgets)), dtype=bool),
            np.zeros(_KEPT),
            np.zeros(4093, dtype=np.int64),
        )
        states = np.where(budgets > self._least, FREE, OUT).astype(np.int8)
        return self._spread(self._fair, budgets), states

    def _spread(self, spread: Floats, budgets: Floats) -> Floats:
        """A copy that adds up to the budgets, as the bound requires."""
        rest = (budgets - spread.sum(axis=(0, 1))) / self._weights.sum(axis=0)
        return spread + (self._weights * rest).reshape(spread.shape)

    def suspects(self, budgets: Floats, tolerance: float) -> tuple[Flags, float]:
        """The groups met in a few passes, and the bound that those reach."""
        spread, states = self._begin(budgets)
        passes, doubts = min(_GUESSING_PASSES, self._passes_a_call), np.zeros((2, len(budgets)))
        arguments = spread, self._weights, states, self._found, tolerance, passes, doubts
        bound = tighten(self.model, *arguments)
        return self._found[0][self._found[1] > 0], bound

    def run(self, budgets: Floats, tolerance: float, seconds: float) -> SearchResult:
        deadline, proved = time.monotonic() + seconds, 0.0
        waiting = [(float(np.maximum(budgets - self._least, 0).sum()), *self._begin(budgets))]
        groups, excesses, _ = self._found

        def is_beaten(bound: float) -> bool:
            best = float(excesses.max())
            return bound <= (best if best > tolerance else 0.0) + 0.9 * tolerance

        while waiting and time.monotonic() < deadline:
            bound, spread, states = waiting.pop()
            spread, doubts = self._spread(spread, budgets), np.zeros((2, len(budgets)))
            wanted = _PASSES if (states == FREE).any() else 1
            passes = min(wanted, self._passes_a_call)
            node = spread, self._weights, states, self._found, tolerance, passes, doubts
            for _ in range(0, wanted, passes):
                if not is_beaten(bound) and time.monotonic() < deadline:
                    bound = min(bound, tighten(self.model, *node))
            if is_beaten(bound) or not (states == FREE).any():
                proved = max(proved, bound)
                continue
            who = np.where(states == FREE, doubts[0] * self._weights.sum(axis=0), -1).argmax()
            for state in (OUT, IN) if doubts[1, who] > 0 else (IN, OUT):
                waiting.append((bound, spread, states.copy()))
                waiting[-1][2][who] = state
        bound = max([proved, float(excesses.max()), *(node[0] for node in waiting)])
        return SearchResult(groups[excesses.argmax()] if excesses.any() else None, bound)
