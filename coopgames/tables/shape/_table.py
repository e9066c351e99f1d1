"""A grid with its header found and its empty rows, totals and footnotes left out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError
from coopgames._support.progress import notice
from coopgames._support.text import choices, counted, listing, quoted
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.formats._grid import Cell, Column, Grid, TableOptions, as_text, reference

_ROLES = {
    "player": "player retailer store shop customer client member name region market site location "
    "branch outlet company firm buyer partner maker filiale kunde händler magasin tienda",
    "period": "period date week month day time t wk quarter year timestamp datum woche monat "
    "periode période semaine mois fecha semana mes",
    "quantity": "quantity qty demand unit sale volume amount forecast value bill payment menge "
    "bedarf quantité cantidad",
    "product": "product item sku article produkt artikel produit producto",
}
ROLE_WORDS = {role: frozenset(words.split()) for role, words in _ROLES.items()}
_TOTAL = r"(?:grand ?|sub-? ?|row |column )?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaa?le?"


def words(title: Cell) -> list[str]:
    """A header's words, whatever its case, spacing or punctuation."""
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", unicodedata.normalize("NFKC", as_text(title))
    )
    return re.findall(r"[^\W_]+", text.casefold())


def suggests(title: Cell, vocabulary: Collection[str]) -> bool:
    """Whether a header has one of these words. `Store 7` is a name and has none."""
    parts = words(title)
    known = any(word in vocabulary or word.removesuffix("s") in vocabulary for word in parts)
    return known and not any(word.isdecimal() or len(word) == 1 for word in parts[1:])


def _qualifies_a_total(word: str) -> bool:
    roles = ROLE_WORDS["period"] | ROLE_WORDS["quantity"] | {"store", "shop", "retailer"}
    general = word in ("all", "overall", "annual", "weekly", "monthly", "per", "of")
    return general or word in roles or word[:-1] in roles or bool(re.fullmatch(r"20\d\d", word))


def is_total(cell: Cell, others: Collection[Cell] = ()) -> bool:
    """`Total`, `Year total`, or a subtotal like `North Total` if `North` is among the `others`.

    >>> is_total("Grand total:"), is_total("TotalUS"), is_total("North Total", ["North"])
    (True, False, True)
    """
    if not isinstance(cell, str):
        return False
    match = re.fullmatch(rf"(?:(.+) )??(?:{_TOTAL})(?: \(.*\)| (.+))?[:.]?", cell, re.I)
    if match is None:
        return False
    rest = match[1] or match[2]
    return not rest or rest in others or all(map(_qualifies_a_total, words(rest)))


@attrs.frozen(eq=False)
class Table:
    source: str
    columns: list[Column]
    header: Column
    """The titles as a column of their own, with one entry for each of `columns`."""
    separator: str | None

    def titles(self, columns: Sequence[Column] | None = None) -> str:
        chosen = self.columns if columns is None else columns
        return listing([quoted(column.title) for column in chosen], most=15)

    def named(self, title: str, flag: str) -> Column:
        fits = [column for column in self.columns if column.title == title.strip()]
        wanted = "".join(words(title))
        fits = fits or [c for c in self.columns if wanted and "".join(words(c.title)) == wanted]
        if len(fits) == 1:
            return fits[0]
        hint = "Rename one." if fits else choices(title, (c.title for c in self.columns if c.title))
        count = "more than one column is" if fits else "no column is"
        raise InputError(f"{self.source}: {count} headed {quoted(title)} ({flag}). {hint}")

    def without(self, rows: Flags) -> "Table":
        if rows.all():
            raise InputError(
                f"{self.source}: there are no rows of data. Add them below the header."
            )
        if not rows.any():
            return self
        kept = np.flatnonzero(~rows)
        return attrs.evolve(self, columns=[column.take(kept) for column in self.columns])

    def without_totals(self, labels: Sequence[Column], known: Collection[str] = ()) -> "Table":
        """Leave out rows whose `labels` say total, or have a blank where another column does."""
        totals = np.zeros(len(labels[0].codes), dtype=bool)
        seen: set[str] = set()
        unlabelled = np.logical_or.reduce([column.blanks() for column in labels])
        for column in self.columns if unlabelled.any() else labels:
            if isinstance(column.cells, list):
                texts = set(map(as_text, column.cells))
                marked = {text for text in texts if text not in known and is_total(text, texts)}
                if marked:
                    seen |= set(map(quoted, marked))
                    totals |= column.where(marked.__contains__) & (column in labels or unlabelled)
        if totals.any():
            first, marks = self.columns[0].place(int(totals.argmax())), listing(sorted(seen), 3)
            notice(f"{first}: left out {counted(int(totals.sum()), 'total row')}, marked {marks}.")
        return self.without(totals)


def find_table(grid: Grid, options: TableOptions) -> Table:
    row = _header_row(grid, options) if grid.header is None else grid.header
    titles, body = grid.head[row], grid.columns_from(row + 1)
    height = len(body[0].codes) if body else 0
    blank = Column([""], np.zeros(height, dtype=np.int32))
    columns, numbers = [], []
    empty = np.ones(height, dtype=bool)
    for k in range(max(len(titles), len(body))):
        title, column = as_text(titles[k]) if k < len(titles) else "", (body[k:] or [blank])[0]
        blanks = column.blanks()
        if title or not blanks.all():
            numbers.append(k)
            columns.append(_placed(column, title, grid.source, row + 1, k))
            empty &= blanks
    header = attrs.evolve(
        Column([column.title for column in columns], np.arange(len(columns))),
        place=lambda entry: f"{grid.source}, cell {reference(row, numbers[entry])}",
    )
    table = Table(grid.source, columns, header, grid.separator)
    return table.without(empty | _footnotes(columns, empty))


def _placed(column: Column, title: str, source: str, top: int, number: int) -> Column:
    def place(entry: int) -> str:
        return f"{source}, cell {reference(top + entry, number)}"

    return attrs.evolve(column, title=title, place=place)


def _footnotes(columns: list[Column], empty: Flags) -> Flags:
    """The last rows, of one piece of text each, from an empty row or a sentence down."""
    notes = np.zeros_like(empty)
    for row in range(len(empty) - 1, max(len(empty) - 50, 0), -1):
        cells = [cell for column in columns if (cell := column.cell(row)) != ""]
        if len(cells) > 1 or any(map(is_number, cells)):
            break
        if not cells or re.search(r": |^\W+$|^\*|( \S+){5}", str(cells[0])):
            notes[row:] = True
    if (notes & ~empty).any():
        notice(f"{columns[0].place(int((notes & ~empty).argmax()))}: left out the footnote.")
    return notes


def _header_row(grid: Grid, options: TableOptions) -> int:
    filled = [{k for k, cell in enumerate(row) if cell != ""} for row in grid.head]
    rows = [number for number, cells in enumerate(filled) if len(cells) > 1]
    if not rows:
        raise InputError(
            f"{grid.source}: found no table. It needs a header row and at least two columns."
        )
    asked = [words(name) for name in (options.player, options.period, options.quantity) if name]
    for number in rows if asked else ():
        titles = [words(cell) for cell in grid.head[number]]
        if len(asked) > 1 and all(name in titles for name in asked):
            return number
    # A header spans the columns that the rows below it use. Its corner may be blank.
    lower = rows[len(rows) // 2 :]
    use = Counter(k for number in lower for k in filled[number])
    usual = set(sorted(k for k, count in use.items() if 2 * count > len(lower))[1:])
    wide = [n for n in rows if len(filled[n]) > 0.6 * max(map(len, filled))]
    spanning = next((number for number in wide if usual <= filled[number]), wide[0])
    titled = (n for n in wide if n <= spanning + 2 and _roles_named(grid.head[n]) > 1)
    return max(titled, key=lambda number: _roles_named(grid.head[number]), default=spanning)


def _roles_named(row: list[Cell]) -> int:
    if any(isinstance(cell, str) and cell.endswith(":") for cell in row):
        return 0
    firsts = (
        next((role for role, known in ROLE_WORDS.items() if suggests(cell, known)), None)
        for cell in row[:100]
    )
    return len(set(firsts) - {None})
