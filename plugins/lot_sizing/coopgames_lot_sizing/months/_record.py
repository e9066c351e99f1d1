"""A stored result of an earlier game, read as arrays. Only this module reads a result's JSON.

The players are retailers. A key such as `stock` in the result's `details` holds an object by
player, then by product unless there is only one, and then a list by period.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames import Charge, Field, InputError
from coopgames_lot_sizing._costs import Floats

_KEYS_THAT_COUNT_UNITS = (
    "bought",
    "on_order",
    "stock",
    "late",
    "opening_stock",
    "opening_lots",
    "opening_late",
)


@attrs.frozen(eq=False)
class Record:
    """A stored result, read for some `products` and `players`, which need not be its own.

    The axes of the arrays follow those names. A name that the result lacks has only zeros.
    """

    result: Field
    periods: Sequence[str]
    products: Sequence[str]
    players: Sequence[str]
    is_by_product: bool
    """Whether the result has a key for each product. If not, all of it is about one product."""
    stored_products: Sequence[str]
    """The products that the result has."""

    def for_names(self, products: Sequence[str], players: Sequence[str]) -> "Record":
        """The same result, read for these products and players."""
        return attrs.evolve(self, products=products, players=players)

    def for_products(self, products: Sequence[str]) -> "Record":
        """The same result, read for these products and the same players."""
        return attrs.evolve(self, products=products)

    def has_stored_product(self) -> list[bool]:
        """For each of `products`, whether the result has that product."""
        return [product in self.stored_products for product in self.products]

    @property
    def has_older_format(self) -> bool:
        """Whether the result was written before results had digests of their `inputs`."""
        return not self["inputs"].given

    @property
    def has_order_dates(self) -> bool:
        """Whether the result has the dates by which to order. Only one with lead times has."""
        return self["order_by"].given

    @property
    def lists_whole_packs(self) -> bool:
        """Whether the result says which whole packs were handed out for its planned fractions."""
        return self["packs"].given

    @property
    def itemises_costs(self) -> bool:
        """Whether the result has the costs of goods, and of holding and lateness, on their own."""
        return self["keeping"].given

    def as_packed(self) -> "Record":
        """The same result, with the whole packs that were handed out in place of planned units.

        A result that has no key `packs` comes back as it is.
        """
        packs = self["packs"]
        if not packs.given:
            return self
        details = dict(self.result["details"].value)
        for key in _KEYS_THAT_COUNT_UNITS:
            details[key] = packs[key].value
        document = {**self.result.value, "details": details}
        return attrs.evolve(self, result=attrs.evolve(self.result, value=document))

    def position_of(self, period: str) -> int | None:
        """The index of a period among the result's, however its label is written.

        The period straight after the last has the index `len(periods)`. Any other gives None.
        """
        return Field(period).position(self.periods)

    def __getitem__(self, key: str) -> Field:
        """A key of the result's `details`."""
        return self.result["details"][key]

    def money_by_period(self, key: str) -> Floats:
        """The amount of money that this key of `details` has for each period."""
        return _checked_money(self[key], period_count=len(self.periods))

    def unit_prices(self) -> Floats:
        """Products × periods: the price of a unit as ordered, or its list price if none is."""
        return self.by_product("paid")

    def by_product(self, key: str) -> Floats:
        """The numbers under this key of `details`, as products × periods."""
        field = self[key]
        entries = [self._product_part(field.value, product) for product in self.products]
        return _checked_array(field, entries, (len(self.periods),))

    def by_player(self, key: str) -> Floats:
        """The numbers under this key of `details`, as products × players × periods."""
        return self._entries_by_player(key, entry_shape=(len(self.periods),))

    def number_by_player(self, key: str) -> Floats:
        """The single numbers under this key of `details`, as products × players."""
        return self._entries_by_player(key, entry_shape=())

    def _entries_by_player(self, key: str, entry_shape: tuple[int, ...]) -> Floats:
        """The numbers under this key of `details`, as products × players × `entry_shape`."""
        field = self[key]
        entries = [
            self._product_part(_entry_or_none(field.value, player), product)
            for product in self.products
            for player in self.players
        ]
        rows = _checked_array(field, entries, entry_shape)
        return rows.reshape(len(self.products), len(self.players), *entry_shape)

    def by_age(self, key: str) -> Floats:
        """The numbers under this key of `details`, as products × players × ages.

        The ages are the periods in which stock came, or in which overdue demand was due, the oldest
        first. A key that the result lacks gives an array with no ages.
        """
        age_count = _length_of_first_list(self[key].value)
        return self._entries_by_player(key, entry_shape=(age_count,))

    def money_by_player(self, field: Field) -> Floats:
        """Players × periods of money, from a part of the result that has a list for each player."""
        entries = [_entry_or_none(field.value, player) for player in self.players]
        return _checked_array(field, entries, (len(self.periods),), signed=True)

    def bills(self) -> Floats:
        """What the result bills each player in each period, as players × periods."""
        return self.money_by_player(self.result["allocation"])

    def integers_by_product(self, field: Field) -> list[int]:
        """A whole number for each product, such as its lead time; 0 where the result has none."""
        entries = [self._product_part(field.value, product) for product in self.products]
        return [int(number) for number in _checked_array(field, entries, entry_shape=())]

    def earlier_charges(self) -> list[Charge]:
        """The charges for the orders that this result had itself taken over from an older one."""
        if not self["earlier"].given:
            return []
        return [self._read_charge(line) for line in self["earlier"].elements()]

    def value_of_older_orders(self) -> Floats:
        """By period, the value of the goods in the orders that the result had itself taken over."""
        return self["placed_value"].per_period(len(self.periods), default=0.0)

    def units_of_older_orders(self) -> Floats:
        """Products × periods: the units paid for in the orders that the result had taken over."""
        return self.by_product("placed_units")

    def plan_gap(self) -> float:
        """The most that a better plan might save. It is 0 if the plan was proved best."""
        return self["plan_gap"].number(default=0.0)

    def alone_bounds(self) -> Floats | None:
        """The least and the most that each player would pay alone, as players × 2.

        Returns None if the result was written without bounds. An open end is infinite. Call this
        only for the result's own players: a missing player is an error, as zeros are no bounds.
        """
        field = self.result["alone_bounds"]
        if not field.given:
            return None
        rows = []
        for player in self.players:
            ends = field[player].elements()
            if len(ends) != 2:
                raise _damaged_error(field[player])
            least = ends[0].number(default=-np.inf, signed=True)
            most = ends[1].number(default=np.inf, signed=True)
            rows.append([least, most])
        return np.array(rows)

    def _product_part(self, value: Any, product: str) -> Any:
        """The product's part of a stored value, or None if the result lacks that product."""
        if product not in self.stored_products:
            return None
        return _entry_or_none(value, product) if self.is_by_product else value

    def _read_charge(self, line: Field) -> Charge:
        """One of the result's stored charges for earlier orders, with rows for `self.players`.

        A charge for goods has quantities and prices too. A result for a single product stores no
        product name, so the charge gets the name in `self.products`.
        """
        stored_players = [field.text() for field in self.result["players"].elements()]
        label = line["label"].text()
        is_for_goods = line["quantities"].given
        if not is_for_goods:
            amounts = self._rows_for_players(line["amounts"], stored_players)
            return Charge(label, amounts, kind="earlier")
        prices = line["prices"].per_period(len(self.periods))
        amounts = self._rows_for_players(line["amounts"], stored_players)
        quantities = self._rows_for_players(line["quantities"], stored_players)
        charge = Charge(label, amounts, kind="earlier", quantities=quantities, prices=prices)
        if self._name_of_single_product:
            return attrs.evolve(charge, product=self._name_of_single_product)
        return charge

    @property
    def _name_of_single_product(self) -> str:
        """The later game's name for the result's only product. Blank for a result by product."""
        if self.is_by_product:
            return ""
        return self.stored_products[0]

    def _rows_for_players(self, field: Field, stored_players: Sequence[str]) -> Floats:
        """`self.players` × periods, from a stored list with a row for each of `stored_players`."""
        rows = [row.value for row in field.elements()]
        if len(rows) != len(stored_players):
            raise _damaged_error(field)
        row_by_player = dict(zip(stored_players, rows, strict=True))
        entries = [row_by_player.get(player) for player in self.players]
        return _checked_array(field, entries, entry_shape=(len(self.periods),), signed=True)


def is_result(field: Field) -> bool:
    """Whether a setting names a result's file, or holds what such a file holds."""
    if isinstance(field.value, Mapping):
        return isinstance(field.value.get("details"), Mapping)
    return _names_a_file(field) and str(field.value).lower().endswith(".json")


def _names_a_file(field: Field) -> bool:
    """Whether a setting is the path of any file, JSON too. A data frame counts as a file."""
    return field.is_table


def read_record(field: Field, game_products: Sequence[str]) -> Record:
    """The result that a setting names or holds, with its own players, periods and products.

    `game_products` are the products of the later game, where "" stands for a single product without
    a name. A result that names no product is taken to be about the later game's only product.
    """
    result = field
    if _names_a_file(field):
        result = field.document()
    stock = result["details"]["stock"]
    if not stock.given or not stock.entries():
        raise result.error("this is not a lot-sizing result. Give the JSON that --out wrote.")
    periods = [label.text() for label in result["periods"].elements()]
    players = list(stock.entries())

    first_players_stock = stock[players[0]]
    is_by_product = isinstance(first_players_stock.value, Mapping)
    _require_matching_products(result, is_by_product, game_products)
    if is_by_product:
        stored_products = list(first_players_stock.entries())
    else:
        stored_products = list(game_products)  # there is only one
    return Record(
        result=result,
        periods=periods,
        products=stored_products,  # until `for_names` asks for other products
        players=players,
        is_by_product=is_by_product,
        stored_products=stored_products,
    )


def _require_matching_products(result: Field, is_by_product: bool, products: Sequence[str]) -> None:
    """Raise InputError if the result's products cannot be matched with the later game's `products`.

    A result by product needs products with names. Any other result needs a single product.
    """
    has_named_product = any(name != "" for name in products)
    if is_by_product and not has_named_product:
        raise result.error("this result is by product, but the demand is not. Give --product.")
    if not is_by_product and len(products) > 1:
        # With `--product none`, the demand of all the products is added up.
        raise result.error(
            "this result is for one product, but the demand has several. Give --product none."
        )


def _entry_or_none(value: Any, key: str) -> Any:
    """`value[key]`, or None if the value is no mapping or lacks the key."""
    if isinstance(value, Mapping):
        return value.get(key)
    return None


def _length_of_first_list(value: Any) -> int:
    """The length of the first list inside nested mappings, or 0 if the first entry is no list.

    >>> _length_of_first_list({"Oak": {"Tea": [4, 0, 1]}})
    3
    """
    while isinstance(value, Mapping) and value:
        value = next(iter(value.values()))
    if isinstance(value, list):
        return len(value)
    return 0


def _checked_array(
    field: Field, entries: list[Any], entry_shape: tuple[int, ...], signed: bool = False
) -> Floats:
    """The entries of a stored `field` as one array, with zeros for an entry that is None.

    Raises InputError if an entry has another shape, or anything but finite numbers. Negative
    numbers are refused too, unless `signed`.
    """
    zeros = np.zeros(entry_shape)
    try:
        rows = np.array([zeros if entry is None else entry for entry in entries], dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise _damaged_error(field) from None
    if rows.shape != (len(entries), *entry_shape) or not np.isfinite(rows).all():
        raise _damaged_error(field)
    if not signed and (rows < 0).any():
        raise _damaged_error(field)
    return rows


def _checked_money(field: Field, period_count: int) -> Floats:
    """A stored list of money by period, or zeros if it is missing. Raises InputError if damaged."""
    # `_checked_array` checks a table, so the list is passed as a table of one row.
    table = _checked_array(field, [field.value], entry_shape=(period_count,), signed=True)
    amounts: Floats = table[0]
    return amounts


def _damaged_error(field: Field) -> InputError:
    return field.error("this is not as a result has it. Give the JSON that --out wrote, unchanged.")
