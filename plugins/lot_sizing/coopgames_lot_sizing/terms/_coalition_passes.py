"""Backward passes for many coalitions, each of which starts from its own stock in every period.

A *pass* bounds one product's cost from every period on, for one demand and given costs of ordering.
A product's *buyers* are the retailers who need it. `members` is always coalitions × retailers.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import attrs
import numpy as np

from coopgames import check_time
from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.fast._threads import thread_count, thread_pool
from coopgames_lot_sizing.terms._ownership import Ownership
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms.passes._arrays import OrderCosts
from coopgames_lot_sizing.terms.passes._passes import PassResults, run_passes

_ROWS_PER_BATCH = 64  # between two looks at the clock
_LARGEST_EXPONENT = 60  # so that the number of subsets of buyers cannot overflow


@attrs.frozen(eq=False, slots=False)
class CoalitionPasses:
    """Bounds coalitions' costs from each period on. `ownerships` has an entry for each product."""

    supplier: Supplier
    ownerships: Sequence[Ownership]

    @cached_property
    def unavoidable_costs_to_go(self) -> Floats:
        """Retailers × periods: what their own units cost them from then on, whatever is ordered."""
        return np.sum([ownership.unavoidable_costs_to_go for ownership in self.ownerships], axis=0)

    @cached_property
    def _buyers(self) -> Flags:
        """Products × retailers: whether the retailer needs the product in any period."""
        return np.array([ownership.product.needs.any(axis=1) for ownership in self.ownerships])

    def lower_bounds(self, costs: OrderCosts, members: Flags) -> tuple[Floats, Flags]:
        """Coalitions × periods of lower bounds at these `costs`, and which coalitions' are exact.

        A bound is NaN where a pass gave up. Coalitions that have the same buyers of a product
        share one pass for it.
        """
        # Start from the holding and lateness that no new order can change. The passes add the rest.
        values = members @ self.unavoidable_costs_to_go
        exact = np.ones(len(members), dtype=bool)
        with thread_pool(thread_count(), wait=True) as pool:
            for product in range(len(self.ownerships)):
                distinct_buyers, row_of_coalition = _distinct_rows(members & self._buyers[product])
                batches = self._passes_for_product(costs, product, distinct_buyers, pool)
                values += np.vstack([batch.costs_to_go for batch in batches])[row_of_coalition]
                exact &= np.concatenate([batch.exact for batch in batches])[row_of_coalition]
        return values, exact

    def _passes_for_product(
        self, costs: OrderCosts, product: int, members: Flags, pool: ThreadPoolExecutor
    ) -> list[PassResults]:
        """The passes for one product and all these coalitions, in batches on the threads."""
        ownership = self.ownerships[product]
        # Both are coalitions × periods. A pass starts from the units received before each period.
        needs = members @ ownership.product.needs
        start_levels = members @ ownership.received_before
        goods = self.supplier.catalogue.goods

        def pass_batch(first: int) -> PassResults:
            """The passes for the batch of coalitions that begins at this row."""
            rows = slice(first, first + _ROWS_PER_BATCH)
            products = np.full(len(needs[rows]), product)
            return run_passes(costs, goods, needs[rows], products, start_levels[rows])

        batches = [pass_batch(0)]  # by itself, since it may have to compile the kernels
        for batch in pool.map(pass_batch, range(_ROWS_PER_BATCH, len(members), _ROWS_PER_BATCH)):
            batches.append(batch)
            check_time()
        return batches

    def estimated_work(self, costs: OrderCosts, coalitions: float) -> float:
        """About how much work `lower_bounds` would be for so many coalitions at these `costs`.

        It runs the passes for one typical coalition, every second retailer, and multiplies their
        work by the mean number of passes that a product needs: one for each distinct set of buyers.
        """
        _, retailer_count = self._buyers.shape
        is_member = np.arange(retailer_count) % 2 == 0
        # Both are products × periods. A pass starts from the units received before each period.
        needs = np.array([is_member @ ownership.product.needs for ownership in self.ownerships])
        start_levels = np.array(
            [is_member @ ownership.received_before for ownership in self.ownerships]
        )
        sample = run_passes(costs, self.supplier.catalogue.goods, needs, start_levels=start_levels)

        buyer_counts = self._buyers.sum(axis=1)
        buyer_subsets = 2.0 ** np.minimum(buyer_counts, _LARGEST_EXPONENT)
        passes_by_product = np.minimum(buyer_subsets, coalitions)
        return float(sample.work * passes_by_product.mean())


def _distinct_rows(members: Flags) -> tuple[Flags, Integers]:
    """The different rows of `members`, and for each of its rows, which of those it is."""
    # Each row becomes one string of bytes, which `unique` compares far faster than a row.
    packed = np.ascontiguousarray(np.packbits(members, axis=1))
    bytes_per_row = packed.shape[1]
    keys = packed.view(f"V{bytes_per_row}").ravel()
    _, first_rows, positions = np.unique(keys, return_index=True, return_inverse=True)
    return members[first_rows], positions
