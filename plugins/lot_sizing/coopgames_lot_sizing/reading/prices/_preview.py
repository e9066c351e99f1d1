"""The prices as they were read, for the user to check against the supplier's list.

A product's *keys* are the settings that the list gives it, such as `unit` (its price) and `case`.
"""

from collections.abc import Mapping, Sequence

from coopgames import Field

_QUANTITY_HEADERS = {
    "case": "Case",
    "minimum_order": "Least order",
    "shelf_life": "Keeps (periods)",
}


def show_prices(
    price_list: Field,
    descriptions: Sequence[Mapping[str, str]],
    keys_by_product: Sequence[Mapping[str, Field]],
) -> None:
    """Show a table with a row for each product: its description, and then its keys as read.

    `descriptions` has the first cells of each row, by header. Empty columns are left out.
    """
    rows = []
    for description, keys in zip(descriptions, keys_by_product, strict=True):
        rows.append({**description, **_cells_for_keys(keys)})
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    cells = []
    for row in rows:
        cells.append([row[header] for header in headers])
    price_list.show("The prices as read", headers, cells)


def _cells_for_keys(keys: Mapping[str, Field]) -> dict[str, str]:
    """One product's cells of the table, by header. The cell for a key that it lacks is blank."""
    headers = ("Article", "Price", "Breaks", "Case", "Least order", "VAT", "Keeps (periods)")
    cells = dict.fromkeys(headers, "")
    price = None
    if "unit" in keys:
        price = keys["unit"].number()
        cells["Price"] = _format_price(price)
    if "price_breaks" in keys:
        entries = keys["price_breaks"].value  # each is like {"from": 300, "off": 0.1}
        breaks = sorted(entries, key=lambda entry: entry["from"])
        cells["Breaks"] = "; ".join(_describe_break(entry, price) for entry in breaks)
    if "article" in keys:
        cells["Article"] = keys["article"].text()
    if "vat" in keys:
        cells["VAT"] = f"{100 * keys['vat'].number():g}%"
    for key, header in _QUANTITY_HEADERS.items():
        if key in keys:
            cells[header] = f"{keys[key].number():,.10g}"
    return cells


def _describe_break(entry: Mapping[str, float], price: float | None) -> str:
    """A break in words: "4.05 from 300", or "10% off from 300" if there is no price.

    Its `entry` has the quantity `from` which it holds, and the fraction `off` the `price`.
    """
    if price is None:
        return f"{100 * entry['off']:.3g}% off from {entry['from']:,.6g}"
    return f"{_format_price(price * (1 - entry['off']))} from {entry['from']:,.6g}"


def _format_price(amount: float) -> str:
    """The price with two decimals, or with four if it has more: "4.50", "0.1250"."""
    return f"{amount:,.4f}".removesuffix("00")
