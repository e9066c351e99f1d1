"""The main table as the page shows it, in the worker.

`document` is the game file, which names the table. A reading says how the table's rows and columns
were understood. A panel is its amounts by product, player and period, for one scenario.
"""

from collections.abc import Mapping, Sequence

import attrs

from coopgames._support.errors import InputError
from coopgames._support.records import Note, notes_in, recording_events
from coopgames.catalog._tables import read_meter_table, read_table
from coopgames.page._messages import table_notes
from coopgames.page._outcome import TableView
from coopgames.page._sheet import Sheet, sheet_of
from coopgames.reports import _meters, _readings
from coopgames.settings._fields import Field
from coopgames.tables._panel import Panel
from coopgames.tables.formats._grid import TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._reading import Reading

MOST_ROWS = 200


@attrs.frozen
class Source:
    """What it takes to open a table again. `preferred_sheet` matters only in a workbook."""

    name: str
    options: TableOptions
    preferred_sheet: str = ""

    def marked_sheet(
        self, reading: Reading | None = None, fault: tuple[int, int] | None = None
    ) -> Sheet | None:
        """The table opened again, with its reading or a faulty cell marked; None if that fails."""
        try:
            grid = open_grid(self.name, self.options, self.preferred_sheet)
            return sheet_of(grid, reading, fault)
        except InputError:
            return None


@attrs.frozen
class MainTable:
    view: TableView
    panels: Mapping[str, Panel] | None
    """By scenario. A table of meters has none."""
    notes: Sequence[Note] = ()
    """Those of reading it, which the view shows."""


def read_panels(document: Field, source: Source) -> MainTable:
    """Read the table of amounts that `document` names, with the view of how it was read.

    `source` is the same table, which is opened again for the excerpt in the view.
    """
    with recording_events() as events:
        # No settings are given to override those of the document.
        reading, panels, _paths = read_table(document, settings={})
    view = TableView(
        sheet=source.marked_sheet(reading),
        size=_readings.size_line(panels),
        notes=table_notes(events, reading.place),
        totals=_readings.totals_table(panels, MOST_ROWS),
        products=next(iter(panels.values())).products,  # those of the first scenario
    )
    return MainTable(view, panels, notes=notes_in(events))


def read_meters(document: Field, source: Source) -> MainTable:
    """Read the table of meters that `document` names, with the view of how it was read.

    `source` is the same table, which is opened again for the excerpt in the view.
    """
    with recording_events() as events:
        # No settings are given to override those of the document.
        reading, meters, _paths = read_meter_table(document, settings={})
    view = TableView(
        sheet=source.marked_sheet(reading),
        size=_meters.meters_line(meters),
        notes=table_notes(events, reading.place),
        totals=_meters.kwh_table(meters, MOST_ROWS),
        products=(),
    )
    return MainTable(view, panels=None)
