"""Who shares with whom in each step, once the meters' readings are known. It needs no solver.

A draw is a member's load less its generation. A member who draws would pay up to its buying price
less the fee for a shared kWh: its bid. One who feeds in wants at least its selling price: its ask.
Either is called the member's limit. The highest bids are matched with the lowest asks. Arrays are
`[member, step]`, unless they are said to be by step.
"""

from functools import cached_property

import attrs
import numpy as np

from coopgames import NOISE, ROUNDING
from coopgames_energy._community import Community, Flags, Floats, Integers, ratio

FLOW_NAMES = ("from_grid", "from_group", "to_grid", "to_group")


@attrs.frozen(eq=False)
class Flows:
    """The kWh, all 0 or more, that each member gets from and gives to the grid and the group."""

    from_grid: Floats
    from_group: Floats
    to_grid: Floats
    to_group: Floats

    @property
    def drawn(self) -> Floats:
        return self.from_grid + self.from_group

    @property
    def fed(self) -> Floats:
        return self.to_grid + self.to_group


def bids_and_asks(community: Community, draws: Floats) -> Floats:
    """Each member's bid where it draws, and its ask where it does not."""
    return np.where(draws > 0, community.buy - community.fee, community.sell)


class Market:
    """The bids and asks of every step, sorted once.

    A member's rank in a step is its place among all the limits, from 0 for the lowest.
    `_sorted_draws` and `_member_by_rank` are `[rank, step]`.

    >>> market = Market(np.array([[4.0], [2.0], [-5.0]]), np.array([[0.28], [0.18], [0.05]]))
    >>> market.prices, market.match(fee=0.02).from_group.ravel()
    (array([0.18]), array([4., 1., 0.]))
    """

    def __init__(self, draws: Floats, limits: Floats) -> None:
        self._draws = draws
        self._limits = limits
        self._steps = np.arange(draws.shape[1])
        self._member_by_rank = np.argsort(limits, axis=0)
        self._sorted_draws = np.take_along_axis(draws, self._member_by_rank, axis=0)

    def _limit_at(self, ranks: Integers) -> Floats:
        """For one rank in each step, the limit there. A rank past either end counts as that end."""
        ranks = ranks.clip(0, len(self._draws) - 1)
        members = self._member_by_rank[ranks, self._steps]
        return self._limits[members, self._steps]

    @cached_property
    def prices(self) -> Floats:
        """By step, the price of a shared kWh at which supply meets demand; of several, the middle.

        At a very low price, the excess of demand over supply is the total demand. As the price
        rises past a member's limit, that member stops bidding or starts offering, and either way
        its kWh come off the excess. So the market clears where the kWh passed equal total demand.
        """
        kwh_passed = np.abs(self._sorted_draws).cumsum(axis=0)  # [rank, step]
        total_demand = self._draws.clip(min=0).sum(axis=0)
        tolerance = NOISE * kwh_passed[-1]

        # The lowest clearing price is the first limit at which the kWh passed reach total demand.
        # They must also be above 0, so that a step without demand skips members who have no kWh.
        meets_demand = (kwh_passed >= total_demand - tolerance) & (kwh_passed > 0)
        lowest_rank = _first_rank_where(meets_demand)
        # The highest is the first at which they exceed it. If they never do, take the lowest.
        exceeds_demand = kwh_passed > total_demand + tolerance
        ever_exceeds = exceeds_demand[-1]
        highest_rank = np.where(ever_exceeds, _first_rank_where(exceeds_demand), lowest_rank)
        return (self._limit_at(lowest_rank) + self._limit_at(highest_rank)) / 2

    def match(self, fee: Floats | float, most_imported: Floats | float = np.inf) -> Flows:
        """The flows of the cheapest sharing: first how much is shared, and then by whom.

        `most_imported` caps the group's kWh from the grid, by step. To keep within it, kWh may be
        shared at a loss.
        """
        drawn = self._draws.clip(min=0)
        fed = drawn - self._draws  # 0 where a member draws, and its surplus where it does not
        worth_sharing = self._kwh_worth_sharing(drawn, fed, fee)
        needed_for_import_limit = np.minimum(drawn.sum(axis=0) - most_imported, fed.sum(axis=0))
        shared = np.maximum(worth_sharing, needed_for_import_limit)

        received = self._serve_highest_bids(shared, drawn)
        given = self._serve_lowest_asks(shared, fed)
        return Flows(
            from_grid=drawn - received, from_group=received, to_grid=fed - given, to_group=given
        )

    def _kwh_worth_sharing(self, drawn: Floats, fed: Floats, fee: Floats | float) -> Floats:
        """By step, the lesser of demand and supply at the clearing price.

        A limit within rounding of that price counts, so a kWh that neither gains nor loses is
        shared. The `fee` only sizes that rounding, since it was taken off the bids.
        """
        tolerance = ROUNDING * (np.abs(self.prices) + np.abs(fee))
        would_buy = self._limits >= self.prices - tolerance
        would_sell = self._limits <= self.prices + tolerance
        demand = (drawn * would_buy).sum(axis=0)
        supply = (fed * would_sell).sum(axis=0)
        return np.minimum(demand, supply)

    def _serve_highest_bids(self, shared: Floats, drawn: Floats) -> Floats:
        """How much of each step's `shared` kWh each member receives, of the kWh it has `drawn`."""
        last_bid = self._last_bid_served(shared)
        kwh_bid_higher = drawn * (self._limits > last_bid)
        kwh_bid_equal = drawn * (self._limits == last_bid)
        return _share_out(shared, in_full=kwh_bid_higher, tied=kwh_bid_equal)

    def _serve_lowest_asks(self, shared: Floats, fed: Floats) -> Floats:
        """How much of each step's `shared` kWh each member gives, of the kWh it has `fed` in."""
        last_ask = self._last_ask_served(shared)
        kwh_asking_less = fed * (self._limits < last_ask)
        kwh_asking_equal = fed * (self._limits == last_ask)
        return _share_out(shared, in_full=kwh_asking_less, tied=kwh_asking_equal)

    def _last_bid_served(self, shared: Floats) -> Floats:
        """By step, the bid at which the `shared` kWh run out, going down from the highest."""
        drawn_from_the_top = self._sorted_draws[::-1].clip(min=0).cumsum(axis=0)
        ranks_passed = (drawn_from_the_top < shared).sum(axis=0)
        top_rank = len(self._limits) - 1
        return self._limit_at(top_rank - ranks_passed)

    def _last_ask_served(self, shared: Floats) -> Floats:
        """By step, the ask at which the `shared` kWh are reached, going up from the lowest."""
        fed_from_the_bottom = (-self._sorted_draws).clip(min=0).cumsum(axis=0)
        ranks_passed = (fed_from_the_bottom < shared).sum(axis=0)
        return self._limit_at(ranks_passed)

    def savings_by_sharing(self, coalitions: Flags) -> Floats:
        """What sharing saves each coalition over all steps. `coalitions` is `[coalition, member]`.

        This is the area between the curves of demand and supply. It is summed over the intervals
        between neighbouring limits, from the lowest up: each adds its width, times the lesser of
        the kWh that are bid above it and those that are offered below it.
        """
        sorted_limits = np.take_along_axis(self._limits, self._member_by_rank, axis=0)
        interval_widths = np.diff(sorted_limits, axis=0)  # [rank, step]
        bid_above = coalitions @ self._draws.clip(min=0)  # [coalition, step]
        offered_below = np.zeros(bid_above.shape)
        savings = np.zeros(len(coalitions))
        for rank, width in enumerate(interval_widths):
            is_in_coalition = coalitions[:, self._member_by_rank[rank]]  # [coalition, step]
            draws = self._sorted_draws[rank]
            bid_above -= is_in_coalition * draws.clip(min=0)
            offered_below += is_in_coalition * (-draws).clip(min=0)
            savings += np.minimum(bid_above, offered_below) @ width
        return savings


def _first_rank_where(holds: Flags) -> Integers:
    """By step, the first rank at which `holds` is True; the number of ranks if it never is.

    `holds` is `[rank, step]`, and stays True from that rank on.
    """
    return np.asarray((~holds).sum(axis=0))


def _share_out(total: Floats, in_full: Floats, tied: Floats) -> Floats:
    """Hand out each step's `total`: all the kWh `in_full`, and the rest in proportion to `tied`."""
    rest = total - in_full.sum(axis=0)
    share_of_tied = ratio(rest, tied.sum(axis=0))
    # A share that is 0 or 1 but for rounding is made exact, so that no specks of kWh are left.
    share_of_tied[share_of_tied < ROUNDING] = 0.0
    share_of_tied[share_of_tied > 1 - ROUNDING] = 1.0
    return in_full + tied * share_of_tied
