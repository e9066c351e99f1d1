"""The rows of a price list, grouped into the items that it sells, and the text between them.

An *item* is one thing that can be ordered. It has several rows if each price break has its own.
"""

import re
from collections import defaultdict

import attrs

from coopgames import Records
from coopgames_lot_sizing.reading.prices._columns import Columns, unique_titles
from coopgames_lot_sizing.reading.prices._names import normalized

_DELIVERY_TERM = re.compile(
    r"(?i)(?:free )?(?:delivery|carriage|shipping|minimum order)"
    r"(?: (?:charge|fee|from|over|value))?:?"
)


@attrs.frozen
class Items:
    """The items of a price list, and the notes between them."""

    rows: dict[str, list[int]]
    """By each item's name. Items of one name are told apart by their pack or article number."""
    by_alias: dict[str, str]
    """The item's name for each `normalized` text that stands for it, such as its article number."""
    priced_names: list[str]
    """The items that have more than a name."""
    notes: list[str]
    """The headings and notes between the rows."""


@attrs.frozen
class _Cells:
    """The texts in the columns that tell items apart, by row. A missing column is all blank."""

    names: list[str]
    packs: list[str]
    articles: list[str]
    prices: list[str]
    break_starts: list[list[str]]
    """One list for each column of the quantities at which breaks start."""


def read_items(table: Records, columns: Columns) -> Items:
    """Group the list's rows into items by name, and by pack or article where a name repeats."""
    cells = _read_cells(table, columns)
    rows_by_item = _rows_by_item(cells)
    notes_by_row = _notes_by_row(table, columns)
    priced_items = []
    for item, rows in rows_by_item.items():
        is_only_notes = all(row in notes_by_row for row in rows)
        if not is_only_notes:
            priced_items.append(item)
    return Items(
        rows=rows_by_item,
        by_alias=_items_by_alias(rows_by_item, cells),
        priced_names=priced_items,
        notes=list(notes_by_row.values()),
    )


def _read_cells(table: Records, columns: Columns) -> _Cells:
    """The cells that tell items apart. An inner pack's size is preferred to the outer pack's."""
    names = table.texts(columns.product)

    def texts_or_blanks(title: str) -> list[str]:
        if title:
            return table.texts(title)
        return [""] * len(names)

    return _Cells(
        names=names,
        packs=texts_or_blanks(columns.inner_pack or columns.pack),
        articles=texts_or_blanks(columns.article),
        prices=texts_or_blanks(columns.price),
        break_starts=[table.texts(title) for title in columns.break_quantity_titles],
    )


def _rows_by_item(cells: _Cells) -> dict[str, list[int]]:
    """The rows of each item, by the item's name.

    If one name covers several items, each gets its pack size or article number as a suffix, as in
    "Tea 250 g". A row in which that cell is blank belongs to the item above it.
    """
    rows_by_item: dict[str, list[int]] = {}
    for rows in _rows_by_name(cells).values():
        name = cells.names[rows[0]]
        suffixes = _distinguishing_column(rows, cells)
        suffix = ""
        for row in rows:
            if suffixes is not None and suffixes[row]:
                suffix = suffixes[row]
            item = f"{name} {suffix}".strip()
            rows_by_item.setdefault(item, []).append(row)
    return rows_by_item


def _rows_by_name(cells: _Cells) -> dict[str, list[int]]:
    """The rows that have each name, ignoring capitals and spaces.

    A row without a name, but with the start of a break, continues the name above it. Other rows
    without a name are left out.
    """
    rows_by_name = defaultdict(list)
    current_name = ""
    for row, name in enumerate(cells.names):
        continues_above = not name and any(starts[row] for starts in cells.break_starts)
        if not continues_above:
            current_name = normalized(name)
        if current_name:
            rows_by_name[current_name].append(row)
    return rows_by_name


def _distinguishing_column(rows: list[int], cells: _Cells) -> list[str] | None:
    """The column that splits these rows of one name into items, or None if they are one item.

    Pack sizes that differ split them. So do article numbers, if the prices differ too and the list
    has no breaks that would explain that.
    """

    def varies(column: list[str]) -> bool:
        """Whether these rows have more than one text in this column, blanks aside."""
        return len({column[row] for row in rows} - {""}) > 1

    if varies(cells.packs):
        return cells.packs
    if varies(cells.articles) and varies(cells.prices) and not cells.break_starts:
        return cells.articles
    return None


def _items_by_alias(rows_by_item: dict[str, list[int]], cells: _Cells) -> dict[str, str]:
    """The item for each `normalized` text by which a forecast may call it.

    Those are its name, its name with its pack size, and its article number. If two items have the
    same text, the kind that comes first in this order wins.
    """
    by_alias = {normalized(item): item for item in rows_by_item}
    for item, rows in rows_by_item.items():
        pack = cells.packs[rows[0]]
        by_alias.setdefault(normalized(item + pack), item)
    for article, item in _items_by_article(rows_by_item, cells.articles).items():
        by_alias.setdefault(article, item)
    return by_alias


def _items_by_article(rows_by_item: dict[str, list[int]], articles: list[str]) -> dict[str, str]:
    """The item for each `normalized` article number that only one item has."""
    items_with_article = defaultdict(set)
    for item, rows in rows_by_item.items():
        for row in rows:
            items_with_article[normalized(articles[row])].add(item)
    only_item = {}
    for article, items in items_with_article.items():
        if article and len(items) == 1:
            only_item[article] = items.pop()
    return only_item


def _notes_by_row(table: Records, columns: Columns) -> dict[int, str]:
    """The text of each row that is a note and no item.

    Such a row has only one filled cell, or is a term such as "Delivery charge" with one value.
    """
    names = table.texts(columns.product)
    untitled_columns = table.unheaded  # named like "column H"
    all_columns = [table.texts(title) for title in [*unique_titles(table), *untitled_columns]]
    notes = {}
    for row, cells in enumerate(zip(*all_columns, strict=True)):
        filled_cells = [cell for cell in cells if cell]
        is_delivery_term = _DELIVERY_TERM.fullmatch(names[row]) and len(filled_cells) == 2
        if len(filled_cells) == 1 or is_delivery_term:
            notes[row] = " ".join(filled_cells)
    return notes
