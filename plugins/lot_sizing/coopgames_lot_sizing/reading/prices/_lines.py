"""From the cells of a price list to each product's keys, in the units of the forecast.

A product's *keys* are its settings, such as `unit` (its price) and `case`. A *tier* is a column of
prices or of discounts that hold from some quantity on, and a *quote* is one cell of a tier. A
*basis* is what a price or a quantity refers to: `PACK`, `UNIT` or `KG`. Columns go by their titles.

A tier's *start* is the quantity from which it holds. The `panel` is the forecast of demand.
"""

import math
import re
from collections.abc import Mapping, Sequence

import attrs

from coopgames import Field, InputError, Panel, Records
from coopgames_lot_sizing.reading.prices._columns import Columns, Tier
from coopgames_lot_sizing.reading.prices._packs import (
    PackSizes,
    Size,
    basis_named_by,
    read_bases,
    size_of,
)
from coopgames_lot_sizing.reading.prices._quotes import (
    Quote,
    fraction_off,
    is_plain_number_under_percent,
    later_prices_as_discounts,
    plain_discounts_are_percentages,
)
from coopgames_lot_sizing.reading.prices._shelf_life import ShelfLife, days_in_unit, shelf_life_in
from coopgames_lot_sizing.reading.prices._titles import (
    KG,
    PACK,
    UNIT,
    Break,
    basis_of,
    price_break_in,
)
from coopgames_lot_sizing.reading.prices._vat import includes_vat, listed_rates, vat_rate

_ANY_ORDER = 0.0  # the start of a quote that holds however little is ordered
_ONE_PERCENT = 0.01
_NOT_PACKED = Size(units=1.0)  # without a weight, a unit counts as a kilogram too
_VOLUME = re.compile(r"(?<![a-z])([mcd]?l|ltrs?|lit(re|er)s?)\b", re.IGNORECASE)  # as in 6 x 750ml
_PACK_WORD = re.compile(r"pack|case|carton|box|sack|bag", re.IGNORECASE)


@attrs.frozen
class Line:
    """What one row says of one product. Typed rows and a sheet's rows both come to this."""

    keys: Mapping[str, Field]
    """By the name of a product's key, such as `unit`."""
    breaks: Sequence[Field] = ()
    """Each has the value `{"from": ..., "off": ...}`."""


class Sheet:
    """A price list's cells, read for the forecast's products. A bad cell elsewhere does no harm.

    `_texts[title][row]` is a cell as written, and `_numbers[title][row]` is its number or NaN.
    """

    def __init__(
        self,
        settings: Field,
        panel: Panel,
        table: Records,
        columns: Columns,
        rows_by_product: Mapping[str, Sequence[int]],
        remarks: Sequence[str],
    ) -> None:
        """Read what holds for the whole list: its numbers, pack sizes, bases and VAT.

        `panel` is the forecast, and `remarks` is all the text around and between the list's rows.
        """
        self._settings = settings
        self._panel = panel
        self._table = table
        self._columns = columns
        self._rows_by_product = rows_by_product

        needed_rows = sorted({row for rows in rows_by_product.values() for row in rows})
        self._texts = {title: table.texts(title) for title in columns.used_titles()}
        self._numbers = self._read_numbers()
        self._refuse_unreadable_prices(needed_rows)
        discount_titles = [tier.title for tier in columns.tiers if tier.is_discount]
        self._plain_discounts_are_percentages = plain_discounts_are_percentages(
            table, discount_titles
        )
        self._pack_sizes = self._read_pack_sizes()
        self.bases = read_bases(settings, panel, columns, self._pack_sizes)

        self._vat_by_row: dict[int, float] = {}
        if columns.vat:
            vat_codes = settings["vat_codes"]
            self._vat_by_row = listed_rates(table, columns.vat, needed_rows, vat_codes, remarks)
        self.has_vat_rates = any(self._vat_rate(product) for product in rows_by_product)
        self.prices_include_vat = False
        if columns.price:
            self.prices_include_vat = includes_vat(
                settings["prices_include_vat"], columns.price, remarks, self.has_vat_rates
            )

    def _price_titles(self) -> list[str]:
        return [tier.title for tier in self._columns.tiers if not tier.is_discount]

    def _read_numbers(self) -> dict[str, list[float]]:
        """By title, each row's number in the numeric columns, or NaN where a cell is no number.

        The columns are read together, so that they share a decimal mark.
        """
        columns = self._columns
        other_titles = (columns.pack, columns.shelf_life, *columns.break_quantity_titles)
        titles = self._price_titles() + [title for title in other_titles if title]
        if not titles:
            return {}
        arrays = self._table.numbers(titles, rows=[])  # no row is required to hold numbers
        return {title: array.tolist() for title, array in zip(titles, arrays, strict=True)}

    def _refuse_unreadable_prices(self, rows: Sequence[int]) -> None:
        """Raise InputError if a price in one of these rows is neither a number nor blank."""
        for title in self._price_titles():
            texts = self._texts[title]
            numbers = self._numbers[title]
            bad_rows = [row for row in rows if texts[row] and math.isnan(numbers[row])]
            if bad_rows:
                # The table's reader has the best message. It raises that when it is told that
                # these rows must hold numbers.
                self._table.numbers([title], rows=bad_rows)

    def first_text(self, title: str, product: str) -> str:
        """The product's first filled cell in this column. Blank if it has none, or `title` is."""
        row = self._first_filled_row(title, product)
        if row is None:
            return ""
        return self._texts[title][row]

    def _first_filled_row(self, title: str, product: str) -> int | None:
        """The product's first row with text in this column. A blank `title` gives None."""
        if not title:
            return None
        for row in self._rows_by_product[product]:
            if self._texts[title][row]:
                return row
        return None

    def _cell_field(self, value: object, title: str, row: int) -> Field:
        """The value as a field whose errors name this cell of the list."""
        # An error about the cell is made only for its description of the place.
        place = self._table.error(title, row, "").place
        return Field(value, str(place))

    def _pack_size(self, product: str) -> Size | None:
        """What the product's pack holds, or None if that is unclear or the list has no sizes.

        A bare number is kilograms if the title says so, as in `Pack (kg)`, and otherwise units. A
        blank cell or a 0 means that the product is not packed.
        """
        title = self._columns.pack
        if not title:
            return None
        row = self._first_filled_row(title, product)
        if row is None:
            return _NOT_PACKED
        number = self._numbers[title][row]
        if math.isnan(number):
            return size_of(self._texts[title][row])
        if number == 0:
            return _NOT_PACKED
        # The word for the pack is cut out, or `basis_of` would take `Pack (kg)` to count packs.
        is_in_kg = basis_of(_PACK_WORD.sub("", title)) == KG
        if is_in_kg:  # each kilogram counts as a unit
            return Size(units=number, kg=number)
        return Size(units=number)

    def _read_pack_sizes(self) -> PackSizes:
        """The products' pack sizes, whether all are plain counts, and an example for a question."""
        if not self._columns.pack:
            return PackSizes(sizes=[], are_bare_numbers=False, example_sentence="")
        are_bare_numbers = not self._has_pack_size_in_words()
        sizes = {product: self._pack_size(product) for product in self._rows_by_product}
        example_sentence = self._example_pack(sizes)
        return PackSizes(list(sizes.values()), are_bare_numbers, example_sentence)

    def _has_pack_size_in_words(self) -> bool:
        """Whether any item of the list has a size such as `6 x 1 L`, which is no plain number."""
        title = self._columns.pack
        # Each of these has a flag for each row.
        is_filled = [text != "" for text in self._texts[title]]
        is_number = self._table.has_number(title)
        is_in_words = ~is_number & is_filled
        if self._columns.price:  # a row without a price is no item, but a heading or a note
            is_in_words &= self._table.has_number(self._columns.price)
        return bool(is_in_words.any())

    def _example_pack(self, size_by_product: Mapping[str, Size | None]) -> str:
        """A sentence that quotes one product's pack, to add to a question. Blank if none has one.

        A pack whose size is unclear, or is more than one unit, makes the better example.
        """
        title = self._columns.pack
        products = [product for product in size_by_product if self.first_text(title, product)]
        if not products:
            return ""
        example = products[0]
        for product in products:
            size = size_by_product[product]
            if size is None or size.units > 1:
                example = product
                break
        return f" A pack of {example!r} is {self.first_text(title, example)!r}."

    def _forecast_units_in_one(self, basis: str, product: str) -> float:
        """How many of the forecast's units are in one pack, unit or kilogram (`basis`).

        Raises InputError if that takes the product's pack size, and it is missing or unclear.
        """
        if basis == self.bases.forecast:
            return 1.0
        size = self._pack_size(product)
        if size is None:
            raise self._unknown_pack_size_error(product)
        pack_in_forecast_units = size.amount_in(self.bases.forecast)
        pack_in_basis = size.amount_in(basis)
        return pack_in_forecast_units / pack_in_basis

    def _unknown_pack_size_error(self, product: str) -> InputError:
        """The error for a list without pack sizes, or else for this product's unclear one."""
        title = self._columns.pack
        if not title:
            return self._settings["prices"].error(
                "the list counts in other units than the forecast, and does not say what a pack "
                "holds. Give it a column 'Pack size'."
            )
        row = self._first_filled_row(title, product)
        assert row is not None, "a blank size is not unclear: it means that there is no pack"
        problem = f"{self._texts[title][row]!r} is no clear size. Write it as 12, 16 kg or 6 x 1 L."
        return self._table.error(title, row, problem)

    def _vat_rate(self, product: str) -> float:
        """The product's rate of VAT: the list's, else its own setting, else the shared one."""
        for row in self._rows_by_product[product]:
            if row in self._vat_by_row:
                return self._vat_by_row[row]
        product_setting = self._settings["products"][product]["vat"]
        if product_setting.given:
            return vat_rate(product_setting)
        return vat_rate(self._settings["vat"])

    def lines(self, product: str) -> list[Line]:
        """What the list says of a product: a line with all its prices, then one for each row."""
        rows = self._rows_by_product[product]
        row_lines = [Line(self._keys_besides_prices(product, row)) for row in rows]
        return [self._price_line(product), *row_lines]

    def _unit_name(self, pack_as_listed: str) -> str:
        """What an order calls one of the forecast's units. Blank if the forecast counts pieces."""
        is_sold_loose = pack_as_listed == "0"
        if is_sold_loose:
            return ""
        if self.bases.forecast == PACK:
            return f"pack ({pack_as_listed})"
        if self.bases.forecast != KG:
            return ""
        if _VOLUME.search(pack_as_listed):
            return "L"
        return "kg"

    def _keys_besides_prices(self, product: str, row: int) -> dict[str, Field]:
        """The keys besides prices that one row gives: case, unit, shelf life, VAT and article.

        `case` is how many of the forecast's units a pack holds. A forecast in packs needs none.
        """
        columns = self._columns
        keys = {}
        has_pack_size = columns.pack and self._texts[columns.pack][row]
        if has_pack_size:
            unit_name = self._unit_name(self._texts[columns.pack][row])
            keys["unit_name"] = self._cell_field(unit_name, columns.pack, row)
        if has_pack_size and self.bases.forecast != PACK:
            keys["case"] = self._cell_field(self._case_size(product, row), columns.pack, row)
        if columns.shelf_life and self._texts[columns.shelf_life][row]:
            periods = self._shelf_life_in_periods(row)
            keys["shelf_life"] = self._cell_field(periods, columns.shelf_life, row)
        if row in self._vat_by_row:
            keys["vat"] = self._cell_field(self._vat_by_row[row], columns.vat, row)
        article = self.first_text(columns.article, product)
        if article:
            keys["article"] = self._cell_field(article, columns.article, row)
        return keys

    def _case_size(self, product: str, row: int) -> float:
        """The forecast's units in one pack of the product, or 0 if this row sells it loose."""
        is_sold_loose = self._numbers[self._columns.pack][row] == 0
        if is_sold_loose:
            return 0.0
        return self._forecast_units_in_one(PACK, product)

    def _shelf_life_in_periods(self, row: int) -> float:
        """This row's shelf life in the forecast's periods. Refused if it cannot be converted."""
        periods = self._shelf_life_as_written(row).in_periods(self._panel)
        if periods is None:
            raise self._settings["prices"].error(
                f"{self._columns.shelf_life!r} needs periods with dates. "
                "Date them, or give shelf life in periods."
            )
        return periods

    def _shelf_life_as_written(self, row: int) -> ShelfLife:
        """This row's shelf life. Its unit is in the cell, as in `6 months`, or in the title."""
        title = self._columns.shelf_life
        number = self._numbers[title][row]
        if not math.isnan(number):
            return ShelfLife(number, days_in_unit(title))
        text = self._texts[title][row]
        shelf_life = shelf_life_in(text)
        if shelf_life is None:
            problem = f"{text!r} is no clear shelf life. Write it as 12 or as 10 days."
            raise self._table.error(title, row, problem)
        return shelf_life

    def _price_line(self, product: str) -> Line:
        """The product's unit price before VAT, its price breaks, and any minimum order.

        The price for the smallest order is the unit price, and each other is a fraction off it.
        """
        prices = self._quotes(product, is_discount=False)
        discounts = self._quotes(product, is_discount=True)
        keys = {}
        if prices:
            discounts += later_prices_as_discounts(prices, self._table)
            keys = self._unit_price_and_minimum_order_keys(product, prices[0])
        breaks = [
            self._cell_field({"from": quote.start, "off": quote.value}, quote.title, quote.row)
            for quote in discounts
        ]
        return Line(keys, breaks)

    def _unit_price_and_minimum_order_keys(self, product: str, base: Quote) -> dict[str, Field]:
        """The key `unit`, before VAT and in the forecast's units, from the product's first price.

        If that price holds only from some quantity on, the key `minimum_order` has that quantity,
        and a note tells the user so.
        """
        price = base.value / self._forecast_units_in_one(self.bases.price, product)
        if self.prices_include_vat:
            price /= 1 + self._vat_rate(product)
        keys = {"unit": self._cell_field(price, base.title, base.row)}
        if base.start != _ANY_ORDER:
            self._table.notice(
                f"{product!r} has no price below {base.start:g}, so that is its least order."
            )
            keys["minimum_order"] = self._cell_field(base.start, base.title, base.row)
        return keys

    def _quotes(self, product: str, is_discount: bool) -> list[Quote]:
        """The product's discounts if `is_discount`, and else its prices, by rising quantity."""
        tiers = [tier for tier in self._columns.tiers if tier.is_discount == is_discount]
        quotes = []
        for tier in tiers:
            for row in self._rows_by_product[product]:
                if tier.title == self._columns.price:
                    quote = self._base_quote(product, tier, row)
                else:
                    quote = self._quote_in_tier(product, tier, row)
                if quote is not None:
                    quotes.append(quote)
        return sorted(quotes, key=lambda quote: quote.start)

    def _base_quote(self, product: str, tier: Tier, row: int) -> Quote | None:
        """This row's quote in the column of the base price, or None if its cell is blank."""
        value = self._price_or_discount(tier, row)
        start = self._tier_start(tier, row)
        if math.isnan(value):
            return None
        if start is None:
            return Quote(_ANY_ORDER, value, tier.title, row)
        is_price_from_first_unit = start.quantity <= 1 and not tier.is_discount
        if is_price_from_first_unit:
            return Quote(_ANY_ORDER, value, tier.title, row)
        return Quote(self._in_forecast_units(start, product), value, tier.title, row)

    def _quote_in_tier(self, product: str, tier: Tier, row: int) -> Quote | None:
        """This row's quote in the tier, or None if the row has none.

        The tier's start is in its title, or else in a column of its own. A row that gives only a
        value, or only a start, is refused.
        """
        value = self._price_or_discount(tier, row)
        start = self._tier_start(tier, row)
        # Lists leave a blank or put 0 where a product has no quote in the tier.
        has_value = not math.isnan(value) and value != 0
        row_gives_start = tier.has_start_column and start is not None and start.quantity != 0
        if not has_value and not row_gives_start:
            return None
        if not has_value or start is None:
            problem = "a discount needs both its size and the units it starts from."
            raise self._table.error(tier.title, row, problem)

        is_price = not tier.is_discount
        start_is_in_title = not tier.has_start_column
        if is_price and start_is_in_title and start.quantity <= 1:  # such as the column `1-9`
            return Quote(_ANY_ORDER, value, tier.title, row)
        return Quote(self._in_forecast_units(start, product), value, tier.title, row)

    def _in_forecast_units(self, start: Break, product: str) -> float:
        """The quantity at which a break starts, converted to the units of the forecast.

        A break such as `10+ cases` or `50 kg` says what its quantity refers to. Otherwise the
        quantity refers to whatever a price is for. People say "units" of packs too, so that word is
        trusted only if the pack sizes are bare numbers of items, such as 6 and 12.
        """
        basis = basis_named_by(start.unit_words, self._columns)
        is_vague_word_for_units = basis == UNIT and not self._pack_sizes.are_bare_numbers
        if basis is None or is_vague_word_for_units:
            basis = self.bases.price
        return start.quantity * self._forecast_units_in_one(basis, product)

    def _price_or_discount(self, tier: Tier, row: int) -> float:
        """The tier's price in this row, or its discount as a fraction. NaN if the cell is blank."""
        if not tier.is_discount:
            return self._numbers[tier.title][row]
        text = self._texts[tier.title][row]
        if not text:
            return math.nan
        if is_plain_number_under_percent(text, tier.title):
            return self._plain_discount(tier.title, row)
        return fraction_off(self._cell_field(text, tier.title, row))

    def _plain_discount(self, title: str, row: int) -> float:
        """The fraction off for a number without a percent sign, under a title like `Discount %`.

        A spreadsheet stores the cell 5% as 0.05, but a person may type 0.5 for 0.5%. So a number
        below 1 may mean either, and a note says how it was read.
        """
        text = self._texts[title][row]
        if_percentage = fraction_off(self._cell_field(f"{text}%", title, row))
        if if_percentage == 0 or if_percentage >= _ONE_PERCENT:
            return if_percentage
        if_fraction = fraction_off(self._cell_field(text, title, row))
        if self._plain_discounts_are_percentages:
            chosen = if_percentage
            other = if_fraction
        else:
            chosen = if_fraction
            other = if_percentage
        self._table.notice(
            f"read {text} under {title!r} as {100 * chosen:g}% off. "
            f"If it means {100 * other:g}%, write it so, with the sign."
        )
        return chosen

    def _tier_start(self, tier: Tier, row: int) -> Break | None:
        """The quantity from which the tier holds in this row, or None if none is given.

        If `tier.start` is a text, it is the title of the column that has each row's quantity.
        Otherwise it is a `Break` or None, and holds for every row.
        """
        if not isinstance(tier.start, str):
            return tier.start
        start_title = tier.start
        number = self._numbers[start_title][row]
        if not math.isnan(number):
            # The title may say what the number counts, as in `From (cases)`.
            return Break(number, unit_words=start_title)
        text = self._texts[start_title][row]
        start = price_break_in(text)
        if text and start is None:
            problem = f"{text!r} is no clear quantity. Write it as 10, 10+ or 10-39."
            raise self._table.error(start_title, row, problem)
        return start
