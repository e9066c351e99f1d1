"""A supplier's price list, as a sheet or as typed rows, turned into the keys of each product.

A product's *keys* are its settings, such as `unit` (its price) and `case`. A *line* is what one row
says of one product. The `panel` is the forecast of demand.

The steps of reading a sheet are in `prices/`. This module has the settings, and puts the steps in
order.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from coopgames import Field, Panel, Records, Setting
from coopgames_lot_sizing.reading.prices._columns import Columns
from coopgames_lot_sizing.reading.prices._footnotes import suggest_terms_from_remarks
from coopgames_lot_sizing.reading.prices._items import Items, read_items
from coopgames_lot_sizing.reading.prices._lines import Line, Sheet
from coopgames_lot_sizing.reading.prices._names import listed_names, normalized
from coopgames_lot_sizing.reading.prices._packs import COUNTED_IN
from coopgames_lot_sizing.reading.prices._pool import ROLES
from coopgames_lot_sizing.reading.prices._preview import show_prices
from coopgames_lot_sizing.reading.prices._quotes import fraction_off
from coopgames_lot_sizing.reading.prices._roles import find_columns
from coopgames_lot_sizing.reading.prices._titles import HEADER_WORDS, KG, PACK, UNIT

_EXAMPLE_ROW = {
    "product": "Tea",
    "price": 4.5,
    "case": 6,
    "shelf_life": 12,
    "discount_from": 300,
    "discount": "5%",
}
PRICE_SETTINGS = [
    Setting(
        "prices",
        "the supplier's list as it comes, with any breaks, pack sizes, article numbers and VAT",
        usual=True,
        example=Path("prices.xlsx"),
        label="Price list",
    ),
    Setting(
        "price_rows",
        "or the same typed in; shelf life is in periods",
        usual=True,
        example=[_EXAMPLE_ROW],
        label="Prices",
    ),
    Setting(
        "same_as",
        "for a name in the forecast, the price list's name or article number, as in "
        '\'{ "Rye flour" = "Flour, rye" }\'',
        example={"Rye flour": "Flour, rye"},
        label="Names in the price list",
    ),
    Setting(
        "counted_in",
        "what the forecast counts: the list's packs, the units in them, or kg (or litres)",
        "text",
        choices=list(COUNTED_IN),
    ),
    Setting(
        "priced_per",
        "what a price in the list is for: a pack, a unit in it, or a kg (or litre)",
        "text",
        choices=[PACK, UNIT, KG],
    ),
    Setting(
        "prices_include_vat",
        "yes, to take VAT out of the list's prices; or no",
        "text",
        choices=["yes", "no"],
        label="Prices include VAT",
    ),
    Setting(
        "vat_codes",
        "the rate for each code of VAT in the price list, as in '{ A = \"20%\" }'",
        example={"A": "20%"},
        label="VAT codes",
    ),
    Setting(
        "price_columns",
        "the price list's header for a role, or 'none', as in '{ price = \"Trade\" }'",
        example=ROLES,
        label="Columns of the price list",
    ),
]
_TYPED_COLUMNS = tuple(_EXAMPLE_ROW)
_KEY_BY_TYPED_COLUMN = {"price": "unit", "case": "case", "shelf_life": "shelf_life"}
_EMPTY_SHEET = Items(rows={}, by_alias={}, priced_names=[], notes=[])


def read_price_list(settings: Field, panel: Panel) -> list[dict[str, Field]]:
    """For each product, the keys that the price list gives it. They are empty without a list."""
    typed_by_normalized_name = _read_typed_lines(settings["price_rows"])
    if settings["prices"].given:
        return _read_sheet(settings, panel, typed_by_normalized_name)
    if not typed_by_normalized_name:
        return [{} for _ in panel.products]
    listed_name_by_product = _match_products(
        settings, panel, typed_by_normalized_name, sheet_items=_EMPTY_SHEET
    )
    keys_by_product = []
    for product in panel.products:
        lines = typed_by_normalized_name.get(normalized(listed_name_by_product[product]), [])
        keys_by_product.append(_merge_lines(lines))
    return keys_by_product


def _read_sheet(
    settings: Field, panel: Panel, typed_by_normalized_name: Mapping[str, list[Line]]
) -> list[dict[str, Field]]:
    """For each product, the keys that the supplier's sheet and the typed rows give it.

    It also tells the user how the sheet was read. Terms in the sheet's remarks, such as a delivery
    charge, are suggested to the user and are not applied.
    """
    table = settings["prices"].records(words=HEADER_WORDS)
    columns = find_columns(table, settings["price_columns"], panel.products)
    _note_columns(table, columns)
    items = read_items(table, columns)
    remarks = [*table.remarks, *items.notes]  # the texts around the rows, and those between them
    suggest_terms_from_remarks(settings, panel, remarks)

    listed_name_by_product = _match_products(settings, panel, typed_by_normalized_name, items)
    rows_by_product = {
        product: items.rows.get(listed_name_by_product[product], []) for product in panel.products
    }
    sheet = Sheet(settings, panel, table, columns, rows_by_product, remarks)
    _note_price_units_and_vat(table, columns, sheet)

    keys_by_product = []
    descriptions = []
    for product, name in listed_name_by_product.items():
        lines = typed_by_normalized_name.get(normalized(name), []) + sheet.lines(product)
        keys_by_product.append(_merge_lines(lines))
        pack_as_listed = sheet.first_text(columns.pack, product)
        descriptions.append(_description_cells(product, name, pack_as_listed))
    show_prices(settings["prices"], descriptions, keys_by_product)
    return keys_by_product


def _description_cells(product: str, listed_name: str, pack: str) -> dict[str, str]:
    """A product's first cells in the table of prices. Its listed name shows only if it differs."""
    if normalized(listed_name) == normalized(product):
        listed_name = ""
    return {"Product": product, "In the list": listed_name, "Pack": pack}


def _match_products(
    settings: Field,
    panel: Panel,
    typed_by_normalized_name: Mapping[str, list[Line]],
    sheet_items: Items,
) -> dict[str, str]:
    """For each of the forecast's products, its name in the price list's sheet or typed rows.

    An *alias* is a normalized name or article number. The setting `same_as` has the user's own
    matches. If the forecast has no column of products, its only product is called "". The price
    list must then have exactly one priced name.
    """
    name_by_alias = _names_by_alias(typed_by_normalized_name, sheet_items)
    typed_names = [name_by_alias[alias] for alias in typed_by_normalized_name]
    priced_names = list(dict.fromkeys(sheet_items.priced_names + typed_names))  # each name once

    forecast_names_products = any(panel.products)
    if forecast_names_products:
        return listed_names(settings["same_as"], panel.products, name_by_alias, priced_names)
    if len(priced_names) != 1:
        source_key = "prices" if settings["prices"].given else "price_rows"
        raise settings[source_key].error(
            f"the demand names no products, and the list has {len(priced_names):,}. Name the "
            "column of products with --product, or keep one row of the list."
        )
    return {"": priced_names[0]}


def _names_by_alias(
    typed_by_normalized_name: Mapping[str, list[Line]], items: Items
) -> dict[str, str]:
    """The name that each alias stands for: an item of the sheet, or else a product as typed.

    An *alias* is a `normalized` name or article number.
    """
    name_by_alias = {}
    for alias, lines in typed_by_normalized_name.items():
        name_by_alias[alias] = lines[0].keys["product"].text(default="")
    name_by_alias.update(items.by_alias)
    return name_by_alias


def _note_columns(table: Records, columns: Columns) -> None:
    """Tell the user which column was read for each role, and which were not used."""
    phrases = []
    for role, titles in columns.by_role().items():
        quoted_titles = " and ".join(map(repr, titles))
        phrases.append(f"{role} from {quoted_titles}")
    table.notice(f"read {', '.join(phrases)}.")

    used = set(columns.used_titles())
    unused = [repr(title) for title in table.titles if title not in used]
    untitled_columns = table.unheaded  # named like "column H"
    unused += [name for name in untitled_columns if name not in used]
    if unused:
        table.notice(f"not used: {', '.join(unused)}. --price-columns changes that.")


def _note_price_units_and_vat(table: Records, columns: Columns, sheet: Sheet) -> None:
    """Tell the user what a price was taken to be for (its *basis*), and if it includes VAT."""
    if columns.pack and columns.price:
        # `bases` reads like "a price is for one pack, and the forecast counts packs".
        table.notice(f"{sheet.bases}; --priced-per and --counted-in change that.")
    if sheet.prices_include_vat and sheet.has_vat_rates:
        table.notice("the prices include VAT. It is taken out here, and added again on invoices.")
    elif sheet.prices_include_vat:
        table.notice("the prices include VAT, and so do the costs, until --vat gives its rate.")


def _read_typed_lines(price_rows: Field) -> dict[str, list[Line]]:
    """The typed rows that have more than a name, as lines by their product's `normalized` name."""
    if not price_rows.given:
        return {}
    lines_by_name: dict[str, list[Line]] = {}
    for row in price_rows.elements():
        filled_columns = row.entries(allowed=_TYPED_COLUMNS).keys()
        if filled_columns - {"product"}:
            line = _typed_line(row)
            name = normalized(row["product"].text(default=""))
            lines_by_name.setdefault(name, []).append(line)
    return lines_by_name


def _typed_line(row: Field) -> Line:
    """One typed row as a line, whose keys include the product's name."""
    keys = {}
    for column, key in _KEY_BY_TYPED_COLUMN.items():
        if row[column].given:
            keys[key] = row[column]
    keys["product"] = row["product"]
    return Line(keys, _typed_breaks(row))


def _typed_breaks(row: Field) -> list[Field]:
    """The row's discount as a list of one price break, or an empty list if it has none."""
    start = row["discount_from"]
    discount = row["discount"]
    off = 0.0
    if discount.given:
        off = fraction_off(discount)
    takes_something_off = off != 0
    if not takes_something_off and start.number(default=0.0) == 0:  # both are blank or 0
        return []
    if not (takes_something_off and start.given):
        raise discount.error("a discount needs both its size and the units it starts from.")
    return [attrs.evolve(discount, value={"from": start.number(), "off": off})]


def _merge_lines(lines: Sequence[Line]) -> dict[str, Field]:
    """The keys that all the lines of one product give together, without the product's name.

    Lines that give a key different numbers are refused. Their breaks become `price_breaks`.
    """
    keys: dict[str, Field] = {}
    breaks: list[Field] = []
    for line in lines:
        breaks += line.breaks
        for key, field in line.keys.items():
            first_field = keys.setdefault(key, field)  # the first line that has a key gives it
            is_numeric = key not in ("product", "article", "unit_name")
            if is_numeric and first_field.number() != field.number():
                raise field.error(
                    "this product's rows disagree. For a lower price, give a discount."
                )
    keys.pop("product", None)
    if breaks:
        # One field holds them all. It is a copy of the first, so errors name that one's place.
        break_values = [entry.value for entry in breaks]
        keys["price_breaks"] = attrs.evolve(breaks[0], value=break_values)
    return keys
