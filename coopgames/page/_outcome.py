"""What the server asks of a worker process, and what it gets back.

An entry is the text in one box of the page's form, under the box's name. An action is what a
button asks for. A saved group is a zip archive with a group's game file, tables and bills.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from coopgames._support.errors import Choice, Place
from coopgames.page._sheet import Sheet
from coopgames.reports._tables import TextTable

PAPERWORK_ACTIONS = ("order", "draft", "invoice", "correct")
"""The actions that make orders or invoices from the last result."""
ACTIONS = ("read", "allocate", "compare", "check", "reopen", "next", *PAPERWORK_ACTIONS)

# The names, or the starts of the names, of the entries that are not a game's settings. No setting
# can have a hyphen.
GAME = "game"
RULE_LIST = "rule-name"
RULE_BUTTON = "rule-button"
TIME_PREFIX = "time-"
TIME_LIMIT = TIME_PREFIX + "limit"
SPLIT = "split-table"
DELIVERY = "order-period"
OPTION_PREFIX = "option-"
OFFER_PREFIX = "offer-"
SPLIT_PREFIX = "split-"
INVOICE_PREFIX = "invoice-"
INVOICE_ENTRIES = ("month", "date", "delivered", "unlisted", "invoiced")

# Where a group's file holds what is not an input.
SAVED_RESULT = "saved/result.json"
SAVED_NAME = "saved/name.txt"
SAVED_INVOICES = "saved/invoices/"


@attrs.frozen
class Request:
    """An action to do on one upload. `main` is the name of its game file or its main table."""

    action: str
    main: str
    files: Mapping[str, Path]
    """Where each is kept, by the name that its owner gave it."""
    entries: Mapping[str, str]
    invoice_folder: Path
    """It holds the invoices that were issued."""
    papers_folder: Path
    """It holds the latest order or drafts."""


@attrs.frozen
class Problem:
    """An error as the page shows it, with any `answers` that it offers as buttons."""

    message: str
    part: str = "game"
    """Where it arose: `table`, `side`, `game`, `split`, `orders` or `invoices`."""
    answers: Sequence[Choice] = ()
    entry: str = ""
    """The setting at fault, if that is known, and after dots the part of it."""
    sheet: Sheet | None = None
    """The table at fault, with its cell marked."""
    place: Place = attrs.Factory(Place)
    detail: str = ""
    """The message without its place."""
    unlikely_answers: Sequence[Choice] = ()
    """They are shown on request."""


@attrs.frozen
class TableView:
    """How the main table was read."""

    sheet: Sheet | None
    size: str
    notes: Sequence[str]
    totals: TextTable
    products: Sequence[str]


@attrs.frozen
class OfferedEntry:
    name: str
    label: str
    help: str
    text: str


@attrs.frozen
class OfferView:
    """Entries that a file suggests. They count only once the user confirms them."""

    reason: str
    entries: Sequence[OfferedEntry]


@attrs.frozen
class SideView:
    """How the tables beside the main one were read."""

    tables: Mapping[str, TextTable]
    """By title."""
    offers: Sequence[OfferView]
    notes: Sequence[str]


@attrs.frozen
class Audit:
    """The verdict on the group's own split, and what a repair changes."""

    verdict: str
    findings: Sequence[str]
    repair_lines: Sequence[str] = ()
    changes: TextTable | None = None


@attrs.frozen
class Papers:
    """What the latest request for an order or for invoices gave."""

    part: str
    """`orders` or `invoices`."""
    heading: str
    table: TextTable
    files: Sequence[str] = ()
    """Those in the request's folder of papers."""
    warnings: Sequence[str] = ()
    remarks: Sequence[str] = ()
    """On how the deliveries and the supplier's invoice were read."""
    offers_correction: bool = False


@attrs.frozen
class Report:
    """A result as the page shows it."""

    html: str
    notes: Sequence[str]
    command: str
    """What gives the same result from the game file."""
    audit: Audit | None = None
    first_period: str = ""
    """Blank if the game has only one."""
    months: Sequence[str] = ()
    """Those that can be invoiced."""
    deliveries: Sequence[str] = ()
    """The periods that have an order."""
    papers: Papers | None = None


@attrs.frozen
class Outcome:
    """All that a request has found, up to any `problem` that stopped it."""

    game: str = ""
    """The game type, unless a game file could not be read."""
    file_entries: Mapping[str, str] = attrs.Factory(dict)
    """A game file's settings as entries."""
    settings_that_fit_no_box: frozenset[str] = frozenset()
    """Those of its settings that do not fit the form's boxes. They still apply."""
    rules: Sequence[tuple[str, str]] = ()
    """Names and summaries."""
    table: TableView | None = None
    side: SideView | None = None
    problem: Problem | None = None
    report: Report | None = None
