"""Two tables that were dropped together: which has the amounts, and which the prices.

It only opens them and looks at their headers. The user sees both readings afterwards.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from coopgames._support.errors import InputError
from coopgames._support.progress import collecting_notes_silently
from coopgames.catalog._loading import best_game_types_for_a_table
from coopgames.page._form import side_settings
from coopgames.tables._records import HEADER_WORDS, Records
from coopgames.tables.cells._stamps import are_periods
from coopgames.tables.formats._bytes import reading_only
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.shape._contents import holds_dates
from coopgames.tables.shape._named_header import find_list
from coopgames.tables.shape._words import ROLE_WORDS, consists_of

_LARGEST_LIST = 5 * 2**20  # bytes; a larger file is the table of amounts
_HIGHEST_SCORE = 3  # of `_price_list_score`


def pair_table_with_price_list(files: Mapping[str, Path]) -> tuple[str, dict[str, str]] | None:
    """The main table's name, and the form's entry that names the other file as the price list.

    For example, ("demand.csv", {"prices": "list.csv"}). The result is None unless there are two
    files, the default game type takes a price list, and one file stands out as the price list.
    """
    setting_name = _price_list_setting()
    if len(files) != 2 or setting_name is None:
        return None
    with reading_only(files), collecting_notes_silently():
        scores = {name: _price_list_score(name, path, setting_name) for name, path in files.items()}
    main_table, price_list = sorted(scores, key=lambda name: scores[name])
    if scores[main_table] == scores[price_list] or scores[price_list] <= 0:
        return None
    return main_table, {setting_name: price_list}


def price_list_setting_for(path: Path) -> str | None:
    """The name of the setting that takes a price list, if this file has every sign of being one."""
    setting_name = _price_list_setting()
    if setting_name is None or not path.is_file():
        return None
    with reading_only({path.name: path}), collecting_notes_silently():
        score = _price_list_score(path.name, path, setting_name)
    if score < _HIGHEST_SCORE:
        return None
    return setting_name


def _price_list_setting() -> str | None:
    """The name of the first setting that takes a second table, in the default game type.

    That is the first type that reads a table of amounts. None if there is no such type or setting.
    """
    game_types = [
        game_type for game_type in best_game_types_for_a_table(settings={}) if game_type.reads_panel
    ]
    if not game_types:
        return None
    settings = side_settings(game_types[0])
    if not settings:
        return None
    return settings[0].name


def _price_list_score(name: str, path: Path, topic: str) -> int:
    """How much a file looks like a price list, from -1 to 3. A large or unreadable one gets 0.

    A column of prices adds 2, having no periods adds 1, and a column of players takes 1 away.
    `name` is the user's name for the file, and `path` is where it is stored. Call this inside
    `reading_only`, which lets the readers open it by `name`. `topic` picks a workbook's sheet.
    """
    if path.stat().st_size > _LARGEST_LIST:
        return 0
    # No command-line flag can choose the sheet or the columns of a price list.
    options = TableOptions(user_can_give_flags=False)
    try:
        grid = open_grid(name, options, topic)
        table = find_list(grid, options, HEADER_WORDS)  # under the row with the most such words
    except InputError:
        return 0
    records = Records(table, options)  # its `titles` are the columns' headers
    score = 0
    if records.headed_as("price") or records.headed_as("money"):
        score += 2
    if not _has_periods(records.titles, table.columns):
        score += 1
    player_words = ROLE_WORDS["player"] - {"name"}  # "Name" may head the products too
    if any(consists_of(title, known=player_words) for title in records.titles):
        score -= 1
    return score


def _has_periods(titles: Sequence[str], columns: Iterable[Column]) -> bool:
    """Whether several titles are periods, a column holds dates, or a title is a word for period."""
    dated_titles = [title for title in titles if are_periods([title])]
    if len(dated_titles) > 1:
        return True
    if any(holds_dates(column) for column in columns):
        return True
    words_for_period = ROLE_WORDS["period"]
    return any(consists_of(title, known=words_for_period) for title in titles)
