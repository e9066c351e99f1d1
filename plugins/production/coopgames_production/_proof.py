"""The proof that a solver's answer is optimal: a feasible plan and feasible prices that agree.

A plan makes products from resources, buys them in, or holds them in stock. The dual of that program
has a price π for each product p and ρ ≥ 0 for each resource k. In each period t it asks that

    π_pt ≤ cost_pt + Σ_k uses_kp·ρ_kt,    π_pt ≤ outside_pt,    E[π_p,next] ≤ π_pt + holding_pt.

The solver's plan and prices are first mended until they are feasible. Nothing here calls a solver.
Arrays are products × periods, or resources × periods, and may have coalitions as a first axis.
ITEM_AXIS is the axis of those products or resources.

`tree.remaining` gives the expected sum of some amounts from each period on.
GAP is the relative accuracy to which solvers work. ROUNDING is the fraction by which two tied
amounts may differ. NOISE is the fraction of a sum's terms that rounding may lose.
"""

import attrs
import numpy as np

from coopgames import GAP, NOISE, ROUNDING
from coopgames_production._problem import Floats, Problem

ITEM_AXIS = -2  # the axis of the products, or of the resources


@attrs.frozen(eq=False)
class Plan:
    """The units that are made, bought in, and in stock at each period's end.

    Each is products × periods.
    """

    made: Floats
    bought: Floats
    stock: Floats

    def costs(self, problem: Problem) -> Floats:
        """What the plan costs in each period."""
        spent = self.made * problem.cost + self.bought * problem.outside
        return (spent + self.stock * problem.holding).sum(axis=ITEM_AXIS)


@attrs.frozen(eq=False)
class Prices:
    """A solution of the dual program."""

    demand: Floats
    """π, products × periods: what one more unit of demand would cost."""
    resources: Floats
    """ρ, resources × periods: what one more unit of a resource would save."""


def ones_for_zeros(sizes: Floats) -> Floats:
    """The sizes with 1 in place of 0, to divide by."""
    return np.where(sizes > 0, sizes, 1.0)


def feasible_plan(
    problem: Problem, made: Floats, bought: Floats, demand: Floats, supply: Floats
) -> Plan:
    """Mend a plan: make no more than the resources allow, and buy in whatever is then short."""
    tree = problem.tree
    made = _within_supply(problem, made, supply)
    # `so_far` sums from the first period up to each. This gives the stock, negative if short.
    balance = tree.so_far(made + bought - demand)
    tolerance = ROUNDING * tree.so_far(made + bought + np.abs(demand))
    shortage = np.where(balance < -tolerance, -balance, 0.0)

    # By each period, the extra purchases must add up to the worst shortage on the way to it.
    extra_so_far = _largest_so_far(problem, shortage)
    extra = extra_so_far - problem.in_period_before(extra_so_far)
    stock = balance + extra_so_far
    return Plan(made, bought + extra, np.where(stock > tolerance, stock, 0.0))


def _largest_so_far(problem: Problem, amounts: Floats) -> Floats:
    """For each period, return the largest amount on the way to it, its own included."""
    if not amounts.any():
        return amounts
    largest = amounts.copy(order="K")  # keeps the memory layout, for speed
    for period in range(1, len(problem.tree.nodes)):
        before = largest[..., problem.tree.parents[period]]
        largest[..., period] = np.maximum(largest[..., period], before)
    return largest


def _within_supply(problem: Problem, made: Floats, supply: Floats) -> Floats:
    """Cut each product in proportion to the most overused of the resources that it needs."""
    used = problem.uses @ made
    is_overused = used > supply * (1 + ROUNDING)
    if not is_overused.any():
        return made
    fraction_available = np.where(is_overused, supply / ones_for_zeros(used), 1.0)
    # These three are (coalitions ×) resources × products × periods.
    is_needed = (problem.uses > 0)[:, :, np.newaxis]
    for_each_product = fraction_available[..., np.newaxis, :]
    fraction_allowed = np.where(is_needed, for_each_product, 1.0)
    resource_axis = -3
    return made * fraction_allowed.min(axis=resource_axis)


def feasible_prices(
    problem: Problem, ceilings: Floats, resource_prices: Floats, supply: Floats
) -> Prices:
    """Return prices that meet this module's dual constraints.

    Each π starts at its value in `ceilings`. It is lowered to the cost of buying in, of making at
    the given `resource_prices` ρ, and of holding from the period before.

    If a product needs a resource whose supply is 0, its π is not lowered to the cost of making.
    The resource's ρ is raised instead. With no supply, a higher ρ does not change the dual value.
    """
    making_cost = problem.cost + problem.uses.T @ resource_prices
    is_lacking = supply <= 0
    cannot_make = (problem.uses > 0).T @ is_lacking  # true if it uses any resource that is lacking
    prices = np.minimum(ceilings, problem.outside)
    prices = np.minimum(prices, np.where(cannot_make, np.inf, making_cost))
    prices = _within_holding(problem, prices)

    if cannot_make.any():
        # Only such a product's price may still be above its cost of making.
        margins = np.maximum(prices - making_cost, 0.0)
        rises = _resource_price_rises_that_absorb(problem, margins)
        resource_prices = resource_prices + np.where(is_lacking, rises, 0.0)
    return Prices(prices, resource_prices)


def _within_holding(problem: Problem, prices: Floats) -> Floats:
    """Return the prices, mended so that E[π_next] ≤ π + holding. `prices` may be overwritten."""
    if problem.whole_game_is_line:
        _keep_within_holding_on_line(problem, prices)
        return prices
    return _within_holding_on_tree(problem, prices)


def _keep_within_holding_on_line(problem: Problem, prices: Floats) -> None:
    """Lower the prices in place, period by period, so that π_t ≤ π_{t−1} + holding_{t−1}.

    The problem's periods must follow one another, without branching into scenarios.
    """
    for period in range(1, len(problem.tree.nodes)):
        from_stock = prices[..., period - 1] + problem.holding[:, period - 1]
        np.minimum(prices[..., period], from_stock, out=prices[..., period])


def _resource_price_rises_that_absorb(problem: Problem, margins: Floats) -> Floats:
    """Return, for each resource, the rise in its price that leaves no margin on what uses it.

    `margins` is what each product's price exceeds its making cost by. For the resource k, the rise
    is the largest margin_p / uses_kp over the products p that use it.
    """
    uses = np.where(problem.uses > 0, problem.uses, np.inf)  # so an unused resource gets 0
    # (Coalitions ×) resources × products × periods.
    margin_per_unit_used = margins[..., np.newaxis, :, :] / uses[:, :, np.newaxis]
    product_axis = -2
    return margin_per_unit_used.max(axis=product_axis)


def _within_holding_on_tree(problem: Problem, prices: Floats) -> Floats:
    """Return the prices on a tree, mended so that E[π_next] ≤ π + holding.

    Holding a unit for ever is worth floor = −(the expected holding from then on), and no price is
    left below that. Since E[floor_next] = floor + holding, the constraint says that π − floor is
    not expected to rise.
    """
    floor = -problem.tree.remaining(problem.holding)
    above_floor = np.maximum(prices - floor, 0.0)
    _remove_expected_rises_in_place(problem, above_floor)
    # Taking the floor off and adding it again would lose digits of the prices that need no change.
    is_unchanged = above_floor == prices - floor
    return np.where(is_unchanged, prices, above_floor + floor)


def _remove_expected_rises_in_place(problem: Problem, amounts: Floats) -> None:
    """Scale each node's children down in place, from the root on, so that no rise is expected.

    The children's mean is then at most the node's own amount. `amounts` are not negative, and their
    last axis is the nodes. If all rises are only rounding, nothing is changed.
    """
    tree = problem.tree
    expected_fall = tree.instalments(amounts)  # a node's amount less the mean of its children's
    rises_beyond_rounding = expected_fall < -NOISE * amounts
    if not rises_beyond_rounding.any():
        return
    for node, children in enumerate(tree.children):
        expected_next = amounts[..., children] @ tree.probabilities[children]
        fraction_kept = np.minimum(amounts[..., node] / ones_for_zeros(expected_next), 1)
        amounts[..., children] *= fraction_kept[..., np.newaxis]


def proved_costs(
    problem: Problem, plan: Plan, prices: Prices, demand: Floats, supply: Floats
) -> Floats:
    """Return the plan's expected cost from each period on, or NaN if it is not proved the least.

    The prices prove it if it equals the dual value, up to rounding. That value is
    π·demand − ρ·supply from then on, less π·(the stock at the start).
    """
    tree = problem.tree
    costs = tree.remaining(plan.costs(problem))
    demand_value_by_product = prices.demand * demand
    demand_value = demand_value_by_product.sum(axis=ITEM_AXIS)
    supply_value = (prices.resources * supply).sum(axis=ITEM_AXIS)
    stock_value = (prices.demand * problem.in_period_before(plan.stock)).sum(axis=ITEM_AXIS)
    net_value_from_then_on = tree.remaining(demand_value - supply_value)
    duality_gaps = costs - net_value_from_then_on + stock_value  # the cost less the dual value

    # Rounding grows with the sizes of the terms, however much they cancel.
    demand_value_sizes = np.abs(demand_value_by_product).sum(axis=ITEM_AXIS)
    term_sizes = demand_value_sizes + supply_value + np.abs(stock_value)
    allowed_gaps = GAP * costs + NOISE * tree.remaining(term_sizes)
    return np.where(np.abs(duality_gaps) <= allowed_gaps, costs, np.nan)
