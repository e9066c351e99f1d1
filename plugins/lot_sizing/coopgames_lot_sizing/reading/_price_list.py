"""A supplier's price list, as a sheet or as typed rows: a row for each product and price break."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames import Field, InputError, Panel, Setting
from coopgames_lot_sizing._costs import Floats

_ROW = {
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
        "a sheet with a row for each product: price, case, shelf life, discount from, discount",
        usual=True,
        example=Path("prices.xlsx"),
        label="Price list",
    ),
    Setting(
        "price_rows",
        "or the same typed in; shelf life is in periods",
        usual=True,
        example=[_ROW],
        label="Prices",
    ),
]
# A header that fits several has the first.
_WORDS = {
    "discount_from": ("from", "break", "threshold", "above", "over", "ab"),
    "discount": ("discount", "off", "rebate", "rabatt"),
    "shelf_life": ("shelf", "life", "haltbarkeit"),
    "price": ("price", "cost", "preis", "prix", "precio"),
    "case": ("case", "pack", "carton", "box", "vpe"),
    "product": ("product", "item", "article", "sku", "name", "description", "artikel", "produkt"),
}
_DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
Row = dict[str, Field]


def price_list(settings: Field, panel: Panel) -> list[dict[str, Field]]:
    """For each product, the keys that the list gives it."""
    rows = [*_typed_rows(settings["price_rows"]), *_sheet_rows(settings["prices"], panel)]
    by_name: dict[str, list[Row]] = {}
    for row in rows:
        by_name.setdefault(_bare(row["product"].text(default="")), []).append(row)
    if len(by_name) == 1 and not any(panel.products):
        by_name = {"": rows}
    source = settings["prices" if settings["prices"].given else "price_rows"]
    for product in panel.products if rows else ():
        if _bare(product) not in by_name:
            listed = ", ".join(dict.fromkeys(row["product"].text(default="") for row in rows[:12]))
            problem = (
                f"there is no row for {product!r}" if product else "the demand names no products"
            )
            raise source.error(f"{problem}. The list has {listed}. Spell each as the demand does.")
    return [_keys(by_name.get(_bare(product), [])) for product in panel.products]


def _bare(name: str) -> str:
    return "".join(name.casefold().split())


def _typed_rows(field: Field) -> Iterator[Row]:
    for row in field.elements() if field.given else ():
        if row.entries(_ROW).keys() - {"product"}:
            yield {key: row[key] for key in _ROW}


def _sheet_rows(field: Field, panel: Panel) -> Iterator[Row]:
    if not field.given:
        return
    table, titles = field.records(), dict[str, str]()
    for key, words in _WORDS.items():
        fits = [title for title in table.headed(words) if title not in titles.values()]
        if key == "product":
            named = {_bare(product) for product in panel.products}
            fits = [t for t in table.titles if named & set(map(_bare, table.labels(t)[0])) - {""}][
                :1
            ] or fits[:1]
        if len(fits) > 1 or (key == "product" and not fits):
            among = ", ".join(map(repr, fits or table.titles))
            raise InputError(
                f"{table.source}: cannot tell the {key.replace('_', ' ')} among {among}. Head one "
                "column so, and no other."
            )
        titles |= dict.fromkeys([key], fits[0]) if fits else {}
    if "price" in titles and re.search(r"(?i)case|pack|carton|box", titles["price"]):
        raise InputError(
            f"{table.source}: {titles['price']!r} may be for a whole case. Give the price of a "
            "unit, headed 'Price'."
        )
    if titles.keys() == {"product"}:
        raise InputError(
            f"{table.source}: this is no price list. Head its columns Product and Price."
        )
    field.notice(
        "read "
        + ", ".join(f"{key.replace('_', ' ')} from {t!r}" for key, t in titles.items())
        + "."
    )
    for remark in table.remarks:
        field.notice(f"the list also says {remark!r}. Such terms count only if you enter them.")
    numeric = [key for key in titles if key not in ("product", "discount")]
    numbers = dict(zip(numeric, table.numbers([titles[key] for key in numeric]), strict=True))
    if "shelf_life" in numbers:
        numbers["shelf_life"] = _in_periods(
            field, numbers["shelf_life"], titles["shelf_life"], panel
        )
    texts = {key: table.labels(titles[key]) for key in titles.keys() - numbers.keys()}
    for k in range(len(texts["product"][1])):
        cells: dict[str, Any] = {
            key: labels[codes[k]] or None for key, (labels, codes) in texts.items()
        }
        cells |= {
            key: None if np.isnan(values[k]) else float(values[k])
            for key, values in numbers.items()
        }
        if "%" in titles.get("discount", "") and re.fullmatch(
            r"[1-9][\d.,]*", cells["discount"] or ""
        ):
            cells["discount"] += "%"
        places = {
            key: str(table.error(titles.get(key, titles["product"]), k, "")).removesuffix(": ")
            for key in _ROW
        }
        yield {key: Field(cells.get(key), places[key]) for key in _ROW}


def _in_periods(field: Field, lives: Floats, title: str, panel: Panel) -> Floats:
    unit = next((days for word, days in _DAYS.items() if word in title.casefold()), None)
    if unit is None:
        return lives
    if (days := panel.days()) is None:
        if unit == 7 and panel.periods[0].casefold().startswith(("w", "kw")):
            return lives
        raise field.error(
            f"{title!r} needs periods with dates. Date them, or give shelf life in periods."
        )
    length = (days[-1] - days[0]).days / len(panel.periods)
    return np.maximum(np.floor(lives * unit / length + 0.05), np.sign(lives))


def _fraction(field: Field) -> float:
    found = re.fullmatch(r"(\d*[.,]?\d+) ?(%?)", field.text())
    if not found or (not found[2] and float(found[1].replace(",", ".")) >= 1):
        raise field.error(f"{field.text()!r} is no clear discount. Write it as 5% or as 0.05.")
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1)


def _keys(rows: list[Row]) -> dict[str, Field]:
    keys: dict[str, Field] = {}
    breaks = []
    for row in rows:
        for column, key in (("price", "unit"), ("case", "case"), ("shelf_life", "shelf_life")):
            if (
                row[column].given
                and keys.setdefault(key, row[column]).number() != row[column].number()
            ):
                raise row[column].error(
                    "this product's rows disagree. For a lower price, give a discount."
                )
        off = _fraction(row["discount"]) if row["discount"].given else 0.0
        if off or row["discount_from"].number(default=0.0):
            if not (off and row["discount_from"].given):
                raise row["discount"].error(
                    "a discount needs both its size and the units it starts from."
                )
            breaks.append({"from": row["discount_from"].number(), "off": off})
    return keys | (
        {"price_breaks": attrs.evolve(rows[0]["discount"], value=breaks)} if breaks else {}
    )
