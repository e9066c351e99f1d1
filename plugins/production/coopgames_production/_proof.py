"""The proof that a solver's answer is optimal. Arrays may have coalitions along a first axis."""

import attrs
import numpy as np

from coopgames import GAP, NOISE, ROUNDING
from coopgames_production._problem import Floats, Problem


@attrs.frozen(eq=False)
class Plan:
    """Each is products × periods."""

    made: Floats
    bought: Floats
    stock: Floats

    def costs(self, problem: Problem) -> Floats:
        spent = self.made * problem.cost + self.bought * problem.outside
        return (spent + self.stock * problem.holding).sum(axis=-2)


@attrs.frozen(eq=False)
class Prices:
    demand: Floats
    """π, products × periods: what one more unit of demand would cost."""
    resources: Floats
    """ρ, resources × periods: what one more unit of a resource would save."""


def or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def fitted(problem: Problem, made: Floats, bought: Floats, demand: Floats, supply: Floats) -> Plan:
    """Make no more than the resources allow, and buy in whatever is then short."""
    tree, used = problem.tree, problem.uses @ made
    if (over := used > supply * (1 + ROUNDING)).any():
        cuts = np.where(over, supply / or_one(used), 1.0)[..., None, :]
        made = made * np.where((problem.uses > 0)[:, :, None], cuts, 1.0).min(axis=-3)
    balance = tree.so_far(made + bought - demand)
    dust = ROUNDING * tree.so_far(made + bought + np.abs(demand))
    short = np.where(balance < -dust, -balance, 0.0)
    for node in range(1, len(tree.nodes)) if short.any() else ():
        short[..., node] = np.maximum(short[..., node], short[..., tree.parents[node]])
    stock = np.where(balance + short > dust, balance + short, 0.0)
    return Plan(made, bought + (short - problem.in_hand(short)), stock)


def sound(problem: Problem, worth: Floats, resources: Floats, supply: Floats) -> Prices:
    """Prices for demand, at most `worth`, that the dual constraints allow with these for resources.

    A resource that nobody has costs nothing to price as high as is needed.
    """
    tree, making = problem.tree, problem.cost + problem.uses.T @ resources
    lacking = (problem.uses > 0).T @ (supply <= 0)
    prices = np.minimum(np.minimum(worth, problem.outside), np.where(lacking, np.inf, making))
    if problem.certain:
        for t in range(1, len(tree.nodes)):
            np.minimum(
                prices[..., t], prices[..., t - 1] + problem.holding[:, t - 1], out=prices[..., t]
            )
    else:
        prices = _within_holding(problem, prices)
    if lacking.any():
        per_unit = np.where(problem.uses > 0, problem.uses, np.inf)[:, :, None]
        needed = np.maximum(prices - making, 0.0)[..., None, :, :] / per_unit
        resources = resources + np.where(supply <= 0, needed.max(axis=-2), 0.0)
    return Prices(prices, resources)


def _within_holding(problem: Problem, prices: Floats) -> Floats:
    """No price is expected to rise by more than holding costs, or is below holding for ever."""
    tree = problem.tree
    floor = -tree.remaining(problem.holding)
    above = np.maximum(prices - floor, 0.0)
    if (tree.instalments(above) < -NOISE * above).any():
        for node, children in enumerate(tree.children):
            expected = above[..., children] @ tree.probabilities[children]
            above[..., children] *= np.minimum(above[..., node] / or_one(expected), 1)[..., None]
    return np.where(above == prices - floor, prices, above + floor)


def proved(problem: Problem, plan: Plan, prices: Prices, demand: Floats, supply: Floats) -> Floats:
    """The expected cost from each period on; NaN where the prices do not show it to be least."""
    tree = problem.tree
    needed, brought = prices.demand * demand, prices.resources * supply
    held = (prices.demand * problem.in_hand(plan.stock)).sum(axis=-2)
    costs = tree.remaining(plan.costs(problem))
    gaps = costs - tree.remaining(needed.sum(axis=-2) - brought.sum(axis=-2)) + held
    sizes = (np.abs(needed).sum(axis=-2) + brought.sum(axis=-2)) + np.abs(held)
    return np.where(np.abs(gaps) <= GAP * costs + NOISE * tree.remaining(sizes), costs, np.nan)
