"""How a game read its side tables: those beside the main one, such as a price list.

While it loads, a game records events. A `TablePreview` is a table as it was read. An offer
(`SuggestedSettings`) proposes values for settings, for the user to confirm. A note is a remark on
the input. The worker turns these events into a view.
"""

from collections.abc import Sequence

from coopgames._support.proposals import InferredSetting, SuggestedSettings, TablePreview
from coopgames._support.records import notes_in
from coopgames._support.text import printable
from coopgames.hookspecs import GameType
from coopgames.page._form import label_of, side_settings
from coopgames.page._messages import as_sentence
from coopgames.page._outcome import OfferedEntry, OfferView, SideView
from coopgames.reports._tables import TextTable

_MOST_ROWS = 1_000


def side_view(
    events: Sequence[object], game_type: GameType, shown_elsewhere: Sequence[object]
) -> SideView | None:
    """The previews, offers and notes among the events; None if there is no preview or offer.

    `shown_elsewhere` has the notes to leave out.
    """
    tables = {
        event.title: _preview_table(event) for event in events if isinstance(event, TablePreview)
    }
    offers = [
        _offer_view(event, game_type) for event in events if isinstance(event, SuggestedSettings)
    ]
    if not tables and not offers:
        return None
    return SideView(tables, offers, _notes_on_side_tables(events, game_type, shown_elsewhere))


def _notes_on_side_tables(
    events: Sequence[object], game_type: GameType, shown_elsewhere: Sequence[object]
) -> list[str]:
    """The notes whose place is a file, or a setting that names a side table, as sentences.

    The notes in `shown_elsewhere` are left out. So are notes that offer values for settings, since
    the page shows those values as boxes to confirm.
    """
    # A place's key is the path to a value, which for a whole setting is just its name.
    side_table_keys = [(setting.name,) for setting in side_settings(game_type)]
    # The notes after the last preview are about the rest of the game.
    notes = notes_in(_before_last_preview(events))
    sentences = []
    for note in notes:
        place = note.place
        if place is None or note.kind == "offer" or note in shown_elsewhere:
            continue
        is_in_a_table = place.file and not place.key  # a setting in the game file has a key
        if is_in_a_table or place.key in side_table_keys:
            sentences.append(printable(as_sentence(note.problem)))
    return sentences


def _before_last_preview(events: Sequence[object]) -> list[object]:
    """The events that came before the last preview; none if there is no preview."""
    positions = [
        position for position, event in enumerate(events) if isinstance(event, TablePreview)
    ]
    if not positions:
        return []
    return list(events[: positions[-1]])


def settings_inferred_from_table_titles(events: Sequence[object]) -> dict[str, str]:
    """The settings that the user left out, and that the titles in a table settled."""
    return {event.setting: event.value for event in events if isinstance(event, InferredSetting)}


def _preview_table(preview: TablePreview) -> TextTable:
    """The first rows of a preview as a table, in which the columns with words are left-aligned."""
    rows = [[printable(cell) for cell in row] for row in preview.rows[:_MOST_ROWS]]
    headers = list(preview.headers)
    text_columns = []
    for column in range(len(headers)):
        if any(_has_letters(row[column]) for row in rows):
            text_columns.append(column)
    return TextTable(
        headers, rows, omitted=len(preview.rows) - len(rows), text_columns=text_columns
    )


def _has_letters(text: str) -> bool:
    return any(map(str.isalpha, text))


def _offer_view(offer: SuggestedSettings, game_type: GameType) -> OfferView:
    """An offer as the page shows it: a box for each of its settings that the game type has."""
    setting_by_name = {setting.name: setting for setting in game_type.settings}
    entries = []
    for name, text in offer.texts.items():
        if name in setting_by_name:
            setting = setting_by_name[name]
            label = setting.label or label_of(name)
            entries.append(OfferedEntry(name, label, setting.help, text))
    return OfferView(printable(as_sentence(offer.reason)), entries)
