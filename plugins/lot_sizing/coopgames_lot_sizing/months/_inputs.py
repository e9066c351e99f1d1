"""Digests of a game's inputs, which tell whether a stored result is about this very game.

They do not depend on the order of retailers or products, nor on terms that are not in use. Results
store them, so the bytes that go into a digest must never change.

An *opening* is the stock, overdue demand and units on order that the retailers start with.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames_lot_sizing._costs import Floats, Tiers
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._statements import Labeller
from coopgames_lot_sizing.terms._supplier import Supplier

_DIGEST_BYTES = 6


class _SortedRetailers(NamedTuple):
    """The retailers in the order of their names."""

    indices: NDArray[np.intp]
    name_hashes: NDArray[np.uint64]


@attrs.frozen(eq=False, slots=False)
class Inputs:
    """All that a game's plan depends on, with digests of it."""

    players: Sequence[str]
    products: Sequence[Product]
    supplier: Supplier | None

    @cached_property
    def period_digests(self) -> list[str] | None:
        """A digest of each period's terms and forecast. None if a cost is a Python function."""
        if not all(isinstance(product.costs.order, Tiers) for product in self.products):
            return None
        period_count = self.products[0].forecast.shape[1]
        digests = [hashlib.blake2b(digest_size=_DIGEST_BYTES) for _ in range(period_count)]

        for name, by_period in sorted(self._terms_by_period(period_count).items()):
            without_negative_zeros = by_period + 0.0  # the bytes of -0.0 differ from those of 0.0
            for digest, numbers in zip(digests, without_negative_zeros, strict=True):
                if numbers.any():  # a term that is all zeros is not in use in this period
                    digest.update(_encoded(name) + numbers.tobytes())

        for product in self._products_by_name():
            for digest, demand in zip(digests, product.forecast.T, strict=True):
                digest.update(_encoded(product.name) + self._bytes_of_amounts(demand))
        return [digest.hexdigest() for digest in digests]

    @cached_property
    def opening_digest(self) -> str:
        """A digest of all that the game starts with: stock, overdue demand and placed orders."""
        digest = hashlib.blake2b(digest_size=_DIGEST_BYTES)
        for product in self._products_by_name():
            opening = product.opening
            digest.update(f"{opening.first_delivery_period};".encode())
            stock_column = opening.stock[:, None]
            stock_by_age = opening.lots
            for table in (stock_column, stock_by_age, opening.overdue, opening.on_order):
                digest.update(self._bytes_of_table(table) + b";")
        if self.supplier is not None:
            deliveries = self.supplier.placed  # its arrays are by period
            if deliveries.has_goods.any():
                rows = [deliveries.has_goods, deliveries.value, deliveries.load]
                digest.update(np.array(rows, dtype=float).tobytes())
        return digest.hexdigest()

    def to_dict(self) -> dict[str, Any]:
        """What a result stores of its inputs: the digests, and each product's first delivery."""
        labeller = Labeller(self.players, [product.name for product in self.products])
        first_deliveries = [product.opening.first_delivery_period for product in self.products]
        return {
            "periods": self.period_digests,
            "opening": self.opening_digest,
            "first_delivery": labeller.by_product(first_deliveries),
        }

    def _products_by_name(self) -> list[Product]:
        return sorted(self.products, key=lambda product: product.name)

    @cached_property
    def _sorted_retailers(self) -> _SortedRetailers:
        """The retailers' indices in the order of their names, and a 64-bit hash of each name."""
        indices = np.argsort(np.array(self.players, dtype=object))  # compared as Python's strings
        names = [_encoded(self.players[index]) for index in indices]
        hashes = b"".join(hashlib.blake2b(name, digest_size=8).digest() for name in names)
        return _SortedRetailers(indices, np.frombuffer(hashes, dtype="<u8"))

    def _bytes_of_table(self, table: Floats | None) -> bytes:
        """Bytes to digest for a table with a row for each retailer, column by column."""
        if table is None:
            return b""
        return b"|".join(self._bytes_of_amounts(column) for column in table.T)

    def _bytes_of_amounts(self, amounts: Floats) -> bytes:
        """Bytes to digest for one amount per retailer: the hashes of the names, then the amounts.

        Both are in the order of the names, and retailers whose amount is 0 are left out.
        """
        retailers = self._sorted_retailers
        sorted_amounts = amounts[retailers.indices]
        is_nonzero = sorted_amounts != 0
        name_bytes = retailers.name_hashes[is_nonzero].tobytes()
        amount_bytes = sorted_amounts[is_nonzero].astype("<f8").tobytes()
        return name_bytes + amount_bytes

    def _terms_by_period(self, period_count: int) -> dict[str, Floats]:
        """Every cost and term under a unique name, as an array with a row for each period."""
        terms = _product_terms(self.products)
        if self.supplier is not None:
            terms |= _supplier_terms(self.supplier, self.products)
        arrays = {}
        for name, numbers in terms.items():
            if np.isscalar(numbers):
                numbers = np.full(period_count, numbers)
            arrays[name] = np.asarray(numbers, dtype="<f8").reshape(period_count, -1)
        return arrays


def _product_terms(products: Sequence[Product]) -> dict[str, Any]:
    """Each product's costs and shelf life by name, as numbers to digest. No shelf life is 0."""
    terms: dict[str, Any] = {}
    for product in products:
        tiers = product.costs.order
        assert isinstance(tiers, Tiers)
        terms[f"{product.name}/setups"] = tiers.setups
        terms[f"{product.name}/units"] = tiers.unit_prices
        terms[f"{product.name}/holding"] = product.costs.holding
        terms[f"{product.name}/life"] = product.opening.shelf_life or 0
    return terms


def _supplier_terms(supplier: Supplier, products: Sequence[Product]) -> dict[str, Any]:
    """The supplier's terms by name, as numbers to digest.

    Zeros are left out of a digest. So a term that has no effect, such as a truck's capacity where
    trucks are free, is set to 0. A term that matters even when it is 0 gets a marker of 1.
    """
    has_trucks = supplier.truck_cost > 0
    terms: dict[str, Any] = {
        "joint setup": supplier.joint_setup,
        "truck cost": supplier.truck_cost,
        "truck capacity": np.where(has_trucks, supplier.truck_capacity, 0.0),
        "minimum value": supplier.minimum_value,
    }
    if supplier.free_delivery < np.inf:
        terms[f"free from {supplier.free_delivery!r}"] = 1
    for product, tariff in zip(products, supplier.tariffs, strict=True):
        terms[f"{product.name}/minimum"] = tariff.minimum
        terms[f"{product.name}/case"] = tariff.case
        # The size is the room that a unit takes in a truck.
        terms[f"{product.name}/size"] = np.where(has_trucks, tariff.size, 0.0)
        if tariff.backlog is not None:
            terms[f"{product.name}/may be late"] = 1
            terms[f"{product.name}/backlog"] = tariff.backlog
        # By period, a price break has the least units that earn it, and the fraction off the price.
        for number, (least_units, fractions_off) in enumerate(tariff.breaks):
            terms[f"{product.name}/break {number}"] = np.column_stack([least_units, fractions_off])
    return terms


def _encoded(name: str) -> bytes:
    """The name in UTF-8, with "?" for any character that this cannot hold."""
    return name.encode(errors="replace")
