"""The form's controls, made from the settings that plugins declare.

A control is the boxes for one setting. Most have one box, but a setting that is a table has a box
for each part (key), and perhaps several rows. A grid is such a setting with a row for each product.
`entries` has the text in each box, by the box's name. A side table is a file beside the main table,
such as a price list.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Literal

import attrs
from markupsafe import Markup

from coopgames._support import limits
from coopgames._support.errors import Place
from coopgames._support.setting import Setting
from coopgames._support.text import shorten
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import registry
from coopgames.hookspecs import GameType
from coopgames.page._entries import PRODUCT, boxes, has_several_boxes, is_grid, parts_of
from coopgames.page._outcome import OPTION_PREFIX, SPLIT_PREFIX, TIME_PREFIX, Outcome
from coopgames.rules._rule import Rule
from coopgames.settings._issuer import ISSUER
from coopgames.settings._meters import METER_SETTINGS, ONLY_FOR_PANELS
from coopgames.settings._settings import READING_SETTINGS, SPLIT_SETTINGS, TABLE_SETTINGS

_USUAL_SETTING_COUNT = 4
_MOST_ROWS = 40
_TIME_LIMIT_SETTING = Setting(
    "limit", f"seconds until a search ends as undecided (default {limits.SECONDS:g})"
)
_FLAG_IN_TEXT = re.compile(r"(?<=[ (])--([a-z][a-z0-9_-]*)")
"""A flag after a space or a bracket. Its name is the one group."""
_COLUMN_SETTINGS = ("player", "period", "quantity", "product", "scenario")
_PAPERWORK_FLAG_LABELS = {"--invoiced": "The supplier's invoice", "--date": "Date on the documents"}
"""What the page calls the flags of invoices."""

_Shape = Literal["text", "text_area", "choice", "column_title", "file", "box_rows", "issuer"]
"""The kinds of control that the template `controls.html` draws."""


@attrs.frozen
class Box:
    name: str
    part: str
    value: str
    placeholder: str


@attrs.frozen
class Control:
    name: str
    label: str
    help: str
    shape: _Shape
    rows: Sequence[Sequence[Box]]
    choices: Sequence[str]
    has_preview: bool = False
    """Whether the page can show its file as it was read."""

    @property
    def filled(self) -> bool:
        return any(box.value for row in self.rows for box in row)


@attrs.frozen
class Form:
    """The controls of the form, by the section in which the page shows them.

    `reading` is for reading the main table, `shown_at_once` and `folded_away` for the game's
    settings, `options` for the rules, `split` for reading a split that is to be checked, and
    `issuer` for the sender of invoices.
    """

    reading: Sequence[Control] = ()
    shown_at_once: Sequence[Control] = ()
    folded_away: Sequence[Control] = ()
    options: Sequence[Control] = ()
    split: Sequence[Control] = ()
    issuer: Sequence[Control] = ()

    def linked(self, text: str, is_about_split: bool = False) -> Markup:
        """The text as HTML, in which each flag such as `--holding` is a link to its control.

        A flag with no control stays text. If `is_about_split`, a flag for reading a table links to
        the control for the uploaded split, and not for the main table.
        """
        pieces = _FLAG_IN_TEXT.split(text)
        # The split leaves the flags' names at the odd positions.
        for position in range(1, len(pieces), 2):
            flag_name = pieces[position]
            link = self._link(flag_name, is_about_split)
            if link is None:
                pieces[position] = f"--{flag_name}"
            else:
                pieces[position] = link
        return Markup().join(pieces)

    def error_html(
        self, message: str, place: Place | None, detail: str, is_about_split: bool
    ) -> Markup:
        """An error's message as HTML, with links to the controls that it names.

        `message` is the `place` in words and then the `detail`. If the place is on the form, it is
        named as the form names it, as in "Tiers, row 2: DETAIL". `is_about_split` says that the
        error is in an uploaded split of the bills, which has its own controls.
        """
        place_label = self._label_of_place(place, is_about_split)
        if place_label is None:
            return self.linked(message, is_about_split)
        return Markup("{}: {}").format(place_label, self.linked(detail, is_about_split))

    def _label_of_place(self, place: Place | None, is_about_split: bool) -> str | None:
        """What the form calls the place of an error, or None if that is not on the form.

        For a setting, that is a link to its control and then the path within it: "Tiers, row 2".
        `is_about_split` says that the error is in an uploaded split, which has its own controls.
        """
        if not place or not place.key or place.file:
            return None
        setting_name, *path_within = place.key
        if place.is_flag:  # it names a command-line flag, as errors in orders and invoices do
            return _PAPERWORK_FLAG_LABELS.get(str(setting_name))
        link = self._link(str(setting_name), is_about_split)
        if link is None:
            return None
        path_in_words = "".join(_step_in_words(step) for step in path_within)
        return Markup("{}{}").format(link, path_in_words)

    def _link(self, setting_name: str, is_about_split: bool) -> Markup | None:
        """An HTML link to the setting's control, or None if the form has none.

        If `is_about_split`, the controls for reading an uploaded split are preferred.
        """
        control = self._controls_by_setting(is_about_split).get(setting_name.replace("-", "_"))
        if control is None:
            return None
        return Markup('<a href="#{}">{}</a>').format(control.name, control.label)

    def _controls_by_setting(self, is_about_split: bool) -> dict[str, Control]:
        """The controls that a message can link to, by their setting's name.

        The settings for reading an uploaded split have the same names as those for the main table.
        If `is_about_split`, the split's controls replace the main table's.
        """
        by_setting = {}
        game_controls = [*self.folded_away, *self.shown_at_once]
        for control in [*self.issuer, *self.options, *game_controls, *self.reading]:
            name = control.name.removeprefix(OPTION_PREFIX).replace("-", "_")
            by_setting[name] = control
        if is_about_split:
            for control in self.split:
                by_setting[control.name.removeprefix(SPLIT_PREFIX)] = control
        return by_setting


def _step_in_words(step: str | int) -> str:
    """One step of the path to a value within a setting, as in `, row 2` or `, price`."""
    if isinstance(step, int):
        return f", row {step}"
    return f", {shorten(step)}"


def label_of(name: str) -> str:
    """A control's label from its name, as `Time limit` from `time-limit`."""
    bare_name = name.removeprefix(OPTION_PREFIX).removeprefix(SPLIT_PREFIX)
    return re.sub(r"[_-]", " ", bare_name).capitalize()


def form_of(outcome: Outcome, entries: Mapping[str, str], main_is_table: bool) -> Form:
    """The form for the outcome's game type, with these entries in its boxes.

    `main_is_table` says that the upload began with a bare table, and not with a game file.
    """
    if not outcome.game:
        return Form()
    game_type, _origin = registry().game_types[outcome.game]
    settings = _without_python_objects(settings_of(game_type).values())
    prefilled = _product_name_entries(settings, outcome)
    entries = {**prefilled, **entries}  # what the user typed wins
    # A grid that a side table replaces is shown empty, without even the products' names.
    replaced_grids = _grids_replaced_by_file(game_type, entries)
    entries_to_show = _without_entries_of(replaced_grids, entries)
    maker = _ControlMaker(entries_to_show, outcome.settings_that_fit_no_box)

    # If the page shows the main table, it needs no control for naming that table's file.
    shows_main_table = main_is_table or outcome.table is not None
    game_settings = _game_settings(settings, game_type, shows_main_table)
    shown_at_once, folded_away = _game_controls(maker, game_settings, replaced_grids)
    return Form(
        reading=maker.controls(_reading_settings(settings, game_type.reads_meters)),
        shown_at_once=shown_at_once,
        folded_away=folded_away,
        options=_option_controls(maker),
        split=maker.controls(SPLIT_SETTINGS, prefix=SPLIT_PREFIX),
        issuer=maker.controls(setting for setting in settings if setting is ISSUER),
    )


def _option_controls(maker: "_ControlMaker") -> list[Control]:
    """The controls for the rules' options, and then for the time limit."""
    rule_options = _without_python_objects(registry().described_options().values())
    return [
        *maker.controls(rule_options, prefix=OPTION_PREFIX),
        *maker.controls([_TIME_LIMIT_SETTING], prefix=TIME_PREFIX),
    ]


def _game_controls(
    maker: "_ControlMaker", settings: list[Setting], replaced_grids: list[Setting]
) -> tuple[list[Control], list[Control]]:
    """The controls of the game's settings that are shown at once, and those that are folded away.

    A control is shown if its setting is commonly used, or if it is filled in. `replaced_grids` are
    settings whose rows of boxes an uploaded table replaces. They are shown only if filled in.
    """
    usual = [setting for setting in _usual_settings(settings) if setting not in replaced_grids]
    other_controls = maker.controls(setting for setting in settings if setting not in usual)
    filled = [control for control in other_controls if control.filled]
    empty = [control for control in other_controls if not control.filled]
    return maker.controls(usual) + filled, empty


def _game_settings(
    settings: list[Setting], game_type: GameType, shows_main_table: bool
) -> list[Setting]:
    """The settings that have no other place on the page: the game's costs and terms.

    Left out are those for reading a table, the sender of invoices, and the one that names the main
    table if the page shows that table.
    """
    shown_elsewhere = [*READING_SETTINGS, ISSUER]
    if shows_main_table:
        shown_elsewhere += [setting for setting in settings if setting.name == game_type.table_key]
    return [setting for setting in settings if setting not in shown_elsewhere]


def _without_entries_of(grids: list[Setting], entries: Mapping[str, str]) -> dict[str, str]:
    """The entries without those of these grids, whose boxes are named as in `GRID.1.price`."""
    prefixes = tuple(f"{grid.name}." for grid in grids)
    return {box: text for box, text in entries.items() if not box.startswith(prefixes)}


def side_settings(game_type: GameType) -> list[Setting]:
    """The settings that name side tables.

    They take a file (their example is a path), are marked `usual` (most users give them), and are
    not the `table_key`, which names the main table.
    """
    files = [setting for setting in game_type.settings if isinstance(setting.example, PurePath)]
    return [setting for setting in files if setting.usual and setting.name != game_type.table_key]


def _grids_replaced_by_file(game_type: GameType, entries: Mapping[str, str]) -> list[Setting]:
    """The grids that are empty, if the user has given a side table in their place."""
    if not any(entries.get(setting.name) for setting in side_settings(game_type)):
        return []
    grids = [setting for setting in game_type.settings if is_grid(setting)]
    return [grid for grid in grids if not _has_figures(grid, entries)]


def _has_figures(grid: Setting, entries: Mapping[str, str]) -> bool:
    """Whether any box of the grid is filled in, apart from the products' names."""
    for row in boxes(grid, entries):
        for part, box_name in row.items():
            if part != PRODUCT and entries.get(box_name):
                return True
    return False


def _usual_settings(settings: list[Setting]) -> list[Setting]:
    """The settings to show without unfolding: those marked usual or required, else the first few.

    All are shown if they are so few that at most one would be folded away.
    """
    if len(settings) <= _USUAL_SETTING_COUNT + 1:
        return settings
    marked = [setting for setting in settings if setting.usual or setting.required]
    if marked:
        return marked
    return settings[:_USUAL_SETTING_COUNT]


def _reading_settings(declared: list[Setting], reads_meters: bool) -> list[Setting]:
    """Those of the `declared` settings that say how the main table is read.

    For a table of meters, their own settings come first, and those that only a table of amounts
    (a panel) has are left out.
    """
    if not reads_meters:
        return [setting for setting in declared if setting in TABLE_SETTINGS]
    for_any_table = [setting for setting in TABLE_SETTINGS if setting.name not in ONLY_FOR_PANELS]
    return [setting for setting in (*METER_SETTINGS, *for_any_table) if setting in declared]


def rule_buttons_of(game: str) -> list[Rule]:
    """The rules that get a button of their own: those with a label, from the game's own plugin."""
    if not game:
        return []
    _game_type, plugin_of_game = registry().game_types[game]
    rule_by_name = {}
    for rule, plugin in registry().rules.values():
        if rule.label and plugin == plugin_of_game:
            rule_by_name[rule.name] = rule
    return list(rule_by_name.values())


def _product_name_entries(settings: Iterable[Setting], outcome: Outcome) -> dict[str, str]:
    """Entries that fill each grid's product column from the main table, if it has few products.

    For example, {"prices.1.product": "Flour", "prices.2.product": "Sugar"}.
    """
    if outcome.table is None or len(outcome.table.products) > _MOST_ROWS:
        return {}
    grids = [setting for setting in settings if is_grid(setting)]
    entries = {}
    for grid in grids:
        for row, product in enumerate(outcome.table.products, 1):
            entries[f"{grid.name}.{row}.{PRODUCT}"] = product
    return entries


def _without_python_objects(settings: Iterable[Setting]) -> list[Setting]:
    """The settings that can be typed on a form: all but those whose value is a Python object."""
    return [setting for setting in settings if setting.kind != "code"]


@attrs.frozen
class _ControlMaker:
    """Makes controls whose boxes hold these `entries`."""

    entries: Mapping[str, str]
    settings_that_fit_no_box: frozenset[str]
    """The settings whose value in the game file cannot be shown in boxes."""

    def controls(self, settings: Iterable[Setting], prefix: str = "") -> list[Control]:
        """A control for each setting. `prefix` starts the names of their boxes."""
        return [self._control(setting, prefix) for setting in settings]

    def _control(self, setting: Setting, prefix: str) -> Control:
        """The control for one setting. `prefix` starts the names of its boxes."""
        name = prefix + setting.name
        rows = self._rows_of_boxes(setting, prefix)
        first_box = rows[0][0]
        shape = _shape(setting, is_for_main_table=prefix == "")
        # A file that most users give, such as a price list, gets a preview of how it was read.
        is_commonly_given_file = shape == "file" and setting.usual
        return Control(
            name=name,
            label=setting.label or label_of(name),
            help=_help(setting),
            shape=shape,
            rows=rows,
            choices=_choices(setting, current_value=first_box.value),
            has_preview=is_commonly_given_file,
        )

    def _rows_of_boxes(self, setting: Setting, prefix: str) -> list[list[Box]]:
        """The setting's boxes, row by row, each with its text and its placeholder.

        `prefix` starts the names of the boxes. If the game file has a value that they cannot show,
        the placeholder says that the file's value applies.
        """
        has_unshown_value = prefix + setting.name in self.settings_that_fit_no_box
        rows = []
        for name_by_part in boxes(setting, self.entries, prefix):
            row = []
            for part, name in name_by_part.items():
                text = self.entries.get(name, "")
                row.append(Box(name, part, text, _placeholder(setting, part, has_unshown_value)))
            rows.append(row)
        return rows


def _choices(setting: Setting, current_value: str) -> list[str]:
    """What a drop-down list offers: the setting's choices and its current value, each once."""
    choices = []
    for choice in [*setting.choices, current_value]:
        if choice and choice not in choices:
            choices.append(choice)
    return choices


def _placeholder(setting: Setting, part: str, has_unshown_value: bool) -> str:
    """The hint in the empty box for one part of a setting, which is mostly an example.

    `has_unshown_value` says that the game file has a value that applies but does not fit the boxes.
    """
    if has_unshown_value:
        return "as in the game file"
    example_by_part = parts_of(setting)  # empty if the setting has a single box
    example = example_by_part.get(part, setting.example)
    if example is None:
        return ""
    return f"e.g. {example}"


def _help(setting: Setting) -> str:
    """The setting's help, which is written for a command-line flag, reworded for the form."""
    text = re.sub(r"repeat (the flag )?for more", "one on each line", setting.help)
    if has_several_boxes(setting):  # the flag's example does not fit the boxes, so it is cut
        return re.sub(r", as in .*", "", text)
    # An example needs its quotes only in a shell.
    return re.sub(r"as in '(.*)'$", r"as in \1", text)


def _shape(setting: Setting, is_for_main_table: bool) -> _Shape:
    """Which kind of control the template draws for a setting."""
    if setting is ISSUER:  # the name, address and so on of the invoices' sender
        return "issuer"
    if has_several_boxes(setting):
        return "box_rows"
    if isinstance(setting.example, PurePath):
        return "file"
    if setting.choices:
        return "choice"
    if setting.kind == "names":
        return "text_area"
    names_a_column = setting in TABLE_SETTINGS and setting.name in _COLUMN_SETTINGS
    if names_a_column and is_for_main_table:
        return "column_title"  # a box that suggests the main table's column titles
    return "text"
